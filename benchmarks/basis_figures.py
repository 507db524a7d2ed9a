"""Draw the tutorial's pictures of the two bases, from the labels that the engines list. The argument is the folder."""

import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle

import sage_schur as ss
from sage_schur.plotting import COLOURS

BOX = 0.32
FAMILIES = ("$X_1, X_2, X_3$", "$X_4, \\ldots, X_9$", "fermions")

# For the quanta of each family of super-bmn: the dimensions under SU(2) × SO(3) × SO(6) of the only shells that
# couple to a singlet, and that singlet as a trace.
SINGLETS = {
    (0, 0, 0): (("1, 1, 1", "1, 1, 1", "1, 1, 1"), r"$|0\rangle$"),
    (2, 0, 0): (("1, 1, 1", "1, 1, 1", "1, 1, 1"), r"$\mathrm{tr}\,A_i^\dagger A_i^\dagger\,|0\rangle$"),
    (0, 2, 0): (("1, 1, 1", "1, 1, 1", "1, 1, 1"), r"$\mathrm{tr}\,A_a^\dagger A_a^\dagger\,|0\rangle$: Konishi"),
    (3, 0, 0): (
        ("1, 1, 1", "1, 1, 1", "1, 1, 1"),
        r"$\epsilon_{ijk}\,\mathrm{tr}\,A_i^\dagger A_j^\dagger A_k^\dagger\,|0\rangle$",
    ),
    (0, 1, 2): (
        ("1, 1, 1", "3, 1, 6", "3, 1, 6"),
        r"$\rho^a_{AB}\,\mathrm{tr}\,A_a^\dagger \{\psi_A^\dagger, \chi_B^\dagger\}\,|0\rangle$",
    ),
}


def blank_panel(width: float, height: float) -> tuple[Figure, Axes]:
    """A sheet whose y runs downwards."""
    figure = Figure(figsize=(0.6 * width, 0.6 * height))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    panel.set_axis_off()
    return figure, panel


def draw_shape(panel: Axes, shape: tuple[int, ...], x: float, y: float, colour: str) -> None:
    for row, length in enumerate(shape):
        for column in range(length):
            corner = (x + column * BOX, y + row * BOX)
            panel.add_patch(Rectangle(corner, BOX, BOX, facecolor=colour, edgecolor="black", linewidth=0.8))


def labels_figure() -> Figure:
    figure, panel = blank_panel(14, 6.8)
    panel.text(0.2, 0.5, "One matrix, U(3), cutoff 4", weight="bold")
    shapes = [label.R for label in ss.Space(D=1, N=3, cutoff=4).labels()]
    for quanta, y in enumerate((1.2, 2.1, 3.0, 4.1, 5.5)):
        panel.text(0.2, y + BOX / 2, f"{quanta} quantum" if quanta == 1 else f"{quanta} quanta", va="center")
        for place, shape in enumerate(shape for shape in shapes if sum(shape) == quanta):
            draw_shape(panel, shape, 2.1 + 1.55 * place, y, COLOURS[0])
    panel.text(2.1, 1.2 + BOX / 2, "the basis vacuum", va="center", style="italic")

    panel.axvline(8.2, 0.03, 0.97, color="0.6", linewidth=0.8)
    panel.text(8.8, 0.5, "Two matrices, degrees 2,1", weight="bold")
    columns = {"$R$": (8.8, "0.85"), "$r_1$": (10.8, COLOURS[0]), "$r_2$": (12.3, COLOURS[1])}
    for heading, (x, _) in columns.items():
        panel.text(x, 1.2 + BOX / 2, heading, va="center")
    for label, y in zip(ss.Space(D=2, N=3, degrees=(2, 1)).labels(), (2.1, 3.0, 4.1, 5.5), strict=True):
        for shape, (x, colour) in zip((label.R, *label.r), columns.values()):
            draw_shape(panel, shape, x, y, colour)
    return figure


def draw_shell(panel: Axes, quanta: int, irrep: str, x: float, y: float, colour: str) -> None:
    frame = FancyBboxPatch((x, y - 0.3), 2.2, 0.6, "round,pad=0.08", facecolor="white", edgecolor=colour, zorder=2)
    panel.add_patch(frame)
    panel.scatter([x + 0.2 + 0.27 * j for j in range(quanta)], [y] * quanta, color=colour, s=45, zorder=3)
    panel.text(x + 2.15, y, f"({irrep})", ha="right", va="center", color="black" if quanta else "0.55")


def multiplets_figure() -> Figure:
    figure, panel = blank_panel(14, 7.2)
    panel.text(0.2, 0.5, "super-bmn, SU(2), flavour singlets of up to 3 quanta", weight="bold")
    places = (0.4, 3.4, 6.4)
    for family, x in zip(FAMILIES, places):
        panel.text(x + 1.1, 1.3, family, ha="center")
    space = ss.System("super-bmn", N=2, group="SU", flavour="singlet", weights=1, cutoff=3).space
    assert space.dimension == len(SINGLETS)
    for row, label in enumerate(space.labels()):
        y = 2.1 + 1.1 * row
        irreps, trace = SINGLETS[label.quanta]
        panel.plot([places[0], 9.3], [y, y], color="black", linewidth=0.8, zorder=1)
        for quanta, irrep, x, colour in zip(label.quanta, irreps, places, COLOURS):
            draw_shell(panel, quanta, irrep, x, y, colour)
        panel.text(9.5, y, trace, va="center", fontsize=11)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    labels_figure().savefig(folder / "labels.png", dpi=110)
    multiplets_figure().savefig(folder / "multiplets.png", dpi=110)
