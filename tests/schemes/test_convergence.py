"""The order of each scheme and, separately, its limit."""

import functools
import math

import numpy as np
import pytest
from cases import CUBIC, LAMPERTI, MODELS, STEPPING, assert_mean, each, ends, with_radius
from scipy import stats

import sdlib
from sdlib import models

FINE, LEVELS = 13, np.array([8, 10, 12])


@functools.cache
def truth():
    """Increments, and the example from 0.5 by a method that is not the library's.

    r = 1/x solves dr = 11/r dt − dW, on which Heun's method has order 1 and a small constant.
    """
    dt = 2.0**-FINE
    dW = np.random.default_rng(0).normal(0, dt**0.5, (2**FINE, 200))
    r = np.full((len(dW) + 1, dW.shape[1]), 2.0)
    for n, kick in enumerate(dW):
        guess = r[n] + 11 / r[n] * dt - kick
        r[n + 1] = r[n] + 5.5 * (1 / r[n] + 1 / guess) * dt - kick
    return dW, 1 / r


@functools.cache
def sup_errors(scheme):
    dW, x = truth()
    errors = []
    for level in LEVELS:
        ratio = 2 ** (FINE - level)
        coarse = dW.reshape(-1, ratio, dW.shape[1]).sum(axis=1).T
        sol = sdlib.solve(CUBIC, scheme, 0.5, 1, 2.0**-level, dW=coarse, seed=1)
        errors.append(np.sqrt(np.mean(np.abs(sol.x.T - x[::ratio]).max(axis=0) ** 2)))
    return np.array(errors)


@each("scheme", STEPPING)
def test_strong_order(scheme):
    order = -np.polyfit(LEVELS, np.log2(sup_errors(scheme)), 1)[0]
    assert order == pytest.approx(1 if scheme in LAMPERTI else 0.5, abs=0.1)


@each("scheme", STEPPING)
def test_limit_is_the_solution_on_the_same_path(scheme):
    # A Stratonovich limit would be 1e-2 away.
    assert sup_errors(scheme)[-1] < (1e-4 if scheme in LAMPERTI else 2e-3)


@each("sde", MODELS[1:])
def test_every_scheme_that_applies_has_the_ito_limit(sde):
    dt = 2.0**-10
    dW = np.random.default_rng(0).normal(0, dt**0.5, (50, 256))
    x = np.full(50, 0.5)
    for kick in dW.T:
        # Milstein's method, with b' from a difference.
        b, slope = sde.diffusion(0, x), (sde.diffusion(0, x + 1e-7) - sde.diffusion(0, x)) / 1e-7
        x = x + sde.drift(0, x) * dt + b * kick + b * slope * (kick**2 - dt) / 2
    for scheme in STEPPING:
        if scheme.name.startswith("Exp") and sde.drift(0, 0.0) != 0:
            continue
        error = np.sqrt(
            np.mean((ends(sde, with_radius(scheme, sde), 0.5, 0.25, dt, dW=dW) - x) ** 2)
        )
        assert error < (1e-3 if scheme in LAMPERTI else 2.5e-2), scheme.name


@pytest.mark.parametrize(("symmetric", "order"), [(False, 1), (True, 2)])
def test_weak_order_of_lsd_on_cir(symmetric, order):
    # Gauss–Hermite quadrature over every increment gives the mean without sampling noise.
    sde, (nodes, weights) = models.cir(1, 1, 0.5), np.polynomial.hermite_e.hermegauss(4)
    errors = []
    for steps in (4, 8):
        picks = np.indices([4] * steps).reshape(steps, -1).T
        dt = 0.25 / steps
        x = ends(sde, sdlib.LSD(symmetric), 2, 0.25, dt, dW=nodes[picks] * dt**0.5)
        mean = np.average(x, weights=weights[picks].prod(axis=1))
        errors.append(abs(mean - 1 - math.exp(-0.25)))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


def test_ginzburg_landau_against_its_explicit_solution():
    path = sdlib.BrownianPath(1, 2**-12, paths=20, seed=0)
    growth = np.exp(4 * path.W)
    expected = np.sqrt(growth[:, -1] / (1 + (growth[:, 1:] + growth[:, :-1]).sum(axis=1) / 2**12))
    sde = models.ginzburg_landau(0, 1, 2)
    found = ends(sde, sdlib.LSD(symmetric=True), 1, 1, 2**-12, dW=path.increments())
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_wright_fisher_settles_to_its_beta_law():
    x = ends(models.wright_fisher(1, 2, 1.2), sdlib.LSD(symmetric=True), 1, 4, 0.02, paths=5000)
    assert stats.kstest(x, stats.beta(2 / 1.44, 4 / 1.44).cdf).pvalue > 1e-4


@each("scheme", [sdlib.EM(), sdlib.SD(), sdlib.SD("exact")])
def test_limit_with_time_dependent_coefficients(scheme):
    # x = (1 + t)(1 + t + W). Freezing time costs about 2·dt.
    sde = sdlib.SDE(lambda t, x: x / (1 + t) + 1 + t, lambda t, x: 1 + t)
    x = ends(sde, scheme, 1, 1, 2**-8, paths=5000)
    assert_mean(x, 4, bias=2**-7)
    assert_mean((x - 4) ** 2, 4, bias=2**-5)
