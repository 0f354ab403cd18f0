"""Name what is missing before a PDF build starts, rather than minutes into it."""

import shutil
import subprocess
import sys

PROGRAMS = {"xelatex": "texlive-xetex", "latexmk": "latexmk", "xindy": "xindy"}
FILES = {
    "tabulary.sty": "texlive-latex-extra",
    "pzdr.tfm": "texlive-fonts-recommended",
    "FreeSerif.otf": "fonts-freefont-otf",
    "tgtermes.sty": "tex-gyre",
}


def tex_finds(name: str) -> bool:
    if not shutil.which("kpsewhich"):
        return False
    return subprocess.run(["kpsewhich", name], capture_output=True).returncode == 0


if __name__ == "__main__":
    missing = [package for program, package in PROGRAMS.items() if not shutil.which(program)]
    missing += [package for name, package in FILES.items() if not tex_finds(name)]
    if missing:
        sys.exit(
            "The PDF needs TeX packages that are missing. On Debian or Ubuntu:\n"
            f"  apt-get install --no-install-recommends {' '.join(missing)}"
        )
