"""Dry runs: that they solve nothing, and that they count the solver's own share."""

import numpy as np
import pytest
from running import answer, command

import sage_schur as ss
from sage_schur.physics import forecast
from sage_schur.physics.scale import EnergyScale
from sage_schur.space.truncated import Sector

MODEL = "yang-mills -N 3 --group SU --cutoff 20"
LINES = [
    f"spectrum {MODEL} -k 8 --checkpoint run.npz --workers 2",
    f"converge {MODEL}",
    f"bps {MODEL}",
    f"evolve {MODEL} --times 0,5",
    f"thermal {MODEL} --temperature 1",
    f"statistics {MODEL} --plot figure.png",
    f"matrix {MODEL}",
    f"sweep {MODEL} --vary lam=1:2:5 --plot figure.png",
    f"sweep {MODEL} --vary lam=1:2:5 --tolerance 1e-3",
    f"correlator {MODEL} --operator 'tr(X1^2)' --times 0,1",
    f"correlator {MODEL} --operator 'tr(X1^2)' --frequencies 1,2 --beta 2",
    "series yang-mills -N 3 --group SU --in lam --order 10 -k 1",
    "extrapolate yang-mills -N 2,3 --group SU --cutoff 20",
]


@pytest.mark.parametrize("line", LINES)
def test_nothing_large_is_built_and_no_file_is_touched(line, tmp_path, monkeypatch):
    action = Sector.action

    def small_action(sector, operator=None):
        assert sector.size < 50
        return action(sector, operator)

    monkeypatch.setattr(Sector, "action", small_action)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "result.npz").write_text("earlier")
    found = answer(f"{line} --engine lattice --out result.npz --dry-run")
    assert (found["dimension"], found["size"]) == (sum(ss.count(2, 3, 20, group="SU")), sum(ss.count(2, 3, 20)))
    assert found["engine"] == "lattice" and found["seconds"] > 0 and found["bytes"] > 8 * found["size"]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result.npz": "earlier"}


def test_the_flags_that_a_dry_run_leaves_unused_are_reported():
    status, out, _ = command("spectrum quartic -N 2 --cutoff 4 --workers 2 --out levels.csv --dry-run")
    assert status == 0 and "writes no --out" in out and "no workers" in out


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("quartic", {"N": 3, "cutoff": 20}),
        ("yang-mills", {"N": 3, "cutoff": 8, "parameters": {"lam": 30}}),
        ("minimal-bmn", {"N": 2, "cutoff": 6}),
        ("dilatation", {"N": 3, "degrees": (4, 4)}),
    ],
)
def test_the_width_of_the_spectrum(model, options):
    system = ss.System(model, **options)
    assert 1 / 2 < forecast.spectral_width(system) / np.ptp(ss.spectrum(system, "all").energies) < 2


class Counting:
    """An action that notes how many real vectors it gets, and at least two at a time."""

    def __init__(self, action, products):
        self.action = action
        self.products = products

    def __getattr__(self, name):
        return getattr(self.action, name)

    def __matmul__(self, vectors):
        self.products.append(max(2, vectors.shape[1] * (2 if np.iscomplexobj(vectors) else 1)))
        return self.action @ vectors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
@pytest.mark.parametrize(
    ("solver", "arguments"),
    [
        (ss.spectrum, {"k": 5}),
        (ss.spectrum, {"k": 15}),
        (ss.evolve, {"times": [0, 1]}),
        (ss.evolve, {"times": [0, 10]}),
        (ss.thermal, {"beta": 1, "samples": 16}),
        (ss.correlator, {"operator": "tr(X1^2)", "times": [0, 8]}),
        (ss.correlator, {"operator": "tr(X1^2)", "times": [0, 1], "beta": 1, "samples": 4}),
        (ss.lanczos_coefficients, {"count": 20}),
    ],
)
def test_the_products_are_counted(solver, arguments, monkeypatch):
    plans = []
    products = []
    cost = forecast._cost
    action = EnergyScale.action
    monkeypatch.setattr(forecast, "_cost", lambda plan: plans.append(plan) or cost(plan))
    monkeypatch.setattr(EnergyScale, "action", lambda scale, sector: Counting(action(scale, sector), products))
    system = ss.System("yang-mills", N=3, cutoff=14, parity=(0, 0))
    solver(system, **arguments, dry_run=True)
    planned = sum(work.products for plan in plans for work in plan.work.values())
    solver(system, **arguments)
    assert 1 / 2 < planned / sum(products) < 2


def test_the_figures_grow_with_the_job():
    def seconds(solver, *arguments):
        return solver("yang-mills", *arguments, N=3, cutoff=24, dry_run=True).seconds

    assert 5 < seconds(ss.evolve, [1000]) / seconds(ss.evolve, [100]) < 10
    assert seconds(ss.sweep, {"lam": "1:2:10"}) == pytest.approx(10 * seconds(ss.spectrum), rel=0.1)
    whole = ss.spectrum("quartic", "all", N=3, cutoff=80, parity="even", dry_run=True)
    assert whole.bytes > 16 * whole.dimension**2


def test_a_climb_ends_where_the_memory_does():
    found = ss.converge("yang-mills", N=3, cutoff=60, max_memory="1GB", engine="lattice", dry_run=True)
    assert 15 < found.cutoff < 30 and found.bytes < 1.2e9
