"""Restricted characters χ^{R,r}_{ab}(σ) = tr(E^{R,r}_{ab} Γ_R(σ⁻¹)), in the paper's convention.

Permutations multiply from left to right, as in GAP and Sage. The multiplicity basis is the lattice engine's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import ParameterError, TooLargeError, UnsupportedError
from ..lattice.columns import character_columns
from ..operators.matrices import permutation_cycles
from ..support.memory import require_memory
from ..support.numbers import Array, integer, integers
from ..support.sagemath import sage
from ..young.basis import Basis, Label, as_label, basis_for
from ..young.cells import cell_numbers
from ..young.counting import estimated_below, polya_counts
from ..young.necklaces import RestrictedClass, class_of_cycles, classes_of, require_degrees
from .exact_rows import EXACT_BOXES, exact_rows

MAX_CHARACTER_BOXES = 100  # so that norms stay within the range of a float
_MAX_CLASSES = 2_000_000


@dataclass(frozen=True, eq=False)
class CharacterTable:
    """Restricted characters: `table[i, j]` is that of `labels[i]` on `classes[j]`, as a float."""

    degrees: tuple[int, ...]
    rows: int
    labels: list[Label]
    classes: list[RestrictedClass]
    table: Array

    def value(self, label: Any, conjugacy_class: Any) -> float:
        """
        >>> characters((2, 1)).value("2,1; 2; 1; 0; 0", "112")
        -0.5
        """
        label, conjugacy_class = as_label(label), RestrictedClass(conjugacy_class)
        if label not in self.labels or conjugacy_class not in self.classes:
            raise ParameterError(f"the table has no entry for {label} and {conjugacy_class}")
        return float(self.table[self.labels.index(label), self.classes.index(conjugacy_class)])

    def exact(self) -> Any:
        """The table as a Sage matrix, over QQ if it can be and else with square roots. Up to 8 boxes.

        >>> characters((2, 1)).exact()
        [   1    1    1    1]
        [-1/2    1 -1/2    1]
        [-1/2   -1  1/2    1]
        [   1   -1   -1    1]
        """
        numerators, squares = exact_table(self.degrees, self.rows)
        place = {c: j for j, c in enumerate(classes_of(self.degrees))}
        columns = numerators[:, [place[c] for c in self.classes]].tolist()
        roots = [sage().QQ((q.numerator, q.denominator)).sqrt() for q in squares]
        ring = sage().QQ if all(root.parent() is sage().QQ for root in roots) else sage().SR
        return sage().matrix(ring, [[root * k for k in row] for root, row in zip(roots, columns)])

    def __repr__(self) -> str:
        classes = "1 class" if len(self.classes) == 1 else f"{len(self.classes)} classes"
        return f"Restricted characters at degrees {self.degrees}: {len(self.labels)} labels, {classes}"


def as_degrees(degrees: Any) -> tuple[int, ...]:
    result = integers(degrees, "a degree", 0, MAX_CHARACTER_BOXES)
    if not 1 <= len(result) <= 9 or sum(result) > MAX_CHARACTER_BOXES:
        raise TooLargeError(f"restricted characters take 1 to 9 degrees, of at most {MAX_CHARACTER_BOXES} boxes in all")
    return result


def class_count(degrees: tuple[int, ...]) -> float:
    if math.prod(n + 1 for n in degrees) > 10**5:  # a lower bound is quick, and large enough
        return math.factorial(sum(degrees)) / math.prod(map(math.factorial, degrees))
    return float(polya_counts(degrees).flat[-1])


def label_bound(degrees: tuple[int, ...], rows: Any) -> float:
    """An upper estimate of the number of labels."""
    if rows is None:
        return class_count(degrees)
    return min(class_count(degrees), estimated_below(integer(rows, "the number of rows", 1), degrees))


def restricted_classes(degrees: Any) -> list[RestrictedClass]:
    """All restricted conjugacy classes of the given degrees.

    >>> [c.words for c in restricted_classes((2, 1))]
    [('112',), ('11', '2'), ('12', '1'), ('1', '1', '2')]
    """
    degrees = as_degrees(degrees)
    if (count := class_count(degrees)) > _MAX_CLASSES:
        raise TooLargeError(f"the degrees {degrees} have {count:.3g} classes, past the limit of {_MAX_CLASSES:,}")
    return list(classes_of(degrees))


def class_of(permutation: Any, degrees: Any) -> RestrictedClass:
    """The class of a permutation: one-line notation from 1, a list of cycles, or a Sage permutation.

    >>> class_of([(1, 4), (2, 3, 5)], (3, 2))
    RestrictedClass('112,12')
    """
    degrees = as_degrees(degrees)
    return class_of_cycles(permutation_cycles(permutation, sum(degrees)), degrees)


def _basis(degrees: tuple[int, ...], rows: int) -> Basis:
    return basis_for(len(degrees), rows, sum(degrees), degrees)


def labels_of(degrees: tuple[int, ...], rows: int) -> list[Label]:
    return _basis(degrees, rows).labels(cell_numbers(np.array([degrees]), sum(degrees))[0])


def floating_table(degrees: tuple[int, ...], rows: int, classes: Sequence[RestrictedClass]) -> Array:
    return character_columns(_basis(degrees, rows), [c.necklaces for c in classes])


@lru_cache(maxsize=256)
def exact_table(degrees: tuple[int, ...], rows: int) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q such that the whole table is √q[i] k[i, j]."""
    if sum(degrees) > EXACT_BOXES:
        raise UnsupportedError(f"restricted characters are exact up to {EXACT_BOXES} boxes, and floating beyond")
    require_memory(60 * class_count(degrees) ** 2, f"the exact table at degrees {degrees}", "use floats")
    classes = classes_of(degrees)
    return exact_rows(floating_table(degrees, rows, classes), labels_of(degrees, rows), [c.size for c in classes])


