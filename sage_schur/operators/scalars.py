"""Exact coefficients, without Sage: polynomials over Q in names, roots and inverses.

The form is canonical for Laurent polynomials in the names, over Q with i and the roots of primes. Other roots and
inverses, such as sqrt(1 + g), g^(1/3) and 1/(N² − 1), are carried whole until their names get values.
"""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..errors import ExpressionError
from ..support.numbers import rational

# ("name", text), or (kind, the items of the scalar inside). The kind is "inverse", "root" for a square root, or
# "root3", "root4", …. In a monomial a radicand has one root, to a power that is coprime to its degree and below it.
Atom = tuple[str, Any]
Monomial = tuple[tuple[Atom, int], ...]

FREQUENCY_NAME = "<frequency>"  # no parameter can be spelled so
RANK_ATOM: Atom = ("name", "N")
IMAGINARY_ATOM: Atom = ("root", (((), -1),))  # whole numbers hash much faster than fractions

MAX_BITS = 12_000  # Python refuses to print integers of over 4,300 digits
MAX_PRODUCTS = 100_000
MAX_EXPONENT = 10_000
MAX_ROOT = 1_000  # the largest denominator of an exponent

_LARGEST_TRIAL_DIVISOR = 1000
_LARGEST_FLOAT = 1e150  # its square is still finite
_CANCELLED = 1e-15  # a sum this small beside its terms is zero


