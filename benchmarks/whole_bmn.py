"""The tables of docs/results.md on `super-bmn`, at mu = 3, and its figure."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import mpmath
import numpy as np
from matplotlib.figure import Figure
from records import Rows, published, row
from values import ROOT, Value, answer, energy, expectation

from sage_schur.plotting import COLOURS, draw, panels

PAGE = ROOT / "docs" / "results.md"
FIGURE = ROOT / "docs" / "super_bmn.png"
ORDER = 6  # of the series
PADE_DEGREES = (2, 2), (3, 2), (4, 2)  # 3/3 has a spurious pole at lam = 0.028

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

    def quantity(self, name: str) -> str:
        """As results.csv calls it."""
        return f"{name} of level {self.number} of flavour {self.flavour}"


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
_FLAVOURS = "singlet", "0x0,2,0", "1x0,0,1", "2x0,1,0", "4x0,0,0"
# For each N, coupling and flavour. The largest, SU(2) singlets at cutoff 24, are 11 million multiplets.
CUTOFFS = {
    2: {
        0.01: dict(zip(_FLAVOURS, (20, 17, 17, 16, 17))),
        0.03: dict(zip(_FLAVOURS, (22, 18, 18, 17, 18))),
        0.1: dict(zip(_FLAVOURS, (24, 18, 18, 17, 18))),
    },
    3: {lam: {"singlet": 10} for lam in (0.001, 0.003)},
}
COUPLINGS = tuple(CUTOFFS[2])


def _levels(lam: float, N: int = 2) -> list[Level]:
    """Those that are computed at this coupling, and have an error bar."""
    computed = [level for level in LEVELS if level.flavour in CUTOFFS[N][lam]]
    return [level for level in computed if _energy(level, lam, N).error is not None]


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
    flags += f" --cutoff {CUTOFFS[N][lam][level.flavour]}"
    return flags + "".join(f' --observe "{text}"' for text in observables)


def _energy(level: Level, lam: float, N: int = 2) -> Value:
    return energy(_flags(level, lam, N), level.number)


def _cells(level: Level, lam: float, N: int, observables: dict[str, str]) -> list[str]:
    """Its energy and its expectation values."""
    values = {"E": _energy(level, lam, N)}
    values |= {name: expectation(_flags(level, lam, N), text, level.number) for name, text in observables.items()}
    named = {level.quantity(name): value for name, value in values.items()}
    return row(f"super-bmn, lam = {lam}", f"SU({N})", named)[1:]


def _verdict(level: Level, lam: float, N: int = 2) -> str:
    """How much of its bar the distance from the exact value takes up. A partner shares its bar with Konishi's."""
    found = _energy(level, lam, N)
    if level.follows_konishi:
        found = found.above(_energy(KONISHI, lam, N))
    if level is KONISHI or found.error is None:
        return ""
    return f"{abs(found.value - level.offset) / found.error:.2f}"


def _su2_levels(couplings: Sequence[float]) -> Rows:
    yield ["λ", "irrep", "exact", "energy", "⟨tr X_i X_i⟩", "⟨tr X_a X_a⟩", "⟨s⟩", "vacuum", "miss/bar"]
    for lam in couplings:
        for level in _levels(lam):
            cells = _cells(level, lam, 2, SQUARES | {"<s>": SPHERE})
            vacuum = well_of(expectation(_flags(level, lam), SPHERE, level.number))
            yield [str(lam), level.irrep, level.name, *cells, vacuum, _verdict(level, lam)]


def super_bmn() -> Rows:
    return _su2_levels(COUPLINGS[:2])


def super_bmn_strong() -> Rows:
    return _su2_levels(COUPLINGS[2:])


def super_bmn_su3() -> Rows:
    yield ["λ", "exact", "energy", "⟨tr X_i X_i⟩", "⟨tr X_a X_a⟩", "miss/bar"]
    for lam in CUTOFFS[3]:
        for level in _levels(lam, 3):
            yield [str(lam), level.name, *_cells(level, lam, 3, SQUARES), _verdict(level, lam, 3)]


def _coefficient_name(power: int) -> str:
    return f"coefficient of lam^{power} in the Konishi level"


