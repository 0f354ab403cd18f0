"""LSD runs on a power law in s = z². Nothing but rounding may show it."""

import itertools
import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from cases import CUBIC, both_backends, each
from numpy.testing import assert_allclose, assert_array_equal

import sdlib
from sdlib import LSD, models
from sdlib._grid import Grid
from sdlib._job import Job
from sdlib._prepare import prepare

VARIANTS = [LSD(), LSD(symmetric=True)]
FAMILY = [
    (CUBIC, [3, 0.01]),
    (CUBIC, [-3, 0, 3]),
    (models.cir(2, 0.5, 0.8), [0, 2]),
    (models.cir(1, 1, 2), [0, 2]),  # A = 0
    (models.three_halves(2, 1, 1), [0, 2]),
    (models.power_law(-1, 2, 0.7, 4), [-1.5, 0, 0.5]),
    (models.power_law(1, -2, 0.7, 0.25), [0, 2]),
]


def runs_squared(sde, scheme, x0, T, dt, dW=None):
    grids = [Grid.of(T, dt)]
    (run,) = prepare(Job(sde, np.asarray(x0, dtype=float), grids, dW), scheme, grids)
    return run.variable is not None


def stepped_in_x(sde, scheme, x0, lengths, dW):
    states = [np.asarray(x0, dtype=float)]
    with np.errstate(all="ignore"):
        for dt, increment in zip(lengths, dW.T, strict=True):
            new = scheme.step(sde, 0, states[-1], dt, increment)
            states.append(np.where(np.isfinite(states[-1]), new, np.nan))
    return np.transpose(states)


@both_backends
@each("scheme", VARIANTS)
@pytest.mark.parametrize(("sde", "x0"), FAMILY, ids=repr)
def test_paths_are_those_of_the_step_in_x(sde, x0, scheme, backend):
    # Kicks this large carry z across 0, and the last step is shortened.
    dW = np.random.default_rng(0).normal(0, 2, (len(x0), 11))
    assert runs_squared(sde, scheme, x0, 1.05, 0.1, dW)
    found = sdlib.solve(sde, scheme, x0, 1.05, 0.1, dW=dW, backend=backend).x
    assert_allclose(found, stepped_in_x(sde, scheme, x0, [0.1] * 10 + [0.05], dW), rtol=1e-11)
    for k in range(len(x0)):  # a lone path has a compiled loop of its own
        alone = sdlib.solve(sde, scheme, x0[k], 1.05, 0.1, dW=dW[k], backend=backend).x
        assert_allclose(alone[0], found[k], rtol=1e-14)


@both_backends
def test_a_long_path_follows_the_closed_form_in_28_digits(backend):
    dW = np.random.default_rng(0).normal(0, 0.125, 40_000)
    z = Decimal(1) / 10
    for increment in dW.tolist():
        z = ((z - Decimal(increment)) ** 2 + Decimal(22) / 64).sqrt()
    sol = sdlib.solve(CUBIC, LSD(), 10, 625, 1 / 64, dW=dW, save_at=[625], backend=backend)
    assert sol.x[0, 0] == pytest.approx(float(1 / z), rel=1e-12)


@both_backends
@pytest.mark.parametrize("indices", [[0], [0, 1], [1, 8, 9], [7, 16, 19], [20], range(1, 21)])
def test_what_is_saved_changes_no_bit(indices, backend):
    x0 = np.linspace(-2, 2, 5001)  # so many that a run is a few steps long
    every = sdlib.solve(CUBIC, LSD(), x0, 2, 0.1, seed=0, backend=backend)
    some = sdlib.solve(CUBIC, LSD(), x0, 2, 0.1, seed=0, backend=backend, save_at=every.t[indices])
    assert_array_equal(some.x, every.x[:, indices])
    assert_array_equal(every.x[:, 0], x0)


@each("scheme", VARIANTS)
@pytest.mark.parametrize("gamma", [0.1, 0.5, 0.99, 1.01, 1.5, 2, 8])
def test_the_ends_of_the_float_range_are_as_in_x(gamma, scheme):
    sizes = [1e-250, 1e-120, 0.5, 1e120, 1e250], [1e-250, 1e-9, 3], [0, 1, -1e100, 1e160]
    pull, tried = math.copysign(2, gamma - 1), 0
    edge = -min(gamma, 1) / 2  # A = 0, or for γ > 1 the last A that does not explode
    for alpha, beta in [(0, pull), (60, pull), (-60, pull), (0, edge)]:
        sde = models.power_law(alpha, beta, 1, gamma)
        for x0, dt, kick in itertools.product(*sizes):
            dW = kick * np.array([[1, -0.37, 0.11, 0.83]])
            if not runs_squared(sde, scheme, x0, 4 * dt, dt, dW):
                continue
            expected = stepped_in_x(sde, scheme, [x0], [dt] * 4, dW)
            assert np.isfinite(expected).all()
            # In x, a state that underflows is stuck or coarsely rounded from then on.
            sound = np.logical_and.accumulate(expected > 1e-300, axis=1)
            found = sdlib.solve(sde, scheme, x0, 4 * dt, dt, dW=dW).x
            assert_allclose(found[sound], expected[sound], rtol=1e-9)
            tried += 1
    assert tried


@both_backends
def test_decay_past_the_range_of_a_square(backend):
    sol = sdlib.solve(models.power_law(-1, 1, 1, 2), LSD(), 1, 600, 1, seed=0, backend=backend)
    assert sol.x[0, -1] / sol.x[0, 100] == pytest.approx(math.exp(-500), rel=1e-9, abs=0)


def test_a_readers_step_or_form_still_sees_x():
    class Capped(LSD):
        def step(self, sde, t, y, dt, dW):
            return np.minimum(super().step(sde, t, y, dt, dW), 0.1)

    assert sdlib.solve(CUBIC, Capped(), 1, 1, 1, dW=[0]).x[0, -1] == 0.1
    rounded = replace(CUBIC.lamperti, inverse=lambda z: np.round(1 / z, 1))
    assert sdlib.solve(replace(CUBIC, lamperti=rounded), LSD(), 1, 1, 1, dW=[0]).x[0, -1] == 0.2


@pytest.mark.parametrize(
    ("sde", "x0"),
    [
        (CUBIC, 1e200),
        (models.three_halves(1, 1, 1e20), 1e-310),
        (models.power_law(-100, 1, 1, 1.1), 1),
        (models.power_law(0, 0, 1e-160, 2), [0, 1e20]),
    ],
    ids=repr,
)
def test_converting_sets_off_no_floating_point_error(sde, x0):
    with np.errstate(all="raise"):
        assert np.isfinite(sdlib.solve(sde, LSD(), x0, 10, 0.1, seed=0).x).all()
