"""Schemes that promise a domain keep to it for 10⁷ path-steps, at small steps and large."""

import numpy as np
import pytest
from cases import CUBIC, EXPONENTIAL, LAMPERTI, MODELS, ends, with_radius

import sdlib
from sdlib import models

# On the edge of what the Lamperti schemes accept, where the boundary is nearest.
EDGES = [models.cir(2, 0.08, 0.8), models.wright_fisher(0.36, 0.36, 1.2)]
VANISHING = [CUBIC, MODELS[1], *MODELS[4:7]]
PROMISES = [
    *((scheme, MODELS + EDGES) for scheme in LAMPERTI),
    *((scheme, VANISHING) for scheme in EXPONENTIAL),
    (sdlib.Exact(), [*MODELS[:6], models.cir(0.1, 0.042, 0.3)]),
]


@pytest.mark.parametrize(("scheme", "equations"), PROMISES, ids=[s.name for s, _ in PROMISES])
def test_domain_is_kept(scheme, equations):
    steps = 50
    paths = 10**7 // (steps * 4 * len(equations)) + 1
    for seed, sde in enumerate(equations):
        high = sde.domain[1]
        x0 = np.resize([0, 1e-12, 0.01, 0.5, 1, min(high, 1e3)], paths)
        for dt in (1e-3, 0.1, 1, 1 if sde is CUBIC and scheme == sdlib.ExpTSD() else 10):
            x = sdlib.solve(sde, with_radius(scheme, sde), x0, steps * dt, dt, seed=seed).x
            assert x.min() >= 0 and x.max() <= high and np.isfinite(x).all(), (sde, dt)
            if scheme not in EXPONENTIAL and sde in VANISHING:  # those may underflow
                assert x[x0 > 0].min() > 0, (sde, dt)


@pytest.mark.parametrize("scheme", [*LAMPERTI, sdlib.Exact()])
def test_zero_stays_zero_in_a_step_that_forgets_the_start(scheme):
    x = ends(models.three_halves(2, 1, 1), scheme, [0, 1], 2000, 2000)
    assert x[0] == 0 < x[1]
