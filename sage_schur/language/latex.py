"""LaTeX, as people paste it, to the tokens of the plain language. The two may be mixed."""

import re
from collections.abc import Collection

from ..errors import ExpressionError
from ..operators.names import FUNCTIONS, GREEK, SPELLED_OUT, is_run_of_letters, normal_name
from . import commands
from .syntax import MAX_NESTING
from .tokens import CONJUGATE, Token, error_at, first_tokens, name_tokens, without_equation_numbers

_BLANK = re.compile(r"(?:[\s&$~]|[%#][^\n\r]*|\\\\\*?(?:\[[-\d.]+[a-z]{2}\])?)*")
_MARKS = re.compile(r"\\(?![ \t]*[\r\n])|[$∑]|\x0crac\{")
_COMMAND = re.compile(r"\\([A-Za-z]+\*?(?=\{)|[A-Za-z]+|.?)", re.DOTALL)
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*[₀-₉]*|[Ͱ-Ͽµ][0-9₀-₉]*")
_LOST_BACKSLASH = re.compile(r"\x0crac|\tfrac|\text|\right|(?<![\\A-Za-z])(?:frac|mathrm|operatorname)\{|\\\\frac\{")
_CONJUGATE = re.compile(CONJUGATE + r"|\\(?:mathrm|text)\{[hHc]\}\.(?:\\,)?\\(?:mathrm|text)\{c\}\.?")
_TIME_DERIVATIVE = re.compile(r"\\partial\s*_\s*\{?\s*(?:[t0]|\\tau|\\mu)|\\partial\s*(?:t\b|\\tau)")
_LIMITS = re.compile(r"\\(?:no)?limits")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_ROOT_DEGREE = re.compile(r"\[\s*([1-9][0-9]*)\s*\]")
_PLAIN_WORDS = {*FUNCTIONS, *GREEK, "Tr", "Ad"}


def is_latex(text: str) -> bool:
    """Whether the text has a command or a $ outside its comments."""
    return bool(_MARKS.search(re.sub(r"#[^\n\r]*", " ", text)))


def latex_tokens(text: str, known: Collection[str] = ()) -> list[Token]:
    r"""A word such as gX is a product, unless it is `known` or the text defines it.

    >>> [token.text for token in latex_tokens(r"{\rm Tr}\, g\hat{X}^2_I")]
    ['tr', 'g', 'X_I', '^', '2']
    """
    bare = re.sub(r"[%#][^\n\r]*", lambda comment: " " * len(comment[0]), text)
    lost = _LOST_BACKSLASH.search(bare)
    if lost:
        raise error_at(text, lost.start(), "a backslash was lost or doubled; use r\"…\" in Python, and '…' in a shell")
    derivative = _TIME_DERIVATIVE.search(bare)
    if derivative:
        raise error_at(text, derivative.start(), f"a derivative in time {commands.LAGRANGIAN}")
    declared = re.findall(
        r"\w+", " ".join(re.findall(r"(?:fermions?|matrices|matrix|bosons?|momenta|momentum|rotations)\b([^;]*)", bare))
    )
    defined = re.findall(r"(?:^|[;\n])[ \t]*([A-Za-z][A-Za-z0-9]*)(?:\([^()=]*\))?\s*=", bare)
    tokens = _Reader(without_equation_numbers(text), {*known, *declared, *defined}).sequence(None)
    for token in tokens:
        if token.kind in ("⊗", "over"):
            raise error_at(text, token.start, r"write a product with no \otimes, and a fraction as \frac{a}{b}")
    return tokens


def _spanning(tokens: list[Token], start: int, end: int) -> list[Token]:
    """Stretch tokens over the commands and braces around them, so that messages quote whole pieces of text."""
    if tokens:
        tokens[0] = tokens[0]._replace(start=start)
        tokens[-1] = tokens[-1]._replace(end=end)
    return tokens


def _is_pair(tokens: list[Token]) -> bool:
    """Whether a comma stands outside all brackets, and outside the head of any sum."""
    depth = 0
    for token in tokens:
        if token.kind in ("(", "[", "{", "begin", "sum"):
            depth += 1
        elif token.kind in (")", "]", "}", "finish", ":"):
            depth -= 1
        elif token.kind == "," and depth == 0:
            return len(tokens) > 1
    return False


def _is_multiple(subscript: list[Token]) -> bool:
    """X_{2I} has an index to compute, but H_{2d} has a name."""
    return [token.kind for token in subscript] == ["number", "name"] and subscript[1].text in "IJKijk"


