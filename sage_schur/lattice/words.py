"""An operator as a sum of products of traces that never climb above the higher of their two end levels."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate

from ..operators import terms, wick
from ..operators.algebra import Operator, degree, summands, with_sign
from ..operators.ordering import ordered
from ..operators.properties import at_rank
from ..operators.scalars import Scalar
from ..operators.terms import Word

Products = Mapping[tuple[Word, ...], complex]  # {words: c} stands for Σ c tr(words[0]) tr(words[1]) …
Weights = tuple[tuple[int, float], ...]  # (species, weight)


def _levels(word: Word, weights: Mapping[int, float]) -> list[float]:
    """The change of level after each letter, as they act from the right."""
    changes = [-weights[species] if kind == "A" else weights[species] for kind, species in reversed(word)]
    return list(accumulate(changes))


def _lowest_rotation(word: Word, weights: Mapping[int, float]) -> Word:
    """The rotation that starts or ends at the peak of the cyclic walk; the cheapest, if there are several."""
    walks = {rotation: _levels(rotation, weights) for rotation in terms.rotations(word)}
    options = [rotation for rotation, levels in walks.items() if max(levels) <= max(0, levels[-1])]

    def cost(rotation: Word) -> float:
        return sum(2.0**level for level in walks[rotation])  # higher levels have more labels

    return min(options, key=lambda rotation: (cost(rotation), rotation))


@lru_cache(maxsize=1 << 14)
def _arranged(term: terms.Term, weights: Weights) -> tuple[int, tuple[Word, ...]]:
    """(s, words) whose product is s times the term, plus shorter ones. Those that lower the level act first."""
    weight = dict(weights)
    words = [_lowest_rotation(tuple(slot[:2] for slot in trace), weight) for trace in term]
    words.sort(key=lambda word: (-_levels(word, weight)[-1], word))
    sign = wick.placed([[(*letter, 0) for letter in word] for word in words], "normal")[0]
    return sign, tuple(words)


@lru_cache(maxsize=32)
def _exact_products(normal: Operator, N: int, weights: Weights) -> dict[tuple[Word, ...], Scalar]:
    """Write the longest terms as products, subtract those products in normal order, and go on with what is left."""
    products: dict[tuple[Word, ...], Scalar] = {}
    while normal:
        length = degree(normal)
        longest = {}
        for term, coefficient in summands(normal):
            if terms.length(term) == length:
                sign, words = _arranged(term, weights)
                longest[words] = coefficient * sign
        peeled = Operator(with_sign(terms.signed_from_words(words), c) for words, c in longest.items())
        normal -= at_rank(ordered(peeled, "normal"), N)
        products |= longest
    return products


def low_products(normal: Operator, N: int, weights: Mapping[int, int]) -> Products:
    """{words: c} such that a normal-ordered operator is Σ c tr(words[0]) tr(words[1]) ….

    `weights` has one for each species. In the result the species are numbered from 0, in that order.

    >>> from sage_schur import operator
    >>> low_products(operator("tr(Ad*A) + 9"), 3, {0: 1})
    {((('Ad', 0), ('A', 0)),): (1+0j), (): (9+0j)}
    """
    heaviest = max([1, *weights.values()])
    unit = 2 ** (heaviest - 1).bit_length()  # a power of 2 keeps the sums exact
    heights = tuple((species, (weight or 0.5) / unit) for species, weight in weights.items())  # no quantum is free
    number = {species: j for j, species in enumerate(weights)}

    def renumbered(word: Word) -> Word:
        return tuple((kind, number[species]) for kind, species in word)

    exact = _exact_products(normal, N, heights)
    return {tuple(map(renumbered, words)): complex(c) for words, c in exact.items() if not c.vanishes()}
