"""Reduced matrix elements within one family, and the small matrix products from which they are made.

By the Wigner–Eckart theorem, a tensor operator O of irrep ρ has the elements

    ⟨t, β, m′| O_μ |s, α, m⟩ = Σ_v O[t, s, v][β, α] · CG_v(s ⊗ ρ → t)[m, μ, m′],

between copy α of the shell s and copy β of the shell t.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.numbers import Array, starts
from ..support.parallel import leaf_kernel
from ..support.rows import Lists, RowIndex, index_rows, lists_by, side_by_side
from ..support.tiles import add_product


@dataclass(frozen=True, eq=False)
class Transitions:
    """Rows (source shell, target shell, vertex), each with the room for a matrix [target's copy, source's copy].

    `copies` has the number of copies of every shell of the family.
    """

    source: Array
    target: Array
    vertex: Array
    copies: Array

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: Array) -> Transitions:
        return Transitions(self.source[chosen], self.target[chosen], self.vertex[chosen], self.copies)

    @cached_property
    def rows(self) -> Array:
        return self.copies[self.target]

    @cached_property
    def columns(self) -> Array:
        return self.copies[self.source]

    @cached_property
    def start(self) -> Array:
        """Where each matrix begins when they are laid end to end, followed by their total."""
        return starts(self.rows * self.columns)

    @cached_property
    def into(self) -> Lists:
        """The transitions into each shell."""
        return lists_by(self.target, len(self.copies))

    @cached_property
    def index(self) -> RowIndex:
        return index_rows(self.source, self.target, self.vertex)

    def between(self, source: Array, target: Array) -> tuple[Array, Array]:
        """(j, transition), for each vertex from `source[j]` to `target[j]`."""
        pairs = index_rows(self.source, self.target)
        return lists_by(pairs.numbers, len(pairs)).join(pairs.find(source, target))


@dataclass(frozen=True, eq=False)
class Reduced:
    """The reduced elements of a tensor operator: the matrices of its `transitions`, laid end to end in `values`."""

    transitions: Transitions
    values: Array

    def matrix(self, j: int) -> Array:
        start = self.transitions.start
        return self.values[start[j] : start[j + 1]].reshape(self.transitions.rows[j], -1)


def identity(shells: Array, copies: Array, factors: int) -> Reduced:
    """The operator 1 on some shells."""
    transitions = Transitions(shells, shells, np.zeros((len(shells), factors), np.int64), copies)
    matrices = [np.eye(size).ravel() for size in copies[shells].tolist()]
    return Reduced(transitions, np.concatenate([np.zeros(0), *matrices]))


def add_products(
    out: Array,
    places: tuple[Array, Array],
    left: tuple[Reduced, Array],
    right: tuple[Reduced, Array],
    coefficients: Array,
) -> None:
    """Add coefficient × left × right to `out`, for pairs of transitions of two operators.

    `places` has for each product its first entry in `out`, and the distance between its rows there.
    """
    (A, a), (B, b) = left, right
    jobs = side_by_side(
        *places,
        A.transitions.start[a],
        B.transitions.start[b],
        A.transitions.rows[a],
        A.transitions.columns[a],
        B.transitions.columns[b],
    )
    _add_products(out, A.values, B.values, jobs, coefficients)


def transposed(operator: Reduced) -> Reduced:
    """Each matrix transposed, with its source and its target exchanged. The vertices stay those of the operator."""
    forward = operator.transitions
    backward = Transitions(forward.target, forward.source, forward.vertex, forward.copies)
    values = np.empty_like(operator.values)
    _transpose(values, operator.values, forward.start, forward.rows)
    return Reduced(backward, values)


def mixed(operator: Reduced, into: Array, added: Array, coefficients: Array) -> Reduced:
    """The sums of coefficient × the matrix of `added`, each in the place of the matrix `into`, which has its shape."""
    values = np.zeros(len(operator.values))
    _add_multiples(values, operator.values, operator.transitions.start, side_by_side(into, added), coefficients)
    return Reduced(operator.transitions, values)


@leaf_kernel
def _add_multiples(out: Array, values: Array, start: Array, jobs: Array, coefficients: Array) -> None:
    for j in range(len(jobs)):
        into, added = jobs[j, 0], jobs[j, 1]
        for entry in range(start[added + 1] - start[added]):
            out[start[into] + entry] += coefficients[j] * values[start[added] + entry]


@leaf_kernel
def _add_products(out: Array, left: Array, right: Array, jobs: Array, coefficients: Array) -> None:
    for j in range(len(jobs)):
        if coefficients[j] == 0:
            continue
        out_at, stride, left_at, right_at = jobs[j, 0], jobs[j, 1], jobs[j, 2], jobs[j, 3]
        rows, inner, columns = jobs[j, 4], jobs[j, 5], jobs[j, 6]
        add_product(out[out_at:], left[left_at:], right[right_at:], stride, 1, rows, inner, columns, coefficients[j])


@leaf_kernel
def _transpose(out: Array, values: Array, start: Array, rows: Array) -> None:
    for j in range(len(rows)):
        columns = (start[j + 1] - start[j]) // rows[j]
        for row in range(rows[j]):
            for column in range(columns):
                out[start[j] + column * rows[j] + row] = values[start[j] + row * columns + column]
