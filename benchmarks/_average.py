"""The time to the typed-in equation's mean, for a given RMS error of bias and sampling together."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np

import sdlib
from benchmarks._average_loop import with_levels, with_sobol_points
from benchmarks._coupling import EQUATIONS
from benchmarks._isolation import processes
from benchmarks._memory import peak_mb
from benchmarks._rounds import Row, in_rounds
from benchmarks._timing import seconds

X0, TRUE_MEAN = 3.0, 0.6944526
SEEDS = {1e-4: 20, 1e-5: 8}  # for each target RMS error
SLOW_SECONDS = 20  # a method that takes longer is run only once
# This tolerance gives the target, because the bar allows for far more bias than is left.
BAR_OVER_RMS = 6


def with_sdlib(x0: float, target: float, seed: int) -> float:
    sde, tolerance = EQUATIONS["Aït-Sahalia"], BAR_OVER_RMS * target
    run = partial(sdlib.average, sde, lambda t, x: x[:, -1], x0, 1)
    return run(tolerance=tolerance, save_at=[1], seed=seed).mean


METHODS: dict[str, Callable[[float, float, int], float]] = {
    "sdlib.average": with_sdlib,
    "Heun loop, levels": with_levels,
    "Heun loop, Sobol points": with_sobol_points,
}


def average(quick: bool) -> list[Row]:
    rows = []
    for target, seeds in ({1e-3: 2} if quick else SEEDS).items():
        runs: dict[str, list[Row]] = {name: [] for name in METHODS}
        # A process for each row, so that each has its own compiling and its own memory.
        with processes() as call:

            def timer(
                name: str, runs: dict[str, list[Row]] = runs, target: float = target
            ) -> float:
                own = runs[name]
                if not own or own[0]["seconds"] < SLOW_SECONDS:
                    own.append(call(name, 1, _run, name, target, len(own)))
                return float(own[-1]["seconds"])

            loading = {name: call(name, 1, _load, name) for name in METHODS}
            figures = in_rounds([partial(timer, name) for name in METHODS], seeds)
        for (name, own), rounds in zip(runs.items(), figures, strict=True):
            gaps = [run["mean"] - TRUE_MEAN for run in own]
            rms = float(np.sqrt(np.mean(np.square(gaps))))
            rows.append(
                {"solver": name, "target": target, "rounds": rounds, "gaps": gaps}
                | {
                    "seconds_to_target": median(rounds),
                    "first_s": own[0]["seconds"] + loading[name],
                }
                | {"peak_mb": own[-1]["peak_mb"], "rms_error": rms}
                # The RMS of n normal errors is known to about 1/√(2n).
                | {"agrees": rms <= target * (1 + 3 / (2 * len(gaps)) ** 0.5)}
            )
    return rows


def _load(name: str) -> float:
    """What a first small run takes beyond a second one: importing, and compiling a loop."""
    small = partial(METHODS[name], X0, 2e-3, 0)
    return seconds(small) - seconds(small)


def _run(name: str, target: float, seed: int) -> Row:
    start = time.perf_counter()
    mean = METHODS[name](X0, target, seed)
    return {"mean": mean, "seconds": time.perf_counter() - start, "peak_mb": peak_mb()}
