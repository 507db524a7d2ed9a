"""Linear maps with a rough diagonal, which engines hand to the solvers, and products of blocks of long vectors."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache, reduce
from itertools import chain, pairwise
from operator import add, matmul
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from .memory import require_memory
from .numbers import Array, starts
from .parallel import in_parallel, spans

_ENTRIES_PER_TASK = 500_000
_PROBES = 4
_PIECE = 4096  # entries of each long vector that a thread takes at once, so that they stay in its cache

Entries = Array | slice  # of a vector, each at most once


class Action(Protocol):
    """An operator from one part of a basis to another, on orthonormal vectors."""

    @property
    def shape(self) -> tuple[int, int]:
        """The sizes of the target and of the source."""

    @property
    def is_complex(self) -> bool:
        """Whether some element is not real."""

    @property
    def batch(self) -> int:
        """This many real vectors cost no more than one."""

    def __matmul__(self, vectors: Array) -> Array:
        """The image of each column."""

    def rough_diagonal(self) -> Array:
        """Good enough for a preconditioner."""

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        """The explicit matrix. Raises `TooLargeError` if it would not fit."""


@runtime_checkable
class Divisible(Action, Protocol):
    """An action that workers can share.

    It may also have `plus(terms)`, which is itself + Σ c × action, merged so that the parts share their work.
    """

    def split(self, count: int) -> Sequence[tuple[Entries, Entries, Action]]:
        """At most `count` triples (writes, reads, term), whose sum `out[writes] += term @ vectors[reads]` is the map.

        A term pickles small, and builds its tables where it is first applied. Its rough diagonal is added at `writes`.
        """


class SparseAction:
    """An explicit matrix, applied on all threads."""

    batch = 1

    def __init__(self, matrix: sp.csr_array) -> None:
        self.is_complex = bool(np.iscomplexobj(matrix.data) and matrix.data.imag.any())
        self._matrix = matrix if self.is_complex or matrix.dtype == float else matrix.real.astype(float)
        self.shape = matrix.shape
        marks = np.searchsorted(matrix.indptr, np.arange(0, matrix.nnz, _ENTRIES_PER_TASK))
        bounds = pairwise(np.union1d(marks, [0, self.shape[0]]))
        self._slabs = [(slice(first, last), self._slab(first, last)) for first, last in bounds]

    def _slab(self, first: int, last: int) -> sp.csr_array:
        """Some rows, sharing their memory with the whole."""
        whole = self._matrix
        slab = sp.csr_array((last - first, self.shape[1]), dtype=whole.dtype)
        entries = slice(whole.indptr[first], whole.indptr[last])
        slab.data = whole.data[entries]
        slab.indices = whole.indices[entries]
        slab.indptr = whole.indptr[first : last + 1] - whole.indptr[first]
        return slab

    def __matmul__(self, vectors: Array) -> Array:
        vectors = np.ascontiguousarray(vectors)
        if np.iscomplexobj(vectors) and not self.is_complex:  # or SciPy would copy the matrix as complex
            return (self @ vectors.view(float)).view(complex)
        result = np.empty((self.shape[0], vectors.shape[1]), complex if self.is_complex else float)
        vectors = vectors.astype(result.dtype, copy=False)

        def multiply(task: tuple[slice, sp.csr_array]) -> None:
            rows, slab = task
            result[rows] = slab @ vectors

        in_parallel(multiply, self._slabs)
        return result

    def rough_diagonal(self) -> Array:
        return self._matrix.diagonal().real

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return self._matrix


class FactoredAction:
    """An explicit matrix plus products of explicit matrices, which would fill up if they were multiplied out."""

    batch = 1

    def __init__(self, matrix: sp.csr_array, products: Sequence[Sequence[sp.csr_array]], sizes: Array) -> None:
        self._matrix = SparseAction(matrix)
        self._sizes = sizes
        self.shape = matrix.shape
        self._products = [[SparseAction(factor) for factor in product] for product in products]
        self.is_complex = any(part.is_complex for part in chain([self._matrix], *self._products))

    def _product_images(self, vectors: Array) -> Iterator[Array]:
        for product in self._products:
            yield reduce(lambda image, factor: factor @ image, reversed(product), vectors)

    def __matmul__(self, vectors: Array) -> Array:
        return reduce(add, self._product_images(vectors), self._matrix @ vectors)

    def rough_diagonal(self) -> Array:
        products = sampled_diagonal(lambda signs: reduce(add, self._product_images(signs)), self._sizes)
        return self._matrix.rough_diagonal() + products

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        require_sparse_room(self, max_memory)
        products = (reduce(matmul, [factor.sparse() for factor in product]) for product in self._products)
        return reduce(add, products, self._matrix.sparse())


class Sum:
    """Σ c × action, over some (c, action) with real c."""

    def __init__(self, *terms: tuple[float, Action]) -> None:
        self.terms = terms
        self.shape = terms[0][1].shape
        self.is_complex = any(action.is_complex for _, action in terms)
        self.batch = max(action.batch for _, action in terms)

    def __matmul__(self, vectors: Array) -> Array:
        return reduce(add, (action @ vectors if c == 1 else c * (action @ vectors) for c, action in self.terms))

    def rough_diagonal(self) -> Array:
        return reduce(add, (c * action.rough_diagonal() for c, action in self.terms))

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return reduce(add, (c * action.sparse(max_memory) for c, action in self.terms))


def plus(action: Action, terms: Sequence[tuple[float, Action]]) -> Action:
    """action + Σ c × other, over the (c, other) in `terms`. An action that has a `plus` of its own merges them."""
    return action.plus(terms) if hasattr(action, "plus") else Sum((1, action), *terms)


def images_of(action: Action, vectors: Array, max_memory: Any = None) -> Array:
    """`action @ vectors`, through the explicit matrix if there are so many columns that building it pays."""
    is_worth_it = action.batch > 1 and vectors.shape[1] > max(64, action.shape[1] // 3)
    return (action.sparse(max_memory) if is_worth_it else action) @ vectors


def cell_means(values: Array, sizes: Array) -> Array:
    """The mean over each of the consecutive cells of the given sizes."""
    return np.add.reduceat(values, starts(sizes)[:-1]) / sizes


def sampled_diagonal(apply: Callable[[Array], Array], sizes: Array) -> Array:
    """The diagonal of a map, averaged over cells of the given sizes, from random signs."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (sizes.sum(), _PROBES))
    samples = (signs * apply(signs).real).mean(axis=1)
    return np.repeat(cell_means(samples, sizes), sizes)


