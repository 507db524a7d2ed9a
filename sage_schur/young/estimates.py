"""The size of a sector, within about a second however large it is: exact where that is quick, and else estimated."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array
from .cell_rule import CellRule, distinct_rows
from .counting import HUGE, SingletCounter, estimated_counts, exact_reach, with_species
from .molien import torus_degree, torus_work
from .series import Pattern, closed_form, partition_counts, polya_by_degrees, total_quanta

_MAX_WALKS = 10**6  # through the graph of a rule, for all species together
_MAX_PATTERNS = 6000
_MAX_APPROXIMATED_PATTERNS = 1000


def estimated_labels(rule: CellRule, fermionic: Sequence[bool], N: int, cutoff: int) -> tuple[list[float], bool]:
    """The number of labels at each level from 0 to the cutoff, and whether those numbers are exact.

    An estimate is good to tens of percent in its running total, as long as that is below about 10^8.

    >>> estimated_labels(CellRule((1, 1), equations=(((1, -1), 0),)), (False, False), 3, 6)
    ([1.0, 0.0, 2.0, 0.0, 9.0, 0.0, 25.0], True)
    """
    D = len(rule.weights)
    takes_whole_levels = rule in (CellRule((1,) * D, parity=parity) for parity in (None, 0, 1))
    if takes_whole_levels and not any(fermionic):
        sizes = estimated_counts(D, N, cutoff)
        counts = [size if rule.parity in (None, n % 2) else 0 for n, size in enumerate(sizes)]
        return counts, exact_reach(D, N, cutoff) == cutoff
    counts, exact = _estimate(rule, tuple(fermionic), N, cutoff)
    return list(counts), exact


def estimated_below(N: int, caps: tuple[int, ...]) -> float:
    """An upper estimate of the U(N) singlets of bosons, at all degrees up to `caps`."""
    occupied = tuple(cap for cap in caps if cap) or (0,)
    total = sum(estimated_counts(len(occupied), N, sum(caps)))
    if total > 1e4 and math.prod(cap + 1 for cap in occupied) * sum(caps) <= 3e6:
        at_large_n = polya_by_degrees(tuple((cap, False) for cap in occupied))
        total = min(total, float(at_large_n.sum()))
    return total


@lru_cache(maxsize=32)
def _estimate(rule: CellRule, fermionic: tuple[bool, ...], N: int, cutoff: int) -> tuple[list[float], bool]:
    try:
        counts, exact = _cell_by_cell(rule, fermionic, N, cutoff, _MAX_WALKS)
        return counts.tolist(), exact
    except TooLargeError:
        pass
    highest = None if None in rule.caps else rule.highest_level()
    if highest is not None and 0 <= highest < cutoff:
        filled, _ = _estimate(rule, fermionic, N, highest)
        return filled + [0.0] * (cutoff - highest), False
    return _extrapolated(_lowest_levels(rule, fermionic, N, cutoff), cutoff).tolist(), False


def _lowest_levels(rule: CellRule, fermionic: tuple[bool, ...], N: int, cutoff: int) -> Array:
    """The labels at each level, as far as they can be counted quickly."""
    counts = np.zeros(1)
    known = rule.floor_level - 1
    step = 1
    while counts.sum() < 1e11 and known + step < cutoff:
        try:
            counts, _ = _cell_by_cell(rule, fermionic, N, known + step, _MAX_WALKS // 2)
        except TooLargeError:
            if counts.any() or step == 1:
                break
            step = max(1, step // 4)
            continue
        known += step
        if counts.any():
            first_filled = int(np.flatnonzero(counts)[0])
            step = 1 + (known - first_filled) // 3
        else:
            step *= 2
    return counts


def _extrapolated(counts: Array, cutoff: int) -> Array:
    """Continue the running total as a (level + c)^d, through three of its known values."""
    result = np.zeros(cutoff + 1)
    result[: len(counts)] = counts
    levels = np.flatnonzero(counts)
    if len(levels) < 3:
        result[min(len(counts), cutoff) :] = HUGE
        return result
    step = max(1, len(levels) // 10 * 2)  # even, since odd and even levels may differ
    picked = levels[[-1 - 2 * step, -1 - step, -1]]
    logs = np.log(np.cumsum(counts)[picked])
    middles = (picked[1:] + picked[:-1]) / 2
    scales = np.diff(picked) / np.maximum(np.diff(logs), 1e-9)  # (level + c)/d, at the middles
    drift = max(0.0, float(np.diff(scales)[0] / np.diff(middles)[0]))  # 1/d
    slopes = 1 / (scales[1] + drift * (np.arange(picked[2], cutoff) + 0.5 - middles[1]))
    totals = np.exp(np.minimum(logs[2] + np.cumsum(slopes), math.log(HUGE)))
    result[picked[2] + 1 :] = np.where(totals > HUGE / 2, HUGE, totals * -np.expm1(-slopes))
    return result


class _Tally(NamedTuple):
    """`cells[j]` cells have the level `levels[j]` and the pattern `patterns[which[j]]`."""

    patterns: list[Pattern]
    which: Array
    levels: Array
    cells: Array


def _cell_by_cell(rule: CellRule, fermionic: tuple[bool, ...], N: int, cutoff: int, walks: int) -> tuple[Array, bool]:
    """The labels at each level, and whether that is exact. Raises `TooLargeError` where it would not be quick."""
    tally = _tally_cells(rule, fermionic, cutoff, walks)
    sizes, exact = _pattern_sizes(tally.patterns, N)
    counts = np.minimum(np.bincount(tally.levels, tally.cells * sizes[tally.which], cutoff + 1), HUGE)
    return counts.astype(float), exact and bool(counts.max() < 2**53)


def _tally_cells(rule: CellRule, fermionic: tuple[bool, ...], cutoff: int, budget: int) -> _Tally:
    """Walks through the rule's graph go on as one when they differ only by the order of their degrees."""
    patterns: list[Pattern] = [()]
    walks = np.array([[0, cutoff - rule.floor_level, 0]])
    cells: Array = np.ones(1)
    for layer, weight, floor, odd in zip(rule.graph(cutoff, budget // 10), rule.weights, rule.floors, fermionic):
        nodes, room, which = walks.T
        parents, edges = layer.follow(nodes, room, budget)
        budget -= len(parents)
        degrees = layer.degree[edges]

        pairs, pair_numbers = distinct_rows(np.column_stack([which[parents], degrees + floor]))
        if len(pairs) > 5 * _MAX_PATTERNS:
            raise TooLargeError("too many cells to count one by one")
        numbers: dict[Pattern, int] = {}
        grown = [numbers.setdefault(with_species(patterns[j], n, odd), len(numbers)) for j, n in pairs.tolist()]
        patterns = list(numbers)

        continued = layer.target[edges], room[parents] - weight * degrees, np.array(grown, np.int64)[pair_numbers]
        walks, merged = distinct_rows(np.column_stack(continued))
        cells = np.bincount(merged, cells[parents])
    if len(patterns) > _MAX_PATTERNS:
        raise TooLargeError("too many cells to count one by one")
    _, room, which = walks.T
    return _Tally(patterns, which, cutoff - room, cells)


def _pattern_sizes(patterns: list[Pattern], N: int) -> tuple[Array, bool]:
    """The singlets of each pattern, and whether all are exact."""
    top = max(map(total_quanta, patterns), default=0)
    has_series = min(N, top) * top <= 1e6  # those of the closed forms
    degrees = [torus_degree(pattern, N) for pattern in patterns]
    by_torus = SingletCounter(N, top, _quick_degree(N, max(degrees, default=0), len(patterns)))
    few = 12 if len(patterns) < 600 else 9
    by_recursion = SingletCounter(N, few, few)
    sizes = []
    exact = True
    for pattern, degree in zip(patterns, degrees):
        size: float | None
        if has_series and degree <= by_torus.degree:
            size = by_torus.singlets(pattern)
        elif total_quanta(pattern) <= few:
            size = by_recursion.singlets(pattern)
        else:
            size = closed_form(pattern, N, top) if has_series else None
        if size is None:
            if len(patterns) > _MAX_APPROXIMATED_PATTERNS:
                raise TooLargeError("too many cells to estimate one by one")
            size = _approximate_singlets(pattern, by_torus)
            exact = False
        sizes.append(float(min(size, HUGE)))
    return np.array(sizes), exact


def _quick_degree(N: int, top: int, patterns: int) -> int:
    """The highest degree, up to `top`, of a torus that counts that many patterns in a fraction of a second."""
    allowed = 3e7 if N <= 5 else 1e7
    for degree in range(top + 1):
        if torus_work(N, degree) * (1 + patterns / (N * N * (degree + 1))) > allowed:
            return degree - 1
    return top


def _approximate_singlets(pattern: Pattern, counter: SingletCounter) -> float:
    """For a cell that is too costly to count. The counter is quick up to its `degree`."""
    N = counter.N
    with_holes = [(min(n, N * N - n) if odd else n, odd) for n, odd in pattern]  # a fermion's holes count alike
    pattern = tuple(sorted(((n, odd) for n, odd in with_holes if n > 0), reverse=True))
    if not pattern:
        return 1.0
    log = _log_from_smaller(pattern, counter) if N <= 5 else None
    if log is None:
        is_lopsided = pattern[0][0] > max(6 * N, 8 * total_quanta(pattern[1:]))
        if total_quanta(pattern) > 400 or (is_lopsided and N <= 8):
            log = _log_gauge_fixed(pattern, N)
        else:
            log = _log_from_large_n(pattern, N, min(counter.top, 400))
    return math.exp(min(log, _log_monomials(pattern, N), math.log(HUGE)))


def _log_from_smaller(pattern: Pattern, counter: SingletCounter) -> float | None:
    """Count exactly with fewer bosonic quanta, and grow from there as `_log_gauge_fixed` grows."""
    N = counter.N
    for step in range(1, 60):
        smaller = tuple((n if odd else max(min(n, 3), int(n * 0.9**step)), odd) for n, odd in pattern)
        if torus_degree(smaller, N) <= counter.degree:
            known = counter.singlets(tuple(sorted(smaller, reverse=True)))
            return math.log(max(known, 1)) + _log_gauge_fixed(pattern, N) - _log_gauge_fixed(smaller, N)
    return None


def _log_gauge_fixed(pattern: Pattern, N: int) -> float:
    """Roughly an upper bound on the logarithm of the count.

    Make the fullest boson diagonal. That leaves its shapes, times the states of the rest that have no charge under
    the N − 1 diagonal generators. Those charges are spread as a Gaussian.
    """
    N = min(N, 1000)
    others = list(pattern)
    log = 0.0
    fullest = next((n for n, odd in pattern if not odd), None)
    if fullest is not None:
        others.remove((fullest, False))
        log = _log_shapes(fullest, N)
    log += _log_monomials(others, N)
    if N > 8:
        return log
    modes = N * N
    variance = 2 / N * sum(max(0, n * (1 - n / modes)) if odd else n * (1 + n / modes) for n, odd in others)
    return log - (N - 1) / 2 * math.log1p(math.pi * variance)


def _log_shapes(n: int, N: int) -> float:
    """Roughly the logarithm of the number of shapes with n boxes and at most N rows."""
    rows = min(N, n)
    polynomial = (rows - 1) * math.log(n + rows * (rows + 1) / 4) - math.lgamma(rows) - math.lgamma(rows + 1)
    hardy_ramanujan = math.pi * math.sqrt(2 * n / 3) - math.log(4 * math.sqrt(3) * n)
    return min(polynomial, hardy_ramanujan)


def _log_monomials(species: Sequence[tuple[int, bool]], N: int) -> float:
    """The logarithm of the number of all states of these degrees, singlets or not."""
    modes = N * N
    return sum(_log_binomial(modes, min(n, modes)) if odd else _log_binomial(modes + n - 1, n) for n, odd in species)


def _log_binomial(n: int, k: int) -> float:
    if n > 10**9:  # where the difference of two log Γ would lose its digits
        return k * math.log(n) - math.lgamma(k + 1)
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _log_from_large_n(pattern: Pattern, N: int, top: int) -> float:
    """The logarithm of the count at large N, times the share that N rows leave for equal bosons of its entropy."""
    n = total_quanta(pattern)
    shares = np.array([degree / n for degree, _ in pattern])
    if math.prod(degree + 1 for degree, _ in pattern) <= 300 or total_quanta(pattern[1:]) <= 4:
        log = math.log(max(1, int(polya_by_degrees(pattern).flat[-1])))
    else:  # the first factor of Pólya's product gives a multinomial, and the others are taken at its saddle point
        signs = np.array([-1 if odd else 1 for _, odd in pattern])
        log = math.lgamma(n + 1) - sum(math.lgamma(degree + 1) for degree, _ in pattern)
        log -= sum(math.log1p(-(signs ** (k - 1)) @ shares**k) for k in range(2, pattern[0][0] // 2 + 1))
    equal_bosons = math.exp(-shares @ np.log(shares))
    low = _log_share(int(equal_bosons), N, top)[n]
    high = _log_share(int(equal_bosons) + 1, N, top)[n]
    return log + low + (high - low) * (equal_bosons % 1)


@lru_cache(maxsize=64)
def _log_share(D: int, N: int, top: int) -> Array:
    """For each level, the logarithm of the singlets of D bosons at N over those at large N."""

    def singlets(rows: int) -> Array:
        return np.array(partition_counts(rows, top) if D == 1 else estimated_counts(D, rows, top), float)

    return np.log(singlets(N) / singlets(max(N, top)))
