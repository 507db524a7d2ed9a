"""The engine's own machinery: its kernels, its tables on disk, its choices and its refusals."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import sage_schur as ss
from sage_schur.cli.main import main
from sage_schur.errors import ParameterError, SectorError, SpaceMismatchError, TooLargeError, UnsupportedError
from sage_schur.multiplets import costs, monomials, shells
from sage_schur.multiplets.group import ProductGroup
from sage_schur.recoupling import simple_algebra
from sage_schur.space import engines

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.errors.TruncationWarning")

SPIN = {"N": 2, "D": 3, "group": "SU", "frequency": 1.5}


@pytest.mark.parametrize(
    ("H", "options"),
    [
        ("yang-mills", {"N": 3, "group": "SU", "cutoff": 14, "spin": 0}),
        ("minimal-bmn", {"N": 2, "cutoff": 4}),
        ("yang-mills", {"N": 3, "cutoff": 5, "c_parity": "odd"}),
        ("mini-bmn", {"N": 2, "group": "SU", "cutoff": 5, "flavour": ["0", "2"]}),
    ],
)
def test_the_compiled_product_is_that_of_the_matrix(H, options):
    action = ss.System(H, engine="multiplets", **options).hamiltonian.action
    matrix = action.sparse()
    random = np.random.default_rng(0)
    for width in 1, 2, 3, 5, 17:
        vectors = random.normal(size=(action.shape[1], width))
        assert action @ vectors == pytest.approx(matrix @ vectors, abs=1e-10)
    vectors = vectors[:, :2] + 1j * vectors[:, 2:4]
    assert action @ vectors == pytest.approx(matrix @ vectors, abs=1e-10)
    if "c_parity" not in options:
        assert action.rough_diagonal() == pytest.approx(matrix.diagonal().real)
    if "flavour" not in options:
        total = np.zeros_like(vectors)
        for writes, reads, share in pickle.loads(pickle.dumps(action.split(3))):
            total[writes] += share @ vectors[reads]
        assert total == pytest.approx(matrix @ vectors, abs=1e-10)


@pytest.mark.parametrize("fermionic", [False, True])
def test_the_ladders_count_the_quanta(fermionic):
    """Σ T Tᵀ = n on every shell, for the adjoint of SU(3), whose products repeat irreps."""
    algebra = simple_algebra("A", 2)
    family = shells.shells_of(shells.Creators(ProductGroup((algebra,)), (algebra.code((1, 1)),), fermionic), 5)
    raising = shells.ladders_of(family, np.arange(len(family.quanta))).raising
    assert raising.transitions.vertex.max() == 1
    for shell in range(1, len(family.quanta)):
        tables = [raising.matrix(j) for j in np.flatnonzero(raising.transitions.target == shell)]
        number = sum(T @ T.T for T in tables)
        assert number == pytest.approx(family.quanta[shell] * np.eye(family.copies[shell]), abs=1e-12)


_MATRIX = """
import sys, numpy as np, sage_schur as ss
system = ss.System("yang-mills", N=3, group="SU", cutoff=12, spin=0, engine="multiplets")
np.save(sys.argv[1], system.hamiltonian.sparse().toarray())
"""


def test_other_processes_have_the_same_basis_whatever_the_cache_holds(tmp_path):
    def start(name, **more):
        environment = os.environ | {"SAGE_SCHUR_CACHE": str(tmp_path / "cache"), **more}
        return subprocess.Popen([sys.executable, "-c", _MATRIX, tmp_path / name], env=environment)

    together = [start("first.npy"), start("second.npy", NUMBA_NUM_THREADS="1", OPENBLAS_CORETYPE="Nehalem")]
    assert [process.wait() for process in together] == [0, 0]
    tables = sorted((tmp_path / "cache").rglob("parentage*.npz"))
    assert len(tables) > 3
    foreign = tables[1].read_bytes()
    tables[0].write_bytes(foreign)
    tables[2].write_bytes(foreign[: len(foreign) // 2])
    assert start("third.npy").wait() == 0

    system = ss.System("yang-mills", N=3, group="SU", cutoff=16, spin=0, engine="multiplets", frequency="auto")
    higher = system.hamiltonian.sparse().toarray()
    for name in "first.npy", "second.npy", "third.npy":
        matrix = np.load(tmp_path / name)
        assert matrix == pytest.approx(higher[: len(matrix), : len(matrix)], abs=1e-11)


@pytest.mark.filterwarnings("ignore::sage_schur.errors.SchurWarning")
def test_the_subgroup_gives_the_same_physics(monkeypatch):
    def results():
        model = {"N": 2, "group": "SU", "cutoff": 6, "charge": "F=1", "flavour": "3", "frequency": 1.5}
        levels = ss.spectrum("mini-bmn", 4, observe="tr(X3^2)", **model)
        correlator = ss.correlator("mini-bmn", "tr(X1*X3)", [0, 1], **model)
        return levels.space.basis.key["torus"], [*levels.energies, *levels.expectation["tr(X3^2)"], *correlator.values]

    uses_torus, expected = results()
    assert not uses_torus
    monkeypatch.setattr(costs, "_SECONDS_PER_GRAM_FLOP", 1.0)
    uses_torus, found = results()
    assert uses_torus
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("group", "c_parity"), [("U", "odd"), ("SU", "even")])
def test_the_states_of_one_weight_have_a_conjugation(group, c_parity, monkeypatch):
    monkeypatch.setattr(costs, "_SECONDS_PER_GRAM_FLOP", 1.0)
    model = {"N": 3, "group": group, "cutoff": 6, "c_parity": c_parity, "D": 3, "spin": 2}
    found = ss.spectrum("yang-mills", "all", engine="multiplets", **model)
    assert found.space.basis.key["torus"]
    assert found.energies == pytest.approx(ss.spectrum("yang-mills", "all", engine="lattice", **model).energies)


def test_states_are_saved_and_moved(tmp_path):
    levels = ss.spectrum("yang-mills", 3, cutoff=6, flavour=["singlet", "4"], **SPIN)
    ss.save(levels, tmp_path / "levels.npz")
    loaded = ss.load(tmp_path / "levels.npz")
    assert loaded.space == levels.space and loaded.flavours == levels.flavours == ["0", "4", "0"]
    state = loaded.states[1]
    assert state.expectation("yang-mills") == pytest.approx(levels.energies[1])
    larger = ss.System("yang-mills", cutoff=8, flavour="all", **SPIN).space
    assert state.in_space(larger).expectation("yang-mills") == pytest.approx(levels.energies[1])
    assert [larger.index(str(label)) for label in larger.labels()] == list(range(larger.size))
    assert str(larger.label(0)) == "|0; 0; #0>"
    with pytest.raises(SpaceMismatchError, match="same engine"):
        state.in_space(ss.Space(3, 2, 6, group="SU", frequency=1.5))


def test_a_state_splits_by_conjugation():
    model = {"N": 3, "cutoff": 4, "frequency": 1, "engine": "multiplets"}
    state = ss.State.from_operator("tr(Ad1^3) + tr(Ad1*Ad2) + tr(Ad2)", ss.System("yang-mills", **model).space)
    odd = ss.System("yang-mills", c_parity="odd", **model).space
    assert abs(
        state.in_space(odd).normalized().overlap(ss.State.from_operator("tr(Ad1^3) + tr(Ad2)", odd))
    ) == pytest.approx(1)
    with pytest.raises(SectorError, match="does not lie within"):
        ss.State.from_operator("tr(Ad1^3) + tr(Ad1*Ad2)", odd)


def test_an_initial_state_must_lie_in_the_flavour():
    space = ss.System("yang-mills", cutoff=8, flavour="singlet", **SPIN).space
    with pytest.raises(SectorError, match="does not lie within"):
        ss.State.from_operator("tr(Ad1^2)", space)
    with pytest.raises(ParameterError, match="is zero"):
        ss.State.from_operator("tr(Ad1^6) - tr(Ad1^2)^3/4", space)


def test_checkpoints_and_sweeps(tmp_path):
    model = {"cutoff": 14, "flavour": "4", **SPIN}
    first = ss.spectrum("yang-mills", 2, checkpoint=tmp_path / "run.npz", **model)
    assert (
        ss.spectrum("yang-mills", 2, checkpoint=tmp_path / "run.npz", **model).energies.tolist()
        == first.energies.tolist()
    )
    with pytest.raises(ss.errors.SchurError, match="another"):
        ss.spectrum("yang-mills", 2, checkpoint=tmp_path / "run.npz", **model | {"flavour": "0"})
    sweep = ss.sweep("yang-mills", {"lam": [0, 1]}, 2, **model)
    assert sweep.points[1].energies == pytest.approx(first.energies)
    assert sweep.points[0].flavours == ["4", "4"]


@pytest.mark.slow
def test_a_solve_split_over_workers():
    model = {"N": 3, "group": "SU", "cutoff": 34, "spin": 0, "parity": "even", "engine": "multiplets"}
    alone = ss.spectrum("yang-mills", 2, **model)
    assert alone.dimension > ss.cluster.run.SPLIT_SIZE
    assert ss.spectrum("yang-mills", 2, workers=2, **model).energies == pytest.approx(alone.energies, abs=1e-9)


@pytest.mark.parametrize(
    ("H", "options", "error", "cause"),
    [
        ("yang-mills", {"flavour": "2,0", "cutoff": 4, **SPIN}, ParameterError, "1 Dynkin label"),
        ("yang-mills", {"flavour": "4", "spin": 1, "cutoff": 4, **SPIN}, SectorError, "has spin 2"),
        ("yang-mills", {"flavour": "4", "charge": "L12=1", "cutoff": 4, **SPIN}, SectorError, "where L12 = 2"),
        ("yang-mills", {"flavour": "4", "parity": "0,0,0", "cutoff": 4, **SPIN}, SectorError, "no parities"),
        ("yang-mills", {"flavour": "3", "cutoff": 4, **SPIN}, SectorError, "there are no"),
        ("yang-mills", {"flavour": "4", "engine": "lattice", "cutoff": 4, **SPIN}, UnsupportedError, "multiplets"),
        ("dilatation", {"flavour": "2", "degrees": (2, 2), "N": 3}, SectorError, "contradicts"),
        ("quartic", {"N": 200, "cutoff": 4, "engine": "multiplets"}, TooLargeError, "N up to"),
        ("tr(P^2 + X^10)", {"N": 4, "cutoff": 4, "engine": "multiplets"}, TooLargeError, "too high a degree"),
        (
            "quartic",
            {"N": 4, "cutoff": 4, "flavour": "singlet", "observe": "tr(X^10)"},
            TooLargeError,
            "too high a degree",
        ),
        (
            "super-bmn",
            {"N": 2, "group": "SU", "weights": 1, "cutoff": 16, "flavour": "singlet", "max_memory": "300MB"},
            TooLargeError,
            "132,467",
        ),
    ],
)
def test_refusals(H, options, error, cause):
    with pytest.raises(error, match=cause):
        ss.spectrum(H, 1, **options)


def test_auto_keeps_the_labels_for_whoever_sees_a_vector(monkeypatch, capsys):
    monkeypatch.setattr(engines, "_WORTH_ASKING_SECONDS", 0)
    monkeypatch.setattr(engines, "_LONG_SECONDS", 0)
    monkeypatch.setattr(engines, "_MUCH_QUICKER", 0)
    monkeypatch.setenv("SAGE_SCHUR_PROGRESS", "1000")
    levels = ss.spectrum("yang-mills", 2, N=2, D=3, group="SU", cutoff=6, spin=0)
    assert levels.method["engine"] == "lattice"
    assert capsys.readouterr().err.count("--engine multiplets would be") == 1

    def shell(*more):
        assert (
            main(["spectrum", *"yang-mills -k 2 -N 2 -D 3 --group SU --cutoff 6 --spin 0 --json".split(), *more]) == 0
        )
        return json.loads(capsys.readouterr().out)

    output = shell()
    assert output["method"]["engine"] == "multiplets"
    assert output["sectors"] == levels.sectors and output["energies"] == pytest.approx(levels.energies)
    monkeypatch.setattr(monomials, "MAX_TENSOR_ENTRIES", 10_000)  # which six letters pass
    assert shell("--observe", "tr(X1^6)")["method"]["engine"] == "lattice"


def test_auto_takes_the_multiplets_where_the_labels_do_not_fit():
    system = ss.System("yang-mills", N=2, D=9, group="SU", cutoff=16, spin=0)
    assert (system.hamiltonian.engine, system.space.size) == ("multiplets", system.space.dimension)


def test_the_shell_takes_both_spellings(capsys):
    assert (
        main(
            "spectrum yang-mills -N 2 -D 3 --group SU --cutoff 4 --flavor 0 --flavour 4 --weights 1 -k 2 --json".split()
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["flavours"] == ["0", "4"]


def test_auto_does_not_ask_the_multiplets_where_every_label_is_physical(monkeypatch):
    """With eighteen families, the question took a minute where the lattice needs seconds."""
    asked = []
    monkeypatch.setattr(engines.MultipletEngine, "basis", lambda *arguments: asked.append(arguments))
    with engines.vectors_unseen():
        system = ss.System("yang-mills", N=2, D=9, cutoff=7)
    assert system.hamiltonian.builder.cost(system.space.basis, system.hamiltonian.operator, 40).seconds > 10
    assert not asked
