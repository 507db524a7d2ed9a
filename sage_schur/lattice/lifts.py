"""The tables J(r, r⁺; T) that lift a covariant, which depend on neither N nor the operator (docs/lattice.md).

Both kinds of table come from X(g; p, q; U) = L(g, p) S L(g, q)ᵀ, which exchanges the last box of p with the
open box. The table from the main parent fixes the basis of each multiplicity space. All species are bosons here,
so rows and columns are alike.
"""

import numpy as np

from ..support.numbers import Array
from ..support.parallel import leaf_kernel, subroutine
from .layout import Index

# A pivot must reach this share of the largest. All entries are algebraic, so none can tie with 1/π of another.
_PIVOT_SHARE = 1 / np.pi


@subroutine
def _find_covariant(index: Index, r: int, shape: int) -> np.int64:
    """The number of (r, shape), or −1."""
    low = np.int64(index.tuples[r].first_covariant)
    high = np.int64(index.tuples[r].last_covariant)
    while high - low > 1:
        middle = (low + high) // 2
        if index.covariants[middle].shape <= shape:
            low = middle
        else:
            high = middle
    return low if index.covariants[low].shape == shape else np.int64(-1)


@leaf_kernel
def fill_links(index: Index, first: int, last: int, twins: Array, table: int) -> int:
    """Find the block of each link of a range of steps, and the places of its tables.

    Steps of bosons have no `twins`. They get new tables from `table` on, and the end of these is returned. A step
    with fermions uses the tables of two steps of bosons: twins[step, 0] for its rows, and twins[step, 1] for
    its columns.
    """
    for s in range(first, last):
        step = index.steps[s]
        lower = index.tuples[step.lower]
        upper = index.tuples[step.upper]
        b = np.int64(upper.first_block)
        for c in range(lower.first_covariant, lower.last_covariant):
            covariant = index.covariants[c]
            while b < upper.last_block - 1 and index.blocks[b].shape < covariant.shape:
                b += 1
            if index.blocks[b].shape != covariant.shape:
                continue
            link = index.links[step.links + c]
            link.block = b
            link.rows = index.blocks[b].rows
            link.columns = index.blocks[b].columns
            if not len(twins):
                link.row_table = table
                link.column_table = table
                table += np.int64(link.columns) * covariant.columns
                continue
            if link.rows:
                twin = index.steps[twins[s - first, 0]]
                shared = index.links[twin.links + _find_covariant(index, twin.lower, covariant.shape)]
                link.row_table = shared.row_table
            if link.columns:
                twin = index.steps[twins[s - first, 1]]
                shared = index.links[twin.links + _find_covariant(index, twin.lower, covariant.shape)]
                link.column_table = shared.column_table
    return table


@subroutine
def _exchange(index: Index, to_p: int, to_q: int, upper: int, width: int, X: Array) -> None:
    """Write X(g; p, q; U), for the steps g → p and g → q, the covariant `upper` = (p, U) and the width of (q, U).

    With d = c(U/T) − c(T/R), S keeps the path R → T → U with weight 1/d, and moves to the other path from R to U
    with weight √(1 − 1/d²).
    """
    J = index.J
    covariant = index.covariants[upper]
    for a in range(covariant.rows):
        for b in range(width):
            X[a, b] = 0.0
    for j in range(covariant.first_summand, covariant.last_summand):
        summand = index.summands[j]
        second = index.edges[summand.edge]  # T → U
        c = _find_covariant(index, index.steps[to_p].lower, index.blocks[summand.block].shape)
        lower = index.covariants[c]  # (g, T)
        left = index.links[index.steps[to_p].links + c]
        for i in range(lower.first_summand, lower.last_summand):
            source = index.summands[i]
            first = index.edges[source.edge]  # R → T
            block = index.blocks[source.block]
            d = second.content - first.content
            opening = source
            onward = summand.edge
            weight = 1.0 / d
            paths = 1 if abs(d) == 1 else 2
            for path in range(paths):
                if path == 1:  # the two boxes in the other order
                    opening = index.openings[block.openings + index.edge_at[block.shape, second.row]]
                    onward = index.edge_at[index.edges[opening.edge].upper, first.row]
                    weight = np.sqrt(1.0 - weight * weight)
                right = index.links[index.steps[to_q].links + opening.covariant]
                if not right.rows:
                    continue
                column = index.openings[index.blocks[right.block].openings + onward].column
                for a in range(left.rows):
                    from_p = left.row_table + a * lower.rows + source.row
                    for b in range(right.rows):
                        from_q = right.row_table + b * index.covariants[opening.covariant].rows + opening.row
                        total = 0.0
                        for k in range(block.rows):
                            total += J[np.uint64(from_p + k)] * J[np.uint64(from_q + k)]
                        X[summand.row + a, column + b] += weight * total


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
def _jucys_murphy(index: Index, p: int, covariant: int, X: Array, omega: Array) -> None:
    """Ω(p; U) = X(g; p, p) + Σ_q c(q/g) X(g; p, q) X(g; p, q)ᵀ, over the q of the last species of p.

    Without the contents the sum is 1. That spares the q with the longest first row, which a fermion may not have.
    """
    to_p = np.int64(index.tuples[p].main_step)
    main = index.steps[to_p]
    w = np.int64(index.covariants[covariant].rows)
    fan = index.fans[index.transitions[main.transition].departures + main.lower]
    _exchange(index, to_p, to_p, covariant, w, omega)
    for a in range(w):
        omega[a, a] += fan.first_row
    for to_q in range(fan.first, fan.last):
        step = index.steps[to_q]
        other = _find_covariant(index, step.upper, index.covariants[covariant].shape)
        if step.content != fan.first_row and other >= 0:
            width = np.int64(index.covariants[other].rows)
            _exchange(index, to_p, np.int64(to_q), covariant, width, X)
            _add_product(float(step.content - fan.first_row), X, X, w, width, omega, 1.0)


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
def _remove_eigenvalue(P: Array, omega: Array, w: int, kept: float, removed: float, Q: Array) -> None:
    """One factor of Lagrange's formula: P → P (Ω − removed)/(kept − removed)."""
    _add_product(1.0, P, omega, w, w, Q, 0.0)
    for a in range(w):
        for b in range(w):
            P[a, b] = (Q[a, b] - removed * P[a, b]) / (kept - removed)


