"""The result of a sweep, and of each of its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..physics.cutoff_weight import NOTICEABLE
from ..support.display import Columns, Tabulated
from ..support.numbers import Array


@dataclass
class Point:
    """One point of a sweep. A failed point has no energies. The lists have a value for each level.

    parameters          the values varied
    status              "ok", "unconverged" or "failed"; `message` holds any error or warning
    frequency           of the basis; a list if the bosons' differ
    expectation         {observable: list}
    cutoff_weight       each level's probability near the cutoff; None in points saved by version 0.1
    charges             {charge: list}
    errors, expectation_errors, cutoff   with a tolerance: the error bars, and the cutoff that was reached
    blind_spots         what may lie among the levels beyond the reach of the basis, in words
    flavours            each level's irrep of the flavour group, if that was resolved
    basis               the kind of basis in which it was solved; None in points saved up to version 0.2
    """

    parameters: dict[str, float]
    status: str
    energies: list[float] | None = None
    dimension: int | None = None
    frequency: float | list[float] | None = None
    message: str = ""
    expectation: dict[str, list[Any]] = field(default_factory=dict)
    cutoff_weight: list[float] | None = None
    charges: dict[str, list[float]] = field(default_factory=dict)
    errors: list[float] | None = None
    expectation_errors: dict[str, list[float]] = field(default_factory=dict)
    cutoff: int | None = None
    blind_spots: list[str] = field(default_factory=list)
    flavours: list[str] | None = None
    basis: str | None = None

    @property
    def feels_cutoff(self) -> bool:
        """Whether a level has noticeable weight at the cutoff, and no error bar that accounts for it."""
        return self.errors is None and max(self.cutoff_weight or [0]) > NOTICEABLE

    @property
    def troubles(self) -> str:
        """The message, and any blind spot that it lacks."""
        untold = [spot for spot in self.blind_spots if spot not in self.message]
        return "; ".join(filter(None, [self.message, *untold]))


@dataclass(eq=False)
class Sweep(Tabulated):
    """`points` in the order of the grid, the last name varying fastest.

    Each has `parameters`, `energies`, `expectation`, `charges`, `cutoff_weight`, `blind_spots`, `dimension`,
    `frequency`, a `status` ("ok", "unconverged" or "failed") and a `message`. With a tolerance it also has `errors`,
    `expectation_errors` and the `cutoff` reached. `resumed` counts the points read from the file. In `method`, what
    is varied is None.
    """

    points: list[Point]
    resumed: int
    method: dict[str, Any]

    def _padded(self, rows: Sequence[list[Any] | None], filler: Any) -> list[list[Any]]:
        """Each row with k values."""
        return [(row or []) + [filler] * (self.method["k"] - len(row or [])) for row in rows]

    @property
    def energies(self) -> Array:
        """A row for each point, with NaN where there is no level."""
        return np.array(self._padded([point.energies for point in self.points], math.nan))

    @property
    def expectation(self) -> dict[str, Array]:
        """{observable: a row for each point}, laid out as `energies`."""
        return {
            name: np.array(self._padded([point.expectation.get(name) for point in self.points], math.nan))
            for name in self._observables()
        }

    def _observables(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.expectation))

    def _open_charges(self) -> list[str]:
        """Those that label the levels. One that was given a value is the same in all."""
        asked = self.method.get("charge") or {}
        names = dict.fromkeys(name for point in self.points for name in point.charges)
        return [name for name in names if asked.get(name) is None]

    def caption(self) -> str:
        return f"{len(self.points)} points"

    def table(self) -> Columns:
        points = self.points
        columns: dict[str, Any] = {name: [point.parameters[name] for point in points] for name in points[0].parameters}
        columns |= self._by_level("E", [point.energies for point in points], [point.errors for point in points])
        if any(point.flavours for point in points):
            columns |= self._by_level("flavour ", [point.flavours for point in points])
        for name in self._open_charges():
            columns |= self._by_level(f"[{name}]_", [point.charges.get(name) for point in points])
        for name in self._observables():
            errors = [point.expectation_errors.get(name) for point in points]
            columns |= self._by_level(f"<{name}>_", [point.expectation.get(name) for point in points], errors)
        if any(point.cutoff is not None for point in points):
            columns["cutoff reached"] = [point.cutoff for point in points]
        return columns | {"status": [_status_text(point) for point in points]}

    def _by_level(
        self, heading: str, values: Sequence[list[Any] | None], errors: Sequence[list[float] | None] = ()
    ) -> dict[str, list[Any]]:
        """A column for each level, and after each one for its errors, if there are any."""
        value_rows = self._padded(values, None)
        error_rows = self._padded(errors, None)
        columns = {}
        for j in range(self.method["k"]):
            columns[f"{heading}{j}"] = [row[j] for row in value_rows]
            if any(errors):
                columns[f"error {heading}{j}"] = [row[j] for row in error_rows]
        return columns


def _status_text(point: Point) -> str:
    """It says "ok" only if nothing casts doubt on the levels."""
    marks = [] if point.status == "ok" else [point.status]
    if point.feels_cutoff:
        marks.append(f"cutoff felt (weight {max(point.cutoff_weight or [0]):.2g})")
    if point.blind_spots:
        marks.append("blind spot:")
    return " ".join([", ".join(marks) or "ok", point.troubles]).strip()
