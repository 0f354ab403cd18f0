"""A refusal names its cause, and points to `simulate` unless no scheme would do."""

from dataclasses import replace

import numpy as np
import pytest
from cases import (
    AIT_SAHALIA,
    BROWNIAN,
    CUBIC,
    DOUBLE_WELL,
    NEURON,
    POSITIVE,
    UNIT,
    assert_mean,
    autonomous,
    each,
    ends,
)

import sdlib
from sdlib import LSD, SDE, models

BESSEL = autonomous(lambda x: 1 / x, lambda x: 1, POSITIVE)
ROUGH_CIR = models.cir(0.1, 0.042, 0.3)
ROUGH_GENES = models.wright_fisher(0.05, 0.05, 0.5**0.5)
HIGH = sdlib.HighOrderLSD()
RUN = {"x0": 0.5, "T": 4, "dt": 0.125}


def forced(force):
    return SDE(lambda t, x: force(t, x) - x, lambda t, x: 1)


def assert_sound(sde, scheme, **options):
    x = sdlib.solve(sde, scheme, **RUN, paths=2000, seed=1, **options).x
    assert np.isfinite(x).all() and sde.domain[0] <= x.min() <= x.max() <= sde.domain[1]


def refusal(sde, scheme, reason, **options):
    with pytest.raises(ValueError, match=reason) as caught:
        sdlib.solve(sde, scheme, **RUN, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("sde", "scheme", "reason"),
    [
        (forced(lambda t, x: np.sin(t)), HIGH, "depend on time"),
        (forced(lambda t, x: (t > 2.01) & (t < 2.0100001)), HIGH, "depend on time.*2.01"),
        (forced(lambda t, x: 1 if 2.01 < t < 2.0100001 else 0), HIGH, "depend on time"),
        (forced(lambda t, x: t * (np.abs(x + 2) < 0.5)), HIGH, "depend on time"),
        (forced(lambda t, x: t), sdlib.ImplicitLamperti(), "closed form"),
        (SDE(lambda t, x: -x, lambda t, x: 1.0 * (t < 3)), HIGH, "depend on time"),
        (SDE(lambda t, x: -x, lambda t, x: 1.0 * (t < 3)), LSD(), "t = 3.0625, the noise vanishes"),
        (forced(lambda t, x: t), sdlib.Exact(), "depend on time"),
        (SDE(lambda t, x: -np.cos(t) * x, lambda t, x: 2 * x, domain=POSITIVE), HIGH, "time"),
        (autonomous(lambda x: -x, lambda x: 1 + (x > 0.3)), LSD(), "noise jumps at x = 0.3"),
        (autonomous(lambda x: -1 - x, lambda x: x), LSD(), "noise vanishes at x = 0, where"),
        (autonomous(lambda x: 2 - x, lambda x: x - 1), LSD(), "noise vanishes at x = 1, where"),
        (autonomous(lambda x: 1, lambda x: 1 + np.cos(x)), LSD(), "noise vanishes at x = 3.14159"),
        (autonomous(lambda x: -x, lambda x: 0), LSD(), "noise vanishes at the start"),
        (ROUGH_CIR, LSD(), "A = -0.407"),
        (ROUGH_GENES, LSD(), "touch x = 0 and return"),
        (ROUGH_GENES, sdlib.ImplicitLamperti(), "closed form"),
        (ROUGH_GENES, sdlib.ExpSD(), "drift does not vanish"),
        (models.power_law(0, 0, 0.2, 0.5), sdlib.ImplicitLamperti(), "closed form"),
        (DOUBLE_WELL, sdlib.ImplicitLamperti(), "closed form"),
        (
            replace(CUBIC, lamperti=replace(CUBIC.lamperti, implicit=None)),
            sdlib.ImplicitLamperti(),
            "no implicit=",
        ),
        (DOUBLE_WELL, sdlib.ExpSD(), "noise does not vanish at 0"),
        (SDE(lambda t, x: t - x, lambda t, x: x), sdlib.ExpTSD(2), "drift does not vanish"),
        (autonomous(lambda x: np.sin(x) / x, lambda x: x), sdlib.ExpSD(), "drift does not vanish"),
        (
            SDE(lambda t, x: x / np.maximum(np.abs(x), 0.5 - t), BROWNIAN.diffusion),
            sdlib.SD(),
            "splits",
        ),
        (BESSEL, sdlib.SD(), "splits the drift"),
        (AIT_SAHALIA, sdlib.TSD(2), "splits the drift"),
        (models.cir(1, 1, 1.5), sdlib.ExpTSD(), "drift does not vanish"),
    ],
)
def test_a_refusal_points_to_simulate(sde, scheme, reason):
    refusal(sde, scheme, rf"{reason}.*\. sdlib\.simulate\(sde, x0, T\) looks for")


