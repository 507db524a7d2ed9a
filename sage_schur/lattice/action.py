"""A sum of products of traces as a matrix-free linear map between two sets of cells."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.terms import Word
from ..support.linear import Action, require_sparse_room, sampled_diagonal
from ..support.numbers import Array, starts
from ..support.parallel import in_parallel, thread_count
from ..support.progress import progress
from ..support.sums import Sum
from ..young.cell_basis import label_counts
from .circuit import Circuit, Products, Slab
from .moves import run_tasks
from .schedule import Schedule
from .slabs import slabs
from .store import Store, store_for
from .tiles import LANES

_FEWEST_FOR_SINGLE = 2_000  # labels. With fewer, the time goes into calling the kernel, and lanes are free
_SIGNS = {"Ad": 1, "A": -1}  # the change in the number of quanta
_ROUNDING = 1e-14  # of a column's largest off-diagonal entry: what is left where paths cancel


def products_action(
    products: Products, fermionic: tuple[bool, ...], N: int, cells_out: Array, cells_in: Array
) -> Action:
    """Σ c tr(words[0]) tr(words[1]) …, for `products` = {words: c}, from the singlets of some cells to those of others.

    A word is a tuple of letters ("A" or "Ad", species). Letters act as they are written, from the right, and nothing
    is cut off on the way. Cells are distinct rows of degrees, in any order. No table is built before the first use.

    >>> cells = np.array([[2, 1], [0, 3]])
    >>> number = products_action({((("Ad", 1), ("A", 1)),): 1}, (False, True), 2, cells, cells)
    >>> number.sparse().diagonal().round(12).tolist()
    [1.0, 1.0, 1.0, 3.0]
    """
    return ProductsAction(products, tuple(fermionic), N, cells_out, cells_in)


def weighted_sum(*terms: tuple[float, Action]) -> Action:
    """Σ c × action. Sums of products between the same cells become one, so that their words share work."""
    first = terms[0][1]
    if not isinstance(first, ProductsAction):
        return Sum(*terms)
    products: dict[tuple[Word, ...], complex] = defaultdict(complex)
    others = []
    for weight, action in terms:
        if isinstance(action, ProductsAction) and action.has_cells_of(first):
            for words, coefficient in action.products.items():
                products[words] += weight * coefficient
        else:
            others.append((weight, action))
    merged = first.with_products(dict(products))
    return Sum((1, merged), *others) if others else merged


def _with_labels(cells: Array, fermionic: tuple[bool, ...], N: int) -> tuple[Array, Array]:
    """The cells that have labels, and how many each has."""
    cells = np.asarray(cells, np.int64).reshape(len(cells), len(fermionic))
    sizes = label_counts(cells, fermionic, N)
    return cells[sizes > 0], sizes[sizes > 0]


def _aligned(size: int) -> Array:
    """Room for floats that begins with a cache line, so that no entry of four lanes straddles two."""
    room = np.empty(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size]


def _conserves_degrees(words: tuple[Word, ...]) -> bool:
    letters = [letter for word in words for letter in word]
    return sorted(I for kind, I in letters if kind == "A") == sorted(I for kind, I in letters if kind == "Ad")


class ProductsAction:
    """With a `slab`, it is only that part of the sum."""

    def __init__(
        self,
        products: Products,
        fermionic: tuple[bool, ...],
        N: int,
        cells_out: Array,
        cells_in: Array,
        slab: Slab | None = None,
    ) -> None:
        for letter in {letter for words in products for word in words for letter in word}:
            if letter[0] not in ("A", "Ad") or not 0 <= letter[1] < len(fermionic):
                raise ValueError(f"{letter} is not a letter of {len(fermionic)} species")
        self.products, self._fermionic, self._N, self._slab = products, fermionic, N, slab
        self._cells_out, self._sizes_out = _with_labels(cells_out, fermionic, N)
        self._cells_in, self._sizes = _with_labels(cells_in, fermionic, N)
        self.shape = (int(self._sizes_out.sum()), int(self._sizes.sum()))
        self.is_complex = any(complex(c).imag for c in products.values())
        self.batch = LANES if self.is_complex or max(self.shape) < _FEWEST_FOR_SINGLE else 1

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds its own tables."""
        cells = self._cells_out, self._cells_in
        return ProductsAction, (dict(self.products), self._fermionic, self._N, *cells, self._slab)

    @cached_property
    def _store(self) -> Store:
        return store_for(self._N)

    def _circuit(self) -> Circuit:
        return Circuit(self.products, self._fermionic, self._N, self._cells_out, self._cells_in, self._slab)

    def split(self, count: int) -> list[tuple[Array, Array, "ProductsAction"]]:
        """A square map as a sum of at most `count`: (the entries written, those read, the term). No table is built."""
        found = []
        for slab, own in slabs(self._circuit(), self._cells_in, self._sizes, count):
            cells = self._cells_in[own]
            entries = np.flatnonzero(np.repeat(own, self._sizes))
            found.append(
                (entries, entries, ProductsAction(self.products, self._fermionic, self._N, cells, cells, slab))
            )
        return found

    def shares(self, count: int) -> list[tuple[Array, "ProductsAction"]]:  # ALIAS
        return [(entries, term) for entries, _, term in self.split(count)]

    def plus(self, terms: Sequence[tuple[float, Action]]) -> Action:
        """This + Σ c × action. Sums of products between the same cells become one, so that their words share work."""
        return weighted_sum((1, self), *terms)

    @cached_property
    def _schedule(self) -> Schedule | None:
        """None for the map 0."""
        circuit = self._circuit()
        if any(len(np.unique(codes)) < len(codes) for codes in (circuit.codes_in, circuit.codes_out)):
            raise ValueError("a cell is listed twice")
        return Schedule(circuit, self._store) if circuit.moves else None

    def __matmul__(self, vectors: Array) -> Array:
        """The image of each column."""
        rows, columns = self.shape
        if vectors.ndim != 2 or len(vectors) != columns:
            raise ValueError(f"expected columns of {columns} entries, and got an array of shape {vectors.shape}")
        dtype = complex if self.is_complex or np.iscomplexobj(vectors) else float
        result = np.zeros((rows, vectors.shape[1]), dtype)
        if (schedule := self._schedule) is None:
            return result
        # Four vectors in lanes cost a little more than two single ones. A complex vector counts as two.
        real, images = np.ascontiguousarray(vectors, dtype).view(float), result.view(float)
        count = real.shape[1]
        in_lanes = count if self.batch > 1 or count % LANES > 2 else count - count % LANES
        for lanes, part in ((LANES, slice(in_lanes)), (1, slice(in_lanes, count))):
            if real[:, part].size:
                self._run(schedule, lanes, real[:, part], images[:, part])
        return result

    def _run(self, schedule: Schedule, lanes: int, vectors: Array, images: Array) -> None:
        rows, columns = self.shape
        arrays, threads = self._store.arrays, thread_count()
        scratch = self._store.scratch + 16  # with a gap, lest two threads share a cache line
        floats = _aligned((schedule.size + threads * scratch) * lanes)
        entries, free = floats.reshape(-1, lanes), [schedule.size + j * scratch for j in range(threads)]

        def run(tasks: Array) -> None:
            mine = free.pop()
            run_tasks(*arrays, schedule.operations, tasks, entries if lanes > 1 else floats, floats, mine)
            free.append(mine)

        for j in range(0, vectors.shape[1], lanes):
            some = vectors[:, j : j + lanes]
            entries[: columns + rows] = 0
            entries[:columns, : some.shape[1]] = some
            for calls in schedule.waves:
                in_parallel(run, calls)
            images[:, j : j + lanes] = entries[columns : columns + rows, : some.shape[1]]

    def has_cells_of(self, other: "ProductsAction") -> bool:
        return (
            (self._fermionic, self._N) == (other._fermionic, other._N)
            and self._slab is other._slab
            and np.array_equal(self._cells_out, other._cells_out)
            and np.array_equal(self._cells_in, other._cells_in)
        )

    def with_products(self, products: Products) -> "ProductsAction":
        """Other products between the same cells."""
        return self._between(products, self._cells_out, self._cells_in)

    def _between(self, products: Products, cells_out: Array, cells_in: Array) -> "ProductsAction":
        action = ProductsAction(products, self._fermionic, self._N, cells_out, cells_in, self._slab)
        action._store = self._store  # or its tables could be dropped with it
        return action

    def rough_diagonal(self) -> Array:
        if not self.shape[1]:
            return np.zeros(0)
        diagonal = {words: complex(c).real for words, c in self.products.items() if _conserves_degrees(words)}
        return sampled_diagonal(self.with_products(diagonal).__matmul__, self._sizes)

    def _reaches(self, cells_in: Array) -> Array:
        """Whether each cell of the rows is one of these, or a neighbour. Codes that collide only add a cell."""
        codes = np.random.default_rng(0).integers(1 << 40, size=len(self._fermionic))
        signed = {(kind, I): sign * code for I, code in enumerate(codes.tolist()) for kind, sign in _SIGNS.items()}
        shifts = {0, *(sum(signed[letter] for word in words for letter in word) for words in self.products)}
        return np.isin(self._cells_out @ codes, np.add.outer(cells_in @ codes, list(shifts)))

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        """Apply to the columns of the identity, a few cells at a time so that only their neighbours take part."""
        if not min(self.shape):
            return sp.csr_array(self.shape)
        require_sparse_room(self, max_memory)
        # Compiling takes time for each product, so small cells go together.
        groups = np.flatnonzero(np.diff(starts(self._sizes)[:-1] // max(64, len(self.products)))) + 1
        pieces, first, is_square = [], 0, np.array_equal(self._cells_out, self._cells_in)
        with progress("sparse matrix") as report:
            for cells in np.split(self._cells_in, groups):
                reached = self._reaches(cells) if len(groups) else np.ones(len(self._cells_out), bool)
                part = self._between(self.products, self._cells_out[reached], cells) if len(groups) else self
                rows = np.flatnonzero(np.repeat(reached, self._sizes_out))
                for j in range(0, part.shape[1], 8 * LANES):
                    count = min(8 * LANES, part.shape[1] - j)
                    diagonal = int(np.searchsorted(rows, first)) if is_square else len(rows)
                    near = _without_rounding(part @ np.eye(part.shape[1], count, -j), diagonal)
                    indices = rows[near.indices].astype(near.indices.dtype)
                    pieces.append(sp.csc_array((near.data, indices, near.indptr), (self.shape[0], count)))
                    first += count
                    report((first / self.shape[1]) ** 2)
        return sp.csr_array(sp.hstack(pieces))


def _without_rounding(columns: Array, diagonal: int) -> sp.csc_array:
    """The diagonal, which begins in the given row, is no measure of the rounding: it can be N² times larger."""
    sizes = abs(columns)
    np.fill_diagonal(sizes[diagonal:], np.nan)
    columns[sizes < _ROUNDING * np.nanmax(sizes, axis=0, initial=0)] = 0
    return sp.csc_array(columns)
