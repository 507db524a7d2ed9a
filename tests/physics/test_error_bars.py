"""The assumptions behind the bars of `converge` and `fermions`, and their cover on random potentials."""

import json
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from running import ROOT, answer, assert_close, command

import sage_schur as ss
from sage_schur.physics.error_bars.cutoffs import may_be_too_wide
from sage_schur.physics.error_bars.estimates import CutoffHistory
from sage_schur.solvers.tail import drift_errors, tail_errors

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "error_bars.py"))
pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.ConvergenceWarning")


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 24), marks=pytest.mark.slow)])
def test_bars_cover_random_potentials_and_are_not_huge(seeds):
    kinds, misses, bars = map(np.array, zip(*(trial for seed in seeds for trial in BENCHMARK["cutoff_trials"](seed))))
    assert not BENCHMARK["is_missed"](misses, bars).any()
    for kind in ("energy, at the last", "observable, at the last"):
        assert np.median(bars[kinds == kind]) < 1e-6
    seen = np.isfinite(bars) & (abs(misses) > 1e-9)
    assert np.median(bars[seen] / abs(misses[seen])) < 1000


@pytest.mark.parametrize("power", [0.2, 0.5, 1, 1.5, 2, 4, 8])
def test_a_power_law_is_covered_or_not_trusted(power):
    for last in (8, 10, 12, 14, 20, 60):
        history = {size: np.array([(size + 1.0) ** -power]) for size in range(0, last + 1, 2)}
        (error,), (trusted,) = tail_errors(history, max(4, last // 6), 1e-18)
        assert not trusted or error >= history[last][0]
        assert trusted or power <= 1


def test_one_flat_step_is_not_convergence():
    history = {size: np.array([E]) for size, E in zip(range(0, 16, 4), [1, 0.3, 0.1, 0.0999])}
    assert tail_errors(history, 4, 1e-15)[0] > 0.05


def test_a_steep_start_in_too_wide_a_basis_is_not_convergence():
    """The best frequency is near 2. At 1 the level falls by 0.33 up to cutoff 4, and then rests on a plateau."""
    H = "tr(P^2/2 + X^4)"
    result = ss.converge(H, 1, N=1, frequency=1, parity="even", cutoff=24)
    assert (result.history - ss.fermions(H, 1, N=1).energies <= result.error_history).all()


def test_the_tuned_frequency_gives_the_same_bars_when_it_is_typed():
    H = "tr(P^2/2 + X^4)"
    tuned = ss.converge(H, 2, N=2, cutoff=16)
    typed = ss.converge(H, 2, N=2, cutoff=16, frequency=tuned.spectrum.frequency)
    assert np.isfinite(tuned.errors).all()
    assert typed.errors == pytest.approx(tuned.errors, rel=1e-6)


@pytest.mark.parametrize(
    "H, frequency, is_in_doubt",
    [
        ("tr(P1^2 + P2^2 + X1^2 + 9*X2^2)/2", (1, 3), False),
        ("tr(P1^2 + P2^2 + X1^2 + 9*X2^2)/2", 2, True),  # for the second matrix
        ("tr(Ad*A + X^4)", 50, True),  # the frequency is part of this Hamiltonian
    ],
)
def test_which_bases_may_be_too_wide(H, frequency, is_in_doubt):
    assert may_be_too_wide(ss.System(H, N=2, cutoff=0, frequency=frequency)) == is_in_doubt


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.4])
def test_a_regular_fall_gets_a_narrow_bar(rate):
    history = {size: np.array([rate ** (size / 4)]) for size in range(0, 18, 2)}
    assert 2 < tail_errors(history, 4, 1e-18)[0] / history[16] < 4


