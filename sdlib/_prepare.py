"""Check that a scheme can run a job, and make its runs. If it cannot, say what was found."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sdlib._diagnostics.pulses import require_no_pulse
from sdlib._engine.run import Run
from sdlib._engine.underflow import may_revive
from sdlib._errors import LeavesDomain, NoFlow, Unresolved, Unsuited
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._laws.fokker_planck import OutOfRange
from sdlib._notebook.table import printable
from sdlib._schemes.base import Scheme, require_scheme
from sdlib._schemes.lamperti import ImplicitLamperti
from sdlib._schemes.splitting import Splitting
from sdlib._sde import SDE, Model
from sdlib._types import Array, Value
from sdlib._validation.probing import check_coefficients, check_pathwise, evaluate, few, is_shipped
from sdlib._validation.time_argument import StepWithNegatableTime

SHORTER = 4, 16, 256  # times; steps that are tried if a long one could reach a faulty boundary


class Refusal(ValueError):
    """A scheme does not apply to an equation. `cause` is what was found."""

    cause: ValueError


def prepare_runs(job: Job, scheme: object, grids: Sequence[Grid], use: str = "") -> list[Run]:
    """As `prepare`, for paths that follow the whole of each grid."""
    runs = prepare(job, scheme, grids, use)
    for run in runs:
        if run.in_lockstep:
            require_no_pulse(job, run.grid)
    return runs


def prepare(job: Job, scheme: object, grids: Sequence[Grid], use: str = "") -> list[Run]:
    """The scheme's run on each grid. `use` says what needs a Brownian path, if anything."""
    checked, sde = require_scheme(scheme), job.sde
    check_coefficients(sde._pair, sde.domain, job.sample_times, few(job.starts))
    try:
        if use and not checked._follows_the_path(sde):
            raise Unsuited(f"it follows no given Brownian path, so it cannot be used {use}")
        runs = _checked_runs(job, checked, grids)
    except (Unsuited, Unresolved) as reason:
        raise _refusal(sde, checked, _if_only_the_step(job, checked, reason)) from None
    if not is_shipped(type(checked).step):
        runs = [replace(run, formula=StepWithNegatableTime(run.formula)) for run in runs]
        _try_out(runs[0], few(job.starts))
    if not all(run.variable for run in runs) and may_revive(job):
        runs = [replace(run, may_revive=not run.variable) for run in runs]
    return [
        replace(run, formula=partial(_or_refusal, run)) if run.in_lockstep else run for run in runs
    ]


def _or_refusal(run: Run, *arguments: Value) -> Value:
    """A scheme that makes its tables as it goes may find only then that it does not apply."""
    try:
        return run.formula(*arguments)
    except Unresolved as reason:
        raise _refusal(run.sde, run.scheme, reason) from None


def _checked_runs(job: Job, scheme: Scheme, grids: Sequence[Grid]) -> list[Run]:
    scheme.check(job.sde, job.sample_times, few(job.starts))
    if job.breakpoints.size:
        for times in chain.from_iterable(grid.step_times() for grid in grids):
            scheme.check(job.sde, times, few(job.starts))
    return [scheme._prepare(job, grid) for grid in grids]


def _try_out(run: Run, states: Array) -> None:
    """Give a caller's own step the trials that a coefficient gets."""

    def trial(y: Array) -> Value:
        noise = [np.full_like(y, 0.1 * run.grid.dt**0.5)] * (1 + run.needs_normal)
        return run.step(run.grid.t0, y, run.grid.dt, *noise)

    call = f"{run.scheme.name}.step(self, sde, t, y, dt, dW)"
    evaluate(call, trial, states)
    check_pathwise(call, trial, run.sde.domain, states)


def _if_only_the_step(job: Job, scheme: Scheme, cause: ValueError) -> ValueError:
    """One long kick can jump a wall that the solution never climbs. Then the step is at fault."""
    if isinstance(scheme, Splitting) and _is_at_a_boundary(cause):
        dt = min(max(grid.dt for grid in job.grids), job.T - job.t0)
        for short in (dt / factor for factor in SHORTER):
            with suppress(ValueError):
                if Job(job.sde, job.starts, [Grid.of(job.T, short, job.t0)]).tables:
                    return Unresolved(
                        f"at dt={dt:g} the noise of one step can carry a path to a boundary that "
                        f"it must not reach, which is no longer likely at dt={short:g}"
                    )
    return cause


def _is_at_a_boundary(cause: ValueError) -> bool:
    fault = cause.fault if isinstance(cause, OutOfRange) else cause
    return isinstance(fault, LeavesDomain)


def _refusal(sde: SDE, scheme: Scheme, cause: ValueError) -> Refusal:
    message = f"scheme {scheme.name} does not apply to {sde!r}: {cause}"
    in_z = isinstance(scheme, Splitting | ImplicitLamperti)
    if in_z and isinstance(sde, Model) and sde.why_no_lamperti and not sde.lamperti:
        message += f" ({sde.why_no_lamperti})"
    if not _is_at_a_boundary(cause):  # there, no scheme would do
        message += ". sdlib.simulate(sde, x0, T) looks for a scheme and a step that suit"
    if isinstance(cause, NoFlow):
        message += '. If none does, see full truncation in the chapter "Positive models"'
    refusal = Refusal(printable(message))
    refusal.cause = cause
    return refusal
