"""Numerical laws, and Exact on them, against closed forms."""

import pickle
import re

import numpy as np
import pytest
from cases import (
    AIT_SAHALIA,
    BROWNIAN,
    CUBIC,
    FELLER,
    FIXATION,
    MODELS,
    POSITIVE,
    SELECTION,
    TABLE,
    assert_mean,
    autonomous,
    ends,
    typed,
)
from numpy.testing import assert_allclose
from scipy import special, stats

import sdlib
from sdlib import SDE, Exact, models
from sdlib._errors import SingularNoise, Unresolved

LEVELS = np.linspace(0.002, 0.998, 250)
ROUGH_CIR = models.cir(0.1, 0.042, 0.3)


def assert_law(law, truth):
    error = np.abs(law.cdf(truth.ppf(LEVELS)) - LEVELS).max()
    assert error <= law.error <= 1e-3
    assert_allclose(truth.cdf(law.ppf(LEVELS)), LEVELS, atol=law.error)


@pytest.mark.parametrize(
    ("model", "x0", "t"),
    [
        *((model, 0.5, 1) for model in MODELS[1:6]),
        (CUBIC, 1e6, 1),
        (CUBIC, -1e-6, 1),
        (MODELS[3], 0, 1),
        (MODELS[3], 1e6, 10),
        (ROUGH_CIR, 0.02, 50),
        (models.gbm(1, 1e-4), -1e9, 5),
        (models.power_law(0, 0, 1, 2), 1, 1),  # a strict local martingale, whose mean falls
    ],
    ids=repr,
)
def test_against_the_closed_forms(model, x0, t):
    law, truth = typed(model).law(x0, t), model.law(x0, t)
    assert_law(law, truth)
    assert truth.error == 0 < law.error
    assert law.mean() == pytest.approx(truth.mean(), rel=1e-4)
    x = truth.ppf([0.1, 0.5, 0.9])
    assert_allclose(law.pdf(x), truth.pdf(x), rtol=5e-3)


@pytest.mark.parametrize("name", TABLE)
def test_the_table_of_true_values(name):
    sde, x0, p, truth = TABLE[name]
    assert sde.law(x0, 1).moment(p) == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize(
    ("kappa", "theta", "sigma", "x0", "t"),
    [
        (1, 0, 1, 1e9, 1),
        (1000, -65, 2, 0, 5),
        (1, 1e9, 1, 1e9, 3),
        (1, 1e-9, -1e-10, 0, 1),
        (-1, 0, 1, 0, 3),
    ],
)
def test_units_origin_and_far_starts(kappa, theta, sigma, x0, t):
    law = SDE(lambda t, x: kappa * (theta - x), lambda t, x: sigma).law(x0, t)
    spread = abs(sigma) * np.sqrt(-np.expm1(-2 * kappa * t) / (2 * kappa))
    assert_law(law, stats.norm(theta + (x0 - theta) * np.exp(-kappa * t), spread))


@pytest.mark.parametrize(
    ("sde", "x0", "truth"),
    [
        (
            SDE(lambda t, x: 1e7 * ((t >= 1) & (t < 1.000001)), lambda t, x: 1),
            0,
            stats.norm(10, 2**0.5),
        ),
        (SDE(lambda t, x: 0, lambda t, x: 3 if t > 1 else 0), 0, stats.norm(0, 3)),
        (
            SDE(lambda t, x: np.cos(t) * x, lambda t, x: t * x),
            1,
            models.gbm(np.sin(2) / 2, (4 / 3) ** 0.5).law(1, 2),
        ),
        (
            SDE(
                lambda t, x: 2 * t * ROUGH_CIR.drift(t, x),
                lambda t, x: 0.3 * np.sqrt(2 * t * x),
                domain=POSITIVE,
            ),
            0,
            ROUGH_CIR.law(0, 4),
        ),
    ],
    ids=["a short pulse", "late noise", "lognormal", "CIR on another clock"],
)
def test_time_dependence(sde, x0, truth):
    assert_law(sde.law(x0, 2), truth)


