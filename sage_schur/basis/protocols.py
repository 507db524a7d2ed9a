"""All that the rest of the package knows of a basis, and of the engine that builds operators on it.

A vector has `size` entries, which are orthonormal. The physical states span a subspace of `dimension` ≤ `size`.
The methods with a body are right for a basis of physical states alone, which gets them by inheriting.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import scipy.sparse as sp

from ..models.context import Problem
from ..operators.algebra import Operator
from ..solvers.davidson import Eigenpairs
from ..support.linear import Action
from ..support.numbers import Array
from . import conservation
from .flavours import Multiplets
from .matrices import Matrices
from .request import Request
from .selection import Selection

Key = Mapping[str, Any]  # JSON values, with at least a "kind"
USUAL_PRODUCTS = 150  # about as many as it takes to find a few levels


class Part(Protocol):
    """Some entries of a basis, or all of them. It is sent to workers, so it pickles small and builds on need."""

    @property
    def basis(self) -> Basis:
        """The whole."""

    @property
    def positions(self) -> Array:
        """Its entries in a vector of the whole."""

    @property
    def size(self) -> int:
        """The length of a vector."""

    @property
    def levels(self) -> Array:
        """The level Σ w n of each entry, ascending."""

    @property
    def dimension(self) -> int:
        """The exact number of physical states."""
        return self.size

    @property
    def frame(self) -> sp.csr_array:
        """Orthonormal columns that span the physical states."""
        return sp.csr_array(sp.eye_array(self.size))

    def components(self, vectors: Array) -> Array:
        """frame† × vectors."""
        return vectors

    def project(self, vectors: Array) -> Array:
        """The physical part of each column."""
        return vectors

    def failure(self, vector: Array) -> str | None:
        """What keeps a vector from being physical, if anything does. It ends the sentence "the vector …"."""
        return None

    def physical_eigenpairs(
        self, H: Action, k: int, ceiling: float, scale: float, iterate: Callable[[Action], Eigenpairs]
    ) -> Eigenpairs | None:
        """The k lowest physical pairs of H, as far as they lie under `ceiling`. None if they cannot be isolated.

        `iterate` finds the lowest pairs of any action, and `scale` is the unit of H.
        """
        return iterate(H)

    def share_projection(self, split: Callable[[Action], Action] | None) -> None:
        """From now on apply split(P) for each action P that `project` needs. None goes back to P itself."""
        return


class NamedPart(NamedTuple):
    """A part that a Hamiltonian maps to itself, and that holds some physical states."""

    part: Part
    name: str  # for the user, such as "parity 0,1"
    family: int  # parts of one family have equal spectra
    key: str  # tells it from the others of its basis, the same on every machine and in every release
    charges: Mapping[str, Fraction]  # the value of each charge that the selection names
    is_odd: bool  # whether its states have an odd number of fermions
    flavour: str | None = None  # its irrep of the flavour group, if the basis has one
    highest: Multiplets | None = None  # where the part is one member of an irrep: the highest, whose levels it has


class Basis(Part, Protocol):
    """The entries of a vector that answer a `Request`. Making one builds nothing."""

    @property
    def request(self) -> Request:
        """What it holds."""

    @property
    def key(self) -> Key:
        """All that was chosen for it. The request and the key fix the meaning of each entry, on every machine."""

    def derived(self, request: Request) -> Basis:
        """The basis of the same choices at another cutoff or frequency, or for another selection or irrep."""

    def planned_for(self, cutoff: int) -> Basis:
        """One for the same request, with the choices that would suit a job which goes on up to this cutoff."""
        return self

    def sectors(self, hamiltonian: Operator) -> list[NamedPart]:
        """Disjoint parts that the Hamiltonian keeps apart, and that together hold all physical states."""

    def landings(self, operator: Operator, matrices: Matrices) -> list[tuple[Selection, int]]:
        """Disjoint selections that hold all that an operator on these matrices makes, with the rise of the level."""
        return conservation.landings(operator, matrices, self.request.selection)

    def holds(self, part: Part) -> bool:
        """Whether each physical state of a part of a derived basis is one of this basis."""

    def transfer(self, part: Part, vectors: Array) -> Array:
        """Physical columns of a part of a derived basis, projected on this basis. The weights may differ too."""

    def sizes_by_level(self, top: int) -> Iterable[float]:
        """Roughly how many entries each level from 0 to `top` would have, whatever the cutoff. It is quick."""

    def label(self, position: int) -> Any:
        """The name of an entry. It prints as a ket, and has `_latex_`."""

    def labels(self) -> Iterator[Any]:
        """The names of all entries, in order."""
        return map(self.label, range(self.size))

    def index(self, label: Any) -> int | None:
        """The position of the entry that a user names, or None if the basis lacks it."""


class Compiled(Protocol):
    """An operator, ready to act on one basis, and on those derived from it that reach no higher."""

    def between(self, target: Part, source: Part) -> Action:
        """The exact operator, from the entries of `source` to those of `target`.

        An operator with the probe's creator leads from singlets to the adjoint sector.
        """

    def on_vacuum(self) -> Array | None:
        """O|0⟩ as a vector of the basis. It is exactly 0 where the relations of finite N make it vanish.

        It may be None if the state has parts under the cutoff that no vector of the basis can hold.
        """


class Cost(NamedTuple):
    """A forecast for finding a few levels on two cores."""

    seconds: float
    bytes: float
    building: float = 0.0  # the part of the seconds that goes to tables, anew for each Hamiltonian
    products: float = 0.0  # the part that goes to USUAL_PRODUCTS products of H with a real vector
    columns: float = 0.0  # the further products that an explicit matrix takes, for each of its columns


class Engine(Protocol):
    """A way to build operators. Its operators have values for all parameters but N, and are not yet traceless."""

    @property
    def name(self) -> str:
        """As `--engine` takes it."""

    @property
    def kind(self) -> str:
        """The "kind" in the keys of its bases. Engines of one kind give the same matrices."""

    @property
    def needs_gap(self) -> bool:
        """Whether it asks GAP for each new space. That is slow, and workers cannot do it."""

    def basis(self, request: Request, hamiltonian: Problem | None) -> Basis:
        """Choose a basis, once for a job. The Hamiltonian is known to conserve the selection.

        An engine that cannot serve raises `UnsupportedError` or `TooLargeError` with the cause.
        """

    def restore(self, request: Request, key: Key) -> Basis:
        """The basis that a file records."""

    def cost(self, basis: Basis, hamiltonian: Operator, vectors: int) -> Cost:
        """With room for so many real vectors. It builds nothing."""

    def require_room(self, basis: Basis, hamiltonian: Operator | None, vectors: int) -> None:
        """Raise `TooLargeError` at once unless the basis, the Hamiltonian's tables and so many real vectors fit."""

    def require_operators(self, basis: Basis, operators: Callable[[], Iterable[Operator]]) -> None:
        """Raise `TooLargeError` at once if the degree of one is too high. They are read only if they are asked for."""
        return

    def compile(self, operator: Operator, basis: Basis) -> Compiled:
        """Tables are built on need, and shared between the actions of the result."""
