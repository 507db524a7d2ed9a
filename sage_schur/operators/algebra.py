"""Gauge-invariant operators: polynomials in traces, with exact coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache, reduce
from typing import Any, TypeVar, overload

from ..errors import ExpressionError, ParameterError
from ..support.display import Typeset
from ..support.numbers import Number
from . import terms
from .names import parameter_name
from .printing import Latex, Plain, Quoted
from .scalars import ONE, RANK, ZERO, Scalar
from .terms import FIRST_FERMION, MAX_LETTERS, MAX_TERMS, Term, Word

Product = tuple[Term, tuple[Scalar, ...], int]  # a term times some scalars and a whole number


def check_size(count: int, letters: int) -> None:
    """Refuse an expansion past the limits, before it is carried out."""
    if letters > MAX_LETTERS:
        raise ExpressionError(f"a term has more than the limit of {MAX_LETTERS} letters; use lower powers")
    if count > MAX_TERMS:
        raise ExpressionError(f"the expression expands to more than the limit of {MAX_TERMS:,} terms")


def collect(pairs: Iterable[tuple[Any, Scalar]]) -> dict[Any, Scalar]:
    """Add up the coefficients of equal keys, and drop the zeros."""
    summands: dict[Any, list[Scalar]] = {}
    for key, coefficient in pairs:
        summands.setdefault(key, []).append(coefficient)
    totals = ((key, parts[0] if len(parts) == 1 else Scalar.total(parts)) for key, parts in summands.items())
    return {key: total for key, total in totals if total}


def with_sign(signed: tuple[int, Term], coefficient: Scalar) -> tuple[Term, Scalar]:
    """The summand coefficient · sign · term."""
    sign, term = signed
    return term, coefficient * sign


class Untraced(Typeset):
    """A matrix of operators. It knows how to combine with an `Operator`, which leaves that to it."""


class Operator(Typeset):
    """A polynomial in traces of words in X, P, A, A†, ψ and ψ†. Factors act in the order written.

    Make one with `operator`, `model` or `tr`, and combine them with + − * / and powers. `==` compares the
    written forms, up to moving letters that commute; compare `antinormal_order`s to decide true equality.

    >>> from sage_schur import N, X, parameter, tr
    >>> tr(X() ** 2) / 2 + parameter("g") * tr(X() ** 4) / N
    tr(X^2)/2 + g*tr(X^4)/N
    """

    __array_ufunc__ = None  # so that a NumPy number times an operator is left to __rmul__
    origin: Any = None  # the text or the model that it was read from, if a solver needs that

    def __init__(self, pairs: Iterable[tuple[Term, Scalar]] = ()) -> None:
        self._coefficients: dict[Term, Scalar] = collect(pairs)

    def terms(self) -> list[Operator]:
        """The summands."""
        return [Operator([pair]) for pair in summands(self)]

    @property
    def D(self) -> int:
        """The highest index of a bosonic matrix, or 1."""
        return max(1, boson_count(self))

    @property
    def fermions(self) -> int:
        """The highest index of a fermionic matrix, or 0."""
        return max(0, max(species_in(self), default=0) + 1 - FIRST_FERMION)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in the coefficients, apart from N."""
        return tuple(sorted({name for value in self._coefficients.values() for name in value.names()} - {"N"}))

    def adjoint(self) -> Operator:
        """The Hermitian conjugate, for real parameters.

        >>> from sage_schur import operator
        >>> operator("i*tr(A*A*Ad)").adjoint()
        -i*tr(A*Ad^2)
        """
        return Operator(with_sign(terms.signed_adjoint(term), value.conjugate()) for term, value in summands(self))

    def substitute(self, values: Mapping[Any, Operand] | None = None, /, **more: Operand) -> Operator:
        """Give values, which may be formulas, to parameters or to N.

        values  a dictionary from names to values
        more    the same, as keywords

        >>> from sage_schur import operator
        >>> operator("g*tr(X^4)/N").substitute(g=0.1, N=3)
        tr(X^4)/30
        """
        given = {parameter_name(name, "N"): value for name, value in {**(values or {}), **more}.items()}
        unknown = sorted(set(given) - {"N", *self.parameters})
        if unknown:
            raise ParameterError(f"the operator has no parameter {unknown[0]}")
        return substituted(self, {name: as_scalar(value) for name, value in given.items()})

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Operator):
            return self._coefficients == other._coefficients
        return not isinstance(other, str) and other == 0 and not self

    def __hash__(self) -> int:
        return hash(frozenset(self._coefficients.items())) if self else 0

    def __bool__(self) -> bool:
        return bool(self._coefficients)

    def __neg__(self) -> Operator:
        return scaled(self, -ONE)

    def __add__(self, other: Operand) -> Operator:
        return NotImplemented if isinstance(other, Untraced) else total([self, as_operator(other)])

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Operator:
        return NotImplemented if isinstance(other, Untraced) else self + -as_operator(other)

    def __rsub__(self, other: Operand) -> Operator:
        return -self + other

    def __mul__(self, other: Operand) -> Operator:
        if isinstance(other, Untraced):
            return NotImplemented
        right = as_operator(other)
        check_size(len(self._coefficients) * len(right._coefficients), degree(self) + degree(right))
        return Operator(
            with_sign(terms.signed_product(s, t), cached_product(a, b))
            for s, a in summands(self)
            for t, b in summands(right)
        )

    def __rmul__(self, other: Operand) -> Operator:
        return as_operator(other) * self

    def __truediv__(self, other: Operand) -> Operator:
        return scaled(self, as_scalar(other).inverse())

    def __rtruediv__(self, other: Operand) -> Operator:
        return as_operator(other) / self

    def __pow__(self, exponent: Operand) -> Operator:
        power = as_scalar(exponent).as_fraction()
        if not degree(self) and power is not None:
            return as_operator(as_scalar(self) ** power)
        result = as_operator(1)
        for _ in range(whole_exponent(power, degree(self))):
            result = result * self
        return result

    def __repr__(self) -> str:
        return Plain(self.D > 1).operator(self._coefficients)

    def _latex_(self) -> str:
        return Latex(self.D > 1).operator(self._coefficients)


