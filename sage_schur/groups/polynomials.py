"""Restricted Schur polynomials χ^{R,r}_{ab}(Y) = (1/∏ n_I!) Σ_σ χ^{R,r}_{ab}(σ) tr_σ(Y), and traces."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..support.numbers import Integer, integer, listed
from ..support.sagemath import sage
from ..young.cell_basis import Label, as_label
from ..young.necklaces import RestrictedClass, Words, signed_class
from ..young.shapes import hook_product
from .characters import CharacterTable, LabelLike, characters
from .tables import EXACT_BOXES

_LARGEST_ROUNDED = 1e10  # ordinary characters are integers, and up to this size a float tells which


def _entries(table: CharacterTable) -> Any:
    """Exact where the characters are, and else floats."""
    if not table.labels:
        return sage().matrix(sage().QQ, 0, len(table.classes))
    if sum(table.degrees) <= EXACT_BOXES:
        return table.exact()
    is_ordinary = len(table.degrees) == 1 and not table.fermions
    if is_ordinary and abs(table.table).max() < _LARGEST_ROUNDED:
        return sage().matrix(sage().QQ, np.round(table.table).astype(np.int64).tolist())
    return sage().matrix(sage().RDF, np.ascontiguousarray(table.table))


def table_with(label: Label, fermions: Integer = 0) -> tuple[CharacterTable, int]:
    """The smallest table that has the label, and its row there."""
    table = characters(label.degrees, rows=max(1, len(label.R)), fermions=fermions)
    if label not in table.labels:
        raise ParameterError(f"there is no label {label}: the multiplicity of r in R is too small")
    return table, table.labels.index(label)


def schur_to_traces(label: LabelLike, *, fermions: Integer = 0) -> Mapping[RestrictedClass, Any]:
    """The coefficient of each product of traces in a (restricted) Schur polynomial, as Sage numbers.

    label     a shape, a `Label`, a tuple (R, r, a, b), or text "R; r_1; …; r_D; a; b"
    fermions  how many of the matrices, the last ones, are fermionic; products are then in the order printed

    >>> schur_to_traces([1, 1])
    {RestrictedClass('11'): -1/2, RestrictedClass('1,1'): 1/2}
    """
    table, row = table_with(as_label(label), fermions)
    order = math.prod(map(math.factorial, table.degrees))
    return {c: value * c.size / order for c, value in zip(table.classes, _entries(table)[row]) if value}


def traces_to_schur(
    words: Words, *, D: Integer | None = None, rows: Integer | None = None, fermions: Integer = 0
) -> Mapping[Label, Any]:
    """A product of traces as Σ (h_r/h_R) χ^{R,r}_{ab}(class) times the restricted Schur polynomial.

    words     the product, such as "112,12" for tr(Y1 Y1 Y2) tr(Y1 Y2)
    D         the number of bosonic matrices, if more than the words show
    rows      leave out the shapes with more rows, which vanish at N = rows
    fermions  how many fermionic matrices follow the bosons; without D, they are the last that the words show

    >>> {str(label): c for label, c in traces_to_schur("12").items()}
    {'|2; 1; 1; 0; 0>': 1/2, '|1,1; 1; 1; 0; 0>': -1/2}
    """
    shown = RestrictedClass(words).degrees
    fermions = integer(fermions, "the number of fermions", 0, 9)
    species = max(len(shown), fermions) if D is None else integer(D, "D", 0, 9) + fermions
    sign, product = signed_class(words, species - fermions)
    if species < len(shown):
        and_fermions = f" and {fermions} fermions" if fermions else ""
        raise ParameterError(f"{product} has more than D = {D} matrices{and_fermions}")
    degrees = shown + (0,) * (species - len(shown))
    table = characters(degrees, product, rows=rows, fermions=fermions)
    pairs = zip(table.labels, sign * _entries(table).column(0))
    return {label: value * hook_product(*label.r) / hook_product(label.R) for label, value in pairs if value}


def schur_polynomial(label: LabelLike, matrices: Iterable[Any]) -> complex:
    """The value of χ^{R,r}_{ab}(Y_1, …, Y_D).

    label     as for `schur_to_traces`
    matrices  a list of D square matrices of numbers, NumPy's or Sage's

    >>> round(schur_polynomial([1, 1], [[[1, 2], [3, 4]]]).real, 12)  # the determinant
    -2.0
    """
    label = as_label(label)
    try:
        stack = np.array([[list(map(complex, row)) for row in matrix] for matrix in listed(matrices)])
    except (TypeError, ValueError):
        stack = np.zeros(0)
    if stack.ndim != 3 or stack.shape[:2] != (len(label.r), stack.shape[2]):
        raise ParameterError(f"{label} needs a list of {len(label.r)} square matrices of numbers, all of one size")
    table, row = table_with(label)
    if len(label.R) > stack.shape[1]:
        return 0j

    @cache
    def trace(necklace: tuple[int, ...]) -> complex:
        return np.trace(reduce(np.matmul, stack[list(necklace)]))

    order = math.prod(map(math.factorial, table.degrees))
    total = 0j
    for product, character in zip(table.classes, table.table[row]):
        total += character * float(Fraction(product.size, order)) * math.prod(map(trace, product.necklaces))
    return complex(total)
