"""The CSV file of a sweep, which is also its record of what is done (docs/files.md)."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..cluster.worker import full_version
from ..errors import FileError, ParameterError
from ..support.archive import FORMAT_VERSION, check_version
from ..support.files import PathLike, atomic_write, check_writable, is_stream, read_bytes, typed_number
from ..support.progress import Pace
from .identity import digest
from .point import Point, among_level_columns, level_columns, level_fields
from .sheet import Row, Sheet

_OWN_COLUMNS = ("dimension", "basis_frequency", "status", "message", "job", "checksum", "format_version")
_VERSION = "sage_schur version"
_MAX_BYTES = 500_000_000
_SMALL = 1000  # rows; a longer file is written only as often as `_SAVING` allows
_SAVING = 0.05  # of the time

Key = tuple[str, ...]


class Jobs(NamedTuple):
    """A job's digest, its digest in format 1 if it had one, and a test of whether a row of that format is its own."""

    digest: str
    first_digest: str | None
    owns_first: Callable[[Point], bool]


def _key(values: Sequence[float]) -> Key:
    return tuple(f"{value:.14g}" for value in values)  # spreadsheets keep 15 digits


class SweepTable:
    """Rows are trusted only if their checksum holds; any that a spreadsheet rounded are computed again.

    A row is the sweep's if its `job` says so. Other rows and columns are the user's, and are never changed or moved.
    """

    def __init__(self, path: PathLike, jobs: Jobs, names: Sequence[str], k: int) -> None:
        self._path, self._jobs, self._names = path, jobs, list(names)
        self._levels = [f"E{j}" for j in range(k)]
        if clash := set(names) & {*self._levels, *_OWN_COLUMNS}:
            raise ParameterError(f"the parameter {min(clash)} has the name of a column of the table; rename it")
        check_writable(path)
        self._is_stream, self._pace, self._unsaved = is_stream(path), Pace(_SAVING), list[Point]()
        self._read()

    def _refusal(self, why: str = "") -> FileError:
        return FileError(f"{self._path} holds something other than this sweep{why}; delete it or choose another file")

    def _stamp(self) -> tuple[int, ...] | None:
        if self._is_stream or not os.path.exists(self._path):
            return None
        facts = os.stat(self._path)
        return facts.st_ino, facts.st_mtime_ns, facts.st_size

    def _read(self) -> None:
        stamp = self._stamp()
        try:
            sheet = Sheet(read_bytes(self._path, _MAX_BYTES) if stamp else b"", ["job", "checksum"])
        except ValueError:
            raise self._refusal(" (it has no columns job and checksum)") from None
        required = [*self._names, *self._levels, *_OWN_COLUMNS]
        for name in [*required, _VERSION, *among_level_columns(sheet.names)]:
            sheet.place(name, any_case=False)
        missing = [name for name in required if sheet.place(name) is None]
        for version in {sheet.get(row, "format_version") for row in sheet.rows}:
            check_version(self._path, int(version[:9]) if version.isdecimal() else FORMAT_VERSION)
        ours = {self._jobs.digest, self._jobs.first_digest}
        jobs = [sheet.get(row, "job").lower() for row in sheet.rows]
        if any(re.fullmatch("h[0-9a-f]{12}", job) for job in set(jobs) - ours if job):
            raise self._refusal(" (its model or options differ)")
        if missing and sheet.names:
            raise self._refusal(f" (it has no column {missing[0]})")
        for name in missing:
            sheet.add_column(name)
        self._sheet, self._seen, self._more = sheet, stamp, among_level_columns(sheet.names)
        self._has_decimal_comma = any("," in sheet.get(row, "E0") for row, job in zip(sheet.rows, jobs) if job in ours)
        self._rows: dict[Key, Row] = {}
        for row, job in zip(sheet.rows, jobs):
            if job in ours and (key := self._key_of(row)) and (key not in self._rows or self._point(row)):
                self._rows[key] = row
        self._torn = sheet.rows[-1] if sheet.rows and not sheet.rows[-1].end and jobs[-1] not in ours else None

    def _key_of(self, row: Row) -> Key:
        try:
            return _key([typed_number(self._sheet.get(row, name)) for name in self._names])
        except ValueError:
            return ()

    def _checksum(self, point: Point, job: str) -> str:
        values = [float(point.parameters[name]) for name in sorted(self._names)]
        facts = job, values, point.energies, point.dimension, point.frequency, point.status
        return digest(facts if job == self._jobs.first_digest else (*facts, sorted(level_columns(point).items())))

    def _point(self, row: Row) -> Point | None:
        def numbers(names: Sequence[str]) -> dict[str, float]:
            return {name: typed_number(cell) for name in names if (cell := self._sheet.get(row, name))}

        job, checksum, message = (self._sheet.get(row, name) for name in ("job", "checksum", "message"))
        try:
            frequencies = list(map(typed_number, self._sheet.get(row, "basis_frequency").split()))
            point = Point(
                numbers(self._names),
                "ok",
                list(numbers(self._levels).values()),
                int(numbers(["dimension"])["dimension"]),
                frequencies[0] if len(frequencies) == 1 else frequencies,
                message if _is_own(message) else "",
                **level_fields({} if job.lower() == self._jobs.first_digest else numbers(self._more)),
            )
            return point if checksum.lower() == self._checksum(point, job.lower()) else None
        except (KeyError, ValueError, OverflowError):
            return None

    def _cells(self, point: Point) -> dict[str, str]:
        def text(number: float) -> str:
            return repr(number).replace(".", ",") if self._has_decimal_comma else repr(number)

        frequencies = point.frequency if isinstance(point.frequency, list) else filter(None, [point.frequency])
        cells = dict.fromkeys([*self._levels, *self._more], "")
        cells |= {name: re.sub("[.,]0$", "", text(float(value))) for name, value in point.parameters.items()}
        cells |= dict(zip(self._levels, map(text, point.energies or [])))
        cells |= {name: text(value) for name, value in level_columns(point).items()}
        own = point.dimension or "", " ".join(map(text, frequencies)), point.status, " ".join(point.message.split())
        stamps = self._jobs.digest, self._checksum(point, self._jobs.digest), FORMAT_VERSION, full_version()
        return cells | dict(zip([*_OWN_COLUMNS, _VERSION], map(str, (*own, *stamps))))

    def finished(self, parameters: Mapping[str, float]) -> Point | None:
        """The stored result for a point, if it is whole and did not fail."""
        row = self._rows.get(_key([parameters[name] for name in self._names]))
        if row is None or (point := self._point(row)) is None or point.parameters != parameters:
            return None
        point.parameters = dict(parameters)
        if self._sheet.get(row, "job").lower() == self._jobs.first_digest and not self._jobs.owns_first(point):
            raise self._refusal(" (its sector differs)")
        return point

    def record(self, point: Point) -> None:
        """Add a point, and replace the file in one step."""
        self._unsaved.append(point)
        if not self._is_stream and (len(self._rows) < _SMALL or self._pace.is_due()):
            with self._pace.timed():
                self.save()

    def _enter(self, point: Point) -> None:
        sheet, key = self._sheet, _key([point.parameters[name] for name in self._names])
        row = self._rows[key] = self._rows.get(key) or sheet.add_row()
        cells, note = self._cells(point), sheet.get(row, "message")
        if note and not _is_own(note):
            del cells["message"]
        for name, text in cells.items():
            sheet.set(row, name, text)
        if self._torn and ",".join(row.cells).startswith(",".join(self._torn.cells)) and len(self._torn.cells) > 1:
            sheet.rows.remove(self._torn)  # a copy of the file was cut short within this very row
            self._torn = None

    def save(self) -> None:
        """Write the points that are not yet in the file."""
        if not self._unsaved:
            return
        if self._stamp() != self._seen:  # it was edited while the sweep ran
            self._read()
        for point in self._unsaved:
            self._enter(point)
        sheet = self._sheet
        self._more = among_level_columns(sheet.names)
        if sheet.holds_only_known_columns() and len(sheet.rows) == len(self._rows):  # no formula can name a row
            sheet.rows = [self._rows[key] for key in sorted(self._rows, key=lambda key: list(map(float, key)))]
        with atomic_write(self._path) as file:
            file.write(sheet.encoded())
        self._seen, self._unsaved = self._stamp(), []


def _is_own(message: str) -> bool:
    """A sweep's messages start with the class of an error or a warning. Anything else is the user's note."""
    return re.match(r"\w*(Error|Warning|Worker|Exception): ", message) is not None