@pytest.mark.parametrize(
    "sde", [forced(lambda t, x: np.sin(t)), ROUGH_CIR, ROUGH_GENES, BESSEL, DOUBLE_WELL]
)
def test_simulate_then_keeps_the_paths(sde):
    x = sdlib.simulate(sde, 0.5, 4, paths=2000, save_at=[1, 4], seed=1).x
    assert np.isfinite(x).all() and sde.domain[0] <= x.min() <= x.max() <= sde.domain[1]


@pytest.mark.parametrize("sde", [CUBIC, AIT_SAHALIA])
def test_exact_takes_no_increments(sde):
    refusal(sde, sdlib.Exact(), "with dW", dW=np.zeros((3, 32)))


@pytest.mark.parametrize(
    ("sde", "reason"),
    [
        (autonomous(lambda x: x * x, lambda x: 1), "can explode"),
        (autonomous(lambda x: x**3, lambda x: x * x), "can explode"),
        (
            SDE(lambda t, x: 0.01 * t - x, lambda t, x: np.sqrt(x), domain=POSITIVE),
            "frozen at t = 0.0625, paths touch x = 0 and return",
        ),
    ],
)
def test_where_no_scheme_keeps_the_paths_a_chapter_is_named(sde, reason):
    refusal(sde, LSD(), f'{reason}.*chapter "(Positive models|Boundaries)"')
    with pytest.warns(sdlib.DivergenceWarning):
        sdlib.solve(sde, sdlib.ImplicitEM(), **RUN, paths=200, seed=0)


@each("scheme", [LSD(), HIGH, sdlib.Exact()])
@pytest.mark.parametrize(
    ("sde", "reason"),
    [
        (autonomous(lambda x: 0, lambda x: 1, UNIT), "noise does not vanish at x = 0"),
        (autonomous(lambda x: x**-0.5, lambda x: 1, POSITIVE), "noise does not vanish at x = 0"),
        (autonomous(lambda x: -1, np.sqrt, POSITIVE), "pushes paths out of the domain at x = 0"),
        (autonomous(lambda x: 1, lambda x: x * (1 - x), UNIT), "out of the domain at x = 1"),
        (SDE(lambda t, x: t, lambda t, x: 1, domain=UNIT), "t = 0.0625, the noise does not vanish"),
    ],
)
def test_a_barrier_gets_its_chapter_and_no_scheme(sde, reason, scheme):
    scheme = LSD() if reason.startswith("t =") else scheme  # the others refuse the time first
    message = refusal(sde, scheme, f'{reason}.*A barrier needs a rule.*chapter "Boundaries"$')
    assert "simulate" not in message


@each("dt", [10, 1, 0.1])
@each("x0", [-70.6, -100, -1000])
def test_an_exponential_explosion_is_found_from_any_start_at_any_step(x0, dt):
    with pytest.raises(ValueError, match="can explode"):
        sdlib.solve(NEURON, LSD(), x0, 100, dt)


@each("side", [-1, 1])
@each("onset", [100, 1000, 1e5])
def test_an_explosion_far_from_zero(onset, side):
    sde = autonomous(lambda x: side * np.exp(side * x - onset), lambda x: 1)
    with pytest.raises(ValueError, match=f"may reach {side * np.inf}"):
        sdlib.solve(sde, LSD(), side * onset, 4, 0.5)
    with pytest.raises(ValueError, match=f"may reach {side * np.inf}"):
        sde.law(side * onset, 4)


