import errno
import fcntl
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from running import python

from sage_schur.support import cache
from sage_schur.support.cache import cache_folder, cached_arrays
from sage_schur.support.files import Lock, file_lock

SCRIPT = """
import os, time, numpy as np
from sage_schur.support.cache import cache_folder, cached_arrays
def compute():
    print("computed")
    time.sleep(1)
    return {"x": np.arange(1000)}
"""
USE = "print(cached_arrays('test', 1, compute)['x'].sum())"


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SAGE_SCHUR_CACHE", str(tmp_path / "cache"))


def total():
    return cached_arrays("test", 1, lambda: {"x": np.arange(1000)})["x"].sum()


def test_two_processes_compute_once():
    with ThreadPoolExecutor() as pool:
        outputs = sorted(pool.map(lambda _: python("-c", SCRIPT + USE).stdout, range(2)))
    assert outputs == ["499500\n", "computed\n499500\n"]


def test_a_kill_in_mid_write():
    die = "np.lib.format.write_array = lambda file, *_, **__: (file.write(b'half'), os.kill(os.getpid(), 9))\n"
    assert python("-c", SCRIPT + die + USE, check=False).returncode == -9
    assert not list(cache_folder().glob("*.npz"))
    assert total() == 499500


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:4000] + b"\xff" + b[4001:]])
def test_a_damaged_file_is_computed_again(damage):
    total()
    (path,) = cache_folder().glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert total() == 499500
    assert cached_arrays("test", 1, None)["x"].sum() == 499500


def test_a_read_only_folder(tmp_path):
    """Permissions do not bind root, so the process gives that up once its modules are loaded."""
    cache_folder().mkdir(parents=True)
    cache_folder().chmod(0o555)
    drop = "cache_folder(); import filelock; os.geteuid() or os.seteuid(65534)\n"
    assert python("-c", SCRIPT + drop + USE).stdout == "computed\n499500\n"
    assert not list(cache_folder().iterdir())


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "cache").write_text("mine")
    assert total() == 499500 and (tmp_path / "cache").read_text() == "mine"


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(monkeypatch, code):
    calls = []

    def refuse(*_):
        calls.append(code)
        assert len(calls) == 1
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert total() == 499500 and calls


def test_a_lock_that_is_never_released(monkeypatch):
    total()
    (path,) = cache_folder().glob("*.npz")
    path.unlink()
    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 0.2)
    with file_lock(path, patience=0) as lock:
        assert lock is Lock.HELD
        assert total() == 499500
