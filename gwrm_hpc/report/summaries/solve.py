"""One trajectory in words and rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array, integer
from gwrm_hpc.report.export import CELLS_A_BATCH, Sheet
from gwrm_hpc.report.overview import work
from gwrm_hpc.report.text import Lines, listed, named
from gwrm_hpc.store.result import Result

_SAMPLES = 1001


def summary(result: Result) -> Lines:
    intervals, _, modes = result.shape("series")
    lines = [
        ("method", result.configuration["method"]),
        ("span", f"t = {result.read('edge', 0):.12g} to {result.read('edge', -1):.12g}"),
    ]
    if result["status"]:
        goal = result.configuration["span"][1]
        lines.append(("FAILED", f"did not reach t = {goal:.12g}: {result['message']}"))
    elif "stopped_by" in result and result["stopped_by"] >= 0:
        lines.append(("ended", str(result["message"])))
    return [
        *lines,
        (last_label(result), named(result["variable"], last_state(result), ".12g")),
        *_events(result),
        ("series", f"degree {modes - 1} on {intervals:,} interval{'s' * (intervals != 1)}"),
        ("work", work(result)),
    ]


def last_label(result: Result) -> str:
    return "last state" if result["status"] else "final"


def last_state(result: Result) -> Array:
    return result.read("series", -1).sum(axis=1) if result["status"] else result["final"]


def _events(result: Result) -> Iterator[tuple[str, str]]:
    for index, name in enumerate(result.get("event", ())):
        times = result["event_time"][result["event_index"] == index]
        when = f"at t = {listed([f'{t:.12g}' for t in times], 4)}" if len(times) else "never"
        yield "event", f"{name}: {when}"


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
