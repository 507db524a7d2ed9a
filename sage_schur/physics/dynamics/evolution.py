"""Real-time evolution, e^{−iHt}|ψ⟩, and the state that it starts from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Unpack, cast

import numpy as np

from ...basis.matrices import through_probe
from ...cluster.run import current_run, in_basis_of, solving
from ...errors import ParameterError, SpaceMismatchError, TooLargeError, TruncationWarning
from ...operators.matrices import Matrix
from ...solvers.krylov import PHASE_ROUNDING, propagate
from ...space.options import ModelOptions, explains_options, given_options, tuning
from ...space.state import State
from ...space.system import Hamiltonian, Observables, System, named_observables, prepare
from ...space.truncated import Expression, Sector, TruncatedOperator
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.linear import Action
from ...support.memory import memory_limit
from ...support.numbers import Array, Integer, Number, Numbers, real, reals
from ...support.progress import progress
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import TopLevels, as_weight, most_so_far, probe_times, warn_at_cutoff
from ..forecast import ENTRY_SECONDS, Plan, Work, for_all_pairs, forecast, spectral_width
from ..levels.eigenpairs import DENSE_RESCUE_SIZE, DENSE_SIZE, all_eigenpairs, quietly
from ..observables import accuracy_of_means, note_leaving
from ..scale import EnergyScale, zero_within
from ..tables import heading, means

_MOST_PHASE_ERROR = 1e-3
_MOST_PRODUCTS = 1e7
_MOST_SENT = 2e7  # numbers that workers may send back at once
_MOST_BASIS_BYTES = 2e9
_SPARE_STEPS = 20  # of a Lanczos sequence, however short the time

Trajectory = Iterator[tuple[Array, float]]  # a vector at each of some times, with a bound on its error


@dataclass(eq=False)
class Evolution(Tabulated):
    """Quantities along `times`.

    survival       |⟨ψ(0)|ψ(t)⟩|²
    expectation    {observable: ⟨ψ(t)|O|ψ(t)⟩}
    cutoff_weight  the most probability so far on the levels from which H leads past the cutoff, and what the
                   initial state lost to the cutoff
    error          a bound on ‖ψ(t) − exact‖ within the truncated space
    final          the state at the last of `times`
    blind_spots    what the basis may have missed, here or where the initial state was found, in sentences
    """

    times: Array
    survival: Array
    expectation: dict[str, Array]
    cutoff_weight: Array
    error: float
    final: State
    method: dict[str, Any]
    blind_spots: list[str] = field(default_factory=list)

    def table(self) -> Columns:
        columns = {"time": self.times, "survival": self.survival} | means(self.expectation)
        return columns | {"weight at cutoff": self.cutoff_weight}

    def caption(self) -> str:
        return heading(self.method)


@explains_options
def evolve(
    hamiltonian: Hamiltonian,
    times: Numbers,
    *,
    initial: Expression | State = "1",
    observe: Observables = (),
    tolerance: Number = 1e-9,
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> Evolution:
    """Evolve a `State`, or an operator applied to the basis vacuum and normalised.

    In the adjoint sector that operator is a matrix, such as "X1".
    `observe` is an operator or a list of them, and `tolerance` bounds the error of the state. A `State` brings
    its space and its frequency along, so a quench is `evolve(new_hamiltonian, times, initial=old_ground_state)`.

    >>> run = evolve("tr(P^2 + X^2)/2", [0, 1.5707963268], initial="1 + tr(X)", N=2, cutoff=4)
    >>> run.survival.round(8).tolist()
    [1.0, 0.5]
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    times = reals(times, "a time")
    tolerance = real(tolerance, "the tolerance", positive=True)
    sources = named_observables(observe)
    start = initial_state(hamiltonian, options, initial, list(sources.values()))
    system = start.system
    observables = {name: system.truncate(source) for name, source in sources.items()}
    if dry_run:
        return forecast([_plan(start, times)])
    scale = EnergyScale(system)

    asked = {"times": times.tolist(), "initial state": _fingerprint(start.vector), "tolerance": tolerance}
    with solving("evolve", system, observables, workers, scheduler, checkpoint, **asked) as run:
        top = TopLevels.of_motion(system)
        # The state may touch the cutoff and come back between two of the times asked for. A checkpoint needs stops too.
        stops = _stops(times, with_probes=np.isfinite(top.first) or run.is_kept)
        error_rate = tolerance / (2 * abs(times).max() or 1)
        with progress("evolution") as report:
            propagator = _Propagator(start.sectors, scale, error_rate, report)
            measure = partial(_measure, propagator, start, stops, times, top, list(observables.values()))
            found = run.step("evolution", measure)

    error = float(np.linalg.norm(found["errors"]))
    survival, *rows = found["values"][np.searchsorted(stops, times), 1:].T
    survival = zero_within(survival.real, error**2 + PHASE_ROUNDING**2)
    expectation = {name: row.real if O.is_hermitian else row for (name, O), row in zip(observables.items(), rows)}
    phase = scale.offset * float(times[-1])
    final = State.unchecked(system.space, found["final"] * np.exp(-1j * phase))
    error += min(2.0, PHASE_ROUNDING * abs(phase))

    weight = as_weight(most_so_far(times, stops, found["values"][:, 0].real))
    warn_at_cutoff(weight, "t", times, "raise the cutoff", abs(times) * scale.unit)
    note_leaving(system, observables, expectation)
    height = found["height"] if "height" in found else propagator.mean_height(start)  # 0.2 did not keep it
    blind_spots = start.warn_of_blind_spots(scale.offset + height)
    final.caveats = tuple(blind_spots)
    method = system.method(tolerance=tolerance, initial=start.text)
    return Evolution(times, survival, expectation, as_weight(weight + start.lost), error, final, method, blind_spots)


