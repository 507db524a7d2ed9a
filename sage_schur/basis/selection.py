"""Which states a user asks for, apart from the cutoff: a parity, degrees, charges, a spin, a flavour, a conjugation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import ParameterError, SectorError
from ..support.numbers import Array, choice, integers, listed
from ..young.cell_rule import CellRule
from ..young.shapes import MAX_BOXES
from .charges import Charge
from .flavours import Multiplets
from .matrices import Matrices, species_text
from .spin import Spin, Weight

Parity = str | tuple[tuple[int, ...], ...] | None

_SIGNS = ("even", "odd")


@dataclass(frozen=True)
class Selection:
    """`charges` have values and pick cells. `named` also holds those with none, which only tell sectors apart."""

    parity: Parity = None
    degrees: tuple[int, ...] | None = None
    charges: frozenset[Charge] = frozenset()
    spin: Spin | None = None
    c_parity: str | None = None
    named: tuple[Charge, ...] = field(default=(), compare=False)  # all charges, in the order typed
    flavour: Multiplets | None = None

    @staticmethod
    def of(
        matrices: Matrices,
        parity: Any = None,
        degrees: Any = None,
        charges: Sequence[Charge] = (),
        spin: Spin | None = None,
        c_parity: Any = None,
        flavour: Multiplets | None = None,
    ) -> Selection:
        """From whatever a user gave, checked."""
        selection = Selection(
            as_parity(parity, matrices.D + len(matrices.fermions)),
            None if degrees is None else integers(degrees, "a degree", 0, MAX_BOXES),
            frozenset(charge for charge in charges if charge.value is not None),
            spin,
            None if c_parity is None else choice(c_parity, "the C parity", _SIGNS),
            tuple(charges),
            flavour,
        )
        F = len(matrices.fermions)
        for entries in (selection.degrees, *(charge.coefficients for charge in charges)):
            if entries is not None and len(entries) != matrices.D + F:
                raise ParameterError(
                    f"give one degree for each of the {species_text(matrices.D, F)}, not {len(entries)}"
                )
        if c_parity is not None and matrices.has_dynkin_labels:
            raise SectorError(
                f"a C parity is for singlets and adjoints, not for the irrep {matrices.irrep}; leave the C parity out"
            )
        if matrices.planes and (degrees is not None or isinstance(selection.parity, tuple)):
            raise SectorError(
                "a rotation mixes the matrices, so beside a spin or a charge such as L12 they have no degrees or "
                "parities of their own; leave those out, or ask for the parity even or odd"
            )
        if spin is not None:
            matrices.require_alike(range(spin.n), "the spin")
            for charge in charges:
                _require_agreement(charge, spin, matrices)
        if flavour is not None and flavour.group.factors and isinstance(selection.parity, tuple):
            raise SectorError(
                "the flavour group mixes the matrices, so they have no parities of their own; leave the parity out, "
                "or ask for even or odd"
            )
        return selection

    def as_json(self) -> dict[str, Any]:
        """For files."""
        return {
            "parity": self.parity,
            "degrees": self.degrees,
            "charges": [charge.as_json() for charge in self.named],
            "spin": self.spin and self.spin.as_json(),
            "c_parity": self.c_parity,
        } | ({} if self.flavour is None else {"flavour": self.flavour.as_json()})

    @staticmethod
    def from_json(fields: Mapping[str, Any], matrices: Matrices) -> Selection:
        """The inverse of `as_json`."""
        charges = [Charge.from_json(charge) for charge in fields["charges"]]
        spin = None if fields["spin"] is None else Spin.from_json(fields["spin"])
        flavour = Multiplets.from_json(fields["flavour"]) if "flavour" in fields else None
        return Selection.of(matrices, fields["parity"], fields["degrees"], charges, spin, fields["c_parity"], flavour)

    def rule(self, matrices: Matrices, weight: Weight | None = None) -> CellRule:
        """The cells. With a spin they are those of its highest weight, or of another `weight` of its group."""
        charges = [charge for charge in self.named if charge.value is not None]
        if self.spin is not None:
            values = self.spin.highest_weight if weight is None else weight
            charges = [self.spin.invariant_part(charge, matrices) for charge in charges]
            charges += [replace(h, value=value) for h, value in zip(self.spin.cartan_charges(matrices), values)]
        size = matrices.D + len(matrices.fermions)
        floors = self.degrees or (0,) * size
        caps: list[int | None] = list(self.degrees or [None] * size)
        entries = matrices.N**2 if matrices.is_unitary else matrices.modes  # SU(N) has the labels of U(N)
        for fermion in range(matrices.D, size):  # Pauli's exclusion
            caps[fermion] = min(self.degrees[fermion], entries) if self.degrees else entries
        return CellRule(
            weights=matrices.weights,
            caps=matrices.with_probe_entry(caps, 1),
            floors=matrices.with_probe_entry(floors, 1),
            equations=tuple(_equation(charge, matrices) for charge in charges),
            parity=_SIGNS.index(self.parity) if isinstance(self.parity, str) else frozenset(self.parity or ()) or None,
            parity_mask=matrices.with_probe_entry((True,) * size, False),
        )

    def without_spin(self, matrices: Matrices) -> Selection:
        """All states of the spin's highest weight."""
        if self.spin is None:
            return self
        cartan = self.spin.cartan_charges(matrices)
        return replace(self, spin=None, charges=self.charges | set(cartan), named=(*self.named, *cartan))

    def shifted(self, shift: Array) -> Selection:
        """The degrees and the charges' values after a change of the user's degrees."""
        named = tuple(c if c.value is None else replace(c, value=c.value + c.change(shift)) for c in self.named)
        return replace(
            self,
            degrees=self.degrees and tuple(n + int(change) for n, change in zip(self.degrees, shift)),
            charges=frozenset(charge for charge in named if charge.value is not None),
            named=named,
        )

    def parity_after(self, shifts: Sequence[Sequence[int]]) -> Parity:
        """The parities that any of these changes of the user's degrees lead to."""
        if isinstance(self.parity, str):
            found = {_SIGNS[(_SIGNS.index(self.parity) + sum(shift)) % 2] for shift in shifts}
            return found.pop() if len(found) == 1 else None
        if self.parity is None:
            return None
        patterns = {tuple((np.add(pattern, shift) % 2).tolist()) for pattern in self.parity for shift in shifts}
        return tuple(sorted(patterns))

    def options(self) -> dict[str, Any]:
        """As a solver takes them. A parity and degrees are always listed, and the rest only if they are set."""
        more = {
            "charge": {c.text: None if c.value is None else str(c.value) for c in self.named},
            "spin": self.spin and str(self.spin.J),
            "c_parity": self.c_parity,
            "flavour": self.flavour and self.flavour.texts,
        }
        return {"parity": self.parity, "degrees": self.degrees} | {name: value for name, value in more.items() if value}

    def phrases(self) -> list[str]:
        """All but the degrees, in words."""
        phrases = []
        if isinstance(self.parity, str):
            phrases.append(f"parity {self.parity}")
        elif self.parity:
            phrases.append("parity " + " or ".join(",".join(map(str, pattern)) for pattern in self.parity))
        phrases += [f"by {c.text}" if c.value is None else f"{c.text} = {c.value}" for c in self.named]
        if self.spin is not None:
            phrases.append(f"spin {self.spin.J}")
        if self.flavour is not None:
            phrases.append("flavour " + " or ".join(self.flavour.texts))
        if self.c_parity:
            phrases.append(f"C {self.c_parity}")
        return phrases


