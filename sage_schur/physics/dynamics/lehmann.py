"""The Lehmann sum behind two-point functions, over the ground level or a thermal ensemble, and over the channels."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from ...operators.matrices import Matrix
from ...solvers.krylov import Krylov
from ...space.channels import channels_of
from ...space.system import Observable, System
from ...space.truncated import Sector, TruncatedOperator
from ...support.numbers import Array
from ..cutoff_weight import TopLevels, as_weight
from ..levels.lowest import lowest_levels
from ..observables import ROUNDING
from ..scale import EnergyScale
from .ensemble import Ensemble, Shell, is_small
from .overflow import Overflow
from .spreading import Functional, Spreading, Transitions
from .transitions import SAMPLED_ACCURACY, Route

_FAINT = 1e-6  # of the operator's unit
# The sums over the initial states, each with its Boltzmann weight: 1 and the weight at the cutoff; the squared
# norm of the image, that times the state's weight at the cutoff, and its parts at and above the cutoff.
_Z, _TOP, _KEPT, _FROM_TOP, _ON_EDGE, _LOST, _TALLIES = range(7)


class Outcome(NamedTuple):
    values: Array
    errors: Array | None  # of a stochastic trace
    cutoff_weight: Array
    variance: float  # the value at t = 0
    lost: float  # what the cutoff takes from it
    noise: float  # a strength that the errors of the states could account for
    unit: float  # of the energy
    converged: bool
    description: dict[str, Any]


class States(NamedTuple):
    """Eigenstates in one sector."""

    sector: Sector
    excitations: Array
    vectors: Array


class LehmannSum:
    """⟨O† f(H − E) O⟩ − |⟨O⟩|² f(0), accurate for f = e^{−z·} up to the exponents z in `reach`."""

    def __init__(
        self, system: System, operator: Observable, functional: Functional, reach: list[complex], seen: Spreading
    ) -> None:
        self._system, self._overflow = system, Overflow(system, operator)
        source = operator.operator if isinstance(operator, TruncatedOperator) else operator
        self._read = system.space.context.read_any(source)
        self._functional, self._reach, self._seen = functional, reach, seen
        self._channels = channels_of(system, operator)
        self._at_zero = functional(Transitions(np.zeros(1), np.zeros(1), np.ones((1, 1))))

    def _routes(self, scale: EnergyScale, ground: float) -> list[Route]:
        return [Route(self._system, channel, scale, ground, self._reach) for channel in self._channels]

    def _description(self, **facts: Any) -> dict[str, Any]:
        return facts | ({"matrix": True} if isinstance(self._read, Matrix) else {})

    def _known(self, routes: list[Route], states: list[States], beta: float, top: TopLevels, exact: bool) -> Array:
        """The tallies, then ⟨O⟩ − centre for each route, then the values."""
        sums = np.zeros(_TALLIES + len(routes) + len(self._at_zero), complex)
        weights = [np.exp(-beta * part.excitations) for part in states]
        at_top = [top.weights(part.sector, part.vectors) for part in states]
        sums[[_Z, _TOP]] = sum(map(np.sum, weights)), sum(map(np.dot, weights, at_top))
        for number, route in enumerate(routes):
            mean = sum(p @ route.means(part.sector, part.vectors) for p, part in zip(weights, states))
            if all(route.holds(part.sector) for part in states):  # first, or large means would cancel in the end
                route.centre = mean / sums[_Z].real
            sums[_TALLIES + number] = mean - route.centre * sums[_Z]
        for p, w, (sector, x, vectors) in zip(weights, at_top, states):
            squares = np.zeros((3, len(x)))
            for route in routes:
                squares += route.squares(images := route.images(sector, vectors))
                for lines in route.from_eigenstates(x, images, exact, self._seen):
                    sums[_TALLIES + len(routes) :] += self._functional(lines)
            lost = self._overflow.lost(sector, vectors, squares)
            sums[_KEPT:_TALLIES] += np.array([squares[0], squares[0] * w, squares[1], lost]) @ p
        return sums

    def _connected(self, sums: Array) -> Array:
        means, values = np.split(sums[_TALLIES:] / sums[_Z].real, [len(self._channels)])
        return values - np.sum(abs(means) ** 2) * self._at_zero

    def _felt(self, routes: list[Route], sums: Array, is_sampled: bool) -> Array:
        """The weight of the initial states at the cutoff, or the share of O|ψ⟩ at and above it if that is more."""
        z, top, kept, from_top, on_edge, lost = sums[:_TALLIES].real
        floor = self._floor(routes)
        spread = np.maximum(self._seen.shares(floor), is_sampled * on_edge / (kept + floor))
        return as_weight(np.maximum(max(top / z, from_top / (kept + floor)), lost / (kept + lost + floor) + spread))

    def _strengths(self, routes: list[Route], sums: Array, state_error: float) -> tuple[float, float, float]:
        """The `variance`, `lost` and `noise` of an `Outcome`."""
        kept, lost = sums[[_KEPT, _LOST]].real / sums[_Z].real
        size = max([np.sqrt(kept), *(route.unit for route in routes)])
        noise = ROUNDING * sum(abs(route.centre) for route in routes) + (ROUNDING + state_error) * size
        return kept, lost, noise**2

    def _floor(self, routes: list[Route]) -> float:
        """A strength too faint to be judged by where it lies."""
        sizes = (max(route.unit, _FAINT * abs(route.centre)) for route in routes)
        return (_FAINT * max(sizes, default=0.0)) ** 2 + np.finfo(float).tiny

    def in_ground_level(self) -> Outcome:
        """The mean over the ground level, which is the limit β → ∞."""
        found = lowest_levels(self._system, 1, whole_levels=True)
        states = []
        for j in dict.fromkeys(level.sector for level in found.levels):
            vectors = np.array([found.vector(level) for level in found.levels if level.sector == j]).T
            states.append(States(found.sectors[j], np.zeros(vectors.shape[1]), vectors))
        routes = self._routes(found.scale, found.levels[0].height)
        sums = self._known(routes, states, 0.0, TopLevels.of_ensemble(self._system, is_ground=True), False)
        error = max(found.pairs_for(level).state_errors[level.rank] for level in found.levels)
        return Outcome(
            self._connected(sums),
            None,
            self._felt(routes, sums, False),
            *self._strengths(routes, sums, error * found.converged),
            found.scale.unit,
            found.converged and all(route.converged for route in routes),
            self._description(trace="ground level"),
        )

    def at_temperature(self, beta: float, method: str, samples: Any, seed: Any) -> Outcome:
        system, top = self._system, TopLevels.of_ensemble(self._system)
        targets = [sector for channel in self._channels for sector in channel.target.sectors]
        exact = method == "exact" or (method == "auto" and all(map(is_small, [*system.sectors, *targets])))
        ensemble = Ensemble(system, system.sectors, [exact] * len(system.sectors), samples, seed)
        routes = self._routes(ensemble.scale, ensemble.ground)
        for route in routes if exact else ():
            route.dense = {shell.sector: shell.pairs for shell in ensemble.shells}
        states = [States(s.sector, ensemble.excitations(s.energies), s.vectors) for s in ensemble.shells]
        known = self._known(routes, states, beta, top, exact)
        sampled = np.zeros((ensemble.samples if ensemble.is_stochastic else 1, len(known)), complex)
        for shell, numbers, starts in ensemble.random_batches():
            sampled[numbers] += self._sampled(routes, shell, ensemble.ground, beta, top, starts)

        sums = known + sampled.mean(axis=0)
        values, errors = ensemble.estimate(self._connected, known, sampled)
        felt = self._felt(routes, sums, ensemble.is_stochastic)
        if max(z.real for z in self._reach) > beta / 2:
            felt = np.maximum(felt, self._lost_in_reverse(states, beta, sums[_KEPT].real + self._floor(routes)))
        return Outcome(
            values,
            errors if ensemble.is_stochastic else None,
            felt,
            *self._strengths(routes, sums, ensemble.converged * max(s.state_errors.max() for s in ensemble.shells)),
            ensemble.scale.unit,
            ensemble.converged and all(route.converged for route in routes),
            self._description(**ensemble.description()),
        )

    def _lost_in_reverse(self, states: list[States], beta: float, kept: float) -> float:
        """Towards τ = β the correlator becomes ⟨O O†⟩, so what O† leads above the cutoff is missing too."""
        lost = 0.0
        if (adjoint := self._read.adjoint()) != self._read:
            with suppress(ParameterError):  # a named operator, which is Hermitian, may hold letters that H forbids
                overflow = Overflow(self._system, adjoint)
                lost = sum(float(overflow.lost(sector, v) @ np.exp(-beta * x)) for sector, x, v in states)
        return float(as_weight(np.array(lost / (kept + lost))))

    def _sampled(
        self, routes: list[Route], shell: Shell, ground: float, beta: float, top: TopLevels, starts: Array
    ) -> Array:
        """The sums of `_known`, a row for each random vector r, as ⟨φ|…|φ⟩ with φ = e^{−βx/2} r."""
        exponents = [beta, *(beta + z for z in self._reach if z.imag), *(beta - z.real for z in self._reach)]

        def enough(krylov: Krylov) -> bool:
            return all(krylov.error(z, ground, shell.energies[-1]) <= SAMPLED_ACCURACY for z in exponents)

        sector, firsts = shell.sector, shell.sequences(starts, enough, keep_basis=True)
        halves = [k.amplitudes * np.exp(-beta * np.maximum(k.energies - ground, 0) / 2) for k in firsts]
        phi = np.hstack([first.vectors(half[:, None]) for first, half in zip(firsts, halves)])
        sums = np.zeros((_TALLIES + len(routes) + len(self._at_zero), len(firsts)), complex)
        sums[[_Z, _TOP]] = [half @ half for half in halves], top.weights(sector, phi)
        squares = np.zeros((3, len(firsts)))
        for number, route in enumerate(routes):
            squares += route.squares(route.images(sector, phi))
            sums[_FROM_TOP] += route.squares(route.images(sector, phi * top.mask(sector)[:, None]))[0]
            sums[_TALLIES + number] = route.means(sector, phi) - route.centre * sums[_Z]
            for j, lines in route.from_random(sector, starts, firsts):
                sums[_TALLIES + len(routes) :, j] += self._functional(lines)
        sums[[_KEPT, _ON_EDGE, _LOST]] = *squares[:2], self._overflow.lost(sector, phi, squares)
        return sums.T
