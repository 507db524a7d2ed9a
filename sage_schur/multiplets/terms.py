"""An operator between two multiplets, as a short sum of terms that each have one piece for each family."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..basis.flavours import Member
from ..errors import TooLargeError
from ..recoupling import SimpleAlgebra
from ..recoupling.gauge import Irrep
from ..recoupling.roots import Labels
from ..support.numbers import Array
from .families import FockSpace, Letter
from .group import Code
from .monomials import MAX_TENSOR_ENTRIES, PROBE, Monomials, Pattern, Traces, colour_tensor, letter_of
from .pieces import Piece, piece_of
from .trees import VANISHING, Starts, Tree, is_invariant, resolved


class Skeleton(NamedTuple):
    """How a term's pieces are coupled, in one simple factor.

    The irrep `start` leads with `vertex` from the start of one chain to that of the other. `links` has for each family
    its piece's irrep, the vertex that couples it to the earlier ones, and the irrep after that.
    """

    start: int
    vertex: int
    links: tuple[tuple[int, int, int], ...]


Polynomial = tuple[tuple[float, Piece], ...]  # Σ weight × piece, of one irrep and one change of the quanta


class Term(NamedTuple):
    """The product of a polynomial for each of some families, coupled by a skeleton for each simple factor."""

    skeletons: tuple[Skeleton, ...]
    polynomials: tuple[tuple[int, Polynomial], ...]
    is_imaginary: bool

    def change(self, families: int) -> Array:
        """That of the quanta in each family."""
        change = np.zeros(families, np.int64)
        for family, polynomial in self.polynomials:
            change[family] = polynomial[0][1].change
        return change


def pattern_change(pattern: Pattern, families: int) -> Array:
    """By how much the quanta in each family change."""
    change = np.zeros(families, np.int64)
    for family, creates in pattern:
        if family != PROBE:
            change[family] += 1 if creates else -1
    return change


def terms_between(
    space: FockSpace, operator: Mapping[Pattern, Monomials], target: Member, source: Member
) -> list[Term]:
    """The terms of an operator that lead from one member of a flavour irrep to one of another."""
    terms: list[Term] = []
    for pattern, monomials in operator.items():
        terms += _terms_of(space, pattern, monomials, target, source)
    return _merged(terms)


@lru_cache(maxsize=256)
def _terms_of(space: FockSpace, pattern: Pattern, monomials: Monomials, target: Member, source: Member) -> list[Term]:
    """They are the same at every cutoff, and for a forecast as for a run."""
    coefficients = _coefficients(space, pattern, monomials, target, source)
    return list(_factorised(space, tuple(slot for slot in pattern if slot[0] != PROBE), coefficients))


def flavour_parts(space: FockSpace, operator: Mapping[Pattern, Monomials]) -> set[Member]:
    """The irreps, and the members of them, in which an operator has a part."""
    algebras = space.flavour.algebras
    parts = set()
    for pattern, monomials in operator.items():
        for trees, coefficients in _flavour_trees(space, pattern, monomials, [None] * len(algebras)).items():
            irrep = tuple(algebra.labels(tree.start) for algebra, tree in zip(algebras, trees))
            is_present = np.linalg.norm(coefficients, axis=0) > VANISHING * np.linalg.norm(monomials.flavour)
            parts |= {Member(irrep, tuple(place)) for place in np.argwhere(is_present).tolist()}
    return parts


def _flavours(space: FockSpace, pattern: Pattern) -> list[Irrep]:
    return [letter_of(space, slot).flavour for slot in pattern]


def _letters_by_family(space: FockSpace, pattern: Pattern) -> list[list[Letter]]:
    runs = itertools.groupby(pattern, key=lambda slot: slot[0])
    return [[letter_of(space, slot) for slot in run] for family, run in runs if family != PROBE]


def _has_last_family(space: FockSpace, pattern: Pattern) -> bool:
    return any(family == len(space.families) - 1 for family, _ in pattern)


def _flavour_trees(
    space: FockSpace, pattern: Pattern, monomials: Monomials, starts: Sequence[Starts]
) -> dict[tuple[Tree, ...], Array]:
    """A factor that keeps the tensor needs only the trivial start, which spares the large irreps."""
    algebras = space.flavour.algebras
    starts = list(starts)
    for g, algebra in enumerate(algebras):
        trivial = {algebra.trivial}
        if starts[g] != trivial and is_invariant(algebras, g, _flavours(space, pattern), monomials.flavour):
            starts[g] = trivial & (starts[g] or trivial)
    letters = [[letter.flavour for letter in family] for family in _letters_by_family(space, pattern)]
    return resolved(algebras, letters, _has_last_family(space, pattern), monomials.flavour, starts)


def _colour_trees(space: FockSpace, pattern: Pattern, traces: Traces) -> dict[tuple[Tree, ...], float]:
    """Families in the same ideal have the same colours, so the first of them stands for each."""
    last = len(space.families) - 1
    ideals = [family.ideal for family in space.families]
    alike = tuple((f if f in (PROBE, last) else ideals.index(ideals[f]), creates) for f, creates in pattern)
    counts = tuple(map(len, _letters_by_family(space, pattern)))
    return _resolved_colours(space, alike, counts, traces)


@lru_cache(maxsize=1 << 14)
def _resolved_colours(
    space: FockSpace, pattern: Pattern, counts: tuple[int, ...], traces: Traces
) -> dict[tuple[Tree, ...], float]:
    """The probe's index is that of the start, since its creator takes the singlet to the adjoint with element 1."""
    letters = [letter_of(space, slot) for slot in pattern]
    tensor = colour_tensor([letter.matrices for letter in letters], traces)
    if len(letters) > sum(counts):
        start = letters.pop(0).colour
        tensor = np.moveaxis(tensor, 0, -1)
    else:
        start = tuple(algebra.trivial for algebra in space.gauge_factors)
        tensor = tensor[..., None]
    if abs(tensor).max() < VANISHING:  # its matrices are of order 1
        return {}
    colours = iter(letter.colour for letter in letters)
    by_family = [list(itertools.islice(colours, count)) for count in counts]
    found = resolved(space.gauge_factors, by_family, _has_last_family(space, pattern), tensor, [{a} for a in start])
    return {trees: np.trace(values.reshape(len(values), -1)) / len(values) for trees, values in found.items()}


