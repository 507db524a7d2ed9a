"""The spacings of the levels and their form factor, beside those of random matrices."""

import math

import numpy as np
from matplotlib.axes import Axes

from ..physics.levels.statistics import GAP_RATIOS, Statistics, form_factor, unfolded
from ..support.numbers import Array
from .style import COLOURS, footnotes, panels
from .typeset import Drawn, describe, plain

_LINES = {"Poisson": (COLOURS[1], ":"), "GOE": (COLOURS[0], "-"), "GUE": (COLOURS[2], "--")}
_WIDEST_SPACING = 4
_LAST_TIME = 2.5
_HIGHEST_FORM_FACTOR = 1.45  # at least, on the axis


def spacing_densities(s: Array) -> dict[str, Array]:
    """e^(−s), and Wigner's surmises."""
    return {
        "Poisson": np.exp(-s),
        "GOE": np.pi / 2 * s * np.exp(-np.pi * s**2 / 4),
        "GUE": 32 / np.pi**2 * s**2 * np.exp(-4 * s**2 / np.pi),
    }


def form_factors(tau: Array) -> dict[str, Array]:
    """The connected ones, at times in units of Heisenberg's."""
    late = np.maximum(tau, 1)
    ramp = 2 * tau - tau * np.log(1 + 2 * tau)
    plateau = 2 - late * np.log((2 * late + 1) / (2 * late - 1))
    return {"Poisson": np.ones_like(tau), "GOE": np.where(tau < 1, ramp, plateau), "GUE": np.minimum(tau, 1)}


def _references(axes: Axes, x: Array, curves: dict[str, Array]) -> dict[str, object]:
    handles: dict[str, object] = {}
    for name, values in curves.items():
        colour, dashes = _LINES[name]
        (handles[f"{name}, $r={GAP_RATIOS[name]:.3f}$"],) = axes.plot(x, values, dashes, color=colour)
    axes.set_xlim(x[0], x[-1])
    axes.set_ylim(bottom=0)
    return handles


def statistics(result: Statistics) -> Drawn:
    """Both panels show the unfolded levels."""
    figure, (left, right) = panels(2)
    places = unfolded(result.energies)
    spacings = np.diff(places)

    edges = np.linspace(0, _WIDEST_SPACING, 1 + int(np.clip(math.isqrt(len(spacings)), 8, 40)))
    density = np.histogram(spacings, edges)[0] / (len(spacings) * edges[1])
    bars = left.stairs(density, edges, fill=True, facecolor="0.85", edgecolor="0.4", linewidth=0.8)
    s = np.linspace(0, _WIDEST_SPACING, 200)
    handles = _references(left, s, spacing_densities(s))
    left.set(xlabel="spacing $s$, over its local mean", ylabel="$P(s)$")

    edges = np.linspace(0, _LAST_TIME, 1 + int(np.clip(math.isqrt(len(places)) // 2, 3, 25)))
    values, errors = form_factor(places, edges)
    centres = (edges[1:] + edges[:-1]) / 2
    points = right.errorbar(centres, values, errors, fmt="o", color="black", elinewidth=0.8, zorder=3)
    tau = np.linspace(0, _LAST_TIME, 200)
    _references(right, tau, form_factors(tau))
    right.set(xlabel=r"time $\tau$, over the Heisenberg time", ylabel=r"form factor $K(\tau)$")

    right.set_ylim(0, max(_HIGHEST_FORM_FACTOR, 1.05 * (values + errors).max()))
    footnotes(figure, {"these levels": (bars, points)} | handles)
    paragraphs = [*describe(result.method), [rf"$r={result.r:.3f}\pm{result.r_error:.3f}$ from {result.levels} levels"]]
    if result.unresolved:
        paragraphs.append(plain(f"Warning: unresolved {', '.join(result.unresolved)}.").split())
    return figure, paragraphs
