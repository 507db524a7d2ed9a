"""Conditions on states that are not sets of cells.

Each is the kernel of a positive operator P that commutes with the truncated Hamiltonian. The solvers lift the
other states by a multiple of P, and project on the kernel. P is scaled so that its gap is about 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ..basis.matrices import Matrices
from ..basis.request import Request
from ..basis.spin import Spin
from ..lattice.transposition import transposition
from ..operators.algebra import product_of_traces, total
from ..support.linear import Action, SparseAction
from ..support.numbers import Array
from ..young.cell_basis import label_counts
from .blocks import LatticeBlocks, products_block

_ZERO_IMAGINARY_PART = 1e-12  # of a coefficient of about 1


class Constraint(Protocol):
    """The condition P v = 0."""

    @property
    def failure(self) -> str:
        """What a vector outside the kernel does wrong."""

    def action(self, cells: Array) -> Action:
        """P, within some cells that it keeps."""

    def largest(self, quanta: int) -> float:
        """A bound on P, among states of at most so many quanta."""

    def shifts(self) -> Sequence[Array]:
        """Changes of degrees that generate all those which P makes."""


@dataclass(frozen=True)
class NoU1Quanta:
    """P = n₁ = Σ tr(a†) tr(a)/N, over all species for SU(N), and over the probe for the adjoint sector."""

    matrices: Matrices

    @property
    def failure(self) -> str:
        return f"has U(1) quanta, so it is no {'SU(N)' if self.matrices.group == 'SU' else 'adjoint'} state"

    def action(self, cells: Array) -> Action:
        matrices = self.matrices
        letters = [species.letter for species, traceless in zip(matrices.species, matrices.traceless) if traceless]
        number = total(product_of_traces([(("Ad", s),), (("A", s),)]) / matrices.N for s in letters)
        return LatticeBlocks(number, matrices, int(cells.sum(axis=1).max(initial=0))).block(cells, cells)

    def largest(self, quanta: int) -> float:
        return quanta

    def shifts(self) -> Sequence[Array]:
        return []


@dataclass(frozen=True)
class HighestWeight:
    """P ∝ Σ E†E over the positive roots. At the weight (J, 0, …) that sum is half of the Casimir less J(J + n − 2)."""

    matrices: Matrices
    spin: Spin

    @property
    def failure(self) -> str:
        return f"has parts of other spins than {self.spin.J}"

    @property
    def _gap(self) -> float:
        """Σ E†E at spin J + 1."""
        return float(self.spin.J) + (self.spin.n - 1) / 2

    def action(self, cells: Array) -> Action:
        products: dict = {}
        for E in self.spin.raising(self.matrices).values():
            for s, t in np.argwhere(E).tolist():
                for u, v in np.argwhere(E).tolist():
                    c = E[s, t].conjugate() * E[u, v] / self._gap
                    words = (("Ad", t), ("A", s)), (("Ad", u), ("A", v))
                    products[words] = products.get(words, 0) + (c if abs(c.imag) > _ZERO_IMAGINARY_PART else c.real)
        return products_block(products, self.matrices, cells, cells)

    def largest(self, quanta: int) -> float:
        return quanta * (quanta + self.spin.n) / 2 / self._gap

    def shifts(self) -> Sequence[Array]:
        return [shift for _, shift in self.spin.shifts(self.matrices)]


@dataclass(frozen=True)
class Conjugation:
    """P = (1 − sign C)/2, where C replaces every matrix Y by −Yᵀ."""

    matrices: Matrices
    sign: int

    @property
    def failure(self) -> str:
        return f"is not {'even' if self.sign > 0 else 'odd'} under charge conjugation"

    def action(self, cells: Array) -> Action:
        fermionic = self.matrices.fermionic
        N = self.matrices.N
        images, signs = transposition(cells, fermionic, N)
        signs = signs * np.repeat((-1.0) ** cells.sum(axis=1), label_counts(cells, fermionic, N))
        C = sp.csr_array((signs, images, np.arange(len(images) + 1)), (len(images), len(images)))
        return SparseAction(sp.csr_array(sp.eye_array(len(images)) - self.sign * C) / 2)

    def largest(self, quanta: int) -> float:
        return 1

    def shifts(self) -> Sequence[Array]:
        return []


def constraints_of(request: Request) -> tuple[Constraint, ...]:
    """Those that keep each cell come first."""
    matrices = request.matrices
    selection = request.selection
    constraints: list[Constraint] = []
    if selection.c_parity is not None:
        constraints.append(Conjugation(matrices, 1 if selection.c_parity == "even" else -1))
    if any(matrices.traceless):
        constraints.append(NoU1Quanta(matrices))
    if selection.spin is not None and selection.spin.n > 2:
        constraints.append(HighestWeight(matrices, selection.spin))
    return tuple(constraints)
