"""A command's result, and the ways to put it out."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..support.files import FORMAT_VERSION, atomic_write, write_csv


@dataclass
class Report:
    """`data` is the JSON object, and `title`, `columns` and `footer` are the table. `result` can be saved and drawn."""

    data: dict[str, Any]
    title: str
    columns: Mapping[str, Iterable[Any]] = field(default_factory=dict)
    result: Any = None
    succeeded: bool = True
    footer: str = ""

    def json(self, **more: Any) -> str:
        return json.dumps(_plain(self.data | more), allow_nan=False)

    def _real_columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {}
        for name, values in self.columns.items():
            if isinstance(values, np.ndarray) and np.iscomplexobj(values):
                columns |= {f"Re {name}": values.real.tolist(), f"Im {name}": values.imag.tolist()}
            else:
                columns[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
        return columns

    def table(self) -> str:
        columns = []
        for name, values in self._real_columns().items():
            cells = [" ".join(name.split()), *(_cell(name, value) for value in values)]
            pad = str.ljust if values and isinstance(values[0], str) else str.rjust
            width = max(map(len, cells))
            columns.append([pad(cell, width) for cell in cells])
        return "\n".join(filter(None, [self.title, *("  ".join(row).rstrip() for row in zip(*columns)), self.footer]))

    def write(self, path: str) -> None:
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            columns = self._real_columns()
            write_csv(path, [*columns, "format_version"], [[*row, FORMAT_VERSION] for row in zip(*columns.values())])
        elif suffix == ".json":
            with atomic_write(path) as file:
                file.write(self.json(format_version=FORMAT_VERSION).encode())
        else:
            from ..storage.archives import save

            save(self.result, path)


def picked(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in (*names, "method")}


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name.startswith(("residual", "error", "Re error", "Im error", "weight at")):
        return f"{value:.1e}" if math.isfinite(value) else "unknown"
    if name in ("energy", "gap") or name.startswith("E"):
        digits = 13 if abs(value) < 1e12 else 17  # or a large constant would hide the spacings
        return f"{value:.10f}" if 1e-3 <= abs(value) < 1e5 or not value else f"{value:.{digits}g}"
    return f"{value:.10g}"


def _plain(value: Any) -> Any:
    """JSON's own types. A complex number is [real, imaginary], and an unknown error is null."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value
