"""Recompute the value that each problem gives its solver to check against."""

import re
from decimal import Decimal
from pathlib import Path

import nbformat
import numpy as np
import pytest
from cases import eulers_exponent, normal_mean
from known_averages import bond_price, mean_area_of_three_halves
from scipy import integrate, optimize, stats

import sdlib
from sdlib import EM, LSD, SD, TEM, TSD, Exact, ExpSD, ImplicitEM, TamedEM, models, solve

pytestmark = pytest.mark.filterwarnings(
    "ignore::sdlib.DivergenceWarning", "ignore::sdlib.AccuracyWarning"
)

PROBLEMS = {
    cell.id.removeprefix("problem-").replace("-", "."): cell.source
    for path in sorted((Path(__file__).parents[2] / "book").glob("*.ipynb"))
    for cell in nbformat.read(path, as_version=4).cells
    if cell.id.startswith("problem-")
}
SOLVERS = {}
EXAMPLE, SYMMETRIC = models.cubic(), LSD(symmetric=True)
OU = sdlib.SDE(lambda t, x: -x, lambda t, x: 1)


def solves(number):
    """A solver yields each value as it is quoted: a number, or a sample whose mean it is."""
    return lambda solver: SOLVERS.setdefault(number, solver)


def final(sde, scheme, x0, T, dt, paths=100_000):
    return solve(sde, scheme, x0, T, dt, paths=paths, seed=0, save_at=[T]).x[:, 0]


def root(function, low, high):
    return optimize.brentq(function, low, high)


@solves("0.1")
def second_moment():
    yield 0.4323, OU.law(0, 1).moment(2)


@solves("0.2")
def euler_error():
    def paired(w):
        return (1 + w) * np.exp(w - 1 / 32)

    square = normal_mean(lambda w: (1 + w) ** 2, 1 / 16) ** 16
    yield 0.283, np.sqrt(square - 2 * normal_mean(paired, 1 / 16) ** 16 + np.e)


@solves("1.1")
def the_chance_of_not_doubling():
    yield 3.19, root(lambda K: np.sum(4 * stats.norm.pdf(0) / K / 2.0 ** np.arange(60)) - 1, 1, 9)


@solves("1.2")
def one_in_ten():
    def excess(x0):
        return solve(EXAMPLE, EM(), x0, 40, 1, paths=20_000, seed=0).diverged.mean() - 0.1

    yield 0.40, optimize.bisect(excess, 0.3, 0.5, xtol=1e-4)


@solves("2.1")
def the_paths_that_stop():
    p, C, K = 4, 1, 10
    yield 0.0566, (2**p * C) ** (2 / p) * (2 * C / K**p) ** (1 - 2 / p)


@solves("2.2")
def exponential_step():
    sde = sdlib.SDE(lambda t, x: x - x**3, lambda t, x: x)
    yield 1.902, ExpSD().step(sde, 0, 2, 0.1, 0.3)


@solves("3.1")
def khasminskiis_bound():
    x, law = np.geomspace(1, 1e6), stats.lognorm(1, scale=np.exp(-1 / 2))
    yield 1614, 4 * np.exp(4 * np.max(1.5 * x**2 / (1 + x**2)))
    yield 410, 1 + 2 * law.moment(2) + law.moment(4)


@solves("3.2")
def the_truncated_equation():
    yield 1.82, final(EXAMPLE, TSD(radius=1), 3, 0.05, 2e-4, 10_000)
    yield 0.92, EXAMPLE.law(3, 0.05).mean()


@solves("4.1")
def the_fastest_moment():
    # Near zero the equation is a geometric Brownian motion.
    linear = models.gbm(1, 2).law(1, 1)
    yield 0.125, max(-np.log(linear.moment(p)) for p in np.linspace(0.01, 0.5, 50))


@solves("4.2")
def maximal_inequality():
    # ln x has the drift −1/2, so its maximum is exponential with rate 1.
    yield 0.25, stats.expon.sf(np.log(4))
    paths = solve(models.gbm(0, 1), Exact(), 1, 20, 0.01, paths=20_000, seed=0).x
    yield 0.23, paths.max(axis=1) >= 4


@solves("5.1")
def a_lower_power():
    yield 0.8825, normal_mean(lambda w: np.sqrt(ExpSD().step(models.gbm(0, 1), 0, 1, 1, w)))


@solves("5.2")
def eulers_crossing():
    yield 4.359, root(lambda y: sdlib.phi1(EXAMPLE, EM(), y, 0.01), 1, 10)


@solves("6.1")
def finite_moments():
    law = models.power_law(0, 10, 2, 2).law(1, 1)
    yield 8, optimize.bisect(lambda p: np.isinf(law.moment(p)) - 0.5, 1, 20, xtol=1e-3)