def _plan(start: InitialState, times: Array) -> Plan:
    """A sequence takes a step for each radian of half the spectrum's width, and a state is formed at each stop."""
    products = (max(times.max(), 0) - min(times.min(), 0)) * spectral_width(start.system)
    stops = len(_stops(times, with_probes=True))
    work = {}
    for sector in start.sectors:
        if _is_quicker_dense(sector, products):
            work[sector] = for_all_pairs(sector)
            continue
        steps = _SPARE_STEPS + products / 2
        kept = min(steps, _most_steps(sector))
        stays_real = np.isrealobj(start.vector) and kept == steps
        held = 2 * kept if stays_real else 4 * kept
        work[sector] = Work(2 * steps, held, ENTRY_SECONDS * stops * kept * sector.size)
    return Plan(start.system, work)


def _is_quicker_dense(sector: Sector, products: float) -> bool:
    return sector.size <= DENSE_SIZE or (sector.size <= DENSE_RESCUE_SIZE and products > sector.size)


def _most_steps(sector: Sector) -> int:
    room = min(_MOST_BASIS_BYTES, memory_limit(sector.space.max_memory) / 4) / (32 * sector.space.size)
    return int(np.clip(room, 20, 400))


class InitialState(NamedTuple):
    """The state that a motion starts from, and the system that it shares a basis with."""

    system: System
    vector: Array  # normalised
    lost: float  # the probability that lay above the cutoff
    text: str | None  # of the operator that made it, if one did
    caveats: tuple[str, ...]  # of the solver that found it, if one did

    @property
    def sectors(self) -> list[Sector]:
        """Those in which it has a part."""
        return [sector for sector in self.system.sectors if self.vector[sector.positions].any()]

    @property
    def pieces(self) -> list[Array]:
        """Its parts in them."""
        return [self.vector[sector.positions] for sector in self.sectors]

    def warn_of_blind_spots(self, energy: float) -> list[str]:
        """Warn of what the basis may miss at its mean `energy`, and of its caveats. Returns both."""
        found = warn_of_blind_spots(self.system, energy)
        inherited = [caveat for caveat in self.caveats if caveat not in found]
        for caveat in inherited:
            warnings.warn(TruncationWarning(f"the initial state may not be the one meant: {caveat}"), stacklevel=3)
        return found + inherited


