"""The exact laws, and the scheme that samples them."""

import math

import numpy as np
import pytest
from cases import CUBIC, MODELS, assert_mean, each, ends
from numpy.testing import assert_allclose
from scipy import integrate, stats

import sdlib
from sdlib import models


def family_cdf(alpha, beta, sigma, gamma, x0, t):
    """By Itô's formula v = x^p with p = 2 − 2γ is a CIR process, whose law is Feller's."""
    p = 2 - 2 * gamma
    source, rate, noise = p * ((p - 1) * sigma**2 / 2 - beta), p * alpha, (p * sigma) ** 2
    scale = noise / 4 * (math.expm1(rate * t) / rate if rate else t)
    v = stats.ncx2(4 * source / noise, x0**p * math.exp(rate * t) / scale, scale=scale)
    return lambda x: (v.cdf if p > 0 else v.sf)(x**p)


FAMILY = pytest.mark.parametrize(
    ("sde", "cdf"),
    [
        pytest.param(sde, cdf, id=repr(sde))
        for sde, cdf in [
            (CUBIC, family_cdf(0, 10, 1, 2, 0.7, 1)),
            (models.power_law(0.5, 2, 0.7, 2.5), family_cdf(0.5, 2, 0.7, 2.5, 0.7, 1)),
            (models.power_law(1, -0.8, 0.6, 0.75), family_cdf(1, -0.8, 0.6, 0.75, 0.7, 1)),
            (models.cir(2, 0.5, 0.8), family_cdf(-2, -1, 0.8, 0.5, 0.7, 1)),
            (models.cir(1, 0.5, 2), family_cdf(-1, -0.5, 2, 0.5, 0.7, 1)),
            (models.three_halves(2, 1.5, 0.8), family_cdf(3, 2, 0.8, 1.5, 0.7, 1)),
            (models.gbm(0.5, 0.8), stats.lognorm(0.8, scale=0.7 * math.exp(0.18)).cdf),
            (models.power_law(1, 0.5, 0.8, 1), stats.lognorm(0.8, scale=0.7 * math.exp(0.18)).cdf),
        ]
    ],
)


@FAMILY
def test_cdf_quantiles_density_and_moments_agree_with_the_known_law(sde, cdf):
    law, q = sde.law(0.7, 1), np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    x = law.ppf(q)
    assert_allclose(cdf(x), q, rtol=1e-8)
    assert_allclose(law.cdf(x), q, rtol=1e-8)
    assert_allclose(law.pdf(x), (cdf(x * 1.0001) - cdf(x * 0.9999)) / (2e-4 * x), rtol=1e-4)
    log_x = np.linspace(-40, 12, 5201)
    x = np.exp(log_x)
    for p in (0.5, 1, 2):
        expected = integrate.trapezoid(p * x**p * (1 - cdf(x)), log_x)
        assert_allclose(law.moment(p), expected, rtol=1e-6)


@FAMILY
@pytest.mark.parametrize("dt", [1, 0.3])
def test_exact_passes_kolmogorov_smirnov(sde, cdf, dt):
    assert stats.kstest(ends(sde, sdlib.Exact(), 0.7, 1, dt, paths=20_000), cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("x0", "mean", "square"), [(10, 0.2155895644, 0.0475983520), (1, 0.2110850986, 0.0456285052)]
)
def test_moments_of_the_example(x0, mean, square):
    law = CUBIC.law(x0, 1)
    assert_allclose([law.mean(), law.moment(2)], [mean, square], atol=1e-10)
    assert_allclose([law.moment(0), law.moment(-2)], [1, x0**-2 + 23])
    assert law.moment(22.9) < law.moment(23) == math.inf
    assert_allclose(1e12 * CUBIC.law(x0, 1e12).moment(2), 1 / 21)


def test_lsd_has_the_law_of_the_example_at_a_small_step():
    x = ends(CUBIC, sdlib.LSD(symmetric=True), 10, 1, 2**-8, paths=10_000)
    assert stats.kstest(x, CUBIC.law(10, 1).cdf).pvalue > 1e-4
    assert_mean(x, CUBIC.law(10, 1).mean())


@each("sde", [CUBIC, MODELS[5]])
def test_a_negative_start_mirrors_the_law(sde):
    right, left, x = sde.law(0.7, 1), sde.law(-0.7, 1), np.array([-np.inf, -1, 0, 0.2, 0.3, np.inf])
    assert_allclose(left.pdf(-x), right.pdf(x))
    assert_allclose(left.cdf(-x), 1 - right.cdf(x), atol=1e-14)
    assert right.cdf(x)[[0, 1, 2, 5]].tolist() == [0, 0, 0, 1]
    assert_allclose(left.ppf([0, 0.2, 1]), [-np.inf, -right.ppf(0.8), 0])
    assert (left.mean(), left.moment(2)) == (-right.mean(), right.moment(2))
    assert stats.kstest(ends(sde, sdlib.Exact(), -0.7, 1, 0.5, paths=5000), left.cdf).pvalue > 1e-4
    with pytest.raises(ValueError, match="whole number"):
        left.moment(0.5)


