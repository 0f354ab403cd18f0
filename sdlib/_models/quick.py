"""Two models in variables whose flow is linear, so that a step needs no logarithm or arctangent."""

import math
from dataclasses import dataclass

import numpy as np

from sdlib._formulas import exprel
from sdlib._grid import Grid
from sdlib._lamperti.form import Form
from sdlib._types import Array, Value

LARGEST_KICK = 20  # deviations; NumPy's sampler cannot pass 14
LARGEST_LOG = 300  # of 1/|x|, whose square is then still a float
SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1)]


@dataclass(frozen=True)
class InverseSquare:
    """Ginzburg and Landau's equation in u = ±1/x², with the sign of x."""

    eta: float
    lam: float
    sigma: float

    def enter(self, x: Value) -> Value:
        return 1 / (x * np.abs(x))

    def add_noise(self, u: Value, dW: Value) -> Value:
        return u * np.exp(-2 * self.sigma * dW)

    def flow(self, u: Value, dt: float) -> Value:
        gain = 2 * self.lam * dt * exprel(-2 * self.eta * dt)
        return u * math.exp(-2 * self.eta * dt) + np.copysign(gain, u)

    def leave(self, u: Value) -> Value:
        return np.copysign(1 / np.sqrt(np.abs(u)), u)

    def if_in_range(self, grid: Grid, starts: Array, increments: Array | None) -> Form | None:
        """The form, unless u might overflow."""
        sizes = np.abs(np.log(np.abs(starts[starts != 0])))
        # ln|x| falls as a Brownian motion with the drift η does. An upward one limits the fall.
        fall = (
            LARGEST_KICK * self.sigma * math.sqrt(grid.duration) - min(self.eta, 0) * grid.duration
        )
        if self.eta > 0:
            fall = min(fall, LARGEST_KICK * self.sigma * (self.sigma / self.eta + grid.dt**0.5))
        if increments is not None:
            fall += self.sigma * np.abs(increments.cumsum(axis=1)).max() * 2
        total = sizes.max(initial=0) + fall + abs(self.eta) * grid.dt + abs(math.log(self.lam))
        return self if total < LARGEST_LOG else None


@dataclass(frozen=True)
class Share:
    """Wright and Fisher's equation in x itself. A kick turns the unit vector (√x, √(1 − x))."""

    up: float
    down: float
    sigma: float

    def enter(self, x: Value) -> Value:
        return x

    def add_noise(self, x: Value, dW: Value) -> Value:
        sine, cosine = _sine_and_cosine(self.sigma / 2 * dW)
        return np.minimum(np.square(np.sqrt(x) * cosine + np.sqrt(1 - x) * sine), 1.0)

    def flow(self, x: Value, dt: float) -> Value:
        rate = (self.up + self.down) * dt
        return np.minimum(x * math.exp(-rate) + self.up * dt * exprel(-rate), 1.0)

    def leave(self, x: Value) -> Value:
        return x


def _sine_and_cosine(angle: Value) -> tuple[Value, Value]:
    """Up to a common sign, and in arithmetic alone: a call to libm keeps a loop out of SIMD."""
    half = (angle - math.pi * np.rint(angle * (1 / math.pi))) * 0.5
    square, series = half * half, SINE_SERIES[0]
    for coefficient in SINE_SERIES[1:]:
        series = series * square + coefficient
    sine = half * series
    return 2 * sine * np.sqrt(1 - sine * sine), 1 - 2 * sine * sine
