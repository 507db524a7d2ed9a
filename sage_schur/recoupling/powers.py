"""The irreps in the symmetric and exterior powers of one irrep V of a product of simple algebras.

Newton's identity gives each power from those before it, n Sⁿ = Σ_k ψᵏ(V) Sⁿ⁻ᵏ, with the sign (−1)^(k−1) for exterior
powers. ψᵏ(V) has k times the weights of V. It multiplies by Racah and Speiser's rule, in one factor after another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import TooLargeError
from ..support.cache import cached_arrays
from ..support.numbers import Array, integer, starts
from ..support.parallel import leaf_kernel
from ..support.rows import index_rows
from .roots import Labels, RootSystem, character, to_dominant

_MOST_IRREPS = 5e6  # in all powers together. Their dictionaries take about a gigabyte
_MOST_ENTRIES = 1e8  # in the tables of all powers together
_MOST_WORK = 5e10  # in additions, which is about a minute
_WORK_WORTH_STORING = 3e8  # of one power
_WORK_PER_REFLECTION = 100

Factor = tuple[RootSystem, Labels]


class _Power(NamedTuple):
    """`copies[i, j, …]` of the product of the irreps whose highest weights + ρ are `tops[0][i]`, `tops[1][j]`, …."""

    tops: list[Array]
    copies: Array


def power_characters(
    algebras: Sequence[RootSystem], irrep: Sequence[Labels], fermionic: bool, most: int
) -> list[dict[tuple[Labels, ...], int]]:
    """{irrep: copies} in the symmetric powers 0 to `most` of an irrep, or in the exterior ones if it is `fermionic`.

    >>> from . import simple_algebra
    >>> power_characters([simple_algebra("A", 2)], [(1, 1)], False, 2)[2]
    {((2, 2),): 1, ((1, 1),): 1, ((0, 0),): 1}
    """
    most = integer(most, "the number of quanta", most=100_000)
    factors = [(algebra, algebra.checked(a)) for algebra, a in zip(algebras, irrep, strict=True)]
    charged = [(algebra, a) for algebra, a in factors if any(a)]
    dimension = math.prod(algebra.dimension(a) for algebra, a in charged)
    last = min(most, dimension) if fermionic else most
    if not charged:
        return [{tuple(a for _, a in factors): 1} if n <= last else {} for n in range(most + 1)]

    computed = min(last, dimension // 2) if fermionic else last
    powers = _powers(charged, fermionic, computed)
    for n in range(computed + 1, last + 1):  # holes are the duals of fermions
        tops, copies = powers[dimension - n]
        powers.append(_Power([own[:, algebra.dual_nodes] for own, (algebra, _) in zip(tops, charged)], copies))
    return [_listed(power, factors) for power in powers] + [{} for _ in range(most - last)]


def _listed(power: _Power, factors: list[Factor]) -> dict[tuple[Labels, ...], int]:
    places = np.nonzero(power.copies)
    columns = []
    for tops, own in zip(power.tops, places):
        labels = [tuple(top) for top in (tops - 1).tolist()]
        columns.append([labels[j] for j in own.tolist()])
    for g, (_, a) in enumerate(factors):
        if not any(a):
            columns.insert(g, [a] * len(places[0]))
    return dict(zip(zip(*columns), power.copies[places].tolist()))


def _powers(factors: list[Factor], fermionic: bool, most: int) -> list[_Power]:
    dimension = math.prod(algebra.dimension(a) for algebra, a in factors)
    name = [(algebra.name, a) for algebra, a in factors]
    weights = np.array([len(character(*factor)[1]) for factor in factors])
    rank = sum(algebra.rank for algebra, _ in factors)
    foreseen = min(most, dimension // 4) if fermionic else most  # beyond that the exterior powers grow ever slower

    powers = [_Power([np.ones((1, len(a)), np.int64) for _, a in factors], np.ones((1,) * len(factors), np.int64))]
    irreps, entries, work = [], [], [0.0]
    all_copies = 0.0
    for n in range(1, most + 1):
        copies = powers[-1].copies
        irreps.append(float(np.count_nonzero(copies)))
        entries.append(float(copies.size))
        work.append(work[-1] + weights.sum() * copies.size + _WORK_PER_REFLECTION * weights @ copies.shape)
        forecasts = [_forecast(sizes, foreseen, rank + 1) for sizes in (irreps, entries, work)]
        if np.greater(forecasts, [_MOST_IRREPS, _MOST_ENTRIES, _MOST_WORK]).any():
            raise TooLargeError(f"{most} quanta of one family form too many irreps to list; lower the cutoff")
        all_copies += copies.sum(dtype=float)
        if all_copies * dimension >= 2**62:  # it bounds every partial sum
            raise TooLargeError(f"{n} quanta of one family have too many states to count; lower the cutoff")

        compute = partial(_next_power, powers, factors, fermionic)
        arrays = cached_arrays("power", (name, fermionic, n), compute) if work[-1] > _WORK_WORTH_STORING else compute()
        powers.append(_Power([arrays[f"tops{g}"] for g in range(len(factors))], arrays["copies"]))
    return powers


def _forecast(sizes: list[float], last: int, steepest: int) -> float:
    """The sum of a sequence up to `last`, if it goes on growing as the power of n that it has shown so far."""
    n = len(sizes) - 1
    if not 4 <= n < last:
        return sum(sizes)
    exponent = min(math.log(sizes[n] / sizes[n // 2]) / math.log(n / (n // 2)), steepest)
    return sum(sizes) + sizes[n] * ((np.arange(n + 1, last + 1) / n) ** exponent).sum()


@leaf_kernel
def _add_multiples(copies: Array, targets: Array, factors: Array, out: Array) -> None:
    for source in range(len(targets)):
        for w in range(targets.shape[1]):
            target, factor = targets[source, w], factors[source, w]
            if target >= 0 and factor:
                for j in range(copies.shape[1]):
                    out[target, j] += factor * copies[source, j]


def _products(earlier: list[Array], factor: Factor) -> tuple[Array, Iterator[tuple[Array, Array]]]:
    """One factor's candidates for the next power, and for each earlier power where each weight takes each irrep.

    Sⁿ lies in V ⊗ Sⁿ⁻¹, so all terms outside that cancel, and are dropped.
    """
    algebra, _ = factor
    weights, sizes = character(*factor)
    counts = [len(tops) for tops in earlier]
    k = np.repeat(np.arange(len(earlier), 0, -1), counts)
    shifted = np.vstack(earlier)[:, None] + k[:, None, None] * weights
    rows = shifted.reshape(-1, algebra.rank)
    signs = to_dominant(rows, algebra.cartan).reshape(len(k), -1)
    candidates = index_rows(shifted[k == 1][signs[k == 1] != 0])
    cuts = starts(counts)[1:-1]
    targets = candidates.find(rows).reshape(len(k), -1)
    return candidates.rows, zip(np.split(targets, cuts), np.split(signs * sizes, cuts))


def _next_power(powers: list[_Power], factors: list[Factor], fermionic: bool) -> dict[str, Array]:
    n = len(powers)
    tops, products = zip(*(_products([power.tops[g] for power in powers], own) for g, own in enumerate(factors)))
    total = np.zeros([len(own) for own in tops], np.int64)
    for m, (power, *steps) in enumerate(zip(powers, *products)):
        term = power.copies
        for candidates, (targets, signs) in zip(tops, steps):
            out = np.zeros((len(candidates), term.size // len(targets)), np.int64)
            _add_multiples(np.ascontiguousarray(term).reshape(len(targets), -1), targets, signs, out)
            term = out.T  # the next factor's index now comes first
        sign = (-1) ** (n - m - 1) if fermionic else 1
        total += sign * term.reshape(total.shape)

    occurs = [np.moveaxis(total, g, 0).reshape(len(own), -1).any(axis=1) for g, own in enumerate(tops)]
    arrays = {f"tops{g}": own[occurs[g]] for g, own in enumerate(tops)}
    return arrays | {"copies": total[np.ix_(*occurs)] // n}
