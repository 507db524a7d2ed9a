"""A term: a product of traces, together with the order in which its letters act.

A slot is (kind, species, position). Letters act from left to right in order of position, and those of equal
position in the order listed. They commute, or anticommute if both are fermions, unless they have one species
and different kinds. So a stored `position` only counts the runs of one kind within a species. Each trace is
stored as its least rotation and the traces are sorted. Thus two products have the same term exactly when they
differ by such moves, for U(N) and SU(N) alike. The moves cost a sign, which the `signed` functions return.

The *symbol* of some traces is their product with the fermions taken in the order listed, as if all of them
anticommuted. It differs from the operator by `listing_sign`, and is the easier of the two to rearrange.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

Letter = tuple[str, int]  # "X", "P", "A" or "Ad", and the species, counted from 0
Word = tuple[Letter, ...]
Slot = tuple[str, int, int]
Trace = tuple[Slot, ...]
Term = tuple[Trace, ...]

MAX_LETTERS = 32
MAX_TERMS = 10**6
MAX_MATRICES = 64  # of bosons, and of fermions
FIRST_FERMION = 100  # the species of the first fermion, whose kinds are "A" for ψ and "Ad" for ψ†

ADJOINT_KIND = {"X": "X", "P": "P", "A": "Ad", "Ad": "A"}


def rotations(cycle: tuple) -> list[tuple]:
    """The cycle, read from each of its places."""
    return [cycle[j:] + cycle[:j] for j in range(len(cycle))]


def length(term: Term) -> int:
    """The number of letters."""
    return sum(map(len, term))


def letters(term: Term) -> list[Letter]:
    """The letters as they are listed, trace after trace."""
    return [(kind, species) for trace in term for kind, species, _ in trace]


def fermion_count(slots: Iterable[Slot | Letter]) -> int:
    """How many of the letters are ψ or ψ†."""
    return sum([slot[1] >= FIRST_FERMION for slot in slots])


def has_fermions(traces: Iterable[Sequence[Slot | Letter]]) -> bool:
    """Whether any letter is ψ or ψ†."""
    return any(slot[1] >= FIRST_FERMION for trace in traces for slot in trace)


def is_odd(term: Term) -> bool:
    """Whether the term has an odd number of fermionic letters."""
    return sum(map(fermion_count, term)) % 2 == 1


def sorting_sign(items: Sequence) -> int:
    """The sign of the permutation that sorts the items, leaving equal ones in their order."""
    inversions = sum([earlier > item for j, item in enumerate(items) for earlier in items[:j]])
    return -1 if inversions % 2 else 1


def listing_sign(traces: Iterable[Sequence[Slot]]) -> int:
    """The sign between the order in which the fermions act and that in which they are listed."""
    return sorting_sign([position for trace in traces for _, species, position in trace if species >= FIRST_FERMION])


@lru_cache(maxsize=1 << 16)
def _least_rotation(trace: Trace) -> tuple[int, Trace, int]:
    """The sign of rotating a trace's symbol to its least rotation, that rotation, and its number of fermions mod 2."""
    options = rotations(trace)
    least = min(options)
    fermions = fermion_count(trace)
    if not fermions or fermions % 2:
        return 1, least, fermions % 2
    # Each fermion that goes round passes an odd number of others. If two ways disagree, the trace is 0.
    signs = {(-1) ** fermion_count(trace[:j]) for j, option in enumerate(options) if option == least}
    return sum(signs), least, 0


def sorted_symbol(traces: Iterable[Trace]) -> tuple[int, Term]:
    """Rotate and sort the non-empty traces of a symbol, leaving the positions alone. The sign is 0 if it vanishes."""
    sign = 1
    rotated = []
    odd = []  # the traces that anticommute with each other
    for trace in traces:
        factor, least, parity = _least_rotation(trace)
        sign *= factor
        rotated.append(least)
        if parity:
            odd.append(least)
    if len(odd) > 1:
        sign *= sorting_sign(odd) if len(set(odd)) == len(odd) else 0
    return sign, tuple(sorted(rotated))


def from_symbol(traces: Sequence[Sequence[Slot]]) -> tuple[int, Term]:
    """(s, term) such that the symbol of these non-empty traces is s times the term."""
    stored: dict[Slot, Slot] = {}  # each slot, with the number of its run in place of its position
    last_kind = ""
    last_species = -1
    run = 0
    for species, position, kind in sorted({(s, p, k) for trace in traces for k, s, p in trace}):
        if species != last_species:
            run = 0
        elif kind != last_kind:
            run += 1
        stored[kind, species, position] = (kind, species, run)
        last_kind = kind
        last_species = species
    sign, term = sorted_symbol([tuple([stored[slot] for slot in trace]) for trace in traces])
    if last_species >= FIRST_FERMION:  # the fermions come last, so otherwise there is none
        sign *= listing_sign(term)
    return sign, term


def signed(traces: Iterable[Sequence[Slot]]) -> tuple[int, Term]:
    """(s, term) such that the product of these non-empty traces is s times the term. s is 1, −1 or 0.

    >>> signed([[("X", 1, 0), ("X", 0, 5)]])
    (1, ((('X', 0, 0), ('X', 1, 0)),))
    >>> signed([[("Ad", 101, 0), ("Ad", 100, 1)]])
    (-1, ((('Ad', 100, 0), ('Ad', 101, 0)),))
    """
    traces = list(traces)
    sign, term = from_symbol(traces)
    return sign * listing_sign(traces), term


