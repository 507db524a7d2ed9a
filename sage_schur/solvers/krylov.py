"""Functions of the Hamiltonian applied to a vector, by Lanczos, with a bound on the error.

After m steps H V = V T + β v e_mᵀ. That relation holds to rounding even when V loses its orthogonality, and
the bound rests on it alone, so nothing is reorthogonalised.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..support.linear import Action, column_dots, serial_blas
from ..support.numbers import Array
from .dense import tridiagonal_eigenpairs

# The integrand of the bound has features near both ends in imaginary time, and rises at the end in real time.
_GRID = np.unique(np.concatenate([np.linspace(0, 1, 129), (ends := np.geomspace(1e-9, 0.5, 48)), 1 - ends]))
_BREAKDOWN = 1e-14
_SKETCH_ROWS = 1024


class Krylov:
    """One Lanczos sequence: f(H) v ≈ Σ_j f(energies[j]) amplitudes[j] × (Ritz vector j)."""

    def __init__(
        self, length: float, alphas: list[float], betas: list[float], basis: list[Array], watched: list[Array]
    ) -> None:
        self.length, self.beta, self._basis, self._watched = length, betas[-1], basis, watched
        self.energies, self._frame = tridiagonal_eigenpairs(np.array(alphas), np.array(betas[:-1]))
        self.amplitudes = length * self._frame[0]

    def error(self, z: complex, shift: float = 0.0, floor: float | None = None) -> float:
        """A bound on the error in e^{−z(H − shift)} v, if the spectrum that v sees lies above `floor`.

        It is ‖v‖ β |z| ∫_0^1 e^{−(1−s) Re z (floor − shift)} |e_mᵀ e^{−s z (T − shift)} e_1| ds.
        """
        lowest = min(self.energies[0], shift if floor is None else floor)
        leak = abs(np.exp(-z * np.outer(_GRID, self.energies - lowest)) @ (self._frame[-1] * self.amplitudes))
        decay = np.exp(min(-z.real * (lowest - shift), 700.0))
        return float(self.beta * abs(z) * decay * ((leak[1:] + leak[:-1]) / 2 @ np.diff(_GRID)))

    @cached_property
    def _rows(self) -> Array:
        rows, self._basis = np.array(self._basis), []
        return rows

    def vectors(self, coefficients: Array) -> Array:
        """Σ_j coefficients[j, c] × (Ritz vector j), for each column c."""
        weights = self._frame @ coefficients
        if np.iscomplexobj(weights) and not np.iscomplexobj(self._rows):  # or NumPy would copy the basis
            return (self._rows.T @ np.ascontiguousarray(weights).view(float)).view(complex)
        return self._rows.T @ weights

    def vector_so_far(self, coefficients: Array) -> Array:
        """One column of `vectors`, with no copy of a basis that is still growing."""
        return np.asarray(sum(weight * row for weight, row in zip(self._frame @ coefficients, self._basis)))

    def watched(self) -> Array:
        """The matrix `watch` of `lanczos`, times each Ritz vector."""
        return np.array(self._watched).T @ self._frame


def sketch(chosen: Array) -> sp.csr_array:
    """A short matrix S with ‖S v‖² close to the squared norm of v[chosen]: it adds entries up with random signs.

    The standard error is at most 5%, and 0 for up to 1,024 entries.
    """
    columns = np.flatnonzero(chosen)
    signs, rows = np.random.default_rng(0).choice([-1.0, 1.0], len(columns)), np.arange(len(columns)) % _SKETCH_ROWS
    return sp.csr_array((signs, (rows, columns)), shape=(min(len(columns), _SKETCH_ROWS), len(chosen)))


def lanczos(
    H: Action,
    starts: Array,
    enough: Callable[[Krylov], bool],
    most_steps: int,
    keep_basis: bool,
    clean: Callable[[Array], Array] = lambda vectors: vectors,
    on_step: Callable[[], None] = lambda: None,
    watch: sp.csr_array | None = None,
) -> list[Krylov]:
    """Run a sequence from each non-zero column until it is `enough`, or for `most_steps`. They share products.

    `clean` projects on an invariant subspace, out of which rounding would otherwise drift. The product of
    `watch` with each vector is kept, even where the basis is not.
    """
    with serial_blas():
        stages = lanczos_stages(H, starts, enough, most_steps, keep_basis, clean, on_step, watch)
        results = {j: krylov for j, krylov, is_final in stages if is_final}
    return [results[j] for j in range(starts.shape[1])]


def lanczos_stages(
    H: Action,
    starts: Array,
    enough: Callable[[Krylov], bool],
    most_steps: int,
    keep_basis: bool,
    clean: Callable[[Array], Array] = lambda vectors: vectors,
    on_step: Callable[[], None] = lambda: None,
    watch: sp.csr_array | None = None,
) -> Iterator[tuple[int, Krylov, bool]]:
    """`lanczos`, as it goes: a column, its sequence so far, and whether that has ended. Use each before the next."""
    lengths = np.linalg.norm(starts, axis=0)
    live: Array = np.arange(len(lengths))
    records: list[tuple[list, list, list, list]] = [([], [], [], []) for _ in live]
    ended: set[int] = set()
    current, previous, beta, next_check = starts / lengths, np.zeros_like(starts), np.zeros(len(live)), 4
    for step in range(1, most_steps + 1):
        image = H @ current - beta * previous
        alpha = column_dots(current, image)
        image = clean(image - alpha * current)
        scale, beta = np.maximum(abs(alpha), beta), np.linalg.norm(image, axis=0)
        for place, j in enumerate(live.tolist()):
            exhausted = beta[place] <= _BREAKDOWN * scale[place]
            alphas, betas, basis, watched = records[j]
            alphas.append(alpha[place])
            betas.append(0.0 if exhausted else beta[place])
            if keep_basis:
                basis.append(current[:, place].copy())
            if watch is not None:
                watched.append(watch @ current[:, place])
            if exhausted or step in (next_check, most_steps):
                krylov = Krylov(lengths[j], alphas, betas, basis, watched)
                if exhausted or step == most_steps or enough(krylov):
                    ended.add(j)
                yield j, krylov, j in ended
        on_step()
        next_check += (4 + step // 12) * (step == next_check)
        going = np.array([j not in ended for j in live])
        if not going.any():
            break
        live, beta, previous = live[going], beta[going], current[:, going]
        current = image[:, going] / beta


def orthogonal_chain(
    apply: Callable[[Array], Array], starts: Array, clean: Callable[[Array], Array], steps: int
) -> Iterator[tuple[Array, Array, Array]]:
    """(a_n, b_n, K_n) of the Lanczos sequence of each column, with full reorthogonalisation, for n < `steps`.

    Functions of H do without it, but the coefficients themselves go wrong once orthogonality is lost.
    """
    current, b, basis = starts / np.linalg.norm(starts, axis=0), np.zeros(starts.shape[1]), None
    for n in range(steps):
        image = apply(current)
        yield column_dots(current, image), b, current
        basis = np.empty((len(b), steps, len(current)), image.dtype) if basis is None else basis
        basis[:, n] = current.T
        for is_last in (False, True):  # the second pass removes what the first left by cancellation
            image = np.column_stack([v - (K @ v.conj()).conj() @ K for v, K in zip(image.T, basis[:, : n + 1])])
            image = image if is_last else clean(image)
        b = np.linalg.norm(image, axis=0)
        current = image / np.where(b > 0, b, 1)
