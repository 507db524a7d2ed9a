from itertools import combinations

import numpy as np
import pytest
from running import assert_close

import sage_schur as ss
from sage_schur.free_fermions.hamiltonian import slater_condon


@pytest.mark.parametrize(
    "N, expected",
    [
        (12, [1.3024898287, 1.3258313387, 1.3486837609, 1.3496397939, 1.3710220473]),
        (30, [1.3019917515, 1.3057268318, 1.3094310826, 1.3094921773, 1.3131039120]),
    ],
)
def test_the_exact_levels_of_the_papers_figure(N, expected):
    assert_close(ss.fermions("quartic", N=N).energies / N**2, expected)


def test_a_thousand_fermions():
    result = ss.fermions("quartic", 1, N=1000)
    sizes = [12, 20, 30, 40]
    fit = ss.extrapolate(sizes, [ss.fermions("quartic", 1, N=N).energies[0] / N**2 for N in sizes])
    assert result.converged
    assert_close(result.energies[0] / 1e6, np.polynomial.polynomial.polyval(1e-6, fit.coefficients), 1e-9)


@pytest.mark.parametrize("N", [1, 2, 3])
@pytest.mark.parametrize("product", ["tr(X^3)^2/20", "tr(X^2)*tr(X^4)/10 + tr(X)*tr(X^2)/5"])
def test_slater_condon_agrees_with_the_schur_basis(product, N):
    H = f"tr(P^2 + X^2)/2 + {product}"
    fermions, schur = ss.fermions(H, 3, N=N, tolerance=1e-6), ss.converge(H, 3, N=N, tolerance=1e-6)
    assert (abs(fermions.energies - schur.energies) <= np.maximum(fermions.errors, schur.errors)).all()


def test_determinants_against_antisymmetric_tensors():
    h, f, g = (a + a.T for a in np.random.default_rng(0).normal(size=(3, 5, 5)))
    one, identity = np.eye(5), np.eye(125)

    def on(particle, a):
        return np.kron(np.kron(*(a if particle == i else one for i in (0, 1))), a if particle == 2 else one)

    H = sum(on(i, h) + 0.3 * sum(on(i, f) @ on(j, g) for j in range(3) if j != i) for i in range(3))
    tensors = identity.reshape(125, 5, 5, 5)[[25 * p + 5 * q + r for p, q, r in combinations(range(5), 3)]]
    cyclic = tensors + tensors.transpose(0, 2, 3, 1) + tensors.transpose(0, 3, 1, 2)
    frame = (cyclic - cyclic.transpose(0, 2, 1, 3)).reshape(10, 125) / np.sqrt(6)
    fast = slater_condon(3, h, [(0.3, f, g)])
    assert_close(fast.sparse().toarray(), frame @ H @ frame.T)
    assert_close(fast.rough_diagonal(), np.diag(frame @ H @ frame.T))


@pytest.mark.parametrize(
    "hamiltonian, reason",
    [
        ("yang-mills", "several matrices"),
        ("tr(P^2) + tr(X^2)^3", "more than two traces"),
        ("tr(P^2 + X^2) + tr(X*P*X*P + P*X*P*X)", "only X"),
        ("tr(X^4)", "positive coefficient"),
        ("tr(P^2) - tr(X^4)", "unbounded"),
    ],
)
def test_what_has_no_map_is_refused(hamiltonian, reason):
    with pytest.raises(ss.UnsupportedError, match=reason):
        ss.fermions(hamiltonian, N=3)
