"""Which cells belong to a sector: weights, bounds on the degrees, linear equations and parities.

The cells of a rule are the paths of a layered graph. Layer I chooses the degree of species I. A node holds what the
later species must still add to each equation and to the parity, and the least level at which they can. So a walk that
watches its level never meets a dead end, and its cost follows the cells that are wanted, not all up to the cutoff.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError, TooLargeError
from ..support.numbers import Array, Integers, integers, ranges

MAX_WEIGHT = 1000
_UNBOUNDED = 10**12  # stands for "no cap"
_MAX_ENTRIES = 10**8  # in an array of cells
_MAX_EDGES = 2 * 10**6  # in a layer of the graph


def species_weights(weights: Integers | None, D: int, fermions: int) -> tuple[int, ...]:
    """The weights of D bosons and then of the fermions, checked. One stands for all, and by default that is 1."""
    checked = (1,) * (D + fermions) if weights is None else integers(weights, "a weight", 0, MAX_WEIGHT)
    if len(checked) == 1:
        checked *= D + fermions
    if len(checked) != D + fermions:
        raise ParameterError(
            f"give one weight for each boson ({D}) and fermion ({fermions}), or one for all, not {len(checked)}"
        )
    if 0 in checked[:D]:
        raise ParameterError("a boson's weight must be at least 1, or the cutoff would not bound its quanta")
    return checked


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The different rows of an integer array, and the number of each row among them. Quicker than `np.unique`.

    >>> [part.tolist() for part in distinct_rows(np.array([[1, 2], [0, 2], [1, 2]]))]
    [[[0, 2], [1, 2]], [1, 0, 1]]
    """
    keys = np.zeros(len(rows), np.int64)  # each row as a number of mixed radix, below `span`
    span = 1
    for column in rows.T if len(rows) else ():
        width = int(np.ptp(column)) + 1
        if span * width >= 2**62:
            _, keys = np.unique(keys, return_inverse=True)
            span = len(rows)
        if width > 1:
            keys = keys * width + (column - int(column.min()))
            span *= width
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], numbers


class Layer(NamedTuple):
    """The edges of one species, sorted by their source node and then by cost."""

    source: Array
    degree: Array
    target: Array
    cost: Array  # the least level that this species and the later ones add

    def follow(self, nodes: Array, room: Array, limit: float) -> tuple[Array, Array]:
        """Continue walks that stand at `nodes` and may still climb by `room`: each new walk's parent and edge."""
        stride = int(self.cost.max(initial=0)) + 1
        keys = self.source * stride + self.cost
        begins = np.searchsorted(keys, nodes * stride)
        ends = np.searchsorted(keys, nodes * stride + np.minimum(room, stride - 1), side="right")
        return _spread(begins, ends, limit)


