"""Run a job's blocks of paths in this thread, in a pool of threads, or on an executor."""

import pickle
import reprlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from concurrent.futures import ThreadPoolExecutor as Threads
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sdlib import _checks
from sdlib._engine.fingerprint import same_equation_only
from sdlib._engine.run import Run
from sdlib._noise import BLOCK, blocks
from sdlib._types import Array

# A task reports the path-steps of each batch as it ends; the report raises if the job is off.
Report = Callable[[int], None]
Task = Callable[[Report], Array]
Store = Callable[[slice, Array], None]

# Blocks handed to a caller's executor at once: enough for a cluster, yet bounded in memory.
EXECUTOR_WINDOW = 256


@dataclass(frozen=True)
class Pool:
    workers: int | None
    executor: Executor | None
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is not None:
            object.__setattr__(self, "workers", _checks.count("workers", self.workers))
        if not isinstance(self.executor, Executor | None):
            raise TypeError(
                "executor must be a concurrent.futures.Executor (from a Dask client, "
                f"client.get_executor()); got {reprlib.repr(self.executor)}"
            )
        if self.workers is not None and self.executor is not None:
            raise ValueError(f"give workers={self.workers} or executor, not both")
        if _checks.flag("progress", self.progress):
            _checks.optional("tqdm", "fast")

    @property
    def threads(self) -> int:
        return self.workers or _checks.cores()

    def _threads(self, paths: int) -> int:
        return min(self.threads, -(-paths // BLOCK)) if paths > BLOCK else 1

    def paths_in_flight(self, run: Run, paths: int) -> int:
        """The most paths whose results may be waiting to be stored."""
        window = 2 * self._threads(paths) if self.executor is None else EXECUTOR_WINDOW
        return paths if run.in_lockstep else min(paths, window * BLOCK)

    def run(
        self, runs: Sequence[Run], paths: int, task_for: Callable[[slice], Task], store: Store
    ) -> None:
        """Do each block's task, which takes its paths through the runs, and store its result."""
        workers, steps = self._threads(paths), sum(run.grid.steps for run in runs)
        # Threads start with their first task. The reporter ends first, which stops any that run.
        with Threads(workers) as threads, reporter(paths * steps, self.progress) as report:
            if any(run.in_lockstep for run in runs):
                store(slice(0, paths), task_for(slice(0, paths))(report))
            elif self.executor is not None:
                if not isinstance(self.executor, Threads):
                    task_for = same_equation_only(runs, task_for)
                _gather(self.executor, EXECUTOR_WINDOW, paths, steps, task_for, store, report)
            elif workers > 1:
                _gather(threads, 2 * workers, paths, steps, task_for, store, report)
            else:
                for block in blocks(paths):
                    store(block, task_for(block)(report))


@contextmanager
def reporter(total: int | None, progress: bool) -> Iterator[Report]:
    stopped, lock, bar = threading.Event(), threading.Lock(), None
    if progress:
        tqdm = _checks.optional("tqdm.auto", "fast").tqdm
        bar = tqdm(total=total, unit=" path-steps", unit_scale=True)

    def report(done: int) -> None:
        if stopped.is_set():
            raise CancelledError
        if bar is not None:
            with lock:
                bar.update(done)

    try:
        yield report
    finally:
        stopped.set()
        if bar is not None:
            bar.close()


def _gather(
    executor: Executor,
    window: int,
    paths: int,
    steps: int,
    task_for: Callable[[slice], Task],
    store: Store,
    report: Report,
) -> None:
    shares_memory = isinstance(executor, Threads)
    pending: dict[Future[Array], slice] = {}

    def collect_down_to(count: int) -> None:
        while len(pending) > count:
            # Without a timeout, Windows would not deliver Ctrl-C.
            for future in wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done:
                block = pending.pop(future)
                store(block, future.result())
                if not shares_memory:
                    report((block.stop - block.start) * steps)

    try:
        for block in blocks(paths):
            if shares_memory:
                pending[executor.submit(task_for(block), report)] = block
            else:
                pending[executor.submit(_run_packed, _pack(task_for(block)))] = block
            collect_down_to(window - 1)
        collect_down_to(0)
    finally:
        for future in pending:
            future.cancel()


def _pack(task: Task) -> bytes:
    # cloudpickle sends a notebook's functions by value, with the variables that they read now.
    packer: Any
    try:
        packer = _checks.optional("cloudpickle", "fast")
        remedy = "use workers= instead"
    except ImportError as missing:
        packer, remedy = pickle, str(missing)
    try:
        return bytes(packer.dumps(task))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"executor cannot be sent this equation or scheme ({error}); {remedy}"
        ) from error


def _run_packed(packed: bytes) -> Array:
    task: Task = pickle.loads(packed)
    return task(lambda done: None)
