"""Thermal traces, sector by sector: exact on the lowest states, and from random vectors on the rest.

With those states taken out, the noise falls with the temperature and the limit β → ∞ is exact.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import ConvergenceWarning, ParameterError, TruncationWarning
from ...solvers.davidson import Eigenpairs
from ...solvers.krylov import Krylov, lanczos
from ...space.system import System
from ...space.truncated import Sector
from ...support.linear import Action
from ...support.memory import memory_limit
from ...support.numbers import Array, choice, integer, reals
from ...support.progress import progress
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import NOTICEABLE, unresolved_gaps
from ..forecast import ENTRY_SECONDS, Work, for_levels, projected
from ..levels.eigenpairs import Request, SectorSolver, part_of
from ..scale import EnergyScale, zero_within

METHODS = ("auto", "exact", "stochastic")
BATCH = 4  # random vectors that go through H together
SOLVER_ACCURACY = 1e-9  # added to every error bar, as a share of the quantity's size
EIGENSOLVER_FAILED = "the lowest states were not found; try another frequency"

_MOST_STEPS = 5000  # of a Lanczos sequence
_EXACT_DIMENSION = 2000
_EXACT_SIZE = 8000
_DEFLATED = 8  # the lowest states of a sampled sector, which are taken exactly
_LEAST_GAP = 1e-6  # above those states, as a share of the spacing of the levels
_OCCUPIED_RANGE = 7  # temperatures above the ground state; there the Boltzmann weight has fallen below 1e-3


def as_betas(beta: Any) -> Array:
    """One or more inverse temperatures, checked."""
    betas = reals(beta, "beta")
    if betas.min() < 0:
        raise ParameterError(f"beta, the inverse temperature, cannot be negative, as {betas.min():g} is")
    return betas


class Sampling(NamedTuple):
    """How a trace is to be taken. With `samples` None, the size of the space decides their number."""

    method: str
    samples: int | None
    seed: int

    @staticmethod
    def checked(method: Any, samples: Any, seed: Any) -> Sampling:
        """From a user's arguments."""
        return Sampling(
            choice(method, "the method", METHODS),
            None if samples is None else integer(samples, "the number of samples", 2, 10**5),
            integer(seed, "the seed", 0, 2**63),
        )

    def is_exact(self, sector: Sector) -> bool:
        """Whether the sector is diagonalised whole."""
        return self.method == "exact" or (self.method == "auto" and is_small(sector))

    def samples_for(self, system: System) -> int:
        """The number of random vectors."""
        return self.samples or BATCH * int(np.clip(2e6 // system.space.size // BATCH, 4, 32))


def is_small(sector: Sector) -> bool:
    """Whether all its eigenvectors take only seconds."""
    return sector.dimension <= _EXACT_DIMENSION and sector.size <= _EXACT_SIZE


def most_steps(sector: Sector, keep_basis: bool) -> int:
    """The longest Lanczos sequence in a sector. A batch that keeps its complex vectors gets a third of the memory."""
    if not keep_basis:
        return _MOST_STEPS
    room = memory_limit(sector.space.max_memory) / 3 / (16 * BATCH * sector.size)
    return int(np.clip(room, 20, _MOST_STEPS))


def lanczos_failure(sector: Sector, keep_basis: bool) -> str:
    """Why a sequence of `most_steps` ended too soon, with the cure."""
    steps = most_steps(sector, keep_basis)
    if steps < _MOST_STEPS:
        return f"the memory holds only {steps} Lanczos vectors for each sample; allow more with --max-memory"
    return f"{steps} Lanczos steps were too few, perhaps because the times are too long or beta too large"


def warn_unconverged(what: str, failure: str) -> None:
    """Warn the caller of a solver, if there is a `failure`."""
    if failure:
        message = f"{what} did not converge, so the result is unreliable: {failure}"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)


class Batch(NamedTuple):
    """Some samples in one of an ensemble's `traces`, and the state of the generator that draws them."""

    trace: int
    numbers: range
    generator: Any


def _random_signs(random: np.random.Generator, count: int, sector: Sector) -> Array:
    return random.choice([-1.0, 1.0], (count, sector.size))


@dataclass(eq=False)
class SectorTrace:
    """One sector's share of a trace. The first `count` of its `pairs` are summed exactly, and the rest is sampled.

    The energies lack the offset of the `EnergyScale`. `failure` says what did not converge, if anything.
    """

    sector: Sector
    scale: EnergyScale
    pairs: Eigenpairs
    count: int
    failure: str

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to sample."""
        return self.count == self.sector.dimension

    @property
    def energies(self) -> Array:
        return self.pairs.energies[: self.count]

    @property
    def vectors(self) -> Array:
        return self.pairs.vectors[:, : self.count]

    @property
    def state_errors(self) -> Array:
        return self.pairs.state_errors[: self.count]

    @cached_property
    def H(self) -> Action:
        return self.scale.action(self.sector)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "H"}

    def project_on_rest(self, vectors: Array) -> Array:
        """Project on the physical states that are sampled."""
        return self.sector.project(vectors - self.vectors @ (self.vectors.conj().T @ vectors))

    def random_vectors(self, batch: Batch) -> Array:
        """Columns r, whose mean r r† is that projector."""
        random = np.random.default_rng()
        random.bit_generator.state = batch.generator
        return self.project_on_rest(_random_signs(random, len(batch.numbers), self.sector).T)

    def sequences(self, starts: Array, enough: Callable[[Krylov], bool]) -> tuple[list[Krylov], bool]:
        """A Lanczos sequence from each column, with its vectors, and whether all are `enough`."""
        steps = most_steps(self.sector, keep_basis=True)
        found = lanczos(self.H, starts, enough, steps, keep_basis=True, clean=self.project_on_rest)
        return found, all(map(enough, found))

    def note_unconverged(self) -> None:
        """Record that a sample was cut short."""
        self.failure = self.failure or lanczos_failure(self.sector, keep_basis=True)


@dataclass(eq=False)
class Ensemble:
    """The `traces` of some sectors. `ground` is their lowest height, good to `accuracy`."""

    system: System
    scale: EnergyScale
    traces: list[SectorTrace]
    ground: float
    accuracy: float
    samples: int  # 0 if the trace is exact
    seed: int

    def __getstate__(self) -> dict[str, Any]:
        """A worker samples, so it needs none of the complete sectors."""
        return self.__dict__ | {"traces": [None if trace.is_complete else trace for trace in self.traces]}

    @property
    def failure(self) -> str:
        """What did not converge, if anything."""
        return next((trace.failure for trace in self.traces if trace.failure), "")

    def description(self) -> dict[str, Any]:
        """For a result's `method`."""
        if self.samples:
            return {"trace": "stochastic", "samples": self.samples, "seed": self.seed}
        return {"trace": "exact"}

    def excitations(self, heights: Array) -> Array:
        """E − E₀, with rounding set to zero so that a degenerate ground level stays so at any β."""
        return zero_within(heights - self.ground, 2 * self.accuracy)

    def batches(self) -> list[Batch]:
        """The same samples, whichever process draws them."""
        sampled = [place for place, trace in enumerate(self.traces) if not trace.is_complete]
        batches = []
        for stream, place in enumerate(sampled):
            random = np.random.default_rng([self.seed, stream])
            for first in range(0, self.samples, BATCH):
                numbers = range(first, min(first + BATCH, self.samples))
                batches.append(Batch(place, numbers, random.bit_generator.state))
                _random_signs(random, len(numbers), self.traces[place].sector)
        return batches

    def with_progress(self, batches: list[Batch]) -> Iterator[Batch]:
        """The batches, reporting each as done when the next is asked for."""
        costs = np.cumsum([len(batch.numbers) * self.traces[batch.trace].sector.size for batch in batches])
        with progress("stochastic trace") as report:
            for batch, done in zip(batches, costs):
                yield batch
                report(done / costs[-1])

    def split_ground_level(self, betas: Array, z: Array) -> list[str]:
        """Sentences on a gap above the ground level that the cutoff may have opened, if one of `betas` resolves it.

        `z` is tr e^{−β(H − E₀)}. Closing a gap Δ would move a probability of about (1 − e^{−βΔ})/2z.
        """
        solved = [(trace.sector, trace.pairs) for trace in self.traces]
        for gap in reversed(unresolved_gaps(self.system, self.scale, solved, self.ground, degenerate=0)):
            is_felt = -np.expm1(-betas * gap.size) / (2 * z) > NOTICEABLE
            if is_felt.any():
                return [f"{gap}, and from beta = {betas[is_felt].min():g} on that decides how they are filled"]
        return []

    def warn_of_blind_spots(self, betas: Array, split: list[str]) -> list[str]:
        """Warn of what the basis may miss at these temperatures, and of the `split_ground_level`. Returns both."""
        for sentence in split:
            warnings.warn(TruncationWarning(f"{sentence}; raise the cutoff or the temperature"), stacklevel=3)
        lowest = self.scale.offset + self.ground
        highest = lowest + _OCCUPIED_RANGE / betas.min() if betas.min() else np.inf
        return warn_of_blind_spots(self.system, [lowest, highest]) + split


def ensemble_of(system: System, sectors: Sequence[Sector], exact: Sequence[bool], sampling: Sampling) -> Ensemble:
    """Solve each sector: whole where it is `exact`, and else for the lowest states."""
    scale = EnergyScale(system)
    solver = SectorSolver(sectors, scale)
    requests = [Request(j, "thermal", None if is_exact else _DEFLATED + 1) for j, is_exact in enumerate(exact)]
    solver.start(requests)
    traces: list[SectorTrace] = []
    with progress("lowest states") as report:
        work = [sector.size for sector in sectors]
        for j, sector in enumerate(sectors):
            pairs = solver.pairs(requests[j], part_of(report, work, j))
            is_complete = exact[j] or sector.dimension <= 4 * _DEFLATED
            count = sector.dimension if is_complete else _whole_levels(pairs)
            traces.append(SectorTrace(sector, scale, pairs, count, "" if pairs.converged else EIGENSOLVER_FAILED))
    ground = min(float(trace.energies[0]) for trace in traces)
    accuracy = max(float(trace.pairs.errors[0]) for trace in traces)
    samples = 0 if all(trace.is_complete for trace in traces) else sampling.samples_for(system)
    return Ensemble(system, scale, traces, ground, accuracy, samples, sampling.seed)


def sequence_steps(width: float, beta: float, time: float = 0.0) -> float:
    """About how long a Lanczos sequence must be for e^{−(β + it)H}, if the spectrum has that width."""
    return min(_MOST_STEPS, 8 + 2 * math.sqrt(beta * width) + time * width / 2)


def for_sampling(sector: Sector, samples: int, steps: float) -> Work:
    """The lowest states, and then for each sample a sequence whose vectors are kept."""
    deflating = 4 * _DEFLATED * ENTRY_SECONDS * samples * steps * sector.size
    sequences = Work(projected(sector, samples * steps), 2 * BATCH * steps, deflating)
    return for_levels(sector, _DEFLATED + 1).then(sequences)


def _whole_levels(pairs: Eigenpairs) -> int:
    """How many states to take out. Part of a degenerate level would make the samples depend on the solver's path."""
    errors = pairs.errors[: _DEFLATED + 1]
    is_gap = np.diff(pairs.energies[: _DEFLATED + 1]) > _LEAST_GAP * pairs.unit + errors[1:] + errors[:-1]
    return int(np.flatnonzero(is_gap)[-1]) + 1 if is_gap.any() else _DEFLATED


def jackknife(function: Callable[[Array], Array], exact: Array, sampled: Array) -> tuple[Array, Array]:
    """function(exact + the mean of the rows of `sampled`), and its standard error. There may be no rows.

    The real and imaginary parts of the error are those of the two parts of the value.

    >>> [part.item() for part in jackknife(lambda x: 2 * x, np.array(1.0), np.array([1.0, 3.0]))]
    [6.0, (2+0j)]
    """
    count = len(sampled)
    if not count:
        value = function(exact)
        return value, np.zeros_like(value, complex)
    total = sampled.sum(axis=0)
    leaving_one_out = np.array([function(exact + (total - row) / (count - 1)) for row in sampled])
    spread = leaving_one_out.real.std(axis=0) + 1j * leaving_one_out.imag.std(axis=0)
    return function(exact + total / count), np.sqrt(count - 1) * spread
