from itertools import product

import numpy as np
import pytest

from sage_schur.young.cell_rule import CellRule
from sage_schur.young.counting import cell_dimensions, estimated_counts
from sage_schur.young.estimates import estimated_labels


def bosons(D, planes=0, parity=None):
    rows = [[(j == 2 * i) - (j == 2 * i + 1) for j in range(D)] for i in range(planes)]
    return CellRule((1,) * D, equations=[(row, 0) for row in rows], parity=parity), (False,) * D


def minimal_bmn(N):
    return CellRule((1, 1, 0), (None, None, N * N), equations=[((2, -2, 1), 0)]), (False, False, True)


def super_bmn(N):
    spins = np.array([s for s in product((1, -1), repeat=4) if s[1] * s[2] * s[3] == 1]).T
    rows = np.zeros((4, 9), int)
    rows[range(4), [0, 3, 5, 7]], rows[range(4), [1, 4, 6, 8]] = 2, -2
    equations = [(row, 0) for row in np.hstack([rows, spins])]
    rule = CellRule((4,) * 3 + (2,) * 6 + (3,) * 8, (None,) * 9 + (N * N,) * 8, equations=equations)
    return rule, (False,) * 9 + (True,) * 8


@pytest.mark.parametrize(
    "sector, N, cutoff, labels, special",
    [
        (bosons(2, 1), 3, 40, 795_090, 25_438),
        (bosons(2, 1), 4, 26, 580_645, 61_528),
        (bosons(3, 1, 0), 2, 30, 303_936, 3_060),
        (bosons(9, 4, 0), 3, 10, 3_574_119, 640_707),
        (minimal_bmn(2), 2, 40, 36_366, 331),
        (minimal_bmn(3), 3, 20, 1_080_866, 51_750),
        (super_bmn(2), 2, 20, 632_093, 42_583),
        (super_bmn(3), 3, 16, 213_674, 55_321),
    ],
)
def test_the_sizes_of_large_sectors(sector, N, cutoff, labels, special):
    rule, fermionic = sector
    cells = rule.cells(cutoff)
    sizes = cell_dimensions(cells, fermionic, N)
    assert (sizes.sum(), cell_dimensions(cells, fermionic, N, (True,) * len(fermionic)).sum()) == (labels, special)
    by_level = np.bincount(cells @ rule.weights, sizes, cutoff + 1).tolist()
    assert estimated_labels(rule, fermionic, N, cutoff) == (by_level, True)


@pytest.mark.parametrize(
    "rule, fermionic, N, cutoff",
    [
        (*bosons(2, 1), 7, 20),
        (CellRule((1, 2)), (False, False), 2, 200),
        (CellRule((1, 10)), (False, False), 12, 34),
        (CellRule((1, 1), (None, 49)), (False, True), 7, 19),
        (CellRule((1, 1), (170, 130), (170, 130)), (False, False), 3, 300),
        (CellRule((1, 1), (300, 2), (300, 2)), (False, False), 3, 302),
        (CellRule((1, 1, 0), (None, None, 1), (0, 0, 1)), (False,) * 3, 8, 16),
    ],
)
def test_estimates_are_near(rule, fermionic, N, cutoff):
    counts, exact = estimated_labels(rule, fermionic, N, cutoff)
    assert not exact and len(counts) == cutoff + 1
    assert sum(counts) == pytest.approx(cell_dimensions(rule.cells(cutoff), fermionic, N).sum(), rel=0.25)


def test_plain_cases():
    assert estimated_labels(*bosons(2), 3, 27) == (estimated_counts(2, 3, 27), True)
    assert estimated_labels(*bosons(2, parity=1), 3, 4)[0] == [0, 2, 0, 14, 0]


@pytest.mark.parametrize("sector, N", [(bosons(64, 32), 10**6), (super_bmn(2), 2), (minimal_bmn(10**6), 10**6)])
def test_absurd_requests_get_an_answer(sector, N):
    counts, exact = estimated_labels(*sector, N, 10_000)
    assert not exact and len(counts) == 10_001 and 1e30 < sum(counts) < np.inf


def test_an_empty_sector():
    assert estimated_labels(CellRule((1, 1), equations=[((2, -2), 1)]), (False, False), 3, 4) == ([0] * 5, True)
