"""Level statistics, against random matrices and the other engine."""

import numpy as np
import pytest
import scipy.linalg
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.physics.levels.statistics import GAP_RATIOS, form_factor, gap_ratio, unfolded
from sage_schur.plotting.chaos import form_factors, spacing_densities

DILATATION = "statistics dilatation -N 4 --group SU"


def random_levels(ensemble, n, random):
    """From Dumitriu and Edelman's tridiagonal matrices."""
    if ensemble == "Poisson":
        return np.sort(random.normal(size=n))
    beside = np.sqrt(random.chisquare({"GOE": 1, "GUE": 2}[ensemble] * np.arange(n - 1, 0, -1)))
    return scipy.linalg.eigvalsh_tridiagonal(np.sqrt(2) * random.normal(size=n), beside)


@pytest.mark.parametrize("ensemble", GAP_RATIOS)
def test_the_gap_ratio_and_its_error(ensemble):
    random = np.random.default_rng(0)
    ratios, errors = np.transpose([gap_ratio(random_levels(ensemble, 200, random)) for _ in range(300)])
    assert ratios.mean() == pytest.approx(GAP_RATIOS[ensemble], abs=0.004)
    assert errors.mean() == pytest.approx(ratios.std(), rel=0.12)


@pytest.mark.parametrize("ensemble", GAP_RATIOS)
def test_the_plotted_curves_are_those_of_random_matrices(ensemble):
    places = unfolded(random_levels(ensemble, 3000, np.random.default_rng(1)))
    edges = np.linspace(0, 2.5, 11)
    centres = edges[1:] - 0.125
    values, errors = form_factor(places, edges)
    assert (abs(values - form_factors(centres)[ensemble]) < 4 * errors).all()
    density = np.histogram(np.diff(places), edges)[0] / (0.25 * len(places))
    assert abs(density - spacing_densities(centres)[ensemble]).max() < 0.08


def test_the_dilatation_operator_is_chaotic_once_it_is_resolved():
    """The multiplets of flavour 2 are what the degrees 9,7 have more than 10,6."""
    status, _, err = command(f"{DILATATION} --degrees 6,6")
    assert status == 0 and "unresolved: flavour A1, conjugation" in err
    found = answer(f"{DILATATION} --degrees 9,7 --flavour 2 --c-parity even")
    assert found["unresolved"] == [] and abs(found["r"] - 0.53) < found["r_error"] < 0.04


@pytest.mark.slow
def test_the_resolved_levels_against_the_lattice():
    model = {"N": 4, "group": "SU", "c_parity": "even"}
    own, higher = (ss.spectrum("dilatation", "all", degrees=n, **model).energies for n in ((9, 7), (10, 6)))
    expected = [E for E in own if abs(higher - E).min() > 1e-8]
    assert_close(ss.statistics("dilatation", degrees=(9, 7), flavour="2", **model).energies, expected)


def test_zero_modes_and_repeats_are_left_out():
    model = {"N": 3, "group": "SU", "cutoff": 9}
    with pytest.warns(ss.SchurWarning, match="unresolved"):
        found = ss.statistics("dilatation", **model)
    levels = ss.spectrum("dilatation", "all", **model).energies
    assert_close(found.energies, np.unique(levels.round(8))[1:], 1e-8)
    assert found.zero_modes == np.sum(levels == 0) and found.dimension == len(levels) and found.degenerate


def test_what_the_cutoff_spoils_is_left_out():
    model = {"N": 2, "group": "SU", "spin": 2}
    found = ss.statistics("yang-mills", cutoff=50, engine="multiplets", **model)
    exact = ss.spectrum("yang-mills", "all", cutoff=70, engine="multiplets", **model).energies[: found.levels]
    assert found.spoilt > found.levels > 10
    assert abs(found.energies - exact).max() < 0.1 * np.diff(exact[-10:]).mean()


def test_no_level_is_missing_among_those_used():
    """At weak coupling the cutoff hardly moves a level, but states of many light quanta are absent."""
    H = "tr(P1^2 + P2^2 + X1^2 + X2^2/30)/2 + tr(X1^2*X2^2 + X1^4 + X2^4)/10^6"
    model = {"N": 1, "parity": (0, 0), "frequency": "each"}
    found = ss.statistics(H, cutoff=20, **model)
    assert_close(found.energies, ss.spectrum(H, found.levels, cutoff=60, **model).energies, 1e-3)


def test_supersymmetry_is_named():
    charges = "--charge R1+R2+R3=9 --charge length=6 --flavour 1,1 --c-parity even"
    status, out, err = command(f"statistics bmn-one-loop -N 3 --group SU {charges}")
    assert status == 0 and "unresolved: supersymmetry" in out and "none fixes supersymmetry" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [("quartic -N 1 --cutoff 2", "raise the cutoff"), ("dilatation -N 2 --degrees 3,0", "a larger sector")],
)
def test_too_few_levels_are_refused(line, cause):
    status, _, err = command(f"statistics {line}")
    assert status == 2 and cause in err


def test_the_figure_has_the_data_and_the_warning():
    with pytest.warns(ss.SchurWarning):
        found = ss.statistics("dilatation", N=4, group="SU", degrees=(5, 5))
    figure = ss.plot(found)
    heights, edges, _ = figure.axes[0].patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(np.mean(np.diff(unfolded(found.energies)) < edges[-1]))
    assert "unresolved flavour A1" in figure.get_suptitle()
