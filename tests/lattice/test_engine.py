import numpy as np
import pytest
import wick
from running import assert_close, dense

import sage_schur as ss
from sage_schur.lattice import rim_hooks


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("D, cutoff", [(1, 4), (2, 3), (3, 3)])
def test_entries_against_wick(D, cutoff, seed):
    monomial = wick.random_monomial(np.random.default_rng([seed, D]), D, 1 + seed)
    for N in (2, 5):
        space = ss.Space(D, N, cutoff, frequency="1/2")
        assert_close(dense(monomial.operator(), space), wick.matrix(monomial, space))


@pytest.mark.parametrize("cycle_type", [(2,), (3,), (4,), (2, 2)])  # a trace of one traceless letter would be 0
@pytest.mark.parametrize("D, N", [(1, 3), (2, 2), (2, 4)])
def test_traceless_entries_against_wick(D, N, cycle_type):
    N += (N, cycle_type) == (2, (3,))  # on two SU(2) matrices every cubic trace is 0
    space = ss.Space(D, N, 3, frequency="1/2", group="SU")
    projector = wick.matrix(wick.Monomial((), ()), space)
    assert round(np.trace(projector).real) == space.dimension
    random = np.random.default_rng([D, N, *cycle_type])
    for _ in range(20):  # until one acts on these few states
        monomial = wick.random_of_type(random, D, cycle_type)
        expected = wick.matrix(monomial, space)
        assert_close(dense(monomial.operator(), space) @ projector, expected)
        if abs(expected).max() > 0.1:
            break
    assert abs(expected).max() > 0.1


@pytest.mark.parametrize("D, N, cutoff", [(2, 2, 9), (2, 3, 9), (2, 10, 8), (3, 2, 7), (3, 8, 6)])
def test_commutators_of_traces(D, N, cutoff):
    """Away from the cutoff, the commutator of two matrices is the matrix of the commutator."""
    space = ss.Space(D, N, cutoff)
    vector = np.random.default_rng(0).normal(size=space.size) * (space.levels <= cutoff - 3)
    a, b = ss.operator(f"tr(A1*A2*A{D}*Ad1)"), ss.operator(f"tr(Ad{D}*Ad2*Ad1)")
    left, right, both = (
        ss.TruncatedOperator(O, space).linear_operator(physical=False) for O in (a, b, ss.commutator(a, b))
    )
    assert abs(both @ vector).max() > 1
    assert_close(left @ (right @ vector) - right @ (left @ vector), both @ vector)


def test_operators_are_multiplied_before_they_are_truncated():
    small, large = ss.Space(1, 3, 6), ss.Space(1, 3, 9)
    cubic = dense("tr(X^3)", large)
    assert_close(dense("tr(X^3)^2", small), (cubic @ cubic)[: small.size, : small.size])


def test_products_applied_factor_by_factor(monkeypatch):
    O, space = "tr(X^4) + i*tr(X^3)*tr(P) + tr(X)^2*tr(X*P) + tr(Ad)*tr(A^2)", ss.Space(1, 4, 9)
    expected = dense(O, space, "cosets")
    energies = ss.spectrum("quartic", N=5, cutoff=22, group="SU").energies
    monkeypatch.setattr(rim_hooks, "_MOST_MULTIPLIED", 0)
    assert_close(dense(O, space), expected)
    assert_close(ss.TruncatedOperator(O, space).linear_operator(physical=False) @ np.eye(space.size), expected)
    assert_close(ss.spectrum("quartic", N=5, cutoff=22, group="SU").energies, energies)


def test_the_linear_operator_is_the_sparse_matrix():
    truncated = ss.TruncatedOperator("tr(X1*P2*X2) + i*tr(Ad1^2*A2)/3", ss.Space(2, 3, 6))
    vectors = np.random.default_rng(0).normal(size=(truncated.space.size, 10)).view(complex)
    assert_close(truncated.linear_operator(physical=False) @ vectors, truncated.sparse(physical=False) @ vectors)
    assert_close(
        truncated.linear_operator(physical=False).H @ vectors, truncated.sparse(physical=False).conj().T @ vectors
    )


def test_cayley_hamilton_holds_only_at_small_N():
    relation = "tr(Ad1)^2*tr(Ad2) - tr(Ad1^2)*tr(Ad2) - 2*tr(Ad1)*tr(Ad1*Ad2) + 2*tr(Ad1^2*Ad2)"
    assert abs(dense(relation, ss.Space(2, 2, 7))).max() < 1e-11 < 1 < abs(dense(relation, ss.Space(2, 3, 4))).max()
