"""The flow of z' = F(z), by Gauss–Legendre quadrature: the time from u to v is the integral of 1/F.

An ODE solver would meet every stiff wall, jump and arrival at a boundary, once for each start.
The integral meets none of them, and serves every length of step at once.
"""

from collections.abc import Callable

import numpy as np
import scipy

from sdlib._lamperti.piecewise import points_across, refine
from sdlib._types import Array, Value

QUARTERS = np.linspace(0, 1, 5)
VARIATION = 0.25  # of the speed on a cell, at which 5 Gauss nodes and 3 Newton steps suffice


class Flow:
    """A path that comes to the first or last knot stays there."""

    def __init__(
        self, drift: Callable[[Array], Array], knots: Array, least: float, duration: float
    ) -> None:
        """`least` is a distance that does not matter, even if every step errs by it."""

        def speeds(left: Array, right: Array) -> Array:
            return drift(points_across(left, right, QUARTERS))

        rounding = 1e-14 * np.abs(speeds(knots[:-1], knots[1:])[:, 1:-1]).min(axis=1)

        def too_coarse(left: Array, right: Array) -> Value:
            found = speeds(left, right)
            idle = rounding[knots[1:-1].searchsorted(left, side="right")] + least / duration
            slowest = np.abs(found).min(axis=1)
            return np.ptp(found, axis=1) > np.maximum(VARIATION * slowest, 10 * idle)

        # The speed is nearly constant on a cell, or the cell is too small to matter.
        thirds = points_across(knots[:-1], knots[1:], np.arange(3) / 3)
        self._drift, self._knots = drift, refine(np.union1d(thirds, knots), too_coarse, least)
        left, right = self._knots[:-1], self._knots[1:]
        signs = np.sign(speeds(left, right))
        # A cell in which the drift vanishes or turns is never crossed.
        self._way = np.where(np.ptp(signs, axis=1) == 0, signs[:, 0], 0.0)
        self._times = np.where(self._way == 0, np.inf, np.abs(self._time(left, right)))

    @property
    def cells(self) -> int:
        return self._times.size

    def __call__(self, z: Array, dt: float) -> Array:
        """Where z is after a time dt, which may be negative."""
        knots, last = self._knots, len(self._times) - 1
        cell = knots[1:-1].searchsorted(z, side="right")
        way = self._way[cell] * np.sign(dt)
        up = way > 0
        edge = knots[cell + up]
        spare = abs(dt) - np.where(way == 0, np.inf, np.abs(self._time(z, edge)))
        # Capping the times keeps a slow cell from rounding away the quick ones.
        clock = np.append(0, np.minimum(self._times, 2 * abs(dt)).cumsum())
        arrival = clock[cell + up] + way * np.maximum(spare, 0)
        reached = np.clip(clock.searchsorted(arrival) - 1, 0, last)
        leaves = spare > 0
        cell = np.where(leaves, reached, cell)
        start = np.where(leaves, knots[cell + ~up], z)
        time = np.where(leaves, np.abs(arrival - clock[cell + ~up]), abs(dt)) * np.sign(dt)
        low, high = knots[cell], knots[cell + 1]
        end = np.clip(start + time * self._drift(start), low, high)
        for _ in range(3):  # Newton's method
            better = end + (time - self._time(start, end)) * self._drift(end)
            end = np.where(np.isfinite(better), np.clip(better, low, high), end)
        return np.where(self._way[cell] == 0, start, end)

    def _time(self, start: Array, end: Array) -> Array:
        def slowness(shares: Array) -> Array:
            return 1 / self._drift(start[..., None] + (end - start)[..., None] * shares)

        return np.asarray((end - start) * scipy.integrate.fixed_quad(slowness, 0, 1, n=5)[0])
