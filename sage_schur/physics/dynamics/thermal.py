"""Thermodynamics of a truncated space."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...cluster.run import current_run, solving, step_name
from ...solvers.krylov import Krylov
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.system import Hamiltonian, Observables, named_observables, prepare
from ...space.truncated import TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.linear import Action, images_of
from ...support.numbers import Array, Integer, Integers, Number, Numbers, integer
from ...support.progress import progress
from ..cutoff_weight import TopLevels, as_weight, warn_at_cutoff
from ..observables import accuracy_of_means, note_leaving
from ..scale import operator_unit, zero_within
from ..tables import heading, means
from .ensemble import SOLVER_ACCURACY, Batch, Ensemble, Shell, as_betas, as_method, is_small, warn_unconverged

_QUANTITIES = ("log_z", "energy", "entropy", "heat_capacity")
_KRYLOV_ACCURACY = 1e-4  # of e^{−βH/2} r; the trace's error is second order in it, and far below the noise


@dataclass(eq=False)
class Thermodynamics(Tabulated):
    """Quantities along `beta`, with Z = tr e^{−βH}, S = log Z + βE and C = β² (⟨H²⟩ − ⟨H⟩²).

    errors         None if the trace is exact; else standard errors, under the same names
    cutoff_weight  the probability on the last levels below the cutoff (docs/dynamics.md)
    """

    beta: Array
    log_z: Array
    energy: Array
    entropy: Array
    heat_capacity: Array
    expectation: dict[str, Array]
    errors: dict[str, Any] | None
    cutoff_weight: Array
    converged: bool
    method: dict[str, Any]

    def table(self) -> Columns:
        columns = {"beta": self.beta}
        errors = self.errors and self.errors | means(self.errors["expectation"])
        for name, values in ({name: getattr(self, name) for name in _QUANTITIES} | means(self.expectation)).items():
            columns |= {name: values} | ({f"error {name}": errors[name]} if errors else {})
        return columns | {"weight at cutoff": self.cutoff_weight}

    def caption(self) -> str:
        return heading(self.method)


@explains_options
def thermal(
    hamiltonian: Hamiltonian,
    beta: Numbers,
    *,
    observe: Observables = (),
    method: str = "auto",
    samples: Integer | None = None,
    seed: Integer = 0,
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
) -> Thermodynamics:
    """The canonical ensemble at each inverse temperature in `beta`.

    `observe` is an operator or a list of them. With the `method` "auto", sectors of up to 2,000 states are traced
    "exact", and larger ones "stochastic": with `samples` random vectors, drawn from `seed`.

    >>> thermal("tr(P^2 + X^2)/2", 2, N=1, cutoff=20).energy.round(8).tolist()  # coth(1)/2
    [0.65651764]
    """
    options = model_options(locals())
    betas, observables, method = as_betas(beta), named_observables(observe), as_method(method)
    system = prepare(hamiltonian, options, list(observables.values()))
    truncated = [system.truncate(source) for source in observables.values()]
    # Copies of a sector have its spectrum, but not its expectation values.
    families = [j if truncated else sector.family for j, sector in enumerate(system.sectors)]
    sectors = dict(zip(families[::-1], system.sectors[::-1]))
    copies = {sector: Counter(families)[family] for family, sector in reversed(sectors.items())}
    exact = [method == "exact" or (method == "auto" and is_small(sector)) for sector in copies]
    asked = {"beta": betas.tolist(), "exact": exact, "seed": integer(seed, "the seed", 0, 2**63)}
    asked["samples"] = None if samples is None else integer(samples, "the number of samples", 2, 10**5)
    with solving("thermal", system, dict(zip(observables, truncated)), workers, scheduler, checkpoint, **asked):
        ensemble = Ensemble(system, list(copies), exact, samples, seed)
        top = TopLevels.of_ensemble(system)
        parts = [copies[s.sector] * _known_sums(s, ensemble, betas, top, truncated) for s in ensemble.shells]
        known, noise = np.split(np.sum(parts, axis=0), [4 + len(truncated)])
        sampled = _Sampler(ensemble, betas, top, truncated).sums(list(copies.values()))

    def quantities(sums: Array) -> Array:
        """With the energy counted from the ground state."""
        z, moments = sums[0].real, sums[1:] / sums[0].real
        excess, variance = moments[0].real, np.maximum(moments[1].real - moments[0].real ** 2, 0)
        return np.array([np.log(z), excess, np.log(z) + betas * excess, betas**2 * variance, *moments[2:]], complex)

    def named(rows: Array) -> dict[str, Any]:
        values = {name: row.real if O.is_hermitian else row for name, O, row in zip(observables, truncated, rows[5:])}
        return {**dict(zip(_QUANTITIES, rows.real)), "expectation": values}

    values, errors = ensemble.estimate(quantities, known, sampled)
    units = [1, ensemble.scale.unit, 1, 1, 1, *(operator_unit(O.operator, system.space) for O in truncated)]
    errors += (1 + 1j) * SOLVER_ACCURACY * (np.array(units)[:, None] + abs(values))
    ground = float(ensemble.scale.energies(np.array(ensemble.ground), ensemble.accuracy))
    values[0] -= betas * ground
    values[1] = zero_within(values[1] + ground, ensemble.accuracy * bool(ground))
    values[5:] = zero_within(values[5:], noise.real / known[0].real)
    errors[:2] += np.finfo(float).eps * abs(values[:2])
    weight = as_weight(values[4])
    warn_at_cutoff(weight, "beta", betas, "the temperature is too high for it, so raise the cutoff or beta")
    note_leaving(system, dict(zip(observables, truncated)), named(values)["expectation"])
    if not ensemble.converged:
        warn_unconverged("the thermal trace")
    return Thermodynamics(
        betas,
        **named(values),
        errors=named(errors) if ensemble.is_stochastic else None,
        cutoff_weight=weight,
        converged=ensemble.converged,
        method=system.method(**ensemble.description()),
    )


class _Sampler(NamedTuple):
    """The part of the trace that random vectors give. Each batch of them is a step of the run."""

    ensemble: Ensemble
    betas: Array
    top: TopLevels
    observables: list[TruncatedOperator]

    def of_batch(self, batch: Batch) -> tuple[Array, bool]:
        """The sums of each sample, and whether they converged."""
        ensemble, betas, top, observables = self
        shell = ensemble.shells[batch.shell]
        actions = [shell.sector.action(O) for O in observables]

        def enough(krylov: Krylov) -> bool:
            return all(_accurate(krylov, b / 2, ensemble.ground, shell.energies[-1]) for b in betas)

        sequences = shell.sequences(shell.random_vectors(batch), enough, keep_basis=True)
        return np.array([_sampled_sums(k, shell, ensemble, betas, top, actions) for k in sequences]), shell.converged

    def sums(self, copies: list[int]) -> Array:
        """For each sample, over all shells, each counted as often as it has `copies`."""
        run, ensemble = current_run(), self.ensemble
        count, batches = ensemble.samples if ensemble.is_stochastic else 1, ensemble.batches()
        names = [step_name(ensemble.shells[b.shell].sector, f"samples from {b.numbers[0]}") for b in batches]
        with progress("stochastic trace") as report:
            run.farm_out(_Sampler.of_batch, self, dict(zip(names, batches)), report)
        total = np.zeros((count, 4 + len(self.observables), len(self.betas)), complex)
        for batch, name in zip(ensemble.with_progress(batches), names):
            sums, converged = run.step(name, partial(self.of_batch, batch))
            total[batch.numbers] += copies[batch.shell] * sums
            ensemble.shells[batch.shell].converged &= converged
        return total


def _accurate(krylov: Krylov, tau: float, ground: float, floor: float) -> bool:
    size = np.linalg.norm(krylov.amplitudes * np.exp(-tau * np.maximum(krylov.energies - ground, 0)))
    return krylov.error(tau, ground, floor) <= _KRYLOV_ACCURACY * size + 1e-9


def _known_sums(
    shell: Shell, ensemble: Ensemble, betas: Array, top: TopLevels, observables: list[TruncatedOperator]
) -> Array:
    """tr e^{−βx} times 1, x, x², the projector on `top`, and each observable, where x = H − E₀.

    Further rows give the accuracy of the observables' sums.
    """
    x, vectors = ensemble.excitations(shell.energies), shell.vectors
    rows, noise = [np.ones_like(x), x, x * x, top.weights(shell.sector, vectors)], np.zeros((len(observables), len(x)))
    for O, accuracy in zip(observables, noise):
        images = images_of(current_run().action(shell.sector, O), vectors, O.space.max_memory)
        rows.append(np.einsum("ij,ij->j", vectors.conj(), images))
        accuracy[:] = accuracy_of_means(O, np.linalg.norm(images, axis=0), shell.state_errors)
    return np.array([*rows, *noise], complex) @ np.exp(-np.outer(x, betas))


def _sampled_sums(
    krylov: Krylov, shell: Shell, ensemble: Ensemble, betas: Array, top: TopLevels, observables: list[Action]
) -> Array:
    """The same sums, as ⟨φ|…|φ⟩ with φ = e^{−βx/2} r."""
    x = np.maximum(ensemble.excitations(krylov.energies), 0)
    coefficients = krylov.amplitudes[:, None] * np.exp(-np.outer(x, betas / 2))
    sums = np.zeros((4 + len(observables), len(betas)), complex)
    sums[:3] = np.array([np.ones_like(x), x, x * x]) @ coefficients**2
    for j in range(0, len(betas), 16):
        phi = krylov.vectors(coefficients[:, j : j + 16])
        sums[3, j : j + 16] = top.weights(shell.sector, phi)
        for row, O in zip(sums[4:], observables):
            row[j : j + 16] = np.einsum("ij,ij->j", phi.conj(), O @ phi)
    return sums
