"""Reordering by Wick's theorem, for U(N) letters. `traceless` carries SU(N) over to them.

A product of letters is the sum, over all sets of disjoint pairs, of their contractions times the ordered
product of the rest. With a = u_a A + v_a A†, the contraction of a with a later b is u_a v_b for normal
order, −v_a u_b for antinormal order, and the mean of the two for symmetric order.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product

from ..errors import ExpressionError
from . import terms
from .algebra import Operator, check_size, collect, substituted, summands
from .scalars import FREQUENCY, FREQUENCY_NAME, IMAGINARY, ONE, RANK, ZERO, Scalar
from .terms import Slot, Term, Trace

# For each order: the weights of u_a v_b and v_a u_b in a contraction, and the kinds from left to right.
_ORDERS = {
    "normal": (Fraction(1), Fraction(0), ("Ad", "A", "X", "P")),
    "antinormal": (Fraction(0), Fraction(-1), ("A", "Ad", "X", "P")),
    "symmetric": (Fraction(1, 2), Fraction(-1, 2), ("A", "Ad", "X", "P")),
}
_SETTLED = -1  # the position of a letter that will not be contracted
_MAX_STEPS = 200_000
_MAX_EXPANDED_LETTERS = 16  # tr X^17 alone is 2^17 words in A and A†


@cache
def ladder_parts(kind: str) -> dict[str, Scalar]:
    """The coefficients of A and A† in a letter, as formulas in the frequency."""
    if kind in ("A", "Ad"):
        return {kind: ONE}
    root = (FREQUENCY * 2).sqrt()
    if kind == "X":
        return {"A": root.inverse(), "Ad": root.inverse()}
    return {"A": -IMAGINARY * root / 2, "Ad": IMAGINARY * root / 2}


@cache
def _contraction(first: str, second: str, order: str) -> Scalar:
    a, b = ladder_parts(first), ladder_parts(second)
    forward, backward, _ = _ORDERS[order]
    return a.get("A", ZERO) * b.get("Ad", ZERO) * forward + a.get("Ad", ZERO) * b.get("A", ZERO) * backward


def _contractions(rest: Trace, slot: Slot, others: Term, order: str) -> Iterator[tuple[list[Trace], Scalar]]:
    """Contract `slot`, which heads the trace (slot, *rest), with each other letter.

    tr(a U b V) → tr(U) tr(V), and tr(a U) tr(b V) → tr(U V).
    """
    for t, trace in enumerate((rest, *others)):
        for j, other in enumerate(trace):
            if other[1] != slot[1] or other[2] == _SETTLED:
                continue
            first, second = (slot, other) if slot[2] <= other[2] else (other, slot)
            value = _contraction(first[0], second[0], order)
            if not value:
                continue
            if t == 0:
                traces = [rest[:j], rest[j + 1 :], *others]
            else:
                traces = [rest + trace[j + 1 :] + trace[:j], *others[: t - 1], *others[t:]]
            yield [trace for trace in traces if trace], value * RANK ** traces.count(())


def _sorted_traces(traces: Sequence[Trace]) -> Term:
    return tuple(sorted(min(terms.rotations(trace)) for trace in traces))


@lru_cache(maxsize=1 << 14)
def _wick(term: Term, order: str, complete: bool = False) -> Mapping[Term, Scalar]:
    """The term as a sum of ordered terms, whose letters are settled. If `complete`, only its constant."""
    waiting: list[list[tuple[Term, Scalar]]] = [[] for _ in range(terms.length(term) + 1)]
    waiting[-1].append((term, ONE))
    steps = 0
    while len(waiting) > 1:
        for state, weight in collect(waiting.pop()).items():
            # Starting in the shortest trace keeps the number of different states small.
            _, t, j = min(
                (len(trace), t, j)
                for t, trace in enumerate(state)
                for j, slot in enumerate(trace)
                if slot[2] != _SETTLED
            )
            slot, rest, others = state[t][j], state[t][j + 1 :] + state[t][:j], state[:t] + state[t + 1 :]
            for traces, value in _contractions(rest, slot, others, order):
                waiting[-2].append((_sorted_traces(traces), weight * value))
                steps += 1
            if not complete:
                waiting[-1].append((_sorted_traces([((slot[0], slot[1], _SETTLED), *rest), *others]), weight))
            if steps > _MAX_STEPS:
                raise _too_long(term)
    return collect(waiting[0])


def _too_long(term: Term) -> ExpressionError:
    text = repr(Operator([(term, ONE)]))
    return ExpressionError(f"reordering {text[:60]} expands past the limit on terms; use fewer letters")


def _placed(traces: Sequence[Sequence[Slot]], order: str) -> Term:
    kinds = _ORDERS[order][2]
    return terms.canonical([(kind, species, kinds.index(kind)) for kind, species, _ in trace] for trace in traces)


@lru_cache(maxsize=1 << 14)
def _in_ladders(term: Term, order: str) -> Mapping[Term, Scalar]:
    """Replace X and P by A and A† in an ordered term, inside which all letters commute."""
    counts: dict[Term, int] = {}
    scale, choices = ONE, []
    for kind, species in terms.letters(term):
        parts = ladder_parts(kind)
        scale = scale * parts.get("Ad", ONE)
        choices.append([((ladder, species, 0), -1 if (kind, ladder) == ("P", "A") else 1) for ladder in parts])
    for choice in product(*choices):
        slots = (slot for slot, _ in choice)
        placed = _placed([[next(slots) for _ in trace] for trace in term], order)
        counts[placed] = counts.get(placed, 0) + (-1) ** sum(sign < 0 for _, sign in choice)
    return {placed: scale * count for placed, count in counts.items()}


def quadratures(term: Term) -> int:
    """The number of letters X and P."""
    return sum(kind in ("X", "P") for kind, _ in terms.letters(term))


def contracted(operator: Operator, order: str) -> Operator:
    """The ordered form with X and P left in place. Its terms label ordered products; they are not factors."""
    return Operator(
        (_placed(settled, order), coefficient * value)
        for term, coefficient in summands(operator)
        for settled, value in _wick(term, order).items()
    )


@lru_cache(maxsize=64)
def ordered(operator: Operator, order: str, frequency: Scalar = FREQUENCY) -> Operator:
    """The operator in A and A† alone, in "normal", "antinormal" or "symmetric" order.

    >>> from sage_schur import operator
    >>> ordered(operator("tr(P^2 + X^2)/2"), "normal", ONE)
    N^2/2 + tr(Ad*A)
    """
    for term, _ in summands(operator):
        if quadratures(term) > _MAX_EXPANDED_LETTERS:
            raise _too_long(term)
    check_size(sum(2 ** quadratures(term) for term, _ in summands(operator)), 0)
    result = Operator(
        (ladders, coefficient * value)
        for term, coefficient in summands(contracted(operator, order))
        for ladders, value in _in_ladders(term, order).items()
    )
    return substituted(result, {FREQUENCY_NAME: frequency})


def vacuum_expectation(operator: Operator) -> Scalar:
    """⟨0|O|0⟩ in the basis vacuum, as a formula in the frequency.

    >>> from sage_schur import operator
    >>> Operator([((), vacuum_expectation(operator("tr(X^4)")).substitute({FREQUENCY_NAME: ONE / 2}))])
    2*N^3 + N
    """
    return Scalar.total(
        coefficient * _wick(term, "normal", True).get((), ZERO) for term, coefficient in summands(operator)
    )


@lru_cache(maxsize=64)
def traceless(operator: Operator) -> Operator:
    """Replace each letter Y by Y − tr(Y)/N. This is the SU(N) operator, written in U(N) letters.

    >>> from sage_schur import operator
    >>> traceless(operator("tr(X^2)"))
    -tr(X)^2/N + tr(X^2)
    """
    minus_one_over_rank = -RANK.inverse()
    pairs = []
    for term, coefficient in summands(operator):
        states = {term[:0]: coefficient}
        for trace in term:
            splits: dict[tuple[Trace, Trace], Scalar] = {((), ()): ONE}  # (letters kept, letters traced apart)
            for slot in trace:
                splits = collect(
                    option
                    for (kept, apart), c in splits.items()
                    for option in (
                        (((*kept, slot), apart), c),
                        ((kept, tuple(sorted((*apart, slot)))), c * minus_one_over_rank),
                    )
                )
                if len(splits) * len(states) > _MAX_STEPS // 4:
                    raise _too_long(term)
            states = collect(
                (
                    _sorted_traces([*state, *[kept] * bool(kept), *((slot,) for slot in apart)]),
                    a * b if kept else a * b * RANK,
                )
                for state, a in states.items()
                for (kept, apart), b in splits.items()
            )
        pairs += [(terms.canonical(state), value) for state, value in states.items()]
    return Operator(pairs)
