"""Progress in a pipe or a log, on a clock of the test's own, and the cutting of work into tasks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sage_schur.support import progress
from sage_schur.support.parallel import balanced_spans


@pytest.fixture
def clock(monkeypatch):
    now = [0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.delenv("SAGE_SCHUR_PROGRESS")
    return now


def test_a_short_run_is_silent_and_a_long_one_has_a_line_for_each_note(clock, capsys):
    with progress.progress("converge") as report:
        report(note="cutoff 4")
        report(0.5)
        assert capsys.readouterr() == ("", "")
        clock[0] = 75
        report(note="cutoff 6")
    assert capsys.readouterr() == ("", "converge: cutoff 4 (00:00)\nconverge: cutoff 6 (01:15)\n")


@pytest.mark.parametrize("setting, lines", [("", 11), ("off", 0)])
def test_an_hour_takes_few_lines(clock, capsys, monkeypatch, setting, lines):
    monkeypatch.setenv("SAGE_SCHUR_PROGRESS", setting)
    with progress.progress("sweep") as report:
        for clock[0] in range(3600):
            report(clock[0] / 3600)
    assert capsys.readouterr().err.count("% done") == lines  # at 10, 20, …, 640 s, and then every 600 s


@given(st.lists(st.integers(0, 30)), st.integers(1, 40))
def test_balanced_spans_cover_all_and_none_is_heavy(work, per_task):
    spans = balanced_spans(np.array(work), per_task)
    assert [j for begin, end in spans for j in range(begin, end)] == list(range(len(work)))
    assert all(begin < end and sum(work[begin : end - 1]) < per_task for begin, end in spans)
    assert len(spans) <= sum(work) // per_task + 1
