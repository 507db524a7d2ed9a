"""Thermal traces, sector by sector: exact on the lowest states, and from random vectors on the rest.

With those states taken out, the noise falls with the temperature and the limit β → ∞ is exact.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import ConvergenceWarning, ParameterError
from ...solvers.davidson import Eigenpairs
from ...solvers.krylov import Krylov, lanczos
from ...space.system import System
from ...space.truncated import Sector
from ...support.linear import Action
from ...support.memory import memory_limit
from ...support.numbers import Array, choice, integer, reals
from ...support.progress import progress
from ..levels.eigenpairs import Request, SectorSolver
from ..scale import EnergyScale, zero_within

METHODS = ("auto", "exact", "stochastic")
BATCH = 4  # random vectors that go through H together
MOST_STEPS = 5000

_EXACT_DIMENSION, _EXACT_SIZE = 2000, 8000
_DEFLATED = 8
_CLOSE = 1e-6  # of the spacing of the levels
SOLVER_ACCURACY = 1e-9  # added to every error bar, as a share of the quantity's size


def as_betas(beta: Any) -> Array:
    betas = reals(beta, "beta")
    if betas.min() < 0:
        raise ParameterError(f"beta, the inverse temperature, cannot be negative, as {betas.min():g} is")
    return betas


def is_small(sector: Sector) -> bool:
    return sector.dimension <= _EXACT_DIMENSION and sector.size <= _EXACT_SIZE


def warn_unconverged(what: str) -> None:
    warnings.warn(ConvergenceWarning(f"{what} did not converge, so the result is unreliable"), stacklevel=3)


def _whole_levels(pairs: Eigenpairs) -> int:
    """How many states to take out. Part of a degenerate level would make the samples depend on the solver's path."""
    errors = pairs.errors[: _DEFLATED + 1]
    is_gap = np.diff(pairs.energies[: _DEFLATED + 1]) > _CLOSE * pairs.unit + errors[1:] + errors[:-1]
    return int(np.flatnonzero(is_gap)[-1]) + 1 if is_gap.any() else _DEFLATED


class Shell:
    """One sector's share of a trace. `energies` and `vectors` are all of its states if it is `complete`.

    The energies lack the offset of the `EnergyScale`.
    """

    def __init__(self, sector: Sector, scale: EnergyScale, exact: bool, pairs: Eigenpairs) -> None:
        self.sector, self._scale, self.pairs = sector, scale, pairs
        self.complete, self.converged = exact or sector.dimension <= 4 * _DEFLATED, self.pairs.converged
        kept = slice(None if self.complete else _whole_levels(pairs))
        self.energies, self.vectors = self.pairs.energies[kept], self.pairs.vectors[:, kept]
        self.state_errors = self.pairs.state_errors[kept]

    @cached_property
    def H(self) -> Action:
        return self._scale.action(self.sector)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("H", "pairs")}

    def random_vectors(self, batch: "Batch") -> Array:
        """Columns r, with E[r r†] the projector on the rest of the shell."""
        random = np.random.default_rng()
        random.bit_generator.state = batch.generator
        return self.clean(_signs(random, len(batch.numbers), self.sector).T)

    def clean(self, vectors: Array) -> Array:
        """Project on the physical states that are not in `vectors`."""
        return self.sector.project(vectors - self.vectors @ (self.vectors.conj().T @ vectors))

    def sequences(self, starts: Array, enough: Callable[[Krylov], bool], keep_basis: bool) -> list[Krylov]:
        results = lanczos(self.H, starts, enough, most_steps(self.sector, keep_basis), keep_basis, self.clean)
        self.converged &= all(map(enough, results))
        return results


class Batch(NamedTuple):
    """Some samples in one of the shells, and the state of the generator that draws them."""

    shell: int
    numbers: range
    generator: Any


def _signs(random: np.random.Generator, count: int, sector: Sector) -> Array:
    return random.choice([-1.0, 1.0], (count, sector.size))


