"""The paper's GWRM: equation (13) solved by SIR, on intervals that halve and grow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.adaptive import check_reach, conclude, trial_end
from gwrm_hpc.integrators.contact import cut_overlap, overlap_with_last, remember
from gwrm_hpc.integrators.damping import MODES, Unknowns
from gwrm_hpc.integrators.galerkin import is_resolved, meets_the_model, series_of, set_interval
from gwrm_hpc.integrators.galerkin_root import Work, find_root
from gwrm_hpc.integrators.galerkin_rule import Galerkin, galerkin, node_count
from gwrm_hpc.integrators.linear import check_size
from gwrm_hpc.integrators.method import Method, Stepper
from gwrm_hpc.integrators.stepping import all_finite, one_if
from gwrm_hpc.integrators.warm_start import (
    follow,
    guidance,
    join,
    pass_edge,
    start_from_base,
    take_turns,
)
from gwrm_hpc.jit.language import Lanes, Mask, any_lane, device, floor, minimum, where
from gwrm_hpc.jit.model import Sizes
from gwrm_hpc.models.system import System

_GROWTH, _GROWTH_PERIOD = 1.5, 10
_MOST_ITERATIONS = {"newton": 12, "standard": 24, "subiterate": 48}
_SLIVER = 1e-6  # of an interval: a remainder so short is only rounding


@dataclass(frozen=True, kw_only=True)
class GwrmSir(Method):
    """The GWRM as Scheffel, Lindvall and Yik describe it.

    An interval is halved unless SIR reaches `tol` and each variable's two highest modes are under
    `epsilon` times its two lowest. The first is the span divided by `intervals`. A positive
    `overlap` gives two-point contact. With `warm_start` an ensemble's members follow its base run.
    """

    name: ClassVar[str] = "gwrm-sir"
    order: int = 8
    epsilon: float = 1e-5
    tol: float = 1e-5
    intervals: int = 50
    overlap: float = 0.0
    mode: str = "newton"
    warm_start: bool = True
    max_step: float = math.inf
    max_steps: int = 1_000_000  # tried in one trajectory, rejected ones too

    def __post_init__(self) -> None:
        if self.warm_start not in (True, False):
            raise InputError(f"warm_start must be true or false, not {self.warm_start!r}")
        self._clean(
            order=checks.integer("order", self.order, 3, 32),
            epsilon=checks.positive("epsilon", self.epsilon),
            tol=checks.positive("tol", self.tol),
            intervals=checks.integer("intervals", self.intervals, 1, 10**12),
            overlap=checks.non_negative("overlap", self.overlap),
            mode=checks.choice("mode", self.mode, tuple(MODES)),
            warm_start=bool(self.warm_start),
            max_steps=checks.integer("max_steps", self.max_steps, 1),
        )
        if not (isinstance(self.max_step, float) and self.max_step == math.inf):
            self._clean(max_step=checks.positive("max_step", self.max_step))

    def _check_span(self, start: float, stop: float) -> None:
        check_reach(abs(stop - start), self.max_step, self.max_steps)

    def _stepper(self, system: System) -> Stepper:
        modes = self.order + 1
        check_size(self.name, system.size * modes, "lower its order, or use gwrm")
        rule = galerkin(self.order, node_count(system.equations, self.order), system.size)
        settings = MODES[self.mode]._asdict() | {
            "epsilon": self.epsilon,
            "tol": self.tol,
            "first_share": 1 / self.intervals,
            "overlap": self.overlap,
            "most_iterations": _MOST_ITERATIONS[self.mode],
            "max_step": self.max_step,
            "max_steps": float(self.max_steps),
        }
        guided = partial(guidance, system, rule, not self.overlap) if self.warm_start else None
        constants = [rule, Unknowns(system.size * modes)]
        return Stepper(Work, restart, advance, expand, modes, settings, constants, guided=guided)


@device
def restart(s: Work, lanes: Mask) -> None:
    s.h = where(lanes & (s.h == 0.0), s.first_share * (s.stop - s.t), s.h)
    s.solved_half = where(lanes, 0.0, s.solved_half)
    join(s, lanes)


@device
def advance(s: Work, active: Mask) -> Mask:
    going, warm, limit = active, active & ~active, s.stop
    if s.legs:
        going = take_turns(s, active)
        warm = follow(s, going)
        limit = where(s.following, minimum(s.stop, s.edges[s.current + 1]), s.stop)
    end = trial_end(s)
    end = where(end < limit - _SLIVER * (end - s.t), end, limit)
    pose(s, end - s.t, warm)

    solved = find_root(s, going, warm)
    s.following &= solved | ~warm
    accepted = meets_the_model(s, is_resolved(s, solved), end, s.reach == 0.0)
    accepted &= all_finite(s.y_end) & all_finite(s.slope_end)
    s.rhs_calls += one_if(going)
    for i in range(Sizes.variables):
        s.y[i] = where(accepted, s.y_end[i], s.y[i])
        s.slope[i] = where(accepted, s.slope_end[i], s.slope[i])
    if s.overlap:
        remember(s, going, accepted)

    tenth = floor((s.intervals + 1.0) / _GROWTH_PERIOD) * _GROWTH_PERIOD == s.intervals + 1.0
    conclude(s, going, accepted, end, where(accepted, where(tenth, _GROWTH, 1.0), 0.5))
    if s.legs:
        s.retrying = (s.retrying | going) & ~accepted
        pass_edge(s, accepted)
    return accepted


@device
def pose(s: Work, h: Lanes, warm: Mask) -> None:
    """Set the equations for `h` of new time. The first iterate is the state, held constant."""
    if s.overlap:
        overlap_with_last(s, h)
    else:
        for i in range(Sizes.variables):
            s.initial[i] = s.y[i]
    set_interval(s, s.t - s.reach, h + s.reach)
    for i in range(Sizes.variables):
        a = series_of(s.x, i)
        a[0] = 2.0 * s.initial[i]
        for q in range(1, Galerkin.modes):
            a[q] = 0.0
    if any_lane(warm):
        start_from_base(s, warm)


@device
def expand(s: Work) -> None:
    for i in range(Sizes.variables):
        a = series_of(s.x, i)
        s.series[i, 0] = 0.5 * a[0]
        for q in range(1, Galerkin.modes):
            s.series[i, q] = a[q]
        if s.overlap:
            cut_overlap(s, i)
