"""Turn the conventions of plain Markdown into boxes, captions, links and folded solutions."""

import json
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from .printing import latex

BOXES = "Assumption|Lemma|Proposition|Theorem|Corollary|Definition|Scheme|Recipe|Overview|Summary"
STATEMENT = re.compile(rf"> \*\*(({BOXES}).*?)\.\*\*\s*(.*)", re.S)
CAPTION = re.compile(r"\*\*(?:Figure|Slider)[ \w.]*\*\* (.*)", re.S)
CELL_LINK = re.compile(r"\[([^\[\]]+)\]\(([\w-]+)\.ipynb#cell-id=([\w-]+)\)")
CITATION = re.compile(r"\[[^\[\]]+\]\(references\.bib#(\w+)\)")
GLOSSARY_TERM = re.compile(r"^\*\*(.+?)\*\*", re.M)
NAMED_CHAPTER = re.compile(r'chapter\s+"(.+?)"')
LINKED_CELL = re.compile(r"(figure|slider|exercise|problem)-")


def label(page: str, cell: str) -> str:
    """A plain cell's id is unique only within its page."""
    return f"{page}-{cell}" if cell.startswith("text-") else cell


def with_roles(text: str) -> str:
    linked = CELL_LINK.sub(lambda link: f"{{ref}}`{link[1]} <{label(link[2], link[3])}>`", text)
    return CITATION.sub(r"{cite:t}`\1`", linked)


def dress(cell: dict[str, Any], previous: dict[str, Any]) -> str:
    text = "".join(cell["source"])
    if statement := STATEMENT.match(text):
        title, kind, quoted = statement.groups()
        body = with_roles(re.sub(r"^> ?", "", quoted, flags=re.M))
        options = f":class: statement {kind.lower()}\n:name: {cell['id']}"
        return f"````{{admonition}} {title}\n{options}\n\n{body}\n````"
    dressed = with_roles(text)
    if caption := CAPTION.match(text):
        alt = " ".join(caption[1].split()).partition(". ")[0]
        previous["metadata"]["mystnb"] = {"image": {"alt": alt, "align": "center"}}
        dressed = f"````{{container}} figure-note\n{dressed}\n````"
    return f"({cell['id']})=\n{dressed}" if LINKED_CELL.match(cell["id"]) else dressed


def with_term_targets(glossary: str) -> str:
    return GLOSSARY_TERM.sub(lambda term: f"(term-{nodes.make_id(term[1])})=\n{term[0]}", glossary)


def dress_source(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "book/glossary":
        source[0] = with_term_targets(source[0])
    if Path(app.env.doc2path(docname)).suffix != ".ipynb":
        source[0] = with_roles(source[0])
        return
    notebook = json.loads(source[0])
    cells, page = notebook["cells"], Path(docname).name
    glossary = Path(app.srcdir, "book/glossary.md").read_text("utf-8")
    explaining = {label(*link[1:]) for link in CELL_LINK.findall(glossary)}
    for index, cell in enumerate(cells):
        if cell["cell_type"] == "markdown":
            cell["source"] = dress(cell, cells[index - 1])
            if cell["id"].startswith("text-") and (name := label(page, cell["id"])) in explaining:
                cell["source"] = f"({name})=\n{cell['source']}"
    source[0] = json.dumps(notebook)


def point_links_at_pictures(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Put each picture into one box with its caption, which takes over the caption's id."""
    if app.builder.format != "html":  # `printing` does as much for the PDF
        return
    for note in list(doctree.findall(nodes.container)):
        if "figure-note" in note["classes"]:
            before = note.parent.children[: note.parent.index(note)]
            *_, cell = (part for part in before if isinstance(part, nodes.container))
            *_, output = (part for part in cell.children if "cell_output" in part["classes"])
            picture = nodes.container("", output.pop(), classes=["cell_output"])
            box = nodes.container(ids=note["ids"], classes=["picture"])
            note["ids"] = []
            note.parent.replace(note, box)
            box += [picture, note]
            if not output.children:
                cell.remove(output)


def link_chapters(app: Sphinx, *described: Any) -> None:
    """In a docstring, whose lines come last, make 'the chapter "Averages"' a link."""
    lines = described[-1]
    for title in NAMED_CHAPTER.findall("\n".join(lines)):
        heading = re.compile(rf'"# \d+\. {re.escape(title)}\b')
        pages = Path(app.srcdir).glob("book/*.ipynb")
        (page,) = (path.stem for path in pages if heading.search(path.read_text("utf-8")))
        lines[:] = [line.replace(f'"{title}"', f":doc:`{title} <{page}>`") for line in lines]


def fold_solutions(app: Sphinx, doctree: nodes.document) -> None:
    for section in list(doctree.findall(nodes.section)):
        # A trailing target has already passed its label to the next exercise.
        title, *body = (child for child in section if not isinstance(child, nodes.target))
        if title.astext() == "Solution":
            opening = '<details class="solution"><summary>Solution</summary>'
            section.parent.replace(
                section,
                [
                    nodes.raw("", opening, format="html"),
                    latex(r"\par\medskip\noindent\emph{Solution.}\nopagebreak"),
                    *body,
                    nodes.raw("", "</details>", format="html"),
                ],
            )
