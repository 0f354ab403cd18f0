"""Simulate paths."""

from __future__ import annotations  # keeps the signatures in help() short

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, NDArray

from sdlib import _checks
from sdlib._checks import SCALAR_ONLY
from sdlib._diagnostics.accuracy import SAMPLE, inaccuracy
from sdlib._engine.backends import on_backend
from sdlib._engine.parallel import Pool, Report, Task
from sdlib._engine.run import Run
from sdlib._engine.walk import Walk
from sdlib._grid import Grid, as_typed
from sdlib._job import Job
from sdlib._noise import Seed, root_sequence
from sdlib._notebook.table import Table, Tabular
from sdlib._prepare import prepare_runs
from sdlib._schemes.base import Scheme, storable
from sdlib._sde import SDE, require_sde, states_in_domain
from sdlib._types import Array, Indices

IF_LOST = (
    "Try a smaller dt or another scheme. If the share stays the same, the solution itself may "
    'explode or leave: see the chapter "Boundaries"'
)
TILE = 500  # paths that are transposed at once; more would not stay in cache
IF_TOO_LARGE = "keep fewer times with save_at, as in save_at=[T], or use fewer paths"


class DivergenceWarning(RuntimeWarning):
    """Some paths stopped being finite, or left the domain. A call warns once, with how many."""


class AccuracyWarning(UserWarning):
    """The result is inaccurate. `solve` warns once, with what it measured and a remedy.

    Either the step of `LSD` or `HighOrderLSD` is too long, or a coefficient grows too fast for
    the last step of any scheme, as it does at or just before a pole in time.
    Silence proves nothing, since it looks only at where the paths start and end. `simulate`
    compares the whole law at every saved time.
    """


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabular):
    """The paths that `simulate` or `solve` returns.

    :param t: the saved times, as `save_at` gave them, of shape (times,).
    :param x: the states, of shape (paths, times).
    :param diverged: of shape (paths,), True where a path stopped being finite at any step.
    :param scheme: the scheme that made them.
    :param backend: "numpy" or "numba", whichever ran.
    :param escaped: of shape (paths,), True where a path was outside the domain at any step, saved
        or not.
    :param dt: the longest step.
    :param error: from `simulate`, how far the scheme's distribution function may be from the true
        one: the largest distance that the pilot measured, plus its own error and the law's.
        From `solve` it is None, since nothing was checked.
    """

    t: Array
    x: Array
    diverged: NDArray[np.bool_]
    scheme: Scheme
    backend: str
    escaped: NDArray[np.bool_] | None = None
    dt: float | None = None
    error: float | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"scheme": storable(self.scheme, [self.dt])} if self.dt else vars(self)

    def _table(self) -> Table:
        if self.error is not None:
            checked = (self.scheme.name, *self.x.shape, self.t[-1], self.dt, f"{self.error:.2g}")
            return Table(
                ("scheme", "paths", "times", "last time", "longest step", "error"), [checked]
            )
        row = (self.scheme.name, *self.x.shape, self.t[-1], int(self.diverged.sum()))
        header = ("scheme", "paths", "times", "last time", "diverged")
        if self.escaped is None or not self.escaped.any():
            return Table(header, [row])
        return Table((*header, "escaped"), [(*row, int(self.escaped.sum()))])