def test_a_huge_drift_that_turns_back_is_no_explosion():
    sde = autonomous(lambda x: 1e45 * (1000 - x), lambda x: 1)
    assert sdlib.solve(sde, LSD(), 0, 1, 1, seed=0).x[0, -1] == pytest.approx(1000)


def test_a_wrong_form_can_be_left_out():
    wrong = replace(BESSEL, lamperti=sdlib.Lamperti(abs, abs, lambda z, dt: z))
    refusal(wrong, LSD(), "leave lamperti= out")
    assert_sound(replace(wrong, lamperti=None), LSD())


def test_a_step_too_long_for_the_implicit_form():
    sde = models.power_law(-10, 1, 1, 2)
    refusal(sde, sdlib.ImplicitLamperti(), r"dt < 0\.1.*LSD\(\)")
    assert_sound(sde, LSD())


def test_a_missing_radius():
    refusal(DOUBLE_WELL, sdlib.TSD(), r"TSD\(radius=2\)")
    assert_sound(DOUBLE_WELL, sdlib.TSD(radius=2))


def test_phi1_of_a_numerical_law():
    with pytest.raises(ValueError, match=r"closed form. Use LSD\(symmetric=True\) or ImplicitEM"):
        sdlib.phi1(DOUBLE_WELL, sdlib.Exact(), 3, 0.1)
    for scheme in (LSD(symmetric=True), sdlib.ImplicitEM()):
        assert sdlib.phi1(DOUBLE_WELL, scheme, 3, 0.1) < 0


@each("dt", [0.01, 1e-3, 1e-5])
@pytest.mark.parametrize("drift", [lambda x: -1 / x, lambda x: 2 * x * x])
def test_a_solution_that_leaves_late_is_refused(drift, dt):
    # Without noise, x² = 1 − 2t reaches 0 and 1/x = 1 − 2t explodes, both at t = 1/2.
    sde = autonomous(drift, lambda x: 0.01 * x)
    with pytest.raises(ValueError, match=r"can explode|x = 0, where the drift pushes"):
        sdlib.solve(sde, LSD(symmetric=True), 1, 1, dt)


@each("scheme", [LSD(symmetric=True), sdlib.Exact()])
@pytest.mark.parametrize(("x0", "scale"), [(0.5, 1), (-0.5, 1), (0.5, 1e-12), (0.5, 1e12)])
@pytest.mark.parametrize(("above", "below"), [(1, 2), (1.2, 1)])
def test_a_jump_of_the_noise_at_zero_is_like_any_other(x0, scale, above, below, scheme):
    sde = autonomous(lambda x: 0, lambda x: scale * np.where(x > 0, above, below))
    with pytest.raises(ValueError, match=r"noise jumps at x = 0,.*simulate"):
        ends(sde, scheme, x0 * scale, 1, 0.1)


@each("scale", [1, 1e12])
def test_the_mean_across_a_jump_at_zero(scale):
    # With no drift and a bounded noise, the solution is a martingale.
    sde = autonomous(lambda x: 0, lambda x: scale * np.where(x > 0, 1, 2))
    assert sde.law(0.5 * scale, 1).mean() / scale == pytest.approx(0.5, abs=1e-4)
    assert_mean(ends(sde, sdlib.ImplicitEM(), 0.5 * scale, 1, 0.1, paths=20_000) / scale, 0.5)


def test_rounding_is_not_called_a_jump_and_the_named_cure_works():
    def equation(one_minus_exp):
        return autonomous(lambda x: 1 - x, lambda x: np.sqrt(one_minus_exp(x**4) / x**3), POSITIVE)

    with pytest.raises(ValueError, match=r"perhaps the noise jumps.*cancellation.*expm1"):
        ends(equation(lambda u: 1 - np.exp(-u)), LSD(symmetric=True), 1, 1, 0.01)
    x = ends(equation(lambda u: -np.expm1(-u)), LSD(symmetric=True), 1, 1, 0.01, paths=10_000)
    assert_mean(x, 1)  # m' = 1 − m
