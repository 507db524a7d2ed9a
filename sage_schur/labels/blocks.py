"""An operator between two sets of cells, as each of the two engines builds it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..basis.matrices import Matrices
from ..basis.request import Request
from ..cosets.matrix import SymbolicMatrix, frequency_values
from ..cosets.symbolic import build_matrix
from ..lattice.action import products_action
from ..lattice.rim_hooks import RimHooks, climb, moves_beads
from ..lattice.words import Products, low_products
from ..models.reading import Written
from ..operators import terms
from ..operators.algebra import Operator, summands
from ..operators.scalars import Scalar
from ..support.linear import Action, SparseAction, Sum
from ..support.numbers import Array
from ..young.cell_basis import label_counts
from ..young.cell_rule import distinct_rows
from ..young.graph import YoungGraph

_CANCELLED = 1e-12  # a state this short, beside what one of its terms makes alone, is what rounding left of 0


def explicit_part(operator: Operator, matrices: Matrices) -> Operator:
    """The terms for which the lattice has an explicit matrix. Only one bosonic matrix has any."""
    if matrices.fermionic != (False,):
        return Operator()
    return Operator((term, coefficient) for term, coefficient in summands(operator) if moves_beads(term))


def products_block(products: Products, matrices: Matrices, cells_out: Array, cells_in: Array) -> Action:
    """A sum of products of traces of ladder letters, matrix-free."""
    if products and len(cells_out) and len(cells_in):
        return products_action(products, matrices.fermionic, matrices.N, cells_out, cells_in)
    sizes = (int(label_counts(cells, matrices.fermionic, matrices.N).sum()) for cells in (cells_out, cells_in))
    return SparseAction(sp.csr_array(tuple(sizes)))


@lru_cache(maxsize=3)
def _young_graph(rows: int, top: int) -> YoungGraph:
    return YoungGraph(rows, top)


class LatticeBlocks:
    """An operator in U(N) letters with numbers for coefficients, between cells of at most `top` quanta."""

    def __init__(self, operator: Operator, matrices: Matrices, top: int) -> None:
        self._operator = operator
        self._matrices = matrices
        self._top = top

    @cached_property
    def _explicit(self) -> Operator:
        return explicit_part(self._operator, self._matrices)

    @cached_property
    def _products(self) -> Products:
        matrices = self._matrices
        rest = self._operator - self._explicit if self._explicit else self._operator
        weights = {species.letter: species.weight for species in matrices.species}
        return low_products(matrices.in_oscillators(rest), matrices.N, weights)

    @cached_property
    def _rim_hooks(self) -> RimHooks:
        N = self._matrices.N
        top = self._top + climb(self._explicit)
        return RimHooks(self._explicit, N, self._matrices.bosons[0].frequency, _young_graph(min(N, top + 1), top))

    def block(self, cells_out: Array, cells_in: Array) -> Action:
        """From the labels of `cells_in` to those of `cells_out`."""
        if not (self._explicit and len(cells_out) and len(cells_in)):
            return products_block(self._products, self._matrices, cells_out, cells_in)
        explicit = self._rim_hooks.block(cells_out[:, 0], cells_in[:, 0])
        if not self._products:
            return explicit
        return Sum((1, explicit), (1, products_block(self._products, self._matrices, cells_out, cells_in)))


class StoredMatrix(NamedTuple):
    """A `matrix` that was built before, which is that of the `operator` at these `values` of its parameters."""

    matrix: SymbolicMatrix
    values: Mapping[str, Scalar]
    operator: Operator


class CosetsBlocks:
    """The matrix is built once, on all `cells` of the request, unless one that is `stored` serves.

    To the cosets the adjoint's probe is one more boson, and circular oscillators are bosons in which the operator
    has been rewritten. A matrix that a user built has neither, so for such a request it is built anew.
    """

    def __init__(self, operator: Operator, request: Request, cells: Array, stored: StoredMatrix | None) -> None:
        self._operator = operator
        self._request = request
        self._cells = cells
        self._stored = stored
        self._built: StoredMatrix | None = None

    def _stored_serves(self, cells: Array) -> bool:
        matrices = self._request.matrices
        if self._stored is None or matrices.planes or matrices.has_probe:
            return False
        matrix = self._stored.matrix
        is_same = self._stored.operator == self._operator and matrix.group == matrices.group
        return is_same and matrix.holds(cells, matrices.N)

    def _build(self, cells: Array) -> SymbolicMatrix:
        matrices = self._request.matrices
        operator = self._operator
        group = matrices.group
        if matrices.planes:
            operator = matrices.in_oscillators(matrices.in_group(operator))
            group = "U"
        fermions = tuple(f"psi{k + 1}" for k in range(len(matrices.fermions)))
        written = Written(operator, matrices.D + matrices.has_probe, {}, fermions)
        return build_matrix(written, matrices.fermionic, cells, matrices.N, group, self._request.max_memory)

    def _matrix_on(self, cells: Array) -> StoredMatrix:
        if self._built is not None and self._built.matrix.holds(cells, self._request.matrices.N):
            return self._built
        if self._stored is not None and self._stored_serves(cells):
            return self._stored
        self._built = StoredMatrix(self._build(cells), {}, self._operator)
        return self._built

    def block(self, cells_out: Array, cells_in: Array) -> Action:
        """From the labels of `cells_in` to those of `cells_out`."""
        matrices = self._request.matrices
        matrix, values, _ = self._matrix_on(distinct_rows(np.concatenate([self._cells, cells_out, cells_in]))[0])
        frequencies = [species.frequency for species in matrices.species if not species.fermionic]
        values = {**values, **frequency_values(frequencies or 1)}
        return SparseAction(matrix.between(matrices.N, values, cells_out, cells_in))


def on_vacuum(operator: Operator, request: Request, cells: Array) -> Array:
    """O|0⟩ in these cells, for an operator in U(N) letters. It is 0 where its traces cancel at this N."""
    matrices = request.matrices
    vacuum = np.zeros((1, len(matrices.species)), np.int64)

    def made_by(creator: Operator) -> Array:
        action = LatticeBlocks(creator, matrices, request.most_quanta).block(cells, vacuum)
        return (action @ np.ones((1, 1)))[:, 0]

    vector = made_by(operator)
    length = float(np.linalg.norm(vector))
    if not length:
        return vector
    for (term, coefficient), alone in zip(summands(operator), operator.terms()):
        log_bound = _log_length_bound(term, matrices) + math.log(abs(complex(coefficient)) or 1)
        if math.log(length / _CANCELLED) <= log_bound and length <= _CANCELLED * np.linalg.norm(made_by(alone)):
            return np.zeros_like(vector)
    return vector


def _log_length_bound(term: terms.Term, matrices: Matrices) -> float:
    """On ‖term |0⟩‖. Wick's theorem has under (2n)^n pairings for n letters, each of at most n + 2 × traces loops."""
    n = terms.length(term)
    spread = max((max(float(boson.frequency), float(1 / boson.frequency)) for boson in matrices.bosons), default=1)
    return n / 2 * math.log(max(1, 2 * n * spread * matrices.N)) + len(term) * math.log(matrices.N)
