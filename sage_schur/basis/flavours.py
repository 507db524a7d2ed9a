"""Multiplets of the flavour group, each held by one of its members, and the numbers of quanta that they can have."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError, SectorError
from ..flavour import ChargeSplit, Flavour, Irrep, Oscillators, abelian_flavour, flavour_of, irrep_text
from ..operators.algebra import Operator
from ..support.numbers import Array, integer
from .charges import Charge
from .matrices import Matrices
from .spin import Spin

Equation = tuple[tuple[int, ...], int]  # (row, value), for row · quanta = value


class Member(NamedTuple):
    """A vector of the standard basis of a flavour irrep, by its `place` in each simple factor."""

    irrep: Irrep
    place: tuple[int, ...]

    @staticmethod
    def highest(irrep: Irrep) -> Member:
        return Member(irrep, (0,) * len(irrep))

    def weight(self, group: Flavour) -> Irrep:
        """Its Dynkin labels."""
        weights = zip(group.algebras, self.irrep, self.place)
        return tuple(tuple(map(int, algebra.weights(labels)[m])) if m else labels for algebra, labels, m in weights)

    def __str__(self) -> str:
        member = f" (member {','.join(map(str, self.place))})" if any(self.place) else ""
        return irrep_text(self.irrep) + member


@dataclass(frozen=True)
class Multiplets:
    """Some `members` of irreps of a flavour `group`. None stands for the highest member of each irrep that occurs."""

    group: Flavour
    members: tuple[Member, ...] | None

    @staticmethod
    def of(given: Any, group: Flavour) -> Multiplets:
        """From an irrep, a list of them, or "all"."""
        is_list = isinstance(given, list | tuple | set) and any(isinstance(item, str) for item in given)
        items = list(given) if is_list else [given]
        if any(isinstance(item, str) and item.strip().lower() == "all" for item in items):
            return Multiplets(group, None)
        if isinstance(given, list) and not given:
            raise ParameterError("give at least one flavour irrep, or all")
        return Multiplets(group, tuple(sorted({Member.highest(group.read_irrep(item)) for item in items})))

    def holds(self, other: Multiplets | None) -> bool:
        """Whether each of the other's members is one of these."""
        if other is None or other.group != self.group:
            return False
        if other.members is None:
            return self.members is None
        if self.members is None:
            return not any(any(member.place) for member in other.members)
        return set(other.members) <= set(self.members)

    @property
    def texts(self) -> list[str]:
        """As the option takes them."""
        return ["all"] if self.members is None else list(map(str, self.members))

    def as_json(self) -> dict[str, Any]:
        members = self.members and [[irrep_text(member.irrep), list(member.place)] for member in self.members]
        return {"group": self.group.as_json(), "members": members}

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> Multiplets:
        group = Flavour.from_json(fields["group"])
        if fields["members"] is None:
            return Multiplets(group, None)
        members = []
        for text, places in fields["members"]:
            irrep = group.read_irrep(text)
            sizes = [algebra.dimension(labels) for algebra, labels in zip(group.algebras, irrep)]
            checked = (integer(m, "a member", 0, size - 1) for m, size in zip(places, sizes, strict=True))
            members.append(Member(irrep, tuple(checked)))
        return Multiplets(group, tuple(members))


def oscillators_of(matrices: Matrices, frequency_is_free: bool) -> Oscillators:
    """What the flavour group must keep, beside the Hamiltonian."""
    weights = tuple(species.weight for species in matrices.bosons + matrices.fermions)
    frequency = tuple(boson.frequency for boson in matrices.bosons)
    return Oscillators(matrices.D, len(matrices.fermions), matrices.group, weights, frequency, frequency_is_free)


def flavour_group(
    hamiltonian: Operator, matrices: Matrices, frequency_is_free: bool, charges: Sequence[Charge], spin: Spin | None
) -> Flavour:
    """That of a Hamiltonian whose parameters are free. The charges, and the planes of the spin, become its weights."""
    named = [*(spin.cartan_charges(matrices) if spin else ()), *charges]
    weights = [charge_matrix(charge, matrices) for charge in named]
    return flavour_of(hamiltonian, oscillators_of(matrices, frequency_is_free), weights)


