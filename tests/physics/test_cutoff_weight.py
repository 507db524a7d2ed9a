"""A result that depends on the cutoff says so, and one that does not stays quiet. Other warnings are errors."""

import json

import numpy as np
import pytest
import scipy.linalg
from running import assert_close, command, dense

import sage_schur as ss
from sage_schur.space.channels import channels_of

FREE = '"tr(P^2+X^2)/2"'
THREE = '"tr(Ad*A) + 0.3*(tr(Ad^3) + tr(A^3)) + 0.1*tr(Ad*A)^2"'
MOSTLY_FIVE = '"tr(Ad*A) + 0.05*(tr(Ad^5) + tr(A^5)) + 1e-7*tr(Ad + A) + 0.001*tr(Ad*A)^4"'
# (command, the key of a value, a cutoff that is too low, one that is enough)
CASES = [
    (f'evolve {THREE} -N 2 --times 1 --observe "tr(Ad*A)"', "survival", 8, 60),
    (f"evolve {MOSTLY_FIVE} -N 2 --times 1", "survival", 9, 60),
    (f"thermal {THREE} -N 2 --beta 6", "energy", 8, 60),
    (f"thermal {FREE} -N 2 --beta 1", "energy", 4, 20),
    (f"thermal {FREE} -N 2 --beta 1 --method stochastic", "energy", 4, 20),
    (f"thermal {FREE} -N 2 --group SU --beta 1", "energy", 1, 20),
    (f'correlator {THREE} -N 2 --operator "tr(Ad*A)" --times 1', "real", 8, 60),
    (f'correlator {FREE} -N 2 --operator "tr(X^4)" --times 0', "real", 3, 4),
    (f'correlator {FREE} -N 2 --operator "tr(X)" --times 1', "real", 0, 1),
    (f'correlator {FREE} -N 2 --operator "tr(X^3)" --times 1 --parity even', "real", 2, 3),
    (f'correlator {FREE} -N 2 --operator "tr(X^4)" --times 0 --beta 30', "real", 3, 4),
    ('correlator "tr(Ad*A)" -N 2 --operator "tr(A^4)" --times 30 --imaginary --beta 30', "real", 3, 12),
    (f'correlator {FREE} -N 2 --operator "tr(X^6)" --times 0 --beta 2', "real", 8, 24),
    ('correlator "tr(Ad*A)" -N 2 --operator "tr(A^6)" --times 0 --beta 2', "real", 8, 24),
    (f'correlator {FREE} -N 2 --operator "tr(X^4)" --frequencies 4', "spectral", 3, 4),
    ('correlator quartic -N 2 --operator "tr(X^2)" --times 3', "real", 4, 30),
    ('correlator quartic -N 2 --operator "tr(X^2)" --times 1e5', "real", 16, 44),
    ('correlator quartic -N 2 --operator "tr(X^4)" --times 0.1 --imaginary', "real", 4, 30),
    ('correlator quartic -N 2 --operator "tr(X^4)" --frequencies 14 --width 1', "spectral", 6, 30),
    ('correlator quartic -N 3 --operator "tr(X^4)" --times 0 --beta 0.2 --method stochastic --samples 8', "", 12, 0),
    ('correlator "-tr(Ad*A)" -N 2 --operator "tr(Ad^2*A^2)" --times 0', "", 6, 0),
]


def run(line, cutoff):
    status, out, err = command(f"{line} --cutoff {cutoff} --json")
    assert status == 0, err
    return json.loads(out), err


@pytest.mark.parametrize("line, key, low, high", CASES)
def test_a_warning_comes_exactly_when_the_value_is_off(line, key, low, high):
    cut, complaint = run(line, low)
    assert "reached the cutoff" in complaint and max(cut["cutoff_weight"]) > (0 if "1e5" in line else 1e-3)
    if key:
        whole, complaint = run(line, high)
        assert not complaint and max(whole["cutoff_weight"]) < 1e-4
        assert abs(cut[key][0] - whole[key][0]) > 1e-3 * abs(whole[key][0])


def test_the_part_above_the_cutoff_is_named(path):
    with pytest.warns(ss.TruncationWarning, match="about 51, not 42"):
        found = ss.correlator("tr(P^2 + X^2)/2", "tr(X^4)", 0, N=2, cutoff=3)
    assert_close(found.cutoff_weight, [9 / 51])


