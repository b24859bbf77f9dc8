"""One interval of `GWRMSolver`: its iteration, its error, and the series that results."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import DenseOutput

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.scipy_newton import Linearisation
from gwrm_hpc.integrators.scipy_rule import Collocation

EPSILON = 2.0**-52
MOST_SWEEPS, MOST_NEWTON_STEPS = 24, 9
_AIM = 2e-3  # of the tolerance: the iteration's error has one sign, and adds up over intervals


class Outcome(NamedTuple):
    rises: Array | None  # to the nodes, if they were found
    iterations: int
    worst_rate: float  # of one change to the one before


class Interval(NamedTuple):
    """From `y` at `t`, where the model gives `slope`. With no `newton`, it is solved by sweeps."""

    slopes: Callable[[Array, Array], Array]  # of times and states, in rows
    tolerance: Callable[[Array], Array]  # of magnitudes
    rule: Collocation
    newton: Linearisation | None
    t: float
    h: float
    y: Array
    slope: Array

    def iterate(self, rises: Array) -> Outcome:
        times, integrate = self.t + self.h * self.rule.fractions, self.h * self.rule.integrate
        most = MOST_NEWTON_STEPS if self.newton else MOST_SWEEPS
        last_size, last_change, worst_rate = math.nan, np.zeros_like(rises), 0.0
        for count in range(1, most + 1):
            residual = integrate @ self.slopes(times, self.y + rises) - rises
            change = self.newton.correction(self.rule, residual) if self.newton else residual
            rises = rises + change
            if count <= 2:
                magnitude = np.abs(self.y) + np.abs(rises).max(axis=0)
                rounding = 8 * EPSILON * magnitude
                aim = _AIM * self.tolerance(magnitude) + rounding
            size = float((np.abs(change) / aim).max())
            rate = size / last_size if size else 0.0
            worst_rate = max(worst_rate, rate)
            settled = size * rate <= 1 - rate or (count > 1 and size <= 1)
            if settled and self.newton:
                # A Jacobian that is far too large makes the same tiny correction every time.
                repeated = np.abs(change - last_change) < 0.1 * np.abs(change)
                unmet = (np.abs(change) > rounding) & (_AIM * np.abs(residual) > aim)
                settled = not (repeated & unmet).any()
            if settled:
                return Outcome(rises, count, worst_rate)
            if not math.isfinite(size) or (count > (2 if self.newton else 4) and rate > 0.9):
                break
            last_size, last_change = size, change
        return Outcome(None, count, worst_rate)

    def error(self, rises: Array) -> float:
        """The largest error anywhere in the interval, in units of the tolerance.

        The probe inside matters on stiff models, whose nodes stay accurate even where the
        series between them is not.
        """
        rule = self.rule
        inside = self.y + rule.probe_rise @ rises
        (slope,) = self.slopes(np.array([self.t + self.h * rule.probe]), inside[None])
        defects = self.h * np.array([self.slope, slope]) - rule.own_slopes @ rises
        errors = rule.error_per_defect * defects
        if self.newton:
            errors = self.newton.damped(errors)
        magnitude = np.maximum(np.abs(self.y), np.abs(self.y + rises[-1]))
        return float((np.abs(errors) / self.tolerance(magnitude)).max())


class Step(DenseOutput):
    """A finished interval. It is exact at its ends, where `solve_ivp` looks for events."""

    def __init__(self, t_old: float, t: float, y_old: Array, y: Array, rise: Array) -> None:
        super().__init__(t_old, t)
        self._y_old, self._y, self._rise = y_old, y, rise

    def _call_impl(self, t: Array) -> Array:
        times = np.atleast_1d(t).astype(np.float64)
        tau = 2 * (times - self.t_old) / (self.t - self.t_old) - 1
        values = self._y_old + chebyshev.chebvander(tau, len(self._rise) - 1) @ self._rise
        values[times == self.t_old], values[times == self.t] = self._y_old, self._y
        return values.T if t.ndim else values[0]

    def continued(self, offsets: Array, tolerance: Array) -> Array:
        """The rises beyond the end, by the modes up to the one that adds least there."""
        beyond = np.arccosh(1 + 2 * offsets / (self.t - self.t_old))
        basis = np.cosh(np.outer(beyond, np.arange(len(self._rise)))) - 1
        terms = basis[-1] * np.abs(self._rise / tolerance).max(axis=1)
        modes = 3 + int(np.argmin(terms[1:-1] + terms[2:]))
        return basis[:, :modes] @ self._rise[:modes]
