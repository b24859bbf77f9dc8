"""One trajectory in words and rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array, integer
from gwrm_hpc.report.export import CELLS_A_BATCH, Sheet
from gwrm_hpc.report.overview import work
from gwrm_hpc.report.text import Lines, named
from gwrm_hpc.store.result import Result

_SAMPLES = 1001


def summary(result: Result) -> Lines:
    intervals, _, modes = result.shape("series")
    return [
        ("method", result.configuration["method"]),
        ("span", f"t = {result.read('edge', 0):.12g} to {result.read('edge', -1):.12g}"),
        ("final", named(result["variable"], result["final"], ".12g")),
        ("series", f"degree {modes - 1} on {intervals:,} interval{'s' * (intervals != 1)}"),
        ("work", work(result)),
    ]


def series_of(result: Result) -> PiecewiseSeries:
    return PiecewiseSeries(result["edge"], result.read("series"), result["variable"].tolist())


def sampled_sheet(result: Result, samples: int | None) -> Sheet:
    """The variables at evenly spaced times."""
    count = _SAMPLES if samples is None else integer("samples", samples, least=2)
    series, header = series_of(result), ["t", *result["variable"].tolist()]
    first, last = series.span
    rows = max(1, CELLS_A_BATCH // len(header))

    def batches() -> Iterator[list[Array]]:
        for row in range(0, count, rows):
            steps = np.arange(row, min(row + rows, count))
            times = np.clip(
                first + (last - first) * steps / (count - 1), min(series.span), max(series.span)
            )
            times[steps == count - 1] = last
            yield [times, *series(times).T]

    return Sheet(header, batches())
