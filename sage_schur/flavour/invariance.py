"""The Lie algebra of all matrices x for which Σ x[s, t] tr(A†_s A_t) commutes with H, found in exact arithmetic."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, lru_cache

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

_MOST_WORK = 6 * 10**5  # letters written in all the varied terms; yang-mills at D = 32 has half a million
_LARGEST_ALGEBRA = 500  # SO(32) has 496 generators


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


def _variations(letter: Letter, oscillators: Oscillators) -> dict[Letter, LinearForm]:
    """{new: c} such that [Σ x[s, t] tr(A†_s A_t), letter] = Σ c(x) · new."""
    kind, number = letter
    s = oscillators.species(number)
    alike = {oscillators.letter(t): t for t in oscillators.alike()[s]}
    if kind == "Ad":
        return {(kind, new): {(t, s): ONE} for new, t in alike.items()}
    if kind == "A":
        return {(kind, new): {(s, t): -ONE} for new, t in alike.items()}
    # The antisymmetric part of x rotates X into X, and the symmetric part X into P.
    half = ONE / 2
    omega = oscillators.frequency_formulas[s]
    partner = "P" if kind == "X" else "X"
    mixing = -IMAGINARY * half / omega if kind == "X" else IMAGINARY * half * omega
    variations = {}
    for new, t in alike.items():
        variations[kind, new] = collect([((t, s), half), ((s, t), -half)])
        variations[partner, new] = collect([((t, s), mixing), ((s, t), mixing)])
    return variations


def _invariance_conditions(symbol: Symbol, oscillators: Oscillators) -> list[LinearForm]:
    """The coefficients in [x, H] of each term and each monomial in N and the parameters. All must vanish."""
    most_alike = max(map(len, oscillators.alike()))
    if sum(terms.length(term) ** 2 for term in symbol) * most_alike > _MOST_WORK:
        raise TooLargeError(f"the Hamiltonian's {len(symbol):,} terms are too many to search for its flavour group")
    letters_used = {letter for term in symbol for letter in terms.letters(term)}
    variations = {letter: _variations(letter, oscillators) for letter in letters_used}

    # Exact numbers are slow to add and to compare. So each gets a place in a list, and the places are counted.
    place_of: dict[Scalar, int] = {}

    @cache
    def varied(coefficient: Scalar, letter: Letter) -> dict[Letter, list[tuple[Monomial, Entry, int]]]:
        parts = defaultdict(list)
        for new, form in variations[letter].items():
            for entry, factor in form.items():
                for monomial, number in by_parameters(cached_product(coefficient, factor)).items():
                    parts[new].append((monomial, entry, place_of.setdefault(number, len(place_of))))
        return parts

    counts: dict[tuple[Term, Monomial], dict[tuple[Entry, int], int]] = defaultdict(lambda: defaultdict(int))
    for term, coefficient in symbol.items():
        letters = terms.letters(term)
        for j, letter in enumerate(letters):
            for new, parts in varied(coefficient, letter).items():
                sign, image = symbol_of_letters(term, [*letters[:j], new, *letters[j + 1 :]])
                for monomial, entry, place in parts:
                    counts[image, monomial][entry, place] += sign
    numbers = list(place_of)
    distinct = dict.fromkeys(frozenset(count.items()) for count in counts.values())
    return [collect((entry, numbers[place] * times) for (entry, place), times in count) for count in distinct]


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
