"""The semi-discrete schemes: freeze part of each coefficient, and solve what is left exactly."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sdlib import _checks
from sdlib._diagnostics.origin import require_equilibrium, require_finite_drift
from sdlib._engine.run import Run
from sdlib._formulas import TINY, exprel, is_zero, off_zero, truncate
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._schemes.base import Scheme, Truncated
from sdlib._sde import SDE, at_origin
from sdlib._types import Array, Value
from sdlib._validation.probing import is_shipped


def langevin_step(
    sde: SDE, t: Value, y: Value, x: Value, dt: float, dW: Value, normal: Value
) -> Value:
    """Solve dy = (source + rate·y) ds + b dW, with the coefficients frozen at x."""
    source, rate = split_drift(sde, t, x, dt)
    decay = np.exp(rate * dt)
    integral = decay * dW if normal is None else damped_integral(rate * dt, dt, dW, normal)
    new = decay * y + sde.diffusion(t, x) * integral
    return new if is_zero(source) else new + source * dt * exprel(rate * dt)


def log_growth(sde: SDE, t: Value, x: Value, dt: float, dW: Value) -> Value:
    """ln(y'/y) for dy = rate·y ds + volatility·y dW, with the coefficients frozen at x."""
    x = off_zero(x, TINY)
    reciprocal = 1 / x
    rate, volatility = sde.drift(t, x) * reciprocal, sde.diffusion(t, x) * reciprocal
    return (rate - 0.5 * volatility**2) * dt + volatility * dW


def split_drift(sde: SDE, t: Value, x: Value, dt: float) -> tuple[Value, Value]:
    """The source and the rate in a(t, x) = source + rate·x."""
    source = at_origin(sde.drift, t)
    # Any nearer to 0, the subtraction would leave only rounding error.
    x = off_zero(x, TINY + 1e-8 * dt * np.abs(source))
    return source, (sde.drift(t, x) - source) / x


def damped_integral(z: Value, dt: float, dW: Value, normal: Value) -> Value:
    """∫ exp(z·(1 − s/dt)) dW over a step: its regression on dW, plus an independent rest."""
    slope = exprel(z)
    series = z * z * (1 / 12 + z * (1 / 24 + z * (1 / 80 + z / 360)))
    rest = slope * np.where(np.abs(z) < 0.005, series, (np.exp(z) + 1) / 2 - slope)
    return slope * dW + np.sqrt(dt * rest) * normal


class Langevin(Scheme):
    integral: Literal["left", "exact"]

    def check(self, sde: SDE, times: Array, states: Array) -> None:
        require_finite_drift(sde, times)

    @property
    def name(self) -> str:
        return super().name + (" (exact integral)" if self.integral == "exact" else "")

    def _prepare(self, job: Job, grid: Grid) -> Run:
        run = super()._prepare(job, grid)
        return replace(run, draws="normal") if self.integral == "exact" else run

    def _normal(self, normal: Value) -> Value:
        if self.integral == "exact" and normal is None:
            raise TypeError('integral="exact" needs normal=, a standard normal independent of dW')
        return normal if self.integral == "exact" else None


@dataclass(frozen=True)
class SD(Langevin):
    """The Langevin semi-discrete scheme: freeze the drift's rate and the whole diffusion.

    The rate is (a(x) − a(0))/x, so the scheme depends on the origin of x. Put the origin at the
    state that the drift pulls towards.

    :param integral: "left" takes the stochastic integral's integrand at the left end, as the
        paper's simulations do. "exact" samples the integral jointly with the increment, as its
        analysis does; that draws one more normal a step from `seed`, also when `dW` is given.

    >>> print(f"{sdlib.SD().step(models.cubic(), t=0, y=-2, dt=0.05, dW=0.2):.6f}")
    -0.162402
    """

    integral: Literal["left", "exact"] = "left"

    def __post_init__(self) -> None:
        _checks.choice("integral", self.integral, ("left", "exact"))

    def step(
        self, sde: SDE, t: Value, y: Value, dt: float, dW: Value, normal: Value = None
    ) -> Value:
        return langevin_step(sde, t, y, y, dt, dW, self._normal(normal))


@dataclass(frozen=True)
class TSD(Langevin, Truncated):
    """`SD`, with the coefficients frozen at the truncated state.

    :param radius: a number or a function of dt. None takes the model's own.
    :param integral: as for `SD`.

    >>> print(f"{sdlib.TSD().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.6f}")
    0.714750
    """

    integral: Literal["left", "exact"] = "left"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("integral", self.integral, ("left", "exact"))

    def step(
        self, sde: SDE, t: Value, y: Value, dt: float, dW: Value, normal: Value = None
    ) -> Value:
        x = truncate(y, self.radius_at(sde, dt))
        return langevin_step(sde, t, y, x, dt, dW, self._normal(normal))


class Exponential(Scheme):
    def check(self, sde: SDE, times: Array, states: Array) -> None:
        require_equilibrium(sde, times, states)

    def _prepare(self, job: Job, grid: Grid) -> Run:
        run = super()._prepare(job, grid)
        return replace(run, log_growth=log_growth) if is_shipped(type(self).step) else run


@dataclass(frozen=True)
class ExpSD(Exponential):
    """The exponential semi-discrete scheme: freeze a/x and b/x. It keeps the sign.

    It needs a(t, 0) = b(t, 0) = 0.

    >>> print(f"{sdlib.ExpSD().step(models.cubic(), t=0, y=-2, dt=0.05, dW=0.2):.6f}")
    -0.164170
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        return y * np.exp(log_growth(sde, t, y, dt, dW))


@dataclass(frozen=True)
class ExpTSD(Exponential, Truncated):
    """`ExpSD`, with the coefficients frozen at the truncated state.

    :param radius: a number or a function of dt. None takes the model's own.

    >>> print(f"{sdlib.ExpTSD().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.6f}")
    0.826275
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        x = truncate(y, self.radius_at(sde, dt))
        return y * np.exp(log_growth(sde, t, x, dt, dW))
