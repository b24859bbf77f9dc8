# mypy: disable-error-code="empty-body"
"""The contract between a method and whatever drives it.

A driver fills `y` and `p` in some lanes and calls `begin`. It then calls `advance` until each
lane has reached its `stop` or has a `status`, and may `expand` any step just taken into a
Chebyshev series. Lanes that are not active hold nothing, and a method may spoil them.

No lane's numbers, counts included, may depend on another lane. So a branch on `any_lane` may
only skip work whose result a mask would discard.
"""

from __future__ import annotations

from gwrm_hpc.integrators.status import Status
from gwrm_hpc.jit.language import (
    Constants,
    Frame,
    Grid,
    Lanes,
    Mask,
    Row,
    device,
    is_finite,
    maximum,
    minimum,
    over_variables,
    shaped,
    slot,
    splat,
    subroutine,
    where,
)
from gwrm_hpc.jit.model import Sizes, rhs

EPSILON = 2.0**-52
TINY = 2.0**-1022


class Series(Constants):
    modes: int  # coefficients in the series of one step


class State(Frame):
    """What every method keeps. A method's own frame is a subclass."""

    t: Lanes
    y: Row = shaped(Sizes.variables)
    p: Row = shaped(Sizes.parameters)
    slope: Row = shaped(Sizes.variables)  # f(t, y)
    origin: Lanes  # the time given to `begin`
    stop: Lanes  # a step ends on it exactly, and none passes it
    wake: Lanes  # `advance` returns after a step that ends later than this
    h: Lanes  # an adaptive method's next step; zero to have it guessed
    status: Lanes

    t_before: Lanes  # where the last step began
    series: Grid = shaped(Sizes.variables, Series.modes)  # over t_before..t, after `expand`

    intervals: Lanes
    rejections: Lanes
    iterations: Lanes
    rhs_calls: Lanes
    factorisations: Lanes

    scratch: Row = shaped(Sizes.variables)  # free between any two calls


@slot
def restart(s: State, lanes: Mask) -> None:
    """Forget the past in `lanes`, whose time, state and slope have just been set."""


@slot
def advance(s: State, active: Mask) -> Mask:
    """Try a step in the active lanes, and return those that took it.

    A method may take several steps, if it returns as soon as an active lane has passed `wake`,
    reached `stop` or failed. It keeps t, y, slope, t_before, status and the counts up to date.
    """


@slot
def expand(s: State) -> None:
    """Fill `series` in the lanes that the latest `advance` returned."""


@device
def reset(s: State, lanes: Mask) -> None:
    """Make `lanes` ready for new members."""
    s.h = where(lanes, 0.0, s.h)
    s.status = where(lanes, 0.0, s.status)
    s.intervals = where(lanes, 0.0, s.intervals)
    s.rejections = where(lanes, 0.0, s.rejections)
    s.iterations = where(lanes, 0.0, s.iterations)
    s.rhs_calls = where(lanes, 0.0, s.rhs_calls)
    s.factorisations = where(lanes, 0.0, s.factorisations)


@subroutine
def begin(s: State, lanes: Mask, t: Lanes, stop: Lanes) -> None:
    """Start `lanes` from their `y` at `t`. Call it again whenever the driver changes `y`."""
    s.t = where(lanes, t, s.t)
    s.origin = where(lanes, t, s.origin)
    s.stop = where(lanes, stop, s.stop)
    rhs(inside(s, s.t), s.y, s.p, s.scratch)
    for i in over_variables(Sizes.variables):
        s.slope[i] = where(lanes, s.scratch[i], s.slope[i])
    s.rhs_calls += one_if(lanes)
    fail(s, lanes & ~all_finite(s.slope), Status.NOT_FINITE)
    restart(s, lanes)


@device
def inside(s: State, t: Lanes) -> Lanes:
    """The time to give the model: `t`, kept a hair inside the span.

    At a breakpoint the model then shows the side that is being integrated.
    """
    earliest = s.origin + (abs(s.origin) * EPSILON + TINY)
    latest = s.stop - (abs(s.stop) * EPSILON + TINY)
    return minimum(maximum(minimum(maximum(t, earliest), latest), s.origin), s.stop)


@device
def fail(s: State, lanes: Mask, status: Lanes) -> None:
    s.status = where(lanes & (s.status == 0.0), status, s.status)


@device
def one_if(lanes: Mask) -> Lanes:
    return where(lanes, 1.0, 0.0)


@device
def all_finite(row: Row) -> Mask:
    """Also false for numbers so near overflow that their sum is not finite."""
    total = splat(row[0])
    for i in over_variables(Sizes.variables - 1):
        total += row[i + 1]
    return is_finite(total)
