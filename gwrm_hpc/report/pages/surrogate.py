"""The figures of an ensemble from a series, with the times past its horizon plainly empty."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from gwrm_hpc.report.blocks import Figure, Paragraph, Section
from gwrm_hpc.report.plots import COLOURS, drawable, legend, panels
from gwrm_hpc.report.sampling import thinned
from gwrm_hpc.store.result import Result

_TIMES = 2000


def sections(result: Result) -> Iterator[Section]:
    end, notes = float(result["series_horizon"]), []
    if end < result.configuration["time"]:
        ending = f"The series ends at t = {end:.6g}: {result['series_reason']}."
        notes.append(
            Paragraph(f"{ending} For the later, shaded times, run the ensemble with members.")
        )
    yield Section("Error growth", *notes, _growth(result))
    yield Section("Mean and spread", _spread(result))


def _growth(result: Result) -> Figure:
    drawing, (axes,) = panels(height=3.8)
    time, growth = (
        drawable(thinned(result, name, time=_TIMES)) for name in ("time", "error_growth")
    )
    lines = axes.plot(time, growth.sum(axis=1), color="black", linewidth=2)
    if growth.shape[1] > 1:
        lines += axes.plot(time, growth, linewidth=1)
    if np.any(growth > 0):
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel="t", ylabel="squared error")
    _shade_the_unknown(axes, result)
    legend(drawing, lines, ["total", *result["variable"].tolist()][: len(lines)])
    return Figure(drawing, "The mean over all scenarios of the squared distance from the base run.")


def _spread(result: Result) -> Figure:
    time, base, mean, spread = (
        drawable(thinned(result, name, time=_TIMES)) for name in ("time", "base", "mean", "spread")
    )
    drawing, rows = panels(base.shape[1], height=1.8, sharex=True)
    for i, axes in enumerate(rows):
        low, high = mean[:, i] - spread[:, i], mean[:, i] + spread[:, i]
        keys = [
            *axes.plot(time, base[:, i], color="black", zorder=4),
            *axes.plot(time, mean[:, i], color=COLOURS[0], zorder=3),
            axes.fill_between(time, low, high, color=COLOURS[0], alpha=0.2, linewidth=0),
        ]
        axes.set_ylabel(result["variable"][i])
        _shade_the_unknown(axes, result)
    rows[-1].set_xlabel("t")
    legend(drawing, keys, ["base run", "mean", "mean ± spread"])
    return Figure(drawing, "The base run, and all the scenarios around it.")


def _shade_the_unknown(axes: Axes, result: Result) -> None:
    end, last = float(result["series_horizon"]), result.configuration["time"]
    axes.set_xlim(0, min(last, 1.2 * end))
    if end < last:
        axes.axvspan(end, last, color="#eeeeee", linewidth=0)
