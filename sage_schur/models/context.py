"""What a Hamiltonian lends to the other expressions of a command: its matrices, definitions and values."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import ParameterError, SchurWarning
from ..language.parser import Reading, parse, read, scope_of
from ..language.scope import Scope, observable_text
from ..operators.algebra import Operator, as_operator, as_scalar, boson_count, degree, substituted, summands
from ..operators.matrices import Matrix, matrix_summands, tr
from ..operators.names import BosonNames, greek_spelling, normal_name
from ..operators.printing import Plain, Quoted
from ..operators.scalars import Scalar
from .catalogue import MODELS, model_name
from .parameters import as_values, assigned, completed, given_names, parameter_value
from .reading import Written, model_defaults, read_written, text_of, warn

_CHARGE = re.compile(r"[QMFJR]\d*|length")  # a Hamiltonian defines these for later, and has no use for them itself


class _Companion(NamedTuple):
    """An observable, a state or a charge, with its parameters free."""

    value: Operator | Matrix
    reading: Reading | None = None

    @property
    def names(self) -> set[str]:
        """The parameters that it depends on."""
        if isinstance(self.value, Operator):
            return set(self.value.parameters)
        return {name for _, value in matrix_summands(self.value) for name in value.names()} - {"N"}

    @property
    def typed(self) -> set[str]:
        return set(self.reading.usage.parameters) if self.reading else self.names

    @property
    def defaults(self) -> dict[str, Scalar]:
        return as_values(model_defaults(self.reading)) if self.reading else {}


@lru_cache(maxsize=16)
def _scope(definitions: str, D: int, fermions: tuple[str, ...], valued: frozenset[str]) -> Scope | None:
    is_model = definitions in MODELS
    return scope_of(definitions, MODELS, D, frozenset() if is_model else valued, fermions) if definitions else None


@lru_cache(maxsize=64)
def _reading(text: str, definitions: str, D: int, fermions: tuple[str, ...], valued: frozenset[str]) -> Reading:
    outer = _scope(definitions, D, fermions, valued)
    name = model_name(text)
    if name or observable_text(normal_name(text.strip())):
        valued = frozenset()  # alone, such a word is no parameter
    return read(name or text, MODELS, D, valued, outer, fermions, may_be_matrix=True)


@dataclass(frozen=True)
class Context:
    """The setting in which observables, initial states and charges are read.

    D            the number of bosonic matrices
    fermions     the names of the fermionic matrices, in the order of their species
    values       of the parameters
    definitions  the text, or the name of the model, whose definitions are in scope

    >>> read_problem("yang-mills", parameters={"m": 3}).context.read("m*tr(X2^2)")
    3*tr(X2^2)
    """

    D: int
    fermions: tuple[str, ...] = ()
    values: Mapping[str, Scalar] = field(default_factory=dict, hash=False)
    definitions: str = ""

    @staticmethod
    def plain(D: int, fermions: Iterable[str] = ()) -> Context:
        """A context with no values and no definitions."""
        return Context(D, tuple(fermions))

    @property
    def _names(self) -> BosonNames:
        scope = _scope(self.definitions, self.D, self.fermions, frozenset(self.values))
        return scope.bosons if scope else BosonNames()

    @property
    def bosons(self) -> tuple[str, ...]:
        """The names of the bosonic matrices, if the Hamiltonian declares any."""
        return self._names.positions

    def quoted(self, operator: Operator) -> str:
        """An operator as a message shows it, with the user's names for its matrices."""
        return Quoted(self.D > 1, self.fermions, self._names).operator(dict(summands(operator)))[:200]

    def _text_to_read(self, source: Any) -> str | None:
        """That of a string or a file. An `Operator` is read anew if its names may mean something else here."""
        origin = source.origin if isinstance(source, Operator) else None
        if origin is None:
            return text_of(source)
        bosons = origin.bosons.positions
        if set(bosons) & set(self.bosons) and bosons != self.bosons[: len(bosons)]:
            if origin.values:
                raise ParameterError(f"{source!s:.60} numbers its matrices otherwise than the model; pass it as text")
            return origin.text
        if origin.values or origin.D not in (None, self.D):
            return None
        has_our_fermions = bool(origin.fermions) and set(origin.fermions) <= set(self.fermions)
        return origin.text if has_our_fermions or not origin.is_final else None

    def _companion(self, source: Any, valued: Iterable[str] = ()) -> _Companion:
        text = self._text_to_read(source)
        if text is None:
            companion = _Companion(source if isinstance(source, Matrix) else as_operator(source))
            traced = tr(source * source.adjoint() + source) if isinstance(source, Matrix) else as_operator(source)
            bosons = boson_count(traced)
            if traced.fermions > len(self.fermions):
                has = len(self.fermions)
                raise ParameterError(f"{source!s:.60} needs {traced.fermions} fermions, and the model has {has}")
        else:
            reading = _reading(text, self.definitions, self.D, self.fermions, frozenset([*self.values, *valued]))
            companion = _Companion(reading.value, reading)
            bosons = reading.usage.top
        if bosons > self.D:
            raise ParameterError(f"{source!s:.60} needs {bosons} matrices, and the model has {self.D}")
        return companion

    def _values_for(self, companion: _Companion) -> dict[str, Scalar]:
        """Ours, which also serve under another spelling, as λ for lam. Then a named model's defaults."""
        aliases = {greek_spelling(name): name for name in self.values}
        values = companion.defaults | dict(self.values)
        for name in companion.typed - set(self.values):
            if greek_spelling(name) in aliases:
                values[name] = self.values[aliases[greek_spelling(name)]]
        return completed(values, companion.typed, [companion.reading])

    def _warnings(self, source: Any, companion: _Companion) -> Iterator[str]:
        if companion.reading and not isinstance(source, Operator):
            yield from companion.reading.warnings
            bare = companion.reading.usage.bare
            if bare and self.D > 1:
                letter = bare.tree.data
                yield (
                    f"the model has {self.D} matrices, and {letter} in {source!s:.60} is read as the first: "
                    f"write {letter}1, or a sum such as sum(I: tr({letter}_I^2))"
                )

    def read(self, source: Any) -> Operator:
        """The operator that a text, a file or an `Operator` stands for, with values for its parameters."""
        return as_operator(self.read_any(source))

    def read_any(self, source: Any) -> Operator | Matrix:
        """As `read`, but the result may also be a matrix, such as X1."""
        companion = self._companion(source)
        values = self._values_for(companion)
        warn(self._warnings(source, companion))
        if isinstance(companion.value, Operator):
            return substituted(companion.value, values)
        return Matrix((word, value.substitute(values)) for word, value in matrix_summands(companion.value))

    def is_named(self, source: Any) -> bool:
        """Whether its only bosons are those of L12 and the like, so that it means the same at every frequency."""
        reading = self._companion(source).reading
        return reading is not None and not reading.usage.has_bosons

    def with_parameters(self, parameters: Mapping[Any, Any] | None, sources: Iterable[Any]) -> Context:
        """This context with more values, each of which one of the `sources` must use."""
        companions = [self._companion(source, given_names(parameters)) for source in sources]
        defaults = {name for companion in companions for name in companion.defaults}
        typed = {name for companion in companions for name in companion.typed}
        given = assigned(parameters, defaults, typed, parameter_value)
        warn(_idle(given, {name for companion in companions for name in companion.names}))
        return replace(self, values={**self.values, **given})

    def as_json(self) -> dict[str, Any]:
        values = {name: Plain().scalar(value) for name, value in sorted(self.values.items())}
        return {"D": self.D, "fermions": list(self.fermions), "values": values, "definitions": self.definitions}

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> Context:
        values = {str(name): as_scalar(parse(text)) for name, text in fields["values"].items()}
        return Context(int(fields["D"]), tuple(map(str, fields["fermions"])), values, str(fields["definitions"]))


