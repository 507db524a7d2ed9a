"""One matrix as N fermions (the paper's last appendix): a method that shares nothing with the Schur basis."""

import heapq
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..errors import ConvergenceWarning, ParameterError, TooLargeError, UnsupportedError
from ..models.context import read_problem
from ..models.reading import text_of
from ..operators.algebra import Operator
from ..operators.classical import constant_and_scale, plainly_unbounded
from ..operators.frequencies import best_frequency
from ..operators.properties import at_rank, require_hermitian
from ..operators.scalars import Scalar
from ..operators.wells import find_wells
from ..solvers.davidson import basis_size, lowest_eigenpairs
from ..solvers.tail import rounding_of, tail_errors
from ..space.options import Parameters
from ..space.truncated import Expression
from ..support.display import Columns, Tabulated
from ..support.numbers import Array, Integer, Number, integer, real
from ..support.progress import progress
from .potential import Potential, as_potential
from .slater_condon import Determinants, mean_field_orbitals

MAX_FERMIONS = 5000
_MAX_ORBITALS = 20_000
_MAX_PAIR_ORBITALS = 150
_MAX_AMPLITUDES = 4_000_000  # M × C(M, N − 1), the size of the largest array for one vector
_DEFAULT_TOLERANCE = 1e-9  # of the largest energy


@dataclass(eq=False)
class FermionSpectrum(Tabulated):
    """The lowest U(N) singlet levels with no cutoff on the quanta, and estimates of their `errors`.

    Where an error is infinite, `unknown` says why.
    """

    energies: Array
    errors: Array
    orbitals: int
    converged: bool
    method: dict[str, Any]
    unknown: str = ""

    def table(self) -> Columns:
        return {"level": range(len(self.energies)), "energy": self.energies, "error": self.errors}

    def caption(self) -> str:
        title = f"U({self.method['N']}), {self.method['solver']}, {self.orbitals} orbitals"
        return title + f"\nerror unknown: {self.unknown}" * bool(self.unknown)


class _Line:
    """One particle, in the lowest levels of an oscillator."""

    def __init__(self, potential: Potential, frequency: float, size: int) -> None:
        self._size, highest = size, max([2, potential.V.degree(), *map(sum, potential.products)])
        steps = np.sqrt(np.arange(1.0, size + highest))  # with room to climb, so that the entries are exact
        x = sp.diags_array([steps, steps], offsets=[1, -1]).tocsr() / math.sqrt(2 * frequency)
        ip = sp.diags_array([steps, -steps], offsets=[1, -1]).tocsr() * math.sqrt(frequency / 2)
        self._powers = [sp.eye_array(size + highest).tocsr()]
        for _ in range(highest):
            self._powers.append(self._powers[-1] @ x)
        h = -potential.kinetic * (ip @ ip) + sum(c * power for c, power in zip(potential.V.coef, self._powers))
        h = h + sum(c * self._powers[a + b] for (a, b), c in potential.products.items())  # the terms i = j
        self.h, self.bandwidth = h[:size, :size], min(highest, size - 1)

    def power(self, n: int) -> Array:
        return self._powers[n][: self._size, : self._size].toarray()


def _lowest_sums(levels: Array, N: int, k: int) -> Array:
    """The k lowest sums of N different levels. A filling is a shape: row i lifts the i-th fermion from the top."""
    heap: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    seen: set[tuple[int, ...]] = {()}
    excitations: list[float] = []
    while heap and len(excitations) < k:
        energy, shape = heapq.heappop(heap)
        excitations.append(energy)
        for i, lift in enumerate((*shape, 0)[:N]):
            orbital, lifted = N - 1 - i + lift, (*shape[:i], lift + 1, *shape[i + 1 :])
            if orbital + 1 < len(levels) and (i == 0 or shape[i - 1] > lift) and lifted not in seen:
                seen.add(lifted)
                heapq.heappush(heap, (energy + levels[orbital + 1] - levels[orbital], lifted))
    return math.fsum(levels[:N]) + np.array(excitations)


def _free_levels(potential: Potential, frequency: float, N: int, k: int, M: int) -> tuple[Array, bool]:
    line = _Line(potential, frequency, M)
    band = np.array([np.pad(line.h.diagonal(-d), (0, d)) for d in range(line.bandwidth + 1)])
    # The diagonal grows steeply, and the low levels keep their accuracy if it is met from its large end.
    levels = scipy.linalg.eigvals_banded(band[::-1, ::-1])
    return _lowest_sums(levels[: N + k], N, k), True


def _interacting_levels(potential: Potential, frequency: float, N: int, k: int, M: int) -> tuple[Array, bool]:
    line = _Line(potential, frequency, 80 + 3 * M + potential.orbitals_to_see_wells(N + k, frequency))
    powers = {n: line.power(n) for pair in potential.products for n in pair}
    h = line.h.toarray()
    orbitals = mean_field_orbitals(N, h, [(c, powers[a], powers[b]) for (a, b), c in potential.products.items()])[:, :M]
    powers = {n: orbitals.T @ matrix @ orbitals for n, matrix in powers.items()}
    products = [(c, powers[a], powers[b]) for (a, b), c in potential.products.items()]
    H = Determinants(N, orbitals.T @ h @ orbitals, products)
    if H.shape[0] <= max(300, basis_size(k)):
        return np.linalg.eigvalsh(H.sparse().toarray())[:k], True
    pairs = lowest_eigenpairs(H, k, lambda _: None)
    return pairs.energies, pairs.converged


