"""Schemes that step the Lamperti variable z = ∫dx/b, in which dz = F(z) dt + dW.

A `form` holds the two halves of that equation: `add_noise` is z + dW, and `flow` solves z' = F(z).
On the paper's example z = −1/x and F = 11/z, so LSD is y' = ((1/y − dW)² + 22·dt)^(−1/2).
"""

import math
from dataclasses import dataclass

import numpy as np

from sdlib import _checks
from sdlib._diagnostics.given_lamperti import check_lamperti
from sdlib._engine.run import Run
from sdlib._errors import Unsuited
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._lamperti.form import Form
from sdlib._schemes.base import Scheme
from sdlib._schemes.splitting import Splitting
from sdlib._sde import SDE
from sdlib._types import Array, Value
from sdlib._validation.probing import interior


@dataclass(frozen=True)
class LSD(Splitting):
    """The Lamperti semi-discrete scheme: add the noise, then follow the drift exactly.

    Unless the equation has `lamperti=`, the transformation is computed for the states that the
    run can reach. Paths then stay between the zeros of the noise, and are absorbed where the
    equation absorbs them. Where it cannot run, the error says what it found.

    If the coefficients depend on time, each step freezes the time at its midpoint. That costs 5 to
    30 ms a step, and runs on NumPy in the calling thread, whatever `workers` or `executor` is.

    :param symmetric: follow the drift for half a step on each side of the noise.

    >>> print(f"{sdlib.LSD().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.6f}")
    0.424859
    >>> typed = sdlib.SDE(lambda t, x: -10 * x**3, lambda t, x: x**2)
    >>> print(f"{sdlib.LSD().step(typed, t=0, y=10, dt=0.25, dW=0.3):.6f}")
    0.424859
    """

    symmetric: bool = False

    def _move(self, form: Form, z: Value, dt: float, dW: Value, *normal: Value) -> Value:
        if self.symmetric:
            return form.flow(form.add_noise(form.flow(z, dt / 2), dW), dt / 2)
        return form.flow(form.add_noise(z, dW), dt)

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        return self._step(sde, t, y, dt, dW)

    def __post_init__(self) -> None:
        _checks.flag("symmetric", self.symmetric)

    @property
    def name(self) -> str:
        return super().name + (" (symmetric)" if self.symmetric else "")


@dataclass(frozen=True)
class HighOrderLSD(Splitting):
    """A splitting of strong order 3/2, due to Foster, dos Reis and Strange.

    It takes every autonomous equation that `LSD` takes. Besides dW it uses the step's space-time
    area H = normal·√(dt/12), the mean height of the Brownian path above its chord. `solve` draws
    `normal` from `seed`, also when `dW` is given, so runs at two steps on one `BrownianPath` differ
    at order one: see the chapter "Averages". `strong_error` takes it from the fine path.

    >>> y = sdlib.HighOrderLSD().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3, normal=1)
    >>> print(f"{y:.6f}")
    0.438720
    """

    _needs_area = True

    def _move(self, form: Form, z: Value, dt: float, dW: Value, *normal: Value) -> Value:
        outer, inner = (3 - math.sqrt(3)) / 6 * dt, dt / math.sqrt(3)
        half, lead = 0.5 * dW, normal[0] * math.sqrt(dt / 4)  # lead is √3·H
        z = form.add_noise(form.flow(z, outer), half + lead)
        z = form.add_noise(form.flow(z, inner), half - lead)
        return form.flow(z, outer)

    def step(
        self, sde: SDE, t: Value, y: Value, dt: float, dW: Value, normal: Value = None
    ) -> Value:
        if normal is None:
            raise TypeError("HighOrderLSD needs normal=, a standard normal independent of dW")
        return self._step(sde, t, y, dt, dW, normal)


@dataclass(frozen=True)
class ImplicitLamperti(Scheme):
    """Drift-implicit Euler in the Lamperti variable, as studied by Neuenkirch and Szpruch.

    It needs a `Lamperti` transformation that has an `implicit` solver, and so an autonomous
    equation.

    >>> print(f"{sdlib.ImplicitLamperti().step(models.cubic(), 0, y=10, dt=0.25, dW=0.3):.6f}")
    0.640482
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        form = sde.lamperti
        if form is None:
            raise Unsuited("it has no Lamperti transformation in closed form, with implicit=")
        if form.implicit is None:
            raise Unsuited("its Lamperti transformation was given no implicit= solver")
        return form.state(form.implicit(form.forward(y), dt, dW), last=y)

    def check(self, sde: SDE, times: Array, states: Array) -> None:
        check_lamperti(sde, times, states)

    def _prepare(self, job: Job, grid: Grid) -> Run:
        # One trial step brings out a missing solver, or a step too large for it, before any work.
        y = interior(job.sde.domain, np.ones(1))
        with np.errstate(all="ignore"):
            self.step(job.sde, grid.t0, y, grid.dt, np.zeros_like(y))
        return super()._prepare(job, grid)
