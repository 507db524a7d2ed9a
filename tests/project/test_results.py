"""The script behind `make results`, and the files that it has written."""

import csv
import importlib
import re

import pytest
from running import ROOT


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_one_table_is_redone_and_each_is_written_once_it_is_done(script, tmp_path):
    records = script("records")
    Value = script("values").Value
    couplings = [1, 2]

    def near():
        yield ["group", "E"]
        for lam in couplings:
            yield records.row(f"lam = {lam}", "SU(2)", {"E": Value(-lam, 0.0125, "command")})

    def far():
        yield ["group", "E"]
        yield records.row("far", "SU(3)", {"E": Value(0.5, 0.25, "command", is_local=True)})

    def failing():
        raise SystemExit("failed")

    page = tmp_path / "results.md"
    page.write_text("<!-- near -->\n\nText.\n<!-- far -->\n\n<!-- failing -->\n| old |\n")
    with pytest.raises(SystemExit, match="failed"):
        records.publish(page, [near, far, failing], [])
    couplings.pop()
    records.publish(page, [near, far, failing], ["near"])
    heading = "| group | E |\n| --- | --- |\n"
    assert page.read_text() == (
        f"<!-- near -->\n{heading}| SU(2) | -1.000(13) |\n\nText.\n"
        f"<!-- far -->\n{heading}| SU(3) | 0.50[25] |\n\n<!-- failing -->\n| old |\n"
    )
    found = [
        (row["table"], row["value"], row["error"], row["local_error"]) for row in rows_of(tmp_path / "results.csv")
    ]
    assert found == [("far", "0.5", "unknown", "2.51e-01"), ("near", "-1", "1.26e-02", "")]
    assert records.published(page)["far", "SU(3)", "E"] == Value(0.5, 0.251, "command", is_local=True)
    with pytest.raises(SystemExit, match="no table nigh"):
        records.publish(page, [near], ["nigh"])


def test_every_table_of_the_page_has_its_function_and_its_commands(script):
    page = ROOT / "docs" / "results.md"
    marks = set(re.findall(r"<!-- (\w+) -->", page.read_text(encoding="utf-8")))
    rows = rows_of(page.with_suffix(".csv"))
    assert marks == {row["table"] for row in rows} <= {table.__name__ for table in script("new_results").TABLES}
    assert all(row["command"] for row in rows)


@pytest.mark.slow
def test_the_levels_of_super_bmn_are_named_rightly(script):
    """To first order a BPS level stays, and a partner of the Konishi level moves with it."""
    ss = script("sage_schur")
    for level in script("whole_bmn").LEVELS:
        found = ss.series("super-bmn", "lam", 1, level.number + 1, N=2, group="SU", flavour=level.flavour)
        expected = [level.offset + 1, 12] if level.follows_konishi else [level.offset, 0]
        assert found.coefficients[-1] == pytest.approx(expected, abs=1e-8)
