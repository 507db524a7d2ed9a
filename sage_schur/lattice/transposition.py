"""Replace every matrix by its transpose, which reverses each trace (docs/lattice.md)."""

from itertools import combinations

import numpy as np

from ..support.numbers import Array, ranges, starts
from ..young.cell_basis import distinct_signatures
from ..young.multiplicities import Kind, Signature, allowed_ranks, blocks_of, conjugate_ranks, shape_rows


def _crossings(lengths: list[int]) -> int:
    """The pairs of boxes of which one lies strictly above and strictly to the right of the other."""
    return sum(upper - 1 - column for upper, lower in combinations(lengths, 2) for column in range(lower))


def _signs(signature: Signature, N: int) -> Array:
    """κ for each r: −1 for each crossing in a fermionic shape."""
    signs = np.ones(1)
    for n, kind in signature:
        allowed = allowed_ranks(n, kind, N)
        factors = np.ones(len(allowed))
        if kind == Kind.FERMION:
            factors[:] = [(-1) ** _crossings(lengths) for lengths in shape_rows(n, N)[allowed.start :].tolist()]
        signs = np.outer(signs, factors).ravel()
    return signs


def _of_cell(signature: Signature, N: int) -> tuple[Array, Array]:
    """`transposition` within one cell."""
    r, R, rows, columns = blocks_of(signature, N)
    sizes = rows * columns
    mirror = np.lexsort((R, conjugate_ranks(signature, N)[r]))  # the block (r̄, R)
    block = np.repeat(np.arange(len(r)), sizes)
    a, b = np.divmod(ranges(np.zeros_like(sizes), sizes), columns[block])
    permutation = starts(sizes)[mirror][block] + b * rows[block] + a
    return permutation, _signs(signature, N)[r[block]]


def transposition(cells: Array, fermionic: tuple[bool, ...], N: int) -> tuple[Array, Array]:
    """(permutation, signs), such that the transposed singlet is `signs * ψ[permutation]`.

    It sends the block ψ[r, R] to κ ψ[r, R]ᵀ at [r̄, R]. Charge conjugation is this times (−1)ⁿ, for n quanta.

    >>> [part.tolist() for part in transposition(np.array([[3]]), (True,), 3)]
    [[0], [-1.0]]
    """
    cells = np.asarray(cells, np.int64).reshape(len(cells), len(fermionic))
    signatures, which = distinct_signatures(cells, fermionic)
    if not signatures:
        return np.zeros(0, np.int64), np.zeros(0)
    permutations, signs = zip(*(_of_cell(signature, N) for signature in signatures))

    # Each cell takes the entries of its signature, and moves them to its own place in the vector.
    at = starts(map(len, permutations))
    entries = ranges(at[which], at[which + 1])
    sizes = np.diff(at)[which]
    cell_start = np.repeat(starts(sizes)[:-1], sizes)
    return cell_start + np.concatenate(permutations)[entries], np.concatenate(signs)[entries]
