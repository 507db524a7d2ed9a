"""A sweep resumes its own rows and no others, and leaves the user's cells alone."""

import csv
import io
import os
import shutil
import threading

import pandas as pd
import pytest
from running import DATA, answer, assert_close, command

import sage_schur as ss
from sage_schur.models.context import read_problem
from sage_schur.space.options import OPTIONS
from sage_schur.sweeps import identity, job, table

pytestmark = pytest.mark.filterwarnings("ignore::sage_schur.SchurWarning")  # these cutoffs are low
DILATATION = "sweep 'tr([Ad1,Ad2]*[A2,A1])+tr(Ad1*A1)' -N 3 -k 1 --vary cutoff=4,6"


def run(out, lam=(0.5, 1), **options):
    return ss.sweep("quartic", {"lam": lam}, 2, **{"N": 2, "cutoff": 8, "out": out} | options)


CHANGES = {
    "N": [3],
    "cutoff": [5],
    "parameters": [{"m": 3}],
    "frequency": [2, "each", [2, 3], [3, 2]],
    "group": ["SU"],
    "D": [3],
    "parity": ["even", "0,1"],
    "degrees": ["2,2", "3,1", "1,3"],
    "weights": ["1,2", "2,1"],
    "charge": ["L12", "L12=0", "L12=2", ["L12=2", "tr(Ad1*A1 + Ad2*A2)=2"]],
    "spin": [0, 2],
    "c_parity": ["even", "odd"],
    "irrep": ["adjoint"],
    "flavour": ["singlet", "all", "2", ["2", "4"]],
}


def digest(**options):
    options = {"N": 2, "cutoff": 4} | options
    problem = read_problem("yang-mills", options.get("D"), options.get("parameters"))
    return identity.job_digest(problem, identity.settings(problem, options, ["lam"]), ["lam"])


def test_every_option_counts(monkeypatch):
    assert {*CHANGES, "engine", "max_memory"} == set(OPTIONS)
    digests = [digest(), *(digest(**{name: value}) for name, values in CHANGES.items() for value in values)]
    assert len(set(digests)) == len(digests)
    monkeypatch.setitem(OPTIONS, "future", "")
    assert digest() == digests[0] != digest(future=1)


def test_spellings_do_not_count():
    defaults = {"group": "u", "irrep": "singlet", "frequency": "AUTO", "weights": "1,1", "charge": [], "D": "2"}
    assert digest() == digest(N="2", engine="cosets", max_memory="1GB", parameters={"m": "1.0"}, **defaults)
    assert digest(charge="L12 = 2.0", frequency="1/2,3") == digest(charge={"L12": 2}, frequency=(0.5, 3))


@pytest.mark.parametrize(
    "other",
    [{"cutoff": 6}, {"parameters": {"m": 1}}, {"group": "SU"}, {"observe": {"O": "tr(X^4)"}}, {"observe": ()}],
)
def test_another_jobs_file_is_neither_used_nor_overwritten(tmp_path, other):
    options = {"out": tmp_path / "s.csv", "observe": {"O": "tr(X^2)"}}
    run(**options)
    before = options["out"].read_bytes()
    with pytest.raises(ss.FileError, match="other than this sweep"):
        run(**options | other)
    assert options["out"].read_bytes() == before


@pytest.mark.parametrize("format", [1, 2])
def test_degrees_count_when_the_cutoff_is_varied(tmp_path, format):
    out = tmp_path / "s.csv"
    if format == 1:
        shutil.copy(DATA / "format1" / "sweep_of_degrees.csv", out)
    else:
        answer(f"{DILATATION} --degrees 3,1 --out {out}")
    before = out.read_bytes()
    for other in ("--degrees 2,2", "--degrees 1,3", ""):
        status, _, err = command(f"{DILATATION} {other} --out {out}")
        assert status == 2 and "other than this sweep" in err
    result = answer(f"{DILATATION} --degrees 3,1 --out {out}")
    assert result["resumed"] == 2 and out.read_bytes() == before
    assert_close(result["points"][0]["energies"], [3])


def test_a_file_of_format_1_resumes_and_grows(tmp_path):
    out = shutil.copy(DATA / "format1" / "sweep.csv", tmp_path / "s.csv")

    def grid(sizes, **options):
        return ss.sweep("quartic", {"lam": "0:1:3", "N": sizes}, 2, cutoff=8, **options)

    for other in ({"observe": "tr(X^2)"}, {"c_parity": "even"}, {"weights": [2]}, {"irrep": "adjoint"}):
        with pytest.raises(ss.FileError, match="other than this sweep"):
            grid([2, 3], out=out, **other)
    assert [grid([2, 3, 4], out=out).resumed for _ in range(2)] == [6, 9]
    assert_close(pd.read_csv(out)[["E0", "E1"]], grid([2, 3, 4]).energies)


