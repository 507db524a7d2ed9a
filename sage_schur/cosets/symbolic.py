"""Run the paper's algorithm: on a set of cells, on all cells up to a cutoff, or for one matrix element."""

from collections.abc import Mapping, Sequence
from functools import cache
from operator import add
from typing import Any

import numpy as np

from ..errors import ParameterError, SpaceMismatchError, TooLargeError
from ..groups.characters import LabelLike
from ..groups.gap import MAX_TABLE_BOXES, require_table
from ..groups.tables import class_count, occupied, spread
from ..models.context import Problem, read_problem
from ..models.parameters import given_names
from ..models.reading import Written, bosons_among, read_hamiltonian, read_written
from ..operators.properties import as_unitary_group, for_group
from ..operators.scalars import Scalar
from ..operators.to_sage import sage_polynomial
from ..support.memory import memory_limit, require_memory, size_text
from ..support.numbers import Array, Integer, Integers, Number, Numbers, integer
from ..support.progress import progress
from ..young.cell_basis import Label, as_label
from ..young.cell_rule import CellRule, distinct_rows, species_weights
from ..young.counting import cell_dimensions
from ..young.shapes import MAX_BOXES
from .blocks import Characters, block_of
from .contraction import Degrees, Parts
from .matrix import (
    DEFAULT_FREQUENCY,
    Cell,
    Piece,
    Source,
    SymbolicMatrix,
    block_entry,
    fermions_of,
    for_each_boson,
    frequency_values,
)

_MAX_CELLS = 200_000
_SAGE_BYTES = 5e8
_BYTES_PER_LABEL = 400
_BYTES_PER_CHARACTER = 32


def _needed_memory(cells: Array, rows: int) -> float:
    """The character tables dominate, with a row for each label and a column for each class."""
    packed = np.take_along_axis(cells, np.argsort(cells == 0, axis=1, kind="stable"), axis=1)
    patterns, numbers = distinct_rows(packed)  # cells that differ only by empty species share a table
    most_rows = max(1, min(rows, int(cells.sum(axis=1).max())))
    labels = cell_dimensions(patterns, (False,) * cells.shape[1], most_rows).astype(float)  # fermions have fewer
    classes = np.array([min(class_count(tuple(degrees)), 1e100) for degrees in patterns.tolist()])
    entries = np.where(np.count_nonzero(patterns, axis=1) > 1, labels, classes) * classes  # GAP gives whole tables
    return _SAGE_BYTES + _BYTES_PER_LABEL * labels[numbers].sum() + _BYTES_PER_CHARACTER * entries.sum()


def _too_large(job: str, needed: float, limit: float, cure: str = "") -> TooLargeError:
    return TooLargeError(
        f"{job} needs at least {size_text(needed)} on the cosets engine, but {size_text(limit)} is allowed; "
        f"{cure}use the lattice engine or raise --max-memory"
    )


def _require_room(cells: Array, rows: int, max_memory: Number | None) -> None:
    """Refuse the cells unless their tables fit. The small ones are weighed first, so a refusal is quick."""
    boxes = cells.sum(axis=1)
    limit = memory_limit(max_memory)
    require_table(int(boxes.max(initial=0)))
    for most in np.unique(boxes).tolist():
        needed = _needed_memory(cells[boxes <= most], rows)
        if needed > limit:
            cure = f"stay below {most} boxes, or " if most > boxes.min() else ""
            raise _too_large(f"a space with {boxes.max()} boxes", needed, limit, cure)


def build_matrix(
    written: Written,
    fermionic: Sequence[bool],
    cells: Array,
    rows: int,
    group: str = "U",
    max_memory: Number | None = None,
    cutoff: int | None = None,
) -> SymbolicMatrix:
    """The matrix on the cells, given as rows of degrees, for N up to `rows`. For "SU" the letters are traceless."""
    fermions = sum(fermionic)
    if fermions_of(written) != fermions:
        written = written._replace(fermions=tuple(f"psi{k + 1}" for k in range(fermions)))
    written = written._replace(D=len(fermionic) - fermions)
    _require_room(cells, rows, max_memory)
    parts = Parts(for_group(written.operator, _unitary(group)), written.D, fermions)

    @cache  # cells that differ only by empty species share a table
    def shared(degrees: Degrees, fermions: int) -> Characters:
        return Characters(degrees, fermions, rows)

    characters = {degrees: shared(*occupied(degrees, fermions)) for degrees in map(tuple, cells.tolist())}
    pieces = _pieces(parts, {degrees: cell for degrees, cell in characters.items() if cell.labels})
    found = {degrees: Cell(spread(cell.labels, degrees), cell.squares) for degrees, cell in characters.items()}
    if cutoff is None:
        cutoff = int((cells @ (written.weights or (1,) * len(fermionic))).max(initial=0))
    return SymbolicMatrix(written, cutoff, rows, found, pieces, group)


