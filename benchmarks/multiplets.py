"""The multiplet engine beside the lattice. Run as `multiplets.py [JOB…]` on an idle machine.

"Cold" is a first run with no tables on disk, and "warm" is a second one.
"""

import sys
import tempfile

from measure import Measurement, require_agreement, run

BMN = "spectrum super-bmn -N 2 --group SU --weights 1 --set lam=0.03 --flavour singlet -k 2 --cutoff"
# For each job its command, and whether the lattice can do it too.
JOBS = {
    "two": ("spectrum yang-mills -N 3 --group SU --spin 0 -k 1 --cutoff 40", True),
    "minimal": ("spectrum minimal-bmn -N 3 --group SU --charge M=0 -k 3 --cutoff 20", True),
    "nine": ("spectrum yang-mills -D 9 --set m=0 -N 3 --group SU --spin 0 -k 1 --cutoff 8", True),
    "nine10": ("spectrum yang-mills -D 9 --set m=0 -N 3 --group SU --spin 0 -k 1 --cutoff 10", False),
    "bmn": ("spectrum bmn -N 2 --group SU --set lam=0.1 --spin 0 -k 3 --cutoff 60", False),
    **{f"super{cutoff}": (f"{BMN} {cutoff}", False) for cutoff in (12, 14, 16, 18, 20)},
}


def cost(measured: Measurement) -> str:
    return f"{measured.seconds:.1f} s, {measured.gigabytes:.2f} GB"


def measure(command: str, has_peer: bool) -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold = run(f"{command} --engine multiplets", cache)
        warm = run(f"{command} --engine multiplets", cache)
    require_agreement(cold, warm)
    peer = "out of reach"
    if has_peer:
        lattice = run(f"{command} --engine lattice")
        require_agreement(cold, lattice)
        peer = cost(lattice)
    result = cold.output
    columns = f"`{command}`", f"{result['dimension']:,}", cost(cold), cost(warm), peer, f"{result['energies'][0]:.10f}"
    print(f"| {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(JOBS):
        raise SystemExit(f"the jobs are {', '.join(JOBS)}")
    for engine in "multiplets", "lattice":  # Numba compiles once for each installation
        run(f"spectrum yang-mills -N 3 --group SU --spin 0 --cutoff 20 --engine {engine}")
    print("| command | states | cold | warm | the lattice | ground energy |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or JOBS:
        measure(*JOBS[name])
