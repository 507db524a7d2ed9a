"""A vector of a space."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, SupportsComplex

import numpy as np
from numpy.typing import ArrayLike

from ..basis.matrices import through_probe
from ..errors import ParameterError, SectorError, SpaceMismatchError, TruncationWarning, UnsupportedError
from ..operators.algebra import Operator
from ..operators.matrices import Matrix
from ..support.display import Typeset
from ..support.numbers import Array, Integer, integer
from ..support.sagemath import sage
from ..young.cell_basis import Label
from .options import Parameters
from .space import Space
from .truncated import Expression, TruncatedOperator

_ZERO_COEFFICIENT = 1e-12  # beside the largest
_ZERO_PROJECTION = 1e-9  # the length of the physical part of a unit vector
_PRINTED_TERMS = 6


class State(Typeset):
    """A physical state, by its coefficients `vector` on the normalised basis of `space`.

    >>> space = Space(D=1, N=3, cutoff=4, frequency="1/2")
    >>> state = State.from_operator("tr(Ad^2)", space)
    >>> state
    0.816497 |2> - 0.57735 |1,1>
    >>> round(state.expectation("tr(X^2)"), 9)
    13.0

    Expressions are read with the definitions and parameter values of the system that made the space.
    """

    __array_ufunc__ = None  # so that a NumPy number times a state is a state

    space: Space
    vector: Array
    caveats: tuple[str, ...] = ()  # what the solver that found it could not rule out

    def __init__(self, space: Space, vector: ArrayLike) -> None:
        self.space = space
        self.vector = _checked_coefficients(space, vector)

    @staticmethod
    def unchecked(space: Space, vector: Array, caveats: Sequence[str] = ()) -> State:
        """Without the checks, for vectors known to be good."""
        state = object.__new__(State)
        state.space = space
        state.vector = vector
        state.caveats = tuple(dict.fromkeys(caveats))
        return state

    @staticmethod
    def from_label(label: Label | str | Sequence[Any], space: Space) -> State:
        """The physical part of a basis state, normalised. For SU(N) that is the same polynomial in the traceless A†."""
        vector = np.zeros(space.size)
        vector[space.index(label)] = 1
        vector = _physical(space, vector)
        if np.linalg.norm(vector) < _ZERO_PROJECTION:
            raise ParameterError(f"the state {space.label(space.index(label))} vanishes among the {space}")
        return State.unchecked(space, vector).normalized()

    @staticmethod
    def from_operator(operator: Expression | Matrix, space: Space, *, parameters: Parameters | None = None) -> State:
        """An operator applied to the basis vacuum, then normalised. "1" gives the vacuum.

        In the adjoint sector it is a matrix, such as "X1", whose part in the simple gauge algebra is taken.
        `parameters` gives more values.
        """
        if space.matrices.has_dynkin_labels:
            raise UnsupportedError(
                f"an expression makes a singlet or an adjoint, and no state of the irrep {space.irrep}; "
                "in Python, start from a State, such as one of spectrum(...).states with an operator applied to it"
            )
        context = space.context if parameters is None else space.context.with_parameters(parameters, [operator])
        read = context.read_any(operator) if space.matrices.has_probe else context.read(operator)
        if isinstance(read, Matrix):
            creator = TruncatedOperator.of(through_probe(read, space.D), space)
        elif space.matrices.has_probe:
            raise SectorError(f"{read!s:.60} makes a singlet; a state of the adjoint sector needs a matrix, such as X1")
        else:
            creator = TruncatedOperator.of(read, space)

        degrees = np.array(sorted(creator.symmetries.created()), np.int64).reshape(-1, len(space.matrices.species))
        if len(degrees) and not space.request.rule.holds(degrees).all():
            raise _outside(read, space)
        is_cut = (space.matrices.levels(degrees) > space.cutoff).any()
        vector = creator.compiled.on_vacuum()
        if vector is None:
            raise _outside(read, space)
        if not vector.any():
            cause = f"has no part up to cutoff {space.cutoff}; raise it" if is_cut else "is zero"
            raise ParameterError(f"{read!s:.60} applied to the vacuum {cause}")
        if _has_own_constraints(space) and space.basis.failure(vector):
            raise _outside(read, space)
        if is_cut:
            message = f"the state has parts above cutoff {space.cutoff}, which are dropped"
            warnings.warn(TruncationWarning(message), stacklevel=2)
        return State.unchecked(space, vector).normalized()

    def norm(self) -> float:
        """√⟨self|self⟩."""
        return float(np.linalg.norm(self.vector))

    def normalized(self) -> State:
        """The multiple of norm 1."""
        if not self.norm():
            raise ParameterError("the zero vector cannot be normalised")
        return self / self.norm()

    def overlap(self, other: State) -> complex:
        """⟨self|other⟩."""
        self.space.require_same(other.space)
        return complex(np.vdot(self.vector, other.vector))

    def _image(self, operator: Expression | TruncatedOperator) -> tuple[Array, TruncatedOperator]:
        truncated = operator if isinstance(operator, TruncatedOperator) else TruncatedOperator(operator, self.space)
        self.space.require_same(truncated.space)
        return (truncated.action @ self.vector[:, None])[:, 0], truncated

    def apply(self, operator: Expression | TruncatedOperator) -> State:
        """O|self⟩, projected on the space. A and A† are those of the space's frequency."""
        image = self._image(operator)[0]
        if _has_own_constraints(self.space):
            image = _physical(self.space, image)
        return State.unchecked(self.space, image, self.caveats)

    def amplitude(self, operator: Expression | TruncatedOperator, ket: State) -> complex:
        """⟨self|O|ket⟩. The two may lie in different sectors of the same matrices, or have different cutoffs."""
        if self.space.matrices != ket.space.matrices or isinstance(operator, TruncatedOperator):
            self.space.require_same(ket.space)
            return complex(np.vdot(self.vector, ket._image(operator)[0]))
        self.space.require_related(ket.space)
        higher = ket.space if ket.space.cutoff >= self.space.cutoff else self.space
        compiled = TruncatedOperator.of(ket.space.context.read(operator), higher).compiled
        block = compiled.between(self.space.basis, ket.space.basis)
        return complex(np.vdot(self.vector, block @ ket.vector[:, None]))

    def expectation(self, operator: Expression | TruncatedOperator) -> float | complex:
        """⟨O⟩ in the normalised state: a float if O is Hermitian."""
        unit = self.normalized()
        image, truncated = unit._image(operator)
        value = complex(np.vdot(unit.vector, image))
        return value.real if truncated.is_hermitian else value

    def leading(self, count: Integer = 5) -> list[tuple[Label, float | complex]]:
        """The `count` largest components, as (label, coefficient)."""
        sizes = abs(self.vector)
        rounded = np.round(sizes / (sizes.max() or 1), 12)  # so that equal ones come in the order of the basis
        largest = np.argsort(-rounded, kind="stable")[: integer(count, "count")]
        largest = largest[sizes[largest] > _ZERO_COEFFICIENT * sizes.max()]
        return [(self.space.label(j), self.vector[j].item()) for j in largest]

    def level_weights(self) -> Array:
        """The squared norm at each level from 0 to the cutoff."""
        return np.bincount(self.space.levels, abs(self.vector) ** 2, self.space.cutoff + 1)

    def in_space(self, space: Space) -> State:
        """The same state at another cutoff or in another sector. What that space lacks is dropped."""
        here = self.space
        here.require_related(space)
        if not here.matrices.has_oscillators_of(space.matrices):
            raise SpaceMismatchError(
                f"only the cutoff, the weights and the sector may differ between the {here} and the {space}; the "
                "frequency must be the same, and so must the planes whose charges are named"
            )
        return State.unchecked(space, space.basis.transfer(here.basis, self.vector[:, None])[:, 0], self.caveats)

    def to_symmetric_function(self) -> Any:
        """For one matrix, the f with state = f(A†)|0⟩, in Sage's Schur basis over RDF or CDF."""
        if self.space.matrices.fermionic != (False,):
            raise UnsupportedError("only states of one matrix are symmetric functions; see schur_to_traces")
        if not isinstance(self.space.label(0), Label):
            raise UnsupportedError("this basis has no Schur labels; solve with the lattice engine")
        ring = sage().CDF if np.iscomplexobj(self.vector) else sage().RDF
        schur = sage().SymmetricFunctions(ring).s()
        return schur.sum_of_terms(
            (sage().Partition(label.R), ring(c * math.sqrt(Fraction(1, label.norm_squared(self.space.N)))))
            for label, c in self.leading(self.space.size)
        )

    def __add__(self, other: State) -> State:
        if not isinstance(other, State):
            return NotImplemented
        self.space.require_same(other.space)
        return State.unchecked(self.space, self.vector + other.vector, self.caveats + other.caveats)

    def __neg__(self) -> State:
        return self * -1

    def __sub__(self, other: State) -> State:
        return self + -other

    def __mul__(self, factor: complex | SupportsComplex) -> State:
        number = complex(factor)
        return State.unchecked(self.space, self.vector * (number if number.imag else number.real), self.caveats)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex | SupportsComplex) -> State:
        return self * (1 / complex(divisor))

    def _printed(self, ket: Any, dots: str) -> str:
        leading = self.leading(_PRINTED_TERMS + 1)
        summands = [f"{_coefficient_text(c)} {ket(label)}" for label, c in leading[:_PRINTED_TERMS]]
        if len(leading) > _PRINTED_TERMS:
            summands.append(dots)
        return " + ".join(summands).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return self._printed(str, "...")

    def _latex_(self) -> str:
        return self._printed(lambda label: label._latex_(), r"\cdots")


