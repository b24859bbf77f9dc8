"""Take a contestant through its settings, from coarse to fine, for as long as that is useful."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter, thread_time

import numpy as np

from gwrm_hpc.errors import IntegrationError
from gwrm_hpc.studies.compare.contestant import Contestant, Ending, Reference, Solver


@dataclass
class Run:
    """One contestant at one setting."""

    method: str
    setting: str
    solver: Solver
    compile_seconds: float
    status: Ending = Ending.FINISHED
    failure: str = ""
    members: int = 0
    error: float = math.nan  # of the median member
    worst_error: float = math.nan
    work: Mapping[str, float] = field(default_factory=dict)  # per member


class _OutOfTime(Exception):
    pass


def sweep(
    contestant: Contestant, reference: Reference, floor: float, time_limit: float
) -> Iterator[Run]:
    """Stops after two errors under `floor`, since one may be luck, or when runs get too slow."""
    under_floor, wasted = 0, 0.0
    for setting in contestant.settings:
        began = perf_counter()
        solver = contestant.prepare(setting)
        run = Run(contestant.name, setting, solver, perf_counter() - began)
        began = thread_time()
        _measure(run, reference, time_limit)
        wasted += thread_time() - began if run.status else 0.0
        under_floor += run.error <= floor
        yield run
        if under_floor == 2 or run.status is Ending.TOO_SLOW or wasted > 2 * time_limit:
            return


def _measure(run: Run, reference: Reference, time_limit: float) -> None:
    deadline = thread_time() + time_limit  # processor time, so a busy machine cuts nothing short

    def watch() -> None:
        if thread_time() > deadline:
            raise _OutOfTime

    try:
        outcome = run.solver.run(watch)
    except _OutOfTime:
        run.status, run.failure = Ending.TOO_SLOW, f"given up after {time_limit:g} s"
        return
    except IntegrationError as error:
        run.status, run.failure = Ending.FAILED, str(error)
        return
    errors = reference.errors(outcome.values)
    run.members = len(errors)
    if failures := np.count_nonzero(~np.isfinite(errors)):
        share = f"{failures:,} of {run.members:,} members: " * (run.members > 1)
        run.status = Ending.FAILED
        run.failure = share + (outcome.failure or "the answer is not finite")
        return
    run.error, run.worst_error = float(np.median(errors)), float(errors.max())
    run.work = {name: count / run.members for name, count in outcome.work.items()}
