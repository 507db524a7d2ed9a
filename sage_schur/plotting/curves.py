"""Quantities along time, temperature or frequency."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..physics.dynamics.correlator import Correlator, SpectralFunction
from ..physics.dynamics.evolution import Evolution
from ..physics.dynamics.lanczos_coefficients import LanczosCoefficients
from ..physics.dynamics.thermal import Thermodynamics
from ..support.numbers import Array
from .marks import FELT, FEW_POINTS, footnotes, has_imaginary_part, hide_rounding, is_felt, scale_x, shade
from .style import COLOURS, panels
from .titles import Labels, Paragraph, describe, expression
from .typeset import number

Drawn = tuple[Figure, list[Paragraph]]


class Curve(NamedTuple):
    label: str
    values: Array
    errors: Array | None = None
    logarithmic: bool = False


def _stacked(x: Array, xlabel: str, curves: Sequence[Curve], weights: Array | None, columns: int = 1) -> Figure:
    """A panel for each curve, with its error band. A complex one has two lines."""
    figure, axes = panels(len(curves), columns, sharex=True)
    order, notes = np.argsort(x), dict[str, Any]()
    for j, (panel, (label, values, errors, logarithmic)) in enumerate(zip(axes, curves)):
        is_complex = has_imaginary_part(values)
        for name, part, colour, style in [("real", np.real, 0, "-"), ("imaginary", np.imag, 1, "--")][: 1 + is_complex]:
            y, marker = part(values)[order], "o" if len(x) < FEW_POINTS else None
            (line,) = panel.plot(x[order], y, style, marker=marker, color=COLOURS[colour])
            notes |= {f"{name} part": line} if is_complex else {}
            if errors is not None:
                low, high = y - part(errors)[order], y + part(errors)[order]
                band = panel.fill_between(x[order], low, high, color=COLOURS[colour], alpha=0.25, linewidth=0)
                notes.setdefault("standard error", band)
        if logarithmic and not is_complex and (np.real(values) > 0).any():
            panel.set_yscale("log", nonpositive="clip" if errors is not None else "mask")
        else:
            hide_rounding(panel, values)
        scale_x(panel, x)
        panel.set_ylabel(label)
        if j >= len(curves) - columns:
            panel.set_xlabel(xlabel)
            panel.tick_params(labelbottom=True)
    for panel in axes:
        notes[FELT] = shade(panel, x, is_felt(weights, len(x)))
    figure.align_ylabels()
    footnotes(figure, notes)
    return figure


def evolution(result: Evolution) -> Drawn:
    labels = Labels()
    curves = [Curve(r"$|\langle\psi(0)|\psi(t)\rangle|^2$", result.survival)]
    curves += [Curve(labels.mean(name), values) for name, values in result.expectation.items()]
    figure = _stacked(result.times, "$t$", curves, result.cutoff_weight)
    return figure, [*describe(result.method), _initial(result.method), *labels.definitions]


def _initial(method: Mapping[str, Any]) -> Paragraph:
    if (text := method.get("initial")) is None:
        return []
    operator = [] if text.strip() == "1" else [*expression("O", text), "acting on"]
    return ["from", *operator, "the vacuum of the basis"]


def thermodynamics(result: Thermodynamics) -> Drawn:
    errors, labels = result.errors or {}, Labels()
    names = {
        "log_z": r"$\log Z$",
        "energy": "energy $E$",
        "entropy": "entropy $S$",
        "heat_capacity": "heat capacity $C$",
    }
    curves = [Curve(label, getattr(result, name), errors.get(name)) for name, label in names.items()]
    for name, values in result.expectation.items():
        curves.append(Curve(labels.mean(name), values, errors.get("expectation", {}).get(name)))
    figure = _stacked(result.beta, r"$\beta$", curves, result.cutoff_weight, columns=3 if len(curves) in (5, 6) else 2)
    return figure, describe(result.method) + labels.definitions


def correlator(result: Correlator) -> Drawn:
    t = r"\tau" if result.imaginary else "t"
    trace = r"\mathrm{tr}\," if result.method.get("matrix") else ""
    label = rf"$\langle {trace}O^\dagger({t})\,O(0)\rangle_\mathrm{{connected}}$"
    curve = Curve(label, result.values, result.errors, logarithmic=result.imaginary)
    return _stacked(result.times, f"${t}$", [curve], result.cutoff_weight), _about_operator(result)


def spectral_function(result: SpectralFunction) -> Drawn:
    curve = Curve(r"$S(\omega)$", result.values, result.errors)
    figure = _stacked(result.frequencies, r"$\omega$", [curve], result.cutoff_weight)
    return figure, _about_operator(result, f"lines of width ${number(result.width)}$")


def lanczos(result: LanczosCoefficients) -> Drawn:
    n, b = np.arange(len(result.a)), np.append(np.nan, result.b[1:])  # b_0 is no coefficient
    figure = _stacked(n, "$n$", [Curve("$b_n$", b), Curve("$a_n$", result.a)], result.cutoff_weight)
    scale_x(figure.axes[-1], n, is_whole=True)
    return figure, [*describe(result.method), _initial(result.method)]


def _about_operator(result: Correlator | SpectralFunction, *more: str) -> list[Paragraph]:
    state = "in the ground state" if result.beta is None else rf"at $\beta={number(result.beta)}$"
    operator = expression("O", result.method["operator"]) if "operator" in result.method else []
    return [*describe(result.method), [*operator, state + "," * bool(more), *more]]