def _checked_coefficients(space: Space, vector: ArrayLike) -> Array:
    try:
        coefficients = np.array(vector, complex)
    except (TypeError, ValueError):
        coefficients = None
    if coefficients is None or coefficients.shape != (space.size,) or not np.isfinite(coefficients).all():
        raise SpaceMismatchError(f"a state of the {space} needs {space.size} finite coefficients")
    if not coefficients.imag.any():
        coefficients = coefficients.real.copy()
    failure = space.basis.failure(coefficients)
    if failure:
        raise SpaceMismatchError(f"the vector {failure}; space.projector() gives its physical part")
    return coefficients


def _outside(creator: Operator | Matrix, space: Space) -> SectorError:
    typed = str(creator) if isinstance(creator, Matrix) else space.context.quoted(creator)
    cure = "; that is the vacuum, so give an initial state of this sector" if typed == "1" else ""
    return SectorError(f"the state made by {typed:.60} does not lie within the {space}{cure}")


def _coefficient_text(c: float | complex) -> str:
    return f"({c:.6g})".replace("j", "i") if isinstance(c, complex) else f"{c:.6g}"


def _physical(space: Space, vector: Array) -> Array:
    return space.basis.project(vector[:, None])[:, 0]


def _has_own_constraints(space: Space) -> bool:
    """Whether there are any that an operator can break."""
    return space.selection.spin is not None or space.selection.c_parity is not None
