"""Try a caller's functions on a few states before any work, so that faults get a clear error."""

import reprlib
from collections.abc import Callable
from functools import partial

import numpy as np

from sdlib._checks import SCALAR_ONLY, Array
from sdlib._equation import SDE, Lamperti
from sdlib._formulas import Value


def few(states: Array) -> Array:
    """Five of the states, the extremes among them."""
    flat = states.ravel()
    return np.array([flat.min(), flat.max(), flat[0], flat[flat.size // 2], flat[-1]])


def evaluate(call: str, function: Callable[[Array], Value], x: Array) -> Array:
    """function(x) as one float a state. `call` is how messages name it."""
    frozen = x.copy()
    frozen.flags.writeable = False
    try:
        with np.errstate(all="ignore"):
            value = function(frozen)
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise TypeError(
            f"{call} failed on an array of states, one a path ({error}). Use NumPy's functions: "
            "np.sin for math.sin, np.where(x > 0, a, b) for an if. Leave the array unchanged."
        ) from error
    expected = f"{call} must return a real number, or an array with one for each state"
    if isinstance(value, list | tuple):
        raise TypeError(f"{expected}, not a {type(value).__name__}. {SCALAR_ONLY}")
    result = np.asarray(value)
    if result.dtype.kind not in "iuf":
        raise TypeError(f"{expected}; got {reprlib.repr(value)}")
    if result.shape not in ((), x.shape):
        raise ValueError(f"{expected}; got shape {result.shape} for {x.shape}. {SCALAR_ONLY}")
    return np.broadcast_to(result.astype(np.float64), x.shape)


def check_coefficients(sde: SDE, times: Array, states: Array) -> None:
    for name, coefficient in (("drift", sde.drift), ("diffusion", sde.diffusion)):
        call, start = f"{name}(t, x)", partial(coefficient, float(times[0]))
        undefined = np.isnan(evaluate(call, start, states))
        if undefined.any():
            raise ValueError(
                f"{call} is NaN at t={times[0]:g}, x={states[undefined][0]:g}; "
                "check its parameters, or choose a state at which it is defined"
            )
        evaluate(call, partial(coefficient, float(times[-1])), states)
        check_pathwise(call, start, interior(sde, states))


def check_pathwise(call: str, function: Callable[[Array], Value], x: Array) -> None:
    """Refuse a function in which paths interact: blocks of paths run apart."""
    together = evaluate(call, function, x)[-1]
    alone = evaluate(call, function, x[-1:])[0]
    if not np.isclose(together, alone, rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            f"{call} must depend on t and its own path's state alone, but at x={x[-1]:g} it gave "
            f"both {together:g} and {alone:g}. {SCALAR_ONLY}"
        )


def interior(sde: SDE, states: Array) -> Array:
    """Moderate states well inside the domain, on the sides and near the scale of `states`."""
    low, high = sde.domain
    shares = np.array([0.11, 0.37, 0.59, 0.93])
    if np.isfinite(high - low):
        return low + shares * (high - low)
    base = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    sides = [-1.0] if np.isfinite(high) else np.unique(np.where(states < base, -1.0, 1.0))
    reach = 2 * np.clip(np.abs(states - base).max(), 0.1, 10)
    return base + np.outer(sides, reach * shares).ravel()


def check_lamperti(sde: SDE, form: Lamperti, times: Array, states: Array) -> None:
    """Compare a Lamperti form with the coefficients, by finite differences."""
    x = interior(sde, states)
    scale = np.minimum(x - sde.domain[0], sde.domain[1] - x)
    scale = np.where(np.isfinite(scale), scale, np.abs(x))
    h = 1e-5 * scale

    def agree(fault: str, found: Array, expected: Array, size: Value) -> None:
        wrong = ~(np.abs(found - expected) <= 1e-6 * size)
        if wrong.any():
            raise ValueError(
                f"lamperti does not match the coefficients: {fault}. At x={x[wrong][0]:.6g} it is "
                f"{found[wrong][0]:.8g} and should be {expected[wrong][0]:.8g}. "
                "Correct it, or use SD(), which needs no Lamperti form"
            )

    def slope(call: str, function: Callable[[Array], Value]) -> Array:
        return (evaluate(call, function, x + h) - evaluate(call, function, x - h)) / (2 * h)

    def flow(start: Array, dt: float) -> Array:
        return evaluate("flow(z, dt)", lambda z: form.flow(z, dt), start)

    def back(z: Array) -> Array:
        return evaluate("inverse(z)", lambda z: form.state(z, x), z)

    z = evaluate("forward(x)", form.forward, x)
    agree("inverse(forward(x)) must be x", back(z), x, scale)
    for t in times.tolist():
        a = evaluate("drift(t, x)", partial(sde.drift, t), x)
        b = evaluate("diffusion(t, x)", partial(sde.diffusion, t), x)
        unit = slope("forward(x)", form.forward) * b
        agree(f"forward'(x)·b must be 1 at t={t:g}", unit, np.ones_like(x), 1)
        correction = b * slope("diffusion(t, x)", partial(sde.diffusion, t)) / 2
        rate = float(((np.abs(a) + np.abs(correction)) / scale + (b / scale) ** 2).max())
        tau = 1e-5 / rate
        speed = (4 * back(flow(z, tau)) - back(flow(z, 2 * tau)) - 3 * back(z)) / (2 * tau)
        fault = f"flow must move x at the speed a − b·b'/2 at t={t:g} (the equation is Itô)"
        agree(fault, speed, a - correction, rate * scale)
    tau = 0.1 / rate
    fault = "flow must be exact, so that two half steps make one whole step"
    agree(fault, back(flow(flow(z, tau), tau)), back(flow(z, 2 * tau)), scale)
    if (implicit := form.implicit) is not None:
        kick, tiny = 0.05 * tau**0.5, 1e-5 / rate
        u = evaluate("implicit(z, dt, dW)", lambda z: implicit(z, tau, np.full_like(z, kick)), z)
        pull = (4 * flow(u, tiny) - flow(u, 2 * tiny) - 3 * u) / (2 * tiny)
        agree("implicit must solve u = z + F(u) dt + dW", u, z + pull * tau + kick, scale / abs(b))
