"""Raise the cutoff until the levels stop moving, and say how far off they may still be."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, Unpack

import numpy as np

from ...cluster.run import in_basis_of, solving
from ...cosets.matrix import SymbolicMatrix
from ...errors import ConvergenceWarning, TooLargeError, TruncationWarning, UnboundedWarning
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, Observables, System, named_observables, prepare
from ...space.truncated import TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.memory import memory_limit, require_memory
from ...support.numbers import ALL_LEVELS, Array, Integer, Number, integer, level_count, real
from ...support.progress import Report, progress
from ...young.shapes import MAX_BOXES
from ..blind_spots import blind_spots
from ..forecast import Plan, forecast, plan_for_levels
from ..levels.lowest import lowest_levels
from ..levels.spectrum import Spectrum, measured
from .cutoffs import (
    affordable_cutoff,
    cheap_cutoff,
    cutoffs_that_fit,
    level_unit,
    rising_cutoffs,
    top_of,
    tuned,
    unsuited_weights,
    whole_dimension,
)
from .estimates import Bars, CutoffHistory

DEFAULT_SIZE = 10**6  # entries of a vector
_LEVEL_PAIR_BYTES = 1.5  # at least, for the square of k: three arrays of k vectors, shared among 16 sectors
_OPEN_SIZE = DEFAULT_SIZE // 50  # in its place, if the spectrum may be continuous
_FILLING_SIZE = DEFAULT_SIZE // 10  # and on the way to a state with more fermions
_DEFAULT_QUANTA = 2000
_MOST_SPARE = 9  # levels beyond the k-th
_EMPTY_QUANTA = 60  # a sector with no state this far above its lowest level is given up, unless a cutoff is given

AT_MOST = "this is for the highest cutoff that may be reached; the run stops sooner if the levels settle"
_LOCAL = "a local error is that of a level of the wells which the basis holds, with no tunnelling to those beyond"

STOPS = {
    "tolerance": "the tolerance is met",
    "cutoff": "the highest cutoff allowed is reached",
    "memory": "a higher cutoff would not fit in memory",
    "rounding": "the tolerance is below the rounding error",
    "solver": "the eigensolver did not converge",
    "unbounded": "the Hamiltonian is unbounded below",
    "unreachable": "no cutoff within the limit would give an error bar",
}


@dataclass(eq=False, repr=False)
class Convergence(Tabulated):
    """The levels at the last cutoff tried. The exact ones lie between `energies − errors` and `energies`.

    errors       estimates (docs/convergence.md says how often they hold); infinite where they are unknown
    converged    whether all errors are within the tolerance
    reason       why it stopped: "tolerance", "cutoff", "memory", "rounding", "solver", "unbounded" or "unreachable"
    cutoffs, history, error_history   each cutoff tried, with its energies and errors (NaN where too few states)
    spectrum     the last solve, with its states
    expectation, expectation_errors   {observable: a value for each level}; these errors go in both directions
    expectation_history, expectation_error_history   the same at each cutoff
    unknown      in words, why an error is unknown; empty if none is
    blind_spots  in words, what the last cutoff still hides; empty if nothing was found
    local_errors, local_expectation_errors   the errors if the far wells are left out, and so is the tunnelling to them
    """

    energies: Array
    errors: Array
    cutoff: int
    converged: bool
    reason: str
    cutoffs: Array
    history: Array
    error_history: Array
    spectrum: Spectrum
    method: dict[str, Any]
    expectation: dict[str, Array] = field(default_factory=dict)
    expectation_errors: dict[str, Array] = field(default_factory=dict)
    expectation_history: dict[str, Array] = field(default_factory=dict)
    expectation_error_history: dict[str, Array] = field(default_factory=dict)
    unknown: str = ""
    blind_spots: list[str] = field(default_factory=list)
    local_errors: Array | None = None
    local_expectation_errors: dict[str, Array] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        notes = list(self.spectrum.notes)
        if self.method.get("weights_are_chosen"):
            frequency = ",".join(f"{omega:.13g}" for omega in np.atleast_1d(self.spectrum.frequency))
            notes.append(f"the weights were chosen for this run; its basis is --weights 1 --frequency {frequency}")
        if self._has_local_errors:
            notes.append(_LOCAL)
        return notes

    @property
    def _has_local_errors(self) -> bool:
        """Whether some level has one where its error is unknown."""
        return self.local_errors is not None and bool((self.local_errors < self.errors).any())

    @property
    def flavours(self) -> list[str] | None:
        """The irrep of the flavour group of each level, if one was asked for."""
        return self.spectrum.flavours

    def table(self) -> Columns:
        columns: dict[str, Any] = {"level": np.arange(len(self.energies)), "energy": self.energies}
        columns["error"] = self.errors
        if self._has_local_errors:
            columns["local error"] = self.local_errors
        columns |= self.spectrum.labels
        for name, values in self.expectation.items():
            columns |= {f"<{name}>": values, f"error of <{name}>": self.expectation_errors[name]}
            if self._has_local_errors:
                columns[f"local error of <{name}>"] = self.local_expectation_errors[name]
        return columns

    def caption(self) -> str:
        title = "Converged" if self.converged else f"NOT converged ({STOPS[self.reason]})"
        caption = f"{title}: {self.spectrum.space}"
        return f"{caption}\nerror unknown: {self.unknown}" if self.unknown else caption

    def __repr__(self) -> str:
        rows = [f"{energy:#20.12g}   error {error:.1e}" for energy, error in zip(self.energies, self.errors)]
        if self.local_errors is not None and self._has_local_errors:
            rows = [f"{row}   local error {error:.1e}" for row, error in zip(rows, self.local_errors)]
        for name, values in self.spectrum.charges.items():
            rows = [f"{row}   {name} = {value:g}" for row, value in zip(rows, values)]
        if self.flavours is not None:
            rows = [f"{row}   flavour {flavour}" for row, flavour in zip(rows, self.flavours)]
        for name, values in self.expectation.items():
            errors = self.expectation_errors[name]
            rows = [f"{row}   <{name}> = {v:.10g} ± {e:.1e}" for row, v, e in zip(rows, values, errors)]
        return "\n".join([self.caption(), *rows, *self.notes])


@explains_options
def converge(
    hamiltonian: Hamiltonian,
    k: Integer = 5,
    *,
    tolerance: Number = 1e-6,
    observe: Observables = (),
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> Convergence:
    """Raise the cutoff until the k lowest levels, and the observables in them, are close to their limits.

    `cutoff` is here the most allowed; by default, the last at which the sector has under a million labels.
    An automatic frequency is tuned further. `observe` is an operator or a list of them, and `tolerance` is the
    absolute error to reach, in the energies and the observables alike. With a `flavour` and no `weights`,
    "super-bmn" takes the weight 1 for every species.

    >>> result = converge("tr(P^2)/2 + tr(X^4)", k=1, N=1, tolerance=1e-8, observe="tr(X^2)")
    >>> result.converged, round(float(result.energies[0]), 8), round(float(result.expectation["tr(X^2)"][0]), 7)
    (True, 0.66798626, 0.2873376)
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    k = level_count(k)
    chooses_weights = unsuited_weights(hamiltonian, options) is not None
    if chooses_weights:
        options["weights"] = 1
    tolerance = real(tolerance, "the tolerance", positive=True)
    operators = bare_operators(observe)
    system = starting_system(hamiltonian, options, operators)
    if k == ALL_LEVELS:
        k = whole_dimension(system)
    cutoff = options.get("cutoff")
    asked = {"k": k, "tolerance": tolerance, "cutoff": None if cutoff is None else integer(cutoff, "the cutoff")}
    limit = cutoff_limit(hamiltonian, options)
    if dry_run:
        return forecast([plan_for_climb(system, k, limit)], AT_MOST)
    with solving("converge", system, operators, workers, scheduler, checkpoint, **asked):
        result = _first(climb(system, k, operators, tolerance, limit), k)
    if chooses_weights:
        result.method["weights_are_chosen"] = True
    _warn(result, tolerance)
    return result


