"""What an operator conserves: degrees, sums of degrees modulo an integer, exchanges of matrices, and transposition."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ..support.numbers import Array
from . import terms
from .algebra import Operator, summands, with_sign

Shift = tuple[int, ...]


def degree_shift(letters: Iterable[terms.Letter], D: int) -> Shift:
    """Creators minus annihilators, for each of D species numbered from 0."""
    shift = [0] * D
    for kind, species in letters:
        shift[species] += -1 if kind == "A" else 1
    return tuple(shift)


def transposed(operator: Operator) -> Operator:
    """Replace every matrix by its transpose. Each trace is then read backwards, while the letters act as before.

    >>> from sage_schur import operator
    >>> transposed(operator("tr(X1*X2*X3)"))
    tr(X1*X3*X2)
    """
    return Operator(with_sign(terms.signed_transpose(term), value) for term, value in summands(operator))


class Symmetries:
    """The symmetries that the basis shows plainly, of a `normal`-ordered operator plus some `long` terms.

    The long terms are not reordered, and count as changing each degree by all that their letters can.
    `columns` gives the entry of a cell for each species.

    >>> from sage_schur import operator
    >>> Symmetries(operator("tr(Ad1^2*A2) + tr(Ad2*A2)"), Operator(), {0: 0, 1: 1}).shifts
    [(2, -1)]
    """

    def __init__(self, normal: Operator, long: Operator, columns: Mapping[int, int]) -> None:
        self._normal = normal
        self._long = long
        self._columns = columns

    @cached_property
    def changes(self) -> set[Shift]:
        """The changes of degrees that the terms can make. That by 0 is among them if a term keeps all degrees."""
        changes = {self.shift(term) for term, _ in summands(self._normal)}
        for term, _ in summands(self._long):
            changes |= self._long_shifts(term)
        return changes

    @cached_property
    def shifts(self) -> list[Shift]:
        """The `changes` that are not 0, in order."""
        return sorted(change for change in self.changes if any(change))

    def shift(self, term: terms.Term) -> Shift:
        """The change of degrees that a term makes, if X and P create."""
        return degree_shift(((kind, self._columns[s]) for kind, s in terms.letters(term)), len(self._columns))

    def _long_shifts(self, term: terms.Term) -> set[Shift]:
        shifts = {self.shift(term)}
        for kind, species in terms.letters(term):
            if kind in ("X", "P"):  # it may annihilate instead
                I = self._columns[species]
                shifts |= {(*shift[:I], shift[I] - 2, *shift[I + 1 :]) for shift in shifts}
        return shifts

    def created(self) -> set[Shift]:
        """The degrees that the operator creates from the vacuum; of a long term, only the highest."""
        found = (term for term, _ in summands(self._normal + self._long))
        return {self.shift(term) for term in found if all(kind != "A" for kind, _ in terms.letters(term))}

    def exchanges(self, kinds: Sequence[object]) -> list[tuple[int, int]]:
        """Pairs of entries of one kind whose exchange, perhaps with a change of sign of one, keeps the operator."""
        letters = list(self._columns)
        parts = [dict(summands(part)) for part in (self._normal, self._long)]
        found: list[tuple[int, int]] = []
        joined: set[int] = set()  # species already exchanged with a lower one, which generates all their exchanges
        for I, J in combinations(range(len(letters)), 2):
            if kinds[I] != kinds[J] or not joined.isdisjoint((I, J)):
                continue
            if any(all(_keeps(part, letters[I], letters[J], flip) for part in parts) for flip in (1, -1)):
                found.append((I, J))
                joined.add(J)
        return found


def _keeps(coefficients: Mapping, I: int, J: int, flip: int) -> bool:
    """Whether the terms stay as they are under Y_I → flip · Y_J and Y_J → Y_I."""
    for term, value in coefficients.items():
        species = [s for _, s in terms.letters(term)]
        if I in species or J in species:
            sign, image = terms.relabelled(term, {I: J, J: I})
            if coefficients.get(image) != value * (sign * flip ** species.count(I)):
                return False
    return True


class ShiftLattice:
    """All sums of some changes of degrees. The cells that differ by one of them form a sector.

    >>> ShiftLattice([(2, 0), (1, 1)], 2).keys(np.array([[0, 0], [3, 1], [1, 0]])).tolist()
    [[0, 0], [0, 0], [0, 1]]
    """

    def __init__(self, shifts: Iterable[Iterable[int]], length: int, modulo: int = 0) -> None:
        """With `modulo`, degrees count modulo it."""
        periods = modulo * np.eye(length, dtype=int)
        self._rows = np.array([*map(tuple, shifts), *periods], np.int64).reshape(-1, length)

    @cached_property
    def basis(self) -> list[tuple[int, Array]]:
        """(pivot column, row) for each row of the echelon form, by Euclid's algorithm. The pivots are positive."""
        rows = self._rows.copy()
        basis = []
        for column in range(rows.shape[1]):
            live = np.flatnonzero(rows[:, column])
            while len(live) > 1:
                pivot = live[abs(rows[live, column]).argmin()]
                others = live[live != pivot]
                rows[others] -= np.outer(rows[others, column] // rows[pivot, column], rows[pivot])
                live = np.flatnonzero(rows[:, column])
            if len(live):
                row = rows[live[0]]
                basis.append((column, row * np.sign(row[column])))
                rows = np.delete(rows, live, axis=0)
        return basis

    def keys(self, cells: Array) -> Array:
        """For each row of degrees, one that stands for its sector."""
        keys = cells.astype(np.int64)
        for pivot, row in self.basis:
            keys = keys - np.outer(keys[:, pivot] // row[pivot], row)
        return keys
