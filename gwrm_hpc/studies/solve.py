"""One trajectory, as a piecewise Chebyshev series."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.basis import restriction
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Propagator, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.catalogue import CATALOGUE
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start, describe, parameter_vector, start_vector
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.writing import PathLike
from gwrm_hpc.studies.events import Events, Watch, as_events, describe_event
from gwrm_hpc.studies.recording import Recording
from gwrm_hpc.studies.solution import Ending, Occurrences, Solution

_FIRST_STRETCH = 32  # steps before the first look for a terminal event; it then doubles


def solve(
    model: Model | PathLike,
    span: tuple[float, float],
    start: Start = None,
    parameters: Mapping[str, float] | None = None,
    method: Method | str = "gwrm",
    breakpoints: ArrayLike | None = (),
    events: Events = (),
) -> Solution:
    """Integrate from `span[0]` to `span[1]`, forward or backward.

    No interval crosses one of the `breakpoints`, the times at which the model jumps. `events`
    are looked for on the way, and a terminal one ends the solution early. If the end cannot be
    reached, IntegrationError carries the time reached and the solution so far.
    """
    model = _built_in(model) if isinstance(model, str) and model in CATALOGUE else load_model(model)
    if parameters is not None or start is not None:
        model = model.with_values(parameters, start)
    method, spelling = _spelled(method if isinstance(method, str) else parse_method(method))
    first, last = _checked_span(span)
    method._check_span(first, last)
    breaks = _checked_breakpoints(breakpoints)
    events = as_events(events)
    configuration = {"model": describe(model), "span": [first, last], "method": spelling}
    configuration |= {"breakpoints": breaks, "events": [describe_event(e) for e in events]}

    # A backward span is a forward one in -t.
    heading = -1.0 if last < first else 1.0
    inner = [time for time in breaks if min(first, last) < time < max(first, last)]
    stops = sorted({heading * time for time in (first, *inner, last)})
    run = _Run(model, heading, [Watch(event, model, first, heading) for event in events])
    system = model._system if heading > 0 else model._system.reversed()
    integrator = propagator(system, method, alone=True)
    _check_size(method, integrator, abs(last - first))
    for segment in pairwise(stops):
        if not run.cross(integrator, segment):
            break

    solution = run.solution(first, configuration)
    if solution.status:
        reached = solution.span[1]
        message = f"{method.name} stopped at t = {reached:.10g}: {solution.message}"
        raise IntegrationError(message, reached, solution)
    return solution


_built_in = cache(load_model)


@lru_cache(maxsize=64)
def _spelled(method: Method | str) -> tuple[Method, str]:
    method = parse_method(method)
    return method, str(method)


def _checked_span(span: ArrayLike) -> tuple[float, float]:
    ends = checks.finite_array("span", span)
    if ends.shape != (2,):
        raise InputError(f"span must be a first and a last time, such as (0, 30), not {span!r}")
    first, last = ends.tolist()
    checks.finite("the length of the span", last - first)
    return first, last


def _checked_breakpoints(times: ArrayLike | None) -> list[float]:
    if times is None or (isinstance(times, tuple) and not times):
        return []
    return checks.finite_array("breakpoints", times).ravel().tolist()


def _check_size(method: Method, integrator: Propagator, length: float) -> None:
    longest = getattr(method, "step", None) or getattr(method, "max_step", math.inf)
    size = 8 * integrator.record_length * int(length / longest)
    check_memory(size, "take longer steps, or keep only samples with an ensemble")


class _Run:
    """The segments between breakpoints, crossed one after another in the time `heading` * t."""

    def __init__(self, model: Model, heading: float, watches: list[Watch]) -> None:
        self.variables, self.heading, self.watches = model.variables, heading, watches
        self.parameters, self.start = parameter_vector(model), start_vector(model)
        self.state = self.start
        self.parts: list[tuple[Array, Array]] = []  # edges and series
        self.counts: list[list[int]] = []
        self.ending = Ending()
        self.cut = math.inf  # where an event ends the solution

    def cross(self, integrator: Propagator, segment: tuple[float, float]) -> bool:
        """Whether the run goes on."""
        watches_before = [copy(watch) for watch in self.watches]
        recording = Recording(integrator, self.state, self.parameters, segment)
        may_stop = any(watch.event.terminal for watch in self.watches)
        stretch = min(_FIRST_STRETCH, integrator.steps_in_a_call) if may_stop else None
        while recording.status is None and self.cut == math.inf:
            seen = recording.steps
            recording.advance(stretch)
            if self.watches and recording.steps > seen:
                self._scan(recording.edges(seen), recording.series(seen))
            if stretch:
                stretch = min(2 * stretch, integrator.steps_in_a_call)
            else:  # with a terminal event, the span's end says nothing about the work to come
                recording.give_up_if_crawling()
        final, counts = recording.close()
        self.counts.append(counts)
        if recording.status is Status.STIFF and self.cut == math.inf:
            self.watches = watches_before  # Newton's kernel begins the segment again
            return self.cross(integrator.stiff(), segment)

        if recording.steps:
            self.parts.append((recording.edges(), recording.series()))
        if self.cut < math.inf:
            self._shorten()
        elif recording.status:
            self.ending = Ending(recording.status, recording.explanation)
        else:
            self.state = final
            return True
        if self.parts:
            self.state = self.parts[-1][1][-1].sum(axis=1)
        return False

    def solution(self, first: float, configuration: dict[str, Any]) -> Solution:
        edges, series = self._joined(first)
        if self.heading < 0:
            edges = 0.0 - edges  # which, unlike a minus sign, leaves no -0.0
        intervals, rejections, *others = map(sum, zip([0] * 5, *self.counts, strict=True))
        kept = len(series) if self.parts else 0  # steps that were taken in vain count as rejected
        work = Work(kept, rejections + intervals - kept, *others)
        path = PiecewiseSeries._unchecked(edges, series, self.variables)
        solution = Solution(path, self.start, self.state.copy(), work, self.ending, configuration)
        solution.events = tuple(self._occurrences(watch, solution) for watch in self.watches)
        return solution

    def _scan(self, edges: Array, series: Array) -> None:
        path = PiecewiseSeries._unchecked(edges, series)
        for index, watch in enumerate(self.watches):
            watch.scan(path)
            name = watch.event.name
            if watch.stop < self.cut or (watch.stop == self.cut < math.inf and self.ending.status):
                self.cut = watch.stop
                self.ending = Ending(Status.SUCCESS, f"stopped by the event {name!r}", index)
            elif watch.undefined_from < self.cut:
                self.cut = watch.undefined_from
                self.ending = Ending(Status.NOT_FINITE, f"the event {name!r} is not a number there")

    def _shorten(self) -> None:
        edges, series = self.parts.pop()
        if count := int(np.searchsorted(edges, self.cut)):
            tau = 2 * (self.cut - edges[count - 1]) / (edges[count] - edges[count - 1]) - 1
            series[count - 1] = series[count - 1] @ restriction(series.shape[2] - 1, -1, tau).T
            edges[count] = self.cut
            self.parts.append((edges[: count + 1], series[:count]))

    def _joined(self, first: float) -> tuple[Array, Array]:
        if not self.parts:
            return np.full(2, self.heading * first), self.start[None, :, None].copy()
        if len(self.parts) == 1:
            return self.parts[0]
        edges = np.concatenate([self.parts[0][0][:1], *(edges[1:] for edges, _ in self.parts)])
        modes = max(series.shape[2] for _, series in self.parts)  # a stiff stepper has its own
        joined, row = np.zeros((len(edges) - 1, len(self.start), modes)), 0
        for _, series in self.parts:
            joined[row : row + len(series), :, : series.shape[2]] = series
            row += len(series)
        return edges, joined

    def _occurrences(self, watch: Watch, solution: Solution) -> Occurrences:
        kept = watch.times <= self.cut
        times, directions = self.heading * watch.times[kept], watch.directions[kept]
        return Occurrences(watch.event.name, times, solution(times), directions.astype(np.int8))
