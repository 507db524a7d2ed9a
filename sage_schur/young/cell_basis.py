"""The labels |R, r, a, b⟩ of the restricted Schur basis: their norms, their order in a cell, and their number."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..support.numbers import Array, integer, listed, starts
from .multiplicities import Blocks, Kind, Signature, allowed_ranks, blocks_of, shape_ranks, shape_rows, signature_of
from .series import partition_counts
from .shapes import Shape, as_shape, content_product, hook_product, shape_latex, shape_text


class Label(NamedTuple):
    """The label of |R, r, a, b⟩: a shape R, a shape r_I for each matrix, and a, b counted from 0.

    >>> print(Label((2, 1), ((2,), (1,)), 0, 0))
    |2,1; 2; 1; 0; 0>
    """

    R: Shape
    r: tuple[Shape, ...]
    a: int = 0
    b: int = 0

    @property
    def degrees(self) -> tuple[int, ...]:
        """The n_I, which are the sizes of the r_I."""
        return tuple(map(sum, self.r))

    def norm_squared(self, N: Any) -> Any:
        """α_R h_R / h_r, the squared norm of the paper's unnormalised state. N may be a Sage variable.

        >>> Label((2,), ((1,), (1,))).norm_squared(3)
        24
        """
        ratio = Fraction(hook_product(self.R), hook_product(*self.r))
        value = content_product(self.R, N) * ratio.numerator
        if isinstance(value, int):
            return value // ratio.denominator if value % ratio.denominator == 0 else Fraction(value, ratio.denominator)
        return value / ratio.denominator

    def __str__(self) -> str:
        if len(self.r) == 1:
            return f"|{shape_text(self.R)}>"
        return f"|{'; '.join(map(shape_text, (self.R, *self.r)))}; {self.a}; {self.b}>"

    def _latex_(self) -> str:
        rest = "" if len(self.r) == 1 else rf";\ {','.join(map(shape_latex, self.r))};\ {self.a}, {self.b}"
        return rf"\left|{shape_latex(self.R)}{rest}\right\rangle"

    def _repr_latex_(self) -> str:
        return f"${self._latex_()}$"


def as_label(value: Any) -> Label:
    """Convert a shape, a tuple (R, r) or (R, r, a, b), or text "R; r_1; …; r_D; a; b".

    >>> as_label([2, 1]), as_label("2; 1; 1; 0; 0").degrees
    (Label(R=(2, 1), r=((2, 1),), a=0, b=0), (1, 1))
    """
    if isinstance(value, str):
        value = value.strip(" |>⟩")
        if ";" in value:
            R, *rest = value.split(";")
            value = (R, rest[:-2], *rest[-2:])
    items = [] if isinstance(value, str) else listed(value)
    if not items or not hasattr(items[0], "__len__"):
        shape = as_shape(value)
        return Label(shape, (shape,))
    if len(items) not in (2, 4) or not listed(items[1]):
        raise ParameterError('a label is a shape, or (R, r, a, b), or as text "R; r_1; …; r_D; a; b"')
    label = Label(
        as_shape(items[0]),
        tuple(map(as_shape, listed(items[1]))),
        *(integer(index, "a multiplicity index") for index in items[2:]),
    )
    if sum(label.R) != sum(label.degrees):
        raise ParameterError(f"in {label} the shapes r must have as many boxes in all as R")
    return label


@dataclass(frozen=True, eq=False)
class CellBasis:
    """The labels of given degrees at rank N, ordered by r, then R, then a, then b.

    A block (r, R) has a row a for each copy of r̄ in R, and a column b for each copy of r. Here r̄ is r with its
    fermionic shapes conjugated, so the blocks of bosons are square.

    >>> [str(label) for label in cell_basis((1, 1), (False, False), 2).labels()]
    ['|2; 1; 1; 0; 0>', '|1,1; 1; 1; 0; 0>']
    """

    degrees: tuple[int, ...]
    fermionic: tuple[bool, ...]
    N: int
    _blocks: Blocks  # those that hold labels
    _start: Array  # the position of each block's first label, and then the size
    _allowed: list[range]  # the ranks of the shapes that each species can have

    @property
    def size(self) -> int:
        """The number of labels."""
        return int(self._start[-1])

    def blocks(self) -> Iterator[tuple[Shape, tuple[Shape, ...], int, int]]:
        """(R, r, rows, columns) for each block that holds labels."""
        shapes = list(shape_ranks(sum(self.degrees), self.N))
        tuple_at = lru_cache(maxsize=1)(self._tuple)
        for r, R, rows, columns in zip(*(array.tolist() for array in self._blocks)):
            yield shapes[R], tuple_at(r), rows, columns

    def labels(self) -> list[Label]:
        """All of them, in order."""
        return [
            Label(R, r, a, b) for R, r, rows, columns in self.blocks() for a, b in product(range(rows), range(columns))
        ]

    def label(self, position: int) -> Label:
        """The label at a position, counted from 0."""
        if not 0 <= position < self.size:
            raise IndexError(f"the cell {self.degrees} has {self.size} labels, and none at position {position}")
        block = np.searchsorted(self._start, position, "right") - 1
        r, R, _, columns = (int(array[block]) for array in self._blocks)
        a, b = divmod(int(position - self._start[block]), columns)
        return Label(self._shape(sum(self.degrees), R), self._tuple(r), a, b)

    def position(self, label: Label) -> int | None:
        """Where a label lies in the cell, or None if it has no such label."""
        shapes = (label.R, *label.r)
        if label.degrees != self.degrees or sum(label.R) != sum(self.degrees) or max(map(len, shapes)) > self.N:
            return None
        r = 0
        for rank, allowed in zip(map(self._rank, label.r), self._allowed):
            if rank not in allowed:
                return None
            r = r * len(allowed) + rank - allowed.start
        blocks = self._blocks
        first, last = np.searchsorted(blocks.r, [r, r + 1])
        for block in first + np.flatnonzero(blocks.R[first:last] == self._rank(label.R)):
            if 0 <= label.a < blocks.rows[block] and 0 <= label.b < blocks.columns[block]:
                return int(self._start[block] + label.a * blocks.columns[block] + label.b)
        return None

    def _shape(self, n: int, rank: int) -> Shape:
        return tuple(filter(None, shape_rows(n, self.N)[rank].tolist()))

    def _rank(self, shape: Shape) -> int:
        """By bisection, since the shapes come in decreasing order."""
        n = sum(shape)
        ranks = range(len(shape_rows(n, self.N)))
        return bisect_left(ranks, True, key=lambda rank: self._shape(n, rank) <= shape)

    def _tuple(self, rank: int) -> tuple[Shape, ...]:
        shapes = []
        for n, allowed in zip(self.degrees[::-1], self._allowed[::-1]):
            rank, digit = divmod(rank, len(allowed))
            shapes.append(self._shape(n, allowed[digit]))
        return tuple(shapes[::-1])


@lru_cache(maxsize=256)
def cell_basis(degrees: tuple[int, ...], fermionic: tuple[bool, ...], N: int) -> CellBasis:
    """The basis of a cell. The last few are kept."""
    degrees = tuple(map(int, degrees))
    fermionic = tuple(map(bool, fermionic))
    N = int(N)
    blocks = blocks_of(signature_of(degrees, fermionic), N)
    sizes = blocks.rows * blocks.columns
    filled = Blocks(*(array[sizes > 0] for array in blocks))
    allowed = [allowed_ranks(n, Kind.FERMION if odd else Kind.BOSON, N) for n, odd in zip(degrees, fermionic)]
    return CellBasis(degrees, fermionic, N, filled, starts(sizes[sizes > 0]), allowed)


def distinct_signatures(cells: Array, fermionic: tuple[bool, ...]) -> tuple[list[Signature], Array]:
    """The signatures among some cells, and which of them each cell has.

    >>> distinct_signatures(np.array([[2, 0, 1], [0, 2, 1], [1, 2, 0]]), (False,) * 3)[1].tolist()
    [1, 1, 0]
    """
    codes = np.where(cells > 0, 2 * cells + np.array(fermionic, np.int64), 0)
    empty_last = np.argsort(codes == 0, axis=1, kind="stable")
    packed = np.take_along_axis(codes, empty_last, axis=1)
    packed = packed[:, packed.any(axis=0)]
    radices = (packed.max(axis=0, initial=0) + 1).tolist()
    keys = packed @ place_values(radices)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    kinds = (Kind.BOSON, Kind.FERMION)
    return [tuple((code // 2, kinds[code % 2]) for code in row if code) for row in packed[first].tolist()], which


def place_values(radices: list[int]) -> Array:
    """What each digit counts in a number of mixed radix: in int64, or in Python's integers if that could overflow."""
    values = [math.prod(radices[j + 1 :]) for j in range(len(radices))]
    return np.array(values, np.int64 if math.prod(radices) < 2**62 else object)


