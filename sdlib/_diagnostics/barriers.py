"""Refuse a pole of the drift that paths reach, where an implicit step would reflect them."""

from contextlib import suppress

import numpy as np

from sdlib._errors import Barrier, Unresolved
from sdlib._job import Job
from sdlib._lamperti.intervals import at_time
from sdlib._sde import frozen_at


@np.errstate(all="ignore")
def require_no_rule_at_poles(job: Job) -> None:
    """Elsewhere, a path that crosses a barrier is marked. At a pole the root never gets past."""
    low, high = job.sde.domain
    walls = np.array([x for x in {low, 0.0, high} if low <= x <= high and np.isfinite(x)])
    for t in job.sample_times[:: 4 if job.breakpoints.size else job.sample_times.size].tolist():
        poles = walls[np.isinf(at_time(*job.pair, t)(walls)[0])]
        transforms = []
        with suppress(Unresolved):  # the scheme itself needs no tables
            if poles.size:
                transforms = Job(frozen_at(job.sde, t), job.starts, job.grids).intervals.transforms
        for transform in transforms:
            for tail, likely in zip(transform.tails, transform.likely, strict=True):
                if likely and tail and tail.end.at in poles and isinstance(tail.end.fault, Barrier):
                    raise tail.end.fault
