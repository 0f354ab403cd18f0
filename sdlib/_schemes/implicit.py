"""Drift-implicit Euler, the standard stable rival."""

from dataclasses import dataclass, replace

import numpy as np

from sdlib._diagnostics.barriers import require_no_rule_at_poles
from sdlib._engine.run import Run, run_of
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._lamperti.intervals import at_time
from sdlib._roots import implicit_root
from sdlib._schemes.base import Scheme
from sdlib._sde import SDE
from sdlib._types import Array, Value


@dataclass(frozen=True)
class ImplicitEM(Scheme):
    """Drift-implicit Euler: the new state u solves u = y + a(t + dt, u)·dt + b(t, y)·dW.

    It takes any equation but one whose noise carries paths into a pole of the drift, where it would
    have to pick a rule. It depends on neither units nor origin. The root is sought from y
    in the direction of Euler's step, inside the domain first, and not past a pole that it
    finds in the drift. If there is no root, the path is marked as diverged. The noise is explicit,
    so it may carry a path out of the domain. It runs on NumPy only.

    >>> print(f"{sdlib.ImplicitEM().step(models.cubic(), t=0, y=10, dt=0.25, dW=0.3):.6f}")
    2.466937
    """

    def step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value) -> Value:
        if run := run_of(self):
            then = run.grid.after(t, dt)
        else:
            t, then = float(t), float(t) + dt
            sde = Job(sde, np.asarray(y, dtype=float), [Grid.one_step(t, dt)]).sde
        y, kicked = np.broadcast_arrays(np.asarray(y, dtype=float), y + sde.diffusion(t, y) * dW)
        coefficients = at_time(sde.drift, lambda t, x: 0.0, then)

        def move(u: Array) -> Array:
            a = coefficients(u)[0]
            # A search may land on the one state where a formula such as x/|x| has no value.
            if (blank := np.isnan(a)).any():
                a[blank] = coefficients(np.nextafter(u[blank], np.inf))[0]
            return dt * a

        with np.errstate(all="ignore"):
            found = implicit_root(move, y.ravel(), kicked.ravel(), sde.domain)
        return found.reshape(y.shape)[()]

    def _prepare(self, job: Job, grid: Grid) -> Run:
        require_no_rule_at_poles(job)
        reason = "ImplicitEM() searches for its roots on NumPy"
        return replace(super()._prepare(job, grid), why_not_compiled=reason)
