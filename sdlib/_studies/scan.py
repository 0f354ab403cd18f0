"""Search states and steps for a failure of φ₁ < 0, the hypothesis of the stability theorem."""

from __future__ import annotations  # keeps the signatures in help() short

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdlib import _checks
from sdlib._engine.run import Run
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._lamperti.intervals import at_time
from sdlib._notebook.table import Table, Tabular
from sdlib._prepare import prepare
from sdlib._schemes.base import Scheme, storable
from sdlib._schemes.splitting import Splitting
from sdlib._sde import SDE, require_sde, states_in_domain
from sdlib._studies.stability import expected_change, one_step_job
from sdlib._types import Array
from sdlib._validation.switches import ladders, switches

# Below this share of x², the sign of φ₁ is lost in rounding, or in a computed form.
RESOLUTION, TABLE_RESOLUTION = 1e-13, 1e-10
BISECTIONS = 14  # the default steps' ratio of 1.8 comes down to four digits
FAR = 10.0 ** np.array([-30, -20, -12, -9, -6, -4, 4, 6, 9, 12, 20, 30])
SEARCHED = np.geomspace(1e-30, 1e30, 6001)  # sizes at which the equation itself is examined
MOST_STRETCHES = 8  # one is enough to fail the scan


class Witness(NamedTuple):
    x: float
    dt: float
    t: float
    phi1: float


@dataclass(frozen=True, eq=False, repr=False)
class StabilityScan(Tabular):
    """What `stability_scan` found. `plots.scan` draws it.

    :param scheme: the scheme.
    :param x: the states, in increasing order.
    :param dt: the steps, in increasing order.
    :param phi1: of shape (steps, states), the largest φ₁ over the times.
    :param largest_step: the largest step up to which none failed, or None if the smallest did.
        Between a step that passed and one that failed, it is refined by bisection.
    :param witness: the `x`, `dt`, `t` and `phi1` of a failure at the smallest failing step,
        or None if there was no failure.
    """

    scheme: Scheme
    x: Array
    dt: Array
    phi1: Array
    largest_step: float | None
    witness: Witness | None
    _resolution: float = RESOLUTION

    @property
    def negative(self) -> NDArray[np.bool_]:
        """Of shape (steps, states), True where φ₁ is negative beyond rounding."""
        return self.phi1 < -self._resolution * self.x**2

    @property
    def undecided(self) -> NDArray[np.bool_]:
        """True where φ₁ is too near 0 for its sign to be known."""
        return (np.abs(self.phi1) <= self._resolution * self.x**2) & (self.x != 0)

    @property
    def passed(self) -> bool:
        """Whether no state failed, and at every step φ₁ was clearly negative somewhere."""
        return self.witness is None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"scheme": storable(self.scheme, self.dt.tolist())}

    def _table(self) -> Table:
        where = "x = {:.3g}, dt = {:.3g}, t = {:.3g}: φ₁ = {:.3g}"
        rows = [
            ("states", f"{self.x.size} in [{self.x[0]:g}, {self.x[-1]:g}]"),
            ("steps", f"{self.dt.size} in [{self.dt[0]:g}, {self.dt[-1]:g}]"),
            ("φ₁ < 0 at", f"{self.negative.sum()} of {self.phi1.size} points"),
            ("lost in rounding", f"{self.undecided.sum()} points"),
            ("passes up to step", "none" if self.largest_step is None else self.largest_step),
            ("witness", "none" if self.witness is None else where.format(*self.witness)),
        ]
        note = "A scan is evidence, not proof: it says nothing between or beyond its points."
        return Table((self.scheme.name, "passed" if self.passed else "failed"), rows, note=note)


