"""The generating functions that count singlets in closed form: Pólya's product, and the removal of U(1).

A series is the list of its coefficients, by level. Where a function takes `sign`, each fermionic quantum counts with
that factor, so that −1 gives a Witten index.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, Integer, integer
from ..support.sagemath import sage

Species = Sequence[tuple[int, bool]]  # (weight, is fermionic) for each matrix
Pattern = tuple[tuple[int, bool], ...]  # (degree, is fermionic) for each species that has quanta, in decreasing order

_MAX_SAGE_TERMS = 300_000


def total_quanta(pattern: Pattern) -> int:
    """Σ_I n_I."""
    return sum(degree for degree, _ in pattern)


def power_sum_sign(k: int, odd: bool) -> int:
    """The sign of a species' k-th power in Pólya's product and in Newton's recursion: (−1)^{k−1} for a fermion."""
    return -1 if odd and k % 2 == 0 else 1


def letter_series(species: Species, k: int, sign: int = 1) -> dict[int, int]:
    """z_k(t) = Σ_I ± t^{k w_I}, which counts single letters, as a coefficient for each power of t.

    >>> letter_series([(1, False), (1, False), (3, True)], k=2)
    {2: 2, 6: -1}
    """
    terms: Counter[int] = Counter()
    for weight, odd in species:
        terms[k * weight] += power_sum_sign(k, odd) * (sign**k if odd else 1)
    return dict(terms)