class Scalar:
    """An exact number or formula that commutes with everything. Names stand for real numbers.

    >>> g = Scalar.named("g")
    >>> ((g + 1) ** 2 - g * g).substitute({"g": Scalar.of(8).sqrt() ** 2}).as_fraction()
    Fraction(17, 1)
    """

    __slots__ = ("terms", "_hash")

    def __init__(self, terms: Mapping[Monomial, Fraction]) -> None:
        self.terms = {monomial: value for monomial, value in terms.items() if value}
        self._hash: int | None = None

    def __reduce__(self) -> tuple[type, tuple]:
        return Scalar, (self.terms,)  # the hash of a name differs between processes

    @staticmethod
    def of(value: Any) -> Scalar:
        """Convert a number of Python, NumPy or Sage, or a formula in Sage's symbolic ring."""
        if isinstance(value, Scalar):
            return value
        if type(value) in (int, Fraction):
            return Scalar({(): Fraction(value)})
        if hasattr(value, "operands"):
            return _from_symbolic(value)
        if not isinstance(value, numbers.Real) and hasattr(value, "imag"):
            real, imaginary = (part() if callable(part) else part for part in (value.real, value.imag))
            if imaginary:
                return Scalar.of(real) + IMAGINARY * Scalar.of(imaginary)
            value = real
        return Scalar({(): rational(value, "a coefficient")})

    @staticmethod
    def named(name: str) -> Scalar:
        """The real parameter with this name."""
        return _atom(("name", name))

    @staticmethod
    def total(summands: Iterable[Scalar]) -> Scalar:
        """The sum, in time linear in the number of terms."""
        terms: dict[Monomial, Fraction] = {}
        for summand in summands:
            for monomial, value in summand.terms.items():
                terms[monomial] = terms[monomial] + value if monomial in terms else value
        return Scalar(terms)

    def items(self) -> tuple[tuple[Monomial, Fraction], ...]:
        """Each monomial with its coefficient, in a fixed order."""
        return tuple(sorted(self.terms.items()))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scalar) and self.terms == other.terms

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset(self.terms.items()))
        return self._hash

    def __add__(self, other: Scalar | int | Fraction) -> Scalar:
        return Scalar.total((self, Scalar.of(other)))

    def __neg__(self) -> Scalar:
        return Scalar({monomial: -value for monomial, value in self.terms.items()})

    def __sub__(self, other: Scalar | int | Fraction) -> Scalar:
        return self + -Scalar.of(other)

    def __mul__(self, other: Scalar | int | Fraction) -> Scalar:
        if not isinstance(other, Scalar):
            return self if other == 1 else Scalar({m: value * other for m, value in self.terms.items()})
        if other is ONE:
            return self
        if self is ONE:
            return other
        if len(self.terms) * len(other.terms) > MAX_PRODUCTS:
            raise ExpressionError(f"a coefficient expands to over {MAX_PRODUCTS:,} terms; simplify it")
        terms: dict[Monomial, Fraction] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                product = a * b
                if max(product.numerator.bit_length(), product.denominator.bit_length()) > MAX_BITS:
                    raise ExpressionError(f"a coefficient has over {MAX_BITS} bits; use smaller numbers")
                expansion = _multiply(left, right) if left and right else ((left or right, 1),)
                for monomial, c in expansion:
                    value = product if c == 1 else product * c
                    terms[monomial] = terms[monomial] + value if monomial in terms else value
        return Scalar(terms)

    def __truediv__(self, other: Scalar | int | Fraction) -> Scalar:
        return self * Scalar.of(other).inverse()

    def __pow__(self, exponent: int | Fraction) -> Scalar:
        """A rational power is a power of the `root`.

        >>> (Scalar.of(8) ** Fraction(2, 3)).as_fraction()
        Fraction(4, 1)
        """
        if exponent.denominator != 1:
            return self.root(exponent.denominator) ** exponent.numerator
        if abs(exponent.numerator) > MAX_EXPONENT:
            raise ExpressionError(f"an exponent is past the limit of {MAX_EXPONENT}")
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent == 0:
            return ONE
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def inverse(self) -> Scalar:
        """1/self, with no i and no root left in a denominator of one term."""
        if self.vanishes():
            raise ExpressionError("division by zero; check the denominators and the values of the parameters")
        if len(self.terms) > 1:
            conjugate = self.conjugate()
            if conjugate != self:  # keep denominators real, so that i stays in the open
                return conjugate * _real_inverse(self * conjugate)
            return _real_inverse(self)
        ((monomial, value),) = self.terms.items()
        result = Scalar({tuple((atom, -n) for atom, n in monomial if atom[0] == "name"): 1 / value})
        for atom, n in monomial:
            if atom[0] != "name":
                result = result * _power(inside(atom), -n * exponent_of(atom))
        return result

    def sqrt(self) -> Scalar:
        """The principal square root. Only factors known to be positive leave it: sqrt(m²) is not m."""
        return self.root(2)

    def root(self, degree: int) -> Scalar:
        """The positive root of this degree. Only a square root may be taken of a negative number."""
        if degree > MAX_ROOT:
            raise ExpressionError(f"the denominator of an exponent is past the limit of {MAX_ROOT}; use a fraction")
        if self != self.conjugate():
            raise ExpressionError("a root such as sqrt( ) takes a real number; write a complex root as a + i*b")
        if self.vanishes():
            return ZERO
        if not self.names() and complex(self).real < 0:
            if degree > 2:
                raise ExpressionError(
                    f"a negative number to the power 1/{degree} has several values; take its sign out of the power"
                )
            return IMAGINARY * (-self).sqrt()
        exponent = Fraction(1, degree)
        if len(self.terms) > 1:
            return _power(self, exponent)
        ((monomial, value),) = self.terms.items()
        result = _integer_root(abs(value.numerator), degree) / _integer_root(value.denominator, degree)
        for atom, n in monomial:
            if _is_positive(atom):
                result = result * _power(_atom(atom), n * exponent)
        rest = Scalar({tuple(factor for factor in monomial if not _is_positive(factor[0])): value / abs(value)})
        return result if rest == ONE else result * _power(rest, exponent)

    def conjugate(self) -> Scalar:
        """i → −i. The root of a formula counts as real until its names have values."""
        return Scalar({m: -value if (IMAGINARY_ATOM, 1) in m else value for m, value in self.terms.items()})

    def names(self) -> set[str]:
        """The parameters that occur, and N if it does."""
        names: set[str] = set()
        for atom in {atom for monomial in self.terms for atom, _ in monomial}:
            names |= {atom[1]} if atom[0] == "name" else inside(atom).names()
        return names

    def substitute(self, values: Mapping[str, Scalar]) -> Scalar:
        """The scalar with these values for its names. Other names stay."""

        def replaced(atom: Atom) -> Scalar:
            if atom[0] == "name":
                return values.get(atom[1], _atom(atom))
            return inside(atom).substitute(values) ** exponent_of(atom)

        summands = []
        for monomial, value in self.terms.items():
            product = Scalar({(): value})
            for atom, n in monomial:
                product = product * replaced(atom) ** n
            summands.append(product)
        return Scalar.total(summands)

    def as_fraction(self) -> Fraction | None:
        """The value, if it is rational."""
        return self.terms.get((), Fraction(0)) if all(not monomial for monomial in self.terms) else None

    def vanishes(self) -> bool:
        """Whether this is zero. Numbers outside the canonical form, like nested roots, are judged to rounding."""
        if len(self.terms) < 2 or self.names():
            return not self.terms
        if all(_is_prime_root(atom) for monomial in self.terms for atom, _ in monomial):
            return False
        parts = [complex(Scalar({monomial: value})) for monomial, value in self.terms.items()]
        return abs(sum(parts)) <= _CANCELLED * sum(map(abs, parts))

    def __complex__(self) -> complex:
        total = 0j
        try:
            for monomial, value in self.terms.items():
                total += float(value) * math.prod(_numeric(atom) ** n for atom, n in monomial)
        except (OverflowError, ZeroDivisionError):
            total = complex(math.inf)
        if not abs(total) < _LARGEST_FLOAT:
            raise ExpressionError("a coefficient is too large for floating point; rescale the expression")
        return total


def frequency_name(boson: int) -> str:
    """The name of one boson's own frequency."""
    return f"{FREQUENCY_NAME}{boson + 1}"


def _is_positive(atom: Atom) -> bool:
    return atom == RANK_ATOM or (atom[0] == "name" and atom[1].startswith(FREQUENCY_NAME))


def inside(atom: Atom) -> Scalar:
    """The scalar under a root or an inverse."""
    return Scalar({monomial: Fraction(value) for monomial, value in atom[1]})


