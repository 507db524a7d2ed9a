"""A circuit, put in an order that keeps little in memory, and cut into tasks for the kernel.

An *item* is one cell of one node, and an *operation* is one move on one cell.

The cells at which the products are cut go a few at a time, each *batch* with the heads that it still lacks and the
tails that it completes. So most items live briefly, and their room in the one work array is used again. The tasks
of a *wave* are independent, and no two write to the same entry, so the result does not depend on the threads.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array, ranges, starts
from ..support.parallel import thread_count
from ..young.cell_basis import distinct_signatures
from .circuit import INPUT, OUTPUT, RISE, Circuit, Map, Role
from .layout import Transition, owners, record, run_bounds
from .store import Store

# The range from `first` to `last` is of groups for a letter, of tuples r for ι and the trace, and else of entries.
OPERATION = record(i8="source target first last", f8="real imaginary", i4="map")
TASK = record(i4="first_operation last_operation part parts")  # one of equal `parts` of each operation

_ENTRIES_PER_BATCH = 300_000  # of the items at the cuts

# Work counts the entries of an operation's larger item.
_LEAST_WORK_PER_CALL = 40_000
_MOST_WORK_PER_CALL = 400_000
_WORK_PER_OPERATION = 10  # even on nothing
_WORK_TO_CLEAR = 1 / 8  # one entry


class Schedule(NamedTuple):
    """What the kernel does to apply a circuit. The work array begins with the input, and the output follows."""

    operations: Array  # their `source` and `target` are places in the work array
    waves: list[list[Array]]  # for each wave, the tasks of each call of the kernel
    size: int  # of the work array


class _Items(NamedTuple):
    sizes: Array  # the entries of each
    cell: Array  # the rank of each one's cell, by quanta first
    ends: Array  # the items of the input and then of the output, in their order


def build_schedule(circuit: Circuit, store: Store) -> Schedule:
    """The schedule of a circuit. The store builds whatever it lacks for it."""
    operations, move, items = _list_operations(circuit, store)
    source = operations["source"].copy()
    target = operations["target"].copy()
    sizes = items.sizes
    wave = _waves(circuit, move, source, target, items)

    # An item needs room from the wave that first writes it to the one that last reads it.
    born = np.full(len(sizes), wave.max())
    np.minimum.at(born, target, wave)
    dead = np.zeros(len(sizes), np.int64)
    np.maximum.at(dead, source, wave)
    is_inner = sizes > 0
    is_inner[items.ends] = False
    inner = np.flatnonzero(is_inner)
    end_places = starts(sizes[items.ends])
    place = np.zeros(len(sizes), np.int64)
    place[items.ends] = end_places[:-1]
    place[inner], size = _allocate(born[inner], dead[inner], sizes[inner], int(end_places[-1]))
    operations["source"] = place[source]
    operations["target"] = place[target]

    # That room is cleared before its first use. Operations on empty items are dropped.
    clearings = np.zeros(len(inner), OPERATION)
    clearings["map"] = Map.CLEAR
    clearings["target"] = place[inner]
    clearings["last"] = sizes[inner]
    is_useful = (sizes[source] > 0) & (sizes[target] > 0)
    operations = np.concatenate([clearings, operations[is_useful]])
    work = np.concatenate([_WORK_TO_CLEAR * sizes[inner], np.maximum(sizes[source], sizes[target])[is_useful]])
    wave = np.concatenate([born[inner], wave[is_useful]])
    target = np.concatenate([inner, target[is_useful]])

    order = np.argsort(wave * len(sizes) + target, kind="stable")
    tasks = _tasks(wave[order], target[order], work[order].astype(np.int64) + _WORK_PER_OPERATION)
    return Schedule(operations[order], _calls(*tasks), size)


def _list_operations(circuit: Circuit, store: Store) -> tuple[Array, Array, _Items]:
    """The operations, with numbers of items as their `source` and `target`; the move of each; and the items."""
    moves = circuit.moves
    acted_on = [m.cells[0] if len(m.cells) == 1 else np.unique(np.concatenate(m.cells)) for m in moves]
    move = owners(np.array([len(cells) for cells in acted_on]))
    described = [(m.map, m.species, RISE.get(m.map, 0), m.source, m.target) for m in moves]
    kind, species, rise, source_node, target_node = np.array(described, np.int32).T[:, move]
    letters = np.flatnonzero(rise)

    # Number the cells that occur, and then the items.
    before = np.concatenate(acted_on)
    after = before.copy()
    after[letters] += rise[letters] * circuit.places[species[letters]]
    codes, cell = np.unique(np.concatenate([before, after, circuit.codes_in, circuit.codes_out]), return_inverse=True)
    end_node = np.repeat([INPUT, OUTPUT], [len(circuit.codes_in), len(circuit.codes_out)])
    node = np.concatenate([source_node, target_node, end_node])
    item_keys, item = np.unique(node * len(codes) + cell, return_inverse=True)
    source, target, ends = np.split(item, [len(move), 2 * len(move)])
    item_node, item_cell = np.divmod(item_keys, len(codes))

    degrees = circuit.degrees(codes)
    upper_cell = item_cell[np.where(rise > 0, target, source)[letters]]
    traced = np.isin(kind[letters], (Map.CREATE_AND_TRACE, Map.EMBED_AND_ANNIHILATE))
    layouts, groups = _from_store(store, degrees, circuit.fermionic, upper_cell, species[letters], traced)
    first_tuple, last_tuple, singlet_size, covariant_size = layouts[item_cell].T
    sizes = np.where(np.array(circuit.is_covariant)[item_node], covariant_size, singlet_size)

    factors = np.array([m.factor for m in moves], complex)[move]
    is_fermion = np.array(circuit.fermionic)
    if is_fermion.any():  # a fermion passes the quanta of the earlier fermions
        passed = (np.cumsum(degrees * is_fermion, axis=1) - degrees) * is_fermion
        factors[letters] *= 1 - 2 * (passed[upper_cell, species[letters]] % 2)

    operations = np.zeros(len(move), OPERATION)
    operations["map"] = kind
    operations["source"] = source
    operations["target"] = target
    operations["real"] = factors.real
    operations["imaginary"] = factors.imag
    operations["first"] = np.where(kind == Map.ADD, 0, first_tuple[target])
    operations["last"] = np.where(kind == Map.ADD, sizes[target], last_tuple[target])
    operations["first"][letters], operations["last"][letters] = groups.T
    rank = np.argsort(np.argsort(degrees.sum(axis=1), kind="stable"))
    return operations, move, _Items(sizes, rank[item_cell], ends)


def _from_store(
    store: Store, degrees: Array, fermionic: tuple[bool, ...], upper: Array, species: Array, traced: Array
) -> tuple[Array, Array]:
    """The layout of each cell, and the range of groups of each letter, given by its upper cell and its species."""
    signatures, signature = distinct_signatures(degrees, fermionic)
    position = (np.cumsum(degrees > 0, axis=1) - 1)[upper, species]  # among the species that are not empty
    keys = (signature[upper] * len(fermionic) + position) * 2 + traced
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    described = zip(signature[upper[first]].tolist(), position[first].tolist(), traced[first].tolist())
    recipes = [(Transition(signatures[cell], at), with_trace) for cell, at, with_trace in described]
    store.require(signatures, recipes)
    layouts = np.array([store.cells[cell] for cell in signatures], np.int64)
    groups = np.array([store.recipes[recipe] for recipe in recipes], np.int64).reshape(-1, 2)
    return layouts[signature], groups[which]


def _waves(circuit: Circuit, move: Array, source: Array, target: Array, items: _Items) -> Array:
    """The wave of each operation: by its batch, and within that by its depth in the circuit."""
    depths = circuit.depths()
    role, cut_after, depth = np.array([(m.role, m.cut_after, depths[m.target]) for m in circuit.moves]).T[:, move]
    batch = np.zeros(len(move), np.int64)

    # The joints go in the order of the cells at their cuts.
    joints = np.flatnonzero(role == Role.JOINT)
    cut = np.where(cut_after, target, source)[joints]
    entries_by_cell = np.bincount(items.cell[cut], items.sizes[cut]).astype(np.int64)
    batch[joints] = starts(entries_by_cell)[items.cell[cut]] // _ENTRIES_PER_BATCH

    # A head runs with the first joint that needs it.
    needed = np.full(len(items.sizes), batch.max())
    np.minimum.at(needed, source[joints], batch[joints])
    for level in range(depth.max(), 0, -1):
        heads = np.flatnonzero((role == Role.HEAD) & (depth == level))
        batch[heads] = needed[target[heads]]
        np.minimum.at(needed, source[heads], batch[heads])

    # A tail runs with the last joint that adds to it.
    complete = np.zeros(len(items.sizes), np.int64)
    np.maximum.at(complete, target[joints], batch[joints])
    for level in range(1, depth.max() + 1):
        tails = np.flatnonzero((role == Role.TAIL) & (depth == level))
        batch[tails] = complete[source[tails]]
        np.maximum.at(complete, target[tails], batch[tails])
    return batch * (int(depth.max()) + 1) + depth


def _begins_run(first: Array, second: Array) -> Array:
    """Whether each pair of numbers differs from the pair before it."""
    return (np.diff(first, prepend=-1) != 0) | (np.diff(second, prepend=-1) != 0)


def _allocate(born: Array, dead: Array, sizes: Array, size: int) -> tuple[Array, int]:
    """Places from `size` on, such that items that live at the same time do not overlap, and the size in all.

    Items with the same life go together, into the first gap that holds them.
    """
    order = np.lexsort((-dead, born))
    born = born[order]
    dead = dead[order]
    at = starts(sizes[order])
    first = np.flatnonzero(_begins_run(born, dead))
    bounds = np.append(first, len(order))

    gaps: list[tuple[int, int]] = [(size, 1 << 62)]
    freed: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by the last wave that reads them
    places = []
    now = -1
    for birth, death, length in zip(born[first].tolist(), dead[first].tolist(), np.diff(at[bounds]).tolist()):
        if birth > now:
            now = birth
            for past in [wave for wave in freed if wave < now]:
                gaps += freed.pop(past)
            gaps = _joined(gaps)
        j = next(j for j, (begin, end) in enumerate(gaps) if end - begin >= length)
        begin, end = gaps[j]
        gaps[j] = (begin + length, end)
        freed[death].append((begin, begin + length))
        places.append(begin)
        size = max(size, begin + length)

    result = np.empty(len(order), np.int64)
    result[order] = at[:-1] + np.repeat(np.array(places, np.int64) - at[first], np.diff(bounds))
    return result, size


def _joined(gaps: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The gaps in order, with those that touch made one."""
    joined: list[tuple[int, int]] = []
    for begin, end in sorted(gaps):
        if joined and joined[-1][1] == begin:
            begin = joined.pop()[0]
        if end > begin:
            joined.append((begin, end))
    return joined


