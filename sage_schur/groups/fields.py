"""A character table as the fields of a file. Files of format 1 have no `fermions`."""

from typing import Any

from ..support.numbers import Array
from ..young.cell_basis import as_label
from ..young.necklaces import RestrictedClass
from .characters import CharacterTable


def to_fields(table: CharacterTable) -> dict[str, Any]:
    return {
        "degrees": table.degrees,
        "rows": table.rows,
        "labels": list(map(str, table.labels)),
        "classes": [",".join(c.words) for c in table.classes],
        "table": table.table,
        "fermions": table.fermions,
    }


def from_fields(
    degrees: list[int], rows: int, labels: list[str], classes: list[str], table: Array, fermions: int = 0
) -> CharacterTable:
    if table.shape != (len(labels), len(classes)) or fermions not in range(len(degrees) + 1):
        raise ValueError("a table of the wrong size")
    return CharacterTable(
        tuple(degrees), rows, list(map(as_label, labels)), list(map(RestrictedClass, classes)), table, fermions
    )
