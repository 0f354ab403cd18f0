"""`average` and `Law.expect` against values from formulas."""

import pickle
import tracemalloc

import numpy as np
import pytest
from cases import BROWNIAN, CUBIC, ORNSTEIN_UHLENBECK, autonomous, both_backends, typed
from known_averages import bond_price, call_price, mean_area_of_three_halves
from scipy import integrate, stats

import sdlib
from sdlib import EM, SDE, average, models
from sdlib._checked import refinement, search

STOCK, MARKET, RATE = models.gbm(0.05, 0.2), (22.84, 0.218, 8.56), (0.5, 0.04, 0.12)


def last(t, x):
    return x[:, -1]


def area(t, x):
    return integrate.trapezoid(x, t)


def passage(level):
    """The chance that STOCK gets from 1 to the level by t = 1."""
    h, drift = np.log(level) / 0.2, 0.03 / 0.2
    return stats.norm.sf(h - drift) + np.exp(2 * drift * h) * stats.norm.sf(h + drift)


# The arguments up to T, the tolerance, and the true value.
CASES = {
    "a mean": ((CUBIC, last, 10, 1), 1e-4, 0.215590),
    "a bond": (
        (models.cir(*RATE), lambda t, x: np.exp(-area(t, x)), 0.02, 5),
        1e-4,
        bond_price(*RATE, 0.02, 5),
    ),
    "a digital": (
        (CUBIC, lambda t, x: x[:, -1] > 0.25, 1, 1),
        5e-3,
        stats.ncx2.cdf(16, 23, 1),
    ),
    "a barrier": ((STOCK, lambda t, x: x.max(axis=1) > 1.2, 1, 1), 0.04, passage(1.2)),
    "a maximum": (
        (STOCK, lambda t, x: x.max(axis=1), 1, 1),
        5e-3,
        1 + integrate.quad(passage, 1, 10)[0],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bar_holds_the_truth_19_times_in_20(name):
    (arguments, tolerance, true), runs = CASES[name], 60
    found = [average(*arguments, tolerance=tolerance, seed=seed) for seed in range(runs)]
    assert max(each.error for each in found) <= tolerance
    held = sum(abs(each.mean - true) <= each.error for each in found)
    assert held >= stats.binom(runs, 0.95).ppf(0.01)


def switched_area(start):
    """The mean of ∫x dt to t = 1, for dx = (5·[t > start] − x) dt + dW from 0."""
    return 5 * (1 - start + np.expm1(start - 1))


@pytest.mark.parametrize(
    ("arguments", "options", "true"),
    [
        (
            (models.three_halves(*MARKET), area, 0.06, 1),
            {"tolerance": 5e-4},
            mean_area_of_three_halves(*MARKET, x0=0.06),
        ),
        (
            (models.power_law(0, 0, 0.3, 0.5), lambda t, x: (x[:, -1] - 1).clip(0), 1, 1),
            {"tolerance": 2e-4, "save_at": [1]},
            call_price(0.3, x0=1, strike=1, T=1),
        ),
        (  # every grid of up to 512 steps would see this jump at 0.5
            (
                SDE(lambda t, x: 5 * (t > 0.501) - x, lambda t, x: 1),
                lambda t, x: x.mean(axis=1),
                0,
                1,
            ),
            {"tolerance": 1e-3},
            switched_area(0.501),
        ),
        (  # and up to 16 steps would see this swing as a constant
            (SDE(lambda t, x: np.cos(32 * np.pi * t), lambda t, x: 0.1), last, 0, 1),
            {"tolerance": 3e-3, "save_at": [1]},
            0,
        ),
        (
            (ORNSTEIN_UHLENBECK, lambda t, x: x[:, 1] * x[:, 2], 0, 3),
            {"tolerance": 1e-3, "t0": 1, "save_at": [1, 1.7, 2.9]},
            np.exp(-1.5) * -np.expm1(-1.75) / 2.5,
        ),
        (
            (STOCK, lambda t, x: np.log(x).mean(axis=1), 1, 1),
            {"tolerance": 1e-4, "save_at": np.arange(1, 53) / 52, "scheme": EM()},
            0.03 * 53 / 104,
        ),
        (
            (BROWNIAN, lambda t, x: x[:, -1] > 3, 0, 1),
            {"tolerance": 0.01, "save_at": [1], "scheme": sdlib.HighOrderLSD()},
            stats.norm.sf(3),
        ),
    ],
)
def test_hard_cases(arguments, options, true):
    found = average(*arguments, seed=0, **options)
    assert abs(found.mean - true) <= found.error <= options["tolerance"]


@pytest.mark.parametrize(
    ("arguments", "tolerance", "true"),
    [
        (  # a martingale that is soon absorbed, on a horizon far longer than that
            (
                autonomous(lambda x: 0, lambda x: np.sqrt(x * (1 - x)), (0, 1)),
                lambda t, x: x.max(axis=1) >= 0.8,
                0.2,
                10,
            ),
            0.02,
            0.25,
        ),
        (  # Brownian motion on another clock
            (
                SDE(lambda t, x: 0, lambda t, x: 150 if 0.41 <= t < 0.414 else 15),
                lambda t, x: x.max(axis=1),
                0,
                1,
            ),
            0.3,
            np.sqrt(2 / np.pi * (225 * 0.996 + 90)),
        ),
    ],
    ids=["early moves", "a burst of noise"],
)
def test_a_maximum_waits_for_a_grid_that_sees_the_quickest_moves(arguments, tolerance, true):
    found = average(*arguments, tolerance=tolerance, seed=0)
    assert abs(found.mean - true) <= found.error <= tolerance


def test_a_bias_is_allowed_for_where_the_schemes_and_the_grids_cancel():
    selection = autonomous(lambda x: 2 * x * (1 - x), lambda x: np.sqrt(x * (1 - x)), (0, 1))
    true = 0.550283  # from the backward equation, with an absorbing barrier
    arguments = selection, lambda t, x: x.max(axis=1) >= 0.8, 0.2, 2
    found = [average(*arguments, tolerance=0.02, seed=seed) for seed in range(10)]
    assert abs(np.mean([each.mean - true for each in found])) <= np.mean([f.bias for f in found])


def test_a_rare_escape():
    # The chain's second eigenvalue gives the chance of the other well.
    x, h = np.linspace(-2, 2, 801, retstep=True)
    root = np.exp((x**2 - x**4 / 2) / (2 * 0.35**2))
    hop = 0.35**2 / (2 * h * h)
    out = hop * (np.append(root[1:] / root[:-1], 0) + np.append(0, root[:-1] / root[1:]))
    rates, modes = np.linalg.eigh(np.diag(-out) + hop * (np.eye(801, k=1) + np.eye(801, k=-1)))
    mass = root / root[200] * (modes @ (np.exp(40 * rates) * modes[200]))
    sde = autonomous(lambda x: x - x * x * x, lambda x: 0.35)
    found = average(sde, lambda t, x: x[:, -1] > 0, -1, 40, tolerance=0.02, save_at=[40], seed=0)
    assert abs(found.mean - mass[401:].sum() - mass[400] / 2) <= found.error <= 0.02


class Leaning(sdlib.Scheme):
    """It converges, but to an equation with a little more drift."""

    def step(self, sde, t, y, dt, dW):
        return y + (sde.drift(t, y) + 0.01) * dt + sde.diffusion(t, y) * dW


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((CUBIC, last, 10, 1), {"scheme": sdlib.TSD()}, "TSD was off by"),
        ((BROWNIAN, last, 0, 1), {"scheme": Leaning()}, r"reached 0\.0(10|099).*is for bias"),
        ((models.gbm(0, 0.3), last, 100, 300), {"tolerance": 1}, "a few paths carry the sum"),
        ((BROWNIAN, lambda t, x: x[:, -1] ** -2, 0, 1), {"tolerance": 100}, "a few paths carry"),
        (
            (STOCK, lambda t, x: x[:, -1] > 2.7, 1, 1),
            {},
            r"(every path paid 0|about 1 where).*expect",
        ),
        ((STOCK, lambda t, x: x[:, -1] > 5, 1, 1), {}, "every path paid 0"),
        ((STOCK, lambda t, x: x[:, -1] + 1e8 * (x[:, -1] > 3.5), 1, 1), {}, "is for bias"),
        ((STOCK, lambda t, x: x.max(axis=1) >= 2, 1, 1), {"tolerance": 1e-5}, "Brownian bridge"),
        ((STOCK, last, 1, 1), {"tolerance": 1e-12}, r"reached 1\.05.*larger tolerance"),
        ((STOCK, lambda t, x: x.sum(axis=1), 1, 1), {}, "is for bias"),
        ((CUBIC, last, 1, 1), {"scheme": sdlib.Exact()}, "follows no given Brownian path"),
    ],
)
def test_a_refusal(arguments, options, message, monkeypatch):
    monkeypatch.setattr(search, "MOST_SEARCH", 1e8)
    monkeypatch.setattr(refinement, "MOST_WORK", 3e8)
    with pytest.raises(ValueError, match=message):
        average(*arguments, **{"tolerance": 1e-3, "seed": 0, **options})


