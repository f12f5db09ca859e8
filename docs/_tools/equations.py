"""Typesets equations as MathML, which browsers draw without a script or a downloaded font."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))


def _typeset(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = tex2mathml(node.astext().strip(), as_block=is_block)
        writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    except MathError as error:
        logging.getLogger(__name__).warning("Bad equation: %s", error, location=node)
    raise nodes.SkipNode
