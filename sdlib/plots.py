"""Plots of sdlib's results, with one colour and line style for each scheme.

Each takes `ax=`, or else makes a figure, and returns the axes.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._grid import whole
from sdlib._schemes.base import Scheme
from sdlib._sde import SDE, require_sde
from sdlib._solve import Solution
from sdlib._studies.rates import Convergence
from sdlib._studies.scan import StabilityScan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["axes", "band", "convergence", "legend", "paths", "scan", "style", "use_book_style"]

_plt = _checks.optional("matplotlib.pyplot", "book")

# Colours safe for colour-blind readers, from Okabe and Ito's palette and Tol's.
# A truncated scheme is solid, and its untruncated twin broken.
_STYLES = {
    "EM": ("#D55E00", "--", "v"),
    "TEM": ("#E69F00", "-", "^"),
    "TamedEM": ("#8C6D31", "-.", "<"),
    "SD": ("#56B4E9", "--", "s"),
    "TSD": ("#0072B2", "-", "D"),
    "ExpSD": ("#117733", ":", "x"),
    "ExpTSD": ("#009E73", "-", "+"),
    "LSD": ("#CC79A7", "-", "o"),
    "LSD (symmetric)": ("#882255", "--", "*"),
    "HighOrderLSD": ("#332288", "-.", "X"),
    "ImplicitLamperti": ("#777777", "-.", "P"),
    "ImplicitEM": ("#44AA99", "-.", ">"),
    "Exact": ("#000000", ":", "."),
}
_OTHER_COLOURS = ("#000000", "#666666", "#661100", "#AA4499", "#999933")
_OTHER_LINES = ("-", "--", "-.", ":")


def use_book_style() -> None:
    """Set Matplotlib's defaults to the book's: small figures with large type.

    In a notebook, figures are then drawn with twice the pixels, for dense screens.
    """
    if "inline" in _plt.get_backend():
        inline = _checks.optional("matplotlib_inline.backend_inline", "book")
        inline.set_matplotlib_formats("retina")
    _plt.rcParams.update(
        {
            "figure.figsize": (6, 3.8),
            "figure.dpi": 110,
            "figure.constrained_layout.use": True,
            "font.size": 11.5,
            "axes.titlesize": 11.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": _plt.cycler(color=["k", "#0072B2", "#D55E00", "#009E73", "#CC79A7"]),
            "grid.color": "0.92",
            "lines.markersize": 5,
            "xtick.minor.visible": False,
        }
    )


def axes(xlabel: str, *ylabels: str, **settings: Any) -> Any:
    """New axes, one above another for each y label. `settings` go to `Axes.set`.

    >>> from sdlib import plots
    >>> plots.axes("t", "x", yscale="log").get_yscale()
    'log'
    """
    width, height = _plt.rcParams["figure.figsize"]
    size = (width, height * (0.3 + 0.7 * len(ylabels)))
    _, grid = _plt.subplots(len(ylabels), squeeze=False, figsize=size)
    for ax, ylabel in zip(grid.flat, ylabels, strict=True):
        ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    return grid[0, 0] if len(ylabels) == 1 else grid[:, 0]


def style(scheme: Scheme | str, *, marker: bool = False) -> dict[str, Any]:
    """The colour, line style and label of a scheme or its name, as keywords for `Axes.plot`."""
    name = scheme if isinstance(scheme, str) else scheme.name
    family, code = name.partition(" (")[0], zlib.crc32(name.encode())
    if name in _STYLES:
        colour, line, mark = _STYLES[name]
    elif family in _STYLES:
        colour, line, mark = _STYLES[family][0], "-.", "d"
    else:
        colour, line, mark = _OTHER_COLOURS[code % 5], _OTHER_LINES[code % 4], "hpX"[code % 3]
    # Matplotlib would read a $ as mathematics, and leave out a label that starts with _.
    label = "\N{ZERO WIDTH SPACE}" * name.startswith("_") + name.replace("$", r"\$")
    return {"color": colour, "linestyle": line, "label": label} | (
        {"marker": mark} if marker else {}
    )


def legend(ax: Axes) -> Axes:
    """Put the legend above the axes, where it hides nothing, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    if unique:
        columns = max(1, min(4, 66 // (max(map(len, unique)) + 6)))
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.47, 1)}
        look: dict[str, Any] = {"frameon": False, "fontsize": 10.5, "columnspacing": 1}
        ax.legend(unique.values(), list(unique), ncols=columns, **place, **look)
    return ax


def paths(*solutions: Solution, count: int = 20, ax: Axes | None = None) -> Axes:
    """The first `count` paths of each solution. A line ends where its path diverges."""
    count = _checks.count("count", count)
    for solution in solutions:
        _require("solutions", solution, Solution, "solve")
    ax = _labelled(ax, "time t", "state")
    for solution in solutions:
        # Matplotlib's transforms overflow on values near the largest float.
        shown = np.where(np.abs(solution.x[:count]) < 1e200, solution.x[:count], np.nan)
        ax.plot(solution.t, shown.T, lw=1.6 if len(shown) == 1 else 0.7, **style(solution.scheme))
    return legend(ax)


