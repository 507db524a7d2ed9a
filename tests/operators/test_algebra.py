from fractions import Fraction

import numpy as np
import pytest
import wick
from hypothesis import given
from hypothesis import strategies as st
from running import assert_close, dense

import sage_schur as ss
from sage_schur import A, Ad, N, antinormal_order, commutator, operator, tr_sigma

OPERATORS = st.integers(0, 10**6).map(
    lambda seed: (1 + 1j * (seed % 2)) * wick.random_monomial(np.random.default_rng(seed), 2, 1 + seed % 3).operator()
)


def test_the_papers_table_for_tr_x4():
    a, c = A(), Ad()
    expected = 2 * N**3 + N
    for letters, weight in ((a, a), 1), ((a, c), 2), ((c, c), 1):
        expected -= weight * (2 * tr_sigma([], *letters) + 4 * N * tr_sigma([(1, 2)], *letters))
    for weight, cycle, letters in [
        (1, (1, 4, 3, 2), (a, a, a, a)),
        (4, (1, 3, 4, 2), (a, a, a, c)),
        (4, (1, 2, 4, 3), (a, a, c, c)),
        (2, (1, 3, 2, 4), (a, a, c, c)),
        (4, (1, 2, 4, 3), (a, c, c, c)),
        (1, (1, 4, 3, 2), (c, c, c, c)),
    ]:
        expected += weight * tr_sigma([cycle], *letters)
    assert antinormal_order(operator("tr(X^4)")) == expected
    assert len(expected.terms()) == 13


def test_the_commutator_squared_has_39_terms():
    assert len(antinormal_order(operator("tr([X1,X2]^2)")).terms()) == 39


def test_reordering_depends_on_the_group():
    difference = operator("tr(A*Ad) - tr(Ad*A)")
    assert antinormal_order(difference) == N**2
    assert antinormal_order(difference, group="SU") == N**2 - 1


@pytest.mark.parametrize("frequency", [Fraction(1, 2), 3, ss.parameter("w")])
def test_canonical_commutators(frequency):
    found = commutator(operator("tr(X^2)"), operator("tr(P^2)")) - operator("2*i*tr(X*P + P*X)")
    assert antinormal_order(found, frequency) == 0


@given(OPERATORS, OPERATORS)
def test_adjoint_reverses_products_and_survives_reordering(a, b):
    assert (a * b).adjoint() == b.adjoint() * a.adjoint()
    assert antinormal_order(a * b).adjoint() == antinormal_order((a * b).adjoint())
    assert ss.is_hermitian(a * b + (a * b).adjoint())


@given(OPERATORS, OPERATORS)
def test_factors_may_be_reordered_first(a, b):
    assert antinormal_order(a * b) == antinormal_order(antinormal_order(a) * antinormal_order(b))


@pytest.mark.parametrize("group", ["U", "SU"])
@pytest.mark.parametrize("seed", range(4))
def test_the_antinormal_form_is_the_same_operator(seed, group):
    O = wick.random_monomial(np.random.default_rng(seed), 2, 4).operator()
    space = ss.Space(2, 3, 4, frequency="3/2", group=group)
    assert_close(dense(antinormal_order(O, "3/2", group), space), dense(O, space))


def test_substitution():
    H = operator("m^2*tr(X^2) + sqrt(lam/N)*tr(X^3)")
    assert H.parameters == ("lam", "m")
    assert H.substitute(m=0.1, lam=8, N=2) == operator("tr(X^2)/100 + 2*tr(X^3)")
    with pytest.raises(ss.ParameterError, match="no parameter g"):
        H.substitute(g=1)


def test_the_automatic_frequency_minimises_the_vacuum_energy():
    def vacuum_energy(frequency):
        return ss.spectrum("quartic", 1, N=5, cutoff=0, frequency=frequency).energies[0]

    best = ss.System("quartic", N=5, cutoff=0).space.frequency
    assert vacuum_energy(best) < min(vacuum_energy(best * 0.999), vacuum_energy(best * 1.001))
    assert ss.System("dilatation", N=2, cutoff=2).space.frequency == 1