def initial_state(
    hamiltonian: Hamiltonian, options: ModelOptions, initial: Expression | State, companions: list[Any]
) -> InitialState:
    """A `State` supplies the options that are not given, and the frequency wherever that was left automatic."""
    if not isinstance(initial, State):
        return _from_vacuum(prepare(hamiltonian, options, [*companions, initial]), initial)
    space = initial.space
    if not isinstance(hamiltonian, System):
        given = {name: value for name, value in options.items() if not (name == "frequency" and tuning(value))}
        options = cast(ModelOptions, space.arguments() | given)
    system = prepare(hamiltonian, options, companions)
    if system.frequency_is_free and system.space.frequency != space.frequency:
        system = system.changed(frequency=space.frequency)
    if system.space != space:
        system.space.require_related(space)
        if system.space.frequency != space.frequency:
            cure = "leave the Hamiltonian's frequency out, or find the state at that frequency"
        else:
            cure = "leave the options out; or for another cutoff or sector, move the state by state.in_space(space)"
        raise SpaceMismatchError(
            f"these belong to different spaces: the initial state to the {space}, "
            f"and the Hamiltonian to the {system.space}; {cure}"
        )
    return InitialState(system, initial.normalized().vector, 0.0, None, initial.caveats)


def _from_vacuum(system: System, source: Expression) -> InitialState:
    space = system.space
    matrices = space.matrices
    system.require_frequency([source])
    operator = space.context.read(source) if matrices.irrep == "singlet" else space.context.read_any(source)
    state = State.from_operator(operator, space)  # which warns if it drops a part
    lost = 0.0
    creator = matrices.in_group(through_probe(operator, space.D) if isinstance(operator, Matrix) else operator)
    reach = int(matrices.levels(np.array(list(matrices.symmetries(creator).created()))).max())
    if reach > space.cutoff:
        lost = 1.0  # unless there is room to measure it
        with suppress(TooLargeError):
            whole = State.from_operator(operator, system.changed(cutoff=reach).space)
            lost = float(np.sum(whole.level_weights()[space.cutoff + 1 :]))
    return InitialState(system, state.vector, lost, str(source), ())


def _fingerprint(vector: Array) -> list[float]:
    """A few overlaps that identify a state, and that rounding in it does not change."""
    overlaps = np.random.default_rng(0).standard_normal((2, len(vector))) @ vector
    return (np.concatenate([overlaps.real, overlaps.imag]).round(10) + 0.0).tolist()


def _stops(times: Array, with_probes: bool) -> Array:
    """The times at which the state is formed, ascending."""
    probes = [probe_times(times.min()), probe_times(times.max())] if with_probes else []
    return np.unique(np.concatenate([[0], times, *probes]))


def _measure(
    propagator: _Propagator,
    start: InitialState,
    stops: Array,
    times: Array,
    top: TopLevels,
    observables: list[TruncatedOperator],
) -> dict[str, Any]:
    """Go through the `stops` from 0 upwards, and then through the negative ones downwards.

    Gives `values`, the `final` vector at the last of `times`, the `errors` of the sectors, and the mean `height`.
    `values` has a row for each stop: the weight on the top levels, and at `times` the survival and the observables.
    A checkpoint holds the same, and the `pieces` of the state in the sectors at some `time`.
    """
    run = current_run()
    sectors = propagator.sectors
    asked = set(times.tolist())
    actions = [run.on_space(O) for O in observables]
    saved = run.resumed("evolution") or {}
    values = np.array(saved.get("values", np.full((len(stops), 2 + len(observables)), np.nan, complex)))
    final = saved.get("final")
    errors = np.array(saved.get("errors", np.zeros(len(sectors))))

    def snapshot(**more: Any) -> dict[str, Any]:
        return {"values": values.copy(), "final": final, "errors": errors.tolist(), **more}

    for side in (np.flatnonzero(stops >= 0), np.flatnonzero(stops < 0)[::-1]):
        waiting = side[np.isnan(values[side, 0])]
        if not len(waiting):
            continue
        is_resumed = len(waiting) < len(side)
        now = saved["time"] if is_resumed else 0.0
        pieces = saved["pieces"] if is_resumed else start.pieces
        earlier_errors = errors
        for j, reached in zip(waiting, zip(*propagator.trajectories(pieces, stops[waiting] - now))):
            pieces = [piece for piece, _ in reached]
            errors = earlier_errors + [error for _, error in reached]
            values[j, 0] = sum(map(top.weights, sectors, pieces))
            if stops[j] in asked:
                vector = np.zeros(len(start.vector), complex)
                for sector, piece in zip(sectors, pieces):
                    vector[sector.positions] = piece
                values[j, 1] = abs(np.vdot(start.vector, vector)) ** 2
                values[j, 2:] = [_mean(O, action, vector) for O, action in zip(observables, actions)]
                if stops[j] == times[-1]:
                    final = vector
            run.keep("evolution", partial(snapshot, time=stops[j], pieces=pieces))
    return snapshot(height=propagator.mean_height(start))


