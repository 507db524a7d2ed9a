"""The table of docs/validation.md: our values beside published ones, whose sources are given there."""

from collections.abc import Callable
from functools import cache

from new_results import with_error, yang_mills

import sage_schur

EXACT_DIAGONALISATION = {0.2: "3.13392515", 0.5: "3.29694194", 1: "3.51564602", 2: "3.85364330"}
MONTE_CARLO = {0.5: "8.836(38)", 1: "9.381(38)", 2: "10.236(41)"}
BOOTSTRAP = 1.172098376, 1.172098408
PLANAR = {0.01: "0.505", 0.1: "0.542", 0.5: "0.651", 1: "0.740", 50: "2.217", 1000: "5.915"}
# (N, cutoff) → λ → E₀, from a separate dense program of the lattice formulas.
TRUNCATED = {
    (2, 20): {0.2: "3.133925151", 0.5: "3.296941934", 1: "3.515645803", 2: "3.853635457"},
    (3, 14): {0.5: "8.79207433", 1: "9.37603403", 2: "10.27945283"},
}
PAPER = {20: "0.789%", 30: "2.95%"}


def row(quantity: str, published: str, value: float, error: float) -> None:
    difference = value - float(published.split("(")[0])
    print(f"| {quantity} | {published} | {with_error(value, error)} | {difference:+.1e} |", flush=True)


@cache
def ground_state(N: int, lam: float) -> sage_schur.Convergence:
    """Of two SU(N) matrices. The runs at λ = 1 serve both their own rows and the extrapolation."""
    return yang_mills(2, N, 1, lam, parity=(0, 0))


def large_N(runs: dict[int, sage_schur.Convergence], scale: Callable[[int], int]) -> sage_schur.Extrapolation:
    """The limit of E₀/scale(N)."""
    energies, errors = zip(*((run.energies[0] / scale(N), run.errors[0] / scale(N)) for N, run in runs.items()))
    return sage_schur.extrapolate(list(runs), energies, errors)


def truncated_rows() -> None:
    for (N, cutoff), values in TRUNCATED.items():
        for lam, quoted in values.items():
            options = {"N": N, "cutoff": cutoff, "group": "SU", "parameters": {"lam": lam}}
            energy = sage_schur.spectrum("yang-mills", 1, **options).energies[0]
            quantity = f"SU({N}), D = 2, λ = {lam}: E₀ at Λ = {cutoff}"
            print(f"| {quantity} | {quoted} | {energy:.10f} | {energy - float(quoted):+.1e} |")


def main() -> None:
    print("| quantity | published | ours | ours − published |\n|---|---|---|---|")
    for N, values in (2, EXACT_DIAGONALISATION), (3, MONTE_CARLO):
        for lam, published in values.items():
            result = ground_state(N, lam)
            row(f"SU({N}), D = 2, λ = {lam}: E₀", published, result.energies[0], result.errors[0])

    fit = large_N({N: ground_state(N, 1) for N in (2, 3, 4, 5)}, lambda N: N**2 - 1)
    bounds = with_error(sum(BOOTSTRAP) / 2, (BOOTSTRAP[1] - BOOTSTRAP[0]) / 2 * (1 - 1e-6))
    row("N = ∞, D = 2, λ = 1: E₀/N²", bounds, fit.value, fit.error)

    for g, published in PLANAR.items():
        options = {"parameters": {"m": 1, "lam": g}, "tolerance": 1e-7}
        runs = {N: sage_schur.converge("quartic", 1, N=N, **options) for N in (2, 3, 4, 5)}
        fit = large_N(runs, lambda N: N**2)
        row(f"N = ∞, one matrix, g = {g}: E₀/N²", published, fit.value, fit.error)

    for N, published in PAPER.items():
        truncated = sage_schur.spectrum("quartic", 1, N=N, cutoff=20, frequency=2).energies[0]
        excess = truncated / sage_schur.fermions("quartic", 1, N=N).energies[0] - 1
        print(f"| the paper's model, N = {N}: error of E₀ at Λ = 20, ω = m | {published} | {excess:.4%} | |")
    truncated_rows()


if __name__ == "__main__":
    main()
