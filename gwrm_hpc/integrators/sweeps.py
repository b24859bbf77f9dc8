"""The GWRM's cheap iteration, with a member in each lane: a fixed point, and no linear algebra.

A sweep takes the variables in turn. It evaluates one equation at every node, from the newest
values of all variables, and integrates those slopes into new values of its own variable.
"""

from __future__ import annotations

from gwrm_hpc.integrators.adaptive import trial_end
from gwrm_hpc.integrators.foresight import first_guess
from gwrm_hpc.integrators.gauss import Rule
from gwrm_hpc.integrators.interval import (
    Effort,
    Trial,
    Work,
    fold,
    judge,
    looks_stiff,
    overshoot,
    strongest_self_rate,
)
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import fail, inside, one_if
from gwrm_hpc.jit.language import (
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    local,
    over_variables,
    rough_reciprocal,
    splat,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, has_self_rate, prepare_node, self_rates, slopes_of


@device
def advance(s: Work, active: Mask) -> Mask:
    accepted = attempt(s, active)
    fail(s, active & looks_stiff(s), Status.STIFF)
    return accepted


@device
def attempt(s: Work, active: Mask) -> Mask:
    """Try an interval, and return the lanes that took it. Other lanes keep their `State`."""
    w = s.trial
    end = trial_end(s)
    h = end - s.t
    for j in unrolled(Rule.order):
        w.times[j] = inside(s, s.t + Rule.fractions[j] * h)
        prepare_node(w.times[j], s.p, w.nodes[j])
    scale_rule(w, h)
    guess_nodes(s, w, h, active | ~active)
    self_rates(w.times[Rule.order // 2], w.nodes[Rule.order // 2], s.p, w.self_rate)
    damped = active & (s.reach * strongest_self_rate(w) > s.damp_from)
    if any_lane(damped):
        iterate_with_damping(s, w, h, damped)
    else:
        iterate(s, w)
    for i in over_variables(Sizes.variables):
        folded_slopes(s, w, i, h, s.even[i], s.odd[i])
    return judge(s, w, active, end, one_if(damped) + Effort.sweeps)


@device
def guess_nodes(s: Work, w: Trial, h: Lanes, lanes: Mask) -> None:
    for i in over_variables(Sizes.variables):
        for j in unrolled(Rule.order):
            w.nodes[j, i] = where(
                lanes, first_guess(s, i, h, splat(Rule.fractions[j])), w.nodes[j, i]
            )


@device
def iterate(s: Work, w: Trial) -> None:
    values = local()
    for _ in range(Effort.sweeps):
        for i in over_variables(Sizes.variables):
            integrate_slopes(s, w, i, values)
            for j in unrolled(Rule.order):
                w.nodes[j, i] = values[j]


@device
def iterate_with_damping(s: Work, w: Trial, h: Lanes, damped: Mask) -> None:
    """The lanes that need damping also get a sweep more: the others start again after it."""
    for i in over_variables(Sizes.variables):
        if has_self_rate(i) and any_lane(needs_damping(s, w, i)):
            most = where(needs_damping(s, w, i), overshoot(w.self_rate[i], h), -0.0)
            for j in unrolled(Rule.order):
                excess = Rule.fractions[j] * most
                w.damping[i, j] = excess * rough_reciprocal(1.0 + excess)
    for sweep in range(Effort.sweeps + 1):
        for i in over_variables(Sizes.variables):
            update_with_damping(s, w, i)
        if sweep == 0 and any_lane(~damped):
            guess_nodes(s, w, h, ~damped)


@device
def update_with_damping(s: Work, w: Trial, i: int) -> None:
    values, lanes = local(), needs_damping(s, w, i)
    integrate_slopes(s, w, i, values)
    if has_self_rate(i) and any_lane(lanes):
        for j in unrolled(Rule.order):  # other lanes add -0.0, which changes nothing
            values[j] += w.damping[i, j] * where(lanes, w.nodes[j, i] - values[j], 0.0)
    for j in unrolled(Rule.order):
        w.nodes[j, i] = values[j]


@device
def needs_damping(s: Work, w: Trial, i: int) -> Mask:
    return s.reach * abs(w.self_rate[i]) > s.damp_from


@device
def integrate_slopes(s: Work, w: Trial, i: int, values: Row) -> None:
    """Variable i at the nodes, as its start plus the integral of its present slopes."""
    even, odd = local(), local()
    folded_slopes(s, w, i, splat(1.0), even, odd)
    w.rise[i] = lane_dot(w.weights, even)
    middle = s.y[i] + 0.5 * w.rise[i]
    for j in unrolled(Rule.pairs):
        shared = lane_dot(w.from_odd[j], odd) + middle  # added last, as it is ready last
        apart = lane_dot(w.from_even[j], even)
        values[Rule.order - 1 - j] = shared - apart
        values[j] = shared + apart


@device
def lane_dot(coefficients: Row, half: Row) -> Lanes:
    total = splat(-0.0)
    for k in unrolled(Rule.pairs):
        total += coefficients[k] * half[k]
    return total


@device
def scale_rule(w: Trial, h: Lanes) -> None:
    """Once an interval, which costs less than scaling the slopes in every sweep."""
    for j in unrolled(Rule.pairs):
        w.weights[j] = Rule.weights[j] * h
        for k in unrolled(Rule.pairs):
            w.from_even[j, k] = Rule.from_even[j, k] * h
            w.from_odd[j, k] = Rule.from_odd[j, k] * h


@device
def folded_slopes(s: Work, w: Trial, i: int, h: Lanes, even: Row, odd: Row) -> None:
    slopes = local()
    slopes_of(i, Rule.order, w.times, w.nodes, s.p, slopes)
    fold(slopes, h, even, odd)
