"""E f(x) as an integral over the normal score of x: the midpoint rule, refined where f jumps."""

import math
from collections.abc import Callable

import numpy as np

from sdlib._errors import Unresolved
from sdlib._lamperti.piecewise import points_across
from sdlib._types import Array, Indices
from sdlib._validation.switches import ladders, switches

SCORES, WIDTH = np.linspace(-8, 8, 2**15, retstep=True)  # the middles of the cells
MOST_DOUBT = 5e-3  # of E|f(x)|: the largest estimated error of an expectation that is accepted
SEARCH = 32  # points a cell at which to look for jumps; no gap holds a probability of 1e-5
LEAST_JUMP = 1e-7  # of E|f(x)|, in one cell; a smooth f bends far less
MOST_SWITCHES = 200  # with more, f has no narrow feature that stands out
EXTRA_POINTS = 2**15  # for all the cells with a jump: at most twice the work


def terms_of(
    f: Callable[[Array], Array], state: Callable[[Array], Array], smooth: bool
) -> tuple[Array, float]:
    """Each cell's part of E f(state(Z)) for a normal Z, and the error that jumps in f leave."""
    states = state(SCORES)
    terms = _weight(SCORES) * f(states)
    if smooth:
        return terms, 0.0
    if (undefined := np.isnan(terms) & (np.abs(SCORES) < 5)).any():
        raise ValueError(f"f(x) is NaN at x={states[undefined][-1]:g}, which the solution reaches")
    # Interpolated states are cheap, and good enough to tell which cells hold a jump.
    dense = _divided(SCORES, SEARCH).ravel()
    values = _weight(dense) * f(np.interp(dense, SCORES, states))
    bends = np.pad(np.abs(np.diff(values, 2)), 1).reshape(-1, SEARCH).sum(axis=1)
    cells, exact, doubt = _around_switches(f, states)
    terms[cells], bends[cells] = exact, 0
    rough = bends > LEAST_JUMP * np.abs(terms).sum()
    parts = EXTRA_POINTS // max(rough.sum(), 1)
    if rough.any():
        scores = _divided(SCORES[rough], parts).ravel()
        terms[rough] = (_weight(scores) * f(state(scores))).reshape(-1, parts).mean(axis=1)
    error = doubt + float(
        bends[rough].sum() / parts / 4
    )  # a jump makes two bends, and errs by half
    if error > MOST_DOUBT * np.abs(terms).sum():
        raise Unresolved("f(x) varies too sharply to be integrated")
    return terms, error


def _around_switches(f: Callable[[Array], Array], states: Array) -> tuple[Indices, Array, float]:
    """The cells in which f switches, their terms and an error, from parts that close in on it."""
    x, first = np.unique(states[np.isfinite(states)], return_index=True)
    scores = SCORES[np.isfinite(states)][first]
    found = switches(f, x[::16]) if x.size > 32 else x[:0]
    if not 0 < found.size <= MOST_SWITCHES:
        return np.empty(0, dtype=np.int64), x[:0], 0.0
    marks = np.interp(np.append(ladders(found, x), found), x, scores)
    cells = np.unique(np.rint((marks - SCORES[0]) / WIDTH).astype(np.int64))
    edges = np.union1d(marks, np.add.outer(SCORES[cells], [-WIDTH / 2, WIDTH / 2]))
    points = points_across(edges[:-1], edges[1:], (np.arange(64) + 0.5) / 64)
    values = _weight(points) * f(np.interp(points.ravel(), scores, x)).reshape(points.shape)
    own = np.rint((points[:, 32] - SCORES[0]) / WIDTH).astype(np.int64).clip(0, SCORES.size - 1)
    parts = values.mean(axis=1) * np.diff(edges) / WIDTH
    doubt = np.abs(values[:, ::2].mean(axis=1) * np.diff(edges) / WIDTH - parts)
    return (
        cells,
        np.bincount(own, parts, SCORES.size)[cells] + 0.0,
        float(doubt[np.isin(own, cells)].sum()),
    )


def _weight(scores: Array) -> Array:
    return np.asarray(np.exp(-(scores**2) / 2) * (WIDTH / math.sqrt(2 * math.pi)))


def _divided(middles: Array, parts: int) -> Array:
    """The middles of the equal parts of each cell, one row a cell."""
    return np.add.outer(middles, WIDTH * ((np.arange(parts) + 0.5) / parts - 0.5))
