"""The figures of an ensemble: the paper's error growth, and the members behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from gwrm_hpc.report.blocks import Figure, Paragraph, Section, Table
from gwrm_hpc.report.pages import surrogate
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, drawable, legend, panels, variable_map
from gwrm_hpc.report.sampling import every, thinned
from gwrm_hpc.report.summaries.ensemble import by_time, explain
from gwrm_hpc.store.result import Result

_TIMES = 2000
_MAPPED = 500  # variables
_PLUME_MEMBERS, _PLUME_VALUES = 1000, 2**21
_DOTS = 20_000
_FAILURES = 100
_DRAWN = slice(0, MOST_PANELS)
_CURVES = {
    "base": ("base run", "black"),
    "mean": ("mean", COLOURS[0]),
    "truth": ("truth", COLOURS[1]),
}
_SHADES = "#d9eaf4", "#b0d3e7", "#80b8d9"


def sections(result: Result) -> Iterator[Section]:
    if result.configuration.get("surrogate"):
        yield from surrogate.sections(result)
        return
    names = result["variable"].tolist()
    if result["failures"] < result.configuration["members"]:
        maps = [_growth_map(result)] if len(names) > MOST_PANELS else []
        yield Section("Error growth", _growth(result, names), *maps)
        yield Section("Plume", _plume(result, names))
        if "truth" in result:
            yield Section("Scores", _scores(result), _rank_histogram(result))
        clouds = [_cloud(result, names)] if "final" in result else []
        yield Section("End states", *clouds, _end_table(result, names))
    if result["failures"]:
        yield _failures(result)


def _growth(result: Result, names: list[str]) -> Figure:
    drawing, (axes,) = panels(height=3.8)
    time, total = result["time"], by_time(result, "error_growth", over=np.sum)
    shown = every(len(time), _TIMES)
    lines = axes.plot(time[shown], drawable(total[shown]), color="black", linewidth=2)
    labels = ["total"]
    if 1 < len(names) <= MOST_PANELS:
        lines += axes.plot(time[shown], drawable(result.read("error_growth", shown)), linewidth=1)
        labels += names
    caption = "The mean over the members of the squared distance from the base run."
    if not math.isnan(result["saturation_time"]):
        axes.axvline(float(result["saturation_time"]), color="grey", linestyle="--")
        axes.axhline(float(result["saturation_level"]), color="grey", linestyle="--")
        caption += " Dashed: the level at which the total saturates, and when it is half there."
    if not math.isnan(result["horizon"]):
        axes.axvline(float(result["horizon"]), color="grey", linestyle=":")
        caption += " Dotted: the horizon."
    if (drawable(total[shown]) > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel="t", ylabel="squared error")
    legend(drawing, lines, labels)
    return Figure(drawing, caption)


def _growth_map(result: Result) -> Figure:
    growth = thinned(result, "error_growth", time=_TIMES, variable=_MAPPED)
    drawing = variable_map(
        thinned(result, "time", time=_TIMES),
        thinned(result, "variable", variable=_MAPPED).tolist(),
        np.log10(np.where(growth > 0, growth, np.nan)),
        "log₁₀ of the squared error",
    )
    return Figure(drawing, "The error growth of each variable.")


def _plume(result: Result, names: list[str]) -> Figure:
    shown = every(result.shape("time")[0], _TIMES)
    time = result.read("time", shown)
    curves = {
        style: drawable(result.read(name, (shown, _DRAWN)))
        for name, style in _CURVES.items()
        if name in result
    }
    bands, source = _bands(result, shown)
    drawing, rows = panels(min(len(names), MOST_PANELS), height=1.8, sharex=True)
    for i, axes in enumerate(rows):
        keys: dict[str, Artist] = {}
        for (label, colour), values in curves.items():
            (keys[label],) = axes.plot(time, values[:, i], color=colour, linewidth=1)
        for shade, (label, (low, high)) in zip(_SHADES, bands.items(), strict=False):
            keys[label] = axes.fill_between(time, low[:, i], high[:, i], color=shade, linewidth=0)
        axes.set_ylabel(names[i])
    rows[-1].set_xlabel("t")
    legend(drawing, list(keys.values()), list(keys))
    part = f", in the first {len(rows)} of {len(names):,} variables" * (len(rows) < len(names))
    return Figure(drawing, f"The base run and the ensemble around it{part}.{source}")


def _bands(result: Result, shown: slice) -> tuple[dict[str, Any], str]:
    """From the widest inward, and a sentence on where they come from."""
    mean, spread = (drawable(result.read(name, (shown, _DRAWN))) for name in ("mean", "spread"))
    if "state" in result:
        chosen = every(result.shape("state")[0], min(_PLUME_MEMBERS, _PLUME_VALUES // mean.size))
        states = result.read("state", (chosen, shown, _DRAWN))[result.read("status", chosen) == 0]
        if len(states):
            edges = np.percentile(drawable(states), [0, 100, 5, 95, 25, 75], axis=0)
            labels = "range", "5 to 95%", "25 to 75%"
            bands = dict(zip(labels, edges.reshape(3, 2, *mean.shape), strict=True))
            return bands, f" The bands are of {len(states):,} members."
    return {"mean ± spread": (mean - spread, mean + spread)}, ""


def _scores(result: Result) -> Figure:
    shown = every(result.shape("time")[0], _TIMES)
    time = result.read("time", shown)
    curves = {
        "error of the mean": np.sqrt(by_time(result, "mean_error", np.square)),
        "spread": np.sqrt(by_time(result, "spread", np.square)),
        "CRPS": by_time(result, "crps"),
    }
    drawing, (axes,) = panels()
    lines = [axes.plot(time, drawable(curve[shown]))[0] for curve in curves.values()]
    if any((drawable(curve[shown]) > 0).any() for curve in curves.values()):
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel="t", ylabel="distance")
    legend(drawing, lines, list(curves))
    return Figure(
        drawing,
        "The error of the mean and the spread are rms over the variables, and agree on average "
        "in a reliable ensemble. CRPS is the mean over the variables; lower is better.",
    )


def _rank_histogram(result: Result) -> Figure:
    counts = result["rank_histogram"].sum(axis=1)
    drawing, (axes,) = panels(height=2.4)
    axes.bar(result["rank_bin"], counts, 0.92 / len(counts))
    axes.axhline(counts.mean(), color="black", linestyle="--")
    axes.set(xlabel="share of the members below the truth", ylabel="samples", xlim=(0, 1))
    return Figure(
        drawing,
        "The truth's rank among the members, over all times and variables. Flat (dashed) is "
        "reliable, a U is too little spread and a slope is bias. Samples of one forecast are "
        "correlated, so even a perfect ensemble is flat only over many forecasts.",
    )


def _cloud(result: Result, names: list[str]) -> Figure:
    members = result.shape("final")[0]
    final = drawable(result.read("final", (every(members, _DOTS), slice(0, 3))))
    base = drawable(result.read("base", -1))
    pairs = [(i, j) for j in range(final.shape[1]) for i in range(j)]
    drawing, row = panels(len(pairs) or 1, columns=3, height=2.7)
    for axes, (i, j) in zip(row, pairs, strict=False):
        size = np.clip(150 / math.sqrt(len(final)), 1.5, 15)
        axes.scatter(final[:, i], final[:, j], size, alpha=0.5, linewidths=0)
        axes.plot(base[i], base[j], "X", color=COLOURS[1], markersize=10, markeredgecolor="white")
        axes.set(xlabel=names[i], ylabel=names[j])
    if not pairs:
        row[0].plot(np.sort(final[:, 0]), np.arange(1, len(final) + 1) / len(final), ".")
        row[0].plot(base[0], 0, "X", color=COLOURS[1], markersize=10)
        row[0].set(xlabel=names[0], ylabel="share of members up to")
    who = f"{len(final):,} of the {members:,}" if len(final) < members else "the"
    return Figure(drawing, f"Where {who} members end. The cross is the base run.")


def _end_table(result: Result, names: list[str]) -> Table:
    columns = [result.read(name, -1) for name in ("base", "mean", "spread", "error_growth")]
    return Table(
        ["variable", "base run", "mean", "spread", "squared error"],
        list(zip(names, *columns, strict=True)),
        f"At t = {result.read('time', -1):g}.",
    )


def _failures(result: Result) -> Section:
    member, time, status = (
        result.read(f"failed_{name}", slice(0, _FAILURES)).tolist()
        for name in ("member", "time", "status")
    )
    count = int(result["failures"])
    return Section(
        "Failures",
        Paragraph(
            f"{count:,} of {result.configuration['members']:,} members failed. "
            "The statistics are of the others alone, and may be biased by that."
        ),
        Table(
            ["member", "time reached", "cause"],
            list(zip(member, time, map(explain, status), strict=True)),
            f"The first {len(member)}." if len(member) < count else "",
        ),
    )
