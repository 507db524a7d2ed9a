"""The states of one family of oscillators, by the coefficients of fractional parentage.

The *shell* (n, λ) holds the copies of the irrep λ among n quanta. Coupling a creator to the shells of n − 1 quanta
gives a spanning set of it, whose Gram matrix is

    1 ± Σ (exchange symbol) · T Tᵀ,

with + for bosons, and T the reduced elements of a creator one step down. That is n times a projector, and √n times an
orthonormal basis of its range is the new T.
"""

from __future__ import annotations

import hashlib
import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from ..recoupling import canonical_range, power_characters
from ..support.cache import cached_arrays
from ..support.linear import serial_blas
from ..support.numbers import Array, starts
from ..support.parallel import balanced_spans, in_parallel, leaf_kernel
from ..support.rows import RowIndex, index_rows, lists_by
from .group import Code, ProductGroup, dimension_of
from .reduced import Reduced, Transitions, add_products, mixed, transposed

_GRAM_ENTRIES_PER_TASK = 2_000_000
_PROJECTOR_ERROR = 1e-9  # that a Gram matrix may have. Rounding leaves about 1e-14


@dataclass(frozen=True)
class Creators:
    """Creators that form one irrep of a group. This is all that a family's tables depend on."""

    group: ProductGroup
    irrep: Code
    fermionic: bool


@dataclass(frozen=True, eq=False)
class Shells:
    """The shells of a family up to some number of quanta. They are sorted by that, so their numbers never change."""

    creators: Creators
    quanta: Array
    irreps: Array
    copies: Array

    @cached_property
    def _index(self) -> RowIndex:
        return index_rows(self.quanta, self.irreps)

    def find(self, quanta: Array, irreps: Array) -> Array:
        """The number of each shell, or −1 if it is empty."""
        return self._index.find(quanta, irreps)

    def leaving(self, sources: Array, change: int, irrep: Code) -> Transitions:
        """All transitions from some shells, for an operator of this irrep that adds so many quanta."""
        fusion = self.creators.group.fuse(self.irreps[sources], irrep)
        source = sources[fusion.which]
        target = self.find(self.quanta[source] + change, fusion.irrep)
        return Transitions(source, target, fusion.vertex, self.copies)[target >= 0]

    def parents(self, targets: Array) -> Transitions:
        """All transitions of a creator into some shells, in the order of those."""
        down = self.leaving(targets, -1, self.creators.group.dual(self.creators.irrep))
        return Transitions(down.target, down.source, down.vertex, self.copies)

    def ancestry(self, wanted: Array) -> list[Transitions]:
        """The transitions of a creator that lead up to some shells: those into 1 quantum, into 2, and so on."""
        generations = []
        needed = np.zeros(0, np.int64)
        for n in range(self.quanta[wanted].max(initial=0), 0, -1):
            generations.append(self.parents(np.union1d(needed, wanted[self.quanta[wanted] == n])))
            needed = generations[-1].source
        return generations[::-1]


@lru_cache(maxsize=64)
def shells_of(creators: Creators, most: int) -> Shells:
    """The shells of up to `most` quanta, from the characters of the symmetric or exterior powers."""
    algebras = creators.group.algebras
    labels = tuple(algebra.labels(code) for algebra, code in zip(algebras, creators.irrep))
    rows = []
    for n, character in enumerate(power_characters(algebras, labels, creators.fermionic, most)):
        for irrep, copies in sorted(character.items()):
            rows.append([n, copies, *(algebra.code(own) for algebra, own in zip(algebras, irrep))])
    table = np.array(rows, np.int64)
    return Shells(creators, table[:, 0].copy(), table[:, 2:].copy(), table[:, 1].copy())


@dataclass(frozen=True, eq=False)
class Ladders:
    """The reduced elements of the creators c†, and of the annihilators, among some shells and all their ancestors."""

    shells: Shells
    raising: Reduced

    @cached_property
    def lowering(self) -> Reduced:
        """Those of d_μ = Σ ε[μ, m] c_m, of the dual irrep φ̄, where ε = √(dim φ) CG(φ̄ ⊗ φ → 1).

        From s to t they are √(dim φ) (dim s / dim t) Σ_v ⟨(s φ̄)t φ | s (φ̄ φ)1⟩ T_vᵀ.
        """
        group, irrep, irreps = self.shells.creators.group, self.shells.creators.irrep, self.shells.irreps
        adjoint = transposed(self.raising)
        down = adjoint.transitions
        row, other = down.between(down.source, down.target)
        source = irreps[down.source[row]]
        target = irreps[down.target[row]]
        legs = source, group.dual(irrep), irrep, target, group.trivial, source
        six = group.symbol("six", legs, (down.vertex[row], down.vertex[other], group.trivial, group.trivial))
        ratios = group.each(dimension_of, source, float) / group.each(dimension_of, target, float)
        factors = np.sqrt(group.dimension(irrep)) * ratios.prod(axis=1) * six

        return mixed(adjoint, row, other, factors)


class _Parentage:
    """The tables T of one family that this process has met, by shell."""

    def __init__(self) -> None:
        self.tables: dict[int, Array] = {}
        self.lock = threading.Lock()

    def reduced(self, transitions: Transitions) -> Reduced:
        tables = [self.tables[shell] for shell in np.unique(transitions.target).tolist()]
        return Reduced(transitions, np.concatenate([np.zeros(0), *tables]))


