"""What every scheme has in common."""

import math
import pickle
import reprlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from sdlib import _checks
from sdlib._engine.run import Run, run_of
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._sde import SDE, Model, Radius, require_function
from sdlib._types import Array, Value


class Scheme(ABC):
    """A one-step method. Subclass it and write `step`; every tool in sdlib then accepts it.

    `step` is all that a scheme must supply. It may add `check`, to refuse an equation, and
    `name`. Whatever starts with an underscore has a default that suits it, and may be ignored.

    >>> class DriftOnly(sdlib.Scheme):
    ...     def step(self, sde, t, y, dt, dW):
    ...         return y + sde.drift(t, y) * dt
    >>> sdlib.solve(models.gbm(1, 1), DriftOnly(), x0=1, T=2, dt=1).x.tolist()
    [[1.0, 2.0, 4.0]]
    """

    @abstractmethod
    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        """The state after a step of length dt from y at time t, with Brownian increment dW.

        Write it as a pure function, in arithmetic and NumPy's elementwise functions.
        `y`, `dW` and the result hold one value a path. To compile it, sdlib passes symbols.
        """

    def check(self, sde: SDE, times: Array, states: Array) -> None:  # noqa: B027
        """Raise ValueError if the scheme does not apply at these times, from these few starts.

        If the coefficients read the time, it is called until it has seen every step's.
        """

    @property
    def name(self) -> str:
        """The label in tables and legends."""
        return type(self).__name__

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _prepare(self, job: Job, grid: Grid) -> Run:
        """Work out, once, whatever the steps of a run on this grid share."""
        return Run(self, self.step, job.sde, grid)

    def _follows_the_path(self, sde: SDE) -> bool:
        """Whether the result is driven by dW, and does not merely have the right law."""
        return True


@dataclass(frozen=True)
class Truncated(Scheme):
    """A scheme that evaluates the coefficients at the state moved into [−radius, radius]."""

    radius: Radius | None = None

    def __post_init__(self) -> None:
        if callable(self.radius):
            require_function("radius", self.radius, ("dt",))
        elif self.radius is not None:
            _valid_radius("radius", self.radius)

    def radius_at(self, sde: SDE, dt: float) -> float:
        """The truncation radius on this equation at this step."""
        if run := run_of(self):  # a shortened last step keeps the radius of the others
            return run.radius
        radius = self.radius
        if radius is None and isinstance(sde, Model):
            radius = self._own_radius(sde)
        if radius is None:
            raise ValueError(
                f"radius=None takes a model's own radius, and {sde!r} has none; give a number "
                f"or a function of dt, as in {type(self).__name__}(radius=2). The equation is "
                "changed wherever |x| exceeds it"
            )
        return _valid_radius(f"radius({dt:g})", radius(dt)) if callable(radius) else float(radius)

    def _own_radius(self, model: Model) -> Radius | None:
        return model.sd_radius

    def _prepare(self, job: Job, grid: Grid) -> Run:
        return replace(super()._prepare(job, grid), radius=self.radius_at(job.sde, grid.dt))


def _valid_radius(name: str, radius: object) -> float:
    infinite = isinstance(radius, float) and radius == math.inf
    return math.inf if infinite else _checks.positive(name, radius)


def storable(scheme: Scheme, steps: list[float]) -> Scheme:
    """The scheme, with a radius that cannot be pickled replaced by its values at these steps."""
    if isinstance(scheme, Truncated) and callable(scheme.radius):
        try:
            pickle.dumps(scheme.radius)
        except (pickle.PicklingError, AttributeError):
            radii = {dt: scheme.radius(dt) for dt in steps}
            return replace(scheme, radius=radii.get if len(steps) > 1 else radii[steps[0]])  # type: ignore[arg-type]
    return scheme


def require_scheme(scheme: object) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        raise TypeError(f"scheme must be an instance, not the class: write {scheme.__name__}()")
    raise TypeError(
        "scheme must be an instance of sdlib.Scheme, such as sdlib.LSD() or sdlib.EM(); "
        f"got {reprlib.repr(scheme)}"
    )