@pytest.mark.parametrize(
    ("payoff", "x0", "message"),
    [
        (lambda x: x, 1, r"function of \(t, x\)"),
        (lambda x, t: x[:, -1], 1, "with the time second"),
        (lambda t, x: x[-1], 1, "one number a path"),
        (lambda t, x: x.max(), 1, "one number a path"),
        (lambda t, x: x[:, -1] - x.mean(), 1, "its own path alone"),
        (lambda t, x: None, 1, "real numbers"),
        (lambda t, x: np.where(x[:, -1] < 0.7, np.nan, 1), 1, "must be finite"),
        (last, [1, 2], "x0 must be a real number"),
    ],
)
def test_bad_input(payoff, x0, message):
    with pytest.raises((ValueError, TypeError), match=message):
        average(STOCK, payoff, x0, 1, tolerance=0.01, seed=0)


@both_backends
def test_a_seed_gives_one_result(backend):
    run = {"tolerance": 5e-5, "seed": 3, "save_at": [1]}
    plain = average(CUBIC, last, 1, 1, workers=1, backend="numpy", **run)
    other = average(CUBIC, last, 1, 1, workers=2, backend=backend, **run)
    assert (other.paths, other.steps) == (plain.paths, plain.steps)
    assert other.mean == pytest.approx(plain.mean, rel=1e-12)
    assert average(CUBIC, last, 1, 1, **run | {"seed": 4}).mean != plain.mean


