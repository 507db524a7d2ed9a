"""`bps --gravitons`, against published counts, isomorphic groups and the products themselves."""

import json
import runpy

import numpy as np
import pytest
from running import ROOT, answer, command

import sage_schur as ss
from sage_schur.basis.protocols import Cost
from sage_schur.models.gravitons import graviton_ladders
from sage_schur.multiplets import engine
from sage_schur.operators.algebra import grading, total
from sage_schur.physics.levels import graviton_counts

diagonal_rank = runpy.run_path(str(ROOT / "benchmarks" / "eigenvalue_count.py"))["diagonal_rank"]
slow = pytest.mark.slow


def states(*charges):
    return " ".join(f"--charge R{m}={R}" for m, R in enumerate(charges, 1))


def multiplets(R1, R2, R3):
    return f"--charge R1+R2+R3={R1 + R2 + R3} --flavour {R1 - R2},{R2 - R3}"


def counts(group, N, sector):
    """{length: (BPS states, gravitons)}, where there are any."""
    found = answer(f"bps bmn-one-loop --group {group} -N {N} {sector} --charge length --gravitons")
    return {row["charges"]["length"]: (row["bps"], row["gravitons"]) for row in found["sectors"] if row["bps"]}


@pytest.mark.parametrize(("group", "N"), [("U", 3), ("SU", 3), ("SO", 5), pytest.param("USp", 4, marks=slow)])
def test_the_ladders_commute_with_the_supercharge(group, N):
    """One that did not would lead to states that overlap every BPS state, and hide the black holes."""
    system = ss.System("bmn-one-loop", N=N, group=group, cutoff=5 if group in ("U", "SU") else 6)
    random = np.random.default_rng(0)
    ladders = graviton_ladders(group, N, whole_multiplets=True)
    even, odd = grading(total(int(random.integers(1, 100)) * ladder.operator for ladder in ladders))
    vector = system.space.projector() @ random.standard_normal(system.space.size)
    Q = system.truncate("Q").linear_operator(physical=False)
    for part, sign in (even, -1), (odd, 1):
        L = system.truncate(part).linear_operator(physical=False)
        assert abs(Q @ (L @ vector) + sign * (L @ (Q @ vector))).max() < 1e-12 * abs(Q @ (L @ vector)).max()


def test_one_command_finds_the_black_hole_of_su2():
    status, out, _ = command(f"bps bmn-one-loop -N 2 --group SU {multiplets(4, 4, 4)} --charge length --gravitons")
    assert status == 0 and "not gravitons: 1 at R1+R2+R3 = 12, length = 7" in out


@slow
@pytest.mark.parametrize(("group", "N"), [("SU", 2), ("SO", 3), ("USp", 2)])
def test_chang_and_lins_states_for_three_isomorphic_groups(group, N):
    assert counts(group, N, states(4, 4, 4)) == {6: (1, 1), 7: (1, 0), 8: (4, 4), 10: (4, 4), 12: (1, 1)}


@slow
def test_the_black_hole_of_u2_lies_among_gravitons():
    found = counts("U", 2, multiplets(4, 4, 4))
    assert {n: bps - gravitons for n, (bps, gravitons) in found.items() if bps > gravitons} == {7: 1}
    assert found[7][1] > 0


@pytest.mark.parametrize(
    ("N", "charges", "name"), [(3, (2, 2, 1), "lattice"), (2, (2, 2, 1), "multiplets"), (6, (3, 2, 1), "lattice")]
)
def test_the_products_on_diagonal_matrices_give_the_same_count(N, charges, name, path):
    found = counts("SU", N, f"{states(*charges)} --engine {name}")
    expected = {n: diagonal_rank(N, list(ss.gravitons(charges, n))) for n in range(2, sum(charges) + 1)}
    assert {n: gravitons for n, (_, gravitons) in found.items()} == {n: rank for n, rank in expected.items() if rank}


