"""The symbols of su(2), from Racah's sum. Computing one is as quick as looking it up, so they have no table.

A code is twice a spin. A vertex has Condon and Shortley's sign if its first leg is not the smaller one, and is the
transpose of that otherwise, as for every algebra.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from ..support.numbers import Array, ranges
from ..support.parallel import leaf_kernel, subroutine
from .symbols import require_admissible
from .tables import Symbols, ones

_MOST_CANCELLATION = 100.0  # Σ |terms| of a unitary symbol, beyond which the sum is done in integers


@cache
def _factorials(bits: int) -> tuple[Array, Array]:
    """n! as a mantissa and a power of two, for n below 2**bits."""
    parts = [(1.0, 0)]
    for n in range(1, 2**bits):
        mantissa, exponent = math.frexp(parts[-1][0] * n)
        parts.append((mantissa, parts[-1][1] + exponent))
    mantissas, exponents = zip(*parts)
    return np.array(mantissas), np.array(exponents, np.int64)


@subroutine
def _term_ratio(z: int, triads: tuple[int, ...], quads: tuple[int, ...]) -> float:
    ratio = -(z + 2.0)
    for quad in quads:
        ratio *= quad - z
    divisor = 1.0
    for triad in triads:
        divisor *= z + 1 - triad
    return ratio / divisor


@leaf_kernel
def _fill_wigner(rows: Array, mantissas: Array, exponents: Array, out: Array) -> None:
    for j in range(len(rows)):
        a, b, c, d, e, f = rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3], rows[j, 4], rows[j, 5]
        triads = ((a + b + c) // 2, (a + e + f) // 2, (d + b + f) // 2, (d + e + c) // 2)
        quads = ((a + b + d + e) // 2, (b + c + e + f) // 2, (a + c + d + f) // 2)
        first = max(triads)

        # The square of the first term, with the four triangle coefficients.
        above, below = mantissas[first + 1] ** 2, 1.0
        exponent = 2 * exponents[first + 1]
        for triad in triads:
            below *= mantissas[triad + 1] * mantissas[first - triad] ** 2
            exponent -= exponents[triad + 1] + 2 * exponents[first - triad]
            for quad in quads:
                above *= mantissas[quad - triad]
                exponent += exponents[quad - triad]
        for quad in quads:
            below *= mantissas[quad - first] ** 2
            exponent -= 2 * exponents[quad - first]
        scale = math.sqrt(math.ldexp(above / below, exponent))

        term = total = -scale if first % 2 else scale
        magnitude = scale
        for z in range(first, min(quads)):
            term *= _term_ratio(z, triads, quads)
            total += term
            magnitude += abs(term)
        is_accurate = scale > 0 and magnitude * math.sqrt((c + 1.0) * (f + 1.0)) < _MOST_CANCELLATION
        out[j] = total if is_accurate else np.nan


def _exact_wigner(a: int, b: int, c: int, d: int, e: int, f: int) -> float:
    triads = [sum(triad) // 2 for triad in [(a, b, c), (a, e, f), (d, b, f), (d, e, c)]]
    quads = [sum(quad) // 2 for quad in [(a, b, d, e), (b, c, e, f), (a, c, d, f)]]
    total = 0
    for z in range(max(triads), min(quads) + 1):
        parts = [z - triad for triad in triads] + [quad - z for quad in quads]
        total += (-1) ** z * math.factorial(z + 1) // math.prod(map(math.factorial, parts))
    above = math.prod(math.factorial(quad - triad) for quad in quads for triad in triads)
    size = math.sqrt(Fraction(total**2 * above, math.prod(math.factorial(triad + 1) for triad in triads)))
    return size if total >= 0 else -size


def _wigner(*columns: Array) -> Array:
    """Wigner's {a b c; d e f}."""
    rows = np.column_stack(columns)
    values = np.empty(len(rows))
    _fill_wigner(rows, *_factorials((2 * int(rows.max(initial=0)) + 2).bit_length()), values)
    for j in np.flatnonzero(np.isnan(values)):
        values[j] = _exact_wigner(*rows[j].tolist())
    return values


def _signed(rows: Array, twice_power: Array, *vertices: tuple[Array, Array, Array]) -> Array:
    """(−1)^(twice_power/2), times the sign of each vertex against Condon and Shortley's."""
    for a, b, c in vertices:
        excess = a + b - c
        require_admissible((excess >= 0) & (excess & 1 == 0) & (c >= abs(a - b)), rows)
        twice_power = twice_power + np.where(a < b, excess, 0)
    return 1.0 - (twice_power & 2)


def _scalars(values: Array, axes: int) -> Symbols:
    return Symbols(values, np.arange(len(values)), ones(len(values), axes).shape)


class SpinRecoupler:
    """What `Recoupler` is to the other algebras."""

    def six(self, rows: Array) -> Symbols:
        a, b, c, ab, bc, d = rows.T.copy()
        signs = _signed(rows, a + b + c + d, (a, b, ab), (ab, c, d), (b, c, bc), (a, bc, d))
        return _scalars(signs * np.sqrt((ab + 1) * (bc + 1)) * _wigner(a, b, ab, c, d, bc), 4)

    def swap(self, rows: Array) -> Symbols:
        a, b, first, second, d = rows.T.copy()
        signs = _signed(rows, 2 * b + first + second, (a, b, first), (first, b, d), (a, b, second), (second, b, d))
        return _scalars(signs * np.sqrt((first + 1) * (second + 1)) * _wigner(b, a, first, b, d, second), 4)

    def nine(self, rows: Array) -> Symbols:
        a, b, c, d, ab, cd, ac, bd, e = rows.T.copy()
        vertices = (a, b, ab), (c, d, cd), (ab, cd, e), (a, c, ac), (b, d, bd), (ac, bd, e)
        factors = _signed(rows, 2 * (a + e), *vertices) * np.sqrt((ab + 1.0) * (cd + 1) * (ac + 1) * (bd + 1))
        least = np.max([abs(a - e), abs(b - cd), abs(c - bd)], axis=0)
        counts = np.maximum((np.min([a + e, b + cd, c + bd], axis=0) - least) // 2 + 1, 0)
        which = np.repeat(np.arange(len(rows)), counts)
        t = least[which] + 2 * ranges(np.zeros_like(counts), counts)

        a, b, c, d, ab, cd, ac, bd, e = rows[which].T
        terms = (t + 1) * _wigner(a, b, ab, cd, e, t) * _wigner(c, d, cd, b, t, bd) * _wigner(ac, bd, e, t, a, c)
        return _scalars(factors * np.bincount(which, terms, len(rows)), 6)
