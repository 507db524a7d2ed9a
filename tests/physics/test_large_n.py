import json
import runpy
from itertools import product

import numpy as np
import pytest
from running import ROOT, answer, assert_close, command

import sage_schur as ss
from sage_schur.physics.large_n import extrapolation

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "error_bars.py"))
quietly = pytest.mark.filterwarnings("ignore::sage_schur.errors.ConvergenceWarning")
QUICK = {"N": [2, 3, 4], "tolerance": 1e-5}


def covers(fit, truth, at_most):
    return abs(fit.value - truth) <= fit.error <= at_most


@quietly
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 12), marks=pytest.mark.slow)])
def test_bars_cover_the_planar_limit_of_random_potentials(seeds):
    _, misses, bars = map(np.array, zip(*(trial for seed in seeds for trial in BENCHMARK["large_n_trials"](seed))))
    assert not BENCHMARK["is_missed"](misses, bars).any() and np.isfinite(bars).mean() > 0.3


def test_levels_that_meet_at_infinity_split_as_one_over_n():
    energy, spacing, means = BENCHMARK["planar"](np.polynomial.Polynomial([0, 0, 2, 0, 4]))
    data = answer("extrapolate quartic -N 2,3,4,5 -k 4 --observe tr(X^2)/N^2")
    assert abs(2 * spacing - 6.72329) < 1e-5 and data["powers"] == [2, 2, 1, 1, 2]
    assert data["quantities"] == ["E0/N^2", "E1 - E0", "E2 - E0", "E3 - E0", "tr(X^2)/N^2"]
    misses = abs(np.array(data["values"]) - [energy, spacing, 2 * spacing, 2 * spacing, means[2]])
    assert (misses <= data["errors"]).all() and (np.array(data["errors"]) < [1e-4, 3e-3, 0.1, 0.1, 1e-4]).all()


@quietly
@pytest.mark.parametrize(
    "H, options, gaps, known",
    [
        ("tr(P^2 + X^2)/2", {"N": [2, 3]}, [1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 4], 3),
        ("tr(P^2 + X^2)/2", {"N": [2, 4, 5]}, [1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 4], 11),
        ("tr(P^2 + X^2)/2", {"N": [2, 3], "group": "SU"}, [2, 3, 4, 4], 1),
        ("tr(P^2 + X^2)/2", {"N": [2, 3], "parity": "odd"}, [2, 2, 2], 0),
        ("tr(Ad1*A1) + 9.5*tr(Ad2*A2)", {"N": [2, 3]}, [1, 2, 2, 3, 3, 3, 4], 3),
    ],
)
def test_a_level_that_is_missing_at_small_n(H, options, gaps, known):
    fits = ss.large_n(H, len(gaps) + 1, **options).fits[1:]
    assert all(covers(fit, gap, 1e-8) for fit, gap in zip(fits[:known], gaps))
    assert all(fit.error == np.inf and "trace relations" in fit.reason for fit in fits[known:])


@pytest.mark.parametrize(
    "H, reason",
    [
        ("tr(P^2 + X^2)/2 + 0.01*tr(X^4)", "lacks its 1/N$"),
        ("tr(P^2 + X^2)/2 + 1e-6*tr(X^6)/N", "lacks its 1/N$"),
        ("tr(P^2 + X^2)/2 + tr(X^2)^2/100", r"lacks its 1/N\^2"),
        ("tr(P^2 + X^2)/2 + tr(X^3)/9 + tr(X^4)/N", "lacks its 1/sqrt"),
        ("tr(P^2)/2 + tr(X^4)/N^2", "too weak"),
        ("tr(P^2 + X^2)/2 + tr(X^4)/sqrt(N)^3", "root of N"),
        ("tr(P^2 + X^2)/2 + N^3", "constant grows"),
        ("tr(P^2)/2 - 3*tr(X^2) + tr(X^4)/N", "several wells"),
    ],
)
def test_there_is_no_limit_or_no_expansion(H, reason):
    with pytest.warns(ss.ConvergenceWarning, match=reason):
        assert ss.large_n(H, N=[2, 3], cutoff=12).error == np.inf


def test_unconverged_input_is_not_passed_on():
    status, out, err = command("extrapolate quartic -N 2000,4000 --cutoff 16 --json")
    data = json.loads(out)
    assert (status, data["errors"]) == (1, [None]) and "raise the cutoff" in data["unknown"][0] in err


def test_a_size_that_is_far_from_converged_is_left_out():
    result = ss.large_n("quartic", N=[3, 4, 5, 5000], cutoff=16)
    assert result.fitted == [3, 4, 5] and covers(result, 1.301897, 5e-3)


@pytest.mark.parametrize(
    "H, power",
    [
        ("tr(P^2)/(2*N) + N*tr(2*X^2 + 4*X^4)", 2),
        ("tr(P^2/2 + 2*X^2) + 4*tr(X^4)/(N + 1)", 1),
        ("tr(P^2/2 + 2*X^2) + 4*tr(X^4)/N + tr(X^2)/N", 1),
    ],
)
def test_other_spellings_of_the_same_limit(H, power):
    result = ss.large_n(H, **QUICK)
    assert result.power == power and covers(result, 1.301897, 0.02 if power == 2 else 0.5)


