"""The commands that solve a Hamiltonian. Each imports what it needs when it runs, so that --help answers at once."""

import warnings
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

import sage_schur as api

from ..errors import ParameterError, SchurWarning, UnsupportedError
from . import flags
from .flags import DRY_RUN, LONG_RUN, MODEL, OBSERVE, OUT, PLOT, K, command, expression, flag, keywords, require
from .report import Report, report_of

_TOLERANCE = flag("--tolerance", "ERROR", "absolute error to reach (default 1e-6)")
_TIMES = flag("--times", "0,0.5,1", "a list, or start:stop:count")
_TRACE = [
    flag("--method", "auto|exact|stochastic", "how to take the trace (default: exact if small)"),
    flag("--samples", "COUNT", "random vectors of a stochastic trace"),
    flag("--seed", "SEED", "of those vectors (default 0)"),
]


def _forecast(arguments: Namespace, result: Any) -> Report:
    """The report of a dry run, which leaves the files of the real one alone."""
    report = report_of(result, "dimension size cutoff engine seconds bytes notes")
    files = [f"--{name}" for name in ("out", "plot", "checkpoint") if getattr(arguments, name, None) is not None]
    remarks = [f"a dry run writes no {' or '.join(files)}"] if files else []
    if keywords(arguments).keys() & {"workers", "scheduler"}:
        remarks.append("the figures are those of a run with no workers")
    report.footer = "\n".join([*result.notes, *remarks])
    report.is_written = True
    return report


