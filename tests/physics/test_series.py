"""Perturbation series, against published ones, supersymmetry and exact diagonalisation."""

from fractions import Fraction

import numpy as np
import pytest
from fock import Fock, dagger, scaled, spell, term
from hypothesis import given
from hypothesis import strategies as st
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.physics.levels import series as module
from sage_schur.solvers.perturbation import FreeLevels, level_series

ANHARMONIC = "tr(P^2 + X^2)/2 + g*tr(X^4)"
KONISHI = "series super-bmn -N 2 --group SU --flavour singlet --in lam -k 2 --order"


def summed(result, value):
    return result.coefficients @ value ** np.array(result.powers, float)


def test_bender_and_wu():
    published = "1/2 3/4 -21/8 333/16 -30885/128 916731/256 -65518401/1024 2723294673/2048 -1030495099053/32768"
    expected = np.array([float(Fraction(text)) for text in published.split()])
    found = answer(f"series '{ANHARMONIC}' -N 1 --in g --order 8 -k 1")
    assert found["powers"] == list(range(9)) and found["cutoff"] == 16
    assert (abs(found["coefficients"][0] - expected) <= found["errors"][0]).all()
    assert (np.array(found["errors"][0]) < 1e-10 * abs(expected)).all()


def test_the_errors_hold_to_high_order():
    """Bender and Wu's recursion, in fractions, for the polynomials Σ B[n][j] x^(2j) beside the Gaussian."""
    order = 40
    B = [{0: Fraction(1)}]
    for n in range(1, order + 1):
        B.append({})
        for j in range(2 * n, 0, -1):
            feedback = sum(B[n - p][1] * B[p].get(j, 0) for p in range(1, n))
            B[n][j] = ((j + 1) * (2 * j + 1) * B[n].get(j + 1, 0) - B[n - 1].get(j - 2, 0) - feedback) / (2 * j)
    expected = np.array([0.5, *(-float(B[n][1]) for n in range(1, order + 1))])
    found = ss.series(ANHARMONIC, "g", order, 1, N=1)
    assert (abs(found.coefficients[0] - expected) <= found.errors[0]).all()


def test_the_ground_energy_at_finite_n():
    """The polynomials of docs/recipes.md, which come from the cosets."""
    N = 3
    expected = [N**2 / 2, N**3 / 2 + N / 4, -(17 * N**4 + 25 * N**2) / 16, (75 * N**5 + 222 * N**3 + 36 * N) / 16]
    assert_close(ss.series(ANHARMONIC, "g", 3, 1, N=N).coefficients, [expected])


@pytest.mark.parametrize(
    ("model", "options"),
    [("minimal-bmn", {"N": 2}), ("minimal-bmn", {"N": 3, "group": "SU"}), ("mini-bmn", {"N": 2, "group": "SU"})],
)
def test_supersymmetry_holds_the_vacuum_at_zero(model, options):
    found = ss.series(model, "lam", 2, 1, charge="F=0" if model == "mini-bmn" else None, **options)
    assert found.powers == [0, 1, 2] and not found.coefficients.any() and found.errors.max() < 1e-9


def test_the_konishi_level():
    found = answer(f"{KONISHI} 3")
    assert found["cutoff"] == 11 and found["powers"] == [0, 1, 2, 3]
    assert_close(found["coefficients"], [[0, 0, 0, 0], [1, 12, -228, 5958]])


@pytest.mark.parametrize("engine", ["lattice", "multiplets"])
def test_degenerate_levels_with_fermions_against_brute_force(engine):
    """The remainder after g⁴ falls as g⁵, in each level. The fermion's quanta cost as much as the boson's."""
    free = term(0.5, "P1 P1") + term(0.5, "X1 X1") + term(1, "f† f")
    pairs = term(0.3 + 0.2j, "f X1 f")
    V = term(0.4, "X1 X1 X1") + term(0.7, "f† X1 f") + pairs + dagger(pairs)
    W = term(0.5, "X1 X1 X1 X1")
    H = f"{spell(free, ['f'])} + g*({spell(V)}) + g^2*({spell(W)})"
    found = ss.series(H, "g", 4, 6, N=2, engine=engine)
    assert found.coefficients[:, 0].round(9).tolist() == [2, 3, 3, 4, 4, 4]  # of four at 4
    singlets = Fock(2, 1, ["f"], cutoff=9).singlets
    h0, h1, h2 = map(singlets.matrix, (free, V, W))
    for g in (0.004, 0.002):
        exact = np.linalg.eigvalsh(h0 + g * h1 + g**2 * h2)[:6]
        assert abs(summed(found, g) - exact).max() < 3e3 * g**5 < g**4 * abs(found.coefficients[:, 4]).max() / 3


def test_a_half_power_is_listed_only_where_it_occurs():
    """The cubic term joins the degenerate states of two quanta of X1 and one of X2."""
    free = term(0.5, "P1 P1") + term(0.5, "X1 X1") + term(0.5, "P2 P2") + term(2, "X2 X2")
    V = term(1, "X1 X1 X2")
    H = f"{spell(free)} + sqrt(lam)*{spell(V)} + lam*tr(X1^4 + X2^4)"
    assert ss.series(H, "lam", 1, 2, N=1).powers == [0, 1]
    found = ss.series(H, "lam", 2, 4, N=1)
    assert found.powers == [0, 0.5, 1, 1.5, 2]
    whole = free + scaled(0.003, V) + scaled(0.003**2, term(1, "X1 X1 X1 X1") + term(1, "X2 X2 X2 X2"))
    assert_close(summed(found, 0.003**2), Fock(1, 2, cutoff=14, frequency=[1, 2]).singlets.energies(whole)[:4])


