"""The assumptions behind an expansion in 1/N, each checked."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...errors import UnsupportedError
from ...free_fermions.potential import as_potential
from ...operators.algebra import Operator, quoted
from ...operators.properties import at_rank
from ...operators.scaling import expansion_power, growths, stretches
from ...space.system import System
from ...support.numbers import Array
from ..error_bars.convergence import Convergence
from ..error_bars.cutoffs import level_unit, top_of

_PLANAR_SIZE = 10**4
_CLEARANCE = 1.0  # levels between the Fermi surface and a barrier


def _times_power_of_N(power: float) -> str:
    return "N" if power == 1 else "sqrt(N)" if power == 0.5 else f"N^{power:g}"


def _has_vacuum(system: System) -> bool:
    """Whether the lowest level grows out of the state with no quanta."""
    space = system.space
    return bool(system.rises and space.is_truncated and not space.fermions and system.changed(cutoff=0).space.dimension)


class Expansion:
    """What the form of a Hamiltonian says of its expansion at large N.

    power       2 for an expansion in 1/N², or 1 for 1/N
    obstacle    in words, why there is no such expansion; empty if none is seen
    has_vacuum  whether the sector holds the state with no quanta
    clearance   for one matrix, at each size, how many levels lie between the Fermi surface and a change in its shape
    """

    def __init__(self, system: System, sizes: Array) -> None:
        self.hamiltonian, self.group = system.hamiltonian.operator, system.space.group
        self.has_vacuum = _has_vacuum(system)
        self._stretch = stretches(self.hamiltonian)
        found = growths(self.hamiltonian, self._stretch, self.group)
        power, worst = expansion_power(found, 2), max(found, key=lambda growth: growth.order, default=None)
        leading = {letter for growth in found if growth.order == 2 for letter in growth.letters}
        self.power, self.obstacle, self.clearance = power or 1, "", np.full(len(sizes), np.inf)
        if worst is not None and worst.order > 2:
            term = quoted(worst.term, system.space.D, system.space.context.fermions)
            self.obstacle = (
                f"the term {term:.80} grows as N^{worst.order:g}, faster than N^2, so there is no limit; "
                f"its coupling lacks its 1/{_times_power_of_N(worst.order - 2)}"
            )
        elif any(("X", s) not in leading and ("A", s) not in leading for s in self._stretch):
            self.obstacle = "the potential is too weak to hold the matrices at large N; check its powers of N"
        elif power is None:
            self.obstacle = "the couplings expand in a root of N, not in 1/N; check their powers of N"
        else:
            self._look_at_the_fermi_sea(sizes)

    def _look_at_the_fermi_sea(self, sizes: Array) -> None:
        with suppress(UnsupportedError):  # it is no potential for one matrix
            planar, *finite = (as_potential(at_rank(self.hamiltonian, int(N))) for N in (_PLANAR_SIZE, *sizes))
            if planar.products:
                return
            if planar.fermi_sea(_PLANAR_SIZE)[0] > 1:
                self.obstacle = "the eigenvalues fill several wells, so the levels oscillate with N"
            self.clearance = np.array([potential.fermi_sea(N)[1] for potential, N in zip(finite, sizes)])

    def is_smooth(self, level: int) -> Array:
        """At each size, whether the fermions of this level stay clear of the barriers and the side wells."""
        return self.clearance >= _CLEARANCE + level

    def of_observable(self, operator: Operator) -> tuple[float, int | None]:
        """The power of N that bounds its growth, and the power of 1/N that it expands in, if any."""
        found = growths(operator, self._stretch, self.group)
        power = expansion_power(found, 0)
        return max((growth.order for growth in found), default=0), power and min(power, self.power)


def complete_levels(system_at: Callable[[int], System], N: int, largest: Convergence) -> int:
    """How many of the lowest levels at this N are those of large N, with none missing in between.

    States of more than N quanta obey trace relations, which remove some. So count the states below the first level at
    which N + 1 has more. A light matrix may bring that level's energy down past a heavy one's, so count also the levels
    of the run at the `largest` N that lie below N + 1 of its lightest quanta.
    """
    here, above, most = system_at(int(N)), system_at(int(N) + 1), len(largest.energies)
    if here.space.degrees is not None:
        return most if here.space.dimension == above.space.dimension else 0
    count, top = 0, top_of(above.space)
    for cutoff in range(above.lowest_cutoff, 1 + (largest.cutoff if top is None else top), level_unit(here)):
        dimension = here.changed(cutoff=cutoff).space.dimension
        if dimension != above.changed(cutoff=cutoff).space.dimension:
            break
        if (count := dimension) >= most:
            break
    gaps = largest.energies - largest.energies[0]
    if here.changed(cutoff=0).space.dimension == 1 and most > 1:  # the first gap is then one or two quanta
        lightest = gaps[1] / (1 + (here.space.group == "SU"))
        count = min(count, max(2, int((gaps < (N + 0.5) * lightest).sum())))
    return count
