"""The symbols against dense Clebsch–Gordan coefficients, and against the identities that they must obey."""

import itertools
import random

import numpy as np
import pytest

from sage_schur.recoupling import simple_algebra

SMALL = {
    "A1": [(0,), (1,), (2,), (3,), (4,)],
    "A2": [(0, 0), (1, 0), (0, 1), (1, 1), (1, 1), (2, 0), (2, 1)],
    "A3": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 0, 1)],
    "B2": [(0, 0), (1, 0), (0, 1), (0, 2), (1, 1)],
    "B3": [(0, 0, 0), (1, 0, 0), (0, 0, 1)],
    "C3": [(0, 0, 0), (1, 0, 0), (0, 1, 0)],
    "D4": [(0, 0, 0, 0), (1, 0, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)],
    "G2": [(0, 0), (1, 0), (0, 1)],
}


def named(name):
    return simple_algebra(name[0], int(name[1:]))


def symbol(g, name, *irreps):
    return getattr(g, name)(np.array([[g.code(a) for a in irreps]])).tensor(0)


def symbols(g, name, rows):
    found = getattr(g, name)(np.array([[g.code(a) for a in row] for row in rows]))
    return {row: found.tensor(j) for j, row in enumerate(rows)}


def one_of(rng, g, a, b, largest=200):
    return rng.choice(
        [c for c in g.fusion(a, b) if g.dimension(c) <= largest] or [min(g.fusion(a, b), key=g.dimension)]
    )


def between(g, a, b, c, d):
    """The irreps in a ⊗ b that couple with c to d."""
    return [ab for ab in g.fusion(a, b) if d in g.fusion(ab, c)]


def slow_six(g, a, b, c, ab, bc, d):
    CG = g.clebsch_gordan
    left = np.einsum("xabm,ymc->xyabc", CG(a, b, ab), CG(ab, c, d)[..., -1], optimize=True)
    right = np.einsum("zbcm,wam->zwabc", CG(b, c, bc), CG(a, bc, d)[..., -1], optimize=True)
    return np.tensordot(left, right, ((2, 3, 4), (2, 3, 4)))


def slow_swap(g, a, b, first, second, d):
    CG = g.clebsch_gordan
    left, right = (np.einsum("xabm,ymc->xyabc", CG(a, b, m), CG(m, b, d)[..., -1]) for m in (first, second))
    return np.tensordot(left, right, ((2, 3, 4), (2, 4, 3)))


def slow_nine(g, a, b, c, d, ab, cd, ac, bd, e):
    CG = g.clebsch_gordan
    left = np.einsum("xabm,ycdn,zmn->xyzabcd", CG(a, b, ab), CG(c, d, cd), CG(ab, cd, e)[..., -1], optimize=True)
    right = np.einsum("xacm,ybdn,zmn->xyzabcd", CG(a, c, ac), CG(b, d, bd), CG(ac, bd, e)[..., -1], optimize=True)
    return np.tensordot(left, right, ((3, 4, 5, 6), (3, 4, 5, 6)))


@pytest.mark.parametrize("name", SMALL)
def test_the_coefficients_are_an_orthogonal_intertwiner(name):
    g = named(name)
    for a, b in itertools.product(sorted(set(SMALL[name])), repeat=2):
        columns = []
        for c, copies in g.fusion(a, b).items():
            CG = g.clebsch_gordan(a, b, c)
            assert len(CG) == copies
            for fa, fb, fc in zip(g.lowering(a), g.lowering(b), g.lowering(c)):
                assert abs(np.einsum("xa,vabc->vxbc", fa, CG) + fb @ CG - CG @ fc).max() < 1e-12
            columns += list(CG.reshape(copies, -1, g.dimension(c)))
        matrix = np.hstack(columns)
        assert abs(matrix @ matrix.T - np.eye(len(matrix))).max() < 1e-12


@pytest.mark.parametrize("name", SMALL)
def test_six_and_swap_are_overlaps_of_dense_trees(name):
    g, rng = named(name), random.Random(1)
    for _ in range(40):
        a, b, c = rng.choices(SMALL[name], k=3)
        ab = one_of(rng, g, a, b)
        d = one_of(rng, g, ab, c)
        row = a, b, c, ab, rng.choice(between(g, b, c, a, d)), d
        assert abs(symbol(g, "six", *row) - slow_six(g, *row)).max() < 1e-12, row
        d = one_of(rng, g, ab, b)
        row = a, b, ab, rng.choice(between(g, a, b, b, d)), d
        assert abs(symbol(g, "swap", *row) - slow_swap(g, *row)).max() < 1e-12, row


@pytest.mark.parametrize("name", SMALL)
def test_nine_is_an_overlap_of_dense_trees(name):
    g, rng = named(name), random.Random(2)
    for _ in range(30):
        a, b, c, d = rng.choices(SMALL[name], k=4)
        ab, cd = one_of(rng, g, a, b, 64), one_of(rng, g, c, d, 64)
        e = one_of(rng, g, ab, cd, 64)
        ac, bd = rng.choice([(ac, bd) for bd in g.fusion(b, d) for ac in between(g, a, c, bd, e)])
        row = a, b, c, d, ab, cd, ac, bd, e
        assert abs(symbol(g, "nine", *row) - slow_nine(g, *row)).max() < 1e-12, row
