"""The number of multiplets of any irrep of any gauge group, from the characters of its Lie algebra.

Let Z_n be the character of all states at level n. The logarithmic derivative of Σ Z_n tⁿ gives Newton's identity,

    n Z_n = Σ_I Σ_k w_I c_k ψᵏ Z_{n − k w_I},

with c_k = 1 for a boson, and −(−s)ᵏ for a fermion whose quanta each count with the sign s. ψᵏ has k times the weights
of the adjoint, and multiplies an irrep by Racah and Speiser's rule. All integers are exact, and have any size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..errors import TooLargeError
from ..recoupling import SimpleAlgebra
from ..recoupling.gauge import gauge_factors
from ..recoupling.roots import to_dominant
from ..support.numbers import Array
from ..support.rows import index_rows
from .gauge import dynkin_labels
from .matrices import Matrices

_MOST_REFLECTIONS = 1e8  # of one series, which is about half a minute


class _Character(NamedTuple):
    """`copies[j]` of the irrep whose highest weight + ρ is `tops[j]`."""

    tops: Array
    copies: Array


def multiplets_by_level(matrices: Matrices, cutoff: int, sign: int = 1) -> list[int]:
    """Those of the matrices' irrep at each level up to the cutoff. Each fermionic quantum counts with the `sign`.

    >>> multiplets_by_level(Matrices.of(N=6, D=1, group="SO"), 6)  # tr X², the Pfaffian and tr X⁴
    [1, 0, 1, 1, 2, 1, 3]
    """
    ring = _Ring(matrices)
    every = [(species.weight, species.fermionic) for species in matrices.bosons + matrices.fermions]
    weighty = [(weight, is_fermion) for weight, is_fermion in every if weight]
    later = cutoff // min(weighty, default=(1, False))[0]
    lowest = ring.vacuum
    weightless = len(every) - len(weighty)
    if weightless:
        lowest = _sum(ring.series(lowest, [(1, True)] * weightless, weightless * matrices.modes, later, sign))
    return [ring.multiplets(level) for level in ring.series(lowest, weighty, cutoff, 0, sign)]


def multiplets_at_degrees(matrices: Matrices, degrees: Sequence[int]) -> int:
    """Those of the matrices' irrep with so many quanta of each species.

    >>> multiplets_at_degrees(Matrices.of(N=3, D=2, group="SU", irrep="3,0"), (1, 1))
    1
    """
    ring = _Ring(matrices)
    character = ring.vacuum
    for I, n in enumerate(degrees):
        character = ring.series(character, [(1, I >= matrices.D)], n, sum(degrees[I + 1 :]), 1)[n]
    return ring.multiplets(character)


def _sum(characters: Sequence[_Character]) -> _Character:
    tops, copies = map(np.concatenate, zip(*characters))
    index = index_rows(tops)
    total = np.zeros(len(index), object)
    np.add.at(total, index.numbers, copies)
    return _Character(index.rows[total != 0], total[total != 0])


@dataclass(frozen=True)
class _Ring:
    """The characters of the gauge algebra. The labels of its simple factors stand side by side."""

    matrices: Matrices

    @cached_property
    def factors(self) -> tuple[SimpleAlgebra, ...]:
        return gauge_factors(self.matrices.group, self.matrices.N)

    @cached_property
    def cartan(self) -> Array:
        return _block_diagonal([factor.cartan for factor in self.factors])

    @cached_property
    def heights(self) -> Array:
        return np.array([height for factor in self.factors for height in factor.heights], np.int64)

    @cached_property
    def roots(self) -> Array:
        positive = _block_diagonal([factor.positive for factor in self.factors]) @ self.cartan
        return np.vstack([positive, -positive])

    @property
    def vacuum(self) -> _Character:
        return _Character(np.ones((1, len(self.cartan)), np.int64), np.ones(1, object))

    @cached_property
    def wanted(self) -> Array:
        """The highest weight + ρ of the matrices' irrep."""
        if self.matrices.has_dynkin_labels:
            return np.concatenate(dynkin_labels(self.matrices.irrep)) + 1
        if self.matrices.has_probe:
            return self.roots[np.argmax(self.roots @ self.heights)] + 1
        return self.vacuum.tops[0]

    def multiplets(self, character: _Character) -> int:
        return int(character.copies[(character.tops == self.wanted).all(axis=1)].sum())

    def series(
        self, lowest: _Character, species: Sequence[tuple[int, bool]], top: int, later: int, sign: int
    ) -> list[_Character]:
        """Z_0 = `lowest`, …, Z_top, for species (weight, is a fermion).

        Left out are the irreps that even the quanta above them, and `later` more, cannot bring down to the wanted one.
        """
        levels = [lowest]
        lightest = min(species, default=(1, False))[0]
        step = (self.roots @ self.heights).max(initial=0)
        work = 0
        for n in range(1, top + 1):
            terms = [
                (levels[n - k * weight], k, weight * number * (-((-sign) ** k) if is_fermion else 1))
                for (weight, is_fermion), number in Counter(species).items()
                for k in range(1, n // weight + 1)
            ]
            reflections = sum(len(level.tops) for level, _, _ in terms) * len(self.roots) + 100 * len(terms)
            if work + reflections * (top + 1 - n) > _MOST_REFLECTIONS:  # no later level takes much less
                group = f"{self.matrices.group}({self.matrices.N})"
                raise TooLargeError(f"so many quanta form too many irreps of {group} to count; lower the cutoff")
            work += reflections
            highest = self.wanted @ self.heights + step * (later + (top - n) // lightest)
            nothing = _Character(lowest.tops[:0], lowest.copies[:0])
            tops, copies = _sum([nothing, *(self._product(*term, highest) for term in terms)])
            levels.append(_Character(tops, copies // n))
        return levels

    def _product(self, character: _Character, k: int, factor: int, highest: int) -> _Character:
        """factor × ψᵏ × character, up to some height. An irrep may be listed several times."""
        weights = np.vstack([self.roots, np.zeros(len(self.cartan), np.int64)])
        sizes = np.append(np.ones(len(self.roots), np.int64), self.matrices.modes - len(self.roots))
        source, weight = np.divmod(np.arange(len(character.tops) * len(weights)), len(weights))
        tops = character.tops[source] + k * weights[weight]
        signs = to_dominant(tops, self.cartan)
        kept = (signs != 0) & (tops @ self.heights <= highest)
        return _Character(tops[kept], character.copies[source[kept]] * (factor * signs * sizes[weight])[kept])


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    return block_diag(np.zeros((0, 0), np.int64), *blocks)
