"""Truncated spectra and counts from a separate, dense implementation of the method, and exact ones."""

import numpy as np
import pytest

import sage_schur as ss

SU = {"group": "SU"}
BMN = {"N": 2, "group": "SU", "weights": 1, "flavour": "singlet"}

LEVELS = [
    (
        "yang-mills",
        {"N": 3, "cutoff": 8, "frequency": 1.4, "charge": "L12=0", **SU},
        24,
        [9.3761401050, 12.0482190594, 14.0841287064],
    ),
    (
        "yang-mills",
        {"N": 3, "cutoff": 7, "frequency": 1.4, "charge": "L12=1", "irrep": "adjoint", **SU},
        53,
        [10.6554946843, 13.0012418084, 13.2620455249],
    ),
    (
        "yang-mills",
        {"N": 3, "cutoff": 6, "frequency": 1.4, "charge": "L12=0"},
        37,
        [10.3783182230, 12.3911484034, 13.0784717633],
    ),
    (
        "yang-mills",
        {"N": 2, "D": 3, "cutoff": 10, "frequency": 1.5, "spin": 2, **SU},
        24,
        [8.5368495484, 11.3736386730, 12.5360061476],
    ),
    ("minimal-bmn", {"N": 3, "cutoff": 4, "frequency": 1.3, **SU}, 664, [0.0618394333, 2.0113919580, 2.2516642715]),
    (
        "mini-bmn",
        {"N": 2, "cutoff": 6, "frequency": 1.5, "spin": 0, "charge": "F=2", **SU},
        30,
        [0.2201354007, 2.6034577077, 3.7698123095],
    ),
    (
        "bmn-one-loop",
        {"N": 3, "charge": ["R1+R2+R3=9", "length=6"], "flavour": "1,1", **SU},
        115,
        [0, 0, 0, 0, 2.50193690],
    ),
    (
        "super-bmn",
        {"cutoff": 6, "frequency": [1.25] * 3 + [0.75] * 6, "parameters": {"lam": 0.05}, **BMN},
        65,
        [0.3734479813, 2.3869619801, 3.0859661165],
    ),
    (
        "super-bmn",
        {"cutoff": 10, "frequency": [1.42] * 3 + [0.79] * 6, "parameters": {"lam": 0.1}, **BMN},
        1631,
        [0.2595171530, 2.2523818563],
    ),
]


@pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")
@pytest.mark.parametrize(("model", "options", "dimension", "energies"), LEVELS)
def test_levels(model, options, dimension, energies):
    found = ss.spectrum(model, len(energies), engine="multiplets", **options)
    assert found.dimension == found.space.size == dimension
    assert found.energies == pytest.approx(energies, abs=5e-9)


def test_the_singlets_of_the_whole_bmn_model_are_counted_and_real():
    system = ss.System("super-bmn", cutoff=8, **BMN)
    assert not system.hamiltonian.action.is_complex
    sizes = np.cumsum(list(system.space.basis.sizes_by_level(16)))
    assert sizes[[8, 10, 12, 14, 16]].tolist() == [326, 1631, 7759, 33769, 132467]


@pytest.mark.parametrize(
    ("N", "group", "irrep"), [(1, "U", "singlet"), (1, "SU", "singlet"), (3, "U", "adjoint"), (4, "SU", "singlet")]
)
def test_free_oscillators_have_the_levels_that_polya_counts(N, group, irrep):
    H = "fermions f; tr(Ad1*A1 + 2*Ad2*A2 + 3*f†*f)"
    system = ss.System(H, N=N, group=group, irrep=irrep, cutoff=6, weights=(1, 2, 3), frequency=1, engine="multiplets")
    counts = ss.count(2, N, 6, group=group, irrep=irrep, fermions=1, weights=(1, 2, 3))
    expected = np.diag(np.repeat(np.arange(7), counts))
    assert system.hamiltonian.sparse().toarray() == pytest.approx(expected, abs=1e-12)
