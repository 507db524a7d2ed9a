"""A phase for each family that makes the Hamiltonian's coefficients real, if there is one."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from ..operators import terms
from ..operators.algebra import Operator
from ..operators.scalars import Monomial
from ..operators.terms import Letter, Term
from ..support.numbers import Array
from .group import Flavour, tidied
from .oscillators import Oscillators, by_parameters, symbol_of_letters, weyl_symbol

Condition = tuple[Array, float]  # (n, φ) for Σ n_f θ_f = φ modulo π

_MOST_PRODUCTS = 300_000  # past this, the longest terms have no say; a wrong phase costs only complex arithmetic
_CANCELLED = 1e-9  # a sum below this share of its terms is 0
_EQUAL_ANGLES = 1e-7
_LEAST_ANGLE = -1.3  # angles modulo π start here, where no simple fraction of π lies


def with_real_coefficients(flavour: Flavour, hamiltonian: Operator, oscillators: Oscillators) -> Flavour:
    """The group with each family's frame times a phase e^{iθ}. The earlier families keep theirs if they can.

    That multiplies a term by e^{−i Σ n_f θ_f}, if it adds n_f quanta to family f. The phases of the e_i need no
    such care, since a symmetry changes them.
    """
    sizes = [family.frame.shape[1] for family in flavour.families]
    family_of = np.repeat(np.arange(len(sizes)), sizes).tolist()
    conditions = {}
    for (term, _), coefficient in _in_members(hamiltonian, oscillators, flavour.frame).items():
        added = [0] * len(sizes)
        for kind, letter in terms.letters(term):
            added[family_of[oscillators.species(letter)]] += 1 if kind == "Ad" else -1
        angle = _reduced(cmath.phase(coefficient))
        conditions[tuple(added), round(angle, 6)] = (np.array(added), angle)
    angles = solved_angles([conditions[key] for key in sorted(conditions)], len(sizes))
    if angles is None:
        return flavour
    families = [replace(f, frame=tidied(f.frame * np.exp(1j * angle))) for f, angle in zip(flavour.families, angles)]
    return replace(flavour, families=tuple(families))


def _reduced(angle: float) -> float:
    return (angle - _LEAST_ANGLE) % math.pi + _LEAST_ANGLE


def _images(letter: Letter, oscillators: Oscillators, frame: Array) -> list[tuple[Letter, complex]]:
    """The letter as a sum of the members' creators and annihilators."""
    kind, number = letter
    s = oscillators.species(number)
    parts: dict[str, complex] = {kind: 1}
    if kind in ("X", "P"):
        root = math.sqrt(2 * oscillators.frequency_values[s])
        parts = {"Ad": 1 / root, "A": 1 / root} if kind == "X" else {"Ad": 0.5j * root, "A": -0.5j * root}
    rows = {"Ad": frame[s].conj(), "A": frame[s]}
    members = np.flatnonzero(abs(frame[s]) > _CANCELLED).tolist()
    return [((k, oscillators.letter(m)), complex(part * rows[k][m])) for k, part in parts.items() for m in members]


def _in_members(hamiltonian: Operator, oscillators: Oscillators, frame: Array) -> dict[tuple[Term, Monomial], complex]:
    """The coefficients of H in the members' letters, for each monomial in N and the parameters."""
    symbol = weyl_symbol(hamiltonian, oscillators)
    letters_used = {letter for term in symbol for letter in terms.letters(term)}
    images = {letter: _images(letter, oscillators, frame) for letter in letters_used}
    products_by_length: dict[int, int] = defaultdict(int)
    for term in symbol:
        products_by_length[terms.length(term)] += math.prod(len(images[letter]) for letter in terms.letters(term))
    too_long = min((length for length, count in products_by_length.items() if count > _MOST_PRODUCTS), default=math.inf)

    sums: dict[tuple[Term, Monomial], complex] = defaultdict(complex)
    sizes: dict[tuple[Term, Monomial], float] = defaultdict(float)
    for term, coefficient in symbol.items():
        if terms.length(term) >= too_long:
            continue
        numbers = [(monomial, complex(number)) for monomial, number in by_parameters(coefficient).items()]
        for choice in product(*[images[letter] for letter in terms.letters(term)]):
            sign, found = symbol_of_letters(term, [letter for letter, _ in choice])
            factor = sign * math.prod([factor for _, factor in choice])
            for monomial, number in numbers:
                sums[found, monomial] += factor * number
                sizes[found, monomial] += abs(factor * number)
    return {key: total for key, total in sums.items() if abs(total) > _CANCELLED * sizes[key]}


def solved_angles(conditions: list[Condition], count: int) -> Array | None:
    """Angles that meet all the conditions, by Euclid's algorithm on their rows; None if there are none."""
    pivots: dict[int, Condition] = {}
    for row, given_angle in conditions:
        angle = _reduced(given_angle)
        while row.any():
            last = int(np.flatnonzero(row)[-1])
            pivot_row, pivot_angle = pivots.get(last, (0 * row, 0.0))
            while row[last]:
                times = pivot_row[last] // row[last]
                remainder = pivot_row - times * row, _reduced(pivot_angle - times * angle)
                pivot_row, pivot_angle = row, angle
                row, angle = remainder
            pivots[last] = (pivot_row, pivot_angle)
        if abs(angle) > _EQUAL_ANGLES:
            return None
    angles = np.zeros(count)
    for last, (row, angle) in sorted(pivots.items()):
        sign = np.sign(row[last])
        angles[last] = _reduced(sign * (angle - row @ angles)) / abs(row[last])
    return angles
