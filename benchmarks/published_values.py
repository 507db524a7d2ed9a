"""Rewrite the tables of docs/validation.md: our values beside published ones, whose sources are given there."""

from collections.abc import Iterator

import numpy as np
from values import Value, answer, energy, limit, write_tables

EXACT_DIAGONALISATION = {0.2: "3.13392515", 0.5: "3.29694194", 1: "3.51564602", 2: "3.85364330"}
MONTE_CARLO = {0.5: "8.836(38)", 1: "9.381(38)", 2: "10.236(41)"}
PLANAR = {0.01: "0.505", 0.1: "0.542", 0.5: "0.651", 1: "0.740", 50: "2.217", 1000: "5.915"}
PAPER = {20: "0.789%", 30: "2.95%"}
MINIMAL_BMN = {0.2: ("2.112873088", "2.612873087"), 1: ("2.287526742", "2.787495166")}
ONE_LOOP_LEVELS = [
    (2, (2, 2, 2), 5, 9, "1.875 ×2, 2.5 ×6, 4.5"),
    (3, (1, 1, 2), 3, 5, "0 ×2, 1.5, 2.25 ×2"),
    (2, (4, 4, 4), 7, 7, "0, 0.75 ×3, 0.8698 ×3"),
]
ONE_LOOP_COUNTS = [
    (2, 4, "1, 6, 53, 153, 232, 226, 147, 54, 15", "0, 0, 1, 1, 4, 0, 4, 0, 1"),
    (3, 3, "1, 20, 184, 595, 822, 522, 129", "0, 0, 3, 28, 48, 35, 11"),
]
INDEX = "1, 0, 6, -8, 18, -30, 56, -81, 117, -163, 231, -300, 381"

Rows = Iterator[list[str]]


def compared(quantity: str, published: str, ours: Value) -> list[str]:
    return [quantity, published, str(ours), f"{ours.value - float(published.split('(')[0]):+.1e}"]


def bosonic() -> Rows:
    yield ["quantity", "published", "ours", "ours − published"]
    for N, cutoff, values in (2, 60, EXACT_DIAGONALISATION), (3, 26, MONTE_CARLO):
        for lam, published in values.items():
            ours = energy(
                f"yang-mills --group SU -N {N} --set lam={lam} --spin 0 -k 1 --cutoff {cutoff} --tolerance 1e-9"
            )
            yield compared(f"SU({N}), D = 2, λ = {lam}: E₀", published, ours)
    ours = energy("yang-mills --group SU -N 2 --set lam=0.2 --irrep adjoint --spin 1 -k 1 --tolerance 1e-9")
    yield compared("SU(2), D = 2, λ = 0.2: lowest adjoint level", "4.215738", ours)
    ours = energy("yang-mills --group SU -N 2 -D 3 --set m=0 --spin 0 --parity even -k 1 --cutoff 36 --tolerance 1e-8")
    yield compared("SU(2), D = 3, m = 0, λ = 1: E₀", "4.116719735", ours)
    planar = 'yang-mills --group SU -N 2,3,4,5 --spin 0 --cutoff 18 --observe "tr(X1^2+X2^2)/N^2"'
    yield compared("N = ∞, D = 2, λ = 1: E₀/N²", "1.172098392(16)", limit(planar))
    yield compared("N = ∞, D = 2, λ = 1: ⟨tr X_I X_I⟩/N²", "0.77800916(18)", limit(planar, 1))
    for g, published in PLANAR.items():
        ours = limit(f"quartic --set m=1 --set lam={g} -N 2,3,4,5 --tolerance 1e-7")
        yield compared(f"N = ∞, one matrix, g = {g}: E₀/N²", published, ours)
    ours = limit("quartic --set m=1 --set lam=2 -N 2,3,4,5 --irrep adjoint --tolerance 1e-5")
    yield compared("N = ∞, one matrix, g = 2: lowest adjoint gap", "2.12824951", ours)
    for N, published in PAPER.items():
        (truncated,) = answer(f"spectrum quartic -N {N} --cutoff 20 --frequency 2 -k 1")["energies"]
        excess = truncated / answer(f"fermions quartic -N {N} -k 1")["energies"][0] - 1
        yield [f"the paper's model, N = {N}: error of E₀ at Λ = 20, ω = m", published, f"{excess:.4%}", ""]


