"""Invariants, on inputs that Hypothesis chooses the same way each time."""

import math
from fractions import Fraction

import numpy as np
import pytest
from cases import BLOCK, BROWNIAN, CUBIC, EXPONENTIAL, LAMPERTI, STEPPING, needs_numba
from numpy.testing import assert_allclose, assert_array_equal

import sdlib
from sdlib import models

hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies
quick = hypothesis.settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)


def sizes(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


seeds, signs = st.integers(0, 2**64), st.sampled_from([-1, 1])
rates = sizes(0.01, 30)


@quick
@given(st.integers(1, 3000), st.integers(10, 3000), st.integers(-9, 6))
def test_grid_has_the_steps_of_exact_arithmetic_and_ends_at_T(span, step, exponent):
    T, dt = float(f"{span}e{exponent}"), float(f"{step}e{exponent}")
    t = sdlib.solve(BROWNIAN, sdlib.EM(), 0, T, dt).t
    assert (t[0], t[-1], len(t) - 1) == (0, T, math.ceil(Fraction(span, step)))
    assert (np.diff(t) > 0).all() and (np.diff(t) < dt * (1 + 1e-9)).all()


@quick
@given(sizes(0.1, 100), sizes(0.3, 3), st.integers(1, 50), st.sampled_from(["even", "log"]), seeds)
def test_saving_does_not_change_a_path(T, dt, count, spacing, seed):
    times = sdlib.grid_times(T, dt, count, spacing)
    assert times[-1] == T and len(times) <= count
    full, part = (
        sdlib.solve(CUBIC, sdlib.SD("exact"), 0.2, T, dt, paths=3, seed=seed, save_at=save_at)
        for save_at in (None, times)
    )
    assert_array_equal(part.t, times)
    assert_array_equal(part.x, full.x[:, np.isin(full.t, times)])


@st.composite
def lamperti_models(draw):
    first, second, share = draw(rates), draw(rates), draw(st.floats(0.01, 1))
    return draw(
        st.sampled_from(
            [
                models.cir(first, second, 2 * share * math.sqrt(first * second)),
                models.three_halves(first, second, 5 * share),
                models.power_law(first, second, share, 1.1 + 3 * share),
                models.ginzburg_landau(first - 1, second, 5 * share),
                models.wright_fisher(first, second, 2 * share * math.sqrt(min(first, second))),
            ]
        )
    )


def test_a_start_whose_lamperti_variable_is_no_float():
    with pytest.raises(ValueError, match="was rounded to 0"):
        sdlib.solve(models.power_law(7, 1, 1, 4.1), sdlib.LSD(), 1e-297, 40, 8)


shares = st.just(0.0) | st.floats(1e-30, 1) | sizes(1e-30, 1)


@quick
@given(lamperti_models(), st.sampled_from(LAMPERTI), shares, sizes(1e-8, 1e3), seeds)
def test_domain_is_kept(sde, scheme, x0, dt, seed):
    x = sdlib.solve(sde, scheme, x0, 5 * dt, dt, paths=50, seed=seed).x
    assert np.isfinite(x).all() and x.min() >= 0 and x.max() <= sde.domain[1]


@quick
@given(
    st.sampled_from([*LAMPERTI, *EXPONENTIAL, sdlib.Exact()]),
    signs,
    sizes(1e-200, 1e150),
    sizes(1e-8, 1),
    seeds,
)
def test_sign_is_kept(scheme, sign, size, dt, seed):
    x = sign * sdlib.solve(CUBIC, scheme, sign * size, 5 * dt, dt, paths=20, seed=seed).x
    assert (x >= 0).all() if scheme == sdlib.ExpSD() else (x > 0).all()


@quick
@given(st.sampled_from(STEPPING), sizes(1e-3, 3), sizes(1e-4, 0.3), seeds)
def test_the_example_is_odd(scheme, x0, dt, seed):
    dW, normal = np.random.default_rng(seed).normal(0, dt**0.5, (2, 20))
    noise = np.array([dW, normal] if "exact" in scheme.name else [dW])
    y = np.full(20, x0)
    mirrored = scheme.step(CUBIC, 0, -y, dt, *-noise)
    assert_allclose(-mirrored, scheme.step(CUBIC, 0, y, dt, *noise), rtol=1e-13)


@quick
@given(st.sampled_from(["EM", "SD", "ExpSD"]), signs, sizes(1e-3, 2), sizes(1e-4, 0.01), seeds)
def test_truncation_is_inert_inside_the_radius(name, sign, size, dt, seed):
    truncated = {"EM": sdlib.TEM, "SD": sdlib.TSD, "ExpSD": sdlib.ExpTSD}[name]

    def run(scheme):
        return sdlib.solve(CUBIC, scheme, sign * size, 10 * dt, dt, paths=5, seed=seed).x

    plain = run(getattr(sdlib, name)())
    assert_array_equal(run(truncated(np.abs(plain).max())), plain)
    assert (run(truncated(size / 2)) != plain).any()


@quick
@given(sizes(0.01, 10), sizes(0.01, 1), st.integers(1, 40), seeds)
def test_coarsening_keeps_W(T, dt, ratio, seed):
    path = sdlib.BrownianPath(T, dt, paths=2, seed=seed)
    coarse = sdlib.solve(BROWNIAN, sdlib.EM(), 0, T, ratio * dt, dW=path.increments(ratio * dt))
    nearest = np.abs(path.t - coarse.t[:, None]).argmin(axis=1)
    assert_allclose(coarse.x, path.W[:, nearest], atol=1e-12)


@hypothesis.settings(quick, max_examples=15)
@given(st.sampled_from(STEPPING), st.integers(BLOCK - 1, 3 * BLOCK), st.integers(2, 7), seeds)
def test_workers_do_not_change_a_path(scheme, paths, workers, seed):
    one, many = (
        sdlib.solve(CUBIC, scheme, 0.5, 0.25, 0.1, paths=paths, seed=seed, workers=count).x
        for count in (1, workers)
    )
    assert_array_equal(one, many)


@needs_numba
@quick
@given(st.sampled_from(STEPPING), st.floats(-2, 2), sizes(1e-4, 0.01), st.integers(1, 40), seeds)
def test_back_end_does_not_change_a_path(scheme, x0, dt, paths, seed):
    plain, compiled = (
        sdlib.solve(CUBIC, scheme, x0, 9.5 * dt, dt, paths=paths, seed=seed, backend=backend).x
        for backend in ("numpy", "numba")
    )
    assert_allclose(compiled, plain, rtol=1e-11, equal_nan=False)
