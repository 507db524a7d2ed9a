"""Counts of zero levels, against kernels that can be counted by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from running import answer, assert_close, command

import sage_schur as ss
from sage_schur.basis.protocols import Cost
from sage_schur.physics.levels import stand_ins, zero_levels


def partitions(n, parts):
    ways = [1] + [0] * n
    for part in parts:
        for total in range(part, n + 1):
            ways[total] += ways[total - part]
    return ways[n]


@pytest.mark.parametrize("group, scale", [("U", "1e-20"), ("SU", "1")])
def test_many_zero_levels_at_once(group, scale, path):
    """tr A³ maps one level onto the third below it, so the dimension of its kernel is a difference of counts."""
    parts = range(1 + (group == "SU"), 9)
    n = 19 if group == "U" else 22
    (sector,) = ss.bps(f"{scale}*tr(Ad^3)*tr(A^3)", N=8, degrees=[n], group=group).sectors
    assert sector["dimension"] == partitions(n, parts) and sector["separated"]
    assert sector["bps"] == partitions(n, parts) - partitions(n - 3, parts) > (100 if group == "U" else 30)
    levels = ss.spectrum("tr(Ad^3)*tr(A^3)", 10**4, N=8, degrees=[n], group=group).energies
    assert_close(sector["gap"] / float(scale), levels[sector["bps"]], 1e-9)


def test_the_command_and_a_sector_of_rounding_noise():
    found = answer("bps dilatation -N 3 --degrees 2,1")
    assert found["sectors"] == [{"charges": {}, "dimension": 4, "bps": 4, "gap": None, "separated": True}]
    assert command("bps dilatation -N 3 --group SU --degrees 2,2")[1].split()[-3:] == ["3", "2", "6.0000000000"]


def test_a_negative_level_is_refused():
    with pytest.raises(ss.UnsupportedError, match="level at -1e-06"):
        ss.bps("tr([Ad1,Ad2]*[A2,A1]) - 1e-6", N=3, degrees=(2, 2))


def test_a_constant_counts():
    (sector,) = ss.bps("tr([Ad1,Ad2]*[A2,A1]) + 1e6", N=3, degrees=(2, 2)).sectors
    assert (sector["bps"], sector["gap"]) == (0, pytest.approx(1e6))
    assert ss.bps("tr(Ad*A)/7 - 1000/7", N=1, degrees=[1000]).total == 1


def test_levels_that_are_not_clearly_apart():
    status, out, err = command('bps "tr([Ad1,Ad2]*[A2,A1]) + 1e-9*tr(Ad1^2*A1^2)" -N 3 --degrees 2,2 --json')
    assert status == 0 and "not clearly apart" in err and not json.loads(out)["separated"]


def test_a_cutoff_that_leaves_out_zero_levels():
    """Copies of a sector are solved once, and counted each."""
    with pytest.warns(ss.TruncationWarning, match="leaves out states"):
        found = ss.bps("dilatation", N=2, cutoff=4)
    assert found.total == sum(ss.spectrum("dilatation", 1000, N=2, cutoff=4).energies < 1e-9)


def test_a_cutoff_that_lifts_a_zero_level():
    shifted = "tr((Ad + 1)*(A + 1))"
    with pytest.warns(ss.TruncationWarning, match="lifts"):
        (sector,) = ss.bps(shifted, N=1, cutoff=16).sectors
    assert (sector["bps"], sector["gap"], sector["separated"]) == (1, pytest.approx(1), True)
    with pytest.warns(ss.TruncationWarning), pytest.warns(ss.ConvergenceWarning, match="not clearly apart"):
        assert ss.bps(shifted, N=1, cutoff=5).total == 0


def one_loop(N, charges):
    named = [f"R{m}={value}" for m, value in enumerate(charges, 1)]
    return ss.bps("bmn-one-loop", N=N, group="SU", charge=[*named, "length"]).sectors


def test_each_length_is_listed(path):
    """Chang and Lin's levels at length 3 are 0, 0, 1.5, 2.25, 2.25, in units of 8/N. All but the zeros pair up."""
    sectors = one_loop(3, (1, 1, 2))
    assert [s["charges"] for s in sectors] == [{"R1": 1, "R2": 1, "R3": 2, "length": n} for n in (2, 3, 4)]
    assert (sectors[1]["dimension"], sectors[1]["bps"], sectors[1]["gap"]) == (5, 2, pytest.approx(4))
    assert sum((-1) ** s["charges"]["length"] * (s["dimension"] - s["bps"]) for s in sectors) == 0


