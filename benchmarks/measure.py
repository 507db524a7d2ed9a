"""Time a whole command in a new process, and keep the figures as a table of docs/benchmarks.md."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
_PAGE = ROOT / "docs" / "benchmarks.md"
_SHORT_SECONDS = 2  # such a run is made three times, and the best counts


class Measurement(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    output: dict[str, Any]

    @property
    def time(self) -> str:
        return f"{self.seconds:.2f}" if self.seconds < _SHORT_SECONDS else f"{self.seconds:.1f}"

    @property
    def cost(self) -> str:
        return f"{self.time} s, {self.gigabytes:.2f} GB"

    @property
    def states(self) -> str:
        output = self.output
        count = output.get("dimension") or len(output.get("labels") or ())
        if "total" in output:
            count = sum(sector["dimension"] for sector in output["sectors"])
        return f"{count:,}" if count else ""

    @property
    def result(self) -> str:
        """The ground energy, or the number of BPS states."""
        if "energies" in self.output:
            return f"{self.output['energies'][0]:.10f}"
        return str(self.output.get("total", ""))


def tree_of(commit: str) -> Path:
    """The source at a commit, unpacked from git under build/."""
    tree = ROOT / "build" / commit
    if not tree.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def run(command: str, cache: str | None = None, tree: Path = ROOT) -> Measurement:
    """`command` is one of sage-schur, or "baselines.py …". Unless `cache` is given, no group data is stored.

    A script that reports its own `seconds` is timed by that, and not as a whole.
    """
    words = shlex.split(command)
    if words[0].endswith(".py"):
        words[0] = str(tree / "benchmarks" / words[0])
    else:
        words = ["-m", "sage_schur", *words, "--json"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        environment = os.environ | {"SAGE_SCHUR_CACHE": str(Path(cache or folder, tree.name)), "PYTHONPATH": str(tree)}
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *words], stdout=output, cwd=folder, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise SystemExit(f"failed: {command}")
        output.seek(0)
        result = json.load(output)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measurement(result.get("seconds", seconds), usage.ru_utime + usage.ru_stime, peak / 1e9, result)


def _best(command: str, cache: str | None, tree: Path) -> Measurement:
    runs = [run(command, cache, tree)]
    if runs[0].processor_seconds < 2 * _SHORT_SECONDS and runs[0].seconds < _SHORT_SECONDS:
        runs += [run(command, cache, tree) for _ in range(2)]
    return min(runs, key=lambda measured: measured.seconds)


def require_agreement(first: Measurement, second: Measurement) -> None:
    """A baseline counts only if it computes the same numbers."""
    ours = first.output["energies"][0]
    theirs = second.output["energies"][0]
    if abs(ours - theirs) > 1e-9 * max(1, abs(theirs)):
        raise SystemExit(f"the ground energies differ: {ours} and {theirs}")


@dataclass
class Table:
    """The rows under the heading that ends in (`name`). With an `older` tree, each command is also timed there."""

    name: str
    older: Path | None = None
    rows: list[dict[str, str]] = field(default_factory=list)

    def add(self, row: dict[str, str]) -> None:
        self.rows.append(row)
        print(_line(row), flush=True)

    def time(self, what: str, command: str, cache: str | None = None) -> Measurement:
        """Add the row of one command."""
        measured = _best(command, cache, ROOT)
        row = {"what": what, "command": f"`{command}`", "states": measured.states, "seconds": measured.time}
        self.add(row | {"peak GB": f"{measured.gigabytes:.2f}", "result": measured.result})
        if self.older is not None and not command.startswith("baselines.py"):
            before = _best(command, cache, self.older)
            print(f"    {measured.seconds / before.seconds:.2f} times the {before.time} s of {self.older.name}")
            if "energies" in measured.output:
                require_agreement(measured, before)
        return measured

    def write(self) -> None:
        """Replace the page's table."""
        header = [f"| {' | '.join(self.rows[0])} |", "|---" * len(self.rows[0]) + "|"]
        table = "\n".join([*header, *map(_line, self.rows)]) + "\n"
        place = re.compile(rf"(\(`{self.name}`\)\n(?:[^|\n].*\n|\n)*)(?:\|.*\n)+")
        page, count = place.subn(lambda match: match[1] + table, _PAGE.read_text(encoding="utf-8"))
        if count != 1:
            raise SystemExit(f"{_PAGE.name} has no table under a heading with (`{self.name}`)")
        _PAGE.write_text(page, encoding="utf-8")


def _line(row: dict[str, str]) -> str:
    return f"| {' | '.join(row.values())} |"
