"""One matrix as N fermions (the paper's last appendix): a method that shares nothing with the Schur basis."""

import heapq
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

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
from .hamiltonian import Potential, as_potential, mean_field_orbitals, one_particle, slater_condon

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
        return f"{title}\nerror unknown: {self.unknown}" if self.unknown else title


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
    k = integer(k, "k, the number of levels,", 1, 10**5)
    N = integer(N, "N", 1, MAX_FERMIONS)
    tolerance = None if tolerance is None else real(tolerance, "the tolerance", positive=True)
    problem = read_problem(hamiltonian, None, parameters)
    operator = at_rank(problem.operator, N)
    potential = as_potential(operator)
    frequency = best_frequency(operator, N)
    require_hermitian(operator, operator, N, frequency)
    if plainly_unbounded(operator, 1, N, "U") or not (potential.V.coef.any() or potential.products):
        raise UnsupportedError("the potential is flat or unbounded below, so the fermions have no lowest levels")

    system = _FermionSystem(operator, potential, float(frequency), N, k)
    found = _raise_orbitals(system, _most_orbitals(system, orbitals), tolerance, may_stop=orbitals is None)
    converged = found.has_settled or (found.is_solved and orbitals is not None)
    unknown = ""
    if found.needed > found.orbitals:
        unknown = f"a far classical minimum may hold lower levels, and it takes some {found.needed:.0f} orbitals"
    elif np.isinf(found.errors).any():
        unknown = "the levels have not begun to settle; use more orbitals"
    if not converged:
        message = f"the levels did not settle within {found.orbitals} orbitals; {unknown or 'see their errors'}"
        warnings.warn(ConvergenceWarning(message), stacklevel=2)
    values = problem.context.values
    method = {
        "hamiltonian": repr(operator),
        "model": None if isinstance(hamiltonian, Operator) else text_of(hamiltonian),
        "parameters": {name: complex(value.substitute({"N": Scalar.of(N)})).real for name, value in values.items()},
        "N": N,
        "group": "U",
        "solver": "free fermions" if system.is_free else "Slater–Condon",
    }
    errors = found.errors + np.spacing(abs(potential.constant))
    return FermionSpectrum(found.energies + potential.constant, errors, found.orbitals, converged, method, unknown)


class _FermionSystem(NamedTuple):
    operator: Operator
    potential: Potential
    frequency: float  # of the oscillator whose levels are the basis
    N: int
    k: int

    @property
    def is_free(self) -> bool:
        return not self.potential.products

    def orbitals_to_see_wells(self) -> int:
        return self.potential.orbitals_to_see_wells(self.N + self.k, self.frequency)


def _most_orbitals(system: _FermionSystem, orbitals: Any) -> int:
    """As many as were asked for, or else the limit."""
    N = system.N
    most = _MAX_ORBITALS
    if not system.is_free:
        fitting = (M for M in range(N, _MAX_PAIR_ORBITALS + 1) if M * math.comb(M, N - 1) <= _MAX_AMPLITUDES)
        most = max(fitting, default=0)
        if most < N + 2 or system.orbitals_to_see_wells() > 1000:
            raise TooLargeError(f"N = {N} with this product of traces needs too many determinants; use converge")
    if orbitals is None:
        return most
    asked = integer(orbitals, "the number of orbitals", N)
    if asked > most:
        raise TooLargeError(f"{asked} orbitals are past the limit of {most} for this potential at N = {N}")
    return asked


class _Estimate(NamedTuple):
    energies: Array  # less the constant
    errors: Array
    orbitals: int
    needed: float  # the orbitals that reach every well that matters
    is_solved: bool
    has_settled: bool


