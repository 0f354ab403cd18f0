"""`simulate` against laws that owe nothing to sdlib."""

import pickle

import numpy as np
import pytest
from cases import (
    BROWNIAN,
    CUBIC,
    DOUBLE_WELL,
    FELLER,
    FLOW_MATCHING,
    ORNSTEIN_UHLENBECK,
    POSITIVE,
    UNIT,
    assert_mean,
    autonomous,
    both_backends,
    each,
    typed,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, stats

import sdlib
from sdlib import EM, LSD, SDE, models, simulate
from sdlib._checked import pilot, search

PATHS = 50_000


def assert_within(sol, cdf):
    """At each time the sample is within the stated error, and its own noise at the level 1e-4."""
    noise = np.sqrt(np.log(2e4 * sol.t.size) / (2 * len(sol.x)))
    assert np.isfinite(sol.x).all() and not (sol.escaped | sol.diverged).any()
    for t, x in zip(sol.t, np.sort(sol.x, axis=0).T, strict=True):
        levels = x[::50]
        shares = x.searchsorted(levels, side="right") / x.size
        assert np.abs(shares - cdf(t, levels)).max() <= sol.error + noise, t


def relaxing(rate, noise, x0):
    def cdf(t, x):
        deviation = noise * np.sqrt(-np.expm1(-2 * rate * t) / (2 * rate))
        return stats.norm.cdf(x, x0 * np.exp(-rate * t), deviation)

    return cdf


def cir(kappa, theta, sigma, x0):
    def cdf(t, x):
        scale = sigma**2 * -np.expm1(-kappa * t) / (4 * kappa)
        centre = x0 * np.exp(-kappa * t) / scale
        return stats.ncx2.cdf(x / scale, 4 * kappa * theta / sigma**2, centre + 1e-300)

    return cdf


def branching(t, x):
    """FELLER from 1 is a Poisson number of exponential families."""
    sizes, scale = np.arange(1, 200)[:, None], 0.02 * t
    alive = stats.poisson.pmf(sizes, 1 / scale) * stats.gamma.cdf(x, sizes, scale=scale)
    return np.exp(-1 / scale) + alive.sum(axis=0)


def spring(t, x):
    """The bounded spring from 3, as a chain on 600 cells that obeys detailed balance."""
    edges = np.linspace(-3.15, 3.15, 601) + 3 - np.linspace(-3.15, 3.15, 601)[585:587].mean()
    centres, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    root = (1 - centres**2 / 10) ** 2.5  # of the stationary density
    hop = 50 / width**2 * np.array([root[1:] / root[:-1], root[:-1] / root[1:]])
    rates = np.diag(hop[0], 1) + np.diag(hop[1], -1)
    mass = linalg.expm(t * (rates - np.diag(rates.sum(axis=1))))[585]
    return np.interp(x, edges[1:], mass.cumsum())


def dosed(t, x):
    starts = 1 / 3 + np.arange(4)
    given = 720 * (np.exp(np.minimum(t, starts + 1 / 720) - t) - np.exp(np.minimum(t, starts) - t))
    return relaxing(1, 0.1, 0)(t, x - given.sum())


SPRING = autonomous(lambda x: -50 * x / (1 - x * x / 10), lambda x: 10, (-(10**0.5), 10**0.5))
CASES = {
    "a spring": (SPRING, 3, [0.01, 0.05, 0.2, 1], spring),
    "stiff CIR": (models.cir(1000, 1, 5), 1, [0.001, 1], cir(1000, 1, 5, 1)),
    "stiff CIR, typed in": (typed(models.cir(1000, 1, 5)), 1, [0.001, 1], cir(1000, 1, 5, 1)),
    "CIR that touches 0": (
        typed(models.cir(0.1, 0.042, 0.3)),
        0.02,
        [1, 5],
        cir(0.1, 0.042, 0.3, 0.02),
    ),
    "absorbing": (FELLER, 1, [10, 31.4, 100], branching),
    "very stiff": (autonomous(lambda x: -1e5 * x, lambda x: 1), 1, [1e-5, 1], relaxing(1e5, 1, 1)),
    "tiny units": (
        autonomous(lambda x: -1e9 * x, lambda x: 1e-7),
        1e-12,
        [2e-9],
        relaxing(1e9, 1e-7, 1e-12),
    ),
    "superlinear": (
        typed(CUBIC),
        10,
        [1e-4, 0.01, 1],
        lambda t, x: stats.ncx2.sf(1 / (t * x * x), 23, 0.01 / t),
    ),
    "near a pole": (FLOW_MATCHING, 3, [0.5, 0.98], lambda t, x: stats.norm.cdf(x, 3 * (1 - t), t)),
    "pulses": (
        SDE(lambda t, x: 720 * ((t - 1 / 3) % 1 < 1 / 720) - x, lambda t, x: 0.1),
        0,
        [0.334, 1, 3.9],
        dosed,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_law_at_each_saved_time(name):
    sde, x0, times, cdf = CASES[name]
    sol = simulate(sde, x0, times[-1], paths=PATHS, save_at=times, seed=0)
    assert sol.t.tolist() == times and sol.error <= 0.01
    assert_within(sol, cdf)


def test_a_long_run_in_two_wells():
    sol = simulate(
        autonomous(lambda x: x - x**3, lambda x: 0.7), 1, 500, paths=PATHS, save_at=[500], seed=0
    )
    grid = np.linspace(-3, 3, 6001)
    mass = integrate.cumulative_trapezoid(np.exp((grid**2 - grid**4 / 2) / 0.49), initial=0)
    assert_within(sol, lambda t, x: np.interp(x, grid, mass / mass[-1]))


def test_a_ratchet():
    def drift(t, x):
        return np.cos(2 * np.pi * x) + np.cos(4 * np.pi * x) / 2 + np.sin(t)

    # In Fourier modes of the period, the mean's rate is the mean drift.
    k = np.arange(-40, 41)
    force = sum(np.eye(81, k=s * m) / (2 * m) for m in (1, 2) for s in (-1, 1))

    def rates(t, u):
        flux = force @ u[:-1] + np.sin(t) * u[:-1]
        return np.append(-2j * np.pi * k * flux - 0.1 * (2 * np.pi * k) ** 2 * u[:-1], flux[40])

    start = np.append(np.ones(81), 0j)
    mean = integrate.solve_ivp(rates, (0, np.pi), start, "BDF", rtol=1e-7, atol=1e-9).y[-1, -1].real
    sol = simulate(
        SDE(drift, lambda t, x: 0.2**0.5), 0, np.pi, paths=20_000, save_at=[np.pi], seed=0
    )
    assert_mean(sol.x[:, 0], mean, bias=4 * sol.x.std() * sol.error)


@each("tolerance", [0.1, 0.002])
def test_other_tolerances_and_a_named_scheme(tolerance):
    run = {"paths": 10**6 if tolerance < 0.01 else PATHS, "save_at": [1], "seed": 0}
    sol = simulate(ORNSTEIN_UHLENBECK, 2, 1, tolerance=tolerance, scheme=EM(), **run)
    assert sol.scheme == EM() and sol.error <= tolerance
    # Euler's own law is normal, so its true distance is known without sampling.
    n, x = round(1 / sol.dt), np.linspace(-3, 4, 2001)
    factor = 1 - 1.25 / n
    own = stats.norm.cdf(x, 2 * factor**n, np.sqrt((1 - factor ** (2 * n)) / (1 - factor**2) / n))
    assert sol.error / 3 < np.abs(own - relaxing(1.25, 1, 2)(1, x)).max() <= sol.error


@pytest.mark.parametrize("lattice", pilot.LATTICES[:3])
def test_a_pilots_own_error(lattice):
    sol = simulate(BROWNIAN, 0, 1, tolerance=5 * lattice.error, scheme=EM())
    assert lattice.error < sol.error < 2.1 * lattice.error  # Euler's method is exact here


def test_the_default_times_and_the_result():
    sol = simulate(DOUBLE_WELL, 1, 3, t0=1, paths=7, seed=0)
    assert_array_equal(sol.t, np.linspace(1, 3, 101))
    assert sol.x.shape == (7, 101) and (sol.x[:, 0] == 1).all()
    assert sol.scheme.name in repr(sol) and "longest step" in sol._repr_html_()
    stored = pickle.loads(pickle.dumps(sol))
    assert (stored.dt, stored.error, repr(stored)) == (sol.dt, sol.error, repr(sol))


def test_very_many_uneven_times_and_many_starts():
    times = np.sort(np.random.default_rng(0).random(300))
    x0 = np.repeat([-3.0, 0, 1, 5], 5000)
    sol = simulate(ORNSTEIN_UHLENBECK, x0, 1, save_at=times, seed=0)
    assert_array_equal(sol.t, times)
    sol.x[:] -= np.outer(x0, np.exp(-1.25 * times))
    assert_within(sol, relaxing(1.25, 1, 0))


def test_the_times_depend_on_each_other_as_they_should():
    x = simulate(ORNSTEIN_UHLENBECK, 0, 9, paths=PATHS, save_at=[8.5, 9], seed=0).x
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(np.exp(-0.625), abs=4 / PATHS**0.5)


@both_backends
def test_a_seed_gives_one_result(backend):
    sde = SDE(lambda t, x: (t > 0.37) - x, lambda t, x: 1)
    run = {"paths": 20_000, "save_at": [0.3, 1], "seed": 1}
    plain = simulate(sde, 0, 1, workers=1, backend="numpy", **run)
    other = simulate(sde, 0, 1, workers=2, backend=backend, **run)
    assert other.backend == backend
    assert_allclose(other.x, plain.x, rtol=1e-9, atol=1e-12)


def test_a_lost_path_sends_the_search_on():
    # Euler's method passes its pilot at a step that still loses a few of so many paths.
    sde = typed(models.gbm(0, 1))
    run = {"save_at": [1], "tolerance": 0.05, "scheme": EM(), "seed": 0}
    positive = SDE(sde.drift, sde.diffusion, domain=POSITIVE)
    few, many = (simulate(positive, 1, 1, paths=paths, **run) for paths in (10, 10**5))
    assert many.dt < few.dt and many.x.min() > 0


def test_a_progress_bar(capsys):
    pytest.importorskip("tqdm")
    simulate(BROWNIAN, 0, 1, save_at=[1], progress=True)
    assert "path-steps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sde", "x0", "options", "message"),
    [
        (autonomous(lambda x: x**3, lambda x: 1), 1, {}, "can explode"),
        (autonomous(lambda x: 0, lambda x: 1, UNIT), 0.3, {}, "barrier needs a rule"),
        (autonomous(lambda x: -x, lambda x: 0), 1, {}, "no noise"),
        (CUBIC, 10, {"scheme": sdlib.TSD()}, r"TSD was off by .* steps, and was off by"),
        (DOUBLE_WELL, 1, {"scheme": sdlib.ExpSD()}, "ExpSD does not apply: the noise"),
        (
            SDE(lambda t, x: 0.1 * np.exp(-t), lambda t, x: np.sqrt(x), domain=POSITIVE),
            0.1,
            {},
            r"(?s)no scheme kept its paths.*units of work.*EM lost paths",
        ),
    ],
)
def test_a_hopeless_request(sde, x0, options, message, monkeypatch):
    monkeypatch.setattr(search, "MOST_SEARCH", 1e8)
    with pytest.raises(ValueError, match=message):
        simulate(sde, x0, 1, save_at=[1], **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 1e-4}, "from 0.001 to 0.5"),
        ({"tolerance": 0}, "greater than 0"),
        ({"save_at": [0.5, 0.2]}, "must increase"),
        ({"save_at": [2]}, "must lie in"),
        ({"save_at": [0]}, "a time after"),
        ({"t0": 1}, "greater than the start"),
        ({"paths": 10**10}, "more than the memory"),
        ({"scheme": LSD}, "an instance"),
        ({"backend": "gpu"}, "one of"),
        ({"seed": -1}, "0 or greater"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(BROWNIAN, 0, 1, **options)
