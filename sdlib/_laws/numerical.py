"""A `Law` from the Fokker–Planck solver, by Richardson extrapolation of two meshes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from sdlib._errors import Unresolved
from sdlib._lamperti.feller import BoundaryClass
from sdlib._lamperti.transform import LampertiTransform
from sdlib._laws.closed_forms import DOUBTFUL_SCORE, Law
from sdlib._laws.fokker_planck import LEAST_SPREAD, FokkerPlanck, Pair, evolve
from sdlib._laws.normal_scores import NormalScores
from sdlib._laws.quadrature import MOST_DOUBT, SCORES, terms_of
from sdlib._notebook.table import Table, Tabular
from sdlib._types import Array, Value

WORST = 1e-3  # the largest estimated error of a distribution function that is accepted
HOPELESS = 100  # times that; the two refinements that are left should gain a factor of 16
FINENESSES = 1, 2, 4, 8  # the meshes that are tried; each costs four times the last
MOST_CORRECTION = 0.05  # of a score; where the meshes differ more, their error is not O(h²)


@dataclass(frozen=True, eq=False, repr=False)
class NumericalLaw(Tabular, Law):
    _line: LampertiTransform
    _best: NormalScores
    _rival: NormalScores  # as far from the truth as `_best` may be
    _kinds: tuple[BoundaryClass | None, BoundaryClass | None]
    _error: float

    @property
    def error(self) -> float:
        return self._error

    def _pdf(self, x: Array) -> Value:
        z, faces = self._line.level(x), self._best.faces
        gap = np.interp(z, faces[1:], np.diff(faces)) / 100
        gap = np.fmin(gap, np.abs(np.subtract.outer(z, self._best.walls)).min(axis=-1) / 1e3)
        noise = (self._line.state(z + gap) - self._line.state(z - gap)) / (2 * gap)
        inside = (self._line.interval[0] < x) & (x < self._line.interval[1])
        density = np.nan_to_num(self._best.spread * self._best.slope(z) / noise)
        return np.where(inside, density, 0)[()]

    def _cdf(self, x: Array) -> Value:
        transform, flat = self._line, x.ravel()
        z = transform.level(flat)
        z = np.where(np.isnan(z), np.where(flat < transform.levels.knots[0], -np.inf, np.inf), z)
        below = np.minimum(self._best.cumulative(z)[:, 0], 1)
        low, high = transform.interval
        below = np.where(flat < low, 0, np.where(flat >= high, 1, below))
        return below.reshape(x.shape)[()]

    def _ppf(self, q: Array) -> Value:
        best, (low, high) = self._best, self._line.interval
        x = self._state(best, scipy.special.ndtri(np.clip((q - best.atoms[0]) / best.spread, 0, 1)))
        at_top = (q > 1 - best.atoms[1]) | (q == 1)
        return np.where(q <= best.atoms[0], low, np.where(at_top, high, x))[()]

    def _moment(self, p: float) -> float:
        if not p.is_integer() and self._cdf(np.array(-math.ulp(0))) > 1e-12:  # more than rounding
            raise ValueError(f"p={p} must be a whole number, since this law has mass on x < 0")
        low, high = self._line.interval
        if p <= -1 and low < 0 < high and self._pdf(np.zeros(())):
            raise ValueError(f"p={p} must be over -1, since this law has a density at 0")
        base = np.positive if p.is_integer() else np.abs
        return self._expect(lambda x: base(x) ** p, f"E x^{p:g}", smooth=True)[0]

    def _std(self) -> Value:
        mean = self.mean()
        return math.sqrt(self._expect(lambda x: (x - mean) ** 2, "the variance", smooth=True)[0])

    def _expect(
        self, f: Callable[[Array], Array], name: str, smooth: bool = False
    ) -> tuple[float, float]:
        values = []
        for profile in (self._rival, self._best):
            ends = [
                atom * f(np.array([end]))[0]
                for end, atom in zip(self._line.interval, profile.atoms, strict=True)
                if atom and math.isfinite(end)
            ]
            terms, jumps = terms_of(f, partial(self._state, profile), smooth)
            terms *= profile.spread
            values.append(float(terms.sum() + sum(ends)))
        rival, best = values
        if math.isinf(sum(ends)):
            return best, 0.0
        allowed = MOST_DOUBT * (np.abs(terms).sum() + np.abs(ends).sum())
        gap, tails = abs(best - rival), np.abs(terms[self._in_doubt()]).sum()
        if self._best.spread < LEAST_SPREAD and not np.abs(terms).sum() <= allowed:
            cause = f"it rests on the paths that are not absorbed, a share below {LEAST_SPREAD:g}"
        elif not tails <= allowed < math.inf:
            cause = "it rests on tails beyond the reach of this numerical law, and may be infinite"
            cause += ". Use a lower power, or the quantiles from ppf" * smooth
        elif not gap + tails <= allowed:
            cause = f"two meshes give {rival:.4g} and {best:.4g}, which differ too much"
        else:
            return best, float(gap + tails + self._best.spread * jumps)
        raise Unresolved(f"{name} is not resolved: {cause}")

    def _in_doubt(self) -> Value:
        """Which of `SCORES` lie beyond those that the meshes have followed."""
        # A mesh that ends inside a heavy tail leaves the last of the mass piled against its edge.
        levels = self._best.level(np.outer([5, 5.5, 6.5, 7], [-1, 1]))
        inner, _, outer = np.abs(np.diff(levels, axis=0))
        low, high = np.where(outer < inner / 2, 5, DOUBTFUL_SCORE)
        return np.clip(SCORES, -low, high) != SCORES

    def _state(self, profile: NormalScores, score: Value) -> Value:
        return self._line.state(np.clip(profile.level(score), *self._line.knots[[0, -1]]))

    def _table(self) -> Table:
        rows: list[tuple[object, ...]] = []
        for end, kind, atom in zip(self._line.interval, self._kinds, self._best.atoms, strict=True):
            seen = kind if math.isfinite(end) or kind is BoundaryClass.UNREACHED else None
            rows.append((f"{end:g}", seen.value if seen else "out of reach", atom))
        note = f"A numerical law, with an estimated error of {self.error:.0e} in cdf."
        return Table(("boundary", "kind", "mass"), rows, note=note)


def resolve(
    equation: FokkerPlanck, z0: float, t0: float, times: Array, worst: float = WORST
) -> list[NumericalLaw]:
    """The laws at increasing times, on meshes that are refined until two agree."""
    laws: list[NumericalLaw] = []
    for fineness in FINENESSES:
        pairs = evolve(equation, z0, t0, times, fineness)
        new = [_law(equation, pair, t) for pair, t in zip(pairs, times.tolist(), strict=True)]
        laws = [*map(_sharpened, new, laws)] if laws else new
        error = max(law.error for law in laws)
        if error <= worst:
            return laws
        if error > HOPELESS * worst and fineness > 1:
            break
    raise Unresolved(f"two meshes still differ by {error:.2g} in its distribution function")


def _gap(one: NormalScores, other: NormalScores) -> float:
    return float(np.abs(one.cumulative(one.faces) - other.cumulative(one.faces)).max())


def _sharpened(law: NumericalLaw, coarser: NumericalLaw) -> NumericalLaw:
    """Two extrapolated laws that agree are better evidence than the copies behind one."""
    error = max(2 * _gap(law._best, coarser._best), law.error / 20)  # they may agree by luck
    return replace(law, _rival=coarser._best, _error=error) if error < law.error else law


def _law(equation: FokkerPlanck, pair: Pair, t: float) -> NumericalLaw:
    """Richardson's extrapolation. The gap between the copies stands for its error."""
    coarse, fine = pair
    lead = np.nan_to_num(fine.scores - coarse.score(fine.faces))
    atoms = np.clip((4 * np.array(fine.atoms) - coarse.atoms) / 3, 0, 1)
    spread = fine.spread * (fine.spread / coarse.spread) ** (1 / 3)
    atoms *= (1 - spread) / (atoms.sum() or 1)
    correction = np.clip(lead / 3, -MOST_CORRECTION, MOST_CORRECTION)
    best = replace(
        fine,
        scores=np.maximum.accumulate(fine.scores + correction),
        spread=spread,
        atoms=(max(atoms[0], 0), max(atoms[1], 0)),
    )
    low, high = (tail.end.kind if tail else None for tail in equation.tails(t))
    return NumericalLaw(equation.transform, best, fine, (low, high), _gap(fine, coarse))
