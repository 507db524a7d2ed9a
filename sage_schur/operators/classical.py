"""The classical limit of a Hamiltonian: its energy, and what its form alone says of where that stays flat or falls.

Every operator here has numbers for coefficients. A point of phase space is a complex matrix Z = (q + ip)/√2 for each
boson, which takes the place of its annihilator A.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from ..support.numbers import Array
from . import terms
from .algebra import Operator, degree, summands
from .ordering import form_of, reversible
from .terms import FIRST_FERMION, Term, Word

CANCELLED = 1e-12  # a sum that is this share of its terms' sizes is zero
_VALLEY_MARGIN = 10
_RAY_BLOCK = 4
_RAY_COUNT = 24
_MOST_RAY_TERMS = 1000
_SHIFT = ("shift", -1, 0)  # a slot that stands for the matrix by which a letter is moved


def ladder_parts(kind: str, frequency: float) -> tuple[complex, complex]:
    """(u, v) such that the letter is u A + v A†."""
    x = 1 / math.sqrt(2 * frequency)
    p = math.sqrt(frequency / 2)
    return {"X": (x, x), "P": (-1j * p, 1j * p), "A": (1, 0), "Ad": (0, 1)}[kind]


def terms_with(operator: Operator, condition: Callable[[Term], bool]) -> Operator:
    """The part of an operator whose terms meet a condition."""
    return Operator((term, c) for term, c in summands(operator) if condition(term))


def fermions_in(term: Term) -> int:
    """The number of fermionic letters."""
    return terms.fermion_count(terms.letters(term))


def bosons_in(term: Term) -> int:
    """The number of bosonic letters."""
    return terms.length(term) - fermions_in(term)


def constant_and_scale(operator: Operator, N: int, frequencies: Sequence[float]) -> tuple[float, float]:
    """An operator's constant, and the rough size of the rest near the vacuum.

    >>> from sage_schur import operator
    >>> [round(x, 9) for x in constant_and_scale(operator("7 + tr(P^2 + X^2)"), 3, [1])]
    [7.0, 4.5]
    """
    constant = 0.0
    scale = 0.0
    omega = dict(enumerate(frequencies))
    for term, c in summands(operator):
        if not term:
            constant += complex(c).real
            continue
        letters = [max(map(abs, ladder_parts(kind, omega.get(s, 1)))) for kind, s in terms.letters(term)]
        power = sum(len(trace) / 2 + 1 - len(trace) % 2 for trace in term)
        scale += abs(complex(c)) * math.prod(letters) * float(N) ** power
    return constant, scale / 2


def dagger(Z: Array) -> Array:
    """The adjoint of each matrix in an array."""
    return Z.conj().swapaxes(-1, -2)


def in_algebra(Z: Array, form: int) -> Array:
    """The part of each matrix that keeps the antidiagonal form of this sign, so that diag(a, …, −a) does."""
    n = Z.shape[-1]
    signs = np.where(np.arange(n) < n / 2, 1, form)
    return (Z - np.outer(signs, signs) * Z[..., ::-1, ::-1].swapaxes(-1, -2)) / 2


class ClassicalEnergy:
    """An operator in bosonic letters, as a function of Z. Its constant is left out.

    A batch of points is an array Z[point, species, row, column]. Z stands for a block diagonal N×N matrix in
    which row i occurs `copies[point, i]` times, so that large N costs no more than small. With the `form` of SO(N) or
    USp(N), only diagonal matrices may have copies, and those must read the same backwards.

    >>> from sage_schur import operator
    >>> energy = ClassicalEnergy(operator("tr(X^2) - tr(X^4)"), [0.5], traceless=False)
    >>> energy.by_degree(np.ones((1, 1, 1, 1)), np.array([[3]])).tolist()  # X = 2, three times
    [[0.0, 0.0, 12.0, 0.0, -48.0]]
    """

    def __init__(self, operator: Operator, frequencies: Sequence[float], traceless: bool, form: int = 0) -> None:
        self.operator = terms_with(operator, bool)
        self.frequencies = frequencies
        self.traceless = traceless
        self.form = form
        self.D = len(frequencies)
        self.degree = degree(operator)

    def part(self, degrees: Container[int]) -> ClassicalEnergy:
        """The terms of these degrees."""
        chosen = terms_with(self.operator, lambda term: terms.length(term) in degrees)
        return ClassicalEnergy(chosen, self.frequencies, self.traceless, self.form)

    @cached_property
    def _letters(self) -> list[terms.Letter]:
        return sorted({letter for term, _ in summands(self.operator) for letter in terms.letters(term)})

    @cached_property
    def _ladders(self) -> Array:
        """[u or v, letter, species]."""
        parts = np.zeros((2, len(self._letters), self.D), complex)
        for j, (kind, species) in enumerate(self._letters):
            parts[:, j, species] = ladder_parts(kind, self.frequencies[species])
        return parts

    @cached_property
    def _shapes(self) -> list[tuple[list[Array], Array]]:
        """The terms, grouped by the lengths of their traces: letters[place, term] of each trace, and coefficients."""
        groups = defaultdict(list)
        for term, c in summands(self.operator):
            groups[tuple(map(len, term))].append((term, complex(c)))
        shapes = []
        for lengths, alike in groups.items():
            letters = np.array([[self._letters.index(letter) for letter in terms.letters(term)] for term, _ in alike])
            shapes.append((np.split(letters.T, np.cumsum(lengths)[:-1]), np.array([c for _, c in alike])))
        return shapes

    def physical(self, Z: Array, copies: Array) -> Array:
        """The part of Z in the gauge algebra."""
        if self.form:
            return in_algebra(Z, self.form)
        if not self.traceless:
            return Z
        mean = np.einsum("bsii,bi->bs", Z, copies) / copies.sum(axis=1)[:, None]
        return Z - mean[..., None, None] * np.eye(Z.shape[-1])

    def by_degree(self, Z: Array, copies: Array) -> Array:
        """The coefficients of the polynomial E(tZ) in t, for each point. One whose terms cancel is exactly 0."""
        return self._parts_and_sizes(Z, copies)[0]

    def falling_degrees(self, Z: Array, copies: Array) -> Array:
        """For each point, the degree of E(tZ) if that is unbounded below, and otherwise 0.

        At a distance δ from a valley, a part of degree d may be as small as δ^d. So where the highest part is lost in
        rounding, a lower one counts only if it is larger than such a δ would explain.
        """
        degrees = np.zeros(len(Z), int)
        for j, (parts, sizes) in enumerate(zip(*self._parts_and_sizes(Z, copies))):
            leading, highest = (np.flatnonzero(row).max(initial=0) for row in (parts, sizes))
            if leading % 2 or parts[leading] < 0:
                doubt = 0 if leading == highest else _VALLEY_MARGIN * CANCELLED ** (leading / highest)
                degrees[j] = leading if abs(parts[leading]) > doubt * sizes[leading] else 0
        return degrees

    def _parts_and_sizes(self, Z: Array, copies: Array) -> tuple[Array, Array]:
        """`by_degree`, and the same if nothing cancelled."""
        values = _letter_matrices(self._ladders, Z)
        bounds = _letter_matrices(abs(self._ladders), abs(Z))
        parts = np.zeros((len(Z), self.degree + 1))
        sizes = np.zeros_like(parts)
        for words, c in self._shapes:
            length = sum(map(len, words))
            parts[:, length] += (c @ math.prod(_trace(values[word], copies) for word in words)).real
            sizes[:, length] += abs(c) @ math.prod(_trace(bounds[word], copies) for word in words)
        return np.where(abs(parts) > CANCELLED * sizes, parts, 0.0), sizes

    def with_gradient(self, Z: Array, copies: Array) -> tuple[Array, Array]:
        """E at each point, and the G such that dE = Re tr(G† dZ)."""
        Y = _letter_matrices(self._ladders, Z)
        energy = np.zeros(len(Z))
        slopes = np.zeros((len(Y), Y[0].size), complex)  # dE = Σ tr(slope dY) over the letters
        for words, c in self._shapes:
            rests = [_cyclic_rests(Y[word]) for word in words]
            traces = [np.einsum("tbij,tbji,bi->tb", Y[word[0]], rest[0], copies) for word, rest in zip(words, rests)]
            energy += (c @ math.prod(traces)).real
            for t, (word, rest) in enumerate(zip(words, rests)):
                factor = c[:, None] * math.prod(traces[:t] + traces[t + 1 :])
                is_letter = np.equal.outer(np.arange(len(Y)), word.ravel())
                slopes += is_letter @ (factor[..., None, None] * rest).reshape(word.size, -1)
        u, v = self._ladders
        slopes = slopes.reshape(Y.shape)
        gradient = np.einsum("ls,lbij->bsij", u.conj(), dagger(slopes)) + np.einsum("ls,lbij->bsij", v, slopes)
        return energy, self.physical(gradient, copies)

    def oscillations(self, Z: Array) -> tuple[Array, float]:
        """The normal frequencies ±ω about one point of whole matrices, and the mean curvature in its momenta.

        The frequency of an unstable mode is imaginary.
        """
        size = Z.size
        step = 1e-6 * max(1, float(np.linalg.norm(Z)))
        copies = np.ones((2 * size, Z.shape[-1]))
        units = np.concatenate([np.eye(size), 1j * np.eye(size)]).reshape(-1, *Z.shape)
        units = self.physical(units, copies)
        forth = self.with_gradient(Z + step * units, copies)[1]
        back = self.with_gradient(Z - step * units, copies)[1]
        slopes = (forth - back) / (4 * step)  # Z = (q + ip)/√2
        flat = slopes.reshape(2 * size, size)
        modes = 1j * np.linalg.eigvals(np.hstack([flat.imag, -flat.real]))
        momenta = (units - dagger(units)) / 2
        return modes, float(np.vdot(momenta, slopes).real / np.vdot(momenta, momenta).real)


def _letter_matrices(ladders: Array, Z: Array) -> Array:
    """[letter, point, row, column]."""
    u, v = ladders
    return np.einsum("ls,bsij->lbij", u, Z) + np.einsum("ls,bsij->lbij", v, dagger(Z))


def _trace(word: Array, copies: Array) -> Array:
    """[term, point], from word[place, term, point, row, column]."""
    return np.einsum("tbii,bi->tb", reduce(np.matmul, word), copies)


def _cyclic_rests(word: Array) -> Array:
    """For each place in a trace, the product of the other letters in cyclic order."""
    if len(word) == 1:
        return np.broadcast_to(np.eye(word.shape[-1]), word.shape)
    heads = [word[0]]  # heads[j] is the product up to place j
    tails = [word[-1]]  # in the end, tails[j] is the product after place j
    for j in range(1, len(word) - 1):
        heads.append(heads[-1] @ word[j])
        tails.insert(0, word[-1 - j] @ tails[0])
    return np.array([tails[0], *(tail @ head for head, tail in zip(heads, tails[1:])), heads[-1]])


def _adjoint(word: Word) -> Word:
    return tuple((terms.ADJOINT_KIND[kind], species) for kind, species in reversed(word))


def _as_products(term: Term) -> list[tuple[tuple, tuple]]:
    """Pairs (a, b) such that the term is tr(a† b) or (tr a)* tr b. Squares are preferred."""
    words = [tuple(slot[:2] for slot in trace) for trace in term]
    if len(words) == 2:
        orders = (words, words[::-1])
        return [(("trace", min(terms.rotations(_adjoint(a)))), ("trace", min(terms.rotations(b)))) for a, b in orders]
    if len(words) > 2:
        return []
    half = len(words[0]) // 2
    pairs = [(_adjoint(word[:half]), word[half:]) for word in terms.rotations(words[0])]
    return [(a, b) for a, b in pairs if a == b] or pairs


def is_sum_of_squares(operator: Operator) -> bool:
    """Whether the classical energy of a bosonic operator is seen to be a sum of squares. False proves nothing.

    >>> from sage_schur import operator
    >>> is_sum_of_squares(operator("-tr([X1,X2]^2)")), is_sum_of_squares(operator("tr([X1,X2]^2)"))
    (True, False)
    """
    entries: dict[tuple[int, int], complex] = defaultdict(complex)
    places: dict[tuple, int] = {}
    for term, c in summands(operator):
        products = _as_products(term)
        if not products:
            return False
        for a, b in products:
            entries[places.setdefault(a, len(places)), places.setdefault(b, len(places))] += complex(c) / len(products)
    if len(places) > _MOST_RAY_TERMS:
        return False
    gram = np.zeros((len(places), len(places)), complex)
    for place, value in entries.items():
        gram[place] = value
    gram += dagger(gram)
    roots = np.sqrt(abs(gram.diagonal()))  # so that a small negative square is not lost beside a large one
    roots[roots == 0] = CANCELLED * roots.max(initial=0) or 1
    return bool(np.linalg.eigvalsh(gram / np.outer(roots, roots)).min(initial=0) > -CANCELLED)


def idle_directions(operator: Operator, frequencies: Sequence[float], traces_only: bool, traceless: bool) -> Array:
    """Rows v, orthonormal over the reals, such that the shift Z_I → Z_I + v_I M leaves the operator as it is.

    M is the identity if `traces_only`, and otherwise any traceless Hermitian matrix. Trace relations are not used.

    >>> from sage_schur import operator
    >>> abs(idle_directions(operator("tr(P1^2 + P2^2 + (X1 - X2)^4)"), [1, 1], False, False)).round(4).tolist()
    [[0.7071, 0.7071]]
    """
    D = len(frequencies)
    directions = np.eye(2 * D)  # (Re v, Im v)
    for length in range(1, degree(operator) + 1):
        changes: dict[Term, Array] = defaultdict(lambda: np.zeros(2 * D, complex))
        sizes: dict[Term, float] = defaultdict(float)
        for term, c in summands(operator):
            if terms.length(term) != length:
                continue
            for sign, shifted, (kind, species) in _shifted_terms(term, traces_only, traceless):
                u, v = ladder_parts(kind, frequencies[species])
                changes[shifted][[species, D + species]] += sign * complex(c) * np.array([u + v, 1j * (u - v)])
                sizes[shifted] += abs(complex(c)) * (abs(u) + abs(v))
        if changes:
            rows = np.array([change / sizes[shifted] for shifted, change in changes.items()]) @ directions.T
            rows = np.vstack([rows.real, rows.imag, np.zeros((2 * D, len(directions)))])
            _, singular, right = np.linalg.svd(rows, full_matrices=False)
            directions = right[singular < CANCELLED] @ directions
        if not len(directions):
            break
    return directions[:, :D] + 1j * directions[:, D:]


def _shifted_terms(term: Term, traces_only: bool, traceless: bool) -> Iterator[tuple[int, Term, terms.Letter]]:
    """For each bosonic letter: a sign, the symbol with M in the letter's place, and the letter."""
    words = [tuple((kind, species, 0) for kind, species, _ in trace) for trace in term]
    for t, word in enumerate(words):
        for j, (kind, species, _) in enumerate(word):
            if species >= FIRST_FERMION:
                continue
            shifted = word[:j] + word[j + 1 :] if traces_only else (*word[:j], _SHIFT, *word[j + 1 :])
            traces = [*words[:t], shifted or (_SHIFT,), *words[t + 1 :]]
            if shifted != (_SHIFT,) and not (traceless and min(map(len, traces)) == 1):
                sign, symbol = terms.sorted_symbol(traces)
                yield sign * terms.listing_sign(term), symbol, (kind, species)


