"""From an antinormal term to the weighted permutations N^k τ, by summing Wick's theorem over double cosets.

τ acts on the slots of the bra and of the ket. Only its class under relabelling slots of one species matters:
a multiset of necklaces in colours (side, species). A spectator, a bra slot paired with a ket slot of its own
species, is left implicit. The few other slots are active, and their number does not grow with the level.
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
from ..operators.terms import Term
from ..support.numbers import Array

BRA, KET, OPERATOR = 0, 1, 2

Degrees = tuple[int, ...]
Laurent = Mapping[int, Fraction]  # power of N → coefficient
Part = tuple[tuple[Term, tuple[tuple[int, Fraction], ...]], ...]  # antinormal terms, each with a Laurent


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


def _tau(cycles: Sequence[tuple[tuple[int, int], ...]], D: int) -> Tau:
    necklaces = sorted(min(terms.rotations(cycle)) for cycle in cycles)
    colours = [colour for necklace in necklaces for colour in necklace]
    point = np.argsort(sorted(range(len(colours)), key=colours.__getitem__)).tolist()
    images = [0] * len(colours)
    for first, necklace in zip(accumulate(map(len, necklaces), initial=0), necklaces):
        for j in range(len(necklace)):
            images[point[first + j]] = point[first + (j + 1) % len(necklace)]
    bra, ket = (tuple(colours.count((side, I)) for I in range(D)) for side in (BRA, KET))
    return Tau(tuple(images), bra, ket)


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


@lru_cache(maxsize=1 << 16)
def _flatten(term: Term, pairs: tuple, D: int) -> tuple[Tau, int]:
    """Follow the index lines through the operator: τ, and the number k of closed loops."""
    following: dict[int, int] = {}
    for first, trace in zip(accumulate(map(len, term), initial=0), term):
        following |= {first + j: first + (j + 1) % len(trace) for j in range(len(trace))}
    partner = {a[1]: b for pair in pairs for a, b in (pair, pair[::-1]) if a[0] == OPERATOR}
    # An active slot is named by the letter that it is contracted with.
    unseen, cycles, loops = set(partner), [], 0
    while unseen:
        letter, colours = min(unseen), []
        while letter in unseen:
            unseen.remove(letter)
            if partner[letter][0] == OPERATOR:
                letter = partner[letter][1]
            else:
                colours.append(partner[letter])
            letter = following[letter]
        loops += not colours
        is_spectator = len(colours) == 2 and colours[0][1] == colours[1][1] and colours[0] != colours[1]
        if colours and not is_spectator:
            cycles.append(tuple(colours))
    return _tau(cycles, D), loops


def weights(part: Part, bra: Degrees, ket: Degrees) -> dict[Tau, Laurent]:
    """The paper's w(N; τ) over ∏ n_I! n'_I!, for terms that all lead from the ket's degrees to the bra's."""
    total: dict[Tau, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for term, polynomial in part:
        for choice in product(*(_matchings(term, I, n, m) for I, (n, m) in enumerate(zip(bra, ket)))):
            tau, loops = _flatten(term, sum((pairs for pairs, _ in choice), ()), len(bra))
            size = math.prod(size for _, size in choice)
            for power, coefficient in polynomial:
                total[tau][power + loops] += coefficient * size
    cleaned = {tau: {power: c for power, c in weight.items() if c} for tau, weight in total.items()}
    return {tau: weight for tau, weight in cleaned.items() if weight}
