"""What the names in a text stand for, and the record of which of them were used."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

from ..errors import ExpressionError, ParameterError
from ..operators.names import BosonNames, greek_spelling, letter_spelling
from ..operators.terms import MAX_MATRICES
from .grammar import Vocabulary
from .indices import family_sizes
from .nodes import Node
from .statements import read_program
from .syntax import Program, Statement, Tree
from .tokens import error_at


class NamedModel(Protocol):
    """What the language needs to know of a model in the catalogue."""

    @property
    def defaults(self) -> Mapping[str, int]: ...
    @property
    def D(self) -> int: ...
    @property
    def least_D(self) -> int: ...
    @property
    def most_D(self) -> int: ...
    @property
    def text(self) -> str: ...


class Place(NamedTuple):
    """Where something was typed."""

    program: Program
    tree: Tree

    def error(self, message: str) -> ExpressionError:
        return error_at(self.program.text, self.tree.start, message)


@dataclass
class Usage:
    """What a value was made from, whether or not it then cancelled."""

    parameters: dict[str, Place] = field(default_factory=dict)
    used_as_matrices: set[str] = field(default_factory=set)  # parameters that stand where a matrix should
    constants: set[str] = field(default_factory=set)  # the spellings of pi that stand for the number
    definitions: set[str] = field(default_factory=set)
    notes: dict[str, str] = field(default_factory=dict)  # warnings, one of each kind
    top: int = 0  # the highest index of a boson
    bare: Place | None = None  # a letter with no index
    has_bosons: bool = False  # apart from those in L12 and the like
    has_modulus: bool = False  # |Z|^2 of a matrix or an operator
    needs_D: bool = False
    depth: int = 0

    def include(self, other: Usage) -> None:
        for name, place in other.parameters.items():
            self.parameters.setdefault(name, place)
        self.notes = other.notes | self.notes
        self.used_as_matrices |= other.used_as_matrices
        self.constants |= other.constants
        self.definitions |= other.definitions
        self.top = max(self.top, other.top)
        self.bare = self.bare or other.bare
        self.has_modulus |= other.has_modulus
        self.has_bosons |= other.has_bosons
        self.needs_D |= other.needs_D


@dataclass(eq=False)
class Definition:
    """A statement, and once it is first used, its value: with |Z|^2 as Z†Z, and perhaps reversed."""

    scope: Scope
    statement: Statement
    values: dict[bool, tuple[Node, Usage]] = field(default_factory=dict)


class Setting(NamedTuple):
    """What is common to a text and the models that it names."""

    models: Mapping[str, NamedModel]
    valued: frozenset[str]
    fermions: list[str]
    has_fixed_fermions: bool
    has_observables: bool  # whether L12 and casimir are known


class Scope:
    """The definitions of one text. Beyond them it sees those of its models, and those of the `outer` text."""

    def __init__(
        self, program: Program, setting: Setting, D: int | None, outer: Scope | None = None, model: str = ""
    ) -> None:
        self.program = program
        self.setting = setting
        self.D = D
        self.outer = outer
        self.model = model  # its name, if this is a model's text
        self.definitions = {each.name: Definition(self, each) for each in program.statements if each.name}
        self.result = self.definitions.get(program.statements[-1].name) or Definition(self, program.statements[-1])
        self.aliases = {greek_spelling(name): definition for name, definition in self.definitions.items()}
        self.fermions = self._declare(program.fermions)
        self.models = {name: self._model(name) for name in program.models}
        self.observables: dict[str, Definition] = {}

    def _declare(self, names: tuple[str, ...]) -> dict[str, int]:
        """Fermions go by name. An observable that calls them all otherwise means them in their order."""
        species = self.setting.fermions
        if not self.setting.has_fixed_fermions:
            species += [name for name in names if name not in species]
        if len(species) > MAX_MATRICES:
            raise ExpressionError(f"there are more than the limit of {MAX_MATRICES} fermions")
        if set(names) <= set(species):
            return {name: species.index(name) for name in names}
        if set(names) & set(species) or len(names) > len(species):
            has = f"the fermions {', '.join(species)}" if species else "no fermions"
            raise ParameterError(f"an expression needs the fermions {', '.join(names)}, and the model has {has}")
        return {name: k for k, name in enumerate(names)}

    def _model(self, name: str) -> Scope:
        model = self.setting.models[name]
        D = min(model.D if self.D is None else self.D, model.most_D)
        if model.least_D > D:
            raise ParameterError(f"{name} needs {model.least_D} matrices, and the model has {D}")
        program = read_program(model.text, Vocabulary(tuple(self.setting.models)))
        return Scope(program, self.setting, D, self, name)

    def chain(self) -> Iterator[Scope]:
        """This scope and those outside it that users wrote. A model is read the same wherever it stands."""
        yield self
        if self.outer and not self.model:
            yield from self.outer.chain()

    def is_valued(self, name: str) -> bool:
        """Whether the user gives it a value."""
        return not self.model and name in self.setting.valued

    @cached_property
    def bosons(self) -> BosonNames:
        """The names that hold here: the text's own, or else those of the Hamiltonian."""
        return next((scope.program.bosons for scope in self.chain() if scope.program.bosons.D), BosonNames())

    @cached_property
    def letters(self) -> dict[str, tuple[str, int]]:
        """The kind and the index of each boson's name. As with fermions, an observable's names go by H's."""
        own = self.program.bosons
        inherited = self.outer.letters if self.outer and not self.model else {}
        theirs = [inherited.get(letter_spelling(name)) for name in own.positions]
        indices = [letter[1] for letter in theirs if letter and letter[0] == "X"]
        if not any(theirs):
            indices = list(range(1, own.D + 1))
        elif len(indices) < own.D:
            raise ParameterError(f"the model has only some of the matrices {', '.join(own.positions)}")
        letters = {letter_spelling(name): (kind, indices[k - 1]) for name, (kind, k) in own.letters().items()}
        return inherited | letters

    def letter(self, name: str) -> tuple[str, int] | None:
        """The kind and the index of the letter that was given this name."""
        if not self.letters or (self.is_valued(name) and name not in self.bosons.letters()):
            return None
        return self.letters.get(letter_spelling(name))

    def fermion(self, name: str) -> int | None:
        """The number, from 0, of the fermion with this name."""
        species = {other: k for k, other in enumerate(self.setting.fermions)} | self.fermions
        if name in species or self.is_valued(name):
            return species.get(name)
        return next((k for other, k in species.items() if greek_spelling(other) == greek_spelling(name)), None)

    @cached_property
    def families(self) -> dict[str, int]:
        """How far psi1, psi2, … and the like are numbered, among the names that hold here."""
        return family_sizes(
            [*self.setting.fermions, *(name for scope in self.chain() for name in scope.program.names())]
        )

    def definition(self, name: str) -> Definition | None:
        """The user's own, or in a model the model's. A user may also define a model's parameter."""
        for scope in self.chain():
            if name in scope.definitions:
                return scope.definitions[name]
        if self.model and self.outer and name in self.setting.models[self.model].defaults:
            return self.outer.definition(name)
        aliases = (scope.aliases.get(greek_spelling(name)) for scope in self.chain())
        return None if self.is_valued(name) else next(filter(None, aliases), None)

    def from_models(self, name: str) -> Definition | None:
        """What a model in the text defines. Its functions stay its own."""
        if self.is_valued(name):
            return None
        found = (model.definitions.get(name) for scope in self.chain() for model in scope.models.values())
        return next((each for each in found if each and not each.statement.arguments), None)

    def observable(self, name: str) -> Definition | None:
        """L12 and the like, "casimir" of all the bosons, or "casimir3" of the first three."""
        if not self.setting.has_observables or self.is_valued(name):
            return None
        text = observable_text(name)
        if text and name not in self.observables:
            self.observables[name] = Scope(read_program(text, Vocabulary()), self.setting, self.D).result
        return self.observables.get(name)

    def vocabulary(self) -> Vocabulary:
        """All that an expression inside this scope can name."""
        known = {name for scope in self.chain() for name in scope.program.names()}
        known |= {name for scope in self.chain() for model in scope.models.values() for name in model.definitions}
        statements = (statement for scope in self.chain() for statement in scope.program.statements)
        functions = frozenset(statement.name for statement in statements if statement.arguments)
        return Vocabulary(known=frozenset(known), functions=functions, bosons=self.bosons)


def observable_text(name: str) -> str | None:
    """What L12 or casimir stands for, if the name is one of those."""
    plane = re.fullmatch(r"L([1-9])([1-9])", name)
    if plane:
        return "tr(X{0}*P{1} - X{1}*P{0})".format(*plane.groups())
    casimir = re.fullmatch(r"casimir([1-9]\d?)?", name.lower())
    if casimir:
        return f"sum(I<J≤{casimir[1] or 'D'}: tr(X_I*P_J - X_J*P_I)^2)"
    return None
