"""What methods with a fixed step share: the grid of times, and the cubic between its points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.stepping import EPSILON, State
from gwrm_hpc.jit.language import Lanes, Mask, Row, device, over_variables, shaped, where
from gwrm_hpc.jit.model import Sizes

CUBIC_MODES = 4
_MOST_STEPS = 1e12


@dataclass(frozen=True, kw_only=True)
class FixedStepMethod(Method):
    """Steps of one length, and a shorter last one where that does not divide the span."""

    _order: ClassVar[int]  # of convergence
    step: float = 0.01

    def __post_init__(self) -> None:
        self._clean(step=checks.positive("step", self.step))

    def _check_span(self, start: float, stop: float) -> None:
        resolution = 8 * EPSILON * max(abs(start), abs(stop))
        if self.step < max(resolution, abs(stop - start) / _MOST_STEPS):
            raise InputError(f"step={self.step:g} is too short to go from {start:g} to {stop:g}")


class FixedStepState(State):
    step: float
    taken: Lanes  # steps since `origin`
    y_before: Row = shaped(Sizes.variables)
    slope_before: Row = shaped(Sizes.variables)


@device
def restart(s: FixedStepState, lanes: Mask) -> None:
    s.taken = where(lanes, 0.0, s.taken)


@device
def next_time(s: FixedStepState) -> Lanes:
    """Counted from the origin, so that rounding does not pile up or leave a sliver at the end."""
    t = s.origin + (s.taken + 1.0) * s.step
    return where(t < s.stop - 1e-6 * s.step, t, s.stop)


@device
def expand(s: FixedStepState) -> None:
    """Hermite's cubic, whose error of order 4 keeps that of the methods."""
    h = s.t - s.t_before
    for i in over_variables(Sizes.variables):
        half_rise = 0.5 * (s.y[i] - s.y_before[i])
        second = 0.0625 * h * (s.slope[i] - s.slope_before[i])
        third = 0.03125 * h * (s.slope[i] + s.slope_before[i]) - 0.125 * half_rise
        s.series[i, 0] = s.y_before[i] + (half_rise - second)
        s.series[i, 1] = half_rise - third
        s.series[i, 2] = second
        s.series[i, 3] = third
