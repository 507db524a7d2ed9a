"""What `converge` chooses for super-bmn, and the errors of levels that a far well would renumber."""

import json

import numpy as np
import pytest
from running import assert_close, command

import sage_schur as ss

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")
SECTOR = {"N": 2, "group": "SU", "flavour": "singlet", "parameters": {"lam": 0.01}}
FLAGS = "super-bmn -N 2 --group SU --flavour singlet --set lam=0.01 -k 1"
OWN_WEIGHTS = (4,) * 3 + (2,) * 6 + (3,) * 8


def test_the_chosen_basis_is_reported_and_can_be_asked_for():
    _, out, _ = command(f"converge {FLAGS} --cutoff 4")
    basis = out.split("its basis is ")[1].splitlines()[0]
    chosen = json.loads(command(f"converge {FLAGS} --cutoff 4 --json")[1])
    again = json.loads(command(f"spectrum {FLAGS} --cutoff 4 {basis} --json")[1])
    assert ", weights 1," in out and chosen["weights"] == chosen["method"]["weights"] == [1] * 17
    assert_close(again["energies"], chosen["energies"], 1e-10)


def test_only_converge_with_a_flavour_and_no_weights_chooses():
    as_operator = ss.model("super-bmn", lam=0.01)
    assert set(ss.converge(as_operator, 1, N=2, group="SU", flavour="singlet", cutoff=2).spectrum.space.weights) == {1}
    assert ss.converge("super-bmn", 1, cutoff=4, weights=OWN_WEIGHTS, **SECTOR).spectrum.space.weights == OWN_WEIGHTS
    own = ss.spectrum("super-bmn", 1, cutoff=4, **SECTOR)
    swept = ss.sweep("super-bmn", {"mu": [3]}, 1, cutoff=4, tolerance=1e-3, **SECTOR)
    assert own.space.weights == OWN_WEIGHTS and swept.points[0].dimension == own.dimension


@pytest.mark.parametrize("flavour, exact", [("singlet", 0), pytest.param("0x0,2,0", 1, marks=pytest.mark.slow)])
def test_local_errors_cover_the_bps_levels(flavour, exact):
    """The fuzzy sphere has a vacuum too, so no error is known."""
    result = ss.converge("super-bmn", 1, cutoff=10, **SECTOR | {"flavour": flavour})
    assert np.isinf(result.errors[0]) and "local error" in result.table()
    assert 0 < result.energies[0] - exact <= result.local_errors[0] < 0.4


def test_a_local_error_is_that_of_the_near_well_alone():
    """Perturbation theory about x = 0 gives the level; the far well, at x = 21, lies much lower."""
    g = 0.05
    h = 0.0012
    H = f"tr(P^2 + X^2)/2 - {g}*tr(X^3) + {h}*tr(X^4)"
    result = ss.converge(H, 1, N=1, cutoff=14, observe="tr(X)")
    later = ss.spectrum(H, 1, N=1, cutoff=36, frequency=1, observe="tr(X)")
    assert np.isinf(result.errors[0]) and np.isinf(result.expectation_errors["tr(X)"][0])
    assert abs(result.energies[0] - (0.5 - 11 * g**2 / 8 + 3 * h / 4)) < 1e-4
    assert abs(result.energies[0] - later.energies[0]) <= result.local_errors[0] < 1e-5
    miss = result.expectation["tr(X)"] - later.expectation["tr(X)"]
    assert abs(miss[0]) <= result.local_expectation_errors["tr(X)"][0] < 1e-3


def test_a_local_error_ignores_a_level_of_the_far_well_that_is_coming_down():
    """At this cutoff the third level is the sphere's, and falls steeply. The second has long been still."""
    sector = {"N": 2, "group": "SU", "spin": 0, "parameters": {"lam": 0.03}, "engine": "multiplets"}
    square = "tr(X1^2 + X2^2 + X3^2)"
    result = ss.converge("bmn", 2, cutoff=24, observe=square, **sector)
    free = ss.series("bmn", "lam", 3, 2, N=2, group="SU", spin=0).coefficients[1]
    assert np.isinf(result.errors[1]) and abs(result.energies[1] - np.polyval(free[::-1], 0.03)) < 0.01
    assert result.local_errors[1] < 1e-3 and result.local_expectation_errors[square][1] < 0.1


def test_a_local_error_forgives_nothing_but_a_far_well():
    flat = ss.converge("yang-mills", 1, N=2, parameters={"m": 0}, cutoff=12, frequency=1)
    plain = ss.converge("quartic", 1, N=2)
    assert np.isinf(flat.local_errors[0]) and plain.local_errors[0] == plain.errors[0]
    assert "local error" not in flat.table() | plain.table()