def exponent_of(atom: Atom) -> Fraction:
    """The power of the scalar `inside` that a root or an inverse stands for: 1/2, 1/3, …, or −1."""
    if atom[0] == "inverse":
        return Fraction(-1)
    return Fraction(1, int(atom[0].removeprefix("root") or 2))


def _atom(atom: Atom) -> Scalar:
    return Scalar({((atom, 1),): Fraction(1)})


def _real_inverse(scalar: Scalar) -> Scalar:
    return scalar.inverse() if len(scalar.terms) < 2 else _atom(("inverse", scalar.items()))


def _root_factor(radicand: Any, exponent: Fraction) -> tuple[Atom, int]:
    """The factor of a monomial for these items to a power between 0 and 1."""
    kind = "root" if exponent.denominator == 2 else f"root{exponent.denominator}"
    return (kind, radicand), exponent.numerator


def _power(radicand: Scalar, exponent: Fraction) -> Scalar:
    """A rational power of a scalar from which no factor is to be taken out."""
    whole, fraction = divmod(exponent, 1)
    if not fraction:
        return radicand**whole
    return Scalar({(_root_factor(radicand.items(), fraction),): Fraction(1)}) * radicand**whole


@lru_cache(maxsize=1 << 14)
def _multiply(left: Monomial, right: Monomial) -> tuple[tuple[Monomial, Fraction], ...]:
    powers: dict[Atom, int] = {}
    roots: dict[Any, Fraction] = {}  # the exponent of each radicand
    for atom, n in left + right:
        if atom[0].startswith("root"):
            roots[atom[1]] = roots.get(atom[1], 0) + n * exponent_of(atom)
        else:
            powers[atom] = powers.get(atom, 0) + n
    if any(abs(n) > MAX_EXPONENT for n in powers.values()):
        raise ExpressionError(f"an exponent is past the limit of {MAX_EXPONENT}")
    if any(exponent.denominator > MAX_ROOT for exponent in roots.values()):
        raise ExpressionError(f"the denominator of an exponent is past the limit of {MAX_ROOT}")
    factors = [(atom, n) for atom, n in powers.items() if n]
    factors += [_root_factor(radicand, exponent % 1) for radicand, exponent in roots.items() if exponent != 1]
    result = Scalar({tuple(sorted(factors)): Fraction(1)})
    for radicand, exponent in roots.items():
        if exponent >= 1:
            result = result * inside(("root", radicand))
    return tuple(result.terms.items())


@lru_cache(maxsize=1 << 12)
def _integer_root(n: int, degree: int) -> Scalar:
    """The root of a positive integer, as a product of roots of its small primes and of what is left."""
    powers: Counter[int] = Counter()
    for divisor in range(2, min(math.isqrt(n), _LARGEST_TRIAL_DIVISOR) + 1):
        while n % divisor == 0:
            n //= divisor
            powers[divisor] += 1
    if (root := _floor_root(n, degree)) ** degree == n:
        powers[root] += degree
    else:
        powers[n] += 1
    whole = math.prod(base ** (power // degree) for base, power in powers.items())
    factors = [
        _root_factor((((), base),), Fraction(power % degree, degree))
        for base, power in powers.items()
        if power % degree
    ]
    return Scalar({tuple(sorted(factors)): Fraction(whole)})


def _floor_root(n: int, degree: int) -> int:
    """⌊n^(1/degree)⌋, by Newton's method from above."""
    root = 2 ** math.ceil(n.bit_length() / degree)
    while root**degree > n:
        root = ((degree - 1) * root + n // root ** (degree - 1)) // degree
    return root


def _is_prime_root(atom: Atom) -> bool:
    value = inside(atom).as_fraction()
    return atom[0] == "root" and value is not None and value < _LARGEST_TRIAL_DIVISOR**2


def _numeric(atom: Atom) -> complex:
    if atom[0] == "name":
        raise ExpressionError(f"{atom[1]} has no value")
    if atom == IMAGINARY_ATOM:
        return 1j
    content = complex(inside(atom)).real
    if atom[0] == "inverse":
        return 1 / content
    return math.sqrt(content) if atom[0] == "root" else math.pow(content, exponent_of(atom))


def _from_symbolic(expression: Any) -> Scalar:
    if expression.is_symbol():
        return Scalar.named(str(expression))
    if expression.is_numeric():
        return Scalar.of(expression.pyobject())
    operation = getattr(expression.operator(), "__name__", "")
    if operation in ("add_vararg", "mul_vararg"):
        operands = [_from_symbolic(operand) for operand in expression.operands()]
        return Scalar.total(operands) if operation == "add_vararg" else math.prod(operands, start=ONE)  # type: ignore
    if operation == "pow":
        base, exponent = map(_from_symbolic, expression.operands())
        power = exponent.as_fraction()
        if power is not None and (power.denominator <= 2 or base.names()):
            return base**power
    if expression.variables():
        raise ExpressionError(f"{expression} is not built from + - * / and rational powers")
    return Scalar.of(complex(expression))


ZERO = Scalar({})
ONE = Scalar.of(1)
IMAGINARY = _atom(IMAGINARY_ATOM)
RANK = _atom(RANK_ATOM)
FREQUENCY = Scalar.named(FREQUENCY_NAME)
