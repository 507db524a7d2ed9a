"""The orthonormal basis of one irrep: the families' shells, coupled one after another.

All families but the last are taken in the complex conjugate basis. The chain starts at the wanted irrep, and couples
those to it. It must arrive at the irrep k of the last family's shell, with which it forms the singlet
Σ_m |k, m⟩|k, m⟩/√(dim k). A *cell* is a number of quanta for each family. A
*block* is a choice of shells, of the irreps between them and of the vertices; its entries are a small tensor, with an
index for the copies of each shell.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, starts
from ..support.rows import Lists, RowIndex, expand, index_rows, lists_by
from .group import Code, ProductGroup, height_of
from .shells import Creators, Shells, shells_of

_MOST_COUPLINGS = 20_000_000  # of a shell to the families before it. So many mean far more states than fit


class _Links(NamedTuple):
    """The couplings of one family: from the node `before`, with a `shell` and a `vertex`, to the node `after`.

    A node is an irrep, with the quanta of the families so far. `irrep` is that of `after`.
    """

    before: Array
    shell: Array
    vertex: Array
    irrep: Array
    after: Array


class Blocks(NamedTuple):
    """Each array has a row for each block. Its further axes are the family, and then the group's factor."""

    cell: Array
    shell: Array
    irreps: Array  # of the shells
    before: Array  # the irrep to which each shell is coupled
    vertex: Array
    shape: Array  # the shells' numbers of copies
    start: Array  # in a vector, followed by its length


@dataclass(frozen=True, eq=False)
class Prefixes:
    """In one simple factor: a shorter beginning, the `parent`, is coupled to a shell's `irrep`, and gives `after`."""

    parent: Array
    irrep: Array
    vertex: Array
    after: Array

    @cached_property
    def by_parent(self) -> Lists:
        return lists_by(self.parent, self.parent.max(initial=0) + 1)

    @cached_property
    def _by_irreps(self) -> tuple[RowIndex, Lists]:
        index = index_rows(self.parent, self.irrep, self.after)
        return index, lists_by(index.numbers, len(index))

    def with_irreps(self, parent: Array, irrep: Array, after: Array) -> tuple[Array, Array]:
        """(j, prefix), for each vertex that occurs with row j of these."""
        index, lists = self._by_irreps
        return lists.join(index.find(parent, irrep, after))


@dataclass(frozen=True, eq=False)
class Chain:
    """The multiplets of the irrep `start`, in some cells. A vector lists them cell by cell."""

    families: tuple[Creators, ...]
    start: Code
    cells: Array

    def __getstate__(self) -> dict[str, object]:
        return {"families": self.families, "start": self.start, "cells": self.cells}  # the rest is rebuilt on need

    @property
    def group(self) -> ProductGroup:
        return self.families[0].group

    def within(self, cells: Array) -> Chain:
        """The same multiplets in other cells."""
        return Chain(self.families, self.start, cells)

    @cached_property
    def shells(self) -> list[Shells]:
        most = self.cells.max(axis=0, initial=0).tolist()
        return [shells_of(family, n) for family, n in zip(self.families, most)]

    @cached_property
    def cell_index(self) -> RowIndex:
        return index_rows(self.cells)

    def is_reached(self, source: Chain, change: Array) -> bool:
        """Whether a change of the quanta takes some cell of another chain to one of this."""
        return bool((source.cell_index.find(self.cells - change) >= 0).any())

    @cached_property
    def _links(self) -> list[_Links]:
        """The graph whose walks are the blocks. The last links lead to the cells."""
        links = _forward_links(self)
        for f in range(len(links) - 2, -1, -1):
            leads_on = np.isin(links[f].after, links[f + 1].before)
            links[f] = _Links(*(column[leads_on] for column in links[f]))
        return links

    def _walks(self, with_copies: bool) -> Array:
        ways: Array = np.ones(1)
        for links, shells in zip(self._links, self.shells):
            weights = ways[links.before] * (shells.copies[links.shell] if with_copies else 1)
            ways = np.bincount(links.after, weights, len(self.cells))
        return ways[: len(self.cells)]

    @cached_property
    def cell_sizes(self) -> Array:
        """The number of multiplets in each cell, from characters alone."""
        sizes = self._walks(with_copies=True)
        if sizes.sum() > 2**53:
            raise TooLargeError("the sector has over 10^15 states; lower the cutoff")
        return sizes.astype(np.int64)

    @property
    def size(self) -> int:
        return int(self.cell_sizes.sum())

    @property
    def block_counts(self) -> Array:
        """The number of blocks in each cell."""
        return self._walks(with_copies=False).astype(np.int64)

    def used_shells(self, family: int) -> Array:
        return np.unique(self._links[family].shell)

    def couplings(self, family: int) -> Array:
        """[j, 3, factor]: the irrep before a shell of this family, the shell's own, and the irrep after it."""
        links = self._links[family]
        before = np.broadcast_to(self.start, links.irrep.shape)
        if family:
            earlier = self._links[family - 1]
            nodes = index_rows(earlier.after)
            before = earlier.irrep[nodes.first[nodes.find(links.before)]]
        return np.stack([before, self.shells[family].irreps[links.shell], links.irrep], axis=1)

    @cached_property
    def blocks(self) -> Blocks:
        nodes = np.zeros(1, np.int64)
        steps = []
        for links in self._links:
            node_count = max(links.before.max(initial=0), nodes.max(initial=0)) + 1
            earlier, link = lists_by(links.before, node_count).join(nodes)
            steps.append((earlier, link))
            nodes = links.after[link]

        walks = np.argsort(nodes, kind="stable")
        cell = nodes[walks]
        shell, shape = np.empty((2, len(cell), len(steps)), np.int64)
        irreps, before, vertex = np.empty((3, len(cell), len(steps), len(self.start)), np.int64)
        before[:, 0] = self.start
        for f in reversed(range(len(steps))):
            earlier, link = steps[f]
            links, chosen = self._links[f], link[walks]
            shell[:, f] = links.shell[chosen]
            shape[:, f] = self.shells[f].copies[shell[:, f]]
            irreps[:, f] = self.shells[f].irreps[shell[:, f]]
            vertex[:, f] = links.vertex[chosen]
            if f + 1 < len(steps):
                before[:, f + 1] = links.irrep[chosen]
            walks = earlier[walks]
        return Blocks(cell, shell, irreps, before, vertex, shape, starts(shape.prod(axis=1)))

    @cached_property
    def _tries(self) -> list[tuple[list[Prefixes], Array]]:
        return [_trie(self.blocks, g) for g in range(len(self.start))]

    @property
    def prefixes(self) -> list[list[Prefixes]]:
        """For each simple factor, and each family but the last, the distinct beginnings of the blocks."""
        return [prefixes for prefixes, _ in self._tries]

    @property
    def path_numbers(self) -> list[Array]:
        """For each simple factor, each block's *path*: its place among the longest of the `prefixes`."""
        return [numbers for _, numbers in self._tries]

    @cached_property
    def block_index(self) -> RowIndex:
        """The blocks, by their cell and their path in each factor."""
        return index_rows(self.blocks.cell, *self.path_numbers)


