"""Numbers with error bars, from whole commands, and the tables of the manual that hold them.

Answers are kept under build/, so that a run can be resumed. They count only for the source code that gave them.
"""

import hashlib
import json
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from sage_schur.support.files import atomic_write

ROOT = Path(__file__).resolve().parents[1]

Table = Callable[[], Iterable[Sequence[str]]]


class Value(NamedTuple):
    """`error` is None if it is unknown. A local one leaves out the wells that the cutoff does not reach."""

    value: float
    error: float | None
    command: str
    is_local: bool = False

    def __str__(self) -> str:
        """As in 1.2345(12), with the error rounded up to two digits. A local error is in square brackets."""
        if self.error is None:
            return f"{self.value:.6f}(?)"
        if not self.error:
            return f"{self.value:.10g}"
        digits = max(0, 1 - math.floor(math.log10(self.error)))
        error = math.ceil(self.error * 10**digits)
        return f"{self.value:.{digits}f}" + (f"[{error}]" if self.is_local else f"({error})")

    def over(self, divisor: float) -> "Value":
        return self._replace(value=self.value / divisor, error=self.error and self.error / divisor)

    def above(self, ground: "Value") -> "Value":
        """Both are upper bounds, so the error of their difference is the larger of the two."""
        error = None if self.error is None or ground.error is None else max(self.error, ground.error)
        command = f"{self.command}, less the ground state"
        return Value(self.value - ground.value, error, command, self.is_local or ground.is_local)


@cache
def _source_digest() -> str:
    sources = sorted((ROOT / "sage_schur").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def answer(command: str) -> dict[str, Any]:
    """What `sage-schur COMMAND --json` prints. It may stop short of its tolerance; its error bars then say so."""
    path = ROOT / "build" / "answers" / _source_digest() / f"{hashlib.sha256(command.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        print(command, file=sys.stderr, flush=True)
        done = subprocess.run(
            [sys.executable, "-m", "sage_schur", *shlex.split(command), "--json"], stdout=subprocess.PIPE, cwd=ROOT
        )
        if done.returncode not in (0, 1) or not done.stdout:
            raise SystemExit(f"failed: {command}")
        reason = json.loads(done.stdout).get("reason")
        if reason in ("solver", "memory"):  # another machine would get another answer
            raise SystemExit(f"stopped by the {reason}: {command}")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(done.stdout)
    return json.loads(path.read_bytes())


def energy(arguments: str, level: int = 0) -> Value:
    """From `converge`."""
    command = f"converge {arguments}"
    found = answer(command)
    return _measured(command, *(found[key][level] for key in ("energies", "errors", "local_errors")))


def expectation(arguments: str, observable: str, level: int = 0) -> Value:
    """From `converge`."""
    command = f"converge {arguments}"
    found = answer(command)
    keys = "expectation", "expectation_errors", "local_expectation_errors"
    return _measured(command, *(found[key][observable][level] for key in keys))


def _measured(command: str, value: float, error: float | None, local_error: float | None) -> Value:
    is_local = error is None and local_error is not None
    return Value(value, local_error if is_local else error, f"sage-schur {command}", is_local)


def limit(arguments: str, quantity: int = 0) -> Value:
    """From `extrapolate`."""
    command = f"extrapolate {arguments}"
    found = answer(command)
    return Value(found["values"][quantity], found["errors"][quantity], f"sage-schur {command}")


def _mark(name: str) -> str:
    return f"<!-- {name} -->\n"


def chosen_tables(page: Path, tables: Sequence[Table], names: Sequence[str]) -> Iterator[Table]:
    """Those with these names, or else all that have their mark, <!-- name -->, in the page."""
    text = page.read_text(encoding="utf-8")
    marked = {table.__name__: table for table in tables if _mark(table.__name__) in text}
    for name in names:
        if name not in marked:
            raise SystemExit(f"{page.name} has no table {name}; it has {', '.join(marked)}")
    return (marked[name] for name in names or marked)


def write_table(page: Path, table: Table) -> None:
    """Put a function's rows after its mark, in place of those that are there."""
    headings, *rows = table()
    lines = "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])
    before, mark, after = page.read_text(encoding="utf-8").partition(_mark(table.__name__))
    with atomic_write(page) as file:
        file.write((before + mark + lines + re.sub(r"\A(\|.*\n)*", "", after)).encode())


def write_tables(name: str, tables: Sequence[Table]) -> None:
    """Into a page of the manual. Names on the command line pick some of them."""
    page = ROOT / "docs" / name
    for table in chosen_tables(page, tables, sys.argv[1:]):
        write_table(page, table)
