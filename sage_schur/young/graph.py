"""Young's lattice as flat arrays: all shapes up to a size, and the edges that add one box."""

from functools import cached_property

import numpy as np

from ..support.numbers import Array, starts
from ..support.parallel import kernel
from .series import partition_counts
from .shapes import Shape

EDGE = np.dtype([("lower", "i4"), ("upper", "i4"), ("row", "i4"), ("content", "i4"), ("hook_ratio", "f8")], align=True)


class YoungGraph:
    """The shapes with at most `top` boxes and `rows` rows, numbered by size and then in the basis order.

    >>> graph = YoungGraph(rows=2, top=3)
    >>> [graph.shape(s) for s in range(len(graph.parts))]
    [(), (1,), (2,), (1, 1), (3,), (2, 1)]
    """

    def __init__(self, rows: int, top: int) -> None:
        self.rows = max(1, min(rows, top))
        self.top = top

    @cached_property
    def level_start(self) -> Array:
        """The shapes of n boxes are those from level_start[n] to level_start[n + 1]."""
        return starts(partition_counts(self.rows, self.top))

    @cached_property
    def parts(self) -> Array:
        """The row lengths of each shape, padded with zeros."""
        parts = np.zeros((self.level_start[-1], self.rows), np.int32)
        _fill_partitions(parts, self.level_start)
        return parts

    def shape(self, number: int) -> Shape:
        """The shape of that number."""
        return tuple(length for length in self.parts[number].tolist() if length)

    @cached_property
    def edges(self) -> Array:
        """The edges R → T, by R and then by the row of the new box. `hook_ratio` is h_R/h_T."""
        growing = self.parts[: self.level_start[-2]]
        addable = np.ones(growing.shape, bool)
        addable[:, 1:] = growing[:, 1:] < growing[:, :-1]
        edges = np.zeros(np.count_nonzero(addable), EDGE)
        edges["lower"], edges["row"] = np.nonzero(addable)
        edges["content"] = growing[addable] - edges["row"]
        for row in range(self.rows):
            # Adding a box to one row keeps the order of shapes, so the two lists match up in order.
            below = self.parts[:, row + 1] if row + 1 < self.rows else 0
            edges["upper"][edges["row"] == row] = np.flatnonzero(self.parts[:, row] > below)
        _fill_hook_ratios(edges, self.parts)
        return edges

    @cached_property
    def edge_start(self) -> Array:
        """The edges above shape s are those from edge_start[s] to edge_start[s + 1]."""
        return starts(np.bincount(self.edges["lower"], minlength=len(self.parts)))


@kernel
def _fill_partitions(parts: Array, level_start: Array) -> None:
    rows = parts.shape[1]
    for n in range(1, len(level_start) - 1):
        parts[level_start[n], 0] = n
        for s in range(level_start[n] + 1, level_start[n + 1]):
            # Shorten the lowest row that can pass a box to the rows below it, and refill those greedily.
            row = rows - 1
            spare = 1
            while spare > (parts[s - 1, row] - 1) * (rows - 1 - row):
                spare += parts[s - 1, row]
                row -= 1
            for j in range(row + 1):
                parts[s, j] = parts[s - 1, j]
            parts[s, row] -= 1
            for j in range(row + 1, rows):
                parts[s, j] = min(parts[s, row], spare)
                spare -= parts[s, j]


@kernel
def _fill_hook_ratios(edges: Array, parts: Array) -> None:
    """From h_R = ∏ b_i! / ∏_{i<j} (b_i − b_j), with b_i = R_i + L − 1 − i: a ratio that cannot overflow."""
    for edge in edges:
        R = parts[edge.lower]
        L = edge.row + 1
        while len(R) > L and R[L]:
            L += 1
        ratio = 1.0 / (edge.content + L)
        for j in range(L):
            if j != edge.row:
                distance = edge.content - (R[j] - j)
                ratio *= (distance + 1) / distance
        edge.hook_ratio = ratio
