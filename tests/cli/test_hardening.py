"""Whole processes under caps, signals and full disks."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys
import termios

import pytest
from running import assert_close, python


def capped(**limits):
    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for name, value in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))

    return apply


@pytest.mark.parametrize(
    "line, cause",
    [
        ("spectrum tr(X^1000000000) -N 2 --cutoff 2", "32 letters"),
        ("spectrum tr((X1+X2+P1+P2)^32) -N 2 --cutoff 2", "1,000,000 terms"),
        ("spectrum tr(X^32) -N 2 --cutoff 2 --engine cosets", "limit"),
        ("spectrum (1+a+b+c+d)^9999*tr(X^2) -N 2 --cutoff 2", "coefficient"),
        pytest.param(f"spectrum {'(' * 9999}tr(X){')' * 9999} -N 2 --cutoff 2", "nesting", id="nesting"),
        ("spectrum --file /dev/zero -N 2 --cutoff 2", "limit"),
        ("spectrum quartic -N 1000000 --cutoff 1000000", "would fit"),
        ("spectrum quartic -N 30 --cutoff 40 --engine cosets", "lattice engine"),
        ("spectrum yang-mills -N 3 --cutoff 40", "would fit"),
        ("spectrum yang-mills -D 9 -N 9 --cutoff 100", "would fit"),
        ("spectrum yang-mills -D 65 -N 2 --cutoff 2", "at most 64"),
        ("spectrum yang-mills -N 3 --cutoff 20 -k 100000", "would fit"),
        ("spectrum dilatation -N 40 --degrees 20,20", "states"),
        ("thermal yang-mills -N 3 --cutoff 20 --beta 1 --method exact", "needs about"),
        ("evolve quartic -N 2 --cutoff 8 --times 1e90", "rounding"),
        ("element tr(X^2) --bra 9999 --ket 9999", "34 boxes"),
        ("count -D 3 -N 8 --cutoff 500", "exact counts stop"),
        ("characters --degrees 50,50 --out table.npz", "needs about"),
        ("fermions quartic -N 1000000", "at most 5000"),
        ("sweep quartic -N 2 --cutoff 2 --vary m=0:1:1000 --vary lam=0:1:1000", "100,000 points"),
    ],
)
def test_limits_hold_under_a_cap_on_memory_and_time(line, cause, tmp_path):
    limits = capped(AS=4 * 10**9, CPU=90)
    result = python("-m", "sage_schur", *line.split(), check=False, preexec_fn=limits, cwd=tmp_path)
    assert result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize("flag, name", [("--out", "levels.npz"), ("--out", "levels.json"), ("--plot", "levels.png")])
def test_a_full_disk_loses_nothing(tmp_path, flag, name):
    line = ["-m", "sage_schur", *"spectrum quartic -N 3 --cutoff 8".split(), flag, tmp_path / name]
    table = python(*line).stdout
    before = (tmp_path / name).read_bytes()
    result = python(*line, check=False, preexec_fn=capped(FSIZE=200))
    assert result.returncode == 2 and "nothing was changed" in result.stderr and result.stdout == table
    assert (tmp_path / name).read_bytes() == before and len(list(tmp_path.iterdir())) == 1


def test_progress_shows_on_a_terminal_and_ctrl_c_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.delenv("SAGE_SCHUR_PROGRESS")
    (tmp_path / "old.json").write_text("{}")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    line = f"-m sage_schur spectrum yang-mills -N 3 --cutoff 21 --out {tmp_path}/old.json".split()
    process = subprocess.Popen(
        [sys.executable, *line], stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    os.close(terminal)

    def read_until(text, shown=b""):
        while text not in shown:
            shown += os.read(screen, 1000)
        return shown

    assert b" left" in read_until(b" left", read_until(b"levels:"))
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in read_until(b"interrupted")
    assert process.wait(60) == 130 and (tmp_path / "old.json").read_text() == "{}"


@pytest.mark.parametrize(
    "line, key",
    [
        ("spectrum yang-mills -N 3 --cutoff 13 --group SU", "energies"),
        ("spectrum quartic -N 12 --cutoff 14 --engine cosets", "energies"),
        ("thermal yang-mills -N 3 --cutoff 10 --beta 3 --method stochastic --samples 4", "entropy"),
    ],
)
def test_one_thread_and_two_agree(line, key, tmp_path):
    outputs = []
    for threads in "12":
        environment = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], threads)
        environment["SAGE_SCHUR_CACHE"] = str(tmp_path / threads)
        outputs.append(json.loads(python("-m", "sage_schur", *line.split(), "--json", environment=environment).stdout))
    assert_close(outputs[0][key], outputs[1][key], 1e-12)
