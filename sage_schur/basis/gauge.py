"""The gauge group and its irrep, from what a user gave."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import ParameterError, SectorError
from ..flavour import Irrep, irrep_text
from ..flavour.group import label_lists
from ..recoupling import SimpleAlgebra
from ..recoupling.gauge import gauge_algebra, gauge_factors
from ..support.numbers import choice, integer

NAMED_IRREPS = ("singlet", "adjoint")

_LARGEST_LABEL = 1000


def matrix_size(N: Any, group: str) -> int:
    """N, if the group has matrices of that size."""
    size = integer(N, "N", 1)
    if group == "USp" and size % 2:
        raise ParameterError(f"USp(N) needs an even N, the size of its matrices, not {size}; Sp(n) is USp(2n)")
    if group == "SO" and size == 1:
        raise ParameterError("SO(N) needs N of at least 2, the size of its matrices")
    return size


def has_irreducible_adjoint(group: str, N: int) -> bool:
    """Whether the word "adjoint" has a meaning."""
    return (group, N) not in (("SO", 2), ("SO", 4))


def spelled_irrep(given: Any) -> str:
    """A word of `NAMED_IRREPS`, or Dynkin labels in their standard spelling, whatever the group.

    >>> spelled_irrep(" Adjoint"), spelled_irrep((2, 2)), spelled_irrep("(2) × (0)")
    ('adjoint', '2,2', '2x0')
    """
    if isinstance(given, str) and not any(map(str.isdigit, given)):
        try:
            return choice(given, "the irrep", NAMED_IRREPS)
        except ParameterError as error:
            raise ParameterError(f"{error}; or give its Dynkin labels, as in 2,2") from None
    return irrep_text(dynkin_labels(given))


def dynkin_labels(given: Any) -> Irrep:
    """From text such as "2,2" or "2x0", or from numbers."""
    name = "a Dynkin label of the irrep"
    return tuple(tuple(integer(label, name, 0, _LARGEST_LABEL) for label in own) for own in label_lists(given, 1))


def irrep_name(given: Any, group: str, N: int) -> str:
    """The one spelling of an irrep of this group: a word of `NAMED_IRREPS` where that fits, and else its labels.

    >>> [irrep_name(labels, "SU", 3) for labels in ("0,0", "1,1", "3 0")]
    ['singlet', 'adjoint', '3,0']
    """
    text = spelled_irrep(given)
    if text == "adjoint" and not has_irreducible_adjoint(group, N):
        if N == 2:
            raise SectorError("SO(2) is abelian, so every state is a singlet, and there is no adjoint sector")
        raise SectorError("the adjoint of SO(4) is two irreps; ask for the irrep 2x0 or 0x2")
    if text in NAMED_IRREPS:
        return text

    labels = dynkin_labels(text)
    factors = gauge_factors(group, N)
    if not factors:
        raise SectorError(f"{group}({N}) has no Dynkin labels, since every state is a singlet; leave the irrep out")
    adjoint = gauge_algebra(group, N).ideals[0].irrep
    if list(map(len, labels)) != list(map(len, adjoint)):
        count = sum(map(len, adjoint))
        noun = "Dynkin label" if count == 1 else "Dynkin labels"
        between = ", with x between them" if len(factors) > 1 else ""
        raise ParameterError(
            f"{text:.40} is no irrep of {group}({N}): give {count} {noun}{between}, as in {irrep_text(adjoint)}"
            + (" for the adjoint" if len(factors) == 1 else "")
        )
    if not all(map(_is_sum_of_roots, factors, labels)):
        raise SectorError(
            f"the irrep {text:.40} of {group}({N}) does not occur: the matrices lie in the adjoint, so the centre of "
            f"the group leaves every state alone. Ask for one in a product of adjoints, such as {irrep_text(adjoint)}"
        )
    if not any(map(any, labels)):
        return "singlet"
    return "adjoint" if labels == adjoint and len(factors) == 1 else text


def is_self_conjugate(irrep: str, group: str, N: int) -> bool:
    """Whether the irrep of this `irrep_name` is its own dual."""
    if irrep in NAMED_IRREPS:
        return True
    return all(factor.dual(own) == own for factor, own in zip(gauge_factors(group, N), dynkin_labels(irrep)))


def _is_sum_of_roots(algebra: SimpleAlgebra, weight: tuple[int, ...]) -> bool:
    multiples = np.linalg.solve(algebra.cartan.T, weight)
    return bool(np.allclose(multiples, multiples.round(), rtol=0, atol=1e-6))
