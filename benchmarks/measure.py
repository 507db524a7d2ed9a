"""Time a whole command in a new process, and print a row of a Markdown table."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

HEADER = "| what | command | states | seconds | CPU seconds | peak GB | result |\n|---|---|---|---|---|---|---|"


class Measurement(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float
    output: dict[str, Any]


def run(command: str, cache: str | None = None) -> Measurement:
    """`command` is one of sage-schur, or "baselines.py …". Unless `cache` is given, no group data is stored."""
    words = shlex.split(command)
    if words[0].endswith(".py"):
        words[0] = str(Path(__file__).with_name(words[0]))
    else:
        words = ["-m", "sage_schur", *words, "--json"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        environment = os.environ | {"SAGE_SCHUR_CACHE": cache or folder}
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *words], stdout=output, cwd=folder, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise SystemExit(f"failed: {command}")
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measurement(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9, json.load(output))


def row(what: str, command: str, cache: str | None = None) -> Measurement:
    """A script that reports its own `seconds` is timed by that, and not as a whole."""
    measured = run(command, cache)
    output = measured.output
    states = output.get("dimension") or len(output.get("labels") or ())
    result = f"{output['energies'][0]:.10f}" if "energies" in output else ""
    times = [f"{output['seconds']:.2f}", ""] if "seconds" in output else [f"{x:.1f}" for x in measured[:2]]
    cells = what, f"`{command}`", f"{states:,}" * bool(states), *times, f"{measured.gigabytes:.2f}", result
    print(f"| {' | '.join(cells)} |", flush=True)
    return measured


def require_agreement(first: Measurement, second: Measurement) -> None:
    """A baseline counts only if it computes the same numbers."""
    ours, theirs = first.output["energies"][0], second.output["energies"][0]
    if abs(ours - theirs) > 1e-9 * abs(theirs):
        raise SystemExit(f"the ground energies differ: {ours} and {theirs}")