def konishi_series() -> Rows:
    command = f"series super-bmn -N 2 --group SU --flavour singlet --in lam --order {ORDER} -k 2"
    found = answer(command)
    pairs = zip(found["coefficients"][KONISHI.number], found["errors"][KONISHI.number])
    coefficients = {power: Value(*pair, f"sage-schur {command}") for power, pair in zip(found["powers"], pairs)}
    row("super-bmn", "SU(2)", {_coefficient_name(power): value for power, value in coefficients.items()})
    yield ["power of λ", *map(str, coefficients)]
    yield ["coefficient", *(f"{c.value:.9g}" for c in coefficients.values())]


# The rest reads the tables above from results.csv, so that it need not run them again.


def _published_energies(level: Level) -> dict[float, Value]:
    """At each coupling that has a row for it."""
    values = published(PAGE)
    keys = {lam: (f"super-bmn, lam = {lam}", "SU(2)", level.quantity("E")) for lam in COUPLINGS}
    return {lam: values[key] for lam, key in keys.items() if key in values}


def _pade(degrees: tuple[int, int], couplings: Iterable[float]) -> dict[float, Value]:
    """One approximant of the Konishi level, at each coupling."""
    values = published(PAGE)
    series = [values["super-bmn", "SU(2)", _coefficient_name(power)] for power in range(ORDER + 1)]
    above, below = mpmath.pade([coefficient.value for coefficient in series], *degrees)
    command = f"{series[0].command}, as a Pade approximant"
    sums = {lam: mpmath.polyval(above[::-1], lam) / mpmath.polyval(below[::-1], lam) for lam in couplings}
    return {lam: Value(float(value), None, command) for lam, value in sums.items()}


def konishi_resummed() -> Rows:
    """It also draws the figure."""
    yield ["λ", "K", *(f"Padé {m}/{n}" for m, n in PADE_DEGREES)]
    computed = _published_energies(KONISHI)
    approximants = {f"Konishi level, Pade {m}/{n}": _pade((m, n), computed) for m, n in PADE_DEGREES}
    for lam, konishi in computed.items():
        sums = {name: values[lam] for name, values in approximants.items()}
        row(f"super-bmn, lam = {lam}", "SU(2)", sums)
        yield [str(lam), *(f"{one.value:.6f}" for one in (konishi, *sums.values()))]
    draw(_figure, FIGURE)


def _figure() -> Figure:
    """The levels with their bars, which go downwards only; and where supersymmetry and the series put them."""
    figure, (axes,) = panels(1)
    irreps = list(dict.fromkeys(level.irrep for level in LEVELS))
    grid = np.geomspace(COUPLINGS[0] / 1.3, COUPLINGS[-1] * 1.12, 40)
    band = np.array([[one.value for one in _pade(degrees, grid).values()] for degrees in PADE_DEGREES[-2:]])
    for number, level in enumerate(LEVELS):
        known = _published_energies(level)
        sideways = 1.03 ** (number - len(LEVELS) // 2)  # so that the bars do not hide each other
        place = irreps.index(level.irrep)
        axes.errorbar(
            [lam * sideways for lam in known],
            [value.value for value in known.values()],
            [[value.error for value in known.values()], np.zeros(len(known))],
            fmt="os^Dv"[place],
            color=COLOURS[place],
            markerfacecolor="none",
            label=None if level.number else level.irrep.replace("4̄", r"$\bar 4$"),
        )
        if level.follows_konishi:
            resummed = axes.fill_between(grid, *(level.offset + band), color="lightgrey", linewidth=1, zorder=0)
        else:
            exact = axes.axhline(level.offset, color="grey", linestyle=":", linewidth=0.8, zorder=0)
    exact.set_label("BPS")
    resummed.set_label("Padé " + " to ".join(f"{m}/{n}" for m, n in PADE_DEGREES[-2:]))
    axes.set(xscale="log", xlabel=r"$\lambda$", ylabel="$E$", title=r"The BMN model, SU(2), $\mu = 3$")
    axes.set_xticks(COUPLINGS, map(str, COUPLINGS))
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside right center", title="SO(3), SO(6)")
    return figure


TABLES = super_bmn, super_bmn_strong, konishi_series, konishi_resummed, super_bmn_su3
