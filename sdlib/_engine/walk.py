"""Advance a block of paths through batches of equal steps, on NumPy or in a compiled loop."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator, SeedSequence

from sdlib import _noise
from sdlib._checks import uninterrupted
from sdlib._engine.backends import loops_of
from sdlib._engine.run import Run
from sdlib._engine.underflow import Depths
from sdlib._formulas import TINY
from sdlib._types import Array, Indices

# Values in a batch: few enough to stay in cache, and to let Ctrl-C through between batches.
BATCH_VALUES = 2**15
LEAST_BATCH_STEPS = 8  # threads take turns at the interpreter between batches
NUMPY_BATCH_STEPS = 256  # a step on NumPy takes microseconds, however few the paths
PIECE = 2**14  # values converted at once; larger temporaries cost page faults

Fill = Callable[[Array, float], None]


class Walk:
    """A block of paths on its way, held in the run's own variable."""

    def __init__(
        self,
        run: Run,
        starts: Array,
        root: SeedSequence,
        block: slice,
        rng: Generator | None = None,
    ) -> None:
        """`rng` is for a scheme that takes a generator; by default, the block's auxiliary one."""
        self._run, self._root, self._block = run, root, block
        self._y = starts.copy()
        if run.variable is not None:
            with np.errstate(all="ignore"):  # a start that all paths share is converted once
                self._y[:] = run.variable.enter(starts if any(starts.strides) else starts[:1])
        self._loops = loops_of(run)
        samples = run.draws == "generator"
        self._sampler = (rng or _noise.auxiliary_stream(root, block),) if samples else ()
        self._depths: Depths | None = None  # until a path is about to underflow
        self.escaped = np.zeros(starts.size, dtype=bool)

    @property
    def batch_length(self) -> int:
        if self._run.in_lockstep:  # one step is long enough to report
            return 1
        length = min(max(LEAST_BATCH_STEPS, BATCH_VALUES // self._y.size), self._run.grid.steps)
        return length if self._loops else min(length, NUMPY_BATCH_STEPS)

    def draw(self, rows: Array, dt: float) -> None:
        """Fill the rows with the block's next Brownian increments."""
        self._brownian(rows, dt**0.5)

    def draw_normals(self, like: Array) -> Array:
        """The block's next standard normals of those that are independent of the increments."""
        normals = np.empty_like(like)
        self._other_normals(normals, 1.0)
        return normals

    def advance(self, first: int, dt: float, rows: Array, normals: Array | None = None) -> None:
        """Take a step from grid index `first` for each row of increments, and overwrite the row.

        A path that has stopped being finite is NaN from then on; a traced step sees to it itself.
        """
        if normals is None and self._run.needs_normal:
            normals = self.draw_normals(rows)
        if self._run.may_revive and not self._depths:
            before, increments = self._y.copy(), rows.copy()
            self._take_steps(first, dt, rows, normals)
            if ((np.abs(rows).min(axis=0) < TINY) & (before != 0)).any():
                self._depths, self._y, rows[:] = Depths(self._run, before.size), before, increments
                self._take_steps(first, dt, rows, normals)
        else:
            self._take_steps(first, dt, rows, normals)
        if self._run.variable is None:  # a form cannot leave the domain
            low, high = self._run.sde.domain
            if low > -math.inf and not rows.min() >= low:
                self.escaped |= (rows < low).any(axis=0)
            if high < math.inf and not rows.max() <= high:
                self.escaped |= (rows > high).any(axis=0)

    def states(self, rows: Array) -> Array:
        """Turn rows that `advance` has written into values of x, in place."""
        if self._run.variable is not None:
            length = max(1, PIECE // rows.shape[1])
            with np.errstate(all="ignore"):
                for first in range(0, len(rows), length):
                    piece = rows[first : first + length]
                    piece[:] = self._run.variable.leave(piece)
        return rows

    def order(self) -> Indices:
        """The paths, ranked by the variable that is stepped."""
        return np.argsort(self._y)

    @property
    def now(self) -> Array:
        return self.states(np.array([self._y])).ravel()

    def _take_steps(self, first: int, dt: float, rows: Array, normals: Array | None) -> None:
        run, y = self._run, self._y
        if self._loops and not self._depths:
            self._loops[dt](*run.grid.clock(first), y, rows, rows if normals is None else normals)
            return
        origin, spacing, k = run.grid.clock(first)
        state, step = y, self._depths.step if self._depths else run.step_in_variable
        with np.errstate(all="ignore"):
            for n, row in enumerate(rows):
                extras = self._sampler if normals is None else (normals[n],)
                t = origin + (k + n) * spacing
                row[:] = step(t, state, dt, row, *extras)
                state = row
        if run.variable is None and not (np.isfinite(rows).all() and np.isfinite(y).all()):
            lost = ~np.isfinite(np.vstack([y, rows[:-1]]))
            rows[np.logical_or.accumulate(lost)] = np.nan
        y[:] = rows[-1]

    @cached_property
    def _brownian(self) -> Fill:
        return self._normals_from(_noise.brownian_stream)

    @cached_property
    def _other_normals(self) -> Fill:
        return self._normals_from(_noise.auxiliary_stream)

    def _normals_from(self, stream: Callable[[SeedSequence, slice], Generator]) -> Fill:
        if self._y.size > _noise.BLOCK:  # in lockstep, each block still has its own stream
            streams = [stream(self._root, block) for block in _noise.blocks(self._y.size)]
            return partial(_noise.fill_blocks, streams)
        rng = stream(self._root, self._block)
        if self._loops:
            # It reads private tables of numba's. Without them NumPy draws the same numbers.
            with suppress(ImportError, AttributeError):
                return uninterrupted(_compiled_normals, rng)
        return partial(_noise.fill_normal, rng)


def _compiled_normals(rng: Generator) -> Fill:
    from sdlib._engine import normals

    return normals.take_over(rng)