Operand = Operator | Number | complex  # a number stands for that multiple of the identity
Factor = TypeVar("Factor", bound=Untraced)


def whole_exponent(exponent: Fraction | None, letters: int) -> int:
    """The exponent of an operator or a matrix with so many letters, checked."""
    if exponent is None or exponent.denominator != 1 or exponent < 0:
        raise ExpressionError("an exponent must be 0, 1, 2, …; on a number it may be any fraction")
    check_size(1, max(letters, 1) * int(exponent))
    return int(exponent)


def summands(operator: Operator) -> Iterable[tuple[Term, Scalar]]:
    """Each term with its coefficient, which is not 0."""
    return operator._coefficients.items()


def constant_part(operator: Operator) -> Operator:
    """The term with no letters."""
    return Operator(pair for pair in summands(operator) if not pair[0])


def degree(operator: Operator) -> int:
    """The most letters in one term."""
    return max((terms.length(term) for term, _ in summands(operator)), default=0)


def kinds(operator: Operator) -> set[str]:
    """The kinds of the bosonic letters."""
    return {slot[0] for term, _ in summands(operator) for trace in term for slot in trace if slot[1] < FIRST_FERMION}


def species_in(operator: Operator) -> set[int]:
    """The species that occur, with the fermions counted from `FIRST_FERMION`."""
    return {slot[1] for term, _ in summands(operator) for trace in term for slot in trace}


def boson_count(operator: Operator) -> int:
    """The highest index of a bosonic matrix, or 0."""
    return max((species + 1 for species in species_in(operator) if species < FIRST_FERMION), default=0)


def grading(operator: Operator) -> tuple[Operator, Operator]:
    """The parts that are even and odd in the fermions."""
    even = Operator((term, value) for term, value in summands(operator) if not terms.is_odd(term))
    odd = Operator((term, value) for term, value in summands(operator) if terms.is_odd(term))
    return even, odd


