"""What the basis cannot see of a Hamiltonian: the one check that every result carries (docs/convergence.md).

The basis is centred on the vacuum, so a level can look settled long before a distant state is felt.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..basis.request import Request
from ..errors import TruncationWarning, UnboundedWarning
from ..operators.algebra import Operator
from ..operators.properties import at_rank
from ..operators.wells import Wells, quanta_to_hold
from ..space.system import System
from ..support.numbers import Array
from .survey import Survey

Energies = float | Sequence[float] | Array

_TIE = 1e-9  # of the largest energy of a filling
_ROOM_FOR_BOSONS = 8  # quanta above a filling, before its level is compared with the others
_FREE_SHARE = 1e-6  # of a direction's conjugate that may be idle too, for it still to count as free motion

_UNBOUNDED = "the Hamiltonian is unbounded below, so its levels will fall without limit as the cutoff grows"
_MAY_FALL = (
    "the classical energy falls without bound along a narrow valley, and it was not ruled out that the levels do too"
)
_OPEN = (
    "the Hamiltonian has a flat direction that nothing closes, so the spectrum may be continuous; "
    "give it a mass, or for a free trace use the group SU"
)
_IDLE = "the Hamiltonian does not depend on one mixture of the oscillators, so every level has infinitely many copies"
_MINIMUM = "a far classical minimum may hold lower levels, and the basis reaches it only at cutoff {:.0f} or so"
_DUG = "the fermions dig a far well that may hold lower levels, and the basis reaches it only at cutoff {:.0f} or so"
_FILLED = (
    "states with more fermions may lie lower, and the basis holds them only at cutoff {:.0f} or so; "
    "give that cutoff or a higher one, or give the fermions the weight 0"
)
_UNFILLED = (
    "the terms with fermions are too long to check, so lower states with more fermions were not ruled out; "
    "the basis holds them all at cutoff {:.0f}"
)


class BlindSpot(NamedTuple):
    """Something that the basis cannot see. Its `kind` is "unbounded", "open", "copies", "well" or "filling".

    `needed` is, for each level, the cutoff from which on it does no harm: 0 if it does none, and infinite if no
    cutoff helps.
    """

    kind: str
    needed: Array
    template: str

    def __str__(self) -> str:
        return self.template.format(self.needed.max()) if self.kind in ("well", "filling") else self.template


@lru_cache(maxsize=16)
def _survey(hamiltonian: Operator, request: Request) -> Survey:
    return Survey(at_rank(hamiltonian, request.matrices.N), request)


def survey_of(system: System) -> Survey:
    """The same for every cutoff."""
    return _survey(system.hamiltonian.operator, replace(system.space.request, cutoff=0))


def blind_spots(system: System, energies: Array, for_error_bars: bool = False) -> list[BlindSpot]:
    """What the basis cannot see among these ascending levels, of which the first is the lowest found.

    A single solve leaves out what shows in its weight at the cutoff. An error bar must wait for that too.
    """
    request = system.space.request
    survey = survey_of(system)
    if not survey.fermion_modes:  # SU(1) has one state
        return []
    spots = [BlindSpot("copies", np.zeros(len(energies)), text) for text in _unmentioned(system, survey)]
    if not request.is_truncated:
        return spots
    if request.highest_level is None:
        for kind, text in _defects(survey, conserves_level=not system.rises):
            spots.append(BlindSpot(kind, np.full(len(energies), 0 if kind == "copies" else np.inf), text))
            if kind == "unbounded":
                return spots

    measure = "cutoff" if for_error_bars else "felt"
    far = {
        _MINIMUM: survey.wells.needed(energies, measure),
        _DUG: Wells(survey.outskirts.wells).needed(energies, measure),
    }
    if survey.fermionic and survey.fillings is None:
        full = survey.fermion_modes * sum(fermion.weight for fermion in request.matrices.fermions)
        far[_UNFILLED] = np.full(len(energies), full)
    elif survey.fermionic:
        leaves_room = for_error_bars and bool(system.rises) and survey.D > 0
        far[_FILLED] = _needed_for_fillings(survey, request.cutoff, energies - energies[0], leaves_room)
    for template, needed in far.items():
        needed = np.minimum(needed, request.highest_level or np.inf)
        if needed.max() > request.cutoff:
            spots.append(BlindSpot("well" if template in (_MINIMUM, _DUG) else "filling", needed, template))
    return spots


def _unmentioned(system: System, survey: Survey) -> Iterator[str]:
    """A sentence on the matrices that H leaves out, unless the selection counts their quanta."""
    selection = system.space.selection
    names = [f"X{I + 1}" for I in range(survey.D)] + list(system.space.fermions)
    missing = [j for j in survey.unmentioned if not any(charge.coefficients[j] for charge in selection.named)]
    if missing and selection.degrees is None:
        cure = "lower D" if missing[0] < survey.D else "do not declare it"
        listed = ", ".join(names[j] for j in missing)
        yield f"the Hamiltonian never mentions {listed}, so every level has copies; give it a term, or {cure}"


def _defects(survey: Survey, conserves_level: bool) -> Iterator[tuple[str, str]]:
    """(kind, sentence) for what no cutoff would cure."""
    if survey.is_plainly_unbounded:
        yield "unbounded", _UNBOUNDED
    falls = survey.wells.falls
    if falls > survey.coupling_degree:
        # Across a valley the frequencies grow with half of the remaining degree, and so does the zero-point energy.
        is_certain = falls > (survey.bosonic.degree - 2) / 2 or survey.has_ladders
        yield ("unbounded", _UNBOUNDED) if is_certain else ("open", _MAY_FALL)
    if survey.outskirts.falls:
        yield "unbounded", _UNBOUNDED

    matrices = survey.idle_matrices
    traces = survey.idle_traces
    selection = survey.request.selection
    is_told_apart = selection.spin or any(any(charge.coefficients[: survey.D]) for charge in selection.named)
    if not conserves_level and (_is_free(matrices) or _is_free(traces) or survey.outskirts.stays_flat):
        yield "open", _OPEN
    elif not is_told_apart and (len(matrices) or (len(traces) and not survey.has_ladders)):
        yield "copies", _IDLE


def _is_free(directions: Array) -> bool:
    """Whether one of these idle directions has a conjugate that is not idle, as a free particle's position has."""
    brackets = (directions.conj() @ directions.T).imag
    return bool(len(directions)) and np.linalg.svd(brackets, compute_uv=False).min() < _FREE_SHARE


