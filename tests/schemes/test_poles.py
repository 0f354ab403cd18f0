"""A coefficient that outgrows the last step warns, and names a run that is right."""

import re
import warnings

import numpy as np
import pytest
from cases import FLOW_MATCHING, POSITIVE, assert_mean, each, ends

import sdlib
from sdlib import LSD, SDE, AccuracyWarning

pytestmark = pytest.mark.filterwarnings("error::sdlib.AccuracyWarning")

SYMMETRIC = LSD(symmetric=True)
EULERS = [sdlib.EM(), sdlib.TamedEM(), sdlib.ImplicitEM()]


def advised(*problem, pole="noise", **options):
    with pytest.warns(AccuracyWarning, match=f"^the {pole} grows.*sdlib.simulate") as caught:
        ends(*problem, **options)
    (warning,) = caught
    return map(float, re.search(r"T=(\S+) and dt=(\S+)\. ", str(warning.message)).groups())


def growth_warnings(*problem, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ends(*problem, **options)
    return [str(one.message) for one in caught if re.search("grows|pole", str(one.message))]


@each("scheme", [LSD(), SYMMETRIC, sdlib.EM(), sdlib.TamedEM()])
@each("dt", [1, 0.3, 1 / 64])
def test_flow_matching_warns_at_every_step(scheme, dt):
    advised(FLOW_MATCHING, scheme, 3, 1, dt, paths=200)


@pytest.mark.parametrize(("scheme", "bias"), [(SYMMETRIC, 0.005), (sdlib.EM(), 0.06)])
def test_the_advice_gives_the_true_law(scheme, bias):
    # x = 3(1 − t) + t·N(0, 1). Ten steps short, the pull is 0.1 a step; Euler errs by half of it.
    T, dt = advised(FLOW_MATCHING, scheme, 3, 1, 1 / 16)
    x = ends(FLOW_MATCHING, scheme, 3, T, dt, paths=20_000)
    assert 0.98 < T < 1
    assert_mean(x, 3 * (1 - T))
    assert_mean((x - 3 * (1 - T)) ** 2, T**2, bias=bias)


def test_an_implicit_step_that_lands_on_the_pole():
    with pytest.warns(Warning) as caught:
        ends(FLOW_MATCHING, sdlib.ImplicitEM(), 3, 1, 0.25)
    assert [one.category for one in caught] == [sdlib.DivergenceWarning, AccuracyWarning]


@pytest.mark.parametrize(
    ("drift", "noise", "pole"),
    [
        (lambda t, x: -x / (2 - 2 * t), lambda t, x: (1 - t) ** -0.5, "noise"),
        (lambda t, x: -x, lambda t, x: (1 - t) ** -0.5, "noise"),
        (lambda t, x: 0, lambda t, x: x * (1 - t) ** -0.5, "noise"),
        (lambda t, x: 0, lambda t, x: (1 - t) ** -0.45, "noise"),  # an error of order 0.05
        (lambda t, x: -x / (1 - t + 1e-12), lambda t, x: (1 - t + 1e-12) ** -0.5, "noise"),
        (lambda t, x: 1 / (1 - t), lambda t, x: 1, "drift"),
        (lambda t, x: x / (1 - t), lambda t, x: 1, "drift"),
        (lambda t, x: -0.1 * x / (1 - t), lambda t, x: 1, "drift"),  # of order 0.1
    ],
)
@each("paths", [1, 200])
def test_other_poles(drift, noise, pole, paths):
    advised(SDE(drift, noise), SYMMETRIC, 3, 1, 1 / 8, pole=pole, paths=paths)


def test_a_late_start_and_a_short_last_step():
    late = SDE(lambda t, x: -x, lambda t, x: (2030 - t) ** -0.5)
    T, dt = advised(late, SYMMETRIC, 1e6, 2030, 3, t0=2020)
    assert 2029 < T <= 2030 - 9.999 * dt


@pytest.mark.parametrize(
    "sde",
    [
        SDE(lambda t, x: (5 - x) / (1 - t), lambda t, x: 1),
        SDE(lambda t, x: -3 * x / (1 - t), lambda t, x: 100),
        SDE(lambda t, x: -x / (1 - t), lambda t, x: (1 - t) ** -0.25),
        SDE(lambda t, x: 1 / x - x / (1 - t), lambda t, x: 1, domain=POSITIVE),
        SDE(lambda t, x: x * (0.5 - np.log(x) / (1 - t)), lambda t, x: x, domain=POSITIVE),
        SDE(lambda t, x: (np.tanh(x / (1 - t)) - x) / (1 - t), lambda t, x: 1),
        SDE(lambda t, x: (1 - t) ** -0.5, lambda t, x: 1),
        SDE(lambda t, x: 0, lambda t, x: np.sqrt(1 - t)),
    ],
)
@each("paths", [1, 200])
def test_bridges_and_weak_poles_are_quiet(sde, paths):
    assert np.isfinite(ends(sde, SYMMETRIC, 3, 1, 1 / 8, paths=paths)).all()


def test_a_callers_own_step_is_not_judged():
    class Exactly(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            c = (1 - t - dt) / (1 - t)
            return c * y + np.sqrt(((t + dt) ** 2 - (c * t) ** 2) / dt) * dW

    assert_mean(ends(FLOW_MATCHING, Exactly(), 3, 1, 0.25, paths=20_000) ** 2, 1)


def test_a_pole_so_steep_that_it_is_refused():
    sde = SDE(lambda t, x: 0, lambda t, x: 1 / (1 - t))
    with pytest.raises(ValueError, match="no dt will do: stop at least 10 steps short"):
        ends(sde, SYMMETRIC, 0, 1, 0.01)
    assert_mean(ends(sde, SYMMETRIC, 0, 0.9, 0.01, paths=20_000) ** 2, 9, bias=0.01)


@each("scheme", [*EULERS, LSD(), SYMMETRIC])
@pytest.mark.parametrize(
    ("T", "dt"), [(0.999, 0.02), (0.9999, 0.1), (0.99, 0.05), (0.98, 0.02), (0.999, 0.0499)]
)
def test_a_run_that_stops_just_short_of_a_pole(scheme, T, dt):
    advised(FLOW_MATCHING, scheme, 3, T, dt, paths=200)


@pytest.mark.parametrize(("scheme", "bias"), [(sdlib.EM(), 0.04), (sdlib.ImplicitEM(), 0.1)])
def test_such_a_run_is_wrong_and_the_advised_one_is_not(scheme, bias):
    with pytest.warns(AccuracyWarning):
        assert abs(ends(FLOW_MATCHING, scheme, 3, 0.999, 0.02, paths=5000).var() - 0.998) > 0.5
    # Ten steps short, the recursions for the variance err by 3.3% and 9.5%.
    T, dt = advised(FLOW_MATCHING, scheme, 3, 0.999, 0.02)
    x = ends(FLOW_MATCHING, scheme, 3, T, dt, paths=5000)
    assert_mean((x - 3 * (1 - T)) ** 2, T**2, bias=bias)


@pytest.mark.parametrize(
    ("drift", "noise", "name", "growth"),
    [
        (lambda t, x: 0, lambda t, x: 1 / (1 - t), "noise", 21),
        (lambda t, x: 0, lambda t, x: -x * (1 - t) ** -0.5, "noise", 21**0.5),
        (lambda t, x: 1 / (1 - t), lambda t, x: 1, "drift", 21),
        (lambda t, x: x / (1 - t), lambda t, x: 1, "drift", 21),
    ],
)
@each("scheme", [sdlib.EM(), SYMMETRIC])
def test_the_growth_that_is_named_is_the_coefficients(drift, noise, name, growth, scheme):
    (message,) = growth_warnings(SDE(drift, noise), scheme, 3, 0.999, 0.02, paths=20)
    found = re.match(rf"the {name} grows at least (\S+)-fold within the last 0.02 ", message)
    assert float(found[1]) == pytest.approx(growth, rel=0.01)


@pytest.mark.parametrize(("scheme", "ratio"), [(sdlib.EM(), 1.16), (sdlib.ImplicitEM(), 0.62)])
def test_the_stated_limit_two_steps_short(scheme, ratio):
    # As dt → 0 the ratios are 8Σ 1/(k(k − 1)²) and 8Σ 1/k³, over k > 2.
    x = ends(FLOW_MATCHING, scheme, 0, 0.99, 0.005, paths=10_000)
    assert_mean((x / 0.99) ** 2, ratio, bias=0.01)


@each("scheme", EULERS)
@pytest.mark.parametrize(
    ("drift", "noise", "x0", "dt"),
    [
        (lambda t, x: x - x**3 + np.sin(t), lambda t, x: 0.5, 5, 0.25),
        (lambda t, x: -10 * (1 + t) * x**3, lambda t, x: np.exp(-t) * x**2, 10, 0.25),
        (lambda t, x: -10 * (1 + t) * x**3, lambda t, x: np.exp(-t) * x**2, 10, 1 / 16),
        (lambda t, x: -1e9 * (x - np.cos(t)), lambda t, x: 1, 0, 0.1),
        (lambda t, x: x**3 + t, lambda t, x: x, 5, 0.25),
    ],
)
@each("paths", [1, 200])
def test_a_hard_pull_or_an_explosion_is_no_pole(drift, noise, x0, dt, scheme, paths):
    assert not growth_warnings(SDE(drift, noise), scheme, x0, 1, dt, paths=paths)


@pytest.mark.parametrize(
    "f",
    [
        np.sin,
        lambda t: 1 + np.sin(2 * t),
        lambda t: 1 + 0.9 * np.sin(2 * t),
        lambda t: t**3,
        lambda t: np.exp(5 * t),
        lambda t: 1 + 9 * (t >= 2),
        lambda t: 0.1 + np.maximum(t - 2, 0),
        lambda t: 1 / (t + 1e-3),
    ],
)
@each("dt", [0.5, 0.1])
def test_ordinary_changes_in_time_are_quiet_wherever_the_run_ends(f, dt):
    for sde in (
        SDE(lambda t, x: -x, lambda t, x: f(t)),
        SDE(lambda t, x: f(t) - x, lambda t, x: 1),
        SDE(lambda t, x: -np.abs(f(t)) * x, lambda t, x: 1),
    ):
        for T in np.arange(1, 41) / 10:
            assert not growth_warnings(sde, sdlib.EM(), 1, T, dt, paths=3), T


@each("T", [0.9, 0.98, 0.99, 0.999, 1])
@each("paths", [1, 200])
def test_a_bridge_is_quiet_wherever_it_stops(T, paths):
    bridge = SDE(lambda t, x: 2 + (5 - x) / (1 - t), lambda t, x: 1)
    assert not growth_warnings(bridge, sdlib.EM(), 3, T, 0.02, paths=paths)


def test_a_faint_pole_beside_a_larger_term():
    sde = SDE(lambda t, x: 10 - t + 0.01 / (1 - t), lambda t, x: 1)
    advised(sde, sdlib.EM(), 0, 1, 0.1, pole="drift")
