"""Turn the means on nested grids into an estimate, with one bar for its bias and its noise.

We do not know the weak order, so we try Richardson's extrapolation with each usual one, and with
none. Each gives a sequence of estimates, one a level. Whatever the true order, the bias of the last
is the sum of the changes still to come. We take those to fall no faster than at order one half,
unless they are seen to fall more slowly still. A wrong order thus shows as a wide bar.
"""

import math
from typing import NamedTuple

import numpy as np

from sdlib._types import Array

ORDERS = 0.5, 1, 2
SLOWEST, SLOWEST_SEEN = math.sqrt(2), 1.1  # ratios of one change to the next
STUDENT = 2.95  # for 99% with 16 replicates. The aim is 95%, but we stop at the first narrow bar
CLEAR = 2  # standard errors, beyond which a change is more than noise


class Bar(NamedTuple):
    mean: float
    error: float
    standard_error: float
    clear_bias: float  # the part of the error that more paths would not remove

    @property
    def bias(self) -> float:
        return max(self.error - STUDENT * self.standard_error, 0.0)

    def widened(self, bias: float, clear: float) -> "Bar":
        return self._replace(error=self.error + bias + clear, clear_bias=self.clear_bias + clear)


def bars(means: Array) -> list[Bar]:
    """One for each order. `means` has a row for each level, and a column for each replicate."""
    found = [_bar(means, fastest=4)]
    if len(means) > 3:  # an order needs two changes of its own to bear it out
        for order in ORDERS:
            extrapolated = means[1:] + np.diff(means, axis=0) / (2**order - 1)
            found.append(_bar(extrapolated, fastest=max(4, 2 ** (order + 1))))
    return found


def standard_error(values: Array) -> float:
    return float(np.std(values, ddof=1)) / math.sqrt(values.size)


def _bar(estimates: Array, fastest: float) -> Bar:
    last, (before, change) = estimates[-1], np.diff(estimates[-3:], axis=0)
    ratio = SLOWEST
    if _clear(change):
        seen = (abs(before.mean()) + CLEAR * standard_error(before)) / _clear(change)
        ratio = min(max(seen, SLOWEST_SEEN), SLOWEST)
    rest = change / (ratio - 1)
    # A change may be small by luck, as where the bias changes sign. The one before then tells.
    least = _clear(before) / fastest / (ratio - 1)
    # The truth lies between `last` and `last + rest`, and each of those has its noise.
    far = max(abs(rest.mean()), least) + STUDENT * standard_error(last + rest)
    error = max(far, STUDENT * standard_error(last))
    return Bar(float(last.mean()), float(error), standard_error(last), max(_clear(rest), least))


def _clear(change: Array) -> float:
    return max(abs(float(change.mean())) - CLEAR * standard_error(change), 0.0)
