"""The LaTeX commands that the language knows, by what they do, and their spelling for Matplotlib."""

import re

from ..operators.names import GREEK
from .tokens import DERIVATIVE, NORM

NAMES = GREEK | {"hbar": "hbar", "ell": "l", "imath": "i", "ii": "i", "iu": "i"}
NAMES |= {f"var{name}": GREEK[name] for name in ("epsilon", "theta", "phi", "rho", "kappa")} | {"eps": "ε"}

SYMBOLS = {"{": "{", "}": "}", "lbrace": "{", "rbrace": "}", "lbrack": "[", "rbrack": "]", "lparen": "(", "rparen": ")"}
SYMBOLS |= {"cdot": "*", "times": "*", "div": "/", "dagger": "†", "dag": "†", "otimes": "⊗", "over": "over"}
SYMBOLS |= {"equiv": "=", "coloneqq": "=", "coloneq": "=", "comma": ",", "pt": "."}
SYMBOLS |= {"le": "≤", "leq": "≤", "leqslant": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠", "lt": "<", "gt": ">"}
SYMBOLS |= dict.fromkeys(("dots", "ldots", "cdots"), "..")
SYMBOLS |= dict.fromkeys(("vert", "lvert", "rvert", "mid"), "|") | dict.fromkeys(("hc", "Hc", "HC", "cc"), "h.c.")

TRACES = {"tr", "Tr", "TR", "trace", "Trace"}
FRACTIONS = {"frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac"}
SIZES = {"left", "right"} | {size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")}
BRACKETS = {"comm": "[]", "commutator": "[]", "acomm": "{}", "anticommutator": "{}"}

# Their argument is one word. Those of DECORATIONS leave a symbol what it was, and ACCENTS make a new name of it.
WORDS = {"mathrm", "operatorname", "text", "textrm", "textnormal", "textup", "mbox", "hbox", "mathit", "textit"}
DECORATIONS = {"hat", "widehat", "mathbf", "bm", "boldsymbol", "vb", "mathsf", "mathop", "boxed", "mathbb", "mathds"}
ACCENTS = {"bar": "bar", "overline": "bar", "tilde": "tilde", "widetilde": "tilde", "mathcal": "cal", "mathscr": "cal"}

IGNORED = {*",;:!> \t\r\n[]()/", "", "quad", "qquad", "thinspace", "enspace", "medspace", "thickspace", "negthinspace"}
IGNORED |= {"displaystyle", "textstyle", "scriptstyle", "limits", "nolimits", "nonumber", "notag", "qty", "newline"}
IGNORED |= {"rm", "it", "bf", "sf", "cal", "allowbreak"}
IGNORED_WITH_ARGUMENT = {"label", "tag", "begin", "end", "hspace", "vspace", "phantom", "vphantom", "hphantom"}
IGNORED_WITH_ARGUMENT |= {"mathopen", "mathclose", "color"}

LAGRANGIAN = "belongs to an action or a Lagrangian; give the Hamiltonian, with momenta P_I"
POLYNOMIAL = "is not available: write a polynomial, such as the first terms of its series"
TRANSCENDENTAL = {"exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "det"}

CURES = dict.fromkeys(("dot", "ddot", "int"), LAGRANGIAN)
CURES |= dict.fromkeys(("partial", "pdv", "nabla"), DERIVATIVE)
CURES |= dict.fromkeys(("Vert", "lVert", "|", "norm"), NORM)
CURES |= dict.fromkeys(("langle", "expval", "ev"), "is not needed: give the operator alone")
CURES |= dict.fromkeys(("pm", "mp"), "has two readings; write + or -")
CURES |= {"vec": r"hides a sum over indices; write it out, as in \sum_I \mathrm{Tr}\, X_I^2"}
CURES |= dict.fromkeys(TRANSCENDENTAL, POLYNOMIAL) | {"prod": "is not available: write the factors out"}


_RENAMED = dict.fromkeys(TRACES, r"\mathrm{tr}\,") | dict.fromkeys(FRACTIONS, r"\frac")
_RENAMED |= dict.fromkeys(WORDS - {"mathit", "textit"}, r"\mathrm") | {"dag": r"\dagger", "le": r"\leq"}
_RENAMED |= dict.fromkeys(("lvert", "rvert"), "|")
_RENAMED |= dict.fromkeys((SIZES | IGNORED) - {*",;! ", "rm", "it", "bf", "cal", "quad"}, " ")
_ARGUMENT = r"\s*(\{[^{}]*\}|\\[A-Za-z]+|\w)"


def as_mathtext(latex: str) -> str:
    r"""The same formula, with no $ around it. Nothing is expanded, and nothing is checked.

    >>> print(as_mathtext(r"$\tfrac12\Tr\left(X^2\right)$"))
    \frac{1}{2}\mathrm{tr}\, (X^2 )
    """
    text = re.sub(r"%.*|[$&~]|\\\\|\\(?:label|begin|end|tag)\{[^{}]*\}|\\(?:left|right)\.", " ", latex)
    text = re.sub(r"\\([A-Za-z]+|.)", lambda match: _RENAMED.get(match[1], match[0]), text)
    text = re.sub(rf"\\frac{_ARGUMENT}{_ARGUMENT}?", lambda m: r"\frac" + "".join(map(_braced, m.groups())), text)
    return " ".join(text.split())


def _braced(argument: str | None) -> str:
    return "" if argument is None else argument if argument.startswith("{") else f"{{{argument}}}"
