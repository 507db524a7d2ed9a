"""The basis that answers a request: one tower for each member of a flavour irrep, with their cells sorted by level."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..basis.charges import as_charge
from ..basis.conservation import landings
from ..basis.flavours import Member, Multiplets, charge_matrix, split_charge
from ..basis.matrices import Matrices
from ..basis.protocols import Basis, Key, NamedPart, Part
from ..basis.request import Request
from ..basis.sectors import described, distinct_names, grouped
from ..basis.selection import Selection
from ..errors import SectorError, SpaceMismatchError, TooLargeError
from ..flavour import Flavour, Irrep, irrep_text
from ..operators.algebra import Operator
from ..operators.symmetries import ShiftLattice
from ..support.numbers import Array, ranges, starts
from ..support.rows import index_rows
from .costs import prefers_torus
from .families import FockSpace
from .members import colour_of, family_weights, members_after, towers_of
from .monomials import in_families
from .terms import flavour_parts, pattern_change
from .towers import Tower

KIND = "multiplets"
_PLANNED_STATES = 6000
_ENTRIES_PER_SHELL = 100


class Label(NamedTuple):
    """The state `number` of those with so many `quanta` in each family of the flavour group, and of this `flavour`."""

    flavour: str | None
    quanta: tuple[int, ...]
    number: int

    def _text(self) -> str:
        fields = [self.flavour, ",".join(map(str, self.quanta)), f"#{self.number}"]
        return "; ".join(filter(None, fields))

    def __str__(self) -> str:
        return f"|{self._text()}>"

    def _latex_(self) -> str:
        return r"|\text{" + self._text().replace("#", r"\#") + r"}\rangle"


class _Runs(NamedTuple):
    """Consecutive entries of a vector: for each run its `tower`, its `row` among that one's cells, and so on."""

    tower: Array
    row: Array
    size: Array
    level: Array


class MultipletPart(Part):
    """The runs of a basis with some `numbers`."""

    def __init__(self, basis: MultipletBasis, numbers: Array) -> None:
        self._basis = basis
        self._numbers = numbers

    def __reduce__(self) -> tuple[Any, ...]:
        return MultipletPart, (self._basis, self._numbers)

    @property
    def basis(self) -> MultipletBasis:
        return self._basis

    @property
    def numbers(self) -> Array:
        return self._numbers

    @property
    def size(self) -> int:
        return int(self.basis.runs.size[self.numbers].sum())

    @property
    def levels(self) -> Array:
        runs = self.basis.runs
        return np.repeat(runs.level[self.numbers], runs.size[self.numbers])

    @property
    def positions(self) -> Array:
        begins = starts(self.basis.runs.size)
        return ranges(begins[self.numbers], begins[self.numbers + 1])

    @cached_property
    def towers(self) -> list[tuple[Tower, Array]]:
        """Each tower in the cells that this part has, with its entries in a vector of the part."""
        tower, row, size, _ = (column[self.numbers] for column in self.basis.runs)
        begins = starts(size)
        found = []
        for number in np.unique(tower).tolist():
            own = np.flatnonzero(tower == number)
            found.append((self.basis.all_towers[number].within(row[own]), ranges(begins[own], begins[own + 1])))
        return found


