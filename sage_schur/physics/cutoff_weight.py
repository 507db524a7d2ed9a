"""How much a result feels the cutoff: the probability near it, and the gaps that it may have opened."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import TruncationWarning
from ..solvers.davidson import Eigenpairs
from ..space.system import System
from ..space.truncated import Sector
from ..support.numbers import Array
from .scale import EnergyScale, zero_within

NOTICEABLE = 1e-3
_WEIGHT_NOISE = 1e-18  # the square of an iteration's error in a unit vector
_SHORT_TIME = 10  # over the unit of energy; from then on, the small shifts of the levels add up in the phases
_PROBES = 24
_DEGENERATE = 1e-9  # of the spacing of the levels


class TopLevels(NamedTuple):
    """The levels Σ w n of the basis from `first` up to the cutoff. There are none if `first` is infinite."""

    first: float = np.inf

    @staticmethod
    def of_motion(system: System) -> TopLevels:
        """Those from which H leads past the cutoff, and at least the last two. None if H conserves the level."""
        if not (system.space.is_truncated and system.rises):
            return TopLevels()
        return TopLevels(system.space.cutoff + 1 - max(2, *system.rises))

    @staticmethod
    def of_ensemble(system: System, is_ground: bool = False) -> TopLevels:
        """Those, and the levels whose weight stands for that of the missing states.

        Under a conserved level, weight on the lowest one shows nothing of the sort, unless a trace has no other.
        """
        space = system.space
        if not space.is_truncated:
            return TopLevels()
        first = space.cutoff + 1 - 2 * space.matrices.heaviest_weight
        if system.rises:
            return TopLevels(min(first, TopLevels.of_motion(system).first))
        occupied = [sector.levels[0] for sector in system.sectors]  # some levels have entries, but no state
        lowest = min(occupied)
        highest = max(occupied)
        if is_ground or highest > lowest:
            lowest += 1
        return TopLevels(max(min(first, highest), lowest))

    def mask(self, sector: Sector) -> Array:
        """Which entries of the sector lie there."""
        return sector.levels >= self.first

    def weights(self, sector: Sector, vectors: Array) -> Array:
        """The squared norm of each column there."""
        return np.sum(abs(vectors[self.mask(sector)]) ** 2, axis=0)


def cutoff_errors(system: System, scale: EnergyScale, sector: Sector, heights: Array, vectors: Array) -> Array:
    """About how far each eigenvalue would still fall with no cutoff, erring on the high side. It takes one product.

    Without its part u on the top levels, an eigenvector's energy rises by about a = ⟨u|H − E|u⟩: that much was
    gained by the last step of the cutoff. Twice as many levels give b, the gain of two steps. The estimate is the
    largest of a/4; of 3a²/b, for a slow fall; and of b/40, lest a be small by accident.
    """
    top = TopLevels.of_motion(system)
    if np.isinf(top.first):
        return np.zeros(len(heights))
    wider = TopLevels(2 * top.first - system.space.cutoff - 1)
    parts = np.hstack([vectors * levels.mask(sector)[:, None] for levels in (top, wider)])
    residuals = scale.action(sector) @ parts - parts * np.tile(heights, 2)
    a, b = np.split(abs(np.einsum("ij,ij->j", parts.conj(), residuals)), 2)
    slowness = np.divide(a, b, out=np.zeros_like(a), where=b > a)  # else two steps reach below the state itself
    return np.max([a / 4, 3 * a * slowness, b / 40], axis=0)


class Gap(NamedTuple):
    """Two levels that are closer than the cutoff's `error`. Their heights lack the offset of the `EnergyScale`."""

    lower: float
    upper: float
    error: float
    offset: float
    resolution: float  # heights this close are those of one level

    @property
    def size(self) -> float:
        return self.upper - self.lower

    def touches(self, height: float) -> bool:
        """Whether one of its two levels lies at this height."""
        return min(abs(height - self.lower), abs(height - self.upper)) <= self.resolution

    def __str__(self) -> str:
        return (
            f"the level at {self.offset + self.lower:.8g} has another only {self.size:.2g} above it, and the cutoff's "
            f"error may be {self.error:.2g}, so they may be one degenerate level that the cutoff has split"
        )