@solves("6.2")
def an_upper_tail():
    yield 0.0179, stats.ncx2(23, 0.01).cdf(1 / 0.3**2)


@solves("7.1")
def the_loss_rate_of_tsd():
    # At the radius, the exact rule meets the bound.
    yield 0.0432, -sdlib.phi1(EXAMPLE, TSD(radius=1, integral="exact"), 1, 0.1) / 19


@solves("7.2")
def the_sign_is_lost():
    yield 0.327, final(EXAMPLE, SD(), 10, 0.05, 0.05) < 0


@solves("8.1")
def a_fourth_moment():
    yield 0.0334, normal_mean(lambda w: ExpSD().step(EXAMPLE, 0, 1, 0.1, w) ** 4, 0.1)


@solves("8.2")
def the_start_of_collapse():
    def ratio(x0):
        return ExpSD().step(EXAMPLE, 0, x0, 0.01, 0) / EXAMPLE.law(x0, 0.01).ppf(0.5)

    yield 2.01, root(lambda x0: ratio(x0) - 0.9, 0.5, 5)


@solves("9.1")
def another_lamperti_step():
    sde = sdlib.SDE(lambda t, x: -(x**3), lambda t, x: x)
    yield 0.6451, LSD().step(sde, 0, 1, 0.5, 0.2)


@solves("9.2")
def one_symmetric_step():
    yield 0.2150, normal_mean(lambda w: SYMMETRIC.step(EXAMPLE, 0, 10, 1, w))
    yield 0.2087, normal_mean(lambda w: LSD().step(EXAMPLE, 0, 10, 1, w))


@solves("10.1")
def the_longest_step():
    yield 0.0475, root(lambda dt: sdlib.phi1(EXAMPLE, TEM(radius=2), 2, dt), 0.01, 1)


@solves("10.2")
def a_growing_radius():
    yield 0.16, final(EXAMPLE, TEM(radius=3), 10, 1, 0.01, 20_000)


@solves("11.1")
def the_chance_of_straying():
    p, K = 1 / 4, 1 / 2
    yield 0.211, (0.001 / K) ** p


@solves("11.2")
def false_growth():
    yield 0.275, root(lambda dt: eulers_exponent(1, 2, dt), 0.1, 1)


@solves("12.1")
def the_largest_variance():
    yield 0.1565, final(OU, LSD(), 0, 20, 1, 400_000) ** 2


@solves("12.2")
def a_twentieth_too_low():
    def shortfall(dt, scheme):
        factor, added = np.exp(-2 * dt), sdlib.phi1(OU, scheme, 0, dt)
        return np.sqrt(2 * added / (1 - factor)) - 0.95

    for quoted, scheme in [(0.10, LSD()), (0.79, SYMMETRIC)]:
        yield quoted, optimize.brentq(shortfall, 0.01, 2, (scheme,), xtol=1e-4)


@solves("13.1")
def the_rate_of_meeting():
    q, chance, C = 1 / 2, 1 / 10, 3
    S, weight = np.linspace(0, 1000, 100_001), chance / (4 * C)
    apart = 1 - chance * (4 * C / (1 - q) >= S)
    yield 0.958, np.max((apart + weight * (q * S + 2 * C)) / (1 + weight * S))


@solves("13.2")
def false_decay():
    for quoted, between in [(0.011, (0.005, 0.02)), (0.034, (0.02, 0.1))]:
        yield quoted, root(lambda dt: eulers_exponent(5, 3, dt), *between)


@solves("13.3")
def the_drift_of_the_logarithm():
    # The flow of z' = −e^z adds the time to e^(−z).
    change = normal_mean(lambda dW: np.log(np.log(np.exp(20 - dW) + 1) / 20))
    yield 0.502, -400 * change


@solves("14.1")
def the_loss_of_implicit_euler():
    yield 0.463, root(lambda loss: 19 - 40 * loss - loss, 0, 1)
    yield 0.833, -sdlib.phi1(EXAMPLE, ImplicitEM(), 1, 1)


@solves("14.2")
def the_loss_of_implicit_lamperti():
    yield 0.38, root(lambda loss: 19 * (1 - 2 * loss) - 12 * loss, 0, 1)
    yield 0.93, -sdlib.phi1(EXAMPLE, sdlib.ImplicitLamperti(), 1, 1)


@solves("14.3")
def the_trapezoidal_rule_rings():
    y, steps = 10, 0
    while abs(y) >= 1:
        y, steps = root(lambda u, y=y: u + 5 * u**3 - y + 5 * y**3, -11, 11), steps + 1
    yield 372, steps


