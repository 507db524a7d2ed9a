"""Which transitions an operator makes through one channel, and how strongly."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...solvers.davidson import Eigenpairs
from ...solvers.krylov import Krylov, lanczos, sketch
from ...space.channels import Channel
from ...space.system import System
from ...space.truncated import Sector
from ...support.linear import images_of
from ...support.numbers import Array
from ..cutoff_weight import TopLevels
from ..levels.eigenpairs import DENSE_SIZE, all_eigenpairs
from ..scale import EnergyScale, operator_unit
from .ensemble import BATCH, is_small, most_steps
from .spreading import Spreading, Transitions

SAMPLED_ACCURACY = 1e-5  # of a vector's length
_ACCURACY = 1e-9


class Route:
    """A channel of O − `centre`, with the Hamiltonian where it lands. Energies are counted from `ground`.

    Functions e^{−zH} are accurate up to the exponents z in `reach`.
    """

    def __init__(
        self, system: System, channel: Channel, scale: EnergyScale, ground: float, reach: list[complex]
    ) -> None:
        self._channel, self._ground, self._reach = channel, ground, reach
        target, self._source = channel.target, system.space
        self._scale = scale if target is system else EnergyScale(target, like=scale)
        self._edge = TopLevels.of_motion(target) if system.space.is_truncated else TopLevels()
        self._action, self._leaving = cache(self._scale.action), cache(channel.leaving)
        self._staying = cache(channel.staying)
        self.sectors = target.sectors
        self.unit = operator_unit(channel.operator.operator, target.space)
        self.dense: dict[Sector, Eigenpairs] = {}
        self.centre: complex = 0
        self.converged = True

    def means(self, sector: Sector, vectors: Array) -> Array:
        """⟨v|O|v⟩ for each column."""
        if (O := self._staying(sector)) is None:
            return np.zeros(vectors.shape[1])
        return np.einsum("ij,ij->j", vectors.conj(), images_of(O, vectors, self._source.max_memory))

    def holds(self, sector: Sector) -> bool:
        return self._staying(sector) is not None

    def images(self, sector: Sector, vectors: Array) -> Array:
        """(O − centre) times each column."""
        images = images_of(self._leaving(sector), vectors, self._source.max_memory)
        return images - self.centre * self._channel.embedded(sector, vectors) if self.centre else images

    def squares(self, images: Array) -> Array:
        """The squared norm of each column: all of it, on the edge, and on the last two levels."""
        levels = self._channel.target.space.levels
        return (levels >= np.array([[0], [self._edge.first], [self._source.cutoff - 1]])) @ abs(images) ** 2

    def _parts(self, images: Array) -> Iterator[tuple[Sector, Array, Array]]:
        """(sector, the part of the columns there, which of them are not zero)."""
        for sector in self.sectors:
            if (part := images[sector.positions]).any():
                yield sector, part, np.asarray(part.any(axis=0))

    def _sequences(self, sector: Sector, starts: Array, keep_basis: bool) -> list[Krylov]:
        def enough(krylov: Krylov) -> bool:
            bound = (SAMPLED_ACCURACY if keep_basis else _ACCURACY) * krylov.length
            return all(krylov.error(z, min(self._ground, krylov.energies[0])) <= bound for z in self._reach)

        steps, watch = most_steps(sector, keep_basis), None if keep_basis else sketch(self._edge.mask(sector))
        results = lanczos(self._action(sector), starts, enough, steps, keep_basis, sector.project, watch=watch)
        self.converged &= all(map(enough, results))
        return results

    def _is_dense(self, sector: Sector) -> bool:
        if sector.size <= DENSE_SIZE or not is_small(sector):
            return sector.size <= DENSE_SIZE
        products = max(abs(z.imag) for z in self._reach) * np.ptp(self._action(sector).rough_diagonal())
        return products > sector.size / 2

    def from_eigenstates(self, before: Array, images: Array, exact: bool, seen: Spreading) -> Iterator[Transitions]:
        """`images` are those of eigenstates at the energies `before`."""
        for sector, part, live in self._parts(images):
            if exact or self._is_dense(sector):
                if sector not in self.dense:
                    self.dense[sector] = all_eigenpairs(sector, self._action(sector), self._scale.unit)
                pairs = self.dense[sector]
                after, amplitudes = pairs.energies - self._ground, pairs.vectors.conj().T @ part
                seen.add(before, after, amplitudes, pairs.vectors[self._edge.mask(sector)])
                yield Transitions(before, after, abs(amplitudes.T) ** 2)
                continue
            for x, krylov in zip(before[live, None], self._sequences(sector, part[:, live], False)):
                seen.add(x, krylov.energies - self._ground, krylov.amplitudes[:, None], krylov.watched())
                yield Transitions(x, krylov.energies - self._ground, krylov.amplitudes[None] ** 2)

    def from_random(self, source: Sector, starts: Array, firsts: list[Krylov]) -> Iterator[tuple[int, Transitions]]:
        """⟨r|i⟩⟨i|O†|j⟩⟨j|O r⟩ by the number of r, with i from its Lanczos sequence and j from that of O r."""
        seconds = [
            (sector, dict(zip(np.flatnonzero(live).tolist(), self._sequences(sector, part[:, live], True))))
            for sector, part, live in self._parts(self.images(source, starts))
        ]
        for j, first in enumerate(firsts):
            x = np.maximum(first.energies - self._ground, 0)
            targets = [(s, k[j], k[j].vectors(np.diag(k[j].amplitudes))) for s, k in seconds if j in k]
            for at in range(0, len(x), 8 * BATCH):
                some = slice(at, at + 8 * BATCH)
                images = self.images(source, first.vectors(np.diag(first.amplitudes)[:, some]))
                for sector, second, ritz in targets:
                    strengths = images[sector.positions].conj().T @ ritz
                    yield j, Transitions(x[some], second.energies - self._ground, strengths)
