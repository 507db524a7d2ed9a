"""A sum of products of traces, compiled to kernel calls between two sets of cells.

Each product is a chain of moves: ι, letters, the trace, ι again, and so on. It is cut in the middle. First
halves that begin alike share their work, and second halves that end alike are added up before they go on.
Every array holds only the cells that can be reached from the input and can reach the output.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..operators.symmetries import degree_shift
from ..operators.terms import Letter
from ..support.numbers import Array, ranges, starts
from ..support.parallel import in_parallel
from ..young.cells import cell_numbers
from . import letters
from .lanes import LANES
from .swap import piece_buffer
from .tables import Tables
from .words import Products

_OPEN, _CLOSE = ("open", 0), ("close", 0)
_LEAST_CALL, _MOST_CALL = 6_000, 200_000  # floats that one kernel call writes

Chain = tuple[Letter, ...]
Move = Callable[[Array, Array], None]  # adds the image of its first argument to its second


@dataclass(eq=False)
class _Node:
    """An intermediate singlet or covariant."""

    is_open: bool
    cells: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    sources: list[tuple["_Node", Move]] = field(default_factory=list)
    uses: int = 0
    size: int = 0
    shifts: Array = field(init=False)  # for each of `cells`: its place in this array, minus that in the index


class Program:
    """Σ c ∏ tr(word), from the singlets in `cells_in` to those in `cells_out` (sorted cell numbers)."""

    def __init__(self, products: Products, tables: Tables, N: int, cells_out: Array, cells_in: Array) -> None:
        self._tables = tables
        edges = tables.index.edges
        self._rho = np.sqrt((float(N) + edges["content"]) * edges["hook_ratio"])
        self.is_complex = any(c.imag for c in products.values())
        self._input, self._output = _Node(False, cells_in), _Node(False, cells_out)
        self._compile(products)
        self.shape = (self._output.size, self._input.size)

    def _moved(self, cells: Array, chain: Chain, sign: int = 1) -> Array:
        """Where a chain of moves leads each cell, or with sign −1 where it came from; −1 if nowhere."""
        basis = self._tables.basis
        shift = degree_shift([move for move in chain if move not in (_OPEN, _CLOSE)], basis.D)
        if not any(shift):
            return cells
        moved = cell_numbers(basis.cells[cells] + sign * np.array(shift), basis.top)
        return np.where(basis.cell_start[moved + 1] > basis.cell_start[moved], moved, -1)

    def _compile(self, products: Products) -> None:
        heads: dict[Chain, _Node] = {(): self._input}
        tails: dict[Chain, _Node] = {(): self._output}
        joints = []
        for words, coefficient in products.items():
            chain = tuple(move for word in words[::-1] for move in (_OPEN, *word[::-1], _CLOSE))
            visited = self._visited(chain)
            if not len(visited[0]):
                continue
            middle = len(chain) // 2
            for j in range(1, middle + 1):
                self._include(heads, chain[:j], chain[j - 1] != _CLOSE, visited[j])
            for j in range(middle, len(chain)):
                self._include(tails, chain[j:], chain[j] != _OPEN, visited[j])
            joints.append((heads[chain[:middle]], tails[chain[middle:]], coefficient, visited[middle]))
        for node in (*heads.values(), *tails.values()):
            at = self._cell_start(node)
            places = starts(at[node.cells + 1] - at[node.cells])
            node.shifts, node.size = places[:-1] - at[node.cells], int(places[-1])
        for chain, node in list(heads.items())[1:]:
            self._connect(heads[chain[:-1]], node, self._move(chain[-1], heads[chain[:-1]], node))
        for chain, node in list(tails.items())[1:]:
            self._connect(node, tails[chain[1:]], self._move(chain[0], node, tails[chain[1:]]))
        for head, tail, coefficient, cells in joints:
            self._connect(head, tail, self._addition(coefficient, head, tail, cells))

    def _visited(self, chain: Chain) -> list[Array]:
        """The cells before and after each move, on the paths that lead from the input to the output."""
        visited = [self._input.cells]
        for move in chain:
            moved = self._moved(visited[-1], (move,))
            alive = moved >= 0
            visited = [cells[alive] for cells in (*visited, moved)]
        arrives = np.isin(visited[-1], self._output.cells)
        return [cells[arrives] for cells in visited]

    @staticmethod
    def _include(nodes: dict[Chain, _Node], key: Chain, is_open: bool, cells: Array) -> None:
        node = nodes.setdefault(key, _Node(is_open))
        node.cells = np.union1d(node.cells, cells)

    @staticmethod
    def _connect(source: _Node, target: _Node, move: Move) -> None:
        source.uses += 1
        target.sources.append((source, move))

    def _cell_start(self, node: _Node) -> Array:
        return self._tables.cell_covariant_start if node.is_open else self._tables.basis.cell_start

    def _calls(self, written: Array, *shifts: Array) -> list[Array]:
        """Tasks (first r, last r, *shifts) for the strips of the cells written, grouped into kernel calls."""
        tables = self._tables
        first, last = tables.cell_strip_start[written], tables.cell_strip_start[written + 1]
        strips = ranges(first, last)
        columns = [tables.strip_start[strips], tables.strip_start[strips + 1]]
        tasks = np.column_stack(columns + [np.repeat(shift, last - first) for shift in shifts])
        work = np.cumsum(tables.tuple_floats[columns[1]] - tables.tuple_floats[columns[0]])
        size = np.clip(work[-1] // 16, _LEAST_CALL, _MOST_CALL)
        return np.split(tasks, np.flatnonzero(np.diff(work // size)) + 1) if work[-1] > 2 * size else [tasks]

    def _move(self, move: Letter, source: _Node, target: _Node) -> Move:
        moved = self._moved(source.cells, (move,))
        used = np.isin(moved, target.cells)
        written = moved[used]
        shifts = source.shifts[used], target.shifts[np.searchsorted(target.cells, written)]
        upward = move[0] in ("open", "Ad")
        calls = self._calls(written, *(shifts if upward else shifts[::-1]))
        return partial(_run_move, self._tables, self._rho, move, upward, calls)

    def _addition(self, coefficient: complex, source: _Node, target: _Node, cells: Array) -> Move:
        shifts = [node.shifts[np.searchsorted(node.cells, cells)] for node in (source, target)]
        calls = self._calls(cells, *shifts)
        basis = self._tables.basis
        for tasks in calls:
            r = tasks[:, :2]
            r[:] = self._tables.tuple_floats[r] if source.is_open else basis.block_start[basis.tuple_block_start[r]]
        return partial(_run_addition, complex(coefficient), calls)

    def _evaluate(self, node: _Node, ready: dict[_Node, Array], uses: dict[_Node, int]) -> Array:
        if node not in ready:
            total = None
            for source, move in node.sources:
                value = self._evaluate(source, ready, uses)
                total = np.zeros((node.size, LANES)) if total is None else total
                move(value, total)
            ready[node] = np.zeros((node.size, LANES)) if total is None else total
        uses[node] = uses.get(node, 0) + 1
        return ready.pop(node) if uses[node] >= node.uses else ready[node]

    def __matmul__(self, vectors: Array) -> Array:
        """The image of each column."""
        dtype = complex if self.is_complex or np.iscomplexobj(vectors) else float
        together = LANES // 2 if dtype is complex else LANES
        result = np.empty((self.shape[0], vectors.shape[1]), dtype)
        for j in range(0, vectors.shape[1], together):
            batch = vectors[:, j : j + together]
            lanes = np.zeros((self.shape[1], together), dtype)
            lanes[:, : batch.shape[1]] = batch
            image = self._evaluate(self._output, {self._input: lanes.view(float)}, {})
            result[:, j : j + together] = image.view(dtype)[:, : batch.shape[1]]
        return result


def _run_move(
    tables: Tables, rho: Array, move: Letter, upward: bool, calls: list[Array], source: Array, target: Array
) -> None:
    lower, upper = (source, target) if upward else (target, source)

    def run(tasks: Array) -> None:
        if move in (_OPEN, _CLOSE):
            letters.embed(tables.index, rho, tasks, lower, upper, upward)
        else:
            scratch = piece_buffer(tables.index), np.empty((tables.widest**2, LANES))
            letter = letters.create if upward else letters.annihilate
            letter(tables.index, tables.J, rho, tasks, move[1], lower, upper, *scratch)

    in_parallel(run, calls)


def _run_addition(coefficient: complex, calls: list[Array], source: Array, target: Array) -> None:
    in_parallel(lambda tasks: letters.add_multiple(tasks, coefficient.real, coefficient.imag, source, target), calls)
