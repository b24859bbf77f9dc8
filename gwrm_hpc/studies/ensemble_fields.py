"""The datasets of an ensemble's result."""

from __future__ import annotations

from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Batch, Work
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.store.schema import Arrays, Field, Schema
from gwrm_hpc.studies.ensemble_scenarios import Scenarios
from gwrm_hpc.studies.scores import histogram_bins

_CURVE = ("time", "variable")
_POINTS = ("member", "variable")
STATUS_LABELS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}

_ALWAYS = {
    "time": Field(("time",), "time of each sample"),
    "variable": Field(("variable",), "name of each variable", "str"),
    "base": Field(_CURVE, "the unperturbed run"),
    "base_status": Field((), "how the base run ended; 0 is success", "int8"),
    "error_growth": Field(_CURVE, "mean over the successful members of (member - base)^2"),
    "mean": Field(_CURVE, "mean of the successful members"),
    "spread": Field(_CURVE, "standard deviation of the successful members, with n - 1"),
    "doubling_time": Field((), "time in which the rms distance doubles, before it saturates"),
    "horizon": Field((), "when the rms distance reaches horizon_error; NaN if it does not"),
    "horizon_error": Field((), "as given, or half the climate's standard deviation"),
    "saturation_time": Field((), "when the summed error reaches half its plateau; NaN if none"),
    "saturation_level": Field((), "summed error growth over the last quarter of the run"),
    "failures": Field((), "members that did not reach the end", "int64"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts, summed over the members", "int64"),
}
_DIRECTIONS = {
    "direction": Field(("vector", "variable"), "bred or singular unit vectors at t = 0"),
    "direction_growth": Field(("vector",), "exponential growth rate of each"),
}
_PARAMETER_NAMES = {"parameter": Field(("parameter",), "name of each parameter", "str")}
_SCORES = {
    "truth": Field(_CURVE, "the truth run"),
    "truth_status": Field((), "how the truth run ended; 0 is success", "int8"),
    "mean_error": Field(_CURVE, "mean - truth"),
    "crps": Field(_CURVE, "fair continuous ranked probability score"),
    "rank": Field(_CURVE, "successful members below the truth; a tie counts a half"),
    "rank_bin": Field(("rank_bin",), "middle of each bin, as a share of the ranks"),
    "rank_histogram": Field(("rank_bin", "variable"), "samples whose rank is in each bin"),
}
_STREAMED = {
    "failed_member": Field(("failure",), "index of each failed member", "int64", streamed=1),
    "failed_status": Field(("failure",), "why it failed", "int8", 1, STATUS_LABELS),
    "failed_time": Field(("failure",), "the time that it reached", streamed=1),
    "start": Field(_POINTS, "each member's start", streamed=1),
    "parameters": Field(("member", "parameter"), "each member's parameters", streamed=1),
    "final": Field(_POINTS, "each member's end state; NaN if it failed", streamed=1),
    "status": Field(("member",), "how each member ended; 0 is success", "int8", 1, STATUS_LABELS),
    "state": Field(("member", *_CURVE), "each member at each sample", streamed=1),
    "interval_count": Field(("member",), "intervals of each member, in turn", "int64", streamed=1),
    "interval_start": Field(("interval",), "time at which each interval starts", streamed=1),
    "interval_end": Field(("interval",), "time at which each interval ends", streamed=1),
    "series": Field(("interval", "variable", "mode"), "Chebyshev coefficients", streamed=1),
}

_ENDS = ("start", "final", "status")
KEPT = {
    "states": (*_ENDS, "state"),
    "series": (*_ENDS, "interval_count", "interval_start", "interval_end", "series"),
    "final": _ENDS,
    "statistics": (),
}


def schema(scenarios: Scenarios, keep: str, **lengths: int) -> Schema:
    fields = _ALWAYS | {name: _STREAMED[name] for name in streamed(scenarios, keep)}
    fields |= _DIRECTIONS if scenarios.kind.vectors else {}
    fields |= _PARAMETER_NAMES if scenarios.spreads else {}
    fields |= _SCORES if scenarios.truth is not None else {}
    lengths |= {"variable": len(scenarios.base), "parameter": len(scenarios.parameters)}
    lengths |= {"vector": scenarios.kind.vectors, "counter": len(Work._fields)}
    lengths["rank_bin"] = histogram_bins(lengths["member"])
    used = dict.fromkeys(name for field in fields.values() for name in field.dimensions)
    return Schema({name: lengths.get(name) for name in used}, fields)


def streamed(scenarios: Scenarios, keep: str) -> list[str]:
    """The fields that come block by block."""
    kept = {*KEPT[keep], "failed_member", "failed_status", "failed_time"}
    if scenarios.given is not None:  # or the file could not repeat its run
        kept.add("start")
    if scenarios.spreads and keep != "statistics":
        kept.add("parameters")
    return [name for name in _STREAMED if name in kept]


def rows_of(items: range, starts: Array, parameters: Array, batch: Batch) -> Arrays:
    """All that could be kept of a block."""
    status = batch.status
    (failed,) = status.nonzero()
    rows: Arrays = {"start": starts, "parameters": parameters, "status": status}
    rows |= {"final": batch.final, "state": batch.states, "failed_member": items.start + failed}
    rows |= {"failed_status": status[failed], "failed_time": batch.reached[failed]}
    if (pieces := batch.pieces) is not None:
        rows["interval_count"] = np.bincount(pieces.member, minlength=len(items))
        rows |= {"interval_start": pieces.start, "interval_end": pieces.end}
        rows["series"] = pieces.series
    return rows


def labels(scenarios: Scenarios) -> dict[str, Any]:
    """The fields that do not depend on how the members fare."""
    fields: dict[str, Any] = {"variable": scenarios.model.variables, "counter": Work._fields}
    if scenarios.spreads:
        fields["parameter"] = list(scenarios.model.parameters)
    if scenarios.kind.vectors:
        fields |= {"direction": scenarios.directions, "direction_growth": scenarios.growth_rates}
    return fields
