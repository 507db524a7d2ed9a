"""A tensor with an index for each letter of an operator, resolved into fusion trees.

The letters of each family are coupled one at a time to an irrep ρ. Those irreps are then coupled in turn to a *start*
τ, and end at the last family's ρ, as the shells of a state do. The tensor is a sum, over such trees and over the
members ν of τ, of a coefficient times the tree. The operator is invariant if only the trivial τ occurs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..recoupling import SimpleAlgebra
from ..recoupling.gauge import Irrep
from ..recoupling.roots import Labels
from ..support.numbers import Array
from .group import dimension_of, height_of

VANISHING = 1e-13  # a part this small, beside the whole tensor, is what rounding left of 0

Starts = set[Labels] | None  # those that are wanted, or None for all


class Link(NamedTuple):
    """One family's share of a tree, in one simple factor. Irreps are codes.

    `steps` has after each letter the irrep so far and the vertex. With `vertex`, the last of those irreps leads from
    the irrep of the earlier families to `after`.
    """

    steps: tuple[tuple[int, int], ...]
    vertex: int
    after: int


class Tree(NamedTuple):
    """In one simple factor: the start, and a link for each family that has letters."""

    start: int
    links: tuple[Link, ...]


def resolved(
    algebras: Sequence[SimpleAlgebra],
    letters: Sequence[Sequence[Irrep]],
    has_last_family: bool,
    tensor: Array,
    starts: Sequence[Starts],
) -> dict[tuple[Tree, ...], Array]:
    """{a tree for each factor: coefficients[other index, ν in each factor]}, for the trees with these `starts`.

    `letters` has the irreps of each family's letters. The tensor has an index for each letter, and then one other.
    """
    floor = VANISHING * np.linalg.norm(tensor)
    found: dict[tuple[Tree, ...], Array] = {(): _by_factor(algebras, letters, tensor)}
    for g, algebra in enumerate(algebras):
        own = [[irrep[g] for irrep in family] for family in reversed(letters)]
        resolver = _Resolver(algebra, starts[g], floor)
        found = {
            (*trees, tree): coefficients.T.ravel()
            for trees, rest in found.items()
            for tree, coefficients in resolver.trees(own, has_last_family, rest)
        }
    shapes = {trees: [dimension_of(a, tree.start) for a, tree in zip(algebras, trees)] for trees in found}
    return {trees: values.reshape(tensor.shape[-1], *shapes[trees]) for trees, values in found.items()}


def is_invariant(algebras: Sequence[SimpleAlgebra], g: int, irreps: Sequence[Irrep], tensor: Array) -> bool:
    """Whether the factor g keeps a tensor that has an index for each of these irreps, and then one other."""
    sizes = [algebra.dimension(labels) for irrep in irreps for algebra, labels in zip(algebras, irrep)]
    befores = [math.prod(sizes[:axis]) for axis in range(g, len(sizes), len(algebras))]
    lowering = list(zip(*(algebras[g].lowering(irrep[g]) for irrep in irreps)))
    raising = [[f.T for f in each_letter] for each_letter in lowering]
    for generator in *lowering, *raising:
        change = sum((x @ tensor.reshape(before, len(x), -1)).ravel() for x, before in zip(generator, befores))
        if np.linalg.norm(change) > VANISHING * np.linalg.norm(tensor):
            return False
    return True


def _by_factor(algebras: Sequence[SimpleAlgebra], letters: Sequence[Sequence[Irrep]], tensor: Array) -> Array:
    """The entries by factor, then by family from the last to the first, then by letter, then by the other index."""
    sizes = []
    places = []
    for f, family in enumerate(letters):
        for k, irrep in enumerate(family):
            sizes += [algebra.dimension(labels) for algebra, labels in zip(algebras, irrep)]
            places += [(g, -f, k) for g in range(len(algebras))]
    axes = [axis for axis in sorted(range(len(sizes)), key=places.__getitem__) if sizes[axis] > 1]
    kept = sorted(axes)  # NumPy allows few axes, so those of size 1 are left out
    shaped = tensor.reshape(*(sizes[axis] for axis in kept), -1)
    return shaped.transpose(*map(kept.index, axes), len(kept)).ravel()


class _Resolver(NamedTuple):
    """Works from the last family to the first, so that the start comes out at the end."""

    algebra: SimpleAlgebra
    starts: Starts
    floor: float

    def height(self, *irreps: Labels) -> int:
        return sum(height_of(self.algebra, self.algebra.code(irrep)) for irrep in irreps)

    def trees(
        self, families: Sequence[Sequence[Labels]], has_last_family: bool, entries: Array
    ) -> Iterator[tuple[Tree, Array]]:
        """Each tree, with its coefficients[ν, rest]. A tree that ends at r has the squared norm dim r."""
        algebra = self.algebra
        slack = math.inf if self.starts is None else max(map(self.height, self.starts), default=-math.inf)
        slack += self.height(*(irrep for family in families for irrep in family))
        partial: list[tuple[tuple[Link, ...], Labels, Array]] = [((), algebra.trivial, entries[None])]
        for place, family in enumerate(families):
            slack -= self.height(*family)
            longer: list[tuple[tuple[Link, ...], Labels, Array]] = []
            for links, after, array in partial:
                for steps, irrep, coupled in self.combs(family, after, slack, array):
                    if place == 0 and has_last_family:
                        link = Link(steps, 0, algebra.code(irrep))
                        longer.append(((link,), irrep, coupled[0] / algebra.dimension(irrep)))
                        continue
                    for before, vertex, rest in self.uncoupled(irrep, after, slack, coupled):
                        longer.append(((Link(steps, vertex, algebra.code(after)), *links), before, rest))
            partial = longer
        for links, start, array in partial:
            if self.starts is None or start in self.starts:
                yield Tree(algebra.code(start), links), array * algebra.dimension(start)

    def combs(
        self, letters: Sequence[Labels], after: Labels, slack: float, array: Array
    ) -> list[tuple[tuple[tuple[int, int], ...], Labels, Array]]:
        """Couple the letters of array[member of `after`, each letter, rest] to each irrep ρ, by each list of steps."""
        algebra = self.algebra
        partial: list[tuple[tuple[tuple[int, int], ...], Labels, Array]] = [((), algebra.trivial, array)]
        for k, letter in enumerate(letters):
            reach = slack + self.height(*letters[k + 1 :])
            longer = []
            for steps, irrep, entries in partial:
                for product in algebra.fusion(irrep, letter):
                    if abs(self.height(product) - self.height(after)) > reach:
                        continue
                    for vertex, coefficients in enumerate(algebra.clebsch_gordan(irrep, letter, product)):
                        pairs = math.prod(coefficients.shape[:2])
                        coupled = coefficients.reshape(pairs, -1).T @ entries.reshape(len(array), pairs, -1)
                        if np.linalg.norm(coupled) > self.floor:
                            longer.append(((*steps, (algebra.code(product), vertex)), product, coupled))
            partial = longer
        return partial

    def uncoupled(
        self, irrep: Labels, after: Labels, slack: float, array: Array
    ) -> Iterator[tuple[Labels, int, Array]]:
        """From array[member of `after`, member of `irrep`, rest] to (irrep before, vertex, array[its member, rest])."""
        for before in self.algebra.fusion(after, self.algebra.dual(irrep)):
            if self.height(before) <= slack:
                for vertex, coefficients in enumerate(self.algebra.clebsch_gordan(before, irrep, after)):
                    rest = np.tensordot(coefficients, array, ((2, 1), (0, 1)))
                    if np.linalg.norm(rest) > self.floor:
                        yield before, vertex, rest
