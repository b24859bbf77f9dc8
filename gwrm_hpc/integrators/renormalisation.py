"""The QR step that keeps tangent vectors apart, and the product of its triangular factors.

The vectors are factorised after every step, which costs little beside the step. They are
replaced only once one has grown or shrunk by `_MOST_GROWTH`, as that makes the method start anew.
"""

from __future__ import annotations

from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import State, fail
from gwrm_hpc.jit.language import (
    Constants,
    Frame,
    Grid,
    Lanes,
    Mask,
    Row,
    device,
    exp,
    is_finite,
    log,
    over_variables,
    row_from,
    shaped,
    splat,
    sqrt,
    subroutine,
    where,
)
from gwrm_hpc.jit.model import Sizes

# Error control is relative to the longest vector, so this also bounds the accuracy that is lost.
_MOST_GROWTH = 4.0


class Tangent(Constants):
    variables: int  # of the model itself
    vectors: int


class Factors(Frame):
    """The vectors are `basis` times `triangle`: Q R.

    The product of the R's so far is diag(exp(growth)) times `coupling`, which has a unit
    diagonal. In that form it neither overflows nor loses its small rows.
    """

    basis: Grid = shaped(Tangent.vectors, Tangent.variables)
    triangle: Grid = shaped(Tangent.vectors, Tangent.vectors)
    growth: Row = shaped(Tangent.vectors)
    coupling: Grid = shaped(Tangent.vectors, Tangent.vectors)
    keeps_coupling: int
    log_volume: Lanes  # the integral of the divergence


@device
def vector(s: State, j: int) -> Row:
    return row_from(s.y, (j + 1) * Tangent.variables)


@device
def inner(a: Row, b: Row) -> Lanes:
    total = a[0] * b[0]
    for i in over_variables(Tangent.variables - 1):
        total += a[i + 1] * b[i + 1]
    return total


@device
def factorise(s: State, f: Factors, lanes: Mask) -> Mask:
    """Modified Gram-Schmidt. Returns those of `lanes` that are due to be renormalised."""
    sound = lanes
    for j in over_variables(Tangent.vectors):
        given, rest = vector(s, j), f.basis[j]
        for i in over_variables(Tangent.variables):
            rest[i] = given[i]
        for earlier in over_variables(j):
            share = inner(f.basis[earlier], rest)
            f.triangle[earlier, j] = share
            for i in over_variables(Tangent.variables):
                rest[i] -= share * f.basis[earlier, i]
        length = sqrt(inner(rest, rest))
        f.triangle[j, j] = length
        scale = 1.0 / length
        for i in over_variables(Tangent.variables):
            rest[i] *= scale
        sound &= (length > 1.0 / _MOST_GROWTH) & (inner(given, given) < _MOST_GROWTH**2)
    return lanes & ~sound


@device
def renormalise(s: State, f: Factors, lanes: Mask) -> None:
    """Replace the vectors by their basis, and book what they have grown."""
    if f.keeps_coupling:
        extend_coupling(f, lanes)
    total = splat(0.0)
    for j in over_variables(Tangent.vectors):
        f.growth[j] += where(lanes, log(f.triangle[j, j]), 0.0)
        total += f.growth[j]
        replaced = vector(s, j)
        for i in over_variables(Tangent.variables):
            replaced[i] = where(lanes, f.basis[j, i], replaced[i])
    fail(s, lanes & ~is_finite(total), Status.NOT_FINITE)
    if Tangent.vectors == Tangent.variables:
        last = Sizes.variables - 1
        f.log_volume += where(lanes, s.y[last], 0.0)
        s.y[last] = where(lanes, 0.0, s.y[last])


@subroutine
def extend_coupling(f: Factors, lanes: Mask) -> None:
    for i in range(Tangent.vectors):
        for m in range(i + 1, Tangent.vectors):
            share = f.triangle[i, m] / f.triangle[i, i] * exp(f.growth[m] - f.growth[i])
            for j in range(m, Tangent.vectors):
                f.coupling[i, j] += where(lanes, share * f.coupling[m, j], 0.0)


@device
def forget_growth(f: Factors, lanes: Mask) -> None:
    f.log_volume = where(lanes, 0.0, f.log_volume)
    for i in range(Tangent.vectors):
        f.growth[i] = where(lanes, 0.0, f.growth[i])
        for j in range(Tangent.vectors):
            f.coupling[i, j] = where(lanes, 1.0 if i == j else 0.0, f.coupling[i, j])
