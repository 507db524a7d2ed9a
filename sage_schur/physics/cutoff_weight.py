"""How much a result feels the cutoff: the probability on the levels where the cutoff makes a difference."""

import warnings

import numpy as np

from ..errors import TruncationWarning
from ..space.system import System
from ..space.truncated import Sector
from ..support.numbers import Array
from .scale import zero_within

NOTICEABLE = 1e-3
_NOISE = 1e-18  # the square of an iteration's error in a unit vector
_SHORT_TIME = 10  # over the unit of energy; from then on, the small shifts of the levels add up in the phases
_PROBES = 24


class Edge:
    """The levels from `first` up to the cutoff."""

    def __init__(self, first: float) -> None:
        self.first = first

    @staticmethod
    def of_motion(system: System) -> "Edge":
        """Those from which H leads past the cutoff, and at least the last two. None if H conserves the level."""
        if not (system.space.is_truncated and system.rises):
            return Edge(np.inf)
        return Edge(system.space.cutoff + 1 - max(2, *system.rises))

    @staticmethod
    def of_ensemble(system: System, is_ground: bool = False) -> "Edge":
        """Those, and the levels whose weight stands for that of the missing states.

        Under a conserved level, weight on the lowest one shows nothing of the sort, unless a trace has no other.
        """
        space = system.space
        if not space.is_truncated:
            return Edge(np.inf)
        first = space.cutoff + 1 - 2 * space.matrices.heaviest_weight
        if system.rises:
            return Edge(min(first, Edge.of_motion(system).first))
        occupied = [sector.levels[0] for sector in system.sectors]  # some levels have labels, but no state
        lowest, highest = min(occupied), max(occupied)
        return Edge(max(min(first, highest), lowest + (is_ground or highest > lowest)))

    def labels(self, sector: Sector) -> Array:
        """Which entries of the sector lie there."""
        return sector.levels >= self.first

    def weights(self, sector: Sector, vectors: Array) -> Array:
        """The squared norm of each column there."""
        return np.sum(abs(vectors[self.labels(sector)]) ** 2, axis=0)


def as_weight(weights: Array) -> Array:
    """A probability, without the noise."""
    return zero_within(np.clip(np.real(weights), 0, 1), _NOISE)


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
        order, asked = order[sign * probes[order] >= 0], sign * times >= 0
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
