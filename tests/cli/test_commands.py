import json

import numpy as np
import pandas as pd
import pytest
from running import answer, assert_close, command, python

import sage_schur as ss

MODEL = "quartic -N 2 --cutoff 16"
KEYS = {
    f"spectrum {MODEL} --observe tr(X^2)": "energies residuals dimension frequency expectation",
    "converge quartic -N 2 -k 2 --tolerance 1e-4": "energies errors cutoff converged",
    "extrapolate quartic -N 2,3,4 -k 2 --tolerance 1e-4": "quantities values errors",
    f"thermal {MODEL} --beta 1,2 --observe tr(X^2)": "beta log_z energy entropy heat_capacity expectation",
    "thermal quartic -N 4 --cutoff 16 --beta 1,2 --method stochastic": "log_z errors",
    f"evolve {MODEL} --times 0,1/2 --initial tr(X) --observe tr(X*P)": "times survival expectation",
    f"correlator {MODEL} --operator tr(X) --times 0:1:5": "times real imag",
    f"correlator {MODEL} --operator tr(X) --frequencies 0:8:30 --beta 1": "frequencies spectral",
    f"sweep {MODEL} --vary lam=0:1:3": "points",
    "fermions quartic -N 3": "energies errors",
    "characters --degrees 3,2": "classes labels table",
    "element tr(X^4) --bra 3,1 --ket 2,2": "coefficients lowest_power",
    "count -D 2 -N 3 --cutoff 4": "dimension levels",
    "budget -D 2 -N 3 --states 100": "cutoff",
    "check --boxes 2": "checks",
    "models": "models",
}


@pytest.mark.parametrize("line", KEYS)
def test_every_command_has_its_keys_and_a_table(line):
    assert set(KEYS[line].split()) <= set(answer(line))
    status, out, err = command(line)
    assert (status, err) == (0, "") and out.strip() and not out.startswith("{")


@pytest.mark.parametrize("line", [line for line in list(KEYS)[:11] if not line.startswith("sweep")])
def test_results_go_to_files(line, tmp_path):
    for name in ("r.json", "r.csv", "r.npz"):
        assert command(f"{line} --out {tmp_path / name}")[0] == 0
    assert json.loads((tmp_path / "r.json").read_text()) == answer(line) | {"format_version": 3}
    assert set(pd.read_csv(tmp_path / "r.csv")["format_version"]) == {3}
    assert type(ss.load(tmp_path / "r.npz")).__name__ in ss.__all__


@pytest.mark.parametrize("line", list(KEYS)[:9])
def test_curves_are_drawn(line, tmp_path):
    assert command(f"{line} --plot {tmp_path}/figure.pdf")[0] == 0
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_flags_reach_the_solver(tmp_path):
    (tmp_path / "H.txt").write_text("tr(P1^2 + X1^2)/2 + g*tr(X1^4)  # one of two")
    flags = "--set g=1/3 -N 3 --cutoff 5 --frequency 3/2 --group su -k 2 --parity odd"
    options = {"N": 3, "cutoff": 5, "frequency": 1.5, "group": "SU", "parity": "odd"}
    expected = ss.spectrum("tr(P^2 + X^2)/2 + tr(X^4)/3", 2, **options).energies
    assert_close(answer(f"spectrum --file {tmp_path}/H.txt {flags}")["energies"], expected)
    assert answer("spectrum '-tr(Ad*A)' -N 2 -D 2 --cutoff 2 -k 99")["energies"] == pytest.approx(
        [-2, -2, -1, -1, -1, 0, 0, 0, 0]
    )


def test_a_non_hermitian_observable_gives_pairs():
    result = answer(f"spectrum {MODEL} -k 2 --observe tr(X*P)")
    assert_close(result["expectation"]["tr(X*P)"], [[0, 2], [0, 2]])


@pytest.mark.parametrize(
    "arguments, coefficients, lowest",
    [
        ("tr(X^4) --bra 0 --ket 0", ["0", "1", "0", "2"], 0),
        ("tr(X^2)/(2*N^3) --bra 2 --ket 0", ["1/2", "1/2"], -2),
        ("tr(P) --bra 1 --ket 0 --frequency 4", ["0", "I*sqrt(2)"], 0),
        ("tr(X^2) --bra 1 --ket 0", [], 0),
    ],
)
def test_elements_are_exact_strings(arguments, coefficients, lowest):
    result = answer(f"element {arguments}")
    assert (result["coefficients"], result["lowest_power"]) == (coefficients, lowest)