@lru_cache(maxsize=1 << 12)
def _start_weights(algebra: SimpleAlgebra, source: Labels, start: Labels, target: Labels, m: int, n: int) -> Array:
    """[vertex, ν]: by Wigner and Eckart, the factor between the members m and n, and the chains' invariant element."""
    if not any(start):
        return np.array([[float(m == n)]])
    sizes = [algebra.dimension(irrep) for irrep in (source, start, target)]
    if m == n == 0:
        coefficients = algebra.highest_coupling(source, start, target)
    elif math.prod(sizes) > MAX_TENSOR_ENTRIES:
        raise TooLargeError("the operator leads to flavour irreps that are too large for the multiplets")
    else:
        coefficients = algebra.clebsch_gordan(source, start, target)[:, m, :, n]
    return coefficients * math.sqrt(sizes[0] / sizes[2])


Coupling = tuple[tuple[Tree, ...], tuple[int, ...]]  # a tree, and a vertex for its start, in each simple factor


def _coefficients(
    space: FockSpace, pattern: Pattern, monomials: Monomials, target: Member, source: Member
) -> dict[Coupling, complex]:
    algebras = space.flavour.algebras
    starts = [set(g.fusion(g.dual(a), b)) for g, a, b in zip(algebras, source.irrep, target.irrep)]
    flavours = {}
    for trees, values in _flavour_trees(space, pattern, monomials, starts).items():
        for algebra, tree, a, m, b, n in zip(algebras, trees, *source, *target):
            values = np.tensordot(values, _start_weights(algebra, a, algebra.labels(tree.start), b, m, n), (1, 1))
        for vertices in np.ndindex(values.shape[1:]):
            flavours[trees, vertices] = values[(slice(None), *vertices)]
    if not flavours:
        return {}

    colours: dict[tuple[Tree, ...], Array] = defaultdict(lambda: np.zeros(len(monomials.traces)))
    for j, traces in enumerate(monomials.traces):
        for trees, value in _colour_trees(space, pattern, traces).items():
            colours[trees][j] = value
    floor = VANISHING * np.linalg.norm(monomials.flavour) * np.linalg.norm(list(colours.values()))
    coefficients = {}
    for (colour_trees, colour), ((trees, vertices), flavour) in itertools.product(colours.items(), flavours.items()):
        total = complex(colour @ flavour)
        real, imaginary = (part if abs(part) > floor else 0 for part in (total.real, total.imag))
        if real or imaginary:
            coefficients[colour_trees + trees, (0,) * len(colour_trees) + vertices] = complex(real, imaginary)
    return coefficients


