"""What Newton's method reads from the model's Jacobian."""

from __future__ import annotations

from gwrm_hpc.integrators.stepping import EPSILON, TINY
from gwrm_hpc.jit.language import Grid, Lanes, Row, device, is_finite, over_variables, splat, where
from gwrm_hpc.jit.model import Sizes, jacobian


@device
def finite_jacobian(t: Lanes, y: Row, p: Row, matrix: Grid) -> None:
    """With zero for an infinite slope, so that an iteration can leave the root of sqrt(y)."""
    jacobian(t, y, p, matrix)
    for i in range(Sizes.variables):
        for k in over_variables(Sizes.variables):
            matrix[i, k] = where(is_finite(matrix[i, k]), matrix[i, k], 0.0)


@device
def rounding_in(matrix: Grid, y: Row, i: int, h: Lanes) -> Lanes:
    """How far rounding in the state can move variable i in a time `h`, given the Jacobian.

    A velocity that has died away is such noise, and no relative test can be met on it.
    """
    total = splat(0.0)
    for k in over_variables(Sizes.variables):
        total += abs(matrix[i, k] * y[k])
    return 16 * EPSILON * h * total / (1.0 + h * abs(matrix[i, i])) + TINY / EPSILON
