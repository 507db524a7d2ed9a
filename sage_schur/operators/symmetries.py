"""What an operator conserves: degrees, sums of degrees modulo an integer, and exchanges of matrices."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from ..support.numbers import Array
from . import terms
from .algebra import Operator, summands
from .ordering import ordered, quadratures
from .properties import at_rank, significant
from .scalars import Scalar
from .terms import Term

Shift = tuple[int, ...]

# Longer terms are slow to reorder. They are taken to change each degree by all that their letters can.
_MAX_REORDERED_LETTERS = 8


def degree_shift(letters: Iterable[terms.Letter], D: int) -> Shift:
    """Creators minus annihilators, for each species."""
    shift = [0] * D
    for kind, species in letters:
        shift[species] += -1 if kind == "A" else 1
    return tuple(shift)


class Symmetries:
    """The symmetries of an operator in U(N) letters that the basis shows plainly.

    `shifts` generate the changes of the degrees (n_1, …, n_D) that the operator can make. A sector is a
    coset of the lattice that they span.

    >>> from sage_schur import model
    >>> bmn = Symmetries(at_rank(model("bmn"), 2), D=3, N=2, frequency=Fraction(1))
    >>> bmn.sector_keys(np.array([[0, 0, 0], [1, 1, 1], [1, 0, 0]])).tolist()
    [[0, 0, 0], [0, 0, 0], [0, 1, 1]]
    """

    def __init__(self, operator: Operator, D: int, N: int, frequency: Fraction) -> None:
        self.D = D
        self._long = Operator(p for p in summands(operator) if quadratures(p[0]) > _MAX_REORDERED_LETTERS)
        self._short = significant(at_rank(ordered(operator - self._long, "normal", Scalar.of(frequency)), N))
        shifts = {degree_shift(terms.letters(term), D) for term, _ in summands(self._short + self._long)}
        for term, _ in summands(self._long):
            free = {species for kind, species in terms.letters(term) if kind in ("X", "P")}
            shifts |= {tuple(2 * (species == I) for I in range(D)) for species in free}
        self.shifts = sorted(shifts - {(0,) * D})

    def created(self) -> set[Shift]:
        """The degrees that the operator creates from the vacuum; of a long term, only the highest."""
        found = (terms.letters(term) for term, _ in summands(self._short + self._long))
        return {degree_shift(letters, self.D) for letters in found if all(kind != "A" for kind, _ in letters)}

    def sector_keys(self, degrees: Array, modulo: int = 0) -> Array:
        """For each row of degrees, one that stands for its sector. With `modulo`, degrees count modulo it."""
        extra = [tuple(modulo * (I == J) for I in range(self.D)) for J in range(self.D)]
        keys = degrees.astype(np.int64)
        for pivot, row in _echelon([*self.shifts, *extra], self.D):
            keys = keys - np.outer(keys[:, pivot] // row[pivot], row)
        return keys

    def exchanges(self) -> list[tuple[int, int]]:
        """Pairs of species whose exchange, perhaps with a change of sign of one, keeps the operator."""
        found: list[tuple[int, int]] = []
        joined: set[int] = set()  # species already exchanged with a lower one, which generates all their exchanges
        for I, J in combinations(range(self.D), 2):
            if joined.isdisjoint((I, J)) and any(self._keeps(I, J, sign) for sign in (1, -1)):
                found.append((I, J))
                joined.add(J)
        return found

    def _keeps(self, I: int, J: int, sign: int) -> bool:
        def image(term: Term) -> Term:
            return terms.canonical([(k, {I: J, J: I}.get(s, s), p) for k, s, p in trace] for trace in term)

        for part in (self._short, self._long):
            coefficients = dict(summands(part))
            for term, value in coefficients.items():
                flips = sum(species == I for _, species in terms.letters(term))
                if coefficients.get(image(term)) != value * sign**flips:
                    return False
        return True


def _echelon(generators: Sequence[Shift], D: int) -> list[tuple[int, Array]]:
    """A basis of the lattice in echelon form, by Euclid's algorithm: (pivot column, row) pairs."""
    rows = [np.array(row, np.int64) for row in generators]
    basis = []
    for column in range(D):
        while len(live := sorted((row for row in rows if row[column]), key=lambda row: abs(row[column]))) > 1:
            for row in live[1:]:
                row -= row[column] // live[0][column] * live[0]
        if live:
            basis.append((column, live[0] * np.sign(live[0][column])))
            rows = [row for row in rows if not row[column]]
    return basis
