"""What the basis cannot see of a Hamiltonian."""

import warnings

import numpy as np

from ..errors import TruncationWarning
from ..operators.properties import at_rank
from ..operators.wells import Wells
from ..space.system import System
from .scale import frequencies_of


def find_blind_spots(system: System, energies: float | list[float] | np.ndarray) -> list[str]:
    """What may lie among these energies beyond the reach of the basis, in words."""
    energy = np.max(energies)
    space = system.space
    if not space.is_truncated or space.fermions:
        return []
    operator = at_rank(system.hamiltonian.operator, space.N)
    needed = Wells(operator, space.N, space.group, frequencies_of(space), space.weights).needed(np.array([energy]))[0]
    if needed <= 4 * space.cutoff + 40:
        return []
    found = f"a far classical minimum may hold lower levels, and the basis reaches it only at cutoff {needed:.0f} or so"
    return [found]


def warn_of_blind_spots(system: System, energies: float | list[float] | np.ndarray) -> list[str]:
    """`find_blind_spots`, with a warning for each."""
    found = find_blind_spots(system, energies)
    for text in found:
        warnings.warn(TruncationWarning(text), stacklevel=3)
    return found
