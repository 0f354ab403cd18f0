"""A message that names a chapter leads there, and that chapter's code gives the right number."""

import ast
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from cases import FLOW_MATCHING, NEURON, POSITIVE, UNIT, assert_mean, autonomous, ends
from chapters import cells_of
from scipy import integrate, sparse, stats
from sites import NOTEBOOKS, ROOT

import sdlib
from sdlib import EM, LSD, SDE

matplotlib.use("agg")

SYMMETRIC = LSD(symmetric=True)
NAMED = re.compile(r'chapter "(.+?)"')
TITLES = ["Averages", "Boundaries", "Positive models", "Systems", "Your own equation"]
ABSORBING = "Boundaries", "recipe-an-absorbing-barrier"


def chapter(title):
    heading = re.compile(rf"# \d+\. {re.escape(title)}$", re.M)
    found = [name for name in NOTEBOOKS if heading.match(cells_of(name)[0]["source"])]
    assert len(found) == 1, f'sdlib names the chapter "{title}", which is the title of {found}'
    return found[0]


def follow(caught, title, *ids):
    """Go to a chapter that a message names, find the cells with these ids, and run their code."""
    message = str(caught.value if hasattr(caught, "value") else caught[0].message)
    assert title in NAMED.findall(message)
    cells = {cell["id"]: cell for cell in cells_of(chapter(title))}
    names = {**vars(sdlib), "sdlib": sdlib, "np": np, "stats": stats}
    names["run"] = {"paths": 20_000, "seed": 0}
    for key in ids:
        assert key in cells, f'the chapter "{title}" has no cell with the id {key}'
        if cells[key]["cell_type"] == "code":
            exec(cells[key]["source"], names)
    return names


@pytest.mark.parametrize("title", TITLES)
def test_a_chapter_that_is_named_exists(title):
    chapter(title)


def test_the_library_names_no_other_chapter():
    trees = (ast.parse(file.read_text("utf-8")) for file in (ROOT / "sdlib").rglob("*.py"))
    texts = (n.value for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant))
    titles = {title for text in texts for title in NAMED.findall(str(text))}
    assert titles == set(TITLES)


@pytest.fixture(scope="module")
def spike():
    """The chance of a spike by t = 100, from the backward equation. Past −40 it is certain."""
    x, h = np.linspace(-95, -40, 2751, retstep=True)
    a, d = NEURON.drift(0, x) / (2 * h), 1.5**2 / (2 * h**2)
    rates = sparse.diags([d - a[1:], np.full(x.size, -2 * d), d + a[:-1]], [-1, 0, 1], format="csc")
    quiet = integrate.solve_ivp(
        lambda t, u: rates @ u, (0, 100), np.ones(x.size), "BDF", [100], jac=rates, rtol=1e-6
    )
    chance = 1 - np.interp(-70.6, x, quiet.y[:, 0])
    assert chance == pytest.approx(0.527, abs=5e-4)
    return chance


WALLED = replace(NEURON, domain=(-np.inf, -30))
DRIVEN = SDE(lambda t, x: NEURON.drift(t, x) + 0.01 * t, NEURON.diffusion)


@pytest.mark.parametrize("sde", [NEURON, WALLED, DRIVEN], ids=["free", "walled", "driven"])
@pytest.mark.parametrize("scheme", [SYMMETRIC, "law"], ids=str)
def test_every_refusal_of_a_neuron_leads_to_capping(sde, scheme):
    with pytest.raises(ValueError) as caught:
        sde.law(-70.6, 100) if scheme == "law" else ends(sde, scheme, -70.6, 100, 1, paths=200)
    follow(caught, *ABSORBING)


def test_lost_paths_lead_to_capping():
    with pytest.warns(sdlib.DivergenceWarning) as caught:
        ends(NEURON, sdlib.ImplicitEM(), -70.6, 100, 1, paths=50)
    follow(caught, *ABSORBING)


def test_the_chance_of_a_spike(spike):
    with pytest.raises(ValueError) as caught:
        ends(WALLED, sdlib.Exact(), -70.6, 100, 1)
    assert_mean(follow(caught, *ABSORBING, "code-28", "neuron")["spiked"], spike)


def test_a_barrier_beyond_which_the_noise_has_no_value():
    with pytest.raises(ValueError) as caught:
        ends(autonomous(lambda x: -1, np.sqrt, POSITIVE), SYMMETRIC, 1, 1, 0.01)
    survival = follow(caught, *ABSORBING, "code-28")["survival"]
    capped = autonomous(lambda x: -1, lambda x: np.sqrt(np.maximum(x, 0)))
    x = sdlib.solve(capped, EM(), 1, 1, 0.002, paths=10_000, seed=0).x
    # 4x is a squared Bessel process of dimension −4, which dies at the time 2/Gamma(3).
    assert_mean(survival(2 * np.sqrt(x.clip(0)), 0.002)[:, -1], stats.gamma(3).cdf(2))


