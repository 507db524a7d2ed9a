"""BPS states of bmn-one-loop for SU(N), beside the number that products of gravitons account for.

    python benchmarks/gravitons.py -N 2 --charges 4,4,4

A product of gravitons is a BPS state plus Q of something, and Q of anything is orthogonal to the BPS states. So the
number of independent products is the rank of their overlaps with those states. A BPS state that is left over is a
candidate black-hole state. The overlaps are computed only where the exact lower bound from diagonal matrices leaves
room. The last two columns then show how clear the rank is: the least singular value that was counted, and the largest
that was not.
"""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
from eigenvalue_count import diagonal_rank
from values import answer

import sage_schur as ss
from sage_schur.physics.levels.eigenpairs import dense_matrix
from sage_schur.support.numbers import Array

INDEPENDENT = 1e-6  # far above the error of the BPS states, which is their residual over the gap


class Row(NamedTuple):
    length: int
    states: int
    bps: int
    gap: float | None
    on_diagonals: int
    gravitons: int
    least_counted: float | None = None
    largest_dropped: float | None = None


def bps_command(N: int, charges: Sequence[int]) -> str:
    fixed = " ".join(f"--charge R{m}={value}" for m, value in enumerate(charges, 1))
    return f"bps bmn-one-loop -N {N} --group SU {fixed} --charge length"


def system(N: int, charges: Sequence[int], length: int, group: str) -> ss.System:
    values = dict(zip(["R1", "R2", "R3", "length"], [*charges, length], strict=True))
    return ss.System("bmn-one-loop", N=N, group=group, charge=values)


def bps_states(N: int, charges: Sequence[int], length: int, count: int) -> Array:
    """Orthonormal columns, by inverse iteration on the whole matrix."""
    (sector,) = system(N, charges, length, "SU").sectors
    H = sector.action()
    matrix = dense_matrix(sector, H)
    matrix[np.diag_indices_from(matrix)] += INDEPENDENT
    factor = scipy.linalg.cho_factor(matrix, overwrite_a=True)
    block = np.random.default_rng(0).standard_normal((len(matrix), count))
    for _ in range(4):
        block = np.linalg.qr(scipy.linalg.cho_solve(factor, block))[0]
    states = sector.frame @ block
    assert np.linalg.norm(H @ states, axis=0).max() < 1e-10, "a state is not BPS"
    return states


def singular_values(N: int, charges: Sequence[int], length: int, count: int) -> Array:
    """Of the overlaps between the BPS states and all products, each of unit norm."""
    bras = bps_states(N, charges, length, count).conj().T
    # A state of SU(N) is one of U(N) with no U(1) quanta, so an overlap takes the traceless part of a product.
    space, overlaps = system(N, charges, length, "U").space, [np.zeros(count)]
    for product in ss.gravitons(charges, length):
        with suppress(ss.ParameterError):  # the relations among traces make it zero at this N
            overlaps.append(bras @ ss.State.from_operator(product, space).vector)
    return scipy.linalg.svdvals(overlaps)


def rows(N: int, charges: Sequence[int]) -> Iterator[Row]:
    for found in answer(bps_command(N, charges))["sectors"]:
        length, bps = found["charges"]["length"], found["bps"]
        bound = diagonal_rank(N, list(ss.gravitons(charges, length)))
        assert found["separated"] and bound <= bps, f"the count at length {length} is in doubt"
        row = Row(length, found["dimension"], bps, found["gap"], bound, bound)
        if bound < bps:
            values = singular_values(N, charges, length, bps)
            counted, dropped = values[values > INDEPENDENT], values[values <= INDEPENDENT]
            assert len(counted) >= bound, f"the two counts at length {length} contradict each other"
            row = Row(*row[:5], len(counted), min(counted, default=None), max(dropped, default=None))
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-N", type=int, default=2)
    parser.add_argument("--charges", type=lambda text: [*map(int, text.split(","))], default=[4, 4, 4], help="R1,R2,R3")
    given = parser.parse_args()
    print("| " + " | ".join(name.replace("_", " ") for name in Row._fields) + " |\n" + "|---" * len(Row._fields) + "|")
    for row in rows(given.N, given.charges):
        print("| " + " | ".join("" if x is None else f"{x:.6g}" for x in row) + " |", flush=True)


if __name__ == "__main__":
    main()
