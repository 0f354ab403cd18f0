"""Make sure that another process steps the same equation as the caller's does.

A function from a module is sent by name. There it reads that process's copy of the module's
variables, which the caller may have changed here since.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sdlib._engine.run import Run
from sdlib._engine.tracing import NotCompilable, trace
from sdlib._lamperti.intervals import or_nan
from sdlib._types import Array

SIZES = np.geomspace(1e-6, 1e6, 97)


def same_equation_only(runs: Sequence[Run], task_for: Callable[[slice], Any]) -> Any:
    """`task_for`, with tasks that first compare the steps that they see with those here."""
    expected = [_fingerprint(run) for run in runs]
    return lambda block: partial(_checked, runs, expected, task_for(block))


def _checked(runs: Sequence[Run], expected: list[Array], task: Any, report: Any) -> Any:
    for run, here in zip(runs, expected, strict=True):
        there = _fingerprint(run)
        if there.shape != here.shape or not np.allclose(there, here, 1e-9, 0, equal_nan=True):
            raise ValueError(
                f"a step of {run.scheme.name} gives other values in the executor's process than "
                "here. A function from a module reads that process's own copy of the module's "
                "variables: hand it its parameters with functools.partial, or use workers="
            )
    return task(report)


@np.errstate(all="ignore")
def _fingerprint(run: Run) -> Array:
    """Steps from many states and times, and every number that the formula uses."""
    if run.draws == "generator":  # its tables or its parameters travel by value
        return np.empty(0)
    low, high = run.sde.domain
    y = np.concatenate([-SIZES, SIZES, low + SIZES, high - SIZES])
    y, dt = y[(low < y) & (y < high)], run.grid.dt

    def step(t: Any, y: Any, *unused: Any) -> Any:
        return run.step(t, y, dt, *[0 * y + 0.3 * dt**0.5] * (1 + run.needs_normal))

    found = [or_nan(partial(step, t))(y) + 0 * y for t in run.grid.sample_times().tolist()]
    with suppress(NotCompilable):
        found.append(np.array(trace(step).constants))
    return np.concatenate(found)
