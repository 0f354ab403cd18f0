"""What a study measures its errors against: a reference solution, or the true mean."""

from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np

from sdlib import _checks
from sdlib._checked import pilot
from sdlib._checked.question import Question
from sdlib._errors import Unresolved
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._prepare import prepare
from sdlib._schemes.base import Scheme
from sdlib._schemes.euler import EM
from sdlib._schemes.lamperti import LSD, HighOrderLSD
from sdlib._schemes.splitting import Splitting
from sdlib._sde import SDE
from sdlib._types import Array
from sdlib._validation.probing import typical

TOLERANCE = 0.04  # of a reference's distribution function
MOST_STEPS, MOST_FROZEN_STEPS = 2**16, 2**11  # to which a reference is refined: some seconds


def default_reference(
    job: Job, schemes: Collection[Scheme], smallest: Grid, fine: Grid, may_refine: bool
) -> tuple[Scheme, list[Grid]]:
    """The scheme and its grid. A second, coarser grid is there to show its own error."""
    scheme = _splitting_for(job, schemes) or EM()
    confirmed = None
    with suppress(Unresolved):  # there may be no law
        confirmed = _confirmed_grid(job, scheme, smallest, fine, may_refine)
    fine = confirmed or fine
    if (
        confirmed and scheme != EM()
    ):  # Euler's method may be right in law, yet coarser than a scheme
        return scheme, [fine]
    ratio = next((k for k in range(2, fine.steps + 1) if fine.steps % k == 0), 1)
    return scheme, [fine, Grid.of(fine.T, ratio * fine.dt, fine.t0)]


def _splitting_for(job: Job, schemes: Collection[Scheme]) -> Scheme | None:
    """A reference, unless it would fail, or make new tables in each step for its own sake."""
    if any(isinstance(scheme, HighOrderLSD) for scheme in schemes):
        return HighOrderLSD()
    symmetric = LSD(symmetric=True)
    if job.sde.lamperti or any(isinstance(scheme, Splitting) for scheme in schemes):
        return symmetric
    with suppress(Exception):  # its tables call the caller's functions at states that no path needs
        if not symmetric._prepare(job, job.grids[0]).in_lockstep:
            return symmetric
    return None


def _confirmed_grid(
    job: Job, scheme: Scheme, grid: Grid, fine: Grid, may_refine: bool
) -> Grid | None:
    """`fine` or a finer grid, once the scheme's law is right on it or on a coarser one."""
    question = Question(job.sde, job.starts, fine.t0, np.array([fine.T]), TOLERANCE)
    laws, lattice = question.laws, pilot.lattice_for(TOLERANCE)
    while True:
        (run,) = prepare(job, scheme, [grid])
        error = max(
            max(pilot.errors(run, x0, question.checked, own, lattice, lambda done: None))
            for x0, own in laws.items()
        )
        if error <= TOLERANCE:
            return max(fine, grid, key=lambda each: each.steps)
        most = MOST_FROZEN_STEPS if run.in_lockstep else MOST_STEPS
        if grid.steps >= max(fine.steps, most * may_refine) or (
            np.isinf(error) and grid.steps >= fine.steps
        ):
            break
        grid = Grid.of(fine.T, grid.dt / 2, fine.t0)
        grid = fine if grid.steps / 2 < fine.steps < grid.steps else grid
    if np.isinf(error):  # the study itself reports lost paths
        return None
    raise ValueError(
        f"the reference, {scheme.name} at dt={grid.dt:.3g}, is still off by {error:.2g} in its "
        "distribution function at T; use a smaller reference_dt, or give reference="
    )


def true_moments(
    sde: SDE, f: Callable[[Array], Array] | None, exact: float | None, starts: Array, grid: Grid
) -> tuple[float, float | None, float]:
    """E f(x), its error unless that is a closed form, and a variance that f(x) has at least."""
    if exact is None and starts.ndim:
        raise ValueError("exact=None needs a single start x0; give the true E f(x) as exact=")
    given = None if exact is None else _checks.number("exact", exact)
    try:
        tried = typical(starts)
        laws = [sde._laws(x0, np.array([grid.T]), grid.t0)[0] for x0 in tried]
    except ValueError as cause:
        if given is None:
            raise type(cause)(f"{cause}. Give the true E f(x) as exact=") from None
        return given, None, 0.0
    variance = float(np.median([law._least_variance(f or np.positive) for law in laws]))
    if given is not None:
        return given, None, variance
    try:
        if f is None and not laws[0].error:
            return _checks.number("exact", laws[0].mean()), None, variance
        with np.errstate(all="ignore"):
            return *laws[0]._expect(f or np.positive, "E f(x)"), variance
    except Unresolved as cause:
        raise Unresolved(f"{cause}. Give the true E f(x) as exact=") from None
