"""Typeset the formulas while the site is built, so that it needs no script and no network.

LaTeX between dollars becomes MathML, which browsers draw themselves. Within a sentence the pages write X_I or
e^{−βH} with no dollars, to stay readable as plain files; those become subscripts and superscripts.
"""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

# With no braces an index has at most three characters, which tells ε_IJK from sage_schur.
SCRIPT = re.compile(r"([_^])(?:\{([^{}]+)\}|([A-Za-zα-ωΩ0-9]{1,3})(?![A-Za-z0-9]))")
# The pages use these characters for the sake of the plain files, and Docutils knows them only by name.
SYMBOL_NAMES = str.maketrans({"†": r"\dagger ", "⊤": r"\top ", "⟨": r"\langle ", "⟩": r"\rangle ", "□": r"\Box "})
VERBATIM = (nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)


def with_scripts(text: str) -> list[nodes.Node]:
    found = SCRIPT.search(text)
    if found is None:
        return [nodes.Text(text)]
    script = nodes.subscript if found[1] == "_" else nodes.superscript
    index = script("", "", *with_scripts(found[2] or found[3]))
    return [nodes.Text(text[: found.start()]), index, *with_scripts(text[found.end() :])]


def is_prose(node: nodes.Node) -> bool:
    if isinstance(node, VERBATIM):
        return False
    return isinstance(node, nodes.paragraph) or (node.parent is not None and is_prose(node.parent))


def typeset_scripts(app: Sphinx, page: nodes.document, name: str) -> None:
    for text in list(page.findall(nodes.Text)):
        if SCRIPT.search(text.astext()) and is_prose(text):
            text.parent.replace(text, with_scripts(text.astext()))


def as_mathml(latex: str, is_displayed: bool) -> str:
    """Left to itself, Docutils stretches a named brace, and sets no space around tr."""
    latex = latex.translate(SYMBOL_NAMES).replace(r"\lbrace", r"\{").replace(r"\rbrace", r"\}")
    mathml = tex2mathml(latex.strip(), as_block=is_displayed)
    return mathml.replace("<mi>tr</mi>", '<mo lspace="0.15em" rspace="0.15em">tr</mo>')


def typeset_outputs(app: Sphinx, page: nodes.document, name: str) -> None:
    """Sage's HTML holds LaTeX for a script to typeset. Docutils knows its arrays as matrices."""
    for output in page.findall(nodes.raw):
        html = re.sub(r"\\(begin|end)\{array\}(\{[lcr]+\})?", r"\\\1{matrix}", output.astext())
        html = re.sub(r"\\\((.*?)\\\)", lambda found: as_mathml(found[1], False), html, flags=re.DOTALL)
        output[:] = [nodes.Text(html)]


def write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    is_displayed = isinstance(node, nodes.math_block)
    try:
        mathml = as_mathml(node.astext(), is_displayed)
    except MathError as error:
        getLogger(__name__).warning("%s in the formula %s", error, node.astext(), location=node)
    else:
        writer.body.append(f'<div class="formula">{mathml}</div>' if is_displayed else mathml)
    raise nodes.SkipNode


def choose_renderer(app: Sphinx, config: Config) -> None:
    config.html_math_renderer = "mathml"


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("config-inited", choose_renderer)
    app.connect("doctree-resolved", typeset_scripts)
    app.connect("doctree-resolved", typeset_outputs)
