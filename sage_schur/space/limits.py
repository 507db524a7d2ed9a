"""Refuse a space that will not fit, from the counts alone."""

import math
from itertools import accumulate
from typing import Any

from ..errors import TooLargeError
from ..support.memory import memory_limit, require_memory, size_text
from ..young.counting import count_text, estimated_below, estimated_counts, exact_reach, remove_u1

_BASELINE = 2.5e8  # Python, NumPy and Numba


def bytes_per_state(D: int, N: int, cutoff: int, entry_weight: float | None, vectors: int) -> float:
    """Fitted to the peak memory in docs/benchmarks.md.

    `entry_weight` is that of `rim_hooks` if the whole operator is explicit, and else None.
    """
    rows = min(N, cutoff + 1)
    if entry_weight is None:
        return 600 + 250 * min(rows, 6) + 8 * vectors
    return 100 + 8 * rows + 2 * min(rows, 6) * entry_weight + 8 * vectors


def require_space(
    D: int,
    N: int,
    cutoff: int,
    group: str,
    degrees: tuple[int, ...] | None,
    per_state: float,
    max_memory: Any,
) -> None:
    """Raise `TooLargeError` with the number of states, the memory needed and a cutoff that would fit."""

    def cell_bytes(level: int) -> float:
        return _BASELINE + 40.0 * (D + 2) * min(math.comb(level + D, D), 10**250)

    limit = memory_limit(max_memory)
    if cell_bytes(cutoff) + per_state * 4.0 * min(cutoff + 1, 1e3) * min((D + 1) ** cutoff, 10**200) <= limit:
        return  # a quick bound on the count is enough
    if degrees is not None:
        states = estimated_below(N, degrees)
        job = f"the degrees {degrees} and those below have {count_text(states, exact=False)} states; that"
        require_memory(cell_bytes(cutoff) + per_state * states, job, "lower them or raise --max-memory", max_memory)
        return
    counts = estimated_counts(D, N, cutoff)
    needed = [cell_bytes(level) + per_state * total for level, total in enumerate(accumulate(counts))]
    if needed[-1] <= limit:
        return
    exact = exact_reach(D, N, cutoff) == cutoff
    states_text = f"{count_text(sum(counts), exact)} states"
    if group == "SU":
        special = f"{count_text(sum(remove_u1(counts, D)), exact)} states, " if exact else ""  # type: ignore[arg-type]
        states_text = f"{special}held among {states_text} of U({N}),"
    fits = sum(size <= limit for size in needed) - 1
    raise TooLargeError(
        f"cutoff {cutoff} has {states_text} and needs about {size_text(needed[-1])}, but {size_text(limit)} is "
        f"allowed; {f'cutoff {fits} would fit, or ' if fits >= 0 else ''}raise --max-memory"
    )
