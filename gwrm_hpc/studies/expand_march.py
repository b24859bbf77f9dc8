"""Carry an expansion through time, and adapt it until each interval meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.studies.expand_grid import TIME_DEGREE, Grid, Trial, working_bytes
from gwrm_hpc.studies.expand_horizon import Cause, Ending, explain, may_have_kinks
from gwrm_hpc.studies.expand_scenarios import (
    Range,
    Scenarios,
    is_tightest,
    shortest_interval,
    tightened,
)

# By the number of ranges.
_FIRST_ORDER = {1: 16, 2: 8, 3: 5}
DEFAULT_MAX_ORDER = {1: 256, 2: 96, 3: 32}

# Shares of the tolerance. The rest is for the modes that are dropped before a series is kept.
_FOR_TAILS, _FOR_DRIFT = 0.6, 0.3
SPARE = 1 - _FOR_TAILS - _FOR_DRIFT
_SAFETY = 4.0  # the error that a tail or a drift is taken to stand for, as a multiple of it

_FIRST_TIGHTENING, _TIGHTENING = 1e-3, 1e-2  # of the scenarios' tolerance
_ROUNDING = 32 * np.finfo(np.float64).eps  # of a series' value, relative to its size
_HORIZON_PRECISION = 0.01  # of the time covered
_STEPS_IN_AN_INTERVAL = 8  # of max_step, so that the nodes see whatever the steps must see


class Piece(NamedTuple):
    span: Range
    series: Array  # (variables, time modes, modes of each parameter)
    error: Array  # estimated, for each variable
    tolerance: Array


class March:
    """Iterate for the pieces in order. Afterwards `ending` says where they ended, and why."""

    ending: Ending

    def __init__(
        self,
        scenarios: Scenarios,
        method: AdaptiveMethod,
        rtol: float,
        atol: Array,
        max_order: int,
    ) -> None:
        self.scenarios, self.rtol, self.atol = scenarios, rtol, atol
        self.kept_bytes = 0  # by the caller, who adds to it
        wanted = tightened(replace(method, rtol=rtol, atol=atol.tolist()), _FIRST_TIGHTENING)
        self._method = replace(
            method,
            rtol=min(wanted.rtol, tightened(method, 1.0).rtol),
            atol=np.minimum(wanted.atol, method.atol).tolist(),
        )
        # Nodes crowd at the ends as 1/n^2, and must remain different doubles.
        self._limits = [
            int(min(max_order, math.sqrt((r.high - r.low) / r.grain) / 2)) for r in scenarios.ranges
        ]
        self._degrees = [min(_FIRST_ORDER[len(self._limits)], n) for n in self._limits]
        # Behind a kink the modes fall slowly, and the top few say little of those beyond.
        self._tail_share = 0.4 if may_have_kinks(scenarios.system) else 0.125
        self._check_memory()

    def __iter__(self) -> Iterator[Piece]:
        stops = self.scenarios.stops
        grid, width = self._grid(stops[0]), (stops[-1] - stops[0]) / 64
        beyond: Trial | None = None  # the longest trial that the present obstacle has defeated
        while grid.time < stops[-1]:
            shortest = shortest_interval(grid.time, stops[-1] - stops[0])
            end = self._end(grid.time, max(width, shortest))
            width = end - grid.time
            with np.errstate(over="ignore", invalid="ignore"):
                trial = grid.attempt(end)
            cause = self._fault(trial)
            if trial and cause is None:
                grid.accept(trial)
                yield self._piece(trial)
                width *= self._stretch(trial)
                beyond = beyond if beyond and beyond.span.high > end else None
                continue
            assert cause is not None
            if trial and self._refine(trial, cause):
                try:
                    self._check_memory()
                except InputError as error:
                    self.ending = Ending(grid.time, Cause.MEMORY, str(error))
                    return
                grid = self._grid(grid.time)
                continue
            if cause is Cause.ORDER:
                beyond = beyond or trial
            near = 0 if cause is Cause.TIME else _HORIZON_PRECISION * (grid.time - stops[0])
            if width <= max(2 * shortest, near):
                self.ending = explain(cause, grid, end, beyond)
                return
            if trial and cause is Cause.TIME:
                width *= min(0.7, self._stretch(trial))
            else:
                width /= 2 if grid.time > stops[0] else 16
        self.ending = Ending(grid.time, Cause.END, "the end of the span")

    def _end(self, time: float, width: float) -> float:
        """No further than the next stop, and without leaving a sliver before it."""
        stop = self.scenarios.stops[self.scenarios.stops > time][0]
        width = min(width, _STEPS_IN_AN_INTERVAL * self._method.max_step)
        return float(stop if stop - time < 1.1 * width else time + min(width, (stop - time) / 2))

    def _tolerance(self, size: Array) -> Array:
        return self.atol + self.rtol * size

    def _excess(self, trial: Trial) -> Array:
        """Each tail over what it may be: the one in time first."""
        allowed = _FOR_TAILS * self._tolerance(trial.size) / len(trial.tails)
        tails = trial.tails.copy()
        tails[0] = np.maximum(tails[0], trial.missed_between_times)
        return (_SAFETY * tails / allowed).max(axis=1)

    def _fault(self, trial: Trial | None) -> Cause | None:
        if trial is None or not np.isfinite(trial.missed).all():
            return Cause.FAILURE
        excess, tolerance = self._excess(trial), self._tolerance(trial.size)
        if excess[0] > 1:
            return Cause.TIME
        if (_SAFETY * trial.drift > _FOR_DRIFT * tolerance).any():
            return Cause.ROUNDING
        if excess.max() > 1 or (2 * trial.missed > (1 - SPARE) * tolerance).any():
            return Cause.ORDER
        return None

    def _refine(self, trial: Trial, cause: Cause) -> bool:
        """Tighten the integration or raise the orders, if that can cure the fault."""
        if cause is Cause.ROUNDING and not is_tightest(self._method):
            self._method = tightened(self._method, _TIGHTENING)
            return True
        if cause is not Cause.ORDER:
            return False
        excess, room = self._excess(trial)[1:], np.less(self._degrees, self._limits)
        if not room.any() or not room[excess > 1].all():
            return False
        # Those that are about to fail rise too, as do all if only the probes saw the fault.
        rising = excess > 0.01 if (excess > 1).any() else room
        raised = np.maximum(np.add(self._degrees, 2), np.multiply(self._degrees, 4) // 3)
        self._degrees = np.where(rising, np.minimum(raised, self._limits), self._degrees).tolist()
        return True

    def _stretch(self, trial: Trial) -> float:
        """The next interval over this one. A tail grows about as the length to its degree."""
        excess = max(self._excess(trial)[0], 1e-30)
        if excess < 0.02:  # as low as the scenarios' own error lets it fall
            return 1.25 if excess > 1e-4 else 2.0
        return max(0.125, float((0.1 / excess) ** (1.5 / TIME_DEGREE)))

    def _piece(self, trial: Trial) -> Piece:
        estimate = _SAFETY * (trial.tails.sum(axis=0) + trial.drift)
        error = np.maximum(estimate, 2 * trial.missed) + _ROUNDING * trial.size
        return Piece(trial.span, trial.series, error, self._tolerance(trial.size))

    def _grid(self, time: float) -> Grid:
        return Grid(self.scenarios, self._degrees, self._method, float(time), self._tail_share)

    def _check_memory(self) -> None:
        size = working_bytes(self.scenarios.system.size, self._degrees) + 2 * self.kept_bytes
        check_memory(
            size,
            f"a series of order {' x '.join(map(str, self._degrees))} is too large, so loosen the "
            "tolerance, lower max_order, or take fewer or narrower ranges",
        )
