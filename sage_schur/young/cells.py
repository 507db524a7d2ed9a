"""A cell holds the singlets of given degrees (n_1, …, n_D).

Cells are numbered by level, then by decreasing n_1, decreasing n_2, and so on. The number of a cell does not
depend on the cutoff.
"""

import math
from functools import lru_cache

import numpy as np

from ..support.numbers import Array, ranges


@lru_cache(maxsize=4)
def all_cells(D: int, top: int) -> Array:
    """The degrees of all cells up to level `top`, one row each.

    >>> all_cells(2, 2).tolist()
    [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    """
    tails = np.arange(top + 1)[:, None]  # column I holds n_I + … + n_D
    for _ in range(D - 1):
        counts = tails[:, -1] + 1
        tails = np.column_stack([np.repeat(tails, counts, axis=0), ranges(0 * counts, counts)])
    return -np.diff(tails, axis=1, append=0)


@lru_cache(maxsize=16)
def _binomials(D: int, top: int) -> Array:
    return np.array([[math.comb(t + D - I - 1, D - I) for t in range(top + 1)] for I in range(D)], np.int64)


def cell_numbers(degrees: Array, top: int) -> Array:
    """The number of each row of degrees, or −1 if one is negative or their sum passes `top`.

    >>> cell_numbers(np.array([[1, 1], [-1, 1], [3, 0]]), top=2).tolist()
    [4, -1, -1]
    """
    D = degrees.shape[1]
    tails = np.cumsum(degrees[:, ::-1], axis=1)[:, ::-1]
    inside = (degrees >= 0).all(axis=1) & (tails[:, 0] <= top)
    return np.where(inside, _binomials(D, top)[np.arange(D), tails * inside[:, None]].sum(axis=1), -1)
