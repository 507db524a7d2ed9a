"""The matrices of a model, and the oscillators in which its states are expanded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError, SectorError
from ..operators.algebra import N as RANK
from ..operators.algebra import Operator, summands
from ..operators.frequencies import exact_frequency
from ..operators.matrices import Matrix, tr
from ..operators.ordering import change_letters, form_of, ordered, quadratures
from ..operators.properties import as_frequency, as_group, at_rank, for_group, significant
from ..operators.scalars import IMAGINARY, ONE, Scalar
from ..operators.symmetries import Symmetries
from ..operators.terms import FIRST_FERMION, MAX_LETTERS, MAX_MATRICES, Letter, Term, letters
from ..support.numbers import Array, integer, listed
from ..young.cell_rule import species_weights
from .gauge import NAMED_IRREPS, irrep_name, matrix_size

# Longer terms are slow to reorder. They are taken to change each degree by all that their letters can.
_MAX_REORDERED_LETTERS = 8

Plane = tuple[int, int]  # two bosons I < J, counted from 0
Frequency = Fraction | tuple[Fraction, ...]


class Species(NamedTuple):
    """One matrix. `letter` is its number in operators. A fermion has no use for its frequency."""

    letter: int
    fermionic: bool
    frequency: Fraction
    weight: int


@dataclass(frozen=True)
class Matrices:
    """N×N matrices: the bosons, then for the adjoint sector a probe, then the fermions.

    In a circular plane (I, J) the species I and J stand for the oscillators with creators (A†_I ± i A†_J)/√2,
    which carry L_IJ = ±1. The probe is a boson of weight 0 that no Hamiltonian touches. Any other `irrep` is
    given by its Dynkin labels, and has no probe.

    >>> matrices = Matrices.of(N=2, D=2, fermions=1, weights="1,2,0")
    >>> matrices.levels(np.array([[1, 1, 3]])).tolist()
    [3]
    """

    N: int
    group: str
    bosons: tuple[Species, ...]
    fermions: tuple[Species, ...] = ()
    planes: tuple[Plane, ...] = ()
    irrep: str = "singlet"

    @staticmethod
    def of(
        N: Any,
        D: Any,
        fermions: Any = 0,
        group: Any = "U",
        frequency: Any = 1,
        weights: Any = None,
        planes: Iterable[Plane] = (),
        irrep: Any = "singlet",
    ) -> Matrices:
        """From whatever a user gave, checked."""
        F = integer(fermions, "the number of fermions", 0, MAX_MATRICES)
        D = integer(D, "D", 0 if F else 1, MAX_MATRICES)
        w = species_weights(weights, D, F)
        group = as_group(group)
        N = matrix_size(N, group)
        matrices = Matrices(
            N,
            group,
            tuple(Species(I, False, omega, w[I]) for I, omega in enumerate(_frequencies(frequency, D))),
            tuple(Species(FIRST_FERMION + k, True, Fraction(1), w[D + k]) for k in range(F)),
            tuple(sorted((integer(I, "a plane", 0, D - 2), integer(J, "a plane", I + 1, D - 1)) for I, J in planes)),
            irrep_name(irrep, group, N),
        )
        for plane in matrices.planes:
            matrices.require_alike(plane, plane_name(plane))
        return matrices

    def require_alike(self, bosons: Sequence[int], symmetry: str) -> None:
        """A rotation of these bosons keeps the truncated space only if their oscillators count the same."""
        quantities: dict[str, Sequence[Fraction | int]] = {
            "frequencies": [boson.frequency for boson in self.bosons],
            "weights": [boson.weight for boson in self.bosons],
        }
        first = bosons[0]
        for name, values in quantities.items():
            for other in bosons:
                if values[other] != values[first]:
                    raise SectorError(
                        f"the {name} break {symmetry}: X{first + 1} has {float(values[first]):g} and X{other + 1} has "
                        f"{float(values[other]):g}; make them equal"
                    )

    def as_json(self) -> dict[str, Any]:
        """The arguments of `of`."""
        return {
            "N": self.N,
            "D": self.D,
            "fermions": len(self.fermions),
            "group": self.group,
            "frequency": [str(boson.frequency) for boson in self.bosons],
            "weights": [species.weight for species in self.bosons + self.fermions],
            "planes": [list(plane) for plane in self.planes],
            "irrep": self.irrep,
        }

    def at_frequency(self, frequency: Any) -> Matrices:
        """With other oscillators: one frequency, or one for each boson."""
        return Matrices.of(**self.as_json() | {"frequency": frequency})

    def has_oscillators_of(self, other: Matrices) -> bool:
        """Whether a label means the same state for both. Only the weights may differ."""
        return self.as_json() | {"weights": None} == other.as_json() | {"weights": None}

    def with_probe(self) -> Matrices:
        """Those of the adjoint sector."""
        return replace(self, irrep="adjoint")

    @property
    def D(self) -> int:
        """The number of bosons, without the probe."""
        return len(self.bosons)

    @property
    def has_probe(self) -> bool:
        """Whether the states are adjoint multiplets, held as singlets with one quantum of the probe."""
        return self.irrep == "adjoint"

    @property
    def has_dynkin_labels(self) -> bool:
        """Whether the irrep is neither the singlet nor the adjoint."""
        return self.irrep not in NAMED_IRREPS

    @property
    def is_unitary(self) -> bool:
        """Whether the group is U(N) or SU(N)."""
        return not form_of(self.group)

    @property
    def modes(self) -> int:
        """The dimension of the gauge group, which is the number of oscillators in one matrix."""
        if self.is_unitary:
            return self.N**2 - 1 if self.group == "SU" else self.N**2
        return self.N * (self.N - form_of(self.group)) // 2

    @cached_property
    def species(self) -> tuple[Species, ...]:
        """One for each entry of a cell."""
        return self.with_probe_entry(self.bosons + self.fermions, Species(self.D, False, Fraction(1), 0))

    @cached_property
    def columns(self) -> Mapping[int, int]:
        """The entry of a cell that counts each letter's quanta."""
        return {species.letter: column for column, species in enumerate(self.species)}

    @cached_property
    def fermionic(self) -> tuple[bool, ...]:
        """For each species."""
        return tuple(species.fermionic for species in self.species)

    @cached_property
    def weights(self) -> tuple[int, ...]:
        """For each species."""
        return tuple(species.weight for species in self.species)

    @property
    def heaviest_weight(self) -> int:
        """The most that one quantum adds to the level, and at least 1."""
        return max(1, *self.weights)

    @cached_property
    def traceless(self) -> tuple[bool, ...]:
        """Which species may have no U(1) quanta."""
        return tuple(self.group == "SU" or not (species.fermionic or species.weight) for species in self.species)

    @property
    def frequency(self) -> Frequency:
        """The bosons' common frequency, or else one for each."""
        each = tuple(boson.frequency for boson in self.bosons)
        if len(set(each)) > 1:
            return each
        return each[0] if each else Fraction(1)

    @property
    def letter_frequency(self) -> Frequency:
        """As `frequency`, but with an entry for the probe too, as reordering needs."""
        return self.frequency + (Fraction(1),) if isinstance(self.frequency, tuple) else self.frequency

    def with_probe_entry(self, entries: Sequence[Any], probe: Any) -> tuple[Any, ...]:
        """One entry for each species, from one for each of the user's."""
        return (*entries[: self.D], probe, *entries[self.D :]) if self.has_probe else tuple(entries)

    def without_probe(self, cells: Array) -> Array:
        """Rows of degrees, with just the entries of the user's species."""
        return np.delete(cells, self.D, axis=-1) if self.has_probe else cells

    def levels(self, cells: Array) -> Array:
        """Σ w n for each row of degrees."""
        return cells @ np.array(self.weights, np.int64)

    def in_group(self, operator: Operator) -> Operator:
        """The operator as `for_group` writes it, at this N."""
        return at_rank(for_group(operator, self.group), self.N)

    def normal_ordered(self, operator: Operator) -> Operator:
        """An operator from `in_group`, normal-ordered in the oscillators A_I, whatever planes are circular."""
        return _in_oscillators(operator, self.N, self.letter_frequency, (), self.group)

    def in_oscillators(self, operator: Operator) -> Operator:
        """An operator from `in_group`, normal-ordered in the oscillators of the basis."""
        return _in_oscillators(operator, self.N, self.letter_frequency, self.planes, self.group)

    def symmetries(self, operator: Operator) -> Symmetries:
        """Those that an operator from `in_group` shows in this basis."""
        long = Operator() if self.planes else Operator((term, c) for term, c in summands(operator) if _is_long(term))
        return Symmetries(self.in_oscillators(operator - long if long else operator), long, self.columns)


