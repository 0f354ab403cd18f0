"""Run nested grids on the same quasi-random Brownian paths, and keep only sums.

The first normals of a path come from Sobol points, and the rest are ordinary. A cosine transform
turns them into increments. It is orthogonal, so those are again independent normals, but the Sobol
points now set the path's slow swings, on which most payoffs depend most.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.random import SeedSequence

from sdlib._engine.parallel import Report
from sdlib._engine.run import Run
from sdlib._engine.walk import Walk
from sdlib._noise import BLOCK, auxiliary_stream, brownian_stream
from sdlib._types import Array

REPLICATES = 16  # independent randomisations of the points, whose spread is the standard error
MOST_DIMENSIONS, BITS = 128, 30
BATCH_PATHS, BATCH_VALUES = 2**13, 2**22  # at most; they bound the memory of a thread
MOST_THREADS = 8

# From the times and a row of states for each path, to a row a statistic, the payoff first.
Statistics = Callable[[Array, Array], Array]


class PathsLost(Exception):
    """A path diverged or left the domain. The message says on which grid."""


@dataclass(frozen=True)
class Level:
    run: Run
    times: Array  # those that the payoff sees


def batch_size(steps: int) -> int:
    return max(4 * REPLICATES, min(BATCH_PATHS, BATCH_VALUES >> (steps - 1).bit_length()))


class Sample:
    """The sums of each statistic, by level and replicate. The last level is the finest."""

    def __init__(
        self, x0: float, statistics: Statistics, watch: Statistics, root: SeedSequence, unit: float
    ) -> None:
        """`watch` sees the finest level alone, and what it returns is added up in `watched`."""
        self._watch = watch
        self._x0, self._statistics, self._root, self._unit = x0, statistics, root, unit
        self._batches = 0  # each has the streams of one block; block 0 is for scrambling
        self._scrambler = auxiliary_stream(root, slice(0, 1))

    def restart(self, levels: Sequence[Level]) -> None:
        self.levels, self.paths = levels, 0
        self._sums, self._powers, self.watched = np.zeros(1), np.zeros(2), np.zeros(1)
        dimensions = min(MOST_DIMENSIONS, levels[-1].run.grid.steps)
        self._engines = [
            scipy.stats.qmc.Sobol(dimensions, bits=BITS, seed=seed)
            for seed in self._scrambler.integers(2**63, size=REPLICATES).tolist()
        ]

    def grow_to(self, paths: int, workers: int, report: Report) -> None:
        size = min(batch_size(self.levels[-1].run.grid.steps), paths - self.paths)
        workers = min(workers, MOST_THREADS)
        with ThreadPoolExecutor(workers) as threads:
            while self.paths < paths:
                count = min(2 * workers, (paths - self.paths) // size)
                points = [self._points(size) for _ in range(count)]
                numbers = range(self._batches + 1, self._batches + count + 1)
                for sums, powers, seen in threads.map(
                    self._batch, points, numbers, [report] * count
                ):
                    self.watched = self.watched + seen
                    self._sums, self._powers = self._sums + sums, self._powers + powers
                self.paths, self._batches = self.paths + count * size, self._batches + count

    @property
    def means(self) -> Array:
        """Of shape (statistics, levels, replicates)."""
        return self._sums * (REPLICATES / self.paths)

    @property
    def deviation(self) -> float:
        """That of one path's payoff."""
        return float(np.sqrt(self._powers[0] / self.paths)) * self._unit

    @property
    def lyapunov_ratio(self) -> float:
        """Σ|d|³/(Σd²)^(3/2) for the payoffs' deviations d. It is 1/√k if k paths carry them."""
        with np.errstate(all="ignore"):
            return float(self._powers[1] / self._powers[0] ** 1.5)

    def _points(self, size: int) -> Array:
        return np.concatenate([engine.random(size // REPLICATES) for engine in self._engines])

    def _batch(self, points: Array, number: int, report: Report) -> tuple[Array, Array, Array]:
        block, fine = slice(number * BLOCK, number * BLOCK + len(points)), self.levels[-1].run.grid
        W = self._motion(points, block)
        found = []
        for level in self.levels:
            rows = W[fine.locate(level.run.grid.times(np.arange(level.run.grid.steps + 1)))]
            rows[1:] = np.diff(rows, axis=0)
            x = self._states(level, rows, block).T
            if level is self.levels[-1]:
                seen = self._watch(level.times, x)
            found.append(self._statistics(level.times.copy(), x))
            report(rows[1:].size)
        with np.errstate(over="ignore"):
            sizes = np.abs(found[-1][0] - np.mean(found[-1][0])) / self._unit
            sizes *= np.ptp(found[-1][0]) > 0  # the mean of equal numbers may be rounded
            powers = np.array([np.sum(sizes * sizes), np.sum(sizes * sizes * sizes)])
        values = np.stack(found, axis=1)
        return values.reshape(*values.shape[:2], REPLICATES, -1).sum(axis=3), powers, seen

    def _motion(self, points: Array, block: slice) -> Array:
        """Brownian motion on the finest grid, with one row a time."""
        grid = self.levels[-1].run.grid
        W = np.zeros((grid.steps + 1, len(points)))
        normals, quasi = W[1:], points.shape[1]
        # A point is the corner of its small cell, and may be 0.
        scipy.special.ndtri(points.T + 2.0 ** -(BITS + 1), out=normals[:quasi])
        brownian_stream(self._root, block).standard_normal(out=normals[quasi:])
        normals[:] = scipy.fft.idct(normals, axis=0, norm="ortho", overwrite_x=True)
        normals *= np.sqrt(np.diff(grid.times(np.arange(grid.steps + 1))))[:, None]
        return np.cumsum(W, axis=0, out=W)

    def _states(self, level: Level, rows: Array, block: slice) -> Array:
        """The states at the level's times, from an unused row and then a row for each increment."""
        run = level.run
        walk = Walk(run, np.broadcast_to(self._x0, rows.shape[1]), self._root, block)
        for first, stop, dt in run.grid.batches(run.grid.steps if run.programs else 256):
            walk.advance(first, dt, rows[first + 1 : stop + 1])
        kept = run.grid.locate(level.times)
        x, later = rows if kept.size == len(rows) else rows[kept], int(kept[0] == 0)
        x[:later] = self._x0
        walk.states(x[later:])
        if walk.escaped.any() or not np.isfinite(x).all():
            raise PathsLost(f"lost paths, with {run.grid.steps:,} steps")
        return x
