"""The frequencies of the basis: as the user gives them, and those that minimise ⟨0|H|0⟩."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..support.numbers import rational, real
from . import terms
from .algebra import Operator, boson_count, summands
from .ordering import vacuum_expectation
from .scalars import ONE, Scalar

Powers = tuple[int, ...]

_MAX_SWEEPS = 400
_SETTLED_CHANGE = 4e-15  # of a frequency in one sweep
_EQUAL_FREQUENCIES = 1e-11  # relative


def exact_frequency(value: Any) -> Fraction:
    """A frequency as the user gave it, checked."""
    real(value, "the frequency", positive=True)
    return rational(value, "the frequency")


def _vacuum_energy(
    operator: Operator, N: int, class_of: Mapping[int, int], classes: int, group: str
) -> dict[Powers, float]:
    """⟨0|H|0⟩ as {powers of the classes' frequencies: coefficient}, without its constant."""
    parts = defaultdict(list)
    for term, value in summands(operator):
        doubled = [0] * classes
        for kind, species in terms.letters(term):
            if kind in ("X", "P"):
                doubled[class_of[species]] += 1 if kind == "P" else -1
        parts[tuple(power // 2 for power in doubled)].append((term, value))  # odd only if X stands beside A
    rank = {"N": Scalar.of(N)}
    energy = {
        powers: complex(vacuum_expectation(Operator(part), ONE, group).substitute(rank)).real
        for powers, part in parts.items()
        if any(powers)
    }
    return {powers: value for powers, value in energy.items() if value}


def _minimum(energy: Mapping[int, float]) -> float | None:
    """Where the Laurent polynomial Σ energy[n] ω^n is least for ω > 0, if it is anywhere."""
    energy = {power: value for power, value in energy.items() if power and value}
    if len(energy) < 2:
        return None
    low, high = min(energy), max(energy)
    if (low < 0 and energy[low] < 0) or (high > 0 and energy[high] < 0):
        return None
    unit = abs(energy[low]) ** (1 / (high - low)) / abs(energy[high]) ** (1 / (high - low))
    try:
        scaled = {power: value * unit**power for power, value in energy.items()}  # roots near 1 are accurate
    except OverflowError:
        raise ParameterError("the coefficients differ too much in size; give the frequency") from None
    slope = np.polynomial.Polynomial([power * scaled.get(power, 0.0) for power in range(low, high + 1)])
    roots = [root.real for root in map(complex, slope.roots()) if abs(root.imag) < 1e-9 * root.real]
    depth, best = min(((sum(c * x**n for n, c in scaled.items()), x) for x in roots), default=(0.0, 0.0))
    if not roots or (depth >= 0 and not low < 0 < high):  # the infimum, 0, lies at an end
        return None
    return float(unit * best)


def _rounded(omega: float) -> Fraction:
    simple = Fraction(omega).limit_denominator(1000)  # an exact mass keeps a free Hamiltonian diagonal
    return simple if abs(simple - omega) < 1e-13 * omega else exact_frequency(float(f"{omega:.13g}"))


def best_frequency(operator: Operator, N: int, group: str = "U") -> Fraction:
    """The common ω that minimises ⟨0|H|0⟩, a Laurent polynomial in ω. It is 1 if there is no minimum.

    >>> from sage_schur import operator
    >>> best_frequency(operator("tr(P^2)/2 + tr(X^2)/18"), N=3)
    Fraction(1, 3)
    """
    energy = _vacuum_energy(operator, N, defaultdict(int), 1, group)
    return _rounded(_minimum({power: value for (power,), value in energy.items()}) or 1.0)


def _descend(energy: Mapping[Powers, float], start: Sequence[float]) -> list[float] | None:
    """Minimise over one frequency after another until none moves. One that has no minimum stays where it is."""
    omegas = list(start)
    for _ in range(_MAX_SWEEPS):
        before = list(omegas)
        for j in range(len(omegas)):
            section: dict[int, float] = defaultdict(float)
            for powers, value in energy.items():
                section[powers[j]] += value * math.prod(omegas[k] ** n for k, n in enumerate(powers) if n and k != j)
            omegas[j] = _minimum(section) or omegas[j]
        change = max(abs(new / old - 1) for new, old in zip(omegas, before))
        if change < _SETTLED_CHANGE:
            break
    return omegas if change < _EQUAL_FREQUENCIES else None


def best_frequencies(
    operator: Operator, N: int, classes: Sequence[Sequence[int]], group: str = "U"
) -> tuple[Fraction, ...]:
    """A frequency for each boson, such that together they minimise ⟨0|H|0⟩.

    `classes` divides the bosons, counted from 0, into sets that share a frequency. A class whose frequency has
    no best value gets `best_frequency`, and so do all if the energy falls for ever along a valley.

    >>> from sage_schur import operator
    >>> best_frequencies(operator("tr(P1^2 + P2^2 + P3^2 + 4*X1^2 + X2^2/9 + 4*X3^2)/2"), 3, [[0, 2], [1]])
    (Fraction(2, 1), Fraction(1, 3), Fraction(2, 1))
    """
    class_of = {boson: j for j, bosons in enumerate(classes) for boson in bosons}
    listed = sorted(boson for bosons in classes for boson in bosons)
    if listed != list(range(max(len(class_of), boson_count(operator)))):
        raise ValueError("the classes must hold each boson once")
    common = best_frequency(operator, N, group)
    try:
        energy = _vacuum_energy(operator, N, class_of, len(classes), group)
        omegas = _descend(energy, [float(common)] * len(classes)) if len(classes) > 1 else None
    except (OverflowError, ZeroDivisionError, ParameterError):
        omegas = None
    if omegas is None:
        return (common,) * len(class_of)
    # Frequencies that agree but for rounding are made equal, so that no symmetry is broken by it.
    firsts = [next(first for first in omegas if abs(first / omega - 1) < _EQUAL_FREQUENCIES) for omega in omegas]
    exact = [_rounded(omega) for omega in firsts]
    return tuple(exact[class_of[boson]] for boson in range(len(class_of)))
