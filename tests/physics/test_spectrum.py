import json

import numpy as np
import pytest
from running import DATA, assert_close, command, dense

import sage_schur as ss
from sage_schur.labels import subspace
from sage_schur.physics.levels import eigenpairs
from sage_schur.physics.levels import lowest as levels
from sage_schur.solvers import davidson

# Truncated spectra from Wick algebra on traces and from free fermions.
REFERENCE = json.loads((DATA / "spectra.json").read_text())


@pytest.mark.parametrize(
    "case, engine", [(c, e) for c in REFERENCE for e in ("lattice", "cosets") if c["group"] == "U" or e == "lattice"]
)
def test_reference_spectra(case, engine):
    options = {name: case[name] for name in ("N", "cutoff", "frequency", "group")}
    result = ss.spectrum(case["hamiltonian"], len(case["energies"]), engine=engine, **options)
    assert result.dimension == case["dimension"] and result.method["engine"] == engine
    assert abs(result.energies - case["energies"]).max() < 1e-9


@pytest.mark.parametrize(
    "hamiltonian, options",
    [
        ("tr(P^2 + X^2)/2 - N^2/2", {"N": 8, "cutoff": 18, "frequency": 1.1}),
        ("tr(Ad*A)", {"N": 8, "cutoff": 18}),
        ("tr(P^2 + X^2)/2 + tr(X^4)/4 + tr(X*P + P*X)/10 + tr(P^3)/50 + tr(P^4)/9", {"N": 4, "cutoff": 17}),
        ("tr(P1^2 + P2^2 + X1^2 + X2^2)/2 + tr(X1*P2 - X2*P1)/2", {"N": 3, "cutoff": 9}),
        ("bmn", {"N": 2, "cutoff": 8}),
        ("1e-12*(tr(P^2) + tr(X^4))", {"N": 4, "cutoff": 22}),
        ("1e9 + tr(P^2) + tr(X^4)", {"N": 4, "cutoff": 22}),
    ],
)
def test_the_iteration_finds_every_copy(hamiltonian, options, monkeypatch):
    monkeypatch.setattr(eigenpairs, "DENSE_RESCUE_SIZE", 0)
    monkeypatch.setattr(eigenpairs, "DENSE_SIZE", 100)
    system = ss.System(hamiltonian, **options)
    result, H = ss.spectrum(system, 14), system.hamiltonian.sparse(physical=False).toarray()
    exact, scale = np.linalg.eigvalsh(H)[:14], abs(H).max()
    assert result.converged and result.method["solver"] == "block Davidson"
    assert_close(result.energies / scale, exact / scale, 1e-13)
    vectors = np.array([state.vector for state in result.states]).T
    assert_close(vectors.conj().T @ vectors, np.eye(14))
    assert np.linalg.norm(H @ vectors - vectors * result.energies, axis=0).max() <= 1e-8 * scale


@pytest.mark.parametrize("hamiltonian, N, cutoff, group", [("quartic", 5, 20, "SU"), ("bmn", 2, 7, "U")])
def test_a_start_from_a_lower_cutoff_loses_no_level(hamiltonian, N, cutoff, group, monkeypatch):
    system = ss.System(hamiltonian, N=N, cutoff=cutoff, group=group)
    monkeypatch.setattr(levels, "_WARM_START_SIZE", 1000)
    monkeypatch.setattr(levels, "_COARSE_SHARE", 0.6)
    result = ss.spectrum(system, 6)
    assert result._source.bound < np.inf
    assert_close(result.energies, ss.spectrum(system, 10**4).energies[:6])


def test_a_lower_cutoff_with_too_few_levels_bounds_nothing():
    system = ss.System("quartic", N=8, cutoff=18)
    found = levels.lowest_levels(system, 6, coarse=levels.lowest_levels(system.changed(cutoff=1), 6))
    assert_close([level.height for level in found.levels], ss.spectrum(system, 10**4).energies[:6])


@pytest.mark.parametrize("margin", [subspace._MARGIN, 0.01])
@pytest.mark.parametrize(
    "hamiltonian, options",
    [
        ("quartic", {"N": 5, "cutoff": 22}),
        ("yang-mills", {"N": 3, "cutoff": 11}),
        ("dilatation", {"N": 4, "degrees": (6, 6)}),
        ("tr(Ad1*A1 + Ad2*A2)", {"N": 4, "degrees": (6, 5)}),
        ("tr(Ad^2*A^2)/9 - 5*tr(Ad*A)", {"N": 7, "cutoff": 22}),
    ],
)
@pytest.mark.filterwarnings("ignore:a far classical minimum")  # the last case has one
def test_u1_levels_never_come_out_however_weak_the_first_penalty(hamiltonian, options, margin, monkeypatch):
    system = ss.System(hamiltonian, group="SU", **options)
    monkeypatch.setattr(subspace, "_MARGIN", margin)
    monkeypatch.setattr(eigenpairs, "DENSE_RESCUE_SIZE", 0)
    monkeypatch.setattr(eigenpairs, "DENSE_SIZE", 0)
    result = ss.spectrum(system, 4)
    assert result.method["solver"] == "block Davidson"
    assert_close(result.energies, ss.spectrum(system, 10**4).energies[:4])


