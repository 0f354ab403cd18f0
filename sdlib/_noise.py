"""Random streams and Brownian paths.

Every seeded result rests on this layout, so it must not change. Paths are cut into blocks of
BLOCK. Block k draws its Brownian increments from SFC64 seeded with the seed's child (k, 0),
one step after another and, within a step, one path after another. Whatever else a scheme
draws comes from the child (k, 1).
"""

from __future__ import annotations  # keeps the signatures in help() short

import numbers
import reprlib
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from sdlib import _checks
from sdlib._grid import Grid, whole
from sdlib._types import Array

BLOCK = 16384

Seed = int | SeedSequence | Generator | None


def root_sequence(seed: Seed) -> SeedSequence:
    if isinstance(seed, SeedSequence):
        return seed
    if isinstance(seed, Generator):
        return SeedSequence(seed.integers(2**32, size=4).tolist())
    if seed is None:
        return SeedSequence()
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral):
        raise TypeError(
            f"seed must be an int, a SeedSequence or a Generator, got {reprlib.repr(seed)}"
        )
    if seed < 0:
        raise ValueError(f"seed must be 0 or greater, got {seed}")
    return SeedSequence(int(seed))


def blocks(paths: int) -> Iterator[slice]:
    for first in range(0, paths, BLOCK):
        yield slice(first, min(first + BLOCK, paths))


def _stream(root: SeedSequence, block: slice, purpose: int) -> Generator:
    # SeedSequence.spawn would change the caller's seed, and so their next result.
    key = (*root.spawn_key, block.start // BLOCK, purpose)
    return Generator(SFC64(SeedSequence(root.entropy, spawn_key=key, pool_size=root.pool_size)))


brownian_stream = partial(_stream, purpose=0)
auxiliary_stream = partial(_stream, purpose=1)


def fill_normal(rng: Generator, out: Array, scale: float) -> None:
    rng.standard_normal(out=out)
    out *= scale


def fill_blocks(streams: list[Generator], out: Array, scale: float) -> None:
    for rng, block in zip(streams, blocks(out.shape[1]), strict=True):
        out[:, block] = rng.standard_normal(out[:, block].shape) * scale


class BrownianPath:
    """Brownian motion on a fine grid, to drive schemes at that step or any multiple of it.

    At the fine step the increments are those that `solve` draws from the same seed.
    The motion is 0 at time `t0`.

    >>> path = sdlib.BrownianPath(T=1, dt=2**-9, seed=0)
    >>> coarse = path.increments(2**-5)
    >>> coarse.shape, bool(np.isclose(coarse.sum(), path.W[0, -1]))
    ((1, 32), True)
    """

    def __init__(
        self, T: float, dt: float, *, paths: int = 1, seed: Seed = None, t0: float = 0.0
    ) -> None:
        self._grid = grid = Grid.of(T, dt, t0)
        paths = _checks.count("paths", paths)
        self._dW = _checks.allocate(
            (paths, grid.steps),
            "use fewer paths or a larger dt, or give solve a seed instead",
            spare=2 * (paths + 1) * grid.steps,  # for W and the increments
        )
        root = root_sequence(seed)
        for block in blocks(paths):
            rng = brownian_stream(root, block)
            for first, stop, length in grid.batches(256):
                batch = np.empty((stop - first, block.stop - block.start))
                fill_normal(rng, batch, length**0.5)
                self._dW[block, first:stop] = batch.T

    @property
    def t(self) -> Array:
        """The times of the fine grid."""
        return self._grid.times(np.arange(self._grid.steps + 1))

    @property
    def W(self) -> Array:
        """The motion at those times, of shape (paths, times)."""
        return np.pad(self._dW.cumsum(axis=1), ((0, 0), (1, 0)))

    def increments(self, dt: float | None = None) -> Array:
        """The increments over steps of `dt` (the fine step by default), to pass as `dW`."""
        fine = self._grid
        coarse = fine if dt is None else Grid.of(fine.T, dt, fine.t0)
        ratio = whole(coarse.dt / fine.dt)
        if ratio is None:
            below = max(1, int(min(coarse.dt, fine.duration) / fine.dt)) * fine.dt
            raise ValueError(
                f"dt={dt} must be a whole multiple of the path's own step {fine.dt:g}, "
                f"such as {below:g} or {below + fine.dt:g}"
            )
        starts = np.arange(coarse.steps) * min(ratio, fine.steps)
        return np.add.reduceat(self._dW, starts, axis=1)
