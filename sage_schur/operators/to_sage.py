"""Exact coefficients as Sage numbers and polynomials in N. They are built term by term, never from text."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from ..errors import UnsupportedError
from ..support.sagemath import sage
from .printing import Plain
from .scalars import IMAGINARY_ATOM, RANK_ATOM, Atom, Monomial, Scalar, exponent_of, inside


def _sage_rational(value: Fraction) -> Any:
    return sage().QQ((value.numerator, value.denominator))


def _sage_atom(atom: Atom) -> Any:
    if atom[0] == "name":
        return sage().SR.symbol(atom[1])
    if atom == IMAGINARY_ATOM:
        return sage().SR(sage().I)
    return sage_number(inside(atom)) ** _sage_rational(exponent_of(atom))


@lru_cache(maxsize=1 << 12)
def _sage_monomial(monomial: Monomial) -> Any:
    """The entries of a matrix share a few monomials, and Sage is slow to take a root."""
    return math.prod(_sage_atom(atom) ** n for atom, n in monomial)


def sage_number(scalar: Scalar) -> Any:
    """A rational if it is one, and else an element of the symbolic ring.

    >>> sage_number(Scalar.named("g").root(3) * Scalar.of(8).sqrt())
    2*sqrt(2)*g^(1/3)
    """
    summands = [_sage_rational(value) * _sage_monomial(monomial) for monomial, value in scalar.terms.items()]
    return sum(summands[1:], summands[0]) if summands else sage().QQ(0)


@lru_cache(maxsize=1 << 12)
def split_rank(monomial: Monomial) -> tuple[int, Monomial]:
    """(p, rest) such that the monomial is N^p times the rest. N may still stand inside a root or an inverse."""
    rest = tuple(factor for factor in monomial if factor[0] != RANK_ATOM)
    return dict(monomial).get(RANK_ATOM, 0), rest


@lru_cache(maxsize=1 << 12)
def _depends_on_rank(monomial: Monomial) -> bool:
    return "N" in Scalar({monomial: Fraction(1)}).names()


def powers_of_rank(scalar: Scalar) -> tuple[int, list[Scalar]]:
    """The lowest power of N, at most 0, and the coefficients from there up. Zero has none.

    >>> from .scalars import RANK
    >>> lowest, coefficients = powers_of_rank(RANK + RANK.inverse() * 2)
    >>> lowest, [str(c.as_fraction()) for c in coefficients]
    (-1, ['2', '0', '1'])
    """
    by_power: dict[int, dict[Monomial, Fraction]] = defaultdict(dict)
    for monomial, value in scalar.terms.items():
        power, rest = split_rank(monomial)
        if _depends_on_rank(rest):
            raise UnsupportedError(
                f"the factor {Plain().scalar(Scalar({rest: value}))} is no polynomial in N and 1/N; "
                "multiply it out of the operator"
            )
        by_power[power][rest] = value
    lowest = min([0, *by_power])
    highest = max(by_power, default=-1)
    return lowest, [Scalar(by_power[power]) for power in range(lowest, highest + 1)]


def sage_polynomial(scalar: Scalar, exact: bool = True) -> Any:
    """An element of QQ[N]. Roots or parameters make the base ring SR, and 1/N makes it a Laurent polynomial.

    Unless it is `exact`, a polynomial without parameters has floats for its coefficients.
    """
    _, (polynomial,) = sage_polynomials([scalar], exact)
    return polynomial


def sage_polynomials(scalars: Sequence[Scalar], exact: bool = True) -> tuple[Any, list[Any]]:
    """The smallest ring that holds the `sage_polynomial` of each scalar, and those as its elements.

    Sage takes a millisecond to tell whether a formula is zero, and asks whenever it converts a polynomial. So each
    is made in the common ring at once.
    """
    expansions = [powers_of_rank(scalar) for scalar in scalars]
    fields = [_field_of(scalar, exact) for scalar in scalars]
    base = sage().get_coercion_model().common_parent(sage().QQ, *set(fields))
    ring = sage().PolynomialRing(base, "N")
    has_inverse_powers = any(lowest < 0 for lowest, _ in expansions)
    laurent = sage().LaurentPolynomialRing(base, "N")

    @cache  # the entries of a matrix repeat their coefficients
    def converted(coefficient: Scalar, field: Any) -> Any:
        return base(field(sage_number(coefficient)))

    elements = []
    for (lowest, coefficients), field in zip(expansions, fields):
        while has_inverse_powers and coefficients and not coefficients[0]:
            coefficients.pop(0)
            lowest += 1
        values = [converted(c, field) for c in coefficients]
        is_trimmed = exact and bool(coefficients) and _is_surely_nonzero(coefficients[-1])
        polynomial = ring(values, check=not is_trimmed)
        elements.append(laurent.element_class(laurent, polynomial, lowest) if has_inverse_powers else polynomial)
    return laurent if has_inverse_powers else ring, elements


def _field_of(scalar: Scalar, exact: bool) -> Any:
    """Where the coefficients of the powers of N lie."""
    others = {split_rank(monomial)[1] for monomial in scalar.terms}
    if not exact and scalar.names() <= {"N"}:
        return sage().RDF if scalar == scalar.conjugate() else sage().CDF
    return sage().SR if any(others) else sage().QQ


def _is_surely_nonzero(scalar: Scalar) -> bool:
    """Terms may cancel unseen if a name stands in a root or an inverse, as in g/(1 + g) + 1/(1 + g) − 1."""
    nested = (atom for monomial in scalar.terms for atom, _ in monomial if atom[0] != "name")
    return not scalar.vanishes() and not any(inside(atom).names() for atom in nested)
