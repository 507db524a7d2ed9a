"""The block of an operator between two cells, as polynomials in N."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
from ..young.shapes import Shape, partitions
from .character_sums import Polynomials, character_sums
from .contraction import Between, Degrees, Laurent, Part, Tau, adjoint_part, weights


class Characters:
    """The labels of a cell with no empty species, and their characters as √squares[i] × table[i, class].

    The shapes have at most `rows` rows. With `only`, it holds that one label.
    """

    def __init__(self, degrees: Degrees, fermions: int, rows: int, only: Label | None = None) -> None:
        self.degrees = degrees
        self.fermions = fermions
        self.rows = max(1, min(rows, sum(degrees)))
        self._only = only
        self._is_ordinary = len(degrees) == 1 and not fermions  # then GAP gives the table, in integers
        self.is_exact = self._is_ordinary or sum(degrees) <= EXACT_BOXES

    @cached_property
    def _all_labels(self) -> list[Label]:
        if self._is_ordinary:
            return [Label(R, (R,)) for R in partitions(self.degrees[0], self.rows)]
        return labels_of(self.degrees, self.rows, self.fermions)

    @property
    def labels(self) -> list[Label]:
        """One for each row of the table."""
        return [self._only] if self._only else self._all_labels

    def has(self, label: Label) -> bool:
        """Whether the cell has this label."""
        return label in self._all_labels

    def _chosen(self) -> list[int] | slice:
        return [self._all_labels.index(self._only)] if self._only else slice(None)

    @cached_property
    def table(self) -> Array:
        """Integers if it `is_exact`, and else floats. The columns follow `classes_of`."""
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
        """The q of each row."""
        if self._is_ordinary or not self.is_exact:
            return [Fraction(1)] * len(self.labels)
        _, squares = exact_table(self.degrees, self.rows, self.fermions)
        return list(np.array(squares, object)[self._chosen()])

    def key(self) -> tuple:
        """What a cached block depends on, besides the degrees."""
        return self.rows, None if self._only is None else tuple(self._only)


@dataclass(frozen=True)
class Block:
    """⟨bra[i]|part|ket[j]⟩ = α √(q_i q_j) × polynomial, for the pairs (i, j) listed.

    α is α_R of the ket if `expands_bra`, and else of the bra: the paper's two formulas.
    """

    bra_rows: Array
    ket_rows: Array
    polynomials: Polynomials
    expands_bra: bool

    @property
    def is_exact(self) -> bool:
        """Whether the numerators are integers, and not floats."""
        return bool(self.polynomials.numerators.dtype == object)

    def arrays(self) -> dict[str, Array]:
        """The block as plain arrays, for a file or the cache."""
        numerators, denominator, lowest_power = self.polynomials
        return {
            "pairs": np.array([self.bra_rows, self.ket_rows], np.int32),
            "numerators": pack_numbers(numerators),
            "constants": pack_numbers(np.array([denominator, int(lowest_power), int(self.expands_bra)], object)),
        }

    @staticmethod
    def from_arrays(arrays: dict[str, Array]) -> Block:
        """The inverse of `arrays`."""
        denominator, lowest_power, expands_bra = unpack_numbers(arrays["constants"])
        polynomials = Polynomials(unpack_numbers(arrays["numerators"]), denominator, lowest_power)
        return Block(arrays["pairs"][0], arrays["pairs"][1], polynomials, bool(expands_bra))

    def transposed(self) -> Block:
        """The block of the adjoint part."""
        return Block(self.ket_rows, self.bra_rows, self.polynomials, not self.expands_bra)


def block_of(part: Part, degrees: Between, bra: Characters, ket: Characters) -> Block:
    """The block of a part between two cells, from the cache on disk if it is there.

    It expands whichever side has fewer cosets. Expanding the ket is expanding the bra of the adjoint.
    """
    if (sum(degrees.bra), degrees.bra) > (sum(degrees.ket), degrees.ket):  # the two share one computation
        return block_of(adjoint_part(part), degrees.reversed(), ket, bra).transposed()

    def compute() -> dict[str, Array]:
        forward = weights(part, degrees)
        backward = weights(adjoint_part(part), degrees.reversed())
        bra_cosets = sum(tau.coset_count(degrees.bra) for tau in forward)
        ket_cosets = sum(tau.coset_count(degrees.ket) for tau in backward)
        if ket_cosets < bra_cosets:
            return _expand_bra(backward, degrees.reversed(), ket, bra).transposed().arrays()
        return _expand_bra(forward, degrees, bra, ket).arrays()

    return Block.from_arrays(cached_arrays("block", (part, tuple(degrees), bra.key(), ket.key()), compute))


def _expand_bra(taus: Mapping[Tau, Laurent], degrees: Between, bra: Characters, ket: Characters) -> Block:
    pairs = _possible_pairs(taus, spread(bra.labels, degrees.bra), spread(ket.labels, degrees.ket))
    if not pairs.nnz:
        return Block(np.zeros(0, int), np.zeros(0, int), Polynomials(np.zeros((0, 1), object), 1, 0), True)
    sums = character_sums(taus, degrees, bra.table, ket.table, pairs)
    kept = (sums.numerators != 0).any(axis=1)
    kets = np.repeat(np.arange(pairs.shape[0]), np.diff(pairs.indptr))
    return Block(pairs.indices[kept], kets[kept], sums._replace(numerators=sums.numerators[kept]), True)


def _possible_pairs(taus: Mapping[Tau, Laurent], bras: Sequence[Label], kets: Sequence[Label]) -> sp.csr_array:
    """Kets (rows) and bras (columns) that can have an entry.

    The spectators of τ form a shape inside both R and S, and likewise for each species. So R has no more boxes
    outside S than the bra has active slots. This sharpens the rule that both fit in n + n_A boxes.
    """
    if not taus:
        return sp.csr_array((len(kets), len(bras)), dtype=bool)
    active = max(sum(tau.bra) for tau in taus)
    possible = _boxes_outside([bra.R for bra in bras], [ket.R for ket in kets]) <= active
    species = len(bras[0].r)
    if species > 1:
        for I in range(species):
            active = max(tau.bra[I] for tau in taus)
            possible &= _boxes_outside([bra.r[I] for bra in bras], [ket.r[I] for ket in kets]) <= active
    return sp.csr_array(possible)


def _boxes_outside(bras: Sequence[Shape], kets: Sequence[Shape]) -> Array:
    """[j, i] is the number of boxes of bras[i] that kets[j] lacks. The bras all have one size."""
    boxes = {box for shape in {*bras, *kets} for box in _boxes(shape)}
    number = {box: k for k, box in enumerate(boxes)}

    def occupation(shapes: Sequence[Shape]) -> Array:
        matrix = np.zeros((len(shapes), len(boxes)), np.float32)
        for row, shape in zip(matrix, shapes):
            row[[number[box] for box in _boxes(shape)]] = 1
        return matrix

    shared = occupation(kets) @ occupation(bras).T
    return np.subtract(sum(bras[0]), shared, out=shared)


def _boxes(shape: Shape) -> list[tuple[int, int]]:
    return [(row, column) for row, length in enumerate(shape) for column in range(length)]
