"""Dormand and Prince's explicit Runge-Kutta pair of order 8, with dense output of order 7.

Reference: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, chapter II.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc.integrators.adaptive import (
    AdaptiveMethod,
    AdaptiveState,
    conclude,
    growth_from,
    guess_first_step,
    tolerance,
    trial_end,
)
from gwrm_hpc.integrators.dop853_tableau import END, MODES, STAGES, Tableau, tableau
from gwrm_hpc.integrators.method import Stepper
from gwrm_hpc.integrators.stepping import TINY, all_finite, inside, one_if
from gwrm_hpc.jit.language import (
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    Scratch,
    device,
    is_finite,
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
from gwrm_hpc.jit.model import Sizes, rhs
from gwrm_hpc.models.system import System

# Steps aim at 2 ** _AIM of the tolerance. For a given achieved error that takes fewer steps than
# the usual safety factor or a controller with memory, because hardly any are rejected.
_AIM = -5.0


@dataclass(frozen=True, kw_only=True)
class Dop853(AdaptiveMethod):
    """The Runge-Kutta method DOP853. It is explicit, and so slow on a stiff model."""

    name: ClassVar[str] = "dop853"

    def _stepper(self, system: System) -> Stepper:
        # Each stage waits on the last, so a small model needs two vectors to fill the pipeline.
        vectors = 2 if system.size <= 4 else 1
        settings = self._settings(system)
        return Stepper(Work, restart, advance, expand, MODES, settings, [tableau()], vectors)


class Trial(Scratch):
    point: Row = shaped(Sizes.variables)


class Work(AdaptiveState):
    trial: Trial
    slopes: Grid = shaped(STAGES, Sizes.variables)
    y_before: Row = shaped(Sizes.variables)
    rise: Row = shaped(Sizes.variables)  # the last step's mean slope
    moved: Mask  # the lanes that took it


@device
def restart(s: Work, lanes: Mask) -> None:
    guess_first_step(s, lanes)


@device
def weighted(s: Work, weights: Doubles, count: int, i: int, total: Lanes) -> Lanes:
    """`total` plus the first `count` slopes of variable i. Zero weights cost nothing."""
    for k in unrolled(count):
        if weights[k] != 0.0:
            total += weights[k] * s.slopes[k, i]
    return total


@device
def take_stage(s: Work, point: Row, j: int, t: Lanes, h: Lanes) -> None:
    """The newest slope comes in last, so that the rest need not wait for it."""
    newest = h * Tableau.a[j, j - 1]
    for i in over_variables(Sizes.variables):
        known = s.y_before[i]
        if j > 1:
            known += h * weighted(s, Tableau.a[j], j - 1, i, -0.0)
        point[i] = known + newest * s.slopes[j - 1, i]
    rhs(inside(s, t + Tableau.c[j] * h), point, s.p, s.slopes[j])


@device
def advance(s: Work, active: Mask) -> Mask:
    point = s.trial.point
    end = trial_end(s)
    h = end - s.t
    for i in over_variables(Sizes.variables):
        s.y_before[i] = s.y[i]
        s.slopes[0, i] = s.slope[i]
    for j in unrolled(END - 1):
        take_stage(s, point, j + 1, s.t, h)
    error = finish_step(s, point, h)
    rhs(inside(s, end), point, s.p, s.slopes[END])
    accepted = active & (error <= 1.0) & all_finite(point) & all_finite(s.slopes[END])
    for i in over_variables(Sizes.variables):
        s.y[i] = where(accepted, point[i], s.y[i])
        s.slope[i] = where(accepted, s.slopes[END, i], s.slope[i])
    doublings = (_AIM - 0.5 * rough_log2(error)) * (1 / 8)
    doublings = where(accepted, doublings, minimum(doublings, -0.2))
    conclude(s, active, accepted, end, growth_from(doublings))
    s.rhs_calls += END * one_if(active)
    s.moved = accepted
    return accepted


@device
def finish_step(s: Work, point: Row, h: Lanes) -> Lanes:
    """Set `point` to the step's end, and return the square of its error in tolerances."""
    fifth, third = splat(-0.0), splat(-0.0)
    for i in over_variables(Sizes.variables):
        rise = weighted(s, Tableau.a[END], END, i, -0.0)
        s.rise[i] = rise
        point[i] = s.y[i] + h * rise
        weight = h / tolerance(s, i, maximum(abs(s.y[i]), abs(point[i])))
        to_fifth = weight * weighted(s, Tableau.fifth, END, i, -0.0)
        to_third = weight * weighted(s, Tableau.third, END, i, rise)
        fifth += to_fifth * to_fifth
        third += to_third * to_third
    return fifth * fifth / (fifth + 0.01 * third + TINY)


@device
def expand(s: Work) -> None:
    point, terms = s.trial.point, local()
    h = s.t - s.t_before
    for j in unrolled(STAGES - END - 1):
        take_stage(s, point, END + 1 + j, s.t_before, h)
    s.rhs_calls += (STAGES - END - 1) * one_if(s.moved & (s.wake < s.t))
    for i in over_variables(Sizes.variables):
        terms[0], terms[1], terms[2] = s.rise[i], s.slopes[0, i], s.slopes[END, i]
        for k in unrolled(4):
            correction = weighted(s, Tableau.corrections[k], STAGES, i, -0.0)
            # An extra stage outside the model's domain leaves Hermite's cubic.
            terms[3 + k] = where(is_finite(correction), correction, 0.0)
        for q in unrolled(MODES):
            mode = splat(-0.0)
            for k in unrolled(MODES - 1):
                if Tableau.modes[q, k] != 0.0:
                    mode += Tableau.modes[q, k] * terms[k]
            s.series[i, q] = h * mode
        s.series[i, 0] += s.y_before[i]