def _warn(result: Convergence, tolerance: float) -> None:
    if not result.converged:
        message = f"the levels did not converge to {tolerance:g} by cutoff {result.cutoff}: {STOPS[result.reason]}"
        if result.reason == "unbounded":
            warnings.warn(UnboundedWarning(message), stacklevel=3)
            return
        if result.unknown:
            message += f". The error is unknown: {result.unknown}"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    for text in result.blind_spots:
        if text not in result.unknown:
            warnings.warn(TruncationWarning(text), stacklevel=3)


def bare_operators(observe: Observables) -> dict[str, Any]:
    """`named_observables`, with none of them tied to one cutoff."""
    named = named_observables(observe)
    return {name: O.operator if isinstance(O, TruncatedOperator) else O for name, O in named.items()}


def cutoff_limit(hamiltonian: Hamiltonian, options: Mapping[str, Any]) -> int | None:
    """The highest cutoff that the user allows, if any."""
    if isinstance(hamiltonian, System):
        return hamiltonian.space.cutoff
    if "cutoff" in options:
        return integer(options["cutoff"], "the cutoff")
    return hamiltonian.cutoff if isinstance(hamiltonian, SymbolicMatrix) else None


def starting_system(hamiltonian: Hamiltonian, options: Mapping[str, Any], operators: Mapping[str, Any]) -> System:
    """The system at a cutoff that costs nothing, unless it has one of its own."""
    if isinstance(hamiltonian, System) or options.get("degrees") is not None:
        return prepare(hamiltonian, options, list(operators.values()))
    system = prepare(hamiltonian, {**options, "cutoff": 0}, list(operators.values()))
    return system.planned_for(min(MAX_BOXES, integer(options.get("cutoff", MAX_BOXES), "the cutoff")))


