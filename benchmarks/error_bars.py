"""How often the error bars cover the truth, on random potentials for one matrix (docs/convergence.md).

    python benchmarks/error_bars.py [cases for converge] [cases for large_n]

The truth comes from free fermions: on a grid at finite N, and from integrals over the Fermi sea at N = ∞.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations, pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

import sage_schur

POWERS = (1, 2, 4)  # of the observables tr X^n
SIZES = ([2, 3], [2, 3, 4], [2, 3, 4, 5], [3, 4, 5], [3, 4])
ORACLE_ERROR = 2e-10

Trial = tuple[str, float, float]  # the kind of quantity, its true error, and its bar


def random_potential(random: np.random.Generator) -> Polynomial:
    """Quartic or sextic, weak or strong; half of them lopsided, and about a third with more than one well."""
    degree = random.choice([4, 4, 6])
    c = np.zeros(degree + 1)
    c[degree] = 10 ** random.uniform(-2, 1)
    c[2] = random.choice([0.5, random.uniform(0, 3), -random.uniform(0, 3) * c[degree] ** (4 / (degree + 2))])
    if degree == 6:
        c[4] = random.uniform(-2.2, 2) * np.sqrt(abs(c[2]) * c[6])
    if random.random() < 0.5:
        c[1], c[3] = random.normal() / 3, random.uniform(-2.2, 2.2) * np.sqrt(abs(c[2] * c[4]))
    return Polynomial([float(f"{value:.3g}") for value in c])


def trace(n: int) -> str:
    return "tr(X)" if n == 1 else f"tr(X^{n})"


def moment(n: int) -> str:
    """Of order 1 at large N."""
    return f"{trace(n)}/(N*{'*'.join(['sqrt(N)'] * n)})"


def hamiltonian(v: Polynomial) -> str:
    """tr P²/2 + N tr v(X/√N)."""
    return "tr(P^2)/2" + "".join(f" + ({c})*N^2*{moment(n)}" for n, c in enumerate(v.coef) if c)


def finite_n(v: Polynomial, N: int, k: int) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """The k lowest levels and their ⟨tr X^n⟩, on a grid of sinc functions: no oscillator basis at all."""
    V = N * v(Polynomial([0, N**-0.5]))
    x = np.linspace(-60, 60, 24001)
    x = x[V(x) < V(x).min() + 150 + 100 * N]
    x, step = np.linspace(x.min() - 0.7, x.max() + 0.7, 350, retstep=True)
    distance = np.subtract.outer(np.arange(len(x)), np.arange(len(x)))
    kinetic = np.where(distance, (-1.0) ** distance / np.maximum(distance**2, 1), np.pi**2 / 6) / step**2
    single, orbitals = np.linalg.eigh(kinetic + np.diag(V(x)))
    fillings = np.array(list(combinations(range(N + k), N)))
    fillings = fillings[np.argsort(single[fillings].sum(axis=1))[:k]]
    return single[fillings].sum(axis=1), {n: (x**n @ orbitals**2)[fillings].sum(axis=1) for n in POWERS}


def planar(v: Polynomial) -> tuple[float, float, dict[int, float]]:
    """E₀/N², the spacing of the levels, and ⟨tr X^n⟩/N^(1 + n/2), from the density √(2(μ − v))/π."""
    angles = (np.arange(2000) + 0.5) * np.pi / 2000

    def integral(mu: float, f: Polynomial, power: int = 1) -> float:
        total = 0.0
        for a, b in pairwise(sorted(root.real for root in map(complex, (v - mu).roots()) if abs(root.imag) < 1e-9)):
            if v((a + b) / 2) < mu:
                x = (a + b) / 2 + (b - a) / 2 * np.cos(angles)
                total += (b - a) / 2 * np.mean(f(x) * abs(2 * (mu - v(x))) ** (power / 2) * np.sin(angles))
        return total

    one, x = Polynomial([1]), Polynomial([0, 1])
    mu = brentq(lambda mu: integral(mu, one) - 1, -1e7, 1e4, xtol=1e-14)
    return integral(mu, (mu + 2 * v) / 3), 1 / integral(mu, one, -1), {n: integral(mu, x**n) for n in POWERS}


def cutoff_trials(seed: int) -> Iterator[Trial]:
    """The bars of one run of `converge`, at every cutoff on the way, and those of `fermions`."""
    random = np.random.default_rng([1, seed])
    v, N, k = random_potential(random), int(random.integers(1, 5)), int(random.integers(1, 5))
    frequency = None if random.random() < 0.75 else round(10 ** random.uniform(-0.2, 0.7), 2)
    names = {n: trace(n) for n in POWERS}
    most, observe = [200, 80, 44, 28][N - 1], list(names.values())
    result = sage_schur.converge(hamiltonian(v), k, N=N, frequency=frequency, cutoff=most, observe=observe)
    energies, means = finite_n(v, N, k + 1)
    exact, last = energies[:k], np.isfinite(result.history).all(axis=1)
    for history, bars in zip(result.history[last], result.error_history[last]):
        yield from (("energy, at every cutoff", *pair) for pair in zip(history - exact, bars))
    yield from (("energy, at the last", *pair) for pair in zip(result.energies - exact, result.errors))
    gaps = zip((result.energies - exact)[1:] - (result.energies - exact)[0], result.errors[1:])
    yield from (("gap, at the last", miss, max(bar, result.errors[0])) for miss, bar in gaps)
    # The grid cannot tell how the levels of two equal wells mix, if they are this close.
    clear = np.minimum(np.diff(energies), np.diff(energies, prepend=-np.inf)[:k]) > 1e-3
    for n, name in names.items():
        if n % 2 == 0 or v.coef[1::2].any():
            misses = (result.expectation_history[name] - means[n][:k])[last][:, clear]
            bars = result.expectation_error_history[name][last][:, clear]
            yield from (("observable, at every cutoff", *pair) for pair in zip(misses.flat, bars.flat))
            yield from (("observable, at the last", *pair) for pair in zip(misses[-1], bars[-1]))
    free = sage_schur.fermions(hamiltonian(v), k, N=N, orbitals=N + int(random.integers(32, 80)))
    yield from (("fermions", *pair) for pair in zip(free.energies - exact, free.errors))


def large_n_trials(seed: int) -> Iterator[Trial]:
    """The bars of one run of `large_n`."""
    random = np.random.default_rng([2, seed])
    v, sizes = random_potential(random), SIZES[random.integers(len(SIZES))]
    names = {n: moment(n) for n in POWERS if n % 2 == 0 or v.coef[1::2].any()}
    result = sage_schur.large_n(hamiltonian(v), 4, N=sizes, observe=list(names.values()), cutoff=28, tolerance=1e-5)
    energy, spacing, means = planar(v)
    truths = [energy, spacing, 2 * spacing, 2 * spacing, *(means[n] for n in names)]
    kinds = ["E0/N^2", "first gap", "degenerate gap", "degenerate gap", *["observable"] * len(names)]
    for kind, fit, truth in zip(kinds, result.fits, truths):
        yield f"{kind}, at large N", fit.value - truth, fit.error


def is_missed(miss: float, bar: float) -> bool:
    return abs(miss) > bar + ORACLE_ERROR


def summary(trials: Iterable[Trial]) -> str:
    """A Markdown table. The overestimate is the median of bar/error, where the error is above the oracle's own."""
    groups = defaultdict(list)
    for kind, miss, bar in trials:
        groups[kind].append((abs(miss), bar))
    rows = ["| quantity | values | with a bar | bars that miss | overestimate |", "|---|---|---|---|---|"]
    for kind, pairs in groups.items():
        given = [(miss, bar) for miss, bar in pairs if np.isfinite(bar)]
        factor = np.median([bar / miss for miss, bar in given if miss > ORACLE_ERROR] or [np.nan])
        rows.append(
            f"| {kind} | {len(pairs):,} | {len(given):,} | {sum(is_missed(*p) for p in given)} | {factor:.0f} |"
        )
    return "\n".join(rows)


def report(runs: Mapping[str, tuple[Callable[[int], Iterable[Trial]], range]]) -> None:
    """Make the trials of each name for each of its seeds. Print the bars that miss, and then the summary."""
    warnings.simplefilter("ignore", sage_schur.SchurWarning)
    trials = []
    for name, (run, seeds) in runs.items():
        for seed in seeds:
            for kind, miss, bar in run(seed):
                trials.append((kind, miss, bar))
                if is_missed(miss, bar):
                    print(f"{name}, seed {seed}: {kind} is off by {miss:.1e}, with a bar of {bar:.1e}", flush=True)
    print(summary(trials))


def main(cutoff_cases: int = 170, large_n_cases: int = 50) -> None:
    report({"converge": (cutoff_trials, range(cutoff_cases)), "large_n": (large_n_trials, range(large_n_cases))})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
