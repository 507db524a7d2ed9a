"""The public counting functions. They build no basis."""

import numpy as np

from ..basis.characters import multiplets_at_degrees, multiplets_by_level
from ..basis.matrices import Matrices
from ..errors import ParameterError, TooLargeError
from ..operators.properties import as_unitary_group
from ..operators.terms import MAX_MATRICES
from ..support.numbers import Integer, Integers, integer, integers
from ..young.cell_rule import species_weights
from ..young.counting import cell_dimensions, cutoff_within, degree_count, level_counts
from ..young.shapes import MAX_BOXES


def count(
    D: Integer,
    N: Integer,
    cutoff: Integer | None = None,
    *,
    group: str = "U",
    fermions: Integer = 0,
    weights: Integers | None = None,
    irrep: Integers = "singlet",
    signed: bool = False,
) -> list[int]:
    """The number of states at each level Σ w_I n_I, from 0 to the cutoff.

    - `D`, `fermions`: how many bosonic and fermionic matrices there are. One of the two may be 0.
    - `N`, `group`: the size of the matrices, and "U", "SU", "SO" or "USp".
    - `cutoff`: the highest level. Fermions alone need none.
    - `weights`: w_I for each species, bosons first. The default is 1. A fermion's may be 0.
    - `irrep`: "singlet", "adjoint", or Dynkin labels. Each multiplet counts once.
    - `signed`: count a state of F fermionic quanta as (−1)^F, which gives the Witten index by level.

    >>> count(2, 3, 6, group="SU")
    [1, 0, 3, 4, 7, 12, 24]
    >>> count(4, 2, 6, group="SU", fermions=3, weights=[1, 1, 1, 3, 2, 2, 2], signed=True)
    [1, 0, 6, -8, 18, -30, 56]
    """
    fermions = integer(fermions, "the number of fermions", 0, MAX_MATRICES)
    D = integer(D, "D", 0 if fermions else 1, MAX_MATRICES)
    N = integer(N, "N", 1)
    checked = species_weights(weights, D, fermions)
    matrices = Matrices.of(N, D, fermions, group, weights=checked, irrep=irrep)
    if cutoff is None and D:
        raise ParameterError("give the cutoff, the highest level to count (--cutoff), or a sector's degrees")
    if cutoff is None:
        cutoff = sum(checked) * (N**2 if matrices.is_unitary else matrices.modes)  # all fermions are filled
        if cutoff > MAX_BOXES:
            raise TooLargeError(f"the fermions reach level {cutoff:,}, past the limit of {MAX_BOXES:,}; give a cutoff")
    species = [(weight, I >= D) for I, weight in enumerate(checked)]
    top = integer(cutoff, "the cutoff", 0, MAX_BOXES)
    sign = -1 if signed else 1
    if matrices.has_dynkin_labels or not matrices.is_unitary:
        return multiplets_by_level(matrices, top, sign)
    return level_counts(species, N, top, matrices.group == "SU", matrices.has_probe, sign)


def count_degrees(
    degrees: Integers, N: Integer, *, group: str = "U", fermions: Integer = 0, irrep: Integers = "singlet"
) -> int:
    """The number of states with n_I quanta of each species I.

    - `degrees`: the n_I, bosons first.
    - `N`, `group`: the size of the matrices, and "U", "SU", "SO" or "USp".
    - `fermions`: how many of the species, from the end, are fermionic.
    - `irrep`: "singlet", "adjoint", or Dynkin labels. Each multiplet counts once.

    >>> count_degrees((7, 7), N=14), count_degrees((4, 2), N=3, group="SU", fermions=1)
    (9142, 2)
    """
    checked = integers(degrees, "a degree", 0, MAX_BOXES) or (0,)
    N = integer(N, "N", 1)
    fermions = integer(fermions, "the number of fermions", 0, MAX_MATRICES)
    if fermions > len(checked):
        raise ParameterError(f"give a degree for each of the {fermions} fermions too, after those of the bosons")
    D = integer(len(checked) - fermions, "the number of bosonic degrees", 0, MAX_MATRICES)
    matrices = Matrices.of(N, D, fermions, group, irrep=irrep)
    if matrices.has_dynkin_labels or not matrices.is_unitary:
        return multiplets_at_degrees(matrices, checked)
    special = matrices.group == "SU"
    adjoint = matrices.has_probe
    # The last species is the probe: a traceless boson, with one quantum in the adjoint sector.
    fermionic = (False,) * D + (True,) * fermions + (False,)
    traceless = (special,) * len(checked) + (True,)
    try:
        return int(cell_dimensions(np.array([[*checked, adjoint]]), fermionic, N, traceless)[0])
    except TooLargeError:
        if fermions or adjoint or D > 12 or max(checked) > 1000:
            raise
    return degree_count(checked, N, "SU" if special else "U")  # slower, but with integers of any size


def budget(D: Integer, N: Integer, states: Integer = 10**6, *, group: str = "U") -> int:
    """The largest cutoff with fewer than `states` singlets of `D` bosonic matrices, for U(`N`) or SU(`N`).

    A vector has an entry for each singlet of U(N), whatever the `group`. So it is the value for "U" that says how far
    a run can go.

    >>> budget(2, 3)
    27
    """
    D = integer(D, "D", 1, MAX_MATRICES)
    states = integer(states, "the number of states", 2, 10**18)
    group = as_unitary_group(group, "the budget is for U(N) and SU(N); for {}, count gives the states at each level")
    return cutoff_within(states, D, integer(N, "N", 1), group)
