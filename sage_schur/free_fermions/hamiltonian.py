"""One matrix in a potential, as N fermions on a line: the Hamiltonian of one, and of all in Slater determinants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Polynomial

from ..errors import UnsupportedError
from ..operators import terms
from ..operators.algebra import Operator, degree, quoted, summands
from ..operators.wells import quanta_to_hold
from ..support.numbers import Array

Product = tuple[float, Array, Array]  # c Σ_{i≠j} f(x_i) g(x_j), by the matrices of f and g


def _real_roots(polynomial: Polynomial) -> Array:
    roots: Array = polynomial.roots() if polynomial.trim().degree() > 0 else np.zeros(0)
    return np.sort(roots.real[abs(roots.imag) <= 1e-9 * abs(roots.real)])


class Potential(NamedTuple):
    """H = kinetic tr P² + tr V(X) + constant + Σ c tr(X^a) tr(X^b), with products = {(a, b): c}."""

    kinetic: float
    V: Polynomial
    constant: float
    products: dict[tuple[int, int], float]

    def orbitals_to_see_wells(self, particles: int, frequency: float) -> int:
        """How many oscillator levels it takes to reach every well of V that is low enough to matter.

        A smaller basis could settle in the nearest well, and look converged.
        """
        points = self._stationary_points()
        filled = np.sqrt(2 * particles / frequency) * np.linspace(-1, 1, 41)
        wells = points[(self.V(points) < self.V(filled).max()) & (self.V.deriv(2)(points) > 0)]
        stiffness = np.sqrt(self.V.deriv(2)(wells) / (2 * self.kinetic)) / frequency
        needs = [quanta_to_hold(frequency * x**2 / 2, s) for x, s in zip(wells, stiffness[:, None]) if x]
        return int(min(max(needs, default=0), 1e9))

    def _stationary_points(self) -> Array:
        return _real_roots(self.V.deriv())

    def _shoulders(self) -> Array:
        """Where the slope is least but not 0, as it is once a barrier and a side well have merged."""
        points = _real_roots(self.V.deriv(2))
        return points[self.V.deriv()(points) * self.V.deriv(3)(points) > 0]

    def fermi_sea(self, N: int) -> tuple[int, float]:
        """How many pieces the sea of N fermions in V has, and how many levels lie between its surface and the
        nearest barrier's top, side well's bottom or shoulder. Levels are counted by Bohr and Sommerfeld's rule.

        >>> [Potential(0.5, Polynomial([0, 0, -4, 0, 1]), 0, {}).fermi_sea(N)[0] for N in (2, 9)]
        [2, 1]
        """
        heights = self.V(self._stationary_points())
        shoulders = self.V(self._shoulders())
        if len(heights) < 2 and not len(shoulders):
            return 1, math.inf
        angles = (np.arange(200) + 0.5) * math.pi / 200

        def pieces(energy: float) -> list[tuple[float, float]]:
            ends = np.sort((self.V.trim() - energy).roots().real)
            return [(a, b) for a, b in pairwise(ends) if self.V((a + b) / 2) < energy]

        def count(energy: float) -> float:
            total = 0.0
            for a, b in pieces(energy):
                depth = np.maximum(energy - self.V((a + b) / 2 + (b - a) / 2 * np.cos(angles)), 0)
                total += (b - a) / 2 * float(np.mean(np.sqrt(depth / self.kinetic) * np.sin(angles)))
            return total

        counts = np.array(list(map(count, heights)))
        is_wet = counts < N
        is_well = self.V.deriv(2)(self._stationary_points()) > 0
        landmarks = [*np.delete(counts, heights.argmin()), *map(count, shoulders)]
        clearance = min(abs(landmark - N) for landmark in landmarks)
        return int((is_wet & is_well).sum() - (is_wet & ~is_well).sum()), float(clearance)


def as_potential(operator: Operator) -> Potential:
    """Read off the potential from an operator with numbers for coefficients, or say why it has none."""
    kinetic = 0.0
    constant = 0.0
    coefficients = np.zeros(degree(operator) + 1)
    products = {}
    for term, value in summands(operator):
        c = complex(value).real
        letters = set(terms.letters(term))
        reason = None
        if any(species >= terms.FIRST_FERMION for _, species in letters):
            reason = "the map is for a bosonic matrix, whose eigenvalues are the fermions"
        elif any(species for _, species in letters):
            reason = "several matrices cannot be diagonalised together"
        elif not term:
            constant = c
        elif letters == {("P", 0)} and list(map(len, term)) == [2]:
            kinetic = c
        elif letters != {("X", 0)}:
            reason = "apart from tr(P^2), only X may occur"
        elif len(term) == 1:
            coefficients[len(term[0])] = c
        elif len(term) == 2:
            products[len(term[0]), len(term[1])] = c
        else:
            reason = "a product of more than two traces is a many-body force"
        if reason:
            raise UnsupportedError(
                f"the term {quoted(Operator([(term, value)])):.80} has no fermion map here: {reason}; use spectrum"
            )
    if kinetic <= 0:
        raise UnsupportedError("the fermion map needs tr(P^2) with a positive coefficient; use spectrum")
    return Potential(kinetic, Polynomial(coefficients), constant, products)


class OneParticle(NamedTuple):
    """The exact entries of h = kinetic p² + V(x), and of the powers of x, in the lowest levels of an oscillator."""

    h: sp.csr_array  # with the terms i = j of the products of traces
    powers: list[sp.csr_array]


def one_particle(potential: Potential, frequency: float, size: int) -> OneParticle:
    """In `size` levels of the oscillator of that frequency."""
    highest = max([2, potential.V.degree(), *map(sum, potential.products)])
    steps = np.sqrt(np.arange(1.0, size + highest))  # with room to climb, so that the entries are exact
    x = sp.diags_array([steps, steps], offsets=[1, -1]).tocsr() / math.sqrt(2 * frequency)
    ip = sp.diags_array([steps, -steps], offsets=[1, -1]).tocsr() * math.sqrt(frequency / 2)
    powers = [sp.eye_array(size + highest).tocsr()]
    for _ in range(highest):
        powers.append(powers[-1] @ x)
    h = -potential.kinetic * (ip @ ip) + sum(c * power for c, power in zip(potential.V.coef, powers))
    h = h + sum(c * powers[a + b] for (a, b), c in potential.products.items())
    return OneParticle(h[:size, :size], [power[:size, :size] for power in powers])


@dataclass(eq=False)
class Determinants:
    """H = Σ h_pq a†_p a_q + Σ c f_pq g_rs a†_p a†_r a_s a_q, whose entries are the Slater–Condon rules.

    Each pair force is a product, so with F = Σ f_pq a†_p a_q it equals F G less the one-body operator of the
    matrix f g. That takes three single excitations in place of all double ones.
    """

    shape: tuple[int, int]
    _h: Array  # less those one-body operators
    _products: Sequence[Product]
    _occupied: Array  # the orbitals of each determinant
    _annihilate: sp.csc_array  # a_q for each q, one above the other

    is_complex = False
    batch = 1

    def _holes(self, vectors: Array) -> Array:
        """a_q on each vector, with a row for each q."""
        return (self._annihilate @ vectors).reshape(len(self._h), -1)

    def _filled(self, holes: Array) -> Array:
        """Σ_p a†_p on row p."""
        return self._annihilate.T @ holes.reshape(self._annihilate.shape[0], -1)

    def __matmul__(self, vectors: Array) -> Array:
        holes = self._holes(vectors)
        total = self._h @ holes
        for c, f, g in self._products:
            for left, right, share in [(f, g, c)] if f is g else [(f, g, c / 2), (g, f, c / 2)]:
                total += (share * left) @ self._holes(self._filled(right @ holes))
        return self._filled(total)

    def rough_diagonal(self) -> Array:
        """Here it is exact: direct minus exchange, over all pairs."""
        h = self._h + sum(c * f @ g for c, f, g in self._products)
        pairs = sum((c * (np.outer(np.diag(f), np.diag(g)) - f * g) for c, f, g in self._products), 0 * h)
        columns = self._occupied.T
        return np.sum([np.diag(h)[p] + sum(pairs[p, q] for q in columns) for p in columns], axis=0)

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return sp.csr_array(self @ np.eye(self.shape[0]))


def slater_condon(N: int, h: Array, products: Sequence[Product]) -> Determinants:
    """The Hamiltonian of N fermions, in all determinants of the orbitals of h."""
    M = len(h)
    count = math.comb(M, N)
    smaller_count = math.comb(M, N - 1)
    occupied = np.fromiter(chain.from_iterable(combinations(range(M), N)), np.int64).reshape(count, N)
    binomials = np.array([[min(math.comb(p, j + 1), 2**40) for j in range(N)] for p in range(M)], np.int64)
    rows = []
    for j in range(N):  # remove the j-th particle, and rank the rest in colexicographic order
        rest = np.delete(occupied, j, axis=1)
        rows.append(occupied[:, j] * smaller_count + binomials[rest, np.arange(N - 1)].sum(axis=1))
    signs = np.repeat((-1.0) ** np.arange(N), count)
    columns = np.tile(np.arange(count), N)
    annihilate = sp.csc_array((signs, (np.concatenate(rows), columns)), (M * smaller_count, count))
    one_body = h - sum(c * (f @ g + g @ f) / 2 for c, f, g in products)
    return Determinants((count, count), one_body, products, occupied, annihilate)


def mean_field_orbitals(N: int, h: Array, products: Sequence[Product]) -> Array:
    """Hartree–Fock orbitals, as columns. Any would be right; these make the expansion short."""
    density = np.diag(np.arange(len(h)) < N).astype(float)
    for _ in range(12):
        fock = h + sum(
            c * (np.vdot(g, density) * f + np.vdot(f, density) * g - f @ density @ g - g @ density @ f)
            for c, f, g in products
        )
        orbitals = np.linalg.eigh(fock)[1]
        density = (density + orbitals[:, :N] @ orbitals[:, :N].T) / 2
    return orbitals
