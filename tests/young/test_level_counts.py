import json
from pathlib import Path

import numpy as np
import pytest
from running import answer, command

import sage_schur as ss
from sage_schur.young import counting
from sage_schur.young.cell_rule import CellRule
from sage_schur.young.counting import cell_dimensions, degree_count


def by_cells(weights, D, N, cutoff, group, adjoint, signed):
    K = len(weights) - D
    rule = CellRule((*weights, 0), (None,) * D + (N * N,) * K + (adjoint,), (0,) * (D + K) + (adjoint,))
    cells = rule.cells(cutoff)
    numbers = cell_dimensions(cells, (False,) * D + (True,) * K + (False,), N, (group == "SU",) * (D + K) + (True,))
    signs = (-1) ** cells[:, D:-1].sum(axis=1) if signed else 1
    return np.bincount(cells @ rule.weights, numbers * signs, cutoff + 1).tolist()


@pytest.mark.parametrize("N", [1, 2, 3, 6, 7, 9])  # the torus, Newton's recursion, and the series of large N
def test_levels_are_the_sums_of_their_cells(N):
    rng = np.random.default_rng(N)
    for _ in range(25):
        D = int(rng.integers(0, 3))
        K = int(rng.integers(0 if D else 1, 3))
        weights = [*rng.integers(1, 4, D), *rng.integers(0 if N <= 3 else 1, 4, K)]
        group, adjoint, signed, cutoff = rng.choice(["U", "SU"]), rng.integers(2), rng.integers(2), rng.integers(6, 10)
        irrep = ["singlet", "adjoint"][adjoint]
        found = ss.count(D, N, cutoff, group=group, fermions=K, weights=weights, irrep=irrep, signed=signed)
        assert found == by_cells(weights, D, N, cutoff, group, adjoint, signed), (D, weights, group, irrep)


def test_counts_past_the_machines_integers(monkeypatch):
    options = {"group": "SU", "fermions": 64, "irrep": "adjoint"}
    on_the_torus = ss.count(64, 3, 14, **options)
    monkeypatch.setattr(counting, "_TORUS_WORK", 0)
    assert on_the_torus == ss.count(64, 3, 14, **options) and on_the_torus[-1] > 2**80
    assert ss.count_degrees((1,) * 40, 2, group="SU") == 17047255430494497  # a Riordan number, OEIS A005043


def test_the_index_of_the_bmn_sector():
    """From the repository davidsd/fortuity-ai."""
    found = answer("count -D 4 --fermions 3 -N 2 --group SU --weights 1,1,1,3,2,2,2 --cutoff 12")
    assert found["signed_levels"] == [1, 0, 6, -8, 18, -30, 56, -81, 117, -163, 231, -300, 381]
    assert found["dimension"] == sum(found["levels"]) > sum(map(abs, found["signed_levels"]))


def test_the_dimensions_of_the_fock_space():
    cases = json.loads((Path(__file__).parents[1] / "data/graded_spectra.json").read_text())
    checked = 0
    for case in (case for kind in ("weights", "adjoint", "fermions") for case in cases[kind]):
        flags, text = dict(zip(case["flags"][::2], case["flags"][1::2])), case["hamiltonian"]
        if "--charge" not in flags:
            D, K = 2 if "X2" in text else int("X" in text), int("fermions" in text)
            line = " ".join(f"{flag} {value}" for flag, value in flags.items() if flag != "--frequency")
            assert answer(f"count -D {D} --fermions {K} {line}")["dimension"] == case["dimension"]
            checked += 1
    assert checked == 7


def test_degrees():
    assert answer("count -N 2 --degrees 6,6" + ",0" * 15)["dimension"] == degree_count((6, 6), 2, "U")
    found = answer("count -N 3 --group SU --degrees 0,3 --fermions 1 --weights 1,2")
    assert (found["levels"], found["signed_levels"]) == ([0] * 6 + [1], [0] * 6 + [-1])
    for group, N, states in [("U", 2, 12), ("U", 3, 26), ("SU", 3, 7)]:  # as in a Fock space of matrix entries
        assert sum(ss.count_degrees((n, 2), N, group=group, fermions=1) for n in range(5)) == states
    assert ss.count_degrees([2], 3, group="SU", irrep="adjoint") == 1
    for degrees, N in [((22, 2), 7), ((5, 3, 3), 8), ((7, 7), 14), ((20, 12), 3)]:
        assert ss.count_degrees(degrees, N, group="SU") == degree_count(degrees, N, "SU")


def test_fermions_alone_need_no_cutoff():
    assert sum(ss.count(0, 6, fermions=1)) == 2**6
    assert answer("count -D 0 --fermions 1 -N 4 --irrep adjoint")["dimension"] == 3 * 2**4  # Kostant: rank · 2^N


@pytest.mark.parametrize(
    "flags, words",
    [
        ("-D 0 --cutoff 3", "at least 1"),
        ("-D 2", "--cutoff"),
        ("-D 2 --cutoff 3 --weights 1,0", "boson's weight"),
        ("-D 2 --fermions 1 --cutoff 3 --weights 1,1", "one weight for each"),
        ("-D 2 --fermions 1 --degrees 1,1", "one degree for each"),
        ("--degrees 2,2 --weights 1,2 --cutoff 5", "above the cutoff"),
        ("--cutoff 3 --irrep 8", "adjoint"),
        ("-D 9 --fermions 8 --cutoff 10000", "lower the cutoff"),
    ],
)
def test_refusals(flags, words):
    status, _, errors = command(f"count -N 3 {flags}")
    assert status != 0 and words in errors


def test_the_budget_of_su_n_names_the_cutoff_that_can_run():
    found = answer("budget -D 3 -N 2 --group SU")
    assert (found["cutoff"], found["label_cutoff"]) == (48, 21)
    assert "48 (21)" in command("budget -D 3 -N 2 --group SU")[1]
    assert ss.Space(3, 2, 21, group="SU").size < 10**6 <= sum(ss.count(3, 2, 22))
