"""A Hamiltonian in powers of a coupling, and the oscillators that are left of it where the coupling is 0."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...errors import UnsupportedError
from ...operators import terms
from ...operators.algebra import Operator, as_scalar, constant_part, summands
from ...operators.ordering import ordered
from ...operators.properties import at_rank
from ...operators.scalars import ONE, ZERO, Monomial, Scalar, exponent_of, inside
from ...solvers.perturbation import FreeLevels
from ...space.space import Space
from ...space.system import System
from ...space.truncated import Sector, TruncatedOperator
from ...support.numbers import Array
from ...young.shapes import MAX_BOXES

_ROUNDED_TERM = 4e-15  # of the energy of a quantum: what an irrational frequency leaves of A†² as a float
_EQUAL_ENERGIES = 1e-12  # of the energy of a quantum
_DIAGONAL_ERROR = 1e-9  # relative
_PROBES = 4
_LEAST_OVERLAP = 1e-6  # a random vector that has less with a state is orthogonal to it


def in_powers(operator: Operator, coupling: str) -> dict[Fraction, Operator]:
    """{p: V_p} for the operator Σ couplingᵖ V_p.

    >>> from sage_schur import operator
    >>> in_powers(operator("tr(X^2) + sqrt(4*g)*tr(X^3)"), "g")
    {Fraction(0, 1): tr(X^2), Fraction(1, 2): 2*tr(X^3)}
    """
    parts = defaultdict(list)
    for term, value in summands(operator):
        for monomial, number in value.items():
            power = _power(monomial, coupling)
            if power is None or power < 0:
                factor = Operator([((), Scalar({monomial: Fraction(1)}))])
                raise UnsupportedError(
                    f"a series needs {coupling} to enter as positive powers, and here it enters as {factor!s:.60}; "
                    "expand that, or give it a parameter of its own"
                )
            parts[power].append((term, Scalar({monomial: number}).substitute({coupling: ONE})))
    return {power: Operator(parts[power]) for power in sorted(parts)}


def _power(monomial: Monomial, coupling: str) -> Fraction | None:
    """None if the monomial is no number times a power of the coupling."""
    power = Fraction(0)
    for atom, n in monomial:
        if atom == ("name", coupling):
            power += n
        elif atom[0] != "name" and coupling in inside(atom).names():
            first, *others = inside(atom).terms
            inner = _power(first, coupling)
            if others or inner is None:
                return None
            power += n * inner * exponent_of(atom)
    return power


def _quadratic_terms(normal: Operator) -> dict[tuple, Scalar]:
    """The coefficient of each trace of two letters, by its sorted letters."""
    pairs = ((term, value) for term, value in summands(normal) if len(term) == 1 and terms.length(term) == 2)
    return defaultdict(lambda: ZERO, {tuple(sorted(terms.letters(term))): value for term, value in pairs})


def free_frequencies(operator: Operator, D: int, N: int) -> list[Fraction | float]:
    """√(b/a) for each boson's a tr P² + b tr X², or 1 where there is no such number.

    >>> from sage_schur import operator
    >>> free_frequencies(operator("tr(P1^2 + P2^2 + X1^2/9 + 2*X2^2)"), D=2, N=3)
    [Fraction(1, 3), 1.4142135623730951]
    """
    coefficients = _quadratic_terms(at_rank(ordered(operator, "normal", ONE), N))
    frequencies: list[Fraction | float] = []
    for I in range(D):
        number = coefficients[("A", I), ("Ad", I)]
        squeeze = coefficients[("A", I), ("A", I)] + coefficients[("Ad", I), ("Ad", I)]
        kinetic = number - squeeze
        potential = number + squeeze
        is_bound = complex(kinetic).real > 0 and complex(potential).real > 0
        omega = (potential / kinetic).sqrt() if is_bound else ONE
        frequencies.append(omega.as_fraction() or complex(omega).real)
    return frequencies


class Quantum(NamedTuple):
    """Of one species. A state has at `most` so many, or any number if that is None."""

    energy: float
    weight: int
    most: int | None


@dataclass(frozen=True)
class FreeModel:
    """H₀ = constant + Σ ε n, over the numbers of quanta n. The `operator` and all energies here lack the constant."""

    operator: Operator
    constant: float
    quanta: Sequence[Quantum]

    @staticmethod
    def of(operator: Operator, space: Space, coupling: str) -> FreeModel:
        """It refuses an operator that is not of that form in the oscillators of the space."""
        matrices = space.matrices
        normal = matrices.in_oscillators(matrices.in_group(operator))
        coefficients = _quadratic_terms(normal)
        quanta = []
        for species in matrices.bosons + matrices.fermions:
            energy = complex(coefficients[("A", species.letter), ("Ad", species.letter)]).real
            quanta.append(Quantum(energy, species.weight, space.N**2 if species.fermionic else None))
        constant = constant_part(normal)
        free = FreeModel(operator - constant, complex(as_scalar(constant)).real, sorted(quanta, key=lambda q: q.energy))

        left = [
            (term, value)
            for term, value in summands(normal)
            if not _is_free(term, space) and abs(complex(value)) > _ROUNDED_TERM * free.unit
        ]
        if left:
            raise UnsupportedError(_why_not_free(max((term for term, _ in left), key=terms.length), space, coupling))
        if space.highest_level is None and any(quantum.most is None and quantum.energy <= 0 for quantum in quanta):
            raise UnsupportedError(
                f"at {coupling} = 0 a boson's quanta cost no energy, or less, so there are no lowest levels to start "
                "from; give it a mass, or fix the degrees"
            )
        return free

    @property
    def unit(self) -> float:
        """The largest energy of a quantum."""
        return max(abs(quantum.energy) for quantum in self.quanta)

    def _distinct(self, energies: Array) -> Array:
        energies = np.sort(energies)
        return energies[np.diff(energies, prepend=-np.inf) > _EQUAL_ENERGIES * self.unit]

    def _energies_by_level(self, top: int, ceiling: float = math.inf) -> list[Array]:
        """For each level Σ w n up to `top`, the energies up to the ceiling that its numbers of quanta can have."""
        found = [np.zeros(1), *[np.zeros(0)] * top]
        for energy, weight, most in self.quanta:
            levels = range(weight, top + 1)
            # Going up adds any number of quanta, and each sweep down adds at most one.
            sweeps = [levels] if most is None else [levels[::-1]] * (min(most, top) if weight else most)
            for sweep in sweeps:
                for level in sweep:
                    more = found[level - weight] + energy
                    if energy > 0:  # the quanta are sorted, so no later one leads back under the ceiling
                        more = more[more <= ceiling + _EQUAL_ENERGIES * self.unit]
                    found[level] = self._distinct(np.append(found[level], more))
        return found

    def highest_level(self, ceiling: float, space: Space) -> int:
        """A level above which the sector has no state with an energy up to the ceiling, at any cutoff."""
        top = space.highest_level
        if top is None:
            fermions = [(energy * most, weight * most) for energy, weight, most in self.quanta if most is not None]
            spare = ceiling - sum(min(0, energy) for energy, _ in fermions)
            climbs = [weight * spare / energy for energy, weight, most in self.quanta if most is None]
            top = sum(weight for _, weight in fermions) + math.ceil(max(climbs, default=0))
        energies = self._energies_by_level(min(top, MAX_BOXES + 1), ceiling)
        limit = ceiling + _EQUAL_ENERGIES * self.unit
        return max(level for level, own in enumerate(energies) if (own <= limit).any())

    def _diagonal(self, sector: Sector, by_level: Sequence[Array]) -> Array:
        """The energy of each entry. H₀ shows it on random physical vectors, and it is rounded to one that can occur."""
        probes = sector.project(np.random.default_rng(0).standard_normal((sector.size, _PROBES)))
        operator = TruncatedOperator.of(self.operator, sector.space, sector.hamiltonian.builder)
        images = sector.action(operator) @ probes
        weights = np.sum(abs(probes) ** 2, axis=1)
        diagonal = np.sum(probes.conj() * images, axis=1).real / np.where(weights, weights, 1)
        for level in np.unique(sector.levels):
            entries = sector.levels == level
            diagonal[entries] = _nearest(diagonal[entries], by_level[level])
        diagonal = _nearest(diagonal, self._distinct(np.concatenate(by_level)))
        allowed = _DIAGONAL_ERROR * max(self.unit, abs(diagonal).max(), abs(self.constant))
        if abs(images - diagonal[:, None] * probes).max() > allowed:
            raise UnsupportedError(f"the free model is not diagonal among the {sector.space}; try another engine")
        return diagonal

    def lowest(self, system: System, k: int, top: float = math.inf) -> dict[Sector, FreeLevels]:
        """The k lowest states and all that are degenerate with the last, in one sector of each family that has any.

        They are known to lie at levels up to `top`.
        """
        families = defaultdict(list)
        for sector in system.sectors:
            if sector.levels[0] <= top:
                families[sector.family].append(sector)
        by_level = self._energies_by_level(system.space.cutoff)
        diagonals = {first: self._diagonal(first, by_level) for first, *_ in families.values()}

        found: dict[Sector, dict[float, Array]] = defaultdict(dict)
        count = 0
        for energy in np.unique(np.concatenate(list(diagonals.values()))):
            for sector, diagonal in diagonals.items():
                states = _states_among(sector, np.flatnonzero(diagonal == energy))
                if states.size:
                    found[sector][energy] = states
                    count += states.shape[1] * len(families[sector.family])
            if count >= k:
                break
        return {
            sector: FreeLevels(
                diagonals[sector],
                np.repeat(list(levels), [states.shape[1] for states in levels.values()]),
                np.hstack(list(levels.values())),
            )
            for sector, levels in found.items()
        }


def top_level(found: dict[Sector, FreeLevels]) -> int:
    """The highest level on which any of the states has a part."""
    occupied = (sector.levels[abs(free.states).max(axis=1) > _LEAST_OVERLAP] for sector, free in found.items())
    return int(max(levels.max() for levels in occupied))


def _is_free(term: terms.Term, space: Space) -> bool:
    """Whether a normal-ordered term is a constant or counts quanta. The trace of one traceless letter is 0."""
    if not term or (space.group != "U" and any(len(trace) == 1 for trace in term)):
        return True
    letters = sorted(terms.letters(term))
    species = letters[0][1]
    return len(term) == 1 and letters == [("A", species), ("Ad", species)]


def _why_not_free(term: terms.Term, space: Space, coupling: str) -> str:
    quoted = space.context.quoted(Operator([(term, ONE)]))
    start = f"a series needs a model that is free at {coupling} = 0, and there"
    if terms.length(term) > 2:
        return f"{start} it keeps the interaction {quoted}; multiply every interaction by {coupling}"
    letters = terms.letters(term)
    if len(term) == 1 and len(letters) == 2 and letters[0] == letters[1]:
        return (
            f"{start} X{letters[0][1] + 1} is no oscillator of the basis; it needs a positive mass, no term in X*P, "
            "and the frequency left to the series"
        )
    return f"{start} its oscillators are mixed or shifted by {quoted}; write it in its normal modes"


def _nearest(values: Array, candidates: Array) -> Array:
    """For each value, the closest of the ascending candidates."""
    return candidates[np.searchsorted((candidates[1:] + candidates[:-1]) / 2, values)]


def _states_among(sector: Sector, entries: Array) -> Array:
    """Orthonormal columns that span the physical states on some entries, which the projection keeps to themselves."""
    random = np.random.default_rng(0)
    count = min(_PROBES, len(entries))
    while count:
        trials = np.zeros((sector.size, count))
        trials[entries] = np.linalg.qr(random.standard_normal((len(entries), count)))[0]
        span, overlaps, _ = np.linalg.svd(sector.project(trials)[entries], full_matrices=False)
        span = span[:, overlaps > _LEAST_OVERLAP]
        if count == len(entries) or span.shape[1] < count - 1:  # with two trials to spare, no overlap is small
            states = np.zeros((sector.size, span.shape[1]), span.dtype)
            states[entries] = span
            return states
        count = min(2 * count, len(entries))
    return np.zeros((sector.size, 0))
