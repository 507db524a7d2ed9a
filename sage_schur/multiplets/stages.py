"""The compiled product: the matrices of a term are applied one family at a time, as many small matrix products.

A block is a tensor [left, inner, right] about the axis of one family. A *step* adds up some such tensors with factors,
and applies a matrix to the middle index. All but the last family's steps read one tensor each, and write to a scratch
array, where the maps that have come the same way so far share them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array, starts
from ..support.parallel import leaf_kernel
from ..support.rows import index_rows, lists_by
from .chain import Blocks
from .couplings import BlockMaps


class Stage(NamedTuple):
    """Step j has the `shapes[j]` (left, rows, inner, right), and begins at `writes[j]` and at `matrices[places[j]]`.

    It reads the tensors `first[j]` up to `first[j + 1]`, which begin at `reads` and have `factors`.
    """

    matrices: Array
    places: Array
    shapes: Array
    writes: Array
    first: Array
    reads: Array
    factors: Array


class Program(NamedTuple):
    """Each stage reads what the one before wrote. No stage but the last writes, or sums, over `scratch` entries."""

    stages: Sequence[Stage]
    scratch: int


def program_of(maps: BlockMaps, target: Blocks, source: Blocks) -> Program:
    stages = []
    scratch = 0
    reads = source.start[maps.source]
    for place, (family, table, transition) in enumerate(maps.matrices):
        is_last = place == len(maps.matrices) - 1
        steps = index_rows(maps.target if is_last else reads, transition)
        own = transition[steps.first]
        left = target.shape[maps.target[steps.first], :family].prod(axis=1)
        right = source.shape[maps.source[steps.first], family + 1 :].prod(axis=1)
        rows = table.transitions.rows[own]
        inner = table.transitions.columns[own]
        if is_last:
            writes = target.start[maps.target[steps.first]]
            inputs = lists_by(steps.numbers, len(steps))
            first = inputs.start
            read = reads[inputs.places]
            factors = maps.factor[inputs.places]
            scratch = max(scratch, (left * inner * right).max())
        else:
            writes = starts(left * rows * right)
            first = np.arange(len(steps) + 1)
            read = reads[steps.first]
            factors = np.ones(len(steps))
            scratch = max(scratch, writes[-1])
            reads = writes[steps.numbers]
        shapes = np.column_stack([left, rows, inner, right])
        indices = (array.astype(np.uint32) for array in (shapes, writes, first, read))
        stages.append(Stage(table.values, table.transitions.start[own], *indices, factors))
    return Program(stages, int(scratch))


def run(program: Program, out: Array, vectors: Array, width: int, scratch: Array) -> None:
    """Add the term's image to `out`. The arrays are flat, with `width` numbers an entry; `scratch` has two rows."""
    *earlier, last = program.stages
    source = vectors
    for place, stage in enumerate(earlier):
        _apply(scratch[place % 2], source, scratch[place % 2], width, False, *stage)
        source = scratch[place % 2]
    _apply(out, source, scratch[len(earlier) % 2], width, True, *last)


@leaf_kernel
def _apply(
    out: Array,
    source: Array,
    sums: Array,
    width: int,
    adds: bool,
    matrices: Array,
    places: Array,
    shapes: Array,
    writes: Array,
    first: Array,
    reads: Array,
    factors: Array,
) -> None:
    for step in range(len(places)):
        left = np.int64(shapes[step, 0])
        rows = np.int64(shapes[step, 1])
        inner = np.int64(shapes[step, 2])
        right = np.int64(shapes[step, 3]) * width
        begin = np.int64(first[step])
        end = np.int64(first[step + 1])
        factor = factors[begin]
        tensor = source[np.int64(reads[begin]) * width :]
        if end > begin + 1:
            size = left * inner * right
            for j in range(size):
                sums[j] = factor * tensor[j]
            for other in range(begin + 1, end):
                tensor = source[np.int64(reads[other]) * width :]
                for j in range(size):
                    sums[j] += factors[other] * tensor[j]
            factor = 1.0
            tensor = sums[:]
        matrix = matrices[places[step] :]
        result = out[np.int64(writes[step]) * width :]
        for a in range(left):
            for row in range(rows):
                for b in range(right):
                    total = 0.0
                    for k in range(inner):
                        total += matrix[row * inner + k] * tensor[(a * inner + k) * right + b]
                    at = (a * rows + row) * right + b
                    result[at] = factor * total + (result[at] if adds else 0.0)
