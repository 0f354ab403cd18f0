"""Machines that are set up otherwise than the one that runs the tests."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest
from cases import CUBIC, needs_numba, run_python

import sdlib
from sdlib import _checks

ROOT = Path(__file__).parents[1]


def test_every_text_form_prints_in_a_windows_pipe(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252:strict")
    lines = run_python("""
        import sys, sdlib
        from sdlib import LSD, display, models

        sys.stdout = open(1, "w", encoding="ascii")  # stricter still, and safe to read back
        sde = models.cubic()
        study = sdlib.strong_error(sde, LSD(), 1, 1, [0.5, 0.25])
        print(sdlib.stability_scan(sde, sdlib.EM()), study, study["LSD"], sde.law(1, 1))
        print(sdlib.solve(sde, LSD(), 1, 1, 1), display.Table(["Δ ≥ 1"], []))
        display.source(sdlib.phi1)
        try:
            sdlib.solve(models.cir(0.1, 0.042, 0.3), sdlib.ImplicitLamperti(), 1, 1, 1)
        except ValueError as error:
            print(error, flush=True)
    """)
    text = "\n".join(lines)
    assert "phi1 < 0 at" in text and "delta >= 1" in text and "4kappatheta >= sigma2" in text


def test_every_error_message_has_a_cp1252_form():
    for file in Path(sdlib.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Raise):
                assert ast.unparse(node).encode("cp1252")


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/docker/1", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_containers_memory_limit(groups, file, tmp_path, monkeypatch):
    monkeypatch.setattr(_checks, "SYSTEM", tmp_path)
    limit = tmp_path / "sys/fs/cgroup" / file
    for path, text in [(tmp_path / "proc/self/cgroup", groups), (limit, "max")]:
        path.parent.mkdir(parents=True)
        path.write_text(text + "\n")
    assert sdlib.solve(CUBIC, sdlib.LSD(), 1, 1, 0.01, paths=20_000).x.size == 2_020_000
    limit.write_text("10000000\n")
    with pytest.raises(ValueError, match="more than the memory available"):
        sdlib.solve(CUBIC, sdlib.LSD(), 1, 1, 0.01, paths=20_000)


@needs_numba
def test_numba_switched_off(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    auto, asked = run_python("""
        import sdlib

        sdlib._engine.backends.FIRST_COMPILE = 0
        for backend in ("auto", "numba"):
            try:
                sol = sdlib.solve(sdlib.models.cubic(), sdlib.LSD(), 1, 1, 1, backend=backend)
                print(sol.backend)
            except ValueError as error:
                print(error)
    """)
    assert auto == "numpy" and "NUMBA_DISABLE_JIT" in asked


def test_plots_load_on_first_use():
    pytest.importorskip("matplotlib")
    assert run_python("""
        import sys, sdlib
        print("matplotlib" in sys.modules, sdlib.plots.style("EM")["label"], hasattr(sdlib, "plot"))
    """) == ["False EM False"]


@pytest.mark.install
@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize("tool", ["jupyter-book", "pytest"])
def test_a_slow_font_listing(tool, tmp_path):
    slow = tmp_path / "bin/fc-list"
    slow.parent.mkdir()
    listing = f"touch {tmp_path / 'listed'}; sleep 6"
    slow.write_text(f'#!/bin/sh\nif [ "$1" = --help ]; then echo --format; else {listing}; fi\n')
    slow.chmod(0o755)
    programs = Path(sys.executable).parent
    environment = os.environ | {
        "PATH": os.pathsep.join([str(slow.parent), str(programs), os.environ["PATH"]]),
        "MPLCONFIGDIR": str(tmp_path / "empty"),
    }
    (tmp_path / "toc.yml").write_text("format: jb-book\nroot: book/00-refresher\n")
    arguments = {
        "jupyter-book": ["build", ".", "--toc", tmp_path / "toc.yml", "--path-output", tmp_path],
        "pytest": ["--nbval", "book/00-refresher.ipynb"],
    }
    done = subprocess.run(
        [programs / tool, *arguments[tool]],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "listed").exists(), "the slow listing was never run"
    assert "[mystnb.stderr]" not in done.stdout + done.stderr


@pytest.mark.parametrize("answers", [(4096, -1), (-1, 2**20), (-1, -1)])
def test_a_memory_size_that_is_not_known(answers, monkeypatch):
    known = dict(zip(("SC_PAGE_SIZE", "SC_PHYS_PAGES"), answers, strict=True))
    monkeypatch.setattr(os, "sysconf", known.get, raising=False)
    assert _checks.allocate((2**22,), "").size == 2**22


def test_another_global_bit_generator():
    assert run_python("""
        import numpy as np, sdlib

        np.random.set_bit_generator(np.random.PCG64())
        for drift in (lambda t, x: 1, lambda t, x: 1 + 0 * np.random.rand()):
            try:
                sol = sdlib.solve(sdlib.SDE(drift, lambda t, x: 1), sdlib.LSD(), 0, 1, 1, dW=[1])
                print(f"{sol.x[0, -1]:.6f}")
            except ValueError as error:
                print("must be pure" in str(error))
    """) == ["2.000000", "True"]


@needs_numba
def test_a_numba_without_its_private_tables():
    assert run_python("""
        import sys, numba, numpy as np, sdlib

        numba.njit(lambda: 0)()  # numba loads the tables for itself
        del numba.np.random._constants
        sys.modules["numba.np.random._constants"] = None
        run = sdlib.models.cubic(), sdlib.LSD(), 1, 1, 0.25
        fast, plain = (sdlib.solve(*run, seed=0, backend=each) for each in ("numba", "numpy"))
        print(fast.backend, np.allclose(fast.x, plain.x), "sdlib._engine.normals" in sys.modules)
    """) == ["numba True False"]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "100000 100000"}, 1),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_cpu_quota(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(_checks, "SYSTEM", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    (tmp_path / "sys/fs/cgroup/cpu").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "sys/fs/cgroup" / name).write_text(text + "\n")
    assert _checks.cores() == cores
