"""Calls on Dask workers, one at a time on each.

Left to itself Dask queues several tasks on a worker, and blames them all if it dies. So the pool hands each call to
a named worker, and knows which call a death interrupted. That call is made again, after the others. A worker that
Dask has paused, for want of memory, counts as absent until it goes on.
"""

import math
import operator
import os
import pickle
import queue
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ClusterError, SchurWarning
from ..support.memory import memory_limit
from ..support.numbers import Array, real
from ..support.parallel import thread_count
from .connection import connection
from .worker import Outcome, WorkerData, full_version, self_description

_MOST_LOSSES = 3  # of workers, during one call
_WAIT_SECONDS = 30  # for a first worker, unless SAGE_SCHUR_WAIT says otherwise
_RESTART_SECONDS = 300  # for local workers, which are sure to come back
_POLL_SECONDS = 0.25
_PAUSE_POLL_SECONDS = 2  # longer than a worker's heartbeat
_SEND_SECONDS = 10  # for a worker to accept data
_LARGE_BYTES = 500_000  # more than this is sent apart from the task
_CURE_FOR_PAUSE = "restart the workers with a higher --memory-limit, or with 0 for none"

Work = Callable[[Any, Any], Any]


class SharedData:
    """Data that workers keep between calls, for as long as this object lives. `copies` are futures, by address."""

    def __init__(self, data: Any) -> None:
        self.pickled = pickle.dumps(WorkerData(pickle.dumps(data)))
        self.copies: dict[str, Any] = {}


@dataclass(eq=False)
class _Call:
    number: int
    data: SharedData
    task: Any
    losses: int = 0
    futures: list[Any] = field(default_factory=list)  # the last is the result's; none if it could not be sent


@contextmanager
def worker_pool(workers: int | None, scheduler: str | None, max_memory: Any = None) -> Iterator["Pool"]:
    """That many local workers, which share the memory and the cores of this process, or those of a scheduler."""
    patience = real(os.environ.get("SAGE_SCHUR_WAIT") or _WAIT_SECONDS, "SAGE_SCHUR_WAIT, in seconds,")
    with connection(workers, scheduler) as client:
        roster = _Roster(client, workers, max_memory, _RESTART_SECONDS if workers else patience)
        roster.wait_for_some()
        yield Pool(client, roster)


