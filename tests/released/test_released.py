"""Today's code answers as release 0.1.0 did (record.py). It may add keys, attributes, flags and optional arguments."""

import shutil
import warnings

import pytest
from released import record
from released.record import DATA, plain, recorded

import sage_schur as ss

# Only their presence is compared: they describe the solver's path, or estimate an error.
INCIDENTAL = {"version", "iterations", "solver", "residuals", "error", "errors", "cutoff_weight", "message"}
# These commands choose their cutoff and frequency by the error estimates, or draw random vectors.
ADAPTIVE = {"cutoff", "cutoffs", "frequency", "dimension"}
SAMPLED = {"log_z", "energy", "entropy", "heat_capacity"}


@pytest.fixture(autouse=True)
def _small_cutoffs():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.TruncationWarning)
        warnings.filterwarnings("ignore", "this matrix acts on")  # the first release gave it in silence
        yield


def differences(found, expected, skip=INCIDENTAL, tolerance=1e-9, where=""):
    if isinstance(expected, dict) and isinstance(found, dict):
        for key, value in expected.items():
            if key not in found:
                yield f"{where}.{key} is missing"
            elif key not in skip:
                yield from differences(found[key], value, skip, tolerance, f"{where}.{key}")
    elif isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for index, pair in enumerate(zip(found, expected)):
            yield from differences(*pair, skip, tolerance, f"{where}[{index}]")
    elif isinstance(expected, float) and type(found) in (int, float):
        if abs(found - expected) > tolerance * max(1, abs(expected)):
            yield f"{where} is {found}, and was {expected}"
    elif found != expected or type(found) is not type(expected):
        yield f"{where} is {found!r:.300}, and was {expected!r:.300}"


def assert_kept(*arguments):
    changed = list(differences(*arguments))
    assert not changed, "\n".join(changed[:10])


def test_the_comparison_sees_changes():
    old = {"a": [1.0, "x"], "b": True, "error": 1.0}
    assert not list(differences(old | {"error": None, "new": 0}, old))
    for change in ({"a": [1 + 1e-8, "x"]}, {"a": [1.0, "y"]}, {"a": [1.0]}, {"a": [None, "x"]}, {"b": 1}):
        assert list(differences(old | change, old))
    assert list(differences({"a": [1.0, "x"], "b": True}, old))


def test_every_question_has_its_answer():
    questions = {"commands": record.COMMANDS, "calls": record.CALLS, "archives": record.ARCHIVES}
    assert all(list(recorded(name)) == list(asked) for name, asked in questions.items())
    assert len(recorded("interface")) == 75


@pytest.mark.parametrize("line", record.COMMANDS)
def test_commands(line):
    found, expected = record.answer(line), recorded("commands")[line]
    if line.startswith("spectrum"):  # rounding decides the order of the sectors within one energy
        for result in (found, expected):
            result["sectors"] = [
                s for _, s in sorted(zip([round(e, 7) for e in result["energies"]], result["sectors"]))
            ]
    if line.startswith("check"):
        found["checks"] = [check for check in found["checks"] if check in expected["checks"]]
    if line.startswith("converge"):
        assert_kept(found, expected, INCIDENTAL | ADAPTIVE, 1e-8)
    elif line.startswith("extrapolate"):
        assert all(abs(a - b) <= e for a, b, e in zip(found["values"], expected["values"], expected["errors"]))
        assert_kept(found, expected, INCIDENTAL | ADAPTIVE | {"values"})
    else:
        assert_kept(found, expected, INCIDENTAL | (SAMPLED if "stochastic" in line else set()))


@pytest.mark.parametrize("name", record.CALLS)
def test_calls(name):
    assert_kept(plain(record.CALLS[name]()), recorded("calls")[name])


@pytest.mark.parametrize("command", recorded("flags"))
def test_flags(command):
    assert set(recorded("flags")[command]) <= set(record.flags(command))


def test_models_keep_their_keys_and_defaults():
    found, expected = record.answer("models")["models"], recorded("models")["models"]["models"]
    assert_kept(found[: len(expected)], expected, {"hamiltonian", "remark"})


def assert_accepts(found, expected):
    """Every call that fitted the old arguments fits the new, with the same defaults."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(found)}
    kinds = [kind for _, kind, _ in found]
    for place, (name, kind, default) in enumerate(expected):
        if name == "options":  # these were the keywords of System
            keywords = {name for name, kind, _ in recorded("interface")["System"][""] if kind == "KEYWORD_ONLY"}
            assert "VAR_KEYWORD" in kinds or keywords <= set(by_name)
        elif kind.startswith("VAR") or kind == "POSITIONAL_ONLY":
            assert kind in kinds
        else:
            assert name in by_name and by_name[name][1] in (kind, "POSITIONAL_OR_KEYWORD"), name
            assert kind == "KEYWORD_ONLY" or by_name[name][0] == place, name
            is_the_models = name in ("frequency", "group") and by_name[name][2] == "None"  # a model may have its own
            assert default is None or by_name[name][2] == default or is_the_models, name
    old = {name for name, _, _ in expected}
    assert all(name in old or default is not None or kind.startswith("VAR") for name, kind, default in found)


@pytest.mark.parametrize("name", recorded("interface"))
def test_public_names(name):
    assert name in ss.__all__
    found = record.interface(name)
    for member, expected in recorded("interface")[name].items():
        if member == "bases":
            assert set(expected) <= set(found[member])
        elif expected is not None:
            assert_accepts(found[member], expected)
        else:  # an attribute may also be a field
            assert member in found or member in getattr(getattr(ss, name), "__annotations__", ())


@pytest.mark.parametrize("name", record.ARCHIVES)
def test_archives_open_whole(name):
    assert_kept(plain(ss.load(DATA / f"{name}.npz")), recorded("archives")[name], set())


@pytest.mark.parametrize("name", [name for name in record.ARCHIVES if name.startswith(("space", "operator"))])
def test_stored_objects_equal_new_ones(name):
    assert ss.load(DATA / f"{name}.npz") == record.ARCHIVES[name]()


@pytest.mark.parametrize("name", record.SWEEPS)
def test_sweeps_resume(name, tmp_path):
    path = shutil.copy(DATA / f"{name}.csv", tmp_path)
    expected = recorded("sweeps")[name]
    assert_kept(record.answer(f"{record.SWEEPS[name]} --out {path}"), expected | {"resumed": len(expected["points"])})
