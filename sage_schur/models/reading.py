"""From whatever a user passes for a Hamiltonian to an `Operator`, with all that its text declares."""

import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ExpressionError, ExpressionWarning, ParameterError
from ..language.parser import Reading, read
from ..language.scope import observable_text
from ..language.tokens import MAX_BYTES
from ..operators.algebra import Operand, Operator, as_operator, boson_count, degree, substituted
from ..operators.printing import fermion_names
from ..operators.terms import MAX_MATRICES
from ..support.files import read_text
from ..support.numbers import Integer, integer
from .catalogue import MODELS, Origin, Rotations, model, model_bosons, model_name, with_origin
from .parameters import PI, as_values, given_names

_ONE_WORD_MODELS = frozenset(name for name in MODELS if name.isalpha())
_MODEL_WORDS = {"dag"} | {name.partition("-")[0] for name in MODELS}


class Written(NamedTuple):
    """A Hamiltonian as the user gave it: parameters still free, with the defaults that a model has.

    D            the number of bosons, which may be 0 beside fermions
    weights      of the species, if the model has its own
    frequency    the model's default: "auto" or "each"
    rotations    as in `Model`
    remarks      warnings that apply at some values of the parameters; `read_problem` gives them
    definitions  the text, or the name of the model, whose definitions other expressions see
    """

    operator: Operator
    D: int
    defaults: Mapping[str, Any]
    fermions: tuple[str, ...] = ()
    weights: tuple[int, ...] | None = None
    frequency: str = "auto"
    rotations: Rotations | None = None
    remarks: tuple[Any, ...] = ()
    definitions: str = ""


def text_of(source: Any) -> str | None:
    if isinstance(source, Path):
        return read_text(source, 4 * MAX_BYTES)  # UTF-32 takes four bytes a character
    return source if isinstance(source, str) else None


def warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(ExpressionWarning(message), stacklevel=4)


def model_defaults(reading: Reading) -> dict[str, int]:
    """The defaults of the models that a text names, except where the models disagree."""
    pairs = {pair for name in reading.scope.models for pair in MODELS[name].defaults.items()}
    names = [name for name, _ in pairs]
    free = [(name, value) for name, value in sorted(pairs) if not reading.scope.definition(name)]
    return {name: value for name, value in free if names.count(name) == 1}


def operator(source: str | Path | Operand, D: Integer | None = None) -> Operator:
    """The operator that an expression spells.

    source  a text, the name of a model, or a file given as a `pathlib.Path`
    D       the number of bosonic matrices, to which sums run

    >>> operator("tr(P^2)/2 + g Tr(X⁴)/N")
    tr(P^2)/2 + g*tr(X^4)/N
    >>> operator("sum(I: tr(X_I^2))", D=2)
    tr(X1^2) + tr(X2^2)
    """
    text = text_of(source)
    if text is None:
        if D is not None:
            raise ParameterError("D is for a text or a model's name; an Operator is already written out")
        return as_operator(source)
    if name := model_name(text):
        return model(name, D)
    reading = _read(text, D, None)
    count, program, names = _bosons(reading, D), reading.scope.program, set(reading.usage.parameters)
    values = as_values(model_defaults(reading)) | dict.fromkeys(reading.usage.constants, PI)
    result = substituted(as_operator(reading.value), values)
    warn(reading.warnings)
    if program.is_extended or D is not None:
        fixed = count if D is not None or values or reading.scope.D else None
        is_final, fermions = program.is_extended and names <= reading.names, tuple(reading.scope.setting.fermions)
        result = with_origin(result, Origin(text, fixed, values, is_final, fermions))
    elif names - reading.names or any(n.lower().partition("_")[0] in _MODEL_WORDS or observable_text(n) for n in names):
        result = with_origin(result, Origin(text, None, {}, False))
    return result


def _read(text: str, D: Any, valued: frozenset[str] | None) -> Reading:
    return _cached(text, None if D is None else integer(D, "D", 0, MAX_MATRICES), valued)


@lru_cache(maxsize=16)
def _cached(text: str, D: int | None, valued: frozenset[str] | None) -> Reading:
    return read(text, MODELS, D, valued)


