"""The Lanczos coefficients of a state: H as a chain, on which the state starts at one end."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import ConvergenceWarning
from ...solvers.krylov import orthogonal_chain
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.state import State
from ...space.system import Hamiltonian
from ...space.truncated import Expression
from ...support.display import Columns, Tabulated
from ...support.memory import require_memory
from ...support.numbers import Array, Integer, Integers, Number, Numbers, integer, starts
from ...support.progress import progress
from ..cutoff_weight import NOTICEABLE, TopLevels, as_weight, warn_at_cutoff
from ..scale import EnergyScale
from ..tables import heading
from .initial import prepare_with_state

_ROUNDING = 1e-15
_LOST = 1e-6  # of the coefficients' size: a larger error ends the list


@dataclass(eq=False)
class LanczosCoefficients(Tabulated):
    """H|K_n⟩ = b[n]|K_{n−1}⟩ + a[n]|K_n⟩ + b[n+1]|K_{n+1}⟩, where |K_0⟩ is the state and b[0] = 0.

    errors         about what rounding does to a[n] and b[n]
    cutoff_weight  how much they feel the cutoff: the most probability that an earlier |K⟩ had on the levels from
                   which H leads past it. Where it is 0 they are those of the untruncated Hamiltonian
    complete       whether the chain ends here, since H leads to no further state
    """

    a: Array
    b: Array
    errors: Array
    cutoff_weight: Array
    complete: bool
    method: dict[str, Any]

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
    N: Integer | None = None,
    cutoff: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | None = None,
    group: str | None = None,
    D: Integer | None = None,
    engine: str | None = None,
    parity: Parities | None = None,
    degrees: Integers | None = None,
    weights: Integers | None = None,
    charge: Charges | None = None,
    spin: Number | None = None,
    c_parity: str | None = None,
    irrep: str | None = None,
    max_memory: Number | None = None,
) -> LanczosCoefficients:
    """The first `count` pairs (a_n, b_n), or fewer if the chain ends. `initial` is as in `evolve`.

    Each new vector is projected on the physical states of the sector, and made orthogonal to all before it.

    >>> chain = lanczos_coefficients("tr(Ad*A) + tr(A + Ad)", 4, N=1, cutoff=8)
    >>> chain.a.round(9).tolist(), (chain.b**2).round(9).tolist()
    ([0.0, 1.0, 2.0, 3.0], [0.0, 1.0, 2.0, 3.0])
    """
    options, count = model_options(locals()), integer(count, "the number of coefficients", 1)
    system, start, lost, text = prepare_with_state(hamiltonian, options, initial, [])
    scale, edge = EnergyScale(system), TopLevels.of_motion(system)
    sectors = [sector for sector in system.sectors if start[sector.positions].any()]
    actions, at = [scale.action(sector) for sector in sectors], starts([sector.size for sector in sectors])
    dimension, on_edge = sum(s.dimension for s in sectors), np.concatenate([edge.mask(s) for s in sectors])
    steps = min(count, dimension) + 1  # one more shows whether the chain goes on
    require_memory(32.0 * (steps + 8) * at[-1], f"keeping {steps:,} vectors", "ask for fewer", system.space.max_memory)

    random = np.random.default_rng(0)

    # Rounding grows along the chain, towards states that only a symmetry keeps out. A twin with more of it shows how.
    def apply(twins: Array) -> Array:
        images = np.concatenate([H @ part for H, part in zip(actions, np.split(twins, at[1:-1]))])
        images[:, 1] *= 1 + 10 * _ROUNDING * random.standard_normal(len(images))
        return images

    def project(vectors: Array) -> Array:
        return np.concatenate([sector.project(part) for sector, part in zip(sectors, np.split(vectors, at[1:-1]))])

    twins = np.concatenate([start[sector.positions] for sector in sectors])[:, None].repeat(2, axis=1)
    rows: list[tuple[float, float, float, float]] = []
    size, felt, complete = scale.unit, 0.0, False
    with progress("Lanczos coefficients") as report:
        for n, (a, b, vectors) in enumerate(orthogonal_chain(apply, twins, project, steps)):
            size = max(size, abs(a[0]), b[0])
            error = abs(a[1] - a[0]) + abs(b[1] - b[0]) + 20 * _ROUNDING * size
            complete = n == dimension or (n > 0 and b[0] <= min(_LOST * size, 100 * (rows[-1][2] + abs(b[1] - b[0]))))
            if complete or n == count or error > _LOST * size:
                break
            rows.append((a[0], b[0], error, felt))
            felt = max(felt, float(np.sum(abs(vectors[on_edge, 0]) ** 2)))
            report(n / steps)
    heights, hops, errors, weight = np.array(rows).T
    if len(rows) < count and not complete:
        message = f"rounding spoils the Lanczos coefficients from n = {len(rows)} on, so the list stops there"
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    # A chain that ends at the cutoff does not end: the first missing coefficient feels it.
    asked = np.append(weight, felt)[:count]
    if (n := int(np.sum(asked <= NOTICEABLE))) < len(asked):
        warn_at_cutoff(asked[[n]], "n", np.array([n]), "raise the cutoff to go on from there")
    energies, complete = scale.energies(heights, errors), bool(complete and felt <= NOTICEABLE)
    method = system.method(initial=text)
    return LanczosCoefficients(energies, hops, errors, as_weight(weight + lost), complete, method)
