"""Operators and coefficients as text that the parser reads back, and as LaTeX."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import groupby

from . import terms
from .scalars import FREQUENCY_NAME, IMAGINARY_ATOM, Atom, Monomial, Scalar, inside
from .terms import Letter, Term, Word

_GREEK = {"alpha", "beta", "gamma", "delta", "epsilon", "kappa", "lambda", "mu", "nu", "omega", "theta"}


class Plain:
    """The expression language.

    >>> Plain().scalar(Scalar.of(-6).sqrt() / Scalar.named("N") / 2)
    'i*sqrt(6)/(2*N)'
    """

    times, unit = "*", "i"

    def __init__(self, indexed: bool = False) -> None:
        self.indexed = indexed

    def name(self, name: str) -> str:
        return name

    def letter(self, letter: Letter) -> str:
        return f"{letter[0]}{letter[1] + 1}" if self.indexed else letter[0]

    def power(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else f"{base}^{exponent}"

    def root(self, content: str) -> str:
        return f"sqrt({content})"

    def group(self, content: str) -> str:
        return f"({content})"

    def trace(self, content: str) -> str:
        return f"tr({content})"

    def permutation_trace(self, cycles: str, letters: list[str]) -> str:
        return f"tr_sigma({cycles}; {', '.join(letters)})"

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        text = "*".join([*above, operator] if operator else above) or "1"
        return text + ("" if not below else f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})")

    def runs(self, factors: Iterable[str]) -> str:
        return self.times.join(self.power(factor, len(list(run))) for factor, run in groupby(factors))

    def word(self, word: Word) -> str:
        return self.runs(map(self.letter, word))

    def term(self, term: Term) -> str:
        words = terms.as_words(term)
        if words is not None:
            return self.runs(self.trace(self.word(word)) for word in words)
        letters, cycles = terms.as_permutation(term)
        sigma = "".join(f"({','.join(str(j + 1) for j in cycle)})" for cycle in cycles)
        return self.permutation_trace(sigma, [self.letter(letter) for letter in letters])

    def atom(self, atom: Atom) -> str:
        if atom[0] == "name":
            return self.name(atom[1])
        content = self.scalar(inside(atom))
        return self.root(content) if atom[0] == "root" else self.group(content)

    def monomial(self, monomial: Monomial, value: Fraction, operator: str = "") -> str:
        above = [str(abs(value.numerator))] * (abs(value.numerator) != 1)
        below = [str(value.denominator)] * (value.denominator != 1)
        above += [self.unit] * ((IMAGINARY_ATOM, 1) in monomial)
        radicands = {atom: inside(atom).as_fraction() for atom, _ in monomial if atom[0] == "root"}
        radicand = abs(math.prod(number for number in radicands.values() if number))
        above += [self.root(str(radicand))] * (radicand != 1)
        for atom, n in monomial:
            if not radicands.get(atom):
                (below if n < 0 or atom[0] == "inverse" else above).append(self.power(self.atom(atom), abs(n)))
        return "-" * (value < 0) + self.quotient(above, below, operator)

    def scalar(self, scalar: Scalar) -> str:
        return _signed_sum(self.monomial(*item) for item in reversed(scalar.items()))

    def scaled(self, scalar: Scalar, operator: str) -> str:
        if not operator:
            return self.scalar(scalar)
        if len(scalar.terms) == 1:
            return self.monomial(*scalar.items()[0], operator)
        return self.group(self.scalar(scalar)) + self.times + operator

    def operator(self, coefficients: Mapping[Term, Scalar]) -> str:
        ordered = sorted(coefficients, key=lambda term: (terms.length(term), term))
        return _signed_sum(self.scaled(coefficients[term], self.term(term)) for term in ordered)


class SageSpelling(Plain):
    """Numbers as Sage prints them.

    >>> SageSpelling().scalar(Scalar.of(-2).sqrt() * 3 / 2)
    '3/2*I*sqrt(2)'
    """

    unit = "I"

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        if below and below[0].isdigit():
            numerator, rest = (above[0], above[1:]) if above and above[0].isdigit() else ("1", above)
            above, below = [f"{numerator}/{below[0]}", *rest], below[1:]
        return super().quotient(above, below, operator)


class Latex(Plain):
    times = r"\,"

    def name(self, name: str) -> str:
        name = {"lam": "lambda", FREQUENCY_NAME: "omega"}.get(name, name)
        stem = name.rstrip("0123456789")
        index = f"_{{{name[len(stem) :]}}}" * (stem != name)
        if stem in _GREEK:
            return f"\\{stem}{index}"
        return (stem if len(stem) == 1 else r"\mathit{" + re.sub("_", r"\\_", stem) + "}") + index

    def letter(self, letter: Letter) -> str:
        return letter[0][0] + f"_{{{letter[1] + 1}}}" * self.indexed + r"^{\dagger}" * (letter[0] == "Ad")

    def power(self, base: str, exponent: int) -> str:
        if base.endswith(r"\dagger}") and exponent != 1:
            return f"{base[:-1]} {exponent}}}"
        return base if exponent == 1 else f"{base}^{{{exponent}}}"

    def root(self, content: str) -> str:
        return rf"\sqrt{{{content}}}"

    def group(self, content: str) -> str:
        return rf"\left({content}\right)"

    def trace(self, content: str) -> str:
        return r"\operatorname{tr}" + self.group(content)

    def permutation_trace(self, cycles: str, letters: list[str]) -> str:
        return rf"\operatorname{{tr}}_{{{cycles}}}" + self.group(r" \otimes ".join(letters))

    def quotient(self, above: list[str], below: list[str], operator: str) -> str:
        number = rf"\frac{{{' '.join(above) or 1}}}{{{' '.join(below)}}}" if below else " ".join(above)
        return self.times.join(filter(None, [number, operator])) or "1"


def _signed_sum(summands: Iterable[str]) -> str:
    first, *rest = list(summands) or ["0"]
    return first + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)
