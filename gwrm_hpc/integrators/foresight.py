"""The first iterate of an interval: Taylor's cubic, which saves a sweep over Euler's line.

Extending the whole of the last interval's series would be far worse, as its top modes explode.
"""

from __future__ import annotations

from gwrm_hpc.integrators.adaptive import AdaptiveState, trial_end
from gwrm_hpc.integrators.gauss import Rule
from gwrm_hpc.integrators.stepping import TINY, inside
from gwrm_hpc.jit.language import (
    Grid,
    Lanes,
    Mask,
    Row,
    device,
    is_finite,
    over_variables,
    shaped,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, rhs

_PROBE = 1 / 32  # of the next interval


class Foresight(AdaptiveState):
    # The terms in t^2 and t^3, with t in units of 1 / `pace`, so that they cannot overflow.
    bends: Grid = shaped(Sizes.variables, 2)
    pace: Lanes  # zero falls back to Euler's line


@device
def first_guess(s: Foresight, i: int, h: Lanes, fraction: Lanes) -> Lanes:
    ratio = h * s.pace
    second, third = ratio * ratio * s.bends[i, 0], ratio * ratio * ratio * s.bends[i, 1]
    return s.y[i] + fraction * (h * s.slope[i] + fraction * (second + fraction * third))


@device
def foresee(s: Foresight, lanes: Mask, h: Lanes, even: Grid, odd: Grid) -> None:
    """After an interval: from the slopes at its end and at its last two nodes."""
    s.pace = where(lanes, 1.0 / h, s.pace)
    inner = min(1, Rule.pairs - 1)
    for i in over_variables(Sizes.variables):
        at_end = (h + h) * s.slope[i]  # twice over, like a node's even part less its odd
        near = at_end - (even[i, 0] - odd[i, 0])
        far = at_end - (even[i, inner] - odd[i, inner])
        for k in unrolled(2):
            bend = Rule.bends[k, 0] * near + Rule.bends[k, 1] * far
            s.bends[i, k] = where(lanes, bend, s.bends[i, k])


@device
def probe(s: Foresight, lanes: Mask, one: Row, two: Row) -> None:
    """At a start: from the slopes `one` and `two` short steps ahead, found to second order."""
    step, point = (trial_end(s) - s.t) * _PROBE, s.scratch
    for i in over_variables(Sizes.variables):
        point[i] = s.y[i] + step * s.slope[i]
    rhs(inside(s, s.t + step), point, s.p, one)
    for i in over_variables(Sizes.variables):
        point[i] = s.y[i] + (0.5 * step) * (s.slope[i] + one[i])
    rhs(inside(s, s.t + step), point, s.p, one)
    for i in over_variables(Sizes.variables):
        point[i] = s.y[i] + (2.0 * step) * one[i]
    rhs(inside(s, s.t + 2.0 * step), point, s.p, two)
    s.rhs_calls += where(lanes, 3.0, 0.0)

    s.pace = where(lanes, where(step > TINY, 1.0 / step, 0.0), s.pace)
    for i in over_variables(Sizes.variables):
        near, far = step * (one[i] - s.slope[i]), step * (two[i] - s.slope[i])
        bends = near - 0.25 * far, far * (1 / 6) - near * (1 / 3)
        for k in range(2):
            s.bends[i, k] = where(lanes, where(is_finite(bends[k]), bends[k], 0.0), s.bends[i, k])
