"""From tokens to a syntax tree, by recursive descent (docs/expressions.md)."""

import re
from typing import NamedTuple

from ..errors import ExpressionError, ParameterError
from ..operators.matrices import permutation_cycles
from ..operators.names import BosonNames, greek_spelling, normal_name
from .syntax import CLOSING, Cursor, Joint, Tree, read_header
from .tokens import Token, as_typed, name_tokens

SYMBOL_KINDS = ("name", "letter", "parameter")
TENSORS = {"delta": "delta", "δ": "delta"} | dict.fromkeys(("eps", "epsilon", "ε"), "eps")

_STARTS_FACTOR = {"number", "fraction", "function", "√", "sum", *SYMBOL_KINDS, *CLOSING}
_LONGEST_MODEL_NAME = 5  # in tokens, hyphens included
_LONGEST_QUOTE = 400  # in characters


def _added(terms: list[Tree]) -> Tree:
    return terms[0] if len(terms) == 1 else Tree("add", terms[0].start, terms[-1].end, tuple(terms))


class Vocabulary(NamedTuple):
    """What the words of a text may mean, from outside it.

    models     the names that may stand as terms
    has_dag    whether dag( ) is the adjoint
    known      the names that have a value or a definition
    functions  those of them that take arguments
    bosons     the names of the Hamiltonian's matrices, for an observable
    """

    models: tuple[str, ...] = ()
    has_dag: bool = True
    known: frozenset[str] = frozenset()
    functions: frozenset[str] = frozenset()
    bosons: BosonNames = BosonNames()


