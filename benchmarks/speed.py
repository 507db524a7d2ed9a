"""Make the tables of docs/benchmarks.md. Run it on an idle machine."""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable

from measure import ROOT, Measurement, Table, require_agreement, run, tree_of

SUPER_BMN = "spectrum super-bmn -N 2 --group SU --weights 1 --set lam=0.03 --flavour singlet -k 2"
NINE = "spectrum yang-mills -D 9 --set m=0 -N 3 --group SU --spin 0 -k 1"


def cold_and_warm(command: str) -> tuple[Measurement, Measurement]:
    with tempfile.TemporaryDirectory() as cache:
        cold = run(command, cache)
        warm = run(command, cache)
    require_agreement(cold, warm)
    return cold, warm


def multiplets(table: Table) -> None:
    for command, lattice_can in (
        ("spectrum yang-mills -N 3 --group SU --spin 0 -k 1 --cutoff 40", True),
        ("spectrum minimal-bmn -N 3 --group SU --charge M=0 -k 3 --cutoff 20", True),
        (f"{NINE} --cutoff 8", True),
        (f"{NINE} --cutoff 10", False),
        ("spectrum bmn -N 2 --group SU --set lam=0.1 --spin 0 -k 3 --cutoff 60", False),
    ):
        cold, warm = cold_and_warm(f"{command} --engine multiplets")
        row = {"command": f"`{command}`", "states": cold.states, "cold": cold.cost, "warm": warm.cost}
        row |= {"the lattice": "out of reach", "result": cold.result}
        if lattice_can:
            lattice = run(f"{command} --engine lattice")
            require_agreement(cold, lattice)
            row["the lattice"] = lattice.cost
        table.add(row)


def super_bmn(table: Table) -> None:
    for cutoff in 14, 16, 18, 20:
        cold, warm = cold_and_warm(f"{SUPER_BMN} --cutoff {cutoff}")
        states = cold.output["dimension"]
        row = {"cutoff": str(cutoff), "states": cold.states, "cold": cold.cost, "warm": warm.cost}
        each = f"{1e6 * cold.seconds / states:.0f} µs, {1e6 * cold.gigabytes / states:.1f} kB"
        table.add(row | {"cold, for each state": each, "result": cold.result})


def lattice(table: Table) -> None:
    for cutoff in 16, 20, 27:
        ours = table.time("two matrices", f"spectrum yang-mills -N 3 --cutoff {cutoff} -k 3")
        if cutoff == 16:
            require_agreement(ours, table.time("baseline: eigsh", f"baselines.py arpack 3 {cutoff}"))
    table.time("SU(N)", "spectrum yang-mills -N 3 --cutoff 20 -k 3 --group SU")
    for D, N, cutoff in (3, 3, 14), (2, 10, 17), (9, 2, 7):
        table.time("the paper's budget", f"spectrum yang-mills -D {D} -N {N} --cutoff {cutoff} -k 1")
    table.time("a spin", "spectrum yang-mills -N 3 --group SU -k 1 --cutoff 27 --spin 0 --engine lattice")
    table.time("fermions", "spectrum minimal-bmn --group SU -N 2 --cutoff 40 --charge M=0 -k 3 --engine lattice")
    charges = " ".join(f"--charge R{m}=4" for m in (1, 2, 3))
    table.time("BPS states", f"bps bmn-one-loop --group SU -N 2 {charges} --charge length --engine lattice")


def one_matrix(table: Table) -> None:
    for cutoff in 36, 40, 48:
        ours = table.time("the lattice", f"spectrum quartic -N 30 --cutoff {cutoff} --frequency 3.6")
        if cutoff == 40:
            require_agreement(ours, table.time("baseline: fermions", f"baselines.py fermions 30 {cutoff} 3.6"))
    table.time("SU(N)", "spectrum quartic -N 30 --cutoff 36 --group SU")
    ours = table.time("a high cutoff", "spectrum quartic -N 2 --cutoff 1997 -k 1")
    require_agreement(ours, table.time("check: no cutoff", "fermions quartic -N 2 -k 1"))


