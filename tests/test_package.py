"""What the package exports, what it imports, and how it runs without its extras."""

import ast
import graphlib
import types
from pathlib import Path

import pytest
from cases import run_python

import sdlib

# A module may import from its own layer and those before it.
LAYERS = [
    "_types _checks _errors _formulas _notebook _grid _noise _roots",
    "_validation",
    "_lamperti",
    "_job",
    "_laws",
    "_sde",
    "_models models",
    "_engine",
    "_diagnostics",
    "_schemes",
    "_prepare",
    "_solve",
    "_checked",
    "_studies",
    "__init__ display migrate plots sliders",
]
ROOT = Path(sdlib.__file__).parent


def test_exported_names():
    names = """
        SDE Lamperti solve Solution DivergenceWarning BrownianPath grid_times paper_radius models
        Scheme EM TEM TamedEM SD TSD ExpSD ExpTSD LSD ImplicitLamperti ImplicitEM HighOrderLSD Exact
        phi1 stability_scan StabilityScan strong_error weak_error Convergence ErrorCurve
        AccuracyWarning simulate average Average
    """
    assert sorted(sdlib.__all__) == sorted(names.split())
    visible = {
        name
        for name, value in vars(sdlib).items()
        if not name.startswith("_") and not isinstance(value, types.ModuleType)
    }
    assert visible == set(sdlib.__all__) - {"models"}
    shipped = "cir cubic gbm ginzburg_landau power_law three_halves wright_fisher"
    assert sorted(sdlib.models.__all__) == shipped.split()


def imported_by(file):
    """Also what is imported inside a function, or for its type alone."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == "sdlib":
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("sdlib."):
            name = node.module.removeprefix("sdlib.")
            folder = (ROOT / name).is_dir()
            yield from (f"{name}.{alias.name}" if folder else name for alias in node.names)


def test_imports_run_one_way():
    layer = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
    graph = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): set(imported_by(file))
        for file in ROOT.rglob("*.py")
    }
    for module in graphlib.TopologicalSorter(graph).static_order():  # raises on a cycle
        for other in graph[module]:
            assert layer[other.split(".")[0]] <= layer[module.split(".")[0]], (module, other)


def test_import_and_a_small_run_load_no_extra():
    loaded = run_python("""
        import sys, sdlib
        sdlib.solve(sdlib.models.cubic(), sdlib.LSD(), 1, 1, 0.1)
        print(*sys.modules, sep="\\n")
    """)
    assert "sdlib" in loaded
    assert not {"matplotlib", "ipywidgets", "numba", "tqdm", "cloudpickle"} & set(loaded)


@pytest.fixture(scope="module")
def without_extras():
    return run_python("""
        import sys
        from concurrent.futures import Executor

        sys.modules.update(dict.fromkeys(["numba", "tqdm", "cloudpickle"]))
        import sdlib

        sdlib._engine.backends.FIRST_COMPILE = 0
        problem = sdlib.SDE(lambda t, x: 1, lambda t, x: 0), sdlib.EM(), 0, 2, 1
        sol = sdlib.solve(*problem)
        print(sol.backend, sol.x.tolist())
        for options in ({"backend": "numba"}, {"progress": True}, {"executor": Executor()}):
            try:
                sdlib.solve(*problem, **options)
            except (ImportError, TypeError) as error:
                print(error)
    """)


def test_auto_runs_without_numba(without_extras):
    assert without_extras[0] == "numpy [[0.0, 1.0, 2.0]]"


def test_a_missing_extra_is_named(without_extras):
    for message, package in zip(without_extras[1:], ("numba", "tqdm", "cloudpickle"), strict=True):
        assert f"needs {package}, which comes with sdlib's 'fast' extra" in message
