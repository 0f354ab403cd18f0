"""The Lamperti transformation z = ∫dx/|b| and the drift of z, between two zeros of b."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdlib._errors import Unresolved
from sdlib._lamperti.feller import Boundary
from sdlib._lamperti.piecewise import PiecewisePolynomial, UniformCubics
from sdlib._types import Array, Value

FASTEST = 1e200  # a drift beyond this takes no time that a float can tell
FARTHEST = 1e300  # leaves room for a few products below the largest float


@dataclass(frozen=True)
class Tail:
    """The stretch beyond the last cell, at z = `start`, where power laws stand in."""

    end: Boundary
    start: float

    @property
    def limit(self) -> float:
        return self.start + self.end.side * self.end.length

    def level(self, x: Value) -> Value:
        end = self.end
        log = np.log(np.abs(x - end.at if end.inward > 0 else x) / end.depth)
        if math.isfinite(end.length):
            return self.limit - end.side * end.length * np.exp((1 - end.gamma) * log)
        bent = log if end.gamma == 1 else np.expm1((1 - end.gamma) * log) / (1 - end.gamma)
        return self.start - end.side * end.inward * end.depth / end.noise * bent

    def state(self, z: Value) -> Value:
        end, d = self.end, self.end.depth * np.exp(self._log_depth(z))
        return end.at - end.side * d if end.inward > 0 else end.side * d

    def drift(self, z: Value) -> Value:
        end, log = self.end, np.clip(self._log_depth(z), -FARTHEST, FARTHEST)
        excess = end.ratio * np.exp(np.minimum(end.trend * log, 700)) - end.gamma
        rate = np.exp(np.minimum((end.gamma - 1) * log, 700)) * (end.noise / end.depth / 2)
        # Past the range of a float, only the stronger of the two terms matters.
        strong = end.ratio * np.exp((end.trend + end.gamma - 1) * log) * (end.noise / end.depth / 2)
        pull = np.where(end.trend * log > 40, strong, np.nan_to_num(excess * rate))
        return np.clip(-end.side * end.inward * pull, -FASTEST, FASTEST)

    def _log_depth(self, z: Value) -> Value:
        end = self.end
        if math.isfinite(end.length):
            return np.log(np.maximum(end.side * (self.limit - z), 0) / end.length) / (1 - end.gamma)
        bent = (self.start - z) * (end.side * end.inward * end.noise / end.depth)
        return bent if end.gamma == 1 else np.log1p((1 - end.gamma) * bent) / (1 - end.gamma)


@dataclass(frozen=True, eq=False)
class LampertiTransform:
    """dz = drift(z) dt + sign·dW, over the states that a run can reach. It is NaN beyond them.

    A side has a tail if the cells come up to its boundary. `faults` says for each side why paths
    that go past it are lost, if they are, and `likely` whether the run may get there.
    """

    interval: tuple[float, float]
    sign: float
    levels: PiecewisePolynomial
    states: PiecewisePolynomial
    drifts: PiecewisePolynomial
    tails: tuple[Tail | None, Tail | None]
    faults: tuple[Unresolved | None, Unresolved | None]
    likely: tuple[bool, bool]

    def level(self, x: Value) -> Value:
        """z at the state x."""
        return self._extended(self.levels, x, lambda tail: tail.level)

    def state(self, z: Value) -> Value:
        """x at the level z. The interval's boundaries bound nothing but rounding, and z = ±∞."""
        return np.clip(self._extended(self.states, z, lambda tail: tail.state), *self.interval)

    def drift(self, z: Value) -> Value:
        return self._extended(self.drifts, z, lambda tail: tail.drift)

    @cached_property
    def knots(self) -> Array:
        """The cells' edges in z, and more of them through the tails."""
        parts = [self.states.knots]
        for tail in filter(None, self.tails):
            if math.isfinite(tail.limit):
                parts.append(np.array([tail.limit]))
            else:
                unit = max(tail.end.depth / tail.end.noise, 1e-9 * abs(tail.start))
                count = 2 + int(math.log10(FARTHEST) - math.log10(unit))
                parts.append(tail.start + tail.end.side * np.geomspace(unit, FARTHEST, count))
        return np.unique(np.concatenate(parts))

    def with_quick_states(self, low: float, high: float) -> "LampertiTransform":
        """The same, but `state` needs no search between these levels."""
        low, high = np.clip([low, high], *self.states.knots[[0, -1]])
        if not low < high:
            return self

        def tolerance(z: Array, x: Array) -> Array:
            room = np.minimum(x - self.interval[0], self.interval[1] - x)
            return 1e-10 * np.minimum(room, np.abs(self.states(z + (high - low) / 1e3) - x) * 40)

        cubics = UniformCubics.of(self.states, low, high, tolerance)
        return replace(self, states=replace(self.states, uniform=cubics))

    def without_faulty_tails(self, faults: Sequence[Unresolved | None]) -> "LampertiTransform":
        """Raise a fault that the run may meet. Cut off the others, so that a path there is lost."""
        for fault, likely in zip(faults, self.likely, strict=True):
            if fault and likely:
                raise fault
        low, high = (None if faults[side] else self.tails[side] for side in (0, 1))
        return replace(self, tails=(low, high))

    def _extended(
        self, cells: PiecewisePolynomial, u: Value, part: Callable[[Tail], Callable[[Value], Value]]
    ) -> Value:
        value = cells(u)
        for tail in filter(None, self.tails):
            beyond = u < cells.knots[0] if tail.end.side < 0 else u > cells.knots[-1]
            if not isinstance(beyond, np.ndarray | np.bool_) or beyond.any():
                value = np.where(beyond, part(tail)(u), value)
        return value
