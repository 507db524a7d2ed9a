"""The kernels: ι and its transpose the trace, the letter A†_I and its transpose A_I. All add to their output.

A task is a row (first r, last r, shift of the lower array, shift of the upper array). A block lies at its
`start` plus the shift, so an array may hold only some of the cells. Tasks are cut by the r that is written,
so that threads never share a write.
"""

import numpy as np

from ..support.numbers import Array
from ..support.parallel import leaf_kernel
from .index import Index
from .lanes import load, plus_times, store, zero
from .swap import swap_pieces


@leaf_kernel
def embed(index: Index, rho: Array, tasks: Array, singlet: Array, covariant: Array, forward: bool) -> None:
    """(ιψ)[r, T] = ⊕_R ρ(T, R) ψ[r, R] if `forward`, and else the trace ιᵀ."""
    for task in range(len(tasks)):
        for c in range(index.covariant_start[tasks[task, 0]], index.covariant_start[tasks[task, 1]]):
            w = index.covariants[c].w
            for j in range(index.covariants[c].summands, index.covariants[c + 1].summands):
                summand = index.summands[j]
                block, weight = index.blocks[summand.block], rho[summand.edge]
                for a in range(block.m):
                    closed = block.start + tasks[task, 2] + a * block.m
                    opened = index.covariants[c].start + tasks[task, 3] + (summand.at + a) * w + summand.at
                    for b in range(block.m):
                        x, y = load(singlet, closed + b), load(covariant, opened + b)
                        if forward:
                            store(covariant, opened + b, plus_times(y, weight, x))
                        else:
                            store(singlet, closed + b, plus_times(x, weight, y))


@leaf_kernel
def create(
    index: Index,
    J: Array,
    rho: Array,
    tasks: Array,
    species: int,
    lower: Array,
    upper: Array,
    pieces: Array,
    Y: Array,
) -> None:
    """upper[r⁺, U] += √(h_{r⁺}/h_r) L (⊕_T ρ(U, T) lower[r, T]) S Lᵀ. Y = J(r, r⁺; T) lower serves every U."""
    for task in range(len(tasks)):
        for s in range(index.arrival_start[tasks[task, 0]], index.arrival_start[tasks[task, 1]]):
            step = index.arrivals[s]
            if step.species != species:
                continue
            for c in range(index.covariant_start[step.lower], index.covariant_start[step.lower + 1]):
                link = index.links[index.covariants[c].links + step.slot]
                m, w, source = link.m, index.covariants[c].w, index.covariants[c].start + tasks[task, 2]
                if not m:
                    continue
                for a in range(m):
                    for b in range(w):
                        total = zero()
                        for k in range(w):
                            total = plus_times(
                                total, J[np.uint64(link.table + a * w + k)], load(lower, source + k * w + b)
                            )
                        store(Y, a * w + b, total)
                block = index.blocks[link.block]
                edge = np.int64(index.edge_at[block.shape, 0])
                while edge < len(index.edges) and index.edges[edge].lower == block.shape:
                    opening = index.openings[block.openings + edge]
                    W = index.covariants[opening.covariant].w
                    target = index.covariants[opening.covariant].start + tasks[task, 3] + opening.at * W
                    for n in range(swap_pieces(index, c, np.int64(step.slot), edge, pieces)):
                        piece = pieces[n]
                        weight = piece.weight * rho[edge] * step.weight
                        for a in range(m):
                            for b in range(piece.m):
                                total = zero()
                                for k in range(piece.size):
                                    entry = J[np.uint64(piece.table + b * piece.w + k)]
                                    total = plus_times(total, entry, load(Y, a * w + piece.source + k))
                                at = target + a * W + piece.target + b
                                store(upper, at, plus_times(load(upper, at), weight, total))
                    edge += 1


@leaf_kernel
def annihilate(
    index: Index,
    J: Array,
    rho: Array,
    tasks: Array,
    species: int,
    lower: Array,
    upper: Array,
    pieces: Array,
    Y: Array,
) -> None:
    """The transpose of `create`."""
    for task in range(len(tasks)):
        for s in range(index.step_start[tasks[task, 0]], index.step_start[tasks[task, 1]]):
            step = index.steps[s]
            if step.species != species:
                continue
            for c in range(index.covariant_start[step.lower], index.covariant_start[step.lower + 1]):
                link = index.links[index.covariants[c].links + step.slot]
                m, w, target = link.m, index.covariants[c].w, index.covariants[c].start + tasks[task, 2]
                if not m:
                    continue
                for k in range(m * w):
                    store(Y, k, zero())
                block = index.blocks[link.block]
                edge = np.int64(index.edge_at[block.shape, 0])
                while edge < len(index.edges) and index.edges[edge].lower == block.shape:
                    opening = index.openings[block.openings + edge]
                    W = index.covariants[opening.covariant].w
                    source = index.covariants[opening.covariant].start + tasks[task, 3] + opening.at * W
                    for n in range(swap_pieces(index, c, np.int64(step.slot), edge, pieces)):
                        piece = pieces[n]
                        weight = piece.weight * rho[edge] * step.weight
                        for a in range(m):
                            for k in range(piece.size):
                                total = zero()
                                for b in range(piece.m):
                                    entry = J[np.uint64(piece.table + b * piece.w + k)]
                                    total = plus_times(total, entry, load(upper, source + a * W + piece.target + b))
                                at = a * w + piece.source + k
                                store(Y, at, plus_times(load(Y, at), weight, total))
                    edge += 1
                for k in range(w):
                    for b in range(w):
                        total = load(lower, target + k * w + b)
                        for a in range(m):
                            total = plus_times(total, J[np.uint64(link.table + a * w + k)], load(Y, a * w + b))
                        store(lower, target + k * w + b, total)


@leaf_kernel
def add_multiple(tasks: Array, real: float, imaginary: float, source: Array, target: Array) -> None:
    """target += (real + i imaginary) source, for tasks (first row, last row, source shift, target shift).

    Complex vectors take two neighbouring lanes each.
    """
    for task in range(len(tasks)):
        for row in range(tasks[task, 0], tasks[task, 1]):
            s, t = row + tasks[task, 2], row + tasks[task, 3]
            store(target, t, plus_times(load(target, t), real, load(source, s)))
            if imaginary:
                for lane in range(0, target.shape[1], 2):
                    target[t, lane] -= imaginary * source[s, lane + 1]
                    target[t, lane + 1] += imaginary * source[s, lane]
