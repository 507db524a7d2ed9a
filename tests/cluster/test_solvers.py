"""Each solver gives the results of one process: on workers, and when it is stopped and run again."""

import os
import signal
import subprocess
import sys

import chores
import numpy as np
import pytest
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.cluster import checkpoint, run, split
from sage_schur.physics.dynamics import evolution
from sage_schur.physics.levels import eigenpairs, zero_levels
from sage_schur.support.archive import read_archive

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
MODEL = "yang-mills -N 2 --cutoff 11"
LINES = {
    f"spectrum {MODEL} -k 4 --observe 'tr(X1^2)'": "energies expectation sectors",
    "spectrum yang-mills -D 3 -N 2 --cutoff 8 -k 1 --spin 0 --c-parity even": "energies",
    "converge yang-mills -N 2 -k 1 --parity 0,0 --frequency 1.5 --tolerance 1e-3": "energies errors cutoff",
    f"evolve {MODEL} --initial '1 + tr(X1)' --times 1,-.2,.3 --observe 'tr(X1)'": "survival expectation cutoff_weight",
    f"thermal {MODEL} --beta 2,4 --parity even --method stochastic --samples 6 --observe 'tr(X1^2)'": (
        "log_z energy expectation errors"
    ),
    "bps dilatation -N 3 --degrees 7,6": "sectors",
}
IDS = [" ".join(line.split()[:2]) for line in LINES]


