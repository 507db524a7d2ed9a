"""The zero levels of a Hamiltonian H ≥ 0 in each sector: from all levels, or by a search that is then checked."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...cluster.run import current_run, step_name
from ...errors import TooLargeError, UnsupportedError
from ...solvers.davidson import EIGENVALUE_ROUNDING, Eigenpairs, basis_size
from ...solvers.dense import dense_eigenvalues, null_space
from ...solvers.kernel import unexplained
from ...space.engines import SOLVER_VECTORS
from ...space.system import System
from ...space.truncated import Sector
from ...support.linear import Action
from ...support.memory import memory_limit, require_memory
from ...support.numbers import Array
from ...support.progress import progress
from ..cutoff_weight import TopLevels, cutoff_errors
from ..forecast import Plan, for_all_values, for_levels, forecast, one_of_each_family
from ..scale import EnergyScale
from .eigenpairs import dense_matrix, part_of, quietly, sector_eigenpairs
from .stand_ins import StandIn, sectors_alone, stand_ins

DENSE_DIMENSION = 12_000
_STATES_PER_VECTOR = 128  # with fewer states for each vector of its block, a search is slower than dense algebra
_FIRST_BLOCK = 8
_ZERO_ERRORS = 10  # a zero level is within this many of its errors of 0
_LIFTED_ZERO = 1e-8  # of the operator's unit: how far the cutoff may lift a level that still counts as zero
_CLEAR_GAP = 1e-6  # of that unit
_CLEAR_RATIO = 1e3  # of what counts as zero
_LIFT_PER_WEIGHT = 30  # units, for a weight of 1 at the cutoff
_STATE_RESIDUAL = 1e-11  # of that unit, where the states are wanted


class ZeroLevels(NamedTuple):
    """Those of one sector. Unless the search `converged`, their number is only a lower bound."""

    zeros: int
    gap: float  # infinite if all levels are zero
    separated: bool
    converged: bool
    states: Array | None = None  # orthonormal columns, if they were asked for
    state_error: float = 0.0  # the most by which a unit vector of their span leaves the true one


@dataclass
class _Search:
    """In one sector."""

    system: System
    scale: EnergyScale
    sector: Sector
    keeps_states: bool
    report: Callable[[float], None]

    @cached_property
    def h(self) -> Action:
        """H, less the offset of the scale."""
        return self.scale.action(self.sector)

    def H(self, vectors: Array) -> Array:
        return self.h @ vectors + self.scale.offset * vectors

    @cached_property
    def top(self) -> TopLevels:
        return TopLevels.of_motion(self.system)

    @cached_property
    def is_cut(self) -> bool:
        return bool(self.top.mask(self.sector).any())

    @property
    def entry_bytes(self) -> float:
        return 16.0 if self.h.is_complex else 8.0

    def zero_levels(self) -> ZeroLevels:
        sector = self.sector
        fitting = math.sqrt(memory_limit(sector.space.max_memory) / (2 * self.entry_bytes))
        can_be_dense = not self.is_cut and sector.dimension <= min(DENSE_DIMENSION, fitting)
        if not can_be_dense:
            return self._searched(math.inf)
        if _is_worth_searching(sector):
            found = self._searched(sector.dimension / _STATES_PER_VECTOR)
            if found.converged:
                return found
        return self._from_all_levels()

    def _zero_up_to(self, errors: Array) -> Array:
        rounding = _ZERO_ERRORS * (errors + EIGENVALUE_ROUNDING * abs(self.scale.offset))
        return np.maximum(rounding, _LIFTED_ZERO * self.scale.unit) if self.is_cut else rounding

    def _from_all_levels(self) -> ZeroLevels:
        matrix = dense_matrix(self.sector, self.h)
        heights = dense_eigenvalues(matrix.copy() if self.keeps_states else matrix)
        errors = np.full(len(heights), EIGENVALUE_ROUNDING * max(self.scale.unit, abs(heights).max()))
        found = self._judged(self.scale.offset + heights, self._zero_up_to(errors), 0.0, True)
        if not (self.keeps_states and found.zeros and found.separated):
            return found
        matrix[np.diag_indices_from(matrix)] += self.scale.offset
        kernel = null_space(matrix, min(found.gap / len(matrix), _CLEAR_GAP * self.scale.unit))
        return self._with_states(found, self.sector.frame @ kernel)

    def _lowest(self, k: int, guess: Array | None) -> Eigenpairs:
        sector = self.sector
        unit = self.scale.unit
        needed = self.entry_bytes * 3 * min(basis_size(k), sector.dimension) * sector.size
        require_memory(needed, f"looking for {k:,} zero levels", "choose a smaller sector", sector.space.max_memory)
        name = step_name(sector, f"{k} levels")
        tolerance = _STATE_RESIDUAL * unit if self.keeps_states else None
        solve = partial(
            sector_eigenpairs, sector, self.h, k, self.report, tolerance, guess=guess, scale=unit, step=name
        )
        return Eigenpairs(**current_run().step(name, lambda: vars(solve())))

    def _searched(self, widest: float) -> ZeroLevels:
        """Double a block of vectors, up to `widest`, until one is not at zero and a check finds no zero level left."""
        k = _FIRST_BLOCK
        guess = None
        doubted = None  # the count that last failed the check
        while True:
            pairs = self._lowest(k, guess)
            energies = self.scale.offset + pairs.energies
            zero = self._zero_up_to(pairs.errors)
            found = self._judged(energies, zero, self._lift(pairs, energies > zero), pairs.converged)
            states = pairs.vectors[:, : found.zeros]
            if not found.separated:
                return found
            if len(energies) == self.sector.dimension:
                return self._with_states(found, states)
            guess = pairs.vectors
            if found.zeros < len(energies):
                missing = unexplained(self.H, states, self.sector.project, zero[: found.zeros + 1].max(), found.gap)
                if missing is None:
                    return self._with_states(found, states)
                if found.zeros == doubted:
                    break
                doubted = found.zeros
                guess = np.hstack([guess, np.linalg.qr(missing)[0]])
            k *= 2
            if k > widest:
                break
        return found._replace(separated=False, converged=False)

    def _lift(self, pairs: Eigenpairs, is_positive: Array) -> float:
        """How far the cutoff may have lifted the first level that is not zero."""
        first = np.flatnonzero(is_positive)[:1]
        if not (self.is_cut and len(first)):
            return 0.0
        vector = pairs.vectors[:, first]
        error = cutoff_errors(self.system, self.scale, self.sector, pairs.energies[first], vector)[0]
        return max(error, _LIFT_PER_WEIGHT * self.scale.unit * self.top.weights(self.sector, vector)[0])

    def _judged(self, energies: Array, zero: Array, lift: float, converged: bool) -> ZeroLevels:
        if energies[0] < -zero[0] and converged:
            place = charges_text(self.sector.charges) or self.sector.name
            raise UnsupportedError(
                f"bps needs H ≥ 0, but there is a level at {energies[0]:.6g} ({place}); "
                "shift H so that the levels to count are at 0 and the lowest, or see them with spectrum"
            )
        zeros = int(np.sum(energies <= zero))
        gap = float(energies[zeros]) if zeros < len(energies) else math.inf
        is_clear = gap > max(lift, _CLEAR_GAP * self.scale.unit, _CLEAR_RATIO * zero[: zeros + 1].max())
        return ZeroLevels(zeros, gap, converged and bool(is_clear), converged)

    def _with_states(self, found: ZeroLevels, states: Array) -> ZeroLevels:
        """A vector v is within ‖Hv‖/gap of the zero levels."""
        if not (self.keeps_states and found.zeros and found.zeros == states.shape[1]):
            return found
        states = np.ascontiguousarray(states)
        return found._replace(states=states, state_error=float(np.linalg.norm(self.H(states), 2) / found.gap))


def _is_worth_searching(sector: Sector) -> bool:
    """Though dense algebra would do. Among labels with constraints a search is slow."""
    return sector.size == sector.dimension >= 2 * _FIRST_BLOCK * _STATES_PER_VECTOR


def _plan(system: System) -> Plan:
    is_cut = math.isfinite(TopLevels.of_motion(system).first)
    work = {}
    for sector in one_of_each_family(system):
        is_searched = is_cut or sector.dimension > DENSE_DIMENSION or _is_worth_searching(sector)
        work[sector] = for_levels(sector, _FIRST_BLOCK) if is_searched else for_all_values(sector)
    return Plan(system, work)


def zero_levels_forecast(system: System, *notes: str) -> Any:
    """What `zero_levels` would take."""
    replaced = stand_ins(system)
    systems = (
        [replaced[s].system if s in replaced else own for s, own in sectors_alone(system)] if replaced else [system]
    )
    plans = list(map(_plan, systems))
    if any(work.vectors for plan in plans for work in plan.work.values()):
        notes = (f"a sector with {_FIRST_BLOCK} or more zero levels takes longer, in proportion", *notes)
    return replace(forecast(plans, *notes), dimension=int(system.space.dimension), size=int(system.space.size))


def charges_text(charges: Mapping[str, Any]) -> str:
    """Such as "R1 = 2, length = 3"."""
    return ", ".join(f"{name} = {value}" for name, value in charges.items())


def _count(
    shared: tuple[System, EnergyScale, list[Sector], bool], j: int, report: Callable[[float], None] = quietly
) -> ZeroLevels:
    system, scale, sectors, keeps_states = shared
    return _Search(system, scale, sectors[j], keeps_states, report).zero_levels()


def zero_levels(system: System, keeps_states: bool) -> dict[Sector, ZeroLevels]:
    """For the first sector of each family."""
    found = {}
    for sector, stand_in in stand_ins(system).items():
        levels = _through(stand_in, sector)
        if levels is not None:
            found[sector] = levels
        if levels is None or (keeps_states and levels.zeros):  # a stand-in has no states to give
            try:
                dict(sectors_alone(system))[sector].require_vectors(SOLVER_VECTORS, system.space.max_memory)
                found.pop(sector, None)
            except TooLargeError:
                if levels is None:
                    raise
    firsts = {sector.family: sector for sector in reversed(system.sectors) if sector not in found}
    return found | _solved(system, firsts.values(), keeps_states)


def _through(stand_in: StandIn, sector: Sector) -> ZeroLevels | None:
    """None if the sector's gap is hidden among the other levels of its stand-in."""
    parts = _solved(stand_in.system, stand_in.system.sectors, False).values()
    zeros = sum(part.zeros for part in parts)
    gap = min(part.gap for part in parts)
    if zeros == sector.dimension:
        gap = math.inf
    elif gap > (1 - _CLEAR_GAP) * stand_in.floor:
        return None
    return ZeroLevels(zeros, gap, all(part.separated for part in parts), all(part.converged for part in parts))


def _solved(system: System, chosen: Iterable[Sector], keeps_states: bool) -> dict[Sector, ZeroLevels]:
    """Where there are several, a worker takes each dense one whole, since LAPACK cannot be split."""
    run = current_run()
    sectors = sorted(chosen, key=lambda sector: sector.size)  # so that a refusal comes soon
    shared = system, EnergyScale(system), sectors, keeps_states
    names = [step_name(sector, "count") for sector in sectors]
    whole = [
        j for j, s in enumerate(sectors) if not run.splits(s) or (len(sectors) > 1 and s.dimension <= DENSE_DIMENSION)
    ]
    work = [sector.size * sector.dimension for sector in sectors]
    found = {}
    with progress("zero levels") as report:
        run.farm_out(_count, shared, {names[j]: j for j in reversed(whole)}, report)
        for j, sector in enumerate(sectors):
            report_part = part_of(report, work, j)
            found[sector] = ZeroLevels(*run.step(names[j], partial(_count, shared, j, report_part)))
            report_part(1)
    return found
