"""Rewrite the tables of docs/results.md, and docs/results.csv, which has the command behind each value.

python benchmarks/new_results.py [TABLE…]
"""

import sys
from collections.abc import Mapping, Sequence

import gravitons
import whole_bmn
from records import Rows, publish, row
from values import Value, energy, expectation, limit

import sage_schur as ss

# For each (D, N): the highest cutoff for spin 0, for the other singlets, and for the adjoint sector.
CUTOFFS = {
    (2, 2): (60, 60, 59),
    (2, 3): (34, 31, 27),
    (2, 4): (26, 26, 21),
    (2, 5): (24, 20, 17),
    (2, 6): (22, 19, 15),
    (3, 2): (36, 35, 29),
    (3, 3): (18, 18, 15),
    (3, 4): (16, 15, 13),
    (3, 5): (14, 13, 11),
    (3, 6): (14, 13, 11),
}
# At D = 9. The tuning stops at cutoff 8, with the frequency 2; at cutoff 10 this one gives SU(4) a lower level.
NINE_AT_TEN = "--cutoff 10 --frequency 2.15"
NINE_BASES = {2: "--cutoff 20", 3: NINE_AT_TEN, 4: NINE_AT_TEN}
COUPLINGS = 0.5, 1, 2, 4
# For each coupling. The basis holds the fuzzy sphere from cutoff 39 on at 0.1, and from 27 on at 0.2.
WELL_CUTOFFS = {"bmn": {0.1: 56, 0.2: 44, 0.5: 36}, "mini-bmn": {0.1: 40, 0.2: 32, 0.5: 28}}


def at_infinity(values: Mapping[int, Value | None], per_generator: bool) -> Value | None:
    """The limit in 1/N² of the values that have an error bar."""
    known = {N: value for N, value in values.items() if value and value.error is not None}
    if len(known) < 2:
        return None
    data = [value.over(N**2 - 1 if per_generator else 1) for N, value in known.items()]
    fit = ss.extrapolate(list(known), [one.value for one in data], [one.error for one in data], power=2)
    source = f"the values{' over N^2 - 1' * per_generator} at N = {', '.join(map(str, known))}"
    return Value(fit.value, None if fit.reason else fit.error, f"sage_schur.extrapolate of {source}, with power=2")


def yang_mills_levels(D: int, N: int) -> dict[str, Value | None]:
    """The ground energy, and the lowest gaps by J^C. SU(2) has no singlet of odd C."""
    highest, others, adjoint = CUTOFFS[D, N]

    def flags(sector: str, quanta: int, cutoff: int = others, k: int = 1) -> str:
        parity, cutoff = ("even", "odd")[quanta % 2], cutoff - (cutoff - quanta) % 2
        engine = "multiplets" if (D, N) == (3, 2) else "lattice"
        run = f"-k {k} --cutoff {cutoff} --tolerance 1e-9 --engine {engine}"
        return f"yang-mills -D {D} -N {N} --group SU {sector} --parity {parity} {run}"

    ground, excited = (energy(flags("--spin 0 --c-parity even", 0, highest, k=2), level) for level in (0, 1))
    gaps = {
        "gap 2+": energy(flags("--spin 2 --c-parity even", 2)),
        "gap 0+": excited,
        "gap 3-": energy(flags("--spin 3 --c-parity odd", 3)) if N > 2 else None,
        "gap 1-": energy(flags("--spin 1 --c-parity odd", 3)) if N > 2 else None,
        "gap adjoint": energy(flags("--spin 1 --irrep adjoint", 1, adjoint)),
    }
    return {"E0": ground} | {name: gap and gap.above(ground) for name, gap in gaps.items()}


def yang_mills(D: int, sizes: Sequence[int], with_limit: bool = True) -> Rows:
    levels = {N: yang_mills_levels(D, N) for N in sizes}
    yield ["group", "E₀", "2⁺", "0⁺", "3⁻", "1⁻", "adjoint"]
    model = f"yang-mills, D = {D}, m = 1, lam = 1"
    yield from (row(model, f"SU({N})", values) for N, values in levels.items())
    if with_limit:
        limits = {name: at_infinity({N: levels[N][name] for N in sizes}, name == "E0") for name in levels[2]}
        yield row(model, "N = ∞", {name + "/N^2" * (name == "E0"): value for name, value in limits.items()})


def two_matrices() -> Rows:
    return yang_mills(2, range(2, 7))


def three_matrices() -> Rows:
    return yang_mills(3, (2, 3, 4))


def three_larger_matrices() -> Rows:
    """Their errors would widen most bars of the limit."""
    return yang_mills(3, (5, 6), with_limit=False)


