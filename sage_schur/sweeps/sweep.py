"""Spectra over a grid of couplings, N and cutoffs."""

import math
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .. import __version__
from ..basis.charges import charge_requests
from ..cluster.checkpoint import orderly_end, stop_if_asked
from ..cluster.connection import worker_count
from ..cluster.pool import worker_pool
from ..cluster.worker import Outcome, attempt
from ..cosets.matrix import SymbolicMatrix
from ..cosets.symbolic import symbolic_matrix
from ..errors import ParameterError, SchurError, SchurWarning, TooLargeError, TruncationWarning, UnsupportedError
from ..models.catalogue import model_name
from ..models.context import Problem, read_problem
from ..models.parameters import given_names
from ..models.reading import read_written, text_of
from ..operators.algebra import Operator, as_scalar, parameter
from ..operators.names import greek_spelling, parameter_name
from ..physics.error_bars.convergence import AT_MOST
from ..physics.forecast import forecast
from ..space.engines import engine_named, engines_named
from ..space.options import ModelOptions, explains_options, given_options
from ..space.system import Hamiltonian, Observables, System, named_observables
from ..support.files import PathLike
from ..support.memory import memory_limit
from ..support.numbers import ALL_LEVELS, Integer, Number, Numbers, grid, integers, level_count, real
from ..support.progress import progress
from .identity import first_digest, job_digest, settings
from .job import OPTIONS_THAT_VARY, SIZES, Job, Values, plain, point_of
from .result import Point, Sweep
from .table import Identity, SweepTable

MAX_POINTS = 100_000
_MOST_LEVELS = 10_000  # each is a column of the table
_EXPECTED = (SchurError, MemoryError, ArithmeticError, np.linalg.LinAlgError)  # other errors are faults of the code


