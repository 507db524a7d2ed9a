"""One sector on single-thread workers, against one thread. Run as `workers.py [PROBLEM…]` on an idle machine.

Each problem is one sector of over 500,000 labels.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

WORKERS, VECTORS = 2, 4
TWO_MATRICES = "yang-mills -N 3 --cutoff 30 --parity 0,0"
NEUTRAL = " ".join(f"--charge J{plane}=0" for plane in (12, 45, 67, 89))
PROBLEMS = {
    "super-bmn": f"super-bmn -N 2 --group SU --cutoff 20 {NEUTRAL} -k 4",
    "levels": f"{TWO_MATRICES} -k 5",
    "ground": f"{TWO_MATRICES} -k 1",
}
BLAS = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def peak_gigabytes(process: psutil.Process) -> float:
    """The most memory that a running process has held, which Linux records."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return max(int(line.split()[1]) * 1024 / 1e9 for line in lines if line.startswith("VmHWM"))


def solve(problem: str, workers: int = 0) -> tuple[float, float, list[float], list[float]]:
    """The seconds of the whole command, its peak memory, each worker's, and the energies."""
    words = f"-m sage_schur spectrum {problem} --json".split()
    words += ["--workers", str(workers)] * bool(workers)
    environment = os.environ | BLAS | {"NUMBA_NUM_THREADS": str(workers or 1)}  # the workers divide these
    start, peaks = time.perf_counter(), {}
    command = psutil.Popen([sys.executable, *words], stdout=subprocess.PIPE, env=environment)
    children: list[psutil.Process] = []
    while command.poll() is None:
        with suppress(psutil.Error, OSError, ValueError):  # a process has just ended
            if workers and time.perf_counter() - start < 10:  # looking for children takes time from them
                children = command.children()
            peaks |= {process.pid: peak_gigabytes(process) for process in (command, *children)}
        time.sleep(0.2)
    if command.returncode:
        raise SystemExit(f"failed: {' '.join(words)}")
    seconds, own = time.perf_counter() - start, peaks.pop(command.pid)
    return seconds, own, sorted(peaks.values())[::-1][:workers], json.load(command.stdout)["energies"]


def loopback_bytes() -> int:
    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def products() -> None:
    """One product with the H of two matrices, whole and split, and what travels."""
    os.environ.update(BLAS, NUMBA_NUM_THREADS="1")
    import sage_schur as ss
    from sage_schur.cluster.run import running

    (sector,) = ss.System("yang-mills", N=3, cutoff=30, parity="0,0").sectors
    vectors = np.random.default_rng(0).standard_normal((sector.size, VECTORS))
    print(f"\n{sector.size:,} labels, {VECTORS} vectors\n")
    print("| one product | seconds | µs a label | MB on the network | bytes a label |\n|---|---|---|---|---|")
    for count in (None, WORKERS):
        with running({}, count, None, None) as run:
            H = run.action(sector)
            H @ vectors  # builds the tables
            start, sent = time.perf_counter(), loopback_bytes()
            for _ in range(3):
                H @ vectors
            seconds, traffic = (time.perf_counter() - start) / 3, (loopback_bytes() - sent) / 3
        travel = f"{traffic / 1e6:.1f} | {traffic / sector.size:.0f}" if count else " | "
        print(f"| {f'{count} workers' if count else 'one thread'} | {seconds:.2f} ", end="")
        print(f"| {1e6 * seconds / sector.size:.2f} | {travel} |", flush=True)
    print("\n| workers | bytes a label |\n|---|---|")
    for count in (2, 4, 8, 16, 32):
        entries = sum(len(own) for own, _, _ in sector.action().split(count))
        print(f"| {count} | {2 * vectors[0].nbytes * entries / sector.size:.0f} |")


def main(names: list[str]) -> None:
    solve("yang-mills -N 3 --cutoff 14")  # compiles the kernels
    print("| `spectrum …` | seconds on one thread | on the workers | speed | peak GB on one thread ", end="")
    print("| of each worker | of their command |\n" + "|---" * 7 + "|")
    for problem in (PROBLEMS[name] for name in names):
        (alone, whole, _, expected), (split, own, others, found) = (solve(problem, count) for count in (0, WORKERS))
        if not np.allclose(found, expected, rtol=1e-10, atol=0):
            raise SystemExit(f"the energies differ: {problem}")
        memory = ", ".join(f"{size:.2f}" for size in others)
        print(f"| `{problem}` | {alone:.1f} | {split:.1f} | {alone / split:.2f} ", end="")
        print(f"| {whole:.2f} | {memory} | {own:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PROBLEMS))
    if not sys.argv[1:]:
        products()
