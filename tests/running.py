"""Ways to run the product as users do, and to compare what comes out."""

import contextlib
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import sage_schur as ss
from sage_schur.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"


def command(line):
    """(status, standard output, standard error) of sage-schur, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(line))
    return status, out.getvalue(), err.getvalue()


def answer(line):
    status, out, err = command(f"{line} --json")
    assert status == 0, err
    return json.loads(out)


def python(*arguments, environment=None, check=True, **options):
    """Run a new interpreter."""
    options |= {"env": os.environ | (environment or {}), "capture_output": True, "text": True}
    result = subprocess.run([sys.executable, *map(str, arguments)], **{"timeout": 600} | options)
    assert not (check and result.returncode), result.stderr
    return result


def dense(operator, space, engine="lattice"):
    return ss.TruncatedOperator(operator, space, engine=engine).sparse(physical=False).toarray()


def assert_close(found, expected, tolerance=1e-10):
    """To within `tolerance` of the largest entry expected, or of 1."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape or not expected.shape
    assert abs(found - expected).max() <= tolerance * max(1, abs(expected).max())