@solves("14.4")
def implicit_euler_first_rises():
    def new(dW):
        return root(lambda u: 2 * u + max(u, 0) ** 3 - 10 - 100 * dW, -1e4, 1e4)

    yield 10.7, integrate.quad(lambda w: new(w) ** 2 * stats.norm.pdf(w), -9, 9)[0] / 100


@solves("15.1")
def milsteins_crossing():
    def change(y):
        return normal_mean(lambda w: (y - 10 * y**3 + y**2 * w + y**3 * (w**2 - 1)) ** 2) - y**2

    yield 0.1863, root(change, 0.1, 1) ** 2


@solves("15.2")
def tamed_descent():
    yield 96, np.argmax(solve(EXAMPLE, TamedEM(), 100, 2, 0.01, dW=np.zeros(200)).x[0] < 5)


@solves("15.3")
def implicit_euler_loses_the_sign():
    yield 0.159, final(EXAMPLE, ImplicitEM(), 10, 0.01, 0.01) < 0


@solves("15.4")
def the_split_step_from_two_starts():
    u = root(lambda u: u + 10 * u**3 - 11, 0, 11)
    yield 2.0, normal_mean(lambda w: (u + u**2 * w) ** 2)


@solves("16.1")
def the_local_error_of_lsd():
    dt = 1e-4
    square = integrate.quad(lambda s: (np.exp(-dt) - np.exp(s - dt)) ** 2, 0, dt)[0]
    yield 0.577, np.sqrt(square / dt**3)


@solves("16.2")
def long_run_variances():
    yield 0.481, final(OU, sdlib.HighOrderLSD(), 0, 20, 2, 400_000) ** 2
    yield 0.276, final(OU, SYMMETRIC, 0, 20, 2, 400_000) ** 2


@solves("16.3")
def reversed_splitting():
    yield 0.791, root(lambda v: np.exp(-1) * v + 0.5 - v, 0, 2)


@solves("17.1")
def what_the_increments_cannot_know():
    g = np.exp(np.linspace(-1, 0, 100_000)).reshape(100, -1)
    yield 0.190, 100 * np.sqrt(g.var(axis=1).mean())


@solves("17.2")
def the_error_for_all_time():
    # The error is an Itô integral of the true damping less the damping at the kick.
    dt = 1e-3
    for quoted, kick in [(0.41, 0), (0.20, dt / 2)]:
        added = integrate.quad(lambda s, k=kick: (np.exp(s - dt) - np.exp(k - dt)) ** 2, 0, dt)[0]
        yield quoted, np.sqrt(added / -np.expm1(-2 * dt)) / dt


@solves("18.1")
def the_constants_of_the_bias():
    dt, ages = 1e-3, np.arange(1000) * 1e-3
    true = -np.expm1(-2) / 2
    yield 0.432, (true - dt * np.exp(-2 * (ages + dt)).sum()) / dt
    yield 0.072, (true - dt * np.exp(-2 * (ages + dt / 2)).sum()) / dt**2


@solves("18.2")
def eulers_constant():
    dt = 1e-5
    variance = dt * ((1 - dt) ** (2 * np.arange(round(1 / dt)))).sum()
    yield 0.284, (variance + np.expm1(-2) / 2) / dt
    yield 0.284, integrate.quad(lambda t: np.exp(2 * t - 2) * (1 + np.exp(-2 * t)) / 2, 0, 1)[0]


@solves("18.3")
def a_true_average():
    yield 0.0828, mean_area_of_three_halves(22.84, 0.218, 8.56, x0=0.06)


@solves("19.1")
def a_logistic_population():
    sde = sdlib.SDE(lambda t, x: x * (1 - x), lambda t, x: 0.8 * x, domain=(0, np.inf))
    yield 0.68, sde.law(1, 50).mean()


@solves("19.2")
def between_the_wells():
    def mass(edge):
        return integrate.quad(lambda x: np.exp((x**2 - x**4 / 2) / 0.7**2), -edge, edge)[0]

    yield 0.218, mass(0.5) / mass(5)


@solves("20.1")
def fixation():
    gene = sdlib.SDE(lambda t, x: x * (1 - x), lambda t, x: np.sqrt(x * (1 - x)) / 2, domain=(0, 1))
    yield 0.148, gene.law(0.02, 100).mean()


@solves("20.2")
def a_queue():
    yield 0.5, integrate.quad(lambda x: 2 * x * np.exp(-2 * x), 0, np.inf)[0]
    for quoted, rule in [(0.52, np.abs), (0.39, lambda x: np.maximum(x, 0))]:
        rng, x = np.random.default_rng(0), np.zeros(20_000)
        for _ in range(300):
            x = rule(x - 0.04 + rng.normal(0, 0.2, x.size))
        yield quoted, x


