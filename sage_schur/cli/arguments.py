"""From the words of a command line to a command and its flags."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..errors import ParameterError
from . import counting, solving
from .flags import Command

COMMANDS = {
    name: value for module in (solving, counting) for name, value in vars(module).items() if isinstance(value, Command)
}

_SHIELD = "\0"  # before a value that argparse would take for a flag; no word of a command line can hold it


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message[:300].replace(_SHIELD, '')} (see {self.prog} --help)")


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """The `command`, and each of its flags as text. A flag that was not typed is None."""
    words, settings = _without_settings(words)
    shielded = [_SHIELD + word if _is_negative_value(word) else word for word in words]
    arguments, extra = _parser().parse_known_args(shielded)
    if extra:
        raise ParameterError(_about_extra_words(arguments.command, _unshielded(extra)))
    arguments = argparse.Namespace(**{name: _unshielded(value) for name, value in vars(arguments).items()})
    if settings:
        arguments.set = [*settings, *(arguments.set or ())]
    return arguments


def _parser() -> _Parser:
    description = "Spectra and dynamics of matrix quantum mechanics in the gauge-invariant sector."
    parser = _Parser(prog="sage-schur", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"sage-schur {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=command.summary, description=command.summary, allow_abbrev=False)
        for flag, options in command.flags:
            subparser.add_argument(flag, **options)
        subparser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _without_settings(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Take out each --set that follows another, and its value: argparse's time is quadratic in the number of flags."""
    rest: list[str] = []
    settings: list[str] = []
    for word in words:
        rest.append(word)
        if len(rest) >= 3 and word == rest[-3] == "--set" and not rest[-2].startswith("-"):
            settings.append(rest[-2])
            del rest[-2:]
    return rest, settings


def _is_negative_value(word: str) -> bool:
    """Such as -1/2 or -tr(X^2)."""
    return re.match(r"-(?!-)([\d.]|.*[(\[])", word) is not None


def _unshielded(value: Any) -> Any:
    if isinstance(value, list):
        return [_unshielded(item) for item in value]
    return value.removeprefix(_SHIELD) if isinstance(value, str) else value


def _about_extra_words(name: str, words: list[str]) -> str:
    flags = [flag for flag, _ in COMMANDS[name].flags]
    if any(re.match(r"--?[A-Za-z][\w-]*(=|$)", word) for word in words):
        hint = ""
    elif "expression" in flags:
        hint = "; put an expression in quotes, and write a list with commas and no spaces"
    else:
        hint = f"; {name} takes no expression or model, only the flags {', '.join([*flags, '--json'])}"
    return f"unrecognized arguments: {' '.join(words)[:300]}{hint} (see sage-schur {name} --help)"
