"""SO(N), USp(N), and irreps by their Dynkin labels."""

import itertools
import math
import warnings

import fock
import numpy as np
import pytest
from running import answer, command

import sage_schur as ss
from sage_schur.basis.characters import multiplets_by_level
from sage_schur.basis.matrices import Matrices
from sage_schur.basis.protocols import Cost
from sage_schur.errors import NotHermitianError, ParameterError, SectorError, TooLargeError, UnsupportedError
from sage_schur.multiplets import engine
from sage_schur.physics.blind_spots import find_blind_spots
from sage_schur.recoupling.gauge import gauge_factors

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")

YANG_MILLS = {"cutoff": 6, "frequency": 1.4, "charge": "L12=0"}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def levels(model, group, N, lam, k=4, **options):
    return ss.spectrum(model, k, group=group, N=N, parameters={"lam": lam}, **options).energies


@pytest.mark.parametrize(
    ("group", "N", "energies"),
    [
        ("SO", 5, [10.6408594510, 12.9619914541, 14.9918453534]),
        ("USp", 4, [11.3771065285, 13.9602223835, 16.0693251373]),
    ],
)
def test_levels_of_a_dense_implementation(group, N, energies):
    found = ss.spectrum("yang-mills", 3, group=group, N=N, **YANG_MILLS)
    assert found.dimension == 13
    assert found.method["engine"] == "multiplets"
    assert found.energies == pytest.approx(energies, abs=5e-9)


@pytest.mark.parametrize(
    ("model", "one", "other", "options"),
    [
        ("yang-mills", ("SO", 3, 6), ("SU", 2, 1), {"cutoff": 6}),
        ("yang-mills", ("USp", 2, 1), ("SU", 2, 1), {"cutoff": 5, "irrep": "adjoint"}),
        ("yang-mills", ("SO", 6, 3), ("SU", 4, 1), {"cutoff": 4, "charge": "L12=0"}),
        ("yang-mills", ("SO", 5, 1), ("USp", 4, 0.4), {"cutoff": 4, "charge": "L12=0"}),
        ("minimal-bmn", ("SO", 3, 6), ("SU", 2, 1), {"cutoff": 5, "charge": "M=0"}),
        slow("super-bmn", ("SO", 3, 0.6), ("SU", 2, 0.1), {"cutoff": 3, "weights": 1, "flavour": "singlet"}),
        ("yang-mills", ("SO", 6, 3), ("SU", 4, 1), {"cutoff": 3, "irrep": "0,2,0"}),
        ("mini-bmn", ("SO", 3, 6), ("SU", 2, 1), {"cutoff": 3, "spin": 0, "charge": "F=2"}),
    ],
)
def test_isomorphic_algebras_at_their_tuned_frequencies(model, one, other, options):
    assert levels(model, *one, **options) == pytest.approx(levels(model, *other, **options), abs=1e-8)


def test_so4_is_two_su2():
    options = {"cutoff": 14, "frequency": 1.1, "charge": "L12=0", "k": 1}
    singlet, quintet = (levels("yang-mills", "SU", 2, 0.1, irrep=irrep, **options) for irrep in ("0", "4"))
    assert levels("yang-mills", "SO", 4, 0.4, **options) == pytest.approx(2 * singlet, abs=1e-6)
    assert levels("yang-mills", "SO", 4, 0.4, irrep="4x0", **options) == pytest.approx(singlet + quintet, abs=1e-5)


# The highest weight in the orthogonal basis e_i, and its Dynkin labels as a textbook gives them.
IRREPS = [
    ("SO", 2, (0,), "singlet"),
    ("SO", 3, (2,), "4"),
    ("SO", 4, (0, 0), "singlet"),
    ("SO", 4, (1, 1), "2x0"),
    ("SO", 4, (2, 0), "2x2"),
    ("SO", 5, (0, 0), "singlet"),
    ("SO", 5, (1, 0), "1,0"),
    ("SO", 5, (1, 1), "adjoint"),
    ("SO", 6, (0, 0, 0), "singlet"),
    ("SO", 6, (2, 1, 1), "0,1,2"),
    ("SO", 7, (1, 1, 1), "0,0,2"),
    ("SO", 8, (1, 1, 1, 1), "0,0,0,2"),
    ("USp", 2, (2,), "adjoint"),
    ("USp", 4, (0, 0), "singlet"),
    ("USp", 4, (3, 1), "2,1"),
    ("USp", 6, (1, 1, 0), "0,1,0"),
    ("U", 2, (2, -2), "4"),
    ("SU", 3, (2, -1, -1), "3,0"),
    ("SU", 3, (1, 1, -2), "0,3"),
    ("U", 3, (2, 0, -2), "2,2"),
]


