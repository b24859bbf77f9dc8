"""heyoka's Taylor integrators at their best: fast math, unrolled code, constants folded in."""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.studies.compare.contestant import Outcome, Solver, Watch
from gwrm_hpc.studies.compare.heyoka_equations import equations_of
from gwrm_hpc.studies.compare.problem import Problem

ORDERS = range(3, 22)
_MAX_STEPS = 10_000_000  # as for our own methods


def import_heyoka() -> ModuleType:
    try:
        import heyoka
    except ImportError:
        raise InputError("heyoka is not installed: pip install heyoka") from None
    return heyoka


def tolerance_for(order: int) -> float:
    """heyoka's tolerance acts only through the order, which is ceil(1 - ln(tol) / 2)."""
    return float(f"{math.exp(3 - 2 * order):.0e}")


def batch_sizes(members: int) -> list[int]:
    """The recommended width, and twice that, which is sometimes faster. 1 is the scalar class."""
    width = import_heyoka().recommended_simd_size()
    return [1] if members == 1 else [width] if members <= width else [width, 2 * width]


class HeyokaSolver(Solver):
    """One integrator, refilled in place: far cheaper than the copies of `ensemble_propagate`."""

    def __init__(
        self, problem: Problem, tol: float, batch: int = 1, max_step: float = math.inf
    ) -> None:
        heyoka, (members, size) = import_heyoka(), problem.starts.shape
        filled = np.pad(problem.starts, ((0, -members % batch), (0, 0)), mode="edge")
        self._problem, self._batch = problem, batch
        self._blocks: Array = filled
        self._goal = problem.times if problem.samples else problem.time
        kind = heyoka.taylor_adaptive
        if batch > 1:
            kind = heyoka.taylor_adaptive_batch
            self._blocks = filled.reshape(-1, batch, size).transpose(0, 2, 1).copy()
            if problem.samples:
                self._goal = np.tile(problem.times[:, None], batch)
        self._integrator = kind(
            equations_of(problem.model, heyoka),
            self._blocks[0].copy(),
            tol=tol,
            fast_math=True,
            compact_mode=False,
            force_avx512=True,  # where the processor has it
        )
        self._state = self._integrator.state
        name = "propagate_grid" if problem.samples else "propagate_until"
        self._propagate = getattr(self._integrator, name)
        self._limits: dict[str, Any] = {"max_steps": _MAX_STEPS}
        if max_step < math.inf:
            self._limits["max_delta_t"] = max_step if batch == 1 else [max_step] * batch

    def repeat(self) -> list[Array]:
        return [self._carry(block)[0] for block in self._blocks]

    def run(self, watch: Watch) -> Outcome:
        finished = import_heyoka().taylor_outcome.time_limit
        values, steps, failure = self._problem.empty_answer(), 0, ""
        for number, block in enumerate(self._blocks):
            watch()
            states, returned = self._carry(block)
            answers = values[number * self._batch :][: self._batch]
            reports = [returned] if self._batch == 1 else self._integrator.propagate_res
            steps += sum(report[3] for report in reports[: len(answers)])
            # One member's failure stops its whole batch.
            if troubles := [report[0].name for report in reports if report[0] != finished]:
                failure = failure or f"stopped with {min(troubles)}"
            else:
                by_member = states.reshape(*answers.shape[1:], self._batch).transpose(2, 0, 1)
                answers[:] = by_member[: len(answers)]
        return Outcome(values, {"intervals": steps}, failure)

    def _carry(self, block: Array) -> tuple[Array, Any]:
        self._state[:] = block
        if self._batch == 1:
            self._integrator.time = 0.0
        else:
            self._integrator.set_time(0.0)
        returned = self._propagate(self._goal, **self._limits)
        return returned[-1] if self._problem.samples else self._state.copy(), returned
