"""Readers' equations that could be answered wrongly without a word, or refused without reason."""

import dataclasses
import inspect
import math
import random
import warnings

import numpy as np
import pytest
from cases import (
    AIT_SAHALIA,
    BROWNIAN,
    CUBIC,
    SELECTION,
    UNIT,
    assert_mean,
    autonomous,
    both_backends,
    each,
    ends,
    needs_numba,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate
from scipy.interpolate import interp1d

import sdlib
from sdlib import EM, LSD, SDE, ImplicitEM, models
from sdlib._engine import backends

SUPPLY, RNG = np.ones(300), np.random.default_rng(0)


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(backends, "FIRST_COMPILE", 0)


def catches_errors(t, x):
    try:
        return SUPPLY[int(t)] - x
    except Exception:
        return -x


def catches_an_attribute(t, x):
    try:
        return x.size / x.size - x
    except AttributeError:
        return -x


@needs_numba
@pytest.mark.parametrize(
    ("drift", "reason"),
    [
        (catches_errors, "Python int"),
        (catches_an_attribute, "compiled step gives"),
        (lambda t, x: (1 if np.isscalar(t) else 0) - x, "compiled step gives"),
        (lambda t, x: (isinstance(x, np.ndarray) and 1.0) - x, "compiled step gives"),
        (lambda t, x: (t > 3 if isinstance(t, float) else 0) - x, r"at t=3\.0"),
        (lambda t, x: 1 - x - (0 if type(x) is np.ndarray else x > 0.9), "compiled step gives"),
    ],
)
def test_a_step_that_compiles_to_something_else(drift, reason, eager):
    run = (SDE(drift, lambda t, x: 0.1), EM(), 0, 10, 0.01)
    sol = sdlib.solve(*run, paths=1000, seed=0, save_at=[10])
    assert sol.backend == "numpy"
    assert_mean(sol.x[:, 0], 1, bias=1e-3)
    with pytest.raises(ValueError, match=f"cannot compile.*{reason}"):
        ends(*run, backend="numba")


@needs_numba
@pytest.mark.parametrize("draw", [np.random.rand, RNG.random, random.random, lambda: RNG.random()])
def test_a_coefficient_that_draws_random_numbers(draw, eager):
    sde = SDE(lambda t, x: -x + 100 * (draw() < 1e-9), lambda t, x: 0.1)
    assert sdlib.solve(sde, EM(), 0, 1, 0.01).backend == "numpy"
    for call in (
        lambda: ends(sde, EM(), 0, 1, 0.01, backend="numba"),
        lambda: ends(sde, LSD(), 0, 1, 0.01),
        lambda: sde.law(0, 1),
    ):
        with pytest.raises(ValueError, match="coefficients must be pure"):
            call()


def test_random_kicks_are_not_frozen(eager):
    rng = np.random.default_rng(0)
    sde = SDE(lambda t, x: -x + 100 * (rng.random() < 0.01), lambda t, x: 0.1)
    x = sdlib.solve(sde, EM(), 0, 400, 0.01, seed=0).x
    assert abs(x.mean() - 1) < 4 / math.sqrt(400)


@both_backends
@pytest.mark.parametrize(
    "on",
    [
        lambda t, x: ~(t > 1),
        lambda t, x: ~((2 * t - 1 > 1) | (t < -1)),
        lambda t, x: ~((t > 1) & (x > -9)),
        lambda t, x: ~((x > -9) & (t % 7 > 1)),
    ],
)
def test_not_on_a_test_of_time(on, backend):
    sde = SDE(lambda t, x: np.where(on(t, x), 1.0, 0.0) - x, lambda t, x: 0)
    assert_allclose(ends(sde, EM(), 0, 5, 0.01, backend=backend), (1 - 0.99**101) * 0.99**399)


def test_tests_of_time_still_add_up_and_not_works_everywhere():
    stairs = SDE(lambda t, x: (t > 0.5) + (t > 1.5) - (t > 2.5), lambda t, x: 0)
    assert_array_equal(sdlib.solve(stairs, EM(), 0, 4, 1).x, [[0, 0, 1, 3, 4]])
    sde = SDE(lambda t, x: np.where(~(t > 1), 1.0, 0.0), lambda t, x: 1)
    assert sde.law(0, 3).mean() == pytest.approx(1, abs=1e-4)
    assert sdlib.phi1(sde, EM(), 0, 1, t=2) == pytest.approx(1)
    assert_allclose(ends(sde, ImplicitEM(), 0, 3, 1, dW=[0, 0, 0]), 1)


RATES = np.array([1.0, 2, 3])


@pytest.mark.parametrize(
    "schedule",
    [
        lambda t: np.select([t < 0.5, t >= 0.5], [1.0, 2.0]),
        lambda t: np.piecewise(t, [t < 0.5, t >= 0.5], [1, 2]),
        lambda t: RATES[[t < 0.2, 0.2 <= t < 0.6, t >= 0.6]][0],
        lambda t: RATES[t > 0.5].sum() + [4, 5][t > 0.2] + {True: 6, False: 7}[t > 0.7],
        lambda t: RATES @ ~np.array([t > 0.2, t > 0.5, t > 0.7]),
        lambda t: np.sum(RATES, where=t > 0.5) + np.repeat(t > 0.2, 3).sum(),
        lambda t: sum(t > k / 4 for k in range(4)) - (t > 0.2) / 2 + (-1) ** (t > 0.5),
        lambda t: math.exp(t > 0.5) + round(t > 0.2) + max(t > 0.7, 0.5),
    ],
)
def test_a_test_of_time_is_otherwise_pythons_own(schedule):
    sde = SDE(lambda t, x: schedule(t), lambda t, x: 0)
    assert_allclose(ends(sde, EM(), 0, 1, 1 / 8), np.mean([schedule(n / 8) for n in range(8)]))


@pytest.mark.parametrize(
    "drift", [lambda t, x: 1 if type(t) is float else 0, lambda t, x: 1 if (t < 9) is True else 0]
)
def test_code_that_asks_what_the_time_is_gets_a_float(drift, eager):
    sde = SDE(drift, lambda t, x: 1)
    for scheme in (EM(), ImplicitEM(), LSD()):
        assert_allclose(ends(sde, scheme, 0, 1, 0.5, dW=[0, 0]), 1)
    assert sde.law(0, 1).mean() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("scheme", [LSD(), sdlib.HighOrderLSD()])
def test_a_model_with_a_narrower_domain_marks_its_escapes(scheme):
    sde = dataclasses.replace(models.cir(1, 1, 1), domain=(0.4, 1.5))
    with pytest.warns(sdlib.DivergenceWarning, match="left the domain"):
        sol = sdlib.solve(sde, scheme, 0.5, 1, 0.1, paths=100, seed=0)
    assert_array_equal(sol.escaped, ((sol.x < 0.4) | (sol.x > 1.5)).any(axis=1))


@pytest.mark.parametrize("drift", [lambda x, t: -x / 0.8, lambda y, time, k=1: -k * y])
def test_the_order_of_odeint(drift):
    with pytest.raises(TypeError, match=r"function of \(t, x\).*time second"):
        SDE(drift, lambda t, x: 1)


@pytest.mark.parametrize(
    "pulse", [lambda t: (t >= 2) & (t < 2.1), lambda t: 1 if 2 <= t < 2.1 else 0]
)
def test_conditions_hold_at_every_step(pulse):
    run = (0.01, 10, 0.01)
    sde = SDE(lambda t, x: 10 * pulse(t) - 0.1 * x, lambda t, x: 0.2 * x)
    with pytest.raises(ValueError, match=r"a\(2, 0\) = 10. sdlib.simulate"):
        ends(sde, sdlib.ExpSD(), *run)
    assert_mean(ends(sde, ImplicitEM(), *run, paths=2000), 0.4553, bias=1e-3)
    with pytest.raises(ValueError, match=r"a\(2, 0\) is not finite"):
        ends(SDE(lambda t, x: -x / (np.abs(x) + 1 - pulse(t)), sde.diffusion), sdlib.SD(), *run)
    form = models.gbm(-0.1, 0.2).lamperti
    for dt in (0.01, 0.8):  # the longer step has no grid time in the pulse
        with pytest.raises(ValueError, match=r"flow must move x.* at t=2"):
            ends(SDE(sde.drift, sde.diffusion, lamperti=form), LSD(), 0.01, 10, dt)


def test_a_readers_check_sees_every_step():
    seen = set()

    class Watchful(EM):
        def check(self, sde, times, states):
            seen.update(times.tolist())

    sol = sdlib.solve(SDE(lambda t, x: t, lambda t, x: 1), Watchful(), 0, 1, 0.003)
    assert seen == set(sol.t[:-1].tolist())


@both_backends
def test_escapes_are_marked_also_between_saved_times(backend):
    run = {"x0": 0.1, "T": 10, "dt": 0.01, "paths": 200, "seed": 0, "backend": backend}
    with warnings.catch_warnings(record=True, action="always") as caught:
        every = sdlib.solve(SELECTION, sdlib.TamedEM(), **run)
    outside = ((every.x < 0) | (every.x > 1)).any(axis=1)
    assert_array_equal(every.escaped, outside)
    assert [str(w.message).partition(" under")[0] for w in caught] == [
        f"{outside.sum()} of 200 paths left the domain"
    ]
    assert "escaped" in repr(every) and not every.diverged.any()
    with pytest.warns(sdlib.DivergenceWarning, match="1 of 2 paths left"):
        back = sdlib.solve(
            SDE(BROWNIAN.drift, BROWNIAN.diffusion, domain=UNIT),
            EM(),
            0.5,
            2,
            1,
            dW=[[1, -1], [0.5, -1]],
            save_at=[2],
            backend=backend,
        )
    assert (back.x.ravel().tolist(), back.escaped.tolist()) == ([0.5, 0], [True, False])
    assert not sdlib.solve(SELECTION, LSD(), **run).escaped.any()


@pytest.mark.parametrize("study", [sdlib.strong_error, sdlib.weak_error])
def test_escapes_in_the_studies(study):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = study(SELECTION, [EM(), LSD()], 0.1, 1, [0.5, 0.25], paths=500, seed=0)
    (warning,) = caught
    assert f"left the domain: EM {result['EM'].escaped.max()}" in str(warning.message)
    assert result["EM"].escaped.all() and not result["LSD"].escaped.any()
    assert "escaped" in repr(result) and "escaped" in repr(result["EM"])


def deviation(potential):
    mass, square = (
        integrate.quad(lambda x, p=p: x**p * np.exp(-2 * potential(x)), -6, 6)[0] for p in (0, 2)
    )
    return math.sqrt(square / mass)


def test_units_and_origin():
    K = 1e6
    wide = autonomous(lambda x: -x - x**3 / K**2, lambda x: K)
    moved = autonomous(lambda x: -5 * (x - 100) - (x - 100) ** 3, lambda x: 1)
    assert ends(wide, sdlib.TamedEM(), K, 5, 0.01, paths=100).mean() / K > 0.999
    assert ends(moved, sdlib.SD("exact"), 101, 2, 0.01, paths=1000).mean() > 100.8
    assert "units" in sdlib.TamedEM.__doc__ and "origin" in sdlib.SD.__doc__
    for scheme in (LSD(), ImplicitEM()):
        for u, rate in [
            (ends(wide, scheme, K, 5, 0.01, paths=2000) / K, 1),
            (ends(moved, scheme, 101, 2, 0.01, paths=2000) - 100, 5),
        ]:
            assert_mean(u, 0)
            square = deviation(lambda x, rate=rate: rate * x * x / 2 + x**4 / 4) ** 2
            assert_mean(u**2, square, bias=0.01 * (rate + 1) * square)


@each("scheme", [EM(), LSD(), ImplicitEM()])
def test_a_probe_far_from_the_paths_refuses_nothing(scheme):
    volatility = interp1d([50, 150], [0.06, 0.04])
    sde = autonomous(lambda x: 0, lambda x: volatility(x) * x)
    assert_mean(ends(sde, scheme, 100, 1, 0.1, paths=2000), 100)
    with pytest.raises(TypeError, match="range of its table"):
        ends(sde, scheme, 10, 1, 0.1)


@both_backends
@pytest.mark.parametrize("t0", [5, -2.5, 1e6 + 0.1])
def test_a_start_time(t0, backend):
    sde, T = SDE(lambda t, x: t - t0, lambda t, x: 1), t0 + 0.3
    path, times = sdlib.BrownianPath(T, 0.05, t0=t0, seed=0), sdlib.grid_times(T, 0.1, 9, t0=t0)
    sol = sdlib.solve(
        sde, EM(), 0, T, 0.1, t0=t0, dW=path.increments(0.1), save_at=times, backend=backend
    )
    assert_allclose(sol.t - t0, [0, 0.1, 0.2, 0.3], atol=1e-9)
    assert_allclose(sol.x - path.W[:, ::2], [[0, 0, 0.01, 0.03]], atol=1e-9)


def test_a_start_time_in_laws_and_studies():
    sde, steps = SDE(lambda t, x: t, lambda t, x: 0.1), [0.5, 0.25]
    assert sde.law(0, 6, t0=5).mean() == pytest.approx(5.5, rel=1e-5)
    assert CUBIC.law(10, 6, t0=5) == CUBIC.law(10, 1)
    weak = sdlib.weak_error(sde, EM(), 0, 6, steps, t0=5, seed=0)["EM"]
    strong = sdlib.strong_error(sde, EM(), 0, 6, steps, t0=5, seed=0)["EM"]
    assert_allclose(weak.error, [0.25, 0.125], atol=2e-3)
    assert_allclose(strong.error, np.array([0.25, 0.125]) - 1 / 128)
    assert_array_equal(*(ends(AIT_SAHALIA, sdlib.Exact(), 3, t0 + 1, 1, t0=t0) for t0 in (0, 5)))
    for call in (lambda: ends(sde, EM(), 0, 5, 1, t0=5), lambda: sde.law(0, 4, t0=5)):
        with pytest.raises(ValueError, match="greater than the start time t0=5"):
            call()


@each("scheme", [EM(), sdlib.SD(), LSD(), ImplicitEM()])
def test_labelled_arrays(scheme):
    pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    k, run = xr.DataArray(2.0), {"x0": [1, 2], "T": 1, "dt": 0.1, "seed": 0}
    plain = sdlib.solve(autonomous(lambda x: 1 - 2 * x, lambda x: 1), scheme, **run).x[:, [3, 7]]
    times = pd.Series([0.3, 0.7], dtype="float32")
    series = autonomous(lambda x: pd.Series(1 - 2 * x), lambda x: 1)
    assert_allclose(sdlib.solve(series, scheme, **run, save_at=times).x, plain)
    assert models.gbm(k, k).law(1, k) == models.gbm(2, 2).law(1, 2)
    with pytest.raises(TypeError, match=r"float\(k\)"):
        sdlib.solve(autonomous(lambda x: 1 - k * x, lambda x: 1), scheme, **run)


@pytest.mark.parametrize("paths", [5, 100])
def test_one_parameter_a_path(paths):
    k = np.linspace(1, 2, paths)
    with pytest.raises((TypeError, ValueError), match=r"one value a path.*one call for each value"):
        ends(autonomous(lambda x: -k * x, lambda x: 1), EM(), 1, 1, 0.5, paths=paths)


@needs_numba
def test_a_jitted_coefficient_with_an_if():
    import numba

    with pytest.raises(TypeError, match=r"Remove @njit.*np\.where"):
        ends(SDE(numba.njit(lambda t, x: -x if x > 0 else 0.0), BROWNIAN.diffusion), EM(), 1, 1, 1)


def test_help_shows_signatures_that_one_can_read():
    for function in (sdlib.solve, sdlib.strong_error, sdlib.weak_error, sdlib.phi1):
        assert len(str(inspect.signature(function))) < 450


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 20])
@pytest.mark.parametrize("total", [lambda r, X: np.sum(r * X), np.dot, np.matmul])
def test_a_sum_over_data(count, total):
    X = np.linspace(0.5, 1, count)
    sde = autonomous(lambda x: total(2 * X - X * x, X), lambda x: 1)
    for call in (lambda: ends(sde, EM(), 1, 1, 0.5, paths=5), lambda: sde.law(1, 1)):
        with pytest.raises((TypeError, ValueError), match=r"^drift.*vectorize.*axis=") as caught:
            call()
        assert "A parameter cannot" not in str(caught.value)


def test_both_cures_for_a_sum_over_data():
    X = np.linspace(0.5, 1, 5)
    for drift in (
        np.vectorize(lambda t, x: np.sum((2 * X - X * x) * X)),
        lambda t, x: np.sum((2 * X - X * np.expand_dims(x, -1)) * X, axis=-1),
    ):
        # Without increments, symmetric LSD solves x' = Σ X²·(2 − x).
        x = ends(sdlib.SDE(drift, lambda t, x: 1), sdlib.LSD(True), 1, 0.1, 0.05, dW=[0, 0])
        assert_allclose(x, 2 - np.exp(-0.1 * X @ X))