@subroutine
def _eigenprojector(index: Index, s: int, covariant: int, X: Array, omega: Array, P: Array, Q: Array) -> None:
    """Write to P the projector onto Ω = c(y), where y is the box that the step s adds."""
    step = index.steps[s]
    w = np.int64(index.covariants[covariant].rows)
    for a in range(w):
        for b in range(w):
            P[a, b] = 1.0 if a == b else 0.0
    _jucys_murphy(index, np.int64(step.lower), covariant, X, omega)
    fan = index.fans[index.transitions[step.transition].departures + step.lower]
    unseen = w
    for t in range(fan.first, fan.last):
        other = index.steps[t]
        multiplicity = index.links[other.links + covariant].rows
        unseen -= multiplicity
        if t != s and multiplicity:
            _remove_eigenvalue(P, omega, w, float(step.content), float(other.content), Q)
    if unseen:  # a shape that leaves a fermion's square
        _remove_eigenvalue(P, omega, w, float(step.content), float(fan.first_row), Q)
    # P → 3P² − 2P³ removes the rounding that Lagrange's formula amplifies, lest it grow level by level.
    _add_product(1.0, P, P, w, w, Q, 0.0)
    _add_product(1.0, P, Q, w, w, X, 0.0)
    for a in range(w):
        for b in range(w):
            P[a, b] = 3.0 * Q[a, b] - 2.0 * X[a, b]


@subroutine
def _main_table(index: Index, s: int, covariant: int, X: Array, omega: Array, P: Array, Q: Array) -> float:
    """Pivoted Gram–Schmidt on the projector onto Ω = c(y). Returns how far its trace is from the table's height."""
    J = index.J
    link = index.links[index.steps[s].links + covariant]
    w = np.int64(index.covariants[covariant].rows)
    if link.rows == w:  # the eigenspace is everything
        for a in range(w):
            J[link.row_table + a * w + a] = 1.0
        return 0.0
    _eigenprojector(index, s, covariant, X, omega, P, Q)
    for a in range(link.rows):
        largest = 0.0
        for k in range(w):
            largest = max(largest, P[k, k])
        pivot = 0
        while pivot < w - 1 and P[pivot, pivot] < _PIVOT_SHARE * largest:
            pivot += 1
        row = link.row_table + a * w
        for k in range(w):
            J[row + k] = P[pivot, k]
        _orthonormalise(J, link.row_table, a, w)
        for j in range(w):
            for k in range(w):
                P[j, k] -= J[row + j] * J[row + k]
    left = 0.0
    for k in range(w):
        left += abs(P[k, k])
    return left


@subroutine
def _other_table(index: Index, s: int, covariant: int, X: Array) -> float:
    """J(q, r; U) ∝ J(p, r; U) X(g; p, q; U). Returns how far its rows were from the length expected."""
    J = index.J
    step = index.steps[s]  # q → r
    main = index.steps[index.tuples[step.upper].main_step]  # p → r
    to_q = np.int64(index.tuples[step.lower].main_step)
    beside = index.transitions[index.transitions[step.transition].beside]
    to_p = np.int64(index.fans[beside.departures + index.steps[to_q].lower].first)
    while index.steps[to_p].upper != main.lower:
        to_p += 1
    upper = _find_covariant(index, main.lower, index.covariants[covariant].shape)
    w = np.int64(index.covariants[covariant].rows)
    inner = index.covariants[upper].rows
    _exchange(index, to_p, to_q, upper, w, X)
    source = index.links[main.links + upper].row_table
    link = index.links[step.links + covariant]
    expected = 1.0
    if step.transition == main.transition:  # both boxes are of one species, so the swap also acts inside V_r
        expected = np.sqrt(1.0 - 1.0 / (main.content - step.content) ** 2)
    defect = 0.0
    for a in range(link.rows):
        for k in range(inner):
            for b in range(w):
                J[link.row_table + a * w + b] += J[source + a * inner + k] * X[k, b]
        defect += abs(_orthonormalise(J, link.row_table, a, w) - expected)
    return defect


@leaf_kernel
def fill_tables(
    index: Index, first: int, last: int, from_main_parent: bool, X: Array, omega: Array, P: Array, Q: Array
) -> float:
    """Fill one kind of table for a range of steps. Returns the worst defect.

    The four matrices are room to work in, each as large as the widest covariant.
    """
    worst = 0.0
    for s in range(first, last):
        step = index.steps[s]
        if (index.tuples[step.upper].main_step == s) != from_main_parent:
            continue
        lower = index.tuples[step.lower]
        for covariant in range(np.int64(lower.first_covariant), lower.last_covariant):
            if not index.links[step.links + covariant].rows:
                continue
            if from_main_parent:
                defect = _main_table(index, s, covariant, X, omega, P, Q)
            else:
                defect = _other_table(index, s, covariant, X)
            worst = max(worst, defect) if defect < 1.0 else 1.0  # NaN counts as 1
    return worst
