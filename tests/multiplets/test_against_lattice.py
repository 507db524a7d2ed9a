"""The two bases share no code below the algebra of traces, so each checks the other."""

import numpy as np
import pytest
from fock import Fock, dagger, spell, term

import sage_schur as ss

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.SchurWarning")


def whole_spectrum(H, **options):
    system = ss.System(H, **options)
    return np.linalg.eigvalsh(system.hamiltonian.sparse(physical=True).toarray())


def assert_same_spectrum(H, **options):
    ours, theirs = (whole_spectrum(H, engine=engine, **options) for engine in ("multiplets", "lattice"))
    assert len(ours) == len(theirs) > 0
    assert ours == pytest.approx(theirs, abs=1e-10 * max(1, abs(theirs).max()))


def random_hamiltonian(random, bosons, fermions, terms=5, longest=4):
    """Hermitian and even, with complex coefficients and products of traces."""
    letters = [f"{kind}{I}" for I in range(1, bosons + 1) for kind in "XP"]
    letters += [name + mark for name in fermions for mark in ("", "†")]
    H = [part for I in range(1, bosons + 1) for part in term(0.5, f"X{I} X{I}")]
    for _ in range(terms):
        word = ["†"]
        while sum(letter[0] not in "XP" for letter in word) % 2:
            word = random.choice(letters, random.integers(2, longest + 1)).tolist()
        cut = random.integers(0, len(word))
        traces = [" ".join(part) for part in (word[:cut], word[cut:]) if part]
        H += term(complex(*random.normal(size=2).round(2)), *traces)
    return H + dagger(H)


def random_case(seed):
    random = np.random.default_rng(seed)
    bosons, fermions = [(1, []), (2, []), (1, ["f"]), (0, ["f", "g"]), (1, ["f", "g"]), (2, ["f"])][seed % 6]
    N = int(random.integers(2, 4))
    options = {
        "N": N,
        "D": bosons,
        "group": str(random.choice(["U", "SU"])),
        "irrep": str(random.choice(["singlet", "adjoint"])),
        "cutoff": 7 - bosons - len(fermions),
        "weights": [1, *random.integers(1, 3, bosons + len(fermions) - 1).tolist()],
    }
    if bosons:
        options["frequency"] = random.choice([0.5, 1, 1.5], bosons).tolist()
    return spell(random_hamiltonian(random, bosons, fermions), fermions), options


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 150))])
def test_random_hamiltonians(seed):
    H, options = random_case(seed)
    assert_same_spectrum(H, **options)


def test_a_random_hamiltonian_against_the_full_fock_space():
    H = random_hamiltonian(np.random.default_rng(5), 1, ["f", "g"], terms=12)
    expected = Fock(2, 1, ["f", "g"], cutoff=4, group="SU").singlets.energies(H)
    found = whole_spectrum(spell(H, ["f", "g"]), N=2, group="SU", cutoff=4, frequency=1, engine="multiplets")
    assert found == pytest.approx(expected, abs=1e-10)


