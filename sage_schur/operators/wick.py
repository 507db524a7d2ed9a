"""Wick's theorem and the removal of traces for one term, in whole numbers.

Here X stands for A + A† and P for A† − A, so that no frequency appears. A product of letters is the sum, over
all sets of disjoint pairs, of their contractions times the ordered product of the rest. With a = u_a A + v_a A†,
the contraction of a with a later b is u_a v_b for normal order, ∓v_a u_b for antinormal order (+ for fermions),
and the mean of the two for symmetric order. The work is done on symbols (see `terms`).

The `form` is 0 for U(N). SO(N) and USp(N) keep a bilinear form, and have its sign under transposition, 1 and −1.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from . import terms
from .terms import FIRST_FERMION, Slot, Term, Trace, fermion_count

Expansion = Sequence[tuple[Term, int, int]]  # Σ count · N^power · term, as (term, power, count)


class _Order(NamedTuple):
    """The weights of u_a v_b and of ∓v_a u_b in a contraction, and the `places` of the kinds from the left."""

    forward: int
    backward: int
    places: dict[str, int]


_ORDERS = {
    "normal": _Order(1, 0, {"Ad": 0, "A": 1, "X": 2, "P": 3}),
    "antinormal": _Order(0, 1, {"A": 0, "Ad": 1, "X": 2, "P": 3}),
    "symmetric": _Order(1, 1, {"A": 0, "Ad": 1, "X": 2, "P": 3}),  # twice the true weights
    "classical": _Order(1, 1, {"Ad": 0, "A": 1, "X": 2, "P": 3}),  # symmetric in bosons, normal in fermions; also twice
}
_PARTS = {"A": (1, 0), "Ad": (0, 1), "X": (1, 1), "P": (-1, 1)}  # u and v
_SETTLED = -1  # the position of a letter that will not be contracted
_MAX_STEPS = 200_000


class TooManyTerms(Exception):
    """An expansion has passed the limit on steps."""


def by_pattern(expand: Callable[..., Expansion], term: Term, *arguments: object) -> Expansion:
    """expand(term, …), worked out once for all terms that differ by renaming the species in order."""
    used = sorted({slot[1] for trace in term for slot in trace})
    bosons = sum(species < FIRST_FERMION for species in used)
    lowest = [*range(bosons), *range(FIRST_FERMION, FIRST_FERMION + len(used) - bosons)]
    if used == lowest:
        return expand(term, *arguments)

    def renamed(term: Term, names: dict[int, int]) -> Term:
        return tuple([tuple([(k, names[s], p) for k, s, p in trace]) for trace in term])

    there = dict(zip(used, lowest))
    back = dict(zip(lowest, used))
    return [(renamed(found, back), power, count) for found, power, count in expand(renamed(term, there), *arguments)]


def _listed(counts: dict[tuple[Term, int], int]) -> Expansion:
    return [(term, power, count) for (term, power), count in counts.items() if count]


def placed(symbol: Sequence[Sequence[Slot]], order: str) -> tuple[int, Term]:
    """The ordered product of a symbol's letters, as a sign and a term."""
    places = _ORDERS[order].places
    return terms.from_symbol([[(kind, species, places[kind]) for kind, species, _ in trace] for trace in symbol])


@cache
def _contraction(first: str, second: str, fermionic: bool, order: str) -> int:
    """That of two letters of one species, given their kinds in the order in which they stand."""
    forward, backward, _ = _ORDERS[order]
    if order == "classical" and fermionic:
        return 2 * _contraction(first, second, fermionic, "normal")
    u_a, v_a = _PARTS[first]
    u_b, v_b = _PARTS[second]
    sign = 1 if fermionic else -1
    return forward * u_a * v_b + sign * backward * v_a * u_b


