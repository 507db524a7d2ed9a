"""Discrete symmetries: changes of sign, exchanges of two species, and transposition.

Each is decided exactly, for all N and all parameters. A permutation of more species, or a phase other than ±1, is
not looked for.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..operators import terms
from ..operators.algebra import Operator, summands
from ..operators.ordering import traceless
from ..operators.terms import Term
from ..support.numbers import Array
from .oscillators import Oscillators, Symbol, weyl_symbol
from .phases import solved_angles
from .roots import NEGLIGIBLE, cartan_subalgebra, centraliser, weight_letters

Equation = tuple[int, int]  # (mask, b): the number of flipped species among the bits of the mask is b, modulo 2

_LARGEST_DENOMINATOR = 1000


class Reflection(NamedTuple):
    """Y_t → Σ_s matrix[s, t] Y_s, and then Y → Yᵀ if it `transposes`. The matrix is a permutation with signs."""

    name: str
    matrix: Array
    transposes: bool = False

    def after(self, other: "Reflection") -> "Reflection":
        """The product of the two."""
        transposes = self.transposes != other.transposes
        return Reflection(f"{self.name} with {other.name}", self.matrix @ other.matrix, transposes)

    def text(self, names: Sequence[str]) -> str:
        """
        >>> Reflection("exchange", np.array([[0, -1], [1, 0]])).text(["X1", "X2"])
        'X1 -> X2, X2 -> -X1'
        """
        mark = "^T" if self.transposes else ""
        unit = np.eye(len(names))
        for sign, factor in ("", 1), ("-", -1):
            if np.array_equal(self.matrix, factor * unit):
                return f"Y -> {sign}Y{mark} for every matrix"
        moves = []
        for t, s in np.argwhere(self.matrix.T):
            sign = "-" if self.matrix[s, t] < 0 else ""
            if sign or mark or s != t:
                moves.append(f"{names[t]} -> {sign}{names[s]}{mark}")
        return ", ".join(moves)


def parity(oscillators: Oscillators) -> Reflection:
    """Y → −Y, which is −1 to the number of quanta."""
    return Reflection("parity", -np.eye(oscillators.count))


def conjugation(oscillators: Oscillators) -> Reflection:
    """Y → −Yᵀ."""
    return Reflection("conjugation", -np.eye(oscillators.count), transposes=True)


def reflections(hamiltonian: Operator, oscillators: Oscillators) -> list[Reflection]:
    """Some that keep H, and generate all that are looked for. The parity and conjugation come first, if H has them."""
    symbol = weyl_symbol(hamiltonian, oscillators)
    count = oscillators.count
    plain = _equations(symbol, oscillators, {}, transposes=False)
    transposed = _equations(symbol, oscillators, {}, transposes=True)
    found = []
    for equations, reflection in (plain, parity(oscillators)), (transposed, conjugation(oscillators)):
        if equations is not None and all(mask.bit_count() % 2 == odd for mask, odd in equations):
            found.append(reflection)

    _, free_flips = _solutions(plain, count)
    found += [Reflection("signs", _signs(flips, count)) for flips in free_flips]
    flips, _ = _solutions(transposed, count)
    if flips is not None:
        found.append(Reflection("transposition", _signs(flips, count), transposes=True))
    return found + _exchanges(symbol, oscillators)


def _exchanges(symbol: Symbol, oscillators: Oscillators) -> list[Reflection]:
    count = oscillators.count
    alike = oscillators.alike()
    found = []
    joined: set[int] = set()  # species already exchanged with a lower one, which generates all their exchanges
    for s, t in combinations(range(count), 2):
        if t not in alike[s] or s in joined or t in joined:
            continue
        exchange = {oscillators.letter(s): oscillators.letter(t), oscillators.letter(t): oscillators.letter(s)}
        for transposes in (False, True):
            flips, _ = _solutions(_equations(symbol, oscillators, exchange, transposes), count)
            if flips is not None:
                matrix = _signs(flips, count)
                matrix[[s, t]] = matrix[[t, s]]
                found.append(Reflection("exchange", matrix, transposes))
                joined.add(t)
                break
    return found


def _signs(flips: int, count: int) -> Array:
    return np.diag([-1.0 if flips >> s & 1 else 1.0 for s in range(count)])


def _image(term: Term, renaming: Mapping[int, int], transposes: bool) -> tuple[int, Term]:
    traces = [tuple((kind, renaming.get(s, s), 0) for kind, s, _ in trace) for trace in term]
    if not transposes:
        return terms.sorted_symbol(traces)
    sign, image = terms.sorted_symbol(trace[::-1] for trace in traces)
    swaps = sum(terms.fermion_count(trace) // 2 for trace in traces)
    return sign * (-1) ** swaps, image


def _equations(
    symbol: Symbol, oscillators: Oscillators, renaming: Mapping[int, int], transposes: bool
) -> set[Equation] | None:
    """What the changes of sign must meet for the map to keep the symbol. None if it changes more than signs."""
    equations = set()
    for term, coefficient in symbol.items():
        sign, image = _image(term, renaming, transposes)
        if symbol.get(image) not in (coefficient, -coefficient):
            return None
        mask = 0
        for _, letter in terms.letters(term):
            mask ^= 1 << oscillators.species(letter)
        equations.add((mask, int(symbol[image] != coefficient * sign)))
    return equations


def _solutions(equations: Iterable[Equation] | None, count: int) -> tuple[int | None, list[int]]:
    """By elimination modulo 2: one solution or None, and a basis of what may be added to it. All are masks."""
    if equations is None:
        return None, []
    pivots: dict[int, Equation] = {}  # by the highest bit
    for mask, odd in sorted(equations):
        while mask.bit_length() - 1 in pivots:
            pivot_mask, pivot_odd = pivots[mask.bit_length() - 1]
            mask ^= pivot_mask
            odd ^= pivot_odd
        if mask:
            pivots[mask.bit_length() - 1] = (mask, odd)
        elif odd:
            return None, []

    def completed(flips: int) -> int:
        for bit, (mask, odd) in sorted(pivots.items()):
            if (flips & mask).bit_count() % 2 != odd:
                flips |= 1 << bit
        return flips

    solution = completed(0)
    return solution, [completed(1 << bit) ^ solution for bit in range(count) if bit not in pivots]


def is_continuous(reflection: Reflection, algebra: Array) -> bool:
    """Whether it is e^{ix} for an x in the algebra. If so, it lies in every maximal torus that commutes with it."""
    if reflection.transposes:
        return False
    matrix = reflection.matrix
    commuting = centraliser(algebra, matrix)
    if commuting is None or not len(commuting):
        return np.array_equal(matrix, np.eye(len(matrix)))
    letters = weight_letters(cartan_subalgebra(commuting, (), 0))
    in_letters = letters.vectors.conj().T @ matrix @ letters.vectors
    if abs(abs(np.diag(in_letters)) - 1).max() > NEGLIGIBLE:
        return False
    # Each letter needs weight · θ = its phase, modulo 2π.
    conditions = zip(_whole_weights(letters.weights), np.angle(np.diag(in_letters)) / 2)
    return solved_angles(list(conditions), letters.weights.shape[1]) is not None


def _whole_weights(weights: Array) -> Array:
    """The rows, in coordinates in which they are whole numbers."""
    independent: list[Array] = []
    for weight in weights:
        if np.linalg.matrix_rank(np.array([*independent, weight]), NEGLIGIBLE) > len(independent):
            independent.append(weight)
    coordinates = weights @ np.linalg.inv(independent)
    fractions = [Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) for value in coordinates.ravel()]
    return np.rint(coordinates * math.lcm(*(value.denominator for value in fractions))).astype(np.int64)


def independent(candidates: Iterable[Reflection], known: Sequence[Reflection], algebra: Array) -> list[Reflection]:
    """The candidates that are no product of a continuous symmetry and of up to two that are `known`, or earlier."""
    kept = list(known)
    for candidate in candidates:
        products = [candidate, *(candidate.after(other) for other in kept)]
        products += [candidate.after(first).after(second) for first, second in combinations(kept, 2)]
        if not any(is_continuous(product, algebra) for product in products):
            kept.append(candidate)
    return kept[len(known) :]


def traces_decouple(hamiltonian: Operator) -> bool:
    """Whether H of U(N) is H of SU(N) plus an operator in the tr Y alone. Then each of the two is conserved."""
    rest = hamiltonian - traceless(hamiltonian)
    return all(len(trace) == 1 for term, _ in summands(rest) for trace in term)
