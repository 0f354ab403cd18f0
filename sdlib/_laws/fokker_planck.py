"""The Fokker–Planck solver: a moving mesh, in stages over which the law changes little.

Each stage lays a new mesh to fit the law. While the law travels further than it spreads, the
mesh travels with it. Two copies go through every stage, one with half the cells and steps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import count

import numpy as np
import scipy

from sdlib._errors import Unresolved
from sdlib._lamperti.feller import IF_EXPLODING, BoundaryClass
from sdlib._lamperti.transform import LampertiTransform, Tail
from sdlib._laws import finite_volumes
from sdlib._laws.features import with_features_resolved
from sdlib._laws.finite_volumes import DEPTH, JUST_BEFORE, BoundaryCondition, Field, Mesh
from sdlib._laws.normal_scores import (
    BEYOND_FLOATS,
    HELD,
    NormalScores,
    mesh_for,
    scores_of,
    subdivided,
)
from sdlib._types import Array, Value

CHANGE = 0.3  # the most that a stage may change the distribution function
LEAST_CHANGE = 1e-9  # stands for none, since the next stage's length is divided by it
NARROW = 2e-3  # the first law's width, as a share of the scale on which anything happens
STEPS = 4  # in a stage, for the coarse copy
EDGE_MASS = 1e-9  # more than this at a free edge of the mesh calls for a wider one
LOST_MASS = 1e-7  # more than this past a faulty boundary is an error; far below a law's own
LEAST_SPREAD = 1e-14  # once all but this is absorbed, the rest is no longer followed
MOST_STAGES = 1200  # some seconds of work; a law that needs more is not settling
MOST_GRAIN = 2**-20  # the spacing of floats over the law's width: room for the finest cells
MOST_CALLS = 400  # of the drift, to move a mesh; a stiffer drift is cheaper on a fixed one
LEAST_MARGIN, MOST_MARGIN = 0.5, 8  # of a tail's length: room on the mesh for the law to grow into
MOST_GROWTH = 8  # of a stage's length over the last's, since a quiet stage says little of the next
LEAST_LEFT = 1e-9  # a smaller share of a stage's mass, left unabsorbed, has lost its digits
STICKY_NARROW = 1e-6  # as NARROW; a sticky boundary holds paths, and so is slow to forget the start
# Lengths in spacings of floats, so that the cells within them stay distinct:
START_GAP, WALL_GAP = 2**24, 2**16  # from a wall to the start, and to the mesh
START_WIDTH, STAGE_WIDTH = 2**14, 2**13  # of the first law, and of the law in any stage

Pair = tuple[NormalScores, NormalScores]  # coarse and fine
Frame = Callable[[float], tuple[float, float]]  # a mesh's shift and speed, by the time into a stage


class OutOfRange(Unresolved):
    """Mass has left the transformation's range, on the side with this index."""

    def __init__(self, fault: Unresolved | None, index: int) -> None:
        super().__init__(str(fault or f"it runs off its mesh; perhaps {BEYOND_FLOATS}"))
        self.fault, self.index = fault, index


@dataclass(frozen=True)
class FokkerPlanck:
    """The equation for the density of z. Stages stop at `breaks`; `steady` means autonomous."""

    transform: LampertiTransform
    field: Callable[[float, Array], tuple[Array, Array]]
    tails: Callable[[float], tuple[Tail | None, Tail | None]]
    marks: Callable[[float, Array], Array]  # levels that show the field's features on a mesh
    breaks: Array
    steady: bool
    flat: bool = False  # z is x itself, and not a Lamperti variable

    def resolved(self, t: float, faces: Array) -> Array:
        return with_features_resolved(faces, partial(self.field, t), self.marks(t, faces))


