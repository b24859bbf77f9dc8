"""Work-precision diagrams, and every run of a comparison as a table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Formatted, Section, Table
from gwrm_hpc.report.plots import COLOURS, panels
from gwrm_hpc.report.summaries import compare as words
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.compare.contestant import Ending

_MARKERS = "osD^v"
_ERRORS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)


def sections(result: Result) -> Iterator[Section]:
    if (result["status"] == Ending.FINISHED).any():
        yield Section("Work against precision", *_diagrams(result), _winners(result))
    tables = [*(_runs(result, method) for method in words.methods(result)), _unfinished(result)]
    yield Section("Every run", *(table for table in tables if table.rows))


def _diagrams(result: Result) -> Iterator[Figure]:
    timings = result["timings"]
    drawing, (axes,) = panels(height=4.6)
    _draw(axes, result, result["seconds"], (timings.min(axis=1), timings.max(axis=1)))
    axes.set_ylabel("processor seconds per member")
    yield Figure(
        drawing,
        "Time against error; lower is better. Points are medians, and bars span the repeats. "
        "The dashed line is the wanted error, and in any grey band the reference is too coarse "
        "to judge. The key counts the runs that failed or were too slow.",
    )
    calls = _work(result, "rhs_calls")
    if (calls > 0).any():
        drawing, (axes,) = panels(height=3.8)
        _draw(axes, result, calls)
        axes.set_ylabel("calls of the right-hand side per member")
        yield Figure(drawing, "Work against error, for the methods that call the model.")


def _draw(
    axes: Axes, result: Result, cost: Array, bounds: tuple[Array, Array] | None = None
) -> None:
    trusted, wanted = words.trusted_error(result), result.configuration["error"]
    # An exact answer has no place on a logarithmic axis, and a wild one would squeeze the rest.
    error = np.clip(result["error"], max(trusted / 100, 1e-300), 1e3 * max(1.0, wanted))
    for number, method in enumerate(words.methods(result)):
        runs = [run for run in words.finished(result, method) if cost[run] > 0]
        lost = np.count_nonzero(result["status"][result["method"] == method])
        style: dict[str, Any] = {"color": COLOURS[number % len(COLOURS)]}
        if runs or lost:
            label = method + f" ({lost} unfinished)" * bool(lost)
            line = _MARKERS[number % len(_MARKERS)] + ("-" if number < len(COLOURS) else ":")
            axes.plot(error[runs], cost[runs], line, markersize=3.5, label=label, **style)
        if bounds:
            axes.vlines(error[runs], bounds[0][runs], bounds[1][runs], linewidth=0.8, **style)
    axes.set(xscale="log", yscale="log", xlabel="error")
    axes.axvline(wanted, color="#555555", linestyle="--", linewidth=0.9)
    least, most = axes.get_xlim()
    axes.axvspan(least, max(least, trusted), color="#dddddd", alpha=0.6, linewidth=0)
    axes.set_xlim(most, least)
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def _winners(result: Result) -> Table:
    wanted, rows = result.configuration["error"], []
    for error in sorted({*_ERRORS, wanted}, reverse=True):
        if max(words.trusted_error(result), wanted / 1000) <= error:
            rows.append([f"{error:g}", words.advice(result, error)])
    return Table(["error", "advice"], rows)


def _runs(result: Result, method: str) -> Table:
    header = ["setting", "error", "worst", "time", "compiling", "steps", "calls"]
    counts = [_work(result, name) for name in ("intervals", "rhs_calls")]
    rows = []
    for run in np.flatnonzero((result["method"] == method) & (result["status"] == 0)).tolist():
        texts = [f"{result[name][run]:.1e}" for name in ("error", "worst_error")]
        texts.append(f"{words.duration(result['seconds'][run])} {words.spread(result, run)}")
        texts.append(words.duration(result["compile_seconds"][run]))
        work = [round(count[run]) if np.isfinite(count[run]) else "" for count in counts]
        rows.append([result["setting"][run], *map(Formatted, texts), *work])
    members = result["members"][result["method"] == method].max()
    return Table(header, rows, method + f", per member of {members:,}" * bool(members > 1))


def _unfinished(result: Result) -> Table:
    runs = zip(result["setting"], result["status"].tolist(), result["failure"], strict=True)
    rows = [
        [setting, Ending(status).name.lower().replace("_", " "), cause]
        for setting, status, cause in runs
        if status
    ]
    return Table(["setting", "outcome", "cause"], rows, "The runs that did not finish.")


def _work(result: Result, counter: str) -> Array:
    return result["work"][:, result["counter"].tolist().index(counter)]