class _Reader:
    """A place in a text, from which tokens are read."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        self.text = text
        self.known = known  # words that are not to be split into symbols
        self.at = 0
        self.depth = 0

    def error(self, position: int, message: str) -> ExpressionError:
        return error_at(self.text, position, message)

    def consume(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Pass what matches here, if anything does."""
        match = pattern.match(self.text, self.at)
        if match:
            self.at = match.end()
        return match

    def mark(self, kind: str, text: str = "") -> Token:
        """A token that takes no room in the text."""
        return Token(kind, text or {"begin": "{", "finish": "}"}.get(kind, kind), self.at, self.at)

    def peek(self) -> str:
        """The next character that is not blank."""
        self.consume(_BLANK)
        return self.text[self.at : self.at + 1]

    def grouped(self, tokens: list[Token]) -> list[Token]:
        """The tokens as one factor, in a group that prints with no brackets."""
        kinds = [token.kind for token in tokens]
        if not tokens or (len(tokens) == 1 and kinds != ["number"]) or kinds in (["+", "h.c."], ["-", "h.c."]):
            return tokens
        start = tokens[0].start
        end = tokens[-1].end
        return [Token("begin", "{", start, start), *tokens, Token("finish", "}", end, end)]

    def scripts(self) -> dict[str, list[Token]]:
        """The subscript and the superscript that follow, in either order."""
        scripts: dict[str, list[Token]] = {}
        while True:
            end = self.at
            side = self.peek()
            if self.consume(_LIMITS):
                continue
            if side not in ("^", "_") or side in scripts:
                self.at = end
                return scripts
            self.at += 1
            if self.peek() in ("(", "-"):  # N^(1/2) and N^-1, as in the plain language
                return scripts | {side: []}
            number = self.consume(_NUMBER)
            argument = [Token("number", number[0], *number.span())] if number else self.argument()
            if argument:
                scripts[side] = argument

    def scripted(self, base: list[Token]) -> list[Token]:
        """The `base` with the scripts that follow it, in the tokens of the plain language."""
        start = self.at
        scripts = self.scripts()
        if not base and "_" in scripts:  # X^\dagger{}_I
            raise self.error(start, r"put a subscript straight after its symbol, as in A_I^\dagger")
        upper = scripts.get("^")
        lower = scripts.get("_")
        symbol = base[-1] if base and base[-1].kind in ("name", "letter", "parameter") else None
        if symbol and symbol.text in ("ε", "δ") and upper and all(token.kind == "name" for token in upper):
            lower = upper + (lower or [])
            upper = None
        if lower and [token.text for token in base] == ["tr"]:
            return self.permutation_trace(base[0], lower)
        if lower is not None:
            if symbol is None:
                raise self.error(start, "only a symbol can have a subscript: the entries of a matrix are not available")
            base = base[:-1] + self.lowered(symbol, lower)
        return base if upper is None else self.raised(base, upper, start)

    def raised(self, base: list[Token], upper: list[Token], start: int) -> list[Token]:
        daggers = [token for token in upper if token.kind == "†"]
        exponent = [token for token in upper if token.kind != "†"]
        typed = "".join(token.text for token in upper)
        if typed in ("*", "T"):
            cure = r"write a sum over spinors out, and an adjoint as ^\dagger; a matrix has no transpose here"
            raise self.error(start, f"^{typed} is ambiguous: {cure}")
        if typed in ("+", "-") or re.fullmatch(r"\(\d\)", typed):
            raise self.error(start, rf"^{typed} is ambiguous: write X_1 for an index, and ^\dagger for the adjoint")
        if daggers and not exponent:
            return base + daggers
        return [*base, *daggers, self.mark("^"), *(exponent if len(exponent) < 2 else self.grouped(exponent))]

    def lowered(self, symbol: Token, lower: list[Token]) -> list[Token]:
        if not lower or any(token.kind in ("+", "-", "*", "(") for token in lower) or _is_multiple(lower):
            return [symbol, self.mark("_"), *self.grouped(lower)]
        subscript = "".join(token.text for token in lower if token.kind not in (",", "begin", "finish"))
        name = normal_name(f"{symbol.text}_{subscript}")
        if re.fullmatch(r"(?:P|Ad?)_[XA]\d*", name):  # these belong to a matrix that is declared as X or A
            return [Token("name", name, symbol.start, symbol.end)]
        if symbol.kind == "letter" and (not symbol.text.isalpha() or subscript in ("X", "P", "A")):
            cure = "the letters are X_1, X_2, … with the momenta P_1, P_2, …, and an index is named I, J, a, …"
            raise self.error(symbol.start, f"{name} is unknown: {cure}")
        if not name.isidentifier():
            raise self.error(symbol.start, f"unexpected subscript {subscript[:20]!r}")
        kind = "name" if symbol.kind == "letter" else symbol.kind
        return [Token("letter" if is_run_of_letters(name) else kind, name, symbol.start, symbol.end)]

    def permutation_trace(self, trace: Token, cycles: list[Token]) -> list[Token]:
        if cycles[0].kind != "(" or not self.peek() or [token.kind for token in self.piece()] != ["("]:
            raise self.error(trace.start, r"a trace takes no subscript but cycles, as in \tr_{(1,2)}(A \otimes P)")
        tokens = [trace._replace(text="tr_sigma"), self.mark("("), *cycles, self.mark(";")]
        while self.peek() not in ("", "}") and (tokens[-1].kind != ")"):
            tokens += [self.mark(",") if t.kind == "⊗" else t for t in self.scripted(self.piece())]
        return tokens

    def sum(self, start: int) -> list[Token]:
        scripts = self.scripts()
        if not scripts.get("_"):
            raise self.error(start, r"a sum needs its indices, as in \sum_I or \sum_{I<J}")
        tokens = [self.mark("sum")]
        for token in scripts["_"]:  # \sum_{ijk} has three indices
            is_run = token.kind == "name" and token.text.isalpha() and token.text.isascii()
            pieces = [token._replace(text=text) for text in token.text] if is_run else [token]
            for piece in pieces:
                if tokens[-1].kind == piece.kind == "name":
                    tokens.append(self.mark(","))
                tokens.append(piece)
        if scripts.get("^"):
            tokens += [self.mark("upto"), *scripts["^"]]
        return [*tokens, self.mark(":", "the terms of the sum")]

    def quotient(self, above: list[Token], below: list[Token]) -> list[Token]:
        if not above or not below:
            raise self.error(self.at, r"a fraction needs two parts, as in \frac{1}{2}")
        return self.grouped([*self.grouped(above), self.mark("/"), *self.grouped(below)])

    def sequence(self, opening: int | None) -> list[Token]:
        """Up to the brace that closes the one at `opening`, or to the end."""
        tokens: list[Token] = []
        while self.peek() not in ("", "}"):
            start = self.at
            base = [] if self.peek() in "^_" else self.piece()
            if base or self.peek() in ("^", "_"):
                tokens += _spanning(self.scripted(base), start if base else self.at, self.at)
        if (self.peek() == "}") != (opening is not None):
            raise self.error(self.at if opening is None else opening, "a brace has no partner")
        self.at += 1
        kinds = [token.kind for token in tokens]
        if "over" in kinds and opening is not None:
            return self.quotient(tokens[: kinds.index("over")], tokens[kinds.index("over") + 1 :])
        return tokens

    def argument(self) -> list[Token]:
        """What a command takes: a group in braces, another command, or one character."""
        character = self.peek()
        start = self.at
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(start, f"the nesting is deeper than the limit of {MAX_NESTING}")
        if character in ("", "}"):
            raise self.error(start, "a command, ^ or _ lacks its argument")
        if character == "{":
            self.at += 1
            tokens = self.sequence(start)
        elif character == "\\":
            tokens = self.piece()
        else:
            tokens, self.at = first_tokens(self.text, start, start + 1)
        self.depth -= 1
        return tokens

    def raw_argument(self, pattern: str) -> str | None:
        """The text inside the next braces, which are then passed, if it matches `pattern`."""
        self.peek()
        match = self.consume(re.compile(rf"\{{({pattern})\}}"))
        return match[1] if match else None

    def named(self, name: str, start: int) -> list[Token]:
        words = name_tokens(name)
        if not words:
            raise self.error(start, f"unexpected {name[:20]!r}")
        return [Token(kind, text, start, self.at) for kind, text in words]

    def piece(self) -> list[Token]:
        """The next symbol, word, command or group, without its scripts."""
        start = self.at
        if self.text[start] == "∑":
            self.at += 1
            return self.sum(start)
        if self.text[start] == "{":
            tokens = self.argument()
            if _is_pair(tokens):  # {a,b} with no backslashes is still the anticommutator
                return [self.mark("{"), *tokens, self.mark("}")]
            return self.grouped(tokens)
        if self.consume(_CONJUGATE):
            return [Token("h.c.", "h.c.", start, self.at)]
        command = self.consume(_COMMAND)
        if command:
            return _spanning(self.command(command[1].rstrip("*"), start), start, self.at)
        word = _WORD.match(self.text, start)
        if word:
            name = self.first_name(word)
            self.at += len(name)
            return self.named(name, start)
        tokens, self.at = first_tokens(self.text, start, len(self.text))
        return tokens

    def first_name(self, word: re.Match[str]) -> str:
        """The whole word, or its first symbol if it is a product such as gX."""
        if not self.is_one_word(word[0]):
            return re.findall(r"[Tt]r|Ad[0-9₀-₉]*|.[0-9₀-₉]*", word[0])[0]
        if word[0].lower() == "tr" and self.text.startswith("_sigma", word.end()):
            return word[0] + "_sigma"
        return word[0]

    def is_one_word(self, word: str) -> bool:
        stem = normal_name(word).rstrip("0123456789")
        return word in self.known or stem in _PLAIN_WORDS or stem in self.known or bool(re.search("[a-z]{3}", stem))

    def command(self, name: str, start: int) -> list[Token]:
        if name in commands.IGNORED_WITH_ARGUMENT:
            self.raw_argument(r"[^{}]*")
        if name in commands.IGNORED or name in commands.IGNORED_WITH_ARGUMENT:
            return []
        if name in commands.SIZES:
            if self.peek() == ".":
                self.at += 1
                return []
            return self.argument()
        if name in commands.SYMBOLS:
            return [self.mark(commands.SYMBOLS[name])]
        if name in commands.NAMES:
            return self.named(commands.NAMES[name], start)
        if name in commands.TRACES:
            if not self.text.startswith("{", self.at):
                return [self.mark("function", "tr")]
            tokens = [self.mark("function", "tr"), self.mark("("), *self.argument(), self.mark(")")]
            if self.peek() == "^":
                raise self.error(start, r"\Tr{M}^2 is ambiguous: write \Tr(M^2) or (\Tr M)^2")
            return tokens
        if name in commands.FRACTIONS:
            return self.quotient(self.argument(), self.argument())
        if name in commands.BRACKETS:
            opening, closing = (self.mark(kind) for kind in commands.BRACKETS[name])
            return [opening, *self.argument(), self.mark(","), *self.argument(), closing]
        if name == "abs":
            return [self.mark("|"), *self.argument(), self.mark("|")]
        if name == "sqrt":
            return self.root(start)
        if name == "sum":
            return self.sum(start)
        if name in commands.WORDS or name in commands.DECORATIONS or name in commands.ACCENTS:
            return self.styled(name, start)
        cure = commands.CURES.get(name, "is not a known command; if it is a macro, write out what it stands for")
        raise self.error(start, f"\\{name} {cure}")

    def root(self, start: int) -> list[Token]:
        self.peek()
        degree = self.consume(_ROOT_DEGREE)
        if self.peek() in ("[", "("):
            raise self.error(start, r"a root is written as \sqrt{2} or \sqrt[3]{2}")
        radicand = self.grouped(self.argument())
        if degree is None:
            return self.grouped([self.mark("√"), *radicand])
        exponent = self.quotient([self.mark("number", "1")], [self.mark("number", degree[1])])
        return self.grouped([*radicand, self.mark("^"), *exponent])

    def styled(self, style: str, start: int) -> list[Token]:
        """The argument of a command that sets a font or an accent."""
        word = self.raw_argument(r"\s*[^\W\d_](?:\w|\\_|(?<=\w)-)*\s*") if style in commands.WORDS else None
        if word:
            word = word.strip().replace("\\_", "_").replace("-", "_")
            tokens = self.named("tr" if word in commands.TRACES else word, start)
            is_parameter = style == "mathit" and tokens[0].kind == "name" and word not in ("i", "N")
            return [tokens[0]._replace(kind="parameter")] if is_parameter else tokens
        tokens = self.argument()
        symbol = tokens[0].text if len(tokens) == 1 else ""
        if style in ("mathbb", "mathds") and symbol == "I":
            return self.grouped([self.mark("number", "1")])
        if style in ("hat", "widehat") and symbol == "N":
            raise self.error(start, r"N is the size of the matrices; the number of quanta is \mathrm{Tr} A^\dagger A")
        if style not in commands.ACCENTS or (symbol == "H" and commands.ACCENTS[style] == "cal"):
            return self.grouped(tokens)
        if not symbol.isidentifier():
            raise self.error(start, rf"\{style} makes a new name of one symbol; write an adjoint as (…)^\dagger")
        stem = re.split(r"[\d_]", symbol)[0]
        name = SPELLED_OUT.get(stem, stem) + commands.ACCENTS[style] + symbol[len(stem) :]
        return [Token("name", name, start, self.at)]
