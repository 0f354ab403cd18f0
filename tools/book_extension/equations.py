r"""Number a display that has `\tag{9.3}`, and make each "(9.3)" in the text a link to it."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

NUMBER = r"(?:\d+|[A-Z])\.\d+"
TAG = re.compile(rf"\\tag\{{({NUMBER})\}}")
# After a letter or a bracket it is an argument, as in f(0.1).
CITED = re.compile(rf"(?<![\w()\]])\(({NUMBER})\)")
CODE_AND_MATHS = nodes.FixedTextElement, nodes.literal, nodes.math
LINKS = nodes.reference, addnodes.pending_xref


def label(number: str) -> str:
    # Sphinx leaves a label that starts with "equation-" out of the PDF.
    return "eq-" + number.lower().replace(".", "-")


class LabelDisplays(SphinxTransform):
    default_priority = 800  # before Sphinx collects the labels

    def apply(self, **options: object) -> None:
        for block in self.document.findall(nodes.math_block):
            for name in map(label, TAG.findall(block.astext())):
                # The display carries the id itself, since a target would leave a gap in print.
                block["ids"].append(name)
                self.document.note_explicit_target(nodes.target(ids=[name], names=[name]))


def is_prose(node: nodes.Node) -> bool:
    if isinstance(node, CODE_AND_MATHS + LINKS):
        return False
    return node.parent is None or is_prose(node.parent)


def link(number: str, docname: str) -> addnodes.pending_xref:
    # Sphinx leaves it as text if no display has this number, as for a decimal in brackets.
    return addnodes.pending_xref(
        "",
        nodes.inline("", f"({number})"),
        refdoc=docname,
        refdomain="std",
        reftype="ref",
        reftarget=label(number),
        refexplicit=True,
    )


def link_cited_numbers(app: Sphinx, doctree: nodes.document) -> None:
    for text in list(doctree.findall(nodes.Text)):
        first, *rest = CITED.split(text)
        if rest and is_prose(text):
            parts: list[nodes.Node] = [nodes.Text(first)]
            for number, after in zip(rest[::2], rest[1::2], strict=True):
                parts += [link(number, app.env.docname), nodes.Text(after)]
            text.parent.replace(text, parts)


def allow_tags(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    # Sphinx wraps a display in `split`, where a tag is an error.
    for block in doctree.findall(nodes.math_block):
        if r"\tag{" in block.astext():
            block[:] = [nodes.Text(rf"\begin{{equation*}}{block.astext()}\end{{equation*}}")]
            block["nowrap"] = True
