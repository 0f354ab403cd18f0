"""Put the wheel, the notebooks and the PDF into the site, and link to them from its front page.

The front page only names each file, as code. So it has no dead link as a notebook or in print.
"""

import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path

from bs4 import BeautifulSoup

from .wheels import build_wheel, with_version

ARCHIVE = "semi-discrete.zip"
PDF = "semi-discrete.pdf"
HIDDEN_PARAGRAPH = "awaiting-pdf"
PDF_PARAGRAPH = re.compile(rf'\*\*On paper,\*\* `{PDF}`[^"]*')
DIRECTIVES = re.compile(r"```\{.*?```\n", re.S)
NAME, HELP = re.compile(r"auto\w+:: (sdlib\.[^\W_]\w*)"), "- `help({})`\n"
ROLES = re.compile(r"\{py:obj\}|~sdlib[\w.]*\.|^\([\w-]+\)=\n", re.M)


def downloaded(page: Path, root: Path) -> str:
    """A page's text, without what only the site can show."""
    text = PDF_PARAGRAPH.sub("", with_version(page.read_text("utf-8"), root))
    if page.name == "api.md":
        text = DIRECTIVES.sub(lambda block: "".join(map(HELP.format, NAME.findall(block[0]))), text)
        text = ROLES.sub("", text)
    return text


def finish_single_notebooks(root: Path, site: Path) -> None:
    """Sphinx copies each page's source as it is, for the page's download button."""
    for copy in site.glob("_sources/book/*.ipynb"):
        copy.write_text(downloaded(root / "book" / copy.name, root), "utf-8")


def pack_notebooks(root: Path, site: Path, wheel: Path) -> Path:
    """All in one folder, so that the pages' links to each other work."""
    archive = site / ARCHIVE
    pages = [path for kind in ("ipynb", "md", "bib") for path in root.glob(f"book/*.{kind}")]
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for path in [*sorted(pages), root / "LICENSE", root / "CHANGELOG.md"]:
            packed.writestr(f"{archive.stem}/{path.name}", downloaded(path, root))
        packed.write(wheel, f"{archive.stem}/{wheel.name}")
    return archive


def edit_front_page(site: Path, edit: Callable[[BeautifulSoup], None]) -> None:
    front = site / "book/index.html"
    if front.exists():  # not in a build of some other pages
        soup = BeautifulSoup(front.read_text("utf-8"), "html.parser")
        edit(soup)
        front.write_text(str(soup), "utf-8")


def link_from_front_page(site: Path, file: Path) -> None:
    def link(soup: BeautifulSoup) -> None:
        for name in soup.select("article code:not(a code)"):
            if name.text == file.name:
                name.wrap(soup.new_tag("a", href=f"../{file.name}", download=file.name))

    edit_front_page(site, link)


def hide_pdf_paragraph(soup: BeautifulSoup) -> None:
    """A template is neither shown nor searched, and keeps the paragraph for a later PDF."""
    for paragraph in soup.select("article p:not(template p)"):
        if any(name.text == PDF for name in paragraph.select("code")):
            paragraph.wrap(soup.new_tag("template", id=HIDDEN_PARAGRAPH))


def show_pdf_paragraph(soup: BeautifulSoup) -> None:
    for template in soup.select(f"#{HIDDEN_PARAGRAPH}"):
        template.unwrap()


def offer_pdf(site: Path) -> None:
    """Offer the PDF if it has been built. If not, the front page does not speak of it."""
    pdf = site.parent / "latex" / PDF
    if pdf.exists():
        edit_front_page(site, show_pdf_paragraph)
        link_from_front_page(site, Path(shutil.copy(pdf, site)))
    else:
        edit_front_page(site, hide_pdf_paragraph)


def offer_all(root: Path, site: Path) -> None:
    wheel = build_wheel(root, site)
    link_from_front_page(site, wheel)
    finish_single_notebooks(root, site)
    link_from_front_page(site, pack_notebooks(root, site, wheel))
    offer_pdf(site)
