"""The classical Runge-Kutta method of order 4."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc.integrators import fixed
from gwrm_hpc.integrators.fixed import FixedStepMethod, FixedStepState, next_time
from gwrm_hpc.integrators.method import Stepper
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import all_finite, fail, inside
from gwrm_hpc.jit.language import (
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    minimum,
    over_variables,
    shaped,
    where,
)
from gwrm_hpc.jit.model import Sizes, rhs
from gwrm_hpc.models.system import System

_BURST = 256  # steps in one call, at most


@dataclass(frozen=True, kw_only=True)
class Rk4(FixedStepMethod):
    """Classical Runge-Kutta with a fixed `step`. It does not estimate its error."""

    name: ClassVar[str] = "rk4"
    _order: ClassVar[int] = 4

    def _stepper(self, system: System) -> Stepper:
        # Each stage waits on the last, so a small model needs two vectors to fill the pipeline.
        vectors = 2 if system.size <= 4 else 1
        settings = {"step": self.step}
        parts = fixed.restart, advance, fixed.expand
        return Stepper(Work, *parts, fixed.CUBIC_MODES, settings, vectors=vectors)


class Work(FixedStepState):
    stage: Row = shaped(Sizes.variables)


@device
def advance(s: Work, active: Mask) -> Mask:
    pause = minimum(s.wake, s.stop)
    steps = 0
    while True:
        take_step(s, next_time(s))
        steps += 1
        healthy = all_finite(s.y) & all_finite(s.slope)
        if steps == _BURST or any_lane(active & ~(healthy & (s.t < pause))):
            break
    fail(s, active & ~healthy, Status.NOT_FINITE)
    s.t = where(healthy, s.t, s.t_before)
    s.intervals += steps - where(healthy, 0.0, 1.0)
    s.rhs_calls += 4 * steps
    return active & healthy


@device
def take_step(s: Work, end: Lanes) -> None:
    h = end - s.t
    half, sixth, third = 0.5 * h, h * (1 / 6), h * (1 / 3)
    for i in over_variables(Sizes.variables):
        s.y_before[i] = s.y[i]
        s.slope_before[i] = s.slope[i]
    add_stage(s, sixth, half)
    rhs(s.t + half, s.stage, s.p, s.slope)
    add_stage(s, third, half)
    rhs(s.t + half, s.stage, s.p, s.slope)
    add_stage(s, third, h)
    rhs(inside(s, end), s.stage, s.p, s.slope)
    for i in over_variables(Sizes.variables):
        s.y[i] += sixth * s.slope[i]
    rhs(inside(s, end), s.y, s.p, s.slope)
    s.t_before = s.t
    s.t = end
    s.taken += 1.0


@device
def add_stage(s: Work, weight: Lanes, reach: Lanes) -> None:
    """Add the latest slope to the step, and set out the point for the next."""
    for i in over_variables(Sizes.variables):
        s.y[i] += weight * s.slope[i]
        s.stage[i] = s.y_before[i] + reach * s.slope[i]
