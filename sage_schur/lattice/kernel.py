"""The kernel that runs the tasks of a schedule: ι, its transpose the trace, and the letters from their recipes.

The inner loop of a letter is many products of small matrices of the same sizes (see `recipes`). It is written
in tiles (support/tiles.py). The rest is plain Numba, and calls it.

A work array is of one of two kinds. With shape (n, 4) each entry holds four *lanes*, one for each of four vectors,
and fills a register. With shape (n,) it holds a single vector, and a register takes a row of a tile.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import from_dtype

from ..support.numbers import Array
from ..support.parallel import leaf_kernel, subroutine
from ..support.tiles import INDEX, Strided, TileWriter, Value, as_index
from .circuit import Map
from .layout import RECORDS

LANES = 4
_HEIGHTS = (1, 2, 3, 4)
_WIDTHS = {LANES: (1, 2, 3, 4), 1: (1, 2, 3, 4, 8)}


def _field(code: ir.IRBuilder, kind: str, address: Value, name: str) -> Value:
    """A field of a record. None of them is negative."""
    dtype = RECORDS[kind][name]
    place = code.gep(code.bitcast(address, cgutils.voidptr_t), [as_index(from_dtype(RECORDS[kind]).offset(name))])
    value = code.load(code.bitcast(place, ir.IntType(8 * dtype.itemsize).as_pointer()))
    return value if dtype.itemsize == 8 else code.zext(value, INDEX)


def _multiplier(on_rows: bool, up: bool) -> Any:
    """A function (run, pieces, coefficients, work, lower, upper, weight) that does the products of one run.

    The matrices of the pieces lie in `work`, counted from `lower` and `upper`. K lies in `coefficients`: on rows
    at the piece's `table`, and on columns one after the other.

        on rows, up         upper  = weight K lower         on columns, up      upper += lower K
        on rows, down       lower += weight Kᵀ upper        on columns, down    lower += upper Kᵀ
    """

    def generate(context: Any, code: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        write = TileWriter(code)
        run, _, _, _, lower_start, upper_start, weight = arguments
        lanes = LANES if signature.args[3].ndim == 2 else 1
        pieces, coefficients, work = (
            context.make_array(signature.args[j])(context, code, arguments[j]).data for j in (1, 2, 3)
        )
        first, count, first_coefficient, rows, inner, columns = (
            _field(code, "runs", run, name)
            for name in ("first_piece", "pieces", "first_coefficient", "rows", "inner", "columns")
        )
        all_K = Strided(coefficients, 1, inner if on_rows else columns)
        height_of_K = inner  # on columns, where the K of a run lie one below the other

        # A run lists its sizes for the way up. On the way down K is transposed.
        if not up and on_rows:
            rows, inner = inner, rows
        elif not up:
            inner, columns = columns, inner
        lower_origin = write.moved(Strided(work, lanes, 0), 0, lower_start)
        upper_origin = write.moved(Strided(work, lanes, 0), 0, upper_start)

        def matrix_of(piece: Value, origin: Strided, side: str) -> Strided:
            matrix = write.moved(origin, 0, _field(code, "pieces", piece, side))
            return matrix._replace(down=columns if on_rows else _field(code, "pieces", piece, f"{side}_width"))

        def tiles(a: Value, height: int, b: Value, width: int) -> None:
            """The tile at (a, b) of every piece."""
            with write.loop(0, count, []) as j:
                piece = code.gep(pieces, [code.add(first, j)])
                lower = matrix_of(piece, lower_origin, "lower")
                upper = matrix_of(piece, upper_origin, "upper")
                if on_rows:
                    K = write.moved(all_K, 0, _field(code, "pieces", piece, "table"))
                else:
                    K = write.moved(all_K, code.mul(j, height_of_K), first_coefficient)
                source = lower if up else upper
                target = upper if up else lower
                factor = K if up else K.T
                C = write.moved(target, a, b)
                A = write.moved(factor if on_rows else source, a, 0)
                B = write.moved(source if on_rows else factor, 0, b)
                write.tile(C, A, B, (height, inner, width), weight if on_rows else None, adds=not (on_rows and up))

        def strip(a: Value, height: int) -> None:
            write.stretches(columns, _WIDTHS[lanes], lambda b, width: tiles(a, height, b, width))

        write.stretches(rows, _HEIGHTS, strip)
        return context.get_dummy_value()

    def typed(_: Any, run: Any, pieces: Any, coefficients: Any, work: Any, lower: Any, upper: Any, weight: Any) -> Any:
        return types.void(run, pieces, coefficients, work, types.int64, types.int64, types.float64), generate

    return intrinsic(typed)


_lift_rows = _multiplier(on_rows=True, up=True)
_lower_rows = _multiplier(on_rows=True, up=False)
_lift_columns = _multiplier(on_rows=False, up=True)
_lower_columns = _multiplier(on_rows=False, up=False)


class Embedding(NamedTuple):
    """The part of the index that ι needs."""

    edges: Array
    tuples: Array
    blocks: Array
    covariants: Array
    summands: Array


class Recipes(NamedTuple):
    """The records that the letters need."""

    groups: Array
    runs: Array
    pieces: Array
    J: Array
    coefficients: Array


@subroutine
def _embed(
    index: Embedding, first: int, last: int, singlet: Array, covariant: Array, lanes: int, factor: float, up: bool
) -> None:
    """(ιψ)[r, T] = ⊕_R ρ(T, R) ψ[r, R] if it goes `up`, and else the trace ιᵀ, for a range of r."""
    source = singlet if up else covariant
    target = covariant if up else singlet
    first_summand = index.covariants[index.tuples[first].first_covariant].first_summand
    last_summand = index.covariants[index.tuples[last - 1].last_covariant - 1].last_summand
    for j in range(first_summand, last_summand):
        summand = index.summands[j]
        whole = index.covariants[summand.covariant]
        block = index.blocks[summand.block]
        weight = factor * index.edges[summand.edge].rho
        start = block.start
        corner = whole.start + summand.row * whole.columns + summand.column
        for k in range(block.rows * block.columns):
            a = np.int64(np.uint32(k) // np.uint32(block.columns))
            in_singlet = start + k
            in_covariant = corner + k + a * (whole.columns - block.columns)
            read = in_singlet if up else in_covariant
            written = in_covariant if up else in_singlet
            for lane in range(lanes):
                target[np.uint64(written * lanes + lane)] += weight * source[np.uint64(read * lanes + lane)]


@subroutine
def _next_free_group(groups: Array, group: int, last: int) -> int:
    """The first group from this one on at which threads may divide a letter."""
    while group < last and not groups[group].is_free:
        group += 1
    return group


@subroutine
def _clear(floats: Array) -> None:
    for k in range(len(floats)):
        floats[k] = 0.0


@subroutine
def _add(read: Array, written: Array, real: float, imaginary: float) -> None:
    """written += (real + i imaginary) read. A complex vector takes two neighbouring lanes."""
    for k in range(len(written)):
        written[k] += real * read[k]
    if imaginary:
        for k in range(0, len(written), 2):
            written[k] -= imaginary * read[k + 1]
            written[k + 1] += imaginary * read[k]


@leaf_kernel
def run_tasks(
    index: Embedding, recipes: Recipes, operations: Array, tasks: Array, work: Array, floats: Array, scratch: int
) -> None:
    """Do some tasks on the array `work`. `floats` is `work` made flat.

    The entries from `scratch` on hold the Y of one group.
    """
    lanes = LANES if work.ndim == 2 else 1
    groups, runs, pieces, J, K = recipes
    for t in range(len(tasks)):
        task = tasks[t]
        for o in range(task.first_operation, task.last_operation):
            operation = operations[o]
            kind = operation.map
            source = operation.source
            target = operation.target
            factor = operation.real
            count = operation.last - operation.first
            first = operation.first + count * task.part // task.parts
            last = operation.first + count * (task.part + 1) // task.parts
            if kind == Map.CLEAR:
                _clear(floats[(target + first) * lanes : (target + last) * lanes])
            elif kind == Map.ADD:
                written = floats[(target + first) * lanes : (target + last) * lanes]
                _add(floats[(source + first) * lanes :], written, factor, operation.imaginary)
            elif kind == Map.EMBED or kind == Map.TRACE:
                up = kind == Map.EMBED
                singlet = floats[(source if up else target) * lanes :]
                covariant = floats[(target if up else source) * lanes :]
                if first < last:
                    _embed(index, first, last, singlet, covariant, lanes, factor, up)
            else:
                up = kind == Map.CREATE or kind == Map.CREATE_AND_TRACE
                first_group = _next_free_group(groups, first, operation.last)
                last_group = _next_free_group(groups, last, operation.last)
                for g in range(first_group, last_group):
                    group = groups[g]
                    if not up:
                        _clear(floats[scratch * lanes : (scratch + group.scratch) * lanes])
                    for on_rows in (up, not up):  # a creator begins with the rows, and an annihilator ends with them
                        for j in range(group.first_run, group.last_run):
                            run = runs[j]
                            if run.on_rows != on_rows:
                                continue
                            if up and on_rows:
                                _lift_rows(run, pieces, J, work, source, scratch, factor)
                            elif up:
                                _lift_columns(run, pieces, K, work, scratch, target, 1.0)
                            elif on_rows:
                                _lower_rows(run, pieces, J, work, target, scratch, factor)
                            else:
                                _lower_columns(run, pieces, K, work, scratch, source, 1.0)
