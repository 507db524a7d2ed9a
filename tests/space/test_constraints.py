"""Charges, spins, conjugation and the adjoint sector, as spaces. Their spectra are in test_against_fock.py."""

import json
import pickle

import numpy as np
import pytest
from running import answer, assert_close, command, dense

import sage_schur as ss
from sage_schur.labels import subspace
from sage_schur.physics.levels import eigenpairs

SPACES = [
    {"D": 2, "N": 3, "cutoff": 6, "group": "SU", "c_parity": "odd"},
    {"D": 3, "N": 2, "cutoff": 5, "spin": 1},
    {"D": 3, "N": 3, "cutoff": 5, "spin": 1, "group": "SU", "c_parity": "odd"},
    {"D": 4, "N": 2, "cutoff": 4, "spin": 2, "irrep": "adjoint"},
    {"D": 5, "N": 2, "cutoff": 4, "spin": 0, "group": "SU"},
    {"D": 6, "N": 3, "cutoff": 4, "spin": 2},
    {"D": 2, "N": 3, "cutoff": 5, "charge": "L12=-1", "irrep": "adjoint", "c_parity": "odd", "group": "SU"},
    {"D": 1, "N": 3, "cutoff": 3, "fermions": "f", "weights": (1, 0), "c_parity": "even", "group": "SU"},
    {"D": 3, "N": 2, "cutoff": 4, "fermions": 2, "spin": 1, "charge": "tr(psi1†*psi1)=1", "irrep": "adjoint"},
]


@pytest.mark.parametrize("options", SPACES)
def test_the_projector_has_the_counted_rank(options):
    space = ss.Space(**options)
    projector = space.projector() @ np.eye(space.size)
    assert 0 < space.dimension < space.size
    assert_close(np.linalg.eigvalsh(projector), np.arange(space.size) >= space.size - space.dimension)
    assert_close(projector, projector.conj().T)


@pytest.mark.parametrize("options", SPACES)
def test_every_way_to_a_frame_spans_the_projector(options, monkeypatch):
    for steps, least_for_cholesky in (0, 1), (10**9, 1), (10**9, 10**9):
        monkeypatch.setattr("sage_schur.solvers.dense._LEAST_FOR_CHOLESKY", least_for_cholesky)
        monkeypatch.setattr(subspace, "_STEPS_A_PROJECTION", steps)
        monkeypatch.setattr(subspace, "_LEAST_SAMPLED", 0)
        space = ss.Space(**options)
        frame = space.basis.frame.toarray()
        assert_close(frame @ frame.conj().T, space.projector() @ np.eye(space.size))
        assert_close(space.basis.components(np.eye(space.size)), frame.conj().T)


@pytest.mark.parametrize("options", SPACES)
def test_a_space_survives_its_serialisation(options):
    space = ss.Space(**options, frequency="5/4")
    for twin in (ss.Space.from_json(json.loads(json.dumps(space.as_json()))), pickle.loads(pickle.dumps(space))):
        assert twin == space and repr(twin) == repr(space) and np.array_equal(twin.basis.cells, space.basis.cells)
    assert [ss.Space(**other, frequency="5/4") == space for other in SPACES].count(True) == 1


@pytest.mark.parametrize("D, J", [(2, 3), (3, 0), (3, 2), (4, 2), (5, 1)])
def test_multiplets_have_their_casimir_and_highest_weight(D, J):
    result = ss.spectrum("yang-mills", 4, D=D, N=2, cutoff=4 + J % 2, spin=J, observe=["casimir", "L12"])
    assert_close(result.expectation["casimir"], J * (J + D - 2))
    assert_close(result.expectation["L12"], J)


def test_the_invariants_of_nine_su2_matrices_are_polynomials_in_three():
    """The Gram matrix of three vectors has invariants of degrees 2, 4 and 6."""
    assert [ss.Space(9, 2, cutoff, group="SU", spin=0).dimension for cutoff in (2, 4, 6, 10)] == [2, 4, 7, 16]