def test_one_column_of_characters():
    result = answer("characters --degrees 3,2 --class 112,12")
    assert result["classes"] == [{"words": ["112", "12"], "size": 12}]
    assert result["labels"][0] == {"R": [5], "r": [[3], [2]], "a": 0, "b": 0}
    assert np.shape(result["table"]) == (ss.count_degrees((3, 2), 5), 1)


@pytest.mark.parametrize(
    "line, cause",
    [
        ("spectrum 'tr(X^2' -N 2 --cutoff 2", "position"),
        ("spectrum tr(Y^2) -N 2 --cutoff 2", "Y"),
        ("spectrum g*tr(X^2) -N 2 --cutoff 2", "--set g="),
        ("spectrum tr(P^2)+X -N 2 --cutoff 2", "outside any trace"),
        ("spectrum tr(P^2)+tr(X^2*P) -N 2 --cutoff 2", "tr(X^2*P)"),
        ("spectrum quartc -N 2 --cutoff 2", "no model"),
        ("spectrum quartic -N 0 --cutoff 2", "N must be at least 1"),
        ("spectrum quartic -N 2.5 --cutoff 2", "whole number"),
        ("spectrum quartic -N 2 --cutoff -1", "cutoff"),
        ("spectrum quartic -N 2", "--cutoff"),
        (f"spectrum {MODEL} --frequency 0", "positive"),
        (f"spectrum {MODEL} --frequency inf", "finite"),
        (f"spectrum {MODEL} --set lam=nan", "finite"),
        (f"spectrum {MODEL} --set lam=0,5", "0.5"),
        (f"spectrum {MODEL} --set g=1", "no expression has a parameter g"),
        (f"spectrum {MODEL} -k 0", "levels"),
        (f"spectrum {MODEL} --observe tr(Ad*A)", "--frequency"),
        (f"spectrum {MODEL} --observe tr(X2^2)", "2 matrices"),
        (f"spectrum {MODEL} --out no/such/folder.json", "folder"),
        (f"spectrum {MODEL} --plot figure.doc", ".pdf"),
        (f"spectrum {MODEL} --colour", "unrecognized"),
        ("spectrum --file missing.txt -N 2 --cutoff 2", "missing.txt"),
        ("spectrum bmn -N 2 --cutoff 2 --parity even", "does not conserve"),
        ("spectrum yang-mills -N 3 --cutoff 27 --max-memory 1GB", "982,873 states"),
        ("spectrum yang-mills -N 10 --cutoff 60", "would fit"),
        ("element tr(X^2) --bra 1,2 --ket 0", "not a shape"),
        (f"thermal {MODEL} --beta -1", "negative"),
        (f"evolve {MODEL}", "--times"),
        (f"evolve {MODEL} --times 1 --initial tr(A) --frequency 1", "zero"),
        (f"correlator {MODEL} --operator tr(X) --times 2 --beta 1 --imaginary", "between 0 and beta"),
        ("fermions quartic -N 3 --group SU", "U(N)"),
        (f"sweep {MODEL} --vary lam=0:1", "start:stop:count"),
        ("characters --degrees 3,2 --class 11", "degrees"),
        ("", "required"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(line, cause):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_no_convergence_prints_what_it_has_and_exits_with_1():
    status, out, err = command("converge quartic -N 3 --cutoff 4 --json")
    assert status == 1 and len(json.loads(out)["energies"]) == 5 and "did not converge" in err


def test_a_users_text_is_no_formula_in_a_spreadsheet(tmp_path):
    from sage_schur.support.files import write_csv

    write_csv(tmp_path / "t.csv", ["=cmd()", "-1.5"], [["+tr(X)", "@x"]])
    assert (tmp_path / "t.csv").read_text() == "'=cmd(),-1.5\n'+tr(X),'@x\n"


@pytest.mark.parametrize("line, absent", [("--help", "numpy"), ("spectrum yang-mills -N 2 --cutoff 4", "sage.all")])
def test_slow_imports_wait_until_needed(line, absent):
    result = python("-X", "importtime", "-m", "sage_schur", *line.split())
    assert result.stdout and absent not in [row.split("|")[-1].strip() for row in result.stderr.splitlines()]
