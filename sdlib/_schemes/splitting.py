"""Apply a splitting's formula in a Lamperti variable: a given one, a computed one, or one a step.

If the coefficients depend on time, each step freezes the time at its midpoint and makes tables once
for all paths: about 10 ms, or 20 to 30 ms with kinks or a boundary at a finite distance in the
Lamperti variable. It needs a few dozen values a path.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sdlib._diagnostics.given_lamperti import check_lamperti
from sdlib._engine.run import Run, run_of
from sdlib._errors import DependsOnTime, Unresolved
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._lamperti.form import Form, Given
from sdlib._lamperti.tabulated import TabulatedForms
from sdlib._schemes.base import Scheme
from sdlib._sde import SDE, Model, frozen_at
from sdlib._types import Array, Value
from sdlib._validation.probing import check_coefficients, few, is_shipped

NEW_TABLES = "its coefficients depend on time, so each step makes new tables on NumPy"


class Splitting(Scheme):
    """Solves the noise and the drift in turn, each exactly."""

    _needs_area: ClassVar[bool] = False  # which has no meaning once the time is frozen

    @abstractmethod
    def _move(self, form: Form, z: Value, dt: float, dW: Value, *normal: Value) -> Value:
        """The scheme's formula: the order of the kicks and the flows."""

    def _step(self, sde: SDE, t: Value, y: Value, dt: float, dW: Value, *normal: Value) -> Value:
        """Take the states y to the Lamperti variable, apply `_move`, and bring them back."""

        def move(form: Form, z: Value) -> Value:
            return self._move(form, z, dt, dW, *normal)

        if sde.lamperti is not None:
            form = Given(sde.lamperti, last=y, kicks=1 + len(normal))
            return form.leave(move(form, form.enter(y)))
        run = run_of(self)
        if run and run.sde is sde:
            tables = run.tables
        else:
            y, dW = (np.asarray(each, dtype=float) for each in np.broadcast_arrays(y, dW))
            job = Job(sde, y.ravel(), [Grid.one_step(t, dt)], dW.reshape(-1, 1))
            sde, tables = job.sde, self._tables(job)
        with np.errstate(all="ignore"):
            new = tables.step(y, move) if tables else _frozen_step(sde, t, y, dt, dW, move)
        return new[()] if isinstance(new, np.ndarray) else new

    def check(self, sde: SDE, times: Array, states: Array) -> None:
        check_lamperti(sde, times, states)

    def _prepare(self, job: Job, grid: Grid) -> Run:
        run = super()._prepare(job, grid)
        run = replace(run, move=self._move, draws="area" if self._needs_area else "")
        if job.sde.lamperti is not None:
            if job.breakpoints.size:  # the flow passes through the times between the steps too
                self.check(job.sde, job.telling_times(few(job.starts)), few(job.starts))
            variable = _quick_form(job, grid)
        elif tables := self._tables(job):
            run, variable = replace(run, tables=tables), tables.only
            # Each table of the flow is made now, once, before the paths part ways.
            start, rest = job.starts.flat[:1], np.zeros(1 + run.needs_normal)
            for dt in grid.lengths:
                replace(run, formula=self._step).step(grid.t0, start, dt, *rest)
        else:
            return replace(run, in_lockstep=True, why_not_compiled=NEW_TABLES)
        # A subclass's own step may do anything with x.
        return replace(run, variable=variable) if is_shipped(type(self).step) else run

    def _tables(self, job: Job) -> TabulatedForms | None:
        """The tables of the whole run, or None if each step is to freeze the time."""
        try:
            return job.tables
        except DependsOnTime:
            if self._needs_area:
                raise
            return None


def _quick_form(job: Job, grid: Grid) -> Form | None:
    sde = job.sde
    if not (isinstance(sde, Model) and sde.quick_form):
        return None
    original, quick = sde.quick_form
    # A run in a form is not watched for escapes, so it must have the model's own domain.
    factory, parameters = sde.recipe
    if sde.lamperti is original and sde.domain in ((0, math.inf), factory(*parameters).domain):
        return quick(grid, job.starts, job.increments)
    return None


def _frozen_step(
    sde: SDE, t: float, y: Array, dt: float, dW: Array, move: Callable[[Form, Value], Value]
) -> Value:
    """One step, on tables that cover what it can reach from the states y."""
    live, middle = np.isfinite(y), t + dt / 2
    if not live.any():
        return y * np.nan
    largest_increment = np.abs(dW).max().reshape(1, 1)
    job = Job(frozen_at(sde, middle), y[live], [Grid.one_step(t, dt)], largest_increment, once=True)
    try:
        return job.tables.step(y, move)
    except Unresolved as cause:
        # If a coefficient has no value at all, that is the plainer cause.
        check_coefficients(sde._pair, sde.domain, np.array([middle]), few(job.starts))
        raise type(cause)(f"in the step frozen at t = {middle:g}, {cause}") from None