def _needed_for_fillings(survey: Survey, cutoff: int, excitations: Array, leaves_room: bool) -> Array:
    """For each excitation energy, the cutoff that holds the fillings below it that lie beyond a higher one.

    Energies are measured from the best filling within the cutoff, so that the bosons' share drops out.
    """
    assert survey.fillings is not None
    numbers = survey.fillings.numbers
    if not len(numbers):
        return np.zeros(len(excitations))
    matrices = survey.request.matrices
    levels = np.ceil((numbers @ [fermion.weight for fermion in matrices.fermions]).round(9))
    energies, stiffness = survey.filling_energies
    tie = _TIE * abs(energies).max()
    is_hidden = _lies_behind_a_rise(levels, energies, tie) | _lies_behind_a_rise(numbers.sum(axis=1), energies, tie)
    heights = energies - energies[levels <= max(cutoff, levels.min())].min() + tie
    if leaves_room:  # the bosons' vacuum is only a guess, and they need quanta to improve on it
        weight = max(boson.weight for boson in matrices.bosons)
        modes = survey.D * survey.fermion_modes
        tails = {s: quanta_to_hold(0, np.array([s])) + modes * (s - 1) ** 2 / (4 * s) for s in set(stiffness)}
        levels = levels + weight * (_ROOM_FOR_BOSONS + np.array([tails[s] for s in stiffness]))
        heights -= survey.quantum * modes / 4
    is_lower = is_hidden & (heights < excitations[:, None])
    return np.ceil((is_lower * levels).max(axis=1))


def _lies_behind_a_rise(positions: Array, energies: Array, tie: float) -> Array:
    """Whether the least energy at some earlier position is higher."""
    _, place = np.unique(positions.round(), return_inverse=True)
    least = np.full(place.max() + 1, np.inf)
    np.minimum.at(least, place, energies)
    return energies < np.maximum.accumulate(least)[place] - tie


def find_blind_spots(system: System, energies: Energies) -> list[str]:
    """In words, what the basis cannot see between the least and the greatest of these energies.

    >>> find_blind_spots(System("tr(P^2 + X^2)/2 - 0.1*tr(X^3) + 0.0048*tr(X^4)", N=1, cutoff=16), 0.5)
    ['a far classical minimum may hold lower levels, and the basis reaches it only at cutoff 9... or so']
    >>> find_blind_spots(System("yang-mills", N=2, cutoff=4), [4.5, 7])
    []
    """
    return list(map(str, blind_spots(system, np.array([np.min(energies), np.max(energies)]))))


def warn_of_blind_spots(system: System, energies: Energies) -> list[str]:
    """`find_blind_spots`, with a warning for each."""
    found = find_blind_spots(system, energies)
    for text in found:
        if text != _UNBOUNDED:
            warnings.warn(TruncationWarning(text), stacklevel=3)
        elif not survey_of(system).is_plainly_unbounded:  # that was said when the system was set up
            warnings.warn(UnboundedWarning(text), stacklevel=3)
    return found
