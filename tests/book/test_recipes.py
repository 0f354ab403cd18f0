"""The recipe that subclasses LSD, as its chapter prints it, against closed forms."""

import numpy as np
import pytest
from cases import assert_mean, ends
from chapters import run_cells
from scipy import integrate, special, stats

import sdlib
from sdlib import LSD, solve

OU = sdlib.SDE(lambda t, x: -x, lambda t, x: 0.5)


def reflected():
    names = {"LSD": LSD, "solve": solve, "stats": stats, "integrate": integrate}
    return run_cells("20-boundaries", "ReflectedLSD", **names)["ReflectedLSD"](symmetric=True)


def test_the_reflected_subclass_has_the_folded_law():
    deviation = 0.5 * np.sqrt(-np.expm1(-2) / 2)
    law = stats.foldnorm(0.3 * np.exp(-1) / deviation, scale=deviation)
    final = ends(OU, reflected(), 0.3, 1, 1 / 32, paths=20_000)
    assert stats.kstest(final, law.cdf).pvalue > 1e-3


def test_a_drift_at_the_barrier_leaves_weak_order_one():
    pressed = sdlib.SDE(lambda t, x: -1 - x, lambda t, x: 1)
    stationary = stats.truncnorm(np.sqrt(2), np.inf, loc=-1, scale=np.sqrt(0.5))
    coarse, fine = (ends(pressed, reflected(), 0.3, 4, dt, paths=100_000) for dt in (0.1, 0.05))
    # At order one, this combination has no bias, although each run has.
    assert fine.mean() - stationary.mean() > 10 * stats.sem(fine)
    error = np.hypot(2 * stats.sem(fine), stats.sem(coarse))
    assert 2 * fine.mean() - coarse.mean() == pytest.approx(stationary.mean(), abs=4 * error)


def test_a_drift_that_explodes_beyond_the_barrier_runs_once_it_is_capped():
    capped = sdlib.SDE(lambda t, x: -(np.maximum(x, 0) ** 2), lambda t, x: 1)
    stationary_mean = 1.5 ** (1 / 3) * special.gamma(2 / 3) / special.gamma(1 / 3)
    assert_mean(ends(capped, reflected(), 0.5, 4, 0.02, paths=20_000), stationary_mean)
