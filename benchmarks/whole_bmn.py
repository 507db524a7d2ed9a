"""The tables of docs/results.md on `super-bmn`, at mu = 3, and its figure."""

from collections.abc import Iterator
from typing import NamedTuple

import mpmath
import numpy as np
from matplotlib.figure import Figure
from records import Rows, row
from values import ROOT, Value, answer, energy, expectation

from sage_schur.plotting import COLOURS, draw, panels

FIGURE = ROOT / "docs" / "super_bmn.png"
COUPLINGS = 0.01, 0.03, 0.1, 0.2
SU3_COUPLINGS = 0.001, 0.003, 0.01
ORDER = 5  # of the series
PADE_DEGREES = (2, 2), (2, 3), (3, 2)

SPHERE = "-2*i*sqrt(lam/N)^3*tr(X1*[X2,X3])"  # for SU(2), 0 at X = 0 and 1 on the fuzzy sphere
SQUARES = {"<tr X_i X_i>": "tr(X1^2+X2^2+X3^2)", "<tr X_a X_a>": "sum(a=4..9: tr(X_a^2))"}


class Level(NamedTuple):
    """A level of the trivial vacuum. Supersymmetry puts it at `offset`: above the Konishi level, or else above 0."""

    irrep: str  # the dimensions for SO(3) and SO(6)
    flavour: str
    number: int
    offset: float
    follows_konishi: bool

    @property
    def name(self) -> str:
        if self.follows_konishi:
            return f"K + {self.offset:g}" if self.offset else "K"
        return f"{self.offset:g}"


KONISHI = Level("(1, 1)", "singlet", 1, 0, True)
LEVELS = (
    Level("(1, 1)", "singlet", 0, 0, False),
    KONISHI,
    Level("(1, 20′)", "0x0,2,0", 0, 1, False),
    Level("(2, 4̄)", "1x0,0,1", 0, 0.25, True),
    Level("(3, 6)", "2x0,1,0", 0, 1.5, False),
    Level("(3, 6)", "2x0,1,0", 1, 0.5, True),
    Level("(5, 1)", "4x0,0,0", 0, 1, True),
)
# For each N and flavour. From 1.3·10⁵ to 1.5·10⁶ multiplets.
CUTOFFS = {
    2: {"singlet": 20, "0x0,2,0": 16, "1x0,0,1": 16, "2x0,1,0": 14, "4x0,0,0": 16},
    3: {"singlet": 10},
}


def well_of(sphere: Value) -> str:
    """From ⟨SPHERE⟩: below 1/4, above 1/2, or between. It is "?" if the bar leaves that open."""
    if sphere.error is None:
        return "?"
    low, high = np.digitize([sphere.value - sphere.error, sphere.value + sphere.error], [1 / 4, 1 / 2])
    return ("trivial", "both", "sphere")[low] if low == high else "?"


def _flags(level: Level, lam: float, N: int = 2) -> str:
    """One run serves all levels of a flavour."""
    k = sum(other.flavour == level.flavour for other in LEVELS)
    observables = [*SQUARES.values(), SPHERE] if N == 2 else SQUARES.values()
    flags = f"super-bmn -N {N} --group SU --set lam={lam} --flavour {level.flavour} -k {k}"
    flags += f" --cutoff {CUTOFFS[N][level.flavour]}"
    return flags + "".join(f' --observe "{text}"' for text in observables)


def _energy(level: Level, lam: float, N: int = 2) -> Value:
    return energy(_flags(level, lam, N), level.number)


def _cells(level: Level, lam: float, N: int, observables: dict[str, str]) -> list[str]:
    """Its energy and its expectation values."""
    values = {"E": _energy(level, lam, N)}
    values |= {name: expectation(_flags(level, lam, N), text, level.number) for name, text in observables.items()}
    named = {f"{name} of level {level.number} of flavour {level.flavour}": value for name, value in values.items()}
    return row(f"super-bmn, lam = {lam}", f"SU({N})", named)[1:]


def _verdict(level: Level, lam: float, N: int = 2) -> str:
    """How much of its bar the distance from the exact value takes up. A partner shares its bar with Konishi's."""
    found = _energy(level, lam, N)
    if level.follows_konishi:
        found = found.above(_energy(KONISHI, lam, N))
    if level is KONISHI or found.error is None:
        return ""
    return f"{abs(found.value - level.offset) / found.error:.2f}"


