"""What fermions, and the zero-point motion of bosons, add to the classical energy.

`mean_over_fillings` gives the mean energy of so many fermions of each species. `Backgrounds` expands H to second
order about commuting matrices, where its modes come apart. Operators have numbers for coefficients.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array
from . import terms
from .algebra import Operator, summands
from .classical import CANCELLED, dagger, fermions_in, ladder_parts
from .terms import FIRST_FERMION, Letter, Term

_MOST_FILLINGS = 3000
_MEAN_FIELD_STEPS = 4

Pair = tuple[int, int, bool]  # ⟨ψ†_a ψ_b⟩ or ⟨ψ_b ψ†_a⟩, as (a, b, whether ψ† acts first)
Contractions = dict[tuple[Term, tuple[Pair, ...]], complex]  # {(the bosons that are left, the pairs): coefficient}
Place = tuple[int, int]  # a trace of a term, and a slot of it


def _fermions_in_order(term: Term) -> list[Place]:
    """In the order in which they act."""
    places = [(t, j) for t, trace in enumerate(term) for j, slot in enumerate(trace) if slot[1] >= FIRST_FERMION]
    return sorted(places, key=lambda place: term[place[0]][place[1]][2])


def _pairings(term: Term, places: list[Place]) -> Iterator[tuple[int, list[tuple[Place, Place]]]]:
    """Each way to pair every ψ† with a ψ, and its sign."""
    if not places:
        yield 1, []
        return
    first, *others = places
    for n, other in enumerate(others):
        if term[first[0]][first[1]][0] != term[other[0]][other[1]][0]:
            for sign, pairs in _pairings(term, others[:n] + others[n + 1 :]):
                yield sign * (-1) ** n, [(first, other), *pairs]


def _index_loops(term: Term, pairs: list[tuple[Place, Place]]) -> list[list[terms.Slot]]:
    """The bosons along each closed index line, once ⟨ψ†_ij ψ_kl⟩ ∝ δ_il δ_jk has joined the pairs."""
    partner = dict(pairs) | {b: a for a, b in pairs}
    waiting = {(t, j) for t, trace in enumerate(term) for j in range(len(trace))}
    loops = []
    while waiting:
        place = min(waiting)
        loop = []
        while place in waiting:
            waiting.remove(place)
            t, j = partner.get(place, place)
            if place not in partner:
                loop.append(term[t][j])
            place = t, (j + 1) % len(term[t])
        loops.append(loop)
    return loops


def _twisted_loops(
    traces: list[list[Place]], pairs: list[tuple[Place, Place]], form: int
) -> Iterator[tuple[float, list[list[Place]]]]:
    """The places left along each index line for SO(N) or USp(N), where a pair is joined in two ways, with a weight."""
    if not pairs:
        yield 1.0, traces
        return
    (a, b), *later = pairs

    def after(place: Place) -> list[Place]:
        trace = next(trace for trace in traces if place in trace)
        return trace[trace.index(place) + 1 :] + trace[: trace.index(place)]

    others = [trace for trace in traces if a not in trace and b not in trace]
    U = after(a)
    if b in U:
        V = U[U.index(b) + 1 :]
        U = U[: U.index(b)]
        ways = [(1, [U, V]), (-form * (-1) ** len(U), [U[::-1] + V])]
    else:
        V = after(b)
        ways = [(1, [U + V]), (-((-1) ** len(U)), [U[::-1] + V])]
    for sign, joined in ways:
        for weight, loops in _twisted_loops(joined + others, later, form):
            yield sign * weight / 2, loops


def _weighted_loops(
    term: Term, pairs: list[tuple[Place, Place]], form: int
) -> list[tuple[float, list[list[terms.Slot]]]]:
    if not form:
        return [(1.0, _index_loops(term, pairs))]
    traces = [[(t, j) for j in range(len(trace))] for t, trace in enumerate(term)]
    found = _twisted_loops(traces, pairs, form)
    return [(weight, [[term[t][j] for t, j in loop] for loop in loops]) for weight, loops in found]


def contract_fermions(operator: Operator, N: int, form: int = 0) -> Contractions:
    """Wick's theorem for a gauge-invariant Gaussian state of the fermions. The operator is one from `for_group`."""
    found: Contractions = defaultdict(complex)
    for term, c in summands(operator):
        for sign, places in _pairings(term, _fermions_in_order(term)):
            pairs = []
            for (t, j), (u, k) in places:
                kind, a, _ = term[t][j]
                b = term[u][k][1]
                creator, annihilator = (a, b) if kind == "Ad" else (b, a)
                pairs.append((creator - FIRST_FERMION, annihilator - FIRST_FERMION, kind == "Ad"))
            for weight, loops in _weighted_loops(term, places, form):
                bosons = terms.signed(loop for loop in loops if loop)[1]
                found[bosons, tuple(sorted(pairs))] += sign * weight * complex(c) * float(N) ** loops.count([])
    return found


