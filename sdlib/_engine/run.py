"""What a scheme works out for one run. The scheme itself never changes."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

from sdlib._engine.tracing import Program
from sdlib._formulas import truncate
from sdlib._grid import Grid
from sdlib._lamperti.form import Form
from sdlib._lamperti.tabulated import TabulatedForms
from sdlib._laws.markov_chain import Sampler
from sdlib._sde import SDE
from sdlib._types import Value

_stepping: ContextVar["Run | None"] = ContextVar("stepping", default=None)


@dataclass(frozen=True, eq=False)
class Run:
    """A scheme that is ready to step an equation along a grid, for any number of paths."""

    scheme: Any  # a `Scheme`, which is what makes a run
    formula: Callable[..., Value]  # its `step`, wrapped if that is a caller's own
    sde: SDE
    grid: Grid

    # What the formula may look up, through `run_of`:
    radius: float = math.inf
    tables: TabulatedForms | None = None
    sampler: Sampler | None = None

    # The last argument of a step, after dW: a standard normal, one that stands for the step's
    # space-time area, or a generator.
    draws: Literal["", "normal", "area", "generator"] = ""
    # A splitting's formula in any form, and a form in whose variable the paths may stay.
    move: Callable[..., Value] | None = None
    variable: Form | None = None
    # ln(y'/y) of (sde, t, x, dt, dW), for a step that is an exponential with coefficients at x.
    log_growth: Callable[..., Value] | None = None
    may_revive: bool = False  # whether a path that underflows could come back
    in_lockstep: bool = False  # each step makes tables, so all paths take it together
    why_not_compiled: str = ""
    programs: dict[float, Program] = field(default_factory=dict)  # by step length, once compiled

    @property
    def needs_normal(self) -> bool:
        return self.draws in ("normal", "area")

    def step(self, t: Value, y: Value, dt: float, dW: Value, *drawn: Value) -> Value:
        """One step from the states y."""
        token = _stepping.set(self)
        try:
            return self.formula(self.sde, t, y, dt, dW, *drawn)
        finally:
            _stepping.reset(token)

    def exponent(self, t: Value, y: Value, dt: float, dW: Value) -> Value:
        """ln(y'/y), which floats can hold when y' is beyond them. It needs `log_growth`."""
        assert self.log_growth
        return self.log_growth(self.sde, t, truncate(y, self.radius), dt, dW)

    def step_in_variable(self, t: Value, y: Value, dt: float, dW: Value, *drawn: Value) -> Value:
        """The same, with y and the result in the run's `variable`, if it has one."""
        if self.move and self.variable:
            return self.move(self.variable, y, dt, dW, *drawn)
        return self.step(t, y, dt, dW, *drawn)


def run_of(scheme: object) -> Run | None:
    """The run that is now calling this scheme's `step`. It is None in a lone step.

    It cannot be an argument, because a reader's subclass calls `super().step` with the usual five.
    """
    run = _stepping.get()
    return run if run and run.scheme is scheme else None
