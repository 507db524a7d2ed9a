"""Work for the tests of Dask workers, in a module that the workers can import."""

import os
import signal
import time
import warnings

from sage_schur import TruncationWarning
from sage_schur.cluster.checkpoint import Checkpoint
from sage_schur.support.linear import column_dots
from sage_schur.support.memory import memory_limit
from sage_schur.support.parallel import thread_count


def square(deadly, number):
    if number == deadly:
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def complain(_, number):
    warnings.warn(TruncationWarning(f"about {number}"), stacklevel=1)
    return 1 / number


def resources(*_):
    return memory_limit(), thread_count()


def budget(_, max_memory):
    return memory_limit(max_memory)


def count_calls(calls, data):
    calls.append(len(data))
    return os.getpid(), list(calls)


def forbidden(*_):
    raise AssertionError("this process should build no tables")


def counted(calls):
    return lambda *arrays: calls.append(1) or column_dots(*arrays)


def pause_at_entry(count):
    """Make a run say so, and then wait for a signal, once its checkpoint has had so many entries."""
    put, entries = Checkpoint.put, []

    def pausing(*given, **more):
        put(*given, **more)
        entries.append(1)
        if len(entries) == count:
            print("paused", flush=True)
            time.sleep(120)

    Checkpoint.put = pausing
