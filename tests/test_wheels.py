"""Every install line that we print needs only wheels, on each machine that the book names."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
INTEL_MAC, WINDOWS_ON_ARM = "x86_64-apple-darwin", "aarch64-pc-windows-msvc"
SYSTEMS = "apple-darwin", "pc-windows-msvc", "manylinux_2_28"
MACHINES = [
    (f"{processor}-{system}", f"3.{minor}")
    for system in SYSTEMS
    for processor in ("x86_64", "aarch64")
    for minor in range(11, 16)
    if (f"{processor}-{system}", minor) != (WINDOWS_ON_ARM, 11)
]
WITHOUT_NUMBA = {(INTEL_MAC, "3.14"), (INTEL_MAC, "3.15"), (WINDOWS_ON_ARM, "3.15")}
OURS = re.compile(r"\.(?:/sdlib-\S+\.whl)?(\[\w+\])?")


def printed_lines():
    texts = [page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("book/*.md")]]
    for notebook in ROOT.glob("book/*.ipynb"):
        texts += ["".join(c["source"]) for c in json.loads(notebook.read_text("utf-8"))["cells"]]
    return sorted({line for text in texts for line in re.findall(r"pip install ([^`\n]+)", text)})


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def resolve(requirements, machine, *options):
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--quiet", "--no-header"]
    command += ["--no-annotate", "--no-python-downloads", "--python", sys.executable]
    command += ["--python-platform", machine[0], "--python-version", machine[1], *options]
    done = subprocess.run(command, input=requirements, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def chosen(line, machine, wheel):
    """The versions that the line installs. As pip does, it takes the newest, wheel or not."""
    words, requirements, options = iter(shlex.split(line)), [], []
    for word in words:
        if word == "--only-binary":
            options += [word, next(words)]
        elif word == "-r":
            requirements.append(f"-r {next(words)}")
        elif ours := OURS.fullmatch(word):
            requirements.append(f"sdlib{ours[1] or ''} @ {wheel.as_uri()}")
        elif word != "-e":
            requirements.append(word)
    return resolve("\n".join(requirements), machine, *options)


def test_the_lines_are_found():
    lines = " ".join(printed_lines())
    assert all(part in lines for part in ("requirements.txt", "[fast]", "[book]", "jupyterlab"))


@pytest.mark.pins
@pytest.mark.parametrize("machine", MACHINES, ids=" ".join)
@pytest.mark.parametrize("line", printed_lines())
def test_only_wheels_are_needed(line, machine, wheel):
    versions = chosen(line, machine, wheel)
    # Offline, since the first pass has fetched each package's list of files.
    resolve(versions, machine, "--only-binary", ":all:", "--no-deps", "--offline")
    if re.search(r"\[(fast|book)\]|requirements", line):
        assert ("numba==" in versions) == (machine not in WITHOUT_NUMBA)
