"""Solve for the series on one time interval, by Newton's method with a held Jacobian.

The Newton matrix is slope (x) mass / h - I (x) J. In the eigenvectors of the time rule's `slope`
it falls apart into Q/2 complex systems of the size of J, so Q^3 work becomes about 2Q.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.pde.bases import TimeRule
from gwrm_hpc.integrators.pde.galerkin import Galerkin

_MOST_ITERATIONS = 24
_CONVERGED = 0.03  # of the tolerance
_SLOW = 0.1  # a contraction at which a new Jacobian costs less than the iterations that it saves


class Trial(NamedTuple):
    """A solved interval. Errors are in units of `tolerance`."""

    states: Array  # (node in time, member, field, mode)
    series: Array  # the same, with Chebyshev modes in time
    sizes: Array  # (field,)
    time_error: float
    aliasing: Callable[[], Array]  # (field,): what a much finer quadrature in x would change


class IntervalSolver:
    """Keeps its Jacobian and factors from one interval to the next, for as long as they serve."""

    def __init__(
        self,
        space: Galerkin,
        rule: TimeRule,
        tolerance: Callable[[Array], Array],
        work: Counter[str],
    ) -> None:
        self.space, self.rule, self.tolerance, self.work = space, rule, tolerance, work
        self._jacobian: Array | None = None
        self._factors: list[list[Any]] = []  # by shift and member
        self._length = 0.0  # that the factors are for
        self._is_stale = False

    @property
    def reusable_length(self) -> float:
        """The length of interval that would need no new factors, or 0."""
        return 0.0 if self._is_stale else self._length

    def solve(self, t: float, length: float, state: Array, guess: Array) -> Trial | None:
        """None if the iteration fails. `guess` is the change from `state` at each node in time."""
        space, rule = self.space, self.rule
        times = t + length * rule.fractions
        self._prepare(times, length, state, guess)
        slopes_of, to_rates = space.slopes(times), rule.slope / length
        change, shape = guess.copy(), guess.shape

        def rates() -> Array:
            return (to_rates @ change.reshape(len(times), -1)).reshape(shape) * space.mass

        previous = np.inf
        for iteration in range(_MOST_ITERATIONS):
            slopes = slopes_of(state + change)
            step = self._correction(slopes - rates())
            change[1:] += step
            self.work["iterations"] += 1
            self.work["rhs_calls"] += len(times)
            if iteration == 0:
                weight = 1 / self.tolerance(space.sizes(state + change))
            size = float((np.abs(step).sum(axis=-1) * weight).max())
            contraction, previous = size / previous, size
            left = size * contraction / (1 - contraction) if 0 < contraction < 1 else size
            if min(size, left) < _CONVERGED:
                break
            hopeless = iteration > 1 and (
                contraction > 0.9 or size * contraction ** (_MOST_ITERATIONS - iteration) > 1
            )
            if hopeless or not np.isfinite(size) or iteration == _MOST_ITERATIONS - 1:
                self._is_stale = not space.formulas.is_linear
                return None
        self._is_stale = contraction > _SLOW and not space.formulas.is_linear

        states = state + change
        series = (rule.to_series @ change.reshape(len(times), -1)).reshape(shape)
        series[0] += state
        sizes = space.sizes(states)
        # The top mode cannot see a jump before the first node. The defect at the start can.
        defect = self._filtered((slopes[0] - rates()[0]) * space.mass)
        errors = np.maximum(_truncation(series), defect.sum(axis=-1))

        def aliasing() -> Array:
            ours, rules = slopes_of(states), space.fine_rules()
            self.work["rhs_calls"] += (1 + len(rules)) * len(times)
            steps = [self._correction(space.slopes(times, fine)(states) - ours) for fine in rules]
            largest: Array = np.abs(steps).sum(axis=-1).max(axis=(0, 1, 2))
            return largest

        return Trial(states, series, sizes, float((errors / self.tolerance(sizes)).max()), aliasing)

    def _prepare(self, times: Array, length: float, state: Array, guess: Array) -> None:
        if abs(length - self.reusable_length) < 1e-9 * length:
            return
        if self._jacobian is None or not self.space.formulas.is_linear:
            middle = len(times) // 2
            self._jacobian = self.space.jacobian(times[middle], state + guess[middle])
            # A slope may be infinite at a point, as sqrt's is; the iteration then judges.
            self._jacobian[~np.isfinite(self._jacobian)] = 0
        self._factors = []
        mass = self.space.mass.ravel()
        for shift in self.rule.shifts / length:
            matrices = np.negative(self._jacobian, dtype=complex)
            matrices.reshape(len(matrices), -1)[:, :: len(mass) + 1] += shift * mass
            # Pivoting the transpose makes the scale of a condition's row irrelevant.
            self._factors.append([zgetrf(matrix.T, overwrite_a=True)[:2] for matrix in matrices])
        self._length, self._is_stale = length, False
        self.work["factorisations"] += len(self._factors) * len(state)

    def _correction(self, residuals: Array) -> Array:
        """Newton's step at the nodes after the start."""
        order, members = len(residuals) - 1, residuals.shape[1]
        parts = self.rule.split @ residuals[1:].reshape(order, -1)
        for factors, part in zip(self._factors, parts, strict=True):
            _solve_in_place(factors, part.reshape(members, -1))
        step: Array = (self.rule.join @ parts).real.reshape(order, *residuals.shape[1:])
        return step

    def _filtered(self, defect: Array) -> Array:
        """What a wrong slope up to the first node would leave, once the stiff modes have damped."""
        part = defect.reshape(len(defect), -1) * (self.rule.shifts[0] * self.rule.fractions[1])
        _solve_in_place(self._factors[0], part)
        return np.abs(part).reshape(defect.shape)


def _truncation(series: Array) -> Array:
    """The top mode in time; or the tail continued, where it falls as slowly as a kink's."""
    sizes = np.abs(series[-4:]).sum(axis=-1)
    top, below = sizes[-2] + sizes[-1], sizes[:-2].sum(axis=0)
    ratio = top / np.maximum(below, 1.2 * top + 1e-300)
    return np.asarray(np.maximum(sizes[-1], top * ratio / (1 - ratio)))


def _solve_in_place(factors: list[Any], vectors: Any) -> None:
    for (lu, pivots), vector in zip(factors, vectors, strict=True):
        zgetrs(lu, pivots, vector, trans=1, overwrite_b=True)
