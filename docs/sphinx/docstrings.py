"""Turn the docstrings, which are plain text for `help`, into the reStructuredText that autodoc reads."""

import re
import textwrap
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import sage_schur

API_PAGE = Path(__file__).parents[1] / "api.md"
NAMES = r"\w+(?:, \w+)*"
ROW = re.compile(rf"({NAMES})\s+(.*)")
SPACED_ROW = re.compile(rf"{NAMES}  +\S")


def escaped(text: str) -> str:
    """Outside backticks, the stars, bars and underscores are mathematics and not markup."""
    parts = re.split(r"(`[^`]+`)", text)
    parts[::2] = [re.sub(r"([*|_\\])", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [rf"\ `{part}`\ " for part in parts[1::2]]
    return re.sub(r"docs/(\w+)\.md", r":doc:`\1`", "".join(parts))


def entries(lines: list[str]) -> list[str]:
    """The lines, with each indented one joined to the one before."""
    return re.sub(r"\n +", " ", "\n".join(lines)).splitlines()


def converted(paragraph: str) -> str:
    """An example, a displayed formula, a table of names and meanings, a list, or prose."""
    lines = paragraph.splitlines()
    if paragraph.startswith(">>>"):
        return paragraph
    if paragraph.startswith(" "):
        return "::\n\n" + paragraph
    rows = [ROW.fullmatch(entry) for entry in entries(lines)]
    if all(rows) and any(SPACED_ROW.match(line) for line in lines):
        table = "\n".join(f"* - ``{row[1]}``\n  - {escaped(row[2])}" for row in rows if row)
        return ".. list-table::\n   :class: names\n\n" + textwrap.indent(table, "   ")
    if paragraph.startswith("- "):
        return "\n".join(escaped(entry) for entry in entries(lines))
    return escaped(" ".join(paragraph.split()))


def convert_docstring(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    paragraphs = "\n".join(lines).strip("\n").split("\n\n")
    lines[:] = "\n\n".join(map(converted, paragraphs)).splitlines() + [""]


def is_skipped(app: Sphinx, kind: str, name: str, thing: Any, skip: bool, options: Any) -> bool:
    """A method or an attribute is public only if the API page names it."""
    if kind == "module":
        return name not in sage_schur.__all__
    return skip or not re.search(rf"`{name}[`(]", API_PAGE.read_text(encoding="utf-8"))


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-skip-member", is_skipped)
