"""What can be asked of an operator without a basis: its antinormal form, Hermiticity, the best frequency."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import NotHermitianError, ParameterError
from ..support.numbers import choice, rational, real
from . import terms
from .algebra import Operator, as_operator, as_scalar, kinds, substituted, summands
from .ordering import contracted, ordered, traceless, vacuum_expectation
from .scalars import FREQUENCY, FREQUENCY_NAME, ONE, RANK, Scalar

GROUPS = ("U", "SU")


def for_group(operator: Operator, group: Any) -> Operator:
    """The operator in U(N) letters."""
    return traceless(operator) if choice(group, "the group", GROUPS) == "SU" else operator


def at_rank(operator: Operator, N: int | Scalar) -> Operator:
    return substituted(operator, {"N": Scalar.of(N)})


def exact_frequency(value: Any) -> Fraction:
    real(value, "the frequency", positive=True)
    return rational(value, "the frequency")


def mixes_letters(operators: Iterable[Operator]) -> bool:
    """Whether X or P occurs beside A or A†, so that the meaning depends on the frequency."""
    used = set().union(*map(kinds, operators))
    return bool(used & {"X", "P"}) and bool(used & {"A", "Ad"})


def antinormal_order(operator: Operator, frequency: Any = Fraction(1, 2), group: str = "U") -> Operator:
    """The same operator in A and A†, with every A to the left of every A†.

    At the default frequency X = A + A†, which gives the tables of the paper. The frequency may also be a
    parameter. For "SU" the letters are traceless.

    >>> from sage_schur import operator
    >>> len(antinormal_order(operator("tr(X^4)")).terms())
    13
    >>> antinormal_order(operator("tr(Ad*A)"), group="SU")
    -N^2 + 1 + tr(A*Ad)
    """
    omega = as_scalar(frequency) if isinstance(frequency, Operator) else Scalar.of(exact_frequency(frequency))
    result = ordered(for_group(as_operator(operator), group), "antinormal", omega)
    if choice(group, "the group", GROUPS) == "U":
        return result
    return Operator(pair for pair in summands(result) if all(len(trace) > 1 for trace in pair[0]))


def significant(operator: Operator) -> Operator:
    return Operator(pair for pair in summands(operator) if not pair[1].vanishes())


def _anti_hermitian_part(operator: Operator, N: Scalar, frequency: Scalar) -> Operator:
    """O − O† in symmetric order, which needs no frequency unless the letters are mixed."""
    difference = operator - operator.adjoint()
    if mixes_letters([difference]):
        return significant(at_rank(ordered(difference, "symmetric", frequency), N))
    return significant(at_rank(contracted(difference, "symmetric"), N))


def hermitian_at(operator: Operator, N: int, frequency: Fraction) -> bool:
    return not _anti_hermitian_part(operator, Scalar.of(N), Scalar.of(frequency))


def is_hermitian(operator: Operator, frequency: Any = None, group: str = "U") -> bool:
    """Whether O† = O for all N and all real parameters, and at every frequency unless one is given.

    >>> from sage_schur import operator
    >>> is_hermitian(operator("tr(X*P)")), is_hermitian(operator("tr(X*P) - i*N^2/2"))
    (False, True)
    """
    omega = FREQUENCY if frequency is None else Scalar.of(exact_frequency(frequency))
    return not _anti_hermitian_part(for_group(as_operator(operator), group), RANK, omega)


def require_hermitian(written: Operator, in_group: Operator, N: int, frequency: Fraction) -> None:
    """Raise an error that names a term of `written` unless `in_group`, its form in U(N) letters, is Hermitian."""
    defect = _anti_hermitian_part(in_group, Scalar.of(N), Scalar.of(frequency))
    if not defect:
        return
    worst = max((term for term, _ in summands(defect)), key=terms.length)
    unpaired = dict(summands(written - written.adjoint()))

    def likeness(pair: tuple[terms.Term, Scalar]) -> tuple[bool, bool, int]:
        found = sorted(terms.letters(pair[0]))
        same_letters = found in (sorted(terms.letters(worst)), sorted(terms.letters(terms.adjoint(worst))))
        return pair[0] in unpaired, same_letters, -abs(len(found) - terms.length(worst))

    offender = Operator([max(summands(written), key=likeness)])
    raise NotHermitianError(
        f"the Hamiltonian is not Hermitian: the term {offender!r:.200} is not matched by its adjoint, "
        f"{offender.adjoint()!r:.200}; add that, or correct the coefficient"
    )


def best_frequency(operator: Operator, N: int) -> Fraction:
    """The ω that minimises ⟨0|H|0⟩, a Laurent polynomial in ω. It is 1 if there is no minimum.

    >>> from sage_schur import operator
    >>> best_frequency(operator("tr(P^2)/2 + tr(X^2)/18"), N=3)
    Fraction(1, 3)
    """
    by_power: dict[int, list[Scalar]] = {}
    for monomial, value in vacuum_expectation(operator).substitute({"N": Scalar.of(N)}).terms.items():
        power = dict(monomial).get(("name", FREQUENCY_NAME), 0)
        by_power.setdefault(power, []).append(Scalar({monomial: value}).substitute({FREQUENCY_NAME: ONE}))
    energy = {power: complex(Scalar.total(parts)).real for power, parts in by_power.items() if power}
    energy = {power: value for power, value in energy.items() if value}
    if len(energy) < 2:
        return Fraction(1)
    low, high = min(energy), max(energy)
    if (low < 0 and energy[low] < 0) or (high > 0 and energy[high] < 0):
        return Fraction(1)
    unit = abs(energy[low]) ** (1 / (high - low)) / abs(energy[high]) ** (1 / (high - low))
    try:
        scaled = {power: value * unit**power for power, value in energy.items()}  # roots near 1 are accurate
    except OverflowError:
        raise ParameterError("the coefficients differ too much in size; give the frequency") from None
    slope = np.polynomial.Polynomial([power * scaled.get(power, 0.0) for power in range(low, high + 1)])
    roots = [root.real for root in map(complex, slope.roots()) if abs(root.imag) < 1e-9 * root.real]
    depth, best = min(((sum(c * x**n for n, c in scaled.items()), x) for x in roots), default=(0.0, 0.0))
    if not roots or (depth >= 0 and not low < 0 < high):  # the infimum, 0, lies at an end
        return Fraction(1)
    omega = float(unit * best)
    simple = Fraction(omega).limit_denominator(1000)  # an exact mass keeps a free Hamiltonian diagonal
    return simple if abs(simple - omega) < 1e-13 * omega else exact_frequency(float(f"{omega:.13g}"))
