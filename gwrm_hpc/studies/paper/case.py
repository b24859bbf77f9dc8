"""The paper's case, Lorenz 1984 from (0.96, -1.1, 0.5), and how runs of it are timed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, propagator
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import parameter_vector, start_vector
from gwrm_hpc.studies.accuracy import TIGHT
from gwrm_hpc.studies.compare.timing import interleaved

MODEL = load_model("lorenz84")
START, PARAMETERS = start_vector(MODEL)[None], parameter_vector(MODEL)
REFERENCE = parse_method(TIGHT)

_WIDEST_VECTOR = 16
_TIMED_SECONDS = 3e-3  # of one call, so that Python's share of it is small


def integrate(
    method: Method, end: float, starts: Array = START, times: ArrayLike = (), series: bool = False
) -> Batch:
    carrier = propagator(MODEL._system, method)
    return carrier.run(starts, PARAMETERS, (0.0, end), np.asarray(times, dtype=float), series)


def seconds_a_run(runs: Sequence[tuple[Method, float]], repeats: int) -> Array:
    """For each method and end time, with copies of the run in every lane."""
    jobs, copies = [], []
    for method, end in runs:
        count = _WIDEST_VECTOR
        while True:
            job = partial(integrate, method, end, START.repeat(count, axis=0))
            if interleaved([job], 1).item() >= _TIMED_SECONDS:
                break
            count *= 4
        jobs.append(job)
        copies.append(count)
    return interleaved(jobs, repeats).min(axis=1) / copies
