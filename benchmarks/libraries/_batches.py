"""Give batches and all the cores to a library that has no parallelism of its own."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing.util import Finalize

import numpy as np

from benchmarks._isolation import SPAWN
from benchmarks._timing import Array
from benchmarks.libraries import Run

Batch = Callable[[int, int, np.random.Generator], Array]


def in_batches(batch: Batch, paths: int, size: int, cores: int) -> Run:
    """Join the results of `batch(paths, steps, rng)`. The processes outlive the timed calls."""
    sizes = [min(size, paths - first) for first in range(0, paths, size)]
    spread: Callable[..., Iterable[Array]] = map
    if min(cores, len(sizes)) > 1:
        pool = ProcessPoolExecutor(min(cores, len(sizes)), SPAWN)
        # A worker process skips atexit, and would wait for these children for ever.
        Finalize(pool, pool.shutdown, exitpriority=100)
        spread = pool.map

    def run(steps: int) -> Array:
        return np.concatenate([*spread(partial(_seeded, batch, steps), sizes, range(len(sizes)))])

    return run


def _seeded(batch: Batch, steps: int, paths: int, seed: int) -> Array:
    return batch(paths, steps, np.random.Generator(np.random.SFC64(seed)))