def band(sde: SDE, x0: float, t: ArrayLike, *, t0: float = 0.0, ax: Axes | None = None) -> Axes:
    """Shade between the 5% and 95% quantiles of the equation's law, at the times t."""
    times = _checks.vector("t", t)
    if times.min() != (t0 := _checks.number("t0", t0)):
        _checks.later("t", times.min(), t0)
    later = np.unique(times[times > t0])
    laws = require_sde(sde)._laws(x0, later, t0) if later.size else []
    known = np.array([[x0, x0], *(law.ppf([0.05, 0.95]) for law in laws)])
    edges = known[later.searchsorted(times, side="right")]
    label = "true 5–95%" if any(law.error for law in laws) else "exact 5–95%"
    ax = _labelled(ax, "time t", "state")
    ax.fill_between(times, *edges.T, color="0.82", lw=0, zorder=0.8, label=label)
    return legend(ax)


def convergence(study: Convergence, *, ax: Axes | None = None) -> Axes:
    """Errors against the step with their 95% intervals. Rings mark flagged points.

    Grey lines show the slopes, in halves, that are nearest to the fitted orders.
    A step at which paths diverged has no finite error, and is marked on the top edge.
    """
    _require("study", study, Convergence, "strong_error or weak_error")
    ax = _labelled(ax, "step Δ", study.measure)
    ax.set(xscale="log", yscale="log")
    for name, curve in study.items():
        look, finite = style(name, marker=True), np.isfinite(curve.high)
        ax.plot(curve.dt, np.where(finite & (curve.error > 0), curve.error, np.nan), **look)
        ax.vlines(curve.dt[finite], curve.low[finite], curve.high[finite], look["color"], lw=1)
        flagged = finite & np.array(curve.flags, dtype=bool)
        ax.plot(curve.dt[flagged], curve.error[flagged], "o", ms=10, mfc="none", mec="0.5")
        top = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": look["color"]}
        ax.plot(curve.dt[~finite], np.ones((~finite).sum()), "X", ms=8, **top)
    _reference_slopes(study, ax)
    steps = next(iter(study.values())).dt
    ticks = steps[:: -(-len(steps) // 5)]
    ax.set_xticks(
        ticks, [f"1/{n}" if (n := whole(1 / dt)) and n > 1 else f"{dt:.3g}" for dt in ticks]
    )
    ax.set_xticks([], minor=True)
    return legend(ax)


def _reference_slopes(study: Convergence, ax: Axes) -> None:
    # Each slope goes under the lowest curve that has it.
    fitted = sorted((c for c in study.values() if c.order > 0.25), key=lambda c: -c.error[-1])
    for slope, curve in {round(2 * curve.order) / 2: curve for curve in fitted}.items():
        trusted = ~np.array(curve.flags, dtype=bool)
        dt, error = curve.dt[trusted][-2:], curve.error[trusted][-2:]
        line = 0.6 * (error / dt**slope).min() * dt**slope
        ax.plot(dt, line, color="0.45", lw=0.8)
        middle = np.sqrt(dt.prod()), np.sqrt(line.prod())
        ax.text(*middle, f" slope {slope:g}", color="0.35", size=9, va="top")


def scan(result: StabilityScan, *, ax: Axes | None = None) -> Axes:
    """The sign of φ₁ over states and steps, with the witness if there is one."""
    _require("result", result, StabilityScan, "stability_scan")
    ax = _labelled(ax, "state x", "step Δ")
    x, dt = np.meshgrid(result.x, result.dt)
    unknown = result.undecided | (result.phi1 == 0)
    kinds: Mapping[str, tuple[Any, str, str]] = {
        "φ₁ < 0": (result.negative, "#9CCBEA", "s"),
        "φ₁ > 0": (~result.negative & ~unknown, "#D55E00", "x"),
        "φ₁ ≈ 0": (unknown, "0.6", "."),
    }
    for label, (where, colour, mark) in kinds.items():
        if where.any():
            ax.plot(x[where], dt[where], mark, color=colour, ms=4, label=label)
    if result.witness:
        ax.plot(result.witness.x, result.witness.dt, "ko", mfc="none", ms=11, label="witness")
    ax.set_yscale("log")
    if result.x[0] > 0:
        ax.set_xscale("log")
    elif result.x.any():
        ax.set_xscale("symlog", linthresh=np.abs(result.x[result.x != 0]).min())
        ax.locator_params(axis="x", numticks=7)
    return legend(ax)


def _labelled(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        return axes(xlabel, ylabel)
    _require("ax", ax, _plt.Axes, "plots.axes or plt.subplots")
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    return ax


def _require(name: str, value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must come from {maker}, got a {type(value).__name__}")
