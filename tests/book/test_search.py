"""The site's search, in a real browser."""

import re
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from sites import NOTEBOOKS, ROOT, equation_numbers, markdown_cells

# A query, the page that must be among the first three results, and words of its snippet there.
TOPICS = [
    ("Levy area", "16-splitting", "Lévy area"),
    ("Ito", "00-refresher", "Itô"),
    ("Lyapunov exponent", "11-linear-test", "Lyapunov exponent"),
    ("Fokker Planck", "19-your-equation", "Planck"),
    ("Bernoulli", "09-lamperti", "Bernoulli"),
    ("strong_error", "api", "errors"),
    ("backward Euler", "15-accuracy", "backward Euler"),
    ("course plan", "lecturers", "course plan"),
    ("syllabus", "lecturers", "syllabus"),
    ("multilevel Monte Carlo", "18-averages", "Giles"),
]
RESULTS = """items => items.map(item => ({
    target: item.querySelector("a").getAttribute("href"),
    snippet: item.querySelector("p").textContent,
}))"""


def numbered(opening):
    """The name and address of each cell that opens so, and then with a name such as "Lemma 3"."""
    return [
        (name[1], f"book/{notebook}.html#{cell}")
        for notebook in NOTEBOOKS
        for cell, text in markdown_cells(notebook).items()
        if (name := re.match(rf"{opening}(\w+ [\w.]*\d)", text))
    ]


STATEMENTS = numbered(r"> \*\*")


def results(page, query):
    page.locator("#search-status", has_text=f"for “{query}”").wait_for()
    return page.locator("#search-passages li").evaluate_all(RESULTS)


def search(page, address, query):
    page.goto(f"{address}/search.html?{urlencode({'q': query})}")
    return results(page, query)


def retype(page, query):
    page.locator(".bd-search-container input").fill(query)
    return results(page, query)


def first_result(page, query, target):
    found = retype(page, query)
    assert found, f"{query!r} finds nothing, and should find {target}"
    return found[0]


def is_prose(snippet):
    return len(snippet.split()) > 3 and not re.search(r"[\\${}#]|Show code|Skip to", snippet)


@pytest.mark.parametrize(("query", "name", "words"), TOPICS)
def test_a_topic_is_among_the_first_three(page, address, query, name, words):
    first = search(page, address, query)[:3]
    hits = [one for one in first if f"/{name}.html" in one["target"] and words in one["snippet"]]
    assert hits, f"{query!r} should find {words!r} in {name}, and finds {first}"
    for one in first:
        assert is_prose(one["snippet"]), f"{query!r}: a snippet is not prose: {one}"
    assert not page.faults, f"{query!r}: errors in the browser: {page.faults}"
    assert not page.outside, f"{query!r}: calls to other hosts: {page.outside}"


def test_every_numbered_statement_comes_before_the_pages_that_cite_it(page, address):
    assert len(STATEMENTS) > 20, f"the chapters have few numbered statements: {STATEMENTS}"
    page.goto(f"{address}/search.html")
    for name, target in STATEMENTS:
        first = first_result(page, name, target)
        assert first["target"] == target, f"{name!r} should find {target} first, not {first}"
        assert is_prose(first["snippet"]), f"{name!r}: the snippet is not prose: {first}"
    query = f"{name.lower()}."
    first = first_result(page, query, target)
    assert first["target"] == target, f"{query!r} should find {target} first, not {first}"


def test_equations_figures_exercises_and_chapters_are_found_by_their_numbers(page, address):
    expected = numbered(r"(?:\*\*|### )(?=Figure|Slider|Exercise|Problem)")[::10]
    for name in NOTEBOOKS:
        numbers = equation_numbers("".join(markdown_cells(name).values()))
        expected += [(f"({number})", f"book/{name}.html") for number in numbers]
        if name[0].isdigit():
            expected.append((f"chapter {int(name[:2])}", f"book/{name}.html"))
    page.goto(f"{address}/search.html")
    for query, target in expected:
        first = first_result(page, query, target)["target"]
        assert first.startswith(target), f"{query!r} should find {target} first, not {first}"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("dying out", r"\bdie[sd]? out"),
        ("using numba", "numba"),
        ("time varying", "time-dependence"),
        ("time-varying", "time-dependence"),
        ("CIR's", "CIR"),
        ("symmetric=True", "symmetric"),
        ('"Brownian bridge"', "Brownian bridge"),
        ("Lyap", "Lyapunov"),
    ],
)
def test_other_forms_of_the_books_words(page, address, query, words):
    first = search(page, address, query)[:3]
    hits = [one for one in first if re.search(words, one["target"] + one["snippet"], re.I)]
    assert hits, f"{query!r} should find {words!r}, and finds {first}"


