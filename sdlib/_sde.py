"""What an equation is: coefficients, a domain, and what is known about it in closed form."""

from __future__ import annotations  # keeps the signatures in help() short

import inspect
import math
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._errors import Unresolved
from sdlib._grid import Grid
from sdlib._lamperti.cells import Reach
from sdlib._lamperti.form import Form
from sdlib._lamperti.intervals import NO_VALUE, Intervals, at_time, find_intervals, stopped_at_zero
from sdlib._laws.closed_forms import Law
from sdlib._laws.numerical import WORST
from sdlib._laws.problem import LawJob
from sdlib._types import Array, Coefficient, Value
from sdlib._validation.probing import check_coefficients
from sdlib._validation.time_dependence import over_time

TIME_NAMES = ("t", "time")

Radius = float | Callable[[float], float]


def require_function(name: str, function: Any, arguments: tuple[str, ...]) -> None:
    listed = ", ".join(arguments)
    expected = f"{name} must be a function of ({listed}), as in {name}=lambda {listed}: ..."
    if not callable(function):
        raise TypeError(f"{expected}; got {reprlib.repr(function)}")
    if isinstance(function, np.ufunc):
        if function.nin != len(arguments):
            raise TypeError(f"{expected}; np.{function.__name__} takes {function.nin}")
        return
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-ins have none; the first call will tell
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise TypeError(f"{expected}; this one takes {signature}") from None
    is_time = [name.lower().strip("_") in TIME_NAMES for name in signature.parameters]
    if arguments == ("t", "x") and is_time[:2] == [False, True]:
        raise TypeError(f"{expected}; this one takes {signature}, with the time second")


@dataclass(frozen=True)
class Lamperti:
    """The Lamperti transformation z = forward(x) to dz = F(z) dt + dW, and the flow of F.

    Each use checks these functions numerically against the equation's coefficients.

    :param forward: a function of x whose derivative is 1/b(x).
    :param inverse: x as a function of z.
    :param flow: `flow(z, dt)` solves z' = F(z) exactly over a time dt. The noise may carry z
        out of the range of `forward`; `flow` and `inverse` then decide where it lands.
    :param implicit: for `ImplicitLamperti` only. `implicit(z, dt, dW)` is the root u of
        u = z + F(u) dt + dW.
    :param keep_sign: give each new state the sign of the last, for an equation that never
        crosses 0 but may start on either side.

    >>> log = sdlib.Lamperti(np.log, np.exp, flow=lambda z, dt: z - dt / 2)
    >>> sde = sdlib.SDE(lambda t, x: 0, lambda t, x: x, domain=(0, np.inf), lamperti=log)
    >>> print(f"{sdlib.solve(sde, sdlib.LSD(), x0=1, T=1, dt=1, dW=[[1.5]]).x[0, -1]:.5f}")
    2.71828
    """

    forward: Callable[[Value], Value]
    inverse: Callable[[Value], Value]
    flow: Callable[[Value, float], Value]
    _: KW_ONLY
    implicit: Callable[[Value, float, Value], Value] | None = None
    keep_sign: bool = False

    def __post_init__(self) -> None:
        require_function("forward", self.forward, ("x",))
        require_function("inverse", self.inverse, ("z",))
        require_function("flow", self.flow, ("z", "dt"))
        if self.implicit is not None:
            require_function("implicit", self.implicit, ("z", "dt", "dW"))
        _checks.flag("keep_sign", self.keep_sign)

    def state(self, z: Value, last: Value) -> Value:
        """The state that z stands for, in a step from the state `last`."""
        return np.copysign(self.inverse(z), last) if self.keep_sign else self.inverse(z)


