"""Starting local Dask workers, or finding a running scheduler. Dask is optional, so it is imported late."""

import logging
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import ClusterError, ParameterError, UnsupportedError
from ..support.numbers import integer

_CONNECT_SECONDS = 15
_TRIAL = "sage_schur trial"  # the name of a process that finds out whether workers can import the script
_UNGUARDED = 86  # its exit status if the import would start workers
_NO_GUARD = 'each local worker imports your script, so put the call with workers= under `if __name__ == "__main__":`'
# Dask's profilers and timers take time from the kernels, and trimming the heap makes products fault their arrays in.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
# Dask gives up a local worker that takes 15 s to start again, as it may on a busy machine.
_PATIENT = {"distributed.deploy.lost-worker-timeout": "300s"}
_LEFT_BY_DASK = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONHASHSEED")


def worker_count(workers: Any, scheduler: str | None) -> int | None:
    """The number of local workers, checked."""
    if workers is not None and scheduler is not None:
        raise ParameterError("give either workers, for a local cluster, or a scheduler's address, not both")
    if workers is None:
        return None
    if getattr(multiprocessing.current_process(), "_inheriting", False):  # a new process is importing the script
        if multiprocessing.current_process().name == _TRIAL:
            os._exit(_UNGUARDED)  # the parent says why, once
        raise ParameterError(_NO_GUARD)
    return integer(workers, "the number of workers", 1, 1024)


@contextmanager
def connection(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A Dask client of that many new local workers, or of the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise UnsupportedError('workers need Dask; in the clone, run pip install ".[cluster]"') from None
    with ExitStack() as stack:
        target = scheduler if workers is None else stack.enter_context(_local_cluster(workers))
        try:
            client = distributed.Client(
                target, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=workers is not None
            )
        except (OSError, ValueError) as error:
            raise ParameterError(f"no Dask scheduler answers at {scheduler!r:.80}; check the address") from error
        yield stack.enter_context(client)


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import dask
    import distributed

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sage_schur-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set(_QUIET | _PATIENT | {"temporary-directory": folder}))
        stack.enter_context(_fit_for_spawning())
        _try_spawning()
        try:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # jobs that would not fit are refused beforehand
                local_directory=folder,
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError) as error:
            raise ClusterError(f"the local workers did not start: {error.__cause__ or error}") from None
        yield stack.enter_context(cluster)


def _try_spawning() -> None:
    """Dask would print each worker's traceback, and some versions would start them again for ever."""
    if multiprocessing.current_process().daemon:
        raise ClusterError("this process is itself a worker, so it cannot start any; leave out workers=")
    trial = multiprocessing.get_context("spawn").Process(name=_TRIAL)
    trial.start()
    trial.join()
    if trial.exitcode:
        raise ParameterError(_NO_GUARD if trial.exitcode == _UNGUARDED else f"a worker cannot start: {_NO_GUARD}")


@contextmanager
def _fit_for_spawning() -> Iterator[None]:
    """Hide a script that has a name but no file, and afterwards undo the limits on threads that Dask leaves behind."""
    environment = dict(os.environ)
    script = vars(sys.modules["__main__"])
    name = script.get("__file__")
    hidden = {"__file__": script.pop("__file__")} if name and not os.path.isfile(name) else {}
    try:
        yield
    finally:
        script.update(hidden)
        for variable in _LEFT_BY_DASK:
            os.environ.pop(variable, None)
        os.environ.update({variable: environment[variable] for variable in _LEFT_BY_DASK if variable in environment})
