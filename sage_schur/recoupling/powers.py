"""The irreps in the symmetric and exterior powers of one irrep V of a product of simple algebras.

Newton's identity gives each power from those before it, n Sⁿ = Σ_k ψᵏ(V) Sⁿ⁻ᵏ, with the sign (−1)^(k−1) for exterior
powers. ψᵏ(V) has k times the weights of V, and multiplies an irrep by Racah and Speiser's rule.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import TooLargeError
from ..support.cache import cached_arrays
from ..support.numbers import Array, integer
from ..support.rows import index_rows
from .roots import Labels, RootSystem, character, to_dominant

_MOST_TERMS = 1e9  # of a weight added to an irrep, in all powers together. That is about a minute
_MOST_IRREPS = 3e6  # in all powers together
_TERMS_WORTH_STORING = 3e6  # in one power
_TERMS_PER_STEP = 50_000

Power = dict[str, Array]  # "tops" has the highest weight + ρ of each irrep, and "copies" its multiplicity


def power_characters(
    algebras: Sequence[RootSystem], irrep: Sequence[Labels], fermionic: bool, most: int
) -> list[dict[tuple[Labels, ...], int]]:
    """{irrep: copies} in the symmetric powers 0 to `most` of an irrep, or in the exterior ones if it is `fermionic`.

    >>> from . import simple_algebra
    >>> power_characters([simple_algebra("A", 2)], [(1, 1)], False, 2)[2]
    {((0, 0),): 1, ((1, 1),): 1, ((2, 2),): 1}
    """
    most = integer(most, "the number of quanta", most=100_000)
    factors = [(algebra, algebra.checked(a)) for algebra, a in zip(algebras, irrep, strict=True)]
    charged = [(algebra, a) for algebra, a in factors if any(a)]
    last = min(most, math.prod(algebra.dimension(a) for algebra, a in charged)) if fermionic else most
    if not charged:
        return [{tuple(a for _, a in factors): 1} if n <= last else {} for n in range(most + 1)]

    characters = []
    for power in _powers(charged, fermionic, last):
        columns = iter((power["tops"] - 1).T.tolist())
        count = len(power["copies"])
        labels = [zip(*(next(columns) for _ in a)) if any(a) else [a] * count for _, a in factors]
        characters.append(dict(zip(zip(*labels), power["copies"].tolist())))
    return characters + [{} for _ in range(most - last)]


def _powers(factors: list[tuple[RootSystem, Labels]], fermionic: bool, most: int) -> list[Power]:
    weights, sizes, cartan = _product_character(factors)
    dimension = int(sizes.sum())
    name = [(algebra.name, a) for algebra, a in factors]
    powers = [{"tops": np.ones((1, len(cartan)), np.int64), "copies": np.ones(1, np.int64)}]
    counts = [1]
    all_copies = 1.0
    for n in range(1, most + 1):
        # The exterior powers stop growing, so only their first quarter can be foreseen.
        _require_few(counts, min(most, dimension // 4) if fermionic else most, len(weights), len(cartan))
        if all_copies * dimension >= 2**63:
            raise TooLargeError(f"{n} quanta of one family have too many states to count; lower the cutoff")
        compute = partial(_next_power, powers, weights, sizes, cartan, fermionic)
        is_slow = sum(counts) * len(weights) > _TERMS_WORTH_STORING
        powers.append(cached_arrays("power", (name, fermionic, n), compute) if is_slow else compute())
        counts.append(len(powers[-1]["copies"]))
        all_copies += powers[-1]["copies"].sum(dtype=float)
    return powers


def _product_character(factors: list[tuple[RootSystem, Labels]]) -> tuple[Array, Array, Array]:
    """The weights and their multiplicities, and the Cartan matrix of the product."""
    weights = np.zeros((1, 0), np.int64)
    sizes = np.ones(1, np.int64)
    cartan = np.zeros((0, 0), np.int64)
    for algebra, a in factors:
        own_weights, own_sizes = character(algebra, a)
        weights = np.hstack([np.repeat(weights, len(own_sizes), axis=0), np.tile(own_weights, (len(sizes), 1))])
        sizes = np.outer(sizes, own_sizes).ravel()
        cartan = np.pad(cartan, (0, algebra.rank))
        cartan[-algebra.rank :, -algebra.rank :] = algebra.cartan
    return weights, sizes, cartan


def _require_few(counts: list[int], most: int, weights: int, rank: int) -> None:
    """Forecast the work. The number of irreps goes on growing at least as the power of n that it has shown so far."""
    n = len(counts) - 1
    forecast = np.array(counts, float)
    if 4 <= n < most:
        exponent = math.log(counts[n] / counts[n // 2]) / math.log(n / (n // 2))
        forecast = np.append(forecast, counts[n] * (np.arange(n + 1, most + 1) / n) ** min(exponent, rank))
    if forecast.sum() > _MOST_IRREPS or weights * np.cumsum(forecast)[:-1].sum() > _MOST_TERMS:
        raise TooLargeError(f"{max(most, n)} quanta of one family form too many irreps to list; lower the cutoff")


def _next_power(powers: list[Power], weights: Array, sizes: Array, cartan: Array, fermionic: bool) -> Power:
    n = len(powers)
    k = np.repeat(np.arange(n, 0, -1), [len(power["copies"]) for power in powers])
    earlier = np.vstack([power["tops"] for power in powers])
    signed = np.concatenate([power["copies"] for power in powers]) * np.where(fermionic & (k % 2 == 0), -1, 1)
    tops = earlier[:0]
    totals = signed[:0]
    done = 0
    while done < len(k):
        part = slice(done, done + 1 + max(_TERMS_PER_STEP, 4 * len(tops)) // len(weights))
        shifted = (earlier[part, None] + k[part, None, None] * weights).reshape(-1, len(cartan))
        terms = np.outer(signed[part], sizes).ravel() * to_dominant(shifted, cartan)
        distinct = index_rows(np.vstack([tops, shifted]))
        sums = np.zeros(len(distinct), np.int64)
        np.add.at(sums, distinct.numbers, np.concatenate([totals, terms]))
        tops = distinct.rows[sums != 0]
        totals = sums[sums != 0]
        done = part.stop
    order = np.lexsort(tops.T[::-1])
    return {"tops": tops[order], "copies": totals[order] // n}
