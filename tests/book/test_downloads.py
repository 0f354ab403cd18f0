"""The way from the site to a running chapter, for a reader who has no clone."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from labs import KERNEL, run_all_and_move_the_slider, running_lab, scroll_to, wait_for_kernel
from sites import (
    PAGES,
    QUICK_CHAPTER,
    ROOT,
    VERSION,
    WITH_CODE,
    build,
    copy_book,
    read_page,
    serving,
)

INSTALL_LINE = re.compile(r'^# %pip install "\./(.*\.whl)\[book\]"$', re.M)
WHEEL = f"sdlib-{VERSION}-py3-none-any.whl"
PDF = "semi-discrete.pdf"


def offered(folder, suffix):
    """The one file of a kind that the front page links to."""
    front = folder / "book/index.html"
    links = BeautifulSoup(front.read_text("utf-8"), "html.parser").select("article a[download]")
    files = [(front.parent / link["href"]).resolve() for link in links]
    for file in files:
        assert file.is_file(), f"index links to {file.name}, which is not in the site"
        assert files.count(file) == 1, f"index links to {file.name} more than once"
    found = [file for file in files if file.suffix == suffix]
    assert len(found) == 1, f"index must offer one {suffix} file, of {[f.name for f in files]}"
    return found[0]


def run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}{done.stderr}"
    return done.stdout


def download(page, link, folder):
    with page.expect_download() as started:
        link.click()
    file = folder / started.value.suggested_filename
    started.value.save_as(file)
    return file


@pytest.mark.parametrize("name", WITH_CODE)
def test_a_downloaded_notebook_names_the_wheel_and_its_page_does_not(site, name):
    soup = read_page(site.folder, name)
    button = soup.select_one("a.btn-download-source-button")
    assert button, f"{name} has no download button"
    cells = json.loads((site.folder / "book" / button["href"]).read_text("utf-8"))["cells"]
    first = next((cell for cell in cells if cell["cell_type"] == "code"), {})
    assert first.get("id") == "install", f"{name}: the first code cell must be 'install'"
    named, wheel = INSTALL_LINE.findall("".join(first["source"])), offered(site.folder, ".whl")
    assert named == [wheel.name], f"{name}: the cell 'install' must install {wheel.name}"
    shown = re.findall(".*%pip.*", soup.article.text)
    assert not shown, f"{name}: the page shows {shown}"


def test_the_front_page_names_no_other_wheel(site):
    named = re.findall(r"[\w.-]+\.whl", read_page(site.folder, "index").article.text)
    assert set(named) == {WHEEL}, f"index names the wheels {named}"
    assert offered(site.folder, ".whl").name == WHEEL, f"index does not link to {WHEEL}"


def test_no_page_holds_the_version():
    pages = [*ROOT.glob("book/*.ipynb"), *ROOT.glob("book/*.md")]
    holding = [page.name for page in pages if WHEEL in page.read_text("utf-8")]
    assert not holding, f"write VERSION for {VERSION} in the wheel's name, in {holding}"


def test_the_zip_holds_every_page_and_all_that_they_link_to(site):
    with zipfile.ZipFile(offered(site.folder, ".zip")) as archive:
        top = list(zipfile.Path(archive).iterdir())
        assert len(top) == 1, f"the zip must hold one folder, not {[one.name for one in top]}"
        held = {file.name: file.read_bytes() for file in top[0].iterdir()}
    wheel = offered(site.folder, ".whl")
    assert held.get(wheel.name) == wheel.read_bytes(), f"the zip lacks the site's {wheel.name}"
    assert held.pop("CHANGELOG.md").startswith(b"# Changelog")
    pages = {name: held[name].decode() for name in held if name.endswith((".ipynb", ".md"))}
    assert sorted(Path(name).stem for name in pages) == PAGES, "the zip's pages are not the book's"
    assert PDF not in pages["index.ipynb"], "the zip's front page offers a PDF"
    assert "`help(sdlib.simulate)`" in pages["api.md"] and "```{" not in pages["api.md"]
    silent = [name for name in WITH_CODE if WHEEL not in pages[f"{name}.ipynb"]]
    assert not silent, f"in the zip, {silent} do not name {WHEEL}"
    link = re.compile(r"\]\(([\w./-]+\.[a-z]+)[#)]")
    links = {(name, target) for name, text in pages.items() for target in link.findall(text)}
    assert len({target for _, target in links}) > 20, f"the zip has few links: {links}"
    dead = sorted(f"{name} to {target}" for name, target in links if target not in held)
    assert not dead, f"dead links in the zip: {dead}"


def traces_of_the_pdf(page, address):
    """Where a reader meets the front page's paragraph on the PDF."""
    page.goto(f"{address}/book/index.html")
    text = page.locator("article").inner_text()
    traces = {words for words in ("On paper,", PDF) if words in text}
    if page.locator(f"article a[href$='{PDF}']:visible").count():
        traces.add("link")
    page.goto(f"{address}/search.html?q=pdf")
    page.locator("#search-status", has_text="for “pdf”").wait_for()
    if page.locator("#search-passages li:has(a[href^='book/index'])", has_text=PDF).count():
        traces.add("search result")
    return traces


