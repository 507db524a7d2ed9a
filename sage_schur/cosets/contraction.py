"""From an antinormal term to the weighted permutations N^k τ, by summing Wick's theorem over double cosets.

τ acts on the slots of the bra and of the ket. Only its class under relabelling slots of one species matters:
a multiset of necklaces in colours (side, species). A spectator, a bra slot paired with a ket slot of its own
species, is left implicit. The few other slots are active, and their number does not grow with the level.

With fermions the sign of τ is fixed thus: the bra and the ket each list their active slots first, in the order of
τ's points, and then their spectators in matching order. A τ that relabelling sends to minus itself drops out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, combinations, product
from typing import NamedTuple

import numpy as np

from ..groups.gap import double_cosets, stabiliser_cosets
from ..operators import terms
from ..operators.algebra import Operator, species_in, summands
from ..operators.ordering import ordered
from ..operators.scalars import RANK_ATOM, Scalar, frequency_name
from ..operators.symmetries import degree_shift
from ..operators.terms import FIRST_FERMION, Term
from ..support.numbers import Array

Degrees = tuple[int, ...]
Part = tuple[tuple[Term, tuple[tuple[int, Fraction], ...]], ...]  # each term with its (power of N, coefficient)s


class Between(NamedTuple):
    """The degrees of a block's two cells, without the species that both lack. The last `fermions` are fermionic."""

    bra: Degrees
    ket: Degrees
    fermions: int = 0

    def reversed(self) -> "Between":
        return Between(self.ket, self.bra, self.fermions)


def adjoint_part(part: Part) -> Part:
    images = ((*terms.signed_adjoint(term), polynomial) for term, polynomial in part)
    return tuple(sorted((term, tuple((p, sign * c) for p, c in polynomial)) for sign, term, polynomial in images))


def _shift(term: Term, number: dict[int, int]) -> Degrees:
    return degree_shift(((kind, number[species]) for kind, species in terms.letters(term)), len(number))


class Parts:
    """The parts of an operator in U(N) letters, for cells of `D` bosons and then `fermions` fermions."""

    def __init__(self, operator: Operator, D: int, fermions: int) -> None:
        self._operator, self._D = operator, D
        self._species = [*range(D), *range(FIRST_FERMION, FIRST_FERMION + fermions)]
        self._frequencies = tuple(Scalar.named(frequency_name(I)) for I in range(D))
        self._normal: dict[frozenset[int], list[tuple[Term, Scalar]]] = defaultdict(list)
        for term, value in summands(ordered(operator, "normal", self._frequencies)):
            self._normal[frozenset(species for _, species in terms.letters(term))].append((term, value))
        number = {species: I for I, species in enumerate(self._species)}
        self.shifts = sorted({_shift(term, number) for pairs in self._normal.values() for term, _ in pairs})
        self._known: dict[tuple[int, ...], dict[Degrees, dict[Part, Scalar]]] = {}

    def between(self, bra: Sequence[int], ket: Sequence[int]) -> tuple[Between, dict[Part, Scalar]]:
        """The block's degrees, and the factor of each part that leads from the ket's cell to the bra's."""
        live = tuple(I for I, degrees in enumerate(zip(bra, ket)) if any(degrees)) or (0,)
        if live not in self._known:
            self._known[live] = self._split({self._species[I]: j for j, I in enumerate(live)})
        degrees = Between(tuple(bra[I] for I in live), tuple(ket[I] for I in live), sum(I >= self._D for I in live))
        return degrees, self._known[live].get(tuple(bra[I] - ket[I] for I in live), {})

    def _split(self, number: dict[int, int]) -> dict[Degrees, dict[Part, Scalar]]:
        operator = self._operator
        if not species_in(operator) <= number.keys():  # in normal order, a letter of an empty species gives 0
            operator = Operator(p for used, pairs in self._normal.items() if used <= number.keys() for p in pairs)
        renamed = {species: j + FIRST_FERMION * (species >= FIRST_FERMION) for species, j in number.items()}
        groups: dict[tuple, dict] = defaultdict(lambda: defaultdict(dict))
        for term, coefficient in summands(ordered(operator, "antinormal", self._frequencies)):
            shift, (sign, image) = _shift(term, number), terms.relabelled(term, renamed)
            for monomial, value in coefficient.terms.items():
                rest = tuple(factor for factor in monomial if factor[0] != RANK_ATOM)
                groups[rest, shift][image][dict(monomial).get(RANK_ATOM, 0)] = sign * value
        parts: dict[Degrees, dict[Part, Scalar]] = defaultdict(dict)
        for (rest, shift), group in groups.items():
            scale = min(group[min(group)].items())[1]  # each part starts with 1
            part = tuple((t, tuple((p, c / scale) for p, c in sorted(group[t].items()))) for t in sorted(group))
            parts[shift][part] = Scalar({rest: scale}) + parts[shift].get(part, 0)
        return parts


BRA, KET, OPERATOR = 0, 1, 2

Colour = tuple[int, int]  # the side and the species
Laurent = Mapping[int, Fraction]  # power of N → coefficient


