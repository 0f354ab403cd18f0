"""Errors that a sequence of ever finer means cannot show, since it may stand still too soon."""

from collections.abc import Callable

import numpy as np
import scipy

from sdlib._checked.error_bar import SLOWEST, bars
from sdlib._checked.question import Question
from sdlib._laws.closed_forms import Law
from sdlib._types import Array

NODES = 2**12  # of the midpoint rule
SCORES, WIDTH = np.linspace(-7, 7, 113, retstep=True)
# The longest mean move between two times of a grid that resolves the paths:
MOST_OF_RANGE = 0.15  # of a path's whole range; Brownian motion needs 32 steps for this
LEAST_FALL = 1.3  # when the step is halved; Brownian motion has √2


class Controls:
    """Two bounded functions of the last state, u and u², whose true means the law gives.

    If the sample gets them wrong, the scheme tends to another limit, or has not yet begun to
    converge. A payoff is then taken to be wrong by the same share of its deviation.
    """

    def __init__(self, law: Law) -> None:
        first, *inner, last = law.ppf([0, 0.001, 0.16, 0.5, 0.84, 0.999, 1])
        self._middle, self._doubt = inner[2], 2 * law.error + 1e-6
        self._width = inner[3] - inner[1] or inner[4] - inner[0] or 1.0
        low, high = self.of(np.array([first, last]))[0]
        u = low + (high - low) * (np.arange(NODES) + 0.5) / NODES
        below = law.cdf(self._middle + self._width * np.arctanh(u))
        # Integration by parts: E uᵏ = highᵏ − ∫ k·u^(k−1)·F du.
        one, two, four = (
            high**k - (high - low) * np.mean(k * u ** (k - 1) * below) for k in (1, 2, 4)
        )
        self._means = one, two
        self._deviations = np.sqrt(np.maximum([two - one * one, four - two * two], 1e-12))

    def of(self, x: Array) -> list[Array]:
        u = np.tanh((x - self._middle) / self._width)
        return [u, u * u]

    def misfit(self, means: Array) -> float:
        """The largest error that their own bars do not explain, in deviations."""
        worst = 0.0
        for levels, true, deviation in zip(means, self._means, self._deviations, strict=True):
            bar = min(bars(levels), key=lambda each: each.error)
            worst = max(worst, (abs(bar.mean - true) - 1.5 * bar.error - self._doubt) / deviation)
        return float(worst)


class Tails:
    """The payoff on paths that keep to one far quantile of the law, where no sample gets to.

    For a payoff of one state this is exact. For others it only gives the size.
    """

    def __init__(
        self, question: Question, payoff: Callable[[Array, Array], Array], t: Array
    ) -> None:
        ((x0, laws),) = question.laws.items()
        known = np.append(question.t0, question.checked)
        quantiles = np.array([law.ppf(scipy.special.ndtr(SCORES)) for law in laws])
        x = np.array([np.interp(t, known, np.append(x0, path)) for path in quantiles.T])
        with np.errstate(all="ignore"):
            self._values = payoff(t.copy(), x)

    @np.errstate(all="ignore")
    def unseen(self, mean: float, paths: int) -> float:
        """What the outcomes rarer than one in `paths` add to the mean."""
        rare = scipy.special.ndtr(-np.abs(SCORES)) < 0.5 / paths
        terms = (self._values - mean) * scipy.stats.norm.pdf(SCORES) * WIDTH
        return float(np.abs(np.nansum(terms[rare])))


@np.errstate(invalid="ignore")  # an infinite payoff is refused afterwards
def moves(payoff: Callable[[Array, Array], Array], t: Array, x: Array) -> Array:
    """Sums over the paths of what every second time adds to the payoff, and of how they move."""
    gain = payoff(t.copy(), x.copy(order="K")) - payoff(t[::2].copy(), x[:, ::2].copy())
    steps = [np.abs(np.diff(rows, axis=1)).sum(axis=0) for rows in (x, x[:, ::2])]
    return np.concatenate([[gain.sum(), np.count_nonzero(gain), np.ptp(x, axis=1).sum()], *steps])


def resolves(sums: Array) -> bool:
    """Whether the payoff's grid sees the quickest part of the paths, or the payoff needs no grid.

    While one step holds a whole burst of noise, every grid misses a maximum by the same amount.
    """
    _, changed, ranges, *rest = sums
    fine, coarse = (max(part) for part in np.split(np.array(rest), [len(rest) * 2 // 3]))
    return bool(not changed or (fine <= MOST_OF_RANGE * ranges and LEAST_FALL * fine <= coarse))


def cancelled(sums: Array, paths: int, correction: float) -> float:
    """The bias of the payoff's grid that the last correction hides.

    The scheme's bias may have the other sign. The two then cancel in a correction, although the
    scheme's dies away sooner. On the same paths, the grid's part can be measured alone.
    """
    return max(abs(float(sums[0])) / paths - abs(correction), 0.0) / (SLOWEST - 1)
