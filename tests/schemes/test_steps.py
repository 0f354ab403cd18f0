"""One step of each scheme, against formulas written out here."""

import math

import numpy as np
import pytest
from cases import CUBIC, EXPONENTIAL, LANGEVIN, STEPPING, each, ends, one_step
from numpy.testing import assert_allclose
from scipy import integrate

import sdlib
from sdlib import models


def by_hand(name, y, dt, dW, normal=0.0):
    """A step on dx = −10x³ dt + x² dW."""
    square = y * y
    if name.startswith(("TSD", "ExpTSD")):
        square = min(square, 1 + math.sqrt(math.log(1 / dt) / 3) / 10)
    c, side = 10 * square, math.copysign(1, y)
    match name:
        case "EM":
            return y - 10 * y**3 * dt + square * dW
        case "TEM":
            x = side * min(abs(y), (dt**-0.25 / 10) ** (1 / 3))
            return y - 10 * x**3 * dt + x * x * dW
        case "TamedEM":
            return y + square * (dW - 10 * y * dt) / (1 + 10 * abs(y) ** 3 * dt)
        case "SD" | "TSD":
            return math.exp(-c * dt) * (y + square * dW)
        case "SD (exact integral)" | "TSD (exact integral)":
            variance, covariance = -math.expm1(-2 * c * dt) / (2 * c), -math.expm1(-c * dt) / c
            integral = covariance / dt * dW + math.sqrt(variance - covariance**2 / dt) * normal
            return math.exp(-c * dt) * y + square * integral
        case "ExpSD" | "ExpTSD":
            return y * math.exp(-10.5 * square * dt + side * math.sqrt(square) * dW)
        case "LSD":
            return side / math.sqrt((1 / y - dW) ** 2 + 22 * dt)
        case "LSD (symmetric)":
            return side / math.sqrt((math.sqrt(1 / square + 11 * dt) - side * dW) ** 2 + 11 * dt)
        case "ImplicitLamperti":
            return side / np.roots([1, side * dW - 1 / abs(y), -11 * dt]).max()


@each("scheme", STEPPING)
def test_step_on_the_example(scheme):
    # The first normal of seed 0's second stream.
    second = np.random.SFC64(np.random.SeedSequence(0, spawn_key=(0, 1)))
    normal = np.random.Generator(second).standard_normal()
    for point in [(10, 0.25, 0.3), (-2, 0.05, 0.2), (0.4, 0.01, -0.1), (-0.3, 1, -5)]:
        expected = by_hand(scheme.name, *point, normal)
        assert_allclose(one_step(CUBIC, scheme, *point), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("scheme", "from_ten", "from_minus_two"),
    [
        (sdlib.SD(), 1.067676086e-107, -0.1624023399),
        (sdlib.ExpSD(), 1.997937720e-112, -0.1641699972),
        (sdlib.TSD(), 0.7147498735, -1.027015410),
        (sdlib.ExpTSD(), 0.8262750288, -0.9102186362),
        (sdlib.LSD(), 0.4248592887, -0.7930515857),
        (sdlib.TEM(), 9.727879138, -1.823272140),
    ],
)
def test_step_called_directly(scheme, from_ten, from_minus_two):
    assert_allclose(scheme.step(CUBIC, 0, 10.0, 0.25, 0.3), from_ten, rtol=1e-9)
    assert_allclose(scheme.step(CUBIC, 0, -2.0, 0.05, 0.2), from_minus_two, rtol=1e-9)


@pytest.mark.parametrize("z", [-300, -3, -0.0051, -0.0049, -1e-7, 0, 1e-4, 0.0049, 0.0051, 2])
def test_damped_integral_has_the_ito_variance_and_covariance(z):
    dt = 0.3
    scheme, sde = sdlib.SD("exact"), sdlib.SDE(lambda t, x: z / dt * x, lambda t, x: 1)
    slope, rest = (scheme.step(sde, 0, 0.0, dt, *unit) for unit in [(1.0, 0.0), (0.0, 1.0)])

    def over_the_step(function):
        return dt * integrate.quad(function, 0, 1, epsabs=0, epsrel=1e-9)[0]

    mean = over_the_step(lambda s: math.expm1(z * s)) / dt
    assert_allclose(slope, 1 + mean, rtol=1e-9)
    assert_allclose(rest**2, over_the_step(lambda s: (math.expm1(z * s) - mean) ** 2), rtol=1e-8)


def test_exact_integral_needs_its_normal():
    with pytest.raises(TypeError, match="needs normal="):
        sdlib.SD("exact").step(CUBIC, 0, 1.0, 0.1, 0.1)


