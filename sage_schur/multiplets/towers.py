"""A *tower*: the states of one irrep of the gauge group and one member of a flavour irrep, in some cells.

Here a cell is a number of quanta for each family of the flavour group. The states are those of a chain, or orthonormal
columns in one, the `frame`, if a conjugation or a subgroup picks them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..basis.flavours import Member
from ..errors import TooLargeError
from ..recoupling import canonical_range
from ..recoupling.gauge import Irrep
from ..support.numbers import Array, starts
from ..support.rows import expand
from .chain import Chain
from .conjugation import eigenvectors, reflects_diagram, trace_signs
from .families import FockSpace
from .subgroup import NO_FLAVOUR, members_among, torus_of

_MOST_CELL_ENTRIES = 6_000_000  # cells times families


class Carrier(NamedTuple):
    """The chain in which a tower's states lie, the cell of the tower that `owns` each of its own, and its families."""

    chain: Chain
    owns: Array
    space: FockSpace
    member: Member


@dataclass(frozen=True, eq=False)
class Tower:
    """`conjugation` is the eigenvalue of C, or 0 for both. With `uses_torus` the states come from `subgroup`."""

    space: FockSpace
    colour: Irrep
    member: Member
    cells: Array
    conjugation: int = 0
    uses_torus: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Tower, (self.space, self.colour, self.member, self.cells, self.conjugation, self.uses_torus)

    def within(self, rows: Array) -> Tower:
        """In some of its cells."""
        return self if len(rows) == len(self.cells) else replace(self, cells=self.cells[rows])

    def _carrier(self, space: FockSpace, member: Member, cells: Array, owns: Array) -> Carrier:
        """Share out the quanta of each flavour family among the ideals of the gauge algebra."""
        origins = [family.origin for family in space.families]
        cells, earlier = _shared_out(cells, origins, [family.capacity for family in space.families])
        owns = owns[earlier]
        if self.conjugation and not reflects_diagram(space):
            has_sign = trace_signs(space, cells) == self.conjugation
            cells = cells[has_sign]
            owns = owns[has_sign]
        creators = tuple(family.creators for family in space.families)
        return Carrier(Chain(creators, space.code(self.colour, member.irrep), cells), owns, space, member)

    @cached_property
    def counted(self) -> Carrier:
        """With the whole flavour group, whether or not it carries the states."""
        return self._carrier(self.space, self.member, self.cells, np.arange(len(self.cells)))

    def _at_weight(self, weight: int) -> Carrier:
        torus, owners, weights = torus_of(self.space)
        cells, owns = _shared_out(self.cells, owners.tolist(), [None] * len(owners))
        has_weight = cells @ weights == weight
        return self._carrier(torus, NO_FLAVOUR, cells[has_weight], owns[has_weight])

    @cached_property
    def carrier(self) -> Carrier:
        if not self.uses_torus:
            return self.counted
        ((weight,),) = self.member.weight(self.space.flavour)
        return self._at_weight(weight)

    def _by_cell(self, carrier: Carrier) -> Array:
        return np.bincount(carrier.owns, carrier.chain.cell_sizes, len(self.cells)).astype(np.int64)

    @property
    def is_reflected(self) -> bool:
        """Whether its frame holds eigenvectors of the conjugation."""
        return bool(self.conjugation) and reflects_diagram(self.space)

    @cached_property
    def counts(self) -> Array:
        """The multiplets in each cell, from characters. If the tower `is_reflected`, they are those of both signs."""
        return self._by_cell(self.counted)

    @cached_property
    def sizes(self) -> Array:
        """The number of states in each cell."""
        if not self.is_reflected or self.frame is None:
            return self.counts
        columns = sp.csc_array(self.frame)
        ends = np.cumsum(self._by_cell(self.carrier))
        cell = np.searchsorted(ends, columns.indices[columns.indptr[:-1]], side="right")
        return np.bincount(cell, minlength=len(self.cells))

    @cached_property
    def frame(self) -> sp.csr_array | None:
        """None stands for the identity."""
        if not self.counts.any():
            return None
        reflected = None
        if self.is_reflected:
            reflected = sp.csr_array(eigenvectors(self.space, self.carrier.chain, self.conjugation))
        if not self.uses_torus:
            return reflected

        def at_weight(weight: int) -> tuple[Chain, Array]:
            carrier = self._at_weight(weight)
            return carrier.chain, self._by_cell(carrier)

        members = members_among(self.space, self.member, at_weight, self.counts)
        return members if reflected is None else self._common_states(members, reflected)

    def _common_states(self, members: sp.csr_array, reflected: sp.csr_array) -> sp.csr_array:
        """Orthonormal columns for those in both frames, whose projectors commute and keep each cell."""
        blocks = []
        for rows, columns in zip(pairwise(starts(self._by_cell(self.carrier))), pairwise(starts(self.counts))):
            own = members[slice(*rows), slice(*columns)].toarray()
            overlaps = reflected[slice(*rows)].T @ own
            projector = overlaps.T @ overlaps
            rank = round(np.trace(projector))
            blocks.append(sp.csr_array(own @ canonical_range(projector, rank) if rank else own[:, :0]))
        return sp.block_diag(blocks, "csr")

    @property
    def frame_entries(self) -> int:
        """Before it is built, for one that uses the torus."""
        return int(self.counts @ self._by_cell(self.carrier)) if self.uses_torus else 0


def _shared_out(cells: Array, owners: Sequence[int], capacities: Sequence[int | None]) -> tuple[Array, Array]:
    """All ways to share each column among the new columns that it owns, and the old row of each new one.

    >>> [part.tolist() for part in _shared_out(np.array([[2, 1]]), [0, 1, 0], [1, None, None])]
    [[[0, 1, 2], [1, 1, 1]], [0, 0]]
    """
    shared = np.zeros((len(cells), len(owners)), np.int64)
    left = cells.copy()
    rows = np.arange(len(cells))
    for column, (owner, capacity) in enumerate(zip(owners, capacities)):
        most = left[:, owner] if capacity is None else np.minimum(left[:, owner], capacity)
        least = np.zeros_like(most) if owner in owners[column + 1 :] else left[:, owner]
        begins = starts(np.maximum(most - least + 1, 0))
        if begins[-1] * len(owners) > _MOST_CELL_ENTRIES:
            raise TooLargeError("the sector has too many cells (tuples of degrees) to list; lower the cutoff")
        earlier, places = expand(begins, np.arange(len(rows)))
        shared = shared[earlier]
        shared[:, column] = least[earlier] + places - begins[earlier]
        left = left[earlier]
        left[:, owner] -= shared[:, column]
        rows = rows[earlier]
    return shared, rows