def assert_same(found, expected):
    if isinstance(expected, dict):
        for key in expected:
            assert_same(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == (pytest.approx(expected, rel=0, abs=2e-8) if isinstance(expected, float) else expected)


def picked(line, flags=""):
    result = answer(f"{line} {flags}")
    return {key: result[key] for key in LINES[line].split()}


@pytest.fixture(autouse=True)
def _iterate(monkeypatch):
    monkeypatch.setattr(eigenpairs, "DENSE_SIZE", 100)
    monkeypatch.setattr(zero_levels, "DENSE_DIMENSION", 0)
    monkeypatch.setattr(evolution, "DENSE_SIZE", 100)
    monkeypatch.setattr(eigenpairs, "DENSE_SIZE", 100)


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(run, "_COPYING", 1e9)


@pytest.mark.parametrize("how", ["whole", pytest.param("split", marks=pytest.mark.slow)])
@pytest.mark.parametrize("line", LINES, ids=IDS)
def test_workers_give_the_results_of_one_process(line, how, scheduler, monkeypatch):
    expected = picked(line)
    monkeypatch.setattr(run, "SPLIT_SIZE", 101 if how == "split" else 10**6)
    calls, start = [], run.Pool._start
    monkeypatch.setattr(run.Pool, "_start", lambda *given: calls.append(given[1].__name__) or start(*given))
    assert_same(picked(line, f"--scheduler {scheduler}"), expected)
    assert calls and ("matmul" in calls) == (how == "split")


def test_a_split_solve_survives_a_death_and_leaves_the_tables_to_the_workers(scheduler, client, monkeypatch):
    system = ss.System("yang-mills", N=3, cutoff=12, parity="0,0", group="SU")
    expected = ss.spectrum(system, 2, observe="tr(X1^2)")
    victim, products, multiply = min(client.run(os.getpid).values()), [], split.SplitAction.__matmul__

    def counting(action, vectors):
        products.append(vectors.shape)
        if len(products) == 20:
            os.kill(victim, signal.SIGKILL)
        return multiply(action, vectors)

    with monkeypatch.context() as patch:
        patch.setattr(run, "SPLIT_SIZE", 101)
        patch.setattr(split.SplitAction, "__matmul__", counting)
        patch.setattr("sage_schur.lattice.action.build_schedule", chores.forbidden)
        found = ss.spectrum(system, 2, observe="tr(X1^2)", scheduler=scheduler)
    assert len(products) > 20 and not any(map(split.is_split, system.sectors[0].part.penalties))
    assert_close(found.energies, expected.energies, 1e-12)
    assert_close(found.expectation["tr(X1^2)"], expected.expectation["tr(X1^2)"], 1e-8)


@pytest.mark.parametrize("options", [{"cutoff": 14, "spin": 1, "c_parity": "odd"}, {"cutoff": 9, "parity": "odd"}])
def test_a_split_sum_sends_the_vectors_once(options, scheduler, monkeypatch):
    (sector, *_) = ss.System("yang-mills + tr(X1*P2 - X2*P1)/3", N=3, group="SU", **options).sectors
    vectors = np.random.default_rng(0).standard_normal((sector.size, 6)).view(complex)
    expected = sector.action() @ vectors + 2.5 * sum(P @ vectors for P in sector.part.penalties)
    monkeypatch.setattr(run, "SPLIT_SIZE", 1)
    sent, start = [], run.Pool._start
    with run.running({}, None, scheduler, None) as workers:
        total = workers.action(sector).plus([(2.5, P) for P in sector.part.penalties])
        monkeypatch.setattr(run.Pool, "_start", lambda *given: sent.append(given[2].task) or start(*given))
        assert_close(total @ vectors, expected)
        assert len(sent) == 2
        assert_close(total.sparse() @ vectors, expected)


@pytest.mark.parametrize("group", ["U", "SU"])
def test_one_matrix_says_that_it_gains_nothing_from_a_split(group, scheduler, monkeypatch):
    monkeypatch.setattr(run, "SPLIT_SIZE", 101)
    system = ss.System("quartic + tr(X*P*P*X)/50", N=4, cutoff=18, group=group, parity="even")
    with pytest.warns(ss.SchurWarning, match="one matrix is quicker in one process"):
        assert_close(ss.spectrum(system, 2, scheduler=scheduler).energies, ss.spectrum(system, 2).energies)


def test_the_cosets_engine_says_that_it_uses_no_workers():
    status, _, err = command("spectrum quartic -N 2 --cutoff 2 --set lam=0 -k 1 --engine cosets --workers 2")
    assert status == 0 and "not used" in err


@pytest.mark.parametrize("line", LINES, ids=IDS)
def test_a_run_that_is_stopped_twice_goes_on(line, tmp_path, monkeypatch, eager):
    """The work is counted in the entries that reach the checkpoint: one for each iteration, time or batch."""
    expected, entries, stop, put = picked(line), [], [], checkpoint.Checkpoint.put

    def counting(self, name, *rest, **more):
        put(self, name, *rest, **more)
        entries.append(name)
        if len(entries) in stop:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint.Checkpoint, "put", counting)
    assert_same(picked(line, f"--checkpoint {tmp_path}/whole"), expected)
    work, flags = len(entries), f"--checkpoint {tmp_path}/stopped"
    stop += [work + work // 3, work + 4 * work // 5]
    assert [command(f"{line} {flags}")[0] for _ in stop] == [130, 130]
    assert_same(picked(line, flags), expected)
    assert len(entries) - work <= 1.15 * work + 2
    done = len(entries)
    assert_same(picked(line, flags), expected)
    assert len(entries) == done


def test_an_evolution_is_saved_within_a_krylov_step(tmp_path, monkeypatch, eager):
    products, kept, keep = [], [], run.Run.keep
    system = ss.System("yang-mills", N=3, cutoff=12, parity="0,0")
    monkeypatch.setattr("sage_schur.solvers.krylov.column_dots", chores.counted(products))
    monkeypatch.setattr(run.Run, "keep", lambda *given: kept.append(len(products)) or keep(*given))
    result = ss.evolve(system, [3], checkpoint=tmp_path / "c")
    assert len(set(kept)) >= 8 and 0 < result.error < 1e-9
    assert np.linalg.norm(result.final.vector - ss.evolve(system, [3], tolerance=1e-12).final.vector) < result.error


@pytest.mark.parametrize(
    "line, changes",
    [
        (
            "spectrum yang-mills -N 2 --cutoff 4",
            "-k 2; --set lam=2; -N 3; --cutoff 5; --group SU; --frequency 2; --parity even; --charge L12=0; --spin 0; "
            "--c-parity even; --irrep adjoint; --weights 1,2; --tolerance 1e-3; --observe L12",
        ),
        ("converge quartic -N 2 -k 1 --tolerance 1e-2", "--tolerance 1e-3; --cutoff 30; -k 2; --frequency 3"),
        ("evolve quartic -N 2 --cutoff 4 --times 1", "--times 2; --initial 'tr(X^2)'; --tolerance 1e-3"),
        ("thermal quartic -N 2 --cutoff 4 --beta 1", "--beta 2; --seed 1; --samples 8; --method stochastic"),
        ("bps dilatation -N 3 --degrees 3,1", "--degrees 1,3"),
    ],
    ids=lambda text: text.split()[0],
)
def test_another_jobs_checkpoint_is_refused(line, changes, tmp_path):
    line, path = f"{line} --checkpoint {tmp_path}/c", tmp_path / "c"
    expected, before = answer(line), path.read_bytes()
    other_command = f"thermal dilatation -N 3 --degrees 3,1 --beta 1 --checkpoint {path}"
    for other in [other_command, *(f"{line} {change}" for change in changes.split(";"))]:
        status, _, err = command(other)
        assert status == 2 and "another job" in err and path.read_bytes() == before, other
    assert answer(f"{line} --max-memory 2GB") == expected


@pytest.mark.parametrize("number", [signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_a_kill_in_mid_solve(tmp_path, number):
    line, path = "spectrum yang-mills -N 3 --cutoff 16 --parity 0,0 -k 2", tmp_path / "c.npz"
    script = "from sage_schur.cluster import checkpoint, run; import chores; run._COPYING = 1e9; "
    script += f"checkpoint._WRITING = {0 if number == signal.SIGTERM else 1e9}; chores.pause_at_entry(12); "
    script += "from sage_schur.cli.main import main; main()"
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [sys.executable, "-c", script, *line.split(), "--checkpoint", path]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=os.environ | paths) as process:
        assert process.stdout.readline() == b"paused\n"
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (-number, b"")
    assert any("under way" in name for name in read_archive(path)[0]["content"]["mapping"])
    found, expected = answer(f"{line} --checkpoint {path}"), answer(line)
    assert_close(found["energies"], expected["energies"], 1e-12)
    assert found["method"]["iterations"] <= expected["method"]["iterations"] - 8
