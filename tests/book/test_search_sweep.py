"""Each of the book's headings and glossary terms finds its passage, typed plainly."""

import re
import unicodedata
from collections import Counter

import pytest
from sites import PAGES, ROOT, read_page

# The search page shows ten results at first. It is driven from inside, which is far quicker.
FIRST_PAGES = """async queries => {
    const input = document.querySelector(".bd-search-container input");
    const status = document.getElementById("search-status");
    const found = [];
    for (const query of queries) {
        await new Promise(shown => {
            new MutationObserver((_, observer) => shown(observer.disconnect()))
                .observe(status, { childList: true });
            input.value = query;
            input.dispatchEvent(new Event("input"));
        });
        const links = [...document.querySelectorAll("#search-passages a")];
        found.push(links.map(link => link.getAttribute("href")));
    }
    return found;
}"""
NUMBER = re.compile(r"^(Exercise [\w.]+: |\w{1,2}\. )")


def typed_plainly(text):
    letters = unicodedata.normalize("NFD", text.lower())
    return re.sub("[\u0300-\u036f'’]", "", re.sub("[-–]", " ", letters))


@pytest.fixture(scope="module")
def headings(site):
    """Each heading's words, and the addresses of its section and of the parts within it."""
    found = []
    for name in PAGES:
        for section in read_page(site.folder, name).select("article section"):
            heading = section.select_one("h1, h2, h3, h4")
            assert heading, f"{name}: the section {section.get('id')} has no heading"
            if not heading.select(".math"):  # a formula cannot be typed
                anchors = [section["id"], *(part["id"] for part in section.select("[id]"))]
                title = NUMBER.sub("", heading.text.removesuffix("#"))
                found.append((title, {f"book/{name}.html#{anchor}" for anchor in anchors}))
    counts = Counter(title for title, _ in found)
    # A heading that most chapters have, such as "Exercises", names no one passage.
    return [(title, targets) for title, targets in found if counts[title] <= 3]


@pytest.fixture(scope="module")
def terms():
    """Each term, and the pages that explain it: the glossary, and those that it links to."""
    entries = re.findall(
        r"^\*\*(.+?)\.†?\*\*(.*)", (ROOT / "book/glossary.md").read_text("utf-8"), re.M
    )
    return [
        (term, {f"book/{name}.html" for name in ["glossary", *re.findall(r"\]\(([\w-]+)\.", text)]})
        for term, text in entries
    ]


def missed(page, address, cases):
    changed = [(typed_plainly(text), targets) for text, targets in cases]
    page.goto(f"{address}/search.html?q=flow")
    page.locator("#search-status:not(:empty)").wait_for()
    found = page.evaluate(FIRST_PAGES, [query for query, _ in changed])
    return "\n".join(
        f"{query!r} should find {min(targets, key=len)}, and finds {shown[:3]}"
        for (query, targets), shown in zip(changed, found, strict=True)
        if not targets & {*shown, *(target.partition("#")[0] for target in shown)}
    )


def test_every_heading_finds_its_section(page, address, headings):
    assert len(headings) > 200, f"the site has only {len(headings)} headings"
    misses = missed(page, address, headings)
    assert not misses, misses


def test_every_glossary_term_finds_its_explanation(page, address, terms):
    assert len(terms) > 50, f"glossary has only {len(terms)} terms"
    misses = missed(page, address, terms)
    assert not misses, misses
