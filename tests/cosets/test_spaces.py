"""The two engines, entry by entry, in every kind of space; and symbolic matrices as Hamiltonians."""

import numpy as np
import pytest
import wick
from running import assert_close, command, dense

import sage_schur as ss
from sage_schur.cosets import blocks

SPACES = {
    "one fermion": {"D": 0, "N": 3, "cutoff": 9, "fermions": 1},
    "two fermions": {"D": 0, "N": 4, "cutoff": 7, "fermions": 2},
    "eight boxes": {"D": 1, "N": 3, "cutoff": 8, "fermions": 1},
    "SU": {"D": 1, "N": 3, "cutoff": 4, "fermions": 2, "group": "SU"},
    "weights": {"D": 2, "N": 2, "cutoff": 3, "fermions": 1, "weights": (1, 2, 0), "frequency": (0.7, 2)},
    "circular": {"D": 2, "N": 3, "cutoff": 4, "fermions": 1, "charge": "L12", "group": "SU"},
    "adjoint": {"D": 2, "N": 3, "cutoff": 3, "fermions": 1, "irrep": "adjoint", "frequency": (3, 2)},
}
YUKAWA = ss.operator("tr(P1^2 + X1^2 + P2^2 + 3*X2^2)/2") + ss.tr(
    ss.Psid() * (1 + ss.parameter("g") * ss.X(2) / ss.N) * ss.Psi()
)


@pytest.mark.parametrize("name", SPACES)
def test_the_engines_give_the_same_entries(name):
    space, random = ss.Space(**SPACES[name]), np.random.default_rng(len(name))
    for lengths in (1, 2, 3, 3), (3, 3, 4, 4):
        monomials = [wick.random_graded(random, space.D, len(space.fermions), n).operator() for n in lengths]
        O = sum(c * monomial for c, monomial in zip((1, 1j / ss.N, 0.3, -2), monomials))
        expected = dense(O, space)
        assert abs(expected).max() > 0.1
        assert_close(dense(O, space, "cosets"), expected)


def test_the_engines_agree_where_fermionic_characters_are_floats():
    space = ss.Space(1, 3, degrees=(5, 4), fermions=1)
    O = ss.tr(ss.Psid() * ss.Ad() * ss.Psi() * ss.A()) + ss.tr(ss.Psid() ** 2 * ss.Psi() ** 2)
    assert abs(dense(O, space)).max() > 1
    assert_close(dense(O, space, "cosets"), dense(O, space))


@pytest.mark.parametrize("group", ["U", "SU"])
@pytest.mark.filterwarnings("ignore:this matrix also acts on states with U")  # the entries are compared, not levels
def test_a_saved_matrix_serves_any_N_and_frequencies(group, tmp_path, monkeypatch):
    ss.save(ss.symbolic_matrix(YUKAWA, 5, group=group, weights=(1, 2, 1)), tmp_path / "m.npz")
    matrix = ss.load(tmp_path / "m.npz")
    monkeypatch.setattr(blocks, "cached_arrays", None)  # so that no block can be computed again
    for N, frequency in (2, (1, 2.5)), (6, "each"), (3, 2):
        options = {"N": N, "frequency": frequency, "parameters": {"g": 0.8}}
        expected = ss.spectrum(YUKAWA, 6, cutoff=5, group=group, weights=(1, 2, 1), **options)
        assert_close(ss.spectrum(matrix, 6, **options).energies, expected.energies)
    space = ss.Space(2, 2, 5, group=group, fermions=1, weights=(1, 2, 1), frequency=(1, 2))
    found = matrix.sparse(2, frequency="1,2", parameters={"g": 1})
    assert_close(found.toarray(), dense(YUKAWA.substitute(g=1), space))


@pytest.mark.parametrize("options", [{"group": "SU"}, {"irrep": "adjoint"}, {"charge": "L12=1"}, {"spin": 2}])
def test_a_matrix_is_built_anew_for_a_space_that_it_does_not_fit(options):
    found = ss.spectrum(ss.symbolic_matrix("yang-mills", 3), 3, N=2, **options)
    assert_close(found.energies, ss.spectrum("yang-mills", 3, N=2, cutoff=3, **options).energies)


