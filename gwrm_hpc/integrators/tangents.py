"""The kernel that carries a queue of members and their tangent vectors through a row of legs.

A leg ends on a given time, and leaves one record: see `tangent_propagator.Legs`.
"""

from __future__ import annotations

from gwrm_hpc.integrators.renormalisation import (
    Factors,
    Tangent,
    factorise,
    forget_growth,
    renormalise,
)
from gwrm_hpc.integrators.stepping import State, advance, begin, one_if, reset
from gwrm_hpc.integrators.trajectories import FINISHED, OUTCOME_COLUMNS, PAUSED
from gwrm_hpc.jit.language import (
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    gather,
    lane,
    lane_count,
    lane_index,
    maximum,
    minimum,
    over_variables,
    scatter,
    shaped,
    subroutine,
    where,
)
from gwrm_hpc.jit.model import Sizes

# The rows of `track`: what each variable has done in this leg.
STATE, INTEGRAL, TRAVEL, LOW, HIGH = range(TRACK_ROWS := 5)


class TangentQueue(Factors):
    members: int
    starts: Doubles  # (members, Sizes.variables)
    parameters: Doubles  # (members, parameters)
    start: float
    legs: int
    ends: Doubles  # of the legs, with the last one twice
    patience: float  # time between two looks at the vectors; zero for every step
    budget: int  # calls of `advance` before a pause, so that Python sees signals

    record_length: int
    records: Doubles  # (members, legs, record_length)
    outcomes: Doubles  # (members, OUTCOME_COLUMNS)

    admitted: int
    busy: Mask
    member: Lanes
    leg: Lanes
    track: Grid = shaped(TRACK_ROWS, Tangent.variables)
    tracked_time: Lanes
    tracked_slope: Row = shaped(Tangent.variables)


@device
def propagate(s: State, q: TangentQueue) -> int:
    """Work until the queue is empty or the budget is spent."""
    for _ in range(q.budget):
        due = q.busy & (s.status == 0.0) & ((s.t > s.wake) | (s.t >= s.stop))
        if any_lane(due):
            inspect(s, q, due)
        done = q.busy & ((q.leg == q.legs) | (s.status != 0.0))
        if any_lane(done) or not any_lane(q.busy):
            retire(s, q, done)
            if q.admitted < q.members:
                admit(s, q)
            elif not any_lane(q.busy):
                return FINISHED
            continue
        advance(s, q.busy)
    return PAUSED


@device
def inspect(s: State, q: TangentQueue, lanes: Mask) -> None:
    s.wake = where(lanes, s.t + q.patience, s.wake)
    extend_track(s, q, lanes)
    arrived = lanes & (s.t >= s.stop)
    renewed = factorise(s, q, lanes) | arrived
    if any_lane(renewed):
        renormalise(s, q, renewed)
        stop = s.stop
        if any_lane(arrived):
            end_leg(s, q, arrived & (s.status == 0.0))
            stop = gather(q.ends, q.leg)
        begin(s, renewed, s.t, stop)


@device
def extend_track(s: State, q: TangentQueue, lanes: Mask) -> None:
    """The integral is that of Hermite's cubic through the two latest states."""
    h = s.t - q.tracked_time
    q.tracked_time = where(lanes, s.t, q.tracked_time)
    for i in over_variables(Tangent.variables):
        before = q.track[STATE, i]
        now = where(lanes, s.y[i], before)
        mean = 0.5 * (before + now) + h * (1 / 12) * (q.tracked_slope[i] - s.slope[i])
        q.track[STATE, i] = now
        q.track[INTEGRAL, i] += where(lanes, h * mean, 0.0)
        q.track[TRAVEL, i] += abs(now - before)
        q.track[LOW, i] = minimum(q.track[LOW, i], now)
        q.track[HIGH, i] = maximum(q.track[HIGH, i], now)
        q.tracked_slope[i] = where(lanes, s.slope[i], q.tracked_slope[i])


@subroutine
def begin_leg(s: State, q: TangentQueue, lanes: Mask) -> None:
    forget_growth(q, lanes)
    q.tracked_time = where(lanes, s.t, q.tracked_time)
    for i in range(Tangent.variables):
        q.tracked_slope[i] = where(lanes, s.slope[i], q.tracked_slope[i])
        for row in range(TRACK_ROWS):
            first = 0.0 if row in (INTEGRAL, TRAVEL) else s.y[i]
            q.track[row, i] = where(lanes, first, q.track[row, i])


@subroutine
def end_leg(s: State, q: TangentQueue, lanes: Mask) -> None:
    place = (q.member * q.legs + q.leg) * q.record_length
    scatter(q.records, place, q.log_volume, lanes)
    place = write(q, place + 1.0, q.growth, Tangent.vectors, lanes)
    place = write(q, place, q.track[0], TRACK_ROWS * Tangent.variables, lanes)
    if q.keeps_coupling:
        place = write(q, place, q.basis[0], Tangent.vectors * Tangent.variables, lanes)
        write(q, place, q.coupling[0], Tangent.vectors * Tangent.vectors, lanes)
    q.leg += one_if(lanes)
    begin_leg(s, q, lanes)


@device
def write(q: TangentQueue, place: Lanes, values: Row, count: int, lanes: Mask) -> Lanes:
    for i in range(count):
        scatter(q.records, place + i, values[i], lanes)
    return place + count


@subroutine
def admit(s: State, q: TangentQueue) -> None:
    """Give each idle lane the next member."""
    idle, was_busy = one_if(~q.busy), q.busy
    for k in range(lane_count()):
        if lane(idle, k) and q.admitted < q.members:
            q.member = where(lane_index() == k, q.admitted, q.member)
            q.busy |= lane_index() == k
            q.admitted += 1
    fresh = q.busy & ~was_busy
    for i in range(Sizes.variables):
        s.y[i] = where(fresh, gather(q.starts, q.member * Sizes.variables + i), s.y[i])
    for i in range(Sizes.parameters):
        s.p[i] = gather(q.parameters, q.member * Sizes.parameters + i)
    q.leg = where(fresh, 0.0, q.leg)
    s.wake = where(fresh, q.start + q.patience, s.wake)
    reset(s, fresh)
    begin(s, fresh, q.start, q.ends[0])
    begin_leg(s, q, fresh)


@subroutine
def retire(s: State, q: TangentQueue, lanes: Mask) -> None:
    outcome = s.status, s.t, s.intervals, s.rejections, s.iterations, s.rhs_calls, s.factorisations
    for k in range(OUTCOME_COLUMNS):
        scatter(q.outcomes, q.member * OUTCOME_COLUMNS + k, outcome[k], lanes)
    q.busy &= ~lanes
