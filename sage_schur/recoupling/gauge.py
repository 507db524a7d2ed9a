"""The gauge algebras u(N), su(N), so(N) and usp(N), as N×N matrices in the standard basis of the adjoint irrep.

so(N) and usp(N) keep an antidiagonal form. All their matrices are then real, as for su(N). That is a unitary change of
basis away from the usual matrices, which no trace can tell.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array
from .algebra import SimpleAlgebra, simple_algebra

Irrep = tuple[tuple[int, ...], ...]  # the Dynkin labels of an irrep, for each simple factor


class Ideal(NamedTuple):
    """A part of the algebra that is one irrep, with orthonormal `matrices[i]`: tr(E_iᵀ E_j) = δ_ij."""

    irrep: Irrep
    matrices: Array


class GaugeAlgebra(NamedTuple):
    """Its simple `factors`, and its `ideals`: first that of each factor, and then the centre, if there is one."""

    factors: tuple[SimpleAlgebra, ...]
    ideals: tuple[Ideal, ...]


def gauge_factors(group: str, N: int) -> tuple[SimpleAlgebra, ...]:
    """The simple factors of "U", "SU", "SO" or "USp", for N×N matrices.

    >>> [[factor.name for factor in gauge_factors("SO", N)] for N in range(2, 9)]
    [[], ['A1'], ['A1', 'A1'], ['B2'], ['A3'], ['B3'], ['D4']]
    """
    return tuple(simple_algebra(series, len(nodes)) for series, nodes in _diagrams(group, N))


def _diagrams(group: str, N: int) -> list[tuple[str, list[tuple[int, int]]]]:
    """For each simple factor its series, and for each simple root an entry of the matrices that has this weight."""
    rank = N - 1 if group in ("U", "SU") else N // 2
    chain = [(i, i + 1) for i in range(rank)]
    if group in ("U", "SU") or (3 if group == "SO" else 2) == N:
        return [("A", chain)] if rank else []
    if group == "USp" or N % 2:
        return [("C" if group == "USp" else "B", chain)] if rank else []
    fork = (rank - 2, rank)  # the root e_{n−1} + e_n
    low_ranks = {2: [], 4: [("A", [fork]), ("A", [(0, 1)])], 6: [("A", [(1, 2), (0, 1), fork])]}
    return low_ranks.get(N, [("D", [*chain[:-1], fork])])


@lru_cache(maxsize=8)
def gauge_algebra(group: str, N: int) -> GaugeAlgebra:
    """The entry (i, j) of a matrix of u(N) has the weight e_i − e_j.

    >>> [(ideal.irrep, len(ideal.matrices)) for ideal in gauge_algebra("U", 3).ideals]
    [(((1, 1),), 8), (((0, 0),), 1)]
    """
    factors = gauge_factors(group, N)
    trivial = tuple(factor.trivial for factor in factors)
    ideals = []
    for g, (_, nodes) in enumerate(_diagrams(group, N)):
        raising = [_normalised_root(_entry(group, N, *node)) for node in nodes]
        top = _highest_root(raising)
        labels = tuple(round(np.sum(top * _commutator(_commutator(e, e.T), top))) for e in raising)
        lowering = [np.kron(e.T, np.eye(N)) - np.kron(np.eye(N), e) for e in raising]  # [f, ·] on the entries
        basis = factors[g].standard_basis(labels, lowering, top.ravel())
        ideals.append(Ideal((*trivial[:g], labels, *trivial[g + 1 :]), basis.T.reshape(-1, N, N)))
    if group == "U":
        ideals.append(Ideal(trivial, np.eye(N)[None] / np.sqrt(N)))
    if (group, N) == ("SO", 2):
        ideals.append(Ideal(trivial, _entry(group, N, 0, 0)[None] / np.sqrt(2)))
    return GaugeAlgebra(factors, tuple(ideals))


def _commutator(a: Array, b: Array) -> Array:
    return a @ b - b @ a


def _entry(group: str, N: int, row: int, column: int) -> Array:
    """The matrix of the algebra that has this entry, and else only what the form K demands: Y = −K Yᵀ K⁻¹."""
    unit = np.zeros((N, N))
    unit[row, column] = 1
    if group in ("U", "SU"):
        return unit
    signs = np.repeat([1, -1], N // 2) if group == "USp" else np.ones(N)
    form = np.fliplr(np.diag(signs))
    return unit - form @ unit.T @ form.T


def _normalised_root(e: Array) -> Array:
    """The multiple with [[e, eᵀ], e] = 2e."""
    eigenvalue = np.vdot(e, _commutator(_commutator(e, e.T), e)) / np.vdot(e, e)
    return e * np.sqrt(2 / eigenvalue)


def _highest_root(raising: Sequence[Array]) -> Array:
    top = raising[0]
    while True:
        higher = [image for image in (_commutator(e, top) for e in raising) if abs(image).max() > 0.1]
        if not higher:
            return top / np.linalg.norm(top)
        top = higher[0]
