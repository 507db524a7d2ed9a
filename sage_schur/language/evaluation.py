"""From a syntax tree to a `Node`: sums are written out, names looked up, and sizes bounded."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import combinations

from ..errors import ExpressionError, ParameterError
from ..operators.algebra import as_operator, as_scalar
from ..operators.matrices import fermion_letter, letter, tr, tr_sigma
from ..operators.names import greek_spelling
from ..operators.scalars import IMAGINARY, ONE, RANK, Scalar
from ..operators.terms import MAX_LETTERS, MAX_MATRICES
from ..support.numbers import rational
from .grammar import TENSORS
from .indices import LETTERS, indexed_base, is_contracted, is_indexed_letter, missing_sum, split_subscript
from .nodes import ZERO_OPERATOR, Budget, Node, added, combined, multilinear, number
from .scope import Definition, Place, Scope, Usage
from .syntax import MAX_NESTING, Index, Tree
from .tokens import located

PI_NAMES = ("pi", "π")
MATRICES = "the matrices are X1, X2, … with momenta P1, P2, …, and those that you define or declare as fermions"

_LOOKS_LIKE_A_MATRIX = re.compile(r"[B-MO-ZΠΦΨΘφψχ](?:bar)?(?:\d+|_.+)?")
_letter = cache(letter)
_HOLDS = {"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge, "≠": operator.ne}
_LEVELS = ("group", "trace", "tr_sigma", "bracket", "sum", "root")


@lru_cache(maxsize=256)
def _literal(text: str) -> Scalar:
    return Scalar.of(rational(text, "a number"))


def _digit(piece: str) -> int:
    return int(piece) if piece.isdigit() else 0


class Evaluation:
    """The reading of one statement, in a `scope`. Each kind of tree has the method of that name."""

    def __init__(self, scope: Scope, start: int, budget: Budget, depth: int = 0) -> None:
        self.scope, self.start, self.budget, self.depth = scope, start, budget, depth
        self.usage = Usage(depth=depth)
        self.bound: dict[str, int] = {}  # the indices of the enclosing sums
        self.sums: dict[str, tuple[Tree, Index]] = {}
        self.is_counted = scope.program.is_extended  # other text is no longer than it looks
        self.copies = 1  # how often the enclosing sums repeat what is being read
        self.open_trace = False  # whether a trace in brackets encloses it

    def error(self, tree: Tree, message: str) -> ExpressionError:
        return Place(self.scope.program, tree).error(message)

    def note(self, kind: str, tree: Tree, message: str) -> None:
        if kind not in self.usage.notes:
            self.usage.notes[kind] = located(self.scope.program.text, tree.start, message)

    def count(self, tree: Tree) -> int:
        if self.scope.D is None:
            raise ParameterError(
                "a sum runs from 1 to D, the number of matrices: give -D (D= in Python), "
                "or a range, as in sum(I=1..3: …)"
            )
        self.usage.needs_D = True
        return self.scope.D

    def letter(self, tree: Tree) -> Node:
        kind = tree.data.rstrip("0123456789")
        if tree.parts:
            return self.indexed(tree, kind, [self.whole(tree.parts[0])])
        if kind == tree.data:
            self.usage.bare = self.usage.bare or Place(self.scope.program, tree)
        digits = tree.data[len(kind) :] or "1"
        return self.boson(tree, kind, int(digits) if len(digits) < 5 else 0, tree.data)

    def boson(self, tree: Tree, kind: str, index: int, typed: str) -> Node:
        if not 1 <= index <= MAX_MATRICES:
            raise self.error(tree, f"unknown letter {typed[:20]}: indices run from 1 to {MAX_MATRICES}")
        self.usage.top, self.usage.has_bosons = max(self.usage.top, index), True
        return Node(lambda: _letter(kind, index), 1, 1, typed)

    def indexed(self, tree: Tree, stem: str, values: Sequence[int]) -> Node:
        """X_I is a letter, and m_I is the name m1, m2, …."""
        if stem in LETTERS:
            if len(values) > 1:
                raise self.error(tree, f"{stem} takes one index: the entries of a matrix are not available")
            return self.boson(tree, stem, values[0], f"{stem}{values[0]}")
        if stem in TENSORS and len(values) > 1:
            return self.tensor(tree, TENSORS[stem], values)
        if min(values) < 0:
            raise self.error(tree, f"an index of {stem} is negative")
        return self.named(tree, stem + "".join(map(str, values)))

    def name(self, tree: Tree) -> Node:
        name = tree.data
        if tree.parts:
            return self.indexed(tree, name, [self.whole(tree.parts[0])])
        if name in ("i", "N"):
            return number(IMAGINARY if name == "i" else RANK)
        if name in self.bound:
            return number(Scalar.of(self.bound[name]))
        if split := split_subscript(name, self.bound):
            return self.indexed(tree, split[0], [self.bound.get(piece, 0) or _digit(piece) for piece in split[1]])
        return self.named(tree, name)

    def parameter(self, tree: Tree) -> Node:
        return self.named(tree, tree.data)

    def is_known(self, name: str) -> bool:
        return bool(self.scope.definition(name) or self.scope.from_models(name)) or self.scope.fermion(name) is not None

    def named(self, tree: Tree, name: str) -> Node:
        scope = self.scope
        if definition := scope.definition(name):
            if definition.scope is scope and definition.statement.start >= self.start:
                raise self.error(tree, f"{name} is used before it is defined; put its definition first")
            node = self.defined(tree, definition)
            if node.letters and scope.model and definition.scope is not scope:
                raise ExpressionError(f"{name} is a parameter of the {scope.model} model, so it must be a number")
            return node
        if (k := scope.fermion(name)) is not None:
            return Node(lambda: fermion_letter("A", k + 1), 1, 1, name)
        if tree.kind == "name":
            if (definition := scope.from_models(name)) and self.evaluated(tree, definition)[0].letters:
                return self.defined(tree, definition)
            if definition := scope.observable(name):
                has_bosons, node = self.usage.has_bosons, self.defined(tree, definition)
                self.usage.has_bosons = has_bosons
                return node
            if not scope.is_valued(name):
                self.check_free(tree, name)
        self.usage.parameters.setdefault(name, Place(scope.program, tree))
        return number(Scalar.named(name))

    def model(self, tree: Tree) -> Node:
        scope, bare = self.scope.models[tree.data], self.usage.bare
        node = self.defined(tree, scope.result)
        self.usage.bare, self.usage.top = bare, max(self.usage.top, scope.D or 0)
        return node

    def evaluated(self, tree: Tree, definition: Definition) -> tuple[Node, Usage]:
        if definition.value is None and self.depth < MAX_NESTING:
            assert definition.statement.tree is not None
            reading = type(self)(definition.scope, definition.statement.start, self.budget, self.depth + 1)
            node = self.budget.kept(reading.value(definition.statement.tree))
            reading.usage.depth -= self.depth
            definition.value = node, reading.usage
        if definition.value is None or self.depth + definition.value[1].depth > MAX_NESTING:
            raise self.error(tree, f"with its definitions, the nesting is deeper than the limit of {MAX_NESTING}")
        return definition.value

    def defined(self, tree: Tree, definition: Definition) -> Node:
        node, usage = self.evaluated(tree, definition)
        self.budget.spend((len(usage.parameters) + len(self.usage.parameters) + len(usage.definitions)) // 50)
        self.usage.include(usage)
        self.usage.depth = max(self.usage.depth, self.depth + usage.depth)
        if not definition.scope.model:
            self.usage.definitions.add(definition.statement.name)
        if not node.letters:
            self.budget.spend_on(node.expand())
        return node._replace(untraced=definition.statement.name) if node.untraced else node

    def check_free(self, tree: Tree, name: str) -> None:
        """A name that nothing defines and that has no value yet."""
        program = self.scope.program
        if name in PI_NAMES and program.is_extended:
            self.usage.constants.add(name)
        if is_indexed_letter(name) and (program.is_latex or self.bound):
            raise ExpressionError(missing_sum(program, name))
        if re.fullmatch(r"[XP]_(?:\w\w+|[YZ])", name) and program.is_latex:
            raise self.error(tree, f"{name} is unknown: {MATRICES}. The entries of a matrix are not available")
        stem = name.replace("bar", "", 1)
        if stem != name and program.is_latex and (self.is_known(stem) or re.fullmatch(r"[XPA](\d*|_.)", stem)):
            raise self.error(tree, rf"the bar on {stem} has no meaning yet: write {stem}^\dagger, or define it first")

    def free_names(self, tree: Tree) -> list[str]:
        return [part.data for part in tree.walk() if part.kind == "name" and part.data in self.usage.parameters]

    def check_matrix(self, tree: Tree, role: str) -> None:
        for name in self.free_names(tree)[:1]:
            self.note(role, tree, f"{name} {role}, but is read as a real parameter: {MATRICES}")

    def check_bracket(self, tree: Tree, sides: Sequence[Node]) -> None:
        first, second = tree.parts
        before, after = list(first.walk())[-1], next(part for part in second.walk() if not part.parts)
        a, b = (tree.data if tree.kind == "number" and "/" not in tree.data else "" for tree in (before, after))
        if a and b and (before.end, after.start) == (first.end, first.end + 1):  # [0,5 X] holds a decimal comma
            message = f"{a},{b} is ambiguous: write {a}.{b} for a decimal, or {a}{b}"
            raise self.error(before._replace(start=first.end), message)
        for part, side in zip(tree.parts, sides):
            if side.letters:
                continue
            if (names := self.free_names(part)) and self.scope.program.is_latex:
                raise self.error(part, f"{names[0]} stands in a bracket [ , ] but is no matrix: {MATRICES}")
            self.check_matrix(part, "stands in a bracket [ , ]")
            if tree.data < 0 and not names:
                self.note("stands in a bracket [ , ]", part, "a number commutes with everything, so this bracket is 0")

    def check_traced(self, tree: Tree, node: Node) -> None:
        """A term of a trace that holds no matrix."""
        if not self.scope.program.is_extended:
            self.check_models([part for part in (tree, *tree.parts) if part.kind == "model"])
        for name in self.free_names(tree) if not node.letters else ():
            if is_indexed_letter(name) and not self.scope.is_valued(name):
                self.usage.notes.setdefault("index", missing_sum(self.scope.program, name))
            elif self.scope.program.is_latex and _LOOKS_LIKE_A_MATRIX.fullmatch(greek_spelling(name)):
                self.note("traced", tree, f"{name} is traced, but is read as a real parameter: {MATRICES}")

    def check_models(self, factors: Sequence[Tree]) -> None:
        for factor in factors:
            if factor.kind == "model" and factor.data.isalpha() and not self.scope.program.is_extended:
                message = f"{factor.data} has no value, so it is read as the named model"
                self.note("model", factor, f"{message}; if it is a coupling, give --set {factor.data}=VALUE")

    def value(self, tree: Tree) -> Node:
        self.budget.spend(1)
        is_level = tree.kind in _LEVELS
        self.depth += is_level
        self.usage.depth = max(self.usage.depth, self.depth)
        if self.depth > MAX_NESTING:
            raise self.error(tree, f"with its definitions, the nesting is deeper than the limit of {MAX_NESTING}")
        node = getattr(self, tree.kind)(tree)
        self.depth -= is_level
        if not node.letters and tree.parts and self.is_counted:
            self.budget.spend_on(node.expand())
        return node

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
        scalar, nodes = ONE, []
        for j, (joint, part) in enumerate(zip(tree.data, tree.parts)):
            node = self.value(part)
            if not joint.symbol and tree.data[j - 1].symbol == "/" and not node.letters:
                raise self.ambiguous_division(tree, j)
            if joint.symbol == "/" and node.letters:
                raise self.error(part._replace(start=joint.start), "cannot divide by an operator or a matrix")
            if node.letters:
                nodes.append((part, node))
            else:
                self.budget.spend(self.is_counted * len(scalar.terms) * len(node.expand().terms))
                scalar = scalar / node.expand() if joint.symbol == "/" else scalar * node.expand()
            scalar = scalar * joint.sign
        if not nodes:
            return number(scalar)
        if len(nodes) > 1:
            self.check_models([part for part, _ in nodes])
        if scalar == ONE and len(nodes) == 1:
            return nodes[0][1]
        factors = [node for _, node in nodes] + [number(scalar)] * (scalar != ONE)
        copies = len(scalar.terms) if self.is_counted else int(bool(scalar))
        return multilinear(lambda *values: reduce(operator.mul, values), factors, copies)

    def ambiguous_division(self, tree: Tree, j: int) -> ExpressionError:
        def typed(start: int, end: int) -> str:
            return " ".join(self.scope.program.text[start:end].split()).lstrip("+-− ")[-40:]

        slash, factor = tree.data[j - 1], tree.parts[j]
        a, b, c = typed(tree.start, slash.start), typed(slash.end, factor.start), typed(factor.start, factor.end)
        message = f"{typed(tree.start, factor.end)} is ambiguous: write {a}/({b}*{c}) or ({a}/{b})*{c}"
        return self.error(tree._replace(start=slash.start), message)

    def adjoint(self, tree: Tree) -> Node:
        base = self.value(tree.parts[0])
        if not base.letters and (name := tree.parts[0].ungrouped()).kind == "name":
            self.check_matrix(name, "has a †")
        return multilinear(lambda value: value.adjoint(), [base])

    def power(self, tree: Tree) -> Node:
        if node := self.with_upper_index(tree):
            return node
        base, exponent = self.value(tree.parts[0]), self.value(self.as_index(tree.parts[1]))
        power = None if exponent.letters else (exponent.expand() * tree.data).as_fraction()
        if power is None:
            if indexed_base(tree).kind == "letter" and (index := tree.parts[1].ungrouped()).kind == "name":
                typed = f"{indexed_base(tree).data}^{index.data}"
                raise ExpressionError(f"an exponent must be a plain number; {missing_sum(self.scope.program, typed)}")
            raise self.error(tree.parts[1], "an exponent must be a plain number")
        if not base.letters:
            return number(as_scalar(as_operator(base.expand()) ** power))
        if power < 0 or power.denominator != 1:
            raise self.error(tree.parts[1], "the power of an operator or a matrix must be 0, 1, 2, …")
        if not power:
            return number(ONE)
        n = min(int(power), MAX_LETTERS + 1)
        return combined(lambda value: value**n, [base], base.terms**n, base.letters * n)

    def with_upper_index(self, tree: Tree) -> Node | None:
        """X^I, where I numbers matrices: it runs to D, or it is contracted with another I."""
        base, index = indexed_base(tree), tree.parts[1].ungrouped()
        if index.kind != "name" or index.data not in self.bound or tree.data < 0 or base.parts:
            return None
        value, (total, limits) = self.bound[index.data], self.sums[index.data]
        if base.kind == "letter" and base.data.isalpha():
            runs_to_D = not limits.listed and (limits.high is None or limits.high.data == "D")
            if not runs_to_D and not is_contracted(total.parts[0], index.data):
                return None
        elif base.kind != "name" or self.is_known(base.data) or not self.is_known(f"{base.data}{value}"):
            return None
        node = self.indexed(base, base.data, [value])
        return node if base is tree.parts[0] else multilinear(lambda matrix: matrix.adjoint(), [node])

    def root(self, tree: Tree) -> Node:
        content = self.value(tree.parts[0])
        if content.letters:
            raise self.error(tree, "sqrt( ) takes a number, not an operator or a matrix")
        return number(content.expand().sqrt())

    def bracket(self, tree: Tree) -> Node:
        sides = [self.value(part) for part in tree.parts]
        if not all(side.letters for side in sides):
            self.check_bracket(tree, sides)
        return multilinear(lambda a, b: a * b + b * a * tree.data, sides, copies=2)

    def trace(self, tree: Tree) -> Node:
        content, was_open = tree.parts[0], self.open_trace
        self.open_trace |= tree.data
        parts = content.parts if content.kind == "add" else (content,)
        nodes = [self.value(part) for part in parts]
        self.open_trace = was_open
        for part, node in zip(parts, nodes):
            if not node.untraced:
                self.check_traced(part, node)
        if not tree.data and not nodes[0].untraced and nodes[0].terms and content.ungrouped().data != "1":
            raise self.error(content, "tr needs parentheses, as in tr(…), or a matrix after it: X, P, A, X_1, …")
        if not tree.data and was_open and content.kind == "product":
            raise self.error(tree, "inside another trace, a trace with no brackets has no clear end; write tr(…)")
        return multilinear(tr, [added(nodes) if nodes[1:] else nodes[0]])._replace(untraced="")

    def tr_sigma(self, tree: Tree) -> Node:
        parts = [self.value(part) for part in tree.parts]
        return multilinear(lambda *values: tr_sigma(tree.data, *values), parts)._replace(untraced="")

    def delta(self, tree: Tree) -> Node:
        return self.tensor(tree, tree.kind, [self.whole(part) for part in tree.parts])

    eps = delta

    def tensor(self, tree: Tree, kind: str, values: Sequence[int]) -> Node:
        """ε is the sign of the permutation that sorts its indices, so that ε(4,5,6) = ε(1,2,3) = 1."""
        if kind == "delta" and len(values) != 2:
            raise self.error(tree, "delta takes two indices, as in delta(I,J)")
        self.budget.spend(len(values) ** 2 // 2)
        if kind == "delta":
            return number(Scalar.of(int(values[0] == values[1])))
        if len(set(values)) == len(values) and max(values) - min(values) >= len(values):
            n = len(values)
            raise self.error(tree, f"eps has {n} indices, so they must run over {n} values, as in sum(I,J,K=1..3: …)")
        return number(Scalar.of(math.prod((b > a) - (b < a) for a, b in combinations(values, 2))))

    def sum(self, tree: Tree) -> Node:
        outer, body = (self.bound, self.sums, self.copies), tree.parts[0]
        self.sums = self.sums | {index.name: (tree, index) for index in tree.data.indices}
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
        self.bound, self.sums, self.copies = outer
        return added(nodes) if nodes else ZERO_OPERATOR

    def choices(self, tree: Tree, indices: Sequence[Index], bound: dict[str, int], copies: int) -> Iterator[dict]:
        if not indices:
            yield bound
            return
        self.bound, index = bound, indices[0]
        values: Sequence[int] = [self.whole(part) for part in index.listed]
        if not values:
            low = 1 if index.low is None else self.whole(index.low)
            values = range(low, 1 + (self.count(tree) if index.high is None else self.whole(index.high)))
            if not values and index.low and index.high and index.low.kind == index.high.kind == "number":
                raise self.error(index.low, f"the range {index.low.data}..{index.high.data} is empty")
        self.budget.require(copies * len(values))
        self.budget.spend(len(values))
        for value in values:
            yield from self.choices(tree, indices[1:], bound | {index.name: value}, copies * len(values))

    def whole(self, tree: Tree) -> int:
        """An index or a limit. Here D is the number of bosons, and i may be an index."""
        if tree.kind == "name" and tree.data in self.bound:
            return self.bound[tree.data]
        known = set(self.usage.parameters)
        node = self.value(self.as_index(tree, with_D=True))
        value = None if node.letters else node.expand().as_fraction()
        if value is not None and value.denominator == 1 and abs(value) < 10**9:
            return int(value)
        if (free := set(self.usage.parameters) - known) and tree.kind == "name" and not self.in_header(tree):
            raise ExpressionError(missing_sum(self.scope.program, f"eps or delta, {min(free)}"))
        raise self.error(tree, "an index or a limit is a whole number, made of numbers, D, indices and definitions")

    def in_header(self, tree: Tree) -> bool:
        return any(total.start <= tree.start < total.parts[0].start for total, _ in self.sums.values())

    def as_index(self, tree: Tree, with_D: bool = False) -> Tree:
        """The tree with the index i, and D if asked, replaced by their values."""
        if tree.kind == "name" and tree.data == "i" and "i" in self.bound:
            return tree._replace(kind="number", data=str(self.bound["i"]))
        if tree.kind == "name" and tree.data == "D" and with_D and not self.scope.definition("D"):
            return tree._replace(kind="number", data=str(self.count(tree)))
        if not tree.parts or not (with_D or "i" in self.bound):
            return tree
        return tree._replace(parts=tuple(self.as_index(part, with_D) for part in tree.parts))
