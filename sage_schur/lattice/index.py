"""The integer skeleton of singlets and covariants: which blocks exist, and how they fit into each other.

block      (r, R): an m×m block of a singlet
covariant  (r, T): a w×w block of a covariant, on M(r,□; T) = ⊕ M(r, R) over R = T − □
opening    a block (r, R) as one of the summands of (r, T); those of one block follow the edges above R
step       r → r⁺, one box more of one species
link       a covariant (r, T) and a step from r, with the table J(r, r⁺; T) onto the block (r⁺, T)
"""

from typing import NamedTuple

import numpy as np

from ..support.numbers import Array, ranges, starts
from ..young.basis import Basis
from ..young.graph import YoungGraph

_BLOCK = np.dtype([("start", "i8"), ("openings", "i8"), ("shape", "i4"), ("m", "i4")], align=True)
_COVARIANT = np.dtype([("start", "i8"), ("links", "i8"), ("summands", "i8"), ("shape", "i4"), ("w", "i4")], align=True)
_OPENING = np.dtype([("block", "i4"), ("covariant", "i4"), ("edge", "i4"), ("at", "i4")], align=True)
_LINK = np.dtype([("table", "i8"), ("block", "i4"), ("m", "i4")], align=True)
_STEP = np.dtype(
    [
        ("lower", "i4"),
        ("upper", "i4"),
        ("species", "i4"),
        ("slot", "i4"),
        ("content", "i8"),
        ("weight", "f8"),
    ],
    align=True,
)


class Index(NamedTuple):
    """Flat arrays for the kernels. Each `*_start` array is indexed by the number of r."""

    edges: Array  # of Young's lattice, one level past the cutoff
    edge_at: Array  # [shape, row] → the edge that adds a box to that row
    blocks: Array  # `openings` + an edge above `shape` is the number of that opening
    covariants: Array  # with one more at the end, to close the ranges
    openings: Array  # `at` is where the summand starts, from 0 to w
    summands: Array  # the openings again, grouped by covariant
    links: Array  # number `links` + `slot` for a covariant and a step; m = 0 if it leads nowhere
    steps: Array  # grouped by the lower r; `weight` is √(h_{r⁺}/h_r)
    arrivals: Array  # the steps again, grouped by the upper r, with the one from the main parent last
    covariant_start: Array
    step_start: Array
    arrival_start: Array


def build_index(basis: Basis) -> tuple[Index, int]:
    """The index, and the number of floats in all tables J."""
    graph = YoungGraph(basis.rows, basis.top + 1)
    edges, shape_count, tuple_count = graph.edges, len(graph.parts), len(basis.tuples)
    edge_at = np.full((graph.level_start[-2], graph.rows), -1, np.int32)
    edge_at[edges["lower"], edges["row"]] = np.arange(len(edges))

    block_tuple = np.repeat(np.arange(tuple_count), np.diff(basis.tuple_block_start))
    first_edge, last_edge = graph.edge_start[basis.block_shape], graph.edge_start[basis.block_shape + 1]
    blocks = np.zeros(len(block_tuple), _BLOCK)
    blocks["start"], blocks["shape"], blocks["m"] = (
        basis.block_start[:-1],
        basis.block_shape,
        basis.multiplicity,
    )
    blocks["openings"] = starts(last_edge - first_edge)[:-1] - first_edge

    openings = np.zeros((last_edge - first_edge).sum(), _OPENING)
    openings["block"] = np.repeat(np.arange(len(blocks)), last_edge - first_edge)
    openings["edge"] = ranges(first_edge, last_edge)
    keys = block_tuple[openings["block"]] * shape_count + edges["upper"][openings["edge"]]
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    is_first = np.diff(keys, prepend=-1) > 0
    owner = np.cumsum(is_first) - 1
    bounds = np.append(np.flatnonzero(is_first), len(keys))
    filled = starts(basis.multiplicity[openings["block"][order]])
    openings["covariant"][order], openings["at"][order] = owner, filled[:-1] - filled[bounds[owner]]

    covariant_tuple, covariant_shape = np.divmod(keys[is_first], shape_count)
    widths = np.diff(filled[bounds])
    steps, step_start, arrivals = _steps(basis, graph)
    first_step, last_step = step_start[covariant_tuple], step_start[covariant_tuple + 1]
    covariants = np.zeros(len(widths) + 1, _COVARIANT)
    covariants["start"], covariants["links"] = starts(widths**2), starts(last_step - first_step)
    covariants["summands"], covariants["shape"][:-1], covariants["w"][:-1] = bounds, covariant_shape, widths

    wanted = steps["upper"][ranges(first_step, last_step)].astype(np.int64) * shape_count
    wanted += np.repeat(covariant_shape, last_step - first_step)
    block_keys = block_tuple * shape_count + basis.block_shape
    links = np.zeros(len(wanted), _LINK)
    links["block"] = np.minimum(np.searchsorted(block_keys, wanted), len(blocks) - 1)
    links["m"] = basis.multiplicity[links["block"]] * (block_keys[links["block"]] == wanted)
    table_start = starts(links["m"] * np.repeat(widths, last_step - first_step))
    links["table"] = table_start[:-1]

    covariant_start = starts(np.bincount(covariant_tuple, minlength=tuple_count))
    arrival_start = starts(np.bincount(steps["upper"], minlength=tuple_count))
    arrays = edges, edge_at, blocks, covariants, openings, openings[order], links, steps, steps[arrivals]
    return Index(*arrays, covariant_start, step_start, arrival_start), int(table_start[-1])


def _steps(basis: Basis, graph: YoungGraph) -> tuple[Array, Array, Array]:
    degrees = basis.cells[basis.tuple_cells()]
    growing = np.flatnonzero(degrees.sum(axis=1) < basis.top)
    pieces = []
    for I in range(basis.D):
        first, last = (graph.edge_start[basis.tuples[growing, I] + side] for side in (0, 1))
        lower, edges = np.repeat(growing, last - first), graph.edges[ranges(first, last)]
        tuples, raised = basis.tuples[lower], degrees[lower]
        tuples[:, I], raised[:, I] = edges["upper"], raised[:, I] + 1
        steps = np.zeros(len(lower), _STEP)
        steps["lower"], steps["upper"], steps["species"] = lower, basis.tuple_numbers(tuples, raised), I
        steps["content"], steps["weight"] = edges["content"], edges["hook_ratio"] ** -0.5
        pieces.append(steps[steps["upper"] >= 0])
    steps = np.concatenate(pieces).astype(_STEP)
    steps = steps[np.argsort(steps["lower"], kind="stable")]
    step_start = starts(np.bincount(steps["lower"], minlength=len(basis.tuples)))
    steps["slot"] = np.arange(len(steps)) - step_start[steps["lower"]]
    # The main parent lacks the lowest corner, that of least content, of the last non-empty species.
    return steps, step_start, np.lexsort((-steps["content"], steps["species"], steps["upper"]))