@pytest.mark.parametrize("group", ["U", "SU"])
def test_a_constant_or_a_factor_changes_nothing(group):
    H = ss.model("quartic")
    plain = ss.large_n(H, 2, N=[2, 3, 4], group=group, tolerance=1e-5)
    moved = ss.large_n((H + 1000 - 7 * ss.N + 3 * ss.N**2) / 10**6, 2, N=[2, 3, 4], group=group, tolerance=1e-11)
    for one, other, shift in zip(plain.fits, moved.fits, [3, 0]):
        assert_close(1e6 * other.value - shift, one.value, 1e-9)
        assert np.isclose(1e6 * other.error, one.error, rtol=1e-3) and one.error < 1


def test_observables_are_taken_as_written():
    """For SU(N) it does not matter much whether one divides by N² or by N² − 1."""
    truth = BENCHMARK["planar"](np.polynomial.Polynomial([0, 0, 2, 0, 4]))[2][2]
    observe = ["tr(X^2)/N^2", "tr(X^2)/(N^2 - 1)", "tr(X^2)/N^2 + 1/N", "tr(X^2)", "tr(X^2)/N", "tr(X^3)"]
    with pytest.warns(ss.ConvergenceWarning, match="taken as written"):
        result = ss.large_n("quartic", observe=observe, group="SU", **QUICK)
    assert all(covers(result[name], truth, 1e-2) for name in observe[:3])
    assert result["tr(X^2)"].error == result["tr(X^2)/N"].error == np.inf and covers(result["tr(X^3)"], 0, 1e-6)
    fit = result["tr(X^2)/N^2"]
    assert_close(np.polynomial.polynomial.polyval(1 / fit.N[1:] ** 2, fit.coefficients), fit.values[1:])


@pytest.mark.parametrize("scale, shift", [(1, 0), (1e-12, 0), (1e6, -3e6), (1, 1e3)])
def test_the_data_choose_their_own_power(scale, shift):
    N = np.arange(3, 7)
    for values, power in ((2 + 1 / N**2 - 1 / (N**4 + 9), 2), (2 + 1 / (N + 0.5), 1), (2 + 0.3 / N + 1 / N**2, 1)):
        fit = ss.extrapolate(N, scale * values + shift)
        assert fit.power == power and covers(fit, 2 * scale + shift, 0.1 * scale)
    for values in (np.log(N), N**0.3):
        with pytest.warns(ss.ConvergenceWarning, match="no limit"):
            assert ss.extrapolate(N, scale * values + shift).error == np.inf


def test_rough_values_are_passed_over():
    N = np.arange(2, 8)
    fit = ss.extrapolate(N, 1 + 1 / N**2 + 0.01 * (N > 5), [0, 0, 0, 0, 0.02, np.inf])
    assert max(fit.fitted) == 5 and covers(fit, 1, 1e-9)


def test_values_that_all_err_upwards_move_the_limit_less():
    """The worst case has each error at an end of its range, so trying all of those finds it."""
    N = np.array([2, 3, 4])
    errors = np.array([1e-4, 6e-4, 1e-3])
    worst = max(abs(np.polyfit(1 / N[1:] ** 2, errors[1:] * ends, 1)[-1]) for ends in product((0, 1), repeat=2))
    found = extrapolation.fit(N, np.ones(3), errors, 2, one_sided=True)
    assert found.fitted == [3, 4] and found.error == pytest.approx(worst)
    assert found.error < 0.8 * ss.extrapolate(N, np.ones(3), errors, power=2).error


def test_the_limit_of_the_ground_energy_uses_that_levels_are_upper_bounds():
    """At so low a cutoff the data's errors set the bar. The limit is that of the bootstrap (docs/validation.md)."""
    result = ss.large_n("yang-mills", N=[2, 3, 4], group="SU", spin=0, cutoff=8)
    either_way = ss.extrapolate(result.N, result.values, result.errors, power=2)
    assert covers(result, 1.172098392, 0.9 * either_way.error)


def test_bad_input_is_refused():
    for options, message in (({"N": [3, 3]}, "two different N"), ({"N": "2,3", "observe": "tr(X*P)"}, "Hermitian")):
        with pytest.raises(ss.SchurError, match=message):
            ss.large_n("quartic", **options)


def test_two_values_that_agree_by_accident():
    """The gap of this potential is nearly the same at N = 2 and 3."""
    v = np.polynomial.Polynomial([0, 0, 2.41, 0, 0, 0, 1])
    gap = ss.large_n(BENCHMARK["hamiltonian"](v), 2, N=[2, 3], tolerance=1e-5).fits[1]
    truth = BENCHMARK["planar"](v)[1]
    assert 10 * np.ptp(gap.values) < abs(gap.value - truth) <= gap.error


def test_sizes_whose_fermions_graze_a_barrier_are_left_out():
    """The sea covers the barrier at N = ∞, but at these N by less than one level."""
    with pytest.warns(ss.ConvergenceWarning, match="near a barrier"):
        assert ss.large_n("tr(P^2)/2 - 2*tr(X^2) + tr(X^4)/N", N=[2, 3], cutoff=28).error == np.inf


def test_sizes_whose_fermions_end_on_a_shoulder_are_left_out():
    """The gap falls from 1.168 to 1.046 over these N, but then turns, and its limit is 1.084."""
    v = np.polynomial.Polynomial([0, 0.451, 2.23, -1.81, 0.337, 0, 0.0179])
    with pytest.warns(ss.ConvergenceWarning, match="shoulder"):
        gap = ss.large_n(BENCHMARK["hamiltonian"](v), 2, N=[2, 3, 4], cutoff=28, tolerance=1e-5)["E1 - E0"]
    assert gap.error == np.inf and abs(gap.value - BENCHMARK["planar"](v)[1]) > 0.03
