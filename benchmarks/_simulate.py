"""The time that `simulate` takes with its defaults, for 100,000 paths of varied equations."""

import time

import numpy as np

import sdlib
from benchmarks._isolation import available_cores, processes
from benchmarks._rounds import Row
from sdlib import SDE, models

PATHS, POSITIVE, UNIT = 100_000, (0, np.inf), (0, 1)
DAYS = np.arange(0.0, 366, 30.5)
# An equation, its start and its end. The search was tuned on these:
TRIED = {
    "Aït-Sahalia": (
        SDE(lambda t, x: 1.5 / x - 2 + x - 2 * x**2, lambda t, x: x**1.5, domain=POSITIVE),
        3,
        1,
    ),
    "bounded spring": (
        SDE(lambda t, x: -50 * x / (1 - x * x / 10), lambda t, x: 10, domain=(-(10**0.5), 10**0.5)),
        3,
        1,
    ),
    "stiff CIR": (models.cir(1000, 1, 5), 1, 1),
    "two wells, long": (SDE(lambda t, x: x - x**3, lambda t, x: 0.25), -1, 1000),
    "branching": (SDE(lambda t, x: 0, lambda t, x: 0.2 * np.sqrt(x), domain=POSITIVE), 1, 100),
    "noise that jumps": (SDE(lambda t, x: -x, lambda t, x: 1 + (x > 0.3)), 0, 2),
    "seasonal logistic": (
        SDE(
            lambda t, x: (2 + 3 * np.sin(2 * np.pi * t)) * x - x * x,
            lambda t, x: 0.8 * x,
            domain=POSITIVE,
        ),
        30,
        2,
    ),
    "daily doses": (
        SDE(lambda t, x: 720 * ((t - 1 / 3) % 1 < 1 / 720) - x, lambda t, x: 0.1),
        0,
        10,
    ),
    "flow matching": (
        SDE(lambda t, x: -x / (1 - t), lambda t, x: np.sqrt(2 * t / (1 - t))),
        3,
        0.98,
    ),
    "rocked ratchet": (
        SDE(
            lambda t, x: np.cos(2 * np.pi * x) + np.cos(4 * np.pi * x) / 2 + np.sin(t),
            lambda t, x: 0.2**0.5,
        ),
        0,
        10 * np.pi,
    ),
}
# And not on these:
UNTRIED = {
    "Gompertz": (
        SDE(lambda t, x: -0.4 * x * np.log(x / 80), lambda t, x: 0.3 * x, domain=POSITIVE),
        2,
        12,
    ),
    "epidemic": (
        SDE(lambda t, x: 3 * x * (1 - x) - x, lambda t, x: x * (1 - x), domain=UNIT),
        0.01,
        8,
    ),
    "selection": (
        SDE(lambda t, x: 2 * x * (1 - x), lambda t, x: np.sqrt(x * (1 - x)), domain=UNIT),
        0.2,
        3,
    ),
    "Student": (SDE(lambda t, x: -2 * x, lambda t, x: np.sqrt(1 + x * x)), 4, 5),
    "dry friction": (SDE(lambda t, x: 0.3 - np.sign(x), lambda t, x: 0.7), 2, 10),
    "tilted pendulum": (SDE(lambda t, x: 0.8 - np.sin(x), lambda t, x: 0.6), 0, 30),
    "Ginzburg–Landau": (models.ginzburg_landau(1, 1, 1), 5, 4),
    "Hull–White": (SDE(lambda t, x: 0.5 * (0.02 + 0.002 * t - x), lambda t, x: 0.01), 0.03, 20),
    "temperature table": (
        SDE(lambda t, x: (np.interp(t, DAYS, 10 - 9 * np.cos(DAYS / 58)) - x) / 4, lambda t, x: 2),
        0,
        365,
    ),
    "cooling": (
        SDE(lambda t, x: 2 * x - 2 * x * x * x + 0.2, lambda t, x: 1.5 / np.sqrt(1 + t)),
        -1,
        10,
    ),
}


def simulate(quick: bool) -> list[Row]:
    rows = []
    for name in [*TRIED][:1] if quick else [*TRIED, *UNTRIED]:
        with processes() as call:  # a new one each time, so that any compiling is counted
            rows.append(call(name, available_cores(), _run, name))
        print(f"  {name}: {rows[-1]['seconds']:.1f} s", flush=True)
    return rows


def _run(name: str) -> Row:
    sdlib.simulate(SDE(lambda t, x: -x, lambda t, x: 1), 0, 1, save_at=[1])  # loads SciPy's parts
    (sde, x0, T), start = (TRIED | UNTRIED)[name], time.perf_counter()
    sol = sdlib.simulate(sde, x0, T, paths=PATHS, seed=0)
    found = {"equation": name, "tried": name in TRIED, "seconds": time.perf_counter() - start}
    return found | {"scheme": sol.scheme.name, "backend": sol.backend, "error": sol.error}
