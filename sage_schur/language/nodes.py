"""Values whose size is known before they are expanded, so that text past the limits is refused at once."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from ..errors import ExpressionError
from ..operators.algebra import Operator, as_operator, as_scalar, check_size, summands, total
from ..operators.matrices import Matrix, matrix_summands, matrix_total
from ..operators.scalars import MAX_BITS, Scalar, inside
from ..operators.terms import MAX_TERMS

MAX_STEPS = 500_000

_QUICK_TERMS = 20_000
_MAX_FORMULA = 5_000


class Node(NamedTuple):
    """A value with bounds on its expansion. With no letters it is a number, and `expand` gives a `Scalar`."""

    expand: Callable[[], Any]
    terms: int = 1
    letters: int = 0
    untraced: str = ""  # a matrix that no trace encloses yet


ZERO_OPERATOR = Node(Operator, 0, 1)


def number(value: Scalar) -> Node:
    """The node of a coefficient."""
    return Node(lambda: value)


def combined(function: Callable[..., Any], parts: Sequence[Node], terms: int, letters: int) -> Node:
    """The function of the parts, with at most this many terms, and letters in a term."""
    if not letters:
        return number(as_scalar(function(*(as_operator(part.expand()) for part in parts))))
    check_size(terms, letters)
    untraced = next((part.untraced for part in parts if part.untraced), "")
    if not terms:
        return Node(Operator, 0, letters, untraced)
    return Node(lambda: function(*[_operand(part.expand()) for part in parts]), terms, letters, untraced)


def multilinear(function: Callable[..., Any], parts: Sequence[Node], copies: int = 1) -> Node:
    """A function that is linear in each part, and makes `copies` terms from each choice of their terms."""
    terms = copies * math.prod(part.terms for part in parts)
    return combined(function, parts, terms, sum(part.letters for part in parts))


def adjoint(node: Node) -> Node:
    """The Hermitian conjugate."""
    return multilinear(lambda value: value.adjoint(), [node])


def added(parts: Sequence[Node]) -> Node:
    """The sum."""
    letters = max(part.letters for part in parts)
    if not letters:
        return number(Scalar.total(part.expand() for part in parts))
    add: Any = matrix_total if any(part.untraced for part in parts) else total
    return combined(lambda *values: add(values), parts, sum(part.terms for part in parts), letters)


def _operand(value: Any) -> Any:
    return as_operator(value) if isinstance(value, Scalar) else value


def coefficients(value: Operator | Matrix) -> list[Scalar]:
    """Those of its terms."""
    return [c for _, c in (matrix_summands(value) if isinstance(value, Matrix) else summands(value))]


def _bits(value: Scalar) -> int:
    return max((max(c.numerator.bit_length(), c.denominator.bit_length()) for c in value.terms.values()), default=0)


def check_bits(value: Scalar) -> None:
    """Refuse a number too long to print."""
    if _bits(value) > MAX_BITS:
        raise ExpressionError(f"a coefficient has over {MAX_BITS} bits; use smaller numbers")


def _atoms(value: Scalar) -> Iterator[None]:
    for monomial in value.terms:
        yield None
        for atom, _ in monomial:
            if atom[0] != "name":
                yield from _atoms(inside(atom))


class Budget:
    """Sums and definitions let a short text stand for a long one. This holds the long one to the limits."""

    def __init__(self) -> None:
        self.steps = 0  # symbols read, each as often as it is repeated
        self.terms = 0  # in the definitions that are kept

    def require(self, steps: int) -> None:
        if steps > MAX_STEPS:
            raise ExpressionError(
                f"with its sums and definitions written out, the expression is past the limit of {MAX_STEPS:,} symbols"
            )

    def spend(self, steps: int) -> None:
        self.steps += steps
        self.require(self.steps)

    def spend_on(self, value: Scalar) -> None:
        """Count a number at its written length."""
        size = sum(1 for _ in islice(_atoms(value), _MAX_FORMULA + 1))
        if size > _MAX_FORMULA:
            raise ExpressionError(f"a coefficient, written out, is past the limit of {_MAX_FORMULA:,} terms")
        check_bits(value)
        self.spend(size * (1 + size // 20 + _bits(value) // 100))

    def kept(self, node: Node) -> Node:
        """A definition is expanded once. A small one is expanded now, since terms that cancel tighten its bound."""
        self.terms += node.terms
        if self.terms > MAX_TERMS:
            raise ExpressionError(f"the definitions expand to more than the limit of {MAX_TERMS:,} terms")
        node = node._replace(expand=cache(node.expand))
        if not node.letters or node.terms > _QUICK_TERMS:
            return node
        return node._replace(terms=sum(len(c.terms) for c in coefficients(node.expand())))
