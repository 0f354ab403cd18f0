"""The `Form` of a computed Lamperti transformation, whose flow over a step is a look-up."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdlib._errors import NoFlow, Unresolved
from sdlib._lamperti.cells import Reach
from sdlib._lamperti.feller import BoundaryClass
from sdlib._lamperti.flow import Flow
from sdlib._lamperti.form import Form, Neighbourhood
from sdlib._lamperti.intervals import Intervals
from sdlib._lamperti.piecewise import PiecewisePolynomial, UniformCubics, tabulate
from sdlib._lamperti.transform import LampertiTransform, Tail
from sdlib._types import Array, Value

TOLERANCE = 1e-9  # of a step's own movement, so far below any scheme's error
WINDOW = 12  # deviations of W over the run, on each side, that the quicker cubics cover
FEW = 3000  # levels; a table of the flow costs as much as following about this many


class TabulatedForm:
    """The variable is z. An absorbed path is at ±∞, and one that has left the table is NaN."""

    def __init__(
        self, transform: LampertiTransform, entries: dict[float, float], reach: Reach
    ) -> None:
        faults = zip(transform.faults, transform.tails, strict=True)
        transform = transform.without_faulty_tails([own or _no_flow(tail) for own, tail in faults])
        if not reach.once:
            with np.errstate(all="ignore"):
                transform = transform.with_quick_states(*_window(transform.states.knots, reach))
        self._transform, self._reach, self._knots = transform, reach, transform.knots
        self._least = 1e-12 * math.sqrt(reach.finest)
        self._flow = Flow(transform.drift, self._knots, self._least, reach.duration)
        self.cells = self._flow.cells
        self.interval, self._entries = transform.interval, entries
        self._tables: dict[float, PiecewisePolynomial] = {}
        self._mirrors = [
            tail.limit if tail and tail.end.kind is not BoundaryClass.ABSORBING else side * math.inf
            for tail, side in zip(transform.tails, (-1, 1), strict=True)
        ]
        self._edges = self._knots[[0, -1]]
        self._leaks = np.isinf(self._mirrors) & (transform.drift(self._edges) * [-1, 1] > 0)
        self._beyond = [
            side * math.inf if tail and tail.end.kind is BoundaryClass.ABSORBING else math.nan
            for tail, side in zip(transform.tails, (-1, 1), strict=True)
        ]

    def enter(self, x: Value) -> Value:
        z = self._transform.level(x)
        for end, tail, side in zip(self.interval, self._transform.tails, (-1, 1), strict=True):
            if end in self._entries and (tail is None or math.isinf(tail.limit)):
                z = np.where(x == end, self._transform.level(np.array(self._entries[end])), z)
            elif tail is None or tail.end.holds:
                z = np.where(x == end, side * math.inf, z)
            elif math.isinf(tail.limit):
                z = np.where(x == end, tail.start, z)  # the drift brings it here in no time
        return z

    def add_noise(self, z: Value, dW: Value) -> Value:
        (low, high), moved = self._mirrors, z + dW if self._transform.sign > 0 else z - dW
        if math.isfinite(high - low):
            turns = np.rint((moved - low) * (0.5 / (high - low)))
            return np.minimum(low + np.abs(moved - low - turns * (2 * (high - low))), high)
        if math.isfinite(low):
            return low + np.abs(moved - low)
        return high - np.abs(high - moved) if math.isfinite(high) else moved

    def flow(self, z: Value, dt: float) -> Value:
        if self._reach.once and z.size < FEW:
            return self._followed(z, dt)
        if dt not in self._tables:
            with np.errstate(all="ignore"):
                self._tables[dt] = self._table(dt)
        return self._tables[dt](z)

    def leave(self, z: Value) -> Value:
        return self._transform.state(z)

    def around(self, x: Array) -> Neighbourhood:
        z, tails = self.enter(x), filter(None, self._transform.tails)
        limits = [tail.limit for tail in tails if tail.end.kind is BoundaryClass.ABSORBING]
        distance = np.median(np.abs(z[:, None] - limits).min(axis=1, initial=math.inf))
        return Neighbourhood(z, lambda z: self.add_noise(z, 0), self._followed, float(distance))

    def _followed(self, z: Array, dt: float) -> Array:
        """What a table of the flow would give."""
        (low, high), new = self._edges, self._flow(np.clip(z, *self._edges), dt)
        below = new <= low if self._leaks[0] else z < low
        above = new >= high if self._leaks[1] else z > high
        return np.select([np.isinf(z), below, above], [z, *self._beyond], new)

    def _table(self, dt: float) -> PiecewisePolynomial:
        transform, edges, leaks, beyond = self._transform, self._edges, self._leaks, self._beyond
        # With no mirror, the table stops at the last level whose flow stays in range.
        low, high = np.where(leaks, self._flow(edges, -dt), edges)
        if high <= low:  # the flow carries every path off
            low, high = (high, high + 1) if leaks[0] else (low - 1, low)
            gone = beyond[0 if leaks[0] else 1]
            return PiecewisePolynomial(np.array([low, high]), np.array([[gone]]), gone, gone)

        def tolerance(z: Array, new: Array) -> Array:
            # Errors add up over the steps, and count for more near a boundary.
            move = np.abs(new - z) + dt / math.sqrt(self._reach.duration)
            room = np.minimum(new - edges[0], edges[1] - new) + 1e-4 * math.sqrt(dt)
            scale = np.minimum(np.minimum(move, room), math.sqrt(dt))
            return TOLERANCE * (scale + dt * np.abs(transform.drift(new)))

        inner = self._knots[(low < self._knots) & (self._knots < high)]
        knots = np.concatenate([[low], inner, [high]])
        table = tabulate(lambda z: self._flow(z, dt), knots, tolerance, self._least)
        window = _window(table.knots, self._reach)
        uniform = UniformCubics.of(table, *window, tolerance) if window[0] < window[1] else None
        return replace(table, below=beyond[0], above=beyond[1], uniform=uniform)


def _window(knots: Array, reach: Reach) -> tuple[float, float]:
    """The levels around the paths. Cells are most crowded where those are."""
    middle, span = np.median(knots), WINDOW * math.sqrt(reach.duration)
    return max(knots[0], middle - span), min(knots[-1], middle + span)


def _no_flow(tail: Tail | None) -> Unresolved | None:
    end = tail and tail.end
    if end and math.isfinite(end.length) and end.kind is not BoundaryClass.ABSORBING and end.A < 0:
        return NoFlow(
            f"paths touch x = {end.at:g} and return, while the Lamperti drift A/z there has "
            f"A = {end.A:.3g} < 0, and so no flow"
        )
    return None


class TabulatedForms:
    """A form for each interval that holds a start."""

    def __init__(self, found: Intervals, reach: Reach) -> None:
        with np.errstate(all="ignore"):
            self._forms = [TabulatedForm(each, found.entries, reach) for each in found.transforms]
        self._resting = found.resting
        self.cells = sum(form.cells for form in self._forms)  # a measure of their cost

    @property
    def only(self) -> Form | None:
        """The form that serves every start, if one does."""
        if len(self._forms) == 1 and set(self._resting) <= set(self._forms[0].interval):
            return self._forms[0]
        return None

    def around(self, x: Array) -> Neighbourhood | None:
        """In the interval that holds most of the states. Those on a boundary do not count."""
        held = {form: x[(form.interval[0] < x) & (x < form.interval[1])] for form in self._forms}
        form = max(held, key=lambda each: held[each].size, default=None)
        return form.around(held[form]) if form and held[form].size else None

    def step(self, y: Value, move: Callable[[Form, Value], Value]) -> Value:
        new = y * math.nan
        for form in self._forms:
            low, high = form.interval
            new = np.where((low <= y) & (y <= high), form.leave(move(form, form.enter(y))), new)
        for state in self._resting:
            new = np.where(y == state, state, new)
        return new
