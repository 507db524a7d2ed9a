"""A letter, written out once as a flat list of products of small matrices.

For each link, a creator first lifts the rows, Y = J(r̄, r̄⁺; T) Ψ[r, T]. It then adds Y K to some columns of each
block [r⁺, U], where K is a part of ±√(h_{r⁺}/h_r) ρ(U, T) S Lᵀ. If the trace follows at once, the sum over U
leaves K = ±√(h_{r⁺}/h_r) J(r, r⁺; T)ᵀ and the singlet's block [r⁺, T]. An annihilator runs the list backwards.

Finding these products takes ten times as long as doing them, and so does a loop whose length keeps changing. So
they are stored, and sorted by their sizes:

piece   one product, with the places of its lower and upper matrix, and with its table J or its K
run     the pieces of a group that have the same sizes: (rows × inner) times (inner × columns), going up
group   some steps whose Y fit in the cache together
recipe  the groups of a transition, with or without the trace
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..support.numbers import Array, ranges, starts
from ..support.parallel import in_parallel, leaf_kernel, subroutine
from .layout import RECORDS, GrowingArray, Index, Records, owners

_ENTRIES_PER_GROUP = 4_000  # of the lower covariants, counted for each step
_GROUPS_PER_TASK = 24
_BUCKETS = 1024


class _Sorter(NamedTuple):
    """Sorts the pieces of one group into runs. It is shown them twice: first to count them, and then to place them."""

    runs: Array
    buckets: Array  # a hash table of the runs by their sizes, chained through `next`
    pieces: Array  # empty while it counts
    coefficients: Array


@subroutine
def _bucket(on_rows: bool, rows: int, inner: int, columns: int) -> int:
    return (on_rows + 2 * rows + 22 * inner + 174 * columns) % _BUCKETS


@subroutine
def _place(
    sorter: _Sorter,
    group: Any,
    on_rows: bool,
    sizes: tuple[int, int, int],
    lower: tuple[int, int],
    upper: tuple[int, int],
) -> int:
    """Count or place a piece. `lower` and `upper` are (start, width).

    Returns −1 if it counts. Else it returns the piece's number, on rows, or where its K goes, on columns.
    """
    rows, inner, columns = sizes
    bucket = _bucket(on_rows, rows, inner, columns)
    j = sorter.buckets[bucket]
    while j >= group.first_run:
        run = sorter.runs[j]
        if (run.on_rows == on_rows) & (run.rows == rows) & (run.inner == inner) & (run.columns == columns):
            break
        j = run.next
    else:
        j = group.last_run
        run = sorter.runs[j]
        run.on_rows = on_rows
        run.rows, run.inner, run.columns = sizes
        run.pieces = 0
        run.next = sorter.buckets[bucket]
        sorter.buckets[bucket] = j
        group.last_run += 1
    earlier = run.pieces
    run.pieces += 1
    if not len(sorter.pieces):
        return -1
    piece = sorter.pieces[run.first_piece + earlier]
    piece.lower, piece.lower_width = lower
    piece.upper, piece.upper_width = upper
    if on_rows:
        return run.first_piece + earlier
    return run.first_coefficient + earlier * inner * columns


@subroutine
def _copy_transposed(
    weight: float, J: Array, table: int, width: int, inner: int, columns: int, K: Array, at: int
) -> None:
    """K[k, b] = weight J[b, k], for a table with rows of the given width."""
    for j in range(inner * columns):
        k, b = divmod(np.uint32(j), np.uint32(columns))
        K[np.uint64(at + j)] = weight * J[np.uint64(table + np.int64(b) * width + np.int64(k))]


@leaf_kernel
def _list_pieces(index: Index, steps: Array, groups: Array, sorter: _Sorter) -> None:
    """Show the sorter all pieces of some groups. Their `first_step` and `last_step` count in `steps`.

    It is one function, since passing the index to another for each link would cost more than the work.
    """
    J = index.J
    K = sorter.coefficients
    on_rows = np.bool_(True)  # for a plain True, Numba would compile `_place` twice
    on_columns = np.bool_(False)
    run_count = 0
    for g in range(len(groups)):
        group = groups[g]
        if not len(sorter.pieces):
            group.first_run = run_count
        group.last_run = group.first_run
        Y = np.int64(0)  # where this link's Y begins in the scratch
        for s in range(group.first_step, group.last_step):
            step = index.steps[steps[s]]
            for c in range(index.tuples[step.lower].first_covariant, index.tuples[step.lower].last_covariant):
                covariant = index.covariants[c]  # (r, T), of height × width
                height = np.int64(covariant.rows)
                width = np.int64(covariant.columns)
                link = index.links[step.links + c]  # onto (r⁺, T), of m × n
                m = np.int64(link.rows)
                n = np.int64(link.columns)
                if not m or not width or (group.traced and not n):
                    continue
                block = index.blocks[link.block]

                # Y = J Ψ[r, T]
                at = _place(sorter, group, on_rows, (m, height, width), (covariant.start, width), (Y, width))
                if at >= 0:
                    sorter.pieces[at].table = link.row_table

                if group.traced:  # ψ[r⁺, T] += Y Jᵀ
                    at = _place(sorter, group, on_columns, (m, width, n), (Y, width), (block.start, n))
                    if at >= 0:
                        _copy_transposed(step.weight, J, link.column_table, width, width, n, K, at)
                    Y += m * width
                    continue

                first_edge = index.edge_at[block.shape, 0]
                for edge in range(first_edge, index.edges[first_edge].last):
                    second = index.edges[edge]  # T → U
                    weight = step.weight * second.rho
                    top = index.openings[block.openings + edge]  # the place of (r⁺, T) in (r⁺, U)
                    top_width = np.int64(index.covariants[top.covariant].columns)
                    corner = index.covariants[top.covariant].start + top.row * top_width
                    kept = -1
                    if n:  # the paths that S keeps all end in the same columns, and make one piece
                        upper = (corner + top.column, top_width)
                        kept = _place(sorter, group, on_columns, (m, width, n), (Y, width), upper)
                    for j in range(covariant.first_summand, covariant.last_summand):
                        summand = index.summands[j]
                        first = index.edges[summand.edge]  # R → T
                        below = index.blocks[summand.block]
                        inner = np.int64(below.columns)
                        d = second.content - first.content

                        # S keeps the path R → T → U with weight 1/d.
                        if kept >= 0:
                            table = link.column_table + summand.column
                            _copy_transposed(weight / d, J, table, width, inner, n, K, kept + summand.column * n)

                        # It moves to the other path from R to U with weight √(1 − 1/d²).
                        if abs(d) == 1 or not inner:
                            continue
                        opening = index.openings[below.openings + index.edge_at[below.shape, second.row]]
                        other = index.links[step.links + opening.covariant]
                        columns = np.int64(other.columns)
                        if not columns:
                            continue
                        onward = index.edge_at[index.edges[opening.edge].upper, first.row]
                        column = index.openings[index.blocks[other.block].openings + onward].column
                        upper = (corner + column, top_width)
                        at = _place(sorter, group, on_columns, (m, inner, columns), (Y + summand.column, width), upper)
                        if at >= 0:
                            table = other.column_table + opening.column
                            stride = np.int64(index.covariants[opening.covariant].columns)
                            _copy_transposed(weight * np.sqrt(1 - 1 / d**2), J, table, stride, inner, columns, K, at)
                Y += m * width
        group.scratch = Y
        run_count = group.last_run


def _groups(index: Index, first_step: Array, last_step: Array, traced: Array) -> tuple[Array, Array, Array]:
    """The steps of some recipes in a new order, their groups, and where the groups of each recipe begin.

    A *family* is the steps that have the same shapes for the other species. Two families touch no common block,
    so a group that begins one `is_free`: threads may divide the work there.
    """
    recipe = owners(last_step - first_step)
    steps = ranges(first_step, last_step)
    steps = steps[np.lexsort((index.steps["family"][steps], recipe))]
    begins_recipe = np.diff(recipe, prepend=-1) != 0
    begins_family = begins_recipe | (np.diff(index.steps["family"][steps], prepend=-1) != 0)

    # Small families share a group, and a large one is cut into several.
    lower = index.steps["lower"][steps]
    before_step = starts(index.tuples["covariant_stop"][lower] - index.tuples["covariant_start"][lower])[:-1]
    before_family = np.maximum.accumulate(np.where(begins_family, before_step, 0))
    full_between_families = np.diff(before_family // _ENTRIES_PER_GROUP, prepend=0) != 0
    full_within_family = np.diff((before_step - before_family) // _ENTRIES_PER_GROUP, prepend=0) != 0
    first = np.flatnonzero(begins_recipe | full_between_families | full_within_family)

    groups = np.zeros(len(first), RECORDS["groups"])
    groups["first_step"] = first
    groups["last_step"] = np.append(first[1:], len(steps))
    groups["is_free"] = begins_family[first]
    groups["traced"] = traced[recipe[first]]
    return steps, groups, np.searchsorted(recipe[first], np.arange(len(traced) + 1))


def _count_pieces(index: Index, steps: Array, tasks: list[Array]) -> list[Array]:
    """The first pass. For each task, which is some groups, their runs with the number of pieces in each."""
    lower = index.steps["lower"][steps]
    links_before = starts(index.tuples["last_covariant"][lower] - index.tuples["first_covariant"][lower])
    corners = int((index.edges["last"] - np.arange(len(index.edges))).max())  # the most edges above one shape
    pieces_per_link = 2 + corners * (corners + 1)  # at most

    def count(groups: Array) -> Array:
        links = links_before[groups["last_step"][-1]] - links_before[groups["first_step"][0]]
        runs = np.empty(links * pieces_per_link, RECORDS["runs"])
        sorter = _Sorter(runs, np.full(_BUCKETS, -1), np.zeros(0, RECORDS["pieces"]), np.zeros(0))
        _list_pieces(index, steps, groups, sorter)
        return runs[: groups["last_run"][-1]].copy()

    return in_parallel(count, tasks)


def _reserve(array: GrowingArray, sizes: Array) -> Array:
    """Make room for stretches of these sizes, and return where each begins."""
    places = array.size + starts(sizes)
    array.extend(places[-1] - array.size)
    return places[:-1]


def add_recipes(records: Records, index: Index, wanted: Sequence[tuple[int, bool]]) -> list[tuple[int, int]]:
    """Append a recipe for each (number of a transition, whether it is traced). Returns their ranges of groups."""
    numbers, traced = np.array(wanted, np.int64).T
    transitions = index.transitions[numbers]
    steps, groups, bounds = _groups(index, transitions["first_step"], transitions["last_step"], traced)
    tasks = np.array_split(groups, math.ceil(len(groups) / _GROUPS_PER_TASK))  # views of `groups`

    counted = _count_pieces(index, steps, tasks)
    task_runs = starts(map(len, counted))
    first_run = records["runs"].size
    runs = np.concatenate(counted, out=records["runs"].extend(task_runs[-1]))
    floats_per_piece = np.where(runs["on_rows"], 0, runs["inner"].astype(np.int64) * runs["columns"])
    runs["first_piece"] = _reserve(records["pieces"], runs["pieces"])
    runs["first_coefficient"] = _reserve(records["coefficients"], runs["pieces"] * floats_per_piece)

    def place(j: int) -> None:
        own_runs = runs[task_runs[j] : task_runs[j + 1]]
        sorter = _Sorter(own_runs, np.full(_BUCKETS, -1), records["pieces"].array, records["coefficients"].array)
        _list_pieces(index, steps, tasks[j], sorter)

    if len(runs):
        in_parallel(place, range(len(tasks)))

    # So far each task has counted its runs from 0.
    offsets = first_run + np.repeat(task_runs[:-1], [len(task) for task in tasks])
    groups["first_run"] += offsets
    groups["last_run"] += offsets
    first_group = records["groups"].size
    records["groups"].extend(len(groups))[:] = groups
    return list(pairwise((first_group + bounds).tolist()))
