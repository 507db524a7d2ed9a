"""The standard bases obey the algebra, and no basis depends on rounding."""

import itertools

import numpy as np
import pytest
from scipy.stats import ortho_group, unitary_group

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


def shells(g, irrep, most, noise):
    """The recursion of fractional parentage for bosons: {shell: {parent: T[copy, parent's copy, vertex]}} at `most`."""
    rng = np.random.default_rng(0)
    tables = {irrep: {g.trivial: np.ones((1, 1, 1))}}
    for n in range(2, most + 1):
        below, tables = tables, {}
        for target in sorted({c for parent in below for c in g.fusion(parent, irrep)}):
            parents = [parent for parent in g.fusion(target, g.dual(irrep)) if parent in below]
            shapes = {p: (len(next(iter(below[p].values()))), g.fusion(p, irrep)[target]) for p in parents}
            blocks = {(p, q): np.zeros(shapes[p] + shapes[q]) for p in parents for q in parents}
            paths = [(a, irrep, p, q, target) for p, q in blocks for a in below[p] if a in below[q]]
            swaps = g.swap([[g.code(leg) for leg in path] for path in paths])
            for j, (a, _, p, q, _) in enumerate(paths):
                pair = np.tensordot(below[p][a], below[q][a], (1, 1))
                blocks[p, q] += np.einsum("axcy,xmyn->amcn", pair, swaps.tensor(j))
            gram = np.block([[blocks[p, q].reshape(np.prod(shapes[p]), -1) for q in parents] for p in parents])
            projector = (np.eye(len(gram)) + gram * (1 + noise * rng.normal(size=gram.shape))) / n
            assert abs(projector @ projector - projector).max() < 1e-13
            rank = round(np.trace(projector))
            if rank:
                basis = np.sqrt(n) * canonical_range((projector + projector.T) / 2, rank)
                parts = np.split(basis, np.cumsum([np.prod(shapes[p]) for p in parents])[:-1])
                tables[target] = {p: part.T.reshape(rank, *shapes[p]) for p, part in zip(parents, parts)}
    return tables


@pytest.mark.parametrize(
    ("irrep", "most"),
    [
        ((4,), 20),
        ((1, 1), 6),
        pytest.param((4,), 100, marks=pytest.mark.slow),
        pytest.param((1, 1), 24, marks=pytest.mark.slow),
    ],
)
def test_the_recursion_of_shells_does_not_amplify_rounding(irrep, most):
    g = simple_algebra("A", len(irrep))
    exact, moved = shells(g, irrep, most, 0), shells(g, irrep, most, 1e-15)
    drift = max(abs(T - moved[target][parent]).max() for target in exact for parent, T in exact[target].items())
    assert 0 < drift < 1e-11