def require_sparse_room(action: Action, max_memory: Any) -> None:
    """Refuse to build the matrix if a sample of its columns shows that it would not fit."""
    size = action.shape[1]
    probes = np.zeros((size, _PROBES))
    probes[np.linspace(0, size - 1, _PROBES + 1).astype(int)[1:], np.arange(_PROBES)] = 1
    entries = np.count_nonzero(action @ probes) / _PROBES * size
    require_memory(40 * entries, "the sparse matrix", "use the matrix-free linear_operator()", max_memory)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager:
    """BLAS threads spin after each call, which takes the cores from the kernels that follow."""
    return _controller().limit(limits=1, user_api="blas")


def _pieces(rows: Array) -> list[slice]:
    return [slice(*span) for span in spans(0, rows.shape[1], _PIECE)]


def overlaps(left: Array, right: Array) -> Array:
    """The matrix of ⟨left[i]|right[j]⟩. The pieces add up in one order, whatever the number of threads."""
    return np.sum(in_parallel(lambda at: left[:, at].conj() @ right[:, at].T, _pieces(left)), axis=0)


def combine(out: Array, *summands: tuple[Array | None, Array]) -> Array:
    """out = Σ coefficients @ rows, where None stands for the identity. `out` may overlap the rows."""

    def work(at: slice) -> None:
        first, *rest = (rows[:, at] if c is None else c @ rows[:, at] for c, rows in summands)
        out[:, at] = sum(rest, first)

    in_parallel(work, _pieces(out))
    return out


def column_dots(left: Array, right: Array) -> Array:
    """The real part of the inner product of each pair of columns."""
    return np.einsum("ij,ij->j", left.conj(), right).real
