from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from running import assert_close
from samples import samples

import sage_schur as ss
from sage_schur.physics.large_n.limit import large_n
from sage_schur.physics.levels.bps import BPSCounts

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")


def dashes(axes):
    return [segment for lines in axes.collections for segment in lines.get_segments()]


def shaded(axes):
    corners = [patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0] for patch in axes.patches]
    return [(x.min(), x.max()) for x in corners]


def texts(items):
    return [item.get_text() for item in items]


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


@pytest.mark.parametrize("name", ["state", "convergence", "extrapolation", "fermions"])
def test_a_file_is_written_and_matplotlib_is_left_alone(name, tmp_path):
    before = matplotlib.rcParams["font.family"]
    ss.plot(samples()[name], tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert matplotlib.rcParams["font.family"] == before


def test_degenerate_levels_lie_side_by_side_with_their_multiplicity():
    (axes,) = ss.plot(ss.spectrum("dilatation", 25, N=3, degrees=(3, 3))).axes
    lowest = sorted((begin[0], end[0]) for begin, end in dashes(axes) if abs(begin[1]) < 1e-9)
    assert len(lowest) == 19 and np.all(np.diff(np.ravel(lowest)) > 0)
    assert texts(axes.texts) == [r"$\times19$", r"$\times2$", r"$\times2$"]


def test_columns_follow_the_quantum_numbers():
    levels = ss.spectrum("yang-mills", 4, N=2, group="SU", cutoff=6, observe="L12")
    for result in (levels, replace(levels, expectation={}, charges={"L12": levels.expectation["L12"].round()})):
        (axes,) = ss.plot(result).axes
        assert (axes.get_xlabel(), texts(axes.get_xticklabels())) == ("$L_{12}$", ["${-2}$", "${0}$", "${2}$"])
        columns = [round(dash[:, 0].mean()) for dash in sorted(dashes(axes), key=lambda dash: dash[0, 1].round(8))]
        assert columns == [1, 0, 2, 1]


def test_spectra_side_by_side():
    figure = ss.plot([ss.spectrum("quartic", 2, N=N, cutoff=6) for N in (2, 3)])
    assert texts(figure.axes[0].get_xticklabels()) == ["U(2)", "U(3)"]
    assert "U($N$)" in figure.get_suptitle() and r"\Lambda=6" in figure.get_suptitle()


def test_levels_that_feel_the_cutoff_are_pale():
    levels = replace(ss.spectrum("quartic", 2, N=2, cutoff=6, parity="even"), cutoff_weight=np.array([1e-4, 1e-2]))
    assert [lines.get_colors()[0, 3] < 1 for lines in ss.plot(levels).axes[0].collections] == [False, True]


def test_the_title_states_the_model_the_group_and_the_cutoff():
    scan = ss.sweep("yang-mills", {"lam": [0, 1]}, 1, N=2, group="SU", cutoff=4)
    title = ss.plot(scan).get_suptitle()
    assert title == r"yang-mills, $m={1}$, SU(2), $D=2$, cutoff $\Lambda=4$"
    title = ss.plot(ss.spectrum("tr(P^2 + X^2)", 1, N=3, cutoff=2, parity="even")).get_suptitle()
    assert title.startswith("$H=") and title.endswith(r"U(3), cutoff $\Lambda=2$, parity even")


def test_the_title_states_the_sector():
    model = {"N": 2, "group": "SU", "cutoff": 4, "charge": "L12=-1", "irrep": "adjoint", "c_parity": "even"}
    for result in (ss.spectrum("yang-mills", 1, **model), ss.sweep("yang-mills", {"lam": [0, 1]}, 1, **model)):
        assert ss.plot(result).get_suptitle().replace("\n", " ").endswith("adjoint, $L_{12}={-1}$, $C={+}1$")
    title = ss.plot(ss.spectrum("bmn", 1, N=2, cutoff=2, spin=2, parameters={"lam": "1/3"})).get_suptitle()
    assert title.startswith(r"bmn, $\lambda={1/3}$, $\mu={3}$") and title.endswith("$J=2$")


@pytest.mark.parametrize("title, shown", [("", ""), ("Mine, $g^2$", "Mine, $g^2$"), (r"$\bad{$", r"\$\bad{\$")])
def test_a_title_of_ones_own(title, shown, tmp_path):
    assert ss.plot(samples()["fermions"], tmp_path / "a.svg", title=title).get_suptitle() == shown


def test_the_range_where_the_cutoff_is_felt_is_shaded():
    times, weights = np.array([3.0, 0, 1, 2, 4]), np.array([0.1, 0, 1e-4, 1e-2, 1e-4])
    result = replace(samples()["evolution"], times=times, survival=times, expectation={}, cutoff_weight=weights)
    figure = ss.plot(result)
    assert shaded(figure.axes[0]) == [(1.5, 3.5)] and "cutoff felt" in texts(figure.legends[0].texts)[0]
    figure = ss.plot(replace(result, cutoff_weight=0 * weights))
    assert not figure.axes[0].patches and not figure.legends


def test_imaginary_time_has_a_logarithmic_axis():
    model = {"N": 2, "cutoff": 10}
    assert ss.plot(ss.correlator("quartic", "tr(X)", [0, 1], imaginary=True, **model)).axes[0].get_yscale() == "log"
    assert ss.plot(ss.correlator("quartic", "1", [0, 1], imaginary=True, **model)).axes[0].get_yscale() == "linear"
    assert ss.plot(samples()["correlator"]).axes[0].get_yscale() == "linear"


def test_every_quantity_is_extrapolated():
    result = large_n("quartic", 3, N=[2, 3, 4], observe="tr(X^2)/N^2", cutoff=12)
    axes = ss.plot(result).axes
    labels = ["$E_{0}/N^2$", "$E_{1} - E_{0}$", "$E_{2} - E_{0}$", r"$\langle \mathrm{tr}\,X^{2}/N^{2} \rangle$"]
    assert [panel.get_ylabel() for panel in axes] == labels
    for panel, fit in zip(axes, result.fits):
        points = np.concatenate([bars.lines[0].get_xydata() for bars in panel.containers]).astype(float)
        assert_close(
            sorted(points[points[:, 0] > 0].tolist())[::-1], np.column_stack([1 / fit.N**fit.power, fit.values])
        )
        assert panel.get_xlabel() == {1: "$1/N$", 2: "$1/N^2$"}[fit.power]
    assert {fit.power for fit in result.fits} == {1, 2}


def test_an_unknown_limit_is_not_drawn_as_known():
    (axes,) = ss.plot(replace(samples()["extrapolation"], error=np.inf, reason="no limit")).axes
    assert "unknown" in axes.get_title() and all(min(bars.lines[0].get_xdata()) > 0 for bars in axes.containers)


def test_convergence_of_levels_and_observables():
    result = ss.converge("yang-mills", 3, N=2, group="SU", tolerance=0.01, observe="tr(X1^2+X2^2)")
    energies, observable = ss.plot(result).axes
    first, second = texts(energies.get_legend().texts)
    assert first.startswith("$E_{0}=3.5156") and second.startswith("$E_{1,2}=5.827") and r"\times2" in second
    assert observable.lines[0].get_ydata()[-1] == result.expectation_errors["tr(X1^2+X2^2)"][0]


def test_zero_levels():
    sectors = [
        {"charges": {"length": n}, "dimension": 9, "bps": bps, "gap": gap, "separated": n != 5}
        for n, bps, gap in [(5, 1, 0.5), (4, 3, None)]
    ]
    counts, gaps = ss.plot(BPSCounts(sectors, True, samples()["spectrum"].method)).axes
    assert [bar.get_height() for bar in counts.patches] == [3, 1] and texts(counts.texts) == ["3", "1?"]
    assert gaps.lines[0].get_ydata()[1] == 0.5 and texts(gaps.get_xticklabels()) == ["${4}$", "${5}$"]


def test_zero_levels_by_flavour_with_those_that_are_no_gravitons():
    sectors = [
        {"charges": {}, "flavour": flavour, "dimension": 9, "bps": 5, "gravitons": n, "gap": 1.0, "separated": True}
        for flavour, n in [("0,0", 3), ("1,1", 5)]
    ]
    counts, gaps = ss.plot(BPSCounts(sectors, True, samples()["spectrum"].method)).axes
    assert [(bar.get_y(), bar.get_height()) for bar in counts.patches] == [(0, 5), (0, 5), (3, 2)]
    assert texts(gaps.get_xticklabels()) == ["[0,0]", "[1,1]"]


@pytest.mark.parametrize("name", ["spectrum", "convergence", "extrapolation", "correlator", "fermions", "sweep"])
def test_results_of_the_first_format_are_drawn(name):
    (axes,) = ss.plot(ss.load(Path(__file__).parents[1] / f"data/format1/{name}.npz")).axes
    assert axes.has_data()


def test_what_has_no_plot():
    for thing in (3, [], [samples()["sweep"]]):
        with pytest.raises(ss.ParameterError, match="no plot"):
            ss.plot(thing)


def test_each_part_of_a_complex_curve_has_its_own_band():
    method = {"N": 2, "operator": "tr(X)"}
    result = ss.Correlator(np.arange(2.0), np.full(2, 1 + 4j), np.full(2, 0.5 + 0.25j), False, 1.0, True, method)
    bands = [set(band.get_paths()[0].vertices[:, 1]) for band in ss.plot(result).axes[0].collections]
    assert bands == [{0.5, 1.5}, {3.75, 4.25}]