def polya_by_level(species: Species, top: int, factors: Sequence[int] | None = None, sign: int = 1) -> list[int]:
    """Pólya's product ∏_k 1/(1 − z_k(t)) up to t^top, which counts the singlets at large N.

    `factors` lists the k. By default they are all that matter.

    >>> polya_by_level([(1, False)] * 2, 4)
    [1, 2, 6, 14, 34]
    """
    lightest = min(weight for weight, _ in species)
    series = np.zeros(top + 1, object)
    series[0] = 1
    for k in range(1, top // lightest + 1) if factors is None else factors:
        letters = letter_series(species, k, sign).items()
        stretch = k * lightest  # so many coefficients depend only on earlier ones
        for start in range(stretch, top + 1, stretch):
            stop = min(start + stretch, top + 1)
            for power, coefficient in letters:
                first = max(start, power)
                if first < stop:
                    earlier = series[first - power : stop - power]
                    series[first:stop] += earlier if coefficient == 1 else coefficient * earlier
    return series.tolist()


def polya_by_degrees(pattern: Pattern, dtype: type = float) -> Array:
    """The same product with a variable x_I for each species: the singlets at all degrees up to those of `pattern`.

    >>> polya_by_degrees(((7, False), (7, False)), object)[7, 7]
    9142
    """
    degrees = [n for n, _ in pattern]
    series: Array = np.zeros([n + 1 for n in degrees], dtype)
    series.flat[0] = 1
    for k in range(1, max(degrees) + 1):
        term = series
        for _ in range(sum(n // k for n in degrees)):  # the geometric series, one power at a time
            following = np.zeros_like(series)
            for I, (n, odd) in enumerate(pattern):
                if n >= k:
                    following.swapaxes(I, 0)[k:] += power_sum_sign(k, odd) * term.swapaxes(I, 0)[:-k]
            term = following
            series = series + term
    return series


def polya_series(D: Integer, cutoff: Integer) -> Any:
    """∏_k 1/(1 − x_1^k − … − x_D^k) as a Sage power series: the singlets of each degree, for N ≥ cutoff.

    `D` is the number of bosonic matrices, and `cutoff` the highest total degree that is kept.

    >>> polya_series(2, 2)
    1 + x1 + x2 + 2*x1^2 + 2*x1*x2 + 2*x2^2 + O(x1, x2)^3
    """
    D = integer(D, "D", 1, 64)
    cutoff = integer(cutoff, "the cutoff", 0, 1000)
    if math.comb(cutoff + D, D) > _MAX_SAGE_TERMS:
        raise TooLargeError(f"the series would have over {_MAX_SAGE_TERMS:,} terms; lower the cutoff")
    ring = sage().PowerSeriesRing(sage().ZZ, [f"x{I + 1}" for I in range(D)], default_prec=cutoff + 1)
    denominator = ring.one().add_bigoh(cutoff + 1)
    for k in range(1, cutoff + 1):
        denominator *= 1 - sum(x**k for x in ring.gens())
    return ~denominator


@lru_cache(maxsize=32)
def partition_counts(rows: int, top: int) -> list[int]:
    """The number of shapes with at most `rows` rows, for 0 to `top` boxes: ∏_{k ≤ rows} 1/(1 − t^k).

    >>> partition_counts(2, 5)
    [1, 1, 2, 2, 3, 3]
    """
    return polya_by_level([(1, False)], top, range(1, min(rows, top) + 1))


def without_u1(counts: Sequence[int], species: Species, sign: int = 1) -> list[int]:
    """SU(N) from U(N): multiply the series by 1 − t^w for each boson, and divide it by 1 + t^w for each fermion.

    >>> without_u1(partition_counts(2, 5), [(1, False)])
    [1, 0, 1, 0, 1, 0]
    """
    counts = list(counts)
    for weight, odd in species:
        if odd:
            for n in range(weight, len(counts)):
                counts[n] -= sign * counts[n - weight]
        else:
            counts[weight:] = [number - below for number, below in zip(counts[weight:], counts)]
    return counts


def u1_differences(degree: int, odd: bool, conjugation: bool = False) -> list[tuple[int, int]]:
    """`without_u1` at one degree of one species: pairs (n, c), such that its count is Σ c · (the U(N) count at n).

    In the trace of C, each U(1) quantum has a further factor −1.

    >>> u1_differences(3, odd=False), u1_differences(2, odd=True)
    ([(3, 1), (2, -1)], [(2, 1), (1, -1), (0, 1)])
    """
    sign = 1 if conjugation else -1
    most = degree if odd else min(degree, 1)
    return [(degree - removed, sign**removed) for removed in range(most + 1)]


def closed_form_by_level(D: int, N: int, top: int) -> list[int] | None:
    """The U(N) singlets of D bosons at each level, for D = 1, N ≤ 2 or N ≥ top; and else None."""
    if D == 1:
        return partition_counts(N, top)
    if top <= N:
        return polya_by_level([(1, False)] * D, top)
    if N > 2:
        return None
    series = [1] + [0] * top
    if N == 2:  # spin 0 is weight 0 minus weight 1, among D raising and D lowering modes
        for n in range(top + 1):
            series[n] = (-1) ** n * math.comb(n // 2 + D - 1, D - 1) * math.comb((n + 1) // 2 + D - 1, D - 1)
    for _ in range(N * D):  # the modes on the diagonal
        series = list(accumulate(series))
    return series


def closed_form(pattern: Pattern, N: int, top: int, conjugation: bool = False) -> int | None:
    """The U(N) singlets of a cell, or the trace of C on them, where their generators are known; and else None.

    Cells with the same `top`, a bound on their quanta, share their series.
    """
    if any(odd and degree > N * N for degree, odd in pattern):
        return 0
    n, odd = pattern[0]
    others = total_quanta(pattern[1:])
    sign = (-1) ** (n + others) if conjugation else 1
    if N == 1:
        return sign
    if odd:
        return None if others else _one_fermion(N, top, conjugation)[n]
    if others == 0:  # products of tr A^k with k ≤ N
        return sign * partition_counts(N, top)[n]
    if others == 1:  # those, times one tr(A^j B) with j < N
        return sign * sum(partition_counts(N, top)[max(0, n - N + 1) : n + 1])
    return None


@lru_cache(maxsize=8)
def _one_fermion(N: int, top: int, conjugation: bool) -> list[int]:
    """The singlets are products of different tr ψ^{2k−1} with k ≤ N, and each of those has C = (−1)^k."""
    series = np.zeros(top + 1, object)
    series[0] = 1
    for k in range(1, min(N, (top + 1) // 2) + 1):
        length = 2 * k - 1
        sign = (-1) ** k if conjugation else 1
        series[length:] += sign * series[: top + 1 - length]
    return series.tolist()