def as_parity(parity: Any, count: int) -> Parity:
    """None, "even", "odd", or the patterns of n_I mod 2 allowed, for `count` species."""
    if parity is None:
        return None
    if isinstance(parity, str) and parity.strip().isalpha():
        return choice(parity, "the parity", _SIGNS)
    items = listed(parity)
    nested = bool(items) and all(isinstance(item, list | tuple) for item in items)
    patterns = {integers(item, "a parity", 0, 1) for item in (items if nested else [items])}
    if any(len(pattern) != count for pattern in patterns):
        raise ParameterError(f"the parity must be even, odd, or a 0 or 1 for each of the {count} matrices")
    return tuple(sorted(patterns))


def _equation(charge: Charge, matrices: Matrices) -> tuple[tuple[int, ...], int]:
    """The charge's condition row · degrees = value, in whole numbers."""
    scale = math.lcm(*(coefficient.denominator for coefficient in charge.coefficients))
    row = [int(coefficient * scale) for coefficient in charge.coefficients]
    value = ((charge.value or 0) - charge.constant) * scale
    if value.denominator != 1:  # no degrees give it
        return (0,) * len(matrices.species), 1
    return matrices.with_probe_entry(row, 0), int(value)


def _require_agreement(charge: Charge, spin: Spin, matrices: Matrices) -> None:
    """Refuse a charge that the spin already fixes at another value, or that is not definite beside it."""
    rest = spin.invariant_part(charge, matrices)
    h = spin.cartan_charges(matrices)[0]
    multiple = Fraction(rest.coefficients[0] / h.coefficients[0])  # all that is left of SO(2), which has no roots
    if charge.value is not None and not np.any(np.array(rest.coefficients) - multiple * np.array(h.coefficients)):
        fixed = rest.constant + multiple * (spin.J - h.constant)
        if fixed != charge.value:
            raise SectorError(
                f"the charge {charge!s:.60} contradicts the spin: a multiplet of spin {spin.J} is held by its member "
                f"with {h.text} = {spin.J}, where {charge.text[:40]} = {fixed}"
            )
