"""The labels and restricted characters of one cell, of which the last `fermions` species are fermionic."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from ..errors import UnsupportedError
from ..lattice.action import products_action
from ..lattice.store import store_for
from ..support.linear import Action
from ..support.memory import require_memory
from ..support.modular import primes_for
from ..support.numbers import Array
from ..support.progress import progress
from ..young.cell_basis import Label, cell_basis, label_counts
from ..young.estimates import estimated_below
from ..young.necklaces import RestrictedClass, classes_of
from ..young.series import polya_by_degrees
from ..young.shapes import content_product, hook_product

Degrees = tuple[int, ...]


def occupied(degrees: Sequence[int], fermions: int) -> tuple[Degrees, int]:
    """The degrees that are not zero, and how many of them are fermionic. The vacuum keeps one boson.

    >>> occupied((2, 0, 0, 1), 2)
    ((2, 1), 1)
    """
    return tuple(filter(None, degrees)) or (0,), sum(map(bool, degrees[len(degrees) - fermions :]))


def spread(labels: Sequence[Label], degrees: Sequence[int]) -> list[Label]:
    """Give the labels of `occupied` degrees an empty shape for each empty species."""
    if all(degrees):
        return list(labels)
    place = (np.cumsum(np.array(degrees) > 0) - 1).tolist()
    return [label._replace(r=tuple(label.r[j] if n else () for j, n in zip(place, degrees))) for label in labels]


@lru_cache(maxsize=1024)
def class_count(degrees: Degrees) -> float:
    """The number of classes, with those that fermions would make vanish."""
    degrees = occupied(degrees, 0)[0]
    if math.prod(n + 1 for n in degrees) > 10**5:  # a lower bound is quick, and large enough
        return math.factorial(sum(degrees)) / math.prod(map(math.factorial, degrees))
    return float(polya_by_degrees(tuple((n, False) for n in degrees)).flat[-1])


def label_bound(degrees: Degrees, rows: int | None) -> float:
    """An upper estimate of the number of labels, whatever the statistics."""
    return class_count(degrees) if rows is None else min(class_count(degrees), estimated_below(rows, degrees))


def statistics(degrees: Degrees, fermions: int) -> tuple[bool, ...]:
    return (False,) * (len(degrees) - fermions) + (True,) * fermions


def labels_of(degrees: Degrees, rows: int, fermions: int = 0) -> list[Label]:
    return cell_basis(degrees, statistics(degrees, fermions), rows).labels()


def floating_table(degrees: Degrees, rows: int, classes: Sequence[RestrictedClass], fermions: int = 0) -> Array:
    return character_columns([c.necklaces for c in classes], statistics(degrees, fermions), rows)


def exact_table(degrees: Degrees, rows: int, fermions: int = 0) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q such that the table on `classes_of` is √q[i] k[i, j]."""
    if sum(degrees) > EXACT_BOXES:
        raise UnsupportedError(f"restricted characters are exact up to {EXACT_BOXES} boxes, and floating beyond")
    return _exact_table(*occupied(degrees, fermions), rows)


@lru_cache(maxsize=256)
def _exact_table(degrees: Degrees, fermions: int, rows: int) -> tuple[Array, list[Fraction]]:
    require_memory(60 * class_count(degrees) ** 2, f"the exact table at degrees {degrees}", "use floats")
    classes, labels = classes_of(degrees, fermions), labels_of(degrees, rows, fermions)
    if not labels:
        return np.zeros((0, len(classes)), np.int64), []
    return exact_rows(floating_table(degrees, rows, classes, fermions), labels, [c.size for c in classes])


Product = tuple[tuple[int, ...], ...]  # for each trace, the species of its letters

_COLUMNS_AT_ONCE = 64
_SMALL = 20_000  # entries of a matrix that is kept


def _trace(letters: tuple[int, ...], below: tuple[int, ...], fermionic: tuple[bool, ...], N: int) -> Action:
    """A trace of creators, put to the right of those that made the cell `below`. So it passes all of them."""
    added = np.bincount(letters, minlength=len(below))
    sign = (-1) ** int((added @ np.array(fermionic, int)) * (below @ np.array(fermionic, int)))
    word = tuple(("Ad", species) for species in letters)
    return products_action({(word,): sign}, fermionic, N, np.array([below + added]), np.array([below]))


@lru_cache(maxsize=2048)
def _small_trace(letters: tuple[int, ...], below: tuple[int, ...], fermionic: tuple[bool, ...], N: int) -> Array:
    """The tables of neighbouring cells need the same ones, and setting one up costs more than applying it."""
    trace = _trace(letters, below, fermionic, N)
    return trace @ np.eye(trace.shape[1])


