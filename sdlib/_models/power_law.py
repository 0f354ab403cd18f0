"""The family dx = (αx − βx^(2γ−1)) dt + σx^γ dW with γ ≠ 1.

In z = x^(1−γ)/(σ(1−γ)) it is dz = (A/z + Bz) dt + dW, a radial Ornstein–Uhlenbeck process.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from sdlib._formulas import exprel, hypot, power
from sdlib._laws.closed_forms import ChiPower, Law, PointMass
from sdlib._types import Array, Value


@dataclass(frozen=True)
class PowerLaw:
    """A Fraction is a value that the model fixes, and that its formulas may be shortened for."""

    alpha: float | Fraction
    beta: float
    sigma: float
    gamma: float | Fraction

    pathwise = False

    @cached_property
    def A(self) -> float:
        noise, drift = float(self.gamma) / 2, self.beta / self.sigma / self.sigma
        # On the edges A = −1/2 and A = 0 (4κθ = σ² for CIR), rounding must not decide the side.
        if math.isclose(drift, 0.5 - 2 * noise):
            return -0.5
        if math.isclose(drift, -0.5):  # A = 1/2, beyond which the solution explodes if γ > 1
            return 0.5
        return 0.0 if math.isclose(drift, -noise) else (drift + noise) / float(self.gamma - 1)

    @cached_property
    def B(self) -> float:
        return self.alpha * float(1 - self.gamma)

    @cached_property
    def scale_free(self) -> bool:
        """Whether the model has no linear term at all."""
        return isinstance(self.alpha, Fraction) and self.alpha == 0

    @cached_property
    def _degree(self) -> float | Fraction:
        return 2 * self.gamma - 1

    @cached_property
    def _unit(self) -> float:
        return self.sigma * float(1 - self.gamma)

    def drift(self, t: Value, x: Value) -> Value:
        if self.beta == 0:  # the power may be infinite at 0
            return self.alpha * x
        pull = -self.beta * power(x, self._degree)
        return pull if self.scale_free else self.alpha * x + pull

    def diffusion(self, t: Value, x: Value) -> Value:
        return self.sigma * power(x, self.gamma)

    def forward(self, x: Value) -> Value:
        return power(x, 1 - self.gamma) * (1 / self._unit)

    def inverse(self, z: Value) -> Value:
        """|x|. Taking |z| reflects a step that the noise has carried across 0."""
        return power(np.abs(z * self._unit), 1 / (1 - self.gamma))

    def clock(self, t: float) -> tuple[float, float]:
        """The factor e^(Bt) on z, and the variance (e^(2Bt) − 1)/(2B) that a time t adds."""
        return _clock(self.B, float(t))

    def stretch(self, dt: float) -> tuple[float, float]:
        """The drift alone takes z² to growth²·z² + gain."""
        growth, variance = self.clock(dt)
        return growth, 2 * self.A * variance

    def flow(self, z: Value, dt: float) -> Value:
        growth, gain = self.stretch(dt)
        return np.copysign(hypot(z * growth, math.sqrt(gain)), z)

    def implicit(self, z: Value, dt: float, dW: Value) -> Value:
        lead = 1 - self.B * dt
        if lead <= 0:
            raise ValueError(
                f"dt={dt:g} is too large for ImplicitLamperti(), whose equation has a unique "
                f"root only for dt < {1 / self.B:g}; use a smaller dt, or LSD()"
            )
        side = np.copysign(1.0, z)
        moved = side * (z + dW)
        total = np.abs(moved) + hypot(moved, math.sqrt(4 * self.A * dt * lead))
        # Two forms of one root of the quadratic, each free of cancellation on its side.
        return side * np.where(moved >= 0, total / (2 * lead), 2 * self.A * dt / total)

    def law(self, x0: float, t: float) -> Law:
        if x0 == 0 and self.gamma > 1:
            return PointMass(0.0)
        with np.errstate(all="ignore"):
            growth, variance = self.clock(t)
            shift = float(np.abs(self.forward(x0)) * growth / np.sqrt(variance))
        if not math.isfinite(shift + variance):
            raise ValueError(f"x0={x0:g}, t={t:g} put the law beyond float64; rescale x or t")
        scale = abs(self._unit) * math.sqrt(variance)
        exponent = float(1 / (1 - self.gamma))
        return ChiPower(math.copysign(1, x0), 2 * self.A + 1, shift, scale, exponent)

    def sample(self, y: Array, dt: float, dW: Array, rng: np.random.Generator) -> Array:
        growth, variance = self.clock(dt)
        shift = self.forward(y) * growth / math.sqrt(variance)
        # So far from 0 that χ² would overflow, one normal and a central χ² make it up.
        far = ~(np.abs(shift) < 1e9)
        root = np.sqrt(rng.noncentral_chisquare(2 * self.A + 1, np.where(far, 0.0, shift) ** 2))
        root = np.where(far, hypot(shift + dW / math.sqrt(dt), root), root)
        return np.copysign(self.inverse(root * math.sqrt(variance)), y)


@lru_cache(maxsize=64)  # each step of a run asks again
def _clock(B: float, t: float) -> tuple[float, float]:
    # The factor must not underflow to 0: for γ > 1 the state x = 0 is z = ∞.
    return max(float(np.exp(B * t)), math.ulp(0)), t * float(exprel(2 * B * t))
