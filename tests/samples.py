"""One small object of each kind that can be saved. tests/data/format* hold these as each format wrote them."""

from functools import cache

import sage_schur as ss

MODEL = {"N": 2, "cutoff": 16}


@cache
def samples():
    levels = ss.spectrum("yang-mills", 3, N=2, cutoff=3, observe="tr(X1*P1)")
    return {
        "operator": ss.operator("i*sqrt(g/N)*tr_sigma((1,3,2,4); A, A, Ad, Ad) + tr(X^2)/3"),
        "space": ss.Space(2, 3, 4, group="SU", frequency="5/4", parity=(0, 1)),
        "state": ss.State.from_operator("tr(Ad1^2*Ad2*Ad1*Ad2^2) + i*tr(Ad1)", ss.Space(2, 3, 6)),
        "spectrum": levels,
        "characters": ss.characters((1, 1, 1)),
        "symbolic": ss.symbolic_matrix("g*tr(X1*P2)/N + tr(X1)", 2),
        "convergence": ss.converge("quartic", 1, N=1, tolerance=1e-4),
        "extrapolation": ss.extrapolate([2, 3, 4], [1.25, 1.11, 1.06]),
        "evolution": ss.evolve("quartic", [0, 1], observe="tr(X^2)", **MODEL),
        "thermal": ss.thermal("quartic", [1, 2], observe="tr(X^2)", **MODEL),
        "correlator": ss.correlator("quartic", "tr(X)", [0, 1], **MODEL),
        "spectral": ss.spectral_function("quartic", "tr(X)", [3, 4], 0.5, beta=1, **MODEL),
        "fermions": ss.fermions("quartic", 2, N=2),
        "sweep": ss.sweep("quartic", {"lam": [0, 1]}, 2, **MODEL),
        "fermionic_operator": ss.operator("fermions f, g; tr(g†*X1*f) + tr(f†^3)*tr(g)"),
        "fermionic_symbolic": ss.symbolic_matrix("fermions f; tr(f†*X*f)", 2, group="SU"),
        "fermionic_characters": ss.characters((1, 2), fermions=1),
        "adjoint_state": ss.State.from_operator(
            "X1 + i*X2", ss.Space(2, 3, 3, charge="L12=1", irrep="adjoint", c_parity="even")
        ),
        "weighted_space": ss.Space(2, 2, 5, fermions="f", weights=(1, 2, 0), frequency=(1, "5/2")),
        "spin_spectrum": ss.spectrum("mini-bmn", 1, N=2, cutoff=2, group="SU", spin="1/2", charge="F=1"),
        "multiplet_spectrum": ss.spectrum("yang-mills", 2, N=2, D=3, group="SU", cutoff=6, flavour=["0", "4"]),
        "bps": ss.bps("bmn-one-loop", N=2, group="SU", charge=["R1=2", "R2=1", "R3=1", "length"]),
        "lanczos": ss.lanczos_coefficients("quartic", 2, initial="tr(X^2)", N=2, cutoff=24),
        "series": ss.series("quartic", "lam", 2, 2, N=2),
        "statistics": ss.statistics("quartic", N=1, cutoff=60, parity="even"),
        "large_n": ss.large_n("quartic", N=[1, 2, 3], tolerance=1e-4, observe="tr(X^2)/N^2"),
    }
