"""Schemes, equations and small tools that several test files share."""

import importlib.util
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import sdlib
from sdlib import models

needs_numba = pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="needs numba")
both_backends = pytest.mark.parametrize(
    "backend", ["numpy", pytest.param("numba", marks=needs_numba)]
)

EULER = [sdlib.EM(), sdlib.TEM(), sdlib.TamedEM()]
LANGEVIN = [sdlib.SD(), sdlib.TSD(), sdlib.SD("exact"), sdlib.TSD(integral="exact")]
EXPONENTIAL = [sdlib.ExpSD(), sdlib.ExpTSD()]
LAMPERTI = [sdlib.LSD(), sdlib.LSD(symmetric=True), sdlib.ImplicitLamperti()]
STEPPING = EULER + LANGEVIN + EXPONENTIAL + LAMPERTI

CUBIC = models.cubic()
MODELS = [
    CUBIC,
    models.power_law(0.5, 2, 0.7, 2.5),
    models.power_law(-1, -0.8, 0.6, 0.75),
    models.cir(2, 0.5, 0.8),
    models.three_halves(2, 1.5, 0.8),
    models.gbm(0.5, 0.8),
    models.ginzburg_landau(0.5, 2, 0.8),
    models.wright_fisher(1, 2, 1.2),
]
DOUBLE_WELL = sdlib.SDE(lambda t, x: x - x**3, lambda t, x: 0.3)
ORNSTEIN_UHLENBECK = sdlib.SDE(lambda t, x: -1.25 * x, lambda t, x: 1)
BROWNIAN = sdlib.SDE(lambda t, x: 0, lambda t, x: 1)

# Part of the random-stream layout, so it is not read from the library.
BLOCK = 16384


def each(name, values):
    """Parametrize, with schemes and equations under their own names."""
    return pytest.mark.parametrize(name, values, ids=lambda v: getattr(v, "name", None) or repr(v))


both_forms = each("scheme", [sdlib.LSD(), sdlib.LSD(symmetric=True)])


def with_radius(scheme, sde, radius=4):
    """Of the superlinear models, only the example has a radius of its own."""
    return (
        replace(scheme, radius=radius) if hasattr(scheme, "radius") and sde is not CUBIC else scheme
    )


def ends(sde, scheme, x0, T, dt, **options):
    """The states at time T, from seed 0 unless another is given."""
    return sdlib.solve(sde, scheme, x0, T, dt, save_at=[T], **{"seed": 0, **options}).x[:, 0]


def one_step(sde, scheme, y, dt, dW, **options):
    return ends(sde, scheme, y, dt, dt, dW=np.reshape(dW, (-1, 1)), **options)


def assert_mean(samples, expected, bias=0.0):
    """The sample mean is within four standard errors, plus a stated allowance for bias."""
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    assert abs(np.mean(samples) - expected) <= 4 * error + bias


def normal_mean(function, variance=1):
    points, weights = np.polynomial.hermite_e.hermegauss(80)
    return function(np.sqrt(variance) * points) @ weights / weights.sum()


def eulers_exponent(mu, sigma, dt):
    """The Lyapunov exponent of Euler's method on the linear test equation."""
    # The factor's square is noncentral χ², a Poisson mixture of central ones.
    variance, k = sigma**2 * dt, np.arange(500)
    weights = stats.poisson.pmf(k, (1 + mu * dt) ** 2 / (2 * variance))
    return (np.log(2 * variance) + weights @ special.digamma(k + 0.5)) / (2 * dt)


def start_python(code):
    # BLAS reserves address space for each thread, which a memory cap would count.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=Path(sdlib.__file__).parent.parent,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def run_python(code):
    """The lines that the code prints in a new interpreter."""
    with start_python(code) as process:
        try:
            out, err = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 0, err
    return out.splitlines()


def typed(model):
    """The model as a reader would type it in, with nothing known in closed form."""
    return sdlib.SDE(
        lambda t, x: model.drift(t, x), lambda t, x: model.diffusion(t, x), domain=model.domain
    )


def autonomous(a, b, domain=(-np.inf, np.inf)):
    return sdlib.SDE(lambda t, x: a(x), lambda t, x: b(x), domain=domain)


POSITIVE, UNIT = (0, np.inf), (0, 1)
# An equation, a start, a power p, and E x^p at t = 1. The values come from the backward equation,
# solved by other code on two grids.
TABLE = {
    "example": (autonomous(lambda x: -10 * x**3, lambda x: x**2, POSITIVE), 10, 1, 0.215590),
    "Ait-Sahalia": (
        autonomous(lambda x: 1.5 / x - 2 + x - 2 * x**2, lambda x: x**1.5, POSITIVE),
        3,
        1,
        0.694452,
    ),
    "double well": (autonomous(lambda x: 4 * (x - x**3), lambda x: 1), 5, 2, 0.861381),
    "CKLS": (
        autonomous(lambda x: 2 * (0.5 - x), lambda x: 0.9 * x**0.75, POSITIVE),
        0.05,
        2,
        0.246712,
    ),
    "SIS": (
        autonomous(lambda x: 6 * x * (1 - x) - 2 * x, lambda x: 2 * x * (1 - x), UNIT),
        0.95,
        1,
        0.631786,
    ),
    "quintic": (autonomous(lambda x: 1 - x**5, lambda x: np.sqrt(1 + x**2)), 4, 2, 0.695829),
    "Gompertz": (
        autonomous(lambda x: -3 * x * np.log(x) - x**2, lambda x: 0.8 * x, POSITIVE),
        50,
        1,
        0.775859,
    ),
}
AIT_SAHALIA = TABLE["Ait-Sahalia"][0]
FELLER = autonomous(lambda x: 0, lambda x: 0.2 * np.sqrt(x), POSITIVE)
SELECTION = autonomous(
    lambda x: x * (1 - x), lambda x: np.sqrt(np.maximum(x * (1 - x) / 4, 0)), UNIT
)
FIXATION = np.expm1(-0.8) / np.expm1(-8)  # from 0.1, by Kimura's formula

FLOW_MATCHING = sdlib.SDE(lambda t, x: -x / (1 - t), lambda t, x: np.sqrt(2 * t / (1 - t)))
NEURON = autonomous(lambda x: (16 - (x + 70.6) + 2 * np.exp((x + 50.4) / 2)) / 9.4, lambda x: 1.5)