def agrees_with_fock(group, N, highest, irrep, seed, cutoff):
    H = fock.random_hamiltonian(seed, 1, ["f"], terms=8)
    H += fock.term(0.3, "X1 X1 f† f") + fock.term(0.2, "X1 f† X1 f") + fock.term(0.2, "f† X1 f X1")
    states = fock.Fock(N, 1, ["f"], cutoff=cutoff, group=group, frequency=1.25).of_weight(*highest)
    options = {"N": N, "group": group, "irrep": irrep, "cutoff": cutoff}
    assert sum(ss.count(1, fermions=1, **options)) == states.dimension
    with warnings.catch_warnings(action="ignore"):  # a random H need not be bounded below
        found = ss.spectrum(fock.spell(H, ["f"]), states.dimension, frequency=1.25, **options)
    assert found.dimension == states.dimension
    assert found.energies == pytest.approx(states.energies(H), abs=1e-9)


@pytest.mark.parametrize("case", [case for case in IRREPS if case[1] <= 5], ids=str)
def test_a_boson_and_a_fermion_against_the_fock_space(case):
    agrees_with_fock(*case, seed=IRREPS.index(case), cutoff=3)


@pytest.mark.slow
@pytest.mark.parametrize("case", IRREPS, ids=str)
def test_larger_groups_against_the_fock_space(case):
    agrees_with_fock(*case, seed=100 + IRREPS.index(case), cutoff=5 if case[1] <= 4 else 4 if case[1] <= 6 else 3)


def test_an_irrep_differs_from_its_dual():
    """So the tests above fix the convention: the entry (i, j) of a creator has the weight e_i − e_j."""
    H = fock.term(1, "Ad1 Ad2 A2 A1") + fock.term(0.5, "Ad1 Ad1 A1 A1")
    space = fock.Fock(3, 2, cutoff=3, group="SU", keep=lambda degrees: degrees == (2, 1))
    ten, dual = (
        ss.spectrum(fock.spell(H), 9, N=3, group="SU", degrees=(2, 1), irrep=a).energies for a in ("3,0", "0,3")
    )
    assert ten == pytest.approx(space.of_weight(2, -1, -1).energies(H), abs=1e-9)
    assert abs(ten - dual).max() > 0.1


def test_the_correlator_of_a_trace_and_thermal_means_in_an_irrep():
    H = fock.term(0.5, "P1 P1") + fock.term(0.5, "X1 X1") + fock.term(0.125, "X1 X1 X1 X1") + fock.term(1, "f† f")
    H += fock.term(0.25, "X1 X1 f† f") + fock.term(0.25, "f† X1 f")
    O = fock.term(1, "X1 f† f")
    states = fock.Fock(4, 1, ["f"], cutoff=3, group="USp").of_weight(1, 1)
    E, vectors = states.diagonalise(H)
    elements = vectors.conj().T @ states.matrix(O) @ vectors
    weights = np.exp(-0.5 * E) / np.exp(-0.5 * E).sum()
    options = {"group": "USp", "N": 4, "irrep": "0,1", "cutoff": 3, "frequency": 1}
    text = fock.spell(H, ["f"])

    thermal = ss.thermal(text, 0.5, observe={"O": "tr(X*f†*f)"}, **options)
    assert thermal.energy == pytest.approx(weights @ E)
    assert thermal.expectation["O"] == pytest.approx(weights @ elements.diagonal().real)
    expected = abs(elements[1:, 0]) ** 2 @ np.exp(-0.7j * (E[1:] - E[0]))
    assert ss.correlator(text, "tr(X*f†*f)", [0.7], **options).values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("group", "N", "labels"), [("SU", 3, "1,1"), ("SO", 3, 2), ("SO", 5, (0, 2)), ("SO", 6, "1 0 1"), ("USp", 4, "2,0")]
)
def test_the_labels_of_the_adjoint(group, N, labels):
    assert ss.Space(1, N, 1, group=group, irrep=labels) == ss.Space(1, N, 1, group=group, irrep="adjoint")


