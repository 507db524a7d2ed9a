"""Multiplets of a flavour SU(2), built from states of definite weight, for a family whose shells grow too large.

Each member of a family is then a family of its own, with small shells. The highest states of spin J are the kernel of
the raising operator among the states of weight J, and the other members come from lowering them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..basis.flavours import Member
from ..flavour import Family, Flavour
from ..support.linear import serial_blas
from ..support.numbers import Array, starts
from ..support.parallel import in_parallel
from .action import ChainAction
from .chain import Chain
from .families import FockSpace
from .monomials import by_pattern
from .terms import terms_between

NO_FLAVOUR = Member((), ())
_KERNEL_RESIDUAL = 1e-9  # that ‖E v‖ may have. Rounding leaves about 1e-13

AtWeight = Callable[[int], tuple[Chain, Array]]  # the chain of one weight, and its number of entries in each cell


@lru_cache(maxsize=8)
def torus_of(space: FockSpace) -> tuple[FockSpace, Array, Array]:
    """The same oscillators with no simple flavour factor; and for each of its families, the old one and the weight."""
    members = []
    for number, family in enumerate(space.flavour.families):
        ((top,),) = family.irrep
        members += [(Family((), family.fermionic, family.frame[:, [m]]), number, top - 2 * m) for m in range(top + 1)]
    families, owners, weights = zip(*members)
    return FockSpace(space.gauge, space.N, Flavour((), (), families)), np.array(owners), np.array(weights)


def members_among(space: FockSpace, member: Member, at_weight: AtWeight, multiplets: Array) -> sp.csr_array:
    """Orthonormal columns for one member of the `multiplets` in each cell, in the chain of its weight."""
    (((top,),), (place,)) = member
    columns = _blocks(space, at_weight, top, _kernel, list(multiplets))
    for weight in range(top - 2, top - 2 * place - 2, -2):
        columns = _blocks(space, at_weight, weight, _lowered, columns)
    return sp.block_diag([sp.csr_array(block) for block in columns], "csr")


def _blocks(space: FockSpace, at_weight: AtWeight, weight: int, work: Callable, inputs: list) -> list[Array]:
    """`work(E, input)` for each cell, where E raises the states of this weight."""
    source, widths = at_weight(weight)
    target, heights = at_weight(weight + 2)
    ((raising,),) = space.flavour.raising
    torus = torus_of(space)[0]
    hops = [(((("Ad", s), ("A", t)),), raising[s, t]) for s, t in np.argwhere(raising).tolist()]
    terms = terms_between(torus, by_pattern(hops, torus), NO_FLAVOUR, NO_FLAVOUR)
    E = ChainAction(terms, target, source).sparse().real
    rows = starts(heights)
    columns = starts(widths)

    def in_cell(j: int) -> Array:
        return work(E[rows[j] : rows[j + 1], columns[j] : columns[j + 1]], inputs[j])

    with serial_blas():
        return in_parallel(in_cell, range(len(inputs)))


def _lowered(E: sp.csr_array, above: Array) -> Array:
    images = E.T @ above
    return images / np.linalg.norm(images, axis=0)


def _kernel(E: sp.csr_array, rank: int) -> Array:
    """Fixed vectors, projected by 1 − Eᵀ (E Eᵀ)⁻¹ E and made orthonormal. The second pass removes the rounding."""
    if E.shape[1] - E.shape[0] != rank:
        raise ArithmeticError("the states of two neighbouring weights do not differ by the number of multiplets")
    if not (rank and E.shape[0]):
        return np.eye(E.shape[1], rank)
    gram = splu(sp.csc_array(E @ E.T), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    vectors = _fixed_noise(E.shape[1], rank)
    for _ in range(2):
        vectors, triangle = np.linalg.qr(vectors - E.T @ gram.solve(E @ vectors))
        vectors *= np.sign(triangle.diagonal())
    if not abs(E @ vectors).max() < _KERNEL_RESIDUAL:
        raise ArithmeticError("the highest states of a spin were not found to full precision")
    return vectors


def _fixed_noise(rows: int, columns: int) -> Array:
    """From the hash SplitMix64, since NumPy does not promise to keep its random numbers."""
    bits = np.arange(1, rows * columns + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits / 2.0**64 - 0.5).reshape(rows, columns)
