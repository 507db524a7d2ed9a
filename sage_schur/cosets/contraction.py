"""From an operator to the weighted permutations N^k τ of a block, by summing Wick's theorem over double cosets.

An operator is first written as Σ factor × part. A *part* is a sum of antinormal terms with rational coefficients and
one change of degrees. The factor holds the frequencies, the parameters and any roots. A block sees only the species
that one of its two cells holds. In a part those are numbered from 0, with FIRST_FERMION added for the fermions. So
blocks that differ only by empty species, or by the value of a coupling, have the same parts, and are computed once.

τ acts on the slots of the bra and of the ket. Only its class under relabelling slots of one species matters:
a multiset of necklaces in colours (side, species). A spectator, a bra slot paired with a ket slot of its own
species, is left implicit. The few other slots are active, and their number does not grow with the level.

With fermions the sign of τ is fixed thus: the bra and the ket each list their active slots first, in the order of
τ's points, and then their spectators in matching order. A τ that relabelling sends to minus itself drops out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, combinations, product
from typing import NamedTuple

import numpy as np

from ..groups.gap import double_cosets, stabiliser_cosets
from ..operators import terms
from ..operators.algebra import Operator, species_in, summands
from ..operators.ordering import ordered
from ..operators.scalars import Scalar, frequency_name
from ..operators.symmetries import degree_shift
from ..operators.terms import FIRST_FERMION, Term
from ..operators.to_sage import split_rank
from ..support.numbers import Array

Degrees = tuple[int, ...]
Part = tuple[tuple[Term, tuple[tuple[int, Fraction], ...]], ...]  # each term with its (power of N, coefficient)s
Laurent = Mapping[int, Fraction]  # power of N → coefficient

_BRA, _KET, _OPERATOR = 0, 1, 2
_Slot = tuple[int, int]  # (_BRA or _KET, the species), or (_OPERATOR, the number of a letter)
_Pairs = tuple[tuple[_Slot, _Slot], ...]  # each annihilator with the creator that it is contracted with


class Between(NamedTuple):
    """The degrees of a block's two cells, without the species that both lack. The last `fermions` are fermionic."""

    bra: Degrees
    ket: Degrees
    fermions: int = 0

    def reversed(self) -> "Between":
        """With the bra and the ket exchanged."""
        return Between(self.ket, self.bra, self.fermions)


def adjoint_part(part: Part) -> Part:
    """The Hermitian conjugate, which leads back from the bra's cell to the ket's."""
    images = []
    for term, polynomial in part:
        sign, image = terms.signed_adjoint(term)
        images.append((image, tuple((power, sign * c) for power, c in polynomial)))
    return tuple(sorted(images))


def _shift(term: Term, number: dict[int, int]) -> Degrees:
    """The change of degrees, for the species that have a `number`."""
    return degree_shift(((kind, number[species]) for kind, species in terms.letters(term)), len(number))