@explains_options
def sweep(
    hamiltonian: Hamiltonian,
    vary: Mapping[Any, Numbers],
    k: Integer = 5,
    *,
    observe: Observables = (),
    tolerance: Number | None = None,
    out: PathLike | None = None,
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> Sweep:
    """The k lowest levels at every combination of the values in `vary`. A point that fails does not stop the rest.

    vary        {name: a list, or text "start:stop:count"}; the names are parameters, "N", "cutoff" or "frequency"
    observe     an operator or a list of them, measured in each level
    tolerance   run `converge` at each point, to this absolute error; `cutoff` is then the most allowed
    out         a CSV file, to which each point is saved as it ends, and from which a rerun resumes

    >>> sweep("tr(P^2 + m^2*X^2)/2", {"m": "1:2:3"}, k=1, N=2, cutoff=2).energies.tolist()
    [[2.0], [3.0], [4.0]]
    """
    options = given_options(**options)
    workers = worker_count(workers, scheduler)
    axes = _axes(vary)
    varied = list(axes)
    grid_points: list[Values] = [dict(zip(axes, values)) for values in product(*axes.values())]
    job = _job(hamiltonian, k, dict(options), observe, tolerance, varied)
    problem = _read(job, grid_points)
    _check_options(job, problem, varied)
    if job.k == ALL_LEVELS:
        job = replace(job, k=_most_levels(job, grid_points))
    if dry_run:
        return _forecast(job, grid_points)
    chosen = settings(problem, job.options, varied)
    engine = engine_named(options.get("engine", "auto"))

    table = None
    done: dict[int, Point] = {}
    if out is not None:
        table = SweepTable(out, _identity(job, problem, chosen, varied), varied, job.k)
        table.open()
        done = _stored_points(table, job, grid_points)
    resumed = len(done)

    waiting = {j: values for j, values in enumerate(grid_points) if j not in done}
    if waiting and engine.needs_gap:
        job = _with_symbolic_matrix(job, chosen, grid_points, workers is not None or scheduler is not None)
    done |= _solve_all(job, waiting, table, workers, scheduler)

    points = [done[j] for j in range(len(grid_points))]
    _warn_of(points)
    return Sweep(points, resumed, _method(job, problem, chosen, hamiltonian, points))


def _axes(vary: Mapping[Any, Any]) -> dict[str, list[Fraction]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ParameterError("say what to vary, as in --vary g=0:1:11, or {'g': [0, 0.5, 1]} in Python")
    axes = {parameter_name(name, "N"): list(dict.fromkeys(grid(values, str(name)))) for name, values in vary.items()}
    if len(axes) < len(vary):
        raise ParameterError(f"two of {', '.join(map(str, vary))} are one name; keep one")
    for name in set(axes) & set(SIZES):
        integers(axes[name], name, -(10**9))
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise TooLargeError(f"the grid has more than the limit of {MAX_POINTS:,} points")
    return axes


def _job(hamiltonian: Any, k: Any, options: dict[str, Any], observe: Any, tolerance: Any, varied: list[str]) -> Job:
    """Files are read now, once: they may change during the sweep, and workers may not see them."""
    if isinstance(hamiltonian, System):
        raise ParameterError("a System has fixed values, so it cannot be swept; give its Hamiltonian")
    if isinstance(hamiltonian, SymbolicMatrix) and "degrees" not in options and "cutoff" not in varied:
        options = {"cutoff": hamiltonian.cutoff} | options
    observables = {
        name.strip(): text_of(source) if isinstance(source, Path) else source
        for name, source in named_observables(observe).items()
    }
    origin = hamiltonian.origin if isinstance(hamiltonian, Operator) else None
    if observables and origin and set(varied) & set(origin.values):  # varied in H, even if an observable has the name
        valued = given_names(options.get("parameters")) | set(varied)
        hamiltonian = read_written(hamiltonian, options.get("D"), valued)[0]
    return Job(
        text_of(hamiltonian) if isinstance(hamiltonian, Path) else hamiltonian,
        level_count(k, _MOST_LEVELS),
        options,
        observables,
        None if tolerance is None else real(tolerance, "the tolerance", positive=True),
    )


def _read(job: Job, grid_points: list[Values]) -> Problem:
    """The problem with the varied parameters left free. Mistakes common to all points surface here."""
    source = job.hamiltonian.written if isinstance(job.hamiltonian, SymbolicMatrix) else job.hamiltonian
    charges = [request.source for request in charge_requests(job.options.get("charge"))]
    companions = [*job.observables.values(), *charges]

    def read(parameters: Any, complete: bool) -> Outcome:
        outcome = attempt(read_problem, source, job.options.get("D"), parameters, companions, complete)
        return outcome._replace(warned=[])  # each point will give its own

    problem = read(job.options.get("parameters"), False).result()
    for values in (grid_points[len(grid_points) // 2], grid_points[-1], grid_points[0]):
        outcome = read(job.options_at(values)["parameters"], True)
        if outcome.error is None:
            break
    outcome.result()  # raises only if all three points failed
    free = {name: as_scalar(parameter(name)) for name in grid_points[0] if name not in OPTIONS_THAT_VARY}
    return problem._replace(context=replace(problem.context, values={**problem.context.values, **free}))


def _check_options(job: Job, problem: Problem, varied: list[str]) -> None:
    options = job.options
    if "N" not in varied and "N" not in options:
        raise ParameterError("give N, the size of the matrices (-N), or vary it")
    if job.tolerance is None and "cutoff" not in varied and not {"cutoff", "degrees", "charge"} & set(options):
        raise ParameterError("give the cutoff, the most quanta in a state (--cutoff), or a sector's degrees")
    memory_limit(options.get("max_memory"))
    fixed = {*map(parameter_name, options.get("parameters") or {}), *(set(options) & set(OPTIONS_THAT_VARY))}
    written_names = set(problem.written.operator.parameters)
    for name, other in product(varied, fixed - set(varied)):
        if greek_spelling(name) == greek_spelling(other) and not {name, other} <= written_names:
            raise ParameterError(f"{name} is varied and {other} is set, but they are one parameter; keep one")
    both = fixed & set(varied)
    if both:
        warnings.warn(SchurWarning(f"{min(both)} is varied, so its fixed value is not used"), stacklevel=3)


def _for_each_space(question: Callable[[Values], Any], grid_points: list[Values]) -> tuple[list[Any], int]:
    """The answer at one point of each N and cutoff, and the number of points that each has. Some may fail."""
    alike: dict[tuple, list[Values]] = {}
    for values in grid_points:
        alike.setdefault(tuple(map(values.get, SIZES)), []).append(values)
    outcomes = [attempt(question, points[len(points) // 2]) for points in alike.values()]
    answers = [outcome.value for outcome in outcomes if outcome.error is None]
    return answers or outcomes[0].result(), len(grid_points) // len(alike)


def _most_levels(job: Job, grid_points: list[Values]) -> int:
    most = max(1, *_for_each_space(job.dimension_at, grid_points)[0])
    if most > _MOST_LEVELS:
        raise TooLargeError(f"a point has {most:,} levels, and a sweep keeps {_MOST_LEVELS:,}; give a number for k")
    return most


def _forecast(job: Job, grid_points: list[Values]) -> Any:
    plans, points = _for_each_space(job.plan_at, grid_points)
    notes = [] if job.tolerance is None else [AT_MOST]
    refused = len(grid_points) - points * len(plans)
    if refused:
        notes.append(f"about {refused} of the {len(grid_points)} points would be refused, and are not counted")
    return forecast((plan._replace(repeats=points * plan.repeats) for plan in plans), *notes)


def _identity(job: Job, problem: Problem, chosen: Mapping[str, Any], varied: list[str]) -> Identity:
    observed = sorted((name, repr(problem.context.read(source))) for name, source in job.observables.items())
    digest = job_digest(problem, chosen, varied, k=job.k, observe=observed or None, tolerance=job.tolerance)
    if isinstance(job.hamiltonian, Operator) and not job.hamiltonian.parameters and problem.operator == job.hamiltonian:
        # In format 1, the Operator of a model had numbers and no parameters.
        problem = problem._replace(written=problem.written._replace(operator=problem.operator))
        chosen = {**chosen, "parameters": {}}
    first = None if observed or job.tolerance else first_digest(problem, chosen, varied, job.k)
    return Identity(digest, first, job.gives if "cutoff" in varied else lambda _: True)


def _stored_points(table: SweepTable, job: Job, grid_points: list[Values]) -> dict[int, Point]:
    """By their places in the grid. Levels are the same in every basis, so a point of any will do."""
    points = {}
    for j, values in enumerate(grid_points):
        point = table.finished(plain(values))
        if point is None:
            continue
        if point.basis is None:
            point.blind_spots = job.blind_spots_at(values, point)
        points[j] = point
    return points


def _with_symbolic_matrix(job: Job, chosen: Mapping[str, Any], grid_points: list[Values], has_workers: bool) -> Job:
    """The group theory is done once, here, so that workers need no GAP."""
    at = [job.options_at(values) for values in grid_points]
    is_plain = not chosen["charge"] and chosen["spin"] is None and chosen["irrep"] == "singlet"
    if not is_plain or (job.tolerance is not None and ("cutoff" not in at[0] or job.observables)):
        if has_workers:
            name = engine_named(job.options["engine"]).name
            raise UnsupportedError(f"here the {name} engine needs GAP at each point, so it cannot use workers")
        return job
    if isinstance(job.hamiltonian, SymbolicMatrix):
        return job
    degrees = chosen["degrees"]
    if degrees:
        cutoff = int(np.dot(chosen["weights"] or [1] * len(degrees), degrees))
    else:
        cutoff = max(0, *(int(options["cutoff"]) for options in at))
    matrix = symbolic_matrix(
        job.hamiltonian,
        cutoff,
        D=chosen["D"],
        max_N=max(1, *(int(options["N"]) for options in at)),
        max_memory=job.options.get("max_memory"),
        group=chosen["group"],
        weights=job.options.get("weights"),
    )
    return replace(job, hamiltonian=matrix)


def _solve_all(
    job: Job, waiting: Mapping[int, Values], table: SweepTable | None, workers: int | None, scheduler: str | None
) -> dict[int, Point]:
    """Each point goes to the table as it ends. However the sweep stops, the table is saved and the workers go."""
    # Points of one space follow each other, so that they share its tables.
    order = sorted(waiting, key=lambda j: (waiting[j].get("cutoff", 0), waiting[j].get("N", 0)))
    tasks = [waiting[j] for j in order]
    has_workers = workers is not None or scheduler is not None
    outcomes = _on_workers(job, tasks, workers, scheduler) if tasks and has_workers else _in_turn(job, tasks)
    points = {}
    with ExitStack() as stack:
        if table or has_workers:
            stack.enter_context(orderly_end())
        if table:
            stack.callback(table.save)
        report = stack.enter_context(progress("sweep"))
        for place, outcome in stack.enter_context(closing(outcomes)):
            point = point_of(outcome, tasks[place])
            points[order[place]] = point
            if table:
                table.record(point)
            report(len(points) / len(tasks))
            stop_if_asked()
    return points


def _in_turn(job: Job, tasks: list[Values]) -> Generator[tuple[int, Outcome], None, None]:
    for place, values in enumerate(tasks):
        outcome = attempt(job.solve, values)
        if outcome.error is not None and not isinstance(outcome.error, _EXPECTED):
            raise outcome.error
        yield place, outcome


def _on_workers(
    job: Job, tasks: list[Values], workers: int | None, scheduler: str | None
) -> Generator[tuple[int, Outcome], None, None]:
    with worker_pool(workers and min(workers, len(tasks)), scheduler, job.options.get("max_memory")) as pool:
        yield from pool.map(Job.solve, job, tasks)


def _warn_of(points: list[Point]) -> None:
    """One warning for all points with trouble, and one for all that feel the cutoff. Each names its worst."""
    troubled = [point for point in points if point.troubles]
    if troubled:
        worst = min(troubled, key=lambda point: (point.status == "ok", not point.blind_spots))
        category = TruncationWarning if worst.blind_spots else SchurWarning
        message = f"{len(troubled)} of {len(points)} points had trouble; at {worst.parameters}: {worst.troubles}"
        warnings.warn(category(message), stacklevel=3)
    felt = [(max(point.cutoff_weight or [0]), point.parameters) for point in points if point.feels_cutoff]
    if felt:
        weight, parameters = max(felt, key=lambda pair: pair[0])
        message = (
            f"the cutoff is felt at {len(felt)} of {len(points)} points: at {parameters} a level has a weight of "
            f"{weight:.2g} there; raise the cutoff, or give --tolerance in its place for error bars"
        )
        warnings.warn(TruncationWarning(message), stacklevel=3)


def _engine_used(option: Any, points: list[Point]) -> str:
    """An automatic one is chosen at each point, so there may be several."""
    kinds = {point.basis for point in points}
    used = [engine.name for engine in engines_named(option) if engine.kind in kinds]
    return ", ".join(used) or engine_named(option).name


def _method(job: Job, problem: Problem, chosen: Mapping[str, Any], source: Any, points: list[Point]) -> dict[str, Any]:
    """As `System.method`, but what is varied is None."""
    written = problem.written
    varied = list(points[0].parameters)
    model = model_name(written.definitions)
    if model is None and isinstance(source, str):
        model = model_name(source) or source.strip()
    values = {name: problem.context.values[name] for name in chosen["parameters"]}
    return {
        "hamiltonian": repr(written.operator),
        "D": written.D,
        "k": job.k,
        "engine": _engine_used(job.options.get("engine", "auto"), points),
        **chosen,
        "model": model,
        "parameters": {
            name: str(chosen["parameters"][name]) if value.names() else complex(value).real
            for name, value in values.items()
            if greek_spelling(name) not in map(greek_spelling, varied)
        },
        "charge": chosen["charge"] and {name: value for name, _, value in chosen["charge"]},
        "fermions": list(written.fermions),
        "varied": varied,
        "tolerance": job.tolerance,
        "version": __version__,
    }
