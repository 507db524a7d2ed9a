"""The eigenvalues of H₀ + Σ gʲ V_j as power series in g, for a diagonal H₀ and Hermitian V_j (docs/analysis.md).

A series of matrices is an array whose first index is the power of g.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array
from .dense import dense_eigenpairs

Map = Callable[[Array], Array]  # of columns

PRODUCT_ROUNDING = 1e-14  # of the lengths of the vectors in an inner product
_APART = 4  # errors, between two eigenvalues that count as different


class FreeLevels(NamedTuple):
    """Whole eigenspaces of H₀. Equal energies are the same float.

    diagonal  H₀
    energies  that of each of the `states`
    states    orthonormal columns
    """

    diagonal: Array
    energies: Array
    states: Array


def level_series(
    free: FreeLevels,
    terms: Mapping[int, Map],
    noise: Array,
    project: Map = np.asarray,
    report: Callable[[float], None] = lambda _: None,
) -> tuple[Array, Array]:
    """The coefficients of each level that starts from one of the free states, as a row, and their errors.

    `terms[j]` applies V_j. `noise[j]` is the error of that matrix, for each j from 0 to the order wanted. `project`
    keeps the vectors in a subspace that H₀ and every V_j keep. Each V_j is applied about order/2 times.

    >>> free = FreeLevels(np.array([0.0, 1.0]), np.zeros(1), np.array([[1.0], [0.0]]))
    >>> level_series(free, {1: np.flipud}, np.zeros(7))[0].tolist()  # 1/2 − √(1/4 + g²)
    [[0.0, 0.0, -1.0, 0.0, 1.0, 0.0, -2.0]]
    """
    coefficients = np.empty((len(free.energies), len(noise)))
    errors = np.empty_like(coefficients)
    coefficients[:, 0] = free.energies
    errors[:, 0] = noise[0]
    with np.errstate(over="ignore", invalid="ignore"):  # a divergent series leaves the floats in the end
        effective, its_errors = _effective_hamiltonian(free, terms, noise, project, report)
        for energy in np.unique(free.energies):
            members = np.flatnonzero(free.energies == energy)
            block = effective[1:, members][:, :, members]
            coefficients[members, 1:], errors[members, 1:] = _eigenvalue_series(block, its_errors[1:, members[0]])
    return coefficients, errors


def _eigenvalue_series(matrices: Array, noise: Array) -> tuple[Array, Array]:
    """For a series of small matrices. Its first splits the space, and perturbation theory goes on from there."""
    count, size, _ = matrices.shape
    if size == 1 or not count:
        return np.einsum("mii->im", matrices).real, np.tile(noise, (size, 1))
    if not np.isfinite([*matrices[0].flat, noise[0]]).all():
        return np.full((size, count), np.nan), np.full((size, count), np.inf)

    values, vectors = dense_eigenpairs(matrices[0])
    clusters = np.cumsum(np.diff(values, prepend=values[0]) > _APART * noise[0])
    values = (np.bincount(clusters, values) / np.bincount(clusters))[clusters]
    if not clusters.any():
        later, errors = _eigenvalue_series(matrices[1:], noise[1:])
        return np.column_stack([values, later]), np.column_stack([np.full(size, noise[0]), errors])
    rotated = vectors.conj().T @ matrices @ vectors
    terms = {j: partial(np.matmul, rotated[j]) for j in range(1, count)}
    return level_series(FreeLevels(values, values, np.eye(size)), terms, noise)


def _effective_hamiltonian(
    free: FreeLevels, terms: Mapping[int, Map], noise: Array, project: Map, report: Callable[[float], None]
) -> tuple[Array, Array]:
    """S^(−1/2) Ω†(H − e)Ω S^(−1/2) with S = Ω†Ω, for each free energy e, and the error of each column at each power.

    Bloch's wave operator Ω = Σ gᵐ ψ_m solves (H − e)Ω = Ω h, where h is a series of small matrices and each ψ_m
    after the first is orthogonal to the level. An error g^(m+1) in Ω is one of g^(2m+2) in the eigenvalues, so half
    of the order is enough for it.
    """
    order = len(noise) - 1
    count = len(free.energies)
    same_level = np.equal.outer(free.energies, free.energies)
    heights = np.subtract.outer(free.diagonal, free.energies)
    resolvent = np.divide(-1, heights, out=np.zeros_like(heights), where=heights != 0)

    def length(columns: Array) -> Array:
        """For each column, that of the longest one of its level."""
        return np.where(same_level, np.linalg.norm(columns, axis=0), 0).max(axis=1)

    energy, metric = np.zeros((2, order + 1, count, count), complex)
    energy_errors, metric_errors = np.zeros((2, order + 1, count))
    states: list[Array] = []
    lengths: list[Array] = []

    def add(sums: Array, errors: Array, power: int, image: Array, image_error: Array) -> None:
        """⟨ψ_a|image⟩ and its adjoint, where the image is that of the latest state, at this power of g."""
        for a, state in enumerate(states[: order + 1 - power]):
            block = same_level * (state.conj().T @ image)
            share = 1 / 2 if a == len(states) - 1 else 1
            sums[power + a] += share * (block + block.conj().T)
            errors[power + a] += 2 * share * lengths[a] * image_error

    whole: dict[int, Map] = {0: partial(np.multiply, heights), **terms}  # H − e
    last = order // 2
    sources: dict[int, Array] = {}  # Σ V_j ψ_(m−j), as far as it is known
    shifts: list[Array] = []  # h_1, h_2, …
    for m in range(last + 1):
        state = free.states
        if m:
            source = sources.pop(m, np.zeros_like(state))
            feedback = sum(earlier @ shift for earlier, shift in zip(states[:0:-1], shifts))
            shifts.append(same_level * (free.states.conj().T @ source))
            state = project(resolvent * (source - feedback))
        states.append(state)
        lengths.append(length(state))
        add(metric, metric_errors, m, state, PRODUCT_ROUNDING * lengths[m])
        for j, term in whole.items():
            if m + j <= order:
                image = term(state)
                add(energy, energy_errors, m + j, image, PRODUCT_ROUNDING * length(image) + noise[j] * lengths[m])
                if j and m + j <= last:
                    sources[m + j] = sources.get(m + j, 0) + image
        report((m + 1) / (last + 1))

    normaliser = _inverse_root(metric)
    effective = _product(normaliser, _product(energy, normaliser))
    sizes, factors = (np.array([length(matrix) for matrix in series]) for series in (effective, normaliser))
    errors = energy_errors + _product(metric_errors, sizes, np.multiply)
    return effective, _product(factors, _product(errors, factors, np.multiply), np.multiply)


def _product(left: Array, right: Array, times: Callable[[Array, Array], Array] = np.matmul) -> Array:
    """Of two series."""
    return np.array([times(left[: m + 1], right[m::-1]).sum(axis=0) for m in range(len(left))])


def _inverse_root(series: Array) -> Array:
    """Of a series that starts with the identity."""
    root = series.copy()
    inverse = series.copy()
    for m in range(1, len(series)):
        root[m] = (series[m] - (root[1:m] @ root[m - 1 : 0 : -1]).sum(axis=0)) / 2
        inverse[m] = -(root[1 : m + 1] @ inverse[m - 1 :: -1]).sum(axis=0)
    return inverse
