import numpy as np
import pytest
from running import assert_close

import sage_schur as ss
from sage_schur.operators.classical import ClassicalEnergy
from sage_schur.operators.wells import find_wells, landscape

MIXED = ss.operator("tr(P1*X2*P1*X2) + tr(X1)*tr(X1^2*X2)/3 + 2*i*tr(Ad1*A2^2) - 2*i*tr(Ad2^2*A1) + tr(P2)")
OMEGA = [0.7, 1.9]


def plain_energy(Z):
    X = [(z + z.conj().T) / np.sqrt(2 * w) for z, w in zip(Z, OMEGA)]
    P = [-1j * (z - z.conj().T) * np.sqrt(w / 2) for z, w in zip(Z, OMEGA)]
    cubic = 2j * np.trace(Z[0].conj().T @ Z[1] @ Z[1])
    traces = np.trace(P[0] @ X[1] @ P[0] @ X[1]) + np.trace(X[0]) * np.trace(X[0] @ X[0] @ X[1]) / 3 + np.trace(P[1])
    return (traces + 2 * cubic).real


def test_the_energy_and_its_gradient_against_whole_matrices():
    """A 2×2 block twice and a 1×1 block three times, against the 7×7 matrices that they stand for."""
    Z, step = np.random.default_rng(0).normal(size=(2, 2, 3, 3, 2)) @ [1, 1j] * np.equal.outer([0, 0, 1], [0, 0, 1])
    rows, copies = np.array([0, 1, 0, 1, 2, 2, 2]), np.array([[2, 2, 3]])

    def whole(Z):
        return Z[:, rows[:, None], rows] * np.equal.outer(*[[0, 0, 1, 1, 2, 3, 4]] * 2)

    E, G = ClassicalEnergy(MIXED, OMEGA, False).with_gradient(Z[None], copies)
    slope = (plain_energy(whole(Z + 1e-6 * step)) - plain_energy(whole(Z - 1e-6 * step))) / 2e-6
    assert_close(E[0], plain_energy(whole(Z)))
    assert_close(np.vdot(whole(G[0]), whole(step)).real, slope, 1e-7)


def wells(operator, N, group="U", D=1, weights=None):
    return find_wells(ss.operator(operator).substitute(N=N), N, group, [1] * D, weights or [1] * D)


@pytest.mark.parametrize("N, D, sizes", [(2, 3, [1.5]), (3, 3, [1.5, 6]), (3, 9, [1.5, 6]), (4, 3, [1.5, 3, 6, 15])])
def test_every_fuzzy_sphere_is_found(N, D, sizes):
    """X_I = J_I/g for each representation of su(2), so that the quanta number tr J²/2g²."""
    energy = ClassicalEnergy(ss.model("bmn", D, lam=0.01).substitute(N=N), [1] * D, True)
    found = [minimum.quanta.sum() for minimum in landscape(energy, N).minima]
    expected = np.array(sizes) * N / 0.02
    assert all(abs(expected - n).min() < 0.1 for n in found)
    assert abs(max(found) - expected[-1]) < 0.1 and abs(min(found) - expected[0]) < 0.1


def test_the_zero_point_energies_of_the_two_vacua():
    sphere, origin = wells(ss.model("bmn", lam=0.005), 2, "SU", 3).wells
    assert_close([sphere.zero_point, origin.zero_point], [(1 + 5 * 2) / 2, 9 / 2], 1e-3)


@pytest.mark.parametrize(
    "potential, N, group, quanta",
    [
        ("tr(X^2)*(1 - tr(X^2)/100)^2/2", 2, "U", 50),
        ("tr(X^2)*(1 - tr(X^2)/100)^2/2", 3, "SU", 50),
        ("tr(X^2)*(1 - tr(X^2)/(100*N^2))^2/2", 300, "SU", 50 * 300**2),
        ("tr(X^2)/2 - tr(X^3)/30 + tr(X^4)/1800", 1, "U", 450),
        ("tr(X^2)/2 - tr(X^3)/30 + tr(X^4)/1800", 2, "U", 900),
        ("tr(X^2)/2 - tr(X)^3/30 + tr(X)^4/1800", 2, "U", 200),
        ("tr(X^2)/2 - tr(P^4)/100 + tr(P^6)/20000", 1, "U", 50),
        ("tr(X^2)/2 - tr(X^3)/4 + tr(X^4)/400", 3, "SU", 400),
    ],
)
def test_far_minima_of_every_kind(potential, N, group, quanta):
    assert wells(f"tr(P^2)/2 + {potential}", N, group).needed(np.array([1e9]))[0] > quanta


def test_only_low_minima_count_and_weights_stretch_the_way():
    H = "tr(P^2 + X^2)/2 - tr(X^3)/30 + tr(X^4)/1700"
    plain, heavy = (wells(H, 1, weights=[w]).needed(np.array([0.5, 100])) for w in (1, 3))
    assert plain[0] == 0 and plain[1] > 300 and abs(heavy[1] - 3 * plain[1]) <= 3


@pytest.mark.parametrize("m, group", [(1, "U"), (0, "SU"), (0, "U")])
def test_valleys_are_no_wells(m, group):
    assert wells(ss.model("yang-mills", 3, m=m), 3, group, 3) == ([], 0)
