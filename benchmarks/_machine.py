"""What the figures were measured on."""

import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks._isolation import available_cores

PACKAGES = ["sdlib", "numpy", "scipy", "numba", "diffrax", "jax", "sdepy", "pyito", "sdeint"]


def machine() -> dict[str, str | int]:
    return {
        "cpu": _cpu(),
        "cores": available_cores(),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions() -> dict[str, str]:
    return {package: version(package) for package in PACKAGES}


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
