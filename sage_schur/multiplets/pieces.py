"""Tensor operators of one family: polynomials in its creators and annihilators, and their reduced elements.

The letters are coupled one at a time, in the order in which they act. For an operator B of irrep b and a letter C,

    [B ⊗ C]^ρ_w (s → t) = Σ_m ⟨(s b)m c | s (b c)ρ⟩ · C(m → t) · B(s → m).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.numbers import Array
from ..support.parallel import balanced_spans, in_parallel
from .group import Code
from .reduced import Reduced, Transitions, add_products, identity
from .shells import Ladders

Tree = tuple[tuple[Code, Code], ...]  # after each letter, the irrep so far and the vertex that led to it

_RANK_TOLERANCE = 1e-14  # of a singular value, against the largest
_SAME_PIECE_DIGITS = 14
_ENTRIES_PER_TASK = 20_000  # of Σ (copies² + 100) over the source shells


class Coupling(NamedTuple):
    """Some operators of the irrep `after` are `weights` times those of the irrep `before`, coupled to a letter."""

    before: Code
    vertex: Code
    after: Code
    weights: Array


@dataclass(frozen=True)
class Piece:
    """Σ weight × tree, in letters that create or annihilate. Pieces that agree to rounding are equal."""

    creates: tuple[bool, ...]
    irrep: Code
    trees: tuple[Tree, ...]
    rounded: tuple[float, ...]
    weights: Array = field(compare=False)

    @property
    def change(self) -> int:
        """The number of quanta that it adds."""
        return 2 * sum(self.creates) - len(self.creates)

    @cached_property
    def layers(self) -> list[list[Coupling]]:
        """For each letter, the fewest couplings that build the piece: its trees, factored as a tensor train."""
        layers = []
        operators = {self.irrep: dict(zip(self.trees, self.weights[:, None]))}
        for _ in self.creates:
            couplings, operators = _without_last_letter(operators, trivial=(0,) * len(self.irrep))
            layers.append(couplings)
        return layers[::-1]


def piece_of(creates: Sequence[bool], irrep: Code, trees: Sequence[Tree], weights: Array) -> tuple[float, Piece]:
    """(c, piece) for Σ weight × tree, with the piece normalised so that its multiples share their tables."""
    sizes = abs(weights)
    scale = float(weights[np.argmax(sizes > 0.99 * sizes.max())])
    kept = np.flatnonzero(sizes > _RANK_TOLERANCE * sizes.max())
    normalised = weights[kept] / scale
    rounded = tuple(normalised.round(_SAME_PIECE_DIGITS).tolist())
    return scale, Piece(tuple(creates), irrep, tuple(trees[j] for j in kept.tolist()), rounded, normalised)


def row_basis(matrix: Array) -> Array:
    """Orthonormal rows that span those of a real matrix."""
    _, singular, rows = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(singular > _RANK_TOLERANCE * singular[0]))
    return np.eye(rank) if rank == matrix.shape[1] else rows[:rank]


Operators = dict[Code, dict[Tree, Array]]  # for each irrep, the weight of each tree in each of some operators


def _without_last_letter(operators: Operators, trivial: Code) -> tuple[list[Coupling], Operators]:
    uses: dict[Code, dict[tuple[Code, Code], dict[Tree, Array]]] = {}
    for weights in operators.values():
        for tree, column in weights.items():
            before = tree[-2][0] if len(tree) > 1 else trivial
            uses.setdefault(before, {}).setdefault(tree[-1], {})[tree[:-1]] = column
    couplings = []
    shorter = {}
    for before, by_last_step in uses.items():
        trees = sorted({tree for weights in by_last_step.values() for tree in weights})
        matrices = {}
        for step, weights in by_last_step.items():
            absent = np.zeros_like(next(iter(weights.values())))
            matrices[step] = np.column_stack([weights.get(tree, absent) for tree in trees])
        basis = row_basis(np.vstack(list(matrices.values())))
        shorter[before] = dict(zip(trees, basis.T))
        couplings += [Coupling(before, vertex, after, M @ basis.T) for (after, vertex), M in matrices.items()]
    return couplings, shorter


class _Products(NamedTuple):
    """For one coupling: transition `new` gets the letter's transition `letter` times the transition `old`."""

    coupling: Coupling
    new: Array
    letter: Array
    old: Array


