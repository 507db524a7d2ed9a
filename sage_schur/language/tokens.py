"""Text, as people type and paste it, to tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import ExpressionError
from ..operators.names import FUNCTIONS, LETTER, is_run_of_letters, normal_name

MAX_BYTES = 100_000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼-¾⅐-⅞"
_GREEK = "Ͱ-Ͽµ"
_INDEX = r"(?:_\{\s*\d+\s*\}|_?[0-9]+|[₀-₉]+)"
_NAME_LETTER = rf"[^\W\d_{_SUPERSCRIPTS}{_FRACTIONS}{_GREEK}₀-₉]"
_THIN_SPACE = r"(?:\s|\\[,!; ]|~)*"
CONJUGATE = rf"(?<![\w\\])(?:[hHcC]\.{_THIN_SPACE}[cC](?!\w)\.?|[hH]erm(?:itian|\.){_THIN_SPACE}conj(?:ugate|\.))"
_TOKEN = re.compile(
    rf"""(?P<conjugate>{CONJUGATE})
    |(?P<space>[\s\u200b-\u200f\u2060-\u2062\ufeff\u00ad]+|\#[^\n\r]*|\\[ \t]*(?=[\r\n]))
    |(?P<dots>\.{{2,3}}|…)
    |(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    |(?P<fraction>[{_FRACTIONS}])
    |(?P<superscript>⁻?[{_SUPERSCRIPTS}]+)
    |(?P<creator>A(?:†|\^†|\^\{{†\}}){_INDEX})
    |(?P<name>(?:[{_GREEK}]|{_NAME_LETTER}(?:{_NAME_LETTER}|[0-9])*)
        (?:_\{{\s*\w+\s*\}}|_(?:[{_GREEK}]|[A-Za-z0-9]+)|(?:[0-9]+|[₀-₉]+)|(?<=[₀-₉}}])[XPA]d?)*)
    |(?P<subscript>_\{{\s*\w+\s*\}}|_(?:[{_GREEK}]|[A-Za-z][a-z]*|[0-9]+))
    |(?P<symbol>\^†|\^\{{†\}}|\*\*|:=|[<>!]=|.)""",
    re.VERBOSE | re.DOTALL,
)
_SYMBOLS = {symbol: symbol for symbol in "+-*/^()[]{},;†√=:._<>≤≥≠|"} | {"**": "^", "^†": "†", "^{†}": "†"}
_SYMBOLS |= dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("·×⋅∙∗•", "*") | dict.fromkeys("÷∕⁄", "/")
_SYMBOLS |= {":=": "=", "≡": "=", "<=": "≤", ">=": "≥", "!=": "≠", "∣": "|"}

DERIVATIVE = (
    "is a derivative, and none is taken: write that of a potential out as a polynomial, "
    "and the operator −i ∂/∂X as the momentum P"
)
NORM = "has several meanings; write the sum of the squared entries of Z as tr(|Z|^2)"
_CURES = dict.fromkeys("∂∇", f", which {DERIVATIVE}") | {"‖": f", which {NORM}"}
_CURES |= dict.fromkeys("'′’", "; write an adjoint as † or dag( ), and a derivative out as a polynomial")
_CURES |= dict.fromkeys("⟨⟩", "; give the operator alone, with no ⟨ ⟩")

_LABEL = r"(?:[Ee]q\.?[ ~]?)?(?:[A-Z]+\.|[BCES])?\d+(?:\.\d+)*[a-z]?'?"
_WIDE_SPACE = r"\\(?:q?quad|hfill|l?eqno|hspace\*?\{[^{}]*\})|(?:\\[;, ]|[~&]){2}"
_TEXT = r"\\(?:text[a-z]*|mathrm|[mh]box)\s*\{\s*|\{\\rm\s*"
_EQUATION_NUMBER = re.compile(
    rf"""(?P<number>(?:{_TEXT})\({_LABEL}\)\s*\}}
        |\((?:{_TEXT}){_LABEL}\s*\}}\)
        |(?:{_WIDE_SPACE}|(?<!\\),|(?<![\d.])(?<!\\right)\.)
            (?:\s|\\[;, ]){{0,200}}(?:\\left)?\(\s*{_LABEL}\s*(?:\\right)?\))
    (?=(?:[ \t.,]|\\[;, ]){{0,200}}(?:\Z|[;$\n\r%\#]|\\\\|\\\]|\\(?:end|label|nonumber)\b))""",
    re.VERBOSE,
)
_AWAITS_FACTOR = re.compile(r"(?:[-−+*/=^_(]|\\(?:cdot|times))(?:\s|\\q?quad|\\[;,\\ ]|[~&])*\Z")


class Token(NamedTuple):
    """`kind` is "number", "fraction", "name", "letter", "function", "h.c.", "end", or the symbol itself.

    LaTeX adds "parameter" (a name that can be nothing else), "sum" with "upto" before its upper limit, and "begin"
    and "finish" around a group that prints with no brackets.
    """

    kind: str
    text: str
    start: int
    end: int


def located(text: str, position: int, message: str) -> str:
    line_start = text.rfind("\n", 0, position) + 1
    line, column = text.count("\n", 0, position) + 1, position - line_start + 1
    place = f"line {line}, column {column}" if "\n" in text.strip() else f"position {column}"
    near = " ".join(text[max(line_start, position - 15) : position + 15].split())
    return f"{message} (at {place}, near {near!r})"


def error_at(text: str, position: int, message: str) -> ExpressionError:
    return ExpressionError(located(text, position, message))


def as_typed(text: str, start: int = 0, end: int | None = None) -> str:
    """A piece of a text on one line and without its comments, for a message."""
    return " ".join(re.sub(r"[#%][^\n\r]*", " ", text[start:end]).split())


def without_equation_numbers(text: str) -> str:
    r"""Blank each number in brackets that ends a line, if a wide space, a stop or \text sets it apart.

    >>> without_equation_numbers(r"\Tr X^2 \quad (3.1a)").strip()
    '\\Tr X^2'
    """

    def blanked(match: re.Match[str]) -> str:
        before = text[max(0, match.start() - 200) : match.start()]
        if _AWAITS_FACTOR.search(before):
            return match[0]
        return re.sub(r"[^\n\r]", " ", match[0])

    return _EQUATION_NUMBER.sub(blanked, text)


def tokenize(text: str) -> list[Token]:
    """The tokens of a plain text.

    >>> [token.text for token in tokenize("2 Tr(X₁² A†_I)")]
    ['2', 'tr', '(', 'X1', '^', '2', 'A_I', '†', ')']
    """
    tokens: list[Token] = []
    for match in _TOKEN.finditer(without_equation_numbers(text)):
        if match.lastgroup == "subscript":
            _lower(tokens, match, text)
        elif match.lastgroup != "space":
            tokens += [Token(kind, spelling, *match.span()) for kind, spelling in _read(match, text)]
    return tokens


def first_tokens(text: str, start: int, limit: int) -> tuple[list[Token], int]:
    """The tokens of the first number, symbol or space in text[start:limit], and where it ends."""
    match = _TOKEN.match(text, start, limit)
    assert match is not None  # any character is a symbol
    return [Token(kind, spelling, *match.span()) for kind, spelling in _read(match, text)], match.end()


def name_tokens(typed: str) -> list[tuple[str, str]]:
    """The kinds and spellings of a word: a function, a name, or letters run together. Empty if it is none."""
    name = normal_name(typed)
    if name in FUNCTIONS:
        return [("function", FUNCTIONS[name])]
    if is_run_of_letters(name):
        return [("letter", letter + index) for letter, index in re.findall(LETTER, name)]
    return [("name", name)] if name.isidentifier() else []


def _lower(tokens: list[Token], match: re.Match[str], text: str) -> None:
    """Give a subscript that follows † or a power, as in psi†_a and X^2_I, to the symbol before them."""
    kinds = [token.kind for token in tokens[-2:]]
    if kinds[-1:] == ["†"]:
        at = len(tokens) - 2
    elif kinds[-2:] == ["^", "number"]:
        at = len(tokens) - 3
    else:
        at = -1
    if at < 0 or tokens[at].kind not in ("name", "letter") or not tokens[at].text.isalpha():
        raise error_at(text, match.start(), "unexpected character '_'")
    name = normal_name(tokens[at].text + match[0])
    joined = [("name", name)] if re.fullmatch("[PA]_[XA]", name) else name_tokens(name)
    if len(joined) != 1:
        raise error_at(text, match.start(), "unexpected character '_'")
    tokens[at] = Token(*joined[0], tokens[at].start, tokens[at].end)
    tokens[-1] = tokens[-1]._replace(end=match.end())


def _read(match: re.Match[str], text: str) -> Iterator[tuple[str, str]]:
    kind = match.lastgroup
    typed = match[0]
    if kind == "number":
        yield "number", typed
    elif kind == "conjugate":
        yield "h.c.", "h.c."
    elif kind == "dots":
        yield "..", ".."
    elif kind == "fraction":
        yield "fraction", unicodedata.normalize("NFKC", typed).replace("⁄", "/")
    elif kind == "superscript":
        yield "^", "^"
        yield "number", unicodedata.normalize("NFKC", typed)
    elif kind == "creator":
        yield "letter", "Ad" + re.sub(r"\D", "", normal_name(typed))
    elif kind == "name" and name_tokens(typed):
        yield from name_tokens(typed)
    elif kind in ("name", "subscript"):
        raise error_at(text, match.start(), f"unexpected {typed[:20]!r}")
    elif kind == "symbol":
        symbol = _SYMBOLS.get(typed) or _SYMBOLS.get(unicodedata.normalize("NFKC", typed))
        if symbol is None:
            raise error_at(text, match.start(), f"unexpected character {typed!r}{_CURES.get(typed, '')}")
        yield symbol, symbol
