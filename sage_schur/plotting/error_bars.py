"""The approach to a limit: of the cutoff, and of N."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..physics.error_bars.convergence import Convergence
from ..physics.large_n.extrapolation import Extrapolation
from ..physics.large_n.limit import LargeN
from ..support.numbers import Array
from .style import COLOURS, GREY, degenerate_groups, footnotes, hide_rounding, panels, resolution, scale_x, side_legend
from .typeset import Drawn, Labels, describe, level_names, with_error

_MARKERS = "os^Dv<>"


def convergence(result: Convergence) -> Drawn:
    """A panel for the energies and one for each observable. The legends give the values that were reached."""
    labels = Labels()
    figure, axes = panels(1 + len(result.expectation), columns=1, sharex=True, margin=1.5)
    groups = degenerate_groups(result.energies, resolution(result.energies, result.spectrum.solver_errors))
    shown = groups[: len(COLOURS)]
    for g, group in enumerate(shown):
        j = group[0]
        times = rf"\ (\times{len(group)})" if len(group) > 1 else ""
        label = f"${level_names(group.tolist())}={with_error(result.energies[j], result.errors[group].max())}{times}$"
        _approach(axes[0], result.cutoffs, result.history[:, j], result.error_history[:, group].max(axis=1), g, label)
    axes[0].set_ylabel("error of $E$")
    for panel, (name, values) in zip(axes[1:], result.expectation.items()):
        errors = result.expectation_errors[name]
        history = result.expectation_history[name]
        for g, group in enumerate(shown):
            order = group[np.argsort(values[group].real)]
            for same in degenerate_groups(values[order].real, resolution(values.real)):
                j = order[same[0]]
                names = level_names(sorted(order[same].tolist()))
                label = f"${with_error(values[j].real, errors[j])}$ in ${names}$"
                _approach(panel, result.cutoffs, history[:, j], result.expectation_error_history[name][:, j], g, label)
        panel.set_ylabel(f"error of {labels.mean(name)}")
    for panel in axes:
        tolerance = panel.axhline(result.method["tolerance"], color=GREY, linewidth=0.8, linestyle="--")
        panel.set_yscale("log")
        scale_x(panel, result.cutoffs, is_whole=True)
        side_legend(panel)
    axes[-1].set_xlabel(r"cutoff $\Lambda$")
    estimate = Line2D([], [], color=GREY, marker="o")
    moved = Line2D([], [], color=GREY, linestyle=":")
    notes = {"estimated error": estimate, rf"change up to $\Lambda={result.cutoff}$": moved, "tolerance": tolerance}
    footnotes(figure, notes)
    remarks = [] if result.converged else ["Not converged."]
    if not np.isfinite([result.errors, *result.expectation_errors.values()]).all():
        remarks.append("(?): the error is unknown.")
    if len(shown) < len(groups):
        remarks.append(f"The lowest {len(shown)} of {len(groups)} levels.")
    return figure, [*describe(result.method | {"cutoff_is_bound": True}), *labels.definitions, remarks]


def _approach(axes: Axes, cutoffs: Array, values: Array, errors: Array, g: int, label: str) -> None:
    moved = abs(values - values[-1])
    estimate = np.where(np.isfinite(errors) & (errors > 0), errors, np.nan)
    axes.plot(
        cutoffs, estimate, marker=_MARKERS[g], markerfacecolor="none", markersize=4.5, color=COLOURS[g], label=label
    )
    axes.plot(cutoffs, np.where(moved > 0, moved, np.nan), ":", color=COLOURS[g])


def extrapolation(result: Extrapolation) -> Drawn:
    """A panel for each quantity."""
    labels = Labels()
    fits = dict(zip(result.quantities, result.fits)) if isinstance(result, LargeN) and result.fits else {"": result}
    figure, axes = panels(len(fits), columns=2 if len(fits) in (2, 4) else 3)
    notes: dict = {}
    for panel, (name, fit) in zip(axes, fits.items()):
        notes |= {label: handle for label, handle in _fit(panel, fit).items() if label not in notes}
        panel.set_ylabel(_quantity(name, labels))
    footnotes(figure, notes)
    if not isinstance(result, LargeN):
        return figure, []
    *model, space = describe(result.method)
    if len(result.cutoffs):
        cutoffs = rf"cutoff $\Lambda={min(result.cutoffs)}$"
        if max(result.cutoffs) > min(result.cutoffs):
            cutoffs += f" to {max(result.cutoffs)}"
        space = [*space[:-1], f"{space[-1]},", cutoffs]
    return figure, [*model, space, *labels.definitions]


def _quantity(name: str, labels: Labels) -> str:
    if not re.fullmatch(r"E0/N\^2|E\d+ - E0(\(singlet\))?", name):
        return labels.mean(name) if name else "value"
    return "$" + re.sub(r"E(\d+)", r"E_{\1}", name).replace("(singlet)", r"^\mathrm{singlet}") + "$"


def _fit(axes: Axes, fit: Extrapolation) -> dict:
    """Draw one quantity against 1/N or 1/N². Returns the entries of the legend."""
    x = 1 / np.asarray(fit.N, float) ** fit.power
    notes: dict[str, object] = {}
    used = np.isin(fit.N, fit.fitted) if len(fit.fitted) else np.full(len(x), not fit.reason)
    known = np.isfinite(fit.errors)
    if np.isfinite(fit.value) and len(fit.coefficients):
        grid = np.linspace(0, x[used].max() if used.any() else x.max(), 100)
        curve = np.polynomial.polynomial.polyval(grid, fit.coefficients)
        (line,) = axes.plot(grid, curve, "--" if fit.reason else "-", color=COLOURS[0])
        notes["fit of unknown error" if fit.reason else "fit"] = line
    kinds = {"finite $N$": (known & used, "o", None), "not in the fit": (known & ~used, "o", "white")}
    for label, (chosen, marker, face) in (kinds | {"error unknown": (~known, "x", None)}).items():
        chosen = chosen & np.isfinite(fit.values)
        if chosen.any():
            bars = fit.errors[chosen] if marker == "o" else None
            style = {"fmt": marker, "markerfacecolor": face, "color": COLOURS[1], "capsize": 2, "markersize": 4.5}
            notes[label] = axes.errorbar(x[chosen], fit.values[chosen], bars, **style)  # type: ignore[arg-type]
    if np.isfinite([fit.value, fit.error]).all():
        notes[r"$N=\infty$"] = axes.errorbar([0], [fit.value], [fit.error], fmt="s", capsize=2, color=COLOURS[6])
    limit = f"${with_error(fit.value, fit.error)}$" if np.isfinite(fit.error) else "unknown"
    axes.set_title(rf"$N=\infty$: {limit}")
    axes.set(xlabel="$1/N^2$" if fit.power == 2 else "$1/N$", xlim=(-0.05 * x.max(), 1.05 * x.max()))
    hide_rounding(axes, np.concatenate([fit.values, fit.values + np.where(known, fit.errors, 0), [fit.value]]))
    return notes