SECTORS = [
    ("yang-mills", {"N": 3, "cutoff": 6, "c_parity": "odd"}),
    ("yang-mills", {"N": 3, "cutoff": 7, "c_parity": "even", "group": "SU", "charge": "L12=1", "irrep": "adjoint"}),
    ("yang-mills", {"N": 4, "cutoff": 5, "c_parity": "odd", "group": "SU", "irrep": "adjoint", "parity": "0,1"}),
    ("yang-mills", {"N": 2, "cutoff": 5, "c_parity": "odd", "irrep": "adjoint"}),
    ("yang-mills", {"N": 3, "D": 3, "cutoff": 6, "c_parity": "odd", "spin": 1, "group": "SU"}),
    ("yang-mills", {"N": 2, "D": 4, "cutoff": 6, "spin": 2}),
    ("yang-mills", {"N": 2, "D": 5, "cutoff": 5, "spin": 1, "irrep": "adjoint", "group": "SU"}),
    ("yang-mills", {"N": 2, "D": 7, "cutoff": 4, "spin": 0, "group": "SU"}),
    ("minimal-bmn", {"N": 3, "cutoff": 3, "c_parity": "odd", "charge": "M=1/2", "group": "SU"}),
    ("mini-bmn", {"N": 2, "cutoff": 3, "spin": "1/2", "charge": "F"}),
    ("mini-bmn", {"N": 3, "cutoff": 2, "spin": 1, "charge": "F=2", "group": "SU", "c_parity": "even"}),
    ("bmn", {"N": 2, "D": 5, "cutoff": 4, "spin": 1, "charge": "L45=1", "group": "SU"}),
    ("dilatation", {"N": 4, "degrees": (3, 3)}),
    pytest.param("tr(P^2 + X^6) + tr(X^3)^2", {"N": 3, "cutoff": 9, "group": "SU"}, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("H", "options"), SECTORS)
def test_sectors(H, options):
    assert_same_spectrum(H, **options)


@pytest.mark.parametrize(
    ("H", "options"),
    [
        ("yang-mills", {"N": 2, "D": 3, "cutoff": 4, "group": "SU"}),
        ("yang-mills", {"N": 2, "D": 4, "cutoff": 3, "irrep": "adjoint"}),
        ("mini-bmn", {"N": 2, "cutoff": 2, "group": "SU"}),
        pytest.param(
            "super-bmn",
            {"N": 2, "cutoff": 3, "group": "SU", "weights": 1, "parameters": {"lam": 0.1}},
            marks=pytest.mark.slow,
        ),
        ("bmn-one-loop", {"N": 3, "charge": "R1+R2+R3=5", "group": "SU"}),
    ],
)
def test_all_flavours_with_their_dimensions_make_the_whole_spectrum(H, options):
    system = ss.System(H, flavour="all", **options)
    found = ss.spectrum(system, system.space.dimension)
    group = system.space.selection.flavour.group
    irreps = map(group.read_irrep, found.flavours)
    sizes = [np.prod([algebra.dimension(a) for algebra, a in zip(group.algebras, irrep)]) for irrep in irreps]
    assert len(set(sizes)) > 1
    assert np.repeat(found.energies, sizes) == pytest.approx(whole_spectrum(H, engine="lattice", **options), abs=1e-9)


def both(solver, *arguments, **options):
    return [solver(*arguments, engine=engine, **options) for engine in ("multiplets", "lattice")]


SPIN = {"N": 2, "D": 3, "group": "SU", "cutoff": 6, "frequency": 1.5}


def test_levels_have_the_same_names_charges_and_observables():
    ours, theirs = both(
        ss.spectrum, "yang-mills", 6, N=3, cutoff=4, charge="L12", observe=["tr(X1^2)", "tr(X1*X2*P1*P2)"]
    )
    assert ours.sectors == theirs.sectors
    assert ours.charges["L12"].tolist() == theirs.charges["L12"].tolist()
    assert ours.cutoff_weight == pytest.approx(theirs.cutoff_weight)
    for name, values in theirs.expectation.items():
        assert ours.expectation[name] == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("options", [{"spin": 2, "engine": "multiplets"}, {"flavour": "4"}])
def test_an_observable_sees_the_highest_member(options):
    observe = ["tr(X3^2)", "tr(X1^4)", "L12", "tr(X1*X3)^2"]
    ours = ss.spectrum("yang-mills", 3, observe=observe, **options, **SPIN)
    theirs = ss.spectrum("yang-mills", 3, observe=observe, spin=2, engine="lattice", **SPIN)
    assert ours.expectation["L12"] == pytest.approx([2, 2, 2])
    for name in observe:
        assert ours.expectation[name] == pytest.approx(theirs.expectation[name], abs=1e-9)


@pytest.mark.parametrize("operator", ["tr(X1^2)", "X3", "tr(X1*P2)"])
@pytest.mark.parametrize(
    ("options", "spin"), [({"spin": 0, "engine": "multiplets"}, 0), ({"flavour": "singlet"}, 0), ({"flavour": "4"}, 2)]
)
def test_correlators_lead_to_other_multiplets(operator, options, spin):
    ours = ss.correlator("yang-mills", operator, [0, 0.3, 1], **options, **SPIN)
    theirs = ss.correlator("yang-mills", operator, [0, 0.3, 1], spin=spin, engine="lattice", **SPIN)
    assert abs(theirs.values[0]) > 0.01
    assert ours.values == pytest.approx(theirs.values, abs=1e-7)


def test_a_correlator_among_complex_irreps():
    """The three scalars are a triplet of SU(3), and at these degrees each state is the highest of its multiplet."""
    model = {"N": 3, "D": 3, "degrees": (2, 0, 0), "group": "SU"}
    H = "sum(I: tr(Ad_I*A_I)) - sum(I, J: tr([Ad_I, Ad_J]*[A_I, A_J]))/N"
    operator = "tr(Ad2*Ad1*Ad3*A1) + tr(Ad2*A1) + i*tr(Ad3*Ad2*Ad2*A1)"
    ours = ss.correlator(H, operator, [0, 0.5], flavour="2,0", **model)
    theirs = ss.correlator(H, operator, [0, 0.5], **model)
    assert abs(theirs.values[0] - theirs.values[1]) > 1
    assert ours.values == pytest.approx(theirs.values, abs=1e-7)


@pytest.mark.parametrize("operator", [pytest.param("Q", marks=pytest.mark.slow), "tr(psi1†*X4 + chi2*X3)"])
def test_a_fermionic_correlator_in_a_complex_irrep(operator):
    """These operators lie in the irrep 1x1,0,0 and in its dual. The ground state is a flavour singlet."""
    model = {"N": 2, "group": "SU", "weights": 1, "cutoff": 3, "parameters": {"lam": 0.05}}
    ours = ss.correlator("super-bmn", operator, [0, 0.5], flavour="singlet", **model)
    theirs = ss.correlator("super-bmn", operator, [0, 0.5], charge=["J12=0", "J45=0", "J67=0", "J89=0"], **model)
    assert abs(theirs.values[0]) > 1e-3
    assert ours.values == pytest.approx(theirs.values, abs=1e-7)


def test_a_supercharge_maps_a_level_to_its_partner():
    """{Q, Q†} = H N, and Q changes the length by one. It is a singlet of the flavour SU(3)."""

    def lowest(length):
        charges = ["R1+R2+R3=6", f"length={length}"]
        found = ss.spectrum("bmn-one-loop", 50, N=3, group="SU", charge=charges, flavour="0,0")
        return found.energies, found.states

    (energies, states), (above, partners) = lowest(4), lowest(5)
    amplitudes = np.array([[partner.amplitude("Q", state) for state in states] for partner in partners])
    is_paired = abs(above[:, None] - energies) < 1e-9
    assert abs(amplitudes[~is_paired]).max(initial=0) < 1e-9
    squares = (abs(amplitudes) ** 2).sum(axis=0)
    assert squares.max() > 1
    assert squares[squares > 1e-9] == pytest.approx(3 * energies[squares > 1e-9])


def test_evolution_from_a_state_that_is_no_scalar():
    arguments = "yang-mills", [0, 0.4, 1]
    given = {"initial": "tr((X1 + i*X2)^2)", "observe": "tr(X3^2)", **SPIN}
    theirs = ss.evolve(*arguments, spin=2, engine="lattice", **given)
    for options in {"flavour": "4"}, {"flavour": "all"}, {"engine": "multiplets"}:
        ours = ss.evolve(*arguments, **options, **given)
        assert ours.survival == pytest.approx(theirs.survival, abs=1e-8)
        assert ours.expectation["tr(X3^2)"] == pytest.approx(theirs.expectation["tr(X3^2)"], abs=1e-8)


def test_an_initial_state_of_the_adjoint_sector_with_fermions():
    ours, theirs = both(
        ss.evolve, "minimal-bmn", [0, 1], N=3, cutoff=3, weights=1, irrep="adjoint", initial="psi†*X1 + X2*psi†"
    )
    assert ours.survival == pytest.approx(theirs.survival, abs=1e-8)


def test_thermodynamics_and_zero_levels():
    ours, theirs = both(ss.thermal, "yang-mills", [0.5, 2], spin=2, observe="tr(X3^2)", **SPIN)
    assert ours.log_z == pytest.approx(theirs.log_z)
    assert ours.expectation["tr(X3^2)"] == pytest.approx(theirs.expectation["tr(X3^2)"])
    ours, theirs = both(ss.bps, "bmn-one-loop", N=2, group="SU", charge=["R1=2", "R2=2", "R3=2", "length"])
    assert [row["bps"] for row in ours.sectors] == [row["bps"] for row in theirs.sectors]
