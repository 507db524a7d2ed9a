"""Operators and coefficients as text that the parser reads back, and as LaTeX."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

from . import terms
from .names import SPELLED_OUT, BosonNames, greek_spelling
from .scalars import FREQUENCY_NAME, IMAGINARY_ATOM, Atom, Monomial, Scalar, exponent_of, inside
from .terms import FIRST_FERMION, Letter, Term, Word

# Parameters with these names are set in Greek. Any other word is kept, so that it reads back as it was.
_COUPLINGS = {"alpha", "beta", "gamma", "delta", "epsilon", "kappa", "lam", "lambda", "mu", "nu", "omega", "theta"}


def fermion_names(count: int, taken: Iterable[str] = ()) -> tuple[str, ...]:
    """The names under which fermions are printed, which are none of those `taken` by parameters.

    >>> fermion_names(1), fermion_names(2, ["psi1"])
    (('psi',), ('psif1', 'psif2'))
    """
    stem, stems = "psi", {greek_spelling(name).rstrip("0123456789") for name in taken}
    while greek_spelling(stem) in stems:
        stem += "f"
    return (stem,) if count == 1 else tuple(f"{stem}{k + 1}" for k in range(count))


class Plain:
    """The expression language.

    >>> Plain().scalar(Scalar.of(-6).sqrt() / Scalar.named("N") / 2)
    'i*sqrt(6)/(2*N)'
    """

    times = "*"
    unit = "i"

    def __init__(self, indexed: bool = False, bosons: BosonNames | None = None) -> None:
        self.indexed = indexed  # whether the first boson is X1, and not X
        self.bosons = bosons or BosonNames()
        self.fermions: tuple[str, ...] = ()
        self.aliased: set[str] = set()  # Greek letters that stand for two different parameters

    def name(self, name: str) -> str:
        stem, _, subscript = name.partition("_")
        return name if len(subscript) < 2 or subscript.isascii() else f"{stem}_{{{subscript}}}"

    def letter(self, letter: Letter) -> str:
        kind, species = letter
        if species >= FIRST_FERMION:
            name = self.fermion(species)
            return f"{name}†" if kind == "Ad" else name
        return self.boson(kind, species)

    def boson(self, kind: str, species: int) -> str:
        if kind == "P" and species < len(self.bosons.momenta):
            return self.name(self.bosons.momenta[species])
        if species < len(self.bosons.positions):
            matrix = self.bosons.positions[species]
            return self.name(matrix) if kind == "X" else self.of_matrix(kind, matrix)
        return self.name(f"{kind}{species + 1}") if self.indexed else kind

    def of_matrix(self, kind: str, matrix: str) -> str:
        """The momentum or a ladder operator of a matrix that has a name."""
        return self.name(f"{kind}_{matrix}")

    def fermion(self, species: int) -> str:
        k = species - FIRST_FERMION
        return self.name(self.fermions[k] if self.fermions else f"psi{k + 1}")

    def declaration(self, keyword: str, names: str) -> str:
        return f"{keyword} {names}; "

    def power(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else f"{base}^{exponent}"

    def root(self, content: str) -> str:
        return f"sqrt({content})"

    def rational_power(self, base: str, exponent: Fraction) -> str:
        return f"{base}^({exponent})"

    def group(self, content: str) -> str:
        return f"({content})"

    def trace(self, content: str) -> str:
        return f"tr({content})"

    def permutation_trace(self, cycles: str, letters: list[str]) -> str:
        return f"tr_sigma({cycles}; {', '.join(letters)})"

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        text = "*".join([*above, operator] if operator else above) or "1"
        if not below:
            return text
        return f"{text}/{below[0]}" if len(below) == 1 else f"{text}/({'*'.join(below)})"

    def runs(self, factors: Iterable[str]) -> str:
        """A product, with equal neighbours gathered into powers."""
        return self.times.join(self.power(factor, len(list(run))) for factor, run in groupby(factors))

    def word(self, word: Word) -> str:
        return self.runs(map(self.letter, word))

    def term(self, term: Term) -> tuple[int, str]:
        """A sign, which only fermions make negative, and the text that it multiplies."""
        if (signed := terms.signed_words(term)) is not None:
            return signed[0], self.runs(self.trace(self.word(word)) for word in signed[1])
        sign, letters, cycles = terms.signed_permutation(term)
        sigma = "".join(f"({','.join(str(j + 1) for j in cycle)})" for cycle in cycles)
        return sign, self.permutation_trace(sigma, [self.letter(letter) for letter in letters])

    def atom(self, atom: Atom, n: int) -> str:
        """The n-th power of a name, of a root, or of what stands under an inverse."""
        if atom[0] == "name":
            return self.power(self.name(atom[1]), n)
        radicand = inside(atom)
        content = self.scalar(radicand)
        if atom[0] == "inverse":
            return self.power(self.group(content), n)
        if atom[0] == "root":
            return self.root(content)
        is_one_symbol = content.isdigit() or any(radicand == Scalar.named(name) for name in radicand.names())
        return self.rational_power(content if is_one_symbol else self.group(content), n * exponent_of(atom))

    def monomial(self, monomial: Monomial, value: Fraction, operator: str = "") -> str:
        """value · monomial · operator, as one fraction. The square roots of numbers are gathered into one."""
        above = [str(abs(value.numerator))] if abs(value.numerator) != 1 else []
        below = [str(value.denominator)] if value.denominator != 1 else []
        if (IMAGINARY_ATOM, 1) in monomial:
            above.append(self.unit)
        radicands = {atom: inside(atom).as_fraction() for atom, _ in monomial if atom[0] == "root"}
        radicand = abs(math.prod(number for number in radicands.values() if number))
        if radicand != 1:
            above.append(self.root(str(radicand)))
        for atom, n in monomial:
            if not radicands.get(atom):
                side = below if n < 0 or atom[0] == "inverse" else above
                side.append(self.atom(atom, abs(n)))
        text = self.quotient(above, below, operator)
        return f"-{text}" if value < 0 else text

    def scalar(self, scalar: Scalar) -> str:
        """A coefficient, as a sum of fractions."""
        return _signed_sum(self.monomial(*item) for item in reversed(scalar.items()))

    def scaled(self, scalar: Scalar, operator: str) -> str:
        if not operator:
            return self.scalar(scalar)
        if len(scalar.terms) == 1:
            return self.monomial(*scalar.items()[0], operator)
        return self.group(self.scalar(scalar)) + self.times + operator

    def operator(self, coefficients: Mapping[Term, Scalar]) -> str:
        """The operator with these coefficients, its shortest terms first."""
        ordered = sorted(coefficients, key=lambda term: (terms.length(term), term))
        return self.polynomial([((term,) if term else (), coefficients[term]) for term in ordered])

    def polynomial(self, summands: Sequence[tuple[Sequence[Any], Scalar]]) -> str:
        """A sum of products of letters and terms, after the declarations of its matrices."""
        self.choose_names(summands)
        texts = []
        for product, value in summands:
            signed = [(1, self.letter(factor)) if _is_letter(factor) else self.term(factor) for factor in product]
            sign = math.prod(sign for sign, _ in signed)
            texts.append(self.scaled(value * sign, self.runs(text for _, text in signed)))
        declared = {"matrices": self.bosons.positions, "momenta": self.bosons.momenta, "fermions": self.fermions}
        declarations = [
            self.declaration(keyword, ", ".join(map(self.name, names))) for keyword, names in declared.items() if names
        ]
        return "".join(declarations) + _signed_sum(texts)

    def choose_names(self, summands: Sequence[tuple[Sequence[Any], Scalar]]) -> None:
        """Decide whether bosons need indices, and find names for the fermions that no parameter has."""
        species = set()
        for factor in {factor for product, _ in summands for factor in product}:
            letters = [factor] if _is_letter(factor) else terms.letters(factor)
            species |= {letter[1] for letter in letters}
        names = {name for value in {value for _, value in summands} for name in value.names()}
        names |= {*self.bosons.positions, *self.bosons.momenta}
        self.indexed |= any(0 < each < FIRST_FERMION for each in species)
        self.fermions = fermion_names(max(species, default=0) + 1 - FIRST_FERMION, names)
        self.aliased = {name for name, count in Counter(map(greek_spelling, names)).items() if count > 1}


class Quoted(Plain):
    """For a message about part of what the user typed: fermions keep their `names`, and nothing is declared."""

    def __init__(self, indexed: bool = False, names: Sequence[str] = (), bosons: BosonNames | None = None) -> None:
        super().__init__(indexed, bosons)
        self.names = names

    def fermion(self, species: int) -> str:
        k = species - FIRST_FERMION
        return self.name(self.names[k]) if k < len(self.names) else super().fermion(species)

    def declaration(self, keyword: str, names: str) -> str:
        return ""


class SageSpelling(Plain):
    """Numbers as Sage prints them.

    >>> SageSpelling().scalar(Scalar.of(-2).sqrt() * 3 / 2)
    '3/2*I*sqrt(2)'
    """

    unit = "I"

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        if below and below[0].isdigit():
            if not above or not above[0].isdigit():
                above = ["1", *above]
            above = [f"{above[0]}/{below[0]}", *above[1:]]
            below = below[1:]
        return super().quotient(above, below, operator)


class Latex(Plain):
    r"""LaTeX that the parser reads back.

    >>> print(Latex().scalar(Scalar.named("lam") ** Fraction(2, 3) / 2))
    \frac{\lambda^{2/3}}{2}
    """

    times = r"\,"

    def name(self, name: str) -> str:
        name = "ω" if name == FREQUENCY_NAME else name
        greek = greek_spelling(name)
        stem = name.rstrip("0123456789")
        index = f"_{{{name[len(stem) :]}}}" if stem != name else ""
        if re.fullmatch(r"L\d\d|casimir\d*|π|pi", name):  # as symbols these would read back as L_12 and 3.14…
            return rf"\mathit{{{name}}}"
        is_matrix = name in (*self.bosons.positions, *self.bosons.momenta)
        may_be_greek = (is_matrix or stem in _COUPLINGS) and greek not in self.aliased
        is_greek = greek == name or name in self.fermions or may_be_greek
        command = SPELLED_OUT.get(greek.rstrip("0123456789"))
        if command and is_greek:
            return f"\\{command}{index}"
        if len(stem) == 1:
            return stem + index
        return r"\mathit{" + stem.replace("_", r"\_") + "}" + index

    def letter(self, letter: Letter) -> str:
        kind, species = letter
        if kind == "Ad":
            return self.letter(("A", species)) + r"^{\dagger}"
        return super().letter(letter)

    def of_matrix(self, kind: str, matrix: str) -> str:
        return f"{kind}_{{{self.name(matrix)}}}"

    def declaration(self, keyword: str, names: str) -> str:
        return rf"\text{{{keyword} }} {names};\quad "

    def power(self, base: str, exponent: int) -> str:
        if base.endswith(r"\dagger}") and exponent != 1:
            return f"{base[:-1]} {exponent}}}"
        return base if exponent == 1 else f"{base}^{{{exponent}}}"

    def root(self, content: str) -> str:
        return rf"\sqrt{{{content}}}"

    def rational_power(self, base: str, exponent: Fraction) -> str:
        return f"{base}^{{{exponent}}}"

    def group(self, content: str) -> str:
        return rf"\left({content}\right)"

    def trace(self, content: str) -> str:
        return r"\operatorname{tr}" + self.group(content)

    def permutation_trace(self, cycles: str, letters: list[str]) -> str:
        return rf"\operatorname{{tr}}_{{{cycles}}}" + self.group(r" \otimes ".join(letters))

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        number = _side_by_side(above)
        if below:
            number = rf"\frac{{{number or 1}}}{{{_side_by_side(below)}}}"
        return self.times.join(filter(None, [number, operator])) or "1"


def _side_by_side(factors: list[str]) -> str:
    """A product in LaTeX, with a dot only before a digit."""
    later = [rf"\cdot {factor}" if factor[0].isdigit() else factor for factor in factors[1:]]
    return " ".join([*factors[:1], *later])


def _is_letter(factor: Letter | Term) -> bool:
    return isinstance(factor[0], str)


def _signed_sum(summands: Iterable[str]) -> str:
    first, *rest = list(summands) or ["0"]
    return first + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)
