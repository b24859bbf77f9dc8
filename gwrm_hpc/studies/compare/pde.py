"""`gwrm compare` for a model with a space dimension: the GWRM against finite differences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import thread_time

import numpy as np
from scipy.interpolate import make_interp_spline

from gwrm_hpc.checks import Array, positive
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.pde.differences import DifferenceMethod, DifferenceSolver
from gwrm_hpc.integrators.pde.method import PdeGwrm, PdeMethod, parse_pde_method
from gwrm_hpc.integrators.pde.pointwise import linear_conditions
from gwrm_hpc.models.pde.model import PdeModel, describe
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.compare.contest import Rules, hold_contest
from gwrm_hpc.studies.compare.contestant import Contestant, Outcome, Reference, Solver, Watch
from gwrm_hpc.studies.pde import pde, problem_of

METHODS = ("gwrm", *(f"{name}:order={k}" for name in ("rk4", "crank-nicolson") for k in (2, 4, 6)))
_POINTS = 101  # at which the end state is judged
_MOST_CELLS = 100_000
_PILOT_TIME = 4  # time limits, for finding one grid's step


def compare_pde(
    model: PdeModel,
    time: float,
    methods: Sequence[Method | str] | None,
    rules: Rules,
    progress: bool = False,
) -> Result:
    chosen = list(dict.fromkeys(parse_pde_method(method) for method in methods or METHODS))
    problem = problem_of(model, (0, time := positive("time", time)))
    if any(isinstance(method, DifferenceMethod) for method in chosen):
        linear_conditions(problem.system, problem.values)  # refuses what they cannot do
    own = next((method for method in chosen if isinstance(method, PdeGwrm)), PdeGwrm())
    reference = _reference(model, time, PdeGwrm(max_modes=own.max_modes, max_step=own.max_step))

    def contestant(method: PdeMethod) -> Contestant:
        if isinstance(method, PdeGwrm):
            return Contestant(str(method), _tolerances(method), partial(_Gwrm, model, time))
        assert isinstance(method, DifferenceMethod)
        grids = _Grids(model, time, method, reference, rules.time_limit)
        return Contestant(str(method), grids.settings(), partial(_Rival, model, time))

    contestants = [contestant(method) for method in chosen]
    configuration = {"model": describe(model), "time": time, "methods": list(map(str, chosen))}
    return hold_contest(contestants, reference, rules, configuration, progress)


class _Gwrm(Solver):
    def __init__(self, model: PdeModel, time: float, setting: Method | str) -> None:
        self._solve = partial(pde, model, (0, time), method=setting)

    def repeat(self) -> object:
        return self._solve()

    def run(self, watch: Watch) -> Outcome:
        try:
            solution = self._solve()
        except InputError as error:  # such as a start that this tolerance cannot resolve
            raise IntegrationError(str(error)) from None
        watch()
        final = solution(solution.span[1], np.linspace(*solution.domain, _POINTS))
        return Outcome(final[None], solution.work._asdict())


class _Rival(Solver):
    """Laying out the grid, and reading between its points, are left off its clock."""

    def __init__(self, model: PdeModel, time: float, setting: Method | str) -> None:
        method = parse_pde_method(setting)
        assert isinstance(method, DifferenceMethod)
        self._model, self._method = model, method
        self._solver = DifferenceSolver(problem_of(model, (0, time)), method)

    def repeat(self) -> Array:
        return self._solver.run()

    def run(self, watch: Watch) -> Outcome:
        final = [self._read(i, values) for i, values in enumerate(self._solver.run(watch))]
        return Outcome(np.transpose(final)[None], self._solver.work)

    def _read(self, field: int, values: Array) -> Array:
        system = self._model._system
        if system.periodic:
            values = np.append(values, values[0])
        # An end without a condition is an order less accurate than its neighbours: skip it.
        held = {condition.side for condition in system.conditions if condition.field == field}
        kept = (
            slice(None) if system.periodic else slice(0 not in held, len(values) - (1 not in held))
        )
        x = np.linspace(*system.domain, len(values))[kept]
        between = make_interp_spline(x, values[kept], k=min(self._method.order + 1, len(x) - 1))
        return np.asarray(between(np.linspace(*system.domain, _POINTS)))


def _reference(model: PdeModel, time: float, method: PdeGwrm) -> Reference:
    """The tightest run that is resolved. A singular corner limits how tight that can be."""

    def final(tolerance: float, order: int | None = None) -> Array:
        tight = replace(method, rtol=tolerance, atol=tolerance, order=order)
        return pde(model, (0, time), method=tight)(time, np.linspace(*model.domain, _POINTS))[None]

    def pair(tolerance: float) -> Reference:
        words = f"gwrm at a tolerance of {tolerance:g}, checked at {10 * tolerance:g} and order 9"
        return Reference(final(tolerance), final(10 * tolerance, 9), words)

    for tolerance in (1e-12, 1e-10, 1e-8, 1e-6):
        with suppress(InputError, IntegrationError):
            return pair(tolerance)
    return pair(1e-4)


def _tolerances(method: PdeGwrm) -> Iterator[str]:
    if (method.rtol, method.atol) != (PdeGwrm.rtol, PdeGwrm.atol):
        yield str(method)
        return
    for digits in range(1, 14):
        yield str(replace(method, rtol=float(f"1e-{digits}"), atol=float(f"1e-{digits}")))


class _Grids:
    """Ever finer grids, each with the step that suits it best, as found by pilot runs."""

    def __init__(
        self,
        model: PdeModel,
        time: float,
        method: DifferenceMethod,
        reference: Reference,
        time_limit: float,
    ) -> None:
        self.model, self.time, self.method = model, time, method
        self.reference, self.time_limit = reference, time_limit

    def settings(self) -> Iterator[str]:
        method, steps = self.method, 4
        cells, growth = method.cells or 2 * method.order + 4, 4 ** (1 / max(method.order, 3))
        pace = growth if method._is_explicit else 2  # a first guess at how the steps multiply
        while cells <= (method.cells or _MOST_CELLS):
            if method.step is None:
                steps = self._best_steps(cells, steps)
            yield str(replace(method, cells=cells, step=method.step or self._step(steps)))
            cells, steps = math.ceil(growth * cells), math.floor(pace * steps)

    def _best_steps(self, cells: int, steps: int) -> int:
        """Cost is least for an error when its parts in t and x are as 1/order in each."""
        _Rival(self.model, self.time, replace(self.method, cells=cells, step=self.time))  # compiles
        order, deadline = self.method._time_order, thread_time() + _PILOT_TIME * self.time_limit

        def watch() -> None:
            if thread_time() > deadline:
                raise TimeoutError

        def final(count: int) -> Array:
            setting = replace(self.method, cells=cells, step=self._step(count))
            return _Rival(self.model, self.time, setting).run(watch).values

        with suppress(TimeoutError):
            while True:
                watch()
                try:
                    coarse, fine = final(steps), final(2 * steps)
                except IntegrationError:
                    steps = math.ceil(1.07 * steps)
                    continue
                in_t = (coarse - fine) / (1 - 2.0**-order)
                in_x = max(self.reference.errors(coarse - in_t)[0], self.reference.error)
                if np.abs(in_t).max() > np.abs(self.reference.values).max() + self.reference.error:
                    steps = math.ceil(1.07 * steps)  # unstable, though not yet infinite
                    continue
                factor = (np.abs(in_t).max() / in_x * order / self.method.order) ** (1 / order)
                if not self.method._is_explicit:
                    return math.ceil(steps * np.clip(factor, 0.6, 8))
                if factor < 1.05:
                    return steps
                steps = math.ceil(1.07 * steps)
        return steps

    def _step(self, steps: int) -> float:
        """Short to type, and rounded up so that it gives no more steps."""
        return float(f"{1.0005 * self.time / steps:.4g}")