@command(
    "the lowest levels",
    *MODEL,
    K,
    OBSERVE,
    flag("--tolerance", "RESIDUAL", "of the eigensolver"),
    *LONG_RUN,
    DRY_RUN,
    OUT,
    PLOT,
)
def spectrum(arguments: Namespace) -> Report:
    from ..space.engines import vectors_unseen

    saves_states = arguments.out is not None and not arguments.out.lower().endswith((".csv", ".json"))
    with nullcontext() if saves_states else vectors_unseen():
        result = api.spectrum(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    keys = "energies residuals dimension frequency expectation sectors converged charges cutoff_weight"
    report = report_of(result, keys)
    if result.spins is not None:
        report.data["spins"] = result.spins
        report.columns = {**report.columns, "spin": result.spins}
    weight = report.data["cutoff_weight"].max()
    if weight:
        report.footer = f"weight at the cutoff: up to {weight:.1e}\n{report.footer}".strip()
    return report


@command(
    "the zero levels of H >= 0 in each sector, the gap above them, and their index",
    *MODEL,
    flags.switch("--gravitons", "of bmn-one-loop: count the products of gravitons; the rest may be black holes"),
    *LONG_RUN,
    DRY_RUN,
    OUT,
    PLOT,
)
def bps(arguments: Namespace) -> Report:
    result = api.bps(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    return report_of(result, "sectors total index index_of_states separated converged")


@command(
    "H and observables on the physical states alone, for other programs",
    *MODEL,
    flags.repeatable("--observe", "EXPR", "a further operator, written beside H in the same basis"),
    DRY_RUN,
    flag("--out", "FILE", ".npz for scipy.sparse.load_npz, or .mtx for Matrix Market"),
)
def matrix(arguments: Namespace) -> Report:
    if not arguments.dry_run:
        require(arguments, "out")
    result = api.matrix(expression(arguments), arguments.out, **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    report = report_of(result, "dimension files operators")
    report.is_written = True
    return report


@command("the gap ratio of the levels of one sector, which tells chaos", *MODEL, DRY_RUN, OUT, PLOT)
def statistics(arguments: Namespace) -> Report:
    result = api.statistics(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    return report_of(result, "r r_error levels unresolved dimension zero_modes degenerate spoilt energies")


@command(
    "perturbation theory about the free model, at a cutoff where it is exact",
    *MODEL,
    flag("--in", "NAME", "the coupling", dest="coupling", required=True),
    flag("--order", "M", "its highest power", required=True),
    K,
    DRY_RUN,
    OUT,
)
def series(arguments: Namespace) -> Report:
    result = api.series(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    return report_of(result, "powers coefficients errors sectors charges cutoff dimension converged")


@command(
    "raise the cutoff until the levels settle, up to --cutoff",
    *MODEL,
    K,
    OBSERVE,
    _TOLERANCE,
    *LONG_RUN,
    DRY_RUN,
    OUT,
    PLOT,
)
def converge(arguments: Namespace) -> Report:
    from ..physics.error_bars.convergence import STOPS
    from ..physics.tables import heading

    result = api.converge(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    last = result.spectrum
    keys = "energies errors cutoff converged reason unknown expectation expectation_errors"
    keys += " local_errors local_expectation_errors"
    report = report_of(result, keys, frequency=last.frequency, dimension=last.dimension, charges=last.charges)
    report.data["weights"] = last.space.weights
    verdict = "converged" if result.converged else "NOT converged"
    lines = [heading(result.method), f"{verdict}: {STOPS[result.reason]}"]
    if result.unknown:
        lines.append(f"error unknown: {result.unknown}")
    report.title = "\n".join(lines)
    return report


@command(
    "the ground energy over N^2, the gaps and observables, at infinite N",
    *flags.EXPRESSION,
    flag("-N", "2,3,4", "sizes to start from", required=True),
    *flags.SPACE,
    flag("-k", "K", "number of levels (default 1)"),
    OBSERVE,
    _TOLERANCE,
    DRY_RUN,
    OUT,
    PLOT,
)
def extrapolate(arguments: Namespace) -> Report:
    result = api.large_n(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    table = result.table()
    report = report_of(
        result,
        "quantities N cutoffs",
        values=table["value"],
        errors=table["error"],
        unknown=[fit.reason for fit in result.fits],
        powers=[fit.power for fit in result.fits],
        fitted=[fit.fitted for fit in result.fits],
        data=[fit.values for fit in result.fits],
        data_errors=[fit.errors for fit in result.fits],
    )
    report.title = "\n".join([report.title, *result.explanations()])
    report.succeeded = not all(fit.reason for fit in result.fits)
    return report


@command(
    "evolution in real time",
    *MODEL,
    flag("--initial", "EXPR", "applied to the basis vacuum (default 1)"),
    _TIMES,
    OBSERVE,
    flag("--tolerance", "ERROR", "of the state (default 1e-9)"),
    *LONG_RUN,
    DRY_RUN,
    OUT,
    PLOT,
)
def evolve(arguments: Namespace) -> Report:
    require(arguments, "times")
    result = api.evolve(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    return report_of(result, "times survival expectation cutoff_weight error", frequency=result.method["frequency"])


@command(
    "thermodynamics",
    *MODEL,
    flag("--beta", "0.5,1", "inverse temperatures: a list, or start:stop:count"),
    flag("--temperature", "0.5,1", "temperatures, in place of --beta"),
    OBSERVE,
    *_TRACE,
    *LONG_RUN,
    DRY_RUN,
    OUT,
    PLOT,
)
def thermal(arguments: Namespace) -> Report:
    result = api.thermal(expression(arguments), **keywords(arguments))
    if arguments.dry_run:
        return _forecast(arguments, result)
    _warn_of_unused_sampling(arguments, result.method)
    keys = "beta log_z energy entropy heat_capacity expectation cutoff_weight converged"
    if arguments.temperature is not None:
        keys = f"temperature {keys}"
    report = report_of(result, keys, frequency=result.method["frequency"])
    if result.errors:
        report.data["errors"] = result.errors
    return report


@command(
    "a connected two-point function, or its spectral function",
    *MODEL,
    flag("--operator", "EXPR", "the operator O", required=True),
    _TIMES,
    flags.switch("--imaginary", "the times are imaginary"),
    flag("--beta", "BETA", "inverse temperature (default: the ground state)"),
    flag("--frequencies", "0:10:201", "give the spectral function there, in place of --times"),
    flag("--width", "WIDTH", "of its Gaussian lines (default 0.1)"),
    *_TRACE,
    DRY_RUN,
    OUT,
    PLOT,
)
def correlator(arguments: Namespace) -> Report:
    report = _in_time(arguments) if arguments.frequencies is None else _in_frequency(arguments)
    if arguments.dry_run:
        return report
    _warn_of_unused_sampling(arguments, report.result.method)
    report.data["frequency"] = report.result.method["frequency"]
    return report


def _in_time(arguments: Namespace) -> Report:
    if arguments.width is not None:
        warnings.warn(SchurWarning("--width is not used: it goes with --frequencies, not --times"), stacklevel=1)
    require(arguments, "times")
    result = api.correlator(expression(arguments), **keywords(arguments, without=["width"]))
    if arguments.dry_run:
        return _forecast(arguments, result)
    report = report_of(result, "times cutoff_weight converged", real=result.values.real, imag=result.values.imag)
    if result.errors is not None:
        report.data["errors"] = {"real": result.errors.real, "imag": result.errors.imag}
    return report


def _in_frequency(arguments: Namespace) -> Report:
    if arguments.times is not None or arguments.imaginary:
        raise ParameterError("give either --times or --frequencies; --imaginary goes with --times")
    options = keywords(arguments)
    options.setdefault("width", 0.1)
    result = api.spectral_function(expression(arguments), **options)
    if arguments.dry_run:
        return _forecast(arguments, result)
    report = report_of(result, "frequencies width cutoff_weight converged", spectral=result.values)
    if result.errors is not None:
        report.data["errors"] = {"spectral": result.errors}
    return report


def _warn_of_unused_sampling(arguments: Namespace, method: dict[str, Any]) -> None:
    typed = keywords(arguments).keys() & {"samples", "seed"}
    if typed and method["trace"] != "stochastic":
        message = f"--{min(typed)} is not used, since no random vectors were needed (see --method and --beta)"
        warnings.warn(SchurWarning(message), stacklevel=1)


@command(
    "the levels of one matrix by the fermion map, with no cutoff",
    *flags.EXPRESSION,
    flags.N,
    K,
    flag("--orbitals", "M", "default: raised until the levels settle"),
    flag("--tolerance", "ERROR", "absolute (default 1e-9 of the energy)"),
    flags.GROUP,
    flags.D,
    OUT,
    PLOT,
)
def fermions(arguments: Namespace) -> Report:
    from ..operators.properties import as_group
    from ..support.numbers import integer

    if as_group(arguments.group or "U") != "U" or integer(arguments.D or 1, "D", 1) > 1:
        raise UnsupportedError(
            "the fermion map is for one U(N) matrix; for SU(N), SO(N), USp(N) or several, use converge"
        )
    result = api.fermions(expression(arguments), **keywords(arguments, without=["group", "D"]))
    return report_of(result, "energies errors orbitals converged unknown")


@command(
    "levels over a grid of couplings, N and cutoffs",
    *MODEL,
    K,
    flags.repeatable("--vary", "g=0:1:11", "start:stop:count, or a list"),
    flag("--out", "FILE.csv", "save each point as it ends, so that a rerun resumes; .json and .npz come at the end"),
    OBSERVE,
    flag("--tolerance", "ERROR", "raise the cutoff at each point, up to --cutoff, to reach this error"),
    *flags.WORKERS,
    DRY_RUN,
    PLOT,
    flag("--show", "gaps", "what --plot draws of the levels: energies (the default), gaps or E/N^2"),
)
def sweep(arguments: Namespace) -> Report:
    from ..sweeps.table import is_for_table

    if arguments.show is not None:
        from ..plotting.sweeps import require_showable

        if arguments.plot is None:
            raise ParameterError("--show says what to draw, so it needs --plot FILE")
        require_showable(arguments.show, has_one_level=str(arguments.k) == "1")
    table = arguments.out if arguments.out is not None and is_for_table(arguments.out) else None
    vary = flags.assignments(arguments.vary, "--vary")
    result = api.sweep(expression(arguments), vary, out=table, **keywords(arguments, without=["vary"]))
    if arguments.dry_run:
        return _forecast(arguments, result)
    report = report_of(result, "resumed", points=[asdict(point) for point in result.points])
    if result.resumed:
        report.title += f", {result.resumed} of them read from {table}"
    report.succeeded = all(point.status == "ok" for point in result.points)
    report.is_written = table is not None
    return report
