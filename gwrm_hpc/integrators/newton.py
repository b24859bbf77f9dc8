"""One stiff interval of the GWRM: Newton's method, with one Jacobian for all the nodes.

In the eigenvectors of the derivative matrix, the system for all nodes falls apart into one
small complex system for each pair of them (Butcher 1976; Hairer and Wanner's RADAU does so too).
"""

from __future__ import annotations

from gwrm_hpc.integrators import interval, linear
from gwrm_hpc.integrators.adaptive import conclude, growth_from, tolerance, trial_end
from gwrm_hpc.integrators.radau import Radau
from gwrm_hpc.integrators.stepping import EPSILON, Series, all_finite, inside, one_if
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    grid_from,
    local,
    maximum,
    minimum,
    over_variables,
    rough_log2,
    shaped,
    splat,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, jacobian, rhs

_MOST_ITERATIONS = 16
_EASY_ITERATIONS = 11.0  # more than these shorten the next interval
_CONVERGED = 0.01  # the last correction, in tolerances
_AIM = -3.0  # log2 of the error that the next interval should have, in tolerances


class Blocks(Constants):
    size: int  # of one complex system written as a real one: twice the variables
    rows: int  # of all of them


class Work(interval.Work):
    implicit: Mask  # lanes whose next interval is for Newton's method
    solved: Mask  # lanes whose last one was
    tolerances: Row = shaped(Sizes.variables)
    rises: Grid = shaped(Sizes.variables, Radau.order)
    point: Row = shaped(Sizes.variables)
    node_slopes: Grid = shaped(Radau.order, Sizes.variables)
    jacobian: Grid = shaped(Sizes.variables, Sizes.variables)
    factors: Grid = shaped(Blocks.rows, Blocks.size)
    pivots: Grid = shaped(Radau.pairs, Blocks.size)
    corrections: Grid = shaped(Radau.pairs, Blocks.size)


@device
def attempt(s: Work, active: Mask) -> Mask:
    """Try an interval, and return the lanes that took it. Other lanes keep their `State`."""
    end = trial_end(s)
    h = end - s.t
    first_iterate(s, h)
    converged, iterations = iterate(s, h, active & factorise(s, h))
    error = truncation_error(s, h)
    evaluate_node(s, h, Radau.order - 1)
    jacobian(inside(s, end), s.point, s.p, s.jacobian)
    converged &= is_near_root(s, h) & all_finite(s.point)
    accepted = converged & (error <= 1.0)

    by_error = (_AIM - 0.5 * rough_log2(error)) * (1.0 / (Radau.order + 1))
    by_effort = (_EASY_ITERATIONS - iterations) * 0.125
    doublings = minimum(minimum(by_error, by_effort), where(accepted, 2.0, -0.2))
    for i in over_variables(Sizes.variables):
        # The model's own slope would magnify the last rounding of a stiff variable.
        slope = combine(Radau.derivative[Radau.order - 1], s.rises[i]) / h
        s.slope[i] = where(accepted, slope, s.slope[i])
        s.y[i] = where(accepted, s.point[i], s.y[i])
    conclude(s, active, accepted, end, growth_from(where(converged, doublings, -1.0)))
    s.iterations += iterations
    s.rhs_calls += 2.0 * one_if(active) + Radau.order * iterations
    s.factorisations += one_if(active) * Radau.pairs
    return accepted


@device
def first_iterate(s: Work, h: Lanes) -> None:
    """Euler's line, and the Jacobian halfway along it."""
    for i in over_variables(Sizes.variables):
        rise = h * s.slope[i]
        for j in unrolled(Radau.order):
            s.rises[i, j] = Radau.fractions[j] * rise
        s.point[i] = s.y[i] + 0.5 * rise
    jacobian(inside(s, s.t + 0.5 * h), s.point, s.p, s.jacobian)


@device
def factorise(s: Work, h: Lanes) -> Mask:
    """Factor eigenvalue - h J for each pair. Returns the lanes in which all have factors."""
    regular = h == h
    for k in range(Radau.pairs):
        block = grid_from(s.factors, k * Blocks.size)
        for i in range(Sizes.variables):
            real, imaginary = block[2 * i], block[2 * i + 1]
            for j in range(Sizes.variables):
                real[2 * j] = imaginary[2 * j + 1] = -h * s.jacobian[i, j]
                real[2 * j + 1] = imaginary[2 * j] = 0.0
            real[2 * i] = imaginary[2 * i + 1] = real[2 * i] + Radau.eigenvalues[2 * k]
            imaginary[2 * i] = Radau.eigenvalues[2 * k + 1]
            real[2 * i + 1] = -Radau.eigenvalues[2 * k + 1]
        regular &= linear.factor(block, s.pivots[k], Blocks.size)
    return regular


@device
def iterate(s: Work, h: Lanes, live: Mask) -> tuple[Mask, Lanes]:
    """Correct `rises` until they settle. Returns the lanes that did, and the iterations."""
    converged, iterations, previous = live & ~live, splat(0.0), splat(0.0)
    for count in range(_MOST_ITERATIONS):
        size = correct(s, h, live)
        iterations += one_if(live)
        # A small correction proves nothing unless the corrections are also shrinking.
        settled = (size <= _CONVERGED) & (size <= maximum(0.5 * previous, 0.1 * _CONVERGED))
        converged |= live & settled
        live &= ~settled
        if count >= 2:
            live &= size < previous
        if not any_lane(live):
            break
        previous = size
    return converged, iterations


