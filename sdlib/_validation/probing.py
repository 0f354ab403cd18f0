"""Try a caller's functions on a few states before any work, so that faults get a clear error."""

import inspect
import math
import re
import reprlib
import textwrap
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from traceback import walk_tb

import numpy as np

from sdlib._checks import SCALAR_ONLY
from sdlib._types import Array, Coefficient, Value

PER_PATH = (
    "A parameter cannot have one value a path, since paths run in blocks; "
    "make one SDE and one call for each value"
)
IF_A_SUM = (
    "If it sums over data, wrap it in np.vectorize, or give the data an axis of their own, as in "
    "np.sum(data - np.expand_dims(x, -1), axis=-1)"
)


def is_shipped(function: object) -> bool:
    """Whether a function is the library's own, and so needs no trial."""
    # `functools.wraps` copies __module__, but cannot change where a function was defined.
    plain = function.__func__ if inspect.ismethod(function) else function
    return inspect.isfunction(plain) and plain.__globals__.get("__name__", "").startswith("sdlib.")


def few(states: Array) -> Array:
    """Five of the states, the extremes among them."""
    flat = states.ravel()
    return np.array([flat.min(), flat.max(), flat[0], flat[flat.size // 2], flat[-1]])


def typical(starts: Array) -> list[float]:
    """The least, the median and the largest start, each once."""
    return [*np.unique(np.quantile(starts, [0, 0.5, 1], method="nearest")).tolist()]


def evaluate(call: str, function: Callable[[Array], Value], x: Array) -> Array:
    """function(x) as one float a state. `call` is how messages name it."""
    frozen = x.copy()
    frozen.flags.writeable = False
    try:
        with np.errstate(all="ignore"):
            value = function(frozen)
    except ArithmeticError as error:  # Python's floats raise where NumPy's give inf
        raise ValueError(
            f"{call} has no finite value ({error}); check its parameters, and that it is defined "
            "at every time from the start on, or start later with t0="
        ) from error
    except Exception as error:
        from_numba = type(error).__module__.startswith("numba")
        if not (
            from_numba or isinstance(error, TypeError | ValueError | IndexError | AttributeError)
        ):
            raise
        cause = textwrap.shorten(str(error), 200)
        raise TypeError(
            f"{call} failed on an array of states, one a path ({cause}). "
            + _remedy(function, float(x[0]), error, from_numba)
        ) from error
    expected = f"{call} must return a real number, or an array with one for each state"
    if isinstance(value, list | tuple):
        raise TypeError(f"{expected}, not a {type(value).__name__}. {SCALAR_ONLY}")
    result = np.asarray(value)
    if result.dtype.kind not in "iuf":
        raise TypeError(f"{expected}; got {reprlib.repr(value)}")
    if result.shape not in ((), x.shape):
        raise ValueError(
            f"{expected}; got shape {result.shape} for {x.shape}. {SCALAR_ONLY}. {PER_PATH}"
        )
    return np.broadcast_to(result.astype(np.float64), x.shape)


def function_of_states(
    name: str, f: Callable[[Array], Value], states: Array, domain: tuple[float, float]
) -> Callable[[Array], Array]:
    """A caller's f(x), once tried, as floats. True is 1, so the mean of a test is a probability."""
    if not callable(f):
        raise TypeError(
            f"{name} must be a function of (x), as in {name}=lambda x: ...; got {reprlib.repr(f)}"
        )

    def counted(x: Array) -> Value:
        value = f(x)
        return 1.0 * value if getattr(value, "dtype", None) == np.bool_ else value

    call = f"{name}(x)"
    evaluate(call, counted, states)
    check_pathwise(call, counted, domain, states)
    # A subclass of array is one that records what f does with it.
    return lambda x: evaluate(call, counted, x) if type(x) is np.ndarray else f(x)


def _remedy(
    function: Callable[[Value], Value], x: float, error: Exception, from_numba: bool
) -> str:
    # Each library marks its own faults by the frames that they pass through.
    modules = {
        frame.f_globals.get("__name__", "").partition(".")[0]
        for frame, _ in walk_tb(error.__traceback__)
    }
    if "xarray" in modules or "pandas" in modules:
        return "If a parameter has labels, take them off, as in float(k) or k.to_numpy()"
    if re.search("broadcast|not aligned|mismatch", str(error)) and _takes_a_number(function, x):
        return IF_A_SUM
    if "could not be broadcast" in str(error):
        return f"{PER_PATH}. {SCALAR_ONLY}"
    if "interpolation range" in str(error):
        return "Choose a start within the range of its table, or let the table extrapolate"
    remedy = (
        "Use NumPy's functions: np.sin for math.sin, np.where(x > 0, a, b) for an if. "
        "Leave the array unchanged."
    )
    if from_numba or hasattr(getattr(function, "func", function), "py_func"):
        return f"Remove @njit, since sdlib compiles the whole step itself. {remedy}"
    return remedy if _takes_a_number(function, x) else f"{remedy} {SCALAR_ONLY}"


def _takes_a_number(function: Callable[[Value], Value], x: float) -> bool:
    """A function that fails on one number too was probably written for a vector state."""
    try:
        with np.errstate(all="ignore"):
            return np.ndim(function(x)) == 0
    except Exception:
        return False


def check_coefficients(
    pair: tuple[Coefficient, Coefficient], domain: tuple[float, float], times: Array, states: Array
) -> None:
    for name, coefficient in zip(("drift", "diffusion"), pair, strict=True):
        call, start = f"{name}(t, x)", partial(coefficient, float(times[0]))
        trusted = is_shipped(coefficient)
        with np.errstate(all="ignore"):
            undefined = np.isnan(start(states) if trusted else evaluate(call, start, states))
        if undefined.any():
            raise ValueError(
                f"{call} is NaN at t={times[0]:g}, x={states[undefined][0]:g}; "
                "check its parameters, or start at a state x0 and a time t0 at which it is defined"
            )
        if not trusted:
            evaluate(call, partial(coefficient, float(times[-1])), states)
            check_pathwise(call, start, domain, states)


def probes(function: Callable[[Array], Value], domain: tuple[float, float], starts: Array) -> Array:
    """States at which a function can be called. Failing far from the starts is no fault."""
    beside = np.clip(np.outer(starts, [0.999, 1, 1.001]).ravel(), *domain)
    for x in (interior(domain, starts), beside):
        with suppress(Exception), np.errstate(all="ignore"):
            function(x.copy())
            return x
    return starts


def check_pathwise(
    call: str, function: Callable[[Array], Value], domain: tuple[float, float], starts: Array
) -> None:
    """Refuse a function in which paths interact: blocks of paths run apart."""
    for size in (2, 3):  # an array of its own may happen to match any one number of states
        evaluate(call, function, np.resize(starts, size))
    x = probes(function, domain, starts)
    together = evaluate(call, function, x)
    for k in (-1, 0):
        alone = evaluate(call, function, x[[k]])[0]
        both_nan = math.isnan(together[k]) and math.isnan(alone)
        if not (both_nan or math.isclose(together[k], alone, rel_tol=1e-9)):
            raise ValueError(
                f"{call} must be pure, and depend on t and its own path's state alone, but at "
                f"x={x[k]:g} it gave both {together[k]:g} and {alone:g}. It must draw no random "
                f"numbers, since the library supplies dW. {IF_A_SUM}. {SCALAR_ONLY}"
            )


def interior(domain: tuple[float, float], states: Array, limit: float = 10) -> Array:
    """States well inside the domain, on the sides of `states` and of their size, within a limit."""
    low, high = domain
    shares = np.array([0.11, 0.37, 0.59, 0.93])
    if np.isfinite(high - low):
        return low + shares * (high - low)
    base = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    sides = [-1.0] if np.isfinite(high) else np.unique(np.where(states < base, -1.0, 1.0))
    reach = 2 * np.clip(np.abs(states - base).max(), 1 / limit, limit)
    return base + np.outer(sides, reach * shares).ravel()
