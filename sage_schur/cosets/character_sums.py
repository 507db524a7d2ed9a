"""The character sums of one block: Σ_τ w_τ(N) Σ_Ω |Ω| χ_bra(Ω) ⟨N^c χ_ket(ρ⁻¹)⟩, the mean being over cosets.

Times α of the ket, that is the matrix element. Exact sums run modulo enough word-sized primes to hold a
bound on the result, so nothing overflows and nothing is dropped.

The classes are contracted with τ in `class_counts`. With fermions a character belongs to a permutation together with
an order of its fermionic points. The signs there lead from the order of τ to that of the points' numbers, and from
there to that of the class as it is printed.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..operators.terms import sorting_sign
from ..support.modular import from_residues, primes_for
from ..support.numbers import Array
from ..support.parallel import in_parallel, kernel, spans, summing_kernel
from ..young.necklaces import RestrictedClass, classes_of
from .contraction import Between, Degrees, Laurent, Tau

_BASE = np.uint64(0x9E3779B97F4A7C15)  # of the hash of a cycle
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_NO_FERMIONS = -1  # in place of the number of bosons, so that the kernels skip the signs
_CONTRACTION_STEPS_PER_TASK = 10_000_000
_LEAST_SUM_STEPS_PER_TASK = 1_000_000
_MOST_SUM_STEPS_PER_TASK = 100_000_000


class Polynomials(NamedTuple):
    """For each pair of labels, Σ_j numerators[pair, j] N^(lowest_power + j) / denominator."""

    numerators: Array  # Python integers, or floats if a character is
    denominator: int
    lowest_power: int


class _ClassMatrix(NamedTuple):
    """M_p[Ω, Ω'], such that the coefficient of N^p is χ_bra · M_p · χ_ket. An entry is factor × count × |Ω|.

    The entries come in stretches, one for each term of each weight w_τ, and may repeat a place.
    """

    rows: Array  # p × the number of classes + Ω
    columns: Array
    counts: Array
    factors: Array  # for each stretch, as Python integers
    lengths: list[int]  # of the stretches
    sizes: Array  # |Ω|, for each class of the bra, as Python integers
    shape: tuple[int, int]

    @property
    def bra_classes(self) -> Array:
        return self.rows % len(self.sizes)

    def in_floats(self, denominator: int) -> sp.csr_array:
        factors = np.repeat((self.factors / denominator).astype(float), self.lengths)
        values = factors * self.counts * self.sizes.astype(float)[self.bra_classes]
        return sp.csr_array((values, (self.rows, self.columns)), self.shape)

    def modulo(self, prime: int) -> sp.csr_array:
        factors = np.repeat((self.factors % prime).astype(np.int64), self.lengths)
        values = factors * (self.counts % prime) % prime
        values = values * (self.sizes % prime).astype(np.int64)[self.bra_classes] % prime
        matrix = sp.csr_array((values, (self.rows, self.columns)), self.shape)
        matrix.data %= prime
        return matrix

    def bound(self, bra_table: Array, ket_table: Array) -> int:
        """No sum is larger in size. It is twice what is needed, which covers the rounding."""
        left = self.sizes.astype(float) * abs(bra_table).max(axis=0).astype(float)
        right = abs(ket_table).max(axis=0).astype(float)
        unweighted = (abs(self.counts) * left[self.bra_classes] * right[self.columns]).sum()
        return int(2 * unweighted + 1) * max(map(abs, self.factors))


def character_sums(
    weights: Mapping[Tau, Laurent],
    degrees: Between,
    bra_table: Array,
    ket_table: Array,
    pairs: sp.csr_array,
) -> Polynomials:
    """The sums for the entries of `pairs`, whose rows are rows of `ket_table` and columns rows of `bra_table`."""
    means = {tau: {p: c / tau.coset_count(degrees.bra) for p, c in weight.items()} for tau, weight in weights.items()}
    denominator = math.lcm(*(c.denominator for weight in means.values() for c in weight.values()))
    lowest = min(min(weight) for weight in means.values())
    whole = {tau: {p - lowest: int(c * denominator) for p, c in weight.items()} for tau, weight in means.items()}
    matrix = _class_matrix(whole, degrees, ket_table.shape[1])

    if bra_table.dtype == float or ket_table.dtype == float:
        left = np.ascontiguousarray(bra_table, float)
        right = np.ascontiguousarray(ket_table, float)
        return Polynomials(_sandwich(left, matrix.in_floats(denominator), right, pairs, 0.0), 1, lowest)

    most_terms = max(bra_table.shape[1], ket_table.shape[1])  # of a sum that must fit in 64 bits
    primes = primes_for(matrix.bound(bra_table, ket_table), below=min(2**31, math.isqrt(2**62 // most_terms)))
    residues = []
    for prime in primes:
        left = (bra_table % prime).astype(np.int32)
        right = (ket_table % prime).astype(np.int32)
        residues.append(_sandwich(left, matrix.modulo(prime), right, pairs, prime))
    numerators = np.zeros(residues[0].shape, object)
    nonzero = np.any(residues, axis=0)
    numerators[nonzero] = from_residues([residue[nonzero] for residue in residues], primes)
    common = math.gcd(denominator, *numerators[nonzero])
    numerators[nonzero] //= common
    return Polynomials(numerators, denominator // common, lowest)


def _class_matrix(weights: Mapping[Tau, Mapping[int, int]], degrees: Between, ket_classes: int) -> _ClassMatrix:
    sizes = np.array([c.size for c in classes_of(degrees.bra, degrees.fermions)], object)
    stretches = []
    factors = []
    for tau, weight in weights.items():
        before, loops, after, counts = class_counts(tau, degrees)
        for power, factor in weight.items():
            stretches.append(((power + loops) * len(sizes) + before, after, counts))
            factors.append(factor)
    rows, columns, counts = (np.concatenate(part) for part in zip(*stretches))
    lengths = [len(stretch[0]) for stretch in stretches]
    powers = rows.max(initial=0) // len(sizes) + 1
    shape = (powers * len(sizes), ket_classes)
    return _ClassMatrix(rows, columns, counts, np.array(factors, object), lengths, sizes, shape)


def _sandwich(bra_table: Array, matrix: sp.csr_array, ket_table: Array, pairs: sp.csr_array, modulus: Any) -> Array:
    """result[pair, p] = χ_bra · M_p · χ_ket, on all threads. A modulus of 0.0 means floats."""
    kets = pairs.shape[0]
    result = np.zeros((pairs.nnz, matrix.shape[0] // bra_table.shape[1]), matrix.dtype)
    arrays = matrix.indptr, matrix.indices, matrix.data, bra_table, ket_table, pairs.indptr, pairs.indices
    steps_per_ket = matrix.nnz + pairs.nnz / kets * matrix.shape[0]
    steps = np.clip(steps_per_ket * kets / 8, _LEAST_SUM_STEPS_PER_TASK, _MOST_SUM_STEPS_PER_TASK)
    in_parallel(lambda span: _sums(*arrays, modulus, *span, result), spans(0, kets, steps / steps_per_ket))
    return result


@summing_kernel
def _sums(
    pointers: Array,
    columns: Array,
    values: Array,
    bra_table: Array,
    ket_table: Array,
    pair_start: Array,
    pair_bra: Array,
    modulus: Any,
    first: int,
    last: int,
    result: Array,
) -> None:
    """`_sandwich` for a range of kets."""
    classes = bra_table.shape[1]
    zero = 0 * modulus  # an integer or a float
    image = np.empty(classes, bra_table.dtype)
    for ket in range(first, last):
        if pair_start[ket] == pair_start[ket + 1]:
            continue
        for power in range(result.shape[1]):
            if pointers[power * classes] == pointers[(power + 1) * classes]:
                continue
            for omega in range(classes):
                total = zero
                for j in range(pointers[power * classes + omega], pointers[power * classes + omega + 1]):
                    total += values[j] * ket_table[ket, columns[j]]
                image[omega] = total % modulus if modulus else total
            for pair in range(pair_start[ket], pair_start[ket + 1]):
                row = bra_table[pair_bra[pair]]
                total = zero
                for omega in range(classes):
                    total += row[omega] * image[omega]
                result[pair, power] = total % modulus if modulus else total


class _Classes(NamedTuple):
    """The classes of a cell. The first two have an entry for each of `classes_of`, and the rest for each key."""

    inverses: Array  # of the representatives
    signs: Array  # of the representatives, against the classes as printed
    keys: Array  # of all inverses, sorted, with those of the classes that vanish
    key_classes: Array
    key_signs: Array  # against the order of `_orientation`; 0 if the class vanishes


def class_counts(tau: Tau, degrees: Between) -> tuple[Array, Array, Array, Array]:
    """(Ω, c, Ω', count): `count` cosets, with signs, turn the class Ω of the bra into N^c times Ω' of the ket."""
    bra = _classes(degrees.bra, degrees.fermions)
    ket = _classes(degrees.ket, degrees.fermions)
    placements = tau.placements(degrees.bra)
    images = np.array(tau.images, np.int64)
    colours = np.concatenate([_colours(degrees.bra), _colours(tau.ket)])
    bosons = len(degrees.bra) - degrees.fermions if degrees.fermions else _NO_FERMIONS
    powers = placements.shape[1] + 1
    width = len(ket.inverses)

    def contract(span: tuple[int, int]) -> tuple[Array, Array]:
        """For a range of classes, each (Ω, c, Ω') as one number, and its count."""
        loops, keys, orientations = _contract(bra.inverses[slice(*span)], placements, images, colours, bosons)
        classes = np.arange(*span)[:, None]
        found = np.searchsorted(ket.keys, keys)
        codes = (classes * powers + loops) * width + ket.key_classes[found]
        if not degrees.fermions:
            return np.unique(codes, return_counts=True)
        signs = bra.signs[classes] * _placement_signs(placements, tau, degrees) * orientations * ket.key_signs[found]
        distinct, numbers = np.unique(codes.ravel(), return_inverse=True)
        counts = np.bincount(numbers, signs.ravel()).astype(np.int64)
        return distinct[counts != 0], counts[counts != 0]

    steps_per_class = len(placements) * (len(colours) + 1)
    tasks = spans(0, len(bra.inverses), _CONTRACTION_STEPS_PER_TASK // steps_per_class)
    codes, counts = (np.concatenate(part) for part in zip(*in_parallel(contract, tasks)))
    codes, ket_classes = np.divmod(codes, width)
    bra_classes, loops = np.divmod(codes, powers)
    return bra_classes, loops, ket_classes, counts


@lru_cache(maxsize=64)
def _classes(degrees: Degrees, fermions: int) -> _Classes:
    everything = classes_of(degrees)
    bosons = len(degrees) - fermions
    inverses = np.argsort(np.array([c.representative() for c in everything], np.int64), axis=1)
    keys, orientations = _keys(inverses, _colours(degrees), bosons if fermions else _NO_FERMIONS)
    if len(np.unique(keys)) < len(keys):  # distinct keys make the lookup exact
        raise ArithmeticError("two classes share a key; please report this")
    signs = np.ones(len(keys), np.int64)
    if fermions:
        surviving = set(classes_of(degrees, fermions))
        signs = np.array([_printed_sign(c, bosons) if c in surviving else 0 for c in everything])
    kept = signs != 0
    numbers = np.maximum(np.cumsum(kept) - 1, 0)
    order = np.argsort(keys)
    return _Classes(inverses[kept], signs[kept], keys[order], numbers[order], (signs * orientations)[order])


def _colours(degrees: Sequence[int]) -> Array:
    """The species of each point."""
    return np.repeat(np.arange(len(degrees)), degrees)


def _printed_sign(product: RestrictedClass, bosons: int) -> int:
    """A representative numbers the points by species, and within each in the order printed."""
    return sorting_sign([species for necklace in product.necklaces for species in necklace if species >= bosons])


def _placement_signs(placements: Array, tau: Tau, degrees: Between) -> Array:
    """Between the order of τ and that of the numbers in `_contract`, on both sides, for each coset."""
    bosons = len(degrees.bra) - degrees.fermions
    points = placements[:, sum(tau.bra[:bosons]) :] - sum(degrees.bra[:bosons])  # of the active fermions
    active = points.shape[1]
    spectators = sum(degrees.bra[bosons:]) - active
    among_active = np.triu(points[:, :, None] > points[:, None, :]).sum(axis=(1, 2))
    past_spectators = points.sum(axis=1) - active * (active - 1) // 2
    in_the_ket = spectators * sum(tau.ket[bosons:])
    return 1 - 2 * ((among_active + past_spectators + in_the_ket) % 2)


@kernel
def _orientation(images: Array, colours: Array, bosons: int) -> int:
    """The sign between the numbers of the fermionic points and an order that depends on the class alone.

    Each cycle is read from the point that gives it the least hash, and the cycles are sorted by that hash. The
    colours from `bosons` on are fermionic, and points with image −1 are absent.
    """
    hashes = np.zeros(len(images), np.uint64)  # of each point's cycle
    heads = np.zeros(len(images), np.int64)  # the point from which it is read
    steps = np.full(len(images), -1)  # from there
    for start in range(len(images)):
        if images[start] < 0 or steps[start] >= 0:
            continue
        least = np.uint64(0)
        head = -1
        first = start
        while head < 0 or first != start:
            code = np.uint64(colours[first] + 1)
            point = images[first]
            while point != first:
                code = code * _BASE + np.uint64(colours[point] + 1)
                point = images[point]
            if head < 0 or code < least:
                least = code
                head = first
            first = images[first]
        step = 0
        point = head
        while steps[point] < 0:
            hashes[point] = least
            heads[point] = head
            steps[point] = step
            step += 1
            point = images[point]

    sign = 1
    for y in range(len(images)):
        if images[y] < 0 or colours[y] < bosons:
            continue
        for x in range(y):
            if images[x] < 0 or colours[x] < bosons:
                continue
            if hashes[x] != hashes[y]:
                exchanged = hashes[x] > hashes[y]
            elif heads[x] != heads[y]:
                exchanged = heads[x] > heads[y]
            else:
                exchanged = steps[x] > steps[y]
            sign = -sign if exchanged else sign
    return sign


@kernel
def _class_key(images: Array, colours: Array) -> np.uint64:
    """A hash of the coloured cycles of a permutation. Points with image −1 are absent; all end up so."""
    key = np.uint64(0)
    for start in range(len(images)):
        if images[start] < 0:
            continue
        code = np.uint64(0)  # the colours as digits
        top = np.uint64(1)  # the base to the length of the cycle
        point = start
        while True:
            code = code * _BASE + np.uint64(colours[point] + 1)
            top *= _BASE
            point = images[point]
            if point == start:
                break
        least = code
        while images[point] >= 0:  # roll through the rotations
            code = code * _BASE + np.uint64(colours[point] + 1) * (np.uint64(1) - top)
            least = min(least, code)
            following = images[point]
            images[point] = -1
            point = following
        for _ in range(2):
            least = (least ^ (least >> np.uint64(29))) * _MIXER + top
        key += least ^ (least >> np.uint64(32))
    return key


@kernel
def _keys(permutations: Array, colours: Array, bosons: int) -> tuple[Array, Array]:
    """The key and the orientation of each."""
    keys = np.empty(len(permutations), np.uint64)
    orientations = np.ones(len(permutations), np.int8)
    for j in range(len(keys)):
        if bosons != _NO_FERMIONS:
            orientations[j] = _orientation(permutations[j], colours, bosons)
        keys[j] = _class_key(permutations[j].copy(), colours)
    return keys, orientations


@kernel
def _contract(inverses: Array, placements: Array, tau: Array, colours: Array, bosons: int) -> tuple[Array, ...]:
    """The loops c, and the key and orientation of ρ, for each class and coset.

    The ket's spectators take the numbers of their partners in the bra, and its active slots follow from n on.
    """
    n = inverses.shape[1]
    active = placements.shape[1]
    loops = np.zeros((len(inverses), len(placements)), np.int64)
    keys = np.empty(loops.shape, np.uint64)
    orientations = np.ones(loops.shape, np.int8)
    slot_at = np.full(n, -1)  # the active slot at each point of the bra
    rho = np.empty(len(colours), np.int64)
    seen = np.zeros(active, np.bool_)
    for coset in range(len(placements)):
        for j in range(active):
            slot_at[placements[coset, j]] = j
        for c in range(len(inverses)):
            seen[:] = False
            for y in range(len(rho)):
                if y < n and slot_at[y] >= 0:
                    rho[y] = -1
                    continue
                # Walk from this ket slot through the bra, until the line reaches the ket again.
                target = tau[active + y - n] if y >= n else -1
                while target < active:
                    point = inverses[c, y if target < 0 else placements[coset, target]]
                    if slot_at[point] < 0:
                        rho[y] = point
                        break
                    seen[slot_at[point]] = True
                    target = tau[slot_at[point]]
                if target >= active:
                    rho[y] = n + target - active
            for start in range(active):  # the lines that never reach the ket are loops
                j = start
                loops[c, coset] += not seen[j]
                while not seen[j]:
                    seen[j] = True
                    j = slot_at[inverses[c, placements[coset, tau[j]]]]
            if bosons != _NO_FERMIONS:
                orientations[c, coset] = _orientation(rho, colours, bosons)
            keys[c, coset] = _class_key(rho, colours)
        slot_at[:] = -1
    return loops, keys, orientations
