"""The lowest eigenpairs of a Hermitian operator, by block Davidson with thick restarts.

A block of k random vectors has a part along every eigenvector, so up to k copies of a degenerate level are
found, which a single Krylov sequence cannot promise. A level counts only once its residual is small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..support.linear import Action, SparseAction, combine, overlaps, serial_blas
from ..support.numbers import Array
from ..support.parallel import kernel
from .dense import dense_eigenpairs

RELATIVE_RESIDUAL = 1e-9  # of the spacing of the lowest diagonal entries
EIGENVALUE_ROUNDING = 100 * float(np.finfo(float).eps)  # of the largest number that enters
MAX_ITERATIONS = 5000
_PATIENCE = 400  # iterations without halving the residual
# Above the ceiling a level need only be known to stay there: this bounds its overlap with anything below.
_OVERLAP_BELOW = 1e-6
_CLUSTER = 0.02  # of that spacing: levels this close are refined together
_NEW_DIRECTION = 1e-13  # the least squared length of the new part of a unit vector
_GUESS_NOISE = 1e-3  # keeps a part along the levels that a guess lacks
_SPARE = 6  # vectors beyond the k wanted, which a restart keeps

_SHIFT = 0.1  # of the spacing: keeps the preconditioner positive
_CHEBYSHEV_DEGREE = 3  # odd, so that the polynomial stays positive past its interval
_CHEBYSHEV_RATIO = 15  # of the ends of that interval
_CHEBYSHEV_MARGIN = 1.45  # an interval that is too short costs far more than one too long
_POWER_STEPS = 8

Snapshot = tuple[Array, float]  # of an iteration: its best vectors, as rows, and its unit of energy


@dataclass
class Eigenpairs:
    """The lowest eigenvalues of an operator in ascending order, with their vectors."""

    energies: Array
    vectors: Array  # orthonormal columns
    residuals: Array  # ‖Hv − Ev‖
    converged: bool
    iterations: int
    unit: float  # the spacing of the low levels, which tolerances refer to; 0 if it is lost in rounding
    rounding: float = 0.0  # of the energies
    # The next pair, if it lies so close that it was refined along with these. Its residual is not checked.
    neighbour_energy: float | None = None
    neighbour_vector: Array | None = None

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
    return float(spread if spread > 30 * EIGENVALUE_ROUNDING * max(scale, abs(lowest).max()) else 0.0)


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
    batch = max(1, H.batch // 2) if H.is_complex else H.batch
    space = _SearchSpace(H, basis_size(k))
    history = _Progress()
    precondition = None
    previous = np.zeros((0, 0))  # the coefficients of the vectors that were refined last
    converged = False
    with serial_blas():
        if resumed is None:
            unit = energy_unit(diagonal, scale)
            new = _first_vectors(H, _round_up(k + 1, batch), diagonal, unit, guess)
            new = np.ascontiguousarray(project(new.T).T)
        else:  # these grew from random vectors, so they need no fresh noise
            new = resumed[0].copy()
            unit = resumed[1]

        for iteration in range(1, MAX_ITERATIONS + 1):  # noqa: B007 (read below)
            if not space.extend(new):
                break
            theta, Y = space.ritz()
            wanted = min(k, len(theta), int(np.searchsorted(theta, ceiling)) + 1)
            # Close neighbours are refined too: without them the last level would converge slowly.
            neighbours = int(np.searchsorted(theta, theta[wanted - 1] + _CLUSTER * unit))
            useful = max(wanted, min(neighbours, k + 4))
            width = min(len(theta), _round_up(useful, batch))
            R = space.residuals(theta[:width], Y[:, :width])
            norms = np.sqrt(np.einsum("ij,ij->i", R.conj(), R).real)

            unit = unit or float(max(norms.max(), theta[-1] - theta[0]))
            rounding = EIGENVALUE_ROUNDING * max(abs(diagonal.min()), abs(theta[0]), unit, scale)
            target = max(RELATIVE_RESIDUAL * unit if tolerance is None else tolerance, rounding)
            targets = np.maximum(target, _OVERLAP_BELOW * (theta[:width] - ceiling))
            converged = bool((norms <= targets)[:wanted].all())
            if converged:
                break
            keep(partial(space.best, Y[:, : k + _SPARE], unit))
            report(history.note((norms / targets)[:wanted].max()))
            if history.has_stalled:
                break

            unsettled = np.flatnonzero(norms > targets)
            active = unsettled[: _round_up(int(np.sum(unsettled < useful)), batch)]
            precondition = precondition or _preconditioner(H, diagonal, _SHIFT * unit, min(theta[0], diagonal.min()))
            new = precondition.corrections(R if len(active) == width else R[active], theta[active], theta[0])
            if space.size + len(active) > basis_size(k):  # keep the best vectors and the last step to them
                last_step = np.pad(previous, ((0, space.size - len(previous)), (0, 0)))
                Y = space.restart(np.hstack([Y[:, : k + _SPARE], last_step])) @ Y
            previous = Y[:, active]

        vectors = np.ascontiguousarray(space.vectors(Y[:, :wanted]).T)
        residuals = norms[:wanted]
        # The stored images gather rounding with each restart. Only where that could matter is H applied afresh.
        if not converged or EIGENVALUE_ROUNDING * iteration * max(scale, abs(diagonal).max()) > 0.1 * target:
            residuals = np.linalg.norm(H @ vectors - vectors * theta[:wanted], axis=0)
    return Eigenpairs(
        theta[:wanted],
        vectors,
        residuals,
        converged=converged and bool((residuals <= 10 * targets[:wanted]).all()),
        iterations=iteration,
        unit=unit if unit > 30 * rounding else 0.0,
        rounding=rounding,
        neighbour_energy=float(theta[wanted]) if useful > wanted else None,
        neighbour_vector=space.vectors(Y[:, [wanted]]).T if useful > wanted else None,
    )


def _round_up(count: int, batch: int) -> int:
    return batch * math.ceil(count / batch)


def _first_vectors(H: Action, count: int, diagonal: Array, unit: float, guess: Array | None) -> Array:
    """Random rows that favour the low diagonal entries. The columns of `guess` replace all but one, nearly."""
    random = np.random.default_rng(0)
    if H.is_complex:
        rows = random.standard_normal((count, 2 * len(diagonal))).view(complex)
    else:
        rows = random.standard_normal((count, len(diagonal)))
    if unit:
        rows = rows / (1 + (diagonal - diagonal.min()) / unit)
    if guess is not None:
        known = min(guess.shape[1], count - 1)
        noise = rows[:known] * (_GUESS_NOISE / np.linalg.norm(rows[:known], axis=1))[:, None]
        rows[:known] = guess.T[:known] + noise
    return rows


@dataclass
class _Progress:
    """Follows the worst ratio of a residual to its target."""

    first: float | None = None
    best: float = math.inf
    since_halved: int = 0

    def note(self, ratio: float) -> float:
        """Take an iteration's ratio, and give the share of the way that has been covered."""
        self.first = self.first or ratio
        self.since_halved += 1
        if ratio < self.best / 2:
            self.best = ratio
            self.since_halved = 0
        return 1 - math.log(ratio) / math.log(self.first)

    @property
    def has_stalled(self) -> bool:
        return self.since_halved > _PATIENCE


