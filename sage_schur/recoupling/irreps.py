"""The standard basis of an irrep, and the matrices of the root operators in it.

The space of the weight w is spanned by the f_i of the spaces above it. Their Gram matrix follows from
e_i f_j = f_j e_i + δ_ij h_i, and its canonical factor gives the f_i in an orthonormal basis, where e_i = f_iᵀ.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, starts
from ..support.rows import RowIndex, index_rows
from .canonical import canonical_factor
from .roots import Labels, RootSystem, casimir_gaps, character, depths_below

MOST_ENTRIES = 60_000_000  # in one table of matrix elements


class Ladder(NamedTuple):
    """An irrep as the kernels read it. Weights are numbered from the top, and −1 stands for none.

    The root operators are scaled so that (e_α, f_α) = 1, and then Σ f_α e_α is `gap[w]` on the weight w.
    """

    start: Array  # the first state of each weight, and then the dimension
    size: Array
    above: Array  # [α, w]: the weight w + α
    below: Array
    lowering: Array  # [α, state, j]: the component of f_α |state⟩ along state j of the weight that it reaches
    gap: Array
    depth: Array  # [w, i]: the number of roots α_i between the top and w, times (α_i, α_i)/2


@dataclass(frozen=True, eq=False)
class Irrep:
    """The distinct `weights` of an irrep, from the top down, and its root operators."""

    system: RootSystem
    weights: Array
    index: RowIndex
    ladder: Ladder

    @property
    def dimension(self) -> int:
        return int(self.ladder.start[-1])

    @property
    def widest(self) -> int:
        """The greatest multiplicity of a weight."""
        return self.ladder.lowering.shape[2]

    @cached_property
    def weight_of(self) -> Array:
        """The number of each state's weight."""
        return np.repeat(np.arange(len(self.weights)), self.ladder.size)

    def states(self, w: int) -> slice:
        return slice(self.ladder.start[w], self.ladder.start[w + 1])

    def block(self, i: int, w: int) -> Array:
        """The simple f_i from the weight w, with [e_i, f_i] = h_i."""
        ladder = self.ladder
        return ladder.lowering[i, self.states(w), : ladder.size[ladder.below[i, w]]].T / self._scales[i]

    @cached_property
    def _scales(self) -> Array:
        return np.sqrt(self.system.half_square(self.system.positive))

    def descents(self, w: int) -> list[tuple[int, int, Array]]:
        """(i, u, M), such that the basis of the weight w is Σ f_i · (the basis of u) · M."""
        steps = [(i, u) for i, u in enumerate(self.ladder.above[: self.system.rank, w].tolist()) if u >= 0]
        blocks = [self.block(i, u) for i, u in steps]
        inverse = np.linalg.inv(sum(f @ f.T for f in blocks))
        return [(i, u, f.T @ inverse) for (i, u), f in zip(steps, blocks)]

    def dense_lowering(self) -> list[Array]:
        require_few_entries(self.system.rank * self.dimension**2, self.system)
        matrices = np.zeros((self.system.rank, self.dimension, self.dimension))
        for i, w in np.argwhere(self.ladder.below[: self.system.rank] >= 0):
            matrices[i, self.states(self.ladder.below[i, w]), self.states(w)] = self.block(i, w)
        return list(matrices)

    def realised(self, lowering: Sequence[Any], top: Array) -> Array:
        """The standard basis as columns, from other matrices f_i and their highest vector."""
        spaces = [top[:, None]]
        for w in range(1, len(self.weights)):
            spaces.append(np.sum([lowering[i] @ spaces[u] @ M for i, u, M in self.descents(w)], axis=0))
        return np.hstack(spaces)

    @cached_property
    def strings(self) -> tuple[Array, Array]:
        """A basis of each weight space in which f_α e_α is diagonal, [α, state, j], and how often e_α raises each."""
        ladder = self.ladder
        vectors = np.zeros_like(ladder.lowering)
        steps = np.zeros(vectors.shape[:2], np.int64)
        raising = _transposed(ladder.lowering, ladder.start, ladder.size, ladder.above)
        for size in np.unique(ladder.size).tolist():
            weights = np.flatnonzero(ladder.size == size)
            states = ladder.start[weights, None] + np.arange(size)
            blocks = raising[:, states] / self._scales[:, None, None, None]
            values, columns = np.linalg.eigh(blocks @ blocks.swapaxes(2, 3))
            vectors[:, states, :size] = columns.swapaxes(2, 3)
            shifted = (self.system.coroots @ self.weights[weights].T + 1)[..., None]
            steps[:, states] = np.rint((np.sqrt(abs(shifted**2 + 4 * values)) - shifted) / 2)  # f e = n (h + n + 1)
        return vectors, steps

    @cached_property
    def upside_down(self) -> tuple[Irrep, Array]:
        """The dual irrep that comes from exchanging e and f, and the place there of each state of this one."""
        ladder = self.ladder
        order = np.argsort(-self.weight_of, kind="stable")
        raising = _transposed(ladder.lowering, ladder.start, ladder.size, ladder.above)
        mirrored = _without_operators(self.system, -self.weights[::-1], ladder.size[::-1].copy())
        mirrored.ladder.lowering[:] = raising[:, order]
        return mirrored, np.argsort(order)


