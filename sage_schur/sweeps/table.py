"""The CSV file of a sweep, which is also its record of what is done (docs/files.md)."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from ..cluster.worker import full_version
from ..errors import FileError, ParameterError
from ..support.archive import FORMAT_VERSION, check_version
from ..support.files import PathLike, atomic_write, check_writable, file_lock, is_stream, read_bytes, typed_number
from ..support.progress import Pace
from .identity import digest
from .result import Point
from .sheet import Row, Sheet, read_sheet

_OWN_COLUMNS = ("dimension", "basis_frequency", "status", "message", "job", "checksum", "format_version")
_MARKS = ["job", "checksum"]  # by these the header is found
# No parameter can have such names as the rest, which a file may lack.
_VERSION = "sage_schur version"
_BASIS = "kind of basis"
_BLIND_SPOTS = "blind spots of the basis"
_FLAVOURS = "flavours of the levels"
_CUTOFF_REACHED = "cutoff reached"
_LEVEL_COLUMNS = {  # each is followed by the number of the level
    "errors": "error E",
    "expectation": "<{}>_",
    "imaginary": "Im <{}>_",
    "expectation_errors": "error <{}>_",
    "charges": "[{}]_",
    "cutoff_weight": "weight at cutoff ",
}
_LEVEL_PATTERNS = {
    kind: re.compile(re.escape(start).replace(r"\{\}", "(?P<name>.+)") + r"(?P<level>\d+)", re.DOTALL)
    for kind, start in _LEVEL_COLUMNS.items()
}
_BETWEEN_TEXTS = " | "
_MAX_BYTES = 500_000_000
_SMALL = 1000  # rows; a longer file is written only as often as `_SAVING` allows
_SAVING = 0.05  # of the time
_PATIENCE_SECONDS = 60  # while another sweep writes the same file

Key = tuple[str, ...]  # the values varied


class Identity(NamedTuple):
    """A job's digest, its digest in format 1 if it had one, and a test of whether a row of that format is its own."""

    digest: str
    first_digest: str | None
    owns_first: Callable[[Point], bool]


def is_for_table(path: PathLike) -> bool:
    """Whether a sweep's CSV belongs there: the name promises no other format, or the file is such a table already."""
    if Path(path).suffix.lower() not in (".json", ".npz"):
        return True
    if is_stream(path) or not os.path.isfile(path):
        return False
    try:
        return bool(read_sheet(read_bytes(path, _MAX_BYTES), _MARKS).names)
    except ValueError:
        return False


