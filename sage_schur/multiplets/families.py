"""The oscillators of a model, as families that each form one irrep of gauge × flavour.

A matrix is a sum over the ideals of the gauge algebra, and a species is a sum over the families of the flavour group.
A family is one of each. All but the last are taken in the complex conjugate basis (see `chain`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ..flavour import Flavour
from ..recoupling import SimpleAlgebra
from ..recoupling.gauge import Ideal, Irrep, gauge_algebra
from ..support.numbers import Array
from .group import Code, ProductGroup
from .shells import Creators


class Letter(NamedTuple):
    """The creators of a family, or its annihilators: a tensor operator O of the irrep `colour` × `flavour`.

    Its share of the matrix A†_s, or of A_s, is Σ matrices[i] · species[s, m] · O_im.
    """

    colour: Irrep
    flavour: Irrep
    matrices: Array
    species: Array


@dataclass(frozen=True, eq=False)
class Family:
    """The oscillators in one `ideal` of the gauge algebra, and in the family number `origin` of the flavour group."""

    creators: Creators
    origin: int
    ideal: int
    creator: Letter
    annihilator: Letter

    def letter(self, creates: bool) -> Letter:
        return self.creator if creates else self.annihilator

    @property
    def capacity(self) -> int | None:
        """The most quanta that it can hold, if there is a limit."""
        if not self.creator.matrices.any():
            return 0
        return self.creators.group.dimension(self.creators.irrep) if self.creators.fermionic else None


@dataclass(frozen=True)
class FockSpace:
    """The oscillators of N×N matrices in the algebra of the `gauge` group, whose species form a `flavour` group."""

    gauge: str
    N: int
    flavour: Flavour

    @property
    def gauge_factors(self) -> tuple[SimpleAlgebra, ...]:
        return gauge_algebra(self.gauge, self.N).factors

    @cached_property
    def group(self) -> ProductGroup:
        return ProductGroup((*self.gauge_factors, *self.flavour.algebras))

    @property
    def families(self) -> tuple[Family, ...]:
        return _families(self)

    @property
    def probe(self) -> Letter:
        """The creators of the adjoint sector's probe, which lead from the singlet to the start of a chain."""
        irrep, matrices = _conjugate_ideal(self.gauge_factors, gauge_algebra(self.gauge, self.N).ideals[0])
        return Letter(irrep, self.flavour.singlet, matrices, np.ones((1, 1)))

    def code(self, colour: Irrep, flavour: Irrep) -> Code:
        return tuple(algebra.code(labels) for algebra, labels in zip(self.group.algebras, colour + flavour))

    def by_origin(self, cells: Array) -> Array:
        """The quanta in each family of the flavour group, from those in each of ours."""
        origins = [family.origin for family in self.families]
        return cells @ np.eye(len(self.flavour.families), dtype=np.int64)[origins]


@lru_cache(maxsize=16)
def _families(space: FockSpace) -> tuple[Family, ...]:
    """The largest comes last, where it needs no 9j symbols. SU(1) has a family too, which stays empty."""
    ideals = gauge_algebra(space.gauge, space.N).ideals or (Ideal((), np.zeros((1, 1, 1))),)
    origins = space.flavour.families

    def size(choice: tuple[int, int]) -> int:
        origin, ideal = choice
        return origins[origin].frame.shape[1] * len(ideals[ideal].matrices)

    choices = sorted(np.ndindex(len(origins), len(ideals)), key=size)
    families = []
    for origin, ideal in choices:
        colour, matrices = ideals[ideal]
        flavour = origins[origin].irrep
        frame = origins[origin].frame
        if (origin, ideal) != choices[-1]:
            colour, matrices = _conjugate_ideal(space.gauge_factors, ideals[ideal])
            frame = frame @ _conjugate_basis(space.flavour.algebras, flavour)
            flavour = _dual(space.flavour.algebras, flavour)
        creator = Letter(colour, flavour, matrices, frame.conj())
        creators = Creators(space.group, space.code(colour, flavour), origins[origin].fermionic)
        families.append(Family(creators, origin, ideal, creator, _adjoint(creator, space)))
    return tuple(families)


def _dual(algebras: Sequence[SimpleAlgebra], irrep: Irrep) -> Irrep:
    return tuple(algebra.dual(labels) for algebra, labels in zip(algebras, irrep))


def _kronecker(matrices: Sequence[Array]) -> Array:
    return reduce(np.kron, matrices, np.ones((1, 1)))


def _conjugate_basis(algebras: Sequence[SimpleAlgebra], irrep: Irrep) -> Array:
    """As columns, the standard basis of the dual irrep under the conjugate generators, with −e_i in place of f_i."""
    bases = []
    for algebra, labels in zip(algebras, irrep):
        lowest = np.eye(algebra.dimension(labels))[-1]
        bases.append(algebra.standard_basis(algebra.dual(labels), [-f.T for f in algebra.lowering(labels)], lowest))
    return _kronecker(bases)


def _conjugate_ideal(algebras: Sequence[SimpleAlgebra], ideal: Ideal) -> Ideal:
    basis = _conjugate_basis(algebras, ideal.irrep)
    return Ideal(_dual(algebras, ideal.irrep), np.tensordot(basis.T, ideal.matrices, 1))


def _metric(algebras: Sequence[SimpleAlgebra], irrep: Irrep) -> Array:
    """ε = √(dim φ) CG(φ̄ ⊗ φ → 1), which is orthogonal. The annihilators d = ε c form the irrep φ̄."""
    metrics = []
    for algebra, labels in zip(algebras, irrep):
        singlet = algebra.clebsch_gordan(algebra.dual(labels), labels, algebra.trivial)[0, :, :, 0]
        metrics.append(np.sqrt(len(singlet)) * singlet)
    return _kronecker(metrics)


def _adjoint(creator: Letter, space: FockSpace) -> Letter:
    colours = space.gauge_factors
    flavours = space.flavour.algebras
    matrices = np.tensordot(_metric(colours, creator.colour), creator.matrices.swapaxes(1, 2), 1)
    species = creator.species.conj() @ _metric(flavours, creator.flavour).T
    return Letter(_dual(colours, creator.colour), _dual(flavours, creator.flavour), matrices, species)
