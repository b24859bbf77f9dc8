"""The datasets of an ensemble's result."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from gwrm_hpc.integrators.status import Status
from gwrm_hpc.store.schema import Field, Schema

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
    "saturation_time": Field((), "when the summed error reaches half its plateau; NaN if none"),
    "saturation_level": Field((), "summed error growth over the last quarter of the run"),
    "failures": Field((), "members that did not reach the end", "int64"),
    "failed_member": Field(("failure",), "index of each failed member", "int64", streamed=1),
    "failed_status": Field(("failure",), "why it failed", "int8", 1, STATUS_LABELS),
    "failed_time": Field(("failure",), "the time that it reached", streamed=1),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts, summed over the members", "int64"),
}
_PER_MEMBER = {
    "start": Field(_POINTS, "each member's start", streamed=1),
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


def ensemble_schema(kept: Collection[str], lengths: Mapping[str, int]) -> Schema:
    fields = _ALWAYS | {name: field for name, field in _PER_MEMBER.items() if name in kept}
    used = dict.fromkeys(name for field in fields.values() for name in field.dimensions)
    return Schema({name: lengths.get(name) for name in used}, fields)