@pytest.mark.parametrize("gamma", [0.25, 0.5, 0.75])
def test_mass_at_an_absorbing_end(gamma):
    model = models.power_law(0, 0, 0.2, gamma)
    absorbed = special.gammaincc(1 / (2 - 2 * gamma), 1 / (8 * (1 - gamma) ** 2))
    law = model.law(1, 100)
    assert_allclose([law.cdf(-1e-9), law.cdf(0), law.mean()], [0, absorbed, 1], atol=1e-4)
    assert law.ppf(absorbed / 2) == 0 and law.moment(-1) == np.inf
    assert "absorbing" in repr(law) and "numerical" in repr(law)
    x = sdlib.solve(model, Exact(), [0] + [1] * 20_000, 100, 10, seed=0).x
    assert not x[0].any() and (np.diff(1 * (x == 0)) >= 0).all()
    assert_mean(x[1:, -1] == 0, absorbed)
    assert_mean(x[1:, -1], 1)


def test_a_power_law_that_pushes_into_zero_stops_there():
    law = models.power_law(0, 0.001, 0.2, 0.25).law(1, 100)
    assert law.cdf(0) > 0.62734 and law.mean() < 1


@pytest.mark.parametrize("t", [30, 1e7])
def test_fixation(t):
    law = SELECTION.law(0.1, t)
    assert_allclose([law.mean(), law.cdf(0)], [FIXATION, 1 - FIXATION], atol=1e-4)


def test_ends_that_paths_touch_and_leave():
    sde, truth = models.wright_fisher(0.05, 0.05, 0.5**0.5), stats.beta(0.2, 0.2)
    x = np.array([1e-12, 1e-3, 0.3, 0.9, 1 - 1e-12])
    assert_allclose(sde.law(0.5, 200).cdf(x), truth.cdf(x), atol=1e-4)
    assert stats.kstest(ends(sde, Exact(), 0.5, 200, 2, paths=5000), truth.cdf).pvalue > 1e-4


def test_a_sticky_end_keeps_the_mean_of_a_linear_drift():
    sde = autonomous(lambda x: 0.3 * (0.5 - x), lambda x: 0.8 * x**0.25, POSITIVE)
    law, mean = sde.law(0.2, 2), 0.5 - 0.3 * np.exp(-0.6)
    assert law.mean() == pytest.approx(mean, rel=1e-4) and law.cdf(0) > 0.1
    assert_mean(ends(sde, Exact(), 0.2, 2, 0.25, paths=20_000), mean)


def test_jumps_in_the_coefficients():
    assert_law(autonomous(lambda x: -np.sign(x), lambda x: 1).law(0, 40), stats.laplace(0, 0.5))
    # Oscillating Brownian motion is below its jump with probability b₊/(b₊ + b₋).
    assert autonomous(lambda x: 0, lambda x: 1 + (x > 0)).law(0, 1).cdf(0) == pytest.approx(
        2 / 3, abs=1e-3
    )


def test_exact_has_the_joint_law():
    x = sdlib.solve(typed(ROUGH_CIR), Exact(), 0.02, 1.05, 0.1, paths=20_000, seed=0).x
    for column, t in [(1, 0.1), (-1, 1.05)]:
        assert stats.kstest(x[:, column], ROUGH_CIR.law(0.02, t).cdf).pvalue > 1e-4
    surprise = x[:, 6] - 0.042 - (x[:, 5] - 0.042) * np.exp(-0.01)
    variance = 0.9 * -np.expm1(-0.01) * (x[:, 5] * np.exp(-0.01) - 0.021 * np.expm1(-0.01))
    assert_mean(surprise * x[:, 5], 0)
    assert_mean(surprise**2 - variance, 0)


def test_exact_from_many_starts_on_both_sides():
    x0 = np.repeat([-2, 0, 1, 3], 4000)
    x = ends(typed(CUBIC), Exact(), x0, 0.2, 0.1)
    assert not x[x0 == 0].any()
    for start in (-2, 1, 3):
        assert stats.kstest(x[x0 == start], CUBIC.law(start, 0.2).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("sde", "x0", "cause"),
    [
        (autonomous(lambda x: x * x, lambda x: 1), 1, "explode"),
        (autonomous(lambda x: x**3, lambda x: x * x), 1, "explode"),
        (autonomous(lambda x: -1, np.sqrt, POSITIVE), 1, "drift pushes paths out"),
        (
            SDE(lambda t, x: 1 - 2 * t, lambda t, x: np.sqrt(x), domain=POSITIVE),
            1,
            "drift pushes paths out",
        ),
        (autonomous(lambda x: 0, lambda x: 1, POSITIVE), 1, "noise does not vanish"),
        (autonomous(lambda x: -x, lambda x: 0), 1, "no noise"),
        (autonomous(lambda x: -x, lambda x: 1), 1e18, "floats lack"),
        (SDE(lambda t, x: np.sin(1e5 * t), lambda t, x: 1), 0, "too often"),
    ],
)
def test_an_unresolved_law_is_refused(sde, x0, cause):
    with pytest.raises(ValueError, match=f"not resolved.*{cause}") as caught:
        sde.law(x0, 2)
    assert "()" not in str(caught.value)  # no scheme was tried, so none is named


