"""A search of the classical energy for minima, and the cutoffs at which a basis of oscillators reaches them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..support.numbers import Array
from . import terms
from .algebra import Operator, kinds, summands
from .classical import (
    ClassicalEnergy,
    bosons_in,
    constant_and_scale,
    dagger,
    fermions_in,
    idle_directions,
    is_sum_of_squares,
    ladder_parts,
    terms_with,
)
from .ordering import form_of

# The search takes whole matrices up to this N and this D N². Beyond, it takes repeated blocks.
_WHOLE_N = 8
_WHOLE_ENTRIES = 200
_BLOCK = 4
_TURNING_STEPS = 40
_DESCENT_STEPS = 300
_LEAST_STEP = 1e-6  # of |Z|
_STARTS_TIMES_TERMS = 600
_VIOLATION = 1e-7  # of a constraint, over |Z|²

_ZERO_POINT_SHARE = 0.85  # of the harmonic value: what a well's zero-point energy is taken to be at least
_SHALLOW = 0.05  # quanta of energy: a lower barrier hides nothing
_DEEP = 4  # quanta of energy
_HIDING_BARRIER = 0.2  # of the operator's scale: the vacuum's fluctuations do not carry a state over a higher one


def _dot(Z: Array, W: Array, copies: Array) -> Array:
    return np.einsum("bsij,bsij,bi->b", Z.conj(), W, copies).real


def _times(factors: Array, Z: Array) -> Array:
    return factors[:, None, None, None] * Z


def _normalised(Z: Array, copies: Array) -> Array:
    """Each point scaled to one quantum."""
    return _times(_dot(Z, Z, copies) ** -0.5, Z)


class Constraints(NamedTuple):
    """Far from the origin, Gauss's law reads Σ [Z, Z†] = 0, and a fixed charge Σ T_IJ tr Z_I† Z_J = 0."""

    charges: Array  # T[charge, I, J]

    def _residual(self, Z: Array, copies: Array) -> tuple[Array, Array]:
        """The sum of their squares, and a quarter of its gradient."""
        gauss = (Z @ dagger(Z) - dagger(Z) @ Z).sum(axis=1, keepdims=True)
        rotated = np.einsum("cst,btij->cbsij", self.charges, Z)
        values = np.einsum("bsij,cbsij,bi->cb", Z.conj(), rotated, copies).real
        gradient = gauss @ Z - Z @ gauss + np.einsum("cb,cbsij->bsij", values, rotated)
        return _dot(gauss, gauss, copies) + (values**2).sum(axis=0), gradient

    def are_met(self, Z: Array, copies: Array, tolerance: float = _VIOLATION) -> Array:
        """For each point."""
        return np.sqrt(self._residual(Z, copies)[0]) <= tolerance * _dot(Z, Z, copies)

    def imposed(self, Z: Array, copies: Array, steps: int) -> Array:
        """Points nearer to where they are met, by Newton's method."""
        for _ in range(steps):
            residual, gradient = self._residual(Z, copies)
            slope = _dot(gradient, gradient, copies)
            Z = Z - _times(residual / (2 * np.where(slope > 0, slope, np.inf)), gradient)
        return Z


def _descend(
    energy: ClassicalEnergy, Z: Array, copies: Array, on_sphere: bool, constraints: Constraints | None
) -> Array:
    """All points at once, with the steps of Barzilai and Borwein. A step that goes uphill is shortened."""

    def look(Z: Array, copies: Array) -> tuple[Array, Array, Array]:
        if constraints is not None:
            Z = constraints.imposed(Z, copies, 3)
        if not on_sphere:
            return Z, *energy.with_gradient(Z, copies)
        Z = _normalised(Z, copies)
        E, G = energy.with_gradient(Z, copies)
        return Z, E, G - _times(_dot(Z, G, copies), Z)

    with np.errstate(all="ignore"):
        Z, E, G = look(Z.copy(), copies)
        rate = 0.02 * np.sqrt(_dot(Z, Z, copies) / _dot(G, G, copies))
        recent = np.tile(E, (6, 1))
        for step in range(_TURNING_STEPS if on_sphere or constraints is not None else _DESCENT_STEPS):
            size = np.sqrt(_dot(Z, Z, copies))
            slope = np.sqrt(_dot(G, G, copies))
            rate = np.minimum(rate, 0.3 * size / slope)
            at = np.flatnonzero((rate * slope > _LEAST_STEP * size) & (size > 0.1) & (size < 1e12))
            if not len(at):
                break
            new, E_new, G_new = look(Z[at] - _times(rate[at], G[at]), copies[at])
            moved = new - Z[at]
            is_good = E_new <= recent[:, at].max(axis=0)
            secant = _dot(moved, moved, copies[at]) / _dot(moved, G_new - G[at], copies[at])
            rate[at] = np.where(is_good, np.where(secant > 0, secant, 4 * rate[at]), rate[at] / 4)
            for old, value in (Z, new), (E, E_new), (G, G_new):
                old[at[is_good]] = value[is_good]
            recent[step % len(recent)] = E
        return Z if constraints is None else constraints.imposed(Z, copies, 60)


