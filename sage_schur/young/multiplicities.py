"""The Littlewood–Richardson multiplicities m(r, R) of a cell, as flat arrays.

Shapes are ranked in the basis order among those of their size with at most N rows. The tuples r are ranked
like the digits of a number, with the last species running fastest. Empty species play no part.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array, ranges
from .shapes import Shape, conjugate


class Kind(IntEnum):
    """The statistics of a species, which decides the shapes that it can have."""

    BOSON = 0
    SQUARE = 1  # a boson kept to the shapes inside the N×N square: all that the tables of a fermion need
    FERMION = 2


Signature = tuple[tuple[int, Kind], ...]  # the degree and kind of each species that is not empty


class Blocks(NamedTuple):
    """The pairs (r, R), by their ranks and in order, with `rows` = m(r̄, R) and `columns` = m(r, R) not both 0."""

    r: Array
    R: Array
    rows: Array
    columns: Array


def signature_of(degrees: Sequence[int], fermionic: Sequence[bool]) -> Signature:
    """The signature of a cell."""
    return tuple((n, Kind.FERMION if odd else Kind.BOSON) for n, odd in zip(degrees, fermionic, strict=True) if n)


def without_signs(signature: Signature, N: int) -> Signature:
    """The bosons with the same shapes, and so the same recoupling tables."""
    return tuple((n, Kind.SQUARE if kind != Kind.BOSON and n > N else Kind.BOSON) for n, kind in signature)


def boxes(signature: Signature) -> int:
    """The size of R, Σ_I n_I."""
    return sum(n for n, _ in signature)


@lru_cache(maxsize=256)
def shape_rows(n: int, N: int) -> Array:
    """The row lengths of each shape with n boxes and at most N rows, in the basis order.

    >>> shape_rows(4, 2).tolist()
    [[4, 0], [3, 1], [2, 2]]
    """
    height = max(1, min(n, N))
    # Choose one row at a time for all shapes at once, and then read each shape off its choices, backwards.
    left = np.array([n])
    longest = np.array([n])
    choices = []
    for rows_left in range(height, 0, -1):
        most = np.minimum(left, longest)
        least = (left + rows_left - 1) // rows_left
        parent = np.repeat(np.arange(len(left)), most - least + 1)
        longest = -ranges(-most, 1 - least)  # from most down to least
        left = left[parent] - longest
        choices.append((parent, longest))
    lengths = np.empty((len(left), height), np.int32)
    which = np.arange(len(left))
    for row, (parent, length) in reversed(list(enumerate(choices))):
        lengths[:, row] = length[which]
        which = parent[which]
    return lengths


@lru_cache(maxsize=256)
def shape_ranks(n: int, N: int) -> dict[Shape, int]:
    """The rank of each shape with n boxes and at most N rows, in that order."""
    return {tuple(filter(None, lengths)): rank for rank, lengths in enumerate(shape_rows(n, N).tolist())}


@lru_cache(maxsize=4096)
def allowed_ranks(n: int, kind: Kind, N: int) -> range:
    """The shapes that a species can have. Those inside the N×N square come last in the order."""
    lengths = shape_rows(n, N)
    excluded = 0 if kind == Kind.BOSON else int(np.count_nonzero(lengths[:, 0] > N))
    return range(excluded, len(lengths))


def shape_counts(signature: Signature, N: int) -> list[int]:
    """How many shapes each species can have: the radices of the rank of r."""
    return [len(allowed_ranks(n, kind, N)) for n, kind in signature]


@lru_cache(maxsize=256)
def _conjugates(n: int, N: int) -> Array:
    """Conjugation as a permutation of a fermion's shapes."""
    allowed = allowed_ranks(n, Kind.FERMION, N)
    ranks = shape_ranks(n, N)
    shapes = list(ranks)[allowed.start :]
    return np.array([ranks[conjugate(shape)] - allowed.start for shape in shapes], np.int64)