def _tasks(wave: Array, target: Array, work: Array) -> tuple[Array, Array, Array]:
    """The tasks, with the wave and the work of each, for operations that are sorted by wave and target.

    A *job* is all that a wave writes to one item, and one task does it. If that is too long, its operations take
    turns, in waves of their own, and each is divided among several tasks.
    """
    begins_job = _begins_run(wave, target)
    job = np.cumsum(begins_job) - 1
    fair_share = np.bincount(wave, work) / (2 * thread_count())
    longest = np.clip(fair_share, 2 * _LEAST_WORK_PER_CALL, _MOST_WORK_PER_CALL)
    is_long = np.bincount(job, work)[job] > longest[wave]
    turn = np.where(is_long, np.arange(len(wave)) - np.flatnonzero(begins_job)[job], 0)

    # From here on there is an entry for each short job, and for each operation of a long one.
    first = np.flatnonzero(begins_job | is_long)
    bounds = np.append(first, len(wave))
    work = np.diff(starts(work)[bounds])
    parts = np.where(is_long[first], 1 + work // _LEAST_WORK_PER_CALL, 1)
    wave = (wave * (turn.max(initial=0) + 1) + turn)[first]

    order = np.argsort(wave, kind="stable")
    which = np.repeat(order, parts[order])
    tasks = np.zeros(len(which), TASK)
    tasks["first_operation"] = first[which]
    tasks["last_operation"] = bounds[which + 1]
    tasks["part"] = ranges(np.zeros_like(order), parts[order])
    tasks["parts"] = parts[which]
    return tasks, wave[which], (work // parts)[which]


def _calls(tasks: Array, wave: Array, work: Array) -> list[list[Array]]:
    """For each wave, the tasks of each call of the kernel. Short tasks share a call."""
    done = starts(work)
    waves = []
    for low, high in pairwise(run_bounds(wave).tolist()):
        fair_share = (done[high] - done[low]) // (8 * thread_count())
        length = min(max(fair_share, _LEAST_WORK_PER_CALL), _MOST_WORK_PER_CALL)
        marks = np.searchsorted(done, np.arange(done[low] + length, done[high] - length // 2, length)).tolist()
        waves.append([tasks[begin:end] for begin, end in pairwise(sorted({low, *marks, high}))])
    return waves
