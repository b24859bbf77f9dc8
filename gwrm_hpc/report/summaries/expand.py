"""A series over ranges of parameters, in words and rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gwrm_hpc.checks import Array, integer
from gwrm_hpc.report.export import CELLS_A_BATCH, Sheet
from gwrm_hpc.report.overview import work
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.expand_scenarios import Range
from gwrm_hpc.studies.family import Family

_SAMPLES = 1001


def summary(result: Result) -> Lines:
    settings, orders = result.configuration, result["order"]
    first, last = settings["span"]
    ranges = zip(result["parameter"], result["low"], result["high"], strict=True)
    highest = zip(orders.max(axis=0), result["argument"], strict=True)
    horizon = f"t = {float(result['horizon']):.6g}: {result['reason']}"
    atol = np.max(settings["atol"])
    lines = [
        ("over", ", ".join(f"{name} from {low:.12g} to {high:.12g}" for name, low, high in ranges)),
        ("span", f"t = {first:.12g} to {last:.12g}"),
        ("horizon", "none within the span" if result["horizon"] == last else horizon),
        ("orders", "up to " + ", ".join(f"{order} in {name}" for order, name in highest)),
        ("series", f"{result.shape('series')[0]:,} terms a variable, on {_intervals(len(orders))}"),
        (
            "error",
            f"{result['error'].max():.2g} at most, estimated "
            f"(rtol {settings['rtol']:g}, atol {atol:g})",
        ),
        ("work", work(result)),
    ]
    if taken := settings.get("derivative"):
        lines.insert(0, ("derivative", "by " + ", ".join(taken)))
    return lines


def _intervals(count: int) -> str:
    return f"{count:,} interval{'s' * (count != 1)}"


def sampled_sheet(result: Result, samples: int | None) -> Sheet:
    """The statistics for uniform inputs, and the series' error, at even times to the horizon."""
    count = _SAMPLES if samples is None else integer("samples", samples, least=2)
    family = Family._from_result(result)
    columns = {"mean": family.mean, "variance": family.variance, "error": family.error}
    header = ["t", *(f"{column}_{name}" for column in columns for name in family.variables)]
    rows = max(1, CELLS_A_BATCH // len(header))

    def batches() -> Iterator[list[Array]]:
        for row in range(0, count, rows):
            steps = np.arange(row, min(row + rows, count))
            times = Range(*family.span).at(2 * steps / (count - 1) - 1)
            yield [times, *np.hstack([values(times) for values in columns.values()]).T]

    return Sheet(header, batches())
