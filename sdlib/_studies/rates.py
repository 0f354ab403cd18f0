"""Errors with confidence intervals, their flags, and the order fitted to them."""

from __future__ import annotations  # keeps the signatures in help() short

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from sdlib._grid import Grid
from sdlib._notebook.table import Table, Tabular
from sdlib._types import Array, Indices

Z95 = 1.959964
STALLED_SLOPE = 0.15  # well under 1/2, the least order at which a scheme converges here
ROUNDING = 1e-12  # of the solution's size: what thousands of steps leave of float64
REMEDIES = {
    "noise": ' "noise": sampling noise hides the error; add paths, or see the chapter "Averages".',
    "reference": ' "reference": its own error hides the scheme\'s; lower reference_dt.',
}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorCurve(Tabular):
    """One scheme's error against the step. Each array runs from the largest step down.

    :param dt: the steps.
    :param error: the errors. Where any path diverged the error is infinite: none is dropped.
    :param low: the lower ends of 95% confidence intervals, by the normal approximation.
    :param high: their upper ends.
    :param diverged: the number of diverged paths.
    :param flags: for each step "" or the reason not to trust it: "diverged"; "absorbed", if the
        reference ends every path on one boundary, or in the sup norm does so in its first step;
        "rounding"; "noise", if the interval is wider than the error; "reference", if the default
        reference was run twice and its own error is over a third of this one; or "stalled", if from
        the step before down to the smallest one the error clearly falls more slowly than dt^0.15.
    :param order: the least-squares slope of log error on log dt over the unflagged steps.
        It is NaN if the error has stalled or fewer than two steps are left.
    :param order_margin: the half-width of its 95% interval, from sampling noise alone.
    :param escaped: the number of paths that left the domain. They count in the error like any
        other.
    """

    dt: Array
    error: Array
    low: Array
    high: Array
    diverged: Indices
    flags: tuple[str, ...]
    order: float
    order_margin: float
    escaped: Indices | None = None

    @property
    def stalled(self) -> bool:
        """Whether the error has stopped falling with the step."""
        return "stalled" in self.flags

    def _table(self) -> Table:
        ends = zip(self.low, self.high, strict=True)
        columns: dict[str, Iterable[object]] = {
            "dt": [f"{dt:.3g}" for dt in self.dt],
            "error": [f"{error:.2e}" for error in self.error],
            "± (95%)": [f"{(high - low) / 2:.0e}" if low < math.inf else "" for low, high in ends],
            "diverged": self.diverged,
            "flag": self.flags,
        }
        if self.escaped is not None and self.escaped.any():
            columns["escaped"] = self.escaped
        rows = zip(*columns.values(), strict=True)
        return Table(list(columns), rows, note=f"Order: {self._order_text()}.{_remedies(self)}")

    def _marks(self) -> str:
        escaped = self.escaped is not None and self.escaped.any()
        return ", ".join(sorted({*self.flags, "escaped" if escaped else ""} - {""}))

    def _order_text(self) -> str:
        return "none" if math.isnan(self.order) else f"{self.order:.2f} ± {self.order_margin:.2f}"


def _remedies(*curves: ErrorCurve) -> str:
    return "".join(text for flag, text in REMEDIES.items() if any(flag in c.flags for c in curves))


def fit_curve(
    grids: list[Grid],
    error: Array,
    covariance: Array,
    diverged: Indices,
    escaped: Indices,
    size: float,
    absorbed: bool = False,
    reference_error: float = 0.0,
) -> ErrorCurve:
    """Flag and fit errors with this sampling covariance, for a quantity of about this size."""
    dt, finite = np.array([grid.dt for grid in grids]), (diverged == 0) & np.isfinite(error)
    with np.errstate(all="ignore"):
        margin = np.nan_to_num(Z95 * np.sqrt(np.diag(covariance)), nan=np.inf, posinf=np.inf)
        low = np.where(finite, np.maximum(error - margin, 0), np.inf)
        high = np.where(finite, error + margin, np.inf)
    error = np.where(finite, error, np.inf)
    reasons = {
        "diverged": ~finite,
        "absorbed": np.full(dt.size, absorbed),
        "rounding": error <= ROUNDING * size,
        "noise": 2 * margin > error,
        "reference": ~(error >= 3 * reference_error),  # which then adds about 5% at most
    }
    flags = np.select([*reasons.values()], [*reasons], "").tolist()
    usable = [k for k, flag in enumerate(flags) if not flag]

    def slope(points: list[int]) -> tuple[float, float]:
        centred = np.log(dt[points]) - np.log(dt[points]).mean()
        weights = centred / (centred @ centred)
        gradient = weights / error[points]
        variance = float(gradient @ covariance[np.ix_(points, points)] @ gradient)
        return float(weights @ np.log(error[points])), Z95 * math.sqrt(max(variance, 0))

    # A stall must last to the smallest step; a flat stretch before convergence sets in is none.
    if usable and usable[-1] == len(dt) - 1:
        for before, k in reversed(list(pairwise(usable))):
            if sum(slope([before, usable[-1]])) >= STALLED_SLOPE or (
                slope([before, k])[0] >= 2 * STALLED_SLOPE
            ):
                break
            flags[k] = "stalled"
    fitted = len(usable) > 1 and "stalled" not in flags
    order, order_margin = slope(usable) if fitted else (math.nan, math.nan)
    return ErrorCurve(dt, error, low, high, diverged, tuple(flags), order, order_margin, escaped)


class Convergence(Tabular, Mapping[str, ErrorCurve]):
    """A study's `ErrorCurve` for each scheme, by name. `plots.convergence` draws it.

    A strong study holds the errors at the end point, and its `sup` those in the sup norm.
    """

    def __init__(
        self, curves: dict[str, ErrorCurve], measure: str, truth: str, sup: Self | None = None
    ) -> None:
        self._curves, self._truth, self._sup = curves, truth, sup
        self.measure = measure

    @property
    def sup(self) -> Self:
        """The same study, with each path's largest error over the scheme's grid times."""
        if self._sup is None:
            raise AttributeError("only the result of strong_error has a sup norm")
        return self._sup

    def __getitem__(self, name: str) -> ErrorCurve:
        if name not in self._curves:
            raise KeyError(f"{name!r} is not in this study, which has {list(self)}")
        return self._curves[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def _table(self) -> Table:
        rows = [
            (name, *(f"{e:.1e}" for e in curve.error[[0, -1]]), curve._order_text(), curve._marks())
            for name, curve in self.items()
        ]
        steps = next(iter(self.values())).dt
        header = ("scheme", f"dt={steps[0]:.3g}", f"dt={steps[-1]:.3g}", "order", "flags")
        note = f"{self.measure}, against {self._truth}.{_remedies(*self.values())}"
        return Table(header, rows, note=note)
