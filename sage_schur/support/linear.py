"""What an engine hands to the solvers: a linear map with a rough diagonal."""

from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from .numbers import Array
from .parallel import in_parallel

_ENTRIES_PER_TASK = 500_000


class Action(Protocol):
    """An operator from one set of cells to another, in the orthonormal basis."""

    shape: tuple[int, int]
    is_complex: bool
    batch: int  # this many real vectors cost no more than one

    def __matmul__(self, vectors: Array) -> Array:
        """The image of each column."""

    def rough_diagonal(self) -> Array:
        """Good enough for a preconditioner."""

    def sparse(self, max_memory: Any = None) -> sp.csr_array: ...


class SparseAction:
    """An explicit matrix, applied on all threads."""

    batch = 1

    def __init__(self, matrix: sp.csr_array) -> None:
        self.is_complex = bool(np.iscomplexobj(matrix.data) and matrix.data.imag.any())
        self._matrix = matrix if self.is_complex or matrix.dtype == float else matrix.real.astype(float)
        self.shape = matrix.shape
        marks = np.searchsorted(matrix.indptr, np.arange(0, matrix.nnz, _ENTRIES_PER_TASK))
        self._slabs = [(a, b, self._slab(a, b)) for a, b in pairwise(np.union1d(marks, [0, self.shape[0]]))]

    def _slab(self, first: int, last: int) -> sp.csr_array:
        """Some rows, sharing their memory with the whole."""
        whole, slab = self._matrix, sp.csr_array((last - first, self.shape[1]), dtype=self._matrix.dtype)
        entries = slice(whole.indptr[first], whole.indptr[last])
        slab.data, slab.indices = whole.data[entries], whole.indices[entries]
        slab.indptr = whole.indptr[first : last + 1] - whole.indptr[first]
        return slab

    def __matmul__(self, vectors: Array) -> Array:
        vectors = np.ascontiguousarray(vectors)
        if np.iscomplexobj(vectors) and not self.is_complex:  # or SciPy would copy the matrix as complex
            return (self @ vectors.view(float)).view(complex)
        result = np.empty((self.shape[0], vectors.shape[1]), complex if self.is_complex else float)
        vectors = vectors.astype(result.dtype, copy=False)

        def multiply(task: tuple[int, int, sp.csr_array]) -> None:
            result[task[0] : task[1]] = task[2] @ vectors

        in_parallel(multiply, self._slabs)
        return result

    def rough_diagonal(self) -> Array:
        return self._matrix.diagonal().real

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return self._matrix
