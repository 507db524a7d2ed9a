"""The block of an operator between two cells, as polynomials in N."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..groups import gap
from ..groups.tables import EXACT_BOXES, exact_table, floating_table, labels_of, spread
from ..support.archive import pack_numbers, unpack_numbers
from ..support.cache import cached_arrays
from ..support.numbers import Array
from ..young.cell_basis import Label
from ..young.necklaces import classes_of
from ..young.shapes import partitions
from .character_sums import Polynomials, character_sums
from .contraction import Between, Degrees, Part, adjoint_part, weights


class Characters:
    """The labels of a cell with no empty species, and their characters as √squares[i] × table[i, class]."""

    def __init__(self, degrees: Degrees, fermions: int, rows: int, only: Label | None = None) -> None:
        self.degrees, self.fermions, self.rows, self._only = degrees, fermions, max(1, min(rows, sum(degrees))), only
        self._is_ordinary = len(degrees) == 1 and not fermions
        self.is_exact = self._is_ordinary or sum(degrees) <= EXACT_BOXES

    @cached_property
    def _all_labels(self) -> list[Label]:
        if self._is_ordinary:
            return [Label(R, (R,)) for R in partitions(self.degrees[0], self.rows)]
        return labels_of(self.degrees, self.rows, self.fermions)

    @property
    def labels(self) -> list[Label]:
        return [self._only] if self._only else self._all_labels

    def has(self, label: Label) -> bool:
        return label in self._all_labels

    def _chosen(self) -> list[int] | slice:
        return [self._all_labels.index(self._only)] if self._only else slice(None)

    @cached_property
    def table(self) -> Array:
        n = sum(self.degrees)
        if self._is_ordinary:
            if self._only:
                return gap.character(self._only.R)[None]
            return gap.character_table(n)[[len(R) <= self.rows for R in partitions(n, n)]]
        if self.is_exact:
            return exact_table(self.degrees, self.rows, self.fermions)[0][self._chosen()]
        classes = classes_of(self.degrees, self.fermions)
        return floating_table(self.degrees, self.rows, classes, self.fermions)[self._chosen()]

    @cached_property
    def squares(self) -> list[Fraction]:
        if self._is_ordinary or not self.is_exact:
            return [Fraction(1)] * len(self.labels)
        return list(np.array(exact_table(self.degrees, self.rows, self.fermions)[1], object)[self._chosen()])

    def key(self) -> tuple:
        return self.rows, self._only and tuple(self._only)


@dataclass(frozen=True)
class Block:
    """⟨bra[i]|part|ket[j]⟩ = α √(q_i q_j) × polynomial, for the pairs (i, j) listed.

    α is α_R of the ket if `expands_bra`, and else of the bra: the paper's two formulas.
    """

    bra_rows: Array
    ket_rows: Array
    polynomials: Polynomials
    expands_bra: bool

    def arrays(self) -> dict[str, Array]:
        numerators, denominator, lowest_power = self.polynomials
        return {
            "pairs": np.array([self.bra_rows, self.ket_rows], np.int32),
            "numerators": pack_numbers(numerators),
            "constants": pack_numbers(np.array([denominator, int(lowest_power), int(self.expands_bra)], object)),
        }

    @staticmethod
    def from_arrays(arrays: dict[str, Array]) -> Block:
        denominator, lowest_power, expands_bra = unpack_numbers(arrays["constants"])
        polynomials = Polynomials(unpack_numbers(arrays["numerators"]), denominator, lowest_power)
        return Block(arrays["pairs"][0], arrays["pairs"][1], polynomials, bool(expands_bra))

    def transposed(self) -> Block:
        return Block(self.ket_rows, self.bra_rows, self.polynomials, not self.expands_bra)


def block_of(part: Part, degrees: Between, bra: Characters, ket: Characters) -> Block:
    """Expand whichever side has fewer cosets. Expanding the ket is expanding the bra of the adjoint."""
    if (sum(degrees.bra), degrees.bra) > (sum(degrees.ket), degrees.ket):  # the two share one computation
        return block_of(adjoint_part(part), degrees.reversed(), ket, bra).transposed()

    def compute() -> dict[str, Array]:
        forward, backward = weights(part, degrees), weights(adjoint_part(part), degrees.reversed())
        costs = [sum(tau.coset_count(side) for tau in w) for side, w in zip(degrees[:2], (forward, backward))]
        if costs[1] < costs[0]:
            return _expand_bra(backward, degrees.reversed(), ket, bra).transposed().arrays()
        return _expand_bra(forward, degrees, bra, ket).arrays()

    return Block.from_arrays(cached_arrays("block", (part, tuple(degrees), bra.key(), ket.key()), compute))


def _expand_bra(taus: dict, degrees: Between, bra: Characters, ket: Characters) -> Block:
    pairs = _possible_pairs(taus, spread(bra.labels, degrees.bra), spread(ket.labels, degrees.ket))
    if not pairs.nnz:
        return Block(np.zeros(0, int), np.zeros(0, int), Polynomials(np.zeros((0, 1), object), 1, 0), True)
    sums = character_sums(taus, degrees, bra.table, ket.table, pairs)
    kept = (sums.numerators != 0).any(axis=1)
    kets = np.repeat(np.arange(pairs.shape[0]), np.diff(pairs.indptr))
    return Block(pairs.indices[kept], kets[kept], sums._replace(numerators=sums.numerators[kept]), True)


def _possible_pairs(taus: dict, bra: Sequence[Label], ket: Sequence[Label]) -> sp.csr_array:
    """Kets (rows) and bras (columns) that can have an entry.

    The spectators of τ form a shape inside both R and S, and likewise for each species. So R has no more boxes
    outside S than the bra has active slots. This sharpens the rule that both fit in n + n_A boxes.
    """
    possible = np.full((len(ket), len(bra)), bool(taus))
    limits = [max((sum(tau.bra) for tau in taus), default=0)]
    if len(bra[0].r) > 1:
        limits += [max((tau.bra[I] for tau in taus), default=0) for I in range(len(bra[0].r))]
    for j, limit in enumerate(limits):
        shapes = [[(label.R, *label.r)[j] for label in labels] for labels in (ket, bra)]
        boxes = {box: k for k, box in enumerate({b for side in shapes for s in set(side) for b in _boxes(s)})}
        filled = [np.zeros((len(side), len(boxes)), np.float32) for side in shapes]
        for side, matrix in zip(shapes, filled):
            for row, shape in zip(matrix, side):
                row[[boxes[box] for box in _boxes(shape)]] = 1
        possible &= filled[0] @ filled[1].T >= sum(shapes[1][0]) - limit
    return sp.csr_array(possible)


def _boxes(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(row, column) for row, length in enumerate(shape) for column in range(length)]
