"""The initial-value problem that the contestants share, and its reference solution."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import IntegrationError
from gwrm_hpc.integrators.dop853 import Dop853
from gwrm_hpc.integrators.gwrm import Gwrm
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.model import Model, parameter_vector
from gwrm_hpc.studies.compare.contestant import Outcome, Reference, Solver, Watch

_TIGHTEST = 1e-15
_EXPLICIT_PATIENCE = 100  # times the reference's steps; past that the model is stiff


@dataclass(frozen=True)
class Problem:
    """Carry `starts` from 0 to `time`. The answer is the end state, or the states at `times`."""

    model: Model
    starts: Array  # (members, variables)
    time: float
    samples: int = 0

    @property
    def times(self) -> Array:
        return np.linspace(0.0, self.time, self.samples)

    def empty_answer(self) -> Array:
        """(members, samples or 1, variables), and NaN until it is filled in."""
        members, size = self.starts.shape
        return np.full((members, self.samples or 1, size), np.nan)


class OwnSolver(Solver):
    """One of this package's methods: the kernel that `ensemble` runs, without its statistics."""

    def __init__(self, problem: Problem, method: Method) -> None:
        alone = len(problem.starts) == 1
        self._propagator = propagator(problem.model._system, method, alone)
        self._starts, self._times = problem.starts, problem.times
        self._parameters, self._span = parameter_vector(problem.model), (0.0, problem.time)

    def repeat(self, watch: Watch | None = None) -> Batch:
        stepping, shared = self._propagator, (self._parameters, self._span)
        if stepping.stepper.guided and not stepping.alone:  # the first member is the base run
            base = stepping.run(self._starts[:1], *shared, series=True, watch=watch)
            assert base.pieces is not None
            stepping = stepping.guided_by(base.pieces, self._parameters)
        return stepping.run(self._starts, *shared, self._times, watch=watch)

    def run(self, watch: Watch) -> Outcome:
        batch = self.repeat(watch)
        work = dict(zip(Work._fields, batch.counts.sum(axis=0).tolist(), strict=True))
        return Outcome(_answer(batch), work, _first_failure(batch))


def with_reference(problem: Problem, atol: float, max_step: float) -> tuple[Problem, Reference]:
    """The reference solution, and the problem without any members that have none."""
    atol = min(atol, _TIGHTEST)
    finest = Gwrm(rtol=_TIGHTEST, atol=atol, max_step=max_step)
    batch = OwnSolver(problem, finest).repeat()
    solved = batch.status == 0
    if not solved.any():
        message = f"there is no reference solution: gwrm {_first_failure(batch)}"
        raise IntegrationError(message, float(batch.reached[0]))
    if not solved.all():
        warnings.warn(
            f"{np.count_nonzero(~solved):,} of {len(solved):,} members are left out, because "
            f"their reference solution {_first_failure(batch)}",
            RuntimeWarning,
            stacklevel=1,
        )
        problem = replace(problem, starts=problem.starts[solved])

    budget = _EXPLICIT_PATIENCE * (int(batch.counts[solved, 0].max()) + 10)
    unrelated = Dop853(rtol=_TIGHTEST, atol=atol, max_step=max_step, max_steps=budget)
    for check in (unrelated, replace(finest, rtol=30 * _TIGHTEST, atol=30 * atol)):
        second = OwnSolver(problem, check).repeat()
        if not second.status.any():
            description = f"{finest}, checked against {check.name} at rtol={check.rtol:.0e}"
            return problem, Reference(_answer(batch)[solved], _answer(second), description)
    raise IntegrationError(f"the reference cannot be checked: {check} {_first_failure(second)}")


def _answer(batch: Batch) -> Array:
    return batch.states if batch.states.size else batch.final[:, None]


def _first_failure(batch: Batch) -> str:
    for member in np.flatnonzero(batch.status):
        explanation = Status(batch.status[member]).explanation
        return f"stopped at t = {batch.reached[member]:.6g}: {explanation}"
    return ""