def plainly_unbounded(operator: Operator, D: int, N: int, group: str) -> bool:
    """Whether the classical energy tends to −∞ along one of a few rays in X, or in P. False proves nothing.

    >>> from sage_schur import operator
    >>> [plainly_unbounded(operator(f"tr(P^2 + X^2) + tr(X^{n})"), 1, 3, "U") for n in (3, 4)]
    [True, False]
    """
    form = form_of(group)
    if form:
        operator = reversible(operator)
    every = [term for term, _ in summands(operator)]
    has_ladders = any(kind in ("A", "Ad") and s < FIRST_FERMION for term in every for kind, s in terms.letters(term))
    if has_ladders or len(every) > _MOST_RAY_TERMS:
        return False
    # Fermions are bounded, so their terms grow only as fast as the bosons in them.
    rival = max((bosons_in(term) for term in every if fermions_in(term)), default=0)
    for kind, phase in ("X", 1), ("P", 1j):
        part = Operator(
            (term, c)
            for term, c in summands(operator)
            if terms.length(term) > rival and {letter for letter, _ in terms.letters(term)} == {kind}
        )
        if is_sum_of_squares(part):
            continue
        energy = ClassicalEnergy(part, [1] * D, group != "U", form)
        Z, copies = _whole_rays(D, N, form) if form else _plain_rays(D, N, group == "SU")
        if energy.falling_degrees(phase * Z, copies).any():
            return True
    return False


