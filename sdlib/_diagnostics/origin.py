"""The semi-discrete schemes divide by x, so they need coefficients that behave at x = 0."""

import numpy as np

from sdlib._errors import Unsuited
from sdlib._formulas import TINY
from sdlib._sde import SDE, values_at
from sdlib._types import Array


def require_finite_drift(sde: SDE, times: Array) -> None:
    for t in times[~np.isfinite(values_at(sde, times, 0.0)[:, 0])][:1]:
        raise Unsuited(f"it splits the drift at x = 0, where a({t:g}, 0) is not finite")


def require_equilibrium(sde: SDE, times: Array, states: Array) -> None:
    values = values_at(sde, times, 0.0)
    if np.isnan(values).any():
        # x·log x is NaN at 0 but vanishes there, and the step never evaluates it at 0.
        beside = values_at(sde, times, TINY if states.max() > 0 else -TINY)
        values[np.isnan(values) & (np.abs(beside) < 1e6 * TINY)] = 0
    for row, column in np.argwhere(values != 0)[:1]:
        part = ("drift", "noise")[column]
        found = f"{'ab'[column]}({times[row]:g}, 0) = {values[row, column]:g}"
        raise Unsuited(f"the {part} does not vanish at 0, as {found}")
