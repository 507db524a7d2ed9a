"""Where a solver's work is done, and what is kept of it.

A solver opens `solving(…)`, and the code below it asks `current_run()`. With no workers and no checkpoint the run
just calls what it is given, so there is one path through the solvers.

A *step* is a piece of work with a name and a plain result, such as a sector's levels or a batch of samples.

>>> with running({"command": "example"}, None, None, None) as run:
...     run.step("answer", lambda: 42)
42
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any
from weakref import WeakSet

from ..cosets.matrix import SymbolicMatrix
from ..errors import SchurWarning
from ..space.engines import RELEASED_BASIS, engine_for, is_automatic
from ..space.options import ModelOptions
from ..space.space import Space
from ..space.system import System
from ..space.truncated import Sector, TruncatedOperator
from ..support.files import PathLike
from ..support.linear import Action
from ..support.progress import Pace
from .checkpoint import Checkpoint, open_checkpoint, orderly_end, recorded_basis
from .connection import worker_count
from .pool import Pool, worker_pool
from .split import is_split, split

SPLIT_SIZE = 10_000  # entries; below that, sending the vectors takes about as long as a product
_COPYING = 0.01  # of the run's time, for copying the state of a step under way


class Run:
    """The workers and the checkpoint of one call to a solver. Either may be absent."""

    def __init__(self, pool: Pool | None = None, checkpoint: Checkpoint | None = None) -> None:
        self._pool = pool
        self._checkpoint = checkpoint
        self._pace = Pace(_COPYING)
        self._done: dict[str, Any] = {} if checkpoint is None else checkpoint.entries
        self._split_sectors = WeakSet[Sector]()
        self._has_warned = False

    @property
    def has_workers(self) -> bool:
        """Whether there is anyone to share the work with."""
        return self._pool is not None

    @property
    def is_kept(self) -> bool:
        """Whether the steps go to a checkpoint."""
        return self._checkpoint is not None

    def splits(self, sector: Sector) -> bool:
        """Whether the workers share each product in this sector. If not, one of them can take the sector whole."""
        return self._pool is not None and sector.size >= SPLIT_SIZE

    def action(self, sector: Sector, operator: TruncatedOperator | None = None) -> Action:
        """`sector.action(operator)`, on the workers if the sector is large."""
        H = sector.action(operator)
        if self._pool is None or not self.splits(sector):
            return H
        if sector not in self._split_sectors:  # or this process would need all the tables
            self._split_sectors.add(sector)
            sector.share_projection(partial(split, self._pool))
        shared = split(self._pool, H)
        is_one_matrix = sector.space.matrices.fermionic == (False,)
        if not self._has_warned and (is_one_matrix or (operator is None and not is_split(shared))):
            self._has_warned = True
            subject = "one matrix" if is_one_matrix else "this Hamiltonian"
            message = f"{subject} is quicker in one process, so the workers take little or none of a large sector"
            warnings.warn(SchurWarning(message), stacklevel=2)
        return shared

    def on_space(self, operator: TruncatedOperator) -> Action:
        """`operator.action`, on the workers if its space is large."""
        is_small = operator.space.size < SPLIT_SIZE
        return operator.action if self._pool is None or is_small else split(self._pool, operator.action)

    def close(self) -> None:
        """Sectors outlive the run, and must not go on asking its workers."""
        for sector in self._split_sectors:
            sector.share_projection(None)

    def step(self, name: str, compute: Callable[[], Any]) -> Any:
        """The result of a step: from the checkpoint, from `farm_out`, or else computed now. Tuples may become lists."""
        if name not in self._done:
            self._finish(name, compute())
        return self._done[name] if self._checkpoint else self._done.pop(name)

    def _finish(self, name: str, result: Any) -> None:
        if self._checkpoint is None:
            self._done[name] = result
        else:
            self._checkpoint.put(name, result, instead_of=_under_way(name))

    def farm_out(
        self,
        work: Callable[[Any, Any], Any],
        shared: Any,
        tasks: Mapping[str, Any],
        report: Callable[[float], None] = lambda _: None,
    ) -> None:
        """If there are workers, have them do these steps ahead of `step`, each as work(shared, task)."""
        names = [name for name in tasks if name not in self._done]
        if self._pool is not None and names:
            for count, (j, outcome) in enumerate(self._pool.map(work, shared, [tasks[name] for name in names]), 1):
                self._finish(names[j], outcome.result())
                report(count / len(names))

    def map(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]) -> list[Any]:
        """work(shared, task) for each task, on the workers if there are any. The results are not kept."""
        if self._pool is None:
            return [work(shared, task) for task in tasks]
        outcomes = dict(self._pool.map(work, shared, tasks))
        return [outcomes[j].result() for j in range(len(tasks))]

    def resumed(self, name: str) -> Any:
        """The state of an unfinished step that an earlier run kept, or None."""
        return self._done.get(_under_way(name))

    def keep(self, name: str, state: Callable[[], Any]) -> None:
        """Offer the state of a step under way. It is asked for only as often as the time allows."""
        if self._checkpoint is None:
            return
        if self._pace.is_due():
            with self._pace.timed():
                copy = state()
            self._checkpoint.put(_under_way(name), copy)
        else:
            self._checkpoint.save_if_due()


def _defining(space: Space) -> dict[str, Any]:
    """The context is left out: its values and definitions are already in the operators."""
    return {name: part for name, part in space.as_json().items() if name != "context"}


def step_name(sector: Sector, purpose: str) -> str:
    """A name for work on a sector. The `purpose` must tell it from all other work on that sector in the job."""
    if not (current_run().has_workers or current_run().is_kept):
        return ""  # nothing will look it up
    space = _defining(sector.space)
    if space["basis"] == RELEASED_BASIS:
        del space["basis"]  # as the checkpoints of format 2 name their steps
    digest = hashlib.sha256(json.dumps(space, sort_keys=True).encode()).hexdigest()[:12]
    return f"cutoff {sector.space.cutoff} ({digest}), {sector.key}: {purpose}"


def _under_way(name: str) -> str:
    return f"{name}, under way"


_current: ContextVar[Run | None] = ContextVar("run", default=None)


def current_run() -> Run:
    """That of the solver which is running, or else one with no workers and no checkpoint."""
    return _current.get() or Run()


@contextmanager
def running(
    job: Mapping[str, Any], workers: Any, scheduler: str | None, checkpoint: PathLike | None, max_memory: Any = None
) -> Iterator[Run]:
    """Set the current run. The `job` is all that its results depend on, as JSON values."""
    workers = worker_count(workers, scheduler)
    with ExitStack() as stack:
        saved = None if checkpoint is None else stack.enter_context(open_checkpoint(checkpoint, job))
        pool = None
        if workers is not None or scheduler is not None:
            stack.enter_context(orderly_end())
            pool = stack.enter_context(worker_pool(workers, scheduler, max_memory))
        run = Run(pool, saved)
        token = _current.set(run)
        try:
            yield run
        finally:
            run.close()
            _current.reset(token)


def in_basis_of(checkpoint: PathLike | None, hamiltonian: Any, options: ModelOptions) -> ModelOptions:
    """A solver's options, with an automatic engine replaced by one that works in the basis of its checkpoint."""
    brings_its_basis = isinstance(hamiltonian, System | SymbolicMatrix)
    if checkpoint is None or brings_its_basis or not is_automatic(options.get("engine", "auto")):
        return options
    key = recorded_basis(checkpoint)
    return options if key is None else {**options, "engine": engine_for(key).name}


