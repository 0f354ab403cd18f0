"""Choose the variable in which to solve the Fokker–Planck equation.

An autonomous equation takes its own Lamperti variable. One that depends on time takes that of
its noise at one time, and one whose noise jumps or vanishes where paths cross stays in x.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from sdlib._errors import DependsOnTime, SingularNoise, Unresolved
from sdlib._job import Job
from sdlib._lamperti.cells import RARITY, Reach
from sdlib._lamperti.feller import IF_EXPLODING, Boundary, Coefficients
from sdlib._lamperti.intervals import at_time, find_intervals
from sdlib._lamperti.piecewise import points_across
from sdlib._lamperti.transform import FASTEST, LampertiTransform, Tail
from sdlib._laws.breaks import breaks_of
from sdlib._laws.closed_forms import Law, PointMass
from sdlib._laws.fokker_planck import FokkerPlanck, OutOfRange
from sdlib._laws.numerical import WORST, resolve
from sdlib._types import Array
from sdlib._validation.switches import ladders, switches
from sdlib._validation.time_dependence import over_time

STAGES = 100  # a typical number, which stands for the steps that a law does not have
BETWEEN_FACES = (np.arange(8) + 0.6180339887) / 8  # where a mesh is checked, in each cell


def autonomous_equation(transform: LampertiTransform) -> FokkerPlanck:
    def field(t: float, z: Array) -> tuple[Array, Array]:
        return transform.drift(z), np.full_like(z, 0.5)

    # A boundary at z = ±∞ has no wall at which to count the paths that it loses.
    sides = zip(transform.tails, transform.faults, strict=True)
    uncounted = [fault if tail and math.isinf(tail.limit) else None for tail, fault in sides]
    transform = transform.without_faulty_tails(uncounted)
    # The table's cells crowd around each feature of the coefficients.
    knots = transform.states.knots
    marks = np.union1d(knots, knots[1:] / 2 + knots[:-1] / 2)
    return FokkerPlanck(
        transform,
        field,
        lambda t: transform.tails,
        lambda t, faces: marks,
        np.empty(0),
        steady=True,
    )


def start_level(transform: LampertiTransform, x0: float) -> float:
    return float(np.clip(transform.level(np.array(x0)), *transform.states.knots[[0, -1]]))


@dataclass(eq=False)
class LawJob(Job):
    """A job with one start, and a grid of one step to each of its increasing times."""

    worst: float = WORST  # the largest error that is accepted

    def laws(self) -> list[Law]:
        with np.errstate(all="ignore"):
            self.require_pure()
            try:
                try:
                    return self._in_own_variable()
                except DependsOnTime:
                    return self._in_variable_of(self._strongest_noise())
            except Unresolved as error:
                cause = error.fault if isinstance(error, OutOfRange) else error
                if not isinstance(cause, SingularNoise):
                    raise
                return self._in_x()

    @cached_property
    def reach(self) -> Reach:
        first, last = self.grids[0].dt, self.grids[-1].dt
        return Reach(last, last / STAGES, first / STAGES, rarity=2 * RARITY)

    @cached_property
    def _times(self) -> Array:
        return np.append(self.telling_times(self.probes), self.t0)

    def _resolve(self, equation: FokkerPlanck, x0: float) -> list[Law]:
        times = np.array([grid.T for grid in self.grids])
        return [*resolve(equation, start_level(equation.transform, x0), self.t0, times, self.worst)]

    def _in_own_variable(self) -> list[Law]:
        self.require_autonomous(self.probes)
        x0, found = self.starts.item(), self.intervals
        if not found.transforms:
            return [PointMass(x0)] * len(self.grids)
        return self._resolve(autonomous_equation(*found.transforms), found.entries.get(x0, x0))

    def _strongest_noise(self) -> Callable[[Array], Array]:
        _, noise = self.pair
        sizes = np.nansum(np.abs(over_time(noise, self._times, self.probes)), axis=1)
        t = float(self._times[sizes.argmax()])
        return lambda x: at_time(noise, noise, t)(x)[1]

    def _in_x(self) -> list[Law]:
        size = np.nanmax(np.abs(self._strongest_noise()(self.probes)))
        if not size > 0:
            raise Unresolved("it has no noise at the states and times that were tried") from None
        return self._in_variable_of(lambda x: np.full_like(x, size), flat=True)

    def _in_variable_of(self, noise: Callable[[Array], Array], flat: bool = False) -> list[Law]:
        x0, reach, domain = self.starts.item(), self.reach, self.sde.domain
        if not noise(np.array([x0]))[0] or x0 in domain:
            # The start is moved off the boundary, by less than the drift does in no time.
            push = over_time(self.pair[0], self._times, self.starts)
            push = np.nan_to_num(push, posinf=1, neginf=-1)
            if not push.any() and not noise(np.array([x0]))[0]:
                return [PointMass(x0)] * len(self.grids)
            way = 1 if x0 == domain[0] else -1 if x0 == domain[1] else push[push != 0][0]
            gap = max(1e-10 * np.abs(push).max() * reach.finest, 2**21 * math.ulp(x0), 1e-200)
            x0 += math.copysign(gap, way)

        def driftless(x: Array) -> tuple[Array, Array]:
            return np.zeros_like(x), noise(x)

        # The drift may carry the law any distance, so the range grows until it is long enough.
        knots = np.empty(0)
        for rarity in 1e3 * 1e4 ** np.arange(7):  # each reaches 100 times as far in z
            wider = replace(reach, rarity=rarity)
            found = find_intervals(driftless, domain, np.array([x0]), wider)
            equation = self._equation(found.transforms[0], noise, flat)
            try:
                return self._resolve(equation, x0)
            except OutOfRange as error:
                edge = equation.transform.levels.knots[-error.index]
                if equation.transform.tails[error.index] or edge in knots:
                    raise
                knots = equation.transform.levels.knots[[0, -1]]
        raise Unresolved(f"it outruns the widest mesh, and may explode ({IF_EXPLODING})")

    def _equation(
        self, transform: LampertiTransform, noise: Callable[[Array], Array], flat: bool
    ) -> FokkerPlanck:
        cells = transform.states.knots[[0, -1]]

        @lru_cache(maxsize=2)  # a mesh at rest asks for the same levels at every time
        def fixed_parts(levels: bytes) -> tuple[Array, Array, Array]:
            z = np.clip(np.frombuffer(levels), *cells)
            x = transform.state(z)
            return x, np.abs(noise(x)), transform.drift(z)

        def field(t: float, z: Array) -> tuple[Array, Array]:
            x, unit, own_drift = fixed_parts(z.tobytes())
            a, b = at_time(*self.pair, t)(x.copy())
            if np.isnan(a + b).any():
                bad = x[np.isnan(a + b)][0]
                raise Unresolved(f"its coefficients are not defined at t = {t:g}, x = {bad:g}")
            share = (b / unit) ** 2
            return np.clip(a / unit + share * own_drift, -FASTEST, FASTEST), share / 2

        def tails(t: float) -> tuple[Tail | None, Tail | None]:
            def reference(x: Array) -> tuple[Array, Array]:
                a, b = at_time(*self.pair, t)(x)
                return a, b if b.all() and not flat else noise(x)

            edges = transform.levels.knots[[0, -1]]
            low, high = map(partial(_remeasured, reference), transform.tails, edges)
            return low, high

        def marks(t: float, faces: Array) -> Array:
            x = np.unique(transform.state(np.clip(faces, *cells)))
            found = switches(at_time(*self.pair, t), x) if x.size > 1 else x[:0]
            rungs = transform.level(ladders(found, x).ravel()) if found.size else found
            return np.union1d(rungs, points_across(faces[:-1], faces[1:], BETWEEN_FACES))

        x = np.append(self.starts, self.telling_states(transform.levels.knots))
        breaks = breaks_of(self.pair, self.telling_times(x), x)
        return FokkerPlanck(transform, field, tails, marks, breaks, steady=False, flat=flat)


def _remeasured(coefficients: Coefficients, tail: Tail | None, x: float) -> Tail | None:
    """The tail with the drift that it has now. It keeps its place in z."""
    if tail is None or math.isinf(tail.limit):
        return tail
    now = Boundary.measure(coefficients, tail.end.at, tail.end.side, x)
    return Tail(replace(tail.end, ratio=now.ratio, trend=now.trend), tail.start)
