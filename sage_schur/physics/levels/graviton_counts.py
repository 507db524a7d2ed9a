"""How many BPS states of `bmn-one-loop` are products of gravitons.

A product is a BPS state plus Q of something, and Q of anything is orthogonal to the BPS states. So the count is the
rank of the overlaps of all products with those states. The products are too many to list. Random sums of them have the
same rank, and are built up from the vacuum, charge by charge, with the `graviton_ladders`.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.linalg

from ...basis.charges import Charge, as_charge
from ...basis.flavours import Member, Multiplets
from ...basis.matrices import Matrices
from ...basis.protocols import Basis, Compiled
from ...basis.request import Request
from ...basis.selection import Selection
from ...errors import SchurWarning, UnsupportedError
from ...flavour import Flavour
from ...flavour.group import coroot
from ...models.gravitons import Charges, Ladder, graviton_ladders
from ...space.system import System
from ...space.truncated import Sector
from ...support.memory import require_memory
from ...support.numbers import Array
from ...support.progress import progress
from .zero_levels import ZeroLevels, zero_levels

_MODEL = "bmn-one-loop"
_CHARGES = ("R1", "R2", "R3")
_SPARE_SUMS = 6  # beyond the number of BPS states, so that no singular value is small by chance
_CANCELLED = 1e-9  # what is this short, after ladders of order 1 on unit vectors, is what rounding left of 0
_ROUNDING = 1e-13  # of the sums
_ZERO_ERRORS = 10  # a singular value within this many of its errors is zero
_CLEAR_RATIO = 100  # of that, for one that is counted
_LARGEST_ZERO = 1e-7  # past this, the error could hide a singular value


def require_gravitons(system: System) -> None:
    """Refuse a system in which they have no meaning, or cannot be counted."""
    space = system.space
    flavour = space.selection.flavour
    if space.context.definitions != _MODEL or system.hamiltonian.operator != space.context.read(_MODEL):
        raise UnsupportedError(f"gravitons are defined for the model {_MODEL} only; give it by its name")
    if space.irrep != "singlet":
        raise UnsupportedError("products of gravitons are singlets of the gauge group; leave out --irrep")
    if space.matrices.planes or space.selection.spin is not None:
        raise UnsupportedError("gravitons are counted by R1, R2, R3 and length; leave out rotations such as L12")
    if system.rises or (flavour is not None and flavour.group.factors not in ((), ("A2",))):
        raise UnsupportedError(
            f"these weights or frequencies break a symmetry of {_MODEL} that the count of gravitons needs; "
            "leave them out"
        )


def warn_of_pfaffians(system: System) -> None:
    """For a result with BPS states that are no products of gravitons."""
    if system.space.group == "SO" and system.space.N % 2 == 0:
        message = (
            f"SO({system.space.N}) has Pfaffians, which are no products of traces; BPS states that hold one are not "
            "counted as gravitons, and are no black holes"
        )
        warnings.warn(SchurWarning(message), stacklevel=4)


@dataclass
class _Products:
    """Random sums of the products of gravitons, `count` at each of the `wanted` charges, up to a length for each.

    With flavour multiplets only the highest states are kept. That loses nothing: each multiplet in the product of a
    multiplet of ladders and one of states has an overlap with some ladder on the highest state.
    """

    system: System
    wanted: Mapping[Charges, int]
    count: int

    @cached_property
    def _group(self) -> Flavour | None:
        flavour = self.system.space.selection.flavour
        return flavour.group if flavour is not None and flavour.group.factors else None

    @cached_property
    def _matrices(self) -> Matrices:
        """With these weights, the level of an entry is its length."""
        arguments: dict[str, Any] = self.system.space.matrices.as_json() | {"weights": 1}
        return Matrices.of(**arguments)

    @cached_property
    def _charges(self) -> list[Charge]:
        return [as_charge(self.system.with_values(name), self._matrices, name, None) for name in _CHARGES]

    def _labels(self, R: Charges) -> tuple[int, ...]:
        """The Dynkin labels of these charges, if there are multiplets."""
        roots = self._group.raising[0] if self._group else ()
        return tuple(round(coroot(e).diagonal()[:3].real @ R) for e in roots)

    def _basis(self, R: Charges, longest: int) -> Basis:
        charges = [replace(charge, value=Fraction(value)) for charge, value in zip(self._charges, R)]
        flavour = None if self._group is None else Multiplets(self._group, (Member.highest((self._labels(R),)),))
        selection = Selection.of(self._matrices, charges=charges, flavour=flavour)
        space = self.system.space
        return space.basis.derived(Request(self._matrices, selection, longest, space.max_memory))

    @cached_property
    def _ladders(self) -> dict[Ladder, Compiled]:
        space = self.system.space
        ladders = graviton_ladders(space.group, space.N, whole_multiplets=self._group is not None)
        highest = self._basis((0, 0, 0), max(self.wanted.values()))
        return {ladder: self.system.hamiltonian.builder.compile(ladder.operator, highest) for ladder in ladders}

    def _steps_to(self, R: Charges) -> Iterator[tuple[Charges, Ladder]]:
        """Each ladder, with the charges from which it leads to these."""
        for ladder in self._ladders:
            before = tuple(a - b for a, b in zip(R, ladder.charges))
            if min(before + self._labels(before)) >= 0:
                yield before, ladder

    def _bases(self) -> dict[Charges, Basis]:
        """For all charges on the way from the vacuum, by level. Each ends at the last length that leads anywhere."""
        longest = dict(self.wanted)
        for level in range(max(map(sum, longest)), 0, -1):
            for R in [R for R in longest if sum(R) == level]:
                for before, ladder in self._steps_to(R):
                    if ladder.length <= longest[R]:
                        longest[before] = max(longest.get(before, 0), longest[R] - ladder.length)
        return {R: self._basis(R, longest[R]) for R in sorted(longest, key=sum)}

    def sums(self) -> Iterator[tuple[Charges, Basis, Array]]:
        """For each of the wanted charges, the basis and the sums as its columns."""
        random = np.random.default_rng(0)
        reach = max(sum(ladder.charges) for ladder in self._ladders)
        bases = self._bases()
        sizes = np.bincount([sum(R) for R in bases], [basis.size for basis in bases.values()])
        needed = 8.0 * self.count * 2 * np.convolve(sizes, np.ones(reach + 1)).max()
        require_memory(needed, "counting gravitons", "choose a smaller sector", self.system.space.max_memory)

        built: dict[Charges, tuple[Basis, Array]] = {}
        done = 0
        with progress("gravitons") as report:
            for R in list(bases):
                basis = bases.pop(R)  # so that its tables go when it does
                built = {lower: own for lower, own in built.items() if sum(lower) >= sum(R) - reach}
                vectors = np.full((basis.size, self.count), 0.0 if any(R) else 1.0)
                for before, ladder in self._steps_to(R):
                    if basis.size and before in built:
                        source, columns = built[before]
                        image = self._ladders[ladder].between(basis, source) @ columns
                        vectors = vectors + image * random.standard_normal(self.count)
                vectors = _normalised(vectors, basis.levels)
                if vectors.any():
                    built[R] = basis, vectors
                if R in self.wanted:
                    yield R, basis, vectors
                done += basis.size
                report(done / sizes.sum())


def _normalised(vectors: Array, lengths: Array) -> Array:
    """The part of each length gets columns whose mean square is 1, unless it is 0 but for rounding."""
    norms = np.sqrt(np.bincount(lengths, np.mean(abs(vectors) ** 2, axis=1)))
    return vectors / np.where(norms > _CANCELLED, norms, np.inf)[lengths, None]


def _charges_and_length(system: System, sector: Sector, state: Array) -> tuple[Charges, int]:
    """H conserves these four, so they have one value in a sector."""
    operators = (system.truncate(name) for name in (*_CHARGES, "length"))
    *R, length = (round(float(np.vdot(state, sector.action(operator) @ state).real)) for operator in operators)
    return tuple(R), length


def _rank(overlaps: Array, error: float) -> int | None:
    """None if the singular values are not clearly apart from 0, or from what the error could hide."""
    values = scipy.linalg.svdvals(overlaps)
    zero = _ZERO_ERRORS * error
    counted = values[values > zero]
    if len(counted) == len(overlaps):
        return len(counted)
    is_clear = zero < _LARGEST_ZERO and (counted > _CLEAR_RATIO * zero).all()
    return len(counted) if is_clear else None


def _is_member_of_su3(sector: Sector) -> bool:
    return sector.highest is not None and sector.highest.group.factors == ("A2",)


def _of_highest_members(system: System, places: Mapping[Sector, tuple[Charges, int]]) -> dict[Sector, int | None]:
    """Where a basis holds each member of a multiplet. All have the count of the highest, which is far quicker."""
    request = system.space.request

    def charge(text: str, value: int) -> Charge:
        return as_charge(system.with_values(text), request.matrices, text, Fraction(value))

    @cache
    def highest(level: int, length: int, flavour: Multiplets | None) -> System:
        charges = [charge("R1 + R2 + R3", level), charge("length", length)]
        selection = Selection.of(
            request.matrices, charges=charges, c_parity=request.selection.c_parity, flavour=flavour
        )
        return system.on(replace(request, selection=selection))

    systems = {sector: highest(sum(R), length, sector.highest) for sector, (R, length) in places.items()}
    levels: dict[Sector, ZeroLevels] = {}
    for own in dict.fromkeys(systems.values()):
        levels |= zero_levels(own, keeps_states=True)
    counts = graviton_counts(own, levels)  # any of the systems gives the flavour group
    return {sector: counts[own.sectors[0]] for sector, own in systems.items()}


def graviton_counts(system: System, levels: Mapping[Sector, ZeroLevels]) -> dict[Sector, int | None]:
    """For each sector, the number of independent products of gravitons, or None if that is unknown."""
    counts: dict[Sector, int | None] = {s: 0 if own.separated and not own.zeros else None for s, own in levels.items()}
    states = {sector: own.states for sector, own in levels.items() if own.states is not None}
    if not states:
        return counts
    places = {sector: _charges_and_length(system, sector, own[:, :1]) for sector, own in states.items()}
    if system.space.selection.flavour is None and all(map(_is_member_of_su3, places)):
        return counts | _of_highest_members(system, places)
    longest = dict(sorted(places.values()))
    products = _Products(system, longest, max(own.zeros for own in levels.values()) + _SPARE_SUMS)
    for R, basis, sums in products.sums():
        for sector, (charges, length) in places.items():
            if charges == R:
                overlaps = basis.transfer(sector.part, states[sector]).conj().T @ sums
                size = np.linalg.norm(sums[basis.levels == length], 2)
                counts[sector] = _rank(overlaps, (levels[sector].state_error + _ROUNDING) * size)
    return counts