def plain_flavour(matrices: Matrices) -> Flavour:
    """No simple factor: each species of the basis, circular or not, is a family."""
    return abelian_flavour(matrices.D, len(matrices.fermions), matrices.planes)


def charge_matrix(charge: Charge, matrices: Matrices) -> Array:
    """The q of constant + Σ q[s, t] tr(A†_s A_t)."""
    return plain_flavour(matrices).charge_matrix(charge.coefficients)


def degree_charges(degrees: Sequence[int]) -> list[Charge]:
    """The number of quanta of each species, with these values."""
    units = np.eye(len(degrees), dtype=int).tolist()
    return [
        Charge(tuple(map(Fraction, unit)), Fraction(0), Fraction(n), f"degree {s + 1}")
        for s, (unit, n) in enumerate(zip(units, degrees))
    ]


@lru_cache(maxsize=256)
def split_charge(charge: Charge, group: Flavour, matrices: Matrices) -> ChargeSplit:
    """The charge, less its constant, by the quanta in each family and the Dynkin labels."""
    split = group.split(charge_matrix(charge, matrices))
    if split is None:
        raise SectorError(
            f"{charge.text[:60]} has no definite value on the members of a flavour multiplet; leave out one of the two"
        )
    return split


def quanta_equations(charges: Iterable[Charge], member: Member, group: Flavour, matrices: Matrices) -> list[Equation]:
    """What the values of some charges ask of the quanta in each family, for one member of a multiplet."""
    equations = []
    for charge in charges:
        if charge.value is not None:
            split = split_charge(charge, group, matrices)
            rest = charge.value - charge.constant - split.on([0] * len(group.families), member.weight(group))
            scale = math.lcm(*(number.denominator for number in (*split.per_family, rest)))
            equations.append((tuple(int(c * scale) for c in split.per_family), int(rest * scale)))
    return equations


def spin_of(irrep: Irrep, group: Flavour, spin: Spin, matrices: Matrices) -> Fraction | None:
    """That of the irrep's highest member, or None if it has none."""
    return group.spin_of(irrep, [charge_matrix(h, matrices) for h in spin.cartan_charges(matrices)])


def require_agreement(multiplets: Multiplets, charges: Sequence[Charge], spin: Spin | None, matrices: Matrices) -> None:
    """Refuse a charge or a spin that the highest member of a wanted irrep cannot have."""
    group = multiplets.group
    if not group.factors:
        return
    for charge in charges:
        split_charge(charge, group, matrices)
    for member in multiplets.members or ():
        if spin is not None and spin.n > 2 and spin_of(member.irrep, group, spin, matrices) != spin.J:
            own = spin_of(member.irrep, group, spin, matrices)
            has = "has no spin of its own" if own is None else f"has spin {own}"
            raise SectorError(f"the spin {spin.J} contradicts the flavour {member}, whose highest member {has}")
        fixed = [charge for charge in charges if charge.value is not None]
        for count in range(1, len(fixed) + 1):
            rows, values = zip(*quanta_equations(fixed[:count], member, group, matrices))
            if np.linalg.matrix_rank(np.column_stack([rows, values])) > np.linalg.matrix_rank(rows):
                raise SectorError(_contradiction(fixed[:count], member, group, matrices))


def _contradiction(charges: Sequence[Charge], member: Member, group: Flavour, matrices: Matrices) -> str:
    last = charges[-1]
    split = split_charge(last, group, matrices)
    held = f"contradicts the flavour {member}: a multiplet is held by its highest member"
    if any(split.per_family):
        return f"{', '.join(map(str, charges)):.120} {held}, and none has those values"
    value = last.constant + split.on([0] * len(group.families), member.irrep)
    return f"{last!s:.60} {held}, where {last.text[:40]} = {value}"