def _bosons(reading: Reading, D: Any) -> int:
    least = max(reading.usage.top, 0 if reading.scope.setting.fermions else 1)
    return _at_least(max(least, reading.scope.D or 0), D)


def _at_least(least: int, D: Any) -> int:
    count = least if D is None else integer(D, "D", min(least, 1), MAX_MATRICES)
    if count < least:
        raise ParameterError(f"the expression has {least} matrices, so D cannot be {count}")
    return count


def read_hamiltonian(source: Any, D: Any = None) -> Written:
    """A Hamiltonian whose parameters will get their values later. If they are at hand, use `read_problem`."""
    written, reading = read_written(source, D, None)
    if reading:
        cancelled = sorted(set(reading.usage.parameters) - reading.names - set(written.defaults))
        lost = [f"{', '.join(cancelled[:5])} is read as a parameter, and as such it cancels"] * bool(cancelled)
        warn(reading.warnings if reading.warnings and not isinstance(source, Operator) else lost)
    return written


def bosons_among(source: Any, species: int, parameters: Mapping[Any, Any] | None = None) -> int | None:
    """The D for a list of this many degrees, or None if the Hamiltonian has that many matrices as it is."""
    try:
        written = read_written(source, None, given_names(parameters))[0]
    except ParameterError:  # its sums need D
        return max(
            0, species - len(read_written(source, min(species, MAX_MATRICES), given_names(parameters))[0].fermions)
        )
    return count if (count := species - len(written.fermions)) > written.D else None


def read_written(source: Any, D: Any, valued: frozenset[str] | None) -> tuple[Written, Reading | None]:
    """A Hamiltonian, and the reading of its text if it has one. `valued` are the names that have values, if known."""
    if isinstance(source, Written):
        return source, None
    if (text := text_of(source)) is not None:
        return _from_text(text, D, valued)
    result = as_operator(source)
    if (origin := result.origin) is None:
        count = _at_least(boson_count(result) if result.fermions else result.D, D)
        return Written(result, count, {}, fermion_names(result.fermions, result.parameters)), None
    if origin.D is None:
        return _from_text(origin.text, D, valued)
    written, reading = _from_text(origin.text, origin.D, valued)
    if (count := written.D if D is None else _at_least(boson_count(result), D)) != written.D:
        return Written(result, count, {}, written.fermions), None
    has_formulas = any(value.names() - {"N"} for value in origin.values.values())  # as in model("quartic", lam=g**2)
    if has_formulas or valued is None:
        return written._replace(operator=result, defaults={}, definitions="", remarks=()), None
    return written._replace(defaults={**written.defaults, **origin.values}), reading


def _from_text(text: str, D: Any, valued: frozenset[str] | None) -> tuple[Written, Reading]:
    if name := model_name(text):
        text, D, valued = name, model_bosons(name, D), frozenset()
    elif valued is None:  # a coupling called quartic may yet get a value
        valued = frozenset() if any(mark in text for mark in "=:\\") else _ONE_WORD_MODELS
    reading = _read(text, D, valued)
    result, scope = as_operator(reading.value), reading.scope
    if not degree(result) and result.parameters and "tr" not in text.lower() and not scope.models:
        raise ExpressionError(f"{text.strip()[:40]!r} has no trace and is no model ({', '.join(MODELS)})")
    count, fermions = _bosons(reading, D), tuple(scope.setting.fermions)
    definitions = text if scope.definitions or scope.models else ""
    written = Written(result, count, model_defaults(reading), fermions, definitions=definitions)
    if len(scope.models) != 1:
        return written, reading
    ((term, inner),) = scope.models.items()
    named, weights = MODELS[term], None
    if named.weights is not None:
        own = dict(zip(inner.fermions, named.weights[named.D :]))
        weights = (*named.weights[: named.D], *[1] * (count - named.D), *(own.get(f, 1) for f in fermions))
    remarks = named.remarks if name else ()  # another term may lift what they warn of
    return written._replace(
        weights=weights, frequency=named.frequency, rotations=named.rotations, remarks=remarks
    ), reading