@pytest.mark.parametrize(
    ("question", "target"),
    [
        ("which step size", "19-your-equation"),
        ("what step size should I use", "19-your-equation"),
        ("How do I simulate a bridge?", "22-time-dependence.html#a-bridge"),
        ("why does Euler explode", "01-euler-explodes"),
        ("what is a Lyapunov exponent", "yapunov-exponent"),
        ("how can I convert a Stratonovich equation quickly", "recipe-a-stratonovich-equation"),
        ("Euler-Maruyama", "scheme-euler-maruyama-em"),
    ],
)
def test_a_plain_question_finds_its_answer(page, address, question, target):
    first = search(page, address, question)[:3]
    assert any(target in one["target"] for one in first), f"{question!r} finds {first}"


def test_a_snippet_shows_where_it_is_cut(page, address):
    found = search(page, address, "Brownian")
    cut = {one["snippet"].startswith("…") for one in found}
    assert cut == {True, False}, f"'Brownian': some snippets, not all, should open with …: {found}"
    for one in found:
        assert re.search(r"[….?:)]$", one["snippet"]), f"'Brownian': a snippet breaks off: {one}"


@pytest.mark.parametrize(
    "query", ["Kalman", "Kalman's", "Kalman=True", "dying Kalman", "<img src=missing.png>", '"']
)
def test_what_the_book_does_not_hold_is_not_found(page, address, query):
    found = search(page, address, query)
    assert not found, f"{query!r} should find nothing, and finds {found}"
    status = page.locator("#search-status").inner_text()
    assert status == f"No results for “{query}”", f"{query!r}: the search page says {status!r}"
    assert not page.faults, f"{query!r}: errors in the browser: {page.faults}"


@pytest.mark.parametrize("opener", ["keys", "button"])
def test_the_way_from_a_page_to_a_result(page, address, opener):
    page.goto(f"{address}/book/bibliography.html")
    if opener == "keys":
        page.keyboard.press("ControlOrMeta+k")
    else:
        page.locator(".search-button__button:visible").first.click()
    assert STATEMENTS, "no chapter has a numbered statement"
    name, target = STATEMENTS[0]
    page.keyboard.type(f"{name}\n")
    assert results(page, name), f"{name!r} finds nothing, and should find {target}"
    page.locator("#search-passages a").first.click()
    assert page.locator(":target").inner_text().startswith(name), f"{name!r} led to {page.url}"


def test_more_results_are_added_below_the_first(page, address):
    first = search(page, address, "flow")
    page.get_by_text("More results").click()
    page.locator("#search-passages li").nth(2 * len(first) - 1).wait_for()
    assert results(page, "flow")[: len(first)] == first, "'flow': the first results changed"


def test_the_address_follows_what_is_typed(page, address):
    search(page, address, "flow")
    retype(page, "Itô & Lévy")
    assert parse_qs(urlsplit(page.url).query) == {"q": ["Itô & Lévy"]}, f"search is at {page.url}"


def test_it_is_the_same_when_the_site_is_opened_from_disk(page, site, address):
    served = search(page, address, "Levy area")
    assert served, "'Levy area' finds nothing"
    assert search(page, site.folder.as_uri(), "Levy area") == served, "'Levy area', from disk"
    remote = [url for url in page.outside if not url.startswith("file:")]
    assert not remote, f"search, from disk, calls other hosts: {remote}"


@pytest.mark.parametrize("part", ["pagefind-entry.json*", "*.pf_index", "*.pf_filter"])
def test_a_missing_index_is_reported(page, address, part):
    page.route(f"**/{part}", lambda route: route.abort(), times=1)
    page.goto(f"{address}/search.html?q=flow")
    page.locator("#search-status:not(:empty)").wait_for()
    status = page.locator("#search-status").inner_text()
    assert "could not be loaded" in status, f"with no index, the search page says {status!r}"


@pytest.mark.parametrize(
    ("tex", "text"),
    [
        (r"y_{n+1}^2 \ne x^{3/2}", "yₙ₊₁² ≠ x^(3/2)"),
        (r"\frac12bb'' - \dfrac{a+b}{c}", "(1/2)bb′′ - ((a+b)/c)"),
        (r"\|e^{-Ct_n}\|_q", "‖e^(-Ctₙ)‖_q"),
        (r"\Delta + \Delta W_n", "Δ + ΔWₙ"),
    ],
)
def test_a_formula_keeps_its_meaning_in_a_snippet(tex, text, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    from book_extension.plain_maths import plain_maths

    assert plain_maths(tex) == text, f"the snippet of {tex}"