class Grammar(Cursor):
    """Each method reads one form, from `add` for a whole expression down to `atom`."""

    def __init__(self, text: str, tokens: list[Token], vocabulary: Vocabulary) -> None:
        super().__init__(text, tokens)
        self.vocabulary = vocabulary
        self.valued = set(vocabulary.known)
        self.functions = {greek_spelling(name) for name in vocabulary.functions}
        self.matrices = set(vocabulary.bosons.letters())  # declared names, and the arguments of a function
        self.bound: list[str] = []  # the indices of the enclosing sums
        self.is_between_bars = False  # so that the next | closes them

    def add(self, is_bracketed: bool = True, is_between_bars: bool = False) -> Tree:
        outer = self.is_between_bars
        self.is_between_bars = is_between_bars
        with self.nested():
            parts = [self.product()]
            while self.next.kind in ("+", "-"):
                if self.begins_conjugate():
                    parts = [self.conjugated(parts, is_bracketed)]
                else:
                    parts.append(self.product())
        self.is_between_bars = outer
        return _added(parts)

    def begins_conjugate(self) -> bool:
        kinds = [self.ahead(steps).kind for steps in (1, 2, 3)]
        return kinds[0] == "h.c." or kinds == ["(", "h.c.", ")"]

    def conjugated(self, terms: list[Tree], is_bracketed: bool) -> Tree:
        """The terms ± h.c."""
        sign = self.sign()
        if self.take("("):
            self.at += 1
        self.at += 1
        self.take(".")
        if len(terms) > 1 and not is_bracketed:
            conjugate = "+ h.c." if sign > 0 else "- h.c."
            others = as_typed(self.text, terms[0].start, terms[-2].end)
            last = as_typed(self.text, terms[-2].end, terms[-1].end).removeprefix("+").strip()
            if len(others + last) > _LONGEST_QUOTE:
                others = last = "…"
            message = f"for all the terms write ({others} + {last} {conjugate}), "
            message += f"and for the last alone {others} + ({last} {conjugate})"
            raise self.error(self.last, f"h.c. does not say of which terms: {message}")
        return self.tree("conjugated", terms[0].start, _added(terms), data=sign)

    def sign(self) -> int:
        sign = 1
        while self.take("+", "-"):
            if self.last.kind == self.next.kind == "-" and "\\\\" in self.text[self.last.end : self.next.start]:
                raise self.error(self.last, "a minus sign on both sides of a line break is ambiguous; keep one")
            if self.last.kind == "-":
                sign = -sign
        return sign

    def begins_definition(self, steps: int = 0) -> bool:
        """Whether "V =" or "V(X, Y) =" stands this many tokens ahead."""
        if self.ahead(steps).kind not in SYMBOL_KINDS:
            return False
        steps += 1
        opening = self.ahead(steps).kind
        if opening in ("(", "["):
            steps += 1
            while self.ahead(steps).kind in (*SYMBOL_KINDS, ","):
                steps += 1
            if self.ahead(steps).kind != CLOSING[opening]:
                return False
            steps += 1
        return self.ahead(steps).kind == "="

    def begins_factor(self) -> bool:
        if self.next.kind == "|":
            return not self.is_between_bars
        return self.next.kind in _STARTS_FACTOR

    def product(self) -> Tree:
        start = self.next.start
        joints = [Joint("*", start, start, self.sign())]
        parts = [self.power()]
        while True:
            token = self.take("*", "/")
            if token:
                joints.append(Joint(token.kind, token.start, token.end, self.sign()))
            elif self.begins_factor() and not self.begins_definition():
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
                sign = self.sign()
                exponent = self.atom()
            if self.next.kind == "^":
                raise self.error(self.next, "a^b^c is ambiguous: write a^(b^c) or (a^b)^c")
            base = self.tree("power", base.start, base, exponent, data=sign)
        return self.tree("adjoint", base.start, base) if self.take("†") else base

    def atom(self) -> Tree:
        if self.matrices and self.next.kind in ("name", "letter"):
            self.find_matrices()
        if self.functions and self.next.kind in SYMBOL_KINDS and greek_spelling(self.next.text) in self.functions:
            return self.call()
        tree = self.word() if self.next.kind == "name" else None
        if tree:
            return tree
        token = self.next
        if self.take("number", "fraction"):
            return self.tree("number", token.start, data=token.text)
        if self.take(*SYMBOL_KINDS):
            return self.symbol(token)
        if self.take("√"):
            with self.nested():
                return self.tree("root", token.start, self.atom())
        if self.take("function"):
            return self.built_in(token)
        if self.take("sum"):
            return self.sum(token, is_open=True)
        if self.take("|"):
            content = self.add(is_between_bars=True)
            self.expect("|")
            return self.tree("modulus", token.start, content)
        if self.take(*CLOSING):
            first = self.add(is_bracketed=token.kind != "begin")
            if token.kind in ("[", "{") and self.take(","):
                return self.bracket(token, first)
            self.expect(CLOSING[token.kind])
            return self.tree("group", token.start, first)
        raise self.unexpected("a number, a name or tr( )")

    def whole_word(self) -> tuple[Token, int]:
        """The next word as it was typed, and into how many tokens it was split: P_X looks like P times X."""
        token = self.next
        count = 1
        while self.ahead(count).kind == token.kind == "letter" and self.ahead(count).start == token.start:
            count += 1
        if count == 1 or (self.at and self.last.start == token.start):
            return token, 1
        return Token("name", normal_name(self.text[token.start : token.end]), token.start, token.end), count

    def find_matrices(self) -> None:
        """Where matrices are called X and Y, P_X is one of their names, and XY is a product of two."""
        word, count = self.whole_word()
        if word.text in self.matrices:
            self.tokens[self.at : self.at + count] = [word]
        elif word.kind == "name" and count == 1 and word.text not in self.valued:
            names = sorted((name for name in self.matrices if name[0].isupper()), key=len, reverse=True)
            pieces = re.findall("|".join([*names, r"(?:Ad|[XPA])\d*"]), word.text)
            if len(pieces) > 1 and "".join(pieces) == word.text:
                tokens = [word._replace(kind="name" if text in names else "letter", text=text) for text in pieces]
                self.tokens[self.at : self.at + 1] = tokens

    def call(self) -> Tree:
        """A function that a text defines, with its arguments."""
        function = self.next
        self.at += 1
        opening = self.take("(", "[")
        if opening is None:
            raise self.error(function, f"{function.text} is a function: write its arguments straight after it, in ( )")
        return self.tree("call", function.start, *self.arguments(CLOSING[opening.kind]), data=function.text)

    def symbol(self, token: Token) -> Tree:
        if not self.take("_"):
            return self.tree(token.kind, token.start, data=token.text)
        if self.next.kind not in CLOSING or not token.text.isalpha():
            raise self.error(self.last, "unexpected character '_'")
        return self.tree(token.kind, token.start, self.atom(), data=token.text)

    def word(self) -> Tree | None:
        """sum( ), delta( ), eps( ), dag( ) or a model's name, if that is what the next name begins."""
        token = self.next
        model = self.model()
        if model:
            return self.tree("model", token.start, data=model)
        if self.ahead(1).kind == "(":
            self.at += 1
            if token.text.lower() == "sum" and self.encloses(":"):
                self.take("(")
                return self.sum(token, is_open=False)
            if token.text in TENSORS and self.encloses(","):
                self.take("(")
                return self.tree(TENSORS[token.text], token.start, *self.arguments(")"))
            if token.text == "dag" and self.vocabulary.has_dag and "dag" not in self.valued:
                return self.tree("adjoint", token.start, self.atom())
            self.at -= 1
        if self.bound:
            self.split_letters()
        return None

    def split_letters(self) -> None:
        """Inside a sum, X_IX_J is two letters, and XI is X_I."""
        token = self.next
        indices = "|".join(sorted(self.bound, key=len, reverse=True))
        letter = rf"(Ad|[XPA])_?({indices}|\d+)"
        is_known = token.text in self.valued or token.text in self.matrices
        if not is_known and re.fullmatch(f"(?:{letter})+", token.text):
            pieces = [name_tokens(f"{kind}_{index}")[0] for kind, index in re.findall(letter, token.text)]
            self.tokens[self.at : self.at + 1] = [Token(*piece, token.start, token.end) for piece in pieces]

    def model(self) -> str | None:
        """Pass the name of a model, such as yang-mills, if one comes next."""
        for count in range(_LONGEST_MODEL_NAME, 0, -2):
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
        header = read_header(self, self.add, self.bound)
        outer = self.bound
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

    def built_in(self, function: Token) -> Tree:
        """What follows tr, tr_sigma or sqrt."""
        opening = self.next
        is_bracket = opening.kind in ("[", "{") and self.encloses(",")
        if function.text == "tr" and opening.kind == "^":
            raise self.error(opening, "write a power of a trace as tr(X)^2, and the trace of a power as tr(X^2)")
        if function.text == "tr" and (is_bracket or (self.begins_factor() and opening.kind not in ("(", "[", "{"))):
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
        start = self.next
        cycles = []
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
