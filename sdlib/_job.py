"""What one call asks of an equation, and finds out about it. It lasts only as long as the call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from sdlib._errors import DependsOnTime, Unresolved
from sdlib._grid import Grid
from sdlib._lamperti.cells import RARITY, Reach
from sdlib._lamperti.intervals import Intervals, at_time
from sdlib._lamperti.tabulated import TabulatedForms
from sdlib._types import Array, Coefficient
from sdlib._validation.probing import few, is_shipped, probes
from sdlib._validation.purity import IMPURE, draws_random_numbers
from sdlib._validation.switches import switches
from sdlib._validation.time_argument import WithNegatableTime, may_read_time
from sdlib._validation.time_dependence import breakpoints, first_change, telling_times

MOST_RARITY = 1e12  # an increment of a million deviations; this keeps the reach finite
SHORTEST = 1e-6  # of the longest step; a shorter one moves paths too little to shape the tables
TRIED_STATES = 32  # of a transformation's knots; each is tried at thousands of times


@dataclass(eq=False)
class Job:
    """Use its own `sde`, which may be a copy. `rarity` and `once` are as in `Reach`."""

    sde: Any  # an `SDE`, whose `law` in turn needs a job
    starts: Array
    grids: Sequence[Grid]
    increments: Array | None = None
    rarity: float = RARITY
    once: bool = False

    def __post_init__(self) -> None:
        self.t0, self.T = min(grid.t0 for grid in self.grids), max(grid.T for grid in self.grids)
        self._telling: dict[bytes, Array] = {}
        self.breakpoints = self._breakpoints(few(self.starts))
        for name, coefficient in zip(("drift", "diffusion"), self.pair, strict=True):
            if not is_shipped(coefficient) and may_read_time(coefficient):
                # A model's own way of copying would rebuild it from its parameters.
                fields, self.sde = vars(self.sde), object.__new__(type(self.sde))
                vars(self.sde).update(fields, **{name: WithNegatableTime(coefficient)})

    @property
    def pair(self) -> tuple[Coefficient, Coefficient]:
        return self.sde.drift, self.sde.diffusion

    @cached_property
    def sample_times(self) -> Array:
        return np.unique(np.concatenate([grid.sample_times() for grid in self.grids]))

    @cached_property
    def probes(self) -> Array:
        """A few of the starts, and other states at which both coefficients can be called."""
        x, pair = np.unique(few(self.starts)), self.pair
        return np.append(x, probes(lambda x: [f(self.t0, x) for f in pair], self.sde.domain, x))

    def _breakpoints(self, x: Array) -> Array:
        return breakpoints([each for each in self.pair if not is_shipped(each)], x)

    def telling_times(self, x: Array) -> Array:
        """Times that would show a change at the states x. It is empty if the time is not read."""
        if (key := x.tobytes()) not in self._telling:
            marks = self._breakpoints(x)
            self._telling[key] = (
                telling_times(self.pair, x, marks, self.t0, self.T) if marks.size else marks
            )
        return self._telling[key]

    def require_autonomous(self, x: Array) -> None:
        if (times := self.telling_times(x)).size:
            batches = chain([times], *(grid.step_times() for grid in self.grids))
            if (t := first_change(self.pair, batches, self.t0, x)) is not None:
                raise DependsOnTime(
                    f"its coefficients depend on time, and differ between t = {self.t0:g} "
                    f"and t = {t:g}"
                )

    def require_pure(self) -> None:
        pair = self.pair
        if draws_random_numbers(lambda: at_time(*pair, self.t0)(few(self.starts)), *pair):
            raise Unresolved(IMPURE)

    @cached_property
    def reach(self) -> Reach:
        duration = max(grid.duration for grid in self.grids)
        step = min(max(grid.dt for grid in self.grids), duration)
        rarity = self.rarity
        if self.increments is not None:
            # The caller's increments need not be likely ones.
            for rows in np.array_split(self.increments, 1 + self.increments.size // 2**20):
                swing = 2 * np.abs(rows.cumsum(axis=1)).max(initial=0)
                kick = np.abs(rows).max(initial=0)
                needed = swing * swing / duration + kick * kick / step
                rarity = max(rarity, min(needed, MOST_RARITY))
        finest = max(min(min(grid.lengths) for grid in self.grids), SHORTEST * step)
        return Reach(duration, step, finest, rarity, self.once)

    @cached_property
    def intervals(self) -> Intervals:
        self.require_pure()
        self.require_autonomous(few(self.starts))
        found = self.sde._intervals(self.starts, self.reach, self.t0)
        for transform in found.transforms:  # time may matter only away from the starts
            self.require_autonomous(self.telling_states(transform.levels.knots))
        return found

    def telling_states(self, knots: Array) -> Array:
        """A few of a table's knots, and of the states between which a coefficient switches."""
        if not self._breakpoints(few(knots)).size:
            return thinned(knots)
        found = switches(at_time(*self.pair, self.t0), knots)
        found = np.union1d(found, (found[1:] + found[:-1]) / 2)
        return np.union1d(thinned(knots), thinned(found))

    @cached_property
    def tables(self) -> TabulatedForms:
        return TabulatedForms(self.intervals, self.reach)


def thinned(knots: Array) -> Array:
    return knots[:: max(1, math.ceil(knots.size / TRIED_STATES))]
