"""The table of docs/results.md: the ground state and first gap of SU(N) Yang–Mills at m = λ = 1."""

import math
import warnings
from typing import Any

import sage_schur

CUTOFFS = {(2, 2): 40, (2, 3): 22, (2, 4): 18, (2, 5): 16, (3, 2): 18, (3, 3): 14}  # for each (D, N)


def yang_mills(D: int, N: int, k: int, lam: float = 1, **options: Any) -> sage_schur.Convergence:
    """The levels to 1e-9, or else as well as the cutoff allows; the error bars say which."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sage_schur.ConvergenceWarning)
        options |= {"D": D, "N": N, "group": "SU", "cutoff": CUTOFFS[D, N], "parameters": {"lam": lam}}
        result = sage_schur.converge("yang-mills", k, tolerance=1e-9, **options)
    if result.reason not in ("tolerance", "cutoff"):
        raise SystemExit(repr(result))
    return result


def with_error(value: float, error: float) -> str:
    """As in 1.2345(12), with the error rounded up to two digits."""
    digits = 1 - math.floor(math.log10(error))
    return f"{value:.{digits}f}({math.ceil(error * 10**digits)})"


if __name__ == "__main__":
    print("| D | group | cutoff | singlets | E₀ | E₁ − E₀ |\n|---|---|---|---|---|---|")
    for D, N in CUTOFFS:
        result = yang_mills(D, N, 2)
        ground = with_error(result.energies[0], result.errors[0])
        gap = with_error(result.energies[1] - result.energies[0], result.errors.max())  # both errors have one sign
        print(f"| {D} | SU({N}) | {result.cutoff} | {result.spectrum.dimension:,} | {ground} | {gap} |", flush=True)
