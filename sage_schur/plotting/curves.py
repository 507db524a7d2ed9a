"""Quantities along time, temperature or frequency; a state along its levels; and an operator's entries."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..physics.dynamics.correlator import Correlator, SpectralFunction
from ..physics.dynamics.evolution import Evolution
from ..physics.dynamics.lanczos_coefficients import LanczosCoefficients
from ..physics.dynamics.thermal import Thermodynamics
from ..space.state import State
from ..space.truncated import TruncatedOperator
from ..support.numbers import Array
from .style import (
    COLOURS,
    FELT,
    FEW_POINTS,
    footnotes,
    has_imaginary_part,
    hide_rounding,
    is_felt,
    panels,
    scale_x,
    shade,
)
from .typeset import Drawn, Labels, Paragraph, describe, expression, number


class Curve(NamedTuple):
    label: str
    values: Array
    errors: Array | None = None
    logarithmic: bool = False


def _stacked(x: Array, xlabel: str, curves: Sequence[Curve], weights: Array | None, columns: int = 1) -> Figure:
    """A panel for each curve, with its error band. A complex one has two lines."""
    figure, axes = panels(len(curves), columns, sharex=True)
    notes: dict[str, Any] = {}
    for j, (panel, curve) in enumerate(zip(axes, curves)):
        notes |= _draw_curve(panel, x, curve)
        scale_x(panel, x)
        panel.set_ylabel(curve.label)
        if j >= len(curves) - columns:
            panel.set_xlabel(xlabel)
            panel.tick_params(labelbottom=True)
    for panel in axes:
        notes[FELT] = shade(panel, x, is_felt(weights, len(x)))
    figure.align_ylabels()
    footnotes(figure, notes)
    return figure


def _draw_curve(axes: Axes, x: Array, curve: Curve) -> dict[str, Any]:
    """Returns the footnotes that it needs."""
    order = np.argsort(x)
    is_complex = has_imaginary_part(curve.values)
    parts: list[tuple[str, Any, str, str]] = [("real part", np.real, "-", COLOURS[0])]
    if is_complex:
        parts.append(("imaginary part", np.imag, "--", COLOURS[1]))
    notes: dict[str, Any] = {}
    for name, part, dashes, colour in parts:
        y = part(curve.values)[order]
        (line,) = axes.plot(x[order], y, dashes, marker="o" if len(x) < FEW_POINTS else None, color=colour)
        if is_complex:
            notes[name] = line
        if curve.errors is not None:
            error = part(curve.errors)[order]
            band = axes.fill_between(x[order], y - error, y + error, color=colour, alpha=0.25, linewidth=0)
            notes.setdefault("standard error", band)
    if curve.logarithmic and not is_complex and (np.real(curve.values) > 0).any():
        axes.set_yscale("log", nonpositive="mask" if curve.errors is None else "clip")
    else:
        hide_rounding(axes, curve.values)
    return notes


def evolution(result: Evolution) -> Drawn:
    """The survival probability and each mean, against the time."""
    labels = Labels()
    curves = [Curve(r"$|\langle\psi(0)|\psi(t)\rangle|^2$", result.survival)]
    curves += [Curve(labels.mean(name), values) for name, values in result.expectation.items()]
    figure = _stacked(result.times, "$t$", curves, result.cutoff_weight)
    return figure, [*describe(result.method), _initial(result.method), *labels.definitions]


def _initial(method: Mapping[str, Any]) -> Paragraph:
    text = method.get("initial")
    if text is None:
        return []
    operator = [] if text.strip() == "1" else [*expression("O", text), "acting on"]
    return ["from", *operator, "the vacuum of the basis"]


def thermodynamics(result: Thermodynamics) -> Drawn:
    """Each quantity against β, or against the temperature if that was given."""
    errors = result.errors or {}
    labels = Labels()
    names = {
        "log_z": r"$\log Z$",
        "energy": "energy $E$",
        "entropy": "entropy $S$",
        "heat_capacity": "heat capacity $C$",
    }
    curves = [Curve(label, getattr(result, name), errors.get(name)) for name, label in names.items()]
    for name, values in result.expectation.items():
        curves.append(Curve(labels.mean(name), values, errors.get("expectation", {}).get(name)))
    x, xlabel = (result.temperature, "temperature $T$") if "temperature" in result.method else (result.beta, r"$\beta$")
    figure = _stacked(x, xlabel, curves, result.cutoff_weight, columns=3 if len(curves) in (5, 6) else 2)
    return figure, describe(result.method) + labels.definitions


def correlator(result: Correlator) -> Drawn:
    """In imaginary time the axis is logarithmic, so that the slope is the gap."""
    t = r"\tau" if result.imaginary else "t"
    trace = r"\mathrm{tr}\," if result.method.get("matrix") else ""
    label = rf"$\langle {trace}O^\dagger({t})\,O(0)\rangle_\mathrm{{connected}}$"
    curve = Curve(label, result.values, result.errors, logarithmic=result.imaginary)
    return _stacked(result.times, f"${t}$", [curve], result.cutoff_weight), _about_operator(result)


def spectral_function(result: SpectralFunction) -> Drawn:
    """S against ω."""
    curve = Curve(r"$S(\omega)$", result.values, result.errors)
    figure = _stacked(result.frequencies, r"$\omega$", [curve], result.cutoff_weight)
    return figure, _about_operator(result, f"lines of width ${number(result.width)}$")


def lanczos(result: LanczosCoefficients) -> Drawn:
    """b_n and a_n against n."""
    n = np.arange(len(result.a))
    b = np.append(np.nan, result.b[1:])  # b_0 is no coefficient
    figure = _stacked(n, "$n$", [Curve("$b_n$", b), Curve("$a_n$", result.a)], result.cutoff_weight)
    scale_x(figure.axes[-1], n, is_whole=True)
    return figure, [*describe(result.method), _initial(result.method)]


def _about_operator(result: Correlator | SpectralFunction, *more: str) -> list[Paragraph]:
    state = "in the ground state" if result.beta is None else rf"at $\beta={number(result.beta)}$"
    operator = expression("O", result.method["operator"]) if "operator" in result.method else []
    return [*describe(result.method), [*operator, f"{state}," if more else state, *more]]


def sparsity(result: TruncatedOperator) -> Drawn:
    """The size of the entries, at most 400 pixels wide."""
    matrix = result.sparse(physical=False).tocoo()
    size = matrix.shape[0]
    kept = matrix.data != 0
    pixels = min(size, 400)
    image = np.zeros((pixels, pixels))
    rows, columns = (index[kept].astype(np.int64) * pixels // size for index in (matrix.row, matrix.col))
    np.maximum.at(image, (rows, columns), abs(matrix.data[kept]))
    figure, (axes,) = panels()
    largest = image.max() or 1
    norm = LogNorm(max(image[image > 0].min(initial=largest / 10), largest * 1e-5), largest)
    masked = np.ma.masked_equal(image, 0)
    shown = axes.imshow(masked, norm=norm, cmap="viridis_r", extent=(0, size, size, 0), interpolation="nearest")
    figure.colorbar(shown, label="size of the entry" if pixels == size else "size of the largest entry")
    axes.set(xlabel="ket", ylabel="bra")
    axes.set_title(f"{size:,} rows, {kept.sum() / size:.1f} entries a row")
    return figure, [expression("O", repr(result.operator)), *describe(result.space.arguments())]


def level_weights(result: State) -> Drawn:
    """The probability on each level."""
    figure, (axes,) = panels()
    weights = result.level_weights()
    levels = np.flatnonzero(weights > 1e-30)
    axes.bar(levels, weights[levels], log=len(levels) > 1)
    is_weighted = set(result.space.arguments().get("weights") or ()) - {1}
    axes.set(xlabel=r"level $\Sigma\, w_I n_I$" if is_weighted else "quanta", ylabel="weight")
    scale_x(axes, np.arange(len(weights)), is_whole=True)
    return figure, describe(result.space.arguments())
