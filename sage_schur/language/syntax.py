"""The syntax tree, a cursor over tokens, and the head of a sum."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..errors import ExpressionError
from ..operators.names import BosonNames
from .tokens import Token, error_at

MAX_NESTING = 100

CLOSING = {"(": ")", "[": "]", "{": "}", "begin": "finish"}


def depth_change(kind: str) -> int:
    """1 for a token that opens a bracket, −1 for one that closes it, and else 0."""
    if kind in CLOSING:
        return 1
    return -1 if kind in CLOSING.values() else 0


class Tree(NamedTuple):
    """A part of an expression, which stands at text[start:end].

    kind                       parts                         data
    number                                                   its text
    letter, name, parameter    an index formula, if any      its spelling
    model                                                    its name
    add                        the summands
    product                    the factors                   a `Joint` before each
    power                      base, exponent                the exponent's sign
    group, root, adjoint       the content
    modulus                    what stands between the bars
    conjugated                 what stands before h.c.       the sign of h.c.
    call                       the arguments                 the function's name
    bracket                    both sides                    −1 for [a,b], and 1 for {a,b}
    trace                      the content                   whether brackets enclose it
    tr_sigma                   the factors                   the cycles
    delta, eps                 the indices
    sum                        the body                      a `Header`
    """

    kind: str
    start: int
    end: int
    parts: tuple[Tree, ...] = ()
    data: Any = None

    def walk(self) -> Iterator[Tree]:
        """This tree and all within it, in the order of the text."""
        waiting = [self]
        while waiting:
            tree = waiting.pop()
            yield tree
            waiting += tree.parts[::-1]

    def ungrouped(self) -> Tree:
        """The tree without the brackets around it."""
        return self.parts[0].ungrouped() if self.kind == "group" else self


def decimal_comma(whole: str, fraction: str) -> str:
    """The message for two numbers with only a comma between them."""
    return f"{whole},{fraction} is ambiguous: write {whole}.{fraction} for a decimal, or {whole}{fraction}"


class Joint(NamedTuple):
    """What stands before a factor: "*", "/" or nothing, at text[start:end], and then a sign."""

    symbol: str
    start: int
    end: int
    sign: int


class Statement(NamedTuple):
    """The definition of `name`, or the result if that is empty. A function has `arguments`."""

    name: str
    start: int
    tree: Tree
    arguments: tuple[str, ...] = ()


class Program(NamedTuple):
    """A whole text, with what it declares.

    is_extended  whether it has statements, sums or LaTeX, beside which pi, dag and models are no parameters
    models       those that it names
    rotations    the names of the generators of its spin
    """

    text: str
    statements: tuple[Statement, ...]
    is_extended: bool
    is_latex: bool
    models: tuple[str, ...]
    fermions: tuple[str, ...]
    bosons: BosonNames
    rotations: tuple[str, ...]

    def walk(self) -> Iterator[Tree]:
        """Every tree of every statement."""
        for statement in self.statements:
            yield from statement.tree.walk()

    def names(self) -> list[str]:
        """All that it declares or defines."""
        defined = [statement.name for statement in self.statements if statement.name]
        return [*self.bosons.letters(), *self.fermions, *defined]


class Cursor:
    """A place in the `tokens` of a text, the last of which is "end"."""

    def __init__(self, text: str, tokens: list[Token]) -> None:
        end = tokens[-1].end if tokens else 0
        self.text = text
        self.tokens = [*tokens, Token("end", "", end, end)]
        self.at = 0
        self.depth = -1

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    @property
    def last(self) -> Token:
        return self.tokens[self.at - 1]

    def ahead(self, steps: int) -> Token:
        return self.tokens[min(self.at + steps, len(self.tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        """Pass the next token, if it is of one of these kinds."""
        if self.tokens[self.at].kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def encloses(self, kind: str) -> bool:
        """Whether the bracket that opens next holds this kind of token, outside any inner bracket."""
        depth = 0
        for at in range(self.at, len(self.tokens)):
            found = self.tokens[at].kind
            depth += depth_change(found)
            if depth < 1 or (depth == 1 and found == kind):
                return depth == 1
        return False

    def tree(self, kind: str, start: int, *parts: Tree, data: Any = None) -> Tree:
        """A tree that ends with the last token taken."""
        return Tree(kind, start, self.tokens[self.at - 1].end, parts, data)

    def error(self, place: Token | Tree, message: str) -> ExpressionError:
        return error_at(self.text, place.start, message)

    def unexpected(self, wanted: str) -> ExpressionError:
        """The error for a next token that is not the one `wanted`."""
        token = self.next
        after = self.ahead(1)
        if token.kind == "," and self.last.kind == after.kind == "number" and self.last.end + 1 == after.start:
            return self.error(token, decimal_comma(self.last.text, after.text))
        found = "the end" if token.kind == "end" else repr(token.text[:20])
        return self.error(token, f"syntax error: expected {wanted}, found {found}{self._cure()}")

    def _cure(self) -> str:
        recent = self.tokens[max(0, self.at - 4) : self.at]
        if self.next.kind == ":":
            return "; normal ordering is written with Ad to the left of A"
        if "h.c." in (self.next.kind, self.last.kind):
            return "; h.c. is a term of its own after + or -, as in g*(tr(A^3) + h.c.)"
        if self.next.kind == "," and any(token.text == "sum" for token in recent):
            return "; a sum is written sum(I,J: …)"
        if self.next.kind == "," and len(recent) > 2 and [recent[-3].kind, recent[-2].kind] == ["name", "("]:
            return f"; a function must be defined before it is used, as in {recent[-3].text}(Y, Z) = Y*Z;"
        return ""

    def expect(self, kind: str) -> Token:
        if self.take(kind):
            return self.last
        raise self.unexpected({"finish": "'}'", "number": "a number"}.get(kind, repr(kind)))

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(self.next, f"the nesting is deeper than the limit of {MAX_NESTING}")
        yield
        self.depth -= 1


_RELATIONS = ("<", "≤", ">", "≥", "≠")


class Index(NamedTuple):
    """It runs over the `listed` values if there are any, and else from `low` (or 1) to `high` (or D)."""

    name: str
    low: Tree | None = None
    high: Tree | None = None
    listed: tuple[Tree, ...] = ()


class Header(NamedTuple):
    """The indices of a sum, and conditions such as I < J."""

    indices: tuple[Index, ...]
    conditions: tuple[tuple[Tree, str, Tree], ...]


def read_header(cursor: Cursor, formula: Callable[[], Tree], outer: Collection[str]) -> Header:
    """Read "I,J", "I,J=1..3, K", "I<J" or "1≤I<J≤3", up to the colon. A range serves all indices since the last one."""
    done: list[Index] = []
    waiting: list[Index] = []
    conditions: list[tuple[Tree, str, Tree]] = []
    while True:
        chain = [formula()]
        relations = []
        while cursor.take(*_RELATIONS):
            relations.append(cursor.last.kind)
            chain.append(formula())
        conditions += zip(chain, relations, chain[1:])
        known = {"D", "N", *outer, *(index.name for index in done + waiting)} if relations else {"D", "N"}
        new = [tree for tree in chain if tree.kind == "name" and tree.data not in known]
        if not new and (not relations or not done + waiting):
            raise cursor.error(chain[0], "an index needs a name such as I or a, and not X, P, A, D or N")
        rising = _in_rising_order(chain, relations)
        low = rising[0] if rising and rising[0] not in new else None
        high = rising[-1] if rising and rising[-1] not in new else None
        waiting += [Index(tree.data, low, high) for tree in new]
        if cursor.take("="):
            low, high, listed = _range(cursor, formula)
            done += [Index(index.name, low, high, listed) for index in waiting]
            waiting = []
        if not cursor.take(","):
            break
    done += waiting
    if cursor.take("upto"):
        high = formula()
        done = [index._replace(high=index.high or high) for index in done]
    if len({index.name for index in done}) < len(done):
        raise cursor.error(cursor.last, "a sum names one index twice")
    if cursor.last.kind == "number" and cursor.next.text == ":" and any(i.low and not i.high for i in done):
        raise cursor.error(cursor.last, "a range has two ends, as in sum(I=1..3: …)")
    cursor.expect(":")
    return Header(tuple(done), tuple(conditions))


def _in_rising_order(chain: list[Tree], relations: list[str]) -> list[Tree]:
    """The members of a chain such as 3≥J>I, the least first. Empty if it has no order."""
    if set(relations) <= {"<", "≤"}:
        return chain
    return chain[::-1] if set(relations) <= {">", "≥"} else []


def _range(cursor: Cursor, formula: Callable[[], Tree]) -> tuple[Tree | None, Tree | None, tuple[Tree, ...]]:
    """The range "1..3" or "1,2,…,9", or the list "1,3"."""
    values = [formula()]
    while cursor.next.kind == "," and cursor.ahead(1).kind == "number":
        cursor.take(",")
        values.append(formula())
    if cursor.ahead(1).kind == "..":
        cursor.take(",")
    if not cursor.take(".."):
        return (None, None, tuple(values)) if values[1:] else (values[0], None, ())
    if values[1:] and [tree.data for tree in values] != [str(j + 1) for j in range(len(values))]:
        raise cursor.error(values[0], "write this range by its ends, as in I=4..9; it goes in steps of 1")
    cursor.take(",")
    return values[0], formula(), ()
