"""From a syntax tree to a `Node`: sums are written out, names looked up, and sizes bounded."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import combinations

from ..errors import ExpressionError, ParameterError
from ..operators.matrices import fermion_letter, letter, tr, tr_sigma
from ..operators.names import greek_spelling
from ..operators.scalars import IMAGINARY, ONE, RANK, Scalar
from ..operators.terms import MAX_LETTERS, MAX_MATRICES
from ..support.numbers import rational
from .advice import is_in_round_or_square, is_momentum_name, looks_like_a_matrix, matrix_advice, missing_sum, true_cause
from .commands import POLYNOMIAL
from .grammar import TENSORS
from .indices import (
    LETTERS,
    family_range,
    indexed_base,
    is_contracted,
    is_indexed_letter,
    split_subscript,
    stems_by_index,
    upper_name,
)
from .nodes import ZERO_OPERATOR, Budget, Node, added, adjoint, combined, multilinear, number
from .scope import Definition, Place, Scope, Usage
from .syntax import MAX_NESTING, Index, Tree, decimal_comma
from .tokens import as_typed, located

PI_NAMES = ("pi", "π")

_HOLDS = {"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge, "≠": operator.ne}
_NESTS = ("group", "trace", "tr_sigma", "bracket", "sum", "root", "modulus", "call")
_TOO_DEEP = f"with its definitions, the nesting is deeper than the limit of {MAX_NESTING}"
_LARGEST_INDEX = 10**9

_letter = cache(letter)


@lru_cache(maxsize=256)
def _literal(text: str) -> Scalar:
    return Scalar.of(rational(text, "a number"))


def _as_integer(node: Node) -> int | None:
    value = None if node.letters else node.expand().as_fraction()
    if value is None or value.denominator != 1 or abs(value) >= _LARGEST_INDEX:
        return None
    return int(value)


class Evaluation:
    """The reading of the statement that begins at `start`. Each kind of tree has the method of that name.

    If it `is_reversed`, |Z|^2 is read as ZZ†, to see whether the order matters.
    """

    def __init__(self, scope: Scope, start: int, budget: Budget, is_reversed: bool = False, depth: int = 0) -> None:
        self.scope = scope
        self.program = scope.program
        self.start = start
        self.budget = budget
        self.is_reversed = is_reversed
        self.depth = depth
        self.usage = Usage(depth=depth)
        self.arguments: dict[str, Node] = {}  # of the function that is being read, by their Greek spelling
        self.bound: dict[str, int] = {}  # the indices of the enclosing sums, and arguments that are whole numbers
        self.ranges: dict[str, tuple[Tree, Index | None]] = {}  # for each of those, its sum or its function's body
        self.copies = 1  # how often the enclosing sums repeat what is being read
        self.is_in_trace = False  # whether a trace in brackets encloses it

    def value(self, tree: Tree) -> Node:
        """The value of any tree."""
        self.budget.spend(1)
        outer = self.depth
        if tree.kind in _NESTS:
            self.depth += 1
        self.usage.depth = max(self.usage.depth, self.depth)
        if self.depth > MAX_NESTING:
            raise self.error(tree, _TOO_DEEP)
        node = getattr(self, tree.kind)(tree)
        self.depth = outer
        if not node.letters and tree.parts and self.program.is_extended:  # other text is no longer than it looks
            self.budget.spend_on(node.expand())
        return node

    def error(self, tree: Tree, message: str) -> ExpressionError:
        return Place(self.program, tree).error(message)

    def note(self, kind: str, tree: Tree, message: str) -> None:
        """Keep a warning, if it is the first of its kind."""
        if kind not in self.usage.notes:
            self.usage.notes[kind] = located(self.program.text, tree.start, message)

    # Arithmetic

    def number(self, tree: Tree) -> Node:
        try:
            return number(_literal(tree.data))
        except ParameterError:
            raise self.error(tree, "a number has over 4000 digits, or an exponent past 999") from None

    def group(self, tree: Tree) -> Node:
        return self.value(tree.parts[0])

    def add(self, tree: Tree) -> Node:
        return added([self.value(part) for part in tree.parts])

    def product(self, tree: Tree) -> Node:
        scalar = ONE
        factors: list[tuple[Tree, Node]] = []  # those that are no numbers
        for j, (joint, part) in enumerate(zip(tree.data, tree.parts)):
            node = self.value(part)
            if not joint.symbol:
                self.check_call(tree.parts[j - 1], part)
                if tree.data[j - 1].symbol == "/" and not node.letters:
                    raise self.ambiguous_division(tree, j)
            if joint.symbol == "/" and node.letters:
                raise self.error(part._replace(start=joint.start), "cannot divide by an operator or a matrix")
            if node.letters:
                factors.append((part, node))
            else:
                if self.program.is_extended:
                    self.budget.spend(len(scalar.terms) * len(node.expand().terms))
                scalar = scalar / node.expand() if joint.symbol == "/" else scalar * node.expand()
            scalar = scalar * joint.sign
        if len(factors) > 1:
            self.check_models([part for part, _ in factors])
        return self.multiplied([node for _, node in factors], scalar)

    def multiplied(self, factors: list[Node], scalar: Scalar = ONE) -> Node:
        if scalar != ONE or not factors:
            factors = [*factors, number(scalar)]
        if len(factors) == 1:
            return factors[0]
        copies = len(scalar.terms) if self.program.is_extended else min(len(scalar.terms), 1)
        return multilinear(lambda *values: reduce(operator.mul, values), factors, copies)

    def adjoint(self, tree: Tree) -> Node:
        base = self.value(tree.parts[0])
        if not base.letters and tree.parts[0].ungrouped().kind == "name":
            self.check_matrix(tree.parts[0].ungrouped(), "has a †")
        return adjoint(base)

    def conjugated(self, tree: Tree) -> Node:
        """M ± h.c. is M ± M†."""
        terms = self.value(tree.parts[0])
        terms = terms._replace(expand=cache(terms.expand))
        return added([terms, self.multiplied([adjoint(terms)], Scalar.of(tree.data))])

    def power(self, tree: Tree) -> Node:
        indexed = self.with_upper_index(tree)
        if indexed:
            return indexed
        base = tree.parts[0].ungrouped()
        if base.kind == "modulus":
            return self.modulus(base, self.exponent(tree))
        return self.raised(tree, self.value(tree.parts[0]), self.exponent(tree))

    def exponent(self, power: Tree) -> Fraction:
        node = self.value(self.as_index(power.parts[1]))
        exponent = None if node.letters else (node.expand() * power.data).as_fraction()
        if exponent is not None:
            return exponent
        message = "an exponent must be a plain number"
        base = indexed_base(power)
        index = upper_name(power)
        if node.letters:
            message += f"; an exponential {POLYNOMIAL}"
        elif index and base.kind == "name" and base.data in self.usage.parameters and looks_like_a_matrix(base.data):
            message = f"{base.data} has an index, but is no matrix: {matrix_advice(self.program, base.data)}"
        elif index and base.kind in ("letter", "name") and (base.data in LETTERS or self.is_known(f"{base.data}1")):
            message += f", or be defined first as in {index} = 2; and "
            raise ExpressionError(message + missing_sum(self.program, f"{base.data}^{index}", self.scope.D))
        elif index:
            message += f"; define it first, as in {index} = 2;"
        raise self.error(power.parts[1], message)

    def raised(self, tree: Tree, base: Node, exponent: Fraction) -> Node:
        if not base.letters:
            return number(base.expand() ** exponent)
        if exponent < 0 or exponent.denominator != 1:
            raise self.error(tree.parts[-1], "the power of an operator or a matrix must be 0, 1, 2, …")
        if not exponent:
            return number(ONE)
        n = min(int(exponent), MAX_LETTERS + 1)  # any more would be refused as well
        return combined(lambda value: value**n, [base], base.terms**n, base.letters * n)

    def modulus(self, tree: Tree, exponent: Fraction = Fraction(1)) -> Node:
        """|Z|^n is (Z†Z)^(n/2)."""
        content = self.value(tree.parts[0])
        if content.letters:
            if exponent % 2 != 0:
                raise self.error(tree, "the modulus of a matrix or an operator needs an even power, as in tr(|Z|^2)")
            self.usage.has_modulus = True
        else:
            self.used_as_matrix(tree)
        content = content._replace(expand=cache(content.expand))
        factors = [content, adjoint(content)] if self.is_reversed else [adjoint(content), content]
        return self.raised(tree, self.multiplied(factors), exponent / 2)

    def root(self, tree: Tree) -> Node:
        content = self.value(tree.parts[0])
        if content.letters:
            raise self.error(tree, "sqrt( ) takes a number, not an operator or a matrix")
        return number(content.expand().sqrt())

    # Brackets and traces

    def bracket(self, tree: Tree) -> Node:
        sides = [self.value(part) for part in tree.parts]
        if not all(side.letters for side in sides):
            self.check_bracket(tree, sides)
        return multilinear(lambda a, b: a * b + b * a * tree.data, sides, copies=2)

    def trace(self, tree: Tree) -> Node:
        content = tree.parts[0]
        has_brackets = tree.data
        is_inner = self.is_in_trace
        self.is_in_trace |= has_brackets
        terms = content.parts if content.kind == "add" else (content,)
        nodes = [self.value(term) for term in terms]
        self.is_in_trace = is_inner
        if not has_brackets:
            self.check_bare_trace(tree, nodes[0])
        for term, node in zip(terms, nodes):
            if not node.untraced:
                self.check_traced(term, node)
        matrix = added(nodes) if len(nodes) > 1 else nodes[0]
        return multilinear(tr, [matrix])._replace(untraced="")

    def tr_sigma(self, tree: Tree) -> Node:
        parts = [self.value(part) for part in tree.parts]
        return multilinear(lambda *values: tr_sigma(tree.data, *values), parts)._replace(untraced="")

    # Sums and indices

    def sum(self, tree: Tree) -> Node:
        body = tree.parts[0]
        outer = (self.bound, self.ranges, self.copies)
        self.ranges = self.ranges | {index.name: (tree, index) for index in tree.data.indices}
        choices = []
        for choice in self.choices(tree, tree.data.indices, self.bound, self.copies):
            self.bound = choice
            if all(_HOLDS[relation](self.whole(a), self.whole(b)) for a, relation, b in tree.data.conditions):
                choices.append(choice)
        self.copies *= len(choices)
        self.budget.require(self.copies * sum(1 for _ in body.walk()))
        nodes = []
        for choice in choices:
            self.bound = choice
            nodes.append(self.value(body))
        self.bound, self.ranges, self.copies = outer
        return added(nodes) if nodes else ZERO_OPERATOR

    def choices(self, tree: Tree, indices: Sequence[Index], bound: dict[str, int], copies: int) -> Iterator[dict]:
        """Each way to give values to these `indices` of a sum, beside those that are already `bound`."""
        if not indices:
            yield bound
            return
        self.bound = bound
        values = self.values_of(tree, indices[0])
        self.budget.require(copies * len(values))
        self.budget.spend(len(values))
        for value in values:
            yield from self.choices(tree, indices[1:], bound | {indices[0].name: value}, copies * len(values))

    def values_of(self, total: Tree, index: Index) -> Sequence[int]:
        if index.listed:
            return [self.whole(part) for part in index.listed]
        low = 1 if index.low is None else self.whole(index.low)
        if index.high is None:
            self.check_range(total, index.name)
            return range(low, self.boson_count() + 1)
        high = self.whole(index.high)
        if low > high and index.low and index.low.kind == index.high.kind == "number":
            raise self.error(index.low, f"the range {low}..{high} is empty")
        return range(low, high + 1)

    def boson_count(self) -> int:
        """D."""
        if self.scope.D is None:
            raise ParameterError(
                "a sum runs from 1 to D, the number of bosonic matrices: give -D (D= in Python), "
                "or a range, as in sum(I=1..3: …)"
            )
        self.usage.needs_D = True
        return self.scope.D

    def whole(self, tree: Tree) -> int:
        """An index or a limit. Here D is the number of bosons, and i may be an index."""
        if tree.kind == "name" and tree.data in self.bound:
            return self.bound[tree.data]
        value = _as_integer(self.value(self.as_index(tree, with_D=True)))
        if value is not None:
            return value
        is_limit = any(
            index and total.start <= tree.start < total.parts[0].start for total, index in self.ranges.values()
        )
        if tree.kind == "name" and tree.data in self.usage.parameters and not is_limit:
            raise ExpressionError(missing_sum(self.program, f"eps or delta, {tree.data}", self.scope.D))
        raise self.error(tree, "an index or a limit is a whole number, made of numbers, D, indices and definitions")

    def as_index(self, tree: Tree, with_D: bool = False) -> Tree:
        """The tree with the index i, and D if asked, replaced by their values."""
        if tree.kind == "name" and tree.data == "i" and "i" in self.bound:
            return tree._replace(kind="number", data=str(self.bound["i"]))
        if tree.kind == "name" and tree.data == "D" and with_D and not self.is_known("D"):
            return tree._replace(kind="number", data=str(self.boson_count()))
        if not tree.parts or not (with_D or "i" in self.bound):
            return tree
        return tree._replace(parts=tuple(self.as_index(part, with_D) for part in tree.parts))

    def with_upper_index(self, tree: Tree) -> Node | None:
        """X^I, where I numbers matrices: it runs to D, or it is contracted with another I."""
        base = indexed_base(tree)
        index = upper_name(tree)
        if index not in self.bound or tree.data < 0 or base.parts or base.kind not in ("letter", "name"):
            return None
        value = self.bound[index]
        if self.is_known(base.data):
            return None
        if base.kind == "letter":
            if not base.data.isalpha() or not self.numbers_matrices(index):
                return None
        elif not self.is_known(f"{base.data}{value}"):
            self.used_as_matrix(base)
            return None
        node = self.indexed(base, base.data, [value])
        return node if base is tree.parts[0] else adjoint(node)

    def numbers_matrices(self, name: str) -> bool:
        owner, index = self.ranges[name]
        if index is None:
            return is_contracted(owner, name)
        runs_to_D = not index.listed and (index.high is None or index.high.data == "D")
        return runs_to_D or is_contracted(owner.parts[0], name)

    def delta(self, tree: Tree) -> Node:
        return self.tensor(tree, tree.kind, [self.whole(part) for part in tree.parts])

    eps = delta

    def tensor(self, tree: Tree, kind: str, values: Sequence[int]) -> Node:
        """ε is the sign of the permutation that sorts its indices, so that ε(4,5,6) = ε(1,2,3) = 1."""
        n = len(values)
        if kind == "delta" and n != 2:
            raise self.error(tree, "delta takes two indices, as in delta(I,J)")
        self.budget.spend(n**2 // 2)
        if kind == "delta":
            return number(Scalar.of(int(values[0] == values[1])))
        if len(set(values)) < n:
            return number(Scalar.of(0))
        if max(values) - min(values) >= n:
            raise self.error(tree, f"eps has {n} indices, so they must run over {n} values, as in sum(I,J,K=1..3: …)")
        return number(Scalar.of(math.prod(1 if a < b else -1 for a, b in combinations(values, 2))))

    # Letters and names

    def letter(self, tree: Tree) -> Node:
        kind = tree.data.rstrip("0123456789")
        if tree.parts:
            return self.indexed(tree, kind, [self.whole(tree.parts[0])])
        if tree.data in self.arguments or self.scope.letter(tree.data):
            return self.named(tree, tree.data)
        if tree.data == "Ad" and self.scope.letter("A"):
            raise self.error(tree, "here A is a Hermitian matrix, whose ladder operators are A_A and Ad_A")
        if kind == tree.data:
            self.usage.bare = self.usage.bare or Place(self.program, tree)
        digits = tree.data[len(kind) :] or "1"
        return self.boson(tree, kind, int(digits) if len(digits) < 5 else 0, tree.data)

    def boson(self, tree: Tree, kind: str, index: int, typed: str) -> Node:
        if not 1 <= index <= MAX_MATRICES:
            raise self.error(tree, f"unknown letter {typed[:20]}: indices run from 1 to {MAX_MATRICES}")
        self.usage.top = max(self.usage.top, index)
        self.usage.has_bosons = True
        return Node(lambda: _letter(kind, index), 1, 1, typed)

    def indexed(self, tree: Tree, stem: str, values: Sequence[int]) -> Node:
        """X_I is a letter, and m_I is the name m1, m2, …."""
        name = stem + "".join(map(str, values))
        if stem in LETTERS and name not in self.arguments:
            if len(values) > 1:
                raise self.error(tree, f"{stem} takes one index: the entries of a matrix are not available")
            last = self.scope.families.get("X")
            if stem == "X" and last and values[0] > last:
                raise self.error(tree, f"X is numbered from 1 to {last}, so give its sum that range: I=1..{last}")
            return self.boson(tree, stem, values[0], name)
        if stem in TENSORS and len(values) > 1:
            return self.tensor(tree, TENSORS[stem], values)
        if min(values) < 0:
            raise self.error(tree, f"an index of {stem} is negative")
        if greek_spelling(stem) in self.scope.families and not self.is_known(name):
            self.usage.used_as_matrices.add(name)
        return self.named(tree, name)

    def name(self, tree: Tree) -> Node:
        name = tree.data
        if tree.parts:
            return self.indexed(tree, name, [self.whole(tree.parts[0])])
        if name in ("i", "N"):
            return number(IMAGINARY if name == "i" else RANK)
        if name in self.bound:
            return number(Scalar.of(self.bound[name]))
        split = split_subscript(name, self.bound)
        if split:
            stem, indices = split
            return self.indexed(tree, stem, [self.bound[each] if each in self.bound else int(each) for each in indices])
        stem, _, index = name.rpartition("_")
        if index in self.bound and self.scope.letter(f"{stem}{self.bound[index]}"):  # P_{Y_I}
            return self.named(tree, f"{stem}{self.bound[index]}")
        return self.named(tree, name)

    def parameter(self, tree: Tree) -> Node:
        return self.named(tree, tree.data)

    def is_known(self, name: str) -> bool:
        """Whether the name is declared or defined."""
        scope = self.scope
        if greek_spelling(name) in self.arguments or scope.letter(name) or scope.fermion(name) is not None:
            return True
        return bool(scope.definition(name) or scope.from_models(name))

    def named(self, tree: Tree, name: str) -> Node:
        """A name is an argument, a definition, a declared matrix, a model's operator, L12 or a parameter."""
        scope = self.scope
        if self.arguments and greek_spelling(name) in self.arguments:
            return self.arguments[greek_spelling(name)]
        definition = self.earlier_definition(tree, name)
        if definition:
            node = self.defined(tree, definition)
            if node.letters and scope.model and definition.scope is not scope:
                raise ExpressionError(f"{name} is a parameter of the {scope.model} model, so it must be a number")
            return node
        boson = scope.letter(name)
        if boson:
            return self.boson(tree, *boson, name)
        species = scope.fermion(name)
        if species is not None:
            return Node(lambda: fermion_letter("A", species + 1), 1, 1, name)
        if tree.kind == "name" and not scope.is_valued(name):
            lent = self.lent_operator(tree, name)
            if lent:
                return lent
            self.check_free(tree, name)
        self.usage.parameters.setdefault(name, Place(self.program, tree))
        return number(Scalar.named(name))

    def lent_operator(self, tree: Tree, name: str) -> Node | None:
        """An operator that a model in the text defines, or L12 and the like."""
        definition = self.scope.from_models(name)
        if definition and self.evaluated(tree, definition)[0].letters:
            return self.defined(tree, definition)
        definition = self.scope.observable(name)
        if definition is None:
            return None
        has_bosons = self.usage.has_bosons
        node = self.defined(tree, definition)
        self.usage.has_bosons = has_bosons
        return node

    def model(self, tree: Tree) -> Node:
        scope = self.scope.models[tree.data]
        bare = self.usage.bare
        node = self.defined(tree, scope.result)
        self.usage.bare = bare  # a model of one matrix may call it X
        self.usage.top = max(self.usage.top, scope.D or 0)
        return node

    # Definitions and functions

    def earlier_definition(self, tree: Tree, name: str) -> Definition | None:
        """A statement sees only those before it, so that nothing recurs."""
        definition = self.scope.definition(name)
        if definition and definition.scope is self.scope and definition.statement.start >= self.start:
            raise self.error(tree, f"{name} is used before it is defined; put its definition first")
        return definition

    def reading_of(self, tree: Tree, definition: Definition) -> Evaluation:
        if self.depth >= MAX_NESTING:
            raise self.error(tree, _TOO_DEEP)
        return Evaluation(definition.scope, definition.statement.start, self.budget, self.is_reversed, self.depth + 1)

    def evaluated(self, tree: Tree, definition: Definition) -> tuple[Node, Usage]:
        """The value of a definition, which is read only once."""
        if definition.statement.arguments:
            raise self.error(tree, f"{definition.statement.name} is a function, and needs its arguments")
        if self.is_reversed not in definition.values:
            reading = self.reading_of(tree, definition)
            node = self.budget.kept(reading.value(definition.statement.tree))
            reading.usage.depth -= self.depth
            definition.values[self.is_reversed] = node, reading.usage
        node, usage = definition.values[self.is_reversed]
        if self.depth + usage.depth > MAX_NESTING:
            raise self.error(tree, _TOO_DEEP)
        return node, usage

    def defined(self, tree: Tree, definition: Definition) -> Node:
        node, usage = self.evaluated(tree, definition)
        self.usage.depth = max(self.usage.depth, self.depth + usage.depth)
        return self.used(definition, node, usage)

    def used(self, definition: Definition, node: Node, usage: Usage) -> Node:
        """Take over the value of a definition, with all that it was made from."""
        self.budget.spend((len(usage.parameters) + len(usage.definitions)) // 25)
        self.usage.include(usage)
        if not definition.scope.model:
            self.usage.definitions.add(definition.statement.name)
        if not node.letters:
            self.budget.spend_on(node.expand())
        return node._replace(untraced=definition.statement.name) if node.untraced else node

    def call(self, tree: Tree) -> Node:
        """The body of a function, read anew with the values of its arguments."""
        definition = self.earlier_definition(tree, tree.data)
        if definition is None:
            raise self.error(tree, f"{tree.data} has a value, and is also a function; rename one of them")
        function = definition.statement
        if len(tree.parts) != len(function.arguments):
            raise self.error(tree, f"{function.name} takes the arguments ({', '.join(function.arguments)})")
        reading = self.reading_of(tree, definition)
        for name, part in zip(function.arguments, tree.parts):
            is_index = part.kind == "name" and part.data in self.bound  # which may be i
            node = self.value(self.as_index(part) if is_index else part)
            reading.arguments[greek_spelling(name)] = node._replace(expand=cache(node.expand))
            value = _as_integer(node)
            if value is not None:
                reading.bound[name] = value
                reading.ranges[name] = (function.tree, None)
        reading.copies = self.copies
        node = reading.value(function.tree)
        self.usage.depth = max(self.usage.depth, reading.usage.depth)
        return self.used(definition, node, reading.usage)

    # Checks on what stands where

    def ambiguous_division(self, tree: Tree, j: int) -> ExpressionError:
        """a/b c, where c is factor j."""

        def typed(start: int, end: int) -> str:
            piece = as_typed(self.program.text, start, end).lstrip("+-− ")
            return piece if len(piece) <= 40 else "…"

        slash = tree.data[j - 1]
        factor = tree.parts[j]
        a = typed(tree.start, slash.start)
        b = typed(slash.end, factor.start)
        c = typed(factor.start, factor.end)
        message = f"{typed(tree.start, factor.end)} is ambiguous: write {a}/({b}*{c}) or ({a}/{b})*{c}"
        return self.error(tree._replace(start=slash.start), message)

    def check_call(self, name: Tree, factor: Tree) -> None:
        """V(X), where V is defined with no arguments. Z(Z†Z − 1) is a product, and passes."""
        group = factor.parts[0] if factor.kind in ("power", "adjoint") else factor
        if name.kind != "name" or group.kind != "group" or not is_in_round_or_square(self.program, group):
            return
        definition = self.scope.definition(name.data) or self.scope.from_models(name.data)
        if definition is None or greek_spelling(name.data) in self.arguments:
            return
        symbols = [part.data for part in definition.statement.tree.walk() if part.kind in ("letter", "name")]
        matrices = [symbol for symbol in dict.fromkeys(symbols) if self.is_matrix(symbol)]
        given = [part.data for part in group.walk() if part.kind in ("letter", "name")]
        is_lone = not group.ungrouped().parts
        if is_lone and set(given) & set(symbols):
            argument = given[0]
        elif matrices and name.data not in given and (is_lone or len(matrices) == 1):
            argument = matrices[0]
        else:
            return
        bracket = as_typed(self.program.text, group.start, group.end)[:60]
        message = f"{name.data}{bracket} is read as the product {name.data}*{bracket}. If {name.data} is a function, "
        self.note("call", name, message + f"define it as {name.data}({argument}) = …; or else write the *")

    def is_matrix(self, name: str) -> bool:
        """Whether the name is a letter, or was declared or defined as a matrix."""
        if name.rstrip("0123456789") in LETTERS or is_indexed_letter(name):
            return True
        definition = self.scope.definition(name)
        if definition:
            return any(node.untraced for node, _ in definition.values.values())
        return bool(self.scope.letter(name)) or self.scope.fermion(name) is not None

    def check_range(self, total: Tree, index: str) -> None:
        """A sum with no range runs to D. That is not meant if its index numbers psi1, psi2, and no boson."""
        if not self.scope.families:
            return
        last = family_range(stems_by_index(total.walk()).get(index, ()), self.scope.families)
        if last is None or last == self.scope.D:
            return
        head = rf"\sum_{{{index}=1}}^{{{last}}}" if self.program.is_latex else f"sum({index}=1..{last}: …)"
        message = (
            f"{index} numbers {last} names, but a sum with no range runs to D, the number of bosonic matrices; "
            f"give it its range, as in {head}"
        )
        if self.scope.D is None:
            raise ParameterError(message)
        self.note("range", total, message)

    def check_free(self, tree: Tree, name: str) -> None:
        """A name that nothing defines and that has no value yet."""
        program = self.program
        if name in PI_NAMES and program.is_extended:
            self.usage.constants.add(name)
        if is_indexed_letter(name) and (program.is_latex or self.bound):
            raise ExpressionError(missing_sum(program, name, self.scope.D))
        if not program.is_latex:
            return
        if is_momentum_name(name):
            raise self.error(tree, f"{name} is unknown: {matrix_advice(program, name)}")
        if re.fullmatch(r"[XP]_(?:\w\w+|[XYZ])|Ad?_[XA]\d*|P_A", name):
            advice = matrix_advice(program, name)
            raise self.error(tree, f"{name} is unknown. The entries of a matrix are not available, and {advice}")
        stem = name.replace("bar", "", 1)
        if stem != name and (self.is_known(stem) or re.fullmatch(r"[XPA](\d*|_.)", stem)):
            raise self.error(tree, rf"the bar on {stem} has no meaning yet: write {stem}^\dagger, or define it first")

    def free_names(self, tree: Tree) -> list[str]:
        """The parameters in a tree that has been read."""
        names = []
        for part in tree.walk():
            split = split_subscript(part.data, self.bound) if part.kind == "name" else None
            if split:
                names.append(split[0] + "".join(str(self.bound.get(index, index)) for index in split[1]))
            elif part.kind == "name":
                names.append(part.data)
        return [name for name in names if name in self.usage.parameters]

    def used_as_matrix(self, tree: Tree) -> None:
        """Remember its names, to tell the true cause if they get no value."""
        self.usage.used_as_matrices |= {*self.free_names(tree), *([tree.data] if tree.kind == "name" else [])}

    def check_matrix(self, tree: Tree, role: str) -> None:
        self.used_as_matrix(tree)
        for name in self.free_names(tree)[:1]:
            self.note(
                role, tree, f"{name} {role}, but is read as a real parameter: {matrix_advice(self.program, name)}"
            )

    def check_bracket(self, tree: Tree, sides: Sequence[Node]) -> None:
        """A commutator or an anticommutator with a number in it."""
        first, second = tree.parts
        before = list(first.walk())[-1]
        after = next(part for part in second.walk() if not part.parts)
        are_numbers = all(part.kind == "number" and "/" not in part.data for part in (before, after))
        if are_numbers and before.end == first.end == after.start - 1:  # [0,5 X]
            raise self.error(before._replace(start=first.end), decimal_comma(before.data, after.data))
        role = "stands in a bracket [ , ]"
        for part, side in zip(tree.parts, sides):
            if side.letters:
                continue
            names = self.free_names(part)
            if names and self.program.is_latex:
                raise self.error(part, f"{names[0]} {role} but is no matrix: {matrix_advice(self.program, names[0])}")
            self.check_matrix(part, role)
            if tree.data < 0 and not names:
                self.note(role, part, "a number commutes with everything, so this bracket is 0")

    def check_bare_trace(self, tree: Tree, node: Node) -> None:
        """A trace with no brackets holds a matrix, and has a clear end."""
        content = tree.parts[0]
        if not node.untraced and node.terms and content.ungrouped().data != "1":
            message = "tr needs parentheses, as in tr(…), or a matrix after it"
            causes = (
                true_cause(self.program, self.usage.parameters[name].tree, name, True, self.scope.D)
                for name in self.free_names(content)
            )
            raise self.error(content, f"{message}: {next(filter(None, causes), 'X, P, A, X_1, …')}")
        if self.is_in_trace and content.kind == "product":
            raise self.error(tree, "inside another trace, a trace with no brackets has no clear end; write tr(…)")

    def check_traced(self, tree: Tree, node: Node) -> None:
        """A term of a trace that holds no matrix."""
        self.check_models([tree, *tree.parts])
        if node.letters:
            return
        self.used_as_matrix(tree)
        for name in self.free_names(tree):
            if is_indexed_letter(name) and not self.scope.is_valued(name):
                if "index" not in self.usage.notes:
                    self.usage.notes["index"] = missing_sum(self.program, name, self.scope.D)
            elif self.program.is_latex and looks_like_a_matrix(name) and name[0] not in "xpaθ":
                advice = matrix_advice(self.program, name)
                self.note("traced", tree, f"{name} is traced, but is read as a real parameter: {advice}")

    def check_models(self, factors: Sequence[Tree]) -> None:
        """In a plain product, quartic may be a coupling that lacks its value."""
        for factor in factors:
            if factor.kind == "model" and factor.data.isalpha() and not self.program.is_extended:
                message = f"{factor.data} has no value, so it is read as the named model"
                self.note("model", factor, f"{message}; if it is a coupling, give --set {factor.data}=VALUE")
