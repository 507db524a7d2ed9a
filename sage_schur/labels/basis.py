"""The labels of U(N), cell by cell: how many physical states they hold, and in which sectors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..basis.conservation import lies_within
from ..basis.matrices import Matrices
from ..basis.protocols import Basis, Key, NamedPart, Part
from ..basis.request import Request
from ..basis.sectors import described, grouped
from ..operators.algebra import Operator
from ..operators.symmetries import ShiftLattice
from ..support.numbers import Array, ranges, starts
from ..young.cell_basis import CellBasis, Label, as_label, cell_basis
from ..young.cell_rule import CellRule, distinct_rows
from ..young.counting import cell_dimensions
from ..young.estimates import estimated_labels
from .constraints import constraints_of
from .subspace import Runs, Subspace

KEY: Key = {"kind": "labels"}  # nothing is chosen


class Census(NamedTuple):
    """`states[j]` is what `cells[j]` adds to the number of physical states.

    With a spin the count is Weyl's alternating sum. So cells of other weights take part, and some subtract.
    """

    cells: Array
    states: Array


class LabelBasis(Subspace, Basis):
    """The normalised states |R, r, a, b⟩ of the cells that a request allows, in the order of `CellRule.cells`.

    >>> from sage_schur.basis.matrices import Matrices
    >>> from sage_schur.basis.selection import Selection
    >>> basis = LabelBasis(Request(Matrices.of(N=2, D=1, group="SU"), Selection(), cutoff=2))
    >>> basis.cells.tolist(), basis.size, basis.dimension
    ([[0], [1], [2]], 4, 2)
    """

    def __init__(self, request: Request) -> None:
        self._request = request

    def __reduce__(self) -> tuple[Any, ...]:
        return LabelBasis, (self._request,)

    @property
    def request(self) -> Request:
        return self._request

    @property
    def key(self) -> Key:
        return KEY

    @property
    def basis(self) -> LabelBasis:
        return self

    def derived(self, request: Request) -> LabelBasis:
        return LabelBasis(request)

    @cached_property
    def _cells_and_sizes(self) -> tuple[Array, Array]:
        matrices = self.request.matrices
        cells = self.request.rule.cells(self.request.cutoff)
        sizes = cell_dimensions(cells, matrices.fermionic, matrices.N).astype(np.int64)
        return cells[sizes > 0], sizes[sizes > 0]

    @property
    def cells(self) -> Array:
        return self._cells_and_sizes[0]

    @property
    def cell_sizes(self) -> Array:
        return self._cells_and_sizes[1]

    @cached_property
    def _cell_starts(self) -> Array:
        return starts(self.cell_sizes)

    @property
    def positions(self) -> Array:
        return np.arange(self.size)

    def positions_of(self, numbers: Array) -> Array:
        """The entries of a vector that belong to the cells with these numbers."""
        return ranges(self._cell_starts[numbers], self._cell_starts[numbers + 1])

    def cell_numbers(self, cells: Array) -> Array:
        """The place of each row among `self.cells`, or −1."""
        distinct, numbers = distinct_rows(np.concatenate([self.cells, cells]))
        places = np.full(len(distinct), -1)
        places[numbers[: len(self.cells)]] = np.arange(len(self.cells))
        return places[numbers[len(self.cells) :]]

    @cached_property
    def census(self) -> Census:
        """From characters alone."""
        matrices = self.request.matrices
        c_parity = self.request.selection.c_parity
        cells, signs = _weyl_sum(self.request, self.cells)
        states = cell_dimensions(cells, matrices.fermionic, matrices.N, matrices.traceless)
        if c_parity is not None:
            trace = cell_dimensions(cells, matrices.fermionic, matrices.N, matrices.traceless, conjugation=True)
            states = (states + trace if c_parity == "even" else states - trace) // 2
        return Census(cells, (signs * states).astype(np.int64))

    def _runs_of(self, numbers: Array, counted: Array) -> Runs:
        """For the cells with these `numbers`, whose states are `counted` by those rows of the census."""
        matrices = self.request.matrices
        sizes = self.cell_sizes[numbers]
        levels = matrices.levels(self.cells[numbers])
        if self.request.selection.spin is None or not len(numbers):
            return Runs(sizes, self.census.states[counted], levels)
        distinct, first = np.unique(levels, return_index=True)  # rotations mix the cells of a level
        states = np.zeros(self.request.cutoff + 1, np.int64)
        np.add.at(states, matrices.levels(self.census.cells[counted]), self.census.states[counted])
        return Runs(np.add.reduceat(sizes, first), states[distinct], distinct)

    @cached_property
    def runs(self) -> Runs:
        return self._runs_of(np.arange(len(self.cells)), np.arange(len(self.census.cells)))

    def sectors(self, hamiltonian: Operator) -> list[NamedPart]:
        """The sets of cells that the Hamiltonian and the constraints keep apart, in the order of their lowest."""
        request = self.request
        matrices = request.matrices
        symmetries = matrices.symmetries(matrices.in_group(hamiltonian))
        mixing = [shift for constraint in constraints_of(request) for shift in constraint.shifts()]
        lattice = ShiftLattice([*symmetries.shifts, *mixing], len(matrices.species))
        groups = self._occupied_classes(lattice)

        lowest = self.cells[[numbers[0] for numbers, _ in groups]]
        parts = []
        descriptions = described(lowest, lattice, symmetries, request)
        for (numbers, counted), (name, family, charges, is_odd) in zip(groups, descriptions):
            part = LabelPart(self, numbers, self._runs_of(numbers, counted))
            parts.append(NamedPart(part, name, family, f"cell {numbers[0]}", charges, is_odd))
        return parts

    def _occupied_classes(self, lattice: ShiftLattice) -> list[tuple[Array, Array]]:
        """For each class of degrees modulo the lattice that has states: its cells, and its rows of the census."""
        keys, owners = distinct_rows(lattice.keys(np.concatenate([self.cells, self.census.cells])))
        members = grouped(owners[: len(self.cells)], len(keys))
        counted = grouped(owners[len(self.cells) :], len(keys))
        occupied = [(numbers, rows) for numbers, rows in zip(members, counted) if self.census.states[rows].sum()]
        return sorted(occupied, key=lambda group: group[0][0])

    def holds(self, part: Part) -> bool:
        here = self.request
        there = part.basis.request
        if here.matrices != there.matrices or (self.cell_numbers(cells_of(part)) < 0).any():
            return False
        # The cells have settled the parity.
        return lies_within(replace(there.selection, parity=here.selection.parity), here.selection, here.matrices)

    def transfer(self, part: Part, vectors: Array) -> Array:
        assert isinstance(part, Subspace)
        numbers = self.cell_numbers(part.cells)
        result = np.zeros((self.size, vectors.shape[1]), vectors.dtype)
        result[self.positions_of(numbers[numbers >= 0])] = vectors[np.repeat(numbers >= 0, part.cell_sizes)]
        here = self.request.selection
        there = part.request.selection
        is_physical = here.spin in (None, there.spin) and here.c_parity in (None, there.c_parity)
        return result if is_physical else self.project(result)

    def sizes_by_level(self, top: int) -> list[float]:
        return labels_by_level(self.request.rule, self.request.matrices, top)[0]

    def _cell_basis(self, number: int) -> CellBasis:
        matrices = self.request.matrices
        return cell_basis(tuple(self.cells[number].tolist()), matrices.fermionic, matrices.N)

    def labels(self) -> Iterator[Label]:
        for number in range(len(self.cells)):
            yield from self._cell_basis(number).labels()

    def label(self, position: int) -> Label:
        number = int(np.searchsorted(self._cell_starts, position, "right")) - 1
        return self._cell_basis(number).label(position - int(self._cell_starts[number]))

    def index(self, label: Any) -> int | None:
        label = as_label(label)
        if len(label.r) != self.cells.shape[1]:
            return None
        number = self.cell_numbers(np.array([label.degrees]))[0]
        within = None if number < 0 else self._cell_basis(number).position(label)
        return None if within is None else int(self._cell_starts[number] + within)


class LabelPart(Subspace):
    """The cells of a basis with these `numbers`, which the constraints map to themselves."""

    def __init__(self, basis: LabelBasis, numbers: Array, runs: Runs) -> None:
        self._basis = basis
        self._numbers = numbers
        self._runs = runs

    def __reduce__(self) -> tuple[Any, ...]:
        return LabelPart, (self._basis, self._numbers, self._runs)

    @property
    def basis(self) -> LabelBasis:
        return self._basis

    @property
    def request(self) -> Request:
        return self._basis.request

    @cached_property
    def cells(self) -> Array:
        return self._basis.cells[self._numbers]

    @property
    def cell_sizes(self) -> Array:
        return self._basis.cell_sizes[self._numbers]

    @property
    def runs(self) -> Runs:
        return self._runs

    @property
    def positions(self) -> Array:
        return self._basis.positions_of(self._numbers)


@lru_cache(maxsize=32)
def labels_by_level(rule: CellRule, matrices: Matrices, cutoff: int) -> tuple[list[float], bool]:
    """The number of labels at each level, and whether it is exact."""
    return estimated_labels(rule, matrices.fermionic, matrices.N, cutoff)


def cells_of(part: Part) -> Array:
    """Those of a part of some basis of labels."""
    assert isinstance(part, Subspace)
    return part.cells


def _weyl_sum(request: Request, cells: Array) -> tuple[Array, Array]:
    """The cells whose states add up to the number of multiplets, and the multiple of each."""
    spin = request.selection.spin
    if spin is None or not len(cells):
        return cells, np.ones(len(cells), np.int64)
    matrices = request.matrices
    cartan = spin.cartan_charges(matrices)
    weightless = per_level = Fraction(0)  # bounds on |L12| + |L34| + …
    for j, species in enumerate(matrices.bosons + matrices.fermions):
        carried = sum(abs(h.coefficients[j]) for h in cartan)
        if species.weight:
            per_level = max(per_level, Fraction(carried, species.weight))
        else:
            weightless += carried * matrices.N**2
    multiples = spin.weyl_weights(request.cutoff * per_level + weightless)
    parts = [request.selection.rule(matrices, weight).cells(request.cutoff) for weight in multiples]
    return np.concatenate(parts), np.repeat(list(multiples.values()), [len(part) for part in parts])
