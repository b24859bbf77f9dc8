"""The GWRM across a span: each interval's length and modes adapt until all its tails are small."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gwrm_hpc.chebyshev.basis import coefficients_to_values, gauss_nodes
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.pde import posedness, resolution
from gwrm_hpc.integrators.pde.bases import series_through, time_rule
from gwrm_hpc.integrators.pde.galerkin import Galerkin, formulas_of
from gwrm_hpc.integrators.pde.interval import IntervalSolver, Trial
from gwrm_hpc.integrators.pde.lengths import Lengths, extrapolated
from gwrm_hpc.integrators.pde.method import FEWEST_MODES, PdeGwrm
from gwrm_hpc.integrators.pde.problem import Problem
from gwrm_hpc.integrators.pde.start import check_start, meeting_conditions

MOST_MEMBERS = 128
_START_NODES = 2048
_CHEAP = 32  # unknowns, below which more of them cost next to nothing
_ROOMY = 0.02  # of the tolerance: a tail this small lets the solution change before it matters


class Piece(NamedTuple):
    end: float
    series: Array  # (field, mode in t, mode in x, mode in the parameter)
    errors: Array  # (field, 2): estimates in x and in the parameter


class March:
    """`reserve(bytes, what)` raises InputError if the memory is not there."""

    state: Array  # at `t`
    space: Galerkin
    solver: IntervalSolver

    def __init__(
        self, problem: Problem, method: PdeGwrm, reserve: Callable[[int, str], None]
    ) -> None:
        self.problem, self.method, self.reserve = problem, method, reserve
        self.rule, self.work = time_rule(method._degree), Counter[str]()
        self.t, self.atol = problem.span[0], np.array(method.atol)
        self.most_modes = method.modes or method.max_modes
        self._history: tuple[Array, float] | None = None  # the last series, and its length
        self._begin(FEWEST_MODES if problem.over else 1)
        allowed = 10 * self._space_tolerance(self.space.sizes(self.state)).max()
        self._kink = check_start(self.space, self.t, self.state, allowed)

    def pieces(self) -> Iterator[Piece]:
        """Raises IntegrationError where it cannot go on."""
        lengths = Lengths(self.problem.span, self.method, self._time_scale())
        is_watched = posedness.may_become_ill_posed(self.space, self.t, self.state)
        while self.t < self.problem.span[1]:
            if self.work["intervals"] == self.method.max_steps:
                raise self._failure("the intervals ran out; raise the method's max_steps")
            if lengths.is_crawling:
                raise self._failure(
                    "the intervals are so short that the end is out of reach, as where an "
                    "equation switches back and forth; smooth it, or raise the method's max_steps"
                )
            end = lengths.next_end(self.t, self.solver.reusable_length)
            if end is None:
                raise self._failure(
                    "the interval shrank to nothing, as at a blow-up, a jump in a boundary "
                    "condition, or a tolerance near rounding"
                )
            is_stuck = self._kink or self.work["rejections"] > 2
            if is_stuck and self.space.rows and not self.work["intervals"]:
                # Else a miss in a condition would be a jump in time, however short the interval.
                self.state = meeting_conditions(self.space, self.t, self.state)
            guess = extrapolated(self._history, end - self.t, self.rule, self.state.shape)
            trial = self.solver.solve(self.t, end - self.t, self.state, guess)
            if trial is None or not trial.time_error <= 1:
                lengths.reject(end - self.t, trial.time_error if trial else math.nan)
            elif piece := self._resolved(trial, end):
                if is_watched and (cause := posedness.fault(self.space, end, trial.states[-1])):
                    raise self._failure(cause)
                lengths.accept(end - self.t, trial.time_error)
                self._advance(trial, end)
                yield piece
                continue
            self.work["rejections"] += 1

    def _begin(self, members: int, least: int = 0) -> None:
        """Take the start from its formulas, sampled far more finely than it will be held."""
        system = self.problem.system
        self._reserve(self.method.modes or FEWEST_MODES, members)
        series = self.problem.start_series(max(_START_NODES, 2 * self.most_modes), members)
        remainder = resolution.remainders(series)
        allowed = self._space_tolerance(remainder[:, 0])
        missed = remainder[:, self.most_modes] / allowed
        if missed.max() > 1:
            name = system.names[missed.argmax()]
            raise InputError(
                f"the start of {name} is not resolved by {self.most_modes} modes in x "
                f"({missed.max():.2g} times the tolerance is left over); smooth any jump or kink "
                f"in it, {self._remedy()}"
            )
        modes = max(least, resolution.enough_modes(remainder, _ROOMY * allowed))
        if members * len(remainder) == 1 and not (least or formulas_of(system).is_linear):
            modes = max(modes, min(resolution.rung(3 * modes // 2), _CHEAP))  # room to steepen
        self._hold(resolution.resized(series, self.method.modes or min(modes, self.most_modes)))

    def _time_scale(self) -> float:
        slopes = self.space.slopes(np.array([self.t]))(self.state[None]) * self.space.mass
        fastest = self.space.sizes(slopes).max()
        return float(self.space.sizes(self.state).max() / fastest) if fastest else math.inf

    def _resolved(self, trial: Trial, end: float) -> Piece | None:
        """The interval's series; or None, with more modes to try it again."""
        modes, members = self.space.modes, len(self.state)
        tail = np.abs(trial.states[..., resolution.tail_start(modes) :]).sum(axis=-1).max((0, 1))
        allowed = self._space_tolerance(trial.sizes)
        if self.space.formulas.may_alias and (tail <= allowed).all():
            tail = np.maximum(tail, trial.aliasing())
        if not (excess := float((tail / allowed).max())) <= 1:
            if modes >= self.most_modes:
                name = self.problem.system.names[(tail / allowed).argmax()]
                raise self._failure(
                    f"{name} is not resolved by {modes} modes in x (the error is {excess:.2g} "
                    f"times the tolerance), as at a shock or a thin layer; {self._remedy()}"
                )
            more = resolution.more_modes(modes, excess, self._digits(trial.sizes))
            self._refine(min(more, self.most_modes), members)
            return None

        series, spread = trial.series.transpose(2, 0, 3, 1), np.zeros_like(tail)
        if self.problem.over:
            series = series_through(series)
            top = series_through(trial.states.transpose(2, 0, 3, 1))
            spread = np.abs(top[..., resolution.tail_start(members) :]).sum((2, 3)).max(axis=1)
            if (excess := float((spread / self._tolerance(trial.sizes)).max())) > 1:
                if members >= MOST_MEMBERS:
                    raise self._failure(
                        f"the range of {self.problem.over.name} is not resolved by {members} "
                        "modes; narrow the range, or loosen rtol and atol"
                    )
                more = resolution.more_modes(members, excess, self._digits(trial.sizes))
                self._refine(modes, min(more, MOST_MEMBERS))
                return None
        return Piece(end, series, np.stack([tail, spread], axis=1))

    def _advance(self, trial: Trial, end: float) -> None:
        self._history = trial.series, end - self.t
        self.t, self.state = end, trial.states[-1]
        self.work["intervals"] += 1
        if self.method.modes is None and self.space.modes > _CHEAP:
            allowed = _ROOMY * self._space_tolerance(trial.sizes)
            modes = resolution.enough_modes(resolution.remainders(trial.states), allowed)
            if modes < 0.85 * self.space.modes:
                self._hold(resolution.resized(self.state, modes))

    def _refine(self, modes: int, members: int) -> None:
        if self.t == self.problem.span[0]:
            self._begin(members, modes)
        elif members == len(self.state):
            self._hold(resolution.resized(self.state, modes))
        else:
            to_nodes = coefficients_to_values(gauss_nodes(members - 1), len(self.state) - 1)
            self._history = None
            self._hold(np.inner(to_nodes, series_through(np.moveaxis(self.state, 0, -1))))

    def _hold(self, state: Array) -> None:
        members, _, modes = state.shape
        self._reserve(modes, members)
        self.state = state
        self.space = Galerkin(self.problem.system, self.problem.parameters(members), modes)
        self.solver = IntervalSolver(self.space, self.rule, self._tolerance, self.work)
        if self._history:
            self._history = resolution.resized(self._history[0], modes), self._history[1]

    def _reserve(self, modes: int, members: int) -> None:
        size = self.problem.system.symbols.size
        matrices = members * (size * modes) ** 2 * (16 * len(self.rule.shifts) + 32)
        fine = max(1024, 3 * modes) * (8 * modes + 8 * members * size * len(self.rule.fractions))
        what = f"{size:,} variable{'s' * (size > 1)} with {modes:,} modes in x"
        self.reserve(matrices + 8 * fine, what + f" and {members} in the parameter" * (members > 1))

    def _tolerance(self, sizes: Array) -> Array:
        return self.atol + self.method.rtol * sizes

    def _space_tolerance(self, sizes: Array) -> Array:
        own = self.method.space_tol
        return self._tolerance(sizes) if own is None else own * (1 + sizes)

    def _digits(self, sizes: Array) -> float:
        return math.log10(max(10, (sizes / self._tolerance(sizes)).max()))

    def _remedy(self) -> str:
        key = "modes" if self.method.modes else "max_modes"
        return f"raise the method's {key}, or loosen its rtol and atol"

    def _failure(self, cause: str) -> IntegrationError:
        if self._kink and not self.work["intervals"]:
            cause = f"{self._kink}, so {cause}"
        return IntegrationError(cause, self.t)
