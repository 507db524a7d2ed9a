"""The site that `make docs` builds from the README, the pages of docs/, the worksheets and the docstrings.

The source folder is the whole checkout, so a link between two files is the same on the site and off it.
"""

import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import sage_schur

sys.path.insert(0, str(Path(__file__).parent))

# The sidebar. A page that is missing here fails the build.
CONTENTS = {
    "Learning": "installing tutorial recipes glossary",
    "Worksheets": "../worksheets/*",
    "Models": "conventions expressions models symmetries",
    "Computing": "convergence dynamics analysis bps plots clusters",
    "Reference": "commands api reference files limits",
    "Numbers": "results validation benchmarks",
    "Methods": "lattice multiplets cosets",
    "The code": "architecture contributing",
}

project = "sage_schur"
release = sage_schur.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "docstrings", "formulas"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "worksheets/*.ipynb"]
exclude_patterns = [".*", "build", "sage_schur", "tests"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False  # they would turn --flag into a dash

nb_execution_mode = "cache"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_mime_priority_overrides = [("html", "text/latex", None)]  # Young diagrams in LaTeX are beyond Docutils

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"sage_schur {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the tables of contents, which would only clutter the plain file."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            entries = "\n".join(f"docs/{page}" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n:glob:\n\n{entries}\n```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
