"""Time several jobs fairly on a machine whose speed wanders."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Sequence
from time import perf_counter

import numpy as np

from gwrm_hpc.checks import Array

Job = Callable[[], object]
Clock = Callable[[], float]

_SHORTEST_SAMPLE = 1e-3  # seconds; a quicker job is called several times over


def interleaved(
    jobs: Sequence[Job], repeats: int, clock: Clock = perf_counter, tick: Job = lambda: None
) -> Array:
    """Seconds a call, as (jobs, repeats). Each round times every job, so drift hits all alike."""
    seconds = np.empty((len(jobs), repeats))
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        for repeat in range(repeats):
            for number, job in enumerate(jobs):
                seconds[number, repeat] = _sample(job, clock)
                gc.collect(0)
            tick()
    finally:
        if was_collecting:
            gc.enable()
    return seconds


def _sample(job: Job, clock: Clock) -> float:
    once = _mean_seconds(job, 1, clock)
    if once >= _SHORTEST_SAMPLE:
        return once
    # That call has served to refill the processor's caches.
    return _mean_seconds(job, math.ceil(_SHORTEST_SAMPLE / max(once, 1e-6)), clock)


def _mean_seconds(job: Job, calls: int, clock: Clock) -> float:
    began = clock()
    for _ in range(calls):
        job()
    return (clock() - began) / calls