def most_steps(sector: Sector, keep_basis: bool) -> int:
    room = memory_limit(sector.space.max_memory) / (3 * 16 * BATCH * sector.size)
    return int(np.clip(room, 20, MOST_STEPS)) if keep_basis else MOST_STEPS


class Ensemble:
    """The shells of some sectors, the ground energy among them, and the random vectors."""

    def __init__(
        self, system: System, sectors: Sequence[Sector], exact: Sequence[bool], samples: Any, seed: Any
    ) -> None:
        default = int(np.clip(2e6 // system.space.size // BATCH, 4, 32)) * BATCH
        self.samples = default if samples is None else integer(samples, "the number of samples", 2, 10**5)
        self.seed = integer(seed, "the seed", 0, 2**63)
        self.scale = EnergyScale(system)
        self.shells: list[Shell] = []
        solver = SectorSolver(sectors, self.scale)
        requests = [Request(j, "thermal", None if whole else _DEFLATED + 1) for j, whole in enumerate(exact)]
        solver.start(requests)
        with progress("lowest states") as report:
            for j, request in enumerate(requests):
                pairs = solver.pairs(request, lambda x, j=j: report((j + x) / len(sectors)))  # type: ignore
                self.shells.append(Shell(sectors[j], self.scale, exact[j], pairs))
                report((j + 1) / len(sectors))
        self.ground = min(float(shell.energies[0]) for shell in self.shells)
        self.accuracy = max(float(shell.pairs.errors[0]) for shell in self.shells)
        self.is_stochastic = not all(shell.complete for shell in self.shells)

    def excitations(self, energies: Array) -> Array:
        """E − E₀, with rounding set to zero so that a degenerate ground level stays so at any β."""
        return zero_within(energies - self.ground, 2 * self.accuracy)

    def __getstate__(self) -> dict[str, Any]:
        """A worker samples, so it needs none of the complete shells."""
        return self.__dict__ | {"shells": [None if shell.complete else shell for shell in self.shells]}

    def batches(self) -> list[Batch]:
        """The same samples, whichever process draws them."""
        batches = []
        for j, place in enumerate(place for place, shell in enumerate(self.shells) if not shell.complete):
            random = np.random.default_rng([self.seed, j])
            for first in range(0, self.samples, BATCH):
                numbers = range(first, min(first + BATCH, self.samples))
                batches.append(Batch(place, numbers, random.bit_generator.state))
                _signs(random, len(numbers), self.shells[place].sector)
        return batches

    def with_progress(self, batches: list[Batch]) -> Iterator[Batch]:
        costs = np.cumsum([len(batch.numbers) * self.shells[batch.shell].sector.size for batch in batches])
        with progress("stochastic trace") as report:
            for batch, done in zip(batches, costs):
                yield batch
                report(done / costs[-1])

    def random_batches(self) -> Iterator[tuple[Shell, range, Array]]:
        """(shell, sample numbers, `random_vectors`)."""
        for batch in self.with_progress(self.batches()):
            yield self.shells[batch.shell], batch.numbers, self.shells[batch.shell].random_vectors(batch)

    def estimate(self, function: Callable[[Array], Array], exact: Array, sampled: Array) -> tuple[Array, Array]:
        """function(exact + mean of sampled), and its standard error by the jackknife.

        For complex values the real and imaginary parts of the error are those of the two parts.
        """
        value = function(exact + sampled.mean(axis=0))
        if not self.is_stochastic:
            return value, np.zeros_like(value)
        others = np.array([function(exact + (sampled.sum(axis=0) - one) / (self.samples - 1)) for one in sampled])
        real, imaginary = (np.sqrt(self.samples - 1) * part.std(axis=0) for part in (others.real, others.imag))
        return value, real + 1j * imaginary if np.iscomplexobj(value) else real

    @property
    def converged(self) -> bool:
        return all(shell.converged for shell in self.shells)

    def description(self) -> dict[str, Any]:
        return (
            {"trace": "stochastic", "samples": self.samples, "seed": self.seed}
            if self.is_stochastic
            else {"trace": "exact"}
        )


def as_method(method: Any) -> str:
    return choice(method, "the method", METHODS)
