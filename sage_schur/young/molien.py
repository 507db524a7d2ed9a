"""Three exact ways to the number of U(N) singlets, ∫ dU ∏_I χ_I(U), where no closed form gives it.

Here χ_I is the character of the n_I-th symmetric (boson) or exterior (fermion) power of the adjoint.

- `Torus` does the integral, as a finite sum. It is the quick way at small N.
- `Recursion` and `recursion_by_level` work in the basis of Schur functions. That is the way at large N.
- `littlewood_richardson_count` adds up the blocks of labels. It is slow, but its integers have any size.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, chain, combinations, count, permutations, product
from typing import Any, NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.modular import from_residues, primes_for
from ..support.numbers import Array
from ..support.progress import progress
from ..support.sagemath import sage
from .series import Pattern, Species, letter_series, partition_counts, power_sum_sign, total_quanta
from .shapes import Shape, conjugate, partitions

_PRIME_LIMIT = 2**31  # so that the product of two residues fits in int64
_DIVISORS = np.arange(2, math.isqrt(_PRIME_LIMIT) + 1)
_MAX_GRAM_ENTRIES = 2 * 10**7
_MAX_SHAPES = 300_000
_MAX_SCHUR_WORK = 6_000_000  # products of Schur functions, times their boxes


def torus_degree(pattern: Pattern, N: int) -> int:
    """The degree of a cell's character in one eigenvalue. Only N − 1 entries of a fermion raise it."""
    return sum(min(n, N - 1) if odd else n for n, odd in pattern)


def torus_work(N: int, degree: int) -> float:
    """Roughly the operations that a `Torus` takes to set up, for each prime."""
    return math.inf if N > 10 else math.comb(degree + N - 1, N - 1) * N * (degree + 5)


class _Field(NamedTuple):
    """The integers modulo a prime, with the roots of unity among them and the Haar measure of each point."""

    prime: int
    roots: Array
    measure: Array


