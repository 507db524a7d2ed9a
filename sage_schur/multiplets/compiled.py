"""An operator on the multiplets: its action between the towers of two bases, and on the vacuum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..basis.flavours import Member
from ..basis.protocols import Compiled, Part
from ..errors import SpaceMismatchError
from ..operators.algebra import Operator
from ..support.linear import Action, Entries, SparseAction
from ..support.numbers import Array
from .action import ChainAction
from .basis import MultipletBasis, towers_in
from .monomials import PROBE, in_families
from .terms import flavour_parts, pattern_change, terms_between
from .towers import Tower

_CANCELLED = 1e-11  # a state this short, beside what its terms could make, is what rounding left of 0
_LOST_WEIGHT = 1e-9  # of a state's norm², that may lie outside a basis which holds it


@dataclass(frozen=True)
class OnMultiplets(Compiled):
    """An operator, and the basis whose families it is written in."""

    operator: Operator
    basis: MultipletBasis

    def between(self, target: Part, source: Part) -> Action:
        parts = []
        for (to, writes), (start, reads) in itertools.product(towers_in(target), towers_in(source)):
            action = self._between_towers(to, start)
            if action is not None:
                parts.append((writes, reads, action))
        shape = target.size, source.size
        if len(parts) == 1 and parts[0][2].shape == shape:
            return parts[0][2]
        return _Assembled(parts, shape) if parts else SparseAction(sp.csr_array(shape))

    def _between_towers(self, target: Tower, source: Tower) -> Action | None:
        to = target.carrier
        start = source.carrier
        if to.space != start.space:
            raise SpaceMismatchError("the two spaces are built on different flavour groups")
        changes_colour = target.colour != source.colour
        patterns = {
            pattern: monomials
            for pattern, monomials in in_families(self.operator, self.basis.request.matrices, to.space).items()
            if ((PROBE, True) in pattern) == changes_colour
            and to.chain.is_reached(start.chain, pattern_change(pattern, len(to.space.families)))
        }
        terms = terms_between(to.space, patterns, to.member, start.member)
        if not terms:
            return None
        action = ChainAction(terms, to.chain, start.chain)
        if target.frame is None and source.frame is None:
            return action
        return _Framed(_adjoint_frame(target), action, _frame(source))

    def on_vacuum(self) -> Array | None:
        basis = self.basis
        space = basis.space
        if basis.colour is None:
            return np.zeros(0)
        singlet = tuple(algebra.trivial for algebra in space.gauge_factors)
        no_quanta = np.zeros((1, len(basis.group.families)), np.int64)
        vacuum = Tower(space, singlet, Member.highest(basis.group.singlet), no_quanta, 0, basis.uses_torus)

        def image(tower: Tower) -> Array:
            action = self._between_towers(tower, vacuum)
            return np.zeros(tower.sizes.sum()) if action is None else (action @ np.ones((1, 1)))[:, 0]

        vector = np.zeros(basis.size, complex)
        for tower, entries in basis.towers:
            vector[entries] = image(tower)

        patterns = in_families(self.operator, basis.request.matrices, space)
        creating = {p: own for p, own in patterns.items() if all(creates for _, creates in p)}
        made = np.array([space.by_origin(pattern_change(p, len(space.families))) for p in creating] or no_quanta)
        cells = np.unique(made[basis.cell_levels(made) <= basis.request.cutoff], axis=0)
        everywhere = [
            Tower(space, basis.colour, member, cells, 0, basis.uses_torus) for member in flavour_parts(space, creating)
        ]
        whole = math.hypot(*(np.linalg.norm(image(tower)) for tower in everywhere))

        scale = max((_length_bound(p, own.flavour, own.traces, space.N) for p, own in creating.items()), default=0)
        if whole <= _CANCELLED * scale:
            return np.zeros(basis.size)
        if np.linalg.norm(vector) ** 2 < (1 - _LOST_WEIGHT) * whole**2:
            return None
        return vector if vector.imag.any() else vector.real.copy()


def _length_bound(pattern: Sequence[Any], flavour: Array, traces: Sequence[Any], N: int) -> float:
    """Roughly, the norm of a state of so many creators if none of its traces cancel."""
    return float(np.linalg.norm(flavour)) * N ** (len(pattern) / 2) * math.sqrt(len(traces))


def _frame(tower: Tower) -> SparseAction:
    return SparseAction(sp.csr_array(sp.eye_array(tower.carrier.chain.size)) if tower.frame is None else tower.frame)


def _adjoint_frame(tower: Tower) -> SparseAction:
    return SparseAction(sp.csr_array(_frame(tower).sparse().T))


@dataclass(frozen=True, eq=False)
class _Framed:
    """left × action × right, for the frames of two towers."""

    left: SparseAction
    action: ChainAction
    right: SparseAction

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    @property
    def is_complex(self) -> bool:
        return self.action.is_complex

    @property
    def batch(self) -> int:
        return self.action.batch

    def __matmul__(self, vectors: Array) -> Array:
        return self.left @ (self.action @ (self.right @ vectors))

    def rough_diagonal(self) -> Array:
        return self.left.sparse().multiply(self.right.sparse().T) @ self.action.rough_diagonal()

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        return sp.csr_array(self.left.sparse() @ self.action.sparse(max_memory) @ self.right.sparse())

    def split(self, count: int) -> list[tuple[Entries, Entries, Action]]:
        shares: list[tuple[Entries, Entries, Action]] = []
        for writes, _, share in self.action.split(count):
            left = SparseAction(sp.csr_array(self.left.sparse()[:, writes]))
            shares.append((slice(None), slice(None), _Framed(left, share, self.right)))
        return shares


@dataclass(frozen=True, eq=False)
class _Assembled:
    """The sum of `out[writes] += action @ vectors[reads]`, over pairs of towers."""

    parts: Sequence[tuple[Array, Array, Action]]
    shape: tuple[int, int]

    @property
    def is_complex(self) -> bool:
        return any(action.is_complex for _, _, action in self.parts)

    @property
    def batch(self) -> int:
        return max(action.batch for _, _, action in self.parts)

    def __matmul__(self, vectors: Array) -> Array:
        is_complex = self.is_complex or np.iscomplexobj(vectors)
        images = np.zeros((self.shape[0], vectors.shape[1]), complex if is_complex else float)
        for writes, reads, action in self.parts:
            images[writes] += action @ vectors[reads]
        return images

    def rough_diagonal(self) -> Array:
        diagonal = np.zeros(self.shape[0])
        for writes, reads, action in self.parts:
            if np.array_equal(writes, reads):
                diagonal[writes] = action.rough_diagonal()
        return diagonal

    def sparse(self, max_memory: Any = None) -> sp.csr_array:
        entries = []
        for writes, reads, action in self.parts:
            block = action.sparse(max_memory).tocoo()
            entries.append((writes[block.row], reads[block.col], block.data))
        rows, columns, values = map(np.concatenate, zip(*entries))
        return sp.csr_array((values, (rows, columns)), self.shape)