@given(st.integers(0, 10**6))
def test_levels_that_split_late(seed):
    """V₁ vanishes among three degenerate states, and joins them to one other. So two stay together to order 2."""
    random = np.random.default_rng(seed)
    diagonal = np.array([0, 0, 0, 1, 1.7, 2.5])
    V1, V3 = (M + M.conj().T for M in random.uniform(-0.5, 0.5, (2, 6, 6, 2)).view(complex)[..., 0])
    V1[:3] = V1[:, :3] = 0
    V1[:3, 3] = V1[3, :3] = random.uniform(0.5, 1, 3)
    free = FreeLevels(diagonal, np.zeros(3), np.eye(6)[:, :3])
    coefficients, _ = level_series(free, {1: V1.__matmul__, 3: V3.__matmul__}, np.full(10, 1e-14))
    g = 0.02
    exact = np.linalg.eigvalsh(np.diag(diagonal) + g * V1 + g**3 * V3)[:3]
    assert_close(np.sort(coefficients @ g ** np.arange(10)), exact, 1e-11)


def test_the_cutoff_is_the_least_that_is_exact(monkeypatch):
    model = {"N": 2, "group": "SU", "D": 3, "spin": 0}
    found = ss.series("bmn", "lam", 2, 2, **model)
    assert_close(ss.series("bmn", "lam", 2, 2, cutoff=found.cutoff + 2, **model).coefficients, found.coefficients)
    with pytest.raises(ss.ParameterError, match=f"needs cutoff {found.cutoff}"):
        ss.series("bmn", "lam", 2, 2, cutoff=found.cutoff - 1, **model)
    monkeypatch.setattr(module, "_exact_cutoff", lambda *_: found.cutoff - 1)
    assert abs(ss.series("bmn", "lam", 2, 2, **model).coefficients - found.coefficients).max() > 1e-3


def test_low_levels_of_many_light_quanta_are_found():
    H = "tr(P1^2 + P2^2 + X1^2 + X2^2/49)/2 + g*tr(X1^2*X2^2)"
    found = ss.series(H, "g", 1, 7, N=1)
    assert_close(found.coefficients, [[0.5 + (n + 0.5) / 7, 3.5 * (n + 0.5)] for n in range(7)])


def test_an_irrational_frequency():
    found = ss.series("tr(P^2/2 + X^2) + g*tr(X^2)", "g", 2, 1, N=1)
    assert_close(found.coefficients, np.array([[1, 1 / 2, -1 / 8]]) / 2**0.5)


def test_isomorphic_groups():
    """SO(3) at lam = 6 is SU(2) at 1."""
    orthogonal = ss.series("yang-mills", "lam", 3, 4, N=3, group="SO").coefficients
    assert_close(orthogonal * 6.0 ** np.arange(4), ss.series("yang-mills", "lam", 3, 4, N=2, group="SU").coefficients)


@pytest.mark.parametrize("sector", [{"irrep": "adjoint"}, {"charge": "L12"}, {"c_parity": "odd"}, {"flavour": "all"}])
def test_sectors_against_the_spectrum(sector):
    model = {"N": 3, "group": "SU", **sector}
    found = ss.series("yang-mills", "lam", 3, 4, **model)
    exact = ss.spectrum("yang-mills", 4, cutoff=found.cutoff, frequency=1, parameters={"lam": 1e-3}, **model)
    assert_close(summed(found, 1e-3), exact.energies, 1e-11)


def test_all_levels_of_a_finite_sector():
    found = ss.series("tr(Ad1*A1 + Ad2*A2) + g*dilatation", "g", 2, "all", N=3, group="SU", degrees=(2, 2))
    assert_close(found.coefficients, [[4, 0, 0], [4, 0, 0], [4, 6, 0]])


def test_what_overflows_is_unknown():
    status, out, err = command(f"series '{ANHARMONIC}' -N 1 --in g --order 200 -k 1 --json")
    assert status == 1 and "null" in out and "rounding spoils" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("quartic --in m", "keeps the interaction"),
        ("quartic --in g", "parameters: lam, m"),
        ("yang-mills --in lam --set m=0", "positive mass"),
        ("'tr(P1^2 + P2^2 + X1^2 + X2^2 + X1*X2) + g*tr(X1^4)' --in g", "normal modes"),
        ("'tr(P^2 + X^2 + X) + g*tr(X^4)' --in g", "normal modes"),
        ("'tr(P^2 + X^2) + tr(X^4)/(1 + g)' --in g", "positive powers"),
        ("'tr(P^2 + X^2) + tr(X^4)/g' --in g", "positive powers"),
        ("'g*dilatation' --in g", "cost no energy"),
        ("quartic --in lam --frequency 3", "frequency left to the series"),
        ("quartic --in lam -k all", "infinitely many"),
        ("yang-mills --in lam -D 9 --order 40 --max-memory 1GB", "order 40 needs cutoff"),
    ],
)
def test_refusals(line, cause):
    status, _, err = command(f"series -N 2 --order 2 {line}")
    assert status == 2 and cause in err


def test_a_value_of_the_coupling_is_reported():
    with pytest.warns(ss.SchurWarning, match="value is not used"):
        found = ss.series("quartic", "λ", 1, 1, N=1, parameters={"lam": 5, "m": 1})
    assert_close(found.coefficients, [[0.5, 0.75]])
