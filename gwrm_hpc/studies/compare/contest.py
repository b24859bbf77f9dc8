"""Sweep some contestants, time them side by side, and keep the outcome as a result."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.parallel.progress import Progress, show_progress
from gwrm_hpc.parallel.threads import one_thread
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.studies.compare.contestant import Contestant, Ending, Reference
from gwrm_hpc.studies.compare.sweep import Run, sweep
from gwrm_hpc.studies.compare.timing import interleaved

_RUN = ("run",)
_SECONDS = {"units": "s"}
_ENDINGS = {
    "flag_values": np.array(list(Ending), dtype=np.int8),
    "flag_meanings": " ".join(ending.name.lower() for ending in Ending),
}
_OF_A_RUN = {
    "method": Field(_RUN, "the contestant", "str"),
    "setting": Field(_RUN, "the contestant at one accuracy, as it is typed", "str"),
    "status": Field(_RUN, "how the run ended; 0 is success", "int8", attributes=_ENDINGS),
    "failure": Field(_RUN, "why the run did not finish", "str"),
    "members": Field(_RUN, "how many members it was measured on", "int64"),
    "error": Field(_RUN, "median over the members of the largest absolute error"),
    "worst_error": Field(_RUN, "largest absolute error of any member"),
    "compile_seconds": Field(_RUN, "time to compile or load the solver", attributes=_SECONDS),
}
_FIELDS = _OF_A_RUN | {
    "seconds": Field(_RUN, "processor time per member, median of the repeats", attributes=_SECONDS),
    "timings": Field(("run", "repeat"), "time per member in each repeat", attributes=_SECONDS),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("run", "counter"), "work per member; NaN where a solver does not count it"),
    "reference_error": Field((), "estimate of the reference's own error, measured like `error`"),
    "reference_method": Field((), "how the reference and its error were found", "str"),
}


@dataclass
class Rules:
    error: float = 1e-6  # that the advice is for
    repeats: int = 5
    time_limit: float = 1.0  # for one run, in seconds

    def __post_init__(self) -> None:
        self.error = checks.positive("error", self.error)
        self.repeats = checks.integer("repeats", self.repeats, 1, 10_000)
        self.time_limit = checks.positive("time_limit", self.time_limit)


def hold_contest(
    contestants: Sequence[Contestant],
    reference: Reference,
    rules: Rules,
    configuration: Mapping[str, Any],
    progress: bool = False,
    extras: Mapping[str, tuple[Field, Any]] | None = None,
) -> Result:
    """`configuration` describes the problem, and `extras` are further arrays for the file."""
    began, runs = time.monotonic(), list[Run]()
    floor = max(rules.error / 1000, 10 * reference.error)
    with one_thread(), closing(_progress(progress, "methods", len(contestants))) as shown:
        for contestant in contestants:
            runs.extend(sweep(contestant, reference, floor, rules.time_limit))
            shown.advance(1)
    timings = _timings(runs, rules.repeats, progress)

    arrays: dict[str, Any] = {name: [getattr(run, name) for run in runs] for name in _OF_A_RUN}
    arrays |= {
        "seconds": np.median(timings, axis=1),
        "timings": timings,
        "counter": Work._fields,
        "work": [[run.work.get(name, math.nan) for name in Work._fields] for run in runs],
        "reference_error": reference.error,
        "reference_method": reference.description,
    }
    fields = dict(_FIELDS)
    for name, (spec, values) in (extras or {}).items():
        fields[name], arrays[name] = spec, values
    schema = Schema({name: None for spec in fields.values() for name in spec.dimensions}, fields)
    elapsed = {"elapsed": time.monotonic() - began}
    return make_result("compare", {**configuration, **vars(rules)}, schema, arrays, elapsed)


def _timings(runs: Sequence[Run], repeats: int, progress: bool) -> Array:
    finished = [number for number, run in enumerate(runs) if run.status is Ending.FINISHED]
    with one_thread(), closing(_progress(progress, "repeats", repeats)) as shown:
        jobs = [runs[number].solver.repeat for number in finished]
        # Processor time: on a shared node the wall clock would measure the neighbours.
        seconds = interleaved(jobs, repeats, time.thread_time, lambda: shown.advance(1))
    timings = np.full((len(runs), repeats), np.nan)
    for number, row in zip(finished, seconds, strict=True):
        timings[number] = row / runs[number].members
    return timings


def _progress(wanted: bool, unit: str, total: int) -> Progress:
    return show_progress("compare", unit, 0, total) if wanted else Progress()