def _mean(observable: TruncatedOperator, action: Action, vector: Array) -> Array:
    image = (action @ vector[:, None])[:, 0]
    value = np.vdot(vector, image) / np.vdot(vector, vector).real
    accuracy = accuracy_of_means(observable, float(np.linalg.norm(image)), 0.0)
    return zero_within(np.array(value.real if observable.is_hermitian else value), accuracy)


@dataclass
class _Propagator:
    """e^{−iHt} in each of some sectors. `error_rate` is the error allowed in a unit of time."""

    sectors: list[Sector]
    scale: EnergyScale
    error_rate: float
    report: Callable[[float], None] = quietly
    _actions: dict[int, Action] = field(default_factory=dict)

    def _hamiltonian(self, j: int) -> Action:
        if j not in self._actions:
            self._actions[j] = self.scale.action(self.sectors[j])
        return self._actions[j]

    def mean_height(self, start: InitialState) -> float:
        """⟨H⟩, less the offset."""
        return float(
            sum(np.vdot(piece, self._hamiltonian(j) @ piece[:, None]).real for j, piece in enumerate(start.pieces))
        )

    def trajectories(self, pieces: list[Array], times: Array) -> list[Trajectory]:
        """One from the piece in each sector. The `times` have one sign, and grow in size."""
        run = current_run()
        small = [j for j, sector in enumerate(self.sectors) if run.has_workers and not run.splits(sector)]
        if sum(len(pieces[j]) for j in small) * len(times) > _MOST_SENT:
            small = []
        for_workers = _Propagator(self.sectors, self.scale, self.error_rate)
        whole = run.map(_Propagator.whole_trajectory, for_workers, [(j, pieces[j], times) for j in small])
        sent = dict(zip(small, whole))
        return [iter(sent[j]) if j in sent else self._trajectory(j, piece, times) for j, piece in enumerate(pieces)]

    def whole_trajectory(self, task: tuple[int, Array, Array]) -> list[tuple[Array, float]]:
        """A worker's task."""
        return list(self._trajectory(*task))

    def _trajectory(self, j: int, vector: Array, times: Array) -> Trajectory:
        sector = self.sectors[j]
        H = self._hamiltonian(j)
        diagonal = H.rough_diagonal()
        phase_error = PHASE_ROUNDING * abs(times[-1]) * abs(diagonal).max()
        if phase_error > _MOST_PHASE_ERROR:
            raise ParameterError(f"by time {times[-1]:g} the phases are lost to rounding; use shorter times")
        products = abs(times[-1]) * np.ptp(diagonal)
        if _is_quicker_dense(sector, products):
            pairs = all_eigenpairs(sector, H)
            amplitudes = pairs.vectors.conj().T @ vector
            return ((pairs.vectors @ (np.exp(-1j * t * pairs.energies) * amplitudes), phase_error) for t in times)
        if products > _MOST_PRODUCTS:
            raise TooLargeError(f"time {times[-1]:g} takes some {products:.1g} products with H; use shorter times")

        def on_step(fraction: float, done: int) -> None:
            self.report(max(fraction, done / (done + products)))

        # A checkpoint should not wait for a long sequence to end.
        states = propagate(H, vector, times, self.error_rate, _most_steps(sector), current_run().is_kept, on_step)
        return ((state, error + phase_error) for state, error in states)
