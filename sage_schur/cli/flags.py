"""The flags that commands share, and how a command declares its own.

A flag has the name of its argument in the Python API, and reaches it through `keywords`. Its value stays text: the
API converts and checks it. Nothing here imports NumPy, so that --help answers at once.
"""

from argparse import SUPPRESS, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ParameterError
from .report import Report

Flag = tuple[str, dict[str, Any]]  # the name, and the rest of the arguments of argparse's `add_argument`


class Command(NamedTuple):
    """What a command does, its line in --help, and its flags."""

    run: Callable[[Namespace], Report]
    summary: str
    flags: Sequence[Flag]


def command(summary: str, *flags: Flag) -> Callable[[Callable[[Namespace], Report]], Command]:
    """Make a function the command of its name."""
    return lambda run: Command(run, summary, flags)


def flag(name: str, metavar: str, help: str, **more: Any) -> Flag:
    """One that takes a value."""
    return name, {"metavar": metavar, "help": help, **more}


def repeatable(name: str, metavar: str, help: str) -> Flag:
    """One whose values make a list."""
    return flag(name, metavar, f"{help} (repeatable)", action="append")


def switch(name: str, help: str) -> Flag:
    """One that takes no value, and is passed on as True."""
    return name, {"action": "store_const", "const": True, "help": help}


N = flag("-N", "N", "size of the matrices")
D = flag("-D", "D", "number of bosonic matrices")
CUTOFF = flag("--cutoff", "QUANTA", "the most quanta in a state, each counted with its weight")
GROUP = flag("--group", "U|SU|SO|USp", "the gauge group, of N by N matrices (default U)")
DEGREES = flag("--degrees", "n1,n2", "one sector of fixed degrees; needs no --cutoff")
WEIGHTS = flag("--weights", "w1,w2", "what a quantum of each species counts towards the cutoff, or one for all")
IRREP = flag("--irrep", "singlet|adjoint|2,2", "of the gauge group, by name or Dynkin labels (default singlet)")
MEMORY = flag("--max-memory", "SIZE", "such as 8GB (default: what the machine has)")
EXPRESSION = [
    flag("expression", "EXPR", "an expression, or a model's name", nargs="?"),
    flag("--file", "FILE", "read the expression from a file"),
    repeatable("--set", "NAME=VALUE", "a parameter's value"),
]
SPACE = [
    CUTOFF,
    flag("--frequency", "W|a,b|auto|each", "of the basis: one, one for each boson, or tuned (default auto)"),
    GROUP,
    D,
    flag("--engine", "auto|lattice|multiplets|cosets", "how to build the matrix (default auto)"),
    flag("--parity", "even|odd|0,1", "one sector: the parity of all quanta, or of each species'"),
    DEGREES,
    WEIGHTS,
    repeatable("--charge", "EXPR[=VALUE]", "a sector, as L12=2; with no value, label the levels"),
    flag("--spin", "J", "the multiplets of that spin, each once"),
    repeatable("--flavour", "IRREP|singlet|all", "the multiplets of a flavour irrep, as 0x0,2,0, each once"),
    ("--flavor", {"dest": "flavour", "action": "append", "help": SUPPRESS}),
    flag("--c-parity", "even|odd", "under charge conjugation"),
    IRREP,
    MEMORY,
]
MODEL = [*EXPRESSION, N, *SPACE]

K = flag("-k", "K", "number of levels, or all (default 5)")
OBSERVE = repeatable("--observe", "EXPR", "an expression to measure, such as tr(X1^2) or L12")
WORKERS = [
    flag("--workers", "COUNT", "start local Dask workers"),
    flag("--scheduler", "ADDRESS", "use a running Dask cluster"),
]
LONG_RUN = [*WORKERS, flag("--checkpoint", "FILE", "save the work in progress there; a rerun goes on from it")]
DRY_RUN = switch("--dry-run", "solve nothing, and forecast the time and the memory")
OUT = flag("--out", "FILE", "also write the result: .json, .csv, or else an archive for sage_schur.load")
PLOT = flag("--plot", "FILE", "draw the result: .pdf, .png or .svg")

_OF_THE_SHELL = ("command", "expression", "file", "set", "out", "plot", "show", "json")


def keywords(arguments: Namespace, without: Sequence[str] = ()) -> dict[str, Any]:
    """The flags that were typed, as arguments of the API. Its defaults hold for the rest."""
    left_out = (*_OF_THE_SHELL, *without)
    typed = {name: value for name, value in vars(arguments).items() if value is not None and name not in left_out}
    if "set" in arguments:
        typed["parameters"] = assignments(arguments.set, "--set")
    return typed


def require(arguments: Namespace, name: str) -> None:
    """Refuse a command line that lacks this flag."""
    if getattr(arguments, name) is None:
        dashes = "-" if len(name) == 1 else "--"
        raise ParameterError(f"{arguments.command} needs {dashes}{name}")


def expression(arguments: Namespace) -> str:
    """As typed, or from --file. A file is read here, once, since it may be a pipe."""
    from ..models.reading import text_of

    if (arguments.expression is None) == (arguments.file is None):
        raise ParameterError("give one of an expression, a model's name (see `sage-schur models`) or --file")
    return str(text_of(Path(arguments.file))) if arguments.expression is None else arguments.expression


def assignments(items: Sequence[str] | None, flag: str) -> dict[str, str]:
    """{NAME: VALUE}, from the values of a repeatable flag.

    >>> assignments(["g = 1/2", "m=2"], "--set")
    {'g': '1/2', 'm': '2'}
    """
    values: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ParameterError(f"{flag} takes NAME=VALUE, as in {flag} g=0.5, not {item[:40]!r}")
        if values.setdefault(name, value) != value:
            raise ParameterError(f"{flag} gives {name} twice; keep one")
    return values
