"""The origin and the unit of energy, taken from the operator, so that neither can change a result.

Computed numbers cannot give the unit: where all levels are zero, their spread is rounding noise.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..cluster.run import current_run
from ..operators.algebra import Operator, constant_part, summands
from ..operators.classical import constant_and_scale
from ..operators.properties import at_rank
from ..operators.terms import Term
from ..space.space import Space
from ..space.system import System
from ..space.truncated import Sector, TruncatedOperator
from ..support.linear import Action
from ..support.numbers import Array

_LARGE_CONSTANT = 100  # units


def frequencies_of(space: Space) -> list[float]:
    """One for each boson."""
    return np.broadcast_to(np.array(space.frequency, float), space.D).tolist()


def operator_unit(operator: Operator, space: Space) -> float:
    """The size of the largest term's matrix elements among states of few quanta. A constant does not count.

    A trace of L letters gives N^(L/2 − 1), as in 't Hooft's counting. X gives 1/√ω, and P gives √ω.

    >>> from sage_schur import operator
    >>> operator_unit(operator("7 + tr(P^2)/2 + 8*tr(X^4)/N"), Space(1, 5, 2, frequency=2))
    2.0
    """
    roots = np.sqrt(frequencies_of(space)).tolist()

    def size(term: Term) -> float:
        letters = (
            roots[species] if kind == "P" else 1 / roots[species]
            for trace in term
            for kind, species, _ in trace
            if kind in ("X", "P")
        )
        return math.prod(letters) * math.prod(space.N ** max(0, len(trace) / 2 - 1) for trace in term)

    sizes = (abs(complex(c)) * size(term) for term, c in summands(at_rank(operator, space.N)) if term)
    return float(f"{max(sizes, default=0.0):.12g}")


def constant_and_size(O: TruncatedOperator) -> tuple[float, float]:
    """An operator's constant, and the rough size of the rest, which sets the scale of rounding errors."""
    return constant_and_scale(at_rank(O.operator, O.space.N), O.space.N, frequencies_of(O.space))


def zero_within(values: Array, accuracy: Array | float) -> Array:
    """The values, with 0 for each real or imaginary part that is no larger than its accuracy.

    >>> zero_within(np.array([-1e-17, 1e-9]), 1e-15).tolist()
    [0.0, 1e-09]
    """
    if np.iscomplexobj(values):
        return zero_within(values.real, accuracy) + 1j * zero_within(values.imag, accuracy)
    return np.where(abs(values) <= accuracy, 0.0, values)


class EnergyScale:
    """H = offset + h. The solvers see h alone, whose spacings a large constant has not rounded away.

    `unit` is the `operator_unit` of H. With `like`, the offset is that of another cutoff or sector.
    """

    def __init__(self, system: System, like: EnergyScale | None = None) -> None:
        self._system = system
        self._given = None if like is None else (like.unit, like.offset)

    @cached_property
    def unit(self) -> float:
        return self._given[0] if self._given else operator_unit(self._system.hamiltonian.operator, self._system.space)

    @cached_property
    def offset(self) -> float:
        """H's constant if that is large, and otherwise 0."""
        if self._given:
            return self._given[1]
        constant = constant_and_size(self._system.hamiltonian)[0]
        if abs(constant) <= _LARGE_CONSTANT * self.unit:
            return 0.0
        # At large N the constant may be there to cancel the zero-point energy. Then it stays.
        lowest = self._system.sectors[0].action(self._without_constant).rough_diagonal().min()
        return constant if abs(constant) > 10 * abs(lowest) else 0.0

    @cached_property
    def _without_constant(self) -> TruncatedOperator:
        """The imaginary part of the constant stays, since it makes a term such as tr(XP) Hermitian."""
        operator = at_rank(self._system.hamiltonian.operator, self._system.space.N)
        constant = constant_part(operator)
        return self._system.truncate(operator - (constant + constant.adjoint()) / 2)

    def action(self, sector: Sector) -> Action:
        """h, in one of the system's sectors."""
        return current_run().action(sector, self._without_constant if self.offset else None)

    def energies(self, heights: Array, accuracy: Array | float) -> Array:
        """The levels of H, from those of h. One that is zero within its accuracy is 0."""
        return zero_within(self.offset + heights, accuracy + np.finfo(float).eps * abs(self.offset))