@dataclass(frozen=True, repr=False)
class SDE:
    """The scalar Itô equation dx = drift(t, x) dt + diffusion(t, x) dW.

    :param drift: a function of a time and an array of states, one a path, written with NumPy's
        functions. It may return a constant.
    :param diffusion: the same, for the noise.
    :param domain: the closed interval in which the solution lives. Paths are never clipped to it.
    :param lamperti: a `Lamperti` transformation in closed form. Without one, `LSD` computes it.

    >>> sde = sdlib.SDE(drift=lambda t, x: x - x**3, diffusion=lambda t, x: 0.5 * x)
    >>> sde.drift(0, 2)
    -6
    """

    drift: Coefficient
    diffusion: Coefficient
    _: KW_ONLY
    domain: tuple[float, float] = (-math.inf, math.inf)
    lamperti: Lamperti | None = None

    def __post_init__(self) -> None:
        require_function("drift", self.drift, ("t", "x"))
        require_function("diffusion", self.diffusion, ("t", "x"))
        ends = _checks.array("domain", self.domain, infinite=True)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"domain must be (low, high) with low < high, got {self.domain}")
        object.__setattr__(self, "domain", tuple(ends.tolist()))
        if not isinstance(self.lamperti, Lamperti | None):
            raise TypeError(
                "lamperti must be sdlib.Lamperti(forward, inverse, flow), "
                f"got {reprlib.repr(self.lamperti)}"
            )

    def __repr__(self) -> str:
        return f"SDE(drift, diffusion, domain={self.domain})"

    def law(self, x0: float, t: float, *, t0: float = 0.0) -> Law:
        """The law at time t, from the start x0 at time t0.

        It is a closed form for a model that has one. Otherwise it is computed from the
        Fokker–Planck equation, with an estimated `error` of at most 0.001.

        :raises ValueError: if that is not reached, or the solution can explode or cross a barrier.

        >>> sde = sdlib.SDE(lambda t, x: 0, lambda t, x: 0.2 * np.sqrt(x), domain=(0, np.inf))
        >>> law = sde.law(x0=1, t=100)
        >>> print(f"mean {law.mean():.3f}, absorbed {law.cdf(0):.3f}")
        mean 1.000, absorbed 0.607
        """
        t0 = _checks.number("t0", t0)
        return self._laws(x0, np.array([_checks.later("t", t, t0)]), t0)[0]

    def _laws(self, x0: float, times: Array, t0: float, worst: float = WORST) -> list[Law]:
        """The laws at increasing times, with errors of at most `worst`."""
        x0 = float(states_in_domain(self, "x0", _checks.number("x0", x0)))
        if transition := transition_of(self):
            return [transition.law(x0, t - t0) for t in times.tolist()]
        grids = [Grid(t, t - t0, 1, t - t0, t0) for t in times.tolist()]
        job = LawJob(self, np.array([x0]), grids, worst=worst)
        check_coefficients(job.sde._pair, self.domain, np.array([t0]), job.starts)
        try:
            return job.laws()
        except Unresolved as cause:
            raise Unresolved(
                f"the law of {self!r} from x0={x0:g} is not resolved at t={times[-1]:g}: {cause}. "
                "sdlib.solve needs no law, but its paths are unchecked, and any of them may be lost"
            ) from None

    @property
    def _pair(self) -> tuple[Coefficient, Coefficient]:
        return self.drift, self.diffusion

    def _intervals(self, starts: Array, reach: Reach, t: float) -> Intervals:
        return find_intervals(at_time(self.drift, self.diffusion, t), self.domain, starts, reach)


class Transition(Protocol):
    """The exact evolution of a model over a time."""

    @property
    def pathwise(self) -> bool:
        """Whether a sample is the solution driven by dW, or only has its law."""

    def law(self, x0: float, t: float) -> Law: ...

    def sample(self, y: Array, dt: float, dW: Array, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(SDE):
    """An equation that the library ships."""

    transition: Transition | None = None
    why_no_lamperti: str = ""  # in closed form
    stops_at_zero: bool = False  # even though the drift pushes on
    # A transformation, and what makes a quicker `Form` of it for the runs that allow one.
    quick_form: tuple[Lamperti, Callable[[Grid, Array, Array | None], Form | None]] | None = None
    sd_radius: Radius | None = math.inf
    euler_radius: Radius | None = math.inf
    recipe: tuple[Callable[..., SDE], tuple[float, ...]]

    def __repr__(self) -> str:
        factory, parameters = self.recipe
        return f"{factory.__name__}({', '.join(f'{value:g}' for value in parameters)})"

    def __reduce__(self) -> tuple[Callable[..., SDE], tuple[float, ...]]:
        # The coefficients are closures, which pickle cannot send to another process.
        return self.recipe

    def _intervals(self, starts: Array, reach: Reach, t: float) -> Intervals:
        if not self.stops_at_zero:
            return super()._intervals(starts, reach, t)
        found = super()._intervals(starts[starts > 0], reach, t)
        return Intervals([*map(stopped_at_zero, found.transforms)], [0.0], {})


def frozen_at(sde: SDE, t: float) -> SDE:
    """The autonomous equation whose coefficients are those of the time t."""
    s = float(t)
    return SDE(lambda _, x: sde.drift(s, x), lambda _, x: sde.diffusion(s, x), domain=sde.domain)


def transition_of(sde: SDE) -> Transition | None:
    return sde.transition if isinstance(sde, Model) else None


def require_sde(sde: object) -> SDE:
    if not isinstance(sde, SDE):
        raise TypeError(
            "sde must be an equation such as models.cubic() or sdlib.SDE(drift, diffusion), "
            f"got {reprlib.repr(sde)}"
        )
    return sde


def states_in_domain(sde: SDE, name: str, value: ArrayLike) -> Array:
    states = _checks.array(name, value)
    low, high = sde.domain
    outside = (states < low) | (states > high)
    if outside.any():
        raise ValueError(
            f"{name}={states[outside][0]:g} is outside the domain of {sde!r}; "
            f"choose a value in [{low:g}, {high:g}]"
        )
    return np.asarray(states + 0.0)  # a copy, in which −0.0 has no sign to keep


def at_origin(coefficient: Coefficient, t: Value) -> Value:
    value = coefficient(t, np.zeros(1))
    return np.ravel(value)[0] if getattr(value, "ndim", 0) else value


def values_at(sde: SDE, times: ArrayLike, x: float) -> Array:
    """a(t, x) and b(t, x), one row a time. They are NaN where a table has no value."""
    times, columns = np.atleast_1d(np.asarray(times, dtype=float)), []
    for coefficient in (sde.drift, sde.diffusion):
        try:
            columns.append(over_time(coefficient, times, np.full(1, x))[:, 0])
        except NO_VALUE:
            columns.append(np.full(times.size, np.nan))
    return np.array(columns, dtype=np.float64).T
