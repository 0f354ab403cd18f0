"""Dress the chapters' plain Markdown for the site and the PDF.

The notebooks hold no MyST directives, so that they read well in any notebook viewer.
CONTRIBUTING.md lists the conventions that this Sphinx extension recognises.
"""

from pathlib import Path

from sphinx.application import Sphinx

from . import conventions, downloads, equations, execution, printing, search, theme, wheels


def finish_site(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        site = Path(app.outdir)
        downloads.offer_all(Path(app.srcdir), site)
        search.build_index(site, sorted(app.env.found_docs))


def setup(app: Sphinx) -> dict[str, bool]:
    execution.prepare_kernels()
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("config-inited", execution.run_two_chapters_at_once)
    app.connect("config-inited", theme.offer_launch_buttons)
    app.connect("config-inited", search.use_own_page)
    app.connect("source-read", wheels.name_the_wheel)
    app.connect("source-read", conventions.dress_source)
    # Before Sphinx collects the sections for each page's table of contents.
    app.connect("doctree-read", conventions.fold_solutions, priority=100)
    app.add_transform(equations.LabelDisplays)
    app.connect("doctree-read", equations.link_cited_numbers)
    app.connect("autodoc-process-docstring", conventions.link_chapters)
    app.connect("doctree-resolved", conventions.point_links_at_pictures)
    app.connect("doctree-resolved", equations.allow_tags)
    app.connect("doctree-resolved", printing.lay_out_for_print)
    app.connect("html-page-context", theme.omit_thebe, priority=900)
    app.connect("build-finished", finish_site)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