def is_small(D: int, N: int) -> bool:
    """Whether the search takes whole matrices, rather than repeated blocks."""
    return (N <= _WHOLE_N and D * N * N <= _WHOLE_ENTRIES) or N <= _BLOCK + 1


def _takes_whole(energy: ClassicalEnergy, N: int) -> bool:
    """Blocks do not lie in so(N) or usp(N), whose N is never large."""
    return bool(energy.form) or is_small(energy.D, N)


def _layouts(energy: ClassicalEnergy, N: int) -> list[Array]:
    """The `copies` to try."""
    if _takes_whole(energy, N):
        return [np.ones(N)]
    repeats = sorted({1, max(1, N // (2 * _BLOCK)), (N - 1) // _BLOCK})
    return [np.array([m] * _BLOCK + [N - m * _BLOCK], float) for m in repeats]


def _plain_directions(
    energy: ClassicalEnergy, N: int, negative: list[ClassicalEnergy]
) -> Iterator[tuple[Array, Array]]:
    """(Z, copies) of spin matrices, and of one matrix with two eigenvalues.

    That matrix is a boson, or a mixture of them that is idle in all terms above a `negative` part.
    """
    D = energy.D
    mixtures = list(np.eye(D))
    for part in negative:
        higher = energy.part(range(part.degree + 1, energy.degree + 1)).operator
        if higher:
            mixtures += list(idle_directions(higher, energy.frequencies, N == 1, energy.traceless))
    for copies in _layouts(energy, N):
        n = len(copies)
        ranks = range(1, n + 1) if D == 1 else {1, n}
        for mixture, rank, other in product(mixtures, ranks, (0, -1) if D == 1 else (0,)):
            yield np.multiply.outer(mixture, np.diag(np.where(np.arange(n) < rank, 1, other))) + 0j, copies
        for size, first in product(range(2, (N if _takes_whole(energy, N) else _BLOCK) + 1), range(D - 2)):
            for up in _raising_matrices(size, n, energy.form):
                Z = np.zeros((D, n, n), complex)
                Z[first : first + 3] = up + up.T, -1j * (up - up.T), up @ up.T - up.T @ up
                yield Z, copies


def _raising_matrices(size: int, n: int, form: int) -> Iterator[Array]:
    """J₊ of the spin with `size` states, as an n×n matrix.

    In a corner, it gains a mirror image in so(n) or usp(n). A whole spin also lies by itself in so(n), and a half one
    in usp(n).
    """
    m = np.arange(1, size)
    steps = np.sqrt(m * (size - m))
    if not form or 2 * size <= n:
        yield np.pad(np.diag(steps, 1), (0, n - size))
    if form == (1 if size % 2 else -1):
        half = size // 2
        middle = (abs(2 * np.arange(n) - (n - 1)) <= 1) / np.sqrt(2 - n % 2)
        states = np.vstack([np.eye(n)[:half], *[middle] * (size % 2), np.eye(n)[n - half :]])
        yield states.T @ np.diag(np.where(m <= half, steps, -steps), 1) @ states


def _random_directions(energy: ClassicalEnergy, N: int) -> Iterator[tuple[Array, Array]]:
    """(Z, copies) of Hermitian blocks, of blocks with momenta, and of diagonal ones, which stay so as they turn."""
    random = np.random.default_rng(0)
    layouts = _layouts(energy, N)
    n = len(layouts[0])
    block = N if _takes_whole(energy, N) else _BLOCK
    count = max(2 * min(N, _WHOLE_N), min(24, _STARTS_TIMES_TERMS // len(energy.operator.terms())))
    for trial in range(count + 4):
        size = block - trial // len(layouts) % max(1, block - 1)
        Z = np.zeros((energy.D, n, n), complex)
        Z[:, :size, :size] = random.normal(size=(energy.D, size, size, 2)) @ np.array([1, 1j])
        if trial >= count:
            Z *= np.eye(n)
        yield (Z if trial % 4 == 3 or trial > count else Z + dagger(Z)), layouts[trial % len(layouts)]


def as_batch(energy: ClassicalEnergy, directions: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """(Z, copies) of the directions that the group has, each with one quantum."""
    Z, copies = map(np.array, zip(*directions))
    Z = energy.physical(Z, copies)
    exists = _dot(Z, Z, copies) > 1e-12
    return _normalised(Z[exists], copies[exists]), copies[exists]


def unlike_rows(table: Array, digits: int) -> Array:
    """The place of one row of each kind, to so many digits of each column's largest entry."""
    largest = abs(table).max(axis=0)
    rounded = (table / np.where(largest > 0, largest, 1)).round(digits) + 0.0
    return np.unique(rounded, axis=0, return_index=True)[1]


class Minimum(NamedTuple):
    """A local minimum of the classical energy."""

    energy: float
    quanta: Array  # tr Z†Z, for each species
    barrier: float  # how much higher the energy gets on the straight way to the origin
    point: Array  # Z


class Landscape(NamedTuple):
    """The minima away from the origin, and the highest degree with which the energy falls along a ray, or 0."""

    minima: list[Minimum]
    falls: int


def landscape(energy: ClassicalEnergy, N: int, constraints: Constraints | None = None) -> Landscape:
    """Search for minima, and for rays along which the energy falls without bound. What is not found may still exist.

    At a minimum Z ≠ 0, Σ d E_d(Z) = 0, so some part E_d of degree d is negative. The search therefore first turns its
    directions to where each E_d is least, then looks along those rays, and only then descends.

    >>> from sage_schur import operator
    >>> wells = landscape(ClassicalEnergy(operator("tr(P^2 + X^4 - 8*X^2)"), [1], False), N=2).minima
    >>> [(round(well.energy, 6), round(float(well.quanta[0]), 4)) for well in wells]  # X = 2, and 2σ₃
    [(-32.0, 4.0), (-32.0, 4.0)]
    """
    parts = [energy.part([d]) for d in range(1, energy.degree + 1)]
    negative = [part for part in parts if not is_sum_of_squares(part.operator)]
    if not negative or (energy.traceless and N == 1):
        return Landscape([], 0)
    # The constraints slow the search down, and most of what it finds meets them anyway.
    found, are_met = _search(energy, negative, N, constraints, False)
    return found if are_met else _search(energy, negative, N, constraints, True)[0]


def _search(
    energy: ClassicalEnergy, negative: list[ClassicalEnergy], N: int, constraints: Constraints | None, impose: bool
) -> tuple[Landscape, bool]:
    """What meets the constraints, and whether nothing else was found."""
    imposed = constraints if impose else None

    def are_met(Z: Array, copies: Array, tolerance: float) -> Array:
        return np.ones(len(Z), bool) if constraints is None else constraints.are_met(Z, copies, tolerance)

    plain, plain_copies = as_batch(energy, _plain_directions(energy, N, negative))
    starts, copies = as_batch(energy, _random_directions(energy, N))
    Z = np.concatenate([plain, starts, *(_descend(part, starts, copies, True, imposed) for part in negative)])
    copies = np.concatenate([plain_copies, *[copies] * (1 + len(negative))])
    is_finite = np.isfinite(Z).all(axis=(1, 2, 3))
    copies = copies[is_finite]
    Z = energy.physical(Z[is_finite], copies)  # a gradient that is all rounding may have added a trace
    rays = energy.by_degree(Z, copies)

    degrees = energy.falling_degrees(Z, copies)
    falls = int(degrees[are_met(Z, copies, _VIOLATION)].max(initial=0))
    if falls or (degrees.any() and not impose):
        return Landscape([], falls), bool(falls)

    marks = np.column_stack([rays, _trace_share(Z, copies)])
    points = [(j, t) for j in unlike_rows(marks, digits=4) if not degrees[j] for t in _radii(rays[j])]
    if not points:
        return Landscape([], 0), True
    at, radii = map(np.array, zip(*points))
    Z = _times(radii, Z[at])
    copies = copies[at]
    shake = np.random.default_rng(0).normal(size=Z.shape[1:3])[..., None] * np.eye(Z.shape[-1])  # off saddles
    Z = energy.physical(Z + _times(1e-2 * abs(Z).max(axis=(1, 2, 3)), shake[None]), copies)
    Z = _descend(energy, Z, copies, False, imposed)
    is_away = _dot(Z, Z, copies) > 0.1
    is_kept = is_away & are_met(Z, copies, 1e-2)
    return Landscape(_minima(energy, Z[is_kept], copies[is_kept]), 0), bool((is_kept == is_away).all())


def _trace_share(Z: Array, copies: Array) -> Array:
    """The share of the quanta that is in the traces. It tells apart wells of one depth, such as X = 1 and X = σ₃."""
    traces = np.einsum("bsii,bi->bs", Z, copies)
    return ((abs(traces) ** 2).sum(axis=1) / (copies.sum(axis=1) * _dot(Z, Z, copies))).round(2)


def _radii(ray: Array) -> list[float]:
    """Where E(tZ) has a minimum or, failing that, rises least for its size. Nowhere if every E_d pulls inwards."""
    if (ray[::2] >= 0).all() and not ray[1::2].any():
        return []
    for slope in (Polynomial(ray).deriv(), Polynomial(ray[2:]).deriv()):
        roots = slope.trim().roots().astype(complex)
        roots = roots.real[abs(roots.imag) < 1e-9 * abs(roots.real)]
        radii = roots[(slope.deriv()(roots) > 0) & (abs(roots) > 0.1)].tolist()
        if radii:
            return radii
    return []


def _minima(energy: ClassicalEnergy, Z: Array, copies: Array) -> list[Minimum]:
    """The different ones among these points, the lowest first."""
    minima: dict[tuple[float, str, float], Minimum] = {}
    for point, rows, ray, share in zip(Z, copies, energy.by_degree(Z, copies), _trace_share(Z, copies)):
        way = Polynomial(ray)(np.linspace(0, 1, 50))
        quanta = np.einsum("sij,i->s", abs(point) ** 2, rows)
        if way.max() > way[-1]:
            key = round(abs(way[-1]) / abs(ray).max(), 3), f"{quanta.sum():.2e}", share
            minima.setdefault(key, Minimum(float(way[-1]), quanta, float(way.max() - way[-1]), point))
    return sorted(minima.values(), key=lambda minimum: minimum.energy)


def quanta_to_hold(n: float, stiffness: Array) -> float:
    """The quanta that hold a Gaussian state n quanta from the origin, with modes so much stiffer than the basis.

    The number of quanta spreads by √n. A mode of stiffness s adds (s − 1)²/4s to it, and a tail about s long.
    """
    s = np.maximum(1, stiffness)
    return float(n + 4 * math.sqrt(n) + 3 * s.max() + ((s - 1) ** 2 / (4 * s)).sum())


class Well(NamedTuple):
    """A place where low states may lie."""

    energy: float
    zero_point: float  # in the harmonic approximation; 0 if it is not known
    cutoff: float  # at which its states are in the basis
    felt: float  # the cutoff from which on the states found would show it, by their weight at the cutoff
    orbitals: float  # the quanta that its farthest eigenvalue needs


class Wells(NamedTuple):
    """The wells of a Hamiltonian, and the degree with which its classical energy `falls` along some ray, or 0."""

    wells: list[Well]
    falls: int = 0

    def needed(self, energies: Array, measure: str = "cutoff") -> Array:
        """For each level, the largest `measure` among the wells that may hold a lower state, or 0."""
        share = _ZERO_POINT_SHARE
        known = [well for well in self.wells if well.zero_point]
        if known:  # soft wells lie below the harmonic value
            home = min(known, key=lambda well: well.energy + well.zero_point)
            share *= min(1, max(0, (energies[0] - home.energy) / home.zero_point))
        needs = [getattr(well, measure) * (energies > well.energy + share * well.zero_point) for well in self.wells]
        return np.ceil(np.max([np.zeros(len(energies)), *needs], axis=0))


def find_wells(
    operator: Operator,
    N: int,
    group: str,
    frequencies: Sequence[float],
    weights: Sequence[int],
    constraints: Constraints | None = None,
) -> Wells:
    """The wells of the bosonic part of a Hamiltonian with numbers for coefficients.

    Fermions may cancel a well's zero-point energy, and lower it by all that their terms can. In A and A† every well
    counts as low, since their order moves the energy.

    >>> from sage_schur import model
    >>> fuzzy_sphere, origin = find_wells(model("bmn", lam=0.005).substitute(N=2), 2, "SU", [1] * 3, [1] * 3).wells
    >>> round(fuzzy_sphere.energy + fuzzy_sphere.zero_point, 2), round(fuzzy_sphere.cutoff)
    (5.5, 376)
    """
    bosonic = terms_with(operator, lambda term: not fermions_in(term))
    fermionic = terms_with(operator, lambda term: fermions_in(term) > 0)
    D = len(frequencies)
    constant, scale = constant_and_scale(bosonic, N, frequencies)
    energy = ClassicalEnergy(bosonic, frequencies, group != "U", form_of(group))
    found = landscape(energy, N, constraints)
    has_ladders = bool(kinds(bosonic) & {"A", "Ad"})
    has_modes = is_small(D, N) and not (fermionic and D * N**2 > _WHOLE_ENTRIES / 4)  # they would only add a tail

    wells = []
    for minimum in found.minima:
        quantum = scale / (D * N**2)
        if minimum.barrier < _SHALLOW * quantum:
            continue
        zero_point, stiffness = _harmonic_modes(energy, minimum.point) if has_modes else (0.0, np.ones(1))
        n = float(minimum.quanta.sum())
        weight = float(minimum.quanta @ weights[:D]) / n
        cutoff = weight * (quanta_to_hold(n, stiffness) + (0 if has_modes else n / 2))
        norms = np.linalg.norm(minimum.point, 2, (1, 2))
        orbitals = quanta_to_hold(norms.max() ** 2, stiffness.max(keepdims=True))

        climb = min(minimum.barrier, minimum.barrier + minimum.energy)  # over the barrier, from its higher side
        is_deep = minimum.energy < -_DEEP * quantum
        felt = weight * n if is_deep else 0.0
        if climb > _HIDING_BARRIER * scale or (is_deep and climb > _DEEP * quantum):
            felt = cutoff

        depth = minimum.energy + constant
        if has_ladders:
            depth = -math.inf
        elif fermionic:
            depth -= _most_energy(fermionic, N, frequencies, norms)
        if has_ladders or fermionic:
            zero_point = 0.0
        wells.append(Well(float(depth), zero_point, cutoff, felt, orbitals))

    if any(well.zero_point for well in wells) and not energy.part([1]).operator:
        modes = energy.oscillations(np.zeros((D, N, N), complex))[0]
        if abs(modes.imag).max() < 1e-3 * abs(modes).max():  # the origin is a well too
            wells.append(Well(constant, float(abs(modes).sum() / 4), 0, 0, 0))
    return Wells(wells, found.falls)


def _harmonic_modes(energy: ClassicalEnergy, point: Array) -> tuple[float, Array]:
    """The zero-point energy at a minimum, and how much stiffer each mode is than the basis."""
    modes, curvature = energy.oscillations(point)
    modes = np.sort(abs(modes))[::2]
    stiffness = modes / curvature if curvature > 1e-3 * modes.max() else np.ones(1)
    return float(modes.sum() / 2), stiffness


def _most_energy(fermionic: Operator, N: int, frequencies: Sequence[float], norms: Array) -> float:
    """A generous bound on terms with fermions, where each Z has one of these norms."""
    total = 0.0
    for term, c in summands(fermionic):
        bosons = [(kind, s) for kind, s in terms.letters(term) if s < terms.FIRST_FERMION]
        sizes = [norms[s] * sum(map(abs, ladder_parts(kind, frequencies[s]))) for kind, s in bosons]
        bosonic_traces = sum(bosons_in((trace,)) == len(trace) for trace in term)
        total += abs(complex(c)) * math.prod(sizes) * float(N) ** (fermions_in(term) + bosonic_traces)
    return total