def stability_scan(
    sde: SDE,
    scheme: Scheme,
    *,
    x: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    t: ArrayLike | None = None,
) -> StabilityScan:
    """Check φ₁ < 0 over a grid of states and steps. The result is evidence, not proof.

    Failing does not show that a scheme is unstable, since the condition is only sufficient.

    :param x: the states. By default, those of size 1e-3 to 1e3 that lie in the domain, and an
        even spread over a bounded one. A truncation radius among them is tried too. So are, by
        default, the origin, sizes out to 1e±30, and a state wherever 2xa + b² is positive. Those
        are not in the result's `x`, but one may be its witness.
    :param dt: the steps; by default 17 from 1e-4 to 1.
    :param t: the time or times, which must be given if the coefficients read the time.
    :returns: φ₁ on the grid, and a failure if there is one.
    :raises ValueError: as `phi1` does.

    >>> scan = sdlib.stability_scan(models.cubic(), sdlib.TEM())
    >>> print(scan.passed, f"{scan.largest_step:.2f}")
    False 0.86
    """
    sde = require_sde(sde)
    states = _default_states(sde) if x is None else states_in_domain(sde, "x", x)
    states = np.unique(_checks.vector("x", states))
    if (largest := np.abs(states).max()) > 1e154:
        raise ValueError(f"x of size {largest:g} has no square in float64; stay below 1e154")
    steps = np.geomspace(1e-4, 1, 17) if dt is None else np.unique(_checks.vector("dt", dt))
    times = np.unique(_checks.vector("t", 0.0 if t is None else t))
    _checks.positive("dt", steps[0])
    table = _checks.allocate((steps.size, states.size), "scan fewer values of x or dt")
    grids = [Grid.one_step(t, step) for t in times.tolist() for step in steps.tolist()]
    job = one_step_job(sde, scheme, states, grids)
    if t is None and job.breakpoints.size:
        raise ValueError(
            f"the coefficients of {sde!r} read the time; give the times to scan, as in "
            "t=np.linspace(0, 1, 21)"
        )
    others = _other_states(job, times) if x is None else states[:0]
    job = one_step_job(sde, scheme, np.append(states, others), grids)
    runs = prepare(job, scheme, grids)[: steps.size]

    witnesses = []
    for row, run in zip(table, runs, strict=True):
        row[:], witness = _examine(run, states, others, times)
        witnesses.append(witness)
    failed = next((k for k, witness in enumerate(witnesses) if witness), None)
    resolution = _resolution(runs[0])
    if failed is None:
        return StabilityScan(scheme, states, steps, table, float(steps[-1]), None, resolution)
    if failed == 0:
        return StabilityScan(scheme, states, steps, table, None, witnesses[0], resolution)
    good, bad = steps[failed - 1 : failed + 1].tolist()
    for _ in range(BISECTIONS):
        middle = (good * bad) ** 0.5
        (run,) = prepare(job, scheme, [Grid.one_step(job.t0, middle)])
        _, witness = _examine(run, states, others, times)
        good, bad = (good, middle) if witness else (middle, bad)
    return StabilityScan(scheme, states, steps, table, good, witnesses[failed], resolution)


def _examine(run: Run, states: Array, others: Array, times: Array) -> tuple[Array, Witness | None]:
    """The largest φ₁ at each state, and the worst failure if there is one."""
    # φ₁ has a corner at the radius, where it may turn positive between two grid states.
    corners = run.radius * np.array([-1, 1])
    x = np.append(states, others)
    x = np.append(x, corners[(x.min() < corners) & (corners < x.max())])
    values = np.array([expected_change(run, x, t) for t in times.tolist()])
    worst, rounding = values.max(axis=0), _resolution(run) * x * x
    failing = ~(worst <= rounding)
    if not failing.any() and (worst < -rounding).any():
        return worst[: states.size], None
    # Name the failure of most ordinary size: it is the easiest to check by hand.
    candidates = np.flatnonzero(failing) if failing.any() else np.arange(x.size)
    oddness = np.abs(np.log(np.abs(x[candidates]) + 1e-300)).round(9)
    k = candidates[np.lexsort((-x[candidates], oddness))[0]]
    witness = Witness(
        float(x[k]), run.grid.dt, float(times[values[:, k].argmax()]), float(worst[k])
    )
    return worst[: states.size], witness


def _resolution(run: Run) -> float:
    computed = isinstance(run.scheme, Splitting) and run.sde.lamperti is None
    return TABLE_RESOLUTION if computed else RESOLUTION


@np.errstate(all="ignore")
def _other_states(job: Job, times: Array) -> Array:
    """The origin, far sizes, and the middle of each stretch on which E x² grows."""
    low, high = job.sde.domain
    dense = np.concatenate([-SEARCHED[::-1], SEARCHED])
    dense = dense[(low < dense) & (dense < high)]
    found = np.concatenate([[0], FAR, -FAR])
    for t in times.tolist():
        coefficients = at_time(*job.pair, t)
        x = (
            np.union1d(dense, ladders(switches(coefficients, dense), dense))
            if dense[1:].size
            else dense
        )
        a, b = coefficients(x)
        growth = 2 * a / x + (b / x) ** 2
        growing = np.flatnonzero(growth > 1e-9 * (b / x) ** 2)
        stretches = np.split(growing, 1 + np.flatnonzero(np.diff(growing) > 1))[:MOST_STRETCHES]
        found = np.append(found, [x[each[each.size // 2]] for each in stretches if each.size])
    found = np.unique(found[(low <= found) & (found <= high)])
    return found[np.isfinite(np.add(*at_time(*job.pair, times[0])(found)))]


def _default_states(sde: SDE) -> Array:
    low, high = sde.domain
    sizes = np.geomspace(1e-3, 1e3, 61)
    states = np.concatenate([-sizes, sizes])
    if np.isfinite(high - low):
        states = np.append(states, np.linspace(low, high, 41))
    states = states[(low < states) & (states < high) & (states != 0)]
    if not states.size:
        raise ValueError(f"no default state lies in the domain {sde.domain}; give some as x=")
    return states