def test_the_pdf_is_named_only_once_it_is_built_whether_before_or_after_the_site(browser, tmp_path):
    def check(when, content):
        # In a new tab, which has no earlier build in its cache.
        with serving(built) as address, browser.new_page() as page:
            traces = traces_of_the_pdf(page, address)
        expected = {"On paper,", PDF, "link", "search result"} if content else set()
        assert traces == expected, f"index: the paragraph on the PDF, {when}"
        if content:
            assert offered(built, ".pdf").read_bytes() == content, f"index: an old PDF, {when}"

    built = build(copy_book(tmp_path, ["paper-map"]))
    check("with no PDF", None)
    add_pdf = [sys.executable, "tools/offer_pdf.py", built]
    run(add_pdf, tmp_path)
    check("after offer_pdf.py with no PDF", None)

    pdf = tmp_path / "_build/latex" / PDF
    pdf.parent.mkdir()
    pdf.write_bytes(b"%PDF first")
    stamp = built / "pagefind/packed.js"
    date = stamp.stat().st_mtime_ns
    run(add_pdf, tmp_path)
    check("when the PDF is built after the site", b"%PDF first")
    assert stamp.stat().st_mtime_ns == date, f"offer_pdf.py makes {stamp.name} date the site anew"

    pdf.write_bytes(b"%PDF second")
    build(tmp_path)
    check("when the PDF is built before the site", b"%PDF second")


def test_a_pdf_with_no_site_makes_none(tmp_path):
    (tmp_path / "latex").mkdir()
    (tmp_path / "latex" / PDF).write_bytes(b"%PDF")
    run([sys.executable, "tools/offer_pdf.py", tmp_path / "html"], ROOT)
    assert not (tmp_path / "html").exists(), "offer_pdf.py wrote where there is no site"


@pytest.fixture
def bare_machine(monkeypatch):
    """Of this environment's programs, only a Python without its packages is on the path."""
    ours = Path(sys.executable).parent
    others = [folder for folder in os.get_exec_path() if Path(folder) != ours]
    monkeypatch.setenv("PATH", os.pathsep.join([f"{sys.base_prefix}/bin", *others]))
    monkeypatch.delenv("PYTHONPATH", raising=False)


@pytest.mark.install
def test_the_front_pages_commands_lead_to_a_running_chapter(page, address, tmp_path, bare_machine):
    page.goto(f"{address}/book/index.html")
    archive = download(page, page.locator("article a[href$='.zip']"), tmp_path)
    commands = page.locator("article pre", has_text="venv").all_inner_texts()
    assert len(commands) == 1, f"index must have one listing that makes a venv, not {commands}"
    *setup, start = commands[0].strip().splitlines()
    shutil.unpack_archive(archive, tmp_path)
    folder = tmp_path / archive.stem
    run(["bash", "-ec", "\n".join(setup)], folder)

    command = ["bash", "-ec", f'exec {start} "$@"', "bash"]
    with running_lab(command, folder) as address_of:
        page.goto(address_of(shlex.split(start)[-1]))
        wait_for_kernel(page)
        page.get_by_role("link", name="Chapter 0", exact=True).first.dispatch_event("click")
        page.wait_for_function("jupyterapp.shell.currentWidget.title.label.startsWith('00-')")
        wait_for_kernel(page)
        run_all_and_move_the_slider(page)
    assert not page.outside, f"{QUICK_CHAPTER}, in JupyterLab, calls other hosts: {page.outside}"


def download_wheel(page, address, name, folder):
    page.goto(f"{address}/book/index.html")
    return download(page, page.locator(f"article a[href$='{name}']"), folder)


@pytest.mark.install
def test_a_chapter_that_was_downloaded_alone_reaches_live_sliders(
    page, address, tmp_path, bare_machine
):
    page.goto(f"{address}/book/{QUICK_CHAPTER}.html")
    page.locator(".dropdown-download-buttons > button").click()
    chapter = download(page, page.locator("a.btn-download-source-button"), tmp_path)
    download_wheel(page, address, WHEEL, tmp_path)
    text = chapter.read_text("utf-8")
    advice = "restart the kernel, save, and reload this page"
    assert advice in text, f"{chapter.name} does not say {advice!r}"
    chapter.write_text(text.replace("# %pip", "%pip"), "utf-8")

    # The reader's own Jupyter, which has none of the book's packages.
    run(["python3", "-m", "venv", "env"], tmp_path)
    run(["env/bin/pip", "install", "--quiet", "--no-compile", "jupyterlab"], tmp_path)
    with pytest.raises(AssertionError, match="No module named"):
        run(["env/bin/python", "-c", "import sdlib"], tmp_path)

    with running_lab(["env/bin/jupyter", "lab"], tmp_path) as address_of:
        page.goto(address_of(chapter.name))
        wait_for_kernel(page)
        scroll_to(page, "%pip")
        page.locator(".jp-CodeCell .cm-content", has_text="%pip").click()
        page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
        page.get_by_text("Successfully installed").wait_for(state="attached")
        page.evaluate(f"{KERNEL}.restart()")
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        page.reload()
        wait_for_kernel(page)
        run_all_and_move_the_slider(page)
