"""Work against precision from x0 = 10, and the time that each solver needs to reach a target."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from benchmarks import libraries
from benchmarks._coupling import FINE, Coupling
from benchmarks._isolation import isolated
from benchmarks._rounds import Row, in_rounds
from benchmarks._timing import timed

X0, TARGET = 10.0, 1e-4
PATHS, ERROR_PATHS = 4096, 1024
FILL = 2.0  # seconds of repeats at the target
STEP_COUNTS = [steps for steps in range(30, FINE + 1) if FINE % steps == 0]

# Left out: diffrax's Midpoint and EulerHeun, which need more steps than Ralston at a like cost.
SOLVERS = {
    "sdlib": ["LSD (symmetric)", "LSD", "EM"],
    "diffrax": [
        "Euler",
        "ItoMilstein",
        "StratonovichMilstein",
        "Heun",
        "Ralston",
        "Bosh3",
        "Tsit5",
        "GeneralShARK",
        "SPaRK",
        "SlowRK",
        "ShARK on 1/x",
    ],
    "pyito": ["Milstein"],
    "sdepy": ["Euler"],
    "sdeint": ["SRI2"],
}
QUICK_SOLVERS = {"sdlib": ["LSD (symmetric)"], "diffrax": ["Heun"], "pyito": ["Milstein"]}

# Paths timed and paths for the error. sdeint solves one after another, so its time scales.
SMALLER = {"sdeint": (2, 32)}


def precision(quick: bool) -> Iterator[Row]:
    curves = []
    for library, solvers in (QUICK_SOLVERS if quick else SOLVERS).items():
        curves += isolated(1, _curves, library, solvers, quick)
    if not quick:
        in_rounds(contenders(curves), seconds_to_target, partial(isolated, 1, _again))
    for curve in curves:
        for point in curve["points"]:
            if point["steps"] == curve["steps_to_target"]:
                point["seconds"] = seconds_to_target(curve)
        yield curve


def seconds_to_target(curve: Row) -> float:
    return float(curve["seconds_to_target"])


def contenders(curves: list[Row]) -> list[Row]:
    """The curves that reach the target, quickest first."""
    # A transformed curve solves another equation, which the user must derive first.
    reached = [curve for curve in curves if curve["steps_to_target"] and not curve["transformed"]]
    return sorted(reached, key=seconds_to_target)


def _again(cores: int, curve: Row) -> Row:
    paths = curve["timed_paths"]
    simulate = libraries.load(curve["library"]).simulator(curve["solver"], X0, paths, cores)
    run = partial(simulate, curve["steps_to_target"])
    run()  # compiles
    return {"seconds_to_target": timed(run, fill=FILL).seconds * PATHS / paths}


def _curves(cores: int, name: str, solvers: list[str], quick: bool) -> list[Row]:
    # Overflow at coarse steps is expected, and the curves record it.
    warnings.simplefilter("ignore", RuntimeWarning)
    library = libraries.load(name)
    timed_paths, error_paths = SMALLER.get(name, (PATHS, 128 if quick else ERROR_PATHS))
    runs = {solver: library.simulator(solver, X0, timed_paths, cores) for solver in solvers}
    coupling = Coupling(X0, error_paths)
    curves = []
    for solver, run in runs.items():
        rms = cache(partial(_rms, library.errors(solver, coupling)))
        tried, enough = _search(rms)
        seconds: dict[int, float] = {}
        spread = None
        for steps in (steps for steps in tried if rms(steps) is not None):
            if not seconds:
                run(steps)  # compiles
            if steps == enough:
                timing = timed(partial(run, steps), fill=FILL)
                spread = timing.spread
            else:
                timing = timed(partial(run, steps), fill=0.05)
            seconds[steps] = timing.seconds * PATHS / timed_paths
        curves.append(
            {
                "library": name,
                "solver": solver,
                "transformed": solver.endswith("on 1/x"),
                "paths": PATHS,
                "timed_paths": timed_paths,
                "error_paths": error_paths,
                "points": [{"steps": n, "rms": rms(n), "seconds": seconds.get(n)} for n in tried],
                "steps_to_target": enough,
                "seconds_to_target": None if enough is None else seconds[enough],
                "spread": spread,
            }
        )
    return curves


def _rms(errors: libraries.Run, steps: int) -> float | None:
    """None if a path diverged, which includes ending further off than it started."""
    distances = np.abs(errors(steps))
    return float(np.sqrt(np.mean(distances**2))) if (distances < X0).all() else None


def _search(rms: Callable[[int], float | None]) -> tuple[list[int], int | None]:
    """Double the steps until the target is met, then bisect: those tried, and the least enough."""
    tried = []

    def meets(steps: int) -> bool:
        tried.append(steps)
        error = rms(steps)
        return error is not None and error <= TARGET

    steps = STEP_COUNTS[0]
    while not meets(steps):
        if steps == FINE:
            return tried, None
        steps *= 2
    between = [count for count in STEP_COUNTS if steps // 2 < count < steps]
    enough = [*between, steps][bisect_left(between, True, key=meets)]
    return sorted(tried), enough
