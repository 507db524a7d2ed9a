"""Rewrite the tables of docs/results.md, and docs/results.csv, which has the command behind each value."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence

import gravitons
from values import ROOT, Value, answer, energy, expectation, write_tables

import sage_schur as ss
from sage_schur.support.archive import FORMAT_VERSION

# For each (D, N): the highest cutoff for spin 0, for the other singlets, and for the adjoint sector.
CUTOFFS = {
    (2, 2): (60, 60, 59),
    (2, 3): (34, 31, 27),
    (2, 4): (26, 26, 21),
    (2, 5): (24, 20, 17),
    (2, 6): (22, 19, 15),
    (3, 2): (28, 27, 23),
    (3, 3): (18, 16, 13),
    (3, 4): (14, 15, 13),
    (3, 5): (14, 13, 11),
    (3, 6): (14, 13, 11),
}
MASSLESS_CUTOFFS = {2: 12, 3: 8, 4: 8}  # for each N, at D = 9
COUPLINGS = 0.5, 1, 2, 4

Rows = Iterator[list[str]]
recorded: dict[tuple[str, str, str], Value] = {}


def row(model: str, group: str, values: Mapping[str, Value | None]) -> list[str]:
    """A row of a table, which also goes into the CSV file."""
    recorded.update({(model, group, name): value for name, value in values.items() if value})
    return [group, *(str(value or "") for value in values.values())]


def at_infinity(values: Mapping[int, Value | None], per_generator: bool) -> Value | None:
    """The limit in 1/N² of the values that have an error bar."""
    known = {N: value for N, value in values.items() if value and value.error is not None}
    if len(known) < 2:
        return None
    scales = [N**2 - 1 if per_generator else 1 for N in known]
    data = [[part / scale for part, scale in zip(parts, scales)] for parts in list(zip(*known.values()))[:2]]
    fit = ss.extrapolate(list(known), *data, power=2)
    source = f"the values{' over N^2 - 1' * per_generator} at N = {', '.join(map(str, known))}"
    return Value(fit.value, None if fit.reason else fit.error, f"sage_schur.extrapolate of {source}, with power=2")


def yang_mills_levels(D: int, N: int) -> dict[str, Value | None]:
    """The ground energy, and the lowest gaps by J^C. SU(2) has no singlet of odd C."""
    highest, others, adjoint = CUTOFFS[D, N]

    def flags(sector: str, quanta: int, cutoff: int = others, k: int = 1) -> str:
        parity, cutoff = ("even", "odd")[quanta % 2], cutoff - (cutoff - quanta) % 2
        return (
            f"yang-mills -D {D} -N {N} --group SU {sector} --parity {parity} -k {k} --cutoff {cutoff} --tolerance 1e-9"
        )

    ground, excited = (energy(flags("--spin 0 --c-parity even", 0, highest, k=2), level) for level in (0, 1))
    gaps = {
        "gap 2+": energy(flags("--spin 2 --c-parity even", 2)),
        "gap 0+": excited,
        "gap 3-": energy(flags("--spin 3 --c-parity odd", 3)) if N > 2 else None,
        "gap 1-": energy(flags("--spin 1 --c-parity odd", 3)) if N > 2 else None,
        "gap adjoint": energy(flags("--spin 1 --irrep adjoint", 1, adjoint)),
    }
    return {"E0": ground} | {name: gap and gap.above(ground) for name, gap in gaps.items()}


def yang_mills(D: int, largest_fitted: float = math.inf) -> Rows:
    levels = {N: yang_mills_levels(D, N) for matrices, N in CUTOFFS if matrices == D}
    yield ["group", "E₀", "2⁺", "0⁺", "3⁻", "1⁻", "adjoint"]
    model = f"yang-mills, D = {D}, m = 1, lam = 1"
    yield from (row(model, f"SU({N})", values) for N, values in levels.items())
    fitted = [N for N in levels if largest_fitted >= N]
    limits = {name: at_infinity({N: levels[N][name] for N in fitted}, name == "E0") for name in levels[2]}
    yield row(model, "N = ∞", {name + "/N^2" * (name == "E0"): value for name, value in limits.items()})


def two_matrices() -> Rows:
    return yang_mills(2)


def three_matrices() -> Rows:
    return yang_mills(3, largest_fitted=4)  # the errors of larger N would only widen the limit's


def nine_matrices() -> Rows:
    model, values = "yang-mills, D = 9, m = 0, lam = 1", {}
    yield ["group", "E₀", "⟨tr X_I X_I⟩", "E₀/(N² − 1)", "⟨tr X_I X_I⟩/(N² − 1)"]
    for N, cutoff in MASSLESS_CUTOFFS.items():
        flags = f"yang-mills -D 9 --set m=0 -N {N} --group SU --spin 0 --parity even -k 1 --cutoff {cutoff}"
        flags += ' --observe "sum(I: tr(X_I^2))"'
        values[N] = {"E0": energy(flags), "<tr X_I X_I>": expectation(flags)}
        yield [*row(model, f"SU({N})", values[N]), *(str(value.over(N**2 - 1)) for value in values[N].values())]
    limits = {f"{name}/N^2": at_infinity({N: values[N][name] for N in values}, True) for name in values[2]}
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
    sectors = (2, 2, 20), (2, 0, 28), (3, 0, 16)
    return against_coupling("mini-bmn", [(N, f"F = {F}", f"--charge F={F} --spin 0", top, 1) for N, F, top in sectors])


def konishi() -> Rows:
    """The fourth neutral level. The two below it are BPS, with E = 1 exactly, and feel the cutoff in the same way."""
    neutral = " ".join(f"--charge J{plane}=0" for plane in (12, 45, 67, 89))
    sector = f"super-bmn -N 2 --group SU {neutral} --weights {','.join('1' * 17)} -k 4 --tolerance 1e-5"
    yield ["λ", "vacuum", "BPS level", "Konishi level", "its fall over that of the BPS level", "corrected", "1 + 12λ"]
    for lam in (0.001, 0.002, 0.005, 0.01):
        lower, command = (f"spectrum {sector} --set lam={lam} --cutoff {cutoff}" for cutoff in (6, 8))
        (*_, bps_before, before), (vacuum, _, bps, level) = (answer(line)["energies"] for line in (lower, command))
        ratio = (before - level) / (bps_before - bps)
        error = bps - 1 if 0.5 < ratio < 1.5 else None
        value = Value(level - (bps - 1), error, f"sage-schur {command}, as 1 + level 3 - level 2")
        _, corrected = row(f"super-bmn, lam = {lam}", "SU(2)", {"Konishi level": value})
        yield [str(lam), *(f"{E:.6f}" for E in (vacuum, bps, level)), f"{ratio:.2f}", corrected, f"{1 + 12 * lam:g}"]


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


def write_csv() -> None:
    """Rows of tables that were not made again stay as they are."""
    path, columns = ROOT / "docs" / "results.csv", ["model", "group", "quantity", "value", "error", "command"]
    lines = path.read_text(encoding="utf-8").splitlines()[1:] if path.exists() else []
    rows = {tuple(cells[:3]): cells[3:6] for cells in csv.reader(lines)}
    rows |= {
        key: [repr(v.value), "unknown" if v.error is None else f"{v.error * 1.005:.2e}", v.command]
        for key, v in recorded.items()
    }
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(
            [[*columns, "format_version"], *([*key, *cells, FORMAT_VERSION] for key, cells in rows.items())]
        )


TABLES = two_matrices, three_matrices, nine_matrices, minimal_bmn, mini_bmn, konishi, bps_states

if __name__ == "__main__":
    try:
        write_tables("results.md", TABLES)
    finally:
        write_csv()
