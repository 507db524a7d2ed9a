"""The statistics of the levels of one sector, which tell chaos from integrability (docs/analysis.md)."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from ...errors import SchurError, SchurWarning, SectorError
from ...operators.algebra import grading
from ...solvers.davidson import EIGENVALUE_ROUNDING
from ...solvers.dense import dense_eigenvalues, require_dense
from ...space.engines import vectors_unseen
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, System, prepare
from ...space.truncated import Sector
from ...support.display import Columns, Tabulated
from ...support.memory import require_memory
from ...support.numbers import Array
from ...support.parallel import spans
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import TopLevels, cutoff_errors
from ..forecast import Plan, for_all_pairs, for_all_values, forecast, one_of_each_family
from ..scale import EnergyScale
from ..symmetries import unresolved_symmetries
from ..tables import heading
from .eigenpairs import all_eigenpairs, dense_matrix

GAP_RATIOS = {"Poisson": 2 * math.log(2) - 1, "GOE": 0.531, "GUE": 0.600}

_SUPERSYMMETRY = "supersymmetry"
_FEWEST_LEVELS = 4
_FEW_RATIOS = 30  # too few to show their own variance, so Poisson's is the least that is assumed
_POISSON_VARIANCE = 3 - 4 * math.log(2) - GAP_RATIOS["Poisson"] ** 2
_EQUAL_LEVELS = 10  # roundings of an eigenvalue
_MOST_SHIFT = 0.1  # of the mean spacing nearby, by which the cutoff may have moved a level that is used
_MOST_WEIGHT = 0.1  # that it may have at the cutoff
_NEIGHBOURS = 5  # on each side, for that mean
_CHUNK = 64  # vectors
_EDGE = 0.05  # of the levels at each end, where no polynomial follows their density
_MOST_DEGREE = 12
_MOST_TIMES = 200  # in a bin of the form factor


@dataclass(eq=False, repr=False)
class Statistics(Tabulated):
    """The gap ratio of the levels of one sector. It is 0.386 for Poisson, 0.531 for GOE and 0.600 for GUE.

    r            the mean of the smaller over the larger of two neighbouring gaps
    r_error      its standard error
    energies     the levels that were used, ascending
    unresolved   each symmetry that H has and the options leave open
    zero_modes   how many levels were left out because they are exactly 0
    degenerate   how many because they repeat another
    spoilt       how many because the cutoff moves them, or one below them
    method       how all this was computed
    blind_spots  in words, what the cutoff hides from this result
    """

    r: float
    r_error: float
    energies: Array
    unresolved: list[str]
    zero_modes: int
    degenerate: int
    spoilt: int
    method: dict[str, Any]
    blind_spots: list[str] = field(default_factory=list)

    @property
    def levels(self) -> int:
        """How many were used."""
        return len(self.energies)

    @property
    def dimension(self) -> int:
        return self.levels + self.zero_modes + self.degenerate + self.spoilt

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        notes = ["r is " + ", ".join(f"{value:.3f} for {name}" for name, value in GAP_RATIOS.items())]
        return [*notes, f"unresolved: {', '.join(self.unresolved)}"] if self.unresolved else notes

    def table(self) -> Columns:
        counts = {name: [getattr(self, name)] for name in ("levels", "zero_modes", "degenerate", "spoilt")}
        return {"r": [round(self.r, 4)], "r_error": [round(self.r_error, 4)]} | counts

    def caption(self) -> str:
        return f"{heading(self.method)}, {self.dimension:,} states"

    def __repr__(self) -> str:
        ratio = f"r = {self.r:.4f} ± {self.r_error:.4f}, from {self.levels:,} levels"
        return "\n".join([self.caption(), ratio, *self.notes, *self.blind_spots])


@explains_options
def statistics(hamiltonian: Hamiltonian, *, dry_run: bool = False, **options: Unpack[ModelOptions]) -> Statistics:
    """The gap ratio of all levels of one sector, but for exact zeros and those that the cutoff spoils.

    A degenerate level counts once. Every symmetry that is left open is named in a warning, since it hides chaos.

    >>> round(statistics("quartic", N=1, cutoff=60, parity="even").r, 1)  # one particle's levels are evenly spaced
    0.9
    """
    with vectors_unseen():
        system = prepare(hamiltonian, given_options(**options))
    for sector in system.sectors:
        require_dense(sector.dimension)
    if dry_run:
        work = for_all_pairs if _feels_cutoff(system) else for_all_values
        return forecast([Plan(system, {sector: work(sector) for sector in one_of_each_family(system)})])

    scale = EnergyScale(system)
    solved = {}
    for sector in system.sectors:
        if sector.family not in solved:
            solved[sector.family] = _levels(system, scale, sector)
    heights, shifts = np.hstack([solved[sector.family] for sector in system.sectors])
    ascending = np.argsort(heights)
    resolution = _EQUAL_LEVELS * EIGENVALUE_ROUNDING * max(scale.unit, abs(heights).max())
    is_zero = scale.energies(heights[ascending], resolution) == 0
    others = ascending[~is_zero]
    firsts = np.flatnonzero(np.diff(heights[others], prepend=-np.inf) > resolution)
    count = _unspoilt(heights[others[firsts]], shifts[others[firsts]])
    kept = np.append(firsts, len(others))[count]  # with their repeats
    if count < _FEWEST_LEVELS:
        cure = "raise the cutoff" if system.space.is_truncated else "choose a larger sector"
        raise SectorError(
            f"statistics needs {_FEWEST_LEVELS} different levels that are not zero and that the cutoff leaves alone, "
            f"and these {len(heights):,} states have {count}; {cure}"
        )

    used = heights[others[firsts[:count]]]
    result = Statistics(
        *gap_ratio(used),
        energies=scale.offset + used,
        unresolved=_unresolved(system),
        zero_modes=int(is_zero.sum()),
        degenerate=int(kept - count),
        spoilt=int(len(others) - kept),
        method=system.method(),
    )
    _warn(result)
    result.blind_spots = warn_of_blind_spots(system, result.energies)
    return result


def _feels_cutoff(system: System) -> bool:
    return math.isfinite(TopLevels.of_motion(system).first)


def _levels(system: System, scale: EnergyScale, sector: Sector) -> Array:
    """Two rows: the heights of all levels, and how far the cutoff may have moved each."""
    H = scale.action(sector)
    if not _feels_cutoff(system):
        needed = (32.0 if H.is_complex else 16.0) * sector.dimension**2
        job = f"diagonalising {sector.dimension:,} states whole"
        require_memory(needed, job, "choose a smaller sector", sector.space.max_memory)
        heights = dense_eigenvalues(dense_matrix(sector, H))
        return np.array([heights, np.zeros_like(heights)])

    pairs = all_eigenpairs(sector, H, scale.unit)
    heights = pairs.energies
    # From the first state that lies on the top levels, those above the cutoff would come in between.
    is_on_top = TopLevels.of_motion(system).weights(sector, pairs.vectors) > _MOST_WEIGHT
    shifts = np.full(len(heights), np.inf)
    for first, last in spans(0, int(np.append(is_on_top, True).argmax()), _CHUNK):
        shifts[first:last] = cutoff_errors(system, scale, sector, heights[first:last], pairs.vectors[:, first:last])
    return np.array([heights, shifts])


def _unspoilt(heights: Array, shifts: Array) -> int:
    """The number of levels below the first that has moved too far."""
    places = np.arange(len(heights))
    below = np.maximum(places - _NEIGHBOURS, 0)
    above = np.minimum(places + _NEIGHBOURS, len(heights) - 1)
    spacings = (heights[above] - heights[below]) / np.maximum(above - below, 1)
    return int(np.append(shifts > _MOST_SHIFT * spacings, True).argmax())


def _unresolved(system: System) -> list[str]:
    space = system.space
    found = unresolved_symmetries(system.hamiltonian.operator, space.matrices, space.selection, space.context)
    if not found and len(system.sectors) > 1:
        found.append("the sectors " + "; ".join(sector.name for sector in system.sectors[:5]))
    if _has_supercharge(system):
        found.append(_SUPERSYMMETRY)
    return found


def _has_supercharge(system: System) -> bool:
    """Whether the model defines an odd Q. Then Q†Q commutes with H, and splits a sector into two families or more."""
    with warnings.catch_warnings(action="ignore"), suppress(SchurError):
        return bool(grading(system.space.context.read("Q"))[1])
    return False


def _warn(result: Statistics) -> None:
    if result.unresolved:
        message = (
            f"these symmetries are unresolved: {', '.join(result.unresolved)}. Levels of different sectors do not "
            "repel, so r can look integrable; `symmetries` lists the flags that fix them"
        )
        if _SUPERSYMMETRY in result.unresolved:
            message += ", but none fixes supersymmetry"
        warnings.warn(SchurWarning(message), stacklevel=3)
    elif result.degenerate:
        message = (
            f"{result.degenerate:,} levels repeat others and were left out: H has a symmetry that was not found, "
            "or is integrable"
        )
        warnings.warn(SchurWarning(message), stacklevel=3)


def gap_ratio(energies: Array) -> tuple[float, float]:
    """The mean ratio of ascending, distinct levels, and its standard error. Ratios that share a gap are correlated.

    >>> gap_ratio(np.array([0, 1, 3, 7]))[0]
    0.5
    """
    gaps = np.diff(energies)
    ratios = np.minimum(gaps[1:], gaps[:-1]) / np.maximum(gaps[1:], gaps[:-1])
    deviations = ratios - ratios.mean()
    variance = (deviations @ deviations + 2 * max(0, deviations[1:] @ deviations[:-1])) / (len(ratios) - 1)
    if len(ratios) < _FEW_RATIOS:
        variance = max(variance, _POISSON_VARIANCE)
    return float(ratios.mean()), math.sqrt(variance / len(ratios))


def unfolded(energies: Array) -> Array:
    """The inner levels on a scale where their mean spacing is 1 everywhere, from a polynomial fit to their count."""
    edge = int(_EDGE * len(energies))
    inner = energies[edge : len(energies) - edge]
    for degree in range(min(_MOST_DEGREE, 1 + math.isqrt(len(inner)) // 2), 0, -1):
        places = np.polynomial.Chebyshev.fit(inner, np.arange(len(inner)), degree)(inner)
        if (np.diff(places) > 0).all():
            break
    return (places - places[0]) * (len(places) - 1) / np.ptp(places)


def form_factor(places: Array, edges: Array) -> tuple[Array, Array]:
    """The mean of K(τ) = |Σ e^(2πiτx)|²/n over each bin of τ, for n unfolded levels x, and its standard error.

    It is taken at multiples of 1/n. There the mean density adds nothing, and the values are independent. Each has
    an exponential distribution, whose deviation is its mean.
    """
    n = len(places)
    means = []
    counts = []
    for first, last in zip(edges, edges[1:]):
        multiples = np.arange(math.floor(first * n), math.floor(last * n)) + 1
        multiples = multiples[:: math.ceil(len(multiples) / _MOST_TIMES)]
        sums = np.exp(2j * np.pi * np.outer(multiples / n, places)).sum(axis=1)
        means.append(np.mean(abs(sums) ** 2) / n)
        counts.append(len(multiples))
    return np.array(means), np.array(means) / np.sqrt(counts)
