"""The words of a figure: what the user typed as Matplotlib's mathtext, and the title that states the model.

Nothing is expanded, so a commutator stays one.
"""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from ..language.commands import as_mathtext
from ..models.catalogue import MODELS
from ..operators.printing import Latex

_PROSE = re.compile(r"[\w\-'.,:%()]+( [\w\-'.,:%()]+)+")
_WORD_IN_LATEX = re.compile(r"( ?)(?<![\\\w{^_])([A-Za-z]?[a-z]{2,})(?![\w}])( ?)")
_TOKEN = re.compile(r"(?<=[\w)†]) (?=[\w(])|\*\*|\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+|[^\W\d]\w*|\S")
_SYMBOLS = {" ": r"\ ", "*": r"\,", "{": r"\{", "}": r"\}", "−": "-", ":": r"{:}\ ", ";": r";\ ", ",": "{,}\\,"}
_WORDS = {"tr": r"\mathrm{tr}", "Tr": r"\mathrm{tr}", "sum": r"\Sigma", "eps": r"\epsilon", "cutoff": r"\Lambda"}
_WORDS |= {name: rf"\{name}" for name in ("psi", "chi", "pi", "phi", "xi", "eta", "rho", "sigma", "tau", "zeta")}
_WORDS |= {"frequency": r"\omega"}
_SIMPLE_TRACE = re.compile(r"\b[tT]r\s*\(((?:[^()+\-−/]|\([^()]*\))*)\)(?!\s*(?:\^|\*\*|\*|†|[\w(]))")
_FONT = FontProperties(family="STIXGeneral", math_fontfamily="stix", size=1000)
_LONGEST_FORMULA = 300  # characters
_SIZE = 9.5  # of the font
_LONGEST_LABEL = 12  # in units of the font's size
_MOST_LINES = 3  # of one expression

Paragraph = list[str]  # pieces, between which a line may break
Drawn = tuple[Figure, list[Paragraph]]  # what each plot gives: the figure, and what its title should say


@lru_cache(maxsize=1024)
def width(text: str) -> float:
    """In units of the font's size; infinite if Matplotlib cannot set the text."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return float(MathTextParser("path").parse(text, 72, _FONT).width) / 1000
    except (ValueError, RecursionError):
        return math.inf


def plain(text: str) -> str:
    """Text that must not be read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def formula(text: str, around: str = "{}", fallback: str = "{}") -> str:
    r"""An expression or a name, set in place of the braces of `around`; or if that fails, as text in `fallback`.

    >>> print(formula("lam"), formula("tr([X1,Ad2]^2)/N"), formula(r"\nonsense{", fallback="<{}>"))
    $\lambda$ $\mathrm{tr}\,[X_{1}{,}\,A_{2}^{\dagger}]^{2}/N$ <\nonsense{>
    >>> print(formula(r"\tfrac12\Tr X^2"))
    $\frac{1}{2}\mathrm{tr}\, X^2$
    """
    text = " ".join(text.split())
    if len(text) > _LONGEST_FORMULA:
        text = text[: _LONGEST_FORMULA - 1] + "…"
    elif text and not _is_prose(text):
        body = _WORD_IN_LATEX.sub(_upright, as_mathtext(text)) if "\\" in text else _mathtext(text)
        typeset = f"${around.replace('{}', body)}$"
        if width(typeset) < math.inf:
            return typeset
    return fallback.replace("{}", plain(text))


def _is_prose(text: str) -> bool:
    """Whether it is a name of several words, such as "mean radius", and no formula."""
    words = re.findall(r"\b[^\W\d_]{2,}\b", text)
    is_trace = "tr" in words or "Tr" in words
    return bool(_PROSE.fullmatch(text)) and not is_trace and any(r"\mathrm" in _token(word) for word in words)


def _upright(match: re.Match[str]) -> str:
    before, word, after = (part.replace(" ", r"\ ") for part in match.groups())
    return rf"{before}\mathrm{{{word}}}{after}"


def equation(text: str, value: str) -> str:
    """`text = value`, where the value is mathtext already."""
    return formula(text, f"{{}}={{{value}}}", f"{{}} $={{{value}}}$")


def mean(text: str) -> str:
    """⟨text⟩."""
    return formula(text, r"\langle {} \rangle", "⟨{}⟩")


def _mathtext(text: str) -> str:
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", re.sub(r"_\{(\w+)\}", r"_\1", text))
    text = _SIMPLE_TRACE.sub(r"tr*\1", text)  # tr X², where no reader can mistake it
    return _joined(_TOKEN.findall(text)[::-1])


