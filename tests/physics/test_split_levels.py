"""Whatever picks or fills the ground level says so when the cutoff may have split it, and only then."""

import re
import warnings

import numpy as np
import pytest
from running import assert_close

import sage_schur as ss
from sage_schur.physics.cutoff_weight import cutoff_errors
from sage_schur.physics.scale import EnergyScale

pytestmark = pytest.mark.filterwarnings("ignore:.*has reached the cutoff")
SPLIT = "that the cutoff has split"
DOUBLET = {"N": 2, "group": "SU", "irrep": "adjoint", "cutoff": 10}
SPLIT_MODELS = {
    "unequal frequencies break a rotation": ("yang-mills", DOUBLET | {"frequency": [1.3, 1.4], "cutoff": 6}),
    "unequal weights do": ("yang-mills", DOUBLET | {"frequency": 1.35, "weights": [2, 3], "cutoff": 17}),
    "two wells, off the centre": (
        "tr(P^2)/2 + tr(((X1 - 0.3)^2 - 9)^2)/4",
        {"N": 1, "cutoff": 30, "frequency": 3},
    ),
    "superpartners": (
        "fermions psi; W = (X1 - 0.3)^2/2 + 1; tr(P^2 + W^2)/2 + tr(X1 - 0.3)*(tr(psi†*psi) - 1/2)",
        {"N": 1, "cutoff": 12, "frequency": 1.5},
    ),
}


def split_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(warning.message) for warning in caught if SPLIT in str(warning.message)]


@pytest.mark.parametrize("name", SPLIT_MODELS)
def test_each_solver_tells_of_a_split_ground_level(name, path):
    hamiltonian, options = SPLIT_MODELS[name]
    system = ss.System(hamiltonian, **options)
    calls = [
        lambda: ss.correlator(system, "tr(X1^2)", [0]),
        lambda: ss.correlator(system, "tr(X1^2)", [0], beta=1e12),
        lambda: ss.spectral_function(system, "tr(X1^2)", [1], 1),
        lambda: ss.thermal(system, [1, 1e12]),
        lambda: ss.evolve(system, [0.1], initial=ss.spectrum(system, 1).states[0]),
        lambda: ss.lanczos_coefficients(system, 1, initial=ss.spectrum(system, 1).states[0]),
    ]
    for number, call in enumerate(calls):
        result, messages = split_warnings(call)
        assert messages and any(SPLIT in sentence for sentence in result.blind_spots), number


def test_the_advice_gives_the_mean_over_the_whole_level():
    symmetric = ss.correlator("yang-mills", "tr(X1^2)", [0], frequency=1.35, **DOUBLET | {"cutoff": 12}).values[0]
    system = ss.System("yang-mills", frequency=[1.3, 1.4], **DOUBLET | {"cutoff": 12})
    one_member, (message,) = split_warnings(lambda: ss.correlator(system, "tr(X1^2)", [0]))
    beta = float(re.search(r"--beta (\S+)", message)[1])
    assert abs(symmetric - 1.4448) < 2e-3 and abs(one_member.values[0] - symmetric) > 0.2
    both, messages = split_warnings(lambda: ss.correlator(system, "tr(X1^2)", [0], beta=beta))
    assert abs(both.values[0] - symmetric) < 1e-3 and not messages
    assert_close(ss.thermal(system, beta).entropy[0], np.log(2), 1e-5)


@pytest.mark.parametrize(
    "hamiltonian, options",
    [
        ("yang-mills", {"N": 2, "group": "SU", "cutoff": 6}),
        ("yang-mills", DOUBLET),  # the basis keeps the symmetry
        ("yang-mills + 0.05*tr(X1^2)", DOUBLET | {"frequency": [1.3, 1.4]}),  # H breaks it
        ("1e6 + 1e-3*yang-mills + 5e-5*tr(X1^2)", DOUBLET | {"frequency": [1.3, 1.4]}),
        ("tr(P^2)/2 - 3*tr(X^2) + 0.3*tr(X^4)", {"N": 1, "cutoff": 24, "frequency": 2}),  # tunnelling, resolved
        ("tr(P1^2 + X1^2 + P2^2 + X2^2)/2 + 1e-7*tr(Ad1*A1)", {"N": 2, "cutoff": 3, "parity": "odd", "frequency": 1}),
    ],
)
def test_resolved_levels_stay_quiet(hamiltonian, options):
    system = ss.System(hamiltonian, **options)
    assert not split_warnings(lambda: ss.correlator(system, "tr(X1^2)", [0]))[1]
    assert not split_warnings(lambda: ss.thermal(system, [1, 1e12]))[1]
    assert not split_warnings(lambda: ss.evolve(system, [0.1], initial=ss.spectrum(system, 1).states[0]))[1]


@pytest.mark.parametrize("cutoff", [8, 12, 16, 20])
def test_the_estimate_covers_the_error_of_the_cutoff(cutoff):
    system = ss.System("quartic", N=2, cutoff=cutoff, frequency=2.5, parity="even")
    (sector,) = system.sectors
    energies, vectors = np.linalg.eigh(sector.action().sparse().toarray())
    true = energies[:2] - ss.fermions("quartic", 3, N=2).energies[[0, 2]]
    estimate = cutoff_errors(system, EnergyScale(system), sector, energies[:2], vectors[:, :2])
    assert (true < estimate).all() and (estimate < 200 * true).all()
