"""The names of the sectors into which a Hamiltonian splits the cells of a basis, and which of them are alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..operators.symmetries import ShiftLattice, Symmetries
from ..support.numbers import Array
from .request import Request


class Description(NamedTuple):
    """As in a `NamedPart`."""

    name: str
    family: int
    charges: dict[str, Fraction]
    is_odd: bool


def described(lowest: Array, lattice: ShiftLattice, symmetries: Symmetries, request: Request) -> list[Description]:
    """The sectors with these `lowest` cells, which are classes of degrees modulo the lattice."""
    spin = request.selection.spin
    is_mixed = spin is not None and spin.n > 2
    families = np.arange(len(lowest)) if is_mixed else _families(lowest, lattice, symmetries, request)
    degrees = request.matrices.without_probe(lowest)
    charges = [{charge.text: charge.on(first) for charge in request.selection.named} for first in degrees]
    if request.matrices.planes:
        names = distinct_names([None if spin is None else f"spin {spin.J}"] * len(lowest), charges, degrees)
    else:
        names = _names(degrees, lattice, request)
    is_odd = lowest @ np.array(request.matrices.fermionic) % 2 == 1
    return list(map(Description, names, families.tolist(), charges, is_odd.tolist()))


def distinct_names(
    irreps: Sequence[str | None], charges: Sequence[Mapping[str, Fraction]], lowest: Sequence[Array] | Array
) -> list[str]:
    """By an irrep and the charges, and where those leave several sectors by the parity or else the lowest cell.

    >>> distinct_names(["spin 0"] * 2, [{}, {}], np.array([[0, 0], [1, 2]]))
    ['spin 0, even', 'spin 0, odd']
    """
    plain = [
        (irrep, *(f"{text} = {value}" for text, value in values.items())) for irrep, values in zip(irreps, charges)
    ]
    signed = [(*phrases, "odd" if degrees.sum() % 2 else "even") for phrases, degrees in zip(plain, lowest)]
    counts = Counter(plain + signed)
    names = []
    for phrases, with_parity, degrees in zip(plain, signed, lowest):
        if counts[phrases] > 1:
            phrases = with_parity if counts[with_parity] == 1 else (*phrases, f"containing {_text(degrees)}")
        names.append(", ".join(filter(None, phrases)))
    return names


def grouped(owners: Array, count: int) -> list[Array]:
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
