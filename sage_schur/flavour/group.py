"""A flavour group as it acts on the species, and the labels of its irreps."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..recoupling import SimpleAlgebra, simple_algebra
from ..support.numbers import Array, integer

Irrep = tuple[tuple[int, ...], ...]  # the Dynkin labels, for each simple factor

_EQUAL_FRAMES = 1e-10  # the most by which the entries of equal groups differ
_ENTRY_ROUNDING = 1e-13  # the most by which a computed entry is off
_SQUARE_DENOMINATOR = 720720  # a multiple of all numbers up to 16
_CHARGE_RESIDUE = 1e-12  # what a split may leave of a charge, relative to its largest entry
_LARGEST_DENOMINATOR = 10**7
_LARGEST_LABEL = 10**4


def tidied(matrix: Array) -> Array:
    """A read-only copy, in which each part that is ±√(p/q) to rounding, with a small q, is that to the last bit."""
    parts = np.array([matrix.real, matrix.imag])
    nearest = np.copysign(np.sqrt(np.round(parts**2 * _SQUARE_DENOMINATOR) / _SQUARE_DENOMINATOR), parts)
    real, imaginary = np.where(abs(nearest - parts) < _ENTRY_ROUNDING, nearest, parts) + 0.0  # no negative zero
    result = real + 1j * imaginary
    result.flags.writeable = False
    return result


def coroot(raising: Array) -> Array:
    """h = [e, e†], whose eigenvalue is a Dynkin label."""
    return raising @ raising.conj().T - raising.conj().T @ raising


@dataclass(frozen=True, eq=False)
class Family:
    """Creators that form one irrep. Member m of its standard basis is created by Σ_s frame[s, m] A†_s.

    The members of a product of factors are in Kronecker order, with the first factor slowest.
    """

    irrep: Irrep
    fermionic: bool
    frame: Array

    @property
    def species(self) -> tuple[int, ...]:
        """The species of which its members are made."""
        return tuple(np.flatnonzero(abs(self.frame).max(axis=1) > _EQUAL_FRAMES).tolist())


class ChargeSplit(NamedTuple):
    """A charge as Σ per_family[f] · n_f + Σ per_label[k][i] · h_ki, where n_f counts the quanta of family f."""

    per_family: tuple[Fraction, ...]
    per_label: tuple[tuple[Fraction, ...], ...]

    def on(self, quanta: Iterable[int], irrep: Irrep) -> Fraction:
        """Its value on the highest member of the irrep, with so many quanta in each family."""
        pairs = list(zip(self.per_family, quanta, strict=True))
        for coefficients, labels in zip(self.per_label, irrep, strict=True):
            pairs += zip(coefficients, labels, strict=True)
        return sum((coefficient * int(number) for coefficient, number in pairs), Fraction(0))


@dataclass(frozen=True, eq=False)
class Flavour:
    """A semisimple group that mixes the species: the bosons, and then the fermions.

    factors   the names of the simple factors, such as ("A1", "A3")
    raising   for each factor the e_i of its simple roots, with [e_i, A†_t] = Σ_s raising[factor][i][s, t] A†_s
    families  the irreps into which the creators fall, by their first species

    Two are equal if their matrices agree to rounding.
    """

    factors: tuple[str, ...]
    raising: tuple[tuple[Array, ...], ...]
    families: tuple[Family, ...]

    @property
    def algebras(self) -> tuple[SimpleAlgebra, ...]:
        return tuple(simple_algebra(name[0], int(name[1:])) for name in self.factors)

    @property
    def singlet(self) -> Irrep:
        return tuple((0,) * len(factor) for factor in self.raising)

    @property
    def frame(self) -> Array:
        """The families' frames side by side: a unitary matrix."""
        return np.hstack([family.frame for family in self.families])

    def _labels(self) -> tuple:
        return self.factors, tuple((family.irrep, family.fermionic) for family in self.families)

    def __hash__(self) -> int:
        return hash(self._labels())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Flavour) or self._labels() != other._labels():
            return False
        return bool(abs(self.frame - other.frame).max() < _EQUAL_FRAMES)  # the frames determine the e_i

    def as_json(self) -> dict[str, Any]:
        return {
            "factors": list(self.factors),
            "raising": [[_matrix_as_json(e) for e in factor] for factor in self.raising],
            "families": [
                {"irrep": list(map(list, f.irrep)), "fermionic": f.fermionic, "frame": _matrix_as_json(f.frame)}
                for f in self.families
            ],
        }

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> Flavour:
        """Raises ValueError, KeyError or TypeError if the fields are not those of a group."""
        families = tuple(
            Family(
                tuple(tuple(map(int, labels)) for labels in family["irrep"]),
                bool(family["fermionic"]),
                _matrix_from_json(family["frame"]),
            )
            for family in fields["families"]
        )
        raising = tuple(tuple(map(_matrix_from_json, factor)) for factor in fields["raising"])
        flavour = Flavour(tuple(map(str, fields["factors"])), raising, families)
        frame = flavour.frame
        if len(frame) != len(frame.T) or not np.allclose(frame @ frame.conj().T, np.eye(len(frame))):
            raise ValueError("the families of the flavour group do not span the species")
        return flavour

    def charge_matrix(self, per_family: Iterable[Fraction | int]) -> Array:
        """The matrix q of Σ per_family[f] · n_f = Σ q[s, t] tr(A†_s A_t)."""
        projectors = [family.frame @ family.frame.conj().T for family in self.families]
        return np.tensordot([float(number) for number in per_family], projectors, 1)

    def split(self, charge: Array) -> ChargeSplit | None:
        """The charge Σ charge[s, t] tr(A†_s A_t) by families and Dynkin labels, or None if it is no such sum."""
        parts = [family.frame @ family.frame.conj().T for family in self.families]
        parts += [coroot(e) for factor in self.raising for e in factor]
        columns = np.array(parts).reshape(len(parts), -1).T
        solution = np.linalg.lstsq(columns, charge.ravel(), rcond=None)[0].real
        exact = [Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) for value in solution]
        if abs(columns @ np.array(exact, float) - charge.ravel()).max() > _CHARGE_RESIDUE * abs(charge).max():
            return None
        numbers = iter(exact)
        per_family = tuple(next(numbers) for _ in self.families)
        return ChargeSplit(per_family, tuple(tuple(next(numbers) for _ in factor) for factor in self.raising))

    def spin_of(self, irrep: Irrep, cartan: Sequence[Array]) -> Fraction | None:
        """The spin J of the irrep's highest member, or None if it has none that the irrep decides.

        `cartan` holds the matrices of J12, J34, … of an SO(n) that keeps H. The member must be the highest of a
        multiplet of that too, with the values J, 0, ….
        """
        values = []
        for generator in cartan:
            split = self.split(generator)
            if split is None or any(split.per_family):
                return None
            values.append(split.on([0] * len(self.families), irrep))
        for e in (e for factor in self.raising for e in factor):
            root = [round(np.vdot(e, J @ e - e @ J).real / np.vdot(e, e).real, 6) for J in cartan]
            if root < [0] * len(root):
                return None
        return None if any(values[1:]) else values[0]

    def read_irrep(self, given: Any) -> Irrep:
        """The irrep that a user means by "singlet", by text such as "0x0,2,0", or by the labels as numbers.

        >>> from sage_schur import model
        >>> from sage_schur.flavour import Oscillators, flavour_of
        >>> flavour_of(model("yang-mills", D=4), Oscillators(4)).read_irrep("2 × 0")
        ((2,), (0,))
        """
        if isinstance(given, str) and given.strip().lower() == "singlet":
            return self.singlet
        parts = label_lists(given, len(self.factors))
        if not self.factors:
            if not parts:
                return ()
            raise ParameterError(
                f"the flavour group has no simple factor, so every state is a singlet, and none is {given!s:.40}; "
                "its U(1) factors are fixed as charges"
            )
        if list(map(len, parts)) != list(map(len, self.raising)):
            counts = " and ".join(str(len(factor)) for factor in self.raising)
            labels = "1 Dynkin label" if counts == "1" else f"{counts} Dynkin labels"
            between = ", with x between the factors" if len(self.factors) > 1 else ""
            example = max(family.irrep for family in self.families)
            raise ParameterError(
                f"{given!s:.40} is no irrep of the flavour group {' x '.join(self.factors)}: give {labels}{between}, "
                f"as in {irrep_text(example)}, or singlet"
            )
        name = "a Dynkin label (for SO(3) it is 2J)" if "A1" in self.factors else "a Dynkin label"
        return tuple(tuple(integer(label, name, 0, _LARGEST_LABEL) for label in labels) for labels in parts)