@contextmanager
def solving(
    command: str,
    system: System | Callable[[], System],
    observables: Mapping[str, Any],
    workers: Any,
    scheduler: str | None,
    checkpoint: PathLike | None,
    **arguments: Any,
) -> Iterator[Run]:
    """`running`, for a solver. The `arguments` are all else that it depends on, as JSON values.

    A function in place of the `system` is called only if there are workers or a checkpoint.
    """
    job = {}
    max_memory = None
    if (workers, scheduler, checkpoint) != (None, None, None):
        system = system() if callable(system) else system
        job = _job(command, system, observables, arguments)
        max_memory = system.space.max_memory
        engine = system.hamiltonian.builder
        if engine.needs_gap and (worker_count(workers, scheduler) or scheduler is not None):
            message = f"the {engine.name} engine needs GAP, which workers cannot run, so they are not used"
            warnings.warn(SchurWarning(message), stacklevel=4)
            workers = scheduler = None
    with running(job, workers, scheduler, checkpoint, max_memory) as run:
        yield run


def _job(command: str, system: System, observables: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "command": command,
        "hamiltonian": repr(system.hamiltonian.operator),
        **_defining(system.space),
        "observables": {name: repr(system.truncate(source).operator) for name, source in observables.items()},
        "arguments": arguments,
        "automatic frequency": system.frequency_is_free and command == "converge",
    }
