"""Build, serve and read the site, for the tests that look at it."""

import re
import shutil
import subprocess
import sys
import threading
import tomllib
from contextlib import contextmanager
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import yaml
from bs4 import BeautifulSoup
from chapters import cells_of

ROOT = Path(__file__).parents[2]
PAGES = sorted(p.stem for p in (ROOT / "book").iterdir() if p.suffix in (".ipynb", ".md"))
NOTEBOOKS = sorted(p.stem for p in ROOT.glob("book/*.ipynb"))
# A chapter of proofs alone needs no library, and has no slider.
WITH_CODE = [name for name in NOTEBOOKS if any(c["cell_type"] == "code" for c in cells_of(name))]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
QUICK_CHAPTER = "00-refresher"
ADDRESS = "https://github.com/example/example"
SOURCE_FOLDERS = "book", "sdlib", "tools"
WHEEL_FILES = "pyproject.toml", "README.md", "LICENSE", "CHANGELOG.md"


class Site(NamedTuple):
    folder: Path
    executed: list[str]  # the pages that were run, and so have sliders


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


def copy_book(folder, pages, executed=None):
    """A book of some pages, with a repository address. All but one keep their stored outputs."""
    for name in SOURCE_FOLDERS:
        shutil.copytree(ROOT / name, folder / name)
    for name in WHEEL_FILES:
        shutil.copy(ROOT / name, folder)
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["repository"]["url"] = ADDRESS
    config["execute"]["exclude_patterns"] = [f"{p}.ipynb" for p in PAGES if p != executed]
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    toc = {"format": "jb-book", "root": "book/index"}
    toc["chapters"] = [{"file": f"book/{page}"} for page in pages if page != "index"]
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    return folder


def build(folder, builder="html"):
    program = Path(sys.executable).with_name("jupyter-book")
    command = [program, "build", folder, "--builder", builder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "_build" / builder


def current_site(spare_folder):
    """The site that `make book` built, or else, if that is out of date, a quick one."""
    built = ROOT / "_build/html"
    sources = [*ROOT.glob("_*.yml"), ROOT / "pyproject.toml"]
    for folder in SOURCE_FOLDERS:
        sources += [path for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"]
    stamp = built / "pagefind/packed.js"  # the last file that a build writes
    if stamp.exists() and all(p.stat().st_mtime < stamp.stat().st_mtime for p in sources):
        return Site(built, [page for page in WITH_CODE if page[0].isdigit() or page == "index"])
    return Site(build(copy_book(spare_folder, PAGES, QUICK_CHAPTER)), [QUICK_CHAPTER])


@contextmanager
def serving(folder):
    # As on GitHub Pages, the site is not at the root of its host.
    handler = partial(QuietHandler, directory=folder.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{folder.name}"
        finally:
            server.shutdown()


@cache
def read_page(folder, name):
    return BeautifulSoup((folder / f"book/{name}.html").read_text("utf-8"), "html.parser")


def markdown_cells(name):
    """A notebook's Markdown, by the id of each cell."""
    return {c["id"]: c["source"] for c in cells_of(name) if c["cell_type"] == "markdown"}


def equation_numbers(text):
    return re.findall(r"\\tag\{(.*?)\}", text)
