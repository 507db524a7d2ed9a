"""H + μ n₁, whose lowest levels are those of SU(N) once μ is large enough (docs/lattice.md)."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..space.sectors import Sector
from ..support.linear import Action
from ..support.numbers import Array, starts

_MARGIN = 1.4


class Penalised:
    """μ starts just high enough to lift the U(1) quanta over the k lowest levels, or over `ceiling`.

    More would slow the iteration down.
    """

    def __init__(self, sector: Sector, H: Action, k: int, ceiling: float) -> None:
        self._H, self._quanta, self._sizes = H, sector.u1_quanta, sector._sizes
        self.shape, self.is_complex, self.batch = H.shape, H.is_complex, H.batch
        self._energies, self._u1 = (
            np.add.reduceat(action.rough_diagonal(), starts(self._sizes)[:-1]) / self._sizes
            for action in (H, self._quanta)
        )
        levels = sector.space._basis.cells[sector.cells].sum(axis=1)
        reach = levels[np.searchsorted(np.cumsum(sector.space._cell_dimensions[sector.cells]), k + 1)]
        physical, energies = (levels - self._u1)[levels <= reach + 2], self._energies[levels <= reach + 2]
        bottom, quantum = np.polynomial.polynomial.polyfit(physical, energies, 1) if np.ptp(physical) > 0.5 else (0, 0)
        if quantum > 1e-9 * abs(bottom):
            self.penalty = _MARGIN * float(np.clip(ceiling - bottom, quantum, quantum * max(reach, 1)))
        else:  # the energy does not grow with the level, so its spread has to give the scale
            vector = np.random.default_rng(0).standard_normal((sector.size, 1))
            image = H @ vector - np.repeat(self._energies, self._sizes)[:, None] * vector
            self.penalty = float(np.linalg.norm(image) / np.linalg.norm(vector)) or 1.0

    def __matmul__(self, vectors: Array) -> Array:
        return self._H @ vectors + self.penalty * (self._quanta @ vectors)

    def rough_diagonal(self) -> Array:
        """Constant on each cell, so as to commute with n₁."""
        return np.repeat(self._energies + self.penalty * self._u1, self._sizes)

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return self._H.sparse(max_memory) + self.penalty * self._quanta.sparse(max_memory)
