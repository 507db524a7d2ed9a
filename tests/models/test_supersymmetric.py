"""The supersymmetric models: their algebras, perturbation theory, and published values (docs/validation.md)."""

import numpy as np
import pytest
from fock import Fock, angular_momentum, dagger, scaled, term
from running import answer, assert_close, command

import sage_schur as ss

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")


def energies(line):
    return np.array(answer(f"spectrum {line} --group SU")["energies"])


def assert_identities(name, identities, **options):
    """Each side is multiplied out and then truncated, so an identity on the singlets holds at any cutoff."""
    system = ss.System(name, **options)
    vector = np.random.default_rng(0).normal(size=system.space.size)
    for identity in identities:
        left, right = identity.split(" = ")
        assert abs(system.truncate(f"{left} - ({right})").linear_operator(physical=False) @ vector).max() < 1e-10, (
            identity
        )
    assert abs(system.truncate("{Q,Q†}").linear_operator(physical=False) @ vector).max() > 1


GROUPS = [("SU", 2), ("U", 2), ("SU", 3)]


@pytest.mark.parametrize(("group", "N"), GROUPS)
def test_the_algebra_of_minimal_bmn(group, N):
    identities = ["{Q,Q†} = 2*(H - m*M)", "Q*Q = 0", "[M,Q] = Q/2", "[M,H] = 0"]
    options = {"weights": (1, 1, 1), "frequency": (1.2, 0.9), "parameters": {"m": 0.7, "lam": 1.3}}
    assert_identities("minimal-bmn", identities, N=N, group=group, cutoff=4, **options)


SU_2_1 = [
    "{Q1,Q2†} = -2*mu*(J23 + i*J31)/3",
    "Q1*Q1 = 0",
    "[J12,Q1] = Q1/2",
    "[J23 - i*J31, Q1] = Q2",
    "[J23,J31] = i*J12",
    "Q = Q1",
]


@pytest.mark.parametrize(("group", "N"), GROUPS[1:])
def test_the_algebra_of_mini_bmn(group, N):
    identities = ["{Q1,Q1†} = 2*(H - mu*J12/3)", "[H,Q] = mu*Q/6", "[F,Q] = Q", *SU_2_1]
    options = {"weights": (1,) * 5, "frequency": 1.1, "parameters": {"mu": 2.4, "lam": 1.3}}
    assert_identities("mini-bmn", identities, N=N, group=group, cutoff=4, **options)


@pytest.mark.parametrize(
    ("identities", "group", "N"),
    [
        (["{Q,Q†} = 2*(H - mu*J12/3 - mu*(J45 + J67 + J89)/6)", "Q*Q = 0"], "SU", 2),
        pytest.param([*SU_2_1, *(f"[{J},Q] = -Q/2" for J in ("J45", "J67", "J89"))], "U", 3, marks=pytest.mark.slow),
    ],
)
def test_the_algebra_of_super_bmn(identities, group, N):
    options = {"weights": (1,) * 17, "frequency": 1, "parameters": {"mu": 2.4, "lam": 2 * N / 9}}
    assert_identities("super-bmn", identities, N=N, group=group, cutoff=3, **options)


R_CHARGES = {1: "---", 3: "-++", 5: "+-+", 7: "++-"}  # twice J45, J67 and J89 of each doublet of supercharges


def on_one_vector(cutoff):
    """A function from a text to its product with a random singlet of super-bmn."""
    options = {"weights": (1,) * 17, "frequency": 1, "parameters": {"mu": 2.4, "lam": 4 / 9}}
    system = ss.System("super-bmn", N=2, group="SU", cutoff=cutoff, **options)
    vector = np.random.default_rng(0).normal(size=system.space.size)
    return lambda text: system.truncate(text).linear_operator(physical=False) @ vector


@pytest.mark.parametrize("k", [4, *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 3, 5, 6, 7, 8))])
def test_each_supercharge_of_super_bmn_squares_to_the_hamiltonian(k):
    a, b, c = R_CHARGES[k - 1 + k % 2]
    spin = "+" if k % 2 else "-"
    apply = on_one_vector(3)
    expected = apply(f"2*(H - mu*({spin}J12)/3 + mu*({a}J45 {b}J67 {c}J89)/6)")
    assert_close(apply(f"{{Q{k},Q{k}†}}"), expected)
    assert abs(expected).max() > 1


@pytest.mark.slow
def test_the_charges_of_the_eight_supercharges():
    """Each has other charges, so one identity for their sum holds for each."""
    apply = on_one_vector(3)
    every = " + ".join(f"Q{k}" for k in range(1, 9))
    signs = {k: ("+" if k % 2 else "-") + R_CHARGES[k - 1 + k % 2] for k in range(1, 9)}
    for place, J in enumerate(["J12", "J45", "J67", "J89"]):
        expected = apply(" ".join(f"{own[place]} Q{k}/2" for k, own in signs.items()))
        assert_close(apply(f"[{J}, {every}]"), expected)
        assert abs(expected).max() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("first", range(1, 9))
