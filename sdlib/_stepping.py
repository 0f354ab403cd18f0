"""Advance a block of paths through a run of equal steps, on NumPy or in a compiled loop."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from sdlib import _checks, _noise
from sdlib._checks import Array
from sdlib._equation import SDE
from sdlib._formulas import Value
from sdlib._grid import Grid
from sdlib._schemes.base import Scheme
from sdlib._schemes.exact import Exact
from sdlib._tracing import NotCompilable, Program, trace

# Values in a run: few enough to stay in cache, and to let Ctrl-C through between runs.
RUN_VALUES = 2**17
NUMPY_RUN_STEPS = 256

# Rough costs in seconds, for backend="auto". The choice rests on the size of the job alone,
# never on what happens to be compiled, so the same call always gives the same bits.
FIRST_COMPILE, NEXT_COMPILE = 2.0, 0.5
NUMPY_STEP, NUMPY_PATH_STEP = 2e-5, 1.2e-8


@dataclass(frozen=True)
class Stepper:
    """A prepared scheme on an equation and a grid. `programs` holds its code by step length."""

    sde: SDE
    scheme: Scheme
    grid: Grid
    programs: dict[float, Program] = field(default_factory=dict)

    def run_length(self, paths: int) -> int:
        length = max(1, RUN_VALUES // paths)
        return length if self.programs else min(length, NUMPY_RUN_STEPS)

    def fill_normal(self, rng: Generator, out: Array, scale: float) -> None:
        if self.programs:
            from sdlib import _normals

            _normals.fill_normal(rng, out, scale)
        else:
            _noise.fill_normal(rng, out, scale)

    def advance(self, y: Array, first: int, dt: float, rows: Array, rng: Generator) -> None:
        """Step y in place from grid index `first`, turning each row of increments into states.

        A path that has stopped being finite is NaN from then on.
        """
        times = np.arange(first, first + len(rows), dtype=np.float64) * self.grid.dt
        normals = rows
        if self.scheme._needs_normal:
            normals = np.empty_like(rows)
            self.fill_normal(rng, normals, 1.0)
        if self.programs:
            from sdlib import _compiled

            program = self.programs[dt]
            _compiled.loop_for(program)(y, times, rows, normals, np.array(program.constants))
            return
        state = y
        with np.errstate(all="ignore"):
            for t, row, normal in zip(times.tolist(), rows, normals, strict=True):
                row[:] = self.step(t, state, dt, row, rng if self.samples else normal)
                state = row
        if not (np.isfinite(rows).all() and np.isfinite(y).all()):
            lost = ~np.isfinite(np.vstack([y, rows[:-1]]))
            rows[np.logical_or.accumulate(lost)] = np.nan
        y[:] = rows[-1]

    @property
    def samples(self) -> bool:
        return isinstance(self.scheme, Exact)

    def step(self, t: Value, y: Value, dt: float, dW: Value, extra: Value) -> Value:
        extras = (extra,) if self.scheme._needs_normal or self.samples else ()
        return self.scheme.step(self.sde, t, y, dt, dW, *extras)

    def traced(self) -> "Stepper":
        if self.samples:
            raise NotCompilable("Exact() draws from NumPy's samplers and has no step to compile")

        def record(dt: float) -> Program:
            return trace(lambda t, y, dW, normal: self.step(t, y, dt, dW, normal))

        return replace(self, programs={dt: record(dt) for dt in {self.grid.dt, self.grid.last_dt}})


def on_backend(steppers: Sequence[Stepper], paths: int, backend: str) -> list[Stepper]:
    """The steppers of one job, compiled where the caller asks for it or it repays the wait."""
    if _checks.choice("backend", backend, ("auto", "numpy", "numba")) == "numba":
        _checks.optional("numba", "fast")
    elif backend == "numpy" or not _worth_compiling(steppers, paths):
        return list(steppers)
    chosen = []
    for stepper in steppers:
        try:
            chosen.append(stepper.traced())
        except NotCompilable as reason:
            if backend == "numba":
                raise ValueError(
                    f'backend="numba" cannot compile {stepper.scheme.name} on {stepper.sde!r}: '
                    f'{reason}. backend="auto" or "numpy" runs it as it is'
                ) from None
            chosen.append(stepper)
    return chosen


def _worth_compiling(steppers: Sequence[Stepper], paths: int) -> bool:
    steps = sum(stepper.grid.steps for stepper in steppers)
    kinds = len({stepper.scheme.name for stepper in steppers})
    saving = steps * (NUMPY_STEP + paths * NUMPY_PATH_STEP)
    if saving < FIRST_COMPILE + NEXT_COMPILE * (kinds - 1):
        return False
    try:
        importlib.import_module("numba")
        importlib.import_module("sdlib._normals")  # which needs tables that numba might move
    except ImportError:
        return False
    return True
