"""Today's code answers as release 0.2.0 did, and finishes the jobs that it left half done.

That release wrote tests/data/released2. Each checkpoint is of a run stopped before its end.
"""

import json
import shutil

import pytest
from released import record
from released.test_released import INCIDENTAL, assert_accepts, assert_kept
from running import DATA

import sage_schur as ss
from sage_schur.cluster import checkpoint
from sage_schur.support.archive import read_archive

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")  # these cutoffs are low
FOLDER = DATA / "released2"


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def steps_in(path):
    return set(read_archive(path)[0]["content"]["mapping"])


@pytest.mark.parametrize("name", recorded("checkpoints"))
def test_checkpoints_resume(name, tmp_path, monkeypatch):
    job = recorded("checkpoints")[name]
    path = shutil.copy(FOLDER / f"checkpoint_of_{name}.npz", tmp_path)
    stored = steps_in(path)
    computed, put = [], checkpoint.Checkpoint.put

    def watching(self, step, *rest, **more):
        computed.append(step)
        put(self, step, *rest, **more)

    monkeypatch.setattr(checkpoint.Checkpoint, "put", watching)
    found = record.answer(f"{job['command']} --checkpoint {path}")
    assert_kept(found, job["answer"], INCIDENTAL, 1e-6 if name == "converge" else 1e-8)
    assert not {step for step in stored if not step.endswith("under way")} & set(computed)

    # The old steps count only if today's run knows them by the same names.
    record.answer(f"{job['command']} --checkpoint {tmp_path}/new.npz")
    assert {step.removesuffix(", under way") for step in stored} <= steps_in(tmp_path / "new.npz")


@pytest.mark.parametrize("name", recorded("sweeps"))
def test_sweeps_resume(name, tmp_path):
    job = recorded("sweeps")[name]
    path = shutil.copy(FOLDER / f"{name}.csv", tmp_path)
    expected = {"points": job["points"], "resumed": len(job["points"])}
    assert_kept(record.answer(f"{job['command']} --out {path}"), expected)


@pytest.mark.parametrize("name", recorded("archives"))
def test_archives_hold_what_the_release_read_from_them(name):
    assert_kept(record.plain(ss.load(DATA / f"{name}.npz")), recorded("archives")[name], set())


@pytest.mark.parametrize("line", recorded("commands"))
def test_commands(line):
    assert_kept(record.answer(line), recorded("commands")[line])


def test_flags():
    for command, flags in recorded("flags").items():
        assert set(flags) <= set(record.flags(command))


def test_public_names_and_documented_members():
    for name, members in recorded("interface").items():
        found = record.interface(name)
        for member, expected in members.items():
            if member == "bases":
                assert set(expected) <= set(found[member])
            elif expected is not None:
                assert_accepts(found[member], expected)
            else:
                assert member in found or member in getattr(getattr(ss, name), "__annotations__", ()), (name, member)
