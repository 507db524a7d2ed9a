"""Evolution, thermal states and correlators, against dense linear algebra and the free theory."""

import numpy as np
import pytest
from running import assert_close, dense
from scipy.linalg import expm
from scipy.special import logsumexp

import sage_schur as ss

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")

FREE = "tr(P^2 + 4*X^2)/2"
CASES = {
    "two matrices": ("yang-mills", {"N": 3, "cutoff": 8}),
    "special unitary": ("yang-mills", {"N": 3, "cutoff": 9, "group": "SU"}),
    "complex, on cosets": ("tr(P^2 + X^2)/2 + tr(X^4 + X*P + P*X)/9", {"N": 4, "cutoff": 13, "engine": "cosets"}),
}


class Dense:
    """A system in the basis of its eigenvectors. For SU(N), the kernel of every tr A_I is taken first."""

    def __init__(self, hamiltonian, options):
        self.system = ss.System(hamiltonian, **options)
        space = self.space = self.system.space
        frame = np.eye(space.size)
        if space.group == "SU":
            unitary = ss.Space(space.D, space.N, space.cutoff, frequency=space.frequency)
            quanta = sum(dense(f"tr(Ad{I})*tr(A{I})", unitary) for I in range(1, space.D + 1))
            frame = np.linalg.eigh(quanta)[1][:, : space.dimension]
        self.energies, vectors = np.linalg.eigh(frame.T @ dense(hamiltonian, space) @ frame)
        self.vectors = frame @ vectors

    def matrix(self, operator):
        return self.vectors.conj().T @ dense(operator, self.space) @ self.vectors

    def weights(self, beta):
        return np.exp(-beta * self.energies - logsumexp(-beta * self.energies))

    def lines(self, operator, beta):
        """The frequencies and strengths of the connected Lehmann sum."""
        O, p = self.matrix(operator), self.weights(1e3 if beta is None else beta)
        O = O - np.eye(len(O)) * (p @ O.diagonal())
        strengths = abs(O) ** 2 * p
        return np.subtract.outer(self.energies, self.energies)[strengths > 0], strengths[strengths > 0]


@pytest.fixture(scope="module", params=CASES)
def exact(request):
    return Dense(*CASES[request.param])


def test_evolution(exact, path):
    times, initial = [2, 0, -1.5, 25, 0.3], "1 + tr(X1^2) + i*tr(X1^3)"
    result = ss.evolve(exact.system, times, initial=initial, observe=["tr(X1^2)", "tr(X1*P1)"])
    start = exact.vectors.conj().T @ ss.State.from_operator(initial, exact.space).vector
    states = np.exp(-1j * np.outer(times, exact.energies)) * start
    assert_close(result.survival, abs(states @ start.conj()) ** 2, 1e-9)
    for name, values in result.expectation.items():
        assert_close(values, np.einsum("ti,ij,tj->t", states.conj(), exact.matrix(name), states), 1e-8)
    assert np.linalg.norm(result.final.vector - exact.vectors @ states[-1]) <= result.error + 1e-13 < 1e-9


def test_a_loose_tolerance_is_still_a_bound(exact, path):
    result = ss.evolve(exact.system, [4], tolerance=1e-3)
    expected = exact.vectors @ (np.exp(-4j * exact.energies) * exact.vectors[0].conj())
    assert np.linalg.norm(result.final.vector - expected) <= result.error + 1e-12 < 1e-3


@pytest.mark.parametrize("method", ["exact", "stochastic"])
def test_thermodynamics(exact, method):
    betas = np.array([0, 0.5, 2, 30, 1e6])
    result = ss.thermal(exact.system, betas, observe="tr(X1^2)", method=method)
    p, E = np.array([exact.weights(beta) for beta in betas]), exact.energies - exact.energies[0]
    p /= p.sum(axis=1)[:, None]
    expected = {
        "log_z": logsumexp(-np.outer(betas, exact.energies), axis=1),
        "energy": p @ exact.energies,
        "entropy": -np.sum(p * np.log(p + 1e-300), axis=1),
        "heat_capacity": betas**2 * (p @ E**2 - (p @ E) ** 2),
        "tr(X1^2)": p @ exact.matrix("tr(X1^2)").diagonal().real,
    }
    assert (result.errors is None) == (method == "exact")
    found, errors = vars(result) | result.expectation, result.errors and result.errors | result.errors["expectation"]
    for name, values in expected.items():
        bars = errors[name] if errors else 0
        assert (abs(found[name] - values) <= 4 * bars + 1e-10 * (1 + abs(values))).all(), name
        assert np.all(bars < 0.05 * (1 + abs(values))), name


