"""SciPy's solvers at their best: a compiled right-hand side, and no `solve_ivp` around them."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import Frame, Grid, Lanes, Row, device, shaped
from gwrm_hpc.jit.model import Sizes, jacobian, rhs
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.models.model import Model, parameter_vector
from gwrm_hpc.models.system import System
from gwrm_hpc.studies.compare.contestant import Outcome, Solver, Watch
from gwrm_hpc.studies.compare.problem import Problem

EXPLICIT, IMPLICIT = ("RK23", "RK45", "DOP853"), ("Radau", "BDF", "LSODA")
SMALLEST_RTOL = 100 * float(np.finfo(float).eps)  # SciPy raises a smaller one to this
_MEMBERS = 8  # it solves them one by one, so more would only take longer


class ScipySolver(Solver):
    def __init__(
        self, problem: Problem, name: str, rtol: float, atol: float, max_step: float = math.inf
    ) -> None:
        import scipy.integrate

        self._problem = replace(problem, starts=problem.starts[:_MEMBERS])
        self._kind = getattr(scipy.integrate, name)
        self._slope = _compiled(problem.model, _slope, SlopeCall)
        self._options: dict[str, Any] = {"rtol": rtol, "atol": atol, "max_step": max_step}
        if name in IMPLICIT:
            self._options["jac"] = _compiled(problem.model, _jacobian, JacobianCall)

    def run(self, watch: Watch) -> Outcome:
        values, work, failure = self._problem.empty_answer(), Counter[str](), ""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a failure is reported with the run
            for start, answer in zip(self._problem.starts, values, strict=True):
                trouble = self._solve(start, answer, work, watch)
                failure = failure or trouble
        return Outcome(values, work, failure)

    def _solve(self, start: Array, answer: Array, work: Counter[str], watch: Watch) -> str:
        """Fill in `answer`, or say why not."""
        solver = self._kind(self._slope, 0.0, start.copy(), self._problem.time, **self._options)
        times = self._problem.times
        steps = filled = 0
        while solver.status == "running":
            watch()
            try:
                trouble = solver.step()
            except ValueError as error:  # the implicit solvers refuse to factorise a NaN
                trouble = str(error)
            if trouble:
                return f"stopped at t = {solver.t:.6g}: {trouble}"
            steps += 1
            if filled < len(times) and times[filled] <= solver.t:
                passed = int(times.searchsorted(solver.t, side="right"))
                answer[filled:passed] = solver.dense_output()(times[filled:passed]).T
                filled = passed
        answer[-1] = solver.y
        work.update(intervals=steps, rhs_calls=solver.nfev, factorisations=solver.nlu)
        return ""


class Call(Frame):
    t: Lanes
    y: Row = shaped(Sizes.variables)
    p: Row = shaped(Sizes.parameters)


class SlopeCall(Call):
    answer: Row = shaped(Sizes.variables)


class JacobianCall(Call):
    answer: Grid = shaped(Sizes.variables, Sizes.variables)


@device
def _slope(call: SlopeCall) -> int:
    rhs(call.t, call.y, call.p, call.answer)
    return 0


@device
def _jacobian(call: JacobianCall) -> int:
    jacobian(call.t, call.y, call.p, call.answer)
    return 0


def _compiled(model: Model, entry: Any, frame: type) -> Callable[[float, Array], Array]:
    kernel = _kernel(model._system, entry, frame)
    call = kernel.memory(frame, p=parameter_vector(model)[:, None])
    time, state, answer = call["t"], call["y"][:, 0], call["answer"][..., 0]

    def function(t: float, y: Array) -> Array:
        time[0], state[:] = t, y
        kernel(call)
        return answer.copy()

    return function


@cache
def _kernel(system: System, entry: Any, frame: type) -> Kernel:
    return Kernel(Recipe(entry, (frame,), {}, (), system, width=1))
