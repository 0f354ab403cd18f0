"""Sample an autonomous equation's numerical law, one step after another.

On a fixed mesh, the Fokker–Planck equation is that of a Markov chain. Its transition matrix over
a step is computed once, and is trusted only if its powers give the law that `SDE.law` finds.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from sdlib._errors import Unresolved
from sdlib._grid import Grid
from sdlib._lamperti.intervals import Intervals
from sdlib._lamperti.transform import LampertiTransform
from sdlib._laws.finite_volumes import DEPTH, BoundaryCondition, Mesh, sdirk2_step, wall_levels
from sdlib._laws.normal_scores import HELD, mesh_for, subdivided
from sdlib._laws.numerical import FINENESSES, WORST, NumericalLaw, resolve
from sdlib._laws.problem import autonomous_equation, start_level
from sdlib._types import Array, Indices, Value
from sdlib._validation.probing import typical

MOST_CELLS = 2600  # the matrix is dense, and a squaring costs the cube of this
MARGIN = 0.01  # of the laws' range, added to each side; a wall within twice this is meshed
GUIDES = 256  # in a row; a power of two, so that multiplying by it does not round
NEGLIGIBLE = 1e-100  # a smaller chance is set to 0, since subnormal numbers are slow


class MarkovChain:
    def __init__(self, transform: LampertiTransform, starts: Array, grid: Grid) -> None:
        equation = autonomous_equation(transform)
        self._transform, self._t0 = equation.transform, grid.t0
        self._field = partial(equation.field, grid.t0)
        self._resolved = partial(equation.resolved, grid.t0)
        counts = np.unique(np.geomspace(1, grid.steps, 6).round().astype(int))
        tried = typical(starts)
        laws = {
            x: resolve(equation, start_level(transform, x), grid.t0, grid.times(counts))
            for x in tried
        }
        # From a single start, the first step is drawn from the law itself.
        self._first = laws[tried[0]][0] if len(tried) == 1 else None
        if self._first and grid.steps == 1:
            return
        for fineness in FINENESSES:
            self._mesh = mesh = self._mesh_for(laws, fineness)
            if mesh.faces.size > MOST_CELLS * min(1, math.sqrt(2 / len(grid.lengths))):
                break
            # A state is known only up to its cell, which must be small beside a step's noise.
            bulk = laws[tried[0]][-1]._best.level(np.array([-1.0, 0, 1]))
            if np.interp(bulk, mesh.faces[1:], np.diff(mesh.faces)).max() > math.sqrt(grid.dt) / 2:
                continue
            matrices = {dt: self._matrix(dt) for dt in grid.lengths}
            if all(self._agrees(x, laws[x], counts, grid, matrices) for x in tried):
                self._rows = {dt: _Rows(matrix) for dt, matrix in matrices.items()}
                self._transform = self._transform.with_quick_states(*mesh.faces[[0, -1]])
                self._edges = self._transform.state(mesh.faces)
                return
        raise Unresolved(
            f"no mesh of up to {MOST_CELLS} cells resolves both a step of {grid.dt:g} and the "
            "whole run; fewer, longer steps cost Exact() no accuracy"
        )

    def sample(self, t: float, y: Array, dt: float, rng: Generator) -> Array:
        chance = rng.random(y.size)
        if t == self._t0 and self._first:
            return np.asarray(self._first._ppf(np.maximum(chance, 1e-17)))  # 0 would give −∞
        if t == self._t0:
            cell = (self._place(y) + rng.random(y.size)).astype(int)
        else:
            cell = self._edges.searchsorted(y)
        mesh, size = self._mesh, self._mesh.nodes.size
        new = self._rows[dt].next_cells(cell, chance)
        share = rng.random(y.size)
        inner = np.clip(new, 1, size - 2)
        z = mesh.faces[inner - 1] + share * np.diff(mesh.faces)[inner - 1]
        strengths = mesh.strengths(self._field)
        for index, wall in zip((0, -1), mesh.walls, strict=True):
            if wall:
                atom, power = wall.lump(strengths[index])
                own = share[in_lump := new == index % size]
                depth = np.where(own < atom, 0, ((own - atom) / (1 - atom)) ** (1 / power))
                z[in_lump] = wall.level + (mesh.faces[index] - wall.level) * depth
        return np.asarray(self._transform.state(z))

    def _mesh_for(self, laws: dict[float, list[NumericalLaw]], fineness: int) -> Mesh:
        profiles = [law._best for own in laws.values() for law in own]
        ends = [profile.level(np.array([-HELD, HELD])) for profile in profiles]
        ends += [np.full(2, start_level(self._transform, x)) for x in laws if not self._first]
        edges, walls = [np.min(ends), np.max(ends)], []
        width = edges[1] - edges[0]
        levels = wall_levels(self._transform.tails)
        for index, tail in enumerate(self._transform.tails):
            side, near = 2 * index - 1, abs(edges[index] - levels[index]) < 2 * MARGIN * width
            walls.append(BoundaryCondition.of(tail) if near else None)
            last, shift = (levels[index], -DEPTH) if near else (edges[index], MARGIN)
            edges[index] = last + side * shift * width
        low, high = np.clip(edges, *self._transform.knots[[0, -1]])
        faces = subdivided(self._resolved(mesh_for(profiles, low, high, levels)), fineness)
        far = np.trunc(np.mean([profile.far(faces) for profile in profiles], axis=0))
        return Mesh(faces, (walls[0], walls[1]), far)

    def _matrix(self, dt: float) -> Array:
        """Rows of probabilities: a few implicit steps over dt/16, then four squarings."""
        size = self._mesh.nodes.size
        rates = self._mesh.rates(self._field)
        below, ends = np.tri(size - 1, size), np.outer([0, 1], np.ones(size))
        for _ in range(2):
            below = sdirk2_step(below, ends, lambda t: rates, 0, dt / 32)
        matrix = np.diff(below, axis=0, prepend=0, append=1).T
        for _ in range(4):
            matrix[np.abs(matrix) < NEGLIGIBLE] = 0
            matrix = matrix @ matrix
        matrix[matrix < NEGLIGIBLE] = 0
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

    def _place(self, x: Array) -> Array:
        """The cell of a start, with a fraction for how near it is to the next one."""
        nodes = self._mesh.nodes
        return np.asarray(np.interp(self._transform.level(x), nodes, np.arange(nodes.size)))

    def _agrees(
        self,
        x: float,
        laws: Sequence[NumericalLaw],
        counts: Array,
        grid: Grid,
        matrices: dict[float, Array],
    ) -> bool:
        faces, done = self._mesh.faces, int(self._first is not None)
        if done:
            mass = np.diff(laws[0]._best.cumulative(faces)[:, 0], prepend=0, append=1)
        else:
            mass = np.maximum(1 - np.abs(np.arange(faces.size + 1) - self._place(np.array(x))), 0)
        for law, count in zip(laws, counts.tolist(), strict=True):
            for first, stop, dt in grid.batches(grid.steps):
                mass = _after(mass, matrices[dt], min(stop, count) - max(first, done))
            done = count
            if not np.abs(mass.cumsum()[:-1] - law._best.cumulative(faces)[:, 0]).max() <= WORST:
                return False
        return True


class _Rows:
    """Draws from the rows of a transition matrix, with a guide table in place of most searches."""

    def __init__(self, matrix: Array) -> None:
        self._size = size = len(matrix)
        rows = np.arange(size)[:, None]
        self._sums = (np.minimum(matrix.cumsum(axis=1), 1) + rows).ravel()
        self._guide = self._sums.searchsorted((rows + np.arange(GUIDES) / GUIDES).ravel())

    def next_cells(self, cell: Indices, chance: Array) -> Indices:
        target = cell + chance
        found = self._guide.take((target * GUIDES).astype(np.int64), mode="clip")
        found += self._sums.take(found, mode="clip") < target
        short = np.flatnonzero(self._sums.take(found, mode="clip") < target)
        found[short] = self._sums.searchsorted(target[short])
        return np.asarray(np.clip(found - cell * self._size, 0, self._size - 1))


def _after(mass: Array, matrix: Array, steps: int) -> Array:
    if steps > 4 * len(matrix):
        return np.asarray(mass @ np.linalg.matrix_power(matrix, steps))
    for _ in range(steps):
        mass = mass @ matrix
    return mass


class Sampler:
    """A chain for each interval that holds a start."""

    def __init__(self, found: Intervals, starts: Array, grid: Grid) -> None:
        self._resting, self._entries = found.resting, found.entries
        moving = self._entered(starts[~np.isin(starts, found.resting)])
        with np.errstate(all="ignore"):
            self._chains = {
                each.interval: MarkovChain(each, moving[_within(moving, each.interval)], grid)
                for each in found.transforms
            }

    def sample(self, t: float, y: Array, dt: float, rng: Generator) -> Array:
        y = self._entered(y)
        new = y.copy()
        for interval, chain in self._chains.items():
            if (own := _within(y, interval) & ~np.isin(y, self._resting)).any():
                new[own] = chain.sample(t, y[own], dt, rng)
        return new

    def _entered(self, x: Array) -> Array:
        for start, entry in self._entries.items():
            x = np.where(x == start, entry, x)
        return x


def _within(x: Array, interval: tuple[float, float]) -> Value:
    return (interval[0] <= x) & (x <= interval[1])