class MultipletBasis(MultipletPart, Basis):
    """Orthonormal physical states, in families of the flavour `group`. That may be less than all that H keeps."""

    def __init__(self, request: Request, group: Flavour, uses_torus: bool = False) -> None:
        self._request = request
        self.group = group
        self.uses_torus = uses_torus

    def __reduce__(self) -> tuple[Any, ...]:
        return MultipletBasis, (self._request, self.group, self.uses_torus)

    @property
    def request(self) -> Request:
        return self._request

    @property
    def basis(self) -> MultipletBasis:
        return self

    @property
    def key(self) -> Key:
        return {"kind": KIND, "group": self.group.as_json(), "torus": self.uses_torus}

    def derived(self, request: Request) -> MultipletBasis:
        return MultipletBasis(request, self.group, self.uses_torus)

    def planned_for(self, cutoff: int) -> MultipletBasis:
        """Only a flavour SU(2) has a choice. A higher cutoff is judged where it has a few thousand states."""
        if self.group.factors != ("A1",):
            return self
        if cutoff > self.request.cutoff:
            totals = itertools.accumulate(self.sizes_by_level(cutoff))
            cutoff = len(list(itertools.takewhile(lambda total: total < _PLANNED_STATES, totals))) - 1
        towers = towers_of(replace(self.request, cutoff=max(cutoff, self.request.cutoff)), self.space, False)
        return MultipletBasis(self.request, self.group, prefers_torus(towers))

    @cached_property
    def space(self) -> FockSpace:
        return FockSpace(self.request.matrices.group, self.request.matrices.N, self.group)

    @cached_property
    def all_towers(self) -> list[Tower]:
        """Those that have states. Counting them builds nothing."""
        return towers_of(self.request, self.space, self.uses_torus)

    @property
    def colour(self) -> Irrep | None:
        """The irrep of the gauge group, if it has the one that is asked for."""
        return colour_of(self.request.matrices)

    def cell_levels(self, cells: Array) -> Array:
        """Σ w n for each row of quanta."""
        return cells @ family_weights(self.group, self.request.matrices)

    @cached_property
    def runs(self) -> _Runs:
        tables = [np.zeros((4, 0), np.int64)]
        for number, tower in enumerate(self.all_towers):
            rows = np.flatnonzero(tower.sizes)
            tables.append(
                np.stack([np.full(len(rows), number), rows, tower.sizes[rows], self.cell_levels(tower.cells[rows])])
            )
        table = np.hstack(tables)
        return _Runs(*table[:, np.argsort(table[-1], kind="stable")])

    @property
    def numbers(self) -> Array:
        return np.arange(len(self.runs.size))

    def sectors(self, hamiltonian: Operator) -> list[NamedPart]:
        """They come by flavour, and then in the order of their lowest cells."""
        if not self.size:
            return []
        return self._multiplet_sectors(hamiltonian) if self.group.factors else self._species_sectors(hamiltonian)

    def _flavour_text(self, member: Member) -> str | None:
        return None if self.request.selection.flavour is None else irrep_text(member.irrep)

    def _species_sectors(self, hamiltonian: Operator) -> list[NamedPart]:
        """With no simple factor a family is a species, so these are the sectors of the labels."""
        matrices = self.request.matrices
        (tower,) = self.all_towers
        cells = tower.cells[self.runs.row]
        if matrices.has_probe:
            cells = np.insert(cells, matrices.D, 1, axis=1)
        symmetries = matrices.symmetries(matrices.in_group(hamiltonian))
        lattice = ShiftLattice(symmetries.shifts, len(matrices.species))
        classes = _classes(cells, lattice)
        descriptions = described(cells[[numbers[0] for numbers in classes]], lattice, symmetries, self.request)
        flavour = self._flavour_text(tower.member)
        return [
            NamedPart(MultipletPart(self, numbers), name, family, f"cell {numbers[0]}", charges, is_odd, flavour)
            for numbers, (name, family, charges, is_odd) in zip(classes, descriptions)
        ]

    def _multiplet_sectors(self, hamiltonian: Operator) -> list[NamedPart]:
        matrices = self.request.matrices
        selection = self.request.selection
        patterns = in_families(hamiltonian, matrices, self.space)
        if flavour_parts(self.space, patterns) - {Member.highest(self.group.singlet)}:
            raise SectorError(
                f"at these frequencies the Hamiltonian breaks the flavour group {' x '.join(self.group.factors)} "
                "of its basis; give the frequency (--frequency)"
            )
        changes = [pattern_change(pattern, len(self.space.families)) for pattern in patterns]
        lattice = ShiftLattice(map(self.space.by_origin, changes), len(self.group.families))
        splits = {charge: split_charge(charge, self.group, matrices) for charge in selection.named}

        found = []
        for number, tower in enumerate(self.all_towers):
            own = np.flatnonzero(self.runs.tower == number)
            cells = tower.cells[self.runs.row[own]]
            weight = tower.member.weight(self.group)
            for rows in _classes(cells, lattice):
                charges = {c.text: c.constant + splits[c].on(cells[rows[0]], weight) for c in selection.named}
                found.append((own[rows], tower.member, cells[rows[0]], charges))

        _, members, lowest, values = zip(*found)
        names = distinct_names(list(map(self._phrase, members)), values, lowest)
        fermionic = np.array([family.fermionic for family in self.group.families])
        parts = []
        for j, (name, (numbers, member, cell, charges)) in enumerate(zip(names, found)):
            part = MultipletPart(self, numbers)
            is_odd = bool(cell @ fermionic % 2)
            flavour = self._flavour_text(member)
            highest = Multiplets(self.group, (Member.highest(member.irrep),))
            parts.append(NamedPart(part, name, j, f"cell {numbers[0]}", charges, is_odd, flavour, highest))
        return parts

    def _phrase(self, member: Member) -> str:
        selection = self.request.selection
        if selection.flavour is None and selection.spin is not None:
            return f"spin {selection.spin.J}"
        return f"flavour {member}"

    def landings(self, operator: Operator, matrices: Matrices) -> list[tuple[Selection, int]]:
        selection = self.request.selection
        found = landings(operator, matrices, selection)
        if selection.flavour is None or not self.group.factors or self._is_weight(operator):
            return found
        parts = flavour_parts(self.space, in_families(operator, matrices, self.space))
        if parts <= {Member.highest(self.group.singlet)}:
            return found
        members = members_after(parts, [tower.member for tower in self.all_towers], self.group)
        return [(replace(there, flavour=Multiplets(self.group, members)), rise) for there, rise in found]

    def _is_weight(self, operator: Operator) -> bool:
        """Whether an operator is a charge with one value on each member of a multiplet in each cell."""
        matrices = self.request.matrices
        try:
            return self.group.split(charge_matrix(as_charge(operator, matrices, "", None), matrices)) is not None
        except SectorError:
            return False

    def holds(self, part: Part) -> bool:
        own = {tower.member: tower for tower in self.all_towers}
        for tower, _ in towers_in(part):
            here = own.get(tower.member)
            if here is None or here.colour != tower.colour or here.conjugation not in (0, tower.conjugation):
                return False
            if (index_rows(here.cells).find(tower.cells) < 0).any():
                return False
        return True

    def transfer(self, part: Part, vectors: Array) -> Array:
        result = np.zeros((self.size, vectors.shape[1]), vectors.dtype)
        own = {tower.member: (tower, entries) for tower, entries in self.towers}
        for there, reads in towers_in(part):
            if there.space != self.space:
                raise SpaceMismatchError("the two spaces are built on different flavour groups")
            if there.member in own:
                here, writes = own[there.member]
                result[writes] = _moved(vectors[reads], there, here)
        return result

    def sizes_by_level(self, top: int) -> Iterator[float]:
        """They are counted as they are asked for, and are infinite where they cannot be.

        One boson has far fewer states than shells, which take the time. So there the shells count too.
        """
        done = 0
        while done <= top:
            cutoff = min(top, done + done // 4 + 2 * self.request.matrices.heaviest_weight)
            sizes = np.zeros(cutoff + 1)
            try:
                for tower in self.derived(replace(self.request, cutoff=cutoff)).all_towers:
                    np.add.at(sizes, self.cell_levels(tower.cells), tower.counts / (2 if tower.is_reflected else 1))
                    if self.request.matrices.D == 1:
                        sizes = np.maximum(sizes, _ENTRIES_PER_SHELL * self._boson_shells(tower, cutoff))
            except TooLargeError:
                yield from itertools.repeat(math.inf, top + 1 - done)
                return
            yield from sizes[done:].tolist()
            done = cutoff + 1

    def _boson_shells(self, tower: Tower, cutoff: int) -> Array:
        """How many there are at each level, for a single boson."""
        quanta = [shells.quanta for shells in tower.counted.chain.shells if not shells.creators.fermionic]
        return np.bincount(np.concatenate(quanta) * self.request.matrices.weights[0], minlength=cutoff + 1)

    def _run_label(self, run: int, number: int) -> Label:
        tower = self.all_towers[self.runs.tower[run]]
        flavour = str(tower.member) if self.group.factors else None
        return Label(flavour, tuple(tower.cells[self.runs.row[run]].tolist()), number)

    def label(self, position: int) -> Label:
        begins = starts(self.runs.size)
        run = int(np.searchsorted(begins, position, "right")) - 1
        return self._run_label(run, int(position - begins[run]))

    def labels(self) -> Iterator[Label]:
        for run, size in enumerate(self.runs.size.tolist()):
            yield from (self._run_label(run, number) for number in range(size))

    def index(self, label: Any) -> int | None:
        """The label may also be its text."""
        cell, _, number = _bare(label).rpartition("#")
        for run, (begin, size) in enumerate(zip(starts(self.runs.size).tolist(), self.runs.size.tolist())):
            if _bare(self._run_label(run, 0)) == f"{cell}#0" and number.isdecimal() and int(number) < size:
                return begin + int(number)
        return None


def towers_in(part: Part) -> list[tuple[Tower, Array]]:
    """The towers of a part of some basis of multiplets, each with its entries."""
    assert isinstance(part, MultipletPart)
    return part.towers


def _bare(label: Any) -> str:
    return "".join(str(label).split()).strip("|>")


def _classes(cells: Array, lattice: ShiftLattice) -> list[Array]:
    """The rows that agree modulo the lattice, in the order of their first."""
    keys = index_rows(lattice.keys(cells))
    return grouped(keys.numbers, len(keys)) if len(keys) else []


def _moved(vectors: Array, there: Tower, here: Tower) -> Array:
    """Between two towers of one member. The same cell has the same states, unless the conjugations differ."""
    if there.conjugation == here.conjugation:
        return _copied(vectors, there.cells, there.sizes, here.cells, here.sizes)
    old = there.carrier.chain
    new = here.carrier.chain
    spread = vectors if there.frame is None else there.frame @ vectors
    moved = _copied(spread, old.cells, old.cell_sizes, new.cells, new.cell_sizes)
    return moved if here.frame is None else here.frame.T @ moved


def _copied(vectors: Array, cells: Array, sizes: Array, new_cells: Array, new_sizes: Array) -> Array:
    rows = index_rows(new_cells).find(cells)
    begins = starts(new_sizes)
    result = np.zeros((begins[-1], vectors.shape[1]), vectors.dtype)
    shared = rows[rows >= 0]
    result[ranges(begins[shared], begins[shared + 1])] = vectors[np.repeat(rows >= 0, sizes)]
    return result