def test_a_moment_that_rests_on_the_tails_is_refused():
    for model, t, p in [(CUBIC, 1, 23), (models.gbm(0, 3), 10, 1)]:
        with pytest.raises(ValueError, match="not resolved"):
            typed(model).law(1, t).moment(p)
    with pytest.raises(ValueError, match="whole number"):
        BROWNIAN.law(0, 1).moment(0.5)


@pytest.mark.parametrize(
    ("sde", "t", "truth"),
    [
        (autonomous(lambda x: -x, np.sqrt, POSITIVE), 10, np.exp(-10)),
        (autonomous(lambda x: 0.05 * x, lambda x: x), 10, np.exp(0.5)),
    ],
)
def test_a_finite_mean_that_is_not_resolved_is_not_called_infinite(sde, t, truth):
    with pytest.raises(ValueError, match="not resolved: two meshes") as caught:
        sde.law(1, t).mean()
    assert float(re.search(r"and (\S+),", str(caught.value))[1]) == pytest.approx(truth, rel=5e-3)


@pytest.mark.parametrize("t", [5e12, 1e18])
def test_a_very_long_time_gives_the_stationary_law(t):
    x = np.linspace(-3, 3, 6000)
    density = np.exp(50 * (x**2 / 2 - x**4 / 4 + 0.02 * x))
    law = autonomous(lambda x: x - x**3 + 0.02, lambda x: 0.2).law(-1, t)
    assert abs(law.cdf(0) - density[x < 0].sum() / density.sum()) < law.error < 1e-3


def test_a_heavy_tail_beyond_a_zero_of_the_noise():
    law = autonomous(lambda x: 1 - x, lambda x: 2 * x).law(-1, 3)
    with pytest.raises(ValueError, match="not resolved"):
        law.moment(2)  # 268, nearly all from beyond the mesh
    mild = autonomous(lambda x: 1 - x, lambda x: x / 2).law(-1, 1)
    assert mild.mean() == pytest.approx(1 - 2 / np.e, abs=1e-3)


def test_a_start_that_is_all_but_absorbed():
    with pytest.raises(ValueError, match=r"not resolved.*not absorbed"):
        FELLER.law(1e-100, 1).mean()
    with pytest.raises(ValueError, match="floats lack"):
        FELLER.law(1e-200, 1)
    with pytest.raises(ValueError, match=r"floats lack.*simulate"):
        ends(autonomous(lambda x: 0, np.sin), Exact(), [1, np.pi], 1, 0.25)


def test_a_start_that_never_moves():
    law = FELLER.law(0, 1)
    assert (law.mean(), law.cdf(0), law.ppf(0.5)) == (0, 1, 0)


def test_a_law_pickles_without_its_equation():
    law = AIT_SAHALIA.law(3, 1)
    assert pickle.loads(pickle.dumps(law)).ppf(0.3) == law.ppf(0.3)


@pytest.mark.parametrize("sde", [MODELS[5], typed(MODELS[5])])
def test_weak_error_finds_its_own_truth(sde):
    run = {"f": lambda x: x > 2, "paths": 1000, "seed": 0}
    truth = stats.norm.sf((np.log(2) - 0.18) / 0.8)
    found, given = (
        sdlib.weak_error(sde, sdlib.EM(), 1, 1, 0.5, exact=exact, **run)["EM"]
        for exact in (None, truth)
    )
    assert_allclose(found.error, given.error, atol=3e-4)


def test_the_fallback_to_x_goes_by_the_type_of_the_error(monkeypatch):
    def failing(error):
        def find(*arguments):
            raise error

        monkeypatch.setattr(sdlib.SDE, "_intervals", find)
        return sdlib.SDE(lambda t, x: 1, lambda t, x: 1)

    assert failing(SingularNoise("in any words")).law(0, 1).cdf(1) == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(ValueError, match="the noise jumps"):
        failing(Unresolved("the noise jumps")).law(0, 1)