def test_stochastic_error_bars_have_the_right_size_and_follow_the_seed():
    system = ss.System("quartic", N=5, cutoff=16)
    truth = ss.thermal(system, 0.1).energy[0]
    runs = [ss.thermal(system, 0.1, method="stochastic", samples=16, seed=seed) for seed in [*range(30), 0]]
    assert runs[0].energy == runs[-1].energy != runs[1].energy
    assert 0.6 < np.std([(run.energy[0] - truth) / run.errors["energy"][0] for run in runs]) < 1.6


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("operator", ["tr(X1^2)", "tr(X1^2*P1) + 2"])
def test_ground_state_correlators(exact, path, operator, imaginary):
    times = np.array([0, 0.4, 1, 6])
    frequencies, strengths = exact.lines(operator, None)
    expected = np.exp(-np.outer(times * (1 if imaginary else 1j), frequencies)) @ strengths
    assert_close(ss.correlator(exact.system, operator, times, imaginary=imaginary).values, expected, 1e-8)


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("method", ["exact", "stochastic"])
def test_thermal_correlators(exact, method, imaginary):
    times, operator = np.array([0, 0.4, 1]), "tr(X1^2) + tr(X1^2*P1)"
    frequencies, strengths = exact.lines(operator, 1)
    expected = np.exp(-np.outer(times * (1 if imaginary else 1j), frequencies)) @ strengths
    result = ss.correlator(exact.system, operator, times, imaginary=imaginary, beta=1, method=method, samples=16)
    bars = 0 if method == "exact" else abs(result.errors)
    assert (abs(result.values - expected) <= 4 * bars + 1e-9).all() and np.all(bars < 0.1 * abs(expected[0]))