class Problem(NamedTuple):
    """A Hamiltonian as `written`, the `operator` with values for its parameters, and the `context` that it lends."""

    written: Written
    operator: Operator
    context: Context


def read_problem(
    hamiltonian: Any,
    D: Any = None,
    parameters: Mapping[Any, Any] | None = None,
    companions: Iterable[Any] = (),
    complete: bool = True,
) -> Problem:
    """Read all the expressions of one command, so that every name in them is used or reported.

    The `companions` are its observables, initial state and charges, which may bring parameters of their own.
    Unless `complete`, parameters may stay free.
    """
    valued = given_names(parameters)
    written, reading = read_written(hamiltonian, D, valued)
    defaults = as_values(written.defaults)
    context = Context(written.D, written.fermions, defaults, written.definitions)
    others = [context._companion(source, valued) for source in companions]
    own = _Companion(written.operator, reading)
    typed = own.typed.union(*(other.typed for other in others))
    settable = set(typed)
    if reading:
        defined = sorted(valued & set(reading.scope.definitions) - typed)
        if defined:
            raise ParameterError(f"{defined[0]} is defined in the expression, so it cannot also be set; keep one")
        settable |= valued & _mentioned(reading)
    given = assigned(parameters, set(defaults).union(*(other.defaults for other in others)), settable, parameter_value)
    values = defaults | given
    held = _held(hamiltonian, given, defaults, others)
    context = replace(context, values=completed(values, own.typed, [reading]) if complete else values)
    in_hamiltonian = {**context.values, **held}
    if complete:
        for other in others:
            context._values_for(other)  # to report its unset names now
        if reading and not isinstance(hamiltonian, Operator):
            warn(reading.warnings)
        warn(_idle(given, own.names.union(*(other.names for other in others))))
        if reading:
            warn([*_unused(reading, others), *_lost_powers(reading)])
        warn(_held_warning(name, value) for name, value in held.items())
        for remark in written.remarks:
            if in_hamiltonian.get(remark.parameter) == Scalar.of(remark.value):
                warnings.warn(SchurWarning(remark.message), stacklevel=2)
    return Problem(written, substituted(written.operator, in_hamiltonian), context)


