"""Exact restricted characters from floating ones.

In Young's seminormal form everything is rational, and the orthogonal form differs from it by square roots
that depend on the label alone. So a row of the table is √q times a vector of integers. The integers are
recovered by continued fractions, and q follows exactly from the first orthogonality relation. The result is
accepted only if the rows are then exactly orthogonal and agree with the floats.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..support.modular import primes_for
from ..support.numbers import Array
from ..young.cell_basis import Label
from ..young.shapes import hook_product

EXACT_BOXES = 8
_ROUNDING = 2e-13  # of a row's largest entry


def _primitive(row: Array) -> Array:
    """The shortest integer vector in the direction of `row`."""
    unit, scale = row / abs(row).max(), 1
    while scale < 1e10:
        scaled = unit * scale
        off = np.flatnonzero(abs(scaled - np.round(scaled)) > _ROUNDING * scale)
        if not len(off):
            return np.round(scaled).astype(np.int64)
        value, bound = Fraction(scaled[off[0]]), 2
        while abs((simple := value.limit_denominator(bound)) - value) > _ROUNDING * scale:
            bound *= 2
        scale *= simple.denominator
    raise ArithmeticError("a restricted character is not of the expected exact form; please report this")


def exact_rows(table: Array, labels: Sequence[Label], sizes: Sequence[int]) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q with table[i, j] = √q[i] k[i, j], given all classes and their sizes."""
    integers = np.array([_primitive(row) for row in table])
    weights = np.array(sizes, object)
    lengths = [int(np.dot(row.astype(object) ** 2, weights)) for row in integers]
    order = math.prod(map(math.factorial, labels[0].degrees))
    squares = [
        Fraction(order * hook_product(label.R), hook_product(*label.r) * length)  # n! dim_r / dim_R over Σ|Ω|k²
        for label, length in zip(labels, lengths)
    ]
    rebuilt = integers * np.sqrt(np.array(squares, float))[:, None]
    if not np.allclose(rebuilt, table, rtol=0, atol=1e-10) or not _orthogonal(integers, sizes, max(lengths)):
        raise ArithmeticError("the exact restricted characters fail their check; please report this")
    return integers, squares


def _orthogonal(integers: Array, sizes: Sequence[int], bound: int) -> bool:
    # Modulo small primes, floating-point matrix products are exact.
    for prime in primes_for(bound, below=math.isqrt(2**53 // len(sizes))):
        residues = integers % prime
        gram = (residues * (np.array(sizes) % prime) % prime).astype(float) @ residues.T.astype(float) % prime
        np.fill_diagonal(gram, 0)
        if gram.any():
            return False
    return True
