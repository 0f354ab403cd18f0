"""The compiled back end gives NumPy's results, is never stale, and says when it cannot run."""

import math
import types

import numpy as np
import pytest
from cases import CUBIC, LAMPERTI, MODELS, STEPPING, each, ends, run_python
from numpy.testing import assert_allclose, assert_array_equal

import sdlib
from sdlib import SDE, models
from sdlib._engine import backends

pytest.importorskip("numba")
from sdlib._engine.compiled import _compile

RATE = 1.0


def assert_backends_agree(sde, scheme, x0):
    plain, compiled = (
        sdlib.solve(sde, scheme, x0, 1, 0.03, seed=0, backend=backend)
        for backend in ("numpy", "numba")
    )
    assert (plain.backend, compiled.backend) == ("numpy", "numba")
    assert_allclose(compiled.x, plain.x, rtol=1e-10, atol=1e-13, equal_nan=False)


@pytest.fixture
def eager(monkeypatch):
    """Makes backend="auto" think that any run repays compiling."""
    monkeypatch.setattr(backends, "FIRST_COMPILE", 0)


@each("scheme", STEPPING)
def test_every_scheme_on_the_example(scheme):
    assert_backends_agree(CUBIC, scheme, np.linspace(-1.5, 1.5, 37))


@each("sde", [MODELS[1], MODELS[3], *MODELS[6:]])
@each("scheme", LAMPERTI[::2])
def test_every_kind_of_lamperti_form(sde, scheme):
    assert_backends_agree(sde, scheme, np.linspace(0, 1, 37))


def seasonal(t, x):
    pull = np.where(x > 0, -(x**3), -np.tanh(x)) + np.cos(2 * np.pi * t)
    pull += 0.5 * (t > 0.4) * ((x < 1) & ~(x < -1))
    return pull


@each("scheme", [sdlib.EM(), sdlib.TSD(radius=1, integral="exact")])
def test_a_readers_coefficients(scheme):
    sde = SDE(seasonal, lambda t, x: np.clip(x, 0.1, 0.5) * np.exp(-t) + np.ones_like(x))
    assert_backends_agree(sde, scheme, np.linspace(-2, 2, 37))


def test_a_readers_scheme():
    class Heun(sdlib.Scheme):
        def step(self, sde, t, y, dt, dW):
            new = y + sde.diffusion(t, y) * dW
            guess = new + sde.drift(t, y) * dt
            new += (sde.drift(t, y) + sde.drift(t + dt, guess)) * dt / 2
            return new

    assert_backends_agree(SDE(lambda t, x: t - x, lambda t, x: 1), Heun(), np.zeros(5))


def test_a_changed_parameter_step_or_start_does_not_recompile():
    ends(models.cir(2, 0.5, 0.8), sdlib.LSD(), 1, 1, 0.5, backend="numba")
    compiled = _compile.cache_info().misses
    for sde, x0, dt in [(models.cir(3, 1, 0.1), 2, 0.3), (models.cir(1, 1, 2), [0, 1], 0.01)]:
        found = ends(sde, sdlib.LSD(), x0, 1, dt, backend="numba")
        assert_allclose(found, ends(sde, sdlib.LSD(), x0, 1, dt, backend="numpy"))
    assert _compile.cache_info().misses == compiled


def test_nothing_goes_stale(monkeypatch):
    closure, holder, table = 1.0, types.SimpleNamespace(rate=1.0), np.ones(2)
    sde = SDE(lambda t, x: RATE * closure * holder.rate * table[1], lambda t, x: 0)

    def rate():
        return ends(sde, sdlib.EM(), 0, 1, 1, backend="numba")[0]

    assert rate() == 1
    monkeypatch.setitem(globals(), "RATE", 2.0)
    assert rate() == 2
    closure = 3.0
    assert rate() == 6
    holder.rate = 5
    assert rate() == 30
    table[1] = 7
    assert rate() == 210


@pytest.mark.parametrize(
    ("drift", "reason"),
    [
        (lambda t, x: -x * math.cos(t), "np.sin for math.sin"),
        (lambda t, x: -x if t < 0.5 else x, "np.where in place of if"),
        (lambda t, x: np.interp(x, [0, 1], [1, 0]), "interp"),
        (lambda t, x: np.heaviside(x, 0.5), "heaviside"),
        (lambda t, x: -np.asarray(x), "converts the state"),
        (lambda t, x: -x.copy(), "real arrays"),
        (lambda t, x: (t > 0.2) + (t > 0.6), "truth values"),
        (lambda t, x: 1.0 * np.exp(x > 0), "truth values"),
        (lambda t, x: 1.0 * (np.where(x > 9, x > 0, x > 0) + (x > 0)), "truth values"),
    ],
)
def test_auto_falls_back_and_numba_explains(drift, reason, eager):
    sde = SDE(drift, lambda t, x: 0.1)
    auto, plain = (
        sdlib.solve(sde, sdlib.EM(), 1, 1, 0.1, seed=0, backend=b) for b in ("auto", "numpy")
    )
    assert auto.backend == "numpy"
    assert_array_equal(auto.x, plain.x)
    with pytest.raises(ValueError, match=f'cannot compile EM.*{reason}.*backend="auto"'):
        ends(sde, sdlib.EM(), 1, 1, 0.1, backend="numba")


def test_exact_runs_on_numpy(eager):
    assert sdlib.solve(CUBIC, sdlib.Exact(), 1, 1, 1).backend == "numpy"
    with pytest.raises(ValueError, match="no step to compile"):
        ends(CUBIC, sdlib.Exact(), 1, 1, 1, backend="numba")


def test_auto_compiles_a_long_run_only():
    assert sdlib.solve(CUBIC, sdlib.LSD(), 1, 1, 1e-6, save_at=[1]).backend == "numba"
    assert sdlib.solve(CUBIC, sdlib.LSD(), 1, 1, 1e-2, paths=1000).backend == "numpy"


def test_compiled_normals_are_numpys_own_tails_included():
    from sdlib._engine.normals import take_over

    expected = np.random.Generator(np.random.SFC64(0)).standard_normal((4, 250_001))
    fill, drawn = take_over(np.random.Generator(np.random.SFC64(0))), np.empty_like(expected)
    for row in drawn:
        fill(row, 0.5)
    assert (np.abs(expected) > 3.66).sum() > 100  # beyond the ziggurat's last layer
    np.testing.assert_allclose(drawn, 0.5 * expected, rtol=1e-15)


def test_a_damaged_cache_of_the_sampler_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = """
        import pathlib, numpy as np
        from sdlib._engine import normals

        for _ in range(2):
            out = np.empty(1)
            normals.take_over(np.random.Generator(np.random.SFC64(0)))(out, 1.0)
            print(out[0])
            (index,) = pathlib.Path(normals.numba.config.CACHE_DIR).rglob("*.nbi")
            index.write_bytes(b"")
            normals._compiled_fill.cache_clear()
    """
    expected = np.random.Generator(np.random.SFC64(0)).standard_normal()
    assert run_python(code) == [str(expected)] * 2


def test_a_lone_path_sees_the_times_of_the_grid():
    clock = SDE(lambda t, x: t, lambda t, x: 0)
    steps = 100_000  # several runs
    found = ends(clock, sdlib.EM(), 0, steps / 2, 0.5, backend="numba")
    assert found[0] == steps * (steps - 1) / 8
