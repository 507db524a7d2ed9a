"""Each kind of distribution installs into a clean environment, and runs every engine outside the checkout."""

import json
import os
import subprocess
import sys

import pytest
from running import ROOT, assert_close, python

import sage_schur as ss


def distribution(kind, folder):
    if kind == "git":
        return f"sage_schur @ git+{ROOT.as_uri()}"
    python("-m", "build", f"--{kind}", "--outdir", folder, ROOT)
    return next(folder.glob("sage_schur-*"))


@pytest.mark.parametrize("kind", ["wheel", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("sdist", "git"))])
def test_a_clean_install_runs_every_engine(kind, tmp_path):
    venv = tmp_path / "venv"
    python("-m", "venv", "--without-pip", venv)
    target = ["--python", venv / "bin" / "python"]
    source = distribution(kind, tmp_path)
    if python("-m", "uv", "pip", "install", *target, source, check=False, timeout=1800).returncode:
        python("-m", "pip", *target, "install", source, timeout=3600)  # as in the Makefile

    # Permissions do not bind root, so files also stand where the folders for compiled code would go.
    (package,) = venv.glob("lib/*/site-packages/sage_schur")
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        subprocess.run(["rm", "-rf", folder / "__pycache__"], check=True)
        (folder / "__pycache__").touch()
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    before = sorted(package.rglob("*"))
    search_path = os.pathsep.join(p for p in os.environ["PATH"].split(os.pathsep) if not p.startswith(sys.prefix))
    environment = os.environ | {"PATH": search_path, "XDG_CACHE_HOME": str(tmp_path), "SAGE_SCHUR_CACHE": ""}
    environment.pop("PYTHONPATH", None)  # or the checkout might be run in place of the install
    try:
        for engine in ("cosets", "lattice"):
            line = f"spectrum yang-mills -N 2 --cutoff 4 --engine {engine} --json".split()
            out = subprocess.check_output([venv / "bin" / "sage-schur", *line], cwd=tmp_path, env=environment)
            assert_close(json.loads(out)["energies"], ss.spectrum("yang-mills", N=2, cutoff=4).energies)
        line = "spectrum yang-mills -D 3 -N 2 --cutoff 6 --flavour singlet --json".split()
        out = subprocess.check_output([venv / "bin" / "sage-schur", *line], cwd=tmp_path, env=environment)
        result = json.loads(out)
        assert (result["method"]["engine"], result["method"]["version"]) == ("multiplets", ss.__version__)
        assert_close(result["energies"], ss.spectrum("yang-mills", D=3, N=2, cutoff=6, spin=0).energies)
        assert sorted(package.rglob("*")) == before
    finally:
        subprocess.run(["chmod", "-R", "u+w", package], check=True)
        subprocess.run(["rm", "-rf", venv], check=True)
