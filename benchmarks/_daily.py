"""A year of daily steps on coefficients that depend on time, set-up included."""

import warnings
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import sdlib
from benchmarks._isolation import processes
from benchmarks._rounds import ROUNDS, Row, in_rounds
from benchmarks._timing import seconds

PATHS, STEPS = 1000, 252
VOLATILITY = RegularGridInterpolator(
    ([0, 0.5, 1], [50, 80, 100, 120, 200]),  # times and prices
    [[0.4, 0.3, 0.2, 0.18, 0.2], [0.35, 0.28, 0.22, 0.2, 0.21], [0.3, 0.26, 0.23, 0.21, 0.22]],
)


def level(t: float) -> Any:
    return 0.05 + 0.01 * np.sin(6 * t)


# The drift, the noise and the start.
EQUATIONS = {
    "CIR": (lambda t, x: 2 * (level(t) - x), lambda t, x: 0.2 * np.sqrt(x), 0.05),
    "surface": (lambda t, x: 0.02 * x, lambda t, x: VOLATILITY((t, x.clip(50, 200))) * x, 100),
}
SCHEMES = {"LSD (symmetric)": sdlib.LSD(symmetric=True), "EM": sdlib.EM()}
CASES = [(equation, solver) for equation in EQUATIONS for solver in SCHEMES]


def daily(quick: bool) -> list[Row]:
    steps = STEPS // 20 if quick else STEPS
    with processes() as call:
        timers = [partial(call, "sdlib", 1, year, *case, steps) for case in CASES]
        figures = in_rounds(timers, 1 if quick else ROUNDS)
    return [
        {"equation": equation, "solver": solver, "rounds": rounds, "seconds": median(rounds)}
        for (equation, solver), rounds in zip(CASES, figures, strict=True)
    ]


def year(equation: str, solver: str, steps: int = STEPS) -> float:
    """The seconds of one call, after a short one that has loaded what it needs."""
    warnings.simplefilter("ignore")
    drift, noise, x0 = EQUATIONS[equation]
    sde = sdlib.SDE(drift, noise, domain=(0, np.inf))
    solve = partial(sdlib.solve, sde, SCHEMES[solver], x0, dt=1 / STEPS, paths=PATHS, seed=0)
    solve(T=1 / STEPS)
    return seconds(partial(solve, T=steps / STEPS))
