"""Run a method on a system and its tangent vectors from Python. All diagnostics start here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators import tangents
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.integrators.fixed import FixedStepMethod
from gwrm_hpc.integrators.gwrm import Gwrm
from gwrm_hpc.integrators.method import Method, Stepper
from gwrm_hpc.integrators.renormalisation import Tangent
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.tangents import TRACK_ROWS, TangentQueue
from gwrm_hpc.integrators.trajectories import FINISHED, OUTCOME_COLUMNS
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.models.system import System
from gwrm_hpc.models.tangent import tangent_system

MOST_EQUATIONS = 50_000  # more would take minutes to derive and compile
FEW_EQUATIONS = 16  # which may be stepped in two SIMD vectors at once
_VARIABLE_STEPS_IN_A_CALL = 2**16  # tens of milliseconds
_FIXED_STEPS_UNWATCHED = 7.5  # a look costs as much as a step, whose error it cannot change


@dataclass(frozen=True)
class Legs:
    """What each member did in each leg: the first two axes of every array but `outcomes`.

    A failed member has NaN from the leg in which it failed. Over a leg the tangent map takes
    the basis before it to `basis.T @ diag(exp(growth)) @ coupling`.
    """

    outcomes: Array  # (members, OUTCOME_COLUMNS)
    log_volume: Array  # the integral of the divergence; with a full set of vectors only
    growth: Array  # (vectors,): the logarithms of the diagonal of R
    state: Array  # (variables,) at the leg's end
    integral: Array  # of the state over the leg
    travel: Array  # the sum of the changes of each variable, without their signs
    low: Array  # the least and greatest values at the ends of steps
    high: Array
    basis: Array  # (vectors, variables), orthonormal, at the leg's end; empty unless asked for
    coupling: Array  # (vectors, vectors), upper triangular with a unit diagonal; likewise

    @property
    def status(self) -> NDArray[np.int8]:
        return self.outcomes[:, 0].astype(np.int8)


class TangentPropagator:
    """A member's numbers depend on its own start and parameters alone."""

    def __init__(self, system: System, tangent: Tangent, stepper: Stepper, patience: float) -> None:
        self.system, self.tangent = system, tangent
        self.stepper, self.patience = stepper, patience

    @cached_property
    def kernel(self) -> Kernel:
        entry = tangents.propagate
        return Kernel(self.stepper.recipe(entry, TangentQueue, self.system, [self.tangent]))

    @cached_property
    def stiff(self) -> TangentPropagator:
        assert self.stepper.if_stiff is not None
        return TangentPropagator(self.system, self.tangent, self.stepper.if_stiff(), self.patience)

    def record_length(self, with_vectors: bool) -> int:
        size, vectors = self.tangent.variables, self.tangent.vectors
        return 1 + vectors + TRACK_ROWS * size + with_vectors * vectors * (size + vectors)

    def run(
        self,
        starts: Array,
        parameters: Array,
        basis: Array,
        times: Array,
        with_vectors: bool = False,
    ) -> Legs:
        """One leg from each of `times` to the next. They rise, but the first leg may be empty.

        `parameters` is one row, or one for each member. All start with the orthonormal `basis`.
        """
        members, size, vectors = len(starts), self.tangent.variables, self.tangent.vectors
        whole = np.zeros((members, self.system.size))
        whole[:, :size], whole[:, size : size + basis.size] = starts, basis.ravel()
        rows = np.broadcast_to(parameters, (members, self.system.parameters)).copy()
        records, outcomes = self._records(whole, rows, times, with_vectors)

        kept = vectors * with_vectors
        widths = [1, vectors, *[size] * TRACK_ROWS, kept * size]
        volume, *parts, bases, couplings = np.split(records, np.cumsum(widths), axis=2)
        parts.append(bases.reshape(*records.shape[:2], kept, size))
        parts.append(couplings.reshape(*records.shape[:2], kept, kept))
        return Legs(outcomes, volume[..., 0], *parts)

    def _records(
        self, starts: Array, parameters: Array, times: Array, with_vectors: bool
    ) -> tuple[Array, Array]:
        members, legs = len(starts), len(times) - 1
        records = np.full((members, legs, self.record_length(with_vectors)), np.nan)
        outcomes = np.empty((members, OUTCOME_COLUMNS))
        state = self.kernel.memory(self.stepper.frame, **self.stepper.settings)
        queue = self.kernel.memory(
            TangentQueue,
            keeps_coupling=with_vectors,
            members=members,
            starts=starts,
            parameters=parameters,
            start=times[0],
            legs=legs,
            ends=np.append(times[1:], times[-1]),
            patience=self.patience,
            budget=max(8, _VARIABLE_STEPS_IN_A_CALL // self.system.size),
            record_length=records.shape[2],
            records=records,
            outcomes=outcomes,
        )
        while self.kernel(state, queue) != FINISHED:
            pass
        stiff = np.flatnonzero(outcomes[:, 0] == Status.STIFF)
        if len(stiff):
            again = self.stiff._records(starts[stiff], parameters[stiff], times, with_vectors)
            _, _, intervals, rejections, *others = outcomes[stiff].T
            records[stiff], outcomes[stiff] = again
            outcomes[stiff, 3:] += np.transpose([intervals + rejections, *others])  # all in vain
        return records, outcomes


def tangent_propagator(system: System, method: Method, vectors: int) -> TangentPropagator:
    """Checks its arguments, and compiles on first use."""
    return _tangent_propagator(system, method, vectors, host.target())


@lru_cache(maxsize=16)
def _tangent_propagator(
    system: System, method: Method, vectors: int, target: host.Target
) -> TangentPropagator:
    whole = tangent_system(system, vectors)
    if whole.size > MOST_EQUATIONS:
        raise InputError(
            f"{vectors:,} tangent vectors of {system.size:,} variables make {whole.size:,} "
            f"equations; the limit is {MOST_EQUATIONS:,}"
        )
    method._stepper(system)  # which refuses settings that do not fit the model
    if isinstance(method, AdaptiveMethod):
        # The vectors have unit length whatever the units of the state, which `atol` is in.
        own = np.full(system.size, method.atol).tolist()
        added = [method.rtol or min(own)] * (whole.size - system.size)
        method = replace(method, atol=(*own, *added))
    patience = _FIXED_STEPS_UNWATCHED * method.step if isinstance(method, FixedStepMethod) else 0.0
    stepper = method._stepper(whole)
    if isinstance(method, Gwrm) and whole.size <= FEW_EQUATIONS and host.vector_width() != 4:
        # Each equation, and the QR, waits on the last. AVX2 has no registers for a second vector.
        stepper = replace(stepper, vectors=2)
    return TangentPropagator(whole, Tangent(system.size, vectors), stepper, patience)
