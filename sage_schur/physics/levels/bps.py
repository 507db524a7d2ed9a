"""`bps`: the zero levels of a Hamiltonian H ≥ 0 by their charges, with their index and their gravitons."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Unpack

from ...cluster.run import in_basis_of, solving
from ...errors import ConvergenceWarning, TooLargeError, TruncationWarning
from ...space.engines import vectors_unseen
from ...space.options import ModelOptions, explains_options, given_options
from ...space.system import Hamiltonian, System
from ...space.truncated import Sector
from ...support.display import Columns, Tabulated
from ...support.files import PathLike
from ...support.numbers import Integer
from ..blind_spots import warn_of_blind_spots
from ..tables import heading
from .graviton_counts import graviton_counts, require_gravitons, warn_of_pfaffians
from .stand_ins import prepare_by_sector
from .witten_index import paired_sectors, signed_sum
from .zero_levels import ZeroLevels, charges_text, zero_levels, zero_levels_forecast


@dataclass(eq=False)
class BPSCounts(Tabulated):
    """The zero levels for each value of the charges that were named. Each of `sectors` is a dictionary:

    charges    {text: number}
    flavour    its irrep of the flavour group; only if one was asked for
    dimension  the number of states
    bps        the number of zero levels
    gravitons  how many of those are products of gravitons, or None if that is unknown; only if it was asked for
    gap        the lowest other level, or None
    separated  whether the zero levels and the others are clearly apart. If not, the count is in doubt

    `index` is the sum of (−1)^F over the zero levels. Where a supercharge pairs all others, it must equal
    `index_of_states`, the sum over all states; elsewhere that is None.
    `converged` says whether every eigensolver and every check succeeded, and `method` how all this was computed.
    `blind_spots` says in words what the cutoff hides (docs/convergence.md).
    """

    sectors: list[dict[str, Any]]
    converged: bool
    method: dict[str, Any]
    blind_spots: list[str] = field(default_factory=list)
    index: int | None = None  # older files lack it
    index_of_states: int | None = None

    @property
    def total(self) -> int:
        """The number of zero levels in all sectors."""
        return sum(sector["bps"] for sector in self.sectors)

    @property
    def separated(self) -> bool:
        return all(sector["separated"] for sector in self.sectors)

    @property
    def notes(self) -> list[str]:
        """The lines under the table."""
        notes = []
        if self.index is not None and self.method.get("fermions"):
            check = "" if self.index_of_states is None else f"; the count of all states gives {self.index_of_states}"
            notes.append(f"total {self.total}, index {self.index}{check}")
        for row in filter(non_gravitons, self.sectors):
            notes.append(f"not gravitons: {non_gravitons(row)} at {_row_name(row) or 'any charges'}")
        return notes

    def table(self) -> Columns:
        columns = {name: [sector["charges"][name] for sector in self.sectors] for name in self.sectors[0]["charges"]}
        names = [name for name in ("flavour", "dimension", "bps", "gravitons", "gap") if name in self.sectors[0]]
        columns |= {name: [sector[name] for sector in self.sectors] for name in names}
        doubts = list(map(_doubt, self.sectors))
        return columns | ({"remark": doubts} if any(doubts) else {})

    def caption(self) -> str:
        return f"{heading(self.method)}, {sum(sector['dimension'] for sector in self.sectors):,} states"

    def __repr__(self) -> str:
        rows = (
            f"{_row_name(s) or 'all'}: {s['bps']} of {s['dimension']}"
            + (f", gravitons {'unknown' if s['gravitons'] is None else s['gravitons']}" if "gravitons" in s else "")
            + ("" if s["gap"] is None else f", gap {s['gap']:.10g}")
            + ("" if s["separated"] else ", NOT clearly apart")
            for s in self.sectors
        )
        return "\n".join([f"Zero levels: {self.caption()}", *rows, *self.notes])


def non_gravitons(row: dict[str, Any]) -> int:
    """The BPS states that are known to be no products of gravitons."""
    return 0 if row.get("gravitons") is None else row["bps"] - row["gravitons"]


def _doubt(row: dict[str, Any]) -> str:
    if not row["separated"]:
        return "not clearly apart"
    return "gravitons unknown" if row.get("gravitons", 0) is None else ""


def _row_name(row: dict[str, Any]) -> str:
    flavour = f"flavour {row['flavour']}" if "flavour" in row else ""
    return ", ".join(filter(None, [charges_text(row["charges"]), flavour]))


def _by_labels(system: System) -> dict[tuple, list[Sector]]:
    """The sectors of each row, by its charges and then its flavour."""
    rows: dict[tuple, list[Sector]] = {}
    for sector in system.sectors:
        rows.setdefault((*sector.charges.values(), sector.flavour or ""), []).append(sector)
    return dict(sorted(rows.items()))


def _row(sectors: list[Sector], counts: list[ZeroLevels]) -> dict[str, Any]:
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


def _known_sum(numbers: Iterable[int | None]) -> int | None:
    terms = list(numbers)
    return None if None in terms else sum(filter(None, terms))


def _check_index(result: BPSCounts, system: System, zeros: dict[Sector, int]) -> None:
    """Each set of paired sectors is checked alone, so that two wrong counts are less likely to cancel."""
    sets = paired_sectors(system)
    if sets is None:
        return
    result.index_of_states = signed_sum({sector: sector.dimension for sector in system.sectors})
    if any(signed_sum({sector: sector.dimension - zeros[sector] for sector in own}) for own in sets):
        result.converged = False
        message = "the levels that are not zero do not all pair up under Q, so some count is wrong"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)


def _forecast(system: System, gravitons: bool) -> Any:
    notes = ["the count of gravitons is left out, and can take several times as long as the rest"] if gravitons else []
    return zero_levels_forecast(system, *notes)


@explains_options
def bps(
    hamiltonian: Hamiltonian,
    *,
    gravitons: bool = False,
    dry_run: bool = False,
    workers: Integer | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[ModelOptions],
) -> BPSCounts:
    """The number of zero levels of H ≥ 0, such as {Q, Q†}, the gap above them, and their index.

    A charge with no value gives one sector for each of its values. A negative level is an error.

    gravitons  for `bmn-one-loop`: also count the products of gravitons. The rest are candidates for black holes

    >>> counts = bps("dilatation", N=3, group="SU", degrees=(2, 2))
    >>> [(sector["dimension"], sector["bps"], round(sector["gap"], 9)) for sector in counts.sectors]
    [(3, 2, 6.0)]
    """
    options = in_basis_of(checkpoint, hamiltonian, given_options(**options))
    with vectors_unseen():
        system = prepare_by_sector(hamiltonian, options)
    if gravitons:
        require_gravitons(system)
    if dry_run:
        return _forecast(system, gravitons)
    arguments = {"gravitons": True} if gravitons else {}
    with solving("bps", system, {}, workers, scheduler, checkpoint, **arguments):
        levels = zero_levels(system, keeps_states=bool(gravitons))
    counts = {sector.family: own for sector, own in levels.items()}
    by_labels = _by_labels(system).values()
    rows = [_row(sectors, [counts[s.family] for s in sectors]) for sectors in by_labels]
    if gravitons:
        products = {sector.family: count for sector, count in graviton_counts(system, levels).items()}
        for row, sectors in zip(rows, by_labels):
            row["gravitons"] = _known_sum(products[s.family] for s in sectors)

    zeros = {sector: counts[sector.family].zeros for sector in system.sectors}
    result = BPSCounts(rows, all(own.converged for own in levels.values()), system.method(), index=signed_sum(zeros))
    _warn(result, system)
    _check_index(result, system, zeros)
    result.blind_spots = warn_of_blind_spots(system, 0.0)
    return result


def _warn(result: BPSCounts, system: System) -> None:
    doubtful = [row for row in result.sectors if not row["separated"]]
    if not result.converged:
        message = "the eigensolver did not converge, or may have missed a zero level, so the true counts are unknown"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    elif doubtful:
        where = f" at {_row_name(doubtful[0])}" if _row_name(doubtful[0]) else ""
        message = (
            f"zero and non-zero levels are not clearly apart{where}: the level at {doubtful[0]['gap']:.3g} "
            "was not counted, and may be a zero level"
        )
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    elif any(map(_doubt, result.sectors)):
        message = "some counts of gravitons are unknown: the overlaps are not clearly apart from 0, or do not fit"
        warnings.warn(ConvergenceWarning(message), stacklevel=3)
    if any(map(non_gravitons, result.sectors)):
        warn_of_pfaffians(system)
    if _is_cut_short(system):
        effect = "lifts the levels" if system.rises else "leaves out states"
        message = (
            f"the cutoff {effect}, so the counts are lower bounds and the gaps may change; "
            "compare with a higher cutoff, or choose charges that make the sector finite"
        )
        warnings.warn(TruncationWarning(message), stacklevel=3)
