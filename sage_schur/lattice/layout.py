"""The integer skeleton of singlets and covariants: which blocks exist, and how they fit into each other.

tuple       r, a shape for each species of a cell
block       (r, R): a matrix of a singlet, from M(r, R) to M(r̄, R)
covariant   (r, T): a matrix of a covariant, on M(r,□; T) = ⊕ M(r, R) over R = T − □
opening     a block (r, R) as one of the summands of (r, T); those of one block follow the edges above R
transition  from one cell to that with one quantum more of one species
step        r → r⁺, within a transition
fan         the steps of a transition that leave one r
link        a covariant (r, T) and a step from r, with the table J(r, r⁺; T) onto the block (r⁺, T)

Each kind of record has one array for all cells, which only ever grows. Matrices are stored row by row, and a
`start` counts from the beginning of the cell.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, ranges, starts
from ..young.graph import YoungGraph
from ..young.multiplicities import Blocks, Kind, Signature, allowed_ranks, blocks_of, boxes, shape_counts


def record(**names: str) -> np.dtype[Any]:
    """A record type, from the names of its fields for each of NumPy's type codes.

    >>> record(i8="start", i4="rows columns").names
    ('start', 'rows', 'columns')
    """
    return np.dtype([(name, code) for code, text in names.items() for name in text.split()], align=True)


RECORDS = {
    "tuples": record(
        i8="singlet_start singlet_stop covariant_start covariant_stop",
        i4="first_block last_block first_covariant last_covariant main_step",
    ),
    "blocks": record(i8="start", i4="openings shape rows columns"),
    "covariants": record(i8="start", i4="first_summand last_summand shape rows columns"),
    "openings": record(i4="block covariant edge row column"),
    "summands": record(i4="block covariant edge row column"),
    "transitions": record(i8="departures beside first_step last_step"),
    "fans": record(i4="first last first_row"),
    "steps": record(i8="links", f8="weight", i4="lower upper content transition family"),
    "links": record(i8="row_table column_table", i4="block rows columns"),
    "J": np.dtype("f8"),
    # These four are explained in `recipes`.
    "groups": record(i8="first_run last_run scratch", i4="first_step last_step is_free traced"),
    "runs": record(i8="first_piece first_coefficient", i4="pieces on_rows rows inner columns next"),
    "pieces": np.dtype(  # those on rows have a table, and the others have widths in its place
        {
            "names": ["lower", "upper", "table", "lower_width", "upper_width"],
            "formats": ["u4", "u4", "u4", "u2", "u2"],
            "offsets": [0, 4, 8, 8, 10],
        }
    ),
    "coefficients": np.dtype("f8"),
}
_EDGE = record(f8="rho", i4="upper row content last")


class Index(NamedTuple):
    """The records from which tables and recipes are made."""

    edges: Array  # of Young's lattice; `last` ends the edges above the same shape
    edge_at: Array  # [shape, row] → the edge that adds a box to that row
    tuples: Array  # `main_step` comes from the main parent
    blocks: Array  # `openings` + an edge above `shape` is the number of that opening
    covariants: Array
    openings: Array  # the summand begins at (`row`, `column`) of its covariant
    summands: Array  # the openings again, grouped by covariant
    transitions: Array  # `departures` + r is the number of a fan
    fans: Array  # the range of the steps from r; `first_row` is the length of that of r_I
    steps: Array  # `links` + a covariant of r is the number of that link; `weight` is ±√(h_{r⁺}/h_r)
    links: Array  # `rows` and `columns` are those of `block`, or 0 if there is none
    J: Array  # the tables, each with a row for every row or column of its block


class GrowingArray:
    """An array that is added to at its end. What was read from it before stays valid."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._room = np.zeros(0, dtype)
        self.size = 0

    @property
    def array(self) -> Array:
        """What has been added so far."""
        return self._room[: self.size]

    def extend(self, count: int) -> Array:
        """Add zeros, and return them to be filled in."""
        if self.size + count > len(self._room):
            room = np.zeros(2 * (self.size + count), self._room.dtype)  # untouched pages cost no memory
            room[: self.size].view(np.uint8)[:] = self.array.view(np.uint8)
            self._room = room
        self.size += count
        return self._room[self.size - count : self.size]