def _pieces(parts: Parts, characters: Mapping[Degrees, Characters]) -> list[Piece]:
    """The blocks of all parts between these cells, the smallest first."""
    neighbours = [(tuple(map(add, ket, shift)), ket) for ket in characters for shift in parts.shifts]
    joined = [(bra, ket) for bra, ket in neighbours if bra in characters]
    joined.sort(key=lambda cells: max(map(sum, cells)))
    work = np.cumsum([len(characters[bra].labels) * len(characters[ket].labels) + 1000 for bra, ket in joined])
    shared_block = cache(block_of)
    pieces = []
    with progress("character sums") as report:
        for done, (bra, ket) in zip(work, joined):
            degrees, factors = parts.between(bra, ket)
            for part, factor in factors.items():
                pieces.append(Piece(factor, bra, ket, shared_block(part, degrees, characters[bra], characters[ket])))
            report(done / work[-1])
    return pieces


def _cells_up_to(rule: CellRule, cutoff: int, rows: int, max_memory: Number | None) -> Array:
    """Climb level by level, so that far too high a cutoff is refused before its cells are listed."""
    limit = memory_limit(max_memory)
    for level in range(cutoff + 1):
        cells = rule.cells(level, _MAX_CELLS)
        boxes = int(cells.sum(axis=1).max())
        if boxes > MAX_TABLE_BOXES:
            boxes_at_cutoff = cutoff // max(1, min(rule.weights))
            require_table(max(boxes_at_cutoff, boxes))
        needed = _needed_memory(cells, rows)
        if needed > limit:
            cure = f"cutoff {level - 1} would fit, or " if level else ""
            raise _too_large(f"cutoff {cutoff}", needed, limit, cure)
    return cells


