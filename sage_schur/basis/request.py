"""The states that a basis must hold, whatever its entries are."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..young.cell_rule import CellRule
from ..young.shapes import MAX_BOXES
from .matrices import Matrices
from .selection import Selection


@dataclass(frozen=True)
class Request:
    """The gauge-invariant states of some `matrices` that meet a `selection`, at the levels up to `cutoff`.

    >>> fermions = Request(Matrices.of(N=2, D=0, fermions=1), Selection(), cutoff=3)
    >>> fermions.highest_level, fermions.is_truncated
    (4, True)
    """

    matrices: Matrices
    selection: Selection
    cutoff: int
    max_memory: Any = field(default=None, compare=False)

    @cached_property
    def rule(self) -> CellRule:
        """What the selection asks of the numbers of quanta."""
        return self.selection.rule(self.matrices)

    @cached_property
    def highest_level(self) -> int | None:
        """A level above which the selection has no states. None if there is no such level."""
        return self.cutoff if self.selection.degrees is not None else self.rule.highest_level()

    @property
    def is_truncated(self) -> bool:
        """Whether a higher cutoff could add states."""
        return self.highest_level is None or self.highest_level > self.cutoff

    @cached_property
    def lowest_level(self) -> int | None:
        """The lowest level at which the numbers of quanta meet the selection, at any cutoff. None if they never do.

        The lowest physical state may lie higher still.
        """
        rule = self.rule
        if self.matrices.group == "SU":  # a traceless fermion has one entry fewer
            entries = self.matrices.modes
            caps = zip(rule.caps, self.matrices.fermionic)
            rule = replace(rule, caps=tuple(min(cap or 0, entries) if is_fermion else cap for cap, is_fermion in caps))
        highest = rule.highest_level()
        last = MAX_BOXES if highest is None else min(highest, MAX_BOXES)
        cutoff = 0
        while not rule.cell_count(cutoff):
            if cutoff >= last:
                return None
            cutoff = min(last, cutoff + 1 + cutoff // 8)
        return int(self.matrices.levels(rule.cells(cutoff)[0]))

    @property
    def most_quanta(self) -> int:
        """A bound on the number of quanta in a state. Those of weight 0 are bounded by exclusion."""
        matrices = self.matrices
        weightless = sum(matrices.N**2 for fermion in matrices.fermions if not fermion.weight) + matrices.has_probe
        weights = [weight for weight in matrices.weights if weight]
        return weightless + (self.cutoff // min(weights) if weights else 0)
