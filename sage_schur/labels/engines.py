"""The two engines that work on labels, with what a job will cost and the refusal of one that will not fit."""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basis.matrices import Matrices
from ..basis.protocols import Basis, Compiled, Cost, Engine, Key, Part
from ..basis.request import Request
from ..basis.selection import Selection
from ..errors import TooLargeError, UnsupportedError
from ..lattice.action import engine_bytes_per_label
from ..lattice.rim_hooks import entry_weight
from ..models.context import Problem
from ..operators.algebra import Operator
from ..support.linear import Action
from ..support.memory import memory_limit, require_memory, size_text
from ..support.numbers import Array
from ..young.counting import count_text
from ..young.series import without_u1
from ..young.shapes import MAX_BOXES
from .basis import KEY, LabelBasis, cells_of, labels_by_level
from .blocks import CosetsBlocks, LatticeBlocks, StoredMatrix, explicit_part, on_vacuum

# All these are fitted to docs/benchmarks.md.
_BASELINE_BYTES = 2.5e8  # Python, NumPy and Numba
_BASELINE_SECONDS = 0.7
_EXPLICIT_SECONDS = 8e-6  # for each label
_SECONDS_PER_BYTE = 1.5e-8  # a matrix-free solve takes about as long as its tables are large
_EXPLICIT_BUILDING = 0.6  # the share of those seconds that goes to tables
_BUILDING = 0.15
_PRODUCTS_PER_COLUMN = 0.3  # since a column reaches only the neighbours of its cell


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
        self._require_labels(request)
        return LabelBasis(request)

    def _require_labels(self, request: Request) -> None:
        matrices = request.matrices
        if not matrices.is_unitary:
            fault = f"serves U(N) and SU(N), and not {matrices.group}({matrices.N})"
        elif matrices.has_dynkin_labels:
            fault = f"serves singlets and adjoints, and not the irrep {matrices.irrep}"
        elif request.selection.flavour is not None:
            fault = "cannot fix a flavour"
        else:
            return
        raise UnsupportedError(f"the {self.name} engine {fault}; use the multiplets engine")

    def restore(self, request: Request, key: Key) -> Basis:
        if key != KEY:
            raise UnsupportedError(f"the basis {dict(key)!s:.80} is not one that this version knows")
        self._require_labels(request)
        return LabelBasis(request)

    def cost(self, basis: Basis, hamiltonian: Operator, vectors: int) -> Cost:
        return _forecast(basis.request, hamiltonian, vectors)

    def require_room(self, basis: Basis, hamiltonian: Operator | None, vectors: int) -> None:
        _require_room(basis.request, hamiltonian, vectors)

    def compile(self, operator: Operator, basis: Basis) -> Compiled:
        return _OnLabels(operator, basis, self)

    @abstractmethod
    def blocks(self, operator: Operator, basis: Basis) -> LatticeBlocks | CosetsBlocks:
        """The operator between any two sets of cells."""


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


def _entry_weight(hamiltonian: Operator, matrices: Matrices) -> float | None:
    """That of `rim_hooks` if the whole operator has an explicit matrix, and else None."""
    in_group = matrices.in_group(hamiltonian)
    return entry_weight(in_group) if explicit_part(in_group, matrices) == in_group else None


def _bytes_per_label(request: Request, hamiltonian: Operator | None, vectors: int) -> float:
    matrices = request.matrices
    selection = request.selection
    own = 8 * (vectors + len(matrices.species))  # no cell is empty, so this covers their degrees
    if hamiltonian is None:
        return own + 100 + 8 * min(matrices.N, request.most_quanta)
    rows = min(matrices.N, request.most_quanta + 1)
    weight = _entry_weight(hamiltonian, matrices)
    if weight is not None:
        return own + 100 + 8 * rows + 2 * min(rows, 6) * weight
    if selection.degrees is not None:  # all cells below are counted, and few of them are alike
        return own + engine_bytes_per_label((False, False), rows, is_thin=False)
    is_thin = bool(selection.parity or selection.charges or selection.spin or matrices.has_probe)
    return own + engine_bytes_per_label(matrices.fermionic, rows, is_thin)


def _labels_in_tables(request: Request) -> tuple[list[float], bool]:
    """As `labels_by_level`. Given degrees, the tables need all cells below."""
    rule = request.rule
    if request.selection.degrees is not None:
        rule = replace(rule, floors=(), equations=(), parity=None)
    return labels_by_level(rule, request.matrices, request.cutoff)


