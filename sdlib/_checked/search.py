"""Find a scheme and a grid whose law is within the tolerance.

Any scheme that passes is right, so the cheapest may win. We always try next the scheme whose work,
done and to come, is least. Work is counted and never timed, so the choice is the same on every
machine. Its unit is one step of one path under Euler's method, about ten nanoseconds on NumPy.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sdlib._checked import pilot
from sdlib._checked.question import Question
from sdlib._checked.sampling import BATCH_PATHS
from sdlib._engine.parallel import Report
from sdlib._engine.run import Run
from sdlib._errors import Barrier, DependsOnTime, Unresolved, Unsuited
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._prepare import Refusal, prepare
from sdlib._schemes.base import Scheme, require_scheme
from sdlib._schemes.euler import EM
from sdlib._schemes.exact import Exact
from sdlib._schemes.implicit import ImplicitEM
from sdlib._schemes.lamperti import LSD
from sdlib._schemes.semidiscrete import ExpSD
from sdlib._schemes.splitting import Splitting
from sdlib._sde import frozen_at, transition_of
from sdlib._types import Indices

MOST_SEARCH, MOST_STEPS = 3e9, 2**20
MOST_REFUSALS = 3  # of one scheme; a shorter step may cure a refusal, but seldom does
A_PATH = {Exact: 15, ImplicitEM: 40}  # the work of a path-step; any other scheme's is 2
A_FROZEN_PATH = 25
A_STEP, A_TABLE, A_CHAIN = 4e3, 5e5, 3e7  # whatever the number of paths
A_CELL = 700  # of a table that is made for one step
LEAST_GAIN = 0.2  # in steps from one try to the next, as a share of those before the miss
RANKING = 2  # a pilot's extra work for a path-step
# Where LSD has tables it loses no path and has the higher order, which a pilot does not show.
HEAD_START = 16


@dataclass
class Candidate:
    """A scheme, with the grid that it is to try next, and what it has shown so far."""

    scheme: Scheme
    job: Job
    levels: Indices
    frozen: bool  # whether each step makes tables
    handicap: float = 1.0
    cells: int = 0  # of those tables, once one has been made
    spent: float = 0.0
    refusals: int = 0
    outcome: str = ""
    misses: list[str] = field(default_factory=list)

    def work(self, steps: float, paths: float, batches: float = 1) -> float:
        each = A_PATH.get(type(self.scheme), A_FROZEN_PATH if self.frozen else 2)
        fixed = A_TABLE + A_CELL * self.cells if self.frozen else A_STEP
        return steps * (paths * each + batches * fixed)


class Search:
    def __init__(
        self, question: Question, scheme: Scheme | None, paths: int, use: str, report: Report
    ) -> None:
        """`use` says what needs a Brownian path. With one, all steps are halved together."""
        self.question, self.paths, self.use, self.report = question, paths, use, report
        self.lattice = pilot.lattice_for(question.tolerance)
        schemes = self._own_schemes() if scheme is None else [require_scheme(scheme)]
        timed = self._depends_on_time()
        self.candidates = [
            Candidate(
                each,
                question.job,
                np.zeros(question.nodes.size - 1, dtype=np.int64),
                frozen=timed and isinstance(each, Splitting),
                handicap=1 if timed or isinstance(each, LSD | Exact) else HEAD_START,
            )
            for each in schemes
        ]

    def passing(self) -> Iterator[tuple[Candidate, Run, float]]:
        """Each run that passes, with its error. If it is of no use, `reject` it and go on."""
        while waiting := [each for each in self.candidates if self._may_go_on(each)]:
            candidate = min(waiting, key=lambda c: c.handicap * (c.spent + self._next_work(c)))
            if passed := self._try(candidate):
                yield candidate, *passed

    def reject(self, candidate: Candidate, outcome: str, work: float) -> None:
        candidate.outcome, candidate.spent = outcome, candidate.spent + work
        candidate.levels += 1

    def failure(self) -> ValueError:
        lines = [f"- {c.scheme.name} {c.outcome}" for c in self.candidates if c.outcome]
        spent = sum(each.spent for each in self.candidates)
        reached = "\n".join(lines) or f"- a first grid has {self.question.nodes.size - 1:,} steps"
        return ValueError(
            f"no scheme kept its paths and came within {self.question.tolerance:g} of the true "
            f"distribution function. The search did {spent:.1e} units of work, and any further try "
            f"would pass its limit of {MOST_SEARCH:.0e} units or {MOST_STEPS:,} steps:\n{reached}\n"
            "simulate may pass with a larger tolerance. solve runs a scheme and a step unchecked"
        )

    def run_on(self, candidate: Candidate, grid: Grid) -> Run:
        # Tables for a far longer step reach much further than they need, which makes them slow.
        if not 1 - 1e-6 <= (ratio := candidate.job.reach.step / grid.dt) <= 256:
            longest = Grid.of(grid.T, grid.dt * (16 if ratio > 1 else 1), grid.t0)
            candidate.job = Job(self.question.sde, self.question.starts, [longest, grid])
        return prepare(candidate.job, candidate.scheme, [grid], self.use)[0]

    def _own_schemes(self) -> list[Scheme]:
        sde = self.question.sde
        if transition_of(sde) and (not self.use or Exact()._follows_the_path(sde)):
            return [Exact()]
        return [LSD(symmetric=True), *[Exact()] * (not self.use), EM(), ExpSD(), ImplicitEM()]

    def _depends_on_time(self) -> bool:
        job = self.question.job
        try:
            job.require_autonomous(job.probes)
        except DependsOnTime:
            return True
        return False

    def _steps(self, candidate: Candidate) -> int:
        return int(self.question.counts(candidate.levels).sum())

    def _pilot_work(self, candidate: Candidate, steps: float) -> float:
        return candidate.work(steps, self.lattice.paths) + steps * self.lattice.paths * RANKING

    def _next_work(self, candidate: Candidate) -> float:
        steps, set_up = self._steps(candidate), A_CHAIN * isinstance(candidate.scheme, Exact)
        batches = self.paths / BATCH_PATHS if self.use else 1
        running = candidate.work(steps, self.paths, batches)
        return set_up + self._pilot_work(candidate, steps) + running

    def _may_go_on(self, candidate: Candidate) -> bool:
        steps, spent = self._steps(candidate), sum(each.spent for each in self.candidates)
        affordable = spent + self._pilot_work(candidate, steps) <= MOST_SEARCH
        exact = isinstance(candidate.scheme, Exact)  # whose accuracy does not grow with its steps
        fresh = not (exact and candidate.outcome) and candidate.refusals < MOST_REFUSALS
        return fresh and steps <= MOST_STEPS and (affordable or self._is_closed_form(candidate))

    def _is_closed_form(self, candidate: Candidate) -> bool:
        return type(candidate.scheme) is Exact and bool(transition_of(self.question.sde))

    def _try(self, candidate: Candidate) -> tuple[Run, float] | None:
        question, grid = self.question, self.question.grid(candidate.levels)
        # The laws come first: if they cannot be had, nothing can be checked.
        laws = {} if self._is_closed_form(candidate) else question.laws
        if candidate.refusals:  # tables for a shorter step need not reach so far
            candidate.job = Job(question.sde, question.starts, [grid])

        def report(done: int) -> None:
            candidate.spent += self._pilot_work(candidate, 1)
            self.report(done)

        worst = 0.0
        try:
            run = self.run_on(candidate, grid)
            if run.in_lockstep and not candidate.cells:  # learn its cost, and weigh it afresh
                candidate.frozen, candidate.cells = True, _cells_of_a_step(candidate.job, grid)
                return None
            for x0, own in laws.items():
                found = pilot.errors(run, x0, question.checked, own, self.lattice, report)
                for t, error in zip(question.checked.tolist(), found, strict=False):
                    if not error <= question.tolerance:
                        self._missed(candidate, grid, t, error)
                        return None
                    worst = max(worst, error)
        except (Refusal, Unsuited, Unresolved) as refusal:
            cause = refusal.cause if isinstance(refusal, Refusal) else refusal
            candidate.refusals += MOST_REFUSALS if isinstance(cause, Unsuited | Barrier) else 1
            candidate.outcome, candidate.levels = f"does not apply: {cause}", candidate.levels + 2
            return None
        return run, worst

    def _missed(self, candidate: Candidate, grid: Grid, t: float, error: float) -> None:
        fault = "lost paths by" if math.isinf(error) else f"was off by {error:.2g} at"
        candidate.misses.append(f"{fault} t = {t:g} with {grid.steps:,} steps")
        candidate.outcome = ", and ".join(candidate.misses[-2:])  # two show whether it has stalled
        # The fault arose before t, so the steps of much later times can stay as they are.
        stretch = int(self.question.nodes.searchsorted(t))
        early = candidate.levels[: None if self.use else 4 * stretch]
        more = 1 + sum(times * self.question.tolerance < error < math.inf for times in (6, 30))
        walked = self.question.counts(candidate.levels)[:stretch].sum()
        np.maximum(early, candidate.levels[stretch - 1] + more, out=early)
        # Each try walks the early steps again, so a small gain in steps is not worth one.
        while self._steps(candidate) - grid.steps < LEAST_GAIN * walked:
            np.maximum(early, candidate.levels[stretch - 1] + 1, out=early)


def _cells_of_a_step(job: Job, grid: Grid) -> int:
    with suppress(Unresolved):  # the pilot will meet that too, and report it
        step = Grid.one_step(grid.t0, grid.dt)
        frozen = Job(frozen_at(job.sde, grid.t0 + grid.dt / 2), job.starts, [step], once=True)
        return max(frozen.tables.cells, 1)
    return 1
