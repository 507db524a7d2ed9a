"""An operator as a sum of products of traces that never climb above the higher of their two end levels."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

from ..operators import terms
from ..operators.algebra import Operator, degree, summands
from ..operators.ordering import ordered
from ..operators.properties import at_rank
from ..operators.scalars import Scalar
from ..operators.terms import Word

Products = Mapping[tuple[Word, ...], complex]


def _levels(word: Word) -> list[int]:
    """The change of level after each letter, as they act from the right."""
    return list(accumulate(-1 if kind == "A" else 1 for kind, _ in reversed(word)))


def _lowest_rotation(word: Word) -> Word:
    """The rotation that starts or ends at the peak of the cyclic walk; the cheapest, if there are several."""
    options = [w for w in terms.rotations(word) if max(_levels(w)) <= max(0, _levels(w)[-1])]
    return min(options, key=lambda w: (sum(2.0**level for level in _levels(w)), w))


@lru_cache(maxsize=1 << 14)
def _arranged(term: terms.Term) -> tuple[Word, ...]:
    """The traces of a term, with those that lower the level on the right, where they act first."""
    words = [_lowest_rotation(tuple(slot[:2] for slot in trace)) for trace in term]
    return tuple(sorted(words, key=lambda word: (-_levels(word)[-1], word)))


@lru_cache(maxsize=32)
def _exact_products(operator: Operator, frequency: Scalar) -> dict[tuple[Word, ...], Scalar]:
    # An arranged product is its normal-ordered term plus shorter ones, so peel from the longest down.
    rest = ordered(operator, "normal", frequency)
    products: dict[tuple[Word, ...], Scalar] = {}
    while rest:
        most = degree(rest)
        longest = {_arranged(term): c for term, c in summands(rest) if terms.length(term) == most}
        rest -= ordered(Operator((terms.from_words(words), c) for words, c in longest.items()), "normal")
        products |= longest
    return products


def low_products(operator: Operator, N: int, frequency: Fraction) -> Products:
    """{words: c} with operator = Σ c tr(words[0]) tr(words[1]) …, in A and A†.

    >>> from sage_schur import operator
    >>> low_products(operator("tr(A*Ad)"), 3, Fraction(1))
    {((('Ad', 0), ('A', 0)),): (1+0j), (): (9+0j)}
    """
    exact = _exact_products(operator, Scalar.of(frequency))
    numeric = at_rank(Operator((terms.from_words(words), c) for words, c in exact.items()), N)
    values = dict(summands(numeric))
    return {words: complex(values[term]) for words in exact if (term := terms.from_words(words)) in values}
