"""Double an average's steps or its paths, until the error bar is narrow and can be trusted."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.random import SeedSequence

from sdlib._checked.error_bar import Bar, bars, standard_error
from sdlib._checked.safeguards import Controls, Tails, cancelled, moves, resolves
from sdlib._checked.sampling import Level, Sample, batch_size
from sdlib._checked.search import Candidate, Search
from sdlib._engine.backends import on_backend
from sdlib._engine.parallel import Pool
from sdlib._grid import UnevenGrid
from sdlib._notebook.table import printable
from sdlib._types import Array

MOST_WORK, MOST_STEPS = 1e10, 2**16
FIRST_PATHS = 2**12
GRIDS = 4  # with n, n/2, n/4 and n/8 steps
MANY_STEPS = 16  # with this many on the coarsest grid, the first try does with three
# In the Berry–Esseen bound on the central limit theorem. An event then needs about 45 hits.
MOST_LYAPUNOV_RATIO = 0.15
MOST_PATHS_IN_DOUBT = 2**22  # to wait for that ratio to fall, or for a payoff to vary
BEST_RATE = 0.75  # at which an error is taken to fall with the paths, to tell a hopeless request
IF_A_BARRIER = '. For a barrier, the Brownian bridge of the chapter "Boundaries" converges faster'
UNRESOLVED = ", on times too far apart to see the quickest moves of the paths"
IF_ONE_STATE = ". For a function of one state, sde.law(x0, T).expect(f) needs no sampling"


class Refinement:
    def __init__(
        self,
        search: Search,
        payoff: Callable[[Array, Array], Array],
        times: Array,
        tolerance: float,
        root: SeedSequence,
        backend: str,
        pool: Pool,
    ) -> None:
        """`times` are those that the payoff sees. With none, it sees an even grid."""
        self._search, self._question, self._payoff = search, search.question, payoff
        self._times, self._tolerance, self._backend, self._pool = times, tolerance, backend, pool
        self._root, self.spent = root, 0.0

    @cached_property
    def sample(self) -> Sample:
        x0 = float(self._question.starts)
        return Sample(x0, self._statistics, self._watch, self._root, self._tolerance)

    def finish(self, candidate: Candidate) -> Bar:
        """Refine from the candidate's level on. That is raised as the steps are doubled."""
        many = self._question.counts(0).sum() >= MANY_STEPS
        candidate.levels[:] = max(candidate.levels.max(), GRIDS - 1 - many)
        while True:
            level, paths = int(candidate.levels[0]), FIRST_PATHS
            wanted = range(max(level + 1 - GRIDS, 0), level + 1)
            self.sample.restart([self._level(candidate, each) for each in wanted])
            tails = Tails(self._question, self._payoff, self.sample.levels[-1].times)
            while True:
                self._grow(candidate, paths)
                found = self._bars(tails)
                best = min(found, key=lambda bar: bar.error)
                if not self.sample.lyapunov_ratio <= MOST_LYAPUNOV_RATIO:
                    self._require_hope_of_trust(candidate)
                elif not self._resolved():
                    break
                elif best.error <= self._tolerance:
                    return best
                elif self._needs_steps(found, best):
                    break
                else:
                    ratio = (best.error / self._tolerance) ** (1 / BEST_RATE)
                    self._require_affordable(candidate, best, 1, max(ratio, 2) - 1)
                paths *= 2
            self._require_affordable(candidate, best, 2, FIRST_PATHS / paths)
            candidate.levels += 1

    def _level(self, candidate: Candidate, level: int) -> Level:
        question, times = self._question, self._times
        grid = question.grid(level)
        if not times.size:
            times = grid.nodes
            if question.breaks.size:  # the steps are uneven, and a payoff must not see that
                times = np.linspace(question.t0, question.T, 2 ** (level + 1) + 1)
                grid = UnevenGrid.through(np.append(grid.nodes, times))
        return Level(self._search.run_on(candidate, grid), times)

    def _work(self, candidate: Candidate, paths: float, finer: int = 1) -> float:
        steps = [finer * level.run.grid.steps for level in self.sample.levels]
        # Making an increment costs about as much as a step.
        making = 2 * steps[-1] * paths
        if self.sample.levels[-1].run.programs:  # a compiled step is about half a unit
            return making + sum(steps) * paths / 2
        return making + candidate.work(sum(steps), paths, max(1, paths / batch_size(steps[-1])))

    def _grow(self, candidate: Candidate, paths: int) -> None:
        sample, more = self.sample, paths - self.sample.paths
        if not sample.levels[-1].run.programs:
            runs = on_backend(
                candidate.job, [each.run for each in sample.levels], 2 * paths, self._backend
            )
            sample.levels = [
                replace(each, run=run) for each, run in zip(sample.levels, runs, strict=True)
            ]
        self.spent += self._work(candidate, more)
        sample.grow_to(paths, self._pool.threads, self._search.report)

    @cached_property
    def _controls(self) -> Controls:
        (laws,) = self._question.laws.values()
        return Controls(laws[-1])

    def _statistics(self, t: Array, x: Array) -> Array:
        controls = self._controls.of(x[:, -1])  # first, since a payoff may write to x
        values = self._payoff(t, x)
        if not (finite := np.isfinite(values)).all():
            path = x[~finite][0]
            raise ValueError(
                f"payoff must be finite, but is {values[~finite][0]} on a path that lies between "
                f"{path.min():g} and {path.max():g}"
            )
        return np.stack([values, *controls])

    def _watch(self, t: Array, x: Array) -> Array:
        return np.zeros(1) if self._times.size else moves(self._payoff, t, x)

    def _resolved(self) -> bool:
        return bool(self._times.size) or resolves(self.sample.watched)

    def _bars(self, tails: Tails) -> list[Bar]:
        sample = self.sample
        payoffs, controls = sample.means[0], sample.means[1:]
        unseen = tails.unseen(payoffs[-1].mean(), sample.paths)
        wrong_limit = self._controls.misfit(controls) * sample.deviation
        hidden = cancelled(sample.watched, sample.paths, np.mean(payoffs[-1] - payoffs[-2]))
        return [bar.widened(unseen, wrong_limit + hidden) for bar in bars(payoffs)]

    def _needs_steps(self, found: list[Bar], best: Bar) -> bool:
        if min(bar.clear_bias for bar in found) > self._tolerance / 3:
            return True
        # The bar may be mostly the noise of corrections that halves with the step.
        means = self.sample.means[0]
        before, last = map(standard_error, np.diff(means[-3:], axis=0))
        far = best.error > 4 * self._tolerance
        return far and last > standard_error(means[-1]) and before > 1.5 * last

    def _require_hope_of_trust(self, candidate: Candidate) -> None:
        sample, ratio = self.sample, self.sample.lyapunov_ratio
        affordable = self.spent + self._work(candidate, sample.paths) <= MOST_WORK
        # At best the ratio falls as 1/√paths. With no variation, one path may be about to pay.
        needed = sample.paths * ((ratio if math.isfinite(ratio) else 1) / MOST_LYAPUNOV_RATIO) ** 2
        if affordable and needed <= MOST_PATHS_IN_DOUBT:
            return
        mean = sample.means[0, -1].mean()
        if sample.deviation == 0:
            self._refuse(f"every path paid {mean:g}, so no error can be estimated{IF_ONE_STATE}")
        self._refuse(
            f"a few paths carry the sum, about {np.nan_to_num(ratio**-2, nan=1):.0f} where "
            f"{MOST_LYAPUNOV_RATIO**-2:.0f} are needed, so its mean {mean:.3g} has no error bar"
            + IF_ONE_STATE
        )

    def _require_affordable(self, candidate: Candidate, best: Bar, finer: int, more: float) -> None:
        """Refuse unless the limit allows `more` times the paths, on steps this much finer."""
        steps = finer * self.sample.levels[-1].run.grid.steps
        work = self.spent + self._work(candidate, more * self.sample.paths, finer)
        if not work <= MOST_WORK or (finer > 1 and steps > MOST_STEPS):
            mostly_bias = not self._times.size and best.bias > best.error / 2
            self._refuse(
                f"it reached {best.mean:.6g} ± {best.error:.2g}, of which {best.bias:.2g} is for "
                f"bias{'' if self._resolved() else UNRESOLVED}. Going on would pass the limit of "
                f"{MOST_WORK:.0e} units of work or {MOST_STEPS:,} steps; use a larger tolerance"
                + (IF_A_BARRIER if mostly_bias else "")
            )

    def _refuse(self, reason: str) -> NoReturn:
        run = self.sample.levels[-1].run
        raise ValueError(
            printable(
                f"the average was not found to within {self._tolerance:g}. With "
                f"{self.sample.paths:,} paths and {run.grid.steps:,} steps of {run.scheme.name}, "
                f"after {self.spent:.1e} units of work, {reason}"
            )
        )
