"""The assumptions behind an expansion in 1/N, each checked.

By 't Hooft's counting, if the entries of every letter are of order 1, a trace of L letters is of order N^(1 + L/2).
A Hamiltonian has a planar limit if its largest terms are of order N², and its levels then expand in 1/N² if all
orders are even.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import UnsupportedError
from ...free_fermions.hamiltonian import as_potential
from ...operators import terms
from ...operators.algebra import Operator, quoted, summands
from ...operators.properties import at_rank
from ...operators.scalars import Scalar
from ...space.system import System
from ...support.numbers import Array
from ..error_bars.convergence import Convergence
from ..error_bars.cutoffs import level_unit, top_of

_SIZES = (4**7, 4**8)  # at which the first correction to a coefficient is read off
_HUGE = 4**28
_PLANAR_SIZE = 10**4
_CLEARANCE = 1.0  # levels between the Fermi surface and a barrier


class Growth(NamedTuple):
    """A term of order N^order. `step` is the first power of 1/N that corrects its coefficient, 2 at most."""

    term: Operator
    letters: list[terms.Letter]
    order: float
    step: float


def _power_law(coefficient: Scalar) -> tuple[float, float, complex]:
    """(p, s, c) such that the coefficient is c N^p (1 + O(1/N^s)). Powers are rounded to quarters."""

    def at(N: int) -> complex:
        return complex(coefficient.substitute({"N": Scalar.of(N)}))

    huge = at(_HUGE)
    huger = at(4 * _HUGE)
    p = round(4 * math.log(abs(huger / huge), 4)) / 4 if huge and huger else 0
    c = huge / _HUGE**p
    first, second = (abs(at(N) / N**p - c) for N in _SIZES)
    is_exact = min(first, second) <= 1e-14 * abs(c)
    return p, 2 if is_exact else min(2, round(4 * math.log(first / second, 4)) / 4), c


def _stretches(hamiltonian: Operator) -> dict[int, float]:
    """{species: α} such that X grows by a further N^α, and P by N^(−α), as in tr P²/N + N tr V(X)."""
    kinetic = [(term[0], c) for term, c in summands(hamiltonian) if len(term) == 1 and len(term[0]) == 2]
    return {a[1]: _power_law(c)[0] / 2 for (a, b), c in kinetic if a[:2] == b[:2] and a[0] == "P"}


def _growths(operator: Operator, stretch: Mapping[int, float], group: str) -> list[Growth]:
    """Of each term but the constant, and those that vanish in the group.

    >>> from sage_schur import operator
    >>> [(growth.order, growth.step) for growth in _growths(operator("tr(X^4)/(N + 1) + tr(X^2)^2"), {}, "U")]
    [(2.0, 1.0), (4.0, 2)]
    """
    found = []
    for term, c in summands(operator):
        if term and (group == "U" or all(len(trace) > 1 for trace in term)):
            letters = terms.letters(term)
            p, step, _ = _power_law(c)
            p += sum({"X": 1, "P": -1}.get(kind, 0) * stretch.get(species, 0) for kind, species in letters)
            found.append(Growth(Operator([(term, c)]), letters, p + len(letters) / 2 + len(term), step))
    return found


def _expansion_power(found: list[Growth], top: int) -> int | None:
    """2 if the terms, divided by N^top, expand in 1/N²; 1 if in 1/N; None if it takes roots of N."""
    steps = [step for growth in found for step in (top - growth.order, growth.step)]
    for power in (2, 1):
        if all(step % power == 0 for step in steps):
            return power
    return None


def constant_limit(operator: Operator, top: int) -> complex | None:
    """The limit of an operator's constant over N^top, or None if there is none."""
    p, _, c = _power_law(dict(summands(operator)).get((), Scalar.of(0)))
    if p > top:
        return None
    return c if p == top else 0


def _times_power_of_N(power: float) -> str:
    return {1: "N", 0.5: "sqrt(N)"}.get(power, f"N^{power:g}")


def _has_vacuum(system: System) -> bool:
    """Whether the lowest level grows out of the state with no quanta."""
    space = system.space
    return bool(system.rises and space.is_truncated and not space.fermions and system.changed(cutoff=0).space.dimension)