class Torus:
    """Counts the U(N) singlets of cells whose `torus_degree` is at most `degree`.

    The Molien–Weyl integrand then has degree below M = degree + N in each eigenvalue of U. So the integral equals its
    average over the M-th roots of unity, and those exist modulo a prime 1 + jM.

    With `conjugation`, for N = 2 only, it gives the trace of C, which is a gauge rotation times −1 on the U(1) part.

    >>> Torus(3, 6).singlets(((3, False), (3, False)))
    25
    """

    def __init__(self, N: int, degree: int, conjugation: bool = False) -> None:
        self.N = N
        self.degree = degree
        self.conjugation = conjugation
        self._fields: list[_Field] = []
        self._characters: dict[tuple[int, bool, bool], Array] = {}

    def singlets(self, pattern: Pattern, traceless: Pattern = ()) -> int:
        """Of one cell. Its further species, in `traceless`, have no U(1) quanta."""
        entries = self.N**2
        states = math.prod(math.comb(entries if odd else entries + n - 1, n) for n, odd in pattern + traceless)
        if not states:
            return 0
        number = 0
        modulus = 1
        for field in self._fields_for(states):
            prime = field.prime
            terms = field.measure
            for species, is_traceless in ((pattern, False), (traceless, True)):
                for n, odd in species:
                    terms = terms * self._powers(field, odd, is_traceless)[n] % prime
            # The Chinese remainder theorem, in plain integers: there may be many thousands of cells.
            number += modulus * ((int(terms.sum()) - number) * pow(modulus, -1, prime) % prime)
            modulus *= prime
        return number if 2 * number < modulus else number - modulus

    def by_level(
        self, species: Species, cutoff: int, traceless: bool, adjoint: bool, sign: int, bound: int
    ) -> list[int]:
        """The singlets or adjoint multiplets at each level. No count may exceed `bound`."""
        fields = self._fields_for(bound)
        residues = []
        for field in fields:
            prime = field.prime
            series = self._character_series(field, species, cutoff, traceless, sign)
            measure = field.measure
            if adjoint:
                character = sum(self._adjoint_eigenvalues(field, traceless=True)) % prime
                measure = measure * character % prime
            residues.append((series * measure % prime).sum(axis=1) % prime)
        return from_residues(residues, [field.prime for field in fields]).tolist()

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The sets of N different roots of unity, by their exponents, and how often each occurs up to a rotation."""
        N = self.N
        M = self.degree + N
        others = np.fromiter(chain.from_iterable(combinations(range(1, M), N - 1)), np.int16)
        angles = np.pad(others.reshape(math.comb(M - 1, N - 1), N - 1), ((0, 0), (1, 0)))
        # Of the rotations of a set, keep those that begin with a widest gap.
        gaps = np.diff(angles, axis=1, append=np.int16(M))
        widest = gaps == gaps.max(axis=1, keepdims=True)
        kept = widest[:, 0]
        return angles[kept], widest[kept].sum(axis=1)

    def _powers(self, field: _Field, odd: bool, traceless: bool) -> Array:
        """The characters of the symmetric or exterior powers of the adjoint, by degree and point."""
        key = field.prime, odd, traceless
        if key not in self._characters:
            top = self.N**2 if odd else self.degree
            self._characters[key] = self._character_series(field, [(1, odd)], top, traceless, sign=1)
        return self._characters[key]

    def _character_series(self, field: _Field, species: Species, top: int, traceless: bool, sign: int) -> Array:
        """∏ (1 + z t^w) over the fermionic modes, over ∏ (1 − z t^w) over the bosonic ones, by level and point."""
        series = np.zeros((top + 1, len(field.measure)), np.int64)
        series[0] = 1
        for z in self._adjoint_eigenvalues(field, traceless):
            for weight, odd in species:
                if odd:
                    earlier = series[: max(0, top + 1 - weight)]
                    series[weight:] = (series[weight:] + sign * z * earlier) % field.prime
                else:
                    for n in range(weight, top + 1):
                        series[n] = (series[n] + z * series[n - weight]) % field.prime
        return series

    def _adjoint_eigenvalues(self, field: _Field, traceless: bool) -> Iterator[Array]:
        """z_i/z_j at each point. That of i = j = 0 stands for the U(1) part."""
        angles, _ = self._points
        for i, j in product(range(self.N), repeat=2):
            eigenvalue = field.roots[angles[:, i] - angles[:, j]]
            if (i, j) != (0, 0):
                yield eigenvalue
            elif not traceless:
                yield field.prime - eigenvalue if self.conjugation else eigenvalue

    def _fields_for(self, bound: int) -> list[_Field]:
        """Enough of them to tell apart all integers from −bound to bound."""
        used = 0
        modulus = 1
        while modulus <= 2 * bound:
            if used == len(self._fields):
                self._fields.append(self._next_field())
            modulus *= self._fields[used].prime
            used += 1
        return self._fields[:used]

    def _next_field(self) -> _Field:
        N = self.N
        M = self.degree + N
        start = self._fields[-1].prime - M if self._fields else (_PRIME_LIMIT - 2) // M * M + 1
        prime = next(p for p in range(start, 0, -M) if np.all(p % _DIVISORS))
        roots = _roots_of_unity(M, prime)
        angles, repeats = self._points
        shares = np.array([pow(times * M ** (N - 1), -1, prime) for times in range(1, N + 1)])
        measure = shares[repeats - 1]
        for i, j in permutations(range(N), 2):
            measure = measure * (1 - roots[angles[:, i] - angles[:, j]]) % prime
        return _Field(prime, roots, measure)


def _roots_of_unity(M: int, prime: int) -> Array:
    """The powers of a primitive M-th root of unity, modulo a prime 1 + jM."""
    roots = (pow(base, (prime - 1) // M, prime) for base in count(2))
    candidates = ([pow(root, j, prime) for j in range(M)] for root in roots)
    return np.array(next(powers for powers in candidates if len(set(powers)) == M))


def _abacus(shape: Shape, N: int) -> int:
    """A bit for each of the N beads R_i + N − 1 − i."""
    empty_rows = (1 << (N - len(shape))) - 1
    return empty_rows + sum(1 << (length + N - 1 - i) for i, length in enumerate(shape))


@lru_cache(maxsize=256)
def _abacus_ranks(n: int, N: int) -> dict[int, int]:
    return {_abacus(shape, N): rank for rank, shape in enumerate(partitions(n, N))}


@lru_cache(maxsize=4096)
def _power_sum(n: int, k: int, N: int) -> Any:
    """Multiplication by p_k from n − k boxes to n, as a sparse matrix: move a bead by k (Murnaghan–Nakayama)."""
    import scipy.sparse as sp

    sources = _abacus_ranks(n - k, N)
    targets = _abacus_ranks(n, N)
    entries = []
    for beads, column in sources.items():
        movable = beads & ~(beads >> k)
        while movable:
            bead = movable & -movable  # the lowest bit
            movable ^= bead
            between = (bead << k) - 2 * bead
            sign = -1 if (beads & between).bit_count() % 2 else 1
            entries.append((targets[beads ^ bead ^ (bead << k)], column, sign))
    rows, columns, signs = np.array(entries).T
    return sp.csr_array((signs, (rows, columns)), (len(targets), len(sources)))


def _sandwich(G: Any, n: int, k: int, N: int) -> Any:
    """p_k G p_kᵀ, for a symmetric G of n − k boxes."""
    p = _power_sum(n, k, N)
    return p @ (p @ G).T


class Recursion:
    """Counts U(N) singlets, or takes the trace of C on them. Cells with the same first degrees share their work.

    The singlets of a cell number tr G, where G[R, S] = Σ_r m(r̄, R) m(r, S). One more species changes G by Newton's
    recursion n G_n = Σ_k ± p_k G_{n−k} p_kᵀ, where p_k multiplies by a power sum.

    Only the blocks with r̄ = r add to the trace of C, each ±m(r, R). The vector v[R] of these obeys
    n v_n = Σ_k ± a_k v_{n−k}, with a_k = −p_k for odd k, and p_{k/2}² for even k.

    >>> Recursion(3).singlets(((3, False), (3, False)))
    25
    """

    def __init__(self, N: int, conjugation: bool = False) -> None:
        self.N = N
        self.conjugation = conjugation
        self._known: dict[Pattern, Any] = {}

    def reaches(self, pattern: Pattern) -> bool:
        """Whether G is small enough. It links shapes that differ by the quanta of the later species."""
        n = total_quanta(pattern)
        if n > 1000:
            return False
        shapes = partition_counts(self.N, n)[n]
        if shapes > _MAX_SHAPES:
            return False
        later = total_quanta(pattern[1:])
        corners = min(self.N, math.isqrt(n) + 1)
        linked = min(shapes, math.comb(later + corners - 1, later) ** 2 // 4)
        return self.conjugation or shapes * linked <= _MAX_GRAM_ENTRIES // 2

    def singlets(self, pattern: Pattern) -> int:
        """tr G, or Σ v."""
        if sum(value.size for value in self._known.values()) > _MAX_GRAM_ENTRIES:
            self._known.clear()
        value = self._value(pattern)
        terms = value if self.conjugation else value.diagonal()
        return sum(terms.tolist())

    def _value(self, pattern: Pattern) -> Any:
        """G, or v."""
        if pattern not in self._known:
            self._known[pattern] = self._one_species(*pattern[0]) if len(pattern) == 1 else self._step(pattern)
        return self._known[pattern]

    def _one_species(self, n: int, odd: bool) -> Any:
        """It has m(r, R) = δ."""
        import scipy.sparse as sp

        N = self.N
        ranks = _abacus_ranks(n, N)
        size = len(ranks)
        if not odd:
            return np.full(size, (-1) ** n) if self.conjugation else sp.csr_array(sp.identity(size, np.int64))
        shapes = list(partitions(n, N, N))
        rows = [ranks[_abacus(conjugate(shape), N)] for shape in shapes]
        columns = [ranks[_abacus(shape, N)] for shape in shapes]
        if not self.conjugation:
            return sp.csr_array((np.ones(len(rows), np.int64), (rows, columns)), (size, size))
        vector = np.zeros(size, np.int64)
        for shape, row, column in zip(shapes, rows, columns):
            if row == column:
                diagonal = sum(length > i for i, length in enumerate(shape))
                vector[row] = (-1) ** ((n + diagonal) // 2)
        return vector

    def _step(self, pattern: Pattern) -> Any:
        """Newton's recursion in the last species."""
        N = self.N
        earlier = pattern[:-1]
        n, odd = pattern[-1]
        boxes = total_quanta(pattern)
        total: Any = None
        for k in range(n, 0, -1):
            below = self._value((*earlier, (n - k, odd)) if k < n else earlier)
            could_overflow = below.size and abs(below).max() > 2**62 / (n * N * N)
            if could_overflow or below.size > 2 * _MAX_GRAM_ENTRIES:
                raise TooLargeError("the degrees are too high for an exact count of their states; lower them")
            if not self.conjugation:
                term = _sandwich(below, boxes, k, N)
            elif k % 2:
                term = -(_power_sum(boxes, k, N) @ below)
            else:
                term = _power_sum(boxes, k // 2, N) @ (_power_sum(boxes - k // 2, k // 2, N) @ below)
            if power_sum_sign(k, odd) < 0:
                term = -term
            total = term if total is None else total + term
        if isinstance(total, np.ndarray):
            return total // n
        total.data //= n
        is_dense = total.shape[0] ** 2 < max(10 * total.nnz, 10**4)
        return total.toarray() if is_dense else total


def recursion_reach(N: int, top: int, work: float) -> int:
    """The most boxes, up to `top`, that `recursion_by_level` reaches with so many operations."""
    sizes = partition_counts(N, min(top, 300))
    costs = accumulate(n * (size * size * 2 * min(N, 5) + size * N * 60) for n, size in enumerate(sizes))
    return max(n for n, cost in enumerate(costs) if cost <= work)


def recursion_by_level(
    species: Species, N: int, cutoff: int, bound: int, probe: bool = False, sign: int = 1
) -> list[int]:
    """The U(N) singlets at each level, for weights of at least 1. No count may exceed `bound`.

    All species go through Newton's recursion at once, modulo primes. `probe` adds one quantum of weight 0.

    >>> recursion_by_level([(1, False), (2, True)], 2, 4, bound=100)
    [1, 1, 3, 4, 6]
    """
    top = cutoff // min(weight for weight, _ in species)
    primes = primes_for(bound, below=_PRIME_LIMIT)
    residues = []
    with progress("counting") as report:
        for done, prime in enumerate(primes):
            grams = [{0: np.ones((1, 1), np.int64)}]  # G[boxes][level]
            for n in range(1, top + 1):
                grams.append(_next_grams(grams, species, N, cutoff, sign, prime))
                report((done + (n / top) ** 6) / len(primes))
            counts = np.zeros(cutoff + 1, np.int64)
            for n, by_level in enumerate(grams):
                for level, G in by_level.items():
                    counts[level] = (counts[level] + (_probed_trace(G, n, N) if probe else G.trace())) % prime
            residues.append(counts)
    return from_residues(residues, primes).tolist()


def _next_grams(
    grams: list[dict[int, Array]], species: Species, N: int, cutoff: int, sign: int, prime: int
) -> dict[int, Array]:
    """G at each level, for one more box than `grams` has."""
    n = len(grams)
    totals: dict[int, Any] = {}
    for k in range(1, n + 1):
        letters = letter_series(species, k, sign)
        for level, G in grams[n - k].items():
            steps = [step for step in letters if level + step <= cutoff]
            if steps:
                term = _sandwich(G, n, k, N)
                for step in steps:
                    totals[level + step] = totals.get(level + step, 0) + letters[step] * term
    return {level: _divided(total % prime, n, prime) for level, total in totals.items()}


def _divided(residues: Array, n: int, prime: int) -> Array:
    """residues/n modulo the prime: add the multiple of the prime that makes each divisible by n."""
    multiples = -residues * pow(prime, -1, n) % n
    return (residues + prime * multiples) // n


def _probed_trace(G: Array, n: int, N: int) -> int:
    """tr(p_1 G p_1ᵀ)."""
    p = _power_sum(n + 1, 1, N)
    return p.multiply(p @ G).sum()


def restriction_multiplicities(degrees: Sequence[int], rows: int) -> Iterator[tuple[tuple[Shape, ...], dict]]:
    """For each r, the m(r, R) of s_{r_1} ⋯ s_{r_D} = Σ_R m(r, R) s_R, over shapes of at most `rows` rows, by Sage."""
    sage()
    from sage.libs.lrcalc.lrcalc import mult

    def extend(r: tuple[Shape, ...], expansion: dict[Shape, int]) -> Iterator[tuple[tuple[Shape, ...], dict]]:
        if len(r) == len(degrees):
            yield r, expansion
            return
        for shape in partitions(degrees[len(r)], rows):
            larger: Counter[Shape] = Counter()
            for S, m in expansion.items():
                for R, c in mult(list(S), list(shape), maxrows=rows).items():
                    larger[tuple(map(int, R))] += m * int(c)
            yield from extend((*r, shape), dict(larger))

    return extend((), {(): 1})


@lru_cache(maxsize=1024)
def littlewood_richardson_count(degrees: tuple[int, ...], N: int) -> int:
    """The U(N) singlets of bosons of given degrees, as Σ m(r, R)²."""
    if math.prod(partition_counts(N, n)[n] for n in degrees) * sum(degrees) > _MAX_SCHUR_WORK:
        raise TooLargeError(f"the degrees {degrees} need too many products of Schur functions; lower them")
    rows = max(1, min(N, sum(degrees)))
    return sum(m * m for _, terms in restriction_multiplicities(degrees, rows) for m in terms.values())
