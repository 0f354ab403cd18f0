"""Drive coarse grids with the Brownian path of a fine one."""

import math

import numpy as np
from numpy.random import SeedSequence

from sdlib._engine.parallel import Report
from sdlib._engine.run import Run
from sdlib._engine.walk import Walk
from sdlib._types import Array


def coupled_block(
    runs: list[Run], root: SeedSequence, block: slice, starts: Array, report: Report
) -> Array:
    """Each run's distance from the first, the reference: at the end, and then at most.

    The reference's own two rows hold its states instead: at the end, and after its first step.
    The last rows mark escapes.
    """
    reference, shape = runs[0], (len(runs), starts.size)
    # W and its integral over time, where each run last saw them.
    last_W, last_area, sups = np.zeros((3, *shape))
    walks = [Walk(run, starts, root, block) for run in runs]
    with_area = [k for k, each in enumerate(runs) if each.draws == "area"]
    with np.errstate(all="ignore"):
        for first, stop, dt in reference.grid.batches(walks[0].batch_length):
            truth, normals = np.empty((stop - first, starts.size)), None
            walks[0].draw(truth, dt)
            W = last_W[0] + truth.cumsum(axis=0)
            last_W[0] = W[-1]
            if with_area:
                normals = walks[with_area[0]].draw_normals(truth)
                heights = W - truth / 2 + normals * math.sqrt(dt / 12)
                area = last_area[0] + dt * heights.cumsum(axis=0)
                last_area[0] = area[-1]
            walks[0].advance(first, dt, truth, normals if 0 in with_area else None)
            truth = walks[0].states(truth)
            if first == 0:
                sups[0] = truth[0]
            report(truth.size)
            for k, run in enumerate(runs[1:], start=1):
                ratio, step = reference.grid.steps // run.grid.steps, run.grid.dt
                nodes, normals = slice((-first - 1) % ratio, None, ratio), None
                if not W[nodes].size:
                    continue
                rows = _increments(W[nodes], last_W[k])
                if k in with_area:
                    H = _increments(area[nodes], last_area[k]) / step - (W[nodes] - rows / 2)
                    normals = H * math.sqrt(12 / step)
                walks[k].advance(first // ratio, step, rows, normals)
                distances = np.abs(walks[k].states(rows) - truth[nodes])
                sups[k] = np.maximum(sups[k], distances.max(axis=0))
                report(rows.size)
        states = np.array([walk.now for walk in walks])
        states[1:] = np.abs(states[1:] - states[0])
    return np.vstack([states, sups, [walk.escaped for walk in walks]])


def _increments(values: Array, last: Array) -> Array:
    """The differences of the rows, from `last` on. `last` is moved up to the final row."""
    rows = np.diff(values, axis=0, prepend=last[None])
    last[:] = values[-1]
    return rows
