"""The commands that take a Hamiltonian."""

import math
import warnings
from argparse import Namespace
from dataclasses import asdict
from typing import Any

import numpy as np

import sage_schur as api

from ..errors import ConvergenceWarning, ParameterError, UnsupportedError
from ..support.numbers import choice, grid, integer, integers
from .inputs import assignments, expression, given, model_options, required
from .report import Report


def _picked(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in (*names, "method")}


def _title(method: dict[str, Any]) -> str:
    extent = f"degrees {','.join(map(str, method['degrees']))}" if method["degrees"] else f"cutoff {method['cutoff']}"
    trace = f", {method['samples']} random vectors" if "samples" in method else ""
    return (
        f"{method['group']}({method['N']}), D = {method['D']}, {extent}, "
        f"frequency {method['frequency']:.12g}, {method['engine']} engine{trace}"
    )


def _means(values: dict[str, Any]) -> dict[str, Any]:
    return {f"<{name}>": column for name, column in values.items()}


def spectrum(arguments: Namespace) -> Report:
    options = model_options(arguments) | given(arguments, "k", "tolerance")
    result = api.spectrum(expression(arguments), observe=arguments.observe, **options)
    data = _picked(result, "energies", "residuals", "dimension", "frequency", "expectation", "sectors", "converged")
    columns = {"level": range(len(result.energies)), "energy": result.energies, "residual": result.residuals}
    columns |= {"sector": result.sectors, **_means(result.expectation)}
    if "casimir" in result.expectation and result.space.D in (2, 3):  # where every irrep has one spin
        half = (result.space.D - 2) / 2
        data["spins"] = columns["spin"] = (np.sqrt(abs(result.expectation["casimir"].round(6) + half**2)) - half).round(
            5
        )
    return Report(data, f"{_title(result.method)}, {result.dimension:,} states", columns, result, result.converged)


def converge(arguments: Namespace) -> Report:
    from ..physics.convergence import STOPS

    result = api.converge(expression(arguments), **model_options(arguments), **given(arguments, "k", "tolerance"))
    data = _picked(result, "energies", "errors", "cutoff", "converged", "reason")
    data |= {"frequency": result.spectrum.frequency, "dimension": result.spectrum.dimension}
    title = f"{_title(result.method)}\n{'converged' if result.converged else 'NOT converged'}: {STOPS[result.reason]}"
    columns = {"level": range(len(result.energies)), "energy": result.energies, "error": result.errors}
    return Report(data, title, columns, result, result.converged)


def extrapolate(arguments: Namespace) -> Report:
    group = choice(arguments.group or "U", "the group", ("U", "SU"))
    sizes = sorted(set(integers(grid(arguments.N, "N"), "N", 1 + (group == "SU"))))
    if len(sizes) < 2:
        raise ParameterError("extrapolation needs at least two different N, as in -N 2,3,4")
    options = model_options(arguments) | {"k": 1} | given(arguments, "k", "tolerance")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # what is missing goes into the error bar
        runs = [api.converge(expression(arguments), **options | {"N": N}) for N in sizes]
    k = integer(options["k"], "k")
    if any(len(run.errors) < k or not np.isfinite(run.errors).all() for run in runs):
        raise ParameterError("the levels have no error estimate at this cutoff; raise --cutoff")
    energies, errors = (np.array([getattr(run, name) for run in runs]).T for name in ("energies", "errors"))
    generators = np.array(sizes) ** 2 - (group == "SU")  # the same limit as N², with smaller corrections
    fits = [api.extrapolate(sizes, energies[0] / generators, errors[0] / generators)]
    fits += [api.extrapolate(sizes, energies[j] - energies[0], np.maximum(errors[j], errors[0])) for j in range(1, k)]
    names = ["E0/N^2", *(f"E{j} - E0" for j in range(1, k))]
    values, bars = [fit.value for fit in fits], [fit.error for fit in fits]
    data = {
        "quantities": names,
        "values": values,
        "errors": bars,
        "N": sizes,
        "cutoffs": [run.cutoff for run in runs],
    }
    title = f"N = infinity, from {group}(N) at N = {', '.join(map(str, sizes))}"
    return Report(data, title, {"quantity": names, "value": values, "error": bars}, fits[0])


