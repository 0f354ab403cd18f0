"""Tell when a splitting scheme's step is too long. It is stable, so its paths do not show it.

We measure the slope e^(−k·dt) of the drift's flow where a SAMPLE of the paths end. The step is too
long if, on linear drifts with those k, the deviation would be off by more than TOLERATED. It is
also too long beyond ABSORBING_STEP, at the median start. The advised step is dt, halved until both
are MARGIN times inside their limits. Coefficients that depend on time are judged as frozen in the
last step and in the first, which costs one or two more steps.

This can miss a wrong spread in a run of a few steps. It does not see a boundary that a `lamperti=`
absorbs at, and leaves out states at which the caller's functions raise. It warns if each of two
wells is too narrow, though the whole is right. With very few paths it judges where those end.
"""

import math
from collections.abc import Callable

import numpy as np

from sdlib._diagnostics.poles import growth_at_the_end
from sdlib._diagnostics.pulses import LAST_LOOK, STEEPEST
from sdlib._engine.run import Run
from sdlib._errors import Unresolved
from sdlib._formulas import exprel
from sdlib._grid import MAX_STEPS, Grid
from sdlib._job import Job
from sdlib._lamperti.form import Given, Neighbourhood
from sdlib._lamperti.intervals import at_time, or_nan
from sdlib._sde import Lamperti, frozen_at
from sdlib._types import Array, Value
from sdlib._validation.probing import is_shipped

SAMPLE = 128  # paths; a mean over them is then known to about a tenth
# An error of 5% in the deviation should pass, but one of 20% may be estimated at half its size.
TOLERATED = 0.09
MARGIN = 4  # the advised step is this far inside the limit, since the estimates are rough
# At a Lamperti distance z from an absorbing boundary, LSD overstates survival by about dt/2z².
ABSORBING_STEP = 1 / 3  # of z²
LEAST_SLOPE = 1e-9  # of a flow; below it there is only rounding
NORMALS = np.random.default_rng(0).standard_normal(SAMPLE)  # the run's own stream is left alone


def inaccuracy(job: Job, run: Run, starts: Array, ends: Array) -> str | None:
    """What is wrong with a run, and a remedy, judged from a sample of the paths."""
    if not is_shipped(type(run.scheme).step):  # a caller's own step may be exact, even at a pole
        return None
    return growth_at_the_end(job, run.grid, starts, ends) or _long_step(job, run, starts, ends)


def _long_step(job: Job, run: Run, starts: Array, ends: Array) -> str | None:
    """Why the step is too long, and a shorter one."""
    if (move := run.move) is None:
        return None
    grid, around = run.grid, _frozen_around if run.in_lockstep else _around
    dt = short = min(grid.dt, grid.duration)
    with np.errstate(all="ignore"):
        first = around(job, starts, grid.t0, dt)
        last = around(job, ends, grid.T - grid.last_dt, grid.last_dt)
        longest = ABSORBING_STEP * np.square(first.to_absorption) if first else math.inf
        error, last = _spread_error(move, last, dt)
        if dt > longest:
            fault = "for a start so near an absorbing boundary: the wrong share may survive"
        elif abs(error) > TOLERATED:
            way = "wide" if error > 0 else "narrow"
            fault = f"where the paths end: judged by the drift's slope, their spread is too {way}"
        else:
            return None
        opening = f"dt={grid.dt:g} is too long for {run.scheme.name} {fault}"
        # Halving keeps every time of the grid.
        while short > longest / MARGIN or abs(error) > TOLERATED / MARGIN:
            short /= 2
            if grid.duration / short > MAX_STEPS:
                return f"{opening}. No step is short enough for a run of this length"
            error, last = _spread_error(move, last, short)
    return f"{opening}. Use dt={short:.15g} or less, or let sdlib.simulate choose"


def _spread_error(
    move: Callable[..., Value], near: Neighbourhood | None, dt: float
) -> tuple[float, Neighbourhood | None]:
    """The relative error of the deviation, and the sample a step on, as this step spreads it."""
    if near is None:
        return 0.0, None
    z, dW = np.resize(near.z, SAMPLE), math.sqrt(dt) * NORMALS
    kicked = near.mirror(np.concatenate([z + dW, z - dW]))
    moved = near.flow(kicked, dt)
    # The flow's slope is e^(−k·dt), where F′ = −k. Take it across the width of a step's noise.
    slopes = np.abs((moved[:SAMPLE] - moved[SAMPLE:]) / (kicked[:SAMPLE] - kicked[SAMPLE:]))
    if not (alive := np.isfinite(slopes)).any():
        return 0.0, None
    kdt = -np.log(slopes[alive].clip(LEAST_SLOPE, 1 / LEAST_SLOPE))
    # On a linear drift, the ratio of the variances is at every time what it is after one step.
    linear = Given(Lamperti(np.positive, np.positive, lambda z, dt: z * np.exp(-kdt * dt)), last=0)
    by_dW, by_area = (move(linear, 0.0, 1.0, *unit) for unit in ((1, 0), (0, 1)))
    ratio = (by_dW**2 + by_area**2) / exprel(-2 * kdt)
    # Rolled, so that no path gets the same normal in every step.
    return math.sqrt(ratio.mean()) - 1, near._replace(z=np.roll(moved[:SAMPLE][alive], 1))


def _around(job: Job, x: Array, t: float, dt: float) -> Neighbourhood | None:
    """The equation around these states, in its Lamperti variable."""
    if (given := job.sde.lamperti) is None:
        return job.tables.around(x)
    # The caller's functions may be tables, which cover no more than the run has needed.
    forward, inverse, flow = or_nan(given.forward), or_nan(given.inverse), or_nan(given.flow)
    return Neighbourhood(forward(x), lambda z: forward(inverse(z)), flow)


def _frozen_around(job: Job, x: Array, t: float, dt: float) -> Neighbourhood | None:
    """The frozen equation around these states, unless it cannot be judged."""
    if not (x := x[np.isfinite(x)]).size:
        return None
    # Beside the drift's pole, as in a bridge, every step is too long. `poles` says if that matters.
    times = t + dt / 2, t + dt * (1 - LAST_LOOK), job.grids[0].after(t, dt)
    middle, late, end = (np.abs(at_time(*job.pair, s)(x)[0]) for s in times)
    if not np.isfinite(end).any() and late.max() > STEEPEST * middle.max():  # not a table's end
        return None
    frozen = Job(frozen_at(job.sde, t + dt / 2), x, [Grid.one_step(t, job.reach.step)])
    try:
        return frozen.tables.around(x)
    except Unresolved:  # the run itself did not need the tables at its last states
        return None
