"""Clebsch–Gordan coefficients, through their leading terms.

A highest vector of c in a ⊗ b is |top of a⟩ ⊗ x + …, and its *leading term* x, of the weight c − a in b, decides it.
For orthonormal copies of c, Σ x xᵀ is the extremal projector between the tops of a, which acts within b:

    P = Π_α Π_{k=1…n_α} (⟨a + ρ, α∨⟩ − k) / (⟨c + ρ, α∨⟩ + k),

where n_α counts how often e_α can raise a state, and the roots are in convex order. So a itself is never built.

The *vertices* are the rows of P's canonical factor, with the larger irrep as a. The other order of the legs has the
same coefficients, transposed. Only for equal irreps does the order matter, and a *flip* says that they are exchanged.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, starts
from ..support.rows import expand, index_rows, lists_by
from .canonical import tie_breakers
from .irreps import MOST_ENTRIES, Irrep, irrep_of, require_few_entries
from .kernels import complete, descend, fill_duals, fill_leading
from .roots import RootSystem
from .tables import Symbols, Table, ones, zeros

_LEADING_ERROR = 1e-9  # relative, that rounding may leave in a projector
_LOWERING_ERROR = 1e-9  # between a state as reached from the top and from the bottom


class Coupled(NamedTuple):
    """The states of bc in b ⊗ c, as `states[vertex, state of bc, state of c, j]`.

    j counts the states of the weight `partners[weight of bc, weight of c]` of b.
    """

    states: Array
    partners: Array


def groups(*columns: Array) -> Iterator[tuple[list[int], Array]]:
    """Each distinct row of a table, with the places where it occurs."""
    distinct = index_rows(*columns)
    lists = lists_by(distinct.numbers, len(distinct))
    for j, row in enumerate(distinct.rows.tolist()):
        yield row, lists.places[lists.start[j] : lists.start[j + 1]]


@dataclass(eq=False)
class Vertices:
    """The couplings of two irreps of one algebra. Irreps are given by their codes."""

    system: RootSystem
    lock: threading.RLock = field(default_factory=threading.RLock)
    _coupled: dict[tuple[int, int, int], Coupled] = field(default_factory=dict)  # the last used comes last
    _coupled_entries: int = 0

    def irrep(self, code: int) -> Irrep:
        return irrep_of(self.system, self.system.labels(code))

    def fuse(self, a: Array, b: Array) -> tuple[Array, Array]:
        """(j, c) for each irrep c in a[j] ⊗ b[j]."""
        pairs = index_rows(a, b)
        products = [self.system.coded_fusion(*pair) for pair in pairs.rows.tolist()]
        which, places = expand(starts(map(len, products)), pairs.numbers)
        return which, np.array([c for product in products for c in product], np.int64)[places]

    def copies(self, a: Array, b: Array, c: Array) -> Array:
        """The number of vertices of each triple."""
        counts = self._copies(np.column_stack([a, b, c]))
        return counts.values[counts.start].astype(np.int64)

    @cached_property
    def _copies(self) -> Table:
        def count(rows: Array) -> Symbols:
            pairs = index_rows(rows[:, :2])
            products = [self.system.coded_fusion(a, b) for a, b in pairs.rows.tolist()]
            counts = [products[pair].get(c, 0) for pair, c in zip(pairs.numbers.tolist(), rows[:, 2].tolist())]
            return Symbols(np.array(counts, float), np.arange(len(rows)), ones(len(rows), 1).shape)

        return Table(count, columns=3, axes=1)

    def leading(self, a: Array, b: Array, c: Array, flip: Array) -> Symbols:
        """For each triple [0, vertex, j], the leading terms beside the top of a, and [1, vertex, j], their duals."""
        return self._leading(np.column_stack([a, b, c, flip & (a == b)]))

    @cached_property
    def _leading(self) -> Table:
        return Table(self._new_leading, columns=4, axes=3)

    def _new_leading(self, rows: Array) -> Symbols:
        a, b, c, flip = rows.T
        a_labels, c_labels = self.system.label_table(a), self.system.label_table(c)
        is_defining = ~self.system.outranks(b, a) & (flip == 0)
        legs = [(self.irrep(code), own) for (code,), own in groups(b)]
        weight, size = np.empty((2, len(rows)), np.int64)
        for leg, own in legs:
            weight[own] = leg.index.find(c_labels[own] - a_labels[own])
            size[own] = leg.ladder.size[weight[own]]
        leading = zeros(np.column_stack([np.full(len(rows), 2), self.copies(a, b, c), size]))

        for leg, own in legs:
            near = own[is_defining[own]]
            _factor_projectors(leg, a_labels[near], c_labels[near], leading.take(near))
            for j in own[~is_defining[own]].tolist():
                highest = _highest(leg, self.irrep(a[j]), c_labels[j], leading.shape[j, 1])
                leading.tensor(j)[0] = highest[:, 0, : size[j]]
        fill_duals(leading)
        return leading

    def coupled(self, b: int, c: int, bc: int) -> Coupled:
        """All states of bc in b ⊗ c, where c does not outrank b."""
        key = b, c, bc
        if key not in self._coupled:
            while self._coupled_entries > MOST_ENTRIES:
                self._coupled_entries -= self._coupled.pop(next(iter(self._coupled))).states.size
            copies = self.system.coded_fusion(b, c)[bc]
            self._coupled[key] = _coupled(self.irrep(b), self.irrep(c), self.irrep(bc), copies)
            self._coupled_entries += self._coupled[key].states.size
        self._coupled[key] = self._coupled.pop(key)
        return self._coupled[key]

    def dense(self, a: int, b: int, c: int) -> Array:
        """The coefficients as [vertex, a, b, c]."""
        if self.system.outranks(np.array(b), np.array(a)):
            return np.ascontiguousarray(self.dense(b, a, c).swapaxes(1, 2))
        dimensions = [self.system.dimension(self.system.labels(code)) for code in (a, b, c)]
        require_few_entries(math.prod(dimensions), self.system)
        copies = self.system.coded_fusion(a, b).get(c, 0)
        coefficients = np.zeros((copies, *dimensions))
        if copies and not b:
            coefficients[0, :, 0] = np.eye(dimensions[0])
        elif copies:
            first, second, total = map(self.irrep, (a, b, c))
            states, partners = self.coupled(a, b, c)
            partner = partners[np.ix_(total.weight_of, second.weight_of)]
            sizes = np.where(partner >= 0, first.ladder.size[partner], 0)
            m, k, j = np.nonzero(np.arange(first.widest) < sizes[..., None])
            coefficients[:, first.ladder.start[partner[m, k]] + j, k, m] = states[:, m, k, j]
        return coefficients


def _require_accuracy(is_accurate: bool, system: RootSystem) -> None:
    if not is_accurate:
        raise TooLargeError(
            f"two irreps of {system.name} are too large to couple in double precision; lower the cutoff"
        )


def _factor_projectors(b: Irrep, a_labels: Array, c_labels: Array, leading: Symbols) -> None:
    system = b.system
    first = b.ladder.start[b.index.find(c_labels - a_labels)]
    base, total = (a_labels + 1) @ system.coroots.T, (c_labels + 1) @ system.coroots.T
    error = fill_leading(*b.strings, system.convex_order, first, base, total, tie_breakers(b.widest), leading)
    _require_accuracy(error < _LEADING_ERROR, system)


def _highest(b: Irrep, c: Irrep, total: Array, copies: int) -> Array:
    """The highest vectors of the weight `total` in b ⊗ c, as [vertex, state of c, j]."""
    u = int(c.index.find(total - b.weights[:1])[0])
    leading = zeros(np.array([[1, copies, c.ladder.size[u]]]))
    _factor_projectors(c, b.weights[:1], total[None], leading)
    vectors = np.zeros((copies, c.dimension, b.widest))
    vectors[:, c.states(u), 0] = leading.tensor(0)[0]
    partner = np.empty(len(c.weights), np.int64)
    for vector in vectors:
        complete(b.ladder, c.ladder, 0, u, total, vector, partner, np.empty(b.widest))
        vector[partner[c.weight_of] < 0] = 0
    return vectors


def _lowered(b: Irrep, c: Irrep, bc: Irrep, copies: int, last: int) -> Coupled:
    """The states from the top down to the weight `last`."""
    differences = (bc.weights[:, None] - c.weights).reshape(-1, b.system.rank)
    partners = b.index.find(differences).reshape(len(bc.weights), -1)
    states = np.zeros((copies, bc.ladder.start[last + 1], c.dimension, b.widest))
    states[:, 0] = _highest(b, c, bc.weights[0].copy(), copies)
    for own in states:
        descend(b.ladder, c.ladder, bc.ladder, partners, last, own, np.empty(b.widest))
    return Coupled(states, partners)


def _coupled(b: Irrep, c: Irrep, bc: Irrep, copies: int) -> Coupled:
    """Lowering amplifies any trace of a larger irrep, most of all near the bottom. So come from both ends."""
    require_few_entries(copies * bc.dimension * c.dimension * b.widest, b.system)
    middle = len(bc.weights) // 2
    upper, partners = _lowered(b, c, bc, copies, middle)
    (b_turned, _), (c_turned, c_places), (bc_turned, bc_places) = b.upside_down, c.upside_down, bc.upside_down
    lower = _lowered(b_turned, c_turned, bc_turned, copies, len(bc.weights) - 1 - middle).states
    shared = upper.shape[1] - 1
    lower = lower[:, bc_places[shared:]][:, :, c_places]
    lower = np.tensordot(np.tensordot(upper[:, shared], lower[:, 0], ((1, 2), (1, 2))), lower, 1)
    _require_accuracy(abs(lower[:, 0] - upper[:, shared]).max() < _LOWERING_ERROR, b.system)
    return Coupled(np.concatenate([upper, lower[:, 1:]], axis=1), partners)
