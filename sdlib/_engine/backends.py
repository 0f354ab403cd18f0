"""Choose between NumPy and numba for a run, and compile it for numba."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdlib import _checks
from sdlib._engine.agreement import Loop, require_agreement
from sdlib._engine.run import Run
from sdlib._engine.tracing import NotCompilable, Program, trace
from sdlib._job import Job
from sdlib._noise import BLOCK
from sdlib._sde import Model
from sdlib._types import Array, Value
from sdlib._validation.probing import few, is_shipped, probes
from sdlib._validation.purity import IMPURE, draws_random_numbers

BACKENDS = "auto", "numpy", "numba"
# Rough costs in seconds, for backend="auto". The choice rests on the size of the job alone,
# never on what happens to be compiled, so the same call always gives the same bits.
FIRST_COMPILE, NEXT_COMPILE = 2.0, 0.5
NUMPY_STEP, NUMPY_PATH_STEP = 2e-5, 1.2e-8
TRACING = 1e-4  # for each length of step, in each block


def on_backend(job: Job, runs: Sequence[Run], paths: int, backend: str) -> list[Run]:
    """The runs of one job, compiled where the caller asks for it or it repays the wait."""
    if _checks.choice("backend", backend, BACKENDS) == "numba":
        if _numba().config.DISABLE_JIT:
            raise ValueError('backend="numba" is switched off by NUMBA_DISABLE_JIT; use "auto"')
    elif backend == "numpy" or not _worth_compiling(runs, paths):
        return list(runs)
    chosen = []
    for run in runs:
        try:
            chosen.append(_compiled(job, run))
        except NotCompilable as reason:
            if backend == "numba":
                raise ValueError(
                    f'backend="numba" cannot compile {run.scheme.name} on {run.sde!r}: '
                    f'{reason}. backend="auto" or "numpy" runs it as it is'
                ) from None
            chosen.append(run)
    return chosen


def _numba() -> Any:
    return _checks.uninterrupted(_checks.optional, "numba", "fast")


def _worth_compiling(runs: Sequence[Run], paths: int) -> bool:
    steps = sum(run.grid.steps for run in runs)
    kinds = len({run.scheme.name for run in runs})
    saving = steps * (NUMPY_STEP + paths * NUMPY_PATH_STEP)
    saving -= TRACING * sum(len(run.grid.lengths) for run in runs) * (1 + paths // BLOCK)
    if saving < FIRST_COMPILE + NEXT_COMPILE * (kinds - 1):
        return False
    try:
        return not _numba().config.DISABLE_JIT
    except ImportError:
        return False


def _compiled(job: Job, run: Run) -> Run:
    """The run with its programs, once they have agreed with any code of the caller's."""
    if run.why_not_compiled:
        raise NotCompilable(run.why_not_compiled)
    pair, starts = run.sde._pair, few(job.starts)
    # The library's own steps are held to theirs by its tests.
    own = all(map(is_shipped, (*pair, type(run.scheme).step))) and isinstance(run.sde, Model)
    if own or run.variable is not None:
        return _traced(run)

    def trial(y: Array) -> Value:
        return _plain(run, run.grid.t0, y, run.grid.dt, 0 * y, 0 * y)

    if draws_random_numbers(lambda: trial(starts.copy()), *pair, run.formula):
        raise NotCompilable(IMPURE)
    traced, states = _traced(run), np.append(starts, probes(trial, run.sde.domain, starts))
    require_agreement(partial(_plain, run), loops_of(traced), run.grid, states, job.breakpoints)
    return traced


def _plain(run: Run, t: Value, y: Value, dt: float, dW: Value, normal: Value) -> Value:
    return run.step_in_variable(t, y, dt, dW, *[normal] * run.needs_normal)


def _traced(run: Run) -> Run:
    def record(dt: float) -> Program:
        def step(t: Value, y: Value, dW: Value, normal: Value) -> Value:
            new = _plain(run, t, y, dt, dW, normal)
            # A lost path must stay NaN. A form sees to that itself.
            return np.where(np.abs(y) < np.inf, new, np.nan) if run.variable is None else new

        return trace(step)

    return replace(run, programs={dt: record(dt) for dt in run.grid.lengths})


def loops_of(run: Run) -> dict[float, Loop]:
    """The compiled programs, by step length."""
    return _checks.uninterrupted(_loops, run) if run.programs else {}


def _loops(run: Run) -> dict[float, Loop]:
    from sdlib._engine.compiled import loop_for

    return {dt: loop_for(each) for dt, each in run.programs.items()}
