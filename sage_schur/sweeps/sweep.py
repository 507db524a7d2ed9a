"""Spectra over a grid of couplings, N and cutoffs."""

import math
import warnings
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..basis.charges import charge_requests
from ..cluster.connection import worker_count
from ..cluster.pool import worker_pool
from ..cluster.worker import Outcome, attempt
from ..cosets.matrix import SymbolicMatrix
from ..cosets.symbolic import symbolic_matrix
from ..errors import ParameterError, SchurError, SchurWarning, TooLargeError, UnsupportedError
from ..models.catalogue import model_name
from ..models.context import Problem, read_problem
from ..models.parameters import given_names
from ..models.reading import read_written, text_of
from ..operators.algebra import Operator, as_scalar, parameter
from ..operators.names import greek_spelling, parameter_name
from ..space.options import Charges, Parameters, Parities, explains_options, model_options
from ..space.system import Hamiltonian, Observables, System, named_observables
from ..space.truncated import choose_engine
from ..support.files import PathLike
from ..support.memory import memory_limit
from ..support.numbers import Integer, Integers, Number, Numbers, grid, integer, integers, real
from ..support.progress import progress
from .identity import first_digest, job_digest, settings
from .job import OPTIONS_THAT_VARY, SIZES, Job, Values, plain, point_of
from .point import Point
from .result import Sweep
from .table import Jobs, SweepTable

MAX_POINTS = 100_000
_EXPECTED = (SchurError, MemoryError, ArithmeticError, np.linalg.LinAlgError)  # other errors are faults of the code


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


