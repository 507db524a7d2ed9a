"""Raise the cutoff until the levels stop moving, and say how far off they may still be."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...cluster.run import solving
from ...cosets.matrix import SymbolicMatrix
from ...errors import ConvergenceWarning, TooLargeError, TruncationWarning, UnboundedWarning
from ...operators.classical import plainly_unbounded
from ...operators.properties import at_rank
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.system import Hamiltonian, Observables, System, named_observables, prepare
from ...space.truncated import TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.numbers import Array, integer, real
from ...support.progress import progress
from ...support.types import Integer, Integers, Number, Numbers
from ...young.shapes import MAX_BOXES
from ..levels.spectrum import Spectrum, solve
from .cutoffs import affordable_cutoff, cheap_cutoff, level_unit, rising_cutoffs, top_of, tuned
from .estimates import Bars, Record

DEFAULT_LABELS = 10**6
_DEFAULT_QUANTA = 2000
_MOST_SPARE = 9  # levels beyond the k-th
_EMPTY_QUANTA = 60  # a sector with no state this far above its lowest cell is given up, unless a cutoff is given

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

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        return self.spectrum.notes

    def table(self) -> Columns:
        columns = {"level": np.arange(len(self.energies)), "energy": self.energies, "error": self.errors}
        columns |= self.spectrum.charges
        for name, values in self.expectation.items():
            columns |= {f"<{name}>": values, f"error of <{name}>": self.expectation_errors[name]}
        return columns

    def caption(self) -> str:
        title = "Converged" if self.converged else f"NOT converged ({STOPS[self.reason]})"
        return f"{title}: {self.spectrum.space}" + f"\nerror unknown: {self.unknown}" * bool(self.unknown)

    def __repr__(self) -> str:
        rows = [f"{energy:#20.12g}   error {error:.1e}" for energy, error in zip(self.energies, self.errors)]
        for name, values in self.spectrum.charges.items():
            rows = [f"{row}   {name} = {value:g}" for row, value in zip(rows, values)]
        for name, values in self.expectation.items():
            errors = self.expectation_errors[name]
            rows = [f"{row}   <{name}> = {v:.10g} ± {e:.1e}" for row, v, e in zip(rows, values, errors)]
        return "\n".join([self.caption(), *rows])


@explains_options
def converge(
    hamiltonian: Hamiltonian,
    k: Integer = 5,
    *,
    tolerance: Number = 1e-6,
    observe: Observables = (),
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
) -> Convergence:
    """Raise the cutoff until the k lowest levels, and the observables in them, are close to their limits.

    `cutoff` is here the most allowed; by default, the last at which the sector has under a million labels.
    An automatic frequency is tuned further. `observe` is an operator or a list of them, and `tolerance` is the
    absolute error to reach, in the energies and the observables alike.

    >>> result = converge("tr(P^2)/2 + tr(X^4)", k=1, N=1, tolerance=1e-8, observe="tr(X^2)")
    >>> result.converged, round(float(result.energies[0]), 8), round(float(result.expectation["tr(X^2)"][0]), 7)
    (True, 0.66798626, 0.2873376)
    """
    options = model_options(locals())
    k, tolerance = integer(k, "k, the number of levels,", 1), real(tolerance, "the tolerance", positive=True)
    sources, most = named_observables(observe), None if cutoff is None else integer(cutoff, "the cutoff")
    operators = {name: O.operator if isinstance(O, TruncatedOperator) else O for name, O in sources.items()}
    start = partial(starting_system, hamiltonian, options, operators)
    asked = {"k": k, "tolerance": tolerance, "cutoff": most}
    with solving("converge", start, operators, workers, scheduler, checkpoint, **asked):
        result = _first(climb(hamiltonian, options, k, sources, tolerance), k)
    if not result.converged:
        message = f"the levels did not converge to {tolerance:g} by cutoff {result.cutoff}: {STOPS[result.reason]}"
        if result.reason == "unbounded":
            warnings.warn(UnboundedWarning(message), stacklevel=2)
        else:
            message += f". The error is unknown: {result.unknown}" * bool(result.unknown)
            warnings.warn(ConvergenceWarning(message), stacklevel=2)
    return result


def starting_system(hamiltonian: Hamiltonian, options: Mapping[str, Any], sources: Mapping[str, Any]) -> System:
    """The system at a cutoff that costs nothing, unless it has one of its own."""
    own = isinstance(hamiltonian, System) or options.get("degrees") is not None
    return prepare(hamiltonian, options if own else {**options, "cutoff": 0}, list(sources.values()))


def climb(
    hamiltonian: Hamiltonian,
    options: Mapping[str, Any],
    k: int,
    sources: Mapping[str, Any],
    tolerance: float,
    labels: int = DEFAULT_LABELS,
    neighbours: bool = False,
    measure: bool = True,
) -> Convergence:
    """`converge` with no warning, and with spare levels above the k-th, which need not meet the tolerance.

    There is one spare level, since it could come down past the others. With `neighbours`, or with observables,
    there are enough to pass the end of the k-th level's multiplet. Without `measure` the observables only lend
    their parameters.
    """
    sources = {name: O.operator if isinstance(O, TruncatedOperator) else O for name, O in sources.items()}
    system = starting_system(hamiltonian, options, sources)
    space, unit, sources = system.space, level_unit(system), sources if measure else {}
    given = options.get("cutoff", hamiltonian.cutoff if isinstance(hamiltonian, SymbolicMatrix) else None)
    given = space.cutoff if isinstance(hamiltonian, System) else given
    most = affordable_cutoff(system, labels, _DEFAULT_QUANTA) if given is None else integer(given, "the cutoff")
    if (top := top_of(space)) is not None and (top <= most or not space.is_truncated):  # nothing to approach
        system, most = system.changed(cutoff=max(top, 0)), max(top, 0)
    space, most = system.space, min(most, MAX_BOXES)
    operator = at_rank(system.hamiltonian.operator, space.N)
    unbounded = top is None and plainly_unbounded(operator, space.D, space.N, space.group)

    with warnings.catch_warnings(), progress("raising the cutoff") as report:
        warnings.simplefilter("ignore", TruncationWarning)  # the error bars say it better
        if unbounded:  # no limit exists, so do not chase it far
            most = cheap_cutoff(system, most)
        else:
            system = tuned(system, k, most, tolerance)
        record, count = Record(system, unbounded), k + 1 + 2 * (neighbours and k > 1)
        hopeless = most if given is not None else min(most, system.lowest_cutoff + _EMPTY_QUANTA * unit)
        last, reason = None, "unbounded" if unbounded else "cutoff"
        for cutoff in rising_cutoffs(system.lowest_cutoff, most, unit) if space.is_truncated else [most]:
            try:
                step = system.changed(cutoff=cutoff)
                if step.space.dimension == (0 if last is None else last.dimension) and (last or cutoff < hopeless):
                    continue
                observables = {name: step.truncate(source) for name, source in sources.items()}
                last = solve(step, count, observables, coarse=last)
                bars = record.add(last, observables)
            except TooLargeError:
                if last is None:
                    raise
                reason = "memory"
                break
            if (neighbours or sources) and len(last.energies) == count < k + _MOST_SPARE:
                count += 2 * record.are_equal(last.energies)[k - 1, -1]
            if len(last.energies) >= k or cutoff == most:
                if stop := _stop(last, bars, k, tolerance, most if given is None else None):
                    reason = stop
                    break
                worst = max(bars.settled[:k].max(), tolerance)
                report(max(cutoff / (most or 1), np.log(worst) / np.log(min(tolerance, 0.5))) ** 3)
    assert last is not None
    return _result(record, last, k, reason, tolerance)


def _stop(last: Spectrum, bars: Bars, k: int, tolerance: float, default_limit: int | None) -> str | None:
    """The reason to stop here, if there is one."""
    pairs = [(bars.energies, bars.rounding), *zip(bars.expectation.values(), bars.expectation_rounding.values())]
    if not last.converged:
        return "solver"
    if all((errors[:k] <= tolerance).all() for errors, _ in pairs):
        return "tolerance"
    floors = [np.maximum(tolerance, 3 * rounding[:k].max()) for _, rounding in pairs]
    if not last.space.is_truncated or all((errors[:k] <= floor).all() for (errors, _), floor in zip(pairs, floors)):
        return "rounding"
    if default_limit is not None:  # without a bar to come, the default limit is only a long wait
        if "open" in bars.causes and last.space.size > DEFAULT_LABELS / 50:
            return "unreachable"
        if bars.needed[:k].max() > default_limit and bars.settled[:k].max() <= tolerance:
            return "unreachable"
    return None


def _result(record: Record, last: Spectrum, k: int, reason: str, tolerance: float) -> Convergence:
    def padded(rows: Any) -> Array:
        return np.array([np.pad(row, (0, len(last.energies) - len(row)), constant_values=np.nan) for row in rows])

    cutoff, bars = last.space.cutoff, record.bars.values()
    return Convergence(
        last.energies,
        record.bars[cutoff].energies,
        cutoff,
        reason == "tolerance",
        reason,
        np.array(list(record.energies)),
        padded(record.energies.values()),
        padded(entry.energies for entry in bars),
        last,
        last.method | {"tolerance": tolerance},
        last.expectation,
        record.bars[cutoff].expectation,
        {name: padded(history.values()) for name, history in record.expectation.items()},
        {name: padded(entry.expectation[name] for entry in bars) for name in record.expectation},
        record.explanation(cutoff, k),
    )


Result = TypeVar("Result", Convergence, Spectrum)


def _first(result: Result, k: int) -> Result:
    """The result without its spare levels."""

    def cut(value: Any) -> Any:
        if isinstance(value, Spectrum):
            return _first(value, k)
        if isinstance(value, dict):
            return {name: cut(item) for name, item in value.items()}
        return value[..., :k] if isinstance(value, np.ndarray) else value[:k] if isinstance(value, list) else value

    by_level = [item.name for item in fields(result) if item.name not in ("method", "cutoffs")]
    return replace(result, **{name: cut(getattr(result, name)) for name in by_level})
