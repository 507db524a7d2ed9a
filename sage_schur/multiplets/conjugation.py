"""Charge conjugation, Y → −Yᵀ, and its eigenvectors.

Up to a gauge transformation it reflects the Dynkin diagram of SU(N). That takes highest vectors to highest vectors, so
it has a matrix on the vertices of each product, and from those one from each shell to the shell of the dual irrep:

    K_t = (sign / n) Σ (the vertices' matrix) · T(s̄ → t̄) K_s T(s → t)ᵀ.

The sign is that of the highest creator: (−1)^N in the adjoint, and −1 for the traces.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..recoupling import SimpleAlgebra, canonical_range
from ..support.numbers import Array, ranges, starts
from ..support.rows import index_rows, lists_by
from .action import ladders_for, matrix_entries
from .chain import Chain
from .couplings import PathTable, block_maps, path_table
from .families import FockSpace
from .group import dual_of, for_each
from .reduced import Reduced, Transitions, add_products, transposed
from .shells import Ladders
from .terms import Skeleton


def reflects_diagram(space: FockSpace) -> bool:
    """If it does not, the conjugation is a gauge transformation, times −1 for each quantum of the traces."""
    return space.gauge in ("U", "SU") and space.N > 2


def trace_signs(space: FockSpace, cells: Array) -> Array:
    """−1 to the quanta of the traces, for each cell."""
    is_trace = [space.gauge == "U" and not any(map(any, family.creator.colour)) for family in space.families]
    return 1 - 2 * (cells @ np.array(is_trace, np.int64) % 2)


def eigenvectors(space: FockSpace, chain: Chain, sign: int) -> sp.csc_array:
    """Orthonormal columns that span the states with C = sign. Each lies in one cell, and they come in its order."""
    projector = sp.csc_array(sp.eye_array(chain.size) + sign * _matrix(space, chain)) / 2
    blocks = chain.blocks
    own = index_rows(blocks.cell, *_irreps(blocks.irreps, blocks.before))
    mirror = own.find(blocks.cell, *_irreps(_reflected(chain, blocks.irreps), _reflected(chain, blocks.before)))
    sizes = np.diff(blocks.start)

    # A block and its mirror image share each state equally. One that is its own image has states of both signs.
    firsts = np.flatnonzero(np.repeat(own.numbers < mirror, sizes))
    parts = [np.sqrt(2) * projector[:, firsts]]
    places = [firsts]
    by_irreps = lists_by(own.numbers, len(own))
    for number in np.unique(own.numbers[own.numbers == mirror]):
        _, alike = by_irreps.join(np.array([number]))
        entries = ranges(blocks.start[alike], blocks.start[alike + 1])
        within = projector[:, entries][entries].toarray()
        rank = round(np.trace(within))
        if rank:
            values = canonical_range(within, rank).T.ravel()
            layout = values, np.tile(entries, rank), starts([len(entries)] * rank)
            parts.append(sp.csc_array(layout, (chain.size, rank)))
            places.append(entries[:rank])
    return sp.hstack(parts, "csc")[:, np.argsort(np.concatenate(places))]


def _irreps(*tables: Array) -> list[Array]:
    return [table.reshape(len(table), -1) for table in tables]


def _reflected(chain: Chain, irreps: Array) -> Array:
    """With the dual irrep of the gauge group, which is the first factor."""
    reflected = irreps.copy()
    colours = irreps[..., 0]
    reflected[..., 0] = for_each(dual_of, chain.group.algebras[0], colours.ravel()).reshape(colours.shape)
    return reflected


def _vertex_entries(algebra: SimpleAlgebra, a: Array, b: Array | int, c: Array, new: Array, old: Array) -> Array:
    rows = index_rows(*np.broadcast_arrays(a, b, c, new, old))
    values = [algebra.conjugation(*map(algebra.labels, row[:3]))[row[3], row[4]] for row in rows.rows.tolist()]
    return np.array(values)[rows.numbers]


def _matrix(space: FockSpace, chain: Chain) -> sp.csc_array:
    count = len(chain.families)
    adjoint_sign = (-1) ** space.N
    tables = {
        f: _shell_matrices(chain, ladders_for([chain], f), adjoint_sign if family.irrep[0] else -1)
        for f, family in enumerate(chain.families)
    }
    unchanged = Skeleton(0, 0, ((0, 0, 0),) * count)
    paths = [_reflected_paths(chain), *(path_table(chain, chain, g, unchanged) for g in range(1, len(chain.start)))]
    maps = block_maps(chain, chain, np.arange(len(chain.blocks.cell)), np.zeros(count, np.int64), paths, tables)
    rows, columns, values = matrix_entries(maps, chain.blocks, chain.blocks)
    return sp.csc_array((values * (adjoint_sign if chain.start[0] else 1), (rows, columns)), (chain.size,) * 2)


def _reflected_paths(chain: Chain) -> PathTable:
    algebra = chain.group.algebras[0]
    source = np.zeros(1, np.int64)
    target = np.zeros(1, np.int64)
    factor = np.ones(1)
    before = np.array(chain.start[:1])
    for prefixes in chain.prefixes[0]:
        row, longer = prefixes.by_parent.join(source)
        duals = (for_each(dual_of, algebra, irreps[longer]) for irreps in (prefixes.irrep, prefixes.after))
        kept, target = prefixes.with_irreps(target[row], *duals)
        source = longer[kept]
        legs = before[prefixes.parent[source]], prefixes.irrep[source], prefixes.after[source]
        factor = factor[row[kept]] * _vertex_entries(algebra, *legs, prefixes.vertex[target], prefixes.vertex[source])
        before = prefixes.after
    vertices = np.zeros((len(source), len(chain.families)), np.int64)
    return PathTable(lists_by(target, len(before)), source, vertices, factor)


def _shell_matrices(chain: Chain, ladders: Ladders, sign: int) -> Reduced:
    shells = ladders.shells
    up = ladders.raising.transitions
    mirror = shells.find(shells.quanta, _reflected(chain, shells.irreps))
    known = np.union1d([0], up.target)
    no_vertex = np.zeros((len(known), len(chain.start)), np.int64)
    transitions = Transitions(known, mirror[known], no_vertex, shells.copies)
    K = Reduced(transitions, np.zeros(transitions.start[-1]))
    K.values[0] = 1  # on the vacuum

    adjoint = transposed(ladders.raising)
    down = Transitions(up.target, mirror[up.source], up.vertex, shells.copies)
    half = Reduced(down, np.zeros_like(adjoint.values))  # K_s T(s → t)ᵀ
    colours = shells.irreps[:, 0]
    for n in range(1, shells.quanta[known].max() + 1):
        steps = np.flatnonzero(shells.quanta[up.target] == n)
        below = np.searchsorted(known, up.source[steps])
        add_products(
            half.values, (down.start[steps], down.columns[steps]), (K, below), (adjoint, steps), np.ones(len(steps))
        )

        which, image = up.between(mirror[up.source[steps]], mirror[up.target[steps]])
        has_same_flavour = (up.vertex[steps[which], 1:] == up.vertex[image, 1:]).all(axis=1)
        steps = steps[which[has_same_flavour]]
        image = image[has_same_flavour]
        legs = colours[up.source[steps]], shells.creators.irrep[0], colours[up.target[steps]]
        factors = sign / n * _vertex_entries(chain.group.algebras[0], *legs, up.vertex[image, 0], up.vertex[steps, 0])
        above = np.searchsorted(known, up.target[steps])
        places = transitions.start[above], transitions.columns[above]
        add_products(K.values, places, (ladders.raising, image), (half, steps), factors)
    return K