def test_the_memory_does_not_grow_with_the_paths():
    peaks, paths = [], []
    for tolerance in (1e-4, 1e-5):
        tracemalloc.start()
        paths.append(average(STOCK, last, 1, 1, tolerance=tolerance, seed=0, workers=1).paths)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert paths[1] >= 8 * paths[0] and peaks[1] < 2 * peaks[0]


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (0.694452, 2.7e-4, "0.69445 ± 0.00027"),
        (12345.6, 31, "12346 ± 31"),
        (3.21e-11, 4e-13, "3.210e-11 ± 4.0e-13"),
    ],
)
def test_it_prints_and_can_be_pickled(mean, error, text):
    found = sdlib.Average(mean, error, error / 4, error / 4, 16, 4096, EM())
    assert repr(found) == text and pickle.loads(pickle.dumps(found)) == found


def test_a_progress_bar(capsys):
    pytest.importorskip("tqdm")
    average(STOCK, last, 1, 1, tolerance=0.01, progress=True)
    assert "path-steps" in capsys.readouterr().err


@pytest.mark.parametrize("sde", [STOCK, typed(STOCK)])
def test_the_mean_of_a_function_of_one_state(sde):
    law, true = sde.law(1, 1), stats.lognorm(0.2, scale=np.exp(0.03))
    assert law.expect(lambda x: np.maximum(x - 1, 0)) == pytest.approx(
        0.104506 * np.exp(0.05), rel=1e-4
    )
    level = 1.8 if law.error else 2.7
    assert law.expect(lambda x: x > level) == pytest.approx(true.sf(level), rel=5e-3)
    assert law.expect(lambda x: 1e7 * (np.abs(x - 1.1) < 5e-8)) == pytest.approx(
        true.pdf(1.1), rel=5e-3
    )
    with pytest.raises(ValueError, match="not resolved"):
        law.expect(lambda x: x**60)
    with pytest.raises(ValueError, match="NaN"):
        law.expect(lambda x: np.sqrt(x - 0.5))
    with pytest.raises(TypeError, match=r"function of \(x\)"):
        law.expect(2)