def _raise_orbitals(system: _FermionSystem, most: int, tolerance: float | None, may_stop: bool) -> _Estimate:
    """Solve with ever more orbitals: up to `most`, or if it `may_stop`, until the errors are within the tolerance."""
    operator, potential, frequency, N, k = system
    scale = constant_and_scale(operator, N, [frequency])[1]
    wells = None if system.is_free else find_wells(operator, N, "U", [frequency], [1])
    needed: Any = system.orbitals_to_see_wells()
    history: dict[int, Array] = {}  # by the number of empty orbitals
    with progress("fermions") as report:
        for M in _sizes(N, most, system.is_free):
            energies, is_solved = _free_levels(system, M) if system.is_free else _interacting_levels(system, M)
            history[M - N] = energies
            rounding = rounding_of(energies, scale)
            errors, is_trusted = tail_errors(history, max(4, (M - N) // 6), rounding)
            if wells is not None:
                needed = wells.needed(energies + potential.constant, "orbitals")
            errors = np.where(is_trusted & (needed <= M), errors, np.inf)
            wanted = max(tolerance or _DEFAULT_TOLERANCE * max(scale, abs(energies).max()), 3 * rounding)
            has_settled = bool(is_solved and len(energies) == k and errors.max() <= wanted)
            if has_settled and may_stop:
                break
            report((M / most) ** 3)
    return _Estimate(energies, errors, M, np.max(needed), is_solved, has_settled)


def _sizes(N: int, most: int, is_free: bool) -> Iterator[int]:
    M = N
    while most > M:
        yield M
        M += max(16, M // 8, (M - N) // 3) if is_free else 2 + 2 * (M // 24)
    yield most


def _free_levels(system: _FermionSystem, M: int) -> tuple[Array, bool]:
    particle = one_particle(system.potential, system.frequency, M)
    diagonals = min(len(particle.powers), M)
    band = np.array([np.pad(particle.h.diagonal(-d), (0, d)) for d in range(diagonals)])
    # The diagonal grows steeply, and the low levels keep their accuracy if it is met from its large end.
    levels = scipy.linalg.eigvals_banded(band[::-1, ::-1])
    return _lowest_sums(levels[: system.N + system.k], system.N, system.k), True


def _lowest_sums(levels: Array, N: int, k: int) -> Array:
    """The k lowest sums of N different levels. A filling is a shape: row i lifts the i-th fermion from the top."""
    heap: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    seen: set[tuple[int, ...]] = {()}
    excitations: list[float] = []
    while heap and len(excitations) < k:
        energy, shape = heapq.heappop(heap)
        excitations.append(energy)
        for i, lift in enumerate((*shape, 0)[:N]):
            orbital = N - 1 - i + lift
            lifted = (*shape[:i], lift + 1, *shape[i + 1 :])
            if orbital + 1 < len(levels) and (i == 0 or shape[i - 1] > lift) and lifted not in seen:
                seen.add(lifted)
                heapq.heappush(heap, (energy + levels[orbital + 1] - levels[orbital], lifted))
    return math.fsum(levels[:N]) + np.array(excitations)


def _interacting_levels(system: _FermionSystem, M: int) -> tuple[Array, bool]:
    """In the M lowest orbitals of the mean field, and whether the eigensolver converged."""
    _, potential, frequency, N, k = system
    particle = one_particle(potential, frequency, 80 + 3 * M + system.orbitals_to_see_wells())
    h = particle.h.toarray()
    powers = {n: particle.powers[n].toarray() for pair in potential.products for n in pair}
    products = [(c, powers[a], powers[b]) for (a, b), c in potential.products.items()]
    orbitals = mean_field_orbitals(N, h, products)[:, :M]
    powers = {n: orbitals.T @ matrix @ orbitals for n, matrix in powers.items()}
    products = [(c, powers[a], powers[b]) for (a, b), c in potential.products.items()]
    H = slater_condon(N, orbitals.T @ h @ orbitals, products)
    if H.shape[0] <= max(300, basis_size(k)):
        return np.linalg.eigvalsh(H.sparse().toarray())[:k], True
    pairs = lowest_eigenpairs(H, k, lambda _: None)
    return pairs.energies, pairs.converged