def test_with_no_memory_to_look_above_the_cutoff_there_is_still_a_warning(monkeypatch):
    def cramped(system, source, headroom=False):
        if headroom:
            raise ss.TooLargeError
        return channels_of(system, source)

    monkeypatch.setattr("sage_schur.physics.dynamics.lehmann.channels_of", cramped)
    with pytest.warns(ss.TruncationWarning):
        ss.correlator("tr(P^2 + X^2)/2", "tr(X^4)", 0, N=2, cutoff=3)


@pytest.mark.parametrize("beta", [None, 1.5])
def test_the_spreading_of_a_correlator_against_matrix_exponentials(beta, path):
    """O lowers the level and H has a poor frequency, so all that matters is how O|ψ⟩ spreads."""
    system = ss.System("tr(P^2 + X^2)/2 + tr(X^4)/9", N=2, cutoff=24, frequency=1.1)
    H, O, edge = system.hamiltonian.sparse().toarray(), dense("tr(Ad^10)", system.space), system.space.levels > 20
    weights = scipy.linalg.expm(-(beta or 60) * (H - 2 * np.eye(len(H))) / 2)
    phi = O @ weights - np.trace(O @ weights @ weights) / np.trace(weights @ weights) * weights
    with pytest.warns(ss.TruncationWarning):
        found = ss.correlator(system, ss.TruncatedOperator("tr(Ad^10)", system.space), [0, 0.1], beta=beta)
    shares = [np.sum(abs((scipy.linalg.expm(0.5j * t * H) @ phi)[edge]) ** 2) / np.sum(phi**2) for t in (0, 0.1)]
    assert shares[1] > 1.05 * shares[0]
    assert_close(np.diff(found.cutoff_weight), np.diff(shares), 1e-8)


def test_a_spectral_function_warns_only_where_its_lines_feel_the_cutoff(path):
    options = {"N": 2, "cutoff": 16, "group": "SU"}
    low = ss.spectral_function("quartic", "tr(X^2)", [6.5], 1, **options)
    with pytest.warns(ss.TruncationWarning, match="frequency = 38"):
        ss.spectral_function("quartic", "tr(X^2)", [38], 1, **options)
    assert low.cutoff_weight < 1e-5


def test_a_state_that_touches_the_cutoff_and_comes_back():
    with pytest.warns(ss.TruncationWarning):
        found = ss.evolve("tr(Ad*A) + tr(Ad + A)", [0, 2 * np.pi], N=1, cutoff=12)
    assert found.final.level_weights()[-2:].sum() < 5e-4 < 1e-3 < found.cutoff_weight[1]
    assert found.cutoff_weight[0] == 0


def test_a_conserved_level_feels_no_cutoff():
    found = ss.evolve("dilatation", [0, 50], initial="tr(Ad1^2*Ad2^2)", N=3, cutoff=4)
    assert not found.cutoff_weight.any() and found.survival[1] < 0.99
    assert not ss.spectrum("dilatation", 3, N=2, cutoff=2).cutoff_weight.any()
    assert not ss.thermal("dilatation", 0, N=2, degrees=(2, 2)).cutoff_weight.any()
    assert ss.thermal("tr(Ad*A)", 50, N=2, cutoff=1).cutoff_weight < 1e-15


def test_what_an_initial_state_loses_is_reported():
    with pytest.warns(ss.TruncationWarning, match="dropped"):
        found = ss.evolve("tr(Ad*A)", [0, 1], initial="1 + tr(Ad^3)", N=1, cutoff=2)
    assert_close(found.cutoff_weight, [6 / 7, 6 / 7])


def test_each_level_reports_its_weight_without_a_warning():
    found = ss.spectrum("yang-mills", 6, N=2, cutoff=6)
    assert_close(found.cutoff_weight, [state.level_weights()[3:].sum() for state in found.states])
    status, out, err = command("spectrum yang-mills -N 2 --cutoff 6 -k 6")
    assert (status, err) == (0, "") and f"weight at the cutoff: up to {found.cutoff_weight.max():.1e}" in out


@pytest.mark.parametrize("line", ["spectrum", "evolve --times 0", "thermal --beta 50"])
def test_an_observable_that_leaves_the_sector_gets_a_note(line):
    line = f"{line} yang-mills -N 2 --group SU --cutoff 12 --parity 0,0 --observe"
    assert "L12 leaves the sector" in command(f"{line} L12")[2]
    assert "leaves the sector" in command(f'{line} "tr(X1*X2 + X1^2)"')[2]
    assert "leaves the sector" not in command(f'{line} "tr(X1^2 - X2^2)"')[2]
