"""A column for each set of quantum numbers: with a dash for each state, or with the number of zero levels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..free_fermions.energies import FermionSpectrum
from ..physics.levels.bps import BPSCounts, non_gravitons
from ..physics.levels.spectrum import Spectrum
from ..support.numbers import Array
from .style import COLOURS, FELT, degenerate_groups, footnotes, is_felt, panels, resolution
from .typeset import Drawn, describe, formula, plain, quantum_number, sector_phrases, width

_FAINT = 0.4  # an opacity
_AXIS_OF_SECTORS = {"parity": "degrees mod 2", "degrees": "degrees", "containing": "sector, by its lowest degrees"}
_MOST_SECTORS = 60


class Column(NamedTuple):
    label: str
    energies: Array
    faint: Array  # which levels are not to be trusted


def spectrum(result: Spectrum) -> Drawn:
    """A dash for each state, pale where it feels the cutoff."""
    xlabel, columns = _columns(result)
    return _diagram(columns, xlabel, resolution(result.energies, result.solver_errors), FELT), describe(result.method)


def spectra(results: Sequence[Spectrum]) -> Drawn:
    """Side by side. What they share goes in the title, and what differs below the columns."""
    methods = [result.method for result in results]
    shared = {name: value for name, value in methods[0].items() if all(m.get(name) == value for m in methods)}
    if "parameters" in methods[0] and "model" in shared:
        values = methods[0]["parameters"].items()
        shared["parameters"] = {n: v for n, v in values if all(m["parameters"].get(n) == v for m in methods)}
    phrases = [[p.rstrip(",") for paragraph in describe(method) for p in paragraph] for method in methods]
    columns = []
    for result, own in zip(results, phrases):
        differing = [phrase for phrase in own if not all(phrase in other for other in phrases)]
        xlabel, parts = _columns(result)
        if differing and not any(np.ptp(values) for values in result.charges.values()):
            parts = [Column("", result.energies, is_felt(result.cutoff_weight, len(result.energies)))]
        for part in parts:
            name = [" = ".join(filter(None, [xlabel, part.label]))] if len(parts) > 1 or not differing else []
            columns.append(part._replace(label="\n".join([*differing[:4], *name])))
    tolerance = max(resolution(result.energies, result.solver_errors) for result in results)
    return _diagram(columns, "", tolerance, FELT), describe(shared)


def free_fermions(result: FermionSpectrum) -> Drawn:
    """One column, pale where the error is large."""
    unsure = ~(result.errors <= 1e-3 * (np.ptp(result.energies) or abs(result.energies).max()))
    figure = _diagram([Column("", result.energies, unsure)], "", resolution(result.energies), "not converged")
    *model, space = describe(result.method)
    return figure, [*model, [*space[:-1], f"{space[-1]},", "no cutoff (the fermion map)"]]


def _columns(result: Spectrum) -> tuple[str, list[Column]]:
    """By the charges; else by observed angular momenta; else by the flavours, or the sectors that were found."""
    numbers = result.charges or {
        name: values
        for name, values in result.expectation.items()
        if re.fullmatch(r"L_?\d+|casimir", name) and np.allclose(2 * values, np.round(2 * values.real), atol=1e-6)
    }
    numbers = {name: np.real(values).round(6) for name, values in numbers.items() if np.ptp(np.real(values)) > 1e-6}
    keys: list = list(zip(*numbers.values())) if numbers else list(result.flavours or result.sectors)
    felt = is_felt(result.cutoff_weight, len(keys))
    columns = []
    for key in sorted(set(keys)) if numbers else dict.fromkeys(keys):
        chosen = np.array([key == other for other in keys])
        label = _values_label(key) if numbers else plain(key)
        columns.append(Column(label, result.energies[chosen], felt[chosen]))
    if numbers:
        return ", ".join(map(formula, numbers)), columns
    if result.flavours:
        return "flavour", [column._replace(label=column.label.replace("x", "×")) for column in columns]
    phrases = sector_phrases(result.method)
    if len(columns) == 1 and phrases:
        return "", [columns[0]._replace(label=", ".join(phrases))]
    for word, xlabel in _AXIS_OF_SECTORS.items():
        if all(column.label.startswith(f"{word} ") for column in columns):
            return xlabel, [column._replace(label=column.label.removeprefix(f"{word} ")) for column in columns]
    return "", columns


def _diagram(columns: Sequence[Column], xlabel: str, tolerance: float, faint_means: str) -> Figure:
    figure, (axes,) = panels()
    span = np.ptp(np.concatenate([column.energies for column in columns]))
    half = 0.3 if len(columns) > 2 else 0.22
    for x, (_, energies, faint) in enumerate(columns):
        labelled = -np.inf
        for group in degenerate_groups(energies, max(tolerance, 0.008 * span)):  # those that would hide each other
            borders = np.linspace(x - half, x + half, len(group) + 1)
            gap = 0.3 * half / len(group)
            begins = np.append(borders[0], borders[1:-1] + gap)
            ends = np.append(borders[1:-1] - gap, borders[-1])
            colours = [(COLOURS[0], _FAINT if is_faint else 1) for is_faint in faint[group]]
            axes.hlines(energies[group], begins, ends, colours, linewidth=1.8)  # type: ignore[arg-type]
            sizes = [len(level) for level in degenerate_groups(energies[group], tolerance)]
            if max(sizes) > 1 and len(sizes) <= 3 and energies[group[0]] - labelled >= 0.035 * span:
                labelled = energies[group[0]]
                text = f"$\\times{'{+}'.join(map(str, sizes))}$"
                axes.annotate(text, (x + half, labelled), (1, 0), textcoords="offset points", va="center", fontsize=7.5)
    _name_columns(figure, axes, [column.label for column in columns], 0.42)
    axes.set(xlabel=xlabel, ylabel="$E$", xlim=(-0.55, len(columns) - 0.35))
    if span <= tolerance:
        middle = columns[0].energies[0]
        axes.set_ylim(middle - 1, middle + 1)
    if any(column.faint.any() for column in columns):
        footnotes(figure, {f"pale: {faint_means}": Line2D([], [], color=COLOURS[0], alpha=_FAINT, linewidth=1.8)})
    return figure


def _values_label(values: Sequence[float]) -> str:
    return "$" + "{,}".join(f"{{{quantum_number(value)}}}" for value in values) + "$" if len(values) else ""


def _name_columns(figure: Figure, axes: Axes, labels: Sequence[str], inches: float) -> None:
    """Label the columns at 0, 1, …, and widen the figure so that each has that many inches."""
    figure.set_figwidth(min(max(4.8, 0.8 + inches * len(labels)), 14))
    widest = max(width(line or " ") for label in labels for line in label.split("\n")) * 9.5 / 72
    is_crowded = widest > 0.9 * (figure.get_figwidth() - 0.7) / len(labels)
    axes.set_xticks(range(len(labels)), labels, rotation=90 if is_crowded else 0, fontsize=9.5)
    if is_crowded:
        figure.set_figheight(figure.get_figheight() + min(widest, 2))
    axes.tick_params(axis="x", length=0)


def bps(result: BPSCounts) -> Drawn:
    """The number of zero levels in each sector, with those that are no gravitons on top, and the gap above them."""
    names = [name for name in result.sectors[0]["charges"] if len({s["charges"][name] for s in result.sectors}) > 1]
    has_flavours = len({sector.get("flavour") for sector in result.sectors}) > 1
    every = sorted(result.sectors, key=lambda sector: [sector["charges"][name] for name in names])
    sectors = every if len(every) <= _MOST_SECTORS else ([s for s in every if s["bps"]] or every)[:_MOST_SECTORS]
    figure, (counts, gaps) = panels(2, columns=1, sharex=True)
    x = np.arange(len(sectors))
    is_sure = [sector["separated"] for sector in sectors]
    colours = [COLOURS[0] if sure else "0.7" for sure in is_sure]
    bars = counts.bar(x, [sector["bps"] for sector in sectors], 0.6, color=colours)
    counts.bar_label(bars, [f"{s['bps']}{'' if s['separated'] else '?'}" for s in sectors], fontsize=9, padding=1)
    others = np.array([non_gravitons(sector) for sector in sectors])
    if others.any():
        marked = np.flatnonzero(others)
        below = [sectors[j]["gravitons"] for j in marked]
        counts.bar(marked, others[marked], 0.6, below, color="black")
        footnotes(figure, {"not gravitons": Line2D([], [], color="black", linewidth=6)})
    counts.set(ylabel="zero levels", ylim=(0, 1.2 * max(1, *(sector["bps"] for sector in sectors))))
    counts.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    counts.tick_params(axis="x", length=0)
    gaps.plot(x, np.array([sector["gap"] for sector in sectors], float), "o", color=COLOURS[1], markersize=4.5)
    gaps.set(
        ylabel="gap",
        xlabel=", ".join([*map(formula, names), *(["[flavour]"] if has_flavours else [])]),
        xlim=(-0.7, len(x) - 0.3),
        ylim=(0, 1.1 * gaps.get_ylim()[1]),
    )
    labels = [_values_label([sector["charges"][name] for name in names]) for sector in sectors]
    if has_flavours:
        labels = [f"{label} [{sector['flavour']}]".strip() for label, sector in zip(labels, sectors)]
    _name_columns(figure, gaps, labels, 0.2)
    figure.align_ylabels()
    remarks = [] if all(is_sure) else ["?: zero and other levels are not clearly apart."]
    if any(sector.get("gravitons", 0) is None for sector in sectors):
        remarks.append("Some counts of gravitons are unknown.")
    if len(sectors) < len(every):
        remarks.append(f"{len(sectors)} of the {len(every)} sectors.")
    return figure, [*describe(result.method), remarks]
