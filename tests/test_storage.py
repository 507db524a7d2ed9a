import contextlib
import copy
import json
import pickle
import re
import shutil
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA, assert_close
from samples import samples

import sage_schur as ss
from sage_schur.storage import KINDS, kind_of
from sage_schur.support.archive import FORMAT_VERSION, read_archive

STORED = sorted(DATA.glob("format*/*.npz"))
INCIDENTAL = {"version", "iterations", "_source", "max_memory", "context"}
# Format 1 holds other estimates of these than today's. tests/released checks that they are read as they were written.
ESTIMATES = {"cutoff_weight", "error", "errors", "error_history"}


def assert_same(found, expected, compared=None):
    """`compared` limits the fields, for an older file that lacks those added since."""
    assert type(found) is type(expected) or isinstance(expected, tuple | float)
    if isinstance(expected, ss.SymbolicMatrix):
        assert found.labels == expected.labels and found.to_sage(frequency=3) == expected.to_sage(frequency=3)
    elif isinstance(expected, ss.State):
        assert found.space == expected.space
        assert_close(found.vector, expected.vector, 1e-8)
    elif is_dataclass(expected):
        assert_same(*({field.name: getattr(x, field.name) for field in fields(x)} for x in (found, expected)), compared)
    elif isinstance(expected, dict):
        assert found.keys() <= expected.keys() if compared else found.keys() == expected.keys()
        for key in (found.keys() - INCIDENTAL) & (compared or found.keys()):
            assert_same(found[key], expected[key], compared)
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, compared)
    elif isinstance(expected, np.ndarray | float):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    else:
        assert found == expected


def test_every_kind_has_a_stored_sample():
    assert {path.stem for path in STORED} == set(samples())
    assert {path.parent.name for path in STORED} == {f"format{j + 1}" for j in range(FORMAT_VERSION)}
    assert {kind_of(value) for value in samples().values()} == set(KINDS) - {"Point"}  # which a sweep holds


# These files stop at other cutoffs than today's error bars do, so tests/released compares them with their own release.
OTHER_BARS = [DATA / f"{name}.npz" for name in json.loads((DATA / "released2" / "archives.json").read_bytes())]


