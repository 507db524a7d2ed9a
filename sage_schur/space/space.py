"""The truncated space of states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..basis.matrices import Frequency, Matrices, species_text
from ..basis.protocols import Basis
from ..basis.request import Request
from ..basis.selection import Parity, Selection
from ..errors import ParameterError, SpaceMismatchError, TooLargeError
from ..models.context import Context
from ..operators.terms import MAX_MATRICES
from ..support.display import Typeset
from ..support.numbers import Array, Integer, Integers, Number, Numbers, integer, listed
from ..young.cell_basis import Label, as_label
from ..young.shapes import MAX_BOXES
from .engines import RELEASED_BASIS, choose_basis, engine_for, engines_named, restore_basis
from .options import Charges, Parities, explains_options, model_options, request_for

# The search for the first states of an empty sector goes so many quanta higher, or to vectors so long.
_SEARCHED_QUANTA = 12
_SEARCHED_SIZE = 1e8


@explains_options
class Space(Typeset):
    """The gauge-invariant states of some N×N matrices up to a cutoff, or one sector of them.

    The basis is that of the normalised states |R, r, a, b⟩ at the given frequency, and a vector has one entry
    for each of the `size` labels. SU(N), a spin, a C parity and the adjoint sector are subspaces of those
    vectors, so their `dimension` is smaller.

    fermions    the names of the fermionic matrices, or their number, for psi1, psi2, …

    >>> space = Space(D=2, N=3, cutoff=6, group="SU")
    >>> space.size, space.dimension
    (215, 51)
    >>> space.index(space.label(100))
    100
    >>> Space(D=3, N=2, cutoff=6, group="SU", spin=2).dimension
    7
    """

    basis: Basis
    context: Context  # in which expressions are read

    def __init__(
        self,
        D: Integer,
        N: Integer,
        cutoff: Integer | None = None,
        *,
        group: str = "U",
        frequency: Numbers = 1,
        parity: Parities | None = None,
        degrees: Integers | None = None,
        fermions: Integer | Sequence[str] = 0,
        weights: Integers | None = None,
        charge: Charges | None = None,
        spin: Number | None = None,
        c_parity: str | None = None,
        irrep: Integers | None = None,
        max_memory: Number | None = None,
    ) -> None:
        options = model_options(locals()) | {"N": N}
        names = _fermion_names(fermions)
        self.context = Context.plain(integer(D, "D", 0 if names else 1, MAX_MATRICES), names)
        _, self.basis = choose_basis(engines_named("auto"), request_for(options, self.context), None)
        integer(self.cutoff, "the cutoff", 0, MAX_BOXES)

    @classmethod
    def of(cls, basis: Basis, context: Context) -> Space:
        """On a basis that is already chosen. The constructor is the user's, and chooses."""
        integer(basis.request.cutoff, "the cutoff", 0, MAX_BOXES)
        space = cls.__new__(cls)
        space.basis = basis
        space.context = context
        return space

    def as_json(self) -> dict[str, Any]:
        """All that defines the space, for files and checkpoints."""
        return {
            "matrices": self.matrices.as_json(),
            "selection": self.selection.as_json(),
            "context": self.context.as_json(),
            "cutoff": self.cutoff,
            "basis": dict(self.basis.key),
        }

    @staticmethod
    def from_json(parts: Mapping[str, Any]) -> Space:
        """The inverse of `as_json`."""
        matrices = Matrices.of(**parts["matrices"])
        selection = Selection.from_json(parts["selection"], matrices)
        request = Request(matrices, selection, integer(parts["cutoff"], "the cutoff"))
        return Space.of(restore_basis(request, parts.get("basis", RELEASED_BASIS)), Context.from_json(parts["context"]))

    def arguments(self) -> dict[str, Any]:
        """The options that ask a solver for this space, as JSON values. Most are left out where they are not set."""
        frequency = list(map(str, self.frequency)) if isinstance(self.frequency, tuple) else str(self.frequency)
        arguments = {"D": self.D, "N": self.N, "cutoff": self.cutoff, "group": self.group, "frequency": frequency}
        if self.fermions or set(self.weights) != {1}:
            arguments["weights"] = self.weights
        arguments |= self.selection.options()
        if self.irrep != "singlet":
            arguments["irrep"] = self.irrep
        if self.basis.key != RELEASED_BASIS:
            arguments["engine"] = engine_for(self.basis.key).name
        return arguments

    @property
    def request(self) -> Request:
        return self.basis.request

    @property
    def matrices(self) -> Matrices:
        return self.request.matrices

    @property
    def selection(self) -> Selection:
        return self.request.selection

    @property
    def cutoff(self) -> int:
        return self.request.cutoff

    @property
    def max_memory(self) -> Any:
        return self.request.max_memory

    @property
    def D(self) -> int:
        """The number of bosonic matrices."""
        return self.matrices.D

    @property
    def N(self) -> int:
        return self.matrices.N

    @property
    def group(self) -> str:
        return self.matrices.group

    @property
    def irrep(self) -> str:
        return self.matrices.irrep

    @property
    def fermions(self) -> tuple[str, ...]:
        """The names of the fermionic matrices."""
        return self.context.fermions

    @property
    def frequency(self) -> Frequency:
        """That of the basis: a fraction, or a tuple with one for each boson if they differ."""
        return self.matrices.frequency

    @property
    def weights(self) -> tuple[int, ...]:
        """What a quantum of each species counts towards the cutoff."""
        return tuple(species.weight for species in self.matrices.bosons + self.matrices.fermions)

    @property
    def parity(self) -> Parity:
        return self.selection.parity

    @property
    def degrees(self) -> tuple[int, ...] | None:
        return self.selection.degrees

    @property
    def size(self) -> int:
        """The number of labels, and the length of a vector."""
        return self.basis.size

    @property
    def dimension(self) -> int:
        """The number of independent states. A multiplet, of spin or of the gauge group, counts once."""
        return self.basis.dimension

    @property
    def levels(self) -> Array:
        """The level of each label: its number of quanta, each counted with its weight."""
        return self.basis.levels

    @property
    def is_truncated(self) -> bool:
        """Whether a higher cutoff could add states."""
        return self.request.is_truncated

    @property
    def highest_level(self) -> int | None:
        """A level above which this sector has no states at any cutoff. None if there is no such level."""
        return self.request.highest_level

    def projector(self) -> LinearOperator:
        """The orthogonal projector on the physical states, as a matrix-free SciPy operator.

        >>> space = Space(D=1, N=2, cutoff=4, group="SU")
        >>> round(float(np.trace(space.projector() @ np.eye(space.size))), 9), space.size
        (3.0, 9)
        """

        def project(vectors: Array) -> Array:
            return self.basis.project(1.0 * np.reshape(vectors, (self.size, -1)))

        return LinearOperator((self.size, self.size), project, project, project, float, project)

    def labels(self) -> Iterator[Label]:
        """All labels, in order: by level, by number of quanta, by decreasing degrees, then by r, R, a and b."""
        return self.basis.labels()

    def label(self, index: Integer) -> Label:
        """The label at a position."""
        return self.basis.label(integer(index, "the index of a label", 0, self.size - 1))

    def index(self, label: Label | str | Sequence[Any]) -> int:
        """The position of a label, which for one matrix may be just a shape."""
        position = self.basis.index(label)
        if position is None:
            raise SpaceMismatchError(f"{as_label(label)} is no label of the {self}")
        return position

    def __eq__(self, other: object) -> bool:
        """Whether a vector means the same state in both."""
        if not isinstance(other, Space):
            return NotImplemented
        is_same_basis = self.request == other.request and self.basis.key == other.basis.key
        return is_same_basis and self._reordered(other) is None

    def __hash__(self) -> int:
        return hash(self.request)

    def _reordered(self, other: Space) -> tuple[str, str] | None:
        """The two declarations, if a name has different places in them. Other matrices are matched by place."""
        for keyword, ours, theirs in (
            ("fermions", self.fermions, other.fermions),
            ("matrices", self.context.bosons, other.context.bosons),
        ):
            if any(ours.index(name) != theirs.index(name) for name in set(ours) & set(theirs)):
                return f"{keyword} {','.join(ours)}", f"{keyword} {','.join(theirs)}"
        return None

    def require_related(self, other: Space) -> None:
        """Refuse a space whose entries cannot be compared with these, whatever its cutoff and its sector."""
        declarations = self._reordered(other)
        if declarations is not None:
            ours, theirs = declarations
            raise SpaceMismatchError(
                f"these belong to different spaces: one has the {ours}, and the other the {theirs}; "
                f"declare them in the same order for both, as in '{ours}; …'"
            )
        our_key = dict(self.basis.key)
        their_key = dict(other.basis.key)
        if our_key["kind"] != their_key["kind"]:
            raise SpaceMismatchError(
                f"these belong to different spaces: one has a basis of {our_key['kind']}, and the other of "
                f"{their_key['kind']}; give both the same engine"
            )
        if our_key != their_key:
            raise SpaceMismatchError(
                f"these belong to different spaces: each has a basis that was fitted to its Hamiltonian, "
                f"{our_key!s:.80} and {their_key!s:.80}; solve both with the lattice engine"
            )

    def require_same(self, other: Space) -> None:
        """Raise `SpaceMismatchError`, with the cure, unless the two are equal."""
        if self == other:
            return
        self.require_related(other)
        cure = ""
        if self.matrices == other.matrices:
            cure = "; move a state with state.in_space(space)"
        elif self.D == other.D and self.frequency != other.frequency:
            cure = "; an automatic frequency follows the couplings, so solve the second with frequency=first.frequency"
        elif self.matrices.planes != other.matrices.planes:
            cure = "; a spin or a charge such as L12 changes the basis, so give both the same, as charge='L12'"
        raise SpaceMismatchError(f"these belong to different spaces: the {self}, and the {other}{cure}")

    def _frequency_text(self, digits: int) -> str:
        each = self.frequency if isinstance(self.frequency, tuple) else [self.frequency]
        return ",".join(f"{float(omega):.{digits}g}" for omega in each)

    def __repr__(self) -> str:
        kind = "adjoint multiplets" if self.matrices.has_probe else "singlets"
        if self.matrices.has_dynkin_labels:
            kind = f"multiplets of the irrep {self.irrep}"
        phrases = [f"of degrees {self.degrees}" if self.degrees else f"up to cutoff {self.cutoff}"]
        if set(self.weights) != {1}:
            phrases.append(f"weights {','.join(map(str, self.weights))}")
        phrases += self.selection.phrases()
        if self.D:
            phrases.append(f"at frequency {self._frequency_text(12)}")
        return f"{self.group}({self.N}) {kind} of {species_text(self.D, len(self.fermions))} {', '.join(phrases)}"

    def _latex_(self) -> str:
        extent = rf"\underline{{n}} = {self.degrees}" if self.degrees else rf"n \le {self.cutoff}"
        species = f"D = {self.D}"
        if self.fermions:
            species += rf",\ F = {len(self.fermions)}"
        group = rf"\mathrm{{{self.group}}}({self.N})"
        if self.matrices.has_probe:
            group += r",\,\mathrm{adj}"
        elif self.matrices.has_dynkin_labels:
            group += rf",\,[{self.irrep}]".replace("x", r"] \times [")
        return (
            rf"\mathcal{{H}}_{{{group}}}^{{{species}}}"
            rf"\left({extent},\ \omega = {self._frequency_text(6)}\right),\quad \dim = {self.dimension}"
        )


