"""Reordering and changes of letters, for U(N), SO(N) and USp(N). `traceless` carries SU(N) over to U(N).

X = (A + A†)/√(2ω) and P = i√(ω/2)(A† − A). These factors depend only on the letters of a term, so they are
taken out whole, and `wick` does the rest in whole numbers.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate, pairwise, product

from ..errors import ExpressionError, ParameterError
from . import terms, wick
from .algebra import Operator, Product, as_scalar, check_size, substituted, sum_of_products, summands
from .scalars import FREQUENCY, FREQUENCY_NAME, IMAGINARY, ONE, RANK, Scalar
from .terms import FIRST_FERMION, MAX_TERMS, Letter, Term

Frequency = Scalar | tuple[Scalar, ...]  # one for all bosons, or one for each

_MAX_EXPANDED_LETTERS = 16  # tr X^17 alone is 2^17 words in A and A†
_LONG_TERM = 8  # a term with more letters than this is slow to reorder


def form_of(group: str) -> int:
    """The sign under transposition of the bilinear form that a group keeps, or 0 if it keeps none."""
    return {"SO": 1, "USp": -1}.get(group, 0)


@cache
def ladder_parts(kind: str) -> dict[str, Scalar]:
    """The coefficients of A and A† in a letter, as formulas in the frequency."""
    if kind in ("A", "Ad"):
        return {kind: ONE}
    root = (FREQUENCY * 2).sqrt()
    if kind == "X":
        return {"A": root.inverse(), "Ad": root.inverse()}
    return {"A": -IMAGINARY * root / 2, "Ad": IMAGINARY * root / 2}


def quadratures(term: Term) -> int:
    """The number of letters X and P."""
    return sum(kind in ("X", "P") for kind, _ in terms.letters(term))


@lru_cache(maxsize=1 << 10)
def _unit(positions: int, momenta: int, frequency: Scalar) -> Scalar:
    """The factor that so many letters X and P carry."""
    formula = ladder_parts("X")["Ad"] ** positions * ladder_parts("P")["Ad"] ** momenta
    return formula.substitute({FREQUENCY_NAME: frequency})


def _frequency_of(boson: int, frequency: Frequency) -> Scalar:
    if isinstance(frequency, Scalar):
        return frequency
    if boson >= len(frequency):
        raise ParameterError(f"matrix {boson + 1} has no frequency; give one for all, or one for each boson")
    return frequency[boson]


def _units(term: Term, frequency: Frequency) -> tuple[Scalar, ...]:
    """The factors that the letters of a term carry, one for each frequency among them."""
    positions: Counter[Scalar] = Counter()
    momenta: Counter[Scalar] = Counter()
    for kind, species in terms.letters(term):
        if kind == "X":
            positions[_frequency_of(species, frequency)] += 1
        elif kind == "P":
            momenta[_frequency_of(species, frequency)] += 1
    return tuple(_unit(positions[omega], momenta[omega], omega) for omega in positions | momenta)


@cache
def _rank_and_halves(power: int, halves: int) -> Scalar:
    return RANK**power * Fraction(1, 2**halves)


def _too_long(term: Term) -> ExpressionError:
    text = repr(Operator([(term, ONE)]))
    return ExpressionError(f"reordering {text[:60]} expands past the limit on terms; use fewer letters")


def _needs_reordering(term: Term) -> bool:
    """Traces of one matrix have a closed form, if each is short or the power of one letter."""
    if len({species for _, species in terms.letters(term)}) > 1:
        return True
    return any(len(trace) > 2 and len({kind for kind, _, _ in trace}) > 1 for trace in term)


def _refuse_many_long_terms(operator: Operator) -> None:
    """Refuse before any work what `ordered` would refuse after it."""
    long = [term for term, _ in summands(operator) if terms.length(term) > _LONG_TERM]
    mixed = [term for term in long if _needs_reordering(term)]
    if sum(2 ** min(quadratures(term), _MAX_EXPANDED_LETTERS) for term in mixed) > MAX_TERMS:
        raise ExpressionError(
            f"reordering {len(mixed):,} terms of up to {max(map(terms.length, mixed))} letters expands past the "
            f"limit of {MAX_TERMS:,} terms; use fewer letters"
        )


def _expansion(expand: Callable[..., wick.Expansion], term: Term, *arguments: object) -> wick.Expansion:
    try:
        return wick.by_pattern(expand, term, *arguments)
    except wick.TooManyTerms:
        raise _too_long(term) from None


def _weight(term: Term, found: Term, power: int, order: str, form: int) -> Scalar:
    """N for each closed loop. Each contraction has a factor 1/2 in symmetric order, and another with a form."""
    contractions = (terms.length(term) - terms.length(found)) // 2
    halves = contractions if order in ("symmetric", "classical") else 0
    return _rank_and_halves(power, halves + contractions if form else halves)


def contracted(operator: Operator, order: str, group: str = "U") -> Operator:
    """The ordered form with X and P left in place. Its terms label ordered products; they are not factors."""
    form = form_of(group)
    _refuse_many_long_terms(operator)

    def products() -> Iterator[Product]:
        for term, coefficient in summands(operator):
            kinds = Counter(kind for kind, _ in terms.letters(term))
            for found, power, count in _expansion(wick.contracted, term, order, False, form):
                gone = kinds - Counter(kind for kind, _ in terms.letters(found))
                unit = _unit(gone["X"], gone["P"], FREQUENCY)
                yield found, (coefficient, unit, _weight(term, found, power, order, form)), count

    result = sum_of_products(products())
    return reversible(result) if form else result


def _reordered(operator: Operator, order: str, frequency: Frequency, form: int, complete: bool) -> Operator:
    """The ordered form in A and A†, or if `complete` only its constant."""
    _refuse_many_long_terms(operator)

    def products() -> Iterator[Product]:
        for term, coefficient in summands(operator):
            units = _units(term, frequency)
            if complete:
                expansion = _expansion(wick.contracted, term, order, complete, form)
            else:
                expansion = _expansion(wick.in_ladders, term, order, form)
            for found, power, count in expansion:
                yield found, (coefficient, *units, _weight(term, found, power, order, form)), count

    if isinstance(frequency, Scalar) and frequency != FREQUENCY:
        operator = substituted(operator, {FREQUENCY_NAME: frequency})
    result = sum_of_products(products())
    return reversible(result) if form else result


@lru_cache(maxsize=64)
def ordered(operator: Operator, order: str, frequency: Frequency = FREQUENCY, group: str = "U") -> Operator:
    """The operator in A and A† alone, in "normal", "antinormal" or "symmetric" order.

    In symmetric order the terms only label the ordered products. For "SU" the operator must be `traceless` already.

    >>> from sage_schur import operator
    >>> ordered(operator("tr(P^2 + X^2)/2"), "normal", ONE)
    N^2/2 + tr(Ad*A)
    """
    for term, _ in summands(operator):
        if quadratures(term) > _MAX_EXPANDED_LETTERS:
            raise _too_long(term)
    check_size(sum(2 ** quadratures(term) for term, _ in summands(operator)), 0)
    return _reordered(operator, order, frequency, form_of(group), complete=False)


def vacuum_expectation(operator: Operator, frequency: Frequency = FREQUENCY, group: str = "U") -> Scalar:
    """⟨0|O|0⟩ in the basis vacuum, which every A and ψ annihilates; by default as a formula in the frequency.

    >>> from sage_schur import operator
    >>> Operator([((), vacuum_expectation(operator("tr(X^4)"), ONE / 2))])
    2*N^3 + N
    """
    return as_scalar(_reordered(operator, "normal", frequency, form_of(group), complete=True))


@lru_cache(maxsize=64)
def traceless(operator: Operator) -> Operator:
    """Replace each letter Y by Y − tr(Y)/N. This is the SU(N) operator, written in U(N) letters.

    >>> from sage_schur import operator
    >>> traceless(operator("tr(X^2)"))
    -tr(X)^2/N + tr(X^2)
    """
    _refuse_many_long_terms(operator)
    return sum_of_products(
        (found, (coefficient, _rank_and_halves(power, 0)), count)
        for term, coefficient in summands(operator)
        for found, power, count in _expansion(wick.without_traces, term)
    )


@lru_cache(maxsize=64)
def reversible(operator: Operator) -> Operator:
    """Replace each trace by the mean of itself and its transpose, which for SO(N) and USp(N) are equal.

    Unlike a choice of one of the two, this standard form survives any linear change of the letters.

    >>> from sage_schur import operator
    >>> reversible(operator("tr(X1^3) + tr(X1^2) + 2*tr(X1*X2*X3)")) == operator("tr(X1^2) + tr(X1*[X2,X3])")
    True
    """

    def products() -> Iterator[Product]:
        for term, coefficient in summands(operator):
            if 1 in map(len, term):
                continue
            # A trace of two letters is its own transpose.
            readings = [[(t, 1)] if len(t) == 2 else [(t, 1), (t[::-1], terms.reversal_sign(t))] for t in term]
            share = _rank_and_halves(0, sum(len(trace) > 2 for trace in term))
            listing = terms.listing_sign(term)
            for choice in product(*readings):
                sign, found = terms.from_symbol([trace for trace, _ in choice])
                yield found, (coefficient, share), listing * sign * math.prod(factor for _, factor in choice)

    return sum_of_products(products())


def _is_normal_ordered(term: Term) -> bool:
    return all(kind == "A" or (kind == "Ad" and position == 0) for trace in term for kind, _, position in trace)


def change_letters(operator: Operator, images: Mapping[Letter, Mapping[Letter, Scalar]]) -> Operator:
    """Replace each letter of a normal-ordered operator by Σ images[letter][new] · new, keeping normal order.

    Letters without an image stay. An image has the kind and the statistics of its letter.

    >>> from sage_schur import operator
    >>> change_letters(operator("tr(Ad1*A2)"), {("Ad", 0): {("Ad", 0): ONE, ("Ad", 1): -ONE}})
    tr(A2*Ad1) - tr(Ad2*A2)
    """
    for (kind, species), image in images.items():
        if any(k != kind or (s >= FIRST_FERMION) != (species >= FIRST_FERMION) for k, s in image):
            raise ValueError("the image of a letter must have its kind and its statistics")
    if not all(_is_normal_ordered(term) for term, _ in summands(operator)):
        raise ValueError("letters can be changed only in a normal-ordered operator")
    used = {letter for term, _ in summands(operator) for letter in terms.letters(term)}
    choices = {letter: [((*new, 0), c) for new, c in images.get(letter, {letter: ONE}).items() if c] for letter in used}
    counts = [math.prod(len(choices[letter]) for letter in terms.letters(term)) for term, _ in summands(operator)]
    check_size(sum(counts), 0)

    def products() -> Iterator[Product]:
        for term, coefficient in summands(operator):
            listing = terms.listing_sign(term)
            ends_of_traces = list(pairwise(accumulate(map(len, term), initial=0)))
            for choice in product(*[choices[letter] for letter in terms.letters(term)]):
                slots = [slot for slot, _ in choice]
                sign, found = wick.placed([slots[start:end] for start, end in ends_of_traces], "normal")
                yield found, (coefficient, *[c for _, c in choice]), sign * listing

    return sum_of_products(products())