@pytest.mark.slow
def test_bars_cover_several_matrices_and_are_narrow(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    several = runpy.run_path(str(ROOT / "benchmarks" / "error_bars_several.py"))
    families = {family.__name__: family for family in several["TUNING"] + several["HELD_OUT"]}
    trials = [trial for name in ("adjoint", "yukawa") for trial in several["family_trials"](families[name], 50)]
    limits = [trial for seed in range(20) for trial in several["vector_trials"](seed)]
    assert not any(BENCHMARK["is_missed"](miss, bar) for _, miss, bar in trials + limits)
    assert np.median([bar / miss for kind, miss, bar in trials if kind == "energy" and np.isfinite(bar)]) < 12


def test_a_settled_level_is_not_safe_from_one_that_is_coming_down():
    """The second tends to 0.9, below the first."""
    system = ss.System("quartic", N=1, cutoff=0)
    history = CutoffHistory(system)
    for cutoff in range(0, 16, 4):
        energies = np.array([1, 0.9 + 20 * 0.2 ** (cutoff / 4)])
        levels = SimpleNamespace(energies=energies, solver_errors=[0, 0], converged=True)
        bars = history.add(system.changed(cutoff=cutoff), levels, None, {})
    assert 0.1 < bars.energies[0] < 2


def test_an_observable_at_a_turning_point_keeps_its_bar():
    """It stands still over two windows, while the energy goes on falling."""
    energies = {size: np.array([0.5 ** (size / 4)]) for size in range(0, 16, 4)}
    values = {size: np.array([value]) for size, value in zip(energies, [1, 0.1, 0.1001, 0.1])}
    assert drift_errors(values, energies, np.array([0.125]), 4, 1e-15) > 0.1


@pytest.mark.parametrize("N, cutoff", [(5000, 16), (1000, 24), (300, 12), (100, 16), (40, 10)])
def test_far_from_convergence_the_error_covers_or_is_unknown(N, cutoff):
    result = ss.converge("quartic", 1, N=N, cutoff=cutoff)
    assert (result.history - ss.fermions("quartic", 1, N=N).energies <= result.error_history).all()
    assert bool(result.unknown) == np.isinf(result.errors[0]) and (result.unknown or N < 5000)


def test_the_fuzzy_sphere_leaves_the_levels_above_it_unknown():
    """Its lowest level is at 5.487, between the two of the trivial vacuum."""
    status, out, err = command(
        "converge bmn -N 2 --group SU --set lam=0.005 -k 2 --parity 0,0,0 --cutoff 10 --frequency 1 --json"
    )
    data = json.loads(out)
    assert (status, data["converged"], data["errors"][1]) == (1, False, None) and data["errors"][0] < 1e-2
    assert "far classical minimum" in data["unknown"] and "far classical minimum" in err


@pytest.mark.parametrize("group", ["U", "SU"])
def test_a_far_well_of_a_product_of_traces(group):
    """With no limit given, it does not climb to a million labels for nothing."""
    H = "tr(P^2 + X^2)/2 - tr(X^2)^2/10^4 + tr(X^2)^3/(2.1*10^8)"
    result = ss.converge(H, 1, N=2, group=group)
    assert result.reason == "unreachable" and np.isinf(result.errors).all() and result.cutoff < 40


def test_fermions_look_for_the_wells_of_a_product_too():
    H = "tr(P^2 + X^2)/2 - tr(X^2)^2/10^3 + tr(X^2)*tr(X^4)/10^6"
    assert "far classical minimum" in ss.fermions(H, 1, N=2, orbitals=20).unknown


def test_a_far_well_is_believed_once_it_is_reached():
    v = np.polynomial.Polynomial([0, 0, 0.5, -0.1, 0.0049])
    exact, H = BENCHMARK["finite_n"](v, 1, 2)[0], BENCHMARK["hamiltonian"](v)
    for result in (ss.converge(H, 2, N=1), ss.fermions(H, 2, N=1)):
        assert exact[0] < 0 and result.converged and (abs(result.energies - exact) <= result.errors + 1e-10).all()
    assert np.isinf(ss.fermions(H, 2, N=1, orbitals=50).errors).all()


def test_a_free_trace_has_no_error_bar():
    result = ss.converge("yang-mills", 1, N=2, parameters={"m": 0}, cutoff=8, frequency=1)
    assert np.isinf(result.errors).all() and "continuous" in result.unknown


@pytest.mark.parametrize("scale, shift", [(1, 1e5), (1, -4.0943), (1e-9, 0), (1e7, -3e7)])
@pytest.mark.parametrize("potential", ["tr(X^2)/2 + tr(X^4)/2", "-tr(X^2) + tr(X^3)/2 + tr(X^4)/2 + tr(X^2)^2/9"])
def test_a_constant_or_a_factor_changes_nothing(potential, scale, shift):
    H = ss.operator(f"tr(P^2)/2 + {potential}")
    for solver, size in ((ss.converge, "cutoff"), (ss.fermions, "orbitals")):
        plain, moved = solver(H, 2, N=2, tolerance=1e-5), solver(scale * H + shift, 2, N=2, tolerance=1e-5 * scale)
        assert plain.converged and moved.converged and getattr(plain, size) == getattr(moved, size)
        assert_close((moved.energies - shift) / scale, plain.energies, 1e-9)
        assert np.allclose(moved.errors / scale, plain.errors, rtol=0.01, atol=1e-8)


def test_a_level_at_zero_keeps_the_operators_rounding_error():
    result = ss.converge("tr(P^2 + X^2)/2 - N^2/2", 1, N=3, tolerance=1e-30)
    assert result.reason == "rounding" and 1e-15 < result.errors[0] < 1e-11


def test_observables_on_the_command_line():
    """The virial theorem for tr(P² + 4X²)/2 + (4/3) tr X⁴ gives E = 4⟨tr X²⟩ + 4⟨tr X⁴⟩."""
    data = answer("converge quartic -N 3 -k 3 --observe tr(X^2) --observe tr(X^4)")
    values, errors = (4 * np.sum(list(data[key].values()), axis=0) for key in ("expectation", "expectation_errors"))
    assert (abs(values - data["energies"]) <= errors + data["errors"]).all() and errors.max() < 8e-6


def test_the_tolerance_binds_the_observables_too():
    plain, observed = (ss.converge("quartic", 1, N=2, observe=observe) for observe in ((), "1000*tr(X^6)"))
    assert observed.converged and observed.cutoff > plain.cutoff
    assert len(observed.spectrum.states) == len(observed.spectrum.expectation["1000*tr(X^6)"]) == 1


def test_a_degenerate_level_has_the_observables_eigenvalues():
    """The doublet of spin 2, cut by k after its first member."""
    result = ss.converge("yang-mills", 3, N=2, group="SU", observe="L12", tolerance=1e-2)
    whole = ss.spectrum("yang-mills", 3, N=2, group="SU", observe="L12", cutoff=10)
    assert result.converged and abs(whole.expectation["L12"]).max() > 1
    assert_close(result.expectation["L12"], whole.expectation["L12"], 1e-7)


def test_levels_that_may_still_cross_share_their_bars():
    """One quantum of a free matrix lies just above one of a quartic matrix, whose energy converges from above it."""
    quartic = ss.fermions("tr(P^2/2 + X^4)", 2, N=1, tolerance=1e-11).energies
    omega = round(quartic[1] - quartic[0] + 1e-3, 9)
    H = f"tr(P1^2/2 + X1^4) + tr(P2^2 + {omega}^2*X2^2)/2"
    result = ss.converge(H, 2, N=1, frequency=[1, omega], observe="tr(X2^2)", cutoff=34)
    values, bars = result.expectation_history["tr(X2^2)"][1:, 1], result.expectation_error_history["tr(X2^2)"][1:, 1]
    misses = abs(values - 1 / (2 * omega))
    assert misses[np.isfinite(bars)].max() > 0.5 and (misses <= bars + 1e-12).all()
