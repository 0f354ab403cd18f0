"""Build the library's wheel, and write its name into the pages.

The version is in pyproject.toml alone. A page has PLACEHOLDER where it means the wheel.
"""

import tomllib
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx

PLACEHOLDER = "sdlib-VERSION-py3-none-any.whl"


def with_version(text: str, root: Path) -> str:
    version = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return text.replace(PLACEHOLDER, PLACEHOLDER.replace("VERSION", version))


def name_the_wheel(app: Sphinx, docname: str, source: list[str]) -> None:
    source[0] = with_version(source[0], Path(app.srcdir))


def build_wheel(root: Path, site: Path) -> Path:
    builder = WheelBuilder(str(root))
    return Path(next(builder.build(directory=str(site), versions=["standard"])))