def natural_orbitals(contractions: Contractions, values: dict[Term, complex], F: int) -> list[Array]:
    """Unitary matrices whose columns are the mixtures of species that Hartree and Fock's iteration fills.

    `values` are those of the bosonic terms. The iteration starts from all species full, and from two random mixtures.
    """
    random = np.random.default_rng(0)
    mixtures = [v / np.linalg.norm(v) for v in random.normal(size=(2, F, 2)) @ np.array([1, 1j])]
    found = []
    for density in (np.eye(F), *(np.outer(v.conj(), v) for v in mixtures)):  # ⟨ψ†_a ψ_b⟩
        for _ in range(_MEAN_FIELD_STEPS):
            field = np.zeros((F, F), complex)
            for (bosons, pairs), c in contractions.items():
                factors = [density[a, b] if is_normal else (a == b) - density[a, b] for a, b, is_normal in pairs]
                for n, (a, b, is_normal) in enumerate(pairs):
                    slope = c * values[bosons] * math.prod(factors[:n] + factors[n + 1 :])
                    field[a, b] += slope if is_normal else -slope
            energies, orbitals = np.linalg.eigh(field + dagger(field))
            filled = orbitals[:, : max(1, int(np.sum(energies < 0)))]
            density = filled.conj() @ filled.T
        found.append(orbitals)
    return found


def filling_grid(floors: Sequence[int], caps: Sequence[int]) -> Array:
    """Rows of a number of fermions for each species: all between the bounds, or an even sample with its corners."""
    free = sum(floor < cap for floor, cap in zip(floors, caps))
    count = max(2, int(_MOST_FILLINGS ** (1 / max(1, free))))
    axes = [np.unique(np.linspace(floor, cap, count).round()) for floor, cap in zip(floors, caps)]
    if math.prod(map(len, axes)) <= 2 * _MOST_FILLINGS:
        return np.array(list(product(*axes)))
    random = np.random.default_rng(0)
    is_full = random.random((_MOST_FILLINGS, len(axes))) < np.linspace(0, 1, _MOST_FILLINGS)[:, None]
    return np.where(is_full, caps, floors).astype(float)


