"""An operator's matrix as polynomials in N, for every N, frequency and coupling at once."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..errors import ParameterError, SchurWarning, SpaceMismatchError, UnsupportedError
from ..groups.characters import LabelLike
from ..models.parameters import parameter_values
from ..models.reading import Written
from ..operators.algebra import Operator
from ..operators.frequencies import exact_frequency
from ..operators.scalars import FREQUENCY_NAME, RANK_ATOM, Monomial, Scalar, frequency_name
from ..operators.to_sage import sage_polynomial, sage_polynomials
from ..support.display import Typeset
from ..support.numbers import Array, Integer, Number, Numbers, integer, listed, starts
from ..support.sagemath import sage
from ..young.cell_basis import Label, as_label
from ..young.shapes import content_polynomial, content_product, hook_product
from .blocks import Block
from .contraction import Degrees

Source = str | Path | Operator

DEFAULT_FREQUENCY = Fraction(1, 2)  # at which X = A + A†


def fermions_of(written: Written) -> int:
    """The number of fermionic matrices: those declared, or those that the operator shows."""
    return max(len(written.fermions), written.operator.fermions)


def frequency_values(frequency: Numbers) -> dict[str, Scalar]:
    """One frequency, or a list with one for each boson, as values for the names in a matrix's factors."""
    omegas = [Scalar.of(exact_frequency(omega)) for omega in listed(frequency)]
    if len(omegas) == 1:
        return {FREQUENCY_NAME: omegas[0]}
    return {frequency_name(I): omega for I, omega in enumerate(omegas)}


def for_each_boson(values: Mapping[str, Scalar], D: int) -> dict[str, Scalar]:
    """Add each boson's frequency to the values if they have a common one, and the common one if all are equal."""
    names = list(map(frequency_name, range(D)))
    if FREQUENCY_NAME in values:
        return dict.fromkeys(names, values[FREQUENCY_NAME]) | dict(values)
    if {name for name in values if name.startswith(FREQUENCY_NAME)} != set(names):
        raise ParameterError(f"give one frequency, or one for each of the {D} bosons")
    distinct = {values[name] for name in names}
    if len(distinct) == 1:
        return {**values, FREQUENCY_NAME: distinct.pop()}
    return dict(values)


class Piece(NamedTuple):
    """`factor` times a block, between the cells with these degrees."""

    factor: Scalar
    bra: Degrees
    ket: Degrees
    block: Block


class Cell(NamedTuple):
    """The labels of given degrees, each with the rational q whose root its row of characters carries."""

    labels: list[Label]
    squares: list[Fraction]


@lru_cache(maxsize=1 << 14)
def _constant(factor: Scalar, bra_square: Fraction, ket_square: Fraction, denominator: int) -> Scalar:
    """Many entries share one, and the root is the costly part."""
    return factor * Scalar.of(bra_square * ket_square).sqrt() / denominator


def block_entry(factor: Scalar, block: Block, pair: int, bra: Cell, ket: Cell) -> Scalar:
    """factor × α √(q_i q_j) × polynomial, for the pair (i, j) of a block that has this number."""
    numerators, denominator, lowest = block.polynomials
    i = block.bra_rows[pair]
    j = block.ket_rows[pair]
    R = ket.labels[j].R if block.expands_bra else bra.labels[i].R
    # Plain numbers multiply far faster than scalars.
    coefficients = np.convolve(numerators[pair], np.array(content_polynomial(R), numerators.dtype)).tolist()
    polynomial = Scalar({_rank_monomial(p): Fraction(c) for p, c in enumerate(coefficients, lowest) if c})
    return _constant(factor, bra.squares[i], ket.squares[j], denominator) * polynomial


def _rank_monomial(power: int) -> Monomial:
    return ((RANK_ATOM, power),) if power else ()