@lru_cache(maxsize=8)
def _parentage_of(creators: Creators) -> _Parentage:
    return _Parentage()


def ladders_of(shells: Shells, wanted: Array) -> Ladders:
    """The ladder operators on the `wanted` shells. What is not in memory comes from the cache, or is computed."""
    known = _parentage_of(shells.creators)
    generations = shells.ancestry(wanted)
    below = shells.parents(np.zeros(0, np.int64))
    with known.lock:
        for generation in generations:
            missing = np.setdiff1d(generation.target, list(known.tables))
            if len(missing):
                known.tables |= _stored_tables(shells, missing, partial(known.reduced, below))
            below = generation
    reached = np.unique(np.concatenate([below.target, *(generation.target for generation in generations)]))
    return Ladders(shells, known.reduced(shells.parents(reached)))


def _stored_tables(shells: Shells, targets: Array, below: partial[Reduced]) -> dict[int, Array]:
    """The tables of some shells of one number of quanta, through the cache on disk."""
    creators = shells.creators
    names = [algebra.name for algebra in creators.group.algebras]
    digest = hashlib.sha256(shells.irreps[targets].astype("<i8").tobytes()).hexdigest()
    key = names, creators.irrep, creators.fermionic, int(shells.quanta[targets[0]]), digest
    stored = cached_arrays("parentage", key, lambda: {"values": _new_tables(shells, targets, below())})
    sizes = shells.copies[targets] * gram_sizes(shells.parents(targets))
    return dict(zip(targets.tolist(), np.split(stored["values"], np.cumsum(sizes)[:-1])))


def gram_sizes(parents: Transitions) -> Array:
    """The size of the spanning set of each target."""
    return np.bincount(index_rows(parents.target).numbers, parents.columns).astype(np.int64)


def _new_tables(shells: Shells, targets: Array, below: Reduced) -> Array:
    adjoint = transposed(below)

    def build(span: tuple[int, int]) -> Array:
        parents = shells.parents(targets[slice(*span)])
        grams = gram_matrices(shells, parents, below, adjoint)
        shell_numbers = targets[slice(*span)].tolist()
        return np.concatenate([_table(shells, t, parents, gram) for t, gram in zip(shell_numbers, grams)])

    work = gram_sizes(shells.parents(targets)) ** 2
    with serial_blas():
        return np.concatenate(in_parallel(build, balanced_spans(work, _GRAM_ENTRIES_PER_TASK)))


def gram_matrices(shells: Shells, parents: Transitions, below: Reduced, adjoint: Reduced) -> list[Array]:
    """For each target of `parents`, the overlaps of the states (parent's copy ⊗ creator), coupled to it."""
    sizes = gram_sizes(parents)
    owner = index_rows(parents.target).numbers
    gram_start = starts(sizes**2)
    place = starts(parents.columns)[:-1] - starts(sizes)[owner]  # of a parent's copies in the spanning set

    # Two paths a → b → t and a → b′ → t overlap when the two creators are exchanged.
    upper, lower = below.transitions.into.join(parents.source)
    ends = index_rows(below.transitions.source[lower], parents.target[upper])
    path, other = lists_by(ends.numbers, len(ends)).join(ends.numbers)
    is_below_diagonal = upper[path] >= upper[other]
    path, other = path[is_below_diagonal], other[is_below_diagonal]
    row, column = upper[path], upper[other]
    irreps, steps = shells.irreps, below.transitions
    legs = (
        irreps[steps.source[lower[path]]],
        shells.creators.irrep,
        irreps[parents.source[row]],
        irreps[parents.source[column]],
        irreps[parents.target[row]],
    )
    vertices = steps.vertex[lower[path]], parents.vertex[row], steps.vertex[lower[other]], parents.vertex[column]
    exchange = shells.creators.group.symbol("swap", legs, vertices)
    sign = -1 if shells.creators.fermionic else 1

    entries = np.zeros(gram_start[-1])
    stride = sizes[owner[row]]
    places = gram_start[owner[row]] + place[row] * stride + place[column], stride
    add_products(entries, places, (below, lower[path]), (adjoint, lower[other]), sign * exchange)
    grams = [entries[start : start + size**2].reshape(size, size) for size, start in zip(sizes, gram_start)]
    for gram in grams:
        _complete(gram)
    return grams


@leaf_kernel
def _complete(gram: Array) -> None:
    """Add the identity to the lower triangle, and mirror it. Blocks of rows keep the writes in the cache."""
    for first in range(0, len(gram), 32):
        for column in range(min(first + 32, len(gram))):
            for row in range(max(first, column), min(first + 32, len(gram))):
                gram[column, row] = gram[row, column] + (row == column)


def _table(shells: Shells, target: int, parents: Transitions, gram: Array) -> Array:
    """The matrices of T into one shell, end to end. The characters say what rank the Gram matrix must have."""
    n = int(shells.quanta[target])
    copies = int(shells.copies[target])
    projector = gram / n
    basis = canonical_range(projector, copies)
    defect = max(abs(np.trace(projector) - copies) / copies, abs(projector @ basis - basis).max())
    if not defect < _PROJECTOR_ERROR:
        raise ArithmeticError(f"the Gram matrix of a shell of {n} quanta is no projector of rank {copies}")
    widths = parents.columns[parents.target == target]
    blocks = np.split(np.sqrt(n) * basis, np.cumsum(widths)[:-1])
    return np.concatenate([block.T.ravel() for block in blocks])