class _SearchSpace:
    """Rows V, their images W = HV, and the small matrices S = V†V and T = V†HV.

    V is orthogonalised once only. S is then close to 1, and carrying it along makes that enough.
    """

    def __init__(self, H: Action, capacity: int) -> None:
        dtype = complex if H.is_complex else float
        self._H = H
        self.size = 0
        self._V, self._W = np.empty((2, capacity, H.shape[0]), dtype)
        self._S, self._T = np.zeros((2, capacity, capacity), dtype)

    def extend(self, rows: Array) -> bool:
        """Add the directions that are new. False if there are none."""
        V = self._V
        old = self.size
        lengths = np.linalg.norm(rows, axis=1) + np.finfo(float).tiny
        if old:
            along = scipy.linalg.solve(self._S[:old, :old], overlaps(V[:old], rows), assume_a="pos")
            combine(rows, (None, rows), (-along.T, V[:old]))
        squares, frame = np.linalg.eigh(overlaps(rows, rows) / lengths / lengths[:, None])
        kept = squares > _NEW_DIRECTION
        if not kept.any():
            return False
        self.size += int(kept.sum())
        new = slice(old, self.size)
        combine(V[new], ((frame[:, kept] / np.sqrt(squares[kept])).T / lengths, rows))
        self._W[new] = (self._H @ V[new].T).T
        both = overlaps(V[: self.size], np.concatenate([V[new], self._W[new]]))
        for small, columns in zip((self._S, self._T), np.hsplit(both, 2)):
            small[: self.size, new] = columns
            small[new, : self.size] = columns.conj().T
        return True

    def ritz(self) -> tuple[Array, Array]:
        """The eigenvalues θ of H within the space, and the coefficients Y of their vectors."""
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
        m = len(Q)
        self.size = Q.shape[1]
        for rows in (self._V, self._W):
            combine(rows[: self.size], (Q.T, rows[:m]))
        for small in (self._S, self._T):
            small[: self.size, : self.size] = Q.conj().T @ small[:m, :m] @ Q
        return Q.conj().T


