"""Conversion of what users pass (Python's, NumPy's or Sage's numbers, or text) to plain numbers."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from ..errors import ParameterError

Array = NDArray[Any]

# What the public functions take for numbers. Text may be a fraction, such as "1/3".
Integer = int | SupportsIndex | str
Number = float | SupportsFloat | str
Integers = Integer | Iterable[Integer]  # text may be a list, "2,3"
Numbers = Number | Iterable[Number]  # text may be a list, or "start:stop:count"

ALL_LEVELS = 10**9  # more than any sector that can be solved has

# Three digits of exponent at most: 1e999999999 would take minutes to expand.
_DECIMAL = r"(?:\d{1,4000}(?:\.\d{0,4000})?|\.\d{1,4000})(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")


def rational(value: Any, name: str) -> Fraction:
    """The exact value of a real number. A float stands for the decimal that it prints as.

    >>> rational(0.1, "g"), rational("3/4", "g")
    (Fraction(1, 10), Fraction(3, 4))
    """
    if isinstance(value, str):
        return _from_text(value, name)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        parts: tuple[Any, Any] = (value.numerator, value.denominator)
        return Fraction(*(int(part() if callable(part) else part) for part in parts))  # Sage's are methods
    try:
        number = math.nan if isinstance(value, bool | np.bool_ | np.complexfloating) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ParameterError(f"{name} must be a finite real number, not {value!r:.40}")
    return Fraction(repr(number))


def _from_text(typed: str, name: str) -> Fraction:
    text = typed.strip().replace("−", "-")
    match = _NUMBER.fullmatch(text)
    if match and Fraction(match[2] or 1):
        return Fraction(match[1]) / Fraction(match[2] or 1)
    message = f"{name} must be one finite number like 2, 0.5 or 1/3, not {typed[:40]!r}"
    if re.fullmatch(r"-?\d+,\d+", text) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):  # 1,000 is ambiguous
        message += f"; if the comma is a decimal point, write {text.replace(',', '.')}"
    raise ParameterError(message)


def _multiple_of(step: Fraction, value: Any, name: str, kind: str) -> Fraction:
    """Only one `kind` of number will do, so the message offers no other."""
    try:
        number = rational(value, name)
    except ParameterError:
        raise ParameterError(f"{name} must be one {kind}, not {value!r:.40}") from None
    if number % step:
        raise ParameterError(f"{name} must be a {kind}, not {value!s:.40}")
    return number


def integer(value: Any, name: str, least: int = 0, most: int = 10**9) -> int:
    """A whole number between `least` and `most`.

    >>> integer("12", "the cutoff")
    12
    """
    number = value if type(value) is int else int(_multiple_of(Fraction(1), value, name, "whole number"))
    if not least <= number <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ParameterError(f"{name} must be {bound}, not {value!s:.40}")
    return number


def level_count(k: Any, most: int = ALL_LEVELS) -> int:
    """The number of levels that is asked for, which is ALL_LEVELS for "all".

    >>> level_count("3"), level_count("all") == ALL_LEVELS
    (3, True)
    """
    if isinstance(k, str) and k.strip().lower() == "all":
        return ALL_LEVELS
    return integer(k, "k, the number of levels,", 1, most)


def half_integer(value: Any, name: str) -> Fraction:
    """A multiple of 1/2, as a spin is.

    >>> half_integer("1.5", "the spin")
    Fraction(3, 2)
    """
    return _multiple_of(Fraction(1, 2), value, name, "whole or half number, such as 1 or 3/2")


def real(value: Any, name: str, positive: bool = False) -> float:
    """A float whose square is finite too."""
    number = rational(value, name)
    if positive and number <= 0:
        raise ParameterError(f"{name} must be positive, not {value}")
    if number and not 1e-100 <= abs(number) <= 1e100:
        raise ParameterError(f"{name} must lie between 1e-100 and 1e100 in size, not {value!s:.40}")
    return float(number)


def listed(values: Any) -> list[Any]:
    """The items of a collection or of comma-separated text. A single number is a list of one."""
    if isinstance(values, str):
        return values.split(",")
    try:
        return [values] if isinstance(values, numbers.Number) else list(values)
    except TypeError:
        return [values]


def integers(values: Any, name: str, least: int = 0, most: int = 10**9) -> tuple[int, ...]:
    """Each of the `listed` values as an `integer`."""
    return tuple(integer(value, name, least, most) for value in listed(values))


def grid(values: Any, name: str) -> list[Fraction]:
    """At least one number: a list, or text "start:stop:count" for evenly spaced ones, both ends included.

    >>> [str(value) for value in grid("0:1:3", "g")]
    ['0', '1/2', '1']
    """
    if isinstance(values, str) and ":" in values:
        parts = values.split(":")
        if len(parts) != 3:
            raise ParameterError(f"a range for {name} is start:stop:count, as in 0:1:11, not {values[:40]!r}")
        start, stop = (rational(end, name) for end in parts[:2])
        count = integer(parts[2], f"the count in a range for {name}", 1, 100_000)
        values = [start + (stop - start) * Fraction(j, max(count - 1, 1)) for j in range(count)]
    items = [rational(value, name) for value in listed(values)]
    if not items:
        raise ParameterError(f"give at least one number for {name}")
    real(max(map(abs, items)), name)  # refuses what is too large for floats
    return items


def reals(values: Any, name: str) -> Array:
    """`grid`, as floats."""
    return np.array(grid(values, name), float)


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """The option that `value` spells, in any case."""
    for option in options:
        if str(value).strip().lower() == option.lower():
            return option
    raise ParameterError(f"{name} must be one of {', '.join(options)}, not {value!r:.40}")


def starts(sizes: Iterable[int] | Array) -> Array:
    """Where blocks of the given sizes begin when laid end to end, followed by their total.

    >>> starts([2, 0, 3]).tolist()
    [0, 2, 2, 5]
    """
    counted = sizes if isinstance(sizes, np.ndarray) else np.fromiter(sizes, np.int64)
    return np.concatenate(([0], np.cumsum(counted, dtype=np.int64)))


def ranges(begins: Array, ends: Array) -> Array:
    """The ranges begins[j] to ends[j], one after the other.

    >>> ranges(np.array([1, 7]), np.array([3, 8])).tolist()
    [1, 2, 7]
    """
    at = starts(ends - begins)
    return np.arange(at[-1]) + np.repeat(begins - at[:-1], ends - begins)
