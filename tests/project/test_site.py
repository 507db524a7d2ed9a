"""The site shows its formulas and docstrings, and fetches nothing. `make docs` checks its links."""

import re

import pytest
from running import ROOT, python

import sage_schur as ss

pytestmark = pytest.mark.slow
FETCHED = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import\s)["']?(?:https?:)?//""")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build") / "site"
    python("-m", "sphinx", "-c", ROOT / "docs" / "sphinx", "-D", "nb_execution_mode=off", ROOT, folder)
    return folder


def test_nothing_comes_from_the_network(site):
    files = [path for path in site.rglob("*") if path.suffix in (".html", ".css")]
    assert site / "index.html" in files
    assert [path.name for path in files if FETCHED.search(path.read_text(encoding="utf-8"))] == []


def test_every_displayed_formula_is_typeset(site):
    for page in (ROOT / "docs").glob("*.md"):
        written = re.findall(r"^ *\$\$.*\$\$$", page.read_text(encoding="utf-8"), re.MULTILINE)
        html = (site / "docs" / f"{page.stem}.html").read_text(encoding="utf-8")
        assert html.count('<div class="formula"><math') == len(written), page.name


def test_indices_are_lowered_but_names_are_not(site):
    assert "ε<sub>IJK</sub>" in (site / "docs" / "models.html").read_text(encoding="utf-8")
    assert "version of sage_schur" in (site / "docs" / "clusters.html").read_text(encoding="utf-8")


def test_every_public_name_has_its_docstring(site):
    html = (site / "docs" / "reference.html").read_text(encoding="utf-8")
    assert [name for name in ss.__all__ if f'id="sage_schur.{name}"' not in html] == []
