"""The two engines that work on labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basis.protocols import Basis, Compiled, Cost, Engine, Key, Part
from ..basis.request import Request
from ..errors import UnsupportedError
from ..models.context import Problem
from ..operators.algebra import Operator
from ..support.linear import Action
from ..support.numbers import Array
from .basis import KEY, LabelBasis, cells_of
from .blocks import CosetsBlocks, LatticeBlocks, StoredMatrix, on_vacuum
from .limits import forecast, require_room


@dataclass(frozen=True)
class _OnLabels(Compiled):
    operator: Operator
    basis: Basis
    engine: _LabelEngine

    @cached_property
    def _blocks(self) -> LatticeBlocks | CosetsBlocks:
        return self.engine.blocks(self.operator, self.basis)

    def between(self, target: Part, source: Part) -> Action:
        matrices = target.basis.request.matrices
        cells_in = cells_of(source)
        if matrices.has_probe and not source.basis.request.matrices.has_probe:
            cells_in = np.insert(cells_in, matrices.D, 0, axis=1)
        return self._blocks.block(cells_of(target), cells_in)

    def on_vacuum(self) -> Array:
        request = self.basis.request
        return on_vacuum(request.matrices.in_group(self.operator), request, cells_of(self.basis))


class _LabelEngine(Engine):
    kind = KEY["kind"]

    def basis(self, request: Request, hamiltonian: Problem | None) -> Basis:
        return LabelBasis(request)

    def restore(self, request: Request, key: Key) -> Basis:
        if key != KEY:
            raise UnsupportedError(f"the basis {dict(key)!s:.80} is not one that this version knows")
        return LabelBasis(request)

    def cost(self, basis: Basis, hamiltonian: Operator, vectors: int) -> Cost:
        return forecast(basis.request, hamiltonian, vectors)

    def require_room(self, basis: Basis, hamiltonian: Operator | None, vectors: int) -> None:
        require_room(basis.request, hamiltonian, vectors)

    def compile(self, operator: Operator, basis: Basis) -> Compiled:
        return _OnLabels(operator, basis, self)

    def blocks(self, operator: Operator, basis: Basis) -> LatticeBlocks | CosetsBlocks:
        raise NotImplementedError


class LatticeEngine(_LabelEngine):
    """Walks on Young's lattice, at one N. It is matrix-free, but for one bosonic matrix."""

    name = "lattice"
    needs_gap = False

    def blocks(self, operator: Operator, basis: Basis) -> LatticeBlocks:
        request = basis.request
        return LatticeBlocks(request.matrices.in_group(operator), request.matrices, request.most_quanta)


class CosetsEngine(_LabelEngine):
    """Sums over double cosets, with characters from GAP. It may have the matrix of one operator `stored`."""

    name = "cosets"
    needs_gap = True

    def __init__(self, stored: StoredMatrix | None = None) -> None:
        self._stored = stored

    def cost(self, basis: Basis, hamiltonian: Operator, vectors: int) -> Cost:
        """The time is fitted to one matrix in docs/benchmarks.md, and is a lower bound for several."""
        labels = sum(basis.sizes_by_level(basis.request.cutoff))
        seconds = 3 + 3 * (labels / 2700) ** 1.65
        return Cost(seconds, super().cost(basis, hamiltonian, vectors).bytes + 3e8 + 5e4 * labels)

    def blocks(self, operator: Operator, basis: Basis) -> CosetsBlocks:
        return CosetsBlocks(operator, basis.request, cells_of(basis), self._stored)