Records = dict[str, GrowingArray]  # by the names in RECORDS


class CellLayout(NamedTuple):
    """The range of a cell's tuples, and the number of entries of a singlet and of a covariant in it."""

    first_tuple: int
    last_tuple: int
    singlet_size: int
    covariant_size: int


class Transition(NamedTuple):
    """The way into the cell `upper` that adds a quantum to the species at `position` of its signature."""

    upper: Signature
    position: int

    def lower(self, N: int) -> Signature:
        """The cell that it comes from."""
        earlier = self.upper[: self.position]
        later = self.upper[self.position + 1 :]
        n, kind = self.upper[self.position]
        if n == 1:
            return earlier + later
        if kind == Kind.SQUARE and n - 1 <= N:  # every shape of so few boxes fits in the square
            kind = Kind.BOSON
        return (*earlier, (n - 1, kind), *later)


def main_transition(signature: Signature) -> Transition:
    """That of the last species. It holds the step from the main parent of each r."""
    return Transition(signature, len(signature) - 1)


def edge_records(graph: YoungGraph, N: int) -> tuple[Array, Array]:
    """The `edges` and `edge_at` of an index. ρ(T, R)² = (N + c(T/R)) h_R/h_T."""
    edges = np.zeros(len(graph.edges), _EDGE)
    for name in ("upper", "row", "content"):
        edges[name] = graph.edges[name]
    edges["rho"] = np.sqrt((float(N) + edges["content"]) * graph.edges["hook_ratio"])
    edges["last"] = graph.edge_start[graph.edges["lower"] + 1]
    edge_at = np.full((graph.level_start[-2], graph.rows), -1, np.int32)
    edge_at[graph.edges["lower"], edges["row"]] = np.arange(len(edges))
    return edges, edge_at


def run_bounds(keys: Array) -> Array:
    """Where each run of equal keys begins, and then their number. No key may be negative.

    >>> run_bounds(np.array([0, 0, 4, 7, 7])).tolist()
    [0, 2, 3, 5]
    """
    return np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))


def owners(counts: Array) -> Array:
    """For groups of these sizes laid end to end, the group of each member.

    >>> owners(np.array([2, 0, 1])).tolist()
    [0, 0, 2]
    """
    return np.repeat(np.arange(len(counts)), counts)


def _starts_within(sizes: Array, bounds: Array) -> Array:
    """Where each piece begins within its group, for groups that begin at `bounds`."""
    at = starts(sizes)
    return at[:-1] - np.repeat(at[bounds[:-1]], np.diff(bounds))


def _sums_within(sizes: Array, bounds: Array) -> Array:
    """The size of each group, for groups that begin at `bounds`."""
    return np.diff(starts(sizes)[bounds])


