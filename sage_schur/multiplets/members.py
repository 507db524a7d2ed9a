"""Which members of which flavour irreps a request holds, and the cells of each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..basis.flavours import Member, degree_charges, quanta_equations, spin_of
from ..basis.gauge import dynkin_labels
from ..basis.matrices import Matrices
from ..basis.request import Request
from ..errors import TooLargeError
from ..flavour import Flavour, Irrep, spin_irrep
from ..recoupling.gauge import gauge_algebra
from ..support.memory import memory_limit, size_text
from ..support.numbers import Array
from ..young.cell_rule import CellRule
from .families import FockSpace
from .towers import Tower

_MOST_IRREPS = 20_000
_LEAST_BYTES_PER_STATE = 100
_LEAST_BYTES_PER_BLOCK = 1000
_QUICKLY_COUNTED = 10**10  # states of the whole Fock space
_ENOUGH_BYTES_TO_CONTINUE = 1e5
_SAFETY = 2


def family_weights(group: Flavour, matrices: Matrices) -> Array:
    """What a quantum of each family counts towards the cutoff."""
    species = matrices.bosons + matrices.fermions
    if not group.factors:
        return np.array([each.weight for each in species])
    return np.array([species[family.species[0]].weight for family in group.families])


def colour_of(matrices: Matrices) -> Irrep | None:
    """The irrep of the gauge group. None if that is the adjoint, and there is no simple factor."""
    if matrices.has_dynkin_labels:
        return dynkin_labels(matrices.irrep)
    algebra = gauge_algebra(matrices.group, matrices.N)
    if not matrices.has_probe:
        return tuple(factor.trivial for factor in algebra.factors)
    return algebra.ideals[0].irrep if algebra.factors else None


def towers_of(request: Request, space: FockSpace, uses_torus: bool) -> list[Tower]:
    """Those that have states, each in the cells where it has some."""
    _require_countable(request, space)
    return list(_towers(request, space, uses_torus))


def _require_countable(request: Request, space: FockSpace) -> None:
    """Counting far too many states would itself take long. So count at lower cutoffs, and continue that as a power.

    The true power only grows with the cutoff, as long as there are bosons to excite.
    """
    oscillators = sum(space.group.dimension(family.creators.irrep) for family in space.families)
    if not request.matrices.D or math.comb(oscillators + request.most_quanta, oscillators) < _QUICKLY_COUNTED:
        return
    limit = memory_limit(request.max_memory)
    step = 2 * request.matrices.heaviest_weight
    counted: list[tuple[int, float]] = []
    cutoff = step
    while cutoff < 0.85 * request.cutoff:
        towers = list(_towers(replace(request, cutoff=cutoff), space, False))
        blocks = sum(tower.counted.chain.block_counts.sum() for tower in towers)
        states = sum(tower.counts.sum() for tower in towers)
        counted.append((cutoff, float(_LEAST_BYTES_PER_BLOCK * blocks + _LEAST_BYTES_PER_STATE * states)))
        if len(counted) > 1 and counted[-2][1] > _ENOUGH_BYTES_TO_CONTINUE:
            (lower, before), (_, size) = counted[-2:]
            power = math.log(size / before) / math.log(cutoff / lower)
            needed = size * (request.cutoff / cutoff) ** min(power, 30)
            if needed > _SAFETY * limit and request.is_truncated:
                raise TooLargeError(
                    f"cutoff {request.cutoff} needs over {size_text(needed / _SAFETY)} as multiplets, but "
                    f"{size_text(limit)} is allowed; lower the cutoff, or raise --max-memory"
                )
        cutoff += step * (1 + cutoff // (3 * step))


def _towers(request: Request, space: FockSpace, uses_torus: bool) -> Iterator[Tower]:
    colour = colour_of(request.matrices)
    if colour is None:
        return
    conjugation = {None: 0, "even": 1, "odd": -1}[request.selection.c_parity]
    states = 0
    cells: dict[Irrep, Array] = {}  # members of one weight have the same charges
    for member in _members(request, space):
        weight = member.weight(space.flavour)
        if weight not in cells:
            cells[weight] = _cells(request, space, member)
        tower = Tower(space, colour, member, cells[weight], conjugation, uses_torus)
        if len(tower.cells) and tower.counts.any():
            yield tower.within(np.flatnonzero(tower.counts))
            states += tower.counts.sum()
        if request.selection.flavour and not request.selection.flavour.members:
            _require_room_for_all(states, request)


def _require_room_for_all(states: int, request: Request) -> None:
    """Counting every irrep takes long where there are far too many states."""
    if states * _LEAST_BYTES_PER_STATE > memory_limit(request.max_memory):
        raise TooLargeError(
            f"all flavours together have over {states:,} states; name those you want, or lower the cutoff"
        )


def _members(request: Request, space: FockSpace) -> Iterable[Member]:
    """With no flavour and no spin, as where an operator has led, every member counts."""
    group = space.flavour
    flavour = request.selection.flavour
    spin = request.selection.spin
    if not group.factors:
        return [Member((), ())]
    if flavour is None and spin is not None:
        return [Member.highest(spin_irrep(group, spin.J))]
    if flavour is not None and flavour.members is not None:
        return flavour.members
    irreps = _possible_irreps(request, space)
    if flavour is None:
        return (Member(irrep, place) for irrep in irreps for place in np.ndindex(*_dimensions(group, irrep)))
    if spin is not None and spin.n > 2:
        irreps = [irrep for irrep in irreps if spin_of(irrep, group, spin, request.matrices) == spin.J]
    return map(Member.highest, irreps)


def _dimensions(group: Flavour, irrep: Irrep) -> list[int]:
    return [algebra.dimension(labels) for algebra, labels in zip(group.algebras, irrep)]


def _products(group: Flavour, a: Irrep, b: Irrep) -> Iterator[Irrep]:
    return itertools.product(*(algebra.fusion(x, y) for algebra, x, y in zip(group.algebras, a, b)))


def _capacities(space: FockSpace) -> list[int | None]:
    """Of the flavour group's families."""
    shares: list[list[int | None]] = [[] for _ in space.flavour.families]
    for family in space.families:
        shares[family.origin].append(family.capacity)
    return [None if None in own else sum(filter(None, own)) for own in shares]