def test_degenerate_levels_come_in_the_order_of_their_sectors():
    for cutoff in (8, 10, 12):
        sectors = ss.spectrum("yang-mills", 3, N=3, cutoff=cutoff, group="SU").sectors
        assert sectors == ["parity 0,0", "parity 0,0", "parity 1,1"]


def test_residuals_are_true():
    result = ss.spectrum("quartic", 3, N=6, cutoff=24, tolerance=1e-3)
    found = [(state.apply("quartic") - E * state).norm() for E, state in zip(result.energies, result.states)]
    assert 1e-8 < max(found) <= 1e-3
    assert_close(result.residuals, found)


def test_expectation_values_do_not_depend_on_k():
    """The level of spin ±1 is cut in two by k = 2."""
    for k in (2, 3):
        result = ss.spectrum("yang-mills", k, N=3, cutoff=10, observe=["L12", "tr(Ad1*A2)"], frequency=1.25)
        assert_close(result.expectation["L12"], [0, -1, 1][:k], 1e-7)
        assert np.iscomplexobj(result.expectation["tr(Ad1*A2)"])


@pytest.mark.parametrize("group", ["U", "SU"])
def test_virial_theorem_and_hellmann_feynman(group):
    options = {"N": 3, "cutoff": 50, "group": group, "frequency": 4.5}
    result = ss.spectrum("quartic", 3, observe=["tr(P^2)", "tr(X^2)", "tr(X^4)/N"], **options)
    kinetic, square, quartic = result.expectation.values()
    assert_close(kinetic, 4 * square + 16 * quartic, 1e-8)
    up, down = (ss.spectrum("quartic", 3, parameters={"lam": lam}, **options).energies for lam in (4.0001, 3.9999))
    assert_close((up - down) / 0.0002, quartic, 1e-8)


def test_an_unconverged_solve_says_so(monkeypatch):
    monkeypatch.setattr(davidson, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(eigenpairs, "DENSE_RESCUE_SIZE", 0)
    status, out, err = command("spectrum quartic -N 8 --cutoff 20 --json")
    assert status == 1 and not json.loads(out)["converged"] and "did not converge" in err


@pytest.mark.parametrize("potential", ["tr(X^3)", "-tr(X^4)", "tr(X^4) - tr(X^2)^2", "tr([X1,X2]^2)"])
def test_unbounded_potentials_get_a_warning(potential):
    with pytest.warns(ss.UnboundedWarning):
        ss.spectrum("tr(P1^2 + X1^2) + " + potential, N=2, cutoff=4)


def test_a_huge_N_keeps_its_gaps():
    space = ss.Space(1, 10**6, 6)
    assert_close(np.diag(dense("tr(P^2 + X^2)/2 - N^2/2", space)), space.levels)


@pytest.mark.slow
def test_rotation_multiplets_are_whole_among_1e5_states():
    result = ss.spectrum("yang-mills", 10, D=3, N=3, cutoff=12, observe=["casimir", "L12"])
    assert result.dimension > 10**5
    multiplets = np.split(np.arange(10), np.flatnonzero(np.diff(result.energies) > 1e-9) + 1)
    assert sorted(map(len, multiplets)) == [1, 1, 3, 5]
    for members in multiplets:
        spin = len(members) // 2
        assert_close(result.expectation["casimir"][members], spin * (spin + 1), 1e-7)
        assert_close(result.expectation["L12"][members], np.arange(-spin, spin + 1), 1e-7)


@pytest.mark.slow
def test_cutoff_1997_does_not_overflow():
    result = ss.spectrum("quartic", 1, N=2, cutoff=1997)
    assert result.dimension == 999_000
    assert_close(result.energies, ss.fermions("quartic", 1, N=2).energies)


def test_the_flavour_of_a_sector_reaches_every_result(monkeypatch):
    """A basis that calls the even numbers of quanta of the first matrix one flavour, and the odd ones another."""
    basis = type(ss.System("dilatation", N=2, cutoff=0).space.basis)
    plain = basis.sectors

    def flavoured(self, hamiltonian):
        return [part._replace(flavour=str(part.charges[number] % 2)) for part in plain(self, hamiltonian)]

    monkeypatch.setattr(basis, "sectors", flavoured)
    number = "tr(Ad*A)"
    options = {"N": 1, "charge": number}
    for result in ss.spectrum(number, 3, cutoff=4, **options), ss.converge(number, 3, **options):
        assert result.flavours == result.table()["flavour"] == ["0", "1", "0"]
    counts = ss.bps(number, cutoff=1, **options)
    assert [(row["flavour"], row["bps"]) for row in counts.sectors] == [("0", 1), ("1", 0)]
