"""The character sums of one block: Σ_τ w_τ(N) Σ_Ω |Ω| χ_bra(Ω) ⟨N^c χ_ket(ρ⁻¹)⟩, the mean being over cosets.

Times α of the ket, that is the matrix element. Exact sums run modulo enough word-sized primes to hold a
bound on the result, so nothing overflows and nothing is dropped.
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

_BASE = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_STEPS_PER_TASK = 10_000_000


class _Classes(NamedTuple):
    """The classes of a cell. The first two have an entry for each of `classes_of`, and the rest for each key."""

    inverses: Array  # of the representatives
    signs: Array  # of the representatives, against the classes as printed
    keys: Array  # of all inverses, sorted, with those of the classes that vanish
    key_classes: Array
    key_signs: Array  # against the order of `_orientation`; 0 if the class vanishes


def _printed_sign(product: RestrictedClass, bosons: int) -> int:
    """A representative numbers the points by species, and within each in the order printed."""
    return sorting_sign([species for necklace in product.necklaces for species in necklace if species >= bosons])


@lru_cache(maxsize=64)
def _class_data(degrees: Degrees, fermions: int) -> _Classes:
    everything, bosons = classes_of(degrees), len(degrees) - fermions
    inverses = np.argsort(np.array([c.representative() for c in everything], np.int64), axis=1)
    keys, orientations = _keys(inverses, _colours(degrees), bosons if fermions else -1)
    if len(np.unique(keys)) < len(keys):  # distinct keys make the lookup exact
        raise ArithmeticError("two classes share a key; please report this")
    signs, order = np.ones(len(keys), np.int64), np.argsort(keys)
    if fermions:
        surviving = set(classes_of(degrees, fermions))
        signs = np.array([_printed_sign(c, bosons) * (c in surviving) for c in everything])
    kept = signs != 0
    numbers = np.maximum(np.cumsum(kept) - 1, 0)
    return _Classes(inverses[kept], signs[kept], keys[order], numbers[order], (signs * orientations)[order])


def _colours(degrees: Sequence[int]) -> Array:
    return np.repeat(np.arange(len(degrees)), degrees)


def _placement_signs(placements: Array, tau: Tau, degrees: Between) -> Array:
    """Between the order of τ and that of the numbers in `_contract`, on both sides, for each coset."""
    bosons = len(degrees.bra) - degrees.fermions
    points = placements[:, sum(tau.bra[:bosons]) :] - sum(degrees.bra[:bosons])
    active, spectators = points.shape[1], sum(degrees.bra[bosons:]) - points.shape[1]
    among_active = np.triu(points[:, :, None] > points[:, None, :]).sum(axis=(1, 2))
    past_spectators = points.sum(axis=1) - active * (active - 1) // 2
    return 1 - 2 * ((among_active + past_spectators + spectators * sum(tau.ket[bosons:])) % 2)


def transitions(tau: Tau, degrees: Between) -> tuple[Array, Array, Array, Array]:
    """(Ω, c, Ω', count): `count` cosets, with signs, turn the class Ω of the bra into N^c times Ω' of the ket."""
    bra, ket = _class_data(degrees.bra, degrees.fermions), _class_data(degrees.ket, degrees.fermions)
    placements, images = tau.placements(degrees.bra), np.array(tau.images, np.int64)
    colours = np.concatenate([_colours(degrees.bra), _colours(tau.ket)])
    powers, width = placements.shape[1] + 1, len(ket.inverses)
    bosons = len(degrees.bra) - degrees.fermions if degrees.fermions else -1

    def contract(span: tuple[int, int]) -> tuple[Array, Array]:
        loops, keys, orientations = _contract(bra.inverses[span[0] : span[1]], placements, images, colours, bosons)
        classes, found = np.arange(*span)[:, None], np.searchsorted(ket.keys, keys)
        codes = (classes * powers + loops) * width + ket.key_classes[found]
        if not degrees.fermions:
            return np.unique(codes, return_counts=True)
        signs = bra.signs[classes] * _placement_signs(placements, tau, degrees) * orientations * ket.key_signs[found]
        distinct, numbers = np.unique(codes.ravel(), return_inverse=True)
        counts = np.bincount(numbers, signs.ravel()).astype(np.int64)
        return distinct[counts != 0], counts[counts != 0]

    tasks = spans(0, len(bra.inverses), _STEPS_PER_TASK // (len(placements) * (len(colours) + 1)))
    codes, counts = (np.concatenate(part) for part in zip(*in_parallel(contract, tasks)))
    codes, ket_classes = np.divmod(codes, width)
    return *np.divmod(codes, powers), ket_classes, counts


@kernel
def _orientation(images: Array, colours: Array, bosons: int) -> int:
    """The sign between the numbers of the fermionic points and an order that depends on the class alone.

    Each cycle is read from the point that gives it the least hash, and the cycles are sorted by that hash. The
    colours from `bosons` on are fermionic, and points with image −1 are absent.
    """
    hashes, steps = np.zeros(len(images), np.uint64), np.full(len(images), -1)
    heads = np.zeros(len(images), np.int64)
    for start in range(len(images)):
        if images[start] < 0 or steps[start] >= 0:
            continue
        least, head, first = np.uint64(0), -1, start
        while head < 0 or first != start:
            code, point = np.uint64(colours[first] + 1), images[first]
            while point != first:
                code, point = code * _BASE + np.uint64(colours[point] + 1), images[point]
            if head < 0 or code < least:
                least, head = code, first
            first = images[first]
        step, point = 0, head
        while steps[point] < 0:
            hashes[point], heads[point], steps[point] = least, head, step
            step, point = step + 1, images[point]
    sign = 1
    for y in range(len(images)):
        for x in range(y if images[y] >= 0 and colours[y] >= bosons else 0):
            if images[x] >= 0 and colours[x] >= bosons:
                if hashes[x] != hashes[y]:
                    exchanged = hashes[x] > hashes[y]
                else:
                    exchanged = heads[x] > heads[y] if heads[x] != heads[y] else steps[x] > steps[y]
                sign = -sign if exchanged else sign
    return sign


@kernel
def _class_key(images: Array, colours: Array) -> np.uint64:
    """A hash of the coloured cycles of a permutation. Points with image −1 are absent; all end up so."""
    key = np.uint64(0)
    for start in range(len(images)):
        if images[start] < 0:
            continue
        code, top, point = np.uint64(0), np.uint64(1), start
        while True:
            code, top, point = code * _BASE + np.uint64(colours[point] + 1), top * _BASE, images[point]
            if point == start:
                break
        least = code
        while images[point] >= 0:  # roll through the rotations
            code = code * _BASE + np.uint64(colours[point] + 1) * (np.uint64(1) - top)
            least = min(least, code)
            images[point], point = -1, images[point]
        for _ in range(2):
            least = (least ^ (least >> np.uint64(29))) * _MIXER + top
        key += least ^ (least >> np.uint64(32))
    return key


@kernel
def _keys(permutations: Array, colours: Array, bosons: int) -> tuple[Array, Array]:
    """The key and the orientation of each. `bosons` is −1 if there are no fermions."""
    keys, orientations = np.empty(len(permutations), np.uint64), np.ones(len(permutations), np.int8)
    for j in range(len(keys)):
        if bosons >= 0:
            orientations[j] = _orientation(permutations[j], colours, bosons)
        keys[j] = _class_key(permutations[j].copy(), colours)
    return keys, orientations


@kernel
def _contract(inverses: Array, placements: Array, tau: Array, colours: Array, bosons: int) -> tuple[Array, ...]:
    """The loops c, and the key and orientation of ρ, for each class and coset.

    The ket's spectators take the numbers of their partners in the bra, and its active slots follow from n on.
    """
    n, active = inverses.shape[1], placements.shape[1]
    loops = np.zeros((len(inverses), len(placements)), np.int64)
    keys, orientations = np.empty(loops.shape, np.uint64), np.ones(loops.shape, np.int8)
    slot_at, rho, seen = np.full(n, -1), np.empty(len(colours), np.int64), np.zeros(active, np.bool_)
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
            for start in range(active):
                j = start
                loops[c, coset] += not seen[j]
                while not seen[j]:
                    seen[j] = True
                    j = slot_at[inverses[c, placements[coset, tau[j]]]]
            if bosons >= 0:
                orientations[c, coset] = _orientation(rho, colours, bosons)
            keys[c, coset] = _class_key(rho, colours)
        slot_at[:] = -1
    return loops, keys, orientations


_STEPS_PER_TASK = 100_000_000


class Polynomials(NamedTuple):
    """For each pair of labels, Σ_j numerators[pair, j] N^(lowest_power + j) / denominator."""

    numerators: Array  # Python integers, or floats if a character is
    denominator: int
    lowest_power: int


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
    classes, sizes = bra_table.shape[1], np.array([c.size for c in classes_of(degrees.bra, degrees.fermions)], object)
    pieces = []  # (rows: power and Ω, columns: Ω', counts, factor)
    for tau, weight in means.items():
        omega, loops, omega_ket, counts = transitions(tau, degrees)
        for power, c in weight.items():
            pieces.append(((power - lowest + loops) * classes + omega, omega_ket, counts, int(c * denominator)))
    rows, columns, counts = (np.concatenate(part) for part in list(zip(*pieces))[:3])
    factors, lengths = np.array([piece[3] for piece in pieces], object), [len(piece[0]) for piece in pieces]
    powers = rows.max(initial=0) // classes + 1

    def transition_matrix(values: Array) -> sp.csr_array:
        return sp.csr_array((values, (rows, columns)), (powers * classes, ket_table.shape[1]))

    def run(matrix: sp.csr_array, left: Array, right: Array, modulus: Any) -> Array:
        result = np.zeros((pairs.nnz, powers), matrix.dtype)
        arrays = matrix.indptr, matrix.indices, matrix.data, left, right, pairs.indptr, pairs.indices
        work = matrix.nnz + pairs.nnz / pairs.shape[0] * classes * powers
        tasks = spans(0, pairs.shape[0], min(_STEPS_PER_TASK / work, max(1e6 / work, pairs.shape[0] / 8)))
        in_parallel(lambda span: _sums(*arrays, modulus, *span, result), tasks)
        return result

    if bra_table.dtype == float or ket_table.dtype == float:
        values = (
            np.repeat((factors / denominator).astype(float), lengths) * counts * sizes.astype(float)[rows % classes]
        )
        left, right = (np.ascontiguousarray(table, float) for table in (bra_table, ket_table))
        return Polynomials(run(transition_matrix(values), left, right, 0.0), 1, lowest)

    largest = [abs(table).max(axis=0).astype(float) for table in (bra_table, ket_table)]
    unweighted = (abs(counts) * (sizes.astype(float) * largest[0])[rows % classes] * largest[1][columns]).sum()
    bound = int(2 * unweighted + 1) * max(map(abs, factors))
    primes = primes_for(bound, below=min(2**31, math.isqrt(2**62 // max(classes, ket_table.shape[1]))))
    residues = []
    for p in primes:
        values = np.repeat((factors % p).astype(np.int64), lengths) * (counts % p) % p
        matrix = transition_matrix(values * (sizes % p).astype(np.int64)[rows % classes] % p)
        matrix.data %= p
        residues.append(run(matrix, (bra_table % p).astype(np.int32), (ket_table % p).astype(np.int32), p))
    numerators = np.zeros(residues[0].shape, object)
    live = np.any(residues, axis=0)
    numerators[live] = from_residues([residue[live] for residue in residues], primes)
    common = math.gcd(denominator, *numerators[live])
    numerators[live] //= common
    return Polynomials(numerators, denominator // common, lowest)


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
    """result[pair, power] = χ_bra · M_power · χ_ket, for a range of kets. A modulus of 0.0 means floats."""
    classes = bra_table.shape[1]
    image = np.empty(classes, bra_table.dtype)
    for ket in range(first, last):
        for power in range(result.shape[1] if pair_start[ket + 1] > pair_start[ket] else 0):
            if pointers[power * classes] == pointers[(power + 1) * classes]:
                continue
            for omega in range(classes):
                total = 0 * modulus
                for j in range(pointers[power * classes + omega], pointers[power * classes + omega + 1]):
                    total += values[j] * ket_table[ket, columns[j]]
                image[omega] = total % modulus if modulus else total
            for pair in range(pair_start[ket], pair_start[ket + 1]):
                row, total = bra_table[pair_bra[pair]], 0 * modulus
                for omega in range(classes):
                    total += row[omega] * image[omega]
                result[pair, power] = total % modulus if modulus else total
