import logging
import operator
import os
import signal
import subprocess
import sys
import threading
import time

import chores
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from running import answer, assert_close, command, python

import sage_schur as ss
from sage_schur.cluster.pool import SharedData, worker_pool
from sage_schur.cluster.worker import full_version
from sage_schur.errors import ClusterError
from sage_schur.support.memory import memory_limit

SWEEP = "sweep quartic --cutoff 16 -k 2 --vary lam=0:1:3 --vary N=2,3"


def energies(line):
    return [point["energies"] for point in answer(line)["points"]]


def test_errors_and_warnings_come_back(scheduler):
    with worker_pool(None, scheduler) as pool:
        outcomes = dict(pool.map(chores.complain, None, [0, 2]))
    with pytest.warns(ss.TruncationWarning, match="about 2"):
        assert outcomes[1].result() == 0.5
    assert isinstance(outcomes[0].error, ZeroDivisionError)


def test_workers_on_one_machine_share_its_memory(scheduler):
    with worker_pool(None, scheduler) as pool:
        ((_, outcome),) = pool.map(chores.resources, None, [0])
    assert 0 < outcome.result()[0] <= memory_limit() / 2


def test_a_part_stays_on_its_worker_until_that_dies(scheduler, client):
    data = bytes(10**6)  # large enough to be sent apart from the task
    with worker_pool(None, scheduler) as pool:
        parts = [SharedData([]), SharedData([0])]
        first, second = (list(pool.on_each(chores.count_calls, parts, [data] * 2)) for _ in range(2))
        assert first[0][0] != first[1][0]
        assert second == [(first[0][0], [10**6] * 2), (first[1][0], [0, 10**6, 10**6])]
        os.kill(first[0][0], signal.SIGKILL)
        third = list(pool.on_each(chores.count_calls, parts, [b""] * 2))
        assert third[0][1] == [0] and third[1] == (first[1][0], [0, 10**6, 10**6, 0])
        client.wait_for_workers(2, timeout=120)
        assert len({process for process, _ in pool.on_each(chores.count_calls, parts, [b""] * 2)}) == 2


def test_workers_that_die_during_a_scatter(scheduler, client, monkeypatch):
    """Dask's scheduler raises KeyError for a worker that has gone while it was sending to it."""
    processes, scatter, deaths = client.run(os.getpid), Client.scatter, []

    def fatal(self, data, workers, **options):
        if not deaths:
            deaths.append(workers[0])
            os.kill(processes[workers[0]], signal.SIGKILL)
            raise KeyError(workers[0])
        return scatter(self, data, workers, **options)

    monkeypatch.setattr(Client, "scatter", fatal)
    with worker_pool(None, scheduler) as pool:
        outcomes = dict(pool.map(operator.mul, 2, [np.full(10**5, j) for j in range(3)]))
    assert deaths and [outcomes[j].result().sum() for j in range(3)] == [0, 2 * 10**5, 4 * 10**5]


def pause(client, addresses):
    """Lower the part of its memory at which Dask pauses a worker, and wait until it has."""
    client.run(
        lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-6), workers=addresses
    )
    while any(client.scheduler_info(n_workers=-1)["workers"][at]["status"] != "paused" for at in addresses):
        time.sleep(0.1)


def test_paused_workers_are_named_and_passed_over(scheduler, client, monkeypatch):
    monkeypatch.setenv("SAGE_SCHUR_WAIT", "0.5")
    monkeypatch.setattr("sage_schur.cluster.pool._PAUSE_POLL_SECONDS", 0)
    first, second = sorted(client.nthreads())
    try:
        with worker_pool(None, scheduler) as pool:
            pause(client, [first])
            with pytest.warns(ss.SchurWarning, match=f"paused the worker at {first}"):
                outcomes = dict(pool.map(chores.square, None, range(4)))
            assert [outcomes[j].result() for j in range(4)] == [0, 1, 4, 9]
            pause(client, [second])
            with pytest.raises(ClusterError, match="paused all its workers.*--memory-limit"):
                list(pool.map(chores.square, None, [1]))
    finally:
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 0.8))
        while any(facts["status"] == "paused" for facts in client.scheduler_info(n_workers=-1)["workers"].values()):
            time.sleep(0.1)


def test_a_job_stays_below_the_memory_at_which_dask_pauses(scheduler, client):
    limit = max(client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit).values())
    with worker_pool(None, scheduler, "1000TB") as pool:
        ((_, outcome),) = pool.map(chores.budget, None, ["1000TB"])
    assert outcome.result() == pytest.approx(0.8 * limit)


def test_large_arrays_arrive_whole_in_any_layout(scheduler):
    numbers = np.random.default_rng(0).standard_normal((40_000, 4))
    arrays = [numbers, numbers.T, numbers[:, ::2], numbers.view(complex), numbers[:3]]
    with worker_pool(None, scheduler) as pool:
        outcomes = dict(pool.map(operator.mul, 2, arrays))
    assert all(np.array_equal(outcomes[j].result(), 2 * array) for j, array in enumerate(arrays))


