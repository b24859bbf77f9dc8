"""The rules of SIR, the semi-implicit root solver, for whoever evaluates the equations.

With f = x - phi(x) and J = df/dx, SIR takes x - (I - R) J^-1 f. The diagonal R starts near I
and decays, so the first steps are short and the last are Newton's. The constants are those
of the authors' published solver, kfli/SIR.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from gwrm_hpc.integrators.linear import solve
from gwrm_hpc.jit.language import (
    Constants,
    Frame,
    Grid,
    Lanes,
    Mask,
    Row,
    device,
    maximum,
    shaped,
    splat,
    subroutine,
    where,
)

MOST_SUBITERATIONS = 20
_LARGEST_ENTRY = 2.0  # of A = I + (R - I) J^-1
_REVERSAL = -0.05  # of the product of two successive steps


class Mode(NamedTuple):
    """The settings of an `Iteration`."""

    first_damping: float
    decay: float
    subiterates: int


MODES = {
    "newton": Mode(0.0, 0.0, False),
    "standard": Mode(0.95, 0.5, False),
    "subiterate": Mode(0.9999, 0.8, True),
}


class Unknowns(Constants):
    count: int


class Iteration(Frame):
    first_damping: float
    decay: float
    subiterates: int

    x: Row = shaped(Unknowns.count)
    factors: Grid = shaped(Unknowns.count, Unknowns.count)  # of J
    pivots: Row = shaped(Unknowns.count)
    undamped: Row = shaped(Unknowns.count)  # J^-1 f(x)
    damping: Row = shaped(Unknowns.count)  # R
    candidate: Row = shaped(Unknowns.count)
    last_step: Row = shaped(Unknowns.count)  # its size in each component
    beyond: Row = shaped(Unknowns.count)  # f(candidate), for `restrain`
    largest: Row = shaped(Unknowns.count)  # in each row of J^-1, off the diagonal
    diagonal: Row = shaped(Unknowns.count)  # of J^-1


@device
def begin_iteration(w: Iteration) -> None:
    for i in range(Unknowns.count):
        w.damping[i] = w.first_damping
        w.last_step[i] = math.inf


@device
def propose(w: Iteration) -> Mask:
    """Make the candidate. Returns the lanes in which some component's step has grown."""
    growth = splat(0.0)
    for i in range(Unknowns.count):
        step = (1.0 - w.damping[i]) * w.undamped[i]
        w.candidate[i] = w.x[i] - step
        growth = maximum(growth, abs(step) - w.last_step[i])
    return growth > 0.0


@subroutine
def survey_inverse(w: Iteration) -> None:
    """What `restrain` needs of J^-1, found a column at a time."""
    for i in range(Unknowns.count):
        w.largest[i] = 0.0
    for j in range(Unknowns.count):
        for i in range(Unknowns.count):
            w.beyond[i] = 1.0 if i == j else 0.0
        solve(w.factors, w.pivots, Unknowns.count, w.beyond)
        w.diagonal[j] = w.beyond[j]
        w.beyond[j] = 0.0
        for i in range(Unknowns.count):
            w.largest[i] = maximum(w.largest[i], abs(w.beyond[i]))


@subroutine
def restrain(w: Iteration, lanes: Mask) -> Mask:
    """One sub-iteration: shorten the steps that are too bold. Returns the lanes that had one."""
    solve(w.factors, w.pivots, Unknowns.count, w.beyond)
    changed = lanes & ~lanes
    for i in range(Unknowns.count):
        share = 1.0 - w.damping[i]
        entry = maximum(share * w.largest[i], abs(1.0 - share * w.diagonal[i]))
        product = (share * w.undamped[i]) * (share * w.beyond[i])
        bold = lanes & ~((entry < _LARGEST_ENTRY) & (product >= _REVERSAL))
        w.damping[i] = where(bold, 0.75 * w.damping[i] + 0.25, w.damping[i])
        changed |= bold
    propose(w)
    return changed


@device
def accept(w: Iteration, lanes: Mask, decay: float) -> None:
    """Move `lanes` to the candidate."""
    for i in range(Unknowns.count):
        w.last_step[i] = abs(w.candidate[i] - w.x[i])
        w.x[i] = where(lanes, w.candidate[i], w.x[i])
        w.damping[i] *= decay


@device
def mean_size(row: Row) -> Lanes:
    total = splat(0.0)
    for i in range(Unknowns.count):
        total += abs(row[i])
    return total * (1.0 / Unknowns.count)