class _Preconditioner(NamedTuple):
    """An approximate inverse of H − E, which turns residuals into new directions.

    It divides by M = diagonal − E, kept above `shift`. With `roots`, M⁻¹(H − E) is also inverted roughly, by the
    Chebyshev polynomial for the upper part of its spectrum.
    """

    H: Action
    diagonal: Array
    shift: float
    roots: Array | None = None

    def inverse_diagonal(self, energies: Array | float) -> Array:
        return 1 / np.maximum(self.diagonal - (energies - self.shift), self.shift)

    def corrections(self, residuals: Array, energies: Array, lowest: float) -> Array:
        """One for each row of `residuals`."""
        if self.roots is None:
            return residuals * self.inverse_diagonal(energies[:, None])
        energy = lowest - self.shift  # for every row, since the polynomial would blow up on levels below E
        inverse = self.inverse_diagonal(energy)
        columns = np.ascontiguousarray(residuals.T)
        correction = np.zeros_like(columns)
        for j, root in enumerate(self.roots):
            image = self.H @ correction if j else correction
            _richardson_step(correction, image, columns, inverse / root, energy)
        return np.ascontiguousarray(correction.T)


def _preconditioner(H: Action, diagonal: Array, shift: float, lowest: float) -> _Preconditioner:
    """The polynomial pays for an explicit matrix, a product with which costs far less than an iteration."""
    plain = _Preconditioner(H, diagonal, shift)
    if not isinstance(H, SparseAction):
        return plain
    root = np.sqrt(plain.inverse_diagonal(lowest))[:, None]
    vector = np.random.default_rng(0).standard_normal(root.shape)
    for _ in range(_POWER_STEPS):
        scaled = vector * root / (np.linalg.norm(vector) or 1)
        vector = root * (H @ scaled - lowest * scaled)
    largest = max(1.0, float(np.linalg.norm(vector)))
    nodes = (1 + np.cos(np.pi * (np.arange(_CHEBYSHEV_DEGREE) + 0.5) / _CHEBYSHEV_DEGREE)) / 2
    return plain._replace(roots=_CHEBYSHEV_MARGIN * largest * (nodes + (1 - nodes) / _CHEBYSHEV_RATIO))


@kernel
def _richardson_step(correction: Array, image: Array, residuals: Array, weights: Array, energy: float) -> None:
    """t += weights × (r − (H − E) t), in one pass over memory."""
    for i in range(correction.shape[0]):
        for j in range(correction.shape[1]):
            correction[i, j] += weights[i] * (residuals[i, j] - image[i, j] + energy * correction[i, j])