def _whole_rays(D: int, N: int, form: int) -> tuple[Array, Array]:
    """The `_plain_rays` as the corners of whole matrices, for SO(N) or USp(N)."""
    n = min(N, _RAY_BLOCK)
    Z = np.zeros((_RAY_COUNT, D, N, N), complex)
    Z[..., :n, :n] = _plain_rays(D, N, traceless=False)[0][..., :n, :n]
    return in_algebra(Z, form), np.ones((_RAY_COUNT, N))


def _plain_rays(D: int, N: int, traceless: bool) -> tuple[Array, Array]:
    """(Z, copies) of small Hermitian blocks. Some are diagonal, some hold one matrix, and some are repeated."""
    random = np.random.default_rng(0)
    Z = np.zeros((_RAY_COUNT, D, _RAY_BLOCK, _RAY_BLOCK), complex)
    copies = np.ones((_RAY_COUNT, _RAY_BLOCK))
    for trial in range(_RAY_COUNT):
        n = min(N, 1 + trial % _RAY_BLOCK)
        block = random.normal(size=(D, n, n)) + 1j * random.normal(size=(D, n, n))
        block += dagger(block)
        if trial % 3 == 0:
            block *= np.eye(n)
        if trial % 5 == 4:
            block[np.arange(D) != trial // 5 % D] = 0
        if traceless:
            block -= np.trace(block, axis1=1, axis2=2)[:, None, None] * np.eye(n) / n
        Z[trial, :, :n, :n] = block
        if trial >= _RAY_COUNT // 2:
            copies[trial] = N // n
    return Z, copies