def climb(
    system: System,
    k: int,
    operators: Mapping[str, Any],
    tolerance: float,
    limit: int | None,
    size: int = DEFAULT_SIZE,
    neighbours: bool = False,
) -> Convergence:
    """`converge` with no warning, and with spare levels above the k-th, which need not meet the tolerance.

    The cutoff stops at `limit`, or without one before a vector has `size` entries. There is one spare level, since it
    could come down past the others. With `neighbours`, or with operators to observe, there are enough to pass the end
    of the k-th level's multiplet.
    """
    system, most = _first_system_and_last_cutoff(system, k, limit, size)
    is_unbounded = any(spot.kind == "unbounded" for spot in blind_spots(system, np.zeros(1)))

    with warnings.catch_warnings(), progress("raising the cutoff") as report:
        warnings.simplefilter("ignore", TruncationWarning)  # the error bars say it better
        if is_unbounded:  # no limit exists, so do not chase it far
            most = cheap_cutoff(system, most)
        else:
            system = tuned(system, k, most, tolerance)
        history = CutoffHistory(system)
        count = k + (3 if neighbours and k > 1 else 1)
        reason = "unbounded" if is_unbounded else "cutoff"
        found = last = None
        try:
            for step in _growing_systems(system, most, gives_up_early=limit is None):
                observables = {name: step.truncate(source) for name, source in operators.items()}
                found = lowest_levels(step, count, whole_levels=bool(observables), coarse=found)
                spectrum = measured(found, observables)
                vectors = found.vectors(found.levels[:count] if observables else [])
                bars = history.add(step, spectrum, vectors, observables)
                last = spectrum
                _report(report, last, bars, k, most, tolerance)
                is_full = len(last.energies) == count < k + _MOST_SPARE
                if (neighbours or operators) and is_full and history.are_equal(last.energies)[k - 1, -1]:
                    count += 2
                if len(last.energies) >= k or bars.cutoff == most:
                    stop = _reason_to_stop(last, bars, k, tolerance)
                    if stop is None and limit is None and _is_unreachable(history, step, k, tolerance, most):
                        stop = "unreachable"
                    if stop is not None:
                        reason = stop
                        break
        except TooLargeError:
            if last is None:
                raise
            reason = "memory"
    assert last is not None
    return _result(history, last, k, reason, tolerance)


def _first_system_and_last_cutoff(system: System, k: int, limit: int | None, size: int) -> tuple[System, int]:
    most = affordable_cutoff(system, size, _DEFAULT_QUANTA) if limit is None else limit
    top = top_of(system.space)
    if top is not None and (top <= most or not system.space.is_truncated):  # there is nothing to approach
        most = max(top, 0)
        system = system.changed(cutoff=most)
    most = min(most, MAX_BOXES)
    _require_room_for_levels(system, k, None if limit is None and top is None else most)
    return system, most


def plan_for_climb(system: System, k: int, limit: int | None, size: int = DEFAULT_SIZE) -> Plan:
    """For a `climb` that goes all the way. The lower cutoffs count in proportion to their sizes."""
    system, most = _first_system_and_last_cutoff(system, k, limit, size)
    if not system.space.is_truncated:
        return plan_for_levels(system, k + 1)
    cutoffs = cutoffs_that_fit(system, most)
    last = system.changed(cutoff=cutoffs[-1])
    sizes = np.cumsum(list(last.space.basis.sizes_by_level(last.space.cutoff)), dtype=float)
    return plan_for_levels(last, k + 1, sizes[cutoffs].sum() / max(1, sizes[-1]))


def _require_room_for_levels(system: System, k: int, last_cutoff: int | None) -> None:
    """Refuse at once a number of levels that would run out of memory on the way. A last cutoff may hold fewer."""
    max_memory = system.space.max_memory
    if last_cutoff is not None and _LEVEL_PAIR_BYTES * float(k) ** 2 > memory_limit(max_memory):
        with suppress(TooLargeError):
            k = min(k, system.changed(cutoff=last_cutoff).space.dimension)
    require_memory(_LEVEL_PAIR_BYTES * float(k) ** 2, f"finding {k:,} levels", "lower k", max_memory)


