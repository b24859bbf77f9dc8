"""One trajectory, as a piecewise Chebyshev series."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Pieces, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start, describe, parameter_vector, start_vector
from gwrm_hpc.studies.solution import Solution


def solve(
    model: Model | str,
    span: tuple[float, float],
    start: Start = None,
    parameters: Mapping[str, float] | None = None,
    method: Method | str = "gwrm",
    breakpoints: ArrayLike = (),
) -> Solution:
    """Integrate from `span[0]` to `span[1]`, forward or backward.

    No interval crosses one of the `breakpoints`, the times at which the model jumps. If the
    end cannot be reached, IntegrationError carries the time reached and the solution so far.
    """
    model = load_model(model).with_values(parameters, start)
    method = parse_method(method)
    first, last = _checked_span(span)
    method._check_span(first, last)
    breaks = checks.finite_array("breakpoints", breakpoints).ravel()
    configuration = {"model": describe(model), "span": [first, last], "method": str(method)}
    configuration["breakpoints"] = breaks.tolist()

    # A backward span is a forward one in -t.
    heading = -1.0 if last < first else 1.0
    system = model._system if heading > 0 else model._system.reversed()
    inner = breaks[(breaks > min(first, last)) & (breaks < max(first, last))]
    stops = np.unique(heading * np.append(inner, [first, last]))

    integrator, values = propagator(system, method, alone=True), parameter_vector(model)
    state = initial = start_vector(model)
    parts, counts, status = [], np.zeros(len(Work._fields), dtype=np.int64), Status.SUCCESS
    for segment in pairwise(stops):
        batch = integrator.run(state[None], values, segment, series=True)
        assert batch.pieces is not None
        parts.append(batch.pieces)
        counts += batch.counts[0]
        if status := Status(batch.status[0]):
            break
        state = batch.final[0]

    if any(len(part.end) for part in parts):
        pieces = Pieces.joined(parts)
        edges, series = np.append(first, heading * pieces.end), pieces.series
    else:
        edges, series = np.array([first, first]), initial[None, :, None]
    final = series[-1].sum(axis=1) if status else state
    work = Work(*counts.tolist())
    solution = Solution(edges, series, model.variables, initial, final.copy(), work, configuration)
    if status:
        message = f"{method.name} stopped at t = {edges[-1]:.10g}: {status.explanation}"
        raise IntegrationError(message, float(edges[-1]), solution)
    return solution


def _checked_span(span: ArrayLike) -> tuple[float, float]:
    ends = checks.finite_array("span", span)
    if ends.shape != (2,):
        raise InputError(f"span must be a first and a last time, such as (0, 30), not {span!r}")
    first, last = ends.tolist()
    checks.finite("the length of the span", last - first)
    return first, last
