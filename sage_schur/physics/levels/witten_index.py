"""The Witten index: Σ (−1)^F over the zero levels is that over all states, if a supercharge pairs the others."""

import warnings
from collections.abc import Mapping

import numpy as np

from ...errors import SchurError
from ...operators.algebra import Operator, grading, summands
from ...space.system import System
from ...space.truncated import Sector, TruncatedOperator

_PROPORTIONAL = 1e-10  # the relative spread of the ratios of coefficients


def signed_sum(counts: Mapping[Sector, int]) -> int:
    """Σ (−1)^F × count."""
    return sum(-count if sector.is_odd else count for sector, count in counts.items())


def paired_sectors(system: System) -> list[list[Sector]] | None:
    """The sectors, in sets within which the model's Q pairs all levels but the zeros. None if there is no such Q.

    It must be odd, H must be a multiple of (Q + Q†)², and Q must keep all that selects the states, the cutoff too.
    """
    supercharge = _hermitian_supercharge(system)
    if supercharge is None:
        return None
    changes = np.array(sorted(supercharge.symmetries.changes))
    if system.space.is_truncated and system.space.matrices.levels(changes).any():
        return None
    if system.leaves_sector(supercharge) or not _is_square_root(supercharge, system.hamiltonian):
        return None
    changed = system.labels_changed_by(supercharge)
    sets: dict[tuple, list[Sector]] = {}
    for sector in system.sectors:
        kept = (value for name, value in sector.charges.items() if name not in changed)
        sets.setdefault((sector.flavour, *kept), []).append(sector)
    return list(sets.values())


def _hermitian_supercharge(system: System) -> TruncatedOperator | None:
    if not system.space.fermions:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user did not type this expression
        try:
            supercharge = system.truncate("Q + Q†")
        except SchurError:
            return None
    even, _ = grading(supercharge.operator)
    return None if even or not supercharge.symmetries.changes else supercharge


def _is_square_root(supercharge: TruncatedOperator, hamiltonian: TruncatedOperator) -> bool:
    """Whether the two agree term by term, up to a factor. Terms that vanish on singlets alone count as a difference."""
    matrices = hamiltonian.space.matrices

    def coefficients(operator: Operator) -> dict:
        return {term: complex(c) for term, c in summands(matrices.in_oscillators(matrices.in_group(operator)))}

    H = coefficients(hamiltonian.operator)
    square = coefficients(supercharge.operator**2)
    if not H or H.keys() != square.keys():
        return False
    ratios = np.array([square[term] / H[term] for term in H])
    return bool(abs(ratios - ratios[0]).max() < _PROPORTIONAL * abs(ratios[0]))
