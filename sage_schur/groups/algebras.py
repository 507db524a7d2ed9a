"""The centre of the group algebra and the centraliser algebra, in Sage's terms."""

import math
from itertools import groupby, permutations
from typing import Any

import numpy as np

from ..errors import TooLargeError
from ..operators.matrices import permutation_cycles
from ..support.memory import require_memory
from ..support.numbers import Array, Integers
from ..support.sagemath import sage
from ..young.cell_basis import as_label
from ..young.necklaces import class_of_cycles
from ..young.shapes import as_shape, dimension, hook_product
from .characters import LabelLike, as_degrees, characters
from .polynomials import table_with
from .tables import EXACT_BOXES, class_count

_MAX_ALGEBRA_BOXES = 14  # beyond, rounding could move a structure constant to the wrong integer
_FARTHEST_FROM_INTEGER = 0.01  # that a structure constant may come out


def matrix_unit(label: LabelLike) -> Any:
    """P^{R,r}_{ab} = (dim_R/n!) Σ_σ χ^{R,r}_{ab}(σ) σ, in Sage's `SymmetricGroupAlgebra`. Up to 8 boxes.

    `label` is a `Label`, a tuple (R, r, a, b) or text "R; r_1; …; r_D; a; b".
    With Sage's product, P_ab P_cd = δ_bc P_ad. The base ring is QQ, or AA if square roots occur.

    >>> unit = matrix_unit("2,1; 2; 1; 0; 0")
    >>> unit * unit == unit
    True
    """
    label = as_label(label)
    n = sum(label.R)
    if n > EXACT_BOXES:
        raise TooLargeError(f"an element of the group algebra has n! terms; the limit is {EXACT_BOXES} boxes")
    table, row = table_with(label)
    values = table.exact()[row] / hook_product(label.R)
    ring = sage().QQ if all(value in sage().QQ for value in values) else sage().AA
    coefficient = dict(zip(table.classes, map(ring, values)))
    algebra = sage().SymmetricGroupAlgebra(ring, n)
    group = algebra.basis().keys()
    return algebra.sum_of_terms(
        (group(list(images)), coefficient[class_of_cycles(permutation_cycles(images, n), label.degrees)])
        for images in permutations(range(1, n + 1))
    )


def young_projector(shape: Integers) -> Any:
    """The central idempotent P_R = (dim_R/n!) Σ_σ χ_R(σ) σ. `shape` is R, as its row lengths.

    >>> young_projector([1, 1])
    1/2*[1, 2] - 1/2*[2, 1]
    """
    return matrix_unit(as_shape(shape))


def structure_constants(degrees: Integers) -> Array:
    """The integers f[i, j, k] of [Ω_i][Ω_j] = Σ_k f[i, j, k] [Ω_k], in the order of `restricted_classes`.

    `degrees` has the number of points of each matrix, and one degree gives the centre.
    The constants come from f = (|Ω_i||Ω_j|/n!) Σ (dim_R/dim_r²) tr(χ(Ω_i) χ(Ω_j) χ(Ω_k)ᵀ).

    >>> structure_constants(3)[1, 1].tolist()  # transpositions squared: 3 [3-cycles] + 3 [identity]
    [3, 0, 3]
    """
    degrees = as_degrees(degrees)
    require_memory(32 * class_count(degrees) ** 3, f"the algebra at degrees {degrees}", "lower the degrees")
    if sum(degrees) > _MAX_ALGEBRA_BOXES:
        raise TooLargeError(f"structure constants are computed up to {_MAX_ALGEBRA_BOXES} boxes")
    table = characters(degrees)
    count = len(table.classes)
    products = np.empty((count, count, len(table.labels)))  # [i, j, (R, r, a, c)], with the weight
    first = 0
    for (R, r), labels in groupby(table.labels, key=lambda label: (label.R, label.r)):
        last = first + len(list(labels))
        multiplicity = math.isqrt(last - first)
        block = table.table[first:last].reshape(multiplicity, multiplicity, count)
        weight = dimension(R) / dimension(*r) ** 2
        products[:, :, first:last] = weight * np.einsum("abi,bcj->ijac", block, block).reshape(count, count, -1)
        first = last
    sizes = np.array([c.size for c in table.classes], float)
    constants = products @ table.table * np.outer(sizes, sizes)[:, :, None] / math.factorial(sum(degrees))
    if abs(constants - np.round(constants)).max() > _FARTHEST_FROM_INTEGER:
        raise ArithmeticError("the structure constants are not integers; please report this")
    return np.round(constants).astype(np.int64)