def test_a_barrier_that_reflects():
    with pytest.raises(ValueError) as caught:
        ends(autonomous(lambda x: -1, lambda x: 1, UNIT), SYMMETRIC, 0.5, 2, 0.01)
    names = follow(caught, "Boundaries", "recipe-a-reflecting-barrier", "code-22")
    reflected = names["Reflected"]()
    x = ends(autonomous(lambda x: -1, lambda x: 1), reflected, 0.5, 2, 0.002, paths=10_000)
    assert_mean(x, stats.truncexpon(2, scale=0.5).mean())


def test_a_solution_that_leaves_through_a_pole_of_its_drift():
    sinking = autonomous(lambda x: -1 / x, lambda x: 0.01 * x)
    with pytest.raises(ValueError, match=r"sdlib\.simulate"):
        ends(sinking, SYMMETRIC, 1, 1, 0.001)
    with pytest.raises(ValueError) as caught:
        sdlib.simulate(sinking, 1, 1)
    survival = follow(caught, *ABSORBING, "code-28")["survival"]
    capped = autonomous(lambda x: -1 / np.maximum(x, 0.1), lambda x: 0.01 * np.maximum(x, 0.1))
    x = sdlib.solve(capped, EM(), 1, 1, 0.001, paths=1000, seed=0).x
    lifetime = 0.001 * survival(100 * np.log(10 * x.clip(0.1)), 0.001).sum(axis=1)
    # The drift of x² is −2, to within 10⁻⁴. The times are known to about a step.
    assert_mean(lifetime, (1 - 0.1**2) / 2, bias=0.002)


DRUG = SDE(lambda t, x: 0.1 * np.exp(-t), lambda t, x: np.sqrt(x), domain=POSITIVE)


@pytest.mark.filterwarnings("ignore::sdlib.DivergenceWarning")  # its states go below 0 by design
@pytest.mark.parametrize(
    ("sde", "x0", "mean"),
    [
        (DRUG, 0.1, 0.2 - 0.1 / np.e),
        (sdlib.models.cir(0.1, 0.042, 0.3), 0.02, 0.042 - 0.022 * np.exp(-0.1)),
    ],
)
def test_paths_that_touch_zero_lead_to_full_truncation(sde, x0, mean):
    dW = sdlib.BrownianPath(1, 0.002, paths=10_000, seed=0).increments()
    with pytest.raises(ValueError, match="full truncation") as caught:
        ends(sde, SYMMETRIC, x0, 1, 0.002, dW=dW)
    scheme = follow(caught, "Positive models", "code-9")["FullTruncation"]()
    assert_mean(ends(sde, scheme, x0, 1, 0.002, dW=dW).clip(0), mean)


@pytest.mark.parametrize(("end", "dt"), [(1, 0.25), (0.999, 0.02)])
def test_a_pole_leads_to_simulate(end, dt):
    with pytest.warns(sdlib.AccuracyWarning, match="use sdlib.simulate"):
        ends(FLOW_MATCHING, SYMMETRIC, 3, end, dt)
    x = sdlib.simulate(FLOW_MATCHING, 3, 0.999, paths=20_000, save_at=[0.999], seed=0).x[:, 0]
    assert stats.kstest(x, stats.norm(0.003, 0.999).cdf).statistic < 0.01 + 2 / x.size**0.5


def test_a_stratonovich_equation():
    # dx = x∘dW has the solution e^W, so its flow is at rest.
    form = sdlib.Lamperti(np.log, np.exp, lambda z, dt: z)
    sde = SDE(lambda t, x: 0, lambda t, x: x, domain=POSITIVE, lamperti=form)
    with pytest.raises(ValueError, match="Stratonovich") as caught:
        ends(sde, LSD(), 1, 1, 1)
    follow(caught, "Your own equation", "recipe-a-stratonovich-equation")
    converted = replace(sde, drift=lambda t, x: x / 2)
    assert ends(converted, LSD(), 1, 1, 1, dW=[0.3]) == pytest.approx(np.exp(0.3))


@pytest.mark.parametrize(
    ("drift", "x0"), [(lambda t, x: [x[1], -x[0]], [1, 0]), (lambda t, x: -x, [[1, 0], [1, 0]])]
)
def test_a_system(drift, x0):
    with pytest.raises((TypeError, ValueError)) as caught:
        ends(SDE(drift, lambda t, x: 1), EM(), x0, 1, 0.01)
    simulate = follow(caught, "Systems", "recipe-a-system", "code-7", "code-8")["simulate"]
    turning = simulate(EM(), lambda x: [x[1], -x[0]], np.ones_like, [1, 0], 1, 0.002, paths=5000)
    assert_mean(turning[-1, 0], np.cos(1))
    assert_mean(turning[-1, 1], -np.sin(1))
