"""Sectors of a flavour SU(3) whose tables are too large, solved among the multiplets of its subgroup SU(2) × U(1).

Keep the SU(2) of the second simple root, and let P = E₁†E₁ + E₁₂†E₁₂ for the two other positive roots. Among the states
with the weight of the irrep p,q, the operator P is 0 on those that are highest under SU(3), and at least p + 2 on the
rest. So below μ (p + 2), the levels of H + μ P are those of the irrep's multiplets. There are more states, but their
families are smaller. That pays where one family holds nearly all the quanta.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...basis.charges import Charge
from ...basis.flavours import Member, Multiplets, flavour_group
from ...basis.matrices import Matrices
from ...basis.protocols import Basis
from ...basis.request import Request
from ...errors import TooLargeError
from ...flavour.group import coroot
from ...operators.algebra import Operator, total
from ...operators.matrices import A, Ad, Psi, Psid, tr
from ...space.engines import SOLVER_VECTORS
from ...space.space import Space
from ...space.system import System, prepare, usual_cost
from ...space.truncated import Sector, TruncatedOperator
from ...support.memory import memory_limit
from ...support.numbers import Array
from ..scale import operator_unit

HEAVY_BYTES = 4e9  # a sector that needs more is offered a stand-in
_FLOOR = 40  # μ (p + 2), in the operator's unit. Gaps stay below that, and a higher one would slow the eigensolver
_ROOM_OF_ALL = 100  # all sectors together may be forecast to need so many times the memory of one


class StandIn(NamedTuple):
    """A `system` that has the levels of some sector below the energy `floor`, and no others there."""

    system: System
    floor: float


def prepare_by_sector(hamiltonian: Any, options: Mapping[str, Any]) -> System:
    """As `prepare`, but multiplets that do not fit together may fit one sector at a time. `stand_ins` sees to that."""
    try:
        return prepare(hamiltonian, options)
    except TooLargeError as refusal:
        if options.get("flavour") is None:
            raise
        limit = options.get("max_memory")
        try:
            system = prepare(hamiltonian, {**options, "max_memory": f"{_ROOM_OF_ALL * memory_limit(limit):.0f} B"})
        except TooLargeError:
            raise refusal from None
        system = _unchecked(system, system.hamiltonian.operator, _derived(system, max_memory=limit))
        if not _has_subgroup(system):
            raise
        return system


def stand_ins(system: System) -> dict[Sector, StandIn]:
    """For the heavy sectors that gain by one. A sector that fits neither way is refused."""
    heavy = min(HEAVY_BYTES, memory_limit(system.space.max_memory))
    if not _has_subgroup(system) or usual_cost(system).bytes <= heavy:
        return {}
    found = {}
    for sector, own in sectors_alone(system):
        needed = usual_cost(own).bytes
        stand_in = _in_subgroup(own) if needed > heavy and len(own.sectors) == 1 else None
        if stand_in is not None and usual_cost(stand_in.system).bytes < needed:
            found[sector] = stand_in
            _require_room(stand_in.system)
        else:
            _require_room(own)
    return found


def sectors_alone(system: System) -> Iterator[tuple[Sector, System]]:
    """Each sector, with the system of just its flavour and its charges."""
    selection = system.space.selection
    assert selection.flavour is not None
    for sector in system.sectors:
        named = tuple(replace(charge, value=sector.charges[charge.text]) for charge in selection.named)
        flavour = Multiplets.of(sector.flavour, selection.flavour.group)
        own = replace(selection, charges=frozenset(named), named=named, flavour=flavour)
        yield sector, _unchecked(system, system.hamiltonian.operator, _derived(system, selection=own))


def _has_subgroup(system: System) -> bool:
    """The weights must be sums of numbers of quanta, and the cutoff must not touch the levels."""
    flavour = system.space.selection.flavour
    if flavour is None or flavour.group.factors != ("A2",) or system.space.matrices.planes or system.rises:
        return False
    return all(np.allclose(h, np.diag(h.diagonal().real.round())) for h in map(coroot, flavour.group.raising[0]))


def _derived(system: System, **changes: Any) -> Basis:
    return system.space.basis.derived(replace(system.space.request, **changes))


def _unchecked(system: System, operator: Operator, basis: Basis) -> System:
    hamiltonian = TruncatedOperator.of(operator, Space.of(basis, system.space.context), system.hamiltonian.builder)
    return System.of(hamiltonian, system.frequency_is_free, system.model)


def _require_room(system: System) -> None:
    system.require_vectors(SOLVER_VECTORS, system.space.max_memory)


def _generator(matrix: Array, matrices: Matrices) -> Operator:
    """Σ matrix[s, t] tr(a†_s a_t)."""
    bosons = range(1, matrices.D + 1)
    fermions = range(1, len(matrices.fermions) + 1)
    creators = [*map(Ad, bosons), *map(Psid, fermions)]
    annihilators = [*map(A, bosons), *map(Psi, fermions)]
    return total(complex(matrix[s, t]) * tr(creators[s] * annihilators[t]) for s, t in np.argwhere(matrix))


def _in_subgroup(system: System) -> StandIn | None:
    """For a system of one irrep. None if rounding in the generators hides the subgroup."""
    space = system.space
    selection = space.selection
    assert selection.flavour is not None and selection.flavour.members
    (((p, q),), _) = selection.flavour.members[0]
    ((first, second),) = selection.flavour.group.raising

    floor = _FLOOR * operator_unit(system.hamiltonian.operator, space)
    raising = [_generator(e, space.matrices) for e in (first, first @ second - second @ first)]
    operator = system.hamiltonian.operator + total(E.adjoint() * E for E in raising) * floor / (p + 2)

    weights = (2 * coroot(first) + coroot(second)).diagonal().real
    hypercharge = Charge(tuple(Fraction(round(y)) for y in weights), Fraction(0), Fraction(2 * p + q), "hypercharge")
    named = (*selection.named, hypercharge)
    subgroup = flavour_group(operator, space.matrices, False, named, None)
    if subgroup.factors != ("A1",):
        return None
    flavour = Multiplets(subgroup, (Member.highest(((q,),)),))
    narrower = replace(selection, charges=frozenset(named), named=named, flavour=flavour)
    request = Request(space.matrices, narrower, space.cutoff, space.max_memory)
    return StandIn(_unchecked(system, operator, system.hamiltonian.builder.basis(request, None)), floor)
