"""From whatever a user passes for a Hamiltonian to an `Operator`, with all that its text declares."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, permutations
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ExpressionError, ExpressionWarning, ParameterError
from ..language.parser import Reading, read
from ..language.scope import Scope, observable_text
from ..language.tokens import MAX_BYTES
from ..operators.algebra import Operand, Operator, as_operator, boson_count, commutator, degree, substituted
from ..operators.printing import fermion_names
from ..operators.properties import antinormal_order
from ..operators.scalars import Scalar
from ..operators.terms import MAX_MATRICES
from ..support.files import read_text
from ..support.numbers import Integer, integer
from .catalogue import MODELS, Origin, Rotations, angular_momentum, model, model_bosons, model_name, with_origin
from .parameters import PI, as_values, given_names

_ONE_WORD_MODELS = frozenset(name for name in MODELS if name.isalpha())
_MODEL_WORDS = {"dag"} | {name.partition("-")[0] for name in MODELS}


class Written(NamedTuple):
    """A Hamiltonian as the user gave it: parameters still free, with the defaults that a model has.

    D            the number of bosons, which may be 0 beside fermions
    weights      of the species, if the model has its own
    frequency    the model's default: "auto" or "each"
    rotations    None if spin means SO(D) with the L_IJ, and else those that the text or its model declares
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
    """The text of a string or of a file, and None for anything else."""
    if isinstance(source, Path):
        return read_text(source, 4 * MAX_BYTES)  # UTF-32 takes four bytes a character
    return source if isinstance(source, str) else None


def warn(messages: Iterable[str]) -> None:
    """An `ExpressionWarning` for each different message."""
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
    if model_name(text):
        return model(text, D)
    reading = _read(text, D, None)
    values = as_values(model_defaults(reading)) | dict.fromkeys(reading.usage.constants, PI)
    result = substituted(as_operator(reading.value), values)
    warn(reading.warnings)
    origin = _origin(reading, D, values)
    return result if origin is None else with_origin(result, origin)


def _origin(reading: Reading, D: Any, values: Mapping[str, Scalar]) -> Origin | None:
    """What a solver needs to know of the text, if the operator does not tell it all."""
    program = reading.scope.program
    count = _bosons(reading, D)
    typed = set(reading.usage.parameters)
    has_cancelled = not typed <= reading.names
    if program.is_extended or D is not None:
        is_fixed = D is not None or values or reading.scope.D
        is_final = program.is_extended and not has_cancelled
        fermions = tuple(reading.scope.setting.fermions)
        return Origin(program.text, count if is_fixed else None, values, is_final, fermions, program.bosons)
    if has_cancelled or any(name.lower().partition("_")[0] in _MODEL_WORDS or observable_text(name) for name in typed):
        return Origin(program.text, None, {}, is_final=False)
    return None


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
        if reading.warnings and not isinstance(source, Operator):
            warn(reading.warnings)
        elif cancelled:
            warn([f"{', '.join(cancelled[:5])} is read as a parameter, and as such it cancels"])
    return written


def bosons_among(source: Any, species: int, parameters: Mapping[Any, Any] | None = None) -> int | None:
    """The D for a list of this many degrees, or None if the Hamiltonian has that many matrices as it is."""
    valued = given_names(parameters)
    try:
        written = read_written(source, None, valued)[0]
    except ParameterError:  # its sums need D
        written = read_written(source, min(species, MAX_MATRICES), valued)[0]
        return max(0, species - len(written.fermions))
    count = species - len(written.fermions)
    return count if count > written.D else None


def read_written(source: Any, D: Any, valued: frozenset[str] | None) -> tuple[Written, Reading | None]:
    """A Hamiltonian, and the reading of its text if it has one. `valued` are the names that have values, if known."""
    if isinstance(source, Written):
        return source, None
    text = text_of(source)
    if text is not None:
        return _from_text(text, D, valued)
    result = as_operator(source)
    origin = result.origin
    if origin is None:
        count = _at_least(boson_count(result) if result.fermions else result.D, D)
        return Written(result, count, {}, fermion_names(result.fermions, result.parameters)), None
    if origin.D is None:
        return _from_text(origin.text, D, valued)
    written, reading = _from_text(origin.text, origin.D, valued)
    count = written.D if D is None else _at_least(boson_count(result), D)
    if count != written.D:
        return Written(result, count, {}, written.fermions), None
    has_formulas = any(value.names() - {"N"} for value in origin.values.values())  # as in model("quartic", lam=g**2)
    if has_formulas or valued is None:
        return written._replace(operator=result, defaults={}, definitions="", remarks=()), None
    return written._replace(defaults={**written.defaults, **origin.values}), reading


