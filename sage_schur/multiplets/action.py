"""An operator between two chains, which never builds its matrix unless it is asked to."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..support.linear import require_sparse_room
from ..support.numbers import Array, starts
from ..support.parallel import balanced_spans, in_parallel, thread_count
from ..support.progress import progress
from ..support.rows import expand
from .chain import Blocks, Chain
from .couplings import BlockMaps, PathTable, block_maps, path_table
from .pieces import Piece, reduced_elements
from .reduced import Reduced
from .shells import Ladders, ladders_of, shells_of
from .stages import Program, program_of, run
from .terms import Polynomial, Skeleton, Term

_BLOCKS_PER_TASK = 2500
_WORK_PER_TASK = 2e6  # in the units of `_work`
_LEAST_SHARED_WORK = 3e4


class _Tables(NamedTuple):
    """All that a term needs between two chains."""

    term: Term
    change: Array
    paths: list[PathTable]
    reduced: dict[int, Reduced]


class _Task(NamedTuple):
    """The programs that write some of the target's blocks, for the real and for the imaginary terms."""

    real: list[Program]
    imaginary: list[Program]

    @property
    def scratch(self) -> int:
        return max((program.scratch for program in self.real + self.imaginary), default=0)


@dataclass(frozen=True, eq=False)
class ChainAction:
    """Some `terms`, from the chain `source` to the chain `target`. With `blocks` it writes only that range of them."""

    terms: Sequence[Term]
    target: Chain
    source: Chain
    blocks: tuple[int, int] | None = None
    batch: int = field(default=2, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return ChainAction, (self.terms, self.target, self.source, self.blocks)  # the tables are rebuilt on need

    @property
    def _span(self) -> tuple[int, int]:
        return self.blocks or (0, len(self.target.blocks.cell))

    @property
    def _entries(self) -> slice:
        """Those of the target that it writes."""
        if self.blocks is None:
            return slice(0, self.target.size)
        return slice(*self.target.blocks.start[list(self.blocks)].tolist())

    @property
    def shape(self) -> tuple[int, int]:
        return self._entries.stop - self._entries.start, self.source.size

    @cached_property
    def is_complex(self) -> bool:
        return any(term.is_imaginary for term in self.terms)

    @cached_property
    def _tables(self) -> list[_Tables]:
        return _tables_of(self.terms, self.target, self.source, self._span) if all(self.shape) else []

    def _spans(self) -> list[Array]:
        """The blocks that each thread takes at once."""
        first, last = self._span
        work = _work(self.target.blocks)[first:last]
        count = max(len(work) / _BLOCKS_PER_TASK, work.sum() / _WORK_PER_TASK)
        if work.sum() > _LEAST_SHARED_WORK:
            count = max(count, 3 * thread_count())
        return [first + np.arange(*span) for span in balanced_spans(work, work.sum() / max(count, 1))]

    def _maps(self, blocks: Array, tables: Sequence[_Tables]) -> Iterator[tuple[Term, BlockMaps]]:
        for term, change, paths, reduced in tables:
            maps = block_maps(self.target, self.source, blocks, change, paths, reduced)
            if len(maps.target):
                yield term, maps

    @cached_property
    def _tasks(self) -> list[_Task]:
        tables = self._tables
        spans = self._spans() if tables else []
        finished = itertools.count(1)

        def build(blocks: Array) -> _Task:
            task = _Task([], [])
            for term, maps in self._maps(blocks, tables):
                programs = task.imaginary if term.is_imaginary else task.real
                programs.append(program_of(maps, self.target.blocks, self.source.blocks))
            report(next(finished) / len(spans))
            return task

        with progress("joining the blocks") as report:
            return in_parallel(build, spans)

    def __matmul__(self, vectors: Array) -> Array:
        is_complex = np.iscomplexobj(vectors)
        columns = np.ascontiguousarray(vectors, complex if is_complex else float)
        numbers = columns.view(float)
        width = numbers.shape[1]
        images = np.zeros((1 + self.is_complex, self.target.size, width))

        def apply(task: _Task) -> None:
            scratch = np.empty((2, task.scratch * width))
            for image, programs in zip(images, task):
                for program in programs:
                    run(program, image.ravel(), numbers.ravel(), width, scratch)

        in_parallel(apply, self._tasks)
        real, *imaginary = images[:, self._entries].view(columns.dtype)
        return real + 1j * imaginary[0] if imaginary else real

    def rough_diagonal(self) -> Array:
        """It is exact. Only an action from a chain to itself has one."""
        tables = [table for table in self._tables if not table.change.any() and not table.term.is_imaginary]
        diagonal = np.zeros(self.target.size)

        def add(blocks: Array) -> None:
            for _, maps in self._maps(blocks, tables):
                within = maps.chosen(maps.target == maps.source)
                rows, _, values = matrix_entries(within, self.target.blocks, self.source.blocks, only_diagonal=True)
                np.add.at(diagonal, rows, values)

        in_parallel(add, self._spans() if tables else [])
        return diagonal[self._entries]

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        if self.shape[0] * self.shape[1] > 10**7:
            require_sparse_room(self, max_memory)
        tables = self._tables
        start = self.target.blocks.start

        def slab(blocks: Array) -> sp.csr_array:
            first = start[blocks[0]]
            shape = start[blocks[-1] + 1] - first, self.shape[1]
            total = sp.csr_array(shape)
            parts: list[tuple[Array, ...]] = []
            for term, maps in self._maps(blocks, tables):
                rows, columns, values = matrix_entries(maps, self.target.blocks, self.source.blocks)
                parts.append((rows - first, columns, 1j * values if term.is_imaginary else values))
                if sum(len(part[0]) for part in parts) > max(total.nnz, 10**6):
                    total += _from_entries(parts, shape)
                    parts = []
            return total + _from_entries(parts, shape)

        return sp.vstack(in_parallel(slab, self._spans()), "csr") if tables else sp.csr_array(self.shape)

    def split(self, count: int) -> list[tuple[slice, slice, ChainAction]]:
        """By the target's blocks, into shares of equal work."""
        first, last = self._span
        work = _work(self.target.blocks)[first:last]
        marks = np.searchsorted(np.cumsum(work), np.arange(1, count) * work.sum() / count)
        bounds = np.unique([first, *(first + marks), last]).tolist()
        shares = [ChainAction(self.terms, self.target, self.source, span) for span in itertools.pairwise(bounds)]
        offset = self._entries.start
        return [(slice(s._entries.start - offset, s._entries.stop - offset), slice(None), s) for s in shares]


def _work(blocks: Blocks) -> Array:
    """Roughly, the time that a term takes to write each block."""
    return np.diff(blocks.start) * blocks.shape.max(axis=1, initial=1) + 30


def _from_entries(parts: Sequence[tuple[Array, ...]], shape: tuple[int, int]) -> sp.csr_array:
    if not parts:
        return sp.csr_array(shape)
    rows, columns, values = map(np.concatenate, zip(*parts))
    return sp.csr_array((values, (rows, columns)), shape)


def matrix_entries(
    maps: BlockMaps, target: Blocks, source: Blocks, only_diagonal: bool = False
) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the maps' Kronecker products."""
    tables = {family: (table, transition) for family, table, transition in maps.matrices}
    which = np.arange(len(maps.target))
    row = np.zeros(len(which), np.int64)
    column = np.zeros(len(which), np.int64)
    values = maps.factor
    for family in range(target.shape.shape[1]):
        heights = target.shape[maps.target, family]
        widths = source.shape[maps.source, family]
        is_dense = family in tables and not only_diagonal
        counts = heights * widths if is_dense else heights
        a = b = np.zeros(1, np.int64)
        if max(heights.max(initial=1), widths.max(initial=1)) > 1:
            begins = starts(counts)
            earlier, places = expand(begins, which)
            which = which[earlier]
            places -= begins[which]
            a, b = np.divmod(places, widths[which]) if is_dense else (places, places)
            row = row[earlier] * heights[which] + a
            column = column[earlier] * widths[which] + b
            values = values[earlier]
        if family in tables:
            table, transition = tables[family]
            values = values * table.values[table.transitions.start[transition][which] + a * widths[which] + b]
    return target.start[maps.target][which] + row, source.start[maps.source][which] + column, values


def ladders_for(chains: Sequence[Chain], family: int) -> Ladders:
    """Those of one family, on all the shells that the chains use."""
    most = max(chain.cells[:, family].max(initial=0) for chain in chains)
    wanted = np.unique(np.concatenate([chain.used_shells(family) for chain in chains]))
    return ladders_of(shells_of(chains[0].families[family], int(most)), wanted)


def _tables_of(terms: Sequence[Term], target: Chain, source: Chain, span: tuple[int, int]) -> list[_Tables]:
    """Equal families share their tables, and so do terms with a piece or a skeleton in common."""
    families = len(target.families)
    ladders: dict[int, Ladders] = {}
    written = [np.unique(target.blocks.shell[slice(*span), f]) for f in range(families)]
    read = [source.used_shells(f) for f in range(families)]
    pieces: dict[tuple[Any, ...], Reduced] = {}
    paths: dict[tuple[int, Skeleton], PathTable] = {}

    def piece_table(family: int, piece: Piece) -> Reduced:
        key = piece, source.families[family], read[family].tobytes(), written[family].tobytes()
        if key not in pieces:
            if family not in ladders:
                ladders[family] = ladders_for([source, target], family)
            pieces[key] = reduced_elements(piece, ladders[family], read[family], written[family])
        return pieces[key]

    def polynomial_table(family: int, polynomial: Polynomial) -> Reduced:
        tables = [piece_table(family, piece) for _, piece in polynomial]
        values = np.zeros_like(tables[0].values)
        for (weight, _), table in zip(polynomial, tables):
            values += weight * table.values
        return Reduced(tables[0].transitions, values)

    found = []
    with progress("building the tables") as report:
        for term in terms:
            reduced = {family: polynomial_table(family, polynomial) for family, polynomial in term.polynomials}
            for g, skeleton in enumerate(term.skeletons):
                if (g, skeleton) not in paths:
                    paths[g, skeleton] = path_table(target, source, g, skeleton)
            found.append(
                _Tables(term, term.change(families), [paths[key] for key in enumerate(term.skeletons)], reduced)
            )
            report(len(found) / len(terms))
    return found
