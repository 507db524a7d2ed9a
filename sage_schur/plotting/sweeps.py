"""Levels and observables against a parameter. Each point lists its levels by energy, so they must be followed."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ..errors import ParameterError
from ..support.numbers import Array
from ..sweeps.result import Point, Sweep
from .style import (
    COLOURS,
    FELT,
    GREY,
    degenerate_groups,
    footnotes,
    has_imaginary_part,
    hide_rounding,
    is_felt,
    panels,
    resolution,
    runs,
    scale_x,
    side_legend,
)
from .typeset import Drawn, Labels, describe, equation, formula, level_names, number, quantum_number

SHOWN = {"energies": "$E$", "gaps": "$E-E_0$", "E/N^2": "$E/N^2$"}  # with the label of the axis
_MOST_COVERED = 5
_MOST_ENTRIES = 14  # of a legend
_MOST_MARKERS = 60
_MARKERS = "os"


def sweep(result: Sweep, show: str = "energies") -> Drawn:
    """Against the name with the most values. Each value of the others has its panels or, if many, its colour.

    `show` is a key of `SHOWN`. Gaps and E/N² are there to be compared, so they always share one panel.
    """
    require_showable(show, has_one_level=result.method["k"] == 1)
    values = [point.parameters for point in result.points]
    name = max(values[0], key=lambda name: len({point[name] for point in values}))
    grouped: dict[str, list[Point]] = {}
    for point in result.points:
        others = [equation(key, number(value)) for key, value in point.parameters.items() if key != name]
        grouped.setdefault(", ".join(others), []).append(point)
    every = {title: _series(points, name, result.method, show) for title, points in grouped.items()}

    observables = list(result.expectation)
    most_panels = 3 if observables else 6
    are_apart = len(every) == 1 or (show == "energies" and len(every) <= most_panels)
    count = len(every) if are_apart else 1
    columns = count if observables else 2
    figure, axes = panels(count * (1 + len(observables)), columns, sharex=True, margin=1.0)
    labels = Labels()
    notes: dict[str, Any] = {}
    for place, (title, series) in enumerate(every.items()):
        first, *below = axes[place % count :: count]
        styles = _styles_by_curve(series) if are_apart else _style_of_series(series, title, place, len(every))
        notes |= _draw(first, series, series.levels, styles)
        first.set(ylabel=SHOWN[show], title=title if are_apart else "")
        side_legend(first, reverse=True)
        for panel, observable in zip(below, observables):
            notes |= _draw(panel, series, series.means(observable), [style | {"label": None} for style in styles])
            panel.set_ylabel(labels.mean(observable))
        for panel in (first, *below):
            scale_x(panel, series.x, is_whole=name in ("N", "cutoff"))
    for panel in axes[-min(columns, len(axes)) :]:
        panel.set_xlabel(f"cutoff {formula(name)}" if name == "cutoff" else formula(name))
        panel.tick_params(labelbottom=True)
    figure.align_ylabels()
    footnotes(figure, notes)

    failed = sum(point.energies is None for point in result.points)
    remarks = [f"{failed} of {len(values)} points failed."] if failed else []
    method = dict(result.method)
    reached = [point.cutoff for point in result.points if point.cutoff is not None]
    if reached:
        method |= {"cutoff": max(reached), "cutoff_is_bound": True}
    return figure, [*describe(method), *labels.definitions, remarks]


def require_showable(show: str, has_one_level: bool) -> None:
    """Refuse what a sweep cannot show."""
    if show not in SHOWN:
        raise ParameterError(f"a sweep can show {', '.join(SHOWN)}, but not {show!r:.40}")
    if show == "gaps" and has_one_level:
        raise ParameterError("a gap needs two levels; ask for them with -k 2")


class _Quantity(NamedTuple):
    """Each array has a row for each point, and a column for each level."""

    values: Array
    below: Array  # how far the true value may lie below
    above: Array
    is_felt: Array  # whether it feels the cutoff
    curves: list[int]  # those of its series to draw


class _Series(NamedTuple):
    """The points that differ only in the parameter `x`."""

    points: list[Point]
    x: Array
    charges: list[list[tuple]]  # of each level at each point, as pairs (name, value)
    curves: list[Array]  # as from `follow`, ascending at their right ends
    levels: _Quantity

    def means(self, observable: str) -> _Quantity:
        k = self.levels.values.shape[1]
        errors = _rows([point.expectation_errors.get(observable) for point in self.points], k)
        values = _rows([point.expectation.get(observable) for point in self.points], k)
        return _Quantity(values, errors, errors, self.levels.is_felt, list(range(len(self.curves))))

    def label(self, curve: Array) -> str:
        """Its charges, or else its places at the right edge; and its multiplicity."""
        last = _last_point(curve)
        members = [self.charges[last][j] for j in curve[:, last]]
        names = []
        for c, (text, _) in enumerate(members[0]):
            if len({level[c] for row in self.charges for level in row}) > 1:
                values = sorted({member[c][1] for member in members})
                listed = [quantum_number(value) for value in values]
                if len(values) == 2 and values[0] == -values[1]:
                    listed = [rf"\pm {listed[1]}"]
                names.append(equation(text, ",".join(f"{{{value}}}" for value in listed)))
        label = ", ".join(names) or f"${level_names(sorted(curve[:, last].tolist()))}$"
        return label if len(curve) == 1 else rf"{label} ($\times{len(curve)}$)"


def _rows(lists: Sequence[Sequence[Any] | None], k: int) -> Array:
    """Each padded with NaN to k entries."""
    return np.array([[*(row or ()), *[np.nan] * (k - len(row or ()))] for row in lists])


def _last_point(curve: Array) -> int:
    return int(np.flatnonzero(curve[0] >= 0)[-1])


def _series(points: Sequence[Point], name: str, method: Mapping[str, Any], show: str) -> _Series:
    points = sorted(points, key=lambda point: point.parameters[name])
    k = method["k"]
    energies = _rows([point.energies for point in points], k)
    errors = _rows([point.errors for point in points], k)
    felt = is_felt(_rows([point.cutoff_weight for point in points], k), None)
    charges = [
        [
            tuple((text, round(values[j], 6)) for text, values in point.charges.items())
            for j in range(len(point.energies or ()))
        ]
        for point in points
    ]

    def right_end(curve: Array) -> tuple[float, int]:
        last = _last_point(curve)
        return energies[last, curve[0, last]], curve[:, last].min()

    curves = sorted(follow(energies, charges), key=right_end)
    drawn = list(range(len(curves)))
    # A truncated energy is an upper bound.
    levels = _Quantity(energies, errors, np.zeros_like(errors), felt, drawn)
    if show == "gaps":
        gaps = energies - energies[:, :1]
        excited = [c for c in drawn if (along(gaps, curves[c][0]) > resolution(energies)).any()]
        ground_errors = np.broadcast_to(errors[:, :1], errors.shape)
        levels = _Quantity(gaps, errors, ground_errors, felt | felt[:, :1], excited or drawn)
    elif show == "E/N^2":
        squares = np.array([[(point.parameters.get("N") or method["N"]) ** 2] for point in points])
        levels = levels._replace(values=energies / squares, below=errors / squares)
    return _Series(points, np.array([point.parameters[name] for point in points]), charges, curves, levels)


def _styles_by_curve(series: _Series) -> list[dict[str, Any]]:
    """A colour for each entry of the legend. If there are too many for that, for each multiplicity."""
    names = [series.label(curve) for curve in series.curves]
    if len(set(names)) > _MOST_ENTRIES:
        names = [rf"$\times{len(curve)}$" for curve in series.curves]
    entries = list(dict.fromkeys(names))
    styles = []
    for name in names:
        turn, colour = divmod(entries.index(name), len(COLOURS))
        styles.append({"color": COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)], "label": name})
    return styles


def _style_of_series(series: _Series, title: str, place: int, count: int) -> list[dict[str, Any]]:
    """One shade for all its curves. Of many series, the legend lists only some."""
    colour = matplotlib.colormaps["viridis"](0.9 * place / (count - 1))
    is_listed = place % math.ceil(count / _MOST_ENTRIES) == 0
    return [{"color": colour, "marker": "o", "label": title if is_listed else None}] * len(series.curves)


def _draw(axes: Axes, series: _Series, quantity: _Quantity, styles: list[dict[str, Any]]) -> dict[str, Any]:
    """One quantity on all curves. Returns the footnotes that it needs."""
    x = series.x
    parts = {"-": quantity.values.real}
    notes: dict[str, Any] = {}
    if has_imaginary_part(quantity.values):
        parts[":"] = quantity.values.imag
        notes["imaginary part"] = Line2D([], [], color=GREY, linestyle=":")
    finite = np.concatenate([part[np.isfinite(part)] for part in parts.values()])
    near = 0.006 * np.ptp(finite) if finite.size else 0  # lines this close hide each other
    is_unconverged = np.array([point.status == "unconverged" for point in series.points])
    size = 3.5 if len(x) <= _MOST_MARKERS else 0
    drawn: list[tuple[Array, Any]] = []
    listed = set()
    for c in quantity.curves:
        style = styles[c]
        colour = style["color"]
        own: list[Array] = []
        for track, dashes in product(series.curves[c], parts):
            y = along(parts[dashes], track)
            if any(np.allclose(y, other, 0, near / 10, equal_nan=True) for other in own):
                continue
            label = None if style["label"] in listed else style["label"]
            listed.add(label)
            axes.plot(x, y, linestyle=dashes, color=colour, marker=style["marker"], markersize=size, label=label)
            _show_hidden(axes, x, y, drawn, near)
            own.append(y)
            below = along(quantity.below, track)
            above = along(quantity.above, track)
            if np.isfinite(below).any():
                axes.fill_between(x, y - below, y + above, color=colour, alpha=0.25, linewidth=0)
            marks = [
                (FELT, along(quantity.is_felt, track, False), style["marker"]),
                ("not converged", is_unconverged | np.isinf(below) | np.isinf(above), "X"),
            ]
            for meaning, chosen, marker in marks:
                if (chosen & np.isfinite(y)).any():
                    hollow = _hollow(marker, len(x))
                    axes.plot(x[chosen & np.isfinite(y)], y[chosen & np.isfinite(y)], color=colour, **hollow)
                    notes.setdefault(meaning, Line2D([], [], color=GREY, **hollow))
        drawn += [(y, colour) for y in own]
    hide_rounding(axes, np.array([y for y, _ in drawn]))
    return notes


def _hollow(marker: str, points: int) -> dict[str, Any]:
    size = 4.2 if points <= _MOST_MARKERS else 2.5
    if marker == "X":
        size += 2
    return {"linestyle": "", "marker": marker, "markerfacecolor": "white", "markersize": size, "zorder": 3}


def _show_hidden(axes: Axes, x: Array, y: Array, drawn: list[tuple[Array, Any]], near: float) -> None:
    """Where the curve y covers earlier ones, draw dashes of their colours over it."""
    covered: list[tuple[list[Array], Any]] = []
    for other, colour in drawn:
        is_close = abs(other - y) <= near
        stretches = runs(is_close[1:] & is_close[:-1])
        if len(stretches) and len(covered) < _MOST_COVERED:
            points = np.column_stack([x, other])
            covered.append(([points[begin : end + 1] for begin, end in stretches], colour))
    for place, (lines, colour) in enumerate(covered):
        dashes = (3.0 * (place + 1), (3.0, 3.0 * len(covered)))
        axes.add_collection(LineCollection(lines, colors=[colour], linestyles=[dashes], linewidths=1.3, zorder=2.5))


def follow(energies: Array, charges: Sequence[Sequence[Hashable]]) -> list[Array]:
    """The curves of a sweep. Each has a row for each of its degenerate copies, with its place at each point or −1.

    `energies` has an ascending row for each point, padded with NaN. Two curves cross only if their charges or their
    multiplicities tell them apart. Otherwise the n-th level is joined to the n-th, as at an avoided crossing.

    >>> [curve.tolist() for curve in follow(np.array([[1, 1, 2], [0, 3, 3]]), ["   ", "   "])]
    [[[0, 1], [1, 2]], [[2, 0]]]
    """
    tolerance = resolution(energies)
    tracks = []
    for charge in dict.fromkeys(charge for row in charges for charge in row):
        places = [np.flatnonzero([other == charge for other in row]) for row in charges]
        block = np.full((max(map(len, places)), len(places)), -1)
        for p, here in enumerate(places):
            block[: len(here), p] = here
        order = np.arange(len(block))
        for p, q in pairwise(p for p, here in enumerate(places) if len(here)):
            order = _matched(energies[p, places[p]], energies[q, places[q]], tolerance, len(block))[order]
            block[:, q] = block[order, q]
        tracks += list(block)
    curves: list[list[Array]] = []
    highest = np.fmax.reduce(energies, axis=1)
    for track in sorted(tracks, key=lambda track: np.sum(track < 0)):
        heights = along(energies, track)
        for curve in curves:
            if _is_copy(heights, along(energies, curve[0]), highest, tolerance):
                curve.append(track)
                break
        else:
            curves.append([track])
    return [np.array(curve) for curve in curves]


def _is_copy(heights: Array, whole: Array, highest: Array, tolerance: float) -> bool:
    """Whether a track lies on another. It may be missing before the end, where k cuts through the highest level."""
    present = np.isfinite(heights)
    expected = np.isfinite(whole)
    filled = np.where(present | ~expected, heights, highest)
    reaches_end = present[np.flatnonzero(expected)[-1]] and 2 * present.sum() > expected.sum()
    return bool(reaches_end and np.allclose(filled, whole, 0, tolerance, equal_nan=True))


def _matched(before: Array, after: Array, tolerance: float, size: int) -> Array:
    """For each rank at one point, the rank at the next."""
    sides = []
    for energies in (before, after):
        by_multiplicity: dict[int, list[int]] = defaultdict(list)
        for group in degenerate_groups(energies, tolerance):
            by_multiplicity[len(group)] += group.tolist()
        sides.append(by_multiplicity)
    ranks = np.arange(size)
    if {m: len(places) for m, places in sides[0].items()} == {m: len(places) for m, places in sides[1].items()}:
        for multiplicity, places in sides[0].items():
            ranks[places] = sides[1][multiplicity]
    return ranks


def along(values: Array, track: Array, missing: float = np.nan) -> Array:
    """The value at each point of a track, from a row of values for each point."""
    return np.where(track >= 0, values[np.arange(len(track)), track], missing)