def evolve(arguments: Namespace) -> Report:
    options = model_options(arguments) | given(arguments, "initial", "tolerance")
    result = api.evolve(expression(arguments), required(arguments, "times"), observe=arguments.observe, **options)
    columns = {"time": result.times, "survival": result.survival, **_means(result.expectation)}
    data = _picked(result, "times", "survival", "expectation", "cutoff_weight", "error")
    data["frequency"] = result.method["frequency"]
    return Report(data, _title(result.method), columns | {"weight at cutoff": result.cutoff_weight}, result)


def thermal(arguments: Namespace) -> Report:
    options = model_options(arguments) | given(arguments, "method", "samples", "seed")
    result = api.thermal(expression(arguments), arguments.beta, observe=arguments.observe, **options)
    names = "log_z", "energy", "entropy", "heat_capacity"
    data = _picked(result, "beta", *names, "expectation", "cutoff_weight", "converged")
    data["frequency"] = result.method["frequency"]
    columns = {"beta": result.beta}
    errors = result.errors and {name: result.errors[name] for name in names} | _means(result.errors["expectation"])
    for name, values in ({name: data[name] for name in names} | _means(result.expectation)).items():
        columns |= {name: values} | ({f"error {name}": errors[name]} if errors else {})
    data |= {"errors": result.errors} if result.errors else {}
    return Report(data, _title(result.method), columns, result, result.converged)


def correlator(arguments: Namespace) -> Report:
    options = model_options(arguments) | given(arguments, "beta", "method", "samples", "seed")
    first = expression(arguments), arguments.operator
    if arguments.frequencies is None:
        result = api.correlator(*first, required(arguments, "times"), imaginary=arguments.imaginary, **options)
        axis, data = {"time": result.times}, {"times": result.times}
        values, errors = ({} if v is None else {"real": v.real, "imag": v.imag} for v in (result.values, result.errors))
    else:
        if arguments.times is not None or arguments.imaginary:
            raise ParameterError("give either --times or --frequencies; --imaginary goes with --times")
        result = api.spectral_function(*first, arguments.frequencies, arguments.width or 0.1, **options)
        axis, data = (
            {"frequency": result.frequencies},
            {"frequencies": result.frequencies, "width": result.width},
        )
        values, errors = ({} if v is None else {"spectral": v} for v in (result.values, result.errors))
    data |= values | ({"errors": errors} if errors else {}) | _picked(result, "converged")
    data["frequency"] = result.method["frequency"]
    columns = axis | values | {f"error {name}": column for name, column in errors.items()}
    return Report(data, _title(result.method), columns, result, result.converged)


def fermions(arguments: Namespace) -> Report:
    if choice(arguments.group or "U", "the group", ("U", "SU")) == "SU" or integer(arguments.D or 1, "D", 1) > 1:
        raise UnsupportedError("the fermion map is for one U(N) matrix; for SU(N) or several, use converge")
    options = given(arguments, "k", "N", "orbitals", "tolerance")
    result = api.fermions(expression(arguments), parameters=assignments(arguments.set, "--set"), **options)
    title = f"U({result.method['N']}), {result.method['solver']}, {result.orbitals} orbitals"
    columns = {"level": range(len(result.energies)), "energy": result.energies, "error": result.errors}
    data = _picked(result, "energies", "errors", "orbitals", "converged")
    return Report(data, title, columns, result, result.converged)


def sweep(arguments: Namespace) -> Report:
    options = model_options(arguments) | given(arguments, "k", "out", "workers", "scheduler")
    result = api.sweep(expression(arguments), assignments(arguments.vary, "--vary"), **options)
    points = result.points
    columns: dict[str, Any] = {name: [point.parameters[name] for point in points] for name in points[0].parameters}
    columns |= {
        f"E{j}": [None if math.isnan(E) else E for E in column] for j, column in enumerate(result.energies.T.tolist())
    }
    columns["status"] = [" ".join(filter(None, [point.status, point.message])) for point in points]
    data = {"points": [asdict(point) for point in points], "resumed": result.resumed, "method": result.method}
    title = f"{len(points)} points" + f", {result.resumed} of them read from {arguments.out}" * bool(result.resumed)
    return Report(data, title, columns, result, all(point.status == "ok" for point in points))
