"""sdeint, which steps one system in Python and keeps every step."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sdeint

from benchmarks._coupling import Coupling
from benchmarks._timing import Array
from benchmarks.libraries import Run
from benchmarks.libraries._batches import in_batches

# Euler is quickest with many paths as one system, until its dense noise matrix takes over.
SYSTEM = 128


def _drift(y: Array, t: float) -> Array:
    return -10 * y * y * y


def _diffusion(y: Array, t: float) -> Array:
    return y * y


def setup(solver: str, paths: int) -> str:
    if solver == "Euler" and paths > 1:
        return f"SFC64, diagonal systems of {SYSTEM} paths over processes"
    return "SFC64, a scalar equation for each path"


def simulator(solver: str, x0: float, paths: int, cores: int) -> Run:
    return in_batches(partial(_ends, solver, x0), paths, SYSTEM if solver == "Euler" else 1, cores)


def errors(solver: str, coupling: Coupling) -> Run:
    def run(steps: int) -> Array:
        times, ends = np.linspace(0, 1, steps + 1), np.full(coupling.paths, np.nan)
        for path, dW in enumerate(coupling.increments(steps).T):
            states = _method(solver)(_drift, _diffusion, coupling.x0, times, dW=dW[:, None])
            ends[path] = states[-1, 0]
            if not np.isfinite(ends[path]):
                break
        return ends - coupling.truth

    return run


def _method(solver: str) -> Callable[..., Array]:
    return {"Euler": sdeint.itoEuler, "SRI2": sdeint.itoSRI2}[solver]


def _ends(solver: str, x0: float, paths: int, steps: int, rng: np.random.Generator) -> Array:
    integrate = partial(_method(solver), tspan=np.linspace(0, 1, steps + 1), generator=rng)
    if paths == 1:
        return integrate(_drift, _diffusion, x0)[-1]
    matrix = np.zeros((paths, paths))
    diagonal = matrix.reshape(-1)[:: paths + 1]

    def noise(y: Array, t: float) -> Array:
        np.multiply(y, y, out=diagonal)
        return matrix

    return integrate(_drift, noise, np.full(paths, x0))[-1]