def _growing_systems(system: System, most: int, gives_up_early: bool) -> Iterator[System]:
    """The system at each rising cutoff that adds states. If none has any, at last an empty one, which is refused."""
    unit = level_unit(system)
    hopeless = min(most, system.lowest_cutoff + _EMPTY_QUANTA * unit) if gives_up_early else most
    dimension = 0
    for cutoff in rising_cutoffs(system.lowest_cutoff, most, unit) if system.space.is_truncated else [most]:
        step = system.changed(cutoff=cutoff)
        if step.space.dimension > dimension or (dimension == 0 and cutoff >= hopeless):
            dimension = step.space.dimension
            yield step


def _report(report: Report, last: Spectrum, bars: Bars, k: int, most: int, tolerance: float) -> None:
    """The work grows about as the cube of the cutoff, and the digits in proportion to it."""
    digits = np.log(max(bars.settled[:k].max(), tolerance)) / np.log(min(tolerance, 0.5))
    worst = bars.energies[:k].max()
    error = f"{worst:.1e}" if np.isfinite(worst) else "unknown"
    note = f"cutoff {bars.cutoff}, {last.dimension:,} states, lowest level {last.energies[0]:.10g}, error {error}"
    report(max(bars.cutoff / (most or 1), digits) ** 3, note)


def _reason_to_stop(last: Spectrum, bars: Bars, k: int, tolerance: float) -> str | None:
    """A key of STOPS, or None to go on."""
    pairs = [(bars.energies, bars.rounding), *zip(bars.expectation.values(), bars.expectation_rounding.values())]
    if not last.converged:
        return "solver"
    if all((errors[:k] <= tolerance).all() for errors, _ in pairs):
        return "tolerance"
    is_rounding = all((errors[:k] <= max(tolerance, 3 * rounding[:k].max())).all() for errors, rounding in pairs)
    if is_rounding or not last.space.is_truncated:
        return "rounding"
    return None


def _is_unreachable(history: CutoffHistory, step: System, k: int, tolerance: float, most: int) -> bool:
    """Whether going on to the default limit, `most`, would only be a long wait with no bar to come."""
    bars = history.bars[step.space.cutoff]
    spots = [spot for spot in bars.harmful(k) if spot.kind != "unbounded"]  # that has its own, low limit
    if any(spot.kind == "open" for spot in spots) and step.space.size > _OPEN_SIZE:
        return True
    if bars.settled[:k].max() > tolerance:
        return False
    # Fermions of weight 0 are filled far more cheaply, as the message says.
    fillings = [spot.needed.max() + 2 * history.window(bars.cutoff) for spot in spots if spot.kind == "filling"]
    if fillings and max(fillings) > affordable_cutoff(step, _FILLING_SIZE, _DEFAULT_QUANTA):
        return True
    return any(spot.needed.max() > most for spot in spots)


def _result(history: CutoffHistory, last: Spectrum, k: int, reason: str, tolerance: float) -> Convergence:
    def padded(rows: Any) -> Array:
        return np.array([np.pad(row, (0, len(last.energies) - len(row)), constant_values=np.nan) for row in rows])

    bars = history.bars[last.space.cutoff]
    every = history.bars.values()
    last.blind_spots = bars.caveats(k)
    return Convergence(
        energies=last.energies,
        errors=bars.energies,
        cutoff=bars.cutoff,
        converged=reason == "tolerance",
        reason=reason,
        cutoffs=np.array(list(history.energies)),
        history=padded(history.energies.values()),
        error_history=padded(entry.energies for entry in every),
        spectrum=last,
        method=last.method | {"tolerance": tolerance},
        expectation=last.expectation,
        expectation_errors=bars.expectation,
        expectation_history={name: padded(values.values()) for name, values in history.expectation.items()},
        expectation_error_history={
            name: padded(entry.expectation[name] for entry in every) for name in history.expectation
        },
        unknown=bars.explanation(k),
        blind_spots=bars.caveats(k),
        local_errors=bars.local,
        local_expectation_errors=bars.local_expectation,
    )


Result = TypeVar("Result", Convergence, Spectrum)


def _first(result: Result, k: int) -> Result:
    """The result without its spare levels."""

    def cut(value: Any) -> Any:
        if isinstance(value, Spectrum):
            return _first(value, k)
        if isinstance(value, dict):
            return {name: cut(item) for name, item in value.items()}
        if isinstance(value, np.ndarray):
            return value[..., :k]
        return value[:k] if isinstance(value, list) else value

    by_level = [item.name for item in fields(result) if item.name not in ("method", "cutoffs", "blind_spots")]
    return replace(result, **{name: cut(getattr(result, name)) for name in by_level})
