"""The perturbed-scenario ensemble: how fast nearby starts part from a base run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start, describe, parameter_vector, start_vector
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.store.writing import PathLike
from gwrm_hpc.studies import moments
from gwrm_hpc.studies.ensemble_fields import KEPT, ensemble_schema
from gwrm_hpc.studies.perturbations import uniform_draws
from gwrm_hpc.studies.predictability import saturation
from gwrm_hpc.studies.runner import RunOptions, run
from gwrm_hpc.studies.study import Block, Study, digest

_SLOPES_IN_A_BLOCK = 2**25  # of single variables: some 15 ms, which dwarfs the cost of dealing
_BYTES_IN_A_BLOCK = 2**22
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
    **options: Unpack[RunOptions],
) -> Result:
    """Integrate a base run and `members` perturbed ones from 0 to `time`.

    Each component of a member's start is the base's plus a uniform draw from (0,
    `perturbation`), unless `starts` gives them as a (members, variables) array. The statistics
    are taken at `samples` even times, over the members that reach the end. `keep` is "states",
    "series", "final" or "statistics".

    Under a launcher the ranks of `comm`, by default all, share the members. The numbers do not
    depend on how many ranks there are. Reference: Scheffel, Lindvall and Yik, section 5.
    """
    model = load_model(model).with_values(parameters, start)
    study = Ensemble(model, time, members, perturbation, seed, starts, samples, keep, method)
    return run(study, output, comm, **options)


class Ensemble(Study):
    name = "ensemble"

    def __init__(
        self,
        model: Model,
        time: float = 50,
        members: int = 250,
        perturbation: float = 0.01,
        seed: int = 0,
        starts: ArrayLike | None = None,
        samples: int = 501,
        keep: str = "states",
        method: Method | str = "gwrm",
    ) -> None:
        self.time = checks.positive("time", time)
        self.perturbation = checks.non_negative("perturbation", perturbation)
        self.seed = checks.integer("seed", seed, 0)
        self.samples = checks.integer("samples", samples, 2)
        self.keep = checks.choice("keep", keep, tuple(KEPT))
        self.starts = None if starts is None else checked_starts(model, starts)
        self.items = (
            checks.integer("members", members, 1) if self.starts is None else len(self.starts)
        )
        if model.start is None and self.starts is not None:
            model = model.with_values(start=self.starts.mean(axis=0))
        self.model, self.base_start = model, start_vector(model)
        self.parameters = parameter_vector(model)
        self.method = parse_method(method)
        self.method._check_span(0.0, self.time)
        self.modes = self.method._stepper(model._system).modes

    def configuration(self) -> dict[str, Any]:
        return {
            "model": describe(self.model),
            "time": self.time,
            "members": self.items,
            "perturbation": self.perturbation,
            "seed": self.seed,
            "starts": None if self.starts is None else digest(self.starts),
            "samples": self.samples,
            "keep": self.keep,
            "method": str(self.method),
        }

    def schema(self) -> Schema:
        lengths = {"member": self.items, "time": self.samples, "mode": self.modes}
        lengths |= {"variable": len(self.base_start), "counter": len(Work._fields)}
        return ensemble_schema(self._kept(), lengths)

    def _kept(self) -> set[str]:
        """Given starts are always kept, since the file could not repeat its run without them."""
        return {*KEPT[self.keep], *(() if self.starts is None else ("start",))}

    def prepare(self) -> None:
        self.times = np.linspace(0.0, self.time, self.samples)
        self.propagator = propagator(self.model._system, self.method)
        guides = self.propagator.stepper.guided is not None
        self.base = self._integrate(self.base_start[None], series=guides)
        if self.base.pieces is not None:
            self.propagator = self.propagator.guided_by(self.base.pieces)

    def block_size(self) -> int:
        """From the base run's work counts, which unlike its time are the same on every rank."""
        work, size = Work(*self.base.counts[0].tolist()), len(self.base_start)
        values = self.samples + (work.intervals * self.modes if self.keep == "series" else 0)
        by_work = max(_WIDEST_VECTOR, _SLOPES_IN_A_BLOCK // (work.rhs_calls * size))
        members = min(by_work, _LARGEST_BLOCK, max(1, _BYTES_IN_A_BLOCK // (8 * size * values)))
        return members - members % _WIDEST_VECTOR or members

    def compute(self, items: range) -> Block:
        starts = self._starts_of(items)
        batch = self._integrate(starts, series=self.keep == "series")
        status = batch.status
        failed = np.flatnonzero(status)
        rows: Arrays = {"start": starts, "final": batch.final, "state": batch.states}
        rows["status"] = status
        if (pieces := batch.pieces) is not None:
            rows["interval_count"] = np.bincount(pieces.member, minlength=len(items))
            rows |= {"interval_start": pieces.start, "interval_end": pieces.end}
            rows["series"] = pieces.series
        rows = {name: rows[name] for name in self._kept()}
        rows |= {"failed_member": items.start + failed, "failed_status": status[failed]}
        rows["failed_time"] = batch.reached[failed]
        successful = batch.states[status == 0] if len(failed) else batch.states
        return Block(rows, moments.moments_of(successful) | {"work": batch.counts.sum(axis=0)})

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        return moments.merged(earlier, later) | {"work": earlier["work"] + later["work"]}

    def finish(self, summary: Arrays) -> Arrays:
        base, base_status = self.base.states[0], Status(self.base.status[0])
        if base_status:
            warnings.warn(
                f"the base run failed at t = {self.base.reached[0]:.6g}, and error_growth is NaN "
                f"from there on: {base_status.explanation}",
                RuntimeWarning,
                stacklevel=1,
            )
        mean, variance = moments.mean(summary), moments.variance(summary, ddof=0)
        with np.errstate(over="ignore"):
            error_growth = (mean - base) ** 2 + variance
        saturation_time, saturation_level = saturation(self.times, error_growth, mean, variance)
        return {
            "time": self.times,
            "variable": np.array(self.model.variables),
            "base": base,
            "base_status": np.array(base_status),
            "error_growth": error_growth,
            "mean": mean,
            "spread": np.sqrt(moments.variance(summary, ddof=1)),
            "saturation_time": np.array(saturation_time),
            "saturation_level": np.array(saturation_level),
            "failures": self.items - summary["count"],
            "counter": np.array(Work._fields),
            "work": summary["work"],
        }

    def _starts_of(self, items: range) -> Array:
        if self.starts is not None:
            return self.starts[items.start : items.stop].copy()
        draws = uniform_draws(self.seed, items, len(self.base_start))
        return self.base_start + self.perturbation * draws

    def _integrate(self, starts: Array, series: bool) -> Batch:
        return self.propagator.run(starts, self.parameters, (0.0, self.time), self.times, series)


def checked_starts(model: Model, starts: ArrayLike) -> Array:
    array, size = checks.finite_array("starts", starts), len(model.variables)
    if array.ndim != 2 or array.shape[1] != size or len(array) == 0:
        raise InputError(f"starts must have the shape (members, {size}), not {array.shape}")
    return array