def test_the_supercharges_of_super_bmn_anticommute(first):
    """So do Q and Q† that differ in both their spin and their doublet, since no rotation joins those."""
    apply = on_one_vector(3)
    others = [f"Q{k}" for k in range(first, 9)]
    others += [f"Q{k}†" for k in range(first + 2, 9) if (k - first) % 2]
    assert abs(apply(f"{{Q{first}, {' + '.join(others)}}}")).max() < 1e-10


@pytest.mark.slow
def test_a_supercharge_of_super_bmn_lowers_the_energy():
    apply = on_one_vector(3)
    assert_close(apply("[H,Q6]"), apply("-mu*Q6/12"))


def test_the_algebra_of_bmn_one_loop():
    identities = ["Q*Q = 0", "[length,Q] = Q", "[R1,Q] = 0", "[R2,Q] = 0", "[R3,Q] = 0"]
    assert_identities("bmn-one-loop", identities, N=3, cutoff=5)
    system = ss.System("bmn-one-loop", N=3, cutoff=4)
    assert_close(system.truncate("R1 + R2 + R3").sparse(physical=False).diagonal(), system.space.levels)


@pytest.mark.parametrize(
    ("name", "charges"),
    [("minimal-bmn", ["M"]), ("mini-bmn", ["J12"]), ("super-bmn", ["J12", "J45", "J67", "J89"])],
)
def test_hamiltonians_are_real_in_circular_oscillators(name, charges):
    system = ss.System(name, N=2, cutoff=10 if name == "super-bmn" else 3, charge=dict.fromkeys(charges, 0))
    assert system.hamiltonian.linear_operator(physical=False).dtype == float


def test_minimal_bmn_against_the_fock_space_of_the_unitary_group():
    """With N² in place of N² − 1."""
    yukawa = [t for c, X in [(1, "X1"), (1j, "X2")] for t in term(c, f"f {X} f") + term(-c, f"f f {X}")]
    H = sum((term(0.5, f"{Y} {Y}") for Y in ("P1", "P2", "X1", "X2")), [])
    H += term(-0.5, "X1 X2 X1 X2") + term(0.5, "X1 X1 X2 X2") + term(1.5, "f† f") + term(-4)
    H += scaled(-(8**-0.5), yukawa + dagger(yukawa))
    states = Fock(2, 2, "f", cutoff=5, weights=(1, 1, 0), frequency=1.25).singlets
    expected = states.where(angular_momentum(1, 2) + term(0.5, "f† f"), -0.5).energies(H)
    found = answer("spectrum minimal-bmn -N 2 --cutoff 5 --frequency 1.25 --charge M=1/2 -k 1000")
    assert_close(found["energies"], expected)


@pytest.mark.parametrize(
    ("N", "cutoffs", "factor"), [(2, (6, 12, 18), 30), pytest.param(3, (4, 6, 8), 2, marks=pytest.mark.slow)]
)
def test_in_minimal_bmn_the_ground_energy_goes_to_zero_and_the_pairs_close(N, cutoffs, factor):
    """Both fall geometrically with the cutoff."""
    ground, splitting = [], []
    for cutoff in cutoffs:
        even, odd = (energies(f"minimal-bmn -N {N} --cutoff {cutoff} --charge M={M} -k 2") for M in ("0", "1/2"))
        ground.append(even[0])
        splitting.append(abs(odd[0] - even[1] - 0.5))
    for values in (ground, splitting):
        assert 0.3 > values[0] > factor * values[1] > factor**2 * values[2] > 0


@pytest.mark.parametrize(
    ("lam", "cutoff", "excited", "partner", "error"),
    [(0.2, 18, 2.112873088, 2.612873087, 4e-8), (1, 16, 2.287526742, 2.787495166, 6e-4)],
)
def test_minimal_bmn_against_rinaldi_and_others(lam, cutoff, excited, partner, error):
    """`error` is how far their level moved in the last step of their cutoff."""
    line = f"minimal-bmn -N 2 --cutoff {cutoff} --set lam={lam}"
    assert energies(f"{line} --charge M=0 -k 2") == pytest.approx([0, excited], abs=error)
    assert energies(f"{line} --charge M=1/2 -k 1") == pytest.approx([partner], abs=error)


def shifts(line, free, k):
    """dE/dlam at 0, of the levels that start at `free`. A vertex adds three quanta, so two more need a cutoff of 5."""
    found = energies(f"{line} --cutoff 5 --set lam=1e-6 -k {k} --tolerance 1e-9") - free
    return found[abs(found) < 0.01] / 1e-6


@pytest.mark.parametrize("N", [2, 3])
def test_a_multiplet_of_mini_bmn_shifts_as_one(N):
    line = f"mini-bmn -N {N} --weights 1,1,1,1,1 --frequency 1"
    for F, spin, free in [(0, "0", 2), (1, "1/2", 2.5), (2, "0", 3)]:
        assert shifts(f"{line} --charge F={F} --spin {spin}", free, 2) == pytest.approx([-12], abs=0.01)
    assert shifts(f"{line} --charge F=0 --spin 2", 2, 1) == pytest.approx([0], abs=0.01)


