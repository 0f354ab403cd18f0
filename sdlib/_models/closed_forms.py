"""Lamperti transformations and laws of the models outside the power-law family."""

import math
from dataclasses import dataclass

import numpy as np

from sdlib._formulas import exprel, hypot
from sdlib._laws.closed_forms import Law, LogNormal, PointMass
from sdlib._sde import Lamperti
from sdlib._types import Array, Value

# Both implicit equations start Newton's method close by, on the side from which it is monotone.
# A fixed count reaches rounding, and lets the step compile.
NEWTON_STEPS = 6


@dataclass(frozen=True)
class GeometricTransition:
    log_drift: float
    sigma: float

    pathwise = True

    def law(self, x0: float, t: float) -> Law:
        if x0 == 0:
            return PointMass(0.0)
        centre = math.log(abs(x0)) + self.log_drift * t
        return LogNormal(math.copysign(1, x0), centre, self.sigma * math.sqrt(t))

    def sample(self, y: Array, dt: float, dW: Array, rng: np.random.Generator) -> Array:
        return y * np.exp(self.log_drift * dt + self.sigma * dW)


def logarithmic_form(eta: float, lam: float, sigma: float) -> Lamperti:
    """z = log|x|/σ, with the drift (η − λx²)/σ. Under its flow 1/x² solves a linear equation."""

    def flow(z: Value, dt: float) -> Value:
        grown = z + eta * dt / sigma
        if lam == 0:
            return grown
        gain = np.log(2 * lam * dt * exprel(-2 * eta * dt))
        return np.logaddexp(-2 * sigma * grown, gain) / (-2 * sigma)

    def implicit(z: Value, dt: float, dW: Value) -> Value:
        free = z + dW + eta * dt / sigma
        if lam == 0:
            return free
        # The answer is free − loss/(2σ), where loss = exp(level − loss).
        level = 2 * sigma * free + math.log(2 * lam * dt)
        loss = np.where(level > 1, level - np.log(np.maximum(level, 1.0)), 0.0)
        for _ in range(NEWTON_STEPS):
            image = np.exp(level - loss)
            loss = loss + (image - loss) / (1 + image)
        return free - loss / (2 * sigma)

    return Lamperti(
        forward=lambda x: np.log(np.abs(x)) / sigma,
        inverse=lambda z: np.exp(sigma * z),
        flow=flow,
        implicit=implicit,
        keep_sign=True,
    )


def angular_form(up: float, down: float, sigma: float) -> Lamperti:
    """x = sin²(σz/2). Under the drift's flow x' = up·(1 − x) − down·x, with both rates ≥ 0."""

    def angle(x: Value, rest: Value) -> Value:
        # Carrying 1 − x on its own keeps rounding from pushing x past 1.
        return np.arctan2(np.sqrt(x), np.sqrt(rest)) * (2 / sigma)

    def flow(z: Value, dt: float) -> Value:
        kept, time = math.exp(-(up + down) * dt), dt * exprel(-(up + down) * dt)
        x, rest = np.sin(sigma / 2 * z) ** 2, np.cos(sigma / 2 * z) ** 2
        return angle(kept * x + up * time, kept * rest + down * time)

    def implicit(z: Value, dt: float, dW: Value) -> Value:
        # In τ = tan(σu/2): 2·arctan τ + far·τ − near/τ = target. Mirror so that τ ≤ 1.
        target = sigma * (z + dW)
        mirror = target > math.pi / 2 + (down - up) * dt
        target = np.where(mirror, math.pi - target, target)
        near, far = dt * np.where(mirror, down, up), dt * np.where(mirror, up, down)
        total = np.abs(target) + hypot(target, np.sqrt(4 * near * (2 + far)))
        tau = np.where(target >= 0, total / (4 + 2 * far), 2 * near / total)
        for _ in range(NEWTON_STEPS):
            tau = np.maximum(tau, 1e-150)
            residual = 2 * np.arctan(tau) + far * tau - near / tau - target
            tau = tau - residual / (2 / (1 + tau * tau) + far + near / (tau * tau))
        theta = 2 * np.arctan(np.maximum(tau, 0.0))
        return np.where(mirror, math.pi - theta, theta) / sigma

    return Lamperti(
        forward=lambda x: angle(x, 1 - x),
        inverse=lambda z: np.sin(sigma / 2 * z) ** 2,
        flow=flow,
        implicit=implicit,
    )