def _trie(blocks: Blocks, g: int) -> tuple[list[Prefixes], Array]:
    levels = []
    numbers = np.zeros(len(blocks.cell), np.int64)
    for f in range(blocks.shell.shape[1] - 1):
        longer = index_rows(numbers, blocks.irreps[:, f, g], blocks.vertex[:, f, g], blocks.before[:, f + 1, g])
        levels.append(Prefixes(*longer.rows.T))
        numbers = longer.numbers
    return levels, numbers


def _forward_links(chain: Chain) -> list[_Links]:
    group, cells = chain.group, chain.cells
    heights = [group.each(height_of, shells.irreps) for shells in chain.shells]
    reaches = _reaches(chain, heights)
    node_irreps = np.array([chain.start], np.int64)
    node_prefixes = np.zeros(1, np.int64)  # a prefix numbers the quanta of the families so far
    cell_prefixes = np.zeros(len(cells), np.int64)
    links = []
    for f, shells in enumerate(chain.shells):
        longer = index_rows(cell_prefixes, cells[:, f])
        prefix_count = cell_prefixes.max(initial=0) + 1
        node, prefix = lists_by(longer.rows[:, 0], prefix_count).join(node_prefixes)
        quanta = longer.rows[prefix, 1]
        if f == len(chain.shells) - 1:
            shell = shells.find(quanta, node_irreps[node])
            found = shell >= 0
            nothing = np.zeros((found.sum(), len(chain.start)), np.int64)
            links.append(_Links(node[found], shell[found], nothing, nothing, longer.first[prefix[found]]))
            break

        reach = np.zeros((len(longer), len(chain.start)), np.int64)
        np.maximum.at(reach, longer.numbers, reaches[f])
        shell_start = starts(np.bincount(shells.quanta, minlength=cells[:, f].max(initial=0) + 1))
        _require_few(np.diff(shell_start)[quanta].sum())
        pair, shell = expand(shell_start, quanta)
        node, prefix = node[pair], prefix[pair]
        difference = abs(group.each(height_of, node_irreps)[node] - heights[f][shell])
        can_close = (difference <= reach[prefix]).all(axis=1)
        node, prefix, shell = node[can_close], prefix[can_close], shell[can_close]

        _require_few(len(node) * 4)
        fusion = group.fuse(node_irreps[node], shells.irreps[shell])
        can_close = (group.each(height_of, fusion.irrep) <= reach[prefix[fusion.which]]).all(axis=1)
        which, irrep, vertex = (column[can_close] for column in fusion)
        nodes = index_rows(prefix[which], irrep)
        links.append(_Links(node[which], shell[which], vertex, irrep, nodes.numbers))
        node_prefixes, node_irreps = nodes.rows[:, 0], nodes.rows[:, 1:]
        cell_prefixes = longer.numbers
    return links


def _reaches(chain: Chain, heights: list[Array]) -> Array:
    """[f, cell, factor]: the greatest height of an irrep that the families after f can still take to the singlet."""
    reaches = np.zeros((len(heights), len(chain.cells), len(chain.start)), np.int64)
    for f in range(len(heights) - 1, 0, -1):
        highest = np.zeros((chain.cells[:, f].max(initial=0) + 1, len(chain.start)), np.int64)
        np.maximum.at(highest, chain.shells[f].quanta, heights[f])
        reaches[f - 1] = reaches[f] + highest[chain.cells[:, f]]
    return reaches


def _require_few(couplings: int) -> None:
    if couplings > _MOST_COUPLINGS:
        raise TooLargeError("the sector has too many ways to couple its shells; lower the cutoff")
