"""Time a call several times."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Timing:
    """`seconds` is the minimum, since other work on the machine only ever adds time."""

    seconds: float
    spread: float | None
    result: Array


def timed(call: Callable[[], Array], repeats: int = 1, fill: float = 0.0) -> Timing:
    """Call at least `repeats` times, and until `fill` seconds are spent.

    The spread is the median over the minimum, less one.
    """
    times: list[float] = []
    while len(times) < repeats or sum(times) < fill:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    spread = float(np.median(times)) / min(times) - 1 if len(times) > 1 else None
    return Timing(min(times), spread, result)