@pytest.mark.parametrize(
    "options, resumed",
    [({"sep": ";", "decimal": ",", "encoding": "utf-16"}, 2), ({"sep": "\t"}, 2), ({"float_format": "%.4f"}, 0)],
)
def test_a_file_saved_by_a_spreadsheet(tmp_path, options, resumed):
    run(out := tmp_path / "s.csv")
    pd.read_csv(out).assign(note="mine").to_csv(out, index=False, **options)
    result = run(out, [0.25, 0.5, 1])
    assert result.resumed == resumed and run(out, [0.25, 0.5, 1]).resumed == 3
    saved = pd.read_csv(out, **{name: value for name, value in options.items() if name != "float_format"})
    assert saved["note"].count() == 2 and saved["lam"].tolist() == [0.5, 1, 0.25]  # formulas name rows by number
    assert_close(saved.sort_values("lam")[["E0", "E1"]], run(None, [0.25, 0.5, 1]).energies, 1e-14)


@pytest.mark.parametrize(
    "encoding, delimiter, newline",
    [("cp1251", ";", "\r\n"), ("utf-8", ",", "\n"), ("utf-8-sig", ",", "\r\n"), ("utf-16", "\t", "\r\n")],
)
def test_annotations_come_through_unchanged(tmp_path, encoding, delimiter, newline):
    run(out := tmp_path / "s.csv")
    header, first, second = csv.reader(out.read_text().splitlines())
    second[header.index("message")] = "look at this"
    rows = [
        ["Уровни; checksum, job"],
        [],
        [*header, "заметка", "", "ratio", "ratio"],
        [*second, 'two\n\nlines, "quoted"', " no header ", "=B4/4", "@home"],
        ["0.25", "4.1", "from a paper"],
        [*first, "-x", "", "=B6/4", "007", "beyond the header"],
        ["mean", "=AVERAGE(B4:B6)"],
    ]

    def write():
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=newline).writerows(rows)
        out.write_bytes(text.getvalue().encode(encoding))
        return out.read_bytes()

    before = write()
    assert run(out, [0.25, 0.5, 1]).resumed == 2
    assert out.read_bytes().startswith(before) and run(out, [0.25, 0.5, 1]).resumed == 3

    exact, rows[3][1] = rows[3][1], "4.45"  # a rounded row is computed again, in its place
    write()
    assert run(out).resumed == 1
    assert out.read_bytes() == before and exact != "4.45"


def test_an_edited_observable_is_computed_again(tmp_path):
    expected = run(out := tmp_path / "s.csv", observe="tr(X^2)").points
    out.write_text(out.read_text().replace(repr(expected[0].expectation["tr(X^2)"][1]), "1.4"))
    result = run(out, observe="tr(X^2)")
    assert result.resumed == 1 and result.points == expected


def test_notes_made_during_a_sweep_are_kept(tmp_path, monkeypatch):
    out = tmp_path / "s.csv"

    def annotating(*arguments, **options):
        if out.exists():
            out.write_text("My title\n" + out.read_text())
        return ss.spectrum(*arguments, **options)

    monkeypatch.setattr(job, "spectrum", annotating)
    run(out)
    assert out.read_text().startswith("My title\nlam,") and run(out).resumed == 2


def test_a_copy_cut_short(tmp_path):
    run(out := tmp_path / "s.csv")
    whole = out.read_bytes()
    out.write_bytes(whole[: whole.rindex(b"\n1,") + 12])
    assert run(out).resumed == 1 and out.read_bytes() == whole


def test_a_long_table_is_saved_at_intervals_and_at_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_SMALL", 1)
    monkeypatch.setattr(table, "_SAVING", 0)
    run(out := tmp_path / "s.csv", "0:1:5")
    assert len(pd.read_csv(out)) == 5


def test_a_pipe_gets_the_table_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    lines = []
    reader = threading.Thread(target=lambda: lines.extend(pipe.read_text().splitlines()), daemon=True)
    reader.start()
    run(pipe)
    reader.join()
    assert [line.split(",")[0] for line in lines] == ["lam", "0.5", "1"]


def test_a_sweep_of_a_models_operator_in_format_1_resumes(tmp_path):
    out = shutil.copy(DATA / "sweep_of_model_operator_v1.csv", tmp_path)
    options = {"vary": {"N": [2, 3]}, "k": 1, "cutoff": 6, "out": out}
    with pytest.raises(ss.SchurError):
        ss.sweep(ss.model("quartic"), parameters={"lam": 1}, **options)
    assert ss.sweep(ss.model("quartic"), **options).resumed == 2


def test_a_parameter_is_not_varied_under_one_spelling_and_set_under_another():
    status, out, err = command("sweep quartic -N 2 --cutoff 4 --vary lam=1,2 --set lambda=1")
    assert (status, out) == (2, "") and "one parameter" in err
    both = ss.sweep("(lam + λ)*tr(Ad*A) + λ", {"lam": [1, 2]}, 1, N=1, cutoff=1, parameters={"λ": 3})
    assert_close(both.energies, [[3], [3]])


def test_two_sweeps_share_a_file(tmp_path, monkeypatch):
    """The second tries to save while the first is between reading the file and replacing it."""
    out, write = tmp_path / "s.csv", table.atomic_write
    second = threading.Thread(target=run, args=(out, [2]))

    def interleaved(path):
        if second.ident is None:
            second.start()
            second.join(1)
        return write(path)

    monkeypatch.setattr(table, "atomic_write", interleaved)
    run(out, [1])
    second.join()
    assert pd.read_csv(out)["lam"].tolist() == [1, 2] and os.listdir(tmp_path) == ["s.csv"]
