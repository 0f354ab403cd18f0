"""Inputs that are valid, but that trip simulators of SDEs. Each runs on both back ends."""

import math
import warnings

import numpy as np
import pytest
from cases import (
    BROWNIAN,
    CUBIC,
    DOUBLE_WELL,
    EXPONENTIAL,
    LAMPERTI,
    ORNSTEIN_UHLENBECK,
    STEPPING,
    assert_mean,
    both_backends,
    each,
    ends,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sdlib
from sdlib import models

pytestmark = both_backends


def diverging(*problem, **options):
    """The solution and the text of its warning, which must be the only one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sol = sdlib.solve(*problem, seed=0, **options)
    assert [(w.category, w.filename) for w in caught] == [(sdlib.DivergenceWarning, __file__)]
    return sol, str(caught[0].message)


@pytest.mark.parametrize(
    ("T", "dt", "steps"),
    [
        (2.3, 0.01, 230),
        (1, 0.1, 10),
        (0.1 + 0.2, 0.1, 3),
        (1, np.float32(0.01), 100),
        (1, 0.3, 4),
        (1 + 1e-7, 0.1, 11),
        (1e-12, 1, 1),
    ],
)
def test_grid(T, dt, steps, backend):
    sol = sdlib.solve(BROWNIAN, sdlib.EM(), 0, T, dt, backend=backend)
    assert (sol.x.shape, sol.x.dtype, sol.diverged.shape) == ((1, steps + 1), np.float64, (1,))
    assert (sol.t[0], sol.t[-1]) == (0, T)
    assert_array_equal(sdlib.BrownianPath(T, dt).t, sol.t)
    assert_array_equal(sdlib.grid_times(T, dt, 10**15), sol.t)
    assert_array_equal(sdlib.grid_times(T, dt, 10**15, "log"), sol.t[1:])


def test_a_short_last_step_has_its_own_variance_and_the_same_radius(backend):
    x = sdlib.solve(BROWNIAN, sdlib.EM(), 0, 1, 0.3, paths=10**4, seed=0, backend=backend).x
    assert_mean((x[:, 4] - x[:, 3]) ** 2, 0.1)
    found = ends(CUBIC, sdlib.TEM(lambda dt: dt), 5, 1, 0.3, dW=np.zeros(4), backend=backend)
    assert_allclose(found, 5 - 10 * 0.3**3)


@pytest.mark.parametrize("kind", [list, np.int8, np.float32, np.float64])
def test_types_of_input_do_not_matter_and_are_not_changed(kind, backend):
    x0, dW = [100, 2], [[1, 0], [-1, 2]]
    expected = ends(CUBIC, sdlib.LSD(), np.array(x0, float), 2.0, 1.0, dW=np.array(dW, float))
    given = [kind(x0), kind(dW)]
    found = ends(CUBIC, sdlib.LSD(), given[0], 2, 1, dW=given[1], backend=backend)
    assert_allclose(found, expected, rtol=1e-14)
    np.testing.assert_equal(given, [kind(x0), kind(dW)])
    assert_allclose(sdlib.phi1(CUBIC, sdlib.EM(), given[0], 1), [1e14 - 19e8, 6400 - 19 * 16])


def test_whole_numbers_of_any_type(backend):
    found = ends(CUBIC, sdlib.LSD(), 1, 1, 1, paths=1e5, workers=2.0, backend=backend)
    assert_array_equal(found, ends(CUBIC, sdlib.LSD(), 1.0, 1, 1, paths=10**5, backend=backend))


def test_a_constant_coefficient_broadcasts(backend):
    assert (
        np.unique(ends(ORNSTEIN_UHLENBECK, sdlib.EM(), [1] * 10, 1, 0.1, backend=backend)).size
        == 10
    )


@pytest.mark.parametrize("dt", [2, 0.7, 0.05])
def test_ornstein_uhlenbeck_from_zero(dt, backend):
    run = {"x0": 0, "T": 2, "dt": dt, "paths": 10**4, "backend": backend}
    assert np.isfinite(ends(ORNSTEIN_UHLENBECK, sdlib.SD(), **run)).all()
    law = stats.norm(0, math.sqrt((1 - math.exp(-5)) / 2.5))
    assert stats.kstest(ends(ORNSTEIN_UHLENBECK, sdlib.SD("exact"), **run), law.cdf).pvalue > 1e-4


def test_a_changed_variable_is_seen(backend):
    rate = 1
    sde = sdlib.SDE(lambda t, x: -rate * x, lambda t, x: 1)
    assert ends(sde, sdlib.EM(), 1, 1, 1, dW=[0], backend=backend) == 0
    rate = 3
    assert ends(sde, sdlib.EM(), 1, 1, 1, dW=[0], backend=backend) == -2


@each("scheme", STEPPING)
def test_zero_stays_zero_and_a_tiny_start_stays_put(scheme, backend):
    x0 = [0, 1e-200, -1e-200]
    assert_allclose(ends(CUBIC, scheme, x0, 1, 0.1, backend=backend), x0, rtol=1e-13)


@each("scheme", LAMPERTI + EXPONENTIAL)
def test_the_sign_is_kept_from_extreme_starts(scheme, backend):
    x0 = np.repeat([-1e150, -2, 2, 1e150], 50)
    x = sdlib.solve(CUBIC, scheme, x0, 1, 0.1, seed=0, backend=backend).x
    assert np.isfinite(x).all()
    assert (np.signbit(x) == (x0 < 0)[:, None]).all()
    assert x.all() or scheme == sdlib.ExpSD()


@each("scheme", [sdlib.TSD(), sdlib.TSD(integral="exact")])
def test_no_overflow_in_a_long_run(scheme, backend):
    # √(21t)·x settles near 1, and falls below that if the first steps overshoot.
    x = ends(CUBIC, scheme, 10, 10_000, 1, paths=20, backend=backend)
    assert (np.abs(x) * math.sqrt(21e4) < 3).all() and x.all()


def test_euler_diverges_with_one_warning(backend):
    sol, message = diverging(CUBIC, sdlib.EM(), 10, 1, 0.05, paths=20_000, backend=backend)
    assert sol.diverged.all()
    assert message.startswith("20000 of 20000 paths diverged")
    lost = ~np.isfinite(sol.x)
    assert (lost[:, 1:] >= lost[:, :-1]).all()


def test_divergence_after_the_last_saved_time_is_marked(backend):
    sol, _ = diverging(CUBIC, sdlib.EM(), [10, 0.1], 1, 0.05, save_at=[0.05], backend=backend)
    assert np.isfinite(sol.x).all()
    assert sol.diverged.tolist() == [True, False]


@pytest.mark.parametrize("lost_at", [1, 256, 257])
def test_a_lost_path_does_not_come_back(lost_at, backend):
    class Forgetful(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            return 1 / dW

    dW = np.arange(1, 301) - lost_at
    sol, _ = diverging(CUBIC, Forgetful(), 1, 300, 1, dW=dW, backend=backend)
    assert_array_equal(np.isfinite(sol.x[0]), np.arange(301) < lost_at)


def test_double_well(backend):
    run = {"paths": 100, "backend": backend}
    assert diverging(DOUBLE_WELL, sdlib.EM(), 3, 10, 0.5, **run)[0].diverged.all()
    bounded = sdlib.solve(DOUBLE_WELL, sdlib.TSD(radius=1.5), 3, 10, 0.5, seed=0, **run)
    assert np.abs(bounded.x).max() <= 3
    with pytest.raises(ValueError, match="noise does not vanish at 0"):
        sdlib.solve(DOUBLE_WELL, sdlib.ExpSD(), 3, 10, 0.5, **run)


def test_cir_that_reaches_zero(backend):
    sde, run = models.cir(0.1, 0.042, 0.3), (0.02, 1, 1 / 252)
    sol, message = diverging(sde, sdlib.EM(), *run, paths=1000, backend=backend)
    assert_array_equal(sol.diverged, (sol.x[:, :-1] < 0).any(axis=1))
    assert message.startswith(f"{sol.diverged.sum()} of 1000")
    with pytest.raises(ValueError, match=r"4κθ ≥ σ².*simulate"):
        sdlib.solve(sde, sdlib.LSD(), *run, backend=backend)
    assert sde.law(0.02, 1).mean() == pytest.approx(0.0220936, abs=1e-7)
    assert_mean(ends(sde, sdlib.Exact(), *run, paths=5000), 0.0220936)


def test_gbm_has_the_ito_mean(backend):
    x = ends(models.gbm(2, 1), sdlib.ExpSD(), 1, 1, 0.1, paths=10**4, backend=backend)
    assert_mean(x, math.e**2)


@each("scheme", [sdlib.LSD(symmetric=True), sdlib.ExpSD()])
@pytest.mark.parametrize("turn", [400, 900])
def test_a_path_that_underflows_comes_back(scheme, backend, turn):
    """ln x falls at the rate 1 until the turn, and floats end at e^(−745)."""
    if backend == "numba" and isinstance(scheme, sdlib.LSD):
        pytest.skip("it freezes the time on NumPy only")
    sde = sdlib.SDE(lambda t, x: np.where(t < turn, -0.5, 3) * x - x**3, lambda t, x: x)
    # The solution is back by 1.4 times the turn. Before that, x³ is nothing beside x.
    T, start = 1.3 * turn, 1e-3
    dW = sdlib.BrownianPath(T, 10, paths=5, seed=0).increments()
    sol = sdlib.solve(sde, scheme, start, T, 10, dW=dW, backend=backend)
    truth = np.log(start) - turn + 2.5 * (T - turn) + dW.sum(axis=1)
    np.testing.assert_allclose(sol.x[:, -1], np.exp(truth), rtol=1e-2)
    assert np.exp(truth).all() and not sol.diverged.any()
