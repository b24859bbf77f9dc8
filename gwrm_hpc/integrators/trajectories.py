"""The kernel that carries a queue of members across a span, refilling lanes as they finish."""

from __future__ import annotations

import math

from gwrm_hpc.integrators.stepping import Series, State, advance, begin, expand, one_if, reset
from gwrm_hpc.jit.language import (
    Doubles,
    Frame,
    Lanes,
    Mask,
    any_lane,
    device,
    doubles_from,
    gather,
    lane,
    lane_index,
    local,
    over_variables,
    scatter,
    subroutine,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes

FINISHED, PAUSED = 0, 1
OUTCOME_COLUMNS = 7  # status, time reached, and the five counts of State
RECORD_HEADING = 3  # member, start and end, before the coefficients of each variable


class Queue(Frame):
    start: float
    stop: float
    members: int
    lanes: int  # that take members
    starts: Doubles  # (members, variables)
    parameters: Doubles  # (members, parameters), or one row for all
    parameter_stride: int
    samples: int
    times: Doubles  # rising, and closed by infinity
    budget: int  # calls of `advance` before a pause, so that Python sees signals

    states: Doubles  # (members, samples, variables)
    finals: Doubles  # (members, variables)
    outcomes: Doubles  # (members, OUTCOME_COLUMNS)
    capacity: int  # of `records`; zero to keep no series
    records: Doubles
    recorded: int

    admitted: int
    busy: Mask
    member: Lanes
    sample: Lanes  # the next that is due


@device
def propagate(s: State, q: Queue) -> int:
    """Work until the queue is empty, the budget is spent or the records are full."""
    for _ in range(q.budget):
        done = q.busy & ((s.t >= s.stop) | (s.status != 0.0))
        if any_lane(done) or not any_lane(q.busy):
            retire(s, q, done)
            if q.admitted < q.members:
                admit(s, q)
            elif not any_lane(q.busy):
                return FINISHED
            continue
        moved = advance(s, q.busy)
        due = moved & (s.wake < s.t)
        if any_lane(due):
            expand(s)
            take_samples(s, q, due)
            if q.capacity:
                record(s, q, moved)
                if q.recorded + q.lanes > q.capacity:
                    break
    return PAUSED


@subroutine
def admit(s: State, q: Queue) -> None:
    """Give each idle lane the next member."""
    idle, member = one_if(~q.busy), q.member
    fresh = q.busy & ~q.busy
    for k in range(q.lanes):
        if lane(idle, k) and q.admitted < q.members:
            this = lane_index() == k
            member = where(this, q.admitted, member)
            fresh |= this
            q.admitted += 1
    q.member = member
    q.busy |= fresh
    for i in range(Sizes.variables):
        s.y[i] = where(fresh, gather(q.starts, member * Sizes.variables + i), s.y[i])
    for i in range(Sizes.parameters):
        s.p[i] = gather(q.parameters, member * q.parameter_stride + i)
    reset(s, fresh)
    begin(s, fresh, q.start, q.stop)
    q.sample = where(fresh, 0.0, q.sample)
    hold_samples(s, q, fresh, q.start)
    s.wake = -math.inf if q.capacity else gather(q.times, q.sample)


@subroutine
def retire(s: State, q: Queue, lanes: Mask) -> None:
    for i in range(Sizes.variables):
        s.y[i] = where(lanes & (s.status != 0.0), math.nan, s.y[i])
        scatter(q.finals, q.member * Sizes.variables + i, s.y[i], lanes)
    hold_samples(s, q, lanes, q.stop)
    outcome = s.status, s.t, s.intervals, s.rejections, s.iterations, s.rhs_calls, s.factorisations
    for k in range(OUTCOME_COLUMNS):
        scatter(q.outcomes, q.member * OUTCOME_COLUMNS + k, outcome[k], lanes)
    q.busy &= ~lanes


@subroutine
def hold_samples(s: State, q: Queue, lanes: Mask, until: float) -> None:
    """Give the samples up to `until` the present state, exactly."""
    due = lanes & (gather(q.times, q.sample) <= until)
    while any_lane(due):
        first = (q.member * q.samples + q.sample) * Sizes.variables
        for i in range(Sizes.variables):
            scatter(q.states, first + i, s.y[i], due)
        q.sample += one_if(due)
        due &= gather(q.times, q.sample) <= until


@device
def take_samples(s: State, q: Queue, lanes: Mask) -> None:
    """Evaluate the series at each sample time that the last step has passed."""
    scale, chebyshev = 2.0 / (s.t - s.t_before), local()
    time = gather(q.times, q.sample) if q.capacity else s.wake
    due = lanes & (time < s.t)
    while any_lane(due):
        chebyshev[0] = 1.0
        chebyshev[1] = (time - s.t_before) * scale - 1.0
        twice = chebyshev[1] + chebyshev[1]
        for k in unrolled(Series.modes - 2):
            chebyshev[k + 2] = twice * chebyshev[k + 1] - chebyshev[k]
        first = (q.member * q.samples + q.sample) * Sizes.variables
        for i in over_variables(Sizes.variables):
            value = s.series[i, 1] * chebyshev[1]
            for k in unrolled(Series.modes - 2):
                value += s.series[i, k + 2] * chebyshev[k + 2]
            scatter(doubles_from(q.states, i), first, value + s.series[i, 0], due)
        q.sample += one_if(due)
        time = gather(q.times, q.sample)
        due &= time < s.t
    if not q.capacity:
        s.wake = time


@device
def record(s: State, q: Queue, lanes: Mask) -> None:
    length, chosen = RECORD_HEADING + Sizes.variables * Series.modes, one_if(lanes)
    for k in range(q.lanes):
        if lane(chosen, k):
            row = doubles_from(q.records, q.recorded * length)
            row[0], row[1], row[2] = lane(q.member, k), lane(s.t_before, k), lane(s.t, k)
            for i in over_variables(Sizes.variables):
                for mode in unrolled(Series.modes):
                    row[RECORD_HEADING + i * Series.modes + mode] = lane(s.series[i, mode], k)
            q.recorded += 1
