"""Adaptive Chebyshev interpolation of the coefficients, cell by cell from a start to a boundary.

A cell is as wide as the coefficients allow, so no unit or origin is built in. The walk stops
where paths cannot get. It fits many cells in a call, until it meets rounding or an obstacle,
and then one at a time. The integral for z is by Clenshaw–Curtis quadrature.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sdlib._errors import SingularNoise, Unresolved
from sdlib._formulas import hypot
from sdlib._lamperti.feller import Boundary, Coefficients
from sdlib._lamperti.piecewise import refine
from sdlib._lamperti.transform import FARTHEST, FASTEST
from sdlib._types import Array, Value

NODES = chebyshev.chebpts2(13)
SHARES = (NODES + 1) / 2
SERIES = np.linalg.inv(chebyshev.chebvander(NODES, 12))  # from values to Chebyshev coefficients
SLOPE = 2 * chebyshev.chebvander(NODES, 11) @ chebyshev.chebder(SERIES)
AREA = chebyshev.chebvander(NODES, 13) @ chebyshev.chebint(SERIES, lbnd=-1) / 2

TOLERANCE = 1e-12  # on the last Chebyshev coefficients: a few digits above rounding
OWN_ROUNDING = 1e-6  # a misfit below this that no narrowing cures is the caller's, as in float32
MOST_ROUNDING = 1e-7  # of a formula beside its zero; with more, the boundary's power law stands in
NOISE_RANGE = 0.6, 1.6  # of b across a cell, which keeps any zero of b well away from it
STEEPEST = 1e4  # drift × length of a cell; the rounding of more would drown its gentle end
RARITY = 100.0  # an increment of k deviations needs about k², and 10 deviations never occur
INSTANT = 1e-20  # this share of a step is no time at all
GROWTH = 1 + 1e-6  # of a/x across a cell; a linear drift stays below it, rounding and all
WELLS = 64  # on each side; a periodic drift has no last one, and its table must end
UNLIKELY = 20  # an event of probability e^(−20), about 10⁻⁹, is no ground for an error
MOST_CELLS = 20_000  # a few seconds of work; a power law over all floats takes a few thousand
APPROACH = 5  # widths of a cell to the boundary; from there, a power law fits at the first try
BATCH = 64  # cells before any is split; with more, too many lie beyond where paths can get
MOST_PENDING = 1000  # parts of a batch; more are a sign of rounding, which no split cures
SMALLEST = 1 / FARTHEST
NO_FIT = (
    "no polynomial fits its coefficients: perhaps the noise jumps at x = {:g}, or a formula loses "
    "its digits there by cancellation, as 1 - np.exp(-u) does and -np.expm1(-u) does not"
)


@dataclass(frozen=True)
class Reach:
    """Cover what paths do with probability over e^(−rarity), in steps from `finest` to `step`."""

    duration: float
    step: float
    finest: float
    rarity: float = RARITY
    once: bool = False  # the tables serve one step and no more


class Cells(NamedTuple):
    """One row a cell, and one column a node."""

    x: Array
    z: Array  # measured from the cell's first node
    drift: Array
    noise: Array

    def first(self, count: int) -> "Cells":
        return Cells(*(part[:count] for part in self))


@dataclass
class Stretch:
    """The cells, and what stopped them: a boundary, a new zero or pole, a fault, or none."""

    cells: list[Cells] = field(default_factory=list)
    end: Boundary | None = None
    cut: float | None = None
    fault: Unresolved | None = None
    likely: bool = False


class FreidlinWentzellBound:
    """A lower bound on −log P(a path gets this far), from Freidlin and Wentzell's action.

    For any E ≥ 0 it is at least ∫(√(F² + 2E) − F) dz − E·T, with F the outward drift.
    That adds up the walls, but a long run tries each many times, and so takes them one by one.
    So the reach is reckoned afresh from the top of each, for the first `WELLS`.
    """

    def __init__(self, reach: Reach) -> None:
        self._reach = reach
        self._energies = UNLIKELY / reach.duration * 2.0 ** np.arange(-4, 24)
        self._sums = np.zeros((1, self._energies.size))
        self._at_top, self._tops = self._sums[0], 0
        # One long step can jump a wall that the solution would not climb.
        self._steepest = math.sqrt(2 * reach.rarity / reach.step) / 4

    def add(self, cells: Cells, side: int, last: float) -> Value:
        """Whether paths can get past each cell. One that holds a start costs them nothing."""
        outward = np.maximum(side * cells.drift, -self._steepest)
        charged = side * (cells.x[:, 0] - last) >= 0
        tops = np.flatnonzero(charged & (np.diff(1 * (outward >= 0)) > 0).any(axis=1))
        # The cost falls as the outward drift rises, so the greater of two nodes bounds it.
        outward = np.maximum(outward[:, 1:], outward[:, :-1])[..., None]
        total = hypot(np.abs(outward), np.sqrt(2 * self._energies)) + np.abs(outward)
        cost = np.where(outward > 0, 2 * self._energies / total, total)
        lengths = np.abs(np.diff(cells.z)) * charged[:, None]
        self._sums = self._sums[-1] + (lengths[:, None] @ cost)[:, 0].cumsum(axis=0)
        afresh = self._sums - self._at_top
        for top in tops[: WELLS - self._tops]:
            self._at_top, self._tops = self._sums[top], self._tops + 1
            afresh[top:] = self._sums[top:] - self._at_top
        horizon = self._reach.duration + 2 * self._reach.step
        return (afresh - self._energies * horizon).max(axis=1) < self._reach.rarity

    def likely(self, cell: int) -> bool:
        """Whether the run may well get past this one of the cells that were added last."""
        return bool((self._sums[cell] - self._energies * self._reach.duration).max() < UNLIKELY)


def closest(end: float, size: float) -> float:
    """The least distance from a boundary at which floats resolve a power, at this size of x."""
    return max(SMALLEST, float(np.clip(1e-3 * size, 2**16 * math.ulp(end), 2**20 * math.ulp(end))))


def fit_cells(
    coefficients: Coefficients,
    start: float,
    last: float,
    end: float,
    gap: float,
    reach: Reach,
    stops: list[float],
) -> Stretch:
    """Walk from `start`, past the `last` start, and to no less than `gap` from the boundary.

    Each of the `stops` on the way is the edge of a cell, so that a feature there is seen.
    """
    side, stretch, action = 1 if end > start else -1, Stretch(), FreidlinWentzellBound(reach)
    count, final = 0, -1
    for cells in _walk(coefficients, start, end, reach, stops, stretch):
        in_reach, beyond = action.add(cells, side, last), side * (cells.x[:, -1] - last) > 0
        near = _all_but_there(coefficients, cells, end, last, reach)
        there = _out_of_floats(cells, end, gap) | (beyond & near)
        if (done := there | ~in_reach).any():
            final = int(done.argmax())
            stretch.cells.append(cells.first(final + 1))
            if not in_reach[final]:
                return stretch
            stretch.end = Boundary.measure(coefficients, end, side, float(cells.x[final, -1]))
            break
        stretch.cells.append(cells)
        if (count := count + len(cells.x)) >= MOST_CELLS:
            span = f"between {start:g} and {cells.x[-1, -1]:g}"
            raise Unresolved(f"its coefficients vary too much {span} for a table")
    stretch.fault = stretch.end.fault if stretch.end else stretch.fault
    stretch.likely = action.likely(final)
    return stretch


def _walk(
    coefficients: Coefficients,
    start: float,
    end: float,
    reach: Reach,
    stops: list[float],
    stretch: Stretch,
) -> Iterator[Cells]:
    """The cells in order. If they cannot go on, the stretch is told why."""
    side, x, width, rough = 1 if end > start else -1, start, math.inf, 0.0
    b = float(coefficients(np.array([x]))[1][0])
    ahead = [*sorted(side * stop for stop in stops), math.inf]

    def widest(x: float) -> float:
        stop = ahead[bisect(ahead, side * x + 2**10 * math.ulp(x), hi=len(stops))]
        natural = max(abs(b) * reach.step**0.5, _modest(x, start))
        return min(natural, abs(end - x) / APPROACH, stop - side * x)

    while True:
        edges = [*accumulate(range(BATCH), lambda x, _: x + side * widest(x), initial=x)]
        if cells := _batch(coefficients, np.array(edges), start, reach):
            yield cells
            x, b = float(cells.x[-1, -1]), float(cells.noise[-1, -1])
        if not (cells and side * (x - edges[-2]) > 0):
            break
    while True:
        cell, rough = _widest_cell(coefficients, x, b, side * min(width, widest(x)), reach, rough)
        if cell and _too_steep(cell, start):
            width = np.ptp(cell.x).item() / 4
            continue
        # Beside a zero, a formula such as 1 − exp(−x) drowns in its own rounding.
        drowned = rough > 0 and abs(end - x) < 1e-3 * abs(end - start)
        if cell is None and not drowned:
            stretch.cut, stretch.fault = _obstacle(coefficients, x, side, reach, rough > 0)
            return
        if cell is None or (drowned and rough > MOST_ROUNDING):
            stretch.end = Boundary.measure(coefficients, end, side, x)
            return
        yield cell
        x, b, width = float(cell.x[0, -1]), float(cell.noise[0, -1]), 1.5 * np.ptp(cell.x).item()


def _modest(x: float, start: float) -> float:
    """Cells stay small near the start, which paths see best, and near 0, where floats do."""
    return max(min(abs(x), abs(x - start)) / 3, 2**16 * math.ulp(x))


def _too_steep(cells: Cells, start: float) -> Value:
    steep = np.ptp(cells.drift, axis=1) * np.abs(cells.z[:, -1]) > STEEPEST
    steep[steep] = [abs(x[-1] - x[0]) > 2 * _modest(x[0], start) for x in cells.x[steep].tolist()]
    return steep


def _batch(coefficients: Coefficients, edges: Array, start: float, reach: Reach) -> Cells | None:
    """The cells between these edges, split until they fit, as far as the first that will not."""
    side = np.sign(edges[1] - edges[0])

    def fit(near: Array, far: Array) -> tuple[Cells, Value]:
        cells, errors = _fit(coefficients, side * near, side * (far - near), reach)
        return cells, ~(errors <= TOLERANCE) | _too_steep(cells, start)

    def worth_splitting(near: Array, far: Array) -> Value:
        cells, misfits = fit(near, far)
        defined = np.isfinite(cells.drift).all(axis=1)
        return misfits & defined & (3 * (misfits & defined).sum() <= MOST_PENDING)

    try:
        knots = refine(side * edges, worth_splitting, 1e-14 * np.abs(np.diff(edges)).min())
        cells, misfits = fit(knots[:-1], knots[1:])
    except Exception:  # a batch may go further than paths do, and failing there is no fault
        return None
    trouble = knots[:-1][misfits].min(initial=knots[-1])
    count = int(knots.searchsorted((side * edges)[side * edges <= trouble].max()))
    return cells.first(count) if count else None


def _out_of_floats(cells: Cells, end: float, gap: float) -> Value:
    (before, noise), (near, x) = np.abs(cells.noise[:, [0, -1]].T), cells.x[:, [0, -1]].T
    extreme = (noise < before.clip(max=1e10 * SMALLEST)) | (noise > before.clip(FARTHEST / 1e10))
    return extreme | (np.abs(end - x) < gap) | (np.abs(x) > np.abs(near).clip(FARTHEST))


def _all_but_there(
    coefficients: Coefficients, cells: Cells, end: float, last: float, reach: Reach
) -> Value:
    """Whether the noise or the drift would cover the rest of the way in no time."""
    x, b, drift = (part[:, [0, -1]].T for part in (cells.x, np.abs(cells.noise), cells.drift))
    side, d = np.sign(x[1] - x[0]), np.abs(x if math.isinf(end) else end - x)
    before, now = np.stack([(d / b) ** 2, d / b / np.maximum(side * drift, 0)], axis=1)
    instant = (now < np.minimum(before, INSTANT * reach.finest)).any(axis=0)
    if math.isfinite(end):
        return instant
    # A wall's drift is stored as a constant, so only the coefficient shows that it still grows.
    if (wall := (drift[0] == drift[1]) & (now[1] < INSTANT * reach.finest)).any():
        speeds = np.abs(coefficients(x[:, wall].ravel())[0]).reshape(2, -1) / d[:, wall]
        instant[wall] |= (speeds[1] > GROWTH * speeds[0]) | np.isinf(speeds[1])
    return instant & (side * x[0] > 2 * abs(last))


def _widest_cell(
    coefficients: Coefficients, x: float, b: float, width: float, reach: Reach, rough: float
) -> tuple[Cells | None, float]:
    """A cell of at most this width, and the rounding error seen in the coefficients so far."""
    errors: list[float] = []
    tried, left = width, np.array([x])
    least = max(256 * math.ulp(x), SMALLEST / 1e3 * max(1, abs(b)))  # in x and in z
    while abs(tried) > least:
        cell, (error,) = _fit(coefficients, left, np.array([tried]), reach)
        if error <= max(TOLERANCE, rough):
            return cell, 0.9 * rough
        errors.append(error)
        if len(errors) > 4 and errors[-5] < 4 * error and max(errors[-5:]) < OWN_ROUNDING:
            return _widest_cell(coefficients, x, b, width, reach, 4 * max(errors[-5:]))
        tried *= 0.6 if error < 1e4 * TOLERANCE else 0.43
    # A jump in the drift far from 0 cannot be narrowed further, and need not be.
    cell, (error,) = _fit(coefficients, left, np.copysign([4 * least], width), reach)
    smooth = np.ptp(cell.noise) < 1e-6 * abs(cell.noise[0, 0])
    return cell if error < 1e-4 and smooth else None, rough


def _fit(
    coefficients: Coefficients, left: Array, width: Array, reach: Reach
) -> tuple[Cells, Array]:
    """Cells of these signed widths, and their errors. Inside, each is a column."""
    x = left + width * SHARES[:, None]
    width = x[-1] - left
    a, b = (values.reshape(x.shape) for values in coefficients(x.ravel()))
    size = b / b[0]
    z = AREA @ (1 / size) * (width / np.abs(b[0]))
    pull = np.clip(a / np.abs(b), -FASTEST, FASTEST)
    correction = SLOPE @ (size - 1) * (np.abs(b[0]) / width / 2)
    drift, length, strongest = pull - correction, np.abs(z[-1]), np.abs(pull).max(axis=0)
    # The nodes are rounded, which moves each value by this share of its range.
    blur = np.minimum(8 * np.spacing(np.abs(left)) / np.abs(width), 1e-3)
    terms = strongest + np.abs(correction).max(axis=0)
    cancel = np.abs(drift).max(axis=0) < (1e-9 + 40 * blur * correction.any(axis=0)) * terms
    drift[:, cancel] = 0
    # On a wall only the direction matters.
    slowest = np.abs(drift).min(axis=0)
    wall = (length < INSTANT**2 * reach.finest * slowest) & (np.ptp(np.sign(drift), axis=0) == 0)
    drift = np.where(wall, np.copysign(slowest, drift[0]), drift)
    of_size, of_inverse, of_pull = _misfit(np.stack([size, 1 / size, pull]), blur)
    # An error in the drift counts for little if the cell is short.
    error = of_size + of_inverse + np.where(wall, 0, of_pull / np.maximum(strongest, 1 / length))
    valid = ((NOISE_RANGE[0] < size) & (size < NOISE_RANGE[1]) & ~np.isnan(a)).all(axis=0)
    return Cells(x.T, z.T, drift.T, b.T), np.where(valid, error, math.inf)


def _misfit(values: Array, blur: Array) -> Array:
    rise = values - values[:, :1]
    excess = np.abs(SERIES[-2:] @ rise).max(axis=1) - blur * np.abs(rise).max(axis=1)
    return np.asarray(np.fmax(excess, 0))


def _obstacle(
    coefficients: Coefficients, x: float, side: int, reach: Reach, rough: bool
) -> tuple[float | None, Unresolved | None]:
    """What lies just beyond x: a zero of b, a pole of a or the edge of their range, or a jump."""
    low, high = x, x + side * max(2 ** (40 if rough else 22) * math.ulp(x), 1e3 * SMALLEST)

    def ease(states: Array) -> Array:
        a, b = coefficients(states)
        return np.nan_to_num(np.abs(b) / (1 + np.abs(a / b) * reach.finest**0.5))

    states, k = zoom(lambda states: -ease(states), low, high, rounds=10)
    if ease(states)[k] < 0.1 * ease(np.array([x]))[0]:
        # Of two neighbouring floats, take the one at which the coefficients exist.
        defined = k == 0 or not np.isnan(np.add(*coefficients(states))[k])
        return float(states[k if defined else k - 1]) + 0.0, None
    return None, SingularNoise(NO_FIT.format(x if abs(x) > SMALLEST**0.9 else 0))


def zoom(size: Callable[[Array], Array], low: float, high: float, rounds: int) -> tuple[Array, int]:
    """Grid search for the largest size, 32 times finer each round: the last grid, and its index."""
    for _ in range(rounds):
        points = np.linspace(low, high, 65)
        k = int(size(points).argmax())
        low, high = points[max(k - 1, 0)], points[min(k + 1, 64)]
    return points, k