def through_probe(matrix: Matrix, D: int) -> Operator:
    """tr(B† O) for the traceless part of a matrix O, which takes a singlet to the adjoint sector."""
    probe = Matrix([((("Ad", D),), ONE)])
    return tr(probe * matrix) - tr(probe) * tr(matrix) / RANK


def has_symmetric_part(matrix: Matrix, matrices: Matrices) -> bool:
    """Whether a matrix of SO(N) or USp(N) is more than one of the algebra plus a multiple of 1, as X² is.

    The square of the probe is such a part, so its trace with the matrix picks that out.
    """
    square = Matrix([((("Ad", matrices.D),) * 2, ONE)])
    overlap = tr(square * matrix) - tr(square) * tr(matrix) / RANK
    return bool(matrices.normal_ordered(matrices.in_group(overlap)))


def plane_name(plane: Plane) -> str:
    """That of its rotation, such as L12."""
    return f"L{plane[0] + 1}{plane[1] + 1}"


def species_text(D: int, fermions: int) -> str:
    """The number of matrices, in words.

    >>> species_text(1, 0), species_text(2, 1)
    ('1 matrix', '2 bosonic and 1 fermionic matrices')
    """
    noun = "matrix" if D + fermions == 1 else "matrices"
    if not fermions:
        return f"{D} {noun}"
    return f"{D} bosonic and {fermions} fermionic {noun}" if D else f"{fermions} fermionic {noun}"


