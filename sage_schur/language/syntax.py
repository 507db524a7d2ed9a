"""The syntax tree, a cursor over tokens, and the head of a sum."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..errors import ExpressionError
from .tokens import Token, error_at

MAX_NESTING = 100

CLOSING = {"(": ")", "[": "]", "{": "}", "begin": "finish"}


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
        waiting = [self]
        while waiting:
            yield (tree := waiting.pop())
            waiting += tree.parts[::-1]

    def ungrouped(self) -> Tree:
        return self.parts[0].ungrouped() if self.kind == "group" else self


class Joint(NamedTuple):
    """What stands before a factor: "*", "/" or nothing, at text[start:end], and then a sign."""

    symbol: str
    start: int
    end: int
    sign: int


class Cursor:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        end = tokens[-1].end if tokens else 0
        self.text, self.tokens, self.at, self.depth = text, [*tokens, Token("end", "", end, end)], 0, -1

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    @property
    def last(self) -> Token:
        return self.tokens[self.at - 1]

    def ahead(self, steps: int) -> Token:
        return self.tokens[min(self.at + steps, len(self.tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        if self.tokens[self.at].kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def encloses(self, kind: str) -> bool:
        """Whether the bracket that opens next holds this kind of token, outside any inner bracket."""
        depth = 0
        for at in range(self.at, len(self.tokens)):
            found = self.tokens[at].kind
            depth += (found in CLOSING) - (found in (")", "]", "}", "finish"))
            if depth < 1 or (depth == 1 and found == kind):
                return depth == 1
        return False

    def tree(self, kind: str, start: int, *parts: Tree, data: Any = None) -> Tree:
        """A tree that ends with the last token taken."""
        return Tree(kind, start, self.tokens[self.at - 1].end, parts, data)

    def error(self, place: Token | Tree, message: str) -> ExpressionError:
        return error_at(self.text, place.start, message)

    def unexpected(self, wanted: str) -> ExpressionError:
        before, token, after = self.last, self.next, self.ahead(1)
        if token.kind == "," and before.kind == after.kind == "number" and before.end + 1 == after.start:
            a, b = before.text, after.text
            return self.error(token, f"{a},{b} is ambiguous: write {a}.{b} for a decimal, or {a}{b}")
        found = "the end" if token.kind == "end" else repr(token.text[:20])
        cure = "; normal ordering is written with Ad to the left of A" * (token.kind == ":")
        if token.kind == "," and any(earlier.text == "sum" for earlier in self.tokens[max(0, self.at - 4) : self.at]):
            cure = "; a sum is written sum(I,J: …)"
        return self.error(token, f"syntax error: expected {wanted}, found {found}{cure}")

    def expect(self, kind: str) -> Token:
        if token := self.take(kind):
            return token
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
    indices: tuple[Index, ...]
    conditions: tuple[tuple[Tree, str, Tree], ...]


def read_header(cursor: Cursor, formula: Callable[[], Tree], outer: Collection[str]) -> Header:
    """Read "I,J", "I,J=1..3, K", "I<J" or "1≤I<J≤3", up to the colon. A range serves all indices since the last one."""
    done: list[Index] = []
    waiting: list[Index] = []
    conditions: list[tuple[Tree, str, Tree]] = []
    while True:
        chain, relations = [formula()], []
        while token := cursor.take(*_RELATIONS):
            relations.append(token.kind)
            chain.append(formula())
        conditions += zip(chain, relations, chain[1:])
        known = {"D", "N", *outer, *(index.name for index in done + waiting)} if relations else {"D", "N"}
        new = [tree for tree in chain if tree.kind == "name" and tree.data not in known]
        if not new and (not relations or not done + waiting):
            raise cursor.error(chain[0], "an index needs a name such as I or a, and not X, P, A, D or N")
        ordered = chain if set(relations) <= {"<", "≤"} else chain[::-1] if set(relations) <= {">", "≥"} else []
        low, high = (ordered[at] if ordered and ordered[at] not in new else None for at in (0, -1))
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
