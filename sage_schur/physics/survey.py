"""A survey of a Hamiltonian far from the vacuum of the basis. It depends on no cutoff, so it is made once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..basis.request import Request
from ..operators import terms
from ..operators.algebra import Operator, kinds, summands
from ..operators.classical import (
    ClassicalEnergy,
    bosons_in,
    constant_and_scale,
    dagger,
    fermions_in,
    idle_directions,
    plainly_unbounded,
    terms_with,
)
from ..operators.mean_field import Backgrounds, contract_fermions, filling_grid, mean_over_fillings, natural_orbitals
from ..operators.ordering import contracted, form_of, reversible, vacuum_expectation
from ..operators.properties import as_frequency, at_rank, mixes_letters, significant
from ..operators.scalars import ONE, Scalar
from ..operators.wells import Constraints, Well, Wells, as_batch, find_wells, quanta_to_hold, unlike_rows
from ..support.numbers import Array

_MOST_PAIRINGS = 20_000
_SQUEEZES = np.geomspace(1 / 16, 16, 41)  # factors on the frequencies of the bosons' vacuum
_RADII = np.geomspace(1e-3, 1, 26)  # of the farthest
_FARTHEST = 700  # √quanta, over N
_DUG_BARRIER = 2  # quanta of energy: behind a lower one, the fermions' states show at the lowest cutoffs
_BACKGROUND_FILLINGS = 100
_REFINEMENTS = 10
_ZERO_BRACKET = 1e-9  # between two unit directions
_LEVEL_GROUND = 1e-4  # of the zero-point energy: a valley whose floor changes by less is flat


class Fillings(NamedTuple):
    """Ways to fill the fermions, a row for each: their `numbers` by species, and the mean of H's terms with fermions.

    The means are {bosonic term: its coefficient for each row}. `interactions` is the part with four fermions or more.
    """

    numbers: Array
    means: dict[terms.Term, Array]
    interactions: dict[terms.Term, Array]


class Outskirts(NamedTuple):
    """What the energy does along rays of commuting matrices, with the fermions and the zero-point motion added."""

    wells: list[Well]  # that fermions dig
    falls: bool
    stays_flat: bool


def _depends_on_order(term: terms.Term) -> bool:
    """Whether it has an X and a P of one matrix, or an annihilator before a creator."""
    slots = [slot for trace in term for slot in trace]
    return any(
        species == other and ((kind, later) == ("X", "P") or ((kind, later) == ("A", "Ad") and at <= then))
        for (kind, species, at), (later, other, then) in product(slots, repeat=2)
    )


@dataclass(frozen=True)
class Survey:
    """Of a Hamiltonian with numbers for coefficients. The cutoff of the `request` plays no part."""

    hamiltonian: Operator
    request: Request

    @property
    def N(self) -> int:
        return self.request.matrices.N

    @property
    def D(self) -> int:
        return self.request.matrices.D

    @property
    def traceless(self) -> bool:
        return self.group != "U"

    @property
    def group(self) -> str:
        return self.request.matrices.group

    @property
    def form(self) -> int:
        return form_of(self.group)

    @cached_property
    def frequencies(self) -> list[float]:
        return [float(boson.frequency) for boson in self.request.matrices.bosons]

    @cached_property
    def has_ladders(self) -> bool:
        """Whether the bosons are written in A and A† alone. Then a flat direction is no continuum."""
        return kinds(self.hamiltonian) <= {"A", "Ad"}

    @cached_property
    def operator(self) -> Operator:
        """H in the order that a classical state sees, without what vanishes in the group.

        That is the normal order for fermions and for A and A†, and the symmetric one for X and P. The whole of
        {Q, Q†} comes from reordering.
        """
        operator = self.hamiltonian
        if not mixes_letters([operator]):
            unordered = terms_with(operator, _depends_on_order)
            reordered = contracted(
                self.request.matrices.in_group(unordered), "normal" if self.has_ladders else "classical", self.group
            )
            operator = operator - unordered + significant(at_rank(reordered, self.N))
        return self._in_the_group(operator)

    def _in_the_group(self, operator: Operator) -> Operator:
        """Without the traces that vanish in the group."""
        if self.form:
            return reversible(operator)
        return terms_with(operator, lambda term: not (self.traceless and 1 in map(len, term)))

    @cached_property
    def bosonic(self) -> ClassicalEnergy:
        """The terms with no fermions."""
        bosonic = terms_with(self.operator, lambda term: not fermions_in(term))
        return ClassicalEnergy(bosonic, self.frequencies, self.traceless, self.form)

    @cached_property
    def fermionic(self) -> Operator:
        """The others."""
        return terms_with(self.operator, lambda term: fermions_in(term) > 0)

    @cached_property
    def coupling_degree(self) -> int:
        """The most bosons in a term with fermions."""
        return max((bosons_in(term) for term, _ in summands(self.fermionic)), default=0)

    @cached_property
    def quantum(self) -> float:
        """The rough energy of the bosons for each of their modes."""
        return constant_and_scale(self.bosonic.operator, self.N, self.frequencies)[1] / (max(1, self.D) * self.N**2)

    @cached_property
    def constraints(self) -> Constraints:
        """Gauss's law, and the charges, the spin and the flavour that the selection fixes."""
        selection = self.request.selection
        to_circular = np.eye(self.D, dtype=complex)
        for plane in self.request.matrices.planes:
            to_circular[np.ix_(plane, plane)] = np.array([[1, -1j], [1, 1j]]) / math.sqrt(2)
        charges = []
        for charge in selection.charges:
            coefficients = np.array(charge.coefficients[: self.D], float)
            if coefficients.any():
                charges.append(to_circular.conj().T @ np.diag(coefficients / abs(coefficients).max()) @ to_circular)
        for I, J in combinations(range(selection.spin.n if selection.spin else 0), 2):
            rotation = np.zeros((self.D, self.D), complex)
            rotation[I, J] = 1j
            charges.append(rotation - rotation.T)
        if selection.flavour is not None and selection.flavour.members is not None:
            for raising in chain.from_iterable(selection.flavour.group.raising):
                e = raising[: self.D, : self.D]
                charges += [e + dagger(e), 1j * (e - dagger(e)), e @ dagger(e) - dagger(e) @ e]
        return Constraints(np.array(charges, complex).reshape(len(charges), self.D, self.D))

    @cached_property
    def unmentioned(self) -> list[int]:
        """The matrices that occur in no term, by their place among the bosons and then the fermions."""
        matrices = self.request.matrices
        written = self._in_the_group(self.hamiltonian)
        used = {species for term, _ in summands(written) for _, species in terms.letters(term)}
        return [j for j, species in enumerate(matrices.bosons + matrices.fermions) if species.letter not in used]

    @cached_property
    def idle_matrices(self) -> Array:
        """The `idle_directions` of traceless shifts, among the bosons that do occur."""
        return self._idle(traces_only=False)

    @cached_property
    def idle_traces(self) -> Array:
        """Those of shifts by the identity."""
        return self._idle(traces_only=True)

    def _idle(self, traces_only: bool) -> Array:
        if (self.traceless if traces_only else self.N == 1) or not self.D:
            return np.zeros((0, self.D))
        found = idle_directions(self.operator, self.frequencies, traces_only, self.traceless)
        found[:, [j for j in self.unmentioned if j < self.D]] = 0
        _, singular, right = np.linalg.svd(np.hstack([found.real, found.imag]), full_matrices=False)
        kept = right[singular > 0.5]
        return kept[:, : self.D] + 1j * kept[:, self.D :]

    @cached_property
    def is_plainly_unbounded(self) -> bool:
        """As was found, and said, when the system was set up."""
        return plainly_unbounded(self.hamiltonian, self.D, self.N, self.request.matrices.group)

    @cached_property
    def wells(self) -> Wells:
        """Of the bosons."""
        if not self.D:
            return Wells([])
        matrices = self.request.matrices
        constraints = self.constraints if self.request.highest_level is None else None
        return find_wells(self.operator, self.N, matrices.group, self.frequencies, matrices.weights, constraints)

    @cached_property
    def _interactions(self) -> Operator:
        return terms_with(self.fermionic, lambda term: fermions_in(term) > 2)

    @property
    def fermion_modes(self) -> int:
        """Of each species."""
        return self.request.matrices.modes

    @cached_property
    def fillings(self) -> Fillings | None:
        """Those that the selection allows, of the species and of their likeliest mixtures. None if H is too long."""
        matrices = self.request.matrices
        F = len(matrices.fermions)
        bilinear = terms_with(self.fermionic, lambda term: fermions_in(term) == 2)
        if not self._interactions:  # then only the vacuum of the bosons is asked about, where odd terms vanish
            bilinear = terms_with(bilinear, lambda term: bosons_in(term) % 2 == 0)
        parts = [matrices.in_group(part) for part in (bilinear, self._interactions)]
        if sum(math.factorial(fermions_in(term) // 2) for term, _ in summands(parts[1])) > _MOST_PAIRINGS:
            return None
        pairs, interactions = (contract_fermions(part, self.N, self.form) for part in parts)
        every = {**pairs, **interactions}

        bases = [np.eye(F)]
        if any(a != b for _, joined in every for a, b, _ in joined):
            bases += natural_orbitals(every, {bosons: self._in_vacuum(bosons) for bosons, _ in every}, F)
        grid = filling_grid([0] * F, [self.fermion_modes] * F)
        numbers = np.vstack([grid @ abs(orbitals.T) ** 2 for orbitals in bases])
        allowed = np.ones(len(numbers), bool)
        for coefficients, value in self._fermion_charges:
            allowed &= np.isclose(numbers @ coefficients, value)

        def means(contractions: dict) -> dict[terms.Term, Array]:
            found = [mean_over_fillings(contractions, orbitals, grid, self.fermion_modes) for orbitals in bases]
            left = {bosons for bosons, _ in contractions}
            return {bosons: np.concatenate([mean[bosons] for mean in found])[allowed] for bosons in left}

        return Fillings(numbers[allowed], means(every), means(interactions))

    @cached_property
    def _fermion_charges(self) -> list[tuple[Array, float]]:
        """(c, value) for each fixed charge c · n in which no boson takes part."""
        return [
            (np.array(charge.coefficients[self.D :], float), float((charge.value or 0) - charge.constant))
            for charge in self.request.selection.charges
            if not any(charge.coefficients[: self.D]) and any(charge.coefficients)
        ]

    def _in_vacuum(self, bosons: terms.Term) -> complex:
        if terms.length(bosons) % 2 or not bosons:
            return 0 if bosons else 1
        frequency = as_frequency(self.request.matrices.frequency)
        mean = vacuum_expectation(Operator([(bosons, ONE)]), frequency, self.group)
        return complex(mean.substitute({"N": Scalar.of(self.N)}))

    @cached_property
    def filling_energies(self) -> tuple[Array, Array]:
        """For each of the `fillings`: the energy, up to a constant, with the bosons in their best vacuum.

        And how many times its frequency is above or below that of the basis.
        """
        assert self.fillings is not None
        means: list[tuple[terms.Term, Array | complex]] = list(self.fillings.means.items())
        if any(bosons for bosons, _ in means):
            means += [(term, complex(c)) for term, c in summands(self.request.matrices.in_group(self.bosonic.operator))]
        energies = np.zeros((len(_SQUEEZES), len(self.fillings.numbers)))
        for bosons, mean in means:
            letters = [kind for kind, _ in terms.letters(bosons)]
            squeezed = _SQUEEZES ** ((letters.count("P") - letters.count("X")) / 2)
            energies += np.outer(squeezed, (self._in_vacuum(bosons) * mean).real)
        best = _SQUEEZES[energies.argmin(axis=0)]
        return energies.min(axis=0), np.where(np.ptp(energies, axis=0) > 0, np.maximum(best, 1 / best), 1)

    def _backgrounds(self, Z: Array, copies: Array) -> Backgrounds:
        return Backgrounds(np.einsum("bsii->bsi", Z), copies, self.frequencies, self.traceless, self.form)

    @cached_property
    def _fermion_numbers(self) -> tuple[float, float] | None:
        """The fewest and the most fermions, if the selection bounds their number."""
        for coefficients, value in self._fermion_charges:
            if np.ptp(coefficients) == 0:
                return value / coefficients[0], value / coefficients[0]
        if not self._fermion_charges or self.fillings is None or not len(self.fillings.numbers):
            return None
        totals = self.fillings.numbers.sum(axis=1)
        is_open = np.isclose(np.ptp(totals), self.fermion_modes * len(self.request.matrices.fermions))
        return None if is_open else (totals.min(), totals.max())

    def _fermion_energy(self, Z: Array, copies: Array) -> Array:
        """At each diagonal point: that of the Fermi sea or, if the fermions interact, of a filling that does better."""
        if not self.fermionic:
            return np.zeros(len(Z))
        backgrounds = self._backgrounds(Z, copies)
        bilinear = terms_with(self.fermionic, lambda term: fermions_in(term) == 2)
        sea = backgrounds.fermi_sea(bilinear, len(self.request.matrices.fermions), self._fermion_numbers)
        if not self._interactions or self.fillings is None or not len(self.fillings.numbers):
            return sea
        rows = np.linspace(0, len(self.fillings.numbers) - 1, _BACKGROUND_FILLINGS).astype(int)
        corners = np.isin(self.fillings.numbers.round(9), (0, self.fermion_modes)).all(axis=1)
        rows = np.union1d(rows, np.flatnonzero(corners))

        def on_backgrounds(means: dict[terms.Term, Array]) -> Array:
            total = np.zeros((len(Z), len(rows)))
            for bosons, mean in means.items():
                total += np.outer(backgrounds.value(bosons), mean[rows]).real
            return total

        sea += on_backgrounds(self.fillings.interactions).max(axis=1)
        return np.minimum(sea, on_backgrounds(self.fillings.means).min(axis=1))

    def _energy(self, Z: Array, copies: Array) -> Array:
        return self.bosonic.by_degree(Z, copies).sum(axis=1) + self._fermion_energy(Z, copies)

    def _zero_point(self, Z: Array, copies: Array) -> Array:
        return self._backgrounds(Z, copies).zero_point_energy(self.bosonic.operator)

    def _diagonal_directions(self) -> Iterator[tuple[Array, Array]]:
        """(Z, copies) of one mixture of the bosons, with up to three different eigenvalues."""
        N = self.N
        D = self.D
        random = np.random.default_rng(0)
        mixtures = list(np.eye(D))
        if kinds(self.fermionic) != {"X"}:
            mixtures += list(1j * np.eye(D))
        mixtures += list(self._massless)
        if self.coupling_degree and D > 1:
            mixtures += list(random.normal(size=(3, D)))
            mixtures += [a + sign * b for a, b in combinations(np.eye(D), 2) for sign in (1, -1) if D <= 3]
        layouts = [[1] * N] if N <= 3 else [[1, 1, N - 2], [N // 2, 1, N - N // 2 - 1]]
        patterns = [(1, 0, 0), (1, 1, 1), (1, -1, 0)]
        if self.form:
            layouts = [[1, N - 2, 1], [N // 2, N % 2, N // 2]]
            patterns = [(1, 0, -1)]
        for mixture, copies, pattern, sign in product(mixtures, layouts, patterns, (1, -1)):
            yield sign * np.multiply.outer(mixture, np.diag(pattern[: len(copies)])) + 0j, np.array(copies, float)

    def _distinct_directions(self) -> tuple[Array, Array]:
        """(Z, copies) of those worth a look, one of each kind: flat ones, and all if the fermions feel the bosons."""
        Z, copies = as_batch(self.bosonic, self._diagonal_directions())
        is_flat = self._is_flat(Z, copies)
        wanted = self.constraints.are_met(Z, copies) & (is_flat | (self.coupling_degree > 0))
        Z = Z[wanted]
        copies = copies[wanted]
        if not len(Z):
            return Z, copies
        far = _FARTHEST * self.N * Z
        marks = [*self.bosonic.by_degree(Z, copies).T, self._fermion_energy(far, copies)]
        if is_flat.any():
            marks.append(is_flat[wanted] * self._zero_point(far, copies))
        distinct = unlike_rows(np.transpose(marks), digits=8)
        return Z[distinct], copies[distinct]

    @cached_property
    def _massless(self) -> Array:
        """The `idle_directions` of the quadratic terms."""
        return idle_directions(self.bosonic.part([2]).operator, self.frequencies, self.N == 1, self.traceless)

    def _is_flat(self, Z: Array, copies: Array) -> Array:
        """Whether the classical energy is constant along each ray, while its conjugate momentum costs energy.

        If that is free too, it is a degeneracy, as of a Landau level.
        """
        brackets = np.einsum("vs,bsij->bvij", self._massless.conj(), Z).imag
        has_inertia = (abs(brackets) < _ZERO_BRACKET).all(axis=(1, 2, 3))
        return has_inertia & ~self.bosonic.by_degree(Z, copies).any(axis=1)

    @cached_property
    def outskirts(self) -> Outskirts:
        """Born and Oppenheimer's potential along rays."""
        nothing = Outskirts([], False, False)
        if not self.bosonic.operator or (self.has_ladders and not self.coupling_degree):
            return nothing
        Z, copies = self._distinct_directions()
        if not len(Z):
            return nothing
        radii = np.append(0, _FARTHEST * self.N * _RADII)
        points = (radii[:, None, None, None, None] * Z).reshape(-1, *Z.shape[1:])
        fermions = self._fermion_energy(points, np.tile(copies, (len(radii), 1))).reshape(len(radii), -1).T
        energies = polyval(radii, self.bosonic.by_degree(Z, copies).T) + fermions
        wells = self._dug_wells(Z, copies, radii, energies, fermions)

        is_flat = self._is_flat(Z, copies)
        doubtful = is_flat | (energies[:, -1] < energies[:, -2] - self.quantum)
        if not doubtful.any():
            return Outskirts(wells, False, False)
        near, far = (self._zero_point(radius * Z[doubtful], copies[doubtful]) for radius in radii[[-5, -1]])
        rise = energies[doubtful, -1] - energies[doubtful, -5]
        if not self.has_ladders:
            rise += far - near
        noise = _LEVEL_GROUND * (far + self.quantum)
        stays_flat = not self.has_ladders and (is_flat[doubtful] & (abs(rise) <= noise)).any()
        return Outskirts(wells, bool((rise < -noise).any()), bool(stays_flat))

    def _dug_wells(self, Z: Array, copies: Array, radii: Array, energies: Array, fermions: Array) -> list[Well]:
        """The minima along each ray that lie behind a barrier, and where the fermions have gained energy."""
        inner = energies[:, 1:-1]
        barrier = np.maximum.accumulate(inner, axis=1) - np.maximum(inner, energies[:, :1])
        is_dug = (inner <= energies[:, 2:]) & (inner < energies[:, :-2]) & (barrier > _DUG_BARRIER * self.quantum)
        is_dug &= fermions[:, 1:-1] < fermions[:, :1] - self.quantum
        rays, steps = np.nonzero(is_dug)
        if not len(rays):
            return []
        tops = np.array([inner[ray, :step].argmax() for ray, step in zip(rays, steps)])
        copies = copies[rays]
        bottom, top = (radii[1 + at, None, None, None] * Z[rays] for at in (steps, tops))
        # Supersymmetry fills such a well again with the zero-point energy of the bosons.
        refill = self._zero_point(bottom, copies) - self._zero_point(top, copies)
        is_real = inner[rays, steps] + refill < inner[rays, tops]
        if not is_real.any():
            return []

        copies = copies[is_real]
        bottom, depths = self._deepened(bottom[is_real], copies)
        matrices = self.request.matrices
        constant = constant_and_scale(self.operator, self.N, self.frequencies)[0]
        filled = self.fermion_modes * sum(fermion.weight for fermion in matrices.fermions)
        wells = []
        for depth, quanta in zip(depths, np.einsum("bsij,bi->bs", abs(bottom) ** 2, copies)):
            n = float(quanta.sum())
            weight = float(quanta @ matrices.weights[: self.D]) / n
            cutoff = weight * (quanta_to_hold(n, np.ones(1)) + n / 2) + filled
            wells.append(Well(constant + float(depth), 0.0, cutoff, cutoff, 0.0))
        return wells

    def _deepened(self, Z: Array, copies: Array) -> tuple[Array, Array]:
        """Each diagonal point moved downhill by random steps that shrink, and its energy."""
        random = np.random.default_rng(0)
        tries = 12
        every = np.tile(copies, (tries, 1))
        for step in np.geomspace(0.15, 0.005, _REFINEMENTS):
            size = abs(Z).max(axis=(1, 2, 3), keepdims=True)
            phase = np.exp(1j * np.angle((Z**2).sum(axis=(1, 2, 3), keepdims=True)) / 2)
            turns = random.normal(size=(tries, *Z.shape[:-1], 1)) * np.eye(Z.shape[-1]) * size * phase
            stretches = random.normal(size=(tries, len(Z), 1, 1, 1)) * Z
            moves = step * (turns * random.random((tries, 1, 1, 1, 1)) + stretches)
            moves[0] = 0
            trials = self.bosonic.physical((Z + moves).reshape(-1, *Z.shape[1:]), every)
            energies = self._energy(trials, every).reshape(tries, -1)
            Z = trials.reshape(tries, *Z.shape)[energies.argmin(axis=0), np.arange(len(Z))]
        return Z, energies.min(axis=0)
