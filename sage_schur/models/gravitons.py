"""The gravitons of the `bmn-one-loop` model: the single traces that Q annihilates at every N, and their products.

With φ_m = A†_m, f = √2 A†_4 and three anticommuting numbers θ, the supercharge acts on

    Φ_1 = φ_1 + θ_2 ψ†_3 − θ_3 ψ†_2 − θ_2 θ_3 f,    and its cyclic images Φ_2 and Φ_3,

as a gauge transformation. So it annihilates each coefficient of θ in tr(Φ_1^a Φ_2^b Φ_3^c). Another order of the
factors changes these by Q of something.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, combinations_with_replacement, permutations, product
from math import factorial, prod
from operator import mul
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError, TooLargeError
from ..language.parser import parse
from ..operators.algebra import Operator, total
from ..operators.matrices import A, Ad, Matrix, Psi, Psid, tr
from ..support.numbers import integer, integers

MAX_CHARGE = 18  # R1 + R2 + R3; the number of products grows faster than any power of it
_FIELD_STRENGTH = 3  # the letters are φ_m = m, f = 3 and ψ†_m = 4 + m, with m from 0

Charges = tuple[int, ...]  # R1, R2 and R3, and in a list of products also the length
Words = dict[tuple[int, ...], int]


def _inversions(numbers: Sequence[int]) -> int:
    return sum(a > b for a, b in combinations(numbers, 2))


def _coefficients(flavours: Sequence[int]) -> dict[tuple[int, ...], Words]:
    """tr ∏ Φ_m over the `flavours`, as a sum of words for each product of θ's."""
    partial: list[tuple[int, tuple[int, ...], tuple[int, ...]]] = [(1, (), ())]
    for m in flavours:
        n, p = (m + 1) % 3, (m + 2) % 3
        field = [(1, (), m), (1, (n,), 4 + p), (-1, (p,), 4 + n), (-1, (n, p), _FIELD_STRENGTH)]
        partial = [
            (c * sign, thetas + more, (*word, letter))
            for (c, thetas, word), (sign, more, letter) in product(partial, field)
            if not set(thetas) & set(more)
        ]
    found: dict[tuple[int, ...], Words] = {}
    for c, thetas, word in partial:
        odd = sum(letter > _FIELD_STRENGTH for letter in word)  # each θ passes the fermions on its left
        found.setdefault(tuple(sorted(thetas)), {})[word] = c * (-1) ** (_inversions(thetas) + odd * (odd - 1) // 2)
    return found


def _on_diagonal_matrices(words: Words) -> Counter[tuple[int, ...]]:
    """The polynomial of one eigenvalue. It is zero for Q of anything, and tells different gravitons apart."""
    polynomial: Counter[tuple[int, ...]] = Counter()
    for word, c in words.items():
        odd = [letter for letter in word if letter > _FIELD_STRENGTH]
        if len(set(odd)) == len(odd):
            polynomial[tuple(sorted(word))] += c * (-1) ** _inversions(odd)
    return polynomial


def _operator(words: Words) -> Operator:
    letters: list[Matrix] = [Ad(1), Ad(2), Ad(3), parse("sqrt(2)") * Ad(4), Psid(1), Psid(2), Psid(3)]
    return total(c * tr(prod(letters[letter] for letter in word)) for word, c in words.items())


@cache
def _single_gravitons(length: int) -> dict[Charges, list[Words]]:
    """A basis of the gravitons of this length, by their charges."""
    basis: dict[Charges, list[Words]] = {}
    for flavours in combinations_with_replacement(range(3), length):
        for thetas, words in _coefficients(flavours).items():
            kept = basis.setdefault((*(flavours.count(m) + thetas.count(m) for m in range(3)), length), [])
            polynomials = [_on_diagonal_matrices(each) for each in (*kept, words)]
            monomials = sorted(set().union(*polynomials))
            if monomials and np.linalg.matrix_rank([[p[m] for m in monomials] for p in polynomials]) > len(kept):
                kept.append(words)
    return basis


def gravitons(charges: Sequence[int], length: int, *, longest: int | None = None) -> Iterator[Operator]:
    """The products of gravitons with these charges, in the `bmn-one-loop` model of SU(N).

    A graviton is a single trace of creators that Q annihilates at every N, and that is not Q of something. A product
    applied to the vacuum is a BPS state plus Q of something. So the rank of the overlaps of these products with the BPS
    states is the number of BPS states that gravitons account for. Products of short traces come first.

    charges  R1, R2 and R3
    length   the number of quanta
    longest  the most letters in one trace; by default there is no limit

    >>> list(gravitons((1, 1, 0), 2))
    [tr(Ad1*Ad2)]
    >>> len(list(gravitons((4, 4, 4), 8, longest=2)))
    73
    """
    wanted = (*integers(charges, "a charge", 0), integer(length, "the length", 0))
    if len(wanted) != 4:
        raise ParameterError("give the three charges R1, R2 and R3")
    if sum(wanted[:3]) > MAX_CHARGE:
        raise TooLargeError(f"products of gravitons are listed up to R1 + R2 + R3 = {MAX_CHARGE}")
    most = min(wanted[3], sum(wanted[:3]), wanted[3] if longest is None else integer(longest, "longest", 2))
    return _products(wanted, most)


def _products(wanted: Charges, longest: int) -> Iterator[Operator]:
    factors = [
        (charges, _operator(words))
        for length in range(2, longest + 1)  # the trace of one letter is zero in SU(N)
        for charges, basis in _single_gravitons(length).items()
        if all(have <= want for have, want in zip(charges, wanted))
        for words in basis
    ]

    def choices(rest: Charges, count: int) -> Iterator[Operator]:
        """Products of the first `count` factors."""
        if not any(rest):
            yield parse("1")
        elif rest[3] <= sum(rest[:3]):  # each letter carries some charge
            for index, (charges, factor) in enumerate(factors[:count]):
                left = tuple(a - b for a, b in zip(rest, charges))
                if min(left) >= 0:
                    yield from (factor * others for others in choices(left, index + 1))

    return filter(None, choices(wanted, len(factors)))  # the square of an odd factor is zero


class Ladder(NamedTuple):
    """An `operator`, and what it adds to the `charges` R1, R2 and R3 and to the `length`."""

    operator: Operator
    charges: Charges
    length: int


def graviton_ladders(group: str, N: int, whole_multiplets: bool) -> list[Ladder]:
    """Operators of at most four letters that make all products of gravitons from the vacuum, up to Q of something.

    On singlets they commute or anticommute with Q. They are

    - the shortest gravitons tr(φ_m φ_n), and for U(N) tr φ_m;
    - the three derivatives by θ, which give the other coefficients of a trace;
    - flows φ_m → φ_m + v_m(φ), which make a trace of φ's longer.

    The last two act on a product factor by factor. With `whole_multiplets` they fill irreps of the flavour SU(3).

    >>> [len(graviton_ladders("SU", N, whole_multiplets=True)) for N in (2, 3)]
    [9, 24]
    """
    lengths = (1, 2) if group == "U" else (2,)
    ladders = [Ladder(tr(_symmetrised(_scalars(powers))), powers, n) for n in lengths for powers in _powers(n)]
    for m in range(3):
        n, p = (m + 1) % 3, (m + 2) % 3
        derivative = tr(Psid(n + 1) * A(p + 1) - Psid(p + 1) * A(n + 1) - parse("sqrt(2)") * Ad(4) * Psi(m + 1))
        ladders.append(Ladder(derivative, _plus((0, 0, 0), m, 1), 0))
    step = 1 if group in ("U", "SU") else 2  # the others have no traces of odd powers
    if 2 + step <= N:  # traces of over N letters are products of shorter ones
        ladders += [Ladder(_flow(w, weights), w, step) for w, weights in _vector_fields(step, whole_multiplets)]
    return ladders


def _powers(degree: int) -> list[Charges]:
    return [tuple(map(flavours.count, range(3))) for flavours in combinations_with_replacement(range(3), degree)]


def _plus(powers: Charges, m: int, change: int) -> Charges:
    return tuple(power + change if n == m else power for n, power in enumerate(powers))


def _scalars(powers: Charges) -> list[Matrix]:
    return [Ad(m + 1) for m, power in enumerate(powers) for _ in range(power)]


def _symmetrised(letters: Sequence[Matrix]) -> Matrix:
    """The mean of the products in all orders."""
    first, *others = (reduce(mul, order) for order in permutations(letters))
    return sum(others, first) / factorial(len(letters))


def _vector_fields(degree: int, may_lower: bool) -> Iterator[tuple[Charges, dict[int, int]]]:
    """(w, c) for a basis of the v_m = c_m φ_m φ^w that have no divergence, Σ c_m (w_m + 1) = 0, and Σ w = `degree`."""
    for w in _powers(degree):
        for m, n in (0, 1), (1, 2):
            yield w, {m: w[n] + 1, n: -(w[m] + 1)}
    if may_lower:
        for powers, m in product(_powers(degree + 1), range(3)):
            if not powers[m]:
                yield _plus(powers, m, -1), {m: 1}


def _flow(w: Charges, weights: dict[int, int]) -> Operator:
    """δφ_m = v_m and δψ†_n = −Σ_m ψ†_m ∂v_m/∂φ_n, each symmetrised. It commutes with Q if v has no divergence."""
    terms = []
    for m, c in weights.items():
        powers = _plus(w, m, 1)
        terms.append(c * tr(_symmetrised(_scalars(powers)) * A(m + 1)))
        for n in np.flatnonzero(powers).tolist():
            letters = [Psid(m + 1), *_scalars(_plus(powers, n, -1))]
            terms.append(-c * powers[n] * tr(_symmetrised(letters) * Psi(n + 1)))
    return total(terms) / max(map(abs, weights.values()))
