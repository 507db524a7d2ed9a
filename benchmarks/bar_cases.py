"""Seeded models with several matrices or fermions, on which error_bars_several.py tests the bars of `converge`.

The safety factors were chosen on the families of TUNING. Those of HELD_OUT are other models, and only judge them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Random = np.random.Generator
SU2 = {"N": 2, "group": "SU", "engine": "multiplets"}


class Case(NamedTuple):
    """Arguments of `converge`. `lowest` is the lowest level, if supersymmetry fixes it."""

    hamiltonian: str
    options: dict[str, Any]
    cutoff: int
    observe: list[str]
    lowest: float | None = None


def between(random: Random, low: float, high: float) -> float:
    """Uniform in the logarithm, with three digits."""
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def pick(random: Random, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def _yang_mills(random: Random, D: int, cutoff: int, **options: Any) -> Case:
    spin = pick(random, 0, 0, 2)
    parameters = {"m": pick(random, 0, between(random, 0.2, 1.5)), "lam": between(random, 0.3, 5)}
    options |= {"D": D, "spin": spin, "parity": "even", "parameters": parameters}
    return Case("yang-mills", options, cutoff, ["sum(I: tr(X_I^2))", "sum(I,J: tr(X_I^2*X_J^2))"])


def two_matrices(random: Random) -> Case:
    return _yang_mills(random, 2, 48, **SU2)


def three_matrices(random: Random) -> Case:
    return _yang_mills(random, 3, 28, **SU2)


def two_matrices_of_su3(random: Random) -> Case:
    return _yang_mills(random, 2, 20, N=3, group="SU", engine="lattice")


def minimal_bmn(random: Random) -> Case:
    M = pick(random, 0, 0, 2, -1.5, 0.5)
    options = SU2 | {"charge": {"M": M}, "parameters": {"lam": between(random, 0.3, 10)}}
    return Case("minimal-bmn", options, 32, ["tr(X1^2 + X2^2)", "F"], M if M in (0, 2) else None)


def coupled_oscillators(random: Random) -> Case:
    """Two particles with no symmetry but a parity; one of them may sit in a double well."""
    mass = pick(random, 0.5, between(random, 0.1, 3), -between(random, 0.1, 1))
    a, b, c = (between(random, 0.05, 3) for _ in range(3))
    H = f"tr(P1^2 + P2^2 + X1^2)/2 + ({mass})*tr(X2^2) + {a}*tr(X1^4) + {b}*tr(X2^4) + {c}*tr(X1^2*X2^2) + tr(X1*X2)/3"
    return Case(H, {"N": 1}, 40, ["tr(X1^2)", "tr(X1*X2)"])


def yukawa(random: Random) -> Case:
    g = between(random, 0.2, 1.5)
    lam = between(random, 0.1, 2)
    H = f"fermions psi; tr(P^2 + X^2)/2 + {lam}*tr(X^4) + tr(psi†*psi) + {g}*tr(psi†*X*psi)"
    options = {"N": 2, "weights": (1, 0), "charge": {"tr(psi†*psi)": pick(random, 1, 2)}}
    return Case(H, options, 32, ["tr(X^2)", "tr(X)"])


def many_matrices(random: Random) -> Case:
    return _yang_mills(random, pick(random, 4, 5, 6, 9), 20, **SU2)


def adjoint(random: Random) -> Case:
    case = _yang_mills(random, 2, 41, irrep="adjoint", **SU2)
    return case._replace(options=case.options | {"spin": 1, "parity": "odd"})


def bmn(random: Random) -> Case:
    options = SU2 | {"spin": 0, "parameters": {"lam": between(random, 0.7, 8)}}
    return Case("bmn", options, 24, ["tr(X1^2 + X2^2 + X3^2)", "i*tr(X1*[X2,X3])"])


def mini_bmn(random: Random) -> Case:
    F = pick(random, 0, 1, 2)
    options = SU2 | {"spin": F % 2 / 2, "charge": {"F": F}, "parameters": {"lam": between(random, 0.7, 6)}}
    return Case("mini-bmn", options, 24, ["tr(X1^2 + X2^2 + X3^2)"], 0 if F == 2 else None)


def sextic_pair(random: Random) -> Case:
    """Two matrices with a product of traces, and a sixth power."""
    a, b = (between(random, 0.02, 1) for _ in range(2))
    H = f"tr(P1^2 + P2^2 + X1^2 + 2*X2^2)/2 + {a}*tr(X1^2 + X2^2)^2 + {b}*tr(X1^6) - tr([X1,X2]^2)/4"
    return Case(H, {"N": 2, "group": "SU", "parity": (0, 0), "engine": "lattice"}, 32, ["tr(X1^2)", "tr(X2^4)"])


def wess_zumino(random: Random) -> Case:
    """Witten's supersymmetric particle, with W′ = x + a x² + b x³. Its vacuum has no energy."""
    a = between(random, 0.1, 1)
    b = between(random, 0.3, 2)
    slope = f"(X + {a}*X^2 + {b}*X^3)"
    H = f"fermions psi; tr(P^2 + {slope}^2)/2 + (tr(psi†*psi) - 1/2)*(1 + 2*{a}*tr(X) + 3*{b}*tr(X^2))"
    return Case(H, {"N": 1, "weights": (1, 0), "charge": {"tr(psi†*psi)": 0}}, 72, ["tr(X)", "tr(X^2)"], 0)


Family = Callable[[Random], Case]
TUNING: tuple[Family, ...] = two_matrices, three_matrices, two_matrices_of_su3, minimal_bmn, coupled_oscillators, yukawa
HELD_OUT: tuple[Family, ...] = many_matrices, adjoint, bmn, mini_bmn, sextic_pair, wess_zumino
