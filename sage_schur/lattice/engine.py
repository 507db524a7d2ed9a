"""An operator on the lattice engine: explicit where one matrix allows it, and else matrix-free."""

from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..operators.algebra import Operator, summands
from ..operators.symmetries import degree_shift
from ..support.linear import Action, SparseAction, require_sparse_room, sampled_diagonal
from ..support.numbers import Array, starts
from ..support.progress import progress
from ..young.basis import basis_for
from ..young.graph import YoungGraph
from .lanes import LANES
from .program import Program
from .rim_hooks import RimHooks, climb, moves_beads
from .tables import tables_for
from .words import Products, low_products

_ROUNDING = 1e-14  # of a column's largest off-diagonal entry: what is left where paths cancel


def split_explicit(operator: Operator, D: int) -> tuple[Operator, Operator]:
    """The terms that have an explicit matrix, and the rest."""
    explicit = Operator(pair for pair in summands(operator) if D == 1 and moves_beads(pair[0]))
    return explicit, operator - explicit


class LatticeEngine:
    """An operator in U(N) letters, with no free parameter but N, up to a cutoff.

    With `degrees`, no cell past them is ever asked for, and the tables stop soon after them.
    """

    def __init__(
        self,
        operator: Operator,
        D: int,
        N: int,
        cutoff: int,
        frequency: Fraction,
        degrees: tuple[int, ...] | None,
    ) -> None:
        self._N, self._frequency = N, frequency
        self._explicit, rest = split_explicit(operator, D)
        self._products = low_products(rest, N, frequency)
        if degrees is not None:
            degrees = tuple(n + rise for n, rise in zip(degrees, _rises(self._products, D)))
        self._basis = basis_for(D, N, cutoff, degrees)

    @cached_property
    def _rim_hooks(self) -> RimHooks:
        rise = climb(self._explicit)
        graph = YoungGraph(self._N, self._basis.top + rise) if rise else self._basis.graph
        return RimHooks(self._explicit, self._N, self._frequency, graph)

    def block(self, cells_out: Array, cells_in: Array) -> Action:
        if self._explicit:
            explicit = self._rim_hooks.block(cells_out, cells_in)
        else:
            sizes = np.diff(self._basis.cell_start)
            explicit = SparseAction(sp.csr_array((sizes[cells_out].sum(), sizes[cells_in].sum())))
        return _MatrixFree(self, explicit, cells_out, cells_in) if self._products else explicit


def _conserving(products: Products, D: int) -> Products:
    return {words: c for words, c in products.items() if not any(degree_shift(sum(words, ()), D))}


def _rises(products: Products, D: int) -> list[int]:
    """How far each degree can rise on the way through a product."""
    chains = [sum(words, ())[::-1] for words in products]
    return [
        max([0, *(rise for chain in chains for rise in accumulate(degree_shift([x], D)[I] for x in chain))])
        for I in range(D)
    ]


class _MatrixFree:
    batch = LANES

    def __init__(self, engine: LatticeEngine, explicit: Action, cells_out: Array, cells_in: Array) -> None:
        self._engine, self._explicit, self._cells_out, self._cells_in = engine, explicit, cells_out, cells_in
        self._sizes = np.diff(engine._basis.cell_start)[cells_in]
        self.shape = explicit.shape
        self.is_complex = explicit.is_complex or any(c.imag for c in engine._products.values())

    def _compile(self, products: Products, cells_in: Array) -> Program:
        return Program(products, tables_for(self._engine._basis), self._engine._N, self._cells_out, cells_in)

    @cached_property
    def _program(self) -> Program:
        return self._compile(self._engine._products, self._cells_in)

    def __matmul__(self, vectors: Array) -> Array:
        image = self._program @ vectors
        return image + self._explicit @ vectors if self._engine._explicit else image

    def rough_diagonal(self) -> Array:
        real_part = {words: c.real for words, c in _conserving(self._engine._products, self._engine._basis.D).items()}
        means = sampled_diagonal(self._compile(real_part, self._cells_in).__matmul__, self._sizes)
        return means + self._explicit.rough_diagonal()

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        """Apply to the columns of the identity, a few cells at a time so that only their neighbours take part."""
        require_sparse_room(self, max_memory)
        column_start = starts(self._sizes)
        # Compiling takes time for each product, so small cells go together.
        groups = np.flatnonzero(np.diff(column_start[:-1] // max(64, len(self._engine._products)))) + 1
        pieces, first = [], 0
        with progress("sparse matrix") as report:
            for cells in np.split(self._cells_in, groups):
                program = self._compile(self._engine._products, cells)
                for j in range(0, program.shape[1], 8 * LANES):
                    count = min(8 * LANES, program.shape[1] - j)
                    pieces.append(self._without_rounding(program @ np.eye(program.shape[1], count, -j), first))
                    first += count
                    report((first / self.shape[1]) ** 2)
        return sp.csr_array(sp.hstack(pieces)) + self._explicit.sparse(max_memory)

    def _without_rounding(self, columns: Array, first: int) -> sp.csc_array:
        sizes = abs(columns)
        if np.array_equal(self._cells_out, self._cells_in):
            np.fill_diagonal(sizes[first:], np.nan)  # the diagonal can be N² times larger
        columns[sizes < _ROUNDING * np.nanmax(sizes, axis=0, initial=0)] = 0
        return sp.csc_array(columns)
