"""One operator on many workers, as a sum with a term for each.

A worker builds and keeps the tables of its own term only. Just the entries that its term reads or writes travel.
"""

from collections.abc import Sequence
from functools import cached_property
from operator import matmul
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..support.linear import Action, Divisible, Entries, Sum, plus
from ..support.numbers import Array
from .pool import Pool, SharedData, Work


class _Term(NamedTuple):
    writes: Entries
    reads: Entries
    action: SharedData


def split(pool: Pool, action: Action) -> Action:
    """A square action, with a term on each worker that the pool has now.

    One that is not `Divisible`, such as an explicit matrix, stays here: it is quicker than sending vectors.
    """
    if isinstance(action, Sum):
        return Sum(*((c, split(pool, term)) for c, term in action.terms))
    if not isinstance(action, Divisible):
        return action
    terms = [_Term(writes, reads, SharedData(term)) for writes, reads, term in action.split(pool.size())]
    return SplitAction(pool, action, terms)


def is_split(action: Action) -> bool:
    """Whether any of it is on the workers."""
    if isinstance(action, Sum):
        return any(is_split(term) for _, term in action.terms)
    return isinstance(action, SplitAction)


def _rough_diagonal(action: Action, _: None) -> Array:
    return action.rough_diagonal()


def _sparse(action: Action, max_memory: Any) -> sp.csr_array:
    return action.sparse(max_memory)


class SplitAction:
    """An `Action` whose terms are on workers. A dead worker's term is built again elsewhere.

    The terms are added in a fixed order, so the result does not depend on which worker is the quicker.
    """

    def __init__(self, pool: Pool, whole: Action, terms: Sequence[_Term]) -> None:
        self.shape = whole.shape
        self.is_complex = whole.is_complex
        self.batch = whole.batch
        self._pool = pool
        self._whole = whole
        self._terms = terms

    def _results(self, work: Work, arguments: Sequence[Any]) -> "zip[tuple[_Term, Any]]":
        """Each term, with work(its action, its argument)."""
        results = self._pool.on_each(work, [term.action for term in self._terms], arguments)
        return zip(self._terms, results, strict=True)

    def __matmul__(self, vectors: Array) -> Array:
        total = np.zeros(vectors.shape, np.result_type(vectors, complex if self.is_complex else float))
        for term, image in self._results(matmul, [_rows(vectors, term.reads) for term in self._terms]):
            if isinstance(term.writes, slice):
                total[term.writes] += image
            else:
                total += self._picker(term.writes).T @ image  # quicker than NumPy's indexing
        return total

    def _picker(self, entries: Entries) -> sp.csr_array:
        """The matrix that picks those entries from a vector."""
        columns = np.arange(self.shape[0])[entries] if isinstance(entries, slice) else entries
        count = len(columns)
        return sp.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, self.shape[0]))

    @cached_property
    def _diagonal(self) -> Array:
        total = np.zeros(self.shape[0])
        for term, diagonal in self._results(_rough_diagonal, [None] * len(self._terms)):
            total[term.writes] += diagonal
        return total

    def rough_diagonal(self) -> Array:
        return self._diagonal

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        total = sp.csr_array(self.shape)
        for term, matrix in self._results(_sparse, [max_memory] * len(self._terms)):
            total = total + self._picker(term.writes).T @ matrix @ self._picker(term.reads)
        return sp.csr_array(total)

    def plus(self, terms: Sequence[tuple[float, Action]]) -> Action:
        """This + Σ c × action. Those that are split become one where their engine can, so vectors travel once."""
        wholes = [(c, other._whole if isinstance(other, SplitAction) else other) for c, other in terms]
        return split(self._pool, plus(self._whole, wholes))


def _rows(vectors: Array, entries: Entries) -> Array:
    return vectors[entries] if isinstance(entries, slice) else vectors.take(entries, axis=0)
