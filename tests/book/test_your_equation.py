"""The chapter "Your own equation" runs on whatever its first cell holds, and never misleads."""

from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
from scipy import integrate, stats

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")

NOTEBOOK = nbformat.read(Path(__file__).parents[2] / "book/19-your-equation.ipynb", as_version=4)
LINE, HALF_LINE = "(-np.inf, np.inf)", "(0, np.inf)"


def run_with(drift, noise, domain, x0, T, whole=False):
    typed = (
        f"sde = sdlib.SDE(lambda t, x: {drift}, lambda t, x: {noise}, domain={domain})\n"
        f"x0, T = {x0}, {T}"
    )
    names = {}
    for cell in NOTEBOOK.cells:
        if cell.id == "code-13" and not whole:
            break
        if cell.cell_type == "code":
            exec(typed if cell.id == "your-equation" else cell.source, names)
        if cell.id == "code-7":
            reached = dict(names)
    matplotlib.pyplot.close("all")
    return reached


def normal(mean, deviation):
    return stats.norm(mean, deviation).cdf


def cir(kappa, theta, sigma, x0, t):
    scale = sigma**2 * -np.expm1(-kappa * t) / (4 * kappa)
    degrees, noncentrality = 4 * kappa * theta / sigma**2, x0 * np.exp(-kappa * t) / scale
    return stats.ncx2(degrees, noncentrality, scale=scale).cdf


def branching(x0, scale):
    """A Poisson number of exponential families."""
    sizes = np.arange(1, 60)[:, None]
    weights = stats.poisson(x0 / scale).pmf(sizes)
    return lambda x: (
        (x >= 0) * np.exp(-x0 / scale)
        + (weights * stats.gamma(sizes, scale=scale).cdf(x)).sum(axis=0)
    )


def two_wells(x):
    grid = np.linspace(-3, 3, 6001)
    mass = integrate.cumulative_trapezoid(np.exp((grid**2 - grid**4 / 2) / 0.49), initial=0)
    return np.interp(x, grid, mass / mass[-1])


FORCED = (np.cos(3) + np.sin(3) - np.exp(-3)) / 2, np.sqrt(-np.expm1(-6) / 2)
RELAXED = np.exp(-2), np.sqrt(-np.expm1(-4) / 2)
# Each equation, with its true distribution function at T, which owes nothing to sdlib.
SOLVED = {
    "stiff": (("(-65 - x) / 0.02", "50", LINE, -65, 1), normal(-65, 5)),
    "forced in time": (("np.cos(t) - x", "1", LINE, 0, 3), normal(*FORCED)),
    "noise that grows in time": (
        ("0", "t * x", HALF_LINE, 1, 1),
        stats.lognorm(3**-0.5, scale=np.exp(-1 / 6)).cdf,
    ),
    "absorbing": (("0", "0.2 * np.sqrt(x)", HALF_LINE, 1, 100), branching(1, 2)),
    "a start beside absorption": (("0", "np.sqrt(x)", HALF_LINE, 0.001, 1), branching(0.001, 0.5)),
    "wild CIR": (
        ("0.1 * (0.042 - x)", "0.3 * np.sqrt(x)", HALF_LINE, 0.02, 5),
        cir(0.1, 0.042, 0.3, 0.02, 5),
    ),
    "a double well": (("x - x**3", "0.7", LINE, 1, 100), two_wells),
    "huge units": (("-x", "1e12", LINE, 1e12, 2), normal(*1e12 * np.array(RELAXED))),
    "tiny units": (
        ("-1e9 * x", "1e-12 * 1e9**0.5", LINE, 1e-12, 2e-9),
        normal(*1e-12 * np.array(RELAXED)),
    ),
    "a far origin": (("1e6 - x", "1", LINE, 1e6 + 1, 2), normal(1e6 + RELAXED[0], RELAXED[1])),
    "superlinear": (
        ("-10 * x**3", "x**2", HALF_LINE, 10, 1),
        lambda x: stats.ncx2(23, 0.01).sf(1 / x**2),
    ),
}
UNSOLVED = {
    "a barrier with no rule": ("0", "1", "(0, 1)", 0.3, 1),
    "an explosion": ("x**3", "1", LINE, 1, 5),
    "no noise": ("-x", "0", LINE, 1, 1),
}


@pytest.mark.parametrize("name", SOLVED)
def test_a_pass_is_as_accurate_as_it_says(name):
    equation, true_cdf = SOLVED[name]
    names = run_with(*equation, whole=name == "wild CIR")
    sol = names["sol"]
    final = np.sort(sol.x[:, -1])
    levels = np.unique(final)
    shares = np.searchsorted(final, levels, side="right") / final.size
    assert np.abs(shares - true_cdf(levels)).max() < sol.error + 2 / final.size**0.5


@pytest.mark.parametrize("name", UNSOLVED)
def test_an_equation_with_no_law_stops_the_chapter(name):
    with pytest.raises(ValueError, match="not resolved"):
        run_with(*UNSOLVED[name])


# The true moments at T = 1 are from a separate solver.
@pytest.mark.parametrize(
    ("equation", "power", "truth"),
    [
        (("-10 * x**3", "x**2", HALF_LINE, 10), 1, 0.215590),
        (("1.5 / x - 2 + x - 2 * x**2", "x**1.5", HALF_LINE, 3), 1, 0.694452),
        (("4 * (x - x**3)", "1", LINE, 5), 2, 0.861381),
        (("6 * x * (1 - x) - 2 * x", "2 * x * (1 - x)", "(0, 1)", 0.95), 1, 0.631786),
        (("-3 * x * np.log(x) - x**2", "0.8 * x", HALF_LINE, 50), 1, 0.775859),
    ],
)
def test_known_moments(equation, power, truth):
    names = run_with(*equation, T=1)
    assert names["law"].moment(power) == pytest.approx(truth, abs=1e-5)
    final = names["sol"].x[:, -1]
    assert (final**power).mean() == pytest.approx(truth, rel=0.03)
