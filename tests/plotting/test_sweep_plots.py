import numpy as np
import pytest
from running import assert_close, command

import sage_schur as ss
from sage_schur.plotting.sweeps import along, follow
from sage_schur.sweeps.result import Point, Sweep

X = np.linspace(0, 1, 6)


def made_up(*curves, charges=None, **fields):
    """A sweep of the given curves, whose points list them by energy."""
    points = []
    for p, row in enumerate(np.transpose(curves)):
        order = np.argsort(row, kind="stable")
        labels = {"L12": np.array(charges)[order].tolist()} if charges else {}
        more = {name: values[p] for name, values in fields.items()}
        points.append(Point({"lam": X[p]}, "ok", row[order].tolist(), charges=labels, **more))
    return Sweep(points, 0, {"k": len(curves), "hamiltonian": "tr(X^2)", "N": 2})


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().texts]


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_degenerate_curves_are_one_with_a_multiplicity():
    figure = ss.plot(ss.sweep("yang-mills", {"lam": [0, 0.5, 1]}, 4, N=2, group="SU", cutoff=10))
    assert legend(figure) == ["$E_{3}$", r"$E_{1,2}$ ($\times2$)", "$E_{0}$"]
    assert figure.axes[0].get_xlabel() == r"$\lambda$"


def test_a_doublet_crosses_a_singlet():
    lines = ss.plot(made_up(X, X, 1 - X)).axes[0].lines
    assert_close([line.get_ydata() for line in lines], [1 - X, X])


def test_only_charges_let_singlets_cross():
    assert_close(ss.plot(made_up(X, 1 - X)).axes[0].lines[0].get_ydata(), np.minimum(X, 1 - X))
    figure = ss.plot(made_up(X, 1 - X, 2 + X, 2 + X, charges=[0, 1, 2, -2]))
    assert_close([line.get_ydata() for line in figure.axes[0].lines], [1 - X, X, 2 + X])
    assert legend(figure) == [r"$L_{12}={{\pm 2}}$ ($\times2$)", "$L_{12}={{0}}$", "$L_{12}={{1}}$"]


def test_a_multiplet_that_k_cuts_at_one_point_stays_whole():
    energies = np.array([[0, 1, 1], [0, 1, 1], [0, 2, 2]], float)
    curves = follow(energies, [[0, 2, 0], [0, 2, -2], [0, -2, 2]])
    assert [curve.tolist() for curve in curves] == [[[0, 0, 0]], [[1, 1, 2], [-1, 2, 1]], [[2, -1, -1]]]


def test_a_curve_that_is_covered_shows_through():
    (axes,) = ss.plot(made_up(X, X + 1e-4, X + 1)).axes
    (dashes,) = axes.collections
    assert len(axes.lines) == 3
    assert_close(dashes.get_segments()[0], np.column_stack([X, X]))


def test_every_level_is_on_one_curve():
    rng = np.random.default_rng(0)
    for _ in range(100):
        counts = rng.integers(0, 7, 5)
        energies = np.array([[*np.sort(rng.integers(0, 4, n)), *[np.nan] * (6 - n)] for n in counts])
        charges = [rng.integers(0, 2, n).tolist() for n in counts]
        curves = follow(energies, charges)
        for p, n in enumerate(counts):
            assert sorted(j for curve in curves for j in curve[:, p] if j >= 0) == list(range(n))
        for curve in curves:
            for track in curve:
                assert np.array_equal(along(energies, track)[track >= 0], along(energies, curve[0])[track >= 0])
                assert len({charges[p][j] for p, j in enumerate(track) if j >= 0}) == 1


def test_observables_follow_their_levels():
    means = [{"tr(X^2)": [5, 5, 7] if x < 0.5 else [7, 5, 5]} for x in X]
    panel = ss.plot(made_up(X, X, 1 - X, expectation=means)).axes[1]
    assert panel.get_ylabel() == r"$\langle \mathrm{tr}\,X^{2} \rangle$"
    assert [set(line.get_ydata()) for line in panel.lines] == [{7}, {5}]


def test_points_that_feel_the_cutoff_are_hollow():
    _, hollow = ss.plot(made_up(X, cutoff_weight=[[0]] * 4 + [[0.01]] * 2)).axes[0].lines
    assert hollow.get_markerfacecolor() == "white" and list(hollow.get_xdata()) == list(X[4:])


def test_failed_points_leave_gaps():
    result = made_up(X)
    result.points[2] = Point({"lam": X[2]}, "failed")
    figure = ss.plot(result)
    assert np.isnan(figure.axes[0].lines[0].get_ydata()[2]) and "1 of 6 points failed" in figure.get_suptitle()
    result.points[:] = [Point(point.parameters, "failed") for point in result.points]
    assert "6 of 6" in ss.plot(result).get_suptitle()


def test_other_parameters_get_panels_or_colours():
    def figure(count):
        points = [Point({"lam": x, "N": N}, "ok", [x + N]) for x in range(10) for N in range(count)]
        return ss.plot(Sweep(points, 0, {"k": 1}))

    assert [panel.get_title() for panel in figure(2).axes] == ["$N={0}$", "$N={1}$"]
    assert legend(figure(8)) == [f"$N={{{N}}}$" for N in range(7, -1, -1)]


def test_an_energys_error_reaches_down_and_an_observables_both_ways():
    fields = {"errors": [[0.5]] * 6, "expectation": [{"O": [3]}] * 6, "expectation_errors": [{"O": [0.25]}] * 6}
    axes = ss.plot(made_up(0 * X + 1, **fields)).axes
    assert [set(panel.collections[0].get_paths()[0].vertices[:, 1]) for panel in axes] == [{0.5, 1}, {2.75, 3.25}]


@pytest.mark.parametrize("show, expected", [("gaps", lambda N, w: w), ("E/N^2", lambda N, w: w / 2)])
def test_a_sweep_over_n_on_one_axis(show, expected):
    k = 2 if show == "gaps" else 1
    scan = ss.sweep("tr(P^2 + w^2*X^2)/2", {"N": [1, 2, 3], "w": [1, 2]}, k, cutoff=2)
    (axes,) = ss.plot(scan, show=show).axes
    assert [line.get_label() for line in axes.lines] == ["$w={1}$", "$w={2}$"]
    for w, line in zip([1, 2], axes.lines):
        assert_close(line.get_ydata(), [expected(N, w) for N in line.get_xdata()])


def test_what_cannot_be_shown_is_refused_before_the_sweep(tmp_path):
    line = "sweep quartic --cutoff 2 --vary N=1,2"
    plot = f"--plot {tmp_path}/gaps.png"
    for flags, cause in [
        ("--show gaps", "--plot"),
        (f"{plot} --show gaps -k 1", "-k 2"),
        (f"{plot} --show E", "E/N^2"),
    ]:
        status, out, err = command(f"{line} {flags}")
        assert status == 2 and cause in err and not out
    assert command(f"{line} {plot} --show gaps -k 2")[0] == 0 and (tmp_path / "gaps.png").exists()
