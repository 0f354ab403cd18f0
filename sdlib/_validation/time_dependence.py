"""Whether, and when, a coefficient depends on time.

It is tried at every step, at DENSE times between, at each number that it compares t with,
and wherever its `switches` show more than those times do.
"""

import numbers
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sdlib._types import Array, Coefficient
from sdlib._validation.switches import ladders, switches

DENSE = 2**13  # times tried between those of the grid


class _Spy(NDArrayOperatorsMixin):
    """Stands for the time. It notes any use, and the numbers that it is combined with."""

    def __init__(self, notes: list[float]) -> None:
        self._notes = notes

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "_notes").append(0.0)
        return object.__getattribute__(self, name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        self._notes.extend(float(each) for each in inputs if isinstance(each, numbers.Real))
        return self

    def __array_function__(self, *arguments: Any) -> Any:
        self._notes.append(0.0)
        return self

    def __bool__(self) -> bool:
        return bool(self._notes)

    def _convert(self, *arguments: Any) -> Any:
        raise TypeError(self._notes)

    __float__ = __int__ = __index__ = __round__ = __hash__ = _convert


def breakpoints(coefficients: Iterable[Coefficient], x: Array) -> Array:
    """Numbers at which the coefficients may switch. It is empty if they never read the time."""
    notes: list[float] = []
    for coefficient in coefficients:
        try:
            with np.errstate(all="ignore"):
                spied = coefficient(_Spy(notes), x.copy())
                # Asking for the time's type leaves no note, but shows in the value.
                if not (notes or np.array_equal(spied, coefficient(0.0, x.copy()), True)):
                    notes.append(0.0)
        except Exception:
            notes.append(0.0)
    return np.unique(np.abs(notes))


def telling_times(
    pair: tuple[Coefficient, Coefficient], x: Array, marks: Array, start: float, end: float
) -> Array:
    """Times that show any change at the states x. `marks` are the breakpoints."""
    marks = np.union1d(-marks, marks)
    near = [marks, np.nextafter(marks, np.inf), (marks[1:] + marks[:-1]) / 2]
    # An uneven spread cannot fall in step with a periodic coefficient.
    index = np.arange(DENSE)
    shares = (index + index * index * 0.6180339887 % 1 / 4) / DENSE
    dense = np.unique(np.append(start + (end - start) * shares, end - 1e-6 * (end - start) / DENSE))
    hidden = [_hidden_times(coefficient, x, dense) for coefficient in pair if dense.size > 8]
    times = np.concatenate([dense[:-1], *near, *hidden])
    return np.unique(times[(start <= times) & (times < end)])


@np.errstate(all="ignore")
def _hidden_times(coefficient: Coefficient, x: Array, dense: Array) -> Array:
    """Times around each switch at which the coefficient is not what the dense times suggest."""
    state = float(x[x.size // 2])
    found = switches(lambda t: coefficient(t, np.full(t.shape, state)), dense[::8])
    if not found.size:
        return found
    rows, cell = ladders(found, dense), dense[1:-1].searchsorted(found)
    # The dense times around each switch: two to interpolate, and three on each side of those.
    around = dense[np.clip(cell[:, None] + [0, 1, -4, -3, -2, 3, 4, 5], 0, dense.size - 1)]
    t = np.hstack([around, rows]).T
    values = over_time(coefficient, t.ravel(), x).reshape(*t.shape, x.size)

    def off_chord(at: Any, left: int, right: int) -> Array:
        share = ((t[at] - t[left]) / (t[right] - t[left]))[..., None]
        return np.abs(values[at] - values[left] - share * (values[right] - values[left]))

    bend = np.fmin(off_chord(3, 2, 4), off_chord(6, 5, 7))
    allowed = 20 * bend + 1e-6 * np.abs(values[:2]).max(axis=0)
    return rows[(off_chord(slice(8, None), 0, 1) > allowed).any(axis=(0, 2))].ravel()


def over_time(coefficient: Coefficient, times: Array, x: Array) -> Array:
    """The values with one row a time and one column a state."""

    def one_by_one(chosen: Array) -> Array:
        return np.array([coefficient(t, x) + np.zeros_like(x) for t in chosen.tolist()])

    with np.errstate(all="ignore"):
        if times.size > 32:
            # Most coefficients take all the times at once, which is far quicker.
            with suppress(Exception):
                t, states = (grid.ravel() for grid in np.meshgrid(times, x, indexing="ij"))
                values = (coefficient(t, states) + np.zeros_like(t)).reshape(times.size, x.size)
                spots = np.linspace(0, times.size - 1, 17).astype(int)
                varied = np.ptp(values, axis=0).any()
                # Values that never change could be a fallback's, for a time that is no float.
                if np.allclose(values[spots], one_by_one(times[spots]), 1e-12, 0, True) and (
                    varied or _is_plain(coefficient, x)
                ):
                    return np.asarray(values)
        return one_by_one(times)


def _is_plain(coefficient: Coefficient, x: Array) -> bool:
    """Whether the time goes through arithmetic alone, if it is used at all."""
    notes: list[float] = []
    try:
        return type(coefficient(_Spy(notes), x)) is _Spy or not notes
    except Exception:
        return False


def first_change(
    coefficients: Iterable[Coefficient], batches: Iterable[Array], start: float, x: Array
) -> float | None:
    """A time at which a coefficient differs from what it was at the start."""
    pairs = [(each, over_time(each, np.array([start]), x)) for each in coefficients]
    for times in batches:
        changed = np.zeros(times.size, dtype=bool)
        for coefficient, first in pairs:
            changed |= ~np.isclose(over_time(coefficient, times, x), first, 1e-12, 0, True).all(1)
        if changed.any():
            return float(times[changed][0])
    return None
