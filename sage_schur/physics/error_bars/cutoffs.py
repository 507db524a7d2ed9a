"""Which bases `converge` tries: its weights, its frequencies, and its cutoffs."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import ParameterError, SectorError, TooLargeError
from ...models.catalogue import MODELS, model_name
from ...models.reading import text_of
from ...operators.algebra import Operator, kinds
from ...operators.frequencies import best_frequencies
from ...operators.properties import mixes_letters
from ...solvers.tail import rounding_of
from ...space.space import Space
from ...space.system import Hamiltonian, System, usual_cost
from ...support.numbers import Array
from ...young.shapes import MAX_BOXES
from ..levels.lowest import lowest_levels
from ..scale import constant_and_size, frequencies_of

_CHEAP_SIZE = 2500
_CHEAP_QUANTA = 30
_CHEAP_SECONDS = 6
_LEAST_GAIN = 1e-3  # of the tolerance, for a step of the frequency
_TUNING_STEP = 1.1
_TUNING_STEPS = 12


def unsuited_weights(hamiltonian: Hamiltonian, options: Mapping[str, Any]) -> tuple[int, ...] | None:
    """The weights of a named model, if `converge` is to put 1 for them. With no flavour, older programs count on them.

    >>> unsuited_weights("super-bmn", {"flavour": "singlet"})[:4], unsuited_weights("super-bmn", {"spin": 0})
    ((4, 4, 4, 2), None)
    """
    if options.get("flavour") is None or options.get("weights") is not None:
        return None
    origin = hamiltonian.origin if isinstance(hamiltonian, Operator) else None
    name = model_name(origin.text if origin else text_of(hamiltonian) or "")
    return MODELS[name].weights if name and MODELS[name].converges_evenly else None


def level_unit(system: System) -> int:
    """All levels are multiples of this."""
    return math.gcd(*system.space.weights) or 1


def affordable_cutoff(system: System, size: int, quanta: int) -> int:
    """The highest cutoff with fewer than `size` entries, and at most so many `quanta` above the lowest."""
    least = system.lowest_cutoff
    return max(least, system.cutoff_within(size, min(MAX_BOXES, least + quanta * level_unit(system))))


def cheap_cutoff(system: System, most: int) -> int:
    """A cutoff at which a solve takes a moment. Few states do not ensure it: a hundred multiplets can take long."""
    small = min(most, affordable_cutoff(system, _CHEAP_SIZE, _CHEAP_QUANTA))
    return cutoffs_that_fit(system, small, _CHEAP_SECONDS)[-1]


def cutoffs_that_fit(system: System, most: int, seconds: float | None = None) -> list[int]:
    """The `rising_cutoffs` as far as they fit in memory, and in so many seconds for a solve. The first always does."""

    def is_too_much(cutoff: int) -> bool:
        try:
            step = system.changed(cutoff=cutoff)
            return seconds is not None and usual_cost(step).seconds > seconds
        except TooLargeError:
            return True
        except SectorError:  # it has no state yet
            return False

    cutoffs = list(rising_cutoffs(system.lowest_cutoff, most, level_unit(system)))
    if len(cutoffs) == 1 or not is_too_much(most):
        return cutoffs
    return cutoffs[: bisect_left(cutoffs, True, lo=1, hi=len(cutoffs) - 1, key=is_too_much)]


def top_of(space: Space) -> int | None:
    """The cutoff that holds all of a finite sector. None if the sector is infinite."""
    if space.is_truncated and (space.group, space.N) == ("SU", 1):  # every matrix is 0
        return 0
    return space.request.highest_level if space.is_truncated else space.cutoff


def whole_dimension(system: System) -> int:
    """The number of levels that k = "all" stands for, where the cutoff is not fixed."""
    top = top_of(system.space)
    if top is None:
        raise ParameterError("this sector has infinitely many levels, so they cannot all be converged; ask for fewer")
    return max(1, system.changed(cutoff=max(top, 0)).space.dimension)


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


def may_be_too_wide(system: System) -> bool:
    """Whether the user gave a frequency below the one that is best for the basis vacuum, at which tuning starts.

    >>> [may_be_too_wide(System("tr(P^2/2 + 2*X^2)", N=1, cutoff=0, frequency=omega)) for omega in (1.9, 2, "auto")]
    [True, False, False]
    """
    if system.frequency_is_free:
        return False
    matrices = system.space.matrices
    operator = system.hamiltonian.operator
    if not matrices.D or mixes_letters([operator]):  # there is no best frequency
        return True
    each_alone = [[boson] for boson in range(matrices.D)]
    try:
        best = best_frequencies(matrices.in_group(operator), matrices.N, each_alone, matrices.group)
    except ParameterError:
        return True
    return any(boson.frequency < omega for boson, omega in zip(matrices.bosons, best))


def tuned(system: System, k: int, most: int, tolerance: float) -> System:
    """Walk automatic frequencies downhill in the sum of k levels, where that is cheap. Equal ones stay equal."""
    operator = system.hamiltonian.operator
    if not (system.frequency_is_free and system.space.is_truncated and system.rises and kinds(operator) & {"X", "P"}):
        return system
    probe = cheap_cutoff(system, most)
    start = np.array(frequencies_of(system.space))
    exact = [boson.frequency for boson in system.space.matrices.bosons]
    constant, size = constant_and_size(system.hamiltonian)

    def at(factors: Array) -> System:
        omega = [w if f == 1 else float(f"{w * f:.4g}") for w, f in zip(exact, factors)]
        return system.changed(cutoff=probe, frequency=omega[0] if len(set(omega)) == 1 else tuple(omega))

    best = np.ones(len(start))
    with suppress(SectorError):  # the sector may be empty at so low a cutoff, or conserved at one frequency only
        lowest = lowest_levels(at(best), k).energies
        for omega in np.unique(start):
            alike = start == omega
            for step in (_TUNING_STEP, 1 / _TUNING_STEP):
                for _ in range(_TUNING_STEPS):
                    trial = np.where(alike, best * step, best)
                    energies = lowest_levels(at(trial), k).energies
                    if (lowest - energies).mean() <= _LEAST_GAIN * tolerance + rounding_of(lowest, size, constant):
                        break
                    best = trial
                    lowest = energies
                if (best[alike] != 1).any():
                    break
    return system if (best == 1).all() else at(best).changed(cutoff=system.space.cutoff)
