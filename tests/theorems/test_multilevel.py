"""Giles's theorem. tests/checked holds the tests of `average`."""

import warnings

import numpy as np
import pytest
from cases import CUBIC
from chapters import run_cells

from sdlib import EM, LSD, models, solve

CHAPTER = run_cells("18-averages", "coupled", warnings=warnings, solve=solve)
coupled, final = CHAPTER["coupled"], CHAPTER["final"]
SYMMETRIC = LSD(symmetric=True)


@pytest.mark.checks("theorem-18-3")
@pytest.mark.parametrize(("alpha", "beta", "logarithms"), [(1, 2, 0), (0.5, 1.5, 0), (0.5, 1, 2)])
def test_the_proofs_choice_meets_the_error_at_the_stated_cost(alpha, beta, logarithms):
    def scaled_cost(epsilon):
        levels = np.arange(np.ceil(np.log2(np.sqrt(2) / epsilon) / alpha) + 1)
        v, c = 2 ** (-beta * levels), 2**levels
        k = np.ceil(2 * np.sqrt(v * c).sum() / epsilon**2 * np.sqrt(v / c))
        assert 2 ** (-2 * alpha * levels[-1]) + np.sum(v / k) <= epsilon**2
        return k @ c * epsilon**2 / np.log(epsilon) ** logarithms

    assert 0.8 < scaled_cost(1e-24) / scaled_cost(1e-12) < 1.25


@pytest.mark.checks("theorem-18-3", "figure-18-1")
@pytest.mark.parametrize(
    ("sde", "scheme", "beta"), [(CUBIC, SYMMETRIC, 2), (models.gbm(0, 0.5), EM(), 1)]
)
def test_the_variances_fall_at_twice_the_strong_order(sde, scheme, beta):
    V = [np.var(np.subtract(*coupled(sde, scheme, final, 1, n, 20_000))) for n in (32, 256)]
    assert np.log2(V[0] / V[1]) / 3 == pytest.approx(beta, abs=0.1)