def irrep_text(irrep: Irrep) -> str:
    """The spelling that `Flavour.read_irrep` reads.

    >>> irrep_text(((0,), (0, 2, 0))), irrep_text(())
    ('0x0,2,0', 'singlet')
    """
    return "x".join(",".join(map(str, labels)) for labels in irrep) or "singlet"


def _label_texts(text: str) -> list[list[str]]:
    bare = re.sub(r"[()\[\]]", " ", unicodedata.normalize("NFKC", text))
    return [re.split(r"\s*,\s*|\s+", part.strip()) for part in re.split(r"[xX×⊗]", bare)]


def label_lists(given: Any, factors: int) -> list[list[Any]]:
    """One list for each factor. With one factor, its labels may stand alone; so may a factor's only label."""
    if isinstance(given, str):
        return _label_texts(given)
    items = _as_list(given)
    if factors == 1 and not any(isinstance(item, Iterable) for item in items):
        return [items]
    return [_as_list(item) for item in items]


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _matrix_as_json(matrix: Array) -> dict[str, Any]:
    entries = [[s, t, float(matrix[s, t].real), float(matrix[s, t].imag)] for s, t in np.argwhere(matrix).tolist()]
    return {"shape": list(matrix.shape), "entries": entries}


def _matrix_from_json(fields: Mapping[str, Any]) -> Array:
    rows, columns = (integer(size, "the number of species", 1, 128) for size in fields["shape"])
    matrix = np.zeros((rows, columns), complex)
    for s, t, real, imaginary in fields["entries"]:
        matrix[integer(s, "a row", 0, rows - 1), integer(t, "a column", 0, columns - 1)] = complex(real, imaginary)
    return tidied(matrix)
