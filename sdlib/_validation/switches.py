"""Find where a function may hide a narrow feature from any sample of its values.

A band, a bump or a pulse is built from parts that are not narrow: x − c in (x − c)² < w², or t/p
in t % p. So we call the function on an array that records every intermediate result. A *switch* is
a point at which one of them changes sign, turns, wraps round, or passes a knot of a table.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdlib._types import Array
from sdlib._validation.purity import held_by

ROUNDS = 3  # one switch may show the next, as the wrap of t % p shows the end of a pulse
MOST_SWITCHES = 4096  # of more, an even choice is kept
RUNGS = np.outer([-1, 1], 8.0 ** -np.arange(9)).ravel()  # in units of the sample's spacing
ZERO, WHOLE_NUMBERS = np.zeros(1), None
COMPARING = {"less", "less_equal", "greater", "greater_equal", "minimum", "maximum", "fmin", "fmax"}
DIVIDING = {"remainder", "fmod", "floor_divide"}
ROUNDING = {"floor": 0.0, "ceil": 0.0, "trunc": 0.0, "rint": 0.5}
TURNING = {"add", "subtract", "sin", "cos", "log"}  # a product or a power makes no new zero


@dataclass
class _Record:
    branch: bool  # what an `if` is told
    tables: list[Array]  # knots that the function holds, and may use out of our sight
    branched: bool = False
    parts: list[tuple[Any, Array | None]] = field(default_factory=list)  # values, and their levels


class _Recording(np.ndarray):
    record: _Record

    def __array_finalize__(self, source: Any) -> None:
        self.record = getattr(source, "record", None) or _Record(True, [])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(each) if isinstance(each, _Recording) else each for each in inputs]
        options.pop("out", None)  # so that `t -= 1` leaves the points alone
        result = getattr(ufunc, method)(*plain, **options)
        name = ufunc.__name__ if method == "__call__" else ""
        if name in COMPARING:
            self.record.parts.append((1.0 * plain[0] - plain[1], ZERO))
        elif name in DIVIDING:
            self.record.parts.append((plain[0] / plain[1], WHOLE_NUMBERS))
            self.record.parts += [(result, knots) for knots in self.record.tables]
        elif name in ROUNDING:
            self.record.parts.append((plain[0] + ROUNDING[name], WHOLE_NUMBERS))
        elif name in TURNING:
            self.record.parts.append((result, ZERO))
        return self._recording(result)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.interp, np.digitize, np.searchsorted) and len(args) > 1:
            values, knots = args[1::-1] if function is np.searchsorted else args[:2]
            if period := options.get("period"):
                values, knots = values % period, np.remainder(knots, period)
            self.record.parts.append((values, np.sort(knots)))
        return self._recording(super().__array_function__(function, types, args, options))

    def __bool__(self) -> bool:
        self.record.branched = True
        self.record.branch ^= len(self.record.parts) > 1000  # a `while` must end
        return self.record.branch

    def _recording(self, result: Any) -> Any:
        if isinstance(result, np.ndarray) and result.ndim:
            result = result.view(_Recording)
            result.record = self.record
        return result


@np.errstate(all="ignore")
def switches(function: Callable[[Any], object], points: Array) -> Array:
    """The switches of a function between the first and the last of these increasing points."""
    tables: list[Any] = [each for each in held_by(function) if _is_increasing(each)]
    parts = _parts(function, points, tables)
    turns = [_turns(points, values) for values, levels in parts if levels is ZERO]
    found = fixed = _few(np.concatenate([points[:0], *turns, *tables]), points)
    near = points
    for done in range(ROUNDS):
        parts = _parts(function, near, tables) if done else parts
        found = _few(np.concatenate([fixed, *(_crossings(near, *part) for part in parts)]), points)
        if not found.size:
            break
        cell = points[1:-1].searchsorted(found)
        nudge = 1e-7 * (points[cell + 1] - points[cell])
        known = [points[cell], points[cell + 1], near if done else points[[0, -1]]]
        near = np.unique(np.concatenate([*known, found - nudge, found + nudge]))
    return found


def ladders(found: Array, points: Array) -> Array:
    """For each switch, a row of points that close in on it, to meet a feature of any width."""
    cell = points[1:-1].searchsorted(found)
    rungs = found[:, None] + np.outer(points[cell + 1] - points[cell], RUNGS)
    halfway = (found + np.append(found[1:], points[-1])) / 2
    return np.clip(np.column_stack([rungs, halfway]), points[0], points[-1])


def _parts(
    function: Callable[[Any], object], points: Array, tables: list[Array]
) -> list[tuple[Array, Array | None]]:
    parts = []
    for branch in (True, False):
        recording = points.copy().view(_Recording)
        recording.record = record = _Record(branch, tables)
        with suppress(Exception):  # it may need a plain number; what it did until then still counts
            function(recording)
        parts += record.parts
        if not record.branched:
            break
    # A sum over data has a column for each datum.
    return [
        (column, levels)
        for values, levels in parts
        if np.shape(values)[:1] == points.shape and values.dtype.kind == "f"
        for column in np.asarray(values).reshape(points.size, -1).T[:64]
    ]


def _crossings(points: Array, values: Array, levels: Array | None) -> Array:
    """Where the values pass the levels, by linear interpolation."""
    if levels is ZERO:
        passed: Any = (values > 0).view(np.int8)
    else:
        passed = np.floor(values) if levels is None else levels.searchsorted(values)
    cell = np.flatnonzero(passed[1:] != passed[:-1])
    if not cell.size:
        return points[:0]
    cell = cell[np.isfinite(values[cell] - values[cell + 1])]
    first, last = np.sort(1.0 * passed[[cell, cell + 1]], axis=0)
    counts = np.minimum(last - first, 1 + MOST_SWITCHES // max(cell.size, 1)).astype(int)
    index = np.repeat(first - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    level, cell = index + 1 if levels is None else levels[index.astype(int)], cell.repeat(counts)
    share = (level - values[cell]) / (values[cell + 1] - values[cell])
    return np.asarray(points[cell] + share * (points[cell + 1] - points[cell]))


def _turns(points: Array, values: Array) -> Array:
    rises = values[1:] - values[:-1]
    rises[np.abs(rises) < 1e-13 * np.abs(values[1:])] = np.nan  # rounding is no turn
    return _crossings((points[1:] + points[:-1]) / 2, rises / (points[1:] - points[:-1]), ZERO)


def _is_increasing(value: object) -> bool:
    """Whether this could be the knots of a table, such as one of SciPy's interpolators."""
    if not (isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf"):
        return False
    return value.size > 1 and bool((value[1:] >= value[:-1]).all())


def _few(found: Array, points: Array) -> Array:
    found = np.unique(found[(points[0] <= found) & (found <= points[-1])])
    return found[:: 1 + found.size // MOST_SWITCHES]
