"""The physical states in some cells: the common kernel of the constraints, and the lowest levels there.

Those are the lowest levels of H + μ P once μ is large enough, where P is the sum over the constraints.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..basis.protocols import Part
from ..basis.request import Request
from ..operators.symmetries import ShiftLattice
from ..solvers.davidson import Eigenpairs
from ..solvers.dense import null_space
from ..support.linear import Action, cell_means, column_dots, plus
from ..support.memory import require_memory
from ..support.numbers import Array, starts
from ..young.cell_rule import distinct_rows
from .constraints import Constraint, NoU1Quanta, constraints_of

# These bound ‖Pv‖, in units of ‖v‖ times the largest eigenvalue of the constraint P.
_LEFT_BY_PROJECTION = 1e-13
_STILL_PHYSICAL = 1e-8

_ZERO_EIGENVALUE = 1e-6  # of a constraint, whose gap is about 1
_ZERO_SINGULAR_VALUE = 1e-5  # of projected random vectors
_SPARE_VECTORS = 6
_LEAST_SAMPLED = 200
_STEPS_A_PROJECTION = 25  # roughly; an explicit matrix costs one step for each label

_MARGIN = 1.4  # of the first penalty, over the least that seems to do
_RAISES = 8
_MOST_LEAK = 0.01  # the weight of an eigenvector outside the kernel of P
_FLAT_SLOPE = 1e-9  # of the energy against the level, in the operator's unit


class Runs(NamedTuple):
    """Consecutive runs of labels that every constraint keeps, with the exact number of physical states in each."""

    sizes: Array
    dimensions: Array
    levels: Array


class Subspace(Part):
    """The labels of some `cells`, among which the `constraints` leave `dimension` states."""

    @property
    @abstractmethod
    def request(self) -> Request:
        """That of the whole basis."""

    @property
    @abstractmethod
    def cells(self) -> Array:
        """A row of degrees for each cell, in the order of the labels."""

    @property
    @abstractmethod
    def cell_sizes(self) -> Array:
        """The number of labels in each cell."""

    @property
    @abstractmethod
    def runs(self) -> Runs:
        """They cover its labels."""

    @cached_property
    def size(self) -> int:
        return int(self.cell_sizes.sum())

    @cached_property
    def dimension(self) -> int:
        return int(self.runs.dimensions.sum())

    @property
    def levels(self) -> Array:
        return np.repeat(self.request.matrices.levels(self.cells), self.cell_sizes)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """There are none where every label is physical."""
        return constraints_of(self.request) if self.dimension < self.size else ()

    @cached_property
    def _own_penalties(self) -> list[Action]:
        return [constraint.action(self.cells) for constraint in self.constraints]

    @cached_property
    def penalties(self) -> list[Action]:
        """The positive operator P of each constraint."""
        return self._own_penalties

    def share_projection(self, split: Callable[[Action], Action] | None) -> None:
        self.penalties = self._own_penalties if split is None else [split(P) for P in self._own_penalties]

    @cached_property
    def _most_quanta(self) -> int:
        return int(self.cells.sum(axis=1).max())

    def project(self, vectors: Array) -> Array:
        """The constraints commute, so they are met one after the other."""
        if not self.dimension:
            return np.zeros_like(vectors)
        if not self.constraints:
            return vectors
        lengths = np.linalg.norm(vectors, axis=0)
        for constraint, P in zip(self.constraints, self.penalties):
            enough = _LEFT_BY_PROJECTION * (1 + constraint.largest(self._most_quanta)) * lengths
            vectors = _onto_kernel(P, vectors, enough)
        return vectors

    def physical_eigenpairs(
        self, H: Action, k: int, ceiling: float, scale: float, iterate: Callable[[Action], Eigenpairs]
    ) -> Eigenpairs | None:
        return _penalised_eigenpairs(self, H, k, ceiling, scale, iterate) if self.constraints else iterate(H)

    def failure(self, vector: Array) -> str | None:
        for constraint, P in zip(self.constraints, self.penalties):
            allowed = _STILL_PHYSICAL * constraint.largest(self._most_quanta) * np.linalg.norm(vector)
            if np.linalg.norm(P @ vector[:, None]) > allowed:
                return constraint.failure
        return None

    @cached_property
    def frame(self) -> sp.csr_array:
        if not self.constraints:
            return sp.csr_array(sp.eye_array(self.size))
        return sp.csr_array(sp.block_diag([sp.coo_array(kernel) for kernel in self._kernels]))

    def components(self, vectors: Array) -> Array:
        """Dense blocks multiply several times as fast as the sparse frame."""
        if not self.constraints:
            return vectors
        parts = np.split(vectors, starts(self.runs.sizes)[1:-1])
        return np.concatenate([kernel.conj().T @ part for kernel, part in zip(self._kernels, parts, strict=True)])

    @cached_property
    def _kernels(self) -> list[Array]:
        """For each run, orthonormal columns that span its physical states."""
        sizes, dimensions, _ = self.runs
        samples = int(dimensions.max()) + _SPARE_VECTORS
        sampling_is_quicker = samples * _STEPS_A_PROJECTION * self.size < (sizes.astype(float) ** 2).sum()
        is_sampled = sampling_is_quicker and sizes.max() > _LEAST_SAMPLED
        workspace = samples * self.size if is_sampled else sizes.max() ** 2.0
        needed = 40.0 * workspace + 24.0 * (sizes @ dimensions)
        job = f"a basis of {self.dimension:,} physical states"
        require_memory(needed, job, "ask for less", self.request.max_memory)
        return self._kernels_by_sampling(samples) if is_sampled else self._kernels_of_matrices()

    def _kernels_of_matrices(self) -> list[Array]:
        total = sum(P.sparse(self.request.max_memory) for P in self.penalties)
        kernels = []
        for (a, b), dimension in zip(pairwise(starts(self.runs.sizes)), self.runs.dimensions):
            kernels.append(null_space(total[a:b, a:b].toarray(order="F"), _ZERO_EIGENVALUE))  # type: ignore[index]
            _require_count(kernels[-1].shape[1], dimension)
        return kernels

    def _kernels_by_sampling(self, samples: int) -> list[Array]:
        """Project random vectors, in all runs at once. A second round removes the rounding that the first leaves."""
        vectors = np.random.default_rng(0).standard_normal((self.size, samples))
        for _ in range(2):
            projected = self.project(vectors)
            vectors = np.zeros((self.size, self.runs.dimensions.max()), projected.dtype)
            kernels = []
            for (a, b), dimension in zip(pairwise(starts(self.runs.sizes)), self.runs.dimensions):
                frame, lengths, _ = np.linalg.svd(projected[a:b], full_matrices=False)
                _require_count(np.count_nonzero(lengths > _ZERO_SINGULAR_VALUE), dimension)
                kernels.append(frame[:, :dimension])
                vectors[a:b, :dimension] = kernels[-1]
        return kernels


def _require_count(found: int | np.integer, expected: int) -> None:
    if found != expected:
        raise ArithmeticError(f"the constraints leave {found} states where {expected} were counted; please report this")


def _onto_kernel(P: Action, vectors: Array, enough: Array) -> Array:
    """Conjugate gradients on P x = P v, until ‖P v‖ ≤ `enough`.

    That takes no more steps than P has different eigenvalues, which are few, and none for a vector already in.
    """
    direction = residual = P @ vectors
    squares = column_dots(residual, residual)
    while np.any(squares > enough**2):
        active = squares > enough**2
        image = P @ direction
        step = np.divide(squares, column_dots(direction, image), out=np.zeros_like(squares), where=active)
        vectors = vectors - step * direction
        residual = residual - step * image
        previous = squares
        squares = column_dots(residual, residual)
        direction = residual + np.divide(squares, previous, out=np.zeros_like(squares), where=active) * direction
    return vectors


class _Penalised:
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


def _penalised_eigenpairs(
    sector: Subspace, H: Action, k: int, ceiling: float, scale: float, iterate: Callable[[Action], Eigenpairs]
) -> Eigenpairs | None:
    """Iterate on H + μ P, raising μ until the pairs lie in the kernel of P. None if they never do."""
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
        total = plus(H, [(penalty, P) for P in sector.penalties])
        pairs = iterate(_Penalised(total, np.repeat(energies + penalty * u1_quanta, sector.cell_sizes)))
        below = pairs.energies <= ceiling  # a level above it is never reported, and need not be physical
        physical = sector.project(pairs.vectors[:, below])
        weights, frame = np.linalg.eigh(physical.conj().T @ physical)
        if np.all(weights > 1 - _MOST_LEAK):
            pairs.vectors[:, below] = physical @ (frame / np.sqrt(weights) @ frame.conj().T)
            return pairs
        penalty *= 4
    return None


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
