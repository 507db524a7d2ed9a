"""The lowest eigenpairs of a Hermitian operator, by block Davidson with thick restarts.

A block of k random vectors has a part along every eigenvector, so up to k copies of a degenerate level are
found, which a single Krylov sequence cannot promise. A level counts only once its residual is small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from ..support.linear import Action, combine, overlaps, serial_blas
from ..support.numbers import Array
from .dense import dense_eigenpairs
from .preconditioner import Preconditioner

RELATIVE_RESIDUAL = 1e-9  # of the spacing of the lowest diagonal entries
ROUNDING = 100 * float(np.finfo(float).eps)  # of the largest number that enters
# Above the ceiling a level need only be known to stay there: this bounds its overlap with anything below.
_OVERLAP_BELOW = 1e-6
_CLUSTER = 0.02  # of that spacing
_SHIFT = 0.1  # of that spacing: keeps the preconditioner positive
MAX_ITERATIONS = 5000
_PATIENCE = 400  # iterations without halving the residual

Snapshot = tuple[Array, float]  # of an iteration: its best vectors, as rows, and its unit of energy


@dataclass
class Eigenpairs:
    energies: Array
    vectors: Array  # orthonormal columns
    residuals: Array  # ‖Hv − Ev‖
    converged: bool
    iterations: int
    unit: float  # the spacing of the low levels, which tolerances refer to; 0 if it is lost in rounding
    rounding: float = 0.0  # of the energies

    @property
    def state_errors(self) -> Array:
        """About how far each vector is from its eigenspace."""
        return np.minimum(1, 10 * self.residuals / self.unit) if self.unit else np.zeros_like(self.residuals)

    @property
    def errors(self) -> Array:
        """About how far each energy is from the eigenvalue. That is of second order in the residual."""
        return self.rounding + self.residuals * self.state_errors


def basis_size(k: int) -> int:
    """The most vectors in the search space. It is stored twice, with and without H."""
    return 4 * k + 20


def energy_unit(diagonal: Array, scale: float = 0.0) -> float:
    """The spread of the lowest entries; or 0, if rounding could have made it from numbers of the size `scale`."""
    lowest = np.unique(np.partition(diagonal, min(len(diagonal) - 1, 30))[:31])
    spread = lowest[-1] - lowest[0]
    return float(spread if spread > 30 * ROUNDING * max(scale, abs(lowest).max()) else 0.0)


class _SearchSpace:
    """Rows V, their images W = HV, and the small matrices S = V†V and T = V†HV.

    V is orthogonalised once only. S is then close to 1, and carrying it along makes that enough.
    """

    def __init__(self, H: Action, capacity: int) -> None:
        dtype = complex if H.is_complex else float
        self._H, self.size = H, 0
        self._V, self._W = np.empty((2, capacity, H.shape[0]), dtype)
        self._S, self._T = np.zeros((2, capacity, capacity), dtype)

    def extend(self, rows: Array) -> bool:
        """Add the directions that are new. False if there are none."""
        m, V = self.size, self._V
        lengths = np.linalg.norm(rows, axis=1) + np.finfo(float).tiny
        if m:
            along = scipy.linalg.solve(self._S[:m, :m], overlaps(V[:m], rows), assume_a="pos")
            combine(rows, (None, rows), (-along.T, V[:m]))
        squares, frame = np.linalg.eigh(overlaps(rows, rows) / lengths / lengths[:, None])
        kept = squares > 1e-13
        if not kept.any():
            return False
        end = self.size = m + int(kept.sum())
        combine(V[m:end], ((frame[:, kept] / np.sqrt(squares[kept])).T / lengths, rows))
        self._W[m:end] = (self._H @ V[m:end].T).T
        both = overlaps(V[:end], np.concatenate([V[m:end], self._W[m:end]]))
        for small, columns in zip((self._S, self._T), np.hsplit(both, 2)):
            small[:end, m:end], small[m:end, :end] = columns, columns.conj().T
        return True

    def ritz(self) -> tuple[Array, Array]:
        return dense_eigenpairs(self._T[: self.size, : self.size], self._S[: self.size, : self.size])

    def vectors(self, Y: Array) -> Array:
        return combine(np.empty_like(self._V[: Y.shape[1]]), (Y.T, self._V[: len(Y)]))

    def best(self, Y: Array, unit: float) -> Snapshot:
        return self.vectors(Y), unit

    def residuals(self, theta: Array, Y: Array) -> Array:
        out = np.empty_like(self._V[: Y.shape[1]])
        return combine(out, (Y.T, self._W[: len(Y)]), (-(Y * theta).T, self._V[: len(Y)]))

    def restart(self, kept: Array) -> Array:
        """Shrink to the span of the columns of `kept`. Returns the map from old coefficients to new."""
        Q = np.linalg.qr(kept)[0]
        m, self.size = Q.shape
        for rows in (self._V, self._W):
            combine(rows[: self.size], (Q.T, rows[:m]))
        for small in (self._S, self._T):
            small[: self.size, : self.size] = Q.conj().T @ small[:m, :m] @ Q
        return Q.conj().T


def _round_up(count: int, batch: int) -> int:
    return -(-count // batch) * batch


def _start(H: Action, count: int, damping: Array, guess: Array | None) -> Array:
    rows = np.random.default_rng(0).standard_normal((count, len(damping) * (1 + H.is_complex)))
    rows = rows.view(complex if H.is_complex else float) / damping
    if guess is not None:  # the noise keeps a part along levels that the guess lacks
        known = min(guess.shape[1], count - 1)
        rows[:known] = guess.T[:known] + rows[:known] * (1e-3 / np.linalg.norm(rows[:known], axis=1))[:, None]
    return rows


def lowest_eigenpairs(
    H: Action,
    k: int,
    report: Callable[[float], None],
    tolerance: float | None = None,
    ceiling: float = math.inf,
    guess: Array | None = None,
    project: Callable[[Array], Array] = lambda vectors: vectors,
    scale: float = 0.0,
    resumed: Snapshot | None = None,
    keep: Callable[[Callable[[], Snapshot]], None] = lambda _: None,
) -> Eigenpairs:
    """The k lowest pairs; or fewer, if the last returned lies above `ceiling`.

    `project` acts on the first vectors. `scale` is the size of the terms that add up to H, which may cancel.
    Each iteration offers a snapshot to `keep`, and from one the iteration can be `resumed`.
    """
    diagonal = H.rough_diagonal()
    batch, unit = max(1, H.batch // (1 + H.is_complex)), energy_unit(diagonal, scale)
    space = _SearchSpace(H, basis_size(k))
    previous, first_error, best, best_at, converged = np.zeros((0, 0)), 0.0, math.inf, 0, False
    with serial_blas():
        if resumed is None:
            new = _start(H, _round_up(k + 1, batch), 1 + (diagonal - diagonal.min()) / (unit or math.inf), guess)
            new = np.ascontiguousarray(project(new.T).T)
        else:  # these grew from random vectors, so they need no fresh noise
            new, unit = resumed[0].copy(), resumed[1]
        precondition = None
        for iteration in range(1, MAX_ITERATIONS + 1):
            if not space.extend(new):
                break
            theta, Y = space.ritz()
            wanted = min(k, len(theta), int(np.searchsorted(theta, ceiling)) + 1)
            # Close neighbours are refined too: without them the last level would converge slowly.
            useful = max(wanted, min(int(np.searchsorted(theta, theta[wanted - 1] + _CLUSTER * unit)), k + 4))
            width = min(len(theta), _round_up(useful, batch))
            R = space.residuals(theta[:width], Y[:, :width])
            norms = np.sqrt(np.einsum("ij,ij->i", R.conj(), R).real)
            unit = unit or float(max(norms.max(), theta[-1] - theta[0]))
            floor = ROUNDING * max(abs(diagonal.min()), abs(theta[0]), unit, scale)
            target = max(RELATIVE_RESIDUAL * unit if tolerance is None else tolerance, floor)
            targets = np.maximum(target, _OVERLAP_BELOW * (theta[:width] - ceiling))
            if converged := bool((norms <= targets)[:wanted].all()):
                break

            keep(partial(space.best, Y[:, : k + 6], unit))
            error = math.log((norms / targets)[:wanted].max())
            first_error = first_error or error
            report(1 - error / first_error)
            if error < best - math.log(2):
                best, best_at = error, iteration
            if iteration - best_at > _PATIENCE:
                break

            unsettled = np.flatnonzero(norms > targets)
            active = unsettled[: _round_up(int(np.sum(unsettled < useful)), batch)]
            precondition = precondition or Preconditioner(H, diagonal, _SHIFT * unit, min(theta[0], diagonal.min()))
            new = precondition(R if len(active) == width else R[active], theta[active], theta[0])
            if space.size + len(active) > basis_size(k):  # keep the best vectors and the last step to them
                last_step = np.pad(previous, ((0, space.size - len(previous)), (0, 0)))
                Y = space.restart(np.hstack([Y[:, : k + 6], last_step])) @ Y
            previous = Y[:, active]

        vectors = np.ascontiguousarray(space.vectors(Y[:, :wanted]).T)
        residuals = norms[:wanted]
        # The stored images gather rounding with each restart. Only where that could matter is H applied afresh.
        if not converged or ROUNDING * iteration * max(scale, abs(diagonal).max()) > 0.1 * target:
            residuals = np.linalg.norm(H @ vectors - vectors * theta[:wanted], axis=0)
    converged = converged and bool((residuals <= 10 * targets[:wanted]).all())
    return Eigenpairs(theta[:wanted], vectors, residuals, converged, iteration, unit * (unit > 30 * floor), floor)
