"""The sets of cells that a Hamiltonian and the constraints keep apart."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..basis.request import Request
from ..operators.algebra import Operator
from ..operators.symmetries import ShiftLattice, Symmetries
from ..support.numbers import Array
from ..young.cell_rule import distinct_rows
from .constraints import constraints_of


class CellSector(NamedTuple):
    numbers: Array  # the places of its cells
    counted: Array  # the rows of the census that count its states
    name: str
    family: int
    charges: dict[str, Fraction]


def sectors_of_cells(
    hamiltonian: Operator, request: Request, cells: Array, census_cells: Array, census_states: Array
) -> list[CellSector]:
    """Those that have physical states, in the order of their lowest cells."""
    matrices = request.matrices
    symmetries = matrices.symmetries(matrices.in_group(hamiltonian))
    mixing = [shift for constraint in constraints_of(request) for shift in constraint.shifts()]
    lattice = ShiftLattice([*symmetries.shifts, *mixing], cells.shape[1])

    keys, owners = distinct_rows(lattice.keys(np.concatenate([cells, census_cells])))
    members = _grouped(owners[: len(cells)], len(keys))
    counted = _grouped(owners[len(cells) :], len(keys))
    occupied = [j for j in range(len(keys)) if census_states[counted[j]].sum()]
    occupied.sort(key=lambda j: members[j][0])
    lowest = cells[[members[j][0] for j in occupied]]

    families = np.arange(len(occupied)) if mixing else _families(lowest, lattice, symmetries, request)
    degrees = matrices.without_probe(lowest)
    charges = [{charge.text: charge.on(first) for charge in request.selection.named} for first in degrees]
    names = _circular_names(degrees, charges, request) if matrices.planes else _names(degrees, lattice, request)
    return [
        CellSector(members[j], counted[j], names[place], int(families[place]), charges[place])
        for place, j in enumerate(occupied)
    ]


def _grouped(owners: Array, count: int) -> list[Array]:
    """For each of `count` owners, the places at which it stands."""
    ends = np.cumsum(np.bincount(owners, minlength=count))
    return np.split(np.argsort(owners, kind="stable"), ends[:-1])


def _families(lowest: Array, lattice: ShiftLattice, symmetries: Symmetries, request: Request) -> Array:
    """A number for each sector, the same for those that an exchange of two species maps to each other."""
    if len(lowest) < 2:
        return np.arange(len(lowest))
    sector_at = {tuple(key): j for j, key in enumerate(lattice.keys(lowest).tolist())}
    joins = sp.lil_array((len(lowest), len(lowest)), dtype=bool)
    kinds = [species._replace(letter=0) for species in request.matrices.species]
    for I, J in symmetries.exchanges(kinds):
        swapped = lowest.copy()
        swapped[:, [I, J]] = swapped[:, [J, I]]
        keys = lattice.keys(swapped).tolist()
        for j in np.flatnonzero(request.rule.holds(swapped)):
            if tuple(keys[j]) in sector_at:
                joins[j, sector_at[tuple(keys[j])]] = True
    return connected_components(joins, directed=False)[1]


def _text(degrees: Array) -> str:
    return ",".join(map(str, degrees.tolist()))


def _names(lowest: Array, lattice: ShiftLattice, request: Request) -> list[str]:
    """By the degrees of the lowest cell, or as much of them as is conserved."""
    matrices = request.matrices
    units = matrices.without_probe(np.eye(len(matrices.species), dtype=int)).T
    if not lattice.basis:
        return [f"degrees {_text(degrees)}" for degrees in lowest]
    if not lattice.keys(units).any():
        return ["all"]
    if lattice.keys(2 * units).any():
        return [f"containing {_text(degrees)}" for degrees in lowest]
    return [f"parity {_text(degrees % 2)}" for degrees in lowest]


def _circular_names(lowest: Array, charges: list[dict[str, Fraction]], request: Request) -> list[str]:
    """By the spin and the charges, and where those leave several sectors by the parity or else the lowest cell."""
    spin = request.selection.spin
    spins = [] if spin is None else [f"spin {spin.J}"]
    plain = [(*spins, *(f"{text} = {value}" for text, value in values.items())) for values in charges]
    signed = [(*phrases, "odd" if degrees.sum() % 2 else "even") for phrases, degrees in zip(plain, lowest)]
    counts = Counter(plain + signed)
    names = []
    for phrases, with_parity, degrees in zip(plain, signed, lowest):
        if counts[phrases] > 1:
            phrases = with_parity if counts[with_parity] == 1 else (*phrases, f"containing {_text(degrees)}")
        names.append(", ".join(phrases))
    return names
