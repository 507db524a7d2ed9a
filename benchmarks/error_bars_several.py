"""How often the error bars cover the truth with several matrices or fermions, and how wide they are.

The truth comes from supersymmetry, from a much higher cutoff, or at N = ∞ from a solvable model (docs/convergence.md).
"""

import argparse
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np
from bar_cases import HELD_OUT, TUNING, Family, between, pick
from error_bars import ORACLE_ERROR, SIZES, Trial, report
from scipy.optimize import brentq

import sage_schur

CLEARER = 3  # how many of its own bars a reference must lie from a value, to judge it
VECTOR_CASES = 100


def _against(kind: str, values: np.ndarray, bars: np.ndarray, truth: np.ndarray, doubt: np.ndarray) -> Iterator[Trial]:
    """The trials that a reference with the error `doubt` can judge. The bars have no say in which those are."""
    misses = abs(values - truth)
    clear = misses > CLEARER * doubt
    return ((kind, *pair) for pair in zip(misses[clear], bars[clear]))


def family_trials(family: Family, seed: int) -> Iterator[Trial]:
    """Each cutoff of a long run, and the end of a short one, whose frequency is tuned at that very cutoff."""
    random = np.random.default_rng([zlib.crc32(family.__name__.encode()), seed])
    case = family(random)
    run = partial(sage_schur.converge, case.hamiltonian, 2, tolerance=1e-11, observe=case.observe, **case.options)
    short = run(cutoff=case.cutoff % 2 + 2 * int(random.integers(4, 8)))
    detuning = between(random, 0.8, 1.3)
    long = run(cutoff=case.cutoff, frequency=np.round(detuning * np.array(short.spectrum.frequency), 3).tolist())
    truth = long.energies.copy()
    doubt = long.errors.copy()
    if case.lowest is not None:
        truth[0] = case.lowest
        doubt[0] = ORACLE_ERROR
    yield from _against("energy", long.history, long.error_history, truth, doubt)
    yield from _against("energy", short.energies, short.errors, truth, doubt)
    for name in case.observe:
        reference = long.expectation[name], long.expectation_errors[name]
        on_the_way = long.expectation_history[name], long.expectation_error_history[name]
        yield from _against("observable", *on_the_way, *reference)
        yield from _against("observable", short.expectation[name], short.expectation_errors[name], *reference)


def _radial_levels(mass: float, g: float, n: int, omega: float, size: int = 400) -> tuple[np.ndarray, float]:
    """The two lowest spherical levels of p²/2 + mass r² + g r⁴/n in n dimensions, and ⟨r²⟩ in the first."""
    k = np.arange(size + 1)
    ladder = np.diag(np.sqrt(k[1:] * (k[1:] + n / 2 - 1)), 1)
    number = np.diag(2 * k + n / 2)
    square = (number + ladder + ladder.T) / omega
    H = omega * (number - ladder - ladder.T) / 2 + mass * square + g / n * square @ square
    energies, vectors = np.linalg.eigh(H[:size, :size])
    assert abs(vectors[-2:, :2]).max() < 1e-8, "the oracle has not converged"
    return energies[:2], vectors[:, 0] @ square[:size, :size] @ vectors[:, 0]


def vector_trials(seed: int) -> Iterator[Trial]:
    """`extrapolate` for D matrices with a potential in tr X_I X_I alone, which are one vector of D N² components."""
    random = np.random.default_rng([3, seed])
    D = pick(random, 2, 3, 9)
    mass = pick(random, 0, 0.5, -between(random, 0.1, 1))
    g = between(random, 0.1, 10)
    sizes = np.array(pick(random, *SIZES))
    components = D * (sizes**2 - pick(random, 0, 1))  # of U(N) or SU(N)
    square = brentq(lambda s: 8 * s**2 * (mass + 2 * g * s) - 1, 1e-3, 1e3, xtol=1e-15)
    truths = 1 / (8 * square) + mass * square + g * square**2, np.sqrt(1 / square**2 + 8 * g * square), square
    levels = [(n, *_radial_levels(mass, g, n, 1 / (2 * square))) for n in components]
    data = zip(*((E[0] / n, E[1] - E[0], mean / n) for n, E, mean in levels))
    for values, truth in zip(data, truths):
        fit = sage_schur.extrapolate(sizes, values, [1e-12] * len(sizes), power=2)
        yield f"limit from {len(sizes)} sizes", fit.value - truth, fit.error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="the families on which the safety factors were chosen")
    parser.add_argument("--seeds", type=int, default=6, help="for each family")
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.seeds)
    runs = {
        family.__name__: (partial(family_trials, family), seeds) for family in (TUNING if given.tuning else HELD_OUT)
    }
    if not given.tuning:
        runs["vector"] = vector_trials, range(given.first, given.first + VECTOR_CASES)
    report(runs)


if __name__ == "__main__":
    main()
