"""The standard bases obey the algebra, and no basis depends on rounding."""

import itertools

import numpy as np
import pytest
from scipy.stats import ortho_group, unitary_group

from sage_schur.multiplets import shells
from sage_schur.multiplets.group import ProductGroup
from sage_schur.recoupling import canonical_range, irreps, simple_algebra

IRREPS = [("A", (9,)), ("A", (4, 3)), ("A", (1, 1, 1)), ("B", (1, 0, 1)), ("C", (1, 1, 0)), ("G", (1, 1))]


@pytest.mark.parametrize(("series", "a"), IRREPS)
def test_the_matrices_obey_the_algebra(series, a):
    g = simple_algebra(series, len(a))
    f, weights = g.lowering(a), np.array(g.weights(a))
    assert tuple(weights[0]) == a
    for i, j in itertools.product(range(g.rank), repeat=2):
        h = np.diag(weights[:, i])
        assert abs(f[i].T @ f[j] - f[j] @ f[i].T - (i == j) * h).max() < 1e-12
        assert abs(h @ f[j] - f[j] @ h + g.roots[j][i] * f[j]).max() < 1e-12


@pytest.mark.parametrize(("series", "a"), IRREPS)
def test_the_standard_basis_is_found_in_any_frame(series, a):
    g = simple_algebra(series, len(a))
    U = unitary_group.rvs(g.dimension(a), random_state=0)
    assert abs(g.standard_basis(a, [U @ f @ U.conj().T for f in g.lowering(a)], U[:, 0]) - U).max() < 1e-12


@pytest.mark.parametrize(("series", "a"), [*IRREPS[1:], ("A", (8, 8))])
def test_rounding_does_not_move_the_standard_basis(series, a, monkeypatch):
    g, rng, eigh = simple_algebra(series, len(a)), np.random.default_rng(0), np.linalg.eigh
    exact = irreps.irrep_of(g, a).ladder.lowering
    monkeypatch.setattr(np.linalg, "eigh", lambda M: eigh(M * (1 + 1e-15 * rng.normal(size=M.shape))))
    assert 0 < abs(irreps.irrep_of.__wrapped__(g, a).ladder.lowering - exact).max() < 1e-10


@pytest.mark.parametrize(("blocks", "rank"), [(1, 1), (4, 3), (40, 17), (130, 60)])
def test_the_range_of_a_projector_with_tied_entries_is_stable(blocks, rank):
    rng = np.random.default_rng(blocks)
    columns = ortho_group.rvs(blocks + 1, random_state=0)[:, :rank]
    projector = np.kron(np.full((2, 2), 0.5), columns @ columns.T)
    basis = canonical_range(projector, rank)
    assert abs(basis @ basis.T - projector).max() < 1e-14
    for _ in range(4):
        noise = 1e-11 * rng.normal(size=projector.shape)
        moved = canonical_range(projector + noise + noise.T, rank)
        assert abs(moved - basis).max() < 1e-9
        assert abs(moved.T @ moved - np.eye(rank)).max() < 1e-14


def test_both_factorisations_choose_one_basis(monkeypatch):
    columns = ortho_group.rvs(60, random_state=1)[:, :25]
    unblocked = canonical_range(columns @ columns.T, 25)
    monkeypatch.setattr("sage_schur.recoupling.canonical._LARGEST_UNBLOCKED", 0)
    assert abs(canonical_range(columns @ columns.T, 25) - unblocked).max() < 1e-13


@pytest.mark.parametrize(
    ("irrep", "most"),
    [
        ((4,), 20),
        ((1, 1), 8),
        pytest.param((4,), 50, marks=pytest.mark.slow),
        pytest.param((1, 1), 14, marks=pytest.mark.slow),
    ],
)
def test_the_recursion_of_shells_does_not_amplify_rounding(irrep, most, monkeypatch):
    g, rng = simple_algebra("A", len(irrep)), np.random.default_rng(0)
    family = shells.shells_of(shells.Creators(ProductGroup((g,)), (g.code(irrep),), False), most)

    def tables(noise):
        def perturbed(projector, rank):
            errors = noise * rng.normal(size=projector.shape)
            return canonical_range(projector + errors + errors.T, rank)

        monkeypatch.setattr(shells, "canonical_range", perturbed)
        return shells.ladders_of(family, np.flatnonzero(family.quanta == most)).raising.values

    monkeypatch.setattr(shells, "cached_arrays", lambda name, key, compute: compute())
    monkeypatch.setattr(shells, "_parentage_of", shells._parentage_of.__wrapped__)
    drift = abs(tables(0) - tables(1e-15)).max()
    assert 0 < drift < 1e-11
