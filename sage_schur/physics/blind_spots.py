"""What the basis cannot see of a Hamiltonian."""

import warnings

import numpy as np

from ..errors import TruncationWarning
from ..operators.properties import at_rank
from ..operators.wells import Wells
from ..space.system import System
from .scale import frequencies_of


def warn_of_blind_spots(system: System, energy: float) -> list[str]:
    """Warn of what may lie below `energy` beyond the reach of the basis, and return it in words."""
    space = system.space
    if not space.is_truncated or space.fermions:
        return []
    operator = at_rank(system.hamiltonian.operator, space.N)
    needed = Wells(operator, space.N, space.group, frequencies_of(space), space.weights).needed(np.array([energy]))[0]
    if needed <= 4 * space.cutoff + 40:
        return []
    found = f"a far classical minimum may hold lower levels, and the basis reaches it only at cutoff {needed:.0f} or so"
    warnings.warn(TruncationWarning(found), stacklevel=3)
    return [found]
