"""LSD on coefficients that depend on time, which each step freezes at its midpoint."""

import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from cases import BLOCK, POSITIVE, UNIT, assert_mean, each, ends, needs_numba
from scipy import integrate

import sdlib
from sdlib import LSD, SDE, models

SYMMETRIC = LSD(symmetric=True)
LINE = (-np.inf, np.inf)
SEASONAL = SDE(
    lambda t, x: (2 + 3 * np.sin(2 * np.pi * t)) * x - x**2, lambda t, x: 0.8 * x, domain=POSITIVE
)
LINEAR = SDE(lambda t, x: t * x, lambda t, x: (1 + t) * x / 4, domain=POSITIVE)
BRIDGE = SDE(lambda t, x: -x / (1 - t), lambda t, x: 1)


def forced(force):
    return SDE(lambda t, x: force(t) - x, lambda t, x: 1)


def pulse(low, high):
    return lambda t: ((low < t) & (t < high)) / (high - low)


# The start, the end time, and the mean from the Fokker–Planck equation.
TRIALS = {
    "cubic": (
        SDE(lambda t, x: -10 * (1 + t) * x**3, lambda t, x: x**2 * np.exp(-t), domain=POSITIVE),
        (10, 1, 0.179833),
    ),
    "seasonal": (SEASONAL, (30, 2, 1.082171)),
    "short rate": (
        SDE(
            lambda t, x: 2 * (0.05 + 0.03 * np.sin(3 * t) - x),
            lambda t, x: (0.2 + 0.05 * t) * np.sqrt(x),
            domain=POSITIVE,
        ),
        (0.01, 2, 0.033647),
    ),
    "double well": (
        SDE(lambda t, x: 4 * (x - x**3) + 2 * np.cos(2 * t), lambda t, x: 1),
        (5, 2, -0.330177),
    ),
    "epidemic": (
        SDE(
            lambda t, x: (6 + 3 * np.cos(2 * np.pi * t)) * x * (1 - x) - 2 * x,
            lambda t, x: 2 * x * (1 - x),
            domain=UNIT,
        ),
        (0.95, 1.25, 0.682353),
    ),
    "Ait-Sahalia": (
        SDE(
            lambda t, x: 1.5 / x - 2 + (1 + np.sin(4 * t)) * x - 2 * x**2,
            lambda t, x: (1 + t / 2) * x**1.5,
            domain=POSITIVE,
        ),
        (3, 1, 0.674086),
    ),
}


@each("name", TRIALS)
def test_sixteen_steps_give_the_mean_and_keep_every_path(name):
    sde, (x0, T, mean) = TRIALS[name]
    x = sdlib.solve(sde, SYMMETRIC, x0, T, T / 16, paths=40_000, seed=0).x
    assert sde.domain[0] < x.min() and x.max() < sde.domain[1]
    assert_mean(x[:, -1], mean, bias=0.015 * abs(mean))


@pytest.mark.parametrize(
    ("scheme", "counts", "weak_order"), [(LSD(), [16, 32, 64], 1), (SYMMETRIC, [4, 8, 16], 2)]
)
def test_orders_against_a_closed_form(scheme, counts, weak_order):
    path = sdlib.BrownianPath(0.75, 0.75 / 512, paths=20_000, seed=0)
    t, counts = path.t, np.array(counts)
    D = np.exp(1.68 * t + 3 * (1 - np.cos(2 * np.pi * t)) / (2 * np.pi) + 0.8 * path.W)
    truth = D[:, -1] / (1 + integrate.trapezoid(D, t))
    errors = np.array(
        [ends(SEASONAL, scheme, 1, 0.75, dt, dW=path.increments(dt)) for dt in 0.75 / counts]
    )
    errors -= truth
    for size, order in [(errors.std(axis=1), 1), (abs(errors.mean(axis=1)), weak_order)]:
        assert -np.polyfit(np.log(counts), np.log(size), 1)[0] == pytest.approx(order, abs=0.3)


@each("scheme", [LSD(), SYMMETRIC])
def test_each_step_solves_its_frozen_equation(scheme):
    t = np.array([1, 1.3, 1.6, 1.9, 2])  # the last step is shortened
    s, dt = (t[1:] + t[:-1]) / 2, np.diff(t)
    dW = np.array([[0.1, -0.4, 0.3, 0.2], [9, -9, 0, 5]])
    logs = (s - (1 + s) ** 2 / 32) * dt + (1 + s) / 4 * dW
    truth = np.array([[1], [50]]) * np.exp(logs.cumsum(axis=1))
    sol = sdlib.solve(LINEAR, scheme, [1, 50], 2, 0.3, t0=1, dW=dW, save_at=[1.3, 2])
    np.testing.assert_allclose(sol.x, truth[:, [0, 3]], rtol=1e-7)
    assert scheme.step(LINEAR, 1, 1, 0.3, 0.1) == pytest.approx(truth[0, 0], rel=1e-7)


