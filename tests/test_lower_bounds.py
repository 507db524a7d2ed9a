"""The oldest versions that pyproject.toml allows do work."""

import json
import os
import shutil
import subprocess

import pytest
from running import ROOT, answer, assert_close, python

LINES = {
    "spectrum 'tr(P^2)/2 + 2*tr(X^2) + 4*tr(X^4)/N' -N 20 --cutoff 10 --frequency 2 --engine cosets": "energies",
    "spectrum yang-mills -N 3 --cutoff 11 --group SU --observe casimir --plot {}/a.png --out {}/a.npz": "energies",
    "spectrum dilatation -N 3 --degrees 2,1": "energies",
    "spectrum mini-bmn -N 3 --group SU --cutoff 3 --charge F=2 --flavour 0": "energies",
    "converge quartic -N 3 -k 2": "energies",
    "fermions quartic -N 3 -k 2": "energies",
    "evolve yang-mills -N 2 --cutoff 8 --times 0,1 --plot {}/b.pdf": "survival",
    "thermal yang-mills -N 3 --cutoff 8 --beta 4 --method stochastic --samples 4": "energy",
    "spectrum yang-mills -N 3 --cutoff 10 --workers 2 --checkpoint {}/c.npz": "energies",
    "count -D 2 -N 3 --cutoff 6": "levels",
}
SCRIPT = """
import json, sys
from running import answer
print(json.dumps([answer(line) for line in json.loads(sys.argv[1])]))
"""


@pytest.mark.slow
def test_the_oldest_dependencies(tmp_path):
    venv = tmp_path / "venv"
    python("-m", "venv", "--without-pip", venv)
    oldest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--extra", "cluster"]
    install = ["-m", "uv", "pip", "install", "--python", venv / "bin" / "python", *oldest]
    try:
        python(*install, "-r", ROOT / "pyproject.toml", timeout=3600)
        lines = json.dumps([line.replace("{}", str(tmp_path)) for line in LINES])
        paths = {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}", "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        found = subprocess.check_output([venv / "bin" / "python", "-c", SCRIPT, lines], env=os.environ | paths)
    finally:
        shutil.rmtree(venv)
    for (line, key), old in zip(LINES.items(), json.loads(found), strict=True):
        assert_close(old[key], answer(line.split(" --plot")[0].split(" --workers")[0])[key], 1e-8)