def unresolved_gaps(
    system: System,
    scale: EnergyScale,
    solved: Iterable[tuple[Sector, Eigenpairs]],
    top: float,
    degenerate: float = _DEGENERATE,
) -> list[Gap]:
    """The pairs of distinct levels that the cutoff may have split, the lower of them no higher than `top`.

    The gaps ascend. Beyond the pairs `solved`, only a close neighbour that the iteration has met is seen.
    Levels a whole unit of energy apart are taken as distinct, so most spectra need no product with H. Those
    within the share `degenerate` of the spacing, or within the solver's errors, are taken as one.
    """
    solved = list(solved)
    if np.isinf(TopLevels.of_motion(system).first):
        return []
    spacing = min([scale.unit, *(pairs.unit for _, pairs in solved if pairs.unit)])
    noise = max(pairs.errors[pairs.energies <= top].max(initial=0) for _, pairs in solved)
    resolution = degenerate * spacing + 2 * noise
    low = [(sector, *_states_below(pairs, top + scale.unit)) for sector, pairs in solved]
    heights = np.concatenate([energies for _, energies, _ in low])
    ladder = np.sort(heights)
    distinct = ladder[np.diff(ladder, prepend=-np.inf) > resolution]  # the lowest member of each level
    if not (np.diff(distinct) < scale.unit).any():
        return []

    errors = np.concatenate(
        [cutoff_errors(system, scale, sector, energies, vectors) for sector, energies, vectors in low if len(energies)]
    )
    level_errors = np.zeros(len(distinct))
    np.maximum.at(level_errors, np.searchsorted(distinct, heights, "right") - 1, errors)
    gaps = []
    for j in np.flatnonzero(distinct <= top + resolution):
        # The truncated levels are upper bounds, so the upper one's error closes a gap. Either may be underestimated.
        larger = np.maximum(level_errors[j], level_errors[j + 1 :])
        for upper, error in zip(distinct[j + 1 :], larger):
            if upper - distinct[j] < min(error, scale.unit):
                gaps.append(Gap(float(distinct[j]), float(upper), float(error), scale.offset, float(resolution)))
    return gaps


def _states_below(pairs: Eigenpairs, height: float) -> tuple[Array, Array]:
    count = int(np.sum(pairs.energies < height))
    if pairs.neighbour_energy is None or pairs.neighbour_vector is None or pairs.neighbour_energy >= height:
        return pairs.energies[:count], pairs.vectors[:, :count]
    return np.append(pairs.energies, pairs.neighbour_energy), np.hstack([pairs.vectors, pairs.neighbour_vector])


def as_weight(weights: Array) -> Array:
    """A probability, without the noise."""
    return zero_within(np.clip(np.real(weights), 0, 1), _WEIGHT_NOISE)


def probe_times(end: float) -> Array:
    """Times between 0 and `end` at which to look. Their spacing is irrational, so no period hides them all."""
    return end * np.sort(np.arange(1, _PROBES + 1) * (np.sqrt(5) - 1) / 2 % 1)


def most_so_far(times: Array, probes: Array, weights: Array) -> Array:
    """For each time, the largest of the `weights` at the `probes` between 0, which must be one, and that time.

    >>> most_so_far(np.array([-1, 1, 3]), np.array([0, 2, 3]), np.array([0.1, 0.5, 0.2])).tolist()
    [0.1, 0.1, 0.5]
    """
    result = np.zeros(len(times))
    for sign in (1, -1):
        order = np.argsort(sign * probes)
        order = order[sign * probes[order] >= 0]
        asked = sign * times >= 0
        passed = np.searchsorted(sign * probes[order], sign * times[asked], "right")
        result[asked] = np.maximum.accumulate(weights[order])[passed - 1]
    return result


def warn_at_cutoff(weights: Array, name: str, values: Array, cure: str, turns: Array | float = 0.0) -> bool:
    """Warn, and say so, if any of the `weights` is noticeable. They belong to the `values` of `name`.

    `turns` is the time in the operator's unit: a weight w shifts the levels by about w units.
    """
    felt = weights * np.maximum(1, turns / _SHORT_TIME)
    if felt.max() <= NOTICEABLE:
        return False
    worst = felt.argmax()
    late = "" if weights[worst] > NOTICEABLE else " over so long a time"
    message = (
        f"at {name} = {values[worst]:g} a weight of {weights[worst]:.2g} has reached the cutoff, "
        f"so{late} the result depends on it; {cure}"
    )
    warnings.warn(TruncationWarning(message), stacklevel=3)
    return True
