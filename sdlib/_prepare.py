"""Check that a scheme can run a job. If it cannot, find by trial one that can."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NoReturn

import numpy as np

from sdlib._diagnostics.pulses import require_no_pulse
from sdlib._engine.run import Run
from sdlib._errors import Barrier, Unresolved, Unsuited
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._laws.fokker_planck import OutOfRange
from sdlib._notebook.table import printable
from sdlib._schemes.base import Scheme, require_scheme
from sdlib._schemes.exact import Exact
from sdlib._schemes.implicit import ImplicitEM
from sdlib._schemes.lamperti import LSD, ImplicitLamperti
from sdlib._schemes.semidiscrete import ExpSD
from sdlib._schemes.splitting import Splitting
from sdlib._sde import Model
from sdlib._types import Array, Value
from sdlib._validation.probing import check_coefficients, check_pathwise, evaluate, few, is_shipped
from sdlib._validation.time_argument import StepWithNegatableTime

# From the most accurate down.
CANDIDATES = {
    "LSD(symmetric=True)": LSD(symmetric=True),
    "Exact()": Exact(),
    "ImplicitEM()": ImplicitEM(),
    "ExpSD()": ExpSD(),
}
TRIAL_PATHS, TRIAL_STEPS = 1000, 300  # enough to see a loss of 1 path in 300, in a moment
TRIAL_TABLES = 24  # steps of a scheme that makes tables in each, and that loses no path by chance
NO_SCHEME = (
    "On trial, no scheme kept every path finite and in the domain. If the solution stays in it, "
    'use full truncation, from the chapter "Positive models". If it leaves or explodes, stop it at '
    'an absorbing barrier, from the chapter "Boundaries"'
)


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
        _refuse(job, checked, grids[0], reason, pathwise=bool(use))
    if not is_shipped(type(checked).step):
        runs = [replace(run, formula=StepWithNegatableTime(run.formula)) for run in runs]
        _try_out(runs[0], few(job.starts))
    return [_with_advice(job, run, bool(use)) if run.in_lockstep else run for run in runs]


def _with_advice(job: Job, run: Run, pathwise: bool) -> Run:
    """A scheme that makes its tables as it goes may find only then that it does not apply."""

    def formula(*arguments: Value) -> Value:
        try:
            return run.formula(*arguments)
        except Unresolved as reason:
            _refuse(job, run.scheme, run.grid, reason, pathwise)

    return replace(run, formula=formula)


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


def _refuse(job: Job, scheme: Scheme, grid: Grid, cause: ValueError, pathwise: bool) -> NoReturn:
    message = f"scheme {scheme.name} does not apply to {job.sde!r}: {cause}"
    if isinstance(job.sde, Model) and job.sde.why_no_lamperti and not job.sde.lamperti:
        message += f" ({job.sde.why_no_lamperti})" * isinstance(
            scheme, Splitting | ImplicitLamperti
        )
    # At a barrier, a scheme that keeps its paths has picked a rule in silence. None is advised.
    if not isinstance(cause.fault if isinstance(cause, OutOfRange) else cause, Barrier):
        try:
            message += f". {_advice(job, scheme, grid, pathwise)}"
        except Barrier as barrier:
            message += f". Also, {barrier}"
    raise ValueError(printable(message)) from None


def _advice(job: Job, scheme: Scheme, grid: Grid, pathwise: bool) -> str:
    others = (
        name
        for name, other in CANDIDATES.items()
        if type(other) is not type(scheme)
        and (other._follows_the_path(job.sde) or not pathwise)
        and _keeps_its_paths(job, other, grid)
    )
    if name := next(others, None):
        try:
            prepare_runs(job, CANDIDATES[name], [grid])
        except ValueError as fault:  # another scheme would miss the same pulse, in silence
            return f"Use {name} instead, with a shorter step: {fault}"
        return f"Use {name} instead"
    return NO_SCHEME


def _keeps_its_paths(job: Job, scheme: Scheme, grid: Grid) -> bool:
    try:
        (run,) = _checked_runs(job, scheme, [grid])
    except Barrier:
        raise
    except ValueError:
        return False
    if not (run.in_lockstep or isinstance(scheme, ImplicitEM | ExpSD)):
        return True  # the others keep them by construction
    y, rng = np.resize(few(job.starts), TRIAL_PATHS), np.random.default_rng(0)
    low, high = job.sde.domain
    # A long run is tried on longer steps, since paths may need all of its time to leave.
    count = TRIAL_TABLES if run.in_lockstep else TRIAL_STEPS
    times = grid.times(np.unique(np.linspace(0, grid.steps, count + 1).round()))
    with np.errstate(all="ignore"):
        for t, dt in zip(times[:-1].tolist(), np.diff(times).tolist(), strict=True):
            try:
                y = run.step(t, y, dt, rng.normal(0, dt**0.5, y.size))
            except Barrier:
                raise
            except Unresolved:
                return False
            if not (np.isfinite(y) & (low <= y) & (y <= high)).all():
                return False
    return True