def add_cells(records: Records, signatures: Sequence[Signature], graph: YoungGraph, N: int) -> list[CellLayout]:
    """Append the tuples, blocks, covariants and openings of some cells. The graph must reach one level past them."""
    base = {name: array.size for name, array in records.items()}
    found = [blocks_of(signature, N) for signature in signatures]
    cell_tuples = starts(math.prod(shape_counts(signature, N)) for signature in signatures)
    cell_blocks = starts(len(blocks.r) for blocks in found)

    # From here on r counts the tuples of all these cells, and R the shapes of the graph.
    r, R, rows, columns = map(np.concatenate, zip(*found))
    r += np.repeat(cell_tuples[:-1], np.diff(cell_blocks))
    R += np.repeat(graph.level_start[[boxes(signature) for signature in signatures]], np.diff(cell_blocks))
    block_sizes = rows * columns

    blocks = records["blocks"].extend(len(r))
    blocks["start"] = _starts_within(block_sizes, cell_blocks)
    blocks["shape"] = R
    blocks["rows"] = rows
    blocks["columns"] = columns
    first_opening = starts(graph.edge_start[R + 1] - graph.edge_start[R])[:-1]
    blocks["openings"] = base["openings"] + first_opening - graph.edge_start[R]

    covariant_r, covariant_sizes = _add_covariants(records, base, Blocks(r, R, rows, columns), cell_tuples, graph)

    tuples = records["tuples"].extend(cell_tuples[-1])
    totals = {}
    for matrix, vector, owner, sizes in (
        ("block", "singlet", r, block_sizes),
        ("covariant", "covariant", covariant_r, covariant_sizes),
    ):
        bounds = np.searchsorted(owner, np.arange(len(tuples) + 1))
        tuples[f"first_{matrix}"] = base[f"{matrix}s"] + bounds[:-1]
        tuples[f"last_{matrix}"] = base[f"{matrix}s"] + bounds[1:]
        entries = _sums_within(sizes, bounds)
        tuples[f"{vector}_start"] = _starts_within(entries, cell_tuples)
        tuples[f"{vector}_stop"] = tuples[f"{vector}_start"] + entries
        totals[vector] = _sums_within(entries, cell_tuples).tolist()

    # Recipes and records hold places and numbers in few bits.
    widest = records["covariants"].array["columns"][base["covariants"] :].max()
    if max(totals["covariant"]) >= 2**32 or widest >= 2**16 or records["openings"].size >= 2**31:
        raise TooLargeError("these cells are too large for the lattice engine; lower the cutoff or the degrees")
    numbers = (base["tuples"] + cell_tuples).tolist()
    return list(map(CellLayout, numbers[:-1], numbers[1:], totals["singlet"], totals["covariant"]))


def _add_covariants(
    records: Records, base: dict[str, int], blocks: Blocks, cell_tuples: Array, graph: YoungGraph
) -> tuple[Array, Array]:
    """Open each block (r, R) along each edge R → T, and gather the openings of each (r, T) into a covariant.

    Returns the r of each covariant, and its number of entries.
    """
    first_edge = graph.edge_start[blocks.R]
    last_edge = graph.edge_start[blocks.R + 1]
    block = owners(last_edge - first_edge)
    edge = ranges(first_edge, last_edge)
    keys = blocks.r[block] * len(graph.parts) + graph.edges["upper"][edge]  # (r, T) as one number
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    block = block[order]
    bounds = run_bounds(keys)

    summands = records["summands"].extend(len(keys))
    summands["block"] = base["blocks"] + block
    summands["edge"] = edge[order]
    summands["covariant"] = base["covariants"] + owners(np.diff(bounds))
    summands["row"] = _starts_within(blocks.rows[block], bounds)
    summands["column"] = _starts_within(blocks.columns[block], bounds)
    np.put(records["openings"].extend(len(keys)), order, summands)

    r, T = np.divmod(keys[bounds[:-1]], len(graph.parts))
    rows = _sums_within(blocks.rows[block], bounds)
    columns = _sums_within(blocks.columns[block], bounds)
    covariants = records["covariants"].extend(len(T))
    covariants["start"] = _starts_within(rows * columns, np.searchsorted(r, cell_tuples))
    covariants["first_summand"] = base["summands"] + bounds[:-1]
    covariants["last_summand"] = base["summands"] + bounds[1:]
    covariants["shape"] = T
    covariants["rows"] = rows
    covariants["columns"] = columns
    return r, rows * columns


class _Digits(NamedTuple):
    """How a transition changes the rank of r. Its three digits are: earlier species, the one that grows, later ones.

    Each field is a number, or an array with one for each of several transitions.
    """

    first_tuple: Any  # of the lower cell
    tuples: Any  # how many the lower cell has
    first_upper_tuple: Any
    later_count: Any  # the radix of the last digit
    first_shape: Any  # in the graph, the shape for which the middle digit is 0
    shape_count: Any  # the radix of the middle digit
    first_upper_shape: Any
    upper_shape_count: Any
    is_fermion: Any