def test_counts():
    # One matrix has a Casimir of each degree 2, 4, …, and for SO(2n) the Pfaffian in place of the last.
    assert ss.count(1, 5, 8, group="SO") == ss.count(1, 4, 8, group="USp") == [1, 0, 1, 0, 2, 0, 2, 0, 3]
    assert ss.count(1, 6, 6, group="SO") == [1, 0, 1, 1, 2, 1, 3]
    assert ss.count(0, 5, group="SO", fermions=1, signed=True) == [1, 0, 0, -1, 0, 0, 0, -1, 0, 0, 1]
    assert ss.count(0, 3, group="SU", fermions=1, irrep="2,2") == [0, 0, 0, 1, 2, 1, 0, 0, 0, 0]
    options = {"fermions": 1, "weights": [1, 2, 0], "irrep": "adjoint", "signed": True}
    assert ss.count(2, 6, 4, group="SO", **options) == ss.count(2, 4, 4, group="SU", **options)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("group", "N", "D", "weights", "cutoff", "irrep"),
    [
        ("SU", 3, 2, [1, 2, 0], 9, "adjoint"),
        ("U", 3, 2, [1, 2, 3, 1], 9, "singlet"),
        ("SU", 2, 9, [1] * 17, 50, "singlet"),
    ],
)
def test_the_characters_count_as_the_labels_do(group, N, D, weights, cutoff, irrep, sign):
    options = {"group": group, "fermions": len(weights) - D, "weights": weights, "irrep": irrep}
    expected = ss.count(D, N, cutoff, signed=sign < 0, **options)
    assert multiplets_by_level(Matrices.of(N, D, **options), cutoff, sign) == expected


@pytest.mark.parametrize(("group", "N", "modes"), [("SO", 4, 6), ("USp", 4, 10), ("U", 3, 9)])
def test_all_irreps_make_up_the_fock_space(group, N, modes):
    factors = gauge_factors(group, N)
    states = 0
    for labels in itertools.product(*(np.ndindex(*[7] * factor.rank) for factor in factors)):
        try:
            count = ss.count_degrees((1, 2), N, group=group, fermions=1, irrep=labels)
        except SectorError:
            continue
        states += count * math.prod(factor.dimension(own) for factor, own in zip(factors, labels))
    assert states == modes * math.comb(modes, 2)


def test_dynamics_of_so3_is_that_of_su2():
    def results(group, N, lam):
        options = {"group": group, "N": N, "parameters": {"lam": lam}, "cutoff": 6}
        correlator = ss.correlator("yang-mills", "X1", [0, 0.7], **options)
        evolution = ss.evolve("yang-mills", [0.7], initial="X1", observe="tr(X2^2)", irrep="adjoint", **options)
        thermal = ss.thermal("yang-mills", 2, irrep="4", **options)
        return np.concatenate([correlator.values, evolution.expectation["tr(X2^2)"], thermal.energy])

    assert results("SO", 3, 3) == pytest.approx(results("SU", 2, 0.5), abs=1e-7)


