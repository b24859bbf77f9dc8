"""The GWRM, tuned for speed: a Chebyshev series on each interval, found by cheap sweeps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc import checks
from gwrm_hpc.integrators.adaptive import (
    AdaptiveMethod,
    AdaptiveState,
    conclude,
    growth_from,
    guess_first_step,
    tolerance,
    trial_end,
)
from gwrm_hpc.integrators.gauss import Rule, rule
from gwrm_hpc.integrators.method import Stepper
from gwrm_hpc.integrators.stepping import EPSILON, all_finite, inside, one_if
from gwrm_hpc.jit.language import (
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    Scratch,
    any_lane,
    device,
    local,
    maximum,
    minimum,
    over_variables,
    rough_log2,
    shaped,
    splat,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, prepare_node, rhs, slopes_of
from gwrm_hpc.models.system import System

KAPPA, AIM, MOST, EASY, TREND = 0.01, -3.0, 24.0, 16.0, 0.3


@dataclass(frozen=True, kw_only=True)
class Gwrm(AdaptiveMethod):
    name: ClassVar[str] = "gwrm"
    order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None:
            self._clean(order=checks.integer("order", self.order, 2, 32))

    def _stepper(self, system: System) -> Stepper:
        order = self.order or 8
        return Stepper(
            Work, restart, advance, expand, order + 1, self._settings(system), [rule(order)]
        )


class Trial(Scratch):
    times: Row = shaped(Rule.order)
    nodes: Grid = shaped(Rule.order, Sizes.node)
    increment: Row = shaped(Sizes.variables)
    sensitivity: Row = shaped(Sizes.variables)
    y_end: Row = shaped(Sizes.variables)
    slope_end: Row = shaped(Sizes.variables)
    own_slopes: Grid = shaped(Sizes.variables, 2)


class Work(AdaptiveState):
    trial: Trial
    settled: Grid = shaped(Rule.order, Sizes.variables)
    even: Grid = shaped(Sizes.variables, Rule.pairs)
    odd: Grid = shaped(Sizes.variables, Rule.pairs)
    y_before: Row = shaped(Sizes.variables)


@device
def restart(s: Work, lanes: Mask) -> None:
    guess_first_step(s, lanes)


@device
def folded_slopes(s: Work, w: Trial, i: int, h: Lanes, even: Row, odd: Row) -> None:
    slopes = local()
    slopes_of(i, Rule.order, w.times, w.nodes, s.p, slopes)
    for k in unrolled(Rule.pairs):
        even[k] = h * (slopes[k] + slopes[Rule.order - 1 - k])
        odd[k] = h * (slopes[k] - slopes[Rule.order - 1 - k])


@device
def dot(coefficients: Doubles, half: Row, total: Lanes) -> Lanes:
    for k in unrolled(Rule.pairs):
        total += coefficients[k] * half[k]
    return total


@device
def first_iterate(s: Work, w: Trial, h: Lanes) -> None:
    for j in unrolled(Rule.order):
        w.times[j] = inside(s, s.t + Rule.fractions[j] * h)
        prepare_node(w.times[j], s.p, w.nodes[j])
    for i in over_variables(Sizes.variables):
        increment = h * s.slope[i]
        for j in unrolled(Rule.order):
            w.nodes[j, i] = s.y[i] + Rule.fractions[j] * increment
        w.increment[i] = math.inf
        size = abs(s.y[i])
        w.sensitivity[i] = 1.0 / (
            KAPPA * tolerance(s, i, size) + 4 * EPSILON * (size + abs(increment))
        )


@device
def sweep(s: Work, w: Trial, h: Lanes) -> Lanes:
    even, odd = local(), local()
    change = splat(-0.0)
    for i in over_variables(Sizes.variables):
        folded_slopes(s, w, i, h, even, odd)
        increment = dot(Rule.weights, even, -0.0)
        middle = s.y[i] + 0.5 * increment
        for j in unrolled(Rule.pairs):
            shared = dot(Rule.from_odd[j], odd, middle)
            apart = dot(Rule.from_even[j], even, -0.0)
            w.nodes[Rule.order - 1 - j, i] = shared - apart
            w.nodes[j, i] = shared + apart
        moved = (increment - w.increment[i]) * w.sensitivity[i]
        change += moved * moved
        w.increment[i] = increment
    return change


@device
def copy_nodes(lanes: Mask, source: Grid, target: Grid) -> None:
    for i in over_variables(Sizes.variables):
        for j in unrolled(Rule.order):
            target[j, i] = where(lanes, source[j, i], target[j, i])


@device
def advance(s: Work, active: Mask) -> Mask:
    w = s.trial
    end = trial_end(s)
    h = end - s.t
    first_iterate(s, w, h)
    live, sweeps = active, splat(0.0)
    early = active & ~active
    count = 0.0
    while True:
        count += 1.0
        done = live & (sweep(s, w, h) <= 1.0)
        sweeps = where(live, count, sweeps)
        live &= ~done
        if not any_lane(live) or count >= MOST:
            break
        if any_lane(done):
            copy_nodes(done, w.nodes, s.settled)
            early |= done
    copy_nodes(early, s.settled, w.nodes)

    for i in over_variables(Sizes.variables):
        even, odd = s.even[i], s.odd[i]
        folded_slopes(s, w, i, h, even, odd)
        w.y_end[i] = s.y[i] + dot(Rule.weights, even, -0.0)
        shared, apart = dot(Rule.ends_even, even, -0.0), dot(Rule.ends_odd, odd, -0.0)
        w.own_slopes[i, 0] = shared + apart
        w.own_slopes[i, 1] = shared - apart
    rhs(inside(s, end), w.y_end, s.p, w.slope_end)
    early_error, late = splat(-0.0), splat(-0.0)
    for i in over_variables(Sizes.variables):
        weight = Rule.error_per_defect / tolerance(s, i, maximum(abs(s.y[i]), abs(w.y_end[i])))
        at_start = (h * s.slope[i] - w.own_slopes[i, 0]) * weight
        at_end = (h * w.slope_end[i] - w.own_slopes[i, 1]) * weight
        early_error += at_start * at_start
        late += at_end * at_end
    error = early_error + late
    accepted = active & ~live & (error <= 1.0) & all_finite(w.y_end)
    for i in over_variables(Sizes.variables):
        s.y_before[i] = s.y[i]
        s.y[i] = where(accepted, w.y_end[i], s.y[i])
        s.slope[i] = where(accepted, w.slope_end[i], s.slope[i])
    trend = minimum(maximum(rough_log2(late) - rough_log2(early_error), -4.0), 4.0)
    doublings = (AIM - 0.5 * rough_log2(error) - where(accepted, TREND * trend, 0.0)) * (
        1.0 / (Rule.order + 1)
    )
    doublings = minimum(doublings, (EASY - sweeps) * 0.125)
    doublings = where(accepted, doublings, minimum(doublings, -0.2))
    conclude(s, active, accepted, end, growth_from(doublings))
    s.iterations += sweeps
    s.rhs_calls += one_if(active) + Rule.order * (sweeps + 1.0)
    return accepted


@device
def expand(s: Work) -> None:
    for i in over_variables(Sizes.variables):
        constant = s.y_before[i]
        for k in unrolled(Rule.order):
            q = Rule.order - k
            s.series[i, q] = dot(Rule.modes[q], s.even[i] if q % 2 else s.odd[i], -0.0)
            constant += s.series[i, q] if q % 2 else -s.series[i, q]
        s.series[i, 0] = constant
