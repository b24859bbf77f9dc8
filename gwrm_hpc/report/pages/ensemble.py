"""The figures of an ensemble: the paper's error growth, and the members behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Paragraph, Section, Table
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, drawable, legend, panels, variable_map
from gwrm_hpc.report.sampling import every, slabs, thinned
from gwrm_hpc.report.summaries.ensemble import explain
from gwrm_hpc.store.result import Result

_TIMES = 2000
_MAPPED = 500  # variables
_TRACKS = 12  # members drawn as lines
_DOTS = 20_000
_FAILURES = 100
_DRAWN = slice(0, MOST_PANELS)


def sections(result: Result) -> Iterator[Section]:
    names = result["variable"].tolist()
    if result["failures"] < result.configuration["members"]:
        maps = [_growth_map(result)] if len(names) > MOST_PANELS else []
        yield Section("Error growth", _growth(result, names), *maps)
        yield Section("Trajectories", _trajectories(result, names))
        clouds = [_cloud(result, names)] if "final" in result else []
        yield Section("End states", *clouds, _end_table(result, names))
    if result["failures"]:
        yield _failures(result)


def _growth(result: Result, names: list[str]) -> Figure:
    drawing, (axes,) = panels(height=3.8)
    time, total = result["time"], _total_growth(result)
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
    if (drawable(total[shown]) > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel="t", ylabel="squared error")
    legend(drawing, lines, labels)
    return Figure(drawing, caption)


def _total_growth(result: Result) -> Array:
    samples, variables = result.shape("error_growth")
    parts = slabs((samples,), max(1, 2**20 // variables))
    return np.concatenate([result.read("error_growth", part).sum(axis=1) for part in parts])


def _growth_map(result: Result) -> Figure:
    growth = thinned(result, "error_growth", time=_TIMES, variable=_MAPPED)
    drawing = variable_map(
        thinned(result, "time", time=_TIMES),
        thinned(result, "variable", variable=_MAPPED).tolist(),
        np.log10(np.where(growth > 0, growth, np.nan)),
        "log₁₀ of the squared error",
    )
    return Figure(drawing, "The error growth of each variable.")


def _trajectories(result: Result, names: list[str]) -> Figure:
    shown = every(result.shape("time")[0], _TIMES)
    time = result.read("time", shown)
    base, mean, spread = (
        drawable(result.read(name, (shown, _DRAWN))) for name in ("base", "mean", "spread")
    )
    tracks = np.empty((0, *base.shape))
    if "state" in result:
        tracks = drawable(result.read("state", (slice(0, _TRACKS), shown, _DRAWN)))

    drawing, rows = panels(base.shape[1], height=1.8, sharex=True)
    for i, axes in enumerate(rows):
        low, high = mean[:, i] - spread[:, i], mean[:, i] + spread[:, i]
        keys = [
            *axes.plot(time, base[:, i], color="black", zorder=4),
            *axes.plot(time, mean[:, i], color=COLOURS[0], zorder=3),
            axes.fill_between(time, low, high, color=COLOURS[0], alpha=0.2, linewidth=0),
            *axes.plot(time, tracks[:, :, i].T, color="#999999", linewidth=0.4)[:1],
        ]
        axes.set_ylabel(names[i])
    rows[-1].set_xlabel("t")
    labels = ["base run", "mean", "mean ± spread", f"first {len(tracks)} members"]
    legend(drawing, keys, labels[: len(keys)])
    part = f", in the first {len(rows)} of {len(names):,} variables" * (len(rows) < len(names))
    return Figure(drawing, f"The base run and the ensemble around it{part}.")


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
