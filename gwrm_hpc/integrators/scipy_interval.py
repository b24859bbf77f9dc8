"""One interval of `GWRMSolver`: its equations, their iteration, and the error of the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