class Expansion(NamedTuple):
    """What the form of a Hamiltonian says of its expansion at large N.

    power       2 for an expansion in 1/N², or 1 for 1/N
    obstacle    in words, why there is no such expansion; empty if none is seen
    has_vacuum  whether the sector holds the state with no quanta
    clearance   for one matrix, at each size, how many levels lie between the Fermi surface and a change in its shape
    """

    hamiltonian: Operator
    group: str
    power: int
    obstacle: str
    has_vacuum: bool
    clearance: Array

    def is_smooth(self, level: int) -> Array:
        """At each size, whether the fermions of this level stay clear of barriers, side wells and shoulders."""
        return self.clearance >= _CLEARANCE + level

    def of_observable(self, operator: Operator) -> tuple[float, int | None]:
        """The power of N that bounds its growth, and the power of 1/N that it expands in, if any."""
        found = _growths(operator, _stretches(self.hamiltonian), self.group)
        power = _expansion_power(found, 0)
        return max((growth.order for growth in found), default=0), power and min(power, self.power)


def expansion_of(system: System, sizes: Array, runs: Sequence[Convergence]) -> Expansion:
    """From the system at the largest of the `sizes`, and from what the `runs` of `converge` have found."""
    hamiltonian = system.hamiltonian.operator
    found = _growths(hamiltonian, _stretches(hamiltonian), system.space.group)
    obstacle = _obstacle_in_the_terms(system, found)
    clearance = np.full(len(sizes), np.inf)
    if not obstacle:
        obstacle, clearance = _fermi_seas(hamiltonian, sizes)
    obstacle = obstacle or _obstacle_out_of_sight(runs)
    power = _expansion_power(found, 2) or 1
    return Expansion(hamiltonian, system.space.group, power, obstacle, _has_vacuum(system), clearance)


def _obstacle_in_the_terms(system: System, found: list[Growth]) -> str:
    worst = max(found, key=lambda growth: growth.order, default=None)
    if worst is not None and worst.order > 2:
        term = quoted(worst.term, system.space.D, system.space.context.fermions)
        return (
            f"the term {term:.80} grows as N^{worst.order:g}, faster than N^2, so there is no limit; "
            f"its coupling lacks its 1/{_times_power_of_N(worst.order - 2)}"
        )
    leading = {letter for growth in found if growth.order == 2 for letter in growth.letters}
    if any(("X", s) not in leading and ("A", s) not in leading for s in _stretches(system.hamiltonian.operator)):
        return "the potential is too weak to hold the matrices at large N; check its powers of N"
    if _expansion_power(found, 2) is None:
        return "the couplings expand in a root of N, not in 1/N; check their powers of N"
    return ""


def _fermi_seas(hamiltonian: Operator, sizes: Array) -> tuple[str, Array]:
    """The obstacle and the clearances, if this is a potential for one matrix."""
    unlimited = np.full(len(sizes), np.inf)
    try:
        planar, *finite = (as_potential(at_rank(hamiltonian, int(N))) for N in (_PLANAR_SIZE, *sizes))
    except UnsupportedError:
        return "", unlimited
    if planar.products:
        return "", unlimited
    is_split = planar.fermi_sea(_PLANAR_SIZE)[0] > 1
    obstacle = "the eigenvalues fill several wells, so the levels oscillate with N" if is_split else ""
    return obstacle, np.array([potential.fermi_sea(N)[1] for potential, N in zip(finite, sizes)])


def _obstacle_out_of_sight(runs: Sequence[Convergence]) -> str:
    """What may hide the ground state at the largest N may hide it at N = ∞, however well smaller N converge."""
    largest = max(run.method["N"] for run in runs)
    for run in runs:
        if run.method["N"] == largest and np.isinf(run.errors[0]):
            hidden = [text for text in run.blind_spots if text in run.unknown]
            if hidden:
                return f"at N = {largest}, {hidden[0]}"
    return ""


def complete_levels(here: System, above: System, largest: Convergence) -> int:
    """How many of the lowest levels `here` are those of large N, with none missing in between. `above` has N + 1.

    States of more than N quanta obey trace relations, which remove some. So count the states below the first level at
    which N + 1 has more. A light matrix may bring that level's energy down past a heavy one's, so count also the levels
    of the run at the `largest` N that lie below N + 1 of its lightest quanta.
    """
    most = len(largest.energies)
    if here.space.degrees is not None:
        return most if here.space.dimension == above.space.dimension else 0
    count = 0
    top = top_of(above.space)
    for cutoff in range(above.lowest_cutoff, 1 + (largest.cutoff if top is None else top), level_unit(here)):
        dimension = here.changed(cutoff=cutoff).space.dimension
        if dimension != above.changed(cutoff=cutoff).space.dimension:
            break
        count = dimension
        if count >= most:
            break
    gaps = largest.energies - largest.energies[0]
    if here.changed(cutoff=0).space.dimension == 1 and most > 1:  # the first gap is then one or two quanta
        lightest = gaps[1] / 2 if here.space.group == "SU" else gaps[1]
        count = min(count, max(2, int((gaps < (here.space.N + 0.5) * lightest).sum())))
    return count
