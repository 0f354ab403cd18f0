"""sdlib, through its public `solve`."""

from typing import Any

import sdlib
from benchmarks._coupling import Coupling
from benchmarks._timing import Array
from benchmarks.libraries import Run

SOLVERS: dict[str, tuple[sdlib.Scheme, str]] = {
    "EM": (sdlib.EM(), "numba"),
    "LSD": (sdlib.LSD(), "numba"),
    "LSD (symmetric)": (sdlib.LSD(symmetric=True), "numba"),
    "ExpTSD": (sdlib.ExpTSD(), "numba"),
    "LSD (NumPy)": (sdlib.LSD(), "numpy"),
}
MODEL = sdlib.models.cubic()


def setup(solver: str, paths: int) -> str:
    return f'backend="{SOLVERS[solver][1]}", save_at=[T]'


def simulator(solver: str, x0: float, paths: int, cores: int) -> Run:
    return lambda steps: _ends(solver, x0, steps, paths=paths, seed=0, workers=cores)


def errors(solver: str, coupling: Coupling) -> Run:
    return lambda steps: (
        _ends(solver, coupling.x0, steps, dW=coupling.increments(steps).T) - coupling.truth
    )


def _ends(solver: str, x0: float, steps: int, **options: Any) -> Array:
    scheme, backend = SOLVERS[solver]
    solution = sdlib.solve(MODEL, scheme, x0, 1, 1 / steps, save_at=[1], backend=backend, **options)
    return solution.x[:, 0]