def super_bmn() -> Rows:
    yield ["λ", "irrep", "exact", "energy", "⟨tr X_i X_i⟩", "⟨tr X_a X_a⟩", "⟨s⟩", "vacuum", "miss/bar"]
    for lam in COUPLINGS:
        for level in LEVELS:
            if _energy(level, lam).error is not None:
                cells = _cells(level, lam, 2, SQUARES | {"<s>": SPHERE})
                vacuum = well_of(expectation(_flags(level, lam), SPHERE, level.number))
                yield [str(lam), level.irrep, level.name, *cells, vacuum, _verdict(level, lam)]
    draw(_figure, FIGURE)


def super_bmn_su3() -> Rows:
    yield ["λ", "exact", "energy", "⟨tr X_i X_i⟩", "⟨tr X_a X_a⟩", "miss/bar"]
    for lam in SU3_COUPLINGS:
        for level in LEVELS:
            if level.flavour in CUTOFFS[3]:
                yield [str(lam), level.name, *_cells(level, lam, 3, SQUARES), _verdict(level, lam, 3)]


def _series_command() -> str:
    return f"series super-bmn -N 2 --group SU --flavour singlet --in lam --order {ORDER} -k 2"


def _coefficients() -> Iterator[Value]:
    """Of the Konishi level."""
    found = answer(_series_command())
    assert found["powers"] == list(range(ORDER + 1))
    for value, error in zip(found["coefficients"][KONISHI.number], found["errors"][KONISHI.number]):
        yield Value(value, error, f"sage-schur {_series_command()}")


def _pade(degrees: tuple[int, int], lam: float) -> Value:
    above, below = mpmath.pade([coefficient.value for coefficient in _coefficients()], *degrees)
    value = mpmath.polyval(above[::-1], lam) / mpmath.polyval(below[::-1], lam)
    return Value(float(value), None, f"sage-schur {_series_command()}, as a Pade approximant")


def konishi_series() -> Rows:
    coefficients = dict(enumerate(_coefficients()))
    row("super-bmn", "SU(2)", {f"coefficient of lam^{n} in the Konishi level": c for n, c in coefficients.items()})
    yield ["power of λ", *map(str, coefficients)]
    yield ["coefficient", *(f"{c.value:.9g}" for c in coefficients.values())]


def konishi_resummed() -> Rows:
    yield ["λ", "K", *(f"Padé {m}/{n}" for m, n in PADE_DEGREES)]
    for lam in COUPLINGS:
        sums = {f"Konishi level, Pade {m}/{n}": _pade((m, n), lam) for m, n in PADE_DEGREES}
        row(f"super-bmn, lam = {lam}", "SU(2)", sums)
        yield [str(lam), str(_energy(KONISHI, lam)), *(f"{one.value:.6f}" for one in sums.values())]


def _figure() -> Figure:
    """The levels with their bars, which go downwards only; and where supersymmetry and the series put them."""
    figure, (axes,) = panels(1)
    irreps = list(dict.fromkeys(level.irrep for level in LEVELS))
    grid = np.geomspace(COUPLINGS[0] / 1.5, COUPLINGS[-1] * 1.2, 60)
    konishi = np.array([_pade(PADE_DEGREES[-1], lam).value for lam in grid])
    for level in LEVELS:
        known = {lam: _energy(level, lam) for lam in COUPLINGS if _energy(level, lam).error is not None}
        place = irreps.index(level.irrep)
        axes.errorbar(
            list(known),
            [value.value for value in known.values()],
            [[value.error for value in known.values()], np.zeros(len(known))],
            fmt="os^Dv"[place],
            color=COLOURS[place],
            markerfacecolor="none",
            label=None if level.number else level.irrep.replace("4̄", r"$\bar 4$"),
        )
        expected = level.offset + level.follows_konishi * konishi
        axes.plot(grid, expected, "--" if level.follows_konishi else "-", color="grey", linewidth=0.8, zorder=0)
    axes.plot([], [], "-", color="grey", linewidth=0.8, label="BPS")
    axes.plot([], [], "--", color="grey", linewidth=0.8, label="Padé {}/{}".format(*PADE_DEGREES[-1]))
    axes.set(xscale="log", xlabel=r"$\lambda$", ylabel="$E$", title=r"The BMN model, SU(2), $\mu = 3$")
    axes.set_xticks(COUPLINGS, map(str, COUPLINGS))
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside right center", title="SO(3), SO(6)")
    return figure


TABLES = super_bmn, konishi_series, konishi_resummed, super_bmn_su3
