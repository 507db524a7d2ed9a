"""The species that a flavour symmetry mixes, and an operator as a polynomial in their letters."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..operators import terms
from ..operators.algebra import Operator, collect, degree, summands
from ..operators.ordering import contracted, ordered
from ..operators.properties import for_group, mixes_letters
from ..operators.scalars import ONE, Atom, Monomial, Scalar, frequency_name, inside
from ..operators.terms import FIRST_FERMION, Letter, Term
from ..support.numbers import Array

Symbol = dict[Term, Scalar]  # a sum of traces of letters that all commute or anticommute


@dataclass(frozen=True)
class Oscillators:
    """D bosonic matrices and then the fermionic ones, numbered together from 0 as species.

    weights            one for each species; by default all are equal
    frequency          one for each boson; by default they have a common one, which is free
    frequency_is_free  whether a symmetry must hold at all frequencies that are equal where these are

    >>> from sage_schur import angular_momentum
    >>> Oscillators(2).matrix_of(angular_momentum(1, 2)).imag.tolist()
    [[0.0, -1.0], [1.0, 0.0]]
    """

    D: int
    fermions: int = 0
    group: str = "U"
    weights: tuple[int, ...] | None = None
    frequency: tuple[Fraction, ...] | None = None
    frequency_is_free: bool = False

    @property
    def count(self) -> int:
        return self.D + self.fermions

    def letter(self, species: int) -> int:
        """The number by which operators know a species."""
        return species if species < self.D else FIRST_FERMION + species - self.D

    def species(self, letter: int) -> int:
        return letter if letter < FIRST_FERMION else self.D + letter - FIRST_FERMION

    @property
    def frequency_values(self) -> tuple[Fraction, ...]:
        return self.frequency or (Fraction(1),) * self.D

    @property
    def frequency_formulas(self) -> tuple[Scalar, ...]:
        """For each boson a number, or if the frequency is free a name that equal frequencies share."""
        values = self.frequency_values
        if self.frequency is None or self.frequency_is_free:
            return tuple(Scalar.named(frequency_name(values.index(value))) for value in values)
        return tuple(map(Scalar.of, values))

    def alike(self) -> list[list[int]]:
        """For each species, those with its statistics, weight and frequency."""
        weights = self.weights or (1,) * self.count
        kinds = list(zip(weights, self.frequency_values + (None,) * self.fermions, strict=True))
        return [[other for other in range(self.count) if kinds[other] == kind] for kind in kinds]

    def matrix_of(self, operator: Operator) -> Array | None:
        """The numbers q of constant + Σ q[s, t] tr(A†_s A_t), or None if the operator is no such sum."""
        if degree(operator) > 2:
            return None
        normal = ordered(operator, "normal", tuple(map(Scalar.of, self.frequency_values)))
        matrix = np.zeros((self.count, self.count), complex)
        for term, coefficient in _as_symbol(summands(normal)).items():
            if not term:
                continue
            if len(term) > 1 or [kind for kind, _, _ in term[0]] != ["A", "Ad"] or coefficient.names():
                return None
            t, s = (self.species(letter) for _, letter, _ in term[0])
            matrix[s, t] = complex(coefficient) if s < self.D else -complex(coefficient)  # A stands first
        return matrix


def symbol_of_letters(shape: Term, letters: Sequence[Letter]) -> tuple[int, Term]:
    """The sign and the standard form of the symbol that has the traces of `shape`, filled with these letters."""
    slots = iter([(kind, species, 0) for kind, species in letters])
    return terms.sorted_symbol([tuple([next(slots) for _ in trace]) for trace in shape])


def _as_symbol(ordered_terms: Iterable[tuple[Term, Scalar]]) -> Symbol:
    pairs = []
    for term, coefficient in ordered_terms:
        sign, symbol = symbol_of_letters(term, terms.letters(term))
        pairs.append((symbol, coefficient * (sign * terms.listing_sign(term))))
    return collect(pairs)


@lru_cache(maxsize=8)
def weyl_symbol(operator: Operator, oscillators: Oscillators) -> Symbol:
    """The operator in symmetric order, times a real factor that clears its denominators.

    A linear change of the letters acts on this polynomial as on a classical one, and at large N its terms are
    independent. Unlike normal order, it leaves X and P in place, unless the operator also has a bosonic A or A†.
    """
    commuting = Operator(pair for pair in summands(operator) if _has_one_position(pair[0]))
    # For SU(N) only the contractions differ from those of U(N), and tr(Y) = 0.
    whole = commuting + for_group(operator - commuting, oscillators.group)
    if mixes_letters([whole]):
        symmetric = ordered(whole, "symmetric", oscillators.frequency_formulas, oscillators.group)
    else:
        symmetric = contracted(whole, "symmetric", oscillators.group)
    kept = [pair for pair in summands(symmetric) if oscillators.group == "U" or 1 not in map(len, pair[0])]
    return _without_denominators(_as_symbol(kept))


def _has_one_position(term: Term) -> bool:
    return not any(position for trace in term for _, _, position in trace)


def _without_denominators(symbol: Symbol) -> Symbol:
    """A coefficient carries 1/(1 + g) whole, so (1 + g)/(1 + g) and 1 differ until both are multiplied by 1 + g."""
    while True:
        atoms = {atom for value in symbol.values() for monomial in value.terms for atom, _ in monomial}
        inverses = [atom for atom in atoms if atom[0] == "inverse"]
        if not inverses:
            return symbol
        outermost = max(inverses, key=lambda atom: (len(repr(atom)), repr(atom)))
        symbol = collect((term, _times_denominator(value, outermost)) for term, value in symbol.items())


def _times_denominator(value: Scalar, inverse: Atom) -> Scalar:
    parts = []
    for monomial, number in value.terms.items():
        powers = dict(monomial)
        factor = ONE if inverse in powers else inside(inverse)
        powers[inverse] = powers.get(inverse, 0) - 1
        parts.append(Scalar({tuple((atom, n) for atom, n in powers.items() if n > 0 or atom[0] == "name"): number}))
        parts[-1] *= factor
    return Scalar.total(parts)


@lru_cache(maxsize=1 << 12)
def by_parameters(coefficient: Scalar) -> dict[Monomial, Scalar]:
    """{m: c} such that the coefficient is Σ c·m, with each c a number in Q(i, √2, √3, …).

    The monomials m hold all else: N, the parameters, and roots of anything but whole numbers.
    """
    parts: dict[Monomial, dict[Monomial, Fraction]] = defaultdict(dict)
    for monomial, value in coefficient.terms.items():
        roots = tuple(factor for factor in monomial if _is_whole_root(factor[0]))
        parts[tuple(factor for factor in monomial if factor not in roots)][roots] = value
    return {monomial: Scalar(number) for monomial, number in parts.items()}


def _is_whole_root(atom: Atom) -> bool:
    return atom[0] == "root" and inside(atom).as_fraction() is not None
