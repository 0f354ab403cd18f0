"""Feller's test for a boundary, read from the powers by which the coefficients scale there.

For the test, see Karatzas and Shreve, Brownian Motion and Stochastic Calculus, section 5.5.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sdlib._errors import Barrier, LeavesDomain, Unresolved
from sdlib._types import Array

# The drift and the noise at an array of states, with NaN wherever they are not defined.
Coefficients = Callable[[Array], tuple[Array, Array]]

SLACK = 1e-3  # exponents this close are taken to be equal
ROUNDING = 1e-5  # a measured exponent is this far off at most, when the power law is exact
STEEP = 100.0  # stands for the power of a drift that overflows
SUPERLINEAR = 1.05  # x·log x reads as a power a little over 1, and does not explode


class BoundaryClass(Enum):
    UNREACHED = "never reached"
    REFLECTING = "reflecting"
    STICKY = "sticky"
    ABSORBING = "absorbing"
    PUSHED_OUT = "the drift pushes paths past it"
    SHAKEN_OUT = "the noise carries paths past it"
    EXPLODING = "reached in finite time"


IF_EXPLODING = (
    "for the chance that an exploding path passes a level, see the absorbing barrier in the "
    'chapter "Boundaries"'
)
FAULTS = {
    BoundaryClass.EXPLODING: (
        f"by Feller's test the solution can explode, and may reach {{:g}} ({IF_EXPLODING})"
    ),
    BoundaryClass.PUSHED_OUT: "the drift pushes paths out of the domain at x = {:g}",
    BoundaryClass.SHAKEN_OUT: "the noise does not vanish at x = {:g}, and carries paths past it",
}
NEEDS_RULE = 'A barrier needs a rule, to reflect or to absorb: see the chapter "Boundaries"'


@dataclass(frozen=True)
class Boundary:
    """Near the boundary, |b| = noise·(d/depth)^gamma and 2ad/b² = ratio·(d/depth)^trend.

    Here d is the distance from a finite boundary and |x| at an infinite one, and a counts as
    positive where it raises d. `side` is −1 for a lower boundary and 1 for an upper one.
    """

    at: float
    side: int
    depth: float
    noise: float
    gamma: float
    ratio: float
    trend: float

    @classmethod
    def measure(cls, coefficients: Coefficients, at: float, side: int, x: float) -> "Boundary":
        """From the coefficients at x, close to the boundary, and at half or twice its distance."""
        finite = math.isfinite(at)
        states = np.array([x, at + 2 * (x - at) if finite else x / 2])
        d = np.abs(states - at if finite else states)
        a, b = coefficients(states)
        ratio = (-side if finite else side) * 2 * (a / b) * (d / b)
        span = math.log(d[1] / d[0])
        gamma = _tidy(np.log(b[1] / b[0]) / span)
        trend = np.log(ratio[1] / ratio[0]) / span
        if not np.isfinite(trend):  # no drift, or one that overflows
            trend = (-1.0 if finite else 1.0) * float(np.isinf(ratio[0]))
        if not finite and a[0] == at:  # it has outgrown every power that floats can hold
            trend = STEEP
        level = gamma if abs(ratio[0] - gamma) < ROUNDING else np.clip(ratio[0], -1e200, 1e200)
        return cls(at, side, float(d[0]), abs(float(b[0])), gamma, float(level), _tidy(trend))

    @property
    def inward(self) -> int:
        """1 if d rises away from the boundary, and −1 if it falls."""
        return 1 if math.isfinite(self.at) else -1

    @property
    def length(self) -> float:
        """How far the boundary lies beyond `depth`, in the Lamperti variable."""
        shrinks = self.inward * (1 - self.gamma)
        return self.depth / self.noise / shrinks if shrinks > 0 else math.inf

    @property
    def A(self) -> float:
        """At a distance ζ from a boundary of finite `length`, the Lamperti drift is about A/ζ."""
        return (self.ratio - self.gamma) / (2 * (1 - self.gamma))

    @property
    def drift_power(self) -> float:
        return self.trend + 2 * self.gamma - 1 if self.ratio else math.inf

    @property
    def kind(self) -> BoundaryClass:
        limit = self.ratio
        if abs(self.trend) > SLACK and self.ratio:
            limit = 0.0 if self.inward * self.trend > 0 else self.ratio * math.inf
        if math.isinf(self.at):
            fast = self.gamma > 1 + SLACK or self.drift_power > SUPERLINEAR
            explodes = limit > 1 + SLACK and fast
            return BoundaryClass.EXPLODING if explodes else BoundaryClass.UNREACHED
        slow = self.gamma > 1 - SLACK and (self.ratio >= 0 or self.drift_power > 1 - SLACK)
        if limit >= 1 - 1e-6 or slow:
            return BoundaryClass.UNREACHED
        # Up to 2·gamma − 1, which is A = −1/2, no inward drift gets a path off the boundary.
        if limit > max(0, (2 * self.gamma - 1) * (1 + SLACK)):
            return BoundaryClass.REFLECTING
        if self.drift_power <= SLACK and self.ratio < 0:
            return BoundaryClass.PUSHED_OUT
        if self.gamma <= SLACK:
            return BoundaryClass.SHAKEN_OUT
        return BoundaryClass.ABSORBING if self.drift_power > SLACK else BoundaryClass.STICKY

    @property
    def holds(self) -> bool:
        """Whether a path that is at the boundary stays there."""
        if self.kind is BoundaryClass.UNREACHED and math.isinf(self.length):
            return self.drift_power > 1 - SLACK
        return self.kind is BoundaryClass.ABSORBING

    @property
    def fault(self) -> Unresolved | None:
        """Why paths that come here are lost, if they are."""
        if self.kind in (BoundaryClass.PUSHED_OUT, BoundaryClass.SHAKEN_OUT):
            return Barrier(f"{FAULTS[self.kind].format(self.at)}. {NEEDS_RULE}")
        return LeavesDomain(FAULTS[self.kind].format(self.at)) if self.kind in FAULTS else None


def _tidy(exponent: float) -> float:
    nearest = np.round(2 * exponent) / 2
    return float(nearest if abs(exponent - nearest) < ROUNDING else exponent)