class SweepTable:
    """Rows are trusted only if their checksum holds; any that a spreadsheet rounded are computed again.

    A row is the sweep's if its `job` says so. Other rows and columns are the user's, and are never changed or moved.
    """

    def __init__(self, path: PathLike, identity: Identity, varied: Sequence[str], k: int) -> None:
        self._path = path
        self._identity = identity
        self._varied = list(varied)
        self._energy_columns = [f"E{j}" for j in range(k)]
        self._pace = Pace(_SAVING)
        self._unsaved: list[Point] = []
        self._stamp_when_read: tuple[int, ...] | None = None

    def open(self) -> None:
        """Read the file, if there is one. One of another job, or one that cannot be written, is refused."""
        clashes = set(self._varied) & {*self._energy_columns, *_OWN_COLUMNS}
        if clashes:
            raise ParameterError(f"the parameter {min(clashes)} has the name of a column of the table; rename it")
        if not is_for_table(self._path):
            raise ParameterError(
                f"a sweep saves its points as CSV, so {self._path} would have the wrong name; end it in .csv, and "
                "for an archive call save(result, path)"
            )
        check_writable(self._path)
        self._read()

    def finished(self, parameters: Mapping[str, float]) -> Point | None:
        """The stored result for a point, if it is whole and did not fail."""
        row = self._rows.get(self._key(parameters))
        point = None if row is None else self._point(row)
        if row is None or point is None or point.parameters != parameters:
            return None
        point.parameters = dict(parameters)  # N and the cutoff are integers there
        if self._job(row) == self._identity.first_digest and not self._identity.owns_first(point):
            raise self._refusal("its sector differs")
        return point

    def record(self, point: Point) -> None:
        """Add a point, and save if the time allows. A pipe is written only once, by `save`."""
        self._unsaved.append(point)
        if not is_stream(self._path) and (len(self._rows) < _SMALL or self._pace.is_due()):
            with self._pace.timed():
                self.save()

    def save(self) -> None:
        """Write the points that are not yet in the file, and replace it in one step."""
        if not self._unsaved:
            return
        with nullcontext() if is_stream(self._path) else file_lock(self._path, _PATIENCE_SECONDS):
            if self._stamp() != self._stamp_when_read:  # its owner, or another sweep, has changed it
                self._read()
            for point in self._unsaved:
                self._enter(point)
            sheet = self._sheet
            self._level_columns = _among_level_columns(sheet.names)
            if sheet.holds_only_known_columns() and len(sheet.rows) == len(self._rows):  # no formula can name a row
                sheet.rows = [self._rows[key] for key in sorted(self._rows, key=lambda key: list(map(float, key)))]
            with atomic_write(self._path) as file:
                file.write(sheet.encoded())
            self._stamp_when_read = self._stamp()
        self._unsaved = []

    def _refusal(self, why: str) -> FileError:
        return FileError(
            f"{self._path} holds something other than this sweep ({why}); delete it or choose another file"
        )

    def _stamp(self) -> tuple[int, ...] | None:
        if is_stream(self._path) or not os.path.exists(self._path):
            return None
        facts = os.stat(self._path)
        return facts.st_ino, facts.st_mtime_ns, facts.st_size

    def _read(self) -> None:
        stamp = self._stamp()
        sheet = self._checked_sheet(read_bytes(self._path, _MAX_BYTES) if stamp else b"")
        self._sheet = sheet
        self._stamp_when_read = stamp
        self._level_columns = _among_level_columns(sheet.names)
        ours = [row for row in sheet.rows if self._is_ours(row)]
        self._has_decimal_comma = any("," in sheet.get(row, "E0") for row in ours)
        self._rows: dict[Key, Row] = {}
        for row in ours:
            key = self._key_of(row)
            if key and (key not in self._rows or self._point(row)):
                self._rows[key] = row
        self._torn = next((row for row in sheet.rows[-1:] if not row.end and not self._is_ours(row)), None)

    def _checked_sheet(self, data: bytes) -> Sheet:
        try:
            sheet = read_sheet(data, _MARKS)
        except ValueError:
            raise self._refusal("it has no columns job and checksum") from None
        required = [*self._varied, *self._energy_columns, *_OWN_COLUMNS]
        for name in [*required, _VERSION, _BASIS, _BLIND_SPOTS, _FLAVOURS, *_among_level_columns(sheet.names)]:
            sheet.place(name, any_case=False)  # first, so that no other spelling takes their columns
        missing = [name for name in required if sheet.place(name) is None]
        for version in {sheet.get(row, "format_version") for row in sheet.rows}:
            if version.isdecimal():
                check_version(self._path, int(version[:9]))
        jobs = {sheet.get(row, "job").lower() for row in sheet.rows}
        other_jobs = jobs - {self._identity.digest, self._identity.first_digest}
        if any(re.fullmatch("h[0-9a-f]{12}", job) for job in other_jobs):
            raise self._refusal("its model or options differ")
        if missing and sheet.names:
            raise self._refusal(f"it has no column {missing[0]}")
        for name in missing:
            sheet.add_column(name)
        return sheet

    def _job(self, row: Row) -> str:
        return self._sheet.get(row, "job").lower()

    def _is_ours(self, row: Row) -> bool:
        return self._job(row) in (self._identity.digest, self._identity.first_digest)

    def _key(self, parameters: Mapping[str, float]) -> Key:
        return tuple(f"{parameters[name]:.14g}" for name in self._varied)  # spreadsheets keep 15 digits

    def _key_of(self, row: Row) -> Key | None:
        try:
            return self._key(self._numbers(row, self._varied))
        except (KeyError, ValueError):
            return None

    def _numbers(self, row: Row, names: Iterable[str]) -> dict[str, float]:
        cells = {name: self._sheet.get(row, name) for name in names}
        return {name: typed_number(cell) for name, cell in cells.items() if cell}

    def _texts(self, row: Row, name: str) -> list[str]:
        cell = self._sheet.get(row, name)
        return cell.split(_BETWEEN_TEXTS) if cell else []

    def _checksum(self, point: Point, job: str) -> str:
        values = [float(point.parameters[name]) for name in sorted(self._varied)]
        facts: list[Any] = [job, values, point.energies, point.dimension, point.frequency, point.status]
        if job != self._identity.first_digest:
            facts.append(sorted(_level_cells(point).items()))
        if point.flavours:
            facts.append(point.flavours)
        return digest(tuple(facts))

    def _point(self, row: Row) -> Point | None:
        """None unless the row is that of a point which is "ok", and its checksum holds."""
        job = self._job(row)
        message = self._sheet.get(row, "message")
        level_columns = [] if job == self._identity.first_digest else self._level_columns
        try:
            frequencies = list(map(typed_number, self._sheet.get(row, "basis_frequency").split()))
            point = Point(
                parameters=self._numbers(row, self._varied),
                status="ok",
                energies=list(self._numbers(row, self._energy_columns).values()),
                dimension=int(typed_number(self._sheet.get(row, "dimension"))),
                frequency=frequencies[0] if len(frequencies) == 1 else frequencies,
                message=message if _is_our_message(message) else "",
                blind_spots=self._texts(row, _BLIND_SPOTS),
                flavours=self._texts(row, _FLAVOURS) or None,
                basis=self._sheet.get(row, _BASIS) or None,
                **_level_fields(self._numbers(row, level_columns)),
            )
            return point if self._sheet.get(row, "checksum").lower() == self._checksum(point, job) else None
        except (KeyError, ValueError, OverflowError):
            return None

    def _cells(self, point: Point) -> dict[str, str]:
        def text(number: float) -> str:
            return repr(number).replace(".", ",") if self._has_decimal_comma else repr(number)

        frequencies = point.frequency if isinstance(point.frequency, list) else filter(None, [point.frequency])
        cells = dict.fromkeys([*self._energy_columns, *self._level_columns], "")
        cells |= {name: re.sub("[.,]0$", "", text(float(value))) for name, value in point.parameters.items()}
        cells |= dict(zip(self._energy_columns, map(text, point.energies or [])))
        cells |= {name: text(value) for name, value in _level_cells(point).items()}
        cells |= {
            "dimension": str(point.dimension or ""),
            "basis_frequency": " ".join(map(text, frequencies)),
            "status": point.status,
            "message": " ".join(point.message.split()),
            "job": self._identity.digest,
            "checksum": self._checksum(point, self._identity.digest),
            "format_version": str(FORMAT_VERSION),
            _VERSION: full_version(),
            _BASIS: point.basis or "",
        }
        for name, texts in [(_BLIND_SPOTS, point.blind_spots), (_FLAVOURS, point.flavours)]:
            if texts or self._sheet.place(name, any_case=False) is not None:
                cells[name] = _BETWEEN_TEXTS.join(texts or [])
        return cells

    def _enter(self, point: Point) -> None:
        sheet = self._sheet
        key = self._key(point.parameters)
        if key not in self._rows:
            self._rows[key] = sheet.add_row()
        row = self._rows[key]
        cells = self._cells(point)
        note = sheet.get(row, "message")
        if note and not _is_our_message(note):
            del cells["message"]
        for name, text in cells.items():
            sheet.set(row, name, text)
        if self._torn and ",".join(row.cells).startswith(",".join(self._torn.cells)) and len(self._torn.cells) > 1:
            sheet.rows.remove(self._torn)  # a copy of the file was cut short within this very row
            self._torn = None


