"""A splitting scheme warns when its step is too long, and names one that is short enough."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import (
    AIT_SAHALIA,
    BLOCK,
    BROWNIAN,
    CUBIC,
    FELLER,
    POSITIVE,
    UNIT,
    assert_mean,
    autonomous,
    both_backends,
    each,
    ends,
    typed,
)
from scipy.integrate import quad
from scipy.interpolate import interp1d

import sdlib
from sdlib import LSD, SDE, AccuracyWarning, models

pytestmark = pytest.mark.filterwarnings("error::sdlib.AccuracyWarning")

SYMMETRIC = LSD(symmetric=True)
SPLITTINGS = [LSD(), SYMMETRIC, sdlib.HighOrderLSD()]
STIFF = autonomous(lambda x: -(x - 10) / 0.05, lambda x: 40**0.5)  # its deviation tends to 1
BRANCHING = autonomous(lambda x: 0, np.sqrt, POSITIVE)


def advised(*problem, match="too long", **options):
    with pytest.warns(AccuracyWarning, match=match) as caught:
        ends(*problem, **{"paths": 200, **options})
    (warning,) = caught
    return float(
        re.search(r"Use dt=(\S+) or less, or let sdlib.simulate choose$", str(warning.message))[1]
    )


def warns(*problem, **options):
    """The states at the end, and whether the run warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        return ends(*problem, **options), bool(caught)


@each("scheme", SPLITTINGS)
@pytest.mark.parametrize("rate", [-1, 20, 1000])
def test_a_fifth_warns_and_a_twentieth_does_not(scheme, rate):
    sde, T = autonomous(lambda x: -rate * x, lambda x: 1), 8 / abs(rate)
    true, seen = np.sqrt(-np.expm1(-2 * rate * T) / (2 * rate)), set()
    for steps in (1, 4, 16, 128):
        x, warned = warns(sde, scheme, 0, T, T / steps, paths=10_000)
        error = abs(x.std() / true - 1)
        assert error > 0.05 if warned else error < 0.2
        seen.add(warned)
    assert seen == {True, False}


@each("scheme", SPLITTINGS)
def test_the_advice_mends_a_stiff_equation(scheme):
    dt = advised(STIFF, scheme, 10, 1, 0.5, match="spread is too narrow")
    assert (0.5 / dt).is_integer() and dt > 0.001
    assert ends(STIFF, scheme, 10, 1, dt, paths=10_000).std() == pytest.approx(1, abs=0.04)


def test_the_advice_holds_where_the_slope_of_the_flow_underflows():
    sde = autonomous(lambda x: -1e5 * x, lambda x: 1)
    assert 0.2 < 1e5 * advised(sde, SYMMETRIC, 0, 1, 0.5) < 0.8


def test_the_advice_mends_a_double_well():
    def density(x):
        return np.exp((x**2 - x**4 / 2) / 0.49)

    sde = autonomous(lambda x: x - x**3, lambda x: 0.7)
    x = ends(sde, SYMMETRIC, 1, 50, advised(sde, SYMMETRIC, 1, 50, 50 / 16), paths=5000)
    assert_mean(np.abs(x) < 0.5, quad(density, 0, 0.5)[0] / quad(density, 0, 5)[0])


@both_backends
def test_the_back_ends_advise_alike(backend):
    assert advised(STIFF, SYMMETRIC, 10, 5, 0.5, backend=backend) == 0.5 / 32


@each("sde", [models.cir(8, 1, 1), typed(models.cir(8, 1, 1))])
def test_shipped_and_typed_in_equations(sde):
    dt = advised(sde, SYMMETRIC, 1, 2, 0.5)
    assert ends(sde, SYMMETRIC, 1, 2, dt, paths=10_000).std() == pytest.approx(0.25, rel=0.04)


def test_the_advice_mends_a_start_beside_an_absorbing_boundary():
    dt = advised(BRANCHING, SYMMETRIC, 0.001, 0.01, 0.01, match="absorbing")
    x = ends(BRANCHING, SYMMETRIC, 0.001, 0.01, dt, paths=20_000)
    assert_mean(x > 0, -np.expm1(-0.2))
    assert_mean(x, 0.001)


@each("scheme", [LSD(), SYMMETRIC])
def test_the_advice_mends_a_new_mutant(scheme):
    sde = autonomous(lambda x: 5 * x * (1 - x), lambda x: np.sqrt(x * (1 - x)), UNIT)
    dt = advised(sde, scheme, 0.001, 5, 0.01, match="absorbing")
    # Kimura's chance of fixation is a martingale, so an early time shows it.
    x, _ = warns(sde, scheme, 0.001, 0.01, dt, paths=40_000)
    assert_mean(np.expm1(-10 * x) / np.expm1(-10), 0.00995)


def test_a_start_that_no_step_resolves():
    with pytest.warns(AccuracyWarning, match="No step is short enough"):
        ends(BRANCHING, LSD(), 1e-20, 1, 0.1)


@pytest.mark.parametrize(
    "problem",
    [
        (CUBIC, SYMMETRIC, 10, 1, 1 / 16),
        (typed(CUBIC), SYMMETRIC, -10, 1, 1 / 16),
        (CUBIC, LSD(), 0, 1, 1),
        (AIT_SAHALIA, SYMMETRIC, 3, 1, 1 / 16),
        (models.gbm(3, 2), LSD(), 1, 10, 10),
        (BROWNIAN, LSD(), 0, 100, 100),
        (STIFF, SYMMETRIC, 50, 0.01, 1),  # the one step is 0.01 long
        (FELLER, SYMMETRIC, 1, 100, 1),
        (FELLER, SYMMETRIC, 0, 1, 1),
        (FELLER, SYMMETRIC, np.linspace(0, 2, 200), 1, 0.1),
        (STIFF, sdlib.ImplicitEM(), 10, 5, 0.5),
    ],
)
def test_silence(problem):
    ends(*problem, paths=200)


