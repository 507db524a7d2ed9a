"""Writing never costs the user a file, its permissions or a result."""

import io
import json
import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from running import command, python

import sage_schur as ss
from sage_schur.support.files import atomic_write, check_writable, write_csv

LINE = "spectrum quartic -N 2 --cutoff 4 -k 2"
WRITERS = {
    "a.npz": lambda path: ss.save(ss.operator("tr(X^2)"), path),
    "a.png": lambda path: ss.plot(ss.spectrum("quartic", N=2, cutoff=4), path),
    "a.csv": lambda path: ss.sweep("quartic", {"lam": [0]}, N=2, cutoff=4, out=path),
    "table.csv": lambda path: write_csv(path, ["a"], [[1]]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_read_only_file_is_refused_and_a_mode_is_kept(tmp_path, name):
    path = tmp_path / name
    path.touch(0o444)
    with pytest.raises(ss.FileError, match="read-only"):
        WRITERS[name](path)
    assert not path.read_bytes()
    for mode in (0o600, 0o666):
        path.chmod(mode)
        path.write_bytes(b"")
        WRITERS[name](path)
        assert stat.S_IMODE(path.stat().st_mode) == mode and path.read_bytes()
    assert os.listdir(tmp_path) == [name]


def test_a_private_file_is_private_while_it_is_written_and_keeps_its_owner(tmp_path):
    path, link = tmp_path / "private", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    owner = (os.getuid(), os.getgid()) if os.geteuid() else (65534, 65534)
    os.chown(path, *owner)
    with atomic_write(link) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600
        file.write(b"new")
    assert link.is_symlink() and path.read_bytes() == b"new" and (path.stat().st_uid, path.stat().st_gid) == owner


def test_a_writable_file_in_a_read_only_folder_is_refused_beforehand():
    """Permissions do not bind root, so the process gives that up once its modules are loaded."""
    script = "import os, sys; from sage_schur.support.files import check_writable\n"
    script += "os.geteuid() or os.setuid(65534); check_writable(sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "levels.json")).touch()
        path.chmod(0o666)
        path.parent.chmod(0o555)
        assert "its folder is read-only" in python("-c", script, path, check=False).stderr
        if not os.geteuid():
            path.parent.chmod(0o1777)
            assert "only its owner" in python("-c", script, path, check=False).stderr


@pytest.mark.parametrize("name", ["", "new/", "missing/a.json", "a" * 300, "/dev/fd/987"])
def test_names_that_cannot_be_written(tmp_path, name):
    with pytest.raises(ss.FileError, match="cannot write"):
        check_writable(os.path.join(tmp_path, name))


def test_standard_output_into_a_pipe():
    line = [sys.executable, "-m", "sage_schur", *LINE.split(), "--out", "/dev/stdout"]
    result = subprocess.run(line, capture_output=True, check=True)
    assert json.loads(np.load(io.BytesIO(result.stdout))["header"].tobytes())["kind"] == "Spectrum"
    assert b"energy" in result.stderr
    assert len(json.loads(command(f"{LINE} --json --out /dev/stdout")[1])["energies"]) == 2


def test_an_open_file_is_added_to_and_not_replaced(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with open(log, "a") as file:
        write_csv(f"/dev/fd/{file.fileno()}", ["a"], [[1]])
    assert log.read_text() == "earlier\na\n1\n"


def test_one_name_for_two_files_is_refused(tmp_path):
    (path := tmp_path / "H.txt").write_text("tr(P^2 + X^2)")
    status, _, err = command(f"spectrum --file {path} -N 2 --cutoff 2 --out {path}")
    assert status == 2 and "would overwrite" in err and path.read_text() == "tr(P^2 + X^2)"
