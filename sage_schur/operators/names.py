"""The names that a parameter or a matrix may have, and the spellings that count as one name."""

import re
import unicodedata
from typing import Any, NamedTuple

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
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
SPELLED_OUT = {letter: name for name, letter in GREEK.items()}
SMALL_LETTERS = "ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓᵦᵧᵨᵩᵪⁱʲᵏᴵᴶᴷᵃᵇᶜ"  # Unicode's lowered and raised indices

_RUN_OF_LETTERS = re.compile(rf"(?:{LETTER})+")
_BEFORE_SMALL_INDEX = re.compile(rf"(Ad|[XPAͰ-Ͽµ])(?=[{SMALL_LETTERS}])")


def normal_name(text: str) -> str:
    """One spelling for a name and its index.

    >>> [normal_name(text) for text in ("g₁", "g_1", "g_{1}", "Pᵢ")]
    ['g1', 'g1', 'g1', 'P_i']
    """
    text = _BEFORE_SMALL_INDEX.sub(r"\1_", text)
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"_\{\s*(\w+)\s*\}", r"_\1", text)
    return re.sub(r"_+(?=\d)", "", text)


def greek_spelling(name: str) -> str:
    """The name with its stem as a Greek letter, if it spells one. Names that agree in this are aliases.

    >>> [greek_spelling(name) for name in ("lam", "lambda", "λ", "mu2", "omega_c", "mass")]
    ['λ', 'λ', 'λ', 'μ2', 'ω_c', 'mass']
    """
    stem = re.split(r"[\d_]", name)[0]
    return GREEK.get("lambda" if stem == "lam" else stem, stem) + name[len(stem) :]


def letter_spelling(name: str) -> str:
    """As `greek_spelling`, but also for the matrix in the name of a momentum or a ladder operator.

    >>> letter_spelling("Phi1"), letter_spelling("P_Phi1")
    ('Φ1', 'P_Φ1')
    """
    kind, _, matrix = name.partition("_")
    if matrix and kind in ("P", "A", "Ad"):
        return f"{kind}_{greek_spelling(matrix)}"
    return greek_spelling(name)


class BosonNames(NamedTuple):
    """What a text calls X1, X2, … and P1, P2, …. A matrix Y brings the names P_Y, A_Y and Ad_Y with it."""

    positions: tuple[str, ...] = ()
    momenta: tuple[str, ...] = ()

    @property
    def D(self) -> int:
        """How many bosons have names."""
        return max(len(self.positions), len(self.momenta))

    def letters(self) -> dict[str, tuple[str, int]]:
        """The kind of letter and the index, from 1, that each name stands for.

        >>> BosonNames(("X", "Y")).letters()["P_Y"]
        ('P', 2)
        """
        letters = {name: ("P", index) for index, name in enumerate(self.momenta, 1)}
        for index, name in enumerate(self.positions, 1):
            letters[name] = ("X", index)
            for kind in ("P", "A", "Ad"):
                letters.setdefault(f"{kind}_{name}", (kind, index))
        return letters


def is_run_of_letters(name: str) -> bool:
    """Whether a word is a product of letters, as X1X2 and AdA are."""
    return _RUN_OF_LETTERS.fullmatch(name) is not None


def parameter_name(name: Any, also_allowed: str = "") -> str:
    """The normal spelling of a name, if a parameter may have it."""
    text = normal_name(str(name).strip())
    reserved = text in ("N", "i") or text in FUNCTIONS or is_run_of_letters(text)
    if not text.isidentifier() or text.startswith("_") or (reserved and text != also_allowed):
        raise ParameterError(f"{str(name)[:40]!r} cannot name a parameter; use a name such as g, m or lam")
    return text