SUPER_BMN = f"super-bmn --weights {','.join('1' * 17)} --frequency 1,1,1,.5,.5,.5,.5,.5,.5"


@pytest.mark.parametrize("N", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_konishi_level_of_super_bmn(N):
    line = f"{SUPER_BMN} -N {N} --charge J12=0 --charge J45=0 --charge J67=0 --charge J89=0 --cutoff 5"
    # The cutoff spoils the cancellation at order lam², which is then large: take it out with a second coupling.
    once, twice = (energies(f"{line} --set lam={lam} -k 4 --tolerance 1e-9") - [0, 1, 1, 1] for lam in (1e-6, 2e-6))
    assert (2 * once - twice / 2) / 1e-6 == pytest.approx([0, 0, 0, 12], abs=1e-3)


def test_the_weights_of_super_bmn_are_its_free_energies():
    system = ss.System("super-bmn", N=2, cutoff=4, parameters={"lam": 0, "mu": 12})
    assert_close(system.hamiltonian.sparse(physical=False).toarray(), np.diag(system.space.levels), 1e-9)
    assert list(np.bincount(system.space.levels)) == [1, 0, 6, 8, 3 + 2 * 21]


def test_the_fermions_of_mini_bmn_cost_nothing_towards_the_cutoff():
    assert (
        ss.System("mini-bmn", N=2, cutoff=1).space.dimension
        == Fock(2, 3, "fg", cutoff=1, weights=(1, 1, 1, 0, 0)).singlets.dimension
    )


def test_the_sign_of_the_fermion_mass_in_super_bmn():
    """Of the 24 states tr(A†_i Ψ†), the 16 of spin 3/2 shift, and the 8 of spin 1/2 do not."""
    line = f"{SUPER_BMN} -N 2 --charge J45=-1/2 --charge J67=-1/2 --charge J89=-1/2"
    assert shifts(f"{line} --spin 3/2", 1.75, 1) == pytest.approx([12], abs=0.01)
    assert abs(shifts(f"{line} --spin 1/2", 1.75, 6)).min() < 0.01


def one_loop(command, N, charges):
    flags = " ".join(f"--charge R{m}={R}" for m, R in enumerate(charges, 1))
    return f"{command} bmn-one-loop -N {N} --group SU {flags}"


@pytest.mark.parametrize(
    ("N", "charges", "length", "dimension", "levels", "digits"),
    [
        (2, (2, 2, 2), 5, 9, [1.875] * 2 + [2.5] * 6 + [4.5], 9),
        (3, (1, 1, 2), 3, 5, [0, 0, 1.5, 2.25, 2.25], 9),
        (2, (4, 4, 4), 7, 153, [0] + [0.75] * 3 + [0.8698] * 3, 4),
    ],
)
def test_bmn_one_loop_against_chang_and_lin(N, charges, length, dimension, levels, digits):
    found = answer(f"{one_loop('spectrum', N, charges)} --charge length={length} -k {len(levels)}")
    assert found["dimension"] == dimension
    assert np.array(found["energies"]) * N / 8 == pytest.approx(levels, abs=0.5 * 10**-digits)


BPS = {
    (2, (4, 4, 4)): (4, [1, 6, 53, 153, 232, 226, 147, 54, 15], [0, 0, 1, 1, 4, 0, 4, 0, 1]),
    (3, (3, 3, 3)): (3, [1, 20, 184, 595, 822, 522, 129], [0, 0, 3, 28, 48, 35, 11]),
}


@pytest.mark.slow
@pytest.mark.parametrize(("N", "charges"), BPS)
def test_bps_counts_against_chang_and_lin(N, charges):
    shortest, dimensions, counts = BPS[N, charges]
    sectors = answer(f"{one_loop('bps', N, charges)} --charge length")["sectors"]
    found = [(sector["charges"]["length"], sector["dimension"], sector["bps"]) for sector in sectors]
    assert found == list(zip(range(shortest, 99), dimensions, counts))


def test_bps_states_add_up_to_the_index():
    index = [1, 0, 6, -8, 18, -30, 56, -81, 117, -163, 231, -300, 381]
    line = "count -D 4 --fermions 3 --weights 1,1,1,3,2,2,2 -N 2 --group SU --cutoff 12"
    assert answer(line)["signed_levels"] == index
    found = [0] * 7
    for sector in answer("bps bmn-one-loop -N 2 --group SU --cutoff 6 --charge R1+R2+R3 --charge length")["sectors"]:
        level, length = sector["charges"]["R1+R2+R3"], sector["charges"]["length"]
        found[level] += (-1) ** (level - length) * sector["bps"]
    assert found == index[:7]


@pytest.mark.parametrize(("name", "mass"), [("minimal-bmn", "m"), ("mini-bmn", "mu"), ("super-bmn", "mu")])
def test_a_massless_model_warns_of_its_continuum(name, mass):
    line = f"spectrum {name} -N 2 --group SU --cutoff 2 -k 1"
    assert "continuous" in command(f"{line} --set {mass}=0")[2]
    assert "continuous" not in command(line)[2]
