"""Values for parameters. Each value given must be used, and each name typed must get one."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..errors import ExpressionError, ParameterError
from ..language.advice import possible_cause, true_cause
from ..language.evaluation import PI_NAMES
from ..language.parser import Reading, read
from ..operators.algebra import Operator, as_scalar
from ..operators.names import greek_spelling, normal_name, parameter_name
from ..operators.scalars import Scalar
from ..support.numbers import rational

PI = Scalar.of(math.pi)

_MOST_ADVISED = 50  # names whose cause is looked for
_FORMULA = re.compile(r"sqrt|pi|[π√^*\\]|/\s*N")


def formula(text: str) -> Scalar:
    """The number that a text spells, which may hold parameters."""
    reading = read(text)
    if reading.warnings:
        raise ExpressionError(reading.warnings[0])
    cancelled = sorted(set(reading.usage.parameters) - reading.names)
    if cancelled:
        raise ExpressionError(f"{text[:40]!r} holds the unknown name {cancelled[0]}")
    return as_scalar(reading.value).substitute(dict.fromkeys(PI_NAMES, PI))


def parameter_value(value: Any, name: str) -> Scalar:
    """A real number, which as text may be a formula such as sqrt(2)/3 or pi/4."""
    if isinstance(value, str):
        value = formula(value) if _FORMULA.search(value) else rational(value, name)
    elif not isinstance(value, Operator | Scalar) and not hasattr(value, "operands"):
        value = rational(value, name)
    scalar = as_scalar(value)
    if scalar.names() - {"N"} or scalar != scalar.conjugate():
        raise ParameterError(f"{name} must be a real number")
    return scalar


def as_values(defaults: Mapping[str, Any]) -> dict[str, Scalar]:
    """The same numbers, as exact coefficients."""
    return {name: Scalar.of(value) for name, value in defaults.items()}


def given_names(given: Mapping[Any, Any] | None) -> frozenset[str]:
    """The names that a user's `parameters` set, in their normal spelling."""
    if not isinstance(given or {}, Mapping):
        raise ParameterError("parameters must be a dictionary, such as {'g': 0.5}")
    return frozenset(normal_name(str(key).strip()) for key in given or {})


def assigned(
    given: Mapping[Any, Any] | None,
    defaults: Collection[str],
    typed: Iterable[str],
    convert: Callable[[Any, str], Scalar],
    unknown: str = "",
) -> dict[str, Scalar]:
    """The given values, under the names that they set. lam, lambda and λ set each other, where that is unambiguous."""
    names = given_names(given)
    spellings: dict[str, list[str]] = {}
    for name in sorted({*typed, *defaults}):
        spellings.setdefault(greek_spelling(name), []).append(name)

    values: dict[str, Scalar] = {}
    keys: dict[str, str] = {}
    for key, value in (given or {}).items():
        if str(key).strip() == "N":
            raise ParameterError("N is not a parameter to set; give it as -N, or N= in Python")
        name = parameter_name(key)
        if greek_spelling(name) not in spellings:
            listing = ", ".join(sorted(each for alike in spellings.values() for each in alike)) or "none"
            cure = "; the number of matrices is -D" if name == "D" else ""
            message = f"no expression has a parameter {name} (their parameters: {listing}){cure}"
            raise ParameterError(unknown.format(name) or message)
        target = _target(name, spellings[greek_spelling(name)], names, defaults)
        scalar = convert(value, name)
        if values.setdefault(target, scalar) != scalar:
            raise ParameterError(f"{keys[target]} and {key} both set {target}, so it is given twice; keep one")
        keys[target] = str(key)
    return values


def _target(name: str, spellings: list[str], given: Collection[str], defaults: Collection[str]) -> str:
    """Which of the parameters with these `spellings` of one name the value of `name` is for."""
    unset = [other for other in spellings if other not in given]
    is_ambiguous = any(other in defaults for other in unset) if name in spellings else len(unset) > 1
    if is_ambiguous:
        both = " and ".join(other for other in spellings if other in unset or other == name)
        raise ParameterError(
            f"{name} is ambiguous, since {both} are different parameters here: use one spelling, or set each"
        )
    return name if name in spellings else (unset or spellings)[0]


def completed(
    values: Mapping[str, Scalar], typed: Iterable[str], readings: Iterable[Reading | None] = ()
) -> dict[str, Scalar]:
    """The values, and π for an unset pi. Any other name without a value is an error, even if its terms cancel."""
    typed = set(typed)
    values = {name: PI for name in PI_NAMES if name in typed} | dict(values)
    missing = sorted(typed - set(values))
    if missing:
        advice = _advice(missing, [reading for reading in readings if reading])
        raise ParameterError(f"unknown letter or unset parameter {', '.join(missing[:5])}: {advice}")
    return values


def _advice(missing: list[str], readings: list[Reading]) -> str:
    """What to do about names with no value. Setting them is advised only if they may all be parameters."""
    places = [
        (name, reading) for name in missing[:_MOST_ADVISED] for reading in readings if name in reading.usage.parameters
    ]
    places.sort(key=lambda place: place[1].usage.parameters[place[0]].tree.start)
    hints = []
    for name, reading in places:
        program, tree = reading.usage.parameters[name]
        cause = true_cause(program, tree, name, name in reading.usage.used_as_matrices, reading.scope.D)
        if cause:
            return cause
        if name not in reading.names:
            hints.append(f"{name} is read as a number, and as such it cancels")
        hints.append(possible_cause(program, tree, name) or "")
    flags = " ".join(f"--set {name}=VALUE" for name in missing[:5])
    advice = f"give {flags}, or parameters={{'{missing[0]}': …}} in Python"
    return "; ".join([advice, *[hint for hint in hints if hint][:2]])


def parameter_values(
    given: Mapping[Any, Any] | None, defaults: Mapping[str, Any], used: Iterable[str], complete: bool = True
) -> dict[str, Scalar]:
    """Values for the names in `used`, all of them if `complete`. A needless name is likely a slip."""
    used = set(used)
    values = as_values(defaults) | assigned(given, defaults, used, parameter_value)
    return completed(values, used) if complete else values
