"""A symbolic matrix as the fields of a file.

Format 1 numbers the cells of all bosons up to the cutoff, and gives each piece one monomial in a common frequency.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from ..language.parser import parse
from ..models.reading import Written
from ..operators.algebra import Operator, as_scalar
from ..operators.printing import Plain
from ..operators.scalars import FREQUENCY_NAME, ONE, Scalar, frequency_name
from ..young.cell_basis import as_label
from .blocks import Block
from .matrix import Cell, Piece, SymbolicMatrix

Fields = dict[str, Any]


def _frequency_names(D: int) -> list[str]:
    return [FREQUENCY_NAME, *map(frequency_name, range(D))]


def _monomial_fields(monomial: Scalar, D: int) -> Fields:
    """A number times powers of the roots of the frequencies, which the expression language cannot spell."""
    names = _frequency_names(D)
    ((factors, _),) = monomial.items()
    powers = dict(factors)

    def power_of_root(name: str) -> int:
        return 2 * powers.get(("name", name), 0) + powers.get(("root", Scalar.named(name).items()), 0)

    common, *each = map(power_of_root, names)
    rest = monomial.substitute(dict.fromkeys(names, ONE))
    return {"factor": Plain().scalar(rest), "root_frequency_power": common, "root_frequency_powers": each}


def _monomial(fields: Fields, D: int) -> Scalar:
    result = as_scalar(parse(fields["factor"]))
    powers = [fields["root_frequency_power"], *fields.get("root_frequency_powers", [0] * D)]
    for name, power in zip(_frequency_names(D), powers, strict=True):
        result = result * Scalar.named(name).sqrt() ** power
    return result


def to_fields(matrix: SymbolicMatrix) -> Fields:
    """The keyword arguments from which `from_fields` makes the matrix again."""
    number = {degrees: j for j, degrees in enumerate(matrix.cells)}
    cells = [
        {
            "number": j,
            "degrees": degrees,
            "labels": list(map(str, cell.labels)),
            "squares": list(map(str, cell.squares)),
        }
        for j, (degrees, cell) in enumerate(matrix.cells.items())
    ]
    pieces = [
        {
            "monomials": [_monomial_fields(Scalar(dict([item])), matrix.D) for item in piece.factor.items()],
            "bra": number[piece.bra],
            "ket": number[piece.ket],
            "block": piece.block.arrays(),
        }
        for piece in matrix.pieces
    ]
    written: Fields = matrix.written._asdict() | {"defaults": dict(matrix.written.defaults)}
    del written["remarks"]
    if matrix.written.rotations:
        count, planes = matrix.written.rotations
        written["rotations"] = [count, [[*plane, text] for plane, text in planes.items()]]
    sizes = {"cutoff": matrix.cutoff, "rows": matrix.rows, "group": matrix.group}
    return written | sizes | {"cells": cells, "pieces": pieces}


def from_fields(
    operator: Operator,
    defaults: Fields,
    D: int,
    cutoff: int,
    rows: int,
    cells: list[Fields],
    pieces: list[Fields],
    group: str = "U",
    **more: Any,
) -> SymbolicMatrix:
    """The matrix that `to_fields` described, in any format. `more` holds the other fields of `Written`."""
    by_degrees = {}
    degrees = {}  # by the cell's number
    for fields in cells:
        cell = Cell(list(map(as_label, fields["labels"])), list(map(Fraction, fields["squares"])))
        number = fields["number"]
        degrees[number] = tuple(fields.get("degrees") or cell.labels[0].degrees)
        by_degrees[degrees[number]] = cell
    read = []
    for fields in pieces:
        block = Block.from_arrays(fields["block"])
        bra = degrees[fields["bra"]]
        ket = degrees[fields["ket"]]
        for side, places in ((bra, block.bra_rows), (ket, block.ket_rows)):
            inside = np.isin(places, range(len(by_degrees[side].labels))).all()
            if len(places) != len(block.polynomials.numerators) or not inside:
                raise ValueError("an entry outside its block")
        factor = Scalar.total(_monomial(monomial, D) for monomial in fields.get("monomials", [fields]))
        read.append(Piece(factor, bra, ket, block))
    more = {name: tuple(value) if isinstance(value, list) else value for name, value in more.items()}
    if more.get("rotations"):
        count, planes = more["rotations"]
        more["rotations"] = count, {(I, J): text for I, J, text in planes}
    return SymbolicMatrix(Written(operator, D, defaults, **more), cutoff, rows, by_degrees, read, group)
