"""Restricted characters χ^{R,r}_{ab}(σ) = tr(E^{R,r}_{ab} Γ_R(σ⁻¹)), in the paper's convention.

Permutations multiply from left to right, as in GAP and Sage. The multiplicity basis is the lattice engine's.

With fermions, E maps V_r to V_r̄, where r̄ has the fermionic shapes conjugated. Then χ changes sign when two equal
fermions trade places, so its value on a class is that on the product of traces as the class is printed.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import ParameterError, SchurWarning, TooLargeError
from ..operators.matrices import Permutation, permutation_cycles
from ..support.memory import require_memory
from ..support.numbers import Array, Integer, Integers, Number, integer, integers
from ..support.sagemath import sage
from ..young.cell_basis import Label, as_label
from ..young.estimates import estimated_below
from ..young.necklaces import RestrictedClass, Words, class_of_cycles, classes_of, require_degrees, signed_class
from .tables import EXACT_BOXES, class_count, exact_table, floating_table, label_bound, labels_of

LabelLike = Label | str | Iterable[Any]  # a label, its text "R; r_1; …; a; b", a tuple (R, r, a, b), or a shape

_MAX_BOXES = 100  # so that norms stay within the range of a float
_MAX_CLASSES = 2_000_000
_MAX_SPECIES = 9  # a class spells each with one digit
_MOST_CLASSES_MADE_EXACT = 1000  # unasked, since it is quick and leaves no rounding noise


@dataclass(frozen=True, eq=False)
class CharacterTable:
    """Restricted characters: `table[i, j]` is that of `labels[i]` on `classes[j]`, as a float.

    The shapes have at most `rows` rows, and the last `fermions` of the `degrees` are those of fermions.
    """

    degrees: tuple[int, ...]
    rows: int
    labels: list[Label]
    classes: list[RestrictedClass]
    table: Array
    fermions: int = 0

    def value(self, label: LabelLike, conjugacy_class: Words) -> float:
        """The character of `label` on `conjugacy_class`. With fermions, the order of its letters sets the sign.

        >>> characters((2, 1)).value("2,1; 2; 1; 0; 0", "112")
        -0.5
        """
        label = as_label(label)
        sign, product = signed_class(conjugacy_class, len(self.degrees) - self.fermions)
        if label not in self.labels or (sign and product not in self.classes):
            raise ParameterError(f"the table has no entry for {label} and {product}")
        require_degrees(product, self.degrees)
        if not sign:  # the product vanishes
            return 0.0
        entry = float(self.table[self.labels.index(label), self.classes.index(product)])
        return sign * entry + 0.0  # adding 0.0 turns −0.0 into 0.0

    def exact(self) -> Any:
        """The table as a Sage matrix, over QQ if it can be and else with square roots. Up to 8 boxes.

        >>> characters((2, 1)).exact()
        [   1    1    1    1]
        [-1/2    1 -1/2    1]
        [-1/2   -1  1/2    1]
        [   1   -1   -1    1]
        """
        columns, squares = _exact_columns(self.degrees, self.rows, self.classes, self.fermions)
        roots = [sage().QQ((q.numerator, q.denominator)).sqrt() for q in squares]
        ring = sage().QQ if all(root.parent() is sage().QQ for root in roots) else sage().SR
        entries = [[root * k for k in row] for root, row in zip(roots, columns.tolist())]
        return sage().matrix(ring, *columns.shape, entries)

    def __repr__(self) -> str:
        classes = "1 class" if len(self.classes) == 1 else f"{len(self.classes)} classes"
        statistics = f", the last {self.fermions} fermionic" if self.fermions else ""
        return f"Restricted characters at degrees {self.degrees}{statistics}: {len(self.labels)} labels, {classes}"


def _exact_columns(
    degrees: tuple[int, ...], rows: int, classes: list[RestrictedClass], fermions: int
) -> tuple[Array, list[Fraction]]:
    """`exact_table` on these classes."""
    numerators, squares = exact_table(degrees, rows, fermions)
    place = {c: j for j, c in enumerate(classes_of(degrees, fermions))}
    with_zeros = np.column_stack([numerators, np.zeros(len(numerators), np.int64)])  # for a class that vanishes
    return with_zeros[:, [place.get(c, -1) for c in classes]], squares


def as_degrees(degrees: Integers) -> tuple[int, ...]:
    """Convert what a user gave as the degrees of a table, and refuse them if they are past the limits."""
    result = integers(degrees, "a degree", 0, _MAX_BOXES)
    if not 1 <= len(result) <= _MAX_SPECIES or sum(result) > _MAX_BOXES:
        raise TooLargeError(
            f"restricted characters take 1 to {_MAX_SPECIES} degrees, of at most {_MAX_BOXES} boxes in all"
        )
    return result


def _as_fermions(fermions: Integer, degrees: tuple[int, ...]) -> int:
    return integer(fermions, f"the number of fermions among {len(degrees)} species", 0, len(degrees))


def restricted_classes(degrees: Integers, *, fermions: Integer = 0) -> list[RestrictedClass]:
    """All restricted conjugacy classes, which are the products of traces.

    degrees   how often each matrix occurs
    fermions  how many of the matrices, the last ones, are fermionic; products that then vanish are left out

    >>> [c.words for c in restricted_classes((2, 1))]
    [('112',), ('11', '2'), ('12', '1'), ('1', '1', '2')]
    >>> [c.words for c in restricted_classes((1, 2), fermions=1)]
    [('122',), ('12', '2')]
    """
    degrees = as_degrees(degrees)
    count = class_count(degrees)
    if count > _MAX_CLASSES:
        raise TooLargeError(f"the degrees {degrees} have {count:.3g} classes, past the limit of {_MAX_CLASSES:,}")
    return list(classes_of(degrees, _as_fermions(fermions, degrees)))


def class_of(permutation: Permutation, degrees: Integers) -> RestrictedClass:
    """The class of a permutation.

    permutation  in one-line notation from 1, as a list of cycles, or a Sage permutation
    degrees      the first n_1 points belong to matrix 1, the next n_2 to matrix 2, and so on

    >>> class_of([(1, 4), (2, 3, 5)], (3, 2))
    RestrictedClass('112,12')
    """
    degrees = as_degrees(degrees)
    return class_of_cycles(permutation_cycles(permutation, sum(degrees)), degrees)


def characters(
    degrees: Integers,
    conjugacy_class: Words | None = None,
    *,
    rows: Integer | None = None,
    max_memory: Number | None = None,
    fermions: Integer = 0,
) -> CharacterTable:
    """The table of restricted characters.

    degrees          the number of boxes of each matrix
    conjugacy_class  a product of traces such as "112,12", to get its column alone
    rows             leave out the shapes R with more rows, as at N = rows
    max_memory       such as "8GB"; a larger table is refused
    fermions         how many of the matrices, the last ones, are fermionic

    >>> characters((3, 3), rows=3)
    Restricted characters at degrees (3, 3): 25 labels, 38 classes
    """
    degrees = as_degrees(degrees)
    fermions = _as_fermions(fermions, degrees)
    boxes = sum(degrees)
    rows = boxes if rows is None else integer(rows, "the number of rows", 1)
    rows = max(1, min(rows, boxes))
    if conjugacy_class is None:
        _require_room(degrees, rows, class_count(degrees), max_memory)
        classes = restricted_classes(degrees, fermions=fermions)
        vanishes = False
    else:
        sign, product = signed_class(conjugacy_class, len(degrees) - fermions)
        require_degrees(product, degrees)
        if sign < 0:
            message = f"the column is that of {','.join(product.words)}, which is minus the product as it was written"
            warnings.warn(SchurWarning(message), stacklevel=2)
        _require_room(degrees, rows, 1, max_memory)
        classes = [product]
        vanishes = sign == 0

    labels = labels_of(degrees, rows, fermions)
    if vanishes or not labels:
        table = np.zeros((len(labels), len(classes)))
    elif boxes <= EXACT_BOXES and class_count(degrees) <= _MOST_CLASSES_MADE_EXACT:
        numerators, squares = _exact_columns(degrees, rows, classes, fermions)
        table = numerators * np.sqrt(np.array(squares, float))[:, None]
    else:
        table = floating_table(degrees, rows, classes, fermions)
    return CharacterTable(degrees, rows, labels, classes, table, fermions)


def _require_room(degrees: tuple[int, ...], rows: int, columns: float, max_memory: Number | None) -> None:
    lattice_bytes = estimated_below(rows, degrees) * (400 + 100 * min(rows, 10))
    table_bytes = 16 * columns * label_bound(degrees, rows)
    class_bytes = 400 * columns
    require_memory(
        lattice_bytes + table_bytes + class_bytes,
        f"the table at degrees {degrees}, with {columns:,.0f} classes,",
        "ask for one class, limit the rows, or lower the degrees",
        max_memory,
    )


def restricted_character(
    label: LabelLike, conjugacy_class: Words, *, exact: bool = False, fermions: Integer = 0
) -> Any:
    """One value χ^{R,r}_{ab}.

    label            a `Label`, a tuple (R, r, a, b), or text "R; r_1; …; r_D; a; b"
    conjugacy_class  a product of traces such as "112,12"; with fermions, the order of its letters sets the sign
    exact            whether to give a Sage number in place of a float; up to 8 boxes
    fermions         how many of the matrices, the last ones, are fermionic

    >>> restricted_character(([2, 1], [[2], [1]]), "112", exact=True)
    -1/2
    """
    label = as_label(label)
    sign, product = signed_class(conjugacy_class, len(label.r) - _as_fermions(fermions, label.degrees))
    column = characters(label.degrees, product, rows=max(1, len(label.R)), fermions=fermions)
    value = column.value(label, product)  # which refuses a label that does not exist
    return sign * column.exact()[column.labels.index(label), 0] if exact else sign * value + 0.0


def to_fields(table: CharacterTable) -> dict[str, Any]:
    """A table as the fields of a file."""
    return {
        "degrees": table.degrees,
        "rows": table.rows,
        "labels": list(map(str, table.labels)),
        "classes": [",".join(c.words) for c in table.classes],
        "table": table.table,
        "fermions": table.fermions,
    }


def from_fields(
    degrees: list[int], rows: int, labels: list[str], classes: list[str], table: Array, fermions: int = 0
) -> CharacterTable:
    """The inverse of `to_fields`. Files of format 1 have no `fermions`."""
    if table.shape != (len(labels), len(classes)) or fermions not in range(len(degrees) + 1):
        raise ValueError("a table of the wrong size")
    return CharacterTable(
        tuple(degrees), rows, list(map(as_label, labels)), list(map(RestrictedClass, classes)), table, fermions
    )
