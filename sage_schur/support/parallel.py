"""Numba kernels and the threads that run them.

Kernels release the GIL and run on Python's threads, not on Numba's own pool. So a fork after a kernel
is safe (Sage's `@parallel` forks), callers may be threads themselves, and Ctrl-C is seen between tasks.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np

from .cgroups import granted_cores
from .machine_code import keep_on_disk
from .numbers import Array

Task = TypeVar("Task")
Result = TypeVar("Result")

_share: ContextVar[int | None] = ContextVar("threads", default=None)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile with Numba, and keep the machine code on disk if that is possible."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return keep_on_disk(numba.njit(function, **options))


def leaf_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, compiled without reference counts, on which threads would contend."""
    return kernel(function, _nrt=False)


def subroutine(function: Callable[..., Any]) -> Any:
    """A leaf kernel that only other kernels call. Leaving out its Python entry halves the time to compile."""
    return numba.njit(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose floating-point sums the compiler may reorder, and so vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def thread_count() -> int:
    """A worker's share; or NUMBA_NUM_THREADS if it is set; or the cores that the CPU affinity and the cgroups allow."""
    share = _share.get()
    if share is not None:
        return share
    threads = numba.config.NUMBA_NUM_THREADS
    return threads if "NUMBA_NUM_THREADS" in os.environ else int(min(threads, granted_cores()))


@contextmanager
def thread_share(count: int) -> Iterator[None]:
    """Use this many threads within the block: a worker's part of what its machine has."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="sage_schur")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def in_parallel(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """`[work(task) for task in tasks]`, on all threads. Keep each task well under a second.

    >>> in_parallel(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    results: list[Any] = [None] * len(tasks)
    waiting = deque(enumerate(tasks))

    def drain() -> None:
        try:
            while True:
                try:
                    index, task = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(task)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    threads = thread_count()
    helpers = [_pool(threads).submit(copy_context().run, drain) for _ in range(min(threads, len(tasks)) - 1)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def spans(start: int, stop: int, length: int) -> list[tuple[int, int]]:
    """Cut a range into tasks.

    >>> spans(0, 5, 2)
    [(0, 2), (2, 4), (4, 5)]
    """
    length = max(1, int(length))
    return [(begin, min(begin + length, int(stop))) for begin in range(start, stop, length)]


def balanced_spans(work: Array, per_task: float) -> list[tuple[int, int]]:
    """Cut range(len(work)) into spans, none empty, whose `work` adds up to about `per_task`.

    A span passes `per_task` by less than the work of its last item. Only an empty `work` gives no spans.

    >>> balanced_spans(np.array([1, 1, 8, 0, 2, 1, 1]), 2)
    [(0, 2), (2, 3), (3, 5), (5, 7)]
    """
    work_before = np.cumsum(work, dtype=float) - work
    task_of_item = work_before // per_task
    begins = np.flatnonzero(np.diff(task_of_item, prepend=-1))
    return list(pairwise([*begins.tolist(), len(work)]))
