"""The lowest levels of a system, found sector by sector and merged."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solvers.davidson import Eigenpairs, basis_size
from ...space.state import State
from ...space.system import System
from ...space.truncated import Sector
from ...support.numbers import Array
from ...support.progress import progress
from ..cutoff_weight import Gap, TopLevels, unresolved_gaps
from ..scale import EnergyScale
from .eigenpairs import Request, SectorSolver, part_of, quietly

_DEGENERATE = 1e-9  # of the spacing of the levels
_CEILING_MARGIN = 1000  # times the error of a level
_WARM_START_SIZE = 30_000  # a space with this many entries takes its first guesses from a lower cutoff
_COARSE_SHARE = 1 / 15  # of the entries


class Level(NamedTuple):
    """One state."""

    height: float  # its energy, less the offset of the `EnergyScale`
    error: float
    sector: int
    rank: int  # within its sector


@dataclass(eq=False)
class Levels:
    """The search for the k lowest levels, and in the end its result, `levels`.

    One sector of each family is `solved`. Its copies are solved only if their vectors are asked for.
    """

    system: System
    scale: EnergyScale
    k: int
    tolerance: float | None
    bound: float = math.inf  # a height that is known to lie above the k-th level
    solved: dict[int, Eigenpairs] = field(default_factory=dict)
    levels: list[Level] = field(default_factory=list)
    _rounds: Counter[int] = field(default_factory=Counter)

    @property
    def sectors(self) -> list[Sector]:
        return self.system.sectors

    @cached_property
    def families(self) -> dict[int, list[int]]:
        """{the first sector of each family: all of its sectors}."""
        members: dict[int, list[int]] = {}
        for j, sector in enumerate(self.sectors):
            members.setdefault(sector.family, []).append(j)
        return {copies[0]: copies for copies in members.values()}

    @cached_property
    def _first_of(self) -> dict[int, int]:
        return {j: first for first, copies in self.families.items() for j in copies}

    @cached_property
    def solver(self) -> SectorSolver:
        return SectorSolver(self.sectors, self.scale)

    def request(self, j: int, count: int, ceiling: float, guesses: Sequence[Array] = ()) -> Request:
        """For the next solve of sector j."""
        purpose = f"the lowest {self.k} of all, round {self._rounds[j]}"
        return Request(j, purpose, count, self.tolerance, ceiling, np.array(guesses).T if guesses else None)

    def solve(self, request: Request, report: Callable[[float], None] = quietly) -> None:
        self.solved[request.sector] = self.solver.pairs(request, report)
        self._rounds[request.sector] += 1

    def merged(self) -> list[Level]:
        """All that were found. Those equal within their errors come in the order of their sectors, on any machine."""
        found = []
        for first, copies in self.families.items():
            pairs = self.solved[first]
            for rank, (height, error) in enumerate(zip(pairs.energies.tolist(), pairs.errors.tolist())):
                found += [Level(height, error, j, rank) for j in copies]
        found.sort()
        is_new = [not _are_equal(lower, upper, 0.0) for lower, upper in zip(found, found[1:])]
        ties = np.cumsum([0, *is_new]).tolist()
        places = sorted((tie, level.sector, level.rank) for tie, level in zip(ties, found))
        return [level._replace(sector=j, rank=rank) for level, (_, j, rank) in zip(found, places)]

    def resolution(self) -> float:
        """Levels this close count as one, even if the solver can tell them apart."""
        return _DEGENERATE * min([self.scale.unit, *(pairs.unit for pairs in self.solved.values() if pairs.unit)])

    def ceiling(self) -> float:
        """A height safely above the k-th level."""
        counted = [pairs for j, pairs in self.solved.items() for _ in self.families.get(j, ())]
        if sum(len(pairs.energies) for pairs in counted) < self.k:
            return self.bound
        heights = np.concatenate([pairs.energies for pairs in counted])
        errors = np.concatenate([pairs.errors for pairs in counted])
        last = np.argpartition(heights, self.k - 1)[self.k - 1]
        return min(self.bound, float(heights[last] + _CEILING_MARGIN * (self.resolution() + errors[last])))

    @property
    def energies(self) -> Array:
        heights = np.array([level.height for level in self.levels])
        return self.scale.energies(heights, np.array([level.error for level in self.levels]))

    @property
    def converged(self) -> bool:
        return all(pairs.converged for pairs in self.solved.values())

    def pairs_for(self, level: Level) -> Eigenpairs:
        """The solution that gave a level its energy."""
        return self.solved[self._first_of[level.sector]]

    def weights_on(self, top: TopLevels) -> Array:
        """The probability of each level's state there. Copies of a sector share it."""
        weights = {j: top.weights(self.sectors[j], self.solved[j].vectors) for j in self.families}
        return np.array([weights[self._first_of[level.sector]][level.rank] for level in self.levels])

    def vector(self, level: Level) -> Array:
        """Within its sector. Its largest component is real and positive."""
        known = self.solved.get(level.sector)
        if known is None or len(known.energies) <= level.rank:
            count = max(level.rank + 1, sum(other.sector == level.sector for other in self.levels))
            self.solve(self.request(level.sector, count, math.inf))
        part = self.solved[level.sector].vectors[:, level.rank]
        largest = part[np.argmax(np.round(abs(part), 9))]
        return part * (abs(largest) / largest)

    def state(self, level: Level) -> State:
        part = self.vector(level)
        vector = np.zeros(self.system.space.size, part.dtype)
        vector[self.sectors[level.sector].positions] = part
        return State.unchecked(self.system.space, vector)

    def vectors(self, levels: Sequence[Level]) -> Array:
        """Columns, in the whole space."""
        return np.array([self.state(level).vector for level in levels]).T

    def labels_of(self, level: Level) -> tuple:
        """The charges and the flavour that were asked for. States that differ in them are never mixed."""
        sector = self.sectors[level.sector]
        return sector.flavour, *sector.charges.values()

    def degenerate_levels(self) -> list[list[int]]:
        """The places in `levels` that share an energy."""
        resolution = self.resolution()
        found = [[0]]
        for j in range(1, len(self.levels)):
            if not _are_equal(self.levels[j - 1], self.levels[j], resolution):
                found.append([])
            found[-1].append(j)
        return found

    def groups(self) -> list[list[int]]:
        """The places that share their labels too."""
        groups: dict[tuple, list[int]] = {}
        for places in self.degenerate_levels():
            for j in places:
                groups.setdefault((places[0], *self.labels_of(self.levels[j])), []).append(j)
        return list(groups.values())

    def gaps(self) -> list[Gap]:
        """Those that the cutoff may have opened, as far as the levels above have been computed."""
        solved = [(self.sectors[j], self.solved[j]) for j in self.families]
        return unresolved_gaps(self.system, self.scale, solved, self.levels[-1].height)


