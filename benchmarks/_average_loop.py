"""The rivals for an average: Heun's scheme in numba, with a floor and extrapolation."""

import numpy as np
from scipy import fft, special
from scipy.stats import qmc

from benchmarks._timing import Array
from benchmarks.libraries._loop import BLOCK, jit

STEPS = (12, 24, 48, 96, 192)
# Richardson's (8·m₁₉₂ − 6·m₉₆ + m₄₈)/3 cancels the terms in dt and dt². These are its weights
# for the coarsest mean and for each correction.
WEIGHTS = np.array([1, 1, 1, 2 / 3, 8 / 3])
FLOOR = 0.3  # without one, a path that crosses zero makes the mean NaN
PILOT = 4  # blocks on each level, which estimate the variances and count towards the mean
BIAS = 3e-6  # of that extrapolation, by quadrature over each step
REPLICATES, DIMENSIONS, POINTS = 8, 32, 256  # of the Sobol points; the last at a time


@jit
def _change(y: float, dt: float, dW: float) -> float:
    # The drift has gained −b·b'/2.
    return (1.5 / y - 2 + y - 2.75 * y * y) * dt + y * np.sqrt(y) * dW


@jit
def _advance(y: Array, dt: float, root: float, normals: Array) -> None:
    for i in range(y.size):
        dW = root * normals[i]
        first = _change(y[i], dt, dW)
        y[i] = max(y[i] + 0.5 * (first + _change(max(y[i] + first, FLOOR), dt, dW)), FLOOR)


@jit
def _level(rng: np.random.Generator, x0: float, steps: int, coupled: bool, blocks: int) -> Array:
    """The number of samples, their sum, and their sum of squares."""
    dt, root, sums = 1 / steps, steps**-0.5, np.zeros(3)
    for _ in range(blocks):
        fine, coarse = np.full(BLOCK, x0), np.full(BLOCK, x0 if coupled else 0.0)
        for _ in range(steps // 2):
            # With the draws outside them, the inner loops compile to vector instructions.
            first, second = rng.standard_normal(BLOCK), rng.standard_normal(BLOCK)
            _advance(fine, dt, root, first)
            _advance(fine, dt, root, second)
            if coupled:
                for i in range(BLOCK):
                    first[i] += second[i]
                _advance(coarse, 2 * dt, root, first)
        for i in range(BLOCK):
            sample = fine[i] - coarse[i]
            sums[0] += 1
            sums[1] += sample
            sums[2] += sample * sample
    return sums


def with_levels(x0: float, target: float, seed: int) -> float:
    rng, tolerance = np.random.Generator(np.random.SFC64(seed)), (target**2 - BIAS**2) ** 0.5

    def sample(blocks: list[int]) -> Array:
        levels = zip(STEPS, blocks, strict=True)
        return np.transpose([_level(rng, x0, n, n > STEPS[0], count) for n, count in levels])

    def variances(sums: Array) -> Array:
        return WEIGHTS**2 * (sums[2] / sums[0] - (sums[1] / sums[0]) ** 2)

    # Giles's rule. A few paths carry a correction's variance, so a pilot alone may fall short.
    sums = sample([PILOT] * len(STEPS))
    while np.sqrt(np.sum(variances(sums) / sums[0])) > tolerance:
        spread = np.sqrt(variances(sums))
        wanted = spread / np.sqrt(STEPS) * (spread @ np.sqrt(STEPS)) / tolerance**2
        # At most ten times as many at once, lest a rough variance order too many.
        more = (wanted - sums[0]).clip(0, 10 * sums[0])
        sums += sample([int(count) for count in np.ceil(more / BLOCK)])
    return float(WEIGHTS @ (sums[1] / sums[0]))


@jit
def _extrapolated(x0: float, normals: Array) -> float:
    """The mean of the extrapolation over the last three levels, all on the same paths."""
    total, root = 0.0, len(normals) ** -0.5
    for weight in (8 / 3, -2.0, 1 / 3):
        y = np.full(normals.shape[1], x0)
        for row in normals:
            _advance(y, 1 / len(normals), root, row)
        total += weight * y.mean()
        normals = normals[::2] + normals[1::2]
    return total


def with_sobol_points(x0: float, target: float, seed: int) -> float:
    rng, tolerance = np.random.Generator(np.random.SFC64(seed)), (target**2 - BIAS**2) ** 0.5
    engines = [qmc.Sobol(DIMENSIONS, seed=rng) for _ in range(REPLICATES)]

    def batch(engine: qmc.Sobol) -> float:
        normals = np.empty((STEPS[-1], POINTS))
        normals[:DIMENSIONS] = special.ndtri(engine.random(POINTS).T + 2.0**-31)
        rng.standard_normal(out=normals[DIMENSIONS:])
        return _extrapolated(x0, fft.idct(normals, axis=0, norm="ortho", overwrite_x=True))

    found: list[list[float]] = []
    while True:  # doubling the points keeps them balanced
        found += [[*map(batch, engines)] for _ in range(len(found) or 2)]
        means = np.mean(found, axis=0)
        if means.std(ddof=1) / REPLICATES**0.5 <= tolerance:
            return float(means.mean())