@lru_cache(maxsize=1 << 16)
def _label_count(signature: Signature, N: int) -> int:
    if any(kind == Kind.FERMION and n > N * N for n, kind in signature):
        return 0
    blocks = blocks_of(signature, N)
    return int(blocks.rows.astype(object) @ blocks.columns.astype(object))


def label_counts(cells: Array, fermionic: tuple[bool, ...], N: int) -> Array:
    """The number of labels in each cell.

    >>> label_counts(np.array([[2, 0], [0, 2], [0, 3], [2, 2]]), (False, True), 3).tolist()
    [2, 0, 1, 4]
    """
    cells = np.asarray(cells, np.int64).reshape(len(cells), len(fermionic))
    if (cells < 0).any():
        raise ValueError("a cell has a negative degree")
    lone_boson = (np.count_nonzero(cells, axis=1) <= 1) & ~cells[:, np.array(fermionic, bool)].any(axis=1)
    degrees = cells[lone_boson].sum(axis=1)
    counts = np.empty(len(cells), np.int64)
    counts[lone_boson] = np.array(partition_counts(N, int(degrees.max(initial=0))), object)[degrees]
    signatures, which = distinct_signatures(cells[~lone_boson], fermionic)
    # The order of the species does not change the count.
    found = [_label_count(tuple(sorted(signature, reverse=True)), N) for signature in signatures]
    counts[~lone_boson] = np.array(found, np.int64)[which]
    return counts
