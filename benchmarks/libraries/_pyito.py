"""pyito, which compiles a loop over steps inside a parallel loop over paths."""

import numpy as np
import pyito

from benchmarks._coupling import Coupling
from benchmarks._timing import Array
from benchmarks.libraries import Run

METHODS = {"Euler": "euler_maruyama", "Milstein": "milstein"}

# The drift is a tuple, since an array would be allocated at every step and double the time.
EQUATION = pyito.SDE(
    drift=lambda t, y, args: (-10 * y[0] * y[0] * y[0],),
    diffusion=lambda t, y, args: y[0] * y[0],
    diffusion_deriv=lambda t, y, args: 2 * y[0],
)


def setup(solver: str, paths: int) -> str:
    return 'scalar noise, drift as a tuple, output="final"'


def simulator(solver: str, x0: float, paths: int, cores: int) -> Run:
    def run(steps: int) -> Array:
        # pyito rounds 1/dt up, so a dt that was rounded down would add a step.
        dt = np.nextafter(1 / steps, 1)
        return pyito.integrate(EQUATION, x0, (0, 1), dt, METHODS[solver], paths, seed=0)[:, 0]

    return run


def errors(solver: str, coupling: Coupling) -> Run:
    simulate = simulator(solver, coupling.x0, coupling.paths, 1)

    def run(steps: int) -> Array:
        ends = simulate(steps)
        if not np.isfinite(ends).all():
            return ends
        # pyito takes no increments, but path i draws those of NumPy's legacy stream i.
        streams = (np.random.RandomState(path) for path in range(coupling.paths))
        dW = np.column_stack([stream.normal(0, steps**-0.5, steps) for stream in streams])
        return ends - coupling.truth_for(dW)

    return run
