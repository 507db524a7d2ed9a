"""What the user typed, as Matplotlib's mathtext. Nothing is expanded, so a commutator stays one."""

import math
import re
import warnings
from fractions import Fraction
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from ..language.commands import as_mathtext
from ..operators.printing import Latex

_TOKEN = re.compile(r"\*\*|\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+|[^\W\d]\w*|\S")
_SYMBOLS = {"*": r"\,", "{": r"\{", "}": r"\}", "−": "-", ":": r"{:}\ ", ";": r";\ ", ",": "{,}\\,"}
_WORDS = {"tr": r"\mathrm{tr}", "Tr": r"\mathrm{tr}", "sum": r"\Sigma", "eps": r"\epsilon", "cutoff": r"\Lambda"}
_WORDS |= {name: rf"\{name}" for name in ("psi", "chi", "pi", "phi", "xi", "eta", "rho", "sigma", "tau", "zeta")}
_WORDS |= {"frequency": r"\omega"}
_SIMPLE_TRACE = re.compile(r"\b[tT]r\s*\(((?:[^()+\-−/]|\([^()]*\))*)\)(?!\s*(?:\^|\*\*|\*|†|[\w(]))")
_FONT = FontProperties(family="STIXGeneral", math_fontfamily="stix", size=1000)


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
    if text and len(text) <= 300:
        body = as_mathtext(text) if "\\" in text else _mathtext(text)
        if width(result := f"${around.replace('{}', body)}$") < math.inf:
            return result
    return fallback.replace("{}", plain(text if len(text) <= 300 else text[:299] + "…"))


def equation(text: str, value: str) -> str:
    """`text = value`, where the value is mathtext already."""
    return formula(text, f"{{}}={{{value}}}", f"{{}} $={{{value}}}$")


def mean(text: str) -> str:
    return formula(text, r"\langle {} \rangle", "⟨{}⟩")


def _mathtext(text: str) -> str:
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", re.sub(r"_\{(\w+)\}", r"_\1", text))
    text = _SIMPLE_TRACE.sub(r"tr*\1", text)  # tr X², where no reader can mistake it
    return _joined(_TOKEN.findall(text)[::-1])


def _joined(tokens: list[str]) -> str:
    """Consume the reversed tokens up to the bracket that closes this part."""
    parts: list[str] = []
    while tokens and (token := tokens.pop()) != ")":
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
    return _joined(tokens) if token == "(" else "-" + _exponent(tokens) if token == "-" else _token(token)


def _token(token: str) -> str:
    if not token.isidentifier():
        return _SYMBOLS.get(token, token)
    if token in _WORDS:
        return _WORDS[token]
    stem, index = re.fullmatch(r"(.+?)(?:_?(\d+)|_(\w+))?", token).group(1), ""  # type: ignore[union-attr]
    if stem != token:
        index = "_{" + token[len(stem) :].replace("_", "") + "}"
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
    if round(value, 6) != value and abs((ratio := Fraction(value).limit_denominator(12)) - value) < 1e-14 and ratio:
        return str(ratio)
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", f"{value + 0.0:.7g}")


def quantum_number(value: float) -> str:
    """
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
    """
    >>> level_names([0]), level_names([1, 2]), level_names([3, 4, 5])
    ('E_{0}', 'E_{1,2}', 'E_{3{-}5}')
    """
    if len(levels) > 2 and levels[-1] - levels[0] == len(levels) - 1:
        return f"E_{{{levels[0]}{{-}}{levels[-1]}}}"
    return f"E_{{{','.join(map(str, levels))}}}"
