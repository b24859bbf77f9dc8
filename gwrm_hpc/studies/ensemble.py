"""The perturbed-scenario ensemble: how fast nearby starts part from a base run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start
from gwrm_hpc.models.system import System
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.store.writing import PathLike
from gwrm_hpc.studies import ensemble_fields, moments, predictability, scores
from gwrm_hpc.studies.ensemble_result import EnsembleResult
from gwrm_hpc.studies.ensemble_scenarios import Scenarios
from gwrm_hpc.studies.runner import RunOptions, run
from gwrm_hpc.studies.study import Block, Study

_SLOPES_IN_A_BLOCK = 2**27  # of single variables: some 40 ms, against 0.5 ms of Python
_BYTES_IN_A_BLOCK = 30 * 2**20  # from 32 MiB on, glibc maps fresh pages for every block
_LARGEST_BLOCK = 4096
_WIDEST_VECTOR = 16


def ensemble(
    model: Model | str = "lorenz84",
    time: float = 50,
    members: int = 250,
    perturbation: float = 0.01,
    seed: int = 0,
    starts: ArrayLike | None = None,
    samples: int = 501,
    keep: str = "states",
    method: Method | str = "gwrm",
    output: PathLike | None = None,
    comm: Any = None,
    *,
    parameters: Mapping[str, float] | None = None,
    start: Start = None,
    perturb: str = "uniform",
    parameter_spread: Mapping[str, float] | None = None,
    transient: float | None = None,
    truth: str | Start = None,
    truth_parameters: Mapping[str, float] | None = None,
    horizon_error: float | None = None,
    surrogate: bool = False,
    **options: Unpack[RunOptions],
) -> EnsembleResult:
    """Integrate a base run and `members` perturbed ones from 0 to `time`.

    Each component of a member's start is the base's plus a uniform draw from (0,
    `perturbation`). `perturb` may instead be "gaussian", "bred:vectors=4,cycles=20" or
    "singular:vectors=1,time=1", or `starts` may give them as a (members, variables) array.
    `parameter_spread` gives parameters a standard deviation over the members. The base run begins
    `transient` before t = 0: by default 10 for bred vectors, which grow in it, and otherwise 0.

    The statistics are taken at `samples` even times, over the members that reach the end. The
    horizon is the first at which their rms distance from the base run reaches `horizon_error`.
    A `truth` ("drawn", "base" or a start, with any `truth_parameters`) adds the error of the
    mean, CRPS and the rank histogram. `keep` is "states", "series", "final" or "statistics".
    With `surrogate` there are no members: a series over the box of starts gives the statistics of
    all scenarios up to its `series_horizon`, and NaN after it.

    Under a launcher the ranks of `comm`, by default all, share the members. The numbers do not
    depend on how many ranks there are. Reference: Scheffel, Lindvall and Yik, section 5.
    """
    study = Ensemble(
        load_model(model).with_values(parameters, start),
        time,
        members,
        samples,
        keep,
        method,
        horizon_error,
        perturbation=perturbation,
        seed=seed,
        starts=starts,
        perturb=perturb,
        parameter_spread=parameter_spread,
        transient=transient,
        truth=truth,
        truth_parameters=truth_parameters,
    )
    if surrogate:
        from gwrm_hpc.studies.surrogate import Surrogate

        return EnsembleResult._from_result(run(Surrogate(study), output, comm, **options))
    return EnsembleResult._from_result(run(study, output, comm, **options))


class Ensemble(Study):
    name = "ensemble"

    def __init__(
        self,
        model: Model,
        time: float = 50,
        members: int = 250,
        samples: int = 501,
        keep: str = "states",
        method: Method | str = "gwrm",
        horizon_error: float | None = None,
        **of_scenarios: Any,
    ) -> None:
        self.scenarios = scenarios = Scenarios(model, **of_scenarios)
        self.model, given = scenarios.model, scenarios.given
        self.time = checks.positive("time", time)
        self.items = checks.integer("members", members, 1) if given is None else len(given)
        self.samples = checks.integer("samples", samples, 2)
        self.keep = checks.choice("keep", keep, tuple(ensemble_fields.KEPT))
        self.horizon_error = (
            None if horizon_error is None else checks.positive("horizon_error", horizon_error)
        )
        self.method = parse_method(method)
        self.method._check_span(-scenarios.transient, self.time)
        self.modes = _modes(self.method, self.model._system)
        self.scored = scenarios.truth is not None
        # Sums the size of a trajectory wait at each level of the tree that combines the blocks.
        trajectories = (16 + 3 * self.items.bit_length()) * (2 if self.scored else 1)
        size = 8 * self.samples * len(self.model.variables)
        check_memory(trajectories * size, "ask for fewer samples")

    def configuration(self) -> dict[str, Any]:
        return self.scenarios.configuration() | {
            "time": self.time,
            "members": self.items,
            "samples": self.samples,
            "keep": self.keep,
            "method": str(self.method),
            "horizon_error": self.horizon_error,
        }

    def schema(self) -> Schema:
        return ensemble_fields.schema(
            self.scenarios, self.keep, member=self.items, time=self.samples, mode=self.modes
        )

    def prepare(self) -> None:
        self.times = np.linspace(0.0, self.time, self.samples)
        self.scenarios.prepare(self.method)
        moments.prepare()
        self.propagator = propagator(self.model._system, self.method)
        guides = self.propagator.stepper.guided is not None
        self.base = self._integrate(self.scenarios.base[None], self.scenarios.parameters, guides)
        if self.scored:
            start, parameters = self.scenarios.true_run()
            self.truth = self._integrate(start[None], parameters)
        if self.base.pieces is not None:
            self.propagator = self.propagator.guided_by(self.base.pieces, self.scenarios.parameters)

    def block_size(self) -> int:
        """From the base run's work counts, which unlike its time are the same on every rank."""
        states = self.base.states[0]
        if self.scored:
            return scores.group_size(states.size)
        slopes = max(1, self._base_work().rhs_calls) * states.shape[1]
        by_work = max(_WIDEST_VECTOR, _SLOPES_IN_A_BLOCK // slopes)
        by_size = max(1, _BYTES_IN_A_BLOCK // (states.nbytes + self._series_bytes()))
        members = min(by_work, by_size, _LARGEST_BLOCK)
        return members - members % _WIDEST_VECTOR or members

    def appended_bytes(self) -> int:
        return self.items * self._series_bytes()

    def compute(self, items: range) -> Block:
        starts, parameters = self.scenarios.members(items)
        batch = self._integrate(starts, parameters, series=self.keep == "series")
        rows = ensemble_fields.rows_of(items, starts, parameters, batch)
        states = _successful(batch)
        summary = moments.moments_of(states) | {"work": np.einsum("mc->c", batch.counts)}
        if self.scored:
            group = states
            if self.scenarios.given is not None and len(items) < self.items:
                group = _successful(self._integrate(self._shuffled[items], parameters))
            summary |= scores.sums_of(states, self.truth.states[0], group)
        kept = ensemble_fields.streamed(self.scenarios, self.keep)
        return Block({name: rows[name] for name in kept}, summary)

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        summary = moments.merged(earlier, later) | {"work": earlier["work"] + later["work"]}
        return summary | (scores.merged(earlier, later) if self.scored else {})

    @np.errstate(over="ignore", invalid="ignore")
    def finish(self, summary: Arrays) -> Arrays:
        count, base = int(summary["count"]), self.base.states[0]
        mean, variance = moments.mean_less(summary, 0.0), moments.variance(summary, ddof=0)
        growth = moments.mean_less(summary, base) ** 2 + variance
        fields: dict[str, Any] = {
            **ensemble_fields.labels(self.scenarios),
            **predictability.measures(self.times, growth, mean, variance, self.horizon_error),
            "time": self.times,
            "base": base,
            "base_status": _reported_status(self.base, "base", "error_growth is"),
            "error_growth": growth,
            "mean": mean,
            "spread": np.sqrt(moments.variance(summary, ddof=1)),
            "failures": self.items - count,
            "work": summary["work"],
        }
        if self.scored:
            truth = fields["truth"] = self.truth.states[0]
            fields["truth_status"] = _reported_status(self.truth, "truth", "the scores are")
            fields["mean_error"] = moments.mean_less(summary, truth)
            fields |= scores.finished(summary, count, truth, scores.histogram_bins(self.items))
        return fields

    def _integrate(self, starts: Array, parameters: Array, series: bool = False) -> Batch:
        return self.propagator.run(starts, parameters, (0.0, self.time), self.times, series)

    @cached_property
    def _shuffled(self) -> Array:
        """Given starts may be in order, and neighbours would then be too alike to pair for CRPS."""
        assert self.scenarios.given is not None
        return np.random.default_rng(self.scenarios.seed).permutation(self.scenarios.given)

    def _base_work(self) -> Work:
        return Work(*self.base.counts[0].tolist())

    def _series_bytes(self) -> int:
        """Kept of a member that takes as many intervals as the base run."""
        intervals = self._base_work().intervals if self.keep == "series" else 0
        return 8 * intervals * (2 + len(self.model.variables) * self.modes)


@lru_cache(maxsize=64)
def _modes(method: Method, system: System) -> int:
    """Also refuses a method that does not suit the model, before anything is compiled."""
    return method._stepper(system).modes


def _successful(batch: Batch) -> Array:
    status = batch.status
    return batch.states[status == 0] if np.count_nonzero(status) else batch.states


def _reported_status(single: Batch, name: str, lost: str) -> int:
    if status := int(single.status[0]):
        message = f"the {name} run failed at t = {single.reached[0]:.6g}, and {lost} NaN"
        explanation = Status(status).explanation
        warnings.warn(f"{message} from there on: {explanation}", RuntimeWarning, stacklevel=1)
    return status
