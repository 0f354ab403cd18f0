"""A law of z held as normal scores Φ⁻¹(cdf), joined by monotone cubics (PCHIP), and its mesh."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from sdlib._errors import Unresolved
from sdlib._types import Array, Value

LAST_SCORE = 9.0  # a mass of 1e-19, which is lost in rounding beside 1
HELD = 7.0  # meshes follow the scores out to here, a mass of 1e-12
FAR = 5.5  # beyond this score a tail is too light to need second-order fluxes
BEYOND_FLOATS = "floats lack the range or the resolution to hold it"

# The cells of the coarsest mesh, by what they are for:
EVEN_CELLS = 50  # spread evenly, so that a valley between two peaks has some
MASS_CELLS = 50  # of equal mass, for the bulk
SCORE_CELLS = 4  # in each unit of score, for the tails
MARGIN_CELLS = 6  # beyond each tail, however wide the other is
WALL_CELLS = 8  # in each factor e of the distance to a wall, where the density is a power
LEAST_MARGIN = 1e-3  # of the mesh's width; cells in a thinner margin would be slivers


@dataclass(frozen=True, eq=False)
class NormalScores:
    """`atoms` is the mass on each boundary, and the scores describe the rest, of mass `spread`.

    Between a wall and the nearest face, that mass goes as a power of the distance. A side
    with no wall has a power of 0.
    """

    faces: Array
    scores: Array
    spread: float = 1.0
    atoms: tuple[float, float] = (0.0, 0.0)
    walls: tuple[float, float] = (-math.inf, math.inf)
    powers: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not np.isfinite(self.faces + self.scores).all():
            raise Unresolved(BEYOND_FLOATS)

    def __getstate__(self) -> dict[str, object]:
        # SciPy's objects do not open under other versions of SciPy.
        return {name: value for name, value in vars(self).items() if name != "_curve"}

    @cached_property
    def _curve(self) -> Value:
        return scipy.interpolate.PchipInterpolator(self.faces, self.scores)

    def score(self, z: Value) -> Value:
        score = self._curve(np.clip(z, self.faces[0], self.faces[-1]))
        for index, side in ((0, -1), (-1, 1)):
            face, wall, power = self.faces[index], self.walls[index], self.powers[index]
            beyond = side * math.inf
            if power:
                share = np.clip((wall - z) / (wall - face), 0, 1) ** power
                mass = scipy.special.ndtr(-side * self.scores[index]) * share
                beyond = -side * scipy.special.ndtri(mass)
            score = np.where(side * (z - face) > 0, beyond, score)
        return score

    def slope(self, z: Value) -> Value:
        """The density in z of the part that is spread out."""
        score = self.score(z)
        inside = np.clip(z, self.faces[0], self.faces[-1])
        slope = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) * self._curve(inside, 1)
        for index, side in ((0, -1), (-1, 1)):
            mass = scipy.special.ndtr(-side * score)
            tail = self.powers[index] * mass / np.abs(self.walls[index] - z)
            slope = np.where(side * (z - self.faces[index]) > 0, tail, slope)
        return slope

    def level(self, score: Value) -> Value:
        """The inverse of `score`."""
        faces, scores = self.faces, self.scores
        cell = scores[1:-1].searchsorted(score)
        low, high = faces[cell], faces[cell + 1]
        z: Value = np.interp(score, scores, faces)
        for _ in range(3):
            better = z + (score - self._curve(z)) / self._curve(z, 1)
            z = np.clip(np.where(np.isfinite(better), better, z), low, high)
        for index, side in ((0, -1), (-1, 1)):
            if power := self.powers[index]:
                wall, face = self.walls[index], faces[index]
                mass, last = (scipy.special.ndtr(-side * each) for each in (score, scores[index]))
                beside = wall + (face - wall) * (mass / last) ** (1 / power)
                z = np.where(side * (score - scores[index]) > 0, beside, z)
        return z

    def far(self, z: Array) -> Array:
        """−1 in the lower tail, 1 in the upper, and 0 between."""
        score = self.score(z)
        return np.asarray(np.sign(score) * (np.abs(score) > FAR))

    def cumulative(self, z: Array) -> Array:
        """The mass below and above each z, in two columns, so that both tails keep their digits."""
        shares = scipy.special.ndtr(self.score(z)[:, None] * [1, -1])
        return np.asarray(self.atoms + self.spread * shares)


def scores_of(cumulative: Array) -> Array:
    """Rising scores for the two columns of a distribution of mass 1."""
    # Rounding may leave ripples far out. Each tail is made to fall from the middle outwards.
    below = np.minimum.accumulate(np.clip(cumulative[::-1, 0], 0, 1))[::-1]
    above = np.minimum.accumulate(np.clip(cumulative[:, 1], 0, 1))
    scores = np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))
    return np.maximum.accumulate(np.clip(scores, -LAST_SCORE, LAST_SCORE))


def mesh_for(profiles: list[NormalScores], low: float, high: float, walls: Array) -> Array:
    """Faces from low to high: dense where the laws have mass or shape, geometric by a wall."""
    near = [wall for wall in walls.tolist() if math.isfinite(wall)]
    parts = [np.linspace(low, high, 200), *(profile.faces for profile in profiles)]
    parts += [wall + np.geomspace(low - wall, high - wall, 200) for wall in near]
    z = np.unique(np.clip(np.concatenate(parts), low, high))
    count = EVEN_CELLS * (z - low) / (high - low)  # the number of cells below each z
    for profile in profiles:
        score = np.clip(profile.score(z), -HELD, HELD)
        count += (SCORE_CELLS * score + MASS_CELLS * scipy.special.ndtr(score)) / len(
            profiles
        ) ** 0.5
    held = np.clip([profile.level(np.array([-HELD, HELD])) for profile in profiles], low, high)
    for edge, last in ((low, held.min()), (high, held.max())):
        if abs(edge - last) > LEAST_MARGIN * (high - low):
            count += np.interp(z, sorted([edge, last]), [0, MARGIN_CELLS])
    for wall in near:
        count += WALL_CELLS * np.sign(z - wall) * np.log(np.abs(z - wall))
    if not np.isfinite(count).all():
        raise Unresolved(BEYOND_FLOATS)
    faces = np.interp(np.linspace(count[0], count[-1], int(np.ptp(count))), count, z)
    # Neighbouring cells of like size keep the differences of second order.
    smooth = scipy.ndimage.convolve1d(faces, np.array([1, 4, 6, 4, 1]) / 16)
    faces[2:-2] = np.clip(smooth[2:-2], faces[1], faces[-2])
    return np.unique(faces)


def subdivided(faces: Array, fineness: int) -> Array:
    """The mesh with each cell cut into this many, whose sizes vary smoothly."""
    index = np.arange(fineness * (faces.size - 1) + 1) / fineness
    fine = scipy.interpolate.PchipInterpolator(np.arange(faces.size), faces)(index)
    fine[-1] = faces[-1]
    return np.asarray(fine)