@solves("21.1")
def the_symmetric_mean():
    def gain(x):
        return normal_mean(lambda w: SYMMETRIC.step(models.cir(0.5, 0.04, 0.25), 0, x, 1, w)) - x

    yield 0.03968, root(gain, 0.01, 0.1)


@solves("21.2")
def a_long_bond():
    yield 0.716, bond_price(0.5, 0.04, 0.25, x0=0.02, T=10)
    sol = solve(models.cir(0.5, 0.04, 0.25), SYMMETRIC, 0.02, 10, 5, paths=100_000, seed=0)
    yield 0.76, np.exp(-integrate.trapezoid(sol.x, sol.t))


@solves("22.1")
def a_season_that_the_midpoints_miss():
    def rate(t):
        return 2 + 3 * np.cos(2 * np.pi * t)

    yield 1.68, integrate.quad(rate, 0, 1)[0] - 0.8**2 / 2
    sde = sdlib.SDE(lambda t, x: rate(t) * x - x**2, lambda t, x: 0.8 * x, domain=(0, np.inf))
    yield 1.32, -np.log(LSD().step(sde, 0, 1e-30, 1, 0) / 1e-30)


@solves("22.2")
def a_growing_pull():
    sde = sdlib.SDE(lambda t, x: -10 * (1 + t) * x**3, lambda t, x: np.exp(-t) * x**2)
    yield 0.180, final(sde, SYMMETRIC, 10, 1, 1 / 16)


@solves("23.1")
def where_the_trapezoidal_rule_turns():
    def excess(noise, dt):
        A, B = np.array([[-1, 10], [0, -1]]), np.array([[0, 0], [noise, 0]])
        # Two increments with the right mean and variance give the exact mean of Q ⊗ Q.
        explicit = [np.eye(2) + A * dt / 2 + B * dW for dW in (-(dt**0.5), dt**0.5)]
        factors = [np.linalg.solve(np.eye(2) - A * dt / 2, side) for side in explicit]
        return np.abs(np.linalg.eigvals(sum(np.kron(Q, Q) for Q in factors) / 2)).max() - 1

    for dt in (1 / 2, 5):
        yield 0.200, optimize.brentq(excess, 0.1, 0.3, (dt,))


@solves("23.2")
def competition():
    rng, x, total = np.random.default_rng(0), np.full((2, 200), 0.5), 0
    for _ in range(5000):
        x = x * np.exp(0.92 - x - x[::-1] / 2 + 0.4 * rng.normal(size=x.shape))
        total += x
    yield 0.613, total[0] / 5000


@solves("23.3")
def the_bound_for_a_system():
    yield 0.126, 3.25 / np.exp(3.25)


@solves("25.1")
def the_limit_law():
    yield 0.212, 1 / stats.chi(23).median()


@solves("25.2")
def the_distance_between_invariant_laws():
    for quoted, scheme in [(0.134, LSD()), (0.012, SYMMETRIC)]:
        deviation = np.sqrt(sdlib.phi1(OU, scheme, 0, 1 / 2) / -np.expm1(-1))
        yield quoted, stats.halfnorm.mean() * (np.sqrt(1 / 2) - deviation)


@solves("26.1")
def the_least_level():
    yield 0.04, root(lambda level: 4 * level / 0.2**2 - 4, 0, 1)


@solves("26.2")
def a_diffusion_that_does_not_factor():
    sde = sdlib.SDE(lambda t, x: 0, lambda t, x: np.sqrt(1 + t * x**2))
    yield 1.4996, LSD().step(sde, 0, 1, 1 / 2, 1 / 2)


def test_every_problem_is_marked_and_solved():
    assert set(PROBLEMS) == set(SOLVERS)
    marked = r"\*\*Problem [\d.]+ \((proof|pen|keyboard)\)"
    assert [number for number, text in PROBLEMS.items() if not re.match(marked, text)] == []


@pytest.mark.parametrize("number", SOLVERS)
def test_the_value_to_check_against(number):
    check = re.sub(r"\$.*?\$", "", PROBLEMS[number].partition("*Check:*")[2])
    printed = re.findall(r"\d+(?:\.\d+)?", check)
    solved = list(SOLVERS[number]())
    assert {float(p) for p in printed if "." in p} <= {quoted for quoted, _ in solved}
    for quoted, found in solved:
        digits = min(Decimal(p).as_tuple().exponent for p in printed if float(p) == quoted)
        noise = 4 * stats.sem(found * 1.0) if np.size(found) > 1 else 0
        assert np.mean(found) == pytest.approx(quoted, abs=10.0**digits / 2 + noise)
