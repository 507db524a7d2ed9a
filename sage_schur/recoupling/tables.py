"""Many small tensors, each named by a row of integers: their sums of products, and tables that remember them."""

from __future__ import annotations

import atexit
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import FileError, TooLargeError
from ..support.archive import read_archive, write_archive
from ..support.files import file_lock
from ..support.numbers import Array, ranges, starts
from ..support.parallel import kernel, leaf_kernel
from ..support.rows import index_rows, slot_of

_CONVENTION = 1  # raise this whenever a basis, a sign or a code changes
_LEAST_UNSAVED_SECONDS = 2.0  # of computing, before a table is written in the middle of a job
_COMPUTING_PER_WRITING = 20
_PATIENCE_SECONDS = 10
_ROWS_PER_BATCH = 100_000  # bounds the memory of the sums behind them


class Symbols(NamedTuple):
    """Tensor j is `values[start[j]:]` in C order, with the extents `shape[j]`."""

    values: Array
    start: Array
    shape: Array

    def take(self, which: Array) -> Symbols:
        return Symbols(self.values, self.start[which], self.shape[which])

    def tensor(self, j: int) -> Array:
        return self.values[self.start[j] : self.start[j] + self.shape[j].prod()].reshape(self.shape[j])

    def packed(self) -> Array:
        """The tensors end to end."""
        return self.values[ranges(self.start, self.start + self.shape.prod(axis=1))]


def zeros(shape: Array) -> Symbols:
    """A tensor of zeros for each row of extents."""
    start = starts(shape.prod(axis=1))
    return Symbols(np.zeros(start[-1]), start[:-1], np.ascontiguousarray(shape))


def ones(count: int, axes: int) -> Symbols:
    """So many tensors, each with the single entry 1."""
    return Symbols(np.ones(1), np.zeros(count, np.int64), np.ones((count, axes), np.int64))


def add_einsum(formula: str, out: Symbols, left: Symbols, right: Symbols) -> None:
    """out[j] += einsum(formula, left[j], right[j]) for each j. The same tensor may occur in `out` many times."""
    operands = formula.replace("->", ",").split(",")
    letters = sorted(set("".join(operands)))
    axes = [np.array([letters.index(letter) for letter in operand], np.int64) for operand in operands]
    _add_einsum(left, right, out, *axes, len(letters))


@leaf_kernel
def _set_strides(shape: Array, axes: Array, extents: Array, strides: Array) -> None:
    stride = 1
    for k in range(len(axes) - 1, -1, -1):
        extents[axes[k]] = shape[k]
        strides[axes[k]] = stride
        stride *= shape[k]


@kernel
def _add_einsum(A: Symbols, B: Symbols, C: Symbols, A_axes: Array, B_axes: Array, C_axes: Array, letters: int) -> None:
    scratch = np.zeros((5, letters), np.int64)
    extents, counter, A_strides, B_strides, C_strides = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for j in range(len(C.start)):
        _set_strides(A.shape[j], A_axes, extents, A_strides)
        _set_strides(B.shape[j], B_axes, extents, B_strides)
        _set_strides(C.shape[j], C_axes, extents, C_strides)
        a, b, c = A.start[j], B.start[j], C.start[j]
        letter = 0
        while letter < letters:
            C.values[c] += A.values[a] * B.values[b]
            letter = 0
            while letter < letters:  # count on, as an odometer does
                step = 1 if counter[letter] + 1 < extents[letter] else -counter[letter]
                counter[letter] += step
                a += step * A_strides[letter]
                b += step * B_strides[letter]
                c += step * C_strides[letter]
                if step == 1:
                    break
                letter += 1


@leaf_kernel
def _look_up(asked: Array, rows: Array, slots: Array, found: Array) -> None:
    for j in range(len(asked)):
        found[j] = slots[slot_of(asked, j, rows, slots)]


@leaf_kernel
def _enter(rows: Array, first: int, end: int, slots: Array) -> None:
    for j in range(first, end):
        slots[slot_of(rows, j, rows, slots)] = j


def _appended(array: Array, used: int, more: Array) -> Array:
    """The array with `more` after its first `used` rows. It doubles when it is full."""
    needed = used + len(more)
    if needed > len(array):
        larger = np.empty((2 * needed, *more.shape[1:]), more.dtype)
        if used:
            larger[:used] = array[:used]
        array = larger
    array[used:needed] = more
    return array


