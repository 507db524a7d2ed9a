"""The compiled loops behind vertices.py. A vector of one weight in b ⊗ c is kept as Z[state of c, j].

The state of c fixes the weight of b, its *partner*, and j counts the states of that weight.
"""

import numpy as np

from ..support.numbers import Array
from ..support.parallel import kernel, leaf_kernel, subroutine
from .canonical import fill_factor
from .irreps import Ladder
from .tables import Symbols


@subroutine
def _string_factor(base: int, total: int, steps: int) -> float:
    """The squared leading coefficient for su(2), with `base` and `total` the dimensions of a and c."""
    factor = 1.0
    for k in range(1, steps + 1):
        factor *= (base - k) / (total + k)
    return factor


@subroutine
def _fill_duals(vectors: Array, duals: Array) -> None:
    """Make duals · vectorsᵀ = 1, within the span of the vectors, by Gram–Schmidt."""
    count, size = vectors.shape
    for k in range(count):
        for j in range(size):
            duals[k, j] = vectors[k, j]
        for _ in range(2):
            for earlier in range(k):
                overlap = 0.0
                for j in range(size):
                    overlap += duals[earlier, j] * duals[k, j]
                for j in range(size):
                    duals[k, j] -= overlap * vectors[earlier, j]
        square = 0.0
        for j in range(size):
            square += duals[k, j] ** 2
        for j in range(size):
            duals[k, j] /= square
        for earlier in range(k):
            overlap = 0.0
            for j in range(size):
                overlap += duals[earlier, j] * vectors[k, j]
            for j in range(size):
                duals[earlier, j] -= overlap * duals[k, j]


@leaf_kernel
def fill_duals(leading: Symbols) -> None:
    """From the first half of each tensor [2, vertex, j], make the second."""
    for row in range(len(leading.start)):
        copies, size = leading.shape[row, 1], leading.shape[row, 2]
        both = leading.values[leading.start[row] : leading.start[row] + 2 * copies * size].reshape(2, copies, size)
        _fill_duals(both[0], both[1])


@kernel
def fill_leading(
    vectors: Array, steps: Array, order: Array, first: Array, base: Array, total: Array, ties: Array, leading: Symbols
) -> float:
    """Factor the extremal projector of each row. Return the worst rounding, against the least pivot.

    `first` is the first state of the weight c − a, and `base` and `total` are ⟨a + ρ, α∨⟩ and ⟨c + ρ, α∨⟩.
    """
    worst = 0.0
    for row in range(len(first)):
        copies, size = leading.shape[row, 1], leading.shape[row, 2]
        projector = np.zeros((size, size))
        turned = np.empty((size, size))
        for j in range(size):
            projector[j, j] = 1.0
        for root in order:
            for k in range(size):
                state = first[row] + k
                factor = _string_factor(base[row, root], total[row, root], steps[root, state])
                for j in range(size):
                    turned[k, j] = 0.0
                for i in range(size):
                    entry = factor * vectors[root, state, i]
                    for j in range(size):
                        turned[k, j] += entry * projector[i, j]
            for i in range(size):
                for j in range(size):
                    projector[i, j] = 0.0
                for k in range(size):
                    entry = vectors[root, first[row] + k, i]
                    for j in range(size):
                        projector[i, j] += entry * turned[k, j]
        left = np.empty(size)
        terms = leading.values[leading.start[row] : leading.start[row] + copies * size].reshape(copies, size)
        pivot = fill_factor(projector, ties, left, terms)
        if not pivot > 0:
            return np.inf
        for i in range(size):
            worst = max(worst, abs(left[i]) / pivot)
            for j in range(i):
                worst = max(worst, abs(projector[i, j] - projector[j, i]) / pivot)
    return worst


@subroutine
def _shifted_gap(c: Ladder, u: int, total: Array) -> int:
    """−|total − weight u + ρ|²/2, up to a constant."""
    gap = c.gap[u]
    for i in range(len(total)):
        gap -= c.depth[u, i] * (total[i] + 2)
    return gap