def _forecast(request: Request, hamiltonian: Operator, vectors: int) -> Cost:
    """For the lattice. The time is that of a quartic Hamiltonian of a few matrices."""
    request = replace(request, cutoff=min(request.cutoff, MAX_BOXES))
    labels = sum(_labels_in_tables(request)[0])
    tables = labels * _bytes_per_label(request, hamiltonian, vectors)
    is_explicit = _entry_weight(hamiltonian, request.matrices) is not None
    seconds = _EXPLICIT_SECONDS * labels if is_explicit else _SECONDS_PER_BYTE * tables
    building = seconds * (_EXPLICIT_BUILDING if is_explicit else _BUILDING)
    columns = 0.0 if is_explicit else _PRODUCTS_PER_COLUMN
    return Cost(_BASELINE_SECONDS + seconds, _BASELINE_BYTES + tables, building, seconds - building, columns)


def _require_room(request: Request, hamiltonian: Operator | None, vectors: int) -> None:
    """Raise `TooLargeError` with the number of states, the memory needed and a cutoff that would fit."""
    asked = request.cutoff
    request = replace(request, cutoff=min(asked, MAX_BOXES))
    limit = memory_limit(request.max_memory)
    per_label = _bytes_per_label(request, hamiltonian, vectors)
    if _BASELINE_BYTES + per_label * _quick_bound(request) <= limit:
        return

    counts, exact = _labels_in_tables(request)
    needed = _BASELINE_BYTES + per_label * sum(counts)
    if request.selection.degrees is not None:
        states = count_text(sum(counts), exact=False)
        job = f"the degrees {request.selection.degrees} and those below have {states} states; that"
        require_memory(needed, job, "lower them or raise --max-memory", request.max_memory)
    if needed <= limit:
        return

    cause = f"cutoff {request.cutoff} has {_held(request, counts, exact)} and needs about {size_text(needed)}"
    if asked > request.cutoff:
        cause = f"cutoff {asked} is too high: even {cause}"
    fitting = _highest_fitting_cutoff(request, hamiltonian, vectors, counts, limit)
    cure = f"cutoff {fitting} would fit, or raise --max-memory"
    if fitting is None:
        cure = "lower N, or raise --max-memory"
    if fitting is None and 0 in request.matrices.weights:
        cure = "a species of weight 0 is filled in every way at any cutoff, so give --weights 1, or lower N"
    raise TooLargeError(f"{cause}, but {size_text(limit)} is allowed; {cure}")


def _quick_bound(request: Request) -> float:
    """On the number of labels, with no counting."""
    quanta = request.most_quanta
    if quanta >= 200:
        return float("inf")
    return 4.0 * (quanta + 1) * (len(request.matrices.species) + 1) ** min(quanta, 100)


def _held(request: Request, counts: list[float], exact: bool) -> str:
    """The number of states, in words."""
    matrices = request.matrices
    labels = f"{count_text(sum(counts), exact)} states"
    if matrices.group != "SU":
        return labels
    if exact and request.selection == Selection() and matrices.weights == (1,) * matrices.D:
        states = count_text(sum(without_u1(list(map(int, counts)), [(1, False)] * matrices.D)), exact)
        return f"{states} states, held among {labels} of U({matrices.N}),"
    return f"its states held among {labels} of U({matrices.N}),"


def _highest_fitting_cutoff(
    request: Request, hamiltonian: Operator | None, vectors: int, counts: list[float], limit: float
) -> int | None:
    """One at which `_require_room` passes and the sector has labels. None if there is none.

    Each trial is counted anew, since both the estimate of a level and the bytes for a label depend on the cutoff.
    """

    def fits(cutoff: int, counts: list[float]) -> bool:
        per_label = _bytes_per_label(replace(request, cutoff=cutoff), hamiltonian, vectors)
        return _BASELINE_BYTES + per_label * sum(counts[: cutoff + 1]) <= limit

    cutoff = request.cutoff
    while not fits(cutoff, counts):
        cutoff = bisect_left(range(cutoff), True, key=lambda trial: not fits(trial, counts)) - 1
        if cutoff < 0:
            return None
        counts = _labels_in_tables(replace(request, cutoff=cutoff))[0]
    return cutoff if any(counts) else None
