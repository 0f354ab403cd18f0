"""The mean of a payoff, with one error bar for its bias and its sampling error."""

from __future__ import annotations  # keeps the signatures in help() short

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._checked.question import Question, span_and_times
from sdlib._checked.refinement import Refinement
from sdlib._checked.sampling import PathsLost
from sdlib._checked.search import Search
from sdlib._engine.backends import BACKENDS
from sdlib._engine.parallel import Pool, reporter
from sdlib._noise import Seed, root_sequence
from sdlib._notebook.table import printable
from sdlib._prepare import Refusal
from sdlib._schemes.base import Scheme, storable
from sdlib._sde import SDE, require_function, require_sde, states_in_domain
from sdlib._types import Array, Value

LAW_TOLERANCE = 0.01  # the default of `simulate`
CHECKED_TIMES = 2  # even ones, if the payoff sees the whole grid
USUAL_PATHS = 2**16  # to weigh the schemes by


@dataclass(frozen=True, repr=False)
class Average:
    """What `average` returns. It prints as mean ± error.

    :param mean: the estimate. It may be extrapolated from several grids.
    :param error: at most the tolerance. It is `bias` plus about three standard errors.
    :param standard_error: of the mean, from 16 independent sets of paths.
    :param bias: the allowance for the step, and for outcomes too rare to be sampled.
    :param steps: those of the finest grid.
    :param paths: how many were run on it.
    :param scheme: the scheme.
    """

    mean: float
    error: float
    standard_error: float
    bias: float
    steps: int
    paths: int
    scheme: Scheme

    def __repr__(self) -> str:
        # The error has two digits, and the mean ends at the same place.
        places = 1 - int(np.floor(np.log10(max(self.error, 1e-16 * abs(self.mean), 1e-300))))
        if 0 <= places <= 9:
            return printable(f"{self.mean:.{places}f} ± {self.error:.{places}f}")
        digits = max(places + int(np.floor(np.log10(abs(self.mean) or 1e-300))), 0)
        return printable(f"{self.mean:.{digits}e} ± {self.error:.1e}")


def average(
    sde: SDE,
    payoff: Callable[[Array, Array], Value],
    x0: float,
    T: float,
    *,
    tolerance: float,
    t0: float = 0.0,
    save_at: ArrayLike | None = None,
    scheme: Scheme | None = None,
    seed: Seed = None,
    backend: str = "auto",
    workers: int | None = None,
    progress: bool = False,
) -> Average:
    """The mean of a function of the path, to within `tolerance`, by quasi-Monte Carlo.

    It starts from a scheme and a step that pass the check of `simulate`, and doubles the steps or
    the paths until its error bar is narrow enough. The bar is an estimate, made to hold the truth
    at least 19 times in 20. For a function of one state, `.Law.expect` needs no sampling. The
    other arguments are those of `solve`.

    :param payoff: `payoff(t, x)` gets the times, and a row of states for each path, and returns
        one number or truth value a path. The times are even, and ever finer, so the result is
        the limit for the continuous path.
    :param x0: the start, a number.
    :param tolerance: the largest `error` that you accept, in the payoff's own units.
    :param save_at: any increasing times, if the payoff is to see those alone. That is quicker.
    :param scheme: the only scheme to try. It must follow the Brownian path.
    :raises ValueError: if no scheme passes, a few paths carry the sum, all paths pay the same, or
        the tolerance is beyond the limit on work. The message says what was reached.

    >>> sde = models.gbm(0.05, 0.2)
    >>> call = lambda t, x: np.exp(-0.05) * np.maximum(x[:, -1] - 100, 0)
    >>> found = sdlib.average(sde, call, x0=100, T=1, tolerance=0.01, seed=0)
    >>> abs(found.mean - 10.4506) <= found.error <= 0.01  # the price of Black and Scholes
    True
    """
    sde, pool, root = require_sde(sde), Pool(workers, None, progress), root_sequence(seed)
    require_function("payoff", payoff, ("t", "x"))
    start = states_in_domain(sde, "x0", _checks.number("x0", x0))
    (t0, T, times), tolerance = (
        span_and_times(t0, T, save_at),
        _checks.positive("tolerance", tolerance),
    )
    _checks.choice("backend", backend, BACKENDS)
    values = partial(_values, payoff)
    _try_out(values, times if times.size else np.linspace(t0, T, 17), float(start), sde)
    checked = times if times.size else np.linspace(t0, T, CHECKED_TIMES + 1)
    question = Question(sde, start, t0, checked, LAW_TOLERANCE)
    with reporter(None, progress) as report:
        search = Search(question, scheme, USUAL_PATHS, "for an average", report)
        refinement = Refinement(search, values, times, tolerance, root, backend, pool)
        for candidate, _, _ in search.passing():
            before = refinement.spent
            try:
                bar = refinement.finish(candidate)
            except (PathsLost, Refusal) as fault:
                outcome = f"does not apply: {fault.cause}" if isinstance(fault, Refusal) else fault
                search.reject(candidate, str(outcome), refinement.spent - before)
                continue
            grid, paths = refinement.sample.levels[-1].run.grid, refinement.sample.paths
            chosen = storable(candidate.scheme, [grid.dt])
            return Average(*bar[:3], bar.bias, grid.steps, paths, chosen)
    raise search.failure()


def _values(payoff: Callable[[Array, Array], Value], t: Array, x: Array) -> Array:
    value = payoff(t, x)
    result = np.asarray(value)
    if result.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise TypeError(
            f"payoff must return real numbers or truth values, got {reprlib.repr(value)}"
        )
    if result.shape != x.shape[:1]:
        raise ValueError(
            f"payoff must return one number a path, but gave the shape {result.shape} for "
            f"{len(x)} paths. Each row of x is a path: write x[:, -1] for the last state, and "
            "x.max(axis=1) for the largest"
        )
    return result.astype(np.float64)


@np.errstate(all="ignore")
def _try_out(values: Callable[[Array, Array], Array], t: Array, x0: float, sde: SDE) -> None:
    """Refuse, before any work, a payoff of the wrong shape, or one in which paths interact."""
    wiggles = np.sin(np.outer(1 + np.arange(3 + (t.size == 3)), 1 + np.arange(t.size)))
    x = np.clip(x0 + 1e-3 * (abs(x0) or 1) * wiggles, *sde.domain)
    together, apart = values(t.copy(), x.copy()), values(t.copy(), x[1:].copy())
    if not np.allclose(together[1:], apart, rtol=1e-9, atol=1e-12 * abs(x0), equal_nan=True):
        raise ValueError(
            "payoff must depend on its own path alone, but a path's value changed from "
            f"{together[1]:g} to {apart[0]:g} when another was left out. "
            "Give each sum or mean axis=1"
        )
