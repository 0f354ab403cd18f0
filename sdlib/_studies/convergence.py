"""Convergence studies: strong errors on coupled paths, and weak errors against an exact value."""

from __future__ import annotations  # keeps the signatures in help() short

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._engine.backends import on_backend
from sdlib._engine.parallel import Pool, Report, Task
from sdlib._engine.run import Run
from sdlib._grid import Grid, as_typed, whole
from sdlib._job import Job
from sdlib._noise import Seed, root_sequence
from sdlib._prepare import prepare_runs
from sdlib._schemes.base import Scheme, require_scheme
from sdlib._sde import SDE, require_function, require_sde, values_at
from sdlib._solve import DivergenceWarning, path_count, simulate_block, starting_states
from sdlib._studies.coupling import coupled_block
from sdlib._studies.rates import Z95, Convergence, fit_curve
from sdlib._studies.truth import default_reference, true_moments
from sdlib._types import Array, Indices, Value
from sdlib._validation.probing import few, function_of_states

Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme]
IF_TOO_LARGE = "use fewer paths, schemes or steps"


def strong_error(
    sde: SDE,
    schemes: Schemes,
    x0: ArrayLike,
    T: float,
    dt: ArrayLike,
    *,
    t0: float = 0.0,
    paths: int | None = None,
    seed: Seed = None,
    reference: Scheme | None = None,
    reference_dt: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Convergence:
    """Root-mean-square errors against a fine reference solution on the same Brownian paths.

    All grids advance together, so the fine increments are never held for more than a few steps.
    The intervals cover sampling noise, not the reference's own error. The arguments not listed
    are those of `solve`.

    :param schemes: a scheme, a list of them, or a dict of them by label.
    :param dt: the steps. Each must divide T − t0 and be a multiple of `reference_dt`.
    :param reference: by default `HighOrderLSD()` if that is among the schemes; else
        `LSD(symmetric=True)` if `LSD` is, or if it applies and the equation is autonomous; else
        `EM()`. Unless the true law has confirmed a splitting, the reference is run a second time,
        and an error that it cannot resolve is flagged. One that you give is taken on trust.
    :param reference_dt: by default the smallest step over 16. For the default reference, that is
        halved until the reference's distribution function is within 0.04 of the true one.
    :param paths: by default 1,000, or one for each start.
    :returns: each scheme's errors at the end point, and in `~Convergence.sup` over the path.
    :raises ValueError: if the steps do not nest, or a scheme does not apply or follows no path.

    >>> study = sdlib.strong_error(
    ...     models.cubic(), sdlib.LSD(), x0=0.5, T=1, dt=[1 / 16, 1 / 32, 1 / 64], seed=0
    ... )
    >>> print(f"{study['LSD'].order:.1f}")
    1.0
    """
    sde, pool = require_sde(sde), Pool(workers, executor, progress)
    starts, named, grids = starting_states(sde, x0), _named(schemes), _grids(T, dt, t0)
    paths, chosen = _paths(paths, starts, 1000), reference_dt is None
    if reference_dt is None:
        reference_dt = grids[-1].dt / 16
    fine = Grid.of(T, _checks.positive("reference_dt", as_typed(reference_dt)), t0)
    for grid in grids:
        if not (grid.last_dt == grid.dt and whole(grid.dt / fine.dt)):
            raise ValueError(
                f"dt={grid.dt:g} must divide T - t0 = {grid.duration:g} and be a multiple of "
                f"reference_dt={fine.dt:g}; steps such as T/2**k do"
            )
    _checks.allocate((2 + 2 * len(named) * len(grids), paths), IF_TOO_LARGE)  # before slow checks
    job, use = Job(sde, starts, [fine, *grids]), "for a strong error"
    runs = [each for scheme in named.values() for each in prepare_runs(job, scheme, grids, use)]
    own = [fine]
    if reference is None:
        reference, own = default_reference(job, named.values(), grids[-1], fine, may_refine=chosen)
        fine = own[0]
    runs = prepare_runs(job, reference, own, use) + runs

    results, escapes = _run(coupled_block, job, runs, 2 * len(runs), paths, seed, backend, pool)
    ends, sups = results.reshape(2, len(runs), paths)
    left = escapes[len(own) :].reshape(len(named), len(grids))
    finite_reference = ends[0][np.isfinite(ends[0])]
    size = float(np.abs(finite_reference).max(initial=0.0))
    lost = ~np.isfinite(sups[len(own) :]).reshape(len(named), len(grids), paths)
    _warn(named, lost.sum(axis=2), left, paths, paths - finite_reference.size, escapes[0])

    def study(errors: Array, measure: str, sup: Convergence | None = None) -> Convergence:
        curves, absorbed = {}, _all_absorbed(job, errors[0])
        for name, rows, gone, out in zip(
            named, errors[len(own) :].reshape(lost.shape), lost.sum(axis=2), left, strict=True
        ):
            with np.errstate(all="ignore"):
                rms = np.sqrt((rows**2).mean(axis=1))
                doubt = np.sqrt(np.mean(errors[1] ** 2)) if len(own) > 1 else 0.0
                # The delta method carries the covariance of mean squares to their roots.
                covariance = np.atleast_2d(np.cov(rows**2 / (2 * rms[:, None] + 1e-300))) / paths
            curves[name] = fit_curve(grids, rms, covariance, gone, out, size, absorbed, doubt)
        truth = f"{reference.name} at dt={fine.dt:.3g} on {paths} paths"
        return Convergence(curves, measure, truth + ", all of which it absorbed" * absorbed, sup)

    return study(ends, "RMS error at the end point", study(sups, "RMS error in the sup norm"))


def weak_error(
    sde: SDE,
    schemes: Schemes,
    x0: ArrayLike,
    T: float,
    dt: ArrayLike,
    *,
    t0: float = 0.0,
    f: Callable[[Value], Value] | None = None,
    exact: float | None = None,
    paths: int | None = None,
    seed: Seed = None,
    backend: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Convergence:
    """The size of the bias in E f(x) at time T. The other arguments are as for `strong_error`.

    :param f: a function of an array of end states; by default the state itself.
    :param exact: the true E f(x). By default it comes from `SDE.law`, which needs a single
        start. The error of a numerical law widens the intervals. They take the law's variance
        where that is larger than the sample's.
    :param paths: by default 100,000, or one for each start.
    :returns: each scheme's bias at each step. One that sampling noise hides is flagged "noise":
        the chapter "Averages" measures it on coupled paths.
    :raises ValueError: if a scheme does not apply, or the true mean is needed and not resolved.

    >>> study = sdlib.weak_error(models.gbm(1, 0.1), sdlib.EM(), 1, T=1, dt=[0.1, 0.05], seed=0)
    >>> print(f"{study['EM'].error[0]:.1f} {study['EM'].order:.1f}")
    0.1 0.9
    """
    sde, pool = require_sde(sde), Pool(workers, executor, progress)
    starts, named, grids = starting_states(sde, x0), _named(schemes), _grids(T, dt, t0)
    paths = _paths(paths, starts, 100_000)
    if f is not None:
        require_function("f", f, ("x",))
        f = function_of_states("f", f, few(starts), sde.domain)
    _checks.allocate((len(named) * len(grids), paths), IF_TOO_LARGE)  # before slow checks
    job = Job(sde, starts, grids)
    runs = [each for scheme in named.values() for each in prepare_runs(job, scheme, grids)]
    exact, doubt, variance = true_moments(sde, f, exact, starts, grids[0])

    results, escapes = _run(_end_block, job, runs, len(runs), paths, seed, backend, pool)
    ends = results.reshape(len(named), len(grids), paths)
    lost = (~np.isfinite(ends)).sum(axis=2)
    left = escapes.reshape(lost.shape)
    _warn(named, lost, left, paths)
    curves = {}
    for name, rows, gone, out in zip(named, ends, lost, left, strict=True):
        values = rows if f is None else np.array([f(row) for row in rows])
        undefined = np.isnan(values) & np.isfinite(rows)
        if undefined.any():
            raise ValueError(f"f(x) is NaN at x={rows[undefined][0]:g}, which {name} reached")
        with np.errstate(all="ignore"):
            bias = values.mean(axis=1) - exact
            covariance = np.atleast_2d(np.cov(values * np.sign(bias)[:, None])) / paths
            # A sample that has missed a heavy tail or a rare event understates its own noise.
            missed = np.sign(bias) * np.sqrt(np.fmax(variance / paths - np.diag(covariance), 0))
            covariance += np.outer(missed, missed)
            covariance += np.outer(np.sign(bias), np.sign(bias)) * ((doubt or 0) / Z95) ** 2
        curves[name] = fit_curve(grids, np.abs(bias), covariance, gone, out, abs(exact))
    truth = f"the exact {exact:.6g}" if doubt is None else f"the numerical {exact:.5g}"
    return Convergence(curves, "Error of the mean", f"{truth} on {paths} paths")


def _paths(paths: int | None, starts: Array, default: int) -> int:
    if paths is None:
        paths = starts.size if starts.ndim else default
    return path_count(_checks.count("paths", paths, least=2), starts)


def _all_absorbed(job: Job, states: Array) -> bool:
    """Whether all paths have moved to one state, at which both coefficients vanish."""
    x = states[0]
    return bool(
        (states == x).all() and x not in job.starts and not values_at(job.sde, job.T, x).any()
    )


def _named(schemes: Schemes) -> dict[str, Scheme]:
    if isinstance(schemes, Mapping):
        pairs = [(str(label), require_scheme(scheme)) for label, scheme in schemes.items()]
    else:
        listed = (
            schemes if isinstance(schemes, Iterable) and not isinstance(schemes, str) else [schemes]
        )
        pairs = [(scheme.name, scheme) for scheme in map(require_scheme, listed)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError(
            f"schemes must be one or more with different names, got {[name for name, _ in pairs]}; "
            'a dict gives labels, as in {"wide": sdlib.TSD(radius=5)}'
        )
    return dict(pairs)


def _grids(T: float, dt: ArrayLike, t0: float) -> list[Grid]:
    steps = sorted(_checks.vector("dt", as_typed(dt)).tolist(), reverse=True)
    if len(set(steps)) < len(steps):
        raise ValueError(f"dt must not list a step twice, got {steps}")
    grids = [Grid.of(T, step, t0) for step in steps]
    if steps[0] > (span := grids[0].duration):
        raise ValueError(f"dt={steps[0]:g} is longer than T - t0 = {span:g}; use shorter steps")
    return grids


def _run(
    work: Callable[..., Array],
    job: Job,
    runs: list[Run],
    rows: int,
    paths: int,
    seed: Seed,
    backend: str,
    pool: Pool,
) -> tuple[Array, Indices]:
    """The rows that `work` makes, and each run's count of escapes from its last rows."""
    # The statistics make a few copies of one scheme's results.
    spare = 4 * len({run.grid for run in runs}) * paths
    results = _checks.allocate((rows, paths), IF_TOO_LARGE, spare)
    runs = on_backend(job, runs, paths, backend)
    root, starts = root_sequence(seed), np.broadcast_to(job.starts, paths)
    escapes = np.zeros(len(runs), dtype=np.int64)

    def task_for(block: slice) -> Task:
        return partial(work, runs, root, block, starts[block])

    def store(block: slice, result: Array) -> None:
        results[:, block] = result[:rows]
        escapes[:] += np.count_nonzero(result[rows:], axis=1)

    pool.run(runs, paths, task_for, store)
    return results, escapes


def _end_block(
    runs: list[Run], root: SeedSequence, block: slice, starts: Array, report: Report
) -> Array:
    start = np.zeros(1, dtype=np.int64)
    done = [simulate_block(each, root, block, starts, None, start, report) for each in runs]
    return np.array([rows[last] for last in (-2, -1) for rows in done])


def _warn(
    names: Iterable[str],
    lost: Value,
    left: Value,
    paths: int,
    lost_references: int = 0,
    left_references: int = 0,
) -> None:
    reports = []
    for fate, table in (("diverged", lost), ("left the domain", left)):
        counts = [
            f"{name} {row.max()}" for name, row in zip(names, table, strict=True) if row.any()
        ]
        if counts and not (lost_references and table is lost):
            reports.append(f"of {paths} paths, at the worst step these {fate}: {', '.join(counts)}")
    if lost_references or left_references:
        fate = (
            f"diverged on {lost_references} of {paths} paths, so no error is known"
            if lost_references
            else f"left the domain on {left_references} of {paths} paths"
        )
        advice = "try a smaller reference_dt, or another scheme as reference="
        reports.insert(0, f"the reference {fate}; {advice}")
    if reports:
        warnings.warn("; ".join(reports), DivergenceWarning, stacklevel=3)
