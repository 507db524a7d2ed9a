"""The lattice specialised to one matrix, where the trace of a power has a closed form.

Put a bead at R_i − i + N − 1 for each row i < N of a shape. Summed over the paths on Young's lattice,
tr(Y^n) for one letter Y moves a single bead, that is, adds or removes a rim hook. Its amplitude is the entry
of y^n for one oscillator, with a sign for each bead jumped. The same holds for any word of two letters, up
to a constant. So the matrix is explicit, with a few entries a row.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from operator import matmul
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..operators import terms
from ..operators.algebra import Operator, summands
from ..operators.ordering import ladder_parts, vacuum_expectation
from ..operators.scalars import FREQUENCY_NAME, ONE, Scalar
from ..operators.terms import Term, Word
from ..support.linear import Action, FactoredAction, SparseAction
from ..support.numbers import Array, starts
from ..support.parallel import in_parallel, kernel, spans
from ..young.graph import YoungGraph

_ROWS_PER_TASK = 20_000
_MOST_MULTIPLIED = 2e6  # entries of a product of traces; a larger one is applied factor by factor


def moves_beads(term: Term) -> bool:
    """Whether a term is a product of traces that have the closed form."""
    words = terms.as_words(term)
    return words is not None and all(len(word) <= 2 or len(set(word)) == 1 for word in words)


def _trace_lengths(operator: Operator) -> list[list[int]]:
    return [[len(word) for word in terms.as_words(term) or ()] for term, _ in summands(operator)]


def climb(operator: Operator) -> int:
    """How far above the cutoff a product of traces can rise between its factors."""
    highest = 0
    for lengths in _trace_lengths(operator):
        for j in range(len(lengths)):
            highest = max(highest, min(sum(lengths[:j]), sum(lengths[j:])))
    return highest


def entry_weight(operator: Operator) -> float:
    """Proportional to the entries in a row of the matrices kept. Factors also span levels above the cutoff."""
    products = _trace_lengths(operator)
    longest_single = max((lengths[0] for lengths in products if len(lengths) == 1), default=0)
    factors = sum((n + 1) ** 2 * 1.3 ** sum(lengths) for lengths in products if len(lengths) > 1 for n in lengths)
    return longest_single**2 + factors


def _reached(levels: Array, words: Sequence[Word]) -> Array:
    """The levels to which these traces can lead, in either direction."""
    letters = sum(map(len, words))
    reached = np.unique(np.add.outer(levels, np.arange(-letters, letters + 1, 2)))
    return reached[reached >= 0]


@lru_cache(maxsize=64)
def _numeric_parts(kind: str, frequency: Fraction) -> dict[str, complex]:
    values = {FREQUENCY_NAME: Scalar.of(frequency)}
    return {ladder: complex(c.substitute(values)) for ladder, c in ladder_parts(kind).items()}


def _oscillator_word(word: Word, frequency: Fraction, first: int, size: int) -> sp.csr_array:
    """The product of the letters for one oscillator, exact between the levels first, …, first + size − 1."""
    lowest = max(0, first - len(word))  # that the word passes through
    highest = first + size + len(word)
    lowering = sp.csr_array(sp.diags_array(np.sqrt(np.arange(lowest + 1.0, highest + 1)), offsets=1))
    result = sp.csr_array(sp.eye_array(lowering.shape[0], dtype=complex))
    for kind, _ in word:
        parts = _numeric_parts(kind, frequency)
        result = result @ (parts.get("A", 0) * lowering + parts.get("Ad", 0) * lowering.T)
    wanted = slice(first - lowest, first - lowest + size)
    return result[wanted, wanted]


class _ShapeTable(NamedTuple):
    """A hash table of all shapes. A shape's key is the XOR of those of the beads and the holes that it makes."""

    parts: Array  # the row lengths of each shape
    bead_keys: Array  # for each place of a bead, counted from that of the deepest bead in the vacuum
    depth: int  # how many beads can move
    keys: Array  # of each shape
    slots: Array  # the number of a shape, at its key's slot or the next free one; −1 where there is none


