"""Typesets the equations as MathML while the site is built, so that it needs no script and no network."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator


def _typeset(page: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        markup = tex2mathml(node.astext().strip(), as_block=is_block)
        page.body.append(f'<div class="equation">{markup}</div>' if is_block else markup)
    except MathError as error:
        getLogger(__name__).warning("Can't typeset %s: %s", node.astext(), error, location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    return {"parallel_read_safe": True}
