"""The labels and restricted characters of one cell, of which the last `fermions` species are fermionic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..errors import UnsupportedError
from ..lattice.characters import character_columns
from ..support.memory import require_memory
from ..support.numbers import Array
from ..young.cell_basis import Label, cell_basis
from ..young.estimates import estimated_below
from ..young.necklaces import RestrictedClass, classes_of
from ..young.series import polya_by_degrees
from .exact_rows import EXACT_BOXES, exact_rows

Degrees = tuple[int, ...]


def occupied(degrees: Sequence[int], fermions: int) -> tuple[Degrees, int]:
    """The degrees that are not zero, and how many of them are fermionic. The vacuum keeps one boson.

    >>> occupied((2, 0, 0, 1), 2)
    ((2, 1), 1)
    """
    return tuple(filter(None, degrees)) or (0,), sum(map(bool, degrees[len(degrees) - fermions :]))


def spread(labels: Sequence[Label], degrees: Sequence[int]) -> list[Label]:
    """Give the labels of `occupied` degrees an empty shape for each empty species."""
    if all(degrees):
        return list(labels)
    place = (np.cumsum(np.array(degrees) > 0) - 1).tolist()
    return [label._replace(r=tuple(label.r[j] if n else () for j, n in zip(place, degrees))) for label in labels]


@lru_cache(maxsize=1024)
def class_count(degrees: Degrees) -> float:
    """The number of classes, with those that fermions would make vanish."""
    degrees = occupied(degrees, 0)[0]
    if math.prod(n + 1 for n in degrees) > 10**5:  # a lower bound is quick, and large enough
        return math.factorial(sum(degrees)) / math.prod(map(math.factorial, degrees))
    return float(polya_by_degrees(tuple((n, False) for n in degrees)).flat[-1])


def label_bound(degrees: Degrees, rows: int | None) -> float:
    """An upper estimate of the number of labels, whatever the statistics."""
    return class_count(degrees) if rows is None else min(class_count(degrees), estimated_below(rows, degrees))


def statistics(degrees: Degrees, fermions: int) -> tuple[bool, ...]:
    return (False,) * (len(degrees) - fermions) + (True,) * fermions


def labels_of(degrees: Degrees, rows: int, fermions: int = 0) -> list[Label]:
    return cell_basis(degrees, statistics(degrees, fermions), rows).labels()


def floating_table(degrees: Degrees, rows: int, classes: Sequence[RestrictedClass], fermions: int = 0) -> Array:
    return character_columns([c.necklaces for c in classes], statistics(degrees, fermions), rows)


def exact_table(degrees: Degrees, rows: int, fermions: int = 0) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q such that the table on `classes_of` is √q[i] k[i, j]."""
    if sum(degrees) > EXACT_BOXES:
        raise UnsupportedError(f"restricted characters are exact up to {EXACT_BOXES} boxes, and floating beyond")
    return _exact_table(*occupied(degrees, fermions), rows)


@lru_cache(maxsize=256)
def _exact_table(degrees: Degrees, fermions: int, rows: int) -> tuple[Array, list[Fraction]]:
    require_memory(60 * class_count(degrees) ** 2, f"the exact table at degrees {degrees}", "use floats")
    classes, labels = classes_of(degrees, fermions), labels_of(degrees, rows, fermions)
    if not labels:
        return np.zeros((0, len(classes)), np.int64), []
    return exact_rows(floating_table(degrees, rows, classes, fermions), labels, [c.size for c in classes])
