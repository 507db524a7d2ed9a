"""What a job on labels will cost, from the counts alone, and the refusal of one that will not fit."""

from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache

from ..basis.matrices import Matrices
from ..basis.protocols import Cost
from ..basis.request import Request
from ..basis.selection import Selection
from ..errors import TooLargeError
from ..lattice.action import engine_bytes_per_label
from ..lattice.rim_hooks import entry_weight
from ..operators.algebra import Operator
from ..support.memory import memory_limit, require_memory, size_text
from ..young.cell_rule import CellRule
from ..young.counting import count_text
from ..young.estimates import estimated_labels
from ..young.series import without_u1
from ..young.shapes import MAX_BOXES
from .blocks import explicit_part

# All these are fitted to docs/benchmarks.md.
_BASELINE_BYTES = 2.5e8  # Python, NumPy and Numba
_BASELINE_SECONDS = 0.7
_EXPLICIT_SECONDS = 8e-6  # for each label
_SECONDS_PER_BYTE = 1.5e-8  # a matrix-free solve takes about as long as its tables are large


@lru_cache(maxsize=32)
def labels_by_level(rule: CellRule, matrices: Matrices, cutoff: int) -> tuple[list[float], bool]:
    """The number of labels at each level, and whether it is exact."""
    return estimated_labels(rule, matrices.fermionic, matrices.N, cutoff)


def _entry_weight(hamiltonian: Operator, matrices: Matrices) -> float | None:
    """That of `rim_hooks` if the whole operator has an explicit matrix, and else None."""
    in_group = matrices.in_group(hamiltonian)
    return entry_weight(in_group) if explicit_part(in_group, matrices) == in_group else None


def _bytes_per_label(request: Request, hamiltonian: Operator | None, vectors: int) -> float:
    matrices = request.matrices
    selection = request.selection
    own = 8 * (vectors + len(matrices.species))  # no cell is empty, so this covers their degrees
    if hamiltonian is None:
        return own + 100 + 8 * min(matrices.N, request.most_quanta)
    rows = min(matrices.N, request.most_quanta + 1)
    weight = _entry_weight(hamiltonian, matrices)
    if weight is not None:
        return own + 100 + 8 * rows + 2 * min(rows, 6) * weight
    if selection.degrees is not None:  # all cells below are counted, and few of them are alike
        return own + engine_bytes_per_label((False, False), rows, is_thin=False)
    is_thin = bool(selection.parity or selection.charges or selection.spin or matrices.has_probe)
    return own + engine_bytes_per_label(matrices.fermionic, rows, is_thin)


def _labels_in_tables(request: Request) -> tuple[list[float], bool]:
    """As `labels_by_level`. Given degrees, the tables need all cells below."""
    rule = request.rule
    if request.selection.degrees is not None:
        rule = replace(rule, floors=(), equations=(), parity=None)
    return labels_by_level(rule, request.matrices, request.cutoff)


def forecast(request: Request, hamiltonian: Operator, vectors: int) -> Cost:
    """For the lattice. The time is that of a quartic Hamiltonian of a few matrices."""
    request = replace(request, cutoff=min(request.cutoff, MAX_BOXES))
    labels = sum(_labels_in_tables(request)[0])
    tables = labels * _bytes_per_label(request, hamiltonian, vectors)
    is_explicit = _entry_weight(hamiltonian, request.matrices) is not None
    seconds = _EXPLICIT_SECONDS * labels if is_explicit else _SECONDS_PER_BYTE * tables
    return Cost(_BASELINE_SECONDS + seconds, _BASELINE_BYTES + tables)


def require_room(request: Request, hamiltonian: Operator | None, vectors: int) -> None:
    """Raise `TooLargeError` with the number of states, the memory needed and a cutoff that would fit."""
    asked = request.cutoff
    request = replace(request, cutoff=min(asked, MAX_BOXES))
    limit = memory_limit(request.max_memory)
    per_label = _bytes_per_label(request, hamiltonian, vectors)
    if _BASELINE_BYTES + per_label * _quick_bound(request) <= limit:
        return

    counts, exact = _labels_in_tables(request)
    needed = _BASELINE_BYTES + per_label * sum(counts)
    if request.selection.degrees is not None:
        states = count_text(sum(counts), exact=False)
        job = f"the degrees {request.selection.degrees} and those below have {states} states; that"
        require_memory(needed, job, "lower them or raise --max-memory", request.max_memory)
    if needed <= limit:
        return

    cause = f"cutoff {request.cutoff} has {_held(request, counts, exact)} and needs about {size_text(needed)}"
    if asked > request.cutoff:
        cause = f"cutoff {asked} is too high: even {cause}"
    fitting = _highest_fitting_cutoff(request, hamiltonian, vectors, counts, limit)
    cure = "raise --max-memory" if fitting is None else f"cutoff {fitting} would fit, or raise --max-memory"
    raise TooLargeError(f"{cause}, but {size_text(limit)} is allowed; {cure}")


def _quick_bound(request: Request) -> float:
    """On the number of labels, with no counting."""
    quanta = request.most_quanta
    if quanta >= 200:
        return float("inf")
    return 4.0 * (quanta + 1) * (len(request.matrices.species) + 1) ** min(quanta, 100)


def _held(request: Request, counts: list[float], exact: bool) -> str:
    """The number of states, in words."""
    matrices = request.matrices
    labels = f"{count_text(sum(counts), exact)} states"
    if matrices.group != "SU":
        return labels
    if exact and request.selection == Selection() and matrices.weights == (1,) * matrices.D:
        states = count_text(sum(without_u1(list(map(int, counts)), [(1, False)] * matrices.D)), exact)
        return f"{states} states, held among {labels} of U({matrices.N}),"
    return f"its states held among {labels} of U({matrices.N}),"


def _highest_fitting_cutoff(
    request: Request, hamiltonian: Operator | None, vectors: int, counts: list[float], limit: float
) -> int | None:
    """One at which `require_room` passes and the sector has labels. None if there is none.

    Each trial is counted anew, since both the estimate of a level and the bytes for a label depend on the cutoff.
    """

    def fits(cutoff: int, counts: list[float]) -> bool:
        per_label = _bytes_per_label(replace(request, cutoff=cutoff), hamiltonian, vectors)
        return _BASELINE_BYTES + per_label * sum(counts[: cutoff + 1]) <= limit

    cutoff = request.cutoff
    while not fits(cutoff, counts):
        cutoff = bisect_left(range(cutoff), True, key=lambda trial: not fits(trial, counts)) - 1
        if cutoff < 0:
            return None
        counts = _labels_in_tables(replace(request, cutoff=cutoff))[0]
    return cutoff if any(counts) else None