def _contractions(slot: Slot, rest: Trace, others: Term, order: str) -> Iterator[tuple[list[Trace], int]]:
    """Contract the letter a = `slot` with each other letter b of the symbol tr(a rest) · others.

    tr(a U b V) → tr(U) tr(V), and tr(a U) tr(b V) → tr(U V).
    """
    kind, species, position = slot
    fermionic = species >= FIRST_FERMION
    passed = 0  # the fermions in the traces before this one
    for t, trace in enumerate((rest, *others)):
        inside = fermion_count(trace)
        for j, (other_kind, other_species, other_position) in enumerate(trace):
            if other_species != species or other_position == _SETTLED:
                continue
            if position <= other_position:
                value = _contraction(kind, other_kind, fermionic, order)
            else:
                value = _contraction(other_kind, kind, fermionic, order) * (-1 if fermionic else 1)
            if not value:
                continue
            before = fermion_count(trace[:j]) if inside else 0
            if t == 0:
                traces = [rest[:j], rest[j + 1 :], *others]
                swaps = before if fermionic else 0
            else:
                traces = [rest + trace[j + 1 :] + trace[:j], *others[: t - 1], *others[t:]]
                in_rest = fermion_count(rest)
                swaps = before * (inside - before)  # rotate b to the head of its trace,
                swaps += inside * (passed - in_rest)  # bring that trace forward,
                swaps += in_rest if fermionic else 0  # and take b past U
            yield traces, -value if swaps % 2 else value
        passed += inside


def _with_twists(
    contractions: Iterable[tuple[list[Trace], int]], rest: Trace, others: Term, form: int
) -> Iterator[tuple[list[Trace], int]]:
    """Twice the contractions of SO(N) or USp(N), from those of U(N). A trace of one letter is 0.

    tr(a U b V) → tr(U) tr(V) − form · tr(Uᵀ V), and tr(a U) tr(b V) → tr(U V) − tr(Uᵀ V).
    """
    for traces, value in contractions:
        if len(traces) > len(others):
            U, V, *more = traces
            sign = -form
        else:
            joined, *more = traces
            U = rest
            V = joined[len(rest) :]
            sign = -1
        twisted = [U[::-1] + V, *more], sign * terms.reversal_sign(U) * value
        for found in (traces, value), twisted:
            if 1 not in map(len, found[0]):
                yield found


def _next_letter(symbol: Term) -> tuple[int, Slot, Trace, Term]:
    """(s, a, rest, others) such that the symbol is s · tr(a rest) · others, and a is not yet settled.

    It is taken from the shortest trace, which keeps the number of different symbols small.
    """
    _, t, j = min(
        (len(trace), t, j) for t, trace in enumerate(symbol) for j, slot in enumerate(trace) if slot[2] != _SETTLED
    )
    trace = symbol[t]
    inside = fermion_count(trace)
    before = fermion_count(trace[:j])
    swaps = before * (inside - before) + inside * sum(map(fermion_count, symbol[:t]))
    return (-1) ** swaps, trace[j], trace[j + 1 :] + trace[:j], symbol[:t] + symbol[t + 1 :]


@lru_cache(maxsize=1 << 14)
def contracted(term: Term, order: str, complete: bool = False, form: int = 0) -> Expansion:
    """The term as a sum of ordered terms, with X and P left in place. If `complete`, only its constant.

    One letter after another is either contracted with one of the others, or settled. In symmetric order each
    contraction is counted twice, and with a `form` twice again.
    """
    length = terms.length(term)
    # waiting[n] counts the symbols, each with a power of N, in which n letters are not yet settled.
    waiting: list[dict[tuple[Term, int], int]] = [defaultdict(int) for _ in range(length + 1)]
    waiting[length][term, 0] = terms.listing_sign(term)
    steps = 0
    for unsettled in range(length, 0, -1):
        weights: dict[Term, list[tuple[int, int]]] = defaultdict(list)
        for symbol, power, count in _listed(waiting.pop()):
            weights[symbol].append((power, count))
        for symbol, powers_and_counts in weights.items():
            to_front, slot, rest, others = _next_letter(symbol)
            contractions = _contractions(slot, rest, others, order)
            if form:
                contractions = _with_twists(contractions, rest, others, form)
            moves = [(unsettled - 2, traces, value) for traces, value in contractions]
            steps += len(moves)
            if steps > _MAX_STEPS:
                raise TooManyTerms
            if not complete:
                settled = (slot[0], slot[1], _SETTLED)
                moves.append((unsettled - 1, [(settled, *rest), *others], 1))
            for left, traces, value in moves:
                sign, following = terms.sorted_symbol(filter(None, traces))
                loops = traces.count(())
                factor = sign * to_front * value
                for power, count in powers_and_counts:
                    waiting[left][following, power + loops] += factor * count
    result: dict[tuple[Term, int], int] = defaultdict(int)
    for symbol, power, count in _listed(waiting[0]):
        sign, found = placed(symbol, order)
        result[found, power] += sign * count
    return _listed(result)


