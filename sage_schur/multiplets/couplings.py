"""The factors with which a term leads from block to block: a 9j symbol for each family but the last.

They are products over the simple factors of the group. In one factor many blocks share their irreps and vertices, a
*path*, so the tables are made between paths.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array
from ..support.rows import Lists, index_rows, lists_by
from .chain import Chain
from .group import dimension_of, for_each, fuse, symbol
from .reduced import Reduced
from .terms import Skeleton

_VANISHING_SYMBOL = 1e-14  # symbols are entries of orthogonal matrices


class PathTable(NamedTuple):
    """Rows of a `source` path, the `vertices` of the families' reduced elements, and a `factor`, `by_target` path."""

    by_target: Lists
    source: Array
    vertices: Array
    factor: Array


class _Pairs(NamedTuple):
    """Beginnings of a source path and a target path, with the `vertex` at which the operator so far joins them."""

    source: Array
    target: Array
    vertex: Array
    vertices: Array
    factor: Array

    def chosen(self, rows: Array) -> _Pairs:
        return _Pairs(*(column[rows] for column in self))


def path_table(target: Chain, source: Chain, g: int, skeleton: Skeleton) -> PathTable:
    """For the simple factor g."""
    algebra = source.group.algebras[g]
    ins = source.prefixes[g]
    outs = target.prefixes[g]
    zero = np.zeros(1, np.int64)
    pairs = _Pairs(zero, zero, zero + skeleton.vertex, np.zeros((1, 0), np.int64), np.ones(1))
    before_in = zero + source.start[g]
    before_out = zero + target.start[g]
    so_far = skeleton.start
    for old, new, (irrep, link_vertex, after) in zip(ins, outs, skeleton.links):
        row, longer_in = old.by_parent.join(pairs.source)
        own = fuse(algebra, old.irrep[longer_in], irrep)
        row, longer_in = row[own.which], longer_in[own.which]
        whole = fuse(algebra, old.after[longer_in], after)
        kept, longer_out = new.with_irreps(pairs.target[row[whole.which]], own.irrep[whole.which], whole.irrep)
        moved = whole.which[kept]
        pairs = pairs.chosen(row[moved])
        longer_in = longer_in[moved]
        nine = symbol(
            algebra,
            "nine",
            (
                *(before_in[pairs.source], old.irrep[longer_in], so_far, irrep, old.after[longer_in], after),
                *(before_out[pairs.target], new.irrep[longer_out], new.after[longer_out]),
            ),
            (
                *(old.vertex[longer_in], link_vertex, whole.vertex[kept]),
                *(pairs.vertex, own.vertex[moved], new.vertex[longer_out]),
            ),
        )
        vertices = np.column_stack([pairs.vertices, own.vertex[moved]])
        pairs = _summed(_Pairs(longer_in, longer_out, whole.vertex[kept], vertices, pairs.factor * nine))
        before_in = old.after
        before_out = new.after
        so_far = after

    sizes_in = for_each(dimension_of, algebra, before_in[pairs.source], float)
    sizes_out = for_each(dimension_of, algebra, before_out[pairs.target], float)
    vertices = np.column_stack([pairs.vertices, pairs.vertex])
    by_target = lists_by(pairs.target, len(before_out))
    return PathTable(by_target, pairs.source, vertices, pairs.factor * np.sqrt(sizes_out / sizes_in))


def _summed(pairs: _Pairs) -> _Pairs:
    """Add the rows that differed only in the vertex before."""
    distinct = index_rows(pairs.source, pairs.target, pairs.vertex, pairs.vertices)
    factor = np.bincount(distinct.numbers, pairs.factor, len(distinct))
    return pairs.chosen(distinct.first)._replace(factor=factor).chosen(abs(factor) > _VANISHING_SYMBOL)


class BlockMaps(NamedTuple):
    """Σ factor × (a matrix for each of some families) from a `source` block to a `target` block.

    `matrices` has for each of those families its number, its table, and the transition that each map takes.
    """

    target: Array
    source: Array
    factor: Array
    matrices: Sequence[tuple[int, Reduced, Array]]

    def chosen(self, rows: Array) -> BlockMaps:
        matrices = [(family, table, transition[rows]) for family, table, transition in self.matrices]
        return BlockMaps(self.target[rows], self.source[rows], self.factor[rows], matrices)


def block_maps(
    target: Chain,
    source: Chain,
    blocks: Array,
    change: Array,
    paths: Sequence[PathTable],
    tables: Mapping[int, Reduced],
) -> BlockMaps:
    """All that a term adds to some blocks of the target."""
    cell = source.cell_index.find(target.cells - change)[target.blocks.cell[blocks]]
    blocks = blocks[cell >= 0]
    cell = cell[cell >= 0]
    factor = _fermion_signs(source, change)[cell]
    rows: list[Array] = []
    for g, table in enumerate(paths):
        which, row = table.by_target.join(target.path_numbers[g][blocks])
        rows = [*(earlier[which] for earlier in rows), row]
        blocks = blocks[which]
        cell = cell[which]
        factor = factor[which] * table.factor[row]

    sources = source.block_index.find(cell, *(table.source[row] for table, row in zip(paths, rows)))
    found = np.flatnonzero(sources >= 0)
    matrices = []
    for family, reduced in tables.items():
        vertices = [table.vertices[row[found], family] for table, row in zip(paths, rows)]
        shells = source.blocks.shell[sources[found], family], target.blocks.shell[blocks[found], family]
        matrices.append((family, reduced, reduced.transitions.index.find(*shells, *vertices)))
    return BlockMaps(blocks[found], sources[found], factor[found], matrices)


def _fermion_signs(source: Chain, change: Array) -> Array:
    """For each cell: an odd piece passes the fermions of the earlier families."""
    fermionic = np.array([family.fermionic for family in source.families])
    fermions = source.cells * fermionic
    earlier = np.cumsum(fermions, axis=1) - fermions
    return 1.0 - 2 * (earlier @ (change * fermionic) % 2)