def _held_warning(name: str, value: Scalar) -> str:
    return (
        f"the value of {name} is used in the other expressions only: this Hamiltonian was built with "
        f"{name} = {Plain().scalar(value)}. To change it too, give {name} to model(), or pass the model by name"
    )


def _held(
    hamiltonian: Any, given: Mapping[str, Scalar], defaults: Mapping[str, Scalar], others: Iterable[_Companion]
) -> dict[str, Scalar]:
    """The numbers in a model's `Operator` that stay, because the value given is for a companion's own parameter."""
    if not isinstance(hamiltonian, Operator):
        return {}
    theirs = {name for other in others for name in other.typed if name not in other.defaults}
    return {name: value for name, value in defaults.items() if name in theirs and given.get(name, value) != value}


def _idle(given: Iterable[str], used: set[str]) -> list[str]:
    return [f"the value of {name} has no effect: no term is left that holds it" for name in given if name not in used]


def _mentioned(reading: Reading) -> set[str]:
    """The names in the definitions of a text, evaluated or not."""
    trees = (definition.statement.tree for definition in reading.scope.definitions.values())
    return {part.data for tree in trees for part in tree.walk() if part.kind in ("name", "parameter", "call")}


def _unused(reading: Reading, others: Iterable[_Companion]) -> Iterator[str]:
    used = {reading.scope.result.statement.name, *reading.usage.definitions, *_mentioned(reading)}
    used = used.union(*(other.reading.usage.definitions for other in others if other.reading))
    used |= set(reading.scope.program.rotations)
    unused = [name for name in reading.scope.definitions if name not in used and not _CHARGE.fullmatch(name)]
    if unused:
        yield f"the definition of {', '.join(unused[:5])} is not used: only the last statement is the Hamiltonian"


def _lost_powers(reading: Reading) -> Iterator[str]:
    is_bare = not reading.scope.program.is_extended and "^" not in reading.scope.program.text
    if is_bare and reading.usage.top > 1 and degree(as_operator(reading.value)) == 1:
        yield "every term is linear: X2 and P2 are read as second matrices; for squares write X^2 and P^2"
