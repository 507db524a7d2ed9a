"""One shape at a time, in exact integers. A shape is a tuple of row lengths, longest first."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from ..errors import ParameterError
from ..support.numbers import integers

Shape = tuple[int, ...]

MAX_BOXES = 10_000


def as_shape(value: Any) -> Shape:
    """Convert a list, a Sage partition, or text such as "3,1". "0" is the empty shape.

    >>> as_shape("[3, 1]"), as_shape(0)
    ((3, 1), ())
    """
    if isinstance(value, str):
        value = value.strip(" []()").replace(",", " ").split()
    rows = integers(value, "the length of a row", 0, MAX_BOXES)
    if any(a < b for a, b in zip(rows, rows[1:])):
        raise ParameterError(f"{list(rows)} is not a shape: list its rows from the longest to the shortest")
    return tuple(row for row in rows if row)


def partitions(n: int, rows: int, longest: int | None = None) -> Iterator[Shape]:
    """The shapes with n boxes and at most `rows` rows, in the basis order: decreasing lexicographic.

    >>> list(partitions(4, 2))
    [(4,), (3, 1), (2, 2)]
    """
    if n == 0:
        yield ()
    for first in range(n if longest is None else min(n, longest), 0, -1):
        if first * rows < n:
            return
        yield from ((first, *rest) for rest in partitions(n - first, rows - 1, first))


def conjugate(shape: Shape) -> Shape:
    """Its rows turned into columns.

    >>> conjugate((3, 1))
    (2, 1, 1)
    """
    return tuple(sum(length > j for length in shape) for j in range(max(shape, default=0)))


def contents(shape: Shape) -> list[int]:
    """Column minus row, for each box, row by row."""
    return [column - row for row, length in enumerate(shape) for column in range(length)]


@lru_cache(maxsize=1 << 16)
def hook_product(*shapes: Shape) -> int:
    """h_R, the product of all hook lengths, so that dim_R = n!/h_R. For several shapes, h_r = ∏ h_{r_I}.

    >>> hook_product((3, 1))
    8
    """
    return math.prod(
        length - column + sum(below > column for below in shape[row + 1 :])
        for shape in shapes
        for row, length in enumerate(shape)
        for column in range(length)
    )


def dimension(*shapes: Shape) -> int:
    """dim_R, of the irreducible representation of S_n. For several shapes, the product dim_r."""
    return math.prod(math.factorial(sum(shape)) for shape in shapes) // hook_product(*shapes)


def content_product(shape: Shape, N: Any) -> Any:
    """α_R = ∏ (N + content), the squared norm of the Schur state |R⟩.

    >>> content_product((2, 1), 3)
    24
    """
    return math.prod(N + content for content in contents(shape))


@lru_cache(maxsize=1 << 12)
def content_polynomial(shape: Shape) -> tuple[int, ...]:
    """The coefficients of α_R as a polynomial in N, from N⁰ up.

    >>> content_polynomial((2, 1))  # N³ − N
    (0, -1, 0, 1)
    """
    coefficients = [1]
    for content in contents(shape):
        coefficients = [lower + content * same for lower, same in pairwise([0, *coefficients, 0])]
    return tuple(coefficients)


def shape_text(shape: Shape) -> str:
    """The text that `as_shape` reads back: "3,1", or "0" for the empty shape."""
    return ",".join(map(str, shape)) or "0"


def shape_latex(shape: Shape) -> str:
    """The Young diagram, in commands that MathJax, KaTeX and amssymb all have."""
    if not shape:
        return r"\varnothing"
    if sum(shape) > 40:
        return f"({shape_text(shape)})"
    rows = r"\\[-0.62em]".join(r"\mkern-1.5mu".join([r"\square"] * length) for length in shape)
    return rf"\begin{{array}}{{l}}{rows}\end{{array}}"
