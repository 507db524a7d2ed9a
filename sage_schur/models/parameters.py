"""Values for parameters. Each value given must be used, and each name typed must get one."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..errors import ExpressionError, ParameterError
from ..language.evaluation import MATRICES, PI_NAMES
from ..language.indices import is_indexed_letter, missing_sum
from ..language.parser import Reading, read
from ..operators.algebra import Operator, as_scalar
from ..operators.names import greek_spelling, normal_name, parameter_name
from ..operators.scalars import Scalar
from ..support.numbers import rational

PI = Scalar.of(math.pi)

_FORMULA = re.compile(r"sqrt|pi|[π√^*\\]|/\s*N")


def formula(text: str) -> Scalar:
    reading = read(text)
    if reading.warnings:
        raise ExpressionError(reading.warnings[0])
    if cancelled := sorted(set(reading.usage.parameters) - reading.names):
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
    return {name: Scalar.of(value) for name, value in defaults.items()}


def given_names(given: Mapping[Any, Any] | None) -> frozenset[str]:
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
    known, names = {*typed, *defaults}, given_names(given)
    values: dict[str, Scalar] = {}
    keys: dict[str, str] = {}
    for key, value in (given or {}).items():
        if str(key).strip() == "N":
            raise ParameterError("N is not a parameter to set; give it as -N, or N= in Python")
        name = parameter_name(key)
        alike = sorted(other for other in known - names if greek_spelling(other) == greek_spelling(name))
        if (name in known and set(alike) & set(defaults)) or (name not in known and alike[1:]):
            both = " and ".join(sorted({*alike, *known & {name}}))
            raise ParameterError(
                f"{name} is ambiguous, since {both} are different parameters here: use one spelling, or set each"
            )
        twins = [other for other in known & names if greek_spelling(other) == greek_spelling(name)]
        if (target := name if name in known else next(iter(alike + twins), None)) is None:
            listing = ", ".join(sorted(known)) or "none"
            cure = "; the number of matrices is -D" * (name == "D")
            message = f"no expression has a parameter {name} (their parameters: {listing}){cure}"
            raise ParameterError(unknown.format(name) or message)
        if values.setdefault(target, scalar := convert(value, name)) != scalar:
            raise ParameterError(f"{keys[target]} and {key} both set {target}, so it is given twice; keep one")
        keys[target] = str(key)
    return values


def completed(
    values: Mapping[str, Scalar], typed: Iterable[str], readings: Iterable[Reading | None] = ()
) -> dict[str, Scalar]:
    """The values, and π for an unset pi. Any other name without a value is an error, even if its terms cancel."""
    values = {name: PI for name in PI_NAMES if name in typed} | dict(values)
    if missing := sorted(set(typed) - set(values)):
        hints = (_hint(name, reading) for name in missing for reading in readings if reading)
        name = missing[0]
        usual = "the letters are X, P, A and Ad, and the imaginary unit is i" * name[0].isupper()
        hint = next(filter(None, hints), usual)
        if is_indexed_letter(name) and hint != usual:
            raise ParameterError(f"unknown letter or unset parameter {', '.join(missing[:5])}: {hint}")
        raise ParameterError(
            f"unknown letter or unset parameter {', '.join(missing[:5])}: give --set {name}=VALUE, "
            f"or parameters={{'{name}': …}} in Python{'; ' * bool(hint)}{hint}"
        )
    return values


def _hint(name: str, reading: Reading) -> str:
    """What else a name with no value may have been meant for."""
    if (place := reading.usage.parameters.get(name)) is None:
        return ""
    if is_indexed_letter(name):
        return missing_sum(place.program, name)
    if name.lower().startswith(("sum", "σ")) and name[0] != "σ":
        return "a sum is written sum(I,J: …)"
    if name.lower() in ("fermion", "fermions"):
        return "a declaration ends with a semicolon, as in: fermions psi; tr(psi†*psi)"
    if re.fullmatch(r"(?i:[xpa]|ad)\d+|[xpYZW]|P_[YZ]|ad|[Πψ].*|psi\d*", name):
        return MATRICES
    if name not in reading.names:
        return f"{name} is read as a number, and as such it cancels"
    if len(name) > 2 and place.program.text.startswith(("(", "["), place.tree.end):
        return f"{name} is no function: those are tr, tr_sigma, sqrt, dag, sum, delta and eps"
    return ""


def parameter_values(
    given: Mapping[Any, Any] | None, defaults: Mapping[str, Any], used: Iterable[str], complete: bool = True
) -> dict[str, Scalar]:
    """Values for the names in `used`, all of them if `complete`. A needless name is likely a slip."""
    used = set(used)
    values = as_values(defaults) | assigned(given, defaults, used, parameter_value)
    return completed(values, used) if complete else values
