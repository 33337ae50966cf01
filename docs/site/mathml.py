"""A Sphinx extension that turns LaTeX into MathML, which a browser typesets with no script and no font of ours."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def typeset(node: nodes.Element, display: str) -> str:
    markup = convert(node.astext(), display=display)
    if unknown := re.search(r"\\[A-Za-z]+", markup):  # The converter prints a command that it does not know.
        logging.getLogger(__name__).warning("cannot typeset %s", unknown[0], location=node)
    return markup


def inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(typeset(node, "inline"))
    raise nodes.SkipNode


def block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{typeset(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
