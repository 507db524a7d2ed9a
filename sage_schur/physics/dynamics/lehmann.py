"""The Lehmann sum behind two-point functions: Σ_ij p_i |⟨j|O − ⟨O⟩|i⟩|² f(E_j − E_i).

The initial states i are the ground level or a thermal ensemble. The intermediate states j lie in the channels of O.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...errors import ParameterError, TooLargeError, UnsupportedError
from ...operators.algebra import Operator
from ...operators.matrices import Matrix
from ...solvers.davidson import Eigenpairs
from ...solvers.krylov import Krylov, lanczos, sketch
from ...space.channels import Channel, channels_of
from ...space.system import Observable, System
from ...space.truncated import Sector, TruncatedOperator
from ...support.linear import Action, images_of
from ...support.numbers import Array
from ..cutoff_weight import TopLevels, as_weight
from ..levels.eigenpairs import DENSE_SIZE, all_eigenpairs
from ..levels.lowest import Levels
from ..scale import EnergyScale, operator_unit
from .ensemble import (
    BATCH,
    EIGENSOLVER_FAILED,
    Ensemble,
    SectorTrace,
    is_small,
    jackknife,
    lanczos_failure,
    most_steps,
)

AMPLITUDE_ROUNDING = 1e-13  # of the terms that add up to a matrix element
_KRYLOV_ACCURACY = 1e-9  # of the length of O|i⟩
_SAMPLED_ACCURACY = 1e-5  # of the length of a random vector, or of its image
_FAINT_AMPLITUDE = 1e-6  # of the operator's unit
_FAINT_SHARE = 1e-5  # of O|i⟩, on the top levels
_RITZ_VECTORS_AT_ONCE = 8 * BATCH


class Transitions(NamedTuple):
    """strengths[i, j] from the energy before[i] to after[j], both counted from the ground state."""

    before: Array
    after: Array
    strengths: Array


class Transform(Protocol):
    """The functions f of the sum, one for each time or frequency."""

    @property
    def exponents(self) -> list[complex]:
        """The f are accurate once e^{−zH} is, for each of these z."""

    def values(self, lines: Transitions) -> Array:
        """Σ_ij e^{−β before[i]} strengths[i, j] f(after[j] − before[i]), for each f."""

    def spread(self, before: Array, after: Array, amplitudes: Array, on_top: Array) -> Array:
        """Two rows, which add up over the states: the strength that comes to lie on the top levels, and all of it.

        amplitudes[j, i] = ⟨j|O|i⟩, and on_top[:, j] is the part of |j⟩ on the top levels.
        """

    def shares(self, spread: Array, floor: float) -> Array:
        """The weight at the cutoff for each f, from the total `spread`. A strength below `floor` counts as none."""


class TwoPoint(NamedTuple):
    """What the sum gives."""

    values: Array
    errors: Array | None  # of a stochastic trace
    cutoff_weight: Array
    variance: float  # the value at t = 0
    lost: float  # what the cutoff takes from it
    noise: float  # a strength that the errors of the states could account for
    failure: str  # what did not converge, if anything


def as_read(system: System, operator: Observable) -> Operator | Matrix:
    """The operator or the matrix that a user means."""
    return system.space.context.read_any(operator.operator if isinstance(operator, TruncatedOperator) else operator)


def in_ground_level(found: Levels, channels: list[Channel], operator: Observable, f: Transform) -> TwoPoint:
    """The mean over the levels `found`, which is the limit β → ∞. The `channels` are those of the `operator`."""
    system = found.system
    initial = []
    for j in dict.fromkeys(level.sector for level in found.levels):
        vectors = np.array([found.vector(level) for level in found.levels if level.sector == j]).T
        initial.append(_InitialStates(found.sectors[j], np.zeros(vectors.shape[1]), vectors))
    ground = found.levels[0].height
    parts = [_intermediate_states(system, channel, found.scale, ground, f) for channel in channels]
    top = TopLevels.of_ensemble(system, is_ground=True)
    lehmann = _LehmannSum(f, 0.0, top, parts, _above_cutoff(system, operator))
    sums = lehmann.over_eigenstates(initial, exact=False)
    state_error = max(found.pairs_for(level).state_errors[level.rank] for level in found.levels)
    return lehmann.two_point(
        sums,
        values=lehmann.connected(sums.packed()),
        errors=None,
        state_error=state_error if found.converged else 0.0,
        failure="" if found.converged else EIGENSOLVER_FAILED,
    )


def at_temperature(
    ensemble: Ensemble, beta: float, exact: bool, channels: list[Channel], operator: Observable, f: Transform
) -> tuple[TwoPoint, float]:
    """The thermal mean, and tr e^{−β(H − E₀)}. If `exact`, the intermediate states are diagonalised whole too."""
    system = ensemble.system
    traces = ensemble.traces
    initial = [_InitialStates(trace.sector, ensemble.excitations(trace.energies), trace.vectors) for trace in traces]
    parts = [_intermediate_states(system, channel, ensemble.scale, ensemble.ground, f) for channel in channels]
    if exact:
        for part in parts:
            part.diagonalised.update({trace.sector: trace.pairs for trace in traces})
    lehmann = _LehmannSum(f, beta, TopLevels.of_ensemble(system), parts, _above_cutoff(system, operator))

    known = lehmann.over_eigenstates(initial, exact)
    sampled = np.zeros((ensemble.samples, len(known.packed())), complex)
    for batch in ensemble.with_progress(ensemble.batches()):
        trace = traces[batch.trace]
        sampled[batch.numbers] += lehmann.over_random_vectors(trace, ensemble.ground, trace.random_vectors(batch))
    values, errors = jackknife(lehmann.connected, known.packed(), sampled)
    sums = known.unpacked(known.packed() + sampled.mean(axis=0)) if ensemble.samples else known

    state_error = 0.0 if ensemble.failure else max(trace.state_errors.max() for trace in traces)
    found = lehmann.two_point(sums, values, errors if ensemble.samples else None, state_error, ensemble.failure)
    if max(z.real for z in f.exponents) > beta / 2:
        lost = _lost_by_adjoint(system, operator, initial, beta)
        share = as_weight(np.array(lost / (sums.kept + lehmann.faint_strength() + lost)))
        found = found._replace(cutoff_weight=np.maximum(found.cutoff_weight, share))
    return found, sums.z


class _InitialStates(NamedTuple):
    """Eigenstates in one sector."""

    sector: Sector
    excitations: Array
    vectors: Array


def _lost_by_adjoint(system: System, operator: Observable, initial: list[_InitialStates], beta: float) -> float:
    """Towards τ = β the correlator becomes ⟨O O†⟩, so what O† leads above the cutoff is missing too."""
    read = as_read(system, operator)
    adjoint = read.adjoint()
    if adjoint != read:
        with suppress(ParameterError):  # a named operator, which is Hermitian, may hold letters that H forbids
            above = _above_cutoff(system, adjoint)
            return sum(float(above.strengths(sector, v) @ np.exp(-beta * x)) for sector, x, v in initial)
    return 0.0


@dataclass
class _Sums:
    """Sums over the initial states ψ, each with its Boltzmann weight."""

    means: Array  # ⟨O⟩ − centre, in each channel
    values: Array  # of the transform
    spread: Array  # of the transform; random vectors give none
    z: float = 0.0  # 1
    initial_on_top: float = 0.0  # the weight of ψ on the top levels
    kept: float = 0.0  # ‖Oψ‖² within the cutoff
    from_top: float = 0.0  # its part that comes from the top levels
    to_top: float = 0.0  # its part that lands there
    lost: float = 0.0  # ‖Oψ‖² above the cutoff

    def packed(self) -> Array:
        """All that random vectors add to, as one row."""
        tallies = [self.z, self.initial_on_top, self.kept, self.from_top, self.to_top, self.lost]
        return np.concatenate([self.means, self.values, tallies])

    def unpacked(self, row: Array) -> _Sums:
        """These sums, with such a row in place of their own."""
        means, values, tallies = np.split(row, np.cumsum([len(self.means), len(self.values)]))
        return _Sums(means, values, self.spread, *tallies.real)


class _LehmannSum(NamedTuple):
    transform: Transform
    beta: float
    top: TopLevels  # of the initial states
    parts: list[_IntermediateStates]
    above: _AboveCutoff

    def _at_zero(self) -> Array:
        """f(0)."""
        return self.transform.values(Transitions(np.zeros(1), np.zeros(1), np.ones((1, 1))))

    def _no_sums(self) -> _Sums:
        no_spread = self.transform.spread(np.zeros(1), np.zeros(1), np.zeros((1, 1)), np.zeros((0, 1)))
        return _Sums(np.zeros(len(self.parts), complex), np.zeros(len(self._at_zero()), complex), no_spread)

    def over_eigenstates(self, initial: list[_InitialStates], exact: bool) -> _Sums:
        """Also sets the `centre` of each part to the mean in these states, or large means would cancel in the end."""
        sums = self._no_sums()
        weights = [np.exp(-self.beta * states.excitations) for states in initial]
        sums.z = sum(p.sum() for p in weights)
        for number, part in enumerate(self.parts):
            mean = sum(p @ part.means(states.sector, states.vectors) for p, states in zip(weights, initial))
            if all(part.staying(states.sector) is not None for states in initial):
                part.centre = mean / sums.z
            sums.means[number] = mean - part.centre * sums.z

        for p, (sector, excitations, vectors) in zip(weights, initial):
            squares = np.zeros((3, len(p)))
            for part in self.parts:
                images = part.images(sector, vectors)
                squares += part.squares(images)
                for states, amplitudes, after, on_top in part.from_eigenstates(images, exact):
                    before = excitations[states]
                    sums.values += self.transform.values(Transitions(before, after, abs(amplitudes.T) ** 2))
                    sums.spread += self.transform.spread(before, after, amplitudes, on_top)
            kept, to_top, _ = squares
            initial_on_top = self.top.weights(sector, vectors)
            sums.initial_on_top += float(p @ initial_on_top)
            sums.kept += float(p @ kept)
            sums.from_top += float(p @ (kept * initial_on_top))
            sums.to_top += float(p @ to_top)
            sums.lost += float(p @ self.above.strengths_given(squares, sector, vectors))
        return sums

    def over_random_vectors(self, trace: SectorTrace, ground: float, starts: Array) -> Array:
        """The packed sums for each column r of `starts`, as ⟨φ|…|φ⟩ with φ = e^{−β(H − E₀)/2} r."""
        beta = self.beta
        sector = trace.sector
        wanted = self.transform.exponents
        exponents = [beta, *(beta + z for z in wanted if z.imag), *(beta - z.real for z in wanted)]

        def enough(krylov: Krylov) -> bool:
            return all(krylov.error(z, ground, trace.energies[-1]) <= _SAMPLED_ACCURACY for z in exponents)

        sequences, converged = trace.sequences(starts, enough)
        if not converged:
            trace.note_unconverged()
        damped = [k.amplitudes * np.exp(-beta * np.maximum(k.energies - ground, 0) / 2) for k in sequences]
        phi = np.hstack([krylov.vectors(amplitudes[:, None]) for krylov, amplitudes in zip(sequences, damped)])

        z = np.array([amplitudes @ amplitudes for amplitudes in damped])
        means = np.zeros((len(z), len(self.parts)), complex)
        values = np.zeros((len(z), len(self._at_zero())), complex)
        squares = np.zeros((3, len(z)))
        from_top = np.zeros(len(z))
        for number, part in enumerate(self.parts):
            squares += part.squares(part.images(sector, phi))
            from_top += part.squares(part.images(sector, phi * self.top.mask(sector)[:, None]))[0]
            means[:, number] = part.means(sector, phi) - part.centre * z
            for j, lines in part.from_random_vectors(sector, starts, sequences):
                values[j] += self.transform.values(lines)
        kept, to_top, _ = squares
        lost = self.above.strengths_given(squares, sector, phi)
        samples = zip(means, values, z, self.top.weights(sector, phi), kept, from_top, to_top, lost)
        return np.array([_Sums(mean, value, np.zeros(0), *tallies).packed() for mean, value, *tallies in samples])

    def connected(self, packed: Array) -> Array:
        """⟨O† f O⟩ − |⟨O⟩|² f(0)."""
        channels = len(self.parts)
        at_zero = self._at_zero()
        means, values, tallies = np.split(packed, [channels, channels + len(at_zero)])
        z = tallies[0].real
        return values / z - np.sum(abs(means / z) ** 2) * at_zero

    def faint_strength(self) -> float:
        """A strength too faint to be judged by where it lies."""
        size = max((max(part.unit, _FAINT_AMPLITUDE * abs(part.centre)) for part in self.parts), default=0.0)
        return (_FAINT_AMPLITUDE * size) ** 2 + np.finfo(float).tiny

    def _cutoff_weight(self, sums: _Sums, is_sampled: bool) -> Array:
        """The weight of the initial states at the cutoff, or the share of O|ψ⟩ at and above it if that is more."""
        floor = self.faint_strength()
        initial = max(sums.initial_on_top / sums.z, sums.from_top / (sums.kept + floor))
        on_top = self.transform.shares(sums.spread, floor)
        if is_sampled:
            on_top = np.maximum(on_top, sums.to_top / (sums.kept + floor))
        above = sums.lost / (sums.kept + sums.lost + floor)
        return as_weight(np.maximum(initial, on_top + above))

    def two_point(self, sums: _Sums, values: Array, errors: Array | None, state_error: float, failure: str) -> TwoPoint:
        """The values, with all else that the `sums` tell. `failure` is that of the initial states."""
        variance = sums.kept / sums.z
        size = max([np.sqrt(variance), *(part.unit for part in self.parts)])
        centres = sum(abs(part.centre) for part in self.parts)
        noise = AMPLITUDE_ROUNDING * (centres + size) + state_error * size
        failure = failure or next((part.failure for part in self.parts if part.failure), "")
        weight = self._cutoff_weight(sums, is_sampled=errors is not None)
        return TwoPoint(values, errors, weight, variance, sums.lost / sums.z, noise**2, failure)


@dataclass(eq=False)
class _IntermediateStates:
    """Those of one channel of O − `centre`, from the `source`. Their energies are counted from `ground`."""

    source: System
    channel: Channel
    ground: float
    exponents: list[complex]  # as in a `Transform`
    energy_unit: float
    unit: float  # of the operator
    top: TopLevels
    hamiltonian: Callable[[Sector], Action]  # these three give the action for a sector, and remember it
    leaving: Callable[[Sector], Action]
    staying: Callable[[Sector], Action | None]
    centre: complex = 0
    failure: str = ""
    diagonalised: dict[Sector, Eigenpairs] = field(default_factory=dict)

    def means(self, sector: Sector, vectors: Array) -> Array:
        """⟨v|O|v⟩ for each column."""
        O = self.staying(sector)
        if O is None:
            return np.zeros(vectors.shape[1])
        return np.einsum("ij,ij->j", vectors.conj(), images_of(O, vectors, self.source.space.max_memory))

    def images(self, sector: Sector, vectors: Array) -> Array:
        """(O − centre) times each column."""
        images = images_of(self.leaving(sector), vectors, self.source.space.max_memory)
        return images - self.centre * self.channel.embedded(sector, vectors) if self.centre else images

    def squares(self, images: Array) -> Array:
        """Three rows, with the squared norm of each column: all of it, on the top levels, and on the last two."""
        firsts = np.array([0, self.top.first, self.source.space.cutoff - 1])
        return (self.channel.target.space.levels >= firsts[:, None]) @ abs(images) ** 2

    def from_eigenstates(self, images: Array, exact: bool) -> Iterator[tuple[Any, Array, Array, Array]]:
        """For some of the columns at a time: (which, ⟨j|column⟩, the energies of the j, their top parts)."""
        for sector, part, live in self._by_sector(images):
            if exact or self._is_quicker_dense(sector):
                if sector not in self.diagonalised:
                    self.diagonalised[sector] = all_eigenpairs(sector, self.hamiltonian(sector), self.energy_unit)
                pairs = self.diagonalised[sector]
                amplitudes = pairs.vectors.conj().T @ part
                yield slice(None), amplitudes, pairs.energies - self.ground, pairs.vectors[self.top.mask(sector)]
            else:
                for column, krylov in zip(live, self._sequences(sector, part[:, live], keep_basis=False)):
                    yield [column], krylov.amplitudes[:, None], krylov.energies - self.ground, krylov.watched()

    def from_random_vectors(
        self, source: Sector, starts: Array, sequences: list[Krylov]
    ) -> Iterator[tuple[int, Transitions]]:
        """⟨r|i⟩⟨i|O†|j⟩⟨j|O r⟩ with the number of r. The i are from the `sequences` of the r, and the j from O r."""
        landed: list[list[tuple[Sector, Krylov]]] = [[] for _ in sequences]
        for sector, part, live in self._by_sector(self.images(source, starts)):
            for number, krylov in zip(live, self._sequences(sector, part[:, live], keep_basis=True)):
                landed[number].append((sector, krylov))
        for number, initial in enumerate(sequences):
            before = np.maximum(initial.energies - self.ground, 0)
            kets = [krylov.vectors(np.diag(krylov.amplitudes)) for _, krylov in landed[number]]
            for first in range(0, len(before), _RITZ_VECTORS_AT_ONCE):
                some = slice(first, first + _RITZ_VECTORS_AT_ONCE)
                images = self.images(source, initial.vectors(np.diag(initial.amplitudes)[:, some]))
                for (sector, krylov), ket in zip(landed[number], kets):
                    strengths = images[sector.positions].conj().T @ ket
                    yield number, Transitions(before[some], krylov.energies - self.ground, strengths)

    def _by_sector(self, images: Array) -> Iterator[tuple[Sector, Array, Array]]:
        """(a sector that they reach, the part of the columns there, the numbers of those that are not zero)."""
        for sector in self.channel.target.sectors:
            part = images[sector.positions]
            if part.any():
                yield sector, part, np.flatnonzero(part.any(axis=0))

    def _is_quicker_dense(self, sector: Sector) -> bool:
        if sector.size <= DENSE_SIZE:
            return True
        if not is_small(sector):
            return False
        products = max(abs(z.imag) for z in self.exponents) * np.ptp(self.hamiltonian(sector).rough_diagonal())
        return products > sector.size / 2

    def _is_accurate(self, accuracy: float, krylov: Krylov) -> bool:
        lowest = min(self.ground, krylov.energies[0])
        return all(krylov.error(z, lowest) <= accuracy * krylov.length for z in self.exponents)

    def _sequences(self, sector: Sector, starts: Array, keep_basis: bool) -> list[Krylov]:
        enough = partial(self._is_accurate, _SAMPLED_ACCURACY if keep_basis else _KRYLOV_ACCURACY)
        watch = None if keep_basis else sketch(self.top.mask(sector))
        steps = most_steps(sector, keep_basis)
        found = lanczos(self.hamiltonian(sector), starts, enough, steps, keep_basis, sector.project, watch)
        if not all(map(enough, found)):
            self.failure = lanczos_failure(sector, keep_basis)
        return found


def _intermediate_states(
    system: System, channel: Channel, scale: EnergyScale, ground: float, transform: Transform
) -> _IntermediateStates:
    target = channel.target
    if target is not system:
        scale = EnergyScale(target, like=scale)
    return _IntermediateStates(
        system,
        channel,
        ground,
        transform.exponents,
        energy_unit=scale.unit,
        unit=operator_unit(channel.operator.operator, target.space),
        top=TopLevels.of_motion(target) if system.space.is_truncated else TopLevels(),
        hamiltonian=cache(scale.action),
        leaving=cache(channel.leaving),
        staying=cache(channel.staying),
    )


class _AboveCutoff(NamedTuple):
    """The part of O|ψ⟩ that the truncated operator drops. The `channels` reach above the cutoff, if there is room."""

    system: System
    channels: list[Channel]
    leaving: list[Callable[[Sector], Action]]  # of each channel, remembered
    has_room: bool

    def strengths(self, sector: Sector, vectors: Array) -> Array:
        """Its squared norm for each column."""
        cutoff = self.system.space.cutoff
        lost = np.zeros(vectors.shape[1])
        for channel, leaving in zip(self.channels, self.leaving):
            space = channel.target.space
            rise = space.cutoff - cutoff
            if vectors[sector.levels + rise > cutoff].any():
                images = images_of(leaving(sector), vectors, space.max_memory)
                lost += np.sum(abs(images[space.levels > cutoff]) ** 2, axis=0)
        return lost

    def strengths_given(self, squares: Array, sector: Sector, vectors: Array) -> Array:
        """The same, unless the `squares` of the part kept can stand in for the costly tables above the cutoff."""
        kept, on_top, on_last_two = squares
        if not self.has_room:
            return on_last_two
        cutoff = self.system.space.cutoff
        rise = max((channel.target.space.cutoff - cutoff for channel in self.channels), default=0)
        cannot_jump_the_top = cutoff + 1 - rise >= TopLevels.of_motion(self.system).first
        if cannot_jump_the_top and np.all((on_top > 0) & (on_top < _FAINT_SHARE * kept)):
            return np.zeros(vectors.shape[1])
        return self.strengths(sector, vectors)


def _above_cutoff(system: System, operator: Any) -> _AboveCutoff:
    try:
        channels = channels_of(system, operator, headroom=True) if system.space.is_truncated else []
    except (TooLargeError, UnsupportedError):
        return _AboveCutoff(system, [], [], has_room=False)
    return _AboveCutoff(system, channels, [cache(channel.leaving) for channel in channels], has_room=True)
