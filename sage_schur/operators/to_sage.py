"""Exact coefficients as Sage numbers and polynomials in N. They are built term by term, never from text."""

import math
from typing import Any

from ..errors import UnsupportedError
from ..support.sagemath import sage
from .printing import Plain
from .scalars import IMAGINARY_ATOM, RANK_ATOM, Atom, Scalar, exponent_of, inside


def sage_number(scalar: Scalar) -> Any:
    """A rational if it is one, and else an element of the symbolic ring."""

    def convert(atom: Atom) -> Any:
        if atom[0] == "name":
            return sage().SR.symbol(atom[1])
        if atom == IMAGINARY_ATOM:
            return sage().SR(sage().I)
        return sage_number(inside(atom)) ** sage().QQ(exponent_of(atom))

    return sum(
        (
            sage().QQ((value.numerator, value.denominator)) * math.prod(convert(atom) ** n for atom, n in monomial)
            for monomial, value in scalar.terms.items()
        ),
        sage().QQ(0),
    )


def powers_of_rank(scalar: Scalar) -> tuple[int, list[Scalar]]:
    """The lowest power of N, at most 0, and the coefficients from there up. Zero has none.

    >>> from .scalars import RANK
    >>> lowest, coefficients = powers_of_rank(RANK + RANK.inverse() * 2)
    >>> lowest, [str(c.as_fraction()) for c in coefficients]
    (-1, ['2', '0', '1'])
    """
    by_power: dict[int, dict] = {}
    for monomial, value in scalar.terms.items():
        rest = tuple(factor for factor in monomial if factor[0] != RANK_ATOM)
        if "N" in Scalar({rest: value}).names():
            raise UnsupportedError(
                f"the factor {Plain().scalar(Scalar({rest: value}))} is no polynomial in N and 1/N; "
                "multiply it out of the operator"
            )
        by_power.setdefault(dict(monomial).get(RANK_ATOM, 0), {})[rest] = value
    lowest = min([0, *by_power])
    return lowest, [Scalar(by_power.get(power, {})) for power in range(lowest, max(by_power, default=-1) + 1)]


def sage_polynomial(scalar: Scalar, exact: bool = True) -> Any:
    """An element of QQ[N]. Roots or parameters make the base ring SR, and 1/N makes it a Laurent polynomial."""
    lowest, coefficients = powers_of_rank(scalar)
    ring = sage().QQ if all(c.as_fraction() is not None for c in coefficients) else sage().SR
    values = [sage_number(c) for c in coefficients]
    if not exact and scalar.names() <= {"N"}:
        ring = sage().RDF if scalar == scalar.conjugate() else sage().CDF
    polynomial = sage().PolynomialRing(ring, "N")([ring(value) for value in values])
    if not lowest:
        return polynomial
    laurent = sage().LaurentPolynomialRing(ring, "N")
    return laurent(polynomial) * laurent.gen() ** lowest
