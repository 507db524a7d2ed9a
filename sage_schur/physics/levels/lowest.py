"""The lowest levels of a system, found sector by sector and merged."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solvers.davidson import Eigenpairs, basis_size
from ...space.state import State
from ...space.system import System
from ...support.numbers import Array
from ...support.progress import progress
from ..cutoff_weight import TopLevels
from ..scale import EnergyScale
from .eigenpairs import Request, SectorSolver

_DEGENERATE = 1e-9  # of the spacing of the levels
_LARGE_SIZE, _COARSE_SHARE = 30_000, 1 / 15


class Level(NamedTuple):
    height: float  # its energy, less the offset of the `EnergyScale`
    error: float
    sector: int
    rank: int  # within its sector


class Levels:
    """The k lowest levels, and with `whole_levels` all further copies of the last.

    One sector of each family is solved. The others are solved only if their vectors are asked for. The levels
    at a lower cutoff, `coarse`, give first guesses and an upper bound. A large space finds its own.
    """

    def __init__(
        self,
        system: System,
        k: int,
        tolerance: float | None,
        whole_levels: bool,
        coarse: Levels | None = None,
    ) -> None:
        self.system, self.sectors, self._tolerance = system, system.sectors, tolerance
        self._families: dict[int, list[int]] = {}
        for j, sector in enumerate(self.sectors):
            self._families.setdefault(sector.family, []).append(j)
        self.solved: dict[int, Eigenpairs] = {}
        self._rounds = Counter[int]()
        self._k = k = min(k, system.space.dimension)
        largest = max(sector.size for sector in self.sectors) / system.space.size
        vectors = 3 * min(basis_size(k), max(sector.dimension for sector in self.sectors))
        system.require_vectors(math.ceil(vectors * largest), system.space.max_memory)
        coarse = coarse or _coarse_levels(system, k)
        self.scale: EnergyScale = EnergyScale(system, None if coarse is None else coarse.scale)
        self._bound = math.inf if coarse is None or coarse._k < k else coarse._ceiling()
        guesses = [] if coarse is None else [state.in_space(system.space) for state in coarse._lowest_states()]

        self._solver, self._purpose = SectorSolver(self.sectors, self.scale), f"the lowest {k} of all"

        def first_request(family: list[int]) -> Request:
            positions = self.sectors[family[0]].positions
            parts = [part for guess in guesses if (part := guess.vector[positions]).any()]
            return self._request(family[0], -(-k // len(family)) + whole_levels, self._ceiling(), parts)

        self._solver.start(map(first_request, self._families.values()))
        work, done = sum(self.sectors[family[0]].size for family in self._families.values()), 0
        with progress("levels") as report:
            for family in self._families.values():
                size = self.sectors[family[0]].size
                self._solve(first_request(family), lambda x, done=done, size=size: report((done + x * size) / work))  # type: ignore
                done += size
        while whole_levels and (unfinished := self._unfinished()):
            known = self.solved[unfinished[0]].vectors
            self._solve(self._request(unfinished[0], 2 * known.shape[1], self._ceiling(), list(known.T)))
        merged, resolution = self._merged(), self._resolution()
        while whole_levels and k < len(merged) and _are_equal(merged[k - 1], merged[k], resolution):
            k += 1
        self.levels = merged[:k]

    def _request(self, j: int, k: int, ceiling: float, guess: list[Array]) -> Request:
        purpose = f"{self._purpose}, round {self._rounds[j]}"
        return Request(j, purpose, k, self._tolerance, ceiling, np.array(guess).T if guess else None)

    def _solve(self, request: Request, report: Callable[[float], None] = lambda _: None) -> None:
        self.solved[request.sector] = self._solver.pairs(request, report)
        self._rounds[request.sector] += 1

    def _merged(self) -> list[Level]:
        """Levels that are equal within their errors come in the order of their sectors, the same on every machine."""
        found = sorted(
            Level(height, error, j, rank)
            for family in self._families.values()
            if (pairs := self.solved.get(family[0]))
            for rank, (height, error) in enumerate(zip(pairs.energies.tolist(), pairs.errors.tolist()))
            for j in family
        )
        ties = np.cumsum([0, *(not _are_equal(a, b, 0.0) for a, b in zip(found, found[1:]))])
        places = sorted(zip(ties.tolist(), (level[2:] for level in found)))
        return [Level(level.height, level.error, *place) for level, (_, place) in zip(found, places)]

    def _resolution(self) -> float:
        """Levels this close count as one, even if the solver can tell them apart."""
        return _DEGENERATE * min([self.scale.unit, *(pairs.unit for pairs in self.solved.values() if pairs.unit)])

    def _ceiling(self) -> float:
        """A height safely above the k-th level."""
        counted = [pairs for j, pairs in self.solved.items() for _ in self._families[self.sectors[j].family]]
        if sum(len(pairs.energies) for pairs in counted) < self._k:
            return self._bound
        heights = np.concatenate([pairs.energies for pairs in counted])
        last = np.argpartition(heights, self._k - 1)[self._k - 1]
        error = np.concatenate([pairs.errors for pairs in counted])[last]
        return min(self._bound, float(heights[last] + 1000 * (self._resolution() + error)))

    def _unfinished(self) -> list[int]:
        """The sectors that could hold a further copy of the last level."""
        ceiling = self._ceiling()
        return [
            j
            for j, pairs in self.solved.items()
            if pairs.converged and len(pairs.energies) < self.sectors[j].dimension and pairs.energies[-1] <= ceiling
        ]

    @property
    def energies(self) -> Array:
        heights, errors = np.array([level[:2] for level in self.levels]).T
        return self.scale.energies(heights, errors)

    def pairs_for(self, level: Level) -> Eigenpairs:
        """The solution that gave a level its energy."""
        return self.solved[self._families[self.sectors[level.sector].family][0]]

    def weights_on(self, edge: TopLevels) -> Array:
        """The probability of each level's state there. Copies of a sector share it."""
        weights = {j: edge.weights(self.sectors[j], pairs.vectors) for j, pairs in self.solved.items()}
        firsts = (self._families[self.sectors[level.sector].family][0] for level in self.levels)
        return np.array([weights[j][level.rank] for j, level in zip(firsts, self.levels)])

    def vector(self, level: Level) -> Array:
        """Within its sector. Its largest component is real and positive."""
        if level.sector not in self.solved:
            count = sum(other.sector == level.sector for other in self.levels)
            self._solve(self._request(level.sector, count, math.inf, []))
        part = self.solved[level.sector].vectors[:, level.rank]
        largest = part[np.argmax(np.round(abs(part), 9))]
        return part * (abs(largest) / largest)

    def state(self, level: Level) -> State:
        part = self.vector(level)
        vector = np.zeros(self.system.space.size, part.dtype)
        vector[self.sectors[level.sector].positions] = part
        return State.unchecked(self.system.space, vector)

    def _lowest_states(self) -> list[State]:
        """Those at hand, up to the first above the ceiling in each sector."""
        ceiling = self._ceiling()
        return [
            self.state(Level(height, 0.0, j, rank))
            for j, pairs in self.solved.items()
            for rank, height in enumerate(pairs.energies[: min(self._k, np.searchsorted(pairs.energies, ceiling) + 1)])
        ]

    def groups(self) -> list[list[int]]:
        """The places in `levels` that share an energy, and the charges that were asked for."""
        groups: dict[tuple, list[int]] = {}
        first, resolution = 0, self._resolution()
        for j, level in enumerate(self.levels):
            first = first if j and _are_equal(self.levels[j - 1], level, resolution) else j
            groups.setdefault((first, *self.sectors[level.sector].charges.values()), []).append(j)
        return list(groups.values())

    @property
    def converged(self) -> bool:
        return all(pairs.converged for pairs in self.solved.values())


def _are_equal(lower: Level, upper: Level, resolution: float) -> bool:
    return upper.height - lower.height <= resolution + lower.error + upper.error


def _coarse_levels(system: System, k: int) -> Levels | None:
    space = system.space
    if space.size < _LARGE_SIZE or not space.is_truncated or system.hamiltonian.engine != "lattice":
        return None
    share = int(_COARSE_SHARE * space.size)
    coarse = system.changed(cutoff=max(0, int(np.partition(space.levels, share)[share]) - 1))
    return Levels(coarse, k, None, False) if coarse.space.dimension > basis_size(k) else None
