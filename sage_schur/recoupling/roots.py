"""What follows from a Cartan matrix in integers: roots, characters, dimensions and fusion rules.

A weight is given by its Dynkin labels, and an irrep by its highest weight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from ..errors import ParameterError, TooLargeError
from ..support.numbers import Array
from ..support.parallel import leaf_kernel

Labels = tuple[int, ...]

_CODE_BITS = 62
_MOST_WEIGHTS = 300_000  # of an irrep whose weights are listed


@dataclass(frozen=True, eq=False)
class RootSystem:
    """A Dynkin diagram, with its nodes in Bourbaki's order. There is one object for each."""

    series: str
    rank: int

    @property
    def name(self) -> str:
        return f"{self.series}{self.rank}"

    @property
    def trivial(self) -> Labels:
        return (0,) * self.rank

    @cached_property
    def half_squares(self) -> Array:
        """(α, α)/2 for each simple root α. It is 1 for the short ones."""
        others = self.rank - 1
        unequal = {"B": [2] * others + [1], "C": [1] * others + [2], "F": [2, 2, 1, 1], "G": [1, 3]}
        return np.array(unequal.get(self.series, [1] * self.rank))

    @cached_property
    def cartan(self) -> Array:
        """Row j holds the labels of the simple root j."""
        edges = [(i, i + 1) for i in range(self.rank - 1)]
        if self.series == "D":
            edges[-1] = (self.rank - 3, self.rank - 1)
        if self.series == "E":
            edges[:2] = [(0, 2), (1, 3)]
        products = np.diag(2 * self.half_squares)
        for i, j in edges:
            products[i, j] = products[j, i] = -self.half_squares[[i, j]].max()
        return products // self.half_squares

    @cached_property
    def roots(self) -> list[Labels]:
        """[h_i, e_j] = roots[j][i] e_j."""
        return [tuple(row) for row in self.cartan.tolist()]

    @cached_property
    def positive(self) -> Array:
        """The positive roots as sums of simple ones, by rising height. The simple roots come first, in order."""
        found = {tuple(row) for row in np.eye(self.rank, dtype=int).tolist()}
        waiting = list(found)
        while waiting:
            root = waiting.pop()
            for i, label in enumerate((root @ self.cartan).tolist()):
                image = (*root[:i], root[i] - label, *root[i + 1 :])
                if label < 0 and image not in found:
                    found.add(image)
                    waiting.append(image)
        return np.array(sorted(found, key=lambda root: (sum(root), root[::-1])))

    def half_square(self, sums: Array) -> Array:
        """(β, β)/2 for each row β, a sum of simple roots."""
        return (sums @ self.cartan * sums) @ self.half_squares // 2

    @cached_property
    def coroots(self) -> Array:
        """⟨w, α∨⟩ = coroots[α] · w, for each positive root."""
        return self.positive * self.half_squares // self.half_square(self.positive)[:, None]

    @cached_property
    def convex_order(self) -> Array:
        """The positive roots in an order in which each sum of two lies between them."""
        directions = [[Fraction(k, sum(root)) for k in root] for root in self.positive.tolist()]
        return np.array(sorted(range(len(directions)), key=directions.__getitem__))

    @cached_property
    def heights(self) -> Array:
        """heights · w is twice the number of simple roots in w."""
        return self.coroots.sum(axis=0)

    @cached_property
    def dual_nodes(self) -> list[int]:
        """The symmetry σ of the diagram that takes each irrep to its dual."""
        lowest = -np.eye(self.rank, dtype=np.int64)
        to_dominant(lowest, self.cartan)
        return lowest.argmax(axis=1).tolist()

    def dual(self, a: Labels) -> Labels:
        """The complex conjugate irrep."""
        return tuple(a[i] for i in self.dual_nodes)

    def dimension(self, a: Labels) -> int:
        """Weyl's formula, Π ⟨a + ρ, α∨⟩ / ⟨ρ, α∨⟩."""
        return _dimension(self, tuple(a))

    def checked(self, a: Sequence[int]) -> Labels:
        """The labels of an irrep, as a tuple of Python's integers."""
        labels = tuple(map(int, a))
        if len(labels) != self.rank or min(labels) < 0 or labels != tuple(a):
            raise ParameterError(f"an irrep of {self.name} has {self.rank} whole labels of at least 0, not {tuple(a)}")
        return labels

    @cached_property
    def label_bits(self) -> int:
        """Each label's share of a code."""
        return min(_CODE_BITS // self.rank, 20)

    def code(self, a: Labels) -> int:
        """One integer for an irrep, with an equal share of the bits for each label. The trivial irrep has 0."""
        return _code(self, tuple(a))

    def labels(self, code: int) -> Labels:
        """Undo `code`."""
        bits = self.label_bits
        return tuple((int(code) >> (bits * i)) % 2**bits for i in reversed(range(self.rank)))

    def label_table(self, codes: Array) -> Array:
        """`labels` for an array of codes, along a new last axis."""
        bits = self.label_bits
        return (codes[..., None] >> (bits * np.arange(self.rank)[::-1])) & (2**bits - 1)

    def outranks(self, a: Array, b: Array) -> Array:
        """Whether a is the larger irrep, by its height and then by its code. Both are arrays of codes."""
        excess = (self.label_table(a) - self.label_table(b)) @ self.heights
        return np.where(excess == 0, a > b, excess > 0)

    def fusion(self, a: Labels, b: Labels) -> dict[Labels, int]:
        """{c: its number of copies in a ⊗ b}, sorted."""
        return dict(_fusion(self, self.checked(a), self.checked(b)))

    def coded_fusion(self, a: int, b: int) -> Mapping[int, int]:
        """The same, with each irrep given by its code."""
        return _coded_fusion(self, a, b)


@lru_cache(maxsize=1 << 18)
def _coded_fusion(system: RootSystem, a: int, b: int) -> Mapping[int, int]:
    if not a or not b:
        return {a or b: 1}
    return {system.code(c): copies for c, copies in system.fusion(system.labels(a), system.labels(b)).items()}


@lru_cache(maxsize=1 << 16)
def _dimension(system: RootSystem, a: Labels) -> int:
    shifted = system.coroots @ np.add(system.checked(a), 1)
    return math.prod(shifted.tolist()) // math.prod(system.coroots.sum(axis=1).tolist())


@lru_cache(maxsize=1 << 16)
def _code(system: RootSystem, a: Labels) -> int:
    code = 0
    bits = system.label_bits
    for label in system.checked(a):
        if label >> bits:
            raise TooLargeError(f"the labels of {system.name} end at {2**bits - 1}; lower the cutoff")
        code = (code << bits) | label
    return code


@leaf_kernel
def _reflect_rows(weights: Array, cartan: Array, signs: Array) -> None:
    rank = len(cartan)
    for j in range(len(weights)):
        i = 0
        while i < rank:
            label = weights[j, i]
            if label < 0:
                for k in range(rank):
                    weights[j, k] -= label * cartan[i, k]
                signs[j] = -signs[j]
                i = 0
            else:
                i += 1
        for i in range(rank):
            if weights[j, i] == 0:
                signs[j] = 0


def to_dominant(weights: Array, cartan: Array) -> Array:
    """Reflect each row into the dominant chamber, in place. Return the sign of that, or 0 for a row on a wall."""
    signs = np.ones(len(weights), np.int64)
    _reflect_rows(weights, cartan, signs)
    return signs


@lru_cache(maxsize=1 << 16)
def _fusion(system: RootSystem, a: Labels, b: Labels) -> dict[Labels, int]:
    """Racah and Speiser's rule: add each weight of the smaller irrep to the other's highest, and reflect about −ρ."""
    small, large = sorted((a, b), key=system.dimension)
    weights, sizes = character(system, small)
    shifted = weights + np.add(large, 1)
    signed = to_dominant(shifted, system.cartan) * sizes
    copies: dict[Labels, int] = {}
    for c, count in zip(map(tuple, (shifted - 1).tolist()), signed.tolist()):
        copies[c] = copies.get(c, 0) + count
    return {c: copies[c] for c in sorted(copies) if copies[c]}


def depths_below(system: RootSystem, top: Labels | Array, weights: Array) -> Array:
    """top − w as a sum of simple roots, for each row w."""
    return np.rint((top - weights) @ np.linalg.inv(system.cartan)).astype(np.int64)


def casimir_gaps(system: RootSystem, top: Labels | Array, weights: Array) -> Array:
    """(|top + ρ|² − |w + ρ|²)/2 for each row w. In an irrep that is Σ f_α e_α, positive below the top."""
    depths = depths_below(system, top, weights)
    return depths @ (system.half_squares * np.add(top, 1)) - system.half_square(depths)


def _weights_by_level(system: RootSystem, a: Labels) -> Array:
    """Each weight w starts strings of w_i steps down. A level is a number of simple roots below the top."""
    levels: list[set[Labels]] = [set() for _ in range(int(system.heights @ a) + 1)]
    levels[0].add(a)
    count = 0
    for depth, level in enumerate(levels):
        count += len(level)
        if count > _MOST_WEIGHTS:
            raise TooLargeError(f"the irrep {a} of {system.name} has too many weights to list; lower the cutoff")
        for weight in level:
            for i, root in enumerate(system.roots):
                is_within_string = depth > 0 and _moved(weight, root, 1) in levels[depth - 1]
                for steps in () if is_within_string else range(1, weight[i] + 1):
                    levels[depth + steps].add(_moved(weight, root, -steps))
    return np.array([weight for level in levels for weight in sorted(level, reverse=True)], np.int64)


def _moved(weight: Labels, root: Sequence[int], steps: int) -> Labels:
    return tuple([w + steps * r for w, r in zip(weight, root)])


@lru_cache(maxsize=1024)
def character(system: RootSystem, a: Labels) -> tuple[Array, Array]:
    """The distinct weights of an irrep, by falling height, and their multiplicities by Freudenthal's formula."""
    weights = _weights_by_level(system, a)
    images = weights.copy()
    to_dominant(images, system.cartan)
    image_of = dict(zip(map(tuple, weights.tolist()), map(tuple, images.tolist())))
    dominant = weights[weights.min(axis=1) >= 0][1:]
    root_labels = (system.positive @ system.cartan).tolist()
    half_squares = system.half_square(system.positive).tolist()

    sizes = {a: 1}
    for weight, gap in zip(dominant.tolist(), casimir_gaps(system, a, dominant).tolist()):
        total = 0
        for root, half_square, label in zip(root_labels, half_squares, (system.coroots @ weight).tolist()):
            steps = 1
            above = _moved(weight, root, 1)
            while above in image_of:
                total += sizes[image_of[above]] * half_square * (label + 2 * steps)
                steps += 1
                above = _moved(above, root, 1)
        sizes[tuple(weight)] = total // gap
    return weights, np.array([sizes[image] for image in image_of.values()], np.int64)