def _joined(tokens: list[str]) -> str:
    """Consume the reversed tokens up to the bracket that closes this part."""
    parts: list[str] = []
    while tokens:
        token = tokens.pop()
        if token == ")":
            break
        if token in ("^", "**", "†") and parts:
            raised = r"\dagger" if token == "†" else _exponent(tokens)
            base = parts.pop()
            parts.append(f"{base[:-1]} {raised}}}" if base.endswith(r"^{\dagger}") else f"{base}^{{{raised}}}")
        elif token == "*" and parts[-2:-1] == ["/"]:  # 3/2 tr X would read as 3/(2 tr X)
            parts.append(r"\cdot")
        elif token in ("sqrt", "Sqrt") and tokens[-1:] == ["("]:
            parts.append(rf"\sqrt{{{_exponent(tokens)}}}")
        else:
            parts.append(f"({_joined(tokens)})" if token == "(" else _token(token))
    return re.sub(r"(\\[A-Za-z]+)\0(?=[A-Za-z])", r"\1 ", "\0".join(parts)).replace("\0", "")


def _exponent(tokens: list[str]) -> str:
    token = tokens.pop() if tokens else ""
    if token == "(":
        return _joined(tokens)
    return "-" + _exponent(tokens) if token == "-" else _token(token)


def _token(token: str) -> str:
    if not token.isidentifier():
        return _SYMBOLS.get(token, token)
    if token in _WORDS:
        return _WORDS[token]
    stem = re.sub(r"(?<=.)(_?\d+|_\w+)$", "", token)
    index = "" if stem == token else "_{" + token[len(stem) :].replace("_", "") + "}"
    if stem == "Ad":
        return "A" + index + r"^{\dagger}"
    symbol = _WORDS.get(stem) or Latex().name(stem)
    return symbol.replace(r"\mathit", r"\mathrm") + index


def number(value: object) -> str:
    """For use inside mathtext. Halves, thirds and the like are fractions, unless a short decimal gives them.

    >>> number(0.25), number(1 / 3), number("3/2"), number(2e-7)
    ('0.25', '1/3', '1.5', '2\\\\times 10^{-7}')
    """
    if not isinstance(value, int | float):
        try:
            value = float(Fraction(str(value)))
        except (ValueError, OverflowError):
            return _mathtext(str(value))
    if round(value, 6) != value:
        ratio = Fraction(value).limit_denominator(12)
        if ratio and abs(ratio - value) < 1e-14:
            return str(ratio)
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", f"{value + 0.0:.7g}")


def quantum_number(value: float) -> str:
    """As a simple fraction, if it is one.

    >>> quantum_number(-0.5), quantum_number(2.0000000001)
    ('-1/2', '2')
    """
    ratio = Fraction(float(value)).limit_denominator(12)
    return str(ratio) if abs(ratio - value) < 1e-6 else f"{value:.4g}"


def with_error(value: float, error: float) -> str:
    """A value with its error, rounded up, in the last digits.

    >>> with_error(9.376032981, 2.14e-8), with_error(1234.5, 120), with_error(1.5, math.inf)
    ('9.376032981(22)', '1234(120)', '1.5(?)')
    """
    if not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.6g}(?)" if math.isfinite(value) else "?"
    if abs(value - round(value, 2)) <= error < 1e-11:  # a quantum number, or a free level
        return f"{round(value, 2) + 0.0:.12g}"
    error = max(error, 1e-12 * abs(value))
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f}({math.ceil(error * 10**digits - 1e-9)})"


def level_names(levels: list[int]) -> str:
    """The symbol for some levels, by their numbers.

    >>> level_names([0]), level_names([1, 2]), level_names([3, 4, 5])
    ('E_{0}', 'E_{1,2}', 'E_{3{-}5}')
    """
    if len(levels) > 2 and levels[-1] - levels[0] == len(levels) - 1:
        return f"E_{{{levels[0]}{{-}}{levels[-1]}}}"
    return f"E_{{{','.join(map(str, levels))}}}"


def describe(method: Mapping[str, Any]) -> list[Paragraph]:
    """The model with its parameters, and then the space. What a sweep varies is None in `method`, and left out."""
    given = {name: value for name, value in method.items() if value is not None}
    model = given.get("model") or given.get("hamiltonian", "")
    values = given.get("parameters", {})
    values = [equation(name, number(value)) for name, value in sorted(values.items()) if value is not None]
    if model in MODELS:
        return [_listed([model, *values, *_space_phrases(given)])]
    used = given.get("model") or "varied" in given  # or else the Hamiltonian is printed with its values
    return [expression("H", model) if model else [], _listed([*(values if used else []), *_space_phrases(given)])]


def _space_phrases(given: Mapping[str, Any]) -> list[str]:
    N = given.get("N")
    phrases = [f"{given.get('group', 'U')}({N if isinstance(N, int) else '$N$'})"]
    phrases += [f"$D={given['D']}$"] if given.get("D", 1) != 1 else []
    if given.get("degrees"):
        phrases.append(f"degrees {_numbers(given['degrees'])}")
    elif "cutoff" in given and given.get("cutoff_is_bound"):
        phrases.append(f"cutoff $\\Lambda\\leq {given['cutoff']}$")
    elif "cutoff" in given:
        phrases.append(f"cutoff $\\Lambda={given['cutoff']}$")
    if set(given.get("weights", ())) - {1} and len(given["weights"]) <= 9:
        phrases.append(f"weights {_numbers(given['weights'])}")
    return phrases + sector_phrases(given)


