"""`converge` and `large_n` with weights, frequencies, symmetries and fermions."""

import runpy

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from running import ROOT, answer, assert_close, command

import sage_schur as ss
from sage_schur.operators.classical import plainly_unbounded

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "error_bars.py"))
quietly = pytest.mark.filterwarnings("ignore::sage_schur.errors.ConvergenceWarning")


@quietly
@pytest.mark.parametrize("weights, frequency", [((1, 3), "each"), ((3, 1), (1, 4)), ((2, 3), "auto")])
def test_bars_hold_with_unequal_weights_and_frequencies(weights, frequency):
    """Two particles that do not interact, so that the levels are sums."""
    first, second = (BENCHMARK["finite_n"](Polynomial(c), 1, 3) for c in ([0, 0, 0.5, 0, 0.3], [0, 0, 4, 0, 2]))
    H = "tr(P1^2 + P2^2 + X1^2)/2 + 0.3*tr(X1^4) + 4*tr(X2^2) + 2*tr(X2^4)"
    result = ss.converge(H, 2, N=1, weights=weights, frequency=frequency, observe="tr(X2^2)", cutoff=36)
    late = np.isfinite(result.history).all(axis=1)
    assert ((result.history - first[0][:2] - second[0][0])[late] <= result.error_history[late]).all()
    misses = abs(result.expectation_history["tr(X2^2)"] - second[1][2][0])
    assert (misses[late] <= result.expectation_error_history["tr(X2^2)"][late]).all() and result.errors[0] < 0.1


def test_a_common_factor_in_the_weights_changes_nothing():
    plain, heavy = (ss.converge("quartic", 2, N=2, weights=[w], cutoff=30 * w) for w in (1, 3))
    assert list(heavy.cutoffs) == list(3 * plain.cutoffs) and np.allclose(heavy.errors, plain.errors, 1e-3, 0)


@quietly
def test_tuning_keeps_related_matrices_alike():
    H = "tr(P1^2 + P2^2 + P3^2 + X1^2 + X2^2 + 9*X3^2)/2 + tr(X1^2 + X2^2)^2"
    start = ss.System(H, N=1, cutoff=0, frequency="each").space.frequency
    a, b, c = ss.converge(H, 3, N=1, frequency="each", cutoff=6).spectrum.frequency
    assert a == b > 1.05 * start[0] and c == 3


@quietly
def test_tuning_stays_below_a_cutoff_that_does_not_fit():
    """Cutoff 12 has only 247 states, but its tables take 20 GB."""
    options = {"D": 9, "N": 3, "group": "SU", "spin": 0, "parity": "even", "engine": "multiplets"}
    result = ss.converge("yang-mills", 1, cutoff=12, max_memory="500MB", **options)
    assert (result.reason, result.cutoff) == ("memory", 8)


def test_cutoffs_that_add_no_state_are_skipped():
    result = ss.converge("tr(Ad1*A1 + Ad2*A2)", 1, N=1, weights=[6, 7], cutoff=72)
    assert list(result.cutoffs[:5]) == [0, 6, 8, 12, 14]
    spin = ss.converge("yang-mills", 1, N=2, group="SU", charge="L12=6", tolerance=1e-2)
    assert spin.converged and spin.cutoffs[0] in (6, 7)


def test_a_finite_sector_is_solved_once_and_exactly():
    result = ss.converge("fermions psi; tr(psi†*psi)^2 - 5*tr(psi†*psi)", 2, N=2, observe="tr(psi†*psi)")
    assert list(result.cutoffs) == [4] and result.converged and result.errors.max() < 1e-10
    assert_close([*result.energies, result.expectation["tr(psi†*psi)"][0]], [-6, -4, 3])


@quietly
def test_the_supersymmetric_ground_energy_goes_to_zero_within_its_bar():
    result = ss.converge("minimal-bmn", 1, N=2, group="SU", charge="M=0", cutoff=14, frequency=1.4)
    assert (result.history <= result.error_history).all() and result.energies[0] > 0 and result.errors[0] < 1e-3


@pytest.mark.filterwarnings("ignore::sage_schur.errors.SchurWarning")
def test_fermions_can_keep_a_valley_open():
    options = {"N": 2, "group": "SU", "parameters": {"m": 0}, "frequency": 1.5, "cutoff": 12}
    assert "continuous" in ss.converge("minimal-bmn", 1, charge="M=0", **options).unknown
    assert ss.converge("yang-mills", 1, spin=0, **options).errors[0] < 0.1


@pytest.mark.parametrize("coupling, unbounded", [("X", True), ("X^6", False)])
def test_fermions_cannot_stop_a_fall_of_higher_degree(coupling, unbounded):
    H = ss.operator(f"fermions psi; tr(P^2 + X^2 - X^4) + tr(psi†*psi)*tr({coupling})")
    assert plainly_unbounded(H, 1, 2, "U") == unbounded


def test_gaps_within_a_finite_sector():
    """Konishi's 6 lies above three zero levels, which are all there from N = 4 on."""
    data = answer("extrapolate dilatation -N 2,3,4,5,6 --degrees 2,2 -k 4 --group SU")
    assert data["fitted"][3][0] >= 4 and abs(data["values"][3] - 6) <= data["errors"][3] < 1e-6


def test_the_adjoint_gap_of_marchesini_and_onofri():
    data = answer("extrapolate quartic --set m=1 --set lam=2 -N 2,3,4 --irrep adjoint --tolerance 1e-2 --frequency 2.2")
    assert data["quantities"] == ["E0 - E0(singlet)"] and abs(data["values"][0] - 2.12824951) <= data["errors"][0] < 0.1


def test_the_stored_result_is_an_extrapolation_with_every_quantity(tmp_path):
    line = f"extrapolate quartic -N 2,3 -k 2 --tolerance 1e-3 --out {tmp_path}/r.npz --plot {tmp_path}/r.png"
    assert command(line)[0] == 0
    result = ss.load(tmp_path / "r.npz")
    assert isinstance(result, ss.Extrapolation) and list(result.N) == [2, 3] and len(result.coefficients) == 2
    assert result.value == result["E0/N^2"].value and abs(result["E1 - E0"].value - 3.36165) < 0.01


@pytest.mark.slow
def test_the_bootstraps_size_of_two_matrices():
    """Lin and Zheng (arXiv:2507.21007) have E₀/N² = 1.1720984 and ⟨tr X_I X_I⟩/N² = 0.7780092."""
    data = answer('extrapolate yang-mills --group SU -N 2,3,4,5 --spin 0 --cutoff 18 --observe "tr(X1^2+X2^2)/N^2"')
    assert (abs(np.array(data["values"]) - [1.1720984, 0.7780092]) <= data["errors"]).all()
    assert max(data["errors"]) < 1e-4