def test_the_counts_add_up_to_the_index():
    """A cutoff of Σ R cuts no sector of fixed charges short, so there is no warning. The index counts (−1)^F."""
    found = ss.bps("bmn-one-loop", N=2, group="SU", cutoff=5, charge=["R1", "R2", "R3", "length"])
    index = [0] * 6
    for sector in found.sectors:
        *R, length = sector["charges"].values()
        index[sum(R)] += (-1) ** (sum(R) - length) * sector["bps"]
    assert index == [1, 0, 6, -8, 18, -30]


def column(found, key):
    return [sector[key] for sector in found["sectors"]]


def test_the_published_multiplets_of_su3(path):
    """The highest charges 8, 2, 2, from the repository davidsd/fortuity-ai."""
    found = answer("bps bmn-one-loop -N 3 --group SU --charge R1+R2+R3=12 --flavour 6,0 --charge length")
    assert column(found, "dimension") == [47, 144, 159, 82, 19]
    assert column(found, "bps") == [6, 12, 5, 0, 0]
    assert column(found, "flavour") == ["6,0"] * 5
    assert (found["total"], found["index"], found["index_of_states"]) == (23, -1, -1)


def test_all_flavours_make_up_the_states():
    """Each multiplet counts once, so the index of the states is that of the multiplets times their dimensions."""
    found = answer("bps bmn-one-loop -N 2 --group SU --charge R1+R2+R3=6 --flavour all --charge length")
    index = 0
    for sector in found["sectors"]:
        p, q = map(int, sector["flavour"].split(","))
        index += (-1) ** sector["charges"]["length"] * sector["bps"] * (p + 1) * (q + 1) * (p + q + 2) // 2
    assert index == 56
    assert found["index"] == found["index_of_states"]


@pytest.mark.parametrize("engine", ["lattice", "multiplets"])
@pytest.mark.parametrize(("level", "index"), [(3, -8), (4, 18)])
def test_the_index_needs_no_charge_that_shows_the_fermions(engine, level, index):
    found = ss.bps("bmn-one-loop", N=2, group="SU", charge=f"R1+R2+R3={level}", engine=engine)
    assert found.index == found.index_of_states == index


FREE = "fermions psi; Q = tr(Ad*psi); H = {Q,Q†}"


@pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")
@pytest.mark.parametrize(
    ("hamiltonian", "options", "index", "of_states"),
    [
        (FREE, {"cutoff": 3}, 1, 1),
        (FREE, {"cutoff": 3, "weights": (1, 2)}, 1, None),  # the cutoff parts some partners
        (FREE, {"cutoff": 3, "charge": "tr(psi†*psi)=0"}, 1, None),
        (FREE.replace("{Q,Q†}", "tr(Ad*A)"), {"cutoff": 1}, 0, None),
        (FREE.replace("{Q,Q†}", "{Q,Q†} + 1"), {"cutoff": 3}, 0, None),
        ("fermions psi; tr(Ad*A) + tr(psi†*psi)", {"cutoff": 3}, 1, None),
        ("bmn-one-loop", {"charge": ["R1=1", "R2=1", "R3=1", "length=2"], "group": "SU"}, -2, None),
        ("bmn-one-loop", {"cutoff": 2, "irrep": "adjoint", "group": "SU"}, 3, 3),
    ],
)
def test_the_index_is_checked_only_where_a_supercharge_pairs_the_levels(hamiltonian, options, index, of_states):
    found = ss.bps(hamiltonian, N=2, **options)
    assert (found.index, found.index_of_states, found.converged) == (index, of_states, True)


