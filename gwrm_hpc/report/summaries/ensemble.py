"""An ensemble in words."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.integrators.status import Status
from gwrm_hpc.report.overview import pace, work
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result

MAIN_FIELDS = ("base", "mean", "spread", "error_growth")


def summary(result: Result) -> Lines:
    members = result.configuration["members"]
    return [
        ("members", f"{members:,}"),
        ("method", result.configuration["method"]),
        ("error growth", _growth(result)),
        ("saturation", _saturation(result)),
        ("failures", _failures(result)),
        ("work", work(result)),
        ("speed", pace(result, members, "members")),
    ]


def explain(status: int) -> str:
    return Status(status).explanation if status in set(Status) else f"status {status}"


def _growth(result: Result) -> str:
    if result["failures"] == result.configuration["members"]:
        return "unknown, since no member finished"
    if result["base_status"]:
        return f"unknown after the base run failed: {explain(int(result['base_status']))}"
    first, last = (
        f"{result.read('error_growth', index).sum():.4g} at t = {result.read('time', index):g}"
        for index in (0, -1)
    )
    return f"{first}, {last} (mean squared distance from the base run)"


def _saturation(result: Result) -> str:
    time, level = float(result["saturation_time"]), float(result["saturation_level"])
    if math.isnan(level):
        return "unknown"
    if math.isnan(time):
        return f"no plateau seen by t = {result.read('time', -1):g}"
    return f"t = {time:.3g}, when the error reaches half its final level of {level:.4g}"


def _failures(result: Result) -> str:
    counts: dict[int, int] = {}
    for slab in slabs(result.shape("failed_status"), 2**20):
        found = np.unique(result.read("failed_status", slab), return_counts=True)
        for status, count in zip(*(part.tolist() for part in found), strict=True):
            counts[status] = counts.get(status, 0) + count
    return ", ".join(f"{n:,} ({explain(status)})" for status, n in sorted(counts.items())) or "none"
