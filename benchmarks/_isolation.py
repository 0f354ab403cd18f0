"""Run a measurement in a fresh process, on one core or on all of them."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from unittest.mock import patch

Result = TypeVar("Result")

SPAWN = multiprocessing.get_context("spawn")


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def isolated(cores: int, measure: Callable[..., Result], *arguments: Any) -> Result:
    """Return `measure(cores, *arguments)` from a process that has compiled nothing yet."""
    # Thread pools read these on import. No library here gains from threads in BLAS.
    limits = {"NUMBA_NUM_THREADS": str(cores), "OPENBLAS_NUM_THREADS": "1"}
    with (
        TemporaryDirectory() as empty,
        patch.dict(os.environ, limits, NUMBA_CACHE_DIR=empty),
        ProcessPoolExecutor(1, SPAWN, initializer=_pin, initargs=(cores,)) as process,
    ):
        return process.submit(measure, cores, *arguments).result()


def _pin(cores: int) -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