@pytest.mark.parametrize(
    "sector",
    [
        "-N 3 --cutoff 3",
        "-N 1 --cutoff 3",
        pytest.param("-N 3 --group SU --charge R1+R2+R3=6 --flavour all --c-parity odd", marks=slow),
        "-N 3 --group SU --charge R3=3 --charge R2=1 --charge R1=1 --c-parity even --weights 1",
        "-N 3 --group SU --charge R3 --charge R2 --charge R1+R2+R3=4 --flavour all",
        pytest.param("-N 6 --group USp --charge R1+R2+R3=6 --flavour 6,0", marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")
def test_at_low_charges_every_bps_state_is_a_graviton(sector):
    found = answer(f"bps bmn-one-loop {sector} --gravitons")
    assert sum(row["gravitons"] for row in found["sectors"]) == found["total"] > 0


def test_the_published_multiplets_of_so5():
    found = answer(f"bps bmn-one-loop -N 5 --group SO {multiplets(3, 2, 1)} --charge length --gravitons")
    rows = [(row["dimension"], row["bps"], row["gravitons"]) for row in found["sectors"]]
    assert rows == [(1, 0, 0), (8, 2, 2), (7, 0, 0), (2, 0, 0)]


@slow
@pytest.mark.parametrize(
    ("charges", "expected"),
    [((8, 2, 2), {8: (6, 6), 9: (12, 12), 10: (5, 5)}), ((7, 4, 4), {8: (1, 1), 9: (5, 5), 10: (5, 4), 11: (1, 1)})],
)
def test_the_published_multiplets_of_su3(charges, expected):
    assert counts("SU", 3, multiplets(*charges)) == expected


@slow
@pytest.mark.parametrize(("group", "N", "bps"), [("SO", 7, 124), ("USp", 6, 123)])
def test_the_dual_groups_have_the_same_gravitons(group, N, bps):
    """Chang and Lin, arXiv:2510.24008, with the figures of the repository davidsd/fortuity-ai."""
    assert counts(group, N, f"{states(3, 3, 3)} --charge length=8") == {8: (bps, 123)}


def test_a_basis_of_all_members_of_the_multiplets(monkeypatch):
    expected = counts("SU", 2, states(1, 2, 1))
    monkeypatch.setattr(engine, "forecast", lambda towers, *_: Cost(1 if towers[0].space.flavour.factors else 1e6, 0))
    assert all(sector.highest for sector in ss.System("bmn-one-loop", N=3, group="SO", charge="R1+R2+R3=2").sectors)
    assert counts("SO", 3, states(1, 2, 1)) == expected


def test_a_pfaffian_is_not_passed_off_as_a_black_hole():
    with pytest.warns(ss.SchurWarning, match="Pfaffian"):
        (row,) = ss.bps("bmn-one-loop", N=4, group="SO", charge=["R1=2", "R2=0", "R3=0"], gravitons=True).sectors
    assert (row["bps"], row["gravitons"]) == (2, 1)


def test_an_unclear_rank_is_unknown(monkeypatch):
    monkeypatch.setattr(graviton_counts, "_ROUNDING", 1.0)
    _, out, err = command(f"bps bmn-one-loop -N 2 --group SU {states(1, 1, 0)} --gravitons --json")
    assert json.loads(out)["sectors"][0]["gravitons"] is None and "unknown" in err


def test_a_checkpoint_and_an_archive_keep_them(tmp_path):
    line = f"bps bmn-one-loop -N 2 --group SU {states(2, 1, 1)} --gravitons --checkpoint {tmp_path / 'run.npz'}"
    first = answer(line)
    assert answer(f"{line} --out {tmp_path / 'counts.npz'}") == first
    loaded = ss.load(tmp_path / "counts.npz")
    assert (loaded.sectors, loaded.index) == (first["sectors"], first["index"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("dilatation --degrees 2,2", "bmn-one-loop only"),
        ("'bmn-one-loop + F' --cutoff 2", "bmn-one-loop only"),
        ("bmn-one-loop --cutoff 2 --irrep adjoint", "--irrep"),
        ("bmn-one-loop --cutoff 2 --weights 1,1,1,1,2,2,2", "weights"),
        ("bmn-one-loop --cutoff 2 --weights 1,1,2,4,3,3,2 --flavour all", "weights"),
    ],
)
def test_what_has_no_gravitons_is_refused(arguments, cause):
    status, _, err = command(f"bps {arguments} -N 2 --gravitons")
    assert status == 2 and cause in err
