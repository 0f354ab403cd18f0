"""The README's example, and installing the package outside the checkout."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", README, re.S)[1]
PROMISED = re.findall(r"^print\(.*\)  # (.*)$", EXAMPLE, re.M)
PINS = ("-c", ROOT / "requirements.txt")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def environment(folder, *requirements):
    run(sys.executable, "-m", "venv", folder / "env", cwd=folder)
    python = folder / "env/bin/python"
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements, cwd=folder)
    return python


def test_the_readme_example_prints_what_it_says(capsys):
    exec(EXAMPLE, {})
    assert capsys.readouterr().out.splitlines() == PROMISED != []


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
    return next(folder.glob("sdlib-*.whl"))


@pytest.fixture(params=["wheel", "git"])
def source(request, wheel):
    if request.param == "wheel":
        return wheel.as_uri()
    if run("git", "rev-parse", "--is-shallow-repository", cwd=ROOT).strip() == "true":
        pytest.skip("from a shallow clone, pip starts git processes without end")
    # An older pip rejects "name @ url" unless the URL names a host.
    return ROOT.as_uri().replace("file://", "git+file://localhost")


@pytest.mark.install
def test_the_wheel_holds_its_data(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {
        "sdlib/py.typed",
        "sdlib/migrate.py",
        "sdlib/_notebook/sliders.js",
        "sdlib/benchmark.json",
    } <= names
    assert not any("results" in name for name in names)


@pytest.mark.install
@pytest.mark.skipif(sys.version_info >= (3, 15), reason="Colab's ipykernel cannot start here")
def test_plain_sdlib_is_enough_on_colabs_versions(wheel, tmp_path):
    colab = ("ipykernel==6.17.1", "ipywidgets==7.7.1", "ipython==7.34.0", "matplotlib", "sympy")
    python = environment(tmp_path, *colab, "nbval", wheel)
    shutil.copy(ROOT / "book/02-freezing.ipynb", tmp_path)
    report = run(python, "-m", "pytest", "--nbval", "--nbval-current-env", cwd=tmp_path)
    assert " passed" in report


@pytest.mark.install
def test_without_extras(source, tmp_path):
    python = environment(tmp_path, *PINS, f"sdlib @ {source}")
    assert run(python, "-c", EXAMPLE, cwd=tmp_path).splitlines() == PROMISED
    compiled = "import sdlib as s; s.solve(s.models.cubic(), s.EM(), 1, 1, 0.1, backend='numba')"
    needs = {"import sdlib.plots": "book", "import sdlib.sliders": "book", compiled: "fast"}
    for code, extra in needs.items():
        done = subprocess.run([python, "-c", code], cwd=tmp_path, capture_output=True, text=True)
        assert f"'{extra}' extra" in done.stderr


@pytest.mark.install
def test_with_the_book_extra_downloaded_chapters_run(source, tmp_path):
    python = environment(tmp_path, *PINS, f"sdlib[book] @ {source}")
    assert run(python, "-c", EXAMPLE, cwd=tmp_path).splitlines() == PROMISED
    # These two use SymPy, sliders, numba and the stored benchmark between them.
    for chapter in ("06-example.ipynb", "speed.ipynb"):
        shutil.copy(ROOT / "book" / chapter, tmp_path)
        code = (
            "import json, matplotlib; matplotlib.use('agg')\n"
            f"for cell in json.load(open('{chapter}', encoding='utf-8'))['cells']:\n"
            "    if cell['cell_type'] == 'code': exec(''.join(cell['source']))"
        )
        assert run(python, "-c", code, cwd=tmp_path)


@pytest.mark.install
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest NumPy has no wheel here")
def test_the_library_passes_on_the_oldest_numpy_and_scipy(wheel, tmp_path):
    bounds = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [bound.replace(">=", "==") for bound in bounds]
    python = environment(tmp_path, wheel, *oldest, "pytest", "hypothesis", "sympy")
    report = run(python, "-m", "pytest", "-q", "tests", "--ignore=tests/book", cwd=ROOT)
    assert " passed" in report
