"""Thermodynamics of a truncated space."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...cluster.run import current_run, in_basis_of, solving, step_name
from ...errors import ParameterError
from ...solvers.krylov import Krylov
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, Observables, System, named_observables, prepare
from ...space.truncated import Sector, TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.linear import Action, images_of
from ...support.numbers import Array, Integer, Numbers, reals
from ...support.progress import progress
from ..cutoff_weight import TopLevels, as_weight, warn_at_cutoff
from ..forecast import Plan, for_all_pairs, forecast, spectral_width
from ..observables import accuracy_of_means, note_leaving
from ..scale import operator_unit, zero_within
from ..tables import heading, means
from .ensemble import (
    SOLVER_ACCURACY,
    Batch,
    Ensemble,
    Sampling,
    SectorTrace,
    as_betas,
    ensemble_of,
    for_sampling,
    jackknife,
    sequence_steps,
    warn_unconverged,
)

_QUANTITIES = ("log_z", "energy", "entropy", "heat_capacity")
_LOG_Z, _ENERGY, _ENTROPY, _HEAT_CAPACITY, _WEIGHT, _FIRST_MEAN = range(6)  # the rows of `_quantities`
_MOMENTS = 4  # the rows of a trace's sums that come before those of the observables
_KRYLOV_ACCURACY = 1e-4  # of e^{−βH/2} r; the trace's error is second order in it, and far below the noise
_NEGLIGIBLE_LENGTH = 1e-9  # of that vector, beside the ground state's 1
_BETAS_AT_ONCE = 16


@dataclass(eq=False)
class Thermodynamics(Tabulated):
    """Quantities along `beta`, with Z = tr e^{−βH}, S = log Z + βE and C = β² (⟨H²⟩ − ⟨H⟩²).

    errors         None if the trace is exact; else standard errors, under the same names
    cutoff_weight  the probability on the last levels below the cutoff (docs/dynamics.md)
    blind_spots    what the basis may have missed, in sentences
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
    blind_spots: list[str] = field(default_factory=list)

    @property
    def temperature(self) -> Array:
        """1/β, or the temperatures as they were given."""
        if "temperature" in self.method:
            return np.array(self.method["temperature"])
        with np.errstate(divide="ignore"):
            return 1 / self.beta

    def table(self) -> Columns:
        columns = {"temperature": self.temperature} if "temperature" in self.method else {"beta": self.beta}
        values = {name: getattr(self, name) for name in _QUANTITIES} | means(self.expectation)
        errors = {} if self.errors is None else self.errors | means(self.errors["expectation"])
        for name in values:
            columns[name] = values[name]
            if errors:
                columns[f"error {name}"] = errors[name]
        return columns | {"weight at cutoff": self.cutoff_weight}

    def caption(self) -> str:
        return heading(self.method)


