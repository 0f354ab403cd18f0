"""strong_error and weak_error: their values, intervals and flags."""

import math
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
from cases import BLOCK, BROWNIAN, CUBIC, POSITIVE, autonomous, both_backends, ends
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sdlib
from sdlib import models

GBM = models.gbm(1, 0.5)


class Biased(sdlib.Scheme):
    """On dx = dW it is out by bias(dt) at time 1."""

    def __init__(self, bias):
        self.bias = bias

    def step(self, sde, t, y, dt, dW):
        return y + dW + self.bias(dt) * dt


@both_backends
@pytest.mark.parametrize(("paths", "fine"), [(7, 1 / 720), (BLOCK + 3, 1 / 60)])
def test_strong_errors_are_those_of_solve_on_one_brownian_path(paths, fine, backend):
    steps, schemes = [1, 1 / 3, 1 / 20], [sdlib.EM(), sdlib.LSD()]
    options = {"paths": paths, "seed": 4}
    study = sdlib.strong_error(
        CUBIC, schemes, 0.3, 1, steps, reference_dt=fine, backend=backend, **options
    )
    path = sdlib.BrownianPath(1, fine, **options)
    truth = sdlib.solve(CUBIC, sdlib.LSD(symmetric=True), 0.3, 1, fine, dW=path.increments()).x
    for scheme in schemes:
        for k, dt in enumerate(steps):
            x = sdlib.solve(CUBIC, scheme, 0.3, 1, dt, dW=path.increments(dt)).x
            gap = np.abs(x - truth[:, :: round(dt / fine)])
            for result, error in [(study, gap[:, -1]), (study.sup, gap.max(axis=1))]:
                curve, rms = result[scheme.name], np.sqrt(np.mean(error**2))
                assert_allclose(curve.error[k], rms, rtol=1e-8)
                assert_allclose(curve.high[k] - rms, 1.96 * stats.sem(error**2) / 2 / rms, 1e-4)


def test_coupled_grids_pass_the_right_times():
    sde = sdlib.SDE(lambda t, x: t, lambda t, x: 1)
    study = sdlib.strong_error(sde, sdlib.EM(), 0, 1, [0.1, 0.01], reference_dt=0.001, paths=2)
    assert_allclose(study["EM"].error, [0.0495, 0.0045])


def euler_error_on_gbm(dt):
    """The RMS error on gbm(1, 0.1) at time 1, from the moments of one step of each."""
    square, cross = (1 + dt) ** 2 + dt / 100, math.exp(dt) * (1 + dt + dt / 100)
    return math.sqrt(square ** (1 / dt) - 2 * cross ** (1 / dt) + math.exp(2.01))


def test_strong_intervals_cover_the_true_error_and_order():
    # Small noise keeps the tails light. At σ = 0.5 the normal approximation covers only 91%.
    sde, steps, runs = models.gbm(1, 0.1), [1 / 4, 1 / 16], 150
    true = np.array([euler_error_on_gbm(dt) for dt in steps])
    options = {"reference": sdlib.Exact(), "reference_dt": 1 / 16, "paths": 500}
    curves = [
        sdlib.strong_error(sde, sdlib.EM(), 1, 1, steps, seed=seed, **options)["EM"]
        for seed in range(runs)
    ]
    least = runs * 0.95 - 4 * math.sqrt(runs * 0.95 * 0.05)
    assert (sum((c.low < true) & (true < c.high) for c in curves) > least).all()
    orders = np.array([c.order for c in curves])
    margins = np.array([c.order_margin for c in curves])
    assert (np.abs(orders - math.log(true[0] / true[1], 4)) < margins).sum() > least
    assert margins.mean() == pytest.approx(1.96 * orders.std(), rel=4 / math.sqrt(2 * runs))


