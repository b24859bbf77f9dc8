"""Implicit Runge-Kutta methods with a fixed step, whose last stage is the new state.

Newton's method solves for the stages. It starts from the old state, which is safe on a stiff
model, and keeps its factors for as long as they shrink the correction quickly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gwrm_hpc.integrators import fixed
from gwrm_hpc.integrators.fixed import FixedStepMethod, FixedStepState, next_time
from gwrm_hpc.integrators.linear import check_size, factor, solve
from gwrm_hpc.integrators.method import Stepper
from gwrm_hpc.integrators.sensitivity import finite_jacobian, rounding_in
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import all_finite, fail, inside, one_if
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Grid,
    Lanes,
    Mask,
    Matrix,
    Row,
    any_lane,
    device,
    is_finite,
    maximum,
    over_variables,
    shaped,
    splat,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, rhs
from gwrm_hpc.models.system import System

_TOLERANCE = 1e-10  # of the last correction, relative; what then remains is far smaller
_SLOW = 0.1  # a correction that shrinks by less calls for new factors
_MOST_ITERATIONS = 60  # far from a root Newton's method may only halve its distance


class Tableau(Constants):
    stages: int  # implicit ones
    unknowns: int
    fractions: Doubles  # c
    weights: Matrix  # A
    explicit: Doubles  # each stage's weight on the slope at the old state


@dataclass(frozen=True, kw_only=True)
class ImplicitMethod(FixedStepMethod):
    # For each implicit stage: its weight on the old slope, and then on each implicit stage's.
    _rows: ClassVar[tuple[tuple[float, ...], ...]]

    def _stepper(self, system: System) -> Stepper:
        rows = np.array(self._rows)
        unknowns = len(rows) * system.size
        check_size(self.name, unknowns, "use gwrm or rk4")
        tableau = Tableau(len(rows), unknowns, rows.sum(axis=1), rows[:, 1:], rows[:, 0])
        parts = fixed.restart, advance, fixed.expand
        vectors = 2 if system.size <= 4 else 1  # a small solve waits on its own results
        return Stepper(Work, *parts, fixed.CUBIC_MODES, {"step": self.step}, [tableau], vectors)


class Work(FixedStepState):
    times: Row = shaped(Tableau.stages)
    stages: Grid = shaped(Tableau.stages, Sizes.variables)
    slopes: Grid = shaped(Tableau.stages, Sizes.variables)
    anchors: Grid = shaped(Tableau.stages, Sizes.variables)  # the stages that `factors` is for
    jacobian: Grid = shaped(Sizes.variables, Sizes.variables)
    rounding: Row = shaped(Sizes.variables)
    factors: Grid = shaped(Tableau.unknowns, Tableau.unknowns)
    pivots: Row = shaped(Tableau.unknowns)
    correction: Row = shaped(Tableau.unknowns)


@device
def advance(s: Work, active: Mask) -> Mask:
    end = next_time(s)
    h = end - s.t
    for j in unrolled(Tableau.stages):
        s.times[j] = inside(s, s.t + Tableau.fractions[j] * h)
        for i in over_variables(Sizes.variables):
            s.stages[j, i] = s.y[i]
    fail(s, active & ~solve_stages(s, active, h), Status.NOT_CONVERGED)

    new, slope = s.stages[Tableau.stages - 1], s.slopes[0]
    rhs(inside(s, end), new, s.p, slope)
    s.rhs_calls += one_if(active)
    fail(s, active & ~(all_finite(new) & all_finite(slope)), Status.NOT_FINITE)
    moved = active & (s.status == 0.0)
    for i in over_variables(Sizes.variables):
        s.y_before[i], s.slope_before[i] = s.y[i], s.slope[i]
        s.y[i] = where(moved, new[i], s.y[i])
        s.slope[i] = where(moved, slope[i], s.slope[i])
    s.t_before = s.t
    s.t = where(moved, end, s.t)
    s.taken += one_if(moved)
    s.intervals += one_if(moved)
    return moved


@device
def solve_stages(s: Work, active: Mask, h: Lanes) -> Mask:
    """Returns the lanes that converged."""
    live, fresh, converged, last = active, active, active & ~active, splat(math.inf)
    for _ in range(_MOST_ITERATIONS):
        if any_lane(fresh):
            live &= linearise(s, fresh, h)
        size = find_correction(s, h)
        s.iterations += one_if(live)
        s.rhs_calls += where(live, Tableau.stages, 0.0)
        slow = ~(size <= _SLOW * last)
        useful = live & (fresh | ~slow)  # old factors may point anywhere
        for j in unrolled(Tableau.stages):
            for i in over_variables(Sizes.variables):
                corrected = s.stages[j, i] - s.correction[j * Sizes.variables + i]
                s.stages[j, i] = where(useful, corrected, s.stages[j, i])
        converged |= useful & (size <= 1.0)
        live &= ~converged & (is_finite(size) | ~fresh)
        if not any_lane(live):
            break
        fresh, last = live & slow, where(useful, size, last)
    return converged


@device
def linearise(s: Work, lanes: Mask, h: Lanes) -> Mask:
    """New factors in `lanes`. The others get their old ones again."""
    size = Sizes.variables
    for j in range(Tableau.stages):
        for i in over_variables(size):
            s.anchors[j, i] = where(lanes, s.stages[j, i], s.anchors[j, i])
        finite_jacobian(s.times[j], s.anchors[j], s.p, s.jacobian)
        for stage in unrolled(Tableau.stages):
            weight = -Tableau.weights[stage, j] * h
            for i in range(size):
                for k in over_variables(size):
                    s.factors[stage * size + i, j * size + k] = weight * s.jacobian[i, k]
    for i in range(Tableau.unknowns):
        s.factors[i, i] += 1.0
    for i in range(size):
        s.rounding[i] = rounding_in(s.jacobian, s.anchors[Tableau.stages - 1], i, h)
    s.factorisations += one_if(lanes)
    return factor(s.factors, s.pivots, Tableau.unknowns)


@device
def find_correction(s: Work, h: Lanes) -> Lanes:
    """Returns its size, in units of the tolerance."""
    for j in unrolled(Tableau.stages):
        rhs(s.times[j], s.stages[j], s.p, s.slopes[j])
    for i in over_variables(Sizes.variables):
        for stage in unrolled(Tableau.stages):
            mean_slope = Tableau.explicit[stage] * s.slope[i]
            for j in unrolled(Tableau.stages):
                mean_slope += Tableau.weights[stage, j] * s.slopes[j, i]
            rise = s.stages[stage, i] - s.y[i]
            s.correction[stage * Sizes.variables + i] = rise - h * mean_slope
    solve(s.factors, s.pivots, Tableau.unknowns, s.correction)
    size = splat(0.0)
    for i in over_variables(Sizes.variables):
        change, magnitude = splat(0.0), abs(s.y[i])
        for j in unrolled(Tableau.stages):
            correction = s.correction[j * Sizes.variables + i]
            change += abs(correction)
            magnitude = maximum(magnitude, abs(s.stages[j, i] - correction))
        size += change / (_TOLERANCE * magnitude + s.rounding[i])
    return size
