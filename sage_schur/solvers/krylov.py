"""Functions of the Hamiltonian applied to a vector, by Lanczos, with a bound on the error.

After m steps H V = V T + β v e_mᵀ. That relation holds to rounding even when V loses its orthogonality, and
the bound rests on it alone, so nothing is reorthogonalised.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from ..support.linear import Action, column_dots, serial_blas
from ..support.numbers import Array
from .dense import tridiagonal_eigenpairs

PHASE_ROUNDING = 1e-15  # of a phase E t
_BREAKDOWN = 1e-14  # a β this far below the other coefficients ends a sequence
_SKETCH_ROWS = 1024
_LARGEST_POWER = 700.0  # of e
# The integrand of the bound has features near both ends in imaginary time, and rises at the end in real time.
_NEAR_ZERO = np.geomspace(1e-9, 0.5, 48)
_GRID = np.unique(np.concatenate([np.linspace(0, 1, 129), _NEAR_ZERO, 1 - _NEAR_ZERO]))


@dataclass
class _Sequence:
    """The coefficients of T, the columns of V if they are kept, and `watch` times each of them."""

    length: float  # of the first vector
    alphas: list[float] = field(default_factory=list)
    betas: list[float] = field(default_factory=list)
    basis: list[Array] = field(default_factory=list)
    watched: list[Array] = field(default_factory=list)

    def diagonalised(self) -> "Krylov":
        energies, frame = tridiagonal_eigenpairs(np.array(self.alphas), np.array(self.betas[:-1]))
        return Krylov(self.length, self.betas[-1], energies, self.length * frame[0], frame, self.basis, self.watched)


@dataclass(eq=False)
class Krylov:
    """One Lanczos sequence from v: f(H) v ≈ Σ_j f(energies[j]) amplitudes[j] × (Ritz vector j)."""

    length: float  # of v
    beta: float  # the last one
    energies: Array
    amplitudes: Array
    _frame: Array  # the eigenvectors of T
    _basis: list[Array]
    _watched: list[Array]

    def error(self, z: complex, shift: float = 0.0, floor: float | None = None) -> float:
        """A bound on the error in e^{−z(H − shift)} v, if the spectrum that v sees lies above `floor`.

        It is ‖v‖ β |z| ∫_0^1 e^{−(1−s) Re z (floor − shift)} |e_mᵀ e^{−s z (T − shift)} e_1| ds.
        """
        lowest = min(self.energies[0], shift if floor is None else floor)
        leak = abs(np.exp(-z * np.outer(_GRID, self.energies - lowest)) @ (self._frame[-1] * self.amplitudes))
        integral = (leak[1:] + leak[:-1]) / 2 @ np.diff(_GRID)
        decay = np.exp(min(-z.real * (lowest - shift), _LARGEST_POWER))
        return float(self.beta * abs(z) * decay * integral)

    @cached_property
    def _rows(self) -> Array:
        rows = np.array(self._basis)
        self._basis = []
        return rows

    def vectors(self, coefficients: Array) -> Array:
        """Σ_j coefficients[j, c] × (Ritz vector j), for each column c."""
        weights = self._frame @ coefficients
        if np.iscomplexobj(weights) and not np.iscomplexobj(self._rows):  # or NumPy would copy the basis
            return (self._rows.T @ np.ascontiguousarray(weights).view(float)).view(complex)
        return self._rows.T @ weights

    def evolved(self, time: float, is_growing: bool = False) -> Array:
        """e^{−iHt} v. A basis that `is_growing` is not copied into one array."""
        coefficients = np.exp(-1j * time * self.energies) * self.amplitudes
        if is_growing:
            return np.asarray(sum(weight * row for weight, row in zip(self._frame @ coefficients, self._basis)))
        return self.vectors(coefficients[:, None])[:, 0]

    def watched(self) -> Array:
        """The matrix `watch` of `lanczos`, times each Ritz vector."""
        return np.array(self._watched).T @ self._frame


def sketch(chosen: Array) -> sp.csr_array:
    """A short matrix S with ‖S v‖² close to the squared norm of v[chosen]: it adds entries up with random signs.

    The standard error is at most 5%, and 0 for up to 1,024 entries.
    """
    columns = np.flatnonzero(chosen)
    rows = np.arange(len(columns)) % _SKETCH_ROWS
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(columns))
    return sp.csr_array((signs, (rows, columns)), shape=(min(len(columns), _SKETCH_ROWS), len(chosen)))


def lanczos(
    H: Action,
    starts: Array,
    enough: Callable[[Krylov], bool],
    most_steps: int,
    keep_basis: bool,
    clean: Callable[[Array], Array] = lambda vectors: vectors,
    watch: sp.csr_array | None = None,
) -> list[Krylov]:
    """Run a sequence from each non-zero column until it is `enough`, or for `most_steps`. They share products.

    `clean` projects on an invariant subspace, out of which rounding would otherwise drift. The product of
    `watch` with each vector is kept, even where the basis is not.
    """
    with serial_blas():
        stages = _stages(H, starts, enough, most_steps, keep_basis, clean, watch)
        results = {j: krylov for j, krylov, has_ended in stages if has_ended}
    return [results[j] for j in range(starts.shape[1])]


def _stages(
    H: Action,
    starts: Array,
    enough: Callable[[Krylov], bool],
    most_steps: int,
    keep_basis: bool,
    clean: Callable[[Array], Array] = lambda vectors: vectors,
    watch: sp.csr_array | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> Iterator[tuple[int, Krylov, bool]]:
    """`lanczos`, as it goes: a column, its sequence so far, and whether that has ended. Use each before the next."""
    lengths = np.linalg.norm(starts, axis=0)
    sequences = [_Sequence(length) for length in lengths]
    live: Array = np.arange(len(lengths))
    current = starts / lengths
    previous = np.zeros_like(starts)
    beta = np.zeros(len(live))
    next_check = 4
    for step in range(1, most_steps + 1):
        image = H @ current - beta * previous
        alpha = column_dots(current, image)
        image = clean(image - alpha * current)
        size = np.maximum(abs(alpha), beta)
        beta = np.linalg.norm(image, axis=0)
        is_exhausted = beta <= _BREAKDOWN * size
        has_ended = is_exhausted | (step == most_steps)
        for place, j in enumerate(live.tolist()):
            sequence = sequences[j]
            sequence.alphas.append(alpha[place])
            sequence.betas.append(0.0 if is_exhausted[place] else beta[place])
            if keep_basis:
                sequence.basis.append(current[:, place].copy())
            if watch is not None:
                sequence.watched.append(watch @ current[:, place])
            if has_ended[place] or step == next_check:
                krylov = sequence.diagonalised()
                has_ended[place] = has_ended[place] or enough(krylov)
                yield j, krylov, bool(has_ended[place])
        on_step()
        if has_ended.all():
            break
        if step == next_check:
            next_check += 4 + step // 12
        live = live[~has_ended]
        beta = beta[~has_ended]
        previous = current[:, ~has_ended]
        current = image[:, ~has_ended] / beta


def propagate(
    H: Action,
    vector: Array,
    times: Array,
    error_rate: float,
    most_steps: int,
    is_eager: bool,
    on_step: Callable[[float, int], None],
) -> Iterator[tuple[Array, float]]:
    """e^{−iHt} v at each of `times`, which have one sign and grow in size, with a bound on its error.

    Each sequence of up to `most_steps` goes as far as an error of `error_rate` per unit of time allows. If
    `is_eager`, a time is given as soon as the growing sequence reaches it. `on_step` is told the share of the time
    that has passed, and the number of products so far.
    """
    waiting = deque(times.tolist())
    end = waiting[-1]
    now = 0.0
    error = 0.0
    products = 0

    def reaches(span: float, krylov: Krylov) -> bool:
        rate = max(error_rate, 10 * PHASE_ROUNDING * krylov.beta)
        return krylov.error(1j * span) <= rate * abs(span) * krylov.length

    def count_product() -> None:
        nonlocal products
        products += 1
        on_step(now / end if end else 0.0, products)

    while waiting:
        span = end - now
        stages = _stages(H, vector[:, None], partial(reaches, span), most_steps, True, on_step=count_product)
        step_error = 0.0
        has_ended = False
        while not has_ended:
            with serial_blas():
                _, krylov, has_ended = next(stages)
            while is_eager and not has_ended and reaches(waiting[0] - now, krylov):
                delay = waiting.popleft() - now
                step_error = max(step_error, krylov.error(1j * delay))
                yield krylov.evolved(delay, is_growing=True), error + step_error

        is_last = reaches(span, krylov)
        if not is_last:
            span = np.sign(span) * min(abs(span), 3 * most_steps / np.ptp(krylov.energies))
            while not reaches(span, krylov):
                span *= 0.98
        error += max(step_error, krylov.error(1j * span))
        while waiting and (is_last or abs(waiting[0] - now) <= abs(span)):
            yield krylov.evolved(waiting.popleft() - now), error
        now += span
        vector = krylov.evolved(span)


def orthogonal_chain(
    apply: Callable[[Array], Array], starts: Array, clean: Callable[[Array], Array], steps: int
) -> Iterator[tuple[Array, Array, Array]]:
    """(a_n, b_n, K_n) of the Lanczos sequence of each column, with full reorthogonalisation, for n < `steps`.

    Functions of H do without it, but the coefficients themselves go wrong once orthogonality is lost.
    """
    current = starts / np.linalg.norm(starts, axis=0)
    b = np.zeros(starts.shape[1])
    for n in range(steps):
        image = apply(current)
        yield column_dots(current, image), b, current
        if n == 0:  # only now is it known whether the vectors are complex
            bases = np.empty((len(b), steps, len(current)), image.dtype)
        bases[:, n] = current.T
        image = clean(_orthogonalised(image, bases[:, : n + 1]))
        image = _orthogonalised(image, bases[:, : n + 1])  # removes what the first pass left by cancellation
        b = np.linalg.norm(image, axis=0)
        current = image / np.where(b > 0, b, 1)


def _orthogonalised(columns: Array, bases: Array) -> Array:
    """Each column, less its part along the rows of its own basis."""
    return np.column_stack([v - (rows @ v.conj()).conj() @ rows for v, rows in zip(columns.T, bases)])
