"""Tell when a coefficient grows too fast for the last step, as it does at or just before a pole.

It is read at fixed states, so what a scheme did to its paths cannot pass for growth. Towards a pole
the growth gets ever faster, which that of an exponential or a polynomial does not.
"""

import numpy as np

from sdlib._formulas import exprel
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._lamperti.intervals import at_time
from sdlib._types import Array

SCALES = 1, 1e-2, 1e-4  # of a step; a faint pole stands out only from close by
GAPS = np.array([3, 2, 1, 1e-4])  # before the end, in units of one such scale
# Over the last two gaps, 1/(1 − t) grows by 3/2 and 2 if the run stops one step short of t = 1.
# The harmless 1/√(1 − t) grows by at most √2 over the first of them.
LEAST_GROWTH, LEAST_SPEED_UP = 1.45, 1.3
NUDGE = 1e-6  # of the state, for the slope of the drift
SHORT_BY, STEPS_SHORT = 0.01, 10  # the advised end: a share of the run, and a number of steps


@np.errstate(all="ignore")
def growth_at_the_end(job: Job, grid: Grid, starts: Array, ends: Array) -> str | None:
    """What grows too fast and what to do, judged from a sample of the paths."""
    if not job.breakpoints.size:  # the time is not read
        return None
    x = ends[np.isfinite(ends)] if np.isfinite(ends).any() else starts
    nudge = NUDGE * np.where(x == 0, 1, np.abs(x))
    for span in min(grid.dt, grid.duration / GAPS.size) * np.array(SCALES):
        frozen = [at_time(*job.pair, t) for t in grid.T - span * GAPS]
        (a, b), (beside, _) = (np.stack([f(y) for f in frozen], axis=1) for y in (x, x + nudge))
        # A pull that grows too, as a bridge's does, limits how far the drift can move a path.
        pull = np.maximum.accumulate(np.nan_to_num((a - beside) / nudge).clip(min=0))
        push = np.abs(a) * exprel(-pull * span * GAPS[0])
        for name, values, effect in (("noise", b, b * b), ("drift", a, push)):
            if _ever_faster(np.fmax.reduce(effect, axis=1)):
                before, last = np.fmax.reduce(np.abs(values[-2:]), axis=1)
                return (
                    f"the {name} grows at least {min(last / before, 100):.3g}-fold within the last "
                    f"{span:.3g} of the run, too fast for the last step. {_remedy(grid)}"
                )
    return None


def _ever_faster(sizes: Array) -> bool:
    first, second, last = sizes[1:] / sizes[:-1]
    return bool(first > 1 and second > LEAST_GROWTH and last > LEAST_SPEED_UP * second)


def _remedy(grid: Grid) -> str:
    gap = SHORT_BY * grid.duration
    return (
        f"If it has a pole at or just after t = {grid.T:g}, stop at least {STEPS_SHORT} steps "
        f"short of that, as with T={grid.T - gap:.15g} and "
        f"dt={min(grid.dt, gap / STEPS_SHORT):.6g}. To get closer, use sdlib.simulate"
    )
