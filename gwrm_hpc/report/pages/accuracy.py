"""The figures of a long-time accuracy study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Section, Table
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, panels
from gwrm_hpc.report.summaries.accuracy import estimate, labels
from gwrm_hpc.store.result import Result


def sections(result: Result) -> Iterator[Section]:
    for setting in result["setting"]:
        cases = np.flatnonzero(result["case_setting"] == setting).tolist()
        yield Section(f"Varying {setting}", _curves(result, cases), _fits(result, cases))
    yield Section("Scaling", _scalings(result))


def draw_fits(
    axes: Axes, time: Array, curves: Array, slopes: Array, intercepts: Array
) -> Sequence[Line2D]:
    """Each case's mean ln E, with its fitted line dashed."""
    lines = []
    for curve, slope, intercept in zip(curves, slopes, intercepts, strict=True):
        lines += axes.plot(time, curve)
        axes.plot(time, intercept + slope * time, "--", color=lines[-1].get_color(), linewidth=0.8)
    axes.set(xlabel="t", xlim=(time[0], time[-1]))
    return lines


def _curves(result: Result, cases: list[int]) -> Figure:
    names = result["variable"][:MOST_PANELS]
    drawing, grid = panels(len(names), columns=3, height=3.0)
    for k, axes in enumerate(grid):
        fits = (result[name][cases][..., k] for name in ("log_error", "slope", "intercept"))
        lines = draw_fits(axes, result["time"], *fits)
        axes.set_ylabel(f"mean ln E of {names[k]}")
    key = [labels(result)[case] for case in cases]
    drawing.legend(lines, key, loc="outside upper center", ncols=min(len(key), 5))
    return Figure(drawing, "The error against the reference. Dashed: the fitted lines.")


def _fits(result: Result, cases: list[int]) -> Table:
    rows = [
        [
            labels(result)[case],
            name,
            estimate(result, "slope", (case, k)),
            estimate(result, "intercept", (case, k)),
            result["work"][case, 0] // result.configuration["members"],
            result["failures"][case],
        ]
        for case in cases
        for k, name in enumerate(result["variable"][:MOST_PANELS])
    ]
    header = ["case", "variable", "A", "E0", "steps a run", "failures"]
    return Table(header, rows, "Standard errors come from the scatter over the starts.")


def _scalings(result: Result) -> Figure:
    drawing, grid = panels(len(result["setting"]), columns=2, height=3.0)
    for row, (axes, setting) in enumerate(zip(grid, result["setting"], strict=True)):
        cases = result["case_setting"] == setting
        heights, errors = (result[name][cases, 0] for name in ("intercept", "intercept_error"))
        axes.errorbar(
            result["case_value"][cases], heights, errors, fmt="o-", color=COLOURS[0], capsize=3
        )
        axes.set(xscale="log", xlabel=setting, ylabel=f"E0 of {result['variable'][0]}")
        axes.set_title(f"power {estimate(result, 'scaling', (row, 0))}")
    return Figure(drawing, "A straight line means that the error goes as a power of the setting.")
