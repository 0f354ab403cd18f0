"""Time grids: steps of dt from t0, the last one shortened to end at T, or uneven ones."""

from __future__ import annotations  # keeps the signatures in help() short

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._types import Array, Indices

MAX_STEPS = 10**10  # more is almost surely a slip in T or dt


def as_typed(value: ArrayLike) -> ArrayLike:
    """Read a float32 time as the decimal that it stands for, so that 0.01 still divides 1."""
    if isinstance(value, list | tuple) and any(isinstance(each, np.floating) for each in value):
        return [as_typed(each) for each in value]  # type: ignore[return-value]
    if str(getattr(value, "dtype", "")).lower() in ("float16", "float32"):
        return np.asarray(value).astype(str).astype(np.float64)
    return value


def whole(ratio: float, blur: float = 0.0) -> int | None:
    """The positive integer that a ratio of two times equals up to rounding, if there is one."""
    nearest = round(ratio) if math.isfinite(ratio) else 0
    return nearest if nearest > 0 and abs(ratio - nearest) <= _slack(nearest) + blur else None


def _slack(steps: int) -> float:
    return 1e-9 + 1e-13 * steps


def _blur(t0: float) -> float:
    return 4 * math.ulp(t0)


@dataclass(frozen=True)
class Grid:
    T: float
    dt: float
    steps: int
    last_dt: float
    t0: float = 0.0

    @classmethod
    def of(cls, T: float, dt: float, t0: float = 0.0) -> Self:
        t0 = _checks.number("t0", as_typed(t0))
        T, dt = _checks.later("T", as_typed(T), t0), _checks.positive("dt", as_typed(dt))
        span = T - t0
        if span / dt > MAX_STEPS:
            raise ValueError(
                f"T={T:g} and dt={dt:g} make {span / dt:.3g} steps, over the limit of "
                f"{MAX_STEPS:.0e}; use a larger dt"
            )
        if _blur(t0) > 1e-3 * dt:
            raise ValueError(f"dt={dt:g} is lost in the rounding of t0={t0:g}; shift the clock")
        if steps := whole(span / dt, _blur(t0) / dt):
            return cls(T, dt, steps, dt, t0)
        full_steps = math.floor(span / dt)
        return cls(T, dt, full_steps + 1, span - full_steps * dt, t0)

    @classmethod
    def one_step(cls, t: float, dt: float) -> Self:
        return cls(t + dt, dt, 1, dt, t)

    @property
    def duration(self) -> float:
        return (self.steps - 1) * self.dt + self.last_dt

    @property
    def lengths(self) -> set[float]:
        """The lengths that its steps have."""
        return {self.dt, self.last_dt}

    def length(self, index: int) -> float:
        return self.last_dt if index == self.steps - 1 else self.dt

    def clock(self, index: int) -> tuple[float, float, int]:
        """(origin, spacing, k), where step index + n starts at origin + (k + n)·spacing."""
        return self.t0, self.dt, index

    def after(self, t: float, dt: float) -> float:
        """t + dt, or the very float that the grid has for it."""
        time = float(self.times(round((t + dt - self.t0) / self.dt)))
        return time if abs(t + dt - time) < 1e-6 * dt else t + dt

    def times(self, indices: ArrayLike) -> Array:
        indices = np.asarray(indices)
        return np.where(indices >= self.steps, self.T, self.t0 + indices * self.dt)

    def sample_times(self) -> Array:
        """A few of the times at which a step starts, to try the coefficients on."""
        # Golden-ratio spacing cannot fall in step with a periodic coefficient.
        indices = {int(k * 0.6180339887 % 1 * self.steps) for k in range(16)} | {self.steps - 1}
        return self.times(sorted(indices))

    def step_times(self) -> Iterator[Array]:
        """Every time at which a step starts, in batches."""
        for first in range(0, self.steps, 2**14):
            yield self.times(np.arange(first, min(first + 2**14, self.steps)))

    def batches(self, length: int) -> Iterator[tuple[int, int, float]]:
        """Batches (first, stop, dt) of equal steps, none over `length` steps long."""
        regular = self.steps if self.last_dt == self.dt else self.steps - 1
        for first in range(0, regular, length):
            yield first, min(first + length, regular), self.dt
        if regular < self.steps:
            yield regular, self.steps, self.last_dt

    def locate(self, save_at: ArrayLike) -> Indices:
        times = _checks.vector("save_at", as_typed(save_at))
        tolerance = _slack(self.steps) * min(self.dt, self.duration) + _blur(self.t0)
        outside = (times < self.t0 - tolerance) | (times > self.T + tolerance)
        if outside.any():
            raise ValueError(
                f"save_at must lie in [{self.t0:g}, T={self.T:g}], got {times[outside][0]:g}"
            )
        indices = np.rint((times - self.t0) / self.dt).astype(np.int64)
        indices[np.abs(times - self.T) <= tolerance] = self.steps
        off_grid = np.abs(self.times(indices) - times) > tolerance
        if off_grid.any():
            time = times[off_grid][0]
            before, after = self.times(math.floor((time - self.t0) / self.dt) + np.arange(2))
            raise ValueError(
                f"save_at={time:.15g} is not on the grid; its neighbours are {before:.12g} and "
                f"{after:.12g}. sdlib.grid_times(T, dt, count) gives times that are"
            )
        if (np.diff(indices) <= 0).any():
            raise ValueError(f"save_at must increase, with no time twice; got {times}")
        return indices