def _skeleton(tree: Tree, vertex: int, active: Sequence[int], families: int) -> Skeleton:
    own = dict(zip(active, tree.links))
    links = []
    after = tree.start
    for f in range(families):
        after = own[f].after if f in own else after
        links.append((own[f].steps[-1][0], own[f].vertex, after) if f in own else (0, 0, after))
    return Skeleton(tree.start, vertex, tuple(links))


def _factorised(space: FockSpace, pattern: Pattern, coefficients: Mapping[Coupling, complex]) -> Iterator[Term]:
    """For each skeleton, the coefficients are a tensor with an index for each family's trees. Write it as products."""
    active = sorted({family for family, _ in pattern})
    tensors: dict[tuple[Skeleton, ...], dict[tuple, complex]] = defaultdict(dict)
    for (trees, vertices), value in coefficients.items():
        skeletons = tuple(_skeleton(*pair, active, len(space.families)) for pair in zip(trees, vertices))
        combs = tuple(_comb(trees, place, [f for f, _ in pattern].count(family)) for place, family in enumerate(active))
        tensors[skeletons][combs or ((),)] = value

    active = active or [0]  # a constant is a polynomial with no letters
    for skeletons, entries in tensors.items():
        axes = [sorted(set(combs)) for combs in zip(*entries)]
        tensor = np.zeros(list(map(len, axes)), complex)
        for combs, value in entries.items():
            tensor[tuple(map(list.index, axes, combs))] = value
        for is_imaginary, part in (False, tensor.real), (True, tensor.imag):
            for vectors in _products(part):
                polynomials = []
                for family, axis, weights in zip(active, axes, vectors):
                    irrep: Code = tuple(skeleton.links[family][0] for skeleton in skeletons)
                    creates = [creates for f, creates in pattern if f == family]
                    polynomials.append((family, (piece_of(creates, irrep, axis, weights),)))
                yield Term(skeletons, tuple(polynomials), is_imaginary)


def _comb(trees: Sequence[Tree], place: int, letters: int) -> tuple[tuple[Code, Code], ...]:
    """After each letter of one family, the irrep and the vertex in the whole group."""
    steps = [[tree.links[place].steps[k] for tree in trees] for k in range(letters)]
    return tuple((tuple(irrep for irrep, _ in step), tuple(vertex for _, vertex in step)) for step in steps)


def _products(tensor: Array) -> Iterator[list[Array]]:
    """Few products of vectors whose sum is the tensor, by a singular value decomposition for each index."""
    if not tensor.any():
        return
    if tensor.ndim == 1:
        yield [tensor]
        return
    left, singular, right = np.linalg.svd(tensor.reshape(len(tensor), -1), full_matrices=False)
    for j in np.flatnonzero(singular > VANISHING * singular[0]):
        for others in _products(right[j].reshape(tensor.shape[1:])):
            yield [singular[j] * left[:, j], *others]


def _merged(terms: Sequence[Term]) -> list[Term]:
    """Terms of one family that make the same transitions, such as c†c†cc and c†c, share one table."""
    merged: dict[object, Term] = {}
    for j, term in enumerate(terms):
        (family, polynomial), *others = term.polynomials
        key = j if others else (term.skeletons, term.is_imaginary, family, polynomial[0][1].change)
        earlier = merged[key].polynomials[0][1] if key in merged else ()
        merged[key] = term._replace(polynomials=((family, earlier + polynomial), *others))
    return list(merged.values())
