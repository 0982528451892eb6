"""Turn equations into MathML at build time, so that a page needs no script or font to show them."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def _markup(latex: str, display: str, node: nodes.Element) -> str:
    markup = convert(latex, display=display)
    # The converter prints a command that it does not know as it stands.
    if unknown := re.findall(r"\\[a-zA-Z]+", markup):
        logging.getLogger(__name__).warning("Unknown in an equation: %s", unknown, location=node)
    # A browser spaces a slash, and a sign after a bracket, like a sum.
    markup = markup.replace("<mo>&#x0002F;", '<mo lspace="0" rspace="0">&#x0002F;')
    return markup.replace("&#x00028;</mo><mo>", '&#x00028;</mo><mo form="prefix">')


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_markup(node.astext(), "inline", node))
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    lines = [_markup(line, "block", node) for line in node.astext().split("\n\n") if line.strip()]
    writer.body += [writer.starttag(node, "div", CLASS="math"), *lines, "</div>\n"]
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the renderer."""
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
