"""The entry point: run one command, and turn what goes wrong into a line of text and an exit status."""

import atexit
import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from ..errors import ParameterError, SchurError, SchurWarning
from .arguments import COMMANDS, parse_arguments

UNCONVERGED = 1
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


def _complain(kind: str, message: object) -> None:
    print(f"sage-schur: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _require_distinct_files(arguments: Namespace) -> None:
    flags: dict[str, str] = {}
    for flag in ("file", "checkpoint", "out", "plot"):
        path = getattr(arguments, flag, None)
        if path is None or (os.path.exists(path) and not os.path.isfile(path)):
            continue
        first = flags.setdefault(os.path.realpath(path), flag)
        if first != flag:
            raise ParameterError(f"--{flag} would overwrite {path}, which is also the --{first}; choose another name")


def _run(arguments: Namespace) -> int:
    from ..support.files import check_writable, descriptor_named

    out = getattr(arguments, "out", None)
    picture = getattr(arguments, "plot", None)
    _require_distinct_files(arguments)
    if out is not None:
        check_writable(out)
    if picture is not None:
        from ..plotting import figure_format, plot

        figure_format(picture)
    report = COMMANDS[arguments.command].run(arguments)
    out_is_due = out is not None and not report.is_written
    is_the_file = out_is_due and arguments.json and descriptor_named(str(out)) == 1
    text = report.json(is_the_file) if arguments.json else report.table()
    if is_the_file:
        out = None
        out_is_due = False
    # Standard output holds one thing, so that the next program in a pipe can read it.
    screen = sys.stderr if any(path and descriptor_named(path) == 1 for path in (out, picture)) else sys.stdout
    with ExitStack() as files:  # each is tried whatever becomes of the others, so that the result is not lost
        if picture is not None and not getattr(arguments, "dry_run", False):
            files.callback(plot, report.result, picture, show=getattr(arguments, "show", None))
        if out_is_due:
            files.callback(report.write, arguments.out)
        print(text, file=screen, flush=True)
    return 0 if report.succeeded else UNCONVERGED


def launch() -> int:
    """`main`, for a process of its own. Collecting garbage among Numba's and Sage's objects wastes half a second."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    return main()


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of the process, and return its exit status."""
    shown: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            _complain("warning", message)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.set_int_max_str_digits(0)  # exact counts can be that long
    with warnings.catch_warnings():
        warnings.simplefilter("always", SchurWarning)
        warnings.showwarning = show
        try:
            return _run(parse_arguments(sys.argv[1:] if words is None else words))
        except SchurError as error:
            _complain("error", error)
        except MemoryError:
            _complain("error", "the memory ran out; lower the cutoff")
        except KeyboardInterrupt:
            _complain("interrupted", "files already written are whole")
            return INTERRUPTED
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it exits
            if isinstance(error, BrokenPipeError):
                return CLOSED_PIPE
            _complain("error", error)
    return BAD_INPUT