def fermions_on_a_half_line(group, N):
    """The eigenvalues ±y/√2 of `quartic` are free fermions in odd orbitals, or for SO(2n) all in even ones."""
    a = np.diag(np.sqrt(np.arange(1, 200)), 1)
    y = (a + a.T) / 2
    orbitals = np.linalg.eigvalsh((2 * a.T @ a + np.eye(200) + 2 * np.linalg.matrix_power(y, 4) / N)[:190, :190])
    kinds = [orbitals[1:20:2], orbitals[0:20:2]] if group == "SO" and N % 2 == 0 else [orbitals[1:20:2]]
    return np.sort([sum(filled) for kind in kinds for filled in itertools.combinations(kind, N // 2)])


@pytest.mark.parametrize(("group", "N"), [("SO", 2), ("USp", 4), slow("SO", 4), slow("SO", 6), slow("SO", 7)])
def test_error_bars_of_one_matrix(group, N):
    found = ss.converge("quartic", 3, group=group, N=N, tolerance=1e-2, cutoff=20)
    excess = found.energies - fermions_on_a_half_line(group, N)[:3]
    assert found.converged
    assert (excess > 0).all() and (excess < found.errors).all()


@pytest.mark.slow
def test_one_matrix_needs_no_cutoff():
    """It never has a million states, so the search for the last cutoff must end for another reason."""
    found = ss.converge("quartic", 1, group="USp", N=4, tolerance=1e-8)
    assert found.converged
    assert found.energies[0] == pytest.approx(fermions_on_a_half_line("USp", 4)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("model", "lam", "more", "words"),
    [
        ("bmn", 0.005, {}, "far classical minimum"),
        ("yang-mills", 1, {"m": 0}, None),
        ("minimal-bmn", 1, {"m": 0}, "flat direction"),
        ("yang-mills", -1, {}, "unbounded"),
    ],
)
@pytest.mark.parametrize(("one", "other"), [(("SO", 3, 6), ("SU", 2, 1)), (("SO", 5, 1), ("USp", 4, 0.4))])
def test_isomorphic_algebras_have_the_same_blind_spots(model, lam, more, words, one, other):
    def blind_spots(group, N, factor):
        with warnings.catch_warnings(action="ignore"):
            system = ss.System(model, group=group, N=N, cutoff=0, parameters={"lam": lam * factor, **more})
        return find_blind_spots(system, [0, 100])

    found = blind_spots(*one)
    assert found == blind_spots(*other)
    assert words in found[0] if words else not found


@pytest.mark.parametrize(("group", "N"), [slow("SO", 5), ("USp", 4)])
def test_supersymmetry_holds_the_vacuum_at_zero(group, N):
    found = ss.series("minimal-bmn", coupling="lam", order=1, k=1, group=group, N=N, charge="M=0")
    assert np.asarray(found.coefficients) == pytest.approx(0, abs=1e-10)


def test_a_sweep_knows_its_group_and_irrep(tmp_path):
    sweep = f"sweep quartic -N 4 --cutoff 2 -k 1 --out {tmp_path / 'sweep.csv'} --vary"
    assert command(f"{sweep} lam=0 --group USp --irrep 0,1")[0] == 0
    status, out, _ = command(f"{sweep} lam=0,1 --group usp --irrep '0 1'")
    assert status == 0 and "1 of them read" in out
    assert "14.0000000000" in out  # two quanta and ten halves, of frequency 2
    for other in "--group USp --irrep 0,2", "--group USp", "--group SO --irrep 2x2":
        assert "other than this sweep" in command(f"{sweep} lam=0 {other}")[2]


def test_a_checkpoint_knows_its_group_and_irrep(tmp_path):
    job = f"spectrum quartic -N 4 --cutoff 4 --frequency 2 -k 1 --checkpoint {tmp_path / 'job'}"
    first, again = (answer(f"{job} --group USp --irrep 0,1") for _ in range(2))
    assert again["energies"] == first["energies"]
    assert "differs in: irrep" in command(f"{job} --group USp --irrep 0,2")[2]
    assert "group" in command(f"{job} --group SO")[2]


def test_an_eigenstate_of_an_irrep_evolves():
    found = ss.spectrum("quartic", 1, group="SO", N=5, irrep="2,0", cutoff=6)
    assert ss.evolve("quartic", [2], initial=found.states[0]).survival == pytest.approx(1)


@pytest.mark.slow
def test_error_bars_of_two_matrices():
    exact = 2 * levels("yang-mills", "SU", 2, 0.5, k=1, cutoff=30, spin=0)[0]
    found = ss.converge("yang-mills", 1, group="SO", N=4, parameters={"lam": 2}, spin=0, tolerance=1e-2)
    assert found.converged
    assert 0 < found.energies[0] - exact < found.errors[0]


def test_a_state_is_stored(tmp_path):
    state = ss.spectrum("yang-mills", 1, group="USp", N=4, irrep="0,1", cutoff=2).states[0]
    ss.save(state, tmp_path / "state.npz")
    assert ss.load(tmp_path / "state.npz").overlap(state) == pytest.approx(1)
    assert str(state.space).startswith("USp(4) multiplets of the irrep 0,1 ")


def multiplets_and_bps(group, N, highest, length):
    R1, R2, R3 = highest
    charges = [f"R1+R2+R3={sum(highest)}", f"length={length}"]
    (sector,) = ss.bps("bmn-one-loop", group=group, N=N, charge=charges, flavour=(R1 - R2, R2 - R3)).sectors
    return sector["dimension"], sector["bps"]


def test_few_states_of_a_large_group_need_little_memory():
    assert ss.System("yang-mills", group="SO", N=5, D=4, cutoff=4, max_memory="500MB").space.dimension == 125


def test_published_counts_of_so5():
    """From the repository davidsd/fortuity-ai."""
    assert [multiplets_and_bps("SO", 5, (3, 2, 1), n) for n in (6, 5, 4, 3)] == [(2, 0), (7, 0), (8, 2), (1, 0)]


@pytest.mark.parametrize(
    ("model", "options", "observable", "factors"),
    [
        ("bmn-one-loop", {"charge": ["R1=2", "R2=1", "R3=1"]}, "tr(Ad1*Ad2*A1*A2)", ("A2",)),
        ("dilatation", {"degrees": (2, 2), "irrep": "2,0"}, "tr(Ad1*Ad1*A1*A1)", ("A1",)),
    ],
)
def test_one_weight_by_the_members_of_multiplets(monkeypatch, model, options, observable, factors):
    def solved():
        return ss.spectrum(model, 100, group="USp", N=4, observe={"O": observable}, **options)

    plain = solved()
    monkeypatch.setattr(engine, "forecast", lambda towers, *_: Cost(1 if towers[0].space.flavour.factors else 1e6, 0))
    members = solved()
    assert (plain.space.basis.group.factors, members.space.basis.group.factors) == ((), factors)
    assert members.energies == pytest.approx(plain.energies, abs=1e-9)
    assert members.expectation["O"] == pytest.approx(plain.expectation["O"], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("group", "N", "bps"), [("SO", 7, 124), ("USp", 6, 123)])
def test_so7_and_usp6_differ(group, N, bps):
    """Chang and Lin, arXiv:2510.24008, with the figures of the repository davidsd/fortuity-ai."""
    found = ss.bps("bmn-one-loop", group=group, N=N, charge=["R1=3", "R2=3", "R3=3", "length=8"])
    assert (sum(sector["dimension"] for sector in found.sectors), found.total) == (903, bps)


@pytest.mark.slow
@pytest.mark.parametrize(("group", "N", "others"), [("SO", 7, 1), ("USp", 6, 0)])
def test_the_further_state_of_so7_is_no_graviton(group, N, others):
    options = {"group": group, "N": N, "charge": ["R1+R2+R3=9", "length=8"], "flavour": "all"}
    sectors = ss.bps("bmn-one-loop", gravitons=True, **options).sectors
    assert sum(sector["bps"] - sector["gravitons"] for sector in sectors) == others


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"group": "USp", "N": 3}, ParameterError, "even N"),
        ({"group": "SO", "N": 1}, ParameterError, "at least 2"),
        ({"group": "SO", "N": 4, "irrep": "adjoint"}, SectorError, "2x0 or 0x2"),
        ({"group": "SO", "N": 2, "irrep": "adjoint"}, SectorError, "abelian"),
        ({"group": "SO", "N": 4, "irrep": "2,0"}, ParameterError, "x between"),
        ({"N": 4, "irrep": "1,1"}, ParameterError, "3 Dynkin labels, as in 1,0,1"),
        ({"N": 3, "irrep": "-1,2"}, ParameterError, "Dynkin label"),
        ({"N": 3, "irrep": "octet"}, ParameterError, "Dynkin labels"),
        ({"N": 3, "irrep": "1,0"}, SectorError, "does not occur"),
        ({"group": "SO", "N": 5, "irrep": "0,1"}, SectorError, "does not occur"),
        ({"group": "USp", "N": 4, "irrep": "1,0"}, SectorError, "does not occur"),
        ({"group": "SO", "N": 5, "irrep": "3,0"}, SectorError, "raise the cutoff to"),
        ({"N": 3, "irrep": "2,2", "c_parity": "even"}, SectorError, "singlets and adjoints"),
        ({"group": "SO", "N": 3, "c_parity": "odd"}, SectorError, "C changes no matrix"),
        ({"group": "SO", "N": 3, "engine": "lattice"}, UnsupportedError, r"not SO\(3\); use the multiplets"),
        ({"N": 3, "irrep": "2,2", "engine": "cosets"}, UnsupportedError, "not the irrep 2,2; use the multiplets"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        ss.spectrum("yang-mills", 1, cutoff=2, **options)


def test_what_is_refused():
    with pytest.raises(NotHermitianError):
        ss.spectrum("tr(P^2 + X^2 + X*P) - i*N^2/2", group="SO", N=3, cutoff=2)
    with pytest.raises(UnsupportedError, match="odd powers"):
        ss.large_n("quartic", N=[3, 5], group="SO")
    with pytest.raises(UnsupportedError, match="USp"):
        ss.budget(2, 4, group="USp")
    with pytest.raises(TooLargeError, match="lower the cutoff"):
        ss.count(9, 9, 1000, group="SO")
    with pytest.raises(UnsupportedError, match="not simple"):
        ss.correlator("quartic", "X", [0], group="SO", N=4, cutoff=2)
    with pytest.raises(UnsupportedError, match="does not lie in the algebra"):
        ss.correlator("quartic", "X^2", [0], group="SO", N=3, cutoff=2)
    with pytest.raises(UnsupportedError, match="no state of the irrep 4"):
        ss.evolve("quartic", [0], initial="X^2", group="SO", N=3, irrep=4, cutoff=2)
