"""The public API as tools see it."""

import inspect
import re
import sys

import pytest
from running import ROOT, python

import sage_schur as ss
from sage_schur.cli.arguments import COMMANDS
from sage_schur.space.options import OPTIONS, given_options

SOLVERS = "System spectrum converge evolve thermal correlator spectral_function sweep series statistics matrix".split()
FUNCTIONS = [name for name in ss.__all__ if inspect.isfunction(getattr(ss, name))] + ["System", "Space"]


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in ss.__all__ if f"`{name}" not in manual] == []
    assert [name for name in ss.__all__ if not getattr(ss, name).__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_has_a_real_type_and_an_explanation(name):
    function = getattr(ss, name)
    arguments = inspect.signature(function).parameters.values()
    assert [a.name for a in arguments if str(a.annotation) in ("Any", "typing.Any") or a.name == "options"] == []
    prose = function.__doc__.partition(">>>")[0]
    assert [a.name for a in arguments if not re.search(rf"\b{a.name}\b", prose)] == []


def test_the_options_that_are_taken_are_those_that_are_typed_and_explained():
    assert list(inspect.signature(given_options).parameters) == list(OPTIONS)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_takes_every_option(name):
    assert set(OPTIONS) <= set(inspect.signature(getattr(ss, name)).parameters)


@pytest.mark.parametrize(
    "command", "spectrum bps converge extrapolate evolve thermal correlator sweep series statistics matrix".split()
)
def test_every_command_has_a_flag_for_every_option(command):
    flags = {flag.strip("-").replace("-", "_") for flag, _ in COMMANDS[command].flags}
    assert set(OPTIONS) - flags == {"parameters"} and {"set", "dry_run"} <= flags


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, sage_schur.cli.main; print(*(name in sys.modules for name in ('numpy', 'numba', 'sage')))"
    assert python("-c", code).stdout.split() == ["False"] * 3


def test_an_editor_completes_every_name_and_argument():
    jedi = pytest.importorskip("jedi")

    def completions(line):
        script = jedi.Script(f"import sage_schur as ss\n{line}", project=jedi.Project(ROOT))
        return {completion.name for completion in script.complete()}

    assert set(ss.__all__) <= completions("ss.")
    assert "cutoff=" in completions("ss.spectrum('quartic', cut")


def test_mypy_catches_slips_and_accepts_what_the_manual_shows(tmp_path):
    lines = [
        "import sage_schur as ss",
        "ss.spectrum('quartic', 3, N=2, cutoff='8', parameters={'lam': 0.5}, charge={'L12': 2}).states[0].norm()",
        "ss.spectrun('quartic')",
        "ss.spectrum('quartic', cutof=3)",
        "ss.spectrum('quartic', group=3)",
        "ss.converge('quartic').energy",
    ]
    (tmp_path / "script.py").write_text("\n".join(lines))
    flags = "--follow-imports=silent", "--cache-dir", ROOT / ".mypy_cache", "--python-executable", sys.executable
    out = python("-m", "mypy", *flags, tmp_path / "script.py", check=False, cwd=ROOT).stdout
    assert sorted(set(re.findall(r"script.py:(\d): error", out))) == ["3", "4", "5", "6"], out
