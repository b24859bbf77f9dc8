"""The datasets of a Lyapunov study's result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum
from typing import Any

from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.studies.ensemble_fields import STATUS_LABELS
from gwrm_hpc.studies.regimes import Check, Regime


def _labels(kinds: type[IntEnum]) -> dict[str, Any]:
    meanings = " ".join(kind.name.lower() for kind in kinds)
    return {"flag_values": [int(kind) for kind in kinds], "flag_meanings": meanings}


def _flag(description: str, labels: Mapping[str, Any]) -> Field:
    return Field((), description, "int8", attributes=labels)


_EXPONENT, _VARIABLE = ("exponent",), ("variable",)
_VECTORS = ("window", "exponent", "variable")

# These dimensions follow those of the scan and `member`.
_PER_MEMBER = {
    "lyapunov": Field(_EXPONENT, "Lyapunov exponents, in falling order"),
    "lyapunov_error": Field(_EXPONENT, "their standard errors"),
    "history": Field(("time", "exponent"), "the exponents after each averaging time"),
    "kaplan_yorke": Field((), "Kaplan-Yorke dimension; NaN if the exponents do not reach it"),
    "kaplan_yorke_error": Field((), "its standard error"),
    "status": _flag("how each member ended; 0 is success", STATUS_LABELS),
    "regime": _flag("the kind of motion; periodic includes quasi-periodic", _labels(Regime)),
    "divergence": Field((), "mean trace of the Jacobian; NaN without the full spectrum"),
    "sum_check": _flag("whether the exponents add up to the divergence", _labels(Check)),
    "zero_check": _flag("whether an autonomous flow has its zero exponent", _labels(Check)),
    "final": Field(_VARIABLE, "the state at the end; NaN if the member failed"),
    "mean": Field(_VARIABLE, "time mean over the later half of the run"),
    "mean_error": Field(_VARIABLE, "its standard error"),
    "low": Field(_VARIABLE, "least value at the end of a step, in the later half"),
    "high": Field(_VARIABLE, "greatest value at the end of a step, in the later half"),
}
_WINDOWS = {
    "state": Field(("window", "variable"), "the state at the start of each window"),
    "finite_time": Field(("window", "exponent"), "growth rates over each window"),
}
KEPT = {
    "spectrum": {},
    "windows": _WINDOWS,
    "singular": {
        **_WINDOWS,
        "singular_exponent": Field(("window", "exponent"), "log singular values, per unit time"),
        "singular_vector": Field(_VECTORS, "unit perturbations of `state` that grow so"),
    },
    "covariant": {
        **_WINDOWS,
        "covariant_vector": Field(_VECTORS, "unit covariant Lyapunov vectors at `state`"),
    },
}
_START = Field(_VARIABLE, "each member's start")
_WHOLE = {
    "variable": Field(_VARIABLE, "name of each variable", "str"),
    "time": Field(("time",), "averaging times of the history"),
    "failures": Field((), "members that did not reach the end", "int64"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts, summed over the members", "int64"),
}
_TAKEN = {"member", "exponent", "window", "start", "attractor", "attractors"}
_TAKEN.update(_PER_MEMBER, _WHOLE, *KEPT.values())


def dimension_of(parameter: str) -> str:
    """The parameter's own name, unless a dataset or dimension has it."""
    return f"scan.{parameter}" if parameter in _TAKEN else parameter


def lyapunov_schema(
    scanned: Mapping[str, int], lengths: Mapping[str, int], keep: str, chained: bool
) -> Schema:
    """Only a chain's starts differ between the points of a scan."""
    axes = tuple(map(dimension_of, scanned))
    leading = (*axes, "member")
    rows = _PER_MEMBER | KEPT[keep] | ({"start": _START} if chained else {})
    fields = {
        axis: Field((axis,), f"scanned values of {name}")
        for axis, name in zip(axes, scanned, strict=True)
    }
    fields["start"] = replace(_START, dimensions=("member", "variable"))
    for name, field in rows.items():
        fields[name] = replace(field, dimensions=leading + field.dimensions, streamed=len(leading))
    fields["attractor"] = Field(leading, "from 0 for the most visited; -1 for none", "int8")
    fields["attractors"] = Field(axes, "how many attractors the members reached", "int8")
    if KEPT[keep]:
        fields["window"] = Field(("window",), "time at which each window starts")
    fields |= _WHOLE
    known = dict(zip(axes, scanned.values(), strict=True)) | dict(lengths)
    used = dict.fromkeys(name for field in fields.values() for name in field.dimensions)
    return Schema({name: known[name] for name in used}, fields)