@pytest.mark.parametrize("drift", [lambda t, x: -(1 + t) * x, lambda t, x: 1 + t - x])
def test_few_paths_follow_the_flow_and_many_read_a_table_alike(drift):
    sde = SDE(drift, lambda t, x: np.sqrt(x), domain=POSITIVE)
    dW = sdlib.BrownianPath(0.25, 1 / 16, paths=10_000, seed=0).increments()
    few, many = (ends(sde, SYMMETRIC, 0.02, 0.25, 1 / 16, dW=dW[:n]) for n in (500, None))
    np.testing.assert_allclose(few, many[:500], rtol=1e-6, atol=1e-12)
    assert (few == 0).any() == (drift(0, 0) == 0)


def test_a_model_whose_parameters_are_frozen_by_hand(monkeypatch):
    def level(t):
        return 0.05 + 0.01 * np.sin(6 * t)

    class Seasonal(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            built.append(t)
            model = models.cir(2, level(t + dt / 2), 0.2)
            return LSD(symmetric=True).step(model, t, y, dt, dW)

    sde = SDE(lambda t, x: 2 * (level(t) - x), lambda t, x: 0.2 * np.sqrt(x), domain=POSITIVE)
    built, run = [], (0.05, 1, 1 / 50)
    expected = ends(sde, SYMMETRIC, *run, paths=10_000)
    monkeypatch.delattr(SDE, "_intervals")  # it is quick because it makes no tables
    found = ends(sde, Seasonal(), *run, paths=10_000)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert len(built) < 50 + 10
    assert_mean(found, 0.05 + (2 * np.sin(6) - 6 * np.cos(6) + 6 * np.exp(-2)) / 2000)


def test_phi1_and_the_scan():
    squares = np.exp((2 * 1.25 + 2.25**2 / 16) * 0.5) - 1
    assert sdlib.phi1(LINEAR, SYMMETRIC, 1, 0.5, t=1) == pytest.approx(squares, rel=1e-7)
    scan = sdlib.stability_scan(LINEAR, SYMMETRIC, x=[1, 2], dt=[0.1, 0.2], t=[-2, 1])
    assert scan.witness.t == 1


def test_blocks_keep_their_noise_and_share_their_tables(monkeypatch):
    made, original = [], SDE._intervals
    monkeypatch.setattr(SDE, "_intervals", lambda *given: made.append(1) or original(*given))
    sde, paths = SDE(lambda t, x: t, lambda t, x: 1), 2 * BLOCK + 5
    truth = 0.5 + sdlib.BrownianPath(1, 0.25, paths=paths, seed=0).W[:, -1]
    with ProcessPoolExecutor(1) as executor:
        for options in ({"workers": 1}, {"workers": 2}, {"executor": executor}):
            made.clear()
            x = ends(sde, LSD(), 0, 1, 0.25, paths=paths, **options)
            np.testing.assert_allclose(x, truth, atol=1e-7)
            assert len(made) == 4 + 2  # AccuracyWarning judges the first step and the last


@pytest.mark.filterwarnings("ignore::sdlib.DivergenceWarning")
def test_studies_and_the_other_schemes_in_them():
    sde = SDE(lambda t, x: -(1 + t) * x, lambda t, x: x / 2, domain=POSITIVE)
    run = {"x0": 1, "T": 1, "dt": [1 / 2, 1 / 4], "paths": BLOCK + 9, "seed": 0}
    other = sdlib.SD("exact")  # it draws a second normal
    both = sdlib.weak_error(sde, [LSD(), other], **run, exact=np.exp(-1.5))
    alone = sdlib.weak_error(sde, other, **run, exact=np.exp(-1.5))
    np.testing.assert_allclose(both[other.name].error, alone[other.name].error, rtol=1e-12)
    deviation = np.exp(-1.5) * np.sqrt(np.expm1(0.25))
    assert both["LSD"].error.max() < 4 * deviation / BLOCK**0.5
    # The midpoint rule is exact for this drift, and so is every step.
    assert sdlib.strong_error(sde, LSD(), **run, reference_dt=1 / 8)["LSD"].error.max() < 1e-7


@needs_numba
def test_it_runs_on_numpy_only():
    with pytest.raises(ValueError, match=r"cannot compile.*depend on time"):
        ends(LINEAR, LSD(), 1, 1, 0.5, backend="numba")


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        try:
            ends(forced(np.sin), LSD(), 0, steps / 8, 1 / 8, paths=BLOCK)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(32) < 1.2 * peak(4)


def test_a_step_fits_its_cells_in_few_calls():
    calls = []

    def noise(t, x):
        calls.append(x.size)
        return 0.2 * np.sqrt(x)

    sde = SDE(lambda t, x: 2 * (0.05 + 0.01 * np.sin(6 * t) - x), noise, domain=POSITIVE)
    ends(sde, SYMMETRIC, 0.005, 20 / 252, 1 / 252, paths=10)
    assert sum(calls) > 20 * 200 * 13  # hundreds of cells a step
    assert len(calls) < 20 * 100


def test_progress_is_reported_at_each_step(monkeypatch):
    bar, updates = pytest.importorskip("tqdm.auto").tqdm, []
    monkeypatch.setattr(bar, "update", lambda self, done: updates.append(done))
    ends(LINEAR, LSD(), 1, 1, 0.25, paths=3, progress=True)
    assert updates == [3] * 4


def test_a_bridge():
    x = sdlib.solve(BRIDGE, SYMMETRIC, 0, 1, 1 / 16, paths=20_000, seed=0).x
    assert_mean(x[:, 8] ** 2, 0.25, bias=0.001)
    assert (x[:, -1] ** 2).mean() < 1 / 16


@each("dt", [1, 0.3, 0.25])
def test_a_bridge_is_run_to_its_end(dt):
    with pytest.raises(ValueError, match="depend on time"):
        ends(BRIDGE, sdlib.Exact(), 0, 1, dt)
    assert np.isfinite(ends(BRIDGE, SYMMETRIC, 0, 1, dt))
    rough = SDE(BRIDGE.drift, lambda t, x: 1 + (x > 0.3))
    with pytest.raises(ValueError, match=r"noise jumps.*simulate"):
        ends(rough, LSD(), 0, 1, dt)


@pytest.mark.parametrize(
    ("drift", "noise", "domain", "mean"),
    [
        (lambda t, x: 1 if t > 0.5 else 0, lambda t, x: 1, LINE, 0.7),
        (lambda t, x: np.where(~(t > 0.5), 1, 0), lambda t, x: 1, LINE, 0.7),
        (lambda t, x: pulse(0.5, 0.625)(t), lambda t, x: 1, LINE, 1.2),
        (lambda t, x: 0.2 - x, lambda t, x: np.cos(np.pi * t), LINE, 0.2),
        (lambda t, x: 1.0 * (t > 0.5), lambda t, x: np.sqrt(x), POSITIVE, 0.7),
        (lambda t, x: 1.0 * (t < 0.5), lambda t, x: np.sqrt(x), POSITIVE, 0.7),
        (lambda t, x: 0, lambda t, x: x - t, LINE, 0.2),
    ],
    ids=["jump", "negated", "pulse", "noise turns", "released", "absorbed", "moving zero"],
)
def test_harder_kinds_that_run(drift, noise, domain, mean):
    x = ends(SDE(drift, noise, domain=domain), SYMMETRIC, 0.2, 1, 1 / 8, paths=10_000)
    assert_mean(x, mean, bias=0.01)


@pytest.mark.parametrize(
    ("sde", "message"),
    [
        (forced(pulse(0.51, 0.52)), "pulse.*drift.*t = 0.5"),
        (forced(pulse(0.56, 0.57)), "pulse.*drift.*t = 0.5"),  # it holds the midpoint
        (forced(pulse(0.499, 0.501)), "pulse.*drift.*t = 0.375"),
        (forced(pulse(-1e-9, 1e-6)), r"pulse.*drift.*t = 0\."),
        (forced(pulse(0.99, 1)), "pulse.*drift.*t = 0.875"),
        (forced(lambda t: np.sin(6 * t) + 99 * np.exp(-1e5 * (t - 0.51) ** 2)), "pulse.*t = 0.5"),
        (forced(lambda t: np.cos(16 * np.pi * t)), "swing"),
        (SDE(lambda t, x: -x, lambda t, x: 1 + pulse(0.51, 0.52)(t)), "pulse.*noise.*t = 0.5"),
        (SDE(lambda t, x: 1, lambda t, x: 1.0 * (t < 0.5)), "t = 0.5625, the noise vanishes"),
        (SDE(lambda t, x: -x, lambda t, x: x - t), "frozen at t = .*pushes paths into it"),
        (forced(lambda t: np.sqrt(0.5 - t)), "drift.* is NaN at t=0.5625"),
        (
            SDE(lambda t, x: np.sign(0.5 - t), lambda t, x: np.sqrt(x), domain=POSITIVE),
            "t = 0.5625, the drift pushes paths out",
        ),
    ],
)
def test_harder_kinds_that_name_the_time_and_the_cause(sde, message):
    with pytest.raises(ValueError, match=message):
        ends(sde, SYMMETRIC, 0.2, 1, 1 / 8, paths=100)


def test_a_pulse_on_the_grid():
    sde = forced(pulse(0.25, 0.3125))
    with pytest.raises(ValueError, match="depend on time"):
        ends(sde, sdlib.Exact(), 0, 1, 0.5)
    assert_mean(ends(sde, SYMMETRIC, 0, 1, 1 / 16, paths=10_000), np.exp(0.28125 - 1))