def characters(
    degrees: Any, conjugacy_class: Any = None, *, rows: Any = None, max_memory: Any = None
) -> CharacterTable:
    """The table of restricted characters, or its column for one class. `rows` limits the rows of shapes.

    >>> characters((3, 3), rows=3)
    Restricted characters at degrees (3, 3): 25 labels, 38 classes
    """
    degrees = as_degrees(degrees)
    n = sum(degrees)
    rows = max(1, n if rows is None else min(n, integer(rows, "the number of rows", 1)))
    columns = class_count(degrees) if conjugacy_class is None else 1
    if conjugacy_class is not None:
        conjugacy_class = RestrictedClass(conjugacy_class)
        require_degrees(conjugacy_class, degrees)
    below = estimated_below(rows, degrees)
    require_memory(
        below * (400 + 100 * min(rows, 10)) + 16 * columns * label_bound(degrees, rows) + 400 * columns,
        f"the table at degrees {degrees}, with {columns:,.0f} classes,",
        "ask for one class, limit the rows, or lower the degrees",
        max_memory,
    )
    classes = restricted_classes(degrees) if conjugacy_class is None else [conjugacy_class]
    if n <= EXACT_BOXES and class_count(degrees) <= 1000:  # quick, and free of rounding noise
        numerators, squares = exact_table(degrees, rows)
        place = {c: j for j, c in enumerate(classes_of(degrees))}
        table = numerators[:, [place[c] for c in classes]] * np.sqrt(np.array(squares, float))[:, None]
    else:
        table = floating_table(degrees, rows, classes)
    return CharacterTable(degrees, rows, labels_of(degrees, rows), classes, table)


def restricted_character(label: Any, conjugacy_class: Any, *, exact: bool = False) -> Any:
    """One value χ^{R,r}_{ab}: a float, or with `exact` a Sage number.

    >>> restricted_character(([2, 1], [[2], [1]]), "112", exact=True)
    -1/2
    """
    label = as_label(label)
    column = characters(label.degrees, conjugacy_class, rows=max(1, len(label.R)))
    value = column.value(label, conjugacy_class)
    return column.exact()[column.labels.index(label), 0] if exact else value
