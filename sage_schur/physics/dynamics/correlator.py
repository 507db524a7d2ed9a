"""Connected two-point functions and their spectral functions."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...errors import ParameterError, SchurWarning, TruncationWarning
from ...operators.matrices import Matrix
from ...space.channels import Channel, channels_of
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, Observable, System, prepare
from ...space.truncated import Sector
from ...support.display import Columns, Tabulated
from ...support.numbers import Array, Integer, Number, Numbers, real, reals
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import NOTICEABLE, most_so_far, probe_times, warn_at_cutoff
from ..forecast import Plan, Work, for_all_pairs, forecast, plan_for_levels, projected, spectral_width
from ..levels.lowest import Levels, lowest_levels
from ..scale import zero_within
from ..tables import heading
from .ensemble import (
    SOLVER_ACCURACY,
    Sampling,
    as_betas,
    ensemble_of,
    for_sampling,
    is_small,
    sequence_steps,
    warn_unconverged,
)
from .lehmann import AMPLITUDE_ROUNDING, Transform, Transitions, TwoPoint, as_read, at_temperature, in_ground_level

_GAUSSIAN_REACH = 8  # widths
_FAINTEST_LINE = 1e-18  # of the strongest
_NEGLIGIBLE_WEIGHT = 1e-14  # Boltzmann's
_MOST_TIMES = 40  # of those asked for, at which to look at the top levels
_LARGEST_POWER = 200  # of e, so that a square does not overflow
_OVERLAP_SECONDS = 3e-10  # for each entry of each pair of Ritz vectors
_COLD = 30  # β times the unit of energy, at which only the ground level is filled


@dataclass(eq=False)
class Correlator(Tabulated):
    """⟨O†(t) O(0)⟩ − |⟨O⟩|² along `times`, with O truncated. `beta` is None for the ground state.

    `errors` is None unless the trace is stochastic. Its real and imaginary parts belong to those of `values`.
    `cutoff_weight` says how much each value feels the cutoff (docs/dynamics.md); version 0.1 stored none.
    `blind_spots` says in sentences what the basis may have missed.
    """

    times: Array
    values: Array
    errors: Array | None
    imaginary: bool
    beta: float | None
    converged: bool
    method: dict[str, Any]
    cutoff_weight: Array | None = None
    blind_spots: list[str] = field(default_factory=list)

    def table(self) -> Columns:
        columns = {"time": self.times, "real": self.values.real, "imag": self.values.imag}
        errors = {} if self.errors is None else {"error real": self.errors.real, "error imag": self.errors.imag}
        return columns | errors | _weight_column(self.cutoff_weight)

    def caption(self) -> str:
        return heading(self.method)


@dataclass(eq=False)
class SpectralFunction(Tabulated):
    """S(ω) = ∫ dt e^{iωt} C(t)/2π along `frequencies`, each line a Gaussian of standard deviation `width`.

    The other fields are as in `Correlator`.
    """

    frequencies: Array
    values: Array
    errors: Array | None
    width: float
    beta: float | None
    converged: bool
    method: dict[str, Any]
    cutoff_weight: Array | None = None
    blind_spots: list[str] = field(default_factory=list)

    def table(self) -> Columns:
        errors = {} if self.errors is None else {"error spectral": self.errors}
        return {"frequency": self.frequencies, "spectral": self.values} | errors | _weight_column(self.cutoff_weight)

    def caption(self) -> str:
        return heading(self.method)


def _weight_column(weights: Array | None) -> dict[str, Array]:
    return {} if weights is None else {"weight at cutoff": weights}


@explains_options
def correlator(
    hamiltonian: Hamiltonian,
    operator: Observable,
    times: Numbers,
    *,
    imaginary: bool = False,
    beta: Number | None = None,
    method: str = "auto",
    samples: Integer | None = None,
    seed: Integer = 0,
    dry_run: bool = False,
    **options: Unpack[ModelOptions],
) -> Correlator:
    """⟨O†(t) O(0)⟩ − |⟨O⟩|² at each of the `times`, in the ground state or at inverse temperature `beta`.

    O†(t) is e^{iHt} O† e^{−iHt}, or if `imaginary` e^{Ht} O† e^{−Ht} with 0 ≤ t ≤ β. A degenerate ground level
    is averaged over. `method`, `samples` and `seed` are as in `thermal`.

    The `operator` may lead out of the sector, and may be odd in the fermions. If it is a matrix, such as "X1", the
    result is ⟨tr O†(t) O(0)⟩ − |⟨tr O⟩|²/N, over singlets.

    >>> c = correlator("tr(P^2 + X^2)/2", "tr(X)", [0, 1], imaginary=True, N=2, cutoff=4)
    >>> c.values.real.round(8).tolist()  # N e^{−t}/2
    [1.0, 0.36787944]
    """
    options = given_options(**options)
    times = reals(times, "a time")
    beta = _one_beta(beta)
    sampling = _sampling(beta, method, samples, seed)
    if imaginary and (times.min() < 0 or (beta is not None and times.max() > beta)):
        raise ParameterError("imaginary times must lie between 0 and beta; outside, the cutoff decides the result")
    system = prepare(hamiltonian, options, [operator])
    transform = _InTime(times, bool(imaginary), beta, _probes(times, imaginary, beta))
    if dry_run:
        return forecast(_plans(system, operator, transform, beta, sampling))
    found, unit, how, blind_spots = _evaluate(system, operator, transform, beta, sampling)

    # In imaginary time the terms are all positive, so even a tiny sum is accurate.
    sizes = abs(found.values) if imaginary else found.variance
    values = zero_within(found.values, AMPLITUDE_ROUNDING * sizes + found.noise)
    turns = abs(times) * unit if system.rises and not imaginary else 0.0
    warn_at_cutoff(found.cutoff_weight, "t", times, _cure(found, beta), turns)
    return Correlator(
        times, values, found.errors, bool(imaginary), beta, not found.failure, how, found.cutoff_weight, blind_spots
    )


@explains_options
def spectral_function(
    hamiltonian: Hamiltonian,
    operator: Observable,
    frequencies: Numbers,
    width: Number,
    *,
    beta: Number | None = None,
    method: str = "auto",
    samples: Integer | None = None,
    seed: Integer = 0,
    dry_run: bool = False,
    **options: Unpack[ModelOptions],
) -> SpectralFunction:
    """S(ω) = Σ_{m,n} p_m |⟨n|O − ⟨O⟩|m⟩|² δ(ω − E_n + E_m), with each δ a Gaussian of the given width.

    It is evaluated at the `frequencies`, and its integral is the correlator at t = 0. For Hermitian O, the
    commutator's is (1 − e^{−βω}) S(ω). `operator`, `beta`, `method`, `samples` and `seed` are as in `correlator`.

    >>> s = spectral_function("tr(P^2 + X^2)/2", "tr(X)", [1, 2], 0.1, N=2, cutoff=4)
    >>> s.values.round(4).tolist()  # one line at ω = 1, of weight N/2
    [3.9894, 0.0]
    """
    options = given_options(**options)
    frequencies = reals(frequencies, "a frequency")
    width = real(width, "the width", positive=True)
    beta = _one_beta(beta)
    sampling = _sampling(beta, method, samples, seed)
    system = prepare(hamiltonian, options, [operator])
    transform = _InFrequency(frequencies, width, beta or 0.0)
    if dry_run:
        return forecast(_plans(system, operator, transform, beta, sampling))
    found, _, how, blind_spots = _evaluate(system, operator, transform, beta, sampling)

    values = zero_within(found.values.real, transform.peak * found.noise)
    errors = None if found.errors is None else found.errors.real
    warn_at_cutoff(found.cutoff_weight, "frequency", frequencies, _cure(found, beta))
    return SpectralFunction(
        frequencies, values, errors, width, beta, not found.failure, how, found.cutoff_weight, blind_spots
    )


def _one_beta(beta: Any) -> float | None:
    if beta is None:
        return None
    betas = as_betas(beta)
    if len(betas) > 1:
        raise ParameterError("a correlator takes one beta at a time")
    return float(betas[0])


def _sampling(beta: float | None, method: Any, samples: Any, seed: Any) -> Sampling:
    if beta is not None:
        return Sampling.checked(method, samples, seed)
    if method == "stochastic" or samples is not None:
        message = "random vectors belong to a thermal trace, and play no part without beta"
        warnings.warn(SchurWarning(message), stacklevel=3)
    return Sampling.checked(method, None, 0)


def _is_exact(system: System, channels: list[Channel], sampling: Sampling) -> bool:
    targets = [sector for channel in channels for sector in channel.target.sectors]
    return all(map(sampling.is_exact, [*system.sectors, *targets]))


def _plans(
    system: System, operator: Observable, transform: Transform, beta: float | None, sampling: Sampling
) -> list[Plan]:
    """For the initial states, and then for the intermediate ones in each channel."""
    channels = channels_of(system, operator)
    decay = max(z.real for z in transform.exponents)
    time = max(abs(z.imag) for z in transform.exponents)
    width = spectral_width(system)
    steps = sequence_steps(width, max(decay, beta or 0), time)
    samples = sampling.samples_for(system)
    is_exact = _is_exact(system, channels, sampling)

    def intermediate(sector: Sector) -> Work:
        if beta is None:
            is_dense = is_small(sector) and 4 * steps > sector.size
            return for_all_pairs(sector) if is_dense else Work(projected(sector, 2 * steps))
        if is_exact:
            return for_all_pairs(sector)
        overlaps = Work(samples * steps, 2 * steps, _OVERLAP_SECONDS * samples * steps**2 * sector.size)
        return for_sampling(sector, samples, steps).then(overlaps)

    if beta is None:
        first = plan_for_levels(system, 2)
    else:
        work = {s: for_all_pairs(s) if is_exact else for_sampling(s, samples, steps) for s in system.sectors}
        first = Plan(system, work)
    targets = [channel.target for channel in channels if channel.target.space.dimension]
    reached = 1 if beta is None else None  # one state leads to about one sector
    return [first, *(Plan(target, {s: intermediate(s) for s in target.sectors[:reached]}) for target in targets)]


class _Evaluated(NamedTuple):
    found: TwoPoint
    unit: float  # of the energy
    method: dict[str, Any]
    blind_spots: list[str]


def _evaluate(
    system: System, operator: Observable, transform: Transform, beta: float | None, sampling: Sampling
) -> _Evaluated:
    """Find the initial states, take the Lehmann sum over them, and warn of what may be wrong with either."""
    channels = channels_of(system, operator)
    if beta is None:
        levels = lowest_levels(system, 1, whole_levels=True)
        found = in_ground_level(levels, channels, operator, transform)
        warn_unconverged("the correlator", found.failure)
        unit = levels.scale.unit
        description = {"trace": "ground level"}
        longest = max(z.real for z in transform.exponents)
        blind_spots = warn_of_blind_spots(system, levels.energies[0]) + _warn_of_split_level(levels, longest)
    else:
        exact = _is_exact(system, channels, sampling)
        ensemble = ensemble_of(system, system.sectors, [exact] * len(system.sectors), sampling)
        found, z = at_temperature(ensemble, beta, exact, channels, operator, transform)
        warn_unconverged("the correlator", found.failure)
        unit = ensemble.scale.unit
        description = ensemble.description()
        betas = np.array([beta])
        blind_spots = ensemble.warn_of_blind_spots(betas, ensemble.split_ground_level(betas, np.array([z])))
    if found.errors is not None:
        floor = SOLVER_ACCURACY * abs(found.values).max() + found.noise
        found = found._replace(errors=found.errors + (1 + 1j) * floor)
    kind = {"matrix": True} if isinstance(as_read(system, operator), Matrix) else {}
    return _Evaluated(found, unit, system.method(operator=str(operator), **description, **kind), blind_spots)


def _warn_of_split_level(levels: Levels, least_beta: float) -> list[str]:
    """Warn if the cutoff may have left members of the ground level out of the mean, and return the sentence."""
    gaps = levels.gaps()
    if not gaps:
        return []
    sentence = f"{gaps[-1]}, and the correlator is that of the lower alone"
    cure = "raise the cutoff"
    beta = float(f"{NOTICEABLE / gaps[-1].size:.1g}")  # too warm to tell them apart
    if beta >= max(_COLD / levels.scale.unit, least_beta):
        cure += f", or average over both with --beta {beta:g}"
    warnings.warn(TruncationWarning(f"{sentence}; {cure}"), stacklevel=4)
    return [sentence]


def _cure(found: TwoPoint, beta: float | None) -> str:
    cure = "raise the cutoff" if beta is None else "raise the cutoff or beta"
    whole = found.variance + found.lost
    if found.lost <= NOTICEABLE * whole:
        return cure
    return (
        f"the operator leads above it, and with that part C(0) would be about {whole:.4g}, "
        f"not {found.variance:.4g}; {cure}"
    )


def _probes(times: Array, imaginary: bool, beta: float | None) -> Array:
    """The times at which to look how much of O|ψ⟩ lies on the top levels."""
    if imaginary and beta is not None:  # the initial states spread too, and the start stands for all times
        return np.zeros(1)
    asked = np.unique(abs(times))
    asked = asked[np.linspace(0, len(asked) - 1, _MOST_TIMES).round().astype(int)]
    return np.unique(asked if imaginary else [0, *asked, *probe_times(asked[-1])])


class _InTime(NamedTuple):
    """The `Transform` f(E) = e^{−iEt}, or e^{−Et} in imaginary time.

    C(t) is the overlap of O|ψ⟩ evolved by t/2 and by −t/2, so that is as far as it spreads.
    """

    times: Array
    imaginary: bool
    beta: float | None
    probes: Array

    @property
    def exponents(self) -> list[complex]:
        if self.imaginary:
            return [complex(t) for t in np.unique(self.times)]
        return [1j * abs(self.times).max()]

    def values(self, lines: Transitions) -> Array:
        z = self.times if self.imaginary else 1j * self.times
        weighted = np.exp(-np.outer((self.beta or 0) - z, lines.before)) @ lines.strengths
        # A state below the sector's own ground state grows in imaginary time; one never reached must not overflow.
        after = np.where(lines.strengths.any(axis=0), lines.after, 0)
        return np.sum(weighted * np.exp(-np.outer(z, after)), axis=1)

    def spread(self, before: Array, after: Array, amplitudes: Array, on_top: Array) -> Array:
        weights = np.exp(-(self.beta or 0) * before)
        amplitudes = (amplitudes * np.sqrt(weights))[:, weights > _NEGLIGIBLE_WEIGHT]
        if self.imaginary:
            factors = np.exp(np.minimum(-np.outer(after, self.probes / 2), _LARGEST_POWER))
        else:
            factors = np.exp(-0.5j * np.outer(after, np.append(self.probes, -self.probes)))
        whole = np.sum(abs(amplitudes) ** 2, axis=1) @ abs(factors) ** 2
        if not len(on_top):
            there = np.zeros_like(whole)
        elif amplitudes.shape[1] == 1:
            there = np.sum(abs(on_top @ (factors * amplitudes)) ** 2, axis=0)
        else:  # the same, summed over the initial states first
            form = (on_top.conj().T @ on_top) * (amplitudes.conj() @ amplitudes.T)
            there = np.sum(factors.conj() * (form @ factors), axis=0).real
        return np.array([there, whole])

    def shares(self, spread: Array, floor: float) -> Array:
        there, whole = spread
        shares = there / (whole + floor)
        if self.imaginary:
            return np.interp(self.times, self.probes, shares)
        forward, backward = np.split(shares, 2)
        return most_so_far(abs(self.times), self.probes, np.maximum(forward, backward))


class _InFrequency(NamedTuple):
    """The `Transform` whose f are Gaussians about the frequencies.

    Each line spreads with the weight of its final state on the top levels, against the highest value asked for.
    """

    frequencies: Array
    width: float
    beta: float

    @property
    def peak(self) -> float:
        """The height of a line of unit strength."""
        return 1 / (self.width * np.sqrt(2 * np.pi))

    @property
    def exponents(self) -> list[complex]:
        return [6j / self.width]  # in time the Gaussian has fallen to 1e-8 by then

    def values(self, lines: Transitions) -> Array:
        weights = (np.exp(-self.beta * lines.before)[:, None] * lines.strengths).real
        is_kept = abs(weights) > _FAINTEST_LINE * abs(weights).max()
        centres = (lines.after - lines.before[:, None])[is_kept]
        order = np.argsort(centres)
        centres = centres[order]
        weights = weights[is_kept][order]
        begins = np.searchsorted(centres, self.frequencies - _GAUSSIAN_REACH * self.width)
        ends = np.searchsorted(centres, self.frequencies + _GAUSSIAN_REACH * self.width)
        values = np.zeros(len(self.frequencies))
        for j in np.flatnonzero(begins < ends):
            near = slice(begins[j], ends[j])
            distances = (centres[near] - self.frequencies[j]) / self.width
            values[j] = weights[near] @ np.exp(-(distances**2) / 2)
        return self.peak * values

    def spread(self, before: Array, after: Array, amplitudes: Array, on_top: Array) -> Array:
        strengths = abs(amplitudes.T) ** 2
        there = strengths * np.sum(abs(on_top) ** 2, axis=0)
        return np.array([self.values(Transitions(before, after, part)) for part in (there, strengths)])

    def shares(self, spread: Array, floor: float) -> Array:
        there, whole = spread
        return there / (whole.max() + floor * self.peak)