@device
def correct(s: Work, h: Lanes, lanes: Mask) -> Lanes:
    """One step of Newton's method. Returns its size, in tolerances."""
    values = local()
    for j in range(Radau.order):
        evaluate_node(s, h, j)
    for i in over_variables(Sizes.variables):
        for j in unrolled(Radau.order):
            values[j] = residual(s, h, i, j)
        for j in unrolled(Radau.order):
            s.corrections[j // 2, 2 * i + j % 2] = combine(Radau.to_eigen[j], values)
    for k in range(Radau.pairs):
        block = grid_from(s.factors, k * Blocks.size)
        linear.solve(block, s.pivots[k], Blocks.size, s.corrections[k])
    size = splat(0.0)
    for i in over_variables(Sizes.variables):
        for j in unrolled(Radau.order):
            values[j] = s.corrections[j // 2, 2 * i + j % 2]
        total = splat(0.0)
        for j in unrolled(Radau.order):
            step = combine(Radau.from_eigen[j], values)
            s.rises[i, j] += where(lanes, step, 0.0)
            total += abs(step)
        s.tolerances[i] = attainable_tolerance(s, i)
        size = maximum(size, total / s.tolerances[i])
    return size * (1.0 / Radau.order)


@device
def magnitude(s: Work, i: int) -> Lanes:
    return maximum(abs(s.y[i]), abs(s.y[i] + s.rises[i, Radau.order - 1]))


@device
def attainable_tolerance(s: Work, i: int) -> Lanes:
    return tolerance(s, i, magnitude(s, i)) + (16 * EPSILON / _CONVERGED) * magnitude(s, i)


@device
def evaluate_node(s: Work, h: Lanes, j: int) -> None:
    """Leave node j's state in `point`, and the model's slope there in `node_slopes`."""
    for i in over_variables(Sizes.variables):
        s.point[i] = s.y[i] + s.rises[i, j]
    rhs(inside(s, s.t + Radau.fractions[j] * h), s.point, s.p, s.node_slopes[j])


@device
def residual(s: Work, h: Lanes, i: int, j: int) -> Lanes:
    return h * s.node_slopes[j, i] - combine(Radau.derivative[j], s.rises[i])


@device
def combine(coefficients: Doubles, values: Row) -> Lanes:
    total = splat(-0.0)
    for j in unrolled(Radau.order):
        total += coefficients[j] * values[j]
    return total


@device
def truncation_error(s: Work, h: Lanes) -> Lanes:
    """Squared, in tolerances: from the residual at the start, and between the nodes."""
    for i in over_variables(Sizes.variables):
        s.point[i] = s.y[i] + combine(Radau.check_values[1], s.rises[i])
    rhs(inside(s, s.t + Radau.check_fractions[1] * h), s.point, s.p, s.scratch)
    return error_from_defect(s, h, 0, s.slope) + error_from_defect(s, h, 1, s.scratch)


@device
def error_from_defect(s: Work, h: Lanes, check: int, slope: Row) -> Lanes:
    """A stiff variable turns a large defect into a small error: the factors tell how small."""
    defect, error = s.corrections[0], splat(0.0)
    for i in over_variables(Sizes.variables):
        defect[2 * i] = h * slope[i] - combine(Radau.check_slopes[check], s.rises[i])
        defect[2 * i + 1] = 0.0
    linear.solve(s.factors, s.pivots[0], Blocks.size, defect)
    for i in over_variables(Sizes.variables):
        weight = Radau.error_per_defect[check] / tolerance(s, i, magnitude(s, i))
        real, imaginary = weight * defect[2 * i], weight * defect[2 * i + 1]
        error += real * real + imaginary * imaginary
    return error


@device
def is_near_root(s: Work, h: Lanes) -> Mask:
    """Whether an error within tolerance could explain the residual at the end.

    Newton's corrections can be tiny far from the root, if the model has stopped being stiff
    since the point where their Jacobian was taken.
    """
    near = h == h
    for i in range(Sizes.variables):
        reach = splat(0.0)
        for j in range(Sizes.variables):
            reach += abs(s.jacobian[i, j]) * s.tolerances[j]
        allowed = h * reach + Radau.order * s.tolerances[i]
        near &= abs(residual(s, h, i, Radau.order - 1)) <= allowed
    return near


@device
def fastest_rate(s: Work) -> Lanes:
    """A bound on the spectral radius of `jacobian`, from powers of its absolute values.

    It does not depend on the variables' units, as a norm would. `tolerances` is used up.
    """
    vector, image, bound = s.tolerances, s.point, splat(0.0)
    for _ in range(4):
        bound = splat(0.0)
        for i in range(Sizes.variables):
            image[i] = 0.0
            for j in range(Sizes.variables):
                image[i] += abs(s.jacobian[i, j]) * vector[j]
            bound = maximum(image[i] / vector[i], bound)
        for i in range(Sizes.variables):
            vector[i] += (s.t - s.t_before) * image[i]
    return bound


@device
def expand(s: Work, lanes: Mask) -> None:
    for i in range(Sizes.variables):
        for q in range(Series.modes):
            value = combine(Radau.modes[q], s.rises[i]) if q <= Radau.order else splat(0.0)
            if q == 0:
                value += s.y[i] - s.rises[i, Radau.order - 1]
            s.series[i, q] = where(lanes, value, s.series[i, q])
