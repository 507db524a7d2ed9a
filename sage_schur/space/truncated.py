"""An operator projected on a space, whichever engine builds it, and the sectors into which it splits that space."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..basis.protocols import Compiled, Engine, NamedPart, Part
from ..errors import SchurWarning
from ..operators.algebra import Operator
from ..operators.properties import at_rank, hermitian_at
from ..operators.symmetries import Symmetries
from ..solvers.davidson import Eigenpairs
from ..support.linear import Action
from ..support.numbers import Array
from .engines import engine_for
from .options import Parameters
from .space import Space

Expression = str | Path | Operator


class TruncatedOperator:
    """The exact operator projected on a space: multiplied out first, and truncated last.

    operator    text, a file or an `Operator`. It sees the definitions and values of the system that made the space
    space       the `Space`
    parameters  more values for the names in the operator
    engine      "auto", or the name of an engine that works on the basis of the space

    >>> x2 = TruncatedOperator("tr(X^2)", Space(D=1, N=1, cutoff=2, frequency="1/2"))
    >>> x2.sparse().toarray().round(3).tolist()
    [[1.0, 0.0, 1.414], [0.0, 3.0, 0.0], [1.414, 0.0, 5.0]]

    For SU(N) the letters are traceless. Where the space has fewer states than a vector has entries, `sparse` and
    `linear_operator` ask which of the two you mean.
    """

    operator: Operator
    space: Space
    builder: Engine

    def __init__(
        self, operator: Expression, space: Space, *, parameters: Parameters | None = None, engine: str = "auto"
    ) -> None:
        context = space.context if parameters is None else space.context.with_parameters(parameters, [operator])
        self.operator = context.read(operator)
        self.space = space
        self.builder = engine_for(space.basis.key, engine)

    @classmethod
    def of(cls, operator: Operator, space: Space, builder: Engine | None = None) -> TruncatedOperator:
        """From an operator that is already read. The constructor is the user's, and reads."""
        truncated = cls.__new__(cls)
        truncated.operator = operator
        truncated.space = space
        truncated.builder = builder or engine_for(space.basis.key)
        return truncated

    def __reduce__(self) -> tuple[Any, ...]:
        return TruncatedOperator.of, (self.operator, self.space, self.builder)  # the tables are rebuilt on need

    @property
    def engine(self) -> str:
        """The name of the engine."""
        return self.builder.name

    @cached_property
    def in_group(self) -> Operator:
        """The operator in U(N) letters, at the space's N."""
        return self.space.matrices.in_group(self.operator)

    @cached_property
    def symmetries(self) -> Symmetries:
        """How it changes the numbers of quanta."""
        return self.space.matrices.symmetries(self.in_group)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether it equals its adjoint, for this group and this N."""
        return hermitian_at(self.in_group, self.space.N, self.space.matrices.letter_frequency, self.space.group)

    @cached_property
    def compiled(self) -> Compiled:
        """It gives the operator between parts of this space, and of those derived from it that reach no higher."""
        return self.builder.compile(self.operator, self.space.basis)

    @cached_property
    def action(self) -> Action:
        """On the whole space."""
        return self.compiled.between(self.space.basis, self.space.basis)

    def sparse(self, physical: bool | None = None) -> sp.csr_array:
        """The SciPy matrix. It is refused if a sample of its columns shows that it would not fit.

        With `physical=True` it acts on an orthonormal basis of the `space.dimension` states, and has just their
        levels. With `physical=False` it acts on a `State.vector`, of `space.size` entries. So it does by default, but
        with a warning if the two differ, since it then has eigenvalues that belong to no state.

        >>> space = Space(D=1, N=2, cutoff=2, group="SU")
        >>> H = TruncatedOperator("tr(P^2 + X^2)/2", space)
        >>> H.sparse(physical=True).diagonal().round(9).tolist(), H.sparse(physical=False).shape
        ([1.5, 3.5], (4, 4))
        """
        frame = self._frame(physical)
        matrix = self.action.sparse(self.space.max_memory)
        return matrix.copy() if frame is None else sp.csr_array(frame.conj().T @ matrix @ frame)

    def linear_operator(self, physical: bool | None = None) -> LinearOperator:
        """The matrix-free SciPy operator, with `physical` as in `sparse`. Several vectors at once cost less."""
        frame = self._frame(physical)
        adjoint = self
        if not self.is_hermitian:
            adjoint = TruncatedOperator.of(at_rank(self.operator, self.space.N).adjoint(), self.space, self.builder)

        def forward(vectors: Array) -> Array:
            return self.action @ np.reshape(vectors, (self.space.size, -1))

        def backward(vectors: Array) -> Array:
            return adjoint.action @ np.reshape(vectors, (self.space.size, -1))

        dtype = complex if self.action.is_complex else float
        on_entries = LinearOperator(self.action.shape, forward, backward, forward, dtype, backward)
        if frame is None:
            return on_entries
        return aslinearoperator(frame.conj().T) @ on_entries @ aslinearoperator(frame)

    def _frame(self, physical: bool | None) -> sp.csr_array | None:
        """The physical states as columns, or None if the matrix is to act on all entries."""
        space = self.space
        if physical is False or space.dimension == space.size:
            return None
        if physical:
            return space.basis.frame
        message = (
            f"this matrix acts on {space.size:,} labels, which hold only {space.dimension:,} states, so some of its "
            "eigenvalues are not physical; for the states alone use System.matrix, the command matrix, or "
            "physical=True; physical=False keeps all labels, with no warning"
        )
        warnings.warn(SchurWarning(message), stacklevel=3)
        return None

    def __repr__(self) -> str:
        return f"{self.operator!r:.200} on the {self.space}"


class Sector:
    """A part of a space that the Hamiltonian maps to itself. It is all that a solver sees, and workers can take it.

    Its attributes are those of a `NamedPart`, and its other members those of a `Part` (basis/protocols.py).
    """

    def __init__(self, hamiltonian: TruncatedOperator, named: NamedPart) -> None:
        self.hamiltonian = hamiltonian
        self.space = hamiltonian.space
        self.part: Part = named.part
        self.name = named.name
        self.family = named.family
        self.key = named.key
        self.charges = named.charges
        self.is_odd = named.is_odd
        self.flavour = named.flavour
        self.highest = named.highest

    def action(self, operator: TruncatedOperator | None = None) -> Action:
        """The Hamiltonian, or another operator, within the sector. The caller decides how long to keep it."""
        return (operator or self.hamiltonian).compiled.between(self.part, self.part)

    @property
    def size(self) -> int:
        return self.part.size

    @property
    def dimension(self) -> int:
        return self.part.dimension

    @property
    def levels(self) -> Array:
        return self.part.levels

    @property
    def positions(self) -> Array:
        return self.part.positions

    @property
    def frame(self) -> sp.csr_array:
        return self.part.frame

    def components(self, vectors: Array) -> Array:
        return self.part.components(vectors)

    def project(self, vectors: Array) -> Array:
        return self.part.project(vectors)

    def physical_eigenpairs(
        self, H: Action, k: int, ceiling: float, scale: float, iterate: Callable[[Action], Eigenpairs]
    ) -> Eigenpairs | None:
        return self.part.physical_eigenpairs(H, k, ceiling, scale, iterate)

    def share_projection(self, split: Callable[[Action], Action] | None) -> None:
        self.part.share_projection(split)
