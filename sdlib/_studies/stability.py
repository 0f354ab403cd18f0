"""φ₁, the expected change of the squared state over one step."""

from __future__ import annotations  # keeps the signatures in help() short

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._engine.run import Run
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._prepare import prepare
from sdlib._schemes.base import Scheme
from sdlib._schemes.exact import Exact
from sdlib._sde import SDE, require_sde, states_in_domain, transition_of
from sdlib._types import Array, Value

# The normal density underflows beyond this.
REACH = 37
VALUES_AT_ONCE = 2**16  # bounds the memory of a scan over many states


def phi1(sde: SDE, scheme: Scheme, x: ArrayLike, dt: float, *, t: float = 0.0) -> Value:
    """φ₁(x) = E[y'² | y = x] − x², for one step of length dt from time t.

    The scheme's own step is integrated over the increment by quadrature. Rounding limits the
    absolute accuracy to about 1e-15·x², or 1e-10·x² on a computed Lamperti transformation. A
    step with a kink or a jump in dW is resolved less well. For `ExpSD` and `ExpTSD` the
    integral is in closed form.

    :returns: a number, or an array of the shape of x.
    :raises ValueError: if the scheme does not apply, x is outside the domain, or the mean rests
        on increments beyond 37 standard deviations.

    >>> sdlib.phi1(models.cubic(), sdlib.ExpTSD(), x=[0.5, 10], dt=0.25).round(4).tolist()
    [-0.1738, -99.3736]
    """
    states = states_in_domain(require_sde(sde), "x", x)
    dt, t = _checks.positive("dt", dt), _checks.number("t", t)
    grids = [Grid.one_step(t, dt)]
    job = one_step_job(sde, scheme, states, grids)
    (run,) = prepare(job, scheme, grids)
    return expected_change(run, states.ravel(), t).reshape(states.shape)[()]


def one_step_job(sde: SDE, scheme: object, states: Array, grids: list[Grid]) -> Job:
    if isinstance(scheme, Exact) and not transition_of(sde):
        raise ValueError(
            f"scheme Exact does not apply to {sde!r}: phi1 is a small difference, which needs a "
            "law in closed form. Use LSD(symmetric=True) or ImplicitEM() instead"
        )
    return Job(sde, states, grids, rarity=REACH**2)


def expected_change(run: Run, states: Array, t: float) -> Array:
    """φ₁ for the run's step from the time t, and a flat array of states."""
    dt = run.grid.dt
    if isinstance(run.scheme, Exact):
        return np.array([_exact_change(run.sde, x, dt) for x in states])
    if run.log_growth:
        return _lognormal_change(run, states, t)
    # The Langevin steps are linear in their second normal, so two nodes are exact for the square.
    second = {"normal": 2, "area": 24}.get(run.draws, 0)
    normals, weights = _normal_rule(second)
    parts = []
    for group in np.array_split(states, -(-states.size * weights.size // VALUES_AT_ONCE)):
        y = np.repeat(group, weights.size)
        unit, *extra = np.tile(normals, group.size)
        with np.errstate(all="ignore"):
            new = run.step(t, y, dt, unit * dt**0.5, *extra)
            # Weighting before the product keeps a huge but unlikely value from overflowing.
            weighted = (new - y) * np.tile(weights, group.size) * (new + y)
            parts.append(weighted.reshape(group.size, weights.size).sum(axis=1))
            _require_decay(group, new.reshape(group.size, -1), normals[0], run)
    return np.concatenate(parts)


def _require_decay(states: Array, new: Array, normals: Array, run: Run) -> None:
    """Raise unless y'² times the normal density has died away at both ends of the rule."""
    logs = 2 * np.log(np.abs(new)) - normals**2 / 2
    ends, peak = logs[:, [0, -1]].max(axis=1), logs.max(axis=1)
    for x in states[np.isfinite(peak) & (ends > peak - 20)][:1]:
        raise ValueError(
            f"phi1 of {run.scheme.name} at x={x:g} and dt={run.grid.dt:g} rests on increments "
            f"beyond {REACH} standard deviations; use a smaller dt or x"
        )


@np.errstate(all="ignore")
def _lognormal_change(run: Run, y: Array, t: float) -> Array:
    """The exponent is linear in dW, so y' is lognormal."""
    dt = run.grid.dt
    mean = run.exponent(t, y, dt, 0.0)
    kick = 1 + np.sqrt(
        np.abs(mean)
    )  # in deviations; large, so that the mean does not round it away
    deviation = (run.exponent(t, y, dt, kick * dt**0.5) - mean) / kick
    return np.where(y == 0, 0.0, y * y * np.expm1(2 * mean + 2 * deviation**2))


def _exact_change(sde: SDE, x: float, dt: float) -> float:
    if x == 0 and sde.drift(0.0, x) == 0:
        return 0.0
    return sde.law(x, dt).moment(2) - x * x


@cache
def _normal_rule(second: int) -> tuple[Array, Array]:
    """Nodes, one row a standard normal, and their weights. `second` counts the second's nodes."""
    # Unit panels put an edge at 0, where a step that takes |dW| has its kink.
    nodes, weights = np.polynomial.legendre.leggauss(12)
    nodes = (np.arange(-REACH, REACH)[:, None] + (nodes + 1) / 2).ravel()
    weights = np.tile(weights, 2 * REACH) * np.exp(-(nodes**2) / 2)
    weights /= weights.sum()
    if not second:
        return nodes[None], weights
    others, shares = np.polynomial.hermite_e.hermegauss(second)
    rows = np.array([np.tile(nodes, second), np.repeat(others, nodes.size)])
    return rows, np.outer(shares / shares.sum(), weights).ravel()