@pytest.mark.parametrize(
    "options",
    [
        {"N": 3, "cutoff": 12, "spin": 0, "group": "SU"},
        {"N": 3, "cutoff": 9, "c_parity": "odd"},
        {"N": 3, "cutoff": 7, "irrep": "adjoint"},
        {"D": 3, "N": 2, "cutoff": 10, "spin": 0},
        {"D": 3, "N": 3, "cutoff": 8, "spin": 1, "c_parity": "odd"},
    ],
)
def test_the_iteration_stays_in_the_sector(options, monkeypatch):
    system = ss.System("yang-mills", **options)
    whole = ss.spectrum(system, 10**4).energies

    monkeypatch.setattr(eigenpairs, "DENSE_SIZE", 0)
    monkeypatch.setattr(eigenpairs, "DENSE_RESCUE_SIZE", 0)
    result = ss.spectrum(system, 2)
    assert result.method["solver"] == "block Davidson"
    assert_close(result.energies, whole[:2])
    assert all(system.space.basis.failure(state.vector) is None for state in result.states)


FREE = "tr(P1^2+P2^2+P3^2+X1^2+X2^2+X3^2)/2"


@pytest.mark.parametrize(
    "line, words",
    [
        (f"'{FREE} + tr(X1^4)' --charge L12=0", ["L12", "tr(X1^4)"]),
        (f"'{FREE} + tr(X1^4)' --charge L12", ["L12", "tr(X1^4)"]),
        (f"'{FREE} + tr(X3^4)' --spin 0", ["spin", "tr(X3^4)"]),
        (f"'{FREE} + tr(X1^4) + tr(X1^3)' --c-parity even", ["conjugation", "tr(X1^3)"]),
        ("yang-mills --charge L12=0 --frequency 1,2", ["frequencies", "L12"]),
        ("yang-mills -D 3 --spin 0 --frequency 1,1,2", ["frequencies", "X3"]),
        ("yang-mills --spin 0 --weights 1,2", ["weights"]),
        ("yang-mills -D 3 --charge L12=0 --charge L23=0", ["disjoint"]),
        ("yang-mills -D 3 --spin 1 --charge L13=0", ["disjoint"]),
        ("yang-mills --spin 2 --charge L12=1", ["contradicts"]),
        ("yang-mills -D 5 --spin 2 --charge L34=1", ["contradicts"]),
        ("yang-mills -D 5 --spin 2 --charge L12+L34/2=1", ["contradicts"]),
        (f"'{FREE}' --spin 1 --frequency 1 --charge 'tr(Ad3*A3)=1'", ["no definite value"]),
        ("yang-mills --charge 'tr(X1^2)=1'", ["no charge"]),
        ("yang-mills --charge 'sqrt(2)*L12=0'", ["rational"]),
        ("yang-mills --charge L12=0 --charge L12=2", ["two values"]),
        ("yang-mills --charge L12=1/2", ["there are no"]),
        ("yang-mills --charge L12=0 --parity 0,0", ["even or odd"]),
        ("dilatation --spin 0 --degrees 2,2", ["degrees"]),
        ("yang-mills --spin 1/2", ["0, 1, 2"]),
        ("yang-mills --spin -1", ["0, 1, 2"]),
        ("quartic --spin 0", ["two bosonic"]),
        ("yang-mills --weights 1,0", ["at least 1"]),
        ("yang-mills --weights 1,1,1", ["one weight"]),
        ("yang-mills -D 3 --frequency 1,2", ["one for each"]),
        ("quartic --frequency 1,5", ["write 1.5"]),
        ("yang-mills --irrep fundamental", ["singlet, adjoint"]),
        ("'fermions f; tr(P^2+X^2) + tr(X*f + X*f†)'", ["even in the fermions"]),
    ],
)
def test_refusals_name_their_cause(line, words):
    status, _, err = command(f"spectrum {line} -N 3 --cutoff 4")
    assert status == 2 and all(word in err for word in words), err


def test_a_charge_that_agrees_with_the_spin_changes_nothing():
    line = "spectrum yang-mills -D 5 -N 2 --cutoff 4 --spin 2"
    assert_close(answer(f"{line} --charge L12=2 --charge L12+L34=2")["energies"], answer(line)["energies"])


def test_a_constant_in_a_charge_counts_for_the_group():
    """tr(A A†) is the number of quanta plus N², or plus N² − 1."""
    for group, constant in ("U", 9), ("SU", 8):
        space = ss.Space(1, 3, group=group, charge=f"tr(A*Ad)={4 + constant}")
        assert space.basis.cells.tolist() == [[4]] and not space.is_truncated


