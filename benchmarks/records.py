"""The CSV file beside a page of results: each value of its tables at full precision, with its command."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from values import Table, Value, chosen_tables, write_table

from sage_schur.support.archive import FORMAT_VERSION
from sage_schur.support.files import atomic_write

COLUMNS = "model", "group", "quantity", "value", "error", "command", "format_version", "local_error", "table"

Rows = Iterator[list[str]]
_recorded: dict[tuple[str, str, str], Value] = {}  # of the table that is being made


def row(model: str, group: str, values: Mapping[str, Value | None]) -> list[str]:
    """The group and the values, as cells of a table. They also go into the CSV file."""
    _recorded.update({(model, group, name): value for name, value in values.items() if value})
    return [group, *(str(value or "") for value in values.values())]


def _cells(key: tuple[str, str, str], value: Value, table: str) -> list[str]:
    error = "unknown" if value.error is None else f"{value.error * 1.005:.2e}"  # never rounded down
    if value.is_local:
        return [*key, repr(value.value), "unknown", value.command, str(FORMAT_VERSION), error, table]
    return [*key, repr(value.value), error, value.command, str(FORMAT_VERSION), "", table]


def published(page: Path) -> dict[tuple[str, str, str], Value]:
    """The values beside a page, by model, group and quantity."""
    values = {}
    for cells in csv.DictReader(page.with_suffix(".csv").read_text(encoding="utf-8").splitlines()):
        error = cells["local_error"] or cells["error"]
        known = None if error == "unknown" else float(error)
        key = cells["model"], cells["group"], cells["quantity"]
        values[key] = Value(float(cells["value"]), known, cells["command"], bool(cells["local_error"]))
    return values


def publish(page: Path, tables: Sequence[Table], names: Sequence[str]) -> None:
    """Make the tables of these names, or all. Each is written once it is done, and replaces all its former rows."""
    path = page.with_suffix(".csv")
    for table in chosen_tables(page, tables, names):
        _recorded.clear()
        write_table(page, table)
        lines = path.read_text(encoding="utf-8").splitlines()[1:] if path.exists() else []
        kept = [cells for cells in csv.reader(lines) if cells[-1] != table.__name__]
        new = [_cells(key, value, table.__name__) for key, value in _recorded.items()]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([COLUMNS, *sorted(kept + new, key=lambda cells: cells[-1])])
        with atomic_write(path) as file:
            file.write(text.getvalue().encode())
