"""Euler's method, and two repairs that keep it explicit."""

from dataclasses import dataclass

import numpy as np

from sdlib._formulas import truncate
from sdlib._schemes.base import Scheme, Truncated
from sdlib._sde import SDE, Model, Radius
from sdlib._types import Value


def euler_increment(sde: SDE, t: Value, x: Value, dt: float, dW: Value) -> Value:
    return sde.drift(t, x) * dt + sde.diffusion(t, x) * dW


@dataclass(frozen=True)
class EM(Scheme):
    """Euler–Maruyama.

    >>> sdlib.EM().step(models.cubic(), t=0, y=1.0, dt=0.25, dW=0.5)
    -1.0
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        return y + euler_increment(sde, t, y, dt, dW)


@dataclass(frozen=True)
class TEM(Truncated):
    """Truncated Euler–Maruyama.

    :param radius: a number or a function of dt. None takes the model's own.

    >>> print(f"{sdlib.TEM().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.6f}")
    9.727879
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        x = truncate(y, self.radius_at(sde, dt))
        return y + euler_increment(sde, t, x, dt, dW)

    def _own_radius(self, model: Model) -> Radius | None:
        return model.euler_radius


@dataclass(frozen=True)
class TamedEM(Scheme):
    """Tamed Euler: Euler's increment over `1 + |a|·dt`.

    Hutzenthaler, Jentzen and Kloeden divide the drift alone. Dividing the noise too keeps the
    step moderate when the noise is superlinear and the drift dominates it.

    The 1 is a length, so the scheme depends on the units of x: its drift never moves a path by
    more than 1 in a step. Scale x so that it is of order one.

    >>> print(f"{sdlib.TamedEM().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.4f}")
    9.0124
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        drift = sde.drift(t, y) * dt
        return y + (drift + sde.diffusion(t, y) * dW) / (1 + np.abs(drift))
