"""A term: a product of traces, together with the order in which its letters act.

A slot is (kind, species, position). Letters commute unless they have one species and different kinds, so
`position` only counts the runs of one kind within a species, from the left. Each trace is stored as its
least rotation and the traces are sorted. Thus two terms are equal exactly when they differ by moving
letters that commute, for U(N) and SU(N) alike.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

Letter = tuple[str, int]  # "X", "P", "A" or "Ad", and the species, counted from 0
Word = tuple[Letter, ...]
Slot = tuple[str, int, int]
Trace = tuple[Slot, ...]
Term = tuple[Trace, ...]

MAX_LETTERS = 32
MAX_TERMS = 10**6
MAX_MATRICES = 64

ADJOINT_KIND = {"X": "X", "P": "P", "A": "Ad", "Ad": "A"}


def rotations(cycle: tuple) -> list[tuple]:
    return [cycle[j:] + cycle[:j] for j in range(len(cycle))]


def canonical(traces: Iterable[Sequence[Slot]]) -> Term:
    """The stored form of non-empty traces whose positions are any increasing numbers.

    >>> canonical([[("X", 1, 0), ("X", 0, 5)]])
    ((('X', 0, 0), ('X', 1, 0)),)
    """
    traces = list(traces)
    runs: dict[Slot, Slot] = {}
    last = ("", -1, 0)
    for species, position, kind in sorted({(s, p, k) for trace in traces for k, s, p in trace}):
        last = (kind, species, last[2] + (kind != last[0]) if species == last[1] else 0)
        runs[kind, species, position] = last
    return tuple(sorted(min(rotations(tuple(runs[slot] for slot in trace))) for trace in traces))


def from_words(words: Iterable[Word]) -> Term:
    """tr(words[0]) tr(words[1]) …, acting in the order written."""
    traces, position = [], 0
    for word in words:
        traces.append([(kind, species, position + j) for j, (kind, species) in enumerate(word)])
        position += len(word)
    return canonical(traces)


def length(term: Term) -> int:
    return sum(map(len, term))


def letters(term: Term) -> list[Letter]:
    return [(kind, species) for trace in term for kind, species, _ in trace]


def product(left: Term, right: Term) -> Term:
    if not left or not right:
        return left or right
    offset = length(left)
    return canonical([*left, *([(k, s, p + offset) for k, s, p in trace] for trace in right)])


def adjoint(term: Term) -> Term:
    """tr(a b c)† = tr(c† b† a†): both the matrix order and the operator order reverse."""
    return canonical([(ADJOINT_KIND[k], s, -p) for k, s, p in reversed(trace)] for trace in term)


def _may_precede(first: Iterable[Slot], second: Sequence[Slot]) -> bool:
    return all(a[1] != b[1] or a[2] <= b[2] for a in first for b in second)


@lru_cache(maxsize=1 << 12)
def as_words(term: Term) -> tuple[Word, ...] | None:
    """The words of which `term` is the ordered product of traces. None if its letters interleave.

    >>> as_words(from_words([(("X", 0), ("P", 0))]))
    ((('X', 0), ('P', 0)),)
    """
    words, waiting = [], list(term)
    while waiting:
        for j, trace in enumerate(waiting):
            if all(_may_precede(trace, other) for other in waiting[:j] + waiting[j + 1 :]):
                break
        else:
            return None
        for rotation in rotations(waiting.pop(j)):
            if all(_may_precede([slot], rotation[at:]) for at, slot in enumerate(rotation)):
                words.append(tuple((kind, species) for kind, species, _ in rotation))
                break
        else:
            return None
    return tuple(words)


def as_permutation(term: Term) -> tuple[Word, tuple[tuple[int, ...], ...]]:
    """The letters Y and the cycles of σ, counted from 0, such that the term is tr_σ(Y_1 ⊗ … ⊗ Y_n)."""
    slots = [slot for trace in term for slot in trace]
    has_ladders = all(kind in ("A", "Ad") for kind, _, _ in slots)
    antinormal = has_ladders and all(position == 0 for kind, _, position in slots if kind == "A")
    # With annihilators first wherever that is allowed, antinormal terms read as in the paper's tables.
    order = sorted(range(len(slots)), key=lambda j: slots[j][:2] if antinormal else (slots[j][2], slots[j][1]))
    place = iter(order.index(j) for j in range(len(slots)))
    cycles = [min(rotations(tuple(next(place) for _ in trace))) for trace in term]
    return tuple(slots[j][:2] for j in order), tuple(sorted(cycles))