def test_minus_zero_is_zero():
    assert_allclose(models.cir(1, 1, 1).law(-0.0, 1).mean(), 1 - math.exp(-1))


@pytest.mark.parametrize("t", [1e-3, 1e-4, 1e-5, 1e-7, 2e-9, 1e-9, 1e-14])
def test_moments_at_short_times_against_mpmath(t):
    mp = pytest.importorskip("mpmath")
    for p in (-3, 0.5, 1, 2, 7):
        with mp.workdps(40):
            half, twice = mp.mpf(23) / 2, 2 * mp.mpf(t)
            central = twice ** (-p / 2) * mp.gamma(half - p / 2) / mp.gamma(half)
            expected = float(central * mp.hyp1f1(p / 2, half, -1 / twice))
        assert_allclose(CUBIC.law(1, t).moment(p), expected, rtol=1e-10)


@pytest.mark.parametrize(("x0", "t"), [(1e-200, 1), (1, 1e-300), (1e-3, 1e-12)])
def test_a_start_that_has_hardly_moved(x0, t):
    law = CUBIC.law(x0, t)
    assert_allclose([law.mean(), law.ppf(0.5)], x0, rtol=1e-12)
    assert law.cdf([0.99 * x0, 1.01 * x0]).tolist() == [0, 1]


@pytest.mark.parametrize("sigma", [1e-3, 1e-4, 1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize(("x0", "t"), [(0, 1), (1e-3, 1), (2, 1), (2, 1e-3)])
def test_small_noise_gives_many_degrees_of_freedom_and_a_normal_law(sigma, x0, t):
    kept, gone = math.exp(-t), -math.expm1(-t)
    mean, spread = x0 * kept + gone, sigma * math.sqrt(x0 * kept * gone + gone**2 / 2)
    sde = models.cir(1, 1, sigma)
    law, normal = sde.law(x0, t), stats.norm(mean, spread)
    assert_allclose([law.mean(), law.moment(2)], [mean, mean**2 + spread**2], rtol=1e-13)
    x = mean + spread * np.array([-1.5, 0, 1])
    assert_allclose(law.cdf(x), normal.cdf(x), atol=1e-3)
    assert_allclose(law.pdf(x), normal.pdf(x), rtol=3e-3)
    assert_allclose(law.ppf(normal.cdf(x)), x, rtol=0, atol=3e-3 * spread)
    assert stats.kstest(ends(sde, sdlib.Exact(), x0, t, t, paths=2000), normal.cdf).pvalue > 1e-4


def test_moments_of_cir_over_ordinary_parameters():
    for sigma in np.geomspace(0.03, 2, 15):
        for x0 in np.geomspace(1e-3, 10, 12):
            law = models.cir(1, 1, sigma).law(x0, 1)
            assert_allclose(law.mean(), 1 + (x0 - 1) / math.e, rtol=1e-10)
            # Hölder's inequality holds E √x between these.
            assert law.mean() ** 1.5 / law.moment(2) ** 0.5 < law.moment(0.5) < law.mean() ** 0.5


@pytest.mark.parametrize(
    "parameters", [(1, 5, 0.165, 2), (1, 2, 0.5, 1.001), (-1, -2, 0.3, 0.99), (0, 1, 0.1, 1.01)]
)
def test_mean_where_the_hypergeometric_function_overflows(parameters):
    x = np.linspace(0, 4, 801)[1:]
    for t in (0.1, 0.35, 1):
        expected = 0.0025 + 0.005 * np.sum(1 - family_cdf(*parameters, 0.4, t)(x))
        assert_allclose(models.power_law(*parameters).law(0.4, t).mean(), expected, rtol=1e-5)


def test_long_times():
    # The 3/2 model settles to an inverse gamma law.
    settled = stats.invgamma(6, scale=4)
    assert_allclose(models.three_halves(2, 1, 1).law(5, 1e4).ppf(0.3), settled.ppf(0.3))


@each("sde", [MODELS[3], MODELS[5]])
def test_a_moment_beyond_float64_is_infinite(sde):
    assert sde.law(1, 1).moment(1e200) == math.inf


@pytest.mark.parametrize("sde", [CUBIC, MODELS[5]])
def test_a_start_at_rest(sde):
    assert sde.law(0, 1).cdf([-1e-300, 0]).tolist() == [0, 1]


def test_no_law():
    with pytest.raises(ValueError, match="beyond float64"):
        models.power_law(-1, 1, 1, 2).law(1, 1e4)
