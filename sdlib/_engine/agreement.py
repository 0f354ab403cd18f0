"""Compare a compiled step with the plain one, before a run is trusted to it.

Recording sees one pass through a caller's code. A branch on a type, or an error that the code
catches, can make that pass differ from what the same code does on numbers.
"""

from collections.abc import Callable

import numpy as np

from sdlib._engine.tracing import NotCompilable
from sdlib._grid import Grid
from sdlib._types import Array, Value

TIMES, PATHS = 400, 32  # a small cost beside that of compiling
OF_MOVE, OF_SIZE = 1e-7, 1e-11  # what rounding may do to a step's move, and to the state
HUGE = 1e100  # beyond this, the order of the operations decides what overflows

# Of a grid's `clock`, the states, the rows of increments, and the other normals.
Loop = Callable[[float, float, int, Array, Array, Array], None]
Step = Callable[[float, Array, float, Array, Array], Value]


def require_agreement(
    step: Step, loops: dict[float, Loop], grid: Grid, starts: Array, breakpoints: Array
) -> None:
    """Follow a few paths through steps that are spread over the run, on both back ends."""
    rng, home = np.random.default_rng(0), np.resize(starts, PATHS)
    y, stride = home.copy(), max(1, grid.steps / TIMES)
    # Some paths get the noise of all the steps that are skipped, and so go as far as a run's.
    reach = np.resize([1, stride**0.5], PATHS)
    for index in _indices(grid, breakpoints, rng):
        t, dt = float(grid.times(index)), grid.length(index)
        dW, normal = rng.standard_normal((2, PATHS))
        dW *= reach * dt**0.5
        compiled = y.copy()
        loops[dt](*grid.clock(index), compiled, np.array([dW]), np.array([normal]))
        with np.errstate(all="ignore"):
            try:
                plain = step(t, y.copy(), dt, dW.copy(), normal) + np.zeros(PATHS)
                wrong = _differ(plain, compiled, y, 0.0)
                if wrong.any():  # a step may be so sensitive that rounding shows
                    nudged = step(t, y * (1 + 1e-15), dt, dW * (1 + 1e-15), normal)
                    wrong = _differ(plain, compiled, y, 10 * np.nan_to_num(np.abs(nudged - plain)))
            except Exception as error:
                raise NotCompilable(f"the plain step fails at t={t:g} ({error})") from error
        for k in np.flatnonzero(wrong)[:1]:
            raise NotCompilable(
                f"at t={t:g}, x={y[k]:.6g} the compiled step gives {compiled[k]:.9g} and the plain "
                f"one {plain[k]:.9g}. A coefficient may be impure, or branch on types or errors"
            )
        y = np.where(np.abs(plain) < 1e20 * (1 + np.abs(home)), plain, home)


def _indices(grid: Grid, breakpoints: Array, rng: np.random.Generator) -> list[int]:
    spread = (np.arange(TIMES) + rng.random(TIMES)) * (grid.steps / TIMES)
    switches = np.add.outer((breakpoints[:50] - grid.t0) / grid.dt, [-0.5, 0.5, 1.5])
    chosen = np.concatenate([[0, grid.steps], spread, switches.ravel()])
    indices = np.unique(np.clip(chosen, 0, grid.steps - 1).astype(np.int64))
    # A short run is gone through several times, to meet as many states.
    return [int(index) for index in np.resize(indices, max(indices.size, TIMES // 16))]


def _differ(plain: Array, compiled: Array, y: Array, slack: Value) -> Value:
    tolerance = OF_MOVE * np.abs(plain - y) + OF_SIZE * (np.abs(plain) + np.abs(y)) + slack + 1e-300
    matters = (np.fmin(np.abs(plain), np.abs(compiled)) < HUGE) & (np.abs(y) < HUGE)
    return matters & ~(np.isfinite(plain) & (np.abs(plain - compiled) <= tolerance))