def signed_from_words(words: Iterable[Word]) -> tuple[int, Term]:
    """tr(words[0]) tr(words[1]) …, acting in the order written. No word is empty."""
    traces = []
    position = 0
    for word in words:
        traces.append([(kind, species, position + j) for j, (kind, species) in enumerate(word)])
        position += len(word)
    return from_symbol(traces)


def signed_product(left: Term, right: Term) -> tuple[int, Term]:
    """The product, in which every letter of `left` stands before every letter of `right`."""
    if not left or not right:
        return 1, left or right
    offset = length(left)
    later = [[(kind, species, position + offset) for kind, species, position in trace] for trace in right]
    return signed([*left, *later])


def signed_adjoint(term: Term) -> tuple[int, Term]:
    """tr(a b c)† = tr(c† b† a†): both the matrix order and the operator order reverse."""
    return signed([(ADJOINT_KIND[k], s, -p) for k, s, p in reversed(trace)] for trace in reversed(term))


def signed_transpose(term: Term) -> tuple[int, Term]:
    """Replace every matrix by its transpose: the matrix order reverses, and the operator order stays."""
    sign, image = from_symbol([trace[::-1] for trace in term])
    swaps = sum(fermion_count(trace) // 2 for trace in term)  # that reverse the fermions of each trace
    return sign * listing_sign(term) * (-1) ** swaps, image


def reversal_sign(word: Sequence[Slot]) -> int:
    """For SO(N) and USp(N), the transpose of a word's symbol is this sign times the symbol of the reversed word.

    Each matrix is minus its transpose, and the fermions pass each other.
    """
    return (-1) ** (len(word) + fermion_count(word) // 2)


def relabelled(term: Term, species_map: Mapping[int, int]) -> tuple[int, Term]:
    """Rename species, one to one, bosons to bosons and fermions to fermions. Those not in the map stay."""
    return signed([(k, species_map.get(s, s), p) for k, s, p in trace] for trace in term)


def _bosonic(term: Term) -> Term:
    if has_fermions(term):
        raise ValueError("a term with fermions has a sign, which only the signed functions return")
    return term


def from_words(words: Iterable[Word]) -> Term:
    """The term of `signed_from_words`, for bosons."""
    return _bosonic(signed_from_words(words)[1])


def as_words(term: Term) -> tuple[Word, ...] | None:
    """The words of `signed_words`, for bosons."""
    found = signed_words(_bosonic(term))
    return None if found is None else found[1]


def _may_precede(first: Iterable[Slot], second: Sequence[Slot]) -> bool:
    """Whether no letter of `second` has to stand before one of `first`."""
    return all(species != s or position <= p for _, species, position in first for _, s, p in second)


def _leading_trace(traces: list[Trace]) -> Trace | None:
    """The first trace that may be written before all the others."""
    for j, trace in enumerate(traces):
        if all(_may_precede(trace, other) for other in traces[:j] + traces[j + 1 :]):
            return trace
    return None


def _as_word(trace: Trace) -> Word | None:
    """The letters of the first rotation that lists them in an order in which they may act."""
    options = rotations(trace)
    if fermion_count(trace):  # begin with a ψ† where that is allowed, as people write it
        options.sort(key=lambda option: (option[0][1] < FIRST_FERMION, option[0][0] != "Ad"))
    for rotation in options:
        if all(_may_precede([slot], rotation[at:]) for at, slot in enumerate(rotation)):
            return tuple(letters((rotation,)))
    return None


@lru_cache(maxsize=1 << 12)
def signed_words(term: Term) -> tuple[int, tuple[Word, ...]] | None:
    """(s, words) such that the term is s tr(words[0]) tr(words[1]) …. None if its letters interleave.

    >>> signed_words(signed_from_words([(("Ad", 100), ("A", 101))])[1])
    (-1, ((('Ad', 100), ('A', 101)),))
    """
    words = []
    waiting = list(term)
    while waiting:
        trace = _leading_trace(waiting)
        if trace is None:
            return None
        word = _as_word(trace)
        if word is None:
            return None
        waiting.remove(trace)
        words.append(word)
    return signed_from_words(words)[0], tuple(words)


def signed_permutation(term: Term) -> tuple[int, Word, tuple[tuple[int, ...], ...]]:
    """A sign s, letters Y and the cycles of σ, counted from 0, such that the term is s tr_σ(Y_1 ⊗ … ⊗ Y_n)."""
    slots = [slot for trace in term for slot in trace]
    has_ladders = all(kind in ("A", "Ad") for kind, _, _ in slots)
    if has_ladders and all(position == 0 for kind, _, position in slots if kind == "A"):
        # With annihilators first wherever that is allowed, antinormal terms read as in the paper's tables.
        ranks: list[tuple] = [(kind, species) for kind, species, _ in slots]
    else:
        ranks = [(position, species) for _, species, position in slots]
    order = sorted(range(len(slots)), key=lambda j: ranks[j])
    places = (order.index(j) for j in range(len(slots)))
    cycles = [min(rotations(tuple(next(places) for _ in trace))) for trace in term]
    sign = listing_sign(term) * sorting_sign([j for j in order if slots[j][1] >= FIRST_FERMION])
    return sign, tuple(slots[j][:2] for j in order), tuple(sorted(cycles))
