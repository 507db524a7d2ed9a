"""A sum of products of traces as a graph of moves, with the cells on which each move acts.

Each product is a chain of moves: ι, letters, the trace, ι again, and so on. It is cut in the middle. First halves
(heads) that begin alike share their work, and second halves (tails) that end alike are added up before they go on.
A move acts only on the cells that lie on a way from the input to the output.

For workers the graph is cut into slabs of equal work. A *path* is one product on one cell. The paths are lined up by
the cell in their middle, in the direction in which the labels spread most, and the line is cut. A word of four
letters strays two steps from its middle, and four from its start, so few cells are needed by two slabs.
"""

import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..operators.terms import Word
from ..support.numbers import Array
from ..young.cell_basis import label_counts, place_values
from .words import Products

INPUT, OUTPUT = 0, 1  # the first two nodes

_DIRECTION_LENGTH = 1 << 20  # the direction is rounded to integers, so that all machines agree on each path's slab
_HEAD_DIGITS = 256  # in a path's place, the last digits tell heads apart


class Map(IntEnum):
    """What a move does. A letter next to ι or the trace is one map with it, since that is cheaper."""

    ADD = 0
    EMBED = 1  # ι
    TRACE = 2
    CREATE = 3
    ANNIHILATE = 4
    CREATE_AND_TRACE = 5
    EMBED_AND_ANNIHILATE = 6
    CLEAR = 7


class Role(IntEnum):
    """Whether a move lies before the cut, across it or after it. The one across carries the coefficient."""

    HEAD = 0
    JOINT = 1
    TAIL = 2


RISE = {Map.CREATE: 1, Map.CREATE_AND_TRACE: 1, Map.ANNIHILATE: -1, Map.EMBED_AND_ANNIHILATE: -1}  # in quanta
_TO_SINGLET = (Map.TRACE, Map.CREATE_AND_TRACE)
_FROM_SINGLET = (Map.EMBED, Map.EMBED_AND_ANNIHILATE)

Chain = tuple[tuple[Map, int], ...]  # maps with their species, in the order in which they act


class Path(NamedTuple):
    """A product on the input cells numbered `starts`. It adds `shift` to their codes."""

    head: Chain
    starts: Array
    shift: int


class Slab(NamedTuple):
    """The paths whose middles, along `direction`, lie at `low` or beyond, and before `high`."""

    direction: Array
    low: int
    high: int


@dataclass(eq=False)
class Move:
    """Add `factor` times a map of the node `source` to the node `target`."""

    map: Map
    species: int
    role: Role
    source: int
    target: int
    factor: complex = 1.0
    cells: list[Array] = field(default_factory=list)  # the codes of the source's cells, in overlapping pieces
    cut_after: bool = False  # whether a joint's products are cut at its target, and not at its source