def evolve(
    equation: FokkerPlanck, z0: float, t0: float, times: Array, fineness: int
) -> Iterator[Pair]:
    """The law from the level z0, at each of the increasing times."""
    pair = (_initial_law(equation, z0, t0, times[0] - t0),) * 2
    # The clock starts at 0, so that the first stages can be short.
    deviation = float(np.ptp(pair[0].faces) / np.ptp(pair[0].scores))
    now, span, margin, stages = 0.0, deviation**2, LEAST_MARGIN, count()
    for goal in (times - t0).tolist():
        while now < goal:
            if next(stages) > MOST_STAGES + 4 * (times.size + equation.breaks.size):
                raise Unresolved(
                    f"over {MOST_STAGES} stages got only to t = {t0 + now:g}. It may change too "
                    f"often or too sharply, or explode ({IF_EXPLODING})"
                )
            ahead = equation.breaks[equation.breaks - t0 > now] - t0
            stop = min(now + span, goal, *ahead[:1])
            pair = _resolvable(pair)
            stage = Stage(equation, pair, t0 + now, stop - now, margin, fineness)
            change, new = stage.run()
            if new is None:  # after a small change, it was the mesh that was too narrow
                span = (stop - now) / 2
                margin = min(MOST_MARGIN, margin * (1.5 if change < CHANGE else 1))
                continue
            growth = min(MOST_GROWTH, 0.8 * CHANGE / change)  # aims a little under the limit
            span = max(span * (stop < now + span), (stop - now) * growth)
            pair, now, margin = (new[0], new[1]), stop, max(LEAST_MARGIN, margin / 1.2)
        if _grain(pair[1]) > MOST_GRAIN:
            raise Unresolved("it is narrower than floats can resolve at its position")
        yield pair


def _grain(profile: NormalScores) -> float:
    """The spacing of floats, as a share of the law's width."""
    low, high = profile.level(np.array([-1.0, 1]))
    return math.ulp(max(abs(low), abs(high))) / (high - low)


def _resolvable(pair: Pair) -> Pair:
    """Widen a law that a stiff drift has squeezed to nothing. The same drift forgets that."""
    factor = _grain(pair[1]) * STAGE_WIDTH
    if factor < 1 or any(pair[1].powers) or any(pair[1].atoms):
        return pair
    middle = pair[1].level(np.zeros(1))
    coarse, fine = (replace(p, faces=middle + 2 * factor * (p.faces - middle)) for p in pair)
    return coarse, fine


def _initial_law(equation: FokkerPlanck, z0: float, t0: float, first: float) -> NormalScores:
    """A normal law stands for the start. It is narrow beside all that the drift or noise do."""
    times = (t0 + first * np.arange(8) / 8).tolist()
    variance = 2 * first * np.mean([equation.field(t, np.array([z0]))[1] for t in times])
    scales = max(math.sqrt(variance), 1e-4 * math.sqrt(first)) / 2.0 ** np.arange(60)

    def calm(z: Array, weight: Value) -> float:
        """The largest scale over which weight·drift varies by less than 1."""
        drifts = [equation.field(t, z.ravel())[0].reshape(z.shape) * weight for t in times[::4]]
        rough = np.flatnonzero(~(np.ptp(drifts, axis=2).max(axis=0) < 1))
        return float(scales[min(rough[-1] + 1, scales.size - 1) if rough.size else 0])

    room = math.inf
    for tail in filter(None, equation.tails(t0)):
        if math.isfinite(tail.limit):
            side, least = tail.end.side, START_GAP * math.ulp(tail.limit)
            # The law forgets a start this near to a boundary that gives paths back.
            if tail.end.kind is not BoundaryClass.ABSORBING:
                distances = np.outer(scales, np.linspace(0.1, 1, 8))
                share = STICKY_NARROW if tail.end.kind is BoundaryClass.STICKY else NARROW
                least = max(least, share * calm(tail.limit - side * distances, distances))
            z0 = z0 if abs(z0 - tail.limit) > least else tail.limit - side * least
            room = min(room, abs(z0 - tail.limit))
    bottom, top = equation.transform.knots[[0, -1]]
    around = np.clip(z0 + np.outer(scales, np.linspace(-1, 1, 8)), bottom, top)
    width = max(min(NARROW * calm(around, scales[:, None]), room / 10), START_WIDTH * math.ulp(z0))
    scores = np.linspace(-8, 8, 33)
    return NormalScores(z0 + width * scores, scores)


