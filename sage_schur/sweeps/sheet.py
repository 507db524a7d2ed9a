"""A CSV file that its owner may have edited. Only the cells that are set change: all else is kept byte for byte."""

import codecs
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..support.files import encodings, harmless

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 1_000_000  # characters from the top


@dataclass(eq=False)
class Row:
    """The `cells` as they stand in the file, quotes included, and the line's `end`."""

    cells: list[str]
    end: str

    @property
    def is_blank(self) -> bool:
        return not "".join(self.cells).strip(' \t"')

    def widen(self, width: int) -> None:
        """Add empty cells, until there are so many."""
        self.cells += [""] * (width - len(self.cells))


def _rows(text: str, delimiter: str) -> Iterable[Row]:
    plain = rf"[^{re.escape(delimiter)}\r\n]*"
    cells = []
    for match in re.finditer(rf'((?: *"(?:[^"]|"")*+")?{plain})({re.escape(delimiter)}|\r+\n|\r|\n|\Z)', text):
        cells.append(match[1])
        if match[2] != delimiter:
            if match[2] or cells != [""]:
                yield Row(cells, match[2])
            cells = []


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"').strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _find_header(text: str, marks: set[str]) -> tuple[str, int]:
    """The delimiter, and the number of the row."""
    for delimiter in _DELIMITERS:
        for at, row in enumerate(_rows(text, delimiter)):
            if marks <= {_unquoted(cell).lower() for cell in row.cells}:
                return delimiter, at
    raise ValueError("no header")


@dataclass(frozen=True)
class _Encoding:
    """How the file's text becomes bytes again."""

    name: str
    mark: str  # of the byte order, or empty
    is_legacy: bool  # in some Windows or Mac code page, whose bytes are carried along undecoded
    was_ascii: bool


def _decode(data: bytes) -> tuple[str, _Encoding]:
    name = encodings(data)[0]
    if name in ("utf-16", "utf-32"):
        name += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    text = data.decode(name, "surrogateescape" if name == "utf-8" else "strict")
    body = text.lstrip("\ufeff")
    encoding = _Encoding(
        name,
        mark=text.removesuffix(body),
        is_legacy=re.search("[\udc80-\udcff]", text) is not None,
        was_ascii=data.isascii() and name == "utf-8",
    )
    return body.rstrip("\x1a\0"), encoding


def read_sheet(data: bytes, marks: list[str]) -> "Sheet":
    """Its header is the first row that has all the `marks`. Raises ValueError if there is text and no such row.

    >>> sheet = read_sheet(b'My title\\r\\nx;job;note\\r\\n1;a;"=A3/4"\\r\\n', ["job"])
    >>> sheet.set(sheet.rows[0], "job", "b;c")
    >>> sheet.encoded()
    b'My title\\r\\nx;job;note\\r\\n1;"b;c";"=A3/4"\\r\\n'
    """
    text, encoding = _decode(data)
    if not text.strip(' ,;\t"\r\n'):
        return Sheet([], Row([], "\n"), [], ",", encoding)
    delimiter, at = _find_header(text[:_HEADER_WITHIN], set(marks))
    rows = list(_rows(text, delimiter))
    return Sheet(rows[:at], rows[at], rows[at + 1 :], delimiter, encoding)


class Sheet:
    """The rows `above` the `header`, and the `rows` below it. Cells are reached by the `names` in the header."""

    def __init__(self, above: list[Row], header: Row, rows: list[Row], delimiter: str, encoding: _Encoding) -> None:
        self.above = above
        self.header = header
        self.rows = rows
        self.delimiter = delimiter
        self._encoding = encoding
        self._newline = header.end or "\n"
        self.names = [self._decoded(_unquoted(cell)) for cell in header.cells]
        self._places: dict[str, int] = {}

    def _decoded(self, text: str) -> str:
        return text.encode(errors="surrogateescape").decode("cp1252", "replace") if self._encoding.is_legacy else text

    def _cell(self, text: str) -> str:
        text = str(harmless(text))
        if self._encoding.is_legacy:  # the code page is unknown, and all agree on ASCII
            text = text.encode("ascii", "backslashreplace").decode()
        return '"' + text.replace('"', '""') + '"' if re.search(f'["\r\n{self.delimiter}]', text) else text

    def place(self, name: str, any_case: bool = True) -> int | None:
        """The first column of that name. Failing that, one that differs only in case."""
        if name in self._places:
            return self._places[name]
        spellings: list[Callable[[str], str]] = [str, lambda text: _unquoted(self._cell(text))]
        if any_case:
            spellings.append(str.lower)
        taken = set(self._places.values())
        for spell in spellings:
            for j, other in enumerate(self.names):
                if j not in taken and spell(other) == spell(name):
                    self._places[name] = j
                    return j
        return None

    def add_column(self, name: str) -> int:
        """To the right of everything, so that it covers no note and moves no cell that a formula names."""
        at = max(len(row.cells) for row in (self.header, *self.rows))
        self._places[name] = at
        for row in (self.header, *(row for row in self.rows if not row.is_blank)):
            row.widen(at + 1)
        self.names += [""] * (at - len(self.names)) + [name]
        self.header.cells[at] = self._cell(name)
        return at

    def add_row(self) -> Row:
        """Below everything but empty lines."""
        at = len(self.rows)
        while at and self.rows[at - 1].is_blank:
            at -= 1
        row = Row([""] * len(self.names), self._newline)
        self.rows.insert(at, row)
        return row

    def get(self, row: Row, name: str) -> str:
        """The text of a cell, in a column that `place` has found. It is empty if there is none."""
        at = self._places.get(name)
        return "" if at is None or at >= len(row.cells) else self._decoded(_unquoted(row.cells[at]))

    def set(self, row: Row, name: str, text: str) -> None:
        """The column is added if the sheet lacks it."""
        at = self.place(name, any_case=False)
        if at is None:
            at = self.add_column(name)
        row.widen(at + 1)
        row.cells[at] = self._cell(text)

    def holds_only_known_columns(self) -> bool:
        """Whether there is no title, and no cell outside the columns that were asked for."""
        return not self.above and all(len(row.cells) <= len(self._places) for row in (self.header, *self.rows))

    def encoded(self) -> bytes:
        """The whole file."""
        rows = (*self.above, self.header, *self.rows)
        text = "".join(self.delimiter.join(row.cells) + (row.end or self._newline) for row in rows)
        needs_mark = self._encoding.was_ascii and not text.isascii()  # or Excel would not see that it is UTF-8
        mark = "\ufeff" if needs_mark else self._encoding.mark
        return (mark + text).encode(self._encoding.name, "surrogateescape")
