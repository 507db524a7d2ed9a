"""The examples in the manual and the worksheets run, and print what they show."""

import doctest
import re

import nbformat
import pytest
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbclient import NotebookClient
from running import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pytest.mark.parametrize(
    "example",
    [text for page in PAGES for block in blocks(page, "console") for text in block.split("$ sage-schur ")[1:]],
    ids=lambda text: text[:40],
)
def test_shell_examples(example, tmp_path, monkeypatch):
    """Residuals are rounding noise, so numbers need only be close. Output that is not shown is not compared."""
    monkeypatch.chdir(tmp_path)
    line, *shown = example.strip().splitlines()
    status, out, err = command(line)
    assert status == (2 if "error:" in example else 1 if "NOT converged" in example else 0), err
    for found, expected in zip((err + out).splitlines()[: len(shown)], shown, strict=True):
        assert re.sub(NUMBER, "", found).split() == re.sub(NUMBER, "", expected).split()
        found, expected = (list(map(float, re.findall(NUMBER, text))) for text in (found, expected))
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([\w./-]+\.\w+|[\w./-]+/)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_pair_of_subscripts_is_read_as_italics(page):
    tokens = MarkdownIt().enable("table").use(dollarmath_plugin).parse(page.read_text(encoding="utf-8"))
    assert [token.content for token in tokens if any(part.markup == "_" for part in token.children or ())] == []


@pytest.mark.parametrize("path", sorted((ROOT / "worksheets").glob("*.ipynb")), ids=lambda path: path.stem)
def test_worksheets_on_the_sagemath_kernel(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert notebook.metadata.kernelspec.name == "sagemath"
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