@dataclass(frozen=True, eq=False, kw_only=True)
class UnevenGrid(Grid):
    """Steps between any increasing times. `dt` is the longest."""

    nodes: Array
    step_lengths: Array

    @classmethod
    def through(cls, times: Array) -> Self:
        nodes = np.unique(times)
        # Steps that differ only by rounding get one length, and so share their tables.
        digits, exponents = np.frexp(np.diff(nodes))
        lengths = np.ldexp(np.rint(digits * 2**32), exponents - 32)
        t0, T, dt, last_dt = map(float, (nodes[0], nodes[-1], lengths.max(), lengths[-1]))
        return cls(T, dt, lengths.size, last_dt, t0, nodes=nodes, step_lengths=lengths)

    @property
    def duration(self) -> float:
        return self.T - self.t0

    @property
    def lengths(self) -> set[float]:
        return set(np.unique(self.step_lengths).tolist())

    def length(self, index: int) -> float:
        return float(self.step_lengths[index])

    def clock(self, index: int) -> tuple[float, float, int]:
        return float(self.nodes[index]), self.length(index), 0

    def after(self, t: float, dt: float) -> float:
        time = float(self.times(self.nodes.searchsorted(t + dt * (1 - 1e-6))))
        return time if abs(t + dt - time) < 1e-6 * dt else t + dt

    def times(self, indices: ArrayLike) -> Array:
        return np.asarray(self.nodes.take(np.asarray(indices), mode="clip"))

    def batches(self, length: int) -> Iterator[tuple[int, int, float]]:
        changes = 1 + np.flatnonzero(np.diff(self.step_lengths))
        for low, high in pairwise([0, *changes.tolist(), self.steps]):
            for first in range(low, high, length):
                yield first, min(first + length, high), self.length(low)

    def locate(self, save_at: ArrayLike) -> Indices:
        """The indices of times that are among the nodes."""
        return self.nodes.searchsorted(np.asarray(save_at))


def grid_times(T: float, dt: float, count: int, spacing: str = "even", *, t0: float = 0.0) -> Array:
    """Up to `count` grid times that end at `T`, to pass as `save_at`.

    With `spacing="even"` they start at `t0`, and with `"log"` at the first step. Each is moved to
    the nearest grid time; times that then coincide are given once.

    >>> sdlib.grid_times(T=100, dt=0.1, count=4, spacing="log").round(6).tolist()
    [0.1, 1.0, 10.0, 100.0]
    """
    grid = Grid.of(T, dt, t0)
    count = _checks.count("count", count)
    even = _checks.choice("spacing", spacing, ("even", "log")) == "even"
    # This many already reach every grid time.
    count = min(count, grid.steps + 1 if even else 2 * grid.steps * grid.steps.bit_length())
    indices = _checks.allocate((count,), "use a smaller count", spare=4 * count)
    indices[:] = np.linspace(grid.steps, 0, count) if even else np.geomspace(grid.steps, 1, count)
    return grid.times(np.unique(np.rint(indices)))
