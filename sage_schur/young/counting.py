"""The exact number of states in a cell or at a level, with no basis built.

This module picks the quickest method for each request: a closed form of `series`, or a sum of `molien`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import accumulate, product

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array
from .cell_rule import distinct_rows
from .molien import (
    Recursion,
    Torus,
    littlewood_richardson_count,
    recursion_by_level,
    recursion_reach,
    torus_degree,
    torus_work,
)
from .series import (
    Pattern,
    Species,
    closed_form,
    closed_form_by_level,
    polya_by_degrees,
    polya_by_level,
    total_quanta,
    u1_differences,
    without_u1,
)
from .shapes import MAX_BOXES

HUGE = 1e250  # estimates stop here, so that their sums stay finite

# Limits on the operations that a count may take.
_RECURSION_WORK = 2e10  # about a minute
_QUICK_RECURSION_WORK = 2e8
_TORUS_WORK = 4e9  # about a minute
_TORUS_SETUP_WORK = 4e8
_QUICK_TORUS_SETUP_WORK = 1e7
_POLYA_WORK = 2e7


def cell_dimensions(
    cells: Array, fermionic: Sequence[bool], N: int, traceless: Sequence[bool] = (), conjugation: bool = False
) -> Array:
    """The number of singlets in each cell that have no U(1) quantum of the species marked `traceless`.

    Mark all species for SU(N), the probe for the adjoint sector, and none to count labels. With `conjugation` the
    result is the trace of C, Y → −Yᵀ for every species, on those states. A row with a negative degree has none.
    The array holds int64, or Python's integers if their sum could overflow.

    >>> cell_dimensions(np.array([[3, 3], [4, 2]]), (False, False), 3).tolist()
    [25, 22]
    >>> cell_dimensions(np.array([[4, 2]]), (False, True), 3, traceless=(True, True)).tolist()
    [2]
    """
    cells = np.asarray(cells, np.int64).reshape(-1, len(fermionic))
    valid = cells.min(axis=1) >= 0
    patterns, numbers = _distinct_patterns(cells * valid[:, None], fermionic, traceless)
    whole = [plain + marked for plain, marked in patterns]
    top = max(map(total_quanta, whole), default=0)
    degree = max((torus_degree(pattern, N) for pattern in whole), default=0)
    counter = SingletCounter(N, top, degree, conjugation)
    found = [counter.singlets(plain, marked) for plain, marked in patterns]
    fits = max(map(abs, found), default=0) * len(cells) < 2**62
    return np.array(found, np.int64 if fits else object)[numbers] * valid


def _distinct_patterns(
    cells: Array, fermionic: Sequence[bool], traceless: Sequence[bool]
) -> tuple[list[tuple[Pattern, Pattern]], Array]:
    """The cells up to the order of their species, as (those with U(1), those without); and which each cell is."""
    # One integer for each species lets NumPy sort and compare the cells.
    codes = 4 * cells + 2 * np.array(fermionic, np.int64)
    if len(traceless):
        codes += np.array(traceless, np.int64)
    codes[cells == 0] = 0
    distinct, numbers = distinct_rows(np.sort(codes, axis=1)[:, ::-1])
    patterns = []
    for row in distinct.tolist():
        plain = tuple((code // 4, bool(code & 2)) for code in row if code and not code & 1)
        marked = tuple((code // 4, bool(code & 2)) for code in row if code & 1)
        patterns.append((plain, marked))
    return patterns, numbers


def with_species(pattern: Pattern, degree: int, odd: bool) -> Pattern:
    """The pattern with one more species, which may have no quanta."""
    return tuple(sorted((*pattern, (degree, odd)), reverse=True)) if degree else pattern


@lru_cache(maxsize=8)
def _known_counts(N: int, conjugation: bool) -> dict[tuple[Pattern, Pattern], int]:
    return {((), ()): 1}


_torus = lru_cache(maxsize=2)(Torus)


class SingletCounter:
    """Counts cells of at most `top` quanta and a `torus_degree` of at most `degree`, each by the quickest method."""

    def __init__(self, N: int, top: int, degree: int, conjugation: bool = False) -> None:
        self.N = N
        self.top = top
        self.degree = degree
        self.conjugation = conjugation
        self._known = _known_counts(N, conjugation)
        self._recursion = Recursion(max(1, min(N, top)), conjugation)
        self._torus_applies = N == 2 or not conjugation
        self._torus_is_quick = self._torus_applies and torus_work(N, degree) <= _QUICK_TORUS_SETUP_WORK

    def singlets(self, pattern: Pattern, traceless: Pattern = ()) -> int:
        """Of one cell. Its further species, in `traceless`, have no U(1) quanta."""
        key = pattern, traceless
        number = self._known.get(key)
        if number is None:
            number = self._known[key] = self._without_u1(pattern, traceless) if traceless else self._unitary(pattern)
        return number

    def _without_u1(self, pattern: Pattern, traceless: Pattern) -> int:
        if self._torus_is_quick and len(pattern + traceless) > 3:  # differences would take too many terms
            return _torus(self.N, self.degree, self.conjugation).singlets(pattern, traceless)
        degree, odd = traceless[0]
        return sum(
            coefficient * self.singlets(with_species(pattern, n, odd), traceless[1:])
            for n, coefficient in u1_differences(degree, odd, self.conjugation)
        )

    def _unitary(self, pattern: Pattern) -> int:
        N = self.N
        number = closed_form(pattern, N, self.top, self.conjugation)
        if number is not None:
            return number
        if self._torus_is_quick:
            return _torus(N, self.degree, self.conjugation).singlets(pattern)
        if self._torus_applies:
            n = total_quanta(pattern)
            if 12 < n <= N and math.prod(degree + 1 for degree, _ in pattern) * n <= 10**6:
                return polya_by_degrees(pattern, object).flat[-1]
            degree = self.degree  # one torus for all cells, if that can be had
            if torus_work(N, degree) > _TORUS_SETUP_WORK:
                degree = torus_degree(pattern, N)
            recursion_is_sparse = n <= 20 or total_quanta(pattern[1:]) <= 3
            if torus_work(N, degree) <= _TORUS_SETUP_WORK and (N <= 5 or not recursion_is_sparse):
                return _torus(N, degree, self.conjugation).singlets(pattern)
        if not self._recursion.reaches(pattern):
            degrees = tuple(degree for degree, _ in pattern)
            raise TooLargeError(f"the degrees {degrees} are too high for an exact count at N = {N}; lower them")
        return self._recursion.singlets(pattern)


def degree_count(degrees: Sequence[int], N: int, group: str) -> int:
    """The singlets of bosons of given degrees, by Sage's Littlewood–Richardson rule: slow, but of any size.

    >>> degree_count((3, 3), 6, "U"), degree_count((1, 1), 3, "SU")
    (38, 1)
    """
    differences = [u1_differences(n, odd=False) if group == "SU" else [(n, 1)] for n in degrees]
    total = 0
    for terms in product(*differences):
        lowered, coefficients = zip(*terms)
        total += math.prod(coefficients) * littlewood_richardson_count(tuple(sorted(lowered)), N)
    return total


def level_counts(species: Species, N: int, cutoff: int, traceless: bool, adjoint: bool, sign: int = 1) -> list[int]:
    """The singlets, or adjoint multiplets, at each level up to the cutoff. Each fermionic quantum counts with `sign`.

    `species` lists (weight, is fermionic), and `traceless` asks for SU(N).

    >>> level_counts([(1, True)], 3, 9, traceless=True, adjoint=False, sign=-1)
    [1, 0, 0, -1, 0, -1, 0, 0, 1, 0]
    """
    unit = math.gcd(*(weight for weight, _ in species)) or 1
    species = [(weight // unit, odd) for weight, odd in species]
    top = cutoff // unit
    if all(odd for _, odd in species):
        top = min(top, sum(weight * N * N for weight, _ in species))
    counts = [0] * (cutoff + 1)
    counts[: top * unit + 1 : unit] = _quickest_by_level(species, N, top, traceless, adjoint, sign)
    return counts


def _quickest_by_level(species: Species, N: int, cutoff: int, traceless: bool, adjoint: bool, sign: int) -> list[int]:
    """`level_counts`, for weights with no common factor."""

    def from_unitary(unitary: Callable[[bool], list[int]]) -> list[int]:
        """`unitary` gives the series of U(N), with a probe or without."""
        counts = list(unitary(False))
        if adjoint:
            counts = [probed - plain for probed, plain in zip(unitary(True), counts)]
        return without_u1(counts, species, sign) if traceless else counts

    if not adjoint and set(species) == {(1, False)}:
        return from_unitary(lambda _: unitary_counts(len(species), N, cutoff))

    lightest = min(weight for weight, _ in species)
    quanta = cutoff // lightest if lightest else math.inf
    is_fermion = species[0][1]
    if len(species) == 1 and lightest and not (adjoint and is_fermion):  # each level is one cell, of closed form
        cells = np.column_stack([np.arange(cutoff + 1), np.full(cutoff + 1, int(adjoint))])
        counts = cell_dimensions(cells, (is_fermion, False), N, (traceless, True)).tolist()
        return [number * (sign**n if is_fermion else 1) for n, number in enumerate(counts)]
    if quanta + adjoint <= N:
        return from_unitary(partial(_large_n_by_level, species, cutoff, sign=sign))

    degree = _torus_degree_within(species, N, cutoff) + adjoint
    if torus_work(N, degree) <= _TORUS_WORK / 10 and (N <= 5 or quanta > 20):
        bound = _count_bound(species, N, cutoff)
        primes = 1 + bound.bit_length() // 31
        work_per_level = torus_work(N, degree) / (degree + 5) + 300 * N * N
        if work_per_level * len(species) * cutoff * primes <= _TORUS_WORK:
            return Torus(N, degree).by_level(species, cutoff, traceless, adjoint, sign, bound)
    if quanta <= 300:
        top = int(quanta)
        levels = min(top, 4) if len({weight for weight, _ in species}) > 1 else 1  # for each number of boxes
        if recursion_reach(N, top, _RECURSION_WORK / levels) == top:
            bound = _count_bound(species, N, cutoff)
            return from_unitary(partial(recursion_by_level, species, N, cutoff, bound, sign=sign))
    cure = "lower the cutoff" if lightest else "lower N, or give each fermion a weight of at least 1"
    raise TooLargeError(f"the cutoff is too high for an exact count of these species at N = {N}; {cure}")


def _large_n_by_level(species: Species, cutoff: int, probe: bool, sign: int) -> list[int]:
    """Pólya's product. A probe takes its first factor once more."""
    if len(set(species)) * cutoff**2 > _POLYA_WORK:
        raise TooLargeError("the cutoff is too high for an exact count of these species; lower the cutoff")
    factors = list(range(1, cutoff // min(weight for weight, _ in species) + 1))
    if probe:
        factors.append(1)
    return polya_by_level(species, cutoff, factors, sign)


def _torus_degree_within(species: Species, N: int, cutoff: int) -> int:
    """The highest degree in one eigenvalue: spend the cutoff on the lightest quanta that raise it."""
    degree = 0
    for weight, odd in sorted(species):
        affordable = cutoff // weight if weight else N
        quanta = min(affordable, N - 1) if odd else affordable
        degree += quanta
        cutoff -= quanta * weight
    return degree


def _count_bound(species: Species, N: int, cutoff: int) -> int:
    """At least the number of all states up to the cutoff, singlets or not, and with a probe."""
    weights = [weight for weight, _ in species if weight]
    quanta = cutoff // min(weights, default=1)
    monomials = N * N * math.comb(quanta + len(weights) * N * N, quanta)
    weightless_modes = (len(species) - len(weights)) * N * N
    if weightless_modes:
        return monomials * 2**weightless_modes
    products_of_traces = (2 * len(species)) ** (quanta + 1) * (quanta + 1)
    return min(monomials, products_of_traces)


@lru_cache(maxsize=128)
def unitary_counts(D: int, N: int, top: int) -> list[int]:
    """The exact number of U(N) singlets of D bosons at each level from 0 to `top`.

    >>> unitary_counts(2, 3, 6)
    [1, 2, 6, 14, 29, 56, 107]
    """
    counts = closed_form_by_level(D, N, top)
    if counts is not None:
        return counts
    reach = max(N, recursion_reach(N, top, _RECURSION_WORK))
    if reach < top:
        raise TooLargeError(
            f"for {D} matrices at N = {N} exact counts stop at cutoff {reach}; "
            f"cutoff {top} has {count_text(sum(estimated_counts(D, N, top)), exact=False)} states"
        )
    bosons = [(1, False)] * D
    bound = min(polya_by_level(bosons, top)[-1], math.comb(top + D * N * N - 1, top))
    return recursion_by_level(bosons, N, top, bound)


def exact_reach(D: int, N: int, top: int) -> int:
    """The highest level that `estimated_counts` counts exactly."""
    if N <= 2 or (D == 1 and min(N, top) * top <= 1e6):
        return top
    if D == 1:
        return min(top, 400)
    return min(top, max(min(N, 400), recursion_reach(N, top, _QUICK_RECURSION_WORK)))


def estimated_counts(D: int, N: int, top: int) -> list[float]:
    """`unitary_counts` within a second: exact as far as that is quick, then extrapolated."""
    known = exact_reach(D, N, top)
    counts: list[float] = [min(number, HUGE) for number in unitary_counts(D, N, known)]
    if known < top:
        # Continue as (n + c)^d, with d + 1 the Krull dimension, which is the true growth for large n.
        d = (D - 1) * N * N if D > 1 else min(N - 1, 30)
        growth = max(math.log(counts[-1] / counts[-2]), 1e-9)
        c = 1 / math.expm1(growth / d) - known + 1
        for n in range(known + 1, top + 1):
            counts.append(min(counts[-1] * math.exp(d * math.log1p(1 / (n - 1 + c))), HUGE))
    return counts


def count_text(number: float, exact: bool) -> str:
    """A number of states, for a message.

    >>> count_text(913638, True), count_text(2.5e20, False)
    ('913,638', 'roughly 2.5e+20')
    """
    if number >= HUGE:
        return f"over {HUGE:g}"
    return f"{int(number):,}" if exact and number < 1e18 else f"roughly {number:.2g}"


def cutoff_within(states: int, D: int, N: int, group: str) -> int:
    """The largest cutoff with fewer than `states` singlets of D bosons.

    >>> cutoff_within(10**6, 1, 2, "U")
    1997
    """
    is_cheap = D == 1 or N <= 2
    top = 0
    while top < MAX_BOXES:
        # Creep up where a needlessly high level would be the expensive part, and else double.
        top = min(MAX_BOXES, 2 * top + 1 if is_cheap else top + 1 + top // 8)
        counts = level_counts([(1, False)] * D, N, top, traceless=group == "SU", adjoint=False)
        for n, total in enumerate(accumulate(counts)):
            if total >= states:
                return n - 1
    raise TooLargeError(f"every cutoff up to the limit of {MAX_BOXES} has fewer than {states:,} states")