@explains_options
def thermal(
    hamiltonian: Hamiltonian,
    beta: Numbers | None = None,
    *,
    temperature: Numbers | None = None,
    observe: Observables = (),
    method: str = "auto",
    samples: Integer | None = None,
    seed: Integer = 0,
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> Thermodynamics:
    """The canonical ensemble at each inverse temperature in `beta`, or else at each `temperature`.

    `observe` is an operator or a list of them. With the `method` "auto", sectors of up to 2,000 states are traced
    "exact", and larger ones "stochastic": with `samples` random vectors, drawn from `seed`.

    >>> thermal("tr(P^2 + X^2)/2", 2, N=1, cutoff=20).energy.round(8).tolist()  # coth(1)/2
    [0.65651764]
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    betas, temperatures = _betas_and_temperatures(beta, temperature)
    sampling = Sampling.checked(method, samples, seed)
    sources = named_observables(observe)
    system = prepare(hamiltonian, options, list(sources.values()))
    observables = {name: system.truncate(source) for name, source in sources.items()}

    copies = _copies(system, has_observables=bool(observables))
    exact = [sampling.is_exact(sector) for sector in copies]
    if dry_run:
        steps = sequence_steps(spectral_width(system), betas.max() / 2)
        count = sampling.samples_for(system)
        work = {s: for_all_pairs(s) if sampling.is_exact(s) else for_sampling(s, count, steps) for s in copies}
        return forecast([Plan(system, work)])
    asked = {"beta": betas.tolist(), "exact": exact, "seed": sampling.seed, "samples": sampling.samples}
    with solving("thermal", system, observables, workers, scheduler, checkpoint, **asked):
        ensemble = ensemble_of(system, list(copies), exact, sampling)
        sums = _BoltzmannSums(ensemble, betas, TopLevels.of_ensemble(system), list(observables.values()))
        known, noise = sums.over_known_states(list(copies.values()))
        values, errors = jackknife(partial(_quantities, betas), known, sums.over_samples(list(copies.values())))
        split = ensemble.split_ground_level(betas, np.exp(values[_LOG_Z].real))

    _add_solver_accuracy(errors, values, ensemble, observables)
    _add_ground_energy(values, errors, ensemble, betas)
    values[_FIRST_MEAN:] = zero_within(values[_FIRST_MEAN:], noise / known[0].real)
    named = _named(values, observables)
    weight = as_weight(values[_WEIGHT])

    warn_unconverged("the thermal trace", ensemble.failure)
    description = ensemble.description()
    if temperatures is None:
        warn_at_cutoff(weight, "beta", betas, "the temperature is too high for it, so raise the cutoff or beta")
    else:
        warn_at_cutoff(weight, "temperature", temperatures, "raise the cutoff, or lower the temperature")
        description["temperature"] = temperatures.tolist()
    note_leaving(system, observables, named["expectation"])
    return Thermodynamics(
        betas,
        **named,
        errors=_named(errors, observables) if ensemble.samples else None,
        cutoff_weight=weight,
        converged=not ensemble.failure,
        method=system.method(**description),
        blind_spots=ensemble.warn_of_blind_spots(betas, split),
    )


def _betas_and_temperatures(beta: Any, temperature: Any) -> tuple[Array, Array | None]:
    if (beta is None) == (temperature is None):
        raise ParameterError("give either beta (--beta) or the temperature (--temperature), which is 1/beta")
    if temperature is None:
        return as_betas(beta), None
    temperatures = reals(temperature, "a temperature")
    if temperatures.min() < 1e-100:  # or β² would overflow
        raise ParameterError(
            f"a temperature must be above 0, and {temperatures.min():g} is not; one such as 1e-6 gives the ground level"
        )
    return 1 / temperatures, temperatures


def _copies(system: System, has_observables: bool) -> dict[Sector, int]:
    """The sectors to solve, and how many each stands for. A family shares its spectrum, but not its means."""
    if has_observables:
        return dict.fromkeys(system.sectors, 1)
    families: dict[int, list[Sector]] = {}
    for sector in system.sectors:
        families.setdefault(sector.family, []).append(sector)
    # By their last members, an order that fixes which random numbers each sector draws.
    ordered = sorted(families.values(), key=lambda family: system.sectors.index(family[-1]))
    return {family[0]: len(family) for family in ordered}


class _BoltzmannSums(NamedTuple):
    """tr e^{−βx} times 1, x, x², the projector on `top`, and each observable, where x = H − E₀.

    Each of these is a row, with a column for each β. A sector counts as often as it has `copies`.
    """

    ensemble: Ensemble
    betas: Array
    top: TopLevels
    observables: list[TruncatedOperator]

    def over_known_states(self, copies: list[int]) -> tuple[Array, Array]:
        """The sums, and the accuracy of those of the observables."""
        sums = np.zeros((_MOMENTS + len(self.observables), len(self.betas)), complex)
        noise = np.zeros((len(self.observables), len(self.betas)))
        for trace, count in zip(self.ensemble.traces, copies):
            x = self.ensemble.excitations(trace.energies)
            weights = count * np.exp(-np.outer(x, self.betas))
            sums[:_MOMENTS] += np.array([x**0, x, x**2, self.top.weights(trace.sector, trace.vectors)]) @ weights
            for j, O in enumerate(self.observables):
                images = images_of(current_run().action(trace.sector, O), trace.vectors, O.space.max_memory)
                sums[_MOMENTS + j] += np.einsum("ij,ij->j", trace.vectors.conj(), images) @ weights
                noise[j] += accuracy_of_means(O, np.linalg.norm(images, axis=0), trace.state_errors) @ weights
        return sums, noise

    def over_samples(self, copies: list[int]) -> Array:
        """The sums of each sample. Each batch of samples is a step of the run."""
        run = current_run()
        traces = self.ensemble.traces
        batches = self.ensemble.batches()
        names = [step_name(traces[batch.trace].sector, f"samples from {batch.numbers[0]}") for batch in batches]
        with progress("stochastic trace") as report:
            run.farm_out(_BoltzmannSums.of_batch, self, dict(zip(names, batches)), report)
        total = np.zeros((self.ensemble.samples, _MOMENTS + len(self.observables), len(self.betas)), complex)
        for batch, name in zip(self.ensemble.with_progress(batches), names):
            sums, converged = run.step(name, partial(self.of_batch, batch))
            total[batch.numbers] += copies[batch.trace] * sums
            if not converged:
                traces[batch.trace].note_unconverged()
        return total

    def of_batch(self, batch: Batch) -> tuple[Array, bool]:
        """The sums of each sample in a batch, and whether they converged. A rerun does them again if not."""
        trace = self.ensemble.traces[batch.trace]
        actions = [trace.sector.action(O) for O in self.observables]
        sequences, converged = trace.sequences(trace.random_vectors(batch), partial(self._is_accurate, trace))
        sums = np.array([self._of_sample(trace, krylov, actions) for krylov in sequences])
        return sums, converged and trace.pairs.converged

    def _is_accurate(self, trace: SectorTrace, krylov: Krylov) -> bool:
        ground = self.ensemble.ground
        for tau in self.betas / 2:
            length = np.linalg.norm(krylov.amplitudes * np.exp(-tau * np.maximum(krylov.energies - ground, 0)))
            if not krylov.error(tau, ground, trace.energies[-1]) <= _KRYLOV_ACCURACY * length + _NEGLIGIBLE_LENGTH:
                return False
        return True

    def _of_sample(self, trace: SectorTrace, krylov: Krylov, actions: list[Action]) -> Array:
        """Each sum as ⟨φ|…|φ⟩, with φ = e^{−βx/2} r."""
        x = np.maximum(self.ensemble.excitations(krylov.energies), 0)
        coefficients = krylov.amplitudes[:, None] * np.exp(-np.outer(x, self.betas / 2))
        sums = np.zeros((_MOMENTS + len(actions), len(self.betas)), complex)
        sums[:3] = np.array([x**0, x, x**2]) @ coefficients**2
        for first in range(0, len(self.betas), _BETAS_AT_ONCE):
            some = slice(first, first + _BETAS_AT_ONCE)
            phi = krylov.vectors(coefficients[:, some])
            sums[3, some] = self.top.weights(trace.sector, phi)
            for j, O in enumerate(actions):
                sums[_MOMENTS + j, some] = np.einsum("ij,ij->j", phi.conj(), O @ phi)
        return sums


def _quantities(betas: Array, sums: Array) -> Array:
    """log Z, E, S, C, the weight at the cutoff and the means, as rows. The energy counts from the ground state."""
    z = sums[0].real
    x, x_squared, *weight_and_means = sums[1:] / z
    variance = np.maximum(x_squared.real - x.real**2, 0)
    return np.array([np.log(z), x.real, np.log(z) + betas * x.real, betas**2 * variance, *weight_and_means], complex)


def _add_solver_accuracy(
    errors: Array, values: Array, ensemble: Ensemble, observables: Mapping[str, TruncatedOperator]
) -> None:
    units = np.ones(len(values))
    units[_ENERGY] = ensemble.scale.unit
    units[_FIRST_MEAN:] = [operator_unit(O.operator, O.space) for O in observables.values()]
    errors += (1 + 1j) * SOLVER_ACCURACY * (units[:, None] + abs(values))


def _add_ground_energy(values: Array, errors: Array, ensemble: Ensemble, betas: Array) -> None:
    ground = float(ensemble.scale.energies(np.array(ensemble.ground), ensemble.accuracy))
    if ground:
        values[_LOG_Z] -= betas * ground
        values[_ENERGY] = zero_within(values[_ENERGY] + ground, ensemble.accuracy)
    for row in (_LOG_Z, _ENERGY):
        errors[row] += np.finfo(float).eps * abs(values[row])


def _named(rows: Array, observables: Mapping[str, TruncatedOperator]) -> dict[str, Any]:
    expectation = {
        name: row.real if O.is_hermitian else row for (name, O), row in zip(observables.items(), rows[_FIRST_MEAN:])
    }
    return dict(zip(_QUANTITIES, rows.real)) | {"expectation": expectation}
