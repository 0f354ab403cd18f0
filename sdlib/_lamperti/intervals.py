"""Find the intervals that hold a run's starts, and compute the Lamperti variable on each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from sdlib._errors import SingularNoise, Unresolved
from sdlib._lamperti.cells import (
    INSTANT,
    NODES,
    SMALLEST,
    Cells,
    Reach,
    Stretch,
    closest,
    fit_cells,
)
from sdlib._lamperti.feller import Boundary, BoundaryClass, Coefficients
from sdlib._lamperti.misfits import SAMPLES, SAMPLES_FOR_ONE_STEP, missed_states
from sdlib._lamperti.piecewise import PiecewisePolynomial
from sdlib._lamperti.transform import LampertiTransform, Tail
from sdlib._types import Array, Coefficient, Value

MOST_INTERVALS = 64  # each has a table of its own, and a step goes through them all
MOST_SEARCHES = 12  # for narrow features; each may let the tables reach further, and meet more
# As from a table beyond its range, or a root finder that does not converge.
NO_VALUE = ValueError, ArithmeticError, LookupError, RuntimeError


@dataclass(frozen=True)
class Intervals:
    transforms: list[LampertiTransform]
    resting: list[float]  # starts that never move
    entries: dict[float, float]  # for a start that leaves a boundary at once, a state beside it


def or_nan(function: Callable[..., Value], *rows: int) -> Callable[..., Value]:
    """The function of an array, with NaN for each value at which it raises."""

    def guarded(x: Array, *rest: float) -> Value:
        try:
            return function(x, *rest)
        except NO_VALUE:
            if x.size == 1:
                return np.full((*rows, *x.shape), np.nan)
            return np.concatenate([guarded(half, *rest) for half in np.array_split(x, 2)], axis=-1)

    return guarded


def at_time(drift: Coefficient, diffusion: Coefficient, t: float) -> Coefficients:
    def coefficients(x: Array) -> tuple[Array, Array]:
        zero = np.zeros(x.shape)
        return np.asarray(zero + drift(float(t), x)), np.asarray(zero + diffusion(float(t), x))

    return or_nan(coefficients, 2)


def find_intervals(
    coefficients: Coefficients, domain: tuple[float, float], starts: Array, reach: Reach
) -> Intervals:
    with np.errstate(all="ignore"):
        starts = np.unique(starts)
        cuts = _known_cuts(coefficients, domain, starts)
        entries = {x: _entry(coefficients, x, cuts, reach) for x in cuts if x in starts}
        resting = [x for x, entry in entries.items() if entry is None]
        moved = {x: entry for x, entry in entries.items() if entry is not None}
        waiting = np.union1d(np.setdiff1d(starts, cuts), list(moved.values()))
        transforms: list[LampertiTransform] = []
        while waiting.size:
            if len(transforms) == MOST_INTERVALS:
                raise SingularNoise("the noise vanishes too often between the starts")
            transforms.append(_transform(coefficients, domain, cuts, waiting, reach))
            waiting = waiting[waiting > transforms[-1].interval[1]]
    return Intervals(transforms, resting, moved)


def _known_cuts(
    coefficients: Coefficients, domain: tuple[float, float], starts: Array
) -> list[float]:
    """The domain's boundaries, and the singular points among the starts and 0."""
    points = np.append(starts, [0.0] * (domain[0] < 0 < domain[1]))
    a, b = coefficients(points)
    singular = np.unique(points[(b == 0) | ~np.isfinite(b) | (np.isinf(a) & (points == 0))])
    if singular.size > MOST_INTERVALS:
        raise SingularNoise(f"the noise vanishes or overflows at the start {singular[0]:g}")
    return sorted({*domain, *singular.tolist()})


def _entry(coefficients: Coefficients, x: float, cuts: list[float], reach: Reach) -> float | None:
    """For a start on a cut, a state that a path is at in no time, or None if it stays."""
    a, b = (value[0] for value in coefficients(np.array([x])))
    index = cuts.index(x)
    if 0 < index < len(cuts) - 1:
        if a == 0 == b and not (x and abs(x) < 1e-30):  # else b has only underflowed
            return None
        if not abs(a) > 0 or math.isinf(b):
            raise Unresolved(f"at the start {x:g}, floats give the drift {a:g} and the noise {b:g}")
    inward = 1 if index == 0 or (index < len(cuts) - 1 and a > 0) else -1
    room = abs(cuts[index + inward] - x)
    found, d = None, 2 * closest(x, min(room, abs(x)))
    while d < room / 4:
        pull, noise = (abs(value[0]) for value in coefficients(np.array([x + inward * d])))
        if 1e20 * SMALLEST < noise < math.inf:
            brief = np.fmin((d / noise) ** 2, d / pull) < INSTANT * reach.finest
            found = x + inward * d if brief or found is None else found
            if not brief:
                break
        elif d > 1e-3 * max(abs(x), 1e-27):
            break
        d *= 256
    if found is None:
        if a == 0 == b:
            return None
        raise SingularNoise(f"the noise vanishes at the start {x:g}, and beside it")
    return None if Boundary.measure(coefficients, x, -inward, found).holds else found