def conjugate_ranks(signature: Signature, N: int) -> Array:
    """The rank of r̄ for each r: its fermionic shapes are conjugated."""
    ranks = np.zeros(1, np.int64)
    for (n, kind), count in zip(signature, shape_counts(signature, N)):
        digits = _conjugates(n, N) if kind == Kind.FERMION else np.arange(count)
        ranks = (count * ranks[:, None] + digits).ravel()
    return ranks


@lru_cache(maxsize=2048)
def _pairs(n: int, added: int, kind: Kind, N: int) -> Blocks:
    """The multiplicities of a boson with n boxes and a second species."""
    import lrcalc  # Sage's Littlewood–Richardson calculator, which starts without the rest of Sage

    firsts = list(shape_ranks(n, N))
    seconds = list(shape_ranks(added, N))[allowed_ranks(added, kind, N).start :]
    if n < added and kind == Kind.BOSON:  # the product commutes, so exchange the two digits of r
        r, R, _, m = _pairs(added, n, kind, N)
        r = r % len(firsts) * len(seconds) + r // len(firsts)
    else:
        products = [lrcalc.mult(first, second, min(N, n + added)) for first in firsts for second in seconds]
        r = np.repeat(np.arange(len(products)), np.fromiter(map(len, products), np.int64))
        R = np.fromiter(map(shape_ranks(n + added, N).__getitem__, chain.from_iterable(products)), np.int64)
        m = np.fromiter(chain.from_iterable(map(dict.values, products)), np.int64)
    order = np.lexsort((R, r))
    m = m[order]
    return Blocks(r[order], R[order], m, m)


def _bosonic_blocks(signature: Signature, N: int) -> Blocks:
    """m(r₁, …, r_k; R) = Σ_S m(r₁, …, r_{k−1}; S) m(S, r_k; R)."""
    if len(signature) < 2:
        allowed = allowed_ranks(*signature[0], N) if signature else range(1)
        ones = np.ones(len(allowed), np.int64)
        return Blocks(np.arange(len(allowed)), np.arange(allowed.start, allowed.stop), ones, ones)
    n = boxes(signature[:-1])
    added, kind = signature[-1]
    pairs = _pairs(n, added, kind, N)
    if signature[:-1] == ((n, Kind.BOSON),):
        return pairs
    before = blocks_of(signature[:-1], N)
    count = len(allowed_ranks(added, kind, N))
    shapes = len(shape_rows(n + added, N))
    # Each earlier block (r, S) meets the pairs that begin with S.
    first = np.searchsorted(pairs.r, before.R * count)
    last = np.searchsorted(pairs.r, (before.R + 1) * count)
    terms = ranges(first, last)
    r = np.repeat(before.r * count, last - first) + pairs.r[terms] % count
    keys, which = np.unique(r * shapes + pairs.R[terms], return_inverse=True)
    m = np.zeros(len(keys), np.int64)
    np.add.at(m, which, np.repeat(before.columns, last - first) * pairs.columns[terms])
    return Blocks(*np.divmod(keys, shapes), m, m)


@lru_cache(maxsize=4096)
def blocks_of(signature: Signature, N: int) -> Blocks:
    """The blocks of a cell. A block that has only rows, or only columns, holds no label.

    >>> blocks = blocks_of(signature_of((1, 2), (False, True)), 2)
    >>> blocks.rows.tolist(), blocks.columns.tolist()
    ([0, 1, 1, 1], [1, 1, 0, 1])
    """
    plain = without_signs(signature, N)
    if plain == signature:
        return _bosonic_blocks(signature, N)
    r, R, _, m = blocks_of(plain, N)
    shapes = len(shape_rows(boxes(signature), N))
    column_keys = r * shapes + R
    row_keys = conjugate_ranks(signature, N)[r] * shapes + R
    keys = np.union1d(column_keys, row_keys)
    rows, columns = np.zeros((2, len(keys)), np.int64)
    rows[np.searchsorted(keys, row_keys)] = m
    columns[np.searchsorted(keys, column_keys)] = m
    return Blocks(*np.divmod(keys, shapes), rows, columns)