def _is_our_message(message: str) -> bool:
    """A sweep's messages start with the class of an error or a warning. Anything else is the user's note."""
    return re.match(r"\w*(Error|Warning|Worker|Exception): ", message) is not None


def _level_cells(point: Point) -> dict[str, float]:
    """All the numbers that a point has for its levels, beside their energies, by column.

    >>> _level_cells(Point({}, "ok", expectation={"L12": [0.0, 2.0]}))
    {'<L12>_0': 0.0, '<L12>_1': 2.0}
    """
    means = point.expectation
    quantities: dict[str, Mapping[str, list[Any]]] = {
        "errors": {"": point.errors or []},
        "expectation": {name: [value.real for value in values] for name, values in means.items()},
        "imaginary": {name: [v.imag for v in values if isinstance(v, complex)] for name, values in means.items()},
        "expectation_errors": point.expectation_errors,
        "charges": point.charges,
        "cutoff_weight": {"": point.cutoff_weight or []},
    }
    cells: dict[str, float] = {}
    for kind, named in quantities.items():
        for name, values in named.items():
            heading = _LEVEL_COLUMNS[kind].format(name)
            cells |= {f"{heading}{j}": float(value) for j, value in enumerate(values)}
    if point.cutoff is not None:
        cells[_CUTOFF_REACHED] = float(point.cutoff)
    return cells


def _among_level_columns(names: Iterable[str]) -> list[str]:
    patterns = _LEVEL_PATTERNS.values()
    return [name for name in names if name == _CUTOFF_REACHED or any(pattern.fullmatch(name) for pattern in patterns)]


def _level_fields(cells: Mapping[str, float]) -> dict[str, Any]:
    """Undo `_level_cells`: the fields of a `Point`."""

    def lists(kind: str) -> dict[str, list[Any]]:
        matches = filter(None, map(_LEVEL_PATTERNS[kind].fullmatch, cells))
        named: dict[str, list[Any]] = {}
        for match in sorted(matches, key=lambda match: int(match["level"])):
            named.setdefault(match.groupdict().get("name", ""), []).append(cells[match.string])
        return named

    expectation = lists("expectation")
    for name, imaginary_parts in lists("imaginary").items():
        expectation[name] = list(map(complex, expectation[name], imaginary_parts))
    return {
        "errors": lists("errors").get(""),
        "expectation": expectation,
        "expectation_errors": lists("expectation_errors"),
        "charges": lists("charges"),
        "cutoff_weight": lists("cutoff_weight").get(""),
        "cutoff": int(cells[_CUTOFF_REACHED]) if _CUTOFF_REACHED in cells else None,
    }
