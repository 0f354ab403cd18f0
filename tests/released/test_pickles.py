"""Each stored format opens whole. A file is named for the release that wrote it."""

import io
import pickle
import pickletools
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from cases import DOUBLE_WELL, run_python
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import PchipInterpolator

import sdlib

FOLDER = Path(__file__).parent
FORMATS = {1: "908b6b4", 2: "868ebe5", 3: "00191a5", 4: "efe2560"}
STATES, SHARES = np.array([-0.5, 0, 0.05, 0.3, 0.8, 1]), np.array([0.01, 0.3, 0.7, 0.99])

pytestmark = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the arrays were pickled by NumPy 2"
)


def migrate(old, new):
    command = [sys.executable, "-m", "sdlib.migrate", old, new]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("migrated")
    for commit in FORMATS.values():
        old = Path(shutil.copy(FOLDER / f"{commit}.pickle", folder))
        assert migrate(old, folder / commit).stderr == ""
        assert old.read_bytes() == (FOLDER / old.name).read_bytes()
    return {number: (folder / commit).read_bytes() for number, commit in FORMATS.items()}


@pytest.fixture(scope="module")
def opened(files):
    return {number: pickle.loads(stream) for number, stream in files.items()}


def answers(law):
    values = law.cdf(STATES), law.pdf(STATES), law.ppf(SHARES), [law.mean(), law.error]
    return np.concatenate(values)


def numbers_in(stream):
    """How often each float and each array's bytes stand in a pickle."""
    values = (value for _, value, _ in pickletools.genops(stream))
    return Counter(repr(v) for v in values if isinstance(v, float | bytes))


@pytest.mark.parametrize("number", [1, 3, 4])  # format 2 loses its cached interpolators
def test_no_number_is_lost(files, number):
    old = numbers_in((FOLDER / f"{FORMATS[number]}.pickle").read_bytes())
    assert len(old) > 50 and set(old) <= set(numbers_in(files[number]))


def test_todays_format_needs_no_migration(opened):
    plain = pickle.loads((FOLDER / f"{FORMATS[4]}.pickle").read_bytes())
    assert repr(plain["typed in"]) == repr(opened[4]["typed in"])


@pytest.mark.parametrize("number", [1, 3, 4])
def test_the_results_of_built_in_models(opened, number):
    old = opened[number].get("closed forms", opened[number])
    sol = old["solution"]
    assert (sol.scheme, sol.x.shape) == (sdlib.TSD(sdlib.paper_radius()), (1, 5))
    assert (sol.escaped is None) == (number == 1) and "TSD" in repr(sol)
    for study in (old["strong"], old["strong"].sup, old["weak"]):
        assert "LSD" in repr(study) and "Order" in repr(study["LSD"])
        assert study["LSD"].dt.tolist() == [0.25, 0.125]
    assert (old["scan"].witness.x, old["scan"].passed) == (3, False)
    assert "evidence" in repr(old["scan"])
    assert_allclose(old["path"].t, [0, 0.3, 0.6, 0.9, 1])
    assert_allclose(old["path"].increments(0.6).sum(axis=1), old["path"].W[:, -1])
    assert old["law"].mean() == pytest.approx(0.215590, abs=1e-6)
    assert old["lognormal"].mean() == pytest.approx(-2 * np.exp(0.5))
    assert sdlib.solve(old["equation"], sdlib.EM(), 1, 0.5, 0.5, dW=[1]).x[0, -1] == 0.5
    assert old["form"].flow(-1.0, 2.0) == pytest.approx(-np.sqrt(45))
    assert [sde.drift(0, 1) for sde, *_ in old["runs"]].count(-10) == 22  # the example


@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_results_of_typed_in_equations(opened, number):
    for *laws, expected in opened[number]["laws"].values():
        for law in laws:
            assert_allclose(answers(law), expected, rtol=1e-10, atol=1e-14)
            assert "numerical law" in repr(law)
    old = opened[number].get("typed in", opened[number])
    assert len(old["runs"]) > 30
    assert all(run.x.shape[1] == 5 and run.scheme.name in repr(run) for _, run in old["runs"])
    assert all("HighOrderLSD" in repr(old[name]) for name in ("strong", "weak", "scan"))


def test_the_rest_of_format_2(opened):
    old = opened[2]
    assert old["closed forms"][0].mean() == pytest.approx(0.215590, abs=1e-6)
    assert old["closed forms"][1].mean() == pytest.approx(-2 * np.exp(0.5))
    assert old["point mass"].cdf([-1e-9, 0]).tolist() == [0, 1]
    assert old["equation"].domain == (0, 5)
    assert old["lamperti"].flow(-1.0, 2.0) == pytest.approx(-np.sqrt(45))


@pytest.mark.parametrize("number", [3, 4])
def test_a_notebooks_values(opened, number):
    old = opened[number]
    assert repr(old["table"]).split() == ["a", "b", "1", "0.333", "c"]
    assert (old["thinned"], old["thinned"].every) == ([0, 1, 2, 3, 4], 2)


def test_a_law_holds_nothing_of_scipys(files):
    law = DOUBLE_WELL.law(1, 1)
    expected, stream = answers(law), pickle.dumps(law)
    assert b"scipy" not in stream and b"scipy" not in files[2]
    assert_array_equal(answers(pickle.loads(stream)), expected)


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_readers_own_classes_and_functions_come_through(tmp_path, protocol):
    old, new = tmp_path / "old", tmp_path / "new"
    notebook = """
        import collections, pickle, sdlib
        Pair = collections.namedtuple("Pair", "name result")
        def drift(t, x): return -x
        class Still(sdlib.Scheme):
            def __init__(self): self.gain = 3
            def step(self, sde, t, y, dt, dW): return self.gain * y
    """
    run_python(f"""{notebook}
        sde = sdlib.SDE(drift, drift)
        sol = sdlib.solve(sde, Still(), 1, 1, 1)
        pickle.dump([sde, sol, Pair("a", sol) if {protocol} else ("a", sol)],
                    open({str(old)!r}, "wb"), {protocol})
    """)
    assert migrate(old, new).stderr == ""
    assert run_python(f"""{notebook}
        sde, sol, pair = pickle.load(open({str(new)!r}, "rb"))
        print(sde.drift is drift, type(sol.scheme) is Still, sol.scheme.gain, pair[1] is sol)
    """) == ["True True 3 True"]


def test_several_pickles_in_a_file_and_a_readers_own_interpolator(tmp_path):
    first = (FOLDER / f"{FORMATS[1]}.pickle").read_bytes()
    (tmp_path / "old").write_bytes(first + pickle.dumps(PchipInterpolator([0, 1], [0, 2])))
    assert migrate(tmp_path / "old", tmp_path / "new").stderr == ""
    new = io.BytesIO((tmp_path / "new").read_bytes())
    assert "solution" in pickle.load(new) and pickle.load(new)(0.25) == pytest.approx(0.5)


@pytest.mark.parametrize(("content", "target"), [(b"K\x01.", "old"), (b"", "new"), (b"t,x", "new")])
def test_a_failure_changes_no_file(tmp_path, content, target):
    (tmp_path / "old").write_bytes(content)
    done = migrate(tmp_path / "old", tmp_path / target)
    assert done.returncode == 1 and "was not migrated" in done.stderr
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"old": content}
