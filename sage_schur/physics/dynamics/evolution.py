"""Real-time evolution, e^{−iHt}|ψ⟩."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...cluster.run import solving
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.state import State
from ...space.system import Hamiltonian, Observables, named_observables
from ...space.truncated import Expression
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.numbers import Array, Integer, Integers, Number, Numbers, real, reals
from ...support.progress import progress
from ..cutoff_weight import TopLevels, as_weight, most_so_far, probe_times, warn_at_cutoff
from ..observables import note_leaving
from ..scale import EnergyScale, zero_within
from ..tables import heading, means
from .initial import prepare_with_state
from .propagation import ROUNDING, Journey


@dataclass(eq=False)
class Evolution(Tabulated):
    """Quantities along `times`.

    survival       |⟨ψ(0)|ψ(t)⟩|²
    expectation    {observable: ⟨ψ(t)|O|ψ(t)⟩}
    cutoff_weight  the most probability so far on the levels from which H leads past the cutoff, and what the
                   initial state lost to the cutoff
    error          a bound on ‖ψ(t) − exact‖ within the truncated space
    final          the state at the last of `times`
    """

    times: Array
    survival: Array
    expectation: dict[str, Array]
    cutoff_weight: Array
    error: float
    final: State
    method: dict[str, Any]

    def table(self) -> Columns:
        columns = {"time": self.times, "survival": self.survival} | means(self.expectation)
        return columns | {"weight at cutoff": self.cutoff_weight}

    def caption(self) -> str:
        return heading(self.method)


def _outline(vector: Array) -> list[float]:
    """A few overlaps that identify a state, and that rounding in it does not change."""
    overlaps = np.random.default_rng(0).standard_normal((2, len(vector))) @ vector
    return (np.concatenate([overlaps.real, overlaps.imag]).round(10) + 0.0).tolist()


@explains_options
def evolve(
    hamiltonian: Hamiltonian,
    times: Numbers,
    *,
    initial: Expression | State = "1",
    observe: Observables = (),
    tolerance: Number = 1e-9,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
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
) -> Evolution:
    """Evolve a `State`, or an operator applied to the basis vacuum and normalised.

    In the adjoint sector that operator is a matrix, such as "X1".
    `observe` is an operator or a list of them, and `tolerance` bounds the error of the state. A `State` brings
    its space and its frequency along, so a quench is `evolve(new_hamiltonian, times, initial=old_ground_state)`.

    >>> run = evolve("tr(P^2 + X^2)/2", [0, 1.5707963268], initial="1 + tr(X)", N=2, cutoff=4)
    >>> run.survival.round(8).tolist()
    [1.0, 0.5]
    """
    options = model_options(locals())
    times, observables = reals(times, "a time"), named_observables(observe)
    tolerance = real(tolerance, "the tolerance", positive=True)
    system, start, lost, text = prepare_with_state(hamiltonian, options, initial, list(observables.values()))
    truncated = {name: system.truncate(source) for name, source in observables.items()}
    scale, edge, rate = EnergyScale(system), TopLevels.of_motion(system), tolerance / (2 * abs(times).max() or 1)
    asked = {"times": times.tolist(), "initial state": _outline(start), "tolerance": tolerance}
    with solving("evolve", system, truncated, workers, scheduler, checkpoint, **asked) as run:
        # The state may touch the cutoff and come back between two of the times asked for. A checkpoint needs stops too.
        between = [probe_times(end) for end in (times.min(), times.max()) if np.isfinite(edge.first) or run.is_kept]
        stops = np.unique(np.concatenate([[0], times, *between]))
        journey = Journey(system, scale, edge, start, stops, rate)
        with progress("evolution") as report:
            found = run.step("evolution", partial(journey.measured, times, list(truncated.values()), report))
    survival, *rows = found["values"][np.searchsorted(stops, times), 1:].T
    values = [row.real if O.is_hermitian else row for row, O in zip(rows, truncated.values())]
    final = State.unchecked(system.space, found["final"] * np.exp(-1j * scale.offset * times[-1]))
    error = float(np.linalg.norm(found["errors"]))
    survival, expectation = zero_within(survival.real, error**2 + ROUNDING**2), dict(zip(truncated, values))
    error += min(2.0, ROUNDING * abs(scale.offset * float(times[-1])))  # in the phase of the final state

    weight = as_weight(most_so_far(times, stops, found["values"][:, 0].real))
    warn_at_cutoff(weight, "t", times, "raise the cutoff", abs(times) * scale.unit)
    note_leaving(system, truncated, expectation)
    method = system.method(tolerance=tolerance, initial=text)
    return Evolution(times, survival, expectation, as_weight(weight + lost), error, final, method)