def nine_matrices() -> Rows:
    model = "yang-mills, D = 9, m = 0, lam = 1"
    square = "sum(I: tr(X_I^2))"
    sector = "yang-mills -D 9 --set m=0 --group SU --spin 0 --parity even -k 1 --engine multiplets"
    yield ["group", "E₀", "⟨tr X_I X_I⟩", "E₀/(N² − 1)", "⟨tr X_I X_I⟩/(N² − 1)"]
    for N, basis in NINE_BASES.items():
        flags = f'{sector} -N {N} {basis} --observe "{square}"'
        values = {"E0": energy(flags), "<tr X_I X_I>": expectation(flags, square)}
        yield [*row(model, f"SU({N})", values), *(str(value.over(N**2 - 1)) for value in values.values())]
    planar = f'{sector} -N 2,3,4 {NINE_AT_TEN} --observe "{square}/N^2"'
    limits = {"E0/N^2": limit(planar), "<tr X_I X_I>/N^2": limit(planar, 1)}
    yield ["N = ∞", "", "", *row(model, "N = ∞", limits)[1:]]
    yield ["the bootstrap", "", "", "6.69946 to 6.69968", "2.29195 to 2.29218"]


def against_coupling(model: str, columns: Sequence[tuple[int, str, str, int, int]]) -> Rows:
    """A column is (N, a sector's name, its flags, the highest cutoff, the number of levels)."""
    yield ["λ", *(f"SU({N}), {name}: E{'₀₁'[j]}" for N, name, *_, k in columns for j in range(k))]
    for lam in COUPLINGS:
        cells = [str(lam)]
        for N, name, sector, cutoff, k in columns:
            flags = f"{model} -N {N} --group SU --set lam={lam} {sector} -k {k} --cutoff {cutoff} --tolerance 1e-8"
            levels = {f"E{j} at {name}": energy(flags, j) for j in range(k)}
            cells += row(f"{model}, lam = {lam}", f"SU({N})", levels)[1:]
        yield cells


def minimal_bmn() -> Rows:
    return against_coupling(
        "minimal-bmn", [(N, "M = 0", "--charge M=0", cutoff, 2) for N, cutoff in ((2, 60), (3, 16))]
    )


def mini_bmn() -> Rows:
    sectors = (2, 2, 28, "multiplets"), (2, 0, 32, "multiplets"), (3, 0, 18, "lattice")
    flags = "--charge F={} --spin 0 --engine {}"
    columns = [(N, f"F = {F}", flags.format(F, engine), cutoff, 1) for N, F, cutoff, engine in sectors]
    return against_coupling("mini-bmn", columns)


def both_wells(model: str, sectors: Mapping[str, str], k: int) -> Rows:
    """The k lowest levels of SU(2) in each sector, which has a name and flags, and where each level lies."""
    yield ["λ", "sector", "energy", "⟨s⟩", "well"]
    for lam, cutoff in WELL_CUTOFFS[model].items():
        for name, sector in sectors.items():
            flags = f"{model} -N 2 --group SU --set lam={lam} {sector} -k {k} --cutoff {cutoff} --tolerance 1e-5"
            flags += f' --engine multiplets --observe "{whole_bmn.SPHERE}"'
            for j in range(k):
                sphere = expectation(flags, whole_bmn.SPHERE, j)
                values = {f"E{j} at {name}": energy(flags, j), f"<s> in level {j} at {name}": sphere}
                _, *cells = row(f"{model}, lam = {lam}", "SU(2)", values)
                yield [str(lam), name, *cells, whole_bmn.well_of(sphere)]


def bmn_wells() -> Rows:
    return both_wells("bmn", {"spin 0": "--spin 0"}, 4)


def mini_bmn_wells() -> Rows:
    """With F = 0 the levels are those of `bmn`, less a constant."""
    sectors = {"F = 1, spin ½": "--charge F=1 --spin 1/2", "F = 2, spin 0": "--charge F=2 --spin 0"}
    return both_wells("mini-bmn", sectors, 2)


def bps_states() -> Rows:
    N, charges, script = 3, (4, 4, 4), "python benchmarks/gravitons.py -N 3 --charges 4,4,4"
    yield ["length", "states", "gap", "BPS states", "gravitons, on diagonal matrices", "gravitons", "singular values"]
    for found in gravitons.rows(N, charges):
        counts = {
            "BPS states": Value(found.bps, 0, f"sage-schur {gravitons.bps_command(N, charges)}"),
            "products of gravitons on diagonal matrices": Value(found.on_diagonals, 0, script),
            "products of gravitons": Value(found.gravitons, 0, script),
        }
        _, *cells = row(f"bmn-one-loop, R1 = R2 = R3 = 4, length = {found.length}", "SU(3)", counts)
        clearance = {"least counted": found.least_counted, "largest dropped": found.largest_dropped}
        words = "; ".join(f"{name} {value:.2g}" for name, value in clearance.items() if value is not None)
        yield [str(found.length), f"{found.states:,}", f"{found.gap:.4f}", *cells, words]


TABLES = (
    *whole_bmn.TABLES,
    bmn_wells,
    mini_bmn_wells,
    mini_bmn,
    minimal_bmn,
    nine_matrices,
    two_matrices,
    three_matrices,
    three_larger_matrices,
    bps_states,
)

if __name__ == "__main__":
    publish(whole_bmn.PAGE, TABLES, sys.argv[1:])
