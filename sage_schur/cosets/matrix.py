"""An operator's matrix as polynomials in N, for every N, frequency and coupling at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..errors import ParameterError, SpaceMismatchError, UnsupportedError
from ..groups.characters import LabelLike
from ..models.parameters import parameter_values
from ..models.reading import Written
from ..operators.algebra import Operator
from ..operators.frequencies import exact_frequency
from ..operators.scalars import FREQUENCY_NAME, RANK, Scalar, frequency_name
from ..operators.to_sage import sage_polynomial
from ..support.display import Typeset
from ..support.numbers import Array, Integer, Number, Numbers, integer, listed, starts
from ..support.sagemath import sage
from ..young.cell_basis import Label, as_label
from ..young.shapes import content_product, contents, hook_product
from .blocks import Block
from .contraction import Degrees

Source = str | Path | Operator

DEFAULT_FREQUENCY = Fraction(1, 2)  # at which X = A + A†


def fermions_of(written: Written) -> int:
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
    return dict(values) | ({FREQUENCY_NAME: distinct.pop()} if len(distinct) == 1 else {})


class Piece(NamedTuple):
    """`factor` times a block, between the cells with these degrees."""

    factor: Scalar
    bra: Degrees
    ket: Degrees
    block: Block


class Cell(NamedTuple):
    labels: list[Label]
    squares: list[Fraction]  # the q of `Block`


def block_entry(block: Block, pair: int, bra: Cell, ket: Cell) -> Scalar:
    """One of the pairs of a block, multiplied out."""
    numerators, denominator, lowest = block.polynomials
    i, j = block.bra_rows[pair], block.ket_rows[pair]
    entry = Scalar.total(RANK ** (lowest + p) * Scalar.of(c) for p, c in enumerate(numerators[pair]) if c)
    for content in contents((ket.labels[j] if block.expands_bra else bra.labels[i]).R):
        entry = entry * (RANK + content)
    return entry * Scalar.of(bra.squares[i] * ket.squares[j]).sqrt() / denominator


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
        self.written, self.rows, self.cells, self.pieces = written, rows, cells, pieces
        self.operator: Operator = written.operator
        self.D, self.fermions, self.cutoff, self.group = written.D, fermions_of(written), cutoff, group
        self.weights = written.weights or (1,) * (self.D + self.fermions)

    @property
    def labels(self) -> list[Label]:
        """The rows and columns, in the basis order."""
        return [label for cell in self.cells.values() for label in cell.labels]

    def _values(self, frequency: Numbers, parameters: Mapping | None, complete: bool) -> dict[str, Scalar]:
        values = parameter_values(parameters, self.written.defaults, self.operator.parameters, complete)
        return self._with_frequencies(values | frequency_values(frequency))

    def _with_frequencies(self, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
        values = for_each_boson(values, self.D)
        if FREQUENCY_NAME not in values and any(FREQUENCY_NAME in f.names() for f in {p.factor for p in self.pieces}):
            raise UnsupportedError("this matrix comes from a file with one frequency for all bosons; build it again")
        return values

    def _locate(self, label: Label) -> tuple[Degrees, int]:
        if label.degrees in self.cells and label in self.cells[label.degrees].labels:
            return label.degrees, self.cells[label.degrees].labels.index(label)
        raise SpaceMismatchError(f"{label} is no label of {len(self.weights)} matrices up to cutoff {self.cutoff}")

    def _entry(self, piece: Piece, pair: int) -> Scalar:
        return piece.factor * block_entry(piece.block, pair, self.cells[piece.bra], self.cells[piece.ket])

    def _exact_entry(self, bra: Label, ket: Label, values: Mapping[str, Scalar]) -> tuple[Scalar, bool]:
        (bra_cell, i), (ket_cell, j) = self._locate(bra), self._locate(ket)
        pieces = [piece for piece in self.pieces if (piece.bra, piece.ket) == (bra_cell, ket_cell)]
        total = Scalar.total(
            self._entry(piece, pair)
            for piece in pieces
            for pair in np.flatnonzero((piece.block.bra_rows == i) & (piece.block.ket_rows == j)).tolist()
        )
        return total.substitute(values), all(p.block.polynomials.numerators.dtype == object for p in pieces)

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
        return sage_polynomial(*self._exact_entry(as_label(bra), as_label(ket), values))

    def to_sage(self, *, frequency: Numbers = DEFAULT_FREQUENCY, parameters: Mapping[str, Number] | None = None) -> Any:
        """All of `entry`, with its arguments, as a sparse Sage matrix.

        >>> from sage_schur import symbolic_matrix
        >>> symbolic_matrix("tr(X)", cutoff=1).to_sage()
        [0 N]
        [N 0]
        """
        values, labels = self._values(frequency, parameters, complete=False), self.labels
        first = dict(zip(self.cells, starts(len(cell.labels) for cell in self.cells.values()).tolist()))
        sums: dict[tuple[int, int], Scalar] = {}
        for piece in self.pieces:
            piece = piece._replace(factor=piece.factor.substitute(values))
            for pair, (i, j) in enumerate(zip(piece.block.bra_rows.tolist(), piece.block.ket_rows.tolist())):
                place = first[piece.bra] + i, first[piece.ket] + j
                sums[place] = self._entry(piece, pair) + sums.get(place, 0)
        exact = all(piece.block.polynomials.numerators.dtype == object for piece in self.pieces)
        entries = {place: sage_polynomial(value, exact) for place, value in sums.items() if value}
        ring = sage().get_coercion_model().common_parent(sage().QQ["N"], *{p.parent() for p in entries.values()})
        return sage().matrix(ring, len(labels), len(labels), entries, sparse=True)

    def sparse(
        self, N: Integer, *, frequency: Numbers = DEFAULT_FREQUENCY, parameters: Mapping[str, Number] | None = None
    ) -> sp.csr_array:
        """The SciPy matrix in the orthonormal basis of the labels with at most N rows. Arguments as for `entry`."""
        N, cells = integer(N, "N", 1), np.array(list(self.cells))
        if self.rows < N and not all(self.weights):  # more fermions would fit at this N than the matrix has
            raise ParameterError(f"this matrix was built for N up to {self.rows}, not {N}")
        return self.between(N, self._values(frequency, parameters, complete=True), cells, cells)

    def holds(self, cells: Array, N: int) -> bool:
        """Whether the matrix has all labels of U(N) in the cells, which are rows of degrees."""
        return all(cell in self.cells and min(N, sum(cell)) <= self.rows for cell in map(tuple, cells.tolist()))

    def between(self, N: int, values: Mapping[str, Scalar], cells_out: Array, cells_in: Array) -> sp.csr_array:
        """The block of `sparse` between cells given as rows of degrees. `values` includes `frequency_values`."""
        bras, kets = (list(map(tuple, cells.tolist())) for cells in (cells_out, cells_in))
        if min(N, max(map(sum, bras + kets), default=0)) > self.rows:
            raise ParameterError(f"this matrix was built for N up to {self.rows}, not {N}")
        at_N = {cell: _CellAt(self.cells[cell], N) for cell in {*bras, *kets}}
        row_start, column_start = (starts(at_N[cell].count for cell in cells) for cells in (bras, kets))
        first_row, first_column = dict(zip(bras, row_start)), dict(zip(kets, column_start))
        values, rank = self._with_frequencies(values), {"N": Scalar.of(N)}
        factors = {f: complex(f.substitute(values).substitute(rank)) for f in {p.factor for p in self.pieces}}
        found = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
        for factor, bra, ket, block in self.pieces:
            if bra not in first_row or ket not in first_column:
                continue
            left, right = at_N[bra], at_N[ket]
            kept = (left.place[block.bra_rows] >= 0) & (right.place[block.ket_rows] >= 0)
            i, j = block.bra_rows[kept], block.ket_rows[kept]
            numerators, denominator, lowest = block.polynomials
            powers = np.array([N**p for p in range(numerators.shape[1])], numerators.dtype)
            sums = (numerators[kept] @ powers / denominator).astype(float)  # exact until the one division
            ratio = right.root_alpha[j] / left.root_alpha[i] * float(N) ** ((right.boxes - left.boxes) / 2)
            entries = sums * left.scale[i] * right.scale[j] * (ratio if block.expands_bra else 1 / ratio)
            found.append(
                (
                    entries * (factors[factor] * float(N) ** lowest),
                    first_row[bra] + left.place[i],
                    first_column[ket] + right.place[j],
                )
            )
        data, rows, columns = (np.concatenate(part) for part in zip(*found))
        return sp.csr_array(
            (data if data.imag.any() else data.real, (rows, columns)), (row_start[-1], column_start[-1])
        )

    def __repr__(self) -> str:
        operator = f"{self.operator!r:.200}" + ", in traceless letters," * (self.group == "SU")
        return f"Symbolic matrix of {operator} on {len(self.labels)} states up to cutoff {self.cutoff}"

    def _latex_(self) -> str:
        if len(self.labels) <= 12:
            return str(sage().latex(self.to_sage()))
        return rf"\left\langle R \right| {self.operator._latex_()} \left| S \right\rangle_{{\Lambda = {self.cutoff}}}"


class _CellAt:
    """The labels of a cell at one N: their places, √(α_R/N^n), and √(q h_r/h_R)."""

    def __init__(self, cell: Cell, N: int) -> None:
        self.boxes = sum(cell.labels[0].R) if cell.labels else 0
        present = np.array([len(label.R) <= N for label in cell.labels], bool)
        self.count, self.place = int(present.sum()), np.where(present, np.cumsum(present) - 1, -1)
        self.root_alpha = np.sqrt([content_product(label.R, N) / N**self.boxes for label in cell.labels])
        self.scale = np.sqrt(
            [float(q * hook_product(*label.r) / hook_product(label.R)) for label, q in zip(cell.labels, cell.squares)]
        )
