"""Split the cells of a mesh in which the coefficients do more than its three points can see."""

import numpy as np

from sdlib._lamperti.piecewise import points_across, refine
from sdlib._laws.finite_volumes import Field
from sdlib._types import Array, Value

ENDS_AND_MIDDLE = np.array([0, 0.5, 1])
SMOOTH = 0.05  # of the change across a cell: a parabola fits a smooth field better than this
ROUNDING = 1e-6  # of the field, as in float32
# The integral of drift/diffusivity is the logarithm of a stationary density, so an error in it is
# a relative error in a probability.
LEAST_AREA = 2e-4


def with_features_resolved(faces: Array, field: Field, marks: Array) -> Array:
    """The faces, refined until a parabola in each cell matches the field at the marks in it."""
    marks = marks[(faces[0] < marks) & (marks < faces[-1])]
    if not marks.size:
        return faces
    width = faces[-1] - faces[0]

    def terms(z: Array) -> Array:
        drift, diffusivity = field(z)
        return np.stack([drift / diffusivity, np.log(diffusivity) * (10 / width)])

    found, edges = (
        terms(marks),
        np.concatenate([faces[:1], (marks[1:] + marks[:-1]) / 2, faces[-1:]]),
    )

    def too_coarse(left: Array, right: Array) -> Value:
        cell = left.searchsorted(marks, side="right") - 1
        inside = np.flatnonzero((cell >= 0) & (marks < right[cell]))
        cell, points = cell[inside], points_across(left, right, ENDS_AND_MIDDLE)
        three = terms(points.T.ravel()).reshape(2, 3, -1)
        allowed = SMOOTH * np.ptp(three, axis=1) + ROUNDING * np.abs(three[:, 1])
        low, middle, high = three[:, :, cell].swapaxes(0, 1)
        u = 2 * (marks[inside] - left[cell]) / (right - left)[cell] - 1
        parabola = middle + u * (high - low) / 2 + u * u * ((high + low) / 2 - middle)
        excess = np.fmax(np.abs(found[:, inside] - parabola) - allowed[:, cell], 0).sum(axis=0)
        lengths = np.minimum(edges[inside + 1], right[cell]) - np.maximum(edges[inside], left[cell])
        return np.bincount(cell, excess * lengths, left.size) > LEAST_AREA

    return refine(faces, too_coarse, max(1e-10 * width, 2**12 * np.spacing(np.abs(faces).max())))
