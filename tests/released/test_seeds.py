"""A seed gives the paths that it gave when the baseline was stored."""

import json

import pytest
from cases import needs_numba
from numpy.testing import assert_allclose
from released.baseline import EQUATIONS, FILE, paths

import sdlib

STORED = json.loads(FILE.read_text())


@pytest.mark.parametrize("name", EQUATIONS)
def test_on_numpy(name):
    found = paths(name)
    assert list(found) == list(STORED[name])
    for scheme, ends in found.items():
        rtol = 1e-6 if scheme == "Exact" else 1e-8  # its mesh moves a little with SciPy's version
        assert_allclose(ends, STORED[name][scheme], rtol=rtol, atol=1e-12, err_msg=scheme)


@needs_numba
@pytest.mark.parametrize("name", ["example", "absorbing"])
def test_compiled(name):
    found = paths(name, "numba", [sdlib.LSD(), sdlib.SD()])
    for scheme in ("LSD", "SD"):
        assert_allclose(found[scheme], STORED[name][scheme], rtol=1e-8, atol=1e-12)
