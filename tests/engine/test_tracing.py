"""Every operation that the tracer accepts compiles, and means what it does in NumPy."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdlib._engine.tracing import ARITHMETIC, TESTS, trace

pytest.importorskip("numba")
from sdlib._engine.compiled import loop_for


def operation(name):
    ufunc = getattr(np, name)
    if name in ("bitwise_and", "bitwise_or", "invert"):
        return lambda u, v: ufunc(*(u > 0, v > 0)[: ufunc.nin])
    return lambda u, v: ufunc(*(u, v)[: ufunc.nin])


def in_place(u, v):
    first = second = u + v
    first *= 2
    return second


OPERATIONS = {name: operation(name) for name in (*ARITHMETIC, *TESTS)} | {
    "where": lambda u, v: np.where(u, v, 2),
    "clip": lambda u, v: np.clip(u, -1, v),
    "clip below": lambda u, v: np.clip(u, v, None),
    "full_like": lambda u, v: np.full_like(u, 3) + 2 * np.ones_like(u) + np.zeros_like(u),
    "cube": lambda u, v: u**3,
    "inverse square": lambda u, v: u**-2,
    "power of two": lambda u, v: 2**u,
    "both": lambda u, v: (u > 0) * (v > 0),
    "either": lambda u, v: np.maximum(u > 0, v > 0),
    "in place": in_place,
}


@pytest.fixture(scope="module")
def compiled():
    """All the operations in one loop, which the state chooses among: compiling is slow."""

    def step(t, choice, u, v):
        result = 0.0
        for k, function in enumerate(OPERATIONS.values()):
            result = np.where(choice == k, function(u, v), result)
        return result

    program = trace(step)
    loop = loop_for(program)

    def run(name, u, v):
        state = np.full(u.size, float(list(OPERATIONS).index(name)))
        loop(0.0, 1.0, 0, state, np.array([u]), np.array([v]))
        return state

    return run


@pytest.mark.parametrize("name", OPERATIONS)
def test_operation(name, compiled):
    values = [-np.inf, -1e300, -2.5, -1, -0.3, -0.0, 0, 1e-300, 0.5, 1, 2, 1e300, np.inf, np.nan]
    u, v = np.array(list(itertools.product(values, repeat=2))).T
    with np.errstate(all="ignore"):
        expected = 1.0 * OPERATIONS[name](u, v)
    assert_allclose(compiled(name, u, v), expected, rtol=1e-14)


def test_exp_over_the_whole_range(compiled):
    edges = [709.782712893384, 709.7827128933841, -745.1332191019411, -745.1332191019412, -708.4]
    halves = (np.arange(-1075, 1024, 7) + 0.5) * np.log(2)
    small = np.geomspace(1e-320, 1, 500)
    x = np.concatenate([np.linspace(-760, 720, 50_001), edges, halves, small, -small])
    found = compiled("exp", x, x)
    with np.errstate(all="ignore"):
        np.testing.assert_array_max_ulp(found, np.exp(x), maxulp=2)


def test_exp_against_mpmath(compiled):
    mp = pytest.importorskip("mpmath")
    x = np.random.default_rng(0).uniform(-745, 709, 2000)
    with mp.workdps(30):
        expected = np.array([float(mp.exp(value)) for value in x])
    np.testing.assert_array_max_ulp(compiled("exp", x, x), expected, maxulp=1)
