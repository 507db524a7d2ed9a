"""SO(N), USp(N), and irreps by their Dynkin labels."""

import itertools
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from generators import generators
from scipy.linalg import null_space

import sage_schur as ss
from sage_schur.errors import NotHermitianError, ParameterError, SectorError, UnsupportedError
from sage_schur.recoupling.gauge import gauge_factors

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")

YANG_MILLS = {"cutoff": 6, "frequency": 1.4, "charge": "L12=0"}
HOPPING = "tr(Ad1*A1*Ad2*A2) + tr(Ad1*Ad2*A2*A1)/3 + tr(Ad1*Ad1*A1*A1)/7 + tr(Ad1*Ad2)*tr(A1*A2)/5"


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


def fock_space(group, N, degrees):
    """The entries of each letter, as sparse matrices on all states up to these degrees; and the states at them."""
    T = generators(group, N)
    creators = []
    is_full = []
    for degree in degrees:
        states = [s for n in range(degree + 1) for s in itertools.combinations_with_replacement(range(len(T)), n)]
        raising = np.zeros((len(T), len(states), len(states)))
        for a, state in itertools.product(range(len(T)), states):
            if len(state) < degree:
                raising[a, states.index(tuple(sorted((*state, a)))), states.index(state)] = (state.count(a) + 1) ** 0.5
        creators.append(np.einsum("aij,axy->ijxy", T, raising))
        is_full.append([len(state) == degree for state in states])
    letters = {}
    for I, entries in enumerate(creators):
        for i, j in np.ndindex(N, N):
            factors = [entries[i, j] if I == J else np.eye(len(own)) for J, own in enumerate(is_full)]
            letters[f"Ad{I + 1}", i, j] = sp.csr_array(sp.kron(*map(sp.csr_array, factors)))
            letters[f"A{I + 1}", j, i] = letters[f"Ad{I + 1}", i, j].conj().T
    return letters, np.flatnonzero(np.kron(*is_full))


def hopping(letters, N):
    def tr(word):
        names = word.split()
        paths = (zip(names, path, path[1:] + path[:1]) for path in np.ndindex(*[N] * len(names)))
        return sum(reduce(lambda a, b: a @ b, (letters[entry] for entry in path)) for path in paths)

    return tr("Ad1 A1 Ad2 A2") + tr("Ad1 Ad2 A2 A1") / 3 + tr("Ad1 Ad1 A1 A1") / 7 + tr("Ad1 Ad2") @ tr("A1 A2") / 5


@pytest.mark.parametrize(("group", "N"), [("SO", 4), ("USp", 4), ("U", 3)])
def test_all_irreps_make_up_the_fock_space(group, N):
    letters, full = fock_space(group, N, (1, 1))
    expected = np.linalg.eigvalsh(hopping(letters, N)[full][:, full].toarray())
    factors = gauge_factors(group, N)
    found = []
    for labels in itertools.product(*(np.ndindex(*[5] * factor.rank) for factor in factors)):
        options = {"N": N, "group": group, "irrep": labels}
        try:
            count = ss.count_degrees((1, 1), **options)
        except SectorError:
            continue
        if count:
            energies = ss.spectrum(HOPPING, count, degrees=(1, 1), engine="multiplets", **options).energies
            found += energies.tolist() * np.prod([factor.dimension(own) for factor, own in zip(factors, labels)])
    assert sorted(found) == pytest.approx(expected, abs=1e-9)


def test_an_irrep_and_its_dual():
    """The entry (i, j) of a creator has the weight e_i − e_j."""
    letters, full = fock_space("SU", 3, (2, 1))

    def gauss(k, l):
        parts = [
            letters[f"Ad{I}", k, m] @ letters[f"A{I}", m, l] - letters[f"Ad{I}", m, l] @ letters[f"A{I}", k, m]
            for I in (1, 2)
            for m in range(3)
        ]
        return sum(parts)[full][:, full].toarray()

    H = hopping(letters, 3)[full][:, full].toarray()
    found = {}
    for labels in (3, 0), (0, 3):
        weights = [gauss(k, k) - gauss(k + 1, k + 1) - labels[k] * np.eye(len(full)) for k in (0, 1)]
        highest = null_space(np.vstack([gauss(0, 1), gauss(1, 2), *weights]), 1e-9)
        found[labels] = ss.spectrum(HOPPING, 9, N=3, group="SU", degrees=(2, 1), irrep=labels).energies
        assert found[labels] == pytest.approx(np.linalg.eigvalsh(highest.conj().T @ H @ highest), abs=1e-9)
    assert abs(found[3, 0] - found[0, 3]).max() > 0.1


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


def test_dynamics_of_so3_is_that_of_su2():
    def results(group, N, lam):
        options = {"group": group, "N": N, "parameters": {"lam": lam}, "cutoff": 6}
        correlator = ss.correlator("yang-mills", "X1", [0, 0.7], **options)
        evolution = ss.evolve("yang-mills", [0.7], initial="X1", observe="tr(X2^2)", irrep="adjoint", **options)
        thermal = ss.thermal("yang-mills", 2, irrep="4", **options)
        return np.concatenate([correlator.values, evolution.expectation["tr(X2^2)"], thermal.energy])

    assert results("SO", 3, 3) == pytest.approx(results("SU", 2, 0.5), abs=1e-7)


def test_error_bars_hold():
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


def test_published_counts_of_so5():
    """From the repository davidsd/fortuity-ai."""
    assert [multiplets_and_bps("SO", 5, (3, 2, 1), n) for n in (6, 5, 4, 3)] == [(2, 0), (7, 0), (8, 2), (1, 0)]


@pytest.mark.slow
@pytest.mark.parametrize(("group", "N", "bps"), [("SO", 7, 124), ("USp", 6, 123)])
def test_so7_and_usp6_differ(group, N, bps):
    """Chang and Lin, arXiv:2510.24008, with the figures of the repository davidsd/fortuity-ai."""
    found = ss.bps("bmn-one-loop", group=group, N=N, charge=["R1=3", "R2=3", "R3=3", "length=8"])
    assert (sum(sector["dimension"] for sector in found.sectors), found.total) == (903, bps)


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
    with pytest.raises(UnsupportedError, match="not simple"):
        ss.correlator("quartic", "X", [0], group="SO", N=4, cutoff=2)
    with pytest.raises(UnsupportedError, match="does not lie in the algebra"):
        ss.correlator("quartic", "X^2", [0], group="SO", N=3, cutoff=2)
    with pytest.raises(UnsupportedError, match="no state of the irrep 4"):
        ss.evolve("quartic", [0], initial="X^2", group="SO", N=3, irrep=4, cutoff=2)
