"""The recoupling tables J(r, r⁺; T), which depend on neither N nor the operator (docs/lattice.md).

Both kinds of table come from X(g; p, q; U) = L(g, p) S L(g, q)ᵀ, which exchanges the last box of p with the
open box. The table from the main parent fixes the basis of each multiplicity space.
"""

from functools import lru_cache

import numpy as np

from ..support.numbers import Array
from ..support.parallel import in_parallel, leaf_kernel, subroutine
from ..support.progress import progress
from ..young.basis import Basis
from .index import Index, build_index
from .swap import piece_buffer, swap_pieces

# A pivot must reach this share of the largest. All entries are algebraic, so none can tie with 1/π of another.
_PIVOT_SHARE = 1 / np.pi
_STRIP = 2048  # covariant floats in the smallest unit of work
_ACCURACY = 1e-9


class Tables:
    """The index and the tables J for a basis, and its tuples r cut into strips of about equal work."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.index, size = build_index(basis)
        self.J = np.zeros(size)
        self.widest = int(self.index.covariants["w"].max())
        self.tuple_floats = self.index.covariants["start"][self.index.covariant_start]
        self.cell_covariant_start = self.tuple_floats[basis.cell_tuple_start]
        cuts = np.searchsorted(self.tuple_floats, np.arange(0, self.tuple_floats[-1], _STRIP))
        self.strip_start = np.union1d(cuts, basis.cell_tuple_start)
        self.cell_strip_start = np.searchsorted(self.strip_start, basis.cell_tuple_start)
        self._fill()

    def _fill(self) -> None:
        levels = self.basis.cells.sum(axis=1)
        level_start = self.basis.cell_tuple_start[np.searchsorted(levels, np.arange(self.basis.top + 1))]
        with progress("recoupling tables") as report:
            for low, high in zip(level_start, level_start[1:]):
                marks = np.arange(self.tuple_floats[low], self.tuple_floats[high], 8 * _STRIP)
                cuts = np.union1d(np.searchsorted(self.tuple_floats, marks), [low, high]).tolist()
                for from_main_parent in (True, False):
                    tasks = [(a, b, from_main_parent) for a, b in zip(cuts, cuts[1:])]
                    if not max(in_parallel(self._fill_range, tasks), default=0.0) < _ACCURACY:
                        raise ArithmeticError("the recoupling tables lost their accuracy; please report this")
                report(self.tuple_floats[high] / self.tuple_floats[level_start[-1]])

    def _fill_range(self, task: tuple[int, int, bool]) -> float:
        scratch = np.empty((4, self.widest, self.widest))
        return _fill_tables(self.index, self.J, *task, piece_buffer(self.index), *scratch)


@lru_cache(maxsize=2)
def tables_for(basis: Basis) -> Tables:
    return Tables(basis)


@subroutine
def _find_covariant(index: Index, r: int, shape: int) -> int:
    """The number of (r, shape), or −1."""
    low, high = index.covariant_start[r], index.covariant_start[r + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if index.covariants[middle].shape <= shape else (low, middle)
    return low if index.covariants[low].shape == shape else -1


@subroutine
def _exchange(index: Index, J: Array, to_p: int, to_q: int, upper: int, width: int, pieces: Array, X: Array) -> None:
    """Write X(g; p, q; U), for the steps g → p and g → q, the covariant `upper` = (p, U) and w(q, U)."""
    for a in range(index.covariants[upper].w):
        for b in range(width):
            X[a, b] = 0.0
    for j in range(index.covariants[upper].summands, index.covariants[upper + 1].summands):
        summand = index.summands[j]
        lower = _find_covariant(index, index.steps[to_p].lower, index.blocks[summand.block].shape)
        link, w = (
            index.links[index.covariants[lower].links + index.steps[to_p].slot],
            index.covariants[lower].w,
        )
        for n in range(swap_pieces(index, lower, np.int64(index.steps[to_q].slot), np.int64(summand.edge), pieces)):
            piece = pieces[n]
            for a in range(link.m):
                for b in range(piece.m):
                    total = 0.0
                    for k in range(piece.size):
                        total += J[link.table + a * w + piece.source + k] * J[piece.table + b * piece.w + k]
                    X[summand.at + a, piece.target + b] += piece.weight * total


@subroutine
def _add_product(factor: float, A: Array, B: Array, w: int, inner: int, result: Array, keep: float) -> None:
    """result = keep × result + factor × A Bᵀ, on the leading w×w entries, for a symmetric outcome."""
    for a in range(w):
        for b in range(a + 1):
            total = 0.0
            for k in range(inner):
                total += A[a, k] * B[b, k]
            result[a, b] = factor * total + (keep * result[a, b] if keep else 0.0)
            result[b, a] = result[a, b]


@subroutine
def _jucys_murphy(index: Index, J: Array, p: int, covariant: int, pieces: Array, X: Array, omega: Array) -> None:
    """Ω(p; U) = X(g; p, p) + Σ_q c(q/g) X(g; p, q) X(g; p, q)ᵀ, over the q of the last species of p."""
    main = index.arrivals[index.arrival_start[p + 1] - 1]
    to_p = index.step_start[main.lower] + main.slot
    w = np.int64(index.covariants[covariant].w)
    _exchange(index, J, to_p, to_p, covariant, w, pieces, omega)
    for to_q in range(index.step_start[main.lower], index.step_start[main.lower + 1]):
        step = index.steps[to_q]
        if step.species == main.species and step.content:
            other = _find_covariant(index, step.upper, index.covariants[covariant].shape)
            if other >= 0:
                width = np.int64(index.covariants[other].w)
                _exchange(index, J, to_p, to_q, covariant, width, pieces, X)
                _add_product(float(step.content), X, X, w, width, omega, 1.0)


@subroutine
def _orthonormalise(J: Array, table: int, a: int, w: int) -> float:
    """Make row a a unit vector orthogonal to the rows before it, and return the length that it had."""
    row = table + a * w
    for earlier in range(table, row, w):
        overlap = 0.0
        for k in range(w):
            overlap += J[row + k] * J[earlier + k]
        for k in range(w):
            J[row + k] -= overlap * J[earlier + k]
    square = 0.0
    for k in range(w):
        square += J[row + k] ** 2
    for k in range(w):
        J[row + k] /= np.sqrt(square)
    return np.sqrt(square)


@subroutine
def _main_table(
    index: Index, J: Array, s: int, covariant: int, pieces: Array, X: Array, omega: Array, P: Array, Q: Array
) -> float:
    """Pivoted Gram–Schmidt on the projector onto Ω = c(y). Returns how far its trace is from m."""
    step, links = index.steps[s], index.covariants[covariant].links
    link, w = index.links[links + step.slot], np.int64(index.covariants[covariant].w)
    for a in range(w):
        for b in range(w):
            P[a, b] = 1.0 if a == b else 0.0
    if link.m < w:
        _jucys_murphy(index, J, np.int64(step.lower), covariant, pieces, X, omega)
        for t in range(index.step_start[step.lower], index.step_start[step.lower + 1]):
            other = index.steps[t]
            if t != s and other.species == step.species and index.links[links + other.slot].m:
                _add_product(1.0, P, omega, w, w, Q, 0.0)
                for a in range(w):
                    for b in range(w):
                        P[a, b] = (Q[a, b] - other.content * P[a, b]) / (step.content - other.content)
        # P → 3P² − 2P³ removes the rounding that Lagrange's formula amplifies, lest it grow level by level.
        _add_product(1.0, P, P, w, w, Q, 0.0)
        _add_product(1.0, P, Q, w, w, X, 0.0)
        for a in range(w):
            for b in range(w):
                P[a, b] = 3.0 * Q[a, b] - 2.0 * X[a, b]
    for a in range(link.m):
        largest, pivot = 0.0, 0
        for k in range(w):
            largest = max(largest, P[k, k])
        while pivot < w - 1 and P[pivot, pivot] < _PIVOT_SHARE * largest:
            pivot += 1
        row = link.table + a * w
        for k in range(w):
            J[row + k] = P[pivot, k]
        _orthonormalise(J, link.table, a, w)
        for j in range(w):
            for k in range(w):
                P[j, k] -= J[row + j] * J[row + k]
    left = 0.0
    for k in range(w):
        left += abs(P[k, k])
    return left


@subroutine
def _other_table(index: Index, J: Array, s: int, covariant: int, pieces: Array, X: Array) -> float:
    """J(q, r; U) ∝ J(p, r; U) X(g; p, q; U). Returns how far its rows were from the length expected."""
    step = index.steps[s]
    main = index.arrivals[index.arrival_start[step.upper + 1] - 1]
    to_p = to_q = np.int64(0)
    for j in range(index.arrival_start[step.lower], index.arrival_start[step.lower + 1]):
        if index.arrivals[j].species == main.species and index.arrivals[j].content == main.content:
            g = index.arrivals[j].lower
            to_p, to_q = index.step_start[g], index.step_start[g] + index.arrivals[j].slot
    while index.steps[to_p].upper != main.lower:
        to_p += 1
    upper = _find_covariant(index, main.lower, index.covariants[covariant].shape)
    w, inner = np.int64(index.covariants[covariant].w), index.covariants[upper].w
    _exchange(index, J, to_p, to_q, upper, w, pieces, X)
    source = index.links[index.covariants[upper].links + main.slot].table
    link = index.links[index.covariants[covariant].links + step.slot]
    expected = 1.0 if step.species != main.species else np.sqrt(1.0 - 1.0 / (main.content - step.content) ** 2)
    defect = 0.0
    for a in range(link.m):
        for k in range(inner):
            for b in range(w):
                J[link.table + a * w + b] += J[source + a * inner + k] * X[k, b]
        defect += abs(_orthonormalise(J, link.table, a, w) - expected)
    return defect


@leaf_kernel
def _fill_tables(
    index: Index,
    J: Array,
    first: int,
    last: int,
    from_main_parent: bool,
    pieces: Array,
    X: Array,
    omega: Array,
    P: Array,
    Q: Array,
) -> float:
    """Fill one kind of table for the steps out of a range of r. Returns the worst defect."""
    worst = 0.0
    for s in range(index.step_start[first], index.step_start[last]):
        step = index.steps[s]
        if (index.arrivals[index.arrival_start[step.upper + 1] - 1].lower == step.lower) != from_main_parent:
            continue
        for covariant in range(index.covariant_start[step.lower], index.covariant_start[step.lower + 1]):
            if index.links[index.covariants[covariant].links + step.slot].m:
                if from_main_parent:
                    defect = _main_table(index, J, s, covariant, pieces, X, omega, P, Q)
                else:
                    defect = _other_table(index, J, s, covariant, pieces, X)
                worst = max(worst, defect) if defect < 1.0 else 1.0  # NaN counts as 1
    return worst
