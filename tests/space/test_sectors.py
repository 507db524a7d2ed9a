import numpy as np
import pytest
from running import assert_close, dense

import sage_schur as ss

FREE = "tr(P1^2 + P2^2 + X1^2 + X2^2)/2"


@pytest.mark.parametrize(
    "hamiltonian, cutoff, sectors",
    [
        ("yang-mills", 7, 4),
        ("bmn", 4, 4),
        ("dilatation", 5, 21),
        (f"{FREE} + tr(X1^4) + tr(X2^4)/2", 6, 4),
        (f"{FREE} + tr(X1*X2)/3 + tr(X1^4 + X2^4)", 6, 2),
        (f"{FREE} + tr(X1^3) + tr(X1^4) + tr(X2^3)/2 + tr(X2^4)", 6, 1),
        ("tr(Ad1*A1 + 2*Ad2*A2) + tr(Ad1^2*A2 + Ad2*A1^2)/5", 5, 11),
    ],
)
@pytest.mark.filterwarnings("ignore::sage_schur.UnboundedWarning")  # the last one is, over all its finite sectors
def test_merged_sectors_give_the_whole_spectrum(hamiltonian, cutoff, sectors):
    system = ss.System(hamiltonian, N=3, cutoff=cutoff)
    levels, H = ss.spectrum(system, 10**4), system.hamiltonian.sparse(physical=False).toarray()
    assert len(set(levels.sectors)) == sectors
    assert_close(levels.energies, np.linalg.eigvalsh(H))
    vectors = np.array([state.vector for state in levels.states]).T
    assert_close(H @ vectors, vectors * levels.energies)


def test_parities_divide_the_spectrum():
    def energies(**sector):
        return ss.spectrum("yang-mills", 10**4, N=2, cutoff=6, **sector).energies.tolist()

    assert_close(sorted(energies(parity="even") + energies(parity="odd")), energies())
    assert_close(sorted(energies(parity="0,0") + energies(parity=(1, 1))), energies(parity="even"))


def test_a_pattern_widens_to_the_smallest_conserved_sector():
    assert ss.System("bmn", N=2, cutoff=4, parity="1,0,0").space.parity == ((0, 1, 1), (1, 0, 0))


@pytest.mark.parametrize(
    "hamiltonian, sector",
    [
        ("bmn", {"cutoff": 4, "parity": "even"}),
        ("yang-mills", {"degrees": (2, 2)}),
        ("tr(P^2 + X + X^2)", {"cutoff": 4, "parity": "1"}),
        ("quartic", {"cutoff": 0, "parity": "odd"}),
    ],
)
def test_sectors_that_are_not_conserved_or_are_empty(hamiltonian, sector):
    with pytest.raises(ss.SectorError):
        ss.spectrum(hamiltonian, N=2, **sector)


def test_sectors_equal_by_exchange_are_skipped():
    levels = ss.spectrum("yang-mills", 4, D=3, N=2, cutoff=5)
    assert (len(levels._source.sectors), len(levels._source.solved)) == (8, 4)


@pytest.mark.parametrize("model, D, N, cutoff", [("yang-mills", 2, 3, 7), ("bmn", 3, 2, 5)])
def test_unitary_is_special_unitary_plus_u1(model, D, N, cutoff):
    """At ω = m, j quanta of U(1) cost j + D/2 and leave the cutoff Λ − j for the rest."""
    expected = [
        energy + j + D / 2
        for j, copies in enumerate(ss.count(D, 1, cutoff))
        for energy in ss.spectrum(model, 10**4, N=N, cutoff=cutoff - j, frequency=1, group="SU").energies.repeat(copies)
    ]
    assert_close(ss.spectrum(model, 10**4, N=N, cutoff=cutoff, frequency=1).energies, sorted(expected))


@pytest.mark.parametrize("hamiltonian, D, cutoff", [("quartic", 1, 24), ("yang-mills", 2, 10)])
def test_the_iteration_reports_no_u1_quantum(hamiltonian, D, cutoff):
    levels = ss.spectrum(hamiltonian, 6, N=4, cutoff=cutoff, group="SU")
    assert levels.method["solver"] == "block Davidson"
    lowering = dense("tr(A1)", ss.Space(D, 4, cutoff))
    assert max(np.linalg.norm(lowering @ state.vector) for state in levels.states) < 1e-8
    whole = ss.spectrum(hamiltonian, 10**4, N=4, cutoff=cutoff, group="SU")
    assert whole.dimension == len(whole.energies) == sum(ss.count(D, 4, cutoff, group="SU"))
    assert_close(levels.energies, whole.energies[:6])