def _transposed(lowering: Array, start: Array, size: Array, above: Array) -> Array:
    """The e_α in the layout of the f_α."""
    weight_of = np.repeat(np.arange(len(size)), size)
    place = np.arange(len(weight_of)) - start[weight_of]
    upper = above[:, weight_of]
    reached = np.where(upper >= 0, size[upper], 0)
    root, state, j = np.nonzero(np.arange(lowering.shape[2]) < reached[..., None])
    raising = np.zeros_like(lowering)
    raising[root, state, j] = lowering[root, start[upper[root, state]] + j, place[state]]
    return raising


def require_few_entries(count: int, system: RootSystem) -> None:
    if count > MOST_ENTRIES:
        raise TooLargeError(f"two irreps of {system.name} are too large to couple; lower the cutoff")


def _without_operators(system: RootSystem, weights: Array, sizes: Array) -> Irrep:
    index = index_rows(weights)
    roots = system.positive @ system.cartan
    require_few_entries(len(roots) * int(sizes.sum()) * int(sizes.max()), system)
    ladder = Ladder(
        start=starts(sizes),
        size=sizes,
        above=np.array([index.find(weights + root) for root in roots]),
        below=np.array([index.find(weights - root) for root in roots]),
        lowering=np.zeros((len(roots), sizes.sum(), sizes.max())),
        gap=casimir_gaps(system, weights[0], weights),
        depth=depths_below(system, weights[0], weights) * system.half_squares,
    )
    return Irrep(system, weights, index, ladder)


Blocks = dict[int, Array]  # an operator, by the weight from which it leads


@lru_cache(maxsize=512)
def irrep_of(system: RootSystem, a: Labels) -> Irrep:
    """An irrep in its standard basis."""
    require_few_entries(len(system.positive) * system.dimension(a), system)
    irrep = _without_operators(system, *character(system, a))
    operators = _simple_lowering(irrep)
    below = irrep.ladder.below.tolist()
    for root, (i, shorter, divisor) in enumerate(_commutators(system), system.rank):
        operators.append({})
        for w in np.flatnonzero(irrep.ladder.below[root] >= 0).tolist():
            paths = [(i, shorter, 1 / divisor), (shorter, i, -1 / divisor)]
            products = [
                factor * operators[second][below[first][w]] @ operators[first][w]
                for second, first, factor in paths
                if below[first][w] >= 0
            ]
            operators[root][w] = np.sum(products, axis=0)
    scales = np.sqrt(system.half_square(system.positive))
    for root, blocks in enumerate(operators):
        for w, block in blocks.items():
            irrep.ladder.lowering[root, irrep.states(w), : len(block)] = scales[root] * block.T
    return irrep


def _simple_lowering(irrep: Irrep) -> list[Blocks]:
    rank = irrep.system.rank
    above = irrep.ladder.above[:rank].T.tolist()
    sizes = irrep.ladder.size.tolist()
    f: list[Blocks] = [{} for _ in range(rank)]
    for w in range(1, len(sizes)):
        spanning = []
        total = 0
        for i, u in enumerate(above[w]):
            if u >= 0:
                spanning.append((i, u, slice(total, total + sizes[u])))
                total += sizes[u]
        gram = np.zeros((total, total))
        for i, u, rows in spanning:
            np.fill_diagonal(gram[rows, rows], irrep.weights[u, i])
            for j, _, columns in spanning:
                common = above[u][j]
                if common >= 0:
                    gram[rows, columns] += f[j][common] @ f[i][common].T
        # Dropping the eigenvalues that are only rounding keeps it from growing on the way down.
        values, vectors = np.linalg.eigh(gram)
        kept = vectors[:, -sizes[w] :]
        factor = canonical_factor(kept * values[-sizes[w] :] @ kept.T, sizes[w])
        for i, u, columns in spanning:
            f[i][u] = factor[:, columns]
    return f


@lru_cache(maxsize=64)
def _commutators(system: RootSystem) -> list[tuple[int, int, int]]:
    """(i, β, n) with f_α = [f_i, f_β]/n, for each root α that is not simple. This is Chevalley's normalisation."""
    numbers = {tuple(root): number for number, root in enumerate(system.positive.tolist())}
    simple = system.positive[: system.rank]
    found = []
    for root in system.positive[system.rank :]:
        i = next(i for i in range(system.rank) if tuple(root - simple[i]) in numbers)
        steps = sum(tuple(root - k * simple[i]) in numbers for k in (1, 2, 3))
        found.append((i, numbers[tuple(root - simple[i])], steps))
    return found


@lru_cache(maxsize=512)
def reflected_spaces(system: RootSystem, a: Labels) -> list[tuple[int, Array]]:
    """The map C to the dual irrep with C f_i = f_σ(i) C: for each weight, the number of its image and the block."""
    irrep, dual = irrep_of(system, a), irrep_of(system, system.dual(a))
    images = dual.index.find(irrep.weights[:, system.dual_nodes]).tolist()
    blocks: list[Array] = [np.ones((1, 1))]
    for w in range(1, len(images)):
        steps = [dual.block(system.dual_nodes[i], images[u]) @ blocks[u] @ M for i, u, M in irrep.descents(w)]
        blocks.append(np.sum(steps, axis=0))
    return list(zip(images, blocks))