def _possible_irreps(request: Request, space: FockSpace) -> list[Irrep]:
    """Those in products of creators up to the cutoff, by the lowest level at which they can occur."""
    group = space.flavour
    lowest = {group.singlet: 0}
    weights = family_weights(group, request.matrices).tolist()
    for family, weight, capacity in zip(group.families, weights, _capacities(space)):
        newest = dict(lowest)
        for _ in range(request.cutoff if capacity is None else capacity):
            reached: dict[Irrep, int] = {}
            for irrep, level in newest.items():
                for product in _products(group, irrep, family.irrep):
                    if level + weight < lowest.get(product, request.cutoff + 1):
                        lowest[product] = reached[product] = level + weight
            newest = reached
            if len(lowest) > _MOST_IRREPS:
                raise TooLargeError(
                    f"over {_MOST_IRREPS:,} flavours may occur; name those you want, or lower the cutoff"
                )
    return sorted(lowest, key=lambda irrep: (lowest[irrep], irrep))


def _cells(request: Request, space: FockSpace, member: Member) -> Array:
    matrices = request.matrices
    selection = request.selection
    if not space.flavour.factors:
        return matrices.without_probe(request.rule.cells(request.cutoff))
    charges = [*selection.named, *degree_charges(selection.degrees or ())]
    if selection.spin is not None and selection.spin.n == 2:
        charges += selection.spin.cartan_charges(matrices)
    equations = quanta_equations(charges, member, space.flavour, matrices)
    if any(value and not any(row) for row, value in equations):
        return np.zeros((0, len(space.flavour.families)), np.int64)
    rule = CellRule(
        weights=tuple(family_weights(space.flavour, matrices)),
        caps=tuple(_capacities(space)),
        equations=tuple(equation for equation in equations if any(equation[0])),
        parity={"even": 0, "odd": 1}.get(str(selection.parity)),
    )
    return rule.cells(request.cutoff)


def members_after(parts: Collection[Member], sources: Collection[Member], group: Flavour) -> tuple[Member, ...]:
    """Where an operator with these `parts` can take some members: into the products, at the sums of the weights."""
    found = set()
    for source, part in itertools.product(sources, parts):
        weights = [np.add(a, b) for a, b in zip(source.weight(group), part.weight(group))]
        for irrep in _products(group, source.irrep, part.irrep):
            places = [
                np.flatnonzero((np.array(algebra.weights(labels)) == weight).all(axis=1)).tolist()
                for algebra, labels, weight in zip(group.algebras, irrep, weights)
            ]
            found |= {Member(irrep, place) for place in itertools.product(*places)}
    return tuple(sorted(found))
