"""The names of parameters."""

import re
import unicodedata
from typing import Any

from ..errors import ParameterError

LETTER = r"(Ad|A|X|P)_?(\d*)"
FUNCTIONS = {
    "tr": "tr",
    "Tr": "tr",
    "TR": "tr",
    "sqrt": "sqrt",
    "Sqrt": "sqrt",
    "tr_sigma": "tr_sigma",
    "tr_σ": "tr_sigma",
    "Tr_sigma": "tr_sigma",
    "Tr_σ": "tr_sigma",
}
_RUN_OF_LETTERS = re.compile(rf"(?:{LETTER})+")


def normal_name(text: str) -> str:
    """One spelling for a name and its index.

    >>> [normal_name(text) for text in ("g₁", "g_1", "g_{1}")]
    ['g1', 'g1', 'g1']
    """
    return re.sub(r"_+(?=\d)", "", re.sub(r"_\{\s*(\w+)\s*\}", r"_\1", unicodedata.normalize("NFKC", text)))


def is_run_of_letters(name: str) -> bool:
    return _RUN_OF_LETTERS.fullmatch(name) is not None


def parameter_name(name: Any, also_allowed: str = "") -> str:
    """The normal spelling of a name, if a parameter may have it."""
    text = normal_name(str(name).strip())
    reserved = text in ("N", "i") or text in FUNCTIONS or is_run_of_letters(text)
    if not text.isidentifier() or text.startswith("_") or (reserved and text != also_allowed):
        raise ParameterError(f"{str(name)[:40]!r} cannot name a parameter; use a name such as g, m or lam")
    return text
