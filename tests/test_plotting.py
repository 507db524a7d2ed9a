import matplotlib
import numpy as np
import pytest
from running import assert_close
from samples import samples

import sage_schur as ss


@pytest.mark.parametrize(
    "name, values",
    [
        ("evolution", lambda result: result.survival),
        ("thermal", lambda result: result.log_z),
        ("correlator", lambda result: result.values.real),
        ("spectral", lambda result: result.values),
        ("sweep", lambda result: result.energies[:, 0]),
    ],
)
def test_the_first_curve_is_the_data(name, values):
    assert_close(ss.plot(samples()[name]).axes[0].lines[0].get_ydata(), values(samples()[name]))


def test_each_level_has_a_dash():
    levels = ss.spectrum("yang-mills", 12, N=2, cutoff=6)
    heights = [segment[0, 1] for lines in ss.plot(levels).axes[0].collections for segment in lines.get_segments()]
    assert_close(sorted(heights), levels.energies)


def test_the_sparsity_pattern():
    H = ss.System("quartic", N=3, cutoff=8).hamiltonian
    assert np.array_equal(~ss.plot(H).axes[0].images[0].get_array().mask, H.sparse().toarray() != 0)


@pytest.mark.parametrize("name", ["state", "convergence", "extrapolation"])
def test_a_file_is_written_and_matplotlib_is_left_alone(name, tmp_path):
    before = matplotlib.rcParams["font.family"]
    ss.plot(samples()[name], tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert matplotlib.rcParams["font.family"] == before