def _from_text(text: str, D: Any, valued: frozenset[str] | None) -> tuple[Written, Reading]:
    name = model_name(text)
    if name:
        reading = _read(name, model_bosons(name, D), frozenset())
    elif valued is None:  # a coupling called quartic may yet get a value
        reading = _read(text, D, frozenset() if any(mark in text for mark in "=:\\") else _ONE_WORD_MODELS)
    else:
        reading = _read(text, D, valued)
    result = as_operator(reading.value)
    scope = reading.scope
    if not degree(result) and result.parameters and "tr" not in text.lower() and not scope.models:
        raise ExpressionError(f"{text.strip()[:40]!r} has no trace and is no model ({', '.join(MODELS)})")
    lends_names = scope.definitions or scope.models or scope.bosons.D
    written = Written(
        result,
        _bosons(reading, D),
        model_defaults(reading),
        tuple(scope.setting.fermions),
        definitions=scope.program.text if lends_names else "",
    )
    if len(scope.models) == 1:
        written = _with_model_settings(written, scope, is_alone=name is not None)
    if scope.program.rotations:
        written = written._replace(rotations=_rotations(scope.program.rotations))
        _require_algebra(written, scope)
    return written, reading


def _with_model_settings(written: Written, scope: Scope, is_alone: bool) -> Written:
    """The weights, frequency and rotations of the one model that a text names."""
    ((name, inner),) = scope.models.items()
    named = MODELS[name]
    weights = None
    if named.weights is not None:
        bosons = named.weights[: named.D] + (1,) * (written.D - named.D)
        fermions = dict(zip(inner.fermions, named.weights[named.D :]))
        weights = (*bosons, *(fermions.get(fermion, 1) for fermion in written.fermions))
    return written._replace(
        weights=weights,
        frequency=named.frequency,
        rotations=_rotations(inner.program.rotations) if inner.program.rotations else None,
        remarks=named.remarks if is_alone else (),  # another term may lift what they warn of
    )


def _rotations(names: Sequence[str]) -> Rotations:
    """The generators by their planes, which the last two digits of each name give. J13 is −J31."""
    generators = {}
    for name in names:
        if re.fullmatch(r".*\D[1-9][1-9]", name):
            I, J = map(int, name[-2:])
            generators[min(I, J), max(I, J)] = name if I < J else f"-{name}"
    count = max((J for _, J in generators), default=0)
    planes = list(combinations(range(1, count + 1), 2))
    if sorted(generators) != planes or len(names) != len(planes):
        raise ExpressionError("name one rotation for each plane of the first bosons, as in: rotations J12, J23, J31;")
    return count, {plane: generators[plane] for plane in planes}


def _require_algebra(written: Written, scope: Scope) -> None:
    """Each generator must be L_IJ + S_IJ, where S moves only fermions and [S_IJ, S_JK] = i S_KI."""
    assert written.rotations is not None
    count, generators = written.rotations
    if count > written.D:
        raise ExpressionError(f"the rotations are of {count} matrices, and the model has {written.D}")
    spins = {}
    for (I, J), text in generators.items():
        generator = read(text, MODELS, written.D, frozenset(), scope, written.fermions).value
        spin = as_operator(generator) - angular_momentum(I, J)
        if boson_count(spin) or spin.parameters or degree(spin) > 2:
            raise ExpressionError(f"the rotation {text} must be defined as L{I}{J} plus a spin such as tr(psi†*psi)/2")
        spins[I, J] = spin
        spins[J, I] = -spin
    for I, J, K in permutations(range(1, count + 1), 3):
        if I < K and antinormal_order(commutator(spins[I, J], spins[J, K]) - 1j * spins[K, I]):
            raise ExpressionError(
                f"the rotations do not obey [J{I}{J}, J{J}{K}] = i J{K}{I}; check the fermions' signs"
            )
