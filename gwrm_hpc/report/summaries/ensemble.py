"""An ensemble in words."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.report.overview import pace, work
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.report.summaries import surrogate
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result

MAIN_FIELDS = ("base", "mean", "spread", "error_growth")


def summary(result: Result) -> Lines:
    if result.configuration.get("surrogate"):
        return surrogate.summary(result)
    members = result.configuration["members"]
    return [
        ("members", f"{members:,}"),
        ("method", result.configuration["method"]),
        ("error growth", _growth(result)),
        ("doubling time", _doubling(result)),
        ("horizon", _horizon(result)),
        ("saturation", _saturation(result)),
        *(_scores(result) if "truth" in result else ()),
        ("failures", _failures(result)),
        ("work", work(result)),
        ("speed", pace(result, members, "members")),
    ]


def explain(status: int) -> str:
    return Status(status).explanation if status in set(Status) else f"status {status}"


def by_time(
    result: Result, name: str, of: Callable[[Array], Array] = np.asarray, over: Any = np.mean
) -> Array:
    """`over` the variables, at each time, `of` an array that may be too large to load."""
    samples, variables = result.shape(name)
    parts = slabs((samples,), max(1, 2**20 // variables))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.concatenate([over(of(result.read(name, part)), axis=1) for part in parts])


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


def _doubling(result: Result) -> str:
    time = float(result["doubling_time"])
    if math.isnan(time):
        return "unknown: too little growth, or too few samples of it"
    return f"{time:.3g} (of the rms distance, fitted before it saturates)"


def _horizon(result: Result) -> str:
    time, error = float(result["horizon"]), float(result["horizon_error"])
    if math.isnan(error):
        return "unknown without a plateau; --horizon-error sets a distance for it"
    if math.isnan(time):
        whole = math.isfinite(result["saturation_level"])
        return f"the rms distance stays under {error:.3g}" if whole else "unknown"
    chosen = ", half the climate's deviation" * (result.configuration["horizon_error"] is None)
    return f"t = {time:.3g}, when the rms distance reaches {error:.3g}{chosen}"


def _saturation(result: Result) -> str:
    time, level = float(result["saturation_time"]), float(result["saturation_level"])
    if math.isnan(level):
        return "unknown"
    if math.isnan(time):
        return f"no plateau seen by t = {result.read('time', -1):g}"
    return f"t = {time:.3g}, when the squared distance reaches half its plateau of {level:.4g}"


def _scores(result: Result) -> Lines:
    if result["truth_status"]:
        return [("scores", f"cut short by the truth run: {explain(int(result['truth_status']))}")]
    if result["failures"] == result.configuration["members"]:
        return []
    with np.errstate(over="ignore"):
        error, spread = (
            math.sqrt(by_time(result, name, np.square).mean()) for name in ("mean_error", "spread")
        )
    histogram = result["rank_histogram"].sum(axis=1)
    outer = (histogram[0] + histogram[-1]) / histogram.sum()
    over = "over times and variables"
    return [
        ("error of mean", f"{error:.4g}, beside a spread of {spread:.4g} (rms {over})"),
        ("CRPS", f"{by_time(result, 'crps').mean():.4g} (mean {over})"),
        ("truth's rank", f"{outer:.0%} in the two outer bins; flat is {2 / len(histogram):.0%}"),
    ]


def _failures(result: Result) -> str:
    counts: dict[int, int] = {}
    for slab in slabs(result.shape("failed_status"), 2**20):
        found = np.unique(result.read("failed_status", slab), return_counts=True)
        for status, count in zip(*(part.tolist() for part in found), strict=True):
            counts[status] = counts.get(status, 0) + count
    return ", ".join(f"{n:,} ({explain(status)})" for status, n in sorted(counts.items())) or "none"
