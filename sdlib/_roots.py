"""Roots and poles of a function, sought for many paths at once."""

import math
from collections.abc import Callable

import numpy as np

from sdlib._types import Array

EPSILON = float(np.finfo(float).eps)
MOST_STRIDES = 3000  # enough to close in on a wall, and then to cross the range of a float
POLE_GROWTH = 1e3  # a jump's fourth difference stays within 16 times the function's size
MOST_POLES = 8  # in the way of one step


def implicit_root(
    move: Callable[[Array], Array], y: Array, kicked: Array, domain: tuple[float, float]
) -> Array:
    """u = kicked + move(u), or NaN. A root on the far side of a pole is another equation's."""
    # The usual pole is at 0, and needs no search.
    pole = [0.0] * bool(np.isinf(move(np.zeros(1))[0]))
    walls = np.unique([-math.inf, *domain, *pole, math.inf])
    found, live = np.empty_like(y), np.arange(y.size)
    for _ in range(MOST_POLES):
        new = root(lambda u: u - move(u), y[live], kicked[live], walls)
        end = new
        if np.isnan(new).any():  # the search may have stepped over a pole, and found nothing there
            euler = kicked[live] + move(y[live]) - y[live]
            end = np.where(np.isnan(new), y[live] + 4 * euler, new)
        poles = pole_between(move, y[live], end)
        crossed = ~np.isnan(poles)
        found[live] = np.where(crossed, np.nan, new)
        again = crossed & ~np.isin(poles, walls)
        live, walls = live[again], np.union1d(walls, poles[again])
        if not live.size:
            break
    return found


def root(f: Callable[[Array], Array], y: Array, target: Array, walls: Array) -> Array:
    """u with f(u) = target, or NaN. SciPy has this for arrays only from version 1.15."""
    near, near_gap = y.copy(), f(y) - target
    if (stuck := np.flatnonzero(np.isinf(near_gap) & np.isin(y, walls))).size:
        near[stuck] = np.nextafter(y[stuck], -near_gap[stuck])
    # The first stride is Newton's, if the drift is restoring, and otherwise Euler's.
    stride = -np.clip(near_gap, -1e300, 1e300)
    probe = np.copysign(
        np.minimum(1e-3 * np.abs(stride), 1e-7 * np.abs(y) + 1e-30 * np.abs(stride)), stride
    )
    stride /= np.clip(np.nan_to_num((f(y + probe) - target - near_gap) / probe, posinf=1), 1, 1e300)
    ahead = np.where(stride > 0, walls.searchsorted(y, "right"), walls.searchsorted(y) - 1)
    wall = walls.take(ahead, mode="clip")
    far, far_gap = near.copy(), near_gap.copy()
    live = np.flatnonzero(np.abs(near_gap) > 0)
    for turn in range(MOST_STRIDES):
        if not live.size:
            break
        last, room = near[live], wall[live] - near[live]
        stride[live] = np.copysign(
            np.maximum(np.abs(stride[live]), np.spacing(np.abs(last))), stride[live]
        )
        # Close in on a wall, and go past it only when there is no room left.
        held = (np.abs(stride[live]) > 0.9 * np.abs(room)) & (room * stride[live] > 0)
        squeezed = held & (turn > 30) & np.isfinite(f(wall[live]) if turn > 30 else 0.0)
        far[live] = np.where(squeezed, wall[live], last + np.where(held, 0.9 * room, stride[live]))
        gap = far_gap[live] = f(far[live]) - target[live]
        same = np.sign(gap) == np.sign(near_gap[live])
        # A step into states where the drift is not defined is taken back.
        lost = np.isnan(gap) & (np.abs(far[live] - last) > 4 * np.spacing(np.abs(last)))
        moved = live[same]
        near[moved], near_gap[moved] = far[moved], gap[same]
        stride[live] *= np.where(lost, 0.1, np.where(held, 1.0, 2.0 if turn < 20 else 1e8))
        at_pole = np.isinf(gap) & (far[live] == wall[live])
        live = live[(lost | (same & (far[live] != last) & ~at_pole)) & np.isfinite(far[live])]
    found = np.where(near_gap == 0, near, np.nan)
    live = np.flatnonzero(
        (np.sign(near_gap) * np.sign(far_gap) <= 0) & (near_gap != 0) & np.isfinite(far)
    )
    found[live] = _between(f, target[live], near[live], far[live], near_gap[live], far_gap[live])
    return found


