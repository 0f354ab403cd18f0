"""With every option left alone, a result is right or an error."""

import importlib
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from cases import (
    BROWNIAN,
    CUBIC,
    DOUBLE_WELL,
    POSITIVE,
    assert_mean,
    autonomous,
    both_backends,
    each,
    ends,
    needs_numba,
    run_python,
    typed,
)
from numpy.testing import assert_allclose
from scipy import stats

import sdlib
from sdlib import EM, LSD, SDE, Exact, ExpSD, ImplicitEM, models

SYMMETRIC = LSD(symmetric=True)


@each("scheme", [sdlib.TSD(), sdlib.ExpTSD(), sdlib.TEM()])
@each(
    "sde",
    [
        models.power_law(0.05, 0, 0.02, 1.5),
        models.three_halves(2, 1, 1),
        models.ginzburg_landau(1, 1, 1),
    ],
)
def test_no_radius_is_guessed(sde, scheme):
    with pytest.raises(ValueError, match="has none; give a number"):
        ends(sde, scheme, 100, 1, 0.001)


def test_a_radius_that_suits_the_start():
    x = ends(models.power_law(0.05, 0, 0.02, 1.5), sdlib.TSD(1000), 100, 1, 0.01, paths=10_000)
    assert x.std() == pytest.approx(22, abs=1)


@pytest.mark.parametrize(("beta", "gamma"), [(-1, 2), (-0.6, 2), (-0.7, 1.5), (-1.2, 3)])
def test_a_model_that_explodes_is_refused_as_when_typed_in(beta, gamma):
    model = models.power_law(0, beta, 1, gamma)
    for sde in (model, typed(model)):
        with pytest.raises(ValueError, match="can explode"):
            sde.law(1, 1)
        for scheme in (SYMMETRIC, Exact()):
            with pytest.raises(ValueError, match="can explode"):
                ends(sde, scheme, 1, 1, 0.1)


def test_the_last_model_that_does_not_explode_keeps_its_closed_form():
    # 1/x is a Bessel process of dimension 2.
    assert models.power_law(0, -0.5, 1, 2).law(1, 1).cdf(0.5) == pytest.approx(stats.rice(1).sf(2))


@each("scheme", [EM(), SYMMETRIC])
@pytest.mark.parametrize(
    ("a", "b", "low", "high"),
    [
        (lambda x: 0.5 * x * (x / 2000 - 1) * (1 - x / 1e4), lambda x: 0.1 * x, 2000, 1e4),
        (lambda x: -x + 3 * x * ((x > 1.3e7) & (x < 1.31e7)), lambda x: 0.1 * x, 1.3e7, 1.31e7),
        (lambda x: -x, lambda x: 0.0005, -1e-3, 1e-3),
        (lambda x: 1e3 * x * (1e-7 - x), lambda x: 1e-5 * x, 0, 1e-7),
    ],
)
def test_a_scan_looks_beyond_its_grid(a, b, low, high, scheme):
    domain = POSITIVE if b(0) == 0 else (-np.inf, np.inf)
    scan = sdlib.stability_scan(autonomous(a, b, domain), scheme, dt=[1e-4])
    assert not scan.passed
    assert low <= scan.witness.x <= high or scheme == EM()  # which also overshoots far out


def test_a_scan_asks_for_the_times():
    sde = SDE(lambda t, x: (1 - 2 * np.cos(2 * np.pi * t)) * x, lambda t, x: 0.1 * x)
    with pytest.raises(ValueError, match="give the times"):
        sdlib.stability_scan(sde, EM())
    assert not sdlib.stability_scan(sde, EM(), t=[0, 0.5]).passed


@each("rate", [500, 5000])
def test_the_default_reference_does_not_collapse(rate):
    sde = autonomous(lambda x: -rate * x, lambda x: (2 * rate) ** 0.5)
    curve = sdlib.strong_error(sde, LSD(), 0, 1, [1 / 4, 1 / 8, 1 / 16], seed=0)["LSD"]
    # LSD ends at 0, and the solution is standard normal. A distance of 0.04 is 15% of that.
    assert_allclose(curve.error, 1, atol=0.15)


def test_a_reference_step_that_is_given_is_checked_too():
    sde = autonomous(lambda x: -5000 * x, lambda x: 100)
    with pytest.raises(ValueError, match=r"still off by 0\.5.*smaller reference_dt"):
        sdlib.strong_error(sde, LSD(), 0, 1, [1 / 4], reference_dt=1 / 64)


