"""What the finite-difference kernels share: stencils, the model at each point, and the ends.

The lanes run along x. A field is a row of `stride` doubles whose points start at MARGIN, so that
whole vectors can be read and written past either end.
"""

from __future__ import annotations

from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Frame,
    Matrix,
    Row,
    Scratch,
    device,
    lane_count,
    load,
    over_variables,
    shaped,
    splat,
    store,
    unrolled,
)
from gwrm_hpc.jit.model import Sizes, rhs

MARGIN = 8
CONDITION_COLUMNS = 4  # field, point, and the factors on the value and on the slope


class Stencil(Constants):
    """Row r of a matrix differentiates at point r of `order + 1` points with unit spacing."""

    order: int
    slope: Matrix
    curvature: Matrix
    fields: int
    profiles: int  # terms of the equations in x alone
    periodic: int


class Point(Scratch):
    given: Row = shaped(Sizes.variables)  # fields, slopes, curvatures, profiles
    found: Row = shaped(Sizes.variables)


class Lattice(Frame):
    points: int
    stride: int
    per_length: float  # 1 / spacing
    step: float
    steps: int
    y: Doubles
    slopes: Doubles
    curvatures: Doubles
    profiles: Doubles
    # A row for each half step: the terms in t alone, and then what each condition must equal.
    schedule: Doubles
    schedule_stride: int
    conditions: Doubles
    condition_count: int
    p: Row = shaped(Sizes.parameters)
    point: Point


@device
def stencil_start(s: Lattice, point: int) -> int:
    """Centred, but one-sided near an end."""
    first = point - Stencil.order // 2
    if Stencil.periodic:
        return first
    if first < 0:
        return 0
    last = s.points - 1 - Stencil.order
    return first if first < last else last


@device
def wrapped(s: Lattice, point: int) -> int:
    if Stencil.periodic and point < 0:
        return point + s.points
    if Stencil.periodic and point >= s.points:
        return point - s.points
    return point


@device
def difference(s: Lattice, weights: Matrix, y: Doubles, field: int, point: int) -> float:
    first, total = stencil_start(s, point), 0.0
    for k in unrolled(Stencil.order + 1):
        total += weights[point - first, k] * y[field * s.stride + MARGIN + wrapped(s, first + k)]
    return total


@device
def differentiate(s: Lattice, y: Doubles) -> None:
    half, once, twice = Stencil.order // 2, s.per_length, s.per_length * s.per_length
    slopes, curvatures = s.slopes, s.curvatures
    for field in over_variables(Stencil.fields):
        row = field * s.stride + MARGIN
        for at in range(row, row + s.points, lane_count()):
            slope, curvature = splat(0.0), Stencil.curvature[half, half] * load(y, at)
            for k in unrolled(half):
                behind, ahead = load(y, at - k - 1), load(y, at + k + 1)
                slope += Stencil.slope[half, half + k + 1] * (ahead - behind)
                curvature += Stencil.curvature[half, half + k + 1] * (ahead + behind)
            store(slopes, at, once * slope)
            store(curvatures, at, twice * curvature)
        for k in unrolled(Stencil.order):
            point = k if k < half else s.points - Stencil.order + k
            slopes[row + point] = once * difference(s, Stencil.slope, y, field, point)
            curvatures[row + point] = twice * difference(s, Stencil.curvature, y, field, point)


@device
def set_time(s: Lattice, half_step: int) -> None:
    for k in over_variables(Sizes.parameters):
        s.p[k] = s.schedule[half_step * s.schedule_stride + k]


@device
def evaluate(s: Lattice, point: Point, y: Doubles, at: int) -> None:
    """The model at one vector of points, into `point.found`."""
    fields = Stencil.fields
    for i in over_variables(fields):
        point.given[i] = load(y, i * s.stride + at)
        point.given[fields + i] = load(s.slopes, i * s.stride + at)
        point.given[2 * fields + i] = load(s.curvatures, i * s.stride + at)
    for i in over_variables(Stencil.profiles):
        point.given[3 * fields + i] = load(s.profiles, i * s.stride + at)
    rhs(splat(0.0), point.given, s.p, point.found)


@device
def shortfall(s: Lattice, y: Doubles, condition: int, half_step: int) -> float:
    """What a boundary condition's left side lacks."""
    c = condition * CONDITION_COLUMNS
    field, point = int(s.conditions[c]), int(s.conditions[c + 1])
    held = s.conditions[c + 2] * y[field * s.stride + MARGIN + point]
    if s.conditions[c + 3] != 0:
        held += s.conditions[c + 3] * difference(s, Stencil.slope, y, field, point)
    return s.schedule[half_step * s.schedule_stride + Sizes.parameters + condition] - held