@pytest.mark.parametrize("y", [0, 1e-300, -1e-12, 1e-7, 0.5, -40])
def test_langevin_step_solves_an_affine_drift_exactly(y):
    sde = sdlib.SDE(lambda t, x: 3 - 2 * x, lambda t, x: 0.5)
    expected = 1.5 + (y - 1.5 + 0.5 * 0.2) * math.exp(-2 * 0.7)
    assert_allclose(one_step(sde, sdlib.SD(), y, 0.7, 0.2), expected, rtol=1e-7)


def test_langevin_step_at_zero_takes_the_drifts_slope():
    sde = sdlib.SDE(lambda t, x: -np.sin(2 * x), lambda t, x: 1)
    assert_allclose(one_step(sde, sdlib.SD(), 0, 0.5, 0.3), 0.3 * math.exp(-1))


@pytest.mark.parametrize(
    ("scheme", "factor"),
    [
        (sdlib.EM(), lambda a, b: 1 + a + b),
        (sdlib.TEM(radius=99), lambda a, b: 1 + a + b),
        (sdlib.SD(), lambda a, b: np.exp(a) * (1 + b)),
        (sdlib.TSD(radius=99), lambda a, b: np.exp(a) * (1 + b)),
    ],
)
def test_time_is_frozen_at_the_start_of_each_step(scheme, factor):
    sde = sdlib.SDE(lambda t, x: np.cos(5 * t) * x, lambda t, x: (1 + t) * x)
    t, dt, dW = np.array([[0, 0.3, 0.6, 0.9], [0.3, 0.3, 0.3, 0.1], [0.1, -0.2, 0.3, 0.2]])
    expected = 2 * np.cumprod(factor(np.cos(5 * t) * dt, (1 + t) * dW))
    assert_allclose(sdlib.solve(sde, scheme, 2, 1, 0.3, dW=[dW]).x[0, 1:], expected)


@each("scheme", [sdlib.ExpSD(), sdlib.ExpTSD(radius=0.5)])
def test_exponential_step_with_time_dependent_coefficients(scheme):
    sde = sdlib.SDE(lambda t, x: t * x, lambda t, x: (1 + t) * x)
    t, dW = np.arange(1000) / 1000, np.sin(np.arange(1000)) / 30
    expected = 2 * np.exp(np.sum((t - (1 + t) ** 2 / 2) / 1000 + (1 + t) * dW))
    assert_allclose(ends(sde, scheme, 2, 1, 0.001, dW=[dW]), expected)


def test_source_follows_time():
    sde = sdlib.SDE(lambda t, x: t - x, lambda t, x: 0)
    assert_allclose(ends(sde, sdlib.SD(), 0, 2, 1), 1 - math.exp(-1), rtol=1e-7)


@each("scheme", [*EXPONENTIAL, sdlib.LSD(), sdlib.LSD(symmetric=True), sdlib.Exact()])
def test_exact_on_geometric_brownian_motion(scheme):
    found = one_step(models.gbm(2, 0.5), scheme, [3, -3, 0], 2, [0.4, 0.4, 0.4])
    assert_allclose(found, np.array([3, -3, 0]) * math.exp(1.875 * 2 + 0.2))


def test_exponential_step_accepts_a_drift_that_vanishes_only_in_the_limit():
    gompertz = sdlib.SDE(lambda t, x: -x * np.log(x), lambda t, x: x, domain=(0, np.inf))
    expected = 2 * math.exp((-math.log(2) - 0.5) * 0.1 + 0.3)
    assert_allclose(one_step(gompertz, sdlib.ExpSD(), 2, 0.1, 0.3), expected)


@each("scheme", LANGEVIN[:2])
def test_elasticity_below_one_half_without_a_power_in_the_drift(scheme):
    found = one_step(models.power_law(1, 0, 0.5, 0.25), scheme, [16, 0], 0.1, [0.3, 0.3])
    assert_allclose(found, [math.exp(0.1) * (16 + 0.3), 0])


def test_radii():
    radius = sdlib.paper_radius(constant=3, power=4, epsilon=0.2)
    assert_allclose(3 * radius(0.01) ** 4, 3 + math.sqrt(math.log(0.01**-0.2)))
    assert sdlib.paper_radius(1e-9, 1e-3)(0.1) == math.inf
    assert sdlib.TSD(radius=lambda dt: 1 / dt).radius_at(CUBIC, 0.25) == 4
    assert sdlib.TEM().radius_at(models.cir(1, 1, 1), 0.1) == math.inf
