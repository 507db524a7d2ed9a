"""From a Lie algebra of matrices to its Cartan subalgebra, its simple roots and their Dynkin diagrams.

The algebra holds the adjoint of each element. It is given by a basis x[a, s, t] that is orthonormal under tr(x†y).
No result depends on that basis: each choice goes to the first of a fixed list that will do.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..errors import UnsupportedError
from ..recoupling import simple_algebra
from ..support.numbers import Array
from .group import coroot

NEGLIGIBLE = 1e-9  # a length, or a difference of weights, that is only rounding
_WELL_APART = 1e-3  # a length that is safe to divide by
_OUTSIDE_SPAN = 1e-12  # the share of a matrix that rounding puts outside a span that holds it

_LEAST_RANKS = {"A": 1, "B": 2, "C": 3, "D": 4}  # below these the series repeat each other
_EXCEPTIONAL_SERIES = {2: ["G"], 4: ["F"], 6: ["E"], 7: ["E"], 8: ["E"]}  # by rank
_TOO_NEAR = "the flavour group lies too near to another for floating point; rotate the matrices"


class Letters(NamedTuple):
    """A basis of the species in which the Cartan subalgebra is diagonal: circular letters, for rotations.

    Column m of `vectors` has the eigenvalues `weights[m]`. Weights are ordered by their first entry that differs.
    """

    vectors: Array
    weights: Array


class Root(NamedTuple):
    """A root, rounded so that roots compare as tuples, and its e, with [[e, e†], e] = 2e."""

    weight: tuple[float, ...]
    raising: Array


def projected(matrix: Array, basis: Array) -> Array:
    """The part of the matrix in the span of an orthonormal basis."""
    rows = basis.reshape(len(basis), matrix.size)
    overlaps = (rows @ matrix.conj().ravel()).conj()
    return (overlaps @ rows).reshape(matrix.shape)


def lies_in(matrix: Array, basis: Array) -> bool:
    """Whether the matrix is in the span of an orthonormal basis, to the last few digits."""
    return bool(np.linalg.norm(matrix - projected(matrix, basis)) <= _OUTSIDE_SPAN * np.linalg.norm(matrix))


def generated(generators: Sequence[Array], size: int) -> Array:
    """An orthonormal basis of the least algebra that holds these matrices and their adjoints."""
    scaled = [x / np.linalg.norm(x) for x in generators if x.any()]
    both = scaled + [x.conj().T for x in scaled]
    basis = orthonormalised(both, (size, size))
    newest = basis
    while len(newest):
        larger = orthonormalised([*basis, *(x @ y - y @ x for x in both for y in newest)], (size, size))
        newest = larger[len(basis) :]
        basis = larger
    return basis


def orthonormalised(candidates: Iterable[Array], shape: tuple[int, ...], most: int | None = None) -> Array:
    """Gram–Schmidt, passing over each candidate that adds little to those before it, until it has the `most`."""
    basis = np.zeros((0, *shape), complex)
    for candidate in candidates:
        if len(basis) == most:
            break
        rest = candidate - projected(candidate, basis)
        if np.linalg.norm(rest) > _WELL_APART:
            rest = rest - projected(rest, basis)
            basis = np.concatenate([basis, [rest / np.linalg.norm(rest)]])
    return basis


def kernel(positive: Array) -> Array:
    """The projector on the kernel of a positive matrix."""
    values, vectors = np.linalg.eigh(positive)
    columns = vectors[:, values < NEGLIGIBLE]
    return columns @ columns.conj().T


def rotation(size: int, I: int, J: int) -> Array:
    """The matrix of L_IJ, which is 1 on A†_I + i A†_J."""
    matrix = np.zeros((size, size), complex)
    matrix[I, J] = -1j
    matrix[J, I] = 1j
    return matrix


def _rotations(size: int, among: int) -> Iterator[Array]:
    """L12, L23, L34, …, and then L13, L24, …."""
    planes = sorted(combinations(range(among), 2), key=lambda plane: plane[1] - plane[0])
    return (rotation(size, I, J) for I, J in planes)


def _numbers(size: int) -> Iterator[Array]:
    return (np.diag(unit) for unit in np.eye(size, dtype=complex))


def _hoppings(size: int) -> Iterator[Array]:
    """With the numbers, these span the Hermitian matrices."""
    return chain(_rotations(size, size), (abs(L) + 0j for L in _rotations(size, size)))


def centraliser(algebra: Array, element: Array) -> Array | None:
    """The part of the algebra that commutes with the element. None if rounding leaves that in doubt."""
    brackets = (element @ algebra - algebra @ element).reshape(len(algebra), element.size)
    if np.linalg.norm(brackets) < NEGLIGIBLE:
        return algebra
    left, lengths, _ = np.linalg.svd(brackets, full_matrices=False)
    if np.any((lengths > NEGLIGIBLE) & (lengths < _WELL_APART)):
        return None
    return np.tensordot(left[:, lengths <= NEGLIGIBLE].conj().T, algebra, 1)


def _commutes(algebra: Array) -> bool:
    return all(abs(x @ algebra - algebra @ x).max() < NEGLIGIBLE for x in algebra)


def cartan_subalgebra(algebra: Array, charges: Sequence[Array], bosons: int) -> Array:
    """A Hermitian orthonormal basis of a largest commuting subalgebra, in the order that ranks the weights.

    It holds those of the `charges` that lie in the algebra and commute with the ones before. Then it takes what it
    can of the numbers of quanta, and of L12, L34, …. The order is that of L12, L34, …, and then of the numbers.
    """
    size = algebra.shape[1]
    for candidate in chain(charges, _numbers(size), _rotations(size, bosons), _hoppings(size)):
        if _commutes(algebra):
            break
        smaller = centraliser(algebra, projected(candidate, algebra))
        if smaller is not None:
            algebra = smaller
    ranking = chain(_rotations(size, bosons), _numbers(size), _hoppings(size))
    cartan = orthonormalised((projected(candidate, algebra) for candidate in ranking), (size, size), len(algebra))
    if not _commutes(cartan):
        raise UnsupportedError(_TOO_NEAR)
    return cartan


def _rounded(weight: Array) -> tuple[float, ...]:
    return tuple(np.round(weight, 7).tolist())


def weight_letters(cartan: Array) -> Letters:
    """The projections of the species on each weight space, made orthonormal. The highest weights come first."""
    size = cartan.shape[1]
    generic = np.tensordot(np.random.default_rng(0).normal(size=len(cartan)), cartan, 1)
    _, eigenvectors = np.linalg.eigh(generic)
    weights: list[Array] = []
    for weight in np.einsum("sm,kst,tm->mk", eigenvectors.conj(), cartan, eigenvectors).real:
        if not any(np.linalg.norm(weight - other) < NEGLIGIBLE for other in weights):
            weights.append(weight)
    letters = []
    for weight in sorted(weights, key=_rounded, reverse=True):
        shifted = cartan - np.multiply.outer(weight, np.eye(size))
        projector = kernel((shifted @ shifted).sum(axis=0))
        letters += [(vector, weight) for vector in orthonormalised(projector.T, (size,))]
    return Letters(np.array([vector for vector, _ in letters]).T, np.array([weight for _, weight in letters]))


def positive_roots(algebra: Array, letters: Letters) -> list[Root]:
    """Each e has its first entry, between the letters, real and positive."""
    in_letters = letters.vectors.conj().T @ algebra @ letters.vectors
    differences = letters.weights[:, None] - letters.weights[None, :]
    waiting = np.triu(np.linalg.norm(in_letters, axis=0) > _WELL_APART)  # the letters come by falling weight
    waiting &= np.linalg.norm(differences, axis=2) > NEGLIGIBLE
    roots = []
    while waiting.any():
        s, t = np.argwhere(waiting)[0]
        has_root = np.linalg.norm(differences - differences[s, t], axis=2) < NEGLIGIBLE
        waiting &= ~has_root
        # A root space has one dimension, so it is spanned by the projection of any of its entries.
        e = letters.vectors @ np.tensordot(in_letters[:, s, t].conj(), in_letters, 1) @ letters.vectors.conj().T
        roots.append(Root(_rounded(differences[s, t]), e * np.sqrt(2 / _label(e, coroot(e)))))
    return roots


def _label(e: Array, h: Array) -> float:
    """The eigenvalue of [h, ·] on e."""
    return float(np.vdot(e, h @ e - e @ h).real / np.vdot(e, e).real)


def _cartan_matrix(roots: Sequence[Root]) -> Array:
    """Row i holds the Dynkin labels of root i."""
    coroots = [coroot(root.raising) for root in roots]
    return np.array([[round(_label(root.raising, h)) for h in coroots] for root in roots])


def simple_factors(positive: Sequence[Root]) -> list[list[Root]]:
    """The simple roots, by the connected parts of their diagram. The sum of all positive coroots is 2 on just them."""
    if not positive:
        return []
    twice_height = np.sum([coroot(root.raising) for root in positive], axis=0)
    simple = [root for root in positive if round(_label(root.raising, twice_height)) == 2]
    count, part = connected_components(_cartan_matrix(simple))
    return [[root for root, own in zip(simple, part) if own == k] for k in range(count)]


def bourbaki_orders(roots: Sequence[Root]) -> tuple[str, list[list[Root]]]:
    """The name of a simple factor, such as "D4", and each way to put its simple roots in Bourbaki's order."""
    rank = len(roots)
    matrix = _cartan_matrix(roots)
    classical = [series for series, least in _LEAST_RANKS.items() if rank >= least]
    for series in classical + _EXCEPTIONAL_SERIES.get(rank, []):
        orders = _isomorphisms(np.array(simple_algebra(series, rank).roots), matrix)
        if orders:
            return f"{series}{rank}", [[roots[i] for i in order] for order in orders]
    raise UnsupportedError(_TOO_NEAR)


def _isomorphisms(standard: Array, matrix: Array) -> list[list[int]]:
    """The orders of the nodes in which a Cartan matrix is the standard one."""
    orders: list[list[int]] = [[]]
    for size in range(1, len(matrix) + 1):
        longer = [[*order, node] for order in orders for node in range(len(matrix)) if node not in order]
        orders = [order for order in longer if np.array_equal(matrix[np.ix_(order, order)], standard[:size, :size])]
    return orders