def _between(
    f: Callable[[Array], Array], target: Array, a: Array, b: Array, fa: Array, fb: Array
) -> Array:
    """The root in each bracket, by the Anderson–Björck rule, with a bisection now and then."""
    found, live = np.full_like(a, np.nan), np.arange(a.size)
    worst = 2 * np.maximum(np.abs(fa), np.abs(fb))
    for turn in range(1, 200):
        if not live.size:
            break
        new = b - (b - a) * (fb / (fb - fa))
        inside = (np.minimum(a, b) <= new) & (new <= np.maximum(a, b)) & np.isfinite(fa + fb)
        if not (trusted := inside & (turn < 8 or turn % 2 == 0)).all():
            new = np.where(trusted, new, _middle_float(a, b))
        value = f(new) - target
        kept = np.sign(value) == np.sign(fb)
        damping = np.where(np.abs(value) < np.abs(fb), 1 - value / fb, 0.5)
        a, fa, b, fb = np.where(kept, a, b), np.where(kept, fa * damping, fb), new, value
        small = np.abs(value) <= 4 * EPSILON * (np.abs(target) + np.abs(new))
        done = small | ~(np.abs(b - a) > 4 * np.spacing(np.abs(b)) + 1e-300) | np.isnan(value)
        # A bracket may close on a pole, which is no root.
        found[live[done]] = np.where(np.abs(value) <= np.minimum(worst, 1e300), new, np.nan)[done]
        live, target, worst, a, b, fa, fb = (v[~done] for v in (live, target, worst, a, b, fa, fb))
    return found


def _middle_float(a: Array, b: Array) -> Array:
    """0 if it lies between, else the median float. Halving takes a thousand turns to reach 0."""
    ranks = np.abs(a).view(np.int64) // 2 + np.abs(b).view(np.int64) // 2
    return np.where(np.sign(a) * np.sign(b) < 0, 0, np.copysign(ranks.view(np.float64), a + b))


def pole_between(f: Callable[[Array], Array], a: Array, b: Array) -> Array:
    """A pole of f between each a and b, or NaN.

    Halving an interval shrinks the fourth difference of a smooth function, and keeps that of a
    jump. So we follow the greatest for as long as it lasts. Only at a pole does it grow.
    """
    found, live = np.full_like(a, np.nan), np.arange(a.size)
    x = a + np.outer(np.arange(5) / 4, b - a)
    values = f(x.ravel()).reshape(x.shape)
    scale = np.abs(values).max(axis=0)
    first = np.abs(np.diff(values, 4, axis=0))[0] + 1e-6 * scale
    tiny = 4 * np.spacing(np.maximum(np.abs(a), np.abs(b)))
    while live.size:
        new, gaps = (x[:-1] + x[1:]) / 2, [1, 2, 3, 4]
        x = np.insert(x, gaps, new, axis=0)
        values = np.insert(values, gaps, f(new.ravel()).reshape(new.shape), axis=0)
        sizes, bends = np.abs(values[1:-1]), np.abs(np.diff(values, 4, axis=0))
        bend = bends.max(axis=0)
        hit = np.isinf(sizes).any(axis=0) & (x[0] != x[1]) & (x[-2] != x[-1])
        done = hit | (np.abs(x[0] - x[4]) <= tiny[live])
        pole = np.flatnonzero(hit | (done & (bend > POLE_GROWTH * scale[live])))
        found[live[pole]] = x[1 + np.nan_to_num(sizes[:, pole]).argmax(axis=0), pole]
        going = np.flatnonzero(~done & (bend > 0.1 * first[live]))
        rows = bends[:, going].argmax(axis=0) + np.arange(5)[:, None]
        live, x, values = live[going], x[rows, going], values[rows, going]
    return found