@pytest.mark.parametrize(
    ("sde", "T", "options"),
    [
        (models.gbm(0.05, 1), 30, {}),
        (models.gbm(0.05, 1), 30, {"exact": np.exp(1.5)}),
        (models.gbm(0, 2), 10, {}),
        (models.gbm(0.05, 0.2), 1, {"f": lambda x: x > 2.7}),
    ],
)
def test_an_exact_scheme_shows_no_bias(sde, T, options):
    study = sdlib.weak_error(sde, Exact(), 1, T, [T / 2, T / 4, T / 8], seed=0, **options)
    assert set(study["Exact"].flags) == {"noise"}


@pytest.mark.parametrize("body", ["-rate * x", "-x - rate * (t > 0.9991) * (x > 0)"])
def test_a_changed_variable_of_a_module(body, tmp_path, monkeypatch):
    (tmp_path / "own_model.py").write_text(f"rate = 1\ndef drift(t, x): return {body}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own_model", raising=False)
    module = importlib.import_module("own_model")
    run = SDE(module.drift, np.multiply), EM(), 1, 1, 1e-4
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert ends(*run, executor=executor) == ends(*run)
        module.rate = 3
        with pytest.raises(ValueError, match="other values in the executor's process"):
            ends(*run, executor=executor)


def famine(sign=1):
    return SDE(lambda t, x: np.where(t < 80, -10, 10) * x - sign * x * x, lambda t, x: 0.1 * x)


@both_backends
@each("sign", [1, -1])
@each("scheme", [ExpSD(), sdlib.ExpTSD(50), sdlib.SD(), EM()])
def test_a_population_comes_back_from_below_the_floats(scheme, sign, backend):
    x = ends(famine(sign), scheme, sign, 200, 0.02, paths=20, backend=backend)
    assert_mean(sign * x, 10 - 0.1**2 / 2)


def test_it_comes_back_no_sooner_than_it_should():
    dW = sdlib.BrownianPath(156, 2**-6, paths=5, seed=0).increments()
    x = ends(famine(), ExpSD(), 1, 156, 2**-6, dW=dW)
    # The term x² takes about ln(1.1) at the start, and nothing later.
    assert_allclose(np.log(x), -40 - 0.005 * 156 - np.log(1.1) + 0.1 * dW.sum(axis=1), atol=0.03)


def test_one_step_that_underflows():
    logistic = autonomous(lambda x: 10 * x - x * x, lambda x: 0.1 * x)
    assert_mean(ends(logistic, ExpSD(), 1e4, 200, 0.1, paths=20), 10)
    with pytest.raises(ValueError, match="was rounded to 0"):
        ends(logistic, sdlib.SD(), 1e4, 200, 0.1)


def test_a_path_that_only_dies_out_is_no_fault():
    assert ends(models.gbm(-10, 0.1), ExpSD(), 1, 100, 0.1) == 0


@pytest.mark.parametrize(("beta", "x"), [(0.4, 80), (0.499, 1000), (0.6, 80), (0.4, 1e-4)])
def test_phi1_of_an_exponential_step(beta, x):
    expected = x * x * np.expm1((1 - 2 * beta) * x * x * 0.25)
    found = sdlib.phi1(models.power_law(0, beta, 1, 2), ExpSD(), x, 0.25)
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_phi1_beyond_its_quadrature_is_refused():
    with pytest.raises(ValueError, match="beyond 37 standard deviations"):
        sdlib.phi1(models.gbm(-199, 20), LSD(), 1, 1)


@pytest.mark.parametrize(
    ("sde", "x0"),
    [
        (autonomous(lambda x: x**-0.5, lambda x: 1, POSITIVE), 0.1),
        (autonomous(lambda x: x**-0.5, lambda x: 1), 0.1),
        (autonomous(lambda x: -((5 - x) ** -0.3), lambda x: 2, (-np.inf, 5)), 4),
        (SDE(lambda t, x: (1 + t) * x**-0.5, lambda t, x: 1, domain=POSITIVE), 0.1),
    ],
)
def test_an_implicit_step_picks_no_rule_at_a_pole(sde, x0):
    with pytest.raises(ValueError, match="A barrier needs a rule"):
        ends(sde, ImplicitEM(), x0, 1, 0.01)


@pytest.mark.parametrize(("power", "x0"), [(-1, 0.1), (-0.5, 50)])
def test_a_pole_that_paths_do_not_reach(power, x0):
    sde = autonomous(lambda x: x**power, lambda x: 1, POSITIVE)
    assert ends(sde, ImplicitEM(), x0, 1, 0.01, paths=100).min() > 0