def why_empty(space: Space) -> str:
    """For a space with no states: the cause, or the lowest cutoff at which it has some."""
    if space.matrices.has_probe and space.N == 1:
        return "at N = 1 every state is a singlet, so there is no adjoint sector"
    none = f"there are no {space}"
    if not space.matrices.is_unitary and space.selection.c_parity == "odd":
        return f"{none}, nor at any cutoff: for {space.group}(N), C changes no matrix; choose another sector"
    if not space.is_truncated:
        return f"{none}; choose another sector"
    if (space.group, space.N, space.selection.c_parity) == ("SU", 2, "odd"):
        return f"{none}, nor at any cutoff: for SU(2), C is a gauge transformation; choose another sector"
    lowest = space.request.lowest_level
    if lowest is None:
        return f"{none}, nor at any cutoff: no numbers of quanta meet the conditions; choose another sector"

    searched = max(space.cutoff, lowest - 1)
    last = min(MAX_BOXES, searched + _SEARCHED_QUANTA * space.matrices.heaviest_weight)
    with suppress(TooLargeError):
        while searched < last and sum(space.basis.sizes_by_level(searched + 1)) < _SEARCHED_SIZE:
            searched += 1
            if space.basis.derived(replace(space.request, cutoff=searched)).dimension:
                return f"{none}; raise the cutoff to {searched}, where the first lie, or choose another sector"
    return f"{none}; the sector has none below cutoff {searched + 1}, and may have none at all"


def _fermion_names(fermions: Any) -> tuple[str, ...]:
    items = [item.strip() if isinstance(item, str) else item for item in listed(fermions)]
    if all(isinstance(item, str) and item.isidentifier() for item in items):
        if len(set(items)) < len(items):
            raise ParameterError("two fermions have the same name")
        return tuple(items)
    return tuple(f"psi{k + 1}" for k in range(integer(fermions, "the number of fermions", 0, MAX_MATRICES)))
