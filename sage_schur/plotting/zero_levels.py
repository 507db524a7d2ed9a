"""The number of zero levels in each sector, and the gap above them."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..physics.levels.bps import BPSCounts
from .curves import Drawn
from .levels import name_columns, values_label
from .style import COLOURS, panels
from .titles import describe
from .typeset import formula

_MOST_SECTORS = 60


def bps(result: BPSCounts) -> Drawn:
    names = [name for name in result.sectors[0]["charges"] if len({s["charges"][name] for s in result.sectors}) > 1]
    every = sorted(result.sectors, key=lambda sector: [sector["charges"][name] for name in names])
    sectors = every if len(every) <= _MOST_SECTORS else ([s for s in every if s["bps"]] or every)[:_MOST_SECTORS]
    figure, (counts, gaps) = panels(2, columns=1, sharex=True)
    x, is_sure = np.arange(len(sectors)), [sector["separated"] for sector in sectors]
    colours = [COLOURS[0] if sure else "0.7" for sure in is_sure]
    bars = counts.bar(x, [sector["bps"] for sector in sectors], 0.6, color=colours)
    counts.bar_label(bars, [f"{s['bps']}{'' if s['separated'] else '?'}" for s in sectors], fontsize=9, padding=1)
    counts.set(ylabel="zero levels", ylim=(0, 1.2 * max(1, *(sector["bps"] for sector in sectors))))
    counts.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    counts.tick_params(axis="x", length=0)
    gaps.plot(x, np.array([sector["gap"] for sector in sectors], float), "o", color=COLOURS[1], markersize=4.5)
    gaps.set(
        ylabel="gap",
        xlabel=", ".join(map(formula, names)),
        xlim=(-0.7, len(x) - 0.3),
        ylim=(0, 1.1 * gaps.get_ylim()[1]),
    )
    name_columns(figure, gaps, [values_label([s["charges"][name] for name in names]) for s in sectors], 0.2)
    figure.align_ylabels()
    remarks = ["?: zero and other levels are not clearly apart."] * (not all(is_sure))
    remarks += [f"{len(sectors)} of the {len(every)} sectors."] * (len(sectors) < len(every))
    return figure, [*describe(result.method), remarks]
