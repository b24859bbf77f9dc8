"""Why an expansion ends before its span does: chaos, a scenario that fails, or a kink."""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gwrm_hpc.chebyshev.multivariate import largest
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.expression import in_order
from gwrm_hpc.models.operations import COMPARISONS
from gwrm_hpc.models.system import System
from gwrm_hpc.studies.expand_grid import Grid, Trial, to_coefficients
from gwrm_hpc.studies.expand_scenarios import TIGHTEST_RTOL, Range, tightened

_NOT_ANALYTIC = {
    *("abs", "sign", "floor", "ceil", "min", "max", "where", *COMPARISONS),
    *("sqrt", "cbrt", "asin", "acos", "acosh", "atan2", "hypot"),
}
_PARTS, _PART_DEGREE = 61, 32  # of a range that is searched for a kink; no edge is at its middle
_SLOW_FALL = 0.05  # from the upper three quarters of a part's modes to the upper half


class Cause(Enum):
    END = auto()
    ORDER = auto()  # the scenarios have parted too far for the highest order
    ROUNDING = auto()  # the model amplifies rounding errors past the tolerance
    FAILURE = auto()
    KINK = auto()
    TIME = auto()  # the shortest interval is not resolved
    MEMORY = auto()


class Ending(NamedTuple):
    time: float  # rising, as in Scenarios
    cause: Cause
    reason: str

    @property
    def is_fault(self) -> bool:
        """False for the end of the span, and for the horizon that any chaotic model has."""
        return self.cause not in (Cause.END, Cause.ORDER, Cause.ROUNDING)


def may_have_kinks(system: System) -> bool:
    """If not, the equations are analytic, and so is their solution for as long as it exists."""
    return any(
        node.op in _NOT_ANALYTIC
        or (node.op == "pow" and not (node.args[1].op == "number" and node.args[1].value % 1 == 0))
        for node in in_order(system.equations)
    )


def explain(cause: Cause, grid: Grid, end: float, beyond: Trial | None) -> Ending:
    """Look past the time of `grid`, from which no interval to `end` could be resolved.

    A blow-up or a kink spoils the series some time before it is plain to see, and at first looks
    just as chaos does. `beyond` is a longer interval that the orders could not resolve.
    """
    stops = grid.scenarios.stops
    covered = grid.time - stops[0]
    if reason := _failure(cause, grid, min(stops[-1], max(end, grid.time + covered))):
        return Ending(grid.time, Cause.FAILURE, reason)
    if beyond and may_have_kinks(grid.scenarios.system):
        later = min(stops[-1], max(beyond.span.high, grid.time + covered / 20))
        if reason := _kink(grid, beyond.roughest, later):
            return Ending(grid.time, Cause.KINK, reason)
    reasons = {
        Cause.ORDER: f"order {max(grid.degrees)} no longer resolves the range",
        Cause.ROUNDING: "the model amplifies the scenarios' own errors past the tolerance",
        Cause.FAILURE: "a scenario cannot be continued, or leaves the range of double precision",
        Cause.TIME: "no interval, however short, resolves the solution there; if the equations "
        "jump at that time, give it among the breakpoints",
    }
    return Ending(grid.time, cause, reasons[cause])


def _failure(cause: Cause, grid: Grid, until: float) -> str | None:
    scenarios, ends = grid.scenarios, grid.look_ahead(until)
    spent = ends.status == Status.OUT_OF_STEPS  # which a long look ahead may be, quite innocently
    failed = (ends.status != 0) & (~spent | (cause is Cause.FAILURE))
    if not failed.any():
        return None
    first = np.where(failed, ends.reached, np.inf).argmin()
    why = Status(ends.status[first]).explanation
    if spent[first]:
        why = (
            f"it took over {grid.brief.max_steps:,} steps in one interval, as when it chatters "
            "at a switch or is too stiff for the method"
        )
    return (
        f"the scenario {scenarios.named(grid.points[first])} stopped at "
        f"t = {scenarios.callers_time(ends.reached[first]):.6g}: {why}"
    )


def _kink(grid: Grid, through: Array, time: float) -> str | None:
    """Cut a line along each range into small parts. Only at a kink do their modes fall slowly."""
    scenarios, method = grid.scenarios, tightened(grid.method, TIGHTEST_RTOL / grid.method.rtol)
    for axis, (name, extent) in enumerate(zip(scenarios.names, scenarios.ranges, strict=True)):
        parts = [Range(*ends) for ends in pairwise(extent.nodes(_PARTS))]
        nodes = np.array([part.nodes(_PART_DEGREE) for part in parts])
        if not np.diff(nodes).all():
            continue
        points = np.tile(through[axis], (nodes.size, 1))
        points[:, axis] = nodes.ravel()
        states = scenarios.reach(method, points, time).states.reshape(*nodes.shape, -1)
        modes = np.abs(np.array(list(map(to_coefficients, parts, nodes))) @ states)
        middle, top = (modes[:, _PART_DEGREE // n :].sum(axis=1) for n in (4, 2))
        # The scenarios' own errors do not fall either, but they are alike in many parts.
        noise = 1000 * (np.median(top, axis=0) + method.atol + method.rtol * largest(states.T))
        roughness = np.where(top > _SLOW_FALL * middle, top / noise, 0).max(axis=1)
        if roughness.max() > 1:
            low, high = parts[roughness.argmax()]
            return (
                f"by t = {scenarios.callers_time(time):.6g} the solution does not depend smoothly "
                f"on {name}: it has a kink or a jump between {name} = {low:.6g} and {high:.6g}"
            )
    return None
