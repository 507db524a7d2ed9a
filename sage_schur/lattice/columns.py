"""Restricted characters from the lattice: apply a product of traces of A† to the vacuum.

Block [r, R] of the result is √(α_R h_r / h_R) times the matrix χ^{R,r} on that class. This plays the part of
the Murnaghan–Nakayama rule.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..support.numbers import Array
from ..support.progress import progress
from ..young.basis import Basis
from ..young.cells import cell_numbers
from ..young.necklaces import Necklace
from ..young.shapes import content_product, hook_product
from .program import Program
from .tables import tables_for

Product = tuple[Necklace, ...]

_COLUMNS_AT_ONCE = 64


def character_columns(basis: Basis, products: Sequence[Product]) -> Array:
    """χ for every label of one cell (rows) and each product of necklaces in it (columns).

    The last, shortest, necklace is applied last. Products then share all that comes before it, and the long
    words act at low levels, where they are cheap.
    """

    @cache
    def cell_of(product: Product) -> int:
        degrees = np.bincount([species for necklace in product for species in necklace], minlength=basis.D)
        return int(cell_numbers(degrees[None], basis.top)[0])

    top, N = cell_of(products[0]), basis.rows
    wanted: dict[int, dict[Product, int]] = defaultdict(dict)  # cell → product → its row in `states`
    for product in products:
        for length in range(len(product), -1, -1):
            places = wanted[cell_of(product[:length])]
            places.setdefault(product[:length], len(places))

    sizes, tables = np.diff(basis.cell_start), tables_for(basis)
    states = {0: np.ones((1, 1))}
    work, done = sum(len(places) * sizes[cell] for cell, places in wanted.items()), 0
    with progress("restricted characters") as report:
        for cell in sorted(wanted)[1:]:
            states[cell] = np.empty((len(wanted[cell]), sizes[cell]))
            by_last = defaultdict(list)
            for product in wanted[cell]:
                by_last[product[-1]].append(product)
            for necklace, group in by_last.items():
                below = cell_of(group[0][:-1])
                word = tuple(("Ad", species) for species in necklace)
                trace = Program({(word,): 1.0}, tables, N, np.array([cell]), np.array([below]))
                for j in range(0, len(group), _COLUMNS_AT_ONCE):
                    some = group[j : j + _COLUMNS_AT_ONCE]
                    sources = states[below][[wanted[below][product[:-1]] for product in some]]
                    states[cell][[wanted[cell][product] for product in some]] = (trace @ sources.T).T
                    done += len(some) * sizes[cell]
                    report(done / work)

    alpha = cache(lambda R: content_product(R, N) / hook_product(R))
    norms, counts = zip(*((math.sqrt(alpha(R) * hook_product(*r)), m * m) for R, r, m in basis.blocks(top)))
    states[top] /= np.repeat(norms, counts)
    return states[top].T
