"""The expression language (docs/expressions.md): from text to its value.

Text becomes tokens (`tokens`, `latex`), then trees (`grammar`, `statements`), then nodes that bound the size of the
expansion (`evaluation`). Only then is anything large expanded, so that text past the limits is refused at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..errors import ExpressionError, ParameterError
from ..operators.algebra import Operator, as_operator
from ..operators.matrices import Matrix, as_matrix, matrix_summands
from ..operators.properties import GROUPS, antinormal_order
from ..operators.terms import MAX_MATRICES
from .advice import slips
from .evaluation import Evaluation
from .grammar import Vocabulary
from .nodes import Budget, Node, check_bits, coefficients
from .scope import NamedModel, Scope, Setting, Usage
from .statements import read_program
from .syntax import MAX_NESTING, Program, Tree
from .tokens import error_at

Models = Mapping[str, NamedModel] | None
Valued = frozenset[str] | None
Fermions = tuple[str, ...] | None


@dataclass(frozen=True)
class Reading:
    """The `value` of a text with its parameters free, and all that was typed on the way to it."""

    value: Operator | Matrix
    usage: Usage
    scope: Scope
    warnings: tuple[str, ...]

    @cached_property
    def names(self) -> set[str]:
        """The parameters that did not cancel."""
        return {name for value in set(coefficients(self.value)) for name in value.names()} - {"N"}


def read(
    text: str,
    models: Models = None,
    D: int | None = None,
    valued: Valued = None,
    outer: Scope | None = None,
    fermions: Fermions = None,
    may_be_matrix: bool = False,
) -> Reading:
    """Read a text.

    models    those that may stand as terms
    D         the number of bosons, if it is known
    valued    the names that have values, if the text is about to be solved or measured. Only then do pi, dag, L12
              and the names of models stop being parameters in a text with no statements, sums or LaTeX
    outer     the scope of the Hamiltonian, for an observable
    fermions  those of the Hamiltonian, to which an observable cannot add
    """
    try:
        program = _program(text, models, valued, outer, fermions)
        warnings = slips(program, valued or ())
        stated = _stated_count(program, D)
        named = [model for name, model in (models or {}).items() if name in program.models]
        D = stated or D
        if D is None and program.bosons.D:
            D = max([program.bosons.D, *(model.least_D for model in named)])
        default = max((model.D for model in named), default=None)

        scope = _scope(program, models, default if D is None else D, valued, outer, fermions)
        node, usage = _evaluated(scope)
        can_grow = D is None and any(model.most_D > model.D for model in named)
        if can_grow and usage.needs_D and usage.top > (default or 0):
            warnings.append(
                f"{program.models[0]} is taken with D = {usage.top}, the highest index typed; give -D to say so"
            )
            scope = _scope(program, models, usage.top, valued, outer, fermions)
            node, usage = _evaluated(scope)
        if stated:
            usage.definitions.add("D")

        value = _expanded(scope, node, usage, may_be_matrix)
        if usage.has_modulus:
            _require_either_order(scope, value)
        return Reading(value, usage, scope, (*warnings, *usage.notes.values()))
    except RecursionError:
        raise ExpressionError(f"the nesting is too deep (the limit is {MAX_NESTING}); flatten it") from None


def scope_of(text: str, models: Models, D: int, valued: Valued, fermions: Fermions) -> Scope:
    """The definitions of a text, none of which is evaluated yet."""
    return _scope(_program(text, models, valued, None, fermions), models, D, valued, None, fermions)


def _program(text: str, models: Models, valued: Valued, outer: Scope | None, fermions: Fermions) -> Program:
    vocabulary = outer.vocabulary() if outer else Vocabulary()
    known = vocabulary.known.union(valued or (), fermions or ())
    return read_program(text, vocabulary._replace(models=tuple(models or ()), known=known), valued is not None)


def _scope(
    program: Program, models: Models, D: int | None, valued: Valued, outer: Scope | None, fermions: Fermions
) -> Scope:
    has_observables = models is not None and (valued is not None or program.is_extended)
    setting = Setting(models or {}, valued or frozenset(), list(fermions or ()), fermions is not None, has_observables)
    return Scope(program, setting, D, outer)


def _evaluated(scope: Scope, is_reversed: bool = False) -> tuple[Node, Usage]:
    result = scope.result.statement
    evaluation = Evaluation(scope, result.start, Budget(), is_reversed)
    node = evaluation.value(result.tree)
    evaluation.usage.top = max(evaluation.usage.top, scope.program.bosons.D)
    return node, evaluation.usage


def _require_either_order(scope: Scope, value: Operator | Matrix) -> None:
    """|Z|^2 is Z†Z only where ZZ† would give the same."""
    other = _evaluated(scope, is_reversed=True)[0].expand()
    if isinstance(value, Matrix):
        differs = any(matrix_summands(value - other))
    else:
        difference = value - as_operator(other)
        differs = bool(difference) and any(antinormal_order(difference, group=group) for group in GROUPS)
    if differs:
        bars = next((tree.start for tree in scope.program.walk() if tree.kind == "modulus"), 0)
        message = "|M|^2 is ambiguous here, since the order matters: write (M)†*(M) or (M)*(M)†"
        raise error_at(scope.program.text, bars, message)


def _stated_count(program: Program, D: int | None) -> int | None:
    """A statement D = 9 does the work of -D, in a text that has a use for it."""
    trees = {statement.name: statement.tree for statement in program.statements}
    if "D" not in trees or not any(part.kind in ("sum", "model") for part in program.walk()):
        return None
    typed = trees["D"].data if trees["D"].kind == "number" else ""
    if not (typed.isdigit() and len(typed) < 5 and 1 <= int(typed) <= MAX_MATRICES):
        message = f"beside a sum, D is the number of matrices, from 1 to {MAX_MATRICES}; rename this one"
        raise error_at(program.text, trees["D"].start, message)
    if D not in (None, int(typed)):
        raise ParameterError(f"the expression sets D = {typed}, so D cannot be {D}")
    return int(typed)


def _expanded(scope: Scope, node: Node, usage: Usage, may_be_matrix: bool) -> Operator | Matrix:
    program = scope.program
    if node.untraced and not may_be_matrix:
        result = program.statements[-1].tree
        position = _untraced_at(result) or result.start
        raise error_at(program.text, position, f"the matrix {node.untraced} is outside any trace; use tr( )")
    if usage.bare and (usage.top > 1 or scope.bosons.D > 1):
        letter = usage.bare.tree.data
        names = [name if letter == "X" else f"{letter}_{name}" for name in scope.bosons.positions] or [
            f"{letter}1",
            "…",
        ]
        raise usage.bare.error(f"with several matrices {letter} needs an index: {', '.join(names)}")
    value = as_matrix(node.expand()) if node.untraced else as_operator(node.expand())
    if program.is_extended:
        for coefficient in coefficients(value):
            check_bits(coefficient)
    return value


def _untraced_at(tree: Tree) -> int | None:
    if tree.kind in ("trace", "tr_sigma"):
        return None
    if tree.kind == "letter":
        return tree.start
    return next((at for at in map(_untraced_at, tree.parts) if at is not None), None)


def parse(text: str, D: int | None = None) -> Operator:
    """The operator that `text` spells, with no named models and no warnings.

    >>> parse("½ Tr(P²) + 0.1 tr(X X X X)/N")
    tr(P^2)/2 + tr(X^4)/(10*N)
    """
    return as_operator(read(text, D=D).value)
