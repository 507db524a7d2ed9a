"""Restricted Schur polynomials χ^{R,r}_{ab}(Y) = (1/∏ n_I!) Σ_σ χ^{R,r}_{ab}(σ) tr_σ(Y), and traces."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..support.numbers import listed
from ..support.sagemath import sage
from ..young.basis import Label, as_label
from ..young.necklaces import RestrictedClass
from ..young.shapes import hook_product
from .characters import CharacterTable, as_degrees, characters
from .exact_rows import EXACT_BOXES


def _entries(table: CharacterTable) -> Any:
    """Exact where the characters are, and else floats."""
    if sum(table.degrees) <= EXACT_BOXES:
        return table.exact()
    if len(table.degrees) == 1 and abs(table.table).max() < 1e10:  # ordinary characters are integers
        return sage().matrix(sage().QQ, np.round(table.table).astype(np.int64).tolist())
    return sage().matrix(sage().RDF, np.ascontiguousarray(table.table))


def table_with(label: Label) -> tuple[CharacterTable, int]:
    table = characters(label.degrees, rows=max(1, len(label.R)))
    if label not in table.labels:
        raise ParameterError(f"there is no label {label}: the multiplicity of r in R is too small")
    return table, table.labels.index(label)


def schur_to_traces(label: Any) -> Mapping[RestrictedClass, Any]:
    """The coefficient of each product of traces in a (restricted) Schur polynomial, as Sage numbers.

    >>> schur_to_traces([1, 1])
    {RestrictedClass('11'): -1/2, RestrictedClass('1,1'): 1/2}
    """
    table, row = table_with(as_label(label))
    order = math.prod(map(math.factorial, table.degrees))
    return {c: value * c.size / order for c, value in zip(table.classes, _entries(table)[row]) if value}


def traces_to_schur(words: Any, *, D: Any = None, rows: Any = None) -> Mapping[Label, Any]:
    """A product of traces as Σ (h_r/h_R) χ^{R,r}_{ab}(class) times the restricted Schur polynomial.

    Shapes with more than `rows` rows, which vanish at N = rows, are left out.

    >>> {str(label): c for label, c in traces_to_schur("12").items()}
    {'|2; 1; 1; 0; 0>': 1/2, '|1,1; 1; 1; 0; 0>': -1/2}
    """
    product = RestrictedClass(words)
    padding = 0 if D is None else as_degrees(D)[0] - len(product.degrees)
    if padding < 0:
        raise ParameterError(f"{product} has more than D = {D} matrices")
    table = characters(product.degrees + (0,) * padding, product, rows=rows)
    pairs = zip(table.labels, _entries(table).column(0))
    return {label: value * hook_product(*label.r) / hook_product(label.R) for label, value in pairs if value}


def schur_polynomial(label: Any, matrices: Any) -> complex:
    """The value of χ^{R,r}_{ab}(Y_1, …, Y_D) at a list of D square matrices, NumPy's or Sage's.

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
    trace = cache(lambda necklace: np.trace(reduce(np.matmul, stack[list(necklace)])))
    order = math.prod(map(math.factorial, table.degrees))
    return complex(
        sum(
            value * float(Fraction(c.size, order)) * math.prod(map(trace, c.necklaces))
            for c, value in zip(table.classes, table.table[row])
        )
    )