def _digits(transition: Transition, cells: Mapping[Signature, CellLayout], graph: YoungGraph, N: int) -> _Digits:
    n, kind = transition.upper[transition.position]
    before = allowed_ranks(n - 1, kind, N)
    after = allowed_ranks(n, kind, N)
    lower = cells[transition.lower(N)]
    return _Digits(
        first_tuple=lower.first_tuple,
        tuples=lower.last_tuple - lower.first_tuple,
        first_upper_tuple=cells[transition.upper].first_tuple,
        later_count=math.prod(shape_counts(transition.upper[transition.position + 1 :], N)),
        first_shape=graph.level_start[n - 1] + before.start,
        shape_count=len(before),
        first_upper_shape=graph.level_start[n] + after.start,
        upper_shape_count=len(after),
        is_fermion=kind == Kind.FERMION,
    )


def _step_weights(edges: Array, is_fermion: Array, graph: YoungGraph) -> Array:
    """±√(h_{r⁺}/h_r) for the edges r_I → r⁺_I. A new fermion passes the boxes in the rows below its own."""
    weights = edges["hook_ratio"] ** -0.5
    signed = np.flatnonzero(is_fermion)
    is_below = np.arange(graph.rows) > edges["row"][signed, None]
    passed = (graph.parts[edges["lower"][signed]] * is_below).sum(axis=1)
    weights[signed[passed % 2 == 1]] *= -1
    return weights


def add_steps(
    records: Records,
    transitions: Sequence[Transition],
    cells: Mapping[Signature, CellLayout],
    graph: YoungGraph,
    N: int,
) -> Array:
    """Append the transitions with their fans and steps, and make room for their links.

    Returns where the steps of each transition begin, and their end.
    """
    base = {name: array.size for name, array in records.items()}
    digits = _Digits(*np.array([_digits(transition, cells, graph, N) for transition in transitions], np.int64).T)

    # A fan for each tuple r of each lower cell.
    fan_owner = owners(digits.tuples)
    rank = ranges(np.zeros_like(digits.tuples), digits.tuples)
    rest, later = np.divmod(rank, digits.later_count[fan_owner])
    earlier, digit = np.divmod(rest, digits.shape_count[fan_owner])
    shape = digits.first_shape[fan_owner] + digit

    # A step for each edge above r_I that stays among the shapes allowed.
    fan = owners(graph.edge_start[shape + 1] - graph.edge_start[shape])
    edges = graph.edges[ranges(graph.edge_start[shape], graph.edge_start[shape + 1])]
    upper_digit = edges["upper"] - digits.first_upper_shape[fan_owner[fan]]
    is_allowed = upper_digit >= 0
    fan = fan[is_allowed]
    edges = edges[is_allowed]
    owner = fan_owner[fan]
    upper_rest = earlier[fan] * digits.upper_shape_count[owner] + upper_digit[is_allowed]

    steps = records["steps"].extend(len(fan))
    steps["lower"] = digits.first_tuple[owner] + rank[fan]
    steps["upper"] = digits.first_upper_tuple[owner] + upper_rest * digits.later_count[owner] + later[fan]
    steps["content"] = edges["content"]
    steps["transition"] = base["transitions"] + owner
    steps["family"] = earlier[fan] * digits.later_count[owner] + later[fan]
    steps["weight"] = _step_weights(edges, digits.is_fermion[owner], graph)

    tuples = records["tuples"].array
    first_covariant = tuples["first_covariant"][steps["lower"]]
    link_start = starts(tuples["last_covariant"][steps["lower"]] - first_covariant)
    steps["links"] = base["links"] + link_start[:-1] - first_covariant
    records["links"].extend(link_start[-1])

    fan_steps = base["steps"] + starts(np.bincount(fan, minlength=len(shape)))
    fans = records["fans"].extend(len(shape))
    fans["first"] = fan_steps[:-1]
    fans["last"] = fan_steps[1:]
    fans["first_row"] = graph.parts[shape, 0]

    transition_fans = starts(digits.tuples)
    bounds = fan_steps[transition_fans]
    added = records["transitions"].extend(len(transitions))
    added["departures"] = base["fans"] + transition_fans[:-1] - digits.first_tuple
    added["first_step"] = bounds[:-1]
    added["last_step"] = bounds[1:]
    return bounds
