"""Tables of integers: numbering their distinct rows, looking rows up, and joining one table to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..support.numbers import Array, starts
from ..support.parallel import kernel, leaf_kernel, subroutine


@dataclass(frozen=True, eq=False)
class RowIndex:
    """The distinct `rows` of a table, in the order in which they first occur.

    `numbers` has the place among them of each row of the table, and `first` the place in the table of each of them.
    """

    rows: Array
    numbers: Array
    first: Array
    slots: Array  # a hash table of places among `rows`

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *columns: Array) -> Array:
        """The place of each row of another table among the distinct rows, or −1."""
        table = side_by_side(*columns)
        found = np.empty(len(table), np.int64)
        _find(table, self.rows, self.slots, found)
        return found


def side_by_side(*columns: Array) -> Array:
    """One table, from columns and narrower tables."""
    return np.ascontiguousarray(np.column_stack(columns), np.int64)


def index_rows(*columns: Array) -> RowIndex:
    """Number the distinct rows of a table, by hashing.

    >>> index = index_rows(np.array([7, 3, 7]), np.array([1, 1, 1]))
    >>> index.numbers.tolist(), index.find(np.array([[3, 1], [3, 2]])).tolist()
    ([0, 1, 0], [1, -1])
    """
    table = side_by_side(*columns)
    numbers, first, slots = _number(table)
    return RowIndex(table[first], numbers, first, slots)


@dataclass(frozen=True, eq=False)
class Lists:
    """For each of some keys 0, 1, 2, …, a list of places: those of key j are `places[start[j] : start[j + 1]]`."""

    start: Array
    places: Array

    def join(self, keys: Array) -> tuple[Array, Array]:
        """(j, place), for each place in the list of `keys[j]`. The key −1 has none."""
        which, positions = expand(self.start, keys)
        return which, self.places[positions]


def lists_by(keys: Array, count: int) -> Lists:
    """The places at which each of `count` keys occurs.

    >>> [part.tolist() for part in lists_by(np.array([1, 0, 1]), 2).join(np.array([1, -1, 0]))]
    [[0, 0, 2], [0, 2, 1]]
    """
    start = starts(np.bincount(keys, minlength=count))
    return Lists(start, _counting_sort(np.ascontiguousarray(keys, np.int64), start))


def expand(start: Array, keys: Array) -> tuple[Array, Array]:
    """(j, position), for each position from `start[keys[j]]` up to `start[keys[j] + 1]`. The key −1 has none."""
    return _expand(start, np.ascontiguousarray(keys, np.int64))


@subroutine
def slot_of(table: Array, j: int, rows: Array, slots: Array) -> int:
    """The slot of a hash table on `rows` that holds row j of `table`, or the free slot where it belongs."""
    mixed = np.uint64(0)
    for column in range(table.shape[1]):
        mixed = (mixed + np.uint64(table[j, column])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mask = len(slots) - 1
    slot = np.int64(mixed >> np.uint64(1)) & mask
    while slots[slot] >= 0:
        is_equal = True
        for column in range(table.shape[1]):
            is_equal &= table[j, column] == rows[slots[slot], column]
        if is_equal:
            break
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def _number(table: Array) -> tuple[Array, Array, Array]:
    numbers = np.empty(len(table), np.int64)
    first = np.empty(len(table), np.int64)
    slots = np.full(64, -1, np.int64)  # while it grows, it holds places in the table
    count = 0
    for j in range(len(table)):
        slot = slot_of(table, j, table, slots)
        if slots[slot] >= 0:
            numbers[j] = numbers[slots[slot]]
            continue
        slots[slot] = j
        numbers[j] = count
        first[count] = j
        count += 1
        if 2 * count > len(slots):
            slots = np.full(4 * len(slots), -1, np.int64)
            for k in range(count):
                slots[slot_of(table, first[k], table, slots)] = first[k]
    for slot in range(len(slots)):
        if slots[slot] >= 0:
            slots[slot] = numbers[slots[slot]]
    return numbers, first[:count].copy(), slots


@leaf_kernel
def _find(table: Array, rows: Array, slots: Array, found: Array) -> None:
    for j in range(len(table)):
        found[j] = slots[slot_of(table, j, rows, slots)]


@kernel
def _counting_sort(keys: Array, start: Array) -> Array:
    places = np.empty(len(keys), np.int64)
    free = start.copy()
    for j in range(len(keys)):
        places[free[keys[j]]] = j
        free[keys[j]] += 1
    return places


@kernel
def _expand(start: Array, keys: Array) -> tuple[Array, Array]:
    total = 0
    for key in keys:
        if key >= 0:
            total += start[key + 1] - start[key]
    which = np.empty(total, np.int64)
    positions = np.empty(total, np.int64)
    at = 0
    for j in range(len(keys)):
        if keys[j] >= 0:
            for position in range(start[keys[j]], start[keys[j] + 1]):
                which[at] = j
                positions[at] = position
                at += 1
    return which, positions
