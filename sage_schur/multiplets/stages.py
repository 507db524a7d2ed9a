"""The compiled product: the matrices of a term are applied one family at a time, as many small matrix products.

A block is a tensor [left, inner, right] about the axis of one family. A *step* adds up some such tensors with factors,
and applies a matrix to the middle index. All but the last family's steps read one tensor each, and write to a scratch
array, where the maps that have come the same way so far share them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..support.numbers import Array, starts
from ..support.parallel import leaf_kernel
from ..support.rows import index_rows, lists_by
from ..support.tiles import INDEX, Strided, TileWriter, Value, add_product, addresses
from .chain import Blocks
from .couplings import BlockMaps

_LENGTHS = (1, 2, 4, 8, 16)  # of a stretch of a sum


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
        shapes, writes, first, read = (array.astype(np.uint32) for array in (shapes, writes, first, read))
        stages.append(Stage(table.values, table.transitions.start[own], shapes, writes, first, read, factors))
    return Program(stages, int(scratch))


def run(program: Program, out: Array, vectors: Array, width: int, scratch: Array) -> None:
    """Add the term's image to `out`. The arrays are flat, with `width` numbers an entry; `scratch` has two rows."""
    *earlier, last = program.stages
    source = vectors
    for place, stage in enumerate(earlier):
        scratch[place % 2, : int(stage.writes[-1]) * width] = 0
        _apply(scratch[place % 2], source, scratch[place % 2], width, *stage)
        source = scratch[place % 2]
    _apply(out, source, scratch[len(earlier) % 2], width, *last)


@intrinsic
def _gather(_: Any, out: Any, source: Any, reads: Any, factors: Any, count: Any, size: Any, width: Any) -> Any:
    """out[j] = Σ_n factors[n] source[width × reads[n] + j], for j below `size` and n below `count`."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        write = TileWriter(code)
        out, source, reads, factors = addresses(context, code, signature, arguments, 4)
        count, size, width = arguments[4:]

        def stretch(j: Value, length: int) -> None:
            total = [write.zeros(length)]
            with write.loop(0, count, total) as n:
                read = code.zext(code.load(code.gep(reads, [n])), INDEX)
                (part,) = write.row(write.moved(Strided(source, 1, width), read, j), 0, length, 1)
                total[0] = write.plus_times(total[0], write.entry(Strided(factors, 1, 1), n, 0, length), part)
            write.store(total[0], Strided(out, 1, 0), 0, j, length)

        write.stretches(size, _LENGTHS, stretch)
        return context.get_dummy_value()

    return types.void(out, source, reads, factors, *[types.int64] * 3), generate


@leaf_kernel
def _apply(
    out: Array,
    source: Array,
    sums: Array,
    width: int,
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
        count = np.int64(first[step + 1]) - begin
        result = out[np.int64(writes[step]) * width :]
        matrix = matrices[places[step] :]
        if count == 1:
            tensor = source[np.int64(reads[begin]) * width :]
            add_product(result, matrix, tensor, right, left, rows, inner, right, factors[begin])
        else:
            _gather(sums, source, reads[begin:], factors[begin:], count, left * inner * right, width)
            add_product(result, matrix, sums, right, left, rows, inner, right, 1.0)