def sector_phrases(method: Mapping[str, Any]) -> list[str]:
    """The quantum numbers that were fixed."""
    irrep = method.get("irrep") or "singlet"
    parity = method.get("parity")
    flavour = method.get("flavour")
    phrases = []
    if irrep != "singlet":
        phrases.append(irrep if irrep == "adjoint" else f"irrep {irrep}")
    if flavour and flavour not in ("all", ["all"]):
        phrases.append(f"flavour {flavour if isinstance(flavour, str) else ' or '.join(flavour)}".replace("x", "×"))
    if parity:
        phrases.append(f"parity {parity if isinstance(parity, str) else ' or '.join(map(_numbers, parity))}")
    for text, value in (method.get("charge") or {}).items():
        if value is not None:
            phrases.append(equation(text, quantum_number(float(Fraction(value)))))
    if method.get("spin") is not None:
        phrases.append(f"$J={method['spin']}$")
    if method.get("c_parity"):
        phrases.append("$C={+}1$" if method["c_parity"] == "even" else "$C={-}1$")
    return phrases


def _numbers(values: Sequence[int]) -> str:
    return ",".join(map(str, values))


def _listed(phrases: list[str]) -> Paragraph:
    return [f"{phrase}," for phrase in phrases[:-1]] + phrases[-1:]


def expression(name: str, text: str) -> Paragraph:
    """`name = text`, in pieces that begin at the signs outside all brackets."""
    if len(text) <= _LONGEST_FORMULA and _is_prose(text):
        return [f"${name}$ =", *plain(text).split()]
    pieces = _summands(" ".join(re.sub("#.*", "", text).split())[:2000])[:40]
    last = max((j + 1 for j, piece in enumerate(pieces[:-1]) if piece.endswith(";")), default=0)  # the result's start
    typeset = []
    for j, piece in enumerate(pieces):
        if j == last and not re.match(r"[^()]*=", re.sub(r"_\{[^{}]*\}", "", piece)):
            typeset.append(formula(piece, name + "={}", f"${name}$ = {{}}"))
        elif j and piece.startswith(("+", "-")):
            typeset.append(formula(piece[1:], rf"{{{piece[0]}}}\ {{}}", piece[0] + " {}"))
        else:
            typeset.append(formula(re.sub("^fermions ", "fermions:", piece)))
    return typeset


def _summands(text: str) -> list[str]:
    """Cut outside all brackets: after each statement, and before each sign that adds."""
    depth = 0
    cuts = [0]
    for at, character in enumerate(text):
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        adds = character in "+-" and not re.search(r"[\^*/=]\s*$|\de$", text[:at])
        if at and not depth and (adds or text[at - 1] == ";"):
            cuts.append(at)
    return [text[begin:end].strip() for begin, end in pairwise([*cuts, len(text)])]


class Labels:
    """Axis labels for observables. One that is too long gets a letter, which the title defines."""

    def __init__(self) -> None:
        self.definitions: list[Paragraph] = []
        self._letters: dict[str, str] = {}

    def mean(self, text: str) -> str:
        """The label for ⟨text⟩."""
        label = mean(text)
        if width(label) <= _LONGEST_LABEL:
            return label
        if text not in self._letters:
            self._letters[text] = f"O_{{{len(self._letters) + 1}}}"
            self.definitions.append(expression(self._letters[text], text))
        return rf"$\langle {self._letters[text]}\rangle$"


def set_title(figure: Figure, paragraphs: Sequence[Paragraph]) -> None:
    """Wrap the paragraphs to the figure's width, and make the figure taller by as much as they take."""
    room = 0.94 * figure.get_figwidth() * 72 / _SIZE
    lines = [line for paragraph in paragraphs for line in _wrapped(paragraph, room)]
    if lines:
        figure.suptitle("\n".join(lines), fontsize=_SIZE, linespacing=1.45)
        figure.set_figheight(figure.get_figheight() + 0.2 * len(lines))


def _wrapped(paragraph: Paragraph, room: float) -> list[str]:
    lines: list[str] = []
    used = room
    for piece in paragraph:
        if width(piece) > room:
            piece = "…" if piece.startswith("$") else plain(piece.replace("\\$", "")[: int(1.6 * room)]) + "…"
        if used + width(piece) + 0.25 <= room:
            lines[-1] += " " + piece
            used += width(piece) + 0.25
        elif len(lines) < _MOST_LINES:
            lines.append(piece)
            used = width(piece)
        else:
            lines[-1] += " …"
            break
    return lines
