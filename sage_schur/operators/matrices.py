"""Matrices of operators, which exist to be traced."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from ..errors import ExpressionError
from ..support.numbers import Integer, integer, integers, listed
from . import terms
from .algebra import (
    Operand,
    Operator,
    Untraced,
    as_operator,
    as_scalar,
    cached_product,
    check_size,
    collect,
    summands,
    whole_exponent,
    with_sign,
)
from .printing import Latex, Plain
from .scalars import ONE, RANK, Scalar
from .terms import ADJOINT_KIND, FIRST_FERMION, MAX_MATRICES, Slot

# Each factor is a letter, or a term: a product of traces that stands between the letters.
Factors = tuple[Any, ...]
Permutation = Iterable[Integer] | Iterable[Iterable[Integer]]  # one-line notation or cycles, from 1; or Sage's

MAX_WRITTEN_LETTERS = 10**6  # in all the words of a product; (X1 + X2)^15 has half as many


def _check_words(words: int, letters: int) -> None:
    """Refuse a product of matrices with so many words of so many letters, before it is multiplied out."""
    check_size(words, letters)
    if words * letters > MAX_WRITTEN_LETTERS:
        raise ExpressionError(
            f"a product of matrices expands to {words:,} words of up to {letters} letters, past the limit of "
            f"{MAX_WRITTEN_LETTERS:,} letters in all; use lower powers"
        )


def _is_letter(factor: Any) -> bool:
    return isinstance(factor[0], str)


def _length(factors: Factors) -> int:
    return sum([1 if _is_letter(factor) else terms.length(factor) for factor in factors])


def _adjoint_word(word: Factors, coefficient: Scalar) -> tuple[Factors, Scalar]:
    factors: list[Any] = []
    coefficient = coefficient.conjugate()
    for factor in reversed(word):
        if _is_letter(factor):
            kind, species = factor
            factors.append((ADJOINT_KIND[kind], species))
        else:
            term, coefficient = with_sign(terms.signed_adjoint(factor), coefficient)
            factors.append(term)
    return tuple(factors), coefficient


class Matrix(Untraced):
    """A polynomial in the N×N matrices X, P, A, A†, ψ and ψ†. A number stands for that multiple of the identity.

    >>> (X(1) + 2 * P(2)) * X(1)
    X1^2 + 2*P2*X1
    """

    __array_ufunc__ = None

    def __init__(self, pairs: Iterable[tuple[Factors, Scalar]]) -> None:
        self._words: dict[Factors, Scalar] = collect(pairs)

    def adjoint(self) -> Matrix:
        """The Hermitian conjugate, of the matrix and of its entries. It reverses the factors, with no sign."""
        return Matrix(_adjoint_word(word, value) for word, value in self._words.items())

    @cached_property
    def _degree(self) -> int:
        return max(map(_length, self._words), default=0)

    def __neg__(self) -> Matrix:
        return self * -1

    def __add__(self, other: Matrix | Operand) -> Matrix:
        return matrix_total([self, other])

    __radd__ = __add__

    def __sub__(self, other: Matrix | Operand) -> Matrix:
        return self + -as_matrix(other)

    def __rsub__(self, other: Matrix | Operand) -> Matrix:
        return -self + other

    def __mul__(self, other: Matrix | Operand) -> Matrix:
        right = as_matrix(other)
        _check_words(len(self._words) * len(right._words), self._degree + right._degree)
        return Matrix((u + v, cached_product(a, b)) for u, a in self._words.items() for v, b in right._words.items())

    def __rmul__(self, other: Matrix | Operand) -> Matrix:
        return as_matrix(other) * self

    def __truediv__(self, other: Matrix | Operand) -> Matrix:
        return self * as_operator(as_scalar(other).inverse())

    def __pow__(self, exponent: Operand) -> Matrix:
        power = whole_exponent(as_scalar(exponent).as_fraction(), self._degree)
        most_factors = max(map(len, self._words), default=0)
        longest_words = sum(len(word) == most_factors for word in self._words)
        _check_words(longest_words**power, self._degree * power)  # products of the longest words all differ
        result = as_matrix(1)
        for _ in range(power):
            result = result * self
        return result

    def __repr__(self) -> str:
        return Plain().polynomial(list(self._words.items()))

    def _latex_(self) -> str:
        return Latex().polynomial(list(self._words.items()))


def as_matrix(value: Any) -> Matrix:
    """A matrix as it is, or a number or an operator times the identity."""
    if isinstance(value, Matrix):
        return value
    return Matrix(((term,) if term else (), c) for term, c in summands(as_operator(value)))


def matrix_summands(matrix: Matrix) -> Iterable[tuple[Factors, Scalar]]:
    """Each word with its coefficient, which is not 0."""
    return matrix._words.items()


def matrix_total(matrices: Iterable[Any]) -> Matrix:
    """The sum, in time linear in the number of words."""
    return Matrix(pair for matrix in matrices for pair in as_matrix(matrix)._words.items())


def letter(kind: str, index: Integer) -> Matrix:
    """The bosonic matrix of the kind "X", "P", "A" or "Ad", with this index, from 1."""
    species = integer(index, "the index of a matrix", 1, MAX_MATRICES) - 1
    word = ((kind, species),)
    return Matrix([(word, ONE)])


def fermion_letter(kind: str, index: Integer) -> Matrix:
    """ψ for the kind "A", and ψ† for "Ad", with this index, from 1."""
    species = FIRST_FERMION + integer(index, "the index of a fermion", 1, MAX_MATRICES) - 1
    word = ((kind, species),)
    return Matrix([(word, ONE)])


def X(index: Integer = 1) -> Matrix:
    """The position matrix X_I = (A_I + A†_I)/√(2ω). `index` is I, from 1."""
    return letter("X", index)


def P(index: Integer = 1) -> Matrix:
    """The momentum matrix P_I = i√(ω/2)(A†_I − A_I). `index` is I, from 1."""
    return letter("P", index)


def A(index: Integer = 1) -> Matrix:
    """The annihilation matrix A_I, with [A^l_k, A†^m_n] = δ^m_k δ^l_n. `index` is I, from 1."""
    return letter("A", index)


def Ad(index: Integer = 1) -> Matrix:
    """The creation matrix A†_I. `index` is I, from 1."""
    return letter("Ad", index)


def Psi(index: Integer = 1) -> Matrix:
    """The fermionic annihilation matrix ψ_k, with {ψ^l_k, ψ†^m_n} = δ^m_k δ^l_n. `index` is k, from 1."""
    return fermion_letter("A", index)


def Psid(index: Integer = 1) -> Matrix:
    """The fermionic creation matrix ψ†_k. `index` is k, from 1.

    >>> tr(Psid() ** 2) == 0, tr(Psid() ** 3) == 0
    (True, False)
    """
    return fermion_letter("Ad", index)


def tr(matrix: Matrix | Operand) -> Operator:
    """The trace of `matrix`, a polynomial in the letters, with tr(1) = N.

    >>> tr(X() ** 2 + 1)
    N + tr(X^2)
    """
    return tr_sigma([(1,)], matrix)


def tr_sigma(sigma: Permutation, *matrices: Matrix | Operand) -> Operator:
    """The paper's tr_σ(Y_1 ⊗ … ⊗ Y_n): the cycle (i, j, k) of σ gives tr(Y_i Y_j Y_k).

    sigma     a list of cycles counted from 1, one-line notation, or a Sage permutation
    matrices  Y_1, …, Y_n, which act in this order whatever σ is

    >>> tr_sigma([(1, 2), (3, 4, 5)], *[X()] * 5)
    tr(X^2)*tr(X^3)
    >>> tr_sigma([(1, 3, 2, 4)], A(), A(), Ad(), Ad())
    tr_sigma((1,3,2,4); A, A, Ad, Ad)
    """
    cycles = permutation_cycles(sigma, len(matrices))
    factors = [as_matrix(matrix) for matrix in matrices]
    _check_words(math.prod(len(factor._words) for factor in factors), sum(factor._degree for factor in factors))
    return Operator(_traced(cycles, choice) for choice in product(*(f._words.items() for f in factors)))


def _traced(cycles: Sequence[Sequence[int]], choice: Sequence[tuple[Factors, Scalar]]) -> tuple[terms.Term, Scalar]:
    """tr_σ of one word of each matrix, with the product of their coefficients."""
    position = 0
    chains: list[list[Slot]] = []  # the letters of each word
    closed: list[list[Slot]] = []  # the traces that stand between them
    coefficient = ONE
    for word, value in choice:
        chain: list[Slot] = []
        for factor in word:
            if _is_letter(factor):
                kind, species = factor
                chain.append((kind, species, position))
                position += 1
            else:
                closed += [[(kind, species, position + p) for kind, species, p in trace] for trace in factor]
                position += terms.length(factor)
        chains.append(chain)
        coefficient *= value
    traces = [[slot for j in cycle for slot in chains[j]] for cycle in cycles]
    coefficient *= RANK ** traces.count([])
    return with_sign(terms.signed(filter(None, closed + traces)), coefficient)


def permutation_cycles(sigma: Permutation, n: int) -> list[tuple[int, ...]]:
    """All cycles of a permutation of 1, …, n, counted from 0, whichever way it is given.

    >>> permutation_cycles([2, 1, 3], 3), permutation_cycles([(1, 2)], 3)
    ([(0, 1), (2,)], [(0, 1), (2,)])
    """
    items = listed(sigma.cycle_tuples() if hasattr(sigma, "cycle_tuples") else sigma)
    if all(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
        cycles = [integers(item, "a point of a permutation", 1) for item in items]
        moves = [(a, b) for cycle in cycles for a, b in zip(cycle, cycle[1:] + cycle[:1])]
    else:
        moves = list(enumerate(integers(items, "a point of a permutation", 1), 1))
    image = {a: a for a in range(1, n + 1)} | dict(moves)
    if len(dict(moves)) < len(moves) or sorted(image.values()) != list(range(1, n + 1)):
        raise ExpressionError(f"{sigma!s:.60} is not a permutation of 1 to {n}")
    result = []
    while image:
        cycle = []
        point = min(image)
        while point in image:
            cycle.append(point - 1)
            point = image.pop(point)
        result.append(tuple(cycle))
    return result
