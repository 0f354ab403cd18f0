"""The power-law family in the variable s = z².

The drift's flow is linear in s, so a step needs one square root and no powers of x. A square has
half the range of a float, so this form is for runs that are sure to stay well inside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdlib._grid import MAX_STEPS, Grid
from sdlib._lamperti.form import Form
from sdlib._models.power_law import PowerLaw
from sdlib._types import Array, Value

LARGEST_Z = 1e150  # its square is still a float
LARGEST_NORMAL = 20  # NumPy's sampler cannot pass 14


@dataclass(frozen=True)
class Squared:
    """For x ≥ 0. If z falls as x rises, then x = 0 is s = ∞, and stays so."""

    family: PowerLaw

    def enter(self, x: Value) -> Value:
        return self.family.forward(x) ** 2

    def add_noise(self, s: Value, dW: Value) -> Value:
        return np.square(np.sqrt(s) - dW if self.family.gamma > 1 else np.sqrt(s) + dW)

    def flow(self, s: Value, dt: float) -> Value:
        growth, gain = self.family.stretch(dt)
        return (s if self.family.scale_free else s * (growth * growth)) + gain

    def leave(self, s: Value) -> Value:
        return self.family.inverse(np.sqrt(s))


@dataclass(frozen=True)
class BothSides:
    """s with the sign of x. A negative path mirrors a positive one that is driven by −W."""

    side: Squared

    def enter(self, x: Value) -> Value:
        return np.copysign(self.side.enter(np.abs(x)), x)

    def add_noise(self, u: Value, dW: Value) -> Value:
        return np.copysign(self.side.add_noise(np.abs(u), np.copysign(1.0, u) * dW), u)

    def flow(self, u: Value, dt: float) -> Value:
        return np.copysign(self.side.flow(np.abs(u), dt), u)

    def leave(self, u: Value) -> Value:
        return np.copysign(self.side.leave(np.abs(u)), u)


def squared_form(
    family: PowerLaw, grid: Grid, starts: Array, increments: Array | None
) -> Form | None:
    """The form, if s and x are sure to stay finite whatever the noise does."""
    sizes = np.abs(starts[starts != 0])
    kick = LARGEST_NORMAL * math.sqrt(grid.steps * grid.dt)
    if increments is not None:
        kick += max(increments.max(), -increments.min())
    with np.errstate(all="ignore"):
        z = np.abs(family.forward(np.array([sizes.min(), sizes.max()] if sizes.size else [1])))
        # A flow leaves |z| at √gain or more, and adds no more than that.
        least = np.sqrt(family.stretch(min(grid.lengths) / 5)[1])
        factor, gain = family.stretch(grid.dt)
        growth = max(factor, 1 / factor) * max(1, family.stretch(grid.steps * grid.dt)[0])
        # Not grid.steps: in strong_error, one increment is the sum of many draws.
        most = growth * (max(z.max(), 1) + MAX_STEPS * (kick + 2 * np.sqrt(gain)))
        largest_x = family.inverse(least / 2 if family.gamma > 1 else 2 * most)
    if not (most < LARGEST_Z and np.isfinite(largest_x)):
        return None
    return Squared(family) if starts.min() >= 0 else BothSides(Squared(family))
