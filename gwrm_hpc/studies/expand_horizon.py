"""Why an expansion ends before its span does: chaos, a scenario that fails, or a kink."""

from __future__ import annotations

from collections.abc import Callable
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
from gwrm_hpc.studies.expand_grid import Grid, Trial, tail, to_coefficients
from gwrm_hpc.studies.expand_scenarios import Range

_NOT_ANALYTIC = {
    *("abs", "sign", "floor", "ceil", "min", "max", "where", *COMPARISONS),
    *("sqrt", "cbrt", "asin", "acos", "acosh", "atan2", "hypot"),
}
_PARTS, _PART_DEGREE = 61, 32  # of a range that is searched for a kink; no edge is at its middle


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


def explain(
    cause: Cause, grid: Grid, end: float, beyond: Trial | None, tolerance: Callable[[Array], Array]
) -> Ending:
    """Look past the time of `grid`, from which no interval to `end` could be resolved.

    A blow-up or a kink spoils the series some time before it is plain to see, and at first looks
    just as chaos does. `beyond` is a longer interval that the orders could not resolve.
    """
    stops = grid.scenarios.stops
    covered = grid.time - stops[0]
    if reason := _failure(grid, min(stops[-1], max(end, grid.time + covered))):
        return Ending(grid.time, Cause.FAILURE, reason)
    if beyond and may_have_kinks(grid.scenarios.system):
        later = min(stops[-1], max(beyond.span.high, grid.time + covered / 20))
        if reason := _kink(grid, beyond.roughest, later, tolerance):
            return Ending(grid.time, Cause.KINK, reason)
    reasons = {
        Cause.ORDER: f"order {max(grid.degrees)} no longer resolves the range",
        Cause.ROUNDING: "the model amplifies the scenarios' own errors past the tolerance",
        Cause.FAILURE: "a scenario leaves the range of double precision",
        Cause.TIME: "no interval, however short, resolves the solution there; if the equations "
        "jump at that time, give it among the breakpoints",
    }
    return Ending(grid.time, cause, reasons[cause])


def _failure(grid: Grid, until: float) -> str | None:
    scenarios = grid.scenarios
    ends = scenarios.reach(grid.method, grid.points, until)
    if not ends.status.any():
        return None
    first = np.where(ends.status, ends.reached, np.inf).argmin()
    return (
        f"the scenario {scenarios.named(grid.points[first])} stopped at "
        f"t = {scenarios.callers_time(ends.reached[first]):.6g}: "
        f"{Status(ends.status[first]).explanation}"
    )


def _kink(
    grid: Grid, through: Array, time: float, tolerance: Callable[[Array], Array]
) -> str | None:
    """Cut a line along each range into small parts. Only a kink leaves one of them unresolved."""
    scenarios = grid.scenarios
    for axis, (name, extent) in enumerate(zip(scenarios.names, scenarios.ranges, strict=True)):
        parts = [Range(*ends) for ends in pairwise(extent.nodes(_PARTS))]
        nodes = [part.nodes(_PART_DEGREE) for part in parts]
        if not np.diff(nodes).all():
            continue
        points = np.tile(through[axis], (np.size(nodes), 1))
        points[:, axis] = np.ravel(nodes)
        states = scenarios.reach(grid.method, points, time).states.T
        lines = np.split(states, _PARTS, axis=1)
        tails = [
            tail(1, to_coefficients(part, x), line, share=0.5)[:, 0]
            for part, x, line in zip(parts, nodes, lines, strict=True)
        ]
        excess = (tails / tolerance(largest(states))).max(axis=1)
        # Amplified rounding would be rough in many parts alike.
        if excess.max() > max(0.01, 1000 * np.median(excess)):
            low, high = parts[excess.argmax()]
            return (
                f"by t = {scenarios.callers_time(time):.6g} the solution does not depend smoothly "
                f"on {name}: it has a kink or a jump between {name} = {low:.6g} and {high:.6g}"
            )
    return None
