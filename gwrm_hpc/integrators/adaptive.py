"""What methods that choose their own steps share: tolerances, and the rule for the next step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import EPSILON, TINY, State, fail, one_if
from gwrm_hpc.jit.language import (
    Doubles,
    Lanes,
    Mask,
    device,
    maximum,
    minimum,
    over_variables,
    splat,
    where,
)
from gwrm_hpc.jit.model import Sizes
from gwrm_hpc.models.system import System

_SMALLEST_RTOL = 1e-15


@dataclass(frozen=True, kw_only=True)
class AdaptiveMethod(Method):
    """Each step keeps its error in variable i under `atol[i] + rtol * |y[i]|`."""

    rtol: float = 1e-9
    atol: float | Sequence[float] = 1e-9
    max_step: float = math.inf
    max_steps: int = 10_000_000  # tried in one trajectory, rejected ones too

    def __post_init__(self) -> None:
        rtol = checks.non_negative("rtol", self.rtol)
        if not (rtol == 0 or _SMALLEST_RTOL <= rtol < 1):
            raise InputError(f"rtol must be 0, or from {_SMALLEST_RTOL:g} to under 1, not {rtol:g}")
        atol: float | tuple[float, ...]
        if isinstance(self.atol, list | tuple) or np.ndim(self.atol):
            atol = tuple(checks.positive("atol", value) for value in self.atol)  # type: ignore[union-attr]
        else:
            atol = checks.positive("atol", self.atol)
        self._clean(rtol=rtol, atol=atol, max_steps=checks.integer("max_steps", self.max_steps, 1))
        if not (isinstance(self.max_step, float) and self.max_step == math.inf):
            self._clean(max_step=checks.positive("max_step", self.max_step))

    def _check_span(self, start: float, stop: float) -> None:
        check_reach(abs(stop - start), self.max_step, self.max_steps)

    def _settings(self, system: System) -> dict[str, Any]:
        """The fields of `AdaptiveState`."""
        if isinstance(self.atol, tuple) and len(self.atol) != system.size:
            raise InputError(f"atol has {len(self.atol)} values for {system.size} variables")
        return {
            "rtol": max(self.rtol, _SMALLEST_RTOL),
            "atol": np.full(system.size, self.atol),
            "max_step": self.max_step,
            "max_steps": float(self.max_steps),
        }


def check_reach(length: float, max_step: float, max_steps: int) -> None:
    if length > max_step * max_steps:
        raise InputError(
            f"max_step={max_step:g} needs more than max_steps={max_steps} steps "
            f"to cross a span of {length:g}; raise one of them"
        )


class AdaptiveState(State):
    rtol: float
    atol: Doubles
    max_step: float
    max_steps: float


@device
def tolerance(s: AdaptiveState, i: int, magnitude: Lanes) -> Lanes:
    return s.atol[i] + s.rtol * magnitude


@device
def guess_first_step(s: AdaptiveState, lanes: Mask) -> None:
    """A fraction of the time in which the state would change by its own size."""
    size, rate = splat(0.0), splat(0.0)
    for i in over_variables(Sizes.variables):
        weight = 1.0 / tolerance(s, i, abs(s.y[i]))
        size = maximum(size, abs(s.y[i]) * weight)
        rate = maximum(rate, abs(s.slope[i]) * weight)
    span = s.stop - s.t
    guess = where((size > 1.0) & (rate > 0.0), 0.2 * size / rate, 1e-4 * span)
    s.h = where(lanes & (s.h == 0.0), minimum(guess, 0.1 * span), s.h)


@device
def shortest_step(s: AdaptiveState) -> Lanes:
    return 4 * EPSILON * abs(s.t) + TINY / EPSILON


@device
def trial_end(s: AdaptiveState) -> Lanes:
    """Where the next step would end. Its length is this less `t`, which rounds away nothing."""
    h = maximum(minimum(s.h, s.max_step), shortest_step(s))
    return minimum(s.t + h, s.stop)


@device
def conclude(s: AdaptiveState, active: Mask, accepted: Mask, end: Lanes, growth: Lanes) -> None:
    """Book a trial to `end`, and make the next one `growth` times as long."""
    h = end - s.t
    rejected = active & ~accepted
    fail(s, rejected & (h <= 2.0 * shortest_step(s)), Status.STALLED)
    cut_short = accepted & (end == s.stop)  # which says nothing about the right length
    s.h = where(active, maximum(where(cut_short, s.h, 0.0), h * growth), s.h)
    s.t_before = where(active, s.t, s.t_before)
    s.t = where(accepted, end, s.t)
    s.intervals += one_if(accepted)
    s.rejections += one_if(rejected)
    spent = (s.intervals + s.rejections >= s.max_steps) & (s.t < s.stop)
    fail(s, active & spent, Status.OUT_OF_STEPS)


@device
def growth_from(doublings: Lanes) -> Lanes:
    """About 2 ** doublings, kept between 1/5 and 4."""
    x = maximum(minimum(doublings, 2.0), -2.3) * (0.6931 / 4)
    root = 1.0 + x * (1.0 + x * (0.5 + x * (1 / 6)))
    square = root * root
    return square * square
