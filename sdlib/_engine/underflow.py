"""Follow paths below the range of floats, where the equation could bring them back.

A state under e⁻⁷⁴⁵ is rounded to 0, and stays there if 0 is an equilibrium. That far down the
equation is linear. So such a path is stepped at ±TINY, and its depth below that is kept apart.
"""

import math

import numpy as np

from sdlib._engine.run import Run
from sdlib._formulas import TINY
from sdlib._job import Job
from sdlib._sde import values_at
from sdlib._types import Array, Value
from sdlib._validation.probing import is_shipped

LEAST_RISE = 200  # of ln|x|; after a smaller one, a path that underflowed is still below 1e-200
NOISE_SHARE = 0.1  # of b′²/2, added to the exponent: the noise then fails to rise but once in e²⁰
STEEPEST = 1e12  # slope at 0; a coefficient that is larger at ±TINY does not vanish there


@np.errstate(all="ignore")
def may_revive(job: Job) -> bool:
    """Whether 0 is an equilibrium from which ln|x| can rise by LEAST_RISE during the run."""
    low, high = job.sde.domain
    for x in (x for x in (TINY, -TINY) if low < x < high):
        times = job.sample_times if job.breakpoints.size else job.sample_times[:1]
        if _slopes(job, times, x).any(axis=1).mean() > 0.1:
            times = np.union1d(times, job.telling_times(np.array([x])))
            rate, volatility = _slopes(job, times, x).T
            exponent = rate - (1 - NOISE_SHARE) * volatility**2 / 2
            heights = np.append(0, np.cumsum(exponent * np.diff(times, append=job.T)))
            if (heights - np.minimum.accumulate(heights)).max() > LEAST_RISE:
                return True
    return False


def _slopes(job: Job, times: Array, x: float) -> Array:
    """a/x and b/x, one row a time. The row is 0 where the coefficients do not both vanish at 0."""
    slopes = values_at(job.sde, times, x) / x
    return np.where((np.abs(slopes) < STEEPEST).all(axis=1, keepdims=True), slopes, 0.0)


class Depths:
    """For each path, its sign and ln(TINY/|x|), or 0 if it is not below TINY."""

    def __init__(self, run: Run, paths: int) -> None:
        self._run, self._signs, self._depths = run, np.zeros(paths), np.zeros(paths)

    def step(self, t: float, y: Array, dt: float, dW: Array, *drawn: Value) -> Array:
        run, deep = self._run, self._depths > 0
        y = np.where(deep, self._signs * TINY, y)
        if run.log_growth:
            self._signs, log = np.sign(y), np.log(np.abs(y)) + run.exponent(t, y, dt, dW)
            new = self._signs * np.exp(log)
        else:
            new = run.step(t, y, dt, dW, *drawn)
            self._signs, log = np.sign(new), np.log(np.abs(new))
            if (gone := (new == 0) & (y != 0)).any() and is_shipped(type(run.scheme).step):
                raise ValueError(
                    f"one step of {run.scheme.name} from x={y[gone][0]:g} at t={t:g} was rounded "
                    "to 0, from where no path can come back; try a smaller dt or another scheme"
                )
        log = log - self._depths
        self._depths = np.where(log > -np.inf, np.fmax(math.log(TINY) - log, 0), 0)
        return np.where(deep, self._signs * np.exp(log), new)
