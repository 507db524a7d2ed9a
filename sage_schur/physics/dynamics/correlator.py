"""Connected two-point functions and their spectral functions."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import ParameterError, SchurWarning
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.system import Hamiltonian, Observable, System, prepare
from ...support.display import Columns, Tabulated
from ...support.numbers import Array, Integer, Integers, Number, Numbers, real, reals
from ..cutoff_weight import NOTICEABLE, warn_at_cutoff
from ..observables import ROUNDING
from ..scale import zero_within
from ..tables import heading
from .ensemble import SOLVER_ACCURACY, as_betas, as_method, warn_unconverged
from .lehmann import LehmannSum, Outcome
from .spreading import ByLine, InTime, Transitions

_GAUSSIAN_REACH = 8  # widths


@dataclass(eq=False)
class Correlator(Tabulated):
    """⟨O†(t) O(0)⟩ − |⟨O⟩|² along `times`, with O truncated. `beta` is None for the ground state.

    `errors` is None unless the trace is stochastic. Its real and imaginary parts belong to those of `values`.
    `cutoff_weight` says how much each value feels the cutoff (docs/dynamics.md); version 0.1 stored none.
    """

    times: Array
    values: Array
    errors: Array | None
    imaginary: bool
    beta: float | None
    converged: bool
    method: dict[str, Any]
    cutoff_weight: Array | None = None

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

    def table(self) -> Columns:
        errors = {} if self.errors is None else {"error spectral": self.errors}
        return {"frequency": self.frequencies, "spectral": self.values} | errors | _weight_column(self.cutoff_weight)

    def caption(self) -> str:
        return heading(self.method)


def _weight_column(weights: Array | None) -> dict[str, Array]:
    return {} if weights is None else {"weight at cutoff": weights}


def _one_beta(beta: Any) -> float | None:
    if beta is None:
        return None
    if len(betas := as_betas(beta)) > 1:
        raise ParameterError("a correlator takes one beta at a time")
    return float(betas[0])


def _system(hamiltonian: Hamiltonian, options: dict[str, Any], operator: Observable, *trace: Any) -> System:
    beta, method, samples = trace
    if beta is None and (method == "stochastic" or samples is not None):
        message = "random vectors belong to a thermal trace, and play no part without beta"
        warnings.warn(SchurWarning(message), stacklevel=3)
    return prepare(hamiltonian, options, [operator])


def _evaluate(total: LehmannSum, beta: float | None, *trace: Any) -> Outcome:
    outcome = total.in_ground_level() if beta is None else total.at_temperature(beta, *trace)
    if not outcome.converged:
        warn_unconverged("the correlator, perhaps because its times are too long,")
    if outcome.errors is None:
        return outcome
    floor = SOLVER_ACCURACY * abs(outcome.values).max() + outcome.noise
    return outcome._replace(errors=outcome.errors + (1 + 1j) * floor)


def _cure(outcome: Outcome, beta: float | None) -> str:
    kept, whole = outcome.variance, outcome.variance + outcome.lost
    cure = "raise the cutoff" + " or beta" * (beta is not None)
    if outcome.lost <= NOTICEABLE * whole:
        return cure
    return f"the operator leads above it, and with that part C(0) would be about {whole:.4g}, not {kept:.4g}; {cure}"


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
    options = model_options(locals())
    times, beta, method = reals(times, "a time"), _one_beta(beta), as_method(method)
    if imaginary and not 0 <= times.min() <= times.max() <= (np.inf if beta is None else beta):
        raise ParameterError("imaginary times must lie between 0 and beta; outside, the cutoff decides the result")
    z = times if imaginary else 1j * times

    def functional(lines: Transitions) -> Array:
        weighted = np.exp(-np.outer((beta or 0) - z, lines.before)) @ lines.strengths
        # A state below the sector's own ground state grows in imaginary time; one never reached must not overflow.
        return np.sum(weighted * np.exp(np.outer(-z, lines.after * lines.strengths.any(axis=0))), axis=1)

    reach = [complex(t) for t in np.unique(times)] if imaginary else [1j * abs(times).max()]
    system = _system(hamiltonian, options, operator, beta, method, samples)
    total = LehmannSum(system, operator, functional, reach, InTime(times, imaginary, beta))
    found = _evaluate(total, beta, method, samples, seed)
    # In imaginary time the terms are all positive, so even a tiny sum is accurate.
    sizes = abs(found.values) if imaginary else found.variance
    values = zero_within(found.values, ROUNDING * sizes + found.noise)
    turns = abs(times) * found.unit * bool(system.rises and not imaginary)
    warn_at_cutoff(found.cutoff_weight, "t", times, _cure(found, beta), turns)
    how = system.method(operator=str(operator), **found.description)
    return Correlator(times, values, found.errors, bool(imaginary), beta, found.converged, how, found.cutoff_weight)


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
) -> SpectralFunction:
    """S(ω) = Σ_{m,n} p_m |⟨n|O − ⟨O⟩|m⟩|² δ(ω − E_n + E_m), with each δ a Gaussian of the given width.

    It is evaluated at the `frequencies`, and its integral is the correlator at t = 0. For Hermitian O, the
    commutator's is (1 − e^{−βω}) S(ω). `operator`, `beta`, `method`, `samples` and `seed` are as in `correlator`.

    >>> s = spectral_function("tr(P^2 + X^2)/2", "tr(X)", [1, 2], 0.1, N=2, cutoff=4)
    >>> s.values.round(4).tolist()  # one line at ω = 1, of weight N/2
    [3.9894, 0.0]
    """
    options = model_options(locals())
    frequencies, width = reals(frequencies, "a frequency"), real(width, "the width", positive=True)
    beta, method, peak = _one_beta(beta), as_method(method), 1 / (width * np.sqrt(2 * np.pi))

    def functional(lines: Transitions) -> Array:
        weights = (np.exp(-(beta or 0) * lines.before)[:, None] * lines.strengths).real
        kept = abs(weights) > 1e-18 * abs(weights).max()
        centres = (lines.after - lines.before[:, None])[kept]
        order = np.argsort(centres)
        centres, weights = centres[order], weights[kept][order]
        near = np.searchsorted(centres, np.add.outer(frequencies, np.array([-1, 1]) * _GAUSSIAN_REACH * width))
        sums = [weights[a:b] @ np.exp(-(((centres[a:b] - w) / width) ** 2) / 2) for w, (a, b) in zip(frequencies, near)]
        return peak * np.array(sums)

    system = _system(hamiltonian, options, operator, beta, method, samples)
    reach = [6j / width]  # in time the Gaussian has fallen to 1e-8 by then
    total = LehmannSum(system, operator, functional, reach, ByLine(functional, peak))
    found = _evaluate(total, beta, method, samples, seed)
    values, errors = zero_within(found.values.real, peak * found.noise), found.errors
    warn_at_cutoff(found.cutoff_weight, "frequency", frequencies, _cure(found, beta))
    how = system.method(operator=str(operator), **found.description)
    errors = None if errors is None else errors.real
    return SpectralFunction(frequencies, values, errors, width, beta, found.converged, how, found.cutoff_weight)