def test_a_task_that_kills_its_workers_fails_alone(scheduler):
    with worker_pool(None, scheduler) as pool:
        outcomes = dict(pool.map(chores.square, 1, range(12)))
    assert isinstance(outcomes.pop(1).error, ClusterError)
    assert {j: outcome.result() for j, outcome in outcomes.items()} == {j: j**2 for j in range(12) if j != 1}


@pytest.mark.parametrize("module, name", [("sage_schur", "__version__"), ("sage_schur.cluster.worker", "_SOURCE")])
def test_a_worker_of_another_version_is_refused(scheduler, client, tmp_path, module, name):
    def swap(value):
        from importlib import import_module

        old = getattr(import_module(module), name)
        setattr(import_module(module), name, value)
        return old

    victim = [min(client.nthreads())]
    (old,) = client.run(swap, "other", workers=victim).values()
    try:
        status, _, err = command(f"{SWEEP} --scheduler {scheduler} --out {tmp_path}/s.csv")
    finally:
        client.run(swap, old, workers=victim)
    assert status == 2 and "other" in err and "same version" in err and not os.listdir(tmp_path)


def test_a_worker_killed_in_mid_sweep(scheduler, client, tmp_path):
    out, rows_at_kill = tmp_path / "sweep.csv", []
    victim = min(client.run(os.getpid).values())

    def kill():
        deadline = time.monotonic() + 300
        while not out.exists() and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        rows_at_kill.append(len(pd.read_csv(out)))

    killer = threading.Thread(target=kill)
    killer.start()
    line = "sweep quartic -N 3 --cutoff 20 -k 2 --vary lam=0:1:30"
    found = energies(f"{line} --out {out} --scheduler {scheduler}")
    killer.join()
    assert rows_at_kill[0] < 30 == len(pd.read_csv(out))
    assert set(pd.read_csv(out)["sage_schur version"]) == {full_version()}
    assert_close(found, energies(line))


def test_a_scheduler_with_no_workers(monkeypatch):
    monkeypatch.setenv("SAGE_SCHUR_WAIT", "0.3")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **addresses) as cluster:
        status, _, err = command(f"{SWEEP} --scheduler {cluster.scheduler_address}")
    assert status == 2 and "no workers" in err and err.count("\n") == 1


def test_local_workers_share_memory_and_cores(monkeypatch):
    monkeypatch.setattr("sage_schur.cluster.pool.thread_count", lambda: 7)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with worker_pool(2, None, "3GB") as pool:
        assert [outcome.result() for _, outcome in pool.map(chores.resources, None, [0, 1])] == [(1.5e9, 3)] * 2
    assert "OMP_NUM_THREADS" not in os.environ


@pytest.mark.slow
def test_local_workers_need_no_gap():
    line = f"{SWEEP} --observe 'tr(X^2)'"
    found, expected = (answer(line + flags)["points"] for flags in (" --workers 2 --engine cosets", ""))
    for point, alone in zip(found, expected, strict=True):
        assert_close(point["energies"], alone["energies"])
        assert_close(point["expectation"]["tr(X^2)"], alone["expectation"]["tr(X^2)"])


SCRIPT = """
import sage_schur as ss
try:
    print(ss.sweep("quartic", {"lam": [0]}, 1, N=2, cutoff=2, workers=1).energies)
except ss.SchurError as error:
    print(error)
"""


def test_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = python(tmp_path / "script.py")
    assert '__name__ == "__main__"' in result.stdout and result.stdout.count("\n") == 1 and not result.stderr


@pytest.mark.slow
def test_a_script_from_standard_input():
    result = python("-", input=SCRIPT)
    assert (result.stdout, result.stderr) == ("[[4.]]\n", "")


EARLY_IMPORT = """
from sage_schur import spectrum
import chores
from sage_schur.cluster.pool import worker_pool
if __name__ == "__main__":
    with worker_pool(2, None) as pool:
        print([outcome.result()[1] for _, outcome in pool.map(chores.resources, None, [0, 1])])
"""
PATHS = {"PYTHONPATH": os.pathsep.join(sys.path)}


@pytest.mark.slow
def test_workers_share_the_cores_though_the_script_has_loaded_numba(tmp_path):
    (tmp_path / "script.py").write_text(EARLY_IMPORT)
    assert python(tmp_path / "script.py", environment=PATHS | {"NUMBA_NUM_THREADS": "6"}).stdout == "[3, 3]\n"


def test_a_terminated_sweep_keeps_its_points_and_leaves_nothing_else(tmp_path):
    out, temporary = tmp_path / "s.csv", tmp_path / "temporary"
    temporary.mkdir()
    line = f"-m sage_schur sweep quartic -N 2 --cutoff 16 -k 1 --vary lam=0:1:20000 --workers 1 --out {out}"
    with subprocess.Popen([sys.executable, *line.split()], env=os.environ | {"TMPDIR": str(temporary)}) as process:
        while not out.exists() and process.poll() is None:
            time.sleep(0.05)
        assert os.listdir(temporary)
        process.terminate()
        assert process.wait(120) == -signal.SIGTERM
    assert not os.listdir(temporary) and sorted(os.listdir(tmp_path)) == ["s.csv", "temporary"]
    assert pd.read_csv(out)["E0"][0] == pytest.approx(4)