def _is_long(term: Term) -> bool:
    """A term of several matrices that is past the limit on reordering is not spared, so that it is refused at once."""
    is_mixed = len({species for _, species in letters(term)}) > 1
    return _MAX_REORDERED_LETTERS < quadratures(term) <= (2 * _MAX_REORDERED_LETTERS if is_mixed else MAX_LETTERS)


def _frequencies(frequency: Any, D: int) -> list[Fraction]:
    given = [frequency] if D == 1 and isinstance(frequency, str) else listed(frequency)  # 1,5 is then a decimal comma
    if len(given) not in (1, D):
        raise ParameterError(f"give one frequency, or one for each of the {D} bosonic matrices, not {len(given)}")
    exact = [exact_frequency(value) for value in given]
    return exact * D if len(exact) == 1 else exact


def circular_letters(planes: Iterable[Plane]) -> dict[Letter, dict[Letter, Scalar]]:
    """A_I = (b₊ + b₋)/√2 and A_J = i (b₊ − b₋)/√2, where b₊ takes the place of I and b₋ that of J."""
    half = Scalar.of(Fraction(1, 2)).sqrt()
    images = {}
    for I, J in planes:
        for kind, i in ("A", IMAGINARY), ("Ad", -IMAGINARY):
            images[kind, I] = {(kind, I): half, (kind, J): half}
            images[kind, J] = {(kind, I): i * half, (kind, J): -i * half}
    return images


@lru_cache(maxsize=256)
def _in_oscillators(
    operator: Operator, N: int, frequency: Frequency, planes: tuple[Plane, ...], group: str
) -> Operator:
    normal = at_rank(ordered(operator, "normal", as_frequency(frequency), group), N)
    return significant(change_letters(normal, circular_letters(planes)) if planes else normal)
