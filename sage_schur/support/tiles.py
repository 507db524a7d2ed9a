"""Products of small matrices, as LLVM's own code for Numba's kernels.

A matrix of a few rows gives LLVM no loop to vectorise. Instead, the result is cut into tiles that fit in the registers,
with unrolled code for each size of tile, in LLVM's portable vector types.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

INDEX = ir.IntType(64)
_HEIGHTS = (1, 2, 3, 4)  # of a tile in `add_product`
_WIDTHS = (1, 2, 3, 4, 8, 12)

Value = Any  # of LLVM


def as_index(value: Value | int) -> Value:
    """A Python integer as one of LLVM."""
    return ir.Constant(INDEX, value) if isinstance(value, int) else value


class Strided(NamedTuple):
    """The entry (a, b) has `lanes` floats, and lies `a * down + b * across` entries after `address`."""

    address: Value
    lanes: int
    down: Value | int
    across: Value | int = 1

    @property
    def T(self) -> "Strided":
        return self._replace(down=self.across, across=self.down)


class TileWriter:
    """Writes LLVM's code for loops and for tiles. Its methods run once, when the kernel is compiled."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.code = builder

    def moved(self, matrix: Strided, a: Value | int, b: Value | int) -> Strided:
        """The part of a matrix from the entry (a, b) on."""
        down = self.code.mul(as_index(a), as_index(matrix.down))
        across = self.code.mul(as_index(b), as_index(matrix.across))
        floats = self.code.mul(self.code.add(down, across), as_index(matrix.lanes))
        return matrix._replace(address=self.code.gep(matrix.address, [floats], inbounds=True))

    def spread(self, value: Value, length: int) -> Value:
        """A register filled with copies of one float."""
        undefined = ir.Constant(ir.VectorType(value.type, length), ir.Undefined)
        first = self.code.insert_element(undefined, value, as_index(0))
        return self.code.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), length), None))

    def _register(self, matrix: Strided, a: Value | int, b: Value | int, length: int) -> Value:
        return self.code.bitcast(self.moved(matrix, a, b).address, ir.VectorType(ir.DoubleType(), length).as_pointer())

    def entry(self, matrix: Strided, a: Value | int, b: Value | int, length: int) -> Value:
        """One entry as a register: its lanes, or copies of its one float."""
        if matrix.lanes > 1:
            return self.code.load(self._register(matrix, a, b, length), align=8)
        return self.spread(self.code.load(self.moved(matrix, a, b).address), length)

    def row(self, matrix: Strided, a: Value | int, width: int, lanes: int) -> list[Value]:
        """A row of a tile: a register for each entry if there are lanes, and else one for the whole row."""
        if lanes > 1:
            return [self.entry(matrix, a, b, lanes) for b in range(width)]
        if isinstance(matrix.across, int):
            return [self.code.load(self._register(matrix, a, 0, width), align=8)]
        row = ir.Constant(ir.VectorType(ir.DoubleType(), width), ir.Undefined)
        for b in range(width):
            row = self.code.insert_element(row, self.code.load(self.moved(matrix, a, b).address), as_index(b))
        return [row]

    def zeros(self, length: int) -> Value:
        """A register of −0, since x + (−0) is x, and folds away."""
        return ir.Constant(ir.VectorType(ir.DoubleType(), length), [-0.0] * length)

    def store(self, register: Value, matrix: Strided, a: Value | int, b: Value | int, length: int) -> None:
        """Write a register from the entry (a, b) on."""
        self.code.store(register, self._register(matrix, a, b, length), align=8)

    def plus_times(self, total: Value, x: Value, y: Value) -> Value:
        """total + x y, fused where the processor can."""
        return self.code.fadd(total, self.code.fmul(x, y, flags=("contract",)), flags=("contract",))

    @contextmanager
    def loop(self, start: Value | int, stop: Value, carried: list[Value]) -> Iterator[Value]:
        """A loop that runs at least once. The values in `carried` go from each turn to the next."""
        code = self.code
        initial = [as_index(start), *carried]
        before = code.block
        body = code.append_basic_block()
        after = code.append_basic_block()
        code.branch(body)
        code.position_at_end(body)
        phis = [code.phi(value.type) for value in initial]
        counter = phis[0]
        carried[:] = phis[1:]
        yield counter
        following = code.add(counter, as_index(1))
        for phi, first, later in zip(phis, initial, [following, *carried]):
            phi.add_incoming(first, before)
            phi.add_incoming(later, code.block)
        # Unrolling a loop of a few turns would only add branches.
        hints = ir.MDValue(code.module, [], name=str(len(code.module.metadata)))
        hints.operands = (hints, code.module.add_metadata([ir.MetaDataString(code.module, "llvm.loop.unroll.disable")]))
        code.cbranch(code.icmp_signed("<", following, stop), body, after).set_metadata("llvm.loop", hints)
        code.position_at_end(after)

    def stretches(self, total: Value, lengths: tuple[int, ...], body: Callable[[Value, int], None]) -> None:
        """Cover 0 to `total` with the longest `lengths` that fit, and write `body(start, length)` for each length."""
        code = self.code
        start = cgutils.alloca_once(code, INDEX)
        code.store(as_index(0), start)
        choice = code.append_basic_block()
        done = code.append_basic_block()
        code.branch(choice)
        code.position_at_end(choice)
        at = code.load(start)
        for length in sorted(lengths, reverse=True):
            fits = code.append_basic_block()
            shorter = code.append_basic_block()
            stop = code.add(at, as_index(length))
            code.cbranch(code.icmp_signed("<=", stop, total), fits, shorter)
            code.position_at_end(fits)
            body(at, length)
            code.store(stop, start)
            code.cbranch(code.icmp_signed("<", stop, total), choice, done)
            code.position_at_end(shorter)
        code.branch(done)
        code.position_at_end(done)

    def tile(self, C: Strided, A: Strided, B: Strided, size: tuple[int, Value, int], weight: Value, adds: bool) -> None:
        """C = weight A B, or += if it `adds`, for `size` = (height, inner, width). `weight` may be None, for 1."""
        height, inner, width = size
        registers_per_row = width if C.lanes > 1 else 1
        length = C.lanes if C.lanes > 1 else width  # of a register
        places = list(product(range(height), range(registers_per_row)))
        zero = self.zeros(length)

        def old() -> list[Value]:
            if not adds:
                return [zero] * len(places)
            return [register for a in range(height) for register in self.row(C, a, width, C.lanes)]

        totals = old() if weight is None else [zero] * len(places)
        with self.loop(0, inner, totals) as k:
            left = [self.entry(A, a, k, length) for a in range(height)]
            right = self.row(B, k, width, C.lanes)
            totals[:] = [self.plus_times(total, left[a], right[b]) for total, (a, b) in zip(totals, places)]
        if weight is not None:
            totals = [self.plus_times(x, self.spread(weight, length), total) for x, total in zip(old(), totals)]
        for (a, b), total in zip(places, totals):
            self.store(total, C, a, b, length)


