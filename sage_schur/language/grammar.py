"""From tokens to a syntax tree, by recursive descent (docs/expressions.md)."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ..errors import ExpressionError, ParameterError
from ..operators.matrices import permutation_cycles
from .syntax import CLOSING, Cursor, Joint, Tree, read_header
from .tokens import Token, name_tokens

SYMBOL_KINDS = ("name", "letter", "parameter")
TENSORS = {"delta": "delta", "δ": "delta"} | dict.fromkeys(("eps", "epsilon", "ε"), "eps")

_STARTS_FACTOR = {"number", "fraction", "function", "√", "sum", *SYMBOL_KINDS, *CLOSING}
_LONGEST_MODEL_NAME = 5  # in tokens, hyphens included


class Vocabulary(NamedTuple):
    """The words that could be parameters, but here are not."""

    models: Collection[str] = ()
    dag: bool = False


class Grammar(Cursor):
    def __init__(self, text: str, tokens: list[Token], vocabulary: Vocabulary, valued: Collection[str]) -> None:
        super().__init__(text, tokens)
        self.vocabulary, self.valued = vocabulary, set(valued)
        self.bound: list[str] = []  # the indices of the enclosing sums

    def add(self) -> Tree:
        with self.nested():
            parts = [self.product()]
            while self.next.kind in ("+", "-"):
                parts.append(self.product())
        return parts[0] if len(parts) == 1 else self.tree("add", parts[0].start, *parts)

    def sign(self) -> int:
        sign = 1
        while token := self.take("+", "-"):
            if token.kind == self.next.kind == "-" and "\\\\" in self.text[token.end : self.next.start]:
                raise self.error(token, "a minus sign on both sides of a line break is ambiguous; keep one")
            sign = -sign if token.kind == "-" else sign
        return sign

    def begins_definition(self, steps: int = 0) -> bool:
        return self.ahead(steps).kind in SYMBOL_KINDS and self.ahead(steps + 1).kind == "="

    def product(self) -> Tree:
        start = self.next.start
        joints, parts = [Joint("*", start, start, self.sign())], [self.power()]
        while True:
            if token := self.take("*", "/"):
                joints.append(Joint(token.kind, token.start, token.end, self.sign()))
            elif self.next.kind in _STARTS_FACTOR and not self.begins_definition():
                if self.next.kind in ("number", "fraction") and self.last.kind in ("number", "fraction", "letter", "†"):
                    # 1 000, 1½ and X 2 are likelier slips than products.
                    number = self.next.text[:20]
                    raise self.error(self.next, f"the number {number} needs an operator such as * or ^ before it")
                joints.append(Joint("", self.last.end, self.next.start, 1))
            else:
                break
            parts.append(self.power())
        if len(parts) == 1 and joints[0].sign > 0:
            return parts[0]
        return self.tree("product", start, *parts, data=tuple(joints))

    def power(self) -> Tree:
        base = self.atom()
        while self.take("†"):
            base = self.tree("adjoint", base.start, base)
        if self.take("^"):
            with self.nested():
                sign, exponent = self.sign(), self.atom()
            if self.next.kind == "^":
                raise self.error(self.next, "a^b^c is ambiguous: write a^(b^c) or (a^b)^c")
            base = self.tree("power", base.start, base, exponent, data=sign)
        return self.tree("adjoint", base.start, base) if self.take("†") else base

    def atom(self) -> Tree:
        if token := self.take("number", "fraction"):
            return self.tree("number", token.start, data=token.text)
        if self.next.kind == "name" and (tree := self.word()):
            return tree
        if token := self.take(*SYMBOL_KINDS):
            return self.symbol(token)
        if token := self.take("√"):
            with self.nested():
                return self.tree("root", token.start, self.atom())
        if token := self.take("function"):
            return self.call(token)
        if token := self.take("sum"):
            return self.sum(token, is_open=True)
        if token := self.take(*CLOSING):
            first = self.add()
            if token.kind in ("[", "{") and self.take(","):
                return self.bracket(token, first)
            self.expect(CLOSING[token.kind])
            return self.tree("group", token.start, first)
        raise self.unexpected("a number, a name or tr( )")

    def symbol(self, token: Token) -> Tree:
        if not self.take("_"):
            return self.tree(token.kind, token.start, data=token.text)
        if self.next.kind not in CLOSING or not token.text.isalpha():
            raise self.error(self.last, "unexpected character '_'")
        return self.tree(token.kind, token.start, self.atom(), data=token.text)

    def word(self) -> Tree | None:
        """sum( ), delta( ), eps( ), dag( ) or a model's name, if that is what the next name begins."""
        token = self.next
        if model := self.model():
            return self.tree("model", token.start, data=model)
        if self.ahead(1).kind == "(":
            self.at += 1
            if token.text.lower() == "sum" and self.encloses(":"):
                self.take("(")
                return self.sum(token, is_open=False)
            if token.text in TENSORS and self.encloses(","):
                self.take("(")
                return self.tree(TENSORS[token.text], token.start, *self.arguments(")"))
            if token.text == "dag" and self.vocabulary.dag and "dag" not in self.valued:
                return self.tree("adjoint", token.start, self.atom())
            self.at -= 1
        if self.bound:
            self.split_letters()
        return None

    def split_letters(self) -> None:
        """Inside a sum, X_IX_J is two letters, and XI is X_I."""
        token, indices = self.next, "|".join(sorted(self.bound, key=len, reverse=True))
        letter = rf"(Ad|[XPA])_?({indices}|\d+)"
        if token.text not in self.valued and re.fullmatch(f"(?:{letter})+", token.text):
            pieces = [name_tokens(f"{kind}_{index}")[0] for kind, index in re.findall(letter, token.text)]
            self.tokens[self.at : self.at + 1] = [Token(*piece, token.start, token.end) for piece in pieces]

    def model(self) -> str | None:
        for count in range(_LONGEST_MODEL_NAME, 0, -2) if self.vocabulary.models else ():
            tokens = self.tokens[self.at : self.at + count]
            name = "".join(token.text for token in tokens).lower().replace("_", "-")
            if name in self.vocabulary.models and len(tokens) == count:
                is_one_word = all(a.end == b.start for a, b in zip(tokens, tokens[1:]))
                if is_one_word and not any(token.text in self.valued for token in tokens):
                    self.at += count
                    return name
        return None

    def arguments(self, closing: str) -> list[Tree]:
        parts = [self.add()]
        while self.take(","):
            parts.append(self.add())
        self.expect(closing)
        return parts

    def sum(self, token: Token, is_open: bool) -> Tree:
        """LaTeX's sum is open: it runs to the next + or −."""
        header, outer = read_header(self, self.add, self.bound), self.bound
        self.bound = outer + [index.name for index in header.indices]
        if is_open:
            with self.nested():
                body = self.product()
        else:
            body = self.add()
            self.expect(")")
        self.bound = outer
        return self.tree("sum", token.start, body, data=header)

    def bracket(self, opening: Token, first: Tree) -> Tree:
        second = self.add()
        self.expect(CLOSING[opening.kind])
        return self.tree("bracket", opening.start, first, second, data=-1 if opening.kind == "[" else 1)

    def call(self, function: Token) -> Tree:
        opening = self.next
        is_bracket = opening.kind in ("[", "{") and self.encloses(",")
        if function.text == "tr" and opening.kind == "^":
            raise self.error(opening, "write a power of a trace as tr(X)^2, and the trace of a power as tr(X^2)")
        if function.text == "tr" and (is_bracket or opening.kind in _STARTS_FACTOR - {"(", "[", "{"}):
            with self.nested():
                return self.tree("trace", function.start, self.product(), data=False)
        if not self.take("(", "[", "{"):
            raise self.error(opening, f"{function.text} needs parentheses, as in {function.text}(…)")
        if function.text == "tr_sigma":
            return self.permutation_trace(function, CLOSING[opening.kind])
        content = self.add()
        self.expect(CLOSING[opening.kind])
        return self.tree("root" if function.text == "sqrt" else "trace", function.start, content, data=True)

    def permutation_trace(self, function: Token, closing: str) -> Tree:
        start, cycles = self.next, []
        while self.take("("):
            cycle = []
            while not self.take(")"):
                cycle.append(self.expect("number").text)
                self.take(",")
            cycles.append(cycle)
        if not self.take(";"):
            raise self.unexpected("cycles and ';', as in tr_sigma((1,3)(2,4); A, A, Ad, Ad)")
        parts = self.arguments(closing)
        try:
            permutation_cycles(cycles, len(parts))
        except (ExpressionError, ParameterError):
            raise self.error(start, f"the cycles are not a permutation of 1 to {len(parts)}") from None
        return self.tree("tr_sigma", function.start, *parts, data=cycles)
