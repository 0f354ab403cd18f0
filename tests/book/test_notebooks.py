"""What nbval does not check: that the stored notebooks are complete, and the prose is backed."""

import math
import re
from decimal import Decimal
from pathlib import Path

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

BOOK = Path(__file__).parents[2] / "book"
NOTEBOOKS = {path.name: nbformat.read(path, as_version=4) for path in sorted(BOOK.glob("*.ipynb"))}
CHAPTERS = [name for name in NOTEBOOKS if name[0].isdigit()]
# A chapter of proofs alone has no slider, and fewer exercises.
WITH_CODE = [n for n in CHAPTERS if any(cell.cell_type == "code" for cell in NOTEBOOKS[n].cells)]
# The paper's statements keep its numbers.
PAPERS_COUNT = {"Assumption": 4, "Lemma": 3, "Theorem": 4}
BOXES = "Assumption", "Lemma", "Proposition", "Theorem", "Corollary"


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def prose(notebook):
    return "\n".join(cell.source for cell in cells(notebook, "markdown"))


PAGES = {name: prose(notebook) for name, notebook in NOTEBOOKS.items()}
PAGES |= {path.name: path.read_text("utf-8") for path in BOOK.glob("*.md")}


def printed(cell):
    return "\n".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in cell.outputs)


def output_faults(notebook):
    code = cells(notebook, "code")
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        yield "not executed from top to bottom"
    for cell in code:
        if any(o.output_type == "error" or o.get("name") == "stderr" for o in cell.outputs):
            yield "stores an error or stderr"
        if "NBVAL_" in cell.source or any("nbval" in tag for tag in cell.metadata.get("tags", [])):
            yield "opts out of nbval"
        if re.search(r"/(home|root|tmp|Users|work)/", printed(cell)):
            yield "stores a local path"


def unbacked_numbers(notebook):
    """Decimals and percentages in the prose that are not computed, given, or plain arithmetic."""
    named = "|".join([*BOXES, "Figure|Slider|Exercise|Problem|Python|Section"])
    labels = rf"({named}) \w+\.\d+|\(\d+\.\d+\)|tag\{{.*?\}}"
    # test_problems.py recomputes the numbers of the problems.
    claims = [c.source for c in cells(notebook, "markdown") if not c.id.startswith("problem-")]
    text = re.sub(labels, "", "\n".join(claims))
    computed = "\n".join(cell.source + "\n" + printed(cell) for cell in cells(notebook, "code"))
    known = {Decimal(n) for n in re.findall(r"\d+(?:\.\d+)?(?:e[-+]?\d{1,3})?", computed)}
    for cell in cells(notebook, "markdown"):
        known |= {Decimal(n) for n, origin in cell.metadata.get("given", {}).items() if origin}
        known |= {Decimal(eval(sum_, vars(math))) for sum_ in cell.metadata.get("arithmetic", [])}
    for quoted, percent in re.findall(r"(\d+\.\d+|\d+(?=%))(%?)", text):
        half_unit = Decimal(5).scaleb(Decimal(quoted).as_tuple().exponent - 1)
        candidates = known | {100 * n for n in known} if percent else known
        if not any(abs(n - Decimal(quoted)) <= half_unit for n in candidates):
            yield quoted + percent


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_stored_outputs_are_clean(name):
    assert list(output_faults(NOTEBOOKS[name])) == []


@pytest.mark.parametrize(
    ("count", "outputs"),
    [
        (None, []),
        (1, [new_output("error", ename="E", evalue="", traceback=[])]),
        (1, [new_output("stream", name="stderr", text="warning")]),
    ],
)
def test_a_faulty_notebook_is_rejected(count, outputs):
    notebook = new_notebook(cells=[new_code_cell("1", execution_count=count, outputs=outputs)])
    assert len(list(output_faults(notebook))) == 1


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_quoted_numbers_are_computed_on_the_page(name):
    assert list(unbacked_numbers(NOTEBOOKS[name])) == []


