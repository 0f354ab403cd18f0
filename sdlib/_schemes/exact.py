"""Sampling from the true transition law."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator, default_rng

from sdlib._engine.run import Run, run_of
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._laws.markov_chain import Sampler
from sdlib._schemes.base import Scheme
from sdlib._sde import SDE, transition_of
from sdlib._types import Value


@dataclass(frozen=True)
class Exact(Scheme):
    """Samples the transition law of an autonomous equation, so the step brings no bias.

    On `.gbm` it is the solution driven by the run's Brownian path. Elsewhere it has the right
    law but follows no given path, so it takes no `dW`. It always runs on NumPy.

    Without a closed form it samples a numerical law, on a mesh. Before the run, that is compared
    with `SDE.law` from the least, middle and largest starts, and it is an error unless the
    distribution functions agree to 0.001. One mesh cannot serve thousands of steps of a law that
    keeps spreading, or a law that travels far.

    >>> sol = sdlib.solve(models.cubic(), sdlib.Exact(), x0=10, T=1, dt=1, paths=10**4, seed=0)
    >>> print(f"{(1 / sol.x[:, -1] ** 2).mean():.0f}")  # 1/x0² + 23T
    23
    """

    def step(
        self, sde: SDE, t: Value, y: Value, dt: float, dW: Value, rng: Generator | None = None
    ) -> Value:
        if transition := transition_of(sde):
            return transition.sample(y, dt, dW, default_rng(rng))
        states = np.array(y, dtype=float).ravel()
        run = run_of(self)
        if run and run.sampler and run.sde is sde:
            sampler = run.sampler
        else:
            grid = Grid.one_step(t, dt)
            sampler = Sampler(Job(sde, states, [grid]).intervals, states, grid)
        with np.errstate(all="ignore"):
            return sampler.sample(t, states, dt, default_rng(rng)).reshape(np.shape(y))[()]

    def _prepare(self, job: Job, grid: Grid) -> Run:
        closed = transition_of(job.sde)
        return replace(
            super()._prepare(job, grid),
            sampler=None if closed else Sampler(job.intervals, job.starts.ravel(), grid),
            draws="generator",
            why_not_compiled="Exact() draws from NumPy's samplers and has no step to compile",
        )

    def _follows_the_path(self, sde: SDE) -> bool:
        transition = transition_of(sde)
        return bool(transition and transition.pathwise)
