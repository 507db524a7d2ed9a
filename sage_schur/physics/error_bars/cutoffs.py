"""Which bases `converge` tries: its frequencies, and its cutoffs."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...errors import SectorError
from ...operators.algebra import kinds
from ...operators.classical import constant_and_scale
from ...operators.properties import at_rank
from ...solvers.tail import rounding_of
from ...space.space import Space
from ...space.system import System
from ...space.truncated import TruncatedOperator
from ...young.shapes import MAX_BOXES
from ..levels.spectrum import solve
from ..scale import frequencies_of

_TUNING_LABELS, _TUNING_QUANTA = 2500, 30
_GAIN = 1e-3  # of the tolerance: the least that a step must gain
_TUNING_STEP, _TUNING_STEPS = 1.1, 12


def constant_and_size(O: TruncatedOperator) -> tuple[float, float]:
    """An operator's constant, and the rough size of the rest, which sets the scale of rounding errors."""
    return constant_and_scale(at_rank(O.operator, O.space.N), O.space.N, frequencies_of(O.space))


def level_unit(system: System) -> int:
    """All levels are multiples of this."""
    return math.gcd(*system.space.weights) or 1


def affordable_cutoff(system: System, labels: int, quanta: int) -> int:
    """The highest cutoff at which the sector has fewer `labels`, and at most so many `quanta` above its lowest cell."""
    least = system.lowest_cutoff
    return max(least, system.cutoff_within(labels, min(MAX_BOXES, least + quanta * level_unit(system))))


def cheap_cutoff(system: System, most: int) -> int:
    """A cutoff at which a solve takes a moment."""
    return min(most, affordable_cutoff(system, _TUNING_LABELS, _TUNING_QUANTA))


def top_of(space: Space) -> int | None:
    """The cutoff that holds all of a finite sector. None if the sector is infinite."""
    if space.is_truncated and (space.group, space.N) == ("SU", 1):  # every matrix is 0
        return 0
    return space.selection.rule(space.matrices).highest_level() if space.is_truncated else space.cutoff


def rising_cutoffs(least: int, most: int, unit: int = 1) -> Iterator[int]:
    """Steps of two units, since many operators keep the parity; longer ones at high cutoffs; and `most` at the end.

    >>> list(rising_cutoffs(2, 9)), list(rising_cutoffs(20, 34))
    ([3, 5, 7, 9], [20, 22, 24, 28, 32, 34])
    """
    cutoff = least + (most - least) % (2 * unit)
    while cutoff < most:
        yield cutoff
        cutoff += 2 * unit * (1 + cutoff // (24 * unit))
    yield most


def tuned(system: System, k: int, most: int, tolerance: float) -> System:
    """Walk automatic frequencies downhill in the sum of k levels, where that is cheap. Equal ones stay equal."""
    operator = system.hamiltonian.operator
    if not (system.frequency_is_free and system.space.is_truncated and system.rises and kinds(operator) & {"X", "P"}):
        return system
    probe, start = cheap_cutoff(system, most), np.array(frequencies_of(system.space))
    constant, scale = constant_and_size(system.hamiltonian)
    exact = np.broadcast_to(np.array(system.space.frequency, object), len(start))

    def at(factors: np.ndarray) -> System:
        omega = [w if f == 1 else float(f"{w * f:.4g}") for w, f in zip(exact, factors)]
        return system.changed(cutoff=probe, frequency=omega[0] if len(set(omega)) == 1 else tuple(omega))

    best = np.ones(len(start))
    with suppress(SectorError):  # the sector may be empty at so low a cutoff, or conserved at one frequency only
        lowest = solve(at(best), k, {}).energies
        for alike in (start == omega for omega in np.unique(start)):
            for factor in (_TUNING_STEP, 1 / _TUNING_STEP):
                for _ in range(_TUNING_STEPS):
                    energies = solve(at(trial := best * factor**alike), k, {}).energies
                    if (lowest - energies).mean() <= _GAIN * tolerance + rounding_of(lowest, scale, constant):
                        break
                    best, lowest = trial, energies
                if (best[alike] != 1).any():
                    break
    return system if (best == 1).all() else at(best).changed(cutoff=system.space.cutoff)
