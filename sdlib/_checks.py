"""Turn what a caller passed into plain values, or say what is wrong with it."""

import contextlib
import importlib
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sdlib._types import Array

MAX_VALUES = 2**32  # 34 GB; a larger result is almost surely a slip in dt or paths
SYSTEM = Path("/")
NO_NUMBA = '. If you have, numba may have no wheel for this machine and Python: use backend="numpy"'
SCALAR_ONLY = (
    "sdlib solves scalar equations only: one state, driven by one Brownian motion. "
    'The chapter "Systems" of the book builds on that'
)


def number(name: str, value: object) -> float:
    if getattr(value, "ndim", None) == 0:  # a 0-d array, NumPy's or another library's
        value = np.asanyarray(value)[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    with contextlib.suppress(OverflowError):
        if math.isfinite(value):
            return float(value)
    raise ValueError(f"{name} must be a finite number, got {reprlib.repr(value)}")


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be greater than 0, got {value}")
    return result


def later(name: str, value: object, t0: float) -> float:
    result = number(name, value)
    if result <= t0:
        start = f"the start time t0={t0:g}" if t0 else "0"
        raise ValueError(f"{name} must be greater than {start}, got {value}")
    return result


def nonnegative(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise ValueError(f"{name} must be 0 or greater, got {value}")
    return result


def count(name: str, value: object, least: int = 1) -> int:
    result = number(name, value)
    if result < least or not result.is_integer():
        raise ValueError(f"{name} must be a whole number, {least} or more, got {value}")
    return int(result)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {options}, got {reprlib.repr(value)}")
    return value


def array(name: str, value: Any, *, infinite: bool = False) -> Array:
    """The values as float64. The result may be the caller's own array: never write to it."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        result = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length: {reprlib.repr(value)}") from None
    if result.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers (int or float), got {reprlib.repr(value)}")
    if result.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    bad = np.isnan(result) if infinite else ~np.isfinite(result)
    if bad.any():
        raise ValueError(f"{name} must hold finite numbers, but holds {result[bad][0]}")
    return result.astype(np.float64, copy=False)


def vector(name: str, value: Any) -> Array:
    result = array(name, value)
    if result.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat list, got shape {result.shape}")
    return np.atleast_1d(result)


def allocate(shape: tuple[int, ...], remedy: str, spare: int = 0) -> Array:
    """An empty array, or a prompt error unless it fits beside `spare` values of work space."""
    values = math.prod(shape)
    if values <= MAX_VALUES and _fits(8 * (values + spare)):
        with contextlib.suppress(MemoryError):
            np.empty(values + spare)
            return np.empty(shape)
    raise ValueError(
        f"the result would hold {' × '.join(f'{n:,}' for n in shape)} values "
        f"({8 * values / 1e9:,.1f} GB), more than the memory available or the limit of "
        f"{8 * MAX_VALUES / 1e9:.0f} GB; {remedy}"
    )


def _fits(size: int) -> bool:
    # Linux grants far more than it has, and kills the process when the pages are used.
    if size < 2**24:
        return True
    with contextlib.suppress(AttributeError, ValueError, OSError):
        page, pages = os.sysconf("SC_PAGE_SIZE"), os.sysconf("SC_PHYS_PAGES")
        if min(page, pages) > 0 and size > page * pages:  # −1 means that it is not known
            return False
    limits = _container_files("memory.max", "memory", "memory.limit_in_bytes")
    return all(size <= int(text) for text in limits if text.isdigit())


def cores() -> int:
    """How many cores this process may keep busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A quota is a time and its period, in one file or, in the older layout, in two.
    texts = _container_files("cpu.max", "cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = [text.split() for text in texts if text[:1].isdigit()]
    return min([allowed or 1, *(math.ceil(int(time) / int(period)) for time, period in quotas)])


def _container_files(name: str, old_folder: str, *old_names: str) -> Iterator[str]:
    """A limit's text, from this process's control groups and from those that hold them."""
    groups, root = [""], SYSTEM / "sys/fs/cgroup"
    with contextlib.suppress(OSError):
        lines = (SYSTEM / "proc/self/cgroup").read_text().splitlines()
        groups += [line.split(":", 2)[-1].lstrip("/") for line in lines]
    for group in {folder for each in groups for folder in (Path(each), *Path(each).parents)}:
        for files in ([group / name], [old_folder / group / each for each in old_names]):
            with contextlib.suppress(OSError):
                yield " ".join((root / file).read_text().strip() for file in files)


def uninterrupted(function: Callable[..., Any], *arguments: object) -> Any:
    """Call it in a thread, where Ctrl-C ends only the wait. Half an import of numba is fatal."""
    thread = ThreadPoolExecutor(1)
    try:
        return thread.submit(function, *arguments).result()
    finally:
        thread.shutdown(wait=False)


def optional(module: str, extra: str) -> ModuleType:
    """Import a package that only one of sdlib's extras brings."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        otherwise = NO_NUMBA if module == "numba" else ""
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with sdlib's '{extra}' extra: "
            f'pip install sdlib\'s wheel with [{extra}] after its name, or ".[{extra}]" in a clone'
            f"{otherwise}"
        ) from error
