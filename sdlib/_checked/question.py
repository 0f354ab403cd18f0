"""An equation, its starts and the times that matter, with the true laws and grids to match."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._grid import Grid, UnevenGrid, as_typed
from sdlib._job import Job
from sdlib._laws.breaks import breaks_of
from sdlib._laws.closed_forms import Law
from sdlib._sde import SDE
from sdlib._types import Array, Indices, Value
from sdlib._validation.probing import check_coefficients, few, typical

MOST_CHECKED = 128  # times; each costs the law a stage
LAW_SHARE = 0.25  # of the tolerance, which the law's own error may take
FIRST_STEPS = 2  # over the whole run, at level 0


class Question:
    """A grid has a step's end at each of the `nodes`. A level more halves its steps."""

    def __init__(self, sde: SDE, starts: Array, t0: float, times: Array, tolerance: float) -> None:
        self.sde, self.starts, self.t0, self.tolerance = sde, starts, t0, tolerance
        self.times = times[times > t0]
        self.T = float(self.times[-1])
        # The job's tables must reach as far as the longest step can carry a path.
        longest = min(np.diff(self.times, prepend=t0).max(), (self.T - t0) / FIRST_STEPS)
        grids = [Grid.of(self.T, dt, t0) for dt in (longest, (self.T - t0) / 64)]
        self.job = job = Job(sde, starts, grids)
        check_coefficients(job.pair, sde.domain, job.sample_times, few(starts))

    @cached_property
    def checked(self) -> Array:
        """The times at which a law is compared. Of many, the early ones are kept most densely."""
        if (count := self.times.size) <= MOST_CHECKED:
            return self.times
        spread = np.append(np.geomspace(1, count, 28), np.linspace(1, count, MOST_CHECKED - 28))
        return np.asarray(self.times[np.unique(spread.round().astype(int)) - 1])

    @cached_property
    def laws(self) -> dict[float, list[Law]]:
        """At the checked times, from the least, the median and the largest start."""
        tried = typical(self.starts)
        worst = min(LAW_SHARE * self.tolerance, 0.01)
        return {x0: self.sde._laws(x0, self.checked, self.t0, worst) for x0 in tried}

    @cached_property
    def breaks(self) -> Array:
        """Times around the coefficients' jumps and pulses, which no step may straddle."""
        job = self.job
        return breaks_of(job.pair, job.telling_times(job.probes), job.probes, only_if_sharp=True)

    @cached_property
    def nodes(self) -> Array:
        return np.unique(np.concatenate([[self.t0], self.times, self.breaks]))

    def counts(self, levels: Value) -> Indices:
        """The steps between neighbouring nodes, at one level or at a level for each stretch."""
        shares = np.diff(self.nodes) / (self.T - self.t0)
        return np.asarray(np.ceil(FIRST_STEPS * shares * (1 - 1e-9)).astype(np.int64) << levels)

    def grid(self, levels: Value) -> UnevenGrid:
        counts = self.counts(levels)
        places = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        shares = places / counts.repeat(counts)
        inner = self.nodes[:-1].repeat(counts) + np.diff(self.nodes).repeat(counts) * shares
        return UnevenGrid.through(np.append(inner, self.T))


def span_and_times(t0: float, T: float, save_at: ArrayLike | None) -> tuple[float, float, Array]:
    """The start, the end, and the times to save, which are none if `save_at` is None."""
    t0 = _checks.number("t0", as_typed(t0))
    T = _checks.later("T", as_typed(T), t0)
    if save_at is None:
        return t0, T, np.empty(0)
    times = _checks.vector("save_at", as_typed(save_at)).copy()
    rounding = 4 * np.spacing(max(abs(t0), abs(T)))
    if (outside := (times < t0) | (times > T + rounding)).any():
        raise ValueError(
            f"save_at must lie in [{t0:g}, T={T:g}], got {times[outside][0]:.15g}; it takes times, "
            f"as in save_at=np.linspace({t0:g}, {T:g}, 11)"
        )
    if (np.diff(times) <= 0).any():
        raise ValueError(f"save_at must increase, with no time twice; got {times}")
    if times[-1] == t0:
        raise ValueError(f"save_at must hold a time after t0={t0:g}")
    return t0, T, times
