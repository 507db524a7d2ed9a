"""The labels and restricted characters of one cell, of which the last `fermions` species are fermionic.

The floating characters come from the lattice: apply a product of traces of A† to the vacuum. Block [r, R] of the
result is √(α_R h_r/h_R) times the matrix χ^{R,r} on that class. This plays the part of the Murnaghan–Nakayama rule.

The exact ones come from those. In Young's seminormal form everything is rational, and the orthogonal form differs
from it by square roots that depend on the label alone. So a row of the table is √q times a vector of integers. The
integers are recovered by continued fractions, and q follows from the first orthogonality relation. The result is
accepted only if the rows are then exactly orthogonal and agree with the floats.
"""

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
from ..young.shapes import Shape, content_product, hook_product

Degrees = tuple[int, ...]
_Product = tuple[tuple[int, ...], ...]  # for each trace, the species of its letters

EXACT_BOXES = 8

_COLUMNS_AT_ONCE = 64
_MOST_KEPT_ENTRIES = 20_000  # of the matrix of one trace
_CHARACTER_NOISE = 2e-13  # the rounding in a floating character, beside the largest in its row
_LARGEST_MISMATCH = 1e-10  # between an exact character and the float that it came from
_LARGEST_DENOMINATOR = 1e10


def occupied(degrees: Sequence[int], fermions: int) -> tuple[Degrees, int]:
    """The degrees that are not zero, and how many of them are fermionic. The vacuum keeps one boson.

    >>> occupied((2, 0, 0, 1), 2)
    ((2, 1), 1)
    """
    filled = tuple(n for n in degrees if n)
    filled_fermions = sum(n > 0 for n in degrees[len(degrees) - fermions :])
    return filled or (0,), int(filled_fermions)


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


def _is_fermion(degrees: Degrees, fermions: int) -> tuple[bool, ...]:
    return (False,) * (len(degrees) - fermions) + (True,) * fermions


def labels_of(degrees: Degrees, rows: int, fermions: int = 0) -> list[Label]:
    """The labels whose shapes have at most `rows` rows, in the basis order."""
    return cell_basis(degrees, _is_fermion(degrees, fermions), rows).labels()


def floating_table(degrees: Degrees, rows: int, classes: Sequence[RestrictedClass], fermions: int = 0) -> Array:
    """χ^{R,r}_{ab}, with a row for each of `labels_of` and a column for each of these classes.

    >>> floating_table((3,), 3, [RestrictedClass("111"), RestrictedClass("11,1")]).round(12) + 0
    array([[ 1.,  1.],
           [-1.,  0.],
           [ 1., -1.]])
    """
    fermionic = _is_fermion(degrees, fermions)
    N = min(rows, sum(degrees) + 1)
    states = _on_vacuum([c.necklaces for c in classes], fermionic, N)

    @cache
    def alpha_over_hooks(R: Shape) -> float:
        return content_product(R, N) / hook_product(R)

    blocks = list(cell_basis(degrees, fermionic, N).blocks())
    norms = [math.sqrt(alpha_over_hooks(R) * hook_product(*r)) for R, r, _, _ in blocks]
    sizes = np.array([height * width for _, _, height, width in blocks], np.int64)
    states /= np.repeat(norms, sizes)
    return states.T


def _on_vacuum(products: Sequence[_Product], fermionic: tuple[bool, ...], N: int) -> Array:
    """A row tr(w₁) tr(w₂) … |0⟩ for each product (w₁, w₂, …) of words in the A†. All must have the same degrees.

    Products share the work for the traces that they begin with, and it is least if long traces come first.
    """

    @cache
    def cell_of(product: _Product) -> Degrees:
        letters = [species for word in product for species in word]
        return tuple(map(letters.count, range(len(fermionic))))

    top = cell_of(products[0])
    if any(cell_of(product) != top for product in products):
        raise ValueError("the products must all have the same degrees")
    row_of: dict[Degrees, dict[_Product, int]] = defaultdict(dict)  # cell → beginning of a product → its row
    for product in dict.fromkeys(products):
        for length in range(len(product), -1, -1):
            known = row_of[cell_of(product[:length])]
            known.setdefault(product[:length], len(known))

    vacuum, *cells = sorted(row_of, key=sum)
    sizes = dict(zip([vacuum, *cells], label_counts(np.array([vacuum, *cells]), fermionic, N).tolist()))
    states = {vacuum: np.ones((1, 1))}
    _kept_alive = store_for(N)  # or its tables could be dropped between two traces
    work = 1 + sum(len(row_of[cell]) * sizes[cell] for cell in cells)
    done = 0
    with progress("restricted characters") as report:
        for cell in cells:
            states[cell] = np.empty((len(row_of[cell]), sizes[cell]))
            by_last_trace = defaultdict(list)
            for product in row_of[cell]:
                by_last_trace[product[-1]].append(product)
            for last, group in by_last_trace.items():
                below = cell_of(group[0][:-1])
                is_small = sizes[below] * sizes[cell] <= _MOST_KEPT_ENTRIES
                trace = _trace_matrix(last, below, fermionic, N) if is_small else _trace(last, below, fermionic, N)
                for j in range(0, len(group), _COLUMNS_AT_ONCE):
                    some = group[j : j + _COLUMNS_AT_ONCE]
                    sources = states[below][[row_of[below][product[:-1]] for product in some]]
                    states[cell][[row_of[cell][product] for product in some]] = (trace @ sources.T).T
                    done += len(some) * sizes[cell]
                    report(done / work)

    if len(row_of[top]) == len(products):  # none is repeated, so spare the copy
        return states[top]
    return states[top][[row_of[top][product] for product in products]]


