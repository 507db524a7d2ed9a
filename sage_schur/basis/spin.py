"""Multiplets of SO(n), each held by its member of highest weight, which has L12 = J."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError, SectorError
from ..models.catalogue import Rotations, angular_momentum
from ..models.context import Context
from ..models.reading import operator as read_operator
from ..operators.algebra import Operator
from ..support.numbers import Array, integer, listed, rational
from .charges import Charge, as_charge, hopping
from .matrices import Matrices, Plane, plane_name

_ZERO_ENTRY = 1e-12  # of a raising operator, whose entries are about 1

Weight = tuple[Fraction, ...]  # the values of L12, L34, …


@dataclass(frozen=True)
class Spin:
    """Spin J under the rotations of the first n bosons. A generator is L_IJ, unless the model has its `own`."""

    J: Fraction
    n: int
    own: tuple[tuple[Plane, Operator], ...] = ()

    @staticmethod
    def of(value: Any, context: Context, rotations: Rotations | None) -> Spin:
        """`rotations` are those of a named model: how many bosons rotate, and the generators' texts."""
        n, texts = rotations or (context.D, {})
        if n < 2:
            raise SectorError("a spin needs at least two bosonic matrices to rotate")
        generators = {(I - 1, K - 1): context.read(text) for (I, K), text in sorted(texts.items())}
        own = tuple(((I, K), G) for (I, K), G in generators.items() if angular_momentum(I + 1, K + 1) != G)
        allowed = "0, 1/2, 1, …" if own else "0, 1, 2, …"
        if len(listed(value)) > 1:
            raise ParameterError(f"the spin must be one number of {allowed}, not {value!s:.40}{_as_charges(value, n)}")

        J = rational(value, "the spin")
        if J >= 0 and J.denominator <= (2 if own else 1):
            return Spin(J, n, own)
        cause = "" if own else ", since only the bosons rotate here"
        has_unrotated_fermions = bool(context.fermions) and not own
        cure = "; if your fermions rotate too, define J12 and fix it with --charge" if has_unrotated_fermions else ""
        raise ParameterError(f"the spin must be {allowed}{cause}, not {value!s:.40}{cure}")

    def as_json(self) -> dict[str, Any]:
        return {"J": str(self.J), "n": self.n, "own": [[*plane, repr(G)] for plane, G in self.own]}

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> Spin:
        own = tuple(
            ((integer(I, "a plane"), integer(K, "a plane")), read_operator(str(G))) for I, K, G in fields["own"]
        )
        return Spin(rational(fields["J"], "the spin"), integer(fields["n"], "n", 2, 64), own)

    def generator(self, I: int, K: int) -> Operator:
        """That of the rotations in a plane. The bosons are counted from 0."""
        return dict(self.own).get((I, K)) or angular_momentum(I + 1, K + 1)

    @property
    def planes(self) -> list[Plane]:
        """Those of L12, L34, …"""
        return [(I, I + 1) for I in range(0, self.n - 1, 2)]

    @property
    def highest_weight(self) -> Weight:
        """(J, 0, …, 0)."""
        return (self.J, *[Fraction(0)] * (self.n // 2 - 1))

    def cartan_charges(self, matrices: Matrices) -> tuple[Charge, ...]:
        """The generators of the planes, with their values on the member of highest weight."""
        return _cartan_charges(self, matrices)

    def raising(self, matrices: Matrices) -> dict[tuple[int, ...], Array]:
        """For each positive root α, the matrix c of E_α = Σ c[s, t] tr(a†_s a_t), by the entries of a cell."""
        return _raising(self, matrices)

    def shifts(self, matrices: Matrices) -> list[tuple[tuple[int, ...], Array]]:
        """(α, a change of degrees that E_α makes), for all of them."""
        units = np.eye(len(matrices.species), dtype=np.int64)
        return [(root, units[s] - units[t]) for root, E in self.raising(matrices).items() for s, t in np.argwhere(E)]

    def invariant_part(self, charge: Charge, matrices: Matrices) -> Charge:
        """The charge, less the multiples of L12, L34, … that keep it from commuting with all rotations."""
        cartan = self.cartan_charges(matrices)
        moves = [(root, charge.change(matrices.without_probe(shift))) for root, shift in self.shifts(matrices)]
        if not moves:  # SO(2) has no roots
            return charge
        roots, changes = (np.array(column, float) for column in zip(*moves))
        multiples = [Fraction(c).limit_denominator(10**6) for c in np.linalg.lstsq(roots, changes, rcond=None)[0]]
        if any(sum(c * a for c, a in zip(multiples, root)) != change for root, change in moves):
            raise SectorError(f"the charge {charge.text[:60]} has no definite value in a multiplet of spin {self.J}")
        coefficients = tuple(
            own - sum(c * h.coefficients[s] for c, h in zip(multiples, cartan))
            for s, own in enumerate(charge.coefficients)
        )
        constant = charge.constant + sum(
            c * (w - h.constant) for c, h, w in zip(multiples, cartan, self.highest_weight)
        )
        return Charge(coefficients, constant, charge.value, charge.text)

    def weyl_weights(self, reach: Fraction) -> dict[Weight, int]:
        """{μ: c} such that the multiplets number Σ c × (the states of weight μ). Only those with Σ|μ| ≤ `reach`.

        This is Weyl's sum of sign(w) over μ = λ + ρ − wρ, with each μ moved into the dominant chamber.

        >>> {tuple(map(int, mu)): c for mu, c in Spin(Fraction(2), 3).weyl_weights(Fraction(9)).items()}
        {(2,): 1, (3,): -1}
        """
        rank, is_odd = divmod(self.n, 2)
        rho = [Fraction(self.n - 2 - 2 * j, 2) for j in range(rank)]
        # w is a signed permutation, built entry by entry. Those that agree in all that matters are counted together.
        signed_counts = Counter({_PartialWeight(tuple(range(rank)), (), False): 1})
        for j, highest in enumerate(self.highest_weight):
            extended: Counter[_PartialWeight] = Counter()
            for partial, count in signed_counts.items():
                for place, k in enumerate(partial.unplaced):
                    for flip in (1, -1) if rho[k] else (1,):
                        mu = highest + rho[j] - flip * rho[k]
                        sign = (-1) ** place * (flip if is_odd else 1)
                        if sum(partial.sizes) + abs(mu) <= reach:
                            extended[partial.with_entry(mu, k)] += sign * count
            signed_counts = extended

        weights: Counter[Weight] = Counter()
        for whole, count in signed_counts.items():
            dominant = sorted(whole.sizes, reverse=True)
            if whole.is_negative and not is_odd:  # SO(2r) flips signs in pairs only
                dominant[-1] *= -1
            weights[tuple(dominant)] += count
        return {mu: count for mu, count in sorted(weights.items()) if count}


class _PartialWeight(NamedTuple):
    """The first entries of μ = λ + ρ − wρ, up to their order and their signs."""

    unplaced: tuple[int, ...]  # the entries of ρ that w has yet to place
    sizes: Weight  # |μ_j|, ascending
    is_negative: bool  # whether an odd number of the μ_j are

    def with_entry(self, mu: Fraction, placed: int) -> _PartialWeight:
        unplaced = tuple(k for k in self.unplaced if k != placed)
        return _PartialWeight(unplaced, tuple(sorted((*self.sizes, abs(mu)))), self.is_negative != (mu < 0))


def _as_charges(value: Any, n: int) -> str:
    """Advice for one who gave the highest weight of a multiplet that is no symmetric tensor."""
    entries = [str(entry).strip() for entry in listed(value)]
    if len(entries) > n // 2 or not all(entry.removeprefix("-").isdecimal() for entry in entries):
        return ""
    flags = " ".join(f"--charge {plane_name((2 * j, 2 * j + 1))}={entry}" for j, entry in enumerate(entries))
    return f"; for all states of that weight, in whichever multiplet, write {flags}"


@lru_cache(maxsize=16)
def _cartan_charges(spin: Spin, matrices: Matrices) -> tuple[Charge, ...]:
    return tuple(
        as_charge(spin.generator(I, K), matrices, f"{'J' if spin.own else 'L'}{I + 1}{K + 1}", value)
        for (I, K), value in zip(spin.planes, spin.highest_weight)
    )


@lru_cache(maxsize=16)
def _raising(spin: Spin, matrices: Matrices) -> dict[tuple[int, ...], Array]:
    """E = Σ u_I v_K J_IK, for the unit vectors (e_I ± i e_K)/√2 of two planes, or of one and the last axis."""
    size = len(matrices.species)
    rank = spin.n // 2
    generators = {}
    for I, K in combinations(range(spin.n), 2):
        generators[I, K] = np.zeros((size, size), complex)
        for (s, t), c in (hopping(spin.generator(I, K), matrices) or {}).items():
            generators[I, K][matrices.columns[s], matrices.columns[t]] = complex(c)

    def circular(j: int, sign: int) -> dict[int, complex]:
        return {2 * j: 0.5**0.5, 2 * j + 1: sign * 1j * 0.5**0.5}

    def bivector(u: Mapping[int, complex], v: Mapping[int, complex]) -> Array:
        E = np.sum([a * b * generators[I, K] for I, a in u.items() for K, b in v.items()], axis=0)
        return np.where(abs(E) > _ZERO_ENTRY, E, 0)

    units = np.eye(rank, dtype=int)
    raising = {
        tuple((units[j] + sign * units[k]).tolist()): bivector(circular(j, 1), circular(k, sign))
        for j, k in combinations(range(rank), 2)
        for sign in (1, -1)
    }
    if spin.n % 2:
        raising |= {tuple(units[j].tolist()): bivector(circular(j, 1), {spin.n - 1: 1}) for j in range(rank)}
    return raising
