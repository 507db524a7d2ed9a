"""The Lie algebra of all matrices x for which Σ x[s, t] tr(A†_s A_t) commutes with H, found in exact arithmetic."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..errors import TooLargeError
from ..operators import terms
from ..operators.algebra import Operator, cached_product, collect
from ..operators.scalars import IMAGINARY, ONE, Monomial, Scalar
from ..operators.terms import Letter, Term
from ..support.numbers import Array
from .oscillators import Oscillators, Symbol, by_parameters, symbol_of_letters, weyl_symbol

Entry = tuple[int, int]  # (s, t) for the unknown x[s, t]
LinearForm = dict[Entry, Scalar]

_MOST_WORK = 5 * 10**6  # letters written in all the varied terms; yang-mills at D = 64 has four million
_LARGEST_ALGEBRA = 1000


@lru_cache(maxsize=8)
def symmetry_algebra(hamiltonian: Operator, oscillators: Oscillators) -> Array:
    """An orthonormal basis x[a, s, t] of the complex algebra that keeps H and H† for all N and all parameters.

    It mixes only species that are alike. Its dimension is exact, and only the basis is rounded.

    >>> from sage_schur import model
    >>> len(symmetry_algebra(model("yang-mills", D=4), Oscillators(4)))
    6
    """
    solved = _eliminated(_invariance_conditions(weyl_symbol(hamiltonian, oscillators), oscillators))
    conditions = [form | {entry: -ONE} for entry, form in solved.items()]
    adjoints = [{(t, s): value.conjugate() for (s, t), value in form.items()} for form in conditions]
    solved = _eliminated(conditions + adjoints)

    entries = [(s, t) for s, alike in enumerate(oscillators.alike()) for t in alike]
    free = {entry: place for place, entry in enumerate(entry for entry in entries if entry not in solved)}
    if len(free) > _LARGEST_ALGEBRA:
        raise TooLargeError(f"the flavour group has {len(free)} generators, and the limit is {_LARGEST_ALGEBRA}")
    size = oscillators.count
    basis = np.zeros((size, size, len(free)), complex)
    for s, t in entries:
        for entry, value in solved.get((s, t), {(s, t): ONE}).items():
            basis[s, t, free[entry]] = complex(value)
    orthonormal, _ = np.linalg.qr(basis.reshape(size * size, len(free)))
    return orthonormal.T.reshape(len(free), size, size)


def _variations(letter: Letter, oscillators: Oscillators) -> list[tuple[Entry, Letter, Scalar]]:
    """(entry, new, c) such that [Σ x[s, t] tr(A†_s A_t), letter] = Σ c · x[entry] · new."""
    kind, number = letter
    s = oscillators.species(number)
    variations = []
    for t in oscillators.alike()[s]:
        new = oscillators.letter(t)
        if kind == "Ad":
            variations.append(((t, s), ("Ad", new), ONE))
        elif kind == "A":
            variations.append(((s, t), ("A", new), -ONE))
        else:  # the antisymmetric part of x rotates X into X, and the symmetric part X into P
            omega = oscillators.frequency_formulas[s]
            partner, factor = ("P", -IMAGINARY / omega) if kind == "X" else ("X", IMAGINARY * omega)
            variations += [((t, s), (kind, new), ONE / 2), ((s, t), (kind, new), -ONE / 2)]
            variations += [((t, s), (partner, new), factor / 2), ((s, t), (partner, new), factor / 2)]
    return variations


def _invariance_conditions(symbol: Symbol, oscillators: Oscillators) -> list[LinearForm]:
    """The coefficients in [x, H] of each term and each monomial in N and the parameters. All must vanish."""
    most_alike = max(map(len, oscillators.alike()))
    if sum(terms.length(term) ** 2 for term in symbol) * most_alike > _MOST_WORK:
        raise TooLargeError(f"the Hamiltonian's {len(symbol):,} terms are too many to search for its flavour group")
    letters_used = {letter for term in symbol for letter in terms.letters(term)}
    variations = {letter: _variations(letter, oscillators) for letter in letters_used}
    counts: dict[tuple[Term, Monomial], dict[tuple[Entry, Scalar], int]] = defaultdict(lambda: defaultdict(int))
    for term, coefficient in symbol.items():
        letters = terms.letters(term)
        for place, letter in enumerate(letters):
            for entry, new, factor in variations[letter]:
                sign, varied = symbol_of_letters(term, [*letters[:place], new, *letters[place + 1 :]])
                for monomial, number in by_parameters(cached_product(coefficient, factor)).items():
                    counts[varied, monomial][entry, number] += sign
    distinct = dict.fromkeys(frozenset(count.items()) for count in counts.values())
    return [collect((entry, number * times) for (entry, number), times in count) for count in distinct]


def _eliminated(conditions: Iterable[LinearForm]) -> dict[Entry, LinearForm]:
    """Gauss–Jordan elimination: each unknown that the conditions determine, as a form in those that stay free."""
    solved: dict[Entry, LinearForm] = {}
    for condition in sorted(conditions, key=lambda form: (len(form), sorted(form))):
        rest = _substituted(condition, solved)
        if not rest:
            continue
        pivot = max(rest, key=lambda entry: (abs(complex(rest[entry])), entry))  # keeps the basis well conditioned
        scale = -_reciprocal(rest.pop(pivot))
        solution = {pivot: {entry: value * scale for entry, value in rest.items()}}
        solved |= {entry: _substituted(form, solution) for entry, form in solved.items() if pivot in form}
        solved |= solution
    return solved


def _substituted(form: LinearForm, solved: dict[Entry, LinearForm]) -> LinearForm:
    return collect(
        (free, cached_product(value, factor))
        for entry, value in form.items()
        for free, factor in solved.get(entry, {entry: ONE}).items()
    )


def _reciprocal(number: Scalar) -> Scalar:
    """1/number in Q(i, √2, √3, …), by taking the roots out of the denominator one at a time."""
    numerator = ONE
    while len(number.terms) > 1:
        root = max(factor for monomial in number.terms for factor in monomial)
        conjugate = Scalar({m: -value if root in m else value for m, value in number.terms.items()})
        numerator *= conjugate
        number *= conjugate
    return numerator / number