def _sizes(N: int, most: int, is_free: bool) -> Iterator[int]:
    M = N
    while most > M:
        yield M
        M += max(16, M // 8, (M - N) // 3) if is_free else 2 + 2 * (M // 24)
    yield most


def fermions(
    hamiltonian: Expression,
    k: Integer = 5,
    *,
    N: Integer | None = None,
    parameters: Parameters | None = None,
    orbitals: Integer | None = None,
    tolerance: Number | None = None,
) -> FermionSpectrum:
    """The k lowest U(N) levels of a tr P² plus traces of powers of X, and products of two of them.

    Single traces give free fermions, and products give the Slater–Condon matrix.

    hamiltonian text, the name of a model, an `Operator` or a `pathlib.Path`
    N           the size of the matrix, and the number of fermions
    parameters  a dictionary of values for the names in the expression
    orbitals    how many one-particle states to use; by default it is raised until the levels settle
    tolerance   the absolute error to reach; by default 1e-9 of the energies, less any constant in the Hamiltonian

    >>> (fermions("quartic", k=2, N=12).energies / 12**2).round(10).tolist()
    [1.3024898287, 1.3258313387]
    """
    if N is None:
        raise ParameterError("give N, the number of fermions (-N)")
    k, N = integer(k, "k, the number of levels,", 1, 10**5), integer(N, "N", 1, MAX_FERMIONS)
    tolerance = None if tolerance is None else real(tolerance, "the tolerance", positive=True)
    problem = read_problem(hamiltonian, None, parameters)
    operator, values = at_rank(problem.operator, N), problem.context.values
    potential, omega = as_potential(operator), best_frequency(operator, N)
    require_hermitian(operator, operator, N, omega)
    if plainly_unbounded(operator, 1, N, "U") or not (potential.V.coef.any() or potential.products):
        raise UnsupportedError("the potential is flat or unbounded below, so the fermions have no lowest levels")

    is_free, least = not potential.products, potential.orbitals_to_see_wells(N + k, float(omega))
    sizes = range(N, 1 + (_MAX_ORBITALS if is_free else _MAX_PAIR_ORBITALS))
    most = max((M for M in sizes if is_free or M * math.comb(M, N - 1) <= _MAX_AMPLITUDES), default=0)
    if not is_free and (most < N + 2 or least > 1000):
        raise TooLargeError(f"N = {N} with this product of traces needs too many determinants; use converge")
    if orbitals is not None and (asked := integer(orbitals, "the number of orbitals", N)) > most:
        raise TooLargeError(f"{asked} orbitals are past the limit of {most} for this potential at N = {N}")
    most = most if orbitals is None else asked

    history: dict[int, Array] = {}
    scale = constant_and_scale(operator, N, [float(omega)])[1]
    wells = None if is_free else find_wells(operator, N, "U", [float(omega)], [1])
    levels = _free_levels if is_free else _interacting_levels
    with progress("fermions") as report:
        for M in _sizes(N, most, is_free):
            energies, solved = levels(potential, float(omega), N, k, M)
            history[M] = energies
            rounding = rounding_of(energies, scale)
            errors, trusted = tail_errors({size - N: E for size, E in history.items()}, max(4, (M - N) // 6), rounding)
            needed = least if wells is None else wells.needed(energies + potential.constant, "orbitals")
            errors = np.where(trusted & (needed <= M), errors, np.inf)
            wanted = max(tolerance or _DEFAULT_TOLERANCE * max(scale, abs(energies).max()), 3 * rounding)
            settled = solved and len(energies) == k and errors.max() <= wanted
            if settled and orbitals is None:
                break
            report((M / most) ** 3)
    converged = bool(settled or (solved and orbitals is not None))
    unknown = ""
    if np.max(needed) > M:
        unknown = f"a far classical minimum may hold lower levels, and it takes some {np.max(needed):.0f} orbitals"
    elif np.isinf(errors).any():
        unknown = "the levels have not begun to settle; use more orbitals"
    if not converged:
        message = f"the levels did not settle within {M} orbitals; {unknown or 'see their errors'}"
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    method = {
        "hamiltonian": repr(operator),
        "model": None if isinstance(hamiltonian, Operator) else text_of(hamiltonian),
        "parameters": {name: complex(value.substitute({"N": Scalar.of(N)})).real for name, value in values.items()},
        "N": N,
        "group": "U",
        "solver": "free fermions" if is_free else "Slater–Condon",
    }
    return FermionSpectrum(
        energies + potential.constant,
        errors + np.spacing(abs(potential.constant)),
        M,
        converged,
        method,
        unknown,
    )
