"""The Lanczos coefficients of a state: H as a chain, on which the state starts at one end."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...errors import ConvergenceWarning
from ...solvers.krylov import orthogonal_chain
from ...space.options import ModelOptions, explains_options, given_options
from ...space.state import State
from ...space.system import Hamiltonian
from ...space.truncated import Expression, Sector
from ...support.display import Columns, Tabulated
from ...support.memory import require_memory
from ...support.numbers import Array, Integer, integer
from ...support.progress import progress
from ..cutoff_weight import NOTICEABLE, TopLevels, as_weight, warn_at_cutoff
from ..forecast import ENTRY_SECONDS, Plan, Work, forecast, projected
from ..scale import EnergyScale
from ..tables import heading
from .evolution import InitialState, initial_state

_TWIN_NOISE = 1e-14  # of each entry of a product; more than rounding
_LEAST_ERROR = 2e-14  # of the coefficients' size
_MOST_ERROR = 1e-6  # of that size: a larger one ends the list


@dataclass(eq=False)
class LanczosCoefficients(Tabulated):
    """H|K_n⟩ = b[n]|K_{n−1}⟩ + a[n]|K_n⟩ + b[n+1]|K_{n+1}⟩, where |K_0⟩ is the state and b[0] = 0.

    errors         about what rounding does to a[n] and b[n]
    cutoff_weight  how much they feel the cutoff: the most probability that an earlier |K⟩ had on the levels from
                   which H leads past it. Where it is 0 they are those of the untruncated Hamiltonian
    complete       whether the chain ends here, since H leads to no further state
    blind_spots    as in `Evolution`
    """

    a: Array
    b: Array
    errors: Array
    cutoff_weight: Array
    complete: bool
    method: dict[str, Any]
    blind_spots: list[str] = field(default_factory=list)

    @property
    def reliable(self) -> int:
        """The first n at which the cutoff is noticeable; or the number of pairs, if it never is."""
        return int(np.sum(self.cutoff_weight <= NOTICEABLE))

    def table(self) -> Columns:
        columns = {"n": range(len(self.a)), "a": self.a, "b": self.b}
        return columns | {"error": self.errors, "weight at cutoff": self.cutoff_weight}

    def caption(self) -> str:
        return heading(self.method)


@explains_options
def lanczos_coefficients(
    hamiltonian: Hamiltonian,
    count: Integer,
    *,
    initial: Expression | State = "1",
    dry_run: bool = False,
    **options: Unpack[ModelOptions],
) -> LanczosCoefficients:
    """The first `count` pairs (a_n, b_n), or fewer if the chain ends. `initial` is as in `evolve`.

    Each new vector is projected on the physical states of the sector, and made orthogonal to all before it.

    >>> chain = lanczos_coefficients("tr(Ad*A) + tr(A + Ad)", 4, N=1, cutoff=8)
    >>> chain.a.round(9).tolist(), (chain.b**2).round(9).tolist()
    ([0.0, 1.0, 2.0, 3.0], [0.0, 1.0, 2.0, 3.0])
    """
    options = given_options(**options)
    count = integer(count, "the number of coefficients", 1)
    start = initial_state(hamiltonian, options, initial, [])
    if dry_run:
        return forecast([Plan(start.system, {sector: _work(sector, count) for sector in start.sectors})])
    scale = EnergyScale(start.system)
    chain = _chain(start, scale, count)

    if len(chain.a) < count and not chain.has_ended:
        message = f"rounding spoils the Lanczos coefficients from n = {len(chain.a)} on, so the list stops there"
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    # A chain that ends at the cutoff does not end: the first missing coefficient feels it.
    felt = np.flatnonzero(chain.weights[:count] > NOTICEABLE)
    if len(felt):
        warn_at_cutoff(chain.weights[felt[:1]], "n", felt[:1], "raise the cutoff to go on from there")
    energies = scale.energies(chain.a, chain.errors)
    return LanczosCoefficients(
        energies,
        chain.b,
        chain.errors,
        cutoff_weight=as_weight(chain.weights[:-1] + start.lost),
        complete=bool(chain.has_ended and chain.weights[-1] <= NOTICEABLE),
        method=start.system.method(initial=start.text),
        blind_spots=start.warn_of_blind_spots(energies[0]),
    )


def _work(sector: Sector, count: int) -> Work:
    """Two chains, each made orthogonal twice."""
    steps = min(count, sector.dimension) + 1
    return Work(projected(sector, 2 * steps), 2 * steps, 4 * ENTRY_SECONDS * steps**2 * sector.size)


class _Chain(NamedTuple):
    a: Array  # less the offset
    b: Array
    errors: Array
    weights: Array  # the most that an earlier vector had on the top levels; also for the first n that is missing
    has_ended: bool


def _chain(start: InitialState, scale: EnergyScale, count: int) -> _Chain:
    """Rounding grows along the chain, towards states that only a symmetry keeps out. A noisier twin shows how."""
    sectors = start.sectors
    vector = np.concatenate(start.pieces)
    dimension = sum(sector.dimension for sector in sectors)
    steps = min(count, dimension) + 1  # one more shows whether the chain goes on
    needed = 32.0 * (steps + 8) * len(vector)
    require_memory(needed, f"keeping {steps:,} vectors", "ask for fewer", start.system.space.max_memory)
    actions = [scale.action(sector) for sector in sectors]
    borders = np.cumsum([sector.size for sector in sectors])[:-1]
    top = TopLevels.of_motion(start.system)
    is_on_top = np.concatenate([top.mask(sector) for sector in sectors])
    random = np.random.default_rng(0)

    def apply(twins: Array) -> Array:
        images = np.concatenate([H @ part for H, part in zip(actions, np.split(twins, borders))])
        images[:, 1] *= 1 + _TWIN_NOISE * random.standard_normal(len(images))
        return images

    def project(twins: Array) -> Array:
        return np.concatenate([sector.project(part) for sector, part in zip(sectors, np.split(twins, borders))])

    heights: list[float] = []
    hops: list[float] = []
    errors: list[float] = []
    weights = [0.0]
    size = scale.unit
    has_ended = False
    with progress("Lanczos coefficients") as report:
        links = orthogonal_chain(apply, np.column_stack([vector, vector]), project, steps)
        for n, ((a, twin_a), (b, twin_b), twins) in enumerate(links):
            size = max(size, abs(a), b)
            error = abs(twin_a - a) + abs(twin_b - b) + _LEAST_ERROR * size
            b_is_noise = n > 0 and b <= min(_MOST_ERROR * size, 100 * (errors[-1] + abs(twin_b - b)))
            has_ended = n == dimension or b_is_noise
            if has_ended or n == count or error > _MOST_ERROR * size:
                break
            heights.append(a)
            hops.append(b)
            errors.append(error)
            weights.append(max(weights[-1], float(np.sum(abs(twins[is_on_top, 0]) ** 2))))
            report(n / steps)
    return _Chain(np.array(heights), np.array(hops), np.array(errors), np.array(weights), has_ended)
