"""What all plots share: the house style, panels, legends, the marks of the cutoff, and writing a file."""

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from ..errors import ParameterError
from ..physics.cutoff_weight import NOTICEABLE
from ..support.files import PathLike, atomic_write, check_writable
from ..support.numbers import Array

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#666666"
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "text.parse_math": True,
    "font.size": 11,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 6),
    "axes.titlesize": 10,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
FELT = rf"cutoff felt (weight $>10^{{{round(math.log10(NOTICEABLE))}}}$)"
FEW_POINTS = 25  # below this, each gets a marker


class _Figure(Figure):
    """Keeps its style when it is saved later, and shows itself in any Jupyter kernel, with no %matplotlib."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(count: int = 1, columns: int = 2, sharex: bool = False, margin: float = 0) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels. Each column is wider by `margin` inches, for a legend at its side."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    if count == 1:
        width, height = 4.8, 3.4
    elif columns == 1:
        width, height = 4.8, 2.1
    else:
        width, height = 3.6, 2.7
    figure = _Figure(figsize=((width + margin) * columns, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def side_legend(axes: Axes, reverse: bool = False) -> None:
    """Outside the frame, where it can hide no curve."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=reverse, handlelength=1.6, labelspacing=0.35)


def figure_format(path: PathLike) -> str:
    """The format that a file name asks for, once it is known that the file can be written."""
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes() or suffix == "pgf":
        raise ParameterError(f"cannot draw a .{suffix} file; use .pdf, .png or .svg")
    check_writable(path)
    return suffix


def draw(make: Callable[[], Figure], path: PathLike | None) -> Figure:
    """Make a figure in the house style, and write it if there is a path."""
    suffix = None if path is None else figure_format(path)
    with matplotlib.rc_context(_STYLE):
        figure = make()
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=suffix)
    return figure


def is_felt(weights: Any, shape: Any) -> Array:
    """Where the weight at the cutoff is noticeable. A result from version 0.1 may have no weights."""
    return np.zeros(shape, bool) if weights is None else np.asarray(weights, float) > NOTICEABLE


def runs(chosen: Array) -> Array:
    """A row (begin, end) for each run of True.

    >>> runs(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def shade(axes: Axes, x: Array, felt: Array) -> Any:
    """Shade each run of points where the cutoff is felt, out to halfway to its neighbours. Returns a patch or None."""
    order = np.argsort(x)
    x = x[order]
    limits = axes.get_xlim()
    middles = np.sqrt(x[1:] * x[:-1]) if axes.get_xscale() == "log" else (x[1:] + x[:-1]) / 2
    edges = np.concatenate([limits[:1], middles, limits[1:]])
    patch = None
    for begin, end in runs(felt[order]):
        patch = axes.axvspan(edges[begin], edges[end], color="0.88", linewidth=0, zorder=0)
    axes.set_xlim(limits)
    return patch


def footnotes(figure: Figure, entries: dict[str, Any]) -> None:
    """One legend below all panels, for the entries that have a handle."""
    entries = {label: handle for label, handle in entries.items() if handle is not None}
    if not entries:
        return
    is_crowded = figure.get_figwidth() < 6 and len(entries) > 3
    columns = min(len(entries), 2 if is_crowded else 4)
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns, columnspacing=1.2)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.2 * math.ceil(len(entries) / columns))


def scale_x(axes: Axes, x: Array, is_whole: bool = False) -> None:
    """Logarithmic if the points were chosen that way."""
    x = np.unique(x)
    if len(x) > 2 and x[0] > 0 and x[-1] >= 50 * x[0] and np.median(x) < 0.2 * x[-1]:
        axes.set_xscale("log")
    elif is_whole:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def has_imaginary_part(values: Array) -> bool:
    """Whether it is more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(np.iscomplexobj(finite) and abs(finite.imag).max(initial=0) > 1e-9 * abs(finite).max(initial=0))


def hide_rounding(axes: Axes, values: Array) -> None:
    """A constant is drawn flat, not as its magnified rounding errors."""
    finite = np.real(values[np.isfinite(values)])
    if finite.size and not has_imaginary_part(values) and np.ptp(finite) <= 1e-8 * abs(finite).max():
        spread = 0.05 * abs(finite).max() or 1
        axes.set_ylim(finite[0] - spread, finite[0] + spread)


def degenerate_groups(energies: Array, tolerance: float) -> list[Array]:
    """The places of the ascending `energies`, in groups that span at most the tolerance.

    >>> [group.tolist() for group in degenerate_groups(np.array([1, 2, 2, 3]), 1e-9)]
    [[0], [1, 2], [3]]
    """
    begins = [0]
    for j, energy in enumerate(energies):
        if energy - energies[begins[-1]] > tolerance:
            begins.append(j)
    return np.split(np.arange(len(energies)), begins[1:]) if len(energies) else []


def resolution(energies: Array, errors: Array | None = None) -> float:
    """Below this, two energies count as one level. `errors` are those of the eigensolver."""
    finite = energies[np.isfinite(energies)]
    if not finite.size:
        return 0.0
    return float(max(1e-7 * np.ptp(finite), 1e-12 * abs(finite).max(), 0 if errors is None else 2 * errors.max()))
