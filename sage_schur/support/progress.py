"""The clock of a long run: reports of its progress, and a share of its time for chores such as saving."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from tqdm import tqdm

from .numbers import real

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left{postfix}"
_QUIET_SECONDS = 10  # a shorter run writes nothing to a log, unless SAGE_SCHUR_PROGRESS says otherwise
_LONGEST_SILENCE = 600  # seconds between two lines of a log


class Report(Protocol):
    """Tells the user how far a run has come."""

    def __call__(self, fraction: float | None = None, note: str = "") -> None:
        """`fraction` is the part done, if that is known. A `note` marks a stage, such as "cutoff 12"."""


@contextmanager
def progress(description: str) -> Iterator[Report]:
    """Report on standard error: as a bar on a terminal, and as a line now and then in a pipe or a log.

    A short run shows nothing. A log of a longer one has a line for every note.
    """
    setting = os.environ.get("SAGE_SCHUR_PROGRESS", "").strip().lower() or _QUIET_SECONDS
    quiet_seconds = math.inf if setting == "off" else real(setting, "SAGE_SCHUR_PROGRESS, if it is not off,")
    if setting == "off" or sys.stderr is None or not sys.stderr.isatty():
        yield _Log(description, quiet_seconds).report
        return
    with tqdm(total=1.0, desc=description, bar_format=_BAR, delay=1, leave=False, miniters=0) as bar:

        def report(fraction: float | None = None, note: str = "") -> None:
            if note:
                bar.set_postfix_str(note, refresh=False)
            bar.update(max(0.0, min(fraction or 0.0, 0.999) - bar.n))

        yield report


def remark(line: str) -> None:
    """One line on standard error, about the run and not its result."""
    if sys.stderr is not None and os.environ.get("SAGE_SCHUR_PROGRESS", "").strip().lower() != "off":
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)


class _Log:
    """Lines of progress. Those with a fraction alone come ever more rarely, so that a long run has few."""

    def __init__(self, description: str, quiet_seconds: float) -> None:
        self._description = description
        self._quiet_seconds = quiet_seconds
        self._start = time.monotonic()
        self._next_line = quiet_seconds
        self._held_back: list[str] = []

    def report(self, fraction: float | None = None, note: str = "") -> None:
        elapsed = time.monotonic() - self._start
        if note or elapsed >= self._next_line:
            stage = note or ("running" if fraction is None else f"{math.floor(100 * fraction)}% done")
            self._held_back.append(f"{self._description}: {stage} ({tqdm.format_interval(elapsed)})")
        if self._held_back and elapsed >= self._quiet_seconds:
            if sys.stderr is not None:
                with suppress(OSError):  # a closed pipe or a full disk must not end the run
                    print(*self._held_back, sep="\n", file=sys.stderr, flush=True)
            self._held_back = []
            self._next_line = elapsed + min(elapsed, _LONGEST_SILENCE)


class Pace:
    """A chore is due if doing it once more keeps its total within `share` of the time since the start.

    >>> pace = Pace(0.05)
    >>> with pace.timed():
    ...     time.sleep(0.1)
    >>> pace.is_due()
    False
    """

    def __init__(self, share: float) -> None:
        self._share = share
        self._start = time.monotonic()
        self._spent = 0.0
        self._last = 0.0

    def is_due(self) -> bool:
        return self._spent + self._last <= self._share * (time.monotonic() - self._start)

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Do the chore within this block."""
        start = time.monotonic()
        try:
            yield
        finally:
            self._last = time.monotonic() - start
            self._spent += self._last