def test_weak_error_is_the_bias_of_solve():
    steps = np.array([0.5, 0.25, 0.125])
    curve = sdlib.weak_error(GBM, sdlib.EM(), 1, 1, steps[::-1], paths=40_000, seed=0)["EM"]
    assert_array_equal(curve.dt, steps)
    for k, dt in enumerate(steps):
        x = ends(GBM, sdlib.EM(), 1, 1, dt, paths=40_000)
        assert_allclose(curve.error[k], math.e - x.mean())
        true = math.e * math.sqrt(math.expm1(GBM.diffusion(0, 1) ** 2) / x.size)
        assert_allclose(curve.high[k] - curve.low[k], 2 * 1.96 * max(stats.sem(x), true), rtol=1e-4)
    bias = math.e - (1 + steps) ** (1 / steps)
    assert (np.abs(curve.error - bias) < curve.high - curve.low).all()
    assert abs(curve.order - np.polyfit(np.log(steps), np.log(bias), 1)[0]) < 2 * curve.order_margin


def test_weak_error_of_a_probability():
    options = {"f": lambda x: x > 0, "exact": 0.5, "paths": 10_000, "seed": 0}
    curve = sdlib.weak_error(BROWNIAN, Biased(lambda dt: dt), 0, 1, 1, **options)["Biased"]
    assert abs(curve.error - (stats.norm.cdf(1) - 0.5)) < curve.high - curve.low


@pytest.mark.parametrize(
    ("bias", "flags", "order"),
    [
        (lambda dt: dt**1.5, ("", "", "", ""), 1.5),
        (lambda dt: max(dt, 0.25), ("", "", "stalled", "stalled"), math.nan),
        (lambda dt: min(dt, 0.125), ("", "", "", ""), 0.3),
        (lambda dt: 0.0, ("rounding",) * 4, math.nan),
    ],
)
def test_flags_and_order_of_a_known_error(bias, flags, order):
    steps = [1 / 2, 1 / 4, 1 / 8, 1 / 16]
    curve = sdlib.strong_error(BROWNIAN, Biased(bias), 0, 1, steps, paths=10, seed=0)["Biased"]
    assert_allclose(curve.error, [bias(dt) for dt in steps], atol=1e-12)
    assert curve.flags == flags
    assert_allclose(curve.order, order)


def test_truncation_stalls_from_a_far_start_and_lsd_does_not():
    steps = 2.0 ** -np.arange(7, 10)
    study = sdlib.strong_error(CUBIC, [sdlib.TSD(), sdlib.LSD()], 10, 1, steps, paths=200, seed=0)
    assert study["TSD"].stalled and not study["LSD"].stalled
    assert study["TSD"].error[-1] == pytest.approx(0.019, abs=0.003)
    assert "stalled" in repr(study)


def test_an_unbiased_scheme_is_lost_in_noise():
    curve = sdlib.weak_error(CUBIC, sdlib.Exact(), 1, 1, [1, 0.5], paths=5000, seed=0)["Exact"]
    assert curve.flags == ("noise", "noise")
    assert math.isnan(curve.order)


@pytest.mark.parametrize(("bias", "hidden"), [(1e-3, True), (1, False)])
def test_the_flag_noise_comes_with_its_remedy(bias, hidden):
    scheme = Biased(lambda dt: bias * dt)
    study = sdlib.weak_error(BROWNIAN, scheme, 0, 1, [1, 0.5], exact=0, paths=5000, seed=0)
    for result in (study, study["Biased"]):
        for text in (repr(result), result._repr_html_()):
            assert ("Averages" in text) == hidden


class SquareRoot(sdlib.Scheme):
    """Of order one on dx = 2(1 − x) dt + √x dW."""

    def step(self, sde, t, y, dt, dW):
        return (np.sqrt(y * (1 - 2 * dt) + 1.75 * dt) + dW / 2) ** 2


def test_the_order_of_a_callers_scheme_on_a_typed_equation():
    sde, steps = autonomous(lambda x: 2 * (1 - x), np.sqrt), 2.0 ** -np.arange(4, 10)
    study = sdlib.strong_error(sde, SquareRoot(), 1, 1, steps, seed=0)
    curve = study["SquareRoot"]
    assert "LSD (symmetric)" in repr(study) and not any(curve.flags)
    assert abs(curve.order - 1) < 2 * curve.order_margin