def test_each_boson_gets_its_own_frequency_unless_a_symmetry_ties_them():
    assert ss.System("bmn", D=5, N=2, cutoff=0, parameters={"lam": 0}, frequency="each").space.frequency == (
        *[1] * 3,
        *[0.5] * 2,
    )
    omega = ss.System("bmn", D=5, N=2, cutoff=0, frequency="each", spin=0, charge="L45=0").space.frequency
    assert omega[0] == omega[1] == omega[2] > omega[3] == omega[4]


def test_states_in_a_circular_basis_are_written_in_x_and_p():
    plain, circular = (ss.Space(2, 3, 6, charge=charge) for charge in (None, "L12=2"))
    made, O = "tr((X1 + i*X2)^2*(1 + X1^2 + X2^2))", "tr(X1^2*P2^2) + tr(X1*P2)"
    assert_close(*(ss.State.from_operator(made, space).expectation(O) for space in (plain, circular)))
    with pytest.raises(ss.SectorError, match="L12 = 2"):
        ss.State.from_operator("tr(X1^2)", circular)
    with pytest.raises(ss.SpaceMismatchError, match="planes"):
        ss.State.from_operator(made, circular).in_space(plain)


def test_states_keep_to_their_constraints():
    space = ss.Space(3, 2, 4, spin=0)
    vacuum = ss.State.from_operator("1", space)
    assert_close(3 * vacuum.apply("tr(X3^2)").vector, vacuum.apply("tr(X1^2 + X2^2 + X3^2)").vector)
    with pytest.raises(ss.SectorError, match="spin 0"):
        ss.State.from_operator("tr(X3^2)", space)
    with pytest.raises(ss.SpaceMismatchError, match="other spins"):
        ss.State(space, dense("tr(X3^2)", space) @ vacuum.vector)
    wider = ss.State.from_operator("tr(Ad3^2)", ss.Space(3, 2, 4, charge="L12=0"))
    assert_close(wider.in_space(space).norm() ** 2, 1 / 3)


def test_an_amplitude_joins_two_sectors():
    bra, ket = (
        ss.State.from_operator(O, ss.Space(2, 3, 4, charge=f"L12={L}")) for O, L in [("tr((Ad1+i*Ad2)^2)", 2), ("1", 0)]
    )
    assert_close(bra.amplitude("tr((Ad1+i*Ad2)^2)", ket), np.sqrt(8 * 9))


def test_an_adjoint_state_is_made_by_a_matrix():
    space = ss.Space(1, 3, 3, irrep="adjoint")
    assert_close(ss.State.from_operator("X", space).expectation("tr(Ad*A)"), 1)
    with pytest.raises(ss.SectorError, match="matrix"):
        ss.State.from_operator("tr(X^2)", space)


def test_a_state_knows_the_parameters_of_its_system(tmp_path):
    result = ss.spectrum("yang-mills", 1, D=3, N=2, cutoff=4, parameters={"lam": 2})
    ss.save(result.states[0], tmp_path / "state.npz")
    for state in (result.states[0], ss.load(tmp_path / "state.npz")):
        assert_close(state.expectation("yang-mills"), result.energies[0])


def test_empty_species_cost_nothing():
    few, many = (ss.spectrum("dilatation", 3, N=2, degrees=(6, 6) + (0,) * extra) for extra in (0, 15))
    assert many.space.basis.cells.shape == (1, 17)
    assert_close(many.energies, few.energies)


def test_a_degree_that_rises_on_the_way_through_a_word():
    """tr(A1 A2 Ad2 Ad1) is rotated so that it creates in one species before it annihilates there."""
    H = "tr(Ad1*A2*Ad2*A1) + tr(Ad2*A1*Ad1*A2) + tr(Ad1*A2)*tr(Ad2*A1)"
    whole = ss.spectrum(H, 10**4, N=3, cutoff=4)
    expected = [E for E, name in zip(whole.energies, whole.sectors) if name == "degrees 2,2"]
    assert_close(ss.spectrum(H, 10**4, N=3, degrees=(2, 2)).energies, expected)
