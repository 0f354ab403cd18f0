"""Truncation radii, as functions of the step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sdlib import _checks


def paper_radius(
    constant: float = 10, power: float = 2, epsilon: float = 1 / 3
) -> Callable[[float], float]:
    """The radius μ⁻¹(h(dt)) of Stamatiou and Halidias, as a function of dt ≤ 1.

    Here μ(u) = constant·u^power and h(dt) = constant + √(epsilon·ln(1/dt)). The defaults are
    those of their example. The radius starts at 1 and grows very slowly as dt falls.

    >>> radius = sdlib.paper_radius()
    >>> print(f"{radius(0.25):.2f} {radius(1e-16):.2f}")
    1.03 1.16
    """
    return LogarithmicRadius(
        _checks.positive("constant", constant),
        _checks.positive("power", power),
        _checks.positive("epsilon", epsilon),
    )


@dataclass(frozen=True)
class LogarithmicRadius:
    constant: float
    power: float
    epsilon: float

    def __call__(self, dt: float) -> float:
        h = self.constant + math.sqrt(-self.epsilon * math.log(_at_most_one(dt)))
        try:
            return math.pow(h / self.constant, 1 / self.power)
        except OverflowError:  # beyond every state, so nothing is truncated
            return math.inf


def paper_euler_radius(dt: float) -> float:
    """TEM's radius as the paper prints it, from μ(u) = 10u³ and h(dt) = dt^(−1/4)."""
    return math.cbrt(_at_most_one(dt) ** -0.25 / 10)


def _at_most_one(dt: float) -> float:
    dt = _checks.positive("dt", dt)
    if dt > 1:
        raise ValueError(
            f"dt={dt:g} is too large for the paper's radius, whose h is defined for dt <= 1 only; "
            "use a smaller dt, or give the scheme a number, as in radius=1"
        )
    return dt