def test_a_number_that_drifted_is_found():
    code = new_code_cell("f()", outputs=[new_output("stream", name="stdout", text="0.3561")])
    notebook = new_notebook(cells=[new_markdown_cell("0.356, 36%, 0.37 and 40%"), code])
    assert list(unbacked_numbers(notebook)) == ["0.37", "40%"]


def test_inputs_and_arithmetic_pass_only_when_declared_and_right():
    metadata = {"given": {"0.095": "the paper", "0.3": ""}, "arithmetic": ["sqrt(1 / 5)"]}
    notebook = new_notebook(cells=[new_markdown_cell("0.095 0.3 0.447 0.449", metadata=metadata)])
    assert list(unbacked_numbers(notebook)) == ["0.3", "0.449"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_visible_code_is_short_and_all_code_is_public(name):
    for cell in cells(NOTEBOOKS[name], "code"):
        where, tags = f"{name}, cell {cell.id}", set(cell.metadata.get("tags", []))
        assert not re.search(r"sdlib\._|\w\._[a-z]", cell.source), f"{where} uses a private name"
        if not {"hide-input", "hide-cell"} & tags:
            lines = cell.source.splitlines()
            assert len(lines) <= 12, f"{where} has more than 12 lines"
            assert max(map(len, lines)) <= 76, f"{where} has a line of more than 76 characters"


def test_equations_are_numbered_in_order_and_all_referred_to():
    tags = {name: re.findall(r"\\tag\{(.*?)\}", prose(NOTEBOOKS[name])) for name in CHAPTERS}
    for name, own in tags.items():
        assert own == [f"{int(name[:2])}.{k + 1}" for k in range(len(own))], f"the tags of {name}"
    cited = {name: re.findall(r"(?<![\w(])\((\d+\.\d+)\)", text) for name, text in PAGES.items()}

    def missing(wanted, present):
        known = {number for own in present.values() for number in own}
        return [f"({n}) in {name}" for name, own in wanted.items() for n in own if n not in known]

    assert missing(cited, tags) == [], "no display has this number"
    assert missing(tags, cited) == [], "nothing refers to this display"


def test_every_page_is_in_the_table_of_contents():
    toc = yaml.safe_load((BOOK.parent / "_toc.yml").read_text())
    listed = [toc["root"], *(c["file"] for part in toc["parts"] for c in part["chapters"])]
    pages = [*BOOK.glob("*.ipynb"), *BOOK.glob("*.md")]
    assert sorted(listed) == sorted(f"book/{page.stem}" for page in pages)


@pytest.mark.parametrize("name", WITH_CODE)
def test_a_chapter_has_a_slider_and_folded_solutions(name):
    notebook = NOTEBOOKS[name]
    exercises = [cell for cell in notebook.cells if cell.id.startswith("exercise-")]
    folded = [cell for cell in notebook.cells if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert len(exercises) == len(folded) >= 3, f"{name} needs three exercises, with solutions"
    outputs = "".join(printed(cell) for cell in cells(notebook, "code"))
    assert "<sliders: " in outputs, f"{name} has no slider"


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_an_overview_a_summary_and_problems(name):
    ordered = NOTEBOOKS[name].cells
    kinds = [cell.id.partition("-")[0] for cell in ordered]
    assert kinds[1] == "overview" and "*You need*" in ordered[1].source, f"{name}: no overview"
    ending = [kind for kind in dict.fromkeys(kinds) if kind in ("summary", "exercise", "problem")]
    assert ending == ["summary", "exercise", "problem"], f"the end of {name}"
    assert 2 <= kinds.count("problem") <= 4, f"{name} needs two to four problems"
    for kind in ("figure", "slider", "exercise", "problem"):
        ids = [cell.id for cell in ordered if cell.id.startswith(kind)]
        assert ids == [f"{kind}-{int(name[:2])}-{k + 1}" for k in range(len(ids))], name


@pytest.mark.parametrize("name", WITH_CODE)
def test_a_chapter_with_a_theorem_sets_a_guided_proof(name):
    has_a_theorem = re.search(r"^> \*\*(Theorem|Proposition)", PAGES[name], re.M)
    guided = re.search(r"^\*\*Problem \S+ \(proof\).*\n\n1\. .*\n2\. .*\n3\. ", PAGES[name], re.M)
    assert bool(guided) == bool(has_a_theorem), f"{name} needs a guided proof, or has no theorem"


@pytest.mark.parametrize("name", CHAPTERS)
@pytest.mark.parametrize("kind", BOXES)
def test_the_books_statements_are_numbered_by_chapter(name, kind):
    numbers = re.findall(rf"^> \*\*{kind} (\d+\.\d+)", PAGES[name], re.M)
    expected = [f"{int(name[:2])}.{k + 1}" for k in range(len(numbers))]
    assert numbers == expected, f"each {kind} of {name}"


@pytest.mark.parametrize("kind", BOXES)
def test_only_the_papers_statements_have_plain_numbers(kind):
    found = sorted(
        (int(number), name)
        for name, text in PAGES.items()
        for number in re.findall(rf"^> \*\*{kind} (\d+) ", text, re.M)
    )
    expected = list(range(1, PAPERS_COUNT.get(kind, 0) + 1))
    assert [number for number, _ in found] == expected, f"each {kind}: {found}"


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_statements_id_is_its_number(name):
    for cell in NOTEBOOKS[name].cells:
        if label := re.match(rf"> \*\*((?:{'|'.join(BOXES)}) [\w.]+) ", cell.source):
            assert cell.id == re.sub(r"[ .]", "-", label[1].lower()), f"{label[1]} in {name}"


@pytest.mark.parametrize("name", NOTEBOOKS)
@pytest.mark.parametrize(("kind", "output"), [("figure", "<Figure "), ("slider", "<sliders: ")])
def test_every_picture_has_a_caption(name, kind, output):
    ordered = NOTEBOOKS[name].cells
    pictures = [k for k, c in enumerate(ordered) if "outputs" in c and output in printed(c)]
    after = [ordered[k + 1].id for k in pictures]
    assert after == [c.id for c in ordered if c.id.startswith(kind)], f"the captions of {name}"


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_prose_is_plain_markdown(name):
    assert re.findall(r"```\{.*|:::.*|\{[a-z:]+\}`.*", PAGES[name]) == [], f"MyST in {name}"


def link_faults(text):
    for label, file, target in re.findall(
        r"\[([^][]+)\]\(([\w-]+\.ipynb)#cell-id=([\w-]+)\)", text
    ):
        found = {cell.id: cell.source for cell in NOTEBOOKS.get(file, new_notebook()).cells}
        if target not in found:
            yield f"[{label}]: {file} has no cell {target}"
        elif label.startswith("Chapter"):
            if not PAGES[file].startswith(f"# {label.split()[1]}. "):
                yield f"[{label}]: {file} is something else"
        elif label[-1].isdigit() and not re.match(
            rf"[>#* ]+{re.escape(label)}(?!\.?\d)", found[target]
        ):
            yield f"[{label}]: the cell {target} of {file} is something else"
    for label, number, file in re.findall(r"\[((?:Chapter|Appendix) (\w+))\]\(([\w.-]+)\)", text):
        if not PAGES.get(file, "").startswith(f"# {number}. "):
            yield f"[{label}]: {file} is something else"


@pytest.mark.parametrize("name", PAGES)
def test_a_numbered_link_names_its_target(name):
    assert list(link_faults(PAGES[name])) == [], f"the links of {name}"


def test_the_glossary_links_to_passages():
    assert re.findall(r"^\*\*.*\.ipynb\).*", PAGES["glossary.md"], re.M) == []


def test_a_wrong_link_is_named():
    page = "05-scheme-stability.ipynb"
    text = f"[it]({page}#cell-id=gone) [Theorem 3]({page}#cell-id=theorem-4) [Chapter 6]({page})"
    assert list(link_faults(text)) == [
        f"[it]: {page} has no cell gone",
        f"[Theorem 3]: the cell theorem-4 of {page} is something else",
        f"[Chapter 6]: {page} is something else",
    ]
