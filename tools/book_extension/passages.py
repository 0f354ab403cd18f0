"""Cut a built page into the passages that a search can lead to."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from bs4 import BeautifulSoup, Tag

from .equations import TAG
from .plain_maths import plain_maths

PASSAGES = "section, .statement, .picture[id], p[id^=problem-], p[id^=term-], dl.py:has(> dt[id])"
TITLE = (
    ":scope > :is(h1, h2, h3, h4, .admonition-title, strong), :scope > p > strong, "
    ":scope > .figure-note strong"
)
NOT_PROSE = "script, style, summary, .headerlink, .toctree-wrapper, .cell_output, .tag_hide-cell"
NUMBERED = re.compile(r"[A-Z][a-z]+ (?:[A-Z]\.)?\d+(?:\.\d+)?(?=$|:| \()")
DISPLAY = re.compile(r"^\s*\\\[|\\\]\s*$|\\(begin|end|tag)\{.*?\}|&")
CHAPTER = re.compile(r"(\d+|[A-Z])\. ")


@dataclass(frozen=True)
class Passage:
    anchor: str
    title: str
    prose: str
    terms: str  # the book puts a term in bold or italics where it explains it
    code: str
    names: list[str]  # its title, or "Theorem 4": a search for just that puts this passage first


def words(tag: Tag) -> str:
    # Pagefind finds "Planck" after a hyphen, but not after a dash.
    return " ".join(tag.get_text().replace("–", "-").split())


def take_title(part: Tag) -> tuple[str, str]:
    """Remove the part's title, and return it with the part's anchor."""
    if part.name == "dl":
        signature = part.select("dt")[0].extract()
        return str(signature["id"]), str(signature["id"])
    return words(part.select(TITLE)[0].extract()).rstrip(".†"), str(part["id"])


def names_in(title: str, of_page: bool) -> Iterator[str]:
    yield title
    if numbered := NUMBERED.match(title):
        yield from (numbered[0], title[numbered.end() :])
    if of_page and (chapter := CHAPTER.match(title)):
        yield f"{'Chapter' if chapter[1].isdigit() else 'Appendix'} {chapter[1]}"
        yield title[chapter.end() :]
    if title.startswith("sdlib."):
        yield title.rpartition(".")[2]


def take_passage(part: Tag) -> Passage:
    is_page = part.h1 is not None
    title, anchor = take_title(part.extract())
    names = list(filter(None, names_in(title, is_page)))
    displays = part.select("div.math")
    for display in displays:
        for number in TAG.findall(display.text):
            names += [number, f"Equation {number}"]
        display.replace_with(" … ")
    code = " ".join(words(listing.extract()) for listing in part.select("pre"))
    terms = " ".join(map(words, part.select("strong, em:not(.citation em)")))
    # Pagefind skips a passage with no words, such as a box that holds only a formula.
    if (prose := words(part)) and not prose.strip("… "):
        prose = f"{title}: {plain_maths(DISPLAY.sub('', displays[0].text)).strip(' .')}."
    return Passage(anchor, title, prose, terms, code, names)


def passages(html: str) -> list[Passage]:
    """The passages in order, so the first has the page's title. A part is cut out of its whole."""
    (article,) = BeautifulSoup(html, "html.parser").select("article.bd-article")
    for other in article.select(NOT_PROSE):
        other.extract()
    for formula in article.select("span.math"):
        formula.replace_with(plain_maths(formula.text.removeprefix(r"\(").removesuffix(r"\)")))
    for cell in article.select("td, th"):
        cell.append(" · ")
    innermost_first = reversed(article.select(PASSAGES))
    page, *parts = [take_passage(part) for part in innermost_first][::-1]
    for heading, following in pairwise(parts):
        if not heading.prose:  # it is no result of its own, so its name leads to its first part
            following.names.extend(heading.names)
    # A page may go straight from its title to its overview.
    opening = next((part.prose for part in [page, *parts] if part.prose), "")
    return [replace(page, prose=opening), *parts]
