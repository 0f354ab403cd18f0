"""The times at which a stage of the solver, or a step, must end to miss no change in time."""

import numpy as np

from sdlib._errors import Unresolved
from sdlib._lamperti.cells import zoom
from sdlib._types import Array, Coefficient
from sdlib._validation.time_dependence import over_time

# Changes of a coefficient in time, as shares of its whole range:
LEAST_JUMP = 1e-3  # a smaller one costs the law less than its own error
SWING = 0.4  # a stage ends after this much, so that none steps over an oscillation
MOST_CHANGE = 1000  # in all; more would take thousands of stages
# A quadrature rule's error between two breaks, as a share of the area that the change there has:
MISSED_AREA = 0.02
LEAST_AREA = 1e-5  # of the change in the whole run; a smaller error is let pass
# Lobatto's rule, which reads both ends, as the solver does:
NODES = np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 90


def breaks_of(
    pair: tuple[Coefficient, Coefficient], times: Array, x: Array, only_if_sharp: bool = False
) -> Array:
    """The times of the jumps, and enough others that no swing or pulse is stepped over.

    With `only_if_sharp`, there are none unless a coefficient has a jump, a kink or a pulse.
    """
    if not times.size:
        return times

    def values(chosen: Array) -> Array:
        return np.nan_to_num(np.hstack([over_time(each, chosen, x) for each in pair]))

    table = values(times)
    size = np.ptp(table, axis=0) + 1e-9 * np.abs(table).max(axis=0) + np.spacing(0)
    moves = (np.abs(np.diff(table, axis=0)) / size).max(axis=1)
    neighbours = np.maximum(np.append(moves[1:], 0), np.append(0, moves[:-1]))
    sudden = (moves > LEAST_JUMP) & ((moves > 4 * neighbours) | (moves > 0.5))
    if moves.sum() > MOST_CHANGE:
        raise Unresolved("its coefficients change too often in time")

    def rises(inner: Array) -> Array:
        return np.append(0, (np.abs(np.diff(values(inner), axis=0)) / size).max(axis=1))

    jumps = []
    for low, high in zip(times[:-1][sudden], times[1:][sudden], strict=True):
        inner, k = zoom(rises, low, high, rounds=7)
        jumps.append(inner[k])
    swings = np.diff((np.where(sudden, 0, moves).cumsum() / SWING).astype(int), prepend=0) > 0
    ends = np.flatnonzero(sudden | swings)
    stretches = zip([0, *(ends + 1)], [*(ends + ~sudden[ends]), times.size - 1], strict=True)
    varying = (table / size)[:, np.ptp(table, axis=0) > 0.5 * size]
    sharp = jumps + _feet(times, varying, [*stretches])
    return np.union1d(sharp, times[1:][swings]) if sharp or not only_if_sharp else times[:0]


def _feet(times: Array, table: Array, stretches: list[tuple[int, int]]) -> list[float]:
    """Times that cut the stretches, given by index, until a few samples integrate each well."""
    found = []
    least = LEAST_AREA * (np.diff(times) @ np.abs(table - np.median(table[::16], axis=0))[1:])
    while stretches and table.size:
        first, last = stretches.pop()
        if last - first < 2:
            continue
        t, rows = times[first : last + 1], table[first : last + 1]
        lengths, span = np.diff(t), t[-1] - t[0]
        middles = (rows[1:] + rows[:-1]) / 2
        mean = lengths @ middles / span
        nodes = t[0] + span * (NODES + 1) / 2
        cell = t[1:-1].searchsorted(nodes)
        share = ((nodes - t[cell]) / lengths[cell])[:, None]
        sampled = rows[cell] + share * (rows[cell + 1] - rows[cell])
        error = span * np.abs(mean - WEIGHTS @ sampled / 2)
        excess = error - MISSED_AREA * (lengths @ np.abs(middles - mean)) - least
        if excess.max() > 0:
            # As in the algorithm of Douglas and Peucker, cut where the chord is furthest off.
            column = rows[:, excess.argmax()]
            chord = np.interp(t, t[[0, -1]], column[[0, -1]])
            cut = first + 1 + int(np.abs(column - chord)[1:-1].argmax())
            found.append(float(times[cut]))
            stretches += [(first, cut), (cut, last)]
    return found