def _shape_table(graph: YoungGraph, depth: int) -> _ShapeTable:
    """Every shape that is looked up is in the table, so distinct keys make the lookup exact."""
    count = len(graph.parts)
    seed = 0
    while True:
        bead_keys = np.random.default_rng(seed).integers(2**62, size=depth + graph.top + 64)
        slots = np.full(1 << (2 * count).bit_length(), -1, np.int32)
        table = _ShapeTable(graph.parts, bead_keys, depth, np.zeros(count, np.int64), slots)
        if _fill_keys(*table):
            return table
        seed += 1


class RimHooks:
    """The matrix of an operator whose terms all satisfy `moves_beads`, between sets of levels."""

    def __init__(self, operator: Operator, N: int, frequency: Fraction, graph: YoungGraph) -> None:
        self._operator = operator
        self._N = N
        self._frequency = frequency
        self._graph = graph

    @cached_property
    def _shapes(self) -> _ShapeTable:
        depth = min(self._N, self._graph.top + terms.MAX_LETTERS + 1)  # no deeper bead ever moves
        return _shape_table(self._graph, depth)

    @cached_property
    def _products(self) -> dict[tuple[Word, ...], complex]:
        """The coefficient of each product of traces. The empty word stands for the number 1."""
        rank = {"N": Scalar.of(self._N)}
        return {
            tuple(terms.as_words(term) or ((),)): complex(coefficient.substitute(rank))
            for term, coefficient in summands(self._operator)
        }

    def block(self, levels_out: Array, levels_in: Array) -> Action:
        """The map from the shapes with `levels_in` boxes to those with `levels_out`."""
        single_traces = {words[0]: c for words, c in self._products.items() if len(words) == 1}
        total = self._one_body(single_traces, levels_out, levels_in)
        factored = []
        for words, coefficient in self._products.items():
            factors = self._factors(words, coefficient, levels_out, levels_in) if len(words) > 1 else []
            if not factors:
                continue
            entries = total.shape[0] * math.prod(factor.nnz / factor.shape[0] for factor in factors)
            if entries > _MOST_MULTIPLIED:
                factored.append(factors)
            else:
                total = total + reduce(matmul, factors)
        if factored:
            return FactoredAction(total, factored, np.diff(self._graph.level_start)[levels_in])
        return SparseAction(total)

    def _factors(
        self, words: tuple[Word, ...], coefficient: complex, levels_out: Array, levels_in: Array
    ) -> list[sp.csr_array]:
        """A matrix for each trace of a product, or none if the product joins none of the levels."""
        between = [
            np.intersect1d(_reached(levels_out, words[:j]), _reached(levels_in, words[j:]))
            for j in range(1, len(words))
        ]
        if not all(map(len, between)):
            return []
        ends = pairwise([levels_out, *between, levels_in])
        coefficients = [coefficient] + [1] * len(between)
        return [self._one_body({word: c}, *levels) for word, c, levels in zip(words, coefficients, ends)]

    def _amplitudes(self, words: Mapping[Word, complex]) -> tuple[Array, complex]:
        """For Σ c tr(word): band[place, reach + distance] is the amplitude of a bead's move; and the vacuum's value."""
        reach = max(map(len, words), default=0)
        places = self._shapes.depth + self._graph.top + 1
        band = np.zeros((places, 2 * reach + 1), complex)
        vacuum = 0j
        values = {"N": Scalar.of(self._N), FREQUENCY_NAME: Scalar.of(self._frequency)}
        for word, coefficient in words.items():
            trace = Operator([(terms.from_words([word] if word else []), ONE)])
            vacuum += coefficient * complex(vacuum_expectation(trace).substitute(values))
            if word:
                entries = _oscillator_word(word, self._frequency, self._N - self._shapes.depth, places).tocoo()
                band[entries.row, entries.col - entries.row + reach] += coefficient * entries.data
        if band.imag.any() or vacuum.imag:
            return band, vacuum
        return band.real.copy(), vacuum.real

    def _one_body(self, words: Mapping[Word, complex], levels_out: Array, levels_in: Array) -> sp.csr_array:
        """The matrix of Σ c tr(word)."""
        band, vacuum = self._amplitudes(words)
        shapes = self._shapes
        level_start = self._graph.level_start
        column_start = starts(np.diff(level_start)[levels_in])
        shifts = np.full(self._graph.top + 1, 1)  # column minus shape number, never positive; 1 if left out
        shifts[levels_in] = column_start[:-1] - level_start[levels_in]
        tasks = [(n, *span) for n in levels_out for span in spans(level_start[n], level_start[n + 1], _ROWS_PER_TASK)]
        pieces = in_parallel(lambda task: _rows(*shapes, band, vacuum, shifts, *task), tasks)
        counts, columns, data = (np.concatenate(part) for part in zip(*pieces))
        pointers = starts(counts)
        if pointers[-1] < 2**31:
            pointers = pointers.astype(np.int32)
        return sp.csr_array((data, columns, pointers), (len(counts), column_start[-1]))