class Milstein(sdlib.Scheme):
    def step(self, sde, t, y, dt, dW):
        return y + sde.drift(t, y) * dt + 0.5 * y * dW + 0.125 * y * (dW**2 - dt)


@pytest.mark.parametrize("base", [2, 3])
def test_eulers_reference_reports_only_errors_that_it_resolves(base):
    sde = sdlib.SDE(lambda t, x: -t * x, lambda t, x: 0.5 * x)
    steps = float(base) ** -np.arange(2, 9 if base == 2 else 6)
    fine = steps[-1] / base ** (6 - base)
    study = sdlib.strong_error(sde, Milstein(), 1, 1, steps, reference_dt=fine, paths=500, seed=0)
    curve = study["Milstein"]
    assert (curve.flags[0], curve.flags[-1]) == ("", "reference")
    assert "against EM" in repr(study) and "reference_dt" in repr(study)
    path = sdlib.BrownianPath(1, fine, paths=500, seed=0)
    truth = np.exp(-0.625 + 0.5 * path.W[:, -1])
    for dt, error, flag in zip(steps, curve.error, curve.flags, strict=True):
        x = ends(sde, Milstein(), 1, 1, dt, dW=path.increments(dt))
        # The reference errs by under a third of an error that is not flagged.
        assert flag or error == pytest.approx(np.sqrt(np.mean((x - truth) ** 2)), rel=0.15)


@pytest.mark.parametrize(
    "sde",
    [
        sdlib.SDE(lambda t, x: -t * x, lambda t, x: 0.5 * x),
        sdlib.SDE(lambda t, x: np.cos(t) - x, lambda t, x: 1),
        autonomous(lambda x: -1 - x, lambda x: 0.5 * x),  # LSD does not apply
        autonomous(lambda x: -x, lambda x: 0),
    ],
)
def test_eulers_reference_resolves_eulers_own_kind(sde):
    schemes = [sdlib.EM(), sdlib.ImplicitEM()]
    study = sdlib.strong_error(sde, schemes, 0.5, 1, [1 / 16, 1 / 32, 1 / 64], seed=0)
    assert "against EM" in repr(study)
    assert not any(any(curve.flags) for curve in study.values())


@pytest.mark.parametrize(
    "study", [partial(sdlib.strong_error, reference_dt=5e-4), sdlib.weak_error]
)
def test_diverged_paths_are_counted_and_never_dropped(study):
    with pytest.warns(sdlib.DivergenceWarning, match="of 50 paths.*EM 50") as caught:
        result = study(CUBIC, [sdlib.EM(), sdlib.LSD()], 10, 0.5, [0.05, 5e-4], paths=50, seed=0)
    assert [warning.filename for warning in caught] == [__file__]
    curve = result["EM"]
    assert curve.diverged.tolist() == [50, 0]
    assert (curve.flags[0], curve.error[0]) == ("diverged", math.inf)
    assert np.isfinite(curve.error[1]) and not result["LSD"].diverged.any()
    assert "diverged" in repr(curve).splitlines()[1]


def test_a_diverged_reference_is_named():
    with pytest.warns(sdlib.DivergenceWarning, match="the reference diverged on 5 of 5"):
        sdlib.strong_error(CUBIC, sdlib.LSD(), 10, 1, 1, reference=sdlib.EM(), paths=5, seed=0)


