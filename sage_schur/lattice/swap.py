"""The swap S of two open boxes, followed by a lift L: the walk that the tables and the letters share."""

import numpy as np

from ..support.numbers import Array
from ..support.parallel import subroutine
from .index import Index

# One non-zero piece of S Lᵀ: `weight` times the transpose of `size` columns of a table J. These start at
# `table`, in rows of length `w`. They map the columns from `source` on to the `m` columns from `target` on.
PIECE = np.dtype(
    [
        ("weight", "f8"),
        ("table", "i8"),
        ("w", "i8"),
        ("m", "i8"),
        ("size", "i8"),
        ("source", "i8"),
        ("target", "i8"),
    ]
)


def piece_buffer(index: Index) -> Array:
    return np.empty(2 * index.edge_at.shape[1], PIECE)


@subroutine
def swap_pieces(index: Index, covariant: int, slot: int, edge: int, pieces: Array) -> int:
    """List the pieces of S Lᵀ from M(r,□; T) to M(r⁺,□; U), and return their number.

    `covariant` is (r, T), `slot` picks the step r → r⁺, and `edge` is T → U. With d = c(U/T) − c(T/R), S
    keeps the path R → T → U with weight 1/d, and moves to the other path with weight √(1 − 1/d²).
    """
    count = 0
    second = index.edges[edge]
    for j in range(index.covariants[covariant].summands, index.covariants[covariant + 1].summands):
        summand = index.summands[j]
        first, block = index.edges[summand.edge], index.blocks[summand.block]
        d = second.content - first.content
        opening, onward, weight = summand, edge, 1.0 / d
        for other_path in range(1 if abs(d) == 1 else 2):
            if other_path:
                opening = index.openings[block.openings + index.edge_at[block.shape, second.row]]
                onward = index.edge_at[index.edges[opening.edge].upper, first.row]
                weight = np.sqrt(1.0 - weight * weight)
            middle = index.covariants[opening.covariant]
            link = index.links[middle.links + slot]
            if link.m:
                piece = pieces[count]
                piece.weight, piece.table, piece.w, piece.m = (
                    weight,
                    link.table + opening.at,
                    middle.w,
                    link.m,
                )
                piece.size, piece.source = block.m, summand.at
                piece.target = index.openings[index.blocks[link.block].openings + onward].at
                count += 1
    return count