@kernel
def _fill_keys(parts: Array, bead_keys: Array, depth: int, keys: Array, slots: Array) -> bool:
    """Fill the keys and slots of a `_ShapeTable`. False if two keys coincide."""
    for s in range(len(parts)):
        for i in range(parts.shape[1]):
            if parts[s, i] == 0:
                break
            keys[s] ^= bead_keys[depth - 1 - i + parts[s, i]] ^ bead_keys[depth - 1 - i]
        slot = keys[s] & (len(slots) - 1)
        while slots[slot] >= 0:
            if keys[slots[slot]] == keys[s]:
                return False
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = s
    return True


@kernel
def _rows(
    parts: Array,
    bead_keys: Array,
    depth: int,
    keys: Array,
    slots: Array,
    band: Array,
    vacuum: complex,
    shifts: Array,
    level: int,
    first: int,
    last: int,
) -> tuple[Array, Array, Array]:
    """The rows for shapes first, …, last − 1 of one level: entries per row, columns, values."""
    reach = band.shape[1] // 2
    # A shape with k corners has at most (k + 1) d rim hooks of d boxes to add, and fewer to remove.
    most = 1 + (min(parts.shape[1], int(np.sqrt(2 * level))) + 1) * reach * (reach + 1)
    counts = np.zeros(last - first, np.int64)
    columns = np.empty(most * len(counts), np.int32)
    values = np.empty(most * len(counts), band.dtype)
    beads = np.empty(depth, np.int64)
    filled = 0
    for s in range(first, last):
        # The diagonal is the vacuum's, plus the change from each bead that has left its place there.
        length = 0
        diagonal = vacuum
        while length < parts.shape[1] and parts[s, length]:
            beads[length] = depth - 1 - length + parts[s, length]
            diagonal += band[beads[length], reach] - band[depth - 1 - length, reach]
            length += 1
        active = min(depth, length + reach)  # the beads that can move up
        for i in range(length, active):
            beads[i] = depth - 1 - i
        row_start = filled
        if shifts[level] <= 0 and diagonal != 0:
            columns[filled] = s + shifts[level]
            values[filled] = diagonal
            filled += 1

        for direction in (1, -1):
            for i in range(active if direction > 0 else length):
                neighbour = i - direction
                sign = 1.0
                for distance in range(1, reach + 1):
                    place = beads[i] + direction * distance
                    other_level = level + direction * distance
                    if other_level >= len(shifts) or (direction < 0 and place < depth - length):
                        break
                    if 0 <= neighbour < active and beads[neighbour] == place:  # jump over it
                        neighbour -= direction
                        sign = -sign
                        continue
                    amplitude = band[beads[i], reach + direction * distance]
                    if amplitude != 0 and shifts[other_level] <= 0:
                        key = keys[s] ^ bead_keys[beads[i]] ^ bead_keys[place]
                        slot = key & (len(slots) - 1)
                        while keys[slots[slot]] != key:
                            slot = (slot + 1) & (len(slots) - 1)
                        columns[filled] = slots[slot] + shifts[other_level]
                        values[filled] = sign * amplitude
                        filled += 1
        counts[s - first] = filled - row_start
    return counts, columns[:filled].copy(), values[:filled].copy()
