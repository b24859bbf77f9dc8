"""Run a method on a system from Python: end states, samples, or the whole series."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators import trajectories
from gwrm_hpc.integrators.method import Method, Stepper
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.trajectories import OUTCOME_COLUMNS, RECORD_HEADING, Queue
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel, Memory
from gwrm_hpc.models.system import System

_VARIABLE_STEPS_IN_A_CALL = 2**14  # tens of milliseconds
_RECORD_BYTES = 2**19  # stays in the processor's cache
_NO_TIMES = np.empty(0)
_NEVER = np.array([np.inf])


class Work(NamedTuple):
    """What an integration cost. One right-hand-side call is all equations at one time."""

    intervals: int
    rejections: int
    iterations: int
    rhs_calls: int
    factorisations: int


class Pieces(NamedTuple):
    """Steps as Chebyshev series, in order of time within each member."""

    member: NDArray[np.int64]
    start: Array
    end: Array
    series: Array  # (steps, variables, modes)

    @staticmethod
    def joined(parts: list[Pieces]) -> Pieces:
        return Pieces(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Any) -> Pieces:
        return Pieces(*(column[index] for column in self))


@dataclass
class Batch:
    """Members after a run. A failed one has NaN from its `reached` time on."""

    final: Array  # (members, variables)
    states: Array  # (members, times, variables)
    outcomes: Array  # (members, OUTCOME_COLUMNS)
    pieces: Pieces | None = None  # by member, if they were asked for

    @property
    def status(self) -> NDArray[np.int8]:
        return self.outcomes[:, 0].astype(np.int8)

    @property
    def reached(self) -> Array:
        return self.outcomes[:, 1]

    @property
    def counts(self) -> NDArray[np.int64]:
        """(members, the fields of Work)"""
        return self.outcomes[:, 2:].astype(np.int64)


class Propagator:
    """Carries members forward in time. A member's numbers depend on its own start alone."""

    def __init__(self, system: System, stepper: Stepper, alone: bool = False) -> None:
        scalar = alone and stepper.if_alone is None
        if alone and stepper.if_alone is not None:
            stepper = stepper.if_alone()
        self.system, self.stepper, self.alone = system, stepper, alone
        self.kernel = Kernel(stepper.recipe(trajectories.propagate, Queue, system, alone=scalar))
        self._stiff: Propagator | None = None

    def stiff(self) -> Propagator:
        """Compiled on first need, so that other models never pay for it."""
        if self._stiff is None:
            assert self.stepper.if_stiff is not None
            self._stiff = Propagator(self.system, self.stepper.if_stiff(), self.alone)
        return self._stiff

    def guided_by(self, base: Pieces, parameters: Array) -> Propagator:
        """The same kernel, for members that start near the run that took the steps `base`."""
        assert self.stepper.guided is not None
        guidance = self.stepper.guided(base.start, base.end, base.series, parameters)
        follower = copy(self)
        follower.stepper = replace(self.stepper, settings={**self.stepper.settings, **guidance})
        return follower

    def run(
        self,
        starts: Array,
        parameters: Array,
        span: tuple[float, float],
        times: Array = _NO_TIMES,
        series: bool = False,
        watch: Callable[[], None] | None = None,
    ) -> Batch:
        """`parameters` is one row, or one for each member. `times` rise, within `span`.

        `watch` is called at each pause of the kernel, and may end the run by raising.
        """
        batch, stream = self.stream(starts, parameters, span, times, series, watch)
        parts = list(stream)
        stiff = np.flatnonzero(batch.outcomes[:, 0] == int(Status.STIFF))
        if len(stiff):
            own = parameters[stiff] if parameters.ndim == 2 else parameters
            again = self.stiff().run(starts[stiff], own, span, times, series, watch)
            batch.final[stiff], batch.states[stiff] = again.final, again.states
            again.outcomes[:, 3:] += batch.outcomes[stiff, 3:]
            again.outcomes[:, 3] += batch.outcomes[stiff, 2]  # the first try's steps were in vain
            batch.outcomes[stiff] = again.outcomes
            if again.pieces is not None:
                parts = [part.take(~np.isin(part.member, stiff)) for part in parts]
                parts.append(again.pieces._replace(member=stiff[again.pieces.member]))
        if series:
            pieces = Pieces.joined(parts)
            batch.pieces = pieces.take(np.argsort(pieces.member, kind="stable"))
        return batch

    def stream(
        self,
        starts: Array,
        parameters: Array,
        span: tuple[float, float],
        times: Array = _NO_TIMES,
        series: bool = True,
        watch: Callable[[], None] | None = None,
    ) -> tuple[Batch, Iterator[Pieces]]:
        """Steps as they are taken, and a batch that is whole once they have all been read.

        Members that end as Status.STIFF are left to the caller.
        """
        size, modes = self.system.size, self.stepper.modes
        batch, state, queue = self.prepare(starts, parameters, span, times)
        if series:
            capacity = max(4 * self.kernel.width, _RECORD_BYTES // (8 * self.record_length))
            queue["records"], queue["capacity"] = np.empty((capacity, self.record_length)), capacity

        def steps() -> Iterator[Pieces]:
            finished = False
            while not finished:
                finished = self.kernel(state, queue) == trajectories.FINISHED
                if watch and not finished:
                    watch()
                if series:
                    rows, queue["recorded"] = queue["records"][: queue["recorded"]].copy(), 0
                    coefficients = rows[:, RECORD_HEADING:].reshape(-1, size, modes)
                    yield Pieces(rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2], coefficients)

        return batch, steps()

    def prepare(
        self, starts: Array, parameters: Array, span: tuple[float, float], times: Array = _NO_TIMES
    ) -> tuple[Batch, Memory, Memory]:
        """An empty batch, and the kernel's two frames, set to fill it and to record no series."""
        members, size = len(starts), self.system.size
        batch = Batch(
            np.empty((members, size)),
            np.empty((members, len(times), size)),
            np.empty((members, OUTCOME_COLUMNS)),
        )
        state = self.kernel.memory(self.stepper.frame, **self.stepper.settings)
        queue = self.kernel.memory(
            Queue,
            start=span[0],
            stop=span[1],
            members=members,
            lanes=1 if self.alone else self.kernel.width,
            starts=np.ascontiguousarray(starts),
            parameters=np.ascontiguousarray(parameters),
            parameter_stride=self.system.parameters if parameters.ndim == 2 else 0,
            samples=len(times),
            times=np.concatenate((times, _NEVER)),
            budget=self.steps_in_a_call,
            states=batch.states,
            finals=batch.final,
            outcomes=batch.outcomes,
        )
        return batch, state, queue

    @property
    def record_length(self) -> int:
        return RECORD_HEADING + self.system.size * self.stepper.modes

    @property
    def steps_in_a_call(self) -> int:
        return max(8, _VARIABLE_STEPS_IN_A_CALL // self.system.size)


def propagator(system: System, method: Method, alone: bool = False) -> Propagator:
    """`alone` compiles for one trajectory at a time, which may then take other steps."""
    return _propagator(system, method, alone, host.target())


@lru_cache(maxsize=64)
def _propagator(system: System, method: Method, alone: bool, target: host.Target) -> Propagator:
    return Propagator(system, method._stepper(system), alone)