def test_a_wrong_count_fails_the_check_of_the_index(monkeypatch):
    monkeypatch.setattr(zero_levels, "dense_eigenvalues", lambda matrix: np.linalg.eigvalsh(matrix) + 1)
    status, _, err = command("bps bmn-one-loop -N 2 --group SU --charge R1=1 --charge R2=1 --charge R3=1")
    assert status == 1 and "do not all pair up" in err


@pytest.fixture
def miss(monkeypatch, iterate):
    """Call it to make so many runs of the eigensolver overlook a zero level, and claim to have converged."""
    solve = zero_levels.sector_eigenpairs
    missed = []

    def overlooking(times):
        def faulty(*arguments, **keywords):
            pairs = solve(*arguments, **keywords)
            if len(missed) == times or pairs.energies[-1] < 1e-6:
                return pairs
            missed.append(True)
            rest = {name: getattr(pairs, name)[..., 1:] for name in ("energies", "vectors", "residuals")}
            return replace(pairs, **rest)

        iterate()
        monkeypatch.setattr(zero_levels, "sector_eigenpairs", faulty)
        return missed

    return overlooking


DEGENERATE = 'bps "tr(Ad^3)*tr(A^3)" -N 3 --degrees 60 --json'


def test_a_zero_level_that_the_search_overlooks_is_found(miss):
    missed = miss(1)
    found = json.loads(command(DEGENERATE)[1])
    assert missed and found["converged"]
    assert found["total"] == partitions(60, [1, 2, 3]) - partitions(57, [1, 2, 3])


def test_a_search_that_keeps_overlooking_one_says_unknown(miss, monkeypatch):
    monkeypatch.setattr("sage_schur.physics.levels.eigenpairs.basis_size", lambda k: 0)  # or it ends with all levels
    miss(99)
    status, out, err = command(DEGENERATE)
    assert status == 1 and "unknown" in err and not json.loads(out)["separated"]


def test_a_search_that_meets_many_zero_levels_gives_way_to_dense_algebra(monkeypatch):
    monkeypatch.setattr(zero_levels, "_STATES_PER_VECTOR", 20)
    blocks = []
    solve = zero_levels.sector_eigenpairs
    monkeypatch.setattr(zero_levels, "sector_eigenpairs", lambda *a, **k: blocks.append(a[2]) or solve(*a, **k))
    assert json.loads(command(DEGENERATE)[1])["total"] == partitions(60, [1, 2, 3]) - partitions(57, [1, 2, 3])
    assert blocks == [8, 16]


@pytest.mark.parametrize(
    "sector",
    [
        "-N 3 --group SU --charge R1+R2+R3=6 --flavour 1,1 --gravitons",
        pytest.param("-N 2 --charge R1+R2+R3=5 --flavour all --c-parity odd", marks=pytest.mark.slow),
        "-N 2 --group SU --charge R1+R2+R3=6 --flavour 0,0",  # with a gap above the stand-in's other levels
    ],
)
def test_a_subgroup_stands_in_for_heavy_sectors(sector, monkeypatch):
    line = f"bps bmn-one-loop {sector} --charge length"
    expected = answer(line)
    offered = []
    monkeypatch.setattr(stand_ins, "HEAVY_BYTES", 0)
    monkeypatch.setattr(stand_ins, "_require_room", offered.append)
    monkeypatch.setattr(stand_ins, "usual_cost", lambda own: Cost(0, len(own.space.selection.flavour.group.raising[0])))
    found = answer(line)
    assert [system.space.selection.flavour.group.factors for system in offered] == [("A1",)] * len(found["sectors"])
    for key in expected["sectors"][0].keys() - {"charges", "flavour"}:
        assert column(found, key) == pytest.approx(column(expected, key))


def test_sectors_that_fit_only_one_at_a_time():
    line = "bps bmn-one-loop -N 3 --group SU --charge R1+R2+R3=17 --flavour 3,1 --dry-run"
    found = answer(f"{line} --charge length --max-memory 20GB")
    assert found["dimension"] == 143_859 and found["bytes"] < 20e9
    for flags in "--max-memory 20GB", "--charge length --max-memory 1GB":
        status, _, err = command(f"{line} {flags}")
        assert status == 2 and "--max-memory" in err
