import json
import os
import shutil

import pandas as pd
import pytest
from running import DATA, answer, assert_close, command

import sage_schur as ss
from sage_schur.sweeps import job as module

GRID = {"lam": "0:1:3", "N": [2, 3]}


def run(vary=GRID, **options):
    return ss.sweep("quartic", vary, 2, **{"cutoff": 16} | options)


@pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")
@pytest.mark.parametrize("engine", ["lattice", "cosets"])
def test_points_are_the_spectra(engine):
    result = ss.sweep("quartic", GRID | {"cutoff": [4, 7]}, 2, engine=engine)
    assert len(result.points) == 12
    for point in result.points:
        values = dict(point.parameters)
        alone = ss.spectrum("quartic", 2, N=values.pop("N"), cutoff=values.pop("cutoff"), parameters=values)
        assert_close(point.energies, alone.energies)


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    out, calls = tmp_path / "sweep.csv", []

    def interrupted(*arguments, **options):
        calls.append(options)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return ss.spectrum(*arguments, **options)

    monkeypatch.setattr(module, "spectrum", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(out=out)
    assert len(pd.read_csv(out)) == 4
    result = run(out=out)
    assert (result.resumed, len(calls)) == (4, 7)
    table = pd.read_csv(out)
    assert list(table.columns[:4]) == ["lam", "N", "E0", "E1"] and table["N"].dtype == int
    assert_close(table[["E0", "E1"]], run().energies, 1e-14)


def test_a_failed_point_does_not_stop_the_rest(tmp_path):
    status, out, err = command(f"sweep 'tr(P^2 + X^2/g)' -N 2 --cutoff 4 --vary g=0,1 --out {tmp_path}/s.csv")
    assert status == 1 and "division by zero" in err
    assert pd.read_csv(tmp_path / "s.csv")["status"].tolist() == ["failed", "ok"]


def test_observables_are_those_of_each_spectrum(tmp_path):
    observe = ["tr(X^2)", "g*tr(X^2*P^2)", "quartic", "(1 + 2*i)*tr(X^4)"]
    options = {"observe": observe, "parameters": {"g": 3}, "out": tmp_path / "s.csv"}
    result = run(**options)
    for point in result.points:
        parameters = {"g": 3, "lam": point.parameters["lam"]}
        alone = ss.spectrum("quartic", 2, N=point.parameters["N"], cutoff=16, parameters=parameters, observe=observe)
        for name in observe:
            assert_close(point.expectation[name], alone.expectation[name])
    assert_close(result.expectation["tr(X^2)"][:2, 0], [4 / 4, 9 / 4])  # N²/2m, with no coupling
    table = pd.read_csv(tmp_path / "s.csv")
    assert_close(table[["<tr(X^2)>_0", "<tr(X^2)>_1"]], result.expectation["tr(X^2)"])
    assert_close(table["Im <(1 + 2*i)*tr(X^4)>_1"], result.expectation[observe[3]][:, 1].imag)
    again = run(**options)
    assert again.resumed == 6 and again.points == result.points


def test_the_command_prints_observables():
    line = "sweep 'tr(P^2 + m^2*X^2)/2' -N 2 --cutoff 2 -k 1 --vary m=1,2 --observe 'tr(X^2)'"
    assert_close([point["expectation"]["tr(X^2)"] for point in answer(line)["points"]], [[2], [1]])
    assert command(line)[1].splitlines()[1].split() == ["m", "E0", "<tr(X^2)>_0", "status"]


def test_the_method_states_the_model():
    method = run({"lam": [1]}, N=2, group="SU").method
    facts = {"model": "quartic", "N": 2, "group": "SU", "cutoff": 16, "parameters": {"m": 2}, "varied": ["lam"]}
    assert {name: method[name] for name in facts} == facts


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--vary g=1", "no expression has a parameter g"),
        ("--vary lam=1 --observe 'g*tr(X^2)'", "g"),
        ("--vary lam=1 --irrep other", "irrep"),
        ("--vary lam=1 --weights 1,2", "one weight"),
        ("--vary lam=1 --max-memory much", "memory"),
        ("--vary g1=1 --vary g_1=2", "one name"),
    ],
)
def test_a_mistake_common_to_all_points_is_one_error(flags, cause, tmp_path):
    status, out, err = command(f"sweep quartic -N 2 --cutoff 4 {flags} --out {tmp_path}/s.csv")
    assert (status, out) == (2, "") and cause in err and not os.listdir(tmp_path)


@pytest.mark.parametrize("flags", ["--vary N=2", "--vary lam=0 --set lam=1"])
def test_a_value_that_is_both_fixed_and_varied(flags):
    assert "its fixed value is not used" in command(f"sweep quartic -N 2 --cutoff 16 -k 1 {flags}")[2]


@pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"charge": "L12", "group": "SU"},
        {"charge": {"L12": 2}, "c_parity": "even"},
        {"spin": 0},
        {"irrep": "adjoint"},
        {"weights": (1, 2), "frequency": (1, "3/2")},
        {"weights": (1, 2), "group": "SU", "engine": "cosets"},
        {"charge": "L12=0", "engine": "cosets"},
    ],
    ids=str,
)
def test_every_kind_of_sector(options, tmp_path):
    options = {"k": 3, "N": 3, "cutoff": 4, "observe": "tr(X1^2 + X2^2)"} | options
    result, again = (ss.sweep("yang-mills", {"lam": [0.5, 2]}, out=tmp_path / "s.csv", **options) for _ in range(2))
    assert again.resumed == 2 and again.points == result.points
    for point in result.points:
        alone = ss.spectrum("yang-mills", parameters=point.parameters, **options | {"engine": "lattice"})
        assert_close(point.energies, alone.energies)
        assert_close(point.cutoff_weight, alone.cutoff_weight)
        assert_close(point.frequency, alone.frequency)
        assert_close(point.expectation[options["observe"]], alone.expectation[options["observe"]])
        assert point.charges == {name: values.tolist() for name, values in alone.charges.items()}


def test_error_bars_cover_the_values_of_free_fermions(tmp_path):
    """By Hellmann and Feynman, ⟨tr X²⟩ is the derivative of the energy in its coefficient."""
    H, options = "tr(P^2)/2 + a*tr(X^2) + tr(X^4)", {"N": 2, "k": 1}
    asked = options | {"observe": "tr(X^2)", "out": tmp_path / "s.csv"}
    result, again = (ss.sweep(H, {"a": [1, 2]}, tolerance=1e-4, **asked) for _ in range(2))
    assert again.resumed == 2 and again.points == result.points
    for point in result.points:
        a = point.parameters["a"]
        low, exact, high = (ss.fermions(H, parameters={"a": a + h}, **options).energies[0] for h in (-1e-3, 0, 1e-3))
        assert abs(point.energies[0] - exact) <= point.errors[0] + 1e-9 <= 1e-4
        (mean,), (error,) = point.expectation["tr(X^2)"], point.expectation_errors["tr(X^2)"]
        assert abs(mean - (high - low) / 2e-3) <= error + 1e-7 <= 1e-4
    assert {"error E0", "error <tr(X^2)>_0", "cutoff reached"} <= set(pd.read_csv(asked["out"])) & set(result.table())
    with pytest.raises(ss.FileError, match="other than this sweep"):
        ss.sweep(H, {"a": [1, 2]}, tolerance=1e-5, **asked)


def test_the_table_marks_a_cutoff_that_is_felt_and_its_advice_works(tmp_path):
    line = "sweep quartic -N 2 -k 1 --vary lam=0,9"
    for _ in ("solved", "read from the file"):
        status, out, err = command(f"{line} --cutoff 4 --out {tmp_path}/s.csv")
        free, coupled = out.splitlines()[-2:]
        assert status == 0 and free.endswith(" ok") and "cutoff felt (weight 0.004)" in coupled and "ok" not in coupled
        assert "the cutoff is felt at 1 of 2 points" in err and "raise the cutoff, or give --tolerance" in err
    for advised in ("--cutoff 12", "--tolerance 1e-4"):
        status, out, err = command(f"{line} {advised}")
        assert (status, out.count(" ok"), err) == (0, 2, "")


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_only_a_charge_that_is_left_open_has_columns():
    def headings(charge):
        return set(ss.sweep("yang-mills", {"lam": [1]}, 1, N=2, cutoff=2, charge=charge).table())

    assert headings("L12=0") == {"lam", "E0", "status"} == headings("L12") - {"[L12]_0"} != headings("L12")


FAR_WELL = "tr(P^2+X^2)/2 - g*tr(X^3) + 0.0048*tr(X^4)"


@pytest.mark.parametrize("is_of_a_release", [False, True])
def test_a_blind_spot_is_carried_and_shown(tmp_path, is_of_a_release):
    out = tmp_path / "s.csv"
    line = f"sweep '{FAR_WELL}' -N 1 --cutoff 16 -k 1 --vary g=0,0.1 --out {out}"
    first = answer(line)["points"]
    assert [bool(point["blind_spots"]) for point in first] == [False, True]
    if is_of_a_release:
        columns = ["kind of basis", "blind spots of the basis"]
        pd.read_csv(out, dtype=str).drop(columns=columns).assign(message="").to_csv(out, index=False)
    again = answer(line)
    assert again["resumed"] == 2 and again["points"][1]["blind_spots"] == first[1]["blind_spots"]
    _, table, err = command(line)
    assert table.splitlines()[-2].endswith(" ok") and "blind spot" in table and first[1]["blind_spots"][0] in err


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_a_file_has_the_format_that_its_name_promises(tmp_path):
    line = "sweep quartic -N 2 --cutoff 12 -k 2 --vary lam=0,1 --observe 'tr(X^2)'"
    expected = answer(line)
    for _ in range(2):
        assert answer(f"{line} --out {tmp_path}/s.json") == expected == answer(f"{line} --out {tmp_path}/s.NPZ")
    assert json.loads((tmp_path / "s.json").read_text())["points"] == expected["points"]
    assert ss.load(tmp_path / "s.NPZ").energies.tolist() == [point["energies"] for point in expected["points"]]
    with pytest.raises(ss.ParameterError, match=r"end it in \.csv"):
        run(out=tmp_path / "new.json")
    for name in ("old.json", "old.npz"):
        path = shutil.copy(DATA / "format2" / "sweep.csv", tmp_path / name)
        assert answer(f"{line.replace('0,1', '0,1,2')} --out {path}")["resumed"] == 2 and len(pd.read_csv(path)) == 3