def _trace(letters: tuple[int, ...], below: Degrees, fermionic: tuple[bool, ...], N: int) -> Action:
    """A trace of creators, put to the right of those that made the cell `below`. So it passes all of them."""
    added = np.bincount(letters, minlength=len(below))
    is_fermion = np.array(fermionic, int)
    sign = (-1) ** int((added @ is_fermion) * (below @ is_fermion))
    word = tuple(("Ad", species) for species in letters)
    return products_action({(word,): sign}, fermionic, N, np.array([below + added]), np.array([below]))


@lru_cache(maxsize=2048)
def _trace_matrix(letters: tuple[int, ...], below: Degrees, fermionic: tuple[bool, ...], N: int) -> Array:
    """The tables of neighbouring cells need the same ones, and setting one up costs more than applying it."""
    trace = _trace(letters, below, fermionic, N)
    return trace @ np.eye(trace.shape[1])


def exact_table(degrees: Degrees, rows: int, fermions: int = 0) -> tuple[Array, list[Fraction]]:
    """Integers k and rationals q such that the table on `classes_of` is √q[i] k[i, j]."""
    if sum(degrees) > EXACT_BOXES:
        raise UnsupportedError(f"restricted characters are exact up to {EXACT_BOXES} boxes, and floating beyond")
    return _exact_table(*occupied(degrees, fermions), rows)


@lru_cache(maxsize=256)
def _exact_table(degrees: Degrees, fermions: int, rows: int) -> tuple[Array, list[Fraction]]:
    require_memory(60 * class_count(degrees) ** 2, f"the exact table at degrees {degrees}", "use floats")
    classes = classes_of(degrees, fermions)
    labels = labels_of(degrees, rows, fermions)
    if not labels:
        return np.zeros((0, len(classes)), np.int64), []
    table = floating_table(degrees, rows, classes, fermions)
    integers = np.array([_primitive(row) for row in table])

    # The first orthogonality relation: q Σ_Ω |Ω| k² = n! dim_r/dim_R.
    sizes = [c.size for c in classes]
    lengths = (integers.astype(object) ** 2 @ np.array(sizes, object)).tolist()
    order = math.prod(map(math.factorial, degrees))
    squares = [
        Fraction(order * hook_product(label.R), hook_product(*label.r) * length)
        for label, length in zip(labels, lengths)
    ]

    rebuilt = integers * np.sqrt(np.array(squares, float))[:, None]
    agrees = np.allclose(rebuilt, table, rtol=0, atol=_LARGEST_MISMATCH)
    if not agrees or not _is_orthogonal(integers, sizes, max(lengths)):
        raise ArithmeticError("the exact restricted characters fail their check; please report this")
    return integers, squares


def _primitive(row: Array) -> Array:
    """The shortest integer vector in the direction of `row`. It clears one denominator at a time."""
    unit = row / abs(row).max()
    scale = 1
    while scale < _LARGEST_DENOMINATOR:
        scaled = unit * scale
        noise = _CHARACTER_NOISE * scale
        fractional = scaled[abs(scaled - np.round(scaled)) > noise]
        if not len(fractional):
            return np.round(scaled).astype(np.int64)
        scale *= _simple_fraction(Fraction(fractional[0]), noise).denominator
    raise ArithmeticError("a restricted character is not of the expected exact form; please report this")


def _simple_fraction(value: Fraction, noise: float) -> Fraction:
    """One with a small denominator, within the noise of the value."""
    bound = 2
    while abs(value.limit_denominator(bound) - value) > noise:
        bound *= 2
    return value.limit_denominator(bound)


def _is_orthogonal(integers: Array, sizes: Sequence[int], bound: int) -> bool:
    """Whether Σ_j sizes[j] k[i, j] k[l, j] = 0 for all i ≠ l, given that no such sum passes the bound."""
    # Modulo small primes, floating-point matrix products are exact.
    for prime in primes_for(bound, below=math.isqrt(2**53 // len(sizes))):
        residues = integers % prime
        weighted = residues * (np.array(sizes) % prime) % prime
        gram = weighted.astype(float) @ residues.T.astype(float) % prime
        np.fill_diagonal(gram, 0)
        if gram.any():
            return False
    return True
