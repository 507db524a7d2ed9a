"""Gauge × flavour, as a product of simple algebras, with its fusion rules and symbols for many irreps at once.

An irrep is a row with one code for each factor. Where it occurs several times in a product, a *vertex* tells the
copies apart, and that too has an entry for each factor. A symbol is the product of the factors' symbols.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..recoupling import SimpleAlgebra
from ..support.numbers import Array, starts
from ..support.rows import expand, index_rows

Code = tuple[int, ...]

_SYMBOLS = threading.Lock()  # an algebra's tables grow as they are asked


class Fusion(NamedTuple):
    """A row for each copy of an irrep in some products: `which` product it lies in, its `irrep` and its `vertex`."""

    which: Array
    irrep: Array
    vertex: Array


@cache
def dimension_of(algebra: SimpleAlgebra, a: int) -> int:
    return algebra.dimension(algebra.labels(a))


@cache
def dual_of(algebra: SimpleAlgebra, a: int) -> int:
    return algebra.code(algebra.dual(algebra.labels(a)))


@cache
def height_of(algebra: SimpleAlgebra, a: int) -> int:
    """Twice the number of simple roots in the highest weight. Those of a, b and c ⊂ a ⊗ b form a triangle."""
    return int(algebra.heights @ algebra.labels(a))


def for_each(function: object, algebra: SimpleAlgebra, codes: Array, dtype: type = np.int64) -> Array:
    """`function(algebra, code)` for a column of codes."""
    distinct = index_rows(codes)
    values = [function(algebra, code) for code in distinct.rows[:, 0].tolist()]  # type: ignore[operator]
    return np.array(values, dtype)[distinct.numbers]


def fuse(algebra: SimpleAlgebra, a: Array, b: Array | int) -> Fusion:
    """The products a[j] ⊗ b[j] in one factor."""
    pairs = index_rows(a, np.broadcast_to(b, a.shape))
    products = [algebra.coded_fusion(*pair) for pair in pairs.rows.tolist()]
    listed = [(c, vertex) for product in products for c, count in product.items() for vertex in range(count)]
    copies = np.array(listed, np.int64).reshape(-1, 2)
    which, positions = expand(starts(sum(product.values()) for product in products), pairs.numbers)
    return Fusion(which, copies[positions, 0], copies[positions, 1])


def symbol(algebra: SimpleAlgebra, name: str, irreps: Sequence[Array | int], vertices: Sequence[Array | int]) -> Array:
    """Entries of the symbols "six", "swap" or "nine" of one factor. Each argument is a column, or a constant."""
    distinct = index_rows(*np.broadcast_arrays(*irreps))
    if not distinct.rows.any():
        return np.ones(len(distinct.numbers))
    with _SYMBOLS:
        symbols = getattr(algebra, name)(distinct.rows)
    place = np.zeros(len(distinct.numbers), np.int64)
    for extent, vertex in zip(symbols.shape.T, vertices):
        if extent.max() > 1:
            place = place * extent[distinct.numbers] + vertex
    return symbols.values[symbols.start[distinct.numbers] + place]


@dataclass(frozen=True)
class ProductGroup:
    """The gauge group's simple factors, and then the flavour group's."""

    algebras: tuple[SimpleAlgebra, ...]

    @property
    def trivial(self) -> Code:
        return (0,) * len(self.algebras)

    def dual(self, irrep: Code) -> Code:
        return tuple(map(dual_of, self.algebras, irrep))

    def dimension(self, irrep: Code) -> int:
        return math.prod(map(dimension_of, self.algebras, irrep))

    def each(self, function: object, irreps: Array, dtype: type = np.int64) -> Array:
        """`function(algebra, code)` for every entry of a table of irreps."""
        values: Array = np.empty(irreps.shape, dtype)
        for g, algebra in enumerate(self.algebras):
            values[:, g] = for_each(function, algebra, irreps[:, g], dtype)
        return values

    def fuse(self, a: Array, b: Array | Code) -> Fusion:
        """The products a[j] ⊗ b[j], in the order of j."""
        others = np.broadcast_to(np.array(b, np.int64), a.shape)
        which = np.arange(len(a))
        irrep = np.zeros(a.shape, np.int64)
        vertex = np.zeros(a.shape, np.int64)
        for g, algebra in enumerate(self.algebras):
            own = fuse(algebra, a[:, g], others[:, g])
            kept, rows = expand(starts(np.bincount(own.which, minlength=len(a))), which)
            if len(kept) > len(which):
                which, irrep, vertex = which[kept], irrep[kept], vertex[kept]
            irrep[:, g] = own.irrep[rows]
            vertex[:, g] = own.vertex[rows]
        return Fusion(which, irrep, vertex)

    def symbol(self, name: str, irreps: Sequence[Array | Code], vertices: Sequence[Array | Code]) -> Array:
        """Entries of a symbol. Each argument is a table with a row for each entry, or one row for all."""
        tables = [np.asarray(table, np.int64) for table in irreps]
        indices = [np.asarray(table, np.int64) for table in vertices]
        values = np.ones(len(tables[0]))
        for g, algebra in enumerate(self.algebras):
            values *= symbol(algebra, name, [table[..., g] for table in tables], [index[..., g] for index in indices])
        return values