def solve(
    sde: SDE,
    scheme: Scheme,
    x0: ArrayLike,
    T: float,
    dt: float,
    *,
    t0: float = 0.0,
    paths: int | None = None,
    seed: Seed = None,
    dW: ArrayLike | None = None,
    save_at: ArrayLike | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Solution:
    """Run exactly this scheme and step, from time t0 to T. `simulate` chooses and checks them.

    A path that stops being finite stays so, and is marked in `diverged`. One that leaves the
    domain goes on as the scheme takes it, and is marked in `escaped`. One `DivergenceWarning`
    counts both. A splitting scheme whose step is too long gives an `AccuracyWarning`.

    :param sde: the equation: an `SDE`, or one of `sdlib.models`.
    :param scheme: an instance of a `Scheme`, such as `LSD(symmetric=True)` or `EM()`.
    :param x0: the start: a number, or one value a path.
    :param T: the final time, later than t0.
    :param dt: the step. If it does not divide T − t0, the last step is shortened.
    :param t0: the time of the start.
    :param paths: how many; by default 1, or the number that `x0` or `dW` implies.
    :param seed: an int, SeedSequence or Generator. With the same seed, grid and number of paths,
        all schemes see the same increments, whatever `save_at`, `workers` or `executor` is.
    :param dW: your own increments, of shape (paths, steps). `HighOrderLSD` draws its areas afresh,
        so its runs at two steps on one path differ at order one: see the chapter "Averages".
    :param save_at: the grid times to keep, in increasing order; all by default.
        See `grid_times`.
    :param backend: "numpy", "numba", or "auto", which compiles when the run is long enough
        to repay it and the step can be compiled. The results differ by rounding.
    :param workers: the number of threads; by default, the available cores.
    :param executor: any `concurrent.futures.Executor`, to use in place of threads.
    :param progress: show a progress bar.
    :returns: the paths at the saved times, and the marks.
    :raises ValueError: if an argument is out of range, or the scheme does not apply.

    >>> scheme = sdlib.LSD(symmetric=True)  # plain LSD() is the paper's, and less accurate
    >>> sol = sdlib.solve(models.cubic(), scheme, x0=10, T=1, dt=0.01, paths=1000, seed=0)
    >>> sol.x.shape, f"{sol.x[:, -1].mean():.2f}"
    ((1000, 101), '0.22')
    """
    sde, grid, pool = require_sde(sde), Grid.of(T, dt, t0), Pool(workers, executor, progress)
    starts = starting_states(sde, x0)
    increments = None if dW is None else _increments(dW, grid)
    paths = path_count(paths, starts, increments)
    saved = None if save_at is None else grid.locate(save_at)
    times = grid.steps + 1 if saved is None else len(saved)
    _checks.allocate((paths, times), IF_TOO_LARGE)  # first, since the checks of a long run are slow
    job = Job(sde, starts, [grid], increments)
    (run,) = prepare_runs(job, scheme, [grid], "" if increments is None else "with dW")
    sol, sample = run_paths(job, run, pool, paths, saved, seed, backend)
    fates = {"diverged": ("diverged", sol.diverged), "escaped": ("left the domain", sol.escaped)}
    reports = [
        f"{marks.sum()} of {paths} paths {fate} under {scheme.name}; sol.{name} marks them. "
        for name, (fate, marks) in fates.items()
        if marks is not None and marks.any()
    ]
    if reports:
        warnings.warn("".join(reports) + IF_LOST, DivergenceWarning, stacklevel=2)
    if message := inaccuracy(job, run, *sample):
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    if save_at is None:
        return sol
    return replace(sol, t=_checks.vector("save_at", as_typed(save_at)).copy())


def run_paths(
    job: Job, run: Run, pool: Pool, paths: int, saved: Indices | None, seed: Seed, backend: str
) -> tuple[Solution, tuple[Array, Array]]:
    """The paths at the saved grid indices, and the starts and ends of a sample of them."""
    grid, increments = run.grid, job.increments
    times = grid.steps + 1 if saved is None else len(saved)
    spare = times * (pool.paths_in_flight(run, paths) + 3) + paths // 4
    x = _checks.allocate((paths, times), IF_TOO_LARGE, spare)
    (run,) = on_backend(job, [run], paths, backend)
    kept = np.arange(grid.steps + 1) if saved is None else saved
    root, starts = root_sequence(seed), np.broadcast_to(job.starts, paths)
    diverged, escaped = np.empty((2, paths), dtype=np.bool_)
    sample = np.arange(min(paths, SAMPLE)) * paths // min(paths, SAMPLE)
    ends = np.empty(sample.size)

    def task_for(block: slice) -> Task:
        given = None if increments is None else increments[block]
        return partial(simulate_block, run, root, block, starts[block], given, kept)

    def store(block: slice, result: Array) -> None:
        for first in range(0, result.shape[1], TILE):
            x[block][first : first + TILE] = result[:-2, first : first + TILE].T
        escaped[block] = result[-1]
        diverged[block] = ~np.isfinite(result[-2])
        here = (block.start <= sample) & (sample < block.stop)
        ends[here] = result[-2, sample[here] - block.start]

    pool.run([run], paths, task_for, store)
    ran = "numba" if run.programs else "numpy"
    sol = Solution(grid.times(kept), x, diverged, run.scheme, ran, escaped, grid.dt)
    return sol, (starts[sample], ends)


def simulate_block(
    run: Run,
    root: SeedSequence,
    block: slice,
    starts: Array,
    increments: Array | None,
    kept: Indices,
    report: Report,
) -> Array:
    """A row of states for each kept grid index, one for the end, and one of 1s for escapes."""
    out = np.empty((len(kept) + 2, starts.size))
    out[0] = starts
    walk = Walk(run, starts, root, block)
    buffer = np.empty((walk.batch_length, starts.size))
    low = int(kept[0] == 0)
    for first, stop, dt in run.grid.batches(len(buffer)):
        rows = buffer[: stop - first]
        if increments is None:
            walk.draw(rows, dt)
        else:
            rows[:] = increments[:, first:stop].T
        walk.advance(first, dt, rows)
        if low < len(kept) and kept[low] <= stop:
            high = int(kept.searchsorted(stop + 1))
            wanted = rows if high - low == len(rows) else rows[kept[low:high] - first - 1]
            out[low:high], low = walk.states(wanted), high
        report(rows.size)
    out[-2] = out[-3] if kept[-1] == run.grid.steps else walk.now
    if run.variable is not None:  # x may overflow where the form's own variable does not
        out[-2, ~np.isfinite(out[:-2]).all(axis=0)] = np.nan
    out[-1] = walk.escaped
    return out


def starting_states(sde: SDE, x0: ArrayLike) -> Array:
    starts = states_in_domain(sde, "x0", x0)
    if starts.ndim > 1:
        raise ValueError(
            f"x0 must be a number or one value a path, got shape {starts.shape}. {SCALAR_ONLY}"
        )
    return starts


def path_count(paths: int | None, starts: Array, increments: Array | None = None) -> int:
    counts = {}
    if paths is not None:
        counts["paths"] = _checks.count("paths", paths)
    if starts.ndim:
        counts["x0"] = len(starts)
    if increments is not None:
        counts["dW"] = len(increments)
    if len(set(counts.values())) > 1:
        given = ", ".join(f"{name} gives {count}" for name, count in counts.items())
        raise ValueError(f"the number of paths is in conflict: {given}; make them agree")
    return next(iter(counts.values()), 1)


def _increments(dW: ArrayLike, grid: Grid) -> Array:
    if hasattr(dW, "increments"):
        raise TypeError("dW must be an array; from a BrownianPath, pass dW=path.increments(dt)")
    increments = np.atleast_2d(_checks.array("dW", dW))
    if increments.shape[1:] != (grid.steps,):
        raise ValueError(
            f"dW must have shape (paths, {grid.steps}) for T={grid.T:g} and dt={grid.dt:g}, "
            f"got {np.shape(dW)}" + (f". {SCALAR_ONLY}" if increments.ndim > 2 else "")
        )
    return increments