@pytest.mark.parametrize("beta", [None, 1])
def test_spectral_functions(exact, path, beta):
    grid, width = np.linspace(-4, 8, 25), 0.5
    frequencies, strengths = exact.lines("tr(X1^2)", beta)
    shapes = np.exp(-((np.subtract.outer(grid, frequencies) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    result = ss.spectral_function(exact.system, "tr(X1^2)", grid, width, beta=beta, method="exact")
    assert_close(result.values, shapes @ strengths, 1e-7)


def test_an_operator_may_lead_out_of_the_sector():
    whole, even = (ss.correlator("quartic", "tr(X)", [0, 1], N=3, cutoff=8, parity=p).values for p in (None, "even"))
    assert abs(whole).min() > 0.1
    assert_close(even, whole)


@pytest.mark.parametrize("beta", [None, 0.2])
@pytest.mark.parametrize("operator", ["tr(Ad1^2*A1^2)", "tr(Ad2*A1)", "tr(X1*X2)", "tr(Ad1*Ad2*A2^2*Ad1*A1)"])
def test_correlators_at_fixed_degrees(operator, beta, path):
    """Against the whole space, in which the operator loses nothing."""
    hamiltonian, times = "tr([Ad1,Ad2]*[A2,A1]) + tr(Ad1^2*A1^2)/3", np.array([0, 0.7])
    space = ss.Space(2, 2, 6)
    inside = np.array([label.degrees == (2, 2) for label in space.labels()])
    H, O = dense(hamiltonian, space), dense(operator, space)
    energies, vectors = np.linalg.eigh(H[inside][:, inside])
    p = np.exp(-(beta or 1e3) * (energies - energies[0]))
    states = np.eye(space.size)[:, inside] @ vectors * np.sqrt(p / p.sum())
    expected = [np.vdot(O @ states * np.exp(-1j * t * energies), expm(-1j * t * H) @ O @ states) for t in times]
    found = ss.correlator(hamiltonian, operator, times, beta=beta, N=2, degrees=(2, 2), frequency=1)
    assert abs(found.values[0]) > 0.1 or operator == "tr(Ad1^2*A1^2)"
    assert_close(found.values, np.array(expected) - abs(np.vdot(states, O @ states)) ** 2, 1e-8)
    assert not found.cutoff_weight.any()


def test_the_free_quench():
    """From the vacuum of frequency 3, with mass 2, each of the N² oscillators is squeezed."""
    times = np.linspace(0, 2, 7)
    result = ss.evolve(FREE, times, N=2, cutoff=60, frequency=3, observe="tr(X^2)")
    assert_close(result.expectation["tr(X^2)"], 4 * (np.cos(2 * times) ** 2 / 6 + np.sin(2 * times) ** 2 * 3 / 8), 1e-8)
    assert_close(result.survival, (1 + (5 / 12 * np.sin(2 * times)) ** 2) ** -2, 1e-8)


@pytest.mark.parametrize("group, modes", [("U", [1, 2, 3]), ("SU", [2, 3])])
def test_free_thermodynamics(group, modes):
    """The singlets of one matrix are oscillators of frequencies k m."""
    beta, w = 0.9, 2 * np.array(modes)
    result = ss.thermal(FREE, beta, N=3, cutoff=22, group=group)
    vacuum = 9 - (group == "SU")
    assert_close(result.log_z, [-beta * vacuum - np.log(1 - np.exp(-beta * w)).sum()])
    assert_close(result.energy, [vacuum + np.sum(w / np.expm1(beta * w))])
    assert_close(result.heat_capacity, [np.sum((beta * w / 2 / np.sinh(beta * w / 2)) ** 2)])


def test_the_free_thermal_propagator():
    times, n = np.array([0, 0.3, 5]), 1 / np.expm1(2)
    result = ss.correlator(FREE, "tr(X)", times, beta=1, N=3, cutoff=20)
    assert_close(result.values, 3 / 4 * ((n + 1) * np.exp(-2j * times) + n * np.exp(2j * times)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ss.evolve("quartic", [0, 1], N=3, cutoff=6, frequency=1),
        lambda: ss.thermal("quartic", 0.05, N=3, cutoff=6),
        lambda: ss.correlator("quartic", "tr(X)", [0], beta=0.05, N=3, cutoff=6),
    ],
)
def test_reaching_the_cutoff_gets_a_warning(call):
    with pytest.warns(ss.TruncationWarning, match="reached the cutoff"):
        call()


def test_temperatures_in_place_of_beta():
    by_beta = ss.thermal(FREE, [4, 1 / 0.7], N=2, cutoff=12)
    result = ss.thermal(FREE, temperature=[0.25, 0.7], N=2, cutoff=12)
    assert result.energy.tolist() == by_beta.energy.tolist() and result.beta.tolist() == by_beta.beta.tolist()
    assert list(result.table())[0] == "temperature" and result.temperature.tolist() == [0.25, 0.7]
    assert list(by_beta.table())[0] == "beta" and by_beta.temperature[0] == 0.25
    for wrong in ({}, {"beta": 1, "temperature": 1}, {"temperature": [0, 1]}, {"temperature": -1}):
        with pytest.raises(ss.ParameterError, match="temperature"):
            ss.thermal(FREE, N=2, cutoff=4, **wrong)


def test_samples_that_the_memory_cut_short_are_named_and_redone(tmp_path, monkeypatch):
    system = ss.System("quartic", N=5, cutoff=20, parity="even", frequency=1.2)
    asked = {"beta": 1, "samples": 2, "method": "stochastic"}
    with monkeypatch.context() as patch:
        patch.setattr("sage_schur.physics.dynamics.ensemble.memory_limit", lambda limit: 0)
        with pytest.warns(ss.SchurWarning) as caught:
            short = ss.thermal(system, checkpoint=tmp_path / "t.npz", **asked)
        assert not short.converged and "memory" in str(caught[0].message)
        with pytest.warns(ss.ConvergenceWarning, match="memory"):
            assert not ss.correlator(system, "tr(X^2)", [5], **asked).converged
    again = ss.thermal(system, checkpoint=tmp_path / "t.npz", **asked)
    assert again.converged and again.energy == ss.thermal(system, **asked).energy != short.energy


def test_each_result_carries_a_far_well():
    system = ss.System("tr(P^2+X^2)/2 - 0.1*tr(X^3) + 0.0048*tr(X^4)", N=1, cutoff=16)
    for call in (
        lambda: ss.thermal(system, 4),
        lambda: ss.correlator(system, "tr(X)", [0]),
        lambda: ss.correlator(system, "tr(X)", [0], beta=4),
        lambda: ss.spectral_function(system, "tr(X)", [1], 0.5),
        lambda: ss.evolve(system, [1]),
        lambda: ss.lanczos_coefficients(system, 2),
    ):
        with pytest.warns(ss.TruncationWarning, match="minimum|well"):
            assert call().blind_spots
    assert not ss.thermal("quartic", 4, N=1, cutoff=16).blind_spots
