"""The eigenproblem of one sector: dense where it is small, and iterative where it is large."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...cluster.run import Run, current_run, step_name
from ...solvers.davidson import EIGENVALUE_ROUNDING, Eigenpairs, basis_size, energy_unit, lowest_eigenpairs
from ...solvers.dense import dense_eigenpairs, require_dense
from ...space.truncated import Sector
from ...support.linear import Action, SparseAction
from ...support.memory import require_memory
from ...support.numbers import Array
from ...support.parallel import spans
from ..scale import EnergyScale

DENSE_SIZE = 300
DENSE_RESCUE_SIZE = 4000  # if the iteration stalls
_FRAME_SHARE = 1 / 3  # of the entries: for fewer states, applying H to each is quicker than building its matrix
_CHUNK = 4_000_000  # numbers


def quietly(fraction: float) -> None:
    """Report no progress."""


def part_of(report: Callable[[float], None], work: Sequence[float], n: int) -> Callable[[float], None]:
    """Report on piece n of some work, as a fraction of all pieces."""
    done = sum(work[:n])
    whole = sum(work)
    return lambda fraction: report((done + fraction * work[n]) / whole)


def _frame_images(sector: Sector, H: Action) -> Iterator[tuple[slice, Array]]:
    """H times the orthonormal frame of the physical states, a few columns at a time."""
    frame = sp.csc_array(sector.frame)
    if sector.dimension > _FRAME_SHARE * sector.size:
        H = SparseAction(H.sparse(sector.space.max_memory))
    for first, last in spans(0, sector.dimension, 16 * max(1, _CHUNK // (16 * sector.size))):
        yield slice(first, last), H @ frame[:, first:last].toarray(order="C")


def dense_matrix(sector: Sector, H: Action) -> Array:
    """H among the physical states. Little more memory is needed than the matrix takes."""
    require_dense(sector.dimension)
    matrix = np.empty((sector.dimension,) * 2, complex if H.is_complex or np.iscomplexobj(sector.frame) else float)
    for columns, images in _frame_images(sector, H):
        matrix[:, columns] = sector.components(images)
    return matrix


def all_eigenpairs(sector: Sector, H: Action, scale: float = 0.0) -> Eigenpairs:
    """The whole spectrum of a sector, by dense linear algebra. `scale` is the unit of the operator."""
    limit = sector.space.max_memory
    needed = (80.0 if H.is_complex else 40.0) * sector.size * sector.dimension
    require_dense(sector.dimension)
    require_memory(needed, f"diagonalising {sector.dimension:,} states whole", "ask for less", limit)
    if sector.dimension == sector.size:
        matrix = H.sparse(limit)
        energies, vectors = dense_eigenpairs(matrix.toarray())
        images = matrix @ vectors
    else:
        images = np.hstack([part for _, part in _frame_images(sector, H)])
        energies, vectors = dense_eigenpairs(sector.components(images))
        images = images @ vectors
        vectors = sector.frame @ vectors
    residuals = np.linalg.norm(images - vectors * energies, axis=0)
    scale = max(scale, abs(energies).max())
    return Eigenpairs(energies, vectors, residuals, True, 0, energy_unit(energies, scale), EIGENVALUE_ROUNDING * scale)


def is_solved_whole(sector: Sector, k: int) -> bool:
    """Whether dense algebra is the way to its k lowest pairs."""
    return sector.size <= DENSE_SIZE or sector.dimension <= basis_size(k)


def sector_eigenpairs(
    sector: Sector,
    H: Action,
    k: int,
    report: Callable[[float], None] = quietly,
    tolerance: float | None = None,
    ceiling: float = math.inf,
    guess: Array | None = None,
    scale: float = 0.0,
    step: str = "",
) -> Eigenpairs:
    """At least the k lowest pairs, or all up to the first above `ceiling`. A checkpoint knows them as `step`."""
    if is_solved_whole(sector, k):
        return all_eigenpairs(sector, H, scale)

    run = current_run() if step else Run()
    saved = iter([run.resumed(step)])  # for the first try only: under a raised penalty it could hide a level

    def iterate(action: Action) -> Eigenpairs:
        resumed = next(saved, None)
        keep = partial(run.keep, step)
        return lowest_eigenpairs(action, k, report, tolerance, ceiling, guess, sector.project, scale, resumed, keep)

    pairs = sector.physical_eigenpairs(H, k, ceiling, scale, iterate)
    if pairs is None or (not pairs.converged and sector.size <= DENSE_RESCUE_SIZE):
        return all_eigenpairs(sector, H, scale)
    return pairs


class Request(NamedTuple):
    """The k lowest pairs of a sector, or all of them if k is None. The `purpose` tells such requests apart."""

    sector: int
    purpose: str
    k: int | None
    tolerance: float | None = None
    ceiling: float = math.inf
    guess: Array | None = None


class SectorSolver:
    """Answers each `Request` as a step of the current run: here, on a worker, or from the checkpoint."""

    def __init__(self, sectors: Sequence[Sector], scale: EnergyScale) -> None:
        self._sectors = sectors
        self._scale = scale

    def _name(self, request: Request) -> str:
        """The ceiling and the guess change the work, but not the levels below the ceiling."""
        facts = f"k = {request.k}, tolerance {request.tolerance}, offset {self._scale.offset:.12g}"
        return step_name(self._sectors[request.sector], f"{request.purpose}, {facts}")

    def _solve(self, request: Request, report: Callable[[float], None] = quietly) -> dict[str, Any]:
        j, _, k, tolerance, ceiling, guess = request
        sector = self._sectors[j]
        unit = self._scale.unit
        H = self._scale.action(sector)
        if k is None:
            return vars(all_eigenpairs(sector, H, unit))
        return vars(sector_eigenpairs(sector, H, k, report, tolerance, ceiling, guess, unit, self._name(request)))

    def start(self, requests: Iterable[Request]) -> None:
        """If there are workers, have them solve the sectors that are too small to split."""
        run = current_run()
        if run.has_workers and sum(sector.size for sector in self._sectors) > DENSE_SIZE:
            small = [request for request in requests if not run.splits(self._sectors[request.sector])]
            small.sort(key=lambda request: -self._sectors[request.sector].size)
            run.farm_out(SectorSolver._solve, self, {self._name(request): request for request in small})

    def pairs(self, request: Request, report: Callable[[float], None] = quietly) -> Eigenpairs:
        return Eigenpairs(**current_run().step(self._name(request), lambda: self._solve(request, report)))
