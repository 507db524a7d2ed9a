"""A sum of products of traces as a matrix-free linear map between two sets of cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..operators.terms import Word
from ..support.linear import Action, Sum, require_sparse_room, sampled_diagonal
from ..support.numbers import Array, starts
from ..support.parallel import in_parallel, thread_count
from ..support.progress import progress
from ..young.cell_basis import label_counts
from .circuit import Circuit, Slab, build_circuit, slabs
from .kernel import LANES, run_tasks
from .schedule import Schedule, build_schedule
from .store import Store, store_for
from .words import Products

_FEWEST_FOR_SINGLE = 2_000  # labels. With fewer, the time goes into calling the kernel, and lanes are free
_RISE = {"Ad": 1, "A": -1}  # the change in the number of quanta
_CANCELLED_ENTRY = 1e-14  # of a column's largest off-diagonal entry: what is left where paths cancel
_COLUMNS_AT_ONCE = 8 * LANES  # of the identity, for the explicit matrix
_CACHE_LINE = 64  # bytes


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
    for letter in {letter for words in products for letter in _letters(words)}:
        kind, species = letter
        if kind not in _RISE or not 0 <= species < len(fermionic):
            raise ValueError(f"{letter} is not a letter of {len(fermionic)} species")
    fermionic = tuple(fermionic)
    return ProductsAction(products, fermionic, N, _filled(cells_out, fermionic, N), _filled(cells_in, fermionic, N))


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


def engine_bytes_per_label(fermionic: tuple[bool, ...], rows: int, is_thin: bool) -> float:
    """The peak memory of tables, recipes and covariants for each label of the space, fitted to quartic operators.

    `rows` is the most rows that a shape can have. A space `is_thin` if a parity or a charge leaves out most cells
    up to its cutoff: its words still pass through many of those. With more bosons, more cells share their tables.

    >>> round(engine_bytes_per_label((False, False), 3, is_thin=False))
    1900
    """
    tables = 2800 / max(fermionic.count(False), 2)
    tables *= 0.7 + 0.1 * min(rows, 6)
    if any(fermionic):
        tables *= 1.2
    return 3.3 * tables + 1100 if is_thin else tables + 500


class _Cells(NamedTuple):
    """The cells of a vector, as rows of degrees, and the number of labels in each."""

    degrees: Array
    sizes: Array

    def chosen(self, which: Array) -> "_Cells":
        return _Cells(self.degrees[which], self.sizes[which])

    def entries(self, is_chosen: Array) -> Array:
        """The places in the vector of the labels of some cells."""
        return np.flatnonzero(np.repeat(is_chosen, self.sizes))


def _filled(cells: Array, fermionic: tuple[bool, ...], N: int) -> _Cells:
    """Those of the cells that have labels."""
    cells = np.asarray(cells, np.int64).reshape(len(cells), len(fermionic))
    sizes = label_counts(cells, fermionic, N)
    return _Cells(cells, sizes).chosen(sizes > 0)


class ProductsAction:
    """The `Divisible` action that `products_action` makes. With a `slab`, it is only that part of the sum."""

    def __init__(
        self,
        products: Products,
        fermionic: tuple[bool, ...],
        N: int,
        rows: _Cells,
        columns: _Cells,
        slab: Slab | None = None,
    ) -> None:
        self.products = products
        self._fermionic = fermionic
        self._N = N
        self._rows = rows
        self._columns = columns
        self._slab = slab
        self.shape = (int(rows.sizes.sum()), int(columns.sizes.sum()))
        self.is_complex = any(complex(c).imag for c in products.values())
        self.batch = LANES if self.is_complex or max(self.shape) < _FEWEST_FOR_SINGLE else 1

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds its own tables."""
        return ProductsAction, (dict(self.products), self._fermionic, self._N, self._rows, self._columns, self._slab)

    @cached_property
    def _store(self) -> Store:
        return store_for(self._N)

    def _circuit(self) -> Circuit:
        cells = self._rows.degrees, self._columns.degrees
        return build_circuit(self.products, self._fermionic, self._N, *cells, self._slab)

    @cached_property
    def _schedule(self) -> Schedule | None:
        """None for the map 0."""
        circuit = self._circuit()
        if any(len(np.unique(codes)) < len(codes) for codes in (circuit.codes_in, circuit.codes_out)):
            raise ValueError("a cell is listed twice")
        return build_schedule(circuit, self._store) if circuit.moves else None

    def __matmul__(self, vectors: Array) -> Array:
        """The image of each column."""
        rows, columns = self.shape
        if vectors.ndim != 2 or len(vectors) != columns:
            raise ValueError(f"expected columns of {columns} entries, and got an array of shape {vectors.shape}")
        dtype = complex if self.is_complex or np.iscomplexobj(vectors) else float
        result = np.zeros((rows, vectors.shape[1]), dtype)
        schedule = self._schedule
        if schedule is None:
            return result
        real = np.ascontiguousarray(vectors, dtype).view(float)  # a complex vector counts as two
        images = result.view(float)
        count = real.shape[1]
        singles = count % LANES
        if self.batch > 1 or singles > 2:  # four vectors in lanes cost a little more than two single ones
            singles = 0
        in_lanes = count - singles
        if in_lanes:
            self._run(schedule, LANES, real[:, :in_lanes], images[:, :in_lanes])
        if singles:
            self._run(schedule, 1, real[:, in_lanes:], images[:, in_lanes:])
        return result

    def _run(self, schedule: Schedule, lanes: int, vectors: Array, images: Array) -> None:
        rows, columns = self.shape
        embedding, recipes = self._store.arrays
        scratch_size = self._store.scratch + 16  # with a gap, lest two threads share a cache line
        free_scratches = [schedule.size + j * scratch_size for j in range(thread_count())]
        floats = _aligned((schedule.size + len(free_scratches) * scratch_size) * lanes)
        entries = floats.reshape(-1, lanes)
        work = entries if lanes > 1 else floats

        def run(tasks: Array) -> None:
            scratch = free_scratches.pop()
            run_tasks(embedding, recipes, schedule.operations, tasks, work, floats, scratch)
            free_scratches.append(scratch)

        for j in range(0, vectors.shape[1], lanes):
            some = vectors[:, j : j + lanes]
            entries[: columns + rows] = 0
            entries[:columns, : some.shape[1]] = some
            for calls in schedule.waves:
                in_parallel(run, calls)
            images[:, j : j + lanes] = entries[columns : columns + rows, : some.shape[1]]

    def split(self, count: int) -> list[tuple[Array, Array, "ProductsAction"]]:
        """A square map as a sum of at most `count`: (the entries written, those read, the term). No table is built."""
        found = []
        for slab, is_touched in slabs(self._circuit(), self._columns.degrees, self._columns.sizes, count):
            cells = self._columns.chosen(is_touched)
            entries = self._columns.entries(is_touched)
            term = ProductsAction(self.products, self._fermionic, self._N, cells, cells, slab)
            found.append((entries, entries, term))
        return found

    def plus(self, terms: Sequence[tuple[float, Action]]) -> Action:
        """This + Σ c × action, as a `weighted_sum`."""
        return weighted_sum((1, self), *terms)

    def has_cells_of(self, other: "ProductsAction") -> bool:
        """Whether the two maps join the same labels, so that their products can be added."""
        return (
            (self._fermionic, self._N) == (other._fermionic, other._N)
            and self._slab is other._slab
            and np.array_equal(self._rows.degrees, other._rows.degrees)
            and np.array_equal(self._columns.degrees, other._columns.degrees)
        )

    def with_products(self, products: Products) -> "ProductsAction":
        """Other products between the same cells."""
        return self._between(products, self._rows, self._columns)

    def _between(self, products: Products, rows: _Cells, columns: _Cells) -> "ProductsAction":
        action = ProductsAction(products, self._fermionic, self._N, rows, columns, self._slab)
        action._store = self._store  # or its tables could be dropped with it
        return action

    def rough_diagonal(self) -> Array:
        """The mean of the diagonal over each cell, sampled."""
        if not self.shape[1]:
            return np.zeros(0)
        diagonal = {words: complex(c).real for words, c in self.products.items() if _conserves_degrees(words)}
        return sampled_diagonal(self.with_products(diagonal).__matmul__, self._columns.sizes)

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        """The explicit matrix, from the columns of the identity."""
        if not min(self.shape):
            return sp.csr_array(self.shape)
        require_sparse_room(self, max_memory)
        is_square = np.array_equal(self._rows.degrees, self._columns.degrees)
        pieces = []
        done = 0  # columns
        with progress("sparse matrix") as report:
            for rows, strip in self._strips():
                width = strip.shape[1]
                for j in range(0, width, _COLUMNS_AT_ONCE):
                    count = min(_COLUMNS_AT_ONCE, width - j)
                    diagonal = int(np.searchsorted(rows, done)) if is_square else len(rows)
                    images = _without_cancelled(strip @ np.eye(width, count, -j), diagonal)
                    indices = rows[images.indices].astype(images.indices.dtype)
                    pieces.append(sp.csc_array((images.data, indices, images.indptr), (self.shape[0], count)))
                    done += count
                    report((done / self.shape[1]) ** 2)
        return sp.csr_array(sp.hstack(pieces))

    def _strips(self) -> Iterator[tuple[Array, "ProductsAction"]]:
        """The map from a few cells at a time to their neighbours, each with the numbers of its rows."""
        least_width = max(64, len(self.products))  # a schedule takes time for each product, so small cells go together
        cuts = np.flatnonzero(np.diff(starts(self._columns.sizes)[:-1] // least_width)) + 1
        if not len(cuts):
            yield np.arange(self.shape[0]), self
            return
        for numbers in np.split(np.arange(len(self._columns.sizes)), cuts):
            columns = self._columns.chosen(numbers)
            is_reached = self._reached_from(columns.degrees)
            yield self._rows.entries(is_reached), self._between(self.products, self._rows.chosen(is_reached), columns)

    def _reached_from(self, cells: Array) -> Array:
        """Whether each cell of the rows is one of these, or a neighbour. Codes that collide only add a cell."""
        codes = np.random.default_rng(0).integers(1 << 40, size=len(self._fermionic))
        change = {(kind, I): rise * code for I, code in enumerate(codes.tolist()) for kind, rise in _RISE.items()}
        shifts = {sum(change[letter] for letter in _letters(words)) for words in self.products}
        return np.isin(self._rows.degrees @ codes, np.add.outer(cells @ codes, [0, *shifts]))


def _letters(words: tuple[Word, ...]) -> list[tuple[str, int]]:
    return [letter for word in words for letter in word]


def _conserves_degrees(words: tuple[Word, ...]) -> bool:
    letters = _letters(words)
    return sorted(I for kind, I in letters if kind == "A") == sorted(I for kind, I in letters if kind == "Ad")


def _aligned(size: int) -> Array:
    """Room for floats that begins with a cache line, so that no entry of four lanes straddles two."""
    room = np.empty(size + _CACHE_LINE // 8)
    skipped = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[skipped : skipped + size]


def _without_cancelled(columns: Array, diagonal: int) -> sp.csc_array:
    """The diagonal, which begins in the given row, is no measure of the rounding: it can be N² times larger."""
    sizes = abs(columns)
    np.fill_diagonal(sizes[diagonal:], np.nan)
    columns[sizes < _CANCELLED_ENTRY * np.nanmax(sizes, axis=0, initial=0)] = 0
    return sp.csc_array(columns)
