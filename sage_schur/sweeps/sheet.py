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


class Sheet:
    """The `header` is the first row that has all the `marks`, and `rows` are those below it.

    Raises ValueError if there is text and no such row. Bytes that are not UTF-8 are carried along undecoded.

    >>> sheet = Sheet(b'My title\\r\\nx;job;note\\r\\n1;a;"=A3/4"\\r\\n', ["job"])
    >>> sheet.set(sheet.rows[0], "job", "b;c")
    >>> sheet.encoded()
    b'My title\\r\\nx;job;note\\r\\n1;"b;c";"=A3/4"\\r\\n'
    """

    def __init__(self, data: bytes, marks: list[str]) -> None:
        self._encoding = encodings(data)[0]
        if self._encoding in ("utf-16", "utf-32"):
            self._encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
        text = data.decode(self._encoding, "surrogateescape" if self._encoding == "utf-8" else "strict")
        self._is_legacy = re.search("[\udc80-\udcff]", text) is not None  # in some Windows or Mac code page
        self._was_ascii = data.isascii() and self._encoding == "utf-8"
        body = text.lstrip("\ufeff")
        self._mark, body = text[: len(text) - len(body)], body.rstrip("\x1a\0")
        self.delimiter, self.above, self.rows = ",", list[Row](), list[Row]()
        self.header = Row([], "\n")
        if body.strip(' ,;\t"\r\n'):
            self.delimiter, at = self._find_header(body[:_HEADER_WITHIN], set(marks))
            rows = list(_rows(body, self.delimiter))
            self.above, self.header, self.rows = rows[:at], rows[at], rows[at + 1 :]
        self._newline = self.header.end or "\n"
        self.names = [self._decoded(_unquoted(cell)) for cell in self.header.cells]
        self._places: dict[str, int] = {}

    @staticmethod
    def _find_header(text: str, marks: set[str]) -> tuple[str, int]:
        for delimiter in _DELIMITERS:
            for at, row in enumerate(_rows(text, delimiter)):
                if marks <= {_unquoted(cell).lower() for cell in row.cells}:
                    return delimiter, at
        raise ValueError("no header")

    def _decoded(self, text: str) -> str:
        return text.encode(errors="surrogateescape").decode("cp1252", "replace") if self._is_legacy else text

    def _cell(self, text: str) -> str:
        text = str(harmless(text))
        if self._is_legacy:  # the code page is unknown, and all agree on ASCII
            text = text.encode("ascii", "backslashreplace").decode()
        return '"' + text.replace('"', '""') + '"' if re.search(f'["\r\n{self.delimiter}]', text) else text

    def place(self, name: str, any_case: bool = True) -> int | None:
        """The first column of that name. Failing that, one that differs only in case."""
        spellings: list[Callable[[str], str]] = [str, lambda text: _unquoted(self._cell(text)), str.lower]
        for spell in spellings[: 3 if any_case else 2] if name not in self._places else []:
            taken = set(self._places.values())
            found = [j for j, other in enumerate(self.names) if spell(other) == spell(name) and j not in taken]
            if found:
                self._places[name] = found[0]
                break
        return self._places.get(name)

    def add_column(self, name: str) -> int:
        """To the right of everything, so that it covers no note and moves no cell that a formula names."""
        at = self._places[name] = max(len(row.cells) for row in (self.header, *self.rows))
        for row in (self.header, *self.rows):
            row.cells += [""] * (0 if row.is_blank and row is not self.header else at + 1 - len(row.cells))
        self.names += [""] * (at - len(self.names)) + [name]
        self.header.cells[at] = self._cell(name)
        return at

    def add_row(self) -> Row:
        """Below everything but empty lines."""
        at = len(self.rows)
        while at and self.rows[at - 1].is_blank:
            at -= 1
        self.rows.insert(at, row := Row([""] * len(self.names), self._newline))
        return row

    def get(self, row: Row, name: str) -> str:
        at = self._places.get(name)
        return "" if at is None or at >= len(row.cells) else self._decoded(_unquoted(row.cells[at]))

    def set(self, row: Row, name: str, text: str) -> None:
        at = self.place(name, any_case=False)
        at = self.add_column(name) if at is None else at
        row.cells += [""] * (at + 1 - len(row.cells))
        row.cells[at] = self._cell(text)

    def holds_only_known_columns(self) -> bool:
        """Whether there is no title, and no cell outside the columns that were asked for."""
        return not self.above and all(len(row.cells) <= len(self._places) for row in (self.header, *self.rows))

    def encoded(self) -> bytes:
        rows = (*self.above, self.header, *self.rows)
        text = "".join(self.delimiter.join(row.cells) + (row.end or self._newline) for row in rows)
        mark = "\ufeff" if self._was_ascii and not text.isascii() else self._mark  # Excel needs it to see UTF-8
        return (mark + text).encode(self._encoding, "surrogateescape")