def product_of_traces(words: Iterable[Word]) -> Operator:
    """tr(words[0]) tr(words[1]) …, acting in the order written. An empty word gives N."""
    words = list(words)
    loops = sum(not word for word in words)
    return Operator([with_sign(terms.signed_from_words(filter(None, words)), RANK**loops)])


@lru_cache(maxsize=1 << 12)
def cached_product(left: Scalar, right: Scalar) -> Scalar:
    """left · right. The many terms of an operator have few different coefficients."""
    return left * right


def total(operators: Iterable[Operator]) -> Operator:
    """The sum, in time linear in the number of terms."""
    return Operator(pair for operator in operators for pair in summands(operator))


def sum_of_products(products: Iterable[Product]) -> Operator:
    """A long sum with few different scalars. It is counted in whole numbers, since exact arithmetic is slow."""
    place_of_scalar: dict[Scalar, int] = {}
    place_of_factors: dict[tuple[Scalar, ...], int] = {}
    tallies: dict[Term, dict[int, int]] = defaultdict(lambda: defaultdict(int))  # how often a term has each scalar
    for term, factors, count in products:
        place = place_of_factors.get(factors)
        if place is None:
            scalar = reduce(cached_product, factors, ONE)
            place = place_of_scalar.setdefault(scalar, len(place_of_scalar))
            place_of_factors[factors] = place
        tallies[term][place] += count
    scalars = list(place_of_scalar)

    @cache
    def coefficient(tally: frozenset[tuple[int, int]]) -> Scalar:
        return Scalar.total(scalars[place] * count for place, count in sorted(tally))

    return Operator((term, coefficient(frozenset(tally.items()))) for term, tally in tallies.items())


def scaled(operator: Operator, factor: Scalar) -> Operator:
    """The operator times a scalar."""
    return Operator((term, cached_product(value, factor)) for term, value in summands(operator))


def substituted(operator: Operator, values: Mapping[str, Scalar]) -> Operator:
    """The operator with these values for its names. Unlike `Operator.substitute`, it ignores names that it lacks."""
    results = {value: value.substitute(values) for value in set(operator._coefficients.values())}
    return Operator((term, results[value]) for term, value in summands(operator))


def as_operator(value: Any) -> Operator:
    """An operator as it is, or a number times the identity."""
    if isinstance(value, Untraced):
        raise ExpressionError(f"the matrix {value!s:.60} stands outside any trace; wrap it in tr( )")
    return value if isinstance(value, Operator) else Operator([((), Scalar.of(value))])


def as_scalar(value: Any) -> Scalar:
    """A number, or the coefficient of an operator with no letters."""
    operator = as_operator(value)
    if degree(operator):
        raise ExpressionError(f"a number is needed in place of the operator {operator!s:.60}")
    return operator._coefficients.get((), ZERO)


def parameter(name: str) -> Operator:
    """A real coupling with this `name`, such as "g" or "lam", to be given a value later.

    >>> parameter("g") / 2
    g/2
    """
    return as_operator(Scalar.named(parameter_name(name)))


@overload
def commutator(a: Operator, b: Operator) -> Operator: ...
@overload
def commutator(a: Factor, b: Factor | Operator) -> Factor: ...
@overload
def commutator(a: Operator, b: Factor) -> Factor: ...
def commutator(a: Untraced | Operator, b: Untraced | Operator) -> Untraced | Operator:
    """ab − ba, where `a` and `b` are two matrices or two operators. It is literal, also for fermions.

    >>> from sage_schur import X, tr
    >>> tr(commutator(X(1), X(2)) ** 2)
    -2*tr(X1^2*X2^2) + 2*tr(X1*X2*X1*X2)
    """
    left: Any = a
    return left * b - b * left


N = as_operator(RANK)  # the size of the matrices, as a coefficient


def quoted(operator: Operator, D: int = 0, fermions: Sequence[str] = ()) -> str:
    """An operator as a message shows it, in the letters of a model with D bosons and these fermions."""
    return Quoted(D > 1, fermions).operator(dict(summands(operator)))[:200]
