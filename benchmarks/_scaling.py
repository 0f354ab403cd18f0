"""Memory for a large run of LSD, and how its time grows with paths and steps."""

import resource
import sys
from functools import partial
from typing import Any

from benchmarks import libraries
from benchmarks._isolation import available_cores, isolated
from benchmarks._timing import timed

X0, STEPS = 1.0, 1000


def scaling(quick: bool) -> dict[str, Any]:
    paths = 100_000 if quick else 1_000_000
    peak_mb, seconds = isolated(available_cores(), _peak, paths)
    # On one thread, since a small run leaves cores idle and so would flatter the ratios.
    ratios = isolated(1, _ratios, paths // 10)
    return {"paths": paths, "steps": STEPS, "seconds": seconds, "peak_mb": peak_mb, **ratios}


def _peak(cores: int, paths: int) -> tuple[float, float]:
    run = libraries.load("sdlib").simulator("LSD", X0, paths, cores)
    run(50)
    seconds = timed(partial(run, STEPS)).seconds
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6, seconds


def _ratios(cores: int, paths: int) -> dict[str, float]:
    small, large = (
        libraries.load("sdlib").simulator("LSD", X0, count, cores) for count in (paths, 10 * paths)
    )
    small(50)
    calls = [partial(small, STEPS), partial(large, STEPS), partial(small, 10 * STEPS)]
    # In turn, so that a slow spell of the machine falls on all three.
    rounds = [[timed(call).seconds for call in calls] for _ in range(3)]
    base, more_paths, more_steps = map(min, zip(*rounds, strict=True))
    return {"ten_times_paths": more_paths / base, "ten_times_steps": more_steps / base}
