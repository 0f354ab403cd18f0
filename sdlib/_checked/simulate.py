"""Paths whose law has been checked."""

from __future__ import annotations  # keeps the signatures in help() short

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._checked.question import Question, span_and_times
from sdlib._checked.search import Search
from sdlib._engine.backends import BACKENDS
from sdlib._engine.parallel import Pool, reporter
from sdlib._noise import Seed, root_sequence
from sdlib._prepare import Refusal
from sdlib._schemes.base import Scheme
from sdlib._sde import SDE, require_sde
from sdlib._solve import IF_TOO_LARGE, Solution, path_count, run_paths, starting_states

TIMES = 101  # by default; enough for a plot
LEAST_TOLERANCE = 1e-3  # the largest pilot, and the law, are each good to a quarter of this
MOST_WORK = 1e11  # on the caller's paths


def simulate(
    sde: SDE,
    x0: ArrayLike,
    T: float,
    *,
    t0: float = 0.0,
    paths: int | None = None,
    save_at: ArrayLike | None = None,
    tolerance: float = 0.01,
    scheme: Scheme | None = None,
    seed: Seed = None,
    backend: str = "auto",
    workers: int | None = None,
    progress: bool = False,
) -> Solution:
    """Simulate an equation with a scheme and steps that are checked against its true law.

    At each saved time, the scheme's distribution function is within `tolerance` of the true one,
    and no path is lost. That says nothing of rarer events, of single paths, or of how the times
    depend on each other. Your sample has its own sampling error too, of about 1/√paths.

    Of over 128 times, a spread that includes the first and the last is checked. Of many starts,
    the least, the median and the largest are. The other arguments are those of `solve`.

    :param save_at: any increasing times; by default 101 even ones from t0 to T.
    :param tolerance: the largest error in any probability P(x ≤ K), from 0.001 to 0.5.
    :param scheme: the only scheme to try. By default the search takes the cheapest that passes.
    :returns: the paths, with the `scheme`, its longest step `dt`, and the measured `error`.
    :raises ValueError: if the law cannot be computed, or no scheme passes within the limits on
        work. The message says how near each came.

    >>> sde = sdlib.SDE(lambda t, x: x - x**3, lambda t, x: 0.5)
    >>> sol = sdlib.simulate(sde, x0=3, T=2, paths=1000, save_at=[0.1, 2], seed=0)
    >>> sol.x.shape, sol.scheme, sol.error < 0.01
    ((1000, 2), LSD(symmetric=True), True)
    """
    sde, pool, root = require_sde(sde), Pool(workers, None, progress), root_sequence(seed)
    starts, (t0, T, times) = starting_states(sde, x0), span_and_times(t0, T, save_at)
    times, paths = times if times.size else np.linspace(t0, T, TIMES), path_count(paths, starts)
    if not LEAST_TOLERANCE <= (tolerance := _checks.positive("tolerance", tolerance)) <= 0.5:
        raise ValueError(
            f"tolerance is an error in a probability, from {LEAST_TOLERANCE:g} to 0.5; "
            f"got {tolerance:g}"
        )
    _checks.choice("backend", backend, BACKENDS)
    _checks.allocate((paths, times.size), IF_TOO_LARGE)  # first, since the search is slow
    with reporter(None, progress) as report:
        search = Search(Question(sde, starts, t0, times, tolerance), scheme, paths, "", report)
        for candidate, run, error in search.passing():
            if (work := candidate.work(run.grid.steps, paths)) > MOST_WORK:
                raise ValueError(
                    f"{run.scheme.name} passed with {run.grid.steps:,} steps, but {paths:,} paths "
                    f"would take {work:.1e} units of work, over the limit of {MOST_WORK:.0e}; use "
                    "fewer paths or a larger tolerance"
                )
            try:
                kept = run.grid.locate(times)
                found, _ = run_paths(candidate.job, run, pool, paths, kept, root, backend)
            except Refusal as refusal:  # a frozen step may fail at states that the pilot never met
                search.reject(candidate, f"does not apply: {refusal.cause}", work)
                continue
            if not (lost := int(np.sum(found.diverged | np.asarray(found.escaped)))):
                return replace(found, t=times, error=error)
            search.reject(candidate, f"lost {lost:,} paths, with {run.grid.steps:,} steps", work)
    raise search.failure()