@each("sde", [CUBIC, models.cir(1, 1, 0.1), models.three_halves(2, 1, 0.1)])
@each("x0", [1e-5, 0.01, 0.03, 1000])
def test_a_closed_form_far_out(sde, x0):
    found = sde.law(x0, 1).cdf(np.geomspace(1e-30, 1e30, 61))
    assert (found[0], found[-1]) == (0, 1) and (np.diff(found) >= 0).all()


@needs_numba
@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_while_numba_is_imported():
    assert run_python("""
        import os, signal, sys, time, sdlib

        class Interrupt:
            def find_spec(self, name, *rest):
                if name == "numba.np.ufunc":
                    sys.meta_path.remove(self)
                    os.kill(os.getpid(), signal.SIGINT)
                    time.sleep(0.2)

        sys.meta_path.insert(0, Interrupt())
        for _ in range(2):
            try:
                sol = sdlib.solve(sdlib.models.cubic(), sdlib.LSD(), 1, 1, 1, backend="numba")
                print(sol.backend)
            except KeyboardInterrupt:
                print("interrupted")
    """) == ["interrupted", "numba"]


@pytest.mark.parametrize("times", [[0.3, 0.7], np.float32([0.3, 0.7]), [np.float32(0.3), 0.7]])
def test_the_times_come_back_as_asked(times):
    assert sdlib.solve(BROWNIAN, EM(), 0, 1, 0.1, save_at=times).t.tolist() == [0.3, 0.7]


def test_a_long_step_is_not_called_a_barrier():
    def rates(x):
        return 0.015 * x * (x - 1) + 200, 1e-4 * x * (x - 1) * (x - 2) / 6 + 3.5 * x

    sde = autonomous(lambda x: np.subtract(*rates(x)), lambda x: np.add(*rates(x)) ** 0.5, POSITIVE)
    with pytest.raises(ValueError, match=r"at dt=2 the noise of one step.*at dt=0\.5") as caught:
        ends(sde, SYMMETRIC, 250, 20, 2)
    assert "barrier" not in str(caught.value)
    assert np.isfinite(ends(sde, SYMMETRIC, 250, 20, 0.5, paths=1000)).all()


@pytest.mark.parametrize("drift", [lambda t, x: np.sin(t) / t, lambda t, x: x / t * 0])
def test_a_drift_with_no_value_at_the_start_names_t0(drift):
    with pytest.raises(ValueError, match="t0"):
        ends(SDE(drift, lambda t, x: 1), EM(), 0, 1, 0.1)


def test_a_study_takes_its_paths_from_the_starts():
    assert "200 paths" in repr(sdlib.strong_error(CUBIC, LSD(), np.linspace(0.1, 1, 200), 1, 0.25))


def test_a_float32_zero():
    assert ExpSD().step(CUBIC, 0, np.zeros(2, np.float32), 0.1, 0.1).tolist() == [0, 0]


def test_a_result_whose_radius_is_a_lambda_can_be_pickled():
    scheme = sdlib.TSD(radius=lambda dt: 1 / dt)
    sol = sdlib.solve(DOUBLE_WELL, scheme, 1, 1, 0.5)
    stored = pickle.loads(pickle.dumps(sol))
    assert sol.scheme is scheme and stored.scheme == sdlib.TSD(2) and (stored.x == sol.x).all()
    scan = pickle.loads(pickle.dumps(sdlib.stability_scan(CUBIC, scheme, dt=[0.25, 0.5])))
    assert [scan.scheme.radius_at(CUBIC, dt) for dt in scan.dt] == [4, 2]


@both_backends
@each("scheme", [LSD(), sdlib.HighOrderLSD()])
@each("sde", [models.ginzburg_landau(0.5, 2, 0.8), models.wright_fisher(1, 2, 1.2)])
def test_a_models_quick_variable_gives_the_plain_steps(sde, scheme, backend):
    class Plain(type(scheme)):
        def step(self, *arguments):
            return super().step(*arguments)

    x0 = np.resize(np.clip([-2, 0, 1e-9, 0.5, 1, 30], *sde.domain), 60)
    dW = np.random.default_rng(0).normal(0, 3, (60, 4))
    quick = sdlib.solve(sde, scheme, x0, 1, 0.25, dW=dW, seed=0, backend=backend).x
    assert_allclose(quick, sdlib.solve(sde, Plain(), x0, 1, 0.25, dW=dW, seed=0).x, rtol=1e-9)