@lru_cache(maxsize=1 << 14)
def _expanded(term: Term, order: str) -> Expansion:
    """Replace X and P by A and A† in an ordered term, inside which all letters commute or anticommute."""
    choices = [
        [((ladder, species, 0), part) for ladder, part in zip(("A", "Ad"), _PARTS[kind]) if part]
        for kind, species in terms.letters(term)
    ]
    counts: dict[tuple[Term, int], int] = defaultdict(int)
    listing = terms.listing_sign(term)
    for choice in product(*choices):
        slots = (slot for slot, _ in choice)
        sign, found = placed([[next(slots) for _ in trace] for trace in term], order)
        counts[found, 0] += sign * listing * math.prod([part for _, part in choice])
    return _listed(counts)


@lru_cache(maxsize=1 << 14)
def in_ladders(term: Term, order: str, form: int = 0) -> Expansion:
    """As `contracted`, in A and A† alone."""
    counts: dict[tuple[Term, int], int] = defaultdict(int)
    for rest, power, count in contracted(term, order, False, form):
        for found, _, times in _expanded(rest, order):
            counts[found, power] += count * times
    return _listed(counts)


def _splits(trace: Trace, room: int) -> dict[tuple[Trace, Trace], int]:
    """The ways to take letters out of a trace: tr(kept) Π tr(apart), with a sign for each that is taken out."""
    splits: dict[tuple[Trace, Trace], int] = {((), ()): 1}
    for slot in trace:
        fermionic = slot[1] >= FIRST_FERMION
        following: dict[tuple[Trace, Trace], int] = defaultdict(int)
        for (kept, apart), count in splits.items():
            passed = [other for other in apart if other[1] >= FIRST_FERMION] if fermionic else []
            following[(*kept, slot), apart] += count * (-1) ** len(passed)
            if slot not in passed:
                following[kept, tuple(sorted((*apart, slot)))] -= count * (-1) ** sum(other > slot for other in passed)
        splits = {split: count for split, count in following.items() if count}
        if len(splits) > room:
            raise TooManyTerms
    return splits


@lru_cache(maxsize=1 << 14)
def without_traces(term: Term) -> Expansion:
    """The term with each letter Y replaced by Y − tr(Y)/N."""
    states: Expansion = [((), 0, terms.listing_sign(term))]
    for trace in term:
        counts: dict[tuple[Term, int], int] = defaultdict(int)
        room = _MAX_STEPS // 4 // max(1, len({state for state, _, _ in states}))
        for (kept, apart), times in _splits(trace, room).items():
            factors: list[tuple[terms.Slot, ...]] = [(slot,) for slot in apart]
            more_power = -len(apart)
            if kept:
                factors.insert(0, kept)
            else:
                more_power += 1  # tr 1 = N
            for state, power, count in states:
                sign, symbol = terms.sorted_symbol([*state, *factors])
                counts[symbol, power + more_power] += sign * count * times
        states = _listed(counts)
    result: dict[tuple[Term, int], int] = defaultdict(int)
    for symbol, power, count in states:
        sign, found = terms.from_symbol(symbol)
        result[found, power] += sign * count
    return _listed(result)
