"""Check the cells against a far denser sample, since a narrow feature fits between their nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from sdlib._lamperti.cells import SERIES
from sdlib._lamperti.feller import Coefficients
from sdlib._lamperti.piecewise import points_across
from sdlib._lamperti.transform import FASTEST
from sdlib._types import Array
from sdlib._validation.switches import ladders, switches

SAMPLES, SAMPLES_FOR_ONE_STEP = 2**14, 2**11  # over all the cells
LEAST_MISFIT = 1e-6  # of a coefficient's size; float32 stays below it
LEAST_AREA = 1e-9  # of a misfit times its share of the cell; rounding beside a 0/0 stays below it
OWN_ERROR = 30  # times a cell's last coefficients, which show the misfit that was accepted


def missed_states(coefficients: Coefficients, nodes: Array, samples: int) -> Array:
    """A state in each feature that the cells miss. `nodes` has an increasing row for each cell."""
    left, right = nodes[:, 0], nodes[:, -1]
    shares, basis = _spread(2 ** max(3, (samples // len(nodes)).bit_length() - 1))
    dense, sparse = points_across(left, right, shares).ravel(), np.unique(nodes[:, ::2])
    rungs = np.unique(ladders(switches(coefficients, sparse), sparse))
    own = left[1:].searchsorted(rungs, side="right")
    position = 2 * (rungs - left[own]) / (right - left)[own] - 1
    x = np.concatenate([dense, rungs])
    cell = np.concatenate([np.arange(len(nodes)).repeat(shares.size), own])
    gaps = np.diff(rungs, prepend=left[0], append=right[-1])
    weight = np.full(x.size, 1 / shares.size)
    weight[dense.size :] = np.minimum(np.minimum(gaps[1:], gaps[:-1]) / (right - left)[own], 1)

    def errors(at_nodes: Array, found: Array, size: Array) -> Array:
        series = (at_nodes - at_nodes[:, :1]) @ SERIES.T
        on_rungs = (series[own] * chebyshev.chebvander(position, 12)).sum(axis=1)
        fitted = at_nodes[cell, 0] + np.concatenate([(series @ basis).ravel(), on_rungs])
        accepted = OWN_ERROR * np.abs(series[:, -4:]).max(axis=1)
        return np.asarray((np.abs(fitted - found) - accepted[cell]) / size)

    a, b = (values.reshape(nodes.shape) for values in coefficients(nodes.ravel()))
    (drift, noise), pull = coefficients(x), np.clip(a / b, -FASTEST, FASTEST)
    # As in `cells`, an error in the drift counts for little if the cell is short.
    strongest = np.maximum(np.abs(pull).max(axis=1), np.abs(b[:, 0]) / (right - left))
    error = np.fmax(
        errors(pull, np.clip(drift / noise, -FASTEST, FASTEST), strongest[cell]),
        errors(b, noise, np.abs(noise)),
    )
    wide = right - left > 2**12 * np.spacing(np.abs(left))
    missed = np.flatnonzero((error > LEAST_MISFIT) & (error * weight > LEAST_AREA) & wide[cell])
    # Neighbours in a row lie in one feature, and its worst state stands for it.
    features = np.split(missed, 1 + np.flatnonzero(np.diff(missed) > 1)) if missed.size else []
    return x[[each[error[each].argmax()] for each in features]]


@cache
def _spread(count: int) -> tuple[Array, Array]:
    """Even shares of a cell that avoid round numbers, and the Chebyshev polynomials at them."""
    shares = (np.arange(count) + 0.6180339887) / count
    return shares, chebyshev.chebvander(2 * shares - 1, 12).T
