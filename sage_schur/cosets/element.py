"""One matrix element, from two rows of the character tables."""

from collections.abc import Mapping
from typing import Any

from ..errors import ParameterError, SpaceMismatchError
from ..groups.characters import LabelLike
from ..groups.gap import require_table
from ..groups.tables import class_count, occupied
from ..models.context import Problem, read_problem
from ..models.parameters import given_names
from ..models.reading import bosons_among, read_hamiltonian, read_written
from ..operators.properties import for_group
from ..operators.scalars import Scalar
from ..operators.to_sage import sage_polynomial
from ..support.memory import require_memory
from ..support.types import Number, Numbers
from ..young.cell_basis import Label, as_label
from .blocks import Characters, block_of
from .matrix import DEFAULT_FREQUENCY, Cell, Source, block_entry, fermions_of, for_each_boson, frequency_values
from .parts import Parts


def _one_row(label: Label, fermions: int) -> Characters:
    degrees, fermions = occupied(label.degrees, fermions)
    if len(degrees) == 1 and not fermions:
        require_table(sum(label.R))
    else:
        needed = 16 * min(class_count(degrees), 1e100) ** 2
        require_memory(needed, f"the character table of {label}", "use smaller shapes")
    short = label._replace(r=tuple(filter(None, label.r)) or ((),))
    row = Characters(degrees, fermions, len(label.R), short)
    if not row.has(short):
        conjugated = ", or with its fermionic shapes conjugated," * bool(fermions)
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
    labels = as_label(bra), as_label(ket)
    written, valued, _ = _read(operator, len(labels[0].r), parameters, complete)
    fermions = fermions_of(written)
    D = len(labels[0].r) - fermions
    if len(labels[1].r) != len(labels[0].r):
        raise SpaceMismatchError("the bra and the ket are labels for different numbers of matrices")
    if written.D > D:
        raise ParameterError(
            f'with {written.D + fermions} matrices a label is "R; r_1; …; r_D; a; b", as in "2; 1; 1; 0; 0" for two'
            + "; the fermions' shapes follow the bosons'" * bool(fermions)
        )
    omegas = for_each_boson(frequency_values(frequency), D)
    parts = Parts(for_group(valued, group), D, fermions)
    rows = [_one_row(label, fermions) for label in labels]
    degrees, factors = parts.between(labels[0].degrees, labels[1].degrees)
    summands = [
        factor * block_entry(block, 0, *(Cell(row.labels, row.squares) for row in rows))
        for part, factor in factors.items()
        if len((block := block_of(part, degrees, *rows)).bra_rows)
    ]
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
