"""Equation (13) on one interval: its residual and Jacobian, and the tests of a root.

The unknowns are `x[i * modes + q]`, mode q of variable i. docs/gwrm-sir.md has the derivation.
"""

from __future__ import annotations

from gwrm_hpc.integrators.adaptive import AdaptiveState
from gwrm_hpc.integrators.damping import Iteration, Unknowns
from gwrm_hpc.integrators.galerkin_rule import Galerkin
from gwrm_hpc.integrators.sensitivity import finite_jacobian, rounding_in
from gwrm_hpc.integrators.stepping import inside, one_if
from gwrm_hpc.jit.language import (
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    device,
    over_variables,
    row_from,
    shaped,
    splat,
    subroutine,
    unrolled,
)
from gwrm_hpc.jit.model import Sizes, rhs

_ROUND_OFF = 1e-14  # the paper's
_SLIVER = 1e-6  # of the span


class Interval(AdaptiveState, Iteration):
    epsilon: float
    tol: float

    half: Lanes  # of the interval's length
    initial: Row = shaped(Sizes.variables)  # b
    times: Row = shaped(Galerkin.nodes)
    rounding: Row = shaped(Sizes.variables)
    relaxation: Row = shaped(Sizes.variables)  # the length, in each variable's own time scale
    y_end: Row = shaped(Sizes.variables)
    slope_end: Row = shaped(Sizes.variables)

    values: Grid = shaped(Galerkin.nodes, Sizes.variables)  # as `residual` last found them
    slopes: Grid = shaped(Sizes.variables, Galerkin.nodes)
    jacobian: Grid = shaped(Sizes.variables, Sizes.variables)
    jacobians: Grid = shaped(Galerkin.entries, Galerkin.nodes)
    differences: Row = shaped(Galerkin.sums)


@device
def set_interval(s: Interval, start: Lanes, length: Lanes) -> None:
    s.half = 0.5 * length
    for m in range(Galerkin.nodes):
        s.times[m] = inside(s, start + Galerkin.fractions[m] * length)
    finite_jacobian(inside(s, s.t), s.y, s.p, s.jacobian)
    for i in range(Sizes.variables):
        s.rounding[i] = rounding_in(s.jacobian, s.y, i, length)
        s.relaxation[i] = length * abs(s.jacobian[i, i])


@device
def series_of(x: Row, i: int) -> Row:
    return row_from(x, i * Galerkin.modes)


@device
def over_nodes(weights: Doubles, row: Row) -> Lanes:
    total = splat(-0.0)
    for m in unrolled(Galerkin.nodes):
        total += weights[m] * row[m]
    return total


@subroutine
def residual(s: Interval, x: Row, f: Row) -> None:
    """f = a - 2 b delta - A(a)."""
    for m in range(Galerkin.nodes):
        for i in over_variables(Sizes.variables):
            a, value = series_of(x, i), splat(-0.0)
            for q in unrolled(Galerkin.modes):
                value += Galerkin.basis[m, q] * a[q]
            s.values[m, i] = value
        rhs(s.times[m], s.values[m], s.p, s.scratch)
        for i in over_variables(Sizes.variables):
            s.slopes[i, m] = s.half * s.scratch[i]
    for i in range(Sizes.variables):
        a, own = series_of(x, i), series_of(f, i)
        own[0] = (a[0] - 2.0 * s.initial[i]) - over_nodes(Galerkin.integral[0], s.slopes[i])
        for q in range(1, Galerkin.modes):
            own[q] = a[q] - over_nodes(Galerkin.integral[q], s.slopes[i])


@subroutine
def linearise(s: Interval) -> None:
    """Put into `factors` the Jacobian of `residual`, where that was last called."""
    size, scale = Sizes.variables, -s.half
    for m in range(Galerkin.nodes):
        finite_jacobian(s.times[m], s.values[m], s.p, s.jacobian)
        for i in over_variables(size):
            for k in over_variables(size):
                s.jacobians[i * size + k, m] = scale * s.jacobian[i, k]
    for i in range(size):
        for k in range(size):
            fill_block(s, i, k)
    for i in range(Unknowns.count):
        s.factors[i, i] += 1.0


@device
def fill_block(s: Interval, i: int, k: int) -> None:
    """A product of series, then integrated: a Toeplitz matrix plus a Hankel one, but for row 0."""
    along, d = s.jacobians[i * Sizes.variables + k], s.differences
    row = series_of(s.factors[i * Galerkin.modes], k)
    for r in range(Galerkin.modes):
        row[r] = over_nodes(Galerkin.zeroth[r], along)
    for j in range(Galerkin.sums):
        d[j] = over_nodes(Galerkin.differences[j], along)
    for q in range(1, Galerkin.modes):
        row, weight = series_of(s.factors[i * Galerkin.modes + q], k), 0.25 / q
        row[0] = weight * d[q]
        for r in range(1, q + 1):
            row[r] = weight * (d[q + r] + d[q - r])
        for r in range(q + 1, Galerkin.modes):
            row[r] = weight * (d[q + r] - d[r - q])


@device
def lowest_modes(a: Row) -> Lanes:
    return abs(a[0]) + abs(a[1])


@device
def is_resolved(s: Interval, lanes: Mask) -> Mask:
    """The epsilon test. It lets rounding pass, and the first sliver of t^k from zero.

    No shorter interval could improve either.
    """
    sliver = s.half < _SLIVER * (s.stop - s.origin)
    for i in range(Sizes.variables):
        a = series_of(s.x, i)
        tail = abs(a[Galerkin.modes - 1]) + abs(a[Galerkin.modes - 2])
        from_zero = sliver & (s.y[i] == 0.0) & (lowest_modes(a) < _ROUND_OFF)
        lanes &= from_zero | (tail <= s.epsilon * lowest_modes(a) + s.rounding[i])
    return lanes


@device
def meets_the_model(s: Interval, lanes: Mask, end: Lanes, at_start: Mask) -> Mask:
    """Find the end state, and keep the lanes whose series has the model's slope at its ends.

    A true root misses it by about (Q + 1)^2 times the first neglected mode. A jump beyond the
    outer nodes, which the series cannot see, makes it miss by more.
    """
    for i in range(Sizes.variables):
        a, total = series_of(s.x, i), splat(-0.0)
        for q in range(Galerkin.modes - 1, 0, -1):
            total += a[q]
        s.y_end[i] = total + 0.5 * a[0]
    rhs(inside(s, end), s.y_end, s.p, s.slope_end)
    for i in range(Sizes.variables):
        a, first, last = series_of(s.x, i), splat(0.0), splat(0.0)
        for q in range(1, Galerkin.modes):
            last += (q * q) * a[q]
            first += (q * q if q % 2 else -q * q) * a[q]
        floor = _ROUND_OFF * one_if(s.y[i] == 0.0) + s.rounding[i]
        mode = max(s.epsilon, s.tol) * lowest_modes(a) + floor
        allowed = (Galerkin.modes * Galerkin.modes + s.relaxation[i]) * mode
        lanes &= abs(last - s.half * s.slope_end[i]) <= allowed
        lanes &= ~at_start | (abs(first - s.half * s.slope[i]) <= allowed)
    return lanes