def addresses(context: Any, code: Any, signature: Any, arguments: Any, count: int) -> list[Value]:
    """Of the first arguments of an intrinsic, which are arrays."""
    return [context.make_array(signature.args[j])(context, code, arguments[j]).data for j in range(count)]


@intrinsic
def add_product(
    _: Any, out: Any, matrix: Any, tensor: Any, stride: Any, left: Any, rows: Any, inner: Any, right: Any, factor: Any
) -> Any:
    """out[a, r, b] += factor Σ_k matrix[r, k] tensor[a, k, b], for flat arrays. Rows of `out` lie `stride` apart."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        write = TileWriter(code)
        out, matrix, tensor = addresses(context, code, signature, arguments, 3)
        stride, left, rows, inner, right, factor = arguments[3:]

        def tiles(r: Value, height: int, b: Value, width: int) -> None:
            A = write.moved(Strided(matrix, 1, inner), r, 0)
            with write.loop(0, left, []) as a:
                C = write.moved(Strided(out, 1, stride), code.add(code.mul(a, rows), r), b)
                B = write.moved(Strided(tensor, 1, right), code.mul(a, inner), b)
                write.tile(C, A, B, (height, inner, width), factor, adds=True)

        def strip(r: Value, height: int) -> None:
            write.stretches(right, _WIDTHS, lambda b, width: tiles(r, height, b, width))

        write.stretches(rows, _HEIGHTS, strip)
        return context.get_dummy_value()

    return types.void(out, matrix, tensor, *[types.int64] * 5, types.float64), generate