@dataclass(eq=False)
class Table:
    """The tensors that `compute` gives for rows of `columns` integers. It is asked for each row only once."""

    compute: Callable[[Array], Symbols]
    columns: int
    axes: int
    count: int = 0
    _entries: int = 0
    _values: Array = field(default_factory=lambda: np.zeros(0))
    _start: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    _shape: Array = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    _rows: Array = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    _slots: Array = field(default_factory=lambda: np.full(1, -1, np.int64))

    def __call__(self, rows: Array) -> Symbols:
        if not len(rows):
            return ones(0, self.axes)
        rows = np.ascontiguousarray(rows, np.int64)
        found = self._find(rows)
        missing = found < 0
        if missing.any():
            new = index_rows(rows[missing])
            self._learn(new.rows)
            found[missing] = self._find(new.rows)[new.numbers]
        return Symbols(self._values, self._start[found], self._shape[found])

    def _find(self, rows: Array) -> Array:
        found = np.empty(len(rows), np.int64)
        _look_up(rows, self._rows, self._slots, found)
        return found

    def _learn(self, rows: Array) -> None:
        for first in range(0, len(rows), _ROWS_PER_BATCH):
            batch = rows[first : first + _ROWS_PER_BATCH]
            self._add(batch, self.compute(batch))

    def _add(self, rows: Array, symbols: Symbols) -> None:
        """The counts change before the hash table does, so that Ctrl-C leaves no row with another's tensor."""
        if not len(rows):
            return
        first = self.count
        start = self._entries + starts(symbols.shape.prod(axis=1))
        self._values = _appended(self._values, self._entries, symbols.packed())
        self._start = _appended(self._start, first, start[:-1])
        self._shape = _appended(self._shape, first, symbols.shape)
        self._rows = _appended(self._rows, first, rows)
        self._entries = int(start[-1])
        self.count += len(rows)
        slots = self._slots
        if 2 * self.count > len(slots):
            slots = np.full(4 << self.count.bit_length(), -1, np.int64)
            first = 0
        _enter(self._rows, first, self.count, slots)
        self._slots = slots


@dataclass(eq=False, kw_only=True)
class StoredTable(Table):
    """A table that is shared through one file. It is read when a row is missing, and written now and then.

    Writing merges with what other jobs have stored. A file that is damaged or foreign counts as empty.
    """

    path: Path
    _seen: tuple[int, int, int] | None = None  # which version of the file has been read
    _unsaved_seconds: float = 0.0
    _writing_seconds: float = 0.0
    _is_saved: bool = True

    def _learn(self, rows: Array) -> None:
        self._read()
        rows = rows[self._find(rows) < 0]
        if not len(rows):
            return
        began = time.monotonic()
        super()._learn(rows)
        self._unsaved_seconds += time.monotonic() - began
        if self._is_saved:
            self._is_saved = False
            atexit.register(self.save)
        if self._unsaved_seconds > max(_LEAST_UNSAVED_SECONDS, _COMPUTING_PER_WRITING * self._writing_seconds):
            self.save()

    @property
    def _identity(self) -> str:
        return f"{self.path.stem} {_CONVENTION}"

    def _version(self) -> tuple[int, int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _read(self) -> None:
        version = self._version()
        if version in (None, self._seen):
            return
        self._seen = version
        try:
            header, arrays = read_archive(self.path)
        except (FileError, TooLargeError):
            return
        if header.get("identity") == self._identity and self._fits(arrays):
            stored = Symbols(arrays["values"], starts(arrays["shape"].prod(axis=1))[:-1], arrays["shape"])
            is_new = self._find(arrays["rows"]) < 0
            self._add(arrays["rows"][is_new], stored.take(is_new))

    def _fits(self, arrays: dict[str, Array]) -> bool:
        if sorted(arrays) != ["rows", "shape", "values"]:
            return False
        rows, shape, values = arrays["rows"], arrays["shape"], arrays["values"]
        return (
            (rows.dtype, shape.dtype, values.dtype) == (np.int64, np.int64, np.float64)
            and rows.shape[1:] == (self.columns,)
            and shape.shape == (len(rows), self.axes)
            and values.shape == (shape.prod(axis=1).sum(),)
        )

    def save(self) -> None:
        """Write what is new. A folder that cannot be written is no error."""
        if self._is_saved:
            return
        began = time.monotonic()
        with suppress(OSError, FileError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with file_lock(self.path, _PATIENCE_SECONDS):  # without it, at worst another job's rows are lost
                self._read()
                count = self.count
                arrays = {"rows": self._rows[:count], "shape": self._shape[:count]}
                arrays["values"] = Symbols(self._values, self._start[:count], self._shape[:count]).packed()
                write_archive(self.path, "cache", {"identity": self._identity}, arrays)
                self._seen = self._version()
        atexit.unregister(self.save)
        self._is_saved = True
        self._unsaved_seconds = 0.0
        self._writing_seconds = time.monotonic() - began