@dataclass
class Circuit:
    """Moves between numbered nodes. A cell is coded as one integer, with its degrees as digits."""

    fermionic: tuple[bool, ...]
    N: int
    radices: Array
    places: Array  # what a quantum of each species adds to a code
    codes_in: Array
    codes_out: Array
    is_covariant: list[bool] = field(default_factory=lambda: [False, False])  # for each node; else it is a singlet
    moves: list[Move] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)

    def new_node(self, is_covariant: bool) -> int:
        """Add a node, and return its number."""
        self.is_covariant.append(is_covariant)
        return len(self.is_covariant) - 1

    def degrees(self, codes: Array) -> Array:
        """The cells that have these codes."""
        return (codes[:, None] // self.places % self.radices).astype(np.int64)

    def depths(self) -> Array:
        """For each node, the most moves on a way to it from the input."""
        sources, targets = np.array([(move.source, move.target) for move in self.moves]).T
        depths = np.zeros(len(self.is_covariant), np.int64)
        while (depths[targets] <= depths[sources]).any():
            np.maximum.at(depths, targets, depths[sources] + 1)
        return depths


def build_circuit(
    products: Products,
    fermionic: tuple[bool, ...],
    N: int,
    cells_out: Array,
    cells_in: Array,
    slab: Slab | None = None,
) -> Circuit:
    """The circuit of Σ c tr(words[0]) tr(words[1]) … between two sets of cells, or of its paths in one slab."""
    chains = {words: _chain(words) for words, coefficient in products.items() if coefficient}
    radices = _radices(chains.values(), cells_out, cells_in)
    places = place_values(radices.tolist())
    circuit = Circuit(fermionic, N, radices, places, codes_in=cells_in @ places, codes_out=cells_out @ places)
    along = None if slab is None else cells_in @ slab.direction

    @cache
    def arriving(shift: int) -> Array:
        return np.flatnonzero(np.isin(circuit.codes_in + shift, circuit.codes_out))

    heads: dict[Chain, Move] = {}  # the last move of each beginning of a chain
    tails: dict[Chain, Move] = {}  # the first move of each ending
    for words, chain in chains.items():
        shift = _rise_along(chain, places)
        head = chain[: _middle(chain)]
        starts = _surviving(chain, cells_in, arriving(shift), fermionic, N)
        if slab is not None and along is not None:
            middles = _middle_places(along[starts], head, slab.direction)
            starts = starts[(slab.low <= middles) & (middles < slab.high)]
        if len(starts):
            circuit.paths.append(Path(head, starts, shift))
            _add_chain(circuit, chain, len(head), circuit.codes_in[starts], complex(products[words]), heads, tails)
    circuit.moves = _with_joints_merged(circuit.moves)
    return circuit


def _chain(words: tuple[Word, ...]) -> Chain:
    """tr W = ιᵀ W ι for each word, from the right."""
    chain: list[tuple[Map, int]] = []
    for word in words[::-1]:
        maps = [(Map.CREATE if kind == "Ad" else Map.ANNIHILATE, species) for kind, species in word[::-1]]
        if maps and maps[0][0] == Map.ANNIHILATE:
            maps[0] = (Map.EMBED_AND_ANNIHILATE, maps[0][1])
        else:
            maps.insert(0, (Map.EMBED, 0))
        if maps[-1][0] == Map.CREATE:
            maps[-1] = (Map.CREATE_AND_TRACE, maps[-1][1])
        else:
            maps.append((Map.TRACE, 0))
        chain += maps
    return tuple(chain)


def _middle(chain: Chain) -> int:
    """Cut after half of the letters, and at a singlet if there is one, since it is the smaller."""
    letters = list(accumulate((kind in RISE for kind, _ in chain), initial=0))
    cut = letters.index(letters[-1] // 2)
    return cut + 1 if cut < len(chain) and chain[cut][0] == Map.TRACE else cut


def _rise_along(chain: Chain, direction: Array) -> int:
    """The change in direction · degrees."""
    return sum(RISE.get(kind, 0) * int(direction[I]) for kind, I in chain)


def _radices(chains: Iterable[Chain], cells_out: Array, cells_in: Array) -> Array:
    """Large enough that no digit of a code overflows, at the end of a chain or on the way."""
    most_created = [0] * cells_in.shape[1]
    for chain in chains:
        created = Counter(species for kind, species in chain if RISE.get(kind) == 1)
        for species, count in created.items():
            most_created[species] = max(most_created[species], count)
    highest = np.maximum(cells_in.max(axis=0, initial=0) + most_created, cells_out.max(axis=0, initial=0))
    return highest.astype(np.int64) + 1


def _surviving(chain: Chain, cells: Array, numbers: Array, fermionic: tuple[bool, ...], N: int) -> Array:
    """Of the cells with these numbers, those from which the chain keeps each degree ≥ 0, and each fermion's ≤ N²."""
    change = Counter[int]()
    for kind, species in chain:
        rise = RISE.get(kind, 0)
        change[species] += rise
        if rise < 0 and change[species] < 0:
            numbers = numbers[cells[numbers, species] >= -change[species]]
        elif rise > 0 and fermionic[species]:
            numbers = numbers[cells[numbers, species] <= N**2 - change[species]]
    return numbers


def _add_chain(
    circuit: Circuit,
    chain: Chain,
    cut: int,
    codes: Array,
    coefficient: complex,
    heads: dict[Chain, Move],
    tails: dict[Chain, Move],
) -> None:
    """Add a product that starts on the cells with these codes. It shares the moves that earlier ones have made."""
    shifts = list(accumulate((RISE.get(kind, 0) * int(circuit.places[I]) for kind, I in chain), initial=0))

    head_end = INPUT
    for j in range(cut):
        beginning = chain[: j + 1]
        if beginning not in heads:
            kind, species = chain[j]
            heads[beginning] = Move(kind, species, Role.HEAD, head_end, circuit.new_node(kind not in _TO_SINGLET))
            circuit.moves.append(heads[beginning])
        move = heads[beginning]
        move.cells.append(codes + shifts[j])
        head_end = move.target

    tail_start = OUTPUT
    for j in reversed(range(cut, len(chain))):
        ending = chain[j:]
        if ending not in tails:
            kind, species = chain[j]
            tails[ending] = Move(kind, species, Role.TAIL, circuit.new_node(kind not in _FROM_SINGLET), tail_start)
            circuit.moves.append(tails[ending])
        move = tails[ending]
        move.cells.append(codes + shifts[j])
        tail_start = move.source

    circuit.moves.append(Move(Map.ADD, 0, Role.JOINT, head_end, tail_start, coefficient, [codes + shifts[cut]]))


def _with_joints_merged(moves: list[Move]) -> list[Move]:
    """Spare the copy at a joint whose head leads nowhere else, or whose tail has no other source."""
    readers = Counter(move.source for move in moves)
    writers = Counter(move.target for move in moves)
    head_into = {move.target: move for move in moves if move.role == Role.HEAD}
    tail_out_of = {move.source: move for move in moves if move.role == Role.TAIL}
    real_joints = [move for move in moves if move.role == Role.JOINT and not move.factor.imag]  # only ADD takes an i
    merged = set()
    for joint in real_joints:
        if joint.source != INPUT and readers[joint.source] == 1:
            move = head_into[joint.source]
            move.target = joint.target
            move.cut_after = True
        elif joint.target != OUTPUT and writers[joint.target] == 1:
            move = tail_out_of[joint.target]
            move.source = joint.source
        else:
            continue
        move.role = Role.JOINT
        move.factor = joint.factor
        merged.add(joint)
    return [move for move in moves if move not in merged]


def slabs(circuit: Circuit, cells: Array, sizes: Array, count: int) -> list[tuple[Slab, Array]]:
    """At most `count` slabs of a circuit from some cells to themselves, each with the cells that it reads or writes."""
    if not circuit.paths:
        return []
    direction = _widest_direction(cells, sizes)
    along = cells @ direction
    cuts = _cuts_of_equal_work(circuit, along, direction, count)
    by_code = np.argsort(circuit.codes_in)
    touched = np.zeros((count, len(cells)), bool)
    for head, starts, shift in circuit.paths:
        slab = np.searchsorted(cuts, _middle_places(along[starts], head, direction), side="right")
        ends = by_code[np.searchsorted(circuit.codes_in, circuit.codes_in[starts] + shift, sorter=by_code)]
        touched[slab, starts] = True
        touched[slab, ends] = True
    bounds = pairwise([-(1 << 62), *cuts.tolist(), 1 << 62])
    return [(Slab(direction, low, high), own) for (low, high), own in zip(bounds, touched) if own.any()]


def _middle_places(starts: Array, head: Chain, direction: Array) -> Array:
    """The places of some paths on the line, from direction · degrees at the start of their head."""
    digits = zlib.crc32(bytes(number for step in head for number in step)) % _HEAD_DIGITS
    return _HEAD_DIGITS * (starts + _rise_along(head, direction)) + digits


def _widest_direction(cells: Array, sizes: Array) -> Array:
    """The principal axis of the labels' cells, tilted a little so that no two cells have the same place along it."""
    covariance = np.atleast_2d(np.cov(cells.T, aweights=sizes, ddof=0))
    _, eigenvectors = np.linalg.eigh(covariance)
    axis = eigenvectors[:, -1]
    sign = np.sign(axis[np.argmax(abs(axis).round(6))])
    tilt = np.random.default_rng(0).uniform(0.001, 0.01, len(axis))
    return np.rint(_DIRECTION_LENGTH * (sign * axis + tilt)).astype(np.int64)


def _cuts_of_equal_work(circuit: Circuit, along: Array, direction: Array, count: int) -> Array:
    """Paths with one head share it, so the work goes with the labels at the end of each distinct head."""
    starts: dict[Chain, Array] = {}
    for head, cells, _ in circuit.paths:
        starts.setdefault(head, np.zeros(len(along), bool))[cells] = True
    places = np.concatenate([_middle_places(along[cells], head, direction) for head, cells in starts.items()])
    middles = [circuit.codes_in[cells] + _rise_along(head, circuit.places) for head, cells in starts.items()]
    codes, which = np.unique(np.concatenate(middles), return_inverse=True)
    work = label_counts(circuit.degrees(codes), circuit.fermionic, circuit.N)[which].astype(float)
    work *= np.repeat([len(head) for head in starts], [len(middle) for middle in middles])
    order = np.argsort(places)
    halfway = np.cumsum(work[order]) - work[order] / 2
    first = np.searchsorted(halfway, work.sum() * np.arange(1, count) / count)
    return np.append(places[order], places.max() + 1)[first]