@both_backends
def test_a_reference_that_absorbs_every_path_is_flagged(backend):
    sde, scheme = autonomous(lambda x: 0, np.sqrt, POSITIVE), sdlib.LSD(symmetric=True)
    run = partial(sdlib.strong_error, sde, scheme, dt=[0.5, 0.25], seed=0, backend=backend)
    at_once = run(1e-4, 1, paths=100)
    assert at_once[scheme.name].flags == at_once.sup[scheme.name].flags == ("absorbed",) * 2
    assert "which it absorbed" in " ".join(repr(at_once).split())
    # Paths that die in their own time still have an error along the way.
    later = run(0.1, 20, paths=10)
    assert "absorbed" in repr(later) and "absorbed" not in repr(later.sup)
    assert "absorbed" not in repr(run(1, 1, paths=100)) + repr(run(0, 1, paths=100))


OU = autonomous(lambda x: -x, lambda x: 1), 0, stats.norm(0, (-math.expm1(-2) / 2) ** 0.5)
STOCK = models.gbm(0.05, 0.2), 100, stats.lognorm(0.2, scale=100 * math.exp(0.03))


@pytest.mark.parametrize(
    ("case", "low", "high"),
    [(OU, 0.1, 0.101), (OU, 0.1, 0.10002), (STOCK, 100, 101), (STOCK, 100, 100.002), (OU, 8, 9)],
)
def test_the_true_probability_of_a_narrow_interval(case, low, high):
    sde, x0, law = case
    study = sdlib.weak_error(
        sde, sdlib.EM(), x0, 1, 1, f=lambda x: (low < x) & (x < high), paths=10, seed=0
    )
    found = float(re.search(r"the numerical (\S+)", repr(study))[1])
    assert found == pytest.approx(law.cdf(high) - law.cdf(low), rel=5e-5, abs=1e-8)


def test_the_fine_grid_is_never_held():
    paths, steps = 4000, 2**10
    tracemalloc.start()
    try:
        sdlib.strong_error(CUBIC, sdlib.EM(), 0.5, 1, 16 / steps, paths=paths, backend="numpy")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * paths * steps / 4


def test_labels_are_kept_and_escaped():
    study = sdlib.weak_error(GBM, {"<b>": sdlib.EM()}, 1, 1, 0.5, paths=10, seed=0)
    assert list(study) == ["<b>"]
    assert "&lt;b&gt;" in study._repr_html_() and "<b>" not in study._repr_html_()
    assert not hasattr(study, "sup")
    with pytest.raises(KeyError, match="<b>"):
        study["EM"]


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (sdlib.strong_error, {"dt": 0.3}, "must divide T"),
        (sdlib.strong_error, {"reference_dt": 0.2}, "multiple of reference_dt"),
        (sdlib.strong_error, {"schemes": sdlib.Exact()}, "follows no given Brownian path"),
        (sdlib.strong_error, {"reference": sdlib.Exact()}, "follows no given Brownian path"),
        (sdlib.strong_error, {"schemes": [sdlib.TSD(1), sdlib.TSD(2)]}, "different names"),
        (sdlib.strong_error, {"schemes": []}, "one or more"),
        (sdlib.weak_error, {"dt": [0.5, 0.5]}, "twice"),
        (sdlib.weak_error, {"dt": 2}, "longer than T"),
        (sdlib.weak_error, {"paths": 1}, "2 or more"),
        (sdlib.weak_error, {"x0": [1] * 20}, "exact="),
        (sdlib.weak_error, {"f": lambda x: x**23}, "exact="),
        (sdlib.weak_error, {"f": lambda x: np.sin(1e7 * x)}, "too sharply.*exact="),
        (sdlib.weak_error, {"f": lambda x: (x - 0.2) ** -2}, "too sharply.*exact="),
        (sdlib.weak_error, {"f": lambda x: np.log(x - 0.3), "exact": 0}, "NaN"),
        (sdlib.weak_error, {"f": lambda x: x.mean(), "exact": 0}, "own path"),
    ],
)
def test_studies_that_make_no_sense(study, options, message):
    defaults = {"sde": CUBIC, "schemes": sdlib.LSD(), "x0": 1, "T": 1, "dt": 0.5, "paths": 20}
    with pytest.raises(ValueError, match=message):
        study(**defaults | options, seed=0)
