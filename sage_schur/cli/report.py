"""A command's result, and the ways to put it out. It imports NumPy only once there is a result."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_WHERE_PRESENT = ("blind_spots", "flavours", "method")


@dataclass
class Report:
    """`data` is the JSON object, and `title`, `columns` and `footer` are the table. `result` can be saved and drawn.

    `is_written` says that the command has seen to --out itself.
    """

    data: dict[str, Any]
    title: str
    columns: Mapping[str, Iterable[Any]] = field(default_factory=dict)
    result: Any = None
    succeeded: bool = True
    footer: str = ""
    is_written: bool = False

    def json(self, is_file: bool = False) -> str:
        """A file also says in which format it is."""
        from ..support.archive import FORMAT_VERSION

        data = self.data | {"format_version": FORMAT_VERSION} if is_file else self.data
        return json.dumps(_plain(data), allow_nan=False)

    def table(self) -> str:
        """For a reader: numbers are rounded, and columns aligned."""
        columns = []
        for name, values in self._real_columns().items():
            cells = [" ".join(name.split()), *(_cell(name, value) for value in values)]
            pad = str.ljust if values and isinstance(values[0], str) else str.rjust
            width = max(map(len, cells))
            columns.append([pad(cell, width) for cell in cells])
        rows = ["  ".join(row).rstrip() for row in zip(*columns)]
        return "\n".join(filter(None, [self.title, *rows, self.footer]))

    def write(self, path: str) -> None:
        """In the format that the name promises: CSV, JSON, or else an archive."""
        from ..support.archive import FORMAT_VERSION
        from ..support.files import atomic_write, write_csv

        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            columns = self._real_columns()
            write_csv(path, [*columns, "format_version"], [[*row, FORMAT_VERSION] for row in zip(*columns.values())])
        elif suffix == ".json":
            with atomic_write(path) as file:
                file.write(self.json(is_file=True).encode())
        else:
            from ..storage import save

            save(self.result, path)

    def _real_columns(self) -> dict[str, list[Any]]:
        import numpy as np

        columns: dict[str, list[Any]] = {}
        for name, values in self.columns.items():
            if isinstance(values, np.ndarray) and np.iscomplexobj(values):
                columns |= {f"Re {name}": values.real.tolist(), f"Im {name}": values.imag.tolist()}
            else:
                columns[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
        return columns


def report_of(result: Any, keys: str, **more: Any) -> Report:
    """A solver's result, with its own caption and table. The JSON has the attributes named in `keys`, and `more`."""
    shared = [name for name in _WHERE_PRESENT if getattr(result, name, None) is not None]
    data = {name: getattr(result, name) for name in keys.split()} | more
    data |= {name: getattr(result, name) for name in shared}
    footer = "\n".join(getattr(result, "notes", ()))
    return Report(data, result.caption(), result.table(), result, data.get("converged", True), footer)


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name.startswith(("residual", "error", "local error", "Re error", "Im error", "weight at")):
        return f"{value:.1e}" if math.isfinite(value) else "unknown"
    if name in ("energy", "gap") or name.startswith("E"):
        digits = 13 if abs(value) < 1e12 else 17  # or a large constant would hide the spacings
        return f"{value:.10f}" if 1e-3 <= abs(value) < 1e5 or not value else f"{value:.{digits}g}"
    return f"{value:.10g}"


def _plain(data: Any) -> Any:
    """JSON's own types. A complex number is [real, imaginary], and an unknown error is null."""
    import numpy as np

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
            return value.tolist()
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, complex):
            return [plain(value.real), plain(value.imag)]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return plain(data)