@leaf_kernel
def complete(b: Ladder, c: Ladder, w: int, first: int, total: Array, Z: Array, partner: Array, scratch: Array) -> None:
    """Complete Z from its part at the weights w of b and `first` of c, by Z_μ = −Σ_α (f_α ⊗ e_α) Z_{μ+α} / gap(μ).

    μ is a weight of the irrep that couples with c to the highest weight `total`. No weight of it has a gap below 1.
    """
    for u in range(len(partner)):
        partner[u] = -1
    partner[first] = w
    for u in range(first, -1, -1):
        w = partner[u]
        if w < 0:
            continue
        if u < first:
            gap = _shifted_gap(c, u, total) - _shifted_gap(c, first, total)
            if gap <= 0:
                partner[u] = -1
                continue
            for state in range(c.start[u], c.start[u + 1]):
                for j in range(b.size[w]):
                    Z[state, j] /= -gap
        for root in range(len(c.above)):
            higher, lower = c.above[root, u], b.below[root, w]
            if higher < 0 or lower < 0:
                continue
            for state in range(c.start[higher], c.start[higher + 1]):
                if partner[higher] < 0:
                    for j in range(b.size[lower]):
                        Z[state, j] = 0.0
                for i in range(b.size[w]):
                    scratch[i] = 0.0
                for k in range(c.size[u]):
                    for i in range(b.size[w]):
                        scratch[i] += c.lowering[root, state, k] * Z[c.start[u] + k, i]
                for i in range(b.size[w]):
                    for j in range(b.size[lower]):
                        Z[state, j] += scratch[i] * b.lowering[root, b.start[w] + i, j]
            partner[higher] = lower


@leaf_kernel
def descend(b: Ladder, c: Ladder, bc: Ladder, partners: Array, last: int, states: Array, lowered: Array) -> None:
    """From the highest of `states[state of bc]`, find those down to the weight `last`: |w⟩ = Σ_α f_α e_α |w⟩ / gap."""
    for w in range(1, last + 1):
        for root in range(len(bc.above)):
            higher = bc.above[root, w]
            if higher < 0:
                continue
            for source in range(bc.start[higher], bc.start[higher + 1]):
                for u in range(len(c.size)):
                    if partners[w, u] < 0:
                        continue
                    size = b.size[partners[w, u]]
                    b_above, c_above = partners[higher, u], c.above[root, u]
                    for state in range(c.start[u], c.start[u + 1]):
                        for j in range(size):
                            lowered[j] = 0.0
                        if b_above >= 0:
                            for i in range(b.size[b_above]):
                                entry = states[source, state, i]
                                for j in range(size):
                                    lowered[j] += entry * b.lowering[root, b.start[b_above] + i, j]
                        if c_above >= 0:
                            for other in range(c.start[c_above], c.start[c_above + 1]):
                                entry = c.lowering[root, other, state - c.start[u]]
                                for j in range(size):
                                    lowered[j] += entry * states[source, other, j]
                        for k in range(bc.size[w]):
                            entry = bc.lowering[root, source, k] / bc.gap[w]
                            for j in range(size):
                                states[bc.start[w] + k, state, j] += entry * lowered[j]


@subroutine
def _overlap(b: Ladder, c: Ladder, Z: Array, partner: Array, coupled: Array, is_transposed: bool) -> float:
    """Of Z with a state of the same weight, which is kept as a vector of c ⊗ b if it `is_transposed`."""
    overlap = 0.0
    for u in range(len(partner)):
        w = partner[u]
        if w >= 0:
            for k in range(c.size[u]):
                for j in range(b.size[w]):
                    entry = coupled[b.start[w] + j, k] if is_transposed else coupled[c.start[u] + k, j]
                    overlap += entry * Z[c.start[u] + k, j]
    return overlap


@kernel
def fill_racah(
    b: Ladder,
    c: Ladder,
    coupled: Array,
    is_transposed: bool,
    places: Array,
    totals: Array,
    X: Symbols,
    Y: Symbols,
    W: Symbols,
    out: Symbols,
) -> None:
    """⟨(a b) c | a (b c)⟩ for rows with one b, c and bc, from the leading terms of (a b), (ab c) and (a bc).

    `places` has the weights ab − a of b and d − ab of c, and the first state of bc with the weight d − a.
    """
    Z = np.empty((c.start[-1], b.lowering.shape[2]))
    scratch = np.empty(Z.shape[1])
    partner = np.empty(len(c.size), np.int64)
    for row in range(len(places)):
        w, u = places[row, 0], places[row, 1]
        copies, size = W.shape[row, 1], W.shape[row, 2]
        duals = W.start[row] + copies * size
        at = out.start[row]
        for x in range(X.shape[row, 1]):
            for y in range(Y.shape[row, 1]):
                for k in range(c.size[u]):
                    entry = Y.values[Y.start[row] + y * c.size[u] + k]
                    for j in range(b.size[w]):
                        Z[c.start[u] + k, j] = entry * X.values[X.start[row] + x * b.size[w] + j]
                complete(b, c, w, u, totals[row], Z, partner, scratch)
                for z in range(len(coupled)):
                    for m in range(size):
                        overlap = _overlap(b, c, Z, partner, coupled[z, places[row, 2] + m], is_transposed)
                        for v in range(copies):
                            out.values[at + v] += overlap * W.values[duals + v * size + m]
                    at += copies