class Stage:
    def __init__(
        self,
        equation: FokkerPlanck,
        pair: Pair,
        t: float,
        span: float,
        margin: float,
        fineness: int,
    ) -> None:
        self.equation, self.pair, self.fineness = equation, pair, fineness
        self.t, self.span = t, span
        self.ends = equation.tails(t + span / 2)
        fine, (bottom, top) = pair[1], equation.transform.knots[[0, -1]]
        low, middle, high = fine.level(np.array([-HELD, 0, HELD]))
        low, high = low - margin * (middle - low), high + margin * (high - middle)
        walls: list[BoundaryCondition | None] = []
        edges, self.limits = [low, high], [bottom, top]
        for index, tail in enumerate(self.ends):
            wall = BoundaryCondition.of(tail)
            side = 2 * index - 1
            if wall and tail:
                gap = max(DEPTH * (high - low), WALL_GAP * math.ulp(wall.level))
                # The tail's own drift is that of one time only.
                gap = gap if equation.steady else max(gap, tail.end.length)
                self.limits[index] = wall.level - side * gap
            freed = wall and not wall.absorbs and fine.atoms[index] > 0
            if freed or side * (edges[index] - self.limits[index]) >= 0:
                edges[index] = self.limits[index]
            walls.append(wall if edges[index] == self.limits[index] else None)
        self.walls, self.edges = (walls[0], walls[1]), edges
        self.levels = finite_volumes.wall_levels(self.ends)

    def run(self) -> tuple[float, list[NormalScores] | None]:
        """How much the law changed, and the new pair unless the stage must be shorter or wider."""
        absorbing = all(wall.absorbs for wall in filter(None, self.walls))
        if absorbing and self.pair[1].spread < LEAST_SPREAD:
            return LEAST_CHANGE, list(self.pair)
        path = self._frame()
        if path is None:
            return math.inf, None
        low, high = self.edges
        faces = mesh_for([self.pair[1]], low, high, self.levels)
        if path is _at_rest:
            faces = self.equation.resolved(self.t + self.span / 2, faces)
        faces = subdivided(faces, 2 * self.fineness)
        profiles, change = [], LEAST_CHANGE
        for profile, share in zip(self.pair, (1, 2), strict=True):
            own = faces[:: 2 // share]
            mesh = Mesh(own, self.walls, self.pair[1].far(own), self.equation.flat)
            change, new = self._carry(profile, mesh, path, STEPS * self.fineness * share)
            if new is None:
                return change, None
            profiles.append(new)
        return change, profiles

    def _frame(self) -> Frame | None:
        """How the mesh moves during the stage. None asks for a shorter one."""
        z = self.pair[1].level(np.array([-3.0, 0, 3]))
        width, field = (z[2] - z[0]) / 6, self.equation.field
        shares = [0.5] if self.equation.steady else [0.5, 1 - JUST_BEFORE, JUST_BEFORE]
        drifts = [field(self.t + share * self.span, z)[0] for share in shares]
        drift = max(drifts, key=lambda each: abs(each[1]))
        # Long implicit steps would fatten the tails of a law that is being pulled apart.
        if (drift[2] - drift[0]) * self.span > 2 * width and not any(self.walls):
            return None
        # A mesh moves only with a law that all goes one way, and by a fair share of its width.
        turns, travel = drift.min() * drift.max() <= 0, abs(drift[1]) * self.span
        if any(self.walls) or turns or travel < width / 10:
            return _at_rest

        def velocity(s: float, shift: Array) -> Array:
            return field(self.t + min(s, JUST_BEFORE * self.span), z[1] + shift)[0]

        options = {"rtol": 1e-12, "atol": 1e-6 * width, "first_step": self.span}
        solver = scipy.integrate.DOP853(velocity, 0, [0], self.span, **options)
        times, shifts, pieces = [0.0], [0.0], []
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or solver.nfev > MOST_CALLS:
                return _at_rest
            times.append(solver.t)
            shifts.append(solver.y[0])
            pieces.append(solver.dense_output())
        swept = np.add(self.edges, [min(shifts), max(shifts)])
        if not (self.limits[0] <= swept[0] and swept[1] <= self.limits[1]):
            return _at_rest
        # Only a mesh at rest can keep its small cells on a narrow feature.
        cells = 100 * np.ptp(swept) / np.ptp(self.edges)
        route = np.linspace(swept[0], swept[1], int(min(2000, cells)))
        if self.equation.resolved(self.t + self.span / 2, route).size > route.size:
            return _at_rest
        orbit = scipy.integrate.OdeSolution(times, pieces)
        return lambda s: ((shift := orbit(s))[0], field(self.t + s, z[1] + shift)[0][0])

    def _carry(
        self, old: NormalScores, mesh: Mesh, path: Frame, steps: int
    ) -> tuple[float, NormalScores | None]:
        # Absorbed mass is set aside, so that it does not round away what is left.
        moving = np.array([bool(wall and not wall.absorbs) for wall in self.walls]) * old.atoms
        aside, mass = old.atoms - moving, old.spread + moving.sum()
        rest = replace(old, spread=old.spread / mass, atoms=tuple(moving / mass))
        start = rest.cumulative(mesh.faces)
        still = self.equation.steady and path is _at_rest
        rates = lru_cache(lambda s: mesh.rates(self._field(path, s)))
        masses, change, edge, ends = start, LEAST_CHANGE, np.zeros(2), np.array([[0.0, 1], [1, 0]])
        at, dt = (lambda s: rates(0.0)) if still else rates, self.span / steps
        for step in range(steps):
            masses = finite_volumes.sdirk2_step(masses, ends, at, step * self.span / steps, dt)
            # Once most paths are absorbed, the rest may change by more in a stage.
            change = max(change, np.abs(masses - start)[:, 0].max() * mass**0.25)
            edge = np.maximum(edge, np.abs([masses[2, 0], masses[-3, 1]]))
        if not (change < CHANGE and np.isfinite(masses).all()):
            return math.inf, None
        for index in (index for index in (0, 1) if self.walls[index] is None):
            if self.edges[index] == self.limits[index]:
                if edge[index] * mass > LOST_MASS:
                    raise OutOfRange(self.equation.transform.faults[index], index)
            elif edge[index] > EDGE_MASS:
                return change, None
        strengths = mesh.strengths(self._field(path, JUST_BEFORE * self.span))
        held, powers = np.zeros(2), [0.0, 0.0]
        for index, (wall, A) in enumerate(zip(self.walls, strengths.tolist(), strict=True)):
            if wall:
                atom, power = wall.lump(A)
                held[index] = max(0, masses[-index, index]) * atom
                powers[index] = power * (atom < 1)
        atoms = aside + mass * held
        for index, tail in enumerate(self.ends):
            if tail and (fault := tail.end.fault) and atoms[index] > LOST_MASS:
                known = self.equation.transform.faults[index]
                raise OutOfRange(known if self.equation.steady else fault, index)
        left = 1 - held.sum()
        if left < LEAST_LEFT:
            return change, replace(old, spread=max(mass * left, 1e-30), atoms=(atoms[0], atoms[1]))
        return change, NormalScores(
            mesh.faces + path(self.span)[0],
            scores_of((masses - held) / left),
            mass * left,
            (atoms[0], atoms[1]),
            (self.levels[0], self.levels[1]),
            (powers[0], powers[1]),
        )

    def _field(self, path: Frame, s: float) -> Field:
        """The field at s into the stage, as the moving mesh sees it."""
        shift, speed = path(s)

        def field(z: Array) -> tuple[Array, Array]:
            drift, diffusivity = self.equation.field(self.t + s, z + shift)
            return drift - speed, diffusivity

        return field


def _at_rest(s: float) -> tuple[float, float]:
    return 0.0, 0.0