def test_a_single_path():
    advised(STIFF, SYMMETRIC, 10, 5, 0.5, paths=1)
    for seed in range(100):
        ends(models.cir(1, 0.3, 1), SYMMETRIC, 0.3, 1, 1 / 32, seed=seed)


def test_the_studies_are_silent():
    sdlib.strong_error(STIFF, LSD(), 10, 1, [0.5, 0.25], paths=50, seed=0)
    sdlib.weak_error(models.cir(8, 1, 1), LSD(), 1, 1, [0.5, 0.25], paths=50, seed=0)


def test_it_points_at_the_caller_and_changes_no_path():
    assert issubclass(AccuracyWarning, UserWarning)
    dW = np.random.default_rng(0).normal(size=(50, 1))
    with pytest.warns(AccuracyWarning) as caught:
        sol = sdlib.solve(STIFF, LSD(), 11, 0.1, 0.1, dW=dW)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(sol.x[:, 1:], 10 + (1 + 40**0.5 * dW) * np.exp(-2), atol=1e-7)


def test_the_sample_is_of_the_ends_of_all_blocks():
    # The paths of the first block rest at 0, and the end is not saved.
    sde, x0 = models.ginzburg_landau(8, 1, 1), np.repeat([0.0, 1.0], BLOCK)
    with ThreadPoolExecutor(2) as executor, pytest.warns(AccuracyWarning) as caught:
        sdlib.solve(sde, LSD(), x0, 1, 0.5, save_at=[0], seed=0, executor=executor)
    assert len(caught) == 1


def test_the_last_frozen_step_is_judged():
    def relaxing(early, late):
        return SDE(lambda t, x: -np.where(t < 3, early, late) * x, lambda t, x: 1)

    ends(relaxing(8, 0.1), SYMMETRIC, 0, 3.5, 0.5, t0=2.5, paths=200)
    dt = advised(relaxing(0.1, 8), SYMMETRIC, 0, 3.5, 0.5, t0=2.5)
    x = ends(relaxing(0.1, 8), SYMMETRIC, 0, 3.5, dt, t0=2.5, paths=10_000)
    assert x.std() == pytest.approx(0.25, rel=0.04)


def test_the_first_frozen_step_is_judged():
    def branching(early, late):
        return SDE(
            lambda t, x: 0, lambda t, x: np.where(t < 1, early, late) * np.sqrt(x), domain=POSITIVE
        )

    advised(branching(1, 0.01), SYMMETRIC, 0.01, 2, 1, match="absorbing")
    ends(branching(0.01, 0.02), SYMMETRIC, 0.01, 2, 1, paths=200)


def test_the_end_of_a_bridge_is_not_judged():
    ends(SDE(lambda t, x: -x / (1 - t), lambda t, x: 1), SYMMETRIC, 0, 1, 0.1, paths=200)


def test_an_absorbing_boundary_whose_distance_has_no_square():
    sde = autonomous(lambda x: -100 * x, lambda x: 1e-160 * np.sqrt(x), POSITIVE)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        sol = sdlib.solve(sde, LSD(), 1, 10, 1, seed=0)
    assert sol.x[0, 1] == pytest.approx(np.exp(-100), rel=1e-6, abs=0)


LEVELS = [1, 2, 3, 2]


@pytest.mark.parametrize(
    "sde",
    [
        SDE(lambda t, x: 20 * (LEVELS[int(t)] - x), lambda t, x: 1),
        SDE(lambda t, x: 20 * (2 - x) + (0 if t < 4 else np.nan), lambda t, x: 1),
        SDE(lambda t, x: 20 * (2 - x), lambda t, x: {0: 3, 1: 2, 2: 2, 3: 1}[int(t)]),
    ],
)
def test_a_schedule_that_has_no_value_at_the_end_is_judged(sde):
    dt = advised(sde, SYMMETRIC, 2, 4, 0.5, t0=3, match="too narrow")
    x = ends(sde, SYMMETRIC, 2, 4, dt, t0=3, paths=10_000)
    assert x.std() == pytest.approx(40**-0.5, rel=0.04)  # 0.02 of bias, and three errors of 0.007
    advised(sde, SYMMETRIC, 1, 4, 0.5, match="too narrow")


def relaxing_with(inverse, rate=1):
    form = sdlib.Lamperti(lambda x: x, inverse, lambda z, dt: z * np.exp(-rate * dt))
    return SDE(lambda t, x: -rate * x, lambda t, x: 1, lamperti=form)


def refusing(z):
    if np.abs(z).max() > 1:
        raise RuntimeError("out of range")
    return z


@pytest.mark.parametrize("inverse", [interp1d([-1, 1], [-1, 1]), refusing])
@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_a_check_that_cannot_be_made_does_not_cost_the_result(inverse, backend):
    dW = np.array([[0.9], [-0.9]])
    x = ends(relaxing_with(inverse, 0.1), LSD(), 0, 0.25, 0.25, dW=dW, backend=backend)
    np.testing.assert_allclose(x, dW[:, 0] * np.exp(-0.025))


def test_a_table_is_judged_where_it_has_values():
    sde = relaxing_with(interp1d([-0.5, 0.5], [-0.5, 0.5]), rate=20)
    advised(sde, LSD(), 0, 1, 0.25, match="too narrow", seed=0)