class Tau(NamedTuple):
    """τ on the active slots: first the bra's, by species, then the ket's."""

    images: tuple[int, ...]
    bra: Degrees
    ket: Degrees

    def coset_count(self, degrees: Degrees) -> int:
        """The index of the stabiliser G¹ in S_{n_1} × … × S_{n_D}."""
        return len(stabiliser_cosets(*self)) * math.prod(map(math.comb, degrees, self.bra))

    def placements(self, degrees: Degrees) -> Array:
        """One row for each coset: where its representative puts the active slots among all of the bra's.

        G¹ permutes the spectators freely, so a coset is a choice of places times a coset of the small group.
        """
        choices = (
            combinations(range(first, first + n), active)
            for first, n, active in zip(accumulate(degrees, initial=0), degrees, self.bra)
        )
        places = np.array([sum(choice, ()) for choice in product(*choices)], np.int64)
        return places[:, stabiliser_cosets(*self)].reshape(self.coset_count(degrees), sum(self.bra))


def _tau(cycles: Sequence[Sequence[int]], colour: Mapping[int, Colour], count: int) -> tuple[Tau, list[int]]:
    """τ from its cycles of named slots, for `count` species; and the names in the order of its points."""

    def spelling(cycle: Sequence[int]) -> list[Colour]:
        return [colour[name] for name in cycle]

    necklaces = sorted((min(terms.rotations(tuple(cycle)), key=spelling) for cycle in cycles), key=spelling)
    names = sorted((name for necklace in necklaces for name in necklace), key=colour.__getitem__)
    following = {a: b for necklace in necklaces for a, b in zip(necklace, necklace[1:] + necklace[:1])}
    colours = [(side, species % FIRST_FERMION) for side, species in spelling(names)]
    bra, ket = (tuple(colours.count((side, I)) for I in range(count)) for side in (BRA, KET))
    return Tau(tuple(names.index(following[name]) for name in names), bra, ket), names


def _matchings(term: Term, species: int, n: int, m: int) -> Iterator[tuple[tuple, Fraction]]:
    """For each double coset of one species: its pairs of slots but for spectators, and its size over n! m!."""
    found = terms.letters(term)
    lowering, raising = ([(OPERATOR, j) for j, x in enumerate(found) if x == (kind, species)] for kind in ("A", "Ad"))
    for images, size in double_cosets(n + len(lowering), n, m):
        pairs = [
            ((BRA, species) if x < n else lowering[x - n], (KET, species) if y < m else raising[y - m])
            for x, y in enumerate(images)
            if x >= n or y >= m
        ]
        yield tuple(pairs), Fraction(size, math.factorial(n) * math.factorial(m))


def _wick_sign(term: Term, pairs: tuple, bra: Sequence[int], ket: Sequence[int]) -> int:
    """The sign of the pairs, when the bra and the ket list first the slots contracted with these letters.

    The fermions stand as: the bra's slots backwards, the term's letters, the ket's slots. Each pair is to be
    brought together, annihilator first.
    """
    found = terms.letters(term)
    places = {(BRA, name): -1 - j for j, name in enumerate(bra)}
    places |= {(KET, name): len(found) + j for j, name in enumerate(ket)}
    paired = []
    for pair in pairs:
        name = next(j for side, j in pair if side == OPERATOR)
        if found[name][1] >= FIRST_FERMION:
            paired += [j if side == OPERATOR else places[side, name] for side, j in pair]
    return terms.listing_sign(term) * terms.sorting_sign(paired)


@lru_cache(maxsize=1 << 16)
def _flatten(term: Term, pairs: tuple, count: int) -> tuple[Tau, int, int]:
    """Follow the index lines through the operator: τ, the number k of closed loops, and the sign."""
    following: dict[int, int] = {}
    for first, trace in zip(accumulate(map(len, term), initial=0), term):
        following |= {first + j: first + (j + 1) % len(trace) for j in range(len(trace))}
    partner = {a[1]: b for pair in pairs for a, b in (pair, pair[::-1]) if a[0] == OPERATOR}
    # An active slot is named by the letter that it is contracted with.
    unseen, cycles, spectators, loops = set(partner), [], [], 0
    while unseen:
        letter, names = min(unseen), []
        while letter in unseen:
            unseen.remove(letter)
            if partner[letter][0] == OPERATOR:
                letter = partner[letter][1]
            else:
                names.append(letter)
            letter = following[letter]
        if not names:
            loops += 1
        elif len(names) == 2 and {partner[name] for name in names} == {(s, partner[names[0]][1]) for s in (BRA, KET)}:
            spectators += names
        else:
            cycles.append(names)
    tau, names = _tau(cycles, partner, count)
    if not terms.has_fermions(term):
        return tau, loops, 1
    bra, ket = ([name for name in names + spectators if partner[name][0] == side] for side in (BRA, KET))
    symbol = [tuple(("Ad" if partner[j][0] == BRA else "A", partner[j][1], 0) for j in cycle) for cycle in cycles]
    return tau, loops, abs(terms.sorted_symbol(symbol)[0]) * _wick_sign(term, pairs, bra, ket)


def weights(part: Part, degrees: Between) -> dict[Tau, Laurent]:
    """The paper's w(N; τ) over ∏ n_I! n'_I!, for terms that all lead from the ket's degrees to the bra's."""
    count = len(degrees.bra)
    species = [I + FIRST_FERMION * (count - degrees.fermions <= I) for I in range(count)]
    total: dict[Tau, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for term, polynomial in part:
        for choice in product(*(_matchings(term, *each) for each in zip(species, degrees.bra, degrees.ket))):
            tau, loops, sign = _flatten(term, sum((pairs for pairs, _ in choice), ()), count)
            size = sign * math.prod(size for _, size in choice)
            for power, coefficient in polynomial:
                total[tau][power + loops] += coefficient * size
    cleaned = {tau: {power: c for power, c in weight.items() if c} for tau, weight in total.items()}
    return {tau: weight for tau, weight in cleaned.items() if weight}