def character_columns(products: Sequence[Product], fermionic: tuple[bool, ...], rows: int) -> Array:
    """χ for every label of one cell with at most `rows` rows (rows), and each product of traces in it (columns).

    The column of (w₁, w₂, …) belongs to tr(w₁) tr(w₂) … |0⟩, in that order. Products share the work for the traces
    that they begin with, and it is least if long traces come first.

    >>> character_columns([((0, 0, 0),), ((0, 0), (0,))], (False,), 3).round(12) + 0
    array([[ 1.,  1.],
           [-1.,  0.],
           [ 1., -1.]])
    """

    @cache
    def cell_of(product: Product) -> tuple[int, ...]:
        letters = [species for word in product for species in word]
        return tuple(map(letters.count, range(len(fermionic))))

    top = cell_of(products[0])
    if any(cell_of(product) != top for product in products):
        raise ValueError("the products must all have the same degrees")
    N = min(rows, sum(top) + 1)
    wanted: dict[tuple[int, ...], dict[Product, int]] = defaultdict(dict)  # cell → product → its row in `states`
    for product in dict.fromkeys(products):
        for length in range(len(product), -1, -1):
            places = wanted[cell_of(product[:length])]
            places.setdefault(product[:length], len(places))

    cells = sorted(wanted, key=sum)
    sizes = dict(zip(cells, label_counts(np.array(cells), fermionic, N).tolist()))
    states, _tables_in_use = {cells[0]: np.ones((1, 1))}, store_for(N)
    work, done = 1 + sum(len(places) * sizes[cell] for cell, places in wanted.items()), 0
    with progress("restricted characters") as report:
        for cell in cells[1:]:
            states[cell] = np.empty((len(wanted[cell]), sizes[cell]))
            by_last = defaultdict(list)
            for product in wanted[cell]:
                by_last[product[-1]].append(product)
            for last, group in by_last.items():
                below = cell_of(group[0][:-1])
                trace = (_small_trace if sizes[below] * sizes[cell] <= _SMALL else _trace)(last, below, fermionic, N)
                for j in range(0, len(group), _COLUMNS_AT_ONCE):
                    some = group[j : j + _COLUMNS_AT_ONCE]
                    sources = states[below][[wanted[below][product[:-1]] for product in some]]
                    states[cell][[wanted[cell][product] for product in some]] = (trace @ sources.T).T
                    done += len(some) * sizes[cell]
                    report(done / work)

    alpha = cache(lambda R: content_product(R, N) / hook_product(R))
    blocks = list(cell_basis(top, fermionic, N).blocks())
    norms = [math.sqrt(alpha(R) * hook_product(*r)) for R, r, _, _ in blocks]
    states[top] /= np.repeat(norms, np.array([height * width for _, _, height, width in blocks], np.int64))
    repeats = len(wanted[top]) < len(products)
    return (states[top][[wanted[top][product] for product in products]] if repeats else states[top]).T


EXACT_BOXES = 8
_ROUNDING = 2e-13  # of a row's largest entry


def _primitive(row: Array) -> Array:
    """The shortest integer vector in the direction of `row`."""
    unit, scale = row / abs(row).max(), 1
    while scale < 1e10:
        scaled = unit * scale
        off = np.flatnonzero(abs(scaled - np.round(scaled)) > _ROUNDING * scale)
        if not len(off):
            return np.round(scaled).astype(np.int64)
        value, bound = Fraction(scaled[off[0]]), 2
        while abs((simple := value.limit_denominator(bound)) - value) > _ROUNDING * scale:
            bound *= 2
        scale *= simple.denominator
    raise ArithmeticError("a restricted character is not of the expected exact form; please report this")


def exact_rows(table: Array, labels: Sequence[Label], sizes: Sequence[int]) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q with table[i, j] = √q[i] k[i, j], given all classes and their sizes."""
    integers = np.array([_primitive(row) for row in table])
    weights = np.array(sizes, object)
    lengths = [int(np.dot(row.astype(object) ** 2, weights)) for row in integers]
    order = math.prod(map(math.factorial, labels[0].degrees))
    squares = [
        Fraction(order * hook_product(label.R), hook_product(*label.r) * length)  # n! dim_r / dim_R over Σ|Ω|k²
        for label, length in zip(labels, lengths)
    ]
    rebuilt = integers * np.sqrt(np.array(squares, float))[:, None]
    if not np.allclose(rebuilt, table, rtol=0, atol=1e-10) or not _orthogonal(integers, sizes, max(lengths)):
        raise ArithmeticError("the exact restricted characters fail their check; please report this")
    return integers, squares


def _orthogonal(integers: Array, sizes: Sequence[int], bound: int) -> bool:
    # Modulo small primes, floating-point matrix products are exact.
    for prime in primes_for(bound, below=math.isqrt(2**53 // len(sizes))):
        residues = integers % prime
        gram = (residues * (np.array(sizes) % prime) % prime).astype(float) @ residues.T.astype(float) % prime
        np.fill_diagonal(gram, 0)
        if gram.any():
            return False
    return True
