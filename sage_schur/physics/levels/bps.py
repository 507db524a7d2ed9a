"""The zero levels of a Hamiltonian H ≥ 0, counted in each sector."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...cluster.run import current_run, solving, step_name
from ...errors import ConvergenceWarning, TooLargeError, TruncationWarning, UnsupportedError
from ...solvers.davidson import ROUNDING, Eigenpairs, basis_size
from ...solvers.dense import dense_eigenvalues
from ...space.options import Charges, Parameters, Parities, explains_options, model_options
from ...space.system import Hamiltonian, System, prepare
from ...space.truncated import Sector
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.memory import memory_limit, require_memory
from ...support.numbers import Array
from ...support.progress import progress
from ...support.types import Integer, Integers, Number, Numbers
from ..cutoff_weight import TopLevels
from ..scale import EnergyScale
from ..tables import heading
from .eigenpairs import dense_matrix, sector_eigenpairs

DENSE_DIMENSION = 12_000
_FIRST_BLOCK = 8
_MARGIN = 10  # a zero level is within this many of its errors of 0
# A gap is clear from this share of the operator's unit, and this multiple of what counts as zero.
_CLEAR_GAP, _CLEAR_RATIO = 1e-6, 1e3
# The cutoff lifts zero levels. This much of the unit is still zero; a gap is clear above this many weights at it.
_LIFTED_ZERO, _LIFT_PER_WEIGHT = 1e-8, 30


@dataclass(eq=False)
class BPSCounts(Tabulated):
    """The zero levels for each value of the charges that were named. Each of `sectors` is a dictionary:

    charges    {text: number}
    dimension  the number of states
    bps        the number of zero levels
    gap        the lowest other level, or None
    separated  whether the zero levels and the others are clearly apart. If not, the count is in doubt

    `converged` says whether every eigensolver met its tolerance, and `method` how all this was computed.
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
        columns |= {name: [sector[name] for sector in self.sectors] for name in ("dimension", "bps", "gap")}
        doubts = ["" if sector["separated"] else "not clearly apart" for sector in self.sectors]
        return columns | ({} if self.separated else {"remark": doubts})

    def caption(self) -> str:
        return f"{heading(self.method)}, {sum(sector['dimension'] for sector in self.sectors):,} states"

    def __repr__(self) -> str:
        rows = (
            f"{_text(s['charges']) or 'all'}: {s['bps']} of {s['dimension']}"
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


def _count(sector: Sector, scale: EnergyScale, edge: TopLevels, report: Callable[[float], None]) -> _Count:
    """A block of k random vectors finds up to k copies of a level. So once one of k is not zero, none is lost."""
    H, is_cut, limit = scale.action(sector), bool(edge.mask(sector).any()), sector.space.max_memory
    number = 8.0 * (1 + H.is_complex)

    def zero_up_to(errors: Array) -> Array:
        return np.maximum(_MARGIN * (errors + ROUNDING * abs(scale.offset)), is_cut * _LIFTED_ZERO * scale.unit)

    if not is_cut and sector.dimension <= min(DENSE_DIMENSION, math.sqrt(memory_limit(limit) / (2 * number))):
        heights = dense_eigenvalues(dense_matrix(sector, H))
        zero = zero_up_to(np.full(len(heights), ROUNDING * max(scale.unit, abs(heights).max())))
        return _judged(sector, scale.offset + heights, zero, _CLEAR_GAP * scale.unit, True)
    k, guess = _FIRST_BLOCK, None
    while True:
        job, vectors = f"looking for {k:,} zero levels", 3 * min(basis_size(k), sector.dimension)
        require_memory(number * vectors * sector.size, job, "choose a smaller sector", limit)
        name = step_name(sector, f"{k} levels")
        solve = partial(sector_eigenpairs, sector, H, k, report, guess=guess, scale=scale.unit, step=name)
        pairs = Eigenpairs(**current_run().step(name, lambda solve=solve: vars(solve())))  # type: ignore[misc]
        energies, zero = scale.offset + pairs.energies, zero_up_to(pairs.errors)
        if (abs(energies) > zero).any() or len(energies) == sector.dimension or not pairs.converged:
            break
        k, guess = 2 * k, pairs.vectors
    lift = _LIFT_PER_WEIGHT * edge.weights(sector, pairs.vectors[:, energies > zero][:, :1]).sum()
    return _judged(sector, energies, zero, max(_CLEAR_GAP, lift) * scale.unit, pairs.converged)


def _count_one(shared: tuple[list[Sector], EnergyScale, TopLevels], j: int) -> _Count:
    sectors, scale, edge = shared
    return _count(sectors[j], scale, edge, lambda _: None)


def _counts(sectors: list[Sector], scale: EnergyScale, edge: TopLevels) -> dict[int, _Count]:
    """By family. Where there are several, a worker takes each dense one whole, since LAPACK cannot be split."""
    run, names = current_run(), [step_name(sector, "count") for sector in sectors]
    whole = [
        j for j, s in enumerate(sectors) if not run.splits(s) or (len(sectors) > 1 and s.dimension <= DENSE_DIMENSION)
    ]
    counts, done, work = {}, 0, sum(sector.size * sector.dimension for sector in sectors)
    with progress("zero levels") as report:
        run.farm_out(_count_one, (sectors, scale, edge), {names[j]: j for j in reversed(whole)}, report)
        for sector, name in zip(sectors, names):
            part = sector.size * sector.dimension
            count = partial(_count, sector, scale, edge, lambda x, a=done, b=part: report((a + x * b) / work))  # type: ignore
            counts[sector.family] = _Count(*run.step(name, count))
            report((done := done + part) / work)
    return counts


def _judged(sector: Sector, energies: Array, zero: Array, clear: float, converged: bool) -> _Count:
    if energies[0] < -zero[0] and converged:
        raise UnsupportedError(
            f"bps needs H ≥ 0, but there is a level at {energies[0]:.6g} ({_text(sector.charges) or sector.name}); "
            "shift H so that the levels to count are at 0 and the lowest, or see them with spectrum"
        )
    zeros = int(np.sum(energies <= zero))
    gap = float(energies[zeros]) if zeros < len(energies) else math.inf
    return _Count(zeros, gap, converged and bool(gap > max(clear, _CLEAR_RATIO * zero[: zeros + 1].max())), converged)


def _by_charges(system: System) -> dict[tuple[Fraction, ...], list[Sector]]:
    groups: dict[tuple[Fraction, ...], list[Sector]] = {}
    for sector in system.sectors:
        groups.setdefault(tuple(sector.charges.values()), []).append(sector)
    return dict(sorted(groups.items()))


def _is_cut_short(system: System) -> bool:
    """Whether a higher cutoff would add states to the sectors listed."""
    if system.space.is_truncated and not system.rises:
        with suppress(TooLargeError):
            higher = _by_charges(system.changed(cutoff=system.space.cutoff + 2 * system.space.matrices.heaviest_weight))
            return any(
                sum(s.dimension for s in higher[charges]) > sum(s.dimension for s in sectors)
                for charges, sectors in _by_charges(system).items()
            )
    return system.space.is_truncated


@explains_options
def bps(
    hamiltonian: Hamiltonian,
    *,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    N: Integer | None = None,
    cutoff: Integer | None = None,
    parameters: Parameters | None = None,
    frequency: Numbers | None = None,
    group: str | None = None,
    D: Integer | None = None,
    engine: str | None = None,
    parity: Parities | None = None,
    degrees: Integers | None = None,
    weights: Integers | None = None,
    charge: Charges | None = None,
    spin: Number | None = None,
    c_parity: str | None = None,
    irrep: str | None = None,
    max_memory: Number | None = None,
) -> BPSCounts:
    """The number of zero levels of H ≥ 0, such as {Q, Q†}, and the gap above them.

    A charge with no value gives one sector for each of its values. A negative level is an error.

    >>> counts = bps("dilatation", N=3, group="SU", degrees=(2, 2))
    >>> [(sector["dimension"], sector["bps"], round(sector["gap"], 9)) for sector in counts.sectors]
    [(3, 2, 6.0)]
    """
    system = prepare(hamiltonian, model_options(locals()))
    scale, edge = EnergyScale(system), TopLevels.of_motion(system)
    firsts = {sector.family: sector for sector in reversed(system.sectors)}  # a family shares one spectrum
    with solving("bps", system, {}, workers, scheduler, checkpoint):
        counts = _counts(sorted(firsts.values(), key=lambda sector: sector.size), scale, edge)  # a refusal comes soon

    rows = []
    for sectors in _by_charges(system).values():
        found = [counts[sector.family] for sector in sectors]
        gap = min(count.gap for count in found)
        charges = {name: int(q) if q.denominator == 1 else float(q) for name, q in sectors[0].charges.items()}
        rows.append(
            {
                "charges": charges,
                "dimension": sum(sector.dimension for sector in sectors),
                "bps": sum(count.zeros for count in found),
                "gap": gap if gap < math.inf else None,
                "separated": all(count.separated for count in found),
            }
        )
    result = BPSCounts(rows, all(count.converged for count in counts.values()), system.method())
    _warn(result, system)
    return result


def _warn(result: BPSCounts, system: System) -> None:
    if not result.converged:
        warnings.warn(
            ConvergenceWarning("the eigensolver did not converge, so the counts are unreliable"), stacklevel=3
        )
    elif doubtful := [sector for sector in result.sectors if not sector["separated"]]:
        where = f" at {_text(doubtful[0]['charges'])}" if doubtful[0]["charges"] else ""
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
