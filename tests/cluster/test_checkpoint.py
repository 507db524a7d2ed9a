"""The checkpoint file by itself. test_solvers.py has whole runs."""

import errno
import json
import math
import os
import signal
import time

import numpy as np
import pytest
from running import answer, command, python

import sage_schur as ss
from sage_schur.cluster import checkpoint
from sage_schur.cluster.run import current_run, in_basis_of, running
from sage_schur.space import engines
from sage_schur.support import progress
from sage_schur.support.archive import FORMAT_VERSION, read_archive

JOB = {"command": "test", "space": {"N": 2, "degrees": (1, 2)}}


def stored(path):
    return read_archive(path)[0]["content"]["mapping"]


def never():
    raise AssertionError("computed again")


def test_steps_and_states_come_back(tmp_path):
    value = {"vectors": np.eye(2) * 1j, "list": [1, math.inf, None, "text", np.float64(0.1), 1 + 2j, np.True_]}
    with pytest.raises(KeyboardInterrupt), running(JOB, None, None, tmp_path / "c") as run:
        run.keep("first", lambda: 1)
        run.step("first", lambda: value)
        time.sleep(0.05)
        current_run().keep("second", lambda: np.arange(3))
        raise KeyboardInterrupt
    assert current_run().resumed("second") is None
    with running(JOB, None, None, tmp_path / "c") as run:
        found = run.step("first", never)
        assert found["list"] == value["list"] and (found["vectors"] == value["vectors"]).all()
        assert run.resumed("first") is None and run.resumed("second").tolist() == [0, 1, 2]
    assert np.load(tmp_path / "c", allow_pickle=False)["array0"].shape == (2, 2)


def other_job(path):
    with running(JOB | {"space": {"N": 3, "degrees": (1, 2)}}, None, None, path):
        pass


def cut_short(path):
    with running(JOB, None, None, path):
        pass
    path.write_bytes(path.read_bytes()[:-30])


@pytest.mark.parametrize(
    "make, cause",
    [
        (other_job, r"another job \(it differs in: N\)"),
        (cut_short, "damaged"),
        (lambda path: path.write_text("my notes"), "not a sage_schur file"),
        (lambda path: ss.save(ss.operator("tr(X)"), path), "not a checkpoint"),
    ],
)
def test_other_files_are_refused_and_left_alone(tmp_path, make, cause):
    make(path := tmp_path / "c")
    before = path.read_bytes()
    with pytest.raises(ss.FileError, match=cause), running(JOB, None, None, path):
        never()
    assert path.read_bytes() == before


def test_a_second_job_on_one_checkpoint_is_refused_by_name(tmp_path):
    with running(JOB, None, None, tmp_path / "c") as run:
        draft = tmp_path / ".c.0123abcd.tmp"
        draft.write_text("half written")
        with (
            pytest.raises(ss.FileError, match="another job is using the checkpoint"),
            running(JOB, None, None, tmp_path / "c"),
        ):
            never()
        assert draft.exists() and run.step("first", lambda: 1) == 1
    with running(JOB, None, None, tmp_path / "c") as run:  # "wait until it ends"
        assert run.step("first", never) == 1
    assert os.listdir(tmp_path) == ["c"]


@pytest.mark.parametrize("result", [{"converged": False}, [[1.0, 2.0], False]])
def test_a_step_that_did_not_converge_is_done_again(tmp_path, result):
    with running(JOB, None, None, tmp_path / "c") as run:
        run.step("first", lambda: result)
    with running(JOB, None, None, tmp_path / "c") as run:
        assert run.step("first", lambda: "better") == "better"


LINE = "spectrum quartic -N 2 --cutoff 8 -k 1"


def edited_checkpoint(path, edit):
    """That of LINE, with its header changed."""
    expected = answer(f"{LINE} --checkpoint {path}")
    header, arrays = read_archive(path)
    edit(header)
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return expected


def test_a_checkpoint_of_a_newer_format_is_refused(tmp_path):
    path = tmp_path / "c.npz"
    edited_checkpoint(path, lambda header: header.update(format_version=FORMAT_VERSION + 1))
    before = path.read_bytes()
    status, _, err = command(f"{LINE} --checkpoint {path}")
    assert status == 2 and f"format version {FORMAT_VERSION + 1}" in err and path.read_bytes() == before