def test_an_element_is_an_entry_for_su_and_fermions():
    matrix, labels = ss.symbolic_matrix(YUKAWA, 3, group="SU"), ("2,1; 0; 1; 2; 0; 0", "2,1; 1; 0; 1,1; 0; 0")
    O = YUKAWA + ss.tr(ss.X(1) * ss.Psid() * ss.P(2) * ss.Psi())
    found = ss.element(O, *labels, frequency=(2, 3), parameters={"g": 1}, group="SU")
    whole = ss.symbolic_matrix(O, 3, group="SU")
    assert found == whole.entry(*labels, frequency=(2, 3), parameters={"g": 1}) != 0
    assert matrix.entry(*labels) == 0


def test_a_fermion_of_weight_zero_needs_a_largest_N():
    with pytest.raises(ss.ParameterError, match="max_N"):
        ss.symbolic_matrix(YUKAWA, 1, weights=(1, 1, 0))
    matrix = ss.symbolic_matrix(YUKAWA, 1, weights=(1, 1, 0), max_N=2)
    assert len(matrix.labels) == ss.Space(2, 2, 1, fermions=1, weights=(1, 1, 0)).size
    with pytest.raises(ss.ParameterError, match="N up to 2"):
        matrix.sparse(3, parameters={"g": 1})


def test_empty_species_add_no_blocks(monkeypatch):
    keys, cached = [], blocks.cached_arrays
    monkeypatch.setattr(
        blocks, "cached_arrays", lambda name, key, compute: keys.append(key) or cached(name, key, compute)
    )
    found = []
    for D in 2, 17:
        O = f"tr([Ad{D - 1},Ad{D}]*[A{D},A{D - 1}])" + " + tr(Ad1*Ad17*A17*A1)" * (D > 2)
        found.append(dense(O, ss.Space(D, 2, degrees=(0,) * (D - 2) + (3, 3)), "cosets"))
    assert_close(*found)
    assert keys[: len(keys) // 2] == keys[len(keys) // 2 :] != []


def test_a_contraction_that_vanishes_by_sign_drops_out():
    """Contracting A with A† leaves tr(ψ†ψ†), or tr(ψ†) tr(ψ†)."""
    space, pair = ss.Space(1, 3, 5, fermions=1), ss.Psid() ** 2
    O = ss.tr(ss.A() * ss.Ad() * pair) + ss.tr(ss.A() * ss.Psid() * ss.Ad() * ss.Psid())
    O += O * ss.tr(ss.A() * ss.Psi()) * ss.tr(ss.Psi())  # so that the bra has the fewer cosets
    assert abs(dense(O, space)).max() > 1
    assert_close(dense(O, space, "cosets"), dense(O, space))


def test_a_solver_builds_the_rows_that_a_matrix_lacks():
    found = ss.spectrum(ss.symbolic_matrix("quartic", 6, max_N=2), 5, N=4)
    assert_close(found.energies, ss.spectrum("quartic", 5, N=4, cutoff=6).energies)


def test_an_element_reads_the_whole_language():
    one, N = "1; 0; 0; 1; 0; 0", ss.element("tr(1)", [], [])
    assert ss.element("sum(I: I*tr(Ad_I*A_I))", one, one) == 3 * N
    assert ss.element("fermions psi; sum(I: I*tr(A_I*Ad_I)) + 5*tr(psi†*psi)", one, one) == 3 * N**3 + 5 * N
    assert str(ss.element("fermions psi; tr(psi†^3)", [2, 1], []) ** 2) == str(3 * (N**3 - N) ** 2)
    assert command("element pi*tr(X^2) --bra 0 --ket 0")[1].startswith("(3.14159")
    with pytest.raises(ss.ParameterError, match="conjugated"):
        ss.element("fermions psi; tr(psi†^3)", [3], [])