@dataclass(frozen=True)
class CellRule:
    """The cells n with floors ≤ n ≤ caps that meet the equations and the parity. Their level is Σ weights · n.

    - `caps`: the most quanta of each species, or None. A fermion has N². A species of weight 0 needs one.
    - `floors`: the least quanta. The adjoint's probe has weight 0 and floor = cap = 1.
    - `equations`: pairs (row, value) of integers, for row · n = value.
    - `parity`: 0 or 1 for the total quanta mod 2, or a set of patterns of n mod 2. Either is about the species that
      `parity_mask` marks, so a pattern has an entry for each of those. The default is all species.

    >>> CellRule((1, 1), equations=(((1, -1), 1),)).cells(5).tolist()
    [[1, 0], [2, 1], [3, 2]]
    """

    weights: tuple[int, ...]
    caps: tuple[int | None, ...] = ()
    floors: tuple[int, ...] = ()
    equations: tuple[tuple[tuple[int, ...], int], ...] = ()
    parity: int | frozenset[tuple[int, ...]] | None = None
    parity_mask: tuple[bool, ...] = ()

    def __post_init__(self) -> None:
        """Spell the fields in one way, so that equal rules compare equal, and check them."""
        size = len(self.weights)
        canonical = {
            "weights": tuple(map(int, self.weights)),
            "caps": tuple(None if cap is None else int(cap) for cap in self.caps) or (None,) * size,
            "floors": tuple(map(int, self.floors)) or (0,) * size,
            "equations": tuple((tuple(map(int, row)), int(value)) for row, value in self.equations),
            "parity": _canonical_parity(self.parity),
            "parity_mask": tuple(map(bool, self.parity_mask)) or (True,) * size,
        }
        for name, value in canonical.items():
            object.__setattr__(self, name, value)
        rows = (self.caps, self.floors, self.parity_mask, *(row for row, _ in self.equations))
        patterns = self.parity if isinstance(self.parity, frozenset) else ()
        if not size or any(len(row) != size for row in rows) or any(len(p) != sum(self.parity_mask) for p in patterns):
            raise ParameterError("a rule for cells needs at least one species, and an entry for each in every row")
        if any(weight < 0 or (weight == 0 and cap is None) for weight, cap in zip(self.weights, self.caps)):
            raise ParameterError("a boson's weight must be at least 1, and a fermion's at least 0")
        if any(abs(entry) > 10**9 for row, value in self.equations for entry in (*row, value)):
            raise TooLargeError("a charge has a coefficient or value over 10^9, in units of their common denominator")

    def holds(self, rows: Array) -> Array:
        """Whether each row of degrees is a cell of the rule, at any cutoff."""
        rows = np.asarray(rows, np.int64).reshape(-1, len(self.weights))
        matrix, values = self._system()
        inside = ((rows >= self.floors) & (rows <= self._caps())).all(axis=1) & (rows @ matrix.T == values).all(axis=1)
        if self.parity is None:
            return inside
        state = np.zeros(len(rows), np.int64)
        for table, degrees in zip(self._automaton(), rows.T):
            state = np.where(state >= 0, table[state, degrees % 2], -1)
        return inside & (state >= 0)

    def cells(self, cutoff: int, limit: float | None = None) -> Array:
        """The cells up to the cutoff: by level, then by total quanta, then by decreasing n_1, n_2, and so on.

        More than `limit` cells raise `TooLargeError` before any is listed. The default allows 10^8 entries.
        """
        limit = _MAX_ENTRIES // max(len(self.weights), 10) if limit is None else limit
        layers = self.graph(cutoff)
        if self._count(layers, cutoff, limit) > limit:
            raise TooLargeError(f"the sector has over {int(limit):,} cells (tuples of degrees); lower the cutoff")
        nodes = np.zeros(1, np.int64)
        room = np.array([cutoff - self.floor_level])
        steps = []
        for layer, weight in zip(layers, self.weights):
            parents, edges = layer.follow(nodes, room, limit)
            stride = int(layer.degree.max(initial=0)) + 1
            order = np.argsort(parents * stride - layer.degree[edges], kind="stable")  # by parent, then falling degree
            parents = parents[order]
            edges = edges[order]
            nodes = layer.target[edges]
            room = room[parents] - weight * layer.degree[edges]
            steps.append((parents.astype(np.int32), layer.degree[edges].astype(np.int32)))
        # Read each cell off its walk, backwards.
        columns = np.empty((len(steps), len(nodes)), np.int32)
        walks: Array = np.arange(len(nodes))
        for I, (parents, degrees) in reversed(list(enumerate(steps))):
            columns[I] = degrees[walks] + self.floors[I]
            walks = parents[walks]
        by_level_and_quanta = np.lexsort((columns.sum(axis=0), -room))
        return np.ascontiguousarray(columns.T[by_level_and_quanta], np.int64)

    def cell_count(self, cutoff: int, limit: float = 1e7) -> float:
        """The number of cells up to the cutoff, without listing them; infinity if there are more than `limit`."""
        try:
            number = self._count(self.graph(cutoff), cutoff, limit)
        except TooLargeError:
            return math.inf
        return number if number <= limit else math.inf

    def highest_level(self) -> int | None:
        """The highest level of any cell: None if nothing bounds it, and −1 if it is bounded and there is no cell.

        >>> CellRule((1, 2), equations=(((1, 1), 3),)).highest_level(), CellRule((1, 2)).highest_level()
        (6, None)
        """
        bound = self._level_bound()
        if bound is None:
            return None
        try:
            layers = self.graph(bound)
        except TooLargeError:
            return bound  # too many cells for any use
        if not len(layers[0].source):
            return -1
        highest = np.zeros(layers[-1].target.max() + 1, np.int64)
        for layer, weight in zip(layers[::-1], self.weights[::-1]):
            climbs = weight * layer.degree + highest[layer.target]
            highest = np.zeros(layer.source.max() + 1, np.int64)
            np.maximum.at(highest, layer.source, climbs)
        return self.floor_level + int(highest[0])

    @property
    def floor_level(self) -> int:
        """The level of the floors."""
        return sum(weight * floor for weight, floor in zip(self.weights, self.floors))

    def graph(self, cutoff: int, limit: float = _MAX_EDGES) -> list[Layer]:
        """The graph whose walks are the cells up to the cutoff, less the floors."""
        floors = np.array(self.floors)
        matrix, values = self._system()
        caps = self._caps() - floors
        if cutoff < self.floor_level or caps.min() < 0:
            return [Layer(*np.zeros((4, 0), np.int64))] * len(floors)
        tables = [table[:, ::-1] if floor % 2 else table for table, floor in zip(self._automaton(), floors)]
        room = cutoff - self.floor_level
        return _cell_graph(np.array(self.weights), caps, matrix, values - matrix @ floors, tables, room, limit)

    def _count(self, layers: list[Layer], cutoff: int, limit: float) -> float:
        """Walks that agree in node and level go on as one. Every walk ends in a cell, so their number only grows."""
        walks = np.array([[0, cutoff - self.floor_level]])
        numbers: Array = np.ones(1)
        for layer, weight in zip(layers, self.weights):
            parents, edges = layer.follow(walks[:, 0], walks[:, 1], limit)
            total = float(numbers[parents].sum())
            if total > limit or layer is layers[-1]:
                break
            room = walks[parents, 1] - weight * layer.degree[edges]
            walks, merged = distinct_rows(np.column_stack([layer.target[edges], room]))
            numbers = np.bincount(merged, numbers[parents])
        return total

    def _system(self) -> tuple[Array, Array]:
        matrix = np.array([row for row, _ in self.equations], np.int64).reshape(-1, len(self.weights))
        return matrix, np.array([value for _, value in self.equations], np.int64)

    def _caps(self) -> Array:
        """The caps, lowered by each equation whose coefficients have one sign."""
        caps = np.array([_UNBOUNDED if cap is None else min(cap, _UNBOUNDED) for cap in self.caps])
        for row, value in zip(*self._system()):
            if row.min() >= 0 or row.max() <= 0:
                caps[row != 0] = np.minimum(caps[row != 0], value // row[row != 0])
        return caps

    def _level_bound(self) -> int | None:
        """At least the highest level, from the caps or a linear program. None if there is none; −1 with no cell."""
        caps = self._caps()
        matrix, values = self._system()
        if caps.max() < _UNBOUNDED:
            return sum(weight * int(cap) for weight, cap in zip(self.weights, caps))
        if not matrix[:, caps == _UNBOUNDED].any(axis=0).all():
            return None
        from scipy.optimize import linprog

        bounds = list(zip(self.floors, self.caps))
        if linprog(np.zeros(len(caps)), A_eq=matrix, b_eq=values, bounds=bounds).status == 2:  # infeasible
            return -1
        best = linprog(-np.array(self.weights), A_eq=matrix, b_eq=values, bounds=bounds)
        return math.ceil(-best.fun) if best.success else None

    def _automaton(self) -> list[Array]:
        """For each species, the table [state, degree mod 2] of the parity's next state, with −1 to reject."""
        if not isinstance(self.parity, frozenset):
            counted = [marked and self.parity is not None for marked in self.parity_mask]
            tables = [np.array([[0, 1], [1, 0]] if marked else [[0, 0], [1, 1]]) for marked in counted]
            tables[-1] = np.where(tables[-1] == (self.parity or 0), 0, -1)
            return tables
        tables = []
        states = {self.parity: 0}  # a state is the set of the endings that are still allowed
        for marked in self.parity_mask:
            table = np.full((len(states), 2), -1)
            following: dict[frozenset[tuple[int, ...]], int] = {}
            for endings, state in states.items():
                for bit in (0, 1):
                    rest = frozenset(ending[1:] for ending in endings if ending[0] == bit) if marked else endings
                    if rest:
                        table[state, bit] = following.setdefault(rest, len(following))
            tables.append(table)
            states = following or {frozenset(): 0}
        return tables


def _canonical_parity(parity: Any) -> int | frozenset[tuple[int, ...]] | None:
    if parity is None:
        return None
    if isinstance(parity, int | np.integer):
        return int(parity) % 2
    return frozenset(tuple(int(n) % 2 for n in pattern) for pattern in parity)


def _spread(begins: Array, ends: Array, limit: float) -> tuple[Array, Array]:
    """For each integer in each range, the number of its range and the integer."""
    ends = np.maximum(begins, ends)
    if (ends - begins).sum(dtype=float) > limit:
        raise TooLargeError(
            f"the sector has too many cells (tuples of degrees) to list, over {int(limit):,}; lower the cutoff"
        )
    return np.repeat(np.arange(len(begins)), ends - begins), ranges(begins, ends)


def _degree_range(weights: Array, caps: Array, rows: Array, owed: Array, room: Array) -> tuple[Array, Array]:
    """Bounds on the first species' degree, such that the others can still pay what is `owed` within `room`."""
    free = weights[1:] == 0
    bounds = [(float(weights[0]), room), (1.0, np.full(len(room), caps[0]))]  # each says: slope · degree ≤ bound
    for row, debt in zip(np.vstack([rows, -rows]), np.vstack([owed.T, -owed.T])):
        gains = np.maximum(row[1:], 0).astype(float)
        rate = (gains[~free] / weights[1:][~free]).max(initial=0)
        bounds.append((-row[0], gains @ caps[1:] - debt))
        bounds.append((rate * weights[0] - row[0], gains[free] @ caps[1:][free] + rate * room - debt))
    least = np.zeros(len(room))
    most = np.full(len(room), float(_UNBOUNDED))
    for slope, bound in bounds:
        if slope > 1e-9:
            most = np.minimum(most, bound / slope)
        elif slope < -1e-9:
            least = np.maximum(least, bound / slope)
    return np.ceil(np.minimum(least, _UNBOUNDED) - 1e-3).astype(np.int64), np.floor(most + 1e-3).astype(np.int64)


def _cell_graph(
    weights: Array, caps: Array, rows: Array, values: Array, parities: Sequence[Array], cutoff: int, limit: float
) -> list[Layer]:
    """The graph of the degrees 0 ≤ n ≤ caps with rows · n = values and weights · n ≤ cutoff. Walks start at node 0.

    `parities[I][state, n_I mod 2]` is the next state of an automaton that starts at 0, or −1 to reject.
    """
    nodes = np.append(0, values)[None]  # a node: the parity's state, then the debts
    level = np.zeros(1, np.int64)
    edges = []
    for I, weight in enumerate(weights):
        least, most = _degree_range(weights[I:], caps[I:], rows[:, I:], nodes[:, 1:], cutoff - level)
        source, degree = _spread(least, most + 1, limit)
        reached = nodes[source] - np.outer(degree, np.append(0, rows[:, I]))
        reached[:, 0] = parities[I][reached[:, 0], degree % 2]
        climbed = level[source] + weight * degree
        closed = np.append(False, ~rows[:, I + 1 :].any(axis=1))  # equations that no later species enters
        kept = (reached[:, 0] >= 0) & (climbed <= cutoff) & ~reached[:, closed].any(axis=1)
        nodes, target = distinct_rows(reached[kept])
        level = np.full(len(nodes), cutoff)
        np.minimum.at(level, target, climbed[kept])
        edges.append((source[kept], degree[kept], target, len(least)))
    # Backwards, find the least level that each edge still costs, and drop the dead ends.
    layers = []
    remaining = np.zeros(len(nodes), np.int64)
    for weight, (source, degree, target, sources) in zip(weights[::-1], edges[::-1]):
        cost = weight * degree + remaining[target]
        order = np.lexsort((cost, source))
        order = order[cost[order] <= cutoff]
        layers.append(Layer(source[order], degree[order], target[order], cost[order]))
        remaining = np.full(sources, cutoff + 1)
        np.minimum.at(remaining, source[order], cost[order])
    return layers[::-1]
