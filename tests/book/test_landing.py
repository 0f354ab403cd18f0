"""A link shows what it names, on a desktop and on a phone."""

import pytest
from playwright.sync_api import expect
from sites import QUICK_CHAPTER, read_page

SCREENS = {"desktop": {"width": 1280, "height": 900}, "phone": {"width": 360, "height": 800}}
TYPESET = """async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (let frame = 0; frame < 30; frame++) await new Promise(requestAnimationFrame);
}"""


def arrive(page, address, link, screen):
    page.set_viewport_size(SCREENS[screen])
    page.goto("about:blank")
    page.goto(f"{address}/book/{link}")
    page.evaluate(TYPESET)


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize(
    ("link", "caption"),
    [
        ("10-comparison.html#figure-10-2", "Figure 10.2."),
        ("15-accuracy.html#figure-15-2", "Figure 15.2."),
        (f"{QUICK_CHAPTER}.html#slider-0-1", "Slider 0.1."),
    ],
)
def test_a_link_to_a_picture_shows_it(page, address, link, caption, screen):
    arrive(page, address, link, screen)
    target = page.locator("article :target")
    assert target.locator(".figure-note").inner_text().startswith(caption)
    picture = target.locator("img:visible").first.bounding_box()
    assert 0 <= picture["y"] < 250, f"{link} puts its picture at {picture['y']} px"
    expect(target.locator("img:visible").first).to_be_in_viewport(ratio=0.8)


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("link", ["25-order-one.html#theorem-25-2", "api.html#limits"])
def test_a_link_far_down_a_page(page, address, link, screen):
    arrive(page, address, link, screen)
    assert 0 <= page.locator("article :target").bounding_box()["y"] < 150


def test_the_drawer_closes_when_a_section_is_chosen(page, address):
    arrive(page, address, "18-averages.html", "phone")
    page.locator("button.secondary-toggle").click()
    link = page.locator(".bd-sidebar-secondary a", has_text="Multilevel")
    link.click()
    expect(link).not_to_be_in_viewport()
    expect(page.locator("article h2", has_text="Multilevel")).to_be_in_viewport()


def test_a_scrolled_table_keeps_the_names_of_its_rows(page, address):
    arrive(page, address, "25-order-one.html", "phone")
    table = page.locator("table.table")
    table.scroll_into_view_if_needed()
    assert table.evaluate("table => (table.scrollLeft = 1000, table.scrollLeft)") > 50
    expect(table.locator("td").first).to_be_in_viewport(ratio=0.9)


def test_the_api_page_links_the_chapters_that_it_names(site):
    article = read_page(site.folder, "api").article
    assert "chapter “" not in article.text and 'chapter "' not in article.text
    assert article.select("dl.py a[href^='18-averages']")
