"""The public counting functions."""

from typing import Any

from ..operators.properties import GROUPS
from ..operators.terms import MAX_MATRICES
from ..support.numbers import choice, integer, integers
from ..young.counting import cutoff_within, remove_u1, unitary_counts
from ..young.shapes import MAX_BOXES
from ..young.symmetric_functions import degree_count


def count(D: Any, N: Any, cutoff: Any, *, group: str = "U") -> list[int]:
    """The number of singlets at each level from 0 to the cutoff. No basis is built.

    >>> count(2, 3, 6, group="SU")
    [1, 0, 3, 4, 7, 12, 24]
    """
    D, group = integer(D, "D", 1, MAX_MATRICES), choice(group, "the group", GROUPS)
    counts = unitary_counts(D, integer(N, "N", 1), integer(cutoff, "the cutoff", 0, MAX_BOXES))
    return remove_u1(counts, D) if group == "SU" else list(counts)


def count_degrees(degrees: Any, N: Any, *, group: str = "U") -> int:
    """The number of singlets of degrees (n_1, …, n_D), by Sage's Littlewood–Richardson rule.

    >>> count_degrees((7, 7), N=14)
    9142
    """
    checked = integers(degrees, "a degree", 0, 1000) or (0,)
    integer(len(checked), "the number of degrees", 1, 12)
    return degree_count(checked, integer(N, "N", 1), choice(group, "the group", GROUPS))


def budget(D: Any, N: Any, states: Any = 10**6, *, group: str = "U") -> int:
    """The largest cutoff with fewer than `states` singlets.

    >>> budget(2, 3)
    27
    """
    D, states = integer(D, "D", 1, MAX_MATRICES), integer(states, "the number of states", 2, 10**18)
    return cutoff_within(states, D, integer(N, "N", 1), choice(group, "the group", GROUPS))
