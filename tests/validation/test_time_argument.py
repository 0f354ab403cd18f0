"""A coefficient gets a plain float for the time, unless it applies `~` to a test of the time."""

import functools

import numpy as np
import pytest
from cases import assert_mean, both_backends, ends
from numpy.testing import assert_allclose

import sdlib
from sdlib import EM, SDE, ImplicitEM, models

CONFIG = {"type": 1.0}


def matched(t):
    match t > 1:
        case True:
            return 1.0
    return 0.0


def identical(level, t, x):
    return level if (t > 1) is True else 0.0


def negated(t):
    return np.where(~(t > 1), 0.0, 1.0)


def negated_late(t, x):
    return np.where(~(t > 1), 0.0, 1.0) if t > 0.9 else 0.0


# Each is 0 up to t = 1, and then 1.
SWITCHES = {
    "match in a helper": lambda t, x: matched(t),
    "is True behind partial": functools.partial(identical, 1.0),
    "is True in a comprehension": lambda t, x: sum([1.0 for k in [1] if (t > k) is True]),
    "~ beside the word type": lambda t, x: CONFIG["type"] * negated(t),
    "~ only in a later branch": negated_late,
}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_in_time_is_taken(name):
    sde = SDE(SWITCHES[name], lambda t, x: 1)
    assert_allclose(ends(sde, EM(), 0, 3, 0.5, dW=np.zeros(6)), 1.5)  # at t = 1.5, 2 and 2.5
    assert_allclose(ends(sde, ImplicitEM(), 0, 3, 0.5, dW=np.zeros(6)), 2)
    assert_allclose([ImplicitEM().step(sde, t, 0.0, 0.5, 0.0) for t in (0.45, 1)], [0, 0.5])
    assert_allclose([sdlib.phi1(sde, EM(), 0, 1, t=t) for t in (0.95, 2)], [1, 2])
    assert sde.law(0, 3).mean() == pytest.approx(2, abs=1e-4)


def test_each_coefficient_gets_the_time_that_it_needs():
    sde = SDE(lambda t, x: negated(t), lambda t, x: matched(t))
    assert_allclose(ends(sde, EM(), 0, 3, 1, dW=[10, 10, 10]), 11)


def test_a_readers_step_may_negate_a_test_of_time():
    class Late(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            return y + negated(t) * dt

    assert_allclose(ends(models.gbm(0, 1), Late(), 0, 3, 0.5), 1.5)


def hidden(t, x):
    return np.piecewise(x, [x < 2], [1.0, lambda x: np.where(~(t > 3), 1.0, 0.0)])


def hidden_if(t, x):
    return 1.0 if np.max(x) < 2 else np.where((x < 2) | (~(t > 3) * 1.0 != 0), 1.0, 0.0)


def hidden_type(t, x):
    return np.piecewise(x, [x < 2], [1.0, lambda x: 1.0 * (type(t) is float and t <= 3)])


@pytest.mark.parametrize(
    "drift",
    [
        hidden,
        hidden_if,
        hidden_type,
        functools.partial(hidden),
        lambda *arguments: hidden(*arguments),
        lambda t, x: eval("hidden(t, x)"),
    ],
)
@pytest.mark.parametrize("backend", ["numpy", "auto"])
def test_a_branch_that_no_start_reaches(drift, backend, monkeypatch):
    monkeypatch.setattr(sdlib._engine.backends, "FIRST_COMPILE", 0)
    # The speed is 1 in the steps from t = 0, 1/8, ..., 3.
    assert ends(SDE(drift, lambda t, x: 0), EM(), 0, 10, 1 / 8, backend=backend) == 25 / 8


@both_backends
def test_a_negation_that_matters_only_far_from_the_start(backend):
    sde = SDE(lambda t, x: np.where(x < 2, 1.0, np.where(~(t > 3), 1.0, 0.0)), lambda t, x: 0)
    assert ends(sde, EM(), 0, 10, 1 / 8, backend=backend) == 25 / 8


def test_a_readers_step_may_hide_a_negation_and_write_to_its_increment():
    class Hidden(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            dW *= 2 if t >= 0 else 0
            return y + hidden(t, y) * dt + dW

    assert ends(models.gbm(0, 1), Hidden(), 0, 10, 1 / 8, dW=[0] * 79 + [1]) == 25 / 8 + 2


def test_a_step_and_its_coefficient_each_get_the_time_that_they_need():
    class Matching(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            return y + (sde.drift(t, y) + 10 * matched(t)) * dt

    assert_allclose(ends(SDE(lambda t, x: negated(t), lambda t, x: 0), Matching(), 0, 3, 1), 11)


def test_a_readers_step_still_sees_the_attributes_of_a_coefficient():
    def drift(t, x):
        return t - x

    class Reading(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            return y + sde.drift.slope * dt + sde.drift(t=t, x=y)

    drift.slope = -1
    assert ends(SDE(drift, lambda t, x: 0), Reading(), 5, 1, 1) == -1


def test_what_cannot_need_a_second_call_gets_none():
    calls = []

    def drift(t, x):
        calls.append("drift")
        return -x

    class Counted(EM):
        def step(self, sde, t, y, dt, dW):
            calls.append("step")
            return super().step(sde, t, y, dt, dW)

    ends(SDE(drift, lambda t, x: np.sin(t) + (t > 1)), Counted(), 0, 2, 0.002, backend="numpy")
    assert 1000 <= calls.count("drift") < 1100 and 1000 <= calls.count("step") < 1100


def test_a_wrapper_is_not_taken_for_the_model_that_it_wraps():
    model = models.gbm(0, 0.2)

    @functools.wraps(model.drift)
    def drift(t, x):
        return model.drift(t, x) + t * x

    sde = SDE(drift, model.diffusion)
    with pytest.raises(ValueError, match="depend on time"):
        ends(sde, sdlib.Exact(), 1, 2, 0.25)
    assert_mean(ends(sde, sdlib.LSD(), 1, 2, 0.25, paths=10_000), np.exp(2))
    assert sde.law(1, 2).mean() == pytest.approx(np.exp(2), rel=1e-3)
