"""Refuse a step whose midpoint, at which LSD freezes the time, misses a pulse or a swing."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._types import Array, Value
from sdlib._validation.time_dependence import over_time

# A midpoint's error is set against the change that the midpoints around it show.
NEIGHBOURS = 2  # on each side; with one, the first step could see equal values around a peak
UNSEEN = 0.6  # of that change: a jump errs by up to 0.5 of it, and a smooth swing by far less
HARMLESS = 0.01  # of the step's own noise, which would take 10,000 paths to notice
ROUNDING = 1e-6  # of the value, for steps without noise; float32 stays below it
LAST_LOOK = 1e-6  # of a step, before the end, where a coefficient may have its pole
STEEPEST = 20  # times the change over the third quarter of a step; a bridge's last needs about 8
IF_A_POLE = ". If it is a pole at the end, no dt will do: stop at least 10 steps short of it"


@np.errstate(all="ignore")
def require_no_pulse(job: Job, grid: Grid) -> None:
    """Raise if a or b² at a midpoint is far from its mean over the step, and no trend shows why.

    It looks at the starts and a few other states. It catches a pulse that the midpoints miss, and
    a swing as short as a step. It passes a pulse that covers a midpoint and over 1 − UNSEEN of its
    step, which then counts for the whole step. It may pass a pole at either end.
    """
    x = np.unique(job.probes)
    samples = job.telling_times(x)

    def values(times: Array) -> Array:
        a, b = (over_time(each, times, x) for each in job.pair)
        return np.stack([a, b**2])

    for starts in grid.step_times():
        end = min(starts[-1] + grid.dt, grid.T)
        edges = np.append(starts, end - LAST_LOOK * (end - starts[-1]))
        dt = np.diff(edges)
        frozen, means = values(starts + dt / 2), _step_means(values, edges, samples)
        change = _change_nearby(frozen, values(edges[-1] - np.array([dt[-1] / 4, 0])))
        noise = np.stack([np.sqrt(means[1] / dt[:, None]), means[1]])
        allowed = UNSEEN * change + HARMLESS * noise + ROUNDING * np.abs(means)
        if (missed := np.abs(frozen - means) > allowed).any():
            n, which, _ = np.argwhere(missed.swapaxes(0, 1))[0]
            last = starts[n] + dt[n] > grid.T - grid.last_dt / 2
            raise ValueError(
                f"dt={grid.dt:g} is too long for LSD, which freezes the time at each step's "
                f"midpoint: as in a pulse or a swing, the {('drift', 'noise')[which]} there is far "
                f"from its mean over the step from t = {starts[n]:g}. Use a shorter dt, or solve "
                "that stretch in a call of its own, with t0=" + IF_A_POLE * bool(last)
            )


def _step_means(values: Callable[[Array], Array], edges: Array, samples: Array) -> Array:
    """The mean over each step, by the midpoint rule on its halves, cut again at the samples."""
    dt = np.diff(edges)
    cuts = np.unique(np.concatenate([edges, edges[:-1] + dt / 2, samples.clip(*edges[[0, -1]])]))
    areas = values((cuts[:-1] + cuts[1:]) / 2) * np.diff(cuts)[:, None]
    return np.add.reduceat(areas, cuts.searchsorted(edges[:-1]), axis=1) / dt[:, None]


def _change_nearby(frozen: Array, late: Array) -> Value:
    """The range of the midpoints around each. `late` is at the last step's 3/4 and its end."""
    # No step resolves the end of a bridge, so a steep trend that runs on to the end may pass.
    trend = STEEPEST * np.abs(late[:, :1] - frozen[:, -1:])
    last = late[:, 1:].clip(frozen[:, -1:] - trend, frozen[:, -1:] + trend)
    shown = np.hstack([frozen[:, [0] * NEIGHBOURS], frozen, *[last] * NEIGHBOURS])
    return np.ptp(sliding_window_view(shown, 2 * NEIGHBOURS + 1, axis=1), axis=-1)
