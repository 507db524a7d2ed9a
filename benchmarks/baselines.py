"""The plain ways to do the same jobs. Run as `baselines.py NAME NUMBER…`; each prints one JSON object."""

import json
import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh, expm_multiply


def _shapes(n: int, rows: int, longest: int) -> Iterator[tuple[int, ...]]:
    if n == 0:
        yield (0,) * rows
    elif rows:
        for first in range(min(n, longest), (n - 1) // rows, -1):
            yield from ((first, *rest) for rest in _shapes(n - first, rows - 1, first))


def fermions(N: int, cutoff: int, frequency: float) -> dict[str, Any]:
    """The quartic model on Slater determinants of oscillator levels: plain Python, then SciPy's eigsh."""
    size = N + cutoff + 4
    a = np.diag(np.sqrt(np.arange(1.0, size)), 1)
    x, ip = (a + a.T) / math.sqrt(2 * frequency), (a - a.T) * math.sqrt(frequency / 2)
    h = (-ip @ ip / 2 + 2 * x @ x + 4 / N * np.linalg.matrix_power(x, 4)).tolist()
    fillings = [
        sum(1 << (length + N - 1 - i) for i, length in enumerate(shape))
        for n in range(cutoff + 1)
        for shape in _shapes(n, N, n)
    ]
    number = {filling: j for j, filling in enumerate(fillings)}
    entries = []
    for j, filling in enumerate(fillings):
        occupied = [p for p in range(filling.bit_length()) if filling >> p & 1]
        entries.append((j, j, sum(h[p][p] for p in occupied) / 2))
        for p in occupied:
            for q in (p + 2, p + 4):
                if not filling >> q & 1 and (i := number.get(filling ^ 1 << p ^ 1 << q)) is not None:
                    jumped = (filling >> (p + 1) & ((1 << (q - p - 1)) - 1)).bit_count()
                    entries.append((i, j, (-1) ** jumped * h[q][p]))
    rows, columns, values = zip(*entries)
    half = sp.csr_array((values, (rows, columns)))
    energies = eigsh(half + half.T, 5, which="SA", tol=1e-10, return_eigenvectors=False)
    return {"dimension": len(fillings), "energies": sorted(energies)}


def arpack(N: int, cutoff: int) -> dict[str, Any]:
    """SciPy's eigsh on the matrix-free Yang–Mills Hamiltonian: no sectors, no blocks, no preconditioner."""
    import sage_schur

    system = sage_schur.System("yang-mills", N=N, cutoff=cutoff)
    energies = eigsh(system.hamiltonian.linear_operator(), 3, which="SA", tol=1e-10, return_eigenvectors=False)
    return {"dimension": system.space.dimension, "energies": sorted(energies)}


def taylor(N: int, cutoff: int, time: float) -> dict[str, Any]:
    """SciPy's expm_multiply on the same operator, in the vacuum's sector."""
    import sage_schur

    system = sage_schur.System("yang-mills", N=N, cutoff=cutoff, parity=(0, 0))
    vacuum = np.eye(1, system.space.size, dtype=complex)[0]
    warnings.filterwarnings("ignore", "Trace of LinearOperator")  # SciPy estimates it, which is enough
    final = expm_multiply(-1j * time * system.hamiltonian.linear_operator(), vacuum)
    return {"survival": [abs(final[0]) ** 2]}


def subgroup_sum(n: int) -> dict[str, Any]:
    """One column at degrees (n, n) from the projector, Σ_h χ_r(h) χ_R(hσ), which gives only the traces over a = b."""
    from sage_schur.groups.gap import character_table

    def cycle_type(images: tuple[int, ...]) -> tuple[int, ...]:
        unseen, lengths = set(images), []
        while unseen:
            point, length = unseen.pop(), 1
            while (point := images[point]) in unseen:
                unseen.remove(point)
                length += 1
            lengths.append(length)
        return (*sorted(lengths, reverse=True), *[0] * (2 * n - len(lengths)))

    small, large = ({shape: j for j, shape in enumerate(_shapes(m, 2 * n, m))} for m in (n, 2 * n))
    typed = [(h, small[cycle_type(h)]) for h in permutations(range(n))]
    counts = Counter(  # σ is the long cycle that alternates between the two matrices
        (i, j, large[cycle_type((*(n + x for x in g), *((x + 1) % n for x in h)))])
        for (g, i), (h, j) in product(typed, repeat=2)
    )
    weights = np.zeros((len(small), len(small), len(large)))
    weights[tuple(zip(*counts))] = list(counts.values())
    tables = character_table(n), character_table(n), character_table(2 * n)
    return {"sum": np.einsum("ijk,ai,bj,ck->abc", weights, *tables, optimize=True).sum()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
