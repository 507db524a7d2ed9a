"""Bases that are the same on every machine.

An eigensolver's choice inside a degenerate space depends on rounding. A Cholesky factor does not, once its pivots are
fixed. Each pivot is the largest diagonal entry that is left, after fixed irregular weights have broken all ties.
"""

import math

import numpy as np

from ..support.numbers import Array
from ..support.parallel import leaf_kernel

_LARGEST_UNBLOCKED = 250  # beyond this size LAPACK's blocked factorisation is the quicker
_GOLDEN = (math.sqrt(5) - 1) / 2


def tie_breakers(size: int) -> Array:
    """Numbers between 1 and 1.25, no two of which are in a simple ratio."""
    return 1 + np.arange(1.0, size + 1) ** 2 * _GOLDEN % 1 / 4


_FIRST_TIE_BREAKERS = tie_breakers(_LARGEST_UNBLOCKED)


@leaf_kernel
def fill_factor(matrix: Array, weights: Array, left: Array, factor: Array) -> float:
    """Make factorᵀ factor the positive `matrix`, and return the last pivot. `left` gets the rest of the diagonal."""
    rank, size = factor.shape
    for j in range(size):
        left[j] = matrix[j, j]
    pivot = 1.0
    for k in range(rank):
        best = 0
        for j in range(size):
            if left[j] * weights[j] > left[best] * weights[best]:
                best = j
            factor[k, j] = 0.0
        for earlier in range(k):
            overlap = factor[earlier, best]
            for j in range(size):
                factor[k, j] += overlap * factor[earlier, j]
        pivot = left[best]
        scale = 1 / math.sqrt(pivot)
        for j in range(size):
            factor[k, j] = (matrix[best, j] - factor[k, j]) * scale
            left[j] -= factor[k, j] ** 2
    return pivot


def canonical_factor(matrix: Array, rank: int) -> Array:
    """F[rank, size] with FᵀF = matrix, for a positive matrix of that rank."""
    size = len(matrix)
    factor = np.empty((rank, size))
    if size <= _LARGEST_UNBLOCKED:
        fill_factor(np.ascontiguousarray(matrix, float), _FIRST_TIE_BREAKERS, np.empty(size), factor)
        return factor
    from scipy.linalg.lapack import dpstrf

    scales = np.sqrt(tie_breakers(size))
    scaled = matrix * scales
    scaled *= scales[:, None]
    lower, pivots, found, _ = dpstrf(scaled.T, tol=1e-10 * scaled.diagonal().max(), lower=1, overwrite_a=1)
    if found < rank:
        raise ArithmeticError(f"a matrix of rank {found} was to have rank {rank}")
    factor[:, pivots - 1] = np.triu(lower.T[:rank])
    return factor / scales


def canonical_range(projector: Array, rank: int) -> Array:
    """An orthonormal basis of the range of a real symmetric projector, as columns. Rounding hardly moves it.

    The Cholesky factor of a projector is orthonormal. One product with the projector, and one Newton step towards the
    polar factor, square its errors. So they do not build up when one projector is made from the basis of another.

    >>> canonical_range(np.full((2, 2), 0.5), 1).round(4).tolist()
    [[0.7071], [0.7071]]
    """
    basis = projector @ canonical_factor(projector, rank).T
    return 1.5 * basis - basis @ (basis.T @ basis / 2)