def symbolic_matrix(
    operator: Source,
    cutoff: Integer,
    *,
    D: Integer | None = None,
    max_N: Integer | None = None,
    max_memory: Number | None = None,
    group: str = "U",
    weights: Integers | None = None,
) -> SymbolicMatrix:
    """Run the paper's algorithm: the matrix of an operator, with entries that are polynomials in N.

    operator    text, the name of a model, an `Operator` or a `pathlib.Path`; it may have fermions
    cutoff      the highest level of a label
    D           the number of bosonic matrices, if more than the expression shows
    max_N       leave out the shapes with more rows, which is quicker; the matrix then serves up to this N
    max_memory  such as "8GB"; a larger job is refused
    group       "U", or "SU" to make every letter traceless, which brings in powers of 1/N
    weights     what a quantum of each species adds to the level; by default 1, or the model's own

    >>> symbolic_matrix("tr(X^2)", 2, group="SU").entry([], [])
    N^2 - 1
    """
    written = read_hamiltonian(operator, D)
    cutoff = integer(cutoff, "the cutoff", 0, MAX_BOXES)
    group = _unitary(group)
    fermionic = (False,) * written.D + (True,) * fermions_of(written)
    if weights is not None:
        written = written._replace(weights=species_weights(weights, written.D, sum(fermionic)))
    weights = written.weights or (1,) * len(fermionic)
    if max_N is None and not all(weights):
        ones = ",".join("1" * len(weights))
        raise ParameterError(f"with a weight of 0 the number of labels grows with N; give max_N, or weights='{ones}'")
    rows = MAX_BOXES if max_N is None else integer(max_N, "max_N", 1)
    caps = tuple(cutoff // weight if weight else min(rows**2, MAX_BOXES) for weight in weights)
    cells = _cells_up_to(CellRule(weights, caps=caps), cutoff, rows, max_memory)
    if all(weights):  # with rows for every box, the matrix serves every N
        rows = max(1, min(rows, int(cells.sum(axis=1).max())))
    return build_matrix(written, fermionic, cells, rows, group, max_memory, cutoff)


def _one_row(label: Label, fermions: int) -> Characters:
    """The characters of one label."""
    degrees, fermions = occupied(label.degrees, fermions)
    if len(degrees) == 1 and not fermions:
        require_table(sum(label.R))
    else:
        needed = 16 * min(class_count(degrees), 1e100) ** 2
        require_memory(needed, f"the character table of {label}", "use smaller shapes")
    short = label._replace(r=tuple(filter(None, label.r)) or ((),))
    row = Characters(degrees, fermions, len(label.R), short)
    if not row.has(short):
        conjugated = ", or with its fermionic shapes conjugated," if fermions else ""
        raise ParameterError(f"there is no label {label}: the multiplicity of r{conjugated} in R is too small")
    return row


def _read(operator: Source, species: int, parameters: Mapping | None, complete: bool) -> Problem:
    """The labels set D only for sums that need it. A named model keeps its own D, and more matrices are idle."""
    try:
        D = None
        read_written(operator, D, given_names(parameters))
    except ParameterError:
        D = bosons_among(operator, species, parameters)
    if not complete:
        read_hamiltonian(operator, D)  # for its warnings
    return read_problem(operator, D, parameters, (), complete)


def exact_element(
    operator: Source,
    bra: LabelLike,
    ket: LabelLike,
    frequency: Numbers,
    parameters: Mapping | None,
    complete: bool,
    group: str = "U",
) -> tuple[Scalar, bool]:
    """The element, and whether it is exact. Unless `complete`, parameters may stay free."""
    bra = as_label(bra)
    ket = as_label(ket)
    written, valued, _ = _read(operator, len(bra.r), parameters, complete)
    fermions = fermions_of(written)
    D = len(bra.r) - fermions
    if len(ket.r) != len(bra.r):
        raise SpaceMismatchError("the bra and the ket are labels for different numbers of matrices")
    if written.D > D:
        order = "; the fermions' shapes follow the bosons'" if fermions else ""
        raise ParameterError(
            f'with {written.D + fermions} matrices a label is "R; r_1; …; r_D; a; b", '
            f'as in "2; 1; 1; 0; 0" for two{order}'
        )
    omegas = for_each_boson(frequency_values(frequency), D)
    parts = Parts(for_group(valued, _unitary(group)), D, fermions)
    rows = [_one_row(label, fermions) for label in (bra, ket)]
    cells = [Cell(row.labels, row.squares) for row in rows]
    degrees, factors = parts.between(bra.degrees, ket.degrees)
    summands = []
    for part, factor in factors.items():
        block = block_of(part, degrees, *rows)
        if len(block.bra_rows):  # it has one pair, or none
            summands.append(block_entry(factor, block, 0, *cells))
    has_pi = complete and bool({"pi", "π"} & set(written.operator.parameters) - given_names(parameters))  # a float
    return Scalar.total(summands).substitute(omegas), all(row.is_exact for row in rows) and not has_pi


def element(
    operator: Source,
    bra: LabelLike,
    ket: LabelLike,
    *,
    frequency: Numbers = DEFAULT_FREQUENCY,
    parameters: Mapping[str, Number] | None = None,
    group: str = "U",
) -> Any:
    """⟨bra|O|ket⟩ between the paper's unnormalised states, as a Sage polynomial in N.

    operator    text, the name of a model, an `Operator` or a `pathlib.Path`
    bra, ket    shapes, or for several matrices labels "R; r_1; …; a; b", with the fermions' shapes last
    frequency   of the basis, or a list with one for each boson; at the default X = A + A†
    parameters  values for the names in the operator; those without one stay as symbols
    group       "U", or "SU" to make the operator's letters traceless; the states stay those of U(N)

    >>> element("tr(X^4)", [], [])
    2*N^3 + N
    """
    return sage_polynomial(*exact_element(operator, bra, ket, frequency, parameters, complete=False, group=group))


def _unitary(group: str) -> str:
    return as_unitary_group(
        group, "the cosets serve U(N) and SU(N); for {}, solve at each N with the multiplets engine"
    )
