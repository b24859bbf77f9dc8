"""The GWRM as a method for `scipy.integrate.solve_ivp`, in NumPy, for any callable."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.scipy_interval import EPSILON, Interval, Step
from gwrm_hpc.integrators.scipy_newton import Linearisation
from gwrm_hpc.integrators.scipy_rule import collocation
from gwrm_hpc.integrators.status import Status

_TINY = 2.0**-960
_EASY_SWEEPS = 10  # an interval that needs more may not grow
_WINDOW = 300  # trials between looks at the pace
_CHATTER = "the steps stay too short to arrive, as when the solution slides along a jump"


class GWRMSolver(OdeSolver):
    """`solve_ivp(fun, span, y0, method=GWRMSolver)`. The function is only ever called on numbers.

    Each step is a Chebyshev series of the odd degree `order`, by default one that suits `rtol`.
    It is found by sweeps or, where those would limit the step, by Newton's method. The other
    options are those of SciPy's Radau. `nfev` counts every state at which `fun` was evaluated.
    """

    def __init__(
        self,
        fun: Callable[..., ArrayLike],
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float = math.inf,
        rtol: ArrayLike = 1e-9,
        atol: ArrayLike = 1e-9,
        jac: Any = None,
        jac_sparsity: Any = None,
        vectorized: bool = False,
        first_step: float | None = None,
        order: int | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            warnings.warn(f"GWRMSolver does not use {', '.join(extraneous)}", stacklevel=3)
        t0, t_bound = checks.finite("the span", t0), checks.finite("the span", t_bound)
        super().__init__(fun, t0, checks.finite_array("y0", y0), t_bound, vectorized)
        self.t: float
        self.y: Array
        self._function = fun
        self._rtol = np.maximum(self._per_variable("rtol", rtol), 8 * EPSILON)
        self._atol = np.maximum(self._per_variable("atol", atol), _TINY)
        self._max_step = max_step if max_step == math.inf else checks.positive("max_step", max_step)
        self._rule = collocation(_checked_order(order, float(self._rtol.min(initial=1.0))))
        self._linearisation = Linearisation(self._slopes_of_columns, self.n, jac, jac_sparsity)
        # A hair inside the span, so that a jump at its end shows the side being integrated.
        self._times = sorted([math.nextafter(t0, t_bound), math.nextafter(t_bound, t0)])

        self._h = None if first_step is None else checks.positive("first_step", first_step)
        self._slope: Array | None = None
        self._last: Step | None = None
        self._stiff, self._strain, self._linearised_at = False, 0.0, math.nan
        self._refusal: Exception | None = None
        self._pace = _Pace(t0)

    def _step_impl(self) -> tuple[bool, str | None]:
        with np.errstate(all="ignore"):  # a trial may leave the model's domain
            if self._slope is None:
                self._slope = self._first_slope()
            if not np.isfinite(self._slope).all():
                return False, Status.NOT_FINITE.explanation
            shortest = 4 * EPSILON * abs(self.t) + _TINY
            self._h, predict = self._h or self._first_step(self._slope), True
            while not self._pace.is_chattering(self.t, self.t_bound):
                h = max(min(self._h, self._max_step), shortest)
                end = self.t + float(self.direction) * h
                if h >= abs(self.t_bound - self.t):
                    end = self.t_bound
                self._refusal = None
                accepted, growth = self._try(end, self._slope, predict)
                self._h, predict = min(h, abs(end - self.t)) * growth, False
                if accepted:
                    self.t = end
                    return True, None
                self._pace.setbacks += 1
                if h <= shortest:
                    if self._refusal:
                        raise self._refusal
                    return False, Status.STALLED.explanation
        return False, _CHATTER

    def _dense_output_impl(self) -> DenseOutput:
        return self._last

    def _try(self, end: float, slope: Array, predict: bool) -> tuple[bool, float]:
        """Whether the interval up to `end` was taken, and how much longer to make the next."""
        h, rule = end - self.t, self._rule
        newton = self._factors(h, slope) if self._stiff else None
        interval = Interval(self._slopes, self._tolerance, rule, newton, self.t, h, self.y, slope)
        if predict and self._last:
            guess = self._last.continued(h * rule.fractions, self._tolerance(np.abs(self.y)))
        else:
            guess = np.outer(rule.fractions, (0.0 if newton else h) * slope)
        rises, iterations, worst_rate = interval.iterate(guess)
        if rises is None:
            renewable = newton and not newton.is_constant and self._linearised_at != self.t
            self._choose_iteration(h, strained=True)
            return False, 1.0 if renewable else 0.4

        error = interval.error(rises)
        growth = min(max(0.8 * (error + _TINY) ** (-1 / (len(rises) + 1)), 0.2), 5.0)
        if not error <= 1:
            return False, growth if error > 1 else 0.4
        y = self.y + rises[-1]
        (slope,) = self._slopes(np.array([end]), y[None].copy())
        if not np.isfinite(slope + y).all():
            return False, 0.4

        self._pace.bold |= bool((np.abs(rises[-1]) > 1e3 * self._tolerance(np.abs(y))).any())
        self._last = Step(self.t, end, self.y, y, rule.to_series @ rises)
        self.y, self._slope = y, slope
        strained = iterations > (3 if newton else _EASY_SWEEPS) or worst_rate > 0.7
        self._choose_iteration(h, strained, growing=growth > 2)
        limit = 2 ** ((7 - iterations) / 2 if newton else (_EASY_SWEEPS + 2 - iterations) / 4)
        growth = min(growth, max(limit, 0.7), math.inf if predict else 1.0)
        return True, 1.0 if newton and 1 < growth < 1.2 else growth  # which keeps the factors

    def _choose_iteration(self, h: float, strained: bool, growing: bool = True) -> None:
        """Try Newton's method once hard sweeps have cost as much; keep it while it pays."""
        cost = self._linearisation.cost
        if self._stiff:
            self._stiff = growing or abs(h) * self._linearisation.norm > 0.3 + cost / 8
            if (strained or cost <= len(self._rule.fractions)) and self._linearised_at != self.t:
                self._linearised_at = math.nan
            return
        self._strain = max(self._strain + (1.0 if strained else -0.2), 0.0)
        unseen = self._linearisation.is_given and not self.nlu  # and perhaps sparse
        if self._strain > (2 if unseen else 2 + (cost / 30) ** 2):
            self._stiff, self._strain, self._linearised_at = True, 0.0, math.nan

    def _factors(self, h: float, slope: Array) -> Linearisation:
        newton = self._linearisation
        if math.isnan(self._linearised_at) and not newton.is_constant:
            # Large enough for the difference to show above the rounding of the slopes.
            tolerance = self._tolerance(np.abs(self.y))
            least = 1e3 * EPSILON * max(np.abs(h * slope / tolerance).max(), 1.0) * tolerance
            nudges = np.copysign(np.maximum(math.sqrt(EPSILON) * np.abs(self.y), least), self.y)
            newton.update(self._inside(self.t), self.y, slope, nudges)
            self._linearised_at = self.t
            self.njev += 1
        if newton.step is None or abs(h - newton.step) > 1e-3 * abs(h):
            newton.factor(self._rule, h)
            self.nlu += len(self._rule.eigenvalues)
        return newton

    def _first_slope(self) -> Array:
        """The one call whose faults are not taken for a trial outside the model's domain."""
        y = self.y[:, None].copy() if self.vectorized else self.y.copy()
        slope = np.asarray(self._function(self._inside(self.t), y))
        self.nfev += 1
        if slope.size != self.n or slope.dtype.kind not in "biufO":
            raise InputError(
                f"fun must return {self.n} real numbers, not {slope.dtype} of shape {slope.shape}"
            )
        return slope.astype(np.float64).ravel()

    def _first_step(self, slope: Array) -> float:
        """A fraction of the time in which the state would change by its own size."""
        tolerance, span = self._tolerance(np.abs(self.y)), abs(self.t_bound - self.t)
        size, rate = (float(np.abs(values / tolerance).max()) for values in (self.y, slope))
        return min(0.2 * size / rate if size > 1 and rate > 0 else 1e-4 * span, 0.1 * span)

    def _slopes(self, times: ArrayLike, states: Array) -> Array:
        """One row for each time and state. Outside the model's domain they are NaN."""
        slopes = np.full(states.shape, np.nan)
        times = np.minimum(np.maximum(times, self._times[0]), self._times[1]).tolist()
        try:
            if np.isfinite(states).all():
                for t, state, slope in zip(times, states, slopes, strict=True):
                    self.nfev += 1
                    slope[:] = self.fun_single(t, state).ravel()
        except (ArithmeticError, ValueError) as error:  # raised again if no step can avoid it
            self._refusal = error
        return slopes

    def _slopes_of_columns(self, t: float, states: Array) -> Array:
        if self.vectorized:
            self.nfev += states.shape[1]
            try:
                return self.fun_vectorized(t, states)
            except (ArithmeticError, ValueError):
                pass  # one at a time, then
        return self._slopes([t] * states.shape[1], states.T.copy()).T

    def _inside(self, t: float) -> float:
        return min(max(t, self._times[0]), self._times[1])

    def _tolerance(self, magnitude: Array) -> Array:
        return self._atol + self._rtol * magnitude

    def _per_variable(self, name: str, given: ArrayLike) -> Array:
        values = checks.finite_array(name, given)
        if values.shape not in ((), (1,), (self.n,)) or (values < 0).any():
            raise InputError(f"{name} must be one value or {self.n}, and not negative")
        return values


def _checked_order(order: int | None, rtol: float) -> int:
    if order is None:
        return 5 if rtol > 1e-5 else 7 if rtol > 1e-8 else 9 if rtol > 1e-11 else 11
    if (order := checks.integer("order", order, 3, 13)) % 2 == 0:
        raise InputError(f"GWRMSolver's order must be odd, not {order}")
    return order


@dataclass
class _Pace:
    """What the trials of the present window have achieved."""

    since: float
    last_progress: float = 0.0
    trials: int = 0
    setbacks: int = 0
    bold: bool = False  # whether any step has moved the state by far more than the tolerance

    def is_chattering(self, t: float, end: float) -> bool:
        """Many failed trials, timid steps that do not grow, and no end in sight."""
        self.trials += 1
        if self.trials % _WINDOW:
            return False
        progress = abs(t - self.since)
        slow = 0 < progress < min(abs(end - t) / 300, 2 * self.last_progress)
        verdict = slow and not self.bold and self.setbacks > _WINDOW / 10
        self.since, self.last_progress, self.setbacks, self.bold = t, progress, 0, False
        return verdict
