"""Restricted conjugacy classes: permutations up to conjugation by S_{n_1} × … × S_{n_D}.

Colour the points 1, …, n by species, in blocks of n_1, …, n_D. Each cycle then spells a necklace, and the
class is the multiset of those: a product of traces. If some species are fermionic, the order of the letters in the
product sets a sign, and a product that a symmetry of its own sends to minus itself vanishes.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate, combinations, count, product
from typing import Any

from ..errors import ParameterError
from ..support.display import Typeset
from ..support.numbers import integers, listed

Necklace = tuple[int, ...]  # species, counted from 0, in the least rotation


def _rotations(word: Sequence[int]) -> list[tuple[int, ...]]:
    letters = tuple(word)
    return [letters[j:] + letters[:j] for j in range(len(letters))]


def _least_rotation(word: Sequence[int]) -> Necklace:
    return min(_rotations(word))


def _order(necklace: Necklace) -> tuple[int, Necklace]:
    return -len(necklace), necklace


@dataclass(frozen=True, init=False)
class RestrictedClass(Typeset):
    """A product of necklaces. "112,12" is the class of tr(Y1 Y1 Y2) tr(Y1 Y2).

    >>> c = RestrictedClass("21, 121")
    >>> c, c.degrees, c.size, c.representative()
    (RestrictedClass('112,12'), (3, 2), 12, [2, 4, 5, 1, 3])
    """

    necklaces: tuple[Necklace, ...]

    def __init__(self, words: Words) -> None:
        """`words` is text, or a list of words, each a string of digits or a sequence of indices from 1."""
        object.__setattr__(self, "necklaces", class_of_words(_spelled(words)).necklaces)

    @staticmethod
    def unchecked(necklaces: Sequence[Necklace]) -> RestrictedClass:
        """From necklaces that are already in their least rotations, and in order."""
        result = object.__new__(RestrictedClass)
        object.__setattr__(result, "necklaces", tuple(necklaces))
        return result

    @property
    def words(self) -> tuple[str, ...]:
        """Each necklace as text, with the species counted from 1."""
        return tuple("".join(str(species + 1) for species in necklace) for necklace in self.necklaces)

    @property
    def degrees(self) -> tuple[int, ...]:
        """How often each letter occurs, up to the highest one."""
        found = Counter(species for necklace in self.necklaces for species in necklace)
        return tuple(found[species] for species in range(max(found, default=0) + 1))

    @property
    def size(self) -> int:
        """∏ n_I! over the symmetry: a necklace with s equal rotations, occurring k times, gives s^k k!."""
        symmetry = 1
        for necklace, k in Counter(self.necklaces).items():
            s = _rotations(necklace).count(necklace)
            symmetry *= s**k * math.factorial(k)
        return math.prod(map(math.factorial, self.degrees)) // symmetry

    def inverse(self) -> RestrictedClass:
        """The class of the inverse permutations: each word reversed."""
        return class_of_words([necklace[::-1] for necklace in self.necklaces])

    def representative(self) -> list[int]:
        """A permutation in the class, in one-line notation from 1. Each letter maps to the next in its word."""
        unused = [count(first) for first in accumulate(self.degrees, initial=1)]
        images: dict[int, int] = {}
        for necklace in self.necklaces:
            cycle = [next(unused[species]) for species in necklace]
            images |= dict(zip(cycle, cycle[1:] + cycle[:1]))
        return [images[point] for point in sorted(images)]

    def __repr__(self) -> str:
        return f"RestrictedClass({','.join(self.words)!r})"

    def _latex_(self) -> str:
        traces = (" ".join(f"Y_{{{s + 1}}}" for s in necklace) for necklace in self.necklaces)
        return r"\,".join(rf"\operatorname{{tr}}({trace})" for trace in traces) or "1"


Words = RestrictedClass | str | Iterable[Any]


def _spelled(words: Words) -> list[tuple[int, ...]]:
    if isinstance(words, RestrictedClass):
        return list(words.necklaces)
    items = re.findall(r"[^\s,;]+", words) if isinstance(words, str) else listed(words)
    spelled = [integers(list(w if hasattr(w, "__len__") else str(w)), "a letter of a class", 1, 9) for w in items]
    return [tuple(index - 1 for index in word) for word in spelled if word]


def _reordering_sign(words: Sequence[Sequence[int]], bosons: int) -> int:
    """The sign of rotating and sorting the traces to their printed order, or 0 if the product vanishes."""
    sign = 1
    odd_traces = []
    for word in words:
        least = _least_rotation(word)
        is_fermion = [species >= bosons for species in word]
        if sum(is_fermion) % 2:
            odd_traces.append(_order(least))
        elif any(is_fermion):  # each fermion that goes round passes an odd number of others
            turns = [j for j, rotation in enumerate(_rotations(word)) if rotation == least]
            signs = {(-1) ** sum(is_fermion[:j]) for j in turns}
            if len(signs) > 1:
                return 0
            sign *= signs.pop()
    for first, second in combinations(odd_traces, 2):
        if first == second:
            return 0
        if first > second:
            sign = -sign
    return sign


def signed_class(words: Words, bosons: int) -> tuple[int, RestrictedClass]:
    """(s, class) such that the product as written is s times the class as printed. Later species are fermions.

    >>> signed_class("21", bosons=0), signed_class("22", bosons=1)[0]
    ((-1, RestrictedClass('12')), 0)
    """
    spelled = _spelled(words)
    return _reordering_sign(spelled, bosons), class_of_words(spelled)


def class_of_words(words: Sequence[Sequence[int]]) -> RestrictedClass:
    """The class of words in species counted from 0."""
    return RestrictedClass.unchecked(sorted(map(_least_rotation, words), key=_order))


def class_of_cycles(cycles: Sequence[Sequence[int]], degrees: Sequence[int]) -> RestrictedClass:
    """The class of a permutation given by all its cycles, on points counted from 0."""
    colour = [species for species, n in enumerate(degrees) for _ in range(n)]
    return class_of_words([[colour[point] for point in cycle] for cycle in cycles])


def require_degrees(conjugacy_class: RestrictedClass, degrees: tuple[int, ...]) -> None:
    """Raise `ParameterError` unless the class has these degrees."""
    found = conjugacy_class.degrees
    if found + (0,) * (len(degrees) - len(found)) != degrees:
        raise ParameterError(f"the class {','.join(conjugacy_class.words)} has degrees {found}, not {degrees}")


@lru_cache(maxsize=1024)
def necklaces_of(degrees: tuple[int, ...]) -> list[Necklace]:
    """The necklaces with n_I beads of species I, by the algorithm of Fredricksen, Kessler and Maiorana.

    >>> necklaces_of((2, 2))
    [(0, 0, 1, 1), (0, 1, 0, 1)]
    """
    n = sum(degrees)
    left = list(degrees)

    def extend(word: Necklace, period: int) -> Iterator[Necklace]:
        if len(word) == n:
            if n % period == 0:
                yield word
            return
        repeat = word[-period] if word else 0
        for species in range(repeat, len(left)):
            if left[species]:
                left[species] -= 1
                yield from extend((*word, species), period if species == repeat else len(word) + 1)
                left[species] += 1

    return list(extend((), 1)) if n else []


@lru_cache(maxsize=64)
def classes_of(degrees: tuple[int, ...], fermions: int = 0) -> list[RestrictedClass]:
    """The classes, longest necklaces first. For one matrix that is the basis order of cycle types.

    Those that vanish when the last `fermions` species are fermionic are left out.
    """
    return [c for c in _all_classes(degrees) if not fermions or _reordering_sign(c.necklaces, len(degrees) - fermions)]


@lru_cache(maxsize=64)
def _all_classes(degrees: tuple[int, ...]) -> list[RestrictedClass]:
    @cache
    def products(left: tuple[int, ...]) -> list[tuple[Necklace, ...]]:
        """The products of necklaces, each in order, that use up these letters."""
        if not any(left):
            return [()]
        found = []
        for part in product(*(range(n + 1) for n in left)):
            if not any(part):
                continue
            rests = products(tuple(n - k for n, k in zip(left, part)))
            rests = [rest for rest in rests if not rest or len(rest[0]) <= sum(part)]
            for first in necklaces_of(part):
                found += [(first, *rest) for rest in rests if not rest or _order(first) <= _order(rest[0])]
        return found

    ordered = sorted(products(degrees), key=lambda necklaces: list(map(_order, necklaces)))
    return list(map(RestrictedClass.unchecked, ordered))
