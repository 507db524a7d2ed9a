"""The physical states in some cells: the common kernel of the constraints."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..basis.protocols import Part
from ..basis.request import Request
from ..solvers.dense import null_space
from ..support.linear import Action
from ..support.memory import require_memory
from ..support.numbers import Array, starts
from ..support.tall import column_dots
from .constraints import Constraint, constraints_of

# These bound ‖Pv‖, in units of ‖v‖ times the largest eigenvalue of the constraint P.
_LEFT_BY_PROJECTION = 1e-13
_STILL_PHYSICAL = 1e-8

_ZERO_EIGENVALUE = 1e-6  # of a constraint, whose gap is about 1
_ZERO_SINGULAR_VALUE = 1e-5  # of projected random vectors
_SPARE_VECTORS = 6
_LEAST_SAMPLED = 200
_STEPS_A_PROJECTION = 25  # roughly; an explicit matrix costs one step for each label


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
    while (active := squares > enough**2).any():
        image = P @ direction
        step = np.divide(squares, column_dots(direction, image), out=np.zeros_like(squares), where=active)
        vectors = vectors - step * direction
        residual = residual - step * image
        previous = squares
        squares = column_dots(residual, residual)
        direction = residual + np.divide(squares, previous, out=np.zeros_like(squares), where=active) * direction
    return vectors