class Parts:
    """The parts of an operator in U(N) letters, for cells of `D` bosons and then `fermions` fermions."""

    def __init__(self, operator: Operator, D: int, fermions: int) -> None:
        self._operator = operator
        self._D = D
        self._species = [*range(D), *range(FIRST_FERMION, FIRST_FERMION + fermions)]
        self._frequencies = tuple(Scalar.named(frequency_name(I)) for I in range(D))
        self._known: dict[Degrees, dict[Degrees, dict[Part, Scalar]]] = {}  # by the live species, then the shift

    @cached_property
    def _normal(self) -> dict[frozenset[int], list[tuple[Term, Scalar]]]:
        """The terms in normal order, by the species in them."""
        by_species = defaultdict(list)
        for term, value in summands(ordered(self._operator, "normal", self._frequencies)):
            by_species[frozenset(species for _, species in terms.letters(term))].append((term, value))
        return by_species

    @cached_property
    def shifts(self) -> list[Degrees]:
        """The changes of degrees that the operator can make."""
        number = {species: I for I, species in enumerate(self._species)}
        return sorted({_shift(term, number) for pairs in self._normal.values() for term, _ in pairs})

    def between(self, bra: Sequence[int], ket: Sequence[int]) -> tuple[Between, dict[Part, Scalar]]:
        """The block's degrees, and the factor of each part that leads from the ket's cell to the bra's."""
        live = tuple(I for I in range(len(bra)) if bra[I] or ket[I]) or (0,)  # the vacuum keeps one species
        if live not in self._known:
            self._known[live] = self._split({self._species[I]: j for j, I in enumerate(live)})
        fermions = sum(I >= self._D for I in live)
        degrees = Between(tuple(bra[I] for I in live), tuple(ket[I] for I in live), fermions)
        shift = tuple(bra[I] - ket[I] for I in live)
        return degrees, self._known[live].get(shift, {})

    def _within(self, species: Set[int]) -> Operator:
        """The operator between cells that hold only these species. In normal order, any other letter gives 0."""
        if species_in(self._operator) <= species:
            return self._operator
        return Operator(pair for used, pairs in self._normal.items() if used <= species for pair in pairs)

    def _split(self, number: dict[int, int]) -> dict[Degrees, dict[Part, Scalar]]:
        """For each change of degrees, the parts and their factors, when only the species with a `number` live."""
        renamed = {species: j if species < FIRST_FERMION else FIRST_FERMION + j for species, j in number.items()}
        # (monomial without N, shift) → term → power of N → coefficient
        groups: dict[tuple, dict] = defaultdict(lambda: defaultdict(dict))
        for term, coefficient in summands(ordered(self._within(number.keys()), "antinormal", self._frequencies)):
            shift = _shift(term, number)
            sign, image = terms.relabelled(term, renamed)
            for monomial, value in coefficient.terms.items():
                power, rest = split_rank(monomial)
                groups[rest, shift][image][power] = sign * value

        parts: dict[Degrees, dict[Part, Scalar]] = defaultdict(dict)
        for (rest, shift), group in groups.items():
            leading = group[min(group)]
            scale = leading[min(leading)]  # each part starts with 1
            part = tuple(
                (term, tuple((power, c / scale) for power, c in sorted(group[term].items()))) for term in sorted(group)
            )
            parts[shift][part] = Scalar({rest: scale}) + parts[shift].get(part, 0)
        return parts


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


def _tau(cycles: Sequence[Sequence[int]], colour: Mapping[int, _Slot], count: int) -> tuple[Tau, list[int]]:
    """τ from its cycles of named slots, for `count` species; and the names in the order of its points."""

    def spelling(cycle: Sequence[int]) -> list[_Slot]:
        return [colour[name] for name in cycle]

    necklaces = sorted((min(terms.rotations(tuple(cycle)), key=spelling) for cycle in cycles), key=spelling)
    names = sorted((name for necklace in necklaces for name in necklace), key=colour.__getitem__)
    following = {a: b for necklace in necklaces for a, b in zip(necklace, necklace[1:] + necklace[:1])}
    images = tuple(names.index(following[name]) for name in names)
    colours = [(side, species % FIRST_FERMION) for side, species in spelling(names)]
    bra = tuple(colours.count((_BRA, I)) for I in range(count))
    ket = tuple(colours.count((_KET, I)) for I in range(count))
    return Tau(images, bra, ket), names


def _matchings(term: Term, species: int, n: int, m: int) -> Iterator[tuple[_Pairs, Fraction]]:
    """For each double coset of one species: its pairs of slots but for spectators, and its size over n! m!."""
    letters = terms.letters(term)
    lowering = [(_OPERATOR, j) for j, letter in enumerate(letters) if letter == ("A", species)]
    raising = [(_OPERATOR, j) for j, letter in enumerate(letters) if letter == ("Ad", species)]
    annihilators = [(_BRA, species)] * n + lowering
    creators = [(_KET, species)] * m + raising
    for images, size in double_cosets(len(annihilators), n, m):
        pairs = tuple((annihilators[x], creators[y]) for x, y in enumerate(images) if x >= n or y >= m)
        yield pairs, Fraction(size, math.factorial(n) * math.factorial(m))