def lowest_levels(
    system: System, k: int, tolerance: float | None = None, whole_levels: bool = False, coarse: Levels | None = None
) -> Levels:
    """The k lowest levels, and with `whole_levels` all further copies of the last.

    The levels at a lower cutoff, `coarse`, give first guesses and an upper bound. A large space finds its own.
    """
    k = min(k, sum(sector.dimension for sector in system.sectors))
    _require_room(system, k)
    coarse = coarse or _coarse_levels(system, k)
    scale = EnergyScale(system, like=None if coarse is None else coarse.scale)
    found = Levels(system, scale, k, tolerance)
    guesses = []
    if coarse is not None:
        guesses = [state.in_space(system.space).vector for state in _states_at_hand(coarse)]
        found.bound = coarse.ceiling() if coarse.k >= k else math.inf
    _solve_each_family(found, guesses, whole_levels)
    if whole_levels:
        _finish_the_last_level(found)
    merged = found.merged()
    while whole_levels and k < len(merged) and _are_equal(merged[k - 1], merged[k], found.resolution()):
        k += 1
    found.levels = merged[:k]
    return found


def _require_room(system: System, k: int) -> None:
    """For the iteration in the largest sector."""
    share = max(sector.size for sector in system.sectors) / system.space.size
    vectors = 3 * min(basis_size(k), max(sector.dimension for sector in system.sectors))
    system.require_vectors(math.ceil(vectors * share), system.space.max_memory)


def _coarse_levels(system: System, k: int) -> Levels | None:
    """Those of a much lower cutoff, if they would pay."""
    space = system.space
    if space.size < _WARM_START_SIZE or not space.is_truncated or system.hamiltonian.builder.needs_gap:
        return None
    place = int(_COARSE_SHARE * space.size)
    level = int(np.partition(space.levels, place)[place])
    coarse = system.changed(cutoff=max(0, level - 1))
    return lowest_levels(coarse, k) if coarse.space.dimension > basis_size(k) else None


def _states_at_hand(found: Levels) -> list[State]:
    """In each solved sector, those up to the first above the ceiling."""
    ceiling = found.ceiling()
    states = []
    for j, pairs in found.solved.items():
        count = min(found.k, np.searchsorted(pairs.energies, ceiling) + 1)
        states += [found.state(Level(height, 0.0, j, rank)) for rank, height in enumerate(pairs.energies[:count])]
    return states


def _solve_each_family(found: Levels, guesses: list[Array], whole_levels: bool) -> None:
    """Each solve lowers the ceiling for the next."""

    def request(first: int) -> Request:
        wanted = math.ceil(found.k / len(found.families[first]))
        if whole_levels:
            wanted += 1  # one more, to see where the last level ends
        parts = [guess[found.sectors[first].positions] for guess in guesses]
        return found.request(first, wanted, found.ceiling(), [part for part in parts if part.any()])

    found.solver.start(map(request, found.families))
    work = [found.sectors[first].size for first in found.families]
    with progress("levels") as report:
        for n, first in enumerate(found.families):
            found.solve(request(first), part_of(report, work, n))


def _finish_the_last_level(found: Levels) -> None:
    """Ask for twice as many levels from any sector that could hold a further copy of it."""
    while True:
        ceiling = found.ceiling()
        for j, pairs in found.solved.items():
            count = len(pairs.energies)
            if pairs.converged and count < found.sectors[j].dimension and pairs.energies[-1] <= ceiling:
                found.solve(found.request(j, 2 * count, ceiling, list(pairs.vectors.T)))
                break
        else:
            return


def _are_equal(lower: Level, upper: Level, resolution: float) -> bool:
    return upper.height - lower.height <= resolution + lower.error + upper.error
