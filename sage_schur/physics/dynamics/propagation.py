"""A state carried through a list of times, sector by sector, and measured on the way."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...cluster.run import current_run
from ...errors import ParameterError, TooLargeError
from ...solvers.krylov import Krylov, lanczos_stages
from ...space.system import System
from ...space.truncated import Sector, TruncatedOperator
from ...support.linear import Action, serial_blas
from ...support.memory import memory_limit
from ...support.numbers import Array
from ..cutoff_weight import TopLevels
from ..levels.eigenpairs import DENSE_RESCUE_SIZE, DENSE_SIZE, all_eigenpairs
from ..observables import accuracy_of_means
from ..scale import EnergyScale, zero_within

ROUNDING = 1e-15
_MOST_PRODUCTS = 1e7
_MOST_SENT = 2e7  # numbers that workers may send back at once


class Propagator:
    """Evolves the part of a state in one sector, and adds up the bounds of its steps."""

    def __init__(self, sector: Sector, scale: EnergyScale, rate: float, report: Callable[[float], None]) -> None:
        self.sector, self.error, self._rate, self._report = sector, 0.0, rate, report
        self._H, self._is_eager = scale.action(sector), current_run().is_kept
        room = min(2e9, memory_limit(sector.space.max_memory) / 4) / (32 * sector.space.size)
        self._steps = int(np.clip(room, 20, 400))

    def along(self, vector: Array, times: Array) -> Iterator[Array]:
        """The vector at each of `times`, which have one sign and grow in size."""
        diagonal = self._H.rough_diagonal()
        phase, products = abs(times[-1]) * abs(diagonal).max(), abs(times[-1]) * np.ptp(diagonal)
        if phase * ROUNDING > 1e-3:
            raise ParameterError(f"by time {times[-1]:g} the phases are lost to rounding; use shorter times")
        self.error += phase * ROUNDING
        size = self.sector.size
        if size <= DENSE_SIZE or (size <= DENSE_RESCUE_SIZE and products > size):
            pairs = all_eigenpairs(self.sector, self._H)
            amplitudes = pairs.vectors.conj().T @ vector
            return (pairs.vectors @ (np.exp(-1j * t * pairs.energies) * amplitudes) for t in times)
        if products > _MOST_PRODUCTS:
            raise TooLargeError(f"time {times[-1]:g} takes some {products:.1g} products with H; use shorter times")
        return self._by_krylov_steps(vector, list(times), products)

    def _allows(self, krylov: Krylov, span: float) -> bool:
        return krylov.error(1j * span) <= max(self._rate, 10 * ROUNDING * krylov.beta) * abs(span) * krylov.length

    def _by_krylov_steps(self, vector: Array, waiting: list[float], products: float) -> Iterator[Array]:
        now, end, done = 0.0, waiting[-1], 0

        def on_step() -> None:
            nonlocal done
            done += 1
            self._report(max(now / end if end else 0, done / (done + products)))

        while waiting:
            span = end - now
            enough = partial(self._allows, span=span)
            stages = lanczos_stages(self._H, vector[:, None], enough, self._steps, keep_basis=True, on_step=on_step)
            before, has_ended = self.error, False
            while not has_ended:
                with serial_blas():
                    _, krylov, has_ended = next(stages)
                # A checkpoint should not wait for a long sequence to end, so times are given as it reaches them.
                while self._is_eager and not has_ended and self._allows(krylov, delay := waiting[0] - now):
                    self.error = max(self.error, before + krylov.error(1j * delay))
                    del waiting[0]
                    yield krylov.vector_so_far(np.exp(-1j * delay * krylov.energies) * krylov.amplitudes)
            is_last = self._allows(krylov, span)
            span = span if is_last else np.sign(span) * min(abs(span), 3 * self._steps / np.ptp(krylov.energies))
            while not self._allows(krylov, span):
                span *= 0.98
            self.error = max(self.error, before + krylov.error(1j * span))

            def after(delay: float, krylov: Krylov = krylov) -> Array:
                return krylov.vectors((np.exp(-1j * delay * krylov.energies) * krylov.amplitudes)[:, None])[:, 0]

            while waiting and (is_last or abs(waiting[0] - now) <= abs(span)):
                yield after(waiting.pop(0) - now)
            now, vector = now + span, after(span)


def _whole_path(shared: tuple[list[Sector], EnergyScale, float], task: tuple[int, Array, Array]) -> tuple[list, float]:
    (sectors, scale, rate), (j, vector, times) = shared, task
    part = Propagator(sectors[j], scale, rate, lambda _: None)
    return list(part.along(vector, times)), part.error


def _mean(observable: TruncatedOperator, action: Action, vector: Array) -> Array:
    image = (action @ vector[:, None])[:, 0]
    value = np.vdot(vector, image) / np.vdot(vector, vector).real
    accuracy = accuracy_of_means(observable, float(np.linalg.norm(image)), 0.0)
    return zero_within(np.array(value.real if observable.is_hermitian else value), accuracy)


class Journey:
    """From `start`, through the `stops` from 0 upwards, and then through the negative ones downwards.

    `rate` is the error allowed in a unit of time.
    """

    def __init__(
        self, system: System, scale: EnergyScale, edge: TopLevels, start: Array, stops: Array, rate: float
    ) -> None:
        self._size, self._scale, self._edge, self._start, self._rate = system.space.size, scale, edge, start, rate
        self._sectors, self._stops = [s for s in system.sectors if start[s.positions].any()], stops

    def _paths(self, parts: list[Propagator], pieces: list[Array], times: Array) -> list[Iterator[Array]]:
        """Workers take the small sectors whole."""
        run = current_run()
        small = [j for j, sector in enumerate(self._sectors) if run.has_workers and not run.splits(sector)]
        small = small if sum(len(pieces[j]) for j in small) * len(times) <= _MOST_SENT else []
        shared = self._sectors, self._scale, self._rate
        sent = dict(zip(small, run.map(_whole_path, shared, [(j, pieces[j], times) for j in small])))
        for j, (_, error) in sent.items():
            parts[j].error += error
        return [iter(sent[j][0]) if j in sent else part.along(pieces[j], times) for j, part in enumerate(parts)]

    def measured(
        self, times: Array, observables: list[TruncatedOperator], report: Callable[[float], None]
    ) -> dict[str, Any]:
        """`values`, the `final` vector at the last of `times`, and the `errors` of the sectors.

        `values` has a row for each stop: the weight on the edge, and at `times` the survival and the observables.
        """
        run, stops, asked = current_run(), self._stops, set(times.tolist())
        parts = [Propagator(sector, self._scale, self._rate, report) for sector in self._sectors]
        actions = [run.on_space(O) for O in observables]
        state = run.resumed("evolution") or {
            "values": np.full((len(stops), 2 + len(observables)), np.nan, complex),
            "final": None,
            "errors": [0.0] * len(parts),
        }
        values, final = state["values"].copy(), state["final"]
        for part, error in zip(parts, state["errors"]):
            part.error = error

        def snapshot(**more: Any) -> dict[str, Any]:
            return {"values": values.copy(), "final": final, "errors": [part.error for part in parts], **more}

        for side in (np.flatnonzero(stops >= 0), np.flatnonzero(stops < 0)[::-1]):
            if not len(left := side[np.isnan(values[side, 0])]):
                continue
            now, pieces = 0.0, [self._start[sector.positions] for sector in self._sectors]
            if len(left) < len(side):
                now, pieces = state["time"], state["pieces"]
            for j, reached in zip(left, zip(*self._paths(parts, pieces, stops[left] - now))):
                values[j, 0] = sum(map(self._edge.weights, self._sectors, reached))
                if stops[j] in asked:
                    vector = np.zeros(self._size, complex)
                    for sector, piece in zip(self._sectors, reached):
                        vector[sector.positions] = piece
                    means = (_mean(O, action, vector) for O, action in zip(observables, actions))
                    values[j, 1:] = abs(np.vdot(self._start, vector)) ** 2, *means
                    final = vector if stops[j] == times[-1] else final
                run.keep("evolution", partial(snapshot, time=stops[j], pieces=reached))
        return snapshot()