def test_a_checkpoint_of_other_source_resumes_with_a_warning(tmp_path):
    path = tmp_path / "c.npz"
    expected = edited_checkpoint(path, lambda header: header.update(version="0.2.1+abc"))
    status, out, err = command(f"{LINE} --checkpoint {path} --json")
    assert status == 0 and "written by sage_schur 0.2.1+abc" in err and json.loads(out) == expected


def test_a_checkpoint_resumes_only_in_its_own_basis(tmp_path, monkeypatch):
    path = tmp_path / "c.npz"
    edited_checkpoint(path, lambda header: header["job"].update(basis={"kind": "waves"}))
    assert "no engine for a basis of waves" in command(f"{LINE} --checkpoint {path}")[2]
    other = type("Engine", (), {"name": "fourier", "kind": "waves", "needs_gap": False})()
    monkeypatch.setattr(engines, "ENGINES", (*engines.ENGINES, other))
    assert in_basis_of(path, "quartic", {"N": 2}) == {"N": 2, "engine": "fourier"}
    assert in_basis_of(tmp_path / "new.npz", "quartic", {"N": 2}) == {"N": 2}
    status, _, err = command(f"{LINE} --checkpoint {path} --engine lattice")
    assert status == 2 and "differs in: the basis" in err and "--engine fourier" in err


def test_saving_takes_at_most_a_twentieth_of_the_time_and_not_much_less(tmp_path, monkeypatch):
    """On a clock of its own, by which an iteration takes 10, a copy of its state 1, and a save 2."""
    spent = {"iterating": 0, "copying": 0, "saving": 0}

    def spend(kind, amount):
        spent[kind] += amount

    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: sum(spent.values())}))
    monkeypatch.setattr(checkpoint, "write_archive", lambda *_: spend("saving", 2))
    with running(JOB, None, None, tmp_path / "c") as run:
        for j in range(1000):
            spend("iterating", 10)
            run.step(str(j), int)
            run.keep("state", lambda: spend("copying", 1))
    assert 0.045 < 1 - spent["iterating"] / sum(spent.values()) < 0.0505


def test_a_full_disk_does_not_end_the_run(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.warns(ss.SchurWarning, match="not up to date"), running(JOB, None, None, tmp_path / "c") as run:
        monkeypatch.setattr(os, "fsync", full)
        assert run.step("first", lambda: 1) == 1
    assert os.listdir(tmp_path) == ["c"]


def test_a_programs_own_handler_runs_after_the_save(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_WRITING", 0)
    seen = []

    def handler(*_):
        seen.append(stored(tmp_path / "c"))

    before = signal.signal(signal.SIGTERM, handler)
    try:
        with running(JOB, None, None, tmp_path / "c") as run:
            run.step("first", lambda: 1)
            signal.raise_signal(signal.SIGTERM)
        assert seen == [{"first": 1}] and signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)


IN_MID_WRITE = f"""
import signal, sys, numpy as np
from sage_schur.cluster import checkpoint
checkpoint._WRITING = 1e9
write = np.lib.format.write_array
def interrupted(file, array, **options):
    write(file, array, **options)
    signal.raise_signal(int(sys.argv[2]))
with checkpoint.open_checkpoint(sys.argv[1], {JOB}) as saved:
    saved.put("first", 1)
    np.lib.format.write_array = interrupted
    saved.put("second", np.arange(9))
    print("went on")
"""


@pytest.mark.parametrize("number, kept", [(signal.SIGKILL, ["first"]), (signal.SIGTERM, ["first", "second"])])
def test_a_signal_in_mid_write(tmp_path, number, kept):
    result = python("-c", IN_MID_WRITE, tmp_path / "c", int(number), check=False)
    assert (result.returncode, result.stdout, result.stderr) == (-number, "", "")
    with checkpoint.open_checkpoint(tmp_path / "c", JOB) as saved:
        assert list(saved.entries) == kept
    assert os.listdir(tmp_path) == ["c"]
