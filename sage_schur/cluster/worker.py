"""The worker's side: which version it runs, the data that it keeps between calls, and the calls on them.

Everything travels as bytes, so the scheduler needs no sage_schur of its own.
"""

import hashlib
import pickle
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ClusterError, SchurWarning
from ..support.memory import memory_share
from ..support.parallel import thread_share


def _source_digest() -> str:
    """Two checkouts can differ and still have one version number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).resolve().parents[1].rglob("[!.]*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


_SOURCE = _source_digest()  # taken once: an upgrade changes the files, but not a process that has read them


def full_version() -> str:
    """The version, and a digest of the source, as in "1.2.0+5f3a9c01". Dask compares only its own packages."""
    from .. import __version__

    return f"{__version__}+{_SOURCE}"


def self_description() -> Callable[[Any], dict[str, Any]]:
    """A function with which a worker describes itself. It is sent whole, so that any worker can run it."""

    def describe(dask_worker: Any) -> dict[str, Any]:
        import os
        import socket
        import sys
        from importlib import import_module

        try:
            version = import_module("sage_schur.cluster.worker").full_version()
            memory = import_module("sage_schur.support.memory").memory_limit()
            threads = import_module("sage_schur.support.parallel").thread_count()
        except ImportError:
            return {"version": getattr(sys.modules.get("sage_schur"), "__version__", None)}
        manager = dask_worker.memory_manager
        return {
            "version": version,
            "host": socket.gethostname(),
            "memory": memory,
            "memory_at_pause": (manager.memory_limit or float("inf")) * (manager.memory_pause_fraction or 1),
            "cores": sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None,
            "threads": threads,
            "threads_are_set": "NUMBA_NUM_THREADS" in os.environ,
        }

    return describe


class Outcome(NamedTuple):
    """What a call returned or raised, and its warnings."""

    value: Any
    error: Exception | None
    warned: list[Warning]

    def result(self) -> Any:
        """Behave as if the call had been made here."""
        for warning in self.warned:
            warnings.warn(warning, stacklevel=2)
        if self.error is not None:
            raise self.error
        return self.value


def attempt(work: Callable[..., Any], *arguments: Any) -> Outcome:
    """Call work(*arguments), and hold back its error and its warnings."""
    value = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SchurWarning)
        try:
            value = work(*arguments)
        except Exception as raised:
            error = raised
    return Outcome(value, error, [w.message for w in caught if isinstance(w.message, SchurWarning)])


class WorkerData:
    """Pickled data, unpickled at the first call. The tables that calls then build on them stay with the worker."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._version = full_version()

    @cached_property
    def _data(self) -> Any:
        if self._version != full_version():  # a worker can come back at an address that was already checked
            raise ClusterError(f"a worker runs sage_schur {full_version()}, not {self._version}; restart it")
        return pickle.loads(self._pickled)

    def __call__(self, memory: float, threads: int, call: bytes, *buffers: Any) -> Outcome:
        """Run a pickled (work, task) as work(data, task), within `memory` bytes. Its large arrays are in `buffers`."""

        def run() -> Any:
            data = self._data  # first, since it checks the version
            work, task = pickle.loads(call, buffers=buffers)
            return work(data, task)

        with memory_share(memory), thread_share(threads):
            return attempt(run)
