"""The symbols against dense Clebsch–Gordan coefficients, and against the identities that they must obey."""

import itertools
import random

import numpy as np
import pytest

from sage_schur.errors import ParameterError, TooLargeError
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


def one_of(rng, g, a, b, largest=100):
    irreps = sorted(g.fusion(a, b), key=g.dimension)
    return rng.choice([c for c in irreps if g.dimension(c) <= largest] or irreps[:1])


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
    for _ in range(25):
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
    for _ in range(15):
        a, b, c, d = rng.choices(SMALL[name], k=4)
        ab, cd = one_of(rng, g, a, b, 64), one_of(rng, g, c, d, 64)
        e = one_of(rng, g, ab, cd, 64)
        ac, bd = rng.choice([(ac, bd) for bd in g.fusion(b, d) for ac in between(g, a, c, bd, e)])
        row = a, b, c, d, ab, cd, ac, bd, e
        assert abs(symbol(g, "nine", *row) - slow_nine(g, *row)).max() < 1e-12, row


def assert_orthonormal_rows(blocks, tolerance=1e-12):
    matrix = np.block(
        [[tensor.reshape(np.prod(tensor.shape[: tensor.ndim // 2]), -1) for tensor in row] for row in blocks]
    )
    assert len(matrix) > 1
    assert abs(matrix @ matrix.T - np.eye(len(matrix))).max() < tolerance


@pytest.mark.parametrize(
    ("name", "a", "b", "c", "d"),
    [
        ("A1", (300,), (8,), (6,), (298,)),
        ("A1", (60,), (50,), (70,), (64,)),  # Racah's sum cancels, and is done in integers
        ("A2", (40, 37), (2, 2), (1, 1), (39, 39)),
        ("A2", (1, 1), (60, 0), (2, 2), (58, 1)),
        ("A2", (1, 1), (2, 2), (30, 30), (30, 30)),
        ("A3", (5, 9, 3), (1, 0, 1), (1, 0, 1), (5, 9, 3)),
        ("B4", (6, 3, 1, 0), (0, 1, 0, 0), (1, 0, 0, 0), (5, 3, 1, 0)),
        ("C3", (7, 1, 4), (2, 0, 0), (2, 0, 0), (7, 1, 4)),
        ("D4", (3, 8, 0, 2), (0, 1, 0, 0), (1, 0, 0, 0), (3, 8, 1, 1)),
    ],
)
def test_six_is_unitary_for_large_irreps(name, a, b, c, d):
    g = named(name)
    left, right = between(g, a, b, c, d), between(g, b, c, a, d)
    found = symbols(g, "six", [(a, b, c, ab, bc, d) for ab in left for bc in right])
    assert_orthonormal_rows([[found[a, b, c, ab, bc, d] for bc in right] for ab in left])


@pytest.mark.parametrize(
    ("name", "a", "b", "c", "d", "cd", "e"),
    [
        ("A1", (120,), (100,), (4,), (8,), (4,), (60,)),
        ("A2", (1, 1), (40, 40), (1, 1), (2, 2), (1, 1), (39, 39)),
        ("A2", (4, 4), (5, 2), (1, 1), (1, 1), (1, 1), (3, 3)),
        ("A3", (2, 6, 2), (1, 1, 1), (0, 1, 0), (1, 0, 0), (0, 0, 1), (3, 5, 0)),
    ],
)
def test_nine_is_unitary_for_large_irreps(name, a, b, c, d, cd, e):
    g = named(name)
    left = between(g, a, b, cd, e)
    right = [(ac, bd) for bd in g.fusion(b, d) for ac in between(g, a, c, bd, e)]
    found = symbols(g, "nine", [(a, b, c, d, ab, cd, *pair, e) for ab in left for pair in right])
    assert_orthonormal_rows([[found[(a, b, c, d, ab, cd, *pair, e)] for pair in right] for ab in left])


@pytest.mark.parametrize(
    ("name", "legs", "e"),
    [
        ("A1", [(101,), (4,), (3,), (2,)], (100,)),
        ("A2", [(1, 1)] * 4, (1, 1)),
        ("A2", [(20, 17), (1, 1), (1, 1), (1, 1)], (20, 17)),
        ("A2", [(1, 1), (3, 3), (1, 1), (1, 1)], (3, 3)),
        ("A3", [(2, 3, 1), (1, 0, 1), (1, 0, 0), (0, 0, 1)], (2, 3, 1)),
        ("B2", [(3, 2), (0, 2), (1, 0), (1, 0)], (3, 2)),
        ("B3", [(2, 1, 1), (0, 1, 0), (0, 0, 1), (0, 0, 1)], (2, 1, 1)),
        ("C3", [(1, 2, 1), (2, 0, 0), (1, 0, 0), (1, 0, 0)], (1, 2, 1)),
        ("D4", [(1, 2, 0, 1), (1, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0)], (1, 2, 0, 1)),
    ],
)
def test_the_pentagon_identity(name, legs, e):
    """Both ways from ((a b) c) d to a (b (c d))."""
    g, rng = named(name), random.Random(3)
    a, b, c, d = legs
    starts = [(ab, abc) for ab in g.fusion(a, b) for abc in between(g, ab, c, d, e)]
    ends = [(cd, bcd) for cd in g.fusion(c, d) for bcd in between(g, b, cd, a, e) if g.dimension(bcd) < 400]
    paths = [(*start, *end) for start in starts for end in ends if e in g.fusion(start[0], end[0])]
    sizes = []
    for ab, abc, cd, bcd in rng.sample(paths, 8) + [path for path in paths if path[0] == a and path[3] == b][:2]:
        short = np.einsum(
            "yzuw,xwvt->xyzuvt", symbol(g, "six", ab, c, d, abc, cd, e), symbol(g, "six", a, b, cd, ab, bcd, e)
        )
        long = np.zeros_like(short)
        for bc in set(between(g, b, c, a, abc)) & set(between(g, b, c, d, bcd)):
            rows = (a, b, c, ab, bc, abc), (a, bc, d, abc, bcd, e), (b, c, d, bc, cd, bcd)
            long += np.einsum("xypq,qzrt,pruv->xyzuvt", *(symbol(g, "six", *row) for row in rows))
        assert abs(short - long).max() < 1e-12
        sizes.append(short.size if abs(short).max() > 1e-3 else 0)
    assert max(sizes) > (0 if name == "A1" else 1), "no vertex was repeated"


@pytest.mark.parametrize("name", ["A1", "A2", "A3", "D4"])
def test_conjugation_and_the_highest_coupling_follow_from_the_dense_coefficients(name):
    g = named(name)
    for a, b in itertools.product(sorted(set(SMALL[name])), repeat=2):
        for c in g.fusion(a, b):
            CG = g.clebsch_gordan(a, b, c)
            reflected = np.einsum("xa,yb,vabc->vxyc", g.reflection(a), g.reflection(b), CG, optimize=True)
            dual = g.clebsch_gordan(g.dual(a), g.dual(b), g.dual(c)) @ g.reflection(c)
            assert abs(reflected - np.tensordot(g.conjugation(a, b, c), dual, (0, 0))).max() < 1e-12
            assert abs(g.highest_coupling(a, b, c) - CG[:, 0, :, 0]).max() < 1e-12


def test_a_trivial_leg_gives_exactly_the_identity():
    g, a = named("A2"), (2, 1)
    assert np.array_equal(g.clebsch_gordan(a, g.trivial, a)[0, :, 0], np.eye(15))
    assert np.array_equal(g.clebsch_gordan(g.trivial, a, a)[0, 0], np.eye(15))


@pytest.mark.parametrize("name", ["A1", "A2"])
def test_rows_that_do_not_couple_are_refused_and_no_rows_are_fine(name):
    g = named(name)
    for kind, columns in ("six", 6), ("swap", 5), ("nine", 9):
        assert len(getattr(g, kind)(np.zeros((0, columns), int)).start) == 0
        with pytest.raises(ParameterError, match="do not couple"):
            getattr(g, kind)([[1] + [0] * (columns - 1)])
        with pytest.raises(ParameterError, match="takes rows"):
            getattr(g, kind)([[0] * 4])


def test_irreps_too_large_to_build_are_refused():
    with pytest.raises(TooLargeError, match="too large to couple"):
        named("B4").clebsch_gordan((9, 9, 0, 0), (9, 9, 0, 0), (0, 0, 0, 0))
