"""In words: an ensemble whose statistics come from a series over its box of starts."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.report.overview import work
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result

_FITTED = "(of the rms distance, fitted as far as the series goes)"


def summary(result: Result) -> Lines:
    time, end = result["time"], float(result["series_horizon"])
    known = covered(result)
    first, last = (
        f"{result.read('error_growth', k).sum():.4g} at t = {time[k]:g}"
        for k in (0, known.stop - 1)
    )
    ending = f"t = {end:.6g}: {result['series_reason']}; later samples are NaN"
    doubling = float(result["doubling_time"])
    return [
        ("members", "all scenarios at once, from a series over the box of starts"),
        ("method", result.configuration["method"]),
        ("series", "resolves the whole run" if end == time[-1] else f"ends at {ending}"),
        ("series error", f"{np.max(result.read('series_error', known)):.2g} at most, estimated"),
        ("error growth", f"{first}, {last} (mean squared distance from the base run)"),
        ("doubling time", "unknown" if math.isnan(doubling) else f"{doubling:.3g} {_FITTED}"),
        *_horizon(result),
        ("work", work(result)),
    ]


def covered(result: Result) -> slice:
    """The samples up to the end of the series."""
    return slice(0, int(np.searchsorted(result["time"], result["series_horizon"], side="right")))


def _horizon(result: Result) -> Lines:
    time, error = float(result["horizon"]), float(result["horizon_error"])
    if math.isnan(error):
        return []
    if math.isnan(time):
        return [("horizon", f"the rms distance stays under {error:.3g} as far as the series goes")]
    return [("horizon", f"t = {time:.3g}, when the rms distance reaches {error:.3g}")]