def _wick_sign(term: Term, pairs: _Pairs, bra: Sequence[int], ket: Sequence[int]) -> int:
    """The sign of the pairs, when the bra and the ket list first the slots contracted with these letters.

    The fermions stand as: the bra's slots backwards, the term's letters, the ket's slots. Each pair is to be
    brought together, annihilator first.
    """
    letters = terms.letters(term)
    places = {(_BRA, name): -1 - j for j, name in enumerate(bra)}
    places |= {(_KET, name): len(letters) + j for j, name in enumerate(ket)}
    paired = []
    for pair in pairs:
        name = next(j for side, j in pair if side == _OPERATOR)
        if letters[name][1] >= FIRST_FERMION:
            paired += [j if side == _OPERATOR else places[side, name] for side, j in pair]
    return terms.listing_sign(term) * terms.sorting_sign(paired)


def _index_lines(term: Term, partner: Mapping[int, _Slot]) -> Iterator[list[int]]:
    """The closed index lines, each as the slots of the bra and the ket that it meets.

    Such a slot is named by the letter that it is contracted with.
    """
    following: dict[int, int] = {}
    for first, trace in zip(accumulate(map(len, term), initial=0), term):
        following |= {first + j: first + (j + 1) % len(trace) for j in range(len(trace))}
    unseen = set(partner)
    while unseen:
        letter = min(unseen)
        names = []
        while letter in unseen:
            unseen.remove(letter)
            side, other = partner[letter]
            if side == _OPERATOR:
                letter = other
            else:
                names.append(letter)
            letter = following[letter]
        yield names


def _is_spectator(slots: Sequence[_Slot]) -> bool:
    """Whether a line only joins a slot of the bra to one of the same species in the ket."""
    _, species = slots[0]
    return sorted(slots) == [(_BRA, species), (_KET, species)]


@lru_cache(maxsize=1 << 16)
def _flatten(term: Term, pairs: _Pairs, count: int) -> tuple[Tau, int, int]:
    """Follow the index lines through the operator: τ, the number k of closed loops, and the sign."""
    partner = {}
    for one, other in (*pairs, *(pair[::-1] for pair in pairs)):
        side, letter = one
        if side == _OPERATOR:
            partner[letter] = other

    loops = 0
    cycles = []
    spectators = []
    for line in _index_lines(term, partner):
        if not line:
            loops += 1
        elif _is_spectator([partner[name] for name in line]):
            spectators += line
        else:
            cycles.append(line)
    tau, active = _tau(cycles, partner, count)
    if not terms.has_fermions(term):
        return tau, loops, 1

    # τ is minus itself exactly if the product of traces with a letter for each of its slots is.
    symbol = [tuple(("Ad" if partner[j][0] == _BRA else "A", partner[j][1], 0) for j in cycle) for cycle in cycles]
    if not terms.sorted_symbol(symbol)[0]:
        return tau, loops, 0
    bra = [name for name in active + spectators if partner[name][0] == _BRA]
    ket = [name for name in active + spectators if partner[name][0] == _KET]
    return tau, loops, _wick_sign(term, pairs, bra, ket)


def weights(part: Part, degrees: Between) -> dict[Tau, Laurent]:
    """The paper's w(N; τ) over ∏ n_I! n'_I!, for terms that all lead from the ket's degrees to the bra's."""
    count = len(degrees.bra)
    bosons = count - degrees.fermions
    species = [I if bosons > I else FIRST_FERMION + I for I in range(count)]
    total: dict[Tau, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for term, polynomial in part:
        matchings = [_matchings(term, I, n, m) for I, n, m in zip(species, degrees.bra, degrees.ket)]
        for choice in product(*matchings):  # of a double coset for each species
            pairs, sizes = zip(*choice)
            tau, loops, sign = _flatten(term, sum(pairs, ()), count)
            size = sign * math.prod(sizes)
            for power, coefficient in polynomial:
                total[tau][power + loops] += coefficient * size
    cleaned = {tau: {power: c for power, c in weight.items() if c} for tau, weight in total.items()}
    return {tau: weight for tau, weight in cleaned.items() if weight}