def cosets(table: Table) -> None:
    for model in "quartic -N 30 --cutoff 20 --frequency 2", "yang-mills -N 3 --cutoff 8":
        baseline = table.time("baseline: the lattice", f"spectrum {model} --engine lattice")
        with tempfile.TemporaryDirectory() as cache:
            for what in "cosets", "with group data stored":
                require_agreement(baseline, table.time(what, f"spectrum {model} --engine cosets", cache))
    table.time("20 levels at a new N and coupling", "symbolic.py quartic 20 25")
    table.time("two matrices, every N", "symbolic.py yang-mills 10")


def characters(table: Table) -> None:
    table.time("baseline: a sum over the subgroup at (6,6)", "baselines.py subgroup_sum 6")
    table.time("the same column", f"characters --degrees 6,6 --class {'12' * 6}")
    table.time("the whole table at (7,7)", "characters --degrees 7,7 --out table.npz")
    table.time("a column at (10,10)", "characters --degrees 10,10 --class 1121221212,11222,112,12")


def dynamics(table: Table) -> None:
    model = "yang-mills -N 3 --cutoff 16"
    ours = table.time("evolution to t = 10", f"evolve {model} --times 0:10:21")
    plain = table.time("baseline: expm_multiply to t = 1", "baselines.py taylor 3 16 1")
    if abs(ours.output["survival"][2] - plain.output["survival"][0]) > 1e-8:
        raise SystemExit("the evolutions differ")
    table.time("a thermal curve", f"thermal {model} --beta 1.5:5:15")
    sweep = "sweep yang-mills -N 3 --cutoff 14 -k 3 --vary lam=0.1:2:24"
    table.time("baseline: a sweep in one process", sweep)
    table.time("on two workers", f"{sweep} --workers 2")


def forecasts(table: Table) -> None:
    for command in (
        f"{SUPER_BMN} --cutoff 16",
        "spectrum mini-bmn -N 3 --group SU --spin 0 --charge F=8 --cutoff 7 --engine multiplets",
        "spectrum yang-mills -N 3 --cutoff 18 -k 40",
        "thermal yang-mills -N 3 --group SU --cutoff 16 --beta 1",
        "evolve yang-mills -N 3 --cutoff 18 --times 0,10",
        "statistics yang-mills -N 3 --group SU --cutoff 17 --parity 1,0",
    ):
        planned = run(f"{command} --dry-run").output
        forecast = f"{planned['seconds']:.1f} s, {planned['bytes'] / 1e9:.2f} GB"
        table.add({"command": f"`{command}`", "`--dry-run`": forecast, "the run": run(command).cost})


_ALL = multiplets, super_bmn, lattice, one_matrix, cosets, characters, dynamics, forecasts
GROUPS = {group.__name__: group for group in _ALL}


def make(group: Callable[[Table], None], table: Table) -> None:
    print(f"\n{table.name}\n", flush=True)
    group(table)
    table.write()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"some of {', '.join(GROUPS)}")
    parser.add_argument("--beside", metavar="COMMIT", help="also print each time as a multiple of that commit's")
    arguments = parser.parse_args()
    if set(arguments.groups) - set(GROUPS):
        parser.error(f"the groups are {', '.join(GROUPS)}")
    older = tree_of(arguments.beside) if arguments.beside else None

    # Numba compiles once for each installation.
    run("spectrum mini-bmn -N 3 --group SU --spin 0 --cutoff 4 --engine multiplets")
    for tree in filter(None, (ROOT, older)):
        for command in "quartic", "yang-mills", "quartic --engine cosets", "yang-mills --engine cosets":
            run(f"spectrum {command} -N 3 --cutoff 9", tree=tree)

    for name in arguments.groups or GROUPS:
        # A command's peak memory includes its parent's, which large answers raise. So each group has a new parent.
        process = multiprocessing.get_context("spawn").Process(target=make, args=(GROUPS[name], Table(name, older)))
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