class SymbolicMatrix(Typeset):
    """The matrix of an operator between all U(N) singlets up to a cutoff. Make one with `symbolic_matrix`.

    Entries are exact for one boson, and otherwise up to 8 boxes; beyond, coefficients are floats. If `group` is
    "SU", the operator's letters are traceless. Pass the matrix to any solver in place of a Hamiltonian.

    >>> from sage_schur import symbolic_matrix
    >>> matrix = symbolic_matrix("g*tr(X^2)", cutoff=2)
    >>> matrix.entry([2], [], parameters={"g": 1})
    N^2 + N
    >>> matrix.sparse(N=1, parameters={"g": 1}).toarray().round(3).tolist()
    [[1.0, 0.0, 1.414], [0.0, 3.0, 0.0], [1.414, 0.0, 5.0]]
    """

    def __init__(
        self,
        written: Written,
        cutoff: int,
        rows: int,
        cells: Mapping[Degrees, Cell],
        pieces: Sequence[Piece],
        group: str = "U",
    ) -> None:
        self.written = written
        self.cutoff = cutoff
        self.rows = rows
        self.cells = cells
        self.pieces = pieces
        self.group = group
        self.operator: Operator = written.operator
        self.D = written.D
        self.fermions = fermions_of(written)
        self.weights = written.weights or (1,) * (self.D + self.fermions)

    @property
    def labels(self) -> list[Label]:
        """The rows and columns, in the basis order."""
        return [label for cell in self.cells.values() for label in cell.labels]

    def _values(self, frequency: Numbers, parameters: Mapping | None, complete: bool) -> dict[str, Scalar]:
        values = parameter_values(parameters, self.written.defaults, self.operator.parameters, complete)
        return self._with_frequencies(values | frequency_values(frequency))

    def _factors(self) -> set[Scalar]:
        return {piece.factor for piece in self.pieces}

    def _with_frequencies(self, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
        values = for_each_boson(values, self.D)
        if FREQUENCY_NAME not in values and any(FREQUENCY_NAME in factor.names() for factor in self._factors()):
            raise UnsupportedError("this matrix comes from a file with one frequency for all bosons; build it again")
        return values

    def _locate(self, label: Label) -> tuple[Degrees, int]:
        if label.degrees in self.cells and label in self.cells[label.degrees].labels:
            return label.degrees, self.cells[label.degrees].labels.index(label)
        raise SpaceMismatchError(f"{label} is no label of {len(self.weights)} matrices up to cutoff {self.cutoff}")

    def entry(
        self,
        bra: LabelLike,
        ket: LabelLike,
        *,
        frequency: Numbers = DEFAULT_FREQUENCY,
        parameters: Mapping[str, Number] | None = None,
    ) -> Any:
        """⟨bra|O|ket⟩ between the paper's unnormalised states, as a Sage polynomial in N.

        bra, ket    shapes, or for several matrices labels "R; r_1; …; a; b", with the fermions' shapes last
        frequency   of the basis, or a list with one for each boson; at the default X = A + A†
        parameters  values for the names in the operator; those without one stay as symbols
        """
        values = self._values(frequency, parameters, complete=False)
        bra_cell, i = self._locate(as_label(bra))
        ket_cell, j = self._locate(as_label(ket))
        pieces = [piece for piece in self.pieces if (piece.bra, piece.ket) == (bra_cell, ket_cell)]
        total = Scalar.total(
            block_entry(piece.factor, piece.block, pair, self.cells[bra_cell], self.cells[ket_cell])
            for piece in pieces
            for pair in np.flatnonzero((piece.block.bra_rows == i) & (piece.block.ket_rows == j)).tolist()
        )
        return sage_polynomial(total.substitute(values), all(piece.block.is_exact for piece in pieces))

    def to_sage(self, *, frequency: Numbers = DEFAULT_FREQUENCY, parameters: Mapping[str, Number] | None = None) -> Any:
        """All of `entry`, with its arguments, as a sparse Sage matrix.

        >>> from sage_schur import symbolic_matrix
        >>> symbolic_matrix("tr(X)", cutoff=1).to_sage()
        [0 N]
        [N 0]
        """
        values = self._values(frequency, parameters, complete=False)
        factors = {factor: factor.substitute(values) for factor in self._factors()}
        *cell_starts, size = starts(len(cell.labels) for cell in self.cells.values()).tolist()
        first = dict(zip(self.cells, cell_starts))
        summands: dict[tuple[int, int], list[Scalar]] = defaultdict(list)
        for factor, bra, ket, block in self.pieces:
            rows = (first[bra] + block.bra_rows).tolist()
            columns = (first[ket] + block.ket_rows).tolist()
            for pair, place in enumerate(zip(rows, columns)):
                summands[place].append(block_entry(factors[factor], block, pair, self.cells[bra], self.cells[ket]))
        sums = [Scalar.total(scalars) for scalars in summands.values()]
        ring, entries = sage_polynomials(sums, exact=all(piece.block.is_exact for piece in self.pieces))
        return sage().matrix(ring, size, size, dict(zip(summands, entries)), sparse=True)

    def sparse(
        self, N: Integer, *, frequency: Numbers = DEFAULT_FREQUENCY, parameters: Mapping[str, Number] | None = None
    ) -> sp.csr_array:
        """The SciPy matrix in the orthonormal basis of the labels with at most N rows. Arguments as for `entry`.

        The labels are those of U(N) even if `group` is "SU", so not all its eigenvalues are then levels. It warns.
        """
        N = integer(N, "N", 1)
        cells = np.array(list(self.cells))
        if self.rows < N and not all(self.weights):  # more fermions would fit at this N than the matrix has
            raise ParameterError(f"this matrix was built for N up to {self.rows}, not {N}")
        matrix = self.between(N, self._values(frequency, parameters, complete=True), cells, cells)
        if self.group == "SU" and matrix.shape[0] > 1:
            message = (
                "this matrix also acts on states with U(1) quanta, so not all its eigenvalues are levels of SU(N); "
                f"for those use System(matrix, N={N}, group='SU').hamiltonian.sparse(physical=True), or `spectrum`"
            )
            warnings.warn(SchurWarning(message), stacklevel=2)
        return matrix

    def holds(self, cells: Array, N: int) -> bool:
        """Whether the matrix has all labels of U(N) in the cells, which are rows of degrees."""
        return all(cell in self.cells and min(N, sum(cell)) <= self.rows for cell in map(tuple, cells.tolist()))

    def between(self, N: int, values: Mapping[str, Scalar], cells_out: Array, cells_in: Array) -> sp.csr_array:
        """The block of `sparse` between cells given as rows of degrees. `values` includes `frequency_values`."""
        bras = list(map(tuple, cells_out.tolist()))
        kets = list(map(tuple, cells_in.tolist()))
        if min(N, max(map(sum, bras + kets), default=0)) > self.rows:
            raise ParameterError(f"this matrix was built for N up to {self.rows}, not {N}")
        at_N = {degrees: _cell_at(self.cells[degrees], N) for degrees in {*bras, *kets}}
        *row_starts, height = starts(at_N[degrees].size for degrees in bras).tolist()
        *column_starts, width = starts(at_N[degrees].size for degrees in kets).tolist()
        first_row = dict(zip(bras, row_starts))
        first_column = dict(zip(kets, column_starts))
        values = self._with_frequencies(values)
        rank = {"N": Scalar.of(N)}
        factors = {factor: complex(factor.substitute(values).substitute(rank)) for factor in self._factors()}

        found = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
        for factor, bra, ket, block in self.pieces:
            if bra in first_row and ket in first_column:
                entries, i, j = _orthonormal_entries(factors[factor], block, at_N[bra], at_N[ket], N)
                found.append((entries, first_row[bra] + i, first_column[ket] + j))
        data, rows, columns = (np.concatenate(part) for part in zip(*found))
        return sp.csr_array((data if data.imag.any() else data.real, (rows, columns)), (height, width))

    def __repr__(self) -> str:
        letters = ", in traceless letters," if self.group == "SU" else ""
        states = f"{len(self.labels)} states up to cutoff {self.cutoff}"
        return f"Symbolic matrix of {self.operator!r:.200}{letters} on {states}"

    def _latex_(self) -> str:
        if len(self.labels) <= 12:
            return str(sage().latex(self.to_sage()))
        return rf"\left\langle R \right| {self.operator._latex_()} \left| S \right\rangle_{{\Lambda = {self.cutoff}}}"


class _CellAt(NamedTuple):
    """The labels of a cell at one N. The arrays have an entry for each label, at any N."""

    size: int  # how many have at most N rows
    boxes: int
    place: Array  # among those, or −1
    root_alpha: Array  # √(α_R/N^n), which cannot overflow
    scale: Array  # √(q h_r/h_R)


def _cell_at(cell: Cell, N: int) -> _CellAt:
    boxes = sum(cell.labels[0].R) if cell.labels else 0
    is_present = np.array([len(label.R) <= N for label in cell.labels], bool)
    place = np.where(is_present, np.cumsum(is_present) - 1, -1)
    alphas = [content_product(label.R, N) / N**boxes for label in cell.labels]
    squares = [float(q * hook_product(*label.r) / hook_product(label.R)) for label, q in zip(cell.labels, cell.squares)]
    return _CellAt(int(is_present.sum()), boxes, place, np.sqrt(alphas), np.sqrt(squares))


def _orthonormal_entries(
    factor: complex, block: Block, bra: _CellAt, ket: _CellAt, N: int
) -> tuple[Array, Array, Array]:
    """factor × block at one N, divided by the norms √(α_R h_R/h_r) of both states: entries, rows and columns."""
    kept = (bra.place[block.bra_rows] >= 0) & (ket.place[block.ket_rows] >= 0)
    i = block.bra_rows[kept]
    j = block.ket_rows[kept]
    numerators, denominator, lowest = block.polynomials
    powers = np.array([N**p for p in range(numerators.shape[1])], numerators.dtype)
    sums = (numerators[kept] @ powers / denominator).astype(float)  # exact until the one division
    ratio = ket.root_alpha[j] / bra.root_alpha[i] * float(N) ** ((ket.boxes - bra.boxes) / 2)  # √(α_ket/α_bra)
    entries = sums * bra.scale[i] * ket.scale[j] * (ratio if block.expands_bra else 1 / ratio)
    return entries * (factor * float(N) ** lowest), bra.place[i], ket.place[j]
