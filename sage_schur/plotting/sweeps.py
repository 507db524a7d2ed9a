"""Levels and observables against a parameter."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ..support.numbers import Array
from ..sweeps.result import Point, Sweep
from .curves import Drawn
from .marks import FELT, footnotes, has_imaginary_part, hide_rounding, is_felt, scale_x
from .style import COLOURS, GREY, panels, side_legend
from .titles import Labels, describe
from .tracks import along, follow
from .typeset import equation, formula, level_names, number, quantum_number

_MOST_ENTRIES = 14  # of a legend
_MOST_MARKERS = 60
_MARKERS = "os"


class _Series:
    """The points that differ only in the parameter on the axis."""

    def __init__(self, points: Sequence[Point], name: str, k: int) -> None:
        self.points, self.k = sorted(points, key=lambda point: point.parameters[name]), k
        self.x = np.array([point.parameters[name] for point in self.points])
        self.energies = self.rows([point.energies for point in self.points])
        self.felt = is_felt(self.rows([point.cutoff_weight for point in self.points]), None)
        self.unconverged = np.array([point.status == "unconverged" for point in self.points])
        self.charges = [
            [
                tuple((text, round(values[j], 6)) for text, values in point.charges.items())
                for j in range(len(point.energies or ()))
            ]
            for point in self.points
        ]
        self.curves = sorted(follow(self.energies, self.charges), key=self._height)

    def rows(self, lists: Sequence[Sequence[Any] | None]) -> Array:
        return np.array([[*(row or ()), *[np.nan] * (self.k - len(row or ()))] for row in lists])

    def quantity(self, observable: str | None) -> tuple[Array, Array]:
        """Values and errors, of the energy or of an observable."""
        if observable is None:
            return self.energies, self.rows([point.errors for point in self.points])
        values = self.rows([point.expectation.get(observable) for point in self.points])
        return values, self.rows([point.expectation_errors.get(observable) for point in self.points])

    def _last(self, curve: Array) -> int:
        return int(np.flatnonzero(curve[0] >= 0)[-1])

    def _height(self, curve: Array) -> tuple[float, int]:
        return self.energies[self._last(curve), curve[0, self._last(curve)]], curve[:, self._last(curve)].min()

    def label(self, curve: Array) -> str:
        """Its charges, or else its places at the right edge; and its multiplicity."""
        p, times = self._last(curve), rf" ($\times{len(curve)}$)" * (len(curve) > 1)
        kinds = [self.charges[p][j] for j in curve[:, p]]
        names = []
        for c, (text, _) in enumerate(kinds[0]):
            if len({kind[c] for row in self.charges for kind in row}) > 1:
                values = sorted({kind[c][1] for kind in kinds})
                listed = (
                    ["\\pm " + quantum_number(values[1])]
                    if len(values) == 2 and values[0] == -values[1]
                    else map(quantum_number, values)
                )
                names.append(equation(text, ",".join(f"{{{value}}}" for value in listed)))
        return (", ".join(names) or f"${level_names(sorted(curve[:, p].tolist()))}$") + times


def sweep(result: Sweep) -> Drawn:
    """Against the name with the most values. Each value of the others has its panels or, if many, its colour."""
    values, labels = [point.parameters for point in result.points], Labels()
    name = max(values[0], key=lambda name: len({point[name] for point in values}))
    grouped: dict[str, list[Point]] = {}
    for point in result.points:
        others = [equation(key, number(value)) for key, value in point.parameters.items() if key != name]
        grouped.setdefault(", ".join(others), []).append(point)
    series = {title: _Series(points, name, result.method["k"]) for title, points in grouped.items()}
    observables: list[str | None] = [None, *result.expectation]
    apart = len(series) <= (6 if len(observables) == 1 else 3)
    count = len(series) if apart else 1
    columns = count if len(observables) > 1 else 2
    figure, axes = panels(count * len(observables), columns, sharex=True, margin=1.0)
    notes: dict[str, Any] = {}
    for s, (title, one) in enumerate(series.items()):
        own = axes[s % count :: count]
        styles = _styles(one) if apart else _shades(one, title, s, len(series))
        for panel, observable in zip(own, observables):
            notes |= _draw(panel, one, observable, styles)
            panel.set_ylabel("$E$" if observable is None else labels.mean(observable))
            scale_x(panel, one.x, is_whole=name in ("N", "cutoff"))
        own[0].set_title(title if apart else "")
        side_legend(own[0], reverse=True)
    for panel in axes[-min(columns, len(axes)) :]:
        panel.set_xlabel("cutoff " * (name == "cutoff") + formula(name))
        panel.tick_params(labelbottom=True)
    figure.align_ylabels()
    footnotes(figure, notes)
    failed = sum(point.energies is None for point in result.points)
    remarks = [f"{failed} of {len(values)} points failed."] * bool(failed)
    method, reached = dict(result.method), [point.cutoff for point in result.points if point.cutoff is not None]
    if reached:
        method |= {"cutoff": max(reached), "cutoff_is_bound": True}
    return figure, [*describe(method), *labels.definitions, remarks]


def _styles(series: _Series) -> list[dict[str, Any]]:
    """A colour for each entry of the legend. If there are too many for that, for each multiplicity."""
    names = [series.label(curve) for curve in series.curves]
    if len(set(names)) > _MOST_ENTRIES:
        names = [rf"$\times{len(curve)}$" for curve in series.curves]
    entries = list(dict.fromkeys(names))
    return [
        {
            "color": COLOURS[e % len(COLOURS)],
            "marker": _MARKERS[e // len(COLOURS) % 2],
            "label": name if names.index(name) == j else None,
        }
        for j, (name, e) in enumerate(zip(names, map(entries.index, names)))
    ]


def _shades(series: _Series, title: str, place: int, count: int) -> list[dict[str, Any]]:
    colour = matplotlib.colormaps["viridis"](0.9 * place / (count - 1))
    listed = place % -(-count // _MOST_ENTRIES) == 0
    return [
        {"color": colour, "marker": "o", "label": title if listed and not j else None}
        for j in range(len(series.curves))
    ]


def _draw(axes: Axes, series: _Series, observable: str | None, styles: list[dict[str, Any]]) -> dict[str, Any]:
    """One quantity on all curves. Returns the footnotes that it needs."""
    (values, errors), x, notes = series.quantity(observable), series.x, dict[str, Any]()
    parts = [values.real, values.imag] if has_imaginary_part(values) else [values.real]
    finite = np.array(parts)[np.isfinite(parts)]
    near, drawn = 0.006 * np.ptp(finite) if finite.size else 0, list[Any]()
    for curve, style in zip(series.curves, styles):
        colour, own = style["color"], list[Any]()
        style = style | {"markersize": 3.5 if len(x) <= _MOST_MARKERS else 0} | ({"label": None} if observable else {})
        for track, (is_imaginary, part) in product(curve, enumerate(parts)):
            y = along(part, track)
            if any(np.allclose(y, other, 0, near / 10, equal_nan=True) for other in own):
                continue
            axes.plot(x, y, linestyle=":" if is_imaginary else "-", **style)
            style["label"] = None
            if is_imaginary:
                notes["imaginary part"] = Line2D([], [], color=GREY, linestyle=":")
            _show_hidden(axes, x, y, drawn, near)
            own.append(y)
            error = along(errors, track)
            if np.isfinite(error).any():  # a truncated energy is an upper bound
                axes.fill_between(x, y - error, y + error * bool(observable), color=colour, alpha=0.25, linewidth=0)
            unsure = {
                FELT: (along(series.felt, track, False), style["marker"]),
                "not converged": (series.unconverged | np.isinf(error), "X"),
            }
            for label, (chosen, marker) in unsure.items():
                if (chosen := chosen & np.isfinite(y)).any():
                    hollow: Any = {"linestyle": "", "marker": marker, "markerfacecolor": "white", "zorder": 3}
                    hollow["markersize"] = (4.2 if len(x) <= _MOST_MARKERS else 2.5) + 2 * (marker == "X")
                    axes.plot(x[chosen], y[chosen], color=colour, **hollow)
                    notes.setdefault(label, Line2D([], [], color=GREY, **hollow))
        drawn += [(y, colour) for y in own]
    hide_rounding(axes, values)
    return notes


def _show_hidden(axes: Axes, x: Array, y: Array, drawn: list[Any], near: float) -> None:
    """Where the curve y covers earlier ones, draw dashes of their colours over it."""
    covered = [
        (other, colour, close[1:] & close[:-1]) for other, colour in drawn if (close := abs(other - y) <= near).any()
    ]
    covered = [entry for entry in covered if entry[2].any()][:5]
    for place, (other, colour, hidden) in enumerate(covered):
        points = np.column_stack([x, other])
        runs = np.flatnonzero(np.diff(hidden, prepend=False, append=False)).reshape(-1, 2)
        dashes = (3.0 * (place + 1), (3.0, 3.0 * len(covered)))
        lines = [points[begin : end + 1] for begin, end in runs]
        axes.add_collection(LineCollection(lines, colors=[colour], linestyles=[dashes], linewidths=1.3, zorder=2.5))