def mean_over_fillings(contractions: Contractions, orbitals: Array, fillings: Array, modes: int) -> dict[Term, Array]:
    """The mean of an operator over all states with fillings[row, s] fermions in the `modes` of orbital s.

    It is {bosonic term: its coefficient for each row}. If each mode is filled with probability p, the mean is a
    polynomial in p. For exactly n fermions, p^k becomes n(n − 1)…(n − k + 1) over the same for n = modes.

    >>> from sage_schur import operator
    >>> squared = contract_fermions(operator("fermions psi; tr(psi†*psi)^2"), N=2)
    >>> mean_over_fillings(squared, np.eye(1), filling_grid([0], [4]), modes=4)[()].real.round(9).tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    polynomials: dict[tuple[Term, tuple[int, ...]], complex] = defaultdict(complex)  # by the orbitals of the p's
    for (bosons, pairs), c in contractions.items():
        for choice in product(*(_in_probabilities(pair, orbitals) for pair in pairs)):
            monomial = tuple(sorted(s for s, _ in choice if s is not None))
            polynomials[bosons, monomial] += c * math.prod(factor for _, factor in choice)
    means: dict[Term, Array] = defaultdict(lambda: np.zeros(len(fillings), complex))
    for (bosons, monomial), c in polynomials.items():
        chance = np.ones(len(fillings))
        for n, s in enumerate(monomial):
            taken = monomial[:n].count(s)
            chance *= (fillings[:, s] - taken) / max(1, modes - taken)
        means[bosons] += c * chance
    return means


def _in_probabilities(pair: Pair, orbitals: Array) -> list[tuple[int | None, complex]]:
    """A contraction as (s, the coefficient of p_s), with s = None for its constant."""
    a, b, is_normal = pair
    overlaps = orbitals[a].conj() * orbitals[b] * (1 if is_normal else -1)
    linear: list[tuple[int | None, complex]] = [(s, x) for s, x in enumerate(overlaps) if abs(x) > CANCELLED]
    return [*linear, (None, 1)] if a == b and not is_normal else linear


class Modes(NamedTuple):
    """Σ form[a, b] f_a f′_b + Σ mirror[a, b] f′_a f_b, halved, for each point; and how often these modes occur.

    f and f′ are an entry (i, j) and its mirror image (j, i). An index runs over the annihilators, then the creators.
    """

    form: Array
    mirror: Array
    copies: Array

    def matrix(self, sign: int) -> Array:
        """The Bogoliubov matrix h, such that the energy is f′† h f′/2 up to a constant. `sign` is −1 for fermions."""
        return np.roll(self.form + sign * self.mirror.swapaxes(1, 2), self.form.shape[1] // 2, axis=1)

    def fermion_constant(self) -> Array:
        """That constant: the mean over all states."""
        return np.einsum("baa->b", np.roll(self.form, self.form.shape[1] // 2, axis=1)).real / 2


class Backgrounds(NamedTuple):
    """Diagonal matrices Z, with eigenvalues[point, species, i] that occur copies[point, i] times each.

    With the `form` of SO(N) or USp(N) they are (a, …, −a), and an operator's traces must be `reversible`.
    """

    eigenvalues: Array
    copies: Array
    frequencies: Sequence[float]
    traceless: bool
    form: int = 0

    def _letter(self, letter: Letter) -> Array:
        kind, species = letter
        u, v = ladder_parts(kind, self.frequencies[species])
        return u * self.eigenvalues[:, species] + v * self.eigenvalues[:, species].conj()

    def _word(self, slots: Sequence[terms.Slot]) -> Array:
        return math.prod((self._letter(slot[:2]) for slot in slots), start=np.ones(self.copies.shape))

    def value(self, traces: Sequence[terms.Trace]) -> Array:
        """A product of bosonic traces, at each point."""
        factors = ((self._word(trace) * self.copies).sum(axis=1) for trace in traces)
        return math.prod(factors, start=np.ones(len(self.copies)))

    def _field(self, slot: terms.Slot, count: int) -> list[tuple[int, complex]]:
        """A letter as (index, coefficient) over the annihilators and creators of `count` species."""
        kind, species, _ = slot
        if species >= FIRST_FERMION:
            return [(species - FIRST_FERMION + (count if kind == "Ad" else 0), 1)]
        u, v = ladder_parts(kind, self.frequencies[species])
        return [(species, u), (species + count, v)]

    def _multiplicity(self, i: int, j: int) -> Array:
        """The modes in a block, less its trace. With a form it shares them with its image in the antidiagonal."""
        entries = self.copies[:, i] * self.copies[:, j]
        if self.form and i + j == self.copies.shape[1] - 1:  # it is its own image, symmetric or antisymmetric
            return (entries - self.form * self.copies[:, i]) / 2
        return (entries - (i == j)) / (2 if self.form else 1)

    def _modes(self, operator: Operator, count: int) -> list[Modes]:
        """Of terms with two fermions, or of the second order of bosonic terms. There are `count` species."""
        points, n = self.copies.shape
        within = np.zeros((2 * count, 2 * count, points, n, n), complex)  # of f_a,ij f_b,ji: both in one trace
        across = np.zeros_like(within)  # of f_a,ii f_b,jj
        for term, c in summands(operator):
            places = [(t, j) for t, trace in enumerate(term) for j in range(len(trace))]
            for (t, j), (u, k) in combinations(_fermions_in_order(term) if fermions_in(term) else places, 2):
                after = term[t][j + 1 :] + term[t][:j]  # round the trace, from the first letter
                if t == u:
                    gap = (k - j - 1) % len(term[t])
                    target, rows, columns = within, after[gap + 1 :], after[:gap]
                else:
                    target, rows, columns = across, after, term[u][k + 1 :] + term[u][:k]
                rest = complex(c) * self.value([trace for v, trace in enumerate(term) if v not in (t, u)])
                entries = (rest[:, None] * self._word(rows))[:, :, None] * self._word(columns)[:, None, :]
                for (a, x), (b, y) in product(self._field(term[t][j], count), self._field(term[u][k], count)):
                    target[a, b] += x * y * entries

        found = []
        for i, j in product(range(n), repeat=2):
            multiplicity = self._multiplicity(i, j)
            if multiplicity.any():
                form = np.moveaxis(within[..., i, j], 2, 0)
                found.append(Modes(form, np.moveaxis(within[..., j, i], 2, 0), multiplicity))
        roots = np.sqrt(self.copies)
        traces = within * np.eye(n) + across * roots[:, :, None] * roots[:, None, :]
        if self.form:
            projector = (np.eye(n) - np.eye(n)[::-1]) / 2
            traces = projector @ traces @ projector
        elif self.traceless:
            projector = np.eye(n) - roots[:, :, None] * roots[:, None, :] / self.copies.sum(axis=1)[:, None, None]
            traces = projector @ traces @ projector
        form = traces.transpose(2, 0, 3, 1, 4).reshape(points, 2 * count * n, 2 * count * n)
        return [*found, Modes(form, form, np.ones(points))]

    def zero_point_energy(self, bosonic: Operator) -> Array:
        """Σ ω/2 over the stable modes of the bosons, at each point."""
        energy = np.zeros(len(self.copies))
        for modes in self._modes(bosonic, len(self.frequencies)):
            h = modes.matrix(1)
            half = np.eye(h.shape[1] // 2)
            to_ladders = np.kron([[1, 1j], [1, -1j]], half) / math.sqrt(2)  # in q and p, stiff modes keep their digits
            hessian = (dagger(to_ladders) @ h) @ to_ladders
            frequencies = np.linalg.eigvals(np.kron([[0, 1j], [-1j, 0]], half) @ hessian)
            energy += modes.copies * abs(frequencies.real).sum(axis=1) / 4
        return energy

    def fermi_sea(self, bilinear: Operator, F: int, numbers: tuple[float, float] | None = None) -> Array:
        """The least energy of terms with two fermions, at each point. `numbers` bounds a conserved fermion number."""
        every = self._modes(bilinear, F)
        energy = sum(modes.copies * modes.fermion_constant() for modes in every)
        if numbers is None:
            sizes = (modes.copies * abs(np.linalg.eigvalsh(modes.matrix(-1))).sum(axis=1) for modes in every)
            return energy - np.sum(list(sizes), axis=0) / 4
        halves = [modes.form.shape[1] // 2 for modes in every]
        levels = np.hstack([np.linalg.eigvalsh(modes.matrix(-1)[:, :n, :n]) for modes, n in zip(every, halves)])
        counts = np.hstack([np.repeat(modes.copies[:, None], n, axis=1) for modes, n in zip(every, halves)])
        order = np.argsort(levels, axis=1)
        levels = np.take_along_axis(levels, order, axis=1)
        counts = np.take_along_axis(counts, order, axis=1)
        number = np.clip((counts * (levels < 0)).sum(axis=1), *numbers)
        filled = np.clip(number[:, None] - (counts.cumsum(axis=1) - counts), 0, counts)
        return energy + ((filled - counts / 2) * levels).sum(axis=1)
