"""The lowest eigenpairs of a Hermitian operator, by block Davidson with thick restarts.

A block of k random vectors has a part along every eigenvector, so up to k copies of a degenerate level are
found, which a single Krylov sequence cannot promise. A level counts only once its residual is small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..support.linear import Action
from ..support.numbers import Array

RELATIVE_RESIDUAL = 1e-9  # of the spacing of the lowest diagonal entries
_ROUNDING = 100 * np.finfo(float).eps
# Above the ceiling a level need only be known to stay there: this bounds its overlap with anything below.
_OVERLAP_BELOW = 1e-6
_CLUSTER = 0.02  # of that spacing
MAX_ITERATIONS = 5000
_PATIENCE = 400  # iterations without halving the residual


@dataclass
class Eigenpairs:
    energies: Array
    vectors: Array  # orthonormal columns
    residuals: Array  # ‖Hv − Ev‖, from a fresh product
    converged: bool
    iterations: int
    unit: float  # the energy scale that tolerances refer to


def basis_size(k: int) -> int:
    """The most vectors in the search space. It is stored twice, with and without H."""
    return 4 * k + 20


def energy_unit(diagonal: Array) -> float:
    lowest = np.unique(np.partition(diagonal, min(len(diagonal) - 1, 30))[:31])
    spread = lowest[-1] - lowest[0]
    return float(spread if spread > 1e3 * _ROUNDING * abs(lowest).max() else 0.0)


def _orthonormal(rows: Array, basis: Array, project: Callable[[Array], Array]) -> Array:
    """New orthonormal rows, without the directions that `basis` or other rows already span."""
    for last in (False, True):
        lengths = np.sqrt(np.einsum("ij,ij->i", rows.conj(), rows).real)
        rows = rows - (rows.conj() @ basis.T).conj() @ basis
        gram = rows.conj() @ rows.T / np.outer(*[np.where(lengths > 0, lengths, 1)] * 2)
        squares, frame = np.linalg.eigh(gram)
        kept = squares > (0.25 if last else 1e-13)
        if not kept.any():
            return rows[:0]
        rows = (frame[:, kept] / np.sqrt(squares[kept]) / np.where(lengths > 0, lengths, 1)[:, None]).T @ rows
        if not last:
            projected = project(rows.T).T
            if projected.base is rows.base or np.shares_memory(projected, rows):
                if squares[kept].min() > 0.1:  # little cancelled, so one pass is accurate
                    break
            rows = projected
    return rows


def lowest_eigenpairs(
    H: Action,
    k: int,
    diagonal: Array,
    project: Callable[[Array], Array],
    report: Callable[[float], None],
    tolerance: float | None = None,
    ceiling: float = math.inf,
    guess: Array | None = None,
) -> Eigenpairs:
    """The k lowest pairs within the range of `project`; or fewer, if the last returned lies above `ceiling`."""
    n, dtype = len(diagonal), complex if H.is_complex else float
    batch = max(1, H.batch // 2 if H.is_complex else H.batch)
    capacity = basis_size(k)
    V, W = np.empty((capacity, n), dtype), np.empty((capacity, n), dtype)
    T = np.zeros((capacity, capacity), dtype)
    excess, unit = diagonal - diagonal.min(), energy_unit(diagonal)

    random = np.random.default_rng(0)
    new = random.standard_normal((-(-(k + 1) // batch) * batch, n * (1 + H.is_complex))).view(dtype)
    new /= 1 + excess / (unit or 1)
    if guess is not None:  # the noise keeps a part along levels that the guess lacks
        known = min(guess.shape[1], len(new) - 1)
        new[:known] = guess.T[:known] + new[:known] * (1e-3 / np.linalg.norm(new[:known], axis=1))[:, None]
    new = project(new.T).T

    m, previous, first_error, best, best_at, converged = 0, np.zeros((0, 0)), 0.0, math.inf, 0, False
    for iteration in range(1, MAX_ITERATIONS + 1):
        new = _orthonormal(new, V[:m], project)
        if not len(new):
            break
        end = m + len(new)
        V[m:end], W[m:end] = new, (H @ new.T).T
        T[m:end, :end] = W[m:end].conj() @ V[:end].T
        T[:m, m:end] = T[m:end, :m].conj().T
        m = end
        theta, Y = scipy.linalg.eigh(T[:m, :m])

        wanted = min(k, m, int(np.searchsorted(theta, ceiling)) + 1)
        # Close neighbours are refined too: without them the last level would converge slowly.
        close = int(np.searchsorted(theta, theta[wanted - 1] + _CLUSTER * unit))
        width = min(m, -(-max(wanted, min(close, k + 4)) // batch) * batch)
        R = Y[:, :width].T @ W[:m]
        R -= (Y[:, :width] * theta[:width]).T @ V[:m]
        norms = np.sqrt(np.einsum("ij,ij->i", R.conj(), R).real)
        if iteration == 1:
            unit = unit or float(max(norms.max(), theta[-1] - theta[0]))
            # Rounding in Hv is set by the size of H where the low states live.
            floor = _ROUNDING * max(abs(diagonal.min()), unit)
        target = max(RELATIVE_RESIDUAL * unit if tolerance is None else tolerance, floor, _ROUNDING * abs(theta[0]))
        targets = np.maximum(target, _OVERLAP_BELOW * (theta[:width] - ceiling))
        if converged := bool((norms <= targets)[:wanted].all()):
            break
        error = float(np.log(np.maximum(norms / targets, 1))[:wanted].max())
        first_error = first_error or error
        report(1 - error / first_error)
        if error < best - math.log(2):
            best, best_at = error, iteration
        if iteration - best_at > _PATIENCE:
            break

        unsettled = np.flatnonzero(norms > targets)
        useful = np.count_nonzero(unsettled < max(wanted, min(close, k + 4)))
        active = unsettled[: -(-useful // batch) * batch]
        new = R if len(active) == width else R[active]
        for row, energy in zip(new, theta[active]):
            row /= np.maximum(diagonal - energy, 0) + unit * PRE

        if m + len(active) > capacity:  # keep the best vectors and the last step to them
            step = np.zeros((m, previous.shape[1]), dtype)
            step[: len(previous)] = previous
            Q = np.linalg.qr(np.hstack([Y[:, : k + 6], step]))[0]
            V[: Q.shape[1]], W[: Q.shape[1]] = Q.T @ V[:m], Q.T @ W[:m]
            T[: Q.shape[1], : Q.shape[1]] = Q.conj().T @ T[:m, :m] @ Q
            m, Y = Q.shape[1], Q.conj().T @ Y
        previous = Y[:, active]

    vectors = np.ascontiguousarray((Y[:, :wanted].T @ V[: len(Y)]).T)
    residuals = np.linalg.norm(H @ vectors - vectors * theta[:wanted], axis=0)
    converged = converged and bool((residuals <= 10 * targets[:wanted]).all())
    return Eigenpairs(theta[:wanted], vectors, residuals, converged, iteration, unit)

import os
PRE=float(os.environ.get("PRE",0.2))
