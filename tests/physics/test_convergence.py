import warnings
from itertools import product

import numpy as np
import pytest
from running import assert_close

import sage_schur as ss

POTENTIALS = {
    "tr(X^2)/2 + tr(X^4)/10": lambda x: x**2 / 2 + x**4 / 10,
    "50*tr(X^4)": lambda x: 50 * x**4,
    "tr(X^6)": lambda x: x**6,
    "tr(X^2) + tr(X^8)/20": lambda x: x**2 + x**8 / 20,
    "tr(X) + tr(X^3) + tr(X^4)": lambda x: x + x**3 + x**4,
    "-2*tr(X^2) + tr(X^4)": lambda x: -2 * x**2 + x**4,
    "-4*tr(X^2) + tr(X^4)/2": lambda x: -4 * x**2 + x**4 / 2,
    "-3*tr(X^2) + tr(X)/5 + tr(X^4)/4": lambda x: -3 * x**2 + x / 5 + x**4 / 4,
    "4*tr(X^2) - 2*tr(X^4) + tr(X^6)/4": lambda x: 4 * x**2 - 2 * x**4 + x**6 / 4,
    "3*tr(X^2) - tr(X^3) + tr(X^4)/13": lambda x: 3 * x**2 - x**3 + x**4 / 13,
}


def exact_levels(V, N, k):
    """Free fermions on a grid of sinc functions: no oscillator basis at all."""
    x, step = np.linspace(-12, 12, 601, retstep=True)
    x = x[V(x) < 3000]
    distance = np.subtract.outer(np.arange(len(x)), np.arange(len(x)))
    kinetic = np.where(distance, (-1.0) ** distance / np.maximum(distance**2, 1), np.pi**2 / 6) / step**2
    single = np.linalg.eigvalsh(kinetic + np.diag(V(x)))[: N + k]
    fillings = np.array([bits for bits in product([0, 1], repeat=N + k) if sum(bits) == N])
    return np.sort(fillings @ single)[:k]


@pytest.mark.parametrize("N", [1, 2, pytest.param(3, marks=pytest.mark.slow), pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("potential", POTENTIALS)
def test_the_error_bar_covers_the_true_error(potential, N):
    """At every cutoff on the way, and not only at the last."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.ConvergenceWarning)
        result = ss.converge(f"tr(P^2)/2 + {potential}", 3, N=N, tolerance=1e-7, cutoff=[300, 200, 100, 60][N - 1])
    excess = result.history - exact_levels(POTENTIALS[potential], N, 3)
    assert not (excess < -1e-9).any()
    assert not (excess > result.error_history + 1e-9).any()
    assert result.converged or N > 2


def test_running_out_of_cutoff_is_reported():
    with pytest.warns(ss.ConvergenceWarning, match="highest cutoff"):
        result = ss.converge("quartic", 2, N=4, cutoff=11, tolerance=1e-10)
    assert (result.converged, result.reason, result.cutoff) == (False, "cutoff", 11)


def test_running_out_of_memory_is_reported():
    with pytest.warns(ss.ConvergenceWarning, match="memory"):
        result = ss.converge("yang-mills", 1, N=4, tolerance=1e-10, max_memory="320MB")
    assert result.reason == "memory"


def test_an_unbounded_potential_never_converges():
    with pytest.warns(ss.UnboundedWarning):
        result = ss.converge("tr(P^2 + X^2)/2 - tr(X^4)/1000", 1, N=1)
    assert not result.converged and np.isinf(result.errors).all()


def test_su2_against_rinaldi_and_others():
    """Their repository erinaldi/bmn2-qutip has 3.13392515 at λ = 0.2."""
    result = ss.converge("yang-mills", 1, N=2, group="SU", parameters={"lam": 0.2}, tolerance=1e-9)
    assert result.converged and abs(result.energies[0] - 3.13392515) < 5e-9


@pytest.mark.parametrize("g, planar", [(0.1, 0.542), (1, 0.740), (50, 2.217)])
def test_extrapolation_to_the_planar_limit(g, planar):
    """The values are those of Brézin, Itzykson, Parisi and Zuber (1978)."""

    def energy(N):
        return ss.fermions("quartic", 1, N=N, parameters={"m": 1, "lam": g}, tolerance=1e-11).energies[0] / N**2

    few, many = (ss.extrapolate(sizes, list(map(energy, sizes))) for sizes in ([2, 3, 4, 5], [40, 80, 160]))
    assert abs(many.value - planar) < 1e-3
    assert abs(few.value - many.value) <= few.error < 1e-3 * planar


@pytest.mark.parametrize("g", [0.01, 0.3, 0.46, 1.2, 8, 1000])
def test_extrapolation_errors_cover_the_limit(g):
    levels = {
        N: ss.fermions("quartic", 2, N=N, parameters={"m": 1, "lam": g}, tolerance=1e-11).energies
        for N in [*range(2, 9), 40, 80, 160]
    }
    for quantity in (lambda N: levels[N][0] / N**2, lambda N: levels[N][1] - levels[N][0]):
        limit = ss.extrapolate([40, 80, 160], [quantity(N) for N in (40, 80, 160)])
        for sizes in ([2, 3], [2, 3, 4], [2, 3, 4, 5], [3, 4, 5, 6], [2, 4, 6, 8], range(2, 9)):
            fit = ss.extrapolate(sizes, list(map(quantity, sizes)))
            assert abs(fit.value - limit.value) <= fit.error + limit.error


def test_errors_in_the_data_widen_the_error_bar():
    sizes = np.arange(2, 7)
    fit = ss.extrapolate(sizes, 1 + 1 / sizes**2 + 1e-4 * (-1) ** sizes, [1e-4] * 5)
    assert 1e-4 < abs(fit.value - 1) <= fit.error
    assert_close(ss.extrapolate(sizes, 1 + 1 / sizes**2 - 3 / sizes**4).value, 1)