def _transform(
    coefficients: Coefficients,
    domain: tuple[float, float],
    cuts: list[float],
    starts: Array,
    reach: Reach,
) -> LampertiTransform:
    """The transformation that holds the first of the starts. New cuts are added to `cuts`."""
    stops: list[float] = []
    searches = count(1)
    while True:
        low, high = max(c for c in cuts if c < starts[0]), min(c for c in cuts if c > starts[0])
        first, last = float(starts[0]), float(starts[starts < high][-1])
        size = high - low if math.isfinite(high - low) else None
        gaps = [
            closest(end, size or max(abs(first - end), abs(last - end), 1e-6 * abs(end)))
            if math.isfinite(end)
            else 0.0
            for end in (low, high)
        ]
        entry = min(max(first, low + 2 * gaps[0]), high - 2 * gaps[1])
        if not low < entry < high:
            raise Unresolved(f"floats do not resolve the states between {low!r} and {high!r}")
        down = fit_cells(coefficients, entry, entry, low, gaps[0], reach, stops)
        up = fit_cells(coefficients, entry, last, high, gaps[1], reach, stops)
        new = {stretch.cut for stretch in (down, up) if stretch.cut is not None} - {first}
        if new - set(cuts):
            cuts[:] = sorted({*cuts, *new})
            continue
        nodes = [np.flip(cells.x) for cells in down.cells[::-1]] + [cells.x for cells in up.cells]
        samples = SAMPLES_FOR_ONE_STEP if reach.once else SAMPLES
        if not nodes or not (missed := missed_states(coefficients, np.vstack(nodes), samples)).size:
            break
        if next(searches) > MOST_SEARCHES:
            raise Unresolved(f"its tables still miss a narrow feature at x = {missed[0]:g}")
        stops += missed.tolist()
    for stretch, end in ((down, low), (up, high)):
        if (cut := stretch.cut) is not None:
            stretch.fault = Unresolved(f"no table of its coefficients gets past x = {cut:g}")
        elif stretch.fault and end not in domain and stretch.end is not None:
            stretch.fault = _inner_fault(stretch.end)
    if not (down.cells or up.cells):
        raise up.fault or Unresolved(f"no polynomial fits its coefficients at x = {entry:g}")
    return _assemble((low, high), down, up)


def _inner_fault(end: Boundary) -> Unresolved:
    """The fault of a boundary that lies inside the domain."""
    at = f"x = {end.at:g}"
    if end.kind is BoundaryClass.PUSHED_OUT and end.gamma > 0:
        return SingularNoise(f"the noise vanishes at {at}, where the drift pushes paths into it")
    return Unresolved(f"paths reach {at}, where its coefficients stop being defined or smooth")


def _assemble(interval: tuple[float, float], down: Stretch, up: Stretch) -> LampertiTransform:
    turned = [
        Cells(*map(np.flip, cells._replace(z=cells.z - cells.z[:, -1:])))
        for cells in reversed(down.cells)
    ]
    x, z, drift, noise = map(np.concatenate, zip(*turned, *up.cells, strict=True))
    edges, lengths = np.append(x[:, 0], x[-1, -1]), z[:, -1]
    # z is 0 where floats are finest in x, so that they are as fine in z.
    grain = np.abs(edges / np.append(noise[:, 0], noise[-1, -1]))
    zero, shift = int(grain.argmin()), 0.0
    for stretch, index in ((down, 0), (up, len(lengths))):
        if stretch.end and math.isfinite(stretch.end.length) and grain[index] <= 2 * grain[zero]:
            zero, shift = index, -stretch.end.side * stretch.end.length
    before = -np.cumsum(lengths[:zero][::-1])[::-1]
    knots = shift + np.concatenate([before, [0.0], np.cumsum(lengths[zero:])])
    in_z = 2 * z / lengths[:, None] - 1
    lower, upper = (
        Tail(stretch.end, float(knots[index])) if stretch.end else None
        for stretch, index in ((down, 0), (up, -1))
    )
    levels = PiecewisePolynomial.through(edges, NODES, z)
    levels.coefficients[0] += knots[:-1]
    return LampertiTransform(
        interval,
        math.copysign(1, noise[0, 0]),
        levels,
        PiecewisePolynomial.through(knots, in_z, x),
        PiecewisePolynomial.through(knots, in_z, drift),
        (lower, upper),
        (down.fault, up.fault),
        (down.likely, up.likely),
    )


def stopped_at_zero(transform: LampertiTransform) -> LampertiTransform:
    """The transformation of a model whose paths are stopped when its drift has pushed them to 0."""
    tail, upper = transform.tails
    if tail is None:
        return transform
    stopped = Tail(replace(tail.end, ratio=0.0, trend=0.0), tail.start)
    return replace(transform, tails=(stopped, upper), faults=(None, transform.faults[1]))