@pytest.mark.parametrize(
    "path", [path for path in STORED if path not in OTHER_BARS], ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_files_of_every_format_open_whole(path):
    header = read_archive(path)[0]
    names = set(re.findall(r'"([^"]+)":', json.dumps(header))) | {"matrices", "selection"}
    assert_same(ss.load(path), samples()[path.stem], names - ESTIMATES if header["format_version"] == 1 else names)


@pytest.mark.parametrize("name", sorted({path.stem for path in STORED}))
def test_saving_copying_and_sending(name, tmp_path):
    value = samples()[name]
    ss.save(value, tmp_path / "file")
    with np.load(tmp_path / "file", allow_pickle=False) as archive:
        assert all(archive[member].dtype != object for member in archive)
    for twin in (ss.load(tmp_path / "file"), copy.deepcopy(value), pickle.loads(pickle.dumps(value))):
        assert_same(twin, value)


def test_stored_eigenvectors_are_still_eigenvectors():
    levels = ss.load(DATA / "format1" / "spectrum.npz")
    for energy, state in zip(levels.energies, levels.states, strict=True):
        assert_close(state.apply("yang-mills").vector, energy * state.vector)


@pytest.mark.parametrize("path", sorted(DATA.glob("multiplets/*.npz")), ids=lambda path: path.stem)
def test_the_basis_of_multiplets_is_the_one_in_which_states_were_stored(path):
    """The files cover repeated vertices, fermions, a conjugation, the series B and C, and the states of one weight."""
    levels = ss.load(path)
    (state,) = levels.states
    assert np.count_nonzero(abs(state.vector) > 1e-6) > 20
    assert state.space.basis.key["torus"] == (path.stem == "bmn")
    assert_close(state.apply(path.stem.partition("_")[0]).vector, levels.energies[0] * state.vector, 1e-7)


def test_a_state_keeps_its_caveats(tmp_path):
    with pytest.warns(ss.TruncationWarning):
        levels = ss.spectrum("tr(P^2+X^2)/2 - 0.1*tr(X^3) + 0.0048*tr(X^4)", 1, N=1, cutoff=16)
    ss.save(levels, tmp_path / "levels.npz")
    loaded = ss.load(tmp_path / "levels.npz")
    assert loaded.blind_spots == levels.blind_spots == list(loaded.states[0].caveats) != []


def test_big_and_floating_coefficients_survive(tmp_path):
    for operator, cutoff, N in [("tr(X^2) + 1e30*tr(X^2)/N + N*tr(A)^2", 6, 9), ("tr(Ad1*A2)", 9, 2)]:
        matrix = ss.symbolic_matrix(operator, cutoff, max_N=N)
        ss.save(matrix, tmp_path / "m.npz")
        assert (ss.load(tmp_path / "m.npz").sparse(N) != matrix.sparse(N)).nnz == 0


def rewritten(path, header, arrays):
    with open(path, "wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return path


def test_a_newer_version_is_named(tmp_path):
    header, arrays = read_archive(STORED[0])
    with pytest.raises(ss.FileError, match=f"version {FORMAT_VERSION + 1}.*upgrade"):
        ss.load(rewritten(tmp_path / "new.npz", header | {"format_version": FORMAT_VERSION + 1}, arrays))


@pytest.mark.parametrize("basis", [{"basis": {"mapping": {"kind": "plane waves"}}}, {}])
def test_a_state_never_loads_in_a_basis_other_than_its_own(tmp_path, basis):
    header, arrays = read_archive(DATA / "format3" / "state.npz")
    space = header["content"]["mapping"]["space"]["mapping"]
    assert space.pop("basis")["mapping"]["kind"] == "labels"
    space |= basis
    with pytest.raises(ss.FileError):
        ss.load(rewritten(tmp_path / "other.npz", header, arrays))


def test_a_pickle_is_never_loaded(tmp_path):
    header, arrays = read_archive(STORED[0])
    with pytest.raises(ss.FileError):
        ss.load(rewritten(tmp_path / "p.npz", header, arrays | {"extra": np.array([print], object)}))


@settings(max_examples=300)
@given(st.sampled_from(STORED), st.floats(0, 0.999), st.integers(0, 255))
def test_damage_gives_the_same_result_or_a_named_error(tmp_path, path, place, byte):
    data, at = path.read_bytes(), int(place * path.stat().st_size)
    (tmp_path / "cut.npz").write_bytes(data[:at])
    with pytest.raises(ss.FileError, match="damaged"):
        ss.load(tmp_path / "cut.npz")
    (tmp_path / "changed.npz").write_bytes(data[:at] + bytes([byte]) + data[at + 1 :])
    with contextlib.suppress(ss.FileError, ss.TooLargeError):
        assert_same(ss.load(tmp_path / "changed.npz"), ss.load(path))


@settings(max_examples=400)
@given(st.sampled_from(STORED), st.data())
def test_an_edited_header_gives_a_result_or_a_named_error(tmp_path, path, data):
    header, arrays = read_archive(path)
    node = header
    while True:
        key = data.draw(st.sampled_from(sorted(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or not node[key] or not data.draw(st.integers(0, 7)):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, -1, 10**30, 1e999, "", "tr(", [], [[1]], {}, {"array": "array0"}]))
    with contextlib.suppress(ss.FileError, ss.TooLargeError):
        assert type(ss.load(rewritten(tmp_path / "edited.npz", header, arrays))) is type(ss.load(path))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_a_sweep_of_each_format_resumes(tmp_path, version):
    path = shutil.copy(DATA / f"format{version}" / "sweep.csv", tmp_path)
    assert ss.sweep("quartic", {"lam": [0, 1, 2]}, 2, N=2, cutoff=12, observe="tr(X^2)", out=path).resumed == 2
