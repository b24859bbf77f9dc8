"""A box of parameters and start values, and the direct solutions at points in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.basis import lobatto_nodes
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.models.model import Model, parameter_vector, start_vector

MOST_RANGES = 3
_NARROWEST = 1024  # doubles in a range
_SHORTEST = 4096  # doubles in a time interval, so that its nodes stay apart
TIGHTEST_RTOL = 1e-14  # which leaves a factor of ten for the runs that check the others


class Range(NamedTuple):
    """The values of one argument of a series, which it maps to [-1, 1]."""

    low: float
    high: float

    def at(self, unit: Array) -> Array:
        """Measured from the nearer end, so that the ends are exact."""
        half = (self.high - self.low) / 2
        return np.where(unit < 0, self.low + half * (1 + unit), self.high - half * (1 - unit))

    def unit(self, values: Array) -> Array:
        return ((values - self.low) - (self.high - values)) / (self.high - self.low)

    def nodes(self, degree: int) -> Array:
        return self.at(lobatto_nodes(degree))

    @property
    def grain(self) -> float:
        """The widest gap between neighbouring doubles."""
        return float(np.spacing(max(abs(self.low), abs(self.high))))


def checked_ranges(model: Model, over: Any) -> dict[str, Range]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(f"over must give a range by name, as in {{'F': (7.9, 8.1)}}, not {over!r}")
    if len(over) > MOST_RANGES:
        raise InputError(f"a series takes at most {MOST_RANGES} ranges, not {len(over)}")
    ranges, known = {}, (*model.parameters, *model.variables)
    for name, given in over.items():
        if name not in known:
            raise unknown("parameter or variable", name, known)
        ends = checks.finite_array(f"the range of {name}", given)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise InputError(f"the range of {name} must be a low and a higher value, not {given!r}")
        ranges[name] = extent = Range(*ends.tolist())
        width = checks.finite(f"the width of the range of {name}", extent.high - extent.low)
        if width < _NARROWEST * extent.grain:
            raise InputError(f"the range of {name} is too narrow for double precision: {width:g}")
    return ranges


def shortest_interval(time: float, span_length: float) -> float:
    return float(_SHORTEST * np.spacing(max(abs(time), 1e-15 * span_length)))


def stops_between(first: float, last: float, breakpoints: Array) -> Array:
    """Rising times from `first` to `last`. Those too close to hold an interval count as one."""
    length = checks.finite("the length of the span", last - first)
    if length < shortest_interval(max(abs(first), abs(last)), length):
        raise InputError(f"a span of length {length:g} is too short for a series in time")
    stops = [first]
    for time in np.unique(breakpoints).tolist():
        if min(time - stops[-1], last - time) >= shortest_interval(time, length):
            stops.append(time)
    return np.array([*stops, last])


def tightened(method: AdaptiveMethod, factor: float) -> AdaptiveMethod:
    atol = np.multiply(method.atol, factor).tolist()
    return replace(method, rtol=max(method.rtol * factor, TIGHTEST_RTOL), atol=atol)


def finer(method: AdaptiveMethod) -> AdaptiveMethod:
    """The method that measures the error of `method`."""
    return replace(method, rtol=method.rtol / 10, atol=np.divide(method.atol, 10).tolist())


def is_tightest(method: AdaptiveMethod) -> bool:
    return method.rtol <= 1.01 * TIGHTEST_RTOL


class Scenarios:
    """A point has one value for each range. Time rises here: a backward span is one in -t."""

    def __init__(
        self,
        model: Model,
        ranges: Mapping[str, Range],
        span: tuple[float, float],
        breakpoints: Array,
    ) -> None:
        self.model, self.names, self.ranges = model, tuple(ranges), tuple(ranges.values())
        self.heading = heading = 1.0 if span[1] > span[0] else -1.0
        self.stops = stops_between(heading * span[0], heading * span[1], heading * breakpoints)
        self.system = model._system if heading > 0 else model._system.reversed()
        self._defaults = np.append(start_vector(model), parameter_vector(model))
        self._columns = [(*model.variables, *model.parameters).index(name) for name in ranges]
        self._counts = np.zeros(len(Work._fields), dtype=np.int64)

    @property
    def work(self) -> Work:
        return Work(*self._counts.tolist())

    def probes(self, count: int) -> Array:
        """The corners, and `count` points that lie on no grid and are dense where nodes are."""
        turns = np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 7][: len(self.ranges)])) % 1
        inner = [r.at(np.cos(np.pi * x)) for r, x in zip(self.ranges, turns.T, strict=True)]
        return np.vstack([list(product(*self.ranges)), np.transpose(inner)])

    def unit(self, points: Array) -> Array:
        return np.transpose([r.unit(x) for r, x in zip(self.ranges, points.T, strict=True)])

    def starts(self, points: Array) -> Array:
        return self._inputs(points)[:, : self.system.size]

    def run(self, method: AdaptiveMethod, points: Array, states: Array, times: Array) -> Batch:
        """From `states` at the first of `times` to the last, sampled at all of them."""
        parameters = self._inputs(points)[:, self.system.size :]
        span = float(times[0]), float(times[-1])
        batch = propagator(self.system, method).run(states, parameters, span, times)
        self._counts += batch.counts.sum(axis=0)
        return batch

    def reach(
        self,
        method: AdaptiveMethod,
        points: Array,
        time: float,
        since: float | None = None,
        states: Array | None = None,
    ) -> Ends:
        """To `time`, across any breakpoints: from the start, or from `states` at `since`."""
        since, count = self.stops[0] if since is None else since, len(points)
        states = self.starts(points) if states is None else states.copy()
        ends = Ends(states, np.zeros(count, np.int8), np.full(count, time))
        stops = np.unique(np.clip(self.stops, since, time))
        for k in range(len(stops) - 1):
            alive = ends.status == 0
            batch = self.run(method, points[alive], ends.states[alive], stops[k : k + 2])
            ends.states[alive], ends.status[alive] = batch.final, batch.status
            ends.reached[alive] = batch.reached
        return ends

    def callers_time(self, time: float) -> float:
        return self.heading * time + 0.0  # never -0.0

    def named(self, point: Array) -> str:
        return ", ".join(f"{name} = {x:.8g}" for name, x in zip(self.names, point, strict=True))

    def _inputs(self, points: Array) -> Array:
        inputs = np.tile(self._defaults, (len(points), 1))
        inputs[:, self._columns] = points
        return inputs


class Ends(NamedTuple):
    states: Array
    status: NDArray[np.int8]
    reached: Array
