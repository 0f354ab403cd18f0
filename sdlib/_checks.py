"""Turn what a caller passed into plain values, or say what is wrong with it."""

import contextlib
import importlib
import math
import numbers
import os
import reprlib
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MAX_VALUES = 2**32
SCALAR_ONLY = "sdlib solves scalar equations only: one state, driven by one Brownian motion"


def number(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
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
    """An empty array, or a prompt refusal unless it fits beside `spare` values of work space."""
    values = math.prod(shape)
    if values <= MAX_VALUES and 8 * (values + spare) <= _physical_memory():
        with contextlib.suppress(MemoryError):
            np.empty(values + spare)
            return np.empty(shape)
    raise ValueError(
        f"the result would hold {' × '.join(f'{n:,}' for n in shape)} values "
        f"({8 * values / 1e9:,.1f} GB), more than the memory available or the limit of "
        f"{8 * MAX_VALUES / 1e9:.0f} GB; {remedy}"
    )


def _physical_memory() -> float:
    # Linux grants far more than it has, and kills the process when the pages are used.
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf


def optional(module: str, extra: str) -> ModuleType:
    """Import a package that only one of sdlib's extras brings."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with sdlib's '{extra}' extra: "
            f'in a clone of the repository, run pip install ".[{extra}]"'
        ) from error