def _read(job: Job, grid_points: list[Values]) -> Problem:
    """The problem with the varied parameters left free. Mistakes common to all points surface here."""
    source = job.hamiltonian.written if isinstance(job.hamiltonian, SymbolicMatrix) else job.hamiltonian
    charges = [request.source for request in charge_requests(job.options.get("charge"))]
    companions = [*job.observables.values(), *charges]

    def read(parameters: Any, complete: bool) -> Outcome:  # each point will give its own warnings
        return attempt(read_problem, source, job.options.get("D"), parameters, companions, complete)._replace(warned=[])

    problem = read(job.options.get("parameters"), False).result()
    tried = (read(job.options_at(grid_points[j])["parameters"], True) for j in (len(grid_points) // 2, -1, 0))
    if all((last := outcome).error for outcome in tried):
        last.result()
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
    for name, other in product(varied, fixed - set(varied)):
        if greek_spelling(name) == greek_spelling(other) and not {name, other} <= set(
            problem.written.operator.parameters
        ):
            raise ParameterError(f"{name} is varied and {other} is set, but they are one parameter; keep one")
    if both := sorted(fixed & set(varied)):
        warnings.warn(SchurWarning(f"{both[0]} is varied, so its fixed value is not used"), stacklevel=3)


@explains_options
def sweep(
    hamiltonian: Hamiltonian,
    vary: Mapping[Any, Numbers],
    k: Integer = 5,
    *,
    observe: Observables = (),
    tolerance: Number | None = None,
    out: PathLike | None = None,
    workers: Integer | None = None,
    scheduler: str | None = None,
    N: Integer | None = None,
    cutoff: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | None = None,
    group: str | None = None,
    D: Integer | None = None,
    engine: str | None = None,
    parity: Parities | None = None,
    degrees: Integers | None = None,
    weights: Integers | None = None,
    charge: Charges | None = None,
    spin: Number | None = None,
    c_parity: str | None = None,
    irrep: str | None = None,
    max_memory: Number | None = None,
) -> Sweep:
    """The k lowest levels at every combination of the values in `vary`. A point that fails does not stop the rest.

    vary        {name: a list, or text "start:stop:count"}; the names are parameters, "N", "cutoff" or "frequency"
    observe     an operator or a list of them, measured in each level
    tolerance   run `converge` at each point, to this absolute error; `cutoff` is then the most allowed
    out         a CSV file, to which each point is saved as it ends, and from which a rerun resumes

    >>> sweep("tr(P^2 + m^2*X^2)/2", {"m": "1:2:3"}, k=1, N=2, cutoff=2).energies.tolist()
    [[2.0], [3.0], [4.0]]
    """
    options = model_options(locals())
    workers, axes = worker_count(workers, scheduler), _axes(vary)
    grid_points: list[Values] = [dict(zip(axes, values)) for values in product(*axes.values())]
    job = _job(hamiltonian, k, options, observe, tolerance, list(axes))
    problem = _read(job, grid_points)
    _check_options(job, problem, list(axes))
    chosen = settings(problem, job.options, axes)
    engine = choose_engine(options.get("engine", "auto"))
    table = None if out is None else SweepTable(out, _jobs(job, problem, chosen, list(axes)), list(axes), job.k)
    done = {j: point for j, values in enumerate(grid_points) if table and (point := table.finished(plain(values)))}
    resumed = len(done)
    # Points of one space follow each other, so that they share its tables.
    waiting = sorted(
        set(range(len(grid_points))) - set(done), key=lambda j: ([grid_points[j].get(s, 0) for s in SIZES[::-1]], j)
    )
    if waiting and engine == "cosets":
        job = _with_one_matrix(job, chosen, grid_points, workers is not None or scheduler is not None)

    with ExitStack() as stack:
        report = stack.enter_context(progress("sweep"))
        if table:
            stack.callback(table.save)
        for j, point in stack.enter_context(
            closing(_run(job, {j: grid_points[j] for j in waiting}, workers, scheduler))
        ):
            done[j] = point
            if table:
                table.record(point)
            report((len(done) - resumed) / len(waiting))
    points = [done[j] for j in range(len(grid_points))]
    if troubled := [point for point in points if point.message]:
        first = next((point for point in troubled if point.status != "ok"), troubled[0])
        message = f"{len(troubled)} of {len(points)} points had trouble; at {first.parameters}: {first.message}"
        warnings.warn(SchurWarning(message), stacklevel=2)
    return Sweep(points, resumed, _method(job, problem, chosen, hamiltonian, engine, list(axes)))


def _method(
    job: Job, problem: Problem, chosen: Mapping[str, Any], source: Any, engine: str, varied: list[str]
) -> dict[str, Any]:
    """As `System.method`, but what is varied is None."""
    written, text = problem.written, text_of(source) if isinstance(source, str) else None
    method = {"hamiltonian": repr(written.operator), "D": written.D, "k": job.k, "engine": engine, **chosen}
    values = {name: problem.context.values[name] for name in chosen["parameters"]}
    return method | {
        "model": model_name(written.definitions) or text and (model_name(text) or text.strip()),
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
        integer(k, "k, the number of levels,", 1, 10**4),
        options,
        observables,
        None if tolerance is None else real(tolerance, "the tolerance", positive=True),
    )


def _jobs(job: Job, problem: Problem, chosen: Mapping[str, Any], varied: list[str]) -> Jobs:
    observed = sorted((name, repr(problem.context.read(source))) for name, source in job.observables.items())
    digest = job_digest(problem, chosen, varied, k=job.k, observe=observed or None, tolerance=job.tolerance)
    if isinstance(job.hamiltonian, Operator) and not job.hamiltonian.parameters and problem.operator == job.hamiltonian:
        # In format 1, the Operator of a model had numbers and no parameters.
        problem = problem._replace(written=problem.written._replace(operator=problem.operator))
        chosen = {**chosen, "parameters": {}}
    first = None if observed or job.tolerance else first_digest(problem, chosen, varied, job.k)
    return Jobs(digest, first, job.gives if "cutoff" in varied else lambda _: True)


def _with_one_matrix(job: Job, chosen: Mapping[str, Any], grid_points: list[Values], has_workers: bool) -> Job:
    """The group theory is done once, here, so that workers need no GAP."""
    at = [job.options_at(values) for values in grid_points]
    is_plain = not chosen["charge"] and chosen["spin"] is None and chosen["irrep"] == "singlet"
    if not is_plain or (job.tolerance is not None and ("cutoff" not in at[0] or job.observables)):
        if has_workers:
            raise UnsupportedError("here the cosets engine needs GAP at each point, so it cannot use workers")
        return job
    if isinstance(job.hamiltonian, SymbolicMatrix):
        return job
    weights, degrees = job.options.get("weights"), chosen["degrees"]
    if degrees:
        cutoff = int(np.dot(chosen["weights"] or [1] * len(degrees), degrees))
    else:
        cutoff = max(0, *(int(options["cutoff"]) for options in at))
    sizes = {"D": chosen["D"], "max_N": max(1, *(int(options["N"]) for options in at))}
    memory = job.options.get("max_memory")
    matrix = symbolic_matrix(
        job.hamiltonian, cutoff, **sizes, max_memory=memory, group=chosen["group"], weights=weights
    )
    return replace(job, hamiltonian=matrix)


def _run(
    job: Job, tasks: Mapping[int, Values], workers: int | None, scheduler: str | None
) -> Generator[tuple[int, Point], None, None]:
    if not tasks or (workers is None and scheduler is None):
        for j, values in tasks.items():
            outcome = attempt(job.solve, values)
            if outcome.error is not None and not isinstance(outcome.error, _EXPECTED):
                raise outcome.error
            yield j, point_of(outcome, values)
        return
    numbers = list(tasks)
    with worker_pool(workers and min(workers, len(tasks)), scheduler, job.options.get("max_memory")) as pool:
        for at, outcome in pool.map(Job.solve, job, list(tasks.values())):
            yield numbers[at], point_of(outcome, tasks[numbers[at]])
