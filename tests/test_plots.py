"""What the plots add to a result. The book's own tests cover the rest."""

import io

import numpy as np
import pytest

import sdlib


def test_a_convergence_plot_labels_its_reference_slope():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    study = sdlib.strong_error(sdlib.models.cubic(), sdlib.LSD(), 0.5, 1, [1 / 16, 1 / 32], seed=0)
    ax = sdlib.plots.convergence(study, ax=figure.subplots())
    assert [text.get_text().strip() for text in ax.texts] == ["slope 1"]
    assert np.polyfit(*np.log(ax.lines[-1].get_data()), 1)[0] == pytest.approx(1)


def test_the_splittings_differ_in_both_colour_and_line():
    pytest.importorskip("matplotlib")
    looks = [*map(sdlib.plots.style, (sdlib.LSD(), sdlib.LSD(True), sdlib.HighOrderLSD()))]
    for key in ("color", "linestyle"):
        assert len({look[key] for look in looks}) == 3


@pytest.mark.parametrize("label", ["_mine", "$x_$", "costs $5 or $6"])
def test_a_callers_label_is_text(label):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    study = sdlib.strong_error(sdlib.models.cubic(), {label: sdlib.LSD()}, 0.5, 1, 0.25, seed=0)
    (text,) = sdlib.plots.convergence(study, ax=figure.subplots()).get_legend().get_texts()
    figure.savefig(io.BytesIO())
    assert text.get_text().replace("\\$", "$").lstrip("\N{ZERO WIDTH SPACE}") == label
