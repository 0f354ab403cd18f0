"""Tables, plots and sliders."""

import matplotlib
import numpy as np
import pytest
from bs4 import BeautifulSoup

import sdlib
from sdlib import models, plots
from sdlib.display import Table
from sdlib.sliders import explore, thinned

matplotlib.use("agg")

MARKUP = '"><script>alert(1)</script>'


@pytest.fixture
def ax():
    return matplotlib.figure.Figure().subplots()


def line(ax, slope=2):
    ax.plot([0, 1], [0, slope])
    ax.set_ylim(0, 3)


def exactly(count, things, what):
    assert len(things) == count, f"{what}: {len(things)}, where there should be {count}"
    return things


def test_a_table_escapes_its_labels():
    table = Table([MARKUP], [[MARKUP]], note=MARKUP)
    soup = BeautifulSoup(table._repr_html_(), "html.parser")
    assert [tag.text for tag in soup.select("th, td, p")] == [MARKUP] * 3
    assert not soup.select("script"), "a table's label became a script"


def test_a_table_refuses_a_ragged_row():
    with pytest.raises(ValueError, match="needs 2 cells"):
        Table(["a", "b"], [[1]])


def test_static_sliders_escape_labels_and_hold_one_frame_a_position(monkeypatch):
    def draw(ax, **values):
        line(ax, *values.values())

    draw.__doc__ = MARKUP
    monkeypatch.setenv("SDLIB_SLIDERS", "frames")
    bundle, _ = explore(draw, **{MARKUP: {MARKUP: 1, "two": 2}})._repr_mimebundle_()
    soup = BeautifulSoup(bundle["text/html"], "html.parser")
    exactly(1, soup.select("script"), "a static slider's scripts")
    assert soup.span.text == soup.img["alt"] == soup.input["aria-label"] == MARKUP
    first, second = exactly(2, soup.div["data-frames"].split(), "a static slider's frames")
    assert first == bundle["image/png"], "a static slider's still is not its first frame"
    assert first != second, "a static slider's two frames are the same"


def test_a_live_slider_starts_at_the_default_redraws_and_shows_a_fault():
    widget = explore(line, slope=[1, 2, {}])._widget()
    slider, picture = exactly(2, widget.children, "a live slider's widgets")
    assert slider.label == "2"
    before = picture.value
    slider.value = 0
    assert picture.value.startswith("<img"), "a live slider shows no picture"
    assert picture.value != before, "a live slider did not redraw"
    slider.value = 2
    assert picture.value.startswith("<pre>"), "a live slider does not show its fault"


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"slope": []}, "slope is empty"),
        ({"slope": 2}, "must be a list"),
        ({"slope": [1, 3]}, "default slope=2"),
        ({"tilt": [1]}, "must take ax"),
    ],
)
def test_bad_controls_are_named(controls, message):
    with pytest.raises((TypeError, ValueError), match=message):
        explore(line, **controls)


def test_a_page_gets_fewer_positions_and_a_choice_gets_buttons(monkeypatch):
    def draw(ax, dt=3, scheme=MARKUP):
        line(ax, dt / len(scheme))

    controls = {"dt": thinned(range(9), every=2), "scheme": ["a", MARKUP]}
    widget = explore(draw, **controls)._widget()
    slider, buttons, _ = exactly(3, widget.children, "the widgets of two controls and a picture")
    assert (slider.description, len(slider.options)) == ("step Δ", 9)
    assert type(buttons).__name__ == "ToggleButtons"
    monkeypatch.setenv("SDLIB_SLIDERS", "frames")
    bundle, _ = explore(draw, **controls)._repr_mimebundle_()
    soup = BeautifulSoup(bundle["text/html"], "html.parser")
    assert soup.select_one("[data-labels]")["data-labels"] == '["1", "3", "5", "7"]'
    assert soup.select_one("[aria-pressed=true]").text == MARKUP
    stills = [frame == bundle["image/png"] for frame in soup.div["data-frames"].split()]
    assert np.flatnonzero(stills).tolist() == [3], "the still is not the frame of the defaults"


def test_the_band_of_a_readers_equation(ax):
    plots.band(sdlib.SDE(lambda t, x: t, lambda t, x: 1), 0, [2, 1, 1.5], t0=1, ax=ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([heights.min(), heights.max()], [-0.538087, 3.144854], atol=1e-4)


def test_too_many_frames_are_refused(monkeypatch):
    monkeypatch.setenv("SDLIB_SLIDERS", "frames")
    with pytest.raises(ValueError, match="501 frames"):
        explore(line, slope=range(501))


def test_every_scheme_has_its_own_look():
    kinds = [getattr(sdlib, name) for name in sdlib.__all__]
    schemes = [k() for k in kinds if isinstance(k, type) and sdlib.Scheme in k.__mro__[1:]]
    seen = {}
    for scheme in exactly(12, schemes, "the exported schemes"):
        style = plots.style(scheme)
        look = style["color"], style["linestyle"]
        assert look not in seen, f"{scheme} and {seen[look]} are both drawn as {look}"
        seen[look] = scheme


def test_paths_draws_the_first_paths(ax):
    sol = sdlib.solve(models.cubic(), sdlib.LSD(), 1, 1, 0.25, paths=5, seed=0)
    assert plots.paths(sol, count=2, ax=ax) is ax
    np.testing.assert_array_equal([drawn.get_ydata() for drawn in ax.lines], sol.x[:2])


def test_the_band_has_the_exact_quantiles(ax):
    plots.band(models.gbm(0.5, 1), 1, [0, 1], ax=ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.log([heights.min(), heights.max()]), [-1.644854, 1.644854], 1e-6)


def test_convergence_marks_a_diverged_step_on_the_top_edge(ax):
    with pytest.warns(sdlib.DivergenceWarning):
        study = sdlib.strong_error(models.cubic(), sdlib.EM(), 3, 1, [1 / 16, 1 / 256], seed=0)
    curve, _, crosses = exactly(3, plots.convergence(study, ax=ax).lines, "the plot's lines")
    assert curve.get_ydata()[1] == study["EM"].error[1]
    assert list(crosses.get_xdata()) == [1 / 16]
    ax.figure.draw_without_rendering()


def test_scan_marks_where_euler_gains_energy(ax):
    scan = sdlib.stability_scan(models.cubic(), sdlib.EM(), x=[-3, 1, 3], dt=0.05)
    marks = {drawn.get_label(): list(drawn.get_xdata()) for drawn in plots.scan(scan, ax=ax).lines}
    assert marks == {"φ₁ < 0": [1], "φ₁ > 0": [-3, 3], "witness": [3]}


@pytest.mark.parametrize("plot", [plots.paths, plots.convergence, plots.scan])
def test_a_plot_names_the_result_that_it_needs(plot):
    with pytest.raises(TypeError, match="must come from"):
        plot([1, 2])