def minimal_bmn() -> Rows:
    yield ["quantity", "published", "ours", "ours − published"]
    for lam, (excited, partner) in MINIMAL_BMN.items():
        model = f"minimal-bmn --group SU -N 2 --set lam={lam} --cutoff 60 --tolerance 1e-9"
        yield compared(f"λ = {lam}: first excited level at M = 0", excited, energy(f"{model} --charge M=0 -k 2", 1))
        yield compared(f"λ = {lam}: lowest level at M = ½", partner, energy(f"{model} --charge M=1/2 -k 1"))


def listing(values: np.ndarray, digits: int) -> str:
    distinct, counts = np.unique(values.round(digits) + 0.0, return_counts=True)
    return ", ".join(f"{value:g}" + f" ×{count}" * (int(count) > 1) for value, count in zip(distinct, counts))


def one_loop() -> Rows:
    def sector(N: int, charges: tuple[int, ...]) -> str:
        return f"bmn-one-loop --group SU -N {N} " + " ".join(f"--charge R{m}={R}" for m, R in enumerate(charges, 1))

    yield ["quantity", "published", "ours"]
    for N, charges, length, k, published in ONE_LOOP_LEVELS:
        found = answer(f"spectrum {sector(N, charges)} --charge length={length} -k {k}")
        where = f"SU({N}) at {','.join(map(str, charges))}, length {length}"
        yield [
            f"{where}: lowest levels of {found['dimension']}",
            published,
            listing(np.array(found["energies"]) * N / 8, 4),
        ]
    for N, R, states, counts in ONE_LOOP_COUNTS:
        sectors = answer(f"bps {sector(N, (R, R, R))} --charge length")["sectors"]
        for name, key, published in ("states", "dimension", states), ("BPS states", "bps", counts):
            ours = ", ".join(str(each[key]) for each in sectors)
            yield [f"SU({N}) at {R},{R},{R}, lengths {R} to {3 * R}: {name}", published, ours]
    index = answer("count -D 4 --fermions 3 --weights 1,1,1,3,2,2,2 -N 2 --group SU --cutoff 12")["signed_levels"]
    yield ["SU(2): the index at levels 0 to 12", INDEX, ", ".join(map(str, index))]


def graviton_row(group: str, N: int, sector: str, lengths: range, published: str) -> list[str]:
    """For each length, the BPS states and in brackets those that are not gravitons."""
    flags = f"--group {group} -N {N} {sector}" + (" --charge length" if len(lengths) > 1 else "")
    found = {row["charges"]["length"]: row for row in answer(f"bps bmn-one-loop {flags} --gravitons")["sectors"]}
    ours = []
    for length in lengths:
        others = found[length]["bps"] - found[length]["gravitons"]
        ours.append(f"{found[length]['bps']}" + (f" ({others})" if others else ""))
    return [
        f"`{flags}`",
        f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else str(lengths[0]),
        published,
        ", ".join(ours),
    ]


def gravitons() -> Rows:
    yield ["sector", "lengths", "published", "ours"]
    yield graviton_row("SU", 3, "--charge R1+R2+R3=12 --flavour 6,0", range(8, 13), "6, 12, 5, 0, 0")
    yield graviton_row("SO", 5, "--charge R1+R2+R3=6 --flavour 1,1", range(3, 7), "0, 2, 0, 0")
    for group, N, published in ("SO", 7, "124 (1)"), ("USp", 6, "123"):
        yield graviton_row(
            group, N, "--charge R1=3 --charge R2=3 --charge R3=3 --charge length=8", range(8, 9), published
        )


def su3_black_holes() -> Rows:
    yield ["sector", "lengths", "published", "ours"]
    yield graviton_row("SU", 3, "--charge R1+R2+R3=15 --flavour 3,0", range(8, 12), "1, 5, 5 (1), 1")
    published = "0, 1, 11 (1), 18 (2), 6, 1, 0, 0, 0, 0"
    yield graviton_row("SU", 3, "--charge R1+R2+R3=17 --flavour 3,1", range(8, 18), published)


if __name__ == "__main__":
    write_tables("validation.md", [bosonic, minimal_bmn, one_loop, gravitons, su3_black_holes])
