"""H + μ P, whose lowest levels are the physical ones once μ is large enough. P is the sum over the constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..lattice.action import weighted_sum
from ..operators.symmetries import ShiftLattice
from ..solvers.davidson import Eigenpairs
from ..support.linear import Action, cell_means
from ..support.numbers import Array
from ..young.cell_rule import distinct_rows
from .constraints import NoU1Quanta
from .subspace import Subspace

_MARGIN = 1.4
_RAISES = 8
_MOST_LEAK = 0.01  # the weight of an eigenvector outside the kernel of P
_FLAT_SLOPE = 1e-9  # of the energy against the level, in the operator's unit


class Penalised:
    """The action of a `total` H + μ P, with a `diagonal` that commutes with P.

    So the preconditioner keeps the iteration among the physical states.
    """

    def __init__(self, total: Action, diagonal: Array) -> None:
        self._total = total
        self._diagonal = diagonal
        self.shape = total.shape
        self.is_complex = total.is_complex
        self.batch = total.batch

    def __matmul__(self, vectors: Array) -> Array:
        return self._total @ vectors

    def rough_diagonal(self) -> Array:
        return self._diagonal

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return self._total.sparse(max_memory)


def penalised_eigenpairs(
    sector: Subspace, H: Action, k: int, ceiling: float, scale: float, iterate: Callable[[Action], Eigenpairs]
) -> Eigenpairs | None:
    """Iterate on H + μ P, raising μ until the pairs lie in the kernel of P. None if they never do."""
    if not sector.constraints:
        return iterate(H)
    mixed = _mixed_cells(sector)
    energies = _mean_diagonal(H, sector, mixed)
    u1_quanta = np.zeros_like(energies)
    for constraint, P in zip(sector.constraints, sector.penalties):
        if isinstance(constraint, NoU1Quanta):
            u1_quanta = _mean_diagonal(P, sector, mixed)

    penalty = _penalty_from_slope(sector, energies, u1_quanta, k, ceiling, scale)
    if penalty is None:
        penalty = max(_spread(H, np.repeat(energies, sector.cell_sizes)), scale) or 1.0

    for _ in range(_RAISES):
        total = _plus(H, [(penalty, P) for P in sector.penalties])
        pairs = iterate(Penalised(total, np.repeat(energies + penalty * u1_quanta, sector.cell_sizes)))
        below = pairs.energies <= ceiling  # a level above it is never reported, and need not be physical
        physical = sector.project(pairs.vectors[:, below])
        weights, frame = np.linalg.eigh(physical.conj().T @ physical)
        if np.all(weights > 1 - _MOST_LEAK):
            pairs.vectors[:, below] = physical @ (frame / np.sqrt(weights) @ frame.conj().T)
            return pairs
        penalty *= 4
    return None


def _plus(H: Action, terms: list[tuple[float, Action]]) -> Action:
    """An action that is split over workers adds the terms there."""
    return H.plus(terms) if hasattr(H, "plus") else weighted_sum((1, H), *terms)


def _mixed_cells(sector: Subspace) -> Array:
    """A number for each cell, the same for those that the constraints mix."""
    shifts = [shift for constraint in sector.constraints for shift in constraint.shifts()]
    return distinct_rows(ShiftLattice(shifts, sector.cells.shape[1]).keys(sector.cells))[1]


def _mean_diagonal(action: Action, sector: Subspace, mixed: Array) -> Array:
    """For each cell, the mean of the diagonal over all those that the constraints mix with it."""
    sizes = sector.cell_sizes
    sums = np.bincount(mixed, cell_means(action.rough_diagonal(), sizes) * sizes)
    return (sums / np.bincount(mixed, sizes))[mixed]


def _penalty_from_slope(
    sector: Subspace, energies: Array, u1_quanta: Array, k: int, ceiling: float, scale: float
) -> float | None:
    """A μ that just lifts the unphysical states over the k lowest levels, or over `ceiling`. More would be slower.

    It comes from a line through the cells' `energies` against their levels. None if that line does not rise.
    """
    matrices = sector.request.matrices
    step = matrices.heaviest_weight
    runs = sector.runs
    enough_runs = int(np.searchsorted(np.cumsum(runs.dimensions), k + 1))
    reach = runs.levels[min(enough_runs, len(runs.levels) - 1)]

    levels = matrices.levels(sector.cells)
    is_low = levels <= reach + 2 * step
    traceless_share = 1 - u1_quanta / np.maximum(sector.cells.sum(axis=1), 1)
    traceless_levels = (levels * traceless_share)[is_low]
    if np.ptp(traceless_levels) <= 0.5:
        return None
    bottom, slope = np.polynomial.polynomial.polyfit(traceless_levels, energies[is_low], 1)
    if slope <= _FLAT_SLOPE * max(abs(bottom), scale):
        return None
    return _MARGIN * float(np.clip(ceiling - bottom, slope * step, slope * max(reach, step)))


def _spread(H: Action, diagonal: Array) -> float:
    """‖(H − diagonal) v‖ for a random unit vector."""
    vector = np.random.default_rng(0).standard_normal((len(diagonal), 1))
    image = H @ vector - diagonal[:, None] * vector
    return float(np.linalg.norm(image) / np.linalg.norm(vector))
