"""A normal-ordered operator in the letters of the families, as colour tensors times flavour tensors.

A *pattern* says how many creators and annihilators of each family a term has. Its letters are listed family by family,
with each family's annihilators first. As an operator the first family stands on the left, and within a family the first
letter acts first. The colour tensor is a product of traces of those letters' matrices.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ..basis.matrices import Matrices
from ..errors import ExpressionError, TooLargeError
from ..operators import terms
from ..operators.algebra import Operator, summands
from ..support.numbers import Array
from .families import FockSpace, Letter

PROBE = -1  # in place of the number of a species or a family
MAX_TENSOR_ENTRIES = 30_000_000
_MOST_PERMUTATIONS = 48  # of equal letters that are averaged. The average only saves work later
_MOST_EXPANSIONS = 300_000

Words = tuple[terms.Word, ...]  # of some traces. The species count from 0, with the fermions after the bosons
Slot = tuple[int, bool]  # a family, and whether the letter creates
Pattern = tuple[Slot, ...]
Traces = tuple[tuple[int, ...], ...]  # the places in a pattern of each trace's letters


@dataclass(frozen=True, eq=False)
class Monomials:
    """Σ_j (the product `traces[j]` of the letters' matrices) · `flavour[m₁, m₂, …, j]`."""

    traces: tuple[Traces, ...]
    flavour: Array


def letter_of(space: FockSpace, slot: Slot) -> Letter:
    family, creates = slot
    return space.probe if family == PROBE else space.families[family].letter(creates)


def in_families(operator: Operator, matrices: Matrices, space: FockSpace) -> dict[Pattern, Monomials]:
    """An operator that has values for all its parameters but N, normal-ordered at the frequencies of the matrices."""
    try:
        normal = matrices.normal_ordered(matrices.in_group(operator))
    except ExpressionError as error:  # the lattice needs no normal order, and so may still serve
        raise TooLargeError(f"the operator has too high a degree for the multiplets: {error}") from error
    return _in_families(normal, matrices.D, space)


@lru_cache(maxsize=16)
def _in_families(normal: Operator, bosons: int, space: FockSpace) -> dict[Pattern, Monomials]:
    def species(letter: int) -> int:
        if letter >= terms.FIRST_FERMION:
            return bosons + letter - terms.FIRST_FERMION
        return PROBE if letter == bosons else letter

    symbols = []
    for term, coefficient in summands(normal):
        words = tuple(tuple((kind, species(letter)) for kind, letter, _ in trace) for trace in term)
        symbols.append((words, complex(coefficient) * terms.listing_sign(term)))
    return by_pattern(symbols, space)


def by_pattern(symbols: Sequence[tuple[Words, complex]], space: FockSpace) -> dict[Pattern, Monomials]:
    """Σ number × the normal-ordered product of some traces, with the fermions in the order listed."""
    sums: dict[Pattern, dict[Traces, Array]] = {}
    choices = _letter_choices(space)
    options = [[choices[letter] for word in words for letter in word] for words, _ in symbols]
    if sum(math.prod(map(len, own)) for own in options) > _MOST_EXPANSIONS:
        raise TooLargeError("the operator has too high a degree for the multiplets: it expands into too many terms")
    for (words, number), own_options in zip(symbols, options):
        lengths = list(map(len, words))
        for chosen in itertools.product(*own_options):
            slots = [slot for slot, _ in chosen]
            order = sorted(range(len(slots)), key=slots.__getitem__)
            pattern = tuple(slots[k] for k in order)
            traces = _traces(lengths, np.argsort(order).tolist())
            if any(len(trace) == 1 and _is_traceless(space, pattern[trace[0]]) for trace in traces):
                continue
            if pattern not in sums:
                _require_small(space, pattern)
            tensor = reduce(np.multiply.outer, [chosen[k][1] for k in order], np.array(number))
            own = sums.setdefault(pattern, {})
            own[traces] = own.get(traces, 0) + _ordering_sign(space, slots, order) * tensor
    return {pattern: _symmetrised(space, pattern, own) for pattern, own in sums.items()}


def colour_tensor(matrices: Sequence[Array], traces: Traces) -> Array:
    """The product of traces, with an index for the matrices of each letter.

    >>> colour_tensor([np.eye(3)[None]] * 3, ((0, 2), (1,))).tolist()
    [[[9.0]]]
    """
    tensor = reduce(np.multiply.outer, [_trace([matrices[k] for k in trace]) for trace in traces], np.ones(()))
    return tensor.transpose(np.argsort([k for trace in traces for k in trace]))


def _trace(letters: Sequence[Array]) -> Array:
    """As the trace of two halves, so that nothing is larger than the result."""
    N = letters[0].shape[-1]
    middle = len(letters) // 2
    left, right = (
        reduce(lambda product, letter: (product[:, None] @ letter).reshape(-1, N, N), half, np.eye(N)[None])
        for half in (letters[:middle], letters[middle:])
    )
    return np.tensordot(left, right, ((1, 2), (2, 1))).reshape([len(letter) for letter in letters])


def _letter_choices(space: FockSpace) -> dict[terms.Letter, list[tuple[Slot, Array]]]:
    """For each letter of an operator, the families in which it has a part, and that part's flavour."""
    choices: dict[terms.Letter, list[tuple[Slot, Array]]] = {("Ad", PROBE): [((PROBE, True), np.ones(1))]}
    for f, family in enumerate(space.families):
        for species in space.flavour.families[family.origin].species:
            for kind, creates in ("A", False), ("Ad", True):
                part = (f, creates), family.letter(creates).species[species]
                choices.setdefault((kind, species), []).append(part)
    return choices


def _is_traceless(space: FockSpace, slot: Slot) -> bool:
    return any(map(any, letter_of(space, slot).colour))


def _traces(lengths: Sequence[int], places: Sequence[int]) -> Traces:
    ends = itertools.accumulate(lengths, initial=0)
    return _canonical([tuple(places[a:b]) for a, b in itertools.pairwise(ends)])


def _canonical(traces: Sequence[tuple[int, ...]]) -> Traces:
    """The matrices are numbers, so their traces turn and commute with no sign."""
    return tuple(sorted(min(terms.rotations(trace)) for trace in traces))


def _is_fermion(space: FockSpace, slot: Slot) -> bool:
    return slot[0] != PROBE and space.families[slot[0]].creators.fermionic


def _ordering_sign(space: FockSpace, slots: Sequence[Slot], order: Sequence[int]) -> int:
    """From the order in which the letters are written to that of the pattern's operator."""
    places = [(slots[k][0], -order.index(k)) for k in range(len(slots)) if _is_fermion(space, slots[k])]
    return terms.sorting_sign(places)


def _permutations(pattern: Pattern) -> Iterator[list[int]]:
    """Those that exchange equal letters; or only the identity, if there are too many."""
    if math.prod(map(math.factorial, Counter(pattern).values())) > _MOST_PERMUTATIONS:
        yield list(range(len(pattern)))
        return
    runs = [list(run) for _, run in itertools.groupby(range(len(pattern)), key=pattern.__getitem__)]
    for parts in itertools.product(*map(itertools.permutations, runs)):
        yield list(itertools.chain(*parts))


def _symmetrised(space: FockSpace, pattern: Pattern, tensors: dict[Traces, Array]) -> Monomials:
    """The same operator, with coefficients that are symmetric in equal bosons and antisymmetric in equal fermions."""
    permutations = list(_permutations(pattern))
    sums: dict[Traces, Array] = {}
    for places in permutations:
        sign = terms.sorting_sign([places[k] for k, slot in enumerate(pattern) if _is_fermion(space, slot)])
        for traces, tensor in tensors.items():
            moved = _canonical([tuple(places[k] for k in trace) for trace in traces])
            sums[moved] = sums.get(moved, 0) + sign / len(permutations) * tensor.transpose(np.argsort(places))
    return Monomials(tuple(sums), np.stack(list(sums.values()), axis=-1))


def _require_small(space: FockSpace, pattern: Pattern) -> None:
    letters = [letter_of(space, slot) for slot in pattern]
    colours = math.prod(len(letter.matrices) for letter in letters)
    flavours = math.prod(letter.species.shape[1] for letter in letters)
    if max(colours, 30 * flavours) > MAX_TENSOR_ENTRIES:
        cause = f"at {space.gauge}({space.N})" if colours > MAX_TENSOR_ENTRIES else "with this flavour group"
        raise TooLargeError(f"a term of {len(pattern)} letters has too high a degree for the multiplets {cause}")