def reduced_elements(piece: Piece, ladders: Ladders, sources: Array, targets: Array) -> Reduced:
    """The reduced elements of a piece from some shells to some others."""
    shells = ladders.shells
    wanted = shells.leaving(sources, piece.change, piece.irrep)
    wanted = wanted[np.isin(wanted.target, targets)]
    sources = np.unique(wanted.source)
    letters = [ladders.raising if creates else ladders.lowering for creates in piece.creates]

    def build(span: tuple[int, int]) -> Array:
        own = wanted[(wanted.source >= sources[span[0]]) & (wanted.source <= sources[span[1] - 1])]
        return _values(piece, ladders, letters, own)

    parts = in_parallel(build, balanced_spans(shells.copies[sources] ** 2 + 100, _ENTRIES_PER_TASK))
    return Reduced(wanted, np.concatenate([np.zeros(0), *parts]))


def _values(piece: Piece, ladders: Ladders, letters: Sequence[Reduced], wanted: Transitions) -> Array:
    """Find from the last letter to the first which transitions are needed, and compute them the other way round."""
    shells = ladders.shells
    group = shells.creators.group
    sources = np.unique(wanted.source)
    needed = {piece.irrep: wanted}
    change = piece.change
    plan = []
    for creates, letter, couplings in reversed(list(zip(piece.creates, letters, piece.layers))):
        change -= 1 if creates else -1
        candidates = {before: shells.leaving(sources, change, before) for before in {c.before for c in couplings}}
        products = list(_products(couplings, letter.transitions, needed, candidates))
        plan.append((creates, letter, needed, products))
        needed = _keep_used(candidates, products)

    operators = {group.trivial: [identity(needed[group.trivial].source, shells.copies, len(piece.irrep))]}
    for creates, letter, transitions, products in reversed(plan):
        irrep = shells.creators.irrep if creates else group.dual(shells.creators.irrep)
        counts = {coupling.after: len(coupling.weights) for coupling, *_ in products}
        values = {after: np.zeros((count, transitions[after].start[-1])) for after, count in counts.items()}
        for coupling, new, step, old in products:
            after = transitions[coupling.after]
            before = operators[coupling.before]
            first = before[0].transitions
            source, middle, target = (
                shells.irreps[s] for s in (first.source[old], first.target[old], after.target[new])
            )
            six = group.symbol(
                "six",
                (source, coupling.before, irrep, middle, coupling.after, target),
                (first.vertex[old], letter.transitions.vertex[step], coupling.vertex, after.vertex[new]),
            )
            places = after.start[new], after.columns[new]
            for (i, j), weight in np.ndenumerate(coupling.weights):
                add_products(values[coupling.after][i], places, (letter, step), (before[j], old), weight * six)
        operators = {after: [Reduced(transitions[after], row) for row in rows] for after, rows in values.items()}
    return operators[piece.irrep][0].values


def _products(
    couplings: Sequence[Coupling], letter: Transitions, needed: dict[Code, Transitions], old: dict[Code, Transitions]
) -> Iterator[_Products]:
    last_steps = {after: letter.into.join(transitions.target) for after, transitions in needed.items()}
    for coupling in couplings:
        new, step = last_steps[coupling.after]
        kept, earlier = old[coupling.before].between(needed[coupling.after].source[new], letter.source[step])
        yield _Products(coupling, new[kept], step[kept], earlier)


def _keep_used(candidates: dict[Code, Transitions], products: Sequence[_Products]) -> dict[Code, Transitions]:
    """Drop the transitions that no product reads, and renumber the products' references to the others."""
    kept = {}
    for irrep, transitions in candidates.items():
        readers = [product.old for product in products if product.coupling.before == irrep]
        is_used = np.zeros(len(transitions), bool)
        for old in readers:
            is_used[old] = True
        numbers = np.cumsum(is_used) - 1
        for old in readers:
            old[:] = numbers[old]
        kept[irrep] = transitions[is_used]
    return kept
