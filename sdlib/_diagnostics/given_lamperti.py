"""Compare a caller's Lamperti transformation with the coefficients, by finite differences."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sdlib._sde import SDE, Lamperti, Model
from sdlib._types import Array, Value
from sdlib._validation.probing import evaluate, interior
from sdlib._validation.time_dependence import first_change

TOLERANCE = 1e-6  # well above the error of second-order differences with a relative step of 1e-5


def check_lamperti(sde: SDE, times: Array, states: Array) -> None:
    if (form := sde.lamperti) is None or isinstance(sde, Model):
        return
    # The form cannot depend on time. So a few times will do, and the first at which anything does.
    x = interior(sde.domain, states)
    change = first_change(sde._pair, [times], times[0], x)
    times = np.append(times[:: -(-times.size // 17)], [] if change is None else change)
    with np.errstate(all="ignore"):
        moderate = Trial(sde, form, times, x)
        moderate.check_map()
        moderate.check_steps(*moderate.check_speed())
        # A term of the drift may show only at the run's own scale.
        own = Trial(sde, form, times, interior(sde.domain, states, limit=1e12))
        if np.array_equal(own.x, moderate.x):
            return
        try:
            own.check_map()
        except ValueError:  # out here, rounding or overflow can spoil a map that is right
            return
        own.check_speed()


class Trial:
    def __init__(self, sde: SDE, form: Lamperti, times: Array, x: Array) -> None:
        self.sde, self.form, self.times, self.x = sde, form, times.tolist(), x
        room = np.minimum(x - sde.domain[0], sde.domain[1] - x)
        self.scale = np.where(np.isfinite(room), room, np.abs(x))
        self.z = evaluate("forward(x)", form.forward, x)

    def check_map(self) -> None:
        self.agree("inverse(forward(x)) must be x", self.back(self.z), self.x, self.scale)
        for t in self.times:
            unit = self.slope("forward(x)", self.form.forward) * self.noise(t)
            self.agree(f"forward'(x)·b must be 1 at t={t:g}", unit, np.ones_like(self.x), 1)

    def check_speed(self) -> tuple[float, float]:
        """Return the equation's rate of change, and a time over which the speed can be read."""
        for t in self.times:
            a, b = evaluate("drift(t, x)", partial(self.sde.drift, t), self.x), self.noise(t)
            correction = b * self.slope("diffusion(t, x)", partial(self.sde.diffusion, t)) / 2
            rate = ((np.abs(a) + np.abs(correction)) / self.scale + (b / self.scale) ** 2).max()
            size, expected = rate * self.scale, a - correction
            # Rounding in the flow may drown a short time, so longer ones get their turn.
            for k, tau in enumerate((np.logspace(-5, 11, 17) / rate).tolist()):
                speed, straight = self.speed(tau)
                if (straight or k == 0) and not _differ(speed, expected, size).any():
                    break
            else:
                tau = float(1e-5 / rate)
                fault = (
                    f"flow must move x at the speed a - b·b'/2 at t={t:g} (the equation is Itô; "
                    'the chapter "Your own equation" converts a Stratonovich one)'
                )
                self.agree(fault, self.speed(tau)[0], expected, size)
        return float(rate), tau

    def check_steps(self, rate: float, tiny: float) -> None:
        z, flow, tau = self.z, self.flow, 0.1 / rate
        half = max(tau, 10 * tiny)
        twice, once = self.back(flow(flow(z, half), half)), self.back(flow(z, 2 * half))
        fault = "flow must be exact, so that two half steps make one whole step"
        self.agree(fault, twice, once, self.scale * max(1, rate * half))
        if (implicit := self.form.implicit) is not None:
            kick = 0.05 * tau**0.5
            call = "implicit(z, dt, dW)"
            u = evaluate(call, lambda z: implicit(z, tau, np.full_like(z, kick)), z)
            pull = (4 * flow(u, tiny) - flow(u, 2 * tiny) - 3 * u) / (2 * tiny)
            size = self.scale / np.abs(self.noise(self.times[-1]))
            self.agree("implicit must solve u = z + F(u) dt + dW", u, z + pull * tau + kick, size)

    def speed(self, tau: float) -> tuple[Array, bool]:
        """dx/dt under the flow, and whether the motion is still nearly uniform at time 2·tau."""
        one, two = (self.back(self.flow(self.z, k * tau)) - self.back(self.z) for k in (1, 2))
        return (4 * one - two) / (2 * tau), bool((np.abs(two - 2 * one) <= np.abs(one) / 10).all())

    def noise(self, t: float) -> Array:
        return evaluate("diffusion(t, x)", partial(self.sde.diffusion, t), self.x)

    def slope(self, call: str, function: Callable[[Array], Value]) -> Array:
        x, h = self.x, 1e-5 * self.scale
        return (evaluate(call, function, x + h) - evaluate(call, function, x - h)) / (2 * h)

    def flow(self, start: Array, dt: float) -> Array:
        return evaluate("flow(z, dt)", lambda z: self.form.flow(z, dt), start)

    def back(self, z: Array) -> Array:
        return evaluate("inverse(z)", lambda z: self.form.state(z, self.x), z)

    def agree(self, fault: str, found: Array, expected: Array, size: Value) -> None:
        wrong = _differ(found, expected, size)
        if wrong.any():
            raise ValueError(
                f"lamperti does not match the coefficients: {fault}. At x={self.x[wrong][0]:.6g} "
                f"it is {found[wrong][0]:.8g} and should be {expected[wrong][0]:.8g}. "
                "Correct it, or leave lamperti= out, and LSD() computes the transformation"
            )


def _differ(found: Array, expected: Array, size: Value) -> Value:
    return ~(np.abs(found - expected) <= TOLERANCE * size)
