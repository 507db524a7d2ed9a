"""Matrices on the physical states, and all levels of a sector."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from fock import Fock, spell, term
from running import answer, assert_close, command

import sage_schur as ss

H = term(0.5, "P1 P1") + term(0.5, "P2 P2") + term(0.5, "X1 X1") + term(1, "X2 X2") + term(0.3, "X1 X1 X2 X2")
OBSERVED = [term(1, "X1 X2"), term(1, "X1 P2")]
READERS = {"npz": sp.load_npz, "mtx": scipy.io.mmread}


@pytest.mark.parametrize(("engine", "suffix"), [("lattice", "npz"), ("multiplets", "mtx")])
@pytest.mark.parametrize("irrep", ["singlet", "adjoint"])
def test_the_files_share_one_basis(engine, suffix, irrep, tmp_path):
    """The traces of products do not depend on it."""
    observe = " ".join(f"--observe '{spell(O)}'" for O in OBSERVED)
    flags = f"-N 3 --group SU --cutoff 4 --frequency 1 --engine {engine} --irrep {irrep}"
    found = answer(f"matrix '{spell(H)}' {flags} {observe} --out {tmp_path}/H.{suffix}")
    h, a, b = (READERS[suffix](name).toarray() for name in found["files"])
    states = getattr(Fock(3, 2, cutoff=4, group="SU"), f"{irrep}s")
    expected_h, expected_a, expected_b = map(states.matrix, [H, *OBSERVED])
    assert found["dimension"] == states.dimension and np.array_equal(h, h.conj().T)
    assert_close(np.linalg.eigvalsh(h), np.linalg.eigvalsh(expected_h))
    assert_close(
        np.linalg.eigvalsh(h @ a @ h + b), np.linalg.eigvalsh(expected_h @ expected_a @ expected_h + expected_b)
    )
    assert_close(answer(f"spectrum '{spell(H)}' {flags} -k all")["energies"], np.linalg.eigvalsh(expected_h))


def test_an_operator_that_is_not_hermitian():
    system = ss.System("tr(Ad*A)", N=3, group="SU", cutoff=2)
    assert_close(abs(system.matrix("tr(Ad^2)").toarray()), [[0, 0], [4, 0]])


def test_an_operator_that_leaves_the_sector_is_reported():
    system = ss.System("yang-mills", N=2, group="SU", cutoff=4, spin=0)
    with pytest.warns(ss.SchurWarning, match="leads out of the sector"):
        part = system.matrix("tr(X1^2)")
    assert_close(2 * part.toarray(), system.matrix("tr(X1^2 + X2^2)").toarray())


def test_the_matrix_of_all_labels_points_to_the_physical_one():
    system = ss.System("yang-mills", N=2, group="SU", cutoff=2)
    with pytest.warns(ss.SchurWarning, match=r"not physical.*System\.matrix"):
        assert system.hamiltonian.sparse().shape == (system.space.size,) * 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("", "needs --out"), ("--out H.csv", "Matrix Market"), ("--out H.npz --spin 7", "raise the cutoff")],
)
def test_refusals_write_nothing(flags, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, err = command(f"matrix yang-mills -N 2 --cutoff 2 {flags}")
    assert status == 2 and cause in err and not list(tmp_path.iterdir())


def test_all_levels_of_a_finite_sector():
    assert_close(answer("converge dilatation -N 3 --group SU --degrees 2,2 -k all")["energies"], [0, 0, 6])
    points = answer("sweep dilatation --vary N=2,3 --group SU --degrees 2,2 -k ALL")["points"]
    assert [np.round(point["energies"], 9).tolist() for point in points] == [[0, 6], [0, 0, 6]]
    with pytest.raises(ss.ParameterError, match="infinitely many"):
        ss.converge("quartic", "all", N=2)
