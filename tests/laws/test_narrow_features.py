"""A band, a bump or a pulse that fits between samples is found, in the state and in time."""

import numpy as np
import pytest
from cases import assert_mean, autonomous, each, ends
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, interpolate, special, stats

import sdlib
from sdlib import LSD, SDE

SYMMETRIC = LSD(symmetric=True)
BAND = autonomous(lambda x: -x + 10 * ((x > 0.5) & (x < 0.6)), lambda x: 1)
KINDS = "band", "scaled band", "bump", "table", "interpolator"
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def feature(kind, c, w):
    """A function of area one around c, of about the width w, and its integral."""
    corners, triangle = ([c - w, c, c + w], [0, 1 / w, 0]), stats.triang(0.5, c - w, 2 * w).cdf
    box = stats.uniform(c - w / 2, w).cdf
    return {
        "band": (lambda u: ((u > c - w / 2) & (u < c + w / 2)) / w, box),
        "scaled band": (lambda u: np.where(np.abs(u / w - c / w) < 0.5, 1 / w, 0), box),
        "bump": (
            lambda u: np.exp(-(((u - c) / w) ** 2)) / (w * np.pi**0.5),
            lambda u: special.ndtr((u - c) / w * 2**0.5),
        ),
        "table": (lambda u: np.interp(u, *corners), triangle),
        "interpolator": (
            interpolate.interp1d(*corners, bounds_error=False, fill_value=0),
            triangle,
        ),
    }[kind]


def test_a_band_in_the_drift():
    x = np.linspace(-7, 7, 140_001)
    mean = np.average(x, weights=np.exp(-x * x + 20 * np.clip(x - 0.5, 0, 0.1)))
    assert mean == pytest.approx(0.556, abs=5e-4)
    assert BAND.law(0, 100).mean() == pytest.approx(mean, abs=5e-4)
    assert_mean(ends(BAND, sdlib.Exact(), 0, 100, 10, paths=20_000), mean)


def test_a_slow_stretch_far_from_the_start():
    # Crossing it takes 10, and not 1. The noise's help at its edges is of the order b²/a².
    sde = autonomous(lambda x: np.where((x > 100) & (x < 101), 0.1, 1), lambda x: 0.05)
    saved = 0.05**2 / 2 * (1 / 0.1 - 1) ** 2
    assert sde.law(0, 200).mean() == pytest.approx(191 + saved, abs=0.01)
    assert_mean(ends(sde, SYMMETRIC, 0, 200, 0.01, paths=500), 191 + saved, bias=0.1)


@seeded
@given(st.sampled_from(KINDS), *map(st.floats, (-3, -1, -6, -1), (3, 1, -1, 1)), st.booleans())
def test_any_feature_in_the_state(kind, log_scale, place, log_width, strength, switched_on):
    s = 10**log_scale
    c, w = s * place, s * 10**log_width
    f, area = feature(kind, c, w)

    def drift(t, x):
        return -x + strength * s * s * f(x) * (t > 1 if switched_on else 1)

    x = np.union1d(s * np.linspace(-6, 6, 20_001), c + w * np.linspace(-6, 6, 2001))
    stationary = np.exp(-((x / s) ** 2) + 2 * strength * area(x))
    mass = integrate.cumulative_trapezoid(stationary, x, initial=0)
    assert np.abs(SDE(drift, lambda t, x: s).law(0, 40).cdf(x) - mass / mass[-1]).max() < 1e-3


@each("width", [0.1, 0.01])
def test_a_dip_in_the_noise(width):
    def noise(x):
        return 1 - 0.8 * np.exp(-(((x - 0.7) / width) ** 2))

    x = np.linspace(-6, 6, 240_001)
    exponent = integrate.cumulative_trapezoid(-2 * x / noise(x) ** 2, x, initial=0)
    mass = integrate.cumulative_trapezoid(np.exp(exponent) / noise(x) ** 2, x, initial=0)
    assert np.abs(autonomous(np.negative, noise).law(0, 60).cdf(x) - mass / mass[-1]).max() < 1e-3


def test_a_band_that_only_its_values_show():
    sde = autonomous(np.vectorize(lambda x: -x + 10.0 * (0.5 < x < 0.6)), lambda x: 1)
    assert sde.law(0, 100).mean() == pytest.approx(0.556, abs=1e-3)


@pytest.mark.parametrize(
    "drift",
    [
        lambda t, x: 720.0 * ((t - 1 / 3) % 1 < 1 / 720),
        lambda t, x: 720 if (t - 1 / 3) % 1 < 1 / 720 else 0,
        lambda t, x: 720.0 * (np.cos(2 * np.pi * (t - 0.3)) > np.cos(np.pi / 720)),
    ],
)
def test_a_daily_dose(drift):
    assert SDE(drift, lambda t, x: 0.1).law(0, 30).mean() == pytest.approx(30, abs=1e-3)


def test_a_spike_in_a_table():
    knots, heights = [0, 100.2, 100.205, 100.21, 365], [0, 0, 200, 0, 0]
    sde = SDE(lambda t, x: np.interp(t, knots, heights), lambda t, x: 0.1)
    assert sde.law(0, 365).mean() == pytest.approx(1, abs=1e-3)
    with pytest.raises(ValueError, match="depend on time"):
        ends(sde, sdlib.Exact(), 0, 365, 365)


@seeded
@given(
    st.sampled_from(KINDS),
    *map(st.floats, (-1, 0.1, -7, 0.3), (3, 0.9, -2, 5)),
    st.sampled_from([1, 3]),
    st.sampled_from([0, 3]),
)
def test_any_feature_in_time(kind, log_span, place, log_width, size, repeats, swing):
    T = 10**log_span
    f, _ = feature(kind, place * T / repeats, T * 10**log_width / repeats)

    def drift(t, x):
        return T**0.5 * (size * f(t % (T / repeats)) + swing / T * np.sin(5 * t / T))

    true = stats.norm(T**0.5 * (size * repeats + swing * (1 - np.cos(5)) / 5), T**0.5)
    shares = np.linspace(0.01, 0.99, 50)
    assert np.abs(SDE(drift, lambda t, x: 1).law(0, T).cdf(true.ppf(shares)) - shares).max() < 1e-3
