"""The zero levels of a Hamiltonian H ≥ 0, counted in each sector."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...cluster.run import current_run, in_basis_of, solving, step_name
from ...errors import ConvergenceWarning, TooLargeError, TruncationWarning, UnsupportedError
from ...solvers.davidson import EIGENVALUE_ROUNDING, Eigenpairs, basis_size
from ...solvers.dense import dense_eigenvalues
from ...space.engines import vectors_unseen
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, System, prepare
from ...space.truncated import Sector
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.memory import memory_limit, require_memory
from ...support.numbers import Array, Integer
from ...support.progress import progress
from ..blind_spots import warn_of_blind_spots
from ..cutoff_weight import TopLevels, cutoff_errors
from ..forecast import Plan, for_all_values, for_levels, forecast, one_of_each_family
from ..scale import EnergyScale
from ..tables import heading
from .eigenpairs import dense_matrix, part_of, quietly, sector_eigenpairs

DENSE_DIMENSION = 12_000
_FIRST_BLOCK = 8
_ZERO_ERRORS = 10  # a zero level is within this many of its errors of 0
_LIFTED_ZERO = 1e-8  # of the operator's unit: how far the cutoff may lift a level that still counts as zero
_CLEAR_GAP = 1e-6  # of that unit
_CLEAR_RATIO = 1e3  # of what counts as zero
_LIFT_PER_WEIGHT = 30  # units, for a weight of 1 at the cutoff


@dataclass(eq=False)
class BPSCounts(Tabulated):
    """The zero levels for each value of the charges that were named. Each of `sectors` is a dictionary:

    charges    {text: number}
    flavour    its irrep of the flavour group; only if one was asked for
    dimension  the number of states
    bps        the number of zero levels
    gap        the lowest other level, or None
    separated  whether the zero levels and the others are clearly apart. If not, the count is in doubt

    `converged` says whether every eigensolver met its tolerance, and `method` how all this was computed.
    `blind_spots` says in words what the cutoff hides (docs/convergence.md).
    """

    sectors: list[dict[str, Any]]
    converged: bool
    method: dict[str, Any]
    blind_spots: list[str] = field(default_factory=list)

    @property
    def total(self) -> int:
        """The number of zero levels in all sectors."""
        return sum(sector["bps"] for sector in self.sectors)

    @property
    def separated(self) -> bool:
        return all(sector["separated"] for sector in self.sectors)

    def table(self) -> Columns:
        columns = {name: [sector["charges"][name] for sector in self.sectors] for name in self.sectors[0]["charges"]}
        names = [name for name in ("flavour", "dimension", "bps", "gap") if name in self.sectors[0]]
        columns |= {name: [sector[name] for sector in self.sectors] for name in names}
        doubts = ["" if sector["separated"] else "not clearly apart" for sector in self.sectors]
        return columns | ({} if self.separated else {"remark": doubts})

    def caption(self) -> str:
        return f"{heading(self.method)}, {sum(sector['dimension'] for sector in self.sectors):,} states"

    def __repr__(self) -> str:
        rows = (
            f"{_row_name(s) or 'all'}: {s['bps']} of {s['dimension']}"
            + ("" if s["gap"] is None else f", gap {s['gap']:.10g}")
            + ("" if s["separated"] else ", NOT clearly apart")
            for s in self.sectors
        )
        return "\n".join([f"Zero levels: {self.caption()}", *rows])


class _Count(NamedTuple):
    zeros: int
    gap: float  # infinite if all levels are zero
    separated: bool
    converged: bool


def _text(charges: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in charges.items())


def _row_name(row: dict[str, Any]) -> str:
    flavour = f"flavour {row['flavour']}" if "flavour" in row else ""
    return ", ".join(filter(None, [_text(row["charges"]), flavour]))


def _count(system: System, scale: EnergyScale, sector: Sector, report: Callable[[float], None]) -> _Count:
    """From all levels if they are exact and fit in memory, and otherwise from the lowest."""
    H = scale.action(sector)
    top = TopLevels.of_motion(system)
    is_cut = bool(top.mask(sector).any())
    entry_bytes = 16.0 if H.is_complex else 8.0
    limit = sector.space.max_memory

    def zero_up_to(errors: Array) -> Array:
        rounding = _ZERO_ERRORS * (errors + EIGENVALUE_ROUNDING * abs(scale.offset))
        return np.maximum(rounding, _LIFTED_ZERO * scale.unit) if is_cut else rounding

    if not is_cut and sector.dimension <= min(DENSE_DIMENSION, math.sqrt(memory_limit(limit) / (2 * entry_bytes))):
        heights = dense_eigenvalues(dense_matrix(sector, H))
        zero = zero_up_to(np.full(len(heights), EIGENVALUE_ROUNDING * max(scale.unit, abs(heights).max())))
        return _judged(sector, scale.offset + heights, zero, _CLEAR_GAP * scale.unit, True)

    def lowest(k: int, guess: Array | None) -> Eigenpairs:
        vectors = 3 * min(basis_size(k), sector.dimension)
        job = f"looking for {k:,} zero levels"
        require_memory(entry_bytes * vectors * sector.size, job, "choose a smaller sector", limit)
        name = step_name(sector, f"{k} levels")
        solve = partial(sector_eigenpairs, sector, H, k, report, guess=guess, scale=scale.unit, step=name)
        return Eigenpairs(**current_run().step(name, lambda: vars(solve())))

    # A block of k random vectors finds up to k copies of a level. So once one of k is not zero, none is lost.
    k = _FIRST_BLOCK
    pairs = lowest(k, None)
    while True:
        energies = scale.offset + pairs.energies
        zero = zero_up_to(pairs.errors)
        if (abs(energies) > zero).any() or len(energies) == sector.dimension or not pairs.converged:
            break
        k *= 2
        pairs = lowest(k, pairs.vectors)

    lift = 0.0  # how far the cutoff may have lifted the first level that is not zero
    first = np.flatnonzero(energies > zero)[:1]
    if is_cut and len(first):
        vector = pairs.vectors[:, first]
        lift = cutoff_errors(system, scale, sector, pairs.energies[first], vector)[0]
        lift = max(lift, _LIFT_PER_WEIGHT * scale.unit * top.weights(sector, vector)[0])
    return _judged(sector, energies, zero, max(_CLEAR_GAP * scale.unit, lift), pairs.converged)


def _forecast(system: System) -> Any:
    sectors = one_of_each_family(system)
    is_cut = math.isfinite(TopLevels.of_motion(system).first)
    iterated = [sector for sector in sectors if is_cut or sector.dimension > DENSE_DIMENSION]
    work = {s: for_levels(s, _FIRST_BLOCK) if s in iterated else for_all_values(s) for s in sectors}
    notes = [f"a sector with {_FIRST_BLOCK} or more zero levels takes longer, in proportion"] if iterated else []
    return forecast([Plan(system, work)], *notes)


def _count_on_worker(shared: tuple[System, EnergyScale, list[Sector]], j: int) -> _Count:
    system, scale, sectors = shared
    return _count(system, scale, sectors[j], quietly)


def _count_families(system: System) -> dict[int, _Count]:
    """Where there are several, a worker takes each dense one whole, since LAPACK cannot be split."""
    run = current_run()
    scale = EnergyScale(system)
    firsts = {sector.family: sector for sector in reversed(system.sectors)}
    sectors = sorted(firsts.values(), key=lambda sector: sector.size)  # so that a refusal comes soon
    names = [step_name(sector, "count") for sector in sectors]
    whole = [
        j for j, s in enumerate(sectors) if not run.splits(s) or (len(sectors) > 1 and s.dimension <= DENSE_DIMENSION)
    ]
    work = [sector.size * sector.dimension for sector in sectors]
    counts = {}
    with progress("zero levels") as report:
        run.farm_out(_count_on_worker, (system, scale, sectors), {names[j]: j for j in reversed(whole)}, report)
        for j, sector in enumerate(sectors):
            report_part = part_of(report, work, j)
            counts[sector.family] = _Count(*run.step(names[j], partial(_count, system, scale, sector, report_part)))
            report_part(1)
    return counts


def _judged(sector: Sector, energies: Array, zero: Array, clear: float, converged: bool) -> _Count:
    if energies[0] < -zero[0] and converged:
        raise UnsupportedError(
            f"bps needs H ≥ 0, but there is a level at {energies[0]:.6g} ({_text(sector.charges) or sector.name}); "
            "shift H so that the levels to count are at 0 and the lowest, or see them with spectrum"
        )
    zeros = int(np.sum(energies <= zero))
    gap = float(energies[zeros]) if zeros < len(energies) else math.inf
    is_clear = gap > max(clear, _CLEAR_RATIO * zero[: zeros + 1].max())
    return _Count(zeros, gap, converged and bool(is_clear), converged)


def _by_labels(system: System) -> dict[tuple, list[Sector]]:
    """The sectors of each row, by its charges and then its flavour."""
    rows: dict[tuple, list[Sector]] = {}
    for sector in system.sectors:
        rows.setdefault((*sector.charges.values(), sector.flavour or ""), []).append(sector)
    return dict(sorted(rows.items()))


def _row(sectors: list[Sector], counts: list[_Count]) -> dict[str, Any]:
    first = sectors[0]
    gap = min(count.gap for count in counts)
    return {
        "charges": {name: int(q) if q.denominator == 1 else float(q) for name, q in first.charges.items()},
        **({} if first.flavour is None else {"flavour": first.flavour}),
        "dimension": sum(sector.dimension for sector in sectors),
        "bps": sum(count.zeros for count in counts),
        "gap": gap if gap < math.inf else None,
        "separated": all(count.separated for count in counts),
    }


def _is_cut_short(system: System) -> bool:
    """Whether a higher cutoff would add states to the sectors listed."""
    space = system.space
    if space.is_truncated and not system.rises:
        with suppress(TooLargeError):
            higher = _by_labels(system.changed(cutoff=space.cutoff + 2 * space.matrices.heaviest_weight))
            return any(
                sum(s.dimension for s in higher[labels]) > sum(s.dimension for s in sectors)
                for labels, sectors in _by_labels(system).items()
            )
    return space.is_truncated


@explains_options
def bps(
    hamiltonian: Hamiltonian,
    *,
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> BPSCounts:
    """The number of zero levels of H ≥ 0, such as {Q, Q†}, and the gap above them.

    A charge with no value gives one sector for each of its values. A negative level is an error.

    >>> counts = bps("dilatation", N=3, group="SU", degrees=(2, 2))
    >>> [(sector["dimension"], sector["bps"], round(sector["gap"], 9)) for sector in counts.sectors]
    [(3, 2, 6.0)]
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    with vectors_unseen():
        system = prepare(hamiltonian, options)
    if dry_run:
        return _forecast(system)
    with solving("bps", system, {}, workers, scheduler, checkpoint):
        counts = _count_families(system)
    rows = [_row(sectors, [counts[s.family] for s in sectors]) for sectors in _by_labels(system).values()]
    result = BPSCounts(rows, all(count.converged for count in counts.values()), system.method())
    _warn(result, system)
    result.blind_spots = warn_of_blind_spots(system, 0.0)
    return result


def _warn(result: BPSCounts, system: System) -> None:
    doubtful = [row for row in result.sectors if not row["separated"]]
    if not result.converged:
        message = "the eigensolver did not converge, so the counts are unreliable"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    elif doubtful:
        where = f" at {_row_name(doubtful[0])}" if _row_name(doubtful[0]) else ""
        message = (
            f"zero and non-zero levels are not clearly apart{where}: the level at {doubtful[0]['gap']:.3g} "
            "was not counted, and may be a zero level"
        )
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    if _is_cut_short(system):
        effect = "lifts the levels" if system.rises else "leaves out states"
        message = (
            f"the cutoff {effect}, so the counts are lower bounds and the gaps may change; "
            "compare with a higher cutoff, or choose charges that make the sector finite"
        )
        warnings.warn(TruncationWarning(message), stacklevel=3)