class _Roster:
    """Which workers there are, and what each may use. `local_count` is None for those of a scheduler."""

    def __init__(self, client: Any, local_count: int | None, max_memory: Any, patience: float) -> None:
        self._client = client
        self._local_count = local_count
        self._max_memory = max_memory
        self._patience = patience
        self._described: dict[str, dict[str, Any]] = {}
        self._paused: set[str] = set()
        self._pauses_checked = -math.inf
        self._has_warned = False

    def present(self) -> list[str]:
        """The addresses of all that are alive. Each is checked when it is first seen."""
        try:
            if self._client.status != "running":
                raise OSError("no connection")
            addresses = list(self._client.nthreads())
            new = [address for address in addresses if address not in self._described]
            answers = self._client.run(self_description(), workers=new, on_error="return") if new else {}
            if new:
                addresses = list(self._client.nthreads())  # one that has died meanwhile may have answered anything
        except (OSError, CancelledError) as error:
            raise ClusterError("the connection to the Dask scheduler was lost; start it again") from error
        for address, answer in answers.items():
            if address in addresses and not isinstance(answer, OSError):
                _require_our_version(address, answer)
                self._described[address] = answer
        self._described = {address: self._described[address] for address in addresses if address in self._described}
        return sorted(self._described)

    def able(self) -> list[str]:
        """Those that are working, or could start to."""
        present = self.present()
        if not self._local_count and time.monotonic() > self._pauses_checked + _PAUSE_POLL_SECONDS:
            self._find_paused()  # local workers have no limit, so they never pause
        return [address for address in present if address not in self._paused]

    def _find_paused(self) -> None:
        """A paused worker finishes its task, but starts no other."""
        workers = self._client.scheduler_info(n_workers=-1).get("workers", {})
        self._pauses_checked = time.monotonic()
        self._paused = {
            address
            for address, facts in workers.items()
            if facts.get("status") == "paused" and not facts["metrics"].get("task_counts", {}).get("executing")
        }
        if self._paused and not self._has_warned:
            self._has_warned = True
            message = (
                f"Dask has paused the worker at {min(self._paused)}, which is near its memory limit, so its work "
                f"goes to the others, if there are any; to keep it, {_CURE_FOR_PAUSE}"
            )
            warnings.warn(SchurWarning(message), stacklevel=2)

    def wait_for_some(self) -> list[str]:
        """At least one that is able."""
        deadline = time.monotonic() + self._patience
        demand = None
        able = self.able()
        while not able:
            if time.monotonic() > deadline:
                raise self._no_workers()
            demand = demand or self._client.submit(int, pure=False)  # an adaptive cluster starts workers for tasks
            time.sleep(_POLL_SECONDS)
            able = self.able()
        return able

    def _no_workers(self) -> ClusterError:
        if self._described:
            return ClusterError(f"Dask has paused all its workers, near their memory limit; {_CURE_FOR_PAUSE}")
        return ClusterError(
            f"the Dask scheduler has had no workers for {self._patience:g} s; start some with `dask worker`, "
            "or set SAGE_SCHUR_WAIT to the seconds to wait"
        )

    def _count_alike(self, address: str, *facts: str) -> int:
        own = self._described[address]
        return sum(all(other[fact] == own[fact] for fact in facts) for other in self._described.values())

    def memory(self, address: str) -> float:
        """A worker's part of the memory, in bytes."""
        if self._local_count:
            return memory_limit(self._max_memory) / self._local_count
        facts = self._described[address]
        if self._max_memory is not None:  # the job carries its own limit, which is then for each worker
            return facts["memory_at_pause"]
        return min(facts["memory_at_pause"], facts["memory"] / self._count_alike(address, "host"))

    def threads(self, address: str) -> int:
        """A worker's part of the cores."""
        if self._local_count:
            return max(1, thread_count() // self._local_count)
        facts = self._described[address]
        if facts["threads_are_set"]:
            return facts["threads"]
        return max(1, facts["threads"] // self._count_alike(address, "host", "cores"))


def _require_our_version(address: str, answer: Any) -> None:
    version = answer["version"] if isinstance(answer, dict) else f"that fails ({answer!r:.80})"
    if version != full_version():
        has = f"sage_schur {version}" if version else "no sage_schur"
        raise ClusterError(
            f"the worker at {address} has {has}, and this is version {full_version()}; "
            "install the same version everywhere, and restart the workers"
        )


class Pool:
    """The workers of one job. A call is work(data, task), where the worker keeps the data for later calls."""

    def __init__(self, client: Any, roster: _Roster) -> None:
        self._client = client
        self._roster = roster

    def size(self) -> int:
        """How many workers there are now; at least one."""
        return len(self._roster.wait_for_some())

    def map(self, work: Work, shared: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Outcome]]:
        """Yield j and the outcome of work(shared, tasks[j]), as each ends. A worker gets `shared` once."""
        data = SharedData(shared)
        return self._run(work, [_Call(j, data, task) for j, task in enumerate(tasks)], lambda *_: True)

    def on_each(self, work: Work, parts: Sequence[SharedData], tasks: Sequence[Any]) -> Iterator[Any]:
        """Yield work(parts[j], tasks[j]), in their order. A part stays on one worker for as long as it can."""
        homes = {j: next(iter(part.copies)) for j, part in enumerate(parts) if part.copies}

        def suits(call: _Call, address: str, able: list[str]) -> bool:
            _spread(parts, able, homes)
            return homes[call.number] == address

        early = {}
        due = 0
        for j, outcome in self._run(work, [_Call(j, part, tasks[j]) for j, part in enumerate(parts)], suits):
            early[j] = outcome.result()
            while due in early:
                yield early.pop(due)
                due += 1

    def _run(
        self, work: Work, calls: list[_Call], suits: Callable[[_Call, str, list[str]], bool]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each call's number and outcome. `suits` says whether a call may go to one of the able workers."""
        waiting = deque(calls)
        busy: dict[str, _Call] = {}
        endings: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or busy:
            able = self._roster.able() if busy else self._roster.wait_for_some()
            ended = [address for address, call in busy.items() if address not in able or _has_ended(call)]
            for address in ended:
                call = busy.pop(address)
                outcome = self._collect(call, address)
                if outcome is None:
                    waiting.append(call)
                else:
                    yield call.number, outcome
            if ended:
                continue  # time has passed, so look again at who is alive
            for address in [address for address in able if address not in busy]:
                chosen = next((call for call in waiting if suits(call, address, able)), None)
                if chosen is not None:
                    waiting.remove(chosen)
                    busy[address] = chosen
                    self._start(work, chosen, address, endings.put)
            with suppress(queue.Empty):
                endings.get(timeout=_POLL_SECONDS)

    def _start(self, work: Work, call: _Call, address: str, when_done: Callable[[Any], None]) -> None:
        there = {"workers": [address], "pure": False}
        shares = self._roster.memory(address), self._roster.threads(address)
        copies = call.data.copies
        try:
            if address not in copies:
                sent = self._send(call.data.pickled, address, call)
                copies[address] = self._client.submit(pickle.loads, sent, **there)
            parts = [self._send(part, address, call) for part in _pickled((work, call.task))]
            call.futures.append(self._client.submit(operator.call, copies[address], *shares, *parts, **there))
            call.futures[-1].add_done_callback(when_done)
        except (OSError, CancelledError):
            call.futures = []

    def _send(self, data: bytes | Array, address: str, call: _Call) -> Any:
        if len(data) < _LARGE_BYTES:
            return data
        try:
            call.futures.append(self._client.scatter(data, workers=[address], hash=False, timeout=_SEND_SECONDS))
        except Exception as error:  # which one Dask raises depends on the moment at which the worker died
            raise ConnectionError(address) from error
        return call.futures[-1]

    def _collect(self, call: _Call, address: str) -> Outcome | None:
        """The outcome of a call that has ended or lost its worker, or None if it is to be made again."""
        from distributed import KilledWorker

        futures = call.futures
        call.futures = []
        if futures and futures[-1].status != "lost" and futures[-1].done():
            with suppress(KilledWorker, CancelledError, OSError):
                return _fetch(self._client, futures[-1], lambda: address in self._roster.present())
        call.data.copies.pop(address, None)
        call.losses += 1
        if call.losses < _MOST_LOSSES:
            return None
        cause = f"{call.losses} workers died or were paused on this task; it may need more memory than they have"
        return Outcome(None, ClusterError(cause), [])


def _has_ended(call: _Call) -> bool:
    return not call.futures or call.futures[-1].status == "lost" or call.futures[-1].done()


def _pickled(data: Any) -> list[bytes | Array]:
    """A pickle, and after it the bytes of its large arrays, which are not copied."""
    large: list[Array] = []

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LARGE_BYTES:
            return True
        large.append(np.frombuffer(buffer.raw(), np.uint8))
        return False

    return [pickle.dumps(data, pickle.HIGHEST_PROTOCOL, buffer_callback=stays_in_pickle), *large]


def _spread(parts: Sequence[SharedData], workers: list[str], homes: dict[int, str]) -> None:
    """Even out the `homes` of the parts among the workers, moving few. One that moves is dropped where it was."""
    most = math.ceil(len(parts) / len(workers))
    load = Counter(dict.fromkeys(workers, 0))
    for j, address in list(homes.items()):
        if address in load and load[address] < most:
            load[address] += 1
        else:
            del homes[j]
            parts[j].copies.pop(address, None)
    for j in range(len(parts)):
        if j not in homes:
            homes[j] = min(workers, key=load.__getitem__)
            load[homes[j]] += 1


def _fetch(client: Any, future: Any, is_alive: Callable[[], bool]) -> Outcome:
    """A finished future's value. Dask would wait for ever if the worker died before handing it over."""
    import asyncio  # only now, since it slows the start of every command

    async def value() -> Outcome:
        return await future

    pending = asyncio.run_coroutine_threadsafe(value(), client.loop.asyncio_loop)
    try:
        while True:
            try:
                return pending.result(_POLL_SECONDS)
            except TimeoutError:
                if pending.done() or not is_alive():
                    raise
    finally:
        pending.cancel()
