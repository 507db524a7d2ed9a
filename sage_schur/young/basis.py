"""The restricted Schur basis |R, r, a, b⟩: its labels, their order and their norms."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..support.numbers import Array, integer, listed, starts
from ..support.progress import progress
from .cells import all_cells, cell_numbers
from .graph import YoungGraph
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
        return Label(as_shape(value), (as_shape(value),))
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


class Basis:
    """All labels of D matrices with at most `rows` rows, `top` boxes, and `caps[I]` boxes in r_I.

    They are ordered by cell, then r, then R, then a, then b. `tuples` numbers the r. A block is a pair
    (r, R) whose Littlewood–Richardson multiplicity m is not zero; it holds m² labels.

    >>> [str(label) for label in Basis(2, 2, 2, (1, 1)).labels(cell=4)]
    ['|2; 1; 1; 0; 0>', '|1,1; 1; 1; 0; 0>']
    """

    def __init__(self, D: int, rows: int, top: int, caps: tuple[int, ...] | None = None) -> None:
        self.D, self.top = D, top
        self.rows = rows
        self.graph = YoungGraph(rows, top)
        self.cells = all_cells(D, top)
        self.shape_counts = np.diff(self.graph.level_start)
        allowed = np.ones(len(self.cells), bool) if caps is None else (self.cells <= caps).all(axis=1)
        self.cell_tuple_start = starts(self.shape_counts[self.cells].prod(axis=1) * allowed)
        self.tuples = self._all_tuples()
        if D == 1:
            blocks = np.ones_like(self.tuples[:, 0]), self.tuples[:, 0], np.ones_like(self.tuples[:, 0])
        else:
            blocks = self._littlewood_richardson_blocks()
        self.tuple_block_start = starts(blocks[0])
        self.block_shape, self.multiplicity = blocks[1:]
        self.block_start = starts(self.multiplicity**2)
        self.cell_start = self.block_start[self.tuple_block_start[self.cell_tuple_start]]

    def tuple_cells(self) -> Array:
        return np.repeat(np.arange(len(self.cells)), np.diff(self.cell_tuple_start))

    def _all_tuples(self) -> Array:
        cell = self.tuple_cells()
        rank = np.arange(len(cell)) - self.cell_tuple_start[cell]
        tuples = np.empty((len(cell), self.D), np.int64)
        for I in reversed(range(self.D)):
            rank, digit = np.divmod(rank, self.shape_counts[self.cells[cell, I]])
            tuples[:, I] = self.graph.level_start[self.cells[cell, I]] + digit
        return tuples

    def tuple_numbers(self, tuples: Array, degrees: Array) -> Array:
        """The number of each r, given by its shapes' numbers and degrees; −1 if its cell is left out."""
        cell = cell_numbers(degrees, self.top)
        rank = np.zeros(len(cell), np.int64)
        for I in range(self.D):
            rank = rank * self.shape_counts[degrees[:, I]] + tuples[:, I] - self.graph.level_start[degrees[:, I]]
        present = (cell >= 0) & (self.cell_tuple_start[cell + 1] > self.cell_tuple_start[cell])
        return np.where(present, self.cell_tuple_start[cell] + rank, -1)

    def _littlewood_richardson_blocks(self) -> tuple[Array, Array, Array]:
        import lrcalc  # Sage's Littlewood–Richardson calculator, which starts without the rest of Sage

        shapes = [self.graph.shape(s) for s in range(self.graph.level_start[self.top + 1])]
        numbers = {shape: s for s, shape in enumerate(shapes)}

        @cache
        def expansion(factors: tuple[int, ...]) -> list[tuple[int, int]]:
            """The product of the Schur functions of the numbered shapes, as (shape, coefficient) pairs."""
            if len(factors) < 2:
                return [(factors[0] if factors else 0, 1)]
            if len(factors) == 2:
                terms = lrcalc.mult(shapes[factors[0]], shapes[factors[1]], self.graph.rows)
                return sorted((numbers[tuple(R)], m) for R, m in terms.items())
            total: dict[int, int] = {}
            for S, m in expansion(factors[:-1]):
                for R, c in expansion((S, factors[-1])):
                    total[R] = total.get(R, 0) + m * c
            return sorted(total.items())

        products = []
        with progress("basis") as report:
            for j, r in enumerate(np.sort(self.tuples, axis=1)[:, ::-1].tolist()):
                products.append(expansion(tuple(filter(None, r))))
                if j % 1024 == 0:
                    report(j / len(self.tuples))
        pairs = np.fromiter((x for terms in products for pair in terms for x in pair), np.int64)
        return np.fromiter(map(len, products), np.int64), pairs[::2].copy(), pairs[1::2].copy()

    def blocks(self, cell: int) -> Iterator[tuple[Shape, tuple[Shape, ...], int]]:
        """(R, r, m) for each block of a cell."""
        for t in range(*self.cell_tuple_start[cell : cell + 2]):
            r = tuple(map(self.graph.shape, self.tuples[t]))
            for block in range(*self.tuple_block_start[t : t + 2]):
                yield self.graph.shape(self.block_shape[block]), r, int(self.multiplicity[block])

    def labels(self, cell: int) -> list[Label]:
        return [Label(R, r, a, b) for R, r, m in self.blocks(cell) for a, b in product(range(m), repeat=2)]

    def label(self, position: int) -> Label:
        """Unrank."""
        block = np.searchsorted(self.block_start, position, "right") - 1
        t = np.searchsorted(self.tuple_block_start, block, "right") - 1
        a, b = divmod(int(position - self.block_start[block]), int(self.multiplicity[block]))
        return Label(self.graph.shape(self.block_shape[block]), tuple(map(self.graph.shape, self.tuples[t])), a, b)

    def position(self, label: Label) -> int | None:
        """Rank. None if there is no such label."""
        longest = max(map(len, (label.R, *label.r)))
        if len(label.r) != self.D or sum(label.R) > self.top or longest > self.graph.rows:
            return None
        (t,) = self.tuple_numbers(np.array([[self.graph.number(s) for s in label.r]]), np.array([label.degrees]))
        for block in range(*self.tuple_block_start[t : t + 2]) if t >= 0 else ():
            m = int(self.multiplicity[block])
            if self.graph.shape(self.block_shape[block]) == label.R and max(label.a, label.b) < m:
                return int(self.block_start[block]) + label.a * m + label.b
        return None


@lru_cache(maxsize=3)
def _shared_basis(D: int, rows: int, top: int, caps: tuple[int, ...] | None) -> Basis:
    return Basis(D, rows, top, caps)


def basis_for(D: int, N: int, top: int, caps: tuple[int, ...] | None = None) -> Basis:
    """The basis of U(N). The last few are kept, and every N above `top` shares one."""
    return _shared_basis(D, min(N, top + 1), top, caps)
