"""Measure a scheme's law with few paths, by the array method of quasi-Monte Carlo.

Before each step the paths are ranked, and the i-th gets the i-th point of a Fibonacci lattice as
its increment. Neighbouring paths then get evenly spread increments, so the sample follows the
scheme's law far more closely than an independent one. See Lécot and El Khettabi (1999), and
L'Ecuyer, Lécot and Tuffin (2008).
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from sdlib._engine.parallel import Report
from sdlib._engine.run import Run
from sdlib._engine.walk import Walk
from sdlib._laws.closed_forms import Law
from sdlib._types import Array


class Lattice(NamedTuple):
    paths: int
    multiplier: int
    error: float  # in the distribution function: a little over what Brownian motion shows


# Every other Fibonacci number. The lattices of those between are several times worse.
LATTICES = [
    Lattice(1597, 987, 0.007),
    Lattice(10946, 6765, 0.002),
    Lattice(28657, 17711, 0.001),
    Lattice(75025, 46368, 0.0006),
    Lattice(196418, 121393, 0.0003),
]
STRIDE = 16  # between the ranks that are compared with the law


def lattice_for(tolerance: float) -> Lattice:
    return next((each for each in LATTICES if 5 * each.error <= tolerance), LATTICES[-1])


def errors(
    run: Run, x0: float, times: Array, laws: Sequence[Law], lattice: Lattice, report: Report
) -> Iterator[float]:
    """At each time, how far the run's distribution function may be off. It is ∞ if a path is lost.

    The pilot has a seed of its own, so what it finds does not depend on the caller's.
    """
    grid, (shares, normals) = run.grid, _points(lattice)
    root, rng = np.random.SeedSequence(0), np.random.default_rng(0)
    chances, row = _Chances(np.random.SFC64(0)), np.empty((1, lattice.paths))
    walk = Walk(run, np.full(lattice.paths, x0), root, slice(0, lattice.paths), chances)
    due = dict(zip(grid.locate(times).tolist(), laws, strict=True))
    for first, stop, dt in grid.batches(1):
        order, shift = walk.order(), rng.integers(lattice.paths)
        row[0, order] = np.roll(normals, shift) * math.sqrt(dt)
        if run.draws == "generator":
            chances.next = np.empty(lattice.paths)
            chances.next[order] = np.roll(shares, shift)
        walk.advance(first, dt, row)
        report(row.size)
        if np.isnan(row).any() or walk.escaped.any():
            yield math.inf
            return
        if law := due.get(stop):
            yield _distance(np.sort(walk.now), law) + law.error + lattice.error


def _distance(states: Array, law: Law) -> float:
    """Kolmogorov's. Both functions may jump, so each is also read just below the states."""
    if not np.isfinite(states[[0, -1]]).all():
        return math.inf
    levels = np.append(states[::STRIDE], states[-1])
    levels = np.append(levels, np.nextafter(levels, -np.inf))
    found = states.searchsorted(levels, side="right") / states.size
    return float(np.abs(found - law.cdf(levels)).max())


@cache
def _points(lattice: Lattice) -> tuple[Array, Array]:
    shares = (np.arange(lattice.paths) * lattice.multiplier % lattice.paths + 0.5) / lattice.paths
    return shares, scipy.special.ndtri(shares)


class _Chances(np.random.Generator):
    """For `Exact`, whose first uniform numbers in a step say where the paths go."""

    next: Array | None = None

    def random(self, size: Any = None, *more: Any, **options: Any) -> Any:
        points, self.next = self.next, None
        return points if points is not None and points.size == size else super().random(size)
